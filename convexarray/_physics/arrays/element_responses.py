"""Each element's response at each place: a plane wave if it is far, and a spherical one if near."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.distance import cdist

from convexarray._errors import InputError
from convexarray._numbers import Complex, Flags, Inexact, Real, lengths, one_of, shown
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.harmonics import phasors_of
from convexarray._physics.arrays.proximity import ON_TOP, on_top
from convexarray._physics.elements import polarization
from convexarray._physics.elements.patterns import Isotropic, radiator
from convexarray._physics.elements.polarization import Polarization
from convexarray._physics.geometry.directions import Direction, Directions

if TYPE_CHECKING:
    from convexarray._physics.arrays.array import Array


def fields_at(array: Array, where: Directions) -> Inexact:
    """Each element's field toward each place, over rₙ at a near one: (M, 1 or N, 1 or 3)."""
    if where.ranges is None:
        return element_fields(array, where.vectors, where.frequency_ratio)
    spread = distances(array, where)
    if spread.min(initial=1) < ON_TOP:
        row, element = np.unravel_index(spread.argmin(), spread.shape)
        raise on_top(repr(where.one(row)), int(element))
    plain = isinstance(array.element, Isotropic)
    toward = where.vectors if plain else rays(array, where)
    return element_fields(array, toward, where.frequency_ratio) / spread[..., None]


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
    if lit := aperture_of(array).illumination:
        turns += np.outer(ratio, lit.turns(array.positions))
    return phasors_of(turns)


def delay_periods(array: Array, toward: Direction) -> Real:
    """Return the delays that aim the elements at a place, in periods of the array's frequency."""
    where = Directions.at(*toward)
    if where.ranges is not None:
        return np.asarray(_lead(array, where)[0])
    return np.asarray(array.positions @ where.vectors[0])


def _targets(array: Array, where: Directions) -> Real:
    return np.asarray(where.locations / np.where(where.nearby, array.wavelength, 1)[:, None])


def _lead(array: Array, where: Directions) -> Real:
    """r − rₙ for near places, as (r² − rₙ²)/(r + rₙ), which loses no digits far away."""
    targets, positions = _targets(array, where), array.positions
    squares = 2 * targets @ positions.T - (positions**2).sum(axis=1)
    return np.asarray(squares / (lengths(targets)[:, None] + cdist(targets, positions)))


def element_fields(array: Array, vectors: Real, ratios: Real | float = 1.0) -> Inexact:
    """Element fields in the array's frame, shape (M, 1 or N, 1 or 3).

    `vectors` is (M, 3), or (N, M, 3) where each element looks its own way.
    """
    lit, found = aperture_of(array).illumination, _turned_fields(array, vectors, ratios)
    return found * lit.strengths[:, None] if lit else found


def _turned_fields(array: Array, vectors: Real, ratios: Real | float) -> Inexact:
    element = radiator(array.element)
    local = vectors if array.orientation is None else vectors @ array.orientation
    ratios = np.full(local.shape[-2], ratios)
    if local.ndim == 2:
        return element.tuned(local, ratios)
    if element.ports == 1:
        fields = element.tuned(local.reshape(-1, 3), np.tile(ratios, len(array)))
        fields = fields.reshape(*local.shape[:2], fields.shape[-1])
    else:
        ports = (radiator(element.port(n)).tuned(v, ratios) for n, v in enumerate(local))
        fields = np.array([each[:, 0] for each in ports])
    if array.element.polarized and array.orientation is not None:
        fields = fields @ array.orientation.transpose(0, 2, 1)
    return fields.transpose(1, 0, 2)


def in_coverage(array: Array, vectors: Real) -> Flags:
    """Where every element's field is known."""
    element = radiator(array.element)
    local = vectors if array.orientation is None else vectors @ array.orientation
    if local.ndim == 2:
        return element.covers(local)
    return np.asarray(np.all([radiator(element.port(n)).covers(v) for n, v in enumerate(local)], 0))


def gains_of(array: Array, where: Directions, component: Polarization | None) -> Inexact:
    """One component of the element fields, or all that make the total: (M, width, 1 or N)."""
    fields = fields_at(array, where)
    if component is not None and array.element.polarized:
        return component.component(fields, where)[:, None]
    if not array.element.polarized or where.ranges is not None:
        return fields.transpose(0, 2, 1)
    if aperture_of(array).shared:
        return lengths(fields)[:, None]
    both = [polarization.NAMED[name].component(fields, where) for name in ("theta", "phi")]
    return np.stack(both, axis=1)


def responses_of(array: Array, where: Directions, component: Polarization | None) -> Complex:
    """`gains_of` with the phases of position: (M, width, N)."""
    return np.asarray(gains_of(array, where, component) * phases(array, where)[:, None])


def radiates(array: Array, where: Directions, component: Polarization | None) -> bool:
    """Whether some element's field toward `where` is more than rounding."""
    nearby = Directions.at(np.arange(5, 180, 10)[:, None], np.arange(0, 360, 45)).vectors
    typical = np.abs(element_fields(array, nearby[in_coverage(array, nearby)])).max(initial=0)
    reach = 1 if where.ranges is None else where.ranges[0] / array.wavelength + 1
    return bool(np.abs(gains_of(array, where, component)).max() * reach > 1e-9 * typical)


def named_polarization(array: Array, name: str | None) -> Polarization | None:
    if name is None:
        return None
    require_polarized(array, name)
    return polarization.NAMED[one_of("polarization", name, polarization.NAMED)]


def require_polarized(array: Array, name: str) -> None:
    if not array.element.polarized:
        raise InputError(
            f"polarization={shown(name)} was given, but the element patterns are scalar. "
            "Leave it out, or use polarised elements such as dipole()."
        )


def dominant_of(
    array: Array, look: Directions, weights: Complex | None = None
) -> Polarization | None:
    """The array's strongest polarisation at `look`, or that of the given weights' field."""
    if not array.element.polarized:
        return None
    around = Directions.at(np.arange(10, 180, 20)[:, None], np.arange(0, 360, 30))
    around = around[in_coverage(array, around.vectors)]
    fields = fields_at(array, look)[0]
    if weights is not None and not aperture_of(array).shared:
        fields = (weights * phases(array, look)) @ fields
    return polarization.dominant(fields, look, element_fields(array, around.vectors), around)
