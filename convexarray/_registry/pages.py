"""The tables that a Markdown page keeps between marks, and the count of verdicts by source."""

from __future__ import annotations

import html
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

from convexarray._errors import InputError
from convexarray._registry import catalogue
from convexarray._registry.comparison import Comparison, design_cells, row_cells
from convexarray._registry.figures import VERDICTS
from convexarray._reports.text_layout import fixed, printable


def _summary(comparisons: Sequence[Comparison]) -> str:
    """How many published values of each source have each verdict."""
    counts: dict[str, Counter[str | None]] = {}
    for comparison in comparisons:
        entry = catalogue.installed().find(comparison.name).entry
        count = counts.setdefault(entry.source or entry.citation, Counter())
        count.update(row.verdict for row in comparison if row.counted)
    totals = [*sorted(counts.items()), ("All", sum(counts.values(), Counter()))]
    rows = [[source, *map(str, [n.total(), *(n[v] for v in VERDICTS)])] for source, n in totals]
    return _markdown(["Source", "Values", *map(str.capitalize, VERDICTS)], rows)


def _details(comparisons: Sequence[Comparison]) -> str:
    """Ours are the stored values, which do not vary between machines."""
    figures, designs = [], []
    for comparison in comparisons:
        title, score = f"`{comparison.name}`", comparison[0]
        for k, row in enumerate(comparison):
            name, published, verdict = row_cells(row)
            ours = row.obtained if row.reference is None or row.moved else row.reference
            cells = [name, published, fixed(ours, row.digits), verdict, row.reason]
            figures.append(["" if k else title, *cells])
        for k, design in enumerate(comparison.designs):
            lead = ["", ""] if k else [title, row_cells(score)[0]]
            designs.append([*lead, *design_cells(design, score.digits)])
    header = ["Entry", "Score", "Published design", "Claimed", "Measured", "Ours", "Bound", "Note"]
    parts = ["**Published designs**", _markdown(header, designs), "**Published values**"]
    header = ["Entry", "Figure", "Published", "Ours", "Verdict", "Note"]
    return "\n\n".join([*(parts if designs else []), _markdown(header, figures)])


def _markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    def safe(cell: str) -> str:
        return html.escape(printable(cell), False).replace("|", r"\|")

    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(safe, cells))} |" for cells in lines)


_BLOCKS: dict[str, Callable[[Sequence[Comparison]], str]] = {
    "comparison table": _details,
    "summary by source": _summary,
}


def _marks(block: str) -> tuple[str, str]:
    return f"<!-- {block} -->", f"<!-- end of {block} -->"


def _has(page: str, block: str) -> bool:
    start, end = _marks(block)
    return end in page.partition(start)[2]


def read(path: Path) -> str:
    """A page with a place for a table. A new file holds the comparison table alone."""
    start, end = _marks("comparison table")
    page = path.read_text(encoding="utf-8") if path.exists() else f"{start}\n{end}\n"
    if not any(_has(page, block) for block in _BLOCKS):
        raise InputError(f"{path} has no place for the table. Add the lines {start} and {end}.")
    return page


def filled(page: str, comparisons: Sequence[Comparison]) -> str:
    """The page with each of its marked tables written again."""
    for block, table in _BLOCKS.items():
        if _has(page, block):
            start, end = _marks(block)
            before, _, rest = page.partition(start)
            page = f"{before}{start}\n\n{table(comparisons)}\n\n{end}{rest.partition(end)[2]}"
    return page
