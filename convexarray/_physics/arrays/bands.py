"""A band of frequencies that one set of weights must serve."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from convexarray._errors import InputError
from convexarray._numbers import interval, one_of, positive, settle
from convexarray._physics.arrays.array import Array
from convexarray._physics.geometry.directions import Direction


@dataclass(frozen=True)
class Band:
    """The frequencies from `low` to `high`, given to `Problem(..., band=)`.

    They are in Hz for an array that has a `frequency`, and otherwise ratios to the frequency at
    which its wavelengths are measured. At the ratio ν the pattern is
    Σ wₙ fₙ(r̂) exp(j2πν pₙ·r̂) with `steering="phase"`, so the beam squints. With
    `steering="delay"`, delay lines toward `look` add the factor exp(−j2π(ν − 1) pₙ·r̂_look), and
    it does not. Element patterns are taken as constant over the band.
    """

    low: float
    high: float
    steering: Literal["phase", "delay"] = "phase"

    def __post_init__(self) -> None:
        low, high = interval("Band(low, high)", (positive("low", self.low), self.high))
        one_of("steering", self.steering, ("phase", "delay"))
        settle(self, low=low, high=high)


@dataclass(frozen=True, eq=False)
class Tuning:
    """A band as ratios to an array's own frequency, with the aim of its delay lines."""

    low: float
    high: float
    delayed_toward: Direction | None

    @classmethod
    def of(cls, band: Band | None, array: Array, look: Direction | None) -> Tuning | None:
        if band is None:
            return None
        low, high = (end / (array.frequency or 1) for end in (band.low, band.high))
        if low < 0.01 or high > 100:
            units = "in Hz" if array.frequency else "as ratios, as in Band(0.9, 1.1)"
            raise InputError(f"band={band} is far from the array's frequency. Give it {units}.")
        if band.steering == "phase":
            return cls(low, high, None)
        if look is None:
            raise InputError("steering='delay' aims the delay lines at the beam. Give look=.")
        return cls(low, high, look)
