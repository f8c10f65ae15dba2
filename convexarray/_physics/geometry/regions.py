"""Regions: the sets of places on which a requirement holds."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial, reduce

import numpy as np
from numpy.typing import ArrayLike

from convexarray._errors import InputError, InputTypeError, warn
from convexarray._numbers import Flags, interval, number, positive, shown
from convexarray._physics.geometry import directions
from convexarray._physics.geometry.directions import DirectionLike, two_numbers, unit_vectors
from convexarray._physics.geometry.parts import Parts, areas_of
from convexarray._physics.geometry.polygons import Polygon
from convexarray._physics.geometry.spherical_geometry import (
    UPPER,
    XZ_PLANE,
    Arc,
    Cap,
    Circle,
    Combination,
    Disc,
    Shape,
)

_X, _Y, _Z = np.eye(3)
_EVERYWHERE = Cap(_Z, 180)


@dataclass(frozen=True, eq=False, repr=False)
class Region:
    """A closed set of directions or near points, made by `between`, `segment` and the like.

    Regions combine with `|`, `&` and `-`. A difference keeps its edge, so
    `hemisphere() - cone(0, 10)` includes θ = 10°. `~region` is `sphere() - region`. A part may
    be empty, so long as the whole that a requirement is given is not.
    """

    _label: str
    _parts: Parts = field(default_factory=Parts)

    def __repr__(self) -> str:
        return self._label

    def contains(self, theta: ArrayLike, phi: ArrayLike = 0.0) -> Flags:
        """Whether each direction, in degrees, lies in the region. The angles broadcast.

        >>> outside(-10, 10).contains([-10, 0, 45]).tolist()
        [True, False, True]
        """
        where, shape = directions.checked_directions(theta, phi)
        return self._parts.holds(where).reshape(shape)

    def _joined(self, sign: str, other: Region, join: Callable[[Parts, Parts], Parts]) -> Region:
        _require_type(f"the right side of {sign}", other)
        left, right = (
            f"({side})" if any(f" {s} " in side for s in "|&-") else side
            for side in map(str, (self, other))
        )
        return Region(f"{left} {sign} {right}", join(self._parts, parts_of(other)))

    def __or__(self, other: Region) -> Region:
        return self._joined("|", other, operator.or_)

    def __and__(self, other: Region) -> Region:
        return self._joined("&", other, operator.and_)

    def __sub__(self, other: Region) -> Region:
        return require_region("the difference", self._joined("-", other, operator.sub))

    def __invert__(self) -> Region:
        return sphere() - self


def parts_of(region: Region) -> Parts:
    """The package's own view of a region."""
    return region._parts  # noqa: SLF001


def distant(region: Region) -> Region:
    """Its directions, without its near places."""
    return Region(str(region), parts.distant) if (parts := parts_of(region)).nearby else region


def require_region(name: str, value: object) -> Region:
    """A region that holds a direction."""
    region = _require_type(name, value)
    if parts_of(region).empty:
        raise InputError(f"The region {region} is empty. Give one that holds a direction.")
    return region


def _require_type(name: str, value: object) -> Region:
    if not isinstance(value, Region):
        raise InputTypeError(
            f"{name} is {shown(value)}, not a region. "
            "Use between(a, b), outside(a, b), cone(...), points(...) or the like."
        )
    return value


def _area(label: str, *shapes: Shape) -> Region:
    """Where all the shapes overlap."""
    return Region(label, Parts(areas_of(reduce(partial(Combination, "&"), shapes))))


def _arcs(label: str, *arcs: Arc) -> Region:
    return Region(label, Parts(arcs=arcs))


def between(a: float, b: float) -> Region:
    """The arc a ≤ θ ≤ b of the x–z plane, in signed degrees within ±180."""
    a, b = interval("between(a, b)", (a, b), -180, 180)
    return _arcs(f"between({a:g}, {b:g})", Arc(XZ_PLANE, a, b, signed=True))


def outside(a: float, b: float) -> Region:
    """The arcs −90° ≤ θ ≤ a and b ≤ θ ≤ 90° of the x–z plane: all but a main beam."""
    a, b = interval("outside(a, b)", (a, b), -180, 180)
    sides = ((-90.0, min(a, 90.0)), (max(b, -90.0), 90.0))
    arcs = (Arc(XZ_PLANE, low, high, signed=True) for low, high in sides if low < high)
    return _arcs(f"outside({a:g}, {b:g})", *arcs)


