"""The step of the papers' iterations: a quadratic form, least under linear equations."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from scipy import linalg

from convexarray._conic.blocks import Affine, Cone, Program
from convexarray._conic.coordinates import Solutions
from convexarray._errors import UnsupportedError
from convexarray._methods.options import Impossible
from convexarray._model.level import Level
from convexarray._model.quantity import Quantity
from convexarray._model.responses import Null, Response
from convexarray._model.statement import Statement
from convexarray._model.wiring import Fixed, Subarrays
from convexarray._numbers import Complex, Index, Inexact, norm
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.measurement.power import square_root


def require_terms(
    statement: Statement, method: str, objectives: Collection[type[Quantity]]
) -> None:
    """Refuse what an iteration on masks and equations would otherwise ignore."""
    kinds = (Level, Null, Response, Fixed, Subarrays)
    others = [repr(term) for term in statement.requirements if not isinstance(term, kinds)]
    objective = statement.objective
    if type(objective) not in objectives or getattr(objective, "elements", None) is not None:
        others.append(f"the objective {objective!r}")
    others += ["tolerance="] * bool(statement.tolerance) + ["band="] * bool(statement.tuning)
    if others:
        raise UnsupportedError(f"method={method!r} cannot take {others[0]}. Use method='auto'.")
    if not statement.terms(Level):
        raise UnsupportedError(f"method={method!r} fits a mask, and there is none. Add a Level.")


class LeastSquares:
    """Minimises wᴴGw − 2 Re(bᴴw) under a statement's equalities, in closed form.

    Where mirroring the array only conjugates G, the unitary U = (I + jJ)/√2, with J the mirror,
    makes UᴴGU = Re G − (Im G)J real, and a quarter as costly to factor. Otherwise U = I.
    """

    def __init__(self, statement: Statement) -> None:
        self.base = statement.program({}, None)
        solutions = Solutions.of(self.base.equalities, self.base.size)
        if solutions is None:
            raise Impossible({})
        rows = self.base.equality_rows().conj().T
        self.least = solutions.least
        self.span = linalg.orth(rows) if rows.size else rows

    def factor(self, gram: Complex) -> None:
        mirror = self.base.mirror
        self._mirror = mirror if mirror is not None and _conjugated_by(mirror, gram) else None
        self._root = square_root(
            gram if self._mirror is None else gram.real - gram.imag.take(self._mirror, axis=1)
        )
        self._bent = self._inverse(self.span)
        self._schur = np.linalg.inv(self.span.conj().T @ self._bent)

    def _turned(self, values: Inexact, j: complex) -> Complex:
        """U·values, or with j = −1j, Uᴴ·values."""
        turned = values if self._mirror is None else (values + j * values[self._mirror]) / 2**0.5
        return np.asarray(turned, complex)

    def _inverse(self, columns: Complex) -> Complex:
        # A real factor takes the real and imaginary parts as separate columns.
        right = np.ascontiguousarray(self._turned(columns, -1j).conj()).view(self._root.dtype)
        solved = linalg.cho_solve((self._root.T, True), right, check_finite=False)
        return self._turned(np.ascontiguousarray(solved).view(complex).conj(), 1j)

    def solve(self, linear: Complex | None = None) -> Complex:
        free = 0 * self.least if linear is None else self._inverse(linear[:, None])[:, 0]
        return free + self._bent @ (self._schur @ (self.span.conj().T @ (self.least - free)))

    def program(self, weights: Complex, linear: Complex | None = None) -> Program:
        """The same step as a cone program: with UᴴGU = RᴴR, minimise ‖RUᴴw − R⁻ᴴUᴴb‖."""
        root, centre = self._turned(self._root.T, -1j).T, None
        if linear is not None:
            centre = linalg.solve_triangular(self._root, self._turned(linear, -1j), trans="C")[None]
        size = np.full(1, norm(root @ weights))
        cone = Cone(Matrix(root).as_norm(), Affine.of("objective", size), size, centre)
        return Program(self.base.size, (*self.base.equalities, cone), Affine.of("objective"))


def _conjugated_by(mirror: Index, matrix: Complex) -> bool:
    """Whether J·matrix·J is the conjugate matrix, as tested on a random vector."""
    probe = np.random.default_rng(0).normal(size=len(mirror))
    image = matrix @ probe
    return norm((matrix @ probe[mirror])[mirror].conj() - image) <= 1e-14 * norm(image)
