"""MonteCarlo: how a design fares when it is built many times, with errors and failures."""

from __future__ import annotations

import html
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from convexarray._errors import InputError, InputTypeError, TooLargeError
from convexarray._methods.monte_carlo import Builds
from convexarray._model.conditions import TOLERANCE_DB
from convexarray._model.result import Result, main_beam, places_in
from convexarray._model.tolerance import Tolerance
from convexarray._numbers import (
    Complex,
    Flags,
    Real,
    positive,
    real_array,
    settle,
    shown,
    to_db,
    whole,
)
from convexarray._physics.arrays.steering import Steering
from convexarray._plots.request import Request
from convexarray._reports.text_layout import Table, fixed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_TRIALS = 1_000_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MonteCarlo:
    """Random builds of a design, from `Design.monte_carlo`. Print it for the report.

    Levels are on the scale of the masks: relative to each build's own F(look), or to its own peak
    for a difference beam, or absolute if the problem had masks and no `look`. The powers of
    several beams are added, as they are for `Level`.

    Attributes:
        tolerance: The bounds within which the errors are independent and uniform.
        failures: Each element's probability of failing, shape (N,).
        trials: The number of builds.
        seed: The seed from which they were drawn.
        gains_db: Each build's gain toward the design's `look`, shape (trials,).
        margins_db: By the name of each mask, the decibels that each build has to spare at its
            worst direction and frequency, shape (trials,).
    """

    tolerance: Tolerance
    failures: Real
    trials: int
    seed: int
    gains_db: Real
    _margins_db: dict[str, Real]
    _builds: Builds

    def __post_init__(self) -> None:
        settle(self, failures=self.failures, gains_db=self.gains_db)
        for margins in self._margins_db.values():
            margins.setflags(write=False)

    @property
    def margins_db(self) -> Mapping[str, Real]:
        """By the name of each mask, each build's margin in dB, shape (trials,)."""
        return MappingProxyType(self._margins_db)

    @property
    def passed(self) -> Flags:
        """Whether each build meets every mask to within 0.01 dB, shape (trials,)."""
        margins = np.reshape(list(self._margins_db.values()), (-1, self.trials))
        return np.asarray((margins >= -TOLERANCE_DB).all(axis=0))

    @property
    def yield_fraction(self) -> float:
        """The share of builds, from 0 to 1, that meet every mask. It is 1 if there are none."""
        return float(self.passed.mean())

    @property
    def yield_interval(self) -> tuple[float, float]:
        """The 95% confidence interval of the true yield, by Clopper and Pearson's method."""
        good = int(self.passed.sum())
        bad = self.trials - good
        low = special.betaincinv(good, bad + 1, 0.025) if good else 0
        high = special.betaincinv(good + 1, bad, 0.975) if bad else 1
        return float(low), float(high)

    def weights(self, trial: int) -> Complex:
        """The feeds of one build, in the shape of the design's. Trials are counted from 0."""
        build = self._builds.weights(whole("trial", trial, 0, self.trials - 1), 1)
        return build.reshape(self._builds.result.weights.shape)

    def envelope_db(
        self,
        percentile: ArrayLike,
        theta: ArrayLike,
        phi: ArrayLike = 0.0,
        polarization: str | None = None,
        *,
        frequency: float | None = None,
    ) -> Real:
        """The level that `percentile` per cent of builds stay below, at each direction by itself.

        The shape is that of `percentile` (0 to 100), followed by that of the broadcast angles
        (degrees). `polarization` and `frequency` are as in `Design.pattern`.
        """
        shares = _percentiles("percentile", percentile)
        steering, shape = self._steering(theta, phi, polarization, frequency)
        parts = [
            np.percentile(run, shares.ravel(), axis=0) for run in self._builds.fields(steering)
        ]
        return to_db(np.hstack(parts)).reshape(shares.shape + shape)[()]

    def mean_power_db(
        self,
        theta: ArrayLike,
        phi: ArrayLike = 0.0,
        polarization: str | None = None,
        *,
        frequency: float | None = None,
    ) -> Real:
        """10 log10 of the mean of |F|² over the builds, in the shape of the broadcast angles.

        Small errors of variance σ² add σ² Σ|wₙfₙ|² / |F(look)|² to the nominal power. The angles
        are in degrees; `polarization` and `frequency` are as in `Design.pattern`.
        """
        steering, shape = self._steering(theta, phi, polarization, frequency)
        power = np.concatenate([(run**2).mean(axis=0) for run in self._builds.fields(steering)])
        return to_db(np.sqrt(power)).reshape(shape)[()]

    def plot(
        self,
        ax: Axes | None = None,
        *,
        percentiles: ArrayLike = (50, 90, 99),
        phi: float | None = None,
        theta: float | None = None,
        span: tuple[float, float] | None = None,
        polarization: str | None = None,
        frequency: float | None = None,
        floor_db: float | None = None,
        label: str | None = None,
        **style: Any,
    ) -> Axes:
        """Draw the nominal pattern, its percentile envelopes and the masks, and return the axes.

        The other arguments are those of `Design.plot_cut`, for one polarisation and frequency.
        """
        from convexarray._plots import cuts, error_spread, pattern

        result, shares = self._builds.result, _percentiles("percentiles", percentiles).ravel()
        cut = cuts.choose(result, phi, theta, span)
        if frequency is None:
            frequency = result.array.frequency or 1.0
        frequency = positive("frequency", frequency)
        view = pattern.View.of(result, cut, polarization, frequency)
        if len(view.components) > 1:
            view = pattern.View.of(result, cut, view.components[0], frequency)
        levels = partial(
            self.envelope_db, shares, polarization=view.components[0], frequency=frequency
        )
        return error_spread.draw(view, shares, levels, Request(ax, label, style, floor_db))

    def _steering(
        self, theta: object, phi: object, polarization: str | None, frequency: float | None
    ) -> tuple[Steering, tuple[int, ...]]:
        result = self._builds.result
        where, shape = places_in(result, theta, phi, frequency)
        return main_beam(result).steering(where, polarization), shape

    def __repr__(self) -> str:
        return f"<MonteCarlo: {self.trials} builds, yield {self.yield_fraction:.1%}>"

    def __str__(self) -> str:
        return "\n".join([*self._headlines(), "", self._table().text("  ")])

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in self._headlines())
        return f"<div>{lines}{self._table().html()}</div>"

    def _headlines(self) -> list[str]:
        errors = f"±{self.tolerance.amplitude_db:g} dB and ±{self.tolerance.phase:g}°"
        if self.failures.any():
            errors += f", with {100 * self.failures.mean():.3g}% of elements failing"
        low, high = self.yield_interval
        verdict = f"yield {self.yield_fraction:.1%} ({low:.1%} to {high:.1%} at 95% confidence)"
        return [
            f"{self.trials:,} builds within {errors} (seed {self.seed})",
            verdict if self._margins_db else "the design has no masks to meet",
        ]

    def _table(self) -> Table:
        def spread(values: Real) -> list[str]:
            # Interpolating between trials would turn an infinite margin into NaN.
            return [fixed(float(x)) for x in np.percentile(values, (0, 5, 50, 95), method="lower")]

        rows = [
            [f"margin of {name}", *spread(margins), f"{np.mean(margins >= -TOLERANCE_DB):.1%}"]
            for name, margins in self._margins_db.items()
        ]
        header = ("dB", "worst", "5%", "median", "95%", "met")
        return Table([["gain", *spread(self.gains_db), ""], *rows], "<>>>>>", header)


