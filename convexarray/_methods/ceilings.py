"""Bounds on discrete problems that their continuous relaxations do not give."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from convexarray._errors import SolverError
from convexarray._methods import relaxing
from convexarray._methods.options import Method, Options
from convexarray._model.certificate import Certificate, closed_form, implying
from convexarray._model.conditions import TOLERANCE_DB
from convexarray._model.discrete import Count, fed
from convexarray._model.limits import Limit
from convexarray._model.outcome import Outcome
from convexarray._model.rows import Weights
from convexarray._model.shapes import REFERENCE, UNIT, Each, is_feed
from convexarray._model.statement import Statement
from convexarray._model.terms.extent import WeightedSum
from convexarray._numbers import Real, amplitude_db, from_db, norm

_SHARE = 1 / 4  # of the time that is left, since the search needs the most


@dataclass(frozen=True, eq=False)
class Proved:
    """A bound on the objective, if there is one."""

    bound: float | None = None
    certificate: Certificate | None = None

    @classmethod
    def by(cls, outcome: Outcome | None) -> Proved:
        return cls(outcome.bound, outcome.certificate) if outcome else cls()

    @classmethod
    def closed(cls, statement: Statement, bound: Callable[[Statement], float]) -> Proved:
        afresh = statement.afresh()
        return cls(bound(statement), closed_form(lambda: bound(afresh)))

    def given(self, outcome: Outcome) -> Outcome:
        return replace(outcome, bound=self.bound, certificate=self.certificate)


def tightest(statement: Statement, bounds: Iterable[Proved]) -> Proved:
    sign = 1 if statement.maximize else -1
    known = (each for each in bounds if each.bound is not None)
    return min(known, key=lambda each: sign * (each.bound or 0), default=Proved())


def on_slope(statement: Statement) -> Proved:
    """With no exact null, only Cauchy and Schwarz bound the slope."""

    def steepest(statement: Statement) -> float:
        rows = statement.goal_limits[0].top.rows
        assert rows is not None
        return amplitude_db(norm(rows.operator.dense()))

    return Proved.closed(statement, steepest)


def on_count(statement: Statement, options: Options, inner: Method) -> Iterator[Proved]:
    """On the count as an objective, or on the gain of a limited count."""
    if isinstance(statement.aim, Count):
        yield Proved.closed(statement, _least_count)
        yield _by_amplitudes(statement, options, inner)
    elif statement.required(Count) and any(_is_gain(statement, c) for c in statement.goal_limits):
        yield Proved.closed(statement, _most_gain)


def _is_gain(statement: Statement, limit: Limit) -> bool:
    """Whether it is on ‖w‖/|F(look)|."""
    at_look = limit.large == REFERENCE or (limit.large == UNIT and statement.scale.kind == "look")
    return bool(is_feed(limit.small) and at_look and statement.look)


def _gains(statement: Statement) -> Real:
    """k elements give at most the gain of the k strongest."""
    strengths = np.abs(statement.setting.look_row[statement.scale.unknowns.active]) ** 2
    return np.cumsum(np.sort(strengths)[::-1])


def _most_gain(statement: Statement) -> float:
    most = min(count.most or 0 for count in statement.required(Count))
    return statement.from_ratio(float(_gains(statement)[:most][-1]) ** -0.5)


def _least_count(statement: Statement) -> int:
    """Enough for any floor on the gain; and the fixed elements cannot go."""
    least = max(int(fed(statement.scale, statement.scale.unknowns.held).sum()), 1)
    for limit in statement.required(Limit):
        if _is_gain(statement, limit) and isinstance(limit.bound, float):
            floor = from_db(-limit.side * limit.bound - statement.easing_db.get(limit.owner, 0))
            least = max(least, 1 + int(np.searchsorted(_gains(statement), floor**2 * (1 - 1e-9))))
    return least


def _by_amplitudes(statement: Statement, options: Options, inner: Method) -> Proved:
    """If each |wₙ| ≤ aₙ, the count is at least Σ|wₙ|/aₙ, whose least value is convex."""
    loose, most = relaxing.all_on(statement), np.full(statement.setting.size, math.inf)
    for limit in loose.required(Limit):
        rows = limit.small.rows
        if isinstance(limit.small, Each) and isinstance(rows, Weights) and limit.large == UNIT:
            elements = slice(None) if rows.elements is None else rows.elements
            allowed_db = limit.side * np.asarray(limit.bound) + loose.easing_db.get(limit.owner, 0)
            most[elements] = np.minimum(most[elements], from_db(allowed_db))
    summed = loose.seeking(WeightedSum(1 / most, False))
    if np.isinf(most).all() or loose.setting.beams or not summed.convex:
        return Proved()
    try:
        outcome = inner(summed, options.part(_SHARE))
    except SolverError:
        return Proved()

    def count(sum_db: float) -> float:
        return math.ceil(from_db(sum_db - TOLERANCE_DB))

    if outcome.bound is None or not outcome.certificate:
        return Proved()
    return Proved(count(outcome.bound), implying(outcome.certificate, count))
