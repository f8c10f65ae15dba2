"""The errors within a box of gains and phases that most raise, or most lower, a level.

The built field is F = c·e, and its reference is d·e, for one error eₖ on each control. For a given
phase of F, each control's worst error is independent of the others. So a sweep of that phase finds
the worst case to second order, and a few steps of ascent on |F|/|d·e| finish it. Every value
returned is that of errors which the box holds.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from convexarray._model.tolerance import Tolerance
from convexarray._numbers import Complex, Index, Real, from_db, lengths

_PHASES = 64  # of the sweep, between which a level changes by at most 0.01 dB
_FEW_CONTROLS = 48  # up to here the sweep can have several tops of nearly one height
_STARTS = 3  # of those tops, from which the ascent then begins
_MOST_COMPONENTS = 4  # polarisations or beams whose phases are swept in turn
_MOST_ASCENTS = 8  # for one level, from the best of its starts
_MOST_STEPS = 12
_SETTLED = 2e-5  # a relative gain of 0.0002 dB
_TINY = 1e-150


@dataclass(frozen=True, eq=False)
class Levels:
    """M levels ‖c·e − target‖ / |d·e| as functions of the errors e.

    `c` has shape (M, width, controls), and `target` (M, width). With no `d` the divisor is 1.
    """

    c: Complex
    target: Complex
    d: Complex | None

    def take(self, rows: Index) -> Levels:
        return replace(self, c=self.c[rows], target=self.target[rows])

    def fields(self, errors: Complex) -> tuple[Complex, Complex]:
        """Return the built fields, shape (M, width), and their references, shape (M,)."""
        fields = (self.c @ errors[:, :, None])[:, :, 0] - self.target
        return fields, np.ones(len(errors), complex) if self.d is None else errors @ self.d

    def values(self, errors: Complex) -> Real:
        fields, references = self.fields(errors)
        return np.asarray(lengths(fields) / (np.abs(references) + _TINY))


@dataclass(frozen=True, eq=False)
class WorstCase:
    """For each level, its worst value and the errors that give it."""

    values: Real
    errors: Complex


def worst_case(levels: Levels, tolerance: Tolerance, sign: int) -> WorstCase:
    """Return the highest of each level, or for a `sign` of −1 the least."""
    starts = [e for axis in _components(levels) for e in _swept(levels, axis, tolerance, sign)]
    if sign < 0:
        starts.append(_balanced(levels, tolerance))
    found = _best_ascent(levels, starts, tolerance, sign)
    if levels.c.shape[1] == 1:
        return found
    # With several components, the field that was found shows best along which to sweep.
    fields = levels.fields(found.errors)[0]
    again = _swept(levels, fields / (lengths(fields)[:, None] + _TINY), tolerance, sign)
    return _best_ascent(levels, [found.errors, *again], tolerance, sign)


def _balanced(levels: Levels, tolerance: Tolerance) -> Complex:
    """Return the least gains, with phases that take turns to lead and lag, the strongest first.

    That is the worst for controls that add in phase, which a sweep cannot tell apart.
    """
    ranks = np.argsort(np.argsort(-np.linalg.norm(levels.c, axis=1), axis=1), axis=1)
    leading = np.isin(ranks % 4, (0, 3))
    turns = np.exp(1j * math.radians(tolerance.phase) * np.where(leading, 1, -1))
    return np.asarray(turns * from_db(-tolerance.amplitude_db))


def _best_ascent(
    levels: Levels, starts: list[Complex], tolerance: Tolerance, sign: int
) -> WorstCase:
    count = len(levels.c)
    if len(starts) > _MOST_ASCENTS:
        merits = np.array([sign * levels.values(errors) for errors in starts])
        chosen = np.argsort(-merits, axis=0)[:_MOST_ASCENTS]
        starts = list(np.array(starts)[chosen, np.arange(count)])
    repeated = levels.take(np.tile(np.arange(count), len(starts))) if len(starts) > 1 else levels
    found = _ascended(repeated, np.vstack(starts), tolerance, sign)
    best = (sign * found.values).reshape(len(starts), count).argmax(axis=0) * count
    best += np.arange(count)
    return WorstCase(found.values[best], found.errors[best])


def extreme_errors(slopes: Complex, tolerance: Tolerance) -> Complex:
    """Return the error in the box that maximises Re(error·slope), for each slope."""
    phase, gain = math.radians(tolerance.phase), float(from_db(tolerance.amplitude_db))
    sizes = np.abs(slopes)
    errors = np.empty(slopes.shape, complex)
    errors.real, errors.imag = math.cos(phase), np.copysign(math.sin(phase), -slopes.imag)
    reachable = slopes.real > math.cos(phase) * sizes
    errors[reachable] = slopes[reachable].conj() / sizes[reachable]
    errors *= np.where((errors * slopes).real > 0, gain, 1 / gain)
    return errors


def _components(levels: Levels) -> list[Complex]:
    """Return unit vectors, shape (M, width), along which the field of each level may grow."""
    count, width, _ = levels.c.shape
    if width == 1:
        return [np.ones((count, 1), complex)]
    nominal = levels.c.sum(axis=2) - levels.target
    principal = np.linalg.eigh(levels.c @ levels.c.conj().mT)[1][:, :, ::-1]
    axes = [principal[:, :, k] for k in range(min(width, _MOST_COMPONENTS))]
    mixed = [(axes[0] + turn * axes[1]) / 2**0.5 for turn in (1, 1j, -1, -1j)]
    return [nominal / (lengths(nominal)[:, None] + _TINY), *axes, *mixed]


@lru_cache(maxsize=4)
def _error_table(tolerance: Tolerance) -> Complex:
    """Entry (b, a) is the extreme error of a slope in phase bin b, for a field in phase bin a."""
    turns = (np.arange(_PHASES)[:, None] + 0.5 - np.arange(_PHASES)) * 2 * np.pi / _PHASES
    return extreme_errors(np.exp(1j * turns), tolerance)


def _swept(levels: Levels, component: Complex, tolerance: Tolerance, sign: int) -> list[Complex]:
    """Return the errors at the best few phases of one component of the field.

    Controls are sorted into bins by the phase of their slope, and each bin takes one error.
    """
    (count, width, controls), d = levels.c.shape, levels.d
    c = levels.c[:, 0] if width == 1 else (component.conj()[:, None] @ levels.c)[:, 0]
    target = np.vecdot(component, levels.target)[:, None]
    slopes = c if d is None else c - c.sum(axis=1, keepdims=True) * (d / (d.sum() or 1))
    bins = (np.angle(slopes) * (_PHASES / (2 * np.pi)) + _PHASES).astype(int) % _PHASES
    cells, table = (bins + _PHASES * np.arange(count)[:, None]).ravel(), _error_table(tolerance)

    def built(parts: Complex) -> Complex:
        real = np.bincount(cells, parts.real.ravel(), count * _PHASES)
        imaginary = np.bincount(cells, parts.imag.ravel(), count * _PHASES)
        return np.asarray((real + 1j * imaginary).reshape(count, _PHASES) @ table)

    merits = sign * np.abs(built(c) - target)
    if d is not None:
        merits /= np.abs(built(np.broadcast_to(d, c.shape))) + _TINY
    if controls > _FEW_CONTROLS:
        return [table[bins, merits.argmax(axis=1)[:, None]]]
    tops = (merits > np.roll(merits, 1, axis=1)) & (merits >= np.roll(merits, -1, axis=1))
    ranked = np.lexsort([-merits, ~tops])[:, :_STARTS]
    return [table[bins, phase[:, None]] for phase in ranked.T]


def _ascended(levels: Levels, errors: Complex, tolerance: Tolerance, sign: int) -> WorstCase:
    """Improve the errors by the conditional-gradient method, among the corners of the box."""
    values, rows, now = levels.values(errors), np.arange(len(errors)), errors
    for _ in range(_MOST_STEPS):
        fields, references = levels.fields(now)
        along = fields.conj() / (lengths(fields)[:, None] ** 2 + _TINY)
        slopes = (along[:, :, None] * levels.c).sum(axis=1)
        if levels.d is not None:
            slopes -= levels.d * (1 / (references[:, None] + _TINY))
        slopes *= sign
        proposed = extreme_errors(slopes, tolerance)
        reached = levels.values(proposed)
        changes = (proposed - now) * slopes
        promising = changes.real.sum(axis=1) > _SETTLED
        overshot = np.flatnonzero(promising & (sign * reached <= sign * values[rows]))
        if len(overshot):
            some = levels.take(overshot)
            partial = _best_part(some, now[overshot], proposed[overshot], changes[overshot], sign)
            proposed[overshot], reached[overshot] = partial, some.values(partial)
        gains = sign * (reached - values[rows])
        errors[rows[gains > 0]], values[rows[gains > 0]] = proposed[gains > 0], reached[gains > 0]
        going = np.flatnonzero(gains > _SETTLED * reached)
        if not len(going):
            break
        levels, rows, now = levels.take(going), rows[going], proposed[going]
    return WorstCase(values, errors)


def _best_part(
    levels: Levels, now: Complex, proposed: Complex, changes: Complex, sign: int
) -> Complex:
    """Move only the controls that gain most for their step, and as many as is best.

    Moving them all can merely turn the field, as when every phase error changes its sign.
    """
    order = np.argsort(-changes.real / (np.abs(changes) + _TINY), axis=1)
    steps = np.take_along_axis(proposed - now, order, axis=1)
    fields, references = levels.fields(now)
    moves = np.take_along_axis(levels.c, order[:, None], axis=2) * steps[:, None]
    merits = sign * np.linalg.norm(fields[:, :, None] + moves.cumsum(axis=2), axis=1)
    if levels.d is not None:
        merits /= np.abs(references[:, None] + (levels.d[order] * steps).cumsum(axis=1)) + _TINY
    moved = np.argsort(order, axis=1) <= merits.argmax(axis=1)[:, None]
    return np.where(moved, proposed, now)
