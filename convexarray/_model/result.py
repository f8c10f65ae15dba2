"""A verified design as data, with the figures of merit that follow from its weights."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convexarray._errors import InputError
from convexarray._model.certificate import Certificate
from convexarray._model.outcome import Distribution, Objective, Requirement, Status, Step, User
from convexarray._model.ratio_constraints import Limit
from convexarray._model.setting import Scene
from convexarray._model.statement import Statement
from convexarray._model.terms.level import Level
from convexarray._model.tolerance import ErrorSources, Tolerance
from convexarray._model.weight_matrix import flat
from convexarray._numbers import (
    Complex,
    Index,
    Real,
    lengths,
    norm,
    positive,
    power_db,
    real_array,
    settle,
    to_db,
)
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.bands import Band, Taps, Tuning, has_delay_lines
from convexarray._physics.elements.polarization import Polarization
from convexarray._physics.geometry.directions import Direction, Directions, Point
from convexarray._physics.geometry.nearby import checked_places
from convexarray._physics.geometry.regions import Region, distant, parts_of
from convexarray._physics.measurement.beam import Beam


@dataclass(frozen=True, eq=False)
class Brief:
    """What a design keeps of its problem, for the package alone."""

    #: The look direction and polarisation, if there were any.
    aim: Direction | None = None
    polarization: Polarization | None = None
    #: Whether it is a difference beam, whose levels are relative to its peak.
    twin: bool = False
    #: By name: the requirements, and the level that an objective reached.
    masks: Mapping[str, Level] = field(default_factory=dict)
    #: The waves at the receive ports for a unit wave into each element.
    receive: Complex | None = None
    #: Whether there are delay lines toward `aim`, though the design's band may not say so.
    delayed: bool = False
    #: The subarrays or ports, if there were any, to which errors belong by default.
    controls: ErrorSources | None = None
    #: With no `aim`, the places toward which terms other than the masks ask for a field.
    wanted: tuple[Direction, ...] = ()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What `Design` holds. Reports, plots and files are functions of this."""

    array: Array
    weights: Complex
    status: Status
    method: str
    solver: str | None = None
    objective: Objective | None = None
    bound: float | None = None
    requirements: tuple[Requirement, ...] = ()
    history: tuple[Step, ...] = ()
    notes: tuple[str, ...] = ()
    tolerance: Tolerance | None = None
    band: Band | None = None
    codes: Mapping[str, Index] = field(default_factory=dict)
    interference: Distribution | None = None
    users: tuple[User, ...] = ()
    ports: Complex | None = None
    analog: Complex | None = None
    digital: Complex | None = None
    taps: Taps | None = None
    _brief: Brief = field(default_factory=Brief)

    def __post_init__(self) -> None:
        weights = np.array(self.weights, complex)
        settle(self, weights=weights.real.copy() if self.taps and self.taps.real else weights)

    @property
    def certificate(self) -> Certificate | None:
        """What proves `bound`. It is None once stored, and where a note says whose word that is."""
        return self.__dict__.get("_certificate")

    @property
    def beams(self) -> int | None:
        """The number of beams, if the weights have a column for each."""
        return self.weights.shape[1] if self.weights.ndim > 1 and not self.taps else None

    @property
    def covariance(self) -> Complex:
        """W Wᴴ, shape (N, N): the covariance of the feeds, for independent unit signals."""
        columns = self._feeds.reshape(len(self.array), -1)
        return np.asarray(columns @ columns.conj().T)

    @cached_property
    def _feeds(self) -> Complex:
        """What the elements are fed at the array's own frequency."""
        return _setting(self).columns.of(flat(self.weights))[0] if self.taps else self.weights

    @cached_property
    def _beams(self) -> list[Beam]:
        brief = self._brief
        shaped = (distant(mask.region) for mask in brief.masks.values() if mask.min_db is not None)
        regions = tuple(far for far in shaped if not parts_of(far).empty)
        wanted = tuple(place for place in brief.wanted if not isinstance(place, Point))
        return [
            Beam(self.array, weights, brief.aim, brief.polarization, regions, brief.twin, wanted)
            for weights in self._feeds.T.reshape(-1, len(self.array))
        ]

    @cached_property
    def _beam(self) -> Beam:
        """The strongest, which sets the polarisation and the cut that plots show."""
        return max(self._beams, key=lambda beam: np.abs(beam.weights).max())

    def _added(self, figure: Callable[[Beam], Any]) -> Any:
        """The sum of a power over the beams that have any."""
        return sum(figure(beam) for beam in self._beams if beam.weights.any() or beam is self._beam)

    def pattern(
        self,
        theta: ArrayLike | Region,
        phi: ArrayLike = 0.0,
        polarization: str | None = None,
        *,
        frequency: ArrayLike | None = None,
    ) -> Complex:
        """F = Σ wₙ fₙ(r̂) exp(+j2π pₙ·r̂), in the shape of the broadcast angles (degrees).

        With `beams=` there is a last axis, of one value for each beam.

        Args:
            theta: Or else `near(x, y, z)`, for the field at those points.
            polarization: By default the look polarisation; or "cross", "theta", "phi", "x", "y",
                "rhcp", "lhcp", or "total" for the magnitude of the whole field.
            frequency: In the units of `Band`. By default the array's own. Several broadcast
                with the angles.
        """
        where, shape = places_in(self, theta, phi, frequency)
        steering = self._beam.steering(where, polarization)
        if self.taps:
            fields = [_setting(self).columns.seen(steering).apply(flat(self.weights))]
        else:
            fields = [steering.apply(beam.weights) for beam in self._beams]
        values = [lengths(f) + 0j if polarization == "total" else f[:, 0] for f in fields]
        return np.stack(values, -1).reshape((*shape, self.beams) if self.beams else shape)[()]

    @property
    def look(self) -> Direction:
        """The `(theta, phi)` at which figures are taken: the look direction, if there is one.

        Otherwise it is the strongest of the places where a field was asked for, or else the peak.
        """
        return self._beam.look

    @property
    def peak(self) -> Direction:
        """The `(theta, phi)` of the top of the lobe that holds `look`."""
        return only_beam(self).peak

    @property
    def pointing_error(self) -> float:
        """The degrees from `look` to that peak."""
        return only_beam(self).pointing_error

    @property
    def polarization(self) -> str | None:
        """The look polarisation, by name or as a Jones vector; None for scalar elements."""
        return str(self._beam.polarization) if self._beam.polarization else None

    @property
    def gap(self) -> float | None:
        """How much better the optimum may be than `objective`, in its unit; None with no bound."""
        if self.bound is None or self.objective is None:
            return None
        if self.bound == self.objective.value:
            return 0.0
        return max(
            (self.bound - self.objective.value) * (1 if self.objective.maximize else -1), 0.0
        )

    @property
    def gain_db(self) -> float:
        """|F(look)|² / Σ|wₙ|²: realised gain in dBi for calibrated elements, else array gain."""
        return only_beam(self).gain_db

    @property
    def directivity_db(self) -> float:
        """4π|F(look)|² / ∫|F|² dΩ in dBi. It needs element data over the whole sphere."""
        return only_beam(self).directivity_db

    @property
    def sidelobe_db(self) -> float:
        """The highest lobe anywhere outside the main beam, relative to `look`; −inf if none.

        It is NaN for a near `look`, whose field is not comparable with the far field.
        """
        return only_beam(self).sidelobe[1]

    @property
    def sidelobe_direction(self) -> Direction | None:
        """The `(theta, phi)` of that lobe."""
        return only_beam(self).sidelobe[0]

    @property
    def grating_lobes(self) -> tuple[tuple[Direction, float], ...]:
        """The direction and level in dB of each other lobe where all the elements add up."""
        return only_beam(self).grating_lobes

    @property
    def beamwidth(self) -> float:
        """The half-power width in degrees, in the plane of theta; 360 for no such fall."""
        return only_beam(self).beamwidth

    @property
    def cross_beamwidth(self) -> float:
        """The same across that plane, along the great circle that leaves `look` toward phi."""
        return only_beam(self).cross_beamwidth

    @property
    def taper_efficiency(self) -> float:
        """Gain as a fraction of the most that any weights give: |Σw|² / (N Σ|w|²) at broadside."""
        return only_beam(self).taper_efficiency

    @property
    def sensitivity_db(self) -> float:
        """1/`taper_efficiency`: how much more errors disturb this pattern than a uniform one."""
        return -power_db(self.taper_efficiency)

    @property
    def incident_power(self) -> float:
        """Σ|wₙ|²."""
        return float(self._added(lambda beam: beam.incident_power))

    @property
    def radiated_power(self) -> float:
        """(1/4π) ∫|F|² dΩ, in the units of `incident_power` if the elements are calibrated."""
        return float(self._added(lambda beam: beam.radiated_power))

    @property
    def efficiency(self) -> float | None:
        """Radiated over incident power; None unless the elements are calibrated."""
        if not self.array.calibrated:
            return None
        return self.radiated_power / self.incident_power if self.beams else self._beam.efficiency

    @property
    def accepted_power(self) -> float | None:
        """‖w‖² − ‖Sw‖²; None unless the array has an S matrix."""
        if self.array.s_matrix is None:
            return None
        scale = self._beam.scale
        shape = self.weights / scale
        return (norm(shape) ** 2 - norm(self.array.s_matrix @ shape) ** 2) * scale * scale

    @property
    def active_reflection_db(self) -> Real | None:
        """20 log10 |(Sw)ₙ / wₙ|, shaped as `weights`, NaN where wₙ = 0; None with no S matrix."""
        if self.array.s_matrix is None:
            return None
        shape = self._feeds / self._beam.scale
        return to_db(self.array.s_matrix @ shape) - to_db(np.where(shape != 0, shape, math.nan))

    @property
    def coupling_db(self) -> Real | None:
        """γ = 10 log10(received / radiated) at each port of the first `Coupling`, or None."""
        if self._brief.receive is None:
            return None
        if self.beams:
            return to_db(lengths(self._brief.receive @ self.weights)) - power_db(
                self.radiated_power
            )
        return self._beam.passed_db(self._brief.receive)

    @cached_property
    def residual(self) -> float:
        """Δ, the masks' total excess of power: a sum over points, else an integral in degrees."""
        statement = statement_of(self, self.tolerance)
        limits = statement.required(Limit)
        return math.fsum(limit.residual(statement.scale, flat(self.weights)) for limit in limits)


