"""Users' SINR for the total power, through the uplink in which the users send.

With powers λ there, the best receivers are the downlink's best beams, and the two links need the
same total power. The λ are the cone program's multipliers too, so its certificate comes with no
program solved.

Reference: M. Schubert and H. Boche, "Solution of the multiuser downlink beamforming problem with
individual SINR constraints", IEEE Transactions on Vehicular Technology 53 (2004).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from convexarray._errors import SolverError
from convexarray._methods.options import Options
from convexarray._methods.subproblem import Subproblem, following
from convexarray._model.conditions import Condition
from convexarray._model.outcome import Outcome, Step, proved
from convexarray._model.ratio_constraints import Limit
from convexarray._model.statement import Statement
from convexarray._numbers import Complex, Real, lengths, norm
from convexarray._solvers.canonicalization import OBJECTIVE, to_cone_program
from convexarray._solvers.cone_program import Cone, Program, Solution

_MAX_STEPS, _SETTLED = 200, 1e-11  # the steps converge quadratically, so rounding is the limit
_DIVERGED = 1e12  # times the power that a user would need alone


def obstacle(statement: Statement) -> str | None:
    limits = (*statement.goal_limits, *statement.required(Limit))
    links, totals = list(statement.links.values()), [c for c in limits if c.is_total_power]
    alone = len(statement.aims) == 1 and len(statement.required(Condition)) + 1 == len(limits)
    if not (alone and links and len(totals) == 1 and len(links) + 1 == len(limits)):
        return "it needs UserSINR and the total Power, and nothing else"
    if not statement.convex or statement.scale.aligned is None or links[0].beams == 1:
        return "it needs several beams, with one user on each"
    beams = np.concatenate([each.beam for each in links])
    if len(set(beams)) < len(beams) or any(each.radius.any() for each in links):
        return "it needs one user on each beam, with no uncertainty"
    if totals[0] not in statement.goal_limits and len(links) > 1:
        return "to raise the least SINR it takes no other UserSINR"
    return None


class _Uplink:
    """All of it is worked in the users' Gram matrix, so the number of elements hardly matters."""

    def __init__(self, channels: Complex) -> None:
        self.channels, self.gram = channels, channels @ channels.conj().T

    def receivers(self, powers: Real) -> tuple[Complex, Real]:
        """Beams of length 1 as mixtures of the channels, and user k's gain from each beam j."""
        mixtures = np.linalg.inv(np.eye(len(powers)) + powers[:, None] * self.gram)
        fields = self.gram @ mixtures
        sizes = np.sqrt(np.vecdot(mixtures.T, fields.T).real)
        return mixtures / sizes, np.abs(fields / sizes) ** 2

    def least(self, targets: Real) -> Real:
        """The least powers that reach the targets. Each step is exact for the last receivers."""
        alone = powers = _powers(np.diag(self.gram.diagonal().real), targets)
        for _ in range(_MAX_STEPS):
            gains, last = self.receivers(powers)[1].T, powers
            powers = _powers(gains, targets)
            if not (powers > 0).all():
                own = gains.diagonal()
                powers = targets * (1 + gains @ last - own * last) / own
            elif np.abs(powers - last).max() <= _SETTLED * powers.max():
                return powers
            if not powers.max() < _DIVERGED * alone.max():
                break
        raise SolverError("The uplink's powers do not settle.")

    def balanced(self, total: float) -> float:
        """The highest SINR that all can have at once: one over a Perron root."""
        count = len(self.gram)
        powers, level = np.full(count, total / count), 0.0
        for _ in range(_MAX_STEPS):
            gains, last = self.receivers(powers)[1].T, level
            own = gains.diagonal()
            roots, vectors = np.linalg.eig((gains - np.diag(own) + 1 / total) / own[:, None])
            vector, level = np.abs(vectors[:, roots.real.argmax()]), 1 / roots.real.max()
            powers = total * vector / vector.sum()
            if abs(level - last) <= _SETTLED * level:
                break
        return float(level)

    def downlink(self, targets: Real) -> tuple[Complex, Real]:
        """The beams, one in each row, and the uplink's powers."""
        mixtures, gains = self.receivers(powers := self.least(targets))
        return (mixtures * np.sqrt(_powers(gains, targets))).T @ self.channels.conj(), powers


def _powers(gains: Real, targets: Real) -> Real:
    """Those at which every SINR equals its target. They are not all positive if none do."""
    return np.linalg.solve(
        np.diag(gains.diagonal() * (1 + 1 / targets)) - gains, np.ones(len(gains))
    )


@np.errstate(all="ignore")  # users who cannot be served drive the powers out of range
def solve(statement: Statement, options: Options) -> Outcome:
    if options.method == "auto" != options.solver:
        raise SolverError("A solver that is named is given the cone program.")
    held, links = Subproblem(statement, {}), list(statement.links.values())
    system, beam = held.system, np.concatenate([each.beam for each in links])
    blocks = [b for b in system.blocks if b.large.operator]
    uplink = _Uplink(np.vstack([each.channels for each in links]))

    def served(targets: Real) -> tuple[Complex, Real]:
        weights = np.zeros((system.beams, system.size // system.beams), complex)
        try:
            weights[beam], powers = uplink.downlink(targets)
        except np.linalg.LinAlgError as cause:
            raise SolverError("The users' channels are dependent.") from cause
        return weights.ravel(), powers

    if system.fractional:
        level = uplink.balanced(float(system.inequalities[0].limit[0]) ** 2)
        weights, goal = served(np.full(len(beam), level))[0], following(level**-0.5, 0)
        # A little more SINR takes more power than there is, which proves the bound.
        beyond, powers = served(np.full(len(beam), goal.reached**-2))
    else:
        weights, powers = served(np.concatenate([block.limit for block in blocks]) ** -2)
        beyond, goal = weights, following(norm(weights), 0)
    program = to_cone_program(system, goal, weights, relaxed=True)
    solution = _as_solution(program, weights, beyond, powers)
    measurement = statement.measure(weights)
    outcome = held.outcome(measurement, solution, goal, "duality")
    outcome = held.bounded(outcome, program, solution, options)
    if not (measurement.met and proved(statement, outcome)):
        raise SolverError("The uplink's answer could not be verified.")
    return replace(outcome, history=(Step(measurement.excess_db, measurement.objective.value),))


def _as_solution(program: Program, weights: Complex, at: Complex, powers: Real) -> Solution:
    """With the multipliers that ‖w‖² + Σ λ(interference + noise − signal/target) has `at`."""
    duals, pulls, left = dict[Cone, Real](), dict[Cone, Complex](), powers
    for cone in program.cones:
        assert cone.operator is not None
        fields, own = cone.operator.apply(at), 1 + 0 * cone.size
        if cone.centre is not None:
            fields, (own, left) = fields - cone.centre, np.split(left, [cone.rows])
        duals[cone], pulls[cone] = own * lengths(fields), own[:, None] * fields
    cost = sum(duals[cone] @ cone.size for cone in duals if OBJECTIVE in cone.bound.extras)
    duals = {cone: each / cost for cone, each in duals.items()}
    pulls = {cone: each / cost for cone, each in pulls.items()}
    return Solution("solved", "LAPACK", weights, {OBJECTIVE: np.ones(1)}, 1.0, 1.0, duals, pulls)
