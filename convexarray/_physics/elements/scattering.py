"""Scattering matrices, and the choice of one frequency from several."""

from __future__ import annotations

import numpy as np

from convexarray._errors import InputError
from convexarray._numbers import Complex, Real, complex_array, positive

SPEED_OF_LIGHT = 299_792_458.0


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
    if abs(available[nearest] - frequency) > 1e-6 * frequency:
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
