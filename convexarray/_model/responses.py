"""Nulls, prescribed responses and the slope of a difference beam: linear in the weights."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from convexarray import _numbers as numbers
from convexarray._conic.blocks import Affine, Block, Cone, Equality
from convexarray._errors import InputError, InputTypeError, UnsupportedError, warn
from convexarray._model.quantity import Formula, Goal, Norm, Quantity, Reading, exactly
from convexarray._model.setting import Setting
from convexarray._numbers import Complex, amplitude_db, lengths, norm, shown
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.arrays.steering import derivatives, lobe_angle
from convexarray._physics.geometry.directions import (
    Direction,
    DirectionLike,
    Directions,
    describe,
    direction,
)
from convexarray._physics.geometry.regions import Region

_LINEAR = "F is linear in the weights, so this is a linear equation."


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Null(Norm):
    """F = 0 at each of the directions, in both polarisations.

    `order` also zeroes that many derivatives with angle, which widens each null. As the objective,
    `minimize=Null(...)` makes the highest of those values as low as it can be.
    """

    directions: tuple[Direction, ...]
    order: int = 0

    _senses = ("minimize",)
    _instead = "Use minimize=, or list it in subject_to=."
    _exact = True

    def __init__(self, *directions: DirectionLike, order: int = 0, name: str | None = None) -> None:
        if not directions:
            raise InputError("Null() names no direction. Give at least one, as in Null(-50, 30).")
        if isinstance(directions[0], Region):
            raise InputTypeError(
                f"Null got the region {directions[0]}, and zeros hold only at single directions. "
                f"Give it a finite depth: Level({directions[0]}, max_db=-60)."
            )
        if any(np.size(np.array(each, object)) > 2 for each in directions):
            raise InputError(
                f"Null got the list {shown(directions[0])}. Unpack it: Null(*directions)."
            )
        where = tuple(direction("Null's direction", each) for each in directions)
        if len(where) == 1 and isinstance(directions[0], list):
            warn(
                f"Null({directions[0]}) is one null, at (theta, phi). For two, give them as "
                "separate arguments; to confirm one, give a tuple."
            )
        numbers.settle(self, directions=where, order=numbers.whole("order", order, 0, 8), name=name)
        self.__post_init__()

    @property
    def _where(self) -> Directions:
        return Directions.at(*np.transpose(self.directions))

    @property
    def _label(self) -> str:
        listed = [describe(where) for where in self.directions]
        return "Null at " + (", ".join(listed) if len(listed) <= 3 else f"{len(listed)} directions")

    def _phase_blind(self, setting: Setting) -> bool:
        return self.order == 0

    def _check(self, setting: Setting) -> None:
        self._refuse_band(setting, "Give it a finite depth: Level(points(theta), max_db=-60).")

    def _rows(self, setting: Setting, where: Direction) -> Complex:
        """The responses at one null and their derivatives, for each lobe's width of angle."""
        rows = setting.array._responses(Directions.at(*where), None)[0]
        if not self.order:
            return np.asarray(rows)
        # Derivatives along order + 1 bearings determine all the partial derivatives.
        bearings = np.arange(self.order + 1) * 180 / (self.order + 1)
        slopes = [derivatives(setting.array, where, b, self.order, None)[1:] for b in bearings]
        stacked = np.vstack([rows, np.reshape(slopes, (-1, setting.size))])
        _, strengths, independent = np.linalg.svd(stacked, full_matrices=False)
        kept = strengths > 1e-8 * strengths[0]
        return np.asarray(strengths[kept, None] * independent[kept]) if kept.any() else rows

    def _operator(self, setting: Setting) -> Matrix:
        return Matrix(np.vstack([self._rows(setting, where) for where in self.directions]))

    def _require(self, setting: Setting, where: Directions) -> list[Block]:
        rows = self._operator(setting).values
        # Where the elements radiate nothing but rounding error, the null is already there.
        return [Equality(Matrix(rows[lengths(rows) > 1e-12]))]

    def _value(self, setting: Setting, weights: Complex, maximize: bool = False) -> Reading:
        errors = [np.abs(self._rows(setting, where) @ weights).max() for where in self.directions]
        level = amplitude_db(max(errors) / max(setting.reference(weights), 1e-30))
        return Reading(level, self.directions[int(np.argmax(errors))])

    def _margin(self, setting: Setting, weights: Complex) -> Reading:
        worst = self._value(setting, weights)
        scale = 1 if setting.look else np.abs(weights).sum() or 1
        return exactly(float(numbers.from_db(worst.value) / scale), worst.direction)

    def _formula(self, sense: str | None) -> Formula:
        at = self._label.removeprefix("Null")
        if sense:
            return Formula(
                f"minimise max |F|{at}",
                r"\text{minimise}\ \max_k |F(\hat r_k)|",
                "A modulus is convex.",
            )
        more = f", with {self.order} derivatives" if self.order else ""
        return Formula(f"F = 0{at}{more}", r"F(\hat r_k) = 0", _LINEAR)


