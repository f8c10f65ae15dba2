"""A limit is one side of a ratio: small ≤ k·large. Nearly every term comes down to these."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from convexarray._errors import UnsupportedError
from convexarray._model.atoms import (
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
from convexarray._model.conditions import Condition, Reading
from convexarray._model.normalization import Scale
from convexarray._model.quantity import Quantity
from convexarray._model.rows import Added, Field, Rows, Weights
from convexarray._model.semi_infinite import Found, Probe
from convexarray._model.tolerance import ErrorSources, error_radius
from convexarray._model.weight_matrix import Carried
from convexarray._model.worst_errors import Levels, WorstCase, worst_case
from convexarray._numbers import (
    Complex,
    Index,
    Real,
    amplitude_db,
    from_db,
    lengths,
    norm,
    runs,
    to_db,
)
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.geometry import directions
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.measurement.peak_search import SILENCE_DB, Magnitude, Search
from convexarray._solvers.sampled_problem import Inequality, Side, Spread
from convexarray._solvers.size_limits import require_dense_size

UPPER, LOWER = 1, -1
#: The places at which programs hold each field, by the key of its probe.
Samples: TypeAlias = Mapping[Hashable, Directions]

_NOWHERE = Directions.at([])
ENDLESS_DB = 250.0  # a margin beyond this comes from an infinite bound
_WIDE = 2.0  # degrees: a formula whose pieces are all wider needs no search for narrow parts
_PIECE = 1 << 16  # complex numbers in one piece of a search for the worst errors


@dataclass(frozen=True, eq=False)
class Realisations:
    """Errors that can occur, a row for each case: at its place of a field, or for its user."""

    errors: Complex
    where: Directions | None = None
    users: Index | None = None

    def __len__(self) -> int:
        return len(self.errors)

    def __getitem__(self, rows: Index) -> Realisations:
        where = None if self.where is None else self.where[rows]
        users = None if self.users is None else self.users[rows]
        return Realisations(self.errors[rows], where, users)

    def __add__(self, other: Realisations) -> Realisations:
        errors = np.vstack([self.errors, other.errors])
        if self.where is not None and other.where is not None:
            return Realisations(errors, Directions.join([self.where, other.where]))
        return Realisations(errors, users=np.r_[self.users, other.users])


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

    #: Whether it is a requirement made an objective, whose value is then the dB that it misses by.
    as_excess: bool = False

    exact = False

    @property
    def key(self) -> Hashable:
        """What identifies it in any statement of one problem."""
        return self.owner, self.number, self.side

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
                if getattr(self.bound, "narrowest", 0) > _WIDE:
                    search = replace(search, tiles=None)
                elif callable(self.bound):
                    scan = id(self.bound), field.region, self.side, sign
                    search = replace(
                        search, tiles=field.scans.setdefault(scan, (self.bound, {}))[1]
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
            safe = scale.setting.uncertainty == "safe"
            spread = self._spread_at_look(scale, length) if safe else None
            return replace(scale.side(length), spread=spread)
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
            spread = self._spread(scale, steering) if scale.setting.uncertainty == "safe" else None
            side = Side(steering.operator(), spread=spread, steering=steering)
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

    def _spread(
        self, scale: Scale, steering: Steering | Carried, weights: Complex | None = None
    ) -> Spread | None:
        """A safe bound on the change of |F|, unless the errors are left out or taken exactly."""
        setting, tolerance = scale.setting, scale.setting.tolerance
        if not (tolerance and self.errs) or setting.uncertainty == "nominal" or self._in_box(scale):
            return None
        if tolerance.percentile is None:
            return Spread(error_radius(tolerance) * steering.element_magnitudes())
        if setting.error_sources.each_element:
            strengths = steering.element_magnitudes().max(axis=1)
        else:
            if weights is None or setting.uncertainty == "safe":
                weights = (
                    scale.plain if setting.typical_weights is None else setting.typical_weights
                )
            strengths = _deviations(setting.all_error_sources, steering, weights) / norm(weights)
        return Spread(error_radius(tolerance) * strengths[:, None], scale.unknowns.size)

    def _spread_at_look(
        self, scale: Scale, length: Length, weights: Complex | None = None
    ) -> Spread | None:
        setting = scale.setting
        if not (setting.tolerance and setting.look and length == REFERENCE):
            return None
        look = Directions.at(*setting.look)
        return self._spread(scale, Steering(setting.array, look, setting.polarization), weights)

    @property
    def errs(self) -> bool:
        """Whether a tolerance applies to it."""
        return any(not probe.field.nominal for probe in self.probes.values())

    def uncertain(self, scale: Scale) -> bool:
        """Whether it is to hold for errors that a system states only through `realised`."""
        return bool(scale.setting.tolerance and self.errs and scale.setting.uncertainty == "stated")

    def realisable(self, scale: Scale) -> bool:
        """Whether `realisations` can find its worst cases. Else only the safe form holds it.

        A percentile has no worst case, and a level against a peak has two places to vary.
        """
        peaks = any(probe.summed_up for probe in self.probes.values())
        return not self.errs or (self._in_box(scale) and not peaks)

    def _in_box(self, scale: Scale) -> bool:
        """Whether its fields are measured at the worst errors of the tolerance's box."""
        tolerance = scale.setting.tolerance
        return self.errs and self.uncertain(scale) and not (tolerance and tolerance.percentile)

    def _errs_at_look(self, scale: Scale) -> bool:
        """Whether the same errors move both its field and the field that it is relative to."""
        return bool(self._in_box(scale) and self.mask and self.relative and scale.setting.look)

    def _field_rows(self, scale: Scale, sign: int, steering: Steering) -> tuple[Complex, Complex]:
        """Return a field's rows, shape (M, width, unknowns), and the values taken from them."""
        operator = self.probes[sign].field.seen(steering).operator()
        rows = operator.dense().reshape(-1, operator.width, scale.unknowns.size)
        target = np.zeros(rows.shape[:2], complex)
        if isinstance(length := self.small if sign == 1 else self.large, Distance):
            target += length.at(steering.where.frequency_ratio)[:, None]
            if scale.setting.look:
                return rows - target[:, :, None] * scale.setting.look_row, 0 * target
        return rows, target

    def _worst_case(
        self, scale: Scale, weights: Complex, sign: int, steering: Steering
    ) -> Iterator[WorstCase]:
        """Yield a field's worst levels within the tolerance, a run of places at a time."""
        setting, sources = scale.setting, scale.setting.all_error_sources
        assert setting.tolerance is not None
        at_look = None
        if self._errs_at_look(scale):
            at_look = sources.contributions(setting.look_row, weights)
        for run in runs(len(steering.where), _PIECE // len(weights)) if steering.where else ():
            some = Steering(steering.array, steering.where[run], steering.component)
            rows, target = self._field_rows(scale, sign, some)
            levels = Levels(sources.contributions(rows, weights), target, at_look)
            yield worst_case(levels, setting.tolerance, sign)

    def realisations(self, scale: Scale, weights: Complex, where: Directions) -> Realisations:
        """Return the worst errors for these weights, at some places of its mask."""
        assert self.mask is not None
        field = self.mask.field
        steering = Steering(field.array, where, field.component)
        cases = self._worst_case(scale, weights, self.mask.search.sign, steering)
        none = np.zeros((0, scale.setting.all_error_sources.count), complex)
        return Realisations(np.vstack([none, *(case.errors for case in cases)]), where)

    def realised(self, scale: Scale, cases: Realisations) -> Iterator[Inequality]:
        """Yield itself for the weights as they are built with each case's errors."""
        mask, where, sources = self.mask, cases.where, scale.setting.all_error_sources
        assert mask is not None and where is not None
        sign, steering = mask.search.sign, Steering(mask.field.array, where, mask.field.component)
        require_dense_size(len(where) * scale.unknowns.size)

        def built(rows: Complex) -> Matrix:
            values = sources.built_rows(rows, cases.errors)
            return Matrix(values.reshape(-1, scale.unknowns.size), rows.shape[1])

        rows, target = self._field_rows(scale, sign, steering)
        field = Side(built(rows), target if target.any() else None, places=where)
        if self._errs_at_look(scale):
            other = Side(built(scale.setting.look_row[None, None]))
        else:
            other = self._side(scale, -sign)
        small, large = (field, other) if sign == UPPER else (other, field)
        yield Inequality(small, large, from_db(sign * mask.search.level_db(where)), self.owner)

    def magnitude(self, scale: Scale, weights: Complex, sign: int, over: float = 1.0) -> Magnitude:
        """|F|/over, with errors at their worst for the smaller side (1) or the larger (−1).

        Where the same errors move the reference, it is |F| over that instead.
        """

        def worst(steering: Steering) -> Real:
            cases = self._worst_case(scale, weights, sign, steering)
            levels = np.concatenate([np.zeros(0), *(case.values for case in cases)])
            return levels if self._errs_at_look(scale) else levels / max(over, 1e-30)

        def relative(steering: Steering) -> Real:
            seen = self.probes[sign].field.seen(steering)
            fields, spread = seen.apply(weights), self._spread(scale, seen, weights)
            if isinstance(length := self.small if sign == 1 else self.large, Distance):
                wanted = length.at(steering.where.frequency_ratio) * scale.reference(weights)
                fields = fields - wanted[:, None]
            field = lengths(fields)
            if spread:
                field = np.maximum(field + sign * spread.value(weights), 0)
            return field / max(over, 1e-30)

        return worst if self._in_box(scale) else relative

    def size(self, scale: Scale, weights: Complex, sign: int) -> tuple[Real, tuple[Found, ...]]:
        """The values of a side that is not a mask's field, and the search behind any peak."""
        length = self.small if sign == 1 else self.large
        if length.rows is None:
            value = 1.0 if length == UNIT else abs(scale.reference(weights))
            spread = length.spread or self._spread_at_look(scale, length, weights)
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
        return worst if self.as_excess else replace(worst, value=self.side * worst.value)

    def from_ratio(self, tau: float) -> float:
        return (1 if self.as_excess else self.side) * amplitude_db(max(tau, 0))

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


def _deviations(sources: ErrorSources, seen: Steering | Carried, weights: Complex) -> Real:
    """Return the deviation of the field at each place, for independent errors of deviation 1."""
    plain = seen.steering if isinstance(seen, Carried) else seen
    found: list[Real] = [np.zeros(0)]
    for run in runs(len(plain.where), _PIECE // len(weights)) if plain.where else ():
        some = Steering(plain.array, plain.where[run], plain.component)
        operator = (seen.columns.seen(some) if isinstance(seen, Carried) else some).operator()
        found.append(
            lengths(sources.contributions(operator.dense(), weights).reshape(operator.rows, -1))
        )
    return np.concatenate(found)


def _known(constant: Side) -> bool:
    return constant.held or constant.operator is not None
