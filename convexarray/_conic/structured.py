"""The structured back end: a primal-dual interior-point method on the normal equations.

It follows the homogeneous embedding, in which x/τ is the solution and τ → 0 leaves a certificate
of infeasibility. The derivation is in docs/solver.md.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from convexarray._conic.blocks import Program, Solution, Stalled
from convexarray._conic.cones import Scaling
from convexarray._conic.coordinates import Coordinates, solved
from convexarray._conic.standard_form import StandardForm
from convexarray._numbers import Real
from convexarray._threads import threads_for

NAME = "structured"
_GOOD, _ROUGH = 3e-7, 1e-4  # relative errors to settle for after a stall
#: A certificate excludes weights up to the least norm over this; the second in a rough program.
_CERTAIN, _LIKELY = 1e-8, 1e-4
_MAX_STEPS = 80
_CORRECTS_AGAIN = 400  # variables
_SINGLE = 1500  # variables from which a factor in single precision repays its extra refinement
_REFINES = 0.1  # the most of an error that one refinement with such a factor may leave
_REFINEMENTS, _LEFT = 5, 0.01  # at most, and the part of a residual that need not be refined away
_SHIFTS = 1e-15, 1e-13, 1e-11, 1e-8  # of the diagonal, tried in turn until a matrix is definite
_SMALL_COST = 1e-2  # costs are scaled to about 1, so below this an error counts as absolute
#: Steps that fail to shrink the error to this part end a solve: when it is good, rough, or neither.
_PROGRESS, _PATIENCE = 0.9, (1, 3, 20)
_TOWARD_EDGE = 0.99  # of the longest step that stays inside the cones
_INSIDE = 1.5  # of the first point's way into them, so that it does not lie on an edge


@dataclass(frozen=True, eq=False)
class _Point:
    x: Real
    s: Real
    z: Real
    tau: float
    kappa: float

    def moved(self, step: _Point, length: float) -> _Point:
        pairs = zip(vars(self).values(), vars(step).values(), strict=True)
        return _Point(*(here + length * change for here, change in pairs))


class _System:
    """Solves Gᵀz = p and z = −W⁻²(Gx + q) for x orthogonal to the equalities' rows, `span`."""

    def __init__(self, form: StandardForm, span: Real, single: bool) -> None:
        self.form, self.span = form, span
        self._normal = np.empty((form.size, form.size), np.float32 if single else float)
        self._blunt = False

    def free(self, x: Real) -> Real:
        return x - self.span @ (x @ self.span)

    def factor(self, scaling: Scaling) -> None:
        """In single precision for as long as refinement makes up for it."""
        self.scaling = scaling
        if self._normal.dtype != float:
            if not self._blunt and self._factored(0):
                return
            self._normal = np.empty(self._normal.shape)
        if not any(map(self._factored, _SHIFTS)):
            raise np.linalg.LinAlgError

    def _factored(self, shift: float) -> bool:
        normal, span = self._normal, self.span
        self.form.fill_normal(normal, self.scaling)
        diagonal = np.einsum("ii->i", normal)
        typical = diagonal[: self.form.coordinates.size].mean() or 1
        # The equalities' own directions may be seen by no cone. Weight there changes nothing.
        if span.size:
            syrk = blas.get_blas_funcs("syrk", (normal,))
            syrk(typical, span, beta=1, c=normal.T, lower=1, overwrite_c=1)
        diagonal += shift * np.where(diagonal > 0, diagonal, typical)
        self._factor = cholesky(normal)
        if self._factor is None:
            return False
        potrs = lapack.get_lapack_funcs("potrs", (normal,))
        self._bent = potrs(self._factor, span, lower=1)[0].T if span.size else span.T
        self._schur = np.linalg.inv(self._bent @ span)
        return True

    def _inverse(self, b: Real) -> Real:
        trsv = blas.get_blas_funcs("trsv", (self._normal,))
        return np.asarray(
            trsv(self._factor, trsv(self._factor, b, lower=1), lower=1, trans=1), float
        )

    def solve(self, p: Real, q: Real, tolerance: float) -> tuple[Real, Real, Real]:
        """x, Gx + q and z, refined while the error in Gᵀz = p is above `tolerance` and falling."""
        x, z, previous = np.zeros(len(p)), -self.scaling.inverse_squared(q), np.inf
        for attempt in range(_REFINEMENTS):
            error = self.free(self.form.adjoint(z) - p)
            size = _length(error)
            self._blunt |= attempt > 1 and size > max(tolerance, _REFINES * previous)
            if attempt and not tolerance < size < previous / 2:
                break
            dx = self._inverse(error)
            dx = self.free(dx - (self._schur @ (dx @ self.span)) @ self._bent)
            change = self.form.apply(dx)
            x, q, z, previous = x + dx, q + change, z - self.scaling.inverse_squared(change), size
            if tolerance == np.inf:
                break
        return x, q, z


