"""The parts of a mask function on an area that are too narrow for the area's grid to see.

The function is sampled once on a fine mesh. A morphological closing fills every notch that is
narrower than two steps of the grid, and so shows where they are. Small tiles of the fine mesh then
cover them, and are searched like any other grid.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from convexarray._numbers import Flags, Index, Real, runs
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.measurement.grading import FINEST_LOBES, Grid, require_nodes
from convexarray._physics.measurement.sampling_grids import AreaGrid

FINEST = 0.1  # degrees across the narrowest feature that is sure to be seen
_DEPTH_DB = 0.004  # a shallower notch hides less than the verifier's 0.01 dB
_BAND = 2_000_000  # samples that are held at once
_MARGIN = 4  # nodes by which a tile overlaps its neighbours
#: A notch is as deep in a window twice as wide, and a valley that the grid does see is deeper.
_VALLEY = 1.7


class Tiles(Grid):
    """Squares of the fine mesh on some `cells` of a grid. The third coordinate numbers them."""

    free, dimension = (0, 1), 2

    def __init__(self, grid: AreaGrid, cells: Index, fineness: int) -> None:
        self.grid, self.area, self.cells, self.fineness = grid, grid.area, cells, fineness
        self.shape = (fineness + 2 * _MARGIN, fineness + 2 * _MARGIN, len(cells))
        # A notch's own width, and not a lobe's, sets how close its samples must be.
        self.per_lobe = (float(fineness), float(fineness), 1.0)

    def locate(self, coordinates: Real) -> tuple[Directions, Flags]:
        corners = self.cells[np.rint(coordinates[:, 2]).astype(int)]
        return self.grid.locate(corners + (coordinates[:, :2] - _MARGIN) / self.fineness)

    def measure(self, nodes: Real) -> Real:
        return np.zeros(len(nodes))  # the area's own grid has counted it all


def tiles_of(grid: AreaGrid, looseness: Callable[[Directions], Real], lobe: float) -> Tiles | None:
    """Return tiles over the narrow parts where a mask's `looseness` in dB is low, if it has any."""
    # A mesh has a node in any disc that is as wide as the diagonal of its cells.
    fineness = math.ceil(grid.steps.max() * 2**0.5 / min(FINEST, FINEST_LOBES * lobe))
    if fineness < 2:
        return None
    inside = grid.locate(grid.nodes())[1].reshape(grid.shape)
    near = ndimage.maximum_filter(inside, 3, mode="wrap")
    rows, window = np.flatnonzero(near.any(axis=1)), 2 * fineness + 1
    if not len(rows):
        return None
    found, overlap = [], 4  # rows of cells, which the wider of the two windows spans
    at_once = max(_BAND // (grid.shape[1] * fineness**2), 4 * overlap)
    for run in runs(rows[-1] + 1 - rows[0], at_once):
        first, last = rows[0] + run.start, min(rows[0] + run.stop, rows[-1] + 1)
        low, high = max(first - overlap, 0), min(last + overlap, grid.shape[0])
        levels = _sampled(grid, looseness, near[low:high], low, fineness)
        modes = ("nearest", "wrap" if grid.periodic else "nearest")
        with np.errstate(invalid="ignore"):
            depth = _closing(levels, window, modes) - levels
            narrow = (depth > _DEPTH_DB) & np.isfinite(levels)
            if narrow.any():
                narrow &= _closing(levels, 2 * window - 1, modes) - levels < _VALLEY * depth
        cells = np.argwhere(narrow.reshape(high - low, fineness, -1, fineness).any(axis=(1, 3)))
        cells[:, 0] += low
        found.append(cells[(cells[:, 0] >= first) & (cells[:, 0] < last)])
    cells = np.vstack(found)
    require_nodes(len(cells) * (fineness + 2 * _MARGIN) ** 2)
    return Tiles(grid, cells, fineness) if len(cells) else None


def _closing(levels: Real, window: int, modes: tuple[str, str]) -> Real:
    highest = ndimage.maximum_filter(levels, window, mode=modes)
    return np.asarray(ndimage.minimum_filter(highest, window, mode=modes))


def _sampled(
    grid: AreaGrid, looseness: Callable[[Directions], Real], near: Flags, first: int, fineness: int
) -> Real:
    """Return the mask on the fine mesh of the cells `near` the area, and −inf outside that."""
    levels = np.full(np.multiply(near.shape, fineness), -np.inf, np.float32)
    fractions = np.arange(fineness) / fineness
    for row in np.flatnonzero(near.any(axis=1)):
        columns = np.flatnonzero(np.repeat(near[row], fineness))
        vectors = grid.mesh(first + row + fractions, columns / fineness)
        inside = grid.area.contains(vectors)
        values = np.full(len(vectors), -np.inf, np.float32)
        if inside.any():
            values[inside] = looseness(Directions.toward(vectors[inside]))
        levels[row * fineness : (row + 1) * fineness, columns] = values.reshape(fineness, -1)
    return levels
