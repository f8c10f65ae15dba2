"""What amplifiers and phase shifters can give. None of these is convex."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from convexarray import _numbers as numbers
from convexarray._conic.blocks import Affine, Block, Cone, Floor
from convexarray._errors import InputError
from convexarray._model.quantity import Formula, Quantity, Reading, exactly
from convexarray._model.setting import Setting
from convexarray._numbers import Complex, Index, amplitude_db, from_db, to_db
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.geometry.directions import Directions


@dataclass(frozen=True, eq=False, repr=False)
class DynamicRange(Quantity):
    """20 log10 (max|wₙ| / min|wₙ|) is at most `max_db`. Elements fixed at zero are left out."""

    max_db: float

    def __post_init__(self) -> None:
        super().__post_init__()
        numbers.settle(self, max_db=numbers.number("max_db", self.max_db, 0, 300))

    @property
    def _limit(self) -> str:
        return f"<= {self.max_db:g} dB"

    @property
    def _convex(self) -> bool:
        return False

    def _require(self, setting: Setting, where: Directions) -> list[Block]:
        each = Matrix.selection(setting.size, setting.active)
        typical = np.full(each.rows, np.abs(setting.start).max())
        top = Affine.of("top amplitude", typical)
        # The cone only defines the extra, so it is given an owner of its own and is never relaxed.
        ceiling = Cone(each, top, typical, owner="top amplitude")
        return [ceiling, Floor(each, top * float(from_db(-self.max_db)))]

    def _margin(self, setting: Setting, weights: Complex) -> Reading:
        amplitudes = np.abs(weights[setting.active])
        return Reading(self.max_db + amplitude_db(amplitudes.min() / (amplitudes.max() or 1)))

    def _formula(self, sense: str | None) -> Formula:
        least = f"{from_db(-self.max_db):.4g}"
        why = (
            "The lower bound is not convex. Each step replaces it by its tangent, under a penalty."
        )
        return Formula(f"{least}·a ≤ |wₙ| ≤ a", rf"{least}\,a \le |w_n| \le a", why)


@dataclass(frozen=True, eq=False, repr=False, init=False)
class PhaseOnly(DynamicRange):
    """All amplitudes are equal, as behind saturated amplifiers. Elements fixed at zero stay off."""

    def __init__(self, *, name: str | None = None) -> None:
        numbers.settle(self, name=name, max_db=0.0)
        self.__post_init__()

    def __repr__(self) -> str:
        return f"PhaseOnly(name={self.name!r})" if self.name else "PhaseOnly()"

    @property
    def _limit(self) -> str:
        return "equal amplitudes"

    def _snapped(self, setting: Setting, weights: Complex) -> Complex:
        held = [abs(value) for value in setting.fixed.values() if value]
        amplitude = held[0] if held else np.abs(weights[setting.active]).mean()
        weights = weights.copy()
        weights[setting.active] = amplitude * np.exp(1j * np.angle(weights[setting.active]))
        return weights


@dataclass(frozen=True, eq=False, repr=False)
class Quantized(Quantity):
    """The weights lie on the steps of digital phase shifters and attenuators.

    A phase is 360° × code / 2^`phase_bits`. An amplitude is `amplitude_step_db` × code decibels
    below the largest, and code is below 2^`amplitude_bits` if that is given. Leave out either step
    to keep that part continuous. With `Subarrays` it is each group's weight that lies on the
    steps. Scaling to F(look) = 1 turns all the weights by one common phase, which codes leave out.
    """

    phase_bits: int | None = None
    amplitude_step_db: float | None = None
    amplitude_bits: int | None = None

    _exact = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.phase_bits is None and self.amplitude_step_db is None:
            raise InputError(
                "Quantized() has no steps. Give phase_bits=, amplitude_step_db= or both."
            )
        if self.amplitude_bits is not None and self.amplitude_step_db is None:
            raise InputError(
                "amplitude_bits= counts the attenuator's steps. Give amplitude_step_db= too."
            )
        for name in ("phase_bits", "amplitude_bits"):
            if getattr(self, name) is not None:
                numbers.settle(self, **{name: numbers.whole(name, getattr(self, name), 1, 24)})
        if self.amplitude_step_db is not None:
            numbers.settle(
                self,
                amplitude_step_db=numbers.positive("amplitude_step_db", self.amplitude_step_db),
            )

    @property
    def _limit(self) -> str:
        parts = (
            self.phase_bits and f"{self.phase_bits} bits",
            self.amplitude_step_db and f"{self.amplitude_step_db:g} dB",
        )
        return ", ".join(str(part) for part in parts if part)

    @property
    def _convex(self) -> bool:
        return False

    def _require(self, setting: Setting, where: Directions) -> list[Block]:
        return []  # the convex relaxation of a set of steps is everything; a search does the rest

    def _controls(self, setting: Setting, weights: Complex) -> Complex:
        """The weight behind each element, before any fixed taper of its subarray."""
        return np.divide(
            weights, setting.taper, out=np.zeros_like(weights), where=setting.taper != 0
        )

    def _codes(self, setting: Setting, weights: Complex) -> dict[str, Index]:
        """The nearest integer codes for each element. One that is off has amplitude code −1."""
        controls, codes = self._controls(setting, weights), {}
        if self.phase_bits:
            steps = np.angle(controls) / (2 * np.pi) * 2**self.phase_bits
            common = steps[np.abs(controls).argmax()]
            steps = np.where(controls != 0, steps - (common - np.rint(common)), 0)
            codes["phase"] = np.rint(steps).astype(int) % 2**self.phase_bits
        if self.amplitude_step_db:
            depth = -to_db(np.where(controls != 0, controls, 1) / np.abs(controls).max())
            most = 2 ** (self.amplitude_bits or 62) - 1
            nearest = np.minimum(np.rint(depth / self.amplitude_step_db), most).astype(int)
            codes["amplitude"] = np.where(controls != 0, nearest, -1)
        return codes

    def _margin(self, setting: Setting, weights: Complex) -> Reading:
        controls = self._controls(setting, weights)
        largest = controls[np.abs(controls).argmax()]
        if not largest:
            return exactly(1)
        # A common factor changes nothing, so measure every weight against the largest.
        codes, actual = self._codes(setting, weights / largest), controls / largest
        phase, amplitude = np.angle(actual), np.abs(actual)
        if self.phase_bits:
            phase = 2 * np.pi * codes["phase"] / 2**self.phase_bits
        if self.amplitude_step_db:
            amplitude = from_db(-self.amplitude_step_db * codes["amplitude"]) * (actual != 0)
        return exactly(np.abs(actual - amplitude * np.exp(1j * phase)).max())

    def _formula(self, sense: str | None) -> Formula:
        why = (
            "A finite set is not convex. Weights are fixed in turn with the rest re-solved, then "
            "searched."
        )
        return Formula(f"wₙ on steps of {self._limit}", r"w_n \in Q", why)
