"""The field of a `SampledPattern` between its samples."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from convexarray import _numbers as numbers
from convexarray._errors import CoverageError
from convexarray._numbers import Complex, Flags, Index, Inexact, Real, altered
from convexarray._physics.elements import gaps, splines
from convexarray._physics.elements.charts import CHARTS, GLOBES, sample_angles
from convexarray._physics.elements.patterns import Element, Radiator, radiator
from convexarray._physics.elements.phase_centers import apparent_centers
from convexarray._physics.elements.polarization import to_spherical
from convexarray._physics.geometry import directions
from convexarray._physics.geometry.spherical_geometry import Circle

if TYPE_CHECKING:
    from convexarray._physics.elements.sampled import SampledPattern

_HORIZON = -1e-12


@dataclass(frozen=True, eq=False)
class _Fit:
    """The splines through the samples, once the phase of each port's offset is divided out."""

    surface: splines.Surface
    offsets: Real
    offset_of_port: Index
    radius: float


@dataclass(frozen=True, eq=False)
class Interpolant(Radiator):
    given: SampledPattern

    @property
    def polarized(self) -> bool:
        return self.given.polarized

    @property
    def ports(self) -> int:
        return int(self.given.field.shape[-3]) if self.given.field.ndim == 3 + self.polarized else 1

    def toward(self, vectors: Real) -> Inexact:
        fit = self._fit
        theta, phi, covered = self._locate(vectors)
        buried = self._buried(vectors)
        if not (covered := covered | buried).all():
            raise self._uncovered(vectors[covered.argmin()])
        values = fit.surface.at(theta, phi).reshape(-1, self.ports, 3 if self.polarized else 1)
        values[buried] = 0
        if fit.offsets.any():
            values *= np.exp(2j * np.pi * (vectors @ fit.offsets.T))[:, fit.offset_of_port, None]
        return values

    def covers(self, vectors: Real) -> Flags:
        return self._locate(vectors)[2] | self._buried(vectors)

    @property
    def lines(self) -> list[Circle]:
        globe = GLOBES.get(self.given.grid)
        return globe.lines(self.given.theta, self.given.phi) if globe else []

    def _locate(self, vectors: Real) -> tuple[Real, Real, Flags]:
        return self._fit.surface.locate(CHARTS[self.given.grid].places(vectors))

    def port(self, index: int) -> Element:
        return self if self.ports == 1 else self.each_port[index]

    def subset(self, chosen: Index) -> Element:
        if len(chosen) <= 3:  # these share the splines of their ports
            return super().subset(chosen)
        centers = None if self.given.phase_center is None else self._port_centers[chosen]
        return altered(self.given, field=self.given.field[..., chosen, :, :], phase_center=centers)

    @cached_property
    def each_port(self) -> list[SampledPattern]:
        centers = [None] * self.ports if self.given.phase_center is None else self._port_centers
        pairs = zip(np.moveaxis(self.given.field, -3, 0), centers, strict=True)
        ports = [altered(self.given, field=field, phase_center=center) for field, center in pairs]
        for port in ports:
            vars(radiator(port))["radius"] = self.radius
        return ports

    @cached_property
    def radius(self) -> float:
        # An offset that all ports share turns the phase of the array's field, and nothing else.
        offsets = self._fit.offsets[self._fit.offset_of_port]
        shared = offsets.mean(axis=0) if self.ports > 1 else 0
        return self._fit.radius + float(numbers.lengths(offsets - shared).max())

    @cached_property
    def _fit(self) -> _Fit:
        theta, phi, vectors, values, known = self._cartesian()
        if self.given.phase_center is not None:
            values = values * np.exp(-2j * np.pi * (vectors @ self._port_centers.T))[..., None]
        centers = apparent_centers(vectors, values)
        values = values * np.exp(-2j * np.pi * (vectors @ centers.T))[..., None]
        globe, flat = self.given.grid in GLOBES, values.reshape(len(theta), len(phi), -1)
        if not (globe and known.all()):
            theta, phi, flat, known = gaps.fill(theta, phi, flat, known, globe=globe)
            values = flat.reshape(len(theta), len(phi), self.ports, -1)
        if globe and known.all():
            surface = splines.fit(theta, phi, flat)
        else:
            surface = splines.fit_flat(theta, phi, flat, known)
        offsets, offset_of_port = np.unique(centers, axis=0, return_inverse=True)
        return _Fit(surface, offsets, offset_of_port.ravel(), _aperture(theta, phi, values))

    @property
    def present(self) -> Flags:
        exists = CHARTS[self.given.grid].exists(self.given.theta[:, None], self.given.phi)
        return exists if self.given.known is None else exists & self.given.known

    @property
    def kept_rows(self) -> Flags:
        """Zeros under a ground would make the spline ring above it."""
        return ~self._buried(directions.unit_vectors(self.given.theta, 0))

    @property
    def _port_centers(self) -> Real:
        return np.broadcast_to(np.asarray(self.given.phase_center), (self.ports, 3))

    def _buried(self, vectors: Real) -> Flags:
        return (vectors[:, 2] < _HORIZON) & self.given.ground

    def _cartesian(self) -> tuple[Real, Real, Real, Complex, Flags]:
        """The splines' angles in order, their directions, the samples there, and which are known.

        The samples have shape (T, P, ports, 1 or 3 Cartesian).
        """
        given, chart = self.given, CHARTS[self.given.grid]
        rows, columns = map(np.argsort, chart.nodes(given.theta, given.phi))
        rows = rows[self.kept_rows[rows]]
        first, second, known = given.theta[rows], given.phi[columns], self.present[rows][:, columns]
        parts = given.field.reshape(-1, self.ports, len(given.theta), len(given.phi))
        parts = parts[:, :, rows[:, None], columns]
        parts[..., ~known] = 0
        theta, phi = sample_angles(given.grid, first, second)
        if self.polarized:
            tangents = np.stack(directions.tangent_vectors(theta, phi), axis=-2)
            values = to_spherical(given.basis, parts, phi).transpose(2, 3, 1, 0) @ tangents
        else:
            values = parts.transpose(2, 3, 1, 0)
        return *chart.nodes(first, second), directions.unit_vectors(theta, phi), values, known

    def nodes(self, most: int) -> tuple[Real, Flags]:
        """The directions of up to most × most samples, in order, and which of them are known."""
        vectors, _, known = self._cartesian()[2:]
        chosen = tuple(slice(None, None, -(-count // most)) for count in known.shape)
        return vectors[chosen], known[chosen]

    def _uncovered(self, vector: Real) -> CoverageError:
        theta, phi = (round(float(angle), 4) + 0.0 for angle in directions.angles(vector))
        return CoverageError(
            f"The sampled pattern has no data toward (theta, phi) = ({theta:g}°, {phi:g}°). "
            f"{_coverage(self._fit.surface, self.given.grid)} Keep to those directions, or export "
            "the whole sphere, which directivity needs."
        )


def _aperture(theta: Real, phi: Real, values: Complex) -> float:
    """The radius in wavelengths of an aperture whose pattern is as steep as the steepest port's.

    For a uniform disc of radius a, the rms slope is πa times the rms value. Half as much again
    allows for a taper, which hides the rim from that average.
    """
    power, slope = np.maximum((np.abs(values) ** 2).sum(axis=(0, 1, 3)), 1e-300), 0.0
    for axis, angle in enumerate((theta, phi)):
        change = (np.abs(np.diff(values, axis=axis)) ** 2).sum(axis=(1 - axis, 3))
        rates = change / np.radians(np.maximum(np.diff(angle), 1e-3))[:, None] ** 2
        slope = max(slope, float(np.sqrt(rates.sum(axis=0) / power).max()))
    return slope / 2


def _coverage(surface: splines.Surface, grid: str) -> str:
    """What a surface covers, as a sentence."""
    chart, outline = CHARTS[grid], surface.outline
    (first, second), globe = chart.names, grid in GLOBES
    spans, cuts = (surface.theta.spans, surface.phi.spans), False
    if outline and globe:
        known = outline.known
        # Every meridian has the poles, which are no cuts.
        rings = np.abs(np.sin(np.radians(outline.theta))) > 1e-6
        steps = known[rings][1:] & known[rings][:-1], known[:, 1:] & known[:, :-1]
        lines = outline.theta[rings & steps[1].any(axis=1)], outline.phi[steps[0].any(axis=0)]
        spans, cuts = (np.c_[lines[0], lines[0]], np.c_[lines[1], lines[1]]), True
    rows, columns = (_listed(part, "°" * (grid != "uv")) for part in chart.coordinates(*spans))
    if cuts:
        parts = (f"at {name} {at}" for name, at in ((second, columns), (first, rows)) if at)
        return f"It holds only cuts, {' and '.join(parts)}."
    cuts = any(not np.ptp(part, axis=1).any() for part in spans)
    remark = ", as far as it has samples" if outline else ", which are only cuts" * cuts
    return f"It covers {first} {rows} at {second} {columns}{remark}."


def _listed(spans: Real, unit: str) -> str:
    spans = np.sort(np.round(spans, 4), axis=1) + 0.0
    spans -= 360 * (len(spans) and (spans.max() > 360 or spans.min() > 270))
    names = [f"{low:g}{unit}" + f" to {high:g}{unit}" * int(low < high) for low, high in spans]
    return ", ".join(names[:6]) + ", …" * (len(names) > 6)
