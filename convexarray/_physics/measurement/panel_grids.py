"""Grids on segments and rectangles. Their nodes crowd wherever the field can change quickly."""

from __future__ import annotations

import numpy as np

from convexarray._numbers import Flags, Real, lengths, norm
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.proximity import ON_TOP
from convexarray._physics.elements.patterns import radiator
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.geometry.panels import Panel
from convexarray._physics.measurement.grading import Grid, graded, trapezoid

#: By dimension: the nodes to a lobe, those added toward each end, and the least along a side.
_NODES = {1: (16, 16, 64), 2: (5, 6, 20)}
_ACROSS = np.linspace(0, 1, 9)  # where a rectangle is probed, at right angles to a side
_WITNESSES = 256  # elements whose directions stand for those of all
_STRIDE, _LONGEST = 0.4, 1 / 16  # between probes: of the gap to the nearest element, and of a side


class PanelGrid(Grid):
    def __init__(self, panel: Panel, array: Array, top_ratio: float) -> None:
        self.panel, self.dimension = panel, len(panel.sides)
        self.free = tuple(range(self.dimension))
        per_lobe, crowd, least = _NODES[self.dimension]
        self.fractions, densities = [], []
        for axis in self.free:
            t, lobes = _lobes_along(panel, axis, array, top_ratio)
            step = min(1 / per_lobe, lobes[-1] / least)
            places = graded(lobes[-1], step, 1, crowd)
            self.fractions.append(np.interp(places, lobes / lobes[-1], t))
            densities.append(1 / step)
        self.shape, self.per_lobe = tuple(map(len, self.fractions)), tuple(densities)

    def locate(self, coordinates: Real) -> tuple[Directions, Flags]:
        inside = np.all((coordinates >= 0) & (coordinates <= np.array(self.shape) - 1), axis=1)
        columns = zip(coordinates[inside].T, self.fractions, strict=True)
        t = np.column_stack([np.interp(at, np.arange(len(own)), own) for at, own in columns])
        return Directions.near(self.panel.at(t)), inside

    def measure(self, nodes: Real) -> Real:
        columns = zip(nodes.astype(int).T, self.fractions, lengths(self.panel.sides), strict=True)
        return np.asarray(np.prod([size * trapezoid(t)[k] for k, t, size in columns], axis=0))


def _lobes_along(panel: Panel, axis: int, array: Array, top_ratio: float) -> tuple[Real, Real]:
    """Fractions of one side, and the most lobes that the field can have up to each.

    Two elements beat at the difference of the cosines between the side and their rays. Each one's
    own field also changes, within about its distance.
    """
    corner, sides = panel.corner / array.wavelength, panel.sides / array.wavelength
    side, across = sides[axis], sides[1 - axis] if len(sides) == 2 else np.zeros(3)
    positions, size = array.positions, norm(side)
    outermost = np.r_[positions.argmin(axis=0), positions.argmax(axis=0)]
    witnesses = np.vstack([positions[outermost], positions[:: len(positions) // _WITNESSES + 1]])

    def probe(t: float) -> tuple[float, float]:
        """The distance to the nearest element, and the lobes to a wavelength."""
        offsets = positions - (corner + t * side)
        feet = np.clip(offsets @ across / (across @ across or 1), 0, 1)
        distances = lengths(offsets - np.outer(feet, across))
        gap = max(float(distances.min()), ON_TOP)
        probes = np.r_[feet[distances.argmin()], _ACROSS if across.any() else []]
        rays = (corner + t * side + np.outer(probes, across))[:, None] - witnesses
        beat = np.ptp(rays @ side / np.maximum(lengths(rays), ON_TOP), axis=1).max() / size
        return gap, top_ratio * beat + (1 + 2 * radiator(array.element).radius) / gap

    places, rates = [0.0], []
    while True:
        gap, rate = probe(places[-1])
        rates.append(rate)
        if places[-1] == 1:
            break
        places.append(min(places[-1] + min(_STRIDE * gap / size, _LONGEST), 1))
    steps = np.diff(places) * size * np.maximum(rates[1:], rates[:-1])
    return np.array(places), np.r_[0, np.cumsum(steps)]
