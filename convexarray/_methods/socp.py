"""Convex problems, as second-order cone programs (SOCPs) under the exchange method.

The objective is written in epigraph form, as a bound t on a norm. Where it is a ratio of two
things that both vary, it is quasiconvex, and the rounds also carry out Dinkelbach's iteration.

References: H. Lebret and S. Boyd, "Antenna array pattern synthesis via convex optimization", IEEE
Transactions on Signal Processing 45 (1997). W. Dinkelbach, "On nonlinear fractional programming",
Management Science 13 (1967).
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from convexarray._errors import OutOfTime, SolverError
from convexarray._methods.exchange_method import (
    FAR_DB,
    TARGET_DB,
    Exchange,
    covering,
    first_samples,
    is_wide,
    with_violated_peaks,
)
from convexarray._methods.monitor import Monitor
from convexarray._methods.options import Impossible, Options
from convexarray._methods.subproblem import Subproblem, following, owner_of, with_slack
from convexarray._model.outcome import Outcome, is_zero, proved
from convexarray._model.quantity import Quantity
from convexarray._model.statement import Measurement, Statement
from convexarray._model.terms.feeds import Power
from convexarray._numbers import Complex, amplitude_db, from_db, norm
from convexarray._physics.arrays.operators import Matrix
from convexarray._solvers.canonicalization import OBJECTIVE, Goal, to_cone_program
from convexarray._solvers.cone_program import Affine, Cone, Program, Solution, at_least
from convexarray._solvers.sampled_problem import System

#: From this many weights, programs are regularised and solved less exactly in the early rounds.
LARGE = 200

_STILL = 3  # rounds over which a relaxation of the requirements must stay the same
_STILL_DB = 0.02  # a change in it after which, on a large array, little more comes
_ROUNDED = 1e-7  # a relative move of the weights that no margin would show
_TRUSTED = 0.03, 300  # of its estimate: beyond these an objective is solved to too few digits
_ARRIVED = 3e-4  # of a ratio: a guess this close below it proves the optimum to 0.003 dB
_LEAP = 30.0  # the most that a guess grows, after weights whose ratio has no value
_VANISHING = 1e-8  # of the first estimate: below this an objective is lost in rounding
_FASTEST_FALL = 1e-4  # of an estimate in one round, since few samples can promise too much
_LONG = 3.0  # times the conventional weights: regularisation would keep these from the optimum
_MOST_ROOM = 0.1  # by which bounds that need no relaxing are tightened: only the sign matters then
_CLEAR_DB = 0.1  # a relaxation whose sign further rounds cannot change


@dataclass(frozen=True)
class SolverSettings:
    """A solver's tolerance, and an ℓ₂ regularisation: a cost on ‖w‖ over the conventional weights'.

    Many weights of a large array hardly show in its pattern. With no cost they grow huge, raise
    sharp ripples between the samples, and need rescaled coordinates.
    """

    accuracy: float
    feed_cost: float = 0.0

    def set(self, program: Program, system: System) -> Program:
        program = replace(program, accuracy=self.accuracy)
        if not self.feed_cost:
            return program
        feed, plain = Matrix.selection(program.size).as_norm(), norm(system.plain)
        program = program.adding(Cone.sized(feed, Affine.of("length", plain), plain))
        cost = program.cost + Affine.of("length", self.feed_cost)
        return replace(program, cost=cost, ill_conditioned=False)


EXACT = SolverSettings(Program.accuracy)
#: Digits far beyond those to which samples hold a mask are not worth their time. This cost moves
#: an objective by under 0.001 dB for each length of the plain beam.
FINE = SolverSettings(1e-5, 1e-4)
#: For a round that only serves to find more samples.
COARSE = SolverSettings(1e-3, 1e-2)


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
    """Return the optimum of the statement's convex part, which may be all of it."""
    if _needs_regularization(statement):
        # A cost on the feed seldom loses anything, and the bound shows whether it did.
        outcome = _solve_by_exchange(statement, options, bounding, regularized=True)
        late = options.monitor.for_convex().expired
        if proved(statement, outcome) or not (bounding and options.proving) or late():
            return outcome
        options = replace(options, samples=covering(statement, outcome.samples))
    return _solve_by_exchange(statement, options, bounding, regularized=False)


def _needs_regularization(statement: Statement) -> bool:
    """Whether a cost on the feed would speed its programs."""
    if statement.setting.size < LARGE or statement.scale.pin is None or statement.seeks_least_feed:
        return False
    system = statement.system({})
    plain = not (system.foreign or system.inverted or system.fractional)
    return plain and (_continuous(statement) or statement.ill_conditioned)


def _continuous(statement: Statement) -> bool:
    return any(not probe.field.finite for probe in statement.probes.values())


