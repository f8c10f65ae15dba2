"""Patterns for other programs: parsed here by each format's own rules, and read back."""

import contextlib

import numpy as np
import pytest

import convexarray as ca

pytestmark = pytest.mark.filterwarnings("error")

SPHERES = ["ffd", "ffs", "cut", "csv"]
ETA, LIGHT = 376.730313412, 299_792_458.0
PLACES = np.array([[0, 0, 0], [0.5, 0, 0], [0.5, 0.5, 0.5**0.5]])  # 0.5, 1 and 0.87 apart
WEIGHTS = np.array([1, 2j, -1 + 1j])


def outward(theta, phi):
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    return np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], -1)


def root_of_directivity(vectors):
    mutual = np.sinc(2 * np.linalg.norm(PLACES[:, None] - PLACES, axis=-1))
    power = (WEIGHTS.conj() @ mutual @ WEIGHTS).real
    return np.exp(2j * np.pi * vectors @ PLACES.T) @ WEIGHTS / power**0.5


def three(look=(30, 40)):
    return ca.evaluate(ca.Array(PLACES * LIGHT / 2e9, frequency=2e9), WEIGHTS, look)


def parse(path):
    """Theta, phi, and the two components in roots of gain, for each row."""
    lines, volt = path.read_text().splitlines(), (2 * np.pi / ETA) ** 0.5
    if path.suffix == ".ffd":
        assert (lines[2], float(lines[3].split()[1])) == ("Frequencies 1", 2e9)
        axes = (np.linspace(a, b, int(n)) for a, b, n in np.loadtxt(lines[:2]))
        angles = [angle.ravel() for angle in np.meshgrid(*axes, indexing="ij")]
        values = np.loadtxt(lines[4:]) * volt
    elif path.suffix == ".ffs":
        lines = [line for line in lines if line and not line.startswith("//")]
        assert np.loadtxt(lines[6:10]).tolist() == [1, -1, -1, 2e9]
        table, (across, down) = np.loadtxt(lines[11:]), map(int, lines[10].split())
        assert (np.ptp(table[:, 0].reshape(across, down), axis=1) == 0).all()
        angles, values = table[:, 1::-1].T, table[:, 2:] * volt
    elif path.suffix == ".cut":
        size = 2 + int(lines[1].split()[2])
        heads = np.loadtxt(lines[1::size])
        assert (heads[:, 4:] == [1, 1, 2]).all()
        theta = heads[:, :1] + heads[:, 1:2] * np.arange(size - 2)
        angles = theta.ravel(), heads[:, 3].repeat(size - 2)
        values = np.loadtxt([line for n, line in enumerate(lines) if n % size > 1])
    else:
        table = np.loadtxt(lines[1:], delimiter=",")
        angles, values = table[:, :2].T, table[:, 2:6]
        assert 10 ** (table[:, 6] / 10) == pytest.approx((values**2).sum(axis=1), rel=1e-4)
    return *angles, *(values[:, ::2] + 1j * values[:, 1::2]).T


