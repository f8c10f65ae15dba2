"""GeoJSON (RFC 7946), from a file or in memory, and the footprint of its shapes."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from convexarray._errors import InputError, InputTypeError, TooLargeError, warn
from convexarray._files.markup import parse_json
from convexarray._files.text import MAX_LIST_BYTES, Text, as_path, read_text
from convexarray._numbers import Real, number, one_of, real_array, shown
from convexarray._physics.geometry.footprints import above_elevation, seen_from
from convexarray._physics.geometry.geostationary import Vantage, library
from convexarray._physics.geometry.regions import Region

MAX_POSITIONS = 200_000
MAX_PARTS = 10_000
_DEEPEST = 40  # brackets within brackets
_WIDEST_MARGIN = 10  # degrees, which is more than the radius of the Earth's disc
_SINGLE = ("Point", "LineString", "Polygon")
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_TYPES = ("Feature", *_MEMBERS, *_SINGLE, *(f"Multi{kind}" for kind in _SINGLE))


def footprint(
    geojson: object,
    satellite_longitude: float,
    aim: Sequence[float] | None = None,
    margin: float = 0,
    *,
    min_elevation: float | None = None,
) -> Region:
    """The directions in which a geostationary satellite sees a shape on the WGS 84 ellipsoid.

    The array's z axis points at `aim`, x is the part of the satellite's east at right angles to
    z, and y = z × x is south. It needs `convexarray[coverage]`.

    Args:
        geojson: A file, a mapping, an object with `__geo_interface__`, or a list of the last two.
            All its polygons and points count, with up to 200,000 positions. Edges are straight in
            longitude and latitude, and one that spans over 180° crosses the antimeridian.
        satellite_longitude: In degrees east.
        aim: (longitude, latitude) in degrees. By default the point below the satellite.
        margin: A pointing error in degrees, by which the region is grown all round.
        min_elevation: Keep just the part from which the satellite stands this many degrees above
            the horizon. Without it, any part beyond the horizon is an error.
    """
    vantage = Vantage.checked(satellite_longitude, aim)
    margin = number("margin", margin, 0, _WIDEST_MARGIN)
    if min_elevation is not None:
        min_elevation = number("min_elevation", min_elevation, 0, 89)
    source, title = "geojson", None
    if isinstance(geojson, str) and geojson.lstrip().startswith("{"):
        geojson = _parsed(Text(as_path(source), geojson))
    elif isinstance(geojson, str | os.PathLike):
        text = read_text(geojson, limit=MAX_LIST_BYTES)
        source, title, geojson = str(text.path), text.path.name, _parsed(text)
    shapes, collapsed, positions = dict[str, Any](), list[str](), 0
    for name, kind, coordinates in _parts(geojson, source, 0):
        rings = _rings(name, kind, coordinates)
        if (positions := positions + sum(map(len, rings))) > MAX_POSITIONS:
            raise _too_many(MAX_POSITIONS, "positions")
        if len(shapes) == MAX_PARTS:
            raise _too_many(MAX_PARTS, "parts")
        if kind == "LineString" and _encloses(rings[0]) and (rings[0][0] == rings[0][-1]).all():
            kind = "Polygon"  # as tools that draw contours write an outline
        sound = [ring for ring in rings if kind != "Polygon" or _encloses(ring)]
        collapsed += [name] * (len(rings) - len(sound))
        if sound and sound[0] is rings[0]:
            shapes[name] = _shape(name, kind, sound)
    if collapsed and not shapes:
        raise InputError(
            f"{collapsed[0]} has too few positions, and so no area. Give at least 3 that are not "
            f"in line."
        )
    if collapsed:
        warn(
            f"Rings with no area are skipped: {len(collapsed)}, of which the first is in "
            f"{collapsed[0]}."
        )
    if not shapes:
        raise InputError(f"{source} holds no geometry. Give at least one polygon or point.")
    if min_elevation is not None:
        shapes = above_elevation(vantage, shapes, min_elevation)
    title = _title(geojson) or title or f"{positions} positions"
    return seen_from(vantage, shapes, margin, f"footprint({title})")


def _parsed(text: Text) -> object:
    remedy = "Convert a shapefile or KML to GeoJSON, or open it with GeoPandas and give the result."
    return parse_json(text, remedy, _DEEPEST)


def _title(item: object) -> str | None:
    """A feature's own name, if it has one."""
    properties = item.get("properties") if isinstance(item, Mapping) else None
    entries = properties.items() if isinstance(properties, Mapping) else ()
    names = (value for key, value in entries if str(key).lower() == "name")
    return next((name[:60] for name in names if isinstance(name, str)), None)


