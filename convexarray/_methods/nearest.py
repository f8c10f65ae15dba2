"""The design that violates impossible requirements least."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from convexarray._errors import InfeasibleError, TooLargeError
from convexarray._methods import autocorrelation_lp, convex_concave, exchange_method, infeasibility
from convexarray._methods.options import Impossible, Method, Options, attempted
from convexarray._methods.starting_points import starts
from convexarray._methods.subproblem import Subproblem, owner_of
from convexarray._model.conditions import TOLERANCE_DB
from convexarray._model.outcome import Outcome, Step
from convexarray._model.quantity import Quantity
from convexarray._model.ratio_constraints import Limit, Samples
from convexarray._model.statement import Statement
from convexarray._numbers import GOLDEN, Complex, lengths
from convexarray._solvers.canonicalization import to_cone_program
from convexarray._solvers.cone_program import Affine, Block, Cone, Program

_MOST_ENTRIES = 250_000  # directions × elements; a continuous region is thinned to this
_KEPT_PER_LOBE = 8  # samples of the fields that do not give way, since each round here is dear
_MAX_ELEMENTS, _LEAST_NODES = 512, 8  # and the nodes for each element that thinning must leave
_BEYOND_DB = np.array([0.006, 0.02])  # past the least easing, where a solver has room
_FLOOR = 1e-2  # of a row's size: a mask of zero still needs one
_SHORTEST = 0.05  # of a lower bound: a tangent at a shorter field would have no slope
_CLOSE = 2e-3, 2e-5  # of Δ, from its bound: an integral is known less well than a sum
_LINEAR_STEPS, _CONE_STEPS, _STARTS = 12, 25, 2  # at most, since Δ changes little after a few
_FIRST_PENALTY, _SETTLED = 10, 1e-3  # on the other requirements' slack; a relative change in Δ


def least_worst_case(
    statement: Statement, terms: Sequence[Quantity], options: Options, inner: Method
) -> Outcome:
    """Ease `terms` by the fewest dB that will do, and optimise the objective there."""
    found: dict[float, Outcome] = {}
    #: By the dB that each needs: all that keep the other requirements, though they missed a trial.
    candidates: dict[float, Outcome] = {}
    refusals: dict[float, InfeasibleError] = {}
    options = replace(options, restarts=options.restarts or 1)  # many trials are bound to be unmet

    def enough(amount: float) -> bool:
        going_on = options.onward(candidates[min(candidates)]) if found else options
        try:
            outcome = attempted(inner, statement.eased(terms, amount), going_on)
        except InfeasibleError as refusal:  # such as too few elements, which more easing may mend
            outcome, refusals[amount] = None, refusal
        if outcome and outcome.met:
            found[amount] = candidates[amount] = outcome
        elif outcome:
            margins = outcome.measurement.margins
            if all(each.value > -TOLERANCE_DB for t, each in margins.items() if t not in terms):
                candidates[amount + outcome.measurement.excess_db] = outcome
        return amount in found

    amount = (
        infeasibility.easing_needed(statement, terms, options)[0] if statement.convex else math.nan
    )
    if math.isfinite(amount):
        amount = next((a for a in max(amount, 0) + _BEYOND_DB if enough(a)), math.nan)
    if math.isnan(amount):
        amount = infeasibility.least_amount(enough, _BEYOND_DB[-1], options.monitor.expired)
    if math.isinf(amount):
        raise refusals[max(refusals)] if refusals else Impossible({})
    return replace(found[amount], bound=None, prices={}, multipliers={}, nearest=True)


def residual(statement: Statement, weights: Complex) -> float:
    limits = (limit for limit in statement.required(Limit) if limit.owner in statement.masks)
    return sum(limit.residual(statement.scale, weights) for limit in limits)


def least_residual(statement: Statement, options: Options) -> Outcome:
    """Keep the other requirements, and minimise the masks' total excess of power Δ."""
    if len(statement.array) > _MAX_ELEMENTS:
        raise TooLargeError(
            f"The least total excess has a variable for every direction, and is limited to "
            f"{_MAX_ELEMENTS} elements; this array has {len(statement.array)}. Name the "
            "requirements instead, as in nearest(relax='all'), which has no such limit."
        )
    base = statement.seeking(None)
    samples = _nodes(base)
    lifts = not base.convex and autocorrelation_lp.obstacle(base) is None
    lower = _on_a_line if lifts else _by_cones
    firm = base.without(base.masks).requirements
    kept = {key: probe for key, probe in base.probes.items() if probe.owner in firm}
    samples = {**samples, **{key: p.search.samples(_KEPT_PER_LOBE) for key, p in kept.items()}}
    for _ in range(options.rounds):
        weights, method, solver, history = lower(Subproblem(base, samples), options)
        measurement = statement.measure(weights := statement.finished(weights))
        # The fields that do not give way must hold between their samples too.
        if all(
            measurement.margins[p.owner].value > -exchange_method.TARGET_DB for p in kept.values()
        ):
            break
        more = (
            exchange_method.with_violated_peaks(base, samples, base.measure(weights), math.inf)
            or samples
        )
        if options.monitor.expired() or all(len(more[key]) == len(samples[key]) for key in kept):
            break
        samples = {**samples, **{key: more[key] for key in kept}}
    return Outcome(
        measurement, method, solver, history=tuple(history), samples=samples, nearest=True
    )


