"""Directions in space: one as `(theta, phi)` in degrees, many as `Directions`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from convexarray._errors import Error, InputError
from convexarray._numbers import Flags, Index, Inexact, Real, norm, number, real_array, shown

Direction: TypeAlias = tuple[float, float]
DirectionLike: TypeAlias = float | Sequence[float] | Real
DirectionFunction: TypeAlias = Callable[[Real, Real], ArrayLike]


class Pair(tuple[float, float]):
    """A `(theta, phi)` that the package made, and so is known to be one direction, not two."""


def direction(name: str, value: object) -> Direction:
    """`value` as `(theta, phi)`. A bare number is the signed angle in the x–z plane."""
    angles = real_array(name, value)
    if angles.shape not in ((), (2,)):
        raise InputError(
            f"{name}={shown(value)} is not one direction. Give an angle or (theta, phi)."
        )
    theta, phi = angles if angles.ndim else (angles, 0.0)
    return Pair((number(f"{name}'s theta", theta, -180, 180), float(phi)))


def uv(u: float, v: float) -> Direction:
    """The direction in the upper hemisphere with u = sin θ cos φ and v = sin θ sin φ.

    >>> [round(angle, 6) for angle in uv(0, 0.5)]
    [30.0, 90.0]
    """
    u, v = number("u", u), number("v", v)
    sine = math.hypot(u, v)
    if sine > 1 + 1e-12:
        raise InputError(f"(u, v)=({u:g}, {v:g}) is not visible. Keep u² + v² at most 1.")
    return Pair((math.degrees(math.asin(min(sine, 1))), math.degrees(math.atan2(v, u))))


def azel(az: float, el: float) -> Direction:
    """The direction at azimuth `az` from +x toward +y and elevation `el` above the x–y plane.

    Both are in degrees: θ = 90° − el and φ = az, as in MATLAB.

    >>> azel(30, 10)
    (80.0, 30.0)
    """
    return Pair((90 - number("el", el, -90, 90), number("az", az)))


def describe(where: Direction) -> str:
    """A direction as text: the signed angle alone in the x–z plane."""
    theta, phi = (round(angle, 2) + 0.0 for angle in where)
    return f"{theta:g}°" if phi == 0 else f"({theta:g}°, {phi:g}°)"


def unit_vectors(theta: ArrayLike, phi: ArrayLike) -> Real:
    """r̂, with the angles' broadcast shape and a last axis of 3."""
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    return np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], axis=-1)


def tangent_vectors(theta: ArrayLike, phi: ArrayLike) -> tuple[Real, Real]:
    """θ̂ and φ̂. They continue smoothly through the pole to negative theta."""
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    along_theta = np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], axis=-1)
    return along_theta, np.stack([-np.sin(p), np.cos(p), np.zeros_like(p)], axis=-1)


def angles(vectors: Real) -> tuple[Real, Real]:
    """Theta in 0…180° and phi in −180…180° of vectors along the last axis."""
    x, y, z = vectors[..., 0], vectors[..., 1], vectors[..., 2]
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x))


def frame_toward(vectors: Real) -> Real:
    """Rotations, shape (..., 3, 3), that take x̂, ŷ, ẑ to θ̂, φ̂, r̂ of each vector."""
    theta, phi = angles(vectors)
    return np.stack([*tangent_vectors(theta, phi), unit_vectors(theta, phi)], axis=-1)


