"""Requirements that are not convex, on any array: a sequence of cone programs.

Each step replaces every floor by its tangent at the last weights. The tangent lies inside the
floor, so once the weights are feasible they stay so and the objective never gets worse. Until
then a penalised slack lets the tangents give way.
"""

from __future__ import annotations

import math
from dataclasses import replace

from convexarray._conic.blocks import Affine, Program, at_least
from convexarray._errors import SolverError
from convexarray._methods import refinement, semidefinite
from convexarray._methods.options import Impossible, Options
from convexarray._methods.starts import starts
from convexarray._model.hardware import DynamicRange
from convexarray._model.level import Level
from convexarray._model.outcome import Outcome, proved
from convexarray._model.statement import Samples, Statement
from convexarray._numbers import Complex
from convexarray._physics.geometry.directions import Directions
from convexarray._progress import progress

_SETTLED = 1e-4  # a relative change of the objective: about 0.001 dB
_MOST_PENALTY = 1e6
_SMALLEST = 1e-4  # how far the scale follows an objective that tends to zero


def solve(statement: Statement, options: Options) -> Outcome:
    samples = refinement.merged(statement.samples(cover=True), options.samples)
    bound, relaxed = None, None
    if not (statement.maximize and isinstance(statement.objective, Level)):
        relaxation = refinement.solve(statement, options)
        if relaxation.measurement.met and proved(statement, relaxation):
            return relaxation
        bound, relaxed = relaxation.bound, relaxation.measurement.weights
    if statement.peak_row is not None:
        bound = None
    count = options.restarts or (4 if len(statement.array) <= 128 else 2)
    anchors = starts(statement, options, samples, relaxed)
    best, failure = None, None
    for _ in progress(range(count), count, "restarts"):
        try:
            best = better(statement, best, descend(statement, options, next(anchors), samples))
        except SolverError as error:
            failure = error
        if best and best.measurement.met and proved(statement, replace(best, bound=bound)):
            break
    if best is None:
        refinement.solve(statement.seeking(None), options)  # which may prove it impossible
        raise failure or SolverError("No start gave a usable sequence.")
    if options.semidefinite:
        touching = {
            term: Directions.join([peaks.where[peaks.excess_db > -1] for peaks in reading.peaks])
            for term, reading in best.measurement.margins.items()
        }
        bound, leading = semidefinite.bound(
            statement, options, refinement.merged(samples, touching)
        )
        best = better(statement, best, descend(statement, options, leading, best.samples))
    return replace(best, bound=bound if bound is not None and math.isfinite(bound) else None)


def better(statement: Statement, first: Outcome | None, second: Outcome) -> Outcome:
    """Of two that meet the requirements the one with the better objective; else the nearer."""

    def rank(outcome: Outcome) -> tuple[float, float]:
        found = outcome.measurement
        value = -found.objective.value if statement.maximize else found.objective.value
        return (0, value) if found.met else (1, found.excess_db)

    return first if first and rank(first) <= rank(second) else second


def penalised(
    program: Program, anchor: Complex, penalty: float, objective: object = None
) -> Program:
    """Linearised at `anchor`, with one slack by which the requirements' tangents may give way."""
    tangents = [
        tangent if tangent.owner is objective else tangent.widened(Affine.of("slack"))
        for tangent in (floor.linearised(anchor) for floor in program.floors)
    ]
    program = program.convex_part().adding(*tangents, at_least("slack", 0))
    return replace(program, cost=program.cost + Affine.of("slack", penalty))


def descend(statement: Statement, options: Options, anchor: Complex, samples: Samples) -> Outcome:
    """The best weights along one sequence of programs that starts at `anchor`."""
    # Bounded amplitudes leave the tangents almost no room, and move only by way of the slack.
    shaped = any(not term._convex for term in statement.terms(Level))
    penalty = 2.0 if statement.terms(DynamicRange) and not shaped else 100.0
    goal, history, slacks, best, last = statement.goal(), [], [], None, math.inf
    first_estimate = goal.estimate
    for step in progress(range(options.max_steps), options.max_steps, "cone programs"):
        program = penalised(statement.program(samples, goal), anchor, penalty, statement.objective)
        try:
            solution = refinement.solved(statement, program, options, samples)
        except (SolverError, Impossible) as failure:
            # These programs are tighter than the problem, so their infeasibility proves nothing.
            if best is None:
                raise SolverError(str(failure) or "A cone program failed.") from failure
            break
        anchor, reached = solution.weights, goal.estimate * float(solution.extras["objective"][0])
        slacks.append(slack := float(solution.extras["slack"][0]))
        hopeless = penalty >= 1e3 and slack > 1e-3 and len(slacks) > 5 and slack > 0.98 * slacks[-5]
        ending = hopeless or step == options.max_steps - 1
        more, met = None, False
        if slack < 1e-3 or ending:
            measurement = statement.measure(statement.finished(anchor))
            history.append(refinement.step_of(measurement, samples))
            outcome = refinement.outcome_of(
                statement, measurement, solution, goal, samples, "sequence"
            )
            met = measurement.met
            prices = outcome.prices if met and slack < 1e-6 else {}
            best = better(statement, best, replace(outcome, bound=None, prices=prices))
            more = refinement.extended(statement, samples, measurement, reached)
        settled = abs(reached - last) <= _SETTLED * max(abs(reached), goal.estimate / 100)
        if ending or (met and more is None and settled):
            break
        if slack > 1e-7 and (slack > 1e-3 or not met):
            penalty = min(penalty * (1.5 if penalty < 100 else 2), _MOST_PENALTY)
        samples, last = more or samples, reached
        # An objective won by way of the slack is no guide to its true size.
        least = max(goal.estimate / (10 if slack < 1e-3 else 1), _SMALLEST * first_estimate)
        goal = statement.goal(min(max(abs(reached), least), 100 * goal.estimate), max(reached, 0))
    assert best is not None
    return replace(best, history=tuple(history))
