"""Polygons in the u–v plane, and their outlines on the sphere.

A straight side in u–v is seen from above as part of an upright circle. No routine here compares
every side with every point: a sweep in v pairs those that can meet.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from convexarray._errors import InputError, TooLargeError
from convexarray._numbers import Index, Real, lengths, real_array

MAX_VERTICES = 20_000
_TOUCH, _SAME, _REACH = 1e-12, 1e-9, 1e-6  # distances in u–v
_LANDMARKS = 32
_PAIRS = 1 << 16  # handled at once


@dataclass(frozen=True, eq=False)
class Polygon:
    """The directions whose (u, v) lies within a simple polygon, with vertices of shape (N, 2).

    It may have islands and holes: `sizes` counts the vertices of each ring in turn, and a point is
    inside if an odd number of rings surround it.
    """

    vertices: Real
    sizes: Index

    @classmethod
    def checked(cls, name: str, value: object, sizes: Index | None = None) -> Polygon:
        """A user's vertices, less any that repeats the one before it."""
        given = real_array(name, value)
        if given.ndim != 2 or given.shape[1] != 2:
            raise InputError(
                f"{name} has shape {given.shape}, not (N, 2). Give a (u, v) pair for each vertex."
            )
        if np.abs(given).max(initial=0) > 1e3:
            raise _invisible(name, given)
        sizes = np.array([len(given)]) if sizes is None else sizes
        numbers = np.flatnonzero(cls(given, sizes).lengths > _SAME) if len(given) else sizes[:0]
        polygon = cls(given[numbers], np.diff(numbers.searchsorted(sizes.cumsum()), prepend=0))
        if len(numbers) > MAX_VERTICES:
            raise TooLargeError(
                f"{name} has {len(numbers):,} points, past the limit of {MAX_VERTICES:,}. "
                "Simplify the outline: detail far finer than a beam changes little."
            )
        if polygon.sizes.min() < 3 or np.linalg.matrix_rank(given - given[0], _TOUCH) < 2:
            raise InputError(
                f"{name} encloses no area: its {len(given)} points are too few, or lie on a line. "
                "Give at least three corners."
            )
        for first, second, along in polygon.meetings(polygon):
            joined = (polygon._following[first] == second) | (polygon._following[second] == first)
            apart = np.flatnonzero(~joined & (first != second))
            if apart.size:
                k = apart[0]
                u, v = polygon.vertices[first[k]] + along[k] * polygon.headings[first[k]]
                a, b = sorted(numbers[[first[k], second[k]]])
                raise InputError(
                    f"The polygon crosses or touches itself: the sides that leave {name}[{a}] and "
                    f"{name}[{b}] meet near ({u:.4g}, {v:.4g}). List the vertices in order round "
                    "the outline, and make a hole by subtracting another region."
                )
        if (lengths(polygon._closest(slice(None), np.zeros(2))) > 1 + _SAME).all():
            raise _invisible(name, given)
        return polygon

    @cached_property
    def _following(self) -> Index:
        """The number of the next vertex on each one's ring."""
        following = np.arange(1, len(self.vertices) + 1)
        following[self.sizes.cumsum() - 1] -= self.sizes
        return following

    @cached_property
    def ends(self) -> Real:
        """Of each side, shape (2, N, 2)."""
        return np.array([self.vertices, self.vertices[self._following]])

    @cached_property
    def lengths(self) -> Real:
        return lengths(self.ends[1] - self.ends[0])

    @cached_property
    def headings(self) -> Real:
        return np.asarray((self.ends[1] - self.ends[0]) / self.lengths[:, None])

    @cached_property
    def _box(self) -> Real:
        """The least and the greatest (u, v) of each side."""
        return np.sort(self.ends, axis=0)

    def _left_of(self, sides: Index, flat: Real) -> Real:
        """How far each point lies to the left of the line of its side."""
        heading, offset = self.headings.take(sides, 0), flat - self.vertices.take(sides, 0)
        return np.asarray(heading[:, 0] * offset[..., 1] - heading[:, 1] * offset[..., 0])

    def _closest(self, sides: Index | slice, flat: Real) -> Real:
        start, heading = self.vertices[sides], self.headings[sides]
        along = ((flat - start) * heading).sum(axis=1).clip(0, self.lengths[sides])
        return np.asarray(start + along[:, None] * heading)

    def depth(self, vectors: Real) -> Real:
        """The distance in u–v from the outline, positive inside. It levels off a little way out."""
        flat, (low, high) = np.ascontiguousarray(vectors[:, :2]), self._box
        passes, distance = np.zeros(len(flat)), np.full(len(flat), _REACH)
        for sides, points in _within(low[:, 1] - _REACH, high[:, 1] + _REACH, flat[:, 1]):
            at = flat.take(points, 0)
            left = self._left_of(sides, at)
            above = self.ends[:, :, 1].take(sides, 1) > at[:, 1]
            # A ray toward +u passes the rising sides that it is left of, and the falling others.
            np.add.at(passes, points, 1.0 * ((above[0] != above[1]) & (above[1] == (left > 0))))
            near = np.flatnonzero(np.abs(left) < _REACH)
            gaps = lengths(self._closest(sides[near], at[near]) - at[near])
            np.minimum.at(distance, points[near], gaps)
        return np.where(passes % 2, distance, -distance)

    def meetings(self, other: Polygon) -> Iterator[tuple[Index, Index, Real]]:
        """Sides of this polygon and of `other` that touch, and how far along the first they do."""
        (low, high), (bottom, top) = self._box, other._box

        def candidates() -> Iterator[tuple[Index, Index]]:
            yield from _within(low[:, 1] - _TOUCH, high[:, 1] + _TOUCH, bottom[:, 1])
            if other is not self:
                yield from (pair[::-1] for pair in _within(bottom[:, 1], top[:, 1], low[:, 1]))

        for a, b in candidates():
            overlap = (low[a, 0] <= top[b, 0] + _TOUCH) & (bottom[b, 0] <= high[a, 0] + _TOUCH)
            a, b = a[overlap], b[overlap]
            mine, theirs = other._left_of(b, self.ends[:, a]), self._left_of(a, other.ends[:, b])
            astride = np.array([mine, theirs])
            met = ((astride.min(axis=1) <= _TOUCH) & (astride.max(axis=1) >= -_TOUCH)).all(axis=0)
            before, after = np.abs(mine[:, met])
            yield a[met], b[met], self.lengths[a[met]] * before / (before + after + 1e-300)

    @cached_property
    def outline(self) -> Outline:
        return Outline(self)


