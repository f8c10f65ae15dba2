"""The rows of an array with a filter behind each element, never written out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from convexarray._numbers import Complex, Index, Inexact, Real, lengths, runs
from convexarray._physics.arrays.harmonics import powers
from convexarray._physics.arrays.operators import Matrix

_RUN = 1 << 18  # products of two elements' responses that are formed at once


@dataclass(frozen=True, eq=False)
class FilterRows:
    """Row i has responseᵢₙ·delayᵢˡ for tap l of element n, which is unknown number l·N + n.

    A Gram matrix depends on two taps only through their difference, so its table has 2L − 1 blocks
    of N × N where the matrix has L².
    """

    responses: Complex
    delays: Complex
    count: int
    width = 1

    @classmethod
    def joined(cls, parts: Sequence[FilterRows]) -> FilterRows:
        responses = np.vstack([part.responses for part in parts])
        return cls(responses, np.concatenate([part.delays for part in parts]), parts[0].count)

    @property
    def rows(self) -> int:
        return len(self.delays)

    @property
    def _elements(self) -> int:
        return int(self.responses.shape[1])

    @cached_property
    def _powers(self) -> Complex:
        return powers(self.delays, self.count)

    def apply(self, weights: Inexact) -> Complex:
        taps = weights.reshape(self.count, -1) @ self.responses.T
        return np.asarray(np.einsum("li,li->i", taps, self._powers))[:, None]

    def adjoint(self, values: Inexact) -> Complex:
        return np.asarray((self._powers * values.ravel().conj()) @ self.responses).conj().ravel()

    def norms(self) -> Real:
        return np.asarray(lengths(self.responses) * self.count**0.5)

    def toeplitz_table(self, density: Real) -> Complex:
        """Σ densityᵢ conj(aᵢₘ) aᵢₙ delayᵢᵏ for every m, n and difference k of taps."""
        table = self._table(density * self._powers[-1].conj(), self.responses.conj())
        upper = np.triu(np.ones(table.shape[1:], bool))
        return np.where(upper, table, table[::-1].conj().mT).ravel()

    def hankel_table(self, density: Complex) -> Complex:
        """Σ densityᵢ aᵢₘ aᵢₙ delayᵢᵏ for every m, n and sum k of taps."""
        table = self._table(density, self.responses)
        return np.where(np.triu(np.ones(table.shape[1:], bool)), table, table.mT).ravel()

    def _table(self, density: Inexact, left: Complex) -> Complex:
        """For 2L − 1 powers of the delay, and m ≤ n."""
        (m, n), lags = np.triu_indices(self._elements), 2 * self.count - 1
        sums, step = np.zeros((lags, len(m)), complex), max(_RUN // len(m), 16)
        for run in runs(self.rows, step):
            pairs = left[run].T.copy()[m] * self.responses[run].T.copy()[n]
            sums += (powers(self.delays[run], lags) * density[run]) @ pairs.T
        table = np.zeros((lags, self._elements, self._elements), complex)
        table[:, m, n] = sums
        return table

    def differences(self, rows: Index, columns: Index) -> Index:
        """Where each entry of a Gram matrix stands in a `toeplitz_table`."""
        size = self._elements
        (before, m), (after, n) = np.divmod(rows, size), np.divmod(columns, size)
        starts = ((self.count - 1 - before) * size + m) * size
        return np.asarray(starts[:, None] + after * size**2 + n)

    def sums(self) -> Index:
        """Where each entry stands in a `hankel_table`."""
        size = self._elements
        tap, n = np.divmod(np.arange(self.count * size), size)
        return np.asarray(((tap * size + n) * size)[:, None] + (tap * size**2 + n))

    def gram(self, density: Real) -> Complex:
        everyone = np.arange(self.count * self._elements)
        return self.toeplitz_table(density).take(self.differences(everyone, everyone))

    def forms(self, products: Complex) -> Real:
        return self.explicit().forms(products)

    def take(self, rows: Index | slice) -> FilterRows:
        return FilterRows(self.responses[rows], self.delays[rows], self.count)

    def scaled(self, factors: Inexact | complex) -> FilterRows:
        return replace(self, responses=self.responses * np.reshape(factors, (-1, 1)))

    def explicit(self) -> Matrix:
        return Matrix(self.dense())

    def dense(self) -> Complex:
        table = self._powers.T[:, :, None] * self.responses[:, None]
        return np.asarray(table.reshape(self.rows, self.count * self._elements))
