"""What amplifiers and phase shifters can give. None of these is convex."""

from __future__ import annotations

from dataclasses import dataclass

from convexarray import _numbers as numbers
from convexarray._errors import InputError
from convexarray._model.discrete import Steps
from convexarray._model.quantity import Quantity, Shape
from convexarray._model.setting import Scene
from convexarray._model.shapes import Each, Peak, Ratio


@dataclass(frozen=True, eq=False, repr=False)
class DynamicRange(Quantity):
    """20 log10 (max|wₙ| / min|wₙ|) is at most `max_db`. Elements fixed at zero are left out."""

    max_db: float

    _roles = ("subject_to",)
    _beams = "each"

    def __post_init__(self) -> None:
        super().__post_init__()
        numbers.settle(self, max_db=numbers.number("max_db", self.max_db, 0, 300))

    def shapes(self, setting: Scene) -> list[Shape]:
        weights, text = setting.weights(), None if self.max_db else "equal amplitudes"
        return [Ratio(Peak(weights), Each(weights), max_db=self.max_db, text=text)]


@dataclass(frozen=True, eq=False, repr=False, init=False)
class PhaseOnly(DynamicRange):
    """All amplitudes are equal, as behind saturated amplifiers. Elements fixed at zero stay off."""

    def __init__(self, *, name: str | None = None, beam: int | None = None) -> None:
        numbers.settle(self, name=name, beam=beam, max_db=0.0)
        self.__post_init__()

    def __repr__(self) -> str:
        return super().__repr__().replace("max_db=0.0, ", "", 1).replace("max_db=0.0", "", 1)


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

    _roles = ("subject_to",)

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

    def shapes(self, setting: Scene) -> list[Shape]:
        return [Steps(self.phase_bits, self.amplitude_step_db, self.amplitude_bits)]
