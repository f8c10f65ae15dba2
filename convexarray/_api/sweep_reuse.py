"""Whether a stored point of a sweep may stand for a solve of the present problem."""

from __future__ import annotations

import math

from convexarray._api.design import Design
from convexarray._api.problem import Problem, statement_for
from convexarray._methods import hybrid, views
from convexarray._model.conditions import TOLERANCE_DB
from convexarray._model.weight_matrix import flat
from convexarray._threads import one_thread

_LOST_DB = 120.0  # a level this far from its limit is rounding error, and never comes out the same
#: By an objective's unit, how far two measurements of one design can differ.
_ALIKE = {"degrees": 0.05, "elements": 0.0}


@one_thread()
def disagreement(problem: Problem, design: Design) -> str | None:
    """Measure a design again, and say where that differs from its stored report."""
    statement = statement_for(problem).on(design.array)
    names = list(statement.names.values())
    if design.analog is not None:
        statement = hybrid.behind(statement, design.analog)
    measurement = views.measured(statement, flat(design.weights))
    stored = {requirement.name: requirement for requirement in design.requirements}
    for name, reading in zip(names, measurement.margins.values(), strict=True):
        if (before := stored.get(name)) is None:
            return f"It has no margin for {name}."
        met = reading.value >= -TOLERANCE_DB
        if met != before.met or not (before.exact or _alike(before.margin_db, reading.value)):
            return (
                f"The margin of {name} is {reading.value:.2f} dB, and not {before.margin_db:.2f}."
            )
    objective, value = design.objective, measurement.objective.value
    if objective and not _alike(objective.value, value, objective.unit):
        return f"Its objective is {value:.6g}, and not {objective.value:.6g}."
    return None


def overturned(problem: Problem, design: Design | None) -> str | None:
    """Say why the verdict of a point of format version 1 or 2 cannot be trusted, if it cannot."""
    statement = statement_for(problem)
    if design is None:
        return "An earlier release called it infeasible, and its proof is not stored."
    if statement.uncertain:
        return "An earlier release judged it by a conservative form of its errors."
    if design.status == "unmet" and statement.convex and design.method == "cone":
        return "An earlier release failed to meet a convex problem."
    return None


def _alike(first: float, second: float, unit: str = "dB") -> bool:
    if unit == "dB" and min(abs(first), abs(second)) > _LOST_DB and first * second > 0:
        return True
    if not unit:
        return math.isclose(first, second, rel_tol=1e-6, abs_tol=1e-12)
    return math.isclose(first, second, abs_tol=_ALIKE.get(unit, TOLERANCE_DB))
