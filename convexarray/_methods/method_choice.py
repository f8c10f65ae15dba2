"""The methods, what each accepts, and the choice among them. It drives solve and explain."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from convexarray._errors import OutOfTime, SolverError, UnsupportedError
from convexarray._methods import (
    autocorrelation_lp,
    bisection,
    convex_concave,
    difference_beam,
    element_selection,
    error_exchange,
    generalized_eigenvalue,
    hybrid,
    phase_sweep,
    quantization,
    reweighted_l1,
    socp,
    uplink_duality,
)
from convexarray._methods.options import Method, Options
from convexarray._methods.placement import position_search
from convexarray._model import validation
from convexarray._model.outcome import Outcome
from convexarray._model.statement import Statement


@dataclass(frozen=True)
class Outer:
    """A method that solves other problems on its way. The first that accepts a statement runs."""

    accepts: Callable[[Statement], bool]
    solve: Callable[[Statement, Options, Method], Outcome]
    #: What one of its steps solves: the last before an outcome, or else the first.
    step: Callable[[Statement, Outcome | None], Statement]
    #: The problem's class in words, with {} for that of a step.
    kind: str


@dataclass(frozen=True)
class Inner:
    """A method that users can name. If one fails, the next that applies runs."""

    name: str
    #: Why it does not apply, if it does not.
    obstacle: Callable[[Statement], str | None]
    solve: Method
    kind: str


_COMBINATORIAL = "combinatorial: a search guided by second-order cone programs, with a local result"
_QUASICONVEX = (
    "quasiconvex: whether a value can be reached is a second-order cone program. The optimum is "
    "global, and is proved by refuting a slightly better value"
)
OUTER = (
    Outer(
        position_search.accepts,
        lambda statement, options, method: position_search.solve(
            statement, options, method, innermost
        ),
        position_search.step,
        "not convex in the positions: a search, with a local result. At given positions it is {}",
    ),
    Outer(
        hybrid.accepts,
        hybrid.solve,
        hybrid.step,
        "hybrid: the fully digital optimum is split where the chains are enough, and otherwise "
        "bounds a local search. That problem is {}",
    ),
    Outer(
        bisection.accepts,
        bisection.solve,
        bisection.step,
        "quasiconvex: a bisection on the width, each step of which is {}",
    ),
    Outer(
        phase_sweep.accepts,
        phase_sweep.solve,
        quantization.step,
        "combinatorial, but a sweep over the phase of one sum finds the global optimum",
    ),
    Outer(quantization.accepts, quantization.solve, quantization.step, _COMBINATORIAL),
    Outer(reweighted_l1.accepts, reweighted_l1.solve, reweighted_l1.step, _COMBINATORIAL),
    Outer(
        element_selection.accepts, element_selection.solve, element_selection.step, _COMBINATORIAL
    ),
    Outer(
        difference_beam.accepts,
        difference_beam.solve,
        difference_beam.step,
        "a sequence that follows the peak of any mask, with a local result; each step is {}",
    ),
    Outer(
        error_exchange.accepts,
        error_exchange.solve,
        error_exchange.step,
        "robust: an exchange method adds the worst errors, which alone give the bound. It starts "
        "from a safe form, which is {}",
    ),
)
INNER = (
    Inner(
        "duality",
        uplink_duality.obstacle,
        uplink_duality.solve,
        "convex, a second-order cone program, whose optimum is global. It is found through its "
        "dual, the uplink",
    ),
    Inner(
        "cone",
        socp.obstacle,
        socp.solve,
        "convex, a second-order cone program, whose optimum is global",
    ),
    Inner(
        "eigen",
        generalized_eigenvalue.obstacle,
        generalized_eigenvalue.solve,
        "not convex, but a generalised eigenproblem, whose optimum is global",
    ),
    Inner(
        "autocorrelation",
        autocorrelation_lp.obstacle,
        autocorrelation_lp.solve,
        "not convex in the weights, but a linear program in their autocorrelation, whose optimum "
        "is global",
    ),
    Inner(
        "sequence",
        lambda statement: "it is convex" if statement.convex else None,
        convex_concave.solve,
        "not convex: a sequence of second-order cone programs, with a local result",
    ),
)


def outer(statement: Statement) -> Outer | None:
    return next((method for method in OUTER if method.accepts(statement)), None)


def inner(statement: Statement, name: str = "auto") -> Iterator[Inner]:
    """Those that apply, strongest first. A sequence of one convex program is that program."""
    name = "cone" if name == "sequence" and statement.convex else name
    for method in INNER:
        if name in ("auto", method.name) and (obstacle := method.obstacle(statement)) is None:
            yield method
        elif name == method.name:
            raise UnsupportedError(
                f"method={name!r} does not apply: {obstacle}. Use method='auto'."
            )


def strongest(statement: Statement, options: Options) -> Outcome:
    """Run the method that proves the most. One that is named applies to the innermost problem."""
    if around := outer(statement):
        return around.solve(statement, options, strongest)
    for method in inner(statement, options.method):
        try:
            return method.solve(statement, options)
        except SolverError as error:
            failure = error
            if isinstance(error, OutOfTime):
                options.monitor.record.cut_short = True
    if isinstance(failure, OutOfTime) and options.proving:
        return convex_concave.first_start(statement, options)
    raise failure


def require_size(statement: Statement) -> None:
    """A sweep forms no matrix, and so has no limit of its own."""
    if not phase_sweep.accepts(statement):
        validation.require_size(statement)


def innermost(statement: Statement, outcome: Outcome | None = None) -> Statement:
    """What the steps of any outer methods solve."""
    while around := outer(statement):
        statement = around.step(statement, outcome)
    return statement


def classify(statement: Statement) -> str:
    """The problem's class in words."""
    if around := outer(statement):
        return around.kind.format(classify(around.step(statement, None)))
    ratio = any(aim.small.rows and aim.large.rows for aim in statement.goal_limits)
    if ratio and statement.convex and statement.scale.aligned is not None:
        return _QUASICONVEX
    return next(inner(statement)).kind
