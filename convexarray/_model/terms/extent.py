"""Objectives that are sizes rather than powers: the beam's width, and the count of elements."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import sparse

from convexarray._errors import InputError
from convexarray._model.atoms import UNIT, Ratio, Sum
from convexarray._model.beam_objectives import Narrowest
from convexarray._model.discrete import Apart, Count
from convexarray._model.quantity import LOWERED, Quantity, Shape, Usage
from convexarray._model.rows import Table
from convexarray._model.setting import Scene
from convexarray._model.terms.level import Level
from convexarray._numbers import Real, number, positive, whole
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.geometry import regions
from convexarray._physics.geometry.directions import angles, unit_vectors
from convexarray._physics.geometry.regions import Region, parts_of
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

    _usage = Usage(
        ("minimize",),
        instead="Use minimize=Beamwidth(sidelobe_db=), or require Level(outside(a, b), max_db=).",
        checks={
            "sidelobe_db": partial(number, low=-300, high=-0.1),
            "region": regions.require_region,
        },
    )

    @property
    def _label(self) -> str:
        return f"Beamwidth at {self.sidelobe_db:g} dB"

    def shapes(self, setting: Scene) -> list[Shape]:
        setting.require_direction("Beamwidth")
        finite = self.region is not None and parts_of(self.region).finite
        space, axes = self._outside(setting)
        shut = Level(space, max_db=self.sidelobe_db)
        return [Narrowest(partial(self._mask, setting), self.sidelobe_db, finite, shut, axes)]

    def _outside(self, setting: Scene) -> tuple[Region, Real | None]:
        """Where the level holds, and the axes of a line or a flat array."""
        assert setting.look is not None
        array = setting.array
        axes, extents = aperture_of(array).axes, aperture_of(array).extents
        if self.region is None and extents[1] < 1e-6:
            return lobes.visible_space(array), axes[:1] * np.sign(axes[0] @ (1, 1e-3, 1e-6))
        flat = np.ptp(array.positions[:, 2]) < 1e-6 and unit_vectors(*setting.look)[2] >= -1e-12
        if self.region is None and flat:
            return regions.hemisphere(), np.eye(3)[:2]
        return self.region or lobes.visible_space(array), None

    def _mask(self, setting: Scene, opening: float) -> tuple[Level | None, float]:
        assert setting.look is not None
        look, (space, axes) = unit_vectors(*setting.look), self._outside(setting)
        if axes is not None and len(axes) == 1:
            axis = axes[0]
            reach = opening * (1 + abs(look @ axis))
            cosines = np.clip(look @ axis + np.array([reach, -reach]), -1, 1)
            near, far = np.degrees(np.arccos(cosines))
            toward = tuple(map(float, angles(axis)))
            beam = regions.cone(toward, far)
            beam, width = beam - regions.cone(toward, near) if near > 0 else beam, float(far - near)
        elif axes is not None:
            sine = math.hypot(*look[:2])
            reach = opening * (1 + sine)
            beam = regions.uv_disc(reach, tuple(np.round(look[:2], 15)))
            sines = np.clip([sine - reach, sine + reach], -1, 1)
            width = float(np.ptp(np.degrees(np.arcsin(sines))))
        else:
            beam, width = regions.cone(setting.look, 180 * opening), 360 * opening
        try:
            rest = space - beam
        except InputError:
            return None, width
        if (left := parts_of(rest)).finite:
            width = 2 * math.degrees(np.arccos(np.clip(left.points.vectors @ look, -1, 1)).min())
        return Level(rest, max_db=self.sidelobe_db, name=f"sidelobes outside {width:.3f}°"), width


@dataclass(frozen=True, eq=False, repr=False)
class ElementCount(Quantity):
    """The number of elements whose weight is not zero, to minimise or to keep within `max`.

    `min_spacing` is the least distance between two active elements, in wavelengths, or in metres
    if the array has a frequency.
    """

    min_spacing: float | None = None
    max: int | None = field(default=None, kw_only=True)

    _usage = Usage(
        LOWERED,
        ("max",),
        "Use minimize=ElementCount(), or give it max=.",
        checks={"min_spacing": positive, "max": whole},
    )

    @property
    def _implied(self) -> tuple[Quantity, ...]:
        return (Spacing(self.min_spacing),) if self.min_spacing else ()

    def shapes(self, setting: Scene) -> list[Shape]:
        return [Count(self.max)]


@dataclass(frozen=True, eq=False, repr=False)
class Spacing(Quantity):
    """The requirement behind `ElementCount(min_spacing=)`."""

    least: float

    def shapes(self, setting: Scene) -> list[Shape]:
        wavelengths = self.least / setting.array.wavelength
        return [Apart(setting.array.positions, wavelengths, self.least)]


@dataclass(frozen=True, eq=False, repr=False)
class WeightedSum(Quantity):
    """Σ costₙ|wₙ|: the convex stand-in for a count of elements. It may be kept within `max_db`."""

    costs: Real
    relative: bool
    max_db: float | None = None

    def shapes(self, setting: Scene) -> list[Shape]:
        total = Sum(Table(sparse.diags_array(self.costs, format="csr")))
        return [Ratio(total, setting.reference if self.relative else UNIT, max_db=self.max_db)]
