import _thread
import dataclasses
import signal

import cvxpy as cp
import numpy as np
import pytest
from independent import around, levels, steering, unit

import convexarray as ca
from convexarray._solvers import cvxpy_interface, fallback, socp_interior_point
from convexarray._solvers.canonicalization import to_cone_program
from convexarray._solvers.cone_program import NumericalFailure
from convexarray._solvers.real_coordinates import Solutions, mirrored

GRID = ca.planar_array(9, 8).positions
LOOK = (15.0, 40.0)


def layout(kind, random):
    return {
        "lattice": lambda: ca.Array(GRID, ca.cosine(1)),
        "odd lattice": lambda: ca.planar_array(9, 9),
        "thinned": lambda: ca.Array(GRID[random.permutation(72)[:64]]),
        "irregular": lambda: ca.Array(GRID[:40] + random.normal(size=(40, 3)) * 0.05),
        "conformal": lambda: ca.circular_array(24, 1.6, ca.dipole("y"), outward=True),
    }[kind]()


def scattered(random):
    theta, phi = np.degrees(np.arccos(random.uniform(0, 1, 170))), random.uniform(0, 360, 170)
    away = unit(theta, phi) @ unit(*LOOK) < np.cos(np.radians(22))
    return ca.points(theta[away], phi[away])


def breaker(kind, size, random):
    matrix = random.normal(size=(3, 2 * size)).view(complex)
    return {
        "none": [],
        "null": [ca.Null((50, 200), order=1), ca.Amplitude(max=1.6 / size)],
        "coupling": [ca.Coupling(matrix, below_uniform_db=15)],
        "fixed": [ca.Fixed({0: 0, 5: 0.5, 6: 0.5j})],
        "phase": [ca.Response((45, 100), 0.01j)],
    }[kind]


def first_program(statement):
    system = statement.system(statement.samples())
    return to_cone_program(system, statement.goal(system))


def agree(problem):
    first, second = (problem.solve(solver=name) for name in ("structured", "CLARABEL"))
    assert (
        (first.solver, first.status) == ("structured", "optimal") == ("structured", second.status)
    )
    assert first.objective.value == pytest.approx(second.objective.value, abs=8.7e-6)  # 1e-6
    for ours, theirs in zip(first.requirements, second.requirements, strict=True):
        if not ours.exact:
            assert ours.price == pytest.approx(theirs.price, rel=2e-3, abs=2e-4)
    return first


@pytest.mark.parametrize(
    ("kind", "extra"),
    [
        *(
            (kind, "none")
            for kind in ("lattice", "odd lattice", "thinned", "irregular", "conformal")
        ),
        *(("lattice", extra) for extra in ("null", "coupling", "fixed", "phase")),
    ],
)
@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in (1, 2, 3))])
def test_back_ends_agree_from_easy_to_impossible(kind, extra, seed):
    random = np.random.default_rng([seed, len(kind + extra)])
    array, region = layout(kind, random), scattered(random)
    others = [*breaker(extra, len(array), random), ca.Gain(min_db=10 * np.log10(len(array)) - 6)]
    lowest = agree(ca.Problem(array, LOOK, minimize=ca.Level(region), subject_to=others))

    def masked(slack_db, objective):
        mask = ca.Level(region, max_db=lowest.objective.value + slack_db)
        return ca.Problem(array, LOOK, objective, subject_to=[mask, *others])

    objectives = [ca.Directivity(), ca.SINR(interferers=[(40, 250)])]
    agree(masked(4, objectives[random.integers(2)]))
    agree(masked(0.05, ca.Gain()))
    statement = masked(-0.05, ca.Gain())._statement()
    program = first_program(statement)
    for name in ("structured", "CLARABEL"):
        solution = fallback.solve(program, name)
        assert (solution.status, solution.solver) == ("infeasible", name)


