"""Successive halving: many starts are optimised together, and the worse drop out by stages."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from convexarray._numbers import Complex, Index, Real
from convexarray._solvers.augmented_lagrangian import AugmentedLagrangian, Multipliers
from convexarray._solvers.lbfgs import Function, minimize_lbfgs
from convexarray._solvers.parametrization import Parametrization

_FINE = 10.0  # the goal that a violation costs in a ranking, beyond its price
_SLACK = 0.5  # over the sharpness: a violation that the next stage will remove at its price
SETTLED = 2e-3  # over the sharpness: a fall in the merit far below the error of its smoothing
_SIZING_PASSES = 21  # enough for a search along one coordinate


@dataclass(frozen=True)
class Stage:
    """So many `passes` at one sharpness, by the best `share` of the starts."""

    sharpness: float
    passes: int
    share: float = 1.0


@dataclass(frozen=True, eq=False)
class Candidates:
    """Points, the best first, each with its multipliers."""

    points: Real
    multipliers: Multipliers

    def __getitem__(self, chosen: Index | slice) -> Candidates:
        return Candidates(self.points[chosen], self.multipliers[chosen])


def initial_candidates(
    merit: AugmentedLagrangian, controls: Parametrization, weights: Complex, sharpness: float
) -> Candidates:
    """Starts at these weights. Where their size matters, each gets the one that suits it best."""
    points, multipliers = controls.points(weights), merit.unpriced(len(weights))
    if controls.sized:
        whole = _function(merit, controls, sharpness, multipliers)

        def of_size(sizes: Real) -> tuple[Real, Real]:
            values, slopes = whole(np.hstack([points[:, :-1], sizes]))
            return values, slopes[:, -1:]

        points[:, -1:] = minimize_lbfgs(of_size, points[:, -1:], _SIZING_PASSES, first_step=1.0)
    return Candidates(points, multipliers)


def successive_halving(
    merit: AugmentedLagrangian,
    controls: Parametrization,
    candidates: Candidates,
    stages: Iterable[Stage],
    stop: Callable[[], bool] = bool,
    report: Callable[[Candidates], object] = id,
) -> Candidates:
    """The runners left after the stages, or when `stop()` is true. Each stage's are reported."""
    count = len(candidates.points)
    for done, stage in enumerate(stages):
        if done and stop():
            break
        candidates = _run(
            merit, controls, candidates[: max(round(stage.share * count), 1)], stage, stop
        )
        report(candidates)
    return candidates


def _function(
    merit: AugmentedLagrangian,
    controls: Parametrization,
    sharpness: float,
    multipliers: Multipliers,
) -> Function:
    def function(points: Real) -> tuple[Real, Real]:
        weights, pull = controls.traced(points)
        values, gradients = merit(weights, sharpness, multipliers)
        return values, pull(gradients)

    return function


def _run(
    merit: AugmentedLagrangian,
    controls: Parametrization,
    candidates: Candidates,
    stage: Stage,
    stop: Callable[[], bool],
) -> Candidates:
    sharpness, points = stage.sharpness, candidates.points.astype(merit.real)
    multipliers = merit.refocused(controls.weights(points), sharpness, candidates.multipliers)
    points = minimize_lbfgs(
        _function(merit, controls, sharpness, multipliers),
        points,
        stage.passes,
        first_step=1 / sharpness,
        tolerance=SETTLED / sharpness,
        stop=stop,
    )
    weights = controls.weights(points)
    multipliers = merit.updated(weights, sharpness, multipliers)
    ranks = scored(merit, weights, merit.errors(weights), multipliers, sharpness)
    return Candidates(points, multipliers)[np.argsort(ranks, kind="stable")]


def scored(
    merit: AugmentedLagrangian,
    weights: Complex,
    errors: Complex,
    multipliers: Multipliers,
    sharpness: float,
) -> Real:
    """Return each candidate's objective, plus the cost of its violations and equations' errors."""
    goal, excess = merit.standing(weights)
    cost = (multipliers.prices * excess).clip(min=0).sum(axis=1)
    excess = np.column_stack([excess, np.linalg.norm(errors, axis=1)])
    cost += _FINE * (excess - _SLACK / sharpness).clip(min=0).sum(axis=1)
    return np.asarray(goal + cost)
