"""Grids on regions, as code, so fine that a pattern cannot rise far between their places."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from convexarray._numbers import Real, lengths, norm
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.bands import Tuning
from convexarray._physics.elements.patterns import radiator
from convexarray._physics.geometry.directions import Directions, angles, frame_toward
from convexarray._physics.geometry.panels import Panel
from convexarray._physics.geometry.polygons import Outline
from convexarray._physics.geometry.regions import parts_of
from convexarray._physics.geometry.spherical_geometry import (
    Arc,
    Area,
    Cap,
    Combination,
    Disc,
    Shape,
)
from convexarray._physics.measurement.grading import LevelFunction, runs_along
from convexarray._physics.measurement.peak_search import Search
from convexarray._scripts.library import CROWD
from convexarray._scripts.page import Page, in_runs, listed, number, sequence

#: Places to a lobe. A peak x lobes from the nearest place is 43 x² dB above it, so these keep all
#: within 0.015 dB. The narrower ripples beside an edge get closer places.
_ALONG_CURVES, _OVER_AREAS = 32, 40
_WIDEST_LOBE = 12.0  # degrees; a small array forms narrower lobes than its size suggests
_INNER_FREQUENCIES = 8  # times fewer inside an area, where a peak only slides with frequency
_SUNK_DB = -100.0
_ASIDE = 1e-5  # degrees from a step of a mask, over which no pattern changes by 0.01 dB
_BAND_CROWD = 20  # frequencies for the ripples at a band's ends, which are fewer than a mask's
FAR, NEAR = ("theta", "phi"), ("x", "y", "z")


@dataclass(frozen=True)
class Grid:
    """`code` gives the `columns`. Lines in `more` add the `tables` to them, or drop places."""

    code: str
    columns: tuple[str, ...]
    #: Code for coordinates in which places a unit apart lie on different lobes.
    cells: str
    #: How many places it has, or inf for an area's.
    size: float
    more: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()
    known: Directions | None = field(default=None, compare=False)

    @property
    def lines(self) -> list[str]:
        return [f"{', '.join(self.columns)} = {self.code}", *self.more]

    @property
    def near(self) -> bool:
        return self.columns[0] == "x"

    @property
    def arguments(self) -> str:
        return ", ".join(self.columns).replace("theta, ratio", "theta, 0, ratio")

    @property
    def ratio(self) -> str:
        """Of each place's frequency to the array's own."""
        return "ratio" if "ratio" in self.columns else "1"

    def adding(self, name: str, table: str) -> Grid:
        return replace(self, more=(*self.more, f"{name} = {table}"), tables=(*self.tables, name))


class Grids:
    """Writes the grids of one array. `fineness` divides the step along curves."""

    def __init__(self, page: Page, array: Array, highest_ratio: float, fineness: float) -> None:
        self.page, self.array = page, array
        aperture = (
            aperture_of(array).extents.max() + 2 * radiator(array.element).radius + 0.5
        ) * highest_ratio
        self.lobe = min(math.degrees(1 / aperture), _WIDEST_LOBE)
        self.step = _short(self.lobe / _ALONG_CURVES / fineness)
        self.area_step = _short(self.lobe / _OVER_AREAS)
        page.define("STEP", f"STEP = {self.step}  # degrees between places along a curve")
        page.define("AREA_STEP", f"AREA_STEP = {self.area_step}  # and over an area")
        cell = _short(math.radians(self.lobe) / 2)
        page.define("CELL", f"CELL = {cell}  # about half a lobe, in direction cosines")
        #: What the grids are like, in words.
        self.stated = dict[str, None]()

    def over(self, search: Search) -> Iterator[Grid]:
        """One grid of directions and one of near places, as far as the region has them."""
        region, points = search.region, parts_of(search.region).points
        if parts_of(region).areas or parts_of(region).arcs or not points.nearby.all():
            yield self._far(search)
        if parts_of(region).panels or points.nearby.any():
            yield self._near(search)

    def at(self, where: Directions, name: str = "places") -> Grid:
        """A list of places, all far or all near."""
        columns = dict(zip(FAR, (where.theta, where.phi), strict=True))
        if where.nearby.any():
            columns = dict(zip(NEAR, where.locations.round(12).T, strict=True))
        elif not where.phi.any() and (where.frequency_ratio == 1).all():
            del columns["phi"]
        if (where.frequency_ratio != 1).any():
            columns["ratio"] = where.frequency_ratio
        codes = [self._column(name, key, each) for key, each in columns.items()]
        cells = self._cells(tuple(columns), self.array.wavelength / 4)
        return Grid(", ".join(codes), tuple(columns), cells, len(where), known=where)

    def _column(self, name: str, key: str, values: Real) -> str:
        """Angles are often chosen to be even in their sines."""
        sines = key == "theta" and not in_runs(values) and in_runs(np.sin(np.radians(values)))
        even = sines and self.page.first_equal([f"np.degrees(np.arcsin({sines}))"], values)
        return even or self.page.numbers(f"{name} {key}", values)

    def places(self, grid: Grid, tuning: Tuning | None) -> Directions:
        """Those that the script will have."""
        if grid.known is not None:
            return grid.known
        found = dict(zip(grid.columns, np.atleast_2d(self.page.value(grid.code)), strict=True))
        if grid.near:
            where = Directions.near(np.column_stack([found[key] for key in NEAR]))
        else:
            where = Directions.at(found["theta"], found.get("phi", 0))
        return where.tuned(found["ratio"], tuning.delayed_toward) if tuning else where

    def _cells(self, columns: tuple[str, ...], size: float = 0) -> str:
        if columns[0] == "x":
            place = f"np.c_[x, y, z] / {_short(size)}"
        else:
            place = f"direction({', '.join(name for name in FAR if name in columns)}) / CELL"
        return f"np.c_[{place}, ratio / CELL]" if "ratio" in columns else place

    def _far(self, search: Search) -> Grid:
        region, points = search.region, parts_of(search.region).points
        points = points[~points.nearby]
        if parts_of(region).finite and not search.tuning:
            return self.at(points)
        level = search.level_db if callable(search.level) else None
        arcs = [piece for arc in parts_of(region).arcs for piece in self._pieces(arc, level)]
        size = len(points) + sum(_count(arc.length / self.step) for arc in arcs)
        if arcs:
            self.stated[f"up to {self.step} deg apart"] = None
        if not parts_of(region).areas and all(arc.signed for arc in arcs) and not points.phi.any():
            parts = [self._run(arc) for arc in arcs]
            parts += [self.page.numbers("angles", points.theta)] if len(points) else []
            code = sequence("np.r_[", parts, "]", 8) if len(parts) > 1 else parts[0]
            return self._tuned(Grid(code, FAR[:1], self._cells(FAR[:1]), size), search, [code], [])
        curves = [self._curve(arc) for arc in arcs]
        if level and parts_of(region).areas:
            points = Directions.join([points, search.creases()])
        if len(points):
            columns = (self.page.numbers(f"places {k}", getattr(points, k)) for k in FAR)
            curves.append(f"curve({', '.join(columns)})")
        areas = [self._area(area) for area in parts_of(region).areas]
        grid = Grid(_stacked([*areas, *curves]), FAR, self._cells(FAR), math.inf if areas else size)
        return self._tuned(grid, search, curves, areas)

    def _pieces(self, arc: Arc, level: LevelFunction | None) -> list[Arc]:
        """An arc cut at each step of its mask, except where that is sinking toward zero."""
        pieces: list[Arc] = []
        for run in runs_along(arc, self.lobe, self.lobe, 0, level):
            start, stop = float(run[0]), float(run[-1])
            if level and pieces and level(arc.at(np.r_[pieces[-1].stop, start])).max() < _SUNK_DB:
                start = pieces.pop().start
            pieces.append(replace(arc, start=start, stop=stop))
        for k in range(1, len(pieces)):  # shorter numbers for the two sides of a step
            before, after = pieces[k - 1 : k + 1]
            if min(before.length, after.length) > 100 * _ASIDE:
                step = round(after.start / _ASIDE)
                pieces[k - 1] = replace(before, stop=(step - 1) * _ASIDE)
                pieces[k] = replace(after, start=(step + 1) * _ASIDE)
        return pieces

    def _tuned(self, grid: Grid, search: Search, curves: list[str], areas: list[str]) -> Grid:
        if not (tuning := search.tuning):
            return grid
        lobes = max(tuning.lobes(self.array), 0.1)
        count = _count(lobes * _ALONG_CURVES, _BAND_CROWD)
        count = count if tuning.listed is None else len(tuning.listed)
        self.stated[f"at {count} frequenc{'ies' if count > 1 else 'y'}"] = None
        inner, parts = count if tuning.delay else count // _INNER_FREQUENCIES + 2, []
        for pieces, many in ((areas, inner), (curves, count)):
            band = f"between({number(tuning.low)}, {number(tuning.high)}, {many})"
            if tuning.listed is not None:
                band = self.page.numbers("frequencies", tuning.listed, "Over the array's own.")
            parts += [f"across({band}, {piece})" for piece in pieces]
        cells = (
            f"np.c_[{grid.cells}, {_short(2 * lobes / (tuning.high - tuning.low or 1))} * ratio]"
        )
        return Grid(_stacked(parts), (*grid.columns, "ratio"), cells, grid.size * count)

    def _run(self, arc: Arc) -> str:
        count = _count((arc.stop - arc.start) / self.step)
        return f"between({number(arc.start)}, {number(arc.stop)}, {count})"

    def _curve(self, arc: Arc) -> str:
        curve, ends = arc.curve, f"{_angle(arc.start)}, {_angle(arc.stop)}"
        if arc.signed:
            return f"curve({self._run(arc)}, 0)"
        if isinstance(curve, Outline):
            corners = self.page.numbers("corners", arc.traced(2).vectors[:, :2].round(13), "(u, v)")
            return f"uv_sides({corners})"
        if isinstance(curve, Disc):
            return f"uv_circle({listed([*curve.centre, curve.radius])[1:-1]}, {ends})"
        radius = norm(curve.first)
        axis = np.cross(curve.first, curve.second) / radius**2
        first, second, _ = frame_toward(axis).T
        turn = math.degrees(math.atan2(curve.first @ second, curve.first @ first))
        half = _angle(math.degrees(math.atan2(radius, curve.centre @ axis)))
        theta, phi = map(float, angles(axis))
        turn += phi if theta < 1e-10 else 0
        ends = f"{_angle(arc.start + turn)}, {_angle(arc.stop + turn)}"
        if theta < 1e-10:
            return f"curve({half}, steps({ends}))"
        return f"rim({_angle(theta)}, {_angle(phi)}, {half}, {ends})"

    def _area(self, area: Area) -> str:
        self.stated[f"{self.area_step} deg apart over areas and closer at their edges"] = None
        poles = np.array([[0.0, 0, 1], [0, 0, -1]])
        rims = [edge.traced(2 + math.ceil(edge.length / self.step)).theta for edge in area.edges]
        theta = np.concatenate([np.array([0, 180])[area.contains(poles)], *rims])
        top, bottom = math.floor(theta.min() + 1e-9), math.ceil(theta.max() - 1e-9)
        inside = f"lambda r: {self._inside(area.shape)}"
        edges = map(self._curve, _joined(area.edges))
        return sequence("area(", [inside, f"{top}, {bottom}", *edges], ")", 13)

    def _inside(self, shape: Shape) -> str:
        if isinstance(shape, Combination):
            left, right = (
                f"({self._inside(side)})" if isinstance(side, Combination) else self._inside(side)
                for side in (shape.left, shape.right)
            )
            return f"{left} {shape.operation.replace('-', '& ~')} {right}".replace("~ ", "~")
        if isinstance(shape, Cap):
            axis = ", ".join(_angle(float(each)) for each in angles(shape.axis))
            return f"in_cone(r, {axis}, {_angle(shape.half_angle)})"
        if isinstance(shape, Disc):
            return f"in_disc(r, {listed([*shape.centre, shape.radius])[1:-1]})"
        rings = np.split(shape.vertices, shape.sizes.cumsum()[:-1])
        named = (self.page.numbers("outline", ring, "The (u, v) of each corner.") for ring in rings)
        return f"in_polygon(r, {', '.join(named)})"

    def _near(self, search: Search) -> Grid:
        region, points = search.region, parts_of(search.region).points
        points = points[points.nearby]
        if not (parts_of(region).panels or search.tuning):
            return self.at(points)
        lobe = min((self._lobe_on(panel) for panel in parts_of(region).panels), default=1.0)
        parts, size = [], float(len(points))
        for panel in parts_of(region).panels:
            step, crowd = _short(lobe / _ALONG_CURVES), CROWD // len(panel.sides)
            self.stated[f"up to {step} apart on near regions"] = None
            counts = [_count(side / step, crowd) for side in lengths(panel.sides)]
            parts.append(f"panel({listed(panel.corner)}, {listed(panel.sides)}, {listed(counts)})")
            size += counts[0] if len(counts) == 1 else math.inf
        if len(points):
            parts.append(self.page.numbers("places", points.locations.round(12).T))
        grid = Grid(_stacked(parts), NEAR, self._cells(NEAR, lobe / 2), size)
        return self._tuned(grid, search, parts, [])

    def _lobe_on(self, panel: Panel) -> float:
        """The width of a lobe there, in the array's unit. None is under half a wavelength."""
        unit = self.array.wavelength
        distance = float(panel.distance(self.array.positions * unit).min())
        return max(unit / 2, distance * math.radians(self.lobe))


def _joined(edges: tuple[Arc, ...]) -> Iterator[Arc]:
    """With the pieces of an outline that follow each other as one."""
    last = None
    for edge in edges:
        if last and last.curve is edge.curve and last.stop == edge.start:
            last = replace(last, stop=edge.stop)
            continue
        yield from filter(None, [last])
        last = edge
    yield from filter(None, [last])


def _count(steps: float, crowd: int = CROWD) -> int:
    """For `between`, whose places are π/2 times further apart in the middle than even ones."""
    return int(math.pi / 2 * steps) + crowd


def _stacked(parts: list[str]) -> str:
    return sequence("np.hstack([", parts, "])", 20) if len(parts) > 1 else parts[0]


def _angle(degrees: float) -> str:
    return number(round(degrees, 10))


def _short(step: float | Real) -> float:
    """Rounded down to two digits."""
    unit = 10.0 ** (math.floor(math.log10(step)) - 1)
    return float(f"{math.floor(step / unit) * unit:.2g}")
