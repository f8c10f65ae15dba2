"""Weights on the hardware's steps or states: a continuous bound, and a search from near it."""

from __future__ import annotations

from dataclasses import replace

from convexarray._errors import SolverError, UnsupportedError
from convexarray._methods import difference_beam, discrete_bounds, phase_sweep, reweighted_l1
from convexarray._methods.discrete_bounds import BestBound
from convexarray._methods.discrete_settings import Choices, Ladder, choices
from convexarray._methods.exchange_method import step_of
from convexarray._methods.options import Method, Options, attempted
from convexarray._methods.starting_points import usable
from convexarray._methods.tabu_search import CardinalityLimits, DiscreteSearch, measured
from convexarray._model.conditions import Condition
from convexarray._model.custom_constraints import Constraints
from convexarray._model.discrete import Coded, Count, Discrete, Listed, Steps
from convexarray._model.networks import Spanned
from convexarray._model.outcome import Outcome, better
from convexarray._model.statement import Measurement, Statement
from convexarray._model.terms.level import Level
from convexarray._model.terms.wiring import Subarrays
from convexarray._numbers import Complex
from convexarray._physics.geometry.regions import points

#: The level at `look` that stands for a difference beam's null, unless a mask there says otherwise.
NULL_DB = -40.0


def accepts(statement: Statement) -> bool:
    """A table of states makes its own choice of elements. Steps wait for `thinning` to make it."""
    return bool(statement.required(Listed if reweighted_l1.counts(statement) else Coded))


def step(statement: Statement, outcome: Outcome | None = None) -> Statement:
    return discrete_bounds.continuous(statement)


def solve(statement: Statement, options: Options, inner: Method) -> Outcome:
    _require_terms(statement)
    swept = phase_sweep.relaxed(statement)
    if swept and options.monitor.offered(statement, swept).met:
        return swept
    smooth, continuous, guide = step(statement), None, None
    try:
        continuous, guide = discrete_bounds.guides(smooth, options.part(1 / 2), inner)
    except SolverError:
        if not statement.required(Listed):
            raise
    like = [each.weights for each in (guide, swept) if each]
    like = usable(like, statement.scale.plain) or [statement.scale.plain]
    same = continuous if smooth.objective is statement.objective else None
    bounds = [
        BestBound.by(swept),
        BestBound.by(same),
        *discrete_bounds.on_count(statement, options, inner),
    ]
    if statement.scale.kind == "peak":
        statement, bounds = _with_null(statement), [discrete_bounds.on_slope(statement)]
    proof = discrete_bounds.tightest(statement, bounds)

    def judge(weights: Complex) -> Measurement:
        return measured(statement.facing(weights), weights)

    wired = choices(statement, like[0])
    searched = _for_search(statement, wired, like[0])
    onward = replace(options, samples=guide.samples if guide else {})
    search = DiscreteSearch(searched, wired, CardinalityLimits.of(statement, wired), onward, judge)
    best, history, like = None, [], like if options.start is None else [options.start, *like]
    for measurement in search.stages(like, proof.bound):
        history.append(step_of(measurement, search.samples))
        outcome = Outcome(measurement, "fix-and-search", guide.solver if guide else "")
        best = better(statement, best, options.monitor.offered(statement, outcome))
    assert best is not None
    if statement.scale.kind == "absolute" and statement.required(Steps):
        best = _resized(statement, best, options, inner)
    notes = (_cause(statement),) if guide and guide.met and not best.met else ()
    samples = continuous.samples if continuous else {}
    return proof.given(replace(best, history=tuple(history), samples=samples, notes=notes))


def _resized(statement: Statement, best: Outcome, options: Options, inner: Method) -> Outcome:
    """Steps leave each beam's size free, which the search takes from continuous weights."""
    count, beams = len(statement.array), statement.setting.beams
    shapes = [
        Subarrays([range(count)], [column], beam=beam if beams else None)
        for beam, column in enumerate(best.weights.reshape(-1, count))
        if column.any()
    ]
    smooth = step(statement)
    sized = attempted(inner, smooth.requiring((*smooth.requirements, *shapes)), options)
    if not sized:
        return best
    return better(statement, best, replace(best, measurement=measured(statement, sized.weights)))


def _cause(statement: Statement) -> str:
    text = statement.required(Coded)[0].text
    if statement.required(Listed):
        cause = f"the choice among {text}: give more, or ease the requirements"
    else:
        cause = f"the steps of {text}: use finer ones, or ease the mask"
    return f"Continuous weights meet the requirements, so the cause is {cause}."


def _require_terms(statement: Statement) -> None:
    first, *others = statement.having(Coded)
    kind = type(first).__name__
    for other in others:
        raise UnsupportedError(
            f"{first!r} and {other!r} both say what the weights can be. Keep one."
        )
    listed = bool(statement.required(Listed))
    foreign = not (statement.goal_limits or isinstance(statement.aim, Count))
    if foreign or (listed and statement.scale.kind == "peak"):
        raise UnsupportedError(
            f"{kind} cannot be combined with the objective {statement.objective!r}, which the "
            "search among discrete weights cannot evaluate. Use a quantity in dB, such as Level."
        )
    single_state = listed and statement.required(Listed)[0].table.shape[1] == 1
    for term, conditions in statement.conditions.items():
        for condition in () if single_state else conditions:
            if condition.equation and not isinstance(condition, Discrete):
                raise UnsupportedError(
                    f"{kind} cannot be combined with {term!r}: {_why(condition)}"
                )
    if listed and reweighted_l1.counts(statement) and (statement.setting.beams or 1) > 1:
        raise UnsupportedError(
            "States and ElementCount cannot be combined with beams=. Choose the elements first, "
            "and hold the rest at zero with Fixed."
        )


def _why(condition: Condition) -> str:
    """Return why discrete weights cannot be held to a condition, and what to do instead."""
    if isinstance(condition, Constraints):
        return (
            "the search among discrete weights cannot see CVXPY constraints. Write it as a "
            "Quantity with a Ratio, or use Amplitude, Power or Level."
        )
    if isinstance(condition, Spanned):
        return (
            "the steps are those of the elements' weights, which a network mixes. Use Subarrays, "
            "or solve without steps and round design.ports."
        )
    return (
        "discrete weights meet no exact equation. Give a null a finite depth, as in "
        "Level(points(theta), max_db=-45), and a Response a within_db=."
    )


def _for_search(statement: Statement, wired: Choices, like: Complex) -> Statement:
    """Without the limits that every choice meets, and with levels taken from any twin lobes."""
    if statement.scale.kind == "peak":
        statement = difference_beam.facing_both(statement, like)
    spanning = [limit.owner for limit in statement.limits if limit.spans_amplitudes]
    laddered = isinstance(wired.settings, Ladder) and wired.even
    return (statement.without(spanning) if laddered else statement).safe


def _with_null(statement: Statement) -> Statement:
    """Steps make no exact null, so a difference beam's gets a finite depth."""
    assert statement.look is not None
    masks = (limit.mask for limit in statement.limits if limit.mask and limit.relative)
    if any(mask.field.region.contains(*statement.look) for mask in masks):
        return statement
    null = Level(points(*statement.look), max_db=NULL_DB, name="null at look")
    return statement.requiring((*statement.requirements, null))
