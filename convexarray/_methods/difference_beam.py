"""A difference beam under a mask that is relative to its own peak.

The mean field of any two directions is at most the peak's, so holding the mask against it is safe
and convex. Each step moves them to the tops of the last pattern's twin lobes. Holding it against
one alone would raise that lobe at the other's cost, and skew the error signal.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from convexarray._errors import InfeasibleError, UnsupportedError
from convexarray._methods.options import Impossible, Method, Options, attempted
from convexarray._model.beam_objectives import AboutNull
from convexarray._model.custom_constraints import Constraints
from convexarray._model.outcome import Outcome, better
from convexarray._model.statement import Statement
from convexarray._numbers import Complex, norm
from convexarray._physics.arrays.element_responses import in_coverage
from convexarray._physics.geometry.directions import Directions, turned, unit_vectors

_MAX_STEPS, _SETTLED_DB = 18, 1e-3  # a change in the slope that is a tenth of the tolerance
_SCANNED = 401  # directions across the null, out to twice the angle of the first lobe
#: After a failure the masks give way by at least the first. They move by the second in one step.
_LEAST_EASING_DB, _RETREAT_DB = 0.1, 1.0


def accepts(statement: Statement) -> bool:
    return statement.scale.kind == "peak" and statement.scale.unit_row is None


def step(statement: Statement, outcome: Outcome | None) -> Statement:
    return _following(statement, outcome.weights if outcome else null_of(statement).steepest)


def _following(statement: Statement, weights: Complex) -> Statement:
    """The slope is the programs' real scale, and the peak's phase is taken relative to it."""
    slope = null_of(statement).slope @ weights
    return facing_both(statement, weights * np.exp(-1j * np.angle(slope)))


def null_of(statement: Statement) -> AboutNull:
    return next(aim for aim in statement.aims if isinstance(aim, AboutNull))


def facing_both(statement: Statement, weights: Complex) -> Statement:
    """The statement with its levels taken from the mean field of these weights' twin lobes."""
    assert statement.look is not None
    peak, look = statement.scale.peak(weights), unit_vectors(*statement.look)
    cosine = peak.vectors[0] @ look
    away = cosine * look - peak.vectors[0]
    turn = np.arctan2(norm(away), cosine) * np.linspace(0, 2, _SCANNED)
    beyond = Directions.toward(turned(look, away, turn))
    beyond = beyond[in_coverage(statement.array, beyond.vectors)]
    twin = int(np.abs(statement.setting.rows(beyond) @ weights).argmax())
    return statement.facing(weights, Directions.join([peak, beyond[twin : twin + 1]]))


def solve(statement: Statement, options: Options, inner: Method) -> Outcome:
    masks = statement.masks
    for term in statement.where(lambda c: c.on_unit or c.relative):
        if term not in masks:
            raise UnsupportedError(
                f"{term!r} is measured against F(look), which a difference beam makes zero. "
                "Use Level, Null, Subarrays, failed elements or limits on the amplitudes' range."
            )
    first = statement.facing(null_of(statement).steepest)
    # Programs fix the slope, and not the peak. What depends on that choice can bound nothing.
    scaled = first.where(
        lambda c: isinstance(c, Constraints) and not c.scale_invariant(first.scale)
    )
    try:
        free = inner(first.without([*masks, *scaled]), options)
    except Impossible as proof:
        names = [name for term, name in statement.names.items() if term not in [*masks, *scaled]]
        raise InfeasibleError(
            f"{', '.join(names)} leave no slope at look. Remove one.",
            names,
            math.inf,
            certificate=proof.certificate,
        ) from None
    best = None
    for turn in (1, 1j, -1, -1j) if scaled else (None,):
        if found := _followed(statement, options, inner, free.weights, turn):
            best = better(statement, best, found)
        if best and (best.met or options.monitor.expired()):
            break
    best = best or replace(free, measurement=first.measure(free.weights))
    return replace(best, method="difference", bound=free.bound, certificate=free.certificate)


def _followed(
    statement: Statement, options: Options, inner: Method, weights: Complex, turn: complex | None
) -> Outcome | None:
    """Return the best design along the steps from these weights, if any step succeeds.

    With a `turn`, a user's own constraints see the weights with the last step's peak at 1, and with
    the slope in that phase.
    """
    masks, slope, best, last = statement.masks, null_of(statement).slope, None, math.nan
    given_db = min((statement.easing_db.get(mask, 0.0) for mask in masks), default=0.0)
    easing, failed = 0.0, 0.0
    for _ in options.monitor.steps(range(_MAX_STEPS), "following the peak"):
        current = _following(statement, weights)
        if turn:
            size = float(abs(slope @ weights)) / abs(statement.scale.reference(weights))
            current = replace(current, to_design=turn * size)
        current = current.eased(masks, given_db + easing) if easing else current
        outcome = attempted(inner, current, replace(options, samples=best.samples if best else {}))
        if outcome is None and turn and not masks:
            break
        if outcome is None:
            # This says nothing of other peaks. Ease the masks, and let the peak move.
            failed = easing
            if best:
                easing = (easing + max(best.measurement.excess_db, _LEAST_EASING_DB)) / 2
            else:
                easing = 2 * easing + _RETREAT_DB
            continue
        weights = outcome.weights
        if turn:
            weights = weights * turn * np.exp(-1j * np.angle(slope @ weights))
        outcome = replace(outcome, measurement=statement.facing(weights).evaluate(weights))
        best = better(statement, best, outcome)
        options.monitor.offered(statement, replace(best, method="difference", bound=None))
        slope_db, excess_db = outcome.value, outcome.measurement.excess_db
        if not easing and abs(slope_db - last) < _SETTLED_DB and (outcome.met or not turn):
            break
        # The peak has moved, so what failed before is worth approaching again.
        last, failed = slope_db, failed - _RETREAT_DB
        easing = max((min(easing, excess_db) + failed) / 2, 0)
    return best
