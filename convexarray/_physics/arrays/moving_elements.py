"""Products with rows whose elements are moving, for many placements at once.

They are for searches, and fast rather than exact. A place has one coordinate on a line and two in
a plane, in wavelengths. Gradients in the weights are as in `batches`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from convexarray._numbers import Complex, Index, Real

#: The move, in wavelengths, from which `MovingRows.through` takes the rows' derivatives.
NUDGE = 1e-6
_STILL = 1e-5  # of a row's largest entry: a slope that is only rounding
_OVERSAMPLING = 2.5
#: Nodes along each axis of the kernel, by bytes of a value. Errors are about 1e-4 and 1e-6 of ‖w‖.
_TAPS = {8: 5, 16: 8}
_TAPER = 0.08  # times the taps: the logarithm of the taper at the aperture's end that errs least


@dataclass(eq=False)
class Stance:
    """Where the elements stand, (S, N, d). Each adjoint product adds its slope to `gradient`."""

    places: Real
    gradient: Real

    def take(self, places: Real) -> None:
        self.places, self.gradient = places, np.zeros(places.shape)

    def add(self, slopes: Real) -> None:
        """Those of each weight's element. Several beams' weights stand end to end."""
        self.gradient += slopes.reshape(len(slopes), -1, *self.places.shape[1:]).sum(axis=1)


def phasors(turns: Real, kind: type) -> Complex:
    """exp(j2π·turns). In single precision a sine and a cosine are far faster than that."""
    result: Complex = np.empty(turns.shape, kind)
    angles = (turns * (2 * np.pi)).astype(result.real.dtype, copy=False)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result


@dataclass(frozen=True, eq=False)
class MovingRows:
    """Entry (m, n) is (rowsₘₙ + slopesₘₙ·Δₙ) exp(j2π wavesₘ·Δₙ), for a move Δₙ from `anchor`.

    That is exact for a far field and for its derivative with angle. For any other rows whose
    columns depend on their own element's position alone, it is right to first order.
    """

    anchor: Real
    rows: Complex
    waves: Real
    slopes: Complex | None

    @classmethod
    def through(cls, anchor: Real, rows: Complex, nudged: list[Complex]) -> MovingRows:
        """From the rows at `anchor`, and with all the elements nudged along each axis."""
        moved = np.stack(nudged, axis=-1)
        turns = np.angle(np.einsum("mn,mnd->md", rows.conj(), moved)) / (2 * np.pi)
        slopes = (moved * np.exp(-2j * np.pi * turns)[:, None] - rows[..., None]) / NUDGE
        bent = np.abs(slopes).max(initial=0) > _STILL * np.abs(rows).max(initial=0)
        return cls(anchor, rows, turns / NUDGE, slopes if bent else None)


class Direct:
    """The products of any `MovingRows` rows, which are formed for each placement."""

    def __init__(self, sliding: MovingRows, stance: Stance, kind: type) -> None:
        self.sliding, self.stance, self.kind = sliding, stance, kind
        self.rows: Complex = sliding.rows.astype(kind)
        self.waves = sliding.waves.astype(self.rows.real.dtype)

    def apply(self, weights: Complex) -> Complex:
        moves = (self.stance.places - self.sliding.anchor).astype(self.waves.dtype)
        moves = np.tile(moves, (weights.shape[1] // moves.shape[1], 1))
        rows, slopes = self.rows, self.sliding.slopes
        if slopes is not None:
            rows = rows + np.einsum("mnd,snd->smn", slopes, moves).astype(self.kind)
        self.phasors = phasors(self.waves @ moves.mT, self.kind)
        self.weights, self.formed = weights, rows * self.phasors
        return np.asarray(self.formed @ weights[:, :, None])[:, :, 0]

    def adjoint(self, values: Complex) -> Complex:
        pulls: Complex = values.conj().astype(self.kind)[:, None]
        sums = np.concatenate([pulls, pulls * self.waves.T], axis=1) @ self.formed
        rates = 2j * np.pi * sums[:, 1:].mT
        if self.sliding.slopes is not None:
            rates += np.einsum("smn,mnd->snd", pulls.mT * self.phasors, self.sliding.slopes)
        self.stance.add((rates * self.weights[:, :, None]).real)
        return np.asarray(sums[:, 0].conj())


class Formed:
    """The products of rows that `sliding` forms afresh for each placement: slow, but exact."""

    def __init__(self, sliding: Callable[[Real], MovingRows], stance: Stance, kind: type) -> None:
        self.sliding, self.stance, self.kind = sliding, stance, kind

    def apply(self, weights: Complex) -> Complex:
        stances = (Stance(each[None], np.zeros((1, *each.shape))) for each in self.stance.places)
        self.parts = [Direct(self.sliding(each.places[0]), each, self.kind) for each in stances]
        return np.vstack([part.apply(weights[[k]]) for k, part in enumerate(self.parts)])

    def adjoint(self, values: Complex) -> Complex:
        gradient = np.vstack([part.adjoint(values[[k]]) for k, part in enumerate(self.parts)])
        self.stance.add(np.vstack([part.stance.gradient for part in self.parts]))
        return gradient


class Gridded:
    """The products of rows gainₘ exp(j2π waveₘ·placeₙ), for places within `half_widths` of zero.

    On a regular grid of waves the pattern is one product of two thin matrices, and a few nodes give
    each row: a non-uniform Fourier transform. A line's grid is folded into a square.
    """

    def __init__(
        self, gains: Complex, waves: Real, half_widths: Real, stance: Stance, kind: type
    ) -> None:
        self.stance, self.kind, taps = stance, kind, _TAPS[np.dtype(kind).itemsize]
        real = np.float32 if kind is np.complex64 else np.float64
        self.bends = _TAPER * taps / half_widths**2
        (first, nodes, shares), *others = map(_axis, waves.T, half_widths, (taps, taps))
        if others:
            second, across, more = others[0]
            nodes = nodes[:, :, None] * len(second) + across[:, None]
            shares = shares[:, :, None] * more[:, None]
        else:
            fold = math.isqrt(len(first)) + 1
            first, second = first[::fold], first[:fold] - first[0]
        self.first: Real = first.astype(real)
        self.second: Real = second.astype(real)
        self.gains: Complex = gains.astype(kind)
        entries = shares.reshape(len(gains), -1).astype(real)
        self.kernel = sparse.csr_array(
            (entries.ravel(), nodes.ravel(), np.arange(len(gains) + 1) * entries.shape[1]),
            shape=(len(gains), len(first) * len(second)),
        )
        self.transposed = self.kernel.T.tocsr()

    def apply(self, weights: Complex) -> Complex:
        places = self.stance.places.astype(self.first.dtype)
        self.along = phasors(self.first[:, None] * places[:, None, :, 0], self.kind)
        self.across = phasors(self.second[:, None] * places[:, None, :, -1], self.kind)
        self.taper = np.exp(places**2 @ self.bends.astype(places.dtype))
        self.weights = weights
        grid = (self.along * (weights * self.taper)[:, None]) @ self.across.mT
        return _each_through(self.kernel, grid.reshape(len(grid), -1)) * self.gains

    def adjoint(self, values: Complex) -> Complex:
        grid = _each_through(self.transposed, values.conj().astype(self.kind) * self.gains)
        grid = grid.reshape(len(values), len(self.first), -1)
        by_first = self.along * (grid @ self.across)
        by_second = self.across * (grid.mT @ self.along)
        sums, parts = by_first.sum(axis=1), [self.first @ by_first, self.second @ by_second]
        rates = np.stack(parts if len(self.bends) > 1 else [parts[0] + parts[1]], axis=-1)
        rates = 2j * np.pi * rates + 2 * self.bends * self.stance.places * sums[:, :, None]
        self.stance.add((rates * (self.weights * self.taper)[:, :, None]).real)
        return np.asarray((sums * self.taper).conj())


def _each_through(kernel: sparse.csr_array, rows: Complex) -> Complex:
    """A real kernel times each row, in one pass over the kernel and with no complex products."""
    parts = np.ascontiguousarray(rows.T).view(rows.real.dtype)
    return np.ascontiguousarray((kernel @ parts).view(rows.dtype).T)


def _axis(waves: Real, half_width: float, taps: int) -> tuple[Real, Index, Real]:
    """A regular grid; each wave's nodes on it; and its share of each, by least squares."""
    step = 1 / (2 * _OVERSAMPLING * half_width)
    steps = (waves - waves.min()) / step + (taps - 1) / 2
    first = np.floor(steps - taps / 2 + 1).astype(int).clip(min=0)
    across = np.polynomial.chebyshev.chebpts1(4 * taps)
    turns = across[:, None] * (half_width * step)
    basis = np.exp(2j * np.pi * turns * np.arange(taps) + _TAPER * taps * across[:, None] ** 2)
    shares = (np.linalg.pinv(basis) @ np.exp(2j * np.pi * turns * (steps - first))).real.T
    grid = waves.min() + step * (np.arange(first.max() + taps) - (taps - 1) / 2)
    return grid, first[:, None] + np.arange(taps), shares
