"""The exchange method, which makes a constraint hold at every direction of a region.

A mask is a semi-infinite constraint. It is first held at a few samples. After each solve, the
peaks of the pattern that violate it are added to the samples, and samples far inside it are
dropped, until no peak is more than `TARGET_DB` over. Each subproblem relaxes the problem, so for a
convex one its dual value is a bound, and its infeasibility is a proof.

`Exchange` holds the state of one run. A method writes only the step that solves a subproblem.

Reference: R. Hettich and K. O. Kortanek, "Semi-infinite programming: theory, methods, and
applications", SIAM Review 35 (1993).
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import TypeVar

import numpy as np

from convexarray._methods.monitor import Monitor
from convexarray._methods.options import Options
from convexarray._methods.subproblem import Subproblem
from convexarray._model.outcome import Outcome, Step, better
from convexarray._model.ratio_constraints import Limit, Samples
from convexarray._model.semi_infinite import Found, Probe
from convexarray._model.statement import Measurement, Statement
from convexarray._numbers import amplitude_db
from convexarray._physics.geometry.directions import Directions

_T = TypeVar("_T")

#: The method stops at this violation, well inside what the verifier allows.
TARGET_DB = 0.004
#: From a violation of this size, the next round will not be the last.
FAR_DB = 0.3

_RIDGES_DB = 0.05  # the violation from which ridges of the pattern are sampled along their length
_CREST_DB = 4.0  # how far inside a mask such a ridge may lie
_NEAR_DB = 1.0  # how far inside a mask an added sample may lie and be kept
_SUNK_DB = 6.0  # the same for the first samples, where the weights are regularised
_TIGHT_DB = 0.1  # the margin within which a requirement's worst place matters to a local search
_STALLED_ROUNDS = 6  # with no more change than `_UNMOVED_DB`, after which the method stops
_UNMOVED_DB = 1e-6
_IDLE = 3  # rounds in which the largest violation should halve
_CROWDED = 4, 100  # samples for each weight, and so many more, past which inactive ones are dropped
_DENSE = 8, 5  # samples to a lobe between which little rises: on arcs, and on areas or bands
_DENSE_SIZE = 256  # elements up to which a model can afford those


class Exchange:
    """One run of the method: its samples, its history, its deadline and its incumbent."""

    def __init__(
        self, statement: Statement, samples: Samples, monitor: Monitor, best: Outcome | None = None
    ) -> None:
        self.statement = statement
        self.samples = samples
        self.monitor = monitor
        self.best = best
        self.history: list[Step] = []
        self._subproblem = Subproblem(statement, samples)

    @property
    def subproblem(self) -> Subproblem:
        """The problem with its masks held at the present samples."""
        if self._subproblem.samples is not self.samples:
            self._subproblem = Subproblem(self.statement, self.samples)
        return self._subproblem

    def rounds(self, schedule: Collection[_T], label: str) -> Iterator[_T]:
        """Yield the schedule's first item, and the others while there is time."""
        return self.monitor.steps(schedule, label)

    def record(self, measurement: Measurement) -> None:
        """Add a round's result to the history."""
        self.history.append(step_of(measurement, self.samples))

    def offer(self, outcome: Outcome) -> Outcome:
        """Keep the outcome if it is the best so far, and return the incumbent."""
        self.best = better(self.statement, self.best, outcome)
        return self.best

    def add_violated_peaks(
        self,
        measurement: Measurement,
        tau: float,
        *,
        convex_only: bool = False,
        regularized: bool = False,
        dropping: bool = True,
    ) -> bool:
        """Update the samples as `with_violated_peaks` does, and return whether any violates."""
        updated = with_violated_peaks(
            self.statement, self.samples, measurement, tau, convex_only, regularized, dropping
        )
        if updated is not None:
            self.samples = updated
        return updated is not None

    @property
    def progressing(self) -> bool:
        """Whether the violation has kept falling. If not, dropping samples can make a cycle."""
        excess = np.array([step.excess_db or 0 for step in self.history[1:]])
        least = np.minimum.accumulate(excess.clip(min=TARGET_DB))
        idle = (least[_IDLE:] > least[:-_IDLE] / 2) & (least[_IDLE:] > FAR_DB)
        return not idle.any()

    @property
    def stalled(self) -> bool:
        """Whether rounding, rather than too few samples, is what keeps a mask from holding."""
        steps = self.history[-_STALLED_ROUNDS:]
        recent = np.array([(step.excess_db or 0, step.objective or 0) for step in steps])
        change = np.ptp(recent.clip(-1e9, 1e9), axis=0).max()
        return len(recent) == _STALLED_ROUNDS and bool(change < _UNMOVED_DB)