def points(theta: ArrayLike, phi: ArrayLike = 0.0) -> Region:
    """A finite set of directions, in degrees. A requirement holds at these alone.

    The two arrays are paired by broadcasting: `points(theta[:, None], phi)` is a grid.
    """
    where, _ = directions.checked_directions(theta, phi)
    pairs = theta if isinstance(theta, list) and len(where) == 2 * len(theta) else []
    if {type(pair) for pair in pairs} == {tuple} and not where.phi.any():
        warn(
            f"points({shown(theta)}) is {len(where)} values of theta. If these are pairs "
            "(theta, phi), give points(*zip(*pairs))."
        )
    label = directions.describe(where.one(0)) if len(where) == 1 else f"{len(where)} directions"
    return Region(f"points({label})", Parts(points=where))


def cone(direction: DirectionLike, half_angle: float) -> Region:
    """Every direction within `half_angle` degrees of `direction`."""
    axis = directions.direction("direction", direction)
    half_angle = number("half_angle", positive("half_angle", half_angle), 0, 180)
    label = f"cone({directions.describe(axis)}, {half_angle:g})".replace("°", "")
    return _area(label, Cap(unit_vectors(*axis), half_angle))


def hemisphere() -> Region:
    """The half space z ≥ 0, or θ ≤ 90°."""
    return _area("hemisphere()", UPPER)


def sphere() -> Region:
    """Every direction."""
    return _area("sphere()", _EVERYWHERE)


def patch(theta: tuple[float, float] = (0, 180), phi: tuple[float, float] = (0, 360)) -> Region:
    """The directions with θ and φ in the given ranges of degrees.

    Theta lies within 0…180. Phi runs counter-clockwise from its first value to its second, so
    (350, 10) and (−10, 10) are the same. A range of zero width gives a curve:
    `patch(theta=(90, 90))` is the horizon.
    """
    top, bottom = interval("theta", theta, 0, 180)
    first, last = two_numbers("phi", phi, "(first, last) in degrees")
    label = f"patch(theta=({top:g}, {bottom:g}), phi=({first:g}, {last:g}))"
    span = min(last - first, 360) if last >= first else (last - first) % 360
    if top == bottom and (span == 0 or top in (0, 180)):
        return replace(points(top, first), _label=label)
    if top == bottom:
        return _arcs(label, Arc(Cap(_Z, top).rim, first, first + span))
    if span == 0:
        meridian = Circle(np.zeros(3), _Z, unit_vectors(90, first))
        return _arcs(label, Arc(meridian, top, bottom))
    shape: Shape = Cap(_Z, bottom)
    if top > 0:
        shape = Combination("-", shape, Cap(_Z, top))
    if span < 360:
        after, before = Cap(unit_vectors(90, first + 90), 90), Cap(unit_vectors(90, last - 90), 90)
        return _area(label, shape, Combination("&" if span <= 180 else "|", after, before))
    return _area(label, shape)


def uv_disc(radius: float, center: tuple[float, float] = (0, 0)) -> Region:
    """The upper hemisphere's directions within `radius` of `center` in the u–v plane."""
    radius = positive("radius", radius)
    u, v = two_numbers("center", center, "(u, v)")
    if u == v == 0:
        cap = Cap(_Z, math.degrees(math.asin(min(radius, 1))))
        return _area(f"uv_disc({radius:g})", cap)
    label = f"uv_disc({radius:g}, center=({u:g}, {v:g}))"
    return _area(label, UPPER, Disc(np.array([u, v]), radius))


def uv_box(u: tuple[float, float] = (-1, 1), v: tuple[float, float] = (-1, 1)) -> Region:
    """The upper hemisphere's directions with u and v in the given ranges."""
    ranges = interval("u", u), interval("v", v)
    label = "uv_box(u=({:g}, {:g}), v=({:g}, {:g}))".format(*ranges[0], *ranges[1])
    if any(low >= min(high, 1) or high <= -1 for low, high in ranges):
        return Region(label)
    sides = [
        Cap(sign * axis, math.degrees(math.acos(sign * end)))
        for axis, ends in zip((_X, _Y), ranges, strict=True)
        for sign, end in zip((1, -1), ends, strict=True)
        if sign * end > -1
    ]
    return _area(label, UPPER, *sides)


def uv_polygon(vertices: ArrayLike) -> Region:
    """The upper hemisphere's directions within a polygon of the u–v plane, convex or not.

    `vertices` has up to 20,000 (u, v) pairs, in order round the outline either way. The sides are
    straight in u–v, and may not cross or touch. Any part beyond the horizon is left out. For a
    hole, subtract another region.

    >>> wedge = uv_polygon([(0, 0), (0.5, 0), (0, 0.5)])
    >>> wedge.contains([10, 30, 30], [45, 0, 45]).tolist()
    [True, True, False]
    """
    polygon = Polygon.checked("vertices", vertices)
    return _area(f"uv_polygon({len(polygon.vertices)} vertices)", UPPER, polygon)
