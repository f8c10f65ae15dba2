"""Masks that hold everywhere: solve on samples, find the true peaks, add them, and repeat.

Every program here relaxes the problem, so its multipliers bound the optimum, or refute it.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from convexarray._conic.blocks import Affine, Program, Solution, at_least
from convexarray._conic.lowering import OBJECTIVE, Goal, lowered
from convexarray._errors import OutOfTime, SolverError
from convexarray._methods.options import Impossible, Options
from convexarray._methods.pace import COARSE, EXACT, FINE, Pace
from convexarray._methods.rounds import Round, following, owner_of, widened
from convexarray._model.limits import Limit, Samples
from convexarray._model.outcome import Outcome, Step, is_zero, proved
from convexarray._model.probes import Found, Probe
from convexarray._model.quantity import Quantity
from convexarray._model.statement import Measurement, Statement
from convexarray._model.terms.feeds import Power
from convexarray._numbers import Complex, amplitude_db, from_db, norm
from convexarray._physics.geometry.directions import Directions
from convexarray._progress import progress

#: Refinement stops at this excess, well inside what the verifier allows.
TARGET_DB = 0.004
LARGE = 200  # elements
_FAR_DB = 0.3  # an excess from which the next round will not be the last
_RIDGES_DB, _CREST_DB = 0.05, 4.0  # past the first, ridges this near a mask are sampled lengthwise
_NEAR_DB, _SUNK_DB = 1.0, 6.0  # this far inside a mask, added samples go; and then the first too
_STILL, _STILL_DB = 3, 0.02  # rounds of easing, or a large array's change, after which little comes
_ROUNDED = 1e-7  # a relative move of the weights that no margin would show
_TRUSTED = 0.03, 300  # of its estimate: beyond these an objective is solved to too few digits
_ARRIVED = 3e-4  # of a ratio: a guess this close below it proves the optimum to 0.003 dB
_LEAP = 30.0  # the most that a guess grows, after weights whose ratio has no value
_VANISHING = 1e-8  # of the first estimate: below this an objective is lost in rounding
_FASTEST_FALL = 1e-4  # of an estimate in one round, since few samples can promise too much
_STUCK, _UNMOVED_DB = 6, 1e-6  # rounds, and a change over them all that is only rounding
_IDLE = 3  # rounds in which the largest excess should halve
_CROWDED = 4, 100  # samples for each weight, and so many more, past which slack ones are dropped
_LONG = 3.0  # times the plain beam: weights that a cost on the feed would keep from the optimum
_MOST_ROOM = 0.1  # by which bounds that need no easing are tightened: only the sign matters then
_CLEAR_DB = 0.1  # an easing whose sign further rounds cannot change
_DENSE = 8, 5  # samples to a lobe between which little rises: on arcs, and on areas or bands
_DENSE_SIZE = 256  # elements up to which a model can afford those


def obstacle(statement: Statement) -> str | None:
    why = "it needs a convex problem; problem.explain() shows why this is not"
    return None if statement.convex else why


def feasible(statement: Statement, options: Options) -> None:
    """Raise `Impossible` if the statement's convex part is."""
    if not statement.convex_goal:
        statement = statement.seeking(Power())
    if not statement.convex_goal:  # as beside `Fixed` weights and a look direction
        statement = statement.seeking(None)
    solve(statement, options, bounding=False)


def solve(statement: Statement, options: Options, bounding: bool = True) -> Outcome:
    """The optimum of the statement's convex part, which for a convex statement is all of it."""
    if _restrained(statement):
        # A cost on the feed seldom loses anything, and the bound shows whether it did.
        outcome = _refined(statement, options, bounding, restrained=True)
        late = options.watch.for_convex().expired
        if proved(statement, outcome) or not (bounding and options.proving) or late():
            return outcome
        options = replace(options, samples=covering(statement, outcome.samples))
    return _refined(statement, options, bounding, restrained=False)


def _restrained(statement: Statement) -> bool:
    """Whether a cost on the feed would speed its programs."""
    if statement.setting.size < LARGE or statement.scale.pin is None or statement.seeks_least_feed:
        return False
    system = statement.system({})
    plain = not (system.foreign or system.inverted or system.fractional)
    return plain and (_continuous(statement) or statement.delicate)


def _continuous(statement: Statement) -> bool:
    return any(not probe.field.finite for probe in statement.probes.values())


def _wide(probe: Probe) -> bool:
    """Whether its places fill an area, or a band of frequencies."""
    return probe.field.parts.wide or bool(probe.field.tuning)


