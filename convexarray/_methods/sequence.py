"""Requirements that are not convex, on any array: a sequence of cone programs.

Each step replaces every lower bound by its tangent at the last weights. That lies inside the
bound, so once the weights are feasible they stay so and the objective never gets worse. Until
then a penalised slack lets the tangents give way.
"""

from __future__ import annotations

import math
from dataclasses import replace

from convexarray._conic.blocks import Affine, Cone, Program, at_least
from convexarray._conic.inequalities import Inequality, System
from convexarray._conic.lowering import OBJECTIVE, lowered
from convexarray._errors import SolverError
from convexarray._methods import refinement, semidefinite
from convexarray._methods.options import Impossible, Options
from convexarray._methods.rounds import Round, following
from convexarray._methods.starts import starts
from convexarray._model.limits import Samples
from convexarray._model.outcome import Outcome, proved
from convexarray._model.statement import Statement
from convexarray._numbers import Complex
from convexarray._progress import progress

_SETTLED = 1e-4  # a relative change of the objective: about 0.001 dB
_MOST_PENALTY = 1e6
_SMALLEST = 1e-4  # how far the scale follows an objective that tends to zero


def solve(statement: Statement, options: Options) -> Outcome:
    samples = refinement.merged(statement.samples(cover=True), options.samples)
    relaxation = None
    if all(limit.convex(statement.scale) for limit in statement.goal_limits):
        relaxation = refinement.solve(statement, options)
        if relaxation.measurement.met and proved(statement, relaxation):
            return relaxation
    relaxed = relaxation.measurement.weights if relaxation else None
    bound = relaxation.bound if relaxation else None
    count = options.restarts or (4 if len(statement.array) <= 128 else 2)
    anchors = starts(statement, options, statement.system(samples), relaxed)
    best, failure = None, None
    for _ in progress(range(count), count, "restarts"):
        try:
            best = better(statement, best, descend(statement, options, next(anchors), samples))
        except SolverError as error:
            failure = error
        if best and best.measurement.met and proved(statement, replace(best, bound=bound)):
            break
    if best is None:
        refinement.feasible(statement, options)  # which may prove it impossible
        raise failure or SolverError("No start gave a usable sequence.")
    certificate = relaxation.certificate if relaxation else None
    if options.semidefinite:
        readings = best.measurement.margins.values()
        touching = {
            found.key: found.peaks.where[found.peaks.excess_db > -1]
            for reading in readings
            for found in reading.found
        }
        bound, leading = semidefinite.bound(
            statement, options, refinement.merged(samples, touching)
        )
        certificate = None
        best = better(statement, best, descend(statement, options, leading, best.samples))
    return replace(best, bound=bound, certificate=certificate)


def better(statement: Statement, first: Outcome | None, second: Outcome) -> Outcome:
    """Of two that meet the requirements the one with the better objective; else the nearer."""

    def rank(outcome: Outcome) -> tuple[float, float]:
        found = outcome.measurement
        value = -found.objective.value if statement.maximize else found.objective.value
        return (0, value) if found.met else (1, found.excess_db)

    return first if first and rank(first) <= rank(second) else second


def penalised(program: Program, system: System, penalty: float) -> Program:
    """With one slack by which the tangents of the system's requirements may give way."""

    def gives(source: object) -> bool:
        return isinstance(source, Inequality) and not source.convex and source not in system.goal

    blocks = tuple(
        block.widened(Affine.of("slack"))
        if isinstance(block, Cone) and gives(block.source)
        else block
        for block in program.blocks
    )
    program = replace(program, blocks=blocks).adding(at_least("slack", 0))
    return replace(program, cost=program.cost + Affine.of("slack", penalty))


def descend(statement: Statement, options: Options, anchor: Complex, samples: Samples) -> Outcome:
    """The best weights along one sequence of programs that starts at `anchor`."""
    # Bounded amplitudes leave the tangents almost no room, and move only by way of the slack.
    shaped = any(limit.mask and not limit.convex(statement.scale) for limit in statement.limits)
    penalty = 2.0 if statement.scale.unknowns.range_db < math.inf and not shaped else 100.0
    held, options = Round(statement, samples), replace(options, proving=False)
    anchor = held.system.on_program_scale(anchor)
    goal, history, slacks, best, last = statement.goal(held.system), [], [], None, math.inf
    if not all(block.convex for block in held.system.goal) and not held.system.inverted:
        tau = max(float(block.ratios(anchor).max()) for block in held.system.goal)
        goal = following(min(tau, 1e3 * goal.estimate), _SMALLEST * goal.estimate)
    first_estimate = goal.estimate
    for step in progress(range(options.max_steps), options.max_steps, "cone programs"):
        program = penalised(lowered(held.system, goal, anchor), held.system, penalty)
        try:
            solution = held.solved(program, options)
        except (SolverError, Impossible) as failure:
            # These programs are tighter than the problem, so their infeasibility proves nothing.
            if best is None:
                raise SolverError(str(failure) or "A cone program failed.") from failure
            break
        anchor, reached = solution.weights, goal.estimate * float(solution.extras[OBJECTIVE][0])
        slacks.append(slack := float(solution.extras["slack"][0]))
        hopeless = penalty >= 1e3 and slack > 1e-3 and len(slacks) > 5 and slack > 0.98 * slacks[-5]
        ending = hopeless or step == options.max_steps - 1
        more, met = None, False
        if slack < 1e-3 or ending:
            measurement = statement.measure(statement.finished(anchor))
            history.append(refinement.step_of(measurement, held.samples))
            outcome = held.outcome(measurement, solution, goal, "sequence")
            met = measurement.met
            prices = outcome.prices if met and slack < 1e-6 else {}
            best = better(statement, best, replace(outcome, bound=None, prices=prices))
            more = refinement.extended(
                statement, held.samples, measurement, held.system.ratio(reached)
            )
        settled = abs(reached - last) <= _SETTLED * max(abs(reached), goal.estimate / 100)
        if ending or (met and more is None and settled):
            break
        if slack > 1e-7 and (slack > 1e-3 or not met):
            penalty = min(penalty * (1.5 if penalty < 100 else 2), _MOST_PENALTY)
        held, last = Round(statement, more) if more else held, reached
        # An objective won by way of the slack is no guide to its true size.
        least = max(goal.estimate / (10 if slack < 1e-3 else 1), _SMALLEST * first_estimate)
        goal = following(min(reached, 100 * goal.estimate), least)
    assert best is not None
    return replace(best, history=tuple(history))
