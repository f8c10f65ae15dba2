"""Nulls, prescribed responses and the slope of a difference beam: linear in the weights."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from convexarray import _numbers as numbers
from convexarray._errors import InputError, InputTypeError, warn
from convexarray._model.atoms import Distance, Each, Equation, Norm, Ratio
from convexarray._model.beam_objectives import AboutNull
from convexarray._model.quantity import LOWERED, Quantity, Shape, Usage
from convexarray._model.rows import Field, Rows, Toward
from convexarray._model.setting import Scene
from convexarray._numbers import decibels, norm, number, shown
from convexarray._physics.arrays.bands import FrequencyLike, as_frequencies, tap_spacing
from convexarray._physics.arrays.steering import derivatives, lobe_angle
from convexarray._physics.geometry.channels import Channels
from convexarray._physics.geometry.directions import Direction, Directions, Point, describe
from convexarray._physics.geometry.nearby import PlaceLike, place, region_at
from convexarray._physics.geometry.parts import Parts
from convexarray._physics.geometry.regions import Region, parts_of, require_region


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Null(Quantity):
    """F = 0 at each of the directions, `near` points or `channels`, in every polarisation.

    `order` also zeroes that many derivatives with angle, which widens each null. As the objective,
    `minimize=Null(...)` makes the highest of those values as low as it can be.

    `frequency` is as for `Level`. Across a whole band a null needs `Taps`, unless the beam does not
    squint there; otherwise give it a finite depth with `Level`.
    """

    directions: tuple[Direction, ...]
    order: int = 0
    _channels: tuple[Channels, ...] = ()
    frequency: FrequencyLike = None

    _usage = Usage(LOWERED, instead="Use minimize=, or list it in subject_to=.")

    def __init__(
        self,
        *directions: PlaceLike,
        order: int = 0,
        name: str | None = None,
        beam: int | None = None,
        frequency: FrequencyLike = None,
    ) -> None:
        if not directions:
            raise InputError("Null() names no direction. Give at least one, as in Null(-50, 30).")
        where = tuple(each for given in directions for each in _null_places(given))
        if links := tuple(given for given in directions if isinstance(given, Channels)):
            numbers.settle(self, _channels=links)
        if len(where) == 1 and isinstance(directions[0], list):
            warn(
                f"Null({directions[0]}) is one null, at (theta, phi). For two, give them as "
                "separate arguments; to confirm one, give a tuple."
            )
        numbers.settle(
            self, directions=where, order=numbers.whole("order", order, 0, 8), name=name, beam=beam
        )
        numbers.settle(self, frequency=as_frequencies(frequency))
        self.__post_init__()

    @property
    def _label(self) -> str:
        listed = [describe(where) for where in self.directions] + list(map(str, self._channels))
        return "Null at " + (", ".join(listed) if len(listed) <= 3 else f"{len(listed)} directions")

    def shapes(self, setting: Scene) -> list[Shape]:
        array, tuning = setting.array, setting.tuned(self.frequency)
        rows = [setting.field(links, frequency=self.frequency) for links in self._channels]
        if self.directions and tuning and tuning.continuous and not self.order:
            region = Region(self._label, Parts(points=Directions.of(self.directions)))
            rows.append(Field(array, region, tuning=tuning, drawn=False))
        elif self.directions:
            rows.append(Toward(array, self.directions, order=self.order, tuning=tuning))
        return [Equation(each, 0) for each in rows]


def _null_places(given: PlaceLike) -> list[Direction]:
    if isinstance(given, Region):
        if not (parts := parts_of(given)).finite:
            raise InputTypeError(
                f"Null got the region {given}, and zeros hold only at single directions. "
                f"Give it a finite depth: Level({given}, max_db=-60)."
            )
        return [parts.points.one(k) for k in range(len(parts.points))]
    if not isinstance(given, Point) and np.size(np.array(given, object)) > 2:
        raise InputError(
            f"Null got the list {shown(given)}. Unpack it: Null(*directions). For a point, give "
            "near(x, y, z)."
        )
    return [place("Null's direction", given)]


@dataclass(frozen=True, eq=False, repr=False)
class Response(Quantity):
    """F(direction) = value, a complex number relative to F(look) if there is one.

    As objectives, `minimize=Response(direction, value)` lowers |F − value|, and
    `maximize=Response(direction)` raises Re F, the most field that the other terms allow.

    Args:
        direction: A direction or a `near` point. With `within_db`, or to minimise, also a region.
        value: The response wanted.
        frequency: As for `Level`. Across a whole band it seldom holds exactly: give `within_db`.
        delay: With `Taps`, the response wanted is value·exp(−j2π f·delay / sample_rate).
        within_db: The level of the largest error that is allowed, in place of equality.
    """

    direction: PlaceLike
    value: complex | None = None
    _: KW_ONLY
    frequency: FrequencyLike = None
    delay: float = 0
    within_db: float | None = None

    _usage = Usage(checks={"within_db": decibels})

    def __post_init__(self) -> None:
        super().__post_init__()
        where = self.direction
        if not isinstance(where, Region) or (
            (own := parts_of(where)).finite and len(own.points) == 1
        ):
            numbers.settle(self, direction=place("direction", where))
        numbers.settle(self, frequency=as_frequencies(self.frequency))
        numbers.settle(self, delay=numbers.number("delay", self.delay) or 0)
        if self.value is not None:
            value = numbers.complex_array("value", self.value)
            if value.ndim:
                raise InputTypeError(f"value={shown(value)} has several values. Give one number.")
            numbers.settle(self, value=complex(value))
        if self.value is None and (self.delay or self.within_db is not None):
            raise InputError("delay= and within_db= are about a response wanted. Give a value.")

    @property
    def _region(self) -> Region:
        if isinstance(self.direction, Region):
            return require_region("direction", self.direction)
        return region_at(place("direction", self.direction))

    @property
    def _label(self) -> str:
        if isinstance(self.direction, Region):
            return f"Response on {self.direction}"
        return f"Response at {describe(place('direction', self.direction))}"

    def shapes(self, setting: Scene) -> list[Shape]:
        region, tuning, value = self._region, setting.tuned(self.frequency), self.value or 0j
        text = f"{value.real:.4g}" + (f"{value.imag:+.4g}j" if value.imag else "")
        text, delay = text + f" delayed {self.delay:g}" * bool(self.delay), self._periods(setting)
        if tuning:  # the error also ripples with the distance between its delays
            tuning = replace(tuning, delay=max(tuning.delay, delay) - min(delay, 0))
        first = parts_of(region).points[:1] or Directions.at(0)
        pattern: Rows = Field(setting.array, region, setting.component(first), tuning, drawn=False)
        if isinstance(region, Channels):
            pattern = setting.field(region, frequency=self.frequency)
        if self.within_db is not None:
            error = Distance(pattern, np.array(value), delay)
            text = f"{text} within {self.within_db:.4g} dB"
            return [Ratio(error, setting.reference, max_db=self.within_db, text=text)]
        if tuning or isinstance(self.direction, Region):
            return [Equation(pattern, self.value, text=f"= {text}", delay=delay)]
        return [Equation(setting.toward(first.one(0)), self.value, text=f"= {text}")]

    def _periods(self, setting: Scene) -> float:
        """The delay, in periods of the array's frequency."""
        if self.delay and not setting.taps:
            raise InputError(
                f"delay={self.delay:g} counts the samples of a filter. Give Problem "
                "taps=Taps(count, sample_rate), or leave it out."
            )
        return self.delay * tap_spacing(setting.taps, setting.array) if setting.taps else 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Slope(Quantity):
    """|dF/dα|² / Σ|wₙ|² at a null on `look`, with α in radians: a monopulse difference beam.

    It is an objective, `maximize=Slope()`. The angle α runs along increasing theta, or is turned
    `bearing` degrees toward increasing phi. F(look) is zero, so levels are relative to the
    pattern's peak, which is scaled to 1, and the figures of merit are taken there.
    """

    bearing: float = 0.0

    _usage = Usage(("maximize",), instead="Use maximize=Slope().", checks={"bearing": number})

    def shapes(self, setting: Scene) -> list[Shape]:
        array, look = setting.array, setting.require_direction("Slope")
        slope = derivatives(array, look, self.bearing, 1, setting.polarization)[1, 0]
        null = AboutNull(setting.look_row, slope / lobe_angle(array))
        if norm(null.steepest) < 1e-6 * norm(setting.look_row):
            raise InputError(
                f"The array has no extent along bearing={self.bearing:g} at look, so it cannot "
                "form a slope there. Turn bearing= by 90, or look away from endfire."
            )
        return [Ratio(Each(null.slope), Norm(setting.weights())), null]
