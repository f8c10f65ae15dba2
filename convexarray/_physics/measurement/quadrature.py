"""Integration over the sphere or the x–z plane, with as many nodes as the aperture needs."""

from __future__ import annotations

import itertools
import math
from functools import lru_cache, partial

import numpy as np
from scipy import special

from convexarray._numbers import Real, lengths
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.element_responses import element_fields
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.elements.patterns import FunctionElement
from convexarray._physics.geometry.directions import Directions, unit_vectors
from convexarray._physics.measurement.grading import require_nodes
from convexarray._physics.measurement.mask_discontinuities import find_steps
from convexarray._physics.measurement.sampling_grids import chart

_QUADRANTS = np.arange(-180.0, 181, 90)


@lru_cache(maxsize=2)
def quadrature(array: Array, plane: bool, ratio: float = 1.0) -> tuple[Steering, Real]:
    """Directions and weights that sum to 1, enough for any pattern that the array can form.

    Gauss's rule runs on panels that end at the horizon and wherever the element pattern steps.
    The directions serve up to `ratio` times the array's frequency.
    """
    frame, apertures = chart(array)
    breaks = _breaks(array, plane)
    if sum(map(len, breaks)) > 8:
        frame, apertures = np.eye(3), np.full(2, apertures[0])
    # |F|² has harmonics up to 2πD, and Gauss's rule needs π nodes for each of their periods.
    orders = 2.6 * ratio * apertures + _element_order(array, frame, breaks)
    where, shares = _rule(frame, breaks, orders)
    return Steering(array, where), shares


def _breaks(array: Array, plane: bool) -> list[Real]:
    """The ends of the panels in theta and, over the sphere, in phi."""
    plain = [_QUADRANTS] if plane else [_QUADRANTS[2:], _QUADRANTS]
    if not (aperture_of(array).shared and isinstance(array.element, FunctionElement)):
        return plain

    def strength(angles: Real, peak: float = 1.0) -> Real:
        return lengths(element_fields(array, unit_vectors(*angles.T))[:, 0]) / peak

    breaks = []
    for axis, ends in enumerate(plain):
        across = [0.0] if plane else (np.arange(-173.0, 180, 30), np.arange(7.0, 180, 15))[axis]
        scan = np.linspace(ends[0], ends[-1], 721)
        mesh = np.stack(np.meshgrid(scan, across, indexing="ij")[:: 1 - 2 * axis], axis=-1)
        left, right = mesh[:-1].reshape(-1, 2), mesh[1:].reshape(-1, 2)
        level = partial(strength, peak=strength(left).max() or 1)
        steps, _ = find_steps(level, left, right, level(left), level(right))
        found = np.unique(np.round(steps[:, axis], 6))
        breaks.append(np.union1d(ends, found) if len(found) <= 12 else ends)
    return breaks


def _element_order(array: Array, frame: Real, breaks: list[Real]) -> int:
    """The nodes per right angle at which the elements' own power stops changing."""
    some = array.subset(np.arange(0, len(array), math.ceil(len(array) / 3)))
    most = 4096 if len(breaks) == 1 else 512 if aperture_of(array).shared else 128
    previous, agreed = np.zeros(1), 0
    for order in (16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 1024, 2048, 4096):
        where, shares = _rule(frame, breaks, np.full(2, order))
        power = shares @ (Steering(some, where).element_magnitudes() ** 2)
        agreed = agreed + 1 if np.all(np.abs(power - previous) < 2e-4 * power) else 0
        if agreed == 2 or order == most:
            break
        previous = power
    return order


def _rule(frame: Real, breaks: list[Real], orders: Real) -> tuple[Directions, Real]:
    require_nodes(4 * orders[0] * (1 if len(breaks) == 1 else 2 * orders[1]))
    polar, along = _panels(breaks[0], orders[0])
    if len(breaks) == 1:
        return Directions.at(polar), along
    azimuth, around = _panels(breaks[1], orders[1])
    vectors = unit_vectors(polar[:, None], azimuth).reshape(-1, 3) @ frame.T
    shares = np.outer(along * np.sin(np.radians(polar)) * np.pi / 2, around).ravel()
    return Directions.toward(vectors), shares


def _panels(ends: Real, order: float) -> tuple[Real, Real]:
    nodes, shares = [], []
    for start, stop in itertools.pairwise(ends):
        x, weights = special.roots_legendre(math.ceil(order * math.sqrt((stop - start) / 90)))
        nodes.append(start + (stop - start) * (x + 1) / 2)
        shares.append(weights * (stop - start) / (2 * np.ptp(ends)))
    return np.concatenate(nodes), np.concatenate(shares)
