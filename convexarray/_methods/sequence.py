"""Requirements that are not convex, on any array: a search, then a sequence of cone programs.

The search proposes weights. Each program replaces every lower bound by its tangent at the last
weights. That lies inside the bound, so once the weights are feasible they stay so and the objective
never gets worse. Until then a penalised slack lets the tangents give way.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from convexarray._conic.blocks import Affine, Cone, Program, at_least
from convexarray._conic.inequalities import Inequality, System
from convexarray._conic.lowering import OBJECTIVE, Goal, lowered
from convexarray._errors import OutOfTime, SolverError, TooLargeError
from convexarray._methods import refinement, semidefinite
from convexarray._methods.ceilings import Proved
from convexarray._methods.options import Impossible, Options
from convexarray._methods.rounds import Round, following, widened
from convexarray._methods.search import LocalSearch
from convexarray._methods.starts import starts
from convexarray._model.limits import Samples
from convexarray._model.outcome import Outcome, better, optimal
from convexarray._model.statement import Statement
from convexarray._numbers import Complex

_SETTLED = 1e-4  # a relative change of the objective: about 0.001 dB
#: The slack's cost doubles from the first, which tops most prices. From the second it should bite.
_FIRST_PENALTY, _HIGH_PENALTY, _MOST_PENALTY = 100.0, 1e3, 1e6
_NEAR, IDLE_SLACK = 1e-3, 1e-6  # a slack of about 0.01 dB, and one within a solver's error
_PATIENCE, _PROGRESS = 5, 0.98  # programs, and the part of the slack that they must get below
#: The most by which the objective's estimate moves in one step, so that programs stay well scaled.
_FIRST_LEAP, _LEAP, _FALL = 1e3, 100, 10
_SMALLEST = 1e-4  # how far the scale follows an objective that tends to zero
#: The least gain that is worth another program: so much for each coefficient, within these dB.
_WORTH_DB, _WORTH_RANGE = 1e-7, (0.001, 0.008)
_ENOUGH = 1e-5  # a relative error in such a program that is well below that gain
_RELAXED_SHARE, _SEARCH_SHARE = 1 / 3, 0.8  # of the time that is left; the bound gets the rest
_ATTEMPTS = 4  # races, while the requirements are unmet
#: Coefficients in all the programs that may follow a search, if its design is met and if it is not.
_TO_IMPROVE, _TO_REPAIR = 2e6, 1e8


def solve(statement: Statement, options: Options) -> Outcome:
    relaxation = None
    if statement.convex_goal:
        with contextlib.suppress(OutOfTime):
            relaxation = refinement.solve(statement, options.part(_RELAXED_SHARE))
        if relaxation and optimal(statement, relaxation):
            return relaxation
    relaxed = relaxation.weights if relaxation else None
    best, proof = None, Proved.by(relaxation)
    for outcome in _attempts(statement, options.part(_SEARCH_SHARE), relaxed):
        best = better(statement, best, outcome)
        if optimal(statement, proof.given(best)):
            break
    assert best is not None
    if relaxation and not (best.met or options.watch.expired()):
        # A search can trade the convex requirements away. These programs hold them throughout.
        found = _finished(statement, options, statement.system({}), relaxation)
        best = better(statement, best, found)
    if not (best.met or relaxation or options.watch.expired()):
        with contextlib.suppress(SolverError, TooLargeError):
            refinement.feasible(statement, options)  # which may prove it impossible
    if options.semidefinite:
        leading = semidefinite.leading(statement, options, best)
        with contextlib.suppress(OutOfTime):
            best = better(statement, best, descend(statement, options, leading, best.samples))
    return semidefinite.bounded(statement, options, proof.given(best))


def first_start(statement: Statement, options: Options) -> Outcome:
    """Return the search's first start as it is, for when no program was solved in time."""
    weights = next(starts(statement, options, statement.system(statement.samples(cover=True))))
    return Outcome(statement.judged(weights), "sequence", "")


def _attempts(statement: Statement, options: Options, relaxed: Complex | None) -> Iterator[Outcome]:
    """From the user's start, and then from races: one, or more while the requirements are unmet."""
    search, count = LocalSearch(statement, options), options.restarts or _ATTEMPTS
    anchors, foreign = starts(statement, options, search.system, relaxed), search.system.foreign
    leader, met = None, False
    for attempt in options.watch.steps(range(count), "restarts"):
        given = options.start is not None and not attempt
        proposal = search.onward(next(anchors)) if given else search.race(anchors)
        leader = better(statement, leader, proposal)
        if leader is proposal or foreign:
            proposal = _finished(statement, options, search.system, proposal)
        yield proposal
        met |= proposal.met
        if met and not (given or options.restarts or foreign):
            return


