"""Runs a method with a user's options, and explains requirements proved impossible."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from convexarray._errors import (
    InfeasibleError,
    InputError,
    OutOfTime,
    SolverError,
    UnsupportedError,
)
from convexarray._methods import (
    convex_concave,
    elementary_bounds,
    frequency_exchange,
    infeasibility,
    least_power,
    nearest,
    regularization,
    sdp_relaxation,
    snr_iteration,
)
from convexarray._methods.method_choice import INNER, require_size, strongest
from convexarray._methods.monitor import Monitor
from convexarray._methods.options import Impossible, Options
from convexarray._model.outcome import Outcome
from convexarray._model.quantity import Quantity
from convexarray._model.ratio_constraints import Limit
from convexarray._model.statement import Statement
from convexarray._model.validation import require_scale
from convexarray._model.weight_matrix import flat
from convexarray._numbers import one_of
from convexarray._physics.arrays.array import as_weights
from convexarray._solvers.fallback import solver_name
from convexarray._threads import one_thread

_T = TypeVar("_T")

METHODS = ("auto", *(method.name for method in INNER), "snr", "regularization")
_OFFERED = "restarts", "seed", "max_steps", "semidefinite", "factor", "start"  # of `Options`
_BARELY_DB = 0.002  # requirements that miss by less are met to well within the verifier's 0.01 dB


@one_thread()
def solve(
    statement: Statement, method: str, solver: str, given: Mapping[str, Any], monitor: Monitor
) -> Outcome:
    require_size(statement)
    method, solver = one_of("method", method, METHODS), solver_name(solver)
    try:
        if method == "snr":
            return snr_iteration.solve(
                statement, _options(snr_iteration.SnrOptions, method, given), monitor
            )
        if method == "regularization":
            own = _options(regularization.RegularizationOptions, method, given)
            return regularization.solve(statement, own, monitor)
    except (Impossible, SolverError) as cause:
        return _at_the_edge(statement, Options(solver=solver, monitor=monitor), cause)
    options = _general_options(statement, method, solver, given, monitor)
    require_scale(statement)
    return frequency_exchange.solve(statement, options, _solve)


def _solve(statement: Statement, options: Options) -> Outcome:
    try:
        infeasibility.reject_contradictions(statement)
        outcome = strongest(statement, options)
        # A search among choices solves its continuous relaxation only roughly.
        doubtful = statement.discrete and not (outcome.met or options.monitor.expired())
        if (
            doubtful
            and (proof := infeasibility.impossible(statement, options))
            and proof.certificate
        ):
            raise proof
    except OutOfTime:
        outcome = convex_concave.first_start(statement.without(statement.discrete), options)
        outcome = replace(outcome, measurement=statement.evaluate(outcome.weights))
    except (Impossible, SolverError) as cause:
        outcome = _at_the_edge(statement, options, cause)
    outcome = elementary_bounds.tightened(statement, outcome)
    return least_power.economised(statement, options, strongest, outcome)


def _at_the_edge(
    statement: Statement, options: Options, cause: Impossible | SolverError
) -> Outcome:
    """After a proof of impossibility, or a failure: a design that barely misses, or the error.

    Solvers struggle at the very edge of feasibility. The least easing is well posed, and decides.
    """
    bounded, amount = statement.soft_requirements, None
    if statement.convex and bounded and statement.scale.kind != "peak":
        if isinstance(cause, SolverError):
            amount, proof = infeasibility.easing_needed(statement, bounded, options)
            cause = proof if proof and proof.miss_db > _BARELY_DB else cause
        if isinstance(cause, Impossible):
            near, samples = cause.miss_db <= 2 * _BARELY_DB, cause.samples
        else:
            near, samples = (amount or 0) > -_BARELY_DB, {}
        if near:
            try:
                eased = statement.eased(bounded, 2 * _BARELY_DB)
                return strongest(eased, replace(options, samples=samples))
            except Impossible as proof:
                cause = proof
            except SolverError:
                pass
    if isinstance(cause, SolverError):
        raise cause
    raise infeasibility.explained(statement, options, cause, amount) from None


@one_thread()
def closest(
    statement: Statement,
    relax: Sequence[Quantity] | None,
    solver: str,
    given: Mapping[str, Any],
    monitor: Monitor,
) -> Outcome:
    """The solution if there is one, and otherwise the nearest design."""
    require_size(statement)
    options = _general_options(statement, "auto", solver_name(solver), given, monitor)
    return frequency_exchange.solve(statement, options, partial(_closest, relax))


def _closest(relax: Sequence[Quantity] | None, statement: Statement, options: Options) -> Outcome:
    try:
        infeasibility.reject_contradictions(statement)
        outcome = strongest(statement, options)
        if outcome.met:
            outcome = elementary_bounds.tightened(statement, outcome)
            return least_power.economised(statement, options, strongest, outcome)
    except (Impossible, InfeasibleError, SolverError):
        pass
    except UnsupportedError:
        zero = (limit.endless for limit in statement.required(Limit))
        if relax is not None or not any(zero):
            raise
    drawn = (limit for limit in statement.required(Limit) if limit.mask and limit.mask.field.drawn)
    bounded = {limit.owner for limit in drawn}
    if relax is None and not bounded <= set(statement.masks):
        # A bound against the feed or against a peak has no excess of power to add up.
        relax = [term for term in statement.requirements if term in bounded]
    if relax is None and (
        statement.discrete or statement.scale.kind == "peak" or not statement.masks
    ):
        relax = statement.masks
    try:
        if relax is None:
            outcome = nearest.least_residual(statement.safe, options)
            return replace(outcome, measurement=statement.measure(outcome.weights))
        if relax:
            return nearest.least_worst_case(statement, relax, options, strongest)
    except (Impossible, SolverError):
        pass
    kept = statement.without(relax or statement.masks)
    if not (proof := infeasibility.impossible(kept, options)):
        raise SolverError(
            "No design was found, however far those requirements were relaxed. Try relax='all'."
        )
    error = infeasibility.explained(kept, options, proof)
    hint = " nearest() keeps these as they are unless relax= names them."
    raise InfeasibleError(
        str(error) + hint, error.conflict, error.relax_db, certificate=error.certificate
    ) from None


def _general_options(
    statement: Statement, method: str, solver: str, given: Mapping[str, Any], monitor: Monitor
) -> Options:
    options = _options(Options, method, given, _OFFERED)
    if options.semidefinite:
        sdp_relaxation.require_size(statement)
    if (start := options.start) is not None:
        start = flat(as_weights(start, statement.array, statement.setting.count))
    return replace(options, method=method, solver=solver, start=start, monitor=monitor)


def _options(
    kind: type[_T], method: str, given: Mapping[str, Any], known: Sequence[str] = ()
) -> _T:
    known = known or list(inspect.signature(kind).parameters)
    for name in given:
        if name not in known:
            raise InputError(
                f"method={method!r} has no option {name}=. It takes {', '.join(known)}."
            )
    return kind(**given)
