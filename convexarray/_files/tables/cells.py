"""Tables as people and spreadsheets save them: the one place that splits text into cells."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

from convexarray._errors import TooLargeError
from convexarray._files.tables.headings import (
    Heading,
    heading,
    is_length,
    is_numeric,
    is_value,
    measure,
    unit_named,
)
from convexarray._files.tables.table import Table
from convexarray._files.tables.text import MAX_LINES, Line, Text
from convexarray._numbers import shown

Wanted: TypeAlias = Callable[[Sequence[Heading]], bool]

MAX_TITLE_LINES = 200
MAX_LINE_LENGTH = 10_000
MAX_WIDE_LINE_LENGTH = 130_000  # of a table with a column for each cut
MAX_COLUMNS = 256
_DELIMITERS = ("\t", ";", ",", "|", " ")
# A spreadsheet's error value, such as #DIV/0! or #N/A, starts no comment.
_COMMENT = re.compile(r"\s*(?!#(?:[A-Z/0]+[!?]|N/[AD]|NV\b|#+\s*[,;\t]))(#+|%+|!+|//+|```)")
SUMMARY = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.IGNORECASE)
_EMPTY = re.compile(r"""[\s,;|"]*|[\s,;|:+]*[-=_*]{3}[-=_*\s,;|:+]*""")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
# Between blanks, a heading keeps its brackets, and "File Name" is one column.
_TITLE = re.compile(
    r'"([^"]*)"|((?:(?:source|file|port|element) (?=name\b))?[^\s(\[]+'
    r"(?:\s*\([^()]*\))*(?:\s*\[[^\[\]]*\])?|\S+)",
    re.IGNORECASE,
)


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
    headings, lines = _under_header(text, top[place], headings, lines, delimiter)
    titles = [line for _, line in top[:place]]
    _require_fit(text, top[place][0], headings, lines, delimiter)
    rows = _rows(text, lines, delimiter, headings, len(headings))
    return Table(text, titles, top[place][0], [], delimiter, *rows).named(headings)


def _under_header(
    text: Text, header: Line, headings: list[Heading], lines: list[Line], delimiter: str
) -> tuple[list[Heading], list[Line]]:
    """The headings with any row of units taken into them, and the rows of data."""
    headings, lines = list(headings), [line for line in lines if line[1] != header[1]]
    units = _units(_split(lines[0][1], delimiter), len(headings)) if lines else []
    for column, (title, unit) in enumerate(zip(headings, units, strict=False)):
        marked = heading(f"{title.text} [{unit}]")
        if unit and not title.unit:
            headings[column] = replace(title, text=marked.text, unit=marked.unit)
        elif unit and marked.unit != title.unit:
            raise text.error(
                lines[0][0], f"{title.text!r} is given the unit {shown(unit)} here. Keep one unit."
            )
    if not (lines := lines[bool(units) :]):
        raise text.error(header[0], "no rows follow this header. Add the data.")
    return headings, lines


def wide_table(text: Text, mark: re.Pattern[str]) -> Table | None:
    """The table whose header shows the `mark`, with any number of columns."""
    top = _content(text, 1 << 20)[:MAX_TITLE_LINES]
    place = next((n for n, (_, line) in enumerate(top) if mark.search(line)), None)
    if place is None or _COMMENT.match(top[place][1]):
        return None
    header, *lines = _body(text, _content(text)[place:], MAX_LINES, MAX_WIDE_LINE_LENGTH)
    delimiter = max(_DELIMITERS, key=lambda each: _split_count(header[1], each, mark))
    headings = list(map(heading, _trimmed(_split(header[1], delimiter), 0)))
    headings, lines = _under_header(text, header, headings, lines, delimiter)
    rows = _rows(text, lines, delimiter, headings, len(headings))
    titles = [line for _, line in top[:place]]
    return Table(text, titles, header[0], [], delimiter, *rows).named(headings)


def _split_count(line: str, delimiter: str, mark: re.Pattern[str]) -> tuple[int, int]:
    """How well a delimiter fits: the cells that show the `mark`, and then all cells."""
    cells = _split(line, delimiter)
    return sum(mark.search(cell) is not None for cell in cells), len(cells)


def bare_table(text: Text, most_rows: int, remedy: str, *, named: bool = False) -> Table:
    """A table with no header: rows of lengths, perhaps with names before or after them.

    If the caller has `named` the columns, they may be in any order, and a header is passed over.
    """
    content = _content(text)
    lines = _body(text, content, most_rows)
    sample = [line for _, line in lines[: 2 * MAX_TITLE_LINES]]

    def kinds(line: str, delimiter: str) -> tuple[bool, ...]:
        return tuple(map(is_length, _cells(re.sub(r"\s#.*", "", line), delimiter, 0)))

    def fitness(delimiter: str) -> tuple[float, int]:
        rows = [row for line in sample if any(row := kinds(line, delimiter))]
        return sum(sum(row) / len(row) for row in rows), sum(map(len, rows))

    delimiter = max(_DELIMITERS, key=fitness)
    shapes = Counter(row for line in reversed(sample) if any(row := kinds(line, delimiter)))
    shape = shapes.most_common(1)[0][0] if shapes else ()
    if not shape or not (named or re.fullmatch("0?1+|1{2,}0+", "".join(str(+k) for k in shape))):
        raise text.error(content[0][0] if content else 1, f"no known header was found. {remedy}")
    start = next(n for n, line in enumerate(sample) if kinds(line, delimiter) == shape)
    for number, line in lines[:start]:
        row = kinds(line, delimiter)
        header = len(row) == len(shape) > 1 and (any(row) or not named)
        if 2 * sum(row) > len(row) or header or re.match(r"[-+.]?\d\S*$", line):
            raise text.error(
                number,
                f"{shown(line)} is neither a known header nor a row like the others. {remedy} "
                "Start a title with #.",
            )
    lines = lines[start:]
    if (
        delimiter == ","
        and not named
        and all(re.fullmatch(r"[-+]?\d+,\d+", line) for _, line in lines)
    ):
        raise text.error(
            lines[0][0],
            f"{lines[0][1]!r} is ambiguous: two columns, or one with a decimal comma. {remedy}",
        )
    titles = [line for number, line in content[:MAX_TITLE_LINES] if number < lines[0][0]]
    rows = _rows(text, lines, delimiter, [], len(shape))
    return Table(text, titles, None, [], delimiter, *rows).named([heading("")] * len(shape))


