"""From each element to each place: a plane wave if it is far, and a spherical one if near."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.distance import cdist

from convexarray._numbers import Complex, Inexact, Real, lengths
from convexarray._physics.arrays.proximity import ON_TOP, on_top
from convexarray._physics.elements.patterns import Isotropic
from convexarray._physics.geometry.directions import Directions

if TYPE_CHECKING:
    from convexarray._physics.arrays.array import Array


def fields(array: Array, where: Directions) -> Inexact:
    """Each element's field toward each place, over rₙ at a near one: (M, 1 or N, 1 or 3)."""
    if where.ranges is None:
        return array._fields(where.vectors, where.frequency_ratio)
    spread = distances(array, where)
    if spread.min(initial=1) < ON_TOP:
        row, element = np.unravel_index(spread.argmin(), spread.shape)
        raise on_top(repr(where.one(row)), int(element))
    plain = isinstance(array.element, Isotropic)
    toward = where.vectors if plain else rays(array, where)
    return array._fields(toward, where.frequency_ratio) / spread[..., None]


def distances(array: Array, where: Directions) -> Real:
    """rₙ in wavelengths, shape (M, N), with 1 for a far place."""
    return np.where(where.nearby[:, None], cdist(_targets(array, where), array.positions), 1)


def rays(array: Array, where: Directions) -> Real:
    """The unit vectors from the elements toward the places, shape (N, M, 3)."""
    offsets = _targets(array, where) - array.positions[:, None] * where.nearby[:, None]
    return np.asarray(offsets / np.maximum(lengths(offsets), ON_TOP)[..., None])


def phases(array: Array, where: Directions) -> Complex:
    """The phasors of position, with the paths of any delay lines and illumination: (M, N)."""
    ratio, turns = where.frequency_ratio, where.waves @ array.positions.T
    if where.ranges is not None:
        near = where.nearby
        common = ratio[near] * where.ranges[near] / array.wavelength % 1
        bend = _lead(array, where[near]) - where.vectors[near] @ array.positions.T
        turns[near] += ratio[near, None] * bend - common[:, None]
    if where.focus:
        turns -= np.outer(ratio - 1, _lead(array, Directions.at(*where.focus)))
    if array._illumination:
        turns += np.outer(ratio, array._illumination.turns(array.positions))
    return np.asarray(np.exp(2j * np.pi * turns))


def _targets(array: Array, where: Directions) -> Real:
    return np.asarray(where.locations / np.where(where.nearby, array.wavelength, 1)[:, None])


def _lead(array: Array, where: Directions) -> Real:
    """r − rₙ for near places, as (r² − rₙ²)/(r + rₙ), which loses no digits far away."""
    targets, positions = _targets(array, where), array.positions
    squares = 2 * targets @ positions.T - (positions**2).sum(axis=1)
    return np.asarray(squares / (lengths(targets)[:, None] + cdist(targets, positions)))