def _solve_by_exchange(
    statement: Statement, options: Options, bounding: bool, regularized: bool
) -> Outcome:
    exchange = Exchange(statement, first_samples(statement, options), options.monitor.for_convex())
    goal, expansion_point = statement.goal(exchange.subproblem.system), None
    least = _VANISHING * goal.estimate
    large = _continuous(statement) and statement.setting.size >= LARGE
    fine, coarse = (replace(p, feed_cost=p.feed_cost * regularized) for p in (FINE, COARSE))
    if not (large or (_continuous(statement) and options.rounds == 1)):
        fine = replace(fine, accuracy=EXACT.accuracy)
    if not any(limit.probes for limit in statement.goal_limits):
        coarse = replace(coarse, feed_cost=fine.feed_cost)  # a norm needs no more steadying
    # Masks along curves settle in three rounds, and a coarse one would only add a fourth.
    far = large and any(map(is_wide, statement.probes.values()))
    far = far and not options.samples and any(map(len, exchange.samples.values()))
    for left in exchange.rounds(range(options.rounds, 0, -1), "exchange method"):
        settings = coarse if far and left > 1 else fine
        try:
            last = (
                *_solve_subproblem(exchange, goal, expansion_point, options, settings, large),
                goal,
            )
        except OutOfTime:
            if not (exchange.history and options.monitor.expired()):
                raise
            break
        held, program, solution, _ = last
        reached = goal.estimate * float(solution.extras[OBJECTIVE][0])
        measurement = statement.evaluate(solution.weights)
        exchange.record(measurement)
        as_solved, tau = _as_solved(statement, measurement, solution), held.system.ratio(reached)
        arrived = True
        if held.system.fractional:
            # Dinkelbach's iteration: each program starts from the ratio that the last one had.
            tau = held.system.worst(solution.weights)
            arrived = reached >= goal.reached >= (1 - _ARRIVED) * tau
            reached = min(tau, _LEAP * max(reached, goal.reached))
            expansion_point = solution.weights if reached == tau else expansion_point
        violated = exchange.add_violated_peaks(
            as_solved, tau, convex_only=True, regularized=regularized, dropping=exchange.progressing
        )
        overshoot = abs(as_solved.objective.value - statement.from_ratio(tau))
        far = far and violated and max(as_solved.excess_db, overshoot) > FAR_DB
        vanished = is_zero(statement, measurement) or (
            abs(reached) < _TRUSTED[0] * least and goal.estimate == least
        )
        settled = vanished or _TRUSTED[0] < abs(reached) / goal.estimate < _TRUSTED[1]
        settled &= (vanished or arrived) and settings is fine
        if (settled and not violated) or exchange.stalled or left == 1:
            break
        if (
            norm(solution.weights) > _LONG * norm(held.system.plain)
            and not statement.ill_conditioned
        ):
            fine, regularized = replace(fine, feed_cost=0.0), False
        goal = following(reached, max(goal.estimate * (1 if vanished else _FASTEST_FALL), least))
    held, program, solution, goal = last
    outcome = held.outcome(measurement, solution, goal, "cone")
    if bounding:
        checking = replace(options, thorough=not regularized)
        outcome = held.bounded(outcome, program, solution, checking)
    return replace(outcome, history=tuple(exchange.history), samples=exchange.samples)


def _solve_subproblem(
    exchange: Exchange,
    goal: Goal,
    expansion_point: Complex | None,
    options: Options,
    settings: SolverSettings,
    large: bool,
) -> tuple[Subproblem, Program, Solution]:
    def program_of(held: Subproblem) -> Program:
        return settings.set(
            to_cone_program(held.system, goal, expansion_point, relaxed=True), held.system
        )

    held = exchange.subproblem
    if large:
        # Enormous weights can slip between a few samples. More of them cost less than rescaling.
        with contextlib.suppress(SolverError):
            program = program_of(held)
            return held, program, held.solved(program, replace(options, thorough=False))
        exchange.samples = covering(held.statement, held.samples)
        held = exchange.subproblem
    program = program_of(held)
    return held, program, held.solved(program, options)


def _as_solved(statement: Statement, measurement: Measurement, solution: Solution) -> Measurement:
    """Return the measurement of the solver's own weights, which finishing may have moved."""
    weights = statement.on_scale(solution.weights)
    same = norm(weights - measurement.weights) <= _ROUNDED * norm(weights)
    return measurement if same else statement.measure(weights)


def least_easing(
    statement: Statement, terms: Collection[Quantity], options: Options
) -> tuple[float, Impossible]:
    """Return the dB by which the bounds of `terms` must all be relaxed, and a proof of that.

    It is negative if they need not.
    """
    statement = statement.seeking(None)
    # A run that stopped early could be taken for a result, so only the solver keeps the deadline.
    exchange = Exchange(statement, covering(statement, options.samples), Monitor())
    amounts = list[float]()
    for _ in exchange.rounds(range(options.rounds), "relaxing the requirements"):
        held = exchange.subproblem
        # Solvers lose digits on rows far from their size, so those start from the last easing.
        last = float(from_db(max([0, *amounts[-1:]])))
        program = with_slack(
            to_cone_program(held.system, None), lambda c: owner_of(c) in terms, "easing", last
        )
        program = program.adding(at_least("easing", (1 - _MOST_ROOM) / last - 1))
        program = replace(program, cost=Affine.of("easing") + Affine(1.0))
        settings = EXACT if options.thorough else COARSE if len(amounts) < 2 else FINE
        solution = held.solved(settings.set(program, held.system), options)
        ratio = solution.bound if options.thorough else 1 + solution.extras["easing"][0]
        amounts.append(amount := amplitude_db(last * ratio))
        # Where the conflict leaves much of the pattern free, its peaks move on and change nothing.
        still = np.ptp(amounts[-_STILL:]) < TARGET_DB / 2
        still |= settings is FINE and np.ptp(amounts[-2:]) < _STILL_DB
        if amount > _CLEAR_DB and len(amounts) >= _STILL and still:
            break
        eased = statement.eased(terms, amount)
        measurement = eased.measure(statement.on_scale(solution.weights))
        more = with_violated_peaks(
            eased, held.samples, measurement, math.inf, True, not options.thorough
        )
        exchange.samples = more or held.samples
        if (more is None and settings is not COARSE) or amount + measurement.excess_db < 0:
            break
    return amount, held.refutation(solution, terms) if amount > 0 else Impossible(held.samples)
