"""Which columns of a table are the coordinates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from convexarray._files.tables import earth
from convexarray._files.tables.headings import DEGREES, Column, Heading, is_length, is_numeric
from convexarray._files.tables.table import Table

REMEDY = (
    "Give the table a header that names its columns x, y, z or E, N, U, or name them in order, "
    "as in columns=['index', 'x', 'y'], where '' leaves one out."
)
EARTH_CENTERED = r"(?:itrf|itrs|etrs|etrf|ecef|geocentric)\d*"
HEIGHTS = "el|elev|elevation|alt|altitude|hgt|ht"
PLACE = "(?:pos|position|coord|coordinate|loc|location|offset)"
_CARTESIAN = ("x", "y", "z|height")
_LOCAL = ("e|east|easting", "n|north|northing", "u|up|height")
_AXIS = "[xyz]|east|easting|north|northing|up"


def has_positions(headings: Sequence[Heading]) -> bool:
    # In "4 x 4 array" the x is no heading.
    return bool(systems(headings)) and not any(is_numeric(title.text) for title in headings)


def systems(headings: Sequence[Heading]) -> dict[str, dict[str, Column]]:
    """Return the best ways to read a header as axes, by the word that they share, as in ETRS-X."""
    forms = (f"(?:{_AXIS})({EARTH_CENTERED}|utm|local|enu)", f"(.+?)(?:{_AXIS})")
    matches = (re.fullmatch(form, title.key) for title in headings[:256] for form in forms)
    frames = dict.fromkeys(match[1] for match in matches if match)
    ranked: dict[int, dict[str, dict[str, Column]]] = {}
    for frame in ("", *(each for each in frames if not re.fullmatch("n|norm|normal", each))):
        for names in (_CARTESIAN, _LOCAL):
            axes = {axis: _axis(each, frame) for axis, each in zip("xyz", names, strict=True)}
            x, y, z = (any(map(column.matches, headings)) for column in axes.values())
            # Plain names come first, then frames with three axes and with two, then z alone.
            if (x and y) or (names is _CARTESIAN and not frame and (x or y or z)):
                rank = 2 - z if frame else 0 if x or y else 3
                ranked.setdefault(rank, {}).setdefault(frame, axes)
    if len(headings) == 1 and re.fullmatch(PLACE, headings[0].key):
        return {"": {"x": Column(PLACE)}}
    return ranked[min(ranked)] if ranked else {}


def named_columns(table: Table) -> dict[str, int]:
    """Return the column of each axis that the header names."""
    (frame, axes), *others = systems(table.headings).items()
    if others:
        both = f"the columns of both {frame!r} and {others[0][0]!r}"
        raise table.error(f"{both} could be the positions. {REMEDY}")
    found = table.find(axes)
    if "z" not in found:
        # An elevation may also be an angle of pointing, and "el" the number of the element.
        pointing = any(title.has("az|azim|azimuth") for title in table.headings)
        headings = list(table.headings)
        for column, title in enumerate(headings):
            bare = not title.unit and title.key[:1] == "e"
            number = title.key == "el" and (column < min(found.values()) or table.counts(column))
            if title.unit in DEGREES or (bare and (pointing or number)):
                headings[column] = replace(title, words=())
        height = _axis(f"{HEIGHTS}|z|up|height" + "|h" * ("east" in axes["x"].names), "")
        found |= replace(table, headings=headings).find({"z": height})
    return found


def bare_columns(table: Table, *, casa: bool) -> dict[str, int]:
    """Return the column of each axis where there is no header. CASA's are x, y, z, size, name."""
    numeric = [index for index, cell in enumerate(table.rows[0]) if is_length(cell)]
    first, *rest = numeric
    if numeric[:4] == [0, 1, 2, 3] and not _numbers_rows(table, 0, rest):
        named = len(table.rows[0]) > len(numeric) == 4 and not "".join(table.cells(0)).isdigit()
        casa = casa or named or earth.on_the_surface(table.numbers([0, 1, 2]).T)
    if not (casa and numeric[:3] == [0, 1, 2]):
        if len(numeric) > 3:
            raise table.error(f"any of {len(numeric)} columns could be the positions. {REMEDY}", 0)
        if _numbers_rows(table, first, rest):
            table.warn(
                f"the first column counts {', '.join(table.cells(first)[:3])}…, and is read as x. "
                "If it numbers the rows, name the columns, as in columns=['index', 'x', 'y']."
            )
    return dict(zip("xyz", numeric, strict=False))


def _axis(names: str, frame: str) -> Column:
    if frame:
        return Column(f"{re.escape(frame)}(?:{names})|(?:{names}){re.escape(frame)}")
    return Column(f"{PLACE}?(?:{names}){PLACE}?")


def _numbers_rows(table: Table, column: int, others: list[int]) -> bool:
    """Whether a column looks like the rows' numbers, some perhaps left out, rather than x."""
    if len(table.rows) < 3 or all(len(set(table.cells(n))) == 1 for n in others):
        return False
    serial = table.serial_numbers(column)
    rising = "".join(table.cells(column)).isdigit() and serial == sorted(set(serial))
    return table.counts(column) or (rising and not all(map(table.serial_numbers, others)))