def _content(text: Text, most: int | None = None) -> list[Line]:
    """The lines that hold something. Tabs at their ends stay, since they mark empty cells."""
    lines = enumerate(text.content[:most].split("\n"), 1)
    return [
        (number, line.strip(" "))
        for number, line in lines
        if len(line) > MAX_LINE_LENGTH or not _EMPTY.fullmatch(line)
    ]


def _body(
    text: Text, lines: list[Line], most_rows: int, longest: int = MAX_LINE_LENGTH
) -> list[Line]:
    rows = [line for line in lines if not _COMMENT.match(line[1])]
    if len(rows) > most_rows + MAX_TITLE_LINES:
        raise TooLargeError(
            f"{text.path} has {len(rows):,} rows, past the limit of {most_rows:,}. Use fewer."
        )
    for number, line in rows:
        if len(line) > longest:
            raise TooLargeError(
                f"{text.path}, line {number}: it is past the limit of {longest:,} "
                "characters. Give each row its own line."
            )
    return rows


def _split(line: str, delimiter: str, word: re.Pattern[str] = _WORD) -> list[str]:
    line = line[:MAX_WIDE_LINE_LENGTH]
    if delimiter == " ":
        if word is _WORD and '"' not in line:
            return line.split()
        return [quoted or bare for quoted, bare in word.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    return [c.strip() for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _cells(line: str, delimiter: str, width: int) -> list[str]:
    """The cells of a row. Where blanks give too many, a unit belongs to the number before it."""
    cells = _trimmed(_split(line, delimiter), width)
    if delimiter != " " or len(cells) <= width:
        return cells
    joined = cells[:1]
    for cell in cells[1:]:
        if is_numeric(joined[-1]) and measure(f"0 {cell}") and not is_value(cell):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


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
                # Words may follow the headings, as in "theta phi amp values follow below:".
                for width in range(len(cells) - 1, 0, -1) if cells[-1].endswith(":") else ():
                    remark = " ".join(cells[width:]).split()
                    if len(cells) - width > 12 or not re.fullmatch(r"[^\W\d]{2,}:?", remark[0]):
                        break
                    if len(remark) > 1 and wanted(headings[:width]):
                        yield headings[:width], delimiter


def _require_fit(
    text: Text, line: int, headings: list[Heading], rows: list[Line], delimiter: str
) -> None:
    """Blame the header, and not the first row, if every row is too short for it."""
    widths = {len(_cells(row, delimiter, len(headings))) for _, row in rows[:20]}
    quoted = rows[0][1].count('"') % 2
    if (
        len(rows) > 1
        and not quoted
        and len(widths) == 1
        and (width := widths.pop()) < len(headings)
    ):
        spare = " ".join(title.text for title in headings[width:])
        raise text.error(
            line,
            f"the header has {len(headings)} headings, but the rows have {width} cells, which "
            f"leaves {shown(spare)} over. Remove the words that head no column, and put quotation "
            "marks round a heading of several words.",
        )


def _units(cells: list[str], width: int) -> list[str]:
    """The units in a row that holds nothing else, or else an empty list."""
    units = [cell.strip("()[]-") for cell in _trimmed(cells, width)]
    named = not any(units) or any(map(unit_named, units[:MAX_COLUMNS]))
    known = len(units) <= width and named and not any(map(is_value, units))
    return units + [""] * (width - len(units)) if known else []


def _starts_data(lines: list[Line], delimiter: str, width: int) -> bool:
    rows = [_cells(re.sub(r"\s#\s.*", "", line), delimiter, width) for _, line in lines]
    if rows and _units(rows[0], width):
        rows = rows[1:]
    if not rows or (delimiter == " " and any(cell[-1:] in (",", ";") for cell in rows[0])):
        return False
    return len(rows[0]) == width and any(map(is_value, rows[0]))


def _rows(
    text: Text, lines: list[Line], delimiter: str, headings: list[Heading], width: int
) -> tuple[list[int], list[list[str]]]:
    numbers, rows, rest = [], [], iter(lines)
    for number, line in rest:
        # A quoted cell may run on over a line end.
        while line.count('"') % 2 and re.search(f'(^|[{delimiter}]) {{0,99}}"[^"]*$', line):
            more = next(rest, None)
            if more is None or len(line) > MAX_LINE_LENGTH:
                raise text.error(number, "a quotation mark is never closed. Close or remove it.")
            line += " " + more[1]
        cells = _cells(line, delimiter, width)
        if "#" in line:
            before = _cells(re.sub(r"\s#.*", "", line), delimiter, width)
            if len(before) == width and (delimiter == " " or is_value(before[-1])):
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
    if len(rows) > 1 and any(map(SUMMARY.fullmatch, rows[-1][:2])):
        raise text.error(numbers[-1], "this row sums up the others. Remove it, or start it with #.")
    return numbers, rows
