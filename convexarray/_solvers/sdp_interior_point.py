"""An interior-point method for semidefinite programs whose constraints are sums of a few squares.

General solvers treat the n² entries of the matrix as unknowns, and stop at about n = 60. Here each
step solves for the multipliers alone, since aᵢXaⱼᴴ·aⱼS⁻¹aᵢᴴ is all that couples two squares. The
steps are Mehrotra's, in the direction known as HKM.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from convexarray._numbers import Inexact, Real, lengths

_MOST_STEPS = 60
_TOWARD_EDGE = 0.95  # of the longest step that stays inside the cones
#: Only feasible multipliers prove anything, and a gap below this leaves them no room to become so.
_WAITING_GAP = 1e-4


@dataclass(frozen=True, eq=False)
class Iterate:
    """X and the free variables, the slacks, and their duals S and y. Also a step in all of them.

    `primal_error` and `dual_error` are the parts of the first residuals that remain.
    """

    products: Inexact
    free: Real
    slacks: Real
    surplus: Inexact
    multipliers: Real
    primal_error: float = 1.0
    dual_error: float = 1.0

    @property
    def gap(self) -> float:
        return float(np.vdot(self.products, self.surplus).real + self.slacks @ self.multipliers[1:])

    @property
    def feasible(self) -> bool:
        """Whether the multipliers give S, but for rounding."""
        return self.dual_error < 1e-14

    def moved(self, step: Iterate, primal: float, dual: float) -> Iterate:
        return Iterate(
            self.products + primal * step.products,
            self.free + primal * step.free,
            self.slacks + primal * step.slacks,
            self.surplus + dual * step.surplus,
            self.multipliers + dual * step.multipliers,
            self.primal_error * (1 - primal),
            self.dual_error * (1 - dual),
        )

    def room(self, step: Iterate, fraction: float) -> tuple[float, float]:
        """That fraction of the way to the cones' edges, but no more than the whole step."""

        def length(matrix: Inexact, change: Inexact, ratios: Real) -> float:
            lowest = linalg.eigh(change, matrix, eigvals_only=True, subset_by_index=(0, 0))[0]
            return float(fraction / max(-lowest, -ratios.min(), fraction))

        return (
            length(self.products, step.products, step.slacks / self.slacks),
            length(self.surplus, step.surplus, step.multipliers[1:] / self.multipliers[1:]),
        )


@dataclass(frozen=True, eq=False)
class LowRankProgram:
    """Minimise f₀ over f and X ⪰ 0. With qᵥ = aᵥXaᵥᴴ for the `vectors` aᵥ, the first row of
    on_squares·q + on_free·f is 1, and the others are at most 0.

    Both matrices are sparse. The rows should be scaled so that their terms are about 1.
    """

    vectors: Inexact
    on_squares: Any
    on_free: Any

    def iterates(self) -> Iterator[Iterate]:
        """Ever closer to the optimum, until rounding stops them."""
        (count, free), size = self.on_free.shape, self.vectors.shape[1]
        # This is well inside the cones, if all the terms of all the rows add up to the identity.
        level, identity = count / size, np.eye(size, dtype=self.vectors.dtype)
        slacks = 1 + level * (abs(self.on_squares) @ lengths(self.vectors) ** 2)[1:]
        multipliers = np.r_[0, level / slacks]
        point = Iterate(level * identity, np.zeros(free), slacks, identity, multipliers)
        for _ in range(_MOST_STEPS):
            try:
                point = self._next(point)
            except (linalg.LinAlgError, ValueError):
                return
            yield point

    def _rows(self, matrix: Inexact) -> Real:
        squares = np.einsum("vn,vn->v", self.vectors @ matrix, self.vectors.conj()).real
        return np.asarray(self.on_squares @ squares)

    def _form(self, multipliers: Real) -> Inexact:
        density = self.on_squares.T @ multipliers
        return np.asarray(self.vectors.conj().T @ (density[:, None] * self.vectors))

    def _newton_matrix(self, point: Iterate, inverse_root: Inexact) -> Real:
        a, (count, free) = self.vectors, self.on_free.shape
        first, second = (a @ root for root in (np.linalg.cholesky(point.products), inverse_root))
        coupling = ((first @ first.conj().T) * (second.conj() @ second.T)).real
        matrix = np.zeros((count + free,) * 2)
        matrix[:count, :count] = self.on_squares @ (self.on_squares @ coupling).T
        matrix[:count, count:] = -self.on_free.toarray()
        matrix[count:, :count] = matrix[:count, count:].T
        inequalities = np.arange(1, count)
        matrix[inequalities, inequalities] += point.slacks / point.multipliers[1:]
        return matrix

    def _next(self, point: Iterate) -> Iterate:
        x, slacks, y = point.products, point.slacks, point.multipliers
        invert = linalg.get_lapack_funcs("trtri", (x,))
        root = invert(np.linalg.cholesky(point.surplus), lower=True)[0].conj().T
        inverse = root @ root.conj().T
        *factors, singular = linalg.lapack.dgetrf(self._newton_matrix(point, root).T, True)
        if singular:
            raise linalg.LinAlgError
        residual = self._form(y) - point.surplus
        drift, primal = x @ residual @ inverse, self.on_free @ point.free - np.eye(1, len(y))[0]
        dual = self.on_free.T @ y + np.eye(1, len(point.free))[0]

        def toward(matrix: Inexact, rows: Real) -> Iterate:
            """The step after which X and the slacks would be these, if S and y did not move."""
            right = np.r_[primal + self._rows(matrix - drift) + np.r_[0, rows], dual]
            change, free = np.split(linalg.lu_solve(factors, right, check_finite=False), [len(y)])
            surplus = self._form(change) + residual
            products = matrix - x - x @ surplus @ inverse
            moved = rows - slacks * (1 + change[1:] / y[1:])
            return Iterate((products + products.conj().T) / 2, free, moved, surplus, change)

        guess = toward(0 * x, 0 * slacks)
        shrinking = point.moved(guess, *point.room(guess, 1)).gap / point.gap
        wanted = max(min(shrinking, 1) ** 2 * point.gap, 0 if point.feasible else _WAITING_GAP)
        centre = wanted / (len(x) + len(slacks))
        step = toward(
            (centre * np.eye(len(x)) - guess.products @ guess.surplus) @ inverse,
            (centre - guess.slacks * guess.multipliers[1:]) / y[1:],
        )
        return point.moved(step, *point.room(step, _TOWARD_EDGE))