def _nodes(statement: Statement) -> Samples:
    probes = [probe for probe in statement.probes.values() if probe.owner in statement.masks]
    nodes = {probe.key: probe.search.quadrature() for probe in probes}
    total = sum({probe.owner: len(nodes[probe.key]) for probe in probes}.values())
    size = statement.setting.size
    stride = math.ceil(total / max(_MOST_ENTRIES // size, _LEAST_NODES * size))
    for probe in probes:
        where, region = nodes[probe.key], probe.field.parts
        if stride > 1 and not len(region.points):
            # An even share of the nodes, off any pattern that the grid's rows might make.
            order = np.arange(len(where))
            chosen = order * GOLDEN % 1 < 1 / stride if region.wide else order % stride == 0
            nodes[probe.key] = replace(where[chosen], share=where.share[chosen] * stride)
    return statement.samples(cover=True) | nodes


def _with_excess(cone: Cone, name: str) -> list[Block]:
    """The cone with a non-negative variable added to each row's bound."""
    excess = Affine.each(name, cone.rows)
    return [replace(cone, bound=cone.bound + excess), Cone(None, excess, np.ones(cone.rows))]


def _on_a_line(held: Subproblem, options: Options) -> tuple[Complex, str, str, list[Step]]:
    """In the autocorrelation each excess of power is linear, so the least Δ is global."""
    statement, line = held.statement, autocorrelation_lp.Line(held.statement, options)
    lifted = line.lifted(line.lift(held.system.without_goal()), None)
    blocks, cost = list[Block](), Affine()
    for k, block in enumerate(lifted.blocks):
        if isinstance(block, Cone) and owner_of(block) in statement.masks:
            name, size = f"excess {k}", np.maximum(block.size, _FLOOR**2)
            blocks += _with_excess(replace(block, size=size), name)
            cost += Affine(extras={name: block.source.where.share[None]})
        else:
            blocks.append(block)
    history, closeness = [], _CLOSE[all(p.field.finite for p in statement.probes.values())]
    for _ in options.monitor.steps(range(_LINEAR_STEPS), "linear programs"):
        solution, weights = line.solve(replace(lifted, blocks=tuple(blocks), cost=cost), held)
        weights = statement.on_scale(weights)
        history.append(Step(residual=(delta := residual(statement, weights))))
        if not line.dipped or abs(delta - solution.value) < closeness * solution.value:
            break
    return line.chosen_factor(weights), "autocorrelation", solution.solver, history


def _softened(held: Subproblem, expansion_point: Complex) -> Program:
    """A convex function that lies above Δ and touches it at `expansion_point`, as the cost."""
    program, blocks, cost, squares = (
        to_cone_program(held.system, None, expansion_point),
        list[Block](),
        Affine(),
        {},
    )
    for k, block in enumerate(program.blocks):
        if not (isinstance(block, Cone) and owner_of(block) in held.statement.masks):
            blocks.append(block)
            continue
        name, source, where = f"excess {k}", block.source, block.source.where
        if block.operator:
            # |F| ≤ r + e costs (r + e)² − r² = 2re + e².
            blocks += _with_excess(replace(block, size=np.maximum(block.size, _FLOOR)), name)
            cost += Affine(extras={name: (2 * block.size * where.share)[None]})
            squares[name] = where.share
        else:
            # |F|² lies above its tangent 2|F₀| Re(ūF) − |F₀|², and falls short of r² by e at most.
            least = 1 / source.limit
            present = np.maximum(lengths(source.large.fields(expansion_point)), _SHORTEST * least)
            bound = block.bound * (2 * present * least) + Affine(-((least - present) ** 2))
            blocks += _with_excess(Cone(None, bound, least**2), name)
            cost += Affine(extras={name: where.share[None]})
    return replace(program, blocks=tuple(blocks), cost=cost, squares=squares)


def _by_cones(held: Subproblem, options: Options) -> tuple[Complex, str, str, list[Step]]:
    statement, system, runs = held.statement, held.system, []
    stepwise = not all(block.large.held for block in system.inequalities)
    points, options = starts(statement, options, system), replace(options, proving=False)
    count = options.restarts or _STARTS if stepwise else 1
    for _ in options.monitor.steps(range(count), "restarts"):
        expansion_point, history, delta = next(points), list[Step](), math.inf
        for step in options.monitor.steps(range(_CONE_STEPS), "cone programs"):
            penalty = _FIRST_PENALTY * 2.0**step
            softened = convex_concave.penalised(_softened(held, expansion_point), system, penalty)
            solution = held.solved(softened, options)
            expansion_point = solution.weights
            last, delta = delta, residual(statement, statement.finished(expansion_point))
            history.append(Step(residual=delta))
            settled = abs(delta - last) < _SETTLED * solution.value
            if not stepwise or (
                settled and solution.extras["slack"][0] < convex_concave.IDLE_SLACK
            ):
                break
        runs.append((expansion_point, "sequence" if stepwise else "cone", solution.solver, history))
    return min(runs, key=lambda run: run[3][-1].residual or 0)
