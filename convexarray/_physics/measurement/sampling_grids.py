"""Grids over a region, fine enough to resolve every lobe that an array can form.

A grid gives continuous coordinates in which its nodes are the integers, so that a search can
move between the nodes without knowing what kind of region it is in.
"""

from __future__ import annotations

import itertools
import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import ndimage

from convexarray._numbers import Flags, Real, lengths, norm
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.bands import Tuning
from convexarray._physics.elements.patterns import Cosine, Isotropic
from convexarray._physics.geometry.directions import Directions, frame_toward, unit_vectors
from convexarray._physics.geometry.parts import Parts
from convexarray._physics.geometry.spherical_geometry import Arc, Area
from convexarray._physics.measurement.grading import (
    Grid,
    LevelFunction,
    graded,
    merged,
    runs_along,
    trapezoid,
)
from convexarray._physics.measurement.panel_grids import PanelGrid

_PER_LOBE, _CROWD = 16, 16  # nodes on an arc, and more toward each end
_WIDEST_STEP, _LEAST_NODES = 0.25, 24  # on an arc, for the element's pattern and a short notch's
#: An area has from the first to the second of these nodes to a lobe; the more where that is cheap.
_AREA_PER_LOBE, _CHEAP_STEP, _DISC_PER_LOBE = (4, 6), 0.75, 5
_AREA_STEP, _MASKED_STEP = 1.5, 1.0  # degrees at most, and where a mask function must be seen
_PATCH = 20, 45  # a radius in steps, and in degrees, up to which an area has a flat grid of its own
_OUTLINE, _SPARE = 33, 1.02  # points on each edge, and a factor for its bulge between them
#: By the dimension of the places: nodes to a lobe across a band, and more toward each end.
_ACROSS_BAND = (_PER_LOBE, _CROWD), (4, 3), (4, 0)
#: The same for an area of so few nodes. Its own ripples are too wide to slide off it.
_SMALL_AREA, _ACROSS_SMALL_AREA = 4000, (6, 4)
_SIDE_NODES = 4096  # shared among the sides of an edge that has many


class PointGrid(Grid):
    def __init__(self, where: Directions) -> None:
        self.where = where
        self.shape, self.per_lobe, self.free, self.dimension = (len(where),), (1.0,), (), 0

    def locate(self, coordinates: Real) -> tuple[Directions, Flags]:
        return self.where[coordinates[:, 0].astype(int)], np.ones(len(coordinates), bool)

    def measure(self, nodes: Real) -> Real:
        return np.ones(len(nodes))


class ArcGrid(Grid):
    """Arcs laid end to end, and cut at each step of the mask. A dead node follows each run."""

    free, dimension = (0,), 1

    def __init__(self, arcs: Sequence[Arc], lobe: float, level: LevelFunction | None) -> None:
        self.arcs, step = arcs, min(lobe / _PER_LOBE, _WIDEST_STEP)
        runs = [(arc, t) for arc in arcs for t in self._runs(arc, step, lobe, level)]
        # Arcs of one curve have one owner, so that they are located together.
        last = {(arc.curve, arc.signed): k for k, arc in enumerate(arcs)}
        self.t = np.concatenate([np.append(t, 0) for _, t in runs])
        self.owner = np.concatenate([[last[a.curve, a.signed]] * len(t) + [-1] for a, t in runs])
        self.shares = np.concatenate([np.append(trapezoid(t) * arc.pace, 0) for arc, t in runs])
        self.shape, self.per_lobe = (len(self.t),), (lobe / step,)

    def _runs(self, arc: Arc, step: float, lobe: float, level: LevelFunction | None) -> list[Real]:
        return runs_along(arc, min(step, arc.length / _LEAST_NODES), lobe, _CROWD, level)

    def locate(self, coordinates: Real) -> tuple[Directions, Flags]:
        # Past either end lies a dead node: the last one, as index −1 also is.
        place = np.clip(coordinates[:, 0], -1, len(self.t) - 1)
        before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
        inside = (self.owner[before] >= 0) & (self.owner[after] >= 0)
        t = (self.t[before] + (place - before) * (self.t[after] - self.t[before]))[inside]
        if all(arc.signed for arc in self.arcs):
            return Directions.at(t), inside
        owner = self.owner[before[inside]]
        parts = Directions.join([self.arcs[k].at(t[owner == k]) for k in np.unique(owner)])
        return parts[np.argsort(np.argsort(owner, kind="stable"))], inside

    def measure(self, nodes: Real) -> Real:
        return np.asarray(self.shares[nodes[:, 0].astype(int)])