@pytest.mark.parametrize("ending", SPHERES)
def test_a_scalar_pattern_is_written_as_ludwig_x(tmp_path, ending):
    three().export_pattern(path := tmp_path / f"beam.{ending}", step=5)
    theta, phi, south, east = parse(path)
    last = 355 if ending == "cut" else 360
    assert (len(theta), theta.max(), phi.max()) == (37 * (last // 5 + 1), 180, last)
    field = root_of_directivity(outward(theta, phi))
    assert south == pytest.approx(field * np.cos(np.radians(phi)), abs=1e-6)
    assert east == pytest.approx(-field * np.sin(np.radians(phi)), abs=1e-6)


@pytest.mark.parametrize("name", ["y", "theta", "phi", "rhcp", "lhcp"])
def test_a_scalar_pattern_takes_the_polarisation_named(tmp_path, name):
    three().export_pattern(tmp_path / "beam.cut", name, step=5)
    array = ca.Array([0], ca.read_pattern(tmp_path / "beam.cut"))
    expected = root_of_directivity(outward(35, 110))
    assert array.steering_matrix(35, 110, name)[0] == pytest.approx(expected, abs=1e-6)


def test_cuts_open_in_python_graspfile(tmp_path):
    cuts = pytest.importorskip("graspfile.cut").GraspCut()
    three().export_pattern(path := tmp_path / "beam.cut", step=5)
    with path.open() as file:
        cuts.read(file)
    cut = cuts.cut_sets[0].cuts[8]
    expected = root_of_directivity(outward(cut.positions, 40)) * np.cos(np.radians(40))
    assert cut.data[:, 0] == pytest.approx(expected, abs=1e-6)


def read_back(design, path):
    design.export_pattern(path)
    return ca.evaluate(ca.Array([0], ca.read_pattern(path)), [1], design.look)


def steered(array, look):
    return ca.evaluate(array, np.exp(-2j * np.pi * array.positions @ outward(*look)), look)


@pytest.mark.parametrize("ending", SPHERES)
def test_a_half_wave_line_reads_back_with_directivity_n(tmp_path, ending):
    found = read_back(steered(ca.linear_array(12), (20.7, 0)), tmp_path / f"beam.{ending}")
    assert found.directivity_db == pytest.approx(10 * np.log10(12), abs=0.02)


@pytest.mark.parametrize(
    ("array", "look"),
    [
        (ca.planar_array(12, 12, element=ca.cosine(1)), (33.3, 41.7)),
        (ca.linear_array(4, element=ca.cosine(0)), (10, 0)),
        (ca.Array(4e5 + np.arange(4) / 2), (10.5, 0)),
    ],
    ids=["planar", "a step at the horizon", "far from the origin"],
)
def test_the_grid_is_fine_enough_for_the_array(tmp_path, array, look):
    found = read_back(design := steered(array, look), tmp_path / "beam.ffd")
    assert found.directivity_db == pytest.approx(design.directivity_db, abs=0.05)


@pytest.mark.parametrize("ending", ["ffs", "cut"])
def test_calibrated_elements_keep_their_gain_and_polarisation(tmp_path, ending):
    design = ca.evaluate(ca.coupled_dipoles(ca.linear_array(3)), 7 * WEIGHTS, 20)
    found = read_back(design, tmp_path / f"beam.{ending}")
    assert found.array.element.calibrated
    for name in ("theta", "phi"):
        expected = design.pattern(50, 30, name) / np.linalg.norm(design.weights)
        assert found.pattern(50, 30, name) == pytest.approx(expected, abs=1e-6)
    with pytest.raises(ca.InputError, match="these have their own"):
        design.export_pattern(tmp_path / "other.cut", "x")


@pytest.mark.parametrize(
    ("theta", "phi", "shape"),
    [(range(0, 61, 10), range(0, 360, 30), (31, 181)), (range(-60, 61, 10), [0], (61, 1))],
)
def test_elements_that_cover_a_part_give_that_part(tmp_path, theta, phi, shape):
    element = ca.SampledPattern(theta, phi, np.ones((len(theta), len(phi))))
    design = steered(ca.linear_array(4, element=element), (20, 0))
    found = read_back(design, tmp_path / "beam.ffd")
    assert found.array.element.field.shape[1:] == shape
    assert found.gain_db == pytest.approx(10 * np.log10(4), abs=1e-5)
    for ending in ("ffs", "msi"):
        with pytest.raises(ca.CoverageError, match="not known"):
            design.export_pattern(tmp_path / f"beam.{ending}")
    assert [path.name for path in tmp_path.iterdir()] == ["beam.ffd"]


def test_a_step_that_is_too_coarse_is_reported(tmp_path):
    with pytest.warns(ca.DesignWarning, match="steps of 10°.* Give a smaller step="):
        steered(ca.linear_array(32), (5, 0)).export_pattern(tmp_path / "beam.csv", step=10)


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        ("beam.txt", {}, ca.InputError, r"does not end in \.ffd"),
        ("beam.ffd", {"polarization": "up"}, ca.InputError, "polarization='up'"),
        ("beam.ffd", {"step": 0}, ca.InputError, "step"),
        ("beam.ffd", {"step": 0.01}, ca.TooLargeError, "past the limit of 4,200,000"),
        ("beam.msi", {"step": 2}, ca.InputError, "has steps of 1°"),
    ],
)
def test_refusals(tmp_path, name, options, error, message):
    with pytest.raises(error, match=message):
        three().export_pattern(tmp_path / name, **options)


