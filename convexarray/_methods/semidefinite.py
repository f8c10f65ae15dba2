"""The semidefinite relaxation, which bounds how far a local design can be from the best."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from convexarray._conic.blocks import Equality, Foreign, Program, stacked
from convexarray._conic.coordinates import Solutions
from convexarray._conic.lifting import Lift, lifts
from convexarray._errors import TooLargeError, UnsupportedError
from convexarray._methods.options import Impossible, Options
from convexarray._methods.rounds import Round
from convexarray._model.limits import Samples
from convexarray._model.statement import Statement
from convexarray._numbers import Complex, norm
from convexarray._physics.arrays.operators import Matrix

MAX_ELEMENTS = 64


def require_size(statement: Statement) -> None:
    size = len(statement.array)
    if size > MAX_ELEMENTS:
        raise TooLargeError(
            f"semidefinite=True on {size} elements needs a matrix of {4 * size**2:,} variables; "
            f"the limit is {MAX_ELEMENTS} elements. Leave it out for a local design."
        )


def bound(statement: Statement, options: Options, samples: Samples) -> tuple[float, Complex]:
    """A bound on the objective, and the leading eigenvector as a start for the cone programs.

    Write w = Bz, where B spans the solutions of the equalities. Then Z = zzᴴ enters every bound
    linearly, and the relaxation asks only that Z be positive semidefinite.
    """
    held = Round(statement, samples)
    system, goal = held.system, statement.goal(held.system)
    if not (system.goal and all(map(lifts, system.goal))):
        raise UnsupportedError(
            f"{statement.objective!r} has no semidefinite bound here. Leave out semidefinite=."
        )
    lift = Lift(system, lambda entries: products(entries))
    solutions = Solutions.of(lift.equalities, system.size)
    if solutions is None:
        raise Impossible(samples)
    basis = linalg.null_space(np.vstack([stacked(lift.equalities, system.size), 0 * system.plain]))
    basis = basis * (norm(solutions.least) or norm(system.plain))
    pinned = bool(solutions.least.any())
    basis = np.column_stack([solutions.least, basis]) if pinned else basis
    order = basis.shape[1]
    # The variables are Z's upper triangle, and Z = unfold·variables + its conjugate transpose.
    upper, lower = np.triu_indices(order)
    twice = np.where(upper == lower, 1, 2)
    unfold = sparse.csr_array((twice / 2, (upper * order + lower, np.arange(len(upper)))))

    def products(entries: Complex) -> Complex:
        rows = entries @ basis
        return np.asarray((rows[..., upper] * rows[..., lower].conj()).sum(axis=1) * twice)

    def positive(flat: Any) -> list[Any]:
        import cvxpy as cp

        a, b = (
            cp.reshape(unfold @ part(flat), (order, order), order="C")
            for part in (cp.real, cp.imag)
        )
        return [cp.bmat([[a + a.T, b.T - b], [b - b.T, a + a.T]]) >> 0]

    diagonal = Matrix.selection(len(upper), np.flatnonzero(upper == lower))
    scale = [Equality(diagonal.scaled(1j), real=True)]
    scale += [Equality(Matrix(diagonal.values[:1]), 1.0, real=True)] * pinned
    lifted = Program(len(upper), (*lift.cones(goal), *scale, Foreign(positive)), lift.cost)
    solver = options.solver
    if solver in ("auto", "structured"):
        solver = "CLARABEL" if order <= 32 else "SCS"
    solution = held.solved(lifted, replace(options, solver=solver, proving=False))
    half = (unfold @ solution.weights).reshape(order, order)
    values, vectors = np.linalg.eigh(half + half.conj().T)
    leading = vectors[:, -1] * np.sqrt(abs(values[-1])) * np.exp(-1j * np.angle(vectors[0, -1]))
    return statement.from_ratio(lift.ratio(goal, abs(solution.value))), basis @ leading
