"""The homogenised QCQP of a problem: squared, each inequality is linear in xₘ·conj(xₙ).

x is the weights. Where the system has constants, one more entry stands for the number 1, and then
every multiple of a solution is another. `Subspace` holds the vectors that satisfy the
equations, with no dense basis formed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from convexarray._numbers import Complex, Index, Real, lengths, norm
from convexarray._physics.arrays.operators import Matrix
from convexarray._solvers.sampled_problem import Inequality, Side, System
from convexarray._solvers.socp_certificate import RADIUS

#: A combination of unit equations that is shorter than this is left out. That only adds vectors.
_FAINT = 1e-9


@dataclass(frozen=True, eq=False)
class Shares:
    """The multipliers of one inequality: one for each of its limits.

    A peak is at least any mean of its rows, and `mean` has the weight of each in that.
    """

    rows: Real
    mean: Real

    @classmethod
    def none(cls, block: Inequality) -> Shares:
        peak = block.small.combine == "peak"
        return cls(np.zeros(len(block.limit)), np.ones(block.small.rows if peak else 1))

    def times(self, factors: Real | float) -> Shares:
        return replace(self, rows=self.rows * factors)

    def densities(self, block: Inequality) -> tuple[Real, Real]:
        """The factors on the squares of the smaller side's rows, and on those of the larger's."""
        rows, mean = (np.where(np.isfinite(v) & (v > 0), v, 0) for v in (self.rows, self.mean))
        small, large = rows, rows * block.limit**2
        if block.small.count == 1:
            small = rows.sum() * (mean / (mean.sum() or 1))
        return small, large if block.large.count > 1 else large.sum(keepdims=True)


def squarable(block: Inequality) -> bool:
    """Whether the squares of its rows obey it. A region's peak may lie above all its samples."""
    small, large = block.small, block.large
    plain = small.combine != "sum" and small.phase != "real" and large.combine == "each"
    return plain and block.shares is None and block.on_scale and len(block.limit) > 0


