"""Objectives about the main beam's form: how narrow it is, and a null in its middle."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from convexarray._model.conditions import TOLERANCE_DB, Condition, Formula, Reading
from convexarray._model.normalization import Scale
from convexarray._model.quantity import Quantity
from convexarray._model.translation import conditions
from convexarray._numbers import Complex, Real, from_db, norm
from convexarray._physics.arrays.operators import Matrix
from convexarray._solvers.cone_program import Equality

_HALVINGS = 20  # of the opening, which finds a given pattern's width to a millionth of the most


@dataclass(frozen=True, eq=False)
class Narrowest(Condition):
    """The least width at which a family of masks holds.

    `mask` gives the mask and the width for an opening from 0 (shut) to 1. The mask is None when
    the beam leaves no direction outside it. Where they are `finite`, the widths are few.
    """

    mask: Callable[[float], tuple[Quantity | None, float]]
    level_db: float
    finite: bool
    #: The mask with no opening.
    shut: Quantity
    #: Along these rows the opening is even in direction cosines. With none it is a cone.
    axes: Real | None

    unit = "degrees"
    relative = True

    def value(self, scale: Scale, weights: Complex) -> Reading:
        low, high = 0.0, 1.0
        for _ in range(_HALVINGS):
            mask, _ = self.mask(middle := (low + high) / 2)
            limits = conditions(mask, "subject_to", scale.setting) if mask else ()
            holds = all(limit.margin(scale, weights).value >= -TOLERANCE_DB for limit in limits)
            scale.setting.cache.pop((mask, "subject_to"), None)
            low, high = (low, middle) if holds else (middle, high)
        return Reading(self.mask(high)[1])

    def formula(self, scale: Scale) -> Formula:
        limit = f"{from_db(self.level_db):.4g}"
        return Formula(
            f"minimise the width beta with |F| <= {limit} outside it",
            rf"\text{{minimise}}\ \beta:\ |F| \le {limit}\ \text{{outside}}\ \beta",
            "For each width the problem is convex, and a wider beam is easier, so bisection "
            "finds it.",
        )


@dataclass(frozen=True, eq=False)
class AboutNull(Condition):
    """F(look) = 0, so that levels are relative to the peak. Programs hold slope·w = 1 instead."""

    look: Complex
    slope: Complex

    @property
    def steepest(self) -> Complex:
        """With no mask: the conjugate slope, less its part along the conjugate look response."""
        along = np.vdot(self.look, self.slope) / norm(self.look) ** 2
        return np.asarray(self.slope - along * self.look).conj()

    def equalities(self, scale: Scale) -> list[Equality]:
        return [Equality(Matrix(self.look[None]))]

    def formula(self, scale: Scale) -> Formula:
        why = "With the slope held too, these are linear equations. A mask follows the lobes."
        return Formula("F(look) = 0", r"F(\hat r_0) = 0", why)
