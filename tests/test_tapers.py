import math
from decimal import Decimal

import numpy as np
import pytest
from scipy.signal import windows

import convexarray as ca
from convexarray import tapers


@pytest.mark.parametrize("n", [1, 2, 7, 40, 501])
@pytest.mark.parametrize("nbar", [1, 2, 4, 50, 300])
@pytest.mark.parametrize("depth", [5, 30, 120])
def test_taylor_is_scipys_where_that_is_finite(n, nbar, depth):
    expected = windows.taylor(n, nbar, depth)
    assert tapers.taylor(n, -depth, nbar) == pytest.approx(expected / expected.max(), abs=1e-9)


def test_taylor_with_a_large_nbar_is_the_textbook_sum_in_numbers_that_cannot_overflow():
    n, nbar, a = 1200, 450, math.acosh(100) / math.pi
    squares = [
        Decimal(nbar**2 * (a**2 + (i - 0.5) ** 2) / (a**2 + (nbar - 0.5) ** 2))
        for i in range(1, nbar)
    ]
    x, expected = (np.arange(n) - (n - 1) / 2) / n, np.ones(n)
    for m in range(1, nbar):
        zeros = math.prod(1 - m**2 / square for square in squares)
        factorials = math.comb(2 * nbar - 2, nbar - 1 + m) / Decimal(
            math.comb(2 * nbar - 2, nbar - 1)
        )
        expected += 2 * float(factorials * zeros) * np.cos(2 * np.pi * m * x)
    assert tapers.taylor(n, -40, nbar) == pytest.approx(expected / expected.max(), abs=1e-9)


@pytest.mark.parametrize("nbar", [401, 5000])
def test_taylor_with_a_large_nbar_has_its_sidelobe_level(nbar):
    pattern = np.abs(np.fft.rfft(tapers.taylor(4 * nbar, -40, nbar), 128 * nbar))
    first_null = np.argmax(np.diff(pattern) > 0)
    level = 20 * np.log10(pattern[first_null : 32 * 20].max() / pattern[0])
    assert level == pytest.approx(-40, abs=0.1)


def test_a_high_power_of_the_cosine_leaves_the_middle_elements():
    assert tapers.cosine(4, 1e4).tolist() == tapers.cosine(4, 1e300).tolist() == [0, 1, 1, 0]
    assert tapers.cosine(5, 2) == pytest.approx([0, 0.5, 1, 0.5, 0])


EXTREMES = [
    tapers.uniform,
    tapers.hamming,
    tapers.binomial,
    *(lambda n, beta=beta: tapers.kaiser(n, beta) for beta in (0, 500)),
    *(lambda n, power=power: tapers.cosine(max(n, 3), power) for power in (0, 1e-300, 1e300)),
    *(lambda n, level=level: tapers.chebyshev(n, level) for level in (-1e-3, -300)),
    *(lambda n, level=level: tapers.taylor(n, level, 500) for level in (-1e-3, -300)),
]


@pytest.mark.parametrize("taper", EXTREMES)
def test_every_taper_is_symmetric_with_a_peak_of_one_at_the_ends_of_its_range(taper):
    for n in (1, 2, 3, 4, 9, 5000):
        amplitudes = taper(n)
        assert amplitudes.max() == 1 and np.isfinite(amplitudes).all()
        assert amplitudes == pytest.approx(amplitudes[::-1], abs=1e-9)
    with pytest.raises(ca.InputError, match="n=1000000000000 is out of range"):
        taper(10**12)


def test_an_absurd_nbar_is_refused():
    with pytest.raises(ca.InputError, match=r"nbar=1000000000 is out of range.* to 5000"):
        tapers.taylor(32, -30, 10**9)
