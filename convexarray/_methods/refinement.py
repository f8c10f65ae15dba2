"""Masks that hold everywhere: solve on samples, find the true peaks, add them, and repeat.

Every program here relaxes the problem, so its multipliers bound the optimum, or refute it.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from convexarray._conic.blocks import Affine, Cone, Program, Solution, at_least
from convexarray._conic.lowering import OBJECTIVE, Goal, lowered
from convexarray._errors import SolverError
from convexarray._methods.options import Impossible, Options
from convexarray._methods.rounds import Round, following, widened
from convexarray._model.limits import Samples
from convexarray._model.outcome import Outcome, Step, is_zero
from convexarray._model.quantity import Quantity
from convexarray._model.statement import Measurement, Statement
from convexarray._model.terms.feeds import Power
from convexarray._numbers import Complex, amplitude_db, norm
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.geometry.directions import Directions
from convexarray._progress import progress

#: Refinement stops at this excess, well inside what the verifier allows.
TARGET_DB = 0.004
LARGE, _ENOUGH = 200, 1e-5  # elements, and a relative error
_FEED_COST = 1e-3  # of easing, for weights as long as the plain beam's
_TRUSTED = 0.03, 300  # of its estimate: beyond these an objective is solved to too few digits
_ARRIVED = 3e-4  # of a ratio: a guess this close below it proves the optimum to 0.003 dB
_LEAP = 30.0  # the most that a guess grows, after weights whose ratio has no value
_VANISHING = 1e-8  # of the first estimate: below this an objective is lost in rounding
_DENSE_SIZE = 256  # elements up to which samples can lie so close that little rises between them


def obstacle(statement: Statement) -> str | None:
    return (
        None
        if statement.convex
        else "it needs a convex problem; problem.explain() shows why this is not"
    )


def feasible(statement: Statement, options: Options) -> None:
    """Raise `Impossible` if the statement's convex part is."""
    if not all(limit.convex(statement.scale) for limit in statement.goal_limits):
        statement = statement.seeking(Power())
    solve(statement, options, bounding=False)


def solve(statement: Statement, options: Options, bounding: bool = True) -> Outcome:
    """The optimum of the statement's convex part, which for a convex statement is all of it."""
    held, history = Round(statement, first_samples(statement, options)), list[Step]()
    goal, anchor = statement.goal(held.system), None
    least = _VANISHING * goal.estimate
    for left in progress(range(options.rounds, 0, -1), options.rounds, "refining the mask"):
        held, program, solution = _round(held, goal, anchor, options)
        reached = goal.estimate * float(solution.extras[OBJECTIVE][0])
        measurement = statement.measure(statement.finished(solution.weights))
        history.append(step_of(measurement, held.samples))
        as_solved, tau = _as_solved(statement, measurement, solution), held.system.ratio(reached)
        arrived = True
        if held.system.fractional:
            # Dinkelbach's iteration: each program starts from the ratio that the last one had.
            tau = held.system.worst(solution.weights)
            arrived = reached >= goal.reached >= (1 - _ARRIVED) * tau
            reached = min(tau, _LEAP * max(reached, goal.reached))
            anchor = solution.weights if reached == tau else anchor
        more = extended(statement, held.samples, as_solved, tau, convex_only=True)
        vanished = is_zero(statement, measurement) or (
            abs(reached) < _TRUSTED[0] * least and goal.estimate == least
        )
        settled = vanished or _TRUSTED[0] < abs(reached) / goal.estimate < _TRUSTED[1]
        settled &= vanished or arrived
        if (more is None and settled) or _stuck(history) or left == 1:
            break
        if not statement.convex and options.watch.expired():
            break
        held = Round(statement, more) if more else held
        goal = following(reached, max(goal.estimate * (1 if vanished else 1e-4), least))
    outcome = held.outcome(measurement, solution, goal, "cone")
    if bounding:
        outcome = held.bounded(outcome, program, solution, options)
    return replace(outcome, history=tuple(history), samples=more or held.samples)


def _round(
    held: Round, goal: Goal, anchor: Complex | None, options: Options
) -> tuple[Round, Program, Solution]:
    statement = held.statement
    large = statement.setting.size >= LARGE
    continuous = any(not probe.field.finite for probe in statement.probes.values())

    def solved(held: Round, options: Options) -> tuple[Round, Program, Solution]:
        program = lowered(held.system, goal, anchor, relaxed=True)
        if continuous and (large or options.rounds == 1):
            # Digits far beyond those to which samples hold a mask are not worth their time.
            program = replace(program, accuracy=_ENOUGH)
        return held, program, held.solved(program, options)

    if not (large and continuous):
        return solved(held, options)
    try:
        return solved(held, replace(options, thorough=False))
    except SolverError:
        # Enormous weights can slip between a few samples. More of them cost less than rescaling.
        return solved(
            Round(statement, merged(statement.samples(cover=True), held.samples)), options
        )


