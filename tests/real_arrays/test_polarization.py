"""Polarisation in problems, against fields worked out here."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from short_dipoles import NAMES, X, Y, Z, arc, components, db, frame, random_weights, short_dipoles

import convexarray as ca


@pytest.fixture(scope="module")
def crossed():
    """Eight crossed pairs along x, each pair twisted a little about z: positions and axes."""
    twists = np.repeat(np.random.default_rng(1).uniform(-20, 20, 8), 2) + np.tile([0, 90], 8)
    return np.outer(np.repeat(np.arange(8) / 2, 2), X), frame(90, twists)[0]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("turned_by", ["axis", "orientation"])
def test_components_of_tilted_dipoles_follow_their_definitions(name, turned_by):
    rng = np.random.default_rng(2)
    positions, turns = rng.uniform(-1, 1, (5, 3)), Rotation.from_rotvec(rng.normal(size=(5, 3)))
    theta, phi, weights = rng.uniform(0, 170, 50), rng.uniform(-180, 180, 50), random_weights(5)
    array = short_dipoles(positions, turns.apply(Z))
    if turned_by == "orientation":
        array = ca.Array(positions, ca.dipole("z", length=0), orientation=turns)
    expected = components(positions, turns.apply(Z), theta, phi)[name]
    assert array.steering_matrix(theta, phi, name) == pytest.approx(expected, abs=1e-12)
    pattern = ca.evaluate(array, weights).pattern(theta, phi, name)
    assert pattern == pytest.approx(expected @ weights, abs=1e-12)


@pytest.mark.parametrize("theta", [0, 180])
@pytest.mark.parametrize("feed", [1j, -1j])
def test_right_hand_field_turns_with_the_fingers_round_its_direction_of_travel(theta, feed):
    now, soon = (((X + feed * Y) * np.exp(1j * omega_t)).real for omega_t in (0, 0.1))
    right = np.cross(now, soon) @ frame(theta, 0)[0] > 0
    hand, other = ("rhcp", "lhcp") if right else ("lhcp", "rhcp")
    design = ca.evaluate(short_dipoles(np.zeros((2, 3)), [X, Y]), [1, feed], look=theta)
    assert abs(design.pattern(theta, 0, hand)) == pytest.approx(np.sqrt(2))
    assert abs(design.pattern(theta, 0, other)) < 1e-12


@pytest.mark.parametrize(
    ("basis", "pair"), [("spherical", NAMES[:2]), ("ludwig3", NAMES[2:4]), ("circular", NAMES[4:])]
)
def test_samples_in_any_basis_give_the_same_field(basis, pair):
    axis, theta, phi = [[0.6, 0.48j, 0.64]], np.arange(0, 91, 3), np.arange(0, 360, 3)
    samples = components(np.zeros((1, 3)), axis, theta[:, None], phi)
    element = ca.SampledPattern(theta, phi, [samples[name][..., 0] for name in pair], basis=basis)
    array = ca.linear_array(3, element=element)
    between = np.random.default_rng(3).uniform((0, -180), (85, 180), (50, 2)).T
    for name, expected in components(array.positions, axis * 3, *between).items():
        assert array.steering_matrix(*between, name) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("name", NAMES)
def test_most_gain_in_a_named_polarisation_is_the_matched_feed(crossed, name):
    row = components(*crossed, 35, 50)[name]
    design = ca.Problem(
        short_dipoles(*crossed), (35, 50), maximize=ca.Gain(), polarization=name
    ).solve()
    assert design.weights == pytest.approx(row.conj() / np.vdot(row, row), abs=1e-6)
    assert design.gain_db == pytest.approx(db(np.linalg.norm(row)), abs=1e-5)


@pytest.mark.parametrize(("co", "cross"), [("x", "y"), ("rhcp", "lhcp")])
def test_co_polar_gain_under_a_cross_polar_mask(crossed, co, cross):
    positions, axes = crossed[0][::2], crossed[1][::2]
    if co == "rhcp":
        positions, axes = crossed
    mask = ca.Level(ca.between(-40, 40), max_db=-30, polarization="cross")
    design = ca.Problem(
        short_dipoles(positions, axes), 20, maximize=ca.Gain(), subject_to=[mask], polarization=co
    ).solve()
    look = components(positions, axes, 20)[co]
    leak = components(positions, axes, arc((-40, 40)))[cross]
    assert db(leak @ look.conj() / np.vdot(look, look)).max() > -28  # so the mask has work to do
    assert design.status == "optimal"
    assert look @ design.weights == pytest.approx(1)
    assert db(leak @ design.weights).max() == pytest.approx(-30, abs=0.01)
    assert design.gain_db == pytest.approx(-db(np.linalg.norm(design.weights)))


def test_unnamed_level_bounds_the_total_field():
    # Slanted by 45°, half of the power is cross-polar, and a co-polar mask leaves that half free.
    slanted = np.outer(np.arange(12) / 2, X), [(X + Y) / np.sqrt(2)] * 12
    fields = components(*slanted, arc((-90, -20), (20, 90)))
    peaks = {}
    for part in (None, "co"):
        mask = ca.Level(ca.outside(-20, 20), max_db=-25, polarization=part)
        problem = ca.Problem(short_dipoles(*slanted), 0, subject_to=[mask], polarization="x")
        weights = problem.solve().weights
        total = np.hypot(abs(fields["theta"] @ weights), abs(fields["phi"] @ weights))
        peaks[part] = db(total).max()
    assert peaks[None] == pytest.approx(-25, abs=0.01)
    assert peaks["co"] > -24


@pytest.mark.parametrize(
    ("axis", "look", "name"), [("x", 0, "x"), ("y", 20, "y"), ("z", 70, "theta")]
)
def test_report_states_the_dominant_polarisation(axis, look, name):
    design = ca.Problem(ca.linear_array(4, element=ca.dipole(axis)), look).solve()
    assert design.polarization == name
    assert any("polaris" in line.lower() and name in line for line in str(design).splitlines())


def test_look_in_a_polarisation_that_is_not_radiated_is_refused():
    with pytest.raises(ca.InputError, match="do not radiate"):
        ca.Problem(ca.linear_array(4, element=ca.dipole("x")), 0, polarization="y")
