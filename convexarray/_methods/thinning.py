"""The fewest active elements: reweighted ℓ₁, a solve on the support, and removal one by one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from convexarray._errors import SolverError
from convexarray._methods.options import Impossible, Method, Options
from convexarray._model.certificate import closed_form
from convexarray._model.discrete import Apart, Count
from convexarray._model.limits import Limit
from convexarray._model.outcome import Outcome, Step
from convexarray._model.rows import Weights
from convexarray._model.shapes import Norm
from convexarray._model.statement import Statement
from convexarray._model.terms.extent import WeightedSum
from convexarray._model.terms.wiring import Fixed
from convexarray._numbers import Flags, Index, Real, from_db

#: The ε of the weights 1/(|wₙ| + ε), relative to the largest amplitude. The count swings with it.
CONSTANTS = (0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4)
_REWEIGHTINGS = 10
_OFF = 1e-4  # of the largest amplitude
_THOROUGH = 60  # elements; smaller arrays get more starts, and more of them are pruned
_MAX_REMOVALS = 300  # attempts


class _Thinning:
    def __init__(self, statement: Statement, options: Options, inner: Method) -> None:
        self.statement, self.options, self.inner = statement, options, inner
        spacing = statement.required(Apart)
        self.clashes = spacing[0].clashes if spacing else np.zeros((0, 2), int)
        self.base, self.loose = (
            statement.without(statement.having(Apart)).seeking(None),
            _loose(statement),
        )
        self.kept = np.zeros(len(statement.array), bool)
        self.kept[[n for n, value in statement.scale.unknowns.fixed.items() if value]] = True
        self.tried: dict[bytes, Outcome | None] = {}

    def _solve(self, statement: Statement, start: Outcome, rough: bool = False) -> Outcome | None:
        options = replace(
            self.options,
            samples=start.samples,
            start=start.measurement.weights,
            restarts=1,
            proving=False,
        )
        try:
            # Reweighting needs only a rough solve, since the samples improve from step to step.
            return self.inner(
                statement, replace(options, rounds=1, max_steps=5) if rough else options
            )
        except (Impossible, SolverError):
            return None

    def _without(self, statement: Statement, off: Flags) -> Statement:
        return statement.requiring(
            (*statement.requirements, Fixed(dict.fromkeys(np.flatnonzero(off).tolist(), 0)))
        )

    def on_support(self, support: Flags, start: Outcome) -> Outcome | None:
        """The least feed power with only these elements, if that meets the requirements."""
        support = support | self.kept
        if support.tobytes() not in self.tried:
            outcome = (
                self._solve(self._without(self.base, ~support), start) if support.any() else None
            )
            if outcome and outcome.measurement.met:
                counted = self.statement.measure(outcome.measurement.weights)
                self.options.watch.offered(
                    self.statement, Outcome(counted, "reweighting", outcome.solver)
                )
            self.tried[support.tobytes()] = outcome if outcome and outcome.measurement.met else None
        return self.tried[support.tobytes()]

    def reweighted(self, constant: float, start: Outcome) -> Outcome | None:
        """Minimise Σ|wₙ|/(|w'ₙ| + ε) until the support settles, then solve on that support."""
        off = np.zeros(len(self.kept), bool)
        for step in range(_REWEIGHTINGS + len(off) * bool(len(self.clashes))):
            amplitudes = _amplitudes(start)
            rivals = np.zeros(len(off))
            np.maximum.at(rivals, self.clashes.ravel(), amplitudes[self.clashes[:, ::-1].ravel()])
            costs = (1 + 4 * rivals / (amplitudes + constant)) / (amplitudes + constant)
            if step >= _REWEIGHTINGS:
                off |= self._crowded_out(amplitudes)
            statement = _costing(self._without(self.loose, off), costs.clip(max=1e4 * costs.min()))
            outcome = self._solve(statement, start, rough=True)
            if outcome is None:
                return None
            start, change = outcome, np.abs(_amplitudes(outcome) - amplitudes)
            settled = (change <= 0.05 * amplitudes + _OFF).all()
            crowded = (_amplitudes(start)[self.clashes] > _OFF).all(axis=1).any()
            if not crowded and (settled or step >= _REWEIGHTINGS - 1):
                break
        supports = (_amplitudes(start) > threshold for threshold in (_OFF, _OFF / 100))
        allowed = (support for support in supports if not support[self.clashes].all(axis=1).any())
        return next(filter(None, (self.on_support(support, start) for support in allowed)), None)

    def _crowded_out(self, amplitudes: Real) -> Flags:
        """The neighbours of the strongest element that still has an active one too close."""
        pairs = self.clashes[(amplitudes[self.clashes] > _OFF).all(axis=1)]
        off = np.zeros(len(amplitudes), bool)
        if len(pairs):
            winner = pairs.ravel()[amplitudes[pairs.ravel()].argmax()]
            off[self.clashes[(self.clashes == winner).any(axis=1)]] = True
            off[winner] = False
        return off

    def removals(self, outcome: Outcome) -> Iterator[Index]:
        """Each active element with the rest of its subarray, weakest first."""
        amplitudes, groups = _amplitudes(outcome), self.statement.scale.unknowns.groups
        for n in np.argsort(amplitudes):
            if amplitudes[n] and not self.kept[n]:
                yield next((group for group, _ in groups if n in group), np.array([n]))

    def pruned(self, best: Outcome) -> Outcome:
        """With single elements removed for as long as the rest can meet the requirements."""
        removals = list(self.removals(best))[:_MAX_REMOVALS]
        for elements in self.options.watch.steps(removals, len(removals), "pruning"):
            support = best.measurement.weights != 0
            support[elements] = False
            best = self.on_support(support, best) or best
        return best


def _amplitudes(outcome: Outcome) -> Real:
    amplitudes = np.abs(outcome.measurement.weights)
    return amplitudes / (amplitudes.max() or 1)


def _count(outcome: Outcome) -> int:
    return int(np.count_nonzero(outcome.measurement.weights))


def accepts(statement: Statement) -> bool:
    return isinstance(statement.aim, Count)


def step(statement: Statement, outcome: Outcome | None) -> Statement:
    amplitudes = _amplitudes(outcome) if outcome else np.ones(len(statement.array))
    return _costing(_loose(statement), 1 / (amplitudes + 1e-3))


def _costing(statement: Statement, costs: Real) -> Statement:
    return statement.seeking(WeightedSum(costs, statement.look is not None))


def _loose(statement: Statement) -> Statement:
    """Steps, and limits on the amplitudes' range, would keep every element on. They come later."""
    return statement.seeking(None).without(
        term
        for term, each in statement.conditions.items()
        if any(c.discrete or (isinstance(c, Limit) and c.spans_amplitudes) for c in each)
    )


def solve(statement: Statement, options: Options, inner: Method) -> Outcome:
    search = _Thinning(statement, options, inner)
    full = inner(search.loose, options)
    flat = search._solve(_costing(search.loose, np.ones(len(statement.array))), full) or full
    origins = (flat, full) if len(statement.array) <= _THOROUGH else (flat,)
    runs = [(constant, start) for constant in CONSTANTS for start in origins]
    found = [search.reweighted(*run) for run in options.watch.steps(runs, len(runs), "reweighting")]
    candidates = sorted({id(outcome): outcome for outcome in found if outcome}.values(), key=_count)
    history = [Step(objective=_count(outcome)) for outcome in found if outcome]
    if not candidates:
        candidates = [inner(search.base, options)]
    candidates = candidates[: 3 if len(statement.array) <= _THOROUGH else 1]
    best = min(
        (search.pruned(outcome) if outcome.measurement.met else outcome for outcome in candidates),
        key=_count,
    )
    afresh = statement.afresh()
    return Outcome(
        statement.measure(best.measurement.weights),
        "reweighting",
        best.solver,
        _least_count(statement),
        history=(*history, Step(objective=_count(best))),
        samples=best.samples,
        certificate=closed_form(lambda: _least_count(afresh)),
    )


def _least_count(statement: Statement) -> int:
    """k elements give at most the gain of the k strongest, and the fixed ones cannot go."""
    least = max(sum(map(bool, statement.scale.unknowns.fixed.values())), 1)
    for limit in statement.required(Limit):
        feed = isinstance(limit.small, Norm) and isinstance(limit.small.rows, Weights)
        if not (feed and limit.relative and statement.look and isinstance(limit.bound, float)):
            continue
        reach = np.cumsum(np.sort(np.abs(statement.setting.look_row) ** 2)[::-1])
        least = max(
            least,
            1 + int(np.searchsorted(reach, from_db(-limit.side * limit.bound) ** 2 * (1 - 1e-9))),
        )
    return least
