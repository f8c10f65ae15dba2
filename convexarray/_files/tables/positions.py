"""Tables of element positions."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from convexarray import _numbers as numbers
from convexarray._errors import InputError, InputTypeError, warn
from convexarray._files.markup import parse_xml
from convexarray._files.tables import axes, earth
from convexarray._files.tables.cells import bare_table, find_table
from convexarray._files.tables.headings import (
    DEGREES,
    METRES,
    WAVELENGTHS,
    Column,
    Heading,
    heading,
    is_length,
    is_numeric,
    unit_named,
)
from convexarray._files.tables.table import Table
from convexarray._files.text import MAX_LIST_BYTES, PathLike, Text, blamed, read_text
from convexarray._numbers import Real, altered, shown
from convexarray._physics.arrays.arguments import MAX_ELEMENTS
from convexarray._physics.arrays.array import Array
from convexarray._physics.elements.patterns import ElementLike
from convexarray._physics.elements.scattering import wave_speed

_UNITS = (WAVELENGTHS, *METRES)
_NAMES = ("name", "portname", "elementname", "sourcename", "label", "antenna", "port", "element")
_NORMAL = {f"normal's {k}": Column(f"(n|norm|normal){k}|{k}normal", ()) for k in "xyz"}
_TURNS = {name: Column(name, DEGREES) for name in ("phi", "theta", "gamma")}
_FLAG = {"flag": Column("flag|flagged|disabled|failed|bad")}
_CLEAR = re.compile(r"[-0.,]*|f|false|no?|ok|none", re.IGNORECASE)
_HARMLESS = (
    "diam|diameter|size|dish|freq|frequency|delays?|delayperiods|conjugated|enabled|active|[ijkn]"
    "|row|col|column|element|port|source|antenna|ant|station|stand|pad|tile|mic|channel|beam"
    "|group|subarray|weight|amp|amplitude|mag|magnitude|gain|power|phase|re|real|im|imag"
    r"|analog\d+|(digital|port)\d+(real|imag)"
)
_POINTING = (
    "az|azim|azimuth|el\\w* (deg|rad)\\w*|(down)?tilt|yaw|pitch|roll|slant|normal|orientation"
)


def read_positions(
    path: PathLike,
    frequency: float | None = None,
    *,
    units: str | None = None,
    element: ElementLike = None,
    encoding: str | None = None,
    columns: Sequence[str] | None = None,
    earth_centered: bool | None = None,
    speed: float | None = None,
) -> Array:
    """The array whose positions are the rows of a table: CSV, TSV, blank-separated text or XML.

    A header names the columns x, y, z or E, N, U, and perhaps `name`. A missing y or z is zero.
    Elements face along `nx`, `ny`, `nz`, or are turned by CST's `phi`, `theta` and `gamma`.
    With no header, the columns are x, y and z, or the first one or two.
    CASA's configuration files and Acoular's microphone geometries are read too.

    Args:
        path: The file.
        frequency: In Hz. With it, lengths of no stated unit are metres; without it, wavelengths.
        units: "wavelengths", "m", "cm", "mm", "um", "km", "in", "mil" or "ft", for a file that
            does not say, as with `x (mm)` or `# units: mm`.
        element: The element pattern, as for `Array`.
        encoding: The code page of a file that is neither Unicode nor Windows-1252.
        columns: A heading for each column in order, in place of any header, as in
            ["index", "x (mm)", "y (mm)"]. An empty one leaves its column out.
        earth_centered: Whether x, y and z are measured from the Earth's centre. They are then
            turned to east, north and up at the array's centre. By default the file or the size of
            the numbers decides. False keeps the numbers as they are.
        speed: Of the wave, in m/s, as for `Array`.
    """
    if frequency is not None:
        frequency = numbers.positive("frequency", frequency)
    per_metre = (frequency or 0) / wave_speed(speed, frequency)  # wavelengths
    if units is not None:
        units = numbers.one_of("units", unit_named(str(units)) or units, _UNITS)
    if not isinstance(earth_centered, bool | np.bool_ | None):
        raise InputTypeError(
            f"earth_centered={shown(earth_centered)} is not a flag. Give True, False or None."
        )
    text = read_text(path, encoding, MAX_LIST_BYTES)
    table = _table(text) if columns is None else _renamed(text, _headings(columns))
    system = _stated_system(table)
    if table.header_line is None and columns is None:
        found, orientation = axes.bare_columns(table, casa=system is not None), None
    else:
        found = axes.named_columns(table)
        orientation = _orientation(table)
        _account_for_rest(table, found, patterned=element is not None)
    default = "m" if frequency or system is not None else WAVELENGTHS
    places = _lengths(table, found, per_metre, units, default)
    if earth_centered or (earth_centered is None and len(found) == 3):
        given, places = (
            places,
            _local(table, places, per_metre, "xyz" if earth_centered else system),
        )
        if orientation is not None and places is not given:
            raise table.error("turned elements need local axes. Give earth_centered=False.")
    names = _names(table)
    if (flag := table.find(_FLAG).get("flag")) is not None:
        labels = np.array(names or [f"line {line}" for line in table.lines])
        if marked := [n for n, cell in enumerate(table.cells(flag)) if not _CLEAR.fullmatch(cell)]:
            table.warn(
                f"{len(marked)} flagged element{'s' * (len(marked) > 1)} kept: "
                f"{', '.join(labels[marked[:20]])}. Delete the rows, or fix their weights at 0."
            )
    with blamed(text.path):
        lengths = places / (per_metre or 1)
        array = Array(
            lengths, element, frequency, orientation=orientation, names=names, speed=speed
        )
    return altered(array, positions=places)


def _table(text: Text, *, named: bool = False) -> Table:
    marked = text.content.rstrip().endswith(">") or re.search(r"<\?xml|<pos\b", text.content)
    if marked and re.match(r"\s*<[?!\w]", text.content):
        return _microphones(text)
    table = find_table(text, axes.has_positions, MAX_ELEMENTS)
    return table or bare_table(text, is_length, MAX_ELEMENTS, axes.REMEDY, named=named)


def _orientation(table: Table) -> Real | None:
    """Return normals, or the turns about z by gamma, about y by theta and about z by phi."""
    normal, turns = table.find(_NORMAL), table.find(_TURNS)
    if normal and (len(normal) < 3 or turns):
        raise table.error("give all of nx, ny and nz, or else phi, theta and gamma.")
    if normal:
        vectors = table.numbers(normal[name] for name in _NORMAL).T
        table.require(vectors.any(axis=1), "the normal is zero. Give it a direction.")
        return vectors
    angles = np.zeros((len(table.rows), 3))
    for name, column in turns.items():
        angles[:, list(_TURNS).index(name)] = table.degrees(column, table.numbers([column])[0])
    if angles.any() and len(turns) < 3:
        title = table.headings[min(turns.values())]
        raise table.error(f"{title.text!r} could turn the elements. Give phi, theta and gamma.")
    return Rotation.from_euler("ZYZ", angles, degrees=True).as_matrix() if angles.any() else None


def _account_for_rest(table: Table, found: dict[str, int], *, patterned: bool) -> None:
    absent = [axis for axis in "xyz" if axis not in found]
    # A turn about the normal changes nothing while the elements have no pattern.
    telling = [_POINTING, *["rot|rotation"] * patterned, *(f"^{axis}" for axis in absent)]
    telling += ["^(up|height)"] * ("z" in absent)
    table.account_for_rest(
        [*found.values(), *table.find(_NORMAL | _TURNS | _FLAG).values()],
        _HARMLESS,
        "|".join(telling),
        "Head a position x, y, z and a normal nx, ny, nz. With columns=, '' leaves a column out.",
        f", and {' and '.join(absent)} {'are' if absent[1:] else 'is'} taken as 0" * bool(absent),
    )


def _microphones(text: Text) -> Table:
    """Acoular's XML, with a `<pos Name= x= y= z=>` in metres for each microphone."""
    nodes, keys = list(parse_xml(text).iter("pos")), ("name", "x", "y", "z")
    if not nodes:
        raise text.error(1, 'this XML has no <pos x="" y="" z=""/>. Give Acoular XML, or a table.')
    lines = [int(node.attrib["line"]) for node in nodes]
    rows = [[node.get(key, "0" * (key == "z")).strip() for key in keys] for node in nodes]
    table = Table(text, ["coordsys=local"], lines[0], [], "\t", lines, rows)
    return table.named(list(map(heading, keys)))


