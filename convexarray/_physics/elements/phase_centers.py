"""The point that a sampled field seems to come from.

A source at p puts the factor exp(+j2π p·r̂) on its field. A few wavelengths out, that factor turns
too fast between samples for any spline, though it is known exactly once p is. Exports often keep
such an offset even where they claim to refer to the element.
"""

from __future__ import annotations

import numpy as np

from convexarray._numbers import Complex, Real

_STEP = 0.25  # wavelengths; rounded so, ports that are alike share one factor
_ROUNDS = 4


def apparent_centers(vectors: Real, values: Complex) -> Real:
    """For each port, the p that leaves its samples smoothest, or zero if none helps much.

    `vectors` has shape (T, P, 3) and `values` (T, P, ports, components), with the angles in order.
    """
    moves = (
        2 * np.pi * np.concatenate([np.diff(vectors, axis=axis).reshape(-1, 3) for axis in (0, 1)])
    )
    return np.array([_center(moves, values[:, :, port]) for port in range(values.shape[2])])


def _center(moves: Real, field: Complex) -> Real:
    neighbours = ((field[1:], field[:-1]), (field[:, 1:], field[:, :-1]))
    turns = np.concatenate([(a * b.conj()).sum(axis=-1).ravel() for a, b in neighbours])
    weights, phases, center = np.abs(turns), np.angle(turns), np.zeros(3)
    if not weights.any():
        return center
    weights /= weights.max()
    fit = np.linalg.pinv((moves.T * weights) @ moves, 1e-6) @ (moves.T * weights)
    for _ in range(_ROUNDS):
        # Least squares on the phase steps, again each time with fewer of them wrapped round.
        center = center + fit @ ((phases - moves @ center + np.pi) % (2 * np.pi) - np.pi)
    center = np.round(center / _STEP) * _STEP + 0.0
    before, after = (weights @ (1 - np.cos(phases - moves @ p)) for p in (np.zeros(3), center))
    return center if after < before / 2 else np.zeros(3)
