"""A fast local search for any statement: race many starts, then sharpen the winner on true peaks.

It sees the statement only as a system of inequalities, so every term gets it. It only proposes:
what it returns is measured everywhere, and comes with no bound.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from convexarray._conic.blocks import Equality
from convexarray._conic.controls import Controls
from convexarray._conic.descent import Runners, Stage, entered, raced
from convexarray._conic.inequalities import System
from convexarray._conic.merit import Merit
from convexarray._methods import refinement
from convexarray._methods.options import Options
from convexarray._methods.starts import starts
from convexarray._model.conditions import Found
from convexarray._model.limits import Samples
from convexarray._model.outcome import Outcome, better
from convexarray._model.statement import Measurement, Statement
from convexarray._numbers import Complex
from convexarray._physics.geometry.directions import Directions
from convexarray._progress import progress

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
_SINGLE = 2000  # the sharpness up to which single precision will do

_PER_LOBE = 4  # as `Search.samples` counts them: enough to rank the starts rightly
_MOST_ENTRIES = 2e7  # of a dense matrix; beyond that the samples are fewer
_WORK = 6e4  # rows in one pass over all the starts, which then takes a millisecond or two
_DENSE_ROW = 200  # elements at which a row's dense product costs as much as the rest of its work
_FEWEST, _MOST = 10, 320  # starts in a race
_SMALL = 48  # elements
_HOPELESS_DB = 0.5  # a violation that sharpening will not remove
_NEAR_DB = 0.1  # of the worst: samples that are worth handing on


class LocalSearch:
    def __init__(self, statement: Statement, options: Options) -> None:
        self.statement, self.options, self.samples = statement, options, _samples(statement)
        self.system = self._system(self.samples)
        unknowns, typical = statement.scale.unknowns, next(starts(statement, options, self.system))
        self.controls = Controls(self.system, unknowns.wiring, unknowns.equal_amplitudes, typical)

    @cached_property
    def _merit(self) -> Merit:
        return Merit(self.system, np.complex64)

    @property
    def field_size(self) -> int:
        """How many starts a race can afford. It is blind to foreign blocks, so then it has one."""
        array, rows = self.statement.array, sum(map(len, self.samples.values()))
        width = min(len(array), _DENSE_ROW) if array._lattice else len(array)
        work = rows * max(width / _DENSE_ROW, 1) + 4 * len(array)
        # Fronts say little about a small array, so it needs more starts than they cost.
        work *= min(len(array) / _SMALL, 1)
        return 1 if self.system.foreign else int(np.clip(_WORK / work, _FEWEST, _MOST))

    def race(self, starts: Iterator[Complex]) -> Outcome:
        """The best design that the next of these starts lead to."""
        return self._from(np.array(list(itertools.islice(starts, self.field_size))), _RACE)

    def onward(self, start: Complex) -> Outcome:
        """A design near these weights."""
        return self._from(start[None], _ONWARD)

    def _from(self, weights: Complex, stages: tuple[Stage, ...]) -> Outcome:
        runners = entered(self._merit, self.controls, weights, stages[0].sharpness)
        shown = progress(stages, len(stages), "searching")
        winner = raced(self._merit, self.controls, runners, shown, self.options.watch.expired)[:1]
        return self._polished(winner)

    def _polished(self, runner: Runners) -> Outcome:
        """Measure, add the true peaks to the samples, and go on more sharply."""
        statement, options, samples, merit = self.statement, self.options, self.samples, self._merit
        best, history, sharpest = None, [], 0.0
        for stage in progress((*_POLISH, None), len(_POLISH) + 1, "sharpening"):
            point = runner.points.astype(float)
            point = self.controls.restored(point, merit.equations, merit.targets)
            measurement = statement.measure(statement.finished(self.controls.weights(point)[0]))
            history.append(refinement.step_of(measurement, samples))
            samples, missed_db = _with_peaks(statement, samples, measurement)
            outcome = Outcome(measurement, "sequence", "L-BFGS", samples=samples)
            best = better(statement, best, options.watch.offered(statement, outcome))
            final = sharpest == _POLISH[-1].sharpness
            if stage is None or options.watch.expired() or self.system.foreign:
                break
            if final and measurement.met and missed_db < refinement.TARGET_DB:
                break
            if (
                len(history) > 2
                and min(step.excess_db or 0 for step in history) > _HOPELESS_DB + missed_db
            ):
                break
            sharpest = stage.sharpness
            kind = np.complex64 if sharpest <= _SINGLE else np.complex128
            merit = Merit(self._system(samples), kind)
            runner = raced(merit, self.controls, runner, [stage], options.watch.expired)
        assert best is not None
        return replace(best, history=tuple(history), samples=_holding(statement, best))

    def _system(self, samples: Samples) -> System:
        """Without what the controls hold by themselves: equal amplitudes, and the wiring."""
        system, wiring = self.statement.system(samples), self.statement.scale.unknowns.wiring

        def open_to(block: Equality) -> bool:
            rows = block.operator.values
            leak = abs(rows @ wiring).sum() > 1e-12 * (abs(rows) @ abs(wiring)).sum()
            return bool(leak or np.any(block.values))

        return replace(
            system,
            inequalities=tuple(
                b for b in system.inequalities if b.owner in self.statement.yielding
            ),
            equalities=tuple(filter(open_to, system.equalities)),
        )


def _samples(statement: Statement) -> Samples:
    samples = {key: probe.search.samples(_PER_LOBE) for key, probe in statement.probes.items()}
    array = statement.array
    entries = sum(map(len, samples.values())) * (_DENSE_ROW / 2 if array._lattice else len(array))
    return samples if entries <= _MOST_ENTRIES else statement.samples(cover=True)


def _searched(statement: Statement, measurement: Measurement) -> Iterator[tuple[Found, bool]]:
    """What was found in each field that is sampled, and whether its worst place matters."""
    for reading in (measurement.objective, *measurement.margins.values()):
        tight = reading is measurement.objective or reading.value < _NEAR_DB
        yield from ((found, tight) for found in reading.found if found.key in statement.probes)


def _with_peaks(
    statement: Statement, samples: Samples, measurement: Measurement
) -> tuple[Samples, float]:
    """The samples with the peaks that rise between them, and the most dB by which any does."""
    result, missed_db = dict(samples), 0.0
    for found, tight in _searched(statement, measurement):
        if tight and len(where := samples[found.key]):
            level_db = float(found.excess_db(where).max())
            missed_db = max(missed_db, found.peaks.excess_db.max() - level_db)
            added = found.peaks.worth_adding(level_db, refinement.TARGET_DB)
            result[found.key] = Directions.join([where, added])
    return result, missed_db


def _holding(statement: Statement, outcome: Outcome) -> Samples:
    """Fewer samples, for cone programs: a cover, and the places that hold these weights."""
    near = {}
    for found, _ in _searched(statement, outcome.measurement):
        peaks = found.peaks
        near[found.key] = peaks.where[peaks.excess_db > peaks.excess_db.max() - 10 * _NEAR_DB]
    return refinement.merged(statement.samples(cover=True), near)
