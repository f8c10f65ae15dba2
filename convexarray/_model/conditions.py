"""Conditions: what a term's shapes become. Each measures itself on given weights in NumPy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from convexarray._model.rows import Rows
from convexarray._model.weight_matrix import Columns
from convexarray._numbers import Complex, amplitude_db, lengths
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.geometry.directions import Direction
from convexarray._solvers.cone_program import Equality

if TYPE_CHECKING:
    from convexarray._model.normalization import Scale
    from convexarray._model.semi_infinite import Found

#: A requirement is met when its margin is no further below zero than this.
TOLERANCE_DB = 0.01
#: An equality is met when its relative error is below this level.
EXACT_DB = -120.0
_SILENT = 1e-12  # a row this short is rounding error: the elements radiate nothing there


@dataclass(frozen=True, eq=False)
class Reading:
    """A requirement's margin, or an objective's value, and where it is decided."""

    value: float
    direction: Direction | None = None
    found: tuple[Found, ...] = ()
    frequency_ratio: float | None = None


def exactly(error: float, direction: Direction | None = None) -> Reading:
    """The margin of an equality with this relative error."""
    return Reading(EXACT_DB - amplitude_db(max(error, 1e-16)), direction)


@dataclass(frozen=True)
class Formula:
    """For `Problem.explain`: as plain text, as LaTeX, and why it is convex or is not."""

    text: str
    latex: str
    reason: str


class Condition:
    """One part of a requirement or of the objective."""

    #: Whether it is an equality, which no number of decibels relaxes.
    exact: ClassVar[bool] = True
    #: Whether it is a choice among separate possibilities, which no program can state.
    discrete: ClassVar[bool] = False
    #: Whether it fixes or ties weights, so that `Unknowns` holds it.
    wiring: ClassVar[bool] = False
    #: Of its value as an objective.
    unit: ClassVar[str] = "dB"

    @property
    def text(self) -> str:
        """Its bounds in a few characters."""
        return "exact"

    @property
    def relative(self) -> bool:
        """Whether it is measured against F(look), when there is a look direction."""
        return False

    @property
    def sets_phase(self) -> bool:
        """Whether some complex multiple of weights that meet it may fail it, but for its size."""
        return False

    @property
    def on_unit(self) -> bool:
        """Whether it is in the units of the weights' scale."""
        return False

    @property
    def spans_amplitudes(self) -> bool:
        """Whether it bounds the largest weight over the least."""
        return False

    @property
    def equation(self) -> bool:
        """Whether it is an equality that the unknowns do not hold by themselves."""
        return self.exact and not self.wiring

    @property
    def rows_used(self) -> list[Rows]:
        """As they were written for one beam."""
        return []

    def on(self, columns: Columns) -> Sequence[Condition]:
        """The same for each of some beams; nothing, if it has no such form."""
        return ()

    @property
    def switches_off(self) -> bool:
        """Whether it lets elements be off. Terms on the fed elements then leave those out."""
        return False

    def equalities(self, scale: Scale) -> list[Equality]:
        return []

    def only_weights(self, scale: Scale) -> Complex | None:
        """The weights, if it leaves no choice of them."""
        return None

    def margin(self, scale: Scale, weights: Complex) -> Reading:
        """How many dB the weights, on the problem's scale, have to spare."""
        raise NotImplementedError

    def value(self, scale: Scale, weights: Complex) -> Reading:
        """As an objective, in `unit`."""
        raise NotImplementedError

    def from_ratio(self, tau: float) -> float:
        """The value as an objective that the τ of a system stands for."""
        raise NotImplementedError

    def formula(self, scale: Scale) -> Formula:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Prescribed(Condition):
    """rows·w = values times the reference field."""

    rows: Rows
    values: Complex
    text: str = "exact"

    @property
    def relative(self) -> bool:
        return bool(self.values.any())

    sets_phase = relative

    @property
    def rows_used(self) -> list[Rows]:
        return [self.rows.plain]

    def on(self, columns: Columns) -> Sequence[Condition]:
        return [replace(self, rows=self.rows.on(each)) for each in columns.signals()]

    def equalities(self, scale: Scale) -> list[Equality]:
        rows = self.rows.operator.dense()
        values = np.broadcast_to(self.values, len(rows))
        if self.relative and scale.reference_row is not None:
            rows, values = rows - np.outer(values, scale.reference_row), 0 * values
        kept = (lengths(rows) > _SILENT) | (values != 0)
        return [Equality(Matrix(rows[kept]), values[kept])]

    def margin(self, scale: Scale, weights: Complex) -> Reading:
        reference = scale.reference(weights)
        errors = np.abs(self.rows.operator.apply(weights)[:, 0] - self.values * reference)
        size = abs(reference) * max(np.abs(self.values).max(), 1)
        if scale.setting.look is None and not self.relative:
            size = np.abs(weights).sum()
        worst = int(errors.argmax())
        return exactly(errors[worst] / (size or 1e-30), self.rows.direction(worst))

    def formula(self, scale: Scale) -> Formula:
        (text, latex), value = self.rows.symbol, self.text.removeprefix("= ")
        value = "0" if not self.relative else "c" if value == "exact" else value
        why = f"{text} is linear in the weights, so this is a linear equation."
        return Formula(f"{text} = {value}", f"{latex} = {value}", why)
