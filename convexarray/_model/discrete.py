"""Conditions that are choices: weights on steps or in a table, and which elements are on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from convexarray._model.conditions import EXACT_DB, Condition, Formula, Reading, exactly
from convexarray._model.normalization import Scale
from convexarray._model.weight_matrix import Columns
from convexarray._numbers import Complex, Flags, Index, Real, amplitude_db, from_db, to_db

_SEARCHED = "A finite set is not convex. Continuous weights give a bound, and a start for a search."


class Discrete(Condition):
    """A choice that the hardware makes for all the beams."""

    discrete = True

    def on(self, columns: Columns) -> Sequence[Condition]:
        return [self] if columns.complete else []


class Coded(Discrete):
    """Each control takes one of some numbered settings. Fixed elements have no control."""

    def codes(self, scale: Scale, weights: Complex) -> dict[str, Index]:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Steps(Coded):
    """Each control lies on the steps of a phase shifter and an attenuator; see `Quantized`."""

    phase_bits: int | None
    step_db: float | None
    amplitude_bits: int | None

    @property
    def text(self) -> str:
        steps = {"bits": self.phase_bits, "dB": self.step_db}
        return ", ".join(f"{size:g} {unit}" for unit, size in steps.items() if size)

    def codes(self, scale: Scale, weights: Complex) -> dict[str, Index]:
        """The nearest integer codes for each element. One that is off has amplitude code −1.

        One that is fixed at another weight has −1 for both.
        """
        beams = [self._codes(controls) for controls in _free_controls(scale, weights)]
        settable = scale.unknowns.controlled | (weights == 0)
        joined = {name: np.concatenate([beam[name] for beam in beams]) for name in beams[0]}
        return {name: np.where(settable, codes, -1) for name, codes in joined.items()}

    def _codes(self, controls: Complex) -> dict[str, Index]:
        codes = {}
        if self.phase_bits:
            steps = np.angle(controls) / (2 * np.pi) * 2**self.phase_bits
            common = steps[np.abs(controls).argmax()]
            steps = np.where(controls != 0, steps - (common - np.rint(common)), 0)
            codes["phase"] = np.rint(steps).astype(int) % 2**self.phase_bits
        if self.step_db:
            depth = -to_db(np.where(controls != 0, controls, 1) / (np.abs(controls).max() or 1))
            most = 2 ** (self.amplitude_bits or 62) - 1
            nearest = np.minimum(np.rint(depth / self.step_db), most).astype(int)
            codes["amplitude"] = np.where(controls != 0, nearest, -1)
        return codes

    def margin(self, scale: Scale, weights: Complex) -> Reading:
        errors = [self._error(beam) for beam in _free_controls(scale, weights) if beam.any()]
        return exactly(max(errors, default=float(not weights.any())))

    def _error(self, controls: Complex) -> float:
        # A common factor changes nothing, so measure every weight against the largest.
        actual = controls / controls[np.abs(controls).argmax()]
        codes, phase, amplitude = self._codes(actual), np.angle(actual), np.abs(actual)
        if self.phase_bits:
            phase = 2 * np.pi * codes["phase"] / 2**self.phase_bits
        if self.step_db:
            amplitude = from_db(-self.step_db * codes["amplitude"]) * (actual != 0)
        return float(np.abs(actual - amplitude * np.exp(1j * phase)).max())

    def formula(self, scale: Scale) -> Formula:
        return Formula(f"w_n on steps of {self.text}", r"w_n \in Q", _SEARCHED)


@dataclass(frozen=True, eq=False)
class Listed(Coded):
    """Each control is one of the states in its row of `table`, shape (N, S); see `States`."""

    table: Complex

    @property
    def text(self) -> str:
        return f"{self.table.shape[1]} state{'s' * (self.table.shape[1] > 1)}"

    @property
    def switches_off(self) -> bool:
        return not self.table.all()

    def on(self, columns: Columns) -> Sequence[Condition]:
        return [Listed(np.tile(self.table, (columns.count, 1))) for _ in super().on(columns)]

    def only_weights(self, scale: Scale) -> Complex | None:
        unknowns = scale.unknowns
        only = np.where(unknowns.controlled, self.table[:, 0] * unknowns.taper, unknowns.held)
        return only if self.table.shape[1] == 1 else None

    def _errors(self, scale: Scale, weights: Complex) -> Real:
        """From each control to each state, relative to the largest state."""
        distances = np.abs(_controls(scale, weights)[:, None] - self.table)
        return np.asarray(distances / np.abs(self.table).max())

    def codes(self, scale: Scale, weights: Complex) -> dict[str, Index]:
        """The nearest state of each element; −1 for one that is fixed at another weight."""
        errors = self._errors(scale, self.fitted(scale, weights))
        listed = scale.unknowns.controlled | (errors.min(axis=1) < from_db(EXACT_DB))
        return {"state": np.where(listed, errors.argmin(axis=1), -1)}

    def margin(self, scale: Scale, weights: Complex) -> Reading:
        errors = self._errors(scale, weights)[scale.unknowns.controlled]
        return exactly(errors.min(axis=1).max(initial=0))

    def fitted(self, scale: Scale, weights: Complex) -> Complex:
        """Times a common factor that brings them all onto states, if they need and have one."""
        if self.margin(scale, weights).value >= 0:
            return weights
        if scale.kind == "fixed":
            return scale.applied(weights)
        controls = _controls(scale, weights)
        largest = int(np.abs(controls).argmax())
        states = sorted(filter(None, self.table[largest]), key=abs, reverse=True)
        tried = (weights * (state / controls[largest]) for state in states if controls[largest])
        return next((each for each in tried if self.margin(scale, each).value >= 0), weights)

    def formula(self, scale: Scale) -> Formula:
        return Formula(f"w_n in a table of {self.text}", r"w_n \in S_n", _SEARCHED)


def _controls(scale: Scale, weights: Complex) -> Complex:
    """The weight behind each element, before any fixed taper of its subarray."""
    taper = scale.unknowns.taper
    return np.divide(weights, taper, out=np.zeros_like(weights), where=taper != 0)


def _free_controls(scale: Scale, weights: Complex) -> Complex:
    """With a row for each beam, and zeros for the fixed elements."""
    controls = _controls(scale, weights) * scale.unknowns.controlled
    return controls.reshape(-1, len(scale.setting.array))


def fed(scale: Scale, weights: Complex) -> Flags:
    """The elements that are on, in any beam."""
    return np.asarray(weights.reshape(-1, len(scale.setting.array)).any(axis=0))


@dataclass(frozen=True, eq=False)
class Count(Discrete):
    """The number of elements whose weight is not zero. As a requirement, it is `most` at most."""

    most: int | None = None

    unit = "elements"
    switches_off = True

    @property
    def text(self) -> str:
        return f"<= {self.most}"

    def margin(self, scale: Scale, weights: Complex) -> Reading:
        assert self.most is not None
        return exactly(max(self.value(scale, weights).value - self.most, 0))

    def value(self, scale: Scale, weights: Complex) -> Reading:
        return Reading(int(fed(scale, weights).sum()))

    def formula(self, scale: Scale) -> Formula:
        if self.most:
            why = "A count is not convex. A search chooses the elements, and programs feed them."
            return Formula(f"at most {self.most} w_n != 0", rf"\|w\|_0 \le {self.most}", why)
        why = (
            "A count is not convex. Reweighted sums sum c_n|w_n| stand in for it, then elements "
            "are removed singly."
        )
        return Formula("minimise the count of w_n != 0", r"\text{minimise}\ \|w\|_0", why)


@dataclass(frozen=True, eq=False)
class Apart(Discrete):
    """The elements that are on lie at least `wavelengths` apart. The user gave that as `least`."""

    positions: Real
    wavelengths: float
    least: float

    exact = False

    @property
    def text(self) -> str:
        return f">= {self.least:g}"

    @property
    def clashes(self) -> Index:
        """The pairs of elements that cannot both be on."""
        tree = KDTree(self.positions)
        return np.asarray(tree.query_pairs(self.wavelengths * (1 - 1e-9), output_type="ndarray"))

    def margin(self, scale: Scale, weights: Complex) -> Reading:
        active = self.positions[fed(scale, weights)]
        nearest = KDTree(active).query(active, k=2)[0][:, 1].min(initial=np.inf)
        return Reading(amplitude_db(nearest / self.wavelengths))

    def formula(self, scale: Scale) -> Formula:
        why = "A choice of elements is not convex. The reweighting makes close neighbours compete."
        return Formula(
            f"active elements >= {self.least:g} apart", rf"\|p_m - p_n\| \ge {self.least:g}", why
        )
