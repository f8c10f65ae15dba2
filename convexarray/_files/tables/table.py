"""A table's cells, the columns that a reader declares, and the numbers that they hold."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from convexarray._errors import InputError, warn
from convexarray._files.tables.headings import Column, Heading, conversion, is_numeric, measure
from convexarray._files.text import LARGEST, Text
from convexarray._numbers import Flags, Real

NO_VALUE = re.compile(r"[-–—]*|#?n/?a|nan|none|null|#\w+[!?]", re.IGNORECASE)
_FLAGS = dict.fromkeys(("1", "true", "yes", "y", "on"), True)
_FLAGS |= dict.fromkeys(("0", "false", "no", "n", "off"), False)
_ZERO = re.compile(r"[-+]?[.,]?0[.,0]*([eE][-+]?\d+)?")
_LABEL = "name|label|index|idx|id|no|nr|num|number|code|unnamed|unused|status"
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
        """Return it with these headings. One with no unit takes the first that its cells show."""
        titles = []
        for column, title in enumerate(headings):
            cells = (row[column] for row in (*self.rows[:200], self.rows[-1]))
            found = None if title.unit else next(filter(None, map(measure, cells)), None)
            titles.append(replace(title, unit=found[1], inferred=True) if found else title)
        return replace(self, headings=titles)

    def only(self, chosen: Iterable[object]) -> Table:
        kept = [n for n, flag in enumerate(chosen) if flag]
        return replace(self, lines=[self.lines[n] for n in kept], rows=[self.rows[n] for n in kept])

    @property
    def keys(self) -> list[str]:
        return [title.key for title in self.headings]

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def error(self, message: str, row: int | np.integer | None = None) -> InputError:
        """Return an error on the line of a `row`, or else on that of the header."""
        return self.text.error(self.header_line if row is None else self.lines[row], message)

    def require(self, sound: Flags | np.bool_, message: str) -> None:
        """Refuse the first row that is not `sound`."""
        if not sound.all():
            raise self.error(message, sound.argmin())

    def warn(self, message: str) -> None:
        warn(f"{self.text.path}, line {self.header_line or self.lines[0]}: {message}")

    def find(self, declared: Mapping[str, Column]) -> dict[str, int]:
        """Return the place of each declared column that the table has, and check its unit."""
        found: dict[str, int] = {}
        for column, title in enumerate(self.headings):
            if meaning := next((k for k, each in declared.items() if each.matches(title)), None):
                if found.setdefault(meaning, column) != column:
                    both = f"both {self.headings[found[meaning]].text!r} and {title.text!r}"
                    raise self.error(f"{both} give the {meaning}. Keep one of them.")
                if (units := declared[meaning].units) is not None:
                    self.unit(column, units)
        return found

    def unit(self, column: int, allowed: Collection[str]) -> str:
        """Return a column's unit, which must be unstated or `allowed`."""
        title = self.headings[column]
        if title.unit and title.unit not in allowed:
            remedy = f"Use one of {', '.join(allowed)}" if allowed else "Give plain numbers"
            raise self.error(f"the unit of {title.text!r} is not understood. {remedy}.")
        return title.unit

    def account_for_rest(
        self, used: Collection[int], harmless: str, telling: str, remedy: str, outcome: str = ""
    ) -> None:
        """Refuse an unread column that has a `telling` word, and warn of any others with numbers.

        Labels, columns of zeros, and those whose keys are `harmless` pass in silence.
        """
        unknown = []
        for column, title in enumerate(self.headings):
            if column in used or re.fullmatch(harmless, title.key or "?") or title.has(_LABEL):
                continue
            cells = [cell for cell in self.cells(column) if not NO_VALUE.fullmatch(cell)]
            figures = [(measure(cell) or (cell,))[0] for cell in cells]
            if all(map(_ZERO.fullmatch, figures)):
                continue
            # A serial number comes first. After the values, the same figures may be one of them.
            if column < min(used) and self.counts(column) and not title.unit:
                continue
            if telling and title.has(telling):
                problem = f"the heading {title.text!r} is not understood"
                raise self.error(f"{problem}, and its column could change the result. {remedy}")
            if 2 * sum(map(is_numeric, figures)) > len(figures):
                unknown.append(repr(title.text) if title.text else f"column {column + 1}")
        if unknown:
            verb = "holds numbers but is" if len(unknown) == 1 else "hold numbers but are"
            self.warn(f"{', '.join(unknown)} {verb} not read{outcome}. {remedy}")

    def flags(self, column: int, empty: str = "") -> Flags:
        found = [
            _FLAGS.get(re.sub(r"([.,]0*)?(e[-+]?0+)?$", "", (c or empty).lower()))
            for c in self.cells(column)
        ]
        known = np.array([flag is not None for flag in found])
        self.require(known, f"{self.headings[column].text!r} is no flag here. Give 1 or 0.")
        return np.array(found)

    def serial_numbers(self, column: int) -> list[int]:
        """Return a column's values if all are whole numbers, and otherwise none."""
        with suppress(InputError):
            if not ((values := self.numbers([column])[0]) % 1).any():
                return list(map(int, values))
        return []

    def counts(self, column: int) -> bool:
        """Whether a column rises in steps of one, as 1, 2, 3… does."""
        return bool(values := self.serial_numbers(column)) and set(np.diff(values)) <= {1}

    def degrees(self, column: int, values: Real) -> Real:
        """Return a column's `values` in degrees, their unit unless the heading gives another."""
        title, size = self.headings[column], np.abs(values).max()
        unit = self.unit(column, ("deg", "rad"))
        # Degrees that stay this small are round numbers, as on a fine grid.
        odd = np.count_nonzero(np.abs(np.unique(values) * 200 % 1 - 0.5) < 0.499) > 1
        if not unit and odd and 1.57 < size < 6.2832 and np.ptp(values) > 1.57:
            self.warn(
                f"{title.text!r} stays within ±{size:.4g}, and is read in degrees. Head it "
                f"'{title.text} (rad)' if it is in radians, and otherwise '{title.text} (deg)'."
            )
        return np.degrees(values) if unit == "rad" else values

    def numbers(
        self, columns: Iterable[int], decibels: Collection[int] = (), optional: Collection[int] = ()
    ) -> Real:
        """Return these columns in their headings' units, shape (columns, rows).

        Those in `decibels` may hold -inf, and `optional` ones give NaN where there is no value.
        """
        columns = list(columns)
        cells, factors = zip(*map(self._without_units, columns), strict=True)
        values = np.empty((len(columns), len(self.rows)))
        for k, (column, plain) in enumerate(zip(columns, self._with_points(cells), strict=True)):
            values[k] = self._values(column, plain, column in decibels, column in optional)
            if (unsure := np.isnan(factors[k]) & (np.abs(values[k]) > 0)).any():
                problem = f"{plain[unsure.argmax()]!r} has no unit, though others in its column do"
                raise self.error(f"{problem}. Put the unit in the heading.", unsure.argmax())
            values[k] *= np.nan_to_num(factors[k], nan=1)
        return values

    def _without_units(self, column: int) -> tuple[list[str], Real]:
        """Return bare numbers, and each one's factor to the heading's unit: NaN if unknown."""
        cells, title = self.cells(column), self.headings[column]
        factors = np.full(len(cells), np.nan if title.inferred else 1.0)
        lettered = title.unit and re.search(r"[^-+.,0-9eE]", "".join(cells))
        for row, found in enumerate(map(measure, cells) if lettered else ()):
            if found:
                if (factor := conversion(found[1], title.unit)) is None:
                    problem = f"{cells[row]!r} cannot be converted to {title.unit}"
                    raise self.error(f"{problem}. Use one unit in a column.", row)
                cells[row], factors[row] = found[0], factor
        return cells, factors

    def _values(self, column: int, cells: list[str], decibels: bool, optional: bool) -> Real:
        with suppress(ValueError):  # the slower way names the cell at fault
            values = np.array(cells, float)
            if (np.abs(values) <= LARGEST).all() and not re.search("[^ -^a-~]", "".join(cells)):
                return values
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if decibels and re.fullmatch(r"['=]?-(inf|infinity|∞)", cell.lower()):
                values[row] = -np.inf
            elif not (cell or optional):
                name = repr(self.headings[column].text or column + 1)
                raise self.error(f"column {name} is empty. Give it a number.", row)
            elif not (optional and NO_VALUE.fullmatch(cell)):
                values[row] = self.text.number(self.lines[row], cell.removeprefix("'"))
        return values

    def _with_points(self, columns: Sequence[list[str]]) -> Sequence[list[str]]:
        """Return the cells with decimal points, once all have shown which mark they use."""
        if not any(re.search("[, ]", "".join(cells)) for cells in columns):
            return columns
        columns = [[c.replace(" ", "") if _SPACED.fullmatch(c) else c for c in n] for n in columns]
        numeric = [cell for cells in columns for cell in cells if is_numeric(cell)]
        marks = {
            mark
            for mark, other in (".,", ",.")
            for cell in numeric
            if cell.rfind(mark) > cell.rfind(other) and not _GROUPED[other].fullmatch(cell)
        }
        mark, other = ",." if "," in marks or (not marks and self.delimiter == ";") else ".,"

        def plain(row: int, cell: str) -> str:
            # 1.234 among decimal commas is as likely a slip as a thousand and more.
            sure = marks and (mark in cell or cell.count(other) > 1)
            if other in cell and not (sure and _GROUPED[mark].fullmatch(cell)):
                raise self.error(
                    f"{cell!r} is ambiguous: its {other!r} may mark decimals or thousands. "
                    "Use one decimal mark throughout, and no thousands separators.",
                    row,
                )
            return cell.replace(other, "").replace(",", ".")

        if not any("," in cell for cell in numeric):
            return columns
        return [[plain(k, c) if is_numeric(c) else c for k, c in enumerate(n)] for n in columns]
