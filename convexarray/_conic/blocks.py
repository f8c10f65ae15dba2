"""The blocks that every problem is made of, on complex weights w and named real extras."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy import linalg, sparse

from convexarray._numbers import Complex, Index, Inexact, Real, lengths
from convexarray._physics.arrays.operators import Matrix, Operator
from convexarray._physics.geometry.directions import Directions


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


@dataclass(frozen=True, eq=False)
class Cone:
    """‖(operator·w − centre)ᵢ‖ ≤ boundᵢ for each row i.

    Rows of width 1 bound a modulus, a single wide row bounds a norm, and with no operator the rows
    are the half-spaces 0 ≤ boundᵢ. `size` is the level that each bound stands for: solvers divide
    the row by it, and to relax the row by a ratio ρ is to add size·unit·(ρ − 1) to its bound.
    `where` gives the direction of each row of a pattern.
    """

    operator: Operator | None
    bound: Affine
    size: Real
    centre: Complex | None = None
    owner: Hashable = None
    unit: Affine = Affine(1.0)
    where: Directions | None = None

    @classmethod
    def within(cls, operator: Operator, limit: Real | float) -> Cone:
        size = np.broadcast_to(limit, operator.rows).astype(float)
        return cls(operator, Affine(size), size)

    @classmethod
    def sized(cls, operator: Operator, bound: Affine, size: Real | float) -> Cone:
        return cls(operator, bound, np.broadcast_to(size, operator.rows).astype(float))

    @property
    def rows(self) -> int:
        return len(self.size)

    def length(self, weights: Complex) -> Real:
        if self.operator is None:
            return np.zeros(self.rows)
        return lengths(self.operator.apply(weights) - (0 if self.centre is None else self.centre))

    def slack(self, weights: Complex, extras: Mapping[str, Real]) -> Real:
        """How far inside each row is, as a fraction of its size."""
        return (self.bound.value(weights, extras) - self.length(weights)) / self.size

    def widened(self, amount: Affine) -> Cone:
        """With `amount` times the size added to each bound."""
        return replace(self, bound=self.bound + amount * self.size)

    def eased(self, ratio: float) -> Cone:
        return replace(self.widened(self.unit * (ratio - 1)), size=self.size * ratio)


@dataclass(frozen=True, eq=False)
class Floor:
    """‖(small·w)ᵢ‖ + levelᵢ ≤ ‖(large·w)ᵢ‖. A length on the larger side is not convex."""

    large: Operator
    level: Affine = Affine()
    small: Operator | None = None
    #: As for a cone. Without one, the larger side's length at the anchor serves.
    size: Real | None = None
    owner: Hashable = None
    where: Directions | None = None

    def linearised(self, anchor: Complex) -> Cone:
        """The convex inner bound that touches this one at `anchor`: ‖Bw‖ ≥ Re(uᴴBw) if ‖u‖ = 1."""
        large = self.large.explicit()
        values = large.apply(anchor)
        length = lengths(values)
        unit = np.where(length[:, None] > 0, values, large.width**-0.5)
        unit = unit / np.where(length > 0, length, 1)[:, None]
        starts = np.arange(large.rows + 1) * large.width
        projection = sparse.csr_array((unit.conj().ravel(), np.arange(unit.size), starts))
        bound = Affine(weights=Matrix(projection @ large.values)) + self.level * -1.0
        size = np.maximum(length, 0.03 * length.max() or 1) if self.size is None else self.size
        return Cone(self.small, bound, size, owner=self.owner, where=self.where)

    def eased(self, ratio: float) -> Floor:
        return replace(self, large=self.large.scaled(ratio))


@dataclass(frozen=True, eq=False)
class Foreign:
    """CVXPY constraints of any kind, from a function of the weights and the extras."""

    constraints: Callable[[Any, Mapping[str, Any]], list[Any]]
    owner: Hashable = None


Block: TypeAlias = Equality | Cone | Floor | Foreign


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost + Σ squares[name]·(that variable)² subject to the blocks.

    `mirror` pairs the elements that a symmetry might exchange; it is a hint, and is tested before
    use. `delicate` says that some weights hardly show in any block, so that the coordinates must
    be rescaled before a solver sees them. `accuracy` is the relative error that will do.
    """

    size: int
    blocks: tuple[Block, ...]
    cost: Affine
    squares: Mapping[str, Real] = field(default_factory=dict)
    mirror: Index | None = None
    delicate: bool = False
    accuracy: float = 1e-8

    @property
    def cones(self) -> list[Cone]:
        return [block for block in self.blocks if isinstance(block, Cone) and block.rows]

    @property
    def equalities(self) -> list[Equality]:
        return [block for block in self.blocks if isinstance(block, Equality)]

    @property
    def floors(self) -> list[Floor]:
        return [block for block in self.blocks if isinstance(block, Floor) and block.large.rows]

    @property
    def foreign(self) -> list[Foreign]:
        return [block for block in self.blocks if isinstance(block, Foreign)]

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

    def equality_rows(self) -> Complex:
        """The rows of all the equalities, as one dense matrix."""
        rows = (block.operator.dense() for block in self.equalities)
        return np.vstack([np.zeros((0, self.size), complex), *rows])

    def free_directions(self) -> Complex:
        """Orthonormal columns that span the changes of the weights which the equalities allow."""
        rows = self.equality_rows()
        return np.asarray(linalg.null_space(rows) if len(rows) else np.eye(self.size), complex)

    def convex_part(self) -> Program:
        """The relaxation that leaves out every floor."""
        return replace(self, blocks=tuple(b for b in self.blocks if not isinstance(b, Floor)))

    def linearised(self, anchor: Complex) -> Program:
        """The restriction that replaces every floor by its tangent at `anchor`."""
        return self.convex_part().adding(*(floor.linearised(anchor) for floor in self.floors))

    def adding(self, *blocks: Block) -> Program:
        return replace(self, blocks=self.blocks + blocks)


def at_least(name: str, value: float) -> Cone:
    """The half-space that keeps the scalar variable `name` at or above `value`."""
    return Cone(None, Affine.of(name) + Affine(-value), np.ones(1))


@dataclass(frozen=True, eq=False)
class Solution:
    """What a back end found. `bound` is the dual value: no feasible point costs less.

    `duals` holds, for each of the program's cones, how fast the cost falls as each of its bounds
    grows. `rough` marks an answer short of the full accuracy.
    """

    status: Literal["solved", "infeasible", "unbounded"]
    solver: str
    weights: Complex = field(default_factory=lambda: np.zeros(0, complex))
    extras: Mapping[str, Real] = field(default_factory=dict)
    value: float = np.nan
    bound: float = np.nan
    duals: Mapping[Cone, Real] = field(default_factory=dict)
    rough: bool = False


class Stalled(Exception):
    """One attempt by one back end failed. The text is its cause."""
