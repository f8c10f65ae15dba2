"""The problem in continuous weights that contains a discrete one, and so bounds it."""

from __future__ import annotations

import numpy as np

from convexarray._methods.choices import Table, choices
from convexarray._model.conditions import Condition
from convexarray._model.discrete import Coded, Listed
from convexarray._model.limits import Limit
from convexarray._model.quantity import Quantity
from convexarray._model.shapes import UNIT
from convexarray._model.statement import Statement
from convexarray._model.terms.feeds import Amplitude
from convexarray._model.terms.hardware import DynamicRange
from convexarray._numbers import amplitude_db


def continuous(statement: Statement) -> Statement:
    """A table of states leaves behind the range of its amplitudes, and their size.

    It keeps the objective, unless it cannot state it. Nothing else may be dropped but requirements.
    """
    if not statement.required(Listed):
        return statement.without(statement.having(Coded))
    dropped = [term for term, each in statement.conditions.items() if any(c.discrete for c in each)]
    objective: Quantity | None = statement.objective
    if statement.scale.kind == "states":
        # With F(look) = 1 the size of the states is unknown.
        dropped += [term for term, each in statement.conditions.items() if _on_unit(each)]
        objective = None if _on_unit(statement.aims) else objective
    if any(listed.switches_off for listed in statement.required(Listed)):
        dropped += [limit.owner for limit in statement.required(Limit) if limit.bounds_each_below]
    relaxed = statement.without(dropped)
    relaxed = relaxed.seeking(None if statement.aim.discrete else objective, statement.maximize)
    key = continuous, *statement.requirements
    amplitudes = statement.setting.remembered(key, lambda: _amplitudes(statement))
    return relaxed.requiring((*relaxed.requirements, *amplitudes))


def _on_unit(conditions: tuple[Condition, ...]) -> bool:
    return any(isinstance(c, Limit) and UNIT in (c.top, c.over) for c in conditions)


def _amplitudes(statement: Statement) -> list[Quantity]:
    wired, active = choices(statement, statement.scale.plain), statement.scale.unknowns.active
    assert isinstance(wired.settings, Table)
    sizes, name = np.abs(wired.settings.states), statement.names[statement.having(Listed)[0]]
    least, most = (
        (np.abs(wired.held) + abs(wired.wiring) @ ends)[active]
        for ends in (sizes.min(axis=1), sizes.max(axis=1))
    )
    terms: list[Quantity] = []
    if least.all():
        range_db = amplitude_db(most.max() / least.min())
        terms.append(DynamicRange(min(range_db * (range_db > 1e-9), 300), name=name))
    if statement.look is None:
        even = np.ptp(most) <= 1e-12 * most.max()
        lit = most > 0
        terms.append(
            Amplitude(most.max(), name=name)
            if even
            else Amplitude(most[lit], active[lit], name=name)
        )
    return terms


def all_on(statement: Statement) -> Statement:
    """With no choice of elements, nor anything that would keep one from being off."""
    statement = continuous(statement) if statement.required(Listed) else statement
    loose = statement.without(
        term
        for term, each in statement.conditions.items()
        if any(c.discrete or (isinstance(c, Limit) and c.spans_amplitudes) for c in each)
    )
    return loose.seeking(None) if statement.aim.discrete else loose
