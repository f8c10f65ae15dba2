"""An endless row of parallel-plate waveguides with thin walls, each carrying the TEM mode alone."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from convexarray import _numbers as numbers
from convexarray._errors import InputError, TooLargeError
from convexarray._numbers import Complex, Index, Inexact, Real, shown
from convexarray._physics.arrays.array import Array
from convexarray._physics.elements.patterns import Radiator

_MOST_GUIDES = 4096
_TERMS = 400  # of the series for χ; the rest is summed in closed form


@dataclass(frozen=True)
class ParallelPlate(Radiator):
    """One guide of `width` wavelengths, with all the others in matched loads."""

    width: float

    radius = 0.5
    two_dimensional = True
    calibrated = True

    def toward(self, vectors: Real) -> Inexact:
        # The factor makes the mean of |F|² round the plane equal the power that leaves the guides.
        cosine = np.where(vectors[:, 2] > 1e-15, vectors[:, 2], 0.0)[:, None, None]
        return np.asarray(math.sqrt(2 * math.pi * self.width) * 2 * cosine / (1 + cosine))


def parallel_plate_array(n: int, width: float = 0.25) -> Array:
    """`n` neighbouring guides of an endless row along x, radiating toward +z.

    Each has the field √(2πa)·2 cos θ / (1 + cos θ), where a is `width`, in wavelengths and at most
    0.5. The structure is endless along y, so a design's directivity is 2π|F|² / ∫|F|² dθ round the
    x–z plane, and its radiated power is what is not returned in any guide, fed or idle. The
    array's `s_matrix` is `parallel_plate_coupling` among the fed guides.

    >>> import convexarray as ca
    >>> round(ca.evaluate(parallel_plate_array(5), [1] * 5).radiated_power, 3)
    4.604
    """
    guides = np.arange(numbers.whole("n", n, 1, _MOST_GUIDES))
    width = _width(width)
    coupling = parallel_plate_coupling(guides, guides, width)
    return Array((guides - guides.mean()) * width, ParallelPlate(width), s_matrix=coupling)


def parallel_plate_coupling(
    receive: ArrayLike, transmit: ArrayLike = 0, width: float = 0.25
) -> Complex:
    """The waves (of magnetic field) returned in the `receive` guides for a unit wave into each of
    the `transmit` guides.

    Guides are numbered along the row, and those of `parallel_plate_array(n)` are 0 to n − 1. Two
    lists give the matrix for `Coupling`, of shape (len(receive), len(transmit)). With one number
    for `transmit` the result has the shape of `receive`. Guides n apart are coupled by

        Cₙ = (1/π) ∫₀^π R(ψ) cos nψ dψ,

    where R(ψ) is the Wiener–Hopf reflection of the whole row fed with the phase step ψ.
    `width` is in wavelengths, at most 0.5.

    >>> parallel_plate_coupling([0, 1]).round(4).tolist()
    [(-0.1724+0.4525j), (0.2097-0.2305j)]
    >>> parallel_plate_coupling(range(20, 23), range(5)).shape
    (3, 5)
    """
    width = _width(width)
    apart = np.abs(np.subtract.outer(_guides("receive", receive), _guides("transmit", transmit)))
    if apart.max() > _MOST_GUIDES:
        raise TooLargeError(
            f"receive and transmit are up to {apart.max():,} guides apart; the limit is "
            f"{_MOST_GUIDES:,}. Choose nearer guides."
        )
    # R has a square-root branch point at ψ = ka. Each side gets a variable in which it is smooth.
    nodes, shares = special.roots_legendre(200 + 2 * int(apart.max()))
    t, branch = (nodes + 1) * np.pi / 4, 2 * np.pi * width
    psi = np.r_[branch * np.sin(t), np.pi - (np.pi - branch) * np.sin(t)]
    steps = np.outer([branch, np.pi - branch], np.cos(t) * shares / 4).ravel()
    weighted = _reflection(psi, width) * steps
    needed = np.unique(apart)
    coefficients = np.array([np.cos(n * psi) @ weighted for n in needed])
    return np.asarray(coefficients[np.searchsorted(needed, apart)])


def _reflection(psi: Real, width: float) -> Complex:
    """R(ψ) = (k − β)/(k + β)·exp(2jχ), with every wavenumber multiplied by the width."""
    k, m = 2 * np.pi * width, np.arange(1, _TERMS + 1)[:, None]

    def angle(transverse: Real) -> Real:
        """atan(k/γ), where γ² = transverse² − k²."""
        return np.asarray(np.arcsin(np.minimum(k / transverse, 1)))

    terms = angle(2 * np.pi * m + psi) + angle(2 * np.pi * m - psi) - angle(np.pi * m)
    tail = terms[-1] * _TERMS**3 * special.zeta(3, _TERMS + 1)  # the terms fall as 1/m³
    chi = k / np.pi * np.log(2) - terms.sum(axis=0) - tail
    beta = np.sqrt(k**2 - psi**2 + 0j).conj()
    return np.asarray((k - beta) / (k + beta) * np.exp(2j * chi))


def _width(value: object) -> float:
    width = numbers.positive("width", value)
    if width > 0.5:
        raise InputError(
            f"width={width:g} lets a second mode travel in the guides. Give at most 0.5."
        )
    return width


def _guides(name: str, value: object) -> Index:
    guides = numbers.real_array(name, value)
    if guides.ndim > 1 or not guides.size or (guides % 1).any() or np.abs(guides).max() > 1e15:
        raise InputError(
            f"{name}={shown(value)} does not name guides. Give a whole number, or a list of them."
        )
    return guides.astype(int)
