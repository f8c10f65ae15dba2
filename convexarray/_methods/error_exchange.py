"""Worst-case design by an exchange method over errors of the excitation or of users' channels.

The safe form, which encloses the errors in a convex set, gives a first design. Its worst realisable
errors join the constraints, the problem is solved again, and so on. A level against a reference
that the errors also move is not convex, so each program takes its tangent there, as in the
convex–concave procedure.

Realisable errors relax the problem, so bounds and infeasibility come from them alone: by the dual
of the SOCP where that is exact, and otherwise by the dual of the SDP relaxation. Near the edge of
feasibility the exchange is slow for uncertain channels, and the S-lemma's SDP finishes it.

See Mutapcic and Boyd, "Cutting-set methods for robust convex optimization with pessimizing
oracles", Optimization Methods and Software 24 (2009).
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace

import numpy as np

from convexarray._errors import SolverError, TooLargeError
from convexarray._methods import convex_concave, exchange_method, s_lemma, socp
from convexarray._methods.convex_concave import IDLE_SLACK
from convexarray._methods.discrete_bounds import BestBound, tightest
from convexarray._methods.options import Impossible, Method, Options, attempted
from convexarray._methods.sdp_relaxation import SdpRelaxation, ratio_of
from convexarray._methods.subproblem import Subproblem, following
from convexarray._model.outcome import Outcome, Step, better, optimal
from convexarray._model.quantity import Quantity
from convexarray._model.ratio_constraints import Realisations, Samples
from convexarray._model.statement import Measurement, Statement
from convexarray._numbers import Complex, amplitude_db, norm
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.geometry.directions import Directions
from convexarray._solvers.canonicalization import OBJECTIVE, Goal, to_cone_program
from convexarray._solvers.cone_program import Affine, Cone, Program, Solution
from convexarray._solvers.qcqp import Shares
from convexarray._solvers.sampled_problem import Inequality
from convexarray._solvers.sdp_certificate import DualEstimates

#: With more weights than these, a safe design is not improved. A mask needs many dense rows, and a
#: user only a few.
MOST_WEIGHTS, MOST_WEIGHTS_FOR_USERS = 300, 1024
_MOST_ROUNDS = 40
_QUICK_ROUNDS = 6  # which nearly always suffice, and together cost less than one SDP
_MOST_SDPS = 10
_MOST_SHAPES = 10  # of the weights, for which the safe form of a percentile is solved in turn
_LAST_ROUNDS = 2  # after the SDPs
_KEPT_PER_WEIGHT, _KEPT_BESIDES = 4, 100  # the tightest cases, which go on to the next round
_FIRST_PENALTY, _MOST_PENALTY = 100.0, 1e5  # on the slack, against an objective of about 1
_SETTLED = 2e-4  # a relative change of the objective: about 0.002 dB
_LONGEST = 100.0  # times the nominal weights, at which noise no longer shows in an SINR
_SMALLEST = 1e-4  # of the objective's first estimate, below which programs are not rescaled


def accepts(statement: Statement) -> bool:
    return bool(statement.uncertain)


def step(statement: Statement, outcome: Outcome | None) -> Statement:
    return statement.safe


def solve(statement: Statement, options: Options, inner: Method) -> Outcome:
    """Return a design that is measured under the stated errors, and a bound from those alone."""
    if statement.convex:
        options = replace(options, monitor=options.monitor.for_convex())
    best = _safe_design(statement, options.part(1 / 2), inner)
    masked = any(limit.errs for limit in statement.uncertain)
    most = MOST_WEIGHTS if masked else MOST_WEIGHTS_FOR_USERS
    small = statement.setting.size <= most and options.proving
    if _realisable(statement) and (small or not (best and best.met)):
        start = best or _measured(statement, inner(statement.nominal, options))
        with contextlib.suppress(SolverError, TooLargeError):
            best = _exchanged(statement, options, start)
        best = best or start
    if best and (not options.proving or optimal(statement, best) or options.monitor.expired()):
        return best
    nominal = inner(statement.nominal, options)
    if statement.convex and not (best and best.met):
        nearest = _nearest(statement, options, inner, nominal)
        best = better(statement, best, nearest)
    best = better(statement, best, _measured(statement, nominal))
    return tightest(statement, [BestBound.by(best), BestBound.by(nominal)]).given(best)


def refutation(statement: Statement, options: Options) -> Impossible | None:
    """Return a proof that a convex statement cannot be met under its errors, if one is found."""
    proof = least_easing(statement, statement.soft_requirements, options)[1]
    return proof if proof and proof.miss_db > exchange_method.TARGET_DB / 2 else None


def least_easing(
    statement: Statement, terms: Collection[Quantity], options: Options
) -> tuple[float, Impossible | None]:
    """Return the dB by which the bounds of `terms` must all give way, and any proof of that."""
    try:
        outcome = _least_excess(statement, terms, options)
    except Impossible as cause:
        raise SolverError("Not even the nominal problem gives a start.") from cause
    return outcome.value, _as_refutation(outcome)


def _safe_design(statement: Statement, options: Options, inner: Method) -> Outcome | None:
    """Return the optimum of the safe form, measured under the stated errors, if it has one.

    Under a percentile, the deviation that errors of whole groups give depends on the weights'
    shape. The safe form takes that from the last design, until the two agree.
    """
    setting, safe, best = statement.setting, statement.safe, None
    grouped = setting.tolerance and setting.tolerance.percentile
    grouped = grouped and not setting.error_sources.each_element
    for _ in options.monitor.steps(range(_MOST_SHAPES if grouped else 1), "sharing the errors"):
        if (found := attempted(inner, safe, options)) is None:
            break
        outcome = options.monitor.offered(statement, _measured(statement, found))
        best = better(statement, best, outcome)
        if (
            abs(outcome.measurement.excess_db - found.measurement.excess_db)
            < exchange_method.TARGET_DB
        ):
            break
        safe, options = safe.afresh(typical_weights=found.weights), options.onward(found)
    return best


def _realisable(statement: Statement) -> bool:
    return all(limit.realisable(statement.scale) for limit in statement.uncertain)


def _measured(statement: Statement, outcome: Outcome) -> Outcome:
    """Return the design of another form, without its bound, as it fares under the stated errors."""
    measurement = statement.measure(outcome.weights)
    return replace(outcome, measurement=measurement, bound=None, certificate=None)


def _least_excess(statement: Statement, terms: Collection[Quantity], options: Options) -> Outcome:
    excess = statement.least_excess(terms)
    # Where noise counts, ever more power may do ever better, and no weights are best.
    endless = statement.scale.kind == "absolute" and statement.links
    first = statement.nominal.seeking(None) if endless else excess.safe
    start = _measured(excess, socp.solve(first, replace(options, proving=False)))
    longest = _LONGEST * norm(start.weights) if endless else math.inf
    return _exchanged(excess, options, start, longest) if _realisable(excess) else start


def _as_refutation(outcome: Outcome) -> Impossible | None:
    if outcome.certificate and outcome.bound is not None and outcome.bound > 0:
        return Impossible({}, outcome.certificate, outcome.bound)
    return None


def _nearest(statement: Statement, options: Options, inner: Method, nominal: Outcome) -> Outcome:
    """Return the design that misses least, unless that proves the requirements impossible."""
    try:
        outcome = _least_excess(statement, statement.soft_requirements, options)
    except (SolverError, Impossible):
        return _measured(statement, nominal)
    proof = _as_refutation(outcome)
    if proof and proof.miss_db > max(statement.easing_db.values(), default=0):
        raise proof
    return replace(_measured(statement, outcome), prices={}, multipliers={})


@dataclass(frozen=True, eq=False)
class _Solved:
    """One program of the exchange, with what it was made from."""

    held: Subproblem
    goal: Goal
    program: Program
    solution: Solution

    @property
    def reached(self) -> float:
        return self.goal.estimate * float(self.solution.extras[OBJECTIVE][0])

    @property
    def slack(self) -> float:
        return float(self.solution.extras["slack"][0])


def _exchanged(
    statement: Statement, options: Options, start: Outcome, longest: float = math.inf
) -> Outcome:
    """Return the best design that is found from `start`, with a bound from realisable errors.

    The programs keep ‖w‖ within `longest`. The bound makes no use of that.
    """
    if not s_lemma.fits(statement):
        return _by_cones(statement, options, start, longest, _MOST_ROUNDS)
    best = start
    if math.isinf(longest):
        best = _by_cones(statement, options, start, longest, _QUICK_ROUNDS)
    if optimal(statement, best) or (best.met and not options.proving):
        return best
    with contextlib.suppress(SolverError):
        best = _by_s_lemma(statement, options, best, longest)
        if not best.met:  # the SDP has a solution, but not of rank one
            more = _by_cones(statement, options, best, longest, _MOST_ROUNDS)
            best = tightest(statement, map(BestBound.by, [best, more])).given(more)
    return best


def _by_s_lemma(statement: Statement, options: Options, start: Outcome, longest: float) -> Outcome:
    """Find the ratio at which the SDP's margin is zero, by the secant method."""
    samples, best = exchange_method.covering(statement, start.samples), start
    exact = all(limit.large.rows is None for limit in statement.goal_limits)
    tau, tried = ratio_of(statement, start.value), list[tuple[float, float]]()
    for _ in options.monitor.steps(range(_MOST_SDPS), "semidefinite programs"):
        optimum = s_lemma.solve(statement, samples, start.weights, tau, longest)
        last = Outcome(statement.evaluate(optimum.weights), "S-lemma", "CLARABEL", samples=samples)
        best = better(statement, best, options.monitor.offered(statement, last))
        tried.append((tau, optimum.margin))
        tau = ratio_of(statement, last.value)
        more = exchange_method.with_violated_peaks(statement, samples, last.measurement, tau)
        if not exact and len(tried) > 1 and tried[-1][1] != tried[-2][1]:
            (before, earlier), (now, margin) = tried[-2:]
            root = now - margin * (now - before) / (margin - earlier)
            tau = min(tau, max(root, now / 2))
        if more is None and (exact or abs(tau / tried[-1][0] - 1) < _SETTLED):
            break
        samples = more or samples
    # At the dual's errors, cone programs have the same optimum, and give its prices and its proof.
    stated = replace(statement, realised=optimum.realised)
    polished = _by_cones(stated, options, replace(best, samples=samples), longest, _LAST_ROUNDS)
    return replace(polished, method="S-lemma", solver="CLARABEL")


