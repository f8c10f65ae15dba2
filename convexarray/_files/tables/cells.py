"""Tables as people and spreadsheets save them: the one place that splits text into cells."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from convexarray._errors import TooLargeError
from convexarray._files.tables.headings import Heading, heading, unit_named
from convexarray._files.tables.text import LARGEST, Line, Text
from convexarray._numbers import Real, shown

Wanted: TypeAlias = Callable[[Sequence[Heading]], bool]

MAX_TITLE_LINES = 200
MAX_LINE_LENGTH = 10_000
MAX_COLUMNS = 256
_DELIMITERS = ("\t", ";", ",", "|", " ")
# A spreadsheet's error value, such as #DIV/0! or #N/A, starts no comment.
_COMMENT = re.compile(r"\s*(?!#(?:[A-Z/0]+[!?]|N/[AD]|NV\b|#+\s*[,;\t]))(#+|%+|!+|//+|```)")
_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.IGNORECASE)
_EMPTY = re.compile(r"""[\s,;|"]*|[\s,;|:+]*[-=_*]{3}[-=_*\s,;|:+]*""")
_NUMERIC = re.compile(r"[-+]?[.,]?[0-9][0-9.,]*(?<!,)([eEdD][-+]?[0-9]+)?")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
# Between blanks, a heading keeps its brackets, and "File Name" is one column.
_TITLE = re.compile(
    r'"([^"]*)"|((?:(?:source|file|port|element) (?=name\b))?[^\s(\[]+'
    r"(?:\s*\([^()]*\))*(?:\s*\[[^\[\]]*\])?|\S+)",
    re.IGNORECASE,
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

    def column(self, meaning: str, matches: Callable[[Heading], object]) -> int | None:
        """The one column that `matches`, if there is any."""
        found = [index for index, title in enumerate(self.headings) if matches(title)]
        if len(found) > 1:
            first, second = (self.headings[index].text for index in found[:2])
            raise self.text.error(
                self.header_line, f"both {first!r} and {second!r} give {meaning}. Keep one of them."
            )
        return found[0] if found else None

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def numbers(self, columns: Sequence[int], decibels: Collection[int] = ()) -> Real:
        """These columns, shape (columns, rows). Those in `decibels` may hold -inf."""
        cells = [cell for column in columns for cell in self.cells(column)]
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
            name = repr(self.headings[column].text) if self.headings else column + 1
            raise self.text.error(line, f"column {name} is empty. Give it a number.")
        return self.text.number(line, cell.removeprefix("'"))

    def _with_points(self, cells: list[str]) -> list[str]:
        """The cells with decimal points, once the whole table has shown which mark it uses."""
        proofs: dict[str, int] = {}
        for index, cell in enumerate(cells):
            mark = max(".,", key=cell.rfind)
            other = "," if mark == "." else "."
            if mark in cell and _NUMERIC.fullmatch(cell) and not _GROUPED[other].fullmatch(cell):
                proofs.setdefault(mark, index)
        mark = "," if "," in proofs or (not proofs and self.delimiter == ";") else "."
        other = "," if mark == "." else "."
        plain = []
        for index, cell in enumerate(cells):
            if other in cell and _NUMERIC.fullmatch(cell):
                # 1.234 among decimal commas is as likely a slip as a thousand and more.
                sure = proofs and (mark in cell or cell.count(other) > 1)
                if not (sure and _GROUPED[mark].fullmatch(cell)):
                    raise self.text.error(
                        self.lines[index % len(self.lines)],
                        f"{cell!r} is ambiguous: its {other!r} may mark decimals or thousands. "
                        "Use one decimal mark throughout, and no thousands separators.",
                    )
                cell = cell.replace(other, "")
            plain.append(cell.replace(",", ".") if _NUMERIC.fullmatch(cell) else cell)
        return plain


def is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


def find_table(text: Text, wanted: Wanted, most_rows: int) -> Table | None:
    """The table under the first header that is `wanted`, or None if there is no such header."""
    top = _content(text, 1 << 20)[: MAX_TITLE_LINES + 3]
    options = (
        (place, *option)
        for place in range(min(len(top), MAX_TITLE_LINES))
        for option in _headers(top[place][1], wanted)
    )
    chosen = fallback = None
    for place, headings, own in options:
        below = [line for line in top[place + 1 :] if not _COMMENT.match(line[1])][:2]
        commented = _COMMENT.match(top[place][1])
        if chosen and below[:1] != chosen[3]:
            break
        fallback = fallback or (None if commented else (place, headings, own, below[:1]))
        for delimiter in (own, *_DELIMITERS) if commented else (own,):
            if _starts_data(below, delimiter, len(headings)) and not (
                chosen and chosen[0] == place
            ):
                chosen = (place, headings, delimiter, below[:1])
    if (found := chosen or fallback) is None:
        return None
    place, headings, delimiter, _ = found
    lines = _body(text, _content(text)[place + 1 :], most_rows)
    lines = [line for line in lines if line[1] != top[place][1]]
    if lines and (units := _units(_split(lines[0][1], delimiter), len(headings))):
        headings = [
            heading(f"{title.text} [{unit}]") if unit else title
            for title, unit in zip(headings, units, strict=True)
        ]
        lines = lines[1:]
    if not lines:
        raise text.error(top[place][0], "no rows follow this header. Add the data.")
    titles = [line for _, line in top[:place]]
    rows = _rows(text, lines, delimiter, headings, len(headings))
    return Table(text, titles, top[place][0], headings, delimiter, *rows)


def bare_table(text: Text, most_rows: int, remedy: str) -> Table:
    """A table with no header: rows of numbers, perhaps each after a name."""
    content = _content(text)
    lines = _body(text, content, most_rows)
    sample = [line for _, line in lines[: 2 * MAX_TITLE_LINES]]

    def kinds(line: str, delimiter: str) -> tuple[bool, ...]:
        return tuple(map(is_numeric, _trimmed(_split(re.sub(r"\s#.*", "", line), delimiter), 0)))

    def fitness(delimiter: str) -> tuple[float, int]:
        rows = [row for line in sample if any(row := kinds(line, delimiter))]
        return sum(sum(row) / len(row) for row in rows), sum(map(len, rows))

    delimiter = max(_DELIMITERS, key=fitness)
    shapes = Counter(row for line in reversed(sample) if any(row := kinds(line, delimiter)))
    if not shapes or not all((shape := shapes.most_common(1)[0][0])[1:]):
        raise text.error(content[0][0] if content else 1, f"no known header was found. {remedy}")
    start = next(n for n, line in enumerate(sample) if kinds(line, delimiter) == shape)
    for number, line in lines[:start]:
        row = kinds(line, delimiter)
        if 2 * sum(row) > len(row) or len(row) == len(shape) > 1 or re.match(r"[-+.]?\d\S*$", line):
            raise text.error(
                number,
                f"{shown(line)} is neither a known header nor a row like the others. {remedy} "
                "Start a title with #.",
            )
    lines = lines[start:]
    if delimiter == "," and all(re.fullmatch(r"[-+]?\d+,\d+", line) for _, line in lines):
        raise text.error(
            lines[0][0],
            f"{lines[0][1]!r} is ambiguous: two columns, or one with a decimal comma. {remedy}",
        )
    titles = [line for number, line in content[:MAX_TITLE_LINES] if number < lines[0][0]]
    return Table(text, titles, None, [], delimiter, *_rows(text, lines, delimiter, [], len(shape)))


def _content(text: Text, most: int | None = None) -> list[Line]:
    """The lines that hold something. Tabs at their ends stay, since they mark empty cells."""
    lines = enumerate(text.content[:most].split("\n"), 1)
    return [
        (number, line.strip(" "))
        for number, line in lines
        if len(line) > MAX_LINE_LENGTH or not _EMPTY.fullmatch(line)
    ]


def _body(text: Text, lines: list[Line], most_rows: int) -> list[Line]:
    rows = [line for line in lines if not _COMMENT.match(line[1])]
    if len(rows) > most_rows + MAX_TITLE_LINES:
        raise TooLargeError(
            f"{text.path} has {len(rows):,} rows, past the limit of {most_rows:,}. Use fewer."
        )
    for number, line in rows:
        if len(line) > MAX_LINE_LENGTH:
            raise TooLargeError(
                f"{text.path}, line {number}: it is past the limit of {MAX_LINE_LENGTH:,} "
                "characters. Give each row its own line."
            )
    return rows


def _split(line: str, delimiter: str, word: re.Pattern[str] = _WORD) -> list[str]:
    line = line[:MAX_LINE_LENGTH]
    if delimiter == " ":
        if word is _WORD and '"' not in line:
            return line.split()
        return [quoted or bare for quoted, bare in word.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    return [c.strip() for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _trimmed(cells: list[str], width: int) -> list[str]:
    while len(cells) > width and not cells[-1]:
        cells.pop()
    return cells


def _headers(line: str, wanted: Wanted) -> Iterator[tuple[list[Heading], str]]:
    """Each way of reading a line as a wanted header, with its delimiter."""
    if len(line) > MAX_LINE_LENGTH:
        return
    forms = [line]
    if mark := _COMMENT.match(line):
        forms = [line.partition(":")[2], line[mark.end() :], line]
    for form in forms:
        splits = {mark: _trimmed(_split(form, mark, _TITLE), 0) for mark in _DELIMITERS}
        marks = [mark for mark in _DELIMITERS[:-1] if mark in form]
        for delimiter in [*marks, " "] if marks in ([], ["\t"]) else marks:
            cells = splits[delimiter]
            worded = len(cells) <= MAX_COLUMNS and not all(map(is_numeric, cells))
            if worded and wanted(headings := list(map(heading, cells))):
                yield headings, delimiter


def _units(cells: list[str], width: int) -> list[str]:
    """The units in a row that holds nothing else, or else an empty list."""
    units = [cell.strip("()[]-") for cell in _trimmed(cells, width)]
    named = not any(units) or any(map(unit_named, units[:MAX_COLUMNS]))
    known = len(units) <= width and named and not any(map(is_numeric, units))
    return units + [""] * (width - len(units)) if known else []


def _starts_data(lines: list[Line], delimiter: str, width: int) -> bool:
    rows = [_trimmed(_split(re.sub(r"\s#\s.*", "", line), delimiter), width) for _, line in lines]
    if rows and _units(rows[0], width):
        rows = rows[1:]
    if not rows or (delimiter == " " and any(cell[-1:] in (",", ";") for cell in rows[0])):
        return False
    return len(rows[0]) == width and any(map(is_numeric, rows[0]))


def _rows(
    text: Text, lines: list[Line], delimiter: str, headings: list[Heading], width: int
) -> tuple[list[int], list[list[str]]]:
    numbers, rows, rest = [], [], iter(lines)
    for number, line in rest:
        # A quoted cell may run on over a line end.
        while line.count('"') % 2 and re.search(f'(^|[{delimiter}]) *"[^"]*$', line):
            more = next(rest, None)
            if more is None or len(line) > MAX_LINE_LENGTH:
                raise text.error(number, "a quotation mark is never closed. Close or remove it.")
            line += " " + more[1]
        cells = _trimmed(_split(line, delimiter), width)
        if "#" in line:
            before = _split(re.sub(r"\s#.*", "", line), delimiter)
            if len(before) == width and (delimiter == " " or is_numeric(before[-1])):
                cells = before
        spare = len(cells) - width
        if spare > 0 and delimiter == " " and headings and headings[0].key == "sourcename":
            cells[: spare + 1] = [" ".join(cells[: spare + 1])]  # HFSS does not quote blanks
        if len(cells) != width:
            hint = " With decimal commas, separate by semicolons." * (
                spare > 0 and delimiter == ","
            )
            raise text.error(
                number,
                f"{shown(line)} has {len(cells)} cells, but the table has {width} columns. "
                f"Correct the row, or start it with # if it is a remark.{hint}",
            )
        numbers.append(number)
        rows.append(cells)
    if len(rows) > 1 and any(map(_SUMMARY.fullmatch, rows[-1][:2])):
        raise text.error(numbers[-1], "this row sums up the others. Remove it, or start it with #.")
    return numbers, rows
