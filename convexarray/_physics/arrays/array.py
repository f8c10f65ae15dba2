"""The array: positions, element patterns, orientations and ports."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from convexarray import _numbers as numbers
from convexarray._errors import InputError, InputTypeError, warn
from convexarray._numbers import Complex, Index, Real, altered, shown
from convexarray._physics.arrays import element_responses
from convexarray._physics.arrays.aperture import Aperture, aperture_of
from convexarray._physics.arrays.arguments import (
    as_names,
    as_rotations,
    as_scattering,
    checked_positions,
)
from convexarray._physics.arrays.illumination import Illumination, incident_wave
from convexarray._physics.elements.patterns import (
    Element,
    ElementLike,
    as_element,
    at_frequency,
    radiator,
)
from convexarray._physics.elements.scattering import (
    SPEED_OF_LIGHT,
    SParameters,
    hertz,
    swept_parameters,
    wave_speed,
)
from convexarray._physics.geometry.nearby import PlaceLike, checked_places, place
from convexarray._physics.geometry.regions import Region


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Array:
    """N elements in space, with the pattern F(r̂) = Σ wₙ fₙ(r̂) exp(+j2π pₙ·r̂).

    Args:
        positions: Shape (N,) along x, (N, 2) in the x–y plane, or (N, 3). In wavelengths, or in
            metres when `frequency` is given. The attribute is (N, 3), always in wavelengths.
        element: One pattern for all, or a list with one for each; isotropic by default. A
            function receives θ in 0…180 and φ in −180…180 as arrays of degrees, and returns the
            complex field, or the pair (E_theta, E_phi).
        frequency: In Hz.
        orientation: Where each element's own +z points, shape (3,) or (N, 3), with its own x and
            y along θ̂ and φ̂ of that direction; or rotation matrices, shape (N, 3, 3); or a SciPy
            `Rotation`.
        s_matrix: The ports' scattering matrix, shape (N, N), or a scikit-rf `Network`, whose
            other frequencies serve a problem's `band`.
        names: A name for each port.
        speed: Of the wave, in m/s; by default that of light. It needs `frequency`.

    >>> Array([0.0, 0.15], frequency=1e9).positions[:, 0].round(3).tolist()
    [0.0, 0.5]
    """

    positions: Real
    element: Element
    frequency: float | None
    orientation: Real | None
    s_matrix: Complex | None
    names: tuple[str, ...] | None
    speed: float = SPEED_OF_LIGHT
    _illumination: Illumination | None = None
    _scattering: SParameters | None = field(default=None, compare=False)

    def __init__(
        self,
        positions: ArrayLike,
        element: ElementLike = None,
        frequency: float | None = None,
        *,
        orientation: object = None,
        s_matrix: object = None,
        names: Sequence[str] | None = None,
        speed: float | None = None,
    ) -> None:
        places, speed = checked_positions(positions), wave_speed(speed, frequency)
        if frequency is not None:
            frequency = numbers.positive("frequency", frequency)
            places *= frequency / speed
        pattern = as_element(element, size := len(places))
        numbers.settle(
            self,
            positions=places,
            element=at_frequency(pattern, frequency) if frequency else pattern,
            frequency=frequency,
            speed=speed,
            orientation=None if orientation is None else as_rotations(orientation, size),
            s_matrix=None if s_matrix is None else as_scattering(s_matrix, size, frequency),
            names=None if names is None else as_names(names, size),
            _scattering=swept_parameters("s_matrix", s_matrix),
        )
        self._check_spacing()

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        at = f" at {hertz(self.frequency)}" if self.frequency else ""
        cells = "illuminated elements" if self._illumination else "elements"
        diameter = self._aperture.diameter
        return f"<Array of {len(self)} {cells}, {diameter:.3g} wavelengths across{at}>"

    @property
    def wavelength(self) -> float:
        """In the array's unit of length: metres if it has a frequency, and otherwise 1."""
        return self.speed / self.frequency if self.frequency else 1.0

    @property
    def calibrated(self) -> bool:
        """Whether |F|² / Σ|wₙ|² is realised gain. It is not for an illuminated surface."""
        return self.element.calibrated and not self._illumination

    def steering_matrix(
        self, theta: ArrayLike | Region, phi: ArrayLike = 0.0, polarization: str | None = None
    ) -> Complex:
        """The responses fₙ(r̂) exp(+j2π pₙ·r̂), so that the pattern is `matrix @ weights`.

        The shape is that of the broadcast angles, in degrees, with a last axis of N. A polarised
        array needs a component: "theta", "phi", "x", "y" (Ludwig 3), "rhcp" or "lhcp". In place of
        the angles it takes `near(x, y, z)`.

        >>> (Array([0, 0.5]).steering_matrix(30).round(12) + 0).tolist()
        [(1+0j), 1j]
        """
        where, shape = checked_places(theta, phi)
        component = element_responses.named_polarization(self, polarization)
        if component is None and self.element.polarized:
            raise InputError(
                "This array is polarised, so steering_matrix needs a component. "
                "Give polarization='theta', 'phi', 'x', 'y', 'rhcp' or 'lhcp'."
            )
        return element_responses.responses_of(self, where, component).reshape(*shape, len(self))

    def subset(self, elements: Sequence[int] | Index) -> Array:
        """The array of the chosen elements. The other ports stay in place, in matched loads."""
        chosen = numbers.within("elements", numbers.indices("elements", elements), len(self))
        each = radiator(self.element)
        return altered(
            self,
            positions=self.positions[chosen],
            element=each.subset(chosen) if each.ports > 1 else self.element,
            orientation=None if self.orientation is None else self.orientation[chosen],
            s_matrix=None if self.s_matrix is None else self.s_matrix[np.ix_(chosen, chosen)],
            names=self.names and tuple(self.names[n] for n in chosen),
            _illumination=self._illumination and self._illumination.subset(chosen),
            _scattering=self._scattering and self._scattering.of_ports(chosen),
        )

    def illuminated(
        self, source: PlaceLike, feed: ElementLike = None, *, polarization: str | None = None
    ) -> Array:
        """The array as a reflecting surface, whose weights are the cells' reflection coefficients.

        Each element's response aₙ(r̂) is multiplied by its own response toward the source, so that
        F(r̂) = Σ wₙ aₙ(source) aₙ(r̂). The surface has no ports, and so no `s_matrix`.

        Args:
            source: The direction from the surface toward a distant source, or a `near` point.
            feed: The pattern of a feed at that point, isotropic by default. Its own +z points at
                the array's centre, and its x is as close to the array's x as that allows.
            polarization: That of an antenna which sends the wave, named as the array's own would
                be toward `source`. By default it is the one that the elements receive best.

        >>> mirror = Array([-0.25, 0.25]).illuminated(30)
        >>> float(abs(mirror.steering_matrix(-30).sum()))
        2.0
        """
        if self._illumination:
            raise InputError("This array is illuminated already. Start from the plain array.")
        lit = incident_wave(self, place("source", source), feed, polarization)
        return altered(self, _illumination=lit, s_matrix=None, _scattering=None)

    @cached_property
    def _aperture(self) -> Aperture:
        element, lit = radiator(self.element), self._illumination
        shared = element.ports == 1 and self.orientation is None and (not lit or lit.even)
        return Aperture(self.positions, element, lit, shared)

    def _check_spacing(self) -> None:
        if len(self) == 1:
            return
        distances, neighbours = KDTree(self.positions).query(self.positions, k=2)
        gaps = distances[:, 1]
        if gaps.min() < 1e-9 * min(self._aperture.diameter, 1) + 1e-15 and self._aperture.shared:
            first, second = sorted(neighbours[gaps.argmin()])
            raise InputError(
                f"positions has coincident elements {first} and {second}. "
                "Remove one, or give them different patterns or orientations."
            )
        typical = float(np.median(gaps))
        if self.frequency is None and 1e-9 < typical < 0.1:
            warn(
                f"The elements are {typical:.3g} wavelengths apart. "
                "If the positions are in metres, give frequency= in Hz."
            )
        if self.frequency is not None and 1e-15 < typical < 1e-3:
            warn(
                f"At frequency={self.frequency:g} the elements are {typical:.3g} wavelengths "
                "apart. The frequency is in Hz, and the positions in metres."
            )


