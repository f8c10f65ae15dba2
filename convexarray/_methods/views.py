"""A statement seen without a design in mind: as a CVXPY model, or as the judge of given weights."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from convexarray._errors import InfeasibleError, InputError, SolverError
from convexarray._methods import (
    convex_concave,
    dispatch,
    exchange_method,
    frequency_exchange,
    method_choice,
    stated_grids,
)
from convexarray._methods.monitor import Monitor
from convexarray._methods.options import Options
from convexarray._methods.starting_points import starts
from convexarray._model.discrete import Listed
from convexarray._model.outcome import Outcome
from convexarray._model.placement import Placed
from convexarray._model.ratio_constraints import Samples
from convexarray._model.statement import Measurement, Statement
from convexarray._numbers import Complex, from_db
from convexarray._physics.arrays.array import as_new_positions
from convexarray._solvers.canonicalization import to_cone_program
from convexarray._solvers.cone_program import Program
from convexarray._solvers.sampled_problem import System
from convexarray._solvers.size_limits import require_cvxpy_size

if TYPE_CHECKING:
    from convexarray._methods.cvxpy_export import Model

_MODEL_ENTRIES = 300_000  # up to here a model also holds the masks between the peaks


def placed(statement: Statement, positions: ArrayLike) -> Statement:
    """With the elements at a user's positions."""
    if not statement.required(Placed):
        raise InputError(
            "positions= was given, but this problem's elements do not move. Add Movable(...) to "
            "subject_to, or state the problem on an Array at those positions."
        )
    return statement.moved(as_new_positions(positions, statement.array))


def judged(statement: Statement, weights: Complex) -> Outcome:
    outcome = Outcome(measured(statement, weights), "given", "")
    if outcome.met or not measured(statement, weights.conj()).met:
        return outcome
    hint = (
        "These weights fail, but their conjugates would fit. Programs that form w^H v store "
        "conj(w): check weights.conj() instead."
    )
    return replace(outcome, notes=(hint,))


def measured(statement: Statement, weights: Complex) -> Measurement:
    """With any common factor that the problem sets."""
    statement = statement.facing(weights)
    for listed in statement.required(Listed):
        return statement.measure(listed.fitted(statement.scale, weights))
    if statement.scale.kind == "absolute":
        for upper, _ in statement.held_norms:
            weights = weights * from_db(upper.margin(statement.scale, weights).value)
    free = statement.scale.kind == "free"
    return statement.measure(weights if free else statement.on_scale(weights))


def first_system(statement: Statement) -> System:
    method_choice.require_size(statement)
    statement = method_choice.innermost(statement)
    statement = statement.without(limit.owner for limit in statement.limits if limit.endless)
    return statement.system(statement.samples())


def model(statement: Statement, method: str, options: Mapping[str, Any]) -> Model:
    """At the places that a solve finds to matter, and for a sequence at its last step."""
    try:
        outcome = dispatch.solve(statement, method, "auto", options, Monitor())
    except (InfeasibleError, SolverError):
        outcome = None  # the model of an impossible problem is still worth having
    if outcome and outcome.step:
        return _readable(outcome.step, statement)
    if outcome and statement.varying:
        worst = statement.on(outcome.measurement.array).worst_frequencies(outcome.weights)
        ratios = {t: tuple(each.frequency_ratio or 1 for each in worst[t]) for t in worst}
        statement = frequency_exchange.on_grid(statement, ratios)
    inner = method_choice.innermost(statement, outcome)
    samples = exchange_method.dense_samples(inner)
    banded = any(probe.field.tuning for probe in inner.probes.values())
    if outcome and banded:
        samples = inner.samples(cover=True)  # a dense band is many cones that are nearly alike
    if outcome and sum(map(len, samples.values())) * inner.setting.size > _MODEL_ENTRIES:
        samples = inner.samples()
    samples = exchange_method.merged(samples, outcome.samples if outcome else {})
    return _readable(_program(inner, samples, outcome), inner)


def model_on_grid(
    statement: Statement, grid: stated_grids.GridLike, method: str, options: Mapping[str, Any]
) -> Model:
    """With no solve. For a sequence it is the first step, from the search's first start."""
    if method != "auto" or options:
        given = f"method={method!r}" if method != "auto" else f"{next(iter(options))}="
        raise InputError(f"{given} is for a solve, and with grid= there is none. Leave one out.")
    method_choice.require_size(statement)
    inner = method_choice.innermost(statement)
    return _readable(_program(inner, stated_grids.samples(inner, grid), None), inner)


def _program(statement: Statement, samples: Samples, outcome: Outcome | None) -> Program:
    system = statement.system(samples)
    expansion_point = next(
        starts(statement, Options(start=outcome.weights if outcome else None), system)
    )
    goal = (outcome and outcome.goal) or convex_concave.first_goal(
        statement, system, expansion_point
    )
    program = to_cone_program(system, goal, expansion_point)
    if not (outcome or all(block.convex for block in system.inequalities)):
        program = convex_concave.penalised(program, system)
    return replace(program, cost=program.cost * goal.estimate)


def _readable(program: Program, statement: Statement) -> Model:
    from convexarray._methods import cvxpy_export

    require_cvxpy_size(program.entries)
    return cvxpy_export.model(program, statement)
