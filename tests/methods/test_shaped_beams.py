import itertools

import numpy as np
import pytest
from hypothesis import given
from independent import arcs, around, db, levels, seeded, seeds

import convexarray as ca
from convexarray._methods import spectral_factorization


def flat_top(array, sidelobe_db, transition, **keywords):
    beam = ca.Level(ca.between(-20, 20), min_db=-0.5, max_db=0.5)
    rest = ca.Level(ca.outside(-20 - transition, 20 + transition), max_db=sidelobe_db)
    return ca.Problem(array, subject_to=[beam, rest], **keywords)


def assert_flat_top(design, sidelobe_db, transition, look=None):
    edge = 20 + transition
    assert np.abs(levels(design.array, design.weights, arcs((-20, 20)), look=look)).max() <= 0.51
    rest = levels(design.array, design.weights, arcs((-90, -edge), (edge, 90)), look=look)
    assert rest.max() <= sidelobe_db + 0.01


@pytest.mark.parametrize(
    ("n", "level", "transition", "look"),
    [(20, -25, 10, None), (24, -35, 12, 5), (100, -60, 4, None)],
)
def test_a_uniform_line_reaches_the_global_optimum(n, level, transition, look):
    design = flat_top(ca.linear_array(n), level, transition, look=look).solve()
    assert (design.status, design.method) == ("optimal", "autocorrelation")
    assert_flat_top(design, level, transition, look)
    # The ripples of the top are not sidelobes; those in the transition band are.
    cut = levels(design.array, design.weights, theta := arcs((-90, 90)), look=design.look)
    tops = (cut[1:-1] > cut[:-2]) & (cut[1:-1] > cut[2:]) & (np.abs(theta[1:-1]) > 20.5)
    assert design.sidelobe_db == pytest.approx(cut[1:-1][tops].max(), abs=0.02)


def test_the_order_of_the_elements_does_not_matter():
    shuffled = ca.Array(np.random.default_rng(0).permutation(20) * 0.5)
    design = flat_top(shuffled, -25, 10).solve()
    assert design.method == "autocorrelation"
    assert_flat_top(design, -25, 10)


def test_the_sequence_never_beats_the_global_optimum_and_is_proved_to_reach_it():
    problem = flat_top(ca.linear_array(16), -22, 12)
    best, local = problem.solve(), problem.solve(method="sequence")
    assert (local.status, local.method) == ("optimal", "sequence")
    assert_flat_top(local, -22, 12)
    assert best.bound - 0.005 <= local.objective.value <= best.bound + 0.1


def test_the_semidefinite_bound_lies_under_the_global_optimum():
    problem = flat_top(ca.linear_array(10), -15, 16)
    best, local = problem.solve(), problem.solve(method="sequence", semidefinite=True)
    assert best.objective.value - 0.2 <= local.bound <= best.objective.value + 0.005


def test_a_null_beside_a_shaped_beam_is_exact():
    terms = [*flat_top(ca.linear_array(20), -25, 10).subject_to, ca.Null(50)]
    design = ca.Problem(ca.linear_array(20), subject_to=terms).solve()
    assert design.status == "optimal"
    assert levels(design.array, design.weights, 50) < -120
    assert_flat_top(design, -25, 10)


def test_a_shaped_beam_on_a_plane():
    array = ca.planar_array(5, 5)
    beam = ca.Level(ca.cone(0, 18), min_db=-1, max_db=1)
    rest = ca.Level(ca.hemisphere() - ca.cone(0, 55), max_db=-18)
    design = ca.Problem(array, subject_to=[beam, rest]).solve(restarts=1)
    assert design.status == "local"
    assert np.abs(levels(array, design.weights, *around((0, 0), 0, 18))).max() <= 1.01
    assert levels(array, design.weights, *around((0, 0), 55, 90)).max() <= -17.99


def test_raising_the_least_level():
    array = ca.linear_array(8)
    problem = ca.Problem(
        array, maximize=ca.Level(ca.between(-90, 90)), subject_to=[ca.Power(max=2)]
    )
    # At half-wave spacing the mean of |F|² over u is the feed power, so its least value is no more.
    assert problem.solve().objective.value == pytest.approx(10 * np.log10(2), abs=0.01)


@pytest.mark.slow
def test_only_a_proof_is_reported_as_infeasible():
    with pytest.raises(ca.InfeasibleError):
        flat_top(ca.linear_array(12), -40, 2).solve()
    jittered = ca.Array(np.arange(12) * 0.5 + np.random.default_rng(0).uniform(-0.1, 0.1, 12))
    problem = flat_top(jittered, -40, 2)
    assert problem.solve().status == "unmet"
    with pytest.raises(ca.InfeasibleError):
        problem.solve(semidefinite=True, restarts=1)


@pytest.mark.slow
def test_nearest_on_any_array_is_near_that_on_a_line():
    grid = np.arange(-90, 91, 2.0)
    terms = [
        ca.Level(ca.points(grid[np.abs(grid) <= 14]), min_db=-0.1, max_db=0.1),
        ca.Level(ca.points(grid[np.abs(grid) > 14]), max_db=-25),
    ]
    line = ca.Problem(ca.linear_array(10), subject_to=terms).nearest()
    bent = ca.Problem(
        ca.Array(np.arange(10) / 2 + np.eye(10)[4] * 1e-4), subject_to=terms
    ).nearest()
    assert (line.method, bent.method) == ("autocorrelation", "sequence")
    assert 0.999 * line.residual <= bent.residual <= 1.6 * line.residual


@pytest.mark.slow
def test_restarts_are_seeded():
    problem = flat_top(ca.Array(np.arange(12) ** 1.05 / 2.2), -15, 16)
    first, second = (problem.solve(seed=3, restarts=3).weights for _ in range(2))
    assert first.tolist() == second.tolist()


@seeded(10)
@given(seeds)
def test_the_flattest_factor_is_the_best_of_all_reflections(seed):
    random = np.random.default_rng(seed)
    weights = random.normal(size=14).view(complex)
    lags = np.correlate(weights, weights, "full")[6:]
    found = spectral_factorization.flattest(spectral_factorization.minimum_phase(lags), random)
    assert np.correlate(found, found, "full")[6:] == pytest.approx(lags, abs=1e-8)
    zeros = np.roots(weights)
    movable = np.abs(np.log(np.abs(zeros))) * 7 > 0.02
    choices = itertools.product([False, True], repeat=6)
    spreads = [np.ptp(db(np.poly(np.where(movable & c, 1 / zeros.conj(), zeros)))) for c in choices]
    assert np.ptp(db(found)) == pytest.approx(min(spreads), abs=1e-4)


def test_the_flat_factor_is_flatter_than_the_minimum_phase_one():
    problem = flat_top(ca.linear_array(48), -30, 6)
    flat, minimum = (np.ptp(db(problem.solve(factor=f).weights)) for f in ("flat", "minimum-phase"))
    assert flat < minimum - 6


def test_a_superdirective_shaped_beam_is_warned_of():
    masks = [ca.Level(ca.between(-5, 5), min_db=0), ca.Level(ca.outside(-50, 50), max_db=-20)]
    with pytest.warns(ca.DesignWarning, match="superdirective"):
        ca.Problem(ca.linear_array(5, 0.12), subject_to=masks).solve()
