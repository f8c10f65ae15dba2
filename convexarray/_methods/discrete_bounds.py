"""Bounds on discrete problems: their continuous relaxation, and those that it does not give."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from convexarray._errors import SolverError
from convexarray._methods.discrete_settings import Choices, Table, choices
from convexarray._methods.options import Method, Options, attempted
from convexarray._methods.socp import LARGE
from convexarray._model.atoms import REFERENCE, UNIT, Each, is_feed
from convexarray._model.certificate import Certificate, closed_form, implying
from convexarray._model.conditions import TOLERANCE_DB
from convexarray._model.discrete import Coded, Count, Listed, fed
from convexarray._model.outcome import Outcome
from convexarray._model.quantity import Quantity
from convexarray._model.ratio_constraints import Limit
from convexarray._model.rows import Weights
from convexarray._model.statement import Statement
from convexarray._model.terms.extent import WeightedSum
from convexarray._model.terms.feeds import Amplitude
from convexarray._model.terms.gain import Gain
from convexarray._model.terms.hardware import DynamicRange
from convexarray._numbers import Real, amplitude_db, from_db, norm

_SHARE = 1 / 4  # of the time that is left, since the search needs the most

_DENSE = 0.45  # wavelengths between elements, below which superdirectivity ruins a bound
_IN_PHASE = 2.0  # radians, beyond which terms can cancel too far for a bound to help
_ROOM_DB = 0.01  # which gives a solver an interior
_SUPERDIRECTIVE_DB = 4.0  # of lost gain in a start; an optimum that loses twice this is no guide
_ROUNDS = 12, 3  # of refinement, for a small array and a large one. A bound holds after any


@dataclass(frozen=True, eq=False)
class BestBound:
    """A bound on the objective, if there is one."""

    bound: float | None = None
    certificate: Certificate | None = None

    @classmethod
    def by(cls, outcome: Outcome | None) -> BestBound:
        return cls(outcome.bound, outcome.certificate) if outcome else cls()

    @classmethod
    def closed(cls, statement: Statement, bound: Callable[[Statement], float]) -> BestBound:
        afresh = statement.afresh()
        return cls(bound(statement), closed_form(lambda: bound(afresh)))

    def given(self, outcome: Outcome) -> Outcome:
        return replace(outcome, bound=self.bound, certificate=self.certificate)


def tightest(statement: Statement, bounds: Iterable[BestBound]) -> BestBound:
    sign = 1 if statement.maximize else -1
    known = (each for each in bounds if each.bound is not None)
    return min(known, key=lambda each: sign * (each.bound or 0), default=BestBound())


def on_slope(statement: Statement) -> BestBound:
    """With no exact null, only Cauchy and Schwarz bound the slope."""

    def steepest(statement: Statement) -> float:
        rows = statement.goal_limits[0].top.rows
        assert rows is not None
        return amplitude_db(norm(rows.operator.dense()))

    return BestBound.closed(statement, steepest)


def on_count(statement: Statement, options: Options, inner: Method) -> Iterator[BestBound]:
    """On the count as an objective, or on the gain of a limited count."""
    if isinstance(statement.aim, Count):
        yield BestBound.closed(statement, _least_count)
        yield _by_amplitudes(statement, options, inner)
    elif statement.required(Count) and any(_is_gain(statement, c) for c in statement.goal_limits):
        yield BestBound.closed(statement, _most_gain)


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


def _by_amplitudes(statement: Statement, options: Options, inner: Method) -> BestBound:
    """If each |wₙ| ≤ aₙ, the count is at least Σ|wₙ|/aₙ, whose least value is convex."""
    loose, most = all_on(statement), np.full(statement.setting.size, math.inf)
    for limit in loose.required(Limit):
        rows = limit.small.rows
        if isinstance(limit.small, Each) and isinstance(rows, Weights) and limit.large == UNIT:
            elements = slice(None) if rows.elements is None else rows.elements
            allowed_db = limit.side * np.asarray(limit.bound) + loose.easing_db.get(limit.owner, 0)
            most[elements] = np.minimum(most[elements], from_db(allowed_db))
    summed = loose.seeking(WeightedSum(1 / most, False))
    if np.isinf(most).all() or loose.setting.beams or not summed.convex:
        return BestBound()
    try:
        outcome = inner(summed, options.part(_SHARE))
    except SolverError:
        return BestBound()

    def count(sum_db: float) -> float:
        return math.ceil(from_db(sum_db - TOLERANCE_DB))

    if outcome.bound is None or not outcome.certificate:
        return BestBound()
    return BestBound(count(outcome.bound), implying(outcome.certificate, count))


def continuous(statement: Statement) -> Statement:
    """A table of states leaves behind the range of its amplitudes, and their size.

    The objective is the statement's own, wherever continuous weights can state it.
    """
    if not statement.required(Listed):
        return statement.without(statement.having(Coded))
    dropped = statement.discrete
    objective: Quantity | None = statement.objective
    if statement.scale.kind == "states":
        # With F(look) = 1 the size of the states is unknown.
        dropped += statement.where(lambda c: c.on_unit)
        objective = None if any(aim.on_unit for aim in statement.aims) else objective
    if any(listed.switches_off for listed in statement.required(Listed)):
        dropped += [limit.owner for limit in statement.required(Limit) if limit.bounds_each_below]
    relaxed = statement.without(dropped)
    relaxed = relaxed.seeking(None if statement.aim.discrete else objective, statement.maximize)
    key = continuous, *statement.requirements
    amplitudes = statement.setting.remembered(key, lambda: _amplitudes(statement))
    return relaxed.requiring((*relaxed.requirements, *amplitudes))


def _amplitudes(statement: Statement) -> list[Quantity]:
    wired, active = choices(statement, statement.scale.plain), statement.scale.unknowns.active
    assert isinstance(wired.settings, Table)
    sizes, name = np.abs(wired.settings.states), statement.names[statement.having(Listed)[0]]
    least, most = (
        np.abs(wired.held) + abs(wired.wiring) @ ends
        for ends in (sizes.min(axis=1), sizes.max(axis=1))
    )
    terms: list[Quantity] = []
    if least[active].all():
        range_db = amplitude_db(most.max() / least[active].min())
        terms.append(DynamicRange(min(range_db * (range_db > 1e-9), 300), name=name))
    positions = statement.array.positions
    dense = np.median(KDTree(positions).query(positions, k=2)[0][:, 1]) < _DENSE
    if dense and statement.look and (spread := _spread_of_phases(statement, wired)) < _IN_PHASE:
        # Terms within that angle of each other hardly cancel, which rules out superdirectivity.
        most_db = _ROOM_DB - amplitude_db(np.cos(spread / 2))
        terms.append(WeightedSum(np.abs(statement.setting.look_row), True, most_db, name=name))
    if statement.look is None:
        # A limit on all the beams together would be on their sum, so each has its own.
        for beam, own in enumerate(most.reshape(-1, len(positions))):
            lit = np.flatnonzero(own)
            even = len(lit) and np.ptp(own[lit]) <= 1e-12 * own.max()
            limits, elements = (own.max(), None) if even else (own[lit], lit)
            chosen = beam if statement.setting.beams else None
            terms += [Amplitude(limits, elements, name=name, beam=chosen)] if len(lit) else []
    return terms


def _spread_of_phases(statement: Statement, wired: Choices) -> float:
    """The angle that holds every term which the field at `look` can have."""
    assert isinstance(wired.settings, Table)
    row, links = statement.setting.look_row, wired.wiring.tocoo()
    free = (row[links.row] * links.data)[:, None] * wired.settings.states[links.col]
    terms = np.append(free, row * wired.held)
    return float(np.ptp(np.angle(terms[terms != 0] * terms.sum().conj()))) if terms.sum() else np.pi


def guides(statement: Statement, options: Options, inner: Method) -> tuple[Outcome | None, Outcome]:
    """The optimum of a relaxation, if it is found; and weights for a search to start from.

    No discrete weights come near a superdirective optimum, so a floor on the gain then gives them.
    """
    if not statement.look or statement.scale.kind == "peak":
        return (outcome := inner(statement, options)), outcome
    row, optimum = statement.setting.look_row, None
    options = replace(options, rounds=_ROUNDS[len(row) >= LARGE])
    # With no cost on the feed, a large array's later rounds are slow, and add little to the bound.
    brief = len(row) >= LARGE and any(limit.probes for limit in statement.goal_limits)
    rounds = 1 if brief and statement.convex else options.rounds
    floor = Gain(amplitude_db(norm(row)) - _SUPERDIRECTIVE_DB)
    with contextlib.suppress(SolverError):
        optimum = inner(statement, replace(options, thorough=False, rounds=rounds))
        weights = optimum.weights
        if abs(row @ weights) >= from_db(-2 * _SUPERDIRECTIVE_DB) * norm(row) * norm(weights):
            return optimum, optimum
    with contextlib.suppress(SolverError):
        optimum = optimum or inner(statement, replace(options, rounds=1))
    floored = statement.requiring((*statement.requirements, floor))
    if guide := attempted(inner, floored, options):
        return optimum, guide
    optimum = optimum or inner(statement, options)
    return optimum, optimum


def all_on(statement: Statement) -> Statement:
    """With no choice of elements, nor anything that would keep one from being off."""
    statement = continuous(statement) if statement.required(Listed) else statement
    loose = statement.without(statement.where(lambda c: c.discrete or c.spans_amplitudes))
    return loose.seeking(None) if statement.aim.discrete else loose
