"""Chooses the method for a statement, runs it, and explains requirements proved impossible."""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from convexarray._conic.solvers import solver_name
from convexarray._errors import InfeasibleError, InputError, SolverError, UnsupportedError
from convexarray._methods import (
    autocorrelation,
    bisection,
    diagnosis,
    difference,
    eigen,
    nearest,
    quantization,
    refinement,
    regularization,
    semidefinite,
    sequence,
    snr,
    thinning,
)
from convexarray._methods.options import Impossible, Options
from convexarray._model.extent import Beamwidth, ElementCount
from convexarray._model.hardware import Quantized
from convexarray._model.level import Level
from convexarray._model.outcome import Outcome
from convexarray._model.quantity import Quantity
from convexarray._model.responses import Slope
from convexarray._model.statement import Statement
from convexarray._numbers import one_of
from convexarray._physics.arrays.array import as_weights
from convexarray._threads import one_thread

_T = TypeVar("_T")

METHODS = ("auto", "cone", "autocorrelation", "sequence", "eigen", "snr", "regularization")
_BARELY_DB = 0.002  # requirements that miss by less are met to well within the verifier's 0.01 dB


@one_thread()
def solve(statement: Statement, method: str, solver: str, given: Mapping[str, Any]) -> Outcome:
    statement.check_size()
    method, solver = one_of("method", method, METHODS), solver_name(solver)
    options = Options(solver=solver)
    try:
        if method == "snr":
            return snr.solve(statement, _options(snr.SnrOptions, method, given))
        if method == "regularization":
            return regularization.solve(
                statement, _options(regularization.RegularizationOptions, method, given)
            )
        options = _general_options(statement, method, solver, given)
        diagnosis.reject_contradictions(statement)
        return strongest(statement, options)
    except Impossible as proof:
        return _at_the_edge(statement, replace(options, samples=proof.samples), None)
    except SolverError as failure:
        return _at_the_edge(statement, options, failure)


def _at_the_edge(statement: Statement, options: Options, failure: SolverError | None) -> Outcome:
    """After a proof of impossibility, or a `failure`: a design that barely misses, or the error.

    Solvers struggle at the very edge of feasibility. The least easing is well posed, and decides.
    """
    bounded = [term for term in statement.requirements if not term._exact]
    if statement.convex and bounded and not isinstance(statement.objective, Slope):
        amount = diagnosis.easing_needed(statement, bounded, options) if failure else 0.0
        if amount > _BARELY_DB:
            raise diagnosis.explained(statement, options, amount) from None
        if amount > -_BARELY_DB:
            try:
                return strongest(statement.eased(bounded, 2 * _BARELY_DB), options)
            except Impossible as proof:
                options = replace(options, samples=proof.samples)
            except SolverError as error:
                if failure is None:
                    return _at_the_edge(statement, options, error)
    if failure:
        raise failure
    raise diagnosis.explained(statement, options) from None


def strongest(statement: Statement, options: Options) -> Outcome:
    """The method that proves the most. One that is named applies to the innermost problem."""
    if isinstance(statement.objective, Beamwidth):
        return bisection.solve(statement, options, strongest)
    if isinstance(statement.objective, ElementCount):
        return thinning.solve(statement, options, strongest)
    if statement.terms(Quantized):
        return quantization.solve(statement, options, strongest)
    if isinstance(statement.objective, Slope) and statement.peak_row is None:
        return difference.solve(statement, options, strongest)
    if statement.convex and options.method in ("auto", "cone", "sequence"):
        return refinement.solve(statement, options)
    if options.method == "cone":
        raise UnsupportedError(
            "method='cone' needs a convex problem, and this one is not: problem.explain() shows "
            "why. Use method='auto' or 'sequence'."
        )
    for name, module in (("eigen", eigen), ("autocorrelation", autocorrelation)):
        obstacle = module.obstacle(statement) if options.method in ("auto", name) else "not asked"
        if obstacle is None:
            try:
                outcome: Outcome = module.solve(statement, options)
                return outcome
            except SolverError:
                if options.method == name:
                    raise
        elif options.method == name:
            raise UnsupportedError(
                f"method={name!r} does not apply: {obstacle}. Use method='auto'."
            )
    return sequence.solve(statement, options)


def classify(statement: Statement) -> str:
    """The problem's class in words, following the choices of `strongest`."""
    if isinstance(statement.objective, Beamwidth):
        return (
            "quasiconvex: a bisection on the width, each step of which is "
            f"{classify(statement.seeking(None))}"
        )
    if isinstance(statement.objective, ElementCount) or statement.terms(Quantized):
        return "combinatorial: a search guided by second-order cone programs, with a local result"
    if isinstance(statement.objective, Slope) and statement.terms(Level):
        return "a sequence of second-order cone programs that follows the peak, with a local result"
    if statement.convex:
        return "convex, a second-order cone program, whose optimum is global"
    if eigen.obstacle(statement) is None:
        return "not convex, but a generalised eigenproblem, whose optimum is global"
    if autocorrelation.obstacle(statement) is None:
        return (
            "not convex in the weights, but a linear program in their autocorrelation, whose "
            "optimum is global"
        )
    return "not convex: a sequence of second-order cone programs, with a local result"


@one_thread()
def closest(
    statement: Statement, relax: Sequence[Quantity] | None, solver: str, given: Mapping[str, Any]
) -> Outcome:
    """The solution if there is one, and otherwise the nearest design."""
    statement.check_size()
    options = _general_options(statement, "auto", solver_name(solver), given)
    try:
        diagnosis.reject_contradictions(statement)
        outcome = strongest(statement, options)
        if outcome.measurement.met:
            return outcome
    except (Impossible, InfeasibleError, SolverError):
        pass
    except UnsupportedError:
        zero = (term.max_db == -math.inf for term in statement.terms(Level))
        if relax is not None or not any(zero):
            raise
    if relax is None and (statement.terms(Quantized) or isinstance(statement.objective, Slope)):
        relax = statement.terms(Level)
    try:
        if relax is None and statement.terms(Level):
            return nearest.least_residual(statement, options)
        if relax:
            return nearest.least_worst_case(statement, relax, options, strongest)
    except Impossible:
        pass
    kept = statement.requiring(
        t for t in statement.requirements if t not in (relax or statement.terms(Level))
    )
    if not diagnosis.impossible(kept, options):
        raise SolverError(
            "No design was found, however far those requirements were relaxed. Try relax='all'."
        )
    error = diagnosis.explained(kept, options)
    hint = " nearest() keeps these as they are unless relax= names them."
    raise InfeasibleError(str(error) + hint, error.conflict, error.relax_db) from None


def _general_options(
    statement: Statement, method: str, solver: str, given: Mapping[str, Any]
) -> Options:
    options = replace(
        _options(Options, method, given, ("method", "solver", "samples", "rounds", "thorough")),
        method=method,
        solver=solver,
    )
    if options.semidefinite:
        semidefinite.require_size(statement)
    return (
        options
        if options.start is None
        else replace(options, start=as_weights(options.start, statement.array))
    )


def _options(
    kind: type[_T], method: str, given: Mapping[str, Any], hidden: Sequence[str] = ()
) -> _T:
    known = [name for name in inspect.signature(kind).parameters if name not in hidden]
    for name in given:
        if name not in known:
            raise InputError(
                f"method={method!r} has no option {name}=. It takes {', '.join(known)}."
            )
    return kind(**given)
