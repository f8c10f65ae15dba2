"""The multi-parameter regularisation of Gorobets and Nosenko (2000).

For control parameters u, minimise (a − a₀)ᴴA(a − a₀) + Σ uᵢ|Fᵢ(a) − tᵢ|², where the target tᵢ is
the present response with its modulus clipped into the bounds. Then adjust u for the least total
residual Δ. The bounds may be inconsistent: there is always an answer.

The paper prints the functional with no targets, and does not describe its search over u. With
`control=` that literal functional is minimised once, for the u that the user gives.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from convexarray import _numbers as numbers
from convexarray._errors import InputError
from convexarray._methods.least_squares import LeastSquares, masks_of
from convexarray._methods.monitor import Monitor
from convexarray._methods.options import Options
from convexarray._methods.starting_points import starts
from convexarray._model.outcome import Outcome, Step
from convexarray._model.ratio_constraints import LOWER, UPPER, Limit, bound_db
from convexarray._model.statement import Statement
from convexarray._model.terms.gain import positive_semidefinite
from convexarray._numbers import Complex, Index, Inexact, Real, amplitude_db, from_db, lengths
from convexarray._physics.arrays.steering import Steering, gram_of
from convexarray._physics.geometry.directions import (
    DirectionFunction,
    Directions,
    call,
    per_direction,
)
from convexarray._solvers.cone_program import Program

_PROJECTIONS = 10  # moves of the target for each choice of u
_WEAK = 1e-5  # the default regulariser, against a control parameter of 1 at every direction
#: Of the beam's level, under a distance from a bound.
_FLOOR, _COOLING, _LAST_FLOOR = 0.3, 0.85, 0.01
_IN_A_NULL = 0.05  # of that level, added to the fields, so that no control parameter falls to zero
_STILL = 3  # steps over which Δ must change by less than `delta`, since it can swing


@dataclass(frozen=True, eq=False)
class RegularizationOptions:
    """See `Problem.solve`."""

    regularizer: ArrayLike | None = None
    prior: ArrayLike | None = None
    groups: DirectionFunction | None = None
    delta: float = 1e-4
    max_steps: int = 200
    control: float | DirectionFunction | None = None

    def __post_init__(self) -> None:
        numbers.number("delta", self.delta, 0)
        numbers.whole("max_steps", self.max_steps)
        if self.control is not None and self.groups is not None:
            raise InputError(
                "groups= shares out the search for the control parameters, and control= gives "
                "them. Keep one."
            )


class _Control:
    """One mask's control directions and their bounds."""

    def __init__(self, statement: Statement, limits: list[Limit]) -> None:
        assert limits[0].mask is not None
        search, bounds = limits[0].mask.search, {limit.side: limit.bound for limit in limits}
        self.where = search.quadrature()
        self.steering = Steering(statement.array, self.where, search.component)
        self.low, self.high = (
            from_db(bound_db(bounds[side], side, self.where))
            if side in bounds
            else np.full(len(self.where), default)
            for side, default in ((LOWER, 0.0), (UPPER, np.inf))
        )

    def moduli(self, weights: Complex) -> tuple[Real, Real]:
        """That of the response, and the same clipped into the bounds."""
        modulus = self.steering.magnitude(weights)
        return modulus, modulus.clip(self.low, self.high)

    def pull(self, weights: Complex, u: Real) -> Complex:
        """The functional's linear part, whose targets are the clipped response."""
        field = self.steering.apply(weights)
        modulus = lengths(field)
        target = field * (modulus.clip(self.low, self.high) / np.maximum(modulus, 1e-200))[:, None]
        return self.steering.adjoint(u[:, None] * target)


def solve(statement: Statement, options: RegularizationOptions, monitor: Monitor) -> Outcome:
    controls = [_Control(statement, m) for m in masks_of(statement, "regularization")]
    if options.control is None:
        return _searched(statement, controls, options, monitor)
    return _literal(statement, controls, options)


def _literal(
    statement: Statement, controls: list[_Control], options: RegularizationOptions
) -> Outcome:
    """The least (a − a₀)ᴴA(a − a₀) + Σ uᵢ|Fᵢ(a)|², under the statement's equalities."""
    regularizer, prior = _regularizer(statement, options, default=1.0)
    parts = [(each.steering, each.where.share * _given(each, options)) for each in controls]
    gram = regularizer + gram_of(parts)
    least, most = linalg.eigvalsh(gram)[[0, -1]]
    if least < -1e-12 * abs(most):
        raise InputError(
            "control= is so negative that the functional is not positive definite. "
            "Raise it, or raise regularizer=."
        )
    system, linear = LeastSquares(statement), regularizer @ prior
    system.factor(gram)
    weights = system.solve(linear)
    if not weights.any():
        raise InputError(
            "With control= the functional is least when every weight is zero. "
            "Give the problem a look or a Response, or give prior=."
        )
    shares = np.concatenate([control.where.share for control in controls])
    modulus, clipped = np.hstack([control.moduli(weights) for control in controls])
    return Outcome(
        statement.evaluate(weights),
        "regularization",
        "LAPACK",
        history=(_record(shares, modulus, clipped),),
        notes=("The literal functional was minimised for the given control parameters.",),
        step=system.program(weights, linear),
    )


