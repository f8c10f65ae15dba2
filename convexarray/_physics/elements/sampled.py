"""Element patterns that are known by samples on a grid of angles."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from convexarray import _numbers as numbers
from convexarray._errors import CoverageError, InputError, InputTypeError, TooLargeError
from convexarray._numbers import Complex, Flags, Index, Inexact, Real, shown
from convexarray._physics.elements import gaps, splines
from convexarray._physics.elements.charts import CHARTS, GLOBES, THETA_PHI, sample_angles
from convexarray._physics.elements.patterns import Element
from convexarray._physics.elements.phase_centers import apparent_centers
from convexarray._physics.geometry import directions
from convexarray._physics.geometry.shapes import Circle
from convexarray._physics.measurement.passivity import warn_if_active

MAX_SAMPLES = 10_000_000  # directions times ports
BASES = ("scalar", "spherical", "ludwig3", "circular")
_HORIZON = -1e-12


@dataclass(frozen=True, eq=False)
class _Fit:
    """The splines through the samples, once the phase of each port's offset is divided out."""

    surface: splines.Surface
    offsets: Real
    offset_of_port: Index
    radius: float


@dataclass(frozen=True, eq=False, init=False, repr=False)
class SampledPattern(Element):
    """A pattern given on a grid of T × P angles: one for all elements, or one for each of N.

    The complex field is interpolated by bicubic splines, smoothly over the poles and round the
    seam in phi. Any phase of position that is left in the samples is found, and set aside while
    interpolating. A direction beyond the grid, or between cuts more than 60° apart, raises
    `CoverageError`. Each argument is kept, as given, in the attribute of the same name.

    Args:
        theta: T angles in degrees, in any order and spacing. Below 0° and beyond 180°, θ̂ and φ̂
            continue smoothly through the pole.
        phi: P angles in degrees. The seam may be repeated or left out. One angle gives a cut.
        field: Complex values, shape (T, P) or (N, T, P). With two polarisations, a pair of such
            arrays: shape (2, T, P) or (2, N, T, P).
        basis: What `field` holds: "scalar"; "spherical", the pair (E_theta, E_phi); "ludwig3",
            (E_x, E_y) with E_x = E_theta cos φ − E_phi sin φ; or "circular", (RHCP, LHCP) with
            RHCP = (E_x + jE_y)/√2.
        phase_center: Where the element lies, in wavelengths from the point that the phases refer
            to: shape (3,) or (N, 3). The factor exp(+j2π p·r̂) is divided out before interpolating.
            Leave it out when the phases already refer to each element's own position.
        calibrated: Whether |field|² is realised gain: the field for one unit of incident power.
            Data that then radiates over 1.2 times that power gives a warning.
        ground: Whether the element stands over an endless ground, with no field beyond θ = 90°.
        grid: What `theta` and `phi` hold, if not those angles. "elevation_azimuth" has its poles
            on the y axis, with r̂ = (cos el sin az, sin el, cos el cos az). "alpha_epsilon" has
            them on the x axis, with r̂ = (sin α, cos α sin ε, cos α cos ε). "uv" holds u and v,
            and "theta_xy" θ cos φ and θ sin φ. `basis` keeps its meaning in each direction.
        known: Flags of shape (T, P), false where there is no sample, as between cuts.

    >>> theta, phi = np.arange(0, 181, 5), np.arange(0, 360, 5)
    >>> SampledPattern(theta, phi, np.outer(1 + np.cos(np.radians(theta)), np.ones(72)))
    <SampledPattern: 1 scalar pattern on 37 × 72 angles, uncalibrated>
    """

    theta: Real
    phi: Real
    field: Complex
    basis: str
    phase_center: Real | None
    calibrated: bool = False
    ground: bool = False
    grid: str = THETA_PHI
    known: Flags | None = None

    def __init__(
        self,
        theta: ArrayLike,
        phi: ArrayLike,
        field: ArrayLike,
        basis: str = "scalar",
        *,
        phase_center: ArrayLike | None = None,
        calibrated: bool = False,
        ground: bool = False,
        grid: str = THETA_PHI,
        known: ArrayLike | None = None,
    ) -> None:
        theta, phi = _grid_angles("theta", theta), _grid_angles("phi", phi)
        basis = numbers.one_of("basis", basis, BASES)
        numbers.settle(
            self,
            theta=theta,
            phi=phi,
            field=_samples(field, basis, len(theta), len(phi)),
            basis=basis,
            calibrated=_flag("calibrated", calibrated),
            ground=_flag("ground", ground),
            grid=numbers.one_of("grid", grid, tuple(CHARTS)),
            known=_known(known, len(theta), len(phi)),
        )
        numbers.settle(self, phase_center=_centers(phase_center, self._ports))
        if self.ground and grid != THETA_PHI:
            raise InputError(f"ground=True needs a grid of theta and phi, but grid={grid!r}.")
        if grid not in GLOBES and np.abs(np.hstack(CHARTS[grid].nodes(theta, phi))).max() > 180:
            raise InputError(f"The grid runs far off the map of grid={grid!r}. Check its unit.")
        if not self._present.any():
            raise InputError(f"No known sample of grid={grid!r} is a direction. Check its unit.")
        if not self._present[self._kept_rows].any():
            raise InputError("ground=True, but every theta is below the horizon. Leave it out.")
        if self.calibrated:
            warn_if_active(self, [f"The pattern of element {n}" for n in range(self._ports)])

    def __repr__(self) -> str:
        kind = "polarised" if self.polarized else "scalar"
        return (
            f"<SampledPattern: {self._ports} {kind} pattern{'s' * (self._ports > 1)} on "
            f"{len(self.theta)} × {len(self.phi)} angles, {'un' * (not self.calibrated)}calibrated>"
        )

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def polarized(self) -> bool:
        return self.basis != "scalar"

    @property
    def _ports(self) -> int:
        return int(self.field.shape[-3]) if self.field.ndim == 3 + self.polarized else 1

    def _field(self, vectors: Real) -> Inexact:
        fit = self._fit
        theta, phi, covered = self._locate(vectors)
        buried = self._buried(vectors)
        if not (covered := covered | buried).all():
            raise self._uncovered(vectors[covered.argmin()])
        values = fit.surface.at(theta, phi).reshape(-1, self._ports, 3 if self.polarized else 1)
        values[buried] = 0
        if fit.offsets.any():
            values *= np.exp(2j * np.pi * (vectors @ fit.offsets.T))[:, fit.offset_of_port, None]
        return values

    def _covers(self, vectors: Real) -> Flags:
        return self._locate(vectors)[2] | self._buried(vectors)

    @property
    def _lines(self) -> list[Circle]:
        return GLOBES[self.grid].lines(self.theta, self.phi) if self.grid in GLOBES else []

    def _locate(self, vectors: Real) -> tuple[Real, Real, Flags]:
        return self._fit.surface.locate(CHARTS[self.grid].places(vectors))

    def _port(self, index: int) -> Element:
        return self if self._ports == 1 else self._each_port[index]

    def _subset(self, chosen: Index) -> Element:
        if self._ports == 1 or len(chosen) <= 3:
            return super()._subset(chosen)
        centers = None if self.phase_center is None else self._port_centers[chosen]
        return self._changed(field=self.field[..., chosen, :, :], phase_center=centers)

    @cached_property
    def _each_port(self) -> list[SampledPattern]:
        centers = [None] * self._ports if self.phase_center is None else self._port_centers
        return [
            self._changed(
                field=self.field[..., port, :, :], phase_center=center, _radius=self._radius
            )
            for port, center in enumerate(centers)
        ]

    @cached_property
    def _radius(self) -> float:
        # An offset that all ports share turns the phase of the array's field, and nothing else.
        offsets = self._fit.offsets[self._fit.offset_of_port]
        shared = offsets.mean(axis=0) if self._ports > 1 else 0
        return self._fit.radius + float(numbers.lengths(offsets - shared).max())

    @cached_property
    def _fit(self) -> _Fit:
        theta, phi, vectors, values, known = self._cartesian()
        if self.phase_center is not None:
            values = values * np.exp(-2j * np.pi * (vectors @ self._port_centers.T))[..., None]
        centers = apparent_centers(vectors, values)
        values = values * np.exp(-2j * np.pi * (vectors @ centers.T))[..., None]
        globe, flat = self.grid in GLOBES, values.reshape(len(theta), len(phi), -1)
        if not (globe and known.all()):
            theta, phi, flat, known = gaps.fill(theta, phi, flat, known, globe=globe)
            values = flat.reshape(len(theta), len(phi), self._ports, -1)
        if globe and known.all():
            surface = splines.fit(theta, phi, flat)
        else:
            surface = splines.fit_flat(theta, phi, flat, known)
        offsets, offset_of_port = np.unique(centers, axis=0, return_inverse=True)
        return _Fit(surface, offsets, offset_of_port.ravel(), _aperture(theta, phi, values))

    @property
    def _present(self) -> Flags:
        exists = CHARTS[self.grid].exists(self.theta[:, None], self.phi)
        return exists if self.known is None else exists & self.known

    @property
    def _kept_rows(self) -> Flags:
        """Zeros under a ground would make the spline ring above it."""
        return ~self._buried(directions.unit_vectors(self.theta, 0))

    @property
    def _port_centers(self) -> Real:
        return np.broadcast_to(np.asarray(self.phase_center), (self._ports, 3))

    def _buried(self, vectors: Real) -> Flags:
        return (vectors[:, 2] < _HORIZON) & self.ground

    def _cartesian(self) -> tuple[Real, Real, Real, Complex, Flags]:
        """The splines' angles in order, their directions, the samples there, and which are known.

        The samples have shape (T, P, ports, 1 or 3 Cartesian).
        """
        chart = CHARTS[self.grid]
        rows, columns = map(np.argsort, chart.nodes(self.theta, self.phi))
        rows = rows[self._kept_rows[rows]]
        first, second, known = self.theta[rows], self.phi[columns], self._present[rows][:, columns]
        parts = self.field.reshape(-1, self._ports, len(self.theta), len(self.phi))
        parts = parts[:, :, rows[:, None], columns]
        parts[..., ~known] = 0
        theta, phi = sample_angles(self.grid, first, second)
        if self.polarized:
            tangents = np.stack(directions.tangent_vectors(theta, phi), axis=-2)
            values = to_spherical(self.basis, parts, phi).transpose(2, 3, 1, 0) @ tangents
        else:
            values = parts.transpose(2, 3, 1, 0)
        return *chart.nodes(first, second), directions.unit_vectors(theta, phi), values, known

    def _nodes(self, most: int) -> tuple[Real, Flags]:
        """The directions of up to most × most samples, in order, and which of them are known."""
        vectors, _, known = self._cartesian()[2:]
        chosen = tuple(slice(None, None, -(-count // most)) for count in known.shape)
        return vectors[chosen], known[chosen]

    def _changed(self, **changes: object) -> SampledPattern:
        """A copy with some checked attributes replaced."""
        copy = object.__new__(SampledPattern)
        numbers.settle(copy, **(self.__getstate__() | changes))
        return copy

    def _uncovered(self, vector: Real) -> CoverageError:
        theta, phi = (round(float(angle), 4) + 0.0 for angle in directions.angles(vector))
        return CoverageError(
            f"The sampled pattern has no data toward (theta, phi) = ({theta:g}°, {phi:g}°). "
            f"{_coverage(self._fit.surface, self.grid)} Keep to those directions, or export the "
            "whole sphere, which directivity needs."
        )


def to_spherical(basis: str, pair: Complex, phi: Real) -> Complex:
    """(E_theta, E_phi) from two components in `basis`, whose last axes broadcast with `phi`."""
    if basis == "spherical":
        return pair
    x, y = pair
    if basis == "circular":
        x, y = (x + y) / np.sqrt(2), (x - y) / (1j * np.sqrt(2))
    cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    return np.stack([x * cos + y * sin, y * cos - x * sin])


def require_samples(source: str, count: int) -> None:
    if count > MAX_SAMPLES:
        raise TooLargeError(
            f"{source} has {count:,} samples (directions times ports), past the limit of "
            f"{MAX_SAMPLES:,}. Use a coarser grid of angles."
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


def _known(value: object, rows: int, columns: int) -> Flags | None:
    if value is None:
        return None
    try:
        known = np.array(value)
    except ValueError:
        known = np.array(None)
    if known.shape != (rows, columns) or known.dtype != bool:
        raise InputError(f"known={shown(value)} does not fit. Give ({rows}, {columns}) flags.")
    return known


def _grid_angles(name: str, value: object) -> Real:
    angles = np.atleast_1d(numbers.real_array(name, value))
    if angles.ndim != 1 or not angles.size:
        raise InputError(
            f"{name} has shape {angles.shape}. Give the grid's angles along one axis, not a mesh."
        )
    if np.abs(angles).max() > 720:
        raise InputError(f"{name} reaches {np.abs(angles).max():g}. Give degrees within ±720.")
    ordered = np.sort(angles)
    if (close := np.diff(ordered) < 1e-9).any():
        raise InputError(f"{name} holds {ordered[close.argmax()]:g} twice. Give each angle once.")
    return angles


def _samples(value: object, basis: str, rows: int, columns: int) -> Complex:
    pair = () if basis == "scalar" else (2,)
    require_samples("field", max(rows * columns, getattr(value, "size", 0) >> len(pair)))
    field = numbers.complex_array("field", value)
    if columns == 1 and field.shape[-2:] != (rows, 1) and field.shape[-1:] == (rows,):
        field = field[..., None]
    fits = field.shape[-2:] == (rows, columns) and field.shape[: len(pair)] == pair
    if not (fits and field.size and field.ndim - len(pair) in (2, 3)):
        first = "2, " * len(pair)
        raise InputError(
            f"field has shape {field.shape}, but there are {rows} theta and {columns} phi. With "
            f"basis={basis!r} give ({first}{rows}, {columns}), or ({first}N, {rows}, {columns}) "
            "for N elements."
        )
    require_samples("field", field.size >> len(pair))
    if (peak := np.abs(field).max()) > 1e100:
        raise InputError(f"field reaches {peak:g}, so its power would overflow. Scale it down.")
    return field


def _centers(value: object, ports: int) -> Real | None:
    if value is None:
        return None
    centers = numbers.real_array("phase_center", value)
    if centers.shape not in ((3,), (ports, 3)):
        raise InputError(
            f"phase_center has shape {centers.shape}. Give (3,) or ({ports}, 3), in wavelengths."
        )
    return centers


def _flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputTypeError(f"{name}={shown(value)} is not a flag. Give True or False.")
    return bool(value)