def _finished(statement: Statement, options: Options, system: System, proposal: Outcome) -> Outcome:
    """After as many cone programs as are worth their time."""
    samples, met = refinement.merged(proposal.samples, options.samples), proposal.met
    affordable = int((_TO_IMPROVE if met else _TO_REPAIR) / _entries(samples, system))
    steps = options.max_steps if system.foreign else min(options.max_steps, affordable)
    if not steps or options.watch.expired():
        return proposal
    anchor, options = proposal.weights, replace(options, max_steps=steps)
    try:
        outcome = descend(statement, options, anchor, samples, None if system.foreign else proposal)
    except SolverError:
        if system.foreign and not (met or options.watch.expired()):
            refinement.feasible(statement, options)  # which may prove it impossible
        return proposal
    return replace(outcome, history=proposal.history + outcome.history)


def _entries(samples: Samples, system: System) -> int:
    """About how many coefficients a program has."""
    return (sum(map(len, samples.values())) * system.beams + system.size) * system.size


def _stationary(held: Round, best: Outcome, reached: float) -> bool:
    """Whether a program whose variable `reached` this promises little more than `best` has."""
    statement, measurement = held.statement, best.measurement
    gain = statement.from_ratio(held.system.ratio(reached)) - measurement.objective.value
    worth = np.clip(_WORTH_DB * _entries(held.samples, held.system), *_WORTH_RANGE)
    return bool(measurement.met and (gain if statement.maximize else -gain) < worth)


def penalised(program: Program, system: System, penalty: float = _FIRST_PENALTY) -> Program:
    """With one slack by which the tangents of the system's requirements may give way."""

    def gives(cone: Cone) -> bool:
        source = cone.source
        return isinstance(source, Inequality) and not source.convex and source not in system.goal

    program = widened(program, gives, "slack").adding(at_least("slack", 0))
    return replace(program, cost=program.cost + Affine.of("slack", penalty))


def first_goal(statement: Statement, system: System, anchor: Complex) -> Goal:
    """Where τ multiplies something that varies, programs begin from the τ of the anchor."""
    goal = statement.goal(system)
    if not system.fractional:
        return goal
    tau = min(system.worst(anchor), _FIRST_LEAP * goal.estimate)
    return following(tau, _SMALLEST * goal.estimate)


def descend(
    statement: Statement,
    options: Options,
    anchor: Complex,
    samples: Samples,
    rival: Outcome | None = None,
) -> Outcome:
    """The best weights along one sequence of programs that starts at `anchor`.

    With a `rival`, it stops once the programs promise little more than the best so far.
    """
    penalty = _FIRST_PENALTY
    held, options = Round(statement, samples), replace(options, proving=False)
    anchor = held.system.on_program_scale(anchor)
    goal = first_goal(statement, held.system, anchor)
    first_estimate, history, slacks, best, last = goal.estimate, [], [], rival, math.inf
    for step in options.watch.steps(range(options.max_steps), "cone programs"):
        program = penalised(lowered(held.system, goal, anchor), held.system, penalty)
        if rival and rival.met:
            program = replace(program, accuracy=_ENOUGH)
        try:
            solution = held.solved(program, options)
        except (SolverError, Impossible) as failure:
            # These programs are tighter than the problem, so their infeasibility proves nothing.
            if best is None and isinstance(failure, OutOfTime):
                raise
            if best is None:
                raise SolverError(str(failure) or "A cone program failed.") from failure
            break
        anchor, reached = solution.weights, goal.estimate * float(solution.extras[OBJECTIVE][0])
        slacks.append(slack := float(solution.extras["slack"][0]))
        stuck = len(slacks) > _PATIENCE and slack > _PROGRESS * slacks[-_PATIENCE]
        near, hopeless = slack < _NEAR, stuck and penalty >= _HIGH_PENALTY and slack > _NEAR
        ending = hopeless or step == options.max_steps - 1 or options.watch.expired()
        more, met, before = None, False, best
        if near or ending:
            measurement = statement.judged(anchor)
            history.append(refinement.step_of(measurement, held.samples))
            outcome = held.outcome(measurement, solution, goal, "sequence")
            met = measurement.met
            prices = outcome.prices if met and slack < IDLE_SLACK else {}
            offered = options.watch.offered(statement, replace(outcome, prices=prices))
            best, tau = better(statement, best, offered), held.system.ratio(reached)
            more = refinement.extended(statement, held.samples, measurement, tau)
            if rival and before and near and _stationary(held, before, reached):
                # This program's prices then hold for the best weights too.
                best = replace(outcome, measurement=best.measurement)
                break
        settled = abs(reached - last) <= _SETTLED * max(abs(reached), goal.estimate / _LEAP)
        if ending or (met and more is None and settled):
            break
        if slack > IDLE_SLACK / 10 and not (near and met):
            penalty = min(penalty * 2, _MOST_PENALTY)
        held, last = Round(statement, more) if more else held, reached
        # An objective won by way of the slack is no guide to its true size.
        least = max(goal.estimate / (_FALL if near else 1), _SMALLEST * first_estimate)
        goal = following(min(reached, _LEAP * goal.estimate), least)
    assert best is not None
    return replace(best, history=tuple(history))
