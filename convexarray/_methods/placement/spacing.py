"""Keeping the elements apart and in their room: softly during a search, and then exactly."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import optimize
from scipy.spatial import KDTree

from convexarray._errors import InputError
from convexarray._model.placement import Placed
from convexarray._numbers import Index, Real, lengths
from convexarray._solvers.lbfgs import minimize_lbfgs

_SKIN = 0.6  # of the spacing: how far beyond it pairs are listed, so that the list lasts
_NEAR = 0.25  # of the spacing: bounds that an exact correction could reach
_PACKINGS, _PACKING_PASSES, _CORRECTIONS = 40, 600, 8


class Crowding:
    """Half the sum of the squares of all overlaps and strays, in spacings, for S placements."""

    def __init__(self, placed: Placed) -> None:
        self.room, self.spacing = placed.room, placed.spacing
        self._listed: Real = np.zeros(0)
        self._pairs: Index = np.zeros((2, 0), int)

    def __call__(self, places: Real) -> tuple[Real, Real]:
        """From shape (S, N, d), the values and their gradients."""
        count, size, dimension = places.shape
        flat, (first, second) = places.reshape(-1, dimension), self._neighbours(places)
        gaps = flat.take(first, axis=0) - flat.take(second, axis=0)
        distances = np.sqrt(np.einsum("kd,kd->k", gaps, gaps)) + 1e-12
        overlaps = np.maximum(1 - distances / self.spacing, 0)
        beyond, normals = self.room.walls(places)
        strays = np.maximum(beyond / self.spacing, 0)
        gradient = np.einsum("snw,snwd->snd", strays, normals).reshape(-1, dimension)
        for axis, pushes in enumerate(gaps.T * (overlaps / distances)):
            gradient[:, axis] += np.bincount(second, pushes, len(flat))
            gradient[:, axis] -= np.bincount(first, pushes, len(flat))
        values = np.bincount(first // size, overlaps**2, count) + (strays**2).sum(axis=(1, 2))
        return values / 2, gradient.reshape(places.shape) / self.spacing

    def _neighbours(self, places: Real) -> Index:
        reach, (count, size, dimension) = _SKIN * self.spacing, places.shape
        stale = self._listed.shape != places.shape
        if stale or 2 * dimension**0.5 * np.abs(places - self._listed).max() > reach:
            storeys = np.repeat(np.arange(count), size) * 2 * (self.spacing + reach)
            tree = KDTree(np.column_stack([places.reshape(-1, dimension), storeys]))
            pairs = tree.query_pairs(self.spacing + reach, output_type="ndarray")
            self._listed, self._pairs = places.copy(), pairs.T.copy()
        return self._pairs


def packed(placed: Placed, starts: Callable[[], Real]) -> Real:
    """Positions that keep every bound, near the array's own if they can be."""
    room, free, crowding = placed.room, placed.free, Crowding(placed)
    home = room.places(placed.home)

    def filled(points: Real) -> Real:
        places = np.tile(home, (len(points), 1, 1))
        places[:, free] = points.reshape(places[:, free].shape)
        return places

    def function(points: Real) -> tuple[Real, Real]:
        values, gradients = crowding(filled(points))
        return values, gradients[:, free].reshape(points.shape)

    if room.dimension == 1:
        return room.positions(_queued(placed, home))
    for attempt in range(_PACKINGS):
        point = (starts() if attempt else home)[free].reshape(1, -1)
        point = minimize_lbfgs(function, point, _PACKING_PASSES, tolerance=1e-14)
        crowded = function(point)[0]
        for _ in range(_CORRECTIONS if crowded[0] < _NEAR**2 / 100 else 0):
            if placed.room_db(positions := room.positions(filled(point)[0])) >= 0:
                return positions
            if (step := shortest(*bounds(placed, filled(point)[0]))) is None:
                break
            point = point + step
    raise InputError(
        f"min_spacing={placed.least:g} does not seem to fit: no way was found to place "
        f"{len(home)} elements that far apart, though none is proved impossible. Give less "
        "spacing, a larger radius= or fewer elements, or start from positions that fit."
    )


def _queued(placed: Placed, home: Real) -> Real:
    """On a line: an even choice of the places that closest packing offers between fixed ones."""
    spacing, (low, high), free = placed.spacing, placed.room.corners[:, 0], placed.free
    posts = np.r_[low - spacing, np.sort(home[placed.fixed, 0]), high + spacing]
    runs = (np.linspace(a, b, int((b - a) / spacing + 1e-9) + 1)[1:-1] for a, b in pairwise(posts))
    sites, places = np.concatenate(list(runs)), home.copy()
    chosen = np.linspace(0, len(sites) - 1, len(free)).round().astype(int)
    places[free[np.argsort(home[free, 0])], 0] = sites[chosen]
    return places


def bounds(placed: Placed, places: Real) -> tuple[Real, Real]:
    """G and h such that a short move δ of the free places keeps every bound if Gδ ≥ h.

    A distance is convex, so it is at least its tangent.
    """
    room, spacing = placed.room, placed.spacing
    first, second = KDTree(places).query_pairs((1 + _NEAR) * spacing, output_type="ndarray").T
    gaps = places[first] - places[second]
    distances, (beyond, normals) = lengths(gaps), room.walls(places)
    elements, walls = np.nonzero(beyond > -_NEAR * spacing)
    rows, pairs = np.zeros((len(gaps) + len(walls), *places.shape)), np.arange(len(gaps))
    rows[pairs, first] = gaps / distances.clip(min=1e-300)[:, None]
    rows[pairs, second] = -rows[pairs, first]
    rows[len(gaps) + np.arange(len(walls)), elements] = -normals[elements, walls]
    rows = rows[:, placed.free].reshape(len(rows), places[placed.free].size)
    needed, movable = np.r_[spacing - distances, beyond[elements, walls]], rows.any(axis=1)
    return rows[movable], needed[movable]


def shortest(rows: Real, needed: Real) -> Real | None:
    """The shortest δ with rows @ δ ≥ needed, if any, by the method of Lawson and Hanson."""
    if (size := needed.max(initial=0)) <= 0:
        return np.zeros(rows.shape[1])
    matrix = np.vstack([rows.T, needed / size])
    last = np.r_[np.zeros(rows.shape[1]), 1]
    try:
        residual = matrix @ optimize.nnls(matrix, last)[0] - last
    except RuntimeError:
        return None
    return -size * residual[:-1] / residual[-1] if residual[-1] < -1e-10 else None
