"""A program as a CVXPY model for people: complex weights, and constraints by requirement."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from convexarray._conic.blocks import Affine, Cone, Program
from convexarray._conic.coordinates import whitened
from convexarray._conic.lowering import ERRORS, OBJECTIVE
from convexarray._errors import InputError
from convexarray._methods.rounds import owner_of
from convexarray._model.outcome import Distribution
from convexarray._model.quantity import Quantity, caption
from convexarray._model.statement import Statement
from convexarray._numbers import Real, one_of
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.geometry.directions import Directions


@dataclass(frozen=True, eq=False)
class Model:
    """A CVXPY model to read, extend and solve, from `Problem.to_cvxpy`.

    Each row of an inequality is divided by the size of its bound.

    Attributes:
        problem: The DCP `cvxpy.Problem`.
        weights: The complex variable `w`, in the shape of a design's weights. After a solve its
            `value` holds them. A superdirective problem has an expression in a better scaled one.
        constraints: A list of the problem's constraints for each requirement's name, and for
            "scale", "objective" and "auxiliary" where those need any.
    """

    problem: cp.Problem
    weights: cp.Expression
    constraints: Mapping[str, list[cp.Constraint]]
    #: For each requirement in dB, its inequalities with the unit and the places of their bounds.
    _priced: Mapping[str, list[tuple[Any, Any, Directions | None]]] = field(repr=False)

    def price(self, name: str) -> float:
        """After a solve, the dB of objective gained for each dB by which a requirement is relaxed.

        It is the sum of the requirement's dual values, each times its bound, over the objective.
        """
        return float(sum(shares.sum() for shares, _ in self._shares(name)))

    def multipliers(self, name: str) -> Distribution:
        """A mask's `price`, shared out among the directions at which the model holds it."""
        placed = [(shares, where) for shares, where in self._shares(name) if where]
        if not placed:
            raise InputError(f"{name} is held at no directions. Ask for its price() instead.")
        where = Directions.join([where for _, where in placed])
        return Distribution(where.theta, where.phi, np.concatenate([s for s, _ in placed]))

    def _shares(self, name: str) -> list[tuple[Real, Directions | None]]:
        if one_of("name", name, {**self.constraints, **self._priced}) not in self._priced:
            raise InputError(
                f"{name} has no price, since it or the objective is not in dB. Read the "
                "dual_value of its constraints instead."
            )
        cost, rows = self.problem.objective.value, self._priced[name]
        if not cost or any(_dual(constraint)[0] is None for constraint, _, _ in rows):
            raise InputError("The model has no solution to price. Call model.problem.solve().")
        return [
            (_dual(constraint) * unit.value / abs(cost), where) for constraint, unit, where in rows
        ]


def model(program: Program, statement: Statement) -> Model:
    """`statement` is the one whose terms own the program's blocks."""
    weights, flat = _weights(program, statement)
    extras = {name: cp.Variable(size, name=name) for name, size in program.extras.items()}
    names = dict[object, str](statement.names.items())
    reserved = {word: word + "_" * (word in names.values()) for word in _OWN_NAMES}
    constraints: dict[str, list[cp.Constraint]] = {name: [] for name in names.values()}
    in_db = statement.aim.unit == "dB" and not program.squares
    priced: dict[str, list[Any]] = {names[term]: [] for term in statement.yielding if in_db}

    def affine(form: Affine) -> Any:
        terms = [coefficient @ extras[name] for name, coefficient in form.extras.items()]
        if form.weights:
            terms.append(_parts(form.weights.values @ flat)[0])
        if np.any(form.constant) or not terms:
            terms.append(cp.Constant(_shortest(form.constant)))
        return sum(terms[1:], terms[0])

    def add(owner: object, otherwise: str, constraint: Any) -> str:
        if owner is not statement.objective and isinstance(owner, Quantity):
            names.setdefault(owner, caption(owner))
        name = names.get(owner) or reserved["objective" if owner else otherwise]
        constraints.setdefault(name, []).append(constraint)
        if hasattr(constraint, "set_label"):  # older versions of CVXPY have no labels
            constraint.set_label(name)
        return name

    for block in program.equalities:
        if block.operator.values.shape[0]:
            made = block.operator.values @ flat
            add(block.owner, "scale", (_parts(made)[0] if block.real else made) == block.values)
    for cone in program.cones:
        constraint = _cone(cone, flat, affine(cone.bound * (1 / cone.size)))
        owner = None if cone.source is ERRORS else owner_of(cone)
        if (name := add(owner, "auxiliary", constraint)) in priced:
            priced[name].append((constraint, affine(cone.unit), cone.source.where))
    for foreign in program.foreign:
        made = foreign.function(flat)
        for each in [made / foreign.cost <= extras[OBJECTIVE]] if foreign.cost else made:
            add(foreign.owner, "auxiliary", each)
    squares = (cp.sum_squares(cp.multiply(c**0.5, extras[n])) for n, c in program.squares.items())
    cost = cp.Minimize(sum(squares, cp.sum(affine(program.cost))))
    every = [constraint for each in constraints.values() for constraint in each]
    return Model(cp.Problem(cost, every), weights, constraints, priced)


_OWN_NAMES = ("scale", "objective", "auxiliary")


def _weights(program: Program, statement: Statement) -> tuple[Any, Any]:
    """As users see them, and as one vector."""
    shape = statement.setting.shaped(np.zeros(program.size)).shape
    if program.delicate:
        basis = whitened(program).basis
        flat = basis @ cp.Variable(basis.shape[1], name="whitened")
        flat = cp.real(flat) if program.real and not flat.is_real() else flat
        return flat if len(shape) == 1 else cp.reshape(flat, shape, order="F"), flat
    weights = cp.Variable(shape, complex=not program.real, name="w")
    return weights, weights if len(shape) == 1 else cp.vec(weights, order="F")


def _cone(cone: Cone, flat: Any, bound: Any) -> Any:
    """An explicit cone: cp.abs and cp.norm add variables, with which solvers are less exact."""
    if cone.operator is None:
        return bound + np.zeros(cone.rows) >= 0
    rows: Matrix = cone.operator.explicit().scaled(1 / cone.size)
    made = rows.values @ flat
    if cone.centre is not None:
        made = made - (cone.centre / cone.size[:, None]).ravel()
    table = cp.reshape(made, (cone.rows, rows.width), order="C")
    bound = bound if bound.shape == (cone.rows,) else bound + np.zeros(cone.rows)
    return cp.SOC(bound, cp.hstack(_parts(table)), axis=1)


def _parts(made: Any) -> list[Any]:
    return [made] if made.is_real() else [cp.real(made), cp.imag(made)]


def _dual(constraint: Any) -> Real:
    """Of each row's bound."""
    dual = constraint.dual_value
    return np.ravel(dual[0] if isinstance(constraint, cp.SOC) else dual)


def _shortest(values: Real | float) -> Real | float:
    """One number, if they are all the same."""
    flat = np.ravel(values)
    return float(flat[0]) if np.allclose(flat, flat[0], rtol=1e-14, atol=0) else flat
