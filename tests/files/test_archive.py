import dataclasses
import json
import os
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import windows

import convexarray as ca
from convexarray._api.design import load
from convexarray._files.archive import json_records
from convexarray._model.result import Brief, brief_of
from convexarray._physics.arrays.waveguides import parallel_plate_array

FIXTURES = Path(__file__).parent / "fixtures"
THETA, PHI = np.random.default_rng(0).uniform([[0], [-180]], [[180], [180]], (2, 400))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "design.json"


@pytest.fixture(scope="module")
def masked():
    terms = [ca.Level(ca.outside(-2, 42), max_db=-25, name="<b>\xa0−x"), ca.Null(-50)]
    return ca.Problem(ca.linear_array(10), 20, ca.Directivity(), subject_to=terms).solve()


def reloaded(design, path):
    design.save(path)
    return load(path)


def with_stand_ins(design, path, match):
    with pytest.warns(ca.DesignWarning, match=match):
        design.save(path)
    return load(path)


def assert_same(first, second):
    """Equal to the bit, through every field of every dataclass."""
    if dataclasses.is_dataclass(first):
        assert type(first) is type(second)
        for field in dataclasses.fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, dict):
        assert_same(list(first.items()), list(second.items()))
    elif isinstance(first, list | tuple):
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    else:
        np.testing.assert_equal(first, second)


def sampled(**options):
    theta, phi = np.arange(0, 91, 5), np.arange(0, 360, 5)
    t, p = np.radians(theta)[:, None], np.radians(phi)
    ports = np.array([1, 0.9j, 0.8, -0.7])[:, None, None]
    pair = ports * np.cos(t) * np.cos(p), ports * -np.cos(t) * np.sin(p)
    return ca.SampledPattern(theta, phi, pair, "spherical", ground=True, **options)