def first_samples(statement: Statement, options: Options) -> Samples:
    """Return the first samples. A mask with none gets the peaks of the conventional beam."""
    samples, scale = dict(merged(statement.samples(), options.samples)), statement.scale
    for limit in statement.limits if scale.kind != "peak" else ():
        if (mask := limit.mask) and not len(samples[mask.key]) and limit.convex(scale):
            # The solution's peaks will lie elsewhere, so the nearest nodes do as well as the tops.
            magnitude = limit.masked(scale, statement.on_scale(scale.plain))[0]
            found = Found(mask, magnitude, mask.search.rough_peaks(magnitude))
            level_db = statement.easing_db.get(limit.owner, 0)
            if found.peaks.excess_db.max() > level_db:
                samples[mask.key] = _added(limit, found, level_db, ridges=True).distinct()
    return samples


def merged(samples: Samples, more: Samples) -> Samples:
    return {
        key: Directions.join([where, more[key]]).distinct() if key in more else where
        for key, where in samples.items()
    }


def covering(statement: Statement, more: Samples) -> Samples:
    """Return samples that cover every region, together with `more`."""
    return merged(statement.samples(cover=True), more)


def with_violated_peaks(
    statement: Statement,
    samples: Samples,
    measurement: Measurement,
    tau: float,
    convex_only: bool = False,
    regularized: bool = False,
    dropping: bool = True,
) -> Samples | None:
    """Return the samples with the peaks added, or None if none violates by `TARGET_DB`.

    A field of the objective counts as passing where its ratio is above `tau`. With `regularized`, a
    cost on the feed keeps the pattern in check where it is low, so no samples need stay there.
    With `dropping`, samples far inside a mask go once there are many.
    """
    searches = measurement.found
    levels = dict.fromkeys(statement.goal_limits, amplitude_db(max(tau, 1e-9)))
    levels |= {limit: statement.easing_db.get(limit.owner, 0) for limit in statement.limits}
    result, exceeded = dict(samples), False
    for limit, allowed_db in levels.items():
        if convex_only and not limit.convex(statement.scale):
            continue
        for probe in limit.probes.values():
            found, where, level_db = searches[probe.key], samples[probe.key], allowed_db
            if probe.summed_up:
                level_db = float(found.excess_db(where).max())
            excess_db = found.peaks.excess_db.max() - level_db
            exceeded |= excess_db > TARGET_DB
            if dropping and len(where) > _CROWDED[0] * statement.setting.size + _CROWDED[1]:
                # Samples far inside the mask cost time, and hold nothing in place.
                first = statement.samples(cover=not statement.convex)[probe.key]
                first = (
                    first[found.excess_db(first) > level_db - _SUNK_DB] if regularized else first
                )
                where = Directions.join(
                    [first, where[found.excess_db(where) > level_db - _NEAR_DB]]
                )
            added = _added(limit, found, level_db, convex_only and excess_db > _RIDGES_DB)
            result[probe.key] = Directions.join([where, added]).distinct()
    return result if exceeded else None


def _added(limit: Limit, found: Found, level_db: float, ridges: bool) -> Directions:
    peaks, probe = found.peaks.worth_adding(level_db, TARGET_DB), found.probe
    # Off a lattice, rows cost more than the rounds that they save, but for an objective's.
    if ridges and (limit.bound is None or not probe.field.toward(peaks).entries):
        return Directions.join([peaks, probe.search.crests(found.magnitude, level_db - _CREST_DB)])
    return peaks


def with_missed_peaks(
    statement: Statement, samples: Samples, measurement: Measurement
) -> tuple[Samples, float]:
    """Return the samples with the peaks that rise between them, and the most dB that any does."""
    result, missed_db = dict(samples), 0.0
    tight = [reading for reading in measurement.margins.values() if reading.value < _TIGHT_DB]
    for found in (each for reading in (measurement.objective, *tight) for each in reading.found):
        if found.probe.key in statement.probes and len(where := samples[found.probe.key]):
            level_db = float(found.excess_db(where).max())
            missed_db = max(missed_db, found.peaks.excess_db.max() - level_db)
            added = found.peaks.worth_adding(level_db, TARGET_DB)
            result[found.probe.key] = Directions.join([where, added])
    return result, missed_db


def step_of(measurement: Measurement, samples: Samples) -> Step:
    excess = measurement.excess_db if measurement.margins else None
    return Step(excess, measurement.objective.value, directions=sum(map(len, samples.values())))


def dense_samples(statement: Statement) -> Samples:
    """Return samples so close that little can rise between them."""
    if statement.setting.size > _DENSE_SIZE:
        return statement.samples(cover=True)
    return {
        key: probe.search.samples(_DENSE[is_wide(probe)]) for key, probe in statement.probes.items()
    }


def is_wide(probe: Probe) -> bool:
    """Whether a constraint's places fill an area, or a band of frequencies."""
    return probe.field.parts.wide or bool(probe.field.tuning)
