"""The Earth as an array on a geostationary satellite sees it."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convexarray._errors import InputError, MissingExtraError
from convexarray._numbers import Flags, Real, lengths, norm, number
from convexarray._physics.geometry.directions import two_numbers

ORBIT_RADIUS = 42_164_170.0  # metres, for a period of one sidereal day
_ORDER = "Give the longitude first, east of Greenwich, and then the latitude"


def library(name: str) -> Any:
    """Shapely or pymap3d, which are optional."""
    try:
        return importlib.import_module(name)
    except ImportError as cause:
        raise MissingExtraError(
            f"Maps need {name}. Run: pip install 'convexarray[coverage]'"
        ) from cause


@dataclass(frozen=True)
class Vantage:
    """A satellite over `longitude`, whose array points its z axis at the (lon, lat) of `aim`.

    The x axis is the part of the satellite's east at right angles to z, and y = z × x is south.
    """

    longitude: float
    aim: tuple[float, float]

    @classmethod
    def checked(cls, satellite_longitude: object, aim: object) -> Vantage:
        longitude = number("satellite_longitude", satellite_longitude, -360, 360)
        longitude -= 360 * round(longitude / 360)
        aim = (longitude, 0) if aim is None else aim
        vantage = cls(longitude, two_numbers("aim", aim, "(longitude, latitude)"))
        vantage.require_in_view("aim", np.array([vantage.aim]))
        return vantage

    @cached_property
    def _position(self) -> Real:
        angle = np.radians(self.longitude)
        return np.asarray(ORBIT_RADIUS * np.array([np.cos(angle), np.sin(angle), 0]))

    @cached_property
    def _axes(self) -> Real:
        """The array's x, y and z as rows, in Earth-centred coordinates."""
        z = _on_ellipsoid(self.aim) - self._position
        z /= norm(z)
        east = np.cross([0, 0, 1], self._position)
        x = east - (east @ z) * z
        x /= norm(x)
        return np.array([x, np.cross(z, x), z])

    def unwrapped(self, places: Real) -> Real:
        """The same (lon, lat) pairs within 180° of the satellite, so that no seam is in view."""
        turns = np.rint((places[..., :1] - self.longitude) / 360)
        return np.asarray(places - turns * [360, 0])

    def toward(self, places: Real) -> Real:
        """The unit vectors toward (lon, lat) pairs, in the array's frame."""
        rays = (_on_ellipsoid(places) - self._position) @ self._axes.T
        return np.asarray(rays / lengths(rays)[..., None])

    def sees(self, places: Real, elevation: float = 0) -> Flags:
        """Whether the satellite is above that `elevation` at each (lon, lat)."""
        up = _on_ellipsoid(places, 1.0) - (ground := _on_ellipsoid(places))
        rays = self._position - ground
        return np.asarray((rays * up).sum(axis=-1) > lengths(rays) * np.sin(np.radians(elevation)))

    def rim(self, elevation: float) -> Real:
        """Return the (lon, lat) corners of a polygon just within the contour of an elevation."""
        turn = np.radians(np.arange(0, 360, 0.25))
        outward, below = (
            np.column_stack([np.cos(turn), np.sin(turn)]),
            np.array([self.longitude, 0]),
        )
        reach = np.zeros((len(turn), 1))
        for step in 45 / 2.0 ** np.arange(24):  # by bisection
            reach += step * self.sees(below + (reach + step) * outward, elevation + 1e-4)[:, None]
        return np.asarray(below + reach * outward)

    def places(self, vectors: Real) -> Real:
        """The (lon, lat) at which each direction meets the Earth, or NaN if it passes by."""
        geodesy, rays = library("pymap3d"), vectors @ self._axes
        earth = geodesy.Ellipsoid.from_name("wgs84")
        radii = np.array([earth.semimajor_axis, earth.semimajor_axis, earth.semiminor_axis])
        # Scaled by the radii the Earth is the unit sphere: solve |start + range·step|² = 1.
        start, step = self._position / radii, rays / radii
        a, b = (step**2).sum(axis=-1), step @ start
        square = b**2 - a * (start @ start - 1)
        met = (square >= 0) & (b < 0)
        ranges = (-b[met] - np.sqrt(square[met])) / a[met]
        places = np.full((len(rays), 2), np.nan)
        if met.any():
            ground = self._position + ranges[:, None] * rays[met]
            places[met] = np.column_stack(geodesy.ecef2geodetic(*ground.T)[1::-1])
        return self.unwrapped(places)

    def require_on_earth(self, name: str, places: Real) -> None:
        """Refuse pairs that are no (lon, lat)."""
        if np.abs(places).max() > 360:
            raise InputError(
                f"{name} reaches {_text(places[np.abs(places).max(axis=1).argmax()])}, which is "
                "not in degrees. Convert it to longitude and latitude on WGS 84 (EPSG:4326)."
            )
        if (beyond := np.abs(places[:, 1]) > 90).any():
            raise InputError(
                f"{name} reaches {_text(places[beyond.argmax()])}, with a latitude beyond 90°: "
                f"latitude and longitude seem swapped. {_ORDER}."
            )

    def require_in_view(self, name: str, places: Real, remedy: str = "Leave it out") -> None:
        """Refuse (lon, lat) pairs that are not on the Earth, or are beyond the horizon."""
        self.require_on_earth(name, places)
        if (seen := self.sees(places)).all():
            return
        remedy += ", or move the satellite; longitudes west are negative."
        if np.abs(places[:, 0]).max() <= 90 and self.sees(places[:, ::-1]).all():
            remedy += f" It would be in view with latitude and longitude swapped. {_ORDER}."
        raise InputError(
            f"{name} reaches {_text(places[seen.argmin()])}, which is beyond the horizon of a "
            f"satellite at longitude {self.longitude:g}°. {remedy}"
        )


def _on_ellipsoid(places: ArrayLike, height: float = 0.0) -> Real:
    longitude, latitude = np.moveaxis(np.asarray(places, float), -1, 0)
    return np.stack(library("pymap3d").geodetic2ecef(latitude, longitude, height), axis=-1)


def _text(place: Real) -> str:
    return f"(lon, lat) = ({place[0]:.6g}, {place[1]:.6g})"
