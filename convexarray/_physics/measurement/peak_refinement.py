"""From a grid node to the top of its peak, for many peaks at once and with no derivatives.

Each routine takes `height`, which maps (P, k) coordinates to decibels, −inf outside the region.
It returns the points reached and their heights, which never fall below those at the start.
A mask on an area flattens lobes into long ridges, whose crests are found here too.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np

from convexarray._numbers import Flags, Real, from_db, lengths
from convexarray._physics.measurement.grading import Grid

Height: TypeAlias = Callable[[Real], Real]
#: The heights that a search cares about: a level to be kept, and the highest yet seen.
Aims: TypeAlias = tuple[float, float]

_LEVEL_DB = 3e-4  # a stencil this level sits on the top
_POWER_DB = 10 / np.log(10)  # a power ratio of e
_BRACKET_DB = 20 * _LEVEL_DB  # across a bracket, whose best of seven is then as near to the top
#: Nearly every search settles well before these, which only end one that wanders.
_MOST_ZOOMS, _MOST_STENCILS, _MOST_CIRCLES = 12, 16, 24
# The sizes below are in steps of the grid.
_FIRST = 0.5  # a top lies within this of its best node
_TRUSTED = 1.5  # a Newton step that stays on the same lobe
_FITTING = 0.25  # a stencil over which a top is a quadratic
_MISFIT_DB = 0.02  # the most by which the quadratic of a wider one misjudges it
_FINEST, _FINEST_AT_EDGE = 0.004, 0.02  # stencils; an edge has a finer grid of its own
_FINEST_CIRCLE = 1e-4  # across a crease the height is linear in the error, and not quadratic
#: A stencil follows a good Newton step down to the first. After no gain it shrinks by the second.
_FASTEST, _STENCIL_SHRINK, _CIRCLE_SHRINK = 0.25, 0.4, 0.3
_EDGE_SHRINK = 0.3  # so that three stencils tell a top beside an edge from one on it
_BEARINGS, _NARROWINGS = 12, 8  # find a crease's bearing to 30°, and then to a third each time

_SPACING = 0.4  # lobes along a crest, within which a held ridge can hardly rise


def _try(height: Height, points: Real, values: Real, trials: Real) -> tuple[Real, Real, Real]:
    """Move each point to its best trial, of shape (P, T, k), if that is higher."""
    heights = height(trials.reshape(-1, trials.shape[-1])).reshape(trials.shape[:2])
    best = np.arange(len(trials)), heights.argmax(axis=1)
    better = heights[best] > values
    moved = np.where(better[:, None], trials[best], points)
    return moved, np.where(better, heights[best], values), heights


def zoom(height: Height, points: Real, values: Real, axis: Real) -> tuple[Real, Real]:
    """Along one axis: sample the bracket and close in on the best. Corners do no harm."""
    offsets = np.array([-3, -2, -1, 1, 2, 3])[:, None] / 4 * axis
    points, values, active = points.copy(), values.copy(), np.arange(len(points))
    for size in 0.25 ** np.arange(_MOST_ZOOMS):
        trials = points[active, None] + size * offsets
        here, level = points[active], values[active]
        points[active], values[active], around = _try(height, here, level, trials)
        # A point whose neighbours are all outside sits on the end of its arc.
        spread = values[active] - np.where(np.isfinite(around), around, np.inf).min(axis=1)
        active = active[spread > _BRACKET_DB]
        if not active.size:
            break
    return points, values


def climb(
    height: Height, points: Real, values: Real, axes: Real, dips: bool, aims: Aims | None
) -> tuple[Real, Real, Flags]:
    """Along several axes: a shrinking stencil, with a Newton step that follows ridges.

    With `dips` the heights are depths of the pattern. Toward a null they grow without limit, so the
    step is fitted to the power, which is smooth there.
    With `aims`, a point stops early if it is pressed against the region's edge, or is too far from
    both to come near either at its pace.
    The flags mark points that stopped on a slope, as they do at a step or crease of a mask.
    """
    k = len(axes)
    stencil, fit = _stencil(k)
    points, values = points.copy(), values.copy()
    size, active = np.full(len(points), _FIRST), np.arange(len(points))
    stuck = np.zeros(len(points), bool)
    for _ in range(_MOST_STENCILS):
        if not active.size:
            break
        here, level, h = points[active], values[active], size[active]
        trials = here[:, None] + h[:, None, None] * (stencil @ axes)
        moved, raised, around = _try(height, here, level, trials)
        rise = around - level[:, None]
        inner, rise = (within := np.isfinite(rise)).all(axis=1), np.where(within, rise, 0)
        smooth = -np.expm1(-rise / _POWER_DB) * _POWER_DB if dips else rise
        step, promised = _newton(smooth @ fit.T, k, _TRUSTED / h)
        target = here + h[:, None] * step @ axes
        points[active], values[active], ahead = _try(height, moved, raised, target[:, None])
        gained, jumped = values[active] - level, values[active] > raised
        shrink = np.where(raised > level, 1, _STENCIL_SHRINK)
        shrink = np.where(jumped, lengths(step).clip(_FASTEST, 1), shrink)
        pressed = bool(aims) & ~(inner & np.isfinite(ahead[:, 0]))
        size[active] = h * np.where(pressed, _EDGE_SHRINK, shrink)
        doubt = np.maximum(np.maximum(promised, gained), _MISFIT_DB * (h > _FITTING))
        topped = inner & (doubt < _LEVEL_DB)
        if aims and not dips:
            gap = np.minimum(np.abs(level - aims[0]), max(aims[1], values.max()) - level)
            topped |= inner & (doubt * _MOST_STENCILS < gap)
        stuck[active] = ~topped & (np.abs(rise).max(axis=1) > _LEVEL_DB)
        active = active[~topped & (size[active] > np.where(pressed, _FINEST_AT_EDGE, _FINEST))]
    return points, values, stuck


def bends(height: Height, points: Real, values: Real, axes: Real) -> tuple[Real, Real]:
    """The principal curvatures c of each top, greatest first, and their directions in `axes`.

    Along each, the height falls by c x². Next to the region's edge c is infinite.
    """
    k = len(axes)
    stencil, fit = _stencil(k)
    rise = _try(height, points, values, points[:, None] + stencil @ axes)[2] - values[:, None]
    hessian = (np.nan_to_num(rise, neginf=0) @ fit.T)[:, k:].reshape(-1, k, k)
    curvature, frame = np.linalg.eigh(hessian)
    inner = np.isfinite(rise).all(axis=1, keepdims=True)
    return np.where(inner, -curvature / 2, np.inf), frame.mT


@cache
def _stencil(k: int) -> tuple[Real, Real]:
    """A point's neighbours, and the matrix that takes their rises to a slope and a Hessian."""
    stencil = np.array([s for s in itertools.product((-1.0, 0, 1), repeat=k) if any(s)])
    squares = (stencil[:, :, None] * stencil[:, None, :]).reshape(len(stencil), -1) / 2
    return stencil, np.linalg.pinv(np.hstack([stencil, squares]))


