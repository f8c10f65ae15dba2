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
from convexarray._physics.geometry.lattice import Lattice

if TYPE_CHECKING:
    from convexarray._physics.arrays.filters import FilterRows

#: For each run of rows, the powers of its x and of its y.
_Tables: TypeAlias = list[tuple[slice, Complex, Complex]]
_RUN = 16_384  # entries in one table, so that a run's products stay in the processor's cache
_TABLED = 1 << 12  # phasors in a turn: between them the series errs by 2e-18
_TABLE = np.exp(2j * np.pi * np.fft.fftfreq(_TABLED))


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

    With p_n = origin + a·step₁ + b·step₂ a row is gain_i x_iᵃ y_iᵇ, so a pattern is a product of
    small matrices, and a Gram matrix depends only on differences of the sites (a, b).
    """

    lattice: Lattice
    gains: Complex
    phasors: Complex  # (2, rows): x and y
    width = 1

    @classmethod
    def toward(cls, lattice: Lattice, waves: Real, gains: Inexact) -> LatticeRows:
        at_origin = gains * phasors_of(waves @ lattice.origin)
        return cls(lattice, at_origin, phasors_of(lattice.steps @ waves.T))

    @classmethod
    def joined(cls, parts: Sequence[LatticeRows]) -> LatticeRows:
        gains, phasors = ([getattr(part, name) for part in parts] for name in ("gains", "phasors"))
        return cls(parts[0].lattice, np.hstack(gains), np.hstack(phasors))

    @property
    def rows(self) -> int:
        return len(self.gains)

    @cached_property
    def _powers(self) -> _Tables:
        return _tables(self.phasors, *self.lattice.shape)

    @cached_property
    def _long_powers(self) -> _Tables:
        return _tables(self.phasors, *self.lattice.lags)

    def _shift(self) -> Complex:
        """What turns those into the powers for differences of sites, which start below zero."""
        return np.concatenate([first[-1] * second[-1] for _, first, second in self._powers]).conj()

    def apply(self, weights: Inexact) -> Complex:
        grid = np.zeros(self.lattice.shape, complex)
        grid[*self.lattice.sites.T] = weights
        return (self.gains * _series(self._powers, grid))[:, None]

    def adjoint(self, values: Inexact) -> Complex:
        grid = _transform(self._powers, self.gains * values.ravel().conj())
        return np.asarray(grid[*self.lattice.sites.T].conj())

    def norms(self) -> Real:
        return np.asarray(np.abs(self.gains) * len(self.lattice.sites) ** 0.5)

    def toeplitz_table(self, density: Real) -> Complex:
        """Σ density_i conj(A_im) A_in for every difference of sites; see `differences`."""
        coefficients = density * np.abs(self.gains) ** 2 * self._shift()
        return _transform(self._long_powers, coefficients).ravel()

    def hankel_table(self, density: Complex) -> Complex:
        """Σ density_i A_im A_in for every sum of sites; see `sums`."""
        return _transform(self._long_powers, density * self.gains**2).ravel()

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
        sums = _series(self._long_powers, real - 1j * imaginary)
        return np.asarray((sums * self._shift()).real * np.abs(self.gains) ** 2)

    def take(self, rows: Index | slice) -> LatticeRows:
        return LatticeRows(self.lattice, self.gains[rows], self.phasors[:, rows])

    def scaled(self, factors: Inexact | complex) -> LatticeRows:
        return replace(self, gains=self.gains * factors)

    def explicit(self) -> Matrix:
        return Matrix(self.dense())

    def dense(self) -> Complex:
        a, b = self.lattice.sites.T
        phases = np.vstack([(first[a] * second[b]).T for _, first, second in self._powers])
        return np.asarray(phases * self.gains[:, None])


Operator: TypeAlias = "Matrix | LatticeRows | FilterRows"


def dense(matrix: Any) -> Real:
    return np.asarray(matrix.toarray() if sparse.issparse(matrix) else matrix)


def runs(count: int, step: int) -> list[slice]:
    """`count` rows, `step` at a time or else singly. With no rows there is one empty run."""
    step = max(step, 1)
    return [slice(start, start + step) for start in range(0, count or 1, step)]


def _tables(phasors: Complex, first: int, second: int) -> _Tables:
    (x, y), step = phasors, max(_RUN // max(first, second), 64)
    return [(run, powers(x[run], first), powers(y[run], second)) for run in runs(len(x), step)]


def phasors_of(turns: Real) -> Complex:
    """exp(j2π·turns). For many, a table and a short series are as exact, and four times as fast."""
    if turns.size < _TABLED:
        return np.asarray(np.exp(2j * np.pi * turns))
    flat, result = turns.ravel(), np.empty(turns.size, complex)
    for run in runs(len(flat), _RUN // 2):
        nearest = np.rint(steps := flat[run] * _TABLED)
        angle = (steps - nearest) * (2 * np.pi / _TABLED)
        square, part = angle * angle, result[run]
        part.real, part.imag = 1 - square * (0.5 - square / 24), angle * (1 - square / 6)
        part *= _TABLE.take(nearest.astype(np.int64) & (_TABLED - 1))
    return result.reshape(turns.shape)


def powers(phasors: Complex, count: int) -> Complex:
    """phasorᵏ for k < count, by doubling. Products cost far less than exponentials."""
    table, filled = np.empty((count, len(phasors)), complex), 1
    table[0] = 1
    while filled < count:
        more = min(filled, count - filled)
        np.multiply(table[:more], table[filled - 1] * phasors, out=table[filled : filled + more])
        filled += more
    return table


def _series(tables: _Tables, grid: Complex) -> Complex:
    """Σ grid[a, b] xᵢᵃ yᵢᵇ for every i."""
    return np.concatenate([(first * (grid @ second)).sum(axis=0) for _, first, second in tables])


def _transform(tables: _Tables, coefficients: Inexact) -> Complex:
    """Σᵢ coefficientᵢ xᵢᵃ yᵢᵇ for every (a, b): a small Fourier transform of scattered samples."""
    return np.asarray(sum((first * coefficients[run]) @ second.T for run, first, second in tables))
