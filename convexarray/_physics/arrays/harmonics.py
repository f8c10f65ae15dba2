"""Many complex exponentials at once, from products in place of calls of exp."""

from __future__ import annotations

import cmath
from functools import cache

import numpy as np

from convexarray._numbers import Complex, Inexact, Real, runs

_RUN = 1 << 15  # real numbers in one table, so that a run's products stay in the processor's cache
_ROUNDING = 2e-15
_TABLED = 1 << 12  # phasors in a turn: between them the series errs by 2e-18
_TABLE = np.exp(2j * np.pi * np.fft.fftfreq(_TABLED))


class Harmonics:
    """The terms exp(j(aαᵢ + bβᵢ)) for a `shape` of whole steps in a and b, both centred on zero.

    The exponentials of ±aα combine one cosine and one sine, so the tables are real. That halves
    the work, and halves it again where all else is real. `halves` holds exp(jα/2) and exp(jβ/2).
    """

    def __init__(self, halves: Complex, shape: tuple[int, int]) -> None:
        self._left, self._right = map(_mixing, shape)
        self._runs = list[tuple[slice, Real, Real]]()
        for run in runs(halves.shape[1], max(_RUN // max(shape), 64)):
            first, second = map(_cosines_and_sines, halves[:, run], shape)
            self._runs.append((run, first, second))

    def values(self, grid: Complex) -> Complex:
        """For each i, the sum of the terms times `grid`."""
        mixed = self._left.T @ grid @ self._right
        # A grid that is its own mirror image is real here, but for one common phase.
        largest = complex(mixed.flat[np.abs(mixed).argmax()])
        turn = cmath.rect(1, cmath.phase(largest))
        turned = mixed / turn
        if np.abs(turned.imag).max() <= _ROUNDING * abs(largest):
            return np.asarray(turn * self._sum(turned.real.copy()))
        return np.asarray(self._sum(mixed.real.copy()) + 1j * self._sum(mixed.imag.copy()))

    def real_values(self, grid: Complex) -> Real:
        """The real part of `values`."""
        return self._sum((self._left.T @ grid @ self._right).real.copy())

    def _sum(self, mixed: Real) -> Real:
        parts = [np.einsum("ai,ai->i", first, mixed @ second) for _, first, second in self._runs]
        return np.concatenate(parts)

    def sums(self, shares: Inexact) -> Complex:
        """For each (a, b), the sum of the terms times `shares`."""
        if np.iscomplexobj(shares):
            return self.sums(shares.real.copy()) + 1j * self.sums(shares.imag.copy())
        total = sum((first * shares[run]) @ second.T for run, first, second in self._runs)
        return np.asarray(self._left @ total @ self._right.T)

    def terms(self) -> tuple[Complex, Complex]:
        """exp(jaαᵢ) and exp(jbβᵢ), each with a column for each i."""
        _, first, second = zip(*self._runs, strict=True)
        return self._left @ np.hstack(first), self._right @ np.hstack(second)


def _cosines_and_sines(half: Complex, count: int) -> Real:
    """Of aα, for each of the `count` centred a that is not negative."""
    table = powers(half * half, (count + 1) // 2, 1 if count % 2 else half)
    return np.concatenate([table.real, table.imag])


@cache
def _mixing(count: int) -> Complex:
    """What combines those into exp(jaα) for every a."""
    upper = np.eye(count)[:, count // 2 :]
    return np.hstack([np.maximum(upper, upper[::-1]), 1j * (upper - upper[::-1])])


def powers(phasors: Complex, count: int, start: Complex | float = 1) -> Complex:
    """start·phasorᵏ for k < count, by doubling."""
    table, filled = np.empty((count, len(phasors)), complex), 1
    table[0] = start
    while filled < count:
        more = min(filled, count - filled)
        np.multiply(table[:more], phasors, out=table[filled : filled + more])
        phasors, filled = phasors * phasors, filled + more
    return table


def phasors_of(turns: Real) -> Complex:
    """exp(j2π·turns). For many, a table and a short series are as exact, and four times as fast."""
    if turns.size < _TABLED:
        return np.asarray(np.exp(2j * np.pi * turns))
    flat, result = turns.ravel(), np.empty(turns.size, complex)
    for run in runs(len(flat), _RUN // 4):
        nearest = np.rint(steps := flat[run] * _TABLED)
        angle = (steps - nearest) * (2 * np.pi / _TABLED)
        square, part = angle * angle, result[run]
        part.real, part.imag = 1 - square * (0.5 - square / 24), angle * (1 - square / 6)
        part *= _TABLE.take(nearest.astype(np.int64) & (_TABLED - 1))
    return result.reshape(turns.shape)
