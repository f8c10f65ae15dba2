"""The envelopes against the rules' own tables, and their margins against plain NumPy."""

import numpy as np
import pytest

import convexarray as ca
from convexarray import masks
from convexarray._model.result import brief_of

LOG = np.log10
# For each requirement in turn: the angle at which it starts, and its level at some angles.
TABLES = {
    "S.580": (
        masks.itu_s580(0, 80),
        [(1.25, {10: 4, 20: 29 - 25 * LOG(20), 26: -3.5, 40: 32 - 25 * LOG(40), 49: -10})],
    ),
    "S.580, large": (masks.itu_s580(0, 300), [(1, {1: 29, 180: -10})]),
    "S.465": (masks.itu_s465(0, 50), [(2, {10: 7, 100: -10})]),
    "S.465, small": (masks.itu_s465(0, 20), [(114 / 20**1.09, {10: 7})]),
    "25.209, Ku": (
        masks.fcc_25_209(0, cross_polar=True),
        [
            (1.5, {7: 29 - 25 * LOG(7), 7.1: 8, 9.2: 8, 10: 7, 19.2: 0, 180: 0}),
            (3, {4: 32 - 25 * LOG(4), 10: 7, 19.2: 0}),
            (1.8, {5: 19 - 25 * LOG(5)}),
            (3, {5: 19 - 25 * LOG(5)}),
        ],
    ),
    "25.209, Ka": (
        masks.fcc_25_209(0, "Ka"),
        [(2, {8: 8, 10: 7, 20: 0}), (3.5, {5: 32 - 25 * LOG(5), 8: 10.9, 10: 10, 20: 3})],
    ),
    "25.209, other": (
        masks.fcc_25_209(0, "other"),
        [(1.5, {8: 8, 40: 32 - 25 * LOG(40), 49: -10}), (3, {10: 7, 49: -10})],
    ),
    "25.218, C": (
        masks.fcc_25_218(0, "C"),
        [(1.5, {2: 26.3 - 25 * LOG(2), 8: 5.3, 10: 4.3, 49: -12.7}), (3, {10: 4.3, 49: -12.7})],
    ),
    "25.218, Ku": (
        masks.fcc_25_218(0, cross_polar=True),
        [
            (1.5, {2: 15 - 25 * LOG(2), 8: -6, 10: -7, 20: -14}),
            (3, {10: -7, 20: -14}),
            *[(1.5, {2: 5 - 25 * LOG(2)})] * 2,
        ],
    ),
    "25.218, Ka": (
        masks.fcc_25_218(0, "Ka"),
        [
            (2, {3: 32.5 - 25 * LOG(3), 8: 11.5, 10: 10.5, 20: 3.5}),
            (3.5, {4: 35.5 - 25 * LOG(4), 8: 14.4, 10: 13.5, 20: 6.5}),
        ],
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_envelopes_are_those_of_the_tables(name):
    envelopes, tables = TABLES[name]
    for k, (envelope, (start, levels)) in enumerate(zip(envelopes, tables, strict=True)):
        phi = 90 * (k % 2)
        assert envelope.max_db(list(levels), phi) == pytest.approx(list(levels.values()))
        inside = envelope.region.contains([start - 0.01, start + 1e-6, -start - 1e-6, 7.1], phi)
        assert inside.tolist() == [False, True, True, k < 2]


def vectors(theta, phi):
    theta, phi = np.radians(np.broadcast_arrays(theta, phi))
    return np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)


def levels_db(design, rays):
    theta = np.degrees(np.arccos(rays[..., 2].clip(-1, 1)))
    field = design.pattern(theta, np.degrees(np.arctan2(rays[..., 1], rays[..., 0])))
    return 20 * LOG(np.maximum(abs(field), 1e-12))


def around(look, psi, turn):
    """Directions `psi` off the axis, at `turn` from the plane that holds the x axis."""
    axis, psi, turn = vectors(*look), np.radians(psi)[..., None], np.radians(turn)[..., None]
    first = np.cross(np.cross(axis, [1, 0, 0]), axis)
    first /= np.linalg.norm(first)
    heading = first * np.cos(turn) + np.cross(axis, first) * np.sin(turn)
    return axis * np.cos(psi) + heading * np.sin(psi)


@pytest.mark.parametrize("element", [ca.cosine(1), ca.tr38901()], ids=["plain", "calibrated"])
@pytest.mark.slow
def test_the_margin_is_on_gain_in_dbi_round_any_look(element):
    look, array = (30, 50), ca.planar_array(6, 6, element=element)
    problem = ca.Problem(array, look, subject_to=masks.itu_s465(look, start=25))
    design = problem.check(3 * ca.tapers.steer(array, look))
    psi = np.r_[np.linspace(25, 48, 116), np.linspace(48.001, 180, 265)][:, None]
    power = design.incident_power if array.calibrated else design.radiated_power
    gain_db = levels_db(design, around(look, psi, np.arange(0, 360, 0.75))) - 10 * LOG(power)
    spare = np.where(psi <= 48, 32 - 25 * LOG(psi), -10) - gain_db
    (record,) = design.requirements
    assert record.margin_db == pytest.approx(spare.min(), abs=0.01)
    assert ("realised gain" if array.calibrated else "directivity") in record.limit
    assert "no finding of compliance" in " ".join(design.notes)


@pytest.mark.parametrize(("look", "skew"), [((20, 0), 0), ((35, 120), 25)])
def test_the_planes_pass_through_the_look_and_turn_with_skew(look, skew):
    array = ca.planar_array(10, 6, element=ca.cosine(1))
    problem = ca.Problem(array, look, subject_to=masks.fcc_25_209(look, skew=skew, start=20))
    design = problem.check(ca.tapers.steer(array, look))
    psi = np.r_[-180:-20:8001j, 20:180:8001j]
    for record, turn in zip(design.requirements, (skew, skew + 90), strict=True):
        gain_db = levels_db(design, around(look, psi, turn)) - 10 * LOG(design.radiated_power)
        assert record.margin_db == pytest.approx(-gain_db.max(), abs=0.002)


def test_three_ways_to_state_the_power_give_one_margin():
    array = ca.linear_array(8, element=ca.tr38901())
    weights = 0.5 * ca.tapers.steer(array, 10)
    input_db, on_axis_db = 10 * LOG(2), 20 * LOG(abs(array.steering_matrix(10) @ weights))
    forms = [(None, {}), (None, {"input_db": input_db}), (10, {"on_axis_db": on_axis_db})]
    theta = np.r_[-90:-10:8001j, 30:90:6001j]
    limit_db = np.where(abs(theta - 10) <= 40, 30 - 25 * LOG(abs(theta - 10)), -9)
    expected = (limit_db - 20 * LOG(abs(array.steering_matrix(theta) @ weights))).min()
    for look, power in forms:
        limits = {40: (30, 25), 180: -9}
        limit = masks.off_axis_eirp(10, limits, 20, within=ca.between(-90, 90), **power)
        (record,) = ca.Problem(array, look, subject_to=limit).check(weights).requirements
        assert record.margin_db == pytest.approx(expected, abs=0.002)


def test_the_cross_polar_envelope_bounds_the_other_polarisation():
    array = ca.planar_array(4, 4, element=ca.tr38901(slant=10))
    envelopes = masks.fcc_25_209(0, plane="tangent", cross_polar=True)
    design = ca.Problem(array, 0, subject_to=envelopes, polarization="y").check(np.ones(16))
    cross_db = 20 * LOG(abs(design.pattern(7, 0, "x")) / 4)
    assert design.requirements[1].margin_db == pytest.approx(19 - 25 * LOG(7) - cross_db, abs=1e-3)


def test_a_taper_gives_ten_decibels_more_than_backing_off():
    def limit_db(theta, phi=0):
        return np.maximum(29 - 25 * LOG(abs(theta)), -10)

    array = ca.linear_array(32)
    terms = [ca.Level(ca.outside(-5, 5), max_db=limit_db), ca.Amplitude(max=1)]
    problem = ca.Problem(array, maximize=ca.Level(ca.points(0)), subject_to=terms)
    design = problem.solve()
    assert design.status == "optimal"
    assert design.objective.value == pytest.approx(28.10, abs=0.005)
    back_off_db = problem.check(np.ones(32)).requirements[0].margin_db
    assert 20 * LOG(32) + back_off_db == pytest.approx(18.2, abs=0.05)


def test_a_design_under_an_envelope_keeps_its_directivity_below_it():
    array, theta = ca.linear_array(20, element=ca.cosine(1)), np.r_[-90:5:9501j, 25:90:6501j]
    envelope = masks.itu_s580(15, start=10, within=ca.between(-90, 90))
    design = ca.Problem(array, 15, ca.Gain(), subject_to=envelope).solve()
    directivity_db = 20 * LOG(abs(design.pattern(theta)) + 1e-12) - 10 * LOG(design.radiated_power)
    assert (directivity_db - envelope[0].max_db(theta)).max() == pytest.approx(0, abs=0.01)


def test_an_envelope_is_saved_as_its_formula(tmp_path):
    design = checked(masks.itu_s580(20, start=10, within=ca.between(-90, 90)), 20)
    design.save(tmp_path / "station.json")
    (mask,) = brief_of(ca.load(tmp_path / "station.json")).masks.values()
    assert mask.max_db([10, -80]) == pytest.approx(np.array([4, -10]) - design.directivity_db)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: masks.itu_s580(0), "diameter= in wavelengths, or start="),
        (lambda: masks.itu_s580(0, 0.3), "bound no direction"),
        (lambda: masks.itu_s580(0, 50, within=ca.points(0)), "bound no direction"),
        (lambda: masks.fcc_25_209(0, "ku"), "band='ku'"),
        (lambda: masks.fcc_25_218(0, input_db=0, on_axis_db=9), "one of them"),
        (lambda: masks.off_axis_eirp(0, {}, 3), "no table"),
        (lambda: checked(masks.fcc_25_218(0), None), "needs calibrated elements"),
        (lambda: checked(masks.fcc_25_218(5, on_axis_db=9), 0), "the same direction"),
        (lambda: checked(masks.fcc_25_209(0, cross_polar=True), 0), "scalar"),
    ],
)
def test_what_would_mislead_is_refused(build, message):
    with pytest.raises(ca.InputError, match=message):
        build()