def simulate(
    result: Result, tolerance: Tolerance | None, seed: int, trials: int, failures: ArrayLike
) -> MonteCarlo:
    """Check the arguments of `Design.monte_carlo`, and measure the builds."""
    if tolerance is not None and not isinstance(tolerance, Tolerance):
        raise InputTypeError(
            f"tolerance={shown(tolerance)} is not usable. Give Tolerance(amplitude_db=, phase=)."
        )
    chances, size = real_array("failures", failures), len(result.array)
    if chances.shape not in ((), (size,)) or ((chances < 0) | (chances > 1)).any():
        raise InputError(
            f"failures={shown(failures)} is not usable. Give a probability from 0 to 1, or one "
            f"for each of the {size} elements."
        )
    tolerance = tolerance or result.tolerance
    if tolerance is None and not chances.any():
        raise InputError(
            "Nothing would vary between the builds, since the design has no tolerance of its own. "
            "Give Tolerance(amplitude_db=, phase=), or failures=."
        )
    if whole("trials", trials) > MAX_TRIALS:
        raise TooLargeError(
            f"trials={trials:,} is past the limit of {MAX_TRIALS:,}, at which a yield is known "
            "to 0.1%. Give fewer, or pool several seeds."
        )
    builds = Builds(
        result,
        tolerance or Tolerance(),
        np.broadcast_to(chances, size).copy(),
        int(trials),
        whole("seed", seed, 0),
    )
    return MonteCarlo(
        tolerance=builds.tolerance,
        failures=builds.failures,
        trials=builds.trials,
        seed=builds.seed,
        gains_db=builds.gains_db,
        _margins_db=builds.margins_db(),
        _builds=builds,
    )


def _percentiles(name: str, value: object) -> Real:
    shares = real_array(name, value)
    if not shares.size or ((shares < 0) | (shares > 100)).any():
        raise InputError(f"{name}={shown(value)} is out of range. Give values from 0 to 100.")
    return shares
