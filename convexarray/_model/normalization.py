"""The weights' scale: what sets it in a design, and what holds it in the programs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from convexarray._model.atoms import REFERENCE, Length
from convexarray._model.setting import Scene
from convexarray._model.variables import Unknowns
from convexarray._numbers import Complex, norm
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.measurement import lobes
from convexarray._solvers.sampled_problem import Side


@dataclass(frozen=True, eq=False)
class Scale:
    """`kind` is what sets the size of a design's weights.

    - "absolute": the requirements themselves.
    - "look": F(look) = 1.
    - "fixed": the non-zero `Fixed` weights.
    - "states": a table of `States`, beside a look direction. With none, they are "absolute".
    - "peak": the pattern's peak is 1, since a difference beam has a null at `look`.
    - "free": nothing, since every term is a ratio. Then ‖w‖ = 1, or as much as the limits allow.
    """

    setting: Scene
    unknowns: Unknowns
    kind: Literal["absolute", "look", "fixed", "states", "peak", "free"]
    #: Programs hold pin·w = 1. That makes any bound against this row convex.
    pin: Complex | None = None
    #: With no pin, programs may turn each beam's phase until these rows are real. They are all
    #: the rows that lower bounds have.
    aligned: Complex | None = None
    #: For a difference beam, a row whose product with the weights is about their peak field.
    peak_row: Complex | None = None
    #: For a difference beam, about the factor from a program's weights to the design's.
    to_design: complex = 1

    @cached_property
    def unit_row(self) -> Complex | None:
        """The row whose product with a design's weights is 1."""
        if self.kind == "fixed":
            return factor_row(self.unknowns)
        return self.setting.look_row if self.kind == "look" else self.peak_row

    @property
    def reference_row(self) -> Complex | None:
        if self.setting.look is None or self.kind == "peak":
            return self.unit_row
        return self.setting.look_row

    @property
    def floating(self) -> bool:
        """Whether programs know the fixed weights only up to a factor, since they hold F(look)."""
        return self.kind == "fixed" and not self.pins(self.unit_row)

    @cached_property
    def plain(self) -> Complex:
        """Plain weights on the programs' scale, to size things by."""
        if self.pin is not None:
            return self.pin.conj() / norm(self.pin) ** 2
        return np.full(self.unknowns.size, 1 / self.unknowns.size, complex)

    def pins(self, row: Complex | None) -> bool:
        return same_row(row, self.pin)

    def applied(self, weights: Complex) -> Complex:
        """The same excitation, on this scale."""
        factor = 1 if self.unit_row is None else self.unit_row @ weights
        return weights / factor if factor else weights

    def reference(self, weights: Complex) -> complex:
        """The field that counts as 0 dB."""
        setting = self.setting
        if setting.look is None:
            return 1.0
        if self.kind != "peak":
            return complex(setting.look_row @ weights)
        return float(
            Steering(setting.array, self.peak(weights), setting.polarization).magnitude(weights)[0]
        )

    def peak(self, weights: Complex) -> Directions:
        return Directions.at(
            *(lobes.find_peak(self.setting.array, weights) or self.setting.look or (0, 0))
        )

    def side(self, constant: Length) -> Side:
        """The reference or the unit, for a system."""
        row = self.reference_row if constant == REFERENCE else self.unit_row
        if row is None:
            return Side(held=self.pin is None)
        phase: Literal["real", "any"] = "real" if self.kind == "peak" else "any"
        return Side(Matrix(row[None]), held=self.pins(row), phase=phase)


def factor_row(unknowns: Unknowns) -> Complex:
    """The row that gives the common factor on the non-zero fixed weights."""
    return np.asarray(unknowns.held.conj() / norm(unknowns.held) ** 2)


def same_row(first: Complex | None, second: Complex | None) -> bool:
    return first is not None and second is not None and np.array_equal(first, second)
