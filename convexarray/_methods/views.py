"""A statement seen without a design in mind: as a CVXPY model, or as the judge of given weights."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from convexarray._conic.blocks import Program
from convexarray._conic.coordinates import plain, whitened
from convexarray._conic.inequalities import System
from convexarray._conic.limits import require_cvxpy_size
from convexarray._conic.lowering import lowered
from convexarray._errors import InfeasibleError, InputError, SolverError, warn
from convexarray._methods import difference, dispatch, plan, refinement
from convexarray._methods.watch import Watch
from convexarray._model.discrete import Listed
from convexarray._model.outcome import Outcome
from convexarray._model.placement import Placed
from convexarray._model.statement import Measurement, Statement
from convexarray._numbers import Complex, from_db, norm
from convexarray._physics.arrays.array import as_new_positions

if TYPE_CHECKING:
    from convexarray._conic.cvxpy_model import Model

_MODEL_ENTRIES = 300_000  # up to here a model also holds the masks between the peaks


def judged(statement: Statement, weights: Complex) -> Outcome:
    outcome = Outcome(_measured(statement, weights), "given", "")
    if outcome.measurement.met or not _measured(statement, weights.conj()).met:
        return outcome
    hint = (
        "These weights fail, but their conjugates would fit. Programs that form wᴴv store "
        "conj(w): check weights.conj() instead."
    )
    warn(hint)
    return replace(outcome, notes=(hint,))


def placed(statement: Statement, positions: ArrayLike) -> Statement:
    """With the elements at a user's positions."""
    if not statement.required(Placed):
        raise InputError(
            "positions= was given, but this problem's elements do not move. Add Movable(...) to "
            "subject_to, or state the problem on an Array at those positions."
        )
    return statement.moved(as_new_positions(positions, statement.array))


def _measured(statement: Statement, weights: Complex) -> Measurement:
    """With any common factor that the problem sets."""
    if statement.scale.kind == "peak":
        statement = difference.facing(statement, weights)
    for listed in statement.required(Listed):
        return statement.measure(listed.fitted(statement.scale, weights))
    if statement.scale.kind == "absolute":
        for upper, _ in statement.held_norms:
            weights = weights * from_db(upper.margin(statement.scale, weights).value)
    free = statement.scale.kind == "free"
    return statement.measure(weights if free else statement.on_scale(weights))


def first_system(statement: Statement) -> System:
    plan.require_size(statement)
    statement = plan.innermost(statement)
    statement = statement.without(limit.owner for limit in statement.limits if limit.endless)
    return statement.system(statement.samples())


def model(statement: Statement, method: str, options: Mapping[str, Any]) -> Model:
    from convexarray._conic import cvxpy_model

    try:
        outcome = dispatch.solve(statement, method, "auto", options, Watch())
    except (InfeasibleError, SolverError):
        outcome = None  # the model of an impossible problem is still worth having
    program = outcome.step if outcome and outcome.step else _last_program(statement, outcome)
    require_cvxpy_size(program.entries)
    ordinary = plain(program.size, norm(statement.scale.plain), program.real)
    return cvxpy_model.build(program, whitened(program) if program.delicate else ordinary)


def _last_program(statement: Statement, outcome: Outcome | None) -> Program:
    statement = plan.innermost(statement, outcome)
    samples = refinement.dense_samples(statement)
    if outcome and sum(map(len, samples.values())) * statement.setting.size > _MODEL_ENTRIES:
        samples = statement.samples()
    system = statement.system(refinement.merged(samples, outcome.samples if outcome else {}))
    goal = (outcome and outcome.goal) or statement.goal(system)
    anchor = system.on_program_scale(outcome.measurement.weights if outcome else system.plain)
    program = lowered(system, goal, anchor)
    return replace(program, cost=program.cost * goal.estimate)
