"""Where to put nodes along a curve, so that they crowd wherever a pattern's ripples can.

A pattern that is held far down on a region, and is free outside it, ripples there as a Chebyshev
polynomial does. At a depth of 27·A dB its k-th ripple lies about k²/2A lobes from the edge, so
ripples are even in the square root of that distance. Nodes that are too resolve any depth.
"""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import ndimage

from convexarray._errors import TooLargeError
from convexarray._numbers import Flags, Real
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.geometry.spherical_geometry import Arc
from convexarray._physics.measurement.mask_discontinuities import CLIFF_DB, find_steps

LevelFunction: TypeAlias = Callable[[Directions], Real]

MAX_NODES = 20_000_000
#: The narrowest feature of a mask function that an arc is sure to see: in degrees, and in lobes.
_SCAN, FINEST_LOBES = 0.002, 0.1
_KINK_DB = 10.0  # the change of a mask's slope, per lobe, that crowds ripples as a cliff does
_MOST_KINKS = 64
_SAG_DB = 0.1  # the second difference of a mask over nodes that follow its bends


class Grid(ABC):
    """Nodes 0 ≤ index < `shape`. `per_lobe` counts the nodes across a lobe along each axis."""

    shape: tuple[int, ...]
    per_lobe: tuple[float, ...]
    periodic: tuple[int, ...] = ()
    #: The axes along which the region is continuous.
    free: tuple[int, ...]
    #: How many of those are angles or lengths.
    dimension: int

    @abstractmethod
    def locate(self, coordinates: Real) -> tuple[Directions, Flags]:
        """The directions at those coordinates that lie in the region, and which these are."""

    @abstractmethod
    def measure(self, nodes: Real) -> Real:
        """Each node's share of the region: 1 for a point, or else its length or area."""

    def nodes(self) -> Real:
        require_nodes(math.prod(self.shape))
        return np.indices(self.shape).reshape(len(self.shape), -1).T.astype(float)

    def highest_around(self, table: Real) -> Real:
        """The highest value at each node and its neighbours. `table` may have further axes."""
        for axis in self.free:
            mode = "wrap" if axis in self.periodic else "nearest"
            table = ndimage.maximum_filter1d(table, 3, axis, mode=mode)
        return table


def trapezoid(nodes: Real) -> Real:
    """The weights of the trapezoid rule."""
    return np.convolve(np.diff(nodes), [0.5, 0.5])


def graded(length: float, step: float, lobe: float, crowd: float) -> Real:
    """Places from 0 to 1 on a `length`: `step` apart, with up to `crowd` more toward each end."""
    if length <= 0:
        return np.array([0.0, 1.0])
    require_nodes(length / step)
    reach = min(lobe / length, 0.5)
    # The count of nodes so far is smooth in this angle, and can be inverted by interpolation.
    angle = np.linspace(0, np.pi / 2, math.ceil(24 / math.sqrt(reach)))
    before, after = np.sin(angle) ** 2, np.cos(angle) ** 2
    ends = np.sqrt(before / (before + reach)) - np.sqrt(after / (after + reach))
    count = before * length / step + crowd * ends
    wanted = np.linspace(count[0], count[-1], math.ceil(count[-1] - count[0]) + 1)
    if not crowd:
        return np.linspace(0, 1, len(wanted))
    return np.asarray(np.sin(np.interp(wanted, count, angle)) ** 2)


def runs_along(
    arc: Arc, step: float, lobe: float, crowd: float, level: LevelFunction | None
) -> list[Real]:
    """The parameters of the nodes on `arc`, in runs that end on either side of a mask's steps."""
    plain = np.zeros((0, 2)), np.zeros(0, bool), np.zeros(0)
    sides, cliffs, bends = _features(arc, lobe, level) if level and arc.length else plain
    ends = np.r_[arc.start, sides.ravel(), arc.stop].reshape(-1, 2)
    steep = itertools.pairwise([True, *cliffs, True])
    runs = []
    for (start, stop), beside in zip(ends, steep, strict=True):
        places = graded((stop - start) * arc.pace, step, lobe, crowd * any(beside))
        t = start + (stop - start) * places
        t[-1] = stop
        runs.append(merged(t, bends[np.searchsorted(bends, start) : np.searchsorted(bends, stop)]))
    return runs


def merged(t: Real, more: Real) -> Real:
    """Both sets of nodes in order, less twins: each would hide the far side of the other's peak."""
    apart = np.abs(t[np.searchsorted(t, more + 1e-9).clip(1, len(t)) - 1] - more) > 1e-9
    return np.sort(np.r_[t, more[apart]])


def _features(arc: Arc, lobe: float, level: LevelFunction) -> tuple[Real, Flags, Real]:
    """Both sides of each step or kink of a mask, which of them are steep, and where it bends."""
    step = min(_SCAN, FINEST_LOBES * lobe)
    require_nodes(arc.length / step)
    scan = np.linspace(arc.start, arc.stop, math.ceil(arc.length / step) + 3)

    def at(t: Real) -> Real:
        return level(arc.at(t.ravel())) if len(t) else np.zeros(0)

    values = at(scan)
    left, right = find_steps(at, scan[:-1, None], scan[1:, None], values[:-1], values[1:])
    jumps, slopes = at(right) - at(left), np.diff(values)
    slopes[np.searchsorted(scan, left[:, 0], side="right") - 1] -= jumps
    bend = np.abs(np.diff(slopes))
    sharpest = (bend > np.r_[0, bend[:-1]]) & (bend >= np.r_[bend[1:], 0])
    kinks = np.flatnonzero(sharpest & (bend * lobe / step > _KINK_DB))
    at_kinks = scan[1 + kinks[np.argsort(-bend[kinks])[:_MOST_KINKS]]]
    sides = np.c_[np.r_[left[:, 0], at_kinks], np.r_[right[:, 0], at_kinks]]
    cliffs = np.r_[np.abs(jumps) > CLIFF_DB, np.ones(len(at_kinks), bool)]
    order = np.lexsort(sides.T[::-1])
    needed = np.floor(np.cumsum(np.sqrt(bend / _SAG_DB)))
    return sides[order], cliffs[order], scan[1:-1][np.diff(needed, prepend=0) > 0]


def require_nodes(count: float) -> None:
    if count > MAX_NODES:
        raise TooLargeError(
            f"Resolving this array's lobes takes {count:,.0f} directions (about "
            f"{count * 150 / 1e9:,.0f} GB), past the limit of {MAX_NODES:,}. Check the units of "
            "the positions, or use a cut or points() in place of a two-dimensional region."
        )