@pytest.mark.parametrize(
    ("extra", "symmetric"),
    [("none", True), ("null", True), ("coupling", False), ("fixed", False), ("phase", False)],
)
def test_symmetry_is_used_only_where_every_block_has_it(extra, symmetric):
    random = np.random.default_rng(0)
    terms = [ca.Level(scattered(random), max_db=-20), *breaker(extra, 72, random)]
    statement = ca.Problem(ca.Array(GRID + 0.3), LOOK, subject_to=terms)._statement()
    program = first_program(statement)
    assert (mirrored(program, Solutions.of(program.equalities, 72)) is not None) == symmetric


def test_maximum_directivity_on_the_ill_conditioned_lattice():
    array = ca.planar_array(16, 16, 0.55, ca.cosine(1))
    design = ca.Problem(array, 0, ca.Directivity()).solve()
    assert design.status == "optimal"
    assert design.directivity_db > ca.evaluate(array, np.ones(256), 0).directivity_db


@pytest.mark.slow
def test_a_large_array_keeps_its_mask_and_names_its_conflicts():
    array, region = (
        ca.planar_array(24, 24, element=ca.cosine(1)),
        ca.hemisphere() - ca.cone(LOOK, 9),
    )
    mask = ca.Level(region, max_db=-27, name="mask")
    design = ca.Problem(array, LOOK, subject_to=[mask]).solve()
    assert (design.status, design.solver) == ("optimal", "structured")
    assert levels(array, design.weights, *around(LOOK, 9, 105, 0.25), LOOK, q=1).max() <= -26.99
    floor = ca.Gain(min_db=design.gain_db + 0.1, name="gain")
    with pytest.raises(ca.InfeasibleError) as caught:
        ca.Problem(array, LOOK, subject_to=[mask, floor, ca.Null(-60)]).solve()
    assert caught.value.conflict == ("mask", "gain")
    assert caught.value.relax_db == pytest.approx(
        0.1 / (1 + design.requirements[0].price), abs=0.005
    )


PROBLEM = ca.Problem(ca.linear_array(20), 10, subject_to=[ca.Level(ca.outside(0, 20), max_db=-30)])


def stall(*_, **__):
    raise NumericalFailure("the test made it fail")


def test_a_stall_falls_back_to_clarabel_and_then_scs(monkeypatch):
    expected, real = PROBLEM.solve().gain_db, cvxpy_interface.solve
    monkeypatch.setattr(socp_interior_point, "solve", stall)
    assert PROBLEM.solve().solver == "CLARABEL"
    monkeypatch.setattr(
        cvxpy_interface, "solve", lambda *a, **k: (real if "SCS" in a else stall)(*a, **k)
    )
    design = PROBLEM.solve()
    assert (design.solver, design.gain_db) == ("SCS", pytest.approx(expected, abs=1e-3))


def test_a_failure_of_every_solver_reports_its_cause(monkeypatch):
    def broken(*_, **__):
        raise AssertionError("deep inside CVXPY")

    monkeypatch.setattr(cp.Problem, "solve", broken)
    assert PROBLEM.solve(solver="CLARABEL").solver == "structured"
    monkeypatch.setattr(socp_interior_point, "solve", stall)
    with pytest.raises(ca.SolverError, match=r"CLARABEL: deep inside CVXPY.*structured.*SCS"):
        PROBLEM.solve(solver="CLARABEL")


def test_a_solver_that_lies_is_not_believed(monkeypatch):
    real = socp_interior_point.solve
    uniform = steering(PROBLEM.array, 10).conj() / 20
    monkeypatch.setattr(
        socp_interior_point, "solve", lambda *a: dataclasses.replace(real(*a), weights=uniform)
    )
    design = PROBLEM.solve()
    assert (design.solver, design.sidelobe_db) == ("CLARABEL", pytest.approx(-30, abs=0.01))


def test_ctrl_c_stops_a_solve_within_one_step(monkeypatch, request):
    # A background job starts with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    real, steps = socp_interior_point._advance, []

    def interrupted(*arguments):
        steps.append(1)
        _thread.interrupt_main()
        return real(*arguments)

    monkeypatch.setattr(socp_interior_point, "_advance", interrupted)
    with pytest.raises(KeyboardInterrupt):
        PROBLEM.solve()
    assert len(steps) == 1
