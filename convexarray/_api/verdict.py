"""From what a method found to a design: the status and the records."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from convexarray._api.design import Design
from convexarray._api.remarks import caution_for, remarks
from convexarray._errors import warn
from convexarray._model import outcome as outcomes
from convexarray._model.atoms import Bound, Distance
from convexarray._model.conditions import Condition, Prescribed
from convexarray._model.discrete import Coded
from convexarray._model.links import Links, Signals
from convexarray._model.networks import Chains, Spanned, at_ports
from convexarray._model.outcome import Objective, Outcome, User
from convexarray._model.quantity import Quantity, caption, members
from convexarray._model.ratio_constraints import ENDLESS_DB, UPPER, Limit
from convexarray._model.result import Brief
from convexarray._model.rows import Field, Received, Toward
from convexarray._model.statement import Statement
from convexarray._model.terms.envelope import OffAxisCurve
from convexarray._model.terms.gain import Directivity, Gain
from convexarray._model.terms.level import Level
from convexarray._model.translation import conditions
from convexarray._model.validation import vanishing
from convexarray._numbers import Complex, norm, power_db, settle
from convexarray._physics.arrays.bands import Band
from convexarray._physics.geometry.directions import Direction

_VANISHED = 1e-7  # of the plain beam: weights that are only a solver's error


def verified(
    statement: Statement, outcome: Outcome, band: Band | None, given: Complex | None = None
) -> Design:
    """The design, holding the `given` weights if the outcome only judges them."""
    measurement = outcome.measurement
    statement = statement.on(measurement.array)
    scale, objective = statement.scale, statement.objective
    weights = measurement.weights if given is None else given
    asked = statement.look or any(c.asks for c in (*statement.goal_limits, *statement.limits))
    vanished = norm(weights) < _VANISHED * norm(scale.plain)
    phased = any(condition.sets_phase for condition in statement.required(Condition))
    if given is None and vanished and not asked and (measurement.met or not phased):
        raise vanishing(statement)
    records = outcomes.requirements(statement, outcome)
    coded, limits = statement.required(Coded), (*statement.goal_limits, *statement.required(Limit))
    received = [rows for c in limits for rows in c.rows_used if isinstance(rows, Received)]
    codes = coded[0].codes(scale, weights) if coded else {}
    bound, certificate = outcomes.bound(statement, outcome)
    brief = Brief(
        statement.look,
        statement.setting.polarization,
        twin=scale.kind == "peak",
        masks=_masks(statement, outcome, [record.name for record in records], weights),
        receive=received[0].ports if received else None,
        delayed=statement.setting.delayed_toward is not None,
        controls=statement.setting.controls,
        wanted=_wanted(statement),
    )
    design = Design(
        array=statement.array,
        weights=statement.setting.shaped(weights),
        status=outcomes.status(statement, outcome),
        method=outcome.method,
        solver=outcome.solver or None,
        objective=Objective(
            caption(objective),
            statement.maximize,
            measurement.objective.value,
            statement.aim.unit,
            _least_over_band(statement, measurement.weights),
        ),
        bound=bound,
        requirements=records,
        history=outcome.history,
        notes=(*outcome.notes, *remarks(statement, outcome, certificate, solved=given is None)),
        tolerance=statement.setting.tolerance,
        band=band,
        taps=statement.setting.taps,
        codes={name: statement.setting.shaped(each) for name, each in codes.items()},
        interference=outcome.interference,
        users=_users(statement, weights),
        **_networks(statement, outcome, statement.setting.shaped(weights)),
        _brief=brief,
    )
    if given is None and (caution := caution_for(statement, outcome, design)):
        warn(caution)
        design = replace(design, notes=(*design.notes, caution))
    settle(design, _certificate=certificate)
    return design


def _networks(statement: Statement, outcome: Outcome, weights: Complex) -> dict[str, Any]:
    parts = {}
    for network in statement.required(Spanned)[:1]:
        parts["ports"] = at_ports(network.matrix, weights)
    for chains in statement.required(Chains)[:1]:
        analog = chains.analog(weights) if outcome.analog is None else outcome.analog
        assert analog is not None
        parts |= {"analog": analog, "digital": at_ports(analog, weights)}
    return parts


def _users(statement: Statement, weights: Complex) -> tuple[User, ...]:
    """A user that several terms or frequencies name is listed once, with its least SINR."""
    users: dict[tuple[object, ...], User] = {}
    first: dict[Quantity, Links] = {}
    for limit, links in statement.links.items():
        own = first.setdefault(limit.owner, links) if limit.owner in statement.varying else links
        for k, sinr in enumerate(links.sinr(weights)):
            beam, where = int(links.beam[k]), links.where.one(k) if links.where else None
            user = User(beam, power_db(sinr), float(np.log2(1 + sinr)), where)
            key = own.channels[k].tobytes(), beam
            users[key] = min(users.get(key, user), user, key=lambda each: each.sinr_db)
    return tuple(users.values())


def _wanted(statement: Statement) -> tuple[Direction, ...]:
    """The few places toward which a single beam with no `look` is asked for a field."""
    if statement.look or (statement.setting.beams or 1) > 1:
        return ()
    places: list[Direction] = []
    for condition in statement.every:
        rows = None
        if isinstance(condition, Prescribed) and condition.relative:
            rows = condition.rows.plain
        elif isinstance(condition, Limit):
            length = condition.small if isinstance(condition.small, Distance) else condition.large
            rows = length.rows and length.rows.plain
        if isinstance(rows, Toward):
            places += rows.directions
        elif isinstance(rows, Signals) and (where := rows.links.where):
            places += map(where.one, range(len(where)))
        elif isinstance(rows, Field) and rows.parts.finite and not rows.drawn:
            places += map(rows.parts.points.one, range(len(rows.parts.points)))
    return tuple(dict.fromkeys(places))


def _least_over_band(statement: Statement, weights: Complex) -> float | None:
    """For gain or directivity at `look`, which is optimised at the array's own frequency."""
    objective = statement.objective
    if not (statement.setting.tuning and isinstance(objective, Gain | Directivity)):
        return None
    if objective.over:
        return None
    floor = replace(objective, min_db=0.0)
    alone = Statement(replace(statement.setting, tolerance=None), requirements=(floor,))
    return alone.measure(weights).margins[floor].value


