"""Squaring a program's bounds, which makes them linear in the products wₘ·conj(wₙ).

A floor is then as convex as a cone. For a uniform line only the autocorrelation matters, and the
lift is exact. For other arrays it is the semidefinite relaxation.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from convexarray._conic.blocks import Affine, Cone, Floor, Program
from convexarray._conic.coordinates import dense
from convexarray._numbers import Complex
from convexarray._physics.arrays.operators import Matrix, Operator

#: From an operator's entries (rows, width, N) to the rows Q with ‖(Aw)ᵢ‖² = Re(Q·products)ᵢ.
Form: TypeAlias = Callable[[Complex], Complex]


def lifted_bounds(program: Program, form: Form) -> list[Cone]:
    """The cones and floors as half-spaces, in which each extra stands for its own square.

    Blocks whose square is not linear are left out, which only relaxes the program.
    """

    def squares(operator: Operator | None) -> Complex | float:
        if operator is None:
            return 0.0
        return form(operator.dense().reshape(operator.rows, operator.width, -1))

    lifted = []
    for cone in program.cones:
        if cone.operator and cone.centre is None and (bound := _squared(cone.bound)):
            rows = Affine(weights=Matrix(-squares(cone.operator))) + bound
            lifted.append(Cone(None, rows, cone.size**2, owner=cone.owner, where=cone.where))
    for floor in program.floors:
        if level := _squared(floor.level):
            rows = (
                Affine(weights=Matrix(squares(floor.large) - squares(floor.small))) + level * -1.0
            )
            lifted.append(Cone(None, rows, _size(floor) ** 2, owner=floor.owner, where=floor.where))
    return lifted


def _squared(form: Affine) -> Affine | None:
    """The square of a constant, or of a positive multiple of one scalar extra."""
    used = {name: dense(c) for name, c in form.extras.items() if np.any(dense(c))}
    if form.weights or len(used) + bool(np.any(form.constant)) > 1:
        return None
    if any(c.shape[1] > 1 or c.min() < 0 for c in used.values()):
        return None
    return Affine(np.square(form.constant), extras={name: c**2 for name, c in used.items()})


def _size(floor: Floor) -> np.ndarray:
    if floor.size is not None:
        return floor.size
    entries = floor.large.dense().reshape(floor.large.rows, -1)
    return np.asarray(np.linalg.norm(entries, axis=1) / floor.large.dense().shape[1])
