"""A table's cells, and the numbers that they hold."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from convexarray._errors import InputError, warn
from convexarray._files.tables.headings import (
    METRES,
    WAVELENGTHS,
    Heading,
    conversion,
    is_numeric,
    is_value,
    measure,
)
from convexarray._files.tables.text import LARGEST, Text
from convexarray._numbers import Flags, Real

# What tables of elements commonly hold, and is neither a coordinate nor a phase.
_FAMILIAR = re.compile(
    ".*(name|label|flag|flagged|diam|diameter|weight)|unused|freq|frequency|size|dish|[xyz]"
    "|(amp|mag|gain|power|phase|re|real|im|imag|rot|rotation|orientation)(litude|nitude|inary)?"
)
# The same, where the column holds whole numbers.
_NUMBERING = re.compile(
    ".*(index|idx|id|no|nr|num|number|code)|[ijkn]|row|col|column|element|port|source|antenna|ant"
    "|station|stand|pad|tile|mic|channel|beam|group|subarray|enabled|active|conjugated"
)
_SPACED = re.compile(r"[-+]?[1-9][0-9]{0,2}( [0-9]{3})+([.,][0-9]*)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?"),
    ",": re.compile(r"[-+]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]*)?"),
}


@dataclass(frozen=True)
class Table:
    """Rows of cells, all of one width, with the line that each came from."""

    text: Text
    titles: list[str]
    header_line: int | None
    headings: list[Heading]
    delimiter: str
    lines: list[int]
    rows: list[list[str]]

    def named(self, headings: Sequence[Heading]) -> Table:
        """With these headings. One that states no unit takes the first that its cells show."""
        titles = []
        for column, title in enumerate(headings):
            cells = (row[column] for row in (*self.rows[:200], self.rows[-1]))
            found = None if title.unit else next(filter(None, map(measure, cells)), None)
            titles.append(replace(title, unit=found[1], inferred=True) if found else title)
        return replace(self, headings=titles)

    @property
    def keys(self) -> list[str]:
        return [title.key for title in self.headings]

    def error(self, message: str, row: int | np.integer | None = None) -> InputError:
        """An error on the line of a `row`, or else on that of the header."""
        return self.text.error(self.header_line if row is None else self.lines[row], message)

    def require(self, sound: Flags, message: str) -> None:
        """Refuse the first row that is not `sound`."""
        if not sound.all():
            raise self.error(message, sound.argmin())

    def unit(self, column: int, allowed: Collection[str], remedy: str, kind: str = "known") -> str:
        """A column's unit, which must be unstated or `allowed`. Any other is not of that `kind`."""
        title = self.headings[column]
        if title.unit and title.unit not in allowed:
            raise self.error(f"the unit of {title.text!r} is not {kind}. {remedy}")
        return title.unit

    def keyed(self, meaning: str, forms: str) -> int | None:
        """The one column whose key is among the `forms`, a regular expression, if there is any."""
        return self.column(meaning, lambda title: re.fullmatch(forms, title.key))

    def column(self, meaning: str, matches: Callable[[Heading], object]) -> int | None:
        """The one column that `matches`, if there is any."""
        found = [index for index, title in enumerate(self.headings) if matches(title)]
        if len(found) > 1:
            first, second = (self.headings[index].text for index in found[:2])
            raise self.error(f"both {first!r} and {second!r} give {meaning}. Keep one of them.")
        return found[0] if found else None

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def serial_numbers(self, column: int) -> list[int]:
        """A column's values if all are whole numbers, however written, and otherwise none."""
        try:
            values = [float(cell.replace(",", ".")) for cell in self.cells(column)]
        except ValueError:
            return []
        return list(map(int, values)) if all(map(float.is_integer, values)) else []

    def counts(self, column: int) -> bool:
        """Whether a column rises in steps of one, as 1, 2, 3… does."""
        values = self.serial_numbers(column)
        return bool(values) and values == list(range(values[0], values[0] + len(values)))

    def warn_of_unread(self, used: Collection[int], outcome: str, *, angles: bool = False) -> None:
        """Warn of a column of numbers that may be the length, or the angle, that was not found."""
        units = ("", "deg", "rad") if angles else ("", WAVELENGTHS, *METRES)
        for column, title in enumerate(self.headings):
            if column in used or title.unit not in units or _FAMILIAR.fullmatch(title.key):
                continue
            # A serial number comes first. After the values, the same figures may be one of them.
            if (self.counts(column) and column < min(used)) or (
                _NUMBERING.fullmatch(title.key) and self.serial_numbers(column)
            ):
                continue
            values = list(filter(is_value, self.cells(column)))
            numeric = 2 * len(values) > sum(map(bool, self.cells(column)))
            if numeric and re.search("[1-9]", "".join(values)):
                name = repr(title.text) if title.text else column + 1
                self.warn(f"column {name} holds numbers but is not read, and {outcome}.")

    def warn(self, message: str) -> None:
        warn(f"{self.text.path}, line {self.header_line or self.lines[0]}: {message}")

    def degrees(self, column: int, values: Real) -> Real:
        """A column's `values` in degrees, which is their unit unless the heading gives another."""
        title, size = self.headings[column], np.abs(values).max()
        unit = self.unit(column, ("deg", "rad"), "Use deg or rad.", "an angle")
        # Degrees that stay this small are round numbers, as on a fine grid.
        odd = np.count_nonzero(np.abs(np.unique(values) * 200 % 1 - 0.5) < 0.499) > 1
        if not unit and odd and 1.57 < size < 6.2832 and np.ptp(values) > 1.57:
            self.warn(
                f"{title.text!r} stays within ±{size:.4g}, and is read in degrees. Head it "
                f"'{title.text} (rad)' if it is in radians, and otherwise '{title.text} (deg)'."
            )
        return np.degrees(values) if unit == "rad" else values

    def numbers(self, columns: Sequence[int], decibels: Collection[int] = ()) -> Real:
        """These columns, shape (columns, rows), in their headings' units.

        Those in `decibels` may hold -inf.
        """
        cells, factors = zip(*map(self._without_units, columns), strict=True)
        values = self._values(columns, [cell for part in cells for cell in part], decibels)
        for row, (column, factor) in enumerate(zip(columns, factors, strict=True)):
            if (unsure := np.isnan(factor) & (values[row] != 0)).any():
                raise self.error(
                    f"{self.rows[unsure.argmax()][column]!r} has no unit, though others in its "
                    "column do. Give it one, or put the unit in the heading.",
                    unsure.argmax(),
                )
            values[row] *= np.nan_to_num(factor, nan=1)
        return values

    def _without_units(self, column: int) -> tuple[list[str], Real]:
        """The bare numbers, and each one's factor to the heading's unit: NaN if that is unknown."""
        cells, title = self.cells(column), self.headings[column]
        if not title.unit or not re.search(r"[^-+.,0-9eE]", "".join(cells)):
            return cells, np.full(1, np.nan if title.inferred else 1.0)
        factors = np.full(len(cells), np.nan if title.inferred else 1.0)
        for row, found in enumerate(map(measure, cells)):
            if found:
                if (factor := conversion(found[1], title.unit)) is None:
                    raise self.text.error(
                        self.lines[row],
                        f"{cells[row]!r} cannot be converted to the unit of its column, "
                        f"{title.unit}. Use one unit in a column.",
                    )
                cells[row], factors[row] = found[0], factor
        return cells, factors

    def _values(self, columns: Sequence[int], cells: list[str], decibels: Collection[int]) -> Real:
        joined = "".join(cells)
        if " " in joined:
            cells = [cell.replace(" ", "") if _SPACED.fullmatch(cell) else cell for cell in cells]
        if "," in joined:
            cells = self._with_points(cells)
        if joined.isascii() and "_" not in joined:
            try:
                values = np.array(cells, float).reshape(len(columns), -1)
                if (np.abs(values) <= LARGEST).all():
                    return values
            except ValueError:
                pass  # the slower way names the cell at fault
        places = ((column, line) for column in columns for line in self.lines)
        slow = [
            self._number(line, column, cell, column in decibels)
            for (column, line), cell in zip(places, cells, strict=True)
        ]
        return np.reshape(slow, (len(columns), -1))

    def _number(self, line: int, column: int, cell: str, decibels: bool) -> float:
        if decibels and re.fullmatch(r"['=]?-(inf|infinity|∞)", cell.lower()):
            return -np.inf
        if not cell:
            name = repr(self.headings[column].text) if self.headings[column].text else column + 1
            raise self.text.error(line, f"column {name} is empty. Give it a number.")
        return self.text.number(line, cell.removeprefix("'"))

    def _with_points(self, cells: list[str]) -> list[str]:
        """The cells with decimal points, once the whole table has shown which mark it uses."""
        proofs: dict[str, int] = {}
        for index, cell in enumerate(cells):
            mark = max(".,", key=cell.rfind)
            other = "," if mark == "." else "."
            if mark in cell and is_numeric(cell) and not _GROUPED[other].fullmatch(cell):
                proofs.setdefault(mark, index)
        mark = "," if "," in proofs or (not proofs and self.delimiter == ";") else "."
        other = "," if mark == "." else "."
        plain = []
        for index, cell in enumerate(cells):
            if other in cell and is_numeric(cell):
                # 1.234 among decimal commas is as likely a slip as a thousand and more.
                sure = proofs and (mark in cell or cell.count(other) > 1)
                if not (sure and _GROUPED[mark].fullmatch(cell)):
                    raise self.text.error(
                        self.lines[index % len(self.lines)],
                        f"{cell!r} is ambiguous: its {other!r} may mark decimals or thousands. "
                        "Use one decimal mark throughout, and no thousands separators.",
                    )
                cell = cell.replace(other, "")
            plain.append(cell.replace(",", ".") if is_numeric(cell) else cell)
        return plain
