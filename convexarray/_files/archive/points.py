"""The finished points of a sweep, as records and as one file each in a folder."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import get_args

from convexarray._errors import explained
from convexarray._files.archive.designs import report_record
from convexarray._files.archive.fingerprint import fingerprint
from convexarray._files.archive.json_records import (
    Json,
    Record,
    array_entry,
    number_entry,
    read_document,
    write_document,
)
from convexarray._files.archive.masks import mask_from, mask_record
from convexarray._files.text import PathLike, as_path
from convexarray._model.outcome import Status
from convexarray._model.quantity import Quantity
from convexarray._model.result import Result, brief_of
from convexarray._model.terms.level import Level
from convexarray._numbers import altered
from convexarray._physics.arrays.array import Array

FORMAT = "convexarray sweep point"
VERSION = 3
FIGURES = ("objective", "gain_db", "directivity_db", "sidelobe_db", "beamwidth", "margin_db")


@dataclass(frozen=True)
class Point:
    """How one solve ended.

    `problem` is the rounded fingerprint of the problem and the options, and `exact` the exact one.
    Points of format versions 1 and 2 have only the first.
    """

    status: str
    reason: str = ""
    problem: str = ""
    figures: Mapping[str, float] = field(default_factory=dict)
    design: Json | None = None
    exact: str | None = None


def design_record(result: Result, array: Array, terms: Sequence[Quantity]) -> Json:
    """A result without what its problem can supply again: `array`, and the masks in `terms`."""
    losses: list[str] = []
    masks = [
        {"requirement": name}
        | ({"term": terms.index(mask)} if mask in terms else mask_record(name, mask, losses))
        for name, mask in brief_of(result).masks.items()
    ]
    record = report_record(result) | {"masks": masks, "not_stored": losses}
    if result.array is not array:
        record["positions"] = array_entry(result.array.positions)
    return record


def array_of(design: Record, array: Array) -> Array:
    """The problem's array, with its elements where the design moved them."""
    if "positions" not in design.entries:
        return array
    return altered(array, positions=design.array("positions", "real", (len(array), 3)))


def masks_from(design: Record, terms: Sequence[Quantity]) -> dict[str, Level]:
    masks = {}
    for entry in design.records("masks"):
        named = "term" in entry.entries
        mask = dict(enumerate(terms)).get(entry.whole("term")) if named else mask_from(entry)
        if not isinstance(mask, Level):
            raise entry.error("term", "is not a mask of the problem")
        masks[entry.text("requirement")] = mask
    return masks


def point_files(folder: PathLike, values: Sequence[object]) -> list[Path]:
    """A file for each value, named after it and not its place, so that a sweep can be extended."""
    place = as_path(folder)
    with explained(f"folder={str(place)!r} cannot hold the points", "Give another folder."):
        place.mkdir(parents=True, exist_ok=True)
        if not os.access(place, os.W_OK | os.X_OK):
            raise PermissionError("it is read-only")
    seen: Counter[str] = Counter()
    files = []
    for value in values:
        keys = dict.fromkeys(fingerprint(value, exact=exact)[:20] for exact in (True, False))
        names = [place.absolute() / f"point-{key}-{seen[key]}.json" for key in keys]
        # Format versions 1 and 2 named a value that holds an array by its rounded fingerprint.
        files.append(next((name for name in names if name.exists()), names[0]))
        seen.update(list(keys))
    return files


def write_point(path: Path, label: str, point: Point) -> None:
    content = {
        "value": label,
        "problem": point.problem,
        "exact": point.exact,
        "status": point.status,
        "reason": point.reason,
        "figures": {name: number_entry(value) for name, value in point.figures.items()},
        "design": point.design,
    }
    write_document(path, FORMAT, VERSION, content)


def read_point(path: Path) -> Point:
    with read_document(path, FORMAT, VERSION) as record:
        status = record.choice("status", (*get_args(Status), "infeasible"))
        solved, figures = status != "infeasible", record.record("figures")
        return Point(
            status,
            record.text("reason"),
            record.text("problem"),
            {name: figures.number(name) for name in FIGURES} if solved else {},
            dict(record.record("design").entries) if solved else None,
            record.text("exact") if record.whole("version") >= 3 else None,
        )
