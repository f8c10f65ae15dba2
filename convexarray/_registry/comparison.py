"""The table of published, reference and obtained values, with its verdicts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from convexarray._api.design import Design
from convexarray._numbers import one_of
from convexarray._registry.figures import Limit, Verdict
from convexarray._reports.text_layout import (
    Table,
    fixed,
    for_console,
    page_html,
    paragraphs,
    printable,
)

_REPEAT = "(repeat): another row has the same published value, and counts for it."


@dataclass(frozen=True)
class Row:
    """One figure of a comparison. What does not apply is None.

    Attributes:
        name: The figure, with its parameters where they are not those of the comparison.
        unit: The unit of the three values.
        published: The source's value.
        reference: The package's own value, as stored.
        obtained: The value from the fresh solve, or from the given weights.
        verdict: Against `published`: "reproduced", "reproduced under a stated reading",
            "improved on", "not comparable" or "not reproduced".
        reason: What `published` refers to, and why the value differs if it does.
        moved: Whether `obtained` is further from `reference` than rounding can explain.
        digits: The decimal places to print.
        limit: "at most" or "at least", where `published` is a bound that the source claims.
        counted: Whether this row counts for its published value, which several rows may show.
    """

    name: str
    unit: str
    published: float | None
    reference: float | None
    obtained: float
    verdict: Verdict | None
    reason: str
    moved: bool
    digits: int = field(default=2, repr=False)
    limit: Limit | None = None
    counted: bool = False


def row_cells(row: Row, mark_repeat: bool = True) -> tuple[str, str, str]:
    """The figure, the published value and the verdict, as tables show them."""
    sign = {"at most": "<= ", "at least": ">= ", None: ""}[row.limit]
    return (
        f"{row.name}, {row.unit}" if row.unit else row.name,
        sign + _printed(row.published),
        row.verdict + " (repeat)" * (mark_repeat and not row.counted) if row.verdict else "",
    )


@dataclass(frozen=True, eq=False)
class DesignRow:
    """A published design, measured again. The four values are the entry's score.

    Attributes:
        name: Whose it is, with its parameters where they are not those of the comparison.
        claimed: What the source gives for it, or None.
        measured: What the verifier finds.
        ours: The package's own reference.
        bound: What no design that meets the requirements can beat; None if nothing is proved.
        design: The published design as `Problem.check` judges it, with its margins and plots.
        remark: What else the entry says of it.
    """

    name: str
    claimed: float | None
    measured: float
    ours: float
    bound: float | None
    design: Design
    remark: str

    @property
    def met(self) -> bool:
        """Whether the published design meets every requirement."""
        return not _violations(self.design)


def design_cells(design: DesignRow, digits: int) -> list[str]:
    values = [fixed(value, digits) for value in (design.measured, design.ours, design.bound)]
    missed = "" if design.met else f"It violates {_violations(design.design)}."
    return [design.name, _printed(design.claimed), *values, f"{design.remark} {missed}".strip()]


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
        designs: A `DesignRow` for each published design.
        bound: A score that no design can beat while it meets the requirements, if one is proved.
        stored: Whether `design` is the stored one of a slow entry, measured again and not solved.
    """

    name: str
    parameters: Mapping[str, Any]
    design: Design
    rows: tuple[Row, ...]
    shortfall: float | None
    passed: bool
    designs: tuple[DesignRow, ...] = ()
    bound: float | None = None
    stored: bool = False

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
        return for_console(f"{self._headline()}\n\n{text([self])}")

    def _repr_html_(self) -> str:
        return page_html(self._headline(), *_tables([self]))

    def _headline(self) -> str:
        settings = "".join(f", {name}={value}" for name, value in self.parameters.items())
        missed, score = _violations(self.design), self.rows[0]
        state = f"violates {missed}" if missed else "meets every requirement"
        if self.stored:
            state = f"the stored design {state}"
        if self.bound is not None:
            unit = f" {score.unit}".rstrip()
            state += f"; the proved bound is {fixed(self.bound, score.digits, unit)}"
        if self.design.method == "given":
            lead = -(self.shortfall or 0)
            gap = fixed(abs(lead), score.digits + 1, f" {score.unit}".rstrip())
            side = "ahead of" if round(lead, score.digits + 1) > 0 else "short of"
            state += f"; {gap} {side} the reference: {'passed' if self.passed else 'failed'}"
        return printable(f"{self.name}{settings}: {state}")


def text(comparisons: Sequence[Comparison]) -> str:
    """The figures of them all, then their published designs, then the numbered notes."""
    tables, notes = _tables(comparisons)
    return "\n\n".join([*(table.text() for table in tables), paragraphs(notes, rest=4)]).rstrip()


def _tables(comparisons: Sequence[Comparison]) -> tuple[list[Table], list[str]]:
    notes: dict[str, int] = {}

    def mark(note: str) -> str:
        return f"[{notes.setdefault(note, len(notes) + 1)}]" if note else ""

    several = len(comparisons) > 1
    indent, figures, designs = "  " * several, [], []
    for comparison in comparisons:
        if several:
            state = "  (stored)" * comparison.stored + "  FAILED" * (not comparison.passed)
            figures.append([comparison.name + state, *[""] * 5])
        for row in comparison:
            name, published, verdict = row_cells(row, mark_repeat=several)
            values = [fixed(value, row.digits) for value in (row.reference, row.obtained)]
            moved = "MOVED" if row.moved and comparison.design.method != "given" else ""
            verdict = f"{verdict} {mark(row.reason)}".strip()
            figures.append([indent + name, published, *values, verdict, moved])
    for comparison in comparisons:
        if several and comparison.designs:
            designs.append([comparison.name, *[""] * 5])
        for design in comparison.designs:
            name, *values, note = design_cells(design, comparison[0].digits)
            designs.append([indent + name, *values, mark(note)])
    tables = [
        Table(figures, "<>>><<", ("figure", "published", "reference", "obtained", "verdict", "")),
        Table(designs, "<>>>><", ("published design", "claimed", "measured", "ours", "bound", "")),
    ]
    repeats = any(row.verdict and not row.counted for each in comparisons for row in each)
    numbered = [f"[{k}] {note}" for note, k in notes.items()]
    return [table for table in tables if table.rows], numbered + [_REPEAT] * (several and repeats)


def _violations(design: Design) -> str:
    return ", ".join(f"{r.name} by {-r.margin_db:.3g} dB" for r in design.requirements if not r.met)


def _printed(published: float | None) -> str:
    return "" if published is None else f"{published:.10g}"
