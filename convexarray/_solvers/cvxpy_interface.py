"""A cone program as a CVXPY model, and the call of a CVXPY solver on it.

The variables are real and the cones explicit, since CVXPY gives neither duals nor certificates
for complex ones. Each row is divided by the size of its bound.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from convexarray._errors import Error
from convexarray._numbers import Real
from convexarray._quiet import quiet
from convexarray._solvers.cone_program import Affine, Cone, NumericalFailure, Program, Solution
from convexarray._solvers.real_coordinates import Coordinates, equations

_OPTIONS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9},
    "SCS": {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iters": 50_000},
}
_TIME_OPTIONS = {"CLARABEL": "time_limit", "SCS": "time_limit_secs"}


@dataclass(frozen=True, eq=False)
class Built:
    """A model, with the variables and constraints from which its solution is read."""

    problem: cp.Problem
    weights: cp.Expression
    extras: Mapping[str, cp.Variable]
    cones: Mapping[Cone, cp.Constraint]


def build(program: Program, coordinates: Coordinates) -> Built:
    x = cp.Variable(coordinates.size, name="x")
    weights = coordinates.basis.real @ x + 1j * (coordinates.basis.imag @ x)
    extras = {name: cp.Variable(size, name=name) for name, size in program.extras.items()}

    def affine(form: Affine, rows: int) -> Any:
        terms = [coefficient @ extras[name] for name, coefficient in form.extras.items()]
        if form.weights:
            terms.append(coordinates.real_part(form.weights) @ x)
        return sum(terms, cp.Constant(np.broadcast_to(form.constant, rows)))

    def constraint(cone: Cone) -> Any:
        bound = affine(cone.bound * (1 / cone.size), cone.rows)
        if cone.operator is None:
            return bound >= 0
        parts = coordinates.both_parts(cone.operator.explicit().scaled(1 / cone.size)) @ x
        if cone.centre is not None:
            parts = parts - (cone.centre / cone.size[:, None]).view(float).ravel()
        return cp.SOC(bound, cp.reshape(parts, (cone.rows, -1), order="C"), axis=1)

    cones = {cone: constraint(cone) for cone in program.cones}
    constraints = list(cones.values())
    if program.equalities:
        rows, values = equations(program.equalities, coordinates)
        constraints.append(rows @ x == values)
    for block in program.foreign:
        made = block.function(weights)
        constraints += [made / block.cost <= extras["objective"]] if block.cost else made
    squares = [
        cp.sum_squares(cp.multiply(np.sqrt(c), extras[n])) for n, c in program.squares.items()
    ]
    cost = cp.sum(affine(program.cost, 1)) + sum(squares)
    return Built(cp.Problem(cp.Minimize(cost), constraints), weights, extras, cones)


def installed() -> list[str]:
    return list(cp.installed_solvers())


def known() -> list[str]:
    """The solvers that CVXPY can use, if they are installed."""
    return list(cp.settings.SOLVERS)


def solve(program: Program, coordinates: Coordinates, solver: str, **options: Any) -> Solution:
    """CVXPY's warnings are kept in, and whatever it raises is a stall with that cause."""
    try:
        with quiet(), np.errstate(all="ignore"):
            model = build(program, coordinates)
            if solver in _TIME_OPTIONS and math.isfinite(seconds := program.seconds_left()):
                options[_TIME_OPTIONS[solver]] = seconds
            model.problem.solve(solver=solver, **(_OPTIONS.get(solver, {}) | options))
    except (Error, MemoryError):
        raise
    except Exception as cause:
        raise NumericalFailure(str(cause) or repr(cause)) from cause
    status = model.problem.status
    if status != cp.OPTIMAL:
        program.seconds_left()
    if status == cp.UNBOUNDED:
        return Solution("unbounded", solver)
    if status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        raise NumericalFailure(f"it ended with the status {status!r}")
    duals, pulls, gap = {}, {}, 0.0
    for cone, constraint in model.cones.items():
        parts = [variable.value for variable in constraint.dual_variables]
        if all(part is not None for part in parts):
            duals[cone] = np.ravel(parts[0]) / cone.size
            if cone.operator:
                tails = np.ascontiguousarray(np.reshape(parts[1], (cone.rows, -1)))
                pulls[cone] = -tails.view(complex) / cone.size[:, None]
            if status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                gap += _complementarity(constraint, parts)
    if status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        return Solution("infeasible", solver, duals=duals, pulls=pulls)
    values = model.weights.value
    weights = np.zeros(program.size, complex) if values is None else np.asarray(values, complex)
    extras = {name: np.atleast_1d(variable.value) for name, variable in model.extras.items()}
    value, rough = float(model.problem.value), status != cp.OPTIMAL
    return Solution("solved", solver, weights, extras, value, value - abs(gap), duals, pulls, rough)


def _complementarity(constraint: Any, duals: list[Real]) -> float:
    """This constraint's part of the gap between the cost and the Lagrangian."""
    sides = constraint.args if isinstance(constraint, cp.SOC) else [-constraint.expr]
    return sum(
        float(np.ravel(dual) @ np.ravel(side.value))
        for dual, side in zip(duals, sides, strict=True)
    )
