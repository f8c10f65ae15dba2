"""Element patterns that are read across a band, against the formula that wrote them."""

import numpy as np
import pytest

import convexarray as ca

LIGHT = 299_792_458.0
THETA, PHI = np.arange(0, 181, 5.0), np.arange(0, 361, 10.0)
STORED = np.array([8, 8.5, 9, 9.5, 10.2, 11, 11.5, 12]) * 1e9
BAND = ca.Band(9.1e9, 11e9)


def horn(theta, phi, f, center=(0.01, 0, 0.06)):
    """E_theta of a beam that narrows with frequency, from behind 0.8 ns of cable."""
    t, p = np.radians(theta), np.radians(phi)
    path = np.sin(t) * (center[0] * np.cos(p) + center[1] * np.sin(p)) + center[2] * np.cos(t)
    shape = np.exp((np.cos(t) - 1) * f / 5e9) * np.cos(p)
    return shape * np.exp(2j * np.pi * f * (path / LIGHT - 0.8e-9))


def write(path, frequencies=STORED, **place):
    lines = ["0 180 37", "0 360 37", f"Frequencies {len(frequencies)}"]
    for f in frequencies:
        along = horn(THETA[:, None], PHI, f, **place).ravel()
        across = -along * np.tan(np.radians(np.tile(PHI, 37)))
        lines += [f"Frequency {f}"]
        lines += [
            f"{a.real} {a.imag} {b.real} {b.imag}" for a, b in zip(along, across, strict=True)
        ]
    path.write_text("\n".join(lines))
    return path


@pytest.fixture(scope="module")
def element(tmp_path_factory):
    return ca.read_pattern(write(tmp_path_factory.mktemp("band") / "horn.ffd"), BAND)


def test_a_pattern_is_interpolated_with_its_delay_removed(element):
    assert "4 frequencies, 9 GHz to 11 GHz" in repr(element)
    theta, f = np.linspace(3, 80, 9)[:, None], np.linspace(9.1e9, 11e9, 12)
    design = ca.evaluate(ca.Array([0.0], element, 10e9), [1], look=0)
    found = design.pattern(theta, 20, "theta", frequency=f)
    assert found / found[0, 0] == pytest.approx(horn(theta, 20, f) / horn(3, 20, f[0]), abs=1e-3)
    assert design.pattern(30) == pytest.approx(design.pattern(30, frequency=10e9))
    with pytest.raises(ca.CoverageError, match="not 12 GHz"):
        design.pattern(0, frequency=12e9)


def test_a_mask_holds_on_the_true_patterns_across_the_band(element, tmp_path):
    array = ca.linear_array(8, 0.016, element, 10.05e9)
    mask = ca.Level(ca.between(25, 80), max_db=-35)
    design = ca.Problem(array, look=0, subject_to=[mask], band=BAND).solve()
    theta, f = np.linspace(25, 80, 200)[:, None], np.linspace(9.1e9, 11e9, 60)
    turns = (f * np.sin(np.radians(theta)) / LIGHT)[..., None] * (np.arange(8) - 3.5) * 0.016
    field = horn(theta, 0, f) * (np.exp(2j * np.pi * turns) @ design.weights)
    assert 20 * np.log10(np.abs(field / design.weights.sum()).max()) == pytest.approx(-35, abs=0.02)
    design.save(tmp_path / "band.json")
    loaded = ca.load(tmp_path / "band.json")
    assert loaded.pattern(40, frequency=9.3e9) == pytest.approx(design.pattern(40, frequency=9.3e9))


@pytest.mark.parametrize("by_name", [False, True])
def test_an_array_keeps_every_frequency_that_the_band_needs(tmp_path, by_name):
    centers = [(-0.02, 0, 0), (0.025, 0, 0)]
    for n, center in enumerate(centers):
        for f in STORED if by_name else ():
            write(tmp_path / f"farfield (f={f / 1e9:g}) [{n + 1}].ffd", [f], center=center)
        if not by_name:
            write(tmp_path / f"port{n + 1}.ffd", center=center)
    array = ca.read_array(
        tmp_path, BAND, positions=centers, phase_reference="origin", incident_power=1
    )
    assert array.frequency == 10.05e9
    theta, f = np.linspace(3, 80, 9)[:, None], np.linspace(9.1e9, 11e9, 5)
    found = ca.evaluate(array, [1, 2j], look=0).pattern(theta, 0, "theta", frequency=f)
    true = horn(theta, 0, f, centers[0]) + 2j * horn(theta, 0, f, centers[1])
    assert found / found[0, 0] == pytest.approx(true / true[0, 0], abs=2e-3)


def test_a_file_must_span_the_band(tmp_path):
    with pytest.raises(ca.InputError, match="holds 8 GHz to 9 GHz, which does not span"):
        ca.read_pattern(write(tmp_path / "low.ffd", STORED[:3]), BAND)


def test_the_readers_take_a_waves_speed(tmp_path):
    (tmp_path / "layout.csv").write_text("x (mm),y (mm)\n0,0\n50,0\n")
    files = [write(tmp_path / f"port{n}.ffd", [3430]) for n in (1, 2)]
    layout = ca.read_positions(tmp_path / "layout.csv", 3430, speed=343)
    options = {"phase_reference": "element", "incident_power": 1}
    for array in (
        layout,
        ca.read_array(files, 3430, positions=layout, **options),
        ca.read_array(files, 3430, positions=tmp_path / "layout.csv", speed=343, **options),
        ca.read_array(files, 3430, positions=[0, 0.05], speed=343, **options),
    ):
        assert (array.speed, array.positions[1, 0]) == pytest.approx((343, 0.5))
