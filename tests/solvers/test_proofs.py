"""Bounds and impossibility are recomputed from multipliers, whatever a back end says."""

import dataclasses
import pickle
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from independent import arcs, db, dolph_level_db, levels, steering

import convexarray as ca
from convexarray._solvers import cvxpy_interface, size_limits, socp_interior_point

LINE = ca.linear_array(16)


def mask(edge, level_db):
    return ca.Level(ca.outside(-edge, edge), max_db=level_db)


def most_gain(*terms, array=LINE, look=0, **setting):
    return ca.Problem(array, look, ca.Gain(), subject_to=terms, **setting)


def refused(problem, **options):
    with pytest.raises(ca.InfeasibleError) as caught:
        problem.solve(**options)
    return caught.value


@pytest.mark.parametrize("decimals", [9, 10, 11, 12])
def test_a_trace_of_asymmetry_in_the_positions_costs_no_gain(decimals):
    array = ca.Array((np.arange(32) * np.pi / 6).round(decimals))
    terms = ca.Level(ca.outside(12, 28), max_db=-30), ca.Null(-40, 50, 5)
    design = most_gain(*terms, array=array, look=20).solve()
    assert (design.status, design.gain_db) == ("optimal", pytest.approx(14.79, abs=0.005))
    assert levels(array, design.weights, arcs((-90, 12), (28, 90)), look=20).max() < -29.99


@pytest.mark.parametrize("trace", [1e-9, 1e-11, 1e-13])
def test_a_trace_of_asymmetry_in_fixed_weights_costs_no_gain(trace):
    fixed = ca.Fixed({15: 1, 16: 1 + trace})
    design = most_gain(mask(6, -30), fixed, array=ca.linear_array(32)).solve()
    assert (design.status, design.gain_db) == ("optimal", pytest.approx(14.47, abs=0.005))


MIXING = np.random.default_rng(0).normal(size=(20, 16))
#: The least ‖MIXING·w‖ with Σw = 1, by Lagrange's condition.
QUIETEST = np.linalg.solve(MIXING.T @ MIXING, np.ones(16))
QUIETEST /= QUIETEST.sum()
POINTS = arcs((-90, -15), (15, 90), step=3)
HELD = ca.Level(ca.points(POINTS), max_db=-25)


@pytest.fixture(scope="module")
def quietest_under_the_mask():
    w = cp.Variable(16, complex=True)
    held = [cp.sum(w) == 1, cp.abs(steering(LINE, POINTS) @ w) <= 10 ** (-25 / 20)]
    cp.Problem(cp.Minimize(cp.norm(MIXING @ w)), held).solve(solver="CLARABEL")
    return w.value


@pytest.mark.parametrize("scale", [1e-7, 1e-3, 1, 1e5, 1e6])
@pytest.mark.parametrize("size", [cp.sum_squares, cp.norm])
def test_a_custom_objective_gives_the_same_weights_at_any_scale(
    size, scale, quietest_under_the_mask
):
    aim = ca.Custom(lambda w: size(scale * MIXING @ w))
    for terms, expected in (([], QUIETEST), ([HELD], quietest_under_the_mask)):
        design = ca.Problem(LINE, 0, minimize=aim, subject_to=terms).solve()
        assert (design.status, design.certificate) == ("optimal", None)
        assert design.weights == pytest.approx(expected, abs=1e-4)
        assert "word of the solver, CLARABEL" in " ".join(design.notes)


@pytest.mark.parametrize("scale", [1e-7, 1, 1e6])
@pytest.mark.parametrize(("size", "power"), [(cp.sum_squares, 2), (cp.norm, 1)])
def test_a_custom_constraint_gives_the_same_weights_at_any_scale(size, power, scale):
    """Weights that minimise ‖Cw‖² + ‖w‖² have the most gain for their own ‖Cw‖."""
    expected = np.linalg.solve(MIXING.T @ MIXING + np.eye(16), np.ones(16))
    expected /= expected.sum()

    def within(length):
        return ca.Custom(lambda w: [size(scale * MIXING @ w) <= (scale * length) ** power])

    design = most_gain(within(np.linalg.norm(MIXING @ expected))).solve()
    assert (design.status, design.weights) == ("optimal", pytest.approx(expected, abs=1e-4))
    error = refused(most_gain(within(0.9 * np.linalg.norm(MIXING @ QUIETEST))))
    assert error.certificate is None
    assert "solver's word" in str(error)


