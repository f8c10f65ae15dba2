"""A table of stations: a place on each row, with its least gain, its greatest, or both."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from convexarray._errors import InputError
from convexarray._files.tables.cells import find_table
from convexarray._files.tables.headings import DIPOLE_DB, Column, Heading, meanings
from convexarray._files.tables.table import Table
from convexarray._files.text import MAX_LIST_BYTES, PathLike, read_text
from convexarray._model.terms.stations import Stations
from convexarray._numbers import Real, number
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.geometry.geostationary import Vantage
from convexarray._physics.geometry.parts import Parts
from convexarray._physics.geometry.regions import Region

MAX_STATIONS = 20_000
_GAIN = "(g|gain|directivity|level|allowed|permitted|required|goal|target|limit|bound){0,3}"
_LON, _LAT = "(lon|long|lng|longitude)", "(lat|latitude)"
_SIDE = "(hem|hemisphere|dir|direction|ref)"
_COLUMNS = {
    "longitude": Column(f"{_LON}(deg)?(e|east)?"),
    "longitude's minutes": Column(f"{_LON}(min|mins|minutes)", ()),
    "longitude's seconds": Column(f"{_LON}(sec|secs)", ()),
    "longitude's side": Column(f"{_LON}?(ew|eastwest)|{_LON}{_SIDE}"),
    "latitude": Column(f"{_LAT}(deg)?(n|north)?"),
    "latitude's minutes": Column(f"{_LAT}(min|mins|minutes)", ()),
    "latitude's seconds": Column(f"{_LAT}(sec|secs)", ()),
    "latitude's side": Column(f"{_LAT}?(ns|northsouth)|{_LAT}{_SIDE}"),
    **{name: Column(name) for name in ("theta", "phi", "u", "v")},
    "azimuth": Column("az|azimuth"),
    "elevation": Column("el|elevation"),
    "least gain": Column(f"{_GAIN}(min|minimum|least|lower){_GAIN}", ("db", "dbd")),
    "greatest gain": Column(f"{_GAIN}(max|maximum|greatest|upper){_GAIN}", ("db", "dbd")),
    "name": Column("(station|site)?name|station|site|city|label"),
}
_PLACES = (("longitude", "latitude"), ("theta", "phi"), ("u", "v"), ("azimuth", "elevation"))
_TELLING = (
    f"gain|directivity|goal|gmin|gmax|(min|max)\\w* .*db\\w?|{_LON}|{_LAT}|hemisphere|min$|sec$"
)
_REMEDY = (
    "Head the columns lon and lat, theta and phi, u and v, or az and el; and min_db or max_db."
)
_PART = r"(\d[\d.,]*)"
_MINUTES = rf"""(?:{_PART}(?:['′’:m ] ?(?:{_PART}(?:["″”]|'')?)?)?)?"""
_ANGLE = re.compile(rf"([-+NSEW]?) ?{_PART}(?:[°º:d ] ?{_MINUTES})? ?([NSEW]?)")


def read_stations(
    path: PathLike,
    satellite_longitude: float | None = None,
    aim: Sequence[float] | None = None,
    *,
    min_db: float | None = None,
    encoding: str | None = None,
) -> Stations:
    """The stations in a table with a header, each with a least gain, a greatest gain or both.

    The columns are `lon` and `lat`, `theta` with or without `phi`, `u` and `v`, or `az` and `el`
    as for `azel`; then `min_db` and `max_db`, where an empty cell is no goal; and perhaps `name`.

    Args:
        path: The file, with up to 20,000 rows.
        satellite_longitude: As for `footprint`. Longitudes and latitudes need it.
        aim: As for `footprint`.
        min_db: The least gain of each station for which the file gives no goal.
        encoding: The code page of a file that is neither Unicode nor Windows-1252.
    """
    vantage = None if satellite_longitude is None else Vantage.checked(satellite_longitude, aim)
    default_db = -np.inf if min_db is None else number("min_db", min_db, -300, 300)
    text = read_text(path, encoding, MAX_LIST_BYTES)
    if (table := find_table(text, _place, MAX_STATIONS)) is None:
        raise text.error(None, f"no header names a place. {_REMEDY}")
    found = table.find(_COLUMNS)
    table.account_for_rest(found.values(), "", _TELLING, _REMEDY)
    where, (least, most) = _directions(table, found, vantage), _goals(table, found, default_db)
    given = table.cells(found["name"]) if "name" in found else [""] * len(where)
    names = tuple(name or f"line {line}" for name, line in zip(given, table.lines, strict=True))
    region = Region(f"stations({text.path.name})", Parts(points=where, vantage=vantage))
    return Stations(names, region, least, most)


def _place(headings: Sequence[Heading]) -> tuple[str, ...]:
    """Return the first kind of place that the columns give, or nothing."""
    named = meanings(_COLUMNS, headings) | {"phi"}
    return next((pair for pair in _PLACES if set(pair) <= named), ())


def _directions(table: Table, found: dict[str, int], vantage: Vantage | None) -> Directions:
    if (pair := _place(table.headings))[0] == "longitude":
        if vantage is None:
            raise table.error("these are places on the Earth. Give satellite_longitude= and aim=.")
        places = _on_earth(table, found)
        try:
            vantage.require_in_view("the station", places)
        except InputError:
            for line, place in zip(table.lines, places, strict=True):
                vantage.require_in_view(f"{table.text.path}, line {line}: the station", place[None])
        return Directions.toward(vantage.toward(places))
    values = table.numbers(used := [found[meaning] for meaning in pair if meaning in found])
    if pair[0] == "u":
        square = 1 - (values**2).sum(axis=0)
        table.require(square > -1e-12, "u² + v² is above 1. Give sines, not degrees.")
        return Directions.toward(np.column_stack([*values, np.sqrt(square.clip(0))]))
    first, second, *_ = *map(table.degrees, used, values), np.zeros(len(table.rows))
    if pair[0] == "theta":
        table.require(np.abs(first) <= 180, "theta is beyond ±180°. Correct it.")
        return Directions.at(first, second)
    table.require(np.abs(second) <= 90, "the elevation is beyond ±90°. Correct it.")
    return Directions.at(90 - second, first)


def _on_earth(table: Table, found: dict[str, int]) -> Real:
    """Return (lon, lat) from degrees, minutes, seconds and a side, in one cell or in several."""
    rows, signs = [list[str]() for _ in table.rows], np.ones((2, len(table.rows)))
    for k, (name, sides) in enumerate((("longitude", "EW"), ("latitude", "NS"))):
        for row, cells in enumerate(table.rows):
            parts = (found.get(f"{name}'s {part}") for part in ("minutes", "seconds", "side"))
            minutes, seconds, side = ("" if n is None else cells[n].upper() for n in parts)
            match = _ANGLE.fullmatch((cell := cells[found[name]]).upper().replace("D", "d"))
            before, *figures, after = match.groups("") if match else ("", cell, "", "", "")
            if (mark := before.strip("+") + after + side[:1]) not in ("", "-", *sides):
                problem = f"the {name} is marked {mark!r}"
                raise table.error(f"{problem}. Give a sign, or one of {' and '.join(sides)}.", row)
            signs[k, row] = -1 if mark in ("-", sides[1]) else 1
            rows[row] += [figures[0], figures[1] or minutes or "0", figures[2] or seconds or "0"]
    whole = [table.headings[found[name]] for name in _PLACES[0]]
    # In 3.75W the letter is no unit.
    whole = [replace(h, unit="") if h.inferred and h.unit in ("w", "s") else h for h in whole]
    headings = [replace(title, inferred=False) for title in whole for _ in range(3)]
    parted = replace(table, headings=headings, rows=rows)
    values = parted.numbers(range(6)).reshape(2, 3, -1)
    sound = ((values[:, 1:] >= 0) & (values[:, 1:] < 60)).all(axis=(0, 1))
    table.require(sound, "minutes and seconds run from 0 to below 60. Correct them.")
    angles = signs * ([1, 1 / 60, 1 / 3600] @ values)
    return np.column_stack([parted.degrees(3 * k, angles[k]) for k in (0, 1)])


def _goals(table: Table, found: dict[str, int], default_db: float) -> Real:
    """Return the least and the greatest gain in dB, with ∓inf for none."""
    used = {k: found[m] for k, m in enumerate(("least gain", "greatest gain")) if m in found}
    goals = np.outer([-np.inf, np.inf], np.ones(len(table.rows)))
    values = table.numbers(used.values(), optional=used.values()) if used else ()
    for (k, column), gains in zip(used.items(), values, strict=True):
        title = table.headings[column]
        table.require(~(np.abs(gains) > 300), f"{title.text!r} is no gain in dB. Correct it.")
        goals[k] = np.where(np.isnan(gains), goals[k], gains + DIPOLE_DB * (title.unit == "dbd"))
    goals[0, np.isinf(goals).all(axis=0)] = default_db
    remedy = "Give it one in a column min_db or max_db, or give min_db= in the call."
    table.require(np.isfinite(goals).any(axis=0), f"the station has no goal. {remedy}")
    table.require(goals[0] <= goals[1], "the least gain is above the greatest. Swap them.")
    return goals
