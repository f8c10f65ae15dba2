"""Bounds and refutations for problems that are not convex, from the semidefinite relaxation."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from convexarray._conic.inequalities import System
from convexarray._conic.mending import Hints, mended
from convexarray._conic.quadratic_proof import Found
from convexarray._conic.relaxation import MOST_ELEMENTS, relaxed
from convexarray._conic.reweighting import reweighted
from convexarray._conic.squares import Squares, squarable
from convexarray._errors import TooLargeError, UnsupportedError
from convexarray._methods import refinement
from convexarray._methods.covariances import factored
from convexarray._methods.options import Impossible, Options
from convexarray._model.certificate import Certificate, Evidence, scope_of
from convexarray._model.conditions import TOLERANCE_DB
from convexarray._model.limits import Samples
from convexarray._model.outcome import ZERO_DB, Outcome, better, gap, optimal, proved
from convexarray._model.placement import Placed
from convexarray._model.quantity import Quantity
from convexarray._model.statement import Measurement, Statement
from convexarray._numbers import Complex, from_db
from convexarray._physics.arrays.operators import Matrix

MAX_ELEMENTS = 64
_DENSITIES = (8, 4)  # samples to a lobe, which are tried in turn before the usual two
_CHEAP_ROWS = 400  # so many cost hardly more than none
_EXCHANGES = 6  # programs, each with the peaks of the last one's design
_STEP_COST = 8  # operations in a step, for each product of two complex numbers in a matrix product
_TOUCHING_DB = 1.0  # a peak this near its limit may be what holds the design in place


def require_size(statement: Statement) -> None:
    size = statement.setting.size
    if size > MAX_ELEMENTS:
        raise TooLargeError(
            f"semidefinite=True on {size} elements needs a matrix of {4 * size**2:,} variables; "
            f"the limit is {MAX_ELEMENTS} elements. Leave it out for a local design and its bound."
        )


@dataclass(frozen=True, eq=False)
class Relaxation:
    """A statement held at some places, with `weights` of about the size of a solution.

    It bounds the objective, or else the factor by which the requirements `giving` must give way.
    """

    statement: Statement
    options: Options
    samples: Samples
    weights: Complex
    giving: frozenset[Quantity] | None = None
    #: The statement's system at the samples, if that is at hand.
    held: System | None = None

    @classmethod
    def near(cls, statement: Statement, options: Options, design: Measurement) -> Relaxation:
        """At an even spread of places, and where the design touches its limits."""
        samples: Samples = statement.samples(cover=True)
        if statement.with_one_spare.setting.size > MOST_ELEMENTS:
            return cls(statement, options, samples, design.weights)
        for density in _DENSITIES:
            denser = statement.spread(density)
            if sum(map(len, denser.values())) <= _CHEAP_ROWS:
                samples = denser
                break
        readings = (design.objective, *design.margins.values())
        touching = {
            found.probe.key: found.peaks.where[excess > min(excess.max(), floor) - _TOUCHING_DB]
            for reading in readings
            for found in reading.found
            for excess in [found.peaks.excess_db]
            for floor in [math.inf if reading is design.objective or found.probe.summed_up else 0]
        }
        return cls(statement, options, refinement.merged(samples, touching), design.weights)

    @cached_property
    def squares(self) -> Squares:
        system = self.held or self.statement.system(self.samples)
        weights = system.on_program_scale(self.weights)
        return Squares.near(system if self.giving is None else system.easing(self.giving), weights)

    def searched(self, trial: float, hints: Hints | None = None, enough: float = 0) -> Found | None:
        """The proof from the `hints` if its τ is `enough`, and otherwise the best found."""
        squares = self.squares
        if (fewer := self.statement.with_one_spare) is not self.statement:
            # Multipliers belong to rows, so those of the smaller problem serve for this one.
            beams = self.weights.reshape(squares.system.beams, -1)
            named, spare = np.split(beams, [fewer.setting.size // beams.shape[1] - 1])
            weights = np.r_[named.ravel(), spare.sum(axis=0)]
            small = replace(self, statement=fewer, weights=weights, held=None).searched(trial)
            if small is None:
                return None
            leading = None if small.products is None else factored(self.statement, small.products)
            return Found(small.proof, small.proof.least(squares.system), leading)
        weights = squares.system.on_program_scale(self.weights)
        found = [mended(squares, weights, hints, enough)] if hints else []
        if squares.goal and not (found and found[0].tau >= enough) and self._in_time():
            if squares.system.size <= MOST_ELEMENTS:
                useless = 0.0 if self.giving is None else 1.0
                found += filter(None, [relaxed(squares, weights, trial, useless, self._in_time)])
            elif not hints:
                found += filter(None, [reweighted(squares, weights, self._in_time)])
        return max(found, key=lambda each: each.tau, default=None)

    def _in_time(self) -> bool:
        """Whether there is time for one more step of the search for multipliers."""
        size, watch = self.squares.size, self.options.watch.for_convex()
        operators = [s.operator for b in self.squares.blocks for s in (b.small, b.large)]
        if self.squares.system.size > MOST_ELEMENTS:
            written = sum(each.values.size for each in operators if isinstance(each, Matrix))
            return watch.affords(_STEP_COST * size * (size**2 + 4 * written))
        vectors = sum(each.rows * each.width for each in operators if each)
        return watch.affords(_STEP_COST * size * vectors**2)

    def bounding(self, outcome: Outcome, hints: Hints | None = None) -> Outcome:
        """With the tighter of its own bound and this one."""
        reached = _ratio(self.statement, outcome.value)
        found = self.searched(reached, hints, reached * float(from_db(-TOLERANCE_DB / 2)))
        return self._with_bound(outcome, found)

    def exchanged(self, outcome: Outcome) -> Outcome:
        """Where the relaxation's optimum is a design: that, with its true peaks added in turn."""
        statement, held = self.statement, self
        for _ in self.options.watch.steps(range(_EXCHANGES), "semidefinite programs"):
            found = held.searched(_ratio(statement, outcome.value))
            outcome = held._with_bound(outcome, found)
            if not found or found.leading is None or optimal(statement, outcome):
                break
            measurement = statement.judged(found.leading)
            outcome = better(statement, outcome, replace(outcome, measurement=measurement))
            more = refinement.extended(statement, held.samples, measurement, found.tau)
            if more is None or optimal(statement, outcome):
                break
            held = replace(held, samples=refinement.merged(held.samples, more))
        return outcome

    def _with_bound(self, outcome: Outcome, found: Found | None) -> Outcome:
        statement, value = self.statement, outcome.value
        if found is None:
            return outcome
        evidence = Evidence.of(statement, self.samples, found.proof, self.squares.system)
        ours = replace(
            outcome, bound=evidence.in_units(found.tau), certificate=Certificate(evidence)
        )
        useful = 0 < found.tau < math.inf or (value < ZERO_DB and not statement.maximize)
        tighter = not outcome.certificate or gap(statement, ours) < gap(statement, outcome)
        return ours if useful and tighter else outcome

    def refutation(self, hints: Hints | None = None) -> Impossible | None:
        """A proof that the requirements cannot be met, if one is found."""
        easing = replace(self, giving=frozenset(self.statement.yielding))
        found = easing.searched(1.0, hints, enough=1 + 1e-9)
        if found is None or found.tau <= 1:
            return None
        evidence = Evidence.of(
            self.statement,
            self.samples,
            found.proof,
            easing.squares.system,
            easing.giving,
        )
        return Impossible(self.samples, Certificate(evidence), evidence.in_units(found.tau))


