"""Tabu search, for weights that take one of a finite set of values.

Each control (a phase shifter, an attenuator or a switch) has an integer code. A move changes one
or two codes to neighbouring values. Each step makes the best move that is allowed, even if it is
uphill. A control that has moved is then tabu for up to ten steps, its random tenure, so that the
search does not fall straight back. The best codes seen so far, the incumbent, are the result.

Every sampled constraint is a ratio that must be at most 1. A move to a new feasible incumbent
is always taken. Others are compared by the merit Σ exp(βᵢ·(ratioᵢ − 1) + penaltyᵢ), a soft maximum
with β so large that a typical move matters; the objective's rows have their highest ratio for the
1. A row's penalty rises while it is violated, which also leads the search out of local minima.

A step narrows its candidate list three times. A quadratic model ranks the single moves, if there
are many. The best are tried on the highest rows; since the merit is a sum of exponentials, one
matrix product then estimates it for every pair of them. The best pairs are tried on all the rows.

`TabuSearch` makes the steps. `DiscreteSearch` starts it from rounded continuous weights, and
between its stages measures the incumbent everywhere and adds the violated peaks to the samples.
`CardinalityLimits` restricts which elements may be on together.

Reference: F. Glover, "Tabu search, part I", ORSA Journal on Computing 1 (1989).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from convexarray._methods import exchange_method
from convexarray._methods.discrete_settings import Choices
from convexarray._methods.incremental_evaluation import (
    Block,
    IncrementalEvaluator,
    Moves,
    highest,
    lenient,
)
from convexarray._methods.options import Options
from convexarray._model.discrete import Apart, Count
from convexarray._model.ratio_constraints import Samples
from convexarray._model.statement import Measurement, Statement
from convexarray._numbers import Complex, Index, Inexact, Real, amplitude_db, from_db
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._physics.geometry.directions import Directions
from convexarray._solvers.sampled_problem import Inequality, System

_STEPS_PER_RUN = 50  # steps, after which the rounding of single precision is cleared
_STEPS_EACH, _STAGE = 4, (100, 300)  # between verifications: for each control, and within these
_MOST_STAGES = 16  # which only a search that keeps gaining reaches
#: Two values of the sharpness, between which a stage with no progress switches. An objective with
#: more than `_BROAD` samples starts on the second.
_SHARPNESS, _BROAD = (1.5, 0.7), 6000
_WORTH_DB, _CLOSE_DB = 0.01, 0.1  # progress that earns more stages, and a gap that is small
#: Stages with no such progress that end a search: near the bound, once met, and while unmet.
_PATIENCE = 1, 3, 6
#: Limits on the rows and entries of the steering matrix that a search holds for one constraint.
_LEAST_ROWS, _MOST_ROWS, _MOST_ENTRIES = 1000, 10_000, 1e7
_OUTDATED = 1.03  # how far a row that is not held may top those that are, before they change
_FEW_ROWS = 500  # which cost a step less than its overhead
_MOST_SAMPLES = 2e8  # directions × elements, where every direction needs its row
_SITE_COST, _ELEMENT_COST = 8, 4  # in that unit, for one direction: on a lattice, and off one
_PER_LOBE = (8, 4), (5, 3)  # samples that are tried in turn: on arcs, and on areas or bands
_PROBES = 6  # random weights, on all of which two rows must agree to count as one
_RANDOM_POWER = 0.25  # the power of a random factor on each control's worth, so that starts differ
_NEAR_DB = 1.0  # peaks this near the highest join the samples
_FEW = 64  # controls, for which a new start does more than further steps from the best
_ROOM_DB = 0.005  # of the 0.01 dB by which a requirement may be passed

# These were tuned together, on thinned and quantised lines and planes under masks and notches.
_SINGLES = 96  # moves that are paired
_ONE_IN, _ROWS = 8, (256, 1024)  # rows that matter: the highest one in so many, within these
_SHORTLIST, _PAIRS = 16_000, (8, 128)  # ratios in the last trial, and the pairs that it may have
_TYPICAL, _FAINTEST = 32, 1e-4  # moves that show a typical change, and the least that is believed
_BROADER = 4  # how much blunter the merit is for coarse moves, after which other rows may lead
_LEARNING, _MEMORY = 0.1, 0.99  # what a step adds to a violated row's penalty, and what it keeps
_GOAL_STEP, _GOAL_RANGE = (
    0.1,
    8.0,
)  # the same for the goal, whose penalty rises while all else holds
_TENURE, _MOST_TABU_ONE_IN = (
    (3, 10),
    5,
)  # the tabu tenure; at most one control in so many is tabu
_COARSE = 0.25  # a change of a ratio at which two moves can cancel, so that changes do not add

_LARGEST = 30.0  # an exponent whose square is within single precision
_PROGRESS = 1 + 1e-5  # a ratio that is more than rounding

_Parts = list[tuple[Block, Index, slice]]


@dataclass(frozen=True, order=True)
class Score:
    """Lower is better: how far the worst requirement's ratio passes 1, and then the goal."""

    excess: float
    goal: float

    def beats(self, other: Score) -> bool:
        return Score(self.excess * _PROGRESS, self.goal * _PROGRESS) < other


