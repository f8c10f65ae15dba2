"""Errors in the excitation, and the most that they can add to a pattern."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from convexarray._conic.inequalities import Spread
from convexarray._numbers import Real, from_db, number, settle


@dataclass(frozen=True)
class Tolerance:
    """Each weight is built with an error of up to ±`amplitude_db` dB and ±`phase` degrees.

    Given to `Problem(..., tolerance=)`, it makes every `Level` hold for all such errors, the change
    at `look` included. An error lies in a disc of radius ε = |10^(a/20)·exp(jφ) − 1| round 1, so
    it moves the pattern by at most ε Σ|fₙ||wₙ|.

    With `percentile` (80 to 99.9999) the errors are independent and uniform within those bounds,
    and each direction keeps to the mask in that percentage of builds. The pattern then moves by at
    most z σ max|fₙ| ‖w‖, where σ is the error's deviation and z the two-sided normal quantile.
    """

    amplitude_db: float = 0.0
    phase: float = 0.0
    percentile: float | None = None

    def __post_init__(self) -> None:
        settle(
            self,
            amplitude_db=number("amplitude_db", self.amplitude_db, 0, 40),
            phase=number("phase", self.phase, 0, 180),
        )
        if self.percentile is not None:
            settle(self, percentile=number("percentile", self.percentile, 80, 99.9999))


def error_radius(tolerance: Tolerance) -> float:
    phase = math.radians(tolerance.phase)
    if tolerance.percentile is None:
        return float(abs(from_db(tolerance.amplitude_db) * np.exp(1j * phase) - 1))
    # The mean of exp(x) over |x| ≤ a is sinh(a)/a. The errors' common mean cancels in a level.
    a = math.log(from_db(tolerance.amplitude_db)) or 1e-12
    mean = math.sinh(a) / a * np.sinc(phase / math.pi)
    variance = max(math.sinh(2 * a) / (2 * a) / mean**2 - 1, 0)
    return float(special.ndtri(0.5 + tolerance.percentile / 200) * math.sqrt(variance))


def error_spread(tolerance: Tolerance, magnitudes: Real, size: int) -> Spread:
    """The largest change of |F| in directions where the elements have these `magnitudes`."""
    if tolerance.percentile is None:
        return Spread(error_radius(tolerance) * magnitudes)
    return Spread(error_radius(tolerance) * magnitudes.max(axis=1, keepdims=True), size)
