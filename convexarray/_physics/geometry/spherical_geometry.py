"""The geometry under regions: curves on the unit sphere, and areas that they enclose."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from scipy.spatial import KDTree

from convexarray._numbers import Flags, Real, lengths
from convexarray._physics.geometry.directions import Directions, frame_toward, unit_vectors
from convexarray._physics.geometry.polygons import Outline, Polygon

_ON_EDGE = 1e-10
_PROBES = 1e-7 * unit_vectors(np.repeat([37, 83, 141], 4), np.arange(12) * 97 + 11)


@dataclass(frozen=True, eq=False)
class Circle:
    """centre + first·cos t + second·sin t, with t in degrees."""

    centre: Real
    first: Real
    second: Real

    def vectors(self, t: Real) -> Real:
        t = np.radians(t)[:, None]
        return np.asarray(self.centre + self.first * np.cos(t) + self.second * np.sin(t))

    def nearest(self, vectors: Real) -> Real:
        """The t at which the circle passes closest to each vector."""
        return np.asarray(np.degrees(np.arctan2(vectors @ self.second, vectors @ self.first)))


XZ_PLANE = Circle(np.zeros(3), np.array([0.0, 0, 1]), np.array([1.0, 0, 0]))


@dataclass(frozen=True, eq=False)
class Cap:
    """The directions within `half_angle` degrees of `axis`."""

    axis: Real
    half_angle: float

    def depth(self, vectors: Real) -> Real:
        """About the angle in radians from the rim: positive inside, negative outside."""
        if self.half_angle >= 180:
            return np.ones(len(vectors))
        angle = math.radians(self.half_angle)
        return np.asarray((vectors @ self.axis - math.cos(angle)) / math.sin(angle))

    @cached_property
    def rim(self) -> Circle:
        first, second, axis = frame_toward(self.axis).T
        angle = np.radians(self.half_angle)
        return Circle(axis * np.cos(angle), first * np.sin(angle), second * np.sin(angle))


UPPER = Cap(np.array([0.0, 0, 1]), 90)


@dataclass(frozen=True, eq=False)
class Disc:
    """The directions whose (u, v) lies within `radius` of `centre`. It is its own rim."""

    centre: Real
    radius: float

    def depth(self, vectors: Real) -> Real:
        return self.radius - lengths(vectors[:, :2] - self.centre)

    def vectors(self, t: Real) -> Real:
        flat = self.centre + self.radius * unit_vectors(90, t)[:, :2]
        flat = flat / np.maximum(lengths(flat), 1)[:, None]
        return np.column_stack([flat, np.sqrt(np.maximum(1 - lengths(flat) ** 2, 0))])

    def nearest(self, vectors: Real) -> Real:
        return np.asarray(np.degrees(np.arctan2(*(vectors[:, :2] - self.centre).T[::-1])))


@dataclass(frozen=True, eq=False)
class Combination:
    """Two shapes joined by a set operation."""

    operation: Literal["&", "|", "-"]
    left: Shape
    right: Shape

    def depth(self, vectors: Real) -> Real:
        left, right = self.left.depth(vectors), self.right.depth(vectors)
        if self.operation == "|":
            return np.maximum(left, right)
        return np.minimum(left, right if self.operation == "&" else -right)


Part: TypeAlias = Cap | Disc | Polygon
Shape: TypeAlias = Part | Combination


@dataclass(frozen=True, eq=False)
class Arc:
    """The part start ≤ t ≤ stop of a closed curve. In the x–z plane, t is the signed theta."""

    curve: Circle | Disc | Outline
    start: float = -180.0
    stop: float = 180.0
    signed: bool = False

    def at(self, t: Real) -> Directions:
        return Directions.at(t) if self.signed else Directions.toward(self.curve.vectors(t))

    @cached_property
    def length(self) -> float:
        """In degrees of a great circle."""
        if isinstance(self.curve, Outline):
            return float(np.degrees(self.curve.pace * (self.stop - self.start)))
        chords = np.diff(self.curve.vectors(np.linspace(self.start, self.stop, 181)), axis=0)
        return float(np.degrees(2 * np.arcsin(lengths(chords) / 2).sum()))

    @property
    def pace(self) -> float:
        """The mean length for each unit of t."""
        return self.length / ((self.stop - self.start) or 1)

    @property
    def corners(self) -> Real:
        """The t of each corner between the ends."""
        return self._between(self.curve.corners if isinstance(self.curve, Outline) else np.zeros(0))

    def _between(self, t: Real) -> Real:
        return t[(t > self.start + 1e-9) & (t < self.stop - 1e-9)]

    def traced(self, count: int) -> Directions:
        """`count` even places from end to end, and every corner, in order."""
        return self.at(np.sort(np.r_[np.linspace(self.start, self.stop, count), self.corners]))

    def at_landmarks(self) -> list[Arc]:
        """The same arc, in pieces that meet at its chief corners."""
        if not isinstance(self.curve, Outline):
            return [self]
        t = [self.start, *self._between(self.curve.landmarks).tolist(), self.stop]
        return [replace(self, start=start, stop=stop) for start, stop in itertools.pairwise(t)]

    def contains(self, vectors: Real) -> Flags:
        assert isinstance(self.curve, Circle), "other curves are only ever the edges of areas"
        t = self.wrapped(self.curve.nearest(vectors))
        return lengths(self.curve.vectors(np.clip(t, self.start, self.stop)) - vectors) < 1e-9

    def wrapped(self, t: Real) -> Real:
        middle = (self.start + self.stop) / 2
        return np.asarray(middle + (t - middle + 180) % 360 - 180)

    def clipped(
        self, keep: Callable[[Real], Flags], areas: Iterable[Area], arcs: Iterable[Arc] = ()
    ) -> list[Arc]:
        """The parts where `keep` holds. It may change only at the edges of `areas` and `arcs`."""
        cuts = [self._crossings(part) for area in areas for part in _parts(area.shape)]
        if isinstance(self.curve, Circle):
            ends = [arc.curve.vectors(np.array([arc.start, arc.stop])) for arc in arcs]
            cuts += [self.curve.nearest(pair) for pair in ends]
        inner = np.unique(np.round(self.wrapped(np.concatenate([[], *cuts])), 10))
        t = np.concatenate([[self.start], self._between(inner), [self.stop]])
        kept = keep(self.curve.vectors(t[:-1] + 0.47 * np.diff(t)))
        runs = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2)
        return [replace(self, start=float(t[first]), stop=float(t[last])) for first, last in runs]

    def _crossings(self, part: Part) -> Real:
        """Each t at which the curve crosses the rim of `part`, and perhaps some others."""
        curve = self.curve
        if isinstance(curve, Outline):
            if isinstance(part, Cap):
                return curve.through_plane(part.axis, np.cos(np.radians(part.half_angle)))
            if isinstance(part, Disc):
                return curve.through_circle(part.centre, part.radius)
            return curve.through_polygon(part)
        if isinstance(part, Polygon):
            if isinstance(curve, Disc):
                # Past the horizon a disc's rim runs along it, and crosses the polygon there.
                t = part.outline.through_circle(curve.centre, curve.radius)
                return np.append(curve.nearest(part.outline.vectors(t)), self._scanned(part))
            normal = np.cross(curve.first, curve.second) / (curve.first @ curve.first)
            t = part.outline.through_plane(normal, float(curve.centre @ normal))
            return curve.nearest(part.outline.vectors(t))
        if isinstance(curve, Circle) and isinstance(part, Cap):
            # On a circle, axis·r̂ is offset + swing·cos(t − nearest).
            swing = np.hypot(curve.first @ part.axis, curve.second @ part.axis)
            needed = np.cos(np.radians(part.half_angle)) - curve.centre @ part.axis
            if abs(needed) >= swing or swing < 1e-12:
                return np.zeros(0)
            spread = np.degrees(np.arccos(needed / swing))
            return np.asarray(curve.nearest(part.axis) + np.array([-spread, spread]))
        return self._scanned(part)

    def _scanned(self, part: Part) -> Real:
        t = np.linspace(self.start, self.stop, 3601)
        inside = part.depth(self.curve.vectors(t)) > -1e-13
        changes = np.flatnonzero(np.diff(inside))
        low, high = t[changes], t[changes + 1]
        for _ in range(40 if changes.size else 0):
            middle = (low + high) / 2
            same = (part.depth(self.curve.vectors(middle)) > -1e-13) == inside[changes]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        return low


@dataclass(frozen=True, eq=False)
class Area:
    """The interior of a shape together with its edges, and no stray seam of zero width."""

    shape: Shape

    def contains(self, vectors: Real) -> Flags:
        depth = self.shape.depth(vectors)
        inside = depth > _ON_EDGE
        on_edge = np.flatnonzero(np.abs(depth) <= _ON_EDGE)
        if on_edge.size:
            at_corner = self._corners.query(vectors[on_edge], distance_upper_bound=1e-7)[0] < 1
            inside[on_edge] = at_corner | self._beside_interior(vectors[on_edge])
        return inside

    def _beside_interior(self, vectors: Real) -> Flags:
        probes = (vectors[:, None] + _PROBES).reshape(-1, 3)
        depths = self.shape.depth(probes / lengths(probes)[:, None])
        return np.asarray((depths > 0).reshape(-1, len(_PROBES)).any(axis=1))

    @cached_property
    def _corners(self) -> KDTree:
        """A sharp one can slip between the probes."""
        return KDTree(Directions.join([edge.traced(2) for edge in self.edges]).vectors)

    @cached_property
    def edges(self) -> tuple[Arc, ...]:
        def on_edge(vectors: Real) -> Flags:
            near = np.abs(self.shape.depth(vectors)) <= _ON_EDGE
            near[near] = self._beside_interior(vectors[near])
            return np.asarray(near)

        rims = [rim for part in _parts(self.shape) for rim in _rims(part)]
        kept = [arc for rim in rims for arc in rim.clipped(on_edge, [self])]
        return tuple(piece for arc in kept for piece in arc.at_landmarks())

    @property
    def upper(self) -> bool:
        """Whether none of it lies below the x–y plane."""
        # If its edges keep above, then the lower hemisphere is wholly inside or wholly outside.
        below = (edge.clipped(lambda v: v[:, 2] < -_ON_EDGE, [Area(UPPER)]) for edge in self.edges)
        return not any(below) and not self.contains(unit_vectors([143.0], 71.0))[0]

    @property
    def empty(self) -> bool:
        return not self.edges and not self.contains(unit_vectors([53.0], 71.0))[0]


def _parts(shape: Shape) -> list[Part]:
    return _parts(shape.left) + _parts(shape.right) if isinstance(shape, Combination) else [shape]


def _rims(part: Part) -> list[Arc]:
    if isinstance(part, Polygon):
        return [Arc(part.outline, *ends) for ends in part.outline.stretches.tolist()]
    if isinstance(part, Disc):
        return [Arc(part)]
    return [Arc(part.rim)] if part.half_angle < 180 else []
