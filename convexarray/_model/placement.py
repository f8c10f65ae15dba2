"""The condition on the elements' positions, when those are unknown too."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from convexarray._model.conditions import Condition, Formula, Reading
from convexarray._model.normalization import Scale
from convexarray._numbers import Complex, Index, Real, amplitude_db, lengths
from convexarray._physics.geometry.placement_domain import Room

MAX_MOVED = 1024
_ROUNDING = 1e-9  # of the spacing


@dataclass(frozen=True, eq=False)
class Placed(Condition):
    """The elements stand in `room`, at least `spacing` apart, and those in `fixed` at `home`.

    Lengths are in wavelengths. The user gave the spacing as `least`.
    """

    room: Room
    spacing: float
    least: float
    home: Real
    fixed: Index

    exact = False
    discrete = True

    @property
    def text(self) -> str:
        return f">= {self.least:g} apart"

    @cached_property
    def free(self) -> Index:
        return np.setdiff1d(np.arange(len(self.home)), self.fixed)

    def room_db(self, positions: Real) -> float:
        """The least gap over the spacing. A stray by that much from a bound counts the same."""
        places = self.room.places(positions)
        stray = max(
            self.room.walls(places)[0].max(),
            lengths(positions - self.room.positions(places)).max(),
            lengths(positions - self.home)[self.fixed].max(initial=0),
        )
        ratio = KDTree(positions).query(positions, k=2)[0][:, 1].min() / self.spacing
        if stray > _ROUNDING * self.spacing:
            ratio = min(ratio, 1 / (1 + stray / self.spacing))
        return 0.0 if abs(ratio - 1) < _ROUNDING else amplitude_db(ratio)

    def margin(self, scale: Scale, weights: Complex) -> Reading:
        return Reading(self.room_db(scale.setting.array.positions))

    def formula(self, scale: Scale) -> Formula:
        why = "The field is not convex in the positions. A search moves them with the weights."
        return Formula(
            f"||p_m - p_n|| >= {self.least:g}, with {len(self.free)} positions unknown",
            rf"\|p_m - p_n\| \ge {self.least:g}",
            why,
        )
