"""Bounds on problems that are not convex, from their semidefinite (SDP) relaxation.

At its samples, a problem is to minimise τ subject to ‖Aᵢw‖ ≤ τ‖Bᵢw‖ for the objective, and
‖Aᵢw‖ ≤ kᵢ‖Bᵢw‖ for the requirements. Squared, this is a quadratically constrained quadratic program
(QCQP), and it is linear in X = wwᴴ. The relaxation keeps X ⪰ 0 and drops the condition rank X = 1.

The bound comes from the dual. Multiply each squared constraint by any μᵢ ≥ 0, and add: every
feasible w has wᴴPw ≤ τ²·wᴴLw, where L = Σ μᵢBᵢᴴBᵢ over the objective and P holds the rest. If
P − τ²L is positive definite, no weights reach τ. One Cholesky factorisation checks that, so the
solver that found the μᵢ need not be trusted. With the requirements in the objective's place, a
bound above 1 proves that they are infeasible.

The dual variables come from an interior-point method, or on large arrays from Lawson's algorithm.
A method that has its own can supply them instead. `_solvers/sdp_certificate.py` makes the check.
`bounded` adds the bound to a design, and `leading` gives X's leading eigenvector as a start for a
local search. With enough spare beams, which serve no user, the relaxation is exact.

Reference: Z.-Q. Luo, W.-K. Ma, A. M.-C. So, Y. Ye and S. Zhang, "Semidefinite relaxation of
quadratic optimization problems", IEEE Signal Processing Magazine 27 (2010).
"""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from convexarray._errors import TooLargeError, UnsupportedError
from convexarray._methods import exchange_method
from convexarray._methods.exchange_method import Exchange
from convexarray._methods.options import Impossible, Options
from convexarray._model.certificate import Certificate, Evidence, scope_of
from convexarray._model.conditions import TOLERANCE_DB
from convexarray._model.outcome import ZERO_DB, Outcome, better, gap, optimal, proved
from convexarray._model.placement import Placed
from convexarray._model.quantity import Quantity
from convexarray._model.ratio_constraints import Samples
from convexarray._model.statement import Measurement, Statement
from convexarray._numbers import Complex, from_db
from convexarray._physics.arrays.operators import Matrix
from convexarray._solvers.lawson import reweighted
from convexarray._solvers.qcqp import Qcqp, squarable
from convexarray._solvers.sampled_problem import System
from convexarray._solvers.sdp_certificate import DualEstimates, Found, repair_duals
from convexarray._solvers.sdp_dual import MOST_ELEMENTS, relaxed

