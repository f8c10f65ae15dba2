"""Frequencies that one set of weights must serve, and the filters that help them to."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from convexarray._errors import InputError, InputTypeError
from convexarray._numbers import (
    Complex,
    Real,
    interval,
    one_of,
    positive,
    real_array,
    settle,
    shown,
    whole,
)
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.element_responses import delay_periods
from convexarray._physics.elements.scattering import hertz
from convexarray._physics.geometry.directions import Direction, Directions

MAX_TAPS = 4096
_PLAUSIBLE = 0.01, 100  # ratios to the array's frequency, beyond which the unit is surely wrong
_PLAUSIBLE_WITH_TAPS = 1e-3  # the same for the top of a band, since filters span many octaves


@dataclass(frozen=True)
class Band:
    """The frequencies from `low` to `high`, for `Problem(..., band=)` or a term's `frequency=`.

    They are in Hz for an array that has a `frequency`, and otherwise ratios to the frequency at
    which its wavelengths are measured. At the ratio ν the pattern is
    Σ wₙ fₙ(r̂) exp(j2πν pₙ·r̂) with `steering="phase"`, so the beam squints. With
    `steering="delay"`, delay lines toward `look` add the factor exp(−j2π(ν − 1) pₙ·r̂_look), and
    it does not. Element patterns are constant over the band, unless they were read across one.
    """

    low: float
    high: float
    steering: Literal["phase", "delay"] = "phase"

    def __post_init__(self) -> None:
        low, high = interval("Band(low, high)", (self.low, self.high), 0)
        one_of("steering", self.steering, ("phase", "delay"))
        settle(self, low=low, high=positive("high", high))


#: A term's `frequency=`, as it is given and as it is kept.
FrequencyLike: TypeAlias = Band | ArrayLike | None
Frequencies: TypeAlias = Band | tuple[float, ...] | None


def as_frequencies(value: object) -> Frequencies:
    if value is None or isinstance(value, Band):
        return value
    listed = np.unique(real_array("frequency", value))
    if not len(listed) or listed[0] < 0:
        raise InputError(
            f"frequency={shown(value)} is not usable. Give a number that is not negative, a list "
            "of them, or Band(low, high)."
        )
    return tuple(listed.tolist())


def has_delay_lines(*given: object) -> bool:
    """One band that is steered by delays puts the lines there for every term."""
    return any(isinstance(each, Band) and each.steering == "delay" for each in given)


@dataclass(frozen=True)
class Taps:
    """A filter of `count` taps behind each element, given to `Problem(..., taps=)`.

    The weights have shape (N, count), and tap l carries exp(−j2π f l / sample_rate), in Hz.
    Real taps serve frequencies up to half the sample rate. Complex ones, with `real=False`, serve
    those up to the whole rate; or, if the array's frequency is higher, a span that wide round it.
    """

    count: int
    sample_rate: float
    real: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.real, bool | np.bool_):
            raise InputTypeError(f"real={shown(self.real)} is not a flag. Give True or False.")
        count, rate = whole("count", self.count, 1, MAX_TAPS), self.sample_rate
        settle(self, count=count, sample_rate=positive("sample_rate", rate), real=bool(self.real))


def tap_spacing(taps: Taps, array: Array) -> float:
    """The delay from one tap to the next, in periods of the array's frequency."""
    if array.frequency is None:
        raise InputError(
            f"{taps} needs an array in metres. Give the array a frequency= in Hz, such as the "
            "middle of the band, and for sound speed=343."
        )
    return array.frequency / taps.sample_rate


def _require_within(taps: Taps, low: float, high: float, own: float) -> None:
    rate = taps.sample_rate
    first = 0.0 if taps.real or own <= rate else own - rate / 2
    last = first + rate / (2 if taps.real else 1)
    if low < first * (1 - 1e-12) or high > last * (1 + 1e-12):
        raise InputError(
            f"A frequency of {hertz(high if high > last else low)} is past what "
            f"{'real' if taps.real else 'complex'} taps at sample_rate={rate:g} can represent: "
            f"{hertz(first)} to {hertz(last)}. Keep each term's frequency= within that, or "
            "raise the sample rate. For samples of a modulated carrier, give real=False."
        )


@dataclass(frozen=True, eq=False)
class Tuning:
    """Frequencies as ratios to an array's own: all from `low` to `high`, or just those `listed`."""

    low: float
    high: float
    delayed_toward: Direction | None = None
    listed: Real | None = None
    #: The longest delay of any filters, in periods of the array's frequency.
    delay: float = 0.0

    @classmethod
    def of(
        cls,
        given: Frequencies,
        array: Array,
        delayed_toward: Direction | None = None,
        taps: Taps | None = None,
    ) -> Tuning | None:
        if given is None:
            return None
        own = array.frequency or 1
        values = np.array([given.low, given.high] if isinstance(given, Band) else given)
        low, high = values[[0, -1]] / own
        delay = tap_spacing(taps, array) * (taps.count - 1) if taps else 0.0
        if taps:
            _require_within(taps, values[0], values[-1], own)
        tiny = 0 < high < _PLAUSIBLE_WITH_TAPS if taps else low < _PLAUSIBLE[0]
        if tiny or (high > _PLAUSIBLE[1] and not taps):
            units = "in Hz" if array.frequency else "as ratios, as in Band(0.9, 1.1)"
            named = f"band={given}" if isinstance(given, Band) else f"frequency={shown(values)}"
            raise InputError(f"{named} is far from the array's frequency. Give it {units}.")
        listed = None if isinstance(given, Band) and low < high else np.unique(values) / own
        return cls(low, high, delayed_toward, listed, delay)

    @property
    def continuous(self) -> bool:
        return self.listed is None

    def at(self, ratio: float) -> Tuning:
        """Return the one frequency, behind the same delay lines and filters."""
        return replace(self, low=ratio, high=ratio, listed=np.full(1, ratio))

    def includes(self, ratio: float) -> bool:
        if self.listed is None:
            return self.low * (1 - 1e-9) <= ratio <= self.high * (1 + 1e-9)
        return bool(np.isclose(self.listed, ratio, 1e-9, 0).any())

    def lobes(self, array: Array) -> float:
        """The most lobes that a field can have from `low` to `high`."""
        aperture = aperture_of(array)
        # Delay lines can double the spread of the paths, and so can the way from a source.
        paths = 1 + (self.delayed_toward is not None) + bool(aperture.illumination)
        spread = paths * aperture.diameter + self.delay + aperture.element.dispersion
        return (self.high - self.low) * spread

    def nodes(self, array: Array) -> Real:
        """Those listed; or so many Chebyshev points that a field is known from its values there."""
        if self.listed is not None:
            return self.listed
        return self.chebyshev_points(int(np.ceil(np.pi * self.lobes(array))) + 24)

    def chebyshev_points(self, count: int) -> Real:
        """Return ratios that include both ends of the band, and crowd toward them as ripples do."""
        fractions = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
        return np.asarray(self.low + (self.high - self.low) * fractions)

    def spread(self, where: Directions, ratios: Real) -> Directions:
        """Each place at each of the ratios."""
        every = where[np.repeat(np.arange(len(where)), len(ratios))]
        return every.tuned(np.tile(ratios, len(where)), self.delayed_toward)


def delay_phasors(array: Array, tuning: Tuning) -> Complex:
    """Return the factor that any delay lines put on each feed, at a single frequency."""
    if tuning.delayed_toward is None:
        return np.ones(len(array), complex)
    turns = (tuning.low - 1) * delay_periods(array, tuning.delayed_toward)
    return np.asarray(np.exp(-2j * np.pi * turns))
