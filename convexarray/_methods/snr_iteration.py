"""The SNR iteration of Litvinov, Mishchenko and Shelkoplyasov (2018).

Invent interference of density ρ, maximise signal / (interference + noise), and adjust ρ until the
pattern fits under its envelope r. Here ρ is the interference-to-noise ratio, for each radian of a
cut or steradian of an area, at an element's strongest gain. So it does not depend on the grid.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from convexarray import _numbers as numbers
from convexarray._errors import UnsupportedError
from convexarray._methods.least_squares import LeastSquares, masks_of
from convexarray._methods.monitor import Monitor
from convexarray._model.conditions import TOLERANCE_DB
from convexarray._model.outcome import Outcome, Step, distribution
from convexarray._model.ratio_constraints import UPPER, Limit
from convexarray._model.statement import Measurement, Statement
from convexarray._numbers import Complex, Real, amplitude_db, from_db, power_db
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.steering import Steering, gram_of
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.measurement.peak_search import SILENCE_DB
from convexarray._physics.measurement.power import radiated_power

_STEPS = {"adaptive": 0.7, "fixed": 0.5, "proportional": 5.0}
_MOST_DENSITY = 1e11  # beyond this the noise is lost in rounding
_SLACK = 0.7  # of the envelope, below which the fixed rule lowers ρ
_AIM_DB, _DRIFT_DB, _INMOST_DB = 0.05, 0.002, 1  # inside the envelope: at first, each step, at most
_MOST_EXCESS = 4  # so that a field over a deep notch does not swamp the rest in one step
_BETWEEN = 5  # steps from one search between the nodes to the next, since each is dear
_PROBED = 2000  # directions among which an element's strongest gain is sought
_THIN = 1e-6  # directions this near one plane are a cut


@dataclass(frozen=True)
class SnrOptions:
    """See `Problem.solve`."""

    rule: str = "adaptive"
    step: float | None = None
    max_steps: int = 500
    stop_when_met: bool = True
    min_directivity_db: float | None = None
    shrink: float = 0.5
    keep: str = "best"

    def __post_init__(self) -> None:
        numbers.one_of("rule", self.rule, _STEPS)
        if self.step is not None:
            numbers.positive("step", self.step)
        numbers.whole("max_steps", self.max_steps)
        if self.min_directivity_db is not None:
            numbers.number("min_directivity_db", self.min_directivity_db)
        numbers.number("shrink", self.shrink, 0, 1)
        numbers.one_of("keep", self.keep, ("best", "last"))

    def change(self, density: Real, ratio: Real, count: int) -> Real:
        """What to add to ρ where the field is `ratio` times its envelope, after `count` steps."""
        step = self.step or _STEPS[self.rule]
        if self.rule == "fixed":
            return np.where(ratio > 1, step, (ratio < _SLACK) * (self.shrink - 1) * density)
        # A step that shrinks with the excess would never arrive, so aim ever further inside.
        excess = ratio * from_db(min(_AIM_DB + _DRIFT_DB * count, _INMOST_DB)) - 1
        if self.rule == "proportional":
            return np.asarray(step * np.minimum(excess, _MOST_EXCESS))
        # Locally the field falls as 1/(1 + ρ), so this step works alike at every depth.
        return np.asarray(step * (1 + density) * np.minimum(excess, 1))


class _Envelope:
    """One mask's nodes, with the interference at each."""

    def __init__(self, statement: Statement, limit: Limit) -> None:
        assert limit.mask is not None
        self.term, self.search = limit.owner, limit.mask.search
        nodes, region = self.search.quadrature(), limit.mask.field.parts
        cell = np.radians(nodes.share) * (np.radians(1) if region.areas else 1)
        cell[: len(region.points)] = _cell_of_points(region.points, statement.array)
        self.cell = float(np.median(cell))
        self.where, self.density = Directions.at([]), np.zeros(0)
        self._extend(replace(nodes, share=cell))
        outline = self.search.outline()
        self._extend(replace(outline, share=outline.share * self.cell))

    def add(self, where: Directions) -> None:
        self._extend(replace(where, share=np.full(len(where), self.cell)))

    def powers(self, density: Real) -> Real:
        """The interference from each node, for a density from before the last were added."""
        return np.asarray(np.pad(density, (0, len(self.where) - len(density))) * self.where.share)

    def _extend(self, where: Directions) -> None:
        self.where = Directions.join([self.where, where])
        self.density = np.pad(self.density, (0, len(where)))
        self.steering = Steering(self.search.array, self.where, self.search.component)
        level_db = self.search.level_db(self.where)
        self.limit, self.zero = from_db(level_db), level_db <= SILENCE_DB


