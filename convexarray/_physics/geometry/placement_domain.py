"""Where elements may stand: a convex part of a line or a plane. Lengths are in wavelengths."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull

from convexarray._numbers import Real, lengths

_RIM = 64  # corners of the polygon that stands for a disc


@dataclass(frozen=True, eq=False)
class Room:
    """The positions `origin` + place @ `axes`, for places of one or two coordinates.

    Places lie within `radius` of zero if it is given, and otherwise within the convex `corners`.
    """

    origin: Real
    axes: Real
    corners: Real
    radius: float | None = None

    @classmethod
    def spanned_by(cls, positions: Real, axes: Real) -> Room:
        """The smallest that holds these positions."""
        places = (positions - positions[0]) @ axes.T
        middle = (places.min(axis=0) + places.max(axis=0)) / 2
        ends = ConvexHull(places).vertices if len(axes) > 1 else [places.argmin(), places.argmax()]
        return cls(positions[0] + middle @ axes, axes, places[ends] - middle)

    @classmethod
    def around(cls, origin: Real, axes: Real, radius: float) -> Room:
        if len(axes) == 1:
            return cls(origin, axes, np.array([[-radius], [radius]]))
        turn = np.arange(_RIM) * 2 * np.pi / _RIM
        return cls(origin, axes, radius * np.column_stack([np.cos(turn), np.sin(turn)]), radius)

    @property
    def dimension(self) -> int:
        return len(self.axes)

    @property
    def half_widths(self) -> Real:
        return np.asarray(np.abs(self.corners).max(axis=0))

    def places(self, positions: Real) -> Real:
        return np.asarray((positions - self.origin) @ self.axes.T)

    def positions(self, places: Real) -> Real:
        return np.asarray(self.origin + places @ self.axes)

    @cached_property
    def _flat_walls(self) -> tuple[Real, Real]:
        if self.dimension == 1:
            return np.array([[-1.0], [1.0]]), self.corners[:, 0] * (-1, 1)
        equations = ConvexHull(self.corners).equations
        return equations[:, :2], -equations[:, 2]

    def walls(self, places: Real) -> tuple[Real, Real]:
        """How far each place lies beyond each wall, (..., W), and their normals, (..., W, d)."""
        if self.radius is not None:
            distances = lengths(places)[..., None]
            return distances - self.radius, (places / np.maximum(distances, 1e-300))[..., None, :]
        normals, offsets = self._flat_walls
        beyond = places @ normals.T - offsets
        return beyond, np.broadcast_to(normals, (*beyond.shape, self.dimension))

    def stretched(self, unit: Real) -> Real:
        """The places that stand in the room as the given ones do in a ball of radius 1."""
        centre, (normals, offsets) = self.corners.mean(axis=0), self._flat_walls
        unit = unit * self.half_widths
        reach = (unit @ normals.T / (offsets - normals @ centre)).max(axis=-1)
        factor = lengths(unit / self.half_widths) / np.maximum(reach, 1e-300)
        return np.asarray(centre + unit * factor[..., None])

    def capacity(self, spacing: float, held: Real) -> int:
        """No more elements fit at that spacing, counting those `held` at given places.

        On a line that many do fit. In a plane this is the inequality of Oler (1961).
        """
        slack = 1e-9
        if self.dimension == 1:
            low, high = self.corners[:, 0]
            posts = np.r_[low - spacing, np.sort(held[:, 0]), high + spacing]
            return int(np.floor(np.diff(posts) / spacing + slack).clip(min=1).sum()) - 1
        hull = ConvexHull(self.corners)
        area, perimeter = hull.volume, hull.area
        if self.radius is not None:
            area, perimeter = math.pi * self.radius**2, 2 * math.pi * self.radius
        if spacing > 2 * lengths(self.corners).max() * (1 + slack):
            return 1
        return int(2 / 3**0.5 * area / spacing**2 + perimeter / (2 * spacing) + 1 + slack)
