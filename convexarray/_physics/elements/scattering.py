"""Scattering matrices, at one frequency or across several."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from convexarray._errors import CoverageError, InputError
from convexarray._numbers import Complex, Index, Real, complex_array, positive

SPEED_OF_LIGHT = 299_792_458.0
_SAME_FREQUENCY = 1e-6  # a relative difference that is only a file's rounding


@dataclass(frozen=True, eq=False)
class SParameters:
    """Matrices `s`, shape (F, M, N), at the rising frequencies `f` in Hz, as scikit-rf names them.

    Between two frequencies each entry is interpolated linearly.
    """

    f: Real
    s: Complex

    def at(self, frequency: float) -> Complex:
        low, high = self.f[[0, -1]]
        if not low * (1 - _SAME_FREQUENCY) <= frequency <= high * (1 + _SAME_FREQUENCY):
            raise CoverageError(
                f"The S-parameters hold {hertz(low)} to {hertz(high)}, and not {hertz(frequency)}. "
                "Narrow the band, or export a wider sweep."
            )
        place = float(np.interp(frequency, self.f, np.arange(len(self.f))))
        before = min(int(place), len(self.f) - 2)
        share = place - before
        return np.asarray((1 - share) * self.s[before] + share * self.s[before + 1])

    def including(self, frequency: float) -> SParameters:
        """Return the same data with a sample at this frequency too."""
        if np.abs(self.f - frequency).min() <= _SAME_FREQUENCY * frequency:
            return self
        matrix, place = self.at(frequency), int(np.searchsorted(self.f, frequency))
        return SParameters(np.insert(self.f, place, frequency), np.insert(self.s, place, matrix, 0))

    def covering(self, low: float, high: float) -> SParameters:
        """Return the samples that interpolation needs from `low` to `high`, and at least two."""
        first = int(np.clip(np.searchsorted(self.f, low, "right") - 1, 0, len(self.f) - 2))
        kept = slice(first, max(int(np.searchsorted(self.f, high)) + 1, first + 2))
        return SParameters(self.f[kept], self.s[kept])

    def of_ports(self, ports: Index) -> SParameters:
        return SParameters(self.f, self.s[:, ports][:, :, ports])


def swept_parameters(name: str, value: object) -> SParameters | None:
    """Return the data of a scikit-rf Network that has several frequencies, or else None."""
    if not is_network(value):
        return None
    frequencies, matrices = (np.asarray(getattr(value, part)) for part in "fs")
    rising, first = np.unique(frequencies.astype(float), return_index=True)
    return SParameters(rising, complex_array(name, matrices[first])) if len(rising) > 1 else None


def hertz(frequency: float) -> str:
    """A frequency as text, with a fitting unit."""
    for unit, size in (("GHz", 1e9), ("MHz", 1e6), ("kHz", 1e3)):
        if frequency >= size:
            return f"{frequency / size:.9g} {unit}"
    return f"{frequency:.9g} Hz"


def choose_frequency(source: str, available: Real, frequency: float | None) -> int:
    """The index of `frequency` among those that `source` holds, to one part in a million."""
    if frequency is None and len(available) == 1:
        return 0
    names = [hertz(value) for value in available]
    listed = ", ".join(names if len(names) <= 24 else [*names[:12], "…", *names[-3:]])
    if frequency is None:
        raise InputError(
            f"{source} holds {len(names)} frequencies: {listed}. Choose one with frequency=, in Hz."
        )
    nearest = int(np.argmin(np.abs(available - positive("frequency", frequency))))
    if abs(available[nearest] - frequency) > _SAME_FREQUENCY * frequency:
        raise InputError(
            f"{source} has no data at frequency={hertz(frequency)}. It holds {listed}; "
            f"the nearest is frequency={available[nearest]:.9g}."
        )
    return nearest


def is_network(value: object) -> bool:
    """Whether `value` is a scikit-rf Network, told without importing that package."""
    return hasattr(value, "s") and hasattr(value, "f")


def port_matrix(name: str, value: object, frequency: float | None) -> Complex:
    """A two-dimensional complex matrix, from an array or from a Network at `frequency`."""
    if is_network(value):
        available, matrices = (np.asarray(getattr(value, part)) for part in "fs")
        value = matrices[choose_frequency(f"The network given as {name}", available, frequency)]
    matrix = np.atleast_2d(complex_array(name, value))
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(
            f"{name} has shape {matrix.shape}. Give a matrix at one frequency, "
            "with a column for each transmitting element."
        )
    return matrix


def wave_speed(speed: float | None, frequency: float | None) -> float:
    """A user's `speed=` in m/s, or else that of light."""
    if speed is None:
        return SPEED_OF_LIGHT
    speed = positive("speed", speed)
    if frequency is None:
        raise InputError(
            f"speed={speed:g} needs frequency=, since without it lengths are in wavelengths. "
            "Give a frequency in Hz, such as the middle of the band, and lengths in metres."
        )
    return speed