def _cell_of_points(where: Directions, array: Array) -> float:
    """The radians or steradians that each of a finite set of directions stands for."""
    gap = 1 / (aperture_of(array).diameter + 1)
    if len(where) > 1:
        apart = KDTree(where.vectors).query(where.vectors, k=2)[0][:, 1]
        gap = min(gap, float(np.median(apart)) or gap)
    flat = len(where) < 4 or np.linalg.matrix_rank(where.vectors - where.vectors[0], _THIN) <= 2
    return gap if flat else gap**2


def solve(statement: Statement, options: SnrOptions, monitor: Monitor) -> Outcome:
    limits = [limit for mask in masks_of(statement, "snr", radiated=True) for limit in mask]
    statement.setting.require_look("The signal of method='snr'")
    if any(limit.side != UPPER for limit in limits):
        raise UnsupportedError(
            "method='snr' takes upper bounds only, not min_db=. Use method='auto'."
        )
    array, plane = statement.array, getattr(statement.goal_limits[0].small.rows, "plane", False)
    envelopes = [_Envelope(statement, limit) for limit in limits]
    some = Directions.join([each.where[:: len(each.where) // _PROBED + 1] for each in envelopes])
    at_look = np.abs(statement.setting.look_row).max()
    strongest = max(at_look, Steering(array, some).element_magnitudes().max())
    system, history = LeastSquares(statement), list[Step]()

    def optimum(densities: list[Real]) -> Complex:
        pairs = zip(envelopes, densities, strict=True)
        gram = gram_of([(each.steering, each.powers(rho) / strongest**2) for each, rho in pairs])
        np.einsum("ii->i", gram)[:] += 1
        system.factor(gram)
        return system.solve()

    best: tuple[tuple[float, float], list[Real]] | None = None
    checked, reason = -_BETWEEN, f"it reached its limit of {options.max_steps} steps"
    for step in monitor.steps(range(options.max_steps), "SNR iteration"):
        densities: list[Real] = [envelope.density for envelope in envelopes]
        weights = optimum(densities)
        ratios: list[Real] = [each.steering.magnitude(weights) / each.limit for each in envelopes]
        record = _record(envelopes, ratios, -power_db(radiated_power(array, weights, plane)))
        history.append(record)
        for envelope, ratio in zip(envelopes, ratios, strict=True):
            changed = envelope.density + options.change(envelope.density, ratio, step)
            envelope.density = changed.clip(0, _MOST_DENSITY)
        directivity = record.directivity_db or 0
        if best and directivity < (options.min_directivity_db or -math.inf):
            reason = f"directivity fell to the floor of {options.min_directivity_db:g} dB"
            break
        excess = amplitude_db(max(ratio.max() for ratio in ratios))
        if excess <= TOLERANCE_DB and (step >= checked + _BETWEEN or not step):
            # The nodes fit. Look between them, and put interference on any peak that does not.
            measurement, checked = statement.evaluate(weights), step
            excess = measurement.excess_db
            _add_peaks(envelopes, measurement)
        elif excess <= TOLERANCE_DB:
            continue
        rank: tuple[float, float] = (0.0, -directivity) if excess <= TOLERANCE_DB else (2.0, excess)
        if record.notch_db is not None:
            # A zero is never reached. Take the deepest notch that keeps the rest of the envelope.
            rest = record.excess_db or 0
            rank = (1.0, record.notch_db) if rest <= TOLERANCE_DB else (2.0, rest)
        best = best if best and best[0] <= rank else (rank, densities)
        if excess <= TOLERANCE_DB and options.stop_when_met:
            reason = "the envelope was met"
            break
    assert best is not None
    kept = best[1] if options.keep == "best" else densities
    weights = optimum(kept)
    where = Directions.join([e.where[: len(d)] for e, d in zip(envelopes, kept, strict=True)])
    return Outcome(
        statement.evaluate(weights),
        "snr",
        "LAPACK",
        history=tuple(history),
        notes=(f"The iteration stopped after {len(history)} steps: {reason}.",),
        step=system.program(weights),
        interference=distribution(where, np.concatenate(kept)),
    )


def _record(envelopes: list[_Envelope], ratios: list[Real], directivity_db: float) -> Step:
    pairs = list(zip(envelopes, ratios, strict=True))
    excess = max(ratio[~envelope.zero].max(initial=0) for envelope, ratio in pairs)
    notch = max((ratio * envelope.limit)[envelope.zero].max(initial=0) for envelope, ratio in pairs)
    return Step(
        excess_db=amplitude_db(excess) if excess else None,
        directivity_db=directivity_db,
        notch_db=amplitude_db(notch) if notch else None,
        directions=sum(len(envelope.where) for envelope in envelopes),
    )


def _add_peaks(envelopes: list[_Envelope], measurement: Measurement) -> None:
    for envelope in envelopes:
        peaks = measurement.margins[envelope.term].found[0].peaks
        if (peaks.excess_db > TOLERANCE_DB).any():
            envelope.add(peaks.where[peaks.excess_db > 0])