def _headings(columns: object) -> list[Heading]:
    if isinstance(columns, str):
        columns = columns.split("," if "," in columns else None)
    if not isinstance(columns, Sequence) or not all(isinstance(c, str | None) for c in columns):
        raise InputTypeError(
            f"columns={shown(columns)} is not a list of headings. Give one for each column, as in "
            "['index', 'x', 'y']."
        )
    headings = [heading((column or "").strip() or "unused") for column in columns]
    if not axes.has_positions(headings):
        raise InputError(f"columns={shown(columns)} names no axes. Use x, y, z or E, N, U.")
    return headings


def _renamed(text: Text, headings: list[Heading]) -> Table:
    """The table under the caller's headings, which keep the units that the file states."""
    table = _table(text, named=True)
    if len(headings) != len(table.headings):
        raise text.error(
            table.lines[0],
            f"there are {len(table.headings)} columns, but columns= names {len(headings)}. "
            "Give a heading for each, and an empty one to leave a column out.",
        )
    pairs = zip(headings, table.headings, strict=True)
    titles = [
        new if new.unit else replace(old, text=new.text, words=new.words) for new, old in pairs
    ]
    return replace(table, headings=titles)


def _stated_system(table: Table) -> str | None:
    """What CASA's `coordsys=` or the headings say, in lower case: "xyz" if Earth-centred."""
    above = "\n".join(table.titles).lower()
    if re.fullmatch(axes.EARTH_CENTERED, next(iter(axes.systems(table.headings)), "")):
        return "xyz"
    if not (stated := re.search(r"\bcoordsys\s*=\s*(\w+)", above)):
        return "" if re.search(r"\bobservatory\s*=", above) else None
    if re.match("wgs|geo(?!centric)", stated[1]):
        raise table.text.error(
            None,
            f"coordsys={stated[1].upper()} means longitudes and latitudes, which are not read. "
            "Give Earth-centred, UTM or local coordinates.",
        )
    return "xyz" if re.fullmatch(axes.EARTH_CENTERED, stated[1]) else stated[1]


