"""The flat coordinates in which a map lays out directions."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from convexarray._numbers import Flags, Real
from convexarray._physics.geometry.directions import angles, unit_vectors
from convexarray._physics.geometry.geostationary import Vantage

_PER_LOBE = 5
_PIXELS = (301, 1601)  # the least and the most along each axis


class Chart(ABC):
    labels: tuple[str, str]
    #: The greatest magnitude of each coordinate, and the most radians in a unit of either.
    reach: tuple[float, float]
    radians: float
    #: The size of a figure, in inches.
    size = (6.4, 5.8)

    @abstractmethod
    def vectors(self, x: Real, y: Real) -> tuple[Real, Flags]:
        """The direction at each place, and whether there is one."""

    @abstractmethod
    def places(self, vectors: Real) -> Real:
        """The (x, y) of each direction, shape (M, 2), or NaN if it is off the map."""

    def path(self, vectors: Real) -> Real:
        """`places` along a line, which breaks where it crosses a seam."""
        places = self.places(vectors)
        jumps = np.flatnonzero(np.abs(np.diff(places[:, 0])) > self.reach[0])
        return np.insert(places, jumps + 1, np.nan, axis=0)

    def pixels(self, apertures: Real, limits: Real) -> tuple[Real, Real]:
        """A mesh that resolves the lobes of those apertures, between the (low, high) of each."""
        lobes = np.ptp(limits, axis=1) * self.radians * apertures
        counts = np.clip(2 * np.ceil(_PER_LOBE * lobes / 2) + 1, *_PIXELS).astype(int)
        x, y = np.meshgrid(*map(np.linspace, *limits.T, counts))
        return x, y

    @abstractmethod
    def frame(self, ax: Axes) -> None:
        """Set the axes to show the whole map."""


class Sines(Chart):
    """u and v, over the upper hemisphere."""

    labels = ("u = sin θ cos φ", "v = sin θ sin φ")
    reach, radians = (1, 1), 1

    def vectors(self, x: Real, y: Real) -> tuple[Real, Flags]:
        square = 1 - (x**2 + y**2)
        return np.stack([x, y, np.sqrt(np.maximum(square, 0))], axis=-1), square >= 0

    def places(self, vectors: Real) -> Real:
        return np.where(vectors[:, 2:] >= -1e-9, vectors[:, :2], np.nan)

    def frame(self, ax: Axes) -> None:
        horizon, ticks = np.exp(1j * np.linspace(0, 2 * np.pi, 361)), np.linspace(-1, 1, 5)
        ax.plot(horizon.real, horizon.imag, color="0.4", linewidth=1)
        ax.set(xlim=(-1.03, 1.03), ylim=(-1.03, 1.03), xticks=ticks, yticks=ticks)


@dataclass(frozen=True)
class AzimuthElevation(Chart):
    """About the axis `boresight`: "x" with z up, as in `azel`, or "z" with y up."""

    boresight: str

    labels = ("Azimuth (degrees)", "Elevation (degrees)")
    reach, radians, size = (180, 90), math.pi / 180, (9.0, 5.2)

    @property
    def _order(self) -> list[int]:
        """The axes that lie ahead, at an azimuth of 90°, and up."""
        return [0, 1, 2] if self.boresight == "x" else [2, 0, 1]

    def vectors(self, x: Real, y: Real) -> tuple[Real, Flags]:
        return unit_vectors(90 - y, x)[..., np.argsort(self._order)], np.ones(x.shape, bool)

    def places(self, vectors: Real) -> Real:
        theta, phi = angles(vectors[:, self._order])
        return np.column_stack([phi, 90 - theta])

    def frame(self, ax: Axes) -> None:
        ax.set(xlim=(-180, 180), ylim=(-90, 90))
        ax.xaxis.set_major_locator(MultipleLocator(45))
        ax.yaxis.set_major_locator(MultipleLocator(30))


@dataclass(frozen=True)
class Ground(Chart):
    """Longitude and latitude, as far as a satellite sees."""

    vantage: Vantage

    labels = ("Longitude (degrees east)", "Latitude (degrees north)")
    # From orbit, a degree on the ground is never wider than 0.18°.
    reach, radians, size = (270, 90), math.radians(0.18), (7.6, 5.8)

    def vectors(self, x: Real, y: Real) -> tuple[Real, Flags]:
        places = np.stack([x, y], axis=-1)
        return self.vantage.toward(places), self.vantage.sees(places)

    def places(self, vectors: Real) -> Real:
        return self.vantage.places(vectors)

    def frame(self, ax: Axes) -> None:
        ax.set(xlim=self.vantage.longitude + np.array([-82, 82]), ylim=(-82, 82))