def _by_cones(
    statement: Statement, options: Options, start: Outcome, longest: float, rounds: int
) -> Outcome:
    method = "cone" if statement.convex else "sequence"
    guiding, penalty = replace(options, proving=False), _FIRST_PENALTY
    held = Subproblem(statement, exchange_method.covering(statement, start.samples))
    expansion_point = held.system.on_program_scale(start.weights)
    held = _extended(held, start.measurement, expansion_point, ratio_of(statement, start.value))[0]
    goal = convex_concave.first_goal(statement, held.system, expansion_point)
    least, best, history = _SMALLEST * goal.estimate, start, list[Step]()
    last: _Solved | None = None
    for _ in options.monitor.steps(range(rounds), "adding worst errors"):
        linearized = to_cone_program(held.system, goal, expansion_point)
        program = convex_concave.penalised(linearized, held.system, penalty, convex_too=True)
        if math.isfinite(longest):
            feed = Matrix.selection(program.size).as_norm()
            program = program.adding(Cone.sized(feed, Affine(longest), longest))
        try:
            solved = _Solved(held, goal, program, held.solved(program, guiding))
        except (SolverError, Impossible):
            break  # tangents tighten a program, so its infeasibility proves nothing
        expansion_point, tau = solved.solution.weights, held.system.ratio(solved.reached)
        measurement = statement.evaluate(expansion_point)
        history.append(exchange_method.step_of(measurement, held.samples))
        outcome = replace(held.outcome(measurement, solved.solution, goal, method), step=program)
        best = better(statement, best, options.monitor.offered(statement, outcome))
        if best.met and outcome.met and solved.slack <= IDLE_SLACK:
            best = replace(outcome, measurement=best.measurement)  # with the latest prices
        change = abs(solved.reached - last.reached) if last else math.inf
        if held.system.fractional:
            tau = held.system.worst(expansion_point)
        held, exceeded = _extended(held, measurement, expansion_point, tau)
        last = solved
        if solved.slack > IDLE_SLACK:
            if penalty >= _MOST_PENALTY:
                break
            penalty *= 10
        elif not exceeded and change <= _SETTLED * abs(solved.reached):
            break
        goal = following(tau if held.system.fractional else solved.reached, least)
    best = replace(best, history=tuple(history) or best.history)
    return _with_bound(best, last, options, longest) if last and options.proving else best