def _local(table: Table, places: Real, per_metre: float, system: str | None) -> Real:
    """The positions as east, north and up, if they are Earth-centred."""
    wavelength = 1 / (per_metre or 1)
    metres, keep = places * wavelength, "Give earth_centered=False to keep the numbers as they are."
    if system and system != "xyz":
        return places
    if not earth.on_the_surface(metres):
        if system:
            warn(
                f"{table.text.path} is said to be Earth-centred, but its points are not on the "
                f"Earth's surface, so they are not turned to east, north and up. {keep}"
            )
        return places
    if not system and earth.could_be_a_map(metres):
        return places
    if not per_metre:
        raise table.error(f"these are Earth-centred metres. Give frequency=, in Hz. {keep}", 0)
    if not system:
        warn(
            f"{table.text.path} holds Earth-centred coordinates, to judge by their size. They are "
            f"turned to east, north and up, which earth_centered=True does silently. {keep}"
        )
    return earth.east_north_up(metres) / wavelength


def _lengths(
    table: Table, columns: dict[str, int], per_metre: float, units: str | None, default: str
) -> Real:
    """The table's positions in wavelengths, shape (N, 3)."""
    titles = {axis: table.headings[column] for axis, column in columns.items()}
    stated = {axis: title.unit for axis, title in titles.items()}
    given = {title.unit for title in titles.values() if not title.has(axes.HEIGHTS)} - {""}
    in_cells, problem = any(title.inferred for title in titles.values()), None
    if unknown := set(stated.values()) - {"", *_UNITS}:
        problem = f"{unknown.pop()!r} is not a known length. Use one of {', '.join(_UNITS)}."
    elif units and given - {units}:
        where = "cells say" if in_cells else "header says"
        problem = f"the {where} {min(given - {units})}, but units={units!r}. Leave units= out."
    elif len(given) > (0 if in_cells and not units else 1) and any(
        not stated[axis] and table.numbers([n]).any() for axis, n in columns.items()
    ):
        problem = "the columns differ in their units, and one has none. Give each its unit."
    if problem:
        raise table.error(problem)
    common = min(given, default=None) or units or _titled_unit(table) or default
    places = np.zeros((len(table.rows), 3))
    for axis, values in zip(columns, table.numbers(columns.values()), strict=True):
        unit = stated[axis] or common
        if unit != WAVELENGTHS:
            if not per_metre:
                raise table.error(f"the lengths are in {unit}. Give frequency=, in Hz.")
            values = values * METRES[unit] * per_metre
        places[:, "xyz".index(axis)] = values
    return places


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
    keys = table.keys
    if not any(keys):
        words = (column for column, cell in enumerate(table.rows[0]) if not is_length(cell))
        return next(map(table.cells, words), None)
    for key in _NAMES:
        if key in keys:
            cells = table.cells(keys.index(key))
            if any(cells) and (key.endswith("name") or not all(map(is_numeric, cells))):
                # A leading apostrophe is how a name is kept from being read as a formula.
                return [re.sub(r"^'(?=[-=+@'])", "", cell) for cell in cells]
    return None