@dataclass(frozen=True, eq=False)
class Directions:
    """M directions, each at one frequency.

    The angles are kept as they were given, so that a user's function sees a signed theta on an
    arc. An element at p has the phase 2π p·wave; at the array's own frequency the wave is r̂.
    """

    theta: Real
    phi: Real
    vectors: Real
    waves: Real
    frequency_ratio: Real
    #: What each direction counts for in a sum over them.
    share: Real

    @classmethod
    def at(cls, theta: ArrayLike, phi: ArrayLike = 0.0) -> Directions:
        t, p = (np.array(a, float).ravel() for a in np.broadcast_arrays(theta, phi))
        vectors = unit_vectors(t, p)
        return cls(t, p, vectors, vectors, *np.ones((2, len(t))))

    @classmethod
    def toward(cls, vectors: Real) -> Directions:
        return cls(*angles(vectors), vectors, vectors, *np.ones((2, len(vectors))))

    @classmethod
    def join(cls, parts: Sequence[Directions]) -> Directions:
        if len(parts) < 2:
            return parts[0] if parts else cls.at([])
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.theta)

    def __getitem__(self, chosen: Index | Flags | slice) -> Directions:
        return Directions(*(column[chosen] for column in vars(self).values()))

    def one(self, index: int | np.integer) -> Direction:
        return Pair((float(self.theta[index]), float(self.phi[index])))

    def distinct(self) -> Directions:
        """Without repeats. The two sides of a step in a mask, however close, both stay."""
        columns = np.column_stack([self.theta, self.phi, self.frequency_ratio])
        return self[np.sort(np.unique(columns, axis=0, return_index=True)[1])]

    def tuned(self, ratio: Real, delayed_toward: Real | None) -> Directions:
        """The same directions at `ratio` times the frequency, behind optional delay lines."""
        waves = ratio[:, None] * self.vectors
        if delayed_toward is not None:
            waves = waves - np.outer(ratio - 1, delayed_toward)
        return replace(self, waves=waves, frequency_ratio=ratio)


def turned(start: Real, heading: Real, turn: Real) -> Real:
    """The unit vectors `turn` radians from `start`, toward a `heading` at right angles to it."""
    return np.outer(np.cos(turn), start) + np.outer(np.sin(turn), heading / (norm(heading) or 1))


def great_circle(start: Direction, bearing: float, turn: Real) -> Directions:
    """`turn` radians from `start`, leaving along θ̂ turned by `bearing` degrees toward φ̂."""
    along_theta, along_phi = tangent_vectors(*start)
    heading = along_theta * np.cos(np.radians(bearing)) + along_phi * np.sin(np.radians(bearing))
    return Directions.toward(turned(unit_vectors(*start), heading, turn))


def checked_directions(theta: object, phi: object) -> tuple[Directions, tuple[int, ...]]:
    """A user's angles, paired by broadcasting, and the shape that they broadcast to."""
    t, p = real_array("theta", theta), real_array("phi", phi)
    items = theta if isinstance(theta, list | tuple) and not isinstance(theta, Pair) else [theta]
    if items and all(isinstance(item, Pair) for item in items):
        if p.any():
            raise InputError(f"theta={shown(theta)} already holds its phi. Leave out phi=.")
        t, p = t[..., 0], t[..., 1]
    try:
        shape = np.broadcast_shapes(t.shape, p.shape)
    except ValueError:
        raise InputError(
            f"theta of shape {t.shape} and phi of shape {p.shape} do not pair up. "
            "Give equal shapes, or theta[:, None] for a grid."
        ) from None
    return Directions.at(t, p), shape


def call(name: str, function: DirectionFunction, theta: Real, phi: Real) -> ArrayLike:
    """What a user's function of direction returns, with its failure explained."""
    try:
        with np.errstate(all="ignore"):
            return function(theta.copy(), phi.copy())
    except Error:
        raise
    except Exception as cause:
        raise InputError(
            f"The function given as {name} failed: {cause!r}. It must take two arrays "
            "(theta, phi) in degrees; use NumPy functions, and np.where in place of if."
        ) from cause


def per_direction(name: str, values: ArrayLike, theta: Real, phi: Real, kinds: str) -> Inexact:
    """A user's function values as one number for each direction, none of them NaN."""
    result = np.asarray(values)
    if result.dtype.kind not in kinds or result.shape not in ((), theta.shape):
        raise InputError(
            f"The function given as {name} returned {shown(values)} for {len(theta)} directions. "
            f"Return one {'' if 'c' in kinds else 'real '}number for each."
        )
    result = np.broadcast_to(result * 1.0, theta.shape)
    if np.isnan(result).any():
        first = np.isnan(result).argmax()
        raise InputError(
            f"The function given as {name} returned NaN at {describe((theta[first], phi[first]))}."
            " Return a number in every direction."
        )
    return result
