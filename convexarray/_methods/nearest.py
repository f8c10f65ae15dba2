"""The design that violates impossible requirements least."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from convexarray._conic.blocks import Affine, Block, Cone, Floor, Program
from convexarray._errors import SolverError, TooLargeError, UnsupportedError
from convexarray._methods import autocorrelation, diagnosis, refinement, sequence
from convexarray._methods.options import Impossible, Method, Options
from convexarray._methods.starts import starts
from convexarray._model.level import Level
from convexarray._model.outcome import Outcome, Step
from convexarray._model.quantity import Quantity
from convexarray._model.statement import Samples, Statement
from convexarray._numbers import Complex, lengths
from convexarray._physics.geometry.directions import Directions
from convexarray._progress import progress

_MOST_ENTRIES = 250_000  # directions × elements; a continuous region is thinned to this
_MAX_ELEMENTS = 512


def least_worst_case(
    statement: Statement, terms: Sequence[Quantity], options: Options, inner: Method
) -> Outcome:
    """Ease `terms` by the fewest dB that will do, and optimise the objective there."""
    found: dict[float, Outcome] = {}

    def enough(amount: float) -> bool:
        going_on = options.onward(found[min(found)]) if found else options
        try:
            outcome = inner(statement.eased(terms, amount), going_on)
        except (Impossible, SolverError):
            return False
        if outcome.measurement.met:
            found[amount] = outcome
        return outcome.measurement.met

    amount = diagnosis.easing_needed(statement, terms, options) if statement.convex else math.nan
    if math.isfinite(amount):
        amount = next((a for a in max(amount, 0) + np.array([0.006, 0.02]) if enough(a)), math.nan)
    if math.isnan(amount):
        amount = diagnosis.least_amount(enough, 0.02)
    if math.isinf(amount):
        raise Impossible({})
    return replace(found[amount], bound=None, prices={}, multipliers={}, nearest=True)


def residual(statement: Statement, weights: Complex) -> float:
    return sum(term._residual(statement.setting, weights) for term in statement.terms(Level))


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
    program = base.program(samples, None)
    lifts = not base.convex and autocorrelation.obstacle(base) is None
    lower = _on_a_line if lifts else _by_cones
    weights, method, solver, history = lower(base, options, program, samples)
    measurement = statement.measure(statement.finished(weights))
    return Outcome(
        measurement, method, solver, history=tuple(history), samples=samples, nearest=True
    )


def _nodes(statement: Statement) -> Samples:
    nodes: dict[Quantity, Directions] = {
        t: t._search(statement.setting, t._sides[0]).quadrature() for t in statement.terms(Level)
    }
    total, size = sum(map(len, nodes.values())), len(statement.array)
    stride = math.ceil(total / max(_MOST_ENTRIES // size, 8 * size))
    for term in statement.terms(Level):
        where = nodes[term]
        if stride > 1 and not len(term.region._points):
            # An even share of the nodes, off any pattern that the grid's rows might make.
            chosen = (
                np.arange(len(where)) * (5**0.5 - 1) / 2 % 1 < 1 / stride
                if term.region._areas
                else np.arange(len(where)) % stride == 0
            )
            nodes[term] = replace(where[chosen], share=where.share[chosen] * stride)
    return nodes


def _with_excess(cone: Cone, name: str) -> list[Block]:
    """The cone with a non-negative variable added to each row's bound."""
    excess = Affine.each(name, cone.rows)
    return [
        replace(cone, bound=cone.bound + excess),
        Cone(None, excess, np.ones(cone.rows)),
    ]


def _on_a_line(
    statement: Statement, options: Options, program: Program, samples: Samples
) -> tuple[Complex, str, str, list[Step]]:
    """In the autocorrelation each excess of power is linear, so the least Δ is global."""
    line = autocorrelation.Line(statement, options)
    lifted, blocks, cost = line.lifted(program), list[Block](), Affine()
    for k, block in enumerate(lifted.blocks):
        if isinstance(block, Cone) and block.where:
            blocks += _with_excess(replace(block, size=np.maximum(block.size, 1e-4)), f"excess {k}")
            cost += Affine(extras={f"excess {k}": block.where.share[None]})
        else:
            blocks.append(block)
    # An integral is known only as well as its nodes give it.
    history, closeness = [], 2e-5 if all(t.region._finite for t in statement.terms(Level)) else 2e-3
    for _ in progress(range(12), 12, "linear programs"):
        solution, weights = line.solve(replace(lifted, blocks=tuple(blocks), cost=cost), samples)
        weights = statement.setting.on_scale(weights)
        history.append(Step(residual=(delta := residual(statement, weights))))
        if not line.dipped or abs(delta - solution.value) < closeness * solution.value:
            break
    return line.chosen_factor(weights), "autocorrelation", solution.solver, history


def _softened(program: Program, anchor: Complex) -> Program:
    """A convex function that lies above Δ and touches it at `anchor`, as the cost."""
    blocks, cost, squares = list[Block](), Affine(), {}
    for k, block in enumerate(program.blocks):
        name, where = f"excess {k}", getattr(block, "where", None)
        if where is None:
            blocks.append(block)
        elif isinstance(block, Cone):
            # |F| ≤ r + e costs (r + e)² − r² = 2re + e².
            blocks += _with_excess(replace(block, size=np.maximum(block.size, 1e-2)), name)
            cost += Affine(extras={name: (2 * block.size * where.share)[None]})
            squares[name] = where.share
        else:
            # |F|² lies above its tangent 2|F₀| Re(ūF) − |F₀|², and falls short of r² by e at most.
            assert isinstance(block, Floor)
            tangent = block.linearised(anchor)
            present = np.maximum(lengths(block.large.apply(anchor)), 0.05 * tangent.size)
            bound = tangent.bound * (2 * present) + Affine(-((tangent.size - present) ** 2))
            blocks += _with_excess(Cone(None, bound, tangent.size**2), name)
            cost += Affine(extras={name: where.share[None]})
    return replace(program, blocks=tuple(blocks), cost=cost, squares=squares)


def _by_cones(
    statement: Statement, options: Options, program: Program, samples: Samples
) -> tuple[Complex, str, str, list[Step]]:
    if not statement.convex and not program.floors:
        raise UnsupportedError(
            "nearest() cannot keep weights on steps while it lowers the total excess. Name the "
            "requirements to relax: nearest(relax='all')."
        )
    runs = []
    anchors = starts(statement, options, samples)
    for anchor in itertools.islice(anchors, options.restarts or 2 if program.floors else 1):
        history, delta = list[Step](), math.inf
        for step in progress(range(25), 25, "cone programs"):
            softened = sequence.penalised(_softened(program, anchor), anchor, 10 * 2.0**step)
            solution = refinement.solved(statement, softened, options, samples)
            anchor = solution.weights
            last, delta = delta, residual(statement, statement.finished(anchor))
            history.append(Step(residual=delta))
            settled = abs(delta - last) < 1e-3 * solution.value
            if not program.floors or (settled and solution.extras["slack"][0] < 1e-6):
                break
        runs.append((anchor, "sequence" if program.floors else "cone", solution.solver, history))
    return min(runs, key=lambda run: run[3][-1].residual or 0)
