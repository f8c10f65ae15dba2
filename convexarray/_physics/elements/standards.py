"""Element patterns that a standard defines."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from convexarray._numbers import Inexact, Real, from_db, number
from convexarray._physics.elements.charts import GLOBES
from convexarray._physics.elements.patterns import Element, Radiator

_GAIN_DB, _BEAMWIDTH, _FLOOR_DB = 8.0, 65.0, 30.0


@dataclass(frozen=True)
class Tr38901(Radiator):
    slant: float | None

    radius = 0.7  # as for cosine(2), which is as wide
    calibrated = True

    def toward(self, vectors: Real) -> Inexact:
        x, y, z = vectors.T
        elevation, azimuth = np.degrees([np.arctan2(y, np.hypot(x, z)), np.arctan2(x, z)])
        loss_db = np.minimum(12 * (elevation**2 + azimuth**2) / _BEAMWIDTH**2, _FLOOR_DB)
        field = from_db(_GAIN_DB - loss_db)[:, None, None]
        if self.slant is None:
            return field
        # The standard's θ̂ points down, and its φ̂ toward +x.
        up, sideways = GLOBES["elevation_azimuth"].tangents(elevation, azimuth)
        slant = np.radians(self.slant)
        return np.asarray(field * (sideways * np.sin(slant) - up * np.cos(slant))[:, None])

    @property
    def polarized(self) -> bool:
        return self.slant is not None


def tr38901(slant: float | None = None) -> Element:
    """The base-station element of 3GPP TR 38.901, Table 7.3-1, facing +z with +y up.

    Its gain is 8 − min(12 (az² + el²)/65², 30) dBi, at an azimuth and elevation in degrees from
    +z. It is calibrated, and its directivity is 9.826 dBi.

    Args:
        slant: The polarisation's angle ζ from the vertical in degrees, such as ±45: the field has
            cos ζ along the standard's θ̂ and sin ζ along its φ̂. By default the pattern is scalar.
    """
    return Tr38901(None if slant is None else number("slant", slant, -180, 180))