def test_eleven_adjacent_nulls_leave_the_gain_of_the_projected_beam():
    array, angles = ca.linear_array(20), np.arange(30, 41)
    design = ca.Problem(array, 0, subject_to=[ca.Null(*angles)]).solve()
    assert design.status == "optimal"
    assert levels(array, design.weights, angles, look=0).max() < -180
    # The nulls' polynomial times any other of degree 8, in a well-conditioned basis.
    nulling = np.poly(np.exp(1j * np.pi * np.sin(np.radians(angles))))[::-1]
    basis = np.linalg.qr(np.transpose([np.convolve(nulling, row) for row in np.eye(9)]))[0]
    # Rounding blurs the last of these nearly dependent equations, which can only add gain.
    assert 0 <= design.gain_db - db(np.linalg.norm(basis.sum(axis=0))) + 1e-3 < 0.5


def test_integer_variables_are_refused_before_any_solve(monkeypatch):
    monkeypatch.setattr(cp.Problem, "solve", lambda *_, **__: pytest.fail("it was solved"))
    whole = ca.Custom(lambda w: [32 * cp.real(w) == cp.Variable(16, integer=True)])
    with pytest.raises(ca.UnsupportedError, match="integer variables"):
        most_gain(whole).solve()


def test_a_solver_that_is_missing_is_not_called_unknown(monkeypatch):
    monkeypatch.setattr(cvxpy_interface, "installed", lambda: ["CLARABEL"])
    with pytest.raises(ca.InputError, match="'mosek' is not installed"):
        most_gain().solve(solver="mosek")


def test_a_dense_program_is_refused_before_its_rows_are_built(monkeypatch):
    monkeypatch.setattr(size_limits, "MAX_DENSE_ENTRIES", 1_000_000)
    array = ca.Array(np.random.default_rng(0).uniform(0, 30, (300, 2)))
    problem = ca.Problem(array, 0, minimize=ca.Level(ca.hemisphere() - ca.cone(0, 5)))
    tracemalloc.start()
    try:
        with pytest.raises(ca.TooLargeError, match="the limit is 1,000,000") as caught:
            problem.solve()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    entries = int(str(caught.value).split()[3].replace(",", ""))
    assert peak < 16 * entries


def test_check_notices_weights_of_the_other_convention():
    problem = most_gain(ca.Level(ca.outside(5, 35), max_db=-25), look=20)
    judged = problem.check(problem.solve().weights.conj())
    assert "conjugates would fit" in str(judged)
    assert judged.status == "unmet"
    assert problem.check(np.ones(16)).notes == ()


def test_a_line_along_y_gets_a_hint_about_its_look_direction():
    array = ca.Array(np.c_[np.zeros(8), np.arange(8) / 2])
    with pytest.warns(ca.DesignWarning, match=r"along y.*look=\(30, 90\)"):
        error = refused(most_gain(ca.Level(ca.outside(15, 45), max_db=-20), array=array, look=30))
    assert "along y" in str(error)
    assert error.certificate.verify() == pytest.approx(20, abs=1e-3)  # the cut's pattern is flat


ERRORS = ca.Tolerance(0.1, 1)
LOWEST = {"minimize": ca.Level(ca.outside(-15, 15))}
RING = ca.circular_array(12, 0.9, ca.dipole("y"), outward=True)
CONVEX = {
    "mask": lambda: most_gain(mask(12, -28)),
    "nulls": lambda: most_gain(ca.Null(20, 35, order=1)),
    "least peak": lambda: ca.Problem(LINE, 0, **LOWEST),
    "least amplitude": lambda: ca.Problem(LINE, 0, None, ca.Amplitude(), [mask(12, -28)]),
    "directivity": lambda: ca.Problem(ca.linear_array(10, 0.4), 60, ca.Directivity()),
    "worst errors": lambda: most_gain(mask(15, -25), tolerance=ERRORS),
    "least peak with errors": lambda: ca.Problem(LINE, 0, **LOWEST, tolerance=ERRORS),
    "band": lambda: most_gain(mask(15, -25), band=ca.Band(0.95, 1.05)),
    "fixed": lambda: most_gain(mask(15, -20), ca.Fixed({2: 0, 7: 1, 8: 1j**0.1})),
    "polarised": lambda: most_gain(
        ca.Level(ca.between(40, 90), max_db=-20), array=RING, polarization="y"
    ),
    "beamwidth": lambda: ca.Problem(ca.linear_array(8), 0, None, ca.Beamwidth(sidelobe_db=-25)),
    "hidden convexity": lambda: ca.Problem(
        LINE, None, ca.Level(ca.points(0)), subject_to=[ca.Amplitude(max=1), mask(15, -5)]
    ),
}


