"""A primal-dual interior-point method for second-order cone programs (SOCPs): solver="structured".

`StandardForm` writes a program as: minimise c·x such that s = Gx + h lies in the cones, and x in a
subspace. A vector of cones holds the K heads first, and then all the tails. A half-space is a cone
with no tail.

The method follows the homogeneous self-dual embedding, in which x/τ is the solution and τ → 0
leaves a certificate of infeasibility. It takes Mehrotra's predictor–corrector steps under the
Nesterov–Todd scaling, and solves the normal equations. The derivation is in docs/solver.md.

Reference: E. D. Andersen, C. Roos and T. Terlaky, "On implementing a primal-dual interior-point
method for conic quadratic optimization", Mathematical Programming 95 (2003).
"""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from convexarray._numbers import Complex, Index, Real, runs
from convexarray._physics.arrays.operators import LatticeRows, Matrix, Operator, dense
from convexarray._solvers.cone_program import Affine, Cone, NumericalFailure, Program, Solution
from convexarray._solvers.normal_equations import (
    PIECE,
    BlockTails,
    ExplicitTails,
    LatticeTails,
    NormTail,
    PairedTails,
    RealNormTail,
    ShortTails,
    Tails,
)
from convexarray._solvers.real_coordinates import Coordinates, solved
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

_SPARSE_PAYS = 160  # variables; with fewer, dense products of sparse rows are faster
_DENSE_ROW = 8  # entries in a row, on average, from which dense products of blocks are faster
_SHORT = 1 << 18  # real entries up to which a lattice's rows are quicker written out
_WIDE = 4  # a cone alone in its block and wider than this is a norm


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
        raise NumericalFailure("the equalities are too nearly dependent")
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
        raise NumericalFailure(f"it stalled with a relative error of {least:.1e}")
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
        raise NumericalFailure("its first matrix is singular") from None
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


class Cones:
    def __init__(self, tail_lengths: Index) -> None:
        self.count = len(tail_lengths)
        self.owner = np.repeat(np.arange(self.count), tail_lengths)
        self.identity = np.concatenate([np.ones(self.count), np.zeros(len(self.owner))])

    def split(self, a: Real) -> tuple[Real, Real]:
        return a[: self.count], a[self.count :]

    def dot(self, a: Real, b: Real) -> Real:
        """The product of two sets of tails, cone by cone."""
        return np.bincount(self.owner, a * b, self.count).astype(float, copy=False)

    def depth(self, a: Real) -> Real:
        """√(head² − ‖tail‖²), which is positive inside a cone."""
        head, tail = self.split(a)
        length = np.sqrt(self.dot(tail, tail))
        return np.sqrt((head - length) * (head + length))

    def product(self, a: Real, b: Real) -> Real:
        """The Jordan product a∘b = (a·b, a₀b₁ + b₀a₁)."""
        (a0, a1), (b0, b1) = self.split(a), self.split(b)
        return np.concatenate(
            [a0 * b0 + self.dot(a1, b1), a0[self.owner] * b1 + b0[self.owner] * a1]
        )


class Scaling:
    """The symmetric W with W z = W⁻¹ s = λ. For each cone, W⁻² = (2vvᵀ − J)/η²."""

    def __init__(self, cones: Cones, s: Real, z: Real) -> None:
        self.cones, owner = cones, cones.owner
        (s0, s1), (z0, z1) = cones.split(s), cones.split(z)
        s_depth, z_depth = cones.depth(s), cones.depth(z)
        twice_gamma = np.sqrt(2 + 2 * (s0 * z0 + cones.dot(s1, z1)) / (s_depth * z_depth))
        s_factor, z_factor = 1 / (s_depth * twice_gamma), 1 / (z_depth * twice_gamma)
        self.v0 = s0 * s_factor + z0 * z_factor
        self.v1 = z1 * z_factor[owner] - s1 * s_factor[owner]
        self.density = z_depth / s_depth  # 1/η²
        self._eta: Real = np.sqrt(np.concatenate([1 / self.density, 1 / self.density[owner]]))
        self._eta_squared: Real = self._eta**2
        self._depth = np.sqrt(s_depth * z_depth)
        self.point = self.apply(z)

    def _boost(self, a: Real, sign: float) -> Real:
        a0, a1 = self.cones.split(a)
        along = self.cones.dot(self.v1, a1)
        shift = (sign * a0 + along / (1 + self.v0))[self.cones.owner]
        return np.concatenate([self.v0 * a0 + sign * along, a1 + shift * self.v1])

    def apply(self, a: Real) -> Real:
        return self._boost(a, -1) * self._eta

    def inverse(self, a: Real) -> Real:
        return self._boost(a, 1) / self._eta

    def inverse_squared(self, a: Real) -> Real:
        a0, a1 = self.cones.split(a)
        twice = 2 * (self.v0 * a0 + self.cones.dot(self.v1, a1))
        parts = [twice * self.v0 - a0, twice[self.cones.owner] * self.v1 + a1]
        return np.concatenate(parts) / self._eta_squared

    def divide(self, a: Real) -> Real:
        """The u with λ∘u = a."""
        (l0, l1), (a0, a1) = self.cones.split(self.point), self.cones.split(a)
        owner = self.cones.owner
        u0 = (l0 * a0 - self.cones.dot(l1, a1)) / self._depth**2
        return np.concatenate([u0, (a1 - u0[owner] * l1) / l0[owner]])

    def urgency(self, step: Real) -> float:
        """1/α for the longest α that keeps λ + α·step in the cones."""
        (l0, l1), (d0, d1) = self.cones.split(self.point), self.cones.split(step)
        head = (l0 * d0 - self.cones.dot(l1, d1)) / self._depth
        tail = d1 - ((head + d0) / (l0 + self._depth))[self.cones.owner] * l1
        return float(((np.sqrt(self.cones.dot(tail, tail)) - head) / self._depth).max())


