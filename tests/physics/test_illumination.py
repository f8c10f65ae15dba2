"""A reflecting surface responds as its plain array does to the weights times the incident wave."""

import numpy as np
import pytest

import convexarray as ca
from convexarray._physics.arrays.aperture import aperture_of

SOURCE = (35, 120)
THETA, PHI = np.linspace(3, 87, 15), np.arange(15) * 47.0


def sampled_patches(count):
    theta, phi = np.arange(0, 181, 10), np.arange(0, 360, 10)
    lobe = (1 + np.cos(np.radians(theta)))[:, None] * np.exp(0j * phi) / 2
    field = np.exp(1j * np.arange(count))[:, None, None] * lobe
    return ca.SampledPattern(theta, phi, [field, 0.2j * field[::-1]], "ludwig3", calibrated=True)


ARRAYS = {
    "lattice": (lambda: ca.planar_array(8, 9, element=ca.cosine(1.5)), None),
    "isotropic": (lambda: ca.linear_array(7, 0.4), None),
    "crossed": (lambda: ca.planar_array(8, 8, element=ca.dipole("x")), "rhcp"),
    "conformal": (lambda: ca.cylindrical_array(8, 2, 0.8, element=ca.cosine(1)), None),
    "embedded": (lambda: ca.coupled_dipoles(np.arange(4) * 0.5), "theta"),
    "imported": (lambda: ca.linear_array(4, element=sampled_patches(4)), "x"),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_pattern_is_that_of_the_weights_times_the_incident_wave(name, tmp_path):
    build, component = ARRAYS[name]
    plain = build()
    surface = plain.illuminated(SOURCE, polarization=component)
    incident = plain.steering_matrix(*SOURCE, component)
    weights = np.random.default_rng(1).normal(size=2 * len(plain)).view(complex)
    lit, fed = ca.evaluate(surface, weights, 10), ca.evaluate(plain, weights * incident, 10)
    lit.save(tmp_path / "surface.json")
    expected = fed.pattern(THETA, PHI, polarization=component)
    for design in (lit, ca.load(tmp_path / "surface.json")):
        assert design.pattern(THETA, PHI, polarization=component) == pytest.approx(expected)
        assert design.radiated_power == pytest.approx(fed.radiated_power)
    rows = plain.steering_matrix(THETA, PHI, component) * incident
    assert surface.subset([3, 1]).steering_matrix(THETA, PHI, component) == pytest.approx(
        rows[:, [3, 1]]
    )
    assert not surface.calibrated and surface.s_matrix is None


def test_a_lattice_keeps_its_fast_products():
    assert aperture_of(ca.planar_array(8, 8, element=ca.cosine(1)).illuminated(SOURCE)).lattice


def test_a_dipole_receives_its_whole_field_by_default():
    plain = ca.Array([0.0], ca.dipole("x", 0))
    along_x = np.sin(np.radians(SOURCE[0])) * np.cos(np.radians(SOURCE[1]))
    response = plain.illuminated(SOURCE).steering_matrix(0, 0, "x")
    assert abs(response[0]) == pytest.approx(np.sqrt(1 - along_x**2))


@pytest.mark.parametrize("count", [8, 64])
def test_a_mirror_does_not_squint(count):
    problem = ca.Problem(
        ca.linear_array(count).illuminated(40),
        subject_to=[ca.Level(ca.points(-40), min_db=0)],
        band=ca.Band(0.8, 1.2),
    )
    margin_db = problem.check(np.ones(count)).requirements[0].margin_db
    assert margin_db == pytest.approx(20 * np.log10(count))


@pytest.mark.parametrize("size", [(6, 1), (8, 8)])
def test_the_optimum_is_the_plain_arrays_with_the_incident_phase_undone(size):
    plain = ca.planar_array(*size, spacing=0.55, element=ca.cosine(1))
    mask = [ca.Level(ca.outside(-15, 35), max_db=-22), ca.Null(60, order=1)]
    fed, lit = (
        ca.Problem(array, look=10, maximize=ca.Directivity(), subject_to=mask).solve()
        for array in (plain, plain.illuminated(SOURCE))
    )
    assert lit.status == "optimal"
    assert lit.directivity_db == pytest.approx(fed.directivity_db, abs=0.005)


def test_a_shaped_beam_on_a_lit_line_is_still_proved():
    mask = ca.masks.sector(-15, 15, sidelobe_db=-20, transition=10)
    plain = ca.linear_array(12)
    fed, lit = (ca.Problem(a, subject_to=mask).solve() for a in (plain, plain.illuminated(25)))
    assert lit.status == "optimal"
    assert lit.incident_power == pytest.approx(fed.incident_power, rel=0.005)


def test_steering_undoes_the_incident_phase():
    surface = ca.linear_array(9).illuminated(-25)
    assert surface.steering_matrix(50) @ ca.tapers.steer(surface, 50) == pytest.approx(9)


def test_what_cannot_illuminate_is_refused():
    array = ca.linear_array(4, element=ca.cosine(1))
    with pytest.raises(ca.InputError, match="receive nothing from source=120°"):
        array.illuminated(120)
    with pytest.raises(ca.InputError, match="Leave out feed="):
        array.illuminated(10, feed=ca.cosine(4))
    with pytest.raises(ca.InputError, match="illuminated already"):
        array.illuminated(10).illuminated(20)
    with pytest.raises(ca.InputError, match="receive nothing"):
        ca.linear_array(4, element=ca.dipole("x")).illuminated(0, polarization="y")
