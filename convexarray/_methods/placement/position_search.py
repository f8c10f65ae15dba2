"""Free positions: a smooth search moves them with the weights, and the weights are solved again.

What is proved at some positions says nothing of others, so the result has no bound, and nothing
here is ever called impossible.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from convexarray._errors import InfeasibleError, SolverError, UnsupportedError
from convexarray._methods import exchange_method
from convexarray._methods.discrete_bounds import BestBound
from convexarray._methods.exchange_method import with_missed_peaks
from convexarray._methods.options import Impossible, Method, Options
from convexarray._methods.placement import basin_hopping, spacing
from convexarray._methods.placement.basin_hopping import Proposals
from convexarray._methods.placement.fixed_choices import forced, holding, narrowed
from convexarray._methods.placement.penalty_function import Layouts, PenaltyFunction
from convexarray._methods.starting_points import starts
from convexarray._model.beam_objectives import Narrowest
from convexarray._model.conditions import TOLERANCE_DB, Reading
from convexarray._model.discrete import Count
from convexarray._model.outcome import Outcome, Step, better
from convexarray._model.placement import Placed
from convexarray._model.ratio_constraints import Samples
from convexarray._model.statement import Measurement, Statement
from convexarray._numbers import Complex
from convexarray._physics.geometry.directions import Directions
from convexarray._solvers.successive_halving import Stage

Innermost = Callable[[Statement, Outcome | None], Statement]

_POLISH = Stage(150, 201), Stage(400, 401), Stage(1000, 401), *[Stage(3000, 301)] * 4
_SINGLE = 2000  # the sharpness up to which single precision will do
_PER_LOBE = 4  # as `Search.samples` counts them
_TURNS = 6  # between the positions and a choice that is not smooth
#: Of the time that a limit leaves: for the weights at the first positions, and then for exploring.
_FIRST_SHARE, _EXPLORING_SHARE = 0.15, 0.7
_WORTH_MEASURING = 0.03  # nepers, about a quarter of a decibel
_NOTE = "The positions come from a local search. No bound is known that holds for all positions."


def accepts(statement: Statement) -> bool:
    """A bisection on the beam's width goes outside it, and places the elements at each step."""
    return bool(statement.required(Placed)) and not isinstance(statement.aim, Narrowest)


def step(statement: Statement, outcome: Outcome | None = None) -> Statement:
    standing = statement.without(statement.having(Placed))
    return standing.on(outcome.measurement.array) if outcome else standing


def solve(statement: Statement, options: Options, inner: Method, innermost: Innermost) -> Outcome:
    """With `options.positions` it goes on from there, and otherwise it explores first."""
    search, placed = _Search(statement, options, inner), statement.required(Placed)[0]
    positions = placed.home if options.positions is None else options.positions
    if placed.room_db(positions) < 0:
        positions = spacing.packed(placed, search.proposals.fresh)
    here = step(statement).moved(positions)
    last = search.solved(here, options.part(_FIRST_SHARE))
    counting = isinstance(here.aim, Count)
    choosing = forced(here) is None and bool(here.discrete)
    turns = (len(positions) if counting else _TURNS) if len(placed.free) else 0
    for turn in options.monitor.steps(range(turns), "placing"):
        before, weights = search.best, last.weights if last else options.start
        smooth = innermost(narrowed(here, last), last)
        if options.positions is None and (counting or not turn):
            smooth, weights = search.explored(smooth, weights)
        if search.best and options.monitor.expired():
            break
        smooth, weights = search.polished(smooth, weights)
        here = here.on(smooth.array)
        last = search.solved(here, replace(options, start=weights))
        if last and choosing:
            weights = last.weights
            search.polished(innermost(holding(here, weights), None), weights)
        # Only a choice that the smooth search cannot make is worth another turn.
        if not ((choosing or here.scale.kind == "peak") and search.gained(before)):
            break
        if search.best and search.best.met:
            here, last = here.on(search.best.measurement.array), search.best
    if search.best is None:
        raise SolverError("No weights were found at any of the positions that were tried.")
    return replace(search.best, history=tuple(search.history))


