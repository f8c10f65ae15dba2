"""Places in space: one as `(theta, phi)` in degrees, many as `Directions`.

A place that is not far away has its distance from the origin as a third number.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from convexarray._errors import Error, InputError
from convexarray._numbers import (
    Flags,
    Index,
    Inexact,
    Real,
    firsts,
    lengths,
    norm,
    number,
    real_array,
)
from convexarray._shown import shown

Direction: TypeAlias = tuple[float, ...]
DirectionLike: TypeAlias = float | Sequence[float] | Real
DirectionFunction: TypeAlias = Callable[[Real, Real], ArrayLike]


class Pair(tuple[float, float]):
    """A `(theta, phi)` that the package made, and so is known not to be two values of θ."""


class Point(tuple[float, float, float]):
    """A near place as `(theta, phi, distance)` from the origin. `position` is its (x, y, z)."""

    @property
    def position(self) -> Real:
        position = unit_vectors(self[0], self[1]) * self[2]
        return np.where(np.abs(position) > 1e-14 * self[2], position, 0.0)

    def __repr__(self) -> str:
        return f"near{coordinates(self.position)}"


def coordinates(position: Real) -> str:
    return "({:g}, {:g}, {:g})".format(*position + 0.0)


def direction(name: str, value: object) -> Direction:
    """`value` as `(theta, phi)`. A bare number is the signed angle in the x–z plane."""
    angles = real_array(name, value)
    if angles.shape not in ((), (2,)):
        raise InputError(
            f"{name}={shown(value)} is not one direction. Give an angle or (theta, phi)."
        )
    theta, phi = angles if angles.ndim else (angles, 0.0)
    return Pair((number(f"{name}'s theta", theta, -180, 180), float(phi)))


def two_numbers(name: str, value: object, wanted: str) -> tuple[float, float]:
    """`value` as a pair of numbers, which `wanted` describes."""
    pair = real_array(name, value)
    if pair.shape != (2,):
        raise InputError(f"{name}={shown(value)} is not a pair. Give {wanted}.")
    return float(pair[0]), float(pair[1])


@overload
def uv(u: float, v: float) -> Direction: ...
@overload
def uv(u: ArrayLike, v: ArrayLike) -> tuple[Any, ...]: ...
def uv(u: ArrayLike, v: ArrayLike) -> tuple[Any, ...]:
    """The direction in the upper hemisphere with u = sin θ cos φ and v = sin θ sin φ.

    Arrays broadcast, and give arrays `(theta, phi)` for `points` or `pattern`.

    >>> [round(angle, 6) for angle in uv(0, 0.5)]
    [30.0, 90.0]
    """
    x, y = paired(u=u, v=v)
    sine = np.hypot(x, y)
    for k in np.flatnonzero(sine > 1 + 1e-12)[:1]:
        raise InputError(
            f"(u, v)=({x.flat[k]:g}, {y.flat[k]:g}) is not visible. Keep u² + v² at most 1."
        )
    return _pair(np.degrees(np.arcsin(np.minimum(sine, 1))), np.degrees(np.arctan2(y, x)))


@overload
def azel(az: float, el: float) -> Direction: ...
@overload
def azel(az: ArrayLike, el: ArrayLike) -> tuple[Any, ...]: ...
def azel(az: ArrayLike, el: ArrayLike) -> tuple[Any, ...]:
    """The direction at azimuth `az` from +x toward +y and elevation `el` above the x–y plane.

    Both are in degrees: θ = 90° − el and φ = az, as in MATLAB. Arrays are taken as by `uv`.

    >>> azel(30, 10)
    (80.0, 30.0)
    """
    azimuth, elevation = paired(az=az, el=el)
    for wrong in elevation[np.abs(elevation) > 90][:1]:
        number("el", float(wrong), -90, 90)
    return _pair(90 - elevation, azimuth.copy())


def paired(**arguments: object) -> tuple[Real, ...]:
    """A user's arguments, broadcast together."""
    arrays = {name: real_array(name, value) for name, value in arguments.items()}
    try:
        return np.broadcast_arrays(*arrays.values())
    except ValueError:
        *others, last = (f"{name} of shape {array.shape}" for name, array in arrays.items())
        raise InputError(
            f"{', '.join(others)} and {last} do not pair up. "
            f"Give equal shapes, or {next(iter(arrays))}[:, None] for a grid."
        ) from None


def _pair(theta: Any, phi: Any) -> Pair:
    return Pair((theta, phi) if theta.ndim else (float(theta), float(phi)))


