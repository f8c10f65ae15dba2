"""The blocks of a cone program, on complex weights w and named real extras."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import sparse

from convexarray._errors import OutOfTime
from convexarray._numbers import Complex, Index, Inexact, Real, lengths
from convexarray._physics.arrays.operators import Matrix, Operator


@dataclass(frozen=True, eq=False)
class Affine:
    """One real value for each row: constant + Re(weights·w) + Σ extras[name]·(that variable).

    A coefficient in `extras` is a matrix, dense or sparse, with one row for all or one for each.
    """

    constant: Real | float = 0.0
    weights: Matrix | None = None
    extras: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, coefficient: Real | float = 1.0) -> Affine:
        """A multiple of the scalar variable `name` in each row."""
        return cls(extras={name: np.reshape(coefficient, (-1, 1))})

    @classmethod
    def each(cls, name: str, count: int) -> Affine:
        """Row i is entry i of the vector variable `name`."""
        return cls(extras={name: sparse.eye_array(count, format="csr")})

    def __add__(self, other: Affine) -> Affine:
        assert self.weights is None or other.weights is None
        extras = dict(self.extras)
        for name, coefficient in other.extras.items():
            extras[name] = extras[name] + coefficient if name in extras else coefficient
        return Affine(self.constant + other.constant, self.weights or other.weights, extras)

    def __sub__(self, other: Affine) -> Affine:
        return self + other * -1.0

    def __mul__(self, factors: Real | float) -> Affine:
        column = np.reshape(factors, (-1, 1))
        extras = {name: coefficient * column for name, coefficient in self.extras.items()}
        return Affine(
            self.constant * factors, self.weights and self.weights.scaled(factors), extras
        )

    def value(self, weights: Complex, extras: Mapping[str, Real]) -> Real:
        total = self.constant + sum(c @ extras[name] for name, c in self.extras.items())
        return np.atleast_1d(
            total + (self.weights.apply(weights)[:, 0].real if self.weights else 0)
        )


@dataclass(frozen=True, eq=False)
class Equality:
    """operator·w = values, or with `real` only the real parts."""

    operator: Matrix
    values: Inexact | complex = 0.0
    real: bool = False
    owner: Hashable = None

    @property
    def targets(self) -> Inexact:
        """`values`, with one for each row."""
        return np.broadcast_to(self.values, self.operator.values.shape[0])


@dataclass(frozen=True, eq=False)
class Cone:
    """‖(operator·w − centre)ᵢ‖ ≤ boundᵢ for each row i.

    Rows of width 1 bound a modulus, a single wide row bounds a norm, and with no operator the rows
    are the half-spaces 0 ≤ boundᵢ. `size` is the level that each bound stands for: solvers divide
    the row by it, and to relax the row by a ratio ρ is to add size·unit·(ρ − 1) to its bound.
    `source` is the inequality that it stands for, if any.
    """

    operator: Operator | None
    bound: Affine
    size: Real
    centre: Complex | None = None
    unit: Affine = Affine(1.0)
    source: Any = None

    @classmethod
    def sized(
        cls, operator: Operator, bound: Affine, size: Real | float, centre: Complex | None = None
    ) -> Cone:
        return cls(operator, bound, np.broadcast_to(size, operator.rows).astype(float), centre)

    @property
    def rows(self) -> int:
        return len(self.size)

    def slack(self, weights: Complex, extras: Mapping[str, Real]) -> Real:
        """How far inside each row is, as a fraction of its size."""
        room, centre = self.bound.value(weights, extras), 0 if self.centre is None else self.centre
        used = lengths(self.operator.apply(weights) - centre) if self.operator else 0
        return (room - used) / self.size


@dataclass(frozen=True, eq=False)
class CustomBlock:
    """CVXPY constraints of any kind, from a function of the weights.

    With `cost` the function gives an expression instead, and that is at most `cost` times the
    variable "objective".
    """

    function: Callable[[Any], Any]
    owner: Hashable = None
    cost: float = 0.0

    def scaled(self, estimate: float) -> CustomBlock:
        return replace(self, cost=self.cost * estimate)


Block: TypeAlias = Equality | Cone | CustomBlock


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost + Σ squares[name]·(that variable)² subject to the blocks.

    `mirror` pairs the elements that a symmetry might exchange; it is a hint, and is tested before
    use. `ill_conditioned` says that some weights hardly show in any block, so that the
    coordinates must be rescaled before a solver sees them. `accuracy` is the relative error that
    will do.
    """

    size: int
    blocks: tuple[Block, ...]
    cost: Affine
    squares: Mapping[str, Real] = field(default_factory=dict)
    mirror: Index | None = None
    ill_conditioned: bool = False
    accuracy: float = 1e-8
    #: About ‖w‖, where no equality says.
    length: float = 1.0
    #: Whether the weights have no imaginary parts.
    real: bool = False
    #: The `time.monotonic()` after which a solver gives up.
    deadline: float = math.inf

    def seconds_left(self) -> float:
        """Return the time that a solver may still take, or raise `OutOfTime`."""
        if (seconds := self.deadline - time.monotonic()) <= 0:
            raise OutOfTime("The time limit passed while a cone program was being solved.")
        return seconds

    @property
    def cones(self) -> list[Cone]:
        return [block for block in self.blocks if isinstance(block, Cone) and block.rows]

    @property
    def equalities(self) -> list[Equality]:
        return [block for block in self.blocks if isinstance(block, Equality)]

    @property
    def foreign(self) -> list[CustomBlock]:
        return [block for block in self.blocks if isinstance(block, CustomBlock)]

    @property
    def extras(self) -> dict[str, int]:
        """The length of each extra variable."""
        forms = [self.cost, *(cone.bound for cone in self.cones)]
        return {name: c.shape[1] for form in forms for name, c in form.extras.items()}

    @property
    def entries(self) -> int:
        """How many complex coefficients the cones have when written out."""
        operators = [op for cone in self.cones for op in (cone.operator, cone.bound.weights) if op]
        return sum(
            op.values.size if isinstance(op, Matrix) else op.rows * self.size for op in operators
        )

    def adding(self, *blocks: Block) -> Program:
        return replace(self, blocks=self.blocks + blocks)


def stacked(equalities: Sequence[Equality], size: int) -> Complex:
    """The rows of all the equalities, as one dense matrix."""
    return np.vstack([np.zeros((0, size), complex), *(b.operator.dense() for b in equalities)])


def at_least(name: str, value: float) -> Cone:
    """The half-space that keeps the scalar variable `name` at or above `value`."""
    return Cone(None, Affine.of(name) + Affine(-value), np.ones(1))


@dataclass(frozen=True, eq=False)
class Solution:
    """What a back end found. `bound` is the dual value: no feasible point costs less.

    `duals` holds, for each of the program's cones, how fast the cost falls as each of its bounds
    grows. `pulls` holds the vectors u, no longer than those, with which the cones' rows enter the
    Lagrangian as Re(uᴴ(operator·w − centre)). `rough` marks an answer short of the full accuracy.
    None of this is trusted until it has been checked.
    """

    status: Literal["solved", "infeasible", "unbounded"]
    solver: str
    weights: Complex = field(default_factory=lambda: np.zeros(0, complex))
    extras: Mapping[str, Real] = field(default_factory=dict)
    value: float = np.nan
    bound: float = np.nan
    duals: Mapping[Cone, Real] = field(default_factory=dict)
    pulls: Mapping[Cone, Complex] = field(default_factory=dict)
    rough: bool = False


class NumericalFailure(Exception):
    """One attempt by one back end failed. The text is its cause."""
