"""Gain, directivity and SINR: the power at `look` over a positive quadratic form.

With F(look) = 1, each is 1/‖Rw‖² for some R. So to raise it is to shorten a vector.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from convexarray import _numbers as numbers
from convexarray._conic.blocks import Affine, Block, Cone, Floor
from convexarray._errors import InputError, InputTypeError
from convexarray._model.quantity import Formula, Norm, Reading
from convexarray._model.setting import Setting
from convexarray._numbers import Complex, Real, amplitude_db, from_db, norm, power_db, shown
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.geometry import directions
from convexarray._physics.geometry.directions import (
    DirectionFunction,
    DirectionLike,
    Directions,
    Pair,
)
from convexarray._physics.geometry.regions import Region, require_region, sphere
from convexarray._physics.measurement.power import power_matrix, radiated_power, square_root
from convexarray._physics.measurement.search import Search


@dataclass(frozen=True, eq=False, repr=False)
class _Ratio(Norm):
    min_db: float | None = None

    _bounds = ("min_db",)
    _senses = ("maximize",)
    _instead = "Its least value is not a convex problem. Use maximize=, or give it min_db=."
    _symbols = ("", "")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_db is not None:
            numbers.settle(self, min_db=numbers.number("min_db", self.min_db, -300, 300))

    def _power(self, setting: Setting, weights: Complex) -> float:
        """The denominator."""
        raise NotImplementedError

    @property
    def _limit(self) -> str:
        return f">= {self.min_db:g} dB"

    @property
    def _relative(self) -> bool:
        return True

    def _phase_blind(self, setting: Setting) -> bool:
        return True

    def _check(self, setting: Setting) -> None:
        setting.require_look(type(self).__name__)
        if self.min_db is not None and not isinstance(self, Gain):
            self._refuse_band(setting, "Use Gain(min_db=), or make it the objective.")

    def _require(self, setting: Setting, where: Directions) -> list[Block]:
        return [Cone.within(self._operator(setting), 1 / from_db(self.min_db or 0))]

    def _value(self, setting: Setting, weights: Complex, maximize: bool = True) -> Reading:
        return Reading(
            amplitude_db(setting.reference(weights)) - power_db(self._power(setting, weights))
        )

    def _margin(self, setting: Setting, weights: Complex) -> Reading:
        return Reading(self._value(setting, weights).value - (self.min_db or 0))

    def _from_variable(self, t: float) -> float:
        return -amplitude_db(max(t, 0))

    def _lowers_variable(self, maximize: bool) -> bool:
        return True

    def _formula(self, sense: str | None) -> Formula:
        text, latex = self._symbols
        why = f"With F(look) = 1, {type(self).__name__} is 1/{text}², and a norm is convex."
        if sense:
            return Formula(f"minimise {text}", rf"\text{{minimise}}\ {latex}", why)
        limit = f"{1 / from_db(self.min_db or 0):.4g}"
        return Formula(f"{text} ≤ {limit}", rf"{latex} \le {limit}", why)


@dataclass(frozen=True, eq=False, repr=False)
class Gain(_Ratio):
    """|F(look)|² / Σ|wₙ|², to maximise or to keep above `min_db`.

    This is realised gain in dBi where the element patterns are calibrated, and otherwise array
    gain. Over a band the floor holds at every frequency, and the objective is taken at the array's
    own.
    """

    _symbols = ("‖w‖", r"\|w\|")

    def _operator(self, setting: Setting) -> Matrix:
        return setting.feed_norm()

    def _power(self, setting: Setting, weights: Complex) -> float:
        return norm(weights) ** 2

    def _squinted(self, setting: Setting, per_lobe: int) -> Complex | None:
        """The responses at `look` across the band, if they change with frequency."""
        tuning = setting.tuning
        if not tuning or tuning.delayed_toward is not None or not setting.look:
            return None
        count = math.ceil(per_lobe * (1 + (tuning.high - tuning.low) * setting.array._diameter))
        where = Directions.at(np.full(count, setting.look[0]), setting.look[1])
        return setting.rows(where.tuned(np.linspace(tuning.low, tuning.high, count), None))

    def _require(self, setting: Setting, where: Directions) -> list[Block]:
        rows = self._squinted(setting, 48)
        if rows is None:
            return super()._require(setting, where)
        least = Affine.of("feed norm", float(from_db(self.min_db or 0)))
        feed = Cone.sized(self._operator(setting), Affine.of("feed norm"), norm(setting.start))
        # The cone only defines the extra, so it is given an owner of its own and is never relaxed.
        return [replace(feed, owner="feed norm"), Floor(Matrix(rows), least)]

    def _margin(self, setting: Setting, weights: Complex) -> Reading:
        rows = self._squinted(setting, 400)
        if rows is None:
            return super()._margin(setting, weights)
        return Reading(
            amplitude_db(np.abs(rows @ weights).min() / norm(weights)) - (self.min_db or 0)
        )


@dataclass(frozen=True, eq=False, repr=False)
class Directivity(_Ratio):
    """4π|F(look)|² / ∫|F|² dΩ in dBi, to maximise or to keep above `min_db`.

    With `plane=True` it is 2π|F(look)|² / ∫|F|² dθ round the x–z plane. Where some excitations
    hardly radiate, as at spacings under λ/2, the maximum is superdirective: add a `Gain` floor.
    """

    plane: bool = False

    _symbols = ("‖P^½ w‖", r"\|P^{1/2} w\|")

    @property
    def _label(self) -> str:
        return "Directivity in the plane" if self.plane else "Directivity"

    def _operator(self, setting: Setting) -> Matrix:
        return radiation_operator(setting, self.plane)

    def _power(self, setting: Setting, weights: Complex) -> float:
        return radiated_power(setting.array, weights, self.plane)


def radiation_operator(setting: Setting, plane: bool) -> Matrix:
    """R with ‖Rw‖² equal to the radiated power."""
    return setting.remembered(
        ("radiation", plane),
        lambda: Matrix(square_root(power_matrix(setting.array, plane))).as_norm(),
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SINR(_Ratio):
    """|F(look)|² / (interference + noise·Σ|wₙ|²), for a signal of unit power.

    Maximising it gives the MVDR beamformer; adding `Response` and `Null` terms gives LCMV. The
    three kinds of interference add up. Interferers are unpolarised.

    Args:
        min_db: The least SINR, as a requirement.
        interferers: A list of directions, each adding its power times |F|² there.
        interference_db: The power of each interferer, one for all or one for each.
        covariance: The (N, N) matrix E[xxᴴ] of the signals x at the elements. The output wᵀx then
            has the power wᵀ·covariance·conj(w).
        density: Power for each degree of an arc, or square degree of an area: a number or a
            function of (theta, phi). It adds ∫ density·|F|² over `region`, the sphere by default.
        region: Where `density` applies.
        noise: The noise power in each element: 1 by default, or 0 beside a covariance.
    """

    interferers: Sequence[DirectionLike] = ()
    interference_db: float | Sequence[float] = 30.0
    covariance: ArrayLike | None = None
    density: float | DirectionFunction | None = None
    region: Region | None = None
    noise: float | None = None

    _symbols = ("‖R^½ w‖", r"\|R^{1/2} w\|")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.interferers, Sequence | np.ndarray):
            raise InputTypeError(
                f"interferers={shown(self.interferers)} is not a list. Give [direction, ...]."
            )
        given = [self.interferers] if isinstance(self.interferers, Pair) else self.interferers
        sources = tuple(directions.direction("interferers", each) for each in given)
        levels = numbers.real_array("interference_db", self.interference_db)
        if levels.shape not in ((), (len(sources),)):
            raise InputError(
                f"interference_db={shown(levels)} does not fit {len(sources)} interferers. "
                "Give one level for all, or one for each."
            )
        noise = float(self.covariance is None) if self.noise is None else self.noise
        numbers.settle(self, interferers=sources, noise=numbers.number("noise", noise, 0))
        if self.covariance is not None:
            numbers.settle(self, covariance=positive_semidefinite("covariance", self.covariance))
        if self.region is not None:
            require_region("region", self.region)
            if self.density is None:
                raise InputError("region= is where an interference density applies. Give density=.")
        if self.density is not None and not callable(self.density):
            numbers.number("density", self.density, 0)
        if not (sources or self.noise or self.density or self.covariance is not None):
            raise InputError("SINR has neither noise nor interference. Give noise= above zero.")

    def _phase_blind(self, setting: Setting) -> bool:
        return self.covariance is None

    def _check(self, setting: Setting) -> None:
        super()._check(setting)
        if self.covariance is not None and np.shape(self.covariance)[0] != setting.size:
            raise InputError(
                f"covariance has shape {np.shape(self.covariance)}, but the array has "
                f"{setting.size} elements. Give a row and a column for each."
            )

    def _blind(self, setting: Setting, weights: Complex) -> bool:
        """Whether these weights receive nothing but rounding error."""
        if self.noise:
            return False
        most = norm(self._operator(setting).values) * norm(weights)
        return self._power(setting, weights) < 1e-13 * most**2

    def _sources(self, setting: Setting) -> tuple[Steering, Real]:
        """Every direction that interference comes from, and its power."""
        where = [Directions.at(*np.array(self.interferers).reshape(-1, 2).T)]
        powers = [np.broadcast_to(from_db(self.interference_db) ** 2, len(self.interferers))]
        if self.density is not None:
            nodes = Search(setting.array, self.region or sphere()).quadrature()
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
        return Steering(setting.array, Directions.join(where)), np.concatenate(powers)

    def _operator(self, setting: Setting) -> Matrix:
        def factor() -> Matrix:
            steering, powers = setting.remembered((self, "sources"), lambda: self._sources(setting))
            total = steering.gram(powers) + (self.noise or 0) * np.eye(setting.size)
            if self.covariance is not None:
                total += np.conj(self.covariance)
            return Matrix(square_root(total)).as_norm()

        return setting.remembered(self, factor)

    def _power(self, setting: Setting, weights: Complex) -> float:
        steering, powers = setting.remembered((self, "sources"), lambda: self._sources(setting))
        power = powers @ steering.magnitude(weights) ** 2 + (self.noise or 0) * norm(weights) ** 2
        if self.covariance is not None:
            power += abs(weights @ np.asarray(self.covariance) @ weights.conj())
        return float(power)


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
