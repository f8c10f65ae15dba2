"""The wave that falls on a reflecting surface, as a factor on each element's response."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from convexarray._errors import InputError
from convexarray._numbers import Complex, Index, Real, norm, shown
from convexarray._physics.arrays import element_responses
from convexarray._physics.arrays.proximity import check_clearance
from convexarray._physics.elements.patterns import ElementLike, as_element, radiator
from convexarray._physics.geometry.directions import Direction, Directions, Point, describe
from convexarray._physics.geometry.nearby import region_at

if TYPE_CHECKING:
    from convexarray._physics.arrays.array import Array


@dataclass(frozen=True, eq=False)
class Illumination:
    """At ν times the array's frequency, element n receives strengthₙ exp(j2πν (pₙ·wave − pathₙ)).

    `strengths` and `paths`, in wavelengths, have one value for each element or one for all. A
    plane wave's phase is kept apart in `wave`, since it only slides the array factor along u and
    v: where the rest is `even`, a lattice keeps its fast products.
    """

    strengths: Complex
    paths: Real
    wave: Real

    @property
    def even(self) -> bool:
        return len(self.strengths) == len(self.paths) == 1

    def turns(self, positions: Real) -> Real:
        """The phase at each position over 2π, at the array's own frequency."""
        return np.asarray(positions @ self.wave - self.paths)

    def factors(self, positions: Real) -> Complex:
        """What each element receives at the array's own frequency."""
        return np.asarray(self.strengths * np.exp(2j * np.pi * self.turns(positions)))

    def subset(self, chosen: Index) -> Illumination:
        strengths = self.strengths if len(self.strengths) == 1 else self.strengths[chosen]
        paths = self.paths if len(self.paths) == 1 else self.paths[chosen]
        return Illumination(strengths, paths, self.wave)


def incident_wave(
    array: Array, source: Direction, feed: ElementLike, polarization: str | None
) -> Illumination:
    """What the elements of a plain array receive from a distant source, or from a feed."""
    where = Directions.at(*source)
    if feed is not None and not isinstance(source, Point):
        raise InputError(
            f"feed={shown(feed)} was given, but the source at {describe(source)} is distant, so "
            "its wave is the same at every element. Leave out feed=, or give near(x, y, z)."
        )
    check_clearance(array, region_at(source))
    named = element_responses.named_polarization(array, polarization)
    component = named or element_responses.dominant_of(array, where)
    strengths = element_responses.gains_of(array, where, component)[0, 0] + 0j
    if not isinstance(source, Point):
        lit, heard = Illumination(strengths, np.zeros(1), where.vectors[0]), True
    else:
        sent = _sent(array, source, feed)
        if sent.shape[1] == 3 and array.element.polarized:
            if polarization is not None:
                raise InputError(
                    f"polarization={polarization!r} was given, but the feed has its own. "
                    "Leave it out, or give a scalar feed such as cosine(q)."
                )
            component, strengths = (
                None,
                (sent * element_responses.fields_at(array, where)[0]).sum(axis=1),
            )
        else:
            # Scalar cells take the strongest polarisation of a feed that has two.
            strongest = np.linalg.svd(sent, full_matrices=False)[2][0]
            strongest = strongest / np.sign(strongest[np.abs(strongest).argmax()])
            strengths = strengths * (sent @ strongest.conj())
        paths = element_responses.distances(array, where)[0]
        lit, heard = Illumination(strengths, paths, np.zeros(3)), norm(strengths * paths) > 1e-12
    if not (heard and element_responses.radiates(array, where, component)):
        raise InputError(
            f"The elements receive nothing from source={describe(source)}. Give the "
            "direction toward the source, in front of them, and a polarization that they have."
        )
    return lit


def _sent(array: Array, source: Point, feed: ElementLike) -> Complex:
    """The feed's field toward each element, in the array's frame: shape (N, 1 or 3)."""
    aim = array.positions.mean(axis=0) - source.position / array.wavelength
    z = aim / norm(aim) if norm(aim) else np.array([0.0, 0, -1])
    x = next(part for axis in np.eye(3) if norm(part := axis - z * (axis @ z)) > 1e-6)
    frame = np.array([x / norm(x), np.cross(z, x) / norm(x), z])
    rays = -element_responses.rays(array, Directions.at(*source))[:, 0]
    fields = radiator(as_element(feed, 1)).toward(rays @ frame.T)[:, 0] + 0j
    return np.asarray(fields @ frame if fields.shape[1] == 3 else fields)