class SideGrid(ArcGrid):
    """Edges with lesser corners between their ends, cut at each so that every run is smooth."""

    @cached_property
    def _fractions(self) -> Real:
        """The nodes that each side has at least, which crowd toward its ends."""
        sides = sum(len(arc.corners) + 1 for arc in self.arcs)
        count = min(max(_SIDE_NODES // sides, 3), 2 * _CROWD)
        return np.asarray(np.sin(np.linspace(0, np.pi / 2, count)) ** 2)

    def _runs(self, arc: Arc, step: float, lobe: float, level: LevelFunction | None) -> list[Real]:
        runs, corners = [], arc.corners
        for run in super()._runs(arc, step, lobe, level):
            ends = np.r_[run[0], corners[(corners > run[0]) & (corners < run[-1])], run[-1]]
            inner = ends[:-1, None] + np.diff(ends)[:, None] * self._fractions[1:-1]
            t = merged(np.sort(np.r_[ends, inner.ravel()]), run)
            cuts = np.flatnonzero(np.isin(t, ends))
            runs += [t[a : b + 1] for a, b in itertools.pairwise(cuts)]
        return runs


class AreaGrid(Grid):
    area: Area
    steps: Real  # degrees
    free, dimension = (0, 1), 2

    @abstractmethod
    def _vectors(self, coordinates: Real) -> Real: ...

    def mesh(self, first: Real, second: Real) -> Real:
        """Return the vectors at every pair of two coordinates, the second running faster."""
        return self._vectors(np.stack(np.meshgrid(first, second, indexing="ij"), -1).reshape(-1, 2))

    def locate(self, coordinates: Real) -> tuple[Directions, Flags]:
        vectors = self._vectors(coordinates)
        inside = self.area.contains(vectors)
        return Directions.toward(vectors[inside]), inside


class GlobeGrid(AreaGrid):
    """Polar angle and azimuth about an axis. No node lies on a pole."""

    periodic = (1,)

    def __init__(self, area: Area, frame: Real, lobes: Real, steps: Real) -> None:
        self.area, self.frame = area, frame
        self.shape = 2 * math.ceil(90 / steps[0]), 4 * math.ceil(90 / steps[1])
        self.steps = np.array([180, 360]) / self.shape
        self.per_lobe = tuple(lobes / self.steps)

    def _vectors(self, coordinates: Real) -> Real:
        return unit_vectors(*((coordinates + np.array([0.5, 0])) * self.steps).T) @ self.frame.T

    def mesh(self, first: Real, second: Real) -> Real:
        polar, azimuth = np.radians((first + 0.5) * self.steps[0]), second * self.steps[1]
        around = np.sin(polar)[:, None, None] * (unit_vectors(90, azimuth) @ self.frame.T)
        return np.reshape(around + np.cos(polar)[:, None, None] * self.frame[:, 2], (-1, 3))

    def measure(self, nodes: Real) -> Real:
        polar = np.radians((nodes[:, 0] + 0.5) * self.steps[0])
        return np.asarray(np.sin(polar) * self.steps.prod())


class PatchGrid(AreaGrid):
    """A square on the tangent plane, for an area too small for a globe's grid to resolve."""

    def __init__(self, area: Area, centre: Real, radius: float, lobe: float, step: float) -> None:
        self.area, self.frame = area, frame_toward(centre)
        reach = math.degrees(math.tan(math.radians(radius)))
        self.half = max(math.ceil(reach / step), 20)
        self.steps = np.full(2, reach / self.half)
        self.shape, self.per_lobe = (2 * self.half + 1,) * 2, tuple(lobe / self.steps)

    def _on_plane(self, coordinates: Real) -> Real:
        flat = np.radians((coordinates - self.half) * self.steps)
        return np.column_stack([flat, np.ones(len(flat))])

    def _vectors(self, coordinates: Real) -> Real:
        on_plane = self._on_plane(coordinates)
        return (on_plane / lengths(on_plane)[:, None]) @ self.frame.T

    def measure(self, nodes: Real) -> Real:
        return np.asarray(self.steps.prod() / lengths(self._on_plane(nodes)) ** 3)


class DiscGrid(AreaGrid):
    """The upper hemisphere from above, for a flat array, whose lobes are even in u and v.

    A direction lies sin(aθ)/a from the centre. With a below 1 the horizon is no fold.
    """

    _A = 0.8

    def __init__(self, area: Area, lobes: Real, steps: Real) -> None:
        self.area, self.steps = area, steps
        self.half = np.ceil(np.degrees(np.sin(self._A * np.pi / 2) / self._A) / steps)
        self.shape, self.per_lobe = tuple(2 * int(n) + 1 for n in self.half), tuple(lobes / steps)

    def _theta(self, coordinates: Real) -> tuple[Real, Real]:
        """In radians, with the place in the plane."""
        flat = np.radians((coordinates - self.half) * self.steps)
        return np.arcsin(np.minimum(self._A * np.hypot(*flat.T), 1)) / self._A, flat

    def _vectors(self, coordinates: Real) -> Real:
        theta, flat = self._theta(coordinates)
        stretch = np.sin(theta) / np.maximum(np.hypot(*flat.T), 1e-300)
        return np.column_stack([flat * stretch[:, None], np.cos(theta)])

    def measure(self, nodes: Real) -> Real:
        turns = self._theta(nodes)[0] / np.pi
        return np.asarray(self.steps.prod() * np.sinc(turns) / np.sinc(2 * self._A * turns))


class BandGrid(Grid):
    """Another grid, with frequency as one more axis."""

    def __init__(self, grid: Grid, tuning: Tuning, array: Array) -> None:
        self.grid, self.tuning = grid, tuning
        self.periodic, self.dimension = grid.periodic, grid.dimension
        if tuning.listed is not None:
            self.ratios, self.free = tuning.listed, grid.free
            self.shape, self.per_lobe = (*grid.shape, len(self.ratios)), (*grid.per_lobe, 1)
            return
        slide = tuning.lobes(array)
        # Ripples crowd toward the ends of a band too. Where the angle is free, they slide into
        # the edge of the region, and the nodes there do most of the work.
        per_lobe, crowd = _ACROSS_BAND[grid.dimension]
        if grid.dimension == 2 and math.prod(grid.shape) <= _SMALL_AREA:
            per_lobe, crowd = _ACROSS_SMALL_AREA
        fractions = graded(max(slide, 1), 1 / per_lobe, 1, crowd)
        self.ratios = tuning.low + fractions * (tuning.high - tuning.low)
        self.shape = (*grid.shape, len(self.ratios))
        self.per_lobe = (*grid.per_lobe, per_lobe * max(slide, 1) / max(slide, 0.25))
        self.free = (*grid.free, len(grid.shape))

    def locate(self, coordinates: Real) -> tuple[Directions, Flags]:
        where, inside = self.grid.locate(coordinates[:, :-1])
        ratio = np.interp(coordinates[inside, -1], np.arange(self.shape[-1]), self.ratios)
        return where.tuned(ratio, self.tuning.delayed_toward), inside

    def measure(self, nodes: Real) -> Real:
        shares = trapezoid(self.ratios) if self.tuning.continuous else np.ones(len(self.ratios))
        share = (shares / shares.sum())[nodes[:, -1].astype(int)]
        return np.asarray(self.grid.measure(nodes[:, :-1]) * share)

    def highest_around(self, table: Real) -> Real:
        table = self.grid.highest_around(table)
        return ndimage.maximum_filter1d(table, 3, axis=-1) if self.tuning.continuous else table


def chart(array: Array) -> tuple[Real, Real]:
    """A frame for polar coordinates, and the aperture that sets the detail along each of them.

    The pole lies along a long, thin array, whose pattern then varies slowly in azimuth.
    """
    aperture = aperture_of(array)
    thin = aperture.extents[1] < aperture.extents[0] / 2
    frame = frame_toward(aperture.axes[0]) if thin else np.eye(3)
    across = 2 * lengths(aperture.centred @ frame[:, :2]).max()
    return frame, np.array([aperture.diameter, across]) + 2 * aperture.element.radius


def lobe_widths(array: Array, tuning: Tuning | None) -> Real:
    """The degrees across the narrowest ordinary lobe, along each axis of the `chart`."""
    apertures = chart(array)[1] * (tuning.high if tuning else 1)
    return np.asarray(np.degrees(1 / np.maximum(apertures, 0.5)))


def grids_over(
    parts: Parts, array: Array, level: LevelFunction | None = None, tuning: Tuning | None = None
) -> tuple[list[Grid], list[Grid]]:
    """The grids that cover a region, and those along the edges of its areas."""
    frame, lobes = chart(array)[0], lobe_widths(array, tuning)
    steps = np.maximum(lobes / _AREA_PER_LOBE[1], _CHEAP_STEP)
    steps = np.minimum(
        lobes / _AREA_PER_LOBE[0], steps.clip(max=_MASKED_STEP if level else _AREA_STEP)
    )
    body: list[Grid] = [PointGrid(parts.points)] if len(parts.points) else []
    body += [ArcGrid(parts.arcs, lobes[0], level)] if parts.arcs else []
    top = tuning.high if tuning else 1
    body += [PanelGrid(panel, array, top) for panel in parts.panels]
    for area in parts.areas:
        cap = _enclosing_cap(area)
        if cap and cap[1] < min(_PATCH[0] * steps.max(), _PATCH[1]):
            body.append(PatchGrid(area, *cap, lobes[0], steps[0]))
        else:
            body.append(GlobeGrid(area, frame, lobes, steps))
    edges: list[Grid] = [ArcGrid(parts.edges, lobes[0], level)] if parts.edges else []
    edges += [PanelGrid(edge, array, top) for panel in parts.panels for edge in panel.edges]
    if tuning:
        body = [BandGrid(grid, tuning, array) for grid in body]
        edges = [BandGrid(grid, tuning, array) for grid in edges]
    return body, edges


def sparser(grid: Grid, array: Array) -> Grid:
    """A grid that finds the same lobes with fewer nodes, or else `grid` itself."""
    flat = not np.ptp(array.positions[:, 2]) and aperture_of(array).shared
    if not (flat and isinstance(array.element, Isotropic | Cosine) and isinstance(grid, GlobeGrid)):
        return grid
    thin = grid.frame[2, 2] < 1  # the globe's rows then follow the cones of the array's lobes
    if thin or not grid.area.upper:
        return grid
    lobes = np.degrees(1 / np.maximum(np.ptp(array.positions[:, :2], axis=0), 0.5))
    disc = DiscGrid(grid.area, lobes, np.clip(lobes / _DISC_PER_LOBE, grid.steps.min(), _AREA_STEP))
    return disc if math.prod(disc.shape) < math.prod(grid.shape) / 2 else grid


def _enclosing_cap(area: Area) -> tuple[Real, float] | None:
    """The centre and angular radius of a cap round the area, if a small one exists."""
    if not area.edges:
        return None
    outline = np.vstack([edge.traced(_OUTLINE).vectors for edge in area.edges])
    centre = outline.mean(axis=0)
    if norm(centre) < 0.5 or area.contains(-centre[None] / norm(centre))[0]:
        return None
    centre /= norm(centre)
    return centre, _SPARE * math.degrees(2 * math.asin(min(lengths(outline - centre).max() / 2, 1)))