def _as_solved(statement: Statement, measurement: Measurement, solution: Solution) -> Measurement:
    """The measurement of the solver's own weights, where finishing has moved them."""
    weights = statement.on_scale(solution.weights)
    same = norm(weights - measurement.weights) <= 1e-7 * norm(weights)
    return measurement if same else statement.measure(weights)


def _stuck(history: list[Step]) -> bool:
    """Whether rounding, rather than too few samples, is what keeps a mask from holding."""
    recent = np.array([(step.excess_db or 0, step.objective or 0) for step in history[-6:]])
    return len(recent) == 6 and bool((np.ptp(recent.clip(-1e9, 1e9), axis=0) < 1e-6).all())


def least_easing(
    statement: Statement, terms: Collection[Quantity], options: Options
) -> tuple[float, Impossible]:
    """The dB by which the bounds of `terms` must all give way, and how much of that is proved.

    It is negative if they need not.
    """
    statement = statement.seeking(None)
    more: Samples | None = merged(statement.samples(cover=True), options.samples)
    amounts = list[float]()
    for _ in progress(range(options.rounds), options.rounds, "relaxing the requirements"):
        held = Round(statement, more or {})
        program = widened(lowered(held.system, None), terms, "easing")
        program = replace(
            program.adding(at_least("easing", -0.1)), cost=Affine.of("easing") + Affine(1.0)
        )
        if not options.thorough:
            program = _with_feed_cost(program, norm(statement.scale.plain))
        solution = held.solved(program, options)
        ratio = solution.bound if options.thorough else 1 + solution.extras["easing"][0]
        amounts.append(amount := amplitude_db(ratio))
        # Where the conflict leaves much of the pattern free, its peaks move on and change nothing.
        if amount > 0.1 and len(amounts) >= 3 and np.ptp(amounts[-3:]) < TARGET_DB / 2:
            break
        eased = statement.eased(terms, amount)
        measurement = eased.measure(statement.on_scale(solution.weights))
        more = extended(eased, held.samples, measurement, math.inf, convex_only=True)
        if more is None or amount + measurement.excess_db < 0:
            break
    return amount, held.refutation(solution, terms) if amount > 0 else Impossible(held.samples)


def _with_feed_cost(program: Program, plain_norm: float) -> Program:
    """With a slight cost on ‖w‖, which keeps the program well conditioned."""
    feed = Matrix.selection(program.size).as_norm()
    program = program.adding(Cone.sized(feed, Affine.of("length", plain_norm), plain_norm))
    return replace(program, cost=program.cost + Affine.of("length", _FEED_COST), accuracy=_ENOUGH)


def first_samples(statement: Statement, options: Options) -> Samples:
    """The statement's own, with those inherited; or else with the peaks of the plain beam."""
    samples = merged(statement.samples(), options.samples)
    if any(len(where) == 0 for where in samples.values()) and statement.peak_row is None:
        plain = statement.measure(statement.on_scale(statement.scale.plain))
        return extended(statement, samples, plain, 0, convex_only=True) or samples
    return samples


def merged(samples: Samples, more: Samples) -> Samples:
    return {
        key: Directions.join([where, more[key]]).distinct() if key in more else where
        for key, where in samples.items()
    }


def extended(
    statement: Statement,
    samples: Samples,
    measurement: Measurement,
    tau: float,
    convex_only: bool = False,
) -> Samples | None:
    """The samples with the peaks added; None if no field passes them by more than the target.

    A field of the objective counts as passing where its ratio is above `tau`.
    """
    readings = (measurement.objective, *measurement.margins.values())
    searches = {found.key: found for reading in readings for found in reading.found}
    levels = dict.fromkeys(statement.goal_limits, amplitude_db(max(tau, 1e-9)))
    levels |= {limit: statement.easing_db.get(limit.owner, 0) for limit in statement.limits}
    result, exceeded = dict(samples), False
    for limit, allowed_db in levels.items():
        for probe in (
            limit.probes.values() if limit.convex(statement.scale) or not convex_only else ()
        ):
            found, where, level_db = searches[probe.key], samples[probe.key], allowed_db
            if probe.summed_up:
                level_db = float(found.excess_db(where).max())
            exceeded |= found.peaks.excess_db.max() > level_db + TARGET_DB
            if len(where) > 4 * statement.setting.size + 100:
                # Samples far inside the mask cost time, and hold nothing in place.
                first = statement.samples(cover=not statement.convex)[probe.key]
                where = Directions.join([first, where[found.excess_db(where) > level_db - 1]])
            added = found.peaks.worth_adding(level_db, TARGET_DB)
            result[probe.key] = Directions.join([where, added]).distinct()
    return result if exceeded else None


def step_of(measurement: Measurement, samples: Samples) -> Step:
    excess = measurement.excess_db if measurement.margins else None
    return Step(excess, measurement.objective.value, directions=sum(map(len, samples.values())))


def dense_samples(statement: Statement) -> Samples:
    """Samples so close that little can rise between them."""
    if statement.setting.size > _DENSE_SIZE:
        return statement.samples(cover=True)
    return {
        key: probe.search.samples(5 if probe.field.region._wide or probe.field.tuning else 8)
        for key, probe in statement.probes.items()
    }
