"""A tabu search among discrete settings, in which one or two controls move at a time.

The merit is Σ exp(βᵢ·ratioᵢ + priceᵢ) over the rows of a system, with β so large that a typical
move matters. A row's price rises while it is violated, which leads the search out of local minima.

A step narrows its choice thrice. The merit's slopes rank all the single moves. The best of them are
tried on the rows that matter; since the merit is a sum of exponentials, one matrix product then
estimates it for every pair of them. The best of those are tried on all the rows.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from convexarray._conic.inequalities import Inequality
from convexarray._methods.choices import Choices
from convexarray._methods.crowding import Crowd
from convexarray._methods.tally import Block, Moves, Tally, highest
from convexarray._numbers import Complex, Index, Inexact, Real

# These were tuned together, on thinned and quantised lines and planes under masks and notches.
_SINGLES = 96  # moves that are paired
_ONE_IN, _ROWS = 8, (256, 1024)  # rows that matter: the highest one in so many, within these
_SHORTLIST, _PAIRS = 16_000, (8, 128)  # ratios in the last trial, and the pairs that it may have
_TYPICAL, _FAINTEST = 32, 1e-4  # moves that show a typical change, and the least that is believed
_BROADER = 4  # how much blunter the merit is for coarse moves, after which other rows may lead
_LEARNING, _MEMORY = 0.1, 0.99  # what a step adds to a violated row's price, and what it keeps
_BARGAINING, _DEAREST = 0.1, 8.0  # the same for the goal, whose price rises while all else holds
_TENURE, _RESTING = (3, 10), 5  # steps for which a moved control rests; at most one in so many does
_COARSE = 0.25  # of a level: moves this large can cancel each other, and their ratios do not add

_LARGEST = 30.0  # an exponent whose square is within single precision
_PROGRESS = 1 + 1e-5  # a ratio that is more than rounding

_Parts = list[tuple[Block, Index, slice]]


@dataclass(frozen=True, order=True)
class Standing:
    """Lower is better: how far the worst requirement's ratio passes 1, and then the goal."""

    excess: float
    goal: float

    def beats(self, other: Standing) -> bool:
        return Standing(self.excess * _PROGRESS, self.goal * _PROGRESS) < other


