"""Shaped beams on a uniform line: a linear program in the autocorrelation, and so a global optimum.

The power must be non-negative over a whole period, or no weights have it. That condition is
refined like a mask: find the true minima, add them, and solve again.

Reference: S.-P. Wu, S. Boyd and L. Vandenberghe, "FIR filter design via spectral factorization and
convex optimization", Applied and Computational Control, Signals and Circuits 1 (1999).
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from convexarray._errors import OutOfTime
from convexarray._methods import convex_concave, spectral_factorization
from convexarray._methods.exchange_method import Exchange, covering
from convexarray._methods.options import Impossible, Options
from convexarray._methods.sdp_relaxation import SdpRelaxation
from convexarray._methods.subproblem import Subproblem
from convexarray._model.outcome import Outcome, better, optimal
from convexarray._model.quantity import Quantity, caption
from convexarray._model.statement import Statement
from convexarray._model.variables import Held
from convexarray._numbers import Complex, Index, Real, lengths
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.operators import Matrix
from convexarray._solvers.canonicalization import OBJECTIVE, Goal
from convexarray._solvers.cone_program import Affine, Cone, Equality, Program, Solution
from convexarray._solvers.lifting import Lift, lifts
from convexarray._solvers.sampled_problem import Inequality, System
from convexarray._solvers.sdp_certificate import DualEstimates

MAX_ELEMENTS = 400
_DIP = 1e-4  # of the deepest bound: a dip this small is filled in at no visible cost
_FIRST, _PER_LOBE = 6, 16  # places to a lobe: where the power is first held, and for its envelope
_UNKNOWN = 1e-2  # the power's size, until a first solution shows it
_FAN = np.linspace(-2 / 3, 2 / 3, 5)  # of a dip's half width: so that it cannot merely move aside
_MAX_STEPS, _POLISHING = 25, 15  # linear programs, and then cone programs
#: The objective is trusted within this factor of its estimate, which moves by no more than these.
_SCALED, _FALL, _RISE, _LEAST = 10, 30, 1e3, 1e-6
_SHARE = 0.5  # of the time that is left, so that a search has the rest if these are too slow
_ALIKE = 1e-7  # a relative difference between two fields that is only rounding


def obstacle(statement: Statement) -> str | None:
    """Why the method does not apply, if it does not."""
    order = _order(statement)
    if order is None or not aperture_of(statement.array).shared:
        return "it needs a uniformly spaced line of identical elements"
    if statement.setting.size > len(statement.array):
        return "it takes a single beam"
    if len(statement.array) > MAX_ELEMENTS:
        return f"it is limited to {MAX_ELEMENTS} elements"
    errs = statement.setting.tolerance and statement.setting.uncertainty != "nominal"
    if errs or statement.scale.kind == "peak":
        return "errors and difference beams depend on more than the power pattern"
    for term in _phase_seeing(statement, order):
        assert isinstance(term, Quantity)
        return f"{caption(term)} depends on more than the power pattern"
    return None


def _phase_seeing(statement: Statement, order: Index) -> Iterator[object]:
    """The terms that tell apart two random excitations with one autocorrelation."""
    for term, each in statement.owned:
        if any(condition.sets_phase or condition.discrete for condition in each):
            yield term
    yield from statement.having(Held)
    noise = np.random.default_rng(0).normal(size=2 * len(order) + 2).view(complex)
    first, second = np.array_split(noise, 2)
    twins = [np.convolve(first, part)[np.argsort(order)] for part in (second, second[::-1].conj())]
    system = statement.system(statement.samples(cover=True))
    yield from (block.owner for block in system.blocks if not lifts(block))
    rows = [(b.owner, side.operator) for b in system.blocks for side in (b.small, b.large)]
    for owner, operator in (*rows, *((b.owner, b.operator) for b in system.equalities)):
        if operator and operator.rows:
            one, other = (lengths(operator.apply(twin)) for twin in twins)
            if np.abs(one - other).max() > _ALIKE * one.max():
                yield owner


def _order(statement: Statement) -> Index | None:
    """The elements from one end to the other, if they are evenly spaced on a line."""
    positions = statement.array.positions
    order = np.argsort(positions @ aperture_of(statement.array).axes[0])
    unevenness = lengths(np.diff(positions[order], 2, axis=0)).max(initial=0)
    return order if len(order) > 1 and unevenness < 1e-9 else None


class Line:
    """The lifted programs of one statement, with the places where its power must not dip."""

    def __init__(self, statement: Statement, options: Options) -> None:
        self.statement, self.options, self.order = statement, options, _order(statement)
        self.size = len(statement.array)
        self.psi = np.arange(_FIRST * self.size) * 2 * np.pi / (_FIRST * self.size)
        self.envelope: Real | None = None
        self.dipped = False

    def _form(self, entries: Complex) -> Complex:
        entries = entries[:, :, self.order]
        lags = np.einsum("iw,iwk->ik", entries[:, :, 0].conj(), entries)
        return np.asarray(lags * np.r_[1, np.full(self.size - 1, 2)])

    def lift(self, system: System) -> Lift:
        return Lift(system, self._form)

    def lifted(self, lift: Lift, goal: Goal | None) -> Program:
        blocks: list[Cone | Equality] = [Equality(Matrix(1j * np.eye(1, self.size)), real=True)]
        for block in lift.equalities:
            rows = Matrix(self._form(block.operator.dense()[:, None]))
            blocks.append(Equality(rows, np.abs(block.values) ** 2, real=True))
            if not np.any(block.values):
                # A zero of a non-negative function is also a zero of its slope.
                blocks.append(Equality(Matrix(rows.values * 1j * np.arange(self.size)), real=True))
        return Program(
            self.size,
            (*blocks, *lift.cones(goal)),
            lift.cost if goal else Affine(),
            ill_conditioned=True,
        )

    def solve(self, lifted: Program, held: Subproblem) -> tuple[Solution, Complex]:
        """The optimum with the power non-negative at the places so far, and weights close to it."""
        deepest = min(self._depths(lifted), default=1.0)
        size = np.full(len(self.psi), max(deepest, _UNKNOWN))
        if self.envelope is not None:
            cells = np.rint(self.psi / (2 * np.pi) * len(self.envelope)).astype(int)
            size = np.maximum(self.envelope[cells % len(self.envelope)], deepest)
        positive = Cone(
            None,
            Affine(weights=Matrix(spectral_factorization.power_rows(self.psi, self.size))),
            size,
        )
        solution = held.solved(lifted.adding(positive), self.options, partial(self._refuted, held))
        r = solution.weights.copy()
        power = spectral_factorization.spectrum(r, _PER_LOBE * self.size)
        self.envelope = ndimage.maximum_filter1d(power, _PER_LOBE + 1, mode="wrap")
        psi, values, curvature = spectral_factorization.minima(r)
        low = values < -_DIP / 4 * deepest
        width = np.sqrt(-2 * values[low] / curvature[low]).clip(max=0.5 / self.size)
        self.psi = np.r_[self.psi, (psi[low, None] + width[:, None] * _FAN).ravel()]
        dip = -values.min(initial=0)
        self.dipped = dip > _DIP * deepest
        r[0] = r[0].real + dip + max(_DIP / 10 * deepest, 1e-14 * abs(r[0]))
        return solution, self.in_place(spectral_factorization.minimum_phase(r))

    def _refuted(self, held: Subproblem, solution: Solution) -> Impossible:
        """What the duals of an infeasible program prove."""
        estimates, plain = self.lift(held.system).shares(solution, 1.0), held.system.plain
        relaxation = SdpRelaxation(
            self.statement, self.options, held.samples, plain, held=held.system
        )
        return relaxation.refutation(estimates) or Impossible(held.samples)

    def _depths(self, lifted: Program) -> list[float]:
        """Each mask's lowest bound on the array factor's power."""
        rows = [
            (c.size, np.abs(c.bound.weights.values[:, 0]))
            for c in lifted.cones
            if isinstance(c.source, Inequality) and c.source.where and c.bound.weights
        ]
        return [float((size / np.maximum(gain, 1e-30)).min()) for size, gain in rows]

    def sized(self, weights: Complex, solution: Solution) -> Complex:
        """On the scale of the system's constants, where the goal has set another."""
        if self.statement.scale.kind != "absolute" or "unit" not in solution.extras:
            return weights
        return np.asarray(weights / max(solution.extras["unit"][0], 1e-300) ** 0.5)

    def in_place(self, along_line: Complex) -> Complex:
        return np.asarray(along_line[np.argsort(np.asarray(self.order))])

    def chosen_factor(self, weights: Complex) -> Complex:
        if self.options.factor == "minimum-phase" or self.options.monitor.expired():
            return weights
        random, stop = np.random.default_rng(self.options.seed), self.options.monitor.expired
        return self.in_place(spectral_factorization.flattest(weights[self.order], random, stop))


