"""The sector of Gorobets and Nosenko, against values recomputed apart from this package."""

import numpy as np
import pytest
from scipy import optimize

import convexarray as ca

GRID = np.arange(-90.0, 91)
LEAST_RESIDUALS = [
    (h, spacing, least)
    for spacing, values in (
        (0.6, (1.663, 1.918, 1.928, 1.921)),
        (0.5, (2.197, 2.115, 2.334, 2.175)),
    )
    for h, least in zip((0.08, 0.14, 0.22, 0.24), values, strict=True)
]
LINE = ca.linear_array(20, 0.6, ca.cosine(2.5))


def residual(weights, h, spacing):
    theta = np.radians(GRID)
    factor = np.exp(2j * np.pi * spacing * np.outer(np.sin(theta), range(20))) @ weights
    power, inside = np.cos(theta) ** 5 * np.abs(factor) ** 2, np.abs(theta) <= h
    return np.abs(power - power.clip(0.99 * inside, np.where(inside, 1.01, 0.01))).sum()


@pytest.mark.parametrize(("h", "spacing", "least"), LEAST_RESIDUALS)
def test_nearest_design_has_the_least_residual(h, spacing, least):
    design = ca.problems.get("sector", h=h, spacing=spacing).nearest()
    assert design.status == "nearest"
    assert residual(design.weights, h, spacing) == pytest.approx(least, abs=5e-4)
    assert design.residual == pytest.approx(residual(design.weights, h, spacing))


@pytest.mark.parametrize(("h", "spacing", "least"), LEAST_RESIDUALS)
def test_regularization_comes_near_the_least_residual(h, spacing, least):
    design = ca.problems.entry("sector-regularization").solve(h=h, spacing=spacing)
    assert "48 control parameters" in design.notes[0]
    assert least <= residual(design.weights, h, spacing) <= 1.6 * least


@pytest.mark.parametrize(
    ("h", "lowest"), [(0.08, -36.8), (0.14, -56.7), (0.22, -84.2), (0.24, -91.3)]
)
def test_lowest_sidelobes_beyond_three_degrees(h, lowest):
    beyond = ca.outside(-np.degrees(h) - 3, np.degrees(h) + 3)
    design = ca.Problem(LINE, look=0, minimize=ca.Level(beyond)).solve()
    assert design.objective.value == pytest.approx(lowest, abs=0.05)


def least_sidelobe_power(h, transition):
    """A linear program in the autocorrelation, which is real since the mask is even."""

    def power(degrees):
        theta = np.radians(degrees)[:, None]
        return np.cos(theta) ** 5 * np.cos(2 * np.pi * 0.6 * np.sin(theta) * np.arange(20))

    edge = np.degrees(h)
    beam, rest = power(np.linspace(0, edge, 200)), power(np.linspace(edge + transition, 90, 1200))
    period = np.cos(np.outer(np.linspace(0, np.pi, 1000), range(20)))
    blocks = [(beam, 0, 1.01), (-beam, 0, -0.99), (rest, -1, 0), (-period, 0, 0)]
    matrix = np.vstack([np.column_stack([rows, np.full(len(rows), t)]) for rows, t, _ in blocks])
    limits = np.concatenate([np.full(len(rows), limit) for rows, _, limit in blocks])
    return optimize.linprog(np.eye(21)[-1], matrix, limits, bounds=(None, None)).fun


@pytest.mark.parametrize(
    ("h", "needed"),
    [
        (0.08, 5.4),
        pytest.param(0.14, 5.6, marks=pytest.mark.slow),
        pytest.param(0.22, 5.7, marks=pytest.mark.slow),
        (0.24, 5.445),
    ],
)
@pytest.mark.slow
def test_transition_that_makes_the_mask_feasible(h, needed):
    assert least_sidelobe_power(h, needed + 0.05) < 0.01 < least_sidelobe_power(h, needed - 0.05)

    def problem(transition):
        edge, bounds = np.degrees(h), 10 * np.log10([1.01, 0.99])
        rest = ca.outside(-edge - transition, edge + transition)
        mask = [ca.Level(ca.between(-edge, edge), *bounds), ca.Level(rest, max_db=-20)]
        return ca.Problem(LINE, subject_to=mask)

    assert problem(needed + 0.05).solve().status == "optimal"
    with pytest.raises(ca.InfeasibleError):
        problem(needed - 0.05).solve()


