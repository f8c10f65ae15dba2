"""Coupled half-wave dipoles by the induced-EMF method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from convexarray import _numbers as numbers
from convexarray._errors import InputError, TooLargeError
from convexarray._numbers import Complex, Index, Inexact, Real, altered, lengths, shown
from convexarray._physics.arrays.array import Array
from convexarray._physics.elements.patterns import Dipole, Element, Radiator, dipole

FREE_SPACE_IMPEDANCE = 376.730313412  # ohms
MAX_DIPOLES = 2048
_THIN = 1e-12  # wavelengths; on the axis itself each term diverges, though their sum does not
_CLEARANCE = 1e-3  # wavelengths between wires that count as touching


@dataclass(frozen=True, eq=False)
class EmbeddedDipoles(Radiator):
    """The field of all the wires when one port is fed, for each of several ports.

    Attributes:
        axis: The unit vector along the wires.
        wires: The centres of the N wires in wavelengths, shape (N, 3).
        centers: The point to which each port's phase refers, shape (ports, 3).
        strengths: Each wire's broadside field for a unit wave into each port, shape (N, ports).
    """

    axis: tuple[float, ...]
    wires: Real
    centers: Real
    strengths: Complex

    polarized = True
    calibrated = True

    def toward(self, vectors: Real) -> Inexact:
        factor = np.exp(2j * np.pi * (vectors @ self.wires.T)) @ self.strengths
        factor *= np.exp(-2j * np.pi * (vectors @ self.centers.T))
        return np.asarray(factor[:, :, None] * Dipole(self.axis, 0.5).toward(vectors))

    @property
    def ports(self) -> int:
        return len(self.centers)

    def port(self, index: int) -> Element:
        return self.subset(np.array([index]))

    def subset(self, chosen: Index) -> Element:
        centers, strengths = self.centers[chosen], self.strengths[:, chosen]
        return EmbeddedDipoles(self.axis, self.wires, centers, strengths)

    @property
    def radius(self) -> float:
        # Currents flow on every wire, so what counts is how far they reach beyond the ports.
        middle = self.centers.mean(axis=0)
        wires, ports = (lengths(points - middle).max() for points in (self.wires, self.centers))
        return float(0.25 + wires - ports)


def mutual_impedance(across: ArrayLike, along: ArrayLike) -> Complex:
    """Z₂₁ in ohms of parallel half-wave dipoles whose centres are so many wavelengths apart.

    Z₂₁ = (jη/4π) ∫ (exp(−jkR₁)/R₁ + exp(−jkR₂)/R₂) cos kz dz along the second dipole, where R₁
    and R₂ reach to the ends of the first. With no gap it is the self impedance, 73.1 + j42.5.
    """
    gap, k = np.maximum(across, _THIN), 2 * np.pi

    def primitive(s: Real) -> Complex:
        """∫ exp(−jk(R + s))/R ds = Ci k(R + s) − j Si k(R + s), with R² = gap² + s²."""
        far = np.hypot(gap, s) + np.abs(s)
        sine, cosine = special.sici(k * np.where(s >= 0, far, gap**2 / far))
        return np.asarray(cosine - 1j * sine)

    total = sum(
        np.exp(1j * k * offset) * (primitive(offset + 0.25) - primitive(offset - 0.25))
        for end in (-0.25, 0.25)
        for offset in (np.asarray(along) - end, end - np.asarray(along))
    )
    return np.asarray(1j * FREE_SPACE_IMPEDANCE / (8 * np.pi) * total)


def coupled_dipoles(
    positions: ArrayLike | Array,
    frequency: float | None = None,
    *,
    axis: str | Sequence[float] = "y",
    reference_impedance: complex | None = None,
    names: Sequence[str] | None = None,
) -> Array:
    """Thin, lossless, parallel half-wave dipoles in free space, with their mutual coupling.

    Each wire carries a sinusoidal current, and Z holds their induced-EMF impedances. Sources of
    impedance Z₀ = R₀ + jX₀ send in the power waves w, which drive the currents 2√R₀ (Z + Z₀)⁻¹ w.
    The result has calibrated embedded patterns, and `s_matrix` = 1 − 2R₀ (Z + Z₀)⁻¹.

    Args:
        positions: The centres, as for `Array`, or an array whose positions to take.
        frequency: In Hz. With it, positions given as numbers are in metres.
        axis: The direction of the wires: "x", "y", "z" or a vector. By default they lie side by
            side in a line along x, and radiate toward +z.
        reference_impedance: Z₀ in ohms. The default, 73.1 − j42.5, matches a lone dipole.
        names: A name for each port.

    >>> pair = coupled_dipoles([0, 0.5])
    >>> round(float(20 * np.log10(abs(pair.s_matrix[0, 1]))), 1)
    -13.4
    """
    if isinstance(positions, Array):
        names = positions.names if names is None else names
        frequency = positions.frequency if frequency is None else frequency
        layout = Array(positions.positions, names=names)
        if frequency is not None:
            layout = altered(layout, frequency=numbers.positive("frequency", frequency))
    else:
        layout = Array(positions, frequency=frequency, names=names)
    if len(layout) > MAX_DIPOLES:
        raise TooLargeError(
            f"{len(layout):,} coupled dipoles are past the limit of {MAX_DIPOLES:,}. "
            "Use fewer, or element=dipole() without coupling."
        )
    wire = dipole(axis)
    assert isinstance(wire, Dipole)
    source, identity = _source_impedance(reference_impedance), np.eye(len(layout))
    impedances = mutual_impedance(*_gaps(layout.positions, np.array(wire.axis)))
    admittances = np.linalg.inv(impedances + source * identity)
    # An rms current I gives rE = jηI/2π at broadside, and realised gain is 4π|rE|²/η.
    strengths = 2j * np.sqrt(source.real * FREE_SPACE_IMPEDANCE / np.pi) * admittances
    element = EmbeddedDipoles(wire.axis, layout.positions, layout.positions, strengths)
    return altered(layout, element=element, s_matrix=identity - 2 * source.real * admittances)


def _gaps(positions: Real, axis: Real) -> tuple[Real, Real]:
    """The distances between all centres, across the wires and along them."""
    height = positions @ axis
    foot = positions - np.outer(height, axis)
    across, along = lengths(foot[:, None] - foot), np.abs(height[:, None] - height)
    overlap = np.triu((across < _CLEARANCE) & (along < 0.5 - 1e-9), 1)
    if overlap.any():
        first, second = np.argwhere(overlap)[0]
        raise InputError(
            f"Dipoles {first} and {second} overlap: they lie on one line, "
            f"{along[first, second]:.3g} wavelengths apart. Keep them at least 0.5 apart, "
            "or choose another axis=."
        )
    return across, along


def _source_impedance(value: object) -> complex:
    if value is None:
        return complex(mutual_impedance(0, 0)).conjugate()
    impedance = numbers.complex_array("reference_impedance", value)
    if impedance.ndim or impedance.real <= 0:
        raise InputError(
            f"reference_impedance={shown(value)} cannot feed a port. "
            "Give one number of ohms with a positive real part."
        )
    return complex(impedance)
