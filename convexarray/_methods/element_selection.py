"""The best weights on at most so many elements. Searches choose them, and SOCPs feed them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import TypeAlias

import numpy as np

from convexarray._errors import InfeasibleError
from convexarray._methods import discrete_bounds, reweighted_l1
from convexarray._methods.discrete_bounds import BestBound
from convexarray._methods.discrete_settings import Choices, Table, wired
from convexarray._methods.exchange_method import step_of
from convexarray._methods.options import Method, Options
from convexarray._methods.tabu_search import CardinalityLimits, DiscreteSearch
from convexarray._model.certificate import implying
from convexarray._model.discrete import Count, fed
from convexarray._model.outcome import Outcome, Step, better, optimal
from convexarray._model.quantity import Stated
from convexarray._model.statement import Statement
from convexarray._model.terms.extent import ElementCount
from convexarray._numbers import Complex, Flags, Index, Real, from_db, lengths, norm, power_db

_LEVELS = 4  # of the objective, at which the sparsest weights are sought
_REACH_DB, _UNKNOWN_DB = 6.0, 24.0  # to the first of them: from the best design, or with none
_FIRST_SHARE = 1 / 3  # of the time that is left, for the weights of all the elements
_TIE = 1e-6  # of an element's worth in the full array, which orders those that are off
_REGROWTHS = 1500  # rounds of growing and pruning, times the elements
_SMALL, _DEARER = 40, 8  # elements below which a round is no cheaper; the cost of one not convex
_REGROWN = 2, 7  # elements that a round switches on: at least the first, and under the second
_SLOWLY, _QUICKLY = 1 / 3, 1 / 2  # of the surplus, dropped at once: from a full array, and later
_COARSE_STATES = 64  # for each element, in the discrete search that proposes a choice
_CONSTANT = 0.1  # the ε of the reweighting, from the middle of those that `thinning` tries
_IDLE = 12  # rounds with no better design that end it
_AMPLITUDES_DB = np.array([3.0, 1.5, 0, -1.5, -3, -5, -8, -12])  # against the largest of the start

_SINGULAR, _NONE = 1e-9, 1e-6  # a strength, and a length of rows of length 1, that are rounding
_PIECE = 1_000_000  # entries that are scored at once
_STAGES = 4  # one in so many of the surplus goes at a time, since those that stay then matter more

#: The taper efficiency reached with each row's elements free. It is 0 where the requirements are
#: impossible, and −1 where a local search did not meet them.
Score: TypeAlias = Callable[[Index], Real]


def accepts(statement: Statement) -> bool:
    return bool(statement.required(Count))


def step(statement: Statement, outcome: Outcome | None = None) -> Statement:
    loose = discrete_bounds.all_on(statement)
    if outcome is None:
        return loose
    return reweighted_l1.without(loose, ~fed(statement.scale, outcome.weights))


def solve(statement: Statement, options: Options, inner: Method) -> Outcome:
    fewest = statement.seeking(ElementCount())
    least = discrete_bounds.tightest(fewest, discrete_bounds.on_count(fewest, options, inner))
    most = min(count.most or 0 for count in statement.required(Count))
    if (least.bound or 0) > most:
        raise _too_few(statement, least, most)
    optimum, full = discrete_bounds.guides(step(statement), options.part(_FIRST_SHARE), inner)
    bounds = [BestBound.by(optimum), *discrete_bounds.on_count(statement, options, inner)]
    search = _Selection(
        statement, options, inner, full, discrete_bounds.tightest(statement, bounds)
    )
    ways = search.eliminate, search.step_about, search.sparsify, search.fewest, search.regrow
    for way in options.monitor.steps(ways, "choosing elements"):
        if not search.settled:
            way()
    best = search.best or search.counted(full)  # if time ran out before any choice was met
    return search.proof.given(replace(best, method="selection", history=tuple(search.history)))


class _Selection:
    def __init__(
        self, statement: Statement, options: Options, inner: Method, full: Outcome, proof: BestBound
    ) -> None:
        self.statement, self.options, self.inner = statement, options, inner
        self.full, self.proof = full, proof
        self.solver = reweighted_l1.Thinning(statement, options, inner)
        self.random = np.random.default_rng(options.seed)
        # Elements are switched together, for all the beams, and by subarrays.
        size, every = len(statement.array), wired(statement)
        members = (every.wiring[:size] != 0).astype(float)
        self.members = members[:, np.flatnonzero(members.sum(axis=0))]
        switches = Choices(self.members, every.held[:size], Table(np.array([[0j, 1]])))
        cardinality = CardinalityLimits.of(statement, switches)
        assert cardinality is not None
        self.cardinality, self.always = cardinality, switches.held != 0
        self.best: Outcome | None = None
        self.history: list[Step] = []

    @property
    def settled(self) -> bool:
        return bool(self.best and optimal(self.statement, self.proof.given(self.best)))

    def _worth(self, outcome: Outcome) -> Real:
        return np.asarray(
            self.solver.amplitudes(outcome) ** 2 @ self.members / self.cardinality.sizes
        )

    def _support(self, on: Real) -> Flags:
        return np.asarray((self.members @ on > 0) | self.always)

    def _try(self, worth: Real, start: Outcome) -> bool:
        """Feed as many as are allowed, by their `worth`. Is that the best design so far?"""
        support = self._support(self.cardinality.thinned(np.ones(len(worth), np.float32), worth))
        if not (outcome := self.solver.on_support(support, start)):
            return False
        outcome = self.counted(outcome)
        self.history.append(step_of(outcome.measurement, outcome.samples))
        self.best = better(self.statement, self.best, outcome)
        return self.best is outcome

    def _prune(self, on: Real, outcome: Outcome | None, share: float) -> None:
        """Drop that `share` of the surplus, weakest first, and solve again, until none is left."""
        while outcome:
            worth = self._worth(outcome) * on + 1e-12 * on
            surplus = np.flatnonzero(on > self.cardinality.thinned(on, worth))
            if len(surplus) <= 1 or self.options.monitor.expired():
                self._try(worth, outcome)
                return
            on[surplus[np.argsort(worth[surplus])[: math.ceil(share * len(surplus))]]] = 0
            outcome = self._rough(on, outcome)

    def _rough(self, on: Real, start: Outcome) -> Outcome | None:
        fewer = reweighted_l1.without(self.solver.loose, ~self._support(on))
        return self.solver.solved(fewer, start, rough=True)

    def eliminate(self) -> None:
        """The strongest elements; and those left when the weakest go a few at a time."""
        self._try(self._worth(self.full), self.full)
        if not self.settled:
            self._prune(np.ones(len(self.cardinality.sizes), np.float32), self.full, _SLOWLY)

    def step_about(self) -> None:
        """Those that the discrete search leaves on, among coarse amplitudes and phases."""
        statement, weights = self.statement, self.full.weights
        if (statement.setting.beams or 1) > 1 or not statement.goal_limits:
            return
        choices = wired(statement)
        controls = choices.controls(weights)
        below_db = _AMPLITUDES_DB[0] - _AMPLITUDES_DB
        amplitudes = from_db(_AMPLITUDES_DB[below_db <= statement.scale.unknowns.range_db])
        turns = _COARSE_STATES // max(len(amplitudes), 2)
        phases = np.exp(2j * np.pi * np.arange(turns) / turns)
        grid = np.r_[0, np.outer(amplitudes, phases).ravel()] * np.abs(controls).max(initial=0)
        if not grid.any():
            return
        choices = replace(choices, settings=Table(np.outer(np.exp(1j * np.angle(controls)), grid)))
        loose = self.solver.loose.without(self.solver.loose.where(lambda c: c.equation))
        once = replace(self.options, restarts=1)
        search = DiscreteSearch(loose.safe, choices, CardinalityLimits.of(statement, choices), once)
        outcomes = (Outcome(each, "selection", "") for each in search.stages([weights], None))
        best = replace(reduce(partial(better, statement), outcomes), samples=self.full.samples)
        self._try(self._worth(best) + _TIE * self._worth(self.full), best)

    def sparsify(self) -> None:
        """Bisect on the objective, for the level at which reweighted ℓ₁ keeps few enough."""
        statement, loose = self.statement, self.solver.loose
        if not (loose.convex and loose.goal_limits and statement.aim.unit == "dB"):
            return
        sign, high = -1 if statement.maximize else 1, self.full.value
        low = self.best.value if self.best else high + sign * _UNKNOWN_DB
        high = low - sign * min(abs(high - low), 2 * _REACH_DB)
        for _ in self.options.monitor.steps(range(_LEVELS), "reweighting"):
            level = (low + high) / 2
            reaching = Stated([limit.held_at(level) for limit in loose.goal_limits])
            fewest = statement.requiring((*statement.requirements, reaching))
            thinner = reweighted_l1.Thinning(
                fewest.seeking(ElementCount()), self.options, self.inner
            )
            sparse = thinner.sparsest(_CONSTANT, self.full)
            if not sparse:
                return
            sparse, worth = replace(sparse, samples=self.full.samples), self._worth(sparse)
            on = (worth > reweighted_l1.OFF**2).astype(np.float32)
            low, high = (low, level) if not self.cardinality.excess(on) else (level, high)
            if self.cardinality.count(on) > self.cardinality.most:
                self._prune(on, sparse, _QUICKLY)
            else:
                self._try(worth * on + reweighted_l1.OFF**2 * self._worth(self.full), sparse)

    def fewest(self) -> None:
        """With no design yet: the fewest elements that meet the requirements, and then more."""
        if self.best:
            return
        least = self.inner(self.statement.seeking(ElementCount()), self.options)
        count = least.value
        note = f"No fewer than {count} elements were found that meet the other requirements."
        least = replace(
            least, notes=(note,) * (count > self.cardinality.most), samples=self.full.samples
        )
        if not self._try(self._worth(least) + 1e-12 * self._worth(self.full), least):
            self.best = self.counted(least)

    def regrow(self) -> None:
        """Switch a few more on at random, and prune again."""
        rounds = _REGROWTHS // max(len(self.always), _SMALL) * (self.options.restarts or 1)
        rounds //= 1 if self.solver.base.convex else _DEARER
        last, since = self.best, 0
        for done in self.options.monitor.steps(range(rounds), "swapping elements"):
            last, since = self.best, since if self.best is last else done
            if done - since >= _IDLE * (self.options.restarts or 1):
                return
            if not (self.best and self.best.met) or self.settled:
                return
            on = (self._worth(self.best) > 0).astype(np.float32)
            off = self.random.permutation(np.flatnonzero(on == 0))
            on[off[: self.random.integers(*_REGROWN)]] = 1
            self._prune(on, self._rough(on, self.best), _QUICKLY)

    def counted(self, outcome: Outcome) -> Outcome:
        """Measured against the whole statement, with its count."""
        return replace(outcome, measurement=self.statement.measure(outcome.weights))


def _too_few(statement: Statement, least: BestBound, most: int) -> InfeasibleError:
    """The miss is the ratio of the counts, as a power."""
    name = statement.names[statement.having(Count)[0]]
    return InfeasibleError(
        f"{name} cannot be met: the other requirements need at least {least.bound:g} elements, "
        f"and it allows {most}. Raise max=, or ease them.",
        list(statement.names.values()),
        certificate=least.certificate and implying(least.certificate, lambda n: power_db(n / most)),
    )


def by_projection(rows: Complex, weights: Complex) -> Score:
    """The best gain is the part of the look row, the first, that the nulls' rows leave."""
    rows = rows / np.maximum(lengths(rows), 1e-300)[:, None]

    def score(sets: Index) -> Real:
        # An orthonormal basis: each free element, and the fixed ones taken together.
        free = rows[:, sets].transpose(1, 0, 2)
        rest = norm(weights) ** 2 - lengths(weights[sets]) ** 2
        held = rest > 1e-12 * norm(weights) ** 2
        together = rows @ weights - np.einsum("smk,sk->sm", free, weights[sets])
        together *= (held / np.sqrt(np.where(held, rest, 1)))[:, None]
        basis = np.concatenate([free, together[..., None]], axis=2)
        _, singular, spans = np.linalg.svd(basis[:, 1:], full_matrices=False)
        shares = np.einsum("sk,srk->sr", basis[:, 0], spans.conj()) * (singular > _SINGULAR)
        best = basis[:, 0] - np.einsum("sr,srk->sk", shares, spans)
        # With no share of the fixed elements, the free weights would have to be infinite.
        finite = (np.abs(best[:, -1]) > _NONE * lengths(best)) | ~held
        return np.where(finite & (lengths(best) > _NONE), lengths(best) ** 2, 0)

    def in_pieces(sets: Index) -> Real:
        count = min(1 + sets.size * len(rows) // _PIECE, len(sets))
        return np.concatenate([score(piece) for piece in np.array_split(sets, count)])

    return in_pieces


def greedy(score: Score, size: int, k: int) -> tuple[Index, float]:
    """Drop the elements that are missed least until k remain, then swap while that helps."""
    chosen = np.arange(size)
    while len(chosen) > k:
        without = np.array([np.delete(chosen, n) for n in range(len(chosen))])
        needed_first = chosen[np.argsort(score(without), kind="stable")]
        chosen = needed_first[: -max((len(chosen) - k) // _STAGES, 1)]
    best = score(chosen[None])[0]
    while True:
        others = np.setdiff1d(np.arange(size), chosen)
        swaps = np.array([np.r_[np.delete(chosen, n), new] for n in range(k) for new in others])
        scores = score(swaps)
        if scores.max() <= best + _NONE / 10 * abs(best):
            return chosen, float(best)
        chosen, best = swaps[scores.argmax()], scores.max()
