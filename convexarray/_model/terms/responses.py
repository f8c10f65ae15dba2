"""Nulls, prescribed responses and the slope of a difference beam: linear in the weights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from convexarray import _numbers as numbers
from convexarray._errors import InputError, InputTypeError, warn
from convexarray._model.extents import AboutNull
from convexarray._model.quantity import Quantity, Shape
from convexarray._model.rows import Toward
from convexarray._model.setting import Scene
from convexarray._model.shapes import Each, Equation, Norm, Ratio
from convexarray._numbers import norm, shown
from convexarray._physics.arrays.steering import derivatives, lobe_angle
from convexarray._physics.geometry.channels import Channels
from convexarray._physics.geometry.directions import Direction, Point, describe
from convexarray._physics.geometry.nearby import PlaceLike, place
from convexarray._physics.geometry.regions import Region


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Null(Quantity):
    """F = 0 at each of the directions, `near` points or `channels`, in every polarisation.

    `order` also zeroes that many derivatives with angle, which widens each null. As the objective,
    `minimize=Null(...)` makes the highest of those values as low as it can be.
    """

    directions: tuple[Direction, ...]
    order: int = 0
    _channels: tuple[Channels, ...] = ()

    _roles = ("subject_to", "minimize")
    _instead = "Use minimize=, or list it in subject_to=."

    def __init__(
        self,
        *directions: PlaceLike,
        order: int = 0,
        name: str | None = None,
        beam: int | None = None,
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
        self.__post_init__()

    @property
    def _label(self) -> str:
        listed = [describe(where) for where in self.directions] + list(map(str, self._channels))
        return "Null at " + (", ".join(listed) if len(listed) <= 3 else f"{len(listed)} directions")

    def shapes(self, setting: Scene) -> list[Shape]:
        setting.refuse_band(self, "Give it a finite depth: Level(points(theta), max_db=-60).")
        rows = [setting.field(links) for links in self._channels]
        if self.directions:
            rows.append(Toward(setting.array, self.directions, order=self.order))
        return [Equation(each, 0) for each in rows]


def _null_places(given: PlaceLike) -> list[Direction]:
    if isinstance(given, Region):
        if not given._finite:
            raise InputTypeError(
                f"Null got the region {given}, and zeros hold only at single directions. "
                f"Give it a finite depth: Level({given}, max_db=-60)."
            )
        return [given._points.one(k) for k in range(len(given._points))]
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
    """

    direction: PlaceLike
    value: complex | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        numbers.settle(self, direction=place("direction", self.direction))
        if self.value is not None:
            value = numbers.complex_array("value", self.value)
            if value.ndim:
                raise InputTypeError(f"value={shown(value)} has several values. Give one number.")
            numbers.settle(self, value=complex(value))

    @property
    def _where(self) -> Direction:
        return place("direction", self.direction)

    @property
    def _label(self) -> str:
        return f"Response at {describe(self._where)}"

    def shapes(self, setting: Scene) -> list[Shape]:
        setting.refuse_band(
            self, "Bound its level instead: Level(points(theta), min_db=, max_db=)."
        )
        value = self.value or 0j
        text = f"= {value.real:.4g}" + (f"{value.imag:+.4g}j" if value.imag else "")
        return [Equation(setting.toward(self._where), self.value, text=text)]


@dataclass(frozen=True, eq=False, repr=False)
class Slope(Quantity):
    """|dF/dα|² / Σ|wₙ|² at a null on `look`, with α in radians: a monopulse difference beam.

    It is an objective, `maximize=Slope()`. The angle α runs along increasing theta, or is turned
    `bearing` degrees toward increasing phi. F(look) is zero, so levels are relative to the
    pattern's peak, which is scaled to 1, and the figures of merit are taken there.
    """

    bearing: float = 0.0

    _roles = ("maximize",)
    _instead = "Use maximize=Slope()."

    def __post_init__(self) -> None:
        super().__post_init__()
        numbers.settle(self, bearing=numbers.number("bearing", self.bearing))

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
