"""A problem at fixed places: inequalities between lengths of rows, and linear equations.

Nothing here need be convex. Cone programs, the search and the proofs all start from a `System`.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from convexarray._numbers import Complex, Index, Inexact, Real, lengths, norm
from convexarray._physics.arrays.operators import Matrix, Operator
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.geometry.directions import Directions
from convexarray._solvers.cone_program import CustomBlock, Equality

_FAR = 100.0  # a factor on the weights that the solvers take in their stride


class Seen(Protocol):
    """What else can stand for the places of a field's rows."""

    @property
    def where(self) -> Directions: ...

    def operator(self) -> Operator: ...

    def adjoint(self, values: Inexact) -> Complex: ...

    def gram(self, density: Real) -> Complex: ...

    def exact(self) -> Seen | None: ...


@dataclass(frozen=True, eq=False)
class Spread:
    """The most that errors can move each row: Σ reach·‖some weights‖.

    Those are the runs of `run` weights: each one, each beam's, or all. `reach` has a column for
    each run, or one for all.
    """

    reach: Real
    run: int = 1

    def value(self, weights: Complex) -> Real:
        sizes = lengths(weights.reshape(-1, self.run))
        return np.asarray(self.reach @ sizes.reshape(self.reach.shape[1], -1).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Side:
    """The length of each row of operator·w − centre; with no operator, the number 1."""

    operator: Operator | None = None
    centre: Complex | None = None
    #: "peak" stands for the longest row, and "sum" for the sum of the rows' lengths.
    combine: Literal["each", "peak", "sum"] = "each"
    #: Whether programs hold it at 1. A constant that they do not hold is on no scale of theirs.
    held: bool = False
    #: For rows of width 1. "real" is its real part. "aligned" is still its modulus, but programs
    #: may take the real part, since nothing else fixes their beams' phases.
    phase: Literal["any", "aligned", "real"] = "any"
    #: Errors lengthen the smaller side of an inequality by this, and shorten the larger.
    spread: Spread | None = None
    #: The places of a field's rows.
    steering: Steering | Seen | None = None
    #: The same, for rows that are written out because errors have changed them.
    places: Directions | None = None

    @property
    def rows(self) -> int:
        return self.operator.rows if self.operator else 1

    @property
    def count(self) -> int:
        """How many values it has."""
        return self.rows if self.combine == "each" else 1

    @property
    def linear(self) -> bool:
        """Whether a program can take it as an affine function."""
        return self.held or self.phase != "any"

    @property
    def exact(self) -> Seen | None:
        """What a proof must use in place of `operator`, if that rounds the elements' positions."""
        return self.steering.exact() if self.steering else None

    def reach(self, plain: Complex) -> float:
        """About the most that a row gives for weights as long as `plain`."""
        if self.held or self.operator is None:
            return 1.0
        return float(self.operator.norms().max() * norm(plain)) or 1.0

    def typical(self, plain: Complex) -> float:
        """A size for its values. A field, or a row that `plain` cancels, is sized by its reach."""
        if self.steering or self.linear:
            return self.reach(plain)
        return max(float(self.values(plain, 1).max()), 1e-3 * self.reach(plain))

    def fields(self, weights: Complex) -> Complex:
        """Shape (rows, width)."""
        if self.operator is None:
            return np.ones((1, 1), complex)
        fields = self.operator.apply(weights)
        return fields if self.centre is None else fields - self.centre

    def lengths(self, weights: Complex, sign: int) -> Real:
        """Of each row, with errors at their worst for the smaller (+1) or the larger side (−1)."""
        fields = self.fields(weights)
        found = fields[:, 0].real if self.phase == "real" else lengths(fields)
        moved = sign * self.spread.value(weights) if self.spread else 0
        return np.asarray(np.maximum(found + moved, 0))

    def values(self, weights: Complex, sign: int) -> Real:
        found = self.lengths(weights, sign)
        if self.combine == "each":
            return found
        return np.array([found.max(initial=0) if self.combine == "peak" else found.sum()])


@dataclass(frozen=True, eq=False)
class Inequality:
    """smallᵢ ≤ limitᵢ·largeᵢ. Either side may have one value for all the rows of the other."""

    small: Side
    large: Side
    limit: Real
    owner: Hashable = None
    #: In a goal: τ is then not the worst ratio, but Π (small/√(small² + large²))^share.
    shares: Real | None = None

    @property
    def convex(self) -> bool:
        return self.large.linear and self.on_scale

    @property
    def on_scale(self) -> bool:
        """Whether programs know the size of its constants."""
        return all(side.operator or side.held for side in (self.small, self.large))

    @property
    def where(self) -> Directions | None:
        """The direction of each row, if they are those of a field."""
        sides = (s for s in (self.small, self.large) if s.steering and s.combine == "each")
        places = [side.steering.where for side in sides if side.steering]
        places += [side.places for side in (self.small, self.large) if side.places]
        return next((where for where in places if len(where) == len(self.limit)), None)

    def ratios(self, weights: Complex) -> Real:
        """small/(limit·large) for each row, which is at most 1 where it holds."""
        large = self.limit * self.large.values(weights, -1)
        small = self.small.values(weights, 1)
        if self.shares is not None:
            return np.full(len(large), np.prod((small / np.hypot(small, large)) ** self.shares))
        return np.asarray(small / np.maximum(large, 1e-150))

    def eased(self, ratio: float) -> Inequality:
        return replace(self, limit=self.limit * ratio)


@dataclass(frozen=True, eq=False)
class System:
    """Minimise τ, the largest ratio in `goal`, subject to the rest.

    Programs set the weights' scale by pin·w = 1. Where there is no pin and the system is
    `homogeneous`, every multiple of a solution is another.
    """

    size: int
    goal: tuple[Inequality, ...]
    inequalities: tuple[Inequality, ...]
    equalities: tuple[Equality, ...]
    #: Plain weights on the programs' scale, to size things by.
    plain: Complex
    foreign: tuple[CustomBlock, ...] = ()
    pin: Complex | None = None
    homogeneous: bool = False
    mirror: Index | None = None
    ill_conditioned: bool = False
    #: The weights are so many beams', end to end.
    beams: int = 1
    #: Whether the weights have no imaginary parts.
    real: bool = False

    @property
    def blocks(self) -> tuple[Inequality, ...]:
        return *self.goal, *self.inequalities

    @property
    def spreads(self) -> list[Spread]:
        return [side.spread for b in self.blocks for side in (b.small, b.large) if side.spread]

    @property
    def pinned_equalities(self) -> list[Equality]:
        pin = [] if self.pin is None else [Equality(Matrix(self.pin[None]), 1.0)]
        return [*pin, *self.equalities]

    @property
    def inverted(self) -> bool:
        """Whether programs raise 1/τ, as they do when the smaller side of the goal is 1."""
        worst = bool(self.goal) and all(block.shares is None for block in self.goal)
        return worst and all(b.small.held and not b.large.held for b in self.goal)

    @property
    def fractional(self) -> bool:
        """Whether τ multiplies something that varies, so that programs must start from a guess."""
        plain = self.inverted or all(b.large.held and not b.large.spread for b in self.goal)
        return not plain

    def worst(self, weights: Complex) -> float:
        """The τ of some weights."""
        return max((float(block.ratios(weights).max()) for block in self.goal), default=0.0)

    def ratio(self, t: float) -> float:
        """The τ that a program's t stands for."""
        return 1 / max(t, 1e-300) if self.inverted else t

    @property
    def least_length(self) -> float:
        """About the least ‖w‖ that gives the fields asked for, and no less than that of `plain`."""
        return max(norm(self.plain), self._asked(self.blocks))

    def _asked(self, blocks: tuple[Inequality, ...]) -> float:
        asked = [0.0]
        for equality in self.equalities:
            if np.any(equality.values):
                asked.append(np.abs(equality.values).max() / (equality.operator.norms().max() or 1))
        for block in blocks:
            constant = block.small.held or block.small.centre is not None
            if constant and block.large.operator and not block.large.held:
                norms = block.large.operator.norms()
                norms = norms.max() if block.large.steering else norms
                asked.append(1 / ((block.limit * norms).min() or math.inf))
        return float(max(asked))

    def resized(self) -> System:
        """With `plain` of the size that an absolute scale needs, if it is far from that."""
        caps = [b for b in self.inequalities if b.large.held and not b.small.steering]
        over = max((float(block.ratios(self.plain).max()) for block in caps), default=0.0)
        factor = self._asked(self.inequalities) / norm(self.plain)
        if over and any(block.large.operator for block in self.goal):
            factor = max(factor, 1 / over)  # an objective that raises a field fills the limits
        far = factor and not 1 / _FAR < factor < _FAR
        return replace(self, plain=self.plain * factor) if far else self

    def without_goal(self) -> System:
        foreign = tuple(block for block in self.foreign if not block.cost)
        return replace(self, goal=(), foreign=foreign, ill_conditioned=False)

    def easing(self, owners: Collection[Hashable]) -> System:
        """The system whose τ is the factor by which the limits of `owners` must all give way."""
        return replace(
            self.without_goal(),
            goal=tuple(block for block in self.inequalities if block.owner in owners),
            inequalities=tuple(block for block in self.inequalities if block.owner not in owners),
        )

    def on_program_scale(self, weights: Complex) -> Complex:
        """The same excitation with the pin at 1, or else the aligned rows real."""
        if self.pin is not None:
            return np.asarray(weights / (self.pin @ weights or 1))
        turns = np.ones(self.beams, complex)
        for side in (block.large for block in self.blocks):
            if side.phase == "aligned" and side.operator:
                beam = np.abs(side.operator.dense()).argmax(axis=1) * self.beams // self.size
                turns[beam] = np.exp(-1j * np.angle(side.fields(weights)[:, 0]))
        return np.asarray(weights * np.repeat(turns, self.size // self.beams))
