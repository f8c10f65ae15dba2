"""Polarisation: which component of a vector field is meant."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from convexarray._numbers import Complex, Inexact, Real
from convexarray._physics.geometry.directions import Directions, tangent_vectors

_HALF = float(np.sqrt(0.5))


@dataclass(frozen=True)
class Polarization:
    """A unit Jones vector, in the (θ̂, φ̂) basis or in Ludwig's third (x-like, y-like) basis."""

    basis: Literal["spherical", "ludwig3"]
    jones: tuple[complex, complex]

    def vectors(self, where: Directions) -> Complex:
        """The unit polarisation vector in each direction, shape (M, 3)."""
        first, second = tangent_vectors(where.theta, where.phi)
        if self.basis == "ludwig3":
            phi = np.radians(where.phi)[:, None]
            cos, sin = np.cos(phi), np.sin(phi)
            first, second = first * cos - second * sin, first * sin + second * cos
        return np.asarray(self.jones[0] * first + self.jones[1] * second, complex)

    def component(self, fields: Inexact, where: Directions) -> Complex:
        """This component of Cartesian fields (M, ports, 3), with shape (M, ports)."""
        return np.asarray(fields @ self.vectors(where).conj()[:, :, None])[..., 0]

    @property
    def orthogonal(self) -> Polarization:
        first, second = self.jones
        return Polarization(self.basis, (-second.conjugate(), first.conjugate()))

    def __str__(self) -> str:
        for name, known in NAMED.items():
            if known.basis == self.basis and abs(np.vdot(known.jones, self.jones)) > 0.9995:
                return name
        names = ("theta", "phi") if self.basis == "spherical" else ("x", "y")
        parts = zip(np.round(self.jones, 2) + 0, names, strict=True)
        return " + ".join(f"({part.real:g}{part.imag:+g}j) {name}" for part, name in parts)


# With exp(+jωt), a right-handed wave along +z is x̂ − jŷ.
NAMED = {
    "theta": Polarization("spherical", (1, 0)),
    "phi": Polarization("spherical", (0, 1)),
    "x": Polarization("ludwig3", (1, 0)),
    "y": Polarization("ludwig3", (0, 1)),
    "rhcp": Polarization("ludwig3", (_HALF, -1j * _HALF)),
    "lhcp": Polarization("ludwig3", (_HALF, 1j * _HALF)),
}
COMPONENTS = (*NAMED, "co", "cross")


def resolve(name: str, look: Polarization) -> Polarization:
    """The component called `name`, where "co" is the look polarisation."""
    return {"co": look, "cross": look.orthogonal, **NAMED}[name]


def dominant(fields: Inexact, look: Directions, around: Inexact, where: Directions) -> Polarization:
    """The polarisation in which `fields` (ports, 3) at `look` are strongest.

    One direction does not say how it continues to others. Of the two bases, take the one in
    which it captures more of the fields `around`, sampled at `where`.
    """
    options = []
    for unit in (NAMED["x"], NAMED["theta"]):
        pairs = np.array([p.component(fields[None], look)[0] for p in (unit, unit.orthogonal)])
        jones = np.linalg.eigh(pairs @ pairs.conj().T)[1][:, -1]
        jones = jones * np.exp(-1j * np.angle(jones[int(abs(jones[1]) > 1.001 * abs(jones[0]))]))
        options.append(Polarization(unit.basis, (complex(jones[0]), complex(jones[1]))))
    ludwig, spherical = (np.linalg.norm(p.component(around, where)) for p in options)
    return options[int(spherical > 1.001 * ludwig)]


def to_spherical(basis: str, pair: Complex, phi: Real) -> Complex:
    """(E_theta, E_phi) from two components in `basis`, whose last axes broadcast with `phi`."""
    if basis == "spherical":
        return pair
    x, y = pair
    if basis == "circular":
        x, y = (x + y) / np.sqrt(2), (x - y) / (1j * np.sqrt(2))
    cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    return np.stack([x * cos + y * sin, y * cos - x * sin])
