"""The penalty convex–concave procedure (CCP), for problems that are not convex.

Every constraint compares two norms of linear functions of the weights, ‖Aw‖ ≤ k‖Bw‖. Both sides
are convex, so it is a difference of convex functions. Each iteration linearises the right side at
the last weights w₀, which leaves a second-order cone program (SOCP):

    minimise    t + μs
    subject to  ‖Aw‖ ≤ k·Re((Bw₀)ᴴBw)/‖Bw₀‖ + s·c,    s ≥ 0,

together with the convex constraints, which stay as they are. Here t is the epigraph variable of
the objective, s is one slack for all the linearised constraints, and c is each one's typical size.

A linearisation lies below the norm. So with s = 0 each SOCP is a restriction of the problem:
feasible weights stay feasible, and the objective never gets worse. Until they are feasible, the
penalty μ doubles. Once they nearly are, each iteration is also a round of the exchange method,
which adds the peaks that violate a mask. The procedure tends to a local optimum, but it stops
sooner if the slack stalls or the budget ends. An infeasible SOCP proves nothing.

`iterate` is the procedure. `solve` puts it between a multistart search, which supplies w₀, and the
semidefinite relaxation, which bounds the distance to the global optimum.

Reference: T. Lipp and S. Boyd, "Variations and extension of the convex–concave procedure",
Optimization and Engineering 17 (2016).
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from convexarray._errors import OutOfTime, SolverError, TooLargeError
from convexarray._methods import exchange_method, sdp_relaxation, socp
from convexarray._methods.discrete_bounds import BestBound
from convexarray._methods.exchange_method import Exchange
from convexarray._methods.multistart import Multistart
from convexarray._methods.options import Impossible, Options
from convexarray._methods.starting_points import starts
from convexarray._methods.subproblem import Subproblem, following, with_slack
from convexarray._model.outcome import Outcome, better, optimal
from convexarray._model.ratio_constraints import Samples
from convexarray._model.statement import Statement
from convexarray._numbers import Complex
from convexarray._solvers.canonicalization import OBJECTIVE, Goal, to_cone_program
from convexarray._solvers.cone_program import Affine, Cone, Program, at_least
from convexarray._solvers.sampled_problem import Inequality, System


@dataclass(frozen=True)
class _Settings:
    #: A relative change of the objective at which the procedure has converged: about 0.001 dB.
    converged: float = 1e-4
    #: The first penalty exceeds most dual variables. Past the high one, a stalled slack ends it.
    first_penalty: float = 100.0
    high_penalty: float = 1e3
    largest_penalty: float = 1e6
    #: A slack of about 0.01 dB, below which the weights are worth measuring.
    nearly_feasible: float = 1e-3
    #: Within so many iterations, the slack must fall to this fraction of itself.
    patience: int = 5
    slack_progress: float = 0.98
    #: Programs are scaled by an estimate of the objective. These limit its first value, its rise
    #: and fall in one iteration, and how far it follows an objective that tends to zero.
    largest_first_estimate: float = 1e3
    largest_rise: float = 100
    largest_fall: float = 10
    smallest_estimate: float = 1e-4
    #: The least gain that is worth another SOCP: so much for each coefficient, within this range.
    worthwhile_db: float = 1e-7
    worthwhile_range_db: tuple[float, float] = (0.001, 0.008)
    #: A solver's tolerance that is well below that gain.
    accuracy: float = 1e-5
    #: The fractions of the remaining time for the convex part and for the search.
    relaxation_time: float = 1 / 3
    search_time: float = 0.8
    #: The most multistart searches, while the requirements are unmet.
    searches: int = 4
    #: The coefficients in all the SOCPs after a search, if its design is feasible and if it is not.
    budget_to_improve: float = 2e6
    budget_to_repair: float = 1e8


_SETTINGS = _Settings()
#: A slack that is within a solver's error of zero.
IDLE_SLACK = 1e-6


def solve(statement: Statement, options: Options) -> Outcome:
    """Return the best design found, with the best bound on the optimum that can be proved.

    The convex constraints alone are solved first. That is a relaxation, so it gives a bound, and
    if its weights meet the other constraints too, they are optimal.
    """
    relaxation = None
    if statement.convex_goal:
        with contextlib.suppress(OutOfTime):
            relaxation = socp.solve(statement, options.part(_SETTINGS.relaxation_time))
        if relaxation and optimal(statement, relaxation):
            return relaxation
    relaxed = relaxation.weights if relaxation else None
    best, proof = None, BestBound.by(relaxation)
    for outcome in _searches(statement, options.part(_SETTINGS.search_time), relaxed):
        best = better(statement, best, outcome)
        if optimal(statement, proof.given(best)):
            break
    assert best is not None
    if relaxation and not (best.met or options.monitor.expired()):
        # A search can trade the convex requirements away. These programs hold them throughout.
        found = _improve(statement, options, statement.system({}), relaxation)
        best = better(statement, best, found)
    if not (best.met or relaxation or options.monitor.expired()):
        with contextlib.suppress(SolverError, TooLargeError):
            socp.feasible(statement, options)  # which may prove it impossible
    if options.semidefinite:
        leading = sdp_relaxation.leading(statement, options, best)
        with contextlib.suppress(OutOfTime):
            best = better(statement, best, iterate(statement, options, leading, best.samples))
    return sdp_relaxation.bounded(statement, options, proof.given(best))


def first_start(statement: Statement, options: Options) -> Outcome:
    """Return the search's first start as it is, for when no program was solved in time."""
    weights = next(starts(statement, options, statement.system(statement.samples(cover=True))))
    return Outcome(statement.evaluate(weights), "sequence", "")