def _refined(statement: Statement, options: Options, bounding: bool, restrained: bool) -> Outcome:
    held, history = Round(statement, first_samples(statement, options)), list[Step]()
    goal, anchor = statement.goal(held.system), None
    least = _VANISHING * goal.estimate
    hasty = _continuous(statement) and statement.setting.size >= LARGE
    fine, coarse = (replace(p, feed_cost=p.feed_cost * restrained) for p in (FINE, COARSE))
    if not (hasty or (_continuous(statement) and options.rounds == 1)):
        fine = replace(fine, accuracy=EXACT.accuracy)
    if not any(limit.probes for limit in statement.goal_limits):
        coarse = replace(coarse, feed_cost=fine.feed_cost)  # a norm needs no more steadying
    # Masks along curves settle in three rounds, and a coarse one would only add a fourth.
    far = hasty and any(map(_wide, statement.probes.values()))
    far = far and not options.samples and any(map(len, held.samples.values()))
    for left in progress(range(options.rounds, 0, -1), options.rounds, "refining the mask"):
        pace = coarse if far and left > 1 else fine
        try:
            last = *_round(held, goal, anchor, options, pace, hasty), goal
        except OutOfTime:
            if not (history and options.watch.expired()):
                raise
            held, program, solution, goal = last
            break
        held, program, solution, _ = last
        reached = goal.estimate * float(solution.extras[OBJECTIVE][0])
        measurement = statement.judged(solution.weights)
        history.append(step_of(measurement, held.samples))
        as_solved, tau = _as_solved(statement, measurement, solution), held.system.ratio(reached)
        arrived = True
        if held.system.fractional:
            # Dinkelbach's iteration: each program starts from the ratio that the last one had.
            tau = held.system.worst(solution.weights)
            arrived = reached >= goal.reached >= (1 - _ARRIVED) * tau
            reached = min(tau, _LEAP * max(reached, goal.reached))
            anchor = solution.weights if reached == tau else anchor
        more = extended(
            statement, held.samples, as_solved, tau, True, restrained, _gaining(history)
        )
        overshoot = abs(as_solved.objective.value - statement.from_ratio(tau))
        far = far and more is not None and max(as_solved.excess_db, overshoot) > _FAR_DB
        vanished = is_zero(statement, measurement) or (
            abs(reached) < _TRUSTED[0] * least and goal.estimate == least
        )
        settled = vanished or _TRUSTED[0] < abs(reached) / goal.estimate < _TRUSTED[1]
        settled &= (vanished or arrived) and pace is fine
        if (more is None and settled) or _stuck(history) or left == 1:
            break
        if options.watch.for_convex().expired():
            break
        if norm(solution.weights) > _LONG * norm(held.system.plain) and not statement.delicate:
            fine, restrained = replace(fine, feed_cost=0.0), False
        held = Round(statement, more) if more else held
        goal = following(reached, max(goal.estimate * (1 if vanished else _FASTEST_FALL), least))
    outcome = held.outcome(measurement, solution, goal, "cone")
    if bounding:
        checking = replace(options, thorough=not restrained)
        outcome = held.bounded(outcome, program, solution, checking)
    return replace(outcome, history=tuple(history), samples=more or held.samples)


def _round(
    held: Round, goal: Goal, anchor: Complex | None, options: Options, pace: Pace, hasty: bool
) -> tuple[Round, Program, Solution]:
    def program_of(held: Round) -> Program:
        return pace.set(lowered(held.system, goal, anchor, relaxed=True), held.system)

    if hasty:
        # Enormous weights can slip between a few samples. More of them cost less than rescaling.
        with contextlib.suppress(SolverError):
            program = program_of(held)
            return held, program, held.solved(program, replace(options, thorough=False))
        held = Round(held.statement, covering(held.statement, held.samples))
    program = program_of(held)
    return held, program, held.solved(program, options)


def _as_solved(statement: Statement, measurement: Measurement, solution: Solution) -> Measurement:
    """The measurement of the solver's own weights, where finishing has moved them."""
    weights = statement.on_scale(solution.weights)
    same = norm(weights - measurement.weights) <= _ROUNDED * norm(weights)
    return measurement if same else statement.measure(weights)


def _gaining(history: list[Step]) -> bool:
    """Whether the exchange has kept gaining. If not, dropped samples can make it cycle."""
    excess = np.array([step.excess_db or 0 for step in history[1:]])
    least = np.minimum.accumulate(excess.clip(min=TARGET_DB))
    idle = (least[_IDLE:] > least[:-_IDLE] / 2) & (least[_IDLE:] > _FAR_DB)
    return not idle.any()


def _stuck(history: list[Step]) -> bool:
    """Whether rounding, rather than too few samples, is what keeps a mask from holding."""
    recent = np.array([(step.excess_db or 0, step.objective or 0) for step in history[-_STUCK:]])
    change = np.ptp(recent.clip(-1e9, 1e9), axis=0).max()
    return len(recent) == _STUCK and change < _UNMOVED_DB