@dataclass(frozen=True, eq=False)
class _Section:
    """Cones of one kind. Their heads depend on the `columns` of x through `heads`."""

    cones: slice
    entries: slice
    tails: Tails | None
    columns: Index
    heads: Real


class StandardForm:
    """x is the weights' coordinates, then the extras. G is only ever applied section by section."""

    def __init__(self, program: Program, coordinates: Coordinates) -> None:
        self.coordinates, self.extras = coordinates, {}
        self.size = coordinates.size
        for name, count in program.extras.items():
            self.extras[name], self.size = slice(self.size, self.size + count), self.size + count
        groups = self._groups(program)
        self.blocks = [cone for group in groups for cone in group]
        widths = [2 * cone.operator.width if cone.operator else 0 for cone in self.blocks]
        self.cones = Cones(np.repeat(widths, [cone.rows for cone in self.blocks]))
        self.sections: list[_Section] = []
        first, entry = 0, self.cones.count
        for group in groups:
            rows = sum(cone.rows for cone in group)
            length = rows * 2 * group[0].operator.width if group[0].operator else 0
            places = slice(first, first + rows), slice(entry, entry + length)
            self.sections.append(_Section(*places, self._tails(group), *self._heads(group)))
            first, entry = first + rows, entry + length
        centres = [
            np.zeros(cone.rows * width)
            if cone.centre is None
            else (-cone.centre / cone.size[:, None]).view(float).ravel()
            for cone, width in zip(self.blocks, widths, strict=True)
        ]
        self.h = np.concatenate([cone.bound.constant / cone.size for cone in self.blocks] + centres)
        self.c = self._rows(program.cost, 1, np.arange(self.size))[0]

    def _groups(self, program: Program) -> list[list[Cone]]:
        kinds: dict[object, list[Cone]] = defaultdict(list)
        for cone in program.cones:
            operator = cone.operator
            if operator is None:
                kinds["half-spaces", cone.bound.weights is None].append(cone)
            elif self._separable(cone):
                kinds[type(operator)].append(cone)
            elif not isinstance(operator, Matrix) or not sparse.issparse(operator.values):
                alone = cone.rows == 1 or cone.bound.weights
                kinds[cone if alone else operator.width].append(cone)
            else:
                kinds[cone].append(cone)
        return list(kinds.values())

    def _separable(self, cone: Cone) -> bool:
        scalar_heads = all(c.shape[1] == 1 for c in cone.bound.extras.values())
        plain = self.coordinates.scale is not None and cone.bound.weights is None
        return not isinstance(cone.operator, Matrix) and plain and scalar_heads

    def _tails(self, group: list[Cone]) -> Tails | None:
        operators = [cone.operator.scaled(1 / cone.size) for cone in group if cone.operator]
        if not operators:
            return None
        if self._separable(group[0]):
            kind: Any = type(operators[0])
            rows = kind.joined(operators)
            if kind is not LatticeRows or self.coordinates.half is None:
                return LatticeTails(rows, self.coordinates)
            short = rows.rows * self.size <= _SHORT
            return (ShortTails if short else PairedTails)(rows, self.coordinates)
        first, large = operators[0], self.size > _SPARSE_PAYS
        wide = first.rows == len(group) == 1 and first.width > _WIDE
        if isinstance(first, Matrix) and sparse.issparse(first.values):
            matrix = self.coordinates.both_parts(first)
            matrix = matrix if large else dense(matrix)
        elif wide and large and self.coordinates.scale and np.isrealobj(first.explicit().values):
            return RealNormTail(first.explicit().values, self.coordinates)
        else:
            matrix = self._written_out(operators)
        if sparse.issparse(matrix) and matrix.nnz >= _DENSE_ROW * matrix.shape[0]:
            return BlockTails(matrix)
        return NormTail(matrix) if wide else ExplicitTails(matrix)

    def _written_out(self, operators: list[Operator]) -> Real:
        """The real matrix of the rows, filled in pieces so that no copy of it all is made."""
        columns, filled = self.coordinates.size, 0
        matrix = np.empty((sum(2 * each.rows * each.width for each in operators), columns))
        for operator in operators:
            for rows in runs(operator.rows, PIECE // (2 * operator.width * columns)):
                part = self.coordinates.both_parts(operator.take(rows).explicit())
                matrix[filled : filled + len(part)], filled = part, filled + len(part)
        return matrix

    def _heads(self, group: list[Cone]) -> tuple[Index, Real]:
        used = np.zeros(self.size, bool)
        for cone in group:
            used[: self.coordinates.size] |= cone.bound.weights is not None
            for name in cone.bound.extras:
                used[self.extras[name]] = True
        columns = np.flatnonzero(used)
        rows = [self._rows(cone.bound, cone.rows, columns) / cone.size[:, None] for cone in group]
        return columns, np.vstack(rows)

    def _rows(self, form: Affine, count: int, columns: Index) -> Real:
        """The linear part of `form`, on those columns of x that include all that it uses."""
        rows = np.zeros((count, len(columns)))
        if form.weights:
            rows[:, : self.coordinates.size] = dense(self.coordinates.real_part(form.weights))
        for name, coefficient in form.extras.items():
            start = np.searchsorted(columns, self.extras[name].start)
            rows[:, start : start + coefficient.shape[1]] = dense(coefficient)
        return rows

    def apply(self, x: Real) -> Real:
        """Gx."""
        result = np.empty(len(self.h))
        for section in self.sections:
            result[section.cones] = section.heads @ x[section.columns]
            if section.tails:
                result[section.entries] = section.tails.apply(x[: self.coordinates.size])
        return result

    def adjoint(self, z: Real) -> Real:
        """Gᵀz."""
        result = np.zeros(self.size)
        for section in self.sections:
            result[section.columns] += z[section.cones] @ section.heads
            if section.tails:
                result[: self.coordinates.size] += section.tails.adjoint(z[section.entries])
        return result

    def fill_normal(self, normal: Real, scaling: Scaling) -> None:
        """Write GᵀW⁻²G into the upper triangle of `normal`."""
        normal.fill(0)
        inner, offset = self.coordinates.size, self.cones.count
        for section in self.sections:
            density, v0 = scaling.density[section.cones], scaling.v0[section.cones]
            v1 = scaling.v1[section.entries.start - offset : section.entries.stop - offset]
            v1, columns = v1.reshape(len(v0), -1), section.columns
            if section.tails:
                section.tails.add_normal(normal[:inner, :inner], density, v1)
            if not len(columns):
                continue
            rows = section.heads * np.sqrt(density * (2 * v0**2 - 1))[:, None]
            normal[np.ix_(columns, columns)] += rows.T @ rows
            if section.tails:
                cross = section.tails.cross(section.heads * (2 * density * v0)[:, None], v1)
                normal[columns, :inner] += cross
                normal[:inner, columns] += cross.T

    def duals(self, z: Real) -> dict[Cone, Real]:
        """The multipliers of the heads, block by block, in the blocks' own units."""
        parts = np.split(z[: self.cones.count], np.cumsum([cone.rows for cone in self.blocks]))
        return {cone: part / cone.size for cone, part in zip(self.blocks, parts, strict=False)}

    def pulls(self, z: Real) -> dict[Cone, Complex]:
        """The multipliers of the tails likewise, each of shape (rows, width)."""
        found, tails = {}, z[self.cones.count :].view(complex)
        for cone in self.blocks:
            if cone.operator:
                part, tails = np.split(tails, [cone.rows * cone.operator.width])
                found[cone] = -part.reshape(cone.rows, -1) / cone.size[:, None]
        return found
