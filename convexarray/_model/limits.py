"""A limit is one side of a ratio: small ≤ k·large. Nearly every term comes down to these."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from convexarray._conic.inequalities import Inequality, Side, Spread
from convexarray._conic.limits import require_dense_size
from convexarray._errors import UnsupportedError
from convexarray._model.columns import Carried
from convexarray._model.conditions import Condition, Reading
from convexarray._model.probes import Found, Probe
from convexarray._model.quantity import Quantity
from convexarray._model.rows import Added, Field, Rows, Weights
from convexarray._model.scale import Scale
from convexarray._model.shapes import (
    REFERENCE,
    UNIT,
    Bound,
    Distance,
    Each,
    Length,
    Norm,
    Peak,
    Ratio,
    RealPart,
    Sum,
    is_feed,
)
from convexarray._model.tolerance import error_spread
from convexarray._numbers import Complex, Real, amplitude_db, from_db, lengths, norm, to_db
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.geometry import directions
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.measurement.search import SILENCE_DB, Magnitude, Search

UPPER, LOWER = 1, -1
#: The places at which programs hold each field, by the key of its probe.
Samples: TypeAlias = Mapping[Hashable, Directions]

_NOWHERE = Directions.at([])
ENDLESS_DB = 250.0  # a margin beyond this comes from an infinite bound


def bound_db(bound: Bound, side: int, where: Directions) -> Real:
    """A user's bound at each of some directions."""
    if not callable(bound):
        return np.full(len(where), 0.0 if bound is None else bound)
    if not len(where):
        return np.zeros(0)
    name = "max_db" if side == UPPER else "min_db"
    values = directions.call(name, bound, where.theta, where.phi)
    return directions.per_direction(name, values, where.theta, where.phi, "iuf").astype(float)


