"""What GRASP's cuts and grids share: the codes for their components, and their poles."""

from __future__ import annotations

import re

import numpy as np

from convexarray._files.text import Text
from convexarray._numbers import Complex, Real
from convexarray._physics.elements.polarization import to_spherical

_BASES = {1.0: "spherical", 2.0: "circular", 3.0: "ludwig3"}


def basis(text: Text, line: int, components: float, width: float) -> str:
    """The basis that ICOMP and NCOMP stand for."""
    if width != 2:
        kind = "so this is a near field" if width == 3 else "but a far field has 2"
        raise text.error(line, f"NCOMP is {width:g}, {kind}. Export a far field.")
    if components not in _BASES:
        raise text.error(
            line,
            f"ICOMP is {components:g}, which does not give the complex field in the file's own "
            "axes. Export theta/phi, circular or linear components (1, 2 or 3).",
        )
    return _BASES[components]


def incident_power(title: str) -> float | None:
    return 1.0 if re.search(r"reali[sz]ed gain", title, re.IGNORECASE) else None


def turned_at_poles(basis: str, field: Complex, theta: Real, phi: Real) -> Complex:
    """(E_theta, E_phi), where a pole's samples may all be written as they are at φ = 0.

    That shows in their being alike, since θ̂ and φ̂ turn with φ.
    """
    spherical = to_spherical(basis, field, phi).copy()
    for row in np.flatnonzero(np.abs((theta + 90) % 180 - 90) < 1e-6):
        ring = field[:, row]
        if np.abs(ring - ring[:, :1]).max() <= 1e-4 * np.abs(ring).max():
            at_zero = to_spherical(basis, ring, np.zeros_like(phi))
            # Seen from outside, φ runs the other way round the south pole.
            spherical[:, row] = to_spherical(
                "ludwig3", at_zero, phi * np.cos(np.radians(theta[row]))
            )
    return spherical
