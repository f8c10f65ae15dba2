"""Tables as people and spreadsheets save them: the one place that splits text into cells."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

from convexarray._errors import TooLargeError
from convexarray._files.tables.headings import Heading, heading, is_numeric, is_value, unit_named
from convexarray._files.tables.table import Table
from convexarray._files.text import Line, Text
from convexarray._numbers import shown

Wanted: TypeAlias = Callable[[Sequence[Heading]], object]

MAX_TITLE_LINES = 200
MAX_LINE_LENGTH = 10_000
SUMMARY = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.IGNORECASE)
_DELIMITERS = ("\t", ";", ",", "|", " ")
# A spreadsheet's error value, such as #DIV/0! or #N/A, starts no comment.
_COMMENT = re.compile(r"\s*(?!#(?:[A-Z/0]+[!?]|N/[AD]|NV\b|#+\s*[,;\t]))(#+|%+|!+|//+|```)")
_EMPTY = re.compile(r"""[\s,;|"]*+|[\s,;|:+]*+[-=_*]{3}[-=_*\s,;|:+]*+""")
# Between blanks, a heading keeps its brackets, and "File Name" is one column.
_TITLE = re.compile(
    r'"([^"]*)"|((?:(?:source|file|port|element) (?=name\b))?[^\s(\[]+'
    r"(?:\s*\([^()]*\))*(?:\s*\[[^\[\]]*\])?|\S+)",
    re.IGNORECASE,
)


def find_table(
    text: Text, wanted: Wanted, most_rows: int, longest: int = MAX_LINE_LENGTH
) -> Table | None:
    """Return the table under the `wanted` header that best fits the data, if there is one."""
    top = _content(text.content[: 1 << 20])[: MAX_TITLE_LINES + 3]
    fitting: list[tuple[int, list[Heading], str]] = []
    others: list[tuple[int, list[Heading], str]] = []
    for place, (_, line) in enumerate(top[:MAX_TITLE_LINES]):
        commented = _COMMENT.match(line)
        if fitting and not commented:
            break
        below = [row[:longest] for _, row in top[place + 1 :] if not _COMMENT.match(row)][:2]
        for headings, own in _headers(line[:longest]):
            if wanted(headings):
                delimiters = (own, *_DELIMITERS) if commented else (own,)
                marks = [each for each in delimiters if _starts_data(below, each, len(headings))]
                fitting += [(place, headings, mark) for mark in marks]
                others += [(place, headings, own)] * (not commented)
    if not (fitting or others):
        return None
    # Of the comments that could be the header, it is the one nearest to the data.
    place, headings, delimiter = max(fitting or others[:1], key=lambda option: option[0])
    header, titles = top[place], [line for _, line in top[:place]]
    lines = _body(text, _content(text.content)[place + 1 :], most_rows, longest)
    lines = [line for line in lines if line[1] != header[1]]
    if lines and (units := _units(_cells(lines[0][1], delimiter, len(headings)), len(headings))):
        pairs = zip(headings, units, strict=True)
        headings, lines = [_with_unit(text, lines[0][0], *pair) for pair in pairs], lines[1:]
    if not lines:
        raise text.error(header[0], "no rows follow this header. Add the data.")
    return _filled(Table(text, titles, header[0], headings, delimiter, [], []), lines)


def bare_table(
    text: Text, is_data: Callable[[str], bool], most_rows: int, remedy: str, *, named: bool = False
) -> Table:
    """Return a table with no header: rows of data, perhaps with names before or after them.

    If the caller has `named` the columns, they may be in any order, and a header is passed over.
    """
    content = _content(text.content)
    lines = _body(text, content, most_rows, MAX_LINE_LENGTH)
    sample = [re.sub(r"\s#.*", "", line) for _, line in lines[: 2 * MAX_TITLE_LINES]]
    # A row's shape has a 1 for each cell of data, and a 0 for any other.
    shapes = {
        mark: ["".join(str(+is_data(cell)) for cell in _cells(line, mark, 0)) for line in sample]
        for mark in _DELIMITERS
    }

    def fitness(delimiter: str) -> tuple[float, int]:
        rows = [row for row in shapes[delimiter] if "1" in row]
        return sum(row.count("1") / len(row) for row in rows), sum(map(len, rows))

    rows = shapes[delimiter := max(_DELIMITERS, key=fitness)]
    counts = Counter(row for row in reversed(rows) if "1" in row)
    shape = max(counts, key=counts.__getitem__, default="")
    if not re.fullmatch(".+" if named else "0?1+|1{2,}0+", shape):
        raise text.error(content[0][0] if content else 1, f"no header is known here. {remedy}")
    for (number, line), row in zip(lines[: rows.index(shape)], rows, strict=False):
        header = len(row) == len(shape) > 1 and ("1" in row or not named)
        if 2 * row.count("1") > len(row) or header or re.match(r"[-+.]?\d\S*$", line):
            problem = f"{shown(line)} is neither a known header nor a row like the others"
            raise text.error(number, f"{problem}. {remedy} Start a title with #.")
    lines = lines[rows.index(shape) :]
    if not named and all(re.fullmatch(r"[-+]?\d+,\d+", line) for _, line in lines):
        problem = f"{lines[0][1]!r} is ambiguous: two columns, or one with a decimal comma"
        raise text.error(lines[0][0], f"{problem}. {remedy}")
    titles = [line for number, line in content[:MAX_TITLE_LINES] if number < lines[0][0]]
    return _filled(Table(text, titles, None, [heading("")] * len(shape), delimiter, [], []), lines)


