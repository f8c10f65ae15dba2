"""Unknowns that are a matrix, with a column of weights for each beam.

Systems see the columns end to end. A term is written for one column, and is carried here onto
those that it is about, with their powers added.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from convexarray._numbers import Complex, Index, Inexact, Real
from convexarray._physics.arrays.operators import Matrix, Operator
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.geometry.directions import Directions
from convexarray._solvers.size_limits import require_dense_size


def flat(weights: Complex) -> Complex:
    """Weights of shape (N,) or (N, K), as systems see them."""
    return np.asarray(weights.T.ravel(), complex)


@dataclass(frozen=True)
class Columns:
    """The `chosen` ones of `count` columns, each of `elements` weights."""

    elements: int
    count: int
    chosen: tuple[int, ...]

    @property
    def size(self) -> int:
        return self.elements * self.count

    @property
    def complete(self) -> bool:
        """Whether all are chosen."""
        return len(self.chosen) == self.count

    @property
    def apart(self) -> Columns:
        """The same columns, as the weights that they are and not for their fields."""
        return self

    def singly(self) -> Iterator[Columns]:
        return (replace(self.apart, chosen=(k,)) for k in self.chosen)

    def signals(self) -> Iterator[Columns]:
        """The groups of them that each make one field."""
        return self.singly()

    def seen(self, steering: Steering) -> Carried:
        return Carried(steering, self)

    def of(self, weights: Complex, ratio: float = 1.0) -> Complex:
        """Their weights, one in each row, at any frequency."""
        return weights.reshape(self.count, -1)[list(self.chosen)]

    def places(self, elements: Index | None = None) -> Index:
        """Where the weights of those elements, or of all, stand among the unknowns."""
        within = np.arange(self.elements) if elements is None else elements % self.elements
        return np.ravel(np.array(self.chosen)[:, None] * self.elements + within)

    def carry(self, rows: Matrix, ratios: Real | float = 1.0) -> Matrix:
        """Each row on all these columns, as one wider row, whatever the rows' frequencies."""
        many = len(self.chosen)
        require_dense_size(rows.values.size * many)
        picks = sparse.eye_array(self.count, format="csr")[list(self.chosen)]
        stacked = sparse.kron(picks, sparse.csr_array(rows.values), format="csr")
        order = np.arange(stacked.shape[0]).reshape(many, -1).T.ravel()
        return Matrix(stacked[order], rows.width * many)


@dataclass(frozen=True, eq=False)
class Carried:
    """A `Steering` on some columns."""

    steering: Steering
    columns: Columns

    @property
    def entries(self) -> int:
        return len(self.where) * self.columns.size

    @property
    def where(self) -> Directions:
        return self.steering.where

    def operator(self) -> Operator:
        return self.columns.carry((self.steering.exact() or self.steering).operator().explicit())

    def adjoint(self, values: Inexact) -> Complex:
        return self.operator().adjoint(values)

    def gram(self, density: Real) -> Complex:
        return self.operator().gram(density)

    def exact(self) -> Carried | None:
        """The same map with no short cut, if its operator takes one."""
        return None

    def apply(self, weights: Inexact) -> Complex:
        fields = map(self.steering.apply, self.columns.of(np.asarray(weights, complex)))
        return np.hstack(list(fields))

    def element_magnitudes(self) -> Real:
        magnitudes = self.steering.element_magnitudes()
        if self.columns.complete and magnitudes.shape[1] == 1:
            return magnitudes
        each = np.broadcast_to(magnitudes, (len(self.where), self.columns.elements))
        table = np.zeros((len(each), self.columns.size))
        table[:, self.columns.places()] = np.tile(each, len(self.columns.chosen))
        return table
