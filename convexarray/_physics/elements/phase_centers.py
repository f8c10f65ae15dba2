"""The point that a sampled field seems to come from.

A source at p puts the factor exp(+j2π p·r̂) on its field. A few wavelengths out, that factor turns
too fast between samples for any spline, though it is known exactly once p is. Exports often keep
such an offset even where they claim to refer to the element.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from convexarray._numbers import Complex, Real

_STEP = 0.25  # wavelengths; rounded so, ports that are alike share one factor
_ROUNDS = 4


def apparent_centers(vectors: Real, values: Complex) -> Real:
    """For each port, the p that leaves its samples smoothest, or zero if none helps much.

    `vectors` has shape (T, P, 3) and `values` (T, P, ports, components), with the angles in order.
    """
    return _each_port(vectors, values, _center)


def fitted_centers(vectors: Real, values: Complex) -> Real:
    """The same, neither rounded nor left out."""
    return _each_port(vectors, values, lambda moves, field: _fit(moves, field)[0])


def _each_port(vectors: Real, values: Complex, find: Callable[[Real, Complex], Real]) -> Real:
    steps = [np.diff(vectors, axis=axis).reshape(-1, 3) for axis in (0, 1)]
    moves = 2 * np.pi * np.concatenate(steps)
    return np.array([find(moves, values[:, :, port]) for port in range(values.shape[2])])


def _fit(moves: Real, field: Complex) -> tuple[Real, Real, Real]:
    """The centre, with the weight and the phase of each step between neighbours."""
    neighbours = ((field[1:], field[:-1]), (field[:, 1:], field[:, :-1]))
    turns = np.concatenate([(a * b.conj()).sum(axis=-1).ravel() for a, b in neighbours])
    weights, phases, center = np.abs(turns), np.angle(turns), np.zeros(3)
    if not weights.any():
        return center, weights, phases
    weights /= weights.max()
    fit = np.linalg.pinv((moves.T * weights) @ moves, 1e-6) @ (moves.T * weights)
    for _ in range(_ROUNDS):
        # Least squares on the phase steps, again each time with fewer of them wrapped round.
        center = center + fit @ ((phases - moves @ center + np.pi) % (2 * np.pi) - np.pi)
    return center, weights, phases


def _center(moves: Real, field: Complex) -> Real:
    center, weights, phases = _fit(moves, field)
    center = np.round(center / _STEP) * _STEP + 0.0
    before, after = (weights @ (1 - np.cos(phases - moves @ p)) for p in (np.zeros(3), center))
    return center if after < before / 2 else np.zeros(3)
