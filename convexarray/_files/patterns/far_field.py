"""A design's pattern as samples for other programs, on a grid that is fine enough for it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from convexarray._errors import CoverageError, TooLargeError, warn
from convexarray._numbers import Complex, Real, lengths, norm, power_db
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.element_responses import element_fields, in_coverage
from convexarray._physics.elements.patterns import radiator
from convexarray._physics.elements.polarization import NAMED, to_spherical
from convexarray._physics.elements.sampled import SampledPattern
from convexarray._physics.elements.scattering import SPEED_OF_LIGHT
from convexarray._physics.geometry.directions import Directions, unit_vectors
from convexarray._physics.measurement.beam import Beam
from convexarray._physics.measurement.power import radiated_power

MAX_DIRECTIONS = 4_200_000
_MOST_CHECKED = 1_100_000  # directions, whose splines take most of a gigabyte
_SAMPLES_A_TURN = 6  # of the phase of the outermost element
_FAITHFUL_DB = 0.02
_REFINEMENTS = 2
_CHUNK = 50_000


@dataclass(frozen=True, eq=False)
class FarField:
    """(E_theta, E_phi) of shape (2, T, P), whose square is the `quantity` of `scaled`.

    The phases refer to `origin`, in wavelengths. `radiated` is in watts, if it is known.
    """

    theta: Real
    phi: Real
    field: Complex
    frequency: float | None
    origin: Real
    quantity: str
    radiated: float | None

    @property
    def tuned(self) -> float:
        """A frequency for formats that need one: failing the array's, a wavelength is a metre."""
        return self.frequency or SPEED_OF_LIGHT


def scaled(beam: Beam) -> tuple[Beam, str, float | None]:
    """The beam fed so that |F|² is a gain, the name of that gain, and the power radiated."""
    array, weights = beam.array, beam.shape / norm(beam.shape)
    quantity = "realized gain" if array.calibrated else "array gain"
    try:
        radiated = radiated_power(array, weights)
    except CoverageError:
        radiated = None
    if radiated and not array.calibrated:
        weights, quantity, radiated = weights / math.sqrt(radiated), "directivity", 1.0
    return Beam(array, weights, beam.look, beam.polarization), quantity, radiated


def sample(beam: Beam, polarization: str, step: float | None) -> FarField:
    """The pattern every `step` degrees, or else as finely as it takes to keep its directivity."""
    beam, quantity, radiated = scaled(beam)
    array, center = beam.array, beam.array.positions.mean(axis=0)
    # About a distant origin, the phase would turn too fast for any grid.
    origin = center * (norm(center) > aperture_of(array).diameter + 10)
    radius = float(lengths(array.positions - origin).max()) + radiator(array.element).radius
    wanted = min(2.0, math.degrees(1 / (_SAMPLES_A_TURN * radius or 1)))
    count = math.ceil(90 / (step or _round_step(wanted)) - 1e-9)
    for remaining in range(_REFINEMENTS, -1, -1):
        theta, phi = _grid(array, count)
        field = _field(beam, theta, phi, polarization)
        if origin.any():
            field *= np.exp(-2j * np.pi * unit_vectors(theta[:, None], phi) @ origin)
        far = FarField(theta, phi, field, array.frequency, origin, quantity, radiated)
        if field[0].size > _MOST_CHECKED:
            if step and step > wanted:
                warn(f"step={step:g} is too coarse for this array, which needs {wanted:.2g}°.")
            return far
        error_db = _error_db(far, beam)
        if error_db <= _FAITHFUL_DB or step or not remaining or _size(2 * count) > MAX_DIRECTIONS:
            break
        count *= 2
    if error_db > 0.05:
        warn(
            f"With steps of {90 / count:.3g}°, the exported pattern's directivity is off by "
            f"{error_db:.2f} dB. Give a smaller step=."
        )
    return far


def rows(*columns: Real, delimiter: str = " ") -> Iterator[str]:
    """Lines of text in large pieces. A complex column gives its real and imaginary parts."""
    parts = [
        part.ravel()
        for column in np.broadcast_arrays(*columns)
        for part in ((column.real, column.imag) if np.iscomplexobj(column) else (column,))
    ]
    forms = (["%.7e"] * 2 if np.iscomplexobj(column) else ["%.10g"] for column in columns)
    line = delimiter.join(form for each in forms for form in each) + "\n"
    for start in range(0, len(parts[0]), _CHUNK):
        table = np.stack([part[start : start + _CHUNK] for part in parts], axis=1) + 0.0
        yield line * len(table) % tuple(table.ravel().tolist())


def _round_step(step: float) -> float:
    """The widest round step that divides a right angle and is no more than `step`."""
    sizes = (2, 1, 0.5, 0.4, 0.3, 0.25, 0.2, 0.15, 0.125)
    return next((size for size in sizes if size <= step), step)


def _size(count: int) -> int:
    return (2 * count + 1) * (4 * count + 1)


def _grid(array: Array, count: int) -> tuple[Real, Real]:
    """The sphere, or as much of it or of the x–z plane as the elements' data covers."""
    if _size(count) > MAX_DIRECTIONS:
        raise TooLargeError(
            f"Steps of {90 / count:.3g}° give {_size(count):.3g} directions, past the limit of "
            f"{MAX_DIRECTIONS:,}. Give a step= of 0.125 or more, or use design.pattern for a part."
        )
    turn = np.arange(4 * count + 1) * 90 / count
    grids = [(turn[: 2 * count + 1], turn), (turn - 180, turn[:1])]
    for theta, phi in grids[radiator(array.element).two_dimensional :]:
        kept = np.flatnonzero(
            [in_coverage(array, unit_vectors(angle, phi)).all() for angle in theta]
        )
        if len(kept) > 2 and np.ptp(kept) == len(kept) - 1:
            return theta[kept], phi
    raise CoverageError(
        "The elements' data covers no band of theta, all round or in the x–z plane, so the "
        "pattern has no grid to be written on. Give elements that cover the sphere."
    )


def _field(beam: Beam, theta: Real, phi: Real, polarization: str) -> Complex:
    bands = np.array_split(theta[:, None], math.ceil(len(theta) * len(phi) / _CHUNK))

    def component(name: str | None) -> Complex:
        return np.concatenate([beam.pattern(band, phi, name) for band in bands])

    if beam.array.element.polarized:
        return np.stack([component("theta"), component("phi")])
    unit = NAMED[polarization]
    return to_spherical(unit.basis, np.multiply.outer(unit.jones, component(None)), phi)


def _error_db(far: FarField, beam: Beam) -> float:
    """How far a spline through the samples is from the power radiated, and that toward `look`."""
    if far.radiated is None or len(far.phi) == 1:
        return 0.0
    array = Array([0], SampledPattern(far.theta, far.phi, far.field, "spherical"))
    level = lengths(element_fields(array, Directions.at(*beam.look).vectors)[:, 0])[0] ** 2
    total = abs(power_db(radiated_power(array, np.ones(1, complex)) / far.radiated))
    true = abs(beam.pattern(beam.look[0], beam.look[1], "total")) ** 2
    # Toward a null, decibels say nothing.
    return total + (abs(power_db(level / true)) if true > 1e-3 * far.radiated else 0)
