"""A program as a CVXPY model for people: complex weights, and constraints by requirement."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from convexarray._errors import InputError
from convexarray._methods.subproblem import owner_of
from convexarray._model.outcome import Distribution, shared_out
from convexarray._model.quantity import Quantity, caption
from convexarray._model.statement import Statement
from convexarray._numbers import Real, lengths, one_of
from convexarray._physics.arrays.operators import Matrix, dense
from convexarray._physics.geometry.directions import Directions
from convexarray._solvers.canonicalization import OBJECTIVE
from convexarray._solvers.cone_program import Affine, Cone, Equality, Program
from convexarray._solvers.real_coordinates import whitened

_ILL = 1e4  # a condition number of the rows from which Clarabel fails now and then
_TESTED = 256  # weights up to which finding that number takes no time
_SAME = 1e-14  # a relative difference that is only rounding


@dataclass(frozen=True, eq=False)
class Model:
    """A CVXPY model to read, extend and solve, from `Problem.to_cvxpy`.

    Each row of an inequality is divided by the size of its bound.

    Attributes:
        problem: The DCP `cvxpy.Problem`.
        weights: The complex variable `w`, in the shape of a design's weights. After a solve its
            `value` holds them. With superdirective weights or a very deep mask it is an expression
            in a better scaled variable.
        constraints: A list of the problem's constraints for each requirement's name, and for
            "scale", "objective" and "auxiliary" where those need any.
    """

    problem: cp.Problem
    weights: cp.Expression
    constraints: Mapping[str, list[cp.Constraint]]
    #: For each requirement in dB, its inequalities with the unit and the places of their bounds.
    _priced: Mapping[str, list[tuple[Any, Any, Directions | None]]] = field(repr=False)
    _frequency: float | None = field(repr=False)

    def price(self, name: str) -> float:
        """After a solve, the dB of objective gained for each dB by which a requirement is relaxed.

        It is the sum of the requirement's dual values, each times its bound, over the objective.
        """
        return float(sum(shares.sum() for shares, _ in self._shares(name)))

    def multipliers(self, name: str) -> Distribution:
        """A mask's `price`, shared out among the directions at which the model holds it."""
        if not (shares := shared_out(self._shares(name), self._frequency)):
            raise InputError(f"{name} is held at no directions. Ask for its price() instead.")
        return shares

    def _shares(self, name: str) -> list[tuple[Real, Directions | None]]:
        if one_of("name", name, {**self.constraints, **self._priced}) not in self._priced:
            raise InputError(
                f"{name} has no price, since it or the objective is not in dB. Read the "
                "dual_value of its constraints instead."
            )
        cost, rows = self.problem.objective.value, self._priced[name]
        if not cost or any(constraint.dual_value is None for constraint, _, _ in rows):
            raise InputError("The model has no solution to price. Call model.problem.solve().")
        return [(np.ravel(c.dual_value * unit.value) / abs(cost), where) for c, unit, where in rows]


def model(program: Program, statement: Statement) -> Model:
    """`statement` is the one whose terms own the program's blocks."""
    weights, flat = _weights(program, statement)
    extras = {
        name: cp.Variable(size if size > 1 else (), name=name.replace(" ", "_"))
        for name, size in program.extras.items()
    }
    names = statement.names
    constraints: dict[str, list[cp.Constraint]] = {name: [] for name in names.values()}
    in_db = statement.aim.unit == "dB" and not program.squares
    priced: dict[str, list[Any]] = {
        names[term]: [] for term in statement.soft_requirements if in_db
    }

    def writer(owner: object, otherwise: str) -> _Writer:
        if isinstance(owner, Quantity) and owner is not statement.objective:
            name = names.get(owner) or caption(owner)
        else:
            name = "objective" if owner else otherwise
            name += "_" * (name in names.values())
        return _Writer(flat, extras, name, constraints.setdefault(name, []))

    for block in program.equalities:
        if block.operator.rows:
            writer(block.owner, "scale").equality(block)
    for cone in program.cones:
        (each := writer(owner_of(cone), "auxiliary")).cone(cone)
        if each.name in priced:
            priced[each.name].append((each.written[-1], each.affine(cone.unit), cone.source.where))
    for foreign in program.foreign:
        made = foreign.function(flat)
        for constraint in [made / foreign.cost <= extras[OBJECTIVE]] if foreign.cost else made:
            writer(foreign.owner, "auxiliary").add(constraint)
    cost = _Writer(flat, extras, "cost", []).affine(program.cost)
    cost = cp.sum(cost) if cost.ndim else cost
    for name, factors in program.squares.items():
        cost += cp.sum_squares(cp.multiply(factors**0.5, extras[name]))
    every = [constraint for each in constraints.values() for constraint in each]
    problem = cp.Problem(cp.Minimize(cost), every)
    return Model(problem, weights, constraints, priced, statement.array.frequency)


