"""Gain, directivity and SINR: the power at `look` over a positive quadratic form.

With F(look) = 1, each is 1/‖Rw‖² for some R. So to raise it is to shorten a vector.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from convexarray import _numbers as numbers
from convexarray._errors import InputError, InputTypeError
from convexarray._model.atoms import REFERENCE, Each, Length, Norm, Peak, Ratio
from convexarray._model.quantity import RAISED, Quantity, Shape, Usage, one_or_each
from convexarray._model.rows import Field, Interference
from convexarray._model.setting import Scene
from convexarray._model.terms.level import Bound, settle_bounds
from convexarray._numbers import Complex, decibels, from_db, norm, number, shown
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.bands import Tuning, delay_phasors
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.geometry import directions
from convexarray._physics.geometry.channels import Channels
from convexarray._physics.geometry.directions import DirectionFunction, Directions, Pair, Point
from convexarray._physics.geometry.nearby import PlaceLike, place, region_at
from convexarray._physics.geometry.regions import Region, require_region, sphere
from convexarray._physics.measurement.peak_search import Search
from convexarray._solvers.sampled_problem import Spread

_NO_MINIMUM = "Its least value is not a convex problem. Use maximize=, or give it min_db=."


@dataclass(frozen=True, eq=False, repr=False)
class _Intensity(Quantity):
    """The power toward `look`, or toward every direction of a region, over a total power."""

    min_db: Bound = None
    over: Region | None = field(default=None, kw_only=True)
    max_db: Bound = field(default=None, kw_only=True)

    _usage = Usage(RAISED, ("min_db", "max_db"), _NO_MINIMUM, checks={"over": require_region})

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.min_db, Region):
            raise InputTypeError(
                f"min_db={self.min_db} is a region. Give {type(self).__name__}(over={self.min_db})."
            )
        settle_bounds(self, self.over)

    @property
    def _label(self) -> str:
        return type(self).__name__ + (f" over {self.over}" if self.over else "")

    @property
    def _across_band(self) -> bool:
        return any(each is not None for each in (self.min_db, self.max_db, self.over))

    def _field(self, setting: Scene, across_band: bool) -> Length:
        """|F| in the look polarisation. A tolerance does not apply to it."""
        tuning = setting.tuning if across_band else None
        component, named = setting.polarization, "co" if setting.polarization else None
        if isinstance(self.over, Channels):
            return Each(setting.field(self.over))
        if self.over:
            rows = Field(setting.array, self.over, component, tuning, named, nominal=True)
            return Each(replace(rows, scans=setting.scans))
        look = region_at(setting.require_look(type(self).__name__))
        if tuning and setting.squints:
            return Each(Field(setting.array, look, component, tuning, nominal=True, drawn=False))
        return setting.reference


@dataclass(frozen=True, eq=False, repr=False)
class Gain(_Intensity):
    """|F|² / Σ|wₙ|², to maximise or to keep between `min_db` and `max_db`.

    This is realised gain in dBi where the element patterns are calibrated, and otherwise array
    gain. It is taken at `look`, or at every direction of the region `over`: then the bounds may be
    functions of (theta, phi), the objective is the least gain there, and none of it is convex.
    Over a band the bounds hold at every frequency, and an objective `over` a region is the least
    at any. An objective at `look` is taken at the array's own frequency.
    """

    def shapes(self, setting: Scene) -> list[Shape]:
        field, feed = self._field(setting, self._across_band), Norm(setting.weights())
        return [Ratio(field, feed, min_db=self.min_db, max_db=self.max_db)]


@dataclass(frozen=True, eq=False, repr=False)
class PeakGain(_Intensity):
    """The highest gain in a region: the default objective where levels are relative to a peak."""

    @property
    def _label(self) -> str:
        return f"peak gain over {self.over}"

    def shapes(self, setting: Scene) -> list[Shape]:
        rows = self._field(setting, True).rows
        assert rows is not None
        return [Ratio(Peak(rows), Norm(setting.weights()))]


@dataclass(frozen=True, eq=False, repr=False)
class Directivity(_Intensity):
    """4π|F|² / ∫|F|² dΩ in dBi, at `look` or `over` a region, with bounds as for `Gain`.

    With `plane=True` it is 2π|F|² / ∫|F|² dθ round the x–z plane. Where some excitations
    hardly radiate, as at spacings under λ/2, the maximum is superdirective: add a `Gain` floor.
    """

    plane: bool = False

    @property
    def _label(self) -> str:
        return super()._label + " in the plane" * self.plane

    def shapes(self, setting: Scene) -> list[Shape]:
        radiated = Norm(setting.radiation(self.plane, self._across_band))
        if self._across_band and not self.over:
            field = setting.signal("Directivity")
        else:
            field = self._field(setting, self._across_band)
        return [Ratio(field, radiated, min_db=self.min_db, max_db=self.max_db)]


def positive_semidefinite(name: str, value: ArrayLike) -> Complex:
    """A user's Hermitian matrix with no negative eigenvalue."""
    matrix = numbers.complex_array(name, value)
    remedy = "Form it as x @ x.conj().T, or load its diagonal."
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} has shape {matrix.shape}. Give a square (N, N) matrix.")
    if norm(matrix - matrix.conj().T) > 1e-6 * norm(matrix):
        raise InputError(f"{name} is not Hermitian, so not positive semidefinite. {remedy}")
    matrix = (matrix + matrix.conj().T) / 2
    eigenvalues = np.linalg.eigvalsh(matrix)
    if eigenvalues[0] < -1e-9 * abs(eigenvalues[-1]):
        raise InputError(
            f"{name} is not positive semidefinite: it has the eigenvalue {eigenvalues[0]:.3g}. "
            f"{remedy}"
        )
    return np.asarray(matrix)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SINR(Quantity):
    """|F(look)|² / (interference + noise·Σ|wₙ|²), for a signal of unit power.

    Maximising it gives the MVDR beamformer; adding `Response` and `Null` terms gives LCMV. The
    three kinds of interference add up. Interferers are unpolarised. Over a band it is the least at
    any frequency, with the same powers at each.

    Args:
        min_db: The least SINR, as a requirement.
        interferers: A list of directions or near points, each adding its power times |F|² there.
        interference_db: The power of each interferer, one for all or one for each.
        covariance: The (N, N) matrix E[xxᴴ] of the signals x at the elements. The output wᵀx then
            has the power wᵀ·covariance·conj(w).
        density: Power for each degree of an arc, or square degree of an area: a number or a
            function of (theta, phi). It adds ∫ density·|F|² over `region`, the sphere by default.
        region: Where `density` applies.
        noise: The noise power in each element: 1 by default, or 0 beside a covariance.
        uncertainty: The true response at `look` is any row within this of the nominal one, in the
            2-norm. The signal is then the worst of them, |F(look)| − uncertainty·‖w‖.
    """

    min_db: float | None = field(default=None, kw_only=False)
    interferers: Sequence[PlaceLike] = ()
    interference_db: float | Sequence[float] = 30.0
    covariance: ArrayLike | None = None
    density: float | DirectionFunction | None = None
    region: Region | None = None
    noise: float | None = None
    uncertainty: float = 0.0

    _usage = Usage(
        RAISED,
        ("min_db",),
        _NO_MINIMUM,
        checks={
            "min_db": decibels,
            "uncertainty": partial(number, low=0),
            "region": require_region,
            "covariance": positive_semidefinite,
        },
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.interferers, Sequence | np.ndarray):
            raise InputTypeError(
                f"interferers={shown(self.interferers)} is not a list. Give [direction, ...]."
            )
        given = (
            [self.interferers] if isinstance(self.interferers, Pair | Point) else self.interferers
        )
        sources = tuple(place("interferers", each) for each in given)
        one_or_each("interference_db", self.interference_db, len(sources), "interferers")
        noise = float(self.covariance is None) if self.noise is None else self.noise
        numbers.settle(self, interferers=sources, noise=numbers.number("noise", noise, 0))
        if self.region is not None and self.density is None:
            raise InputError("region= is where an interference density applies. Give density=.")
        if self.density is not None and not callable(self.density):
            numbers.number("density", self.density, 0)
        if not (sources or self.noise or self.density or self.covariance is not None):
            raise InputError("SINR has neither noise nor interference. Give noise= above zero.")

    def shapes(self, setting: Scene) -> list[Shape]:
        signal, tuning = self._signal(setting), setting.one_frequency()
        covariance = None if self.covariance is None else np.asarray(self.covariance)
        if covariance is not None and len(covariance) != setting.size:
            raise setting.misfit("covariance", covariance, "Give a row and a column for each.")
        if covariance is not None and tuning and tuning.delayed_toward:
            delays = delay_phasors(setting.array, tuning)
            covariance = delays[:, None] * covariance * delays.conj()
        sources = partial(self._sources, setting.array, tuning)
        rest = Interference(sources, self.noise or 0, covariance)
        return [Ratio(signal, Norm(rest), min_db=self.min_db)]

    def _signal(self, setting: Scene) -> Length:
        signal = setting.signal("SINR")
        if not self.uncertainty:
            return signal
        if self.uncertainty >= (length := norm(setting.look_row)):
            raise InputError(
                f"uncertainty={self.uncertainty:g} could cancel the whole response at look, whose "
                f"norm is {length:.4g}. Give less than that."
            )
        spread = Spread(np.full((1, 1), self.uncertainty), setting.size)
        if signal.rows is None:
            return replace(REFERENCE, spread=spread)
        signal.spread = spread
        return signal

    def _sources(self, array: Array, tuning: Tuning | None) -> Steering:
        """Every direction that interference comes from, with its power as its share."""
        where = [Directions.of([place("interferers", each) for each in self.interferers])]
        powers = [np.broadcast_to(from_db(self.interference_db) ** 2, len(self.interferers))]
        if self.density is not None:
            nodes = Search(array, self.region or sphere(), tuning=tuning).quadrature()
            density: ArrayLike
            if callable(self.density):
                density = directions.call("density", self.density, nodes.theta, nodes.phi)
            else:
                density = self.density
            values = directions.per_direction("density", density, nodes.theta, nodes.phi, "biuf")
            if not np.isfinite(values).all() or values.min() < 0:
                raise InputError(
                    f"density reaches {values.min():g} or inf. Keep it finite and at least 0."
                )
            where, powers = [*where, nodes], [*powers, values.real * nodes.share]
        sources = replace(Directions.join(where), share=np.concatenate(powers))
        return Steering(array, tuning.spread(sources, tuning.nodes(array)) if tuning else sources)
