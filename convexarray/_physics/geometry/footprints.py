"""Shapes on the Earth as a region of directions, grown by a pointing error."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from convexarray._errors import InputError, TooLargeError, warn
from convexarray._numbers import Real, lengths
from convexarray._physics.geometry.directions import Directions, frame_toward
from convexarray._physics.geometry.geostationary import Vantage, library
from convexarray._physics.geometry.parts import Parts
from convexarray._physics.geometry.polygons import MAX_VERTICES, Polygon
from convexarray._physics.geometry.regions import Region
from convexarray._physics.geometry.spherical_geometry import UPPER, Area, Combination

MAX_RINGS = 1000
MAX_LENGTH = 50_000  # degrees of outline, since each is cut into short sides
_GROUND_STEP = 0.1  # degrees: so short a side bends by under 2e-7 rad as the satellite sees it
_SKY_STEP = 1e-3  # radians: so short a side bends by under 1e-7 between the two planes
#: Radians by which an outline is grown, to hold what simplifying it drops. The first is 20 m.
_SLACKS = 6e-7 * 3.0 ** np.arange(7)
_UNNOTICED = 2e-5  # radians of such growth: a fiftieth of the beam of 1,000 wavelengths
_CHORDS = 16  # to a right angle, where a margin rounds a corner


@dataclass(frozen=True, eq=False)
class _Plane:
    """The stereographic plane about the last axis of `frame`. It keeps small circles round."""

    frame: Real

    def flat(self, vectors: Real) -> Real:
        local = vectors @ self.frame
        return np.asarray(2 * local[:, :2] / (1 + local[:, 2:]))

    def uv(self, flat: Real) -> Real:
        square = lengths(flat)[:, None] ** 2 / 4
        return np.asarray(np.hstack([flat, 1 - square]) / (1 + square) @ self.frame[:2].T)


def seen_from(vantage: Vantage, shapes: Mapping[str, Any], margin: float, label: str) -> Region:
    """The region of Shapely's polygons, lines and points in (lon, lat), named for errors."""
    shapely = library("shapely")
    parts = [_in_view(vantage, name, shape, margin) for name, shape in shapes.items()]
    if (length := shapely.length(parts).sum()) > MAX_LENGTH:
        raise TooLargeError(
            f"The outlines are {length:,.0f}° long, past the limit of {MAX_LENGTH:,}°. List each "
            "one's corners in order, and each shape once."
        )
    _warn_if_swapped(vantage, shapely.get_coordinates(list(shapes.values())))
    spots = [part for part in parts if not margin and part.geom_type == "Point"]
    points = Directions.toward(vantage.toward(shapely.get_coordinates(spots)))
    wide = [part for part in parts if margin or part.geom_type != "Point"]
    if not wide:
        return Region(label, Parts(points=points, vantage=vantage))
    # Borders vanish here, while those that are shared are still exactly alike.
    whole = shapely.segmentize(shapely.union_all(wide), _GROUND_STEP)
    area = Area(Combination("&", UPPER, _outline(vantage, whole, math.radians(margin))))
    return Region(label, Parts((area,), (), points[~area.contains(points.vectors)], vantage))


def above_elevation(vantage: Vantage, shapes: Mapping[str, Any], least: float) -> dict[str, Any]:
    """Return the parts of shapes from which the satellite stands at least so high."""
    shapely = library("shapely")
    rim = vantage.rim(least)
    view = shapely.multipolygons(
        [shapely.Polygon(rim + np.array([360 * k, 0])) for k in (-1, 0, 1)]
    )

    def clipped(simple: Any) -> Any:
        corners = (
            vantage.unwrapped((given := shapely.get_coordinates(simple))[:1]) - given[:1] + given
        )
        # An edge of over 180° crosses the antimeridian, unless it spans the whole map.
        steps = np.diff(corners[:, 0], prepend=corners[0, 0])
        corners[:, 0] -= 360 * np.cumsum(
            np.rint(steps / 360) * (np.abs(np.abs(steps) - 360) > 1e-3)
        )
        if simple.geom_type != "LinearRing":
            return shapely.set_coordinates(simple, corners) & view
        if abs(corners[-1, 0] - corners[0, 0]) > 180:  # it runs round a pole
            pole = math.copysign(90, corners[:, 1].mean())
            corners = np.vstack([corners, [corners[-1, 0], pole], [corners[0, 0], pole]])
        return _enclosed(shapely.LinearRing(corners)) & view

    kept: dict[str, Any] = {}
    for name, shape in shapes.items():
        vantage.require_on_earth(name, shapely.get_coordinates(shape))
        outer, *holes = map(
            clipped, shapely.get_rings(shape) if shape.geom_type == "Polygon" else [shape]
        )
        seen = [shapely.transform(each, vantage.unwrapped) for each in (outer, *holes)]
        whole = shapely.make_valid(seen[0]) - shapely.union_all(
            [*map(shapely.make_valid, seen[1:])]
        )
        parts = shapely.get_parts(shapely.get_parts(whole))
        parts = [part for part in parts if part.geom_type == shape.geom_type and not part.is_empty]
        kept |= {name + f", piece {k}" * bool(k): part for k, part in enumerate(parts)}
    if not kept:
        raise InputError(
            f"No part of the shape sees the satellite at longitude {vantage.longitude:g}° as high "
            f"as min_elevation={least:g}. Lower it, or move the satellite."
        )
    return kept


