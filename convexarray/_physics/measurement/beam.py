"""An array with its weights: the pattern, and the figures of merit taken from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from convexarray import _numbers as numbers
from convexarray._errors import InputError
from convexarray._numbers import Complex, Flags, Real, amplitude_db, norm, power_db, to_db
from convexarray._physics.arrays import element_responses
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.elements import polarization
from convexarray._physics.elements.polarization import Polarization
from convexarray._physics.geometry.directions import (
    Direction,
    Directions,
    Point,
    describe,
    unit_vectors,
)
from convexarray._physics.geometry.nearby import checked_places, region_at
from convexarray._physics.geometry.regions import Region, parts_of
from convexarray._physics.measurement import lobes
from convexarray._physics.measurement.power import radiated_power, size_of


@dataclass(frozen=True, eq=False)
class Beam:
    """Each figure is computed when first asked for, at `look`.

    `shaped` lists the regions of a shaped beam, whose ripples are not sidelobes. With no `aim`, the
    beam that was asked for lies in those, or toward the `wanted` directions.
    """

    array: Array
    weights: Complex
    aim: Direction | None = None
    aim_polarization: Polarization | None = None
    shaped: tuple[Region, ...] = ()
    #: Whether `aim` is the null between the twin lobes of a difference beam.
    twin: bool = False
    wanted: tuple[Direction, ...] = ()

    @cached_property
    def scale(self) -> float:
        return size_of(self.weights)

    @cached_property
    def shape(self) -> Complex:
        """The weights over `scale`. Ratios are taken from these, whose squares cannot overflow."""
        return np.asarray(self.weights / self.scale)

    @cached_property
    def look(self) -> Direction:
        """Where the figures are taken."""
        if self.aim is not None and not self.twin:
            return self.aim
        regions = [] if self.twin else [*self.shaped, *map(region_at, self.wanted)]
        if regions and all(parts_of(region).finite for region in regions):
            return lobes.strongest(self.array, self.shape, regions)
        peak = lobes.find_peak(self.array, self.shape)
        if peak is None:
            raise InputError("No peak was found in the element data. Give look= to name one.")
        toward = unit_vectors(*peak)[None]
        if regions and not any(lobes.within_reach(self.array, r, toward)[0] for r in regions):
            return lobes.strongest(self.array, self.shape, regions)
        return peak

    @cached_property
    def peak(self) -> Direction:
        """The top of the lobe that holds `look`. A near focus is taken as its own."""
        if (
            isinstance(self.look, Point)
            or self.twin
            or not (self.aim or self.shaped or self.wanted)
        ):
            return self.look
        return lobes.nearest_peak(self.array, self.shape, self.look)

    @property
    def pointing_error(self) -> float:
        look, peak = unit_vectors(*self.look[:2]), unit_vectors(*self.peak[:2])
        return math.degrees(2 * math.asin(min(norm(look - peak) / 2, 1)))

    @property
    def _toward(self) -> Directions:
        return Directions.at(*self.look)

    @cached_property
    def polarization(self) -> Polarization | None:
        """The look polarisation, or None for scalar elements."""
        if self.aim_polarization or not self.array.element.polarized:
            return self.aim_polarization
        weights = self.shape if self.aim is None else None
        return element_responses.dominant_of(self.array, self._toward, weights)

    def steering(self, where: Directions, component: str | None = None) -> Steering:
        """Toward `where`, for a named component, "total", or by default the look polarisation."""
        if component not in (None, "total"):
            element_responses.require_polarized(self.array, component)
            numbers.one_of("polarization", component, (*polarization.COMPONENTS, "total"))
        if component == "total" or not self.array.element.polarized:
            return Steering(self.array, where)
        assert self.polarization is not None
        chosen = polarization.resolve(component or "co", self.polarization)
        return Steering(self.array, where, chosen)

    def pattern(
        self, theta: ArrayLike, phi: ArrayLike = 0.0, component: str | None = None
    ) -> Complex:
        """F at the array's own frequency, in the shape of the broadcast angles."""
        where, shape = checked_places(theta, phi)
        field = self.steering(where, component).apply(self.weights)
        values = numbers.lengths(field) + 0j if component == "total" else field[:, 0]
        return values.reshape(shape)[()]

    @cached_property
    def _at_look(self) -> float:
        """|F(look)| of `shape`."""
        return float(self.steering(self._toward).magnitude(self.shape)[0])

    @cached_property
    def _radiated(self) -> float:
        return radiated_power(self.array, self.shape)

    @property
    def incident_power(self) -> float:
        return norm(self.shape) ** 2 * self.scale * self.scale

    @property
    def radiated_power(self) -> float:
        return self._radiated * self.scale * self.scale

    @property
    def efficiency(self) -> float:
        return self._radiated / norm(self.shape) ** 2

    def passed_db(self, matrix: Complex) -> Real:
        """The power at each output of `matrix`, relative to the radiated power."""
        return to_db(matrix @ self.shape) - power_db(self._radiated)

    @property
    def gain_db(self) -> float:
        return amplitude_db(self._at_look / norm(self.shape))

    @property
    def directivity_db(self) -> float:
        return amplitude_db(self._at_look) - power_db(self._radiated)

    @cached_property
    def taper_efficiency(self) -> float:
        """Gain as a fraction of the most that any weights give at `look`."""
        best = norm(element_responses.responses_of(self.array, self._toward, self.polarization))
        return (self._at_look / (norm(self.shape) * best)) ** 2

    @cached_property
    def beamwidth(self) -> float:
        return lobes.beamwidth(self.array, self.shape, self.look, bearing=0)

    @cached_property
    def cross_beamwidth(self) -> float:
        return lobes.beamwidth(self.array, self.shape, self.look, bearing=90)

    @cached_property
    def sidelobe(self) -> tuple[Direction | None, float]:
        """The highest sidelobe's direction, and its level relative to a `look` that is far."""
        if isinstance(self.look, Point):
            return None, math.nan
        found = self._sidelobes(math.inf)
        return found[0] if found else (None, -math.inf)

    @cached_property
    def grating_lobes(self) -> tuple[tuple[Direction, float], ...]:
        """The lobes where the elements add nearly as well as at `look`: within 3 dB, in phase."""
        if not self.sidelobe[1] >= -30:
            return ()
        return tuple(lobe for lobe in self._sidelobes(-30, self.in_phase) if lobe[1] > -30)

    def in_phase(self, where: Directions) -> Flags:
        """Where the elements add within 3 dB of how well they do at `look`."""
        steering = self.steering(Directions.join([self._toward, where]), "total")
        most = (steering.element_magnitudes() * np.abs(self.shape)).sum(axis=1)
        field = steering.magnitude(self.shape)
        return np.asarray(field[1:] * most[0] > field[0] * most[1:] * 0.5**0.5)

    def _sidelobes(
        self, above_db: float, wanted: Callable[[Directions], Flags] | None = None
    ) -> list[tuple[Direction, float]]:
        centre = self.aim or self.look

        def skipped(where: Directions) -> Flags:
            front = lobes.folded(self.array, unit_vectors(*centre), where.vectors)
            inside = ~wanted(where) if wanted else np.zeros(len(where), bool)
            for region in self.shaped:
                inside |= lobes.within_reach(self.array, region, front)
            return inside

        reference = amplitude_db(self._at_look)
        found = lobes.sidelobes(self.array, self.shape, centre, skipped, above_db + reference)
        return [(where, level - reference) for where, level in found]


def look_polarization(
    array: Array, look: Direction | None, name: str | None
) -> Polarization | None:
    """The polarisation that a user named, or else the array's dominant one at `look`."""
    named = element_responses.named_polarization(array, name)
    if look is None:
        return named
    where = Directions.at(*look)
    chosen = named or element_responses.dominant_of(array, where)
    if not element_responses.radiates(array, where, chosen):
        part = f" with polarization={name!r}" if name else ""
        raise InputError(
            f"The elements do not radiate toward look={describe(look)}{part}. Choose a direction "
            "in front of them (theta is measured from +z), or turn them with orientation=."
        )
    return chosen
