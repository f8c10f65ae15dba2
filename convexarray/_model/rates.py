"""The sum of users' rates, as a mean of their ratios in place of the worst."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from convexarray._model.conditions import Formula, Reading
from convexarray._model.links import Links
from convexarray._model.normalization import Scale
from convexarray._model.ratio_constraints import Limit, Samples
from convexarray._numbers import Complex, Real
from convexarray._solvers.sampled_problem import Inequality


@dataclass(frozen=True, eq=False, kw_only=True)
class Rates(Limit):
    """Σ priority·log₂(1 + SINR). A system's τ is the weighted geometric mean of (1 + SINR)^−½."""

    links: Links
    priorities: Real = field(repr=False)

    unit = "bit/s/Hz"

    def convex(self, scale: Scale) -> bool:
        return False

    def inequalities(self, scale: Scale, samples: Samples) -> Iterator[Inequality]:
        for block in super().inequalities(scale, samples):
            large = replace(block.large, phase="any", held=False)
            yield replace(block, large=large, shares=self.priorities / self.priorities.sum())

    def value(self, scale: Scale, weights: Complex) -> Reading:
        return Reading(float(self.priorities @ np.log2(1 + self.links.sinr(weights))))

    def from_ratio(self, tau: float) -> float:
        return -2 * float(self.priorities.sum()) * math.log2(max(tau, 1e-300))

    def without_interference(self, signals: Real, gains: Real, power: float) -> float:
        """Return a bound from the most that each user can receive, and from water-filling.

        `gains` is what each receives for a unit of power in its beam, and `power` is their total.
        """
        shares = self.priorities
        alone = float(shares[shares > 0] @ np.log2(1 + signals[shares > 0]))
        served = shares * gains > 0
        if len(set(self.links.beam)) < len(gains) or math.isinf(power) or not served.any():
            return alone
        gains, shares = gains[served], shares[served]
        order = np.argsort(-shares * gains)
        level = ((power + np.cumsum(1 / gains[order])) / np.cumsum(shares[order])).min()
        return min(alone, float(shares @ np.log2(np.maximum(level * shares * gains, 1))))

    def formula(self, scale: Scale) -> Formula:
        why = (
            "It is not concave. Each step lowers a weighted sum of mean square errors, a norm, "
            "which bounds the rate from below and touches it at the last weights."
        )
        latex = r"\text{maximise}\ \sum_k p_k \log_2(1 + \mathrm{SINR}_k)"
        return Formula("maximise sum p_k log2(1 + SINR_k)", latex, why)
