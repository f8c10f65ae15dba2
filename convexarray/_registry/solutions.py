"""An entry's solutions, each made once: by a solve, or by measuring a stored one again."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from convexarray._api.design import Design
from convexarray._api.problem import Problem
from convexarray._errors import DesignWarning
from convexarray._model.conditions import TOLERANCE_DB
from convexarray._quiet import quiet
from convexarray._registry import submissions
from convexarray._registry.figures import Figure
from convexarray._registry.records import Entry, problem_of, recipe_of
from convexarray._registry.references import Reference, Solution

_STORED = "This stored design was measured again, not solved. Its bound is that of its own solve."


@dataclass
class Solutions:
    """With `fresh`, or where the recipe differs from that of the stored one, `own` solves."""

    entry: Entry
    stored: Reference | None
    fresh: bool
    #: What was solved here, by recipe, in the form in which it would be stored.
    solved: dict[str, Solution] = field(default_factory=dict)
    _made: dict[str, Design] = field(default_factory=dict)

    def own(self, parameters: Mapping[str, Any], figure: Figure | None = None) -> Design:
        """The entry's solution, or the one that the figure asks for."""
        recipe = recipe_of(self.entry, parameters, figure)
        if (key := repr(recipe)) not in self._made:
            problem = problem_of(self.entry, parameters)
            if not self.fresh and (known := self._stored_as(str(recipe))):
                self._made[key] = _restored(problem, known)
            else:
                # The design's own notes carry this caution.
                with quiet(DesignWarning, "The design is superdirective"):
                    design = self._made[key] = recipe.applied(problem)
                positions = design.array.positions if submissions.movable(problem) else None
                self.solved[str(recipe)] = Solution(
                    design.weights,
                    positions,
                    str(recipe),
                    design.method,
                    design.solver,
                    design.status,
                    design.bound,
                )
        return self._made[key]

    def reference(self, parameters: Mapping[str, Any]) -> Design:
        """The design to beat: the stored one, or where there is none, a fresh solve."""
        recipe = recipe_of(self.entry, parameters)
        known = self._stored_as(str(recipe))
        if self.stored and recipe.parameters == self.entry.parameters:
            known = self.stored.solutions[0]
        return (
            _restored(problem_of(self.entry, parameters), known) if known else self.own(parameters)
        )

    def _stored_as(self, recipe: str) -> Solution | None:
        stored = self.stored.solutions if self.stored else ()
        return next((solution for solution in stored if solution.recipe == recipe), None)


def checked(problem: Problem, solution: Solution) -> Design:
    if solution.positions is None:
        return problem.check(solution.weights)
    positions = submissions.in_unit(solution.positions, problem)
    return submissions.judged(problem, solution.weights, positions)


def _restored(problem: Problem, solution: Solution) -> Design:
    """The solution measured again. It keeps its status only if the measurement bears that out."""
    design = checked(problem, solution)
    design = replace(
        design,
        method=solution.method,
        solver=solution.solver,
        bound=solution.bound,
        notes=(*design.notes, _STORED),
    )
    closed = design.gap is not None and design.gap <= TOLERANCE_DB
    borne_out = {"local": "optimal" if closed else None, "unmet": "nearest"}.get(design.status)
    return replace(design, status=solution.status) if solution.status == borne_out else design
