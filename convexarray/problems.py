"""The registry of published cases: get one, solve it, or score your own design against it.

>>> import convexarray as ca
>>> ca.problems.compare("edge-nulls")["loss"].verdict
'reproduced'

Another package adds cases by listing `Entry` records in a module's `ENTRIES`, and naming that
module or its package under the entry point group "convexarray.problems".
"""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from convexarray._api.design import Design
from convexarray._api.problem import Problem
from convexarray._errors import InputError
from convexarray._registry import catalogue, references, scoring
from convexarray._registry.comparison import Comparison, DesignRow, Row
from convexarray._registry.figures import Figure, PublishedDesign
from convexarray._registry.records import Entry, problem_of
from convexarray._registry.solutions import Solutions, checked

__all__ = [
    "Comparison",
    "DesignRow",
    "Entry",
    "Figure",
    "PublishedDesign",
    "Row",
    "compare",
    "entry",
    "get",
    "names",
    "reference",
]


def names() -> list[str]:
    """Every entry's name, sorted. A collection that fails to load is left out, with a warning."""
    return catalogue.installed().names()


def entry(name: str) -> Entry:
    """The record of a case: its citation, parameters, assumptions, method and figures."""
    return catalogue.installed().find(name).entry


def get(name: str, **parameters: Any) -> Problem:
    """The case as a `Problem`. `entry(name).solve()` solves it in the way that it records."""
    return problem_of(entry(name), parameters)


def reference(name: str) -> Design:
    """The stored solution at the default parameters, as `Problem.check` judges it."""
    stored = references.read(catalogue.installed().find(name).path)
    if stored is None:
        raise InputError(
            f"{name} has no stored reference. Run: convexarray compare {name} --update"
        )
    return checked(get(name), stored.solutions[0])


def compare(
    name: str,
    weights: ArrayLike | Design | None = None,
    *,
    positions: ArrayLike | None = None,
    solve: bool | None = None,
    **parameters: Any,
) -> Comparison:
    """The published, reference and obtained values of a case, with a verdict on each.

    With neither `weights` nor `positions`, the design is the entry's own.

    Args:
        weights: Anyone's design, to score against the requirements and the reference: shape (N,),
            an on/off pattern such as "110011", or a `Design`. Where the problem sets the scale,
            any common factor makes no difference.
        positions: The design's positions, where the entry lets them move: as for `Array`, and in
            the array's unit. With no `weights`, the feeds are equal.
        solve: True solves a slow entry again. By default its stored designs are checked.
        **parameters: A published value is shown only at the parameters that it was published for.
    """
    listing = catalogue.installed().find(name)
    case = listing.entry
    # A collection's own parameter keeps its name.
    if positions is not None and "positions" in case.parameters:
        parameters["positions"], positions = positions, None
    if solve is not None and "solve" in case.parameters:
        parameters["solve"], solve = solve, None
    solutions = Solutions(case, references.read(listing.path), fresh=solve or not case.slow)
    if weights is None and positions is None:
        return scoring.solved(solutions, parameters)
    return scoring.scored(solutions, parameters, weights, positions)