ARRAYS = {
    "metres": lambda: ca.Array(np.arange(4) * 0.061, ca.cosine(1.3), 2.4e9, names=list("abcé")),
    "dipole": lambda: ca.linear_array(4, element=ca.dipole([1, 2, 0.3], 0.7)),
    "list": lambda: ca.linear_array(4, element=[ca.cosine(1), ca.isotropic()] * 2),
    "turned": lambda: ca.Array(np.arange(4) / 2, ca.cosine(), orientation=np.eye(4, 3) + 1),
    "sampled": lambda: ca.linear_array(
        4, element=sampled(calibrated=True, phase_center=[0, 0, 0.1])
    ),
    "coupled": lambda: ca.coupled_dipoles(ca.linear_array(4)),
    "part of coupled": lambda: ca.coupled_dipoles(ca.linear_array(6)).subset([4, 0, 1, 2]),
    "guides": lambda: parallel_plate_array(4),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_every_kind_of_array_comes_back_exactly(name, path):
    design = ca.evaluate(ARRAYS[name](), [1, 0.7 + 0.1j, 1 / 3, 0.5j], look=(10, 20))
    again = reloaded(design, path)
    assert_same(design, again)
    assert np.array_equal(again.pattern(THETA, PHI), design.pattern(THETA, PHI))


LINE, MASK = ca.linear_array(8), ca.Level(ca.outside(-25, 25), max_db=-20)
DESIGNS = {
    "band and tolerance": lambda: ca.Problem(
        LINE, 0, subject_to=[MASK], band=ca.Band(0.9, 1.1, "delay"), tolerance=ca.Tolerance(0.1, 1)
    ).check(np.hanning(10)[1:-1]),
    "codes": lambda: ca.Problem(LINE, 9, subject_to=[ca.Quantized(4, 1)]).check(np.arange(8) + 1j),
    "interference": lambda: ca.Problem(LINE, 0, subject_to=[MASK]).solve("snr", max_steps=3),
    "difference": lambda: ca.Problem(LINE, 0, maximize=ca.Slope()).solve(),
    "nearest": lambda: ca.Problem(LINE, 0, subject_to=ca.Level(ca.outside(-5, 5), -40)).nearest(),
    "coupling": lambda: ca.Problem(LINE, 0, minimize=ca.Coupling(np.eye(2, 8))).check(np.ones(8)),
    "infinite margin": lambda: ca.Problem(
        LINE, 0, subject_to=ca.Level(ca.between(30, 40), max_db=-np.inf)
    ).check(np.ones(8)),
    "areas": lambda: ca.Problem(
        ca.planar_array(3, 3),
        0,
        subject_to=ca.Level(
            (ca.uv_disc(0.3, (0.5, 0)) | ca.patch((60, 80), (10, 250)) | ca.points([-50, 55], 3))
            - ca.cone((70, 90), 5)
            | ca.patch(theta=(90, 90)),
            max_db=-3,
        ),
    ).check(np.ones(9)),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_every_field_of_the_report_comes_back_from_strict_json(name, path):
    design = DESIGNS[name]()
    again = reloaded(design, path)
    assert_same(design, again)
    assert str(again) == str(design)
    json.loads(path.read_bytes().decode("ascii"), parse_constant=pytest.fail)


def test_names_and_prices_come_back_and_the_design_plots(masked, path):
    from matplotlib.figure import Figure

    again = reloaded(masked, path)
    assert_same(masked, again)
    assert again._repr_html_() == masked._repr_html_()
    first, second = (design.plot(Figure().subplots()).lines for design in (masked, again))
    assert_same([line.get_xydata() for line in first], [line.get_xydata() for line in second])


def test_weights_are_exact_to_the_bit(path):
    weights = np.array([complex(-0.0, 5e-324), complex(1e300, -0.0), 0.1 + 0.2, np.pi * 1j])
    again = reloaded(ca.evaluate(ca.linear_array(4), weights), path)
    assert again.weights.tobytes() == weights.tobytes()
    assert not again.weights.flags.writeable


def test_loading_repeats_no_warning_about_the_array(path):
    with pytest.warns(ca.DesignWarning, match="apart"):
        array = ca.Array([0, 0.01])
    assert_same(reloaded(ca.evaluate(array, [1, 1]), path).array, array)


def test_a_region_with_many_holes_is_stored_flat(path):
    region = ca.cone(60, 20)
    for phi in range(100, 260, 4):
        region -= ca.cone((60, phi), 1)
    design = dataclasses.replace(
        ca.evaluate(LINE, np.ones(8)), _brief=Brief(masks={"a": ca.Level(region, -3)})
    )
    assert_same(brief_of(reloaded(design, path)).masks["a"].region, region)


@pytest.mark.parametrize(
    "function",
    [
        lambda theta, phi: (
            (1 + np.cos(np.radians(theta))) * np.exp(1j * np.radians(theta) ** 2 / 99)
        ),
        lambda theta, phi: np.where(theta <= 90, 1 + np.cos(np.radians(theta)), 0),
        lambda theta, phi: (np.sin(np.radians(theta)), 0.5j * np.sin(np.radians(theta))),
    ],
)
def test_samples_stand_in_for_an_element_function_and_say_so(function, path):
    design = ca.evaluate(ca.linear_array(4, element=[function] * 4), np.ones(4), look=(40, 90))
    again = with_stand_ins(design, path, "element pattern could not be stored")
    assert again.pattern(THETA, PHI) == pytest.approx(design.pattern(THETA, PHI), abs=1e-3)
    document = json.loads(path.read_text())
    assert list(again.notes) == document["not_stored"] != []
    assert len(document["array"]["elements"]) == 1
    assert_same(reloaded(again, path), again)


def test_an_element_function_with_values_only_in_front_is_sampled_there(path):
    array = ca.linear_array(4, element=lambda theta, phi: np.cos(np.radians(theta)) ** 2.5)
    again = with_stand_ins(ca.evaluate(array, np.ones(4)), path, "Samples")
    assert again.pattern(60, 90) == pytest.approx(4 * 0.5**2.5, rel=1e-5)
    with pytest.raises(ca.CoverageError):
        again.pattern(120)


def test_an_element_function_that_cannot_be_sampled_still_leaves_the_weights(path):
    array = ca.linear_array(2, element=lambda theta, phi: np.where(theta < 70, 1, np.nan))
    again = with_stand_ins(ca.evaluate(array, [1, 2]), path, "neither stored nor sampled")
    assert again.weights.tolist() == [1, 2]
    with pytest.raises(ca.CoverageError, match="without its element pattern"):
        again.pattern(0)


def test_samples_of_a_mask_keep_its_steps_and_its_signed_angles(path):
    def bound(theta, phi):
        assert (np.abs(theta) > 19.99).all()
        return np.select([theta > 70, theta > 41.234], [np.inf, -35], -20 - np.log(np.abs(theta)))

    mask = ca.Level(ca.outside(-20, 20) | ca.points(30, 45), max_db=bound, name="envelope")
    design = ca.Problem(LINE, 0, subject_to=[mask]).check(np.ones(8))
    again = with_stand_ins(design, path, "max_db of envelope")
    theta = np.r_[np.linspace(-90, -20, 333), np.linspace(20, 90, 333), 41.23399, 41.23401, 30]
    phi = np.r_[np.zeros(len(theta) - 1), 45]
    assert brief_of(again).masks["envelope"].max_db(theta, phi) == pytest.approx(
        bound(theta, phi), abs=1e-3
    )
    assert again.requirements == design.requirements
    assert again.residual == pytest.approx(design.residual, rel=1e-3)
    assert str(again).startswith(str(design)) and "could not be stored" in again.notes[-1]
    assert_same(reloaded(again, path), again)


def test_samples_of_a_mask_cover_an_area(path):
    def bound(theta, phi):
        return -10 - theta / 9 + np.cos(np.radians(phi))

    mask = ca.Level(ca.hemisphere() - ca.cone(10, 30), max_db=bound, name="a")
    design = dataclasses.replace(ca.evaluate(LINE, np.ones(8)), _brief=Brief(masks={"a": mask}))
    inside = mask.region.contains(THETA, PHI)
    stored = brief_of(with_stand_ins(design, path, "max_db")).masks["a"].max_db(THETA, PHI)
    assert stored[inside] == pytest.approx(bound(THETA, PHI)[inside], abs=0.05)


def test_a_mask_that_cannot_be_sampled_is_stated_too(path):
    mask = ca.Level(ca.between(30, 60), max_db=lambda theta, phi: 1 / 0, name="a")
    design = dataclasses.replace(ca.evaluate(LINE, np.ones(8)), _brief=Brief(masks={"a": mask}))
    again = with_stand_ins(design, path, "or sampled.*ZeroDivisionError")
    assert brief_of(again).masks["a"].max_db(45, 0) == np.inf


def test_the_file_is_written_even_where_warnings_are_errors(path):
    design = ca.evaluate(ca.linear_array(2, element=lambda theta, phi: 1), [1, 2])
    with warnings.catch_warnings(action="error"), pytest.raises(ca.DesignWarning):
        design.save(path)
    assert load(path).weights.tolist() == [1, 2]


def test_version_1_holds_the_dolph_chebyshev_design():
    design = load(FIXTURES / "chebyshev-version-1.json")
    with warnings.catch_warnings(action="ignore"):
        taper = windows.chebwin(6, 30)
    assert design.weights == pytest.approx(taper / taper.sum(), abs=1e-4)
    assert design.array.positions[:, 0].tolist() == [-1.25, -0.75, -0.25, 0.25, 0.75, 1.25]
    assert (design.status, design.look) == ("optimal", (0, 0))
    assert [design.objective.value, design.sidelobe_db] == pytest.approx([-30, -30], abs=0.01)


def test_version_1_holds_arrays_regions_and_stand_ins():
    design = load(FIXTURES / "mixed-version-1.json")
    assert design.weights.tolist() == [1, 0.5j, -0.25]
    assert (design.array.frequency, design.array.names) == (1e9, ("a", "b", "=c"))
    assert design.array.s_matrix.tolist() == (0.1j * np.eye(3, k=1)).tolist()
    # At 60° the elements give 1, cos² and a sampled 2, from x = 0, 1/2 and 1.
    turn = np.exp(1j * np.pi * np.sin(np.pi / 3))
    assert design.pattern(60) == pytest.approx(1 + 0.5j * 0.25 * turn - 0.25 * 2 * turn**2)
    assert design.band == ca.Band(0.95e9, 1.05e9, "delay")
    assert design.tolerance == ca.Tolerance(0.5, 2, per="element")
    assert {name: codes.tolist() for name, codes in design.codes.items()} == {"phase": [0, 1, 2]}
    ring, slope = brief_of(design).masks["ring"], brief_of(design).masks["slope"]
    assert ring.region.contains([39, 41, 59, 61, 80], 10).tolist() == [0, 1, 1, 0, 1]
    assert (ring.max_db, ring.min_db) == (-3, None)
    assert slope.max_db(np.array([-50, -49.5]), 0) == pytest.approx([-5, -4.95])
    assert "max_db of slope" in design.notes[-1]


def test_a_newer_version_is_named_whatever_else_the_file_holds(path):
    path.write_text('{"format": "convexarray design", "version": 4}')
    with pytest.raises(ca.InputError, match=r"version 4.*newer.*Upgrade"):
        load(path)


@pytest.mark.parametrize(
    "content",
    [b"", b"[]", b'{"a": 1}', b"\x80\x04K\x01.", b"[" * 100_000, b'{"a": NaN}', b"1" * 9999],
)
def test_foreign_files_are_refused(content, path):
    path.write_bytes(content)
    with pytest.raises(ca.InputError, match=r"design\.json"):
        load(path)


def test_a_truncated_file_or_a_changed_digit_is_noticed(masked, path):
    masked.save(path)
    text, digits = path.read_text(), repr(float(masked.weights[3].real))
    for damaged, cause in [(text[:-9], "truncated"), (text.replace(digits, "0.5"), "checksum")]:
        path.write_text(damaged)
        with pytest.raises(ca.InputError, match=cause):
            load(path)
    path.write_text(json.dumps(json.loads(text), indent=3, sort_keys=True), "utf-8-sig")
    assert_same(load(path), masked)


def test_any_wrong_entry_gives_the_packages_own_error(path):
    document = json.loads((FIXTURES / "mixed-version-1.json").read_text())
    del document["sha256"]
    path.write_text(json.dumps(document))
    assert "no checksum" in load(path).notes[-1]

    def places(node):
        for key in node if isinstance(node, dict) else range(min(len(node), 3)):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from places(node[key])

    wrong, refused = [None, "nan", "x", -1, 10**400, [], {}, [[1]], True], 0
    everywhere, random = list(places(document)), np.random.default_rng(1)
    for node, key in everywhere:
        kept, node[key] = node[key], wrong[random.integers(len(wrong))]
        path.write_text(json.dumps(document))
        node[key] = kept
        try:
            load(path)
        except ca.InputError:
            refused += 1
    assert refused > len(everywhere) / 2


def test_the_size_limit_holds_for_writing_as_for_reading(masked, path, monkeypatch):
    masked.save(path)
    monkeypatch.setattr(json_records, "MAX_BYTES", 100)
    with pytest.raises(ca.TooLargeError):
        load(path)
    with pytest.raises(ca.TooLargeError):
        masked.save(path.with_name("other.json"))
    assert list(path.parent.iterdir()) == [path]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(masked, path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path.write_text("before")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ca.InputError, match="No space"):
        masked.save(path)
    assert path.read_text() == "before" and list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_saving_keeps_a_link_and_the_permissions(masked, path):
    path.touch(0o600)
    (link := path.with_name("link.json")).symlink_to(path)
    masked.save(link)
    assert link.is_symlink() and path.stat().st_mode & 0o777 == 0o600
    assert load(path).status == "optimal"


def test_unusable_paths_are_explained(masked, tmp_path):
    for place in (tmp_path, tmp_path / "missing" / "a.json", "", 3):
        for action in (masked.save, load):
            with pytest.raises(ca.Error):
                action(place)
