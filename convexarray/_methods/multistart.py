"""Multistart L-BFGS on an augmented Lagrangian: the local search for any problem.

Many starts are optimised together, under successive halving. The best is then refined under the
exchange method, as the soft maximum sharpens. The search sees only sampled inequalities, so every
term gets it. It only proposes: what it returns is measured everywhere, and comes with no bound.

Reference: J. Nocedal and S. J. Wright, Numerical Optimization (2006), chapters 7 and 17.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from convexarray._methods import exchange_method
from convexarray._methods.exchange_method import Exchange, with_missed_peaks
from convexarray._methods.options import Options
from convexarray._methods.starting_points import starts
from convexarray._model.outcome import Outcome, better
from convexarray._model.ratio_constraints import Samples
from convexarray._model.statement import Statement
from convexarray._model.validation import endless
from convexarray._numbers import Complex, lengths
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._progress import progress
from convexarray._solvers.augmented_lagrangian import AugmentedLagrangian
from convexarray._solvers.cone_program import Equality, stacked
from convexarray._solvers.parametrization import Parametrization
from convexarray._solvers.sampled_problem import Inequality, System
from convexarray._solvers.successive_halving import (
    Candidates,
    Stage,
    initial_candidates,
    successive_halving,
)

#: A blunt merit has few local minima, and a sharp one is true to the worst place. At a sharpness
#: p, the rows within about 9/p dB of the worst all pull.
_RACE = (
    Stage(10, 41),
    Stage(30, 61, 1 / 2),
    Stage(60, 101, 1 / 4),
    Stage(100, 151, 1 / 6),
    Stage(100, 201, 1 / 12),
)
#: A start that is given is only to be improved, so it meets no merit blunt enough to lose it.
_ONWARD = Stage(30, 41), Stage(100, 151)
_POLISH = Stage(400, 251), Stage(1500, 201), *[Stage(5000, 151)] * 6
_SETTLED_DB = 0.006  # a change of the objective that is not worth another stage
_RACE_SHARE = 0.6  # of the time that is left; sharpening needs the rest to meet the masks

_PER_LOBE = 4  # as `Search.samples` counts them: enough to rank the starts rightly
_MOST_ENTRIES = 2e7  # of a dense matrix; beyond that the samples are fewer
_WORK = 6e4  # rows in one pass over all the starts, which then takes a millisecond or two
_DENSE_ROW = 200  # elements at which a row's dense product costs as much as the rest of its work
_FEWEST, _MOST = 10, 320  # starts in a race
_SMALL = 48  # elements
_HOPELESS_DB = 0.5  # a violation that sharpening will not remove
_HOLDING_DB = 1.0  # below the worst: peaks that are worth handing on
_FREE = 1e-9  # of a row: a part outside the span of the equations that is more than rounding
_ELEMENT_WORK = 4  # rows that cost as much as the bookkeeping for one element


class Multistart:
    def __init__(self, statement: Statement, options: Options) -> None:
        self.statement, self.options, self.samples = statement, options, _samples(statement)
        self.system = self._system(self.samples)
        _require_limit(statement, self.system)
        unknowns, typical = statement.scale.unknowns, next(starts(statement, options, self.system))
        self.controls = Parametrization(
            self.system, unknowns.wiring, unknowns.equal_amplitudes, typical
        )

    @cached_property
    def _merit(self) -> AugmentedLagrangian:
        return AugmentedLagrangian(self.system, np.complex64)

    @property
    def field_size(self) -> int:
        """How many starts a race can afford. It is blind to foreign blocks, so then it has one."""
        array, rows = self.statement.array, sum(map(len, self.samples.values()))
        width = min(len(array), _DENSE_ROW) if aperture_of(array).lattice else len(array)
        work = rows * max(width / _DENSE_ROW, 1) + _ELEMENT_WORK * len(array)
        # Fronts say little about a small array, so it needs more starts than they cost.
        work *= min(len(array) / _SMALL, 1) * self.system.beams
        return 1 if self.system.foreign else int(np.clip(_WORK / work, _FEWEST, _MOST))

    def run(self, starts: Iterator[Complex]) -> Outcome:
        """The best design that the next of these starts lead to."""
        return self._from(np.array(list(itertools.islice(starts, self.field_size))), _RACE)

    def onward(self, start: Complex) -> Outcome:
        """A design near these weights, and no worse."""
        given = self._outcome(start)
        found = self._from(start[None], _ONWARD)
        kept = given.met and better(self.statement, found, given) is given
        return replace(found, measurement=given.measurement) if kept else found

    def _from(self, weights: Complex, stages: tuple[Stage, ...]) -> Outcome:
        merit, stop = self._merit, self.options.monitor.part(_RACE_SHARE).expired
        candidates = initial_candidates(merit, self.controls, weights, stages[0].sharpness)
        # A slow race measures its leader on the way, so that an interruption has something to keep.
        report = self._measured if len(weights) == _FEWEST else id
        shown = progress(stages, len(stages), "searching")
        return self._polished(
            successive_halving(merit, self.controls, candidates, shown, stop, report)[:1]
        )

    def _polished(self, candidate: Candidates) -> Outcome:
        """Add the true peaks to the samples, go on more sharply, measure, and repeat."""
        statement, monitor = self.statement, self.options.monitor
        best = outcome = self._measured(candidate)
        exchange = Exchange(statement, self.samples, monitor, best)
        exchange.record(best.measurement)
        # With foreign blocks the merit is not the whole problem, and so not worth sharpening.
        for stage in () if self.system.foreign else exchange.rounds(_POLISH, "sharpening"):
            if best.met and monitor.expired():
                break
            last = best
            exchange.samples, missed_db = with_missed_peaks(
                statement, exchange.samples, outcome.measurement
            )
            final = stage.sharpness == _POLISH[-1].sharpness
            if final and best.measurement.excess_db > _HOPELESS_DB + missed_db:
                break
            kind = np.complex128 if final and self._deep else np.complex64
            merit = AugmentedLagrangian(self._system(exchange.samples), kind)
            candidate = successive_halving(
                merit, self.controls, candidate, [stage], monitor.expired
            )
            outcome = self._measured(candidate)
            best = exchange.offer(outcome)
            exchange.record(outcome.measurement)
            change = abs(outcome.value - last.value)
            held = outcome.measurement.excess_db < exchange_method.TARGET_DB
            if final and held and not change > _SETTLED_DB:
                break
        # Cone programs get fewer samples: a cover, and the places that hold these weights.
        few = exchange_method.covering(statement, best.measurement.highest(_HOLDING_DB))
        return replace(best, history=tuple(exchange.history), samples=few)

    @property
    def _deep(self) -> bool:
        """Whether a field is pressed down, perhaps to where single precision would blur it."""
        return any(block.small.steering and block.small.count > 1 for block in self.system.blocks)

    def _measured(self, candidates: Candidates) -> Outcome:
        """The leader, with its equations made exact."""
        point, merit = candidates.points[:1].astype(float), self._merit
        point = self.controls.restored(point, merit.equations, merit.targets)
        return self._outcome(self.controls.weights(point)[0], self.controls.network(point))

    def _outcome(self, weights: Complex, analog: Complex | None = None) -> Outcome:
        measurement = self.statement.evaluate(weights)
        outcome = Outcome(measurement, "sequence", "L-BFGS", samples=self.samples, analog=analog)
        return self.options.monitor.offered(self.statement, outcome)

    def _system(self, samples: Samples) -> System:
        """Without what the controls hold by themselves: equal amplitudes, and the wiring."""
        system, wiring = self.statement.system(samples), self.statement.scale.unknowns.wiring

        def open_to(block: Equality) -> bool:
            rows = block.operator.values
            leak = abs(rows @ wiring).sum() > 1e-12 * (abs(rows) @ abs(wiring)).sum()
            return bool(leak or np.any(block.values))

        giving = tuple(
            b for b in system.inequalities if b.owner in self.statement.soft_requirements
        )
        return replace(
            system, inequalities=giving, equalities=tuple(filter(open_to, system.equalities))
        )


def _require_limit(statement: Statement, system: System) -> None:
    """Refuse to raise an absolute level when nothing keeps the weights from growing."""
    held = system.homogeneous or system.foreign or any(np.any(b.values) for b in system.equalities)
    if not all(block.large.operator and not block.large.held for block in system.inequalities):
        return
    if (system.inverted and not held) or any(_runs_away(system, block) for block in system.goal):
        raise endless(statement)


def _runs_away(system: System, block: Inequality) -> bool:
    """Whether it is a sum of rates with no interference, that the equations leave free to grow."""
    if block.shares is None or system.foreign or not (block.small.held and block.large.operator):
        return False
    rows, held = block.large.operator.dense(), stacked(system.pinned_equalities, system.size)
    free = rows - rows @ np.linalg.pinv(held) @ held
    return bool((block.shares * lengths(free) > _FREE * lengths(rows)).any())


def _samples(statement: Statement) -> Samples:
    samples, array = statement.spread(_PER_LOBE), statement.array
    width = _DENSE_ROW / 2 if aperture_of(array).lattice else len(array)
    affordable = sum(map(len, samples.values())) * width <= _MOST_ENTRIES
    return samples if affordable else statement.samples(cover=True)
