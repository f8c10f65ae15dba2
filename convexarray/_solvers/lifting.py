"""Squaring a system's inequalities, which makes them linear in the products wₘ·conj(wₙ).

A lower bound is then as convex as an upper one. For a uniform line only the autocorrelation
matters, and the lift is exact.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from convexarray._numbers import Complex
from convexarray._physics.arrays.operators import Matrix
from convexarray._solvers.canonicalization import OBJECTIVE, Goal
from convexarray._solvers.cone_program import Affine, Cone, Equality, Solution, at_least
from convexarray._solvers.qcqp import Shares, squarable
from convexarray._solvers.sampled_problem import Inequality, Side, System

#: From an operator's entries (rows, width, N) to the rows Q with ‖(Aw)ᵢ‖² = Re(Q·products)ᵢ.
Form: TypeAlias = Callable[[Complex], Complex]


def lifts(block: Inequality) -> bool:
    """Whether its square is linear. Leaving the others out only relaxes a system."""
    sides = block.small, block.large
    return squarable(block) and all(s.centre is None and s.phase != "real" for s in sides)


@dataclass(frozen=True, eq=False)
class Lift:
    """The variable "objective" stands for the square of t over its estimate.

    Where neither side of the goal is held, one of them sets the scale in place of any pin.
    """

    system: System
    form: Form

    @property
    def anchored(self) -> bool:
        return self.system.inverted or all(block.large.held for block in self.system.goal)

    @property
    def inverted(self) -> bool:
        return self.system.inverted or any(block.large.count > 1 for block in self.system.goal)

    @property
    def equalities(self) -> list[Equality]:
        return self.system.pinned_equalities if self.anchored else [*self.system.equalities]

    @property
    def cost(self) -> Affine:
        return Affine.of(OBJECTIVE, -1.0 if self.inverted else 1.0)

    def ratio(self, goal: Goal, square: float) -> float:
        """The τ that a value of the variable stands for."""
        root = math.sqrt(max(square, 1e-300))
        if self.anchored:
            return self.system.ratio(goal.estimate * root)
        return goal.estimate / root if self.inverted else goal.estimate * root

    def cones(self, goal: Goal | None) -> list[Cone]:
        cones = [at_least(OBJECTIVE, 0)] if goal else []
        if not self.anchored:
            cones.append(at_least("unit", 0))
        for k, block in enumerate(filter(lifts, self.system.inequalities)):
            cones += self._cones(block, str(k))
        for k, block in enumerate(filter(lifts, self.system.goal) if goal else ()):
            assert goal is not None
            tau, t = self.ratio(goal, 1.0), Affine.of(OBJECTIVE)
            single = block.small if self.inverted else block.large
            level = single.typical(self.system.plain) ** 2
            if not self.anchored:
                scale = (self._squares(single) - Affine(level)) * (-1.0 if self.inverted else 1.0)
                cones.append(Cone(None, scale, np.full(single.rows, level), source=single))
            cones += self._cones(block, f"goal {k}", tau, t * level)
        return cones

    def shares(self, solution: Solution, tau: float) -> dict[Inequality, Shares]:
        """The duals as multipliers on small² ≤ (limit·large)², for a goal that reached `tau`."""
        duals = {cone.source: np.maximum(dual, 0) for cone, dual in solution.duals.items()}
        found = {}
        for block in filter(duals.__contains__, self.system.blocks):
            rows, mean = duals[block], np.ones(1)
            if self._lower(block):
                rows = rows / (block.limit * (tau if block in self.system.goal else 1)) ** 2
                mean = duals.get(block.small, mean) if block.small.combine == "peak" else mean
            elif block.small.combine == "peak":
                rows, mean = rows.sum(keepdims=True), rows
            found[block] = Shares(rows, mean)
        return found

    def _lower(self, block: Inequality) -> bool:
        """Whether its cones have a row for each of the larger side's."""
        if block in self.system.goal:
            return self.inverted
        return block.large.count > 1 or block.small.held

    def _squares(self, side: Side) -> Affine:
        if side.held and self.anchored:
            return Affine(1.0)
        if (operator := side.operator) is None:
            return Affine.of("unit")
        entries = operator.dense().reshape(operator.rows, operator.width, -1)
        return Affine(weights=Matrix(self.form(entries)))

    def _cones(
        self, block: Inequality, tag: str, tau: float = 1.0, single: Affine | None = None
    ) -> list[Cone]:
        """Rows are in the units of the side that has many. `single` replaces the other."""
        lower = self._lower(block)
        many, one = (block.large, block.small) if lower else (block.small, block.large)
        factors = np.broadcast_to((block.limit * tau) ** (-2.0 if lower else 2.0), many.rows)
        level, cones = one.typical(self.system.plain) ** 2, []
        other = single or self._squares(one)
        if not single and one.combine == "peak":
            top = Affine.of(f"peak {tag}", level)
            cones, other = [Cone(None, top - other, np.full(one.rows, level), source=one)], top
        rows = self._squares(many)
        if other.weights and rows.weights:
            difference = rows.weights.values - factors[:, None] * other.weights.values
            excess = Affine(weights=Matrix(difference))
        else:
            if other.weights:
                other = replace(other, weights=other.weights.take(np.zeros(many.rows, int)))
            excess = rows - other * factors
        return [
            *cones,
            Cone(None, excess * (1.0 if lower else -1.0), factors * level, source=block),
        ]