def solve(statement: Statement, options: Options) -> Outcome:
    """With the factor chosen. Cone programs restore what factoring has blurred, such as nulls."""
    outcome, relaxed, estimates = relaxation(statement, options.part(_SHARE))
    weights = statement.finished(Line(statement, options).chosen_factor(outcome.weights))
    outcome = replace(outcome, measurement=statement.measure(weights))
    if not optimal(statement, outcome):
        brief = replace(options, max_steps=_POLISHING)
        with contextlib.suppress(OutOfTime):
            polished = convex_concave.iterate(statement, brief, weights, outcome.samples)
            outcome = replace(outcome, measurement=better(statement, outcome, polished).measurement)
    if not options.proving:
        return outcome
    return replace(relaxed, weights=weights).bounding(replace(outcome, bound=None), estimates)


def relaxation(
    statement: Statement, options: Options
) -> tuple[Outcome, SdpRelaxation, DualEstimates]:
    """The minimum-phase factor of the linear programs' optimum, and what may prove their bound."""
    line = Line(statement, options)
    exchange = Exchange(
        statement, covering(statement, options.samples), options.monitor.for_convex()
    )
    goal = statement.goal(exchange.subproblem.system)
    for _ in exchange.rounds(range(_MAX_STEPS), "linear programs"):
        held = exchange.subproblem
        lift = line.lift(held.system)
        solution, weights = line.solve(line.lifted(lift, goal), held)
        tau = lift.ratio(goal, float(solution.extras[OBJECTIVE][0]))
        measurement = statement.measure(statement.on_scale(line.sized(weights, solution)))
        exchange.record(measurement)
        outcome = held.outcome(measurement, solution, goal, "autocorrelation")
        proved_square = -solution.bound if lift.inverted else solution.bound
        outcome = replace(outcome, bound=statement.from_ratio(lift.ratio(goal, proved_square)))
        violated = exchange.add_violated_peaks(measurement, tau)
        reached = 1 / tau if held.system.inverted else tau
        if not (violated or line.dipped) and 1 / _SCALED < reached / goal.estimate < _SCALED:
            break
        goal = Goal(min(max(reached, goal.estimate / _FALL, _LEAST), _RISE * goal.estimate))
    relaxed = SdpRelaxation(statement, options, held.samples, measurement.weights, held=held.system)
    return replace(outcome, history=tuple(exchange.history)), relaxed, lift.shares(solution, tau)