def _parts(item: Any, name: str, depth: int) -> Iterator[tuple[str, str, Any]]:
    """Where each single geometry stands, its type and its coordinates."""
    if depth > _DEEPEST:
        raise InputError(f"The collections nest over {_DEEPEST} deep. Put the shapes in one.")
    item = getattr(item, "__geo_interface__", item)
    if isinstance(item, list | tuple):
        for k, member in enumerate(item):
            yield from _parts(member, f"{name}[{k}]", depth + 1)
        return
    if not (isinstance(item, Mapping) and "type" in item):
        raise (InputError if isinstance(item, Mapping) else InputTypeError)(
            f"{name} is {shown(item)}, which is not GeoJSON. Give a file, or a mapping such as "
            "{'type': 'Polygon', 'coordinates': [[(lon, lat), ...]]}."
        )
    kind = one_of(f"The type of {name}", item["type"], _TYPES)
    key = "geometry" if kind == "Feature" else _MEMBERS.get(kind, "coordinates")
    if key not in item:
        raise InputError(f"{name} is a {kind} with no {key!r}. Add that member.")
    if kind == "Feature" or kind in _MEMBERS:
        title = f"{name} ({shown(_title(item))})" if _title(item) else name
        if item[key] is not None:
            yield from _parts(item[key], title if kind == "Feature" else f"{name}.{key}", depth + 1)
    elif kind in _SINGLE:
        yield from [(name, kind, item[key])] if len(_listed(name, item[key])) else []
    else:
        for k, member in enumerate(_listed(name, item[key])):
            if len(_listed(name, member)):
                yield f"{name}, part {k}", kind.removeprefix("Multi"), member


def _listed(name: str, value: Any) -> Any:
    if not (isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)):
        raise InputError(
            f"{name} has {shown(value)} where a list belongs. Check the depth of its brackets: a "
            "Polygon is [[[lon, lat], ...]], and a MultiPolygon is a list of those."
        )
    return value


def _rings(name: str, kind: str, coordinates: Any) -> list[Real]:
    """Each list of positions, without any heights."""
    lists = {"Point": [[coordinates]], "LineString": [coordinates], "Polygon": coordinates}[kind]
    rings = []
    for positions in lists:
        if len(_listed(name, positions)) > MAX_POSITIONS:
            raise _too_many(MAX_POSITIONS, "positions")
        ring = real_array(name, [_listed(name, position)[:2] for position in positions])
        if ring.shape[1:] != (2,):
            raise InputError(
                f"{name} has {shown(positions)} where positions belong. Give [lon, lat] for each, "
                f"and check that the depth of the brackets suits a {kind}."
            )
        rings.append(ring)
    return rings


def _encloses(ring: Real) -> bool:
    """Whether the corners do not all lie on one line."""
    return bool(np.linalg.matrix_rank(ring - ring[0], tol=1e-12) == 2)


def _shape(name: str, kind: str, rings: list[Real]) -> Any:
    shapely, least = library("shapely"), 1 + _SINGLE.index(kind)
    if min(len(np.unique(ring, axis=0)) for ring in rings) < least:
        raise InputError(f"{name} has too few positions. Give at least {least} that differ.")
    if kind == "Polygon":
        return shapely.Polygon(rings[0], rings[1:])
    return getattr(shapely, kind)(rings[0])


def _too_many(limit: int, what: str) -> TooLargeError:
    return TooLargeError(
        f"The shape is past the limit of {limit:,} {what}. Simplify it, or keep only the features "
        "that you need: detail far finer than a beam changes little."
    )
