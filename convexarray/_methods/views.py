"""A statement seen without a design in mind: as a CVXPY model, or as the judge of given weights."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from convexarray._conic import solvers
from convexarray._conic.blocks import Program
from convexarray._conic.coordinates import plain, whitened
from convexarray._errors import InfeasibleError, SolverError
from convexarray._methods import difference, dispatch, refinement
from convexarray._model.extent import Beamwidth, ElementCount, WeightedSum
from convexarray._model.feeds import RadiatedPower
from convexarray._model.outcome import Outcome
from convexarray._model.responses import Slope
from convexarray._model.statement import Statement
from convexarray._numbers import Complex, norm
from convexarray._physics.measurement.power import radiated_power

if TYPE_CHECKING:
    from convexarray._conic.cvxpy_model import Model

_MODEL_ENTRIES = 300_000  # up to here a model also holds the masks between the peaks


def judged(statement: Statement, weights: Complex) -> Outcome:
    if isinstance(statement.objective, Slope):
        statement = difference.facing(statement, weights)
    for term in statement.terms(RadiatedPower):
        if term.equal and statement.setting.scale_row is None:
            weights = weights * (term.equal / radiated_power(statement.array, weights)) ** 0.5
    return Outcome(statement.measure(statement.setting.on_scale(weights)), "given", "")


def _with_program(statement: Statement, outcome: Outcome | None) -> Statement:
    """Objectives that an outer method pursues, replaced by what its steps minimise."""
    objective = statement.objective
    weights = outcome.measurement.weights if outcome else None
    if isinstance(objective, Beamwidth):
        mask = objective._mask(statement.setting, 0.5)[0]
        masks = (
            outcome.measurement.margins
            if outcome
            else (*statement.requirements, *filter(None, [mask]))
        )
        return statement.seeking(None).requiring(masks)
    if isinstance(objective, ElementCount):
        amplitudes = np.ones(len(statement.array)) if weights is None else np.abs(weights)
        return statement.seeking(WeightedSum(1 / (amplitudes / amplitudes.max() + 1e-3)))
    if isinstance(objective, Slope):
        return difference.facing_both(
            statement, objective._best(statement.setting) if weights is None else weights
        )
    return statement


def first_program(statement: Statement) -> Program:
    statement.check_size()
    statement = _with_program(statement, None)
    finite = [term for term in statement.requirements if getattr(term, "max_db", 0) != -np.inf]
    return statement.requiring(finite).program(statement.samples(), statement.goal())


def model(statement: Statement, method: str, options: Mapping[str, Any]) -> Model:
    from convexarray._conic import cvxpy_model

    try:
        outcome = dispatch.solve(statement, method, "auto", options)
    except (InfeasibleError, SolverError):
        outcome = None  # the model of an impossible problem is still worth having
    program = outcome.step if outcome and outcome.step else _last_program(statement, outcome)
    solvers.require_cvxpy_size(program)
    ordinary = plain(program.size, norm(statement.setting.start))
    return cvxpy_model.build(program, whitened(program) if program.delicate else ordinary)


def _last_program(statement: Statement, outcome: Outcome | None) -> Program:
    statement = _with_program(statement, outcome)
    samples = refinement.dense_samples(statement)
    if outcome and sum(map(len, samples.values())) * len(statement.array) > _MODEL_ENTRIES:
        samples = statement.samples()
    goal, anchor = statement.goal(), statement.setting.start
    if outcome:
        samples, anchor = refinement.merged(samples, outcome.samples), outcome.measurement.weights
        goal = outcome.goal or goal
        if statement.setting.floating:
            anchor = anchor / (statement.setting.look_row @ anchor)
    program = statement.program(samples, goal).linearised(anchor)
    return replace(program, cost=program.cost * goal.estimate)
