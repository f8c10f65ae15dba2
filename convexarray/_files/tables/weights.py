"""Tables of complex weights."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from convexarray._errors import warn
from convexarray._files.tables import variables
from convexarray._files.tables.cells import find_table
from convexarray._files.tables.headings import VOLTS, WATTS, Heading, is_numeric
from convexarray._files.tables.table import Table
from convexarray._files.tables.text import MAX_LIST_BYTES, PathLike, as_path, read_text
from convexarray._numbers import Complex, Flags, Index, Real, from_db, whole
from convexarray._physics.arrays.arguments import MAX_ELEMENTS

_PARTS = {
    "real": "re|real|realpart",
    "imag": "im|imag|imaginary|imaginarypart",
    "amplitude": "amplitude|amp|ampl|magnitude|mag|abs",
    "phase": "phase|angle|ang|arg",
    "power": "power|pwr",
}
# The factor to volts or watts, or for a level to their decibels.
_SIZES = {"": 1.0, "linear": 1.0, **VOLTS, **WATTS, "db": 1.0, "dbw": 1.0, "dbm": 1e-3}
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
_MOST_CODEBOOK_ROWS = 2_000_000
_NUMBERING = ("element", "index", "idx", "port", "elementindex", "elementnumber", "n", "no", "id")


def read_weights(
    path: PathLike, *, beam: int | None = None, encoding: str | None = None
) -> Complex:
    """The complex weights in a table, or in any file of `design.export`, shape (N,).

    The header names `real` and `imag`, or `amplitude` or `amplitude_db` (20 log10) with
    `phase_deg` or `phase_rad`. A bare `phase` is in degrees, and no phase is zero. Where a column
    `element`, `index` or `port` numbers the rows, from 0 or from 1, they may be in any order.
    A `power`, or a magnitude in watts, gives its root. Weights that the file marks as `conjugated`
    are conjugated back, so the result is always the feeds. A column `tap` makes it (N, count).

    Args:
        path: The file: CSV, TSV or blank-separated text; or .npz or .mat.
        beam: Which beam of a codebook, by the number in its column `beam`.
        encoding: The code page of a file that is neither Unicode nor Windows-1252.
    """
    beam = None if beam is None else whole("beam", beam, 0)
    if (file := as_path(path)).suffix.lower() in variables.LOADERS:
        return variables.read(file, beam)
    text = read_text(path, encoding, MAX_LIST_BYTES)
    table = find_table(text, _has_weights, MAX_ELEMENTS if beam is None else _MOST_CODEBOOK_ROWS)
    if table is None:
        raise text.error(
            text.lines()[0][0],
            "no header says what the columns are. Name them real and imag, or amplitude (or "
            "amplitude_db) and phase_deg.",
        )
    table = _one_beam(table, beam)
    column = table.keyed("the tap", "tap")
    if column is None:
        return _weights(table)
    taps = table.numbers([column])[0]
    numbers, counts = np.unique(taps, return_counts=True)
    if np.ptp(counts) or (np.diff(numbers) != 1).any():
        raise table.error("a tap is missing. Give each tap of each element once.")
    return np.column_stack([_weights(_rows(table, np.flatnonzero(taps == k))) for k in numbers])


def element_order(path: PathLike) -> Index | slice:
    """The order in which `read_weights` takes a table's rows, for whatever else they hold."""
    table = find_table(read_text(path, None, MAX_LIST_BYTES), _has_weights, MAX_ELEMENTS)
    return slice(None) if table is None else _order(table)


def _rows(table: Table, rows: Index) -> Table:
    return replace(table, lines=[table.lines[n] for n in rows], rows=[table.rows[n] for n in rows])


def _weights(table: Table) -> Complex:
    weights = _values(table)
    return np.where(_conjugated(table), weights.conj(), weights)[_order(table)]


def _conjugated(table: Table) -> Flags:
    column = table.keyed("the convention", "conjugated")
    cells = ["0"] if column is None else table.cells(column)
    flags = [_FLAGS.get(re.sub(r"[.,]0*$", "", cell.lower())) for cell in cells]
    if None in flags:
        row = flags.index(None)
        raise table.error(f"conjugated is {cells[row]!r} here. Give 1 or 0 in every row.", row)
    return np.array(flags)


def _one_beam(table: Table, beam: int | None) -> Table:
    column = table.keyed("the beam", "beam")
    if beam is None and (column is None or len(set(table.cells(column))) == 1):
        return table
    if column is None:
        raise table.error("no column is named beam. Leave out beam=.")
    beams = table.numbers([column])[0]
    if not len(rows := np.flatnonzero(beams == beam)):
        raise table.error(
            f"this is a codebook of the beams {beams.min():g} to {beams.max():g}, and beam={beam} "
            "is none of them. Choose one with beam=."
        )
    table = _rows(table, rows)
    status = table.keyed("the status", "status")
    if status is not None and (state := table.cells(status)[0]) in ("infeasible", "failed"):
        raise table.error(f"beam {beam} is marked {state}. Choose another.", 0)
    return table


