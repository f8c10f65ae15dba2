"""The problem in continuous weights that contains a discrete one, and so bounds it."""

from __future__ import annotations

import contextlib
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from convexarray._errors import SolverError
from convexarray._methods.choices import Choices, Table, choices
from convexarray._methods.options import Method, Options, attempted
from convexarray._methods.refinement import LARGE
from convexarray._model.discrete import Coded, Listed
from convexarray._model.limits import Limit
from convexarray._model.outcome import Outcome
from convexarray._model.quantity import Quantity
from convexarray._model.statement import Statement
from convexarray._model.terms.extent import WeightedSum
from convexarray._model.terms.feeds import Amplitude
from convexarray._model.terms.gain import Gain
from convexarray._model.terms.hardware import DynamicRange
from convexarray._numbers import amplitude_db, from_db, norm

_DENSE = 0.45  # wavelengths between elements, below which superdirectivity ruins a bound
_IN_PHASE = 2.0  # radians, beyond which terms can cancel too far for a bound to help
_ROOM_DB = 0.01  # which gives a solver an interior
_SUPERDIRECTIVE_DB = 4.0  # of lost gain in a start; an optimum that loses twice this is no guide
_ROUNDS = 12, 3  # of refinement, for a small array and a large one. A bound holds after any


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