class Outline:
    """The visible parts of a polygon's sides, as one curve on the upper hemisphere.

    Side k is foot + radius · (heading · sin a + ẑ · cos a), for angles a between its two `angles`.
    Along the curve t runs from −180 to 180 at an even pace, and skips between rings and where
    the horizon breaks it.
    """

    def __init__(self, polygon: Polygon) -> None:
        along = (polygon.ends * polygon.headings).sum(axis=2)
        feet = polygon.vertices - along[0, :, None] * polygon.headings
        radii = np.sqrt(np.maximum(1 - lengths(feet) ** 2, 0))
        seen = np.flatnonzero(np.ptp(along.clip(-radii, radii), axis=0) > _SAME / 2)
        self.polygon, self.seen, self.radii = polygon, seen, radii[seen]
        self.feet, self.headings = feet[seen], polygon.headings[seen]
        self.angles = self._angles(along[:, seen])
        spans = self.radii * np.diff(self.angles, axis=0)[0]
        first, last = (self._on_sides(np.arange(len(seen)), a)[:, :2] for a in self.angles)
        skips = 1e-6 * np.r_[False, lengths(first[1:] - last[:-1]) > _SAME][: len(seen)]
        reached = np.cumsum(skips + spans)
        #: Radians on the sphere for each unit of t.
        self.pace = float(reached.max(initial=_SAME)) / 360
        #: The t at which each side begins.
        self.corners = (np.r_[0, reached[:-1]][: len(seen)] + skips) / self.pace - 180
        breaks = np.flatnonzero(skips)
        stops = np.r_[reached[breaks - 1], reached[-1:]] / self.pace - 180
        #: The first and last t of each unbroken stretch.
        self.stretches = np.c_[np.r_[self.corners[:1], self.corners[breaks]], stops]

    def _angles(self, along: Real) -> Real:
        return np.asarray(np.arcsin((along / self.radii).clip(-1, 1)))

    def _on_sides(self, sides: Index, angles: Real) -> Real:
        radii = self.radii[sides]
        flat = self.feet[sides] + (radii * np.sin(angles))[:, None] * self.headings[sides]
        return np.column_stack([flat, radii * np.cos(angles)])

    def vectors(self, t: Real) -> Real:
        sides = np.maximum(np.searchsorted(self.corners, t, side="right") - 1, 0)
        first, last = self.angles[:, sides]
        turned = (t - self.corners[sides]) * self.pace / self.radii[sides]
        return self._on_sides(sides, np.clip(first + turned, first, last))

    @cached_property
    def landmarks(self) -> Real:
        """The t of the corners that best give the shape: all of them, if they are few."""
        t = np.append(self.corners, 180)
        flat, chosen = self.vectors(t)[:, :2], np.isin(t, [-180, 180])
        for _ in range(min(_LANDMARKS, len(t)) - 1):
            chords = np.column_stack([np.interp(t, t[chosen], x[chosen]) for x in flat.T])
            chosen[np.where(chosen, -1, lengths(flat - chords)).argmax()] = True
        return t[chosen]

    def _places(self, sides: Index, angles: Real) -> Real:
        """The t of those `angles` that lie on their sides."""
        first, last = self.angles[:, sides]
        t = self.corners[sides] + (angles.clip(first, last) - first) * self.radii[sides] / self.pace
        return np.asarray(t[(angles > first - _REACH) & (angles < last + _REACH)])

    def through_plane(self, normal: Real, offset: float) -> Real:
        """Each t at which normal·r̂ = offset."""
        lean = self.headings @ normal[:2]
        swing, needed = self.radii * np.hypot(lean, normal[2]), offset - self.feet @ normal[:2]
        sides = np.flatnonzero((np.abs(needed) < swing) & (swing > _TOUCH))
        spread = np.outer([-1, 1], np.arccos(needed[sides] / swing[sides]))
        angles = np.arctan2(lean[sides], normal[2]) + spread
        return self._places(sides, (angles + np.pi) % (2 * np.pi) - np.pi)

    def through_circle(self, centre: Real, radius: float) -> Real:
        """Each t at which (u, v) is `radius` from `centre`."""
        along = self.headings @ centre
        squares = radius**2 - lengths(self.feet + along[:, None] * self.headings - centre) ** 2
        angles = self._angles(along + np.outer([-1, 1], np.sqrt(np.maximum(squares, 0))))
        return self._places(np.flatnonzero(squares > 0), angles[:, squares > 0])

    def through_polygon(self, other: Polygon) -> Real:
        """Each t at which the outline meets that of `other`. It meets its own at its corners."""
        if other is self.polygon:
            return np.asarray(self.corners)
        found: list[Real] = [np.zeros(0)]
        for sides, _, distance in self.polygon.meetings(other):
            visible = np.isin(sides, self.seen)
            start, k = self.polygon.vertices[sides[visible]], self.seen.searchsorted(sides[visible])
            along = (start * self.headings[k]).sum(axis=1) + distance[visible]
            found.append(self._places(k, np.arcsin((along / self.radii[k]).clip(-1, 1))))
        return np.concatenate(found)


def _within(low: Real, high: Real, values: Real) -> Iterator[tuple[Index, Index]]:
    """Every pair of an interval and a value within it, as their indices, in batches."""
    order = np.argsort(values)
    first = np.searchsorted(values[order], low)
    counts = np.searchsorted(values[order], high, side="right") - first
    used = np.flatnonzero(counts)
    for batch in np.split(used, np.flatnonzero(np.diff(np.cumsum(counts[used]) // _PAIRS)) + 1):
        sizes = counts[batch]
        shifts = np.repeat(first[batch] - np.cumsum(sizes) + sizes, sizes)
        yield np.repeat(batch, sizes), order[np.arange(len(shifts)) + shifts]


def _invisible(name: str, vertices: Real) -> InputError:
    u, v = vertices[np.abs(vertices).max(axis=1).argmax()]
    return InputError(
        f"The polygon's outline lies outside visible space: {name} reaches ({u:g}, {v:g}). "
        "Give u = sin theta cos phi and v = sin theta sin phi, not degrees: u² + v² <= 1 is "
        "visible."
    )