def _part(title: Heading) -> str | None:
    for part, names in _PARTS.items():
        if re.fullmatch(f"(w|weights?)?({names})(w|weights?)?", title.key):
            return "level" if part == "amplitude" and title.unit[:2] == "db" else part
    return None


def _has_weights(headings: Sequence[Heading]) -> bool:
    parts = set(map(_part, headings))
    return bool(parts & {"amplitude", "level", "power"}) or parts >= {"real", "imag"}


def _values(table: Table) -> Complex:
    real, imag, amplitude, level, phase = (
        table.column(f"the {part}", lambda title, part=part: _part(title) == part)  # type: ignore[misc]
        for part in ("real", "imag", "amplitude", "level", "phase")
    )
    if real is not None and imag is not None:
        first, second = table.numbers([real, imag])
        if len({table.headings[real].unit, table.headings[imag].unit} - {""}) > 1:
            raise table.error("real and imag differ in their units. Give both in the same.")
        return np.asarray(first + 1j * second)
    size = level if amplitude is None else amplitude
    if size is None:
        size = table.column("the power", lambda title: _part(title) == "power")
    assert size is not None
    for column, title in enumerate(table.headings):
        units = {size: tuple(_SIZES), phase: ("", "deg", "rad")}.get(column)
        stray = phase is None and title.key.startswith("ph")
        if stray or (units and title.unit not in units):
            raise table.error(
                f"the heading {title.text!r} is not understood. Use amplitude, amplitude_db, "
                "phase_deg or phase_rad."
            )
    decibels = table.headings[size].unit.startswith("db")
    values = table.numbers([size] if phase is None else [size, phase], [size] * decibels)
    values[0] = _amplitudes(table, size, values[0])
    if level is not None and level != size:
        _compare_levels(table, values[0], level)
    if phase is None:
        table.warn_of_unread(
            [size], "every phase is taken as 0. If it is the phase, head it phase_deg", angles=True
        )
        return np.asarray(values[0], complex)
    return np.asarray(values[0] * np.exp(1j * np.radians(table.degrees(phase, values[1]))))


def _amplitudes(table: Table, column: int, values: Real) -> Real:
    title = table.headings[column]
    decibels, factor = title.unit.startswith("db"), _SIZES[title.unit]
    power = title.unit in WATTS or (_part(title) == "power" and title.unit not in VOLTS)
    if (wrong := values > 1000 if decibels else power & (values < 0)).any():
        kind = "dB is no level" if decibels else "is no power"
        row = wrong.argmax()
        raise table.error(f"{values[row]:g} {kind}. Correct it, or the unit in the heading.", row)
    if decibels:
        return np.asarray(from_db(values) * np.sqrt(factor))
    if not title.unit and values.max() <= 0 and values.min() < values.max():
        table.warn(
            f"no value of {title.text!r} is above zero, and they are read as linear. If they are "
            "in dB, head the column amplitude_db."
        )
    return np.sqrt(values * factor) if power else values * factor


def _compare_levels(table: Table, amplitudes: Real, column: int) -> None:
    """Warn if one of the two amplitude columns was edited. The levels may have any reference."""
    levels = np.full(len(amplitudes), np.nan)
    for row, cell in enumerate(table.cells(column)):
        # A spreadsheet turns -inf into an error value, which says nothing.
        if re.fullmatch(r"[-+]?[0-9]{1,3}([.,][0-9]*)?", cell):
            levels[row] = from_db(float(cell.replace(",", ".")))
    known, sizes = np.isfinite(levels), np.abs(amplitudes)
    if known.any():
        errors = np.abs(levels * np.median(sizes[known] / levels[known]) - sizes)
        if np.nanmax(errors) > 0.02 * sizes.max():
            warn(
                f"{table.text.path}, line {table.lines[int(np.nanargmax(errors))]}: the linear "
                f"amplitude and {table.headings[column].text!r} disagree. The linear one is used: "
                "delete its column to use the other."
            )


def _order(table: Table) -> Index:
    """The rows in the order of their element numbers."""
    columns = (table.keys.index(key) for key in _NUMBERING if key in table.keys)
    column = next((n for n in columns if any(map(is_numeric, table.cells(n)))), None)
    if column is None:
        return np.arange(len(table.rows))
    numbers = table.numbers([column])[0]
    order = np.argsort(numbers, kind="stable")
    # An export counts from 0, so there a first number of 1 means that a row was lost.
    exported = any(title.key == "x" and title.unit == "wavelengths" for title in table.headings)
    expected = np.arange(len(order)) + int(numbers.min() == 1 and not exported)
    if (wrong := numbers[order] != expected).any():
        row, due = order[wrong.argmax()], expected[wrong.argmax()]
        repeated = numbers[row] == due - 1 and np.count_nonzero(numbers == numbers[row]) > 1
        cause = "appears twice" if repeated else f"comes next, but element {due} has no row"
        raise table.error(
            f"element {numbers[row]:g} {cause}. Give each element exactly one row.", row
        )
    return order
