"""The places at which a model holds its masks, when the user states a grid."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from convexarray import _numbers as numbers
from convexarray._errors import InputError
from convexarray._model.ratio_constraints import Samples
from convexarray._model.semi_infinite import Probe
from convexarray._model.statement import Statement
from convexarray._numbers import Real, lengths, shown
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.geometry.regions import Region, parts_of, points
from convexarray._solvers.size_limits import require_cvxpy_size

GridLike = ArrayLike | Region
_SQUARE_DEGREES = 41_253  # of the sphere
_PER_LOBE = 8  # frequencies, where the grid has no step to go by


def samples(statement: Statement, grid: GridLike) -> Samples:
    """`grid` is a step in degrees, some signed angles, or a finite region."""
    if not isinstance(grid, Region) and numbers.real_array("grid", grid).ndim:
        grid = points(grid)
    if isinstance(grid, Region) and not parts_of(grid).finite:
        raise InputError(f"grid={grid} has endless places. Give a step in degrees, or points(...).")
    if isinstance(grid, Region):
        return {key: _among(probe, grid) for key, probe in statement.probes.items()}
    step = numbers.positive("grid", grid)
    return {key: _stepped(probe, step) for key, probe in statement.probes.items()}


def _among(probe: Probe, grid: Region) -> Directions:
    region = probe.field.region
    where = parts_of(region if probe.field.parts.finite else grid & region).points
    if not len(where):
        raise InputError(f"No place of grid={shown(grid)} lies in {region}. Give a finer grid.")
    return _tuned(
        probe, where, math.degrees(1 / (aperture_of(probe.field.array).diameter + 1)) / _PER_LOBE
    )


def _stepped(probe: Probe, step: float) -> Directions:
    """Arcs and edges from end to end, and areas in rings of theta, all at most `step` apart."""
    region, array = probe.field.parts, probe.field.array
    curves = [*region.arcs, *region.edges]
    count = (
        sum(arc.length for arc in curves) / step + bool(region.areas) * _SQUARE_DEGREES / step**2
    )
    require_cvxpy_size(round(min(count, 1e15) * (len(array) / 4 if region.areas else len(array))))
    parts = [region.points, *(arc.traced(_count(arc.length, step)) for arc in curves)]
    if region.areas:
        rings = Directions.join([_ring(theta, step) for theta in _even(0, 180, step)])
        parts += [rings[area.contains(rings.vectors)] for area in region.areas]
    for panel in region.panels:
        # The step as the nearest element sees it.
        stride = math.radians(step) * panel.distance(array.positions * array.wavelength).min()
        counts = [_count(side, stride) for side in lengths(panel.sides)]
        require_cvxpy_size(math.prod(counts) * len(array))
        parts.append(Directions.near(panel.at(np.argwhere(np.ones(counts)) / np.add(counts, -1))))
    return _tuned(probe, Directions.join(parts).distinct(), step)


def _tuned(probe: Probe, where: Directions, step: float) -> Directions:
    """At frequencies whose step moves a pattern no further than one of `step` degrees does."""
    if not (tuning := probe.field.tuning):
        return where
    array, ratios = probe.field.array, tuning.listed
    if ratios is None:
        spacing = math.radians(step) * (aperture_of(array).diameter + 1) * tuning.high  # in lobes
        count = _count(tuning.lobes(array), spacing)
        require_cvxpy_size(count * len(where) * len(array))
        ratios = np.linspace(tuning.low, tuning.high, max(count, 2))
    return tuning.spread(where, ratios)


def _ring(theta: float, step: float) -> Directions:
    count = max(math.ceil(360 * math.sin(math.radians(theta)) / step - 1e-9), 1)
    return Directions.at(theta, np.arange(count) * 360 / count)


def _even(first: float, last: float, step: float) -> Real:
    return np.linspace(first, last, _count(last - first, step))


def _count(length: float, step: float) -> int:
    return math.ceil(length / step - 1e-6) + 1
