"""Places at a finite distance, in the array's unit of length."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from convexarray._errors import InputError, InputTypeError
from convexarray._numbers import Real, norm, real_array, shown
from convexarray._physics.geometry.directions import (
    Direction,
    DirectionLike,
    Directions,
    Point,
    checked_directions,
    coordinates,
    direction,
    paired,
)
from convexarray._physics.geometry.panels import Panel
from convexarray._physics.geometry.parts import Parts
from convexarray._physics.geometry.regions import Region, parts_of, points

PlaceLike = DirectionLike | Region

_SQUARE = 1e-3  # the cosine between two sides that were meant to be at right angles


def near(x: ArrayLike, y: ArrayLike, z: ArrayLike) -> Region:
    """Points at a finite distance, in the array's unit of length. The coordinates broadcast.

    The field there is Σ wₙ fₙ(toward the point) exp(−j2π rₙ) / rₙ, with each distance rₙ in the
    array's wavelengths: the sum of the elements' own far fields. One point can be a `look`.

    >>> near(0, 0, 50), near([1, 2, 3], 0, 50)
    (near(0, 0, 50), near(3 points))
    """
    table = np.stack(paired(x=x, y=y, z=z), axis=-1)
    where = Directions.near(table.reshape(-1, 3))
    label = repr(where.one(0)) if len(where) == 1 else f"near({len(where)} points)"
    return Region(label, Parts(points=where, shape=table.shape[:-1]))


def segment(p: ArrayLike, q: ArrayLike) -> Region:
    """Every point of the straight line from `p` to `q`, each (x, y, z) as for `near`."""
    start, stop = _triple("p", p), _triple("q", q)
    if not norm(stop - start):
        raise InputError(f"p and q are both {coordinates(start)}. For one point use near(x, y, z).")
    label = f"segment({coordinates(start)}, {coordinates(stop)})"
    return Region(label, Parts(panels=(Panel(start, (stop - start)[None]),)))


def rectangle(corner: ArrayLike, side: ArrayLike, other_side: ArrayLike) -> Region:
    """Every point corner + s·side + t·other_side for s and t from 0 to 1.

    Each is (x, y, z) as for `near`. The sides are vectors at right angles, not further corners.
    """
    start = _triple("corner", corner)
    first, second = _triple("side", side), _triple("other_side", other_side)
    if not abs(first @ second) < _SQUARE * norm(first) * norm(second):
        raise InputError(
            f"side={coordinates(first)} and other_side={coordinates(second)} are not two lengths "
            "at right angles. Give the vectors from the corner along its sides, or use segment()."
        )
    label = f"rectangle({', '.join(map(coordinates, (start, first, second)))})"
    return Region(label, Parts(panels=(Panel(start, np.array([first, second])),)))


def _triple(name: str, value: object) -> Real:
    if isinstance(value, Region | Point):
        value = place(name, value)
        value = value.position if isinstance(value, Point) else value
    point = real_array(name, value)
    if point.shape != (3,):
        raise InputError(f"{name}={shown(value)} is not a point. Give (x, y, z).")
    return point


def place(name: str, value: object) -> Direction:
    """`value` as one direction, or one near point."""
    if isinstance(value, Point):
        return value
    if not isinstance(value, Region):
        return direction(name, value)
    if not (parts := parts_of(value)).finite or len(parts.points) != 1:
        raise InputTypeError(
            f"{name}={value} is not one place. Give an angle, (theta, phi) or near(x, y, z)."
        )
    return parts.points.one(0)


def region_at(where: Direction) -> Region:
    """The region of that one place."""
    if isinstance(where, Point):
        return Region(repr(where), Parts(points=Directions.at(*where)))
    return points(*where)


def checked_places(theta: object, phi: object) -> tuple[Directions, tuple[int, ...]]:
    """A user's angles or finite region, and the shape that they broadcast to."""
    if not isinstance(theta, Region | Point):
        return checked_directions(theta, phi)
    if real_array("phi", phi).any():
        raise InputError(f"{theta} says where already. Leave out phi=.")
    if isinstance(theta, Point):
        return Directions.at(*theta), ()
    if not (parts := parts_of(theta)).finite:
        raise InputError(f"{theta} has endless points. Choose some with near(x, y, z) or angles.")
    return parts.points, (len(parts.points),) if parts.shape is None else parts.shape
