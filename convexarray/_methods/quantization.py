"""Weights on the hardware's steps: fix a few and re-solve the rest, then search the neighbours."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from convexarray._conic import solvers
from convexarray._conic.blocks import Affine, Program, Solution, at_least
from convexarray._conic.inequalities import System
from convexarray._conic.lowering import Goal, lowered
from convexarray._errors import SolverError, UnsupportedError
from convexarray._methods import refinement, sequence
from convexarray._methods.options import Method, Options
from convexarray._methods.rounds import widened
from convexarray._methods.stepping import Judge, Ladder, tabu_search
from convexarray._model.conditions import TOLERANCE_DB, Prescribed
from convexarray._model.discrete import Steps
from convexarray._model.foreign import Constraints
from convexarray._model.outcome import Outcome, better
from convexarray._model.statement import Statement
from convexarray._model.unknowns import proportional
from convexarray._numbers import Complex, Index, from_db

#: The dB kept in hand on the requirements, in successive attempts, while weights are being fixed.
_RESERVES_DB = (1.0, 3.0, 6.0, 10.0)
_BATCHES = 12


def accepts(statement: Statement) -> bool:
    return bool(statement.required(Steps))


def step(statement: Statement, outcome: Outcome | None = None) -> Statement:
    return statement.without(statement.having(Steps))


def solve(statement: Statement, options: Options, inner: Method) -> Outcome:
    _require_terms(statement)
    smooth = step(statement)
    continuous = inner(smooth, options)
    ladder, random = Ladder(statement), np.random.default_rng(options.seed)
    anchor, best, history = continuous.measurement.weights, None, []
    samples = refinement.merged(smooth.samples(cover=True), continuous.samples)
    system = smooth.system(samples)
    goal = continuous.goal or smooth.goal(system)
    fine = refinement.merged(refinement.dense_samples(smooth), continuous.samples)
    reserves = _RESERVES_DB[: options.restarts]
    for reserve in options.watch.steps(reserves, len(reserves), "quantising"):
        try:
            solution = _fixed_in_turn(smooth, options, system, goal, ladder, anchor, reserve)
        except SolverError:
            continue
        codes = ladder.nearest(solution.weights)
        for _ in range(3):
            codes = tabu_search(
                Judge(smooth, smooth.system(fine), ladder, solution.weights), ladder, codes, random
            )
            measurement = statement.measure(_scaled(statement, ladder, codes, solution.weights))
            history.append(refinement.step_of(measurement, fine))
            best = better(statement, best, Outcome(measurement, "fix-and-search", solution.solver))
            options.watch.offered(statement, best)
            if measurement.met or measurement.excess_db > 0.5 or options.watch.expired():
                break
            fine = refinement.extended(smooth, fine, measurement, 1.0) or fine
        excess = best.measurement.excess_db if best else 0
        if best and reserve >= _RESERVES_DB[1] and not TOLERANCE_DB < excess < _RESERVES_DB[-1]:
            break
    rounded = statement.measure(_scaled(statement, ladder, ladder.nearest(anchor), anchor))
    best = better(statement, best, Outcome(rounded, "fix-and-search", continuous.solver))
    notes: tuple[str, ...] = ()
    if not best.measurement.met and continuous.measurement.met:
        notes = (
            "Continuous weights meet the requirements, so the cause is the steps of "
            f"{statement.required(Steps)[0].text}: use finer ones, or ease the mask.",
        )
    return replace(
        best,
        bound=continuous.bound,
        certificate=continuous.certificate,
        history=tuple(history),
        samples=samples,
        notes=notes,
    )


def _require_terms(statement: Statement) -> None:
    exact = statement.having(Prescribed) + statement.having(Constraints)
    if statement.scale.kind == "peak" or statement.aim.sets_phase:
        exact.append(statement.objective)
    if exact or statement.scale.kind == "fixed" or len(statement.required(Steps)) > 1:
        other = repr(exact[0]) if exact else "non-zero Fixed weights or a second Quantized"
        raise UnsupportedError(
            f"Quantized cannot be combined with {other}: weights on steps meet no exact equation. "
            "Give a null a finite depth, as in Level(points(theta), max_db=-45)."
        )


def _scaled(statement: Statement, ladder: Ladder, codes: Index, like: Complex) -> Complex:
    """The weights of these codes, with F(look) = 1, or else as large as `like`."""
    weights = ladder.weights(codes)
    if statement.scale.kind == "absolute":
        return weights * float(np.abs(ladder.controls(like)).max())
    return statement.on_scale(weights)


def _fixed_in_turn(
    statement: Statement,
    options: Options,
    system: System,
    goal: Goal,
    ladder: Ladder,
    anchor: Complex,
    reserve_db: float,
) -> Solution:
    """Round the largest free weights and re-solve, so that the smaller ones absorb the errors."""

    def program(anchor: Complex) -> Program:
        eased = widened(lowered(system, goal, anchor), statement.yielding, "easing")
        eased = replace(eased, cost=eased.cost + Affine.of("easing", 30.0))
        eased = eased.adding(at_least("easing", float(from_db(-reserve_db)) - 1))
        return sequence.penalised(eased, system, 100)

    solution = solvers.solve(program(system.on_program_scale(anchor)), options.solver)
    if solution.status != "solved":
        raise SolverError("The continuous problem could not be solved again.")
    order = np.argsort(-np.abs(ladder.controls(solution.weights)), kind="stable")
    held = ladder.weights(ladder.nearest(solution.weights))
    batches = np.array_split(order, min(_BATCHES, len(order)))
    for count in np.cumsum([len(batch) for batch in batches])[:-1]:
        pinned = proportional(
            system.size, ladder.leaders[order[:count]], held[ladder.leaders[order[:count]]]
        )
        following = solvers.solve(program(solution.weights).adding(pinned), options.solver)
        if following.status != "solved":
            break
        solution, first = following, ladder.leaders[order[0]]
        free = np.isin(ladder.owner, order[count:])
        held = np.where(
            free, ladder.weights(ladder.nearest(solution.weights, first, held[first])), held
        )
    first = ladder.leaders[order[0]]
    return replace(solution, weights=held * solution.weights[first] / held[first])