def _extended(
    held: Subproblem, measurement: Measurement, weights: Complex, tau: float
) -> tuple[Subproblem, bool]:
    """Add the worst places and errors, and say whether any was beyond its limit."""
    statement, scale = held.statement, held.statement.scale
    realised: dict[Hashable, Realisations] = {}
    own = {limit.mask.key for limit in statement.uncertain if limit.mask}
    nowhere = dict.fromkeys(own, Directions.at([]))
    more = exchange_method.with_violated_peaks(
        statement, {**held.samples, **nowhere}, measurement, tau
    )
    overshoot = abs(measurement.objective.value - statement.from_ratio(tau))
    exceeded = more is not None or measurement.excess_db > exchange_method.TARGET_DB
    for limit in statement.uncertain:
        aimed = limit in statement.goal_limits
        exceeded |= aimed and overshoot > exchange_method.TARGET_DB
        where = Directions.at([])
        if limit.mask:
            level_db = amplitude_db(tau) if aimed else statement.easing_db.get(limit.owner, 0)
            peaks = measurement.found[limit.mask.key].peaks
            where = peaks.worth_adding(level_db, exchange_method.TARGET_DB)
        cases = limit.realisations(scale, measurement.weights, where)
        if earlier := statement.realised.get(limit.key):
            (block,) = limit.realised(scale, earlier)
            kept = _KEPT_PER_WEIGHT * statement.setting.size + _KEPT_BESIDES
            cases = earlier[np.argsort(-block.ratios(weights))[:kept]] + cases
        realised[limit.key] = cases
    samples: Samples = {**(more or held.samples), **{key: held.samples[key] for key in own}}
    return Subproblem(replace(statement, realised=realised), samples), exceeded


