"""The narrowest beam under a sidelobe level: bisection on convex feasibility problems."""

from __future__ import annotations

from dataclasses import replace

from convexarray._errors import SolverError
from convexarray._methods import exchange_method, sdp_relaxation
from convexarray._methods.options import Impossible, Method, Options
from convexarray._model.beam_objectives import Narrowest
from convexarray._model.certificate import closed_form, implying
from convexarray._model.conditions import Reading
from convexarray._model.outcome import Outcome, Step
from convexarray._model.statement import Statement
from convexarray._physics.arrays.aperture import aperture_of

_RESOLUTION, _COARSER = 0.002, 10  # degrees; a local search is not worth as fine a one
_MAX_STEPS, _SHUT = 22, 1e-5  # halvings that narrow an opening to well within this
_HELD_DB = 1.5 * exchange_method.TARGET_DB  # so that no width is won from the verifier's tolerance
_REFUTATIONS = 6  # steps toward the widest beam that a relaxation rules out, after a local search


def accepts(statement: Statement) -> bool:
    return isinstance(statement.aim, Narrowest)


def step(statement: Statement, outcome: Outcome | None) -> Statement:
    assert isinstance(statement.aim, Narrowest)
    halfway = (*statement.requirements, *filter(None, statement.aim.mask(0.5)[:1]))
    return statement.seeking(None).requiring(outcome.measurement.margins if outcome else halfway)


def solve(statement: Statement, options: Options, inner: Method) -> Outcome:
    """At the least width, the weights with the least feed power."""
    aim, base = statement.aim, statement.seeking(None)
    assert isinstance(aim, Narrowest)

    def offer(outcome: Outcome, width: float) -> Outcome:
        measurement = replace(outcome.measurement, objective=Reading(width))
        return options.monitor.offered(statement, Outcome(measurement, "bisection", outcome.solver))

    best, options = inner(base, options), replace(options, relaxing=False)
    low, high = 0.0, 1.0
    shut, width = 0.0, aim.mask(1.0)[1]
    proved, history, tried = 0.0, list[Step](), {}
    proof: Impossible | None = None
    # Beams are usually a few lobes wide, so start there rather than at half of all space.
    opening = min(2 / (aperture_of(statement.array).diameter + 1), 0.5)
    for _ in options.monitor.steps(range(_MAX_STEPS), "bisection"):
        mask, trial = aim.mask(opening)
        if trial not in tried:
            # On a finite set many openings give one width, and one solve answers for them all.
            try:
                narrower = base.requiring((*base.requirements, mask)) if mask else base
                outcome = inner(narrower, options.onward(best) if history else options)
                tried[trial] = outcome.measurement.excess_db <= _HELD_DB
            except (Impossible, SolverError) as failure:
                tried[trial] = False
                if isinstance(failure, Impossible) and trial > proved:
                    proved, proof = trial, failure
            if tried[trial] and trial <= width:
                best, width = outcome, trial
                offer(best, width)
                history.append(Step(outcome.measurement.excess_db, trial))
        if tried[trial]:
            high = opening
        else:
            low, shut = opening, trial
        if width - shut < _RESOLUTION * (1 if base.convex else _COARSER) or not best.met:
            break
        opening = min((low + high) / 2, 2 * opening)
    if aim.finite and proved == shut and high - low < _SHUT:
        proved = width  # no direction lies between the two
    low = 0.0
    for _ in range(_REFUTATIONS if options.proving and not base.convex else 0):
        if width - proved < _COARSER * _RESOLUTION or options.monitor.expired():
            break
        mask, trial = aim.mask(opening := (low + high) / 2)
        if mask and trial > proved:
            narrower = base.requiring((*base.requirements, mask))
            if found := sdp_relaxation.refutation(narrower, options, best.weights):
                proved, proof = trial, found
        low, high = (opening, high) if trial <= proved else (low, opening)
    refuted = proof.certificate if proof else closed_form(lambda: 0.0)
    certificate = refuted and implying(refuted, lambda miss_db: proved * (miss_db > 0))
    outcome = replace(offer(best, width), history=tuple(history), samples=best.samples)
    return replace(outcome, bound=proved, certificate=certificate)
