"""Blocks as a CVXPY model. This is the definition of every problem.

The variables are real and the cones explicit, since CVXPY gives neither duals nor certificates
for complex ones. Each row is divided by the size of its bound.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from convexarray._conic.blocks import Affine, Cone, Program
from convexarray._conic.coordinates import Coordinates, equations


@dataclass(frozen=True, eq=False)
class Built:
    """A model, with the variables and constraints from which its solution is read."""

    problem: cp.Problem
    weights: cp.Expression
    extras: Mapping[str, cp.Variable]
    cones: Mapping[Cone, cp.Constraint]


def build(program: Program, coordinates: Coordinates) -> Built:
    x = cp.Variable(coordinates.size, name="x")
    weights = coordinates.basis.real @ x + 1j * (coordinates.basis.imag @ x)
    extras = {name: cp.Variable(size, name=name) for name, size in program.extras.items()}

    def affine(form: Affine, rows: int) -> Any:
        terms = [coefficient @ extras[name] for name, coefficient in form.extras.items()]
        if form.weights:
            terms.append(coordinates.real_part(form.weights) @ x)
        return sum(terms, cp.Constant(np.broadcast_to(form.constant, rows)))

    def constraint(cone: Cone) -> Any:
        bound = affine(cone.bound * (1 / cone.size), cone.rows)
        if cone.operator is None:
            return bound >= 0
        parts = coordinates.both_parts(cone.operator.explicit().scaled(1 / cone.size)) @ x
        if cone.centre is not None:
            parts = parts - (cone.centre / cone.size[:, None]).view(float).ravel()
        return cp.SOC(bound, cp.reshape(parts, (cone.rows, -1), order="C"), axis=1)

    cones = {cone: constraint(cone) for cone in program.cones}
    constraints = list(cones.values())
    if program.equalities:
        rows, values = equations(program.equalities, coordinates)
        constraints.append(rows @ x == values)
    for block in program.foreign:
        made = block.function(weights)
        constraints += [made / block.cost <= extras["objective"]] if block.cost else made
    squares = [
        cp.sum_squares(cp.multiply(np.sqrt(c), extras[n])) for n, c in program.squares.items()
    ]
    cost = cp.sum(affine(program.cost, 1)) + sum(squares)
    return Built(cp.Problem(cp.Minimize(cost), constraints), weights, extras, cones)