def _newton(coefficients: Real, k: int, reach: Real) -> tuple[Real, Real]:
    """The uphill Newton step of fitted quadratics, no longer than `reach`, and its gain."""
    curvature, frame = np.linalg.eigh(coefficients[:, k:].reshape(-1, k, k))
    slope = (coefficients[:, None, :k] @ frame)[:, 0]
    along = slope / np.maximum(np.abs(curvature), np.abs(slope) / reach[:, None] + 1e-12)
    return (frame @ along[..., None])[..., 0], (along * slope).sum(axis=1) / 2


def follow_crease(height: Height, points: Real, values: Real) -> tuple[Real, Real]:
    """Along a crease or cliff in the first two axes, where no fixed stencil leads upward.

    A circle round the point meets the crease twice. Find both meetings, move to the higher, and
    shrink the circle when neither is a gain.
    """
    points, values = points.copy(), values.copy()
    radius, active = np.full(len(points), _FIRST), np.arange(len(points))
    compass = np.arange(_BEARINGS) * 2 * np.pi / _BEARINGS

    def ring(bearings: Real) -> Real:
        offsets = np.zeros((*bearings.shape, points.shape[1]))
        offsets[..., 0], offsets[..., 1] = np.cos(bearings), np.sin(bearings)
        return np.asarray(points[active, None] + radius[active, None, None] * offsets)

    def survey(bearings: Real) -> Real:
        trials = ring(bearings.reshape(len(active), -1))
        return height(trials.reshape(-1, points.shape[1])).reshape(bearings.shape)

    for _ in range(_MOST_CIRCLES):
        if not active.size:
            break
        around = survey(np.tile(compass, (len(active), 1)))
        crest = (around >= np.roll(around, 1, axis=1)) & (around >= np.roll(around, -1, axis=1))
        bearings = compass[np.argsort(np.where(crest, -around, np.inf), axis=1)[:, :2]]
        for width in compass[1] / 3.0 ** np.arange(1, _NARROWINGS + 1):
            fan = bearings[..., None] + width * np.arange(-2, 3)
            bearings = bearings + width * (survey(fan).argmax(axis=2) - 2)
        before = values[active]
        points[active], values[active], _ = _try(height, points[active], before, ring(bearings))
        radius[active] *= np.where(values[active] > before + _LEVEL_DB / 10, 1, _CIRCLE_SHRINK)
        active = active[radius[active] > _FINEST_CIRCLE]
    return points, values


def crests(grid: Grid, nodes: Real, excess_db: Real, floor_db: float) -> Real:
    """Evenly spaced coordinates along the crests above `floor_db`, from the excess at the nodes."""
    table, cells = np.full(grid.shape, np.nan), tuple(np.rint(nodes).astype(int).T)
    table[cells] = from_db(np.minimum(excess_db - floor_db, 300))
    high = excess_db > floor_db
    nodes, cells = nodes[high], tuple(index[high] for index in cells)
    before, after = (np.array([np.roll(table, n, a)[cells] for a in (0, 1)]) for n in (1, -1))
    bends, found = 2 * table[cells] - before - after, []
    for across, along in ((0, 1), (1, 0)):
        on = (table[cells] > before[across]) & (table[cells] >= after[across])
        on &= ~(bends[along] > bends[across])
        on &= cells[along] % max(round(_SPACING * grid.per_lobe[along]), 1) == 0
        # The top of the parabola through three nodes.
        shift = (after - before)[across, on] / (2 * bends[across, on])
        found.append(nodes[on] + np.outer(shift, np.eye(len(grid.shape))[across]))
    return np.vstack(found)
