"""Classical amplitude tapers, to compare optimised designs against.

Each returns `n` real amplitudes (up to 10⁷) whose largest is 1. For a planar grid use
`np.outer(along_x, along_y).ravel()`, and point the beam with `steer`.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from convexarray import _numbers as numbers
from convexarray._numbers import Complex, Real
from convexarray._physics.arrays import element_responses
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array, as_weights, require_array, unlit
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.geometry.nearby import PlaceLike, place
from convexarray._quiet import quiet

__all__ = ["binomial", "chebyshev", "cosine", "hamming", "kaiser", "steer", "taylor", "uniform"]


def uniform(n: int) -> Real:
    """Equal amplitudes: the most gain, with sidelobes near −13.3 dB."""
    return np.ones(_count(n))


def chebyshev(n: int, sidelobe_db: float) -> Real:
    """Dolph–Chebyshev: the narrowest beam whose sidelobes all stand at `sidelobe_db` (negative).

    >>> chebyshev(4, -30).round(3).tolist()
    [0.429, 1.0, 1.0, 0.429]
    """
    return _window(n, "chebwin", _depth(sidelobe_db))


def taylor(n: int, sidelobe_db: float, nbar: int = 4) -> Real:
    """Taylor: `nbar` − 1 sidelobes near `sidelobe_db` (negative), and the rest falling away.

    It samples the line source 1 + 2 Σ Fₘ cos 2πmx, for 0 < m < `nbar` ≤ 5,000, at the centres of
    `n` equal parts of −½ ≤ x ≤ ½.
    """
    n = _count(n)
    coefficients = _taylor_coefficients(_depth(sidelobe_db), numbers.whole("nbar", nbar, 1, 5000))
    m = np.arange(1, nbar)
    # At x = (k + ½)/n − ½ the series is a discrete Fourier transform, in which m counts modulo n.
    spectrum = np.zeros(n, complex)
    np.add.at(spectrum, m % n, coefficients * (-1.0) ** m * np.exp(1j * np.pi * m / n))
    shape = 1 + 2 * np.fft.ifft(spectrum, norm="forward").real
    shape += shape[::-1]  # exactly symmetric
    return np.asarray(shape / (shape.max() if shape.max() > 0 else shape.min()))


def kaiser(n: int, beta: float) -> Real:
    """Kaiser: I₀(β√(1 − x²)) for −1 ≤ x ≤ 1. A larger `beta` gives lower sidelobes."""
    return _window(n, "kaiser", numbers.number("beta", beta, 0, 500))


def hamming(n: int) -> Real:
    """Hamming: 0.54 + 0.46 cos πx for −1 ≤ x ≤ 1."""
    return _window(n, "hamming")


def cosine(n: int, power: float = 1.0) -> Real:
    """cos^power (πx/2) for −1 ≤ x ≤ 1, which is zero at the end elements."""
    n = _count(n, 3)
    from_end = np.minimum(np.arange(n), np.arange(n)[::-1])
    shape = np.sin(np.pi * from_end / (n - 1))
    # Scaled first, or a high power of the middle pair would underflow.
    return np.asarray((shape / shape.max()) ** numbers.number("power", power, 0))


def binomial(n: int) -> Real:
    """Binomial coefficients: no sidelobes at all at half-wave spacing."""
    k = np.arange(_count(n))
    logarithm = -special.gammaln(k + 1) - special.gammaln(n - k)
    return np.asarray(np.exp(logarithm - logarithm.max()))


def steer(array: Array, look: PlaceLike, taper: ArrayLike | None = None) -> Complex:
    """The weights taperₙ exp(−j2π pₙ·r̂), shape (N,), which point the beam at `look` (degrees).

    For a `near` point they focus there. On an illuminated surface they also undo the phase of
    the incident wave.
    """
    amplitudes = 1 if taper is None else as_weights(taper, require_array(array))
    where = Directions.at(*place("look", look))
    paths = element_responses.phases(unlit(require_array(array)), where)[0]
    incident = np.angle(aperture_of(array).incident)
    return np.asarray(amplitudes * paths.conj() * np.exp(-1j * incident))


def _taylor_coefficients(depth_db: float, nbar: int) -> Real:
    """Fₘ = ½(−1)^(m+1) Πᵢ (1 − m²/uᵢ²) / Πᵢ≠ₘ (1 − m²/i²), where uᵢ is the i-th null."""
    a = np.arccosh(numbers.from_db(depth_db)) / np.pi
    i = np.arange(1.0, nbar)
    nulls = nbar * np.hypot(a, i - 0.5) / np.hypot(a, nbar - 0.5)
    coefficients = np.empty(nbar - 1)
    for m in range(1, nbar):
        # Each product overflows past nbar = 400 or so, but their factors nearly cancel in pairs.
        ratios = (1 - (m / nulls) ** 2) / np.where(i == m, 1, 1 - (m / i) ** 2)
        coefficients[m - 1] = (-1) ** (m + 1) / 2 * ratios.prod()
    return coefficients


def _count(n: int, least: int = 1) -> int:
    return numbers.whole("n", n, least, 10**7)


def _depth(sidelobe_db: float) -> float:
    return -numbers.number("sidelobe_db", sidelobe_db, -300, -1e-3)


def _window(n: int, *window: str | float) -> Real:
    from scipy.signal import get_window  # slow to import, and needed nowhere else

    # SciPy's caution about shallow Chebyshev windows concerns spectral analysis only.
    with quiet(UserWarning):
        shape = get_window(window, _count(n), fftbins=False)
    return np.asarray(shape / shape.max())
