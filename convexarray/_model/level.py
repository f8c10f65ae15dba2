"""Level: a mask on 20 log10 |F| over a region."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from convexarray import _numbers as numbers
from convexarray._conic.blocks import Affine, Block, Cone, Floor
from convexarray._errors import InputError, UnsupportedError, warn
from convexarray._model.quantity import TOLERANCE_DB, Formula, Goal, Quantity, Reading
from convexarray._model.setting import Setting
from convexarray._numbers import Complex, Real, from_db, to_db
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.elements import polarization
from convexarray._physics.geometry import directions
from convexarray._physics.geometry.directions import DirectionFunction, Directions, describe
from convexarray._physics.geometry.regions import Region, require_region
from convexarray._physics.measurement.search import SILENCE_DB, Search

Bound: TypeAlias = float | DirectionFunction | None

UPPER, LOWER = 1, -1
_ALL_POINTS = 40_000  # directions × elements up to which a finite set enters a program whole
_SHORT = 256  # elements up to which covering an arc costs less than the rounds that it saves


@dataclass(frozen=True, eq=False, repr=False)
class Level(Quantity):
    """The level 20 log10 |F| at every direction of `region`, relative to F(look) if there is one.

    `minimize=Level(region)` lowers its peak, and `maximize=Level(region)` raises its least value.

    Args:
        region: Where the bounds hold, edges included.
        max_db: The upper bound: a number, or a function of arrays (theta, phi) in degrees. A
            function may step, and may return inf where there is no bound.
        min_db: The lower bound, likewise. It is not convex in the weights; see docs/methods.md.
        polarization: For polarised arrays, one of "co", "cross", "theta", "phi", "x", "y"
            (Ludwig 3), "rhcp" and "lhcp". By default the bounds are on the total field.

    >>> from convexarray import outside
    >>> Level(outside(-10, 10), max_db=-30)
    Level(region=outside(-10, 10), max_db=-30.0)
    """

    region: Region
    max_db: Bound = None
    min_db: Bound = None
    polarization: str | None = None

    _bounds = ("max_db", "min_db")
    _senses = ("minimize", "maximize")

    def __post_init__(self) -> None:
        super().__post_init__()
        require_region("Level's first argument", self.region)
        for name in self._bounds:
            value = getattr(self, name)
            zero = name == "max_db" and isinstance(value, float) and value == -math.inf
            if not (value is None or callable(value) or zero):
                numbers.settle(self, **{name: numbers.number(name, value, -300, 300)})
        if isinstance(self.min_db, float) and isinstance(self.max_db, float):
            self._require_ordered(np.array([self.min_db]), np.array([self.max_db]), None)
        if self.polarization is not None:
            numbers.one_of("polarization", self.polarization, (*polarization.COMPONENTS, "total"))

    @property
    def _label(self) -> str:
        return " ".join(filter(None, ["Level", self.polarization, str(self.region)]))

    @property
    def _limit(self) -> str:
        low, high = (
            "mask" if callable(b) else f"{b or 0:.4g} dB" for b in (self.min_db, self.max_db)
        )
        if self.min_db is None or self.max_db is None:
            return f"<= {high}" if self.min_db is None else f">= {low}"
        return "within mask" if low == high == "mask" else f"{low.removesuffix(' dB')} to {high}"

    @property
    def _relative(self) -> bool:
        return True

    @property
    def _convex(self) -> bool:
        return self.min_db is None

    @property
    def _sides(self) -> list[int]:
        return [side for side, b in ((UPPER, self.max_db), (LOWER, self.min_db)) if b is not None]

    def _phase_blind(self, setting: Setting) -> bool:
        return True

    def _bound_db(self, side: int, where: Directions) -> Real:
        name, bound = ("max_db", self.max_db) if side == UPPER else ("min_db", self.min_db)
        if not callable(bound):
            return np.full(len(where), bound or 0.0)
        if not len(where):
            return np.zeros(0)
        values = directions.call(name, bound, where.theta, where.phi)
        return directions.per_direction(name, values, where.theta, where.phi, "iuf").astype(float)

    def _search(self, setting: Setting, side: int) -> Search:
        bound = self.max_db if side == UPPER else self.min_db
        level = partial(self._bound_db, side) if callable(bound) else bound or 0.0
        component = None
        if self.polarization not in (None, "total"):
            fallback = setting.polarization or polarization.NAMED["x"]
            component = polarization.resolve(self.polarization or "co", fallback)
        search = Search(setting.array, self.region, component, level, side, setting.tuning)
        return setting.remembered((self, side), lambda: search)

    def _check(self, setting: Setting) -> None:
        if self.polarization not in (None, "total"):
            setting.array._require_polarized(self.polarization or "")
        if self.polarization in ("co", "cross") and setting.polarization is None:
            raise InputError(
                f"polarization={self.polarization!r} is relative to the look polarisation. "
                "Give Problem a look= or a polarization=."
            )
        high = self.max_db if isinstance(self.max_db, float) and not setting.shaped else 0
        if high > 0 and setting.look and not self.region.contains(*setting.look):
            warn(
                f"max_db={high:g} on {self.region} lets sidelobes rise above the beam. "
                f"Levels are relative to look: did you mean {-high:g}?"
            )

    def _require_ordered(self, low: Real, high: Real, where: Directions | None) -> None:
        if (low > high).any():
            worst = int(np.argmax(low > high))
            at = f" at {describe(where.one(worst))}" if where else ""
            raise InputError(
                f"min_db={low[worst]:g} is above max_db={high[worst]:g}{at} on {self.region}. "
                "Give a lower bound that is below the upper one."
            )

    def _contradiction(self, setting: Setting) -> tuple[str, float] | None:
        if len(self._sides) == 2 and (callable(self.min_db) or callable(self.max_db)):
            nodes = self._search(setting, UPPER).quadrature()
            self._require_ordered(self._bound_db(LOWER, nodes), self._bound_db(UPPER, nodes), nodes)
        at_look = setting.look and setting.peak_row is None and self.region.contains(*setting.look)
        if not (setting.look and at_look) or self.polarization not in (None, "total", "co"):
            return None
        look = Directions.at(*setting.look)
        if self.max_db is not None and (bound := self._bound_db(UPPER, look)[0]) < -TOLERANCE_DB:
            spare = "out look=" if setting.shaped else "the main beam out of the region"
            return (
                f"its region {self.region} covers the look direction {describe(setting.look)}, "
                f"where the level is 0 dB by definition but the mask allows {bound:.4g} dB. "
                f"Leave {spare}",
                -float(bound),
            )
        return None

    def _samples(self, setting: Setting, cover: bool) -> Directions:
        parts = []
        for side in self._sides or [UPPER]:
            search, finite = self._search(setting, side), self.region._points
            if self.region._finite and not setting.tuning:
                budget = _ALL_POINTS * (100 if setting.array._lattice else 1) // setting.size
                if len(finite) <= budget:
                    return finite
                return (
                    finite[:: math.ceil(len(finite) / (4 * setting.size))] if cover else finite[:0]
                )
            if cover or side == LOWER or not (self.region._areas or setting.size > _SHORT):
                parts.append(search.samples(per_lobe=2))
        return Directions.join(parts)

    def _require(self, setting: Setting, where: Directions) -> list[Block]:
        blocks: list[Block] = []
        for side in self._sides:
            search = self._search(setting, side)
            level_db = search.level_db(where)
            kept = side * level_db < -SILENCE_DB
            steering = Steering(setting.array, where[kept], search.component)
            if side == UPPER and (level_db <= SILENCE_DB).any():
                # A zero bound is harmless only where the elements radiate nothing.
                silent = Steering(setting.array, where[level_db <= SILENCE_DB], search.component)
                if silent.element_magnitudes().max() > 1e-12:
                    raise UnsupportedError(
                        f"max_db=-inf on {self.region} asks for zero field, which no weights give "
                        "over an interval. Give a finite depth such as max_db=-60, use Null for "
                        "single directions, or solve with method='snr', which presses the notch "
                        "down as far as its steps allow."
                    )
            limit = from_db(level_db[kept])
            blocks += _rows(setting, steering, side, limit, _reference(setting, side))
        return blocks

    def _optimise(self, setting: Setting, where: Directions, goal: Goal) -> list[Block]:
        side = LOWER if goal.maximize else UPPER
        steering = Steering(setting.array, where, self._search(setting, side).component)
        # With errors the bound t·reference is a product. Writing it as t + t₀(reference − 1), with
        # t₀ from the last program, gives values that rise to the optimum.
        bound = goal.bound + (_reference(setting, side) + Affine(-1.0)) * goal.reached
        size = np.full(len(where), goal.estimate)
        return _rows(setting, steering, side, size, bound * (1 / goal.estimate))

    def _estimate(self, setting: Setting) -> float:
        return 0.03

    def _field(self, setting: Setting, weights: Complex, side: int) -> Callable[[Steering], Real]:
        """|F| over the 0 dB field, both at their worst for this side of the mask."""
        reference, tolerance = setting.reference(weights), setting.tolerance
        if tolerance and setting.look:
            reference -= side * tolerance._spread(np.abs(setting.look_row)[None], weights)[0]

        def relative(steering: Steering) -> Real:
            field = steering.magnitude(weights)
            if tolerance:
                field = field + side * tolerance._spread(steering.element_magnitudes(), weights)
            return np.maximum(field, 0) / max(reference, 1e-30)

        return relative

    def _excess_db(self, setting: Setting, weights: Complex, where: Directions, side: int) -> Real:
        search, relative = self._search(setting, side), self._field(setting, weights, side)
        field = relative(Steering(setting.array, where, search.component))
        return side * (np.maximum(to_db(field), SILENCE_DB) - search.level_db(where))

    def _worst(self, setting: Setting, weights: Complex, sides: list[int]) -> Reading:
        """The largest excess in dB on those sides of the mask."""
        peaks = [self._search(setting, s).peaks(self._field(setting, weights, s)) for s in sides]
        worst = max(peaks, key=lambda found: found.excess_db.max())
        k = int(worst.excess_db.argmax())
        ratio = float(worst.where.frequency_ratio[k]) if setting.tuning else None
        return Reading(float(worst.excess_db[k]), worst.where.one(k), tuple(peaks), ratio)

    def _margin(self, setting: Setting, weights: Complex) -> Reading:
        worst = self._worst(setting, weights, self._sides)
        margin = -worst.value if abs(worst.value) < 250 else -math.copysign(math.inf, worst.value)
        return Reading(margin, worst.direction, worst.peaks, worst.frequency_ratio)

    def _value(self, setting: Setting, weights: Complex, maximize: bool) -> Reading:
        side = LOWER if maximize else UPPER
        worst = self._worst(setting, weights, [side])
        return Reading(side * worst.value, worst.direction, worst.peaks, worst.frequency_ratio)

    def _residual(self, setting: Setting, weights: Complex) -> float:
        """Δ: the distance of |F|² from its bounds, summed or integrated over the region."""
        total = 0.0
        for side in self._sides:
            search, relative = self._search(setting, side), self._field(setting, weights, side)
            where = search.quadrature()
            field = relative(Steering(setting.array, where, search.component))
            excess = side * (field**2 - from_db(search.level_db(where)) ** 2)
            total += float(where.share @ np.maximum(excess, 0))
        return total

    def _formula(self, sense: str | None) -> Formula:
        where = f"on {self.region}"
        convex = "|F| is the modulus of a linear function: one cone for each direction."
        concave = (
            "A lower bound on |F| is not convex. It is linear in a uniform line's "
            "autocorrelation, and otherwise is replaced at each step by a bound on Re F at the "
            "last phase."
        )
        if sense:
            verb, extreme = ("maximise", "min") if sense == "maximize" else ("minimise", "max")
            latex = rf"\text{{{verb}}}\ \{extreme}_{{\hat r}} |F(\hat r)|"
            return Formula(
                f"{verb} {extreme} |F| {where}", latex, concave if extreme == "min" else convex
            )
        low, high = (
            None if b is None else "r(θ, φ)" if callable(b) else f"{from_db(b):.4g}"
            for b in (self.min_db, self.max_db)
        )
        text = " ≤ ".join(filter(None, [low, "|F|", high]))
        latex = text.replace("≤", r"\le").replace("|F|", r"|F(\hat r)|").replace("θ, φ", r"\hat r")
        return Formula(f"{text} {where}", latex, convex if low is None else concave)


def _reference(setting: Setting, side: int) -> Affine:
    """The 0 dB field in a program, at its worst for this side of a mask."""
    if setting.peak_row is not None:
        return Affine.of("peak")
    if setting.tolerance and setting.look:
        magnitudes = np.abs(setting.look_row)[None, : 1 if setting.array._shared else None]
        return Affine(1.0) + setting.spread(magnitudes) * -float(side)
    return Affine(1.0)


def _rows(setting: Setting, steering: Steering, side: int, size: Real, unit: Affine) -> list[Block]:
    """|F| ≤ size·unit, or |F| ≥ size·unit, with room left for errors."""
    blocks: list[Block] = []
    magnitudes = steering.element_magnitudes() if setting.tolerance and len(size) else None
    for rows, operator in steering.pieces():
        limit = unit * size[rows]
        if magnitudes is not None:
            limit = limit + setting.spread(magnitudes[rows]) * -float(side)
        if operator.rows and side == UPPER:
            blocks.append(Cone(operator, limit, size[rows], unit=unit, where=steering.where[rows]))
        elif operator.rows:
            blocks.append(Floor(operator, limit, size=size[rows], where=steering.where[rows]))
    return blocks
