"""From an autocorrelation back to weights: spectral factorisation, and a choice among factors.

With rₖ = Σ wₙ₊ₖ conj(wₙ), the array factor's power is R(ψ) = r₀ + 2 Re Σ rₖ exp(jkψ).

Reference: G. Wilson, "Factorization of the covariance generating function of a pure moving average
process", SIAM Journal on Numerical Analysis 6 (1969).
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import fft, linalg

from convexarray._numbers import Complex, Real

#: With more zeros than this off the unit circle, the flattest factor is searched for.
MAX_EXHAUSTIVE = 13
_DRAWN, _DESCENTS = 2000, 20  # random choices for that search, and the best that are improved
_ON_CIRCLE = 0.02  # over N: reflecting a zero this near the circle changes nothing
_SCAN, _NEWTON_STEPS = 256, 3  # places to a lobe, from which so few steps find a minimum
_WILSON_STEPS = 70  # near double zeros it only halves its error in each


def power_rows(psi: Real, size: int) -> Complex:
    """The rows Q with R(ψ) = Re(Q·r)."""
    return np.asarray(np.exp(1j * np.outer(psi, np.arange(size))) * np.r_[1, np.full(size - 1, 2)])


def spectrum(r: Complex, count: int) -> Real:
    """R at `count` even steps of ψ from 0."""
    return np.asarray(fft.irfft(r, count) * count)


def minima(r: Complex) -> tuple[Real, Real, Real]:
    """The place, value and curvature of every local minimum of R."""
    count = _SCAN * len(r)
    values = spectrum(r, count)
    dips = (values < np.roll(values, 1)) & (values <= np.roll(values, -1))
    psi = 2 * np.pi / count * np.flatnonzero(dips)
    k = np.arange(len(r))
    for _ in range(_NEWTON_STEPS):
        rows = power_rows(psi, len(r))
        slope, curvature = (rows @ (1j * k * r)).real, np.maximum(-(rows @ (k**2 * r)).real, 1e-300)
        psi = psi - np.clip(slope / curvature, -np.pi / count, np.pi / count)
    return psi, (power_rows(psi, len(r)) @ r).real, curvature


def minimum_phase(r: Complex) -> Complex:
    """The factor with all its zeros on one side of the unit circle. R must be positive.

    This is Wilson's iteration, which is Newton's method on the autocorrelation. It converges from
    a single spike, and needs no roots, which at −60 dB come in nearly coincident pairs.
    """
    size = len(r)
    weights = np.zeros(size, complex)
    weights[0] = np.sqrt(r[0].real)
    best, least = weights, np.inf
    for _ in range(_WILSON_STEPS):
        # The autocorrelation's change is T·δ + H·conj(δ).
        toeplitz = np.triu(linalg.toeplitz(weights, weights.conj()))
        hankel = linalg.hankel(weights)
        error = r - hankel @ weights.conj()
        if np.abs(error).max() < least:
            best, least = weights, np.abs(error).max()
        if least < 2e-15 * r[0].real:
            break
        plus, minus = toeplitz + hankel, toeplitz - hankel
        jacobian = np.block([[plus.real, -minus.imag], [plus.imag, minus.real]])
        jacobian[size, size] = 1  # Im r₀ is always zero; this row fixes the common phase instead
        step = np.linalg.solve(jacobian, np.r_[error.real, 0, error.imag[1:]])
        weights = weights + step[:size] + 1j * step[size:]
    return best


def flattest(
    weights: Complex, random: np.random.Generator, stop: Callable[[], bool] = bool
) -> Complex:
    """Among the weights with the same power pattern, ones with a small ratio max|wₙ| / min|wₙ|.

    Reflecting any zero of the array polynomial in the unit circle keeps |F|. Every choice is
    tried for up to `MAX_EXHAUSTIVE` zeros; beyond that, greedy descents from random choices, until
    `stop()` is true.
    """
    size = len(weights)
    zeros = np.roots(weights[::-1])
    zeros = zeros[np.abs(np.log(np.abs(zeros) + 1e-300)) * size > _ON_CIRCLE]
    circle = np.exp(-2j * np.pi * np.arange(size) / size)
    turns = np.angle((1 - zeros.conj()[:, None] * circle) / (circle - zeros[:, None]))

    def factors(choices: Real) -> Complex:
        return np.asarray(fft.ifft(fft.fft(weights) * np.exp(1j * choices @ turns)))

    def spread(choices: Real) -> Real:
        amplitudes = np.abs(factors(choices))
        return np.asarray(amplitudes.max(axis=1) / np.maximum(amplitudes.min(axis=1), 1e-200))

    if len(zeros) <= MAX_EXHAUSTIVE:
        choices = (np.arange(2 ** len(zeros))[:, None] >> np.arange(len(zeros)) & 1).astype(float)
    else:
        choices = random.integers(2, size=(_DRAWN, len(zeros))).astype(float)
        choices = choices[np.argsort(spread(choices))[:_DESCENTS]]
        for choice in choices:
            while not stop():
                neighbours = np.abs(choice - np.eye(len(zeros) + 1, len(zeros), k=-1))
                best = int(spread(neighbours).argmin())
                if not best:
                    break
                choice[:] = neighbours[best]
    return np.asarray(factors(choices[[spread(choices).argmin()]])[0])
