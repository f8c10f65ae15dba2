"""Bounds that need no solver: all the elements in phase, and no interference.

By the triangle inequality a field is at most Σ|fₙ|aₙ for amplitudes up to aₙ, and by the
Cauchy–Schwarz inequality at most ‖f‖·‖w‖. Both sums leave out the elements that are fixed at zero.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from convexarray._methods.discrete_bounds import BestBound, tightest
from convexarray._model.atoms import REFERENCE, Distance, Each, Norm, is_feed
from convexarray._model.discrete import Listed
from convexarray._model.outcome import Outcome, proved
from convexarray._model.placement import Placed
from convexarray._model.rates import Rates
from convexarray._model.ratio_constraints import LOWER, Limit
from convexarray._model.rows import Added, Field, Interference, Weights
from convexarray._model.statement import Statement
from convexarray._numbers import Real, amplitude_db, from_db, lengths, norm
from convexarray._physics.arrays.operators import dense

_MOST_ENTRIES = 2_000_000  # places × weights. A bound on the least field holds at any few places


@dataclass(frozen=True, eq=False)
class _Caps:
    """The most that each |wₙ| can be, and that ‖w‖ can be. Either may be infinite."""

    amplitudes: Real
    length: float
    #: The most for the root of each element's power in all the beams together.
    amplifiers: Real


def tightened(statement: Statement, outcome: Outcome) -> Outcome:
    """Return the outcome with an elementary bound, if that is better than its own."""
    if outcome.nearest or statement.required(Placed) or statement.scale.kind == "peak":
        return outcome
    if proved(statement, outcome) or not math.isfinite(_bound(statement)):
        return outcome
    return tightest(statement, [BestBound.by(outcome), BestBound.closed(statement, _bound)]).given(
        outcome
    )


def _bound(statement: Statement) -> float:
    """Return a value that a maximised objective cannot pass, or inf."""
    limits = [limit for limit in statement.goal_limits if limit.side == LOWER]
    return min((_of_limit(statement, limit) for limit in limits), default=math.inf)


def _of_limit(statement: Statement, limit: Limit) -> float:
    strengths = _strengths(statement, limit)
    if strengths is None:
        return math.inf
    caps, small = _caps(statement), limit.small
    strengths = strengths * (caps.amplitudes > 0)
    most_gain = lengths(strengths)
    if is_feed(small):
        if statement.scale.unknowns.equal_amplitudes:
            most_gain = strengths.sum(axis=1) / np.count_nonzero(caps.amplitudes) ** 0.5
        return amplitude_db(most_gain.min())
    if isinstance(small, Norm) and isinstance(small.rows, Interference) and small.rows.noise:
        return amplitude_db(most_gain.min() / small.rows.noise**0.5)
    # A user's interference and noise are at least its noise, which is the unit of its channel.
    if not (small.rows is None or (isinstance(small, Distance) and limit in statement.links)):
        return math.inf
    if statement.look and (small == REFERENCE or statement.scale.kind == "look"):
        return math.inf
    each = strengths.reshape(len(strengths), -1, len(caps.amplifiers)).max(axis=1)
    with np.errstate(invalid="ignore"):
        in_phase = np.nansum(strengths * caps.amplitudes, axis=1)
        in_phase = np.minimum(in_phase, np.nansum(each * caps.amplifiers, axis=1))
        fields = np.fmin(in_phase, most_gain * caps.length)
    if isinstance(limit, Rates):
        return limit.without_interference(fields**2, most_gain**2, caps.length**2)
    return amplitude_db(fields.min())


def _strengths(statement: Statement, limit: Limit) -> Real | None:
    """Return each weight's magnitude in some rows, the least of which is to be raised."""
    large, size = limit.large, statement.setting.size
    if large == REFERENCE and statement.look:
        return np.abs(statement.setting.look_row)[None]
    if not isinstance(large, Each) or isinstance(large.rows.plain, Weights):
        return None
    if isinstance(field := large.rows, Field):
        where = statement.samples(cover=True)[limit.probes[-1].key]
        operator = field.toward(where[:: 1 + len(where) * size // _MOST_ENTRIES]).operator()
    else:
        operator = large.rows.operator
    values = abs(operator.explicit().values) ** 2
    rows = np.arange(values.shape[0])
    summed = sparse.csr_array((np.ones(len(rows)), (rows // operator.width, rows))) @ values
    return np.sqrt(dense(summed))


def _caps(statement: Statement) -> _Caps:
    scale, count = statement.scale, len(statement.array)
    amplitudes, length = np.full(scale.unknowns.size, math.inf), math.inf
    amplifiers = np.full(count, math.inf)
    for limit in statement.limits:
        rows, eased = limit.small.rows, from_db(statement.easing_db.get(limit.owner, 0))
        if not (rows and isinstance(own := rows.plain, Weights) and limit.large.rows is None):
            continue
        if limit.relative and statement.look:
            continue
        most = eased * from_db(limit.side * np.asarray(limit.bound))
        if isinstance(limit.small, Norm) and limit.is_total_power:
            length = min(length, float(most))
            continue
        chosen = slice(None) if own.elements is None else own.elements
        columns = rows.columns.chosen if isinstance(rows, Added) else None
        if columns is None:
            amplitudes[chosen] = np.minimum(amplitudes[chosen], most)
            continue
        for column in columns:
            beam = amplitudes[column * count : (column + 1) * count]
            beam[chosen] = np.minimum(beam[chosen], most)
        if len(columns) * count == len(amplitudes) and not statement.setting.taps:
            amplifiers[chosen] = np.minimum(amplifiers[chosen], most)
    for listed in statement.required(Listed):
        largest = np.abs(listed.table).max() * np.abs(scale.unknowns.taper)
        amplitudes = np.minimum(amplitudes, largest)
    fixed = list(scale.unknowns.fixed)
    amplitudes[fixed] = np.abs(scale.unknowns.held[fixed])
    return _Caps(amplitudes, min(length, norm(amplitudes), norm(amplifiers)), amplifiers)