class Walk:
    """Some steps on inequalities whose first `goals` are the goal. It keeps the best that it sees.

    With a `crowd` and no goal it lowers the count of elements. `sharpness` is β times the change
    that a typical move makes.
    """

    def __init__(
        self,
        blocks: Sequence[Inequality],
        goals: int,
        choices: Choices,
        codes: Index,
        crowd: Crowd | None,
        random: np.random.Generator,
        sharpness: float,
    ) -> None:
        self.sharpness = sharpness
        self.settings, self.crowd, self.random = choices.settings, crowd, random
        self.unit = float(np.abs(self.settings.values(codes)).max()) or 1.0
        self.tally = Tally(blocks, choices, self.unit)
        self.aimed, rows = int(self.tally.starts[goals]), int(self.tally.starts[-1])
        self.prices, self.goal_price = np.zeros(rows, np.float32), 0.0
        self.free_at, self.steps = np.zeros(len(codes), int), 0
        self.watched = int(np.clip(rows // _ONE_IN, *_ROWS))
        self.shortlist = int(np.clip(_SHORTLIST // max(rows, 1), *_PAIRS))
        self.codes, self.options = codes.copy(), self.settings.neighbours(codes)
        self.values, self.offers = self._values(codes), self._values(self.options)
        self.movers = np.broadcast_to(np.arange(len(codes)), self.options.shape).reshape(1, -1)
        self.best, self.record = codes.copy(), Standing(np.inf, np.inf)

    def run(self, steps: int) -> None:
        self.tally.place(self.values)
        self.ratios = self.tally.ratios()[:, 0]
        self._note()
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
        return Moves(controls, self.values[controls], self.offers.reshape(1, -1)[:, chosen])

    def _calibrate(self) -> None:
        """How far a typical move changes each block's highest ratios: in all, and for its size."""
        real = np.flatnonzero(self.options != self.codes)
        moves = self._singles(self.random.choice(real, min(len(real), _TYPICAL), replace=False))
        changes = np.minimum(np.abs(self.tally.ratios(moves) - self.ratios[:, None]), 1e6)
        self.noise, self.sway = np.empty((2, len(self.ratios)), np.float32)
        for part in self.tally.parts:
            top = part.start + highest(self.ratios[part], (part.stop - part.start) // _ONE_IN + 1)
            each = np.sqrt((changes[top] ** 2).mean(axis=0))
            self.noise[part] = np.median(each) + _FAINTEST * self.ratios[top].max() + 1e-12
            sizes = np.maximum(np.abs(moves.change(None)[0]), 1e-9)
            self.sway[part] = np.median(each / sizes) * (part.stop - part.start > 1)

    def _merit(self) -> tuple[Real, Real]:
        """Each row's β, and its exponent now, the highest being 0. The prices move on."""
        ratios, aimed = self.ratios, self.aimed
        excess = max(ratios[aimed:].max(initial=0) - 1, 0)
        beta = self.sharpness / self.noise
        beta[aimed:] = self.sharpness / (self.noise[aimed:] + excess / 2)
        self.prices *= _MEMORY
        self.prices[:aimed] += _LEARNING * (aimed > 1) * (ratios[:aimed] > self.record.goal)
        self.prices[aimed:] += _LEARNING * (ratios[aimed:] > 1)
        change = -_BARGAINING if excess else _BARGAINING
        self.goal_price = min(max(self.goal_price + change, -_DEAREST), _DEAREST)
        exponents = beta * (ratios - 1) + self.prices
        exponents[:aimed] = beta[:aimed] * (ratios[:aimed] - ratios[:aimed].max(initial=0))
        exponents[:aimed] += self.prices[:aimed] + self.goal_price
        return beta, exponents - exponents.max()

    def _step(self) -> None:
        self.steps += 1
        beta, exponents = self._merit()
        rows = np.sort(highest(exponents, self.watched))
        if self.aimed == 1 and rows[0]:
            rows = np.r_[0, rows]  # a lone goal decides among moves that all else allows
        parts = self.tally.among(rows)
        allowed = np.flatnonzero((self.options != self.codes) & (self.free_at < self.steps))
        if len(allowed) > _SINGLES:
            allowed = self._promising(allowed, parts, rows, beta, exponents)
        if not len(allowed):
            return
        # The last moves nothing, so that a pair with it is a single move.
        moves = self._singles(np.append(allowed, 0))
        moves.new[0, -1] = moves.old[0, -1]
        pairs = self._pairs(moves, parts, rows, beta[rows], exponents[rows])
        after = self.tally.ratios(moves[pairs])
        excess = np.maximum(after[self.aimed :].max(axis=0, initial=0) - 1, 0)
        goal = after[: self.aimed].max(axis=0, initial=0)
        chosen = np.lexsort((goal, excess))[0]
        if excess[chosen] or not Standing(0, float(goal[chosen])).beats(self.record):
            changed = (after.T - self.ratios) * beta + exponents
            chosen = np.exp(changed.clip(-_LARGEST, 2 * _LARGEST)).sum(axis=1).argmin()
        self.tally.move(moves[pairs[:, chosen, None]])
        self.ratios = after[:, chosen].copy()
        self._make(allowed[[k for k in pairs[:, chosen] if k < len(allowed)]])
        self._note()

    def _promising(
        self, allowed: Index, parts: _Parts, rows: Index, beta: Real, exponents: Real
    ) -> Index:
        """The single moves that a second-order model of the merit likes best."""
        moves, shares = self._singles(allowed), np.exp(exponents[rows]) * beta[rows]
        curvature = shares @ (beta[rows] * self.sway[rows] ** 2) / 2
        costs = curvature * np.abs(moves.change(None)[0]) ** 2
        slopes: dict[int | None, Inexact] = {}
        for block, own, part in parts:
            for power, slope in block.slopes(shares[part], own):
                slopes[power] = slopes.get(power, 0) + slope
        for power, slope in slopes.items():
            costs += (slope[moves.controls[0]] * moves.change(power)[0]).real
        if not self.crowd:
            return allowed[highest(-costs, _SINGLES)]
        # A swap needs a move that switches on and one that switches off, however they compare.
        kinds = moves.change(0)[0]
        kinds[(kinds > 0) & (self.crowd.rivals(self._on)[moves.controls[0]] > 1)] = np.nan
        groups = [own for kind in (-1, 0, 1) if len(own := np.flatnonzero(kinds == kind))]
        best = [own[highest(-costs[own], _SINGLES // len(groups))] for own in groups]
        return allowed[np.concatenate(best)] if best else allowed[:0]

    def _pairs(
        self, moves: Moves, parts: _Parts, rows: Index, beta: Real, exponents: Real
    ) -> Index:
        """The shortlist, shape (2, pairs)."""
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
            level = self.ratios[: self.aimed].max() if first < self.aimed else 1
            if self.noise[first] > _COARSE * level and block.small.plain_field:
                estimates.append(
                    block.powers_of_pairs(moves, own, np.exp(exponents[part] / _BROADER))
                )
        barred = controls[:, None] >= controls
        if self.crowd:
            over = self.crowd.excess_of_pairs(self._on, controls, moves.change(0)[0])
            barred |= over > over[~barred].min()
        open_ = np.flatnonzero(~barred)
        best = [open_[highest(-each.ravel()[open_], self.shortlist)] for each in estimates]
        return np.array(np.divmod(np.concatenate(best), len(controls)))

    def _make(self, moves: Index) -> None:
        moved, count = self.movers[0, moves], len(self.codes)
        self.codes[moved] = self.options.ravel()[moves]
        self.values[moved] = self.offers.ravel()[moves]
        self.options[:, moved] = self.settings.neighbours(self.codes[moved])
        self.offers[:, moved] = self._values(self.options[:, moved], moved)
        least = min(count // _RESTING // 2, _TENURE[0])
        most = min(count // _RESTING + 1, _TENURE[1])
        self.free_at[moved] = self.steps + self.random.integers(least, most + 1, len(moved))

    def _note(self) -> None:
        if not self.values.any() or (self.crowd and self.crowd.excess(self._on)):
            return
        excess = max(float(self.ratios[self.aimed :].max(initial=0)) - 1, 0)
        goal = float(self.ratios[: self.aimed].max(initial=0))
        if self.crowd and not self.aimed:
            goal = self.crowd.count(self._on)
            self.crowd = self.crowd if excess else replace(self.crowd, most=goal - 1)
        if (standing := Standing(excess, goal)).beats(self.record):
            self.best, self.record = self.codes.copy(), standing
