"""The fewest active elements: reweighted ℓ₁, a solve on the support, and removal one by one.

Reference: E. J. Candès, M. B. Wakin and S. P. Boyd, "Enhancing sparsity by reweighted ℓ₁
minimization", Journal of Fourier Analysis and Applications 14 (2008).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from convexarray._methods import discrete_bounds
from convexarray._methods.options import Method, Options, attempted
from convexarray._model.discrete import Apart, Count, fed
from convexarray._model.outcome import Outcome, Step
from convexarray._model.statement import Statement
from convexarray._model.terms.extent import WeightedSum
from convexarray._model.terms.wiring import Fixed
from convexarray._numbers import Flags, Index, Real, lengths

#: The ε of the weights 1/(|wₙ| + ε), relative to the largest amplitude. The count swings with it.
CONSTANTS = (0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4)
_REWEIGHTINGS, _SETTLED = 10, 0.05  # at most, or until no amplitude changes by this part of itself
_ROUGH_STEPS = 5  # of a local search within one reweighting, since the next goes on from it
_RIVALRY = 4  # how much dearer an element is for a neighbour as strong that is too close
_WIDEST = 1e4  # the range of the costs, beyond which a solver loses the small ones
_PRUNED = 3  # of the sparsest designs, in a small array
OFF, _SURELY_OFF = 1e-4, 1e-6  # of the largest amplitude; a deep mask can need those between
_THOROUGH = 60  # elements; smaller arrays get more starts, and more of them are pruned
_MAX_REMOVALS = 300  # attempts


class Thinning:
    """Solves a statement on chosen elements. `base` leaves that choice out, and `loose` more."""

    def __init__(self, statement: Statement, options: Options, inner: Method) -> None:
        self.statement, self.options, self.inner = statement, options, inner
        pairs = [spacing.clashes for spacing in statement.required(Apart)]
        self.clashes = np.vstack([np.zeros((0, 2), int), *pairs])
        self.base = statement.without([*statement.having(Apart), *statement.having(Count)])
        self.base = self.base.seeking(None) if accepts(statement) else self.base
        self.loose = discrete_bounds.all_on(statement)
        self.kept = fed(statement.scale, statement.scale.unknowns.held)
        self.tried: dict[bytes, Outcome | None] = {}

    def solved(self, statement: Statement, start: Outcome, rough: bool = False) -> Outcome | None:
        options = replace(self.options, samples=start.samples, start=start.weights, restarts=1)
        if rough:  # enough for reweighting, since the samples improve from step to step
            options = replace(options, rounds=1, max_steps=_ROUGH_STEPS)
        return attempted(self.inner, statement, options)

    def on_support(self, support: Flags, start: Outcome) -> Outcome | None:
        """The best weights with only these elements, if they meet the requirements."""
        support = support | self.kept
        if support.tobytes() not in self.tried:
            outcome = self.solved(without(self.base, ~support), start) if support.any() else None
            if outcome and outcome.met:
                outcome = discrete_bounds.BestBound().given(outcome)
                counted = self.statement.measure(outcome.weights)
                self.options.monitor.offered(
                    self.statement, Outcome(counted, "reweighting", outcome.solver)
                )
            self.tried[support.tobytes()] = outcome if outcome and outcome.met else None
        return self.tried[support.tobytes()]

    def reweighted(self, constant: float, start: Outcome) -> Outcome | None:
        """Minimise Σ|wₙ|/(|w'ₙ| + ε) until the support settles, then solve on that support."""
        if not (sparse := self.sparsest(constant, start)):
            return None
        supports = (self.amplitudes(sparse) > threshold for threshold in (OFF, _SURELY_OFF))
        allowed = (support for support in supports if not support[self.clashes].all(axis=1).any())
        return next(filter(None, (self.on_support(support, sparse) for support in allowed)), None)

    def sparsest(self, constant: float, start: Outcome) -> Outcome | None:
        off = np.zeros(len(self.kept), bool)
        for step in range(_REWEIGHTINGS + len(off) * bool(len(self.clashes))):
            amplitudes = self.amplitudes(start)
            rivals = np.zeros(len(off))
            np.maximum.at(rivals, self.clashes.ravel(), amplitudes[self.clashes[:, ::-1].ravel()])
            costs = (1 + _RIVALRY * rivals / (amplitudes + constant)) / (amplitudes + constant)
            if step >= _REWEIGHTINGS:
                off |= self._crowded_out(amplitudes)
            statement = _costing(without(self.loose, off), costs.clip(max=_WIDEST * costs.min()))
            outcome = self.solved(statement, start, rough=True)
            if outcome is None:
                return None
            start, change = outcome, np.abs(self.amplitudes(outcome) - amplitudes)
            settled = (change <= _SETTLED * amplitudes + OFF).all()
            crowded = (self.amplitudes(start)[self.clashes] > OFF).all(axis=1).any()
            if not crowded and (settled or step >= _REWEIGHTINGS - 1):
                break
        return start

    def amplitudes(self, outcome: Outcome) -> Real:
        return _amplitudes(self.statement, outcome)

    def _crowded_out(self, amplitudes: Real) -> Flags:
        """The neighbours of the strongest element that still has an active one too close."""
        pairs = self.clashes[(amplitudes[self.clashes] > OFF).all(axis=1)]
        off = np.zeros(len(amplitudes), bool)
        if len(pairs):
            winner = pairs.ravel()[amplitudes[pairs.ravel()].argmax()]
            off[self.clashes[(self.clashes == winner).any(axis=1)]] = True
            off[winner] = False
        return off

    def removals(self, outcome: Outcome) -> Iterator[Index]:
        """Each active element with the rest of its subarray, weakest first."""
        amplitudes, groups = self.amplitudes(outcome), self.statement.scale.unknowns.groups
        for n in np.argsort(amplitudes):
            if amplitudes[n] and not self.kept[n]:
                yield next((group for group, _ in groups if n in group), np.array([n]))

    def pruned(self, best: Outcome) -> Outcome:
        """With single elements removed for as long as the rest can meet the requirements."""
        removals = list(self.removals(best))[:_MAX_REMOVALS]
        for elements in self.options.monitor.steps(removals, "pruning"):
            support = fed(self.statement.scale, best.weights)
            support[elements] = False
            best = self.on_support(support, best) or best
        return best


def _amplitudes(statement: Statement, outcome: Outcome) -> Real:
    """Of each element, over the largest."""
    amplitudes = lengths(outcome.weights.reshape(-1, len(statement.array)).T)
    return amplitudes / (amplitudes.max() or 1)


def accepts(statement: Statement) -> bool:
    return isinstance(statement.aim, Count)


def counts(statement: Statement) -> bool:
    """Whether the number of elements is the objective, or is limited."""
    return accepts(statement) or bool(statement.required(Count))


def step(statement: Statement, outcome: Outcome | None) -> Statement:
    amplitudes = _amplitudes(statement, outcome) if outcome else np.ones(len(statement.array))
    return _costing(discrete_bounds.all_on(statement), 1 / (amplitudes + CONSTANTS[-2]))


def without(statement: Statement, off: Flags) -> Statement:
    zeros = Fixed(dict.fromkeys(np.flatnonzero(off).tolist(), 0))
    return statement.requiring((*statement.requirements, zeros))


def _costing(statement: Statement, costs: Real) -> Statement:
    return statement.seeking(WeightedSum(costs, statement.look is not None))


def solve(statement: Statement, options: Options, inner: Method) -> Outcome:
    def count(outcome: Outcome) -> int:
        return int(fed(statement.scale, outcome.weights).sum())

    search = Thinning(statement, options, inner)
    proof = discrete_bounds.tightest(statement, discrete_bounds.on_count(statement, options, inner))
    full = inner(search.loose, options)
    flat = search.solved(_costing(search.loose, np.ones(len(statement.array))), full) or full
    origins = (flat, full) if len(statement.array) <= _THOROUGH else (flat,)
    runs = [(constant, start) for constant in CONSTANTS for start in origins]
    found = list[Outcome]()
    for run in options.monitor.steps(runs, "reweighting"):
        if outcome := search.reweighted(*run):
            found.append(outcome)
            if count(outcome) == proof.bound:
                break
    if not found:
        hurried = full.met and options.monitor.expired()
        found_alone = full if hurried else inner(search.base, options)
    candidates = sorted(dict.fromkeys(found), key=count) or [found_alone]
    candidates = candidates[: _PRUNED if len(statement.array) <= _THOROUGH else 1]
    best = min((search.pruned(each) if each.met else each for each in candidates), key=count)
    history = tuple(Step(objective=count(each)) for each in (*found, best))
    outcome = Outcome(statement.measure(best.weights), "reweighting", best.solver)
    return proof.given(replace(outcome, history=history, samples=best.samples))