def _with_bound(outcome: Outcome, last: _Solved, options: Options, longest: float) -> Outcome:
    held, system = last.held, last.held.system
    if all(block.convex for block in system.blocks) and last.slack <= IDLE_SLACK:
        program = to_cone_program(system, last.goal, last.solution.weights, relaxed=True)
        with contextlib.suppress(SolverError):
            solution = held.solved(program, options)
            return held.bounded(replace(outcome, goal=last.goal), program, solution, options)
    # The proof covers weights up to a multiple of these, which must not be the longest allowed.
    weights = last.solution.weights
    weights = weights * min(longest / _LONGEST / norm(weights), 1)
    relaxation = SdpRelaxation(held.statement, options, held.samples, weights, held=system)
    return relaxation.bounding(outcome, _squared_multipliers(last))


def _squared_multipliers(last: _Solved) -> DualEstimates:
    """Turn the dual variables of s ≤ k·l into those of s² ≤ k²·l², by dividing them by 2s."""
    system, weights = last.held.system, last.solution.weights
    tau, estimates = system.worst(weights), {}
    for cone, duals in last.solution.duals.items():
        if isinstance(block := cone.source, Inequality):
            in_goal, duals = block in system.goal, np.maximum(duals, 0)
            sizes = block.limit * block.large.values(weights, -1) * (tau if in_goal else 1)
            if in_goal and system.inverted:
                sizes = sizes * tau
            shares = Shares.none(block)
            if len(duals) == len(block.limit):
                estimates[block] = replace(shares, rows=duals / np.maximum(2 * sizes, 1e-300))
            else:
                estimates[block] = Shares(duals.sum() / np.maximum(2 * sizes, 1e-300), duals)
    return estimates