@dataclass(frozen=True, eq=False)
class Qcqp:
    """`length` is a typical ‖w‖, on the scale that makes `unit` equal to 1.

    Errors are ignored, and so is whatever is not `squarable`. Both only relax the system.
    """

    system: System
    length: float

    @classmethod
    def near(cls, system: System, weights: Complex) -> Qcqp:
        """For solutions about as long as `weights`, which are on the programs' scale."""
        unit = float(cls(system, 1.0).unit.values(weights, 1)[0])
        length = norm(weights) / unit if unit else 0.0
        scaled = system.pin is not None or not system.homogeneous
        return cls(system, max(length, system.least_length * scaled) or 1.0)

    @cached_property
    def goal(self) -> list[Inequality]:
        return [block for block in self.system.goal if squarable(block)]

    @cached_property
    def unit(self) -> Side:
        """What sets the scale. Where nothing does, a row of the goal's larger side serves."""
        system = self.system
        if system.pin is not None:
            return Side(Matrix(system.pin[None]), held=True)
        if not system.homogeneous:
            return Side(held=True)
        rows = next((block.large.operator for block in self.goal if block.large.operator), None)
        rows = rows or Matrix.selection(system.size).as_norm()
        return Side(rows.take(slice(rows.rows // 2, rows.rows // 2 + 1)))

    @cached_property
    def blocks(self) -> list[Inequality]:
        """The goal's, then the requirements', and last the radius on ‖w‖."""
        feed = Side(Matrix.selection(self.system.size).as_norm())
        radius = Inequality(feed, self.unit, np.array([RADIUS * self.length]))
        return [*self.goal, *filter(squarable, self.system.inequalities), radius]

    @cached_property
    def size(self) -> int:
        """Of x. Its extra entry is `length`, so that it is about as large as the rest."""
        sides = [side for block in self.blocks for side in (block.small, block.large)]
        constants = any(side.operator is None or side.centre is not None for side in sides)
        values = any(np.any(block.values) for block in self.system.equalities)
        return self.system.size + (constants or values)

    @cached_property
    def subspace(self) -> Subspace:
        return Subspace.of(list(self._equations()), self.size)

    def _equations(self) -> Iterator[Any]:
        system = self.system
        constant = self.size > system.size
        for block in system.pinned_equalities if constant else system.equalities:
            rows = block.operator.values
            if constant:
                last = block.targets[:, None] / -self.length
                rows = (sparse.hstack if sparse.issparse(rows) else np.hstack)([rows, last])
            if not block.real:
                yield rows

    def rows(self, side: Side) -> Complex:
        """On x, with shape (rows, width, size)."""
        width, count = side.operator.width if side.operator else 1, self.system.size
        rows = np.zeros((side.rows, width, self.size), complex)
        exact = side.exact
        if operator := exact.operator() if exact else side.operator:
            rows[..., :count] = operator.dense().reshape(side.rows, width, count)
        if (last := self._last_column(side)) is not None:
            rows[..., count] = last
        return rows

    def _last_column(self, side: Side) -> Complex | None:
        if side.operator is None:
            return np.full((1, 1), 1 / self.length, complex)
        return None if side.centre is None else side.centre / -self.length

    def form(self, parts: Sequence[tuple[Side, Real]]) -> tuple[Complex, float]:
        """The matrix of Σ density·row² on the subspace, and the trace that it has if none cancel.

        The densities of one side have one sign.
        """
        total, trace, count = np.zeros((self.size,) * 2, complex), 0.0, self.system.size
        for side, density in parts:
            if not density.any():
                continue
            before, last = np.trace(total).real, self._last_column(side)
            if side.operator:
                _add_gram(total[:count, :count], side, density)
            if last is not None:
                total[count, count] += density @ (np.abs(last) ** 2).sum(axis=1)
            if side.operator and last is not None:
                cross = side.operator.adjoint(density[:, None] * last)
                total[:count, count] += cross
                total[count, :count] += cross.conj()
            trace += abs(np.trace(total).real - before)
        return self.subspace.restricted(total), trace

    def values(self, side: Side, products: Complex) -> Real:
        """The square of each row, if `products` stands for xxᴴ."""
        count, last = self.system.size, self._last_column(side)
        found = side.operator.forms(products[:count, :count]) if side.operator else np.zeros(1)
        if last is not None:
            cross = side.operator.apply(products[:count, count]) if side.operator else 0
            found = found + ((2 * cross + last * products[count, count]) * last.conj()).real.sum(1)
        return found

    def even(self, block: Inequality, weights: Complex) -> Shares:
        """Multipliers that count all rows alike, and make the block about 1 for these weights."""
        small, large = (
            np.mean(lengths(s.fields(weights)) ** 2) for s in (block.small, block.large)
        )
        sizes = np.maximum(small, large * block.limit**2 * (block not in self.goal))
        rows = np.ones(len(block.limit)) / len(block.limit) / np.where(sizes > 0, sizes, 1)
        return replace(Shares.none(block), rows=rows)

    def parts(self, shares: Sequence[Shares]) -> tuple[list[tuple[Side, Real]], ...]:
        """Those of A and of L, such that xᴴAx ≤ τ²·xᴴLx for every solution."""
        fixed, stretched = [], []
        for k, (block, each) in enumerate(zip(self.blocks, shares, strict=True)):
            small, large = each.densities(block)
            fixed.append((block.small, small))
            if k < len(self.goal):
                stretched.append((block.large, large))
            else:
                fixed.append((block.large, -large))
        return fixed, stretched


def _add_gram(total: Complex, side: Side, density: Real) -> None:
    operator = side.operator
    assert operator is not None
    if exact := side.exact:
        total += exact.gram(density)
    elif isinstance(operator, Matrix) and sparse.issparse(operator.values):
        rows = operator.values
        entries = (rows.conj().T @ operator.scaled(density).values).tocoo()
        total[entries.coords] += entries.data
    else:
        total += operator.gram(density)


@dataclass(frozen=True, eq=False)
class Subspace:
    """Its orthonormal basis B is `wiring`, which solves the sparse equations, times reflections.

    Rounding turns the basis away from the true subspace by about `condition` units in the last
    place.
    """

    wiring: Any
    reflections: tuple[Complex, Complex] | None
    condition: float

    @classmethod
    def of(cls, equations: Sequence[Any], size: int) -> Subspace:
        """Each of `equations` is a matrix of `size` columns, dense or sparse."""
        ties = [rows for rows in equations if sparse.issparse(rows)]
        wiring, condition = _wiring(sparse.vstack([sparse.csr_array((0, size)), *ties], "csr"))
        rest = [_unit(rows) @ wiring for rows in equations if not sparse.issparse(rows)]
        if not (sum(map(len, rest)) and wiring.shape[1]):
            return cls(wiring, None, condition)
        _, strengths, right = np.linalg.svd(np.vstack(rest), full_matrices=False)
        kept = strengths > _FAINT
        if not kept.any():
            return cls(wiring, None, condition)
        reflections = linalg.qr(right[kept].conj().T.astype(complex), mode="raw")[0]
        return cls(wiring, reflections, condition * max(strengths[0], 1) / strengths[kept][-1])

    @property
    def size(self) -> int:
        return int(self.wiring.shape[1]) - (len(self.reflections[1]) if self.reflections else 0)

    @property
    def whole(self) -> bool:
        return bool(self.size == self.wiring.shape[0])

    def coordinates(self, columns: Complex) -> Complex:
        """Bᴴ·columns."""
        wired = np.asarray(self.wiring.conj().T @ columns, complex)
        return self._reflected(wired, "C")[len(wired) - self.size :]

    def vectors(self, coordinates: Complex) -> Complex:
        """B·coordinates."""
        padded = np.pad(coordinates, ((self.wiring.shape[1] - self.size, 0), (0, 0)))
        return np.asarray(self.wiring @ self._reflected(padded.astype(complex, copy=False), "N"))

    def restricted(self, form: Complex) -> Complex:
        """Bᴴ·form·B, for a Hermitian form."""
        return form if self.whole else self.coordinates(_adjoint(self.coordinates(form)))

    def extended(self, form: Complex) -> Complex:
        """B·form·Bᴴ, for a Hermitian form."""
        return form if self.whole else self.vectors(_adjoint(self.vectors(form)))

    def _reflected(self, columns: Complex, how: str) -> Complex:
        if not (self.reflections and columns.size):
            return columns
        room = 64 * columns.shape[1]
        return np.asarray(linalg.lapack.zunmqr("L", how, *self.reflections, columns, room, True)[0])


def _adjoint(scratch: Complex) -> Complex:
    return np.asarray(np.conjugate(scratch, out=scratch).T)


def _unit(rows: Complex) -> Complex:
    """With the longest row of length 1. A short row beside it may be mere rounding."""
    return np.asarray(rows / (lengths(rows).max(initial=0) or 1))


def _wiring(ties: Any) -> tuple[Any, float]:
    """A sparse basis for sparse equations, from each set of unknowns that they link."""
    size, pattern = ties.shape[1], (ties != 0).astype(float)
    labels = csgraph.connected_components(pattern.T @ pattern, directed=False)[1]
    tied = np.asarray(pattern.sum(axis=0)).ravel() > 0
    order: list[Index] = [np.flatnonzero(~tied)]
    bases, condition, by_column = [sparse.eye_array(len(order[0]))], 1.0, ties.tocsc()
    for label in np.unique(labels[tied]):
        order.append(np.flatnonzero(labels == label))
        part = by_column[:, order[-1]]
        rows = part[np.unique(part.indices)].toarray()
        _, strengths, right = np.linalg.svd(rows / np.maximum(lengths(rows), 1e-300)[:, None])
        rank = int((strengths > _FAINT).sum())
        bases.append(sparse.coo_array(right[rank:].conj().T))
        condition = max(condition, strengths[0] / strengths[rank - 1])
    places = np.empty(size, int)
    places[np.concatenate(order)] = np.arange(size)
    return sparse.csr_array(sparse.block_diag(bases, "csr"))[places], condition
