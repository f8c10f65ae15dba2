"""Radiated power: the mean of |F|² over the sphere, or round the x–z plane."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import linalg, special

from convexarray._numbers import Complex, Inexact, Real, lengths, norm
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array, unlit
from convexarray._physics.elements.patterns import Cosine, Dipole, Isotropic, radiator
from convexarray._physics.geometry.lattice import Lattice
from convexarray._physics.measurement.quadrature import quadrature
from convexarray._threads import threads_for


def radiated_power(array: Array, weights: Complex, plane: bool = False) -> float:
    """(1/4π) ∫|F|² dΩ, or with `plane` (1/2π) ∫|F|² dθ. Directivity is |F|² over this."""
    array, weights = unlit(array), weights * aperture_of(array).incident
    size, plane = size_of(weights), plane or radiator(array.element).two_dimensional
    return _radiated(array, weights / size, plane) * size * size


def size_of(weights: Complex) -> float:
    """A power of two near the largest weight. Dividing by it is exact, and makes squares safe."""
    largest = max(np.abs(weights.real).max(), np.abs(weights.imag).max())
    return 2.0 ** max(math.frexp(largest)[1] - 1, -1022)


def _radiated(array: Array, weights: Complex, plane: bool) -> float:
    lattice = aperture_of(array).lattice
    if _closed_form(array, plane) and (lattice or len(array) <= 4096):
        if lattice:
            power = float(_mutual_table(array, plane) @ _autocorrelation(lattice, weights))
        else:
            power = float(np.vdot(weights, power_matrix(array, plane) @ weights).real)
        # Superdirective weights cancel in the quadratic form; a sum of squares does not.
        if power > 1e-9 * norm(weights) ** 2:
            return power
    steering, shares = quadrature(array, plane)
    return float(shares @ steering.magnitude(weights) ** 2)


@lru_cache(maxsize=2)
def power_matrix(array: Array, plane: bool = False) -> Inexact:
    """The Hermitian P for which wᴴPw is `radiated_power`."""
    aperture = aperture_of(array)
    if aperture.illumination:
        incident = aperture.incident
        return incident.conj()[:, None] * power_matrix(unlit(array), plane) * incident
    plane = plane or aperture.element.two_dimensional
    mutual = _closed_form(array, plane)
    if mutual is None:
        steering, shares = quadrature(array, plane)
        return steering.gram(shares)
    if aperture.lattice:
        return _mutual_table(array, plane)[aperture.lattice.differences()]
    return np.array([mutual(array.positions - position) for position in array.positions])


@lru_cache(maxsize=2)
def _mutual_table(array: Array, plane: bool) -> Real:
    """The mutual power for every difference of a lattice's sites; see `Lattice.differences`."""
    lattice, mutual = aperture_of(array).lattice, _closed_form(array, plane)
    assert lattice and mutual
    gaps = np.indices(lattice.lags).reshape(2, -1).T + 1 - lattice.shape
    return mutual(gaps @ lattice.steps)


def _autocorrelation(lattice: Lattice, weights: Complex) -> Real:
    """Re Σ conj(wₘ) wₙ over the pairs at each of those differences."""
    spectrum = np.fft.fft2(lattice.spread(weights), lattice.lags)
    return np.fft.fftshift(np.fft.ifft2(np.abs(spectrum) ** 2).real).ravel()


def square_root(matrix: Inexact) -> Inexact:
    """A triangular R with ‖Rw‖² = wᴴ(matrix)w, for a matrix that may be singular to rounding.

    Modes whose power is lost in rounding would seem to come free. They are charged at the level
    of that rounding, which keeps them out of an optimum and leaves all other modes as they are.
    """
    rounding = 4 * np.finfo(float).eps * (np.abs(matrix).sum(axis=1).max() or 1)
    while True:
        # A transpose is in LAPACK's order already, and its lower factor is the transpose of R.
        charged = matrix.copy().T
        np.einsum("ii->i", charged)[:] += rounding
        try:
            with threads_for(len(matrix) ** 3 / 3 * (4 if np.iscomplexobj(matrix) else 1)):
                lower = linalg.cholesky(charged, lower=True, overwrite_a=True, check_finite=False)
                return np.asarray(lower.T)
        except linalg.LinAlgError:
            rounding *= 4


def _closed_form(array: Array, plane: bool) -> Callable[[Real], Real] | None:
    """The mutual power of two elements as a function of the gap between them, where known."""
    element = array.element
    if isinstance(element, Isotropic):
        if plane:
            return lambda gap: special.j0(2 * np.pi * lengths(gap[:, ::2]))
        return lambda gap: np.sinc(2 * lengths(gap))
    if plane or not aperture_of(array).shared:
        return None
    if isinstance(element, Cosine) and element.q <= 20 and not np.ptp(array.positions[:, 2]):
        # Sonine's integral of cos^2q θ · J₀(kρ sin θ) over the upper hemisphere.
        q = element.q
        return lambda gap: special.hyp0f1(q + 1.5, -((np.pi * lengths(gap)) ** 2)) / (4 * q + 2)
    if isinstance(element, Dipole) and element.length == 0:

        def short_dipoles(gap: Real) -> Real:
            cosine = gap @ np.array(element.axis) / np.maximum(lengths(gap), 1e-300)
            j0, j2 = (special.spherical_jn(n, 2 * np.pi * lengths(gap)) for n in (0, 2))
            return np.asarray(2 / 3 * j0 + (cosine**2 - 1 / 3) * j2)

        return short_dipoles
    return None
