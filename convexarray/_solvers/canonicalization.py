"""Canonicalisation: from a sampled problem to a second-order cone program.

An inequality is a set of cones once its larger side is affine. Where it is not, it is left out,
which relaxes the problem, or linearised at an expansion point, which restricts it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from convexarray._numbers import Complex, Real, lengths, norm
from convexarray._physics.arrays.operators import Matrix
from convexarray._solvers.cone_program import Affine, Block, Cone, Equality, Program, at_least
from convexarray._solvers.sampled_problem import Inequality, Side, Spread, System
from convexarray._solvers.size_limits import require_dense_size

#: The variable that stands for the objective, and the source of the cones that define errors.
OBJECTIVE, ERRORS = "objective", "errors"
#: With an inequality, the source of the cones on the rows that its smaller side sums.
PARTS = "parts"
_SHORTEST = 0.03  # of the longest row: the least by which a tangent's row is divided


@dataclass(frozen=True)
class Goal:
    """Programs optimise t/`estimate`, which is near 1. t is τ, or 1/τ if the system is inverted.

    `reached` is a value t₀ from an earlier program. A product t·L is written t + t₀(L − 1).
    """

    estimate: float
    reached: float = 0.0


def to_cone_program(
    system: System, goal: Goal | None, expansion_point: Complex | None = None, relaxed: bool = False
) -> Program:
    """With no goal there is no objective. If `relaxed`, the anchor only sizes the goal's sides."""
    system = system if goal else system.without_goal()
    blocks: list[Block] = [*system.pinned_equalities, *_errors(system)]
    for k, block in enumerate(system.blocks):
        if block.convex or (block.on_scale and expansion_point is not None and not relaxed):
            blocks += _cones(
                system, block, str(k), expansion_point, goal if k < len(system.goal) else None
            )
    if expansion_point is not None and system.homogeneous and system.pin is None and not relaxed:
        blocks.append(
            Equality(
                Matrix(expansion_point.conj()[None] / norm(expansion_point) ** 2), 1.0, real=True
            )
        )
    if goal and not relaxed and system.fractional and not all(b.large.held for b in system.goal):
        blocks.append(at_least(OBJECTIVE, 0))  # a tangent alone would promise a negative ratio
    blocks += [block.scaled(goal.estimate) if goal else block for block in system.foreign]
    cost = Affine.of(OBJECTIVE, -1.0 if system.inverted else 1.0) if goal else Affine()
    program = Program(system.size, tuple(blocks), cost, mirror=system.mirror, real=system.real)
    return replace(
        program,
        ill_conditioned=system.ill_conditioned,
        length=norm(system.plain) * system.size**0.5,
    )


def _cones(
    system: System, block: Inequality, tag: str, expansion_point: Complex | None, goal: Goal | None
) -> list[Cone]:
    if goal and block.shares is not None and expansion_point is not None:
        return [_mean_errors(block, expansion_point, goal)]
    small, rows, cones = block.small, len(block.limit), []
    large, typical = _affine(system, block.large, expansion_point)
    if goal and expansion_point is not None and block.large.linear and system.fractional:
        typical = np.maximum(block.large.lengths(expansion_point, -1), _SHORTEST**2 * typical)
    if large.weights and large.weights.rows < rows:
        # One variable for a side that all rows share keeps a lattice's rows separable.
        shared = Affine.of(f"large {tag}", typical)
        cones.append(Cone(None, large - shared, typical))
        large = shared
    unit, size = large * (1 / typical), block.limit * typical
    spread = _spread(small.spread)
    if goal and system.inverted:
        t, size = Affine.of(OBJECTIVE, goal.estimate), np.full(rows, goal.estimate)
        return [*cones, Cone(None, large - t - spread * goal.reached, size, source=block)]
    if goal:
        unit = Affine.of(OBJECTIVE) + (unit - Affine(1.0)) * (goal.reached / goal.estimate)
        size = size * goal.estimate
    operator, inside = small.operator, spread
    if small.held:
        operator, inside, size, unit = None, spread + Affine(1.0), np.ones(rows), unit * size
    elif operator and small.combine == "sum":
        parts = Affine.each(f"parts {tag}", operator.rows)
        each = Cone.sized(operator, parts, size[0] / operator.rows, small.centre)
        cones.append(replace(each, source=(PARTS, block)))
        inside = Affine(extras={f"parts {tag}": np.ones((1, operator.rows))})
        operator = None
    elif operator and small.combine == "peak" and rows == 1:
        size = np.repeat(size, operator.rows)
        if unit.weights:
            cones.append(Cone(None, unit - Affine.of(f"unit {tag}"), np.ones(1)))
            unit = Affine.of(f"unit {tag}")
    elif operator and small.count < rows:
        inside = Affine.of(f"small {tag}", size.max())
        cones.append(Cone.sized(operator, inside - spread, size.max(), small.centre))
        operator = None
    centre = small.centre if operator else None
    return [*cones, Cone(operator, unit * size - inside, size, centre, unit, block)]


