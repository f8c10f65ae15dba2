"""The smooth penalty function of the weights and the positions together, and its minimisation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from convexarray._methods.placement import spacing
from convexarray._methods.placement.linearization import Motion
from convexarray._model.placement import Placed
from convexarray._model.ratio_constraints import Samples
from convexarray._model.statement import Statement
from convexarray._numbers import Complex, Index, Real, lengths
from convexarray._physics.arrays.moving_elements import Direct, phasors
from convexarray._solvers.augmented_lagrangian import AugmentedLagrangian, Multipliers
from convexarray._solvers.lbfgs import minimize_lbfgs
from convexarray._solvers.parametrization import Parametrization
from convexarray._solvers.successive_halving import SETTLED, Stage, scored

_GEARING = 3.0  # radians for each wavelength of a move: about what it turns a sidelobe's phase by
_CROWDING = 0.1  # times the sharpness: the stiffness that keeps elements apart
_EQUATIONS = 2.0  # likewise, that of the equations
_LONGEST_STEP = 0.1  # radians: a blunt merit's first step would throw the elements about
_NEWTON_STEPS = 12  # which converge quadratically, once the bounds that matter are found
_EXACT = 1e-11  # in wavelengths, or of ‖w‖
_ELEMENT_COST = 2000  # of the bookkeeping for each coordinate, in the unit of `Motion.cost`


@dataclass(frozen=True, eq=False)
class Layouts:
    """S designs: `places` (S, N, d), `weights` (S, N), and the lower the better, `scores`."""

    places: Real
    weights: Complex
    scores: Real
    multipliers: Multipliers | None = None

    def __getitem__(self, chosen: Index | slice) -> Layouts:
        known = self.multipliers and self.multipliers[chosen]
        return Layouts(self.places[chosen], self.weights[chosen], self.scores[chosen], known)

    def __len__(self) -> int:
        return len(self.scores)

    @classmethod
    def join(cls, parts: Sequence[Layouts]) -> Layouts:
        """The best first."""
        columns = zip(*((part.places, part.weights, part.scores) for part in parts), strict=True)
        places, weights, scores = map(np.concatenate, columns)
        return Layouts(places, weights, scores)[np.argsort(scores, kind="stable")]


class PenaltyFunction:
    """Its weights are those that would serve at the statement's own positions.

    An element with a control of its own turns its phase as it moves, to keep its field at `look`.
    With no goal, or if it is `aimless`, the least margin is raised.
    """

    def __init__(
        self,
        statement: Statement,
        placed: Placed,
        samples: Samples,
        kind: type = np.complex64,
        aimless: bool = False,
    ) -> None:
        self.placed, self.motion = placed, (motion := Motion(statement.safe, placed.room, samples))
        system, unknowns = motion.system, statement.scale.unknowns
        if aimless or not system.goal:
            system = system.easing(statement.soft_requirements)
        self.merit, self.crowding = (
            AugmentedLagrangian(system, kind, motion.products),
            spacing.Crowding(placed),
        )
        wiring = unknowns.wiring
        self.controls = Parametrization(
            replace(system, pin=None), wiring, unknowns.equal_amplitudes
        )
        rows, self.targets = motion.equations()
        self.equations = Direct(rows, motion.stance, np.complex128)
        # Other sides are the same on any scale, and so need no pin.
        sides = [s for b in system.blocks for s in (b.small, b.large)]
        scaled = any(side.centre is not None or side.phase == "real" for side in sides)
        self.pin = None
        if scaled and system.pin is not None:
            pin = motion.sliding(lambda each: np.atleast_2d(np.asarray(each.scale.pin)))
            self.pin = Direct(pin, motion.stance, np.complex128)
        self.carrier = None
        if statement.look:
            own = abs(wiring).astype(bool) @ (abs(wiring).astype(bool).sum(axis=0) == 1)
            look = motion.sliding(lambda each: each.setting.look_row[None])
            self.carrier = np.outer(own, look.waves[0])
        self.home = placed.room.places(placed.home)

    @property
    def cost(self) -> float:
        """Of one pass for one design."""
        return self.motion.cost + _ELEMENT_COST * self.home.size

    def carried(self, places: Real) -> Complex:
        """The factors that turn its weights into those at `places`."""
        if self.carrier is None or not self.carrier.any():
            return np.ones(1, complex)
        return phasors(np.einsum("snd,nd->sn", self.motion.anchor - places, self.carrier), complex)

    def successive_halving(
        self, layouts: Layouts, stages: Sequence[Stage], stop: Callable[[], bool] = bool
    ) -> Layouts:
        """Those that are left after the stages, the best first."""
        count = len(layouts)
        for stage in stages:
            layouts = self._run(layouts[: max(round(stage.share * count), 1)], stage, stop)
        return layouts

    def _run(self, layouts: Layouts, stage: Stage, stop: Callable[[], bool]) -> Layouts:
        merit, sharpness, points = self.merit, stage.sharpness, self._points(layouts)
        multipliers = layouts.multipliers or replace(
            merit.unpriced(len(layouts)), pulls=np.zeros((len(layouts), len(self.targets)), complex)
        )
        multipliers = merit.refocused(self._traced(points)[1], sharpness, multipliers)
        points = minimize_lbfgs(
            partial(self._function, sharpness, multipliers),
            points,
            stage.passes,
            first_step=min(1 / sharpness, _LONGEST_STEP),
            tolerance=SETTLED / sharpness,
            stop=stop,
        )
        places, weights, _ = self._traced(points)
        errors, own = self._errors(weights), replace(multipliers, pulls=multipliers.pulls[:, :0])
        pulls = multipliers.pulls + _EQUATIONS * sharpness * errors
        multipliers = replace(merit.updated(weights, sharpness, own), pulls=pulls)
        scores = scored(merit, weights, errors, multipliers, sharpness)
        # To undo an overlap costs twice what its penalty does.
        scores += 2 * _CROWDING * sharpness * self.crowding(places)[0]
        found = Layouts(places, weights / self.carried(places), scores, multipliers)
        return found[np.argsort(scores, kind="stable")]

    def _points(self, layouts: Layouts) -> Real:
        places = layouts.places[:, self.placed.free].reshape(len(layouts), -1)
        return np.hstack([_GEARING * places, self.controls.points(layouts.weights)])

    def _traced(self, points: Real) -> tuple[Real, Complex, Callable[[Complex], Real]]:
        """Takes the stance. The places, the weights there, and the map to the whole gradient."""
        free, stance = self.placed.free, self.motion.stance
        places, split = np.tile(self.home, (len(points), 1, 1)), self.home[free].size
        places[:, free] = points[:, :split].reshape(places[:, free].shape) / _GEARING
        stance.take(places)
        weights, to_controls = self.controls.traced(points[:, split:])
        weights = weights * (factor := self.carried(places))
        pinned = self.pin.apply(weights) if self.pin else np.ones(1)

        def pull(gradient: Complex) -> Real:
            if self.pin:
                gradient = gradient / pinned.conj()
                gradient += self.pin.adjoint(-np.vecdot(weights / pinned, gradient)[:, None])
            slopes = stance.gradient
            if self.carrier is not None:
                turning = 2 * np.pi * (gradient.conj() * weights).imag
                slopes = slopes + turning[:, :, None] * self.carrier
            slopes = slopes[:, free].reshape(len(points), split) / _GEARING
            return np.hstack([slopes, to_controls(gradient * factor.conj())])

        return places, weights / pinned if self.pin else weights, pull

    def _errors(self, weights: Complex) -> Complex:
        """In the equations, relative to ‖w‖."""
        return (self.equations.apply(weights) - self.targets) / lengths(weights)[:, None]

    def _function(
        self, sharpness: float, multipliers: Multipliers, points: Real
    ) -> tuple[Real, Real]:
        places, weights, pull = self._traced(points)
        values, gradient = self.merit(weights, sharpness, multipliers)
        if len(self.targets):
            errors, size = self._errors(weights), lengths(weights)[:, None]
            pulls = multipliers.pulls + _EQUATIONS * sharpness * errors
            values = values + np.vecdot(pulls + multipliers.pulls, errors).real / 2
            gradient = np.add(gradient, self.equations.adjoint(np.divide(pulls, size)))
            gradient -= np.vecdot(pulls, errors).real[:, None] * weights / size**2
        crowded, pushes = self.crowding(places)
        self.motion.stance.gradient += _CROWDING * sharpness * pushes
        return values + _CROWDING * sharpness * crowded, pull(gradient)

    def settled(self, layout: Layouts) -> tuple[Real, Complex] | None:
        """The places and weights nearest one layout that keep every bound on the places.

        They meet the equations too, if that can be done.
        """
        return self._corrected(layout, len(self.targets)) or self._corrected(layout, 0)

    def _corrected(self, layout: Layouts, count: int) -> tuple[Real, Complex] | None:
        """By Newton's method, with the first `count` equations."""
        point = self._points(layout)
        for _ in range(_NEWTON_STEPS):
            places, weights, pull = self._traced(np.repeat(point, 2 * count or 1, axis=0))
            rows, needed = spacing.bounds(self.placed, places[0])
            rows = np.pad(rows / _GEARING, ((0, 0), (0, point.shape[1] - rows.shape[1])))
            if count:
                errors, parts = self._errors(weights)[0], np.kron([[1], [1j]], np.eye(count))
                slopes = pull(self.equations.adjoint(parts / lengths(weights)[:, None]))
                errors = np.r_[errors.real, errors.imag]
                rows, needed = np.vstack([rows, slopes, -slopes]), np.r_[needed, -errors, errors]
            if needed.max(initial=0) < _EXACT:
                return places[0], weights[0]
            if (step := spacing.shortest(rows, needed - _EXACT / 10)) is None:
                return None
            point = point + step
        return None
