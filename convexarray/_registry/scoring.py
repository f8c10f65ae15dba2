"""Measures an entry's figures on its solutions or on anyone's design, and judges them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from convexarray._api.design import Design
from convexarray._errors import DesignWarning
from convexarray._model.conditions import TOLERANCE_DB
from convexarray._quiet import quiet
from convexarray._registry import references, submissions
from convexarray._registry.catalogue import Listing
from convexarray._registry.comparison import Comparison, DesignRow, Row
from convexarray._registry.figures import Figure, is_own, judged, label_of, labelled, lead
from convexarray._registry.records import Entry, parameters_of, problem_of, recipe_of
from convexarray._registry.references import Reference
from convexarray._registry.solutions import Solutions

#: These seek the least violation, so their score speaks for the requirements as well.
_LEAST_VIOLATION = ("nearest", "regularization")
#: A figure's own reason is about our solution, and would be false of anyone else's design.
_GIVEN = "This is the given design's value."


def solved(solutions: Solutions, given: Mapping[str, Any]) -> Comparison:
    """The entry's own table. At the defaults, that includes what is taken at other parameters."""
    entry, stored = solutions.entry, solutions.stored
    chosen = parameters_of(entry, given)
    everything = chosen == entry.parameters
    design = solutions.own(chosen)
    others: dict[object, Design] = {}
    rows = []
    for figure, label in _applicable(entry, chosen, everything):
        at = parameters_of(entry, {**chosen, **figure.at})
        if (key := (figure.design, repr(recipe_of(entry, at, figure)))) not in others:
            with quiet(DesignWarning):  # these are not the caller's designs
                others[key] = (
                    figure.design(problem_of(entry, at))
                    if figure.design
                    else solutions.own(at, figure)
                )
        reference = stored.values.get(label) if stored and label else None
        name = figure.name if at == chosen else label_of(figure)
        rows.append(_row(figure, name, others[key], reference, others[key].status != "unmet"))
    # The papers' iterations return a design whether or not the mask can be met.
    allowed = design.status != "unmet" or entry.method in (*_LEAST_VIOLATION, "snr")
    return replace(
        _comparison(entry, chosen, design, rows, allowed),
        designs=_published_designs(solutions, chosen, everything),
        bound=_bound(entry, design),
        stored=str(recipe_of(entry, chosen)) not in solutions.solved,
    )


def scored(
    solutions: Solutions,
    given: Mapping[str, Any],
    weights: ArrayLike | Design | None,
    positions: ArrayLike | None,
) -> Comparison:
    """Judge anyone's design. Where no reference is stored, a fresh solve stands for it."""
    entry = solutions.entry
    chosen = parameters_of(entry, given)
    design = submissions.judged(problem_of(entry, chosen), weights, positions)
    stored = solutions.stored if chosen == entry.parameters else None
    best = solutions.reference(chosen)
    allowed = entry.method in _LEAST_VIOLATION or all(
        mine.met or (not theirs.met and mine.margin_db >= theirs.margin_db - TOLERANCE_DB)
        for mine, theirs in zip(design.requirements, best.requirements, strict=False)
    )
    rows = []
    for figure, label in _applicable(entry, chosen, everything=False):
        if is_own(figure):
            known = stored.values.get(label) if stored and label else None
            reference = float(figure.measure(best)) if known is None else known
            row = _row(replace(figure, reason=_GIVEN), figure.name, design, reference, allowed)
            if row.verdict and not allowed:
                row = replace(row, verdict="not reproduced", reason="A requirement is violated.")
            rows.append(row)
    return replace(
        _comparison(entry, chosen, design, rows, allowed),
        designs=_published_designs(solutions, chosen, everything=False),
        bound=_bound(entry, best),
    )


def regenerated(listing: Listing) -> Comparison:
    """Solve afresh, and store the result as the reference."""
    entry = listing.entry
    solutions = Solutions(entry, None, fresh=True)
    fresh = solved(solutions, {})
    values = {label_of(f): row.obtained for f, row in zip(entry.figures, fresh, strict=True)}
    made = list(solutions.solved.values())
    references.write(listing.path, Reference(made if entry.slow else made[:1], values))
    rows = tuple(replace(row, reference=row.obtained) for row in fresh)
    return replace(fresh, rows=rows, shortfall=0.0)


def _applicable(
    entry: Entry, chosen: Mapping[str, Any], everything: bool
) -> list[tuple[Figure, str | None]]:
    """The figures to take, each with the label of its stored value if that holds here."""
    if everything:
        return [(figure, label_of(figure)) for figure in entry.figures]
    found: dict[str, tuple[Figure, str | None]] = {}
    for figure in entry.figures:
        if parameters_of(entry, figure.at) == chosen:
            found[figure.name] = figure, label_of(figure)
        elif not figure.at:
            found.setdefault(figure.name, (replace(figure, published=None, remark=""), None))
    return list(found.values())


def _row(figure: Figure, name: str, design: Design, reference: float | None, met: bool) -> Row:
    value = float(figure.measure(design))
    verdict, note = judged(figure, value, met)
    moved = reference is not None and not (
        value == reference or abs(value - reference) <= figure.drift
    )
    return Row(
        name,
        figure.unit,
        figure.published,
        reference,
        value,
        verdict,
        note,
        moved,
        digits=figure.digits,
        limit=figure.limit if verdict else None,
        counted=figure.counted and verdict is not None,
    )


def _published_designs(
    solutions: Solutions, chosen: Mapping[str, Any], everything: bool
) -> tuple[DesignRow, ...]:
    entry, rows = solutions.entry, []
    score = entry.figures[0].measure
    for published in entry.designs:
        if (at := parameters_of(entry, published.at)) == chosen or everything:
            with quiet(DesignWarning):
                theirs = submissions.judged(
                    problem_of(entry, at), published.weights, published.positions
                )
                ours = solutions.reference(at)
            name = published.name if at == chosen else labelled(published.name, published.at)
            values = float(score(theirs)), float(score(ours)), _bound(entry, ours)
            rows.append(DesignRow(name, published.claimed, *values, theirs, published.remark))
    return tuple(rows)


def _bound(entry: Entry, design: Design) -> float | None:
    """The design's proved bound as a score, if the score follows from the objective."""
    score, objective = entry.figures[0], design.objective
    if design.bound is None or objective is None:
        return None
    if entry.bound:
        return float(entry.bound(design.bound))
    same = math.isclose(score.measure(design), objective.value, rel_tol=1e-9)
    return design.bound if same and score.unit == objective.unit else None


def _comparison(
    entry: Entry, chosen: Mapping[str, Any], design: Design, rows: list[Row], allowed: bool
) -> Comparison:
    score, row = entry.figures[0], rows[0]
    shortfall = None
    if row.reference is not None:
        shortfall = (
            -lead(score, row.obtained, row.reference) if row.obtained != row.reference else 0
        )
    passed = allowed and (shortfall is None or shortfall <= score.drift)
    return Comparison(entry.name, chosen, design, tuple(rows), shortfall, passed)