class TabuSearch:
    """A tabu search on sampled inequalities, of which the first `goals` are the objective.

    With a `cardinality` and no objective, it lowers the count of elements. `sharpness` is β times
    the change that a typical move makes. `best` holds the incumbent, and `record` its score.
    """

    def __init__(
        self,
        blocks: Sequence[Inequality],
        goals: int,
        choices: Choices,
        codes: Index,
        cardinality: CardinalityLimits | None,
        random: np.random.Generator,
        sharpness: float,
    ) -> None:
        self.sharpness = sharpness
        self.settings, self.cardinality, self.random = choices.settings, cardinality, random
        self.unit = float(np.abs(self.settings.values(codes)).max()) or 1.0
        self.evaluator = IncrementalEvaluator(blocks, choices, self.unit)
        self.objective_rows, rows = (
            int(self.evaluator.starts[goals]),
            int(self.evaluator.starts[-1]),
        )
        self.penalties, self.goal_penalty = np.zeros(rows, np.float32), 0.0
        self.tabu_until, self.steps = np.zeros(len(codes), int), 0
        self.watched = int(np.clip(rows // _ONE_IN, *_ROWS))
        self.shortlist = int(np.clip(_SHORTLIST // max(rows, 1), *_PAIRS))
        self.codes, self.options = codes.copy(), self.settings.neighbours(codes)
        self.values, self.neighbour_values = self._values(codes), self._values(self.options)
        self.movers = np.broadcast_to(np.arange(len(codes)), self.options.shape).reshape(1, -1)
        self.best, self.record = codes.copy(), Score(np.inf, np.inf)

    def run(self, steps: int) -> None:
        self.evaluator.place(self.values)
        self.ratios = self.evaluator.ratios()[:, 0]
        self._update_incumbent()
        if len(self.ratios) and (self.options != self.codes).any():
            self._calibrate()
            for _ in range(steps):
                self._step()

    def _values(self, codes: Index, controls: Index | slice = slice(None)) -> Complex:
        return (self.settings.values(codes, controls) / self.unit).astype(np.complex64)

    @property
    def _on(self) -> Real:
        return np.asarray(self.values != 0, np.float32)

    def _singles(self, chosen: Index) -> Moves:
        controls = self.movers[:, chosen]
        return Moves(
            controls, self.values[controls], self.neighbour_values.reshape(1, -1)[:, chosen]
        )

    def _calibrate(self) -> None:
        """Measure how far a typical move changes the highest ratios: in all, and for its size."""
        real = np.flatnonzero(self.options != self.codes)
        moves = self._singles(self.random.choice(real, min(len(real), _TYPICAL), replace=False))
        changes = np.minimum(np.abs(self.evaluator.ratios(moves) - self.ratios[:, None]), 1e6)
        self.noise, self.sensitivity = np.empty((2, len(self.ratios)), np.float32)
        for part in self.evaluator.parts:
            top = part.start + highest(self.ratios[part], (part.stop - part.start) // _ONE_IN + 1)
            each = np.sqrt((changes[top] ** 2).mean(axis=0))
            self.noise[part] = np.median(each) + _FAINTEST * self.ratios[top].max() + 1e-12
            sizes = np.maximum(np.abs(moves.change(None)[0]), 1e-9)
            self.sensitivity[part] = np.median(each / sizes) * (part.stop - part.start > 1)

    def _merit(self) -> tuple[Real, Real]:
        """Update the penalties, and return each row's β and its exponent, less the highest."""
        ratios, objective_rows = self.ratios, self.objective_rows
        excess = max(ratios[objective_rows:].max(initial=0) - 1, 0)
        beta = self.sharpness / self.noise
        beta[objective_rows:] = self.sharpness / (self.noise[objective_rows:] + excess / 2)
        self.penalties *= _MEMORY
        self.penalties[:objective_rows] += (
            _LEARNING * (objective_rows > 1) * (ratios[:objective_rows] > self.record.goal)
        )
        self.penalties[objective_rows:] += _LEARNING * (ratios[objective_rows:] > 1)
        change = -_GOAL_STEP if excess else _GOAL_STEP
        self.goal_penalty = min(max(self.goal_penalty + change, -_GOAL_RANGE), _GOAL_RANGE)
        exponents = beta * (ratios - 1) + self.penalties
        exponents[:objective_rows] = beta[:objective_rows] * (
            ratios[:objective_rows] - ratios[:objective_rows].max(initial=0)
        )
        exponents[:objective_rows] += self.penalties[:objective_rows] + self.goal_penalty
        return beta, exponents - exponents.max()

    def _step(self) -> None:
        """Make the best move that is not tabu: a new incumbent, or else the least merit."""
        self.steps += 1
        beta, exponents = self._merit()
        rows = np.sort(highest(exponents, self.watched))
        if self.objective_rows == 1 and rows[0]:
            rows = np.r_[0, rows]  # a lone goal decides among moves that all else allows
        parts = self.evaluator.among(rows)
        allowed = np.flatnonzero((self.options != self.codes) & (self.tabu_until < self.steps))
        if len(allowed) > _SINGLES:
            allowed = self._candidate_list(allowed, parts, rows, beta, exponents)
        if not len(allowed):
            return
        # The last moves nothing, so that a pair with it is a single move.
        moves = self._singles(np.append(allowed, 0))
        moves.new[0, -1] = moves.old[0, -1]
        pairs = self._pairs(moves, parts, rows, beta[rows], exponents[rows])
        after = self.evaluator.ratios(moves[pairs])
        excess = np.maximum(after[self.objective_rows :].max(axis=0, initial=0) - 1, 0)
        goal = after[: self.objective_rows].max(axis=0, initial=0)
        chosen = np.lexsort((goal, excess))[0]
        if excess[chosen] or not Score(0, float(goal[chosen])).beats(self.record):
            changed = (after.T - self.ratios) * beta + exponents
            chosen = np.exp(changed.clip(-_LARGEST, 2 * _LARGEST)).sum(axis=1).argmin()
        self.evaluator.move(moves[pairs[:, chosen, None]])
        self.ratios = after[:, chosen].copy()
        self._apply(allowed[[k for k in pairs[:, chosen] if k < len(allowed)]])
        self._update_incumbent()

    def _candidate_list(
        self, allowed: Index, parts: _Parts, rows: Index, beta: Real, exponents: Real
    ) -> Index:
        """Return the single moves that are best by a second-order model of the merit."""
        moves, shares = self._singles(allowed), np.exp(exponents[rows]) * beta[rows]
        curvature = shares @ (beta[rows] * self.sensitivity[rows] ** 2) / 2
        costs = curvature * np.abs(moves.change(None)[0]) ** 2
        slopes: dict[int | None, Inexact] = {}
        for block, own, part in parts:
            for power, slope in block.slopes(shares[part], own):
                slopes[power] = slopes.get(power, 0) + slope
        for power, slope in slopes.items():
            costs += (slope[moves.controls[0]] * moves.change(power)[0]).real
        if not self.cardinality:
            return allowed[highest(-costs, _SINGLES)]
        # A swap needs a move that switches on and one that switches off, however they compare.
        kinds = moves.change(0)[0]
        kinds[(kinds > 0) & (self.cardinality.conflicts(self._on)[moves.controls[0]] > 1)] = np.nan
        groups = [own for kind in (-1, 0, 1) if len(own := np.flatnonzero(kinds == kind))]
        best = [own[highest(-costs[own], _SINGLES // len(groups))] for own in groups]
        return allowed[np.concatenate(best)] if best else allowed[:0]

    def _pairs(
        self, moves: Moves, parts: _Parts, rows: Index, beta: Real, exponents: Real
    ) -> Index:
        """Return the best pairs of moves by their estimated merit, shape (2, pairs)."""
        controls = np.append(moves.controls[0, :-1], -1)
        factors = np.empty((len(rows), len(controls)), np.float32)
        for block, own, part in parts:
            factors[part] = block.ratios(moves, own)
        factors *= beta[:, None]
        factors += (exponents / 2 - beta * self.ratios[rows])[:, None]
        np.exp(factors.clip(-_LARGEST, _LARGEST, out=factors), out=factors)
        estimates = [factors.T @ factors]
        for block, own, part in parts:
            first = rows[part.start]
            level = self.ratios[: self.objective_rows].max() if first < self.objective_rows else 1
            if self.noise[first] > _COARSE * level and block.small.plain_field:
                estimates.append(
                    block.powers_of_pairs(moves, own, np.exp(exponents[part] / _BROADER))
                )
        barred = controls[:, None] >= controls
        if self.cardinality:
            over = self.cardinality.excess_of_pairs(self._on, controls, moves.change(0)[0])
            barred |= over > over[~barred].min()
        open_ = np.flatnonzero(~barred)
        best = [open_[highest(-each.ravel()[open_], self.shortlist)] for each in estimates]
        return np.array(np.divmod(np.concatenate(best), len(controls)))

    def _apply(self, moves: Index) -> None:
        """Change the codes, and make the controls that moved tabu for a random tenure."""
        moved, count = self.movers[0, moves], len(self.codes)
        self.codes[moved] = self.options.ravel()[moves]
        self.values[moved] = self.neighbour_values.ravel()[moves]
        self.options[:, moved] = self.settings.neighbours(self.codes[moved])
        self.neighbour_values[:, moved] = self._values(self.options[:, moved], moved)
        least = min(count // _MOST_TABU_ONE_IN // 2, _TENURE[0])
        most = min(count // _MOST_TABU_ONE_IN + 1, _TENURE[1])
        self.tabu_until[moved] = self.steps + self.random.integers(least, most + 1, len(moved))

    def _update_incumbent(self) -> None:
        if not self.values.any() or (self.cardinality and self.cardinality.excess(self._on)):
            return
        excess = max(float(self.ratios[self.objective_rows :].max(initial=0)) - 1, 0)
        goal = float(self.ratios[: self.objective_rows].max(initial=0))
        if self.cardinality and not self.objective_rows:
            goal = self.cardinality.count(self._on)
            self.cardinality = (
                self.cardinality if excess else replace(self.cardinality, most=goal - 1)
            )
        if (score := Score(excess, goal)).beats(self.record):
            self.best, self.record = self.codes.copy(), score


class DiscreteSearch:
    """Tabu searches in stages, between which `judge` measures the weights everywhere."""

    def __init__(
        self,
        statement: Statement,
        choices: Choices,
        cardinality: CardinalityLimits | None,
        options: Options,
        judge: Callable[[Complex], Measurement] | None = None,
    ) -> None:
        self.statement, self.choices, self.cardinality = statement, choices, cardinality
        self.options, self.judge = options, judge or partial(measured, statement)
        self.random = np.random.default_rng(options.seed)
        self.samples = exchange_method.merged(_close_samples(statement), options.samples)
        #: For each requirement, by how many dB its true peaks are expected to top its samples.
        self.rise_db: dict[Hashable, float] = dict.fromkeys(statement.requirements, 0.0)

    def stages(self, like: Sequence[Complex], bound: float | None) -> Iterator[Measurement]:
        """Yield what each stage reaches, from starts near the weights `like`."""
        options, sign = self.options, -1 if self.statement.maximize else 1
        codes = self._start(like)
        yield (measurement := self._measured(codes))
        if (self.choices.settings.neighbours(codes) == codes).all():
            return
        best, best_codes, idle = _score(measurement, sign), codes, 0
        aimed = (each.key for aim in self.statement.goal_limits for each in aim.probes.values())
        soft = sum(len(self.samples[key]) for key in aimed) > _BROAD
        stages = _MOST_STAGES * (options.restarts or 1)
        for stage in options.monitor.steps(range(stages), "discrete search"):
            gap = math.inf if bound is None or best[0] else best[1] - sign * bound
            patience = _PATIENCE[2 if best[0] else int(gap > _CLOSE_DB)]
            patience = options.restarts or patience
            if gap <= _WORTH_DB or idle >= patience or options.monitor.expired():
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
        """Return the best of many roundings of the continuous weights `like`."""
        if not self.choices.count:
            return np.zeros(0, int)
        choices, system = self.choices, self.statement.system(self.statement.samples(cover=True))
        blocks, starts = system.blocks, list[Index]()
        for controls in map(choices.controls, like):
            for codes in choices.settings.roundings(controls, self.random):
                starts.append(self._within_limits(codes, np.abs(controls)))
        return min(starts, key=lambda codes: self._score_of(blocks, len(system.goal), codes))

    def _within_limits(self, codes: Index, worth: Real) -> Index:
        settings = self.choices.settings
        values = settings.values(codes)
        if not (
            self.cardinality and self.cardinality.excess(on := (values != 0).astype(np.float32))
        ):
            return codes
        return settings.nearest(
            values
            * self.cardinality.thinned(on, worth * self.random.random(len(on)) ** _RANDOM_POWER)
        )

    def _ratios(self, block: Inequality, weights: Complex) -> Real:
        counted = block.large.values(weights, -1) > 0 if lenient(block, self.choices) else 1
        return np.asarray(block.ratios(weights) * counted)

    def _score_of(self, blocks: Sequence[Inequality], goals: int, codes: Index) -> Score:
        weights = self.choices.weights(codes)
        if not weights.any():
            return Score(math.inf, math.inf)
        worst = [float(self._ratios(block, weights).max()) for block in blocks]
        goal = max(worst[:goals], default=float(np.count_nonzero(weights)))
        return Score(max([1, *worst[goals:]]) - 1, goal)

    def _blocks(self, system: System) -> list[Inequality]:
        """Return the objective's rows and the requirements', with room for peaks between them."""
        held = [
            b.eased(float(from_db(_ROOM_DB - self.rise_db[b.owner]))) for b in system.inequalities
        ]
        drawn = (self.choices.settings.drawn(self.random) for _ in range(_PROBES))
        probes = [weights for weights in map(self.choices.weights, drawn) if weights.any()]
        return [_distinct(block, probes) for block in (*system.goal, *held)]

    def _stage(self, codes: Index, sharpness: float) -> tuple[Index, Index]:
        """Run one stage, and return its best codes and those at which it ends."""
        system, choices = self.statement.system(self.samples), self.choices
        blocks, goals = self._blocks(system), len(system.goal)
        most = int(min(_MOST_ROWS, max(_MOST_ENTRIES // choices.count, _LEAST_ROWS)))
        thinned = any(_divisible(block) and len(block.limit) > most for block in blocks)
        best, record, search = codes, self._score_of(blocks, goals, codes), None
        if self.cardinality and self.cardinality.excess(
            (choices.settings.values(codes) != 0) * 1.0
        ):
            record = Score(math.inf, math.inf)
        penalties = [np.zeros(len(block.limit), np.float32) for block in blocks]
        for run in range(int(np.clip(_STEPS_EACH * choices.count, *_STAGE)) // _STEPS_PER_RUN):
            if run and self.options.monitor.expired():
                break
            if search is None or (thinned and self._rows_outdated(search, blocks, goals)):
                weights = choices.weights(codes)
                rows = [
                    highest(self._ratios(b, weights), most if _divisible(b) else len(b.limit))
                    for b in blocks
                ]
                rows = [np.sort(each) for each in rows]
                last, held = search, [_taken(*pair) for pair in zip(blocks, rows, strict=True)]
                cardinality = last.cardinality if last else self.cardinality
                search = TabuSearch(
                    held, goals, choices, codes, cardinality, self.random, sharpness
                )
                search.goal_penalty = last.goal_penalty if last else 0.0
                for part, known, own in zip(search.evaluator.parts, penalties, rows, strict=True):
                    search.penalties[part] = known[own][: part.stop - part.start]
            search.run(_STEPS_PER_RUN)
            for part, known, own in zip(search.evaluator.parts, penalties, rows, strict=True):
                known[own] = search.penalties[part]
            codes = search.codes
            if search.record.beats(record):
                score = self._score_of(blocks, goals, search.best) if thinned else search.record
                search.record = max(score, search.record)
                if score.beats(record):
                    best, record = search.best, score
        return best, codes

    def _rows_outdated(self, search: TabuSearch, blocks: Sequence[Inequality], goals: int) -> bool:
        """Whether a row that the search does not hold has become the highest of its block."""
        weights = self.choices.weights(search.codes)
        pairs = zip(blocks, search.evaluator.parts, strict=True)
        return any(
            self._ratios(b, weights).max() > _OUTDATED * search.ratios[part].max()
            for b, part in pairs
        )

    def _measured(self, codes: Index) -> Measurement:
        """Measure the codes, add their peaks to the samples, and note how far those rise."""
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
        self.samples = exchange_method.merged(self.samples, measurement.highest(_NEAR_DB))
        return measurement


def measured(statement: Statement, weights: Complex) -> Measurement:
    """Measure discrete weights. Beside fixed weights, they need no normalising."""
    fixed = statement.scale.kind == "fixed"
    return statement.measure(weights if fixed else statement.on_scale(weights))


def _score(measurement: Measurement, sign: int) -> tuple[float, float]:
    return 0 if measurement.met else measurement.excess_db, sign * measurement.objective.value


def _close_samples(statement: Statement) -> Samples:
    """Return samples so close that little rises between them, if they can be afforded."""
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
    """Return one of the directions in each small cell of the array factor."""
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
    """Drop rows that agree for all `probes`, as opposite directions do for real weights."""
    if not _divisible(block) or len(block.limit) < _FEW_ROWS or len(probes) < _PROBES:
        return block
    mixed = sum((k + 1) ** 0.5 * np.log(block.ratios(w) + 1e-9) for k, w in enumerate(probes))
    return _taken(block, np.sort(np.unique(np.round(mixed, 8), return_index=True)[1]))


@dataclass(frozen=True, eq=False)
class CardinalityLimits:
    """At most `most` elements are on, and no two that clash. Each control has `sizes` of them.

    `on` is 1 for each control that is on, and 0 for the rest.
    """

    sizes: Real
    fixed: int
    most: float
    #: The clashes between each two controls, shape (K, K), and of each with itself or a fixed one.
    clashes: Real | None = None
    barred: Real | float = 0.0

    @classmethod
    def of(cls, statement: Statement, choices: Choices) -> CardinalityLimits | None:
        counts, spacings = statement.required(Count), statement.required(Apart)
        if not (choices.switch_off and (counts or spacings or isinstance(statement.aim, Count))):
            return None
        members, fixed = (choices.wiring != 0).astype(np.float32), choices.held != 0
        most = min((count.most for count in counts if count.most), default=math.inf)
        if not spacings:
            return cls(members.sum(axis=0), int(fixed.sum()), most)
        pairs = np.vstack([spacing.clashes for spacing in spacings])
        close = sparse.csr_array((np.ones(len(pairs), np.float32), pairs.T), (len(fixed),) * 2)
        close = members.T @ (close + close.T)
        clashes = (close @ members).toarray()
        barred = close @ fixed + clashes.diagonal() / 2
        np.fill_diagonal(clashes, 0)
        return cls(members.sum(axis=0), int(fixed.sum()), most, clashes, barred)

    def count(self, on: Real) -> float:
        return self.fixed + float(self.sizes @ on)

    def excess(self, on: Real) -> float:
        return max(self.count(on) - self.most, 0) + self._clashing(on)

    def _clashing(self, on: Real) -> float:
        return 0.0 if self.clashes is None else float(on @ (self.clashes @ on / 2 + self.barred))

    def conflicts(self, on: Real) -> Real:
        """How many clashes each control has, or would have if it were on."""
        return np.asarray(0 * on if self.clashes is None else self.clashes @ on + self.barred)

    def excess_of_pairs(self, on: Real, controls: Index, switched: Real) -> Real:
        """Return the excess after each two moves, which switch on (1), off (−1) or neither."""
        added = self.sizes[controls] * switched
        excess = np.maximum(added[:, None] + added + max(self.count(on) - self.most, -1e9), 0)
        if self.clashes is not None:
            added = self.conflicts(on)[controls] * switched
            excess += self._clashing(on) + added[:, None] + added
            excess += self.clashes[np.ix_(controls, controls)] * np.outer(switched, switched)
        return np.asarray(excess)

    def thinned(self, on: Real, worth: Real) -> Real:
        """Keep as many controls on as the limits allow, with the most `worth` first."""
        kept = 0 * on
        if self.clashes is None:
            order = np.argsort(-worth, kind="stable")
            fits = np.cumsum((self.sizes * on)[order]) <= self.most - self.fixed
            kept[order] = on[order] * fits
            return kept
        room, conflicts = self.most - self.fixed, kept + self.barred
        for k in np.argsort(-worth, kind="stable"):
            if on[k] and not conflicts[k] and self.sizes[k] <= room:
                kept[k], room, conflicts = 1, room - self.sizes[k], conflicts + self.clashes[k]
        return kept