def least_easing(
    statement: Statement, terms: Collection[Quantity], options: Options
) -> tuple[float, Impossible]:
    """The dB by which the bounds of `terms` must all give way, and how much of that is proved.

    It is negative if they need not.
    """
    statement = statement.seeking(None)
    held = Round(statement, covering(statement, options.samples))
    more: Samples | None = None
    amounts = list[float]()
    for _ in progress(range(options.rounds), options.rounds, "relaxing the requirements"):
        held = Round(statement, more) if more else held
        # Solvers lose digits on rows far from their size, so those start from the last easing.
        last = float(from_db(max([0, *amounts[-1:]])))
        program = widened(
            lowered(held.system, None), lambda c: owner_of(c) in terms, "easing", last
        )
        program = program.adding(at_least("easing", (1 - _MOST_ROOM) / last - 1))
        program = replace(program, cost=Affine.of("easing") + Affine(1.0))
        pace = EXACT if options.thorough else COARSE if len(amounts) < 2 else FINE
        solution = held.solved(pace.set(program, held.system), options)
        ratio = solution.bound if options.thorough else 1 + solution.extras["easing"][0]
        amounts.append(amount := amplitude_db(last * ratio))
        # Where the conflict leaves much of the pattern free, its peaks move on and change nothing.
        still = np.ptp(amounts[-_STILL:]) < TARGET_DB / 2
        still |= pace is FINE and np.ptp(amounts[-2:]) < _STILL_DB
        if amount > _CLEAR_DB and len(amounts) >= _STILL and still:
            break
        eased = statement.eased(terms, amount)
        measurement = eased.measure(statement.on_scale(solution.weights))
        more = extended(eased, held.samples, measurement, math.inf, True, not options.thorough)
        if (more is None and pace is not COARSE) or amount + measurement.excess_db < 0:
            break
    return amount, held.refutation(solution, terms) if amount > 0 else Impossible(held.samples)


def first_samples(statement: Statement, options: Options) -> Samples:
    """The statement's own, with those inherited. A mask with none gets the plain beam's peaks."""
    samples, scale = dict(merged(statement.samples(), options.samples)), statement.scale
    for limit in statement.limits if scale.kind != "peak" else ():
        if (mask := limit.mask) and not len(samples[mask.key]) and limit.convex(scale):
            # The solution's peaks will lie elsewhere, so the nearest nodes do as well as the tops.
            magnitude = limit.masked(scale, statement.on_scale(scale.plain))[0]
            found = Found(mask, magnitude, mask.search.rough_peaks(magnitude))
            level_db = statement.easing_db.get(limit.owner, 0)
            if found.peaks.excess_db.max() > level_db:
                samples[mask.key] = _added(limit, found, level_db, ridges=True).distinct()
    return samples


def merged(samples: Samples, more: Samples) -> Samples:
    return {
        key: Directions.join([where, more[key]]).distinct() if key in more else where
        for key, where in samples.items()
    }


def covering(statement: Statement, more: Samples) -> Samples:
    """Samples that cover every field, with some more."""
    return merged(statement.samples(cover=True), more)


def extended(
    statement: Statement,
    samples: Samples,
    measurement: Measurement,
    tau: float,
    convex_only: bool = False,
    lean: bool = False,
    dropping: bool = True,
) -> Samples | None:
    """The samples with the peaks added; None if no field passes them by more than the target.

    A field of the objective counts as passing where its ratio is above `tau`. With `lean`, a
    cost on the feed keeps the pattern in check where it is low, so no samples need stay there.
    With `dropping`, samples far inside a mask go once there are many.
    """
    searches = measurement.found
    levels = dict.fromkeys(statement.goal_limits, amplitude_db(max(tau, 1e-9)))
    levels |= {limit: statement.easing_db.get(limit.owner, 0) for limit in statement.limits}
    result, exceeded = dict(samples), False
    for limit, allowed_db in levels.items():
        if convex_only and not limit.convex(statement.scale):
            continue
        for probe in limit.probes.values():
            found, where, level_db = searches[probe.key], samples[probe.key], allowed_db
            if probe.summed_up:
                level_db = float(found.excess_db(where).max())
            excess_db = found.peaks.excess_db.max() - level_db
            exceeded |= excess_db > TARGET_DB
            if dropping and len(where) > _CROWDED[0] * statement.setting.size + _CROWDED[1]:
                # Samples far inside the mask cost time, and hold nothing in place.
                first = statement.samples(cover=not statement.convex)[probe.key]
                first = first[found.excess_db(first) > level_db - _SUNK_DB] if lean else first
                where = Directions.join(
                    [first, where[found.excess_db(where) > level_db - _NEAR_DB]]
                )
            added = _added(limit, found, level_db, convex_only and excess_db > _RIDGES_DB)
            result[probe.key] = Directions.join([where, added]).distinct()
    return result if exceeded else None


def _added(limit: Limit, found: Found, level_db: float, ridges: bool) -> Directions:
    peaks, probe = found.peaks.worth_adding(level_db, TARGET_DB), found.probe
    # Off a lattice, rows cost more than the rounds that they save, but for an objective's.
    if ridges and (limit.bound is None or not probe.field.toward(peaks).entries):
        return Directions.join([peaks, probe.search.crests(found.magnitude, level_db - _CREST_DB)])
    return peaks


def step_of(measurement: Measurement, samples: Samples) -> Step:
    excess = measurement.excess_db if measurement.margins else None
    return Step(excess, measurement.objective.value, directions=sum(map(len, samples.values())))


def dense_samples(statement: Statement) -> Samples:
    """Samples so close that little can rise between them."""
    if statement.setting.size > _DENSE_SIZE:
        return statement.samples(cover=True)
    return {
        key: probe.search.samples(_DENSE[_wide(probe)]) for key, probe in statement.probes.items()
    }
