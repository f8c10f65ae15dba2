"""The step of the papers' iterations: a quadratic form, least under linear equations."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from convexarray._errors import UnsupportedError
from convexarray._methods.options import Options
from convexarray._methods.subproblem import Subproblem
from convexarray._model.atoms import UNIT, Norm, is_feed
from convexarray._model.conditions import Prescribed
from convexarray._model.ratio_constraints import Limit
from convexarray._model.rows import Radiation
from convexarray._model.statement import Statement
from convexarray._numbers import Complex, Index, Inexact, norm
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.measurement.power import square_root
from convexarray._solvers.canonicalization import to_cone_program
from convexarray._solvers.cone_program import Affine, Cone, Program, stacked
from convexarray._solvers.real_coordinates import Solutions


def masks_of(statement: Statement, method: str, radiated: bool = False) -> list[list[Limit]]:
    """Each mask's limits. What an iteration on masks and equations would ignore is refused.

    The objective is the power that is fed, or may be that which is `radiated`.
    """
    plain = statement.where(lambda c: not (c.wiring or isinstance(c, Prescribed)))
    others = [repr(term) for term in plain if term not in statement.masks]
    aim, setting = statement.aim, statement.setting
    small = aim.small if isinstance(aim, Limit) and not aim.large.rows else UNIT
    radiates = radiated and isinstance(small, Norm) and isinstance(small.rows, Radiation)
    if not (is_feed(small) or radiates):
        others.append(f"the objective {statement.objective!r}")
    others += ["tolerance="] * bool(setting.tolerance) + ["band="] * bool(setting.tuning)
    others += ["beams="] * bool(setting.beams) + ["taps="] * bool(setting.taps)
    others += ["frequency="] * any(bool(p.field.frequency) for p in statement.probes.values())
    if others:
        raise UnsupportedError(f"method={method!r} cannot take {others[0]}. Use method='auto'.")
    if not statement.masks:
        raise UnsupportedError(f"method={method!r} fits a mask, and there is none. Add a Level.")
    limits = statement.required(Limit)
    return [[limit for limit in limits if limit.owner is mask] for mask in statement.masks]


class LeastSquares:
    """Minimises wᴴGw − 2 Re(bᴴw) under a statement's equalities, in closed form.

    Where mirroring the array only conjugates G, the unitary U = (I + jJ)/√2, with J the mirror,
    makes UᴴGU = Re G − (Im G)J real, and a quarter as costly to factor. Otherwise U = I.
    """

    def __init__(self, statement: Statement) -> None:
        held = Subproblem(statement, {})
        self.base = to_cone_program(held.system, None)
        solutions = Solutions.of(self.base.equalities, self.base.size)
        if solutions is None:
            held.solved(self.base, Options())  # which raises the proof
        assert solutions is not None
        rows = stacked(self.base.equalities, self.base.size).conj().T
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