def _in_view(vantage: Vantage, name: str, shape: Any, margin: float) -> Any:
    """One part, checked, and with longitudes that run on across the antimeridian."""
    shapely = library("shapely")
    # What is in view is convex in longitude and latitude, so the corners decide.
    remedy = "Give min_elevation= to keep the part in view"
    vantage.require_in_view(name, shapely.get_coordinates(shape), remedy)
    if shape.geom_type == "LineString" and not margin:
        raise InputError(f"{name} is a line, which has no area. Give it a width with margin=.")
    moved = shapely.transform(shape, vantage.unwrapped)
    if moved.geom_type != "Polygon" or moved.is_valid:
        return moved
    shell, *holes = (_enclosed(ring) for ring in shapely.get_rings(moved))
    repaired = shapely.difference(shell, shapely.union_all(holes)) if holes else shell
    if repaired.is_empty:
        raise InputError(
            f"{name} encloses no area, or runs right round the Earth and so beyond the horizon. "
            "Give at least three corners, all in view of the satellite."
        )
    warn(
        f"{name} is not a valid polygon ({shapely.is_valid_reason(moved)}). What its outline "
        "encloses is used, less its holes."
    )
    return repaired


def _enclosed(ring: Any) -> Any:
    """Every face of a ring that may cross itself."""
    shapely = library("shapely")
    return shapely.union_all(shapely.get_parts(shapely.polygonize([shapely.node(ring)])))


def _warn_if_swapped(vantage: Vantage, places: Real) -> None:
    def surround_aim(corners: Real) -> bool:
        low, high = np.sort(vantage.unwrapped(corners), axis=0)[[0, -1]]
        aim = vantage.unwrapped(np.array(vantage.aim))
        return bool(((low <= aim) & (aim <= high)).all())

    if surround_aim(places[:, ::-1]) and not surround_aim(places):
        warn(
            f"The shape lies away from aim={vantage.aim}, but would surround it with latitude and "
            "longitude swapped. Both take the longitude first."
        )


def _outline(vantage: Vantage, shape: Any, margin: float) -> Polygon:
    """A polygon in u–v that holds every direction within `margin` radians of the shape."""
    shapely = library("shapely")
    plane = _Plane(frame_toward(vantage.toward(shapely.get_coordinates(shape)).mean(axis=0)))
    flat = shapely.transform(shape, lambda places: plane.flat(vantage.toward(places)))
    # The plane's scale grows outward, so the margin is measured at the furthest point.
    furthest = 2 * math.atan(lengths(shapely.get_coordinates(flat)).max() / 2)
    width = 2 * (math.tan((furthest + margin) / 2) - math.tan(furthest / 2))
    corners = {"quad_segs": _CHORDS} if margin else {"join_style": "mitre", "mitre_limit": 2}
    for slack in _SLACKS:
        simple = shapely.simplify(flat, slack / 2)
        if shapely.get_num_coordinates(simple) > MAX_VERTICES:
            continue
        # A chord of a rounded corner, which may be half as long again as asked, cuts inside it.
        grown = shapely.buffer(simple, width / math.cos(0.4 * np.pi / _CHORDS) + slack, **corners)
        seen = shapely.transform(shapely.segmentize(grown, _SKY_STEP), plane.uv)
        rings = shapely.get_rings(shapely.get_parts(seen))
        if len(rings) > MAX_RINGS:
            raise TooLargeError(
                f"The shape has {len(rings):,} islands and holes, past the limit of {MAX_RINGS:,}. "
                "Give a margin= that joins them, or leave out the smallest."
            )
        if shapely.get_num_coordinates(seen) <= MAX_VERTICES and seen.is_valid:
            if slack > _UNNOTICED:
                warn(
                    f"The outline was simplified to {MAX_VERTICES:,} corners at most, and grown "
                    f"by {math.degrees(slack):.2g}° so that it still holds the whole shape."
                )
            sizes = shapely.get_num_coordinates(rings)
            return Polygon.checked("the outline", shapely.get_coordinates(rings), sizes)
    raise TooLargeError(
        f"The outline is too jagged to follow with {MAX_VERTICES:,} corners. Smooth it first."
    )
