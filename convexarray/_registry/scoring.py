"""Measures an entry's figures on fresh solves or on given weights, and judges them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from convexarray._api.design import Design
from convexarray._api.problem import Problem
from convexarray._errors import DesignWarning
from convexarray._model.quantity import TOLERANCE_DB
from convexarray._quiet import quiet
from convexarray._registry import references
from convexarray._registry.catalogue import Listing
from convexarray._registry.comparison import Comparison, Row, Verdict
from convexarray._registry.records import Entry, Figure
from convexarray._registry.references import Reference

#: These seek the least violation, so their score speaks for the requirements as well.
_LEAST_VIOLATION = ("nearest", "regularization")


def solved(entry: Entry, given: Mapping[str, Any], stored: Reference | None) -> Comparison:
    """Solve afresh. At the defaults, that includes the figures taken at other parameters."""
    chosen = entry._chosen(given)
    design = _own(entry, entry._built(chosen))
    others: dict[object, Design] = {(None, repr(chosen)): design}
    rows = []
    for figure, label in _applicable(entry, chosen, everything=chosen == entry.parameters):
        at = entry._chosen({**chosen, **figure.at})
        if (key := (figure.design, repr(at))) not in others:
            with quiet(DesignWarning):  # these are not the caller's designs
                others[key] = (figure.design or entry._solved)(entry._built(at))
        reference = stored.values.get(label) if stored and label else None
        name = figure.name if at == chosen else figure._label
        rows.append(_row(figure, name, others[key], reference, others[key].status != "unmet"))
    # The papers' iterations return a design whether or not the mask can be met.
    allowed = design.status != "unmet" or entry.method in (*_LEAST_VIOLATION, "snr")
    return _comparison(entry, chosen, design, rows, allowed)


def scored(
    entry: Entry, given: Mapping[str, Any], stored: Reference | None, weights: ArrayLike
) -> Comparison:
    """Judge anyone's weights. Where no reference is stored, a fresh solve stands for it."""
    chosen = entry._chosen(given)
    problem = entry._built(chosen)
    design = problem.check(weights)
    stored = stored if chosen == entry.parameters else None
    best = problem.check(stored.weights) if stored else _own(entry, problem)
    allowed = entry.method in _LEAST_VIOLATION or all(
        mine.met or (not theirs.met and mine.margin_db >= theirs.margin_db - TOLERANCE_DB)
        for mine, theirs in zip(design.requirements, best.requirements, strict=False)
    )
    rows = []
    for figure, label in _applicable(entry, chosen, everything=False):
        if figure.design is None:
            known = stored.values.get(label) if stored and label else None
            reference = float(figure.measure(best)) if known is None else known
            row = _row(figure, figure.name, design, reference, allowed)
            if row.verdict and not allowed:
                row = replace(row, verdict="not reproduced", reason="A requirement is violated.")
            rows.append(row)
    return _comparison(entry, chosen, design, rows, allowed)


def regenerated(listing: Listing) -> Comparison:
    """Solve afresh, and store the result as the reference."""
    entry = listing.entry
    fresh = solved(entry, {}, None)
    values = {f._label: row.obtained for f, row in zip(entry.figures, fresh, strict=True)}
    references.write(listing.path, Reference(fresh.design.weights, values))
    rows = tuple(replace(row, reference=row.obtained) for row in fresh)
    return replace(fresh, rows=rows, shortfall=0.0)


def _own(entry: Entry, problem: Problem) -> Design:
    # The design's own notes carry this caution.
    with quiet(DesignWarning, "The design is superdirective"):
        return entry._solved(problem)


def _applicable(
    entry: Entry, chosen: Mapping[str, Any], everything: bool
) -> list[tuple[Figure, str | None]]:
    """The figures to take, each with the label of its stored value if that holds here."""
    if everything:
        return [(figure, figure._label) for figure in entry.figures]
    found: dict[str, tuple[Figure, str | None]] = {}
    for figure in entry.figures:
        if entry._chosen(figure.at) == chosen:
            found[figure.name] = figure, figure._label
        elif not figure.at:
            found.setdefault(figure.name, (replace(figure, published=None, remark=""), None))
    return list(found.values())


def _row(figure: Figure, name: str, design: Design, reference: float | None, met: bool) -> Row:
    value = float(figure.measure(design))
    verdict: Verdict | None = None
    reason = ""
    if figure.published is not None:
        if abs(value - figure.published) <= figure._tolerance:
            verdict = "reproduced"
        else:
            better = met and figure._lead(value, figure.published) > 0
            verdict = "improved on" if better else "not reproduced"
            reason = figure.reason or "No reason for the difference is known."
    moved = reference is not None and not (
        value == reference or abs(value - reference) <= figure.drift
    )
    note = f"{figure.remark} {reason}".strip()
    return Row(
        name, figure.unit, figure.published, reference, value, verdict, note, moved, figure.digits
    )


def _comparison(
    entry: Entry, chosen: Mapping[str, Any], design: Design, rows: list[Row], allowed: bool
) -> Comparison:
    score, row = entry.figures[0], rows[0]
    shortfall = None
    if row.reference is not None:
        shortfall = (
            -score._lead(row.obtained, row.reference) if row.obtained != row.reference else 0
        )
    passed = allowed and (shortfall is None or shortfall <= score.drift)
    return Comparison(entry.name, chosen, design, tuple(rows), shortfall, passed)