def _mean_errors(block: Inequality, expansion_point: Complex, goal: Goal) -> Cone:
    """A norm that is nowhere below the τ of a mean, and touches it at the anchor.

    For any u, eᵢ² = |u·largeᵢ − 1|² + |u·smallᵢ|² is at least small²/(small² + large²). And the
    geometric mean of the eᵢ, each over its value at the anchor, is at most their quadratic mean.
    """
    assert block.large.operator and block.shares is not None
    small, signal = block.small, block.large.fields(expansion_point)[:, 0]
    rest, tau = small.values(expansion_point, 1), float(block.ratios(expansion_point)[0])
    total = rest**2 + np.abs(signal) ** 2
    weights, u = tau * np.sqrt(block.shares * total) / rest, signal.conj() / total
    leak = np.abs(weights * u) if small.count > 1 else np.full(1, norm(weights * u))
    others = small.operator or Matrix(np.zeros((1, len(expansion_point))))
    parts = block.large.operator.scaled(weights * u), others.scaled(leak)
    rows = sparse.vstack([sparse.csr_array(part.explicit().values) for part in parts], format="csr")
    centre = np.r_[weights, (-leak[:, None] * small.fields(0 * expansion_point)).ravel()]
    size = np.full(1, goal.estimate)
    return Cone(
        Matrix(rows).as_norm(), Affine.of(OBJECTIVE, size), size, centre[None], source=block
    )


def _affine(system: System, side: Side, expansion_point: Complex | None) -> tuple[Affine, Real]:
    """An affine function that is nowhere above the side, and the typical size of each value."""
    spread = side.spread
    if side.held:
        return Affine(1.0) - _spread(spread), np.ones(1)
    assert side.operator is not None
    if side.linear:
        row = side.operator.explicit()
        offset = 0.0 if side.centre is None else -side.centre[:, 0].real
        typical = np.where(row.norms() > 0, row.norms() * norm(system.plain), 1)
        return Affine(offset, row) - _spread(spread), typical
    # ‖Bw‖ ≥ Re(uᴴBw) for any ‖u‖ = 1, with equality where u lies along Bw.
    assert expansion_point is not None
    operator, fields = side.operator, side.fields(expansion_point)
    if side.combine == "peak":
        top = np.array([side.lengths(expansion_point, -1).argmax()])
        operator, fields = operator.take(top), fields[top]
        spread = spread and Spread(spread.reach[top], spread.run)
    if not isinstance(operator, Matrix):
        require_dense_size(operator.rows * system.size)
    length = lengths(fields)
    along = np.where(length[:, None] > 0, fields, operator.width**-0.5)
    along = along / np.where(length > 0, length, 1)[:, None]
    starts = np.arange(operator.rows + 1) * operator.width
    projection = sparse.csr_array((along.conj().ravel(), np.arange(along.size), starts))
    tangent = Affine(weights=Matrix(projection @ operator.explicit().values))
    return tangent - _spread(spread), np.maximum(length, _SHORTEST * length.max() or 1)


def _spread(spread: Spread | None) -> Affine:
    """In the extras that `_errors` defines."""
    if spread is None:
        return Affine()
    name = "sizes" if spread.reach.shape[1] > 1 else "total"
    return Affine(extras={f"{name} {spread.run}": spread.reach})


def _errors(system: System) -> list[Cone]:
    """Variables above the length of each run of weights, and one above their sum."""
    spreads, cones = system.spreads, []
    for run in sorted({spread.run for spread in spreads}):
        runs, total = Matrix(Matrix.selection(system.size).values, run), Affine.of(f"total {run}")
        size = np.full(runs.rows, lengths(runs.apply(system.plain)).max())
        sizes = Affine.each(f"sizes {run}", runs.rows) if runs.rows > 1 else total
        cones.append(Cone(runs, sizes, size, source=(ERRORS, run)))
        if runs.rows > 1 and any(s.run == run and s.reach.shape[1] == 1 for s in spreads):
            added = Affine(extras={f"sizes {run}": np.ones((1, runs.rows))})
            cones.append(Cone(None, total - added, np.ones(1)))
    return cones
