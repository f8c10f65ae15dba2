"""Where a user's function steps or creases. A pattern's worst points gather along those lines."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from convexarray._numbers import Flags, Real, lengths

CLIFF_DB = 1.0  # a step of a mask that is high enough to crowd the ripples beside it
_STEP_DB, _CREASE_DB = 0.002, 0.005  # smaller ones hide less than the verifier's 0.01 dB
#: Halvings of a grid's step. A crease is continuous, so a small miss there costs little.
_TO_STEP, _TO_CREASE = 24, 12
_NUDGE = 1e-5  # of a step, for a slope: well within what the last halving leaves
_MOST_CORNERS, _TRIED = 512, 16  # which bound the work: corners, and pairs of points for each
_CLOSINGS = 11  # rounds that each come three times closer to a corner, from a step of the grid
#: In the size of a round: a ring that sees one side of a corner, and the gap to a point on another.
_RING, _PAIRED = 0.02, 4.3
_CIRCLES = 1.5, 1.05, 0.7  # several, since a corner's estimate may be off by about that size
_SHARP = 0.4  # the sine of an angle at which two tangents meet well
_BEARINGS = (np.arange(48) + 0.5) * np.pi / 24
#: Points round a unit circle.
RING = np.column_stack([np.cos(_BEARINGS), np.sin(_BEARINGS)])


def find_steps(
    level: Callable[[Real], Real], left: Real, right: Real, at_left: Real, at_right: Real
) -> tuple[Real, Real]:
    """Both sides of each jump of `level` between pairs of points, found by bisection.

    Halving toward the larger change keeps a jump whole, while a slope's change fades away.
    """
    for _ in range(_TO_STEP):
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


def lower_sides(level: Callable[[Real], Real], left: Real, right: Real) -> tuple[Real, Flags]:
    """Of the two sides of each step, the one where `level` is lower; and which steps are cliffs."""
    rise = level(right) - level(left)
    return np.where(rise[:, None] > 0, left, right), np.abs(rise) > CLIFF_DB


def away_from_cliffs(level: Callable[[Real], Real], feet: Real, rings: Real) -> Real:
    """Unit normals at the `feet` of cliffs: toward the low part of a small ring round each."""
    around = feet[:, None] + rings
    heights = level(around.reshape(-1, feet.shape[1])).reshape(around.shape[:2])
    low = heights < level(feet)[:, None] + CLIFF_DB / 2
    normals = (low[..., None] * rings).sum(axis=1)
    return np.asarray(normals / np.maximum(lengths(normals), 1e-300)[:, None])


def find_corners(level: Callable[[Real], Real], feet: Real) -> Real:
    """More points at the foot of cliffs, which close in on each corner in the first two axes.

    Where the normals at two nearby points differ, their tangents meet near a corner. Circles round
    that place cross the cliff at closer points, which give a better estimate.
    """
    ring, found = np.pad(RING, ((0, 0), (0, feet.shape[1] - 2))), [feet[:0]]
    apart = np.r_[1, 1, np.full(feet.shape[1] - 2, 1e3)]  # the other axes are kept separate
    for size in 3.0 ** -np.arange(_CLOSINGS):
        if not len(feet):
            break
        normals = away_from_cliffs(level, feet, _RING * size * ring)[:, :2]
        a, b = KDTree(feet * apart).query_pairs(_PAIRED * size, output_type="ndarray").T
        tangents = normals[a, ::-1] * (1, -1)
        gaps, sines = (feet[b] - feet[a])[:, :2], (tangents * normals[b]).sum(axis=1)
        meet = np.flatnonzero(np.abs(sines) > _SHARP)
        meet = meet[np.argsort(lengths(gaps[meet]))[: _TRIED * _MOST_CORNERS]]
        corners = feet[a[meet]]
        along = (gaps * normals[b]).sum(axis=1)[meet] / sines[meet]
        corners[:, :2] += along[:, None] * tangents[meet]
        repeats = KDTree(corners * apart).query_pairs(size / 2, output_type="ndarray")[:, 1]
        corners = np.delete(corners, repeats, axis=0)[:_MOST_CORNERS]
        circles = corners[:, None, None] + np.multiply.outer(_CIRCLES, size * ring[::3])
        left, right = (x.reshape(-1, feet.shape[1]) for x in (circles, np.roll(circles, 1, axis=2)))
        feet, high = lower_sides(level, *find_steps(level, left, right, level(left), level(right)))
        found.append(feet := feet[high])
    return np.vstack(found)


def find_creases(level: Callable[[Real], Real], nodes: Real, step: Real, around: Real) -> Real:
    """The points near `nodes` where `level` bends sharply upward along `step`.

    `around`, shape (7, P), has its values from three steps before each node to three after.
    """
    bends = np.diff(around, 2, axis=0)
    smooth = np.nan_to_num(np.abs(bends[[0, 4]])).min(axis=0)
    sharp = (bends[2] > _CREASE_DB + 3 * smooth) & ~(bends[[1, 3]] > bends[2]).any(axis=0)
    nodes, chord = nodes[sharp], (around[4] - around[2])[sharp] / 2
    for reach in 0.5 ** np.arange(1, 1 + _TO_CREASE * bool(len(nodes))):
        # Past the crease the slope is above that of the chord, and before it below.
        past = level(nodes + _NUDGE * step) - level(nodes) > _NUDGE * chord
        nodes = nodes + np.outer(np.where(past, -reach, reach), step)
    return np.asarray(nodes)
