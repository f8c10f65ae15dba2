"""The exact best discrete states toward one place, by a sweep over the phase of the sum.

F = Σₙ vₙ, where each vₙ is one of S values. For a given phase φ of F, each element's best choice
for |F| − ρP is that with the most Re(v·exp(−jφ)) − ρp, whatever the others do. Round the circle it
changes at most 2S times, so there are at most 2NS sets of choices, and all of them are tried.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass, replace

import numpy as np

from convexarray._methods.discrete_settings import Choices, Ladder, Table, choices
from convexarray._methods.options import Method, Options
from convexarray._methods.tabu_search import measured
from convexarray._model.atoms import REFERENCE, UNIT, RealPart, is_feed
from convexarray._model.certificate import closed_form
from convexarray._model.conditions import Condition
from convexarray._model.discrete import Coded, Listed, Steps
from convexarray._model.outcome import Outcome
from convexarray._model.ratio_constraints import Limit
from convexarray._model.statement import Statement
from convexarray._numbers import Complex, Index, Real

_MOST_WORK = 1e8  # states² × the tables that differ
_MOST_CHANGES = 2e7  # states × controls

_TIE = 1e-9  # radians within which two crossings count as one
_GRAZING = 1 - 1e-14  # the cosine of half an arc too short to matter
_ROUNDING = 1e-11  # of a gain


@dataclass(frozen=True, eq=False)
class _Aimed:
    """An objective |row·w|, or if `gain`, that over ‖w‖."""

    row: Complex
    gain: bool
    wired: Choices

    def best(self) -> Reached:
        wiring, held, settings = self.wired.wiring, self.wired.held, self.wired.settings
        assert isinstance(settings, Table)
        loads, base = abs(wiring).power(2).sum(axis=0), float(np.vdot(held, held).real)
        sweep = Sweep(self.row @ wiring, settings.states, loads, complex(self.row @ held), base)
        return sweep.most_gain() if self.gain else sweep.most_field()

    def ratio(self, reached: Reached) -> float:
        """The τ of a system."""
        return (reached.power**0.5 if self.gain else 1) / max(reached.field, 1e-300)


def _aimed(statement: Statement) -> _Aimed | None:
    """The statement's objective and hardware, if a sweep is exact for them."""
    coded, scale, listed = statement.required(Coded), statement.scale, statement.required(Listed)
    if len(coded) != 1 or len(statement.aims) != 1 or type(aim := statement.aim) is not Limit:
        return None
    small, large = aim.small, aim.large
    errs = small.spread or large.spread or (aim.errs and statement.setting.tolerance)
    if errs or isinstance(large, RealPart) or large == UNIT:
        return None
    looking = large == REFERENCE and statement.look is not None
    row = statement.setting.look_row if looking else large.rows.single if large.rows else None
    gain = is_feed(small)
    absolute = small == UNIT or (small == REFERENCE and statement.look is None)
    if row is None or scale.kind == "peak" or not (gain or (absolute and listed)):
        return None
    wired = choices(statement, scale.plain)
    if isinstance(ladder := wired.settings, Ladder):
        steps = statement.required(Steps)[0]
        whole = steps.phase_bits and (steps.step_db or not ladder.deepest)
        count = ladder.phases * (ladder.deepest + 1)
        work = count**2 * (wired.count if ladder.deepest else 1)
        if not (whole and wired.even and work <= _MOST_WORK):
            return None
        states = ladder.values(np.arange(count)[:, None], np.zeros(1, int)).T
        wired = replace(wired, settings=Table(np.broadcast_to(states, (wired.count, count))))
    assert isinstance(wired.settings, Table)
    states = wired.settings.states
    if not states.size or states.size > _MOST_CHANGES:
        return None
    even_row = np.ptp(np.abs(row)) <= 1e-14 * np.abs(row).max()
    shared = (states == states[0]).all() and (
        not gain or even_row or np.ptp(np.abs(states)) < 1e-14 * np.abs(states).max()
    )
    work = states.shape[1] * (states.shape[1] if shared else states.size)
    return _Aimed(row, gain, wired) if work <= _MOST_WORK else None


def accepts(statement: Statement) -> bool:
    """Whether nothing else is required, but what the table of settings holds already."""

    ranged = not statement.required(Listed)
    held = (
        c.wiring or isinstance(c, Coded) or (ranged and c.spans_amplitudes)
        for c in statement.required(Condition)
    )
    return all(held) and _aimed(statement) is not None


def relaxed(statement: Statement) -> Outcome | None:
    """The optimum with any other requirements left out, which bounds the objective."""
    if not (aimed := _aimed(statement)):
        return None
    reached, afresh = aimed.best(), statement.afresh()

    def optimum() -> float:
        again = _aimed(afresh.afresh())
        assert again is not None
        return afresh.from_ratio(again.ratio(again.best()))

    measurement = measured(statement, aimed.wired.weights(reached.codes))
    bound = statement.from_ratio(aimed.ratio(reached))
    return Outcome(measurement, "sweep", "", bound, certificate=closed_form(optimum))


def solve(statement: Statement, options: Options, inner: Method) -> Outcome:
    outcome = relaxed(statement)
    assert outcome is not None
    return outcome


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
