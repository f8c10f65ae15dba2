"""Conditions that are choices: weights on steps, and which elements are on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from convexarray._model.conditions import Condition, Formula, Reading, exactly
from convexarray._model.scale import Scale
from convexarray._numbers import Complex, Index, Real, amplitude_db, from_db, to_db


@dataclass(frozen=True, eq=False)
class Steps(Condition):
    """Each control lies on the steps of a phase shifter and an attenuator; see `Quantized`."""

    phase_bits: int | None
    step_db: float | None
    amplitude_bits: int | None

    discrete = True

    @property
    def text(self) -> str:
        parts = (
            self.phase_bits and f"{self.phase_bits} bits",
            self.step_db and f"{self.step_db:g} dB",
        )
        return ", ".join(str(part) for part in parts if part)

    def codes(self, scale: Scale, weights: Complex) -> dict[str, Index]:
        """The nearest integer codes for each element. One that is off has amplitude code −1."""
        controls, codes = _controls(scale, weights), {}
        if self.phase_bits:
            steps = np.angle(controls) / (2 * np.pi) * 2**self.phase_bits
            common = steps[np.abs(controls).argmax()]
            steps = np.where(controls != 0, steps - (common - np.rint(common)), 0)
            codes["phase"] = np.rint(steps).astype(int) % 2**self.phase_bits
        if self.step_db:
            depth = -to_db(np.where(controls != 0, controls, 1) / np.abs(controls).max())
            most = 2 ** (self.amplitude_bits or 62) - 1
            nearest = np.minimum(np.rint(depth / self.step_db), most).astype(int)
            codes["amplitude"] = np.where(controls != 0, nearest, -1)
        return codes

    def margin(self, scale: Scale, weights: Complex) -> Reading:
        controls = _controls(scale, weights)
        largest = controls[np.abs(controls).argmax()]
        if not largest:
            return exactly(1)
        # A common factor changes nothing, so measure every weight against the largest.
        codes, actual = self.codes(scale, weights / largest), controls / largest
        phase, amplitude = np.angle(actual), np.abs(actual)
        if self.phase_bits:
            phase = 2 * np.pi * codes["phase"] / 2**self.phase_bits
        if self.step_db:
            amplitude = from_db(-self.step_db * codes["amplitude"]) * (actual != 0)
        return exactly(np.abs(actual - amplitude * np.exp(1j * phase)).max())

    def formula(self, scale: Scale) -> Formula:
        why = (
            "A finite set is not convex. Weights are fixed in turn with the rest re-solved, then "
            "searched."
        )
        return Formula(f"wₙ on steps of {self.text}", r"w_n \in Q", why)


def _controls(scale: Scale, weights: Complex) -> Complex:
    """The weight behind each element, before any fixed taper of its subarray."""
    taper = scale.unknowns.taper
    return np.divide(weights, taper, out=np.zeros_like(weights), where=taper != 0)


@dataclass(frozen=True, eq=False)
class Count(Condition):
    """The number of elements whose weight is not zero."""

    discrete = True
    unit = "elements"

    def value(self, scale: Scale, weights: Complex) -> Reading:
        return Reading(int(np.count_nonzero(weights)))

    def formula(self, scale: Scale) -> Formula:
        why = (
            "A count is not convex. Reweighted sums Σcₙ|wₙ| stand in for it, then elements are "
            "removed singly."
        )
        return Formula("minimise the count of wₙ ≠ 0", r"\text{minimise}\ \|w\|_0", why)


@dataclass(frozen=True, eq=False)
class Apart(Condition):
    """The elements that are on lie at least `wavelengths` apart. The user gave that as `least`."""

    positions: Real
    wavelengths: float
    least: float

    exact = False
    discrete = True

    @property
    def text(self) -> str:
        return f">= {self.least:g}"

    @property
    def clashes(self) -> Index:
        """The pairs of elements that cannot both be on."""
        tree = KDTree(self.positions)
        return np.asarray(tree.query_pairs(self.wavelengths * (1 - 1e-9), output_type="ndarray"))

    def margin(self, scale: Scale, weights: Complex) -> Reading:
        active = self.positions[weights != 0]
        nearest = KDTree(active).query(active, k=2)[0][:, 1].min(initial=np.inf)
        return Reading(amplitude_db(nearest / self.wavelengths))

    def formula(self, scale: Scale) -> Formula:
        why = "A choice of elements is not convex. The reweighting makes close neighbours compete."
        return Formula(
            f"active elements ≥ {self.least:g} apart", rf"\|p_m - p_n\| \ge {self.least:g}", why
        )