def _searches(statement: Statement, options: Options, relaxed: Complex | None) -> Iterator[Outcome]:
    """Yield the design from the user's start, and then from searches until one is feasible."""
    search, count = Multistart(statement, options), options.restarts or _SETTINGS.searches
    points, foreign = starts(statement, options, search.system, relaxed), search.system.foreign
    leader, met = None, False
    for attempt in options.monitor.steps(range(count), "restarts"):
        given = options.start is not None and not attempt
        proposal = search.onward(next(points)) if given else search.run(points)
        leader = better(statement, leader, proposal)
        if leader is proposal or foreign:
            proposal = _improve(statement, options, search.system, proposal)
        yield proposal
        met |= proposal.met
        if met and not (given or options.restarts or foreign):
            return


def _improve(statement: Statement, options: Options, system: System, proposal: Outcome) -> Outcome:
    """Return a search's proposal after as many iterations as are worth their time."""
    samples, met = exchange_method.merged(proposal.samples, options.samples), proposal.met
    affordable = int(
        (_SETTINGS.budget_to_improve if met else _SETTINGS.budget_to_repair)
        / _entries(samples, system)
    )
    steps = options.max_steps if system.foreign else min(options.max_steps, affordable)
    if not steps or options.monitor.expired():
        return proposal
    expansion_point, options = proposal.weights, replace(options, max_steps=steps)
    try:
        outcome = iterate(
            statement, options, expansion_point, samples, None if system.foreign else proposal
        )
    except SolverError:
        if system.foreign and not (met or options.monitor.expired()):
            socp.feasible(statement, options)  # which may prove it impossible
        return proposal
    return replace(outcome, history=proposal.history + outcome.history)


def _entries(samples: Samples, system: System) -> int:
    """Return about how many coefficients an SOCP has."""
    return (sum(map(len, samples.values())) * system.beams + system.size) * system.size


def _stationary(held: Subproblem, best: Outcome, reached: float) -> bool:
    """Whether a program whose variable `reached` this promises little more than `best` has."""
    statement, measurement = held.statement, best.measurement
    gain = statement.from_ratio(held.system.ratio(reached)) - measurement.objective.value
    worth = np.clip(
        _SETTINGS.worthwhile_db * _entries(held.samples, held.system),
        *_SETTINGS.worthwhile_range_db,
    )
    return bool(measurement.met and (gain if statement.maximize else -gain) < worth)


def penalised(
    program: Program,
    system: System,
    penalty: float = _SETTINGS.first_penalty,
    *,
    convex_too: bool = False,
) -> Program:
    """Add one slack to the linearised requirements, or to all, and its penalty to the cost."""

    def is_soft(cone: Cone) -> bool:
        source = cone.source
        if not isinstance(source, Inequality) or source in system.goal:
            return False
        return convex_too or not source.convex

    program = with_slack(program, is_soft, "slack").adding(at_least("slack", 0))
    return replace(program, cost=program.cost + Affine.of("slack", penalty))