def _weights(program: Program, statement: Statement) -> tuple[Any, Any]:
    """As users see them, and as one vector."""
    shape = statement.setting.shaped(np.zeros(program.size)).shape
    if program.ill_conditioned or program.size <= _TESTED:
        stretches = lengths((basis := whitened(program).basis).T)
        if program.ill_conditioned or stretches.max() > _ILL * stretches.min():
            basis = cp.Constant(basis.real if program.real else basis, name="basis")
            flat = basis @ cp.Variable(basis.shape[1], name="whitened")
            return flat if len(shape) == 1 else cp.reshape(flat, shape, order="F"), flat
    weights = cp.Variable(shape, complex=not program.real, name="w")
    return weights, weights if len(shape) == 1 else cp.vec(weights, order="F")


@dataclass(frozen=True, eq=False)
class _Writer:
    """Adds to the constraints `written` for one name. Their tables print as A[name] and so on."""

    weights: Any
    extras: Mapping[str, cp.Variable]
    name: str
    written: list[cp.Constraint]

    def add(self, constraint: Any) -> None:
        if hasattr(constraint, "set_label"):  # older versions of CVXPY have no labels
            constraint.set_label(self.name)
        self.written.append(constraint)

    def equality(self, block: Equality) -> None:
        made = self._product("A", block.operator)
        self.add((_real(made) if block.real else made) == self._values("c", block.values))

    def cone(self, cone: Cone) -> None:
        bound = self.affine(cone.bound * (1 / cone.size))
        if cone.operator is None:
            self.add(np.zeros(cone.rows) <= bound if bound.size < cone.rows else bound >= 0)
            return
        rows, width = cone.operator.explicit(), cone.operator.width
        made = self._product("A", rows)
        if cone.centre is not None:
            made = made - self._values("c", cone.centre)
        if (cone.size != 1).any():
            made = made / self._values("size", np.repeat(cone.size, width))
        if width == 1:
            self.add(cp.abs(made) <= bound)
            return
        made = cp.reshape(made, (cone.rows, width), order="C") if cone.rows > 1 else made
        if not (made.is_real() or sparse.issparse(rows.values)):
            # CVXPY would give each complex entry a cone, and Clarabel fails on so many dense ones.
            made = cp.hstack([cp.real(made), cp.imag(made)])
        self.add(cp.norm(made, axis=1 if cone.rows > 1 else None) <= bound)

    def affine(self, form: Affine) -> Any:
        terms = [_real(self._product("B", form.weights))] if form.weights else []
        for name, factors in form.extras.items():
            variable = self.extras[name]
            if variable.ndim:
                terms.append(self._table("D", factors) @ variable)
            elif np.allclose(column := dense(factors).ravel(), 1, rtol=_SAME, atol=0):
                terms.append(variable)
            else:
                terms.append(cp.multiply(self._values("d", column), variable))
        if np.any(form.constant) or not terms:
            terms.append(self._values("b", form.constant))
        return sum(terms[1:], terms[0])

    def _product(self, symbol: str, operator: Matrix) -> Any:
        rows, size = operator.values, self.weights.size
        if sparse.issparse(rows) and rows.shape[0] == size and not (rows - sparse.eye(size)).nnz:
            return self.weights
        return self._table(symbol, rows) @ self.weights

    def _values(self, symbol: str, values: ArrayLike) -> Any:
        """They print as one number, if they are all the same."""
        flat = np.ravel(values if np.any(np.imag(values)) else np.real(values))
        if not np.allclose(flat, flat[0], rtol=_SAME, atol=0):
            return self._table(symbol, flat)
        return cp.Constant(flat if len(flat) > 1 else flat[0], name=f"{flat[0]:.6g}")

    def _table(self, symbol: str, values: Any) -> Any:
        number = f", {len(self.written)}" * bool(self.written)
        return cp.Constant(values, name=f"{symbol}[{self.name}{number}]")


def _real(made: Any) -> Any:
    return made if made.is_real() else cp.real(made)
