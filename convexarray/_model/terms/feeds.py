"""Limits on what is fed to the elements, and on the power that they radiate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from convexarray import _numbers as numbers
from convexarray._errors import InputError
from convexarray._model.atoms import Each, Norm, Ratio
from convexarray._model.quantity import LOWERED, Quantity, Shape, Usage, one_or_each
from convexarray._model.setting import Scene
from convexarray._numbers import Index, indices, positive, power_db, to_db

_NO_MAXIMUM = "Its greatest value is not a convex problem. Use minimize=, or give it max=."


@dataclass(frozen=True, eq=False, repr=False)
class Power(Quantity):
    """The feed power Σ|wₙ|² of `elements` (all by default), to minimise or to keep within `max`.

    It is in units of the weights' scale: that of the non-zero `Fixed` weights, or else
    F(look) = 1. As an objective it is reported as 10 log10 of that power.
    """

    elements: Sequence[int] | Index | None = None
    max: float | None = None

    _usage = Usage(LOWERED, ("max",), _NO_MAXIMUM, checks={"elements": indices, "max": positive})

    @property
    def _label(self) -> str:
        return "Power" if self.elements is None else f"Power of {len(self.elements)} elements"

    def shapes(self, setting: Scene) -> list[Shape]:
        feed = Norm(setting.weights(self.elements))
        if self.max is None:
            return [Ratio(feed)]
        return [Ratio(feed, max_db=power_db(self.max), text=f"<= {self.max:.4g}")]


@dataclass(frozen=True, eq=False, repr=False)
class Amplitude(Quantity):
    """The amplitude |wₙ| of each of `elements` (all by default), kept within `max`.

    `max` is one number or one for each element, in units of the weights' scale. As the objective
    it is the largest amplitude, in dB: with `look`, the most field for a given amplifier.
    """

    max: ArrayLike | None = None
    elements: Sequence[int] | Index | None = None

    _usage = Usage(LOWERED, ("max",), _NO_MAXIMUM, checks={"elements": indices})

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max is not None:
            limits = numbers.real_array("max", self.max)
            numbers.positive("max", limits.min(initial=1))
            numbers.settle(self, max=limits if limits.ndim else float(limits))

    def shapes(self, setting: Scene) -> list[Shape]:
        each = Each(setting.weights(self.elements))
        if self.max is None:
            return [Ratio(each)]
        count = setting.size if self.elements is None else len(self.elements)
        limits = one_or_each("max", self.max, count, "elements")
        text = f"<= {self.max:.4g}" if isinstance(self.max, float) else "<= limits"
        return [Ratio(each, max_db=to_db(limits), text=text)]


@dataclass(frozen=True, eq=False, repr=False)
class RadiatedPower(Quantity):
    """(1/4π) ∫|F|² dΩ, to minimise, to keep within `max`, or to hold at `equal`.

    With calibrated elements it is in the units of the feed power Σ|wₙ|². `equal` sets the scale
    of a problem that has no `look`; it is not convex. Over a band it is the highest at any
    frequency, except that `equal` is taken at the array's own, as `look` is.
    """

    max: float | None = None
    equal: float | None = None

    _usage = Usage(
        LOWERED, ("max", "equal"), _NO_MAXIMUM, checks={"max": positive, "equal": positive}
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max is not None and self.equal is not None:
            raise InputError(
                f"RadiatedPower got max={self.max} and equal={self.equal}. Give one of them."
            )

    def shapes(self, setting: Scene) -> list[Shape]:
        radiated = Norm(setting.radiation(across_band=self.equal is None))
        power = self.equal or self.max
        if power is None:
            return [Ratio(radiated)]
        if self.equal is None:
            return [Ratio(radiated, max_db=power_db(power), text=f"<= {power:.4g}")]
        if setting.look:
            raise InputError(
                f"RadiatedPower(equal={power:g}) and look= would both set the weights' scale. "
                "Leave out look=, or use RadiatedPower(max=)."
            )
        level_db = power_db(power)
        return [Ratio(radiated, max_db=level_db, min_db=level_db, text=f"= {power:.4g}")]
