"""Masks that hold everywhere: solve on samples, find the true peaks, add them, and repeat.

Every program here relaxes the problem, so its dual value bounds the optimum and its
infeasibility is a proof.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from convexarray._conic import solvers
from convexarray._conic.blocks import Affine, Cone, Program, Solution, at_least
from convexarray._errors import SolverError, UnsupportedError
from convexarray._methods.options import Impossible, Options
from convexarray._model.hardware import PhaseOnly
from convexarray._model.level import LOWER, UPPER, Level
from convexarray._model.outcome import ZERO_DB, Distribution, Outcome, Step
from convexarray._model.quantity import Goal, Quantity
from convexarray._model.statement import Measurement, Samples, Statement
from convexarray._numbers import amplitude_db, norm
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.geometry.directions import Directions
from convexarray._progress import progress

#: Refinement stops at this excess, well inside what the verifier allows.
TARGET_DB = 0.004
LARGE, _ENOUGH = 200, 1e-5  # elements, and a relative error
_FEED_COST = 1e-3  # of easing, for weights as long as the plain beam's


def solve(statement: Statement, options: Options) -> Outcome:
    """The optimum of the statement's convex part, which for a convex statement is all of it."""
    samples, goal, history = first_samples(statement, options), statement.goal(), list[Step]()
    for _ in progress(range(options.rounds), options.rounds, "refining the mask"):
        solution, samples = _round(statement, samples, goal, options)
        reached = goal.estimate * float(solution.extras["objective"][0])
        measurement = statement.measure(statement.finished(solution.weights))
        history.append(step_of(measurement, samples))
        outcome = outcome_of(statement, measurement, solution, goal, samples, "cone")
        more = extended(
            statement,
            samples,
            _as_solved(statement, measurement, solution),
            reached,
            sides=(UPPER,),
        )
        # Far from its estimate, the objective was solved to too few digits.
        settled = 0.03 < abs(reached) / goal.estimate < 300 or (
            abs(reached) < 1e-9 and len(history) > 2
        )
        if (more is None and settled) or _stuck(history):
            break
        samples = more or samples
        goal = statement.goal(max(abs(reached), goal.estimate * 1e-4), max(reached, 0))
    return replace(outcome, history=tuple(history), samples=samples)


def _round(
    statement: Statement, samples: Samples, goal: Goal, options: Options
) -> tuple[Solution, Samples]:
    """The solution of one program, and the samples that it held."""
    large = len(statement.array) >= LARGE
    continuous = any(isinstance(term, Level) and not term.region._finite for term in samples)

    def held_at(samples: Samples, options: Options) -> tuple[Solution, Samples]:
        program = statement.program(samples, goal).convex_part()
        if continuous and (large or options.rounds == 1):
            # Digits far beyond those to which samples hold a mask are not worth their time.
            program = replace(program, accuracy=_ENOUGH)
        return solved(statement, program, options, samples), samples

    if not (large and continuous):
        return held_at(samples, options)
    try:
        return held_at(samples, replace(options, thorough=False))
    except SolverError:
        # Enormous weights can slip between a few samples. More of them cost less than rescaling.
        return held_at(merged(statement.samples(cover=True), samples), options)


def _as_solved(statement: Statement, measurement: Measurement, solution: Solution) -> Measurement:
    """The measurement of the solver's own weights, where finishing has moved them."""
    weights = statement.setting.on_scale(solution.weights)
    same = norm(weights - measurement.weights) <= 1e-7 * norm(weights)
    return measurement if same else statement.measure(weights)


def _stuck(history: list[Step]) -> bool:
    """Whether rounding, rather than too few samples, is what keeps a mask from holding."""
    recent = np.array([(step.excess_db or 0, step.objective or 0) for step in history[-6:]])
    return len(recent) == 6 and bool((np.ptp(recent.clip(-1e9, 1e9), axis=0) < 1e-6).all())


def least_easing(
    statement: Statement, terms: Collection[Quantity], options: Options
) -> tuple[float, Samples]:
    """The dB by which the bounds of `terms` must all give way. It is negative if they need not."""
    statement = statement.seeking(None)
    samples, amounts = merged(statement.samples(cover=True), options.samples), list[float]()
    for _ in progress(range(options.rounds), options.rounds, "relaxing the requirements"):
        program = widened(statement.program(samples, None).convex_part(), terms, "easing")
        program = replace(
            program.adding(at_least("easing", -0.1)), cost=Affine.of("easing") + Affine(1.0)
        )
        if not options.thorough:
            program = _with_feed_cost(program, norm(statement.setting.start))
        solution = solved(statement, program, options, samples)
        ratio = solution.bound if options.thorough else 1 + solution.extras["easing"][0]
        amounts.append(amount := amplitude_db(ratio))
        # Where the conflict leaves much of the pattern free, its peaks move on and change nothing.
        if amount > 0.1 and len(amounts) >= 3 and np.ptp(amounts[-3:]) < TARGET_DB / 2:
            break
        eased = statement.eased(terms, amount)
        measurement = eased.measure(statement.setting.on_scale(solution.weights))
        more = extended(eased, samples, measurement, 0, sides=(UPPER,))
        if more is None or amount + measurement.excess_db < 0:
            break
        samples = more
    return amount, samples


def _with_feed_cost(program: Program, plain_norm: float) -> Program:
    """With a slight cost on ‖w‖, which keeps the program well conditioned."""
    feed = Matrix.selection(program.size).as_norm()
    program = program.adding(Cone.sized(feed, Affine.of("length", plain_norm), plain_norm))
    return replace(program, cost=program.cost + Affine.of("length", _FEED_COST), accuracy=_ENOUGH)