def brief_of(result: Result) -> Brief:
    return result._brief  # noqa: SLF001


def beams_of(result: Result) -> list[Beam]:
    return result._beams  # noqa: SLF001


def main_beam(result: Result) -> Beam:
    return result._beam  # noqa: SLF001


def only_beam(result: Result) -> Beam:
    if (result.beams or 1) > 1:
        raise InputError(
            f"The design has {result.beams} beams, and this belongs to a single one. "
            "Ask design.beam(k) for it."
        )
    return main_beam(result)


def required_masks(result: Result) -> dict[str, Level]:
    names = {requirement.name for requirement in result.requirements}
    return {name: mask for name, mask in brief_of(result).masks.items() if name in names}


def _setting(result: Result, tolerance: Tolerance | None = None) -> Scene:
    brief = brief_of(result)
    toward = brief.aim if brief.delayed or has_delay_lines(result.band) else None
    tuning = Tuning.of(result.band, result.array, toward, result.taps)
    aim = brief.aim, brief.polarization
    columns = result.beams, result.taps
    return Scene(result.array, *aim, tolerance, tuning, *columns, toward, controls=brief.controls)


def statement_of(result: Result, tolerance: Tolerance | None = None) -> Statement:
    """A fresh one, in which to measure the masks."""
    return Statement(
        _setting(result, tolerance),
        requirements=tuple(required_masks(result).values()),
        reference=result.weights.conj() if brief_of(result).twin else None,
    )


def places_in(
    result: Result, theta: object, phi: object, frequency: ArrayLike | None
) -> tuple[Directions, tuple[int, ...]]:
    """A user's places and frequencies, and the shape that they broadcast to."""
    where, shape = checked_places(theta, phi)
    if frequency is None:
        return where, shape
    given = real_array("frequency", frequency)
    ratios = given / (result.array.frequency or 1)
    for wrong in given[ratios < 0 if result.taps else (ratios < 0.01) | (ratios > 100)][:1]:
        positive("frequency", float(wrong))
        units = "in Hz" if result.array.frequency else "as a ratio to the array's own"
        raise InputError(f"frequency={wrong:g} is far from the array's. Give it {units}.")
    try:
        rows, ratios = np.broadcast_arrays(np.arange(len(where)).reshape(shape), ratios)
    except ValueError:
        raise InputError(
            f"frequency of shape {given.shape} does not pair up with places of shape {shape}. "
            "Give frequency[:, None] for a grid."
        ) from None
    delayed = brief_of(result).delayed or has_delay_lines(result.band)
    toward = (brief_of(result).aim or result.look) if delayed else None
    return where[rows.ravel()].tuned(ratios.ravel(), toward), rows.shape
