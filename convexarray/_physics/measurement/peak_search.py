"""The true peaks of a pattern against a mask, anywhere in a region."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
from scipy.spatial import KDTree

from convexarray._numbers import Flags, Index, Real, firsts, lengths, to_db
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.bands import Tuning
from convexarray._physics.arrays.element_responses import in_coverage
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.elements.polarization import Polarization
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.geometry.regions import Region, parts_of
from convexarray._physics.measurement import mask_discontinuities, peak_refinement
from convexarray._physics.measurement.boundary_mesh import collar_of, narrows_of
from convexarray._physics.measurement.grading import Grid, LevelFunction
from convexarray._physics.measurement.narrow_features import Tiles, tiles_of
from convexarray._physics.measurement.peak_refinement import Aims, crests
from convexarray._physics.measurement.sampling_grids import (
    AreaGrid,
    BandGrid,
    SideGrid,
    grids_over,
    lobe_widths,
    sparser,
)

Magnitude: TypeAlias = Callable[[Steering], Real]
#: A grid, coordinates on it, and the excess in dB at each.
_Summits: TypeAlias = tuple[Grid, Real, Real]

SILENCE_DB = -400.0  # stands for zero, so that differences of levels stay finite
_WINDOW_DB = 6.0  # how far below its peak the best node of a narrow lobe may lie
_CURVATURE_DB = 43.0  # x lobes from its peak, a sinusoid has fallen by 43 x² dB
_PROBE, _WIDEST = 0.04, 0.5  # lobes: the step that measures a curvature, and the widest gap
_SAME_PLACE, _SAME_DB = 0.03, 1e-3  # lobes and dB within which two climbs found one peak
#: Peaks this far inside a mask may be the next to pass it: at points, and on anything else.
_NEXT_POINT_DB, _NEXT_DB = 1.0, 3.0
_HELD_DB = 0.05  # a peak closer under its mask than this has its samples already
_FANNED = 8  # a peak gets a fan from the tolerance over this, since the next solve may raise it
_QUADRATIC_DB = 1.5  # of excess, beyond which a peak is no parabola
_CREASED_DB = 2.0  # the most that following a crease is expected to gain
_ON_CURVES, _ON_AREAS = 2, 0.65  # times the samples asked for: an area's cost the square
_LEAST_SAMPLES, _POLAR = 8, 8  # along any axis; and the most by which a pole's are thinned
#: In units of the gap along each principal axis of a peak. The last axis is the flattest.
_FANS = {
    1: np.outer([-0.67, -0.33, 0.33, 0.67], [1]),
    2: np.kron([[0.5, 0], [0, 0.27], [0, 0.53], [0, 0.8], [0, 1.3]], [[1], [-1]]),
    3: np.kron(0.55 * np.eye(3), [[1], [-1]]),
}


@dataclass(frozen=True, eq=False)
class Peaks:
    """Local maxima of the excess over a mask, in dB, and where on each grid they were found.

    `height` gives the excess at any other coordinates of a grid.
    """

    where: Directions
    excess_db: Real
    found: tuple[_Summits, ...]
    height: Callable[[Grid, Real], Real]

    def worth_adding(self, level_db: float, tolerance_db: float) -> Directions:
        """The peaks that are near `level_db` or above it, with a fan round each one above.

        A peak e dB too high, of curvature c, lies about √(e/c) from the samples that hold it down.
        The fan fills that gap, so that the next solution cannot merely move the peak aside. Masks
        flatten lobes into ridges, along which c is small and the gap is long.
        """
        parts = []
        for grid, points, values in self.found:
            excess = values - level_db
            if not grid.free:
                parts.append(grid.locate(points[excess > -_NEXT_POINT_DB])[0])
                continue
            if not (excess > -_NEXT_DB).any():
                continue
            # Several climbs may have found one peak.
            cells = np.rint(points / (_SAME_PLACE * np.array(grid.per_lobe)))
            order = np.argsort(-excess, kind="stable")
            once = order[firsts(cells[order])]
            points, values, excess = points[once], values[once], excess[once]
            high = excess > tolerance_db / _FANNED
            around = self._fans(grid, points[high], values[high], excess[high])
            near = points[high | ((excess > -_NEXT_DB) & (excess < -_HELD_DB))]
            parts.append(grid.locate(np.vstack([near, around.reshape(-1, len(grid.shape))]))[0])
        return Directions.join(parts)

    def _fans(self, grid: Grid, points: Real, values: Real, excess: Real) -> Real:
        lobes = np.diag(grid.per_lobe)[list(grid.free)]
        curvature: Real = np.full((1, len(lobes)), _CURVATURE_DB)
        frame: Real = np.eye(len(lobes))
        if len(lobes) > 1 and len(points):
            height = partial(self.height, grid)
            curvature, frame = peak_refinement.bends(height, points, values, _PROBE * lobes)
            curvature = np.clip(curvature / _PROBE**2, 1e-9, _CURVATURE_DB)
        gaps = np.sqrt(np.minimum(excess, _QUADRATIC_DB)[:, None] / curvature).clip(max=_WIDEST)
        return np.asarray(points[:, None] + (_FANS[len(lobes)] * gaps[:, None]) @ frame @ lobes)


@dataclass(frozen=True, eq=False)
class _Layer:
    """Fixed places on a grid, with all about them that does not depend on the weights."""

    grid: Grid
    points: Real
    steering: Steering
    level_db: Real

    @cached_property
    def cells(self) -> Index:
        """The flat index of the node nearest each place."""
        nodes = tuple(np.rint(self.points).astype(int).T)
        return np.asarray(np.ravel_multi_index(nodes, self.grid.shape, mode="wrap"))


@dataclass(frozen=True, eq=False)
class Search:
    """Finds where a pattern most exceeds an upper mask (`sign` 1) or misses a lower one (−1).

    With `covered_only`, directions that the element data lacks are skipped rather than an error.
    """

    array: Array
    region: Region
    component: Polarization | None = None
    level: float | LevelFunction = 0.0
    sign: int = 1
    tuning: Tuning | None = None
    covered_only: bool = False
    #: What has been learnt of a mask function's narrow parts, for other searches of it to share.
    #: With None the function is known to have none.
    tiles: dict[Hashable, Tiles | None] | None = field(default_factory=dict)

    def level_db(self, where: Directions) -> Real:
        level = self.level(where) if callable(self.level) else np.full(len(where), self.level)
        return np.clip(level, SILENCE_DB, -SILENCE_DB)

    @cached_property
    def grids(self) -> tuple[list[Grid], list[Grid]]:
        level = self.level_db if callable(self.level) else None
        body, edges = grids_over(parts_of(self.region), self.array, level, self.tuning)
        return [*body, *self._narrow_parts(body)], edges

    def _narrow_parts(self, body: list[Grid]) -> list[Grid]:
        """Return fine grids over what a mask function has between the nodes of its areas."""
        if self.tiles is None or not callable(self.level):
            return []
        found, lobe = [], lobe_widths(self.array, self.tuning)[0]
        # Lobes count by halves, so that elements which move a little do not ask for another scan.
        lobe = 2 ** np.floor(np.log2(min(lobe, 1.0)))
        for k, grid in enumerate(map(_plain, body)):
            if isinstance(grid, AreaGrid):
                if (k, lobe) not in self.tiles:
                    self.tiles[k, lobe] = tiles_of(
                        grid, lambda at: self.sign * self.level_db(at), lobe
                    )
                found.append(self.tiles[k, lobe])
        return [BandGrid(g, self.tuning, self.array) if self.tuning else g for g in found if g]

    def _locate(self, grid: Grid, points: Real) -> tuple[Directions, Flags]:
        where, inside = grid.locate(points)
        if self.covered_only:
            covered = in_coverage(self.array, where.vectors)
            inside[inside] = covered
            where = where[covered]
        return where, inside

    def _layer(self, grid: Grid, points: Real) -> _Layer:
        where, inside = self._locate(grid, points)
        steering = Steering(self.array, where, self.component)
        return _Layer(grid, points[inside], steering, self.level_db(where))

    def _layers(self, grids: list[Grid]) -> list[_Layer]:
        return [self._layer(grid, grid.nodes()) for grid in grids]

    @cached_property
    def _body(self) -> list[_Layer]:
        return self._layers(self.grids[0])

    @cached_property
    def _scan(self) -> list[_Layer]:
        """The body, or fewer nodes where those serve as well to find its peaks."""
        if callable(self.level):
            return self._body
        grids = [sparser(grid, self.array) for grid in self.grids[0]]
        return self._body if grids == self.grids[0] else self._layers(grids)

    @cached_property
    def _edges(self) -> list[_Layer]:
        """The outlines of areas, and the lines where a mask function steps or creases."""
        outlines = self._layers(self.grids[1])
        return outlines + [self._layer(body.grid, at) for body, (at, _) in self._breaks.items()]

    @cached_property
    def _details(self) -> list[_Layer]:
        """Grids for what the others are too coarse to see: collars, and the lesser corners."""
        level = self.level_db if callable(self.level) else None
        lobe = lobe_widths(self.array, self.tuning)[0]
        jagged = [edge for edge in parts_of(self.region).edges if len(edge.corners)]
        grids: list[Grid | None] = [SideGrid(jagged, lobe, level)] if jagged else []
        for body in self._scan:
            grid = _plain(body.grid)
            if not isinstance(grid, AreaGrid):
                continue
            if self.sign > 0:
                cliffs = self._breaks[body][1] if level else np.zeros((0, 3))
                grids.append(collar_of(grid.area, lobe, level, cliffs, grid.steps.min()))
            else:
                grids.append(narrows_of(grid.area, lobe, grid.steps.max()))
        tuned = [BandGrid(g, self.tuning, self.array) if self.tuning else g for g in grids if g]
        return self._layers(tuned)

    @cached_property
    def _breaks(self) -> dict[_Layer, tuple[Real, Real]]:
        stepped = [b for b in self._body if b.grid.dimension == 2] if callable(self.level) else []
        return {body: self._breaks_in(body) for body in stepped}

    def _breaks_in(self, body: _Layer) -> tuple[Real, Real]:
        """The coordinates of the mask's steps and creases, and the vectors to its cliffs."""
        grid, nodes = body.grid, body.points

        def level(points: Real) -> Real:
            """The mask, signed so that lower is tighter."""
            where, inside = grid.locate(points)
            result = np.full(len(points), np.nan)
            result[inside] = self.sign * self.level_db(where)
            return result

        table, cells = np.full(grid.shape, np.nan), tuple(nodes.astype(int).T)
        table[cells] = self.sign * body.level_db
        sides, cliffs = [], []
        for axis in (0, 1):
            around = np.array([np.roll(table, -n, axis)[cells] for n in range(-3, 4)])
            step = np.eye(len(grid.shape))[axis]
            left, right = mask_discontinuities.find_steps(
                level, nodes, nodes + step, around[3], around[4]
            )
            feet, high = mask_discontinuities.lower_sides(level, left, right)
            sides += [feet, mask_discontinuities.find_creases(level, nodes, step, around)]
            cliffs.append(feet[high])
        corners = mask_discontinuities.find_corners(level, np.vstack(cliffs))
        feet = grid.locate(np.vstack([*cliffs, corners]))[0].vectors
        return np.vstack([*sides, corners]), np.unique(feet, axis=0)

    def samples(self, per_lobe: float) -> Directions:
        """An even choice of about `per_lobe` nodes to a lobe, with every point, end and step."""
        parts = []
        for layer in (*self._body, *self._edges):
            grid, cells = layer.grid, np.rint(layer.points)
            wanted = per_lobe * (_ON_CURVES if grid.dimension == 1 else _ON_AREAS)
            most = np.maximum(np.array(grid.shape) // _LEAST_SAMPLES, 1)
            strides = np.clip(np.array(grid.per_lobe) // wanted, 1, most)
            far = layer.steering.where.ranges is None and not isinstance(_plain(grid), Tiles)
            if grid.dimension == 2 and len(cells) and far:
                # Toward a pole the nodes crowd together, and fewer of them are needed.
                area = grid.measure(cells)
                strides = np.tile(strides, (len(cells), 1))
                strides[:, 1] = np.rint(strides[:, 1] * (area.max() / area).clip(max=_POLAR))
            along = cells % strides == 0
            for axis in grid.free if isinstance(grid, BandGrid) and grid.dimension < 2 else ():
                # Fields are at their worst at the ends of arcs, and of the band.
                column, nodes = cells[:, axis], np.unique(cells[:, axis])
                along[:, axis] |= ~(np.isin(column - 1, nodes) & np.isin(column + 1, nodes))
            chosen = along[:, grid.free].all(axis=1)
            if grid.dimension == 1 and len(grid.shape) == 1:
                moved = lengths(np.diff(layer.steering.where.locations, axis=0)) > 1e-8
                cuts = moved & (np.diff(cells[:, 0]) > 1)
                cuts |= np.abs(np.diff(layer.level_db)) > mask_discontinuities.CLIFF_DB
                chosen |= np.r_[True, cuts] | np.r_[cuts, True]
            parts.append(layer.steering.where[chosen])
        return Directions.join(parts)

    def quadrature(self) -> Directions:
        """Nodes whose shares give a sum over points, and an integral in degrees over the rest."""
        layers = [layer for layer in self._body if not isinstance(_plain(layer.grid), Tiles)]
        where = Directions.join([layer.steering.where for layer in layers])
        shares = [layer.grid.measure(layer.points) for layer in layers]
        areas = parts_of(self.region).areas
        for k, layer in enumerate(layers):
            for earlier in areas[: max(k - len(shares) + len(areas), 0)]:
                shares[k] = shares[k] * ~earlier.contains(layer.steering.where.vectors)
        return replace(where, share=np.concatenate(shares))

    def creases(self) -> Directions:
        """Places along the lines where a mask function steps or creases within an area."""
        layers = self._edges[len(self.grids[1]) :]
        return Directions.join([layer.steering.where for layer in layers])

    def outline(self) -> Directions:
        """The nodes along the edges of the areas. Where they crowd, their shares are below 1."""
        parts = []
        for layer in self._edges:
            gaps = layer.grid.measure(layer.points)
            parts.append(replace(layer.steering.where, share=gaps / (gaps.max(initial=0) or 1)))
        return Directions.join(parts)

    def _excess(self, magnitude: Magnitude, steering: Steering, level_db: Real) -> Real:
        return self.sign * (np.maximum(to_db(magnitude(steering)), SILENCE_DB) - level_db)

    def excess_db(self, magnitude: Magnitude, where: Directions) -> Real:
        steering = Steering(self.array, where, self.component)
        return self._excess(magnitude, steering, self.level_db(where))

    def _height(self, magnitude: Magnitude, grid: Grid, points: Real) -> Real:
        where, inside = self._locate(grid, points)
        heights = np.full(len(points), -np.inf)
        heights[inside] = self.excess_db(magnitude, where)
        return heights

    def summits(self, magnitude: Magnitude) -> list[_Summits]:
        """On each grid, the nodes that no neighbour tops, and their excess."""
        layers = (*self._scan, *self._edges, *self._details)
        return [self._summits(magnitude, layer) for layer in layers]

    def crests(self, magnitude: Magnitude, floor_db: float) -> Directions:
        """Places along those ridges of the excess that are above `floor_db`."""
        parts = [Directions.at([])]
        for layer in self._scan:
            if isinstance(layer.grid, AreaGrid):
                excess = self._excess(magnitude, layer.steering, layer.level_db)
                found = crests(layer.grid, layer.points, excess, floor_db)
                parts.append(self._locate(layer.grid, found)[0])
        return Directions.join(parts)

    def inner_summits(self, magnitude: Magnitude) -> list[_Summits]:
        """The `summits`, without the grids that follow the edges of areas."""
        return [self._summits(magnitude, layer) for layer in self._scan]

    def _summits(self, magnitude: Magnitude, layer: _Layer) -> _Summits:
        values = self._excess(magnitude, layer.steering, layer.level_db)
        top = _tops(layer, values)
        return layer.grid, layer.points[top], values[top]

    def refine(
        self, magnitude: Magnitude, grid: Grid, points: Real, values: Real, aims: Aims | None = None
    ) -> _Summits:
        """The same summits, each moved between the nodes to its true top.

        With `aims`, the climbs that cannot matter to them are given up.
        """
        height = partial(self._height, magnitude, grid)
        axes = np.eye(len(grid.shape))[list(grid.free)]
        sweeping = self.tuning and self.tuning.continuous
        if len(points) and len(axes) == 1:
            points, values = peak_refinement.zoom(height, points, values, axes[0])
        elif len(points) and len(axes) > 1:
            dips = self.sign < 0
            points, values, stuck = peak_refinement.climb(height, points, values, axes, dips, aims)
            if callable(self.level) or sweeping:
                stuck &= values > min(values.max(), 0) - _CREASED_DB
                if grid.dimension == 2 and callable(self.level):
                    top = peak_refinement.follow_crease(height, points[stuck], values[stuck])
                    points[stuck], values[stuck] = top
                if sweeping and len(points):
                    # The ends of the band, and the steps of a mask, run along the axes.
                    before = values
                    for axis in axes:
                        points, values = peak_refinement.zoom(height, points, values, axis)
                    # A point that has left the end of the band has a new slope to climb.
                    if (moved := values > before + _SAME_DB).any():
                        again = peak_refinement.climb(
                            height, points[moved], values[moved], axes, dips, aims
                        )
                        points[moved], values[moved], _ = again
        return grid, points, values

    def peaks(self, magnitude: Magnitude, level_db: float = 0.0) -> Peaks:
        """Every peak that is near `level_db` or above it; or else those near the highest."""
        summits = self.summits(magnitude)
        highest = max(values.max(initial=-np.inf) for _, _, values in summits)
        # A dip toward a null can be any amount deeper than the nodes beside it.
        floor = min(highest, level_db) - _WINDOW_DB if self.sign > 0 else -np.inf
        found, parts, excess = [], list[Directions](), np.zeros(0)
        details = [layer.grid for layer in self._details]
        for grid, points, values in summits:
            points, values = points[values >= floor], values[values >= floor]
            inner = grid.dimension == 2 and not callable(self.level)  # the edges have their grid
            aims = (level_db, highest) if inner else None
            _, points, values = self.refine(magnitude, grid, points, values, aims)
            where = grid.locate(points)[0]
            if grid in details and len(points):
                new = self._unseen(where, values, Directions.join(parts), excess)
                where, points, values = where[new], points[new], values[new]
            found.append((grid, points, values))
            parts.append(where)
            excess = np.r_[excess, values]
        return Peaks(Directions.join(parts), excess, tuple(found), partial(self._height, magnitude))

    def rough_peaks(self, magnitude: Magnitude) -> Peaks:
        """The peaks that the coarser grids show, each left at its best node."""
        found = tuple(self._summits(magnitude, layer) for layer in (*self._scan, *self._edges))
        where = Directions.join([grid.locate(points)[0] for grid, points, _ in found])
        excess = np.concatenate([values for *_, values in found])
        return Peaks(where, excess, found, partial(self._height, magnitude))

    def _unseen(self, where: Directions, values: Real, known: Directions, excess: Real) -> Flags:
        """Which peaks repeat neither a `known` one nor a higher one of their own."""
        radius = np.radians(_SAME_PLACE * lobe_widths(self.array, self.tuning)[0])
        known, excess = known[~known.nearby], excess[~known.nearby]
        heights = np.r_[excess + _SAME_DB, values]
        waves, order = np.vstack([known.waves, where.waves]), np.argsort(-heights, kind="stable")
        # The highest in each small cell stands for the rest, so that the pairs are few.
        order = order[firsts(np.rint(waves[order] * (2 / radius)))]
        lower = KDTree(waves[order]).query_pairs(radius, output_type="ndarray")[:, 1]
        new = np.zeros(len(heights), bool)
        new[np.delete(order, lower)] = True
        return new[len(known) :]


def _plain(grid: Grid) -> Grid:
    """Return a grid without its axis of frequency."""
    return grid.grid if isinstance(grid, BandGrid) else grid


def _tops(layer: _Layer, values: Real) -> Flags:
    grid = layer.grid
    if not grid.free or not len(values):
        return np.ones(len(values), bool)
    # A slight tilt breaks the ties along a level ridge, which then counts once.
    tilted = np.round(values, 9) - 1e-10 * np.arange(len(values)) / len(values)
    table = np.full(grid.shape, -np.inf)
    np.maximum.at(table.ravel(), layer.cells, tilted)
    return np.asarray(tilted >= grid.highest_around(table).ravel()[layer.cells])
