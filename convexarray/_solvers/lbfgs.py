"""SciPy's L-BFGS-B from many starting points at once.

The sum of the starts' values is minimised. So one call of the function serves them all, and their
products with the steering matrix are one matrix product.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import optimize

from convexarray._numbers import Real

#: From points of shape (S, n), their values (S,) and gradients (S, n).
Function: TypeAlias = Callable[[Real], tuple[Real, Real]]

_MEMORY = 12  # steps whose curvature is kept
_STEPS_TO_FALL = 100  # over which a fall by the tolerance counts as progress


def minimize_lbfgs(
    function: Function,
    points: Real,
    passes: int,
    *,
    first_step: float = 0.1,
    tolerance: float = 1e-6,
    stop: Callable[[], bool] = bool,
) -> Real:
    """Return the point reached from each of `points`, in their own precision.

    It ends after about `passes` calls of `function`, when `stop()` is true, or when the sum falls
    too slowly for the `tolerance`. The first trial step has the length `first_step`.
    """

    def unpacked(scaled: Real) -> Real:
        return (scaled.reshape(points.shape) * first_step).astype(points.dtype)

    def total(scaled: Real) -> tuple[float, Real]:
        values, gradients = function(unpacked(scaled))
        return float(values.sum(dtype=float)), gradients.ravel().astype(float) * first_step

    def check_deadline(_: Real) -> None:
        if stop():
            raise StopIteration

    if not points.size:
        return points
    options = {"maxfun": passes, "maxcor": _MEMORY, "ftol": tolerance / _STEPS_TO_FALL, "gtol": 0}
    start = np.asarray(points, float).ravel() / first_step
    result = optimize.minimize(
        total, start, jac=True, method="L-BFGS-B", callback=check_deadline, options=options
    )
    return unpacked(result.x)
