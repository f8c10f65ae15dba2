"""The θ and φ components of a GRASP grid, whose basis is not continued through the poles.

A row at θ < 0° or θ > 180° is in the basis of the folded direction, which changes both signs. At
a pole the basis varies between files and even within a row, so the neighbours decide it.
"""

from __future__ import annotations

import numpy as np

from convexarray._numbers import Complex, Flags, Real
from convexarray._physics.elements.charts import SAME, THETA_PHI, sample_angles

_NEIGHBOURS = 4  # on a line through a pole, or out from it
_AGREEMENT = 0.1  # of the field there: no other basis is this near the neighbours' own


def continued(field: Complex, known: Flags, first: Real, second: Real, grid: str) -> Complex:
    """Return (E_theta, E_phi) in the basis of each sample's own angles."""
    theta, phi = np.broadcast_arrays(*sample_angles(grid, first, second))
    field = field * np.where(theta % 360 > 180 + SAME, -1, 1)
    for pole, side in ((0, 1), (180, -1)):
        at = known & (np.abs((theta - pole + 180) % 360 - 180) < SAME)
        if not at.any():
            continue
        # Turned by φ, the components are Ludwig's about that pole, and are smooth across it.
        smooth = _turned(field, side * phi)
        lines = [(first, row, smooth[:, :, k], (known & ~at)[:, k]) for row, k in np.argwhere(at)]
        if grid != THETA_PHI:
            lines += [(second, k, smooth[:, row], (known & ~at)[row]) for row, k in np.argwhere(at)]
        estimates = [_estimate(*line) for line in lines if line[3].any()]
        if estimates:
            written = field[:, at]
            vector = _reading(written, side * phi[at], np.mean(estimates, axis=0))
            field[:, at] = _turned(vector[:, None], -side * phi[at])
    return field


def _turned(field: Complex, degrees: Real) -> Complex:
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.stack([field[0] * cos - field[1] * sin, field[0] * sin + field[1] * cos])


def _estimate(angles: Real, at: int, values: Complex, usable: Flags) -> Complex:
    """Return the value at one place of the polynomial through the nearest usable samples."""
    offsets = angles[usable] - angles[at]
    nearest = np.argsort(np.abs(offsets), kind="stable")[:_NEIGHBOURS]
    powers = np.vander(offsets[nearest] / np.abs(offsets[nearest]).max(), increasing=True)
    return np.asarray(np.linalg.solve(powers, values[:, usable][:, nearest].T)[0])


def _reading(written: Complex, phi: Real, estimate: Complex) -> Complex:
    """Return the samples' own value, if most give the `estimate` in one basis, and else that."""
    readings = [sign * each for each in (_turned(written, phi), written) for sign in (1, -1)]
    errors = [np.linalg.norm(each - estimate[:, None], axis=0) for each in readings]
    best = int(np.argmin([np.sort(each)[len(each) // 3] for each in errors]))
    typical = np.argsort(errors[best])[len(phi) // 3]
    if errors[best][typical] <= _AGREEMENT * np.linalg.norm(estimate):
        return np.asarray(readings[best][:, typical])
    return estimate
