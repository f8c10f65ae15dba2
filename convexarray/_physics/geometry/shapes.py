"""The geometry under regions: curves on the unit sphere, and areas that they enclose."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from convexarray._numbers import Flags, Real, lengths
from convexarray._physics.geometry.directions import Directions, frame_toward, unit_vectors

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
        angle = np.radians(self.half_angle)
        return np.asarray((vectors @ self.axis - np.cos(angle)) / np.sin(angle))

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

    @property
    def rim(self) -> Disc:
        return self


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


Shape: TypeAlias = Cap | Disc | Combination


@dataclass(frozen=True, eq=False)
class Arc:
    """The part start ≤ t ≤ stop of a closed curve. In the x–z plane, t is the signed theta."""

    curve: Circle | Disc
    start: float = -180.0
    stop: float = 180.0
    signed: bool = False

    def at(self, t: Real) -> Directions:
        return Directions.at(t) if self.signed else Directions.toward(self.curve.vectors(t))

    @cached_property
    def length(self) -> float:
        """In degrees of a great circle."""
        chords = np.diff(self.curve.vectors(np.linspace(self.start, self.stop, 181)), axis=0)
        return float(np.degrees(2 * np.arcsin(lengths(chords) / 2).sum()))

    @property
    def pace(self) -> float:
        """The mean length for each unit of t."""
        return self.length / ((self.stop - self.start) or 1)

    def contains(self, vectors: Real) -> Flags:
        assert isinstance(self.curve, Circle), "a disc's rim is only ever the edge of an area"
        t = self._wrapped(self.curve.nearest(vectors))
        return lengths(self.curve.vectors(np.clip(t, self.start, self.stop)) - vectors) < 1e-9

    def _wrapped(self, t: Real) -> Real:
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
        inner = np.unique(np.round(self._wrapped(np.concatenate([[], *cuts])), 10))
        inner = inner[(inner > self.start + 1e-9) & (inner < self.stop - 1e-9)]
        t = np.concatenate([[self.start], inner, [self.stop]])
        kept = keep(self.curve.vectors(t[:-1] + 0.47 * np.diff(t)))
        runs = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2)
        return [replace(self, start=float(t[first]), stop=float(t[last])) for first, last in runs]

    def _crossings(self, part: Cap | Disc) -> Real:
        if isinstance(self.curve, Circle) and isinstance(part, Cap):
            # On a circle, axis·r̂ is offset + swing·cos(t − nearest).
            swing = np.hypot(self.curve.first @ part.axis, self.curve.second @ part.axis)
            needed = np.cos(np.radians(part.half_angle)) - self.curve.centre @ part.axis
            if abs(needed) >= swing or swing < 1e-12:
                return np.zeros(0)
            spread = np.degrees(np.arccos(needed / swing))
            return np.asarray(self.curve.nearest(part.axis) + np.array([-spread, spread]))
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
            probes = (vectors[on_edge, None] + _PROBES).reshape(-1, 3)
            depths = self.shape.depth(probes / lengths(probes)[:, None])
            inside[on_edge] = (depths > 0).reshape(len(on_edge), -1).any(axis=1)
        return inside

    @cached_property
    def edges(self) -> tuple[Arc, ...]:
        def on_edge(vectors: Real) -> Flags:
            return self.contains(vectors) & (self.shape.depth(vectors) <= _ON_EDGE)

        rims = [
            Arc(part.rim)
            for part in _parts(self.shape)
            if isinstance(part, Disc) or part.half_angle < 180
        ]
        return tuple(itertools.chain.from_iterable(rim.clipped(on_edge, [self]) for rim in rims))

    @property
    def empty(self) -> bool:
        return not self.edges and not self.contains(unit_vectors([53.0], 71.0))[0]


def _parts(shape: Shape) -> list[Cap | Disc]:
    return _parts(shape.left) + _parts(shape.right) if isinstance(shape, Combination) else [shape]
