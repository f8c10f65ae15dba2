"""The discrete search on a statement: its starts, the rows that it holds, and when it stops."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from convexarray._conic.inequalities import Inequality, System
from convexarray._methods import refinement
from convexarray._methods.choices import Choices
from convexarray._methods.crowding import Crowd
from convexarray._methods.options import Options
from convexarray._methods.stepping import Standing, Walk
from convexarray._methods.tally import highest, lenient
from convexarray._model.limits import Samples
from convexarray._model.statement import Measurement, Statement
from convexarray._numbers import Complex, Index, Real, amplitude_db, from_db
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._physics.geometry.directions import Directions

_LEG = 50  # steps, after which the rounding of single precision is cleared
_STEPS_EACH, _STAGE = 4, (100, 300)  # between verifications: for each control, and within these
_MOST_STAGES = 16  # which only a search that keeps gaining reaches
#: A stage with no progress changes to the other. A goal of `_BROAD` places starts on the second.
_SHARPNESS, _BROAD = (1.5, 0.7), 6000
_WORTH_DB, _CLOSE_DB = 0.01, 0.1  # progress that earns more stages, and a gap that is small
#: Stages with no such progress that end a search: near the bound, once met, and while unmet.
_PATIENCE = 1, 3, 6
#: Of one field, in the matrix that a walk holds.
_LEAST_ROWS, _MOST_ROWS, _MOST_ENTRIES = 1000, 10_000, 1e7
_STRAYED = 1.03  # how far a row that is not held may top those that are, before they change
_FEW_ROWS = 500  # which cost a step less than its overhead
_MOST_SAMPLES = 2e8  # directions × elements, where every direction needs its row
_SITE_COST, _ELEMENT_COST = 8, 4  # in that unit, for one direction: on a lattice, and off one
_PER_LOBE = (8, 4), (5, 3)  # samples that are tried in turn: on arcs, and on areas or bands
_PROBES = 6  # random weights, on all of which two rows must agree to count as one
_LUCK = 0.25  # the power of a random factor on each control's worth, so that starts differ
_NEAR_DB = 1.0  # peaks this near the highest join the samples
_FEW = 64  # controls, for which a new start does more than further steps from the best
_ROOM_DB = 0.005  # of the 0.01 dB by which a requirement may be passed


class Search:
    """`judge` measures a candidate's weights everywhere. The `statement` gives only the system."""

    def __init__(
        self,
        statement: Statement,
        choices: Choices,
        crowd: Crowd | None,
        options: Options,
        judge: Callable[[Complex], Measurement] | None = None,
    ) -> None:
        self.statement, self.choices, self.crowd = statement, choices, crowd
        self.options, self.judge = options, judge or partial(measured, statement)
        self.random = np.random.default_rng(options.seed)
        self.samples = refinement.merged(_close_samples(statement), options.samples)
        #: For each requirement, by how many dB its true peaks are expected to top its samples.
        self.rise_db: dict[Hashable, float] = dict.fromkeys(statement.requirements, 0.0)

    def found(self, like: Sequence[Complex], bound: float | None) -> Iterator[Measurement]:
        """What each stage reaches, from starts near the weights `like`."""
        options, sign = self.options, -1 if self.statement.maximize else 1
        codes = self._start(like)
        yield (measurement := self._measured(codes))
        if (self.choices.settings.neighbours(codes) == codes).all():
            return
        best, best_codes, idle = _score(measurement, sign), codes, 0
        aimed = (each.key for aim in self.statement.goal_limits for each in aim.probes.values())
        soft = sum(len(self.samples[key]) for key in aimed) > _BROAD
        stages = _MOST_STAGES * (options.restarts or 1)
        for stage in options.watch.steps(range(stages), "discrete search"):
            gap = math.inf if bound is None or best[0] else best[1] - sign * bound
            patience = _PATIENCE[2 if best[0] else int(gap > _CLOSE_DB)]
            patience = options.restarts or patience
            if gap <= _WORTH_DB or idle >= patience or options.watch.expired():
                return
            if stage and gap <= _CLOSE_DB and len(codes) > _FEW and not options.restarts:
                return  # a large array's stages cost much, and little is left to win
            if idle and idle % 2 == 0:
                codes = self._start(like) if len(codes) <= _FEW else best_codes
            reached, codes = self._stage(codes, _SHARPNESS[soft])
            yield (measurement := self._measured(reached))
            score = _score(measurement, sign)
            progress = score[0] < best[0] - _WORTH_DB or (
                not score[0] and (best[0] or score[1] < best[1] - _WORTH_DB)
            )
            soft = soft if progress else not soft
            best_codes = reached if score < best else best_codes
            best, idle = min(best, score), 0 if progress else idle + 1
            if not (measurement.met or best[0]):
                codes = reached

    def _start(self, like: Sequence[Complex]) -> Index:
        """The best of many roundings."""
        if not self.choices.count:
            return np.zeros(0, int)
        choices, system = self.choices, self.statement.system(self.statement.samples(cover=True))
        blocks, starts = system.blocks, list[Index]()
        for controls in map(choices.controls, like):
            for codes in choices.settings.roundings(controls, self.random):
                starts.append(self._uncrowded(codes, np.abs(controls)))
        return min(starts, key=lambda codes: self._standing(blocks, len(system.goal), codes))

    def _uncrowded(self, codes: Index, worth: Real) -> Index:
        settings = self.choices.settings
        values = settings.values(codes)
        if not (self.crowd and self.crowd.excess(on := (values != 0).astype(np.float32))):
            return codes
        return settings.nearest(
            values * self.crowd.thinned(on, worth * self.random.random(len(on)) ** _LUCK)
        )

    def _ratios(self, block: Inequality, weights: Complex) -> Real:
        counted = block.large.values(weights, -1) > 0 if lenient(block, self.choices) else 1
        return np.asarray(block.ratios(weights) * counted)

    def _standing(self, blocks: Sequence[Inequality], goals: int, codes: Index) -> Standing:
        weights = self.choices.weights(codes)
        if not weights.any():
            return Standing(math.inf, math.inf)
        worst = [float(self._ratios(block, weights).max()) for block in blocks]
        goal = max(worst[:goals], default=float(np.count_nonzero(weights)))
        return Standing(max([1, *worst[goals:]]) - 1, goal)

    def _blocks(self, system: System) -> list[Inequality]:
        """The goal's and then the requirements', with room for what rises between the samples."""
        held = [
            b.eased(float(from_db(_ROOM_DB - self.rise_db[b.owner]))) for b in system.inequalities
        ]
        drawn = (self.choices.settings.drawn(self.random) for _ in range(_PROBES))
        probes = [weights for weights in map(self.choices.weights, drawn) if weights.any()]
        return [_distinct(block, probes) for block in (*system.goal, *held)]

    def _stage(self, codes: Index, sharpness: float) -> tuple[Index, Index]:
        """The best codes of a walk, and those at which it ends."""
        system, choices = self.statement.system(self.samples), self.choices
        blocks, goals = self._blocks(system), len(system.goal)
        most = int(min(_MOST_ROWS, max(_MOST_ENTRIES // choices.count, _LEAST_ROWS)))
        thinned = any(_divisible(block) and len(block.limit) > most for block in blocks)
        best, record, walk = codes, self._standing(blocks, goals, codes), None
        if self.crowd and self.crowd.excess((choices.settings.values(codes) != 0) * 1.0):
            record = Standing(math.inf, math.inf)
        prices = [np.zeros(len(block.limit), np.float32) for block in blocks]
        for leg in range(int(np.clip(_STEPS_EACH * choices.count, *_STAGE)) // _LEG):
            if leg and self.options.watch.expired():
                break
            if walk is None or (thinned and self._strayed(walk, blocks, goals)):
                weights = choices.weights(codes)
                rows = [
                    highest(self._ratios(b, weights), most if _divisible(b) else len(b.limit))
                    for b in blocks
                ]
                rows = [np.sort(each) for each in rows]
                last, held = walk, [_taken(*pair) for pair in zip(blocks, rows, strict=True)]
                crowd = last.crowd if last else self.crowd
                walk = Walk(held, goals, choices, codes, crowd, self.random, sharpness)
                walk.goal_price = last.goal_price if last else 0.0
                for part, known, own in zip(walk.tally.parts, prices, rows, strict=True):
                    walk.prices[part] = known[own][: part.stop - part.start]
            walk.run(_LEG)
            for part, known, own in zip(walk.tally.parts, prices, rows, strict=True):
                known[own] = walk.prices[part]
            codes = walk.codes
            if walk.record.beats(record):
                standing = self._standing(blocks, goals, walk.best) if thinned else walk.record
                walk.record = max(standing, walk.record)
                if standing.beats(record):
                    best, record = walk.best, standing
        return best, codes

    def _strayed(self, walk: Walk, blocks: Sequence[Inequality], goals: int) -> bool:
        """Whether a row that the walk does not hold has become the highest of its block."""
        weights = self.choices.weights(walk.codes)
        pairs = zip(blocks, walk.tally.parts, strict=True)
        return any(
            self._ratios(b, weights).max() > _STRAYED * walk.ratios[part].max() for b, part in pairs
        )

    def _measured(self, codes: Index) -> Measurement:
        """The true peaks join the samples, and show how much room to leave."""
        weights = self.choices.weights(codes)
        measurement, sampled = self.judge(weights), dict[object, float]()
        for block in self.statement.system(self.samples).inequalities:
            worst = amplitude_db(self._ratios(block, weights).max())
            sampled[block.owner] = max(sampled.get(block.owner, -math.inf), worst)
        for term, reading in measurement.margins.items():
            if term in sampled and reading.found and math.isfinite(reading.value):
                true = -reading.value - self.statement.easing_db.get(term, 0)
                rise = min(max(true - sampled[term], 0), 1)
                self.rise_db[term] = max(rise, (rise + self.rise_db[term]) / 2) * (true > -1)
        self.samples = refinement.merged(self.samples, measurement.highest(_NEAR_DB))
        return measurement


def measured(statement: Statement, weights: Complex) -> Measurement:
    """Of weights that choices give. Beside fixed weights, they are on scale already."""
    fixed = statement.scale.kind == "fixed"
    return statement.measure(weights if fixed else statement.on_scale(weights))


def _score(measurement: Measurement, sign: int) -> tuple[float, float]:
    return 0 if measurement.met else measurement.excess_db, sign * measurement.objective.value


def _close_samples(statement: Statement) -> Samples:
    """Samples so close that little rises between them, where their responses can be afforded."""
    samples, array = dict(statement.samples(cover=True)), statement.array
    lattice = aperture_of(array).lattice
    cost = sum(lattice.shape) * _SITE_COST if lattice else len(array) * _ELEMENT_COST
    for key, probe in statement.probes.items():
        region, search = probe.field.parts, probe.search
        for per_lobe in _PER_LOBE[bool(region.areas or probe.field.tuning)]:
            where = search.samples(per_lobe)
            if region.areas and not (probe.field.tuning or region.arcs or len(region.points)):
                # Nodes that are even in angle crowd where the lobes are wide, as at the horizon.
                parts = where, search.outline()
                where = Directions.join([_spaced(array, part, per_lobe + 2) for part in parts])
            if len(where) * cost <= _MOST_SAMPLES:
                samples[key] = where
                break
    return samples


def _spaced(array: Array, where: Directions, per_lobe: int) -> Directions:
    """One of them in each small cell of the array factor."""
    axes, extents = aperture_of(array).axes, aperture_of(array).extents
    cells = np.rint(where.waves @ axes.T * np.maximum(extents, 1) * per_lobe)
    return where[np.unique(cells, axis=0, return_index=True)[1]]


def _divisible(block: Inequality) -> bool:
    """Whether some of its rows can be held without the rest."""
    return any(side.steering and side.count > 1 for side in (block.small, block.large))


def _taken(block: Inequality, rows: Index) -> Inequality:
    if len(rows) == len(block.limit):
        return block
    sides = {"small": block.small, "large": block.large}
    for name, side in sides.items():
        if side.operator and side.count > 1:
            spread = side.spread and replace(side.spread, reach=side.spread.reach[rows])
            sides[name] = replace(side, operator=side.operator.take(rows), spread=spread)
    return replace(block, limit=block.limit[rows], small=sides["small"], large=sides["large"])


def _distinct(block: Inequality, probes: Sequence[Complex]) -> Inequality:
    """With one of any rows that agree for all `probes`, as opposite ones do for real weights."""
    if not _divisible(block) or len(block.limit) < _FEW_ROWS or len(probes) < _PROBES:
        return block
    mixed = sum((k + 1) ** 0.5 * np.log(block.ratios(w) + 1e-9) for k, w in enumerate(probes))
    return _taken(block, np.sort(np.unique(np.round(mixed, 8), return_index=True)[1]))
