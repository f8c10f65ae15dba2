"""The masks and their regions in a saved design."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from convexarray._errors import InputError, TooLargeError
from convexarray._files.archive.json_records import (
    Json,
    Record,
    array_entries,
    array_entry,
    number_entry,
)
from convexarray._files.archive.sampled_bounds import SampledBound, sample_bound, sampled_places
from convexarray._model.ratio_constraints import LOWER, UPPER
from convexarray._model.terms.envelope import OffAxisCurve
from convexarray._model.terms.level import Bound, Level, sides_of
from convexarray._numbers import Real, number, positive
from convexarray._physics.arrays.bands import Band, FrequencyLike
from convexarray._physics.geometry.directions import Directions, direction
from convexarray._physics.geometry.geostationary import Vantage
from convexarray._physics.geometry.panels import Panel
from convexarray._physics.geometry.parts import Parts
from convexarray._physics.geometry.polygons import Polygon
from convexarray._physics.geometry.regions import Region, parts_of
from convexarray._physics.geometry.spherical_geometry import (
    Arc,
    Area,
    Cap,
    Circle,
    Combination,
    Disc,
    Shape,
)

MAX_OPERATIONS = 500  # nested set operations in one area
_OPERATIONS = {"intersection": "&", "union": "|", "difference": "-"}


def mask_record(name: str, mask: Level, losses: list[str]) -> Json:
    """The mask as JSON. What cannot be stored is described in `losses`."""
    record = {"name": mask.name, "polarization": mask.polarization, "beam": mask.beam}
    bounds: Json = {}
    if isinstance(mask.frequency, Band):
        bounds["band"] = dict(vars(mask.frequency))
    elif mask.frequency is not None:
        bounds["frequencies"] = array_entry(np.array(mask.frequency))
    for key, side, bound in (("max_db", UPPER, mask.max_db), ("min_db", LOWER, mask.min_db)):
        if not callable(bound):
            bounds[key] = number_entry(bound)
            continue
        if isinstance(bound, OffAxisCurve):
            bounds[key] = array_entries(bound, "axis", "pieces")
            continue
        if not (isinstance(bound, SampledBound) and bound.region is mask.region):
            lost = f"The function given as {key} of {name} could not be stored"
            try:
                bound = sample_bound(mask.region, sides_of(mask)[side])
                if not parts_of(mask.region).finite:  # where the samples are the whole function
                    losses.append(f"{lost}. Samples stand in; the margin is that of the function.")
            except InputError as cause:
                losses.append(f"{lost} or sampled, so plots leave that bound out. {cause}")
                bound = sample_bound(mask.region, partial(_unbounded, side))
        bounds[key] = {
            "points": array_entry(bound.points),
            "arcs": [{"samples": array_entry(samples)} for samples in bound.arcs],
            **array_entries(bound, "theta", "grid"),
        }
    return record | bounds | {"region": _region_record(mask.region)}


def mask_from(record: Record) -> Level:
    region = _region_from(record.record("region"))
    return Level(
        region,
        _bound_from(record, "max_db", region),
        _bound_from(record, "min_db", region),
        record.optional_text("polarization"),
        name=record.optional_text("name"),
        frequency=_frequency_from(record),
        beam=record.whole("beam") if record.holds("beam") else None,
    )


def band_from(record: Record) -> Band:
    steering = record.choice("steering", ("phase", "delay"))
    return Band(record.number("low"), record.number("high"), steering)


def _frequency_from(record: Record) -> FrequencyLike:
    if record.holds("band"):
        return band_from(record.record("band"))
    return record.array("frequencies", "real", (None,)) if record.holds("frequencies") else None


def _unbounded(side: int, where: Directions) -> Real:
    return np.full(len(where), side * math.inf)


def _bound_from(record: Record, key: str, region: Region) -> Bound:
    if not isinstance(record.entries.get(key), dict):
        return record.optional_number(key)
    samples = record.record(key)
    if "pieces" in samples.entries:
        pieces = samples.array("pieces", "real", (None, 3))
        if not len(pieces) or (np.diff(pieces[:, 0]) <= 0).any():
            raise samples.error("pieces", "does not end at rising angles")
        axis = direction(f"{samples.place}axis", samples.array("axis", "real", (2,)))
        return OffAxisCurve(axis, tuple(map(tuple, pieces.tolist())))
    points = samples.array("points", "real", (len(sampled_places(region)),), finite=False)
    arcs = [
        arc.array("samples", "real", (2, None), finite=False) for arc in samples.records("arcs")
    ]
    theta = samples.array("theta", "real", (None,))
    grid = samples.array("grid", "real", (len(theta), None), finite=False)
    parts = parts_of(region)
    fits = len(arcs) == len(parts.arcs) and bool(grid.size) == bool(parts.areas)
    if not (fits and all(arc.size and np.isfinite(arc[0]).all() for arc in arcs)):
        raise record.error(key, "has samples that do not fit the region")
    return SampledBound(region, points, tuple(arcs), theta, grid)


def _region_record(region: Region) -> Json:
    parts = parts_of(region)
    record: Json = {
        "label": str(region),
        "areas": [{"steps": _postfix(area.shape)} for area in parts.areas],
        "arcs": list(map(_arc_record, parts.arcs)),
        "points": array_entry([parts.points.theta, parts.points.phi]),
    }
    if seen := parts.vantage:
        record["vantage"] = array_entry([seen.longitude, *seen.aim])
    if parts.nearby:
        record["distances"] = array_entry(parts.points.distances)
        record["panels"] = [array_entries(panel, "corner", "sides") for panel in parts.panels]
    return record


def _panel_from(record: Record) -> Panel:
    sides = record.array("sides", "real", (None, 3))
    if len(sides) not in (1, 2) or not sides.any(axis=1).all():
        raise record.error("sides", "is not one or two vectors of some length")
    return Panel(record.array("corner", "real", (3,)), sides)


def _region_from(record: Record) -> Region:
    vantage = None
    if "vantage" in record.entries:
        longitude, *aim = record.array("vantage", "real", (3,)).tolist()
        vantage = Vantage(longitude, tuple(aim))
    theta, phi = record.array("points", "real", (2, None))
    distances, panels = None, []
    if "panels" in record.entries:
        distances = record.array("distances", "real", theta.shape, finite=False)
        panels = record.records("panels")
    parts = Parts(
        tuple(Area(_shape_from(area)) for area in record.records("areas")),
        tuple(map(_arc_from, record.records("arcs"))),
        Directions.at(theta, phi, distances),
        vantage,
        tuple(map(_panel_from, panels)),
    )
    return Region(record.text("label"), parts)


def _arc_record(arc: Arc) -> Json:
    assert isinstance(arc.curve, Circle), "other curves are only ever the edges of areas"
    circle = array_entry([arc.curve.centre, arc.curve.first, arc.curve.second])
    ends = {"start": float(arc.start), "stop": float(arc.stop)}
    return {"circle": circle, **ends, "signed": arc.signed}


def _arc_from(record: Record) -> Arc:
    start = record.finite("start")
    stop = number(f"{record.place}stop", record.number("stop"), start, start + 360.001)
    return Arc(Circle(*record.array("circle", "real", (3, 3))), start, stop, record.flag("signed"))


def _postfix(shape: Shape, depth: int = 0) -> list[Json]:
    """Each operation after its two operands, so that the JSON stays flat however deep they nest."""
    _require_depth(depth)
    if isinstance(shape, Cap):
        half_angle = float(shape.half_angle)
        return [{"kind": "cap", "axis": array_entry(shape.axis), "half_angle": half_angle}]
    if isinstance(shape, Disc):
        return [{"kind": "disc", "center": array_entry(shape.centre), "radius": shape.radius}]
    if isinstance(shape, Polygon):
        return [{"kind": "polygon", **array_entries(shape, "vertices", "sizes")}]
    kind = next(name for name, sign in _OPERATIONS.items() if sign == shape.operation)
    return [*_postfix(shape.left, depth + 1), *_postfix(shape.right, depth + 1), {"kind": kind}]


def _shape_from(record: Record) -> Shape:
    stack: list[tuple[Shape, int]] = []
    for step in record.records("steps"):
        kind = step.choice("kind", ("cap", "disc", "polygon", *_OPERATIONS))
        if kind == "cap":
            half_angle = number(f"{step.place}half_angle", step.number("half_angle"), 0, 180)
            stack.append((Cap(step.array("axis", "real", (3,)), half_angle), 0))
        elif kind == "disc":
            radius = positive(f"{step.place}radius", step.number("radius"))
            stack.append((Disc(step.array("center", "real", (2,)), radius), 0))
        elif kind == "polygon":
            vertices = step.array("vertices", "real", (None, 2))
            sizes = step.array("sizes", "integer", (None,))
            if sum(sizes.tolist()) != len(vertices) or sizes.min(initial=3) < 3 or not len(sizes):
                raise step.error("sizes", "does not divide the vertices into rings")
            stack.append((Polygon.checked(f"{step.place}vertices", vertices, sizes), 0))
        elif len(stack) < 2:
            raise step.error("kind", "is an operation without two shapes before it")
        else:
            (right, first), (left, second) = stack.pop(), stack.pop()
            _require_depth(depth := max(first, second) + 1)
            sign: Any = _OPERATIONS[kind]
            stack.append((Combination(sign, left, right), depth))
    if len(stack) != 1:
        raise record.error("steps", f"makes {len(stack)} shapes, not one")
    return stack[0][0]


def _require_depth(depth: int) -> None:
    if depth > MAX_OPERATIONS:
        raise TooLargeError(
            f"A region is past the limit of {MAX_OPERATIONS} nested operations. Use fewer parts."
        )
