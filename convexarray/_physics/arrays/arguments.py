"""The checks that turn an array's arguments into numbers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from convexarray import _numbers as numbers
from convexarray._errors import InputError, TooLargeError
from convexarray._numbers import Complex, Real, lengths, shown
from convexarray._physics.elements.scattering import port_matrix
from convexarray._physics.geometry import directions

MAX_ELEMENTS = 100_000


def require_size(count: int) -> None:
    if count > MAX_ELEMENTS:
        raise TooLargeError(
            f"An array of {count:,} elements is past the limit of {MAX_ELEMENTS:,}: one N×N "
            f"matrix of it would take {16 * count**2 / 1e9:,.0f} GB. Use fewer elements."
        )


def checked_positions(value: object) -> Real:
    given = numbers.real_array("positions", value)
    table = given[:, None] if given.ndim == 1 else given
    if table.ndim != 2 or table.shape[1] > 3 or not table.size:
        raise InputError(
            f"positions has shape {given.shape}. Give (N,), (N, 2) or (N, 3) with N at least 1: "
            "one row for each element."
        )
    require_size(len(table))
    return np.pad(table, ((0, 0), (0, 3 - table.shape[1])))


def as_rotations(value: object, size: int) -> Real:
    if hasattr(value, "as_matrix"):
        value = np.reshape(value.as_matrix(), (-1, 3, 3))
    given = numbers.real_array("orientation", value)
    if given.shape in ((3,), (size, 3)) and lengths(given).all():
        given = directions.frame_toward(given).reshape(-1, 3, 3)
    if given.shape not in ((1, 3, 3), (size, 3, 3)):
        raise InputError(
            f"orientation={shown(value)} has shape {given.shape} or a zero vector. Give non-zero "
            f"normals of shape (3,) or ({size}, 3), or rotations of shape ({size}, 3, 3)."
        )
    skew = np.abs(given @ given.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
    bad = (skew > 1e-6) | (np.linalg.det(given) < 0)
    if bad.any():
        raise InputError(
            f"orientation[{bad.argmax()}] is not a rotation. Give orthonormal, right-handed axes."
        )
    return np.broadcast_to(given, (size, 3, 3)).copy()


def as_scattering(value: object, size: int, frequency: float | None) -> Complex:
    matrix = port_matrix("s_matrix", value, frequency)
    if matrix.shape != (size, size):
        raise InputError(
            f"s_matrix has shape {matrix.shape}, but the array has {size} elements. "
            "Give one port for each element."
        )
    return matrix


def as_names(value: Sequence[str], size: int) -> tuple[str, ...]:
    if isinstance(value, str) or len(value) != size:
        raise InputError(f"names={shown(value)} does not fit. Give a list of {size} names.")
    return tuple(map(str, value))
