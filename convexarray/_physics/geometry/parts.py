"""What a region is made of, and the set operations on that."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import KDTree

from convexarray._numbers import Flags, Real
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.geometry.geostationary import Vantage
from convexarray._physics.geometry.panels import Panel
from convexarray._physics.geometry.spherical_geometry import Arc, Area, Combination, Shape


@dataclass(frozen=True, eq=False)
class Parts:
    """Areas and arcs of directions, isolated points far or near, and flat panels that are near."""

    areas: tuple[Area, ...] = ()
    arcs: tuple[Arc, ...] = ()
    points: Directions = field(default_factory=lambda: Directions.at([]))
    #: Where the directions are seen from, if they are those of places on the Earth.
    vantage: Vantage | None = None
    panels: tuple[Panel, ...] = ()
    #: That of the coordinates given to `near`.
    shape: tuple[int, ...] | None = field(default=None, compare=False)
    #: How many places are known only by their channels.
    linked: int = field(default=0, compare=False)

    @property
    def finite(self) -> bool:
        return not (self.areas or self.arcs or self.panels)

    @property
    def empty(self) -> bool:
        return self.finite and not (len(self.points) or self.linked)

    @property
    def wide(self) -> bool:
        """Whether any of it has two dimensions."""
        return bool(self.areas) or any(len(panel.sides) == 2 for panel in self.panels)

    @property
    def nearby(self) -> bool:
        """Whether any of it is at a finite distance."""
        return bool(self.panels or self.points.nearby.any())

    @property
    def edges(self) -> list[Arc]:
        """Those of its areas."""
        return [edge for area in self.areas for edge in area.edges]

    @property
    def distant(self) -> Parts:
        """Its directions, without its near places."""
        far = replace(self.points[~self.points.nearby], ranges=None)
        return replace(self, points=far, panels=(), shape=None)

    def spans(self, vectors: Real, *, arcs: bool = True) -> Flags:
        """Membership of the areas and any `arcs`, leaving out isolated points."""
        inside = np.zeros(len(vectors), bool)
        parts: tuple[Area | Arc, ...] = (*self.areas, *self.arcs * arcs)
        for part in parts:
            inside |= part.contains(vectors)
        return inside

    def holds(self, where: Directions, *, isolated: bool = True) -> Flags:
        """Membership, counting the `isolated` points or not."""
        inside = self.spans(where.vectors) & ~where.nearby
        for panel in self.panels:
            inside |= panel.contains(where.locations) & where.nearby
        if isolated and len(self.points) and len(where):
            own, asked = (np.c_[each.locations, each.nearby] for each in (self.points, where))
            inside |= KDTree(own).query(asked)[0] < 1e-9
        return inside

    def clipped(self, arcs: tuple[Arc, ...], inside: bool) -> tuple[Arc, ...]:
        """The stretches of other arcs that lie `inside` it, or else outside."""
        each = (a.clipped(lambda at: self.spans(at) == inside, self.areas, self.arcs) for a in arcs)
        return tuple(itertools.chain(*each))

    def __or__(self, other: Parts) -> Parts:
        return Parts(
            self.areas + other.areas,
            self.arcs + self.clipped(other.arcs, inside=False),
            Directions.join([self.points, other.points[~self.holds(other.points)]]),
            self.vantage or other.vantage,
            self.panels + other.panels,
        )

    def __and__(self, other: Parts) -> Parts:
        shapes = [Combination("&", a.shape, b.shape) for a in self.areas for b in other.areas]
        arcs = other.clipped(self.arcs, True) + Parts(self.areas).clipped(other.arcs, True)
        mine = self.points[other.holds(self.points)]
        points = Directions.join([mine, other.points[self.holds(other.points, isolated=False)]])
        pairs = itertools.product(self.panels, other.panels)
        ordered = (sorted(pair, key=lambda panel: len(panel.sides)) for pair in pairs)
        panels = tuple(part for lesser, greater in ordered for part in lesser.within(greater))
        return Parts(areas_of(*shapes), arcs, points, self.vantage or other.vantage, panels)

    def __sub__(self, other: Parts) -> Parts:
        shapes, panels = [area.shape for area in self.areas], self.panels
        for hole in other.areas:
            shapes = [Combination("-", shape, hole.shape) for shape in shapes]
        for gap in other.panels:
            panels = tuple(part for panel in panels for part in panel.without(gap))
        arcs, points = other.clipped(self.arcs, False), self.points[~other.holds(self.points)]
        return Parts(areas_of(*shapes), arcs, points, self.vantage or other.vantage, panels)


def areas_of(*shapes: Shape) -> tuple[Area, ...]:
    return tuple(area for area in map(Area, shapes) if not area.empty)
