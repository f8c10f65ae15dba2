"""Incremental evaluation for the tabu search: each ratio after each of many moves.

Every side is made of sums over the controls: fields Σ aₖzₖ, or sizes Σ cₖ|zₖ|ᵖ. A move of one
control adds one column to each sum. Arrays have a row for each ratio, and a column for each move.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from convexarray._methods.discrete_settings import Choices
from convexarray._numbers import Complex, Index, Inexact, Real, runs
from convexarray._physics.arrays.operators import LatticeRows, Operator, dense
from convexarray._solvers.sampled_problem import Inequality, Side
from convexarray._solvers.size_limits import require_dense_size

Rows: TypeAlias = Index | slice
_ALL = slice(None)
_TINY = np.float32(1e-12)  # stands for zero, where the controls are about 1
_OFF = 1e-3  # a weight below this is the rounding error of one that is off
_PIECE = 100_000  # entries
_RIVALS = 48  # rows that are followed for a peak: no others overtake it in one move


@dataclass(frozen=True, eq=False)
class Moves:
    """Each column takes some `controls` from `old` to `new`. All have shape (together, moves)."""

    controls: Index
    old: Complex
    new: Complex

    def change(self, power: int | None) -> Inexact:
        """In z, or in |z| to that power."""
        if power is None:
            return self._difference
        return _sizes(self.new, power) - _sizes(self.old, power)

    @cached_property
    def _difference(self) -> Complex:
        return self.new - self.old

    def __getitem__(self, chosen: Index) -> Moves:
        """`chosen` has the shape of the result, and picks among single moves."""
        return Moves(self.controls[0, chosen], self.old[0, chosen], self.new[0, chosen])


def _sizes(values: Complex, power: int) -> Real:
    return np.asarray(np.abs(values) ** power if power else (values != 0).astype(np.float32))


class Sum:
    """constant + matrix @ z, or with a `power`, constant + matrix @ |z|ᵖ. It is kept as `now`."""

    def __init__(self, matrix: Any, constant: Inexact, power: int | None = None) -> None:
        kind = np.complex64 if power is None else np.float32
        require_dense_size(matrix.shape[0] * matrix.shape[1])
        self.matrix = np.ascontiguousarray(dense(matrix), kind)
        self.columns = np.ascontiguousarray(self.matrix.T)
        self.constant, self.power = constant.astype(kind), power
        self.now: Inexact = self.constant

    def place(self, controls: Complex) -> None:
        moved = controls if self.power is None else _sizes(controls, self.power)
        self.now = self.constant + moved @ self.columns

    def after(self, moves: Moves | None, rows: Rows) -> Inexact:
        if moves is None:
            return self.now[rows, None]
        changes = moves.change(self.power)
        if len(changes) > 1 or isinstance(rows, slice):
            total = np.matmul(changes.T[:, None], self.columns[moves.controls.T])[:, 0].T[rows]
        else:
            total = self.matrix.take(rows, axis=0).take(moves.controls[0], axis=1)
            total *= changes[0]
        total += self.now[rows, None]
        return np.asarray(total)


class Lengths:
    """A side's values. `sign` is 1 for the smaller side, which errors lengthen, or else −1."""

    def __init__(self, side: Side, sign: int, choices: Choices, unit: float) -> None:
        self.side, self.sign, self.unit = side, sign, unit
        self.main, self.width, self.errors = None, 1, None
        self.reach: Real | None = None
        wiring, held = choices.wiring, choices.held / unit
        if side.operator:
            values, self.width = _entries(side.operator), side.operator.width
            matrix = values if choices.direct else values @ wiring
            centre = 0 if side.centre is None else side.centre.ravel() / unit
            constant = side.operator.apply(held).ravel() - centre
            lone = sparse.issparse(matrix) and self.width > 1
            if lone and ((matrix != 0).sum(axis=1) + (constant != 0) <= 1).all():
                # A norm of the weights themselves is one sum, and needs no row for each.
                self.main, self.width = _squares(matrix, constant, self.width), 1
            else:
                self.main = Sum(matrix, constant)
        if side.spread:
            reach, run = side.spread.reach, side.spread.run
            if run > 1:
                self.errors, self.reach = _squares(wiring, held, run), reach.astype(np.float32)
            elif reach.shape[1] > 1:
                self.errors = Sum(reach @ abs(wiring), reach @ abs(held), 1)
            else:
                self.errors = Sum(abs(wiring).sum(axis=0)[None], abs(held).sum(keepdims=True), 1)
                self.reach = reach.astype(np.float32)

    @property
    def sums(self) -> Iterator[Sum]:
        return filter(None, (self.main, self.errors))

    @property
    def plain_field(self) -> bool:
        """Whether its values are the lengths of rows that are linear in the controls."""
        return bool(self.main and self.main.power is None and self.side.combine == "each")

    def fields(self, moves: Moves, rows: Index) -> Inexact:
        """Those rows, shape (rows, width, moves)."""
        assert self.main is not None
        rows = rows if self.side.rows > 1 else np.zeros_like(rows)
        return self.main.after(moves, self._parts(rows)).reshape(len(rows), self.width, -1)

    def values(self, moves: Moves | None, rows: Rows = _ALL) -> Real:
        """At `rows` of an inequality, or as one row for all of them."""
        if self.side.combine == "each" or self.side.rows == 1:
            return self._lengths(moves, rows if self.side.rows > 1 else _ALL)
        if self.side.combine == "sum":
            return np.asarray(self._lengths(moves, _ALL).sum(axis=0, keepdims=True))
        rows = rows if isinstance(rows, slice) else self._highest(_RIVALS)
        return np.asarray(self._lengths(moves, rows).max(axis=0, keepdims=True))

    def _highest(self, count: int) -> Index:
        return highest(self._lengths(None, _ALL)[:, 0], count)

    def _parts(self, rows: Rows) -> Rows:
        if isinstance(rows, slice) or self.width == 1:
            return rows
        return (rows[:, None] * self.width + np.arange(self.width)).ravel()

    def _lengths(self, moves: Moves | None, rows: Rows) -> Real:
        found: Any = np.full((1, 1), 1 / self.unit, np.float32)
        if self.main:
            found = self.main.after(moves, self._parts(rows))
            if self.main.power:
                found = np.sqrt(np.abs(found))
            elif self.width > 1:
                found = np.sqrt((np.abs(found) ** 2).reshape(-1, self.width, found.shape[1]).sum(1))
            else:
                found = np.maximum(found.real, 0) if self.side.phase == "real" else np.abs(found)
        if self.errors:
            errors = self.errors.after(moves, rows if self.reach is None else _ALL).real
            errors = np.sqrt(np.abs(errors)) if self.errors.power == 2 else errors
            if self.reach is not None:
                errors = errors.reshape(self.reach.shape[1], -1, errors.shape[1]).sum(axis=1)
                errors = self.reach[rows] @ errors
            found = np.maximum(found + self.sign * errors, 0)
        return np.asarray(found)

    def slopes(self, shares: Real, rows: Index) -> Iterator[tuple[int | None, Inexact]]:
        """Of Σ shares·values at an inequality's `rows`, against z or a power of |z|.

        They only rank moves, so errors are left out.
        """
        if self.main is None:
            return
        if self.side.count == 1:
            every = self.side.combine == "sum" or self.side.rows == 1
            rows = np.arange(self.side.rows) if every else self._highest(1)
            shares = np.full(len(rows), shares.sum())
        parts = self._parts(rows)
        now = self.main.now[parts].reshape(len(rows), -1)
        if self.main.power:
            along = shares / (2 * np.sqrt(np.abs(now[:, 0])) + _TINY)
        elif self.side.phase == "real":
            along = shares
        else:
            lengths = np.sqrt(np.vecdot(now, now).real) + _TINY
            along = (now.conj() * (shares / lengths)[:, None]).ravel()
        yield self.main.power, along @ self.main.matrix[parts]


