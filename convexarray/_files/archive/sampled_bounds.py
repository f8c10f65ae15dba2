"""Samples that stand in for a user's function as the bound of a mask."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from convexarray._numbers import Index, Real, lengths
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.geometry.parts import Parts
from convexarray._physics.geometry.regions import Region, parts_of
from convexarray._physics.geometry.spherical_geometry import Arc, Circle

_Levels: TypeAlias = Callable[[Directions], Real]

_ARC_STEP = 0.05  # degrees
_CLOSE_DB = 1e-4
_STEP_DB = 3.0  # neighbours that differ by more have a step between them
_MOST_NODES = 50_000
_GRID = (181, 361)
_ON_PANELS = {1: 2001, 2: 101}  # samples along each side, by the number of sides


@dataclass(frozen=True, eq=False)
class SampledBound:
    """A bound in dB as a function of (theta, phi), known on one region.

    Attributes:
        points: The level at each of its `sampled_places`.
        arcs: For each of its arcs, rising parameters t and the levels there: shape (2, M).
        theta: The rows of `grid`, in degrees.
        grid: The levels over its areas, with columns evenly from phi = −180° to 180°.
    """

    region: Region
    points: Real
    arcs: tuple[Real, ...]
    theta: Real
    grid: Real

    def __repr__(self) -> str:
        return "<sampled bound>"

    def __call__(self, theta: ArrayLike, phi: ArrayLike = 0.0) -> Real:
        vectors = Directions.at(theta, phi).vectors
        # Each part offers a level and its distance; the areas yield only to a part that is hit.
        offers: list[tuple[Any, Real]] = []
        if len(self.points):
            distance, nearest = KDTree(sampled_places(self.region).vectors).query(vectors)
            offers.append((distance - 1e-12, self.points[nearest]))
        for arc, (nodes, levels) in zip(parts_of(self.region).arcs, self.arcs, strict=True):
            assert isinstance(arc.curve, Circle)
            t = np.clip(arc.wrapped(arc.curve.nearest(vectors)), arc.start, arc.stop)
            below, above, share = _bracket(nodes, t)
            gap = lengths(arc.curve.vectors(t) - vectors)
            offers.append((gap, _blend(levels[below], levels[above], share)))
        if self.grid.size:
            offers.append((np.full(len(vectors), 1e-9), self._on_grid(Directions.toward(vectors))))
        distances, offered = np.array(offers).transpose(1, 0, 2)
        chosen = offered[distances.argmin(axis=0), np.arange(len(vectors))]
        return np.asarray(chosen.reshape(np.broadcast(theta, phi).shape))

    def _on_grid(self, where: Directions) -> Real:
        top, bottom, down = _bracket(self.theta, where.theta)
        left, right, across = _bracket(np.linspace(-180, 180, self.grid.shape[1]), where.phi)
        rows = [
            _blend(self.grid[row, left], self.grid[row, right], across) for row in (top, bottom)
        ]
        return _blend(rows[0], rows[1], down)


def sampled_places(region: Region) -> Directions:
    """The region's points, then an even grid on each of its segments and rectangles."""
    parts = [parts_of(region).points]
    for panel in parts_of(region).panels:
        sides, count = len(panel.sides), _ON_PANELS[len(panel.sides)]
        steps = np.indices((count,) * sides).reshape(sides, -1).T
        parts.append(Directions.near(panel.at(steps / (count - 1))))
    return Directions.join(parts)


def sample_bound(region: Region, levels: _Levels) -> SampledBound:
    """Samples of `levels`, taken only within `region`, since it may be undefined elsewhere."""
    arcs = tuple(_along(arc, levels) for arc in parts_of(region).arcs)
    return SampledBound(
        region, levels(sampled_places(region)), arcs, *_over_areas(parts_of(region), levels)
    )


def _bracket(nodes: Real, at: Real) -> tuple[Index, Index, Real]:
    """The nodes on either side of each value, and its share of the way between them."""
    place = np.interp(at, nodes, np.arange(len(nodes)))
    below = place.astype(int)
    return below, np.minimum(below + 1, len(nodes) - 1), place - below


def _blend(first: Real, second: Real, share: Real | float) -> Real:
    """Linear between levels that are close, and the nearer one across a step."""
    with np.errstate(invalid="ignore"):
        rise = second - first
        nearer = np.where(share < 0.5, first, second)
        return np.where(np.abs(rise) <= _STEP_DB, first + share * rise, nearer)


def _along(arc: Arc, levels: _Levels) -> Real:
    t = np.linspace(arc.start, arc.stop, int((arc.stop - arc.start) / _ARC_STEP) + 2)
    values, rough = levels(arc.at(t)), np.arange(len(t) - 1)
    # Halve the intervals that interpolation misses, which closes in on every step and corner.
    for _ in range(28):
        if not rough.size or len(t) > _MOST_NODES:
            break
        middle = (t[rough] + t[rough + 1]) / 2
        found, first, second = levels(arc.at(middle)), values[rough], values[rough + 1]
        missed = ~np.isclose(found, _blend(first, second, 0.5), rtol=0, atol=_CLOSE_DB)
        missed |= ~np.isclose(first, second, rtol=0, atol=_STEP_DB)
        after = rough[missed] + 1
        t, values = np.insert(t, after, middle[missed]), np.insert(values, after, found[missed])
        added = after + np.arange(len(after))
        rough = np.column_stack([added - 1, added]).ravel()
    changes = values[1:] != values[:-1]
    return np.array([t, values])[:, np.r_[True, changes] | np.r_[changes, True]]


def _over_areas(parts: Parts, levels: _Levels) -> tuple[Real, Real]:
    if not parts.areas:
        return np.zeros(0), np.zeros((0, 0))
    rim = Directions.join([edge.traced(181) for edge in parts.edges])
    poles = Directions.at([0, 180])
    reach = np.concatenate([rim.theta, poles.theta[parts.spans(poles.vectors, arcs=False)]])
    theta = np.unique(np.linspace(reach.min(), reach.max(), _GRID[0]))
    nodes = Directions.at(theta[:, None], np.linspace(-180, 180, _GRID[1]))
    inside, grid = parts.spans(nodes.vectors, arcs=False), np.zeros(len(nodes))
    grid[inside] = levels(nodes[inside])
    if len(rim):
        grid[~inside] = levels(rim)[KDTree(rim.vectors).query(nodes.vectors[~inside])[1]]
    table = grid.reshape(len(theta), -1)
    return theta, table[:, :1] if (table == table[:, :1]).all() else table
