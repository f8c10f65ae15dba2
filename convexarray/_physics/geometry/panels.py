"""Panels: straight segments and flat rectangles at a finite distance."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from convexarray._errors import UnsupportedError
from convexarray._numbers import Flags, Real, lengths, norm

_TOUCHING = 1e-9  # of a panel's size


@dataclass(frozen=True, eq=False)
class Panel:
    """The points corner + Σ tᵢ·sideᵢ for 0 ≤ tᵢ ≤ 1. It has one side, or two at right angles."""

    corner: Real
    sides: Real

    def at(self, fractions: Real) -> Real:
        return np.asarray(self.corner + fractions @ self.sides)

    def fractions(self, points: Real) -> Real:
        """The t of the nearest point on its endless line or plane."""
        return np.asarray((points - self.corner) @ self.sides.T / lengths(self.sides) ** 2)

    def distance(self, points: Real) -> Real:
        return lengths(points - self.at(self.fractions(points).clip(0, 1)))

    def contains(self, points: Real) -> Flags:
        return self.distance(points) <= _TOUCHING * norm(self.sides)

    @property
    def corners(self) -> Real:
        """In order along it, or round it and back to the first."""
        steps = [[0], [1]] if len(self.sides) == 1 else [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]
        return self.at(np.array(steps, float))

    @property
    def edges(self) -> list[Panel]:
        pairs = itertools.pairwise(self.corners) if len(self.sides) == 2 else ()
        return [Panel(start, (stop - start)[None]) for start, stop in pairs]

    def within(self, other: Panel) -> list[Panel]:
        box = self._box_of(other)
        if box is None:
            raise _askew()
        return self._part(*box)

    def without(self, other: Panel) -> list[Panel]:
        """What is left of it, edges included. One that only crosses it takes nothing away."""
        box = self._box_of(other)
        if box is None or not self._part(*box):
            return [self]
        parts, low, high = [], np.zeros(len(self.sides)), np.ones(len(self.sides))
        for axis, own in enumerate(np.eye(len(low), dtype=bool)):
            parts += self._part(low, np.where(own, box[0], high))
            parts += self._part(np.where(own, box[1], low), high)
            low[axis], high[axis] = box[0][axis], box[1][axis]
        return parts

    def _part(self, low: Real, high: Real) -> list[Panel]:
        whole = (high - low > _TOUCHING).all()
        return [Panel(self.at(low), self.sides * (high - low)[:, None])] if whole else []

    def _box_of(self, other: Panel) -> tuple[Real, Real] | None:
        """The range of t that `other` covers; None unless this lies in its line or plane."""
        inside = other.fractions(self.corners)
        if lengths(other.at(inside) - self.corners).max() > _TOUCHING * norm(self.sides):
            return None
        low, high = np.zeros(len(self.sides)), np.ones(len(self.sides))
        rates = other.fractions(self.corner + self.sides) - inside[0]
        for start, rate in zip(inside[0], rates.T, strict=True):
            moving = np.flatnonzero(np.abs(rate) > _TOUCHING * np.abs(rates).max())
            if len(moving) > 1:
                raise _askew()
            if not len(moving) and not -_TOUCHING <= start <= 1 + _TOUCHING:
                return low, low
            for axis in moving:
                first, last = sorted(np.array([-start, 1 - start]) / rate[axis])
                low[axis], high[axis] = max(low[axis], first), min(high[axis], last)
        return low, high


def _askew() -> UnsupportedError:
    return UnsupportedError(
        "Near regions overlap in a segment or rectangle only if they share a line or a plane, and "
        "rectangles have parallel sides. Join the parts that you want with |."
    )
