"""The table of published, reference and obtained values, with its verdicts."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from convexarray._api.design import Design
from convexarray._console import spelled
from convexarray._numbers import one_of
from convexarray._reports.tables import Table, fixed, printable

Verdict: TypeAlias = Literal["reproduced", "improved on", "not reproduced"]


@dataclass(frozen=True)
class Row:
    """One figure of a comparison. What does not apply is None.

    Attributes:
        name: The figure, with its parameters where they are not those of the comparison.
        unit: The unit of the three values.
        published: The source's value.
        reference: The package's own value, as stored.
        obtained: The value from the fresh solve, or from the given weights.
        verdict: "reproduced", "improved on" or "not reproduced", against `published`.
        reason: What `published` refers to, and why the value differs if it does.
        moved: Whether `obtained` is further from `reference` than rounding can explain.
    """

    name: str
    unit: str
    published: float | None
    reference: float | None
    obtained: float
    verdict: Verdict | None
    reason: str
    moved: bool
    _digits: int = field(default=2, repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns. Print it for the table; index it by a row's name or number.

    Attributes:
        name: The entry.
        parameters: All its parameters, as used.
        design: The fresh solution, or the given weights as `Problem.check` judges them.
        rows: A `Row` for each figure. The first is the entry's score.
        shortfall: How much worse the score is than the reference, in its unit; negative if it is
            better, and None with no reference.
        passed: Whether the design does as well as the reference: the shortfall is within the
            score's drift, and the requirements are met. Where the reference itself must miss
            some, the score or the reference's own margins decide.
    """

    name: str
    parameters: Mapping[str, Any]
    design: Design
    rows: tuple[Row, ...]
    shortfall: float | None
    passed: bool

    @property
    def met(self) -> bool:
        """Whether the design meets every requirement."""
        return all(requirement.met for requirement in self.design.requirements)

    @property
    def moved(self) -> bool:
        """Whether any figure differs from its reference by more than its drift."""
        return any(row.moved for row in self.rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: str | int) -> Row:
        if not isinstance(key, str):
            return self.rows[key]
        by_name = {row.name: row for row in self.rows}
        return by_name[one_of("row", key, by_name)]

    def __repr__(self) -> str:
        return f"<Comparison: {self.name}, {'passed' if self.passed else 'not passed'}>"

    def __str__(self) -> str:
        return spelled(f"{self._headline()}\n\n{text([self])}")

    def _repr_html_(self) -> str:
        table, notes = _table([self])
        paragraphs = "".join(f"<p>{html.escape(note)}</p>" for note in notes)
        headline = f"<p><b>{html.escape(self._headline())}</b></p>"
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{headline}{table.html()}{paragraphs}</div>'
        )

    def _headline(self) -> str:
        settings = "".join(f", {name}={value}" for name, value in self.parameters.items())
        missed = [
            f"{r.name} by {-r.margin_db:.3g} dB" for r in self.design.requirements if not r.met
        ]
        state = f"violates {', '.join(missed)}" if missed else "meets every requirement"
        if self.design.method == "given":
            score = self.rows[0]
            lead = -(self.shortfall or 0)
            gap = fixed(abs(lead), score._digits + 1, f" {score.unit}".rstrip())
            side = "ahead of" if round(lead, score._digits + 1) > 0 else "short of"
            state += f"; {gap} {side} the reference: {'passed' if self.passed else 'failed'}"
        return printable(f"{self.name}{settings}: {state}")


def text(comparisons: Sequence[Comparison]) -> str:
    """One table for them all, with the reasons as numbered notes below it."""
    table, notes = _table(comparisons)
    wrapped = [textwrap.fill(printable(note), 96, subsequent_indent="    ") for note in notes]
    return "\n\n".join([table.text(), "\n".join(wrapped)]).rstrip()


def markdown(comparisons: Sequence[Comparison]) -> str:
    """The table for a page. It shows the stored values, which do not vary between machines."""
    lines = [["Entry", "Figure", "Published", "Ours", "Verdict", "Note"], ["---"] * 6]
    for comparison in comparisons:
        for k, row in enumerate(comparison):
            ours = row.obtained if row.reference is None or row.moved else row.reference
            cells = [
                _figure(row),
                _published(row),
                fixed(ours, row._digits),
                row.verdict,
                row.reason,
            ]
            safe = [html.escape(printable(c or ""), False).replace("|", r"\|") for c in cells]
            lines.append(["" if k else f"`{comparison.name}`", *safe])
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _table(comparisons: Sequence[Comparison]) -> tuple[Table, list[str]]:
    notes: dict[str, int] = {}
    rows = []
    for comparison in comparisons:
        if len(comparisons) > 1:
            rows.append([comparison.name + ("" if comparison.passed else "  FAILED"), *[""] * 5])
        for row in comparison:
            note = f"[{notes.setdefault(row.reason, len(notes) + 1)}]" if row.reason else ""
            rows.append(
                [
                    "  " * (len(comparisons) > 1) + _figure(row),
                    _published(row),
                    fixed(row.reference, row._digits),
                    fixed(row.obtained, row._digits),
                    f"{row.verdict or ''} {note}".strip(),
                    "MOVED" if row.moved and comparison.design.method != "given" else "",
                ]
            )
    header = ("figure", "published", "reference", "obtained", "verdict", "")
    return Table(rows, "<>>><<", header), [f"[{k}] {note}" for note, k in notes.items()]


def _figure(row: Row) -> str:
    return f"{row.name}, {row.unit}" if row.unit else row.name


def _published(row: Row) -> str:
    return "" if row.published is None else f"{row.published:g}"
