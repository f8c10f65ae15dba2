"""Among the designs that give nearly the most field, the one that takes the least power.

Under amplitude limits and a mask, the last thousandths of a decibel of field can cost decibels of
power, which goes into excitations that hardly radiate. So a second problem minimises the power,
with the field held just below its optimum. This is lexicographic optimisation.
"""

from __future__ import annotations

from dataclasses import replace

from convexarray._methods.options import Method, Options, attempted
from convexarray._model.atoms import Each, RealPart
from convexarray._model.conditions import TOLERANCE_DB
from convexarray._model.links import Signals
from convexarray._model.outcome import Outcome, gap, optimal
from convexarray._model.quantity import Stated
from convexarray._model.ratio_constraints import LOWER, Limit
from convexarray._model.rows import Weights
from convexarray._model.statement import Statement
from convexarray._model.terms.feeds import Power
from convexarray._numbers import amplitude_db, norm

_MOST_LOSS_DB = 0.005  # of the field
_LEAST_SAVING_DB = 0.5  # of the power, short of which the exact optimum is kept
_SPARE_DB = 0.0003  # of that loss, for the second solve's own error
_ATTEMPTS = 2


def economised(statement: Statement, options: Options, method: Method, best: Outcome) -> Outcome:
    """Return a design with nearly the field of `best` and much less power, or else `best`."""
    if not _may_save(statement, best):
        return best
    loss_db = _MOST_LOSS_DB
    if optimal(statement, best):  # and it must stay so
        loss_db = min(loss_db, TOLERANCE_DB - gap(statement, best))
    level_db = best.value - loss_db + _SPARE_DB
    options = replace(options.onward(best), method="auto", restarts=1, samples=best.samples)
    for _ in range(_ATTEMPTS):
        if not options.monitor.for_convex().affords_another_solve():
            break
        held = [replace(limit, bound=level_db) for limit in statement.goal_limits]
        field = Stated(held, name="the field")
        second = statement.requiring([*statement.requirements, field]).seeking(Power())
        found = attempted(method, second, options)
        if not found or amplitude_db(norm(best.weights) / norm(found.weights)) <= _LEAST_SAVING_DB:
            break
        measurement = statement.measure(found.weights)
        shortfall_db = best.value - loss_db - measurement.objective.value
        if measurement.met and shortfall_db <= 0:
            saved_db = amplitude_db(norm(best.weights) / norm(found.weights))
            note = (
                f"The very most field, {best.value - measurement.objective.value:.3f} dB more, "
                f"would take {saved_db:.2f} dB more feed power."
            )
            return replace(best, measurement=measurement, notes=(*best.notes, note))
        level_db += max(shortfall_db, 0) + _SPARE_DB
        options = replace(options, samples=found.samples)
    return best


def _may_save(statement: Statement, best: Outcome) -> bool:
    limits, unknowns = statement.goal_limits, statement.scale.unknowns
    if not (best.met and limits and all(map(_is_absolute_field, limits))):
        return False
    if statement.look or statement.discrete or unknowns.equal_amplitudes:
        return False
    # If more power would buy field at this rate, so much less would lose too much.
    totals = (limit.owner for limit in statement.limits if limit.is_total_power)
    return all(best.prices.get(term, 0) * _LEAST_SAVING_DB <= _MOST_LOSS_DB for term in totals)


def _is_absolute_field(limit: Limit) -> bool:
    large = limit.large
    if not (limit.side == LOWER and limit.small.rows is None):
        return False
    return isinstance(large, Each | RealPart) and not isinstance(
        large.rows.plain, Weights | Signals
    )
