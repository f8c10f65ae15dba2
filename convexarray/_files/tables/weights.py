"""Tables of complex weights."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from convexarray._files.tables import binary_weights, feed_columns
from convexarray._files.tables.cells import bare_table, find_table
from convexarray._files.tables.headings import HERTZ, SECONDS, Column, Heading, heading, meanings
from convexarray._files.tables.table import Table
from convexarray._files.text import MAX_LIST_BYTES, PathLike, as_path, read_text
from convexarray._numbers import Complex, Index, Real, positive, whole
from convexarray._physics.arrays.arguments import MAX_ELEMENTS
from convexarray._physics.elements.scattering import choose_frequency

_COLUMNS = {
    "beam": Column("beam"),
    "tap": Column("tap"),
    "status": Column("status"),
    "frequency": Column("f|freq|frequency", HERTZ),
    "delay": Column("(time|truetime)?delays?|tau|ttd", SECONDS),
    "convention": Column("conjugated"),
    "state": Column("enabled?|active|on"),
    "fault": Column("terminated|disabled|failed|muted?|off"),
}
_NUMBER = "(index|idx|id|no|nr|num|number)"
#: Headings that number the rows, the best first. The first three count from 0 or 1.
_NUMBERING = (
    f"element{_NUMBER}?",
    "index|idx",
    "port|n|no|id",
    f"(port|source|feed|channel|ch|antenna|ant|elem|el|mic|speaker){_NUMBER}?|{_NUMBER}",
)
_HARMLESS = (
    r"(pos|position)?[xyz](pos|position)?|n[xyz]|theta|phi|gamma|resistance|reactance|value|row|col"
    r"|column|delayperiods|analog\d+|(digital|port)\d+(real|imag)|" + "|".join(_NUMBERING)
)
_TELLING = (
    "ph|phs|phase|angle|amp|ampl|amplitude|mag|magnitude|gain|att|attn|atten|attenuation|loss|power"
    "|weights?|taper|window|scale|re|real|im|imag|imaginary|delays?|polarity|invert(ed)?|sign"
)
_REMEDY = "Name the columns real and imag, or amplitude (or amplitude_db) and phase_deg."
_AS_EXPORTED = re.compile(r"\S+W -?\d+(\.\d+|[.\d]*e-\d+)deg")
_ONLY_EXPORTED = re.compile(r" -?(\d+\.0|[.\d]{17,}\S*)deg")
_MOST_CODEBOOK_ROWS = 2_000_000


def read_weights(
    path: PathLike,
    *,
    beam: int | None = None,
    frequency: float | None = None,
    encoding: str | None = None,
) -> Complex:
    """The complex weights in a table, or in any file of `design.export`, shape (N,).

    The header names `real` and `imag`; or `amplitude`, `amplitude_db` (20 log10), `attenuation_db`
    or `power`, and `phase_deg` or `phase_rad`. A bare `phase` is in degrees, and no phase is zero.
    Where a column such as `element`, `port` or `channel` numbers the rows, they may be in any
    order. Weights that the file marks as `conjugated` are conjugated back, so the result is always
    the feeds. A column `tap` makes it (N, count).

    Args:
        path: The file: CSV, TSV or blank-separated text; TICRA's .exi; or .npy, .npz or .mat.
        beam: Which beam of a codebook, by the number in its column `beam`.
        frequency: In Hz. It turns a column `delay` into phases, and chooses among the rows of a
            column `frequency`.
        encoding: The code page of a file that is neither Unicode nor Windows-1252.
    """
    beam = None if beam is None else whole("beam", beam, 0)
    frequency = None if frequency is None else positive("frequency", frequency)
    if (file := as_path(path)).suffix.lower() in binary_weights.LOADERS:
        return binary_weights.read(file, beam, frequency)
    table = _table(path, encoding, MAX_ELEMENTS if beam is None else _MOST_CODEBOOK_ROWS)
    found, parts = table.find(_COLUMNS), feed_columns.columns(table)
    table.account_for_rest(
        [*found.values(), *parts.values()],
        _HARMLESS,
        _TELLING,
        f"{_REMEDY} Delete what does not belong.",
        "" if parts.keys() & {"phase", "imag"} else ", and every phase is taken as 0",
    )
    table = _one_beam(table, found, beam)
    if "frequency" in found:
        stated = _in_si(table, found["frequency"], HERTZ)
        if len(listed := np.unique(stated)) > 1:
            table = table.only(stated == listed[choose_frequency(str(file), listed, frequency)])
    if "tap" not in found:
        return np.asarray(_weights(table, found, parts) * _delayed(table, found, frequency))
    taps = table.numbers([found["tap"]])[0]
    numbers, counts = np.unique(taps, return_counts=True)
    if np.ptp(counts) or (np.diff(numbers) != 1).any():
        raise table.error("a tap is missing. Give each tap of each element once.")
    return np.column_stack([_weights(table.only(taps == k), found, parts) for k in numbers])


def element_order(path: PathLike) -> Index:
    """Return the order in which `read_weights` takes a table's rows."""
    return _order(_table(path, None, MAX_ELEMENTS))


