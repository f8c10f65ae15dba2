"""The array: positions, element patterns, orientations and ports."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from convexarray import _numbers as numbers
from convexarray._errors import InputError, InputTypeError, warn
from convexarray._numbers import Complex, Flags, Index, Inexact, Real, lengths, shown
from convexarray._physics.arrays import propagation
from convexarray._physics.arrays.arguments import (
    as_names,
    as_rotations,
    as_scattering,
    checked_positions,
)
from convexarray._physics.arrays.illumination import Illumination, incident_wave
from convexarray._physics.elements import polarization
from convexarray._physics.elements.patterns import Element, ElementLike, as_element
from convexarray._physics.elements.polarization import Polarization
from convexarray._physics.elements.scattering import SPEED_OF_LIGHT, hertz, wave_speed
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.geometry.lattice import Lattice, find_lattice, find_mirror
from convexarray._physics.geometry.nearby import PlaceLike, checked_places, place
from convexarray._physics.geometry.regions import Region

_LATTICE_PAYS = 64  # elements; below this a dense matrix is faster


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
        s_matrix: The ports' scattering matrix, shape (N, N), or a scikit-rf `Network`.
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
            element=pattern._at(frequency) if frequency else pattern,
            frequency=frequency,
            speed=speed,
            orientation=None if orientation is None else as_rotations(orientation, size),
            s_matrix=None if s_matrix is None else as_scattering(s_matrix, size, frequency),
            names=None if names is None else as_names(names, size),
        )
        self._check_spacing()

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        at = f" at {hertz(self.frequency)}" if self.frequency else ""
        cells = "illuminated elements" if self._illumination else "elements"
        return f"<Array of {len(self)} {cells}, {self._diameter:.3g} wavelengths across{at}>"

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
        component = self._named_polarization(polarization)
        if component is None and self.element.polarized:
            raise InputError(
                "This array is polarised, so steering_matrix needs a component. "
                "Give polarization='theta', 'phi', 'x', 'y', 'rhcp' or 'lhcp'."
            )
        return self._responses(where, component).reshape(*shape, len(self))

    def subset(self, elements: Sequence[int] | Index) -> Array:
        """The array of the chosen elements. The other ports stay in place, in matched loads."""
        chosen = numbers.within("elements", numbers.indices("elements", elements), len(self))
        return self._changed(
            positions=self.positions[chosen],
            element=self.element._subset(chosen),
            orientation=None if self.orientation is None else self.orientation[chosen],
            s_matrix=None if self.s_matrix is None else self.s_matrix[np.ix_(chosen, chosen)],
            names=self.names and tuple(self.names[n] for n in chosen),
            _illumination=self._illumination and self._illumination.subset(chosen),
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
        return self._changed(_illumination=lit, s_matrix=None)

    def _at(self, frequency: float) -> Array:
        """The same hardware at another frequency in Hz, where its S matrix is not known."""
        ratio, lit = frequency / (self.frequency or frequency), self._illumination
        return self._changed(
            positions=self.positions * ratio,
            element=self.element._at(frequency),
            frequency=frequency,
            s_matrix=None,
            _illumination=lit and replace(lit, paths=lit.paths * ratio),
        )

    def _changed(self, **changes: object) -> Array:
        """A copy with some checked attributes replaced, and no conversion of units."""
        copy = object.__new__(Array)
        kept = {name: getattr(self, name) for name in self.__dataclass_fields__}
        numbers.settle(copy, **(kept | changes))
        return copy

    @property
    def _shared(self) -> bool:
        """Whether every element has the same pattern, which then multiplies an array factor."""
        even = not self._illumination or self._illumination.even
        return self.element._ports == 1 and self.orientation is None and even

    @cached_property
    def _unlit(self) -> Array:
        return self._changed(_illumination=None) if self._illumination else self

    @cached_property
    def _incident(self) -> Complex:
        """The factor that an illumination puts on each element: 1 where there is none."""
        lit = self._illumination
        return lit.factors(self.positions) if lit else np.ones(len(self), complex)

    @cached_property
    def _lattice(self) -> Lattice | None:
        pays = self._shared and len(self) >= _LATTICE_PAYS
        return find_lattice(self.positions) if pays else None

    @cached_property
    def _mirror(self) -> Index | None:
        return find_mirror(self.positions)

    @cached_property
    def _diameter(self) -> float:
        return 2 * float(lengths(self.positions - self.positions.mean(axis=0)).max())

    @cached_property
    def _axes(self) -> tuple[Real, Real]:
        """The principal axes as rows, longest first, and the array's extent along each."""
        centred = self.positions - self.positions.mean(axis=0)
        axes = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
        return axes, np.ptp(centred @ axes.T, axis=0)

    def _fields(self, vectors: Real, ratios: Real | float = 1.0) -> Inexact:
        """Element fields in the array's frame, shape (M, 1 or N, 1 or 3).

        `vectors` is (M, 3), or (N, M, 3) where each element looks its own way.
        """
        if self._illumination:
            return self._unlit._fields(vectors, ratios) * self._illumination.strengths[:, None]
        local = vectors if self.orientation is None else vectors @ self.orientation
        ratios = np.broadcast_to(ratios, local.shape[-2])
        if local.ndim == 2:
            return self.element._tuned_field(local, ratios)
        if self.element._ports == 1:
            fields = self.element._tuned_field(local.reshape(-1, 3), np.tile(ratios, len(self)))
            fields = fields.reshape(*local.shape[:2], fields.shape[-1])
        else:
            ports = (self.element._port(n)._tuned_field(v, ratios) for n, v in enumerate(local))
            fields = np.array([each[:, 0] for each in ports])
        if self.element.polarized and self.orientation is not None:
            fields = fields @ self.orientation.transpose(0, 2, 1)
        return fields.transpose(1, 0, 2)

    def _covers(self, vectors: Real) -> Flags:
        local = vectors if self.orientation is None else vectors @ self.orientation
        if local.ndim == 2:
            return self.element._covers(local)
        return np.asarray(
            np.all([self.element._port(n)._covers(v) for n, v in enumerate(local)], axis=0)
        )

    def _gains(self, where: Directions, component: Polarization | None) -> Inexact:
        """One component of the element fields, or all that make the total: (M, width, 1 or N)."""
        fields = propagation.fields(self, where)
        if component is not None and self.element.polarized:
            return component.component(fields, where)[:, None]
        if not self.element.polarized or where.ranges is not None:
            return fields.transpose(0, 2, 1)
        if self._shared:
            return lengths(fields)[:, None]
        both = [polarization.NAMED[name].component(fields, where) for name in ("theta", "phi")]
        return np.stack(both, axis=1)

    def _responses(self, where: Directions, component: Polarization | None) -> Complex:
        """`_gains` with the phases of position: (M, width, N)."""
        return np.asarray(self._gains(where, component) * propagation.phases(self, where)[:, None])

    def _radiates(self, where: Directions, component: Polarization | None) -> bool:
        """Whether some element's field toward `where` is more than rounding."""
        nearby = Directions.at(np.arange(5, 180, 10)[:, None], np.arange(0, 360, 45)).vectors
        typical = np.abs(self._fields(nearby[self._covers(nearby)])).max(initial=0)
        reach = 1 if where.ranges is None else where.ranges[0] / self.wavelength + 1
        return bool(np.abs(self._gains(where, component)).max() * reach > 1e-9 * typical)

    def _named_polarization(self, name: str | None) -> Polarization | None:
        if name is None:
            return None
        self._require_polarized(name)
        return polarization.NAMED[numbers.one_of("polarization", name, polarization.NAMED)]

    def _require_polarized(self, name: str) -> None:
        if not self.element.polarized:
            raise InputError(
                f"polarization={shown(name)} was given, but the element patterns are scalar. "
                "Leave it out, or use polarised elements such as dipole()."
            )

    def _dominant(self, look: Directions, weights: Complex | None = None) -> Polarization | None:
        """The array's strongest polarisation at `look`, or that of the given weights' field."""
        if not self.element.polarized:
            return None
        around = Directions.at(np.arange(10, 180, 20)[:, None], np.arange(0, 360, 30))
        around = around[self._covers(around.vectors)]
        fields = propagation.fields(self, look)[0]
        if weights is not None and not self._shared:
            fields = (weights * propagation.phases(self, look)) @ fields
        return polarization.dominant(fields, look, self._fields(around.vectors), around)

    def _check_spacing(self) -> None:
        if len(self) == 1:
            return
        distances, neighbours = KDTree(self.positions).query(self.positions, k=2)
        gaps = distances[:, 1]
        if gaps.min() < 1e-9 * min(self._diameter, 1) + 1e-15 and self._shared:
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
