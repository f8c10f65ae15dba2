"""A difference beam under a mask that is relative to its own peak.

The mean field of any two directions is at most the peak's, so holding the mask against it is safe
and convex. Each step moves them to the tops of the last pattern's twin lobes. Holding it against
one alone would raise that lobe at the other's cost, and skew the error signal.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from convexarray._errors import InfeasibleError, SolverError, UnsupportedError
from convexarray._methods.options import Impossible, Method, Options
from convexarray._model.extents import AboutNull
from convexarray._model.limits import Limit
from convexarray._model.outcome import Outcome, better
from convexarray._model.shapes import UNIT
from convexarray._model.statement import Statement
from convexarray._numbers import Complex, norm
from convexarray._physics.arrays.responses import in_coverage
from convexarray._physics.geometry.directions import Directions, turned, unit_vectors
from convexarray._physics.measurement import lobes

_MAX_STEPS = 18


def accepts(statement: Statement) -> bool:
    return statement.scale.kind == "peak" and statement.peak_row is None


def step(statement: Statement, outcome: Outcome | None) -> Statement:
    weights = outcome.measurement.weights if outcome else null_of(statement).steepest
    return facing_both(
        statement, weights * np.exp(-1j * np.angle(null_of(statement).slope @ weights))
    )


def null_of(statement: Statement) -> AboutNull:
    return next(aim for aim in statement.aims if isinstance(aim, AboutNull))


def facing(statement: Statement, weights: Complex) -> Statement:
    """The statement with its levels taken from the field where these weights peak."""
    return _relative_to(statement, weights, _peak(statement, weights))


def facing_both(statement: Statement, weights: Complex) -> Statement:
    """The statement with its levels taken from the mean field of these weights' twin lobes."""
    assert statement.look is not None
    peak, look = _peak(statement, weights), unit_vectors(*statement.look)
    cosine = peak.vectors[0] @ look
    away = cosine * look - peak.vectors[0]
    turn = np.arctan2(norm(away), cosine) * np.linspace(0, 2, 401)
    beyond = Directions.toward(turned(look, away, turn))
    beyond = beyond[in_coverage(statement.array, beyond.vectors)]
    twin = int(np.abs(statement.setting.rows(beyond) @ weights).argmax())
    return _relative_to(statement, weights, Directions.join([peak, beyond[twin : twin + 1]]))


def _peak(statement: Statement, weights: Complex) -> Directions:
    return Directions.at(*(lobes.find_peak(statement.array, weights) or (0, 0)))


def _relative_to(statement: Statement, weights: Complex, where: Directions) -> Statement:
    rows = statement.setting.rows(where)
    return replace(statement, peak_row=np.exp(-1j * np.angle(rows @ weights)) @ rows / len(rows))


def solve(statement: Statement, options: Options, inner: Method) -> Outcome:
    masks = statement.masks
    for term, each in statement.conditions.items():
        on_scale = any(isinstance(c, Limit) and UNIT in (c.top, c.over) for c in each)
        if on_scale or (any(c.relative for c in each) and term not in masks):
            raise UnsupportedError(
                f"{term!r} is measured against F(look), which a difference beam makes zero. "
                "Use Level, Null, Subarrays, failed elements or limits on the amplitudes' range."
            )
    first = facing(statement, null_of(statement).steepest)
    try:
        free = inner(first.without(masks), options)
    except Impossible as proof:
        names = [name for term, name in statement.names.items() if term not in masks]
        raise InfeasibleError(
            f"{', '.join(names)} leave no slope at look. Remove one.",
            names,
            math.inf,
            certificate=proof.certificate,
        ) from None
    weights, best, last = free.measurement.weights, None, math.nan
    given_db = min((statement.easing_db.get(mask, 0.0) for mask in masks), default=0.0)
    easing, failed = 0.0, 0.0
    for _ in options.watch.steps(range(_MAX_STEPS), _MAX_STEPS, "following the peak"):
        # The slope is the programs' real scale, and the peak's phase is taken relative to it.
        slope = null_of(statement).slope @ weights
        current = facing_both(statement, weights * np.exp(-1j * np.angle(slope)))
        current = current.eased(masks, given_db + easing) if easing else current
        try:
            outcome = inner(
                current, replace(options, samples=best.samples if best else {}, proving=False)
            )
        except (Impossible, SolverError):
            # This says nothing of other peaks. Ease the masks, and let the peak move.
            failed = easing
            easing = (easing + max(best.measurement.excess_db, 0.1)) / 2 if best else 2 * easing + 1
            continue
        weights = outcome.measurement.weights
        final = facing(statement, weights)
        outcome = replace(outcome, measurement=final.measure(final.finished(weights)))
        best = better(statement, best, outcome)
        options.watch.offered(statement, replace(best, method="difference", bound=None))
        slope_db, excess_db = outcome.measurement.objective.value, outcome.measurement.excess_db
        if not easing and abs(slope_db - last) < 1e-3:
            break
        # The peak has moved, so what failed before is worth approaching again.
        last, failed = slope_db, failed - 1
        easing = max((min(easing, excess_db) + failed) / 2, 0)
    best = best or replace(free, measurement=first.measure(free.measurement.weights))
    return replace(best, method="difference", bound=free.bound, certificate=free.certificate)
