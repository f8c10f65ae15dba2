"""Builders for the common layouts. Lengths are in wavelengths, or in metres with `frequency`.

`speed` is as for `Array`.
"""

from __future__ import annotations

import math

import numpy as np

from convexarray._errors import InputError, warn
from convexarray._numbers import Real, positive, real_array, shown, whole
from convexarray._physics.arrays.arguments import require_size
from convexarray._physics.arrays.array import Array
from convexarray._physics.elements.patterns import ElementLike
from convexarray._physics.elements.scattering import wave_speed
from convexarray._physics.geometry.directions import unit_vectors


class _HalfWave(float):
    """The default spacing. It stays half a wavelength when other lengths are in metres."""


_HALF_WAVE = _HalfWave(0.5)
_SUSPECT = 50  # wavelengths between the neighbours of a regular array


def linear_array(
    n: int,
    spacing: float = _HALF_WAVE,
    element: ElementLike = None,
    frequency: float | None = None,
    *,
    speed: float | None = None,
) -> Array:
    """`n` elements along x, centred, `spacing` wavelengths apart (metres with `frequency`).

    >>> linear_array(3).positions[:, 0].tolist()
    [-0.5, 0.0, 0.5]
    """
    require_size(whole("n", n))
    return Array(_centred(n) * _spacing(spacing, frequency, speed), element, frequency, speed=speed)


def planar_array(
    nx: int,
    ny: int,
    spacing: float | tuple[float, float] = _HALF_WAVE,
    element: ElementLike = None,
    frequency: float | None = None,
    *,
    speed: float | None = None,
) -> Array:
    """A centred `nx` × `ny` grid in the x–y plane. Element (ix, iy) has the index `ix * ny + iy`.

    `spacing` is one length or (dx, dy), in wavelengths (metres with `frequency`).
    """
    positions = _grid(nx, ny) * _steps(spacing, frequency, speed, 1)
    return Array(positions, element, frequency, speed=speed)


def triangular_array(
    nx: int,
    ny: int,
    spacing: float | tuple[float, float] = _HALF_WAVE,
    element: ElementLike = None,
    frequency: float | None = None,
    *,
    speed: float | None = None,
) -> Array:
    """A triangular lattice in the x–y plane: `ny` rows of `nx`, odd rows shifted by half a step.

    `spacing` is the side of an equilateral triangle, or (dx, dy) along and between the rows, in
    wavelengths (metres with `frequency`). Element (ix, iy) has the index `ix * ny + iy`.
    """
    sites = _grid(nx, ny)
    sites[:, 0] += np.tile(np.arange(ny) % 2 / 2, nx)
    steps = _steps(spacing, frequency, speed, math.sqrt(3) / 2)
    return Array((sites - sites.mean(axis=0)) * steps, element, frequency, speed=speed)


def circular_array(
    n: int,
    radius: float,
    element: ElementLike = None,
    frequency: float | None = None,
    *,
    outward: bool = False,
    speed: float | None = None,
) -> Array:
    """`n` elements on a circle in the x–y plane, the first on +x, counter-clockwise.

    `radius` is in wavelengths (metres with `frequency`). The elements face +z, or away from the
    centre with `outward=True`.
    """
    require_size(whole("n", n))
    normals = unit_vectors(90, np.arange(n) * 360 / n) * (1, 1, 0)
    positions, facing = positive("radius", radius) * normals, normals if outward else None
    return Array(positions, element, frequency, orientation=facing, speed=speed)


def cylindrical_array(
    n: int,
    rings: int,
    radius: float,
    spacing: float = _HALF_WAVE,
    element: ElementLike = None,
    frequency: float | None = None,
    *,
    outward: bool = True,
    speed: float | None = None,
) -> Array:
    """`rings` circles of `n` elements round the z axis, `spacing` apart and centred.

    Lengths are in wavelengths (metres with `frequency`). Element k of ring i has the index
    `k * rings + i`. The elements face away from the axis, or +z with `outward=False`.
    """
    require_size(whole("n", n) * whole("rings", rings))
    normals = np.repeat(unit_vectors(90, np.arange(n) * 360 / n), rings, axis=0)
    positions, facing = positive("radius", radius) * normals, normals if outward else None
    positions[:, 2] = np.tile(_centred(rings), n) * _spacing(spacing, frequency, speed)
    return Array(positions, element, frequency, orientation=facing, speed=speed)


def _spacing(given: object, frequency: float | None, speed: float | None) -> float:
    length = positive("spacing", given)
    if frequency is None:
        return length
    wavelength = wave_speed(speed, frequency) / positive("frequency", frequency)
    if isinstance(given, _HalfWave):
        return length * wavelength
    if length > _SUSPECT * wavelength:
        warn(
            f"spacing={length:g} is {length / wavelength:.3g} wavelengths. With frequency=, "
            "lengths are in metres."
        )
    return length


def _steps(
    spacing: object, frequency: float | None, speed: float | None, aspect: float
) -> tuple[float, float]:
    """(dx, dy) as given; or from one length, with dy/dx equal to `aspect`."""
    steps = real_array("spacing", spacing)
    if steps.shape not in ((), (2,)):
        raise InputError(f"spacing={shown(spacing)} does not fit. Give one length or (dx, dy).")
    if steps.ndim:
        return _spacing(steps[0], frequency, speed), _spacing(steps[1], frequency, speed)
    length = _spacing(spacing, frequency, speed)
    return length, length * aspect


def _centred(count: int) -> Real:
    return np.arange(count) - (count - 1) / 2


def _grid(nx: int, ny: int) -> Real:
    require_size(whole("nx", nx) * whole("ny", ny))
    return np.column_stack([np.repeat(_centred(nx), ny), np.tile(_centred(ny), nx)])
