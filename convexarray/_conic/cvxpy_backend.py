"""Runs a CVXPY solver on the model, and reads its answer back."""

from __future__ import annotations

import math
from typing import Any

import cvxpy as cp
import numpy as np

from convexarray._conic.blocks import Program, Solution, Stalled
from convexarray._conic.coordinates import Coordinates
from convexarray._conic.cvxpy_model import build
from convexarray._errors import Error
from convexarray._numbers import Real
from convexarray._quiet import quiet

_OPTIONS: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9},
    "SCS": {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iters": 50_000},
}
_TIME_OPTIONS = {"CLARABEL": "time_limit", "SCS": "time_limit_secs"}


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
        raise Stalled(str(cause) or repr(cause)) from cause
    status = model.problem.status
    if status != cp.OPTIMAL:
        program.seconds_left()
    if status == cp.UNBOUNDED:
        return Solution("unbounded", solver)
    if status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        raise Stalled(f"it ended with the status {status!r}")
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
