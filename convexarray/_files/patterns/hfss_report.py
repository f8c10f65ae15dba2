"""HFSS reports with a column for each cut, as in dB(GainTotal) [] - Freq='5GHz' Phi='0deg'."""

from __future__ import annotations

import re
from collections.abc import Sequence

from convexarray._files.tables.cells import find_table
from convexarray._files.tables.headings import Heading, heading
from convexarray._files.tables.table import Table
from convexarray._files.text import Text
from convexarray._physics.elements.sampled import MAX_SAMPLES

_SETTING = re.compile(r"(?<![\w$])([\w$]+)='([^']*)'")
_MARK = re.compile(r"(?: -|\]) +[\w$]+='")
_LONGEST_LINE = 130_000
_SWEPT = ("theta", "phi", "freq")


def tables(text: Text) -> dict[str, Table]:
    """The report with a row for each direction, by variation of the design. It may be none."""
    marked = _MARK.search(text.content[: 1 << 20])
    if not (marked and (wide := find_table(text, _is_report, MAX_SAMPLES, _LONGEST_LINE))):
        return {}
    shared: list[int] = []
    variations: dict[str, dict[tuple[tuple[str, str], ...], dict[str, int]]] = {}
    for column, title in enumerate(wide.headings):
        trace = _SETTING.split(title.text)[0].rstrip("- ")
        if not (settings := _SETTING.findall(title.text)):
            shared.append(column)
            continue
        swept = tuple(sorted(pair for pair in settings if pair[0].lower() in _SWEPT))
        name = " ".join(f"{key}={value}" for key, value in settings if key.lower() not in _SWEPT)
        if title.unit:  # from a row of units
            trace = f"{trace.partition('[')[0]}[{title.unit}]"
        traces = variations.setdefault(name, {}).setdefault(swept, {})
        if traces.setdefault(trace, column) != column:
            raise wide.error(f"{title.text!r} appears twice. Keep one of them.")
    return {name: _stacked(wide, shared, cuts) for name, cuts in variations.items()}


def _is_report(headings: Sequence[Heading]) -> bool:
    return len(headings) > 1 and any(_MARK.search(title.text) for title in headings)


def _stacked(
    wide: Table, shared: list[int], cuts: dict[tuple[tuple[str, str], ...], dict[str, int]]
) -> Table:
    lead, traces = next(iter(cuts.items()))
    lines, rows = [], []
    for settings, columns in cuts.items():
        if columns.keys() != traces.keys() or dict(settings).keys() != dict(lead).keys():
            raise wide.error(
                f"the traces beside {wide.headings[min(columns.values())].text!r} are not those of "
                "the first cut. Export the same quantities for every cut."
            )
        for line, row in zip(wide.lines, wide.rows, strict=True):
            # Where cuts differ in their angles, HFSS leaves cells empty.
            if any(values := [row[columns[trace]] for trace in traces]):
                lines.append(line)
                rows.append([*(row[n] for n in shared), *dict(settings).values(), *values])
    if not rows:
        raise wide.error("the traces are empty. Export the report again.")
    headings = [*(wide.headings[n] for n in shared), *map(heading, (*dict(lead), *traces))]
    return Table(wide.text, wide.titles, wide.header_line, [], wide.delimiter, lines, rows).named(
        headings
    )