def scattering_of(array: Array) -> SParameters | None:
    """Return the array's S-parameters across frequency, if it was given more than one matrix."""
    return array._scattering  # noqa: SLF001


def retuned(array: Array, frequency: float) -> Array:
    """The same hardware at another frequency in Hz, where its S matrix is not known."""
    ratio, lit = frequency / (array.frequency or frequency), aperture_of(array).illumination
    return altered(
        array,
        positions=array.positions * ratio,
        element=at_frequency(array.element, frequency),
        frequency=frequency,
        s_matrix=None,
        _scattering=None,
        _illumination=lit and replace(lit, paths=lit.paths * ratio),
    )


@lru_cache(maxsize=2)
def unlit(array: Array) -> Array:
    """The same object for each call, since what follows from an array is kept by its identity."""
    return altered(array, _illumination=None) if aperture_of(array).illumination else array


def require_array(value: object) -> Array:
    if not isinstance(value, Array):
        raise InputTypeError(
            f"array={shown(value)} is not an Array. Use Array(positions) or linear_array(n)."
        )
    return value


def as_weights(value: object, array: Array, columns: int | None = None) -> Complex:
    """A user's weights, one for each element of `array` or a row of so many, and not all zero."""
    weights = numbers.complex_array("weights", value)
    if columns and columns > 1:
        if weights.shape != (len(array), columns):
            raise InputError(
                f"weights has shape {weights.shape}. Give ({len(array)}, {columns}): a row for "
                "each element, and a column for each beam or tap."
            )
    elif weights.size != len(array) or np.squeeze(weights).ndim > 1:
        remedy = "flatten a planar grid with .ravel()"
        if weights.ndim == 2 and len(weights) == len(array):
            remedy = "for several columns, use check() of a Problem with beams= or taps="
        raise InputError(
            f"weights has shape {weights.shape}, but the array has {len(array)} elements. "
            f"Give shape ({len(array)},); {remedy}."
        )
    if not weights.any():
        raise InputError("weights are all zero, so there is no pattern. Feed at least one element.")
    return weights.reshape(-1, columns) if columns else weights.ravel()


def as_new_positions(value: object, array: Array) -> Real:
    """A user's positions for the elements of `array`, from its unit to wavelengths: (N, 3)."""
    places = checked_positions(value)
    if len(places) != len(array):
        raise InputError(
            f"There are {len(places)} positions, and the array has {len(array)} elements. "
            "Give one for each, both halves of a symmetric array included."
        )
    return places / array.wavelength
