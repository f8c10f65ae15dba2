"""Movable: the elements' positions are unknown too."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from convexarray import _numbers as numbers
from convexarray._errors import InputError, UnsupportedError
from convexarray._model.placement import Placed
from convexarray._model.quantity import REQUIRED, Quantity, Shape, Usage
from convexarray._model.setting import Scene
from convexarray._numbers import Index, Real, lengths, norm, positive
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._physics.elements.patterns import ElementList, radiator
from convexarray._physics.elements.sampled import SampledPattern
from convexarray._physics.geometry.placement_domain import Room

_FLAT = 1e-6  # wavelengths: an extent that counts as none
_ROUNDING = 1e-9  # of the spacing


@dataclass(frozen=True, eq=False, repr=False)
class Movable(Quantity):
    """The positions are unknown too. `design.array` has those that a local search found.

    The elements stay on the array's line or plane, and keep their patterns and orientations.
    Lengths are in wavelengths, or in metres if the array has a frequency.

    Args:
        min_spacing: The least distance between any two elements.
        fixed: The elements that stay where they are.
        radius: They all lie within this of the origin. By default they stay within the array's
            present extent: between the ends of a line, or in the convex hull of a flat array.

    >>> Movable(min_spacing=0.5, fixed=[0, -1]).fixed.tolist()
    [0, -1]
    """

    min_spacing: float
    fixed: Sequence[int] | Index = ()
    radius: float | None = None

    _usage = Usage(REQUIRED, beams="whole", checks={"min_spacing": positive, "radius": positive})

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.beam is not None:
            raise InputError(
                f"beam={self.beam!r} is given to Movable, whose elements serve all. Leave it out."
            )
        none = isinstance(self.fixed, Collection) and np.size(np.array(self.fixed, object)) == 0
        numbers.settle(self, fixed=() if none else numbers.indices("fixed", self.fixed))

    def shapes(self, setting: Scene) -> list[Shape]:
        array, fixed = setting.home or setting.array, np.array(self.fixed, int)
        _require_free_standing(array)
        unit = array.wavelength
        fixed = numbers.within("fixed", fixed, len(array)) if len(fixed) else fixed
        room = self._room(array, unit)
        placed = Placed(room, self.min_spacing / unit, self.min_spacing, array.positions, fixed)
        self._require_space(placed, unit)
        return [placed]

    def _room(self, array: Array, unit: float) -> Room:
        axes = _axes(array)
        if self.radius is None:
            return Room.spanned_by(array.positions, axes)
        foot = array.positions[0] - array.positions[0] @ axes.T @ axes
        if norm(foot) * unit >= self.radius:
            raise InputError(
                f"radius={self.radius:g} is measured from the origin, and the array's line or "
                f"plane lies {norm(foot) * unit:.4g} from it. Give more, or centre the array."
            )
        return Room.around(foot, axes, ((self.radius / unit) ** 2 - norm(foot) ** 2) ** 0.5)

    def _require_space(self, placed: Placed, unit: float) -> None:
        room, spacing, fixed = placed.room, placed.spacing, placed.fixed
        held = room.places(placed.home[fixed])
        if (outside := fixed[room.walls(held)[0].max(axis=-1) > _ROUNDING * spacing]).size:
            raise InputError(
                f"Element {outside[0]} is fixed {lengths(placed.home)[outside[0]] * unit:.4g} from "
                f"the origin, beyond radius={self.radius:g}. Give more, or let it move."
            )
        for first, second in sorted(KDTree(held).query_pairs(spacing * (1 - _ROUNDING)))[:1]:
            raise InputError(
                f"min_spacing={self.min_spacing:g} cannot fit: elements {fixed[first]} and "
                f"{fixed[second]} are fixed {norm(held[first] - held[second]) * unit:.4g} apart. "
                "Give less, or let one move."
            )
        if (most := room.capacity(spacing, held)) < len(placed.home):
            space = "the array's extent" if self.radius is None else f"radius={self.radius:g}"
            raise InputError(
                f"min_spacing={self.min_spacing:g} cannot fit: {space} holds at most {most} "
                f"elements that far apart{', beside those fixed' * bool(len(fixed))}, and there "
                f"are {len(placed.home)}. Give less spacing, a larger radius= or fewer elements."
            )


def _axes(array: Array) -> Real:
    """Those of its line or plane. Where they can be, they are x, y or z."""
    axes, extents = aperture_of(array).axes, aperture_of(array).extents
    if not 1 <= (dimension := int((extents > _FLAT).sum())) <= 2:
        shape = f"is {extents[2]:.3g} wavelengths thick" if dimension else "has no extent"
        raise UnsupportedError(
            f"Movable keeps the elements on the array's line or plane, and this array {shape}. "
            "Start from a line or a flat array."
        )
    upright = np.eye(3)[np.ptp(array.positions, axis=0) > _FLAT]
    return upright if len(upright) == dimension else axes[:dimension]


def _require_free_standing(array: Array) -> None:
    element = array.element
    if (lit := aperture_of(array).illumination) and len(lit.paths) > 1:
        raise UnsupportedError(
            "Movable cannot work with a surface that is lit from a near point, whose wave is kept "
            "only where the cells stand now. Light it from a direction."
        )
    # A list may mix kinds of element. One sampled pattern for each was taken in this very array.
    listed = isinstance(element, ElementList) and (
        len({id(each) for each in element.members if isinstance(each, SampledPattern)}) < len(array)
    )
    if array.s_matrix is not None or (radiator(element).ports > 1 and not listed):
        data = "an S matrix" if array.s_matrix is not None else "embedded patterns"
        raise UnsupportedError(
            f"Movable cannot work with {data}: such data hold only where the elements stand now. "
            "Place an Array with one pattern for all and no s_matrix, then simulate the result."
        )
