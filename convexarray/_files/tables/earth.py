"""Earth-centred coordinates, turned to east, north and up on the WGS 84 ellipsoid."""

from __future__ import annotations

import numpy as np

from convexarray._numbers import Real, lengths

_EQUATOR = 6_378_137.0  # metres
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3


def on_the_surface(metres: Real) -> bool:
    """Whether every point is between 15 km below and above the ellipsoid."""
    stretched = metres / [1, 1, np.sqrt(1 - _ECCENTRICITY_SQUARED)]
    return bool((np.abs(lengths(stretched) - _EQUATOR) < 15_000).all())


def could_be_a_map(metres: Real) -> bool:
    """Whether these may be UTM eastings, northings and heights, which can be as far from zero."""
    east, north, height = metres.mean(axis=0)
    return bool(1e5 < east < 1e6 and north > 0 and abs(height) < 9000)


def east_north_up(metres: Real) -> Real:
    """The points from their centre, with up along the ellipsoid's normal there."""
    x, y, z = center = metres.mean(axis=0)
    longitude, latitude = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
    for _ in range(6):  # each round gains two digits
        sine = np.sin(latitude)
        normal = _EQUATOR / np.sqrt(1 - _ECCENTRICITY_SQUARED * sine**2)
        latitude = np.arctan2(z + _ECCENTRICITY_SQUARED * normal * sine, np.hypot(x, y))
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    up = np.array([east[1] * np.cos(latitude), -east[0] * np.cos(latitude), np.sin(latitude)])
    return np.asarray((metres - center) @ np.stack([east, np.cross(up, east), up], axis=1))