MAX_ELEMENTS = 64
_DENSITIES = (8, 4)  # samples to a lobe, which are tried in turn before the usual two
_CHEAP_ROWS = 400  # samples that add little to the time of an SDP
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
class SdpRelaxation:
    """The relaxation at some samples. `weights` of about a solution's size scale its rows.

    It bounds the objective, or else the factor by which the requirements `giving` must be relaxed.
    """

    statement: Statement
    options: Options
    samples: Samples
    weights: Complex
    giving: frozenset[Quantity] | None = None
    #: The statement's system at the samples, if that is at hand.
    held: System | None = None

    @classmethod
    def near(cls, statement: Statement, options: Options, design: Measurement) -> SdpRelaxation:
        """Return the relaxation on an even grid, and where the design's constraints are active."""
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
        return cls(statement, options, exchange_method.merged(samples, touching), design.weights)

    @cached_property
    def squares(self) -> Qcqp:
        system = self.held or self.statement.system(self.samples)
        weights = system.on_program_scale(self.weights)
        return Qcqp.near(system if self.giving is None else system.easing(self.giving), weights)

    def dual_bound(
        self, trial: float, estimates: DualEstimates | None = None, enough: float = 0
    ) -> Found | None:
        """Return a dual bound: from the `estimates` if that is `enough`, or else the best found."""
        squares = self.squares
        if (fewer := self.statement.with_one_spare) is not self.statement:
            # Multipliers belong to rows, so those of the smaller problem serve for this one.
            beams = self.weights.reshape(squares.system.beams, -1)
            named, spare = np.split(beams, [fewer.setting.size // beams.shape[1] - 1])
            weights = np.r_[named.ravel(), spare.sum(axis=0)]
            small = replace(self, statement=fewer, weights=weights, held=None).dual_bound(trial)
            if small is None:
                return None
            leading = None if small.products is None else factored(self.statement, small.products)
            return Found(small.proof, small.proof.least(squares.system), leading)
        weights = squares.system.on_program_scale(self.weights)
        found = [repair_duals(squares, weights, estimates, enough)] if estimates else []
        if squares.goal and not (found and found[0].tau >= enough) and self._in_time():
            if squares.system.size <= MOST_ELEMENTS:
                useless = 0.0 if self.giving is None else 1.0
                found += filter(None, [relaxed(squares, weights, trial, useless, self._in_time)])
            elif not estimates:
                found += filter(None, [reweighted(squares, weights, self._in_time)])
        return max(found, key=lambda each: each.tau, default=None)

    def _in_time(self) -> bool:
        """Whether there is time for one more step of the search for multipliers."""
        size, monitor = self.squares.size, self.options.monitor.for_convex()
        operators = [s.operator for b in self.squares.blocks for s in (b.small, b.large)]
        if self.squares.system.size > MOST_ELEMENTS:
            written = sum(each.values.size for each in operators if isinstance(each, Matrix))
            return monitor.affords(_STEP_COST * size * (size**2 + 4 * written))
        vectors = sum(each.rows * each.width for each in operators if each)
        return monitor.affords(_STEP_COST * size * vectors**2)

    def bounding(self, outcome: Outcome, estimates: DualEstimates | None = None) -> Outcome:
        """Return the outcome with the tighter of its own bound and the relaxation's."""
        reached = ratio_of(self.statement, outcome.value)
        found = self.dual_bound(reached, estimates, reached * float(from_db(-TOLERANCE_DB / 2)))
        return self._with_bound(outcome, found)

    def solve_by_exchange(self, outcome: Outcome) -> Outcome:
        """Run the exchange method on a relaxation that is exact, and so yields designs."""
        statement, held = self.statement, self
        exchange = Exchange(statement, self.samples, self.options.monitor)
        for _ in exchange.rounds(range(_EXCHANGES), "semidefinite programs"):
            found = held.dual_bound(ratio_of(statement, outcome.value))
            outcome = held._with_bound(outcome, found)
            if not found or found.leading is None or optimal(statement, outcome):
                break
            measurement = statement.evaluate(found.leading)
            outcome = better(statement, outcome, replace(outcome, measurement=measurement))
            violated = exchange.add_violated_peaks(measurement, found.tau, dropping=False)
            if not violated or optimal(statement, outcome):
                break
            held = replace(held, samples=exchange.samples)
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

    def refutation(self, estimates: DualEstimates | None = None) -> Impossible | None:
        """Return a proof that the requirements cannot be met, if one is found."""
        easing = replace(self, giving=frozenset(self.statement.soft_requirements))
        found = easing.dual_bound(1.0, estimates, enough=1 + 1e-9)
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


def ratio_of(statement: Statement, value: float) -> float:
    """Return the τ of a value of the objective, clipped so that its square is finite."""
    return float(from_db(min(max(-value if statement.maximize else value, -1e3), 1e3)))


def bounded(statement: Statement, options: Options, outcome: Outcome) -> Outcome:
    """Return a local search's outcome with a bound, or with a note that it is infeasible."""
    met = outcome.met
    settled = met and outcome.certificate and proved(statement, outcome)
    if settled or not options.proving or statement.scale.kind == "peak":
        return outcome
    if not options.relaxing or options.monitor.expired():
        return outcome
    with contextlib.suppress(TooLargeError):
        relaxation = SdpRelaxation.near(statement, options, outcome.measurement)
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
        return relaxation.solve_by_exchange(outcome) if spare else relaxation.bounding(outcome)
    return outcome


def leading(statement: Statement, options: Options, outcome: Outcome) -> Complex:
    """Return the leading eigenvector of the relaxation's X, or else the outcome's weights."""
    relaxation = SdpRelaxation.near(statement, options, outcome.measurement)
    if not any(map(squarable, relaxation.squares.system.goal)):
        raise UnsupportedError(
            f"{statement.objective!r} has no semidefinite bound here. Leave out semidefinite=."
        )
    found = relaxation.dual_bound(ratio_of(statement, outcome.value))
    return outcome.weights if found is None or found.leading is None else found.leading


def refutation(statement: Statement, options: Options, weights: Complex) -> Impossible | None:
    """Return a proof that the requirements cannot be met, if one is found."""
    if statement.required(Placed):
        return None  # a proof at some positions says nothing of others
    if statement.scale.kind == "peak" or statement.setting.size > MOST_ELEMENTS:
        return None
    samples = exchange_method.covering(statement, options.samples)
    return SdpRelaxation(statement, options, samples, weights).refutation()


def factored(statement: Statement, products: Complex) -> Complex:
    """Return weights for the statement, from the matrix X of `statement.with_one_spare`.

    A user's beam keeps the part of its covariance that the user receives, which has rank one. The
    rest goes to the spare beams. That changes neither the total covariance nor anyone's signal or
    interference. So with enough spare beams to factor what is left, the relaxation is exact.
    """
    size, count = len(statement.array), statement.setting.size // len(statement.array)
    *named, rest = (products[k : k + size, k : k + size] for k in range(0, len(products), size))
    heard = {
        beam: row
        for links in statement.links.values()
        for beam, row in zip(links.beam.tolist(), links.channels, strict=True)
    }
    beams = []
    for k, covariance in enumerate(named):
        row = heard.get(k, np.linalg.eigh(covariance)[1][:, -1].conj())
        part = covariance @ row.conj()
        beams.append(part / max((row @ part).real, 1e-300) ** 0.5)
        rest = rest + covariance - np.outer(beams[-1], beams[-1].conj())
    powers, vectors = np.linalg.eigh(rest)
    spare = (vectors * np.sqrt(powers.clip(min=0))).T[::-1]
    return np.vstack([*beams, spare, np.zeros((count, size))])[:count].ravel()