def first_goal(statement: Statement, system: System, expansion_point: Complex) -> Goal:
    """Return the first estimate of the objective. For a ratio, it is the value at the start."""
    goal = statement.goal(system)
    if not system.fractional:
        return goal
    tau = min(system.worst(expansion_point), _SETTINGS.largest_first_estimate * goal.estimate)
    return following(tau, _SETTINGS.smallest_estimate * goal.estimate)


def iterate(
    statement: Statement,
    options: Options,
    expansion_point: Complex,
    samples: Samples,
    incumbent: Outcome | None = None,
) -> Outcome:
    """Run the procedure from `expansion_point`, and return the best weights that it reaches.

    With an `incumbent`, it stops once an SOCP promises little more than the best so far.
    """
    options = replace(options, proving=False)
    exchange = Exchange(statement, samples, options.monitor, incumbent)
    system = exchange.subproblem.system
    expansion_point = system.on_program_scale(expansion_point)
    goal = first_goal(statement, system, expansion_point)
    smallest_estimate = _SETTINGS.smallest_estimate * goal.estimate
    penalty = _SETTINGS.first_penalty
    slacks: list[float] = []
    previous = math.inf
    for step in exchange.rounds(range(options.max_steps), "convex-concave procedure"):
        subproblem = exchange.subproblem
        linearized = to_cone_program(subproblem.system, goal, expansion_point)
        program = penalised(linearized, subproblem.system, penalty)
        if incumbent and incumbent.met:
            program = replace(program, accuracy=_SETTINGS.accuracy)
        try:
            solution = subproblem.solved(program, options)
        except (SolverError, Impossible) as failure:
            if exchange.best is not None:
                break
            if isinstance(failure, OutOfTime):
                raise
            # The SOCP is a restriction, so its infeasibility is no verdict on the problem.
            raise SolverError(str(failure) or "A cone program failed.") from failure
        expansion_point = solution.weights
        objective = goal.estimate * float(solution.extras[OBJECTIVE][0])
        slack = float(solution.extras["slack"][0])
        slacks.append(slack)

        nearly_feasible = slack < _SETTINGS.nearly_feasible
        is_last = step == options.max_steps - 1
        ending = _hopeless(slacks, penalty) or is_last or options.monitor.expired()
        feasible = violated = False
        if nearly_feasible or ending:
            measurement = statement.evaluate(expansion_point)
            exchange.record(measurement)
            outcome = subproblem.outcome(measurement, solution, goal, "sequence")
            feasible = measurement.met
            # With any slack, the dual variables are those of the penalty problem.
            prices = outcome.prices if feasible and slack < IDLE_SLACK else {}
            before = exchange.best
            best = exchange.offer(
                options.monitor.offered(statement, replace(outcome, prices=prices))
            )
            violated = exchange.add_violated_peaks(measurement, subproblem.system.ratio(objective))
            if (
                incumbent
                and before
                and nearly_feasible
                and _stationary(subproblem, before, objective)
            ):
                # This SOCP's dual variables then hold for the best weights too.
                exchange.best = replace(outcome, measurement=best.measurement)
                break

        size = max(abs(objective), goal.estimate / _SETTINGS.largest_rise)
        converged = abs(objective - previous) <= _SETTINGS.converged * size
        if ending or (feasible and converged and not violated):
            break
        if slack > IDLE_SLACK / 10 and not (nearly_feasible and feasible):
            penalty = min(penalty * 2, _SETTINGS.largest_penalty)
        previous = objective
        # An objective won by way of the slack is no guide to its true size.
        least = goal.estimate / _SETTINGS.largest_fall if nearly_feasible else goal.estimate
        goal = following(
            min(objective, _SETTINGS.largest_rise * goal.estimate), max(least, smallest_estimate)
        )
    assert exchange.best is not None
    return replace(exchange.best, history=tuple(exchange.history))


def _hopeless(slacks: list[float], penalty: float) -> bool:
    """Whether the slack has stopped falling, although its penalty is high."""
    if len(slacks) <= _SETTINGS.patience or penalty < _SETTINGS.high_penalty:
        return False
    return slacks[-1] > max(
        _SETTINGS.nearly_feasible, _SETTINGS.slack_progress * slacks[-_SETTINGS.patience]
    )
