"""Classical amplitude tapers, to compare optimised designs against.

Each returns `n` real amplitudes whose largest is 1. For a planar grid use
`np.outer(along_x, along_y).ravel()`, and point the beam with `steer`.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from convexarray import _numbers as numbers
from convexarray._numbers import Complex, Real
from convexarray._physics.arrays.array import Array, as_weights, require_array
from convexarray._physics.geometry.directions import DirectionLike, direction, unit_vectors
from convexarray._quiet import quiet

__all__ = ["binomial", "chebyshev", "cosine", "hamming", "kaiser", "steer", "taylor", "uniform"]


def uniform(n: int) -> Real:
    """Equal amplitudes: the most gain, with sidelobes near −13.3 dB."""
    return np.ones(numbers.whole("n", n))


def chebyshev(n: int, sidelobe_db: float) -> Real:
    """Dolph–Chebyshev: the narrowest beam whose sidelobes all stand at `sidelobe_db` (negative).

    >>> chebyshev(4, -30).round(3).tolist()
    [0.429, 1.0, 1.0, 0.429]
    """
    return _window(n, "chebwin", _depth(sidelobe_db))


def taylor(n: int, sidelobe_db: float, nbar: int = 4) -> Real:
    """Taylor: `nbar` − 1 sidelobes near `sidelobe_db` (negative), and the rest falling away."""
    return _window(n, "taylor", numbers.whole("nbar", nbar), _depth(sidelobe_db))


def kaiser(n: int, beta: float) -> Real:
    """Kaiser: I₀(β√(1 − x²)) for −1 ≤ x ≤ 1. A larger `beta` gives lower sidelobes."""
    return _window(n, "kaiser", numbers.number("beta", beta, 0, 500))


def hamming(n: int) -> Real:
    """Hamming: 0.54 + 0.46 cos πx for −1 ≤ x ≤ 1."""
    return _window(n, "hamming")


def cosine(n: int, power: float = 1.0) -> Real:
    """cos^power (πx/2) for −1 ≤ x ≤ 1, which is zero at the end elements."""
    x = np.linspace(-1, 1, numbers.whole("n", n, 3))
    shape = np.sin(np.pi / 2 * (1 - np.abs(x))) ** numbers.number("power", power, 0)
    return np.asarray(shape / shape.max())


def binomial(n: int) -> Real:
    """Binomial coefficients: no sidelobes at all at half-wave spacing."""
    k = np.arange(numbers.whole("n", n))
    logarithm = -special.gammaln(k + 1) - special.gammaln(n - k)
    return np.asarray(np.exp(logarithm - logarithm.max()))


def steer(array: Array, look: DirectionLike, taper: ArrayLike | None = None) -> Complex:
    """The weights taperₙ exp(−j2π pₙ·r̂), shape (N,), which point the beam at `look` (degrees)."""
    amplitudes = 1 if taper is None else as_weights(taper, require_array(array))
    path = require_array(array).positions @ unit_vectors(*direction("look", look))
    return np.asarray(amplitudes * np.exp(-2j * np.pi * path))


def _depth(sidelobe_db: float) -> float:
    return -numbers.number("sidelobe_db", sidelobe_db, -300, -1e-3)


def _window(n: int, *window: str | float) -> Real:
    from scipy.signal import get_window  # slow to import, and needed nowhere else

    # SciPy's caution about shallow Chebyshev windows concerns spectral analysis only.
    with quiet(UserWarning):
        shape = get_window(window, numbers.whole("n", n), fftbins=False)
    return np.asarray(shape / shape.max())
