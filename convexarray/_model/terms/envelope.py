"""An envelope against the angle from a beam's axis, on gain in dBi or on EIRP."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from convexarray._errors import InputError
from convexarray._model.atoms import Each, Norm, Ratio
from convexarray._model.quantity import REQUIRED, Quantity, Shape, Usage, caption
from convexarray._model.rows import Field
from convexarray._model.setting import Scene
from convexarray._numbers import Real, lengths
from convexarray._physics.elements.scattering import hertz
from convexarray._physics.geometry.directions import Direction, describe, unit_vectors
from convexarray._physics.geometry.regions import Region

#: Each piece is (last, a, b): a − b log₁₀ ψ from the end of the piece before, up to ψ = last.
Pieces: TypeAlias = tuple[tuple[float, float, float], ...]
#: What is bounded: gain in dBi, the level from that at the axis, or |F|² itself as EIRP.
Basis: TypeAlias = Literal["gain", "relative", "eirp"]
#: Ranges of frequency, in GHz.
Spans: TypeAlias = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Allocation:
    """The `band` that an envelope is for, among all the `bands` of its regulation."""

    band: str
    bands: tuple[tuple[str, Spans], ...]

    def require(self, name: str, frequency: float) -> None:
        """Refuse a frequency in Hz that the band does not hold."""
        fitting = [
            band
            for band, spans in self.bands
            if any(low * 1e9 - 1 <= frequency <= high * 1e9 + 1 for low, high in spans)
        ]
        if self.band in fitting:
            return
        spans = " and ".join(f"{low:g} to {high:g}" for low, high in dict(self.bands)[self.band])
        remedy = "No band of that rule holds it: write the limits with masks.off_axis_eirp."
        if fitting:
            remedy = f"Give band={fitting[0]!r}."
        raise InputError(
            f"{name} has band={self.band!r}, which is {spans} GHz, but the array's frequency is "
            f"{hertz(frequency)}. {remedy}"
        )


@dataclass(frozen=True)
class OffAxisCurve:
    """Decibels against the angle ψ from `axis`, as a function of (theta, phi)."""

    axis: Direction
    pieces: Pieces

    @property
    def narrowest(self) -> float:
        """The degrees across its narrowest piece, but for the first, which its region may cut."""
        return float(np.diff([last for last, _, _ in self.pieces]).min(initial=180))

    def raised(self, amount_db: float) -> OffAxisCurve:
        return replace(self, pieces=tuple((last, a + amount_db, b) for last, a, b in self.pieces))

    def __call__(self, theta: ArrayLike, phi: ArrayLike = 0.0) -> Real:
        vectors, axis = unit_vectors(theta, phi), unit_vectors(*self.axis)
        psi = np.degrees(np.arctan2(lengths(np.cross(vectors, axis)), vectors @ axis))
        last, a, b = np.transpose(self.pieces)
        piece = np.searchsorted(last[:-1], psi - 1e-11)
        return np.asarray(a[piece] - b[piece] * np.log10(np.maximum(psi, 1e-9)))


@dataclass(frozen=True, eq=False, repr=False)
class Envelope(Quantity):
    """An upper bound off the beam's axis. The functions of `convexarray.masks` make these.

    Gain in dBi is realised gain where the array is calibrated, and otherwise directivity.
    """

    region: Region
    max_db: OffAxisCurve
    basis: Basis = "gain"
    #: "co" stands for the whole field of a scalar array, or of one with no look polarisation.
    polarization: str | None = None
    allocation: Allocation | None = field(default=None, compare=False, repr=False)

    _usage = Usage(
        REQUIRED,
        remark=(
            "A margin to an envelope is that of the modelled pattern. It is no finding of "
            "compliance with any regulation."
        ),
    )

    def shapes(self, setting: Scene) -> list[Shape]:
        if self.allocation and setting.array.frequency:
            self.allocation.require(caption(self), setting.array.frequency)
        whole = self.polarization == "co" and setting.polarization is None
        pattern = setting.field(self.region, None if whole else self.polarization)
        if self.basis == "relative":
            self._require_axis(setting)
            return [Ratio(Each(pattern), setting.reference, max_db=self.max_db, text="EIRP mask")]
        if self.basis == "eirp":
            self._require_watts(setting)
            return [Ratio(Each(pattern), max_db=self.max_db, text="EIRP mask")]
        if setting.array.calibrated:
            power, text = setting.weights(), "realised gain mask"
        else:
            power, text = setting.radiation(), "directivity mask"
        assert isinstance(pattern, Field), "the region is one of directions"
        nominal = Each(replace(pattern, nominal=True))
        return [Ratio(nominal, Norm(power), max_db=self.max_db, text=text)]

    def _require_axis(self, setting: Scene) -> None:
        look = setting.require_look(f"on_axis_db= of {caption(self)}")
        if not np.allclose(unit_vectors(*look), unit_vectors(*self.max_db.axis), atol=1e-6):
            raise InputError(
                f"{caption(self)} is about {describe(self.max_db.axis)}, but the problem has "
                f"look={describe(look)}. Give both the same direction."
            )

    def _require_watts(self, setting: Scene) -> None:
        if setting.look is not None or not setting.array.calibrated:
            raise InputError(
                f"{caption(self)} takes |F|² for the EIRP, which needs calibrated elements and a "
                "problem with no look=. Otherwise give it input_db= or on_axis_db=."
            )
