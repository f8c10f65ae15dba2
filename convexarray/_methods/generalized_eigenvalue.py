"""The least of one quadratic form while another is fixed: a generalised eigenproblem."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg

from convexarray._methods.options import Impossible, Options
from convexarray._methods.sdp_relaxation import SdpRelaxation
from convexarray._model.atoms import Norm
from convexarray._model.conditions import Condition
from convexarray._model.outcome import Outcome
from convexarray._model.ratio_constraints import Limit
from convexarray._model.statement import Statement
from convexarray._solvers.cone_program import stacked
from convexarray._solvers.qcqp import Shares


def obstacle(statement: Statement) -> str | None:
    """Why the method does not apply, if it does not."""
    totals = [isinstance(aim.small, Norm) and not aim.large.rows for aim in statement.goal_limits]
    if not (held := statement.held_norms) or totals != [True]:
        return "it needs one RadiatedPower(equal=), and a total power to minimise"
    if statement.scale.unknowns.real:
        return "it needs complex weights"
    others = [each for each in statement.required(Condition) if each not in held[0]]
    bounds = any(isinstance(each, Limit) or each.sets_phase for each in others)
    if bounds or statement.scale.kind != "absolute":
        return (
            "beside RadiatedPower(equal=) it takes only nulls, subarrays and elements fixed at zero"
        )
    return None


def solve(statement: Statement, options: Options) -> Outcome:
    """With w = Bz on the equalities and R·B = QT, the answer is C·B·T⁻¹'s last singular vector."""
    system = statement.system({})
    power = next(block for block in system.inequalities if block.large.held)
    floor = next(block for block in system.inequalities if block.small.held)
    lowered, held, length = (
        system.goal[0].small.operator,
        power.small.operator,
        power.limit[0],
    )
    assert lowered and held
    basis = linalg.null_space(
        np.vstack([stacked(system.equalities, system.size), 0 * system.plain])
    )
    if not basis.shape[1]:
        estimates = {floor: Shares(np.ones(1), np.ones(1))}
        relaxation = SdpRelaxation(statement, options, {}, system.plain, held=system)
        raise relaxation.refutation(estimates) or Impossible({})
    triangle = np.linalg.qr(held.dense() @ basis, mode="r")
    unit_power = linalg.solve_triangular(triangle, basis.T, trans="T").T
    _, strengths, vectors = np.linalg.svd(lowered.dense() @ unit_power)
    strengths = np.pad(strengths, (0, len(vectors) - len(strengths)))
    # Where several excitations tie, as when there are few receive ports, take the least fed.
    ties = unit_power @ vectors[strengths <= strengths[-1] + 1e-14 * strengths[0]].conj().T
    weights = ties @ np.linalg.svd(ties)[2][-1].conj()
    weights = weights / power.ratios(weights)[0]
    weights = statement.finished(weights * np.exp(-1j * np.angle(weights.sum())))
    outcome, least = Outcome(statement.measure(weights), "eigen", "LAPACK"), strengths[-1] * length
    if not options.proving:
        return replace(outcome, bound=statement.from_ratio(least))
    # The least eigenvalue is the multiplier of the floor on the radiated power.
    shares = {system.goal[0]: np.ones(1), floor: np.full(1, least**2)}
    estimates = {block: Shares(rows, np.ones(1)) for block, rows in shares.items()}
    return SdpRelaxation(statement, options, {}, weights, held=system).bounding(outcome, estimates)
