"""Weights on the hardware's steps or states: a continuous bound, and a search from near it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from convexarray._errors import SolverError, UnsupportedError
from convexarray._methods import ceilings, difference, relaxing, sweeping, thinning
from convexarray._methods.ceilings import Proved
from convexarray._methods.choices import Choices, Ladder, choices
from convexarray._methods.crowding import Crowd
from convexarray._methods.options import Method, Options
from convexarray._methods.picking import Search, measured
from convexarray._methods.refinement import step_of
from convexarray._model.discrete import Coded, Count, Discrete, Listed
from convexarray._model.outcome import Outcome, better
from convexarray._model.statement import Measurement, Statement
from convexarray._model.terms.level import Level
from convexarray._model.unknowns import Held, Tied
from convexarray._numbers import Complex, norm
from convexarray._physics.geometry.regions import points

#: The level at `look` that stands for a difference beam's null, unless a mask there says otherwise.
NULL_DB = -40.0


def accepts(statement: Statement) -> bool:
    """A table of states makes its own choice of elements. Steps wait for `thinning` to make it."""
    return bool(statement.required(Listed if thinning.counts(statement) else Coded))


def step(statement: Statement, outcome: Outcome | None = None) -> Statement:
    return relaxing.continuous(statement)


def solve(statement: Statement, options: Options, inner: Method) -> Outcome:
    _require_terms(statement)
    swept = sweeping.relaxed(statement)
    if swept and options.watch.offered(statement, swept).measurement.met:
        return swept
    smooth, continuous, guide = step(statement), None, None
    try:
        first = replace(options, watch=options.watch.part(1 / 2))
        continuous, guide = relaxing.guides(smooth, first, inner)
    except SolverError:
        if not statement.required(Listed):
            raise
    like = [each.measurement.weights for each in (guide, swept) if each]
    like = [weights for weights in like if norm(weights) > 1e-6 * norm(statement.scale.plain)]
    like = like or [statement.scale.plain]
    same = continuous if smooth.objective is statement.objective else None
    bounds = [Proved.by(swept), Proved.by(same), *ceilings.on_count(statement, options, inner)]
    if statement.scale.kind == "peak":
        statement, bounds = _with_null(statement), [ceilings.on_slope(statement)]
    proof = ceilings.tightest(statement, bounds)
    bound, solver = proof.bound, guide.solver if guide else ""
    wired = choices(statement, like[0])
    searched = _for_search(statement, wired, like[0])
    search = Search(
        searched,
        wired,
        Crowd.of(statement, wired),
        replace(options, samples=guide.samples if guide else {}),
        lambda weights: _judged(statement, weights),
    )
    best, history = None, []
    for measurement in search.found(
        like if options.start is None else [options.start, *like], bound
    ):
        history.append(step_of(measurement, search.samples))
        outcome = Outcome(measurement, "fix-and-search", solver)
        best = better(statement, best, options.watch.offered(statement, outcome))
    assert best is not None
    notes: tuple[str, ...] = ()
    if not best.measurement.met and guide and guide.measurement.met:
        notes = (_cause(statement),)
    return replace(
        best,
        bound=bound,
        certificate=proof.certificate,
        history=tuple(history),
        samples=continuous.samples if continuous else {},
        notes=notes,
    )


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
    exact = [
        term
        for term, each in statement.conditions.items()
        if any(c.exact and not isinstance(c, Discrete | Held | Tied) for c in each)
    ]
    foreign = not (statement.goal_limits or isinstance(statement.aim, Count))
    listed = bool(statement.required(Listed))
    if foreign or (listed and statement.scale.kind == "peak"):
        exact.append(statement.objective)
    if exact and not (listed and statement.required(Listed)[0].table.shape[1] == 1 and not foreign):
        raise UnsupportedError(
            f"{kind} cannot be combined with {exact[0]!r}: discrete weights meet no exact "
            "equation. Give a null a finite depth, as in Level(points(theta), max_db=-45)."
        )
    if listed and thinning.counts(statement) and (statement.setting.beams or 1) > 1:
        raise UnsupportedError(
            "States and ElementCount cannot be combined with beams=. Choose the elements first, "
            "and hold the rest at zero with Fixed."
        )


def _for_search(statement: Statement, wired: Choices, like: Complex) -> Statement:
    """Without the limits that every choice meets, and with levels taken from any twin lobes."""
    if statement.scale.kind == "peak":
        statement = difference.facing_both(statement, like)
    spanning = [limit.owner for limit in statement.limits if limit.spans_amplitudes]
    tapers = np.abs(wired.wiring.data)
    if isinstance(wired.settings, Ladder) and not wired.held.any() and np.ptp(tapers) < 1e-12:
        return statement.without(spanning)
    return statement


def _judged(statement: Statement, weights: Complex) -> Measurement:
    if statement.scale.kind == "peak":
        statement = difference.facing(statement, weights)
    return measured(statement, weights)


def _with_null(statement: Statement) -> Statement:
    """Steps make no exact null, so a difference beam's gets a finite depth."""
    assert statement.look is not None
    masks = (limit.mask for limit in statement.limits if limit.mask and limit.relative)
    if any(mask.field.region.contains(*statement.look) for mask in masks):
        return statement
    null = Level(points(*statement.look), max_db=NULL_DB, name="null at look")
    return statement.requiring((*statement.requirements, null))