def _table(path: PathLike, encoding: str | None, most_rows: int) -> Table:
    text = read_text(path, encoding, MAX_LIST_BYTES)
    if mark := re.search(r"^\"?\+{4}.*", text.content, re.MULTILINE):  # which ends an .exi's title
        header = "\n" * text.content.count("\n", 0, mark.start()) + "# name amplitude_db phase_deg"
        text = replace(text, content=header + text.content[mark.end() :])

    def wanted(headings: Sequence[Heading]) -> bool:
        named = meanings(feed_columns.COLUMNS, headings)
        return bool(named - {"real", "imag"}) or len(named) == 2

    if table := find_table(text, wanted, most_rows):
        return table
    if re.search(r"\d[ijIJ]\b", text.content):
        table = bare_table(
            text, lambda cell: bool(feed_columns.COMPLEX.fullmatch(cell)), most_rows, _REMEDY
        )
        if 1 in (len(table.rows), len(table.headings)):
            cells = [[cell] for row in table.rows for cell in row]
            lines = np.repeat(table.lines, len(table.headings)).tolist()
            return replace(table, headings=[heading("weight")], lines=lines, rows=cells)
    raise text.error(text.lines()[0][0], f"no header says what the columns are. {_REMEDY}")


def _one_beam(table: Table, found: dict[str, int], beam: int | None) -> Table:
    if beam is None and ("beam" not in found or len(set(table.cells(found["beam"]))) == 1):
        return table
    if "beam" not in found:
        raise table.error("no column is named beam. Leave out beam=.")
    if beam not in (beams := table.numbers([found["beam"]])[0]):
        raise table.error(
            f"this is a codebook of the beams {beams.min():g} to {beams.max():g}, and beam={beam} "
            "is none of them. Choose one with beam=."
        )
    table = table.only(beams == beam)
    if "status" in found and (state := table.rows[0][found["status"]]) in ("infeasible", "failed"):
        raise table.error(f"beam {beam} is marked {state}. Choose another.", 0)
    return table


def _weights(table: Table, found: dict[str, int], parts: dict[str, int]) -> Complex:
    weights = feed_columns.values(table, parts)
    if "convention" in found:
        weights = np.where(table.flags(found["convention"]), weights.conj(), weights)
    if "state" in found:
        weights = weights * table.flags(found["state"])
    if "fault" in found:
        weights = weights * ~table.flags(found["fault"], empty="no")
    return weights[_order(table)]


def _in_si(table: Table, column: int, units: dict[str, float]) -> Real:
    return np.asarray(table.numbers([column])[0] * units.get(table.headings[column].unit, 1))


def _is_export(table: Table) -> bool:
    return any((title.key, title.unit) == ("x", "wavelengths") for title in table.headings)


def _delayed(table: Table, found: dict[str, int], frequency: float | None) -> Complex | float:
    """Return what the delays add. An export's phases include them at the frequency it states."""
    if "delay" not in found or not (delays := _in_si(table, found["delay"], SECONDS)).any():
        return 1.0
    title = table.headings[found["delay"]]
    if _is_export(table) and title.key == "delays" and "frequency" in found:
        own = _in_si(table, found["frequency"], HERTZ)[0]
        frequency = (frequency or own) - own
    elif not (title.unit or title.words[-1] == "s"):
        raise table.error(f"{title.text!r} has no unit. Head it as in '{title.text} (ns)'.")
    elif frequency is None:
        raise table.error(f"the phases of {title.text!r} depend on it, so give frequency=, in Hz.")
    return np.asarray(np.exp(-2j * np.pi * frequency * delays[_order(table)]))


def _order(table: Table) -> Index:
    """Return the rows in the order of their elements' numbers."""
    listed = [
        (rank, column)
        for rank, names in enumerate(_NUMBERING)
        for column, key in enumerate(table.keys)
        if re.fullmatch(names, key)
    ]
    for rank, column in listed:
        numbers = np.array(table.serial_numbers(column))
        if not numbers.size or (rank == 3 and not np.ptp(numbers)):
            continue
        order = np.argsort(numbers, kind="stable")
        if rank == 3 and numbers.min() > 1 and len(set(numbers)) == len(numbers):
            return order
        # An export counts from 0, so there a first number of 1 means that a row was lost.
        expected = np.arange(len(order)) + int(numbers.min() == 1 and not _is_export(table))
        if (wrong := numbers[order] != expected).any():
            row, due = order[wrong.argmax()], expected[wrong.argmax()]
            twice = np.count_nonzero(numbers == numbers[row]) > 1
            cause = "appears twice" if twice else f"comes next, but element {due} has no row"
            raise table.error(f"element {numbers[row]} {cause}. Give each exactly one row.", row)
        return order
    if listed and "x" not in table.keys:  # beside positions, names keep the order of those
        return _order_of_names(table, listed[0][1])
    return np.arange(len(table.rows))


def _order_of_names(table: Table, column: int) -> Index:
    """Return the order of names that differ in just one number, such as Feed10:1 and Feed2:1."""
    names = [re.split(r"(\d{1,9})", name) for name in table.cells(column)]
    varying = [k for k, parts in enumerate(zip(*names, strict=False)) if len(set(parts)) > 1]
    if len(set(map(len, names))) > 1 or len(varying) != 1 or varying[0] % 2 == 0:
        return np.arange(len(names))
    order = np.argsort([int(name[varying[0]]) for name in names], kind="stable")
    # HFSS's sources as `export` writes them are in the array's order, whatever their names. Only
    # Python's way of writing the phases tells them from HFSS's own.
    values = [" ".join(row[1:]) for row in table.rows]
    if (np.diff(order) < 0).any() and all(map(_AS_EXPORTED.fullmatch, values)):
        if not any(map(_ONLY_EXPORTED.search, values)):
            table.warn("the sources are put in the order of their numbers, and not the file's.")
            return order
        if names == sorted(names):
            table.warn("these sources are in alphabetical order. It is kept, as in an export.")
        return np.arange(len(names))
    return order
