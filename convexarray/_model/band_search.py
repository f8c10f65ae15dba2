"""The worst frequencies of a term whose rows are formed at one frequency at a time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import optimize

from convexarray._model.conditions import Reading
from convexarray._model.normalization import Scale
from convexarray._model.quantity import Quantity
from convexarray._model.translation import conditions_at, frequency_grid, frequency_knots
from convexarray._numbers import Complex

_FLAT_DB = 1e-3  # an extreme that its neighbours match this closely is not refined
_MOST_REFINED = 16  # extremes, the worst first
_RESOLUTION = 3e-3  # of the gap between a node's neighbours
_LARGEST = 1e6  # stands for an infinite reading, which an optimiser cannot take


def worst_frequencies(term: Quantity, role: str, scale: Scale, weights: Complex) -> list[Reading]:
    """Return each local worst case of a margin or an objective across the band, the worst first.

    The list is empty for a term that does not vary with frequency in this way.
    """
    setting = scale.setting
    knots = frequency_knots(term, setting)
    if knots is None:
        return []
    sign = -1 if role == "minimize" else 1
    readings: dict[float, Reading] = {}

    def merit(ratio: float) -> float:
        parts = conditions_at(term, role, setting, ratio)
        if role == "subject_to":
            found = [part.margin(scale, weights) for part in parts]
        else:
            found = [part.value(scale, weights) for part in parts]
        worst = min(found, key=lambda reading: sign * reading.value)
        readings[ratio] = replace(worst, found=(), frequency_ratio=float(ratio))
        return float(np.clip(sign * worst.value, -_LARGEST, _LARGEST))

    ratios = sorted(frequency_grid(setting, knots))
    values = np.array([merit(ratio) for ratio in ratios])
    before, after = np.r_[np.inf, values[:-1]], np.r_[values[1:], np.inf]
    minima = np.flatnonzero(~(values >= before) & ~(values > after))
    worst = []
    for k in minima[np.argsort(values[minima])][:_MOST_REFINED]:
        ratio = ratios[k]
        if 0 < k < len(ratios) - 1 and max(before[k], after[k]) - values[k] > _FLAT_DB:
            low, high = ratios[k - 1], ratios[k + 1]
            accuracy = {"xatol": _RESOLUTION * (high - low)}
            refined = optimize.minimize_scalar(merit, bounds=(low, high), options=accuracy)
            ratio = refined.x if refined.fun < values[k] else ratio
        worst.append(readings[ratio])
    return sorted(worst, key=lambda reading: sign * reading.value)