class _Search:
    """It keeps the `best` design that it has verified, and a step for each that it measured."""

    def __init__(self, statement: Statement, options: Options, inner: Method) -> None:
        self.statement, self.options, self.inner = statement, options, inner
        self.placed = statement.required(Placed)[0]
        self.proposals = Proposals(self.placed, np.random.default_rng(options.seed))
        self.best: Outcome | None = None
        self.history: list[Step] = []

    def gained(self, before: Outcome | None) -> bool:
        if not (before and self.best):
            return True
        old, new = before.measurement, self.best.measurement
        if not old.met:
            return old.excess_db - new.excess_db > TOLERANCE_DB
        return abs(new.objective.value - old.objective.value) > TOLERANCE_DB

    def solved(self, here: Statement, options: Options) -> Outcome | None:
        """The weights at these positions, if there are any."""
        if (weights := forced(here)) is not None:
            return self._offered(Outcome(here.measure(weights), "", "L-BFGS"))
        try:
            return self._offered(self.inner(here, replace(options, samples={}, proving=False)))
        except (Impossible, InfeasibleError, SolverError):
            return None

    def explored(self, smooth: Statement, weights: Complex | None) -> tuple[Statement, Complex]:
        """The most promising placement, with its weights."""
        options = replace(self.options.part(_EXPLORING_SHARE), start=weights)
        places = self._places(smooth)
        landscape = self._landscape(smooth, places)
        feeds = starts(smooth, options, smooth.system(_samples(smooth, places)))
        first = Layouts(landscape.motion.anchor[None], next(feeds)[None], np.zeros(1))
        if weights is not None:
            feeds = map(next, itertools.cycle([itertools.repeat(weights), feeds]))
        found, score = (smooth, first.weights[0]), math.inf
        for layout, final in basin_hopping.explored(
            landscape, self.proposals, first, feeds, options
        ):
            # Measuring is dear. It is done on the way so that an interruption has a design.
            worth = final or layout.scores[0] < score - _WORTH_MEASURING
            if worth and (settled := self._settled(landscape, smooth, layout)):
                found, score = settled, layout.scores[0]
                self._measured(*found)
        return found if self.options.monitor.expired() else self._in_order(*found)

    def polished(self, smooth: Statement, weights: Complex | None) -> tuple[Statement, Complex]:
        """Ever more sharply, with the true peaks among the samples."""
        weights = smooth.scale.plain if weights is None else weights
        places, known, best = self._places(smooth), None, None
        for stage in self.options.monitor.steps(_POLISH, "sharpening"):
            kind = np.complex64 if stage.sharpness <= _SINGLE else np.complex128
            landscape = self._landscape(smooth, places, kind)
            start = Layouts(landscape.motion.anchor[None], weights[None], np.zeros(1), known)
            layout = landscape.successive_halving(start, [stage], self.options.monitor.expired)
            if settled := self._settled(landscape, smooth, layout):
                smooth, weights = settled
            measurement, known = self._measured(smooth, weights), layout.multipliers
            samples, missed_db = with_missed_peaks(smooth, _samples(smooth, places), measurement)
            places = list(samples.values())
            best = better(smooth, best, Outcome(measurement, "", ""))
            if stage is _POLISH[-1] and measurement.met and missed_db < exchange_method.TARGET_DB:
                break
        assert best is not None
        return smooth.on(best.measurement.array), best.weights

    def _places(self, smooth: Statement) -> list[Directions]:
        """For each field, samples that would serve elements anywhere in the room."""
        spread = smooth.moved(self.placed.room.positions(self.proposals.even()))
        return list(spread.spread(_PER_LOBE).values())

    def _landscape(
        self, smooth: Statement, places: list[Directions], kind: type = np.complex64
    ) -> PenaltyFunction:
        # With an element fewer, it is enough to meet the requirements.
        aimless = isinstance(self.statement.aim, Count)
        return PenaltyFunction(smooth, self.placed, _samples(smooth, places), kind, aimless)

    def _settled(
        self, landscape: PenaltyFunction, smooth: Statement, layout: Layouts
    ) -> tuple[Statement, Complex] | None:
        if (exact := landscape.settled(layout)) is None:
            return None
        positions, fixed = self.placed.room.positions(exact[0]), self.placed.fixed
        positions[fixed] = self.placed.home[fixed]
        return smooth.moved(positions), exact[1]

    def _in_order(self, smooth: Statement, weights: Complex) -> tuple[Statement, Complex]:
        """With elements that have passed each other renumbered, where that changes nothing."""
        positions = smooth.array.positions
        order = self.proposals.order(self.placed.room.places(positions))
        other = smooth.moved(positions[order]), weights.reshape(-1, len(order))[:, order].ravel()
        old, new = _judged(smooth, weights), _judged(*other)
        alike = abs(new.objective.value - old.objective.value) < TOLERANCE_DB
        fits = new.excess_db < max(old.excess_db, 0) + TOLERANCE_DB
        return other if alike and fits else (smooth, weights)

    def _measured(self, smooth: Statement, weights: Complex) -> Measurement:
        """On the smooth statement. The weights are offered as a design for the whole one too."""
        whole, measurement = step(self.statement).on(smooth.array), _judged(smooth, weights)
        same = whole.requirements == smooth.requirements
        same &= whole.stated_objective is smooth.stated_objective
        with suppress(UnsupportedError):  # weights alone cannot show that a network makes them
            as_whole = measurement if same else _judged(whole, measurement.weights)
            self._offered(Outcome(as_whole, "", "L-BFGS"))
        return measurement

    def _offered(self, outcome: Outcome) -> Outcome:
        """The same outcome, at given positions. The best is kept, with their margin added."""
        statement, found = self.statement, outcome.measurement
        own = Reading(self.placed.room_db(found.array.positions))
        margins = {t: found.margins.get(t, own) for t in statement.requirements} | {**found.margins}
        found = replace(found, margins=margins, excess_db=max(found.excess_db, -own.value))
        whole = BestBound().given(
            replace(outcome, measurement=found, method="placement", notes=(_NOTE,))
        )
        self.best = better(statement, self.best, self.options.monitor.offered(statement, whole))
        self.history.append(Step(found.excess_db, found.objective.value))
        return outcome


def _judged(statement: Statement, weights: Complex) -> Measurement:
    return statement.facing(weights).evaluate(weights)


def _samples(statement: Statement, places: list[Directions]) -> Samples:
    return dict(zip(statement.probes, places, strict=True))
