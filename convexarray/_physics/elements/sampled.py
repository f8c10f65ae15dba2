"""Element patterns that are known by samples on a grid of angles."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from convexarray import _numbers as numbers
from convexarray._errors import InputError, InputTypeError, TooLargeError
from convexarray._numbers import Complex, Flags, Real, altered, shown
from convexarray._physics.elements.charts import CHARTS, GLOBES, THETA_PHI
from convexarray._physics.elements.interpolant import Interpolant
from convexarray._physics.elements.patterns import Element, radiator
from convexarray._physics.measurement.passivity import warn_if_active

MAX_SAMPLES = 10_000_000  # directions times ports
BASES = ("scalar", "spherical", "ludwig3", "circular")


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
    #: What reports say of a pattern that a reader had partly to assume.
    note: str = ""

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
        numbers.settle(self, phase_center=_centers(phase_center, ports := Interpolant(self).ports))
        if self.ground and grid != THETA_PHI:
            raise InputError(f"ground=True needs a grid of theta and phi, but grid={grid!r}.")
        if grid not in GLOBES and np.abs(np.hstack(CHARTS[grid].nodes(theta, phi))).max() > 180:
            raise InputError(f"The grid runs far off the map of grid={grid!r}. Check its unit.")
        if not (present := self._radiator.present).any():
            raise InputError(f"No known sample of grid={grid!r} is a direction. Check its unit.")
        if not present[self._radiator.kept_rows].any():
            raise InputError("ground=True, but every theta is below the horizon. Leave it out.")
        if self.calibrated:
            warn_if_active(self, [f"The pattern of element {n}" for n in range(ports)])

    def __repr__(self) -> str:
        kind, ports = "polarised" if self.polarized else "scalar", self._radiator.ports
        return (
            f"<SampledPattern: {ports} {kind} pattern{'s' * (ports > 1)} on "
            f"{len(self.theta)} × {len(self.phi)} angles, {'un' * (not self.calibrated)}calibrated>"
        )

    def __getstate__(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def polarized(self) -> bool:
        return self.basis != "scalar"

    @cached_property
    def _radiator(self) -> Interpolant:
        return Interpolant(altered(self))  # a copy, so that the two make no cycle


def notes_on(element: Element) -> tuple[str, ...]:
    """Return what a report must say of an element's pattern, which is seldom anything."""
    return (element.note,) if isinstance(element, SampledPattern) and element.note else ()


def interpolant(pattern: SampledPattern) -> Interpolant:
    return cast(Interpolant, radiator(pattern))


def require_samples(source: str, count: int) -> None:
    if count > MAX_SAMPLES:
        raise TooLargeError(
            f"{source} has {count:,} samples (directions times ports), past the limit of "
            f"{MAX_SAMPLES:,}. Use a coarser grid of angles."
        )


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
