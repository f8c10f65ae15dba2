"""Tables of element positions."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from convexarray import _numbers as numbers
from convexarray._files.tables.cells import Table, bare_table, find_table, is_numeric
from convexarray._files.tables.headings import METRES, WAVELENGTHS, Heading, unit_named
from convexarray._files.tables.text import MAX_LIST_BYTES, PathLike, read_text
from convexarray._numbers import Real
from convexarray._physics.arrays.array import MAX_ELEMENTS, Array
from convexarray._physics.elements.patterns import ElementLike
from convexarray._physics.elements.scattering import SPEED_OF_LIGHT

_UNITS = (WAVELENGTHS, *METRES)
_PLACE = "(?:pos|position|coord|coordinate|loc|location|offset)"
_SYSTEMS = (("x", "y", "z|height"), ("e|east|easting", "n|north|northing", "u|up|height"))
_NAMES = ("name", "portname", "elementname", "sourcename", "label", "antenna", "port", "element")
_REMEDY = "Give the table a header that names its columns x, y, z or E, N, U."


def read_positions(
    path: PathLike,
    frequency: float | None = None,
    *,
    units: str | None = None,
    element: ElementLike = None,
    encoding: str | None = None,
) -> Array:
    """The array whose positions are the rows of a table: CSV, TSV or blank-separated text.

    A header names the columns x, y, z or E, N, U, and perhaps `name`; others are ignored, and a
    missing y or z is zero. With no header, the columns are x, y and z, or the first one or two.

    Args:
        path: The file.
        frequency: In Hz. With it, lengths of no stated unit are metres; without it, wavelengths.
        units: "wavelengths", "m", "cm", "mm", "um", "km", "in", "mil" or "ft", for a file that
            does not say, as with `x (mm)` or `# units: mm`.
        element: The element pattern, as for `Array`.
        encoding: The code page of a file that is neither Unicode nor Windows-1252.
    """
    if frequency is not None:
        frequency = numbers.positive("frequency", frequency)
    if units is not None:
        units = numbers.one_of("units", unit_named(str(units)) or units, _UNITS)
    text = read_text(path, encoding, MAX_LIST_BYTES)
    table = find_table(text, _has_positions, MAX_ELEMENTS)
    table = table or bare_table(text, MAX_ELEMENTS, _REMEDY)
    places = _lengths(table, frequency, units, "m" if frequency else WAVELENGTHS)
    names = _names(table)
    text.check_names(names or ())
    with text.blamed():
        metres = places * (SPEED_OF_LIGHT / frequency if frequency else 1)
        array = Array(metres, element, frequency, names=names)
    return array._changed(positions=places)


def _lengths(table: Table, frequency: float | None, units: str | None, default: str) -> Real:
    """The table's positions in wavelengths, shape (N, 3)."""
    columns = _columns(table)
    stated = {axis: table.headings[n].unit if table.headings else "" for axis, n in columns.items()}
    given = set(stated.values()) - {""}
    problem = None
    if unknown := given - set(_UNITS):
        problem = f"{unknown.pop()!r} is not a known length. Use one of {', '.join(_UNITS)}."
    elif units and given - {units}:
        problem = f"the header says {min(given - {units})}, but units={units!r}. Leave units= out."
    elif len(given) > 1 and "" in stated.values():
        problem = "the columns differ in their units, and one has none. Give each its unit."
    if problem:
        raise table.text.error(table.header_line, problem)
    common = min(given, default=None) or units or _titled_unit(table) or default
    places = np.zeros((len(table.rows), 3))
    for axis, values in zip(columns, table.numbers(list(columns.values())), strict=True):
        unit = stated[axis] or common
        if unit != WAVELENGTHS:
            if frequency is None:
                raise table.text.error(
                    table.header_line, f"the lengths are in {unit}. Give frequency=, in Hz."
                )
            values = values * METRES[unit] * (frequency / SPEED_OF_LIGHT)
        places[:, axis] = values
    return places


def _is_axis(title: Heading, names: str) -> bool:
    return bool(re.fullmatch(f"{_PLACE}?(?:{names}){_PLACE}?", title.key))


def _system(headings: Sequence[Heading]) -> tuple[str, str, str] | None:
    def has(names: str) -> bool:
        return any(_is_axis(title, names) for title in headings)

    cartesian, local = _SYSTEMS
    if has("x|y|z") and (has("x|y") or not has(local[0])):
        return cartesian
    if has(local[0]) and has(local[1]):
        return local
    return (_PLACE, "y", "z") if has(_PLACE) and len(headings) == 1 else None


def _has_positions(headings: Sequence[Heading]) -> bool:
    # In "4 x 4 array" the x is no heading.
    return _system(headings) is not None and not any(is_numeric(h.text) for h in headings)


def _columns(table: Table) -> dict[int, int]:
    """The column of each axis that the table has."""
    system = _system(table.headings)
    if system is None:
        numeric = [index for index, cell in enumerate(table.rows[0]) if is_numeric(cell)]
        if len(numeric) > 3:
            raise table.text.error(
                table.lines[0], f"any of {len(numeric)} columns could be the positions. {_REMEDY}"
            )
        return dict(enumerate(numeric))
    columns = {}
    for axis, names in enumerate(system):
        found = table.column("xyz"[axis], lambda h, names=names: _is_axis(h, names))  # type: ignore[misc]
        if found is not None:
            columns[axis] = found
            continue
        for title in table.headings:
            if title.words and re.fullmatch(names, title.words[0]):
                raise table.text.error(
                    table.header_line,
                    f"the heading {title.text!r} is not understood. Write it as "
                    f"'{title.words[0]} (unit)' with one of {', '.join(_UNITS)}.",
                )
    return columns


def _titled_unit(table: Table) -> str | None:
    """The unit that the lines above the table state, as in "units: mm" or "all in metres"."""
    phrase = r"(?:\bunits?\b[\s:=,;]*(?:are |is )?(?:in )?|\bin\s+|[(\[](?=\w+[)\]]))(\w+)"
    found = {unit_named(word) for line in table.titles for word in re.findall(phrase, line.lower())}
    units = sorted(unit for unit in _UNITS if unit in found)
    if len(units) > 1:
        raise table.text.error(
            None, f"the lines above the table speak of both {units[0]} and {units[1]}. Give units=."
        )
    return units[0] if units else None


def _names(table: Table) -> list[str] | None:
    if not table.headings:
        return None if is_numeric(table.rows[0][0]) else table.cells(0)
    keys = [title.key for title in table.headings]
    for key in _NAMES:
        if key in keys:
            cells = table.cells(keys.index(key))
            if any(cells) and (key.endswith("name") or not all(map(is_numeric, cells))):
                # A leading apostrophe is how a name is kept from being read as a formula.
                return [re.sub(r"^'(?=[-=+@'])", "", cell) for cell in cells]
    return None