@pytest.mark.parametrize("solver", ["structured", pytest.param("CLARABEL", marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", CONVEX)
@pytest.mark.filterwarnings("ignore::convexarray.DesignWarning")
def test_the_certificate_recomputes_the_bound_with_no_solver(kind, solver, monkeypatch):
    design = CONVEX[kind]().solve(solver=solver)
    for back_end in (socp_interior_point, cvxpy_interface):
        monkeypatch.delattr(back_end, "solve")
    assert design.status == "optimal"
    assert design.certificate.verify() == pytest.approx(design.bound, abs=1e-9)
    assert design.bound == pytest.approx(design.objective.value, abs=0.01)
    assert design.certificate.radius >= 10 * np.linalg.norm(design.weights)


def test_bounds_are_those_of_the_closed_forms():
    lowest = ca.Problem(LINE, 0, **LOWEST).solve().certificate
    assert 0 <= dolph_level_db(16, 15) - lowest.verify() < 0.005
    strongest = ca.Problem(LINE, None, ca.Level(ca.points(0)), subject_to=[ca.Amplitude(max=1)])
    proof = strongest.solve().certificate
    assert (proof.verify(), proof.radius) == (pytest.approx(db(16), abs=1e-5), np.inf)


def test_the_published_multipliers_prove_the_bound_in_plain_numpy():
    """Σ ūᵢF(θᵢ) is nearly a multiple c of F(0) = 1, so the highest |F| is at least |c|/Σ|uᵢ|."""
    design = ca.Problem(LINE, 0, **LOWEST).solve()
    (part,) = design.certificate.multipliers
    row = part.values[:, 0].conj() @ steering(LINE, part.theta, part.phi)
    proved = abs(row.mean()) - np.linalg.norm(row - row.mean()) * design.certificate.radius
    assert db(proved / np.abs(part.values).sum()) == pytest.approx(design.bound, abs=1e-4)
    assert pickle.loads(pickle.dumps(design)).certificate is None


@pytest.mark.parametrize(
    ("size", "edge", "miss_db"), [(16, 12, 0.02), (16, 12, 5), (16, 3, 60), (300, 0.5, 10)]
)
def test_a_mask_below_chebyshev_is_proved_to_miss_by_the_difference(size, edge, miss_db):
    level_db = dolph_level_db(size, edge) - miss_db
    error = refused(most_gain(mask(edge, level_db), array=ca.linear_array(size)))
    assert miss_db - 0.01 < error.certificate.verify() <= miss_db + 1e-9
    assert error.relax_db == pytest.approx(miss_db, abs=0.01)


IMPOSSIBLE = {
    "gain floor": lambda: most_gain(mask(15, -35), ca.Gain(min_db=11.9)),
    "fixed": lambda: most_gain(mask(12, -35), ca.Fixed({7: 1, 8: -1})),
    "worst errors": lambda: most_gain(mask(25, -45), array=ca.linear_array(8), tolerance=ERRORS),
    "errors alone fill the notch": lambda: most_gain(
        ca.Level(ca.between(40, 50), max_db=-40), array=ca.linear_array(12, 0.3), tolerance=ERRORS
    ),
    "hidden convexity": lambda: ca.Problem(
        LINE, subject_to=[ca.Level(ca.points(0), min_db=30), ca.Amplitude(max=1)]
    ),
}


@pytest.mark.parametrize("kind", IMPOSSIBLE)
def test_the_proved_miss_is_the_relaxation_that_is_asked_for(kind):
    error = refused(IMPOSSIBLE[kind]())
    assert 0 < error.certificate.verify() == pytest.approx(error.relax_db, abs=0.05)


@pytest.mark.parametrize("nulls", [[0], range(10, 60, 10)])
def test_equations_that_clash_miss_by_any_amount(nulls):
    error = refused(most_gain(ca.Null(*nulls), array=ca.linear_array(4)))
    assert error.certificate.verify() == error.relax_db == np.inf


def noisy(solution):
    random = np.random.default_rng(0)
    pulls = {cone: u * random.uniform(0, 2, u.shape) for cone, u in solution.pulls.items()}
    return {"pulls": pulls, "bound": 2 * solution.bound}


LIES = {
    "a better bound": lambda solution: {"bound": 2 * solution.bound},
    "a worse bound": lambda solution: {"bound": solution.bound / 2},
    "no multipliers": lambda solution: {"duals": {}, "pulls": {}},
    "wrong multipliers": noisy,
    "multipliers of NaN": lambda solution: {
        "pulls": {cone: u * np.nan for cone, u in solution.pulls.items()}
    },
    "infeasible": lambda solution: {"status": "infeasible"},
    "unbounded": lambda solution: {"status": "unbounded"},
}


def lying(monkeypatch, back_end, lie):
    real = back_end.solve

    def solve(*arguments, **options):
        solution = real(*arguments, **options)
        return dataclasses.replace(solution, **LIES[lie](solution))

    monkeypatch.setattr(back_end, "solve", solve)


@pytest.mark.parametrize("lie", LIES)
def test_one_back_end_that_lies_changes_nothing(lie, monkeypatch):
    lying(monkeypatch, socp_interior_point, lie)
    design = ca.Problem(LINE, 0, **LOWEST).solve(solver="structured")
    assert design.status == "optimal"
    assert 0 <= dolph_level_db(16, 15) - design.bound < 0.005
    assert design.certificate.verify() == pytest.approx(design.bound, abs=1e-9)


@pytest.mark.parametrize("lie", LIES)
def test_when_every_back_end_lies_nothing_false_is_said(lie, monkeypatch):
    for back_end in (socp_interior_point, cvxpy_interface):
        lying(monkeypatch, back_end, lie)
    monkeypatch.setitem(cvxpy_interface._OPTIONS, "SCS", {"max_iters": 50})
    problem = ca.Problem(LINE, 0, **LOWEST)
    if lie in ("infeasible", "unbounded"):
        with pytest.raises(ca.SolverError, match=r"does not hold|unbounded below"):
            problem.solve()
        return
    design = problem.solve()
    assert design.bound is None or design.bound <= dolph_level_db(16, 15)
    assert design.status == "local" or design.certificate.verify() == pytest.approx(design.bound)


def test_a_feasible_answer_passed_off_as_the_optimum_is_not_called_optimal(monkeypatch):
    real, worse = (
        socp_interior_point.solve,
        ca.Problem(LINE, 0, None, ca.Level(ca.outside(-12, 12))),
    )
    weights = worse.solve().weights

    def solve(program, coordinates):
        solution = real(program, coordinates)
        t = (
            solution.extras["objective"]
            * np.linalg.norm(weights)
            / np.linalg.norm(solution.weights)
        )
        claims = {"extras": {"objective": t}, "value": t[0], "bound": t[0]}
        return dataclasses.replace(solution, weights=weights, **claims)

    best = most_gain(mask(12, -20)).solve().gain_db
    monkeypatch.setattr(socp_interior_point, "solve", solve)
    design = most_gain(mask(12, -20)).solve(solver="structured")
    assert (design.status, design.bound) == ("local", pytest.approx(best, abs=0.01))


@pytest.mark.filterwarnings("ignore::convexarray.DesignWarning")
def test_a_level_that_vanishes_beside_a_deep_notch_is_optimal():
    aim, notch = ca.Level(ca.between(60, 65)), ca.Level(ca.between(40, 50), max_db=-80)
    design = ca.Problem(ca.linear_array(17, 0.4), 0, None, aim, [notch]).solve()
    assert design.status == "optimal"
    assert levels(design.array, design.weights, arcs((60, 65)), look=0).max() < -160
