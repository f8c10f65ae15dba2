"""Regions: the sets of places on which a requirement holds."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from convexarray._errors import InputError, InputTypeError, warn
from convexarray._numbers import Flags, Real, interval, number, positive, real_array, shown
from convexarray._physics.geometry import directions
from convexarray._physics.geometry.directions import DirectionLike, Directions, unit_vectors
from convexarray._physics.geometry.panels import Panel
from convexarray._physics.geometry.polygons import Polygon
from convexarray._physics.geometry.shapes import (
    UPPER,
    XZ_PLANE,
    Arc,
    Area,
    Cap,
    Circle,
    Combination,
    Disc,
    Shape,
)
from convexarray._physics.geometry.vantage import Vantage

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
    _areas: tuple[Area, ...] = ()
    _arcs: tuple[Arc, ...] = ()
    _points: Directions = field(default_factory=lambda: Directions.at([]))
    #: Where the directions are seen from, if they are those of places on the Earth.
    _vantage: Vantage | None = None
    _panels: tuple[Panel, ...] = ()
    #: That of the coordinates given to `near`.
    _shape: tuple[int, ...] | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        return self._label

    def contains(self, theta: ArrayLike, phi: ArrayLike = 0.0) -> Flags:
        """Whether each direction, in degrees, lies in the region. The angles broadcast.

        >>> outside(-10, 10).contains([-10, 0, 45]).tolist()
        [True, False, True]
        """
        where, shape = directions.checked_directions(theta, phi)
        return self._holds(where).reshape(shape)

    @property
    def _empty(self) -> bool:
        return self._finite and not len(self._points)

    @property
    def _finite(self) -> bool:
        return not (self._areas or self._arcs or self._panels)

    @property
    def _wide(self) -> bool:
        """Whether any of it has two dimensions."""
        return bool(self._areas) or any(len(panel.sides) == 2 for panel in self._panels)

    @property
    def _nearby(self) -> bool:
        """Whether any of it is at a finite distance."""
        return bool(self._panels or self._points.nearby.any())

    @property
    def _distant(self) -> Region:
        """Its directions, without its near places."""
        if not self._nearby:
            return self
        far = replace(self._points[~self._points.nearby], ranges=None)
        return replace(self, _points=far, _panels=(), _shape=None)

    def _spans(self, vectors: Real) -> Flags:
        """Membership of the areas and arcs, leaving out isolated points."""
        inside = np.zeros(len(vectors), bool)
        parts: tuple[Area | Arc, ...] = (*self._areas, *self._arcs)
        for part in parts:
            inside |= part.contains(vectors)
        return inside

    def _holds(self, where: Directions, *, isolated: bool = True) -> Flags:
        """Membership, counting the `isolated` points or not."""
        inside = self._spans(where.vectors) & ~where.nearby
        for panel in self._panels:
            inside |= panel.contains(where.locations) & where.nearby
        if isolated and len(self._points) and len(where):
            own, asked = (np.c_[each.locations, each.nearby] for each in (self._points, where))
            inside |= KDTree(own).query(asked)[0] < 1e-9
        return inside

    def _arcs_inside(self, other: Region) -> tuple[Arc, ...]:
        parts = (arc.clipped(other._spans, other._areas, other._arcs) for arc in self._arcs)
        return tuple(arc for part in parts for arc in part)

    def _arcs_outside(self, other: Region) -> tuple[Arc, ...]:
        parts = (
            arc.clipped(lambda vectors: ~other._spans(vectors), other._areas, other._arcs)
            for arc in self._arcs
        )
        return tuple(arc for part in parts for arc in part)

    def _joined(self, sign: str, other: Region) -> str:
        _require_type(f"the right side of {sign}", other)
        left, right = (
            f"({side})" if any(f" {s} " in side for s in "|&-") else side
            for side in (self._label, other._label)
        )
        return f"{left} {sign} {right}"

    def __or__(self, other: Region) -> Region:
        label = self._joined("|", other)
        new_points = other._points[~self._holds(other._points)]
        return Region(
            label,
            self._areas + other._areas,
            self._arcs + other._arcs_outside(self),
            Directions.join([self._points, new_points]),
            self._vantage or other._vantage,
            self._panels + other._panels,
        )

    def __and__(self, other: Region) -> Region:
        label = self._joined("&", other)
        shapes = [Combination("&", a.shape, b.shape) for a in self._areas for b in other._areas]
        arcs = self._arcs_inside(other) + other._arcs_inside(Region(label, self._areas))
        mine = self._points[other._holds(self._points)]
        theirs = other._points[self._holds(other._points, isolated=False)]
        points = Directions.join([mine, theirs])
        pairs = itertools.product(self._panels, other._panels)
        ordered = (sorted(pair, key=lambda panel: len(panel.sides)) for pair in pairs)
        panels = tuple(part for lesser, greater in ordered for part in lesser.within(greater))
        return Region(label, _areas(*shapes), arcs, points, self._vantage or other._vantage, panels)

    def __sub__(self, other: Region) -> Region:
        label = self._joined("-", other)
        shapes = [area.shape for area in self._areas]
        for hole in other._areas:
            shapes = [Combination("-", shape, hole.shape) for shape in shapes]
        left = self._points[~other._holds(self._points)]
        vantage = self._vantage or other._vantage
        panels = self._panels
        for gap in other._panels:
            panels = tuple(part for panel in panels for part in panel.without(gap))
        rest = Region(label, _areas(*shapes), self._arcs_outside(other), left, vantage, panels)
        return require_region("the difference", rest)

    def __invert__(self) -> Region:
        return sphere() - self


def require_region(name: str, value: object) -> Region:
    """A region that holds a direction."""
    region = _require_type(name, value)
    if region._empty:
        raise InputError(f"The region {region} is empty. Give one that holds a direction.")
    return region


def _require_type(name: str, value: object) -> Region:
    if not isinstance(value, Region):
        raise InputTypeError(
            f"{name} is {shown(value)}, not a region. "
            "Use between(a, b), outside(a, b), cone(...), points(...) or the like."
        )
    return value


def _areas(*shapes: Shape) -> tuple[Area, ...]:
    return tuple(area for area in map(Area, shapes) if not area.empty)


def _all_of(*shapes: Shape) -> Shape:
    return reduce(lambda left, right: Combination("&", left, right), shapes)


def between(a: float, b: float) -> Region:
    """The arc a ≤ θ ≤ b of the x–z plane, in signed degrees within ±180."""
    a, b = interval("between(a, b)", (a, b), -180, 180)
    return Region(f"between({a:g}, {b:g})", _arcs=(Arc(XZ_PLANE, a, b, signed=True),))


def outside(a: float, b: float) -> Region:
    """The arcs −90° ≤ θ ≤ a and b ≤ θ ≤ 90° of the x–z plane: all but a main beam."""
    a, b = interval("outside(a, b)", (a, b), -180, 180)
    sides = ((-90.0, min(a, 90.0)), (max(b, -90.0), 90.0))
    arcs = tuple(Arc(XZ_PLANE, low, high, signed=True) for low, high in sides if low < high)
    return Region(f"outside({a:g}, {b:g})", _arcs=arcs)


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
    return Region(f"points({label})", _points=where)


def cone(direction: DirectionLike, half_angle: float) -> Region:
    """Every direction within `half_angle` degrees of `direction`."""
    axis = directions.direction("direction", direction)
    half_angle = number("half_angle", positive("half_angle", half_angle), 0, 180)
    label = f"cone({directions.describe(axis)}, {half_angle:g})".replace("°", "")
    return Region(label, _areas(Cap(unit_vectors(*axis), half_angle)))


def hemisphere() -> Region:
    """The half space z ≥ 0, or θ ≤ 90°."""
    return Region("hemisphere()", _areas(UPPER))


def sphere() -> Region:
    """Every direction."""
    return Region("sphere()", _areas(_EVERYWHERE))


def patch(theta: tuple[float, float] = (0, 180), phi: tuple[float, float] = (0, 360)) -> Region:
    """The directions with θ and φ in the given ranges of degrees.

    Theta lies within 0…180. Phi runs counter-clockwise from its first value to its second, so
    (350, 10) and (−10, 10) are the same. A range of zero width gives a curve:
    `patch(theta=(90, 90))` is the horizon.
    """
    top, bottom = interval("theta", theta, 0, 180)
    ends = real_array("phi", phi)
    if ends.shape != (2,):
        raise InputError(f"phi={shown(phi)} is not a pair. Give (first, last) in degrees.")
    first, last = map(float, ends)
    label = f"patch(theta=({top:g}, {bottom:g}), phi=({first:g}, {last:g}))"
    span = min(last - first, 360) if last >= first else (last - first) % 360
    if top == bottom and (span == 0 or top in (0, 180)):
        return replace(points(top, first), _label=label)
    if top == bottom:
        return Region(label, _arcs=(Arc(Cap(_Z, top).rim, first, first + span),))
    if span == 0:
        meridian = Circle(np.zeros(3), _Z, unit_vectors(90, first))
        return Region(label, _arcs=(Arc(meridian, top, bottom),))
    shape: Shape = Cap(_Z, bottom)
    if top > 0:
        shape = Combination("-", shape, Cap(_Z, top))
    if span < 360:
        after, before = Cap(unit_vectors(90, first + 90), 90), Cap(unit_vectors(90, last - 90), 90)
        shape = _all_of(shape, Combination("&" if span <= 180 else "|", after, before))
    return Region(label, _areas(shape))


def uv_disc(radius: float, center: tuple[float, float] = (0, 0)) -> Region:
    """The upper hemisphere's directions within `radius` of `center` in the u–v plane."""
    radius, centre = positive("radius", radius), real_array("center", center)
    if centre.shape != (2,):
        raise InputError(f"center={shown(center)} is not a pair. Give (u, v).")
    if not centre.any():
        cap = Cap(_Z, math.degrees(math.asin(min(radius, 1))))
        return Region(f"uv_disc({radius:g})", _areas(cap))
    label = f"uv_disc({radius:g}, center=({centre[0]:g}, {centre[1]:g}))"
    return Region(label, _areas(_all_of(UPPER, Disc(centre, radius))))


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
    return Region(label, _areas(_all_of(UPPER, *sides)))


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
    label = f"uv_polygon({len(polygon.vertices)} vertices)"
    return Region(label, _areas(_all_of(UPPER, polygon)))
