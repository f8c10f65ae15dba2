"""What amplifiers and phase shifters can give. None of these is convex."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from convexarray import _numbers as numbers
from convexarray._errors import InputError, warn
from convexarray._model.atoms import Each, Peak, Ratio
from convexarray._model.discrete import Steps
from convexarray._model.quantity import REQUIRED, Quantity, Shape, Usage
from convexarray._model.setting import Scene
from convexarray._model.states import OneOf, checked_states
from convexarray._numbers import number, positive, shown, whole

_MANY_DEGREES = 90  # a real state of this size is likelier to be a phase than an amplitude
_BITS = partial(whole, low=1, high=24)


@dataclass(frozen=True, eq=False, repr=False)
class DynamicRange(Quantity):
    """20 log10 (max|wₙ| / min|wₙ|) is at most `max_db`. Elements fixed at zero are left out."""

    max_db: float

    _usage = Usage(REQUIRED, beams="each", checks={"max_db": partial(number, low=0, high=300)})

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
    `Fixed` weights need not lie on the steps.
    """

    phase_bits: int | None = None
    amplitude_step_db: float | None = None
    amplitude_bits: int | None = None

    _usage = Usage(
        REQUIRED,
        checks={"phase_bits": _BITS, "amplitude_step_db": positive, "amplitude_bits": _BITS},
    )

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

    def shapes(self, setting: Scene) -> list[Shape]:
        return [Steps(self.phase_bits, self.amplitude_step_db, self.amplitude_bits)]


@dataclass(frozen=True, eq=False, repr=False)
class States(Quantity):
    """Each weight is one of `values`: shape (S,), or (N, S) for a table of each element's own.

    The values are complex, and set the weights' scale. `design.codes["state"]` has each element's
    choice. `States([1])` is equal feeds, and `States([0, 1])` is thinning. With `Subarrays` it is
    each group's weight that takes a state. `Fixed` weights need not be states.
    """

    values: ArrayLike

    _usage = Usage(REQUIRED)

    def __post_init__(self) -> None:
        super().__post_init__()
        values = checked_states("States", self.values)
        if not values.imag.any() and _MANY_DEGREES <= np.abs(values).max() <= 360:
            warn(
                f"States({shown(self.values)}) are real amplitudes. If they are phases in degrees, "
                "give np.exp(1j * np.radians(phases))."
            )
        numbers.settle(self, values=values)

    @cached_property
    def _set(self) -> OneOf:
        """Made once, since it checks the table, and moving elements ask for it at every step."""
        return OneOf(self.values)

    def shapes(self, setting: Scene) -> list[Shape]:
        return [self._set]