@dataclass(frozen=True, eq=False)
class Limit(Condition):
    """top/over is at most `bound` (`side` 1) or at least that (−1). An objective has no bound."""

    owner: Quantity
    number: Hashable
    top: Length
    over: Length
    side: int
    bound: Bound = None
    text: str = ""

    exact = False

    @property
    def small(self) -> Length:
        return self.top if self.side == UPPER else self.over

    @property
    def large(self) -> Length:
        return self.over if self.side == UPPER else self.top

    @property
    def rows_used(self) -> list[Rows]:
        return [length.rows.plain for length in self._sides if length.rows]

    def held_at(self, level_db: float) -> Ratio:
        """An objective as a requirement."""
        most, least = (level_db, None)[:: self.side]
        return Ratio(self.top, self.over, max_db=most, min_db=least)

    @property
    def relative(self) -> bool:
        return REFERENCE in (self.top, self.over)

    @property
    def sets_phase(self) -> bool:
        return isinstance(self.top, Distance | RealPart)

    @property
    def on_unit(self) -> bool:
        return UNIT in self._sides

    @property
    def spanned(self) -> Weights | None:
        """The weights of which it bounds the largest over the least, if it does."""
        first, second = self.small.rows, self.large.rows
        spans = isinstance(self.small, Peak) and isinstance(self.large, Each)
        if spans and isinstance(first, Weights) and isinstance(second, Weights):
            return first if np.array_equal(first.elements, second.elements) else None  # type: ignore[arg-type]
        return None

    @property
    def spans_amplitudes(self) -> bool:
        return self.spanned is not None and self.spanned.elements is None

    @property
    def asks(self) -> bool:
        """Whether it asks for a field of some size, and not only for a ratio."""
        return bool(self.large.rows) and (not self.small.rows or isinstance(self.small, Distance))

    @property
    def is_total_power(self) -> bool:
        return isinstance(self.small, Norm) and self._limits_feeds

    @property
    def _limits_feeds(self) -> bool:
        rows = self.small.rows
        if isinstance(rows, Added) and rows.columns.complete:
            rows = rows.base
        return isinstance(rows, Weights) and rows.elements is None and self.large == UNIT

    def most_power(self, scale: Scale) -> float:
        """The most that it lets Σ|wₙ|² be."""
        if not self._limits_feeds:
            return math.inf
        return norm(np.broadcast_to(self._factors(scale), self._side(scale, 1).rows)) ** 2

    @property
    def bounds_each_below(self) -> bool:
        """Whether it keeps every fed weight away from zero."""
        return isinstance(self.large, Each) and isinstance(self.large.rows, Weights)

    @property
    def endless(self) -> bool:
        """Whether it asks for no field at all."""
        return isinstance(self.bound, float) and self.bound == -math.inf

    @property
    def _sides(self) -> tuple[Length, Length]:
        return self.small, self.large

    @cached_property
    def probes(self) -> dict[int, Probe]:
        """Its fields: 1 for the smaller side, and −1 for the larger."""
        found = {}
        for sign, length in zip((1, -1), self._sides, strict=True):
            if isinstance(field := length.rows, Field):
                peak, turn = isinstance(length, Peak), sign * self.side
                level: float | Callable[[Directions], Real] = 0.0
                if callable(self.bound) and not peak:
                    level = partial(self._level_db, turn)
                elif not peak:
                    level = turn * float(self.bound or 0)  # type: ignore[arg-type]
                search = Search(
                    field.array, field.region, field.component, level, peak or sign, field.tuning
                )
                key = self.owner, self.number, self.side, sign
                found[sign] = Probe(self.owner, key, field, search, peak)
        return found

    def _level_db(self, turn: int, where: Directions) -> Real:
        return turn * bound_db(self.bound, self.side, where)

    @property
    def mask(self) -> Probe | None:
        """The field that it bounds at each place, if there is one."""
        return next((probe for probe in self.probes.values() if not probe.summed_up), None)

    @property
    def levels(self) -> bool:
        """Whether it bounds a field's own level at each place, against the reference."""
        return bool(self.mask) and self.relative and not self.sets_phase

    def convex(self, scale: Scale) -> bool:
        """Whether programs can take the larger side as an affine function."""
        if any(s.rows is None and not _known(scale.side(s)) for s in self._sides):
            return False
        if self.large.rows is None:
            return scale.side(self.large).linear
        real = isinstance(self.large, RealPart) or scale.aligned is not None
        return real or scale.pins(self.large.rows.single)

    def inequalities(self, scale: Scale, samples: Samples) -> Iterator[Inequality]:
        """Itself at the samples, unless it bounds none of them."""
        places = {sign: samples.get(probe.key, _NOWHERE) for sign, probe in self.probes.items()}
        if mask := self.mask:
            sign = mask.search.sign
            limit_db = sign * mask.search.level_db(places[sign])
            self._refuse_zero(mask, places[sign][limit_db <= SILENCE_DB])
            kept = limit_db < -SILENCE_DB
            limit, places[sign] = from_db(limit_db[kept]), places[sign][kept]
        if not all(map(len, places.values())):
            return
        small, large = (self._side(scale, sign, places.get(sign)) for sign in (1, -1))
        if not mask:
            limit = np.broadcast_to(self._factors(scale), max(small.count, large.count))
        yield Inequality(small, large, limit, self.owner)

    def _refuse_zero(self, mask: Probe, where: Directions) -> None:
        """A zero bound is harmless only where the elements radiate nothing."""
        if not len(where) or mask.search.sign == LOWER:
            return
        if mask.field.toward(where).element_magnitudes().max() > 1e-12:
            raise UnsupportedError(
                f"max_db=-inf on {mask.field.region} asks for zero field, which no weights give "
                "over an interval. Give a finite depth such as max_db=-60, use Null for "
                "single directions, or solve with method='snr', which presses the notch "
                "down as far as its steps allow."
            )

    def fed(self, scale: Scale) -> slice | np.ndarray:
        """The rows that count. A lower bound on each weight leaves out those fixed at zero."""
        rows, unknowns = self.large.rows, scale.unknowns
        if not (isinstance(self.large, Each) and isinstance(rows, Weights)):
            return slice(None)
        elements = np.arange(rows.size) if rows.elements is None else rows.elements
        return np.flatnonzero(np.isin(elements, unknowns.active))

    def _factors(self, scale: Scale) -> Real:
        """k, for a limit on no field's places."""
        factors = from_db(self.side * np.asarray(0 if self.bound is None else self.bound))
        return factors[self.fed(scale)] if factors.ndim else factors

    def _side(self, scale: Scale, sign: int, where: Directions | None = None) -> Side:
        length = self.small if sign == 1 else self.large
        side = self._nominal_side(scale, length, sign, where)
        return replace(side, spread=length.spread) if length.spread else side

    def _nominal_side(
        self, scale: Scale, length: Length, sign: int, where: Directions | None
    ) -> Side:
        rows, unknowns = length.rows, scale.unknowns
        if rows is None:
            return replace(scale.side(length), spread=self._spread_at_look(scale, length))
        if isinstance(length, Norm):
            side = Side(rows.operator.as_norm())
            if is_feed(length) and unknowns.equal_amplitudes and sign == 1:
                # ‖w‖ is then √N max|wₙ|, which makes the relaxations nearly tight.
                each = Matrix.selection(unknowns.size, unknowns.active)
                side = Side(each.scaled(each.rows**0.5), combine="peak")
        elif isinstance(rows, Field):
            assert where is not None
            steering = rows.toward(where)
            require_dense_size(steering.entries)
            side = Side(
                steering.operator(), spread=self._spread(scale, steering), steering=steering
            )
        else:
            many = isinstance(length, Each) and rows.operator.rows > 1
            side = Side(rows.operator.take(self.fed(scale)) if many else rows.operator)
        if isinstance(length, Peak | Sum) and side.rows > 1:
            return replace(side, combine="peak" if isinstance(length, Peak) else "sum")
        if isinstance(length, Distance) and where is not None:
            return replace(side, centre=length.at(where.frequency_ratio)[:, None])
        if isinstance(length, Distance):
            centre = np.broadcast_to(length.value.T, (rows.operator.width, side.rows)).T
            return replace(side, centre=centre.copy())
        if isinstance(length, RealPart):
            return replace(side, phase="real")
        if sign == -1 and scale.aligned is not None:
            return replace(side, phase="aligned")
        return replace(side, held=sign == -1 and scale.pins(rows.single))

    def _spread(self, scale: Scale, steering: Steering | Carried) -> Spread | None:
        tolerance = scale.setting.tolerance
        if tolerance is None or not self.errs:
            return None
        return error_spread(tolerance, steering.element_magnitudes(), scale.unknowns.size)

    def _spread_at_look(self, scale: Scale, length: Length) -> Spread | None:
        setting = scale.setting
        if not (setting.tolerance and setting.look and length == REFERENCE):
            return None
        look = Directions.at(*setting.look)
        return self._spread(scale, Steering(setting.array, look, setting.polarization))

    @property
    def errs(self) -> bool:
        """Whether a tolerance applies to it."""
        return any(not probe.field.nominal for probe in self.probes.values())

    def magnitude(self, scale: Scale, weights: Complex, sign: int, over: float = 1.0) -> Magnitude:
        """|F|/over, with errors at their worst for the smaller side (1) or the larger (−1)."""

        def relative(steering: Steering) -> Real:
            seen = self.probes[sign].field.seen(steering)
            fields, spread = seen.apply(weights), self._spread(scale, seen)
            if isinstance(length := self.small if sign == 1 else self.large, Distance):
                wanted = length.at(steering.where.frequency_ratio) * scale.reference(weights)
                fields = fields - wanted[:, None]
            field = lengths(fields)
            if spread:
                field = np.maximum(field + sign * spread.value(weights), 0)
            return field / max(over, 1e-30)

        return relative

    def size(self, scale: Scale, weights: Complex, sign: int) -> tuple[Real, tuple[Found, ...]]:
        """The values of a side that is not a mask's field, and the search behind any peak."""
        length = self.small if sign == 1 else self.large
        if length.rows is None:
            value = 1.0 if length == UNIT else abs(scale.reference(weights))
            spread = length.spread or self._spread_at_look(scale, length)
            moved = sign * spread.value(weights) if spread else np.zeros(1)
            return np.maximum(value + moved, 0), ()
        if isinstance(length, Norm):
            return np.full(1, length.rows.norm(weights)), ()
        if probe := self.probes.get(sign):
            found = probe.searched(self.magnitude(scale, weights, sign), math.inf)
            return from_db([found.peaks.excess_db.max()]), (found,)
        if isinstance(length, RealPart):
            weights = weights * np.exp(-1j * np.angle(scale.reference(weights)))
        return self._side(scale, sign).values(weights, sign), ()

    def masked(self, scale: Scale, weights: Complex) -> tuple[Magnitude, tuple[Found, ...]]:
        """A mask's field over the other side, and the search behind that side if it is a peak."""
        assert self.mask is not None
        other, behind = self.size(scale, weights, -self.mask.search.sign)
        return self.magnitude(scale, weights, self.mask.search.sign, float(other[0])), behind

    def excess(self, scale: Scale, weights: Complex) -> Reading:
        """The largest small/(k·large), in dB."""
        if mask := self.mask:
            magnitude, behind = self.masked(scale, weights)
            found = mask.searched(magnitude, math.inf if self.bound is None else 0.0)
            where, k = found.peaks.where, int(found.peaks.excess_db.argmax())
            ratio = float(where.frequency_ratio[k]) if mask.field.tuning else None
            return Reading(float(found.peaks.excess_db[k]), where.one(k), (found, *behind), ratio)
        (small, first), (large, second) = (self.size(scale, weights, sign) for sign in (1, -1))
        excess = to_db(small) - to_db(np.maximum(large, 1e-300)) - to_db(self._factors(scale))
        if not excess.size:  # a bound on the weights that are on, of which a beam may have none
            return Reading(-math.inf)
        k = int(excess.argmax())
        direction = self.top.rows.direction(k) if self.top.rows else None
        return Reading(float(excess[k]), direction, first + second)

    def margin(self, scale: Scale, weights: Complex) -> Reading:
        worst = self.excess(scale, weights)
        endless = self.mask and abs(worst.value) > ENDLESS_DB
        return replace(worst, value=-worst.value * (math.inf if endless else 1))

    def value(self, scale: Scale, weights: Complex) -> Reading:
        worst = self.excess(scale, weights)
        return replace(worst, value=self.side * worst.value)

    def from_ratio(self, tau: float) -> float:
        return self.side * amplitude_db(max(tau, 0))

    def residual(self, scale: Scale, weights: Complex) -> float:
        """Δ: the distance of a mask's |F|² from its bound, summed or integrated over its region."""
        assert self.mask is not None
        search = self.mask.search
        where = search.quadrature()
        field = self.masked(scale, weights)[0](Steering(search.array, where, search.component))
        excess = search.sign * (field**2 - from_db(search.level_db(where)) ** 2)
        return float(where.share @ np.maximum(excess, 0))

    def offset_db(self, scale: Scale, weights: Complex) -> float:
        """How far what a mask is measured against lies above the reference."""
        assert self.mask is not None
        if self.relative:
            return 0.0
        other = norm(self.size(scale, weights, -self.mask.search.sign)[0])
        return amplitude_db(other) - amplitude_db(scale.reference(weights))


def _known(constant: Side) -> bool:
    return constant.held or constant.operator is not None
