"""Tables of complex weights."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from convexarray._errors import InputError, warn
from convexarray._files.tables.cells import Table, find_table, is_numeric
from convexarray._files.tables.headings import Heading
from convexarray._files.tables.text import MAX_LIST_BYTES, PathLike, as_path, read_text
from convexarray._numbers import Complex, Index, Real, from_db, whole
from convexarray._physics.arrays.array import MAX_ELEMENTS

_PARTS = {
    "real": "re|real|realpart",
    "imag": "im|imag|imaginary|imaginarypart",
    "amplitude": "amplitude|amp|ampl|magnitude|mag|abs",
    "phase": "phase|angle|ang|arg",
}
_LOADERS = {".npz": "numpy.load", ".mat": "scipy.io.loadmat"}
_MOST_CODEBOOK_ROWS = 2_000_000
_NUMBERING = ("element", "index", "idx", "port", "elementindex", "elementnumber", "n", "no", "id")


def read_weights(
    path: PathLike, *, beam: int | None = None, encoding: str | None = None
) -> Complex:
    """The complex weights in a table, shape (N,), such as the CSV file of `design.export`.

    The header names `real` and `imag`, or `amplitude` or `amplitude_db` (20 log10) with
    `phase_deg` or `phase_rad`. A bare `phase` is in degrees, and no phase is zero. Where a column
    `element`, `index` or `port` numbers the rows, from 0 or from 1, they may be in any order.

    Args:
        path: The file: CSV, TSV or blank-separated text.
        beam: Which beam of a codebook, by the number in its column `beam`.
        encoding: The code page of a file that is neither Unicode nor Windows-1252.
    """
    if (file := as_path(path)).suffix.lower() in _LOADERS:
        raise InputError(
            f"{file} is not a text table. Export as .csv, or read this file with "
            f"{_LOADERS[file.suffix.lower()]}(path)['weights']."
        )
    text = read_text(path, encoding, MAX_LIST_BYTES)
    table = find_table(text, _has_weights, MAX_ELEMENTS if beam is None else _MOST_CODEBOOK_ROWS)
    if table is None:
        raise text.error(
            text.lines()[0][0],
            "no header says what the columns are. Name them real and imag, or amplitude (or "
            "amplitude_db) and phase_deg.",
        )
    table = _one_beam(table, None if beam is None else whole("beam", beam, 0))
    return _values(table)[_order(table)]


def _one_beam(table: Table, beam: int | None) -> Table:
    column = table.column("the beam", lambda title: title.key == "beam")
    if beam is None and (column is None or len(set(table.cells(column))) == 1):
        return table
    if column is None:
        raise table.text.error(table.header_line, "no column is named beam. Leave out beam=.")
    beams = table.numbers([column])[0]
    if not len(rows := np.flatnonzero(beams == beam)):
        raise table.text.error(
            table.header_line,
            f"this is a codebook of the beams {beams.min():g} to {beams.max():g}, and beam={beam} "
            "is none of them. Choose one with beam=.",
        )
    table = replace(table, lines=[table.lines[n] for n in rows], rows=[table.rows[n] for n in rows])
    status = table.column("the status", lambda title: title.key == "status")
    if status is not None and (state := table.cells(status)[0]) in ("infeasible", "failed"):
        raise table.text.error(table.lines[0], f"beam {beam} is marked {state}. Choose another.")
    return table


def _part(title: Heading) -> str | None:
    for part, names in _PARTS.items():
        if re.fullmatch(f"(w|weights?)?({names})(w|weights?)?", title.key):
            return "level" if part == "amplitude" and title.unit == "db" else part
    return None


def _has_weights(headings: Sequence[Heading]) -> bool:
    parts = set(map(_part, headings))
    return bool(parts & {"amplitude", "level"}) or parts >= {"real", "imag"}


def _values(table: Table) -> Complex:
    real, imag, amplitude, level, phase = (
        table.column(f"the {part}", lambda title, part=part: _part(title) == part)  # type: ignore[misc]
        for part in ("real", "imag", "amplitude", "level", "phase")
    )
    if real is not None and imag is not None:
        first, second = table.numbers([real, imag])
        return np.asarray(first + 1j * second)
    size = level if amplitude is None else amplitude
    assert size is not None
    for column, title in enumerate(table.headings):
        units = {size: ("", "linear", "db", "v", "volts"), phase: ("", "deg", "rad")}.get(column)
        stray = phase is None and title.key.startswith("ph")
        if stray or (units and title.unit not in units):
            raise table.text.error(
                table.header_line,
                f"the heading {title.text!r} is not understood. Use amplitude, amplitude_db, "
                "phase_deg or phase_rad.",
            )
    values = table.numbers([size] if phase is None else [size, phase], [size] * (size == level))
    if size == level:
        if values[0].max() > 1000:
            line = table.lines[int(values[0].argmax())]
            raise table.text.error(line, f"{values[0].max():g} dB is no level. Correct it.")
        values[0] = from_db(values[0])
    elif level is not None:
        _compare_levels(table, values[0], level)
    if phase is None:
        return np.asarray(values[0], complex)
    angle = values[1] if table.headings[phase].unit == "rad" else np.radians(values[1])
    return np.asarray(values[0] * np.exp(1j * angle))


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
    keys = [title.key for title in table.headings]
    columns = (keys.index(key) for key in _NUMBERING if key in keys)
    column = next((n for n in columns if any(map(is_numeric, table.cells(n)))), None)
    if column is None:
        return np.arange(len(table.rows))
    numbers = table.numbers([column])[0]
    order = np.argsort(numbers, kind="stable")
    # An export counts from 0, so there a first number of 1 means that a row was lost.
    exported = any(title.key == "x" and title.unit == "wavelengths" for title in table.headings)
    expected = np.arange(len(order)) + int(numbers.min() == 1 and not exported)
    if (wrong := numbers[order] != expected).any():
        raise _misnumbered(table, order[wrong.argmax()], numbers, expected[wrong.argmax()])
    return order


def _misnumbered(table: Table, row: int, numbers: Real, expected: int) -> InputError:
    repeated = numbers[row] == expected - 1 and np.count_nonzero(numbers == numbers[row]) > 1
    cause = "appears twice" if repeated else f"comes next, but element {expected} has no row"
    return table.text.error(
        table.lines[row], f"element {numbers[row]:g} {cause}. Give each element exactly one row."
    )
