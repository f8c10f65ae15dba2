"""The strip along an area's edge, where the ripples of a deep notch are too fine for its grid.

A collar is a row of spokes, each of which runs into the area from a point of the edge, or into the
tighter side from a cliff of the mask. `grading` says why their nodes are even in √distance.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from convexarray._numbers import Flags, Index, Real, lengths
from convexarray._physics.geometry.directions import Directions, frame_toward
from convexarray._physics.geometry.spherical_geometry import Area
from convexarray._physics.measurement.grading import Grid, LevelFunction, runs_along
from convexarray._physics.measurement.mask_discontinuities import RING, away_from_cliffs

#: Where each spoke starts, its unit heading, and the radians to the next spoke.
_Spokes: TypeAlias = tuple[Real, Real, Real]
#: A mask at vectors along the last axis: lower where it is tighter, and inf outside the area.
_Slack: TypeAlias = Callable[[Real], Real]

_REACH, _PER_LOBE = 1.5, 5  # the lobes that a spoke spans, and the spokes to a lobe
_WIDEST_LOBE = 12.0  # degrees: small arrays can ripple faster than their size suggests
_CROWD = 7  # more spokes toward each corner
_MOST_JAGGED = 200  # spokes on an edge that zigzags, whose length is no measure of its extent
_WALL_DB = 6.0  # a rise of the mask that ends a spoke, as the far edge does
_ACROSS = 0.6  # of a narrow place: a spoke ends a little past the middle, so its nodes close up
_PROBES = 1.25 ** np.arange(-32.0, 0)  # of the longest spoke's width, down to about a thousandth
_FAN = np.radians([[20], [40], [60], [80]])  # at a re-entrant corner, about a third of a step apart
#: The nearest spokes are sought among so many, by their feet and, so much less, by their headings.
_CANDIDATES, _HEADING = 7, 8
#: A spoke runs beside another if it lies between these gaps to one side, and is this like it.
_BESIDE, _ALIKE = (0.2, 2.5), 0.3
_TWIN, _RING = 300, 0.02  # feet closer than a step over this are one; the ring that finds a normal


class BoundaryMesh(Grid):
    """The coordinates are the distance sideways, the row along a spoke, and the spoke's number."""

    free, dimension, rows = (0, 1), 2, 16

    def __init__(self, area: Area, spokes: _Spokes, length: Real) -> None:
        self.area, (self.anchors, headings, gaps) = area, spokes
        self.along = headings * length[:, None]
        self.sideways = np.cross(self.anchors, headings) * gaps[:, None]
        self.shape, self.per_lobe = (1, self.rows + 1, len(length)), (_PER_LOBE, _PER_LOBE, 1.0)
        self.neighbours = self._neighbours()

    @classmethod
    def of(cls, area: Area, spokes: _Spokes, length: Real, kept: Flags) -> BoundaryMesh | None:
        anchors, headings, gaps = (column[kept] for column in spokes)
        return cls(area, (anchors, headings, gaps), length[kept]) if kept.any() else None

    def _neighbours(self) -> Index:
        """For each spoke, the next on either side that runs beside it, or else itself."""
        own = np.arange(len(self.anchors))[:, None]
        tree = KDTree(np.hstack([self.anchors, self.along / _HEADING]))
        near = tree.query(tree.data, k=np.arange(min(_CANDIDATES, len(own))) + 1)[1]
        offsets = self.anchors[near] - self.anchors[own]
        side = np.einsum("pkc,pc->pk", offsets, self.sideways) / lengths(self.sideways[own]) ** 2
        close = lengths(offsets) < _BESIDE[1] * lengths(self.sideways[own])
        close &= lengths(self.along[near] - self.along[own]) < _ALIKE * lengths(self.along[own])
        # The nearest of all is the spoke itself, on which `argmax` falls back.
        first = [(close & (sign * side > _BESIDE[0])).argmax(axis=1) for sign in (-1, 1)]
        return np.asarray(near[own[:, 0], first])

    def locate(self, coordinates: Real) -> tuple[Directions, Flags]:
        spoke = np.rint(coordinates[:, 2]).astype(int)
        vectors = self.anchors[spoke] + coordinates[:, :1] * self.sideways[spoke]
        vectors += (coordinates[:, 1:2] / self.rows) ** 2 * self.along[spoke]
        vectors /= lengths(vectors)[:, None]
        inside = self.area.contains(vectors)
        return Directions.toward(vectors[inside]), inside

    def measure(self, nodes: Real) -> Real:
        return np.zeros(len(nodes))  # the area's own grid has counted it all

    def highest_around(self, table: Real) -> Real:
        highest = self._highest_nearby(table)
        highest[:, [0, -1]] = np.inf  # the edge, and all past the spoke, have grids of their own
        return highest

    def _highest_nearby(self, table: Real) -> Real:
        along = ndimage.maximum_filter1d(table, 3, axis=1)
        return np.asarray(np.max([along, *(along[:, :, side] for side in self.neighbours)], axis=0))


