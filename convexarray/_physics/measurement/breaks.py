"""Where a user's function steps or creases. A pattern's worst points gather along those lines."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from convexarray._numbers import Real

_STEP_DB, _CREASE_DB = 0.002, 0.005


def find_steps(
    level: Callable[[Real], Real], left: Real, right: Real, at_left: Real, at_right: Real
) -> tuple[Real, Real]:
    """Both sides of each jump of `level` between pairs of points, found by bisection.

    Halving toward the larger change keeps a jump whole, while a slope's change fades away.
    """
    for _ in range(24):
        jumps = np.abs(at_left - at_right) > _STEP_DB
        left, right, at_left, at_right = left[jumps], right[jumps], at_left[jumps], at_right[jumps]
        if not jumps.any():
            break
        middle = (left + right) / 2
        value = level(middle)
        in_left = np.abs(value - at_left) > np.abs(value - at_right)
        left, at_left = np.where(in_left[:, None], left, middle), np.where(in_left, at_left, value)
        right = np.where(in_left[:, None], middle, right)
        at_right = np.where(in_left, value, at_right)
    return left, right


def find_creases(level: Callable[[Real], Real], nodes: Real, step: Real, around: Real) -> Real:
    """The points near `nodes` where `level` bends sharply upward along `step`.

    `around`, shape (7, P), has its values from three steps before each node to three after.
    """
    bends = np.diff(around, 2, axis=0)
    smooth = np.nan_to_num(np.abs(bends[[0, 4]])).min(axis=0)
    sharp = (bends[2] > _CREASE_DB + 3 * smooth) & ~(bends[[1, 3]] > bends[2]).any(axis=0)
    nodes, chord = nodes[sharp], (around[4] - around[2])[sharp] / 2
    for reach in 0.5 ** np.arange(1, 13 * bool(len(nodes))):
        # Past the crease the slope is above that of the chord, and before it below.
        past = level(nodes + 1e-5 * step) - level(nodes) > 1e-5 * chord
        nodes = nodes + np.outer(np.where(past, -reach, reach), step)
    return np.asarray(nodes)
