"""L-BFGS from many starting points at once.

On problems of this size a library's optimiser spends longer on its own bookkeeping than on the
function. Here every start takes one trial step in each pass, and they share all the overhead.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from convexarray._numbers import Real

#: From points of shape (S, n), their values (S,) and gradients (S, n).
Function: TypeAlias = Callable[[Real], tuple[Real, Real]]

_MEMORY = 12  # steps whose curvature is kept
_WINDOW = 10  # passes over which progress is judged
_ARMIJO = 1e-4  # of the fall that the slope promises
_GROWTH, _RETREAT = 3, 0.4  # of a step's reach, which stands in for a line search
_BENT = 1e-6  # the cosine between a step and its change of slope, below which rounding rules
_LONGEST = 1e8  # an inverse curvature that keeps steps finite in single precision


def minimize_lbfgs(
    function: Function,
    points: Real,
    passes: int,
    *,
    first_step: float = 0.1,
    tolerance: float = 1e-6,
    stop: Callable[[], bool] = bool,
) -> tuple[Real, Real]:
    """The lowest point reached from each of `points`, and its value.

    It ends after `passes` calls of `function`, when `stop()` is true, or when no value has fallen
    by `tolerance` in the last few passes. No coordinate moves by more than `first_step` at first.
    """
    points = points.copy()
    values, slopes = function(points)
    curvature = _Curvature(points)
    curvature.scale[:] = first_step / np.maximum(np.abs(slopes).max(axis=1), 1e-20)
    reach, earlier = np.full(len(points), first_step, points.dtype), values.copy()
    for done in range(1, passes):
        steps = curvature.step(slopes)
        sizes = np.maximum(np.abs(steps).max(axis=1), 1e-20)
        steps *= np.minimum(reach / sizes, 1)[:, None]
        trials = points + steps
        reached, turned = function(trials)
        # A step that fails has still measured the curvature, so the next one turns as it shrinks.
        curvature.learn(steps, turned - slopes)
        fell = reached <= values + _ARMIJO * np.minimum(np.vecdot(steps, slopes), 0)
        sizes = np.minimum(sizes, reach)
        reach = np.where(fell, np.maximum(reach, _GROWTH * sizes), _RETREAT * sizes)
        np.copyto(points, trials, where=fell[:, None])
        np.copyto(slopes, turned, where=fell[:, None])
        np.copyto(values, reached, where=fell)
        if stop():
            break
        if done % _WINDOW == 0:
            if not (earlier - values > tolerance).any():
                break
            earlier = values.copy()
    return points, values


class _Curvature:
    """Inverse Hessians in the compact form of Byrd, Nocedal and Schnabel (1994).

    With steps S and changes of slope Y, R is the upper triangle of SYᵀ. Dropping the oldest pair
    drops a row and a column of R⁻¹ too, so the pairs can stay where they are in a ring.
    """

    def __init__(self, points: Real) -> None:
        (starts, size), kind = points.shape, points.dtype
        self.steps, self.changes = np.zeros((2, starts, _MEMORY, size), kind)
        self.inverse = np.zeros((starts, _MEMORY, _MEMORY), kind)
        self.diagonal, self.scale = np.zeros((starts, _MEMORY), kind), np.ones(starts, kind)
        self.slot = 0

    @np.errstate(over="ignore", invalid="ignore")  # a pair that overflows fails the test below
    def learn(self, step: Real, change: Real) -> None:
        k, self.slot = self.slot, (self.slot + 1) % _MEMORY
        bend, square = np.vecdot(step, change), np.vecdot(change, change)
        convex = bend > _BENT * np.sqrt(square * np.vecdot(step, step)) + 1e-25
        if not convex.all():
            # Such a pair is left out, and the next step is longer.
            step, change = (np.where(convex[:, None], each, 0) for each in (step, change))
            bend, square = np.where(convex, bend, 2 * self.scale), np.where(convex, square, 1)
        self.steps[:, k], self.changes[:, k], self.diagonal[:, k] = step, change, bend
        self.inverse[:, k] = self.inverse[:, :, k] = 0
        column = _times(self.inverse, _times(self.steps, change))
        column[:, k] = -1.0 * convex
        self.inverse[:, :, k] = column / -bend[:, None]
        self.scale = np.minimum(bend / np.maximum(square, 1e-30), _LONGEST)

    def step(self, slopes: Real) -> Real:
        first = _times(self.inverse, _times(self.steps, slopes))
        rest = (_times(self.changes.mT, first) - slopes) * self.scale[:, None]
        second = _times(self.inverse.mT, self.diagonal * first + _times(self.changes, rest))
        return rest - _times(self.steps.mT, second)


def _times(matrices: Real, vectors: Real) -> Real:
    return np.asarray(matrices @ vectors[:, :, None])[:, :, 0]