@dataclass(frozen=True, eq=False, repr=False)
class Response(Quantity):
    """F(direction) = value, a complex number relative to F(look) if there is one.

    As objectives, `minimize=Response(direction, value)` lowers |F − value|, and
    `maximize=Response(direction)` raises Re F, the most field that the other terms allow.
    """

    direction: DirectionLike
    value: complex | None = None

    _senses = ("minimize", "maximize")
    _exact = True

    def __post_init__(self) -> None:
        super().__post_init__()
        numbers.settle(self, direction=direction("direction", self.direction))
        if self.value is not None:
            value = numbers.complex_array("value", self.value)
            if value.ndim:
                raise InputTypeError(f"value={shown(value)} has several values. Give one number.")
            numbers.settle(self, value=complex(value))

    @property
    def _where(self) -> Direction:
        return direction("direction", self.direction)

    @property
    def _label(self) -> str:
        return f"Response at {describe(self._where)}"

    @property
    def _limit(self) -> str:
        value = self.value or 0j
        return f"= {value.real:.4g}" + (f"{value.imag:+.4g}j" if value.imag else "")

    @property
    def _relative(self) -> bool:
        return True

    def _check(self, setting: Setting) -> None:
        self._refuse_band(
            setting, "Bound its level instead: Level(points(theta), min_db=, max_db=)."
        )

    def _row(self, setting: Setting) -> Matrix:
        return Matrix(setting.rows(Directions.at(*self._where)))

    def _response(self, setting: Setting, weights: Complex) -> complex:
        reference = setting.look_row @ weights if setting.look else 1
        return complex(self._row(setting).apply(weights)[0, 0] / (reference or 1e-30))

    def _require(self, setting: Setting, where: Directions) -> list[Block]:
        return [Equality(self._row(setting), self.value or 0j)]

    def _margin(self, setting: Setting, weights: Complex) -> Reading:
        error = abs(self._response(setting, weights) - (self.value or 0))
        return exactly(error / max(abs(self.value or 0), 1), self._where)

    def _optimise(self, setting: Setting, where: Directions, goal: Goal) -> list[Block]:
        size = np.full(1, goal.estimate)
        if goal.maximize:
            return [Cone(None, Affine(weights=self._row(setting)) + goal.bound * -1.0, size)]
        return [Cone(self._row(setting), goal.bound, size, np.full((1, 1), self.value or 0j))]

    def _value(self, setting: Setting, weights: Complex, maximize: bool) -> Reading:
        response = self._response(setting, weights)
        size = max(response.real, 0) if maximize else response - (self.value or 0)
        return Reading(amplitude_db(size), self._where)

    def _formula(self, sense: str | None) -> Formula:
        field, value = f"F({describe(self._where)})", self._limit.removeprefix("= ")
        if sense == "maximize":
            return Formula(
                f"maximise Re {field}",
                r"\text{maximise}\ \mathrm{Re}\,F(\hat r_0)",
                "It is linear.",
            )
        if sense:
            return Formula(
                f"minimise |{field} − {value}|",
                rf"\text{{minimise}}\ |F(\hat r_0) - ({value})|",
                "A modulus is convex.",
            )
        return Formula(f"{field} = {value}", rf"F(\hat r_0) = {value}", _LINEAR)


@dataclass(frozen=True, eq=False, repr=False)
class Slope(Norm):
    """|dF/dα|² / Σ|wₙ|² at a null on `look`, with α in radians: a monopulse difference beam.

    It is an objective, `maximize=Slope()`. The angle α runs along increasing theta, or is turned
    `bearing` degrees toward increasing phi. F(look) is zero, so levels are relative to the
    pattern's peak, which is scaled to 1, and the figures of merit are taken there.
    """

    bearing: float = 0.0

    _senses = ("maximize",)
    _instead = "Use maximize=Slope()."

    def __post_init__(self) -> None:
        super().__post_init__()
        numbers.settle(self, bearing=numbers.number("bearing", self.bearing))

    @property
    def _relative(self) -> bool:
        return True

    def _check(self, setting: Setting) -> None:
        setting.require_look("Slope")
        if setting.tolerance or setting.tuning or setting.scale_row is not None:
            raise UnsupportedError(
                "A difference beam cannot be combined with a tolerance, a band or non-zero Fixed "
                "weights. Leave those out."
            )
        if norm(self._best(setting)) < 1e-6 * norm(setting.look_row):
            raise InputError(
                f"The array has no extent along bearing={self.bearing:g} at look, so it cannot "
                "form a slope there. Turn bearing= by 90, or look away from endfire."
            )

    def _slope_row(self, setting: Setting) -> Complex:
        assert setting.look is not None
        rows = derivatives(setting.array, setting.look, self.bearing, 1, setting.polarization)
        return np.asarray(rows[1, 0] / lobe_angle(setting.array))

    def _best(self, setting: Setting) -> Complex:
        """With no mask: the conjugate slope, less its part along the conjugate look response."""
        slope, look = self._slope_row(setting), setting.look_row
        return np.asarray(slope - look * np.vdot(look, slope) / norm(look) ** 2).conj()

    def _operator(self, setting: Setting) -> Matrix:
        return setting.feed_norm()

    def _optimise(self, setting: Setting, where: Directions, goal: Goal) -> list[Block]:
        slope = self._slope_row(setting) * lobe_angle(setting.array)
        scale = Equality(Matrix(np.array([setting.look_row, slope])), np.array([0.0, 1.0]))
        per_radian = self._operator(setting).scaled(lobe_angle(setting.array))
        return [scale, Cone.sized(per_radian, goal.bound, goal.estimate)]

    def _estimate(self, setting: Setting) -> float:
        return 1 / norm(self._best(setting))

    def _value(self, setting: Setting, weights: Complex, maximize: bool) -> Reading:
        return Reading(amplitude_db(self._slope_row(setting) @ weights / norm(weights)))

    def _from_variable(self, t: float) -> float:
        return -amplitude_db(t) if t > 0 else math.inf

    def _lowers_variable(self, maximize: bool) -> bool:
        return True

    def _formula(self, sense: str | None) -> Formula:
        return Formula(
            "minimise ‖w‖ with F(look) = 0 and F′(look) fixed",
            r"\text{minimise}\ \|w\|,\ F(\hat r_0) = 0,\ F'(\hat r_0) = c",
            "A norm under linear equations. A mask follows the lobes from step to step.",
        )
