"""Which columns of a table are the coordinates."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

from convexarray._files.tables import earth
from convexarray._files.tables.headings import Heading, is_length, is_numeric
from convexarray._files.tables.table import Table

REMEDY = (
    "Give the table a header that names its columns x, y, z or E, N, U, or name them in order, "
    "as in columns=['index', 'x', 'y']."
)
EARTH_CENTERED = r"(?:itrf|itrs|etrs|etrf|ecef|geocentric)\d*"
_PLACE = "(?:pos|position|coord|coordinate|loc|location|offset)"
_FRAME = f"{EARTH_CENTERED}|utm|local|enu"
_CARTESIAN = ("x", "y", "z|height")
_LOCAL = ("e|east|easting", "n|north|northing", "u|up|height")
_HEIGHTS = "el|elev|elevation|alt|altitude|hgt|ht"


@dataclass(frozen=True)
class _System:
    """The names of the three axes, and the headings without the `frame` that they share."""

    names: tuple[str, str, str]
    headings: Sequence[Heading]
    frame: str = ""


def has_positions(headings: Sequence[Heading]) -> bool:
    # In "4 x 4 array" the x is no heading.
    return bool(_systems(headings)) and not any(is_numeric(title.text) for title in headings)


def frame(table: Table) -> str:
    """What the headings put before the axes' names, such as "etrs"."""
    systems = _systems(table.headings)
    return systems[0].frame if systems else ""


def named_columns(table: Table) -> dict[int, int]:
    """The column of each axis that the header names."""
    system, *others = _systems(table.headings)
    if others:
        raise table.error(
            f"the columns of both {system.frame!r} and {others[0].frame!r} could be the "
            f"positions. {REMEDY}"
        )
    plain = replace(table, headings=list(system.headings))
    columns: dict[int, int] = {}
    for axis, names in enumerate(system.names):
        found = plain.column("xyz"[axis], partial(_is_axis, names))
        if found is None and axis == 2:
            found = _height(plain, list(columns.values()), system.names is _LOCAL)
        if found is not None:
            columns[axis] = found
            continue
        for title in plain.headings:
            if title.words and re.fullmatch(names, title.words[0]):
                raise table.error(
                    f"the heading {title.text!r} is not understood. Write it as "
                    f"'{title.words[0]} (unit)', with a unit such as m, mm or wavelengths."
                )
    if absent := ["xyz"[axis] for axis in range(3) if axis not in columns]:
        table.warn_of_unread(
            columns.values(),
            f"{' and '.join(absent)} {'is' if len(absent) == 1 else 'are'} taken as 0. If it is "
            "a coordinate, say so in the header or with columns=",
        )
    return columns


def bare_columns(table: Table, *, casa: bool) -> dict[int, int]:
    """The column of each axis where there is no header. CASA's are x, y, z, diameter and name."""
    numeric = [index for index, cell in enumerate(table.rows[0]) if is_length(cell)]
    first, *rest = numeric
    if numeric[:4] == [0, 1, 2, 3] and not _numbers_rows(table, 0, rest):
        named = len(table.rows[0]) > len(numeric) == 4 and not "".join(table.cells(0)).isdigit()
        casa = casa or named or earth.on_the_surface(table.numbers([0, 1, 2]).T)
    if casa and numeric[:3] == [0, 1, 2]:
        return {axis: axis for axis in range(3)}
    if len(numeric) > 3:
        raise table.error(f"any of {len(numeric)} columns could be the positions. {REMEDY}", 0)
    if _numbers_rows(table, first, rest):
        table.warn(
            f"the first column counts {', '.join(table.cells(first)[:3])}…, and is read as x. If "
            "it numbers the rows, name the columns, as in columns=['index', 'x', 'y']."
        )
    return dict(enumerate(numeric))


def is_other_height(title: Heading) -> bool:
    """Whether a heading is a surveyor's word for z, whose unit says nothing of x and y."""
    return _is_axis(_HEIGHTS, title)


def _numbers_rows(table: Table, column: int, others: list[int]) -> bool:
    """Whether a column looks like the rows' numbers, some perhaps left out, rather than x."""
    if len(table.rows) < 3 or all(len(set(table.cells(n))) == 1 for n in others):
        return False
    serial = table.serial_numbers(column)
    rising = "".join(table.cells(column)).isdigit() and serial == sorted(set(serial))
    return table.counts(column) or (rising and not all(map(table.serial_numbers, others)))


def _is_axis(names: str, title: Heading) -> bool:
    return bool(re.fullmatch(f"{_PLACE}?(?:{names}){_PLACE}?", title.key))


def _has(headings: Sequence[Heading], names: str) -> bool:
    return any(_is_axis(names, title) for title in headings)


def _systems(headings: Sequence[Heading]) -> list[_System]:
    """The ways of reading the header that are equally good."""
    has = partial(_has, headings)
    if has("x|y"):
        return [_System(_CARTESIAN, headings)]
    if has(_LOCAL[0]) and has(_LOCAL[1]):
        return [_System(_LOCAL, headings)]
    if framed := _framed(headings):
        return framed
    if has("z") and not has(_LOCAL[0]):
        return [_System(_CARTESIAN, headings)]
    return [_System((_PLACE, "y", "z"), headings)] if has(_PLACE) and len(headings) == 1 else []


def _framed(headings: Sequence[Heading]) -> list[_System]:
    """Axes that share a word, as in ETRS-X or x_itrf. Those with all three are preferred."""
    axis = "[xyz]|east|easting|north|northing|up"
    groups: dict[str, dict[int, Heading]] = {}
    for column, title in enumerate(headings):
        before = re.fullmatch(f"(?P<frame>.+?)(?P<axis>{axis})", title.key)
        if match := re.fullmatch(f"(?P<axis>{axis})(?P<frame>{_FRAME})", title.key) or before:
            groups.setdefault(match["frame"], {})[column] = replace(title, words=(match["axis"],))
    found: dict[bool, list[_System]] = {}
    for word, own in groups.items():
        for names in (_CARTESIAN, _LOCAL):
            has = [_has(list(own.values()), name) for name in names]
            if has[0] and has[1]:
                plain = [own.get(column, title) for column, title in enumerate(headings)]
                found.setdefault(has[2], []).append(_System(names, plain, word))
    return found.get(True) or found.get(False, [])


def _height(table: Table, level: Collection[int], local: bool) -> int | None:
    """A column beside the `level` axes that is the height by another name.

    An elevation may also be an angle of pointing, and "el" the number of the element.
    """
    pointing = _has(table.headings, "az|azim|azimuth")

    def matches(title: Heading) -> bool:
        column, bare = table.headings.index(title), not title.unit
        angle = title.unit in ("deg", "rad") or (pointing and bare and title.key[:1] == "e")
        early = column < min(level, default=0)
        number = bare and title.key == "el" and (early or table.counts(column))
        return not (angle or number) and _is_axis(f"{_HEIGHTS}|z|up{'|h' * local}", title)

    return table.column("the height", matches)