def _masks(
    statement: Statement, outcome: Outcome, names: list[str], weights: Complex
) -> dict[str, Level]:
    """By name, each bound on a field as a plain level, and the level that the objective reached."""
    measurement, masks = outcome.measurement, {}
    for name, term in zip(names, measurement.margins, strict=True):
        parts = conditions(term, "subject_to", statement.setting)
        masks[name] = _level(statement, term, [c for c in parts if isinstance(c, Limit)], weights)
    if abs(reached := measurement.objective.value) < ENDLESS_DB:
        role = "maximize" if statement.maximize else "minimize"
        for k, member in enumerate(members(statement.objective)):
            limits = [
                replace(limit, bound=_moved(limit.bound or 0.0, 1, reached))
                for limit in conditions(member, role, statement.setting)
                if isinstance(limit, Limit)
            ]
            name = f"{member.name or 'level'} reached"
            masks[f"{name} #{k + 1}" if name in masks else name] = _level(
                statement, member, limits, weights
            )
    return {name: level for name, level in masks.items() if level}


def _level(
    statement: Statement, term: Quantity, limits: list[Limit], weights: Complex
) -> Level | None:
    bounds, first = dict[str, Any](), None
    for limit in limits:
        mask = limit.mask
        if mask and mask.field.drawn and mask.field is (first := first or mask.field):
            sign, offset = mask.search.sign, limit.offset_db(statement.scale, weights)
            bounds["max_db" if sign == UPPER else "min_db"] = _moved(
                limit.bound, sign * limit.side, offset
            )
    if first is None:
        return None
    beam = term.beam if first.columns else None
    return Level(
        first.region,
        polarization=first.polarization,
        name=term.name,
        beam=beam,
        frequency=first.frequency,
        **bounds,
    )


def _moved(bound: Any, turn: int, offset_db: float) -> Bound:
    if turn == 1 and not offset_db:
        return bound  # type: ignore[no-any-return]
    if turn == 1 and isinstance(bound, OffAxisCurve):  # which stays a formula, and so can be saved
        return bound.raised(offset_db)
    if callable(bound):
        return lambda theta, phi: turn * np.asarray(bound(theta, phi)) + offset_db
    return float(np.clip(turn * bound + offset_db, -300, 300))