def checked(terms, look):
    return ca.Problem(ca.linear_array(4), look, subject_to=terms).check(np.ones(4))


def test_the_extended_ku_band_has_its_own_far_sidelobes():
    """47 CFR § 25.218(h), against (f)."""
    angles = np.array([5, 8, 30, 60])
    extended, conventional = (
        ca.masks.fcc_25_218(0, band, plane="tangent")[0].max_db(angles)
        for band in ("extended Ku", "Ku")
    )
    assert extended == pytest.approx([15 - 25 * np.log10(5), -6, 18 - 25 * np.log10(30), -24])
    assert conventional[2:] == pytest.approx([-14, -14])


@pytest.mark.parametrize(
    ("mask", "frequency", "remedy"),
    [
        (ca.masks.fcc_25_218(0, "Ku", input_db=-14), 13.8e9, "band='extended Ku'"),
        (ca.masks.fcc_25_218(0, "C", input_db=-14), 2e9, "off_axis_eirp"),
        (ca.masks.fcc_25_209(0, "Ku"), 29e9, "band='Ka'"),
        (ca.masks.fcc_25_209(0, "other"), 14.25e9, "band='Ku'"),
    ],
)
def test_a_band_that_contradicts_the_frequency_is_refused(mask, frequency, remedy):
    array = ca.linear_array(4, 1.5e8 / frequency, frequency=frequency)
    with pytest.raises(ca.InputError, match=remedy):
        ca.Problem(array, 0, subject_to=mask)


def test_with_a_skew_s580_holds_in_the_strip_and_s465_elsewhere():
    strip, rest = ca.masks.itu_s580(0, 60, skew=90)
    beside = np.degrees(np.arcsin(np.sin(np.radians([2.9, 3.1])) / np.sin(np.radians(10))))
    assert strip.region.contains(10, 90 - beside).tolist() == [True, False]
    assert rest.region.contains(10, 90 - beside).tolist() == [False, True]
    assert [strip.max_db(10, 90), rest.max_db(10, 0)] == pytest.approx([4, 7])