def _entries(operator: Operator) -> Any:
    """A lattice's rows are formed in pieces, so that only single precision takes much memory."""
    if not isinstance(operator, LatticeRows):
        return operator.explicit().values
    require_dense_size(operator.rows * len(operator.lattice.sites))
    values = np.empty((operator.rows, len(operator.lattice.sites)), np.complex64)
    for run in runs(operator.rows, _PIECE // values.shape[1]):
        values[run] = operator.take(run).dense()
    return values


def _squares(matrix: Any, constant: Complex, run: int) -> Sum:
    """The squared length of each run of rows, each of which follows one control or none."""
    runs = sparse.kron(sparse.eye_array(len(constant) // run), np.ones((1, run)), format="csr")
    return Sum(runs @ abs(matrix).power(2), runs @ np.abs(constant) ** 2, 2)


class Block:
    """One inequality. If `lenient`, a row holds where its larger side is a weight that is off."""

    def __init__(self, block: Inequality, choices: Choices, unit: float, lenient: bool) -> None:
        self.small = Lengths(block.small, 1, choices, unit)
        self.large = Lengths(block.large, -1, choices, unit)
        self.inverse = (1 / block.limit).astype(np.float32)[:, None]
        self.shares, self.lenient = block.shares, lenient
        #: How many ratios it has.
        self.count = len(block.limit) if block.shares is None else 1

    def ratios(self, moves: Moves | None, rows: Rows = _ALL) -> Real:
        rows = rows if self.shares is None else np.arange(len(self.shares))
        small, large = self.small.values(moves, rows), self.large.values(moves, rows)
        if self.shares is not None:
            means = self.shares @ np.log(small / np.hypot(small, large / self.inverse))
            return np.asarray(np.exp(means), np.float32)[None]
        inverse = 1 / np.maximum(large, _TINY)
        if self.lenient:
            inverse *= large > _OFF
        return np.asarray(small * inverse * self.inverse[rows])

    def powers_of_pairs(self, moves: Moves, rows: Index, shares: Real) -> Real:
        """Σ shares·(small/limit)² after each two `moves`, the last of which moves nothing."""
        halves = self.small.fields(moves, rows)
        factors = shares[:, None] ** 0.5 * self.inverse[rows]
        halves = (halves - halves[..., -1:] / 2) * factors[..., None]
        halves = halves.reshape(-1, halves.shape[-1])
        products = (halves.conj().T @ halves).real
        return np.asarray(2 * products + products.diagonal() + products.diagonal()[:, None])

    def slopes(self, shares: Real, rows: Index) -> Iterator[tuple[int | None, Inexact]]:
        """Of Σ shares·ratios at `rows`."""
        if self.shares is not None:
            rows, shares = np.arange(len(self.shares)), shares * self.ratios(None)[0] * self.shares
        small, large = (side.values(None, _ALL)[:, 0] for side in (self.small, self.large))
        small, large = (each[rows] if len(each) > 1 else each for each in (small, large))
        large = np.maximum(large, _TINY)
        shares = shares * self.inverse[rows, 0] / large
        if self.shares is not None:
            shares *= large**3 / (small * (small**2 + large**2))
        yield from self.small.slopes(shares, rows)
        yield from self.large.slopes(-shares * small / large, rows)


class IncrementalEvaluator:
    """Some inequalities, with their ratios end to end. Controls are in multiples of `unit`."""

    def __init__(self, blocks: Sequence[Inequality], choices: Choices, unit: float) -> None:
        self.blocks = [Block(each, choices, unit, lenient(each, choices)) for each in blocks]
        self.starts = np.cumsum([0, *(block.count for block in self.blocks)])
        self.parts = [slice(*ends) for ends in itertools.pairwise(self.starts)]
        self._sums = [each for b in self.blocks for s in (b.small, b.large) for each in s.sums]

    def place(self, controls: Complex) -> None:
        for each in self._sums:
            each.place(controls)

    def move(self, moves: Moves) -> None:
        for each in self._sums:
            each.now = each.after(moves, _ALL)[:, 0]

    def ratios(self, moves: Moves | None = None) -> Real:
        count = 1 if moves is None else moves.controls.shape[1]
        found = np.empty((count, self.starts[-1]), np.float32).T
        for block, part in zip(self.blocks, self.parts, strict=True):
            found[part] = block.ratios(moves)
        return found

    def among(self, rows: Index) -> list[tuple[Block, Index, slice]]:
        """For sorted `rows`: each block that has some, which of its own they are, and where."""
        cuts = itertools.pairwise(np.searchsorted(rows, self.starts).tolist())
        return [
            (block, rows[first:last] - start, slice(first, last))
            for block, start, (first, last) in zip(self.blocks, self.starts, cuts, strict=False)
            if last > first
        ]


def highest(values: Real, count: int) -> Index:
    """The places of the `count` highest, in no order."""
    if count >= len(values):
        return np.arange(len(values))
    return np.argpartition(values, -count)[-count:]


def lenient(block: Inequality, choices: Choices) -> bool:
    """Whether it bounds single weights from below, which those that are off need not obey."""
    operator, side = block.large.operator, block.large
    if not (choices.switch_off and operator and side.count > 1) or side.steering:
        return False
    return bool(((operator.explicit().values != 0).sum(axis=1) == 1).all())