def _ratio(statement: Statement, value: float) -> float:
    """The τ of a value of the objective, within what a square can hold."""
    return float(from_db(min(max(-value if statement.maximize else value, -1e3), 1e3)))


def bounded(statement: Statement, options: Options, outcome: Outcome) -> Outcome:
    """A local search's outcome with the best bound to be had, or word that it cannot be met."""
    met = outcome.met
    settled = met and outcome.certificate and proved(statement, outcome)
    if settled or not options.proving or statement.scale.kind == "peak":
        return outcome
    if not options.relaxing or options.watch.expired():
        return outcome
    with contextlib.suppress(TooLargeError):
        relaxation = Relaxation.near(statement, options, outcome.measurement)
        if not met and (proof := relaxation.refutation()) and proof.miss_db > TOLERANCE_DB:
            if options.semidefinite:
                raise proof
            note = (
                "No weights meet these requirements: they are proved to miss by at least "
                f"{proof.miss_db:.2f} dB. Ease them, or call nearest()."
            )
            note = " ".join([note, *scope_of(proof.certificate, "That proof")])
            return replace(outcome, notes=(*outcome.notes, note))
        spare = statement.with_one_spare is not statement
        return relaxation.exchanged(outcome) if spare else relaxation.bounding(outcome)
    return outcome


def leading(statement: Statement, options: Options, outcome: Outcome) -> Complex:
    """The weights that are nearest to the relaxation's optimum, or else the outcome's own."""
    relaxation = Relaxation.near(statement, options, outcome.measurement)
    if not any(map(squarable, relaxation.squares.system.goal)):
        raise UnsupportedError(
            f"{statement.objective!r} has no semidefinite bound here. Leave out semidefinite=."
        )
    found = relaxation.searched(_ratio(statement, outcome.value))
    return outcome.weights if found is None or found.leading is None else found.leading


def refutation(statement: Statement, options: Options, weights: Complex) -> Impossible | None:
    """A proof that the requirements cannot be met, if one is found. `weights` size its rows."""
    if statement.required(Placed):
        return None  # a proof at some positions says nothing of others
    if statement.scale.kind == "peak" or statement.setting.size > MOST_ELEMENTS:
        return None
    samples = refinement.covering(statement, options.samples)
    return Relaxation(statement, options, samples, weights).refutation()
