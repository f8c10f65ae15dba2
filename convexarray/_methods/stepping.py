"""A search among weights that lie on steps, one weight moving at a time."""

from __future__ import annotations

import itertools
import math

import numpy as np

from convexarray._conic.inequalities import Side, System
from convexarray._model.discrete import Steps
from convexarray._model.statement import Statement
from convexarray._numbers import Complex, Index, Real, from_db, to_db

_FINE_PHASE_BITS, _FINE_STEP_DB = 12, 0.02  # for a part that is left continuous
_WORK = 3e8  # field values computed in one search
_PENALTY = 10.0


class Ladder:
    """The steps, and the K weights that move on them. Codes are (K, 2): phase, then attenuation."""

    def __init__(self, statement: Statement) -> None:
        setting, steps = statement.scale.unknowns, statement.required(Steps)[0]
        owner = np.arange(setting.size)
        for elements, taper in setting.groups:
            owner[elements] = elements[np.abs(taper).argmax()]
        self.leaders = np.setdiff1d(owner, owner[list(setting.fixed)])
        self.owner = np.where(
            np.isin(owner, self.leaders), np.searchsorted(self.leaders, owner), -1
        )
        self.basis = (self.owner[:, None] == np.arange(len(self.leaders))) * setting.taper[:, None]
        self.taper = setting.taper
        self.phases = 2 ** (steps.phase_bits or _FINE_PHASE_BITS)
        self.step_db = steps.step_db or _FINE_STEP_DB
        deepest = math.floor(min(setting.range_db, 120) / self.step_db + 1e-9)
        self.deepest = min(deepest, 2 ** (steps.amplitude_bits or 30) - 1)
        # Fine steps also move several at a time, or the search would crawl.
        turns = {0, 1, *(max(self.phases // part, 1) for part in (256, 32))}
        rungs = (
            {0, 1, *(max(round(size / self.step_db), 1) for size in (0.2, 1))}
            if self.deepest
            else {0}
        )
        signed = [sorted({sign * n for n in part for sign in (-1, 1)}) for part in (turns, rungs)]
        moves = [
            m
            for m in itertools.product(*signed)
            if any(m) and (not all(m) or max(map(abs, m)) == 1)
        ]
        self.moves = np.array(moves)

    def controls(self, weights: Complex) -> Complex:
        return weights[self.leaders] / self.taper[self.leaders]

    def values(self, codes: Index) -> Complex:
        phasors = np.exp(2j * np.pi * codes[..., 0] / self.phases)
        return np.asarray(from_db(-self.step_db * codes[..., 1]) * phasors)

    def weights(self, codes: Index) -> Complex:
        return np.asarray(self.basis @ self.values(codes))

    def nearest(self, weights: Complex, element: int | None = None, value: complex = 1) -> Index:
        """The closest codes, with `element` brought to `value`, or else the largest weight to 1."""
        controls = self.controls(weights)
        controls = controls * (
            1 / controls[np.abs(controls).argmax()] if element is None else value / weights[element]
        )
        phase = np.angle(controls) / (2 * np.pi) * self.phases
        return np.rint([phase, (-to_db(controls) / self.step_db).clip(0, self.deepest)]).T.astype(
            int
        )


class Judge:
    """Scores many candidates at once against a system, on the scale of the weights `like`."""

    def __init__(self, statement: Statement, system: System, ladder: Ladder, like: Complex) -> None:
        self.scale, self.like = float(np.abs(ladder.controls(like)).max()), like
        ranges = {limit.owner for limit in statement.limits if limit.spans_amplitudes}
        self.goal = system.goal
        self.blocks = [b for b in (*system.goal, *system.inequalities) if b.owner not in ranges]
        self.places, rows, count = dict[Side, slice](), [], 0
        for side in (side for block in self.blocks for side in (block.small, block.large)):
            if side.operator:
                rows.append(side.operator.dense() @ ladder.basis)
                self.places[side], count = (
                    slice(count, count + len(rows[-1])),
                    count + len(rows[-1]),
                )
        self.matrix = np.vstack(rows).astype(np.complex64)

    def _values(self, side: Side, power: Real, sign: int) -> Real:
        if side.operator is None:
            return np.full((1, 1), 1 / self.scale, np.float32)
        rows, width = power[self.places[side]], side.operator.width
        found = np.sqrt(rows if width == 1 else rows.reshape(-1, width, rows.shape[1]).sum(axis=1))
        if side.spread:
            found += sign / self.scale * side.spread.value(self.like)[:, None]
        return np.asarray(found.max(axis=0)[None] if side.combine == "peak" else found)

    def score(self, fields: Complex) -> tuple[Real, Real]:
        """For each column of `matrix @ candidates`: its violation, and the log of its cost."""
        power = fields.real**2 + fields.imag**2
        violation, cost = np.zeros(fields.shape[1]), np.full(fields.shape[1], 1e-30)
        for block in self.blocks:
            large = np.maximum(self._values(block.large, power, -1), 1e-15)
            ratio = (
                self._values(block.small, power, 1)
                / large
                / block.limit.astype(np.float32)[:, None]
            )
            if block in self.goal:
                cost = np.maximum(cost, ratio.max(axis=0))
            else:
                # The small allowance covers what rises between the samples.
                violation += np.square(np.clip(ratio - 0.997, 0, 1e6)).sum(axis=0)
        return np.sqrt(violation), np.log(cost)


def tabu_search(judge: Judge, ladder: Ladder, codes: Index, random: np.random.Generator) -> Index:
    """Always take the best move, even uphill, but leave a weight that has just moved alone."""
    count = len(codes)
    movers = np.repeat(np.arange(count), len(ladder.moves))
    moves = np.tile(ladder.moves, (count, 1))
    tried = int(np.clip(2e6 // len(judge.matrix), 16, len(movers)))
    steps = int(np.clip(_WORK / (tried * len(judge.matrix)), 30, 3000))
    codes, frozen = codes.copy(), np.zeros(count, int)
    violation, cost = judge.score(judge.matrix @ ladder.values(codes)[:, None])
    best, record, found = codes.copy(), (violation[0] > 0, _PENALTY * violation[0] + cost[0]), 0
    for step in range(steps):
        after = codes[movers] + moves
        allowed = np.flatnonzero(
            (frozen[movers] <= step) & (after[:, 1] >= 0) & (after[:, 1] <= ladder.deepest)
        )
        if not len(allowed) or step > found + (400 if record[0] else 120):
            break
        chosen = random.choice(allowed, tried, replace=False) if len(allowed) > tried else allowed
        values = ladder.values(codes)
        change = (ladder.values(after[chosen]) - values[movers[chosen]]).astype(np.complex64)
        present = judge.matrix @ values.astype(np.complex64)
        violation, cost = judge.score(present[:, None] + judge.matrix[:, movers[chosen]] * change)
        merit = _PENALTY * violation + cost
        for k in (np.lexsort((merit, violation > 0))[0], merit.argmin()):
            moved = codes.copy()
            moved[movers[chosen[k]]] = after[chosen[k]]
            if (violation[k] > 0, merit[k] + 1e-6) < record:
                best, record, found = moved, (violation[k] > 0, merit[k]), step
        codes = moved
        frozen[movers[chosen[k]]] = (
            step + 1 + random.integers(min(count // 4, 3), min(count // 2, 10) + 1)
        )
    return best