def test_rounded_beam_has_the_published_sidelobes():
    design = ca.evaluate(LINE, ca.tapers.chebyshev(20, -80), 0)
    assert design.sidelobe_db == pytest.approx(-80.9, abs=0.05)
    before, after = np.abs(design.pattern(np.degrees(0.14) + np.array([1.65, 1.75])))
    assert before > 0.1 * abs(design.pattern(0)) > after


@pytest.mark.parametrize("name", ["cosecant", "three-lobe"])
def test_shaped_beams_are_solved_globally(name):
    design = ca.problems.get(name).solve()
    assert (design.status, design.method) == ("optimal", "autocorrelation")


ROWS = np.cos(np.radians(GRID))[:, None] ** 2.5 * np.exp(
    2j * np.pi * 0.6 * np.outer(np.sin(np.radians(GRID)), np.arange(20) - 9.5)
)


def literal_problem(h, look=0):
    return ca.Problem(LINE, look, subject_to=ca.problems.get("sector", h=h).subject_to)


@pytest.mark.parametrize(("h", "sidelobe"), [(0.13, -35.81), (0.14, -41.05), (0.15, -41.05)])
def test_literal_functional_with_one_control_parameter(h, sidelobe):
    rows = ROWS[np.abs(GRID) > np.degrees(h)]
    weights = np.linalg.solve(np.eye(20) + 10 * rows.conj().T @ rows, np.ones(20))
    design = literal_problem(h).solve("regularization", control=10)
    assert design.weights == pytest.approx(weights / weights.sum(), abs=1e-9)
    assert design.sidelobe_db == pytest.approx(sidelobe, abs=0.01)
    assert design.history[0].residual == pytest.approx(residual(design.weights, h, 0.6))


def test_literal_entry_takes_the_sector_and_the_control_parameter():
    rows = ROWS[np.abs(GRID) > np.degrees(0.2)]
    weights = np.linalg.solve(np.eye(20) + 3 * rows.conj().T @ rows, np.ones(20))
    design = ca.problems.entry("sector-literal").solve(h=0.2, u=3)
    assert design.weights == pytest.approx(weights / weights.sum(), abs=1e-9)


def test_literal_entry_explains_the_published_sidelobes_at_its_own_parameters_alone():
    name = "peak sidelobe as 20 log10 of power"
    row = ca.problems.compare("sector-literal")[name]
    assert row.obtained == pytest.approx(-82.1, abs=0.02)
    assert row.verdict == "reproduced under a stated reading"
    assert ca.problems.compare("sector-literal", u=1)[name].verdict is None


def test_literal_functional_with_a_prior_and_parameters_of_either_sign():
    def control(theta, phi):
        return np.where(np.abs(theta) <= 8, -0.001, np.abs(theta) / 10)

    prior, matrix = np.linspace(1, 2, 20) * 1j, np.diag(np.linspace(1, 3, 20))
    gram = matrix + ROWS.conj().T * control(GRID, 0) @ ROWS
    options = {"control": control, "prior": prior, "regularizer": matrix}
    problem = literal_problem(0.14, look=None)
    expected = np.linalg.solve(gram, matrix @ prior)
    assert problem.solve("regularization", **options).weights == pytest.approx(expected)
    model = problem.to_cvxpy("regularization", **options)
    model.problem.solve(solver="CLARABEL")
    assert model.weights.value == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("look", "options", "message"),
    [
        (None, {"control": 10}, "every weight is zero"),
        (0, {"control": -1}, "positive definite"),
        (0, {"control": "ten"}, "control"),
        (0, {"control": lambda theta, phi: np.inf}, "control"),
        (0, {"control": 1, "groups": np.hypot}, "Keep one"),
    ],
)
def test_literal_functional_refuses_what_has_no_answer(look, options, message):
    with pytest.raises(ca.Error, match=message):
        literal_problem(0.14, look).solve("regularization", **options)