def widened(program: Program, terms: Collection[Quantity], name: str) -> Program:
    """With the bounds of `terms` all scaled by 1 + the variable `name`."""
    blocks = tuple(
        block.widened(Affine.of(name))
        if isinstance(block, Cone) and block.owner in terms
        else block
        for block in program.blocks
    )
    return replace(program, blocks=blocks)


def solved(statement: Statement, program: Program, options: Options, samples: Samples) -> Solution:
    solution = solvers.solve(program, options.solver, None if options.thorough else 1)
    if solution.status == "infeasible":
        raise Impossible(samples)
    if solution.status == "unbounded":
        raise UnsupportedError(
            f"The objective {statement.objective!r} can be improved without end. "
            "Limit the weights with Power(max=) or Amplitude(max=)."
        )
    return solution


def first_samples(statement: Statement, options: Options) -> Samples:
    """The statement's own, with those inherited; or else with the peaks of the plain beam."""
    samples = merged(statement.samples(), options.samples)
    if any(len(where) == 0 for where in samples.values()) and statement.peak_row is None:
        plain = statement.measure(statement.setting.on_scale(statement.setting.start))
        return extended(statement, samples, plain, 0, sides=(UPPER,)) or samples
    return samples


def merged(samples: Samples, more: Samples) -> Samples:
    return {
        term: Directions.join([where, more[term]]).distinct() if term in more else where
        for term, where in samples.items()
    }


def extended(
    statement: Statement,
    samples: Samples,
    measurement: Measurement,
    reached: float,
    sides: Collection[int] = (UPPER, LOWER),
) -> Samples | None:
    """The samples with the peaks added; None if no mask is exceeded by more than the target.

    A mask that is the objective counts as exceeded where it passes `reached`.
    """
    result, exceeded = dict(samples), False
    for term, where in samples.items():
        assert isinstance(term, Level)
        if term is statement.objective:
            side = LOWER if statement.maximize else UPPER
            found = {side: measurement.objective.peaks[0]}
            level_db = side * amplitude_db(max(reached, 1e-9))
        else:
            found = dict(zip(term._sides, measurement.margins[term].peaks, strict=True))
            level_db = statement.easing_db.get(term, 0)
        found = {side: peaks for side, peaks in found.items() if side in sides}
        if not found:
            continue
        exceeded |= any(p.excess_db.max() > level_db + TARGET_DB for p in found.values())
        if len(where) > 4 * len(statement.array) + 100:
            # Samples far inside the mask cost time, and hold nothing in place.
            weights, setting = measurement.weights, statement.setting
            excess = np.max([term._excess_db(setting, weights, where, s) for s in found], axis=0)
            first = statement.samples(cover=not statement.convex)[term]
            where = Directions.join([first, where[excess > level_db - 1]])
        added = [peaks.worth_adding(level_db, TARGET_DB) for peaks in found.values()]
        result[term] = Directions.join([where, *added]).distinct()
    return result if exceeded else None


def step_of(measurement: Measurement, samples: Samples) -> Step:
    excess = measurement.excess_db if measurement.margins else None
    return Step(excess, measurement.objective.value, directions=sum(map(len, samples.values())))


def outcome_of(
    statement: Statement,
    measurement: Measurement,
    solution: Solution,
    goal: Goal,
    samples: Samples,
    method: str,
    power: int = 1,
) -> Outcome:
    """With the bound and prices of a program whose variable is (t/estimate)^power."""
    sign = 1 if statement.objective._lowers_variable(statement.maximize) else -1
    t = sign * solution.bound if power == 1 else max(sign * solution.bound, 0) ** (1 / power)
    vanished = measurement.objective.value < ZERO_DB
    prices, multipliers = ({}, {}) if vanished else _prices(statement, solution)
    bound = statement.objective._from_variable(goal.estimate * t)
    return Outcome(
        measurement, method, solution.solver, bound, prices, multipliers, samples=samples, goal=goal
    )


def _prices(
    statement: Statement, solution: Solution
) -> tuple[Mapping[Quantity, float], Mapping[Quantity, Distribution]]:
    """d ln(objective)/d ln(bound) = Σ dual × bound / objective, for each requirement."""
    prices, multipliers = dict[Quantity, float](), dict[Quantity, Distribution]()
    t = abs(float(solution.extras["objective"][0]))
    if statement.objective._unit != "dB" or not solution.duals or not t:
        return {}, {}
    for term in statement.requirements:
        cones = [cone for cone in solution.duals if cone.owner is term]
        parts = [
            np.maximum(solution.duals[c], 0)
            * c.size
            * c.unit.value(solution.weights, solution.extras)
            / t
            for c in cones
        ]
        if not (term._exact or isinstance(term, PhaseOnly)):
            prices[term] = float(sum(part.sum() for part in parts))
        if cones and isinstance(term, Level):
            where = Directions.join([cone.where for cone in cones if cone.where])
            multipliers[term] = Distribution._of(where, np.concatenate(parts))
    return prices, multipliers


def dense_samples(statement: Statement) -> Samples:
    """Samples so close that little can rise between them."""
    samples: dict[Quantity, Directions] = {}
    for term, where in statement.samples(cover=True).items():
        assert isinstance(term, Level)
        search = term._search(statement.setting, (term._sides or [UPPER])[0])
        samples[term] = (
            search.samples(5 if term.region._areas else 8) if len(statement.array) <= 256 else where
        )
    return samples