def describe(where: Direction) -> str:
    """A place as text: the signed angle alone in the x–z plane."""
    if isinstance(where, Point):
        x, y, z = np.where(np.abs(where.position) > 1e-6 * where[2], where.position, 0.0)
        return f"near({x:.4g}, {y:.4g}, {z:.4g})"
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
    """M places, each at one frequency: directions, or near points in those directions.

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
    #: From the origin, in the array's unit. It is inf for a far place, and None if all are.
    ranges: Real | None = None
    #: The near point at which delay lines are aimed. A far aim is part of `waves`.
    focus: Point | None = None

    @classmethod
    def at(
        cls, theta: ArrayLike, phi: ArrayLike = 0.0, distance: ArrayLike | None = None
    ) -> Directions:
        t, p = (np.array(a, float).ravel() for a in np.broadcast_arrays(theta, phi))
        vectors, ones = unit_vectors(t, p), np.ones(len(t))
        ranges = None if distance is None else np.asarray(distance, float) * ones
        return cls(t, p, vectors, vectors, ones, ones, ranges)

    @classmethod
    def toward(cls, vectors: Real) -> Directions:
        ones = np.ones(len(vectors))
        return cls(*angles(vectors), vectors, vectors, ones, ones)

    @classmethod
    def near(cls, locations: Real) -> Directions:
        ranges = lengths(locations)[:, None]
        vectors = np.where(ranges > 0, locations / np.where(ranges > 0, ranges, 1), (0, 0, 1))
        return replace(cls.toward(vectors), ranges=ranges[:, 0])

    @classmethod
    def of(cls, places: Sequence[Direction]) -> Directions:
        return cls.join([cls.at(*each) for each in places])

    @classmethod
    def join(cls, parts: Sequence[Directions]) -> Directions:
        if len(parts) < 2:
            return parts[0] if parts else cls.at([])
        columns = {name: np.concatenate([vars(p)[name] for p in parts]) for name in _COLUMNS}
        if any(part.ranges is not None for part in parts):
            columns["ranges"] = np.concatenate([part.distances for part in parts])
        return cls(**columns, focus=next((part.focus for part in parts if part.focus), None))

    def __len__(self) -> int:
        return len(self.theta)

    def __getitem__(self, chosen: Index | Flags | slice) -> Directions:
        ranges = None if self.ranges is None else self.ranges[chosen]
        columns = {name: vars(self)[name][chosen] for name in _COLUMNS}
        return Directions(**columns, ranges=ranges, focus=self.focus)

    @property
    def plane_waves(self) -> bool:
        """Whether `waves` alone gives every phase."""
        return self.ranges is None and self.focus is None

    @property
    def distances(self) -> Real:
        return np.full(len(self), np.inf) if self.ranges is None else self.ranges

    @property
    def nearby(self) -> Flags:
        return np.asarray(np.isfinite(self.distances))

    @property
    def locations(self) -> Real:
        """(x, y, z) of each near place, and r̂ of each far one."""
        return np.asarray(self.vectors * np.where(self.nearby, self.distances, 1)[:, None])

    def one(self, index: int | np.integer) -> Direction:
        pair = float(self.theta[index]), float(self.phi[index])
        if self.ranges is None or np.isinf(self.ranges[index]):
            return Pair(pair)
        return Point((*pair, float(self.ranges[index])))

    def distinct(self) -> Directions:
        """Without repeats. The two sides of a step in a mask, however close, both stay."""
        columns = np.column_stack([self.theta, self.phi, self.frequency_ratio, self.distances])
        return self[firsts(columns)]

    def tuned(self, ratio: Real, delayed_toward: Direction | None) -> Directions:
        """The same places at `ratio` times the frequency, behind optional delay lines."""
        waves = ratio[:, None] * self.vectors
        if isinstance(delayed_toward, Point):
            return replace(self, waves=waves, frequency_ratio=ratio, focus=delayed_toward)
        if delayed_toward is not None:
            waves = waves - np.outer(ratio - 1, unit_vectors(*delayed_toward))
        return replace(self, waves=waves, frequency_ratio=ratio)


_COLUMNS = ("theta", "phi", "vectors", "waves", "frequency_ratio", "share")


def turned(start: Real, heading: Real, turn: Real) -> Real:
    """The unit vectors `turn` radians from `start`, toward a `heading` at right angles to it."""
    return np.outer(np.cos(turn), start) + np.outer(np.sin(turn), heading / (norm(heading) or 1))


def great_circle(start: Direction, bearing: float, turn: Real) -> Directions:
    """`turn` radians from `start`, leaving along θ̂ turned by `bearing` degrees toward φ̂."""
    along_theta, along_phi = tangent_vectors(*start[:2])
    heading = along_theta * np.cos(np.radians(bearing)) + along_phi * np.sin(np.radians(bearing))
    path = turned(unit_vectors(*start[:2]), heading, turn)
    return Directions.near(path * start[2]) if isinstance(start, Point) else Directions.toward(path)


def checked_directions(theta: object, phi: object) -> tuple[Directions, tuple[int, ...]]:
    """A user's angles, paired by broadcasting, and the shape that they broadcast to."""
    t, p = real_array("theta", theta), real_array("phi", phi)
    items = theta if isinstance(theta, list | tuple) and not isinstance(theta, Pair) else [theta]
    if items and all(isinstance(item, Pair) for item in items):
        if p.any():
            raise InputError(f"theta={shown(theta)} already holds its phi. Leave out phi=.")
        t, p = t if isinstance(theta, Pair) else np.moveaxis(t, 1, 0)
    t, p = paired(theta=t, phi=p)
    return Directions.at(t, p), t.shape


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
