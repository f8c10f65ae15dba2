"""A table of stations: a place on each row, with its least gain, its greatest, or both."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from convexarray._errors import InputError
from convexarray._files.tables.cells import find_table
from convexarray._files.tables.headings import DIPOLE_DB, Heading
from convexarray._files.tables.table import Table
from convexarray._files.tables.text import MAX_LIST_BYTES, PathLike, read_text
from convexarray._model.terms.stations import Stations
from convexarray._numbers import Real
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.geometry.parts import Parts
from convexarray._physics.geometry.regions import Region
from convexarray._physics.geometry.vantage import Vantage

MAX_STATIONS = 20_000
_GAIN = "(g|gain|directivity|level)?"
_HEADINGS = {
    "longitude": "(lon|long|lng|longitude)(e|east|deg|dege|degeast)?",
    "latitude": "(lat|latitude)(n|north|deg|degn|degnorth)?",
    "theta": "theta",
    "phi": "phi",
    "u": "u",
    "v": "v",
    "azimuth": "az|azimuth",
    "elevation": "el|elevation",
    "the least gain": f"{_GAIN}(min|minimum|least|lower){_GAIN}",
    "the greatest gain": f"{_GAIN}(max|maximum|greatest|upper){_GAIN}",
    "the name": "(station|site)?name|station|site|city|label",
}
_PLACES = (("longitude", "latitude"), ("theta", "phi"), ("u", "v"), ("azimuth", "elevation"))
_GOALS = ("the least gain", "the greatest gain")
_NO_GOAL = re.compile(r"[-–—]*|#?n/?a|nan|none|null", re.IGNORECASE)


def read_stations(
    path: PathLike,
    satellite_longitude: float | None = None,
    aim: Sequence[float] | None = None,
    *,
    encoding: str | None = None,
) -> Stations:
    """The stations in a table with a header, each with a least gain, a greatest gain or both.

    The columns are `lon` and `lat`, `theta` with or without `phi`, `u` and `v`, or `az` and `el`
    as for `azel`; then `min_db` and `max_db`, where an empty cell is no goal; and perhaps `name`.

    Args:
        path: The file, with up to 20,000 rows.
        satellite_longitude: As for `footprint`. Longitudes and latitudes need it.
        aim: As for `footprint`.
        encoding: The code page of a file that is neither Unicode nor Windows-1252.
    """
    vantage = None if satellite_longitude is None else Vantage.checked(satellite_longitude, aim)
    text = read_text(path, encoding, MAX_LIST_BYTES)
    table = find_table(text, _has_stations, MAX_STATIONS)
    if table is None:
        raise text.error(
            None,
            "no header names a place and a goal. Head the columns lon and lat, theta and phi, u "
            "and v, or az and el; and min_db, max_db or both.",
        )
    found = {meaning: table.keyed(meaning, forms) for meaning, forms in _HEADINGS.items()}
    columns = {meaning: column for meaning, column in found.items() if column is not None}
    where = _directions(table, columns, vantage)
    least, most = _goals(table, columns)
    given = table.cells(columns["the name"]) if "the name" in columns else [""] * len(where)
    names = tuple(name or f"line {line}" for name, line in zip(given, table.lines, strict=True))
    text.check_names(names)
    region = Region(f"stations({text.path.name})", Parts(points=where, vantage=vantage))
    return Stations(names, region, least, most)


def _has_stations(headings: Sequence[Heading]) -> bool:
    named = {
        meaning
        for meaning, forms in _HEADINGS.items()
        if any(re.fullmatch(forms, title.key) for title in headings)
    }
    return bool(named.intersection(_GOALS)) and bool(_pair(named))


def _pair(named: set[str]) -> tuple[str, str] | None:
    """The first kind of place that the columns give."""
    return next((pair for pair in _PLACES if set(pair) <= named | {"phi"}), None)


def _directions(table: Table, columns: dict[str, int], vantage: Vantage | None) -> Directions:
    pair = _pair(set(columns))
    assert pair is not None
    used = [columns[meaning] for meaning in pair if meaning in columns]
    values = table.numbers(used)
    if pair[0] == "u":
        square = 1 - (values**2).sum(axis=0)
        table.require(square > -1e-12, "u² + v² is above 1. Give sines, not degrees.")
        return Directions.toward(np.column_stack([*values, np.sqrt(square.clip(0))]))
    first, second, *_ = *map(table.degrees, used, values), np.zeros(len(table.rows))
    if pair[0] == "theta":
        table.require(np.abs(first) <= 180, "theta is beyond ±180°. Correct it.")
        return Directions.at(first, second)
    if pair[0] == "azimuth":
        table.require(np.abs(second) <= 90, "the elevation is beyond ±90°. Correct it.")
        return Directions.at(90 - second, first)
    if vantage is None:
        raise table.error("these are places on the Earth. Give satellite_longitude= and aim=.")
    places = np.column_stack([first, second])
    try:
        vantage.require_in_view("the station", places)
    except InputError:
        for line, place in zip(table.lines, places, strict=True):
            vantage.require_in_view(f"{table.text.path}, line {line}: the station", place[None])
    return Directions.toward(vantage.toward(places))


def _goals(table: Table, columns: dict[str, int]) -> tuple[Real, Real]:
    """The least and the greatest gain in dB, with ∓inf for none."""
    used = {k: columns[meaning] for k, meaning in enumerate(_GOALS) if meaning in columns}
    # Zeros stand in for the empty cells, so that the whole table shows its decimal mark.
    rows = [
        [
            "0" if k in used.values() and _NO_GOAL.fullmatch(cell) else cell
            for k, cell in enumerate(row)
        ]
        for row in table.rows
    ]
    goals = np.outer([-np.inf, np.inf], np.ones(len(rows)))
    for k, values in zip(used, replace(table, rows=rows).numbers(list(used.values())), strict=True):
        title = table.headings[used[k]]
        unit = table.unit(used[k], ("db", "dbd"), "Use dB or dBi.", "that of a gain")
        table.require(np.abs(values) <= 300, f"{title.text!r} is no gain in decibels. Correct it.")
        given = [not _NO_GOAL.fullmatch(cell) for cell in table.cells(used[k])]
        goals[k, given] = values[given] + DIPOLE_DB * (unit == "dbd")
    table.require(np.isfinite(goals).sum(axis=0) > 0, "the station has no goal. Give it a gain.")
    table.require(goals[0] <= goals[1], "the least gain is above the greatest. Swap them.")
    return goals[0], goals[1]