def _content(content: str) -> list[Line]:
    """Return the lines that hold something. Tabs at their ends stay: they mark empty cells."""
    lines = enumerate(content.split("\n"), 1)
    return [(number, line.strip(" ")) for number, line in lines if not _EMPTY.fullmatch(line)]


def _body(text: Text, lines: list[Line], most_rows: int, longest: int) -> list[Line]:
    rows = [line for line in lines if not _COMMENT.match(line[1])]
    if len(rows) > most_rows + MAX_TITLE_LINES:
        raise TooLargeError(
            f"{text.path} has {len(rows):,} rows, past the limit of {most_rows:,}. Use fewer."
        )
    if number := next((number for number, line in rows if len(line) > longest), None):
        raise TooLargeError(
            f"{text.path}, line {number}: it is past the limit of {longest:,} characters. Give "
            "each row its own line."
        )
    return rows


def _cells(line: str, delimiter: str, width: int) -> list[str]:
    """Split a row. Where blanks give too many cells, a unit belongs to the number before it."""
    line = " ".join(line.split()) if delimiter == " " else line
    quoted = '"' in line and next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = list(map(str.strip, quoted or line.split(delimiter)))
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if delimiter != " " or len(cells) <= width:
        return cells
    joined = cells[:1]
    for cell in cells[1:]:
        if is_numeric(joined[-1]) and is_value(f"0 {cell}") and not is_value(cell):
            cell = f"{joined.pop()} {cell}"
        joined.append(cell)
    return joined


def _headers(line: str) -> Iterator[tuple[list[Heading], str]]:
    """Yield each way of reading a line as a header, with its delimiter."""
    comment = _COMMENT.match(line)
    for form in (line.partition(":")[2], line[comment.end() :], line) if comment else (line,):
        marks = [mark for mark in _DELIMITERS[:-1] if mark in form]
        for mark in [*marks, " "] if marks in ([], ["\t"]) else marks:
            cells = _cells(form, mark, 0) if mark != " " else [*map("".join, _TITLE.findall(form))]
            if not all(map(is_numeric, cells)):
                headings = list(map(heading, cells))
                yield headings, mark
                # Words may follow the headings, as in "theta phi amp values follow below:".
                for width in range(len(cells) - 1, 0, -1)[: 12 * form.rstrip('"').endswith(":")]:
                    if re.fullmatch(r"[^\W\d]{2,}( \S+)+", " ".join(cells[width:])):
                        yield headings[:width], mark


def _units(cells: list[str], width: int) -> list[str]:
    """Return the units in a row that holds nothing else, or else an empty list."""
    units = [cell.strip("()[]-") for cell in cells]
    named = not any(units) or any(map(unit_named, units))
    known = len(units) <= width and named and not any(map(is_value, units))
    return units + [""] * (width - len(units)) if known else []


def _with_unit(text: Text, line: int, title: Heading, unit: str) -> Heading:
    marked = heading(f"{title.text} [{unit}]")
    if unit and title.unit not in ("", marked.unit):
        raise text.error(line, f"{title.text!r} is given the unit {shown(unit)} here. Keep one.")
    return replace(title, text=marked.text, unit=marked.unit) if unit and not title.unit else title


def _starts_data(lines: list[str], delimiter: str, width: int) -> bool:
    rows = [_cells(re.sub(r"\s#\s.*", "", line), delimiter, width) for line in lines]
    if rows and _units(rows[0], width):
        rows = rows[1:]
    if not rows or (delimiter == " " and any(cell[-1:] in (",", ";") for cell in rows[0])):
        return False
    return len(rows[0]) == width and any(map(is_value, rows[0]))


def _filled(table: Table, lines: list[Line]) -> Table:
    """Return the table with these lines as its rows."""
    text, delimiter, width, rest = table.text, table.delimiter, len(table.headings), iter(lines)
    numbers, rows = list[int](), list[list[str]]()
    for number, line in rest:
        # A quoted cell may run on over a line end.
        while line.count('"') % 2 and re.search(f'(^|[{delimiter}]) {{0,99}}"[^"]*$', line):
            if (more := next(rest, None)) is None or len(line) > MAX_LINE_LENGTH:
                raise text.error(number, "a quotation mark is never closed. Close or remove it.")
            line += " " + more[1]
        cells = _cells(line, delimiter, width)
        if "#" in line and len(before := _cells(re.sub(r"\s#.*", "", line), delimiter, 0)) == width:
            cells = before if delimiter == " " or is_value(before[-1]) else cells
        if (spare := len(cells) - width) > 0 and (delimiter, table.keys[0]) == (" ", "sourcename"):
            cells[: spare + 1] = [" ".join(cells[: spare + 1])]  # HFSS does not quote blanks
        if len(cells) != width:
            remedy = "Correct the row, or start it with # if it is a remark."
            if spare > 0 and delimiter == ",":
                remedy += " With decimal commas, separate by semicolons."
            elif spare < 0 and table.header_line and not rows:
                left = shown(" ".join(title.text for title in table.headings[spare:]))
                remedy += f" The header leaves {left} over: quote a heading of several words."
            problem = f"{shown(line)} has {len(cells)} cells, but the table has {width} columns"
            raise text.error(number, f"{problem}. {remedy}")
        numbers.append(number)
        rows.append(cells)
    if len(rows) > 1 and any(map(SUMMARY.fullmatch, rows[-1][:2])):
        raise text.error(numbers[-1], "this row sums up the others. Remove it, or start it with #.")
    return replace(table, lines=numbers, rows=rows).named(table.headings)
