"""Objectives that are sizes rather than powers: the beam's width, and the count of elements."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from convexarray import _numbers as numbers
from convexarray._conic.blocks import Affine, Block, Cone
from convexarray._errors import InputError
from convexarray._model.level import Level
from convexarray._model.quantity import TOLERANCE_DB, Formula, Goal, Quantity, Reading
from convexarray._model.setting import Setting
from convexarray._numbers import Complex, Index, Real, amplitude_db
from convexarray._physics.elements.scattering import SPEED_OF_LIGHT
from convexarray._physics.geometry import regions
from convexarray._physics.geometry.directions import Directions, angles, unit_vectors
from convexarray._physics.geometry.regions import Region
from convexarray._physics.measurement import lobes


@dataclass(frozen=True, eq=False, repr=False)
class Beamwidth(Quantity):
    """The full width in degrees of the narrowest beam outside which `sidelobe_db` holds.

    It is an objective, `minimize=Beamwidth(sidelobe_db=-30)`, found by bisection. For a line or a
    flat array the beam is centred on `look` in direction cosines, and for others it is a cone.
    With `region`, the level holds on that region alone, outside a cone round `look`.
    """

    sidelobe_db: float
    region: Region | None = None

    _senses = ("minimize",)
    _instead = "Use minimize=Beamwidth(sidelobe_db=), or require Level(outside(a, b), max_db=)."
    _unit = "degrees"

    def __post_init__(self) -> None:
        super().__post_init__()
        numbers.settle(
            self, sidelobe_db=numbers.number("sidelobe_db", self.sidelobe_db, -300, -0.1)
        )
        if self.region is not None:
            regions.require_region("region", self.region)

    @property
    def _label(self) -> str:
        return f"Beamwidth at {self.sidelobe_db:g} dB"

    @property
    def _relative(self) -> bool:
        return True

    def _check(self, setting: Setting) -> None:
        setting.require_look("Beamwidth")

    def _mask(self, setting: Setting, opening: float) -> tuple[Level | None, float]:
        """The sidelobe mask and the beam's width, for an `opening` from 0 (shut) to 1.

        The mask is None when the beam leaves no direction outside it.
        """
        assert setting.look is not None
        array, look = setting.array, unit_vectors(*setting.look)
        axes, extents = array._axes
        space = self.region or lobes.visible_space(array)
        if self.region is None and extents[1] < 1e-6:
            axis = axes[0] * np.sign(axes[0] @ (1, 1e-3, 1e-6))
            reach = opening * (1 + abs(look @ axis))
            near, far = np.degrees(
                np.arccos(np.clip(look @ axis + np.array([reach, -reach]), -1, 1))
            )
            toward = tuple(map(float, angles(axis)))
            beam = regions.cone(toward, far)
            beam, width = beam - regions.cone(toward, near) if near > 0 else beam, float(far - near)
        elif self.region is None and np.ptp(array.positions[:, 2]) < 1e-6 and look[2] >= -1e-12:
            sine = math.hypot(*look[:2])
            reach = opening * (1 + sine)
            space = regions.hemisphere()
            beam = regions.uv_disc(reach, tuple(np.round(look[:2], 15)))
            width = float(
                np.ptp(np.degrees(np.arcsin(np.clip([sine - reach, sine + reach], -1, 1))))
            )
        else:
            beam, width = regions.cone(setting.look, 180 * opening), 360 * opening
        try:
            rest = space - beam
        except InputError:
            return None, width
        if rest._finite:
            width = 2 * float(
                np.degrees(np.arccos(np.clip(rest._points.vectors @ look, -1, 1))).min()
            )
        return Level(rest, max_db=self.sidelobe_db, name=f"sidelobes outside {width:.3f}°"), width

    def _value(self, setting: Setting, weights: Complex, maximize: bool) -> Reading:
        low, high = 0.0, 1.0
        for _ in range(20):
            mask, _ = self._mask(setting, middle := (low + high) / 2)
            holds = mask is None or mask._margin(setting, weights).value >= -TOLERANCE_DB
            low, high = (low, middle) if holds else (middle, high)
        return Reading(self._mask(setting, high)[1])

    def _formula(self, sense: str | None) -> Formula:
        limit = f"{numbers.from_db(self.sidelobe_db):.4g}"
        return Formula(
            f"minimise the width β with |F| ≤ {limit} outside it",
            rf"\text{{minimise}}\ \beta:\ |F| \le {limit}\ \text{{outside}}\ \beta",
            "For each width the problem is convex, and a wider beam is easier, so bisection "
            "finds it.",
        )


@dataclass(frozen=True, eq=False, repr=False)
class ElementCount(Quantity):
    """The number of elements whose weight is not zero: `minimize=ElementCount()`.

    `min_spacing` is the least distance between two active elements, in wavelengths, or in metres
    if the array has a frequency.
    """

    min_spacing: float | None = None

    _senses = ("minimize",)
    _instead = "Use minimize=ElementCount()."
    _unit = "elements"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_spacing is not None:
            numbers.settle(self, min_spacing=numbers.positive("min_spacing", self.min_spacing))

    def _value(self, setting: Setting, weights: Complex, maximize: bool) -> Reading:
        return Reading(int(np.count_nonzero(weights)))

    def _formula(self, sense: str | None) -> Formula:
        why = (
            "A count is not convex. Reweighted sums Σcₙ|wₙ| stand in for it, then elements are "
            "removed singly."
        )
        return Formula("minimise the count of wₙ ≠ 0", r"\text{minimise}\ \|w\|_0", why)


@dataclass(frozen=True, eq=False, repr=False)
class Spacing(Quantity):
    """The requirement behind `ElementCount(min_spacing=)`."""

    least: float

    @property
    def _limit(self) -> str:
        return f">= {self.least:g}"

    @property
    def _convex(self) -> bool:
        return False

    def _wavelengths(self, setting: Setting) -> float:
        return self.least * (setting.array.frequency or SPEED_OF_LIGHT) / SPEED_OF_LIGHT

    def _clashes(self, setting: Setting) -> Index:
        """The pairs of elements that cannot both be active."""
        tree = KDTree(setting.array.positions)
        return np.asarray(
            tree.query_pairs(self._wavelengths(setting) * (1 - 1e-9), output_type="ndarray")
        )

    def _require(self, setting: Setting, where: Directions) -> list[Block]:
        return []

    def _margin(self, setting: Setting, weights: Complex) -> Reading:
        active = setting.array.positions[weights != 0]
        nearest = KDTree(active).query(active, k=2)[0][:, 1].min(initial=np.inf)
        return Reading(amplitude_db(nearest / self._wavelengths(setting)))

    def _formula(self, sense: str | None) -> Formula:
        why = "A choice of elements is not convex. The reweighting makes close neighbours compete."
        return Formula(
            f"active elements ≥ {self.least:g} apart", rf"\|p_m - p_n\| \ge {self.least:g}", why
        )


@dataclass(frozen=True, eq=False, repr=False)
class WeightedSum(Quantity):
    """Σ costₙ|wₙ|: the convex stand-in for a count of elements."""

    costs: Real

    def _optimise(self, setting: Setting, where: Directions, goal: Goal) -> list[Block]:
        total = goal.bound + Affine(extras={"amplitudes": -self.costs[None]})
        return [setting.amplitudes(), Cone(None, total, np.full(1, goal.estimate))]

    def _estimate(self, setting: Setting) -> float:
        return float(self.costs.min() * np.abs(setting.start).sum())

    def _value(self, setting: Setting, weights: Complex, maximize: bool) -> Reading:
        scale = setting.reference(weights) if setting.anchored else 1
        return Reading(amplitude_db(self.costs @ np.abs(weights) / scale))