def planet_vectors(azimuth, tilt):
    """Facing +z with +y up: clockwise from above, and downward."""
    a, t = np.broadcast_arrays(np.radians(azimuth), np.radians(tilt))
    return np.stack([-np.cos(t) * np.sin(a), -np.sin(t), np.cos(t) * np.cos(a)], -1)


def angles(vectors):
    x, y, z = vectors.T
    return np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])


@pytest.mark.parametrize(("azimuth", "tilt"), [(0, 0), (340, 0), (25, 10), (190, -40)])
def test_planet_cuts_cross_at_the_look_direction(tmp_path, azimuth, tilt):
    design = three(tuple(angles(planet_vectors(azimuth, tilt))))
    with pytest.warns(ca.DesignWarning, match="rebuild") if azimuth else contextlib.nullcontext():
        design.export_pattern(path := tmp_path / "a.msi")
    lines, turn = path.read_text().splitlines(), np.arange(360)
    assert lines[:2] + lines[4::361] == [
        "NAME a",
        "FREQUENCY 2000",
        "HORIZONTAL 360",
        "VERTICAL 360",
    ]
    table = np.loadtxt(lines[5:365] + lines[366:])
    vectors = np.vstack([planet_vectors(turn, tilt), planet_vectors(azimuth, turn)])
    expected = np.abs(root_of_directivity(vectors))
    written = 10 ** ((float(lines[2].split()[1]) - table[:, 1]) / 20)
    assert (table[:, 0].tolist(), table[:, 1].min()) == ([*turn, *turn], 0)
    assert written == pytest.approx(expected, rel=2e-4, abs=2e-5)
    found = ca.Array([0], ca.read_pattern(path, 2e9)).steering_matrix(*angles(vectors))[:, 0]
    assert found == pytest.approx(expected, rel=2e-4, abs=2e-5)


def test_planet_warns_of_a_beam_narrower_than_its_steps(tmp_path):
    with pytest.warns(ca.DesignWarning, match="too narrow for MSI/Planet"):
        steered(ca.linear_array(100), (0, 0)).export_pattern(tmp_path / "beam.pln")


def datasheet(head, tilt=0, sign=1, raised=False):
    """The losses 10 (1 − cos) in each cut, from a peak at azimuth 0 and this downtilt."""
    turn = np.arange(360)
    across, down = (10 - 10 * np.cos(np.radians(angle)) for angle in (turn, turn - tilt))
    across += np.sin(np.radians(turn)) ** 3 + raised * down[0]
    cuts = {"HORIZONTAL": across, "VERTICAL": down}
    return head + "".join(
        f"{name} 360\n" + "".join(f"{n}.0\t{sign * dB:.4f}\n" for n, dB in enumerate(losses))
        for name, losses in cuts.items()
    )


def level_db(pattern, azimuth, tilt):
    field = ca.Array([0], pattern).steering_matrix(*angles(planet_vectors(azimuth, tilt)))
    return 20 * np.log10(abs(field[0]))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "head",
    [
        "NAME Sector\nFREQUENCY 1785\nGAIN 15\nTILT ELECTRICAL\n",
        "Sector\nFrequency 1.785 GHz\nGain 17,15 dBi\n",
        "NAME Sector\nFREQUENCY 1710-1880\nGAIN (dBd) 15\n",
    ],
)
def test_a_planet_file_is_two_cuts(save, head, sign):
    pattern = ca.read_pattern(save(datasheet(head, sign=sign)), 1.785e9)
    found = [level_db(pattern, *where) for where in ((0, 0), (90, 0), (270, 0), (0, 60), (0, 120))]
    assert found == pytest.approx(17.15 - np.array([0, 11, 9, 5, 15]), abs=1e-3)
    assert pattern.calibrated
    summed_db = 17.15 - 2 * (10 - 10 * np.cos(np.radians(30))) - 0.5**3
    assert level_db(pattern, 30, 30) == pytest.approx(summed_db, abs=1e-3)


