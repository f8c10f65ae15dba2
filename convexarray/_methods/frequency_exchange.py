"""An exchange method over frequency, for terms whose rows are formed at one frequency at a time.

Such terms are SINR, directivity, radiated power and measured S-parameters across a band. Each is
held at a few frequencies, and the problem is solved by whatever method then applies. The worst
frequencies of the result are added, and it is solved again. Every such problem relaxes the stated
one, so its bounds and its proofs of infeasibility hold for that.

See Hettich and Kortanek, "Semi-infinite programming", SIAM Review 35 (1993).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from convexarray._errors import InfeasibleError
from convexarray._methods.discrete_bounds import BestBound, tightest
from convexarray._methods.exchange_method import TARGET_DB
from convexarray._methods.options import Method, Options
from convexarray._model.conditions import Reading
from convexarray._model.outcome import Outcome, better
from convexarray._model.quantity import Quantity
from convexarray._model.statement import Measurement, Statement
from convexarray._model.translation import frequency_grid

Frequencies: TypeAlias = Mapping[Quantity, tuple[float, ...]]

_MOST_ROUNDS = 20
_SCRIPT_DENSITY = 3  # times as many as the exchange starts from
_FIRST_PER_LOBE = 2  # frequencies for each lobe across the band, beside its ends and its centre


def solve(statement: Statement, options: Options, method: Method) -> Outcome:
    """Return what `method` finds, with every term held and measured across the whole band."""
    if not statement.varying:
        return method(statement, options)
    frequencies, best, proof = _first_frequencies(statement), None, BestBound()
    monitor = options.monitor.for_convex()
    for _ in monitor.steps(range(_MOST_ROUNDS), "adding frequencies"):
        finite = statement.afresh(frequencies=frequencies)
        try:
            outcome = method(finite, replace(options, monitor=options.monitor.on(finite)))
        except InfeasibleError:
            # How far the requirements must be relaxed depends on the rest of the band too.
            outcome = method(on_grid(statement, frequencies), options)
        placed = statement.on(outcome.measurement.array)
        worst = placed.worst_frequencies(outcome.weights)
        more = _extended(statement, frequencies, outcome.measurement, worst)
        proof = tightest(statement, [proof, BestBound.by(outcome)])
        outcome = replace(outcome, measurement=placed.across_band(outcome.measurement, worst))
        best = (
            outcome if more == frequencies and outcome.nearest else better(statement, best, outcome)
        )
        if more == frequencies:
            break
        frequencies, options = more, replace(options.onward(outcome), samples=outcome.samples)
    assert best is not None
    return proof.given(best)


def measured(statement: Statement, outcome: Outcome) -> Outcome:
    """Return the outcome of a round that was interrupted, measured across the whole band."""
    placed = statement.on(outcome.measurement.array)
    worst = placed.worst_frequencies(outcome.weights)
    return replace(outcome, measurement=placed.across_band(outcome.measurement, worst))


def on_grid(statement: Statement, further: Frequencies) -> Statement:
    """Return the statement held at a fine grid of frequencies, and at some further ones."""
    frequencies: dict[Quantity, tuple[float, ...]] = {}
    for term in statement.varying:
        grid = frequency_grid(statement.setting, np.zeros(0))
        frequencies[term] = tuple(dict.fromkeys([*grid, *further.get(term, ())]))
    return statement.afresh(frequencies=frequencies)


def on_few(statement: Statement) -> Statement:
    """Return the statement held at as few frequencies as will keep a script short, and near it."""
    if not statement.varying:
        return statement
    return statement.afresh(frequencies=_first_frequencies(statement, _SCRIPT_DENSITY))


def _first_frequencies(statement: Statement, density: int = 1) -> Frequencies:
    tuning = statement.setting.tuning
    assert tuning is not None
    count = 1 + density + math.floor(density * _FIRST_PER_LOBE * tuning.lobes(statement.array))
    centre = float(np.clip(1, tuning.low, tuning.high))
    ratios = tuning.chebyshev_points(count)
    first = centre, *ratios[np.abs(ratios - centre) > 1e-9].tolist()
    return dict.fromkeys(statement.varying, first)


def _extended(
    statement: Statement,
    frequencies: Frequencies,
    measurement: Measurement,
    worst: Mapping[Quantity, list[Reading]],
) -> Frequencies:
    """Add the frequencies that do worse than `measurement` found at those held so far."""
    result = dict(frequencies)
    for term, readings in worst.items():
        role = statement.varying[term]
        if role == "subject_to":
            sign, level = 1, min(measurement.margins[term].value, 0)
        else:
            sign, level = 1 if role == "maximize" else -1, measurement.objective.value
        missed = [each for each in readings if sign * (level - each.value) > TARGET_DB / 2]
        added = [each.frequency_ratio for each in missed if each.frequency_ratio is not None]
        result[term] = tuple(dict.fromkeys([*result[term], *added]))
    return result
