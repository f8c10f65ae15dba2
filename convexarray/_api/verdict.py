"""From what a method found to a design: the status, the records and the cautions."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from convexarray._api.design import Design
from convexarray._errors import CoverageError, InputError, TooLargeError, warn
from convexarray._model import outcome as outcomes
from convexarray._model.discrete import Coded
from convexarray._model.limits import ENDLESS_DB, UPPER, Limit
from convexarray._model.networks import Chains, Spanned, at_ports
from convexarray._model.outcome import Objective, Outcome, User
from convexarray._model.quantity import Quantity, caption, members, usage_of
from convexarray._model.result import Brief, brief_of
from convexarray._model.rows import Interference, Received, Weights
from convexarray._model.shapes import Bound, Norm
from convexarray._model.statement import Statement
from convexarray._model.terms.envelope import OffAxisCurve
from convexarray._model.terms.level import Level
from convexarray._model.translation import conditions
from convexarray._numbers import Complex, norm, power_db, settle
from convexarray._physics.arrays.bands import Band
from convexarray._physics.elements.patterns import radiator
from convexarray._physics.geometry.directions import Point
from convexarray._physics.measurement.power import radiated_power

_VANISHED = 1e-7  # of the plain beam: weights that are only a solver's error
_SUPERDIRECTIVE = 4.0  # times less power radiated than by the same feeds with random phases
_EFFICIENT = 0.2  # a taper efficiency above which no design is superdirective enough to warn of
_NOISY = 30.0  # the norm of taps, for a response of about 1: noise then gains 30 dB


def verified(
    statement: Statement, outcome: Outcome, band: Band | None, given: Complex | None = None
) -> Design:
    """The design, holding the `given` weights if the outcome only judges them."""
    measurement = outcome.measurement
    statement = statement.on(measurement.array)
    scale, objective = statement.scale, statement.objective
    weights = measurement.weights if given is None else given
    asked = statement.look or any(c.asks for c in (*statement.goal_limits, *statement.limits))
    if given is None and not asked and norm(weights) < _VANISHED * norm(scale.plain):
        raise InputError(
            "The best weights are all zero, since nothing asks for a field. "
            "Give Problem a look=, or require a Response, a UserSINR or a Level with min_db=."
        )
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
    )
    design = Design(
        array=statement.array,
        weights=statement.setting.shaped(weights),
        status=outcomes.status(statement, outcome),
        method=outcome.method,
        solver=outcome.solver or None,
        objective=Objective(
            caption(objective), statement.maximize, measurement.objective.value, statement.aim.unit
        ),
        bound=bound,
        requirements=records,
        history=outcome.history,
        notes=outcome.notes + _scope(statement) + _whose_word(outcome),
        tolerance=statement.setting.tolerance,
        band=band,
        taps=statement.setting.taps,
        codes={name: statement.setting.shaped(each) for name, each in codes.items()},
        interference=outcome.interference,
        users=_users(statement, weights),
        **_networks(statement, outcome, statement.setting.shaped(weights)),
        _brief=brief,
    )
    if given is None and (caution := _caution(statement, design)):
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
    """A user that several terms name is listed once."""
    users: dict[tuple[bytes, int], User] = {}
    for links in statement.links.values():
        for k, sinr in enumerate(links.sinr(weights)):
            beam, where = int(links.beam[k]), links.where.one(k) if links.where else None
            user = User(beam, power_db(sinr), float(np.log2(1 + sinr)), where)
            users.setdefault((links.channels[k].tobytes(), beam), user)
    return tuple(users.values())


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


def _whose_word(outcome: Outcome) -> tuple[str, ...]:
    unchecked = outcome.bound is not None and not outcome.certificate
    note = f"The bound is the word of the solver, {outcome.solver}: it is unchecked."
    return (note,) if unchecked else ()


def _caution(statement: Statement, design: Design) -> str | None:
    aim = statement.aim if isinstance(statement.aim, Limit) else None
    vanished = design.objective and design.objective.value < outcomes.ZERO_DB
    if vanished and aim and aim.mask and aim.side == UPPER and not aim.mask.field.parts.finite:
        return (
            f"The level on {aim.mask.field.region} can be driven down to rounding error, so "
            "lowering it is ill-posed. Require a finite depth there, and maximise Gain or "
            "Directivity."
        )
    if aim and isinstance(rest := aim.small.rows, Interference) and rest.blind(design.weights):
        return (
            "The interference is singular, as it is with fewer snapshots than elements, and there "
            "is no noise. So the SINR has no limit but rounding. Give noise= to load the diagonal."
        )
    limit = "Gain(min_db=) floor" if statement.look else "Power(max=) limit"
    guarded = any(
        isinstance(each.small, Norm) and isinstance(each.small.rows, Weights)
        for each in statement.required(Limit)
    )
    if design.taps and not guarded and norm(design.weights) > _NOISY:
        return (
            f"The taps' squares add up to {norm(design.weights) ** 2:.3g}, which magnifies noise "
            f"and errors. Add a {limit} to make them buildable."
        )
    if (statement.look or statement.masks) and not guarded and _superdirective(design):
        return (
            "The design is superdirective: errors in the weights disturb it "
            f"{design.sensitivity_db:.0f} dB more than a uniform beam. "
            f"Add a {limit} to make it buildable."
        )
    return None


def _superdirective(design: Design) -> bool:
    if brief_of(design).twin or design.weights.ndim > 1 or design.taper_efficiency > _EFFICIENT:
        return False
    try:
        strongest = int(np.abs(design.weights).argmax())
        alone = radiated_power(design.array, np.eye(1, len(design.array), strongest, complex)[0])
        return design.incident_power * alone > _SUPERDIRECTIVE * design.radiated_power
    except (CoverageError, TooLargeError):
        return False


def _scope(statement: Statement) -> tuple[str, ...]:
    """What the masks, a tolerance or a band do not reach, and what rounding hides."""
    notes = list(dict.fromkeys(filter(None, (usage_of(t).remark for t in statement.requirements))))
    if statement.setting.tolerance:
        share = statement.setting.tolerance.percentile
        when = "all errors within the tolerance"
        if share is not None:
            when = f"at least {share:g}% of builds, at each direction, by a safe bound"
        notes.append(
            f"Margins of masks are for {when}. Everything else is for the nominal weights."
        )
    if statement.setting.tuning and not statement.setting.taps:
        patterns = (
            "" if radiator(statement.array.element).dispersion else " and the element patterns"
        )
        notes.append(
            "Masks and gain floors hold across the band. Levels are relative to the field at the "
            f"array's own frequency, where the other figures{patterns} are taken."
        )
    regions = [p.field.parts for p in statement.probes.values() if p.owner in statement.masks]
    on_arcs = all(not r.areas and r.arcs and all(a.signed for a in r.arcs) for r in regions)
    if regions and on_arcs and np.ptp(statement.array.positions[:, 1]) > 1e-6:
        notes.append(
            "The masks are arcs of the x-z plane, and bound no other direction. For all sidelobes "
            "give an area, such as hemisphere() - cone(look, half_angle)."
        )
    if any(links.radius.any() and links.beams > 1 for links in statement.links.values()):
        notes.append(
            "Each SINR holds for all channels within its uncertainty, by a form that is safe but "
            "not exact. The margin, the status and the bound are that form's, and the users' "
            "figures are for the nominal channels."
        )
    nearby = any(probe.field.parts.nearby for probe in statement.probes.values())
    if nearby or isinstance(statement.look, Point):
        notes.append("The near field is taken as the sum of the elements' own far fields.")
    if statement.delicate:
        notes.append(
            "Excitations whose power is lost in rounding are left out of the optimum and its bound."
        )
    return tuple(notes)
