"""One subproblem of the exchange method: its solution, its dual variables, and their bound."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from convexarray._errors import SolverError
from convexarray._methods.options import Impossible, Options
from convexarray._model.certificate import Certificate, Evidence
from convexarray._model.conditions import Reading
from convexarray._model.outcome import ZERO_DB, Distribution, Outcome, proved, shared_out
from convexarray._model.quantity import Quantity
from convexarray._model.ratio_constraints import Limit, Samples
from convexarray._model.statement import Measurement, Statement
from convexarray._model.validation import endless
from convexarray._solvers import fallback
from convexarray._solvers.canonicalization import OBJECTIVE, Goal
from convexarray._solvers.cone_program import Affine, Cone, NumericalFailure, Program, Solution
from convexarray._solvers.sampled_problem import System
from convexarray._solvers.socp_certificate import LinearProof

#: Errors are taken at a t this much below the last, so that the next is sure to reach it.
_SHORT = 1 - 1e-4
_ONE_DB = 10**0.05
_CLAIMED = 0.1  # of the tolerance: a proof this near the solver's claim is all that it can give


@dataclass(frozen=True, eq=False)
class Subproblem:
    """A statement held at some places. Its programs are built from `system`."""

    statement: Statement
    samples: Samples

    @cached_property
    def system(self) -> System:
        return self.statement.system(self.samples)

    def solved(
        self,
        program: Program,
        options: Options,
        refuted: Callable[[Solution], Impossible] | None = None,
    ) -> Solution:
        """The solution of a program that relaxes the statement, or a proof that it has none.

        `refuted` reads the duals of a program that is not simply the system's own.
        """
        refutations: list[Impossible] = []
        refute = refuted or partial(self.refutation, giving=self.statement.soft_requirements)

        def audit(solution: Solution) -> None:
            if solution.status == "infeasible":
                refutations.append(refute(solution))
                if not (refutations[-1].certificate or program.foreign):
                    raise NumericalFailure("its proof of impossibility does not hold")
            if solution.status == "unbounded" and not (self.system.inverted or program.foreign):
                raise NumericalFailure("it calls a ratio of lengths unbounded below")

        attempts = None if options.thorough else 1
        program = replace(program, deadline=options.monitor.for_convex().deadline)
        solution = fallback.solve(
            program, options.solver, attempts, audit if options.proving else None
        )
        if solution.status == "infeasible":
            raise refutations[-1] if refutations else Impossible(self.samples)
        if solution.status == "unbounded":
            raise endless(self.statement)
        return solution

    def refutation(self, solution: Solution, giving: Collection[Quantity]) -> Impossible:
        """How far a solution's multipliers prove that `giving` must give way, if they do."""
        system = self.system.easing(frozenset(giving))
        proof = LinearProof.of(system, solution, reached=1 + 1e-9)
        if not (least := proof.least(system)) > 1:
            return Impossible(self.samples)
        evidence = Evidence.of(self.statement, self.samples, proof, system, frozenset(giving))
        return Impossible(self.samples, Certificate(evidence), evidence.in_units(least))

    def outcome(
        self, measurement: Measurement, solution: Solution, goal: Goal, method: str
    ) -> Outcome:
        """Return the outcome with the prices d ln(objective)/d ln(bound) = Σ dual·bound/t."""
        statement, t = self.statement, abs(float(solution.extras[OBJECTIVE][0]))
        prices, multipliers = dict[Quantity, float](), dict[Quantity, Distribution]()
        priced = isinstance(statement.aim, Limit) and measurement.objective.value >= ZERO_DB
        for term in statement.soft_requirements if priced and solution.duals and t else ():
            slope = abs(statement.from_ratio(_ONE_DB) - statement.from_ratio(1)) / t
            own = {c: np.maximum(y, 0) for c, y in solution.duals.items() if owner_of(c) is term}
            at = solution.weights, solution.extras
            parts = {c: y * c.size * c.unit.value(*at) * slope for c, y in own.items()}
            prices[term] = float(sum(part.sum() for part in parts.values()))
            placed = ((part, cone.source.where) for cone, part in parts.items())
            if shares := shared_out(placed, statement.array.frequency):
                multipliers[term] = shares
        outcome = Outcome(measurement, method, solution.solver, samples=self.samples, goal=goal)
        return replace(outcome, prices=prices, multipliers=multipliers)

    def bounded(
        self, outcome: Outcome, program: Program, solution: Solution, options: Options
    ) -> Outcome:
        """Add the bound that the dual variables prove. If the solver claims more, solve again."""
        assert outcome.goal is not None
        statement, system, goal = self.statement, self.system, outcome.goal
        t = goal.estimate * solution.bound * (-1 if system.inverted else 1)
        claimed = replace(outcome, bound=(claim := statement.from_ratio(system.ratio(t))))
        if not options.proving or any(block.cost for block in system.foreign):
            return claimed
        found: list[tuple[float, Outcome]] = []
        as_claimed = replace(outcome.measurement, objective=Reading(claim))

        def audit(solution: Solution) -> None:
            if solution.status != "solved":
                raise NumericalFailure(f"it calls a solved program {solution.status}")
            reached = min(goal.reached, _SHORT * goal.estimate * solution.extras[OBJECTIVE][0])
            reached = goal.reached if goal.estimate * solution.bound >= goal.reached else reached
            proof = LinearProof.of(system, solution, max(reached, 0))
            least = proof.least(system)
            evidence = Evidence.of(statement, self.samples, proof, system)
            bound = evidence.in_units(least)
            found.append((least, replace(outcome, bound=bound, certificate=Certificate(evidence))))
            judged = (found[-1][1], replace(found[-1][1], measurement=as_claimed))
            if not (proved(statement, judged[0]) or proved(statement, judged[1], _CLAIMED)):
                raise NumericalFailure("its multipliers do not prove its bound")

        try:
            audit(solution)
        except NumericalFailure:
            if system.foreign:
                return claimed
            if options.thorough:
                with contextlib.suppress(SolverError):
                    timed = replace(program, deadline=options.monitor.for_convex().deadline)
                    fallback.solve_again(timed, options.solver, audit)
        least, best = max(found, key=lambda pair: pair[0])
        return best if 0 < least < np.inf or proved(statement, best) else outcome


def owner_of(cone: Cone) -> object:
    return getattr(cone.source, "owner", None)


def following(reached: float, least: float) -> Goal:
    """Return the goal of the next program, after one that `reached` a value of t."""
    return Goal(max(abs(reached), least), _SHORT * max(reached, 0))


def with_slack(
    program: Program, gives: Callable[[Cone], bool], name: str, by: float = 1.0
) -> Program:
    """Scale the bound of each cone that `gives` by the factor `by`, and by 1 + a slack."""
    amount = Affine.of(name, by) + Affine(by - 1)
    blocks = (
        replace(block, bound=block.bound + amount * block.size, size=block.size * by)
        if isinstance(block, Cone) and gives(block)
        else block
        for block in program.blocks
    )
    return replace(program, blocks=tuple(blocks))