class Narrows(BoundaryMesh):
    """Spokes across the parts of an area that are too thin to hold a node of its grid.

    Troughs do not crowd toward an edge, but a null can lie between two edges and far below both.
    """

    rows = 2

    def highest_around(self, table: Real) -> Real:
        return self._highest_nearby(table)


def collar_of(
    area: Area, lobe: float, level: LevelFunction | None, cliffs: Real, step: float
) -> BoundaryMesh | None:
    """The collar along the edges of `area` and the `cliffs` of an upper mask, `step`° apart."""
    across_cliffs = _across_cliffs(partial(_slack, area, level), cliffs, np.radians(step))
    spokes, length = _spokes(area, lobe, level, across_cliffs)
    return BoundaryMesh.of(area, spokes, length, length > 0)


def narrows_of(area: Area, lobe: float, step: float) -> BoundaryMesh | None:
    """The narrows of an area whose grid has nodes `step`° apart."""
    spokes, length = _spokes(area, lobe, None, (np.zeros((0, 3)), np.zeros((0, 3)), np.zeros(0)))
    return Narrows.of(area, spokes, length, (length > 0) & (length < np.radians(step)))


def _spokes(
    area: Area, lobe: float, level: LevelFunction | None, others: _Spokes
) -> tuple[_Spokes, Real]:
    """Those from the edges after the `others`, and their lengths: 0 for any that leads outside."""
    lobe, parts = min(lobe, _WIDEST_LOBE), [others]
    for edge in area.edges:
        step = max(lobe / _PER_LOBE, edge.length / _MOST_JAGGED if len(edge.corners) else 0)
        for t in runs_along(edge, step, lobe, _CROWD, level):
            parts += _across_edge(area, edge.curve.vectors(t), np.radians(lobe / _PER_LOBE))
    anchors, headings, gaps = map(np.concatenate, zip(*parts, strict=True))
    reach = np.radians(_REACH * lobe)
    distances = reach / _ACROSS * _PROBES
    probes = _slack(area, level, anchors[:, None] + distances[:, None] * headings[:, None])
    blocked = ~(probes < probes[:, :1] + _WALL_DB)
    length = np.where(blocked.any(axis=1), _ACROSS * distances[blocked.argmax(axis=1)], reach)
    return (anchors, headings, gaps), length * ~blocked[:, 0]


def _slack(area: Area, level: LevelFunction | None, vectors: Real) -> Real:
    flat = vectors.reshape(-1, 3) / lengths(vectors).reshape(-1, 1)
    inside, slack = area.contains(flat), np.full(len(flat), np.inf)
    slack[inside] = level(Directions.toward(flat[inside])) if level and inside.any() else 0
    return slack.reshape(vectors.shape[:-1])


def _across_edge(area: Area, nodes: Real, step: float) -> list[_Spokes]:
    """Spokes at right angles to a run of `nodes`, and a fan at each end for a re-entrant corner."""
    tangents = np.gradient(nodes, axis=0)
    gaps = lengths(tangents)
    if gaps.min() < 1e-12:
        return []
    tangents /= gaps[:, None]
    normals = np.cross(nodes, tangents)
    normals /= lengths(normals)[:, None]
    left, right = (_slack(area, None, nodes + side * normals) == 0 for side in (1e-6, -1e-6))
    normals *= 1 if left.sum() >= right.sum() else -1
    spokes = [(nodes, normals, gaps)]
    for end, outward in ((0, -1), (-1, 1)):
        fan = np.cos(_FAN) * normals[end] + np.sin(_FAN) * outward * tangents[end]
        spokes.append((np.tile(nodes[end], (len(fan), 1)), fan, np.full(len(fan), step / 3)))
    return spokes


def _across_cliffs(slack: _Slack, feet: Real, step: float) -> _Spokes:
    """Spokes from points at the foot of a mask's cliffs, which are at most `step` apart."""
    gaps = KDTree(feet).query(feet, k=3)[0][:, 2].clip(max=step)
    feet, gaps = feet[gaps > step / _TWIN], gaps[gaps > step / _TWIN]
    rings = _RING * gaps[:, None, None] * RING @ frame_toward(feet)[..., :2].mT
    headings = away_from_cliffs(slack, feet, rings)
    found = headings.any(axis=1)
    return feet[found], headings[found], gaps[found]
