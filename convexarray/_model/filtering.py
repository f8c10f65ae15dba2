"""Unknowns that are the taps of a filter behind each element: a column for each tap.

A term is written for plain weights, and is carried here onto the taps. Their fields add, each
with its delay, where those of beams add as powers.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from convexarray._model.weight_matrix import Carried, Columns
from convexarray._numbers import Complex, Inexact, Real
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.filters import FilterRows
from convexarray._physics.arrays.operators import LatticeRows, Matrix, Operator
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.geometry.lattice import Lattice, find_lattice
from convexarray._solvers.size_limits import require_dense_size

_STRAIGHT = 1e-6  # wavelengths across a line


@dataclass(frozen=True)
class Filters(Columns):
    #: The delay from one tap to the next, in periods of the array's frequency.
    spacing: float = 0.0

    @property
    def apart(self) -> Columns:
        return Columns(self.elements, self.count, self.chosen)

    def signals(self) -> Iterator[Columns]:
        yield self

    def delays(self, ratios: Real | float) -> Complex:
        """The factor from one tap to the next, at so many times the array's frequency."""
        return np.asarray(np.exp(-2j * np.pi * self.spacing * np.asarray(ratios)))

    def of(self, weights: Complex, ratio: float = 1.0) -> Complex:
        """As one row, the plain weights that do the same at `ratio` times the array's frequency."""
        phasors = self.delays(ratio * np.arange(self.count, dtype=float))
        return np.asarray(phasors @ weights.reshape(self.count, -1))[None]

    def carry(self, rows: Matrix, ratios: Real | float = 1.0) -> Matrix:
        require_dense_size(rows.values.shape[0] * self.size)
        delays = np.repeat(np.broadcast_to(self.delays(ratios), rows.rows), rows.width)
        return Matrix(FilterRows(rows.dense(), delays, self.count).dense(), rows.width)

    def seen(self, steering: Steering) -> Carried:
        return Filtered(steering, self)


@dataclass(frozen=True, eq=False)
class Filtered(Carried):
    """A `Steering` on the taps."""

    columns: Filters
    #: Whether the taps of an evenly spaced line may be taken as a lattice in space and time.
    rounded: bool = True

    @property
    def entries(self) -> int:
        return len(self.where) * (self.columns.elements + self.columns.count)

    @cached_property
    def _line(self) -> Lattice | None:
        return _line(self.steering.array) if self.rounded and self.where.plane_waves else None

    def operator(self) -> Operator:
        return self._operator

    @cached_property
    def _operator(self) -> Operator:
        columns, ratios = self.columns, self.where.frequency_ratio
        if line := self._line:
            rows = self.steering.on_lattice(line, self.where)
            taps = np.repeat(np.arange(columns.count), columns.elements)
            sites = np.column_stack([np.tile(line.sites[:, 0], columns.count), taps])
            sheet = replace(line, sites=sites, shape=(line.shape[0], columns.count))
            half = np.sqrt(columns.delays(ratios))
            gains = rows.gains * half ** (columns.count - 1)
            return LatticeRows(sheet, gains, np.array([rows.halves[0], half]))
        plain = (self.steering.exact() or self.steering).operator().explicit()
        if plain.width > 1:
            return columns.carry(plain, ratios)
        return FilterRows(plain.dense(), columns.delays(ratios), columns.count)

    def exact(self) -> Carried | None:
        return replace(self, rounded=False) if self._line else None

    def apply(self, weights: Inexact) -> Complex:
        fields = []
        for rows, piece in self.steering.pieces():
            delays = np.repeat(self.columns.delays(self.where.frequency_ratio[rows]), piece.width)
            field = FilterRows(piece.dense(), delays, self.columns.count).apply(weights)
            fields.append(field.reshape(-1, piece.width))
        return np.concatenate(fields)


@lru_cache(maxsize=1)
def _line(array: Array) -> Lattice | None:
    lattice = (
        find_lattice(array.positions) if aperture_of(array).shared and len(array) > 1 else None
    )
    if not lattice or aperture_of(array).extents[1] > _STRAIGHT:
        return None
    # A line comes folded into rows. Here the second axis is needed for the taps.
    step = lattice.steps[1]
    along = np.rint(lattice.sites @ lattice.steps @ step / (step @ step)).astype(int)
    origin, sites = lattice.origin + along.min() * step, np.outer(along - along.min(), [1, 0])
    return Lattice(origin, np.array([step, 0 * step]), sites, (int(sites.max()) + 1, 1))
