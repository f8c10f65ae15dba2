"""Smooth phase fronts that spread an aperture's beam over a region.

By stationary phase, the part of the aperture at x sends its power toward the slope of the front
there. A front is given as its path length, in wavelengths, at each element.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from convexarray._conic.controls import Controls
from convexarray._conic.descent import Runners, Stage, raced
from convexarray._conic.inequalities import Inequality, Side, System
from convexarray._conic.merit import Merit
from convexarray._numbers import Complex, Real
from convexarray._physics.arrays.operators import Matrix

_THIN = 0.05  # of the aperture's length: an extent that counts as none
_CELLS = 400  # that stand for the elements, and for the directions
_IN_A_CELL = 5  # samples, so that no cell within a region is empty
_ROUND = 0.2  # a relative difference of two curvatures that counts as none
_ACROSS = 8  # cells at least, so that a region's shape shows
#: A blur of so many wavelengths, or that part of the longest path, converges in so many steps.
_BLUR, _SHARPEST, _SINKHORN_STEPS = 0.03, 100, 60
#: A line's starts are chirps round that of stationary phase, with up to so many radians of noise.
_LINE_STARTS, _LINE_STRETCH, _LINE_NOISE = 24, (0.7, 1.4), 0.6
_LINE_PER_LOBE, _LINE_LEAST = 6, 9  # samples, between which its ripple hardly dips
_LINE_STAGES = Stage(3, 25), Stage(15, 35, 1 / 2), Stage(80, 50, 1 / 6)


@dataclass(frozen=True, eq=False)
class Fronts:
    """For elements at `offsets` from their centre, and the `powers` wanted along some `waves`."""

    offsets: Real
    waves: Real
    powers: Real

    @cached_property
    def _axes(self) -> Real:
        """Of the aperture's line or plane, shape (3, 1 or 2). Those of a square are its sides."""
        _, strengths, axes = np.linalg.svd(self.offsets, full_matrices=False)
        axes = axes[:2][strengths[:2] >= _THIN * strengths[0]].T
        if axes.shape[1] == 2:
            turn = np.angle(((self.offsets @ axes @ (1, 1j)) ** 4).sum() * -1) / 4
            axes = axes @ _rotation(turn)
        return np.asarray(axes)

    @cached_property
    def _places(self) -> Real:
        return self.offsets @ self._axes

    @cached_property
    def _targets(self) -> tuple[Real, Real]:
        """Even cells of the region, since samples crowd along edges, and each one's share."""
        middles, sums, counts = _cells(self.waves @ self._axes, self.powers)
        return middles, sums / counts / (sums / counts).sum()

    @cached_property
    def _aim(self) -> Real:
        """The path that tilts the beam to the region's centre of power."""
        return np.asarray(self._places @ (self._targets[1] @ self._targets[0]))

    @property
    def flat(self) -> bool:
        """Whether the aperture has two dimensions, and so can have saddles."""
        return len(self._axes.T) == 2

    @property
    def lobes(self) -> float:
        """About how many lobes lie across the region."""
        return float(np.mean(np.ptp(self._places, axis=0) * np.ptp(self._targets[0], axis=0)))

    def quadratic(self, stretch: float, twist: float | None = None) -> Real:
        """The bowl whose slopes have the region's covariance, or with a `twist` such a saddle."""
        return self._aim + stretch * self._bent(twist)

    def transported(self, stretch: float, sign: int, twist: float | None = None) -> Real:
        """A bowl that follows the region's shape, diverging or for `sign` −1 converging."""
        path = self._transports[sign]
        if twist is not None:
            path = path + sign * (self._bent(twist) - self._bent(None))
        return self._aim + stretch * path

    def _bent(self, twist: float | None) -> Real:
        """Where the aperture is made round, ½xᵀHx spreads a beam with the covariance H².

        A saddle does as well as a bowl. If H is round too, it may lie at any angle: the `twist`.
        """
        targets, shares = self._targets
        values, vectors = np.linalg.eigh(self._places.T @ self._places / len(self._places))
        root = (vectors * np.sqrt(values.clip(min=1e-12))) @ vectors.T
        spread = (targets - shares @ targets) @ root
        squares, axes = np.linalg.eigh((spread.T * shares) @ spread)
        bends = np.sqrt(squares.clip(min=0))
        if twist is not None and self.flat:
            axes = _rotation(twist) if bends[0] > (1 - _ROUND) * bends[1] else axes
            bends = bends * (-1, 1)
        return np.asarray((self._places @ np.linalg.inv(root) @ axes) ** 2 @ bends / 2)

    @cached_property
    def _transports(self) -> dict[int, Real]:
        return {sign: sign * self._transport(sign * self._places) for sign in (1, -1)}

    def _transport(self, places: Real) -> Real:
        """The potential of optimal transport, by Sinkhorn's iteration: equal shares of the aperture
        light equal shares of the region."""
        sources, masses, _ = _cells(places, np.ones(len(places)))
        targets, shares = self._targets
        targets = targets - shares @ targets
        gains = sources @ targets.T
        blur = max(np.abs(gains).max() / _SHARPEST, _BLUR)
        kernel, factors = np.exp((gains - gains.max(axis=1, keepdims=True)) / blur), shares
        for _ in range(_SINKHORN_STEPS):
            factors = shares / (masses / (kernel @ factors) @ kernel + 1e-200)
        exponents = places @ targets.T / blur + np.log(factors + 1e-200)
        return np.asarray(blur * special.logsumexp(exponents, axis=1))


def _rotation(angle: float) -> Real:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def _cells(points: Real, values: Real) -> tuple[Real, Real, Real]:
    """The mean point, the sum of the values and the count, in each cell of a grid that has any."""
    across = max(min(_CELLS, len(points) / _IN_A_CELL) ** (1 / points.shape[1]), _ACROSS) // 1
    fractions = (points - points.min(axis=0)) / (np.ptp(points, axis=0) + 1e-9)
    cell = np.unique(np.floor(fractions * across), axis=0, return_inverse=True)[1].ravel()
    counts = np.bincount(cell).astype(float)
    middles = np.column_stack([np.bincount(cell, column) / counts for column in points.T])
    return middles, np.bincount(cell, values).astype(float), counts


def flat_line(count: int, span: float, random: np.random.Generator) -> Complex:
    """Phases for an even line whose field stays high while its phase step moves by `span` turns."""
    sites = np.arange(count) - (count - 1) / 2
    turns = np.linspace(-span / 2, span / 2, int(_LINE_PER_LOBE * count * span) + _LINE_LEAST)
    field = Side(Matrix(np.exp(2j * np.pi * np.outer(turns, sites))))
    goal = Inequality(Side(), field, np.ones(len(turns)))
    system = System(count, (goal,), (), (), np.ones(count, complex), homogeneous=True)
    phases = np.outer(np.linspace(*_LINE_STRETCH, _LINE_STARTS), np.pi * span / count * sites**2)
    phases += random.normal(size=phases.shape) * random.uniform(0, _LINE_NOISE, (_LINE_STARTS, 1))
    merit = Merit(system, np.complex64)
    controls = Controls(system, Matrix.selection(count).values, phases_only=True)
    best = raced(merit, controls, Runners(phases, merit.unpriced(_LINE_STARTS)), _LINE_STAGES)
    return np.asarray(np.exp(1j * best.points[0].astype(float)))
