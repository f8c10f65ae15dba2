"""The coordinates on which patterns are sampled, and the directions that they stand for."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from convexarray._numbers import Flags, Real
from convexarray._physics.geometry import directions
from convexarray._physics.geometry.spherical_geometry import Circle

SAME = 1e-5  # degrees within which two angles are one

#: Where directions lie on a chart's two axes, in degrees, and how uncertain the second is.
Place: TypeAlias = tuple[Real, Real, Real]


@dataclass(frozen=True)
class Globe:
    """Circles about an axis. The second coordinate is the angle round it.

    The first is the angle from that axis, or else a `latitude`. `order` lists the model's axes
    at 0° and at 90° of the second coordinate, and then the pole.
    """

    names: tuple[str, str]
    order: tuple[int, int, int]
    latitude: bool

    def nodes(self, first: Real, second: Real) -> tuple[Real, Real]:
        """The coordinates as the angles along which splines run."""
        return 90 - first if self.latitude else first, second

    def coordinates(self, rows: Real, columns: Real) -> tuple[Real, Real]:
        """The inverse of `nodes`."""
        return self.nodes(rows, columns)

    def vectors(self, first: Real, second: Real) -> Real:
        return directions.unit_vectors(*self.nodes(first, second))[..., np.argsort(self.order)]

    def tangents(self, first: Real, second: Real) -> tuple[Real, Real]:
        """The unit vectors along which each coordinate grows."""
        equator = np.full_like(first, 0 if self.latitude else 90)
        return self.vectors(first + 90, second), self.vectors(equator, second + 90)

    def lines(self, first: Real, second: Real) -> list[Circle]:
        """The circles on which each of those coordinates is constant."""
        x, y, pole = np.eye(3)[list(self.order)]
        polar, around = map(np.radians, self.nodes(first, second))
        rings = [Circle(np.cos(a) * pole, np.sin(a) * x, np.sin(a) * y) for a in polar]
        meridians = [Circle(0 * pole, pole, np.cos(a) * x + np.sin(a) * y) for a in around]
        return [ring for ring in rings if np.abs(ring.first).max() > 1e-6] + meridians

    def exists(self, first: Real, second: Real) -> Flags:
        return np.ones(np.broadcast(first, second).shape, bool)

    def places(self, vectors: Real) -> Iterator[Place]:
        """A direction is (θ, φ), and also (−θ, φ + 180°)."""
        theta, phi = directions.angles(vectors[:, self.order])
        slack = SAME / np.maximum(np.sin(np.radians(theta)), SAME / 360)
        yield theta, phi, slack
        yield -theta, phi + 180, slack


@dataclass(frozen=True)
class Plane:
    """A map about +z, on which θ lies at the distance sin θ, or else at θ in degrees."""

    names: tuple[str, str]
    sines: bool

    def nodes(self, first: Real, second: Real) -> tuple[Real, Real]:
        return (np.degrees(first), np.degrees(second)) if self.sines else (first, second)

    def coordinates(self, rows: Real, columns: Real) -> tuple[Real, Real]:
        rows, columns = ((nodes + 180 + SAME) % 360 - 180 - SAME for nodes in (rows, columns))
        return (np.radians(rows), np.radians(columns)) if self.sines else (rows, columns)

    def vectors(self, first: Real, second: Real) -> Real:
        radius = np.hypot(first, second)
        theta = np.degrees(np.arcsin(np.minimum(radius, 1))) if self.sines else radius
        return directions.unit_vectors(theta, np.degrees(np.arctan2(second, first)))

    def exists(self, first: Real, second: Real) -> Flags:
        return np.asarray(np.hypot(first, second) <= (1 if self.sines else 180) + 1e-9)

    def places(self, vectors: Real) -> Iterator[Place]:
        theta, phi = directions.angles(vectors)
        radius = np.degrees(np.sin(np.radians(theta))) if self.sines else theta
        if self.sines:
            radius = np.where(theta > 90 + SAME, 180, radius)  # behind, and so off the map
        slack = np.full(len(vectors), SAME)
        yield radius * np.cos(np.radians(phi)), radius * np.sin(np.radians(phi)), slack


THETA_PHI = "theta_phi"
GLOBES = {
    THETA_PHI: Globe(("theta", "phi"), (0, 1, 2), latitude=False),
    "elevation_azimuth": Globe(("elevation", "azimuth"), (2, 0, 1), latitude=True),
    "alpha_epsilon": Globe(("alpha", "epsilon"), (2, 1, 0), latitude=True),
}
CHARTS: dict[str, Globe | Plane] = {
    **GLOBES,
    "uv": Plane(("u", "v"), sines=True),
    "theta_xy": Plane(("theta cos phi", "theta sin phi"), sines=False),
}


def sample_angles(grid: str, first: Real, second: Real) -> tuple[Real, Real]:
    """The θ and φ whose unit vectors each sample's components refer to, broadcasting to (T, P)."""
    if grid == THETA_PHI:
        return first[:, None], second
    # Rounded, so that at a pole φ is zero rather than the angle of two rounding errors.
    return directions.angles(np.round(CHARTS[grid].vectors(first[:, None], second), 14) + 0.0)
