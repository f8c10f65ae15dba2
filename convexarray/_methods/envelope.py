"""The exact best states toward one place, by a sweep over the phase of the sum.

F = Σₙ vₙ, where each vₙ is one of S values. For a given phase φ of F, each element's best choice
for |F| − ρP is that with the most Re(v·exp(−jφ)) − ρp, whatever the others do. Round the circle it
changes at most 2S times, so there are at most 2NS sets of choices, and all of them are tried.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass

import numpy as np

from convexarray._numbers import Complex, Index, Real

_TIE = 1e-9  # radians within which two crossings count as one
_GRAZING = 1 - 1e-14  # the cosine of half an arc too short to matter
_ROUNDING = 1e-11  # of a gain


@dataclass(frozen=True, eq=False)
class Reached:
    """Some choices, with their |F| and their power P."""

    codes: Index
    field: float
    power: float

    @property
    def gain(self) -> float:
        return self.field**2 / self.power if self.power else 0.0


@dataclass(frozen=True, eq=False)
class Sweep:
    """F = `offset` + Σ rowₖ·zₖ and P = `base` + Σ loadsₖ·|zₖ|², with zₖ in row k of `states`."""

    row: Complex
    states: Complex
    loads: Real
    offset: complex = 0j
    base: float = 0.0

    def most_field(self, price: float = 0.0) -> Reached:
        """The choices with the most |F| − price·P."""
        strengths = np.abs(self.row)
        costs = price * self.loads / np.maximum(strengths, 1e-100 * strengths.max() or 1)
        alike = (self.states == self.states[0]).all() and np.ptp(costs) <= 1e-14 * costs.max()
        own = slice(1 if alike else None)
        states = self.states[own]
        angles, codes = _envelopes(states, costs[own, None] * np.abs(states) ** 2)
        # Each envelope turns with its element's own phase. Column j holds from its angle onward.
        angles = (np.angle(self.row)[:, None] % (2 * np.pi)) + angles
        codes = np.broadcast_to(codes, angles.shape)
        each = np.arange(len(codes))
        wrapped = angles >= 2 * np.pi
        start = codes[each, (~wrapped).sum(axis=1) - 1]
        order = np.lexsort((~wrapped.ravel(), (angles - 2 * np.pi * wrapped).ravel()))
        values = self.states[each[:, None], codes]
        parts = self.row[:, None] * values, self.loads[:, None] * np.abs(values) ** 2
        fields, powers = (
            first + np.cumsum((part - np.roll(part, 1, axis=1)).ravel()[order])
            for first, part in zip(self._totals(start), parts, strict=True)
        )
        made = order[: 1 + int((np.abs(fields) - price * powers).argmax())]
        latest = np.full(len(codes), -1)
        np.maximum.at(latest, made // codes.shape[1], np.arange(len(made)))
        best = np.where(latest < 0, start, codes.ravel()[made[latest]])
        field, power = self._totals(best)
        return Reached(best, abs(field), power)

    def most_gain(self) -> Reached:
        """The choices with the most |F|²/P.

        They are a corner of the upper convex hull of all the points (P, |F|), and each price finds
        one corner. Between two corners the hull lies in the triangle under their tangents, where
        the gain is greatest at a vertex. Triangles that could hold a better point are divided.
        """
        best = self.most_field()
        sizes = np.abs(self.states)
        if np.ptp(sizes, axis=1).max() <= 1e-14 * sizes.max():
            return best
        # The best point's tangent has the slope |F|/2P, which Cauchy and Schwarz bound.
        powers = self.loads[:, None] * sizes**2
        least = self.base + powers.min(axis=1).sum() or powers[powers > 0].min()
        most = (np.abs(self.row) ** 2 / self.loads).sum() + abs(self.offset) ** 2 / (self.base or 1)
        steepest = math.sqrt(most / least)
        lean = self.most_field(steepest)
        waiting = [(-math.inf, 0, (lean, steepest), (best, 0.0))]
        best, serial = max(best, lean, key=lambda each: each.gain), 0
        while waiting and -waiting[0][0] > best.gain * (1 + _ROUNDING):
            _, _, left, right = heapq.heappop(waiting)
            if (run := right[0].power - left[0].power) <= _ROUNDING * right[0].power:
                continue
            price = (right[0].field - left[0].field) / run
            middle = self.most_field(price)
            best = max(best, middle, key=lambda each: each.gain)
            rise = middle.field - left[0].field - price * (middle.power - left[0].power)
            if rise > _ROUNDING * middle.field:
                for ends in ((left, (middle, price)), ((middle, price), right)):
                    heapq.heappush(waiting, (-_apex(*ends), serial := serial + 1, *ends))
        return best

    def _totals(self, codes: Index) -> tuple[complex, float]:
        """F and P."""
        chosen = self.states[np.arange(len(codes)), codes]
        power = self.base + self.loads @ np.abs(chosen) ** 2
        return complex(self.offset + self.row @ chosen), float(power)


def _apex(left: tuple[Reached, float], right: tuple[Reached, float]) -> float:
    """The gain where the tangents at two corners meet."""
    (first, steep), (second, gentle) = left, right
    if steep <= gentle:
        return 0.0
    run = (second.field - first.field - gentle * (second.power - first.power)) / (steep - gentle)
    return (first.field + steep * run) ** 2 / max(first.power + run, 1e-300)


def _envelopes(values: Complex, costs: Real) -> tuple[Real, Index]:
    """For each row, the angles from 0 at which the best of Re(v·exp(−jφ)) − cost changes, and to
    which column. Rows with fewer changes repeat their last."""
    each = np.arange(len(values))
    angles, codes = [np.zeros(len(values))], [(values.real - costs).argmax(axis=1)]
    for _ in range(3 * values.shape[1]):
        # A rival leads on an arc centred on the direction of its difference from the present best.
        difference = values - values[each, codes[-1], None]
        cosine = (costs - costs[each, codes[-1], None]) / np.maximum(np.abs(difference), 1e-150)
        entry = np.angle(difference) - np.arccos(cosine.clip(-1, 1))
        ahead = (entry - angles[-1][:, None] + _TIE) % (2 * np.pi) - _TIE
        ahead[(cosine > _GRAZING) | (difference == 0)] = np.inf
        following = ahead.argmin(axis=1)
        angle = angles[-1] + np.maximum(ahead[each, following], 0)
        if not (going := angle < 2 * np.pi - _TIE).any():
            break
        angles.append(np.where(going, angle, angles[-1]))
        codes.append(np.where(going, following, codes[-1]))
    return np.transpose(angles), np.transpose(codes)
