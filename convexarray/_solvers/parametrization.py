"""The real variables of a local search: free weights, phases alone, or a hybrid network's."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from convexarray._numbers import Complex, Real, norm
from convexarray._physics.arrays.batches import batched
from convexarray._physics.arrays.operators import Matrix
from convexarray._solvers.sampled_problem import System

_NEWTON_STEPS = 8  # which converge quadratically, from a point that nearly meets the equations
_STRETCHED = 1100  # elements up to which an eigendecomposition costs less than it saves
_EVEN = 10.0  # a ratio of stiffnesses that does no harm
_DEEPEST = 1e-4  # of ‖w‖: below this level, stretching further only magnifies rounding
_TEMPER = 0.1  # a deep mask has a low price, and so pulls less than its depth suggests


class Parametrization:
    """Weights `wiring` @ z on the programs' scale, for S points at once.

    A point holds the phases of z if `phases_only`, and otherwise its real and imaginary parts,
    which are about 1. If the system's scale is absolute, one more coordinate gives their size.

    A deep mask makes some combinations of free controls far stiffer than others. Given `typical`
    weights, the coordinates are stretched to even that out.
    """

    def __init__(
        self, system: System, wiring: Any, phases_only: bool, typical: Complex | None = None
    ) -> None:
        wiring = wiring @ sparse.diags_array(1 / abs(wiring).max(axis=0).toarray().ravel())
        self.phases_only, self.pin, self.count = phases_only, system.pin, wiring.shape[1]
        self.sized = system.pin is None and not system.homogeneous
        self.real = system.real
        direct = self.count == system.size and not (wiring - sparse.eye_array(self.count)).nnz
        self._wiring = None if direct else batched(Matrix(wiring))
        self._loads = np.asarray(abs(wiring).power(2).sum(axis=0))
        self._stretch = None
        if typical is not None and not (phases_only or self.real) and system.size <= _STRETCHED:
            self._stretch = _stretch(wiring.conj().T @ _stiffness(system, typical) @ wiring)
        # The size moves every weight at once, so its coordinate is made as weak as the others.
        self._gearing = self.count**-0.5

    def points(self, weights: Complex) -> Real:
        """Those nearest to some weights, shape (S, N)."""
        z = self._wiring.adjoint(weights) / self._loads if self._wiring else weights
        size = np.sqrt(np.mean(np.abs(z) ** 2, axis=1, keepdims=True)) + 1e-300
        z = z @ self._stretch[1] if self._stretch else z
        points = np.angle(z) if self.phases_only else np.ascontiguousarray(z / size).view(float)
        return np.hstack([points, np.log(size) / self._gearing]) if self.sized else points

    def weights(self, points: Real) -> Complex:
        return self.traced(points)[0]

    def traced(self, points: Real) -> tuple[Complex, Callable[[Complex], Real]]:
        """The weights, and the map from a gradient in them to the gradient in the points."""
        own, kind = points[:, : -1 if self.sized else None], np.result_type(points, np.complex64)
        if self.phases_only:
            z = np.empty(own.shape, kind)
            z.real, z.imag = np.cos(own), np.sin(own)
        else:
            z = np.ascontiguousarray(own).view(kind)
            z = z @ self._stretch[0] if self._stretch else z
            z = z.real.astype(kind) if self.real else z
        weights, factor = self._wiring.apply(z) if self._wiring else z, None
        if self.sized:
            factor = np.exp((self._gearing * points[:, -1:].astype(float)).clip(-60, 60))
        elif self.pin is not None:
            factor = 1 / (weights @ self.pin + 1e-30)[:, None]
        weights = weights if factor is None else weights * factor

        def pull(gradient: Complex) -> Real:
            if factor is not None:
                along = np.vecdot(weights, gradient)[:, None]
                pinned = 0 if self.pin is None else along * self.pin.conj()
                gradient = (gradient - pinned) * factor.conj()
            gradient = self._wiring.adjoint(gradient) if self._wiring else gradient
            if self.phases_only:
                slopes = (gradient * z.conj()).imag
            else:
                gradient = gradient @ self._stretch[0] if self._stretch else gradient
                gradient = gradient.real.astype(kind) if self.real else gradient
                slopes = np.ascontiguousarray(gradient, kind).view(points.dtype)
            slopes = np.hstack([slopes, self._gearing * along.real]) if self.sized else slopes
            return np.ascontiguousarray(slopes, points.dtype)

        return weights, pull

    def network(self, point: Real) -> Complex | None:
        """Any matrix through which the hardware makes the weights of one point."""
        return None

    def restored(self, point: Real, rows: Complex, values: Complex) -> Real:
        """A point near this one, shape (1, n), whose weights have rows @ w = values."""
        for _ in range(_NEWTON_STEPS if len(rows) else 0):
            weights, pull = self.traced(np.repeat(point, 2 * len(rows), axis=0))
            errors = rows @ weights[0] - values
            if np.abs(errors).max() < 1e-13 * np.abs(weights[0]).max():
                break
            slopes = pull(np.vstack([rows.conj(), 1j * rows.conj()]))
            point = point - np.linalg.lstsq(slopes, np.r_[errors.real, errors.imag], 1e-9)[0]
        return point


def _stiffness(system: System, weights: Complex) -> Complex:
    """About the curvature of the logarithms of the ratios, where each is at its limit.

    Its unit is that of a field as strong as random weights of this size would give.
    """
    total, size = np.zeros((system.size,) * 2, complex), norm(weights) or 1
    for block in system.blocks:
        if block.small.operator and block.small.steering:
            small, large = (side.values(weights, 0) for side in (block.small, block.large))
            if block in system.goal or block.small.combine != "each":
                levels = np.full(block.small.rows, norm(small) / len(small) ** 0.5)
            else:
                levels = np.broadcast_to(block.limit * large.mean(), block.small.rows)
            density = np.maximum(levels / size, _DEEPEST) ** -2 / len(levels)
            total += block.small.operator.gram(density)
    return total


def _stretch(stiffness: Complex) -> tuple[Complex, Complex] | None:
    """The Hermitian map from coordinates to controls, and its inverse, for rows of either."""
    if np.abs(stiffness).sum(axis=1).max() < _EVEN:
        return None
    values, vectors = np.linalg.eigh(stiffness.T)
    factors = np.sqrt(1 + _TEMPER * values.clip(min=0))
    return (vectors / factors) @ vectors.conj().T, (vectors * factors) @ vectors.conj().T