def cholesky(normal: Real) -> Real | None:
    """The lower factor in Fortran order, written over the matrix; None if it is not definite."""
    with threads_for(len(normal) ** 3 / 3):
        factor, failed = lapack.get_lapack_funcs("potrf", (normal,))(
            normal.T, lower=1, clean=0, overwrite_a=1
        )
    return None if failed else factor


def solve(program: Program, coordinates: Coordinates) -> Solution:
    equalities = coordinates.equalities or solved(program.equalities, coordinates)
    if equalities is None:
        raise Stalled("the equalities are too nearly dependent")
    form = StandardForm(program, coordinates)
    padding = form.size - coordinates.size
    span = np.pad(equalities[0], ((0, padding), (0, 0)))
    origin = np.pad(equalities[1], (0, padding))
    system = _System(form, span, form.size >= _SINGLE and program.accuracy > _GOOD)
    c, h = system.free(form.c), form.h + form.apply(origin)
    offset = float(form.c @ origin + np.sum(program.cost.constant))

    point = _first_point(system, c, h)
    certain = float(np.clip(program.accuracy, _CERTAIN, _LIKELY))
    best, least, idle, progress = point, np.inf, 0, np.inf
    for _ in range(_MAX_STEPS):
        x, s, z, tau = point.x, point.s, point.z, point.tau
        pulled, pushed = system.free(form.adjoint(z)), form.apply(x) - s
        primal, dual = float(c @ x), -float(h @ z)
        if dual > 0 and _length(pulled) <= certain * dual:
            return Solution("infeasible", NAME, duals=form.duals(z), pulls=form.pulls(z))
        if primal < 0 and _length(pushed) <= -_CERTAIN * primal:
            return Solution("unbounded", NAME)
        r_x, r_z = c * tau - pulled, pushed + h * tau
        scale = max(abs(primal / tau + offset), _SMALL_COST)
        error = max(
            np.abs(r_z).max() / tau,
            _length(r_x) / tau / max(_length(form.c), 1),
            max(abs(primal - dual) / tau, float(s @ z) / tau**2) / scale,
        )
        if error < least:
            best, least = point, error
        doubt = min(error, _length(pulled) / dual if dual > 0 else np.inf)
        idle, progress = (0, doubt) if doubt < _PROGRESS * progress else (idle + 1, progress)
        patience = _PATIENCE[0 if least <= _GOOD else 1 if least <= _ROUGH else 2]
        if least <= program.accuracy or idle >= patience:
            break
        program.seconds_left()
        try:
            with np.errstate(all="raise", under="ignore"):
                point = _advance(system, point, c, h, r_x, r_z, dual - primal - point.kappa)
        except (ArithmeticError, np.linalg.LinAlgError):
            break
    if not least <= max(_ROUGH, program.accuracy):
        raise Stalled(f"it stalled with a relative error of {least:.1e}")
    x, z = origin + best.x / best.tau, best.z / best.tau
    return Solution(
        "solved",
        NAME,
        coordinates.weights(x[: coordinates.size]),
        {name: x[place] for name, place in form.extras.items()},
        value=offset + float(c @ best.x) / best.tau,
        bound=offset - float(h @ z),
        duals=form.duals(z),
        pulls=form.pulls(z),
        rough=least > max(_GOOD, program.accuracy),
    )


