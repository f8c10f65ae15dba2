"""Limits on what is fed to the elements, and on the power that they radiate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from convexarray import _numbers as numbers
from convexarray._conic.blocks import Affine, Block, Cone, Floor
from convexarray._errors import InputError
from convexarray._model.gain import radiation_operator
from convexarray._model.quantity import TOLERANCE_DB, Formula, Norm, Reading
from convexarray._model.setting import Setting
from convexarray._numbers import Complex, Index, amplitude_db, norm, power_db, shown
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.measurement.power import radiated_power

_NO_MAXIMUM = "Its greatest value is not a convex problem. Use minimize=, or give it max=."


def _chosen(elements: Sequence[int] | Index | None, setting: Setting) -> Index:
    if elements is None:
        return np.arange(setting.size)
    return numbers.within("elements", np.asarray(elements), setting.size)


def _exceeded_by_fixed(term: Power | Amplitude, setting: Setting) -> tuple[str, float] | None:
    held = np.array([setting.fixed.get(n, 0) for n in range(setting.size)], complex)
    excess_db = -term._margin(setting, held).value
    if excess_db <= TOLERANCE_DB:
        return None
    return "the Fixed weights alone exceed it. Scale them down", excess_db


def _norm_formula(text: str, latex: str, sense: str | None, limit: str) -> Formula:
    if sense:
        return Formula(f"minimise {text}", rf"\text{{minimise}}\ {latex}", "A norm is convex.")
    limit = limit.removeprefix("<= ")
    return Formula(f"{text} ≤ {limit}", rf"{latex} \le {limit}", "A norm is convex.")


@dataclass(frozen=True, eq=False, repr=False)
class Power(Norm):
    """The feed power Σ|wₙ|² of `elements` (all by default), to minimise or to keep within `max`.

    It is in units of the weights' scale: that of the non-zero `Fixed` weights, or else
    F(look) = 1. As an objective it is reported as 10 log10 of that power.
    """

    elements: Sequence[int] | Index | None = None
    max: float | None = None

    _bounds = ("max",)
    _senses = ("minimize",)
    _instead = _NO_MAXIMUM

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.elements is not None:
            numbers.settle(self, elements=numbers.indices("elements", self.elements))
        if self.max is not None:
            numbers.settle(self, max=numbers.positive("max", self.max))

    @property
    def _label(self) -> str:
        return "Power" if self.elements is None else f"Power of {len(self.elements)} elements"

    @property
    def _limit(self) -> str:
        return f"<= {self.max:.4g}"

    def _phase_blind(self, setting: Setting) -> bool:
        return self.elements is None

    def _check(self, setting: Setting) -> None:
        _chosen(self.elements, setting)

    def _contradiction(self, setting: Setting) -> tuple[str, float] | None:
        return _exceeded_by_fixed(self, setting)

    def _operator(self, setting: Setting) -> Matrix:
        if self.elements is None:
            return setting.feed_norm()
        return Matrix.selection(setting.size, _chosen(self.elements, setting)).as_norm()

    def _require(self, setting: Setting, where: Directions) -> list[Block]:
        return [setting.absolute(self._operator(setting), (self.max or 0) ** 0.5)]

    def _value(self, setting: Setting, weights: Complex, maximize: bool = False) -> Reading:
        return Reading(amplitude_db(norm(weights[_chosen(self.elements, setting)])))

    def _margin(self, setting: Setting, weights: Complex) -> Reading:
        return Reading(power_db(self.max or 0) - self._value(setting, weights).value)

    def _formula(self, sense: str | None) -> Formula:
        return _norm_formula("Σ|wₙ|²", r"\sum_n |w_n|^2", sense, "" if sense else self._limit)


@dataclass(frozen=True, eq=False, repr=False)
class Amplitude(Norm):
    """The amplitude |wₙ| of each of `elements` (all by default), kept within `max`.

    `max` is one number or one for each element, in units of the weights' scale. As the objective
    it is the largest amplitude, in dB: with `look`, the most field for a given amplifier.
    """

    max: ArrayLike | None = None
    elements: Sequence[int] | Index | None = None

    _bounds = ("max",)
    _senses = ("minimize",)
    _instead = _NO_MAXIMUM

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.elements is not None:
            numbers.settle(self, elements=numbers.indices("elements", self.elements))
        if self.max is not None:
            limits = numbers.real_array("max", self.max)
            numbers.positive("max", limits.min(initial=1))
            numbers.settle(self, max=limits if limits.ndim else float(limits))

    @property
    def _limit(self) -> str:
        return f"<= {self.max:.4g}" if isinstance(self.max, float) else "<= limits"

    def _check(self, setting: Setting) -> None:
        count = len(_chosen(self.elements, setting))
        if self.max is not None and np.shape(self.max) not in ((), (count,)):
            raise InputError(
                f"max={shown(self.max)} does not fit {count} elements. Give one limit, or {count}."
            )

    def _contradiction(self, setting: Setting) -> tuple[str, float] | None:
        return _exceeded_by_fixed(self, setting)

    def _operator(self, setting: Setting) -> Matrix:
        return Matrix.selection(setting.size, _chosen(self.elements, setting))

    def _require(self, setting: Setting, where: Directions) -> list[Block]:
        return [setting.absolute(self._operator(setting), np.asarray(self.max))]

    def _value(self, setting: Setting, weights: Complex, maximize: bool) -> Reading:
        return Reading(amplitude_db(np.abs(weights[_chosen(self.elements, setting)]).max()))

    def _margin(self, setting: Setting, weights: Complex) -> Reading:
        used = np.abs(weights[_chosen(self.elements, setting)]) / np.asarray(self.max)
        return Reading(-amplitude_db(used.max()))

    def _formula(self, sense: str | None) -> Formula:
        return _norm_formula("max|wₙ|", r"\max_n |w_n|", sense, "" if sense else self._limit)


@dataclass(frozen=True, eq=False, repr=False)
class RadiatedPower(Norm):
    """(1/4π) ∫|F|² dΩ, to minimise, to keep within `max`, or to hold at `equal`.

    With calibrated elements it is in the units of the feed power Σ|wₙ|². `equal` sets the scale
    of a problem that has no `look`; it is not convex.
    """

    max: float | None = None
    equal: float | None = None

    _bounds = ("max", "equal")
    _senses = ("minimize",)
    _instead = _NO_MAXIMUM

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.max is not None and self.equal is not None:
            raise InputError(
                f"RadiatedPower got max={self.max} and equal={self.equal}. Give one of them."
            )
        name = "max" if self.equal is None else "equal"
        if getattr(self, name) is not None:
            numbers.settle(self, **{name: numbers.positive(name, getattr(self, name))})

    @property
    def _limit(self) -> str:
        return f"= {self.equal:.4g}" if self.equal else f"<= {self.max:.4g}"

    @property
    def _convex(self) -> bool:
        return self.equal is None

    def _phase_blind(self, setting: Setting) -> bool:
        return True

    def _check(self, setting: Setting) -> None:
        if self.max or self.equal:
            self._refuse_band(setting, "Limit the feed with Power(max=) instead.")
        if self.equal and setting.look:
            raise InputError(
                f"RadiatedPower(equal={self.equal:g}) and look= would both set the weights' scale. "
                "Leave out look=, or use RadiatedPower(max=)."
            )

    def _operator(self, setting: Setting) -> Matrix:
        return radiation_operator(setting, plane=False)

    def _require(self, setting: Setting, where: Directions) -> list[Block]:
        operator, limit = self._operator(setting), (self.equal or self.max or 0) ** 0.5
        if self.equal is None:
            return [setting.absolute(operator, limit)]
        return [
            Cone.within(operator, limit),
            Floor(operator, Affine(limit), size=np.full(1, limit)),
        ]

    def _value(self, setting: Setting, weights: Complex, maximize: bool = False) -> Reading:
        return Reading(power_db(radiated_power(setting.array, weights)))

    def _margin(self, setting: Setting, weights: Complex) -> Reading:
        margin = power_db(self.equal or self.max or 0) - self._value(setting, weights).value
        return Reading(-abs(margin) if self.equal else margin)

    def _formula(self, sense: str | None) -> Formula:
        if self.equal:
            why = (
                "A quadratic equation is not convex. Alone it gives an eigenproblem; otherwise "
                "it is linearised."
            )
            return Formula(f"wᴴPw {self._limit}", f"w^H P w {self._limit}", why)
        return _norm_formula("wᴴPw", "w^H P w", sense, "" if sense else self._limit)