def _given(control: _Control, options: RegularizationOptions) -> Real:
    """The user's u at each direction. One number is for those outside the beam."""
    if not callable(options.control):
        return np.where(control.low > 0, 0.0, numbers.number("control", options.control))
    return numbers.real_array("control", _called("control", options.control, control.where))


def _called(name: str, function: DirectionFunction, where: Directions) -> Inexact:
    values = call(name, function, where.theta, where.phi)
    return per_direction(name, values, where.theta, where.phi, "biuf")


def _searched(
    statement: Statement, controls: list[_Control], options: RegularizationOptions, monitor: Monitor
) -> Outcome:
    shares = np.concatenate([control.where.share for control in controls])
    splits = np.cumsum([len(control.where) for control in controls])[:-1]
    labels = _labels(controls, options)
    regularizer, prior = _regularizer(statement, options, default=_WEAK * float(shares.sum()))
    system, history = LeastSquares(statement), list[Step]()
    weights = next(starts(statement, Options(), statement.system(statement.samples(cover=True))))
    level = max(*(each.low.max() for each in controls), float(bool(statement.look))) or 1.0
    u = shares.copy()
    best: tuple[float, Complex, Program | None] = (np.inf, weights, None)
    for step in monitor.steps(range(options.max_steps), "regularisation"):
        parts = list(zip(controls, np.split(u, splits), strict=True))
        system.factor(regularizer + gram_of([(control.steering, own) for control, own in parts]))
        for move in range(_PROJECTIONS):
            # The anchor gives phases only, so the first target is the lower bound itself.
            expansion_point = weights * (1 if step or move else 1e-9)
            linear = regularizer @ prior + sum(
                control.pull(expansion_point, own) for control, own in parts
            )
            weights = system.solve(linear)
        modulus, clipped = np.hstack([control.moduli(weights) for control in controls])
        history.append(_record(shares, modulus, clipped))
        residual = history[-1].residual or 0
        if residual < best[0]:
            best = residual, weights, system.program(weights, linear)
        recent = [record.residual or 0 for record in history[-_STILL:]]
        if residual == 0 or (len(recent) == _STILL and np.ptp(recent) < options.delta):
            break
        # A direction adds (|F| + |t|)·|F − t| to Δ. That is u|F − t|² for this u, but for a floor
        # under the distance, which falls from step to step.
        distance = np.abs(modulus - clipped) + level * max(_FLOOR * _COOLING**step, _LAST_FLOOR)
        wanted = shares * (modulus + clipped + _IN_A_NULL * level) / distance
        means = np.bincount(labels, wanted) / np.bincount(labels, shares).clip(1e-300)
        u = shares * means[labels]
    count = labels.max() + 1
    note = f"Regularisation stopped after {len(history)} steps with {count} control parameters."
    measurement = statement.evaluate(best[1])
    return Outcome(
        measurement, "regularization", "LAPACK", history=tuple(history), notes=(note,), step=best[2]
    )


def _record(shares: Real, modulus: Real, clipped: Real) -> Step:
    with np.errstate(all="ignore"):
        excess = np.nanmax(np.maximum(modulus / clipped, clipped / modulus))
    residual = float(shares @ np.abs(modulus**2 - clipped**2))
    return Step(excess_db=amplitude_db(excess), residual=residual, directions=len(shares))


def _labels(controls: list[_Control], options: RegularizationOptions) -> Index:
    """For each control direction, the number of its control parameter."""
    where = Directions.join([control.where for control in controls])
    if options.groups is None:
        return np.arange(len(where))
    return np.unique(_called("groups", options.groups, where), return_inverse=True)[1]


def _regularizer(
    statement: Statement, options: RegularizationOptions, default: float
) -> tuple[Complex, Complex]:
    """A and a₀. Unless given, A is `default` times the identity, and a₀ is zero."""
    size = len(statement.array)
    prior = np.zeros(size) if options.prior is None else options.prior
    prior = numbers.complex_array("prior", prior)
    matrix = default if options.regularizer is None else options.regularizer
    if np.ndim(np.array(matrix, object)) == 0:
        matrix = numbers.number("regularizer", matrix, 0) * np.eye(size, dtype=complex)
    else:
        matrix = positive_semidefinite("regularizer", matrix)
    if matrix.shape != (size, size) or prior.shape != (size,):
        raise InputError(
            f"regularizer has shape {matrix.shape} and prior {prior.shape}. "
            f"For this array give ({size}, {size}) and ({size},)."
        )
    return np.asarray(matrix, complex), np.asarray(prior, complex)
