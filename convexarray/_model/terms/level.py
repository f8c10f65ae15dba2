"""Level and Ripple: masks on 20 log10 |F| over a region."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

from convexarray import _numbers as numbers
from convexarray._errors import InputError
from convexarray._model.atoms import Each, Peak, Ratio
from convexarray._model.quantity import LOWERED, Quantity, Shape, Usage
from convexarray._model.ratio_constraints import LOWER, UPPER, bound_db
from convexarray._model.setting import Scene
from convexarray._numbers import Real, decibels, number
from convexarray._physics.arrays.bands import FrequencyLike, as_frequencies
from convexarray._physics.elements import polarization
from convexarray._physics.geometry.directions import DirectionFunction, Directions
from convexarray._physics.geometry.regions import Region, require_region

Bound: TypeAlias = float | DirectionFunction | None

_COMPONENT = partial(numbers.one_of, choices=(*polarization.COMPONENTS, "total"))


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
        relative_to: A region whose highest level is 0 dB instead, in the same polarisation
            unless that is "cross". This is not convex.
        frequency: A number, a list or a `Band`, in the units of `Band`, in place of the problem's
            band. With `look`, 0 dB stays the field there at the array's own frequency.

    >>> from convexarray import outside
    >>> Level(outside(-10, 10), max_db=-30)
    Level(region=outside(-10, 10), max_db=-30.0)
    """

    region: Region
    max_db: Bound = None
    min_db: Bound = None
    polarization: str | None = None
    relative_to: Region | None = field(default=None, kw_only=True)
    frequency: FrequencyLike = field(default=None, kw_only=True)

    _usage = Usage(
        bounds=("max_db", "min_db"),
        checks={"polarization": _COMPONENT, "relative_to": require_region},
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        settle_bounds(self, require_region("Level's first argument", self.region))
        numbers.settle(self, frequency=as_frequencies(self.frequency))

    def shapes(self, setting: Scene) -> list[Shape]:
        level = Each(setting.field(self.region, self.polarization, self.frequency))
        reference = setting.reference
        if self.relative_to:
            component = "co" if self.polarization == "cross" else self.polarization
            reference = Peak(setting.field(self.relative_to, component, self.frequency))
        return [Ratio(level, reference, max_db=self.max_db, min_db=self.min_db)]

    @property
    def _label(self) -> str:
        return " ".join(filter(None, ["Level", self.polarization, str(self.region)]))


@dataclass(frozen=True, eq=False, repr=False)
class Ripple(Quantity):
    """The highest level in `region` over the least, to minimise or to keep within `max_db`.

    It is not convex. `polarization` is as for `Level`.
    """

    region: Region
    max_db: float | None = None
    polarization: str | None = field(default=None, kw_only=True)

    _usage = Usage(
        LOWERED,
        ("max_db",),
        "Any null makes it infinite. Use minimize=, or give it max_db=.",
        checks={"max_db": partial(number, low=0, high=300), "polarization": _COMPONENT},
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        require_region("Ripple's first argument", self.region)

    def shapes(self, setting: Scene) -> list[Shape]:
        pattern = setting.field(self.region, self.polarization)
        return [Ratio(Peak(pattern), Each(pattern), max_db=self.max_db)]

    @property
    def _label(self) -> str:
        return f"Ripple {self.region}"


def sides_of(mask: Level) -> dict[int, Callable[[Directions], Real]]:
    """Each side that a mask has, with its bound in dB."""
    bounds = {UPPER: mask.max_db, LOWER: mask.min_db}
    return {side: partial(bound_db, b, side) for side, b in bounds.items() if b is not None}


def settle_bounds(term: Any, region: Region | None) -> None:
    """Check a term's `max_db` and `min_db`. On a region they may be functions."""
    for name in ("max_db", "min_db"):
        value = getattr(term, name)
        zero = name == "max_db" and isinstance(value, float) and value == -math.inf
        if value is not None and not (region and (callable(value) or zero)):
            numbers.settle(term, **{name: decibels(name, value)})
    low, high = term.min_db, term.max_db
    if isinstance(low, float) and isinstance(high, float) and low > high:
        raise crossed(low, high, f" on {region}" if region else "")


def crossed(low: float, high: float, place: str) -> InputError:
    return InputError(
        f"min_db={low:g} is above max_db={high:g}{place}. "
        "Give a lower bound that is below the upper one."
    )