def test_the_horizontal_cut_of_a_tilted_antenna_lies_where_its_levels_say(save):
    cone = ca.read_pattern(save(datasheet("GAIN 0 dBi\n", tilt=30)))
    assert level_db(cone, 90, 30) == pytest.approx(-11, abs=1e-3)
    plane = ca.read_pattern(save(datasheet("GAIN 0 dBi\n", tilt=30, raised=True)))
    assert level_db(plane, 90, 0) == pytest.approx(-21 + 10 * 0.75**0.5, abs=1e-3)
    assert level_db(cone, 0, 30) == pytest.approx(0) == level_db(plane, 0, 30)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (datasheet("").partition("VERTICAL")[0], "ends before its vertical cut"),
        (datasheet("").rpartition("350.0")[0], "stops after 350 of the 360 rows"),
        (datasheet("GAIN 3 dB\n"), "line 1: the gain '3 db' has no known reference"),
        (datasheet("") * 2, "line 723: this is a second horizontal cut"),
    ],
    ids=range(4),
)
def test_planet_files_that_are_refused(save, content, message):
    with pytest.raises(ca.InputError, match=message):
        ca.read_pattern(save(content))


def test_hfss_sources_are_in_watts_and_degrees(tmp_path):
    path, weights = tmp_path / "feeds.hfss.csv", [0.5, 1j, -2j]
    ca.evaluate(ca.linear_array(3), weights).export(path)
    assert path.read_text().startswith("element,")  # the name alone chooses nothing
    ca.evaluate(ca.linear_array(3), weights).export(path, format="hfss")
    rows = ["Source,Magnitude,Phase", "1:1,0.25W,0.0deg", "2:1,1W,90.0deg", "3:1,4W,-90.0deg"]
    assert path.read_text().splitlines() == rows
    design = ca.evaluate(ca.Array([0, 1, 2], names=["P1:1", "A[1,2]:1", "=B"]), weights)
    design.export(path, format="hfss")
    names = [line.rsplit(",", 2)[0] for line in path.read_text().splitlines()[1:]]
    assert names == ["P1:1", '"A[1,2]:1"', '"\'=B"']
    assert ca.read_weights(path) == pytest.approx(weights)
    with pytest.raises(ca.InputError, match="would mirror the beam"):
        design.export(path, conjugate=True, format="hfss")
    with pytest.raises(ca.InputError, match=r"does not end in \.csv"):
        design.export(tmp_path / "feeds.mat", format="hfss")


@pytest.mark.parametrize(("azimuth", "tilt"), [(0, 30), (20, 30), (0, -7)])
@pytest.mark.parametrize("orientation", [None, (1, 2, 2)])
def test_the_peak_is_found_on_cuts_outside_the_xz_plane(save, azimuth, tilt, orientation):
    content = "NAME tilted\nGAIN 15 dBi\n"
    for name, aim, width in (("HORIZONTAL", azimuth, 65), ("VERTICAL", tilt, 10)):
        losses = np.minimum(12 * (((np.arange(360) - aim + 180) % 360 - 180) / width) ** 2, 30)
        content += f"{name} 360\n" + "".join(f"{n} {x:.4f}\n" for n, x in enumerate(losses))
    array = ca.Array([0], ca.read_pattern(save(content)), orientation=orientation)
    assert ca.evaluate(array, [1]).gain_db == pytest.approx(15, abs=1e-3)
