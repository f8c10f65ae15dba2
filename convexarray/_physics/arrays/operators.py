"""Linear operators on the weights, each with a forward product and an adjoint.

An operator maps N weights to `rows` groups of `width` complex values. A pattern has one row for
each direction, of width 1 or 2 polarisations. A norm is a single wide row.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from scipy import sparse

from convexarray._numbers import Complex, Index, Inexact, Real
from convexarray._physics.arrays.harmonics import Harmonics, phasors_of
from convexarray._physics.geometry.lattice import Lattice

if TYPE_CHECKING:
    from convexarray._physics.arrays.filters import FilterRows


@dataclass(frozen=True, eq=False)
class Matrix:
    """An explicit matrix of shape (rows × width, N), dense or sparse."""

    values: Any
    width: int = 1

    @classmethod
    def selection(cls, size: int, chosen: Index | None = None) -> Matrix:
        """The rows that pick the chosen weights, or all of them."""
        identity = sparse.eye_array(size, format="csr")
        return cls(identity if chosen is None else identity[chosen])

    @property
    def rows(self) -> int:
        return int(self.values.shape[0]) // self.width

    def apply(self, weights: Inexact) -> Complex:
        return np.asarray(self.values @ weights, complex).reshape(self.rows, self.width)

    def adjoint(self, values: Inexact) -> Complex:
        return np.asarray(values.ravel().conj() @ self.values, complex).conj()

    def norms(self) -> Real:
        """The length of each row; of a wide one, the root mean square of its parts' lengths."""
        squares = np.asarray((abs(self.values) ** 2).sum(axis=1))
        return np.asarray(np.sqrt(squares.reshape(self.rows, self.width).mean(axis=1)))

    def gram(self, density: Real) -> Complex:
        """Σ density_i A_iᴴ A_i, shape (N, N)."""
        used = np.flatnonzero(each := np.repeat(density, self.width))
        rows = self.values[used]
        return np.asarray(dense(rows.conj().T @ (rows * each[used, None])), complex)

    def forms(self, products: Complex) -> Real:
        """The trace of A_i·products·A_iᴴ for each row. For wwᴴ that is its squared length."""
        rows = self.values
        if sparse.issparse(rows) and (np.diff(rows.tocsr().indptr) <= 1).all():
            each = abs(rows).power(2) @ products.diagonal()
        else:
            each = (rows.conj() * (rows @ products)).sum(axis=1)
        return np.asarray(each.real.reshape(self.rows, self.width).sum(axis=1))

    def scaled(self, factors: Inexact | complex) -> Matrix:
        """Each row times its factor."""
        column = np.repeat(np.broadcast_to(factors, self.rows), self.width)[:, None]
        product = self.values * column
        return Matrix(product.tocsr() if sparse.issparse(product) else product, self.width)

    def take(self, rows: Index | slice) -> Matrix:
        chosen = np.arange(self.values.shape[0]).reshape(-1, self.width)[rows]
        return Matrix(self.values[chosen.ravel()], self.width)

    def explicit(self) -> Matrix:
        return self

    def dense(self) -> Complex:
        return np.asarray(dense(self.values), complex)

    def as_norm(self) -> Matrix:
        """All rows as one, whose length is the norm of the whole product."""
        return Matrix(self.values, self.values.shape[0])


@dataclass(frozen=True, eq=False)
class LatticeRows:
    """The rows gain_i · exp(j2π p_n·wave_i) of a lattice, never formed.

    With p_n = centre + a·step₁ + b·step₂ a row is gain_i exp(j(aα_i + bβ_i)), so a pattern is a
    product of small matrices, and a Gram matrix depends only on differences of the sites (a, b).
    """

    lattice: Lattice
    gains: Complex
    halves: Complex  # (2, rows): the phasors of half a step along each axis
    width = 1

    @classmethod
    def toward(cls, lattice: Lattice, waves: Real, gains: Inexact) -> LatticeRows:
        phasors = phasors_of(lattice.spans @ waves.T)
        return cls(lattice, gains * phasors[0], phasors[1:])

    @classmethod
    def joined(cls, parts: Sequence[LatticeRows]) -> LatticeRows:
        gains, halves = ([getattr(part, name) for part in parts] for name in ("gains", "halves"))
        return cls(parts[0].lattice, np.hstack(gains), np.hstack(halves))

    @property
    def rows(self) -> int:
        return len(self.gains)

    @cached_property
    def terms(self) -> Harmonics:
        return Harmonics(self.halves, self.lattice.shape)

    @cached_property
    def _paired_terms(self) -> Harmonics:
        """For the differences of two sites, or their sums."""
        return Harmonics(self.halves, self.lattice.lags)

    def apply(self, weights: Inexact) -> Complex:
        return (self.gains * self.terms.values(self.lattice.spread(weights)))[:, None]

    def adjoint(self, values: Inexact) -> Complex:
        grid = self.terms.sums(self.gains * values.ravel().conj())
        return np.asarray(grid[*self.lattice.sites.T].conj())

    def norms(self) -> Real:
        return np.asarray(np.abs(self.gains) * len(self.lattice.sites) ** 0.5)

    def toeplitz_table(self, density: Real) -> Complex:
        """Σ density_i conj(A_im) A_in for every difference of sites; see `differences`."""
        return self._paired_terms.sums(density * np.abs(self.gains) ** 2).ravel()

    def hankel_table(self, density: Complex) -> Complex:
        """Σ density_i A_im A_in for every sum of sites; see `sums`."""
        return self._paired_terms.sums(density * self.gains**2).ravel()

    def differences(self, rows: Index, columns: Index) -> Index:
        return self.lattice.differences(rows, columns)

    def sums(self) -> Index:
        return self.lattice.sums()

    def sparse_table(self, density: Real) -> Complex:
        """`toeplitz_table` for a density that is mostly zero, or is used only once."""
        used = np.flatnonzero(density)
        return self.take(used).toeplitz_table(density[used])

    def gram(self, density: Real) -> Complex:
        return self.sparse_table(density).take(self.lattice.differences())

    def forms(self, products: Complex) -> Real:
        """As for a `Matrix`. The Hermitian products are first added up by difference of sites."""
        products = products if products.flags.c_contiguous else products.T.conj()
        places, shape = self.lattice.differences().ravel(), self.lattice.lags
        real, imaginary = (
            np.bincount(places, part.ravel(), shape[0] * shape[1]).reshape(shape)
            for part in (products.real, products.imag)
        )
        sums = self._paired_terms.real_values(real - 1j * imaginary)
        return np.asarray(sums * np.abs(self.gains) ** 2)

    def take(self, rows: Index | slice) -> LatticeRows:
        return LatticeRows(self.lattice, self.gains[rows], self.halves[:, rows])

    def scaled(self, factors: Inexact | complex) -> LatticeRows:
        return replace(self, gains=self.gains * factors)

    def explicit(self) -> Matrix:
        return Matrix(self.dense())

    def dense(self) -> Complex:
        (a, b), (first, second) = self.lattice.sites.T, self.terms.terms()
        rows = (first * self.gains).T.take(a, axis=1)
        rows *= second.T.take(b, axis=1)
        return np.asarray(rows)


Operator: TypeAlias = "Matrix | LatticeRows | FilterRows"


def dense(matrix: Any) -> Real:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)