def _first_point(system: _System, c: Real, h: Real) -> _Point:
    """The least-squares solutions of the primal and dual equations, moved inside the cones."""
    cones = system.form.cones
    try:
        system.factor(Scaling(cones, cones.identity, cones.identity))
    except np.linalg.LinAlgError:
        raise Stalled("its first matrix is singular") from None
    (x, s, _), (_, _, z) = system.solve(0 * c, h, np.inf), system.solve(c, 0 * h, np.inf)

    def inside(a: Real, room: float) -> Real:
        head, tail = cones.split(a)
        outside = (np.sqrt(cones.dot(tail, tail)) - head).max(initial=0)
        return np.asarray(a + cones.identity * (_INSIDE * outside + room))

    # Rows are scaled to bounds near 1, while the duals of all the cones add up to about 1.
    return _Point(x, inside(s, 1), inside(z, 1 / cones.count), 1.0, 1 / cones.count)


def _advance(
    system: _System, point: _Point, c: Real, h: Real, r_x: Real, r_z: Real, r_tau: float
) -> _Point:
    """One predictor-corrector step, from one factorisation."""
    cones, tau, kappa = system.form.cones, point.tau, point.kappa
    scaling = Scaling(cones, point.s, point.z)
    system.factor(scaling)
    mu = (float(point.s @ point.z) + tau * kappa) / (cones.count + 1)
    tolerance = _LEFT * _length(r_x) + 1e-13 * tau
    # Measured from the present point, the step that goes with τ has no large terms to cancel.
    shifted = (point.s + r_z) / tau
    x1, s1, z1 = system.solve(c, shifted, tolerance / tau)
    x1 = x1 + point.x / tau

    def direction(shrink: float, centring: Real, centring_tau: float, tolerance: float) -> _Point:
        pull = scaling.apply(centring)
        x2, s2, z2 = system.solve(shrink * r_x, shrink * r_z - pull, tolerance)
        d_tau = float(h @ z2 + c @ x2 + centring_tau / tau - shrink * r_tau)
        d_tau /= float(kappa / tau - h @ z1 - c @ x1)
        d_kappa = (centring_tau - kappa * d_tau) / tau
        return _Point(x2 + d_tau * x1, s2 + pull + d_tau * s1, z2 + d_tau * z1, d_tau, d_kappa)

    def reach(step: _Point) -> tuple[float, Real, Real]:
        ds, dz = scaling.inverse(step.s), scaling.apply(step.z)
        limits = scaling.urgency(ds), scaling.urgency(dz), -step.tau / tau, -step.kappa / kappa
        return 1 / max(*limits, 1e-9), ds, dz

    guess = direction(1.0, -scaling.point, -tau * kappa, np.inf)
    length, ds, dz = reach(guess)
    sigma = (1 - min(length, 1)) ** 3
    best, longest = guess, 0.0
    # Where the factorisation is the cost, correcting again with the better step's curvature pays.
    for _ in range(3 if system.form.size > _CORRECTS_AGAIN else 1):
        centring = (
            scaling.divide(sigma * mu * cones.identity - cones.product(ds, dz)) - scaling.point
        )
        centring_tau = sigma * mu - tau * kappa - best.tau * best.kappa
        step = direction(1 - sigma, centring, centring_tau, tolerance)
        length, ds, dz = reach(step)
        if length <= longest:
            break
        best, longest = step, length
    return point.moved(best, min(_TOWARD_EDGE * longest, 1))


def _length(vector: Real) -> float:
    return math.sqrt(vector @ vector)
