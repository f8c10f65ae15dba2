import numpy as np
import pytest
from hypothesis import given
from independent import arcs, around, db, levels, seeded, seeds, steering, unit

import convexarray as ca


def random_line(seed, shift_db=0.0):
    """A jittered line under a stepped mask with a notch, and that mask on a dense grid."""
    random = np.random.default_rng(seed)
    n, look = random.integers(12, 25), random.uniform(-25, 25)
    array = ca.Array(np.arange(n) * 0.45 + random.uniform(-0.05, 0.05, n), ca.cosine(1))
    half, level, notch = 260 / n, random.uniform(-26, -20), random.uniform(55, 70)

    def bound(theta, phi):
        return shift_db + level - 4 * (theta < -50) - 12 * (np.abs(theta - notch) <= 0.3)

    mask = ca.Level(ca.outside(look - half, look + half), max_db=bound)
    edges = [-50 - 1e-9, notch - 0.3 + 1e-9, notch + 0.3 - 1e-9]
    theta = np.r_[arcs((-90, look - half), (look + half, 90)), edges]
    return ca.Problem(array, look, ca.Gain(), subject_to=[mask]), theta, bound(theta, 0)


@seeded(12)
@given(seeds)
def test_a_mask_on_a_cut_holds_between_the_samples(seed):
    problem, theta, bound = random_line(seed)
    design = problem.solve()
    excess = (levels(problem.array, design.weights, theta, look=problem.look, q=1) - bound).max()
    assert design.status == "optimal"
    assert excess <= 0.01
    assert design.requirements[0].margin_db == pytest.approx(-excess, abs=2e-3)
    assert design.pattern(*problem.look) == pytest.approx(1)


@seeded(6)
@given(seeds)
def test_a_tighter_mask_costs_what_its_price_says(seed):
    looser, design, tighter = (random_line(seed, shift)[0].solve() for shift in (0.1, 0, -0.1))
    assert tighter.gain_db <= design.gain_db + 1e-4
    slope = (looser.gain_db - tighter.gain_db) / 0.2
    assert design.requirements[0].price == pytest.approx(slope, rel=0.03, abs=2e-3)
    assert design.requirements[0].multipliers.values.sum() == pytest.approx(
        design.requirements[0].price
    )


@seeded(3)
@given(seeds)
def test_clarabel_and_scs_agree(seed):
    problem = random_line(seed)[0]
    first, second = (problem.solve(solver=name) for name in ("CLARABEL", "SCS"))
    assert (first.solver, second.solver) == ("CLARABEL", "SCS")
    assert second.gain_db == pytest.approx(first.gain_db, abs=1e-3)


@seeded(5)
@given(seeds)
def test_a_mask_on_an_area_holds_between_the_samples(seed):
    random = np.random.default_rng(seed)
    array = ca.Array(
        ca.planar_array(6, 5, 0.45).positions + random.normal(size=(30, 3)) * 0.04, ca.cosine(1)
    )
    look, hole = (random.uniform(0, 20), random.uniform(0, 360)), (65, random.uniform(0, 360))
    masks = [
        ca.Level(ca.hemisphere() - ca.cone(look, 38), max_db=-21),
        ca.Level(ca.cone(hole, 4), max_db=-50),
    ]
    design = ca.Problem(array, look, subject_to=masks).solve()
    assert design.status == "optimal"
    assert levels(array, design.weights, *around(look, 38, 110), look, q=1).max() <= -21 + 0.01
    assert levels(array, design.weights, *around(hole, 0, 4, 0.1), look, q=1).max() <= -50 + 0.01


@pytest.mark.slow
def test_steps_and_creases_of_a_function_on_an_area_hold():
    def bound(theta, phi):
        slope = np.maximum(-18 - 0.8 * (theta - 25), -28)
        return np.where(
            theta < 25, np.inf, np.where((theta >= 50) & (np.abs(phi - 20) <= 15), -42, slope)
        )

    array = ca.planar_array(7, 7)
    design = ca.Problem(array, 0, subject_to=[ca.Level(ca.hemisphere(), max_db=bound)]).solve()
    theta, phi = np.meshgrid(np.arange(25, 90.01, 0.25), np.arange(-180, 180, 0.25))
    excess = levels(array, design.weights, theta, phi, look=0) - bound(theta, phi).ravel()
    assert design.status == "optimal"
    assert abs(excess.max()) <= 0.01


def test_a_mask_on_a_cylinder_holds_round_the_sphere():
    array = ca.cylindrical_array(12, 3, 1.0, element=ca.cosine(1))
    mask = ca.Level(ca.sphere() - ca.cone(90, 50), max_db=-20)
    design = ca.Problem(array, 90, subject_to=[mask]).solve()
    theta, phi = around((90, 0), 50, step=0.7)
    gains = np.maximum(unit(theta, phi)[:, :2] @ array.positions[:, :2].T, 0)
    assert db((gains * steering(array, theta, phi)) @ design.weights).max() == pytest.approx(
        -20, abs=0.01
    )


def test_points_are_held_there_alone():
    array, grid = ca.linear_array(32), np.r_[-90:-5:3, 6:91:3]
    design = ca.Problem(array, 0, subject_to=[ca.Level(ca.points(grid), max_db=-35)]).solve()
    assert levels(array, design.weights, grid, look=0).max() == pytest.approx(-35, abs=1e-4)
    assert levels(array, design.weights, arcs((6, 90)), look=0).max() > -34


def test_a_mask_at_minus_100_db_is_verified():
    array = ca.linear_array(64)
    design = ca.Problem(array, 0, subject_to=[ca.Level(ca.outside(-9, 9), max_db=-100)]).solve()
    assert design.status == "optimal"
    assert levels(array, design.weights, arcs((-90, -9), (9, 90)), look=0).max() <= -99.99


def test_minimising_a_notch_is_reported_as_ill_posed():
    problem = ca.Problem(ca.linear_array(32), 0, minimize=ca.Level(ca.between(45, 55)))
    with pytest.warns(ca.DesignWarning, match="ill-posed"):
        problem.solve()


def test_failed_elements_cost_gain_but_the_mask_is_regained():
    array, mask = ca.linear_array(32), ca.Level(ca.outside(-8, 8), max_db=-25)
    whole = ca.Problem(array, 0, subject_to=[mask]).solve()
    damaged = ca.Problem(array, 0, subject_to=[mask, ca.Fixed({4: 0, 27: 0})])
    assert damaged.check(whole.weights * ~np.isin(np.arange(32), [4, 27])).status == "unmet"
    design = damaged.solve()
    assert design.weights[[4, 27]].tolist() == [0, 0]
    assert levels(array, design.weights, arcs((-90, -8), (8, 90)), look=0).max() <= -24.99
    assert design.gain_db < whole.gain_db


@pytest.mark.parametrize("seed", range(4))
def test_a_mask_holds_along_its_crease(seed):
    random = np.random.default_rng(seed)
    array = ca.Array(ca.planar_array(7, 6).positions + random.uniform(-0.12, 0.12, (42, 3)))
    crease, phi = random.uniform(40, 70), np.linspace(-180, 180, 20_000)
    mask = ca.Level(
        ca.hemisphere() - ca.cone(0, 28),
        max_db=lambda t, p: -15 - np.maximum(10 - abs(t - crease), 0),
    )
    design = ca.Problem(array, 0, subject_to=[mask]).solve()
    highest = levels(array, design.weights, np.full_like(phi, crease), phi).max()
    assert -0.01 < highest + 25 <= 0.001 - design.requirements[0].margin_db
