"""The settings that each control can take, numbered by integer codes: a table, or a ladder."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from convexarray._errors import InputError
from convexarray._model.conditions import EXACT_DB
from convexarray._model.discrete import Listed, Steps
from convexarray._model.statement import Statement
from convexarray._numbers import Complex, Index, amplitude_db, from_db, norm, to_db

_FINE_PHASE_BITS, _FINE_STEP_DB = 12, 0.02  # for a part that is left continuous
_DEEPEST_DB = 120.0  # where an attenuator with no stated bits ends
_ROUNDING, _DRAWN = 1e-12, 0.3  # the second keeps random weights below the top of a ladder
_TURNS, _SIZES = 5, np.array([0.6, 0.8, 1])  # common factors that are tried before rounding
_SHIFTS = 15  # and fractions of a step, for a ladder
#: Beside a single step, a move may take about so many dB, or such a part of a turn.
_STRIDES_DB, _PARTS = (0.1, 0.4, 1.2), (512, 128, 32)
_HEADROOM_DB = 6.0  # by which a weight may outgrow the largest of the start

#: Some controls, for codes whose last axis runs over them.
Chosen: TypeAlias = Index | slice
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Table:
    """A code is a column of `states`, shape (K, S)."""

    states: Complex

    def values(self, codes: Index, controls: Chosen = _ALL) -> Complex:
        return np.asarray(self.states[np.arange(len(self.states))[controls], codes])

    def nearest(self, values: Complex) -> Index:
        return np.asarray(np.abs(values[:, None] - self.states).argmin(axis=-1))

    def neighbours(self, codes: Index) -> Index:
        """Where each control can move, shape (moves, K)."""
        count = self.states.shape[1]
        return np.asarray((codes + np.arange(1, count)[:, None]) % count)

    def drawn(self, random: np.random.Generator) -> Index:
        return random.integers(self.states.shape[1], size=len(self.states))

    def roundings(self, values: Complex, random: np.random.Generator) -> Iterator[Index]:
        """Of several multiples of `values`. Dither turns a taper into a density of states."""
        lead, sizes = int(np.abs(values).argmax()), np.abs(self.states).max(axis=1)
        strongest = self.states[lead, np.abs(self.states[lead]).argmax()]
        to_peak, to_mean = strongest / (values[lead] or 1), norm(sizes) / (norm(values) or 1)
        apart = np.abs(self.states - self.states[:, :1])
        gaps = np.where(apart > 0, apart, 2 * sizes[:, None]).min(axis=1)
        turns = np.exp(1j * (np.angle(to_peak) + np.r_[0, random.uniform(0, 2 * np.pi, _TURNS)]))
        for factor in (1, to_peak, *np.outer(turns, to_mean * _SIZES).ravel()):
            yield self.nearest(factor * values)
            dither = random.uniform(-0.5, 0.5, 2 * len(values)).view(complex) * gaps
            yield self.nearest(factor * values + dither)


@dataclass(frozen=True, eq=False)
class Ladder:
    """The code rung·`phases` + turn stands for a control's top, that much lower and turned."""

    phases: int
    step_db: float
    deepest: int
    tops: Complex

    @classmethod
    def of_steps(cls, steps: Steps, range_db: float, count: int) -> Ladder:
        step_db = steps.step_db or _FINE_STEP_DB
        deepest = math.floor(min(range_db, _DEEPEST_DB) / step_db + 1e-9)
        deepest = min(deepest, 2**steps.amplitude_bits - 1) if steps.amplitude_bits else deepest
        phases = 2 ** (steps.phase_bits or _FINE_PHASE_BITS)
        return cls(phases, step_db, deepest, np.ones(count, complex))

    def values(self, codes: Index, controls: Chosen = _ALL) -> Complex:
        rungs, turns = np.divmod(codes, self.phases)
        logarithm = -math.log(10) / 20 * self.step_db * rungs + 2j * np.pi / self.phases * turns
        return np.asarray(self.tops[controls] * np.exp(logarithm))

    def nearest(self, values: Complex) -> Index:
        values = values / self.tops
        turns = np.rint(np.angle(values) / (2 * np.pi) * self.phases)
        along = (values * np.exp(-2j * np.pi / self.phases * turns)).real
        rungs = np.rint((-to_db(along) / self.step_db).clip(0, self.deepest))
        return np.asarray(rungs.astype(int) * self.phases + turns.astype(int) % self.phases)

    def neighbours(self, codes: Index) -> Index:
        rungs, turns = np.divmod(codes, self.phases)
        rungs = (rungs + self._moves[:, :1]).clip(0, self.deepest)
        return np.asarray(rungs * self.phases + (turns + self._moves[:, 1:]) % self.phases)

    @cached_property
    def _moves(self) -> Index:
        """In rungs and turns. Fine steps also move several at a time, or a search would crawl."""
        rungs = {max(round(size_db / self.step_db), 1) for size_db in (0, *_STRIDES_DB)}
        turns = {max(self.phases // part, 1) for part in (self.phases, *_PARTS)}
        signed = ({s * n for n in part for s in (-1, 1)} for part in (rungs, turns))
        down, round_ = (sorted(part) for part in signed)
        moves = {(0, turn % self.phases) for turn in round_}
        if self.deepest:
            moves |= {(rung, 0) for rung in down} | set(itertools.product((-1, 1), (-1, 1)))
        return np.array(sorted(moves))

    def drawn(self, random: np.random.Generator) -> Index:
        return self.nearest(self.tops * random.normal(0, _DRAWN, 2 * len(self.tops)).view(complex))

    def roundings(self, values: Complex, random: np.random.Generator) -> Iterator[Index]:
        """Of `values`, and of the same moved by fractions of a step."""
        yield self.nearest(values)
        for turn, rung in random.uniform(-0.5, 0.5, (_SHIFTS, 2)):
            moved = np.exp(2j * np.pi * turn / self.phases) * from_db(rung * self.step_db)
            yield self.nearest(values * moved)


@dataclass(frozen=True, eq=False)
class Choices:
    """The weights `held` + `wiring` @ z, for K controls z that each take one of `settings`."""

    wiring: Any
    held: Complex
    settings: Table | Ladder

    @property
    def count(self) -> int:
        return int(self.wiring.shape[1])

    @cached_property
    def direct(self) -> bool:
        """Whether the controls are the weights."""
        square = self.count == len(self.held)
        return bool(square and (self.wiring.diagonal() == 1).all())

    @property
    def even(self) -> bool:
        """Whether every weight has the amplitude of its control."""
        return not self.held.any() and np.ptp(np.abs(self.wiring.data)) < _ROUNDING

    @property
    def switch_off(self) -> bool:
        return isinstance(self.settings, Table) and not self.settings.states.all()

    def weights(self, codes: Index) -> Complex:
        return np.asarray(self.held + self.wiring @ self.settings.values(codes))

    def controls(self, weights: Complex) -> Complex:
        """The continuous z that comes nearest."""
        return np.asarray(self.wiring.conj().T @ weights / abs(self.wiring).power(2).sum(axis=0))

    @cached_property
    def leaders(self) -> Index:
        """One element of each control."""
        columns = self.wiring.tocsc()
        return np.asarray(columns.indices[columns.indptr[:-1]])


def wired(statement: Statement) -> Choices:
    """The statement's controls, with no settings yet."""
    unknowns = statement.scale.unknowns
    first = int(unknowns.held.any())
    held = unknowns.wiring[:, :first] @ np.ones(first, complex)
    return Choices(unknowns.wiring[:, first:], held, Table(np.zeros((0, 0), complex)))


def choices(statement: Statement, like: Complex) -> Choices:
    """Those of the statement's hardware. A ladder has no size of its own, and suits `like`."""
    unknowns, bare = statement.scale.unknowns, wired(statement)
    for listed in statement.required(Listed):
        return replace(bare, settings=Table(_shared_states(listed.table, bare)))
    ladder = Ladder.of_steps(statement.required(Steps)[0], unknowns.beam_range_db, bare.count)
    sizes, beams = np.abs(bare.controls(like)), bare.leaders // len(statement.array)
    largest = np.zeros(statement.setting.beams or 1)
    np.maximum.at(largest, beams, sizes)
    tops = np.maximum(largest, from_db(-_DEEPEST_DB) * largest.max() or 1)[beams] + 0j
    if ladder.deepest * ladder.step_db > _DEEPEST_DB - _HEADROOM_DB:
        tops *= from_db(ladder.step_db * round(_HEADROOM_DB / ladder.step_db))
    if (held := bare.held).any():
        # The steps pass through the largest fixed weight, within any limit on the range.
        expansion_point, least = held[np.abs(held).argmax()], np.abs(held[held != 0]).min()
        above = np.rint(to_db(tops / expansion_point) / ladder.step_db)
        if math.isfinite(unknowns.range_db):
            room_db = unknowns.range_db - amplitude_db(abs(expansion_point) / least)
            above = above.clip(0, max(math.floor(room_db / ladder.step_db + 1e-9), 0))
        tops = expansion_point * from_db(above * ladder.step_db)
    return replace(bare, settings=replace(ladder, tops=tops))


def _shared_states(table: Complex, bare: Choices) -> Complex:
    """For each control the states that all its elements have. One of them fills any gaps."""
    states, columns = table[bare.leaders], bare.wiring.tocsc()
    for k in np.flatnonzero(np.diff(columns.indptr) > 1):
        members = columns.indices[columns.indptr[k] : columns.indptr[k + 1]]
        distances = np.abs(states[k][:, None, None] - table[members]).min(axis=2).max(axis=1)
        shared = distances <= from_db(EXACT_DB) * np.abs(states[k]).max()
        if not shared.any():
            raise InputError(
                f"Elements {members.tolist()} share one weight, but their rows of States have no "
                "value in common. Give the same row to all the elements of a subarray."
            )
        states[k] = np.where(shared, states[k], states[k][shared][0])
    return np.asarray(states)
