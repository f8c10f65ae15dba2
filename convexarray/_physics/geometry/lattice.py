"""Structure in a set of positions: a lattice that holds them, and a centre of symmetry."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from convexarray._numbers import Complex, Index, Inexact, Real, lengths

_EXACT = 1e-10  # wavelengths
_LEAST_FILL = 1 / 16
_ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Lattice:
    """Element n sits at origin + sites[n] @ steps, with 0 ≤ sites[n] < shape."""

    origin: Real
    steps: Real
    sites: Index
    shape: tuple[int, int]

    @cached_property
    def spans(self) -> Real:
        """The centre of the cells, and half of each step."""
        centre = self.origin + (np.array(self.shape) - 1) / 2 @ self.steps
        return np.vstack([centre, self.steps / 2])

    def spread(self, weights: Inexact) -> Complex:
        """The weights in their cells, and zero in the rest."""
        grid = np.zeros(self.shape, complex)
        grid[*self.sites.T] = weights
        return grid

    @property
    def lags(self) -> tuple[int, int]:
        """The shape of a table with an entry for each difference of two sites, or for each sum."""
        return 2 * self.shape[0] - 1, 2 * self.shape[1] - 1

    def differences(self, rows: Index | slice = _ALL, columns: Index | slice = _ALL) -> Index:
        """Where each site of `columns` less each of `rows` stands in that table, flattened."""
        flat: Index = self.sites @ (self.lags[1], 1)
        return flat[columns] - (flat[rows, None] - math.prod(self.lags) // 2)

    def sums(self) -> Index:
        """Where the sum of each two sites stands."""
        flat: Index = self.sites @ (self.lags[1], 1)
        return flat + flat[:, None]


def find_lattice(positions: Real) -> Lattice | None:
    """The line or plane lattice of any orientation that holds every position, if there is one."""
    offsets = positions - positions[0]
    _, neighbours = KDTree(positions).query(positions, k=min(len(positions), 8))
    to_neighbours = positions[neighbours[:, 1:]] - positions[:, None]
    gaps = np.vstack([to_neighbours.reshape(-1, 3), offsets[1:]])
    gaps = gaps[np.argsort(lengths(gaps), kind="stable")]
    across = lengths(np.cross(gaps, gaps[0])) > 1e-6 * lengths(gaps) * lengths(gaps[0])
    steps = np.array([gaps[0], *gaps[across][:1]])
    sites = np.rint(offsets @ np.linalg.pinv(steps)).astype(int)
    sites -= sites.min(axis=0)
    design = np.column_stack([np.ones(len(sites)), sites])
    fit = np.linalg.lstsq(design, positions)[0]
    cells = math.prod((sites.max(axis=0) + 1).tolist())
    if np.abs(design @ fit - positions).max() > _EXACT or len(sites) < _LEAST_FILL * cells:
        return None
    if len(steps) == 1:
        return _folded(fit[0], fit[1], sites[:, 0], cells)
    rows, columns = sites.max(axis=0) + 1
    return Lattice(fit[0], fit[1:], sites, (int(rows), int(columns)))


def _folded(origin: Real, step: Real, sites: Index, cells: int) -> Lattice:
    """A line in rows, so that it too needs only about 2√N phases for each direction.

    It has as many spare cells before it as after, so that the two share a centre.
    """
    columns = math.isqrt(cells) + (math.isqrt(cells) - cells) % 2
    rows = math.ceil(cells / columns)
    rows += (rows * columns - cells) % 2
    spare = (rows * columns - cells) // 2
    folded = np.column_stack(np.divmod(sites + spare, columns))
    return Lattice(origin - spare * step, np.array([columns * step, step]), folded, (rows, columns))


def find_mirror(positions: Real) -> Index | None:
    """For each element the one opposite it through the centre, if all have one."""
    distance, opposite = KDTree(positions).query(2 * positions.mean(axis=0) - positions)
    paired = distance.max() < _EXACT and (opposite[opposite] == np.arange(len(positions))).all()
    return np.asarray(opposite) if paired else None
