"""A statement's system with rows that follow the elements as they move.

No term knows of this. Its rows are formed again with the array nudged, which shows how they move.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
from scipy import sparse

from convexarray._model.atoms import REFERENCE, Length
from convexarray._model.conditions import Prescribed
from convexarray._model.ratio_constraints import Limit, Samples
from convexarray._model.rows import Added, Field, Quadratic
from convexarray._model.statement import Statement
from convexarray._model.weight_matrix import Columns
from convexarray._numbers import Complex, Real, altered, from_db, lengths, norm
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.batches import Batched, batched
from convexarray._physics.arrays.element_responses import responses_of
from convexarray._physics.arrays.moving_elements import (
    NUDGE,
    Direct,
    Formed,
    Gridded,
    MovingRows,
    Stance,
    phasors,
)
from convexarray._physics.arrays.operators import Matrix, Operator
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.geometry.directions import Directions, Point
from convexarray._physics.geometry.placement_domain import Room
from convexarray._physics.measurement import lobes
from convexarray._physics.measurement.peak_search import Search
from convexarray._solvers.sampled_problem import Inequality, Side, System

_Maker: TypeAlias = Callable[[Stance, type], Batched]

_FEW = 3000  # entries of a matrix up to which forming it costs less than a grid
_ALIKE = 1e-6  # a relative error within which one element's rows have predicted all the others'
_CHECKED = 50  # directions at which that is tried
_NODES = 5  # of a grid: about so many for each cycle across it, and as many for its margin
_PER_LOBE = 3  # of the samples among which a difference beam's peak is sought
#: The cost of one entry of a formed matrix, and of one row of a grid, against a node's product.
_ENTRY_COST, _ROW_COST = 25, 250
_NEAR_COST, _NEAR_ENTRY_COST = 3e6, 1500  # likewise, for near places


class Motion:
    """`system` is the statement's at these samples, but for its equalities and foreign blocks.

    Its operators only name their `products`, which are taken wherever `stance` says.
    """

    def __init__(self, statement: Statement, room: Room, samples: Samples) -> None:
        self.statement, self.room, self.samples = statement, room, samples
        positions = statement.array.positions
        self.anchor = room.places(positions)
        self.stance = Stance(self.anchor[None], np.zeros_like(self.anchor[None]))
        nudged = (statement.moved(positions + NUDGE * axis) for axis in room.axes)
        self._statements = statement, *nudged
        self._makers: dict[Operator, _Maker] = {}
        #: About how many multiplications one pass over the rows takes.
        self.cost = 0.0
        scale = statement.scale
        self.system = System(
            scale.unknowns.size,
            self._blocks(lambda each: each.goal_limits),
            self._blocks(
                lambda each: [c for c in each.limits if c.owner in statement.soft_requirements]
            ),
            (),
            scale.plain,
            pin=scale.pin,
            homogeneous=scale.kind != "absolute",
        )

    def products(self, operator: Operator, kind: type) -> Batched:
        make = self._makers.get(operator)
        return make(self.stance, kind) if make else batched(operator, kind)

    def sliding(self, rows: Callable[[Statement], Complex]) -> MovingRows:
        own, *nudged = map(rows, self._statements)
        return MovingRows.through(self.anchor, own, nudged)

    def equations(self) -> tuple[MovingRows, Complex]:
        """Rows of length 1 and their values, for the equalities that are not the wiring's."""
        rows, values = _equations(self.statement)
        sizes = lengths(rows).clip(min=1e-300)
        return self.sliding(lambda each: _equations(each)[0] / sizes[:, None]), values / sizes

    def _blocks(self, limits: Callable[[Statement], Sequence[Limit]]) -> tuple[Inequality, ...]:
        blocks = []
        for twins in zip(*map(limits, self._statements), strict=True):
            limit = twins[0]
            easing = float(from_db(self.statement.easing_db.get(limit.owner, 0)))
            for block in limit.inequalities(self.statement.scale, self.samples):
                small = self._side(block.small, [each.small for each in twins])
                large = self._side(block.large, [each.large for each in twins])
                blocks.append(replace(block, small=small, large=large).eased(easing))
        return tuple(blocks)

    def _side(self, side: Side, twins: Sequence[Length]) -> Side:
        """`twins` are its length in the statement, and then in the nudged ones."""
        operator, array, length = side.operator, self.statement.array, twins[0]
        if operator is None:
            return side
        rows = length.rows and length.rows.plain
        columns = length.rows.columns if isinstance(length.rows, Added | Field) else None
        if rows is None and self.statement.scale.kind == "peak":
            where = Search(array, lobes.visible_space(array), covered_only=True).samples(_PER_LOBE)
            field = self._field(Steering(array, where, self.statement.setting.polarization))
            return Side(self._named(field, len(where)), combine="peak")
        if isinstance(rows, Field) and side.steering:
            make = self._field(Steering(array, side.steering.where, rows.component))
        elif length == REFERENCE and isinstance(look := self.statement.look, Point):
            component = self.statement.setting.polarization
            make = self._field(Steering(array, Directions.at(*look), component))
        elif isinstance(rows, Quadratic):
            make = self._field(rows.sources, summed=True)
            make = partial(_WithFloor, make, rows.floor**0.5) if rows.floor else make
        else:
            own, *nudged = map(_matrix, twins, self._statements)
            if not any(abs(each.values - own.values).max() for each in nudged):
                return side
            sliding = MovingRows.through(
                self.anchor, own.dense(), [each.dense() for each in nudged]
            )
            self.cost += _ENTRY_COST * sliding.rows.size
            make, columns = partial(Direct, sliding), None
        if columns:
            make = partial(_OnColumns, make, columns)
        return replace(side, operator=self._named(make, operator.rows))

    def _named(self, make: _Maker, rows: int) -> Matrix:
        name = Matrix(sparse.csr_array((rows, self.statement.scale.unknowns.size)))
        self._makers[name] = make
        return name

    def _field(self, steering: Steering, summed: bool = False) -> _Maker:
        """`summed` rows are for a norm, in which each counts by its share."""
        array, room = steering.array, self.room
        factors = steering.where.share**0.5 if summed else np.ones(len(steering.where))

        def rows(of: Array, positions: Real) -> Complex:
            moved = altered(of, positions=positions)
            found = responses_of(moved, steering.where, steering.component)
            return np.asarray(found * factors[:, None, None]).reshape(-1, len(positions))

        def sliding(of: Array, positions: Real) -> MovingRows:
            nudged = [rows(of, positions + NUDGE * axis) for axis in room.axes]
            return MovingRows.through(room.places(positions), rows(of, positions), nudged)

        if steering.where.nearby.any():
            self.cost += _NEAR_COST + _NEAR_ENTRY_COST * len(factors) * len(array)
            return partial(Formed, lambda places: sliding(array, room.positions(places)))
        if len(factors) * len(array) > _FEW:
            one = sliding(array.subset([0]), room.origin[None])
            gains, waves = one.rows[:, 0], one.waves
            if self._predicts(gains, waves, steering, factors):
                if summed:
                    waves, alike = np.unique(waves.round(7), axis=0, return_inverse=True)
                    gains = np.bincount(alike.ravel(), np.abs(gains) ** 2) ** 0.5 + 0j
                nodes = np.prod(_NODES * room.half_widths * np.ptp(waves, axis=0) + _NODES)
                self.cost += nodes * len(array) + _ROW_COST * len(gains) * room.dimension
                return partial(Gridded, gains, waves, room.half_widths)
        every = sliding(array, array.positions)
        self.cost += _ENTRY_COST * every.rows.size
        return partial(Direct, every)

    def _predicts(self, gains: Complex, waves: Real, steering: Steering, factors: Real) -> bool:
        """Whether the rows are these plane waves, as they are where all the elements are alike."""
        some = slice(None, None, 1 + len(factors) // _CHECKED)
        true = responses_of(steering.array, steering.where[some], steering.component)
        if true.shape[1] * len(factors) != len(gains):
            return False
        gains = gains.reshape(len(factors), -1, 1)[some]
        waves = waves.reshape(len(factors), true.shape[1], -1)[some]
        guess = gains * phasors(waves @ self.anchor.T, complex)
        true = true * factors[some, None, None]
        return norm(true - guess) <= _ALIKE * len(self.anchor) * norm(true)


class _WithFloor:
    """Some products, and after them the weights times a factor."""

    def __init__(self, make: _Maker, factor: float, stance: Stance, kind: type) -> None:
        self.first, self.factor, self.size = make(stance, kind), factor, stance.places.shape[1]

    def apply(self, weights: Complex) -> Complex:
        return np.hstack([self.first.apply(weights), self.factor * weights])

    def adjoint(self, values: Complex) -> Complex:
        return self.first.adjoint(values[:, : -self.size]) + self.factor * values[:, -self.size :]


class _OnColumns:
    """Some products on each of several beams, side by side in each row."""

    def __init__(self, make: _Maker, columns: Columns, stance: Stance, kind: type) -> None:
        self.parts = [(each.places(), make(stance, kind)) for each in columns.singly()]
        self.size = columns.size

    def apply(self, weights: Complex) -> Complex:
        fields = np.stack([part.apply(weights[:, own]) for own, part in self.parts], axis=-1)
        return fields.reshape(len(weights), -1)

    def adjoint(self, values: Complex) -> Complex:
        gradient = np.zeros((len(values), self.size), values.dtype)
        for k, (own, part) in enumerate(self.parts):
            gradient[:, own] = part.adjoint(values[:, k :: len(self.parts)])
        return gradient


def _matrix(length: Length, statement: Statement) -> Matrix:
    operator = length.rows.operator if length.rows else statement.scale.side(length).operator
    assert operator is not None
    return operator.explicit()


def _equations(statement: Statement) -> tuple[Complex, Complex]:
    rows, values = [np.zeros((0, statement.scale.unknowns.size), complex)], [np.zeros(0, complex)]
    for condition in statement.every:
        if isinstance(condition, Prescribed):
            condition = replace(condition, rows=condition.rows.unmixed)
        if not condition.wiring:
            for block in condition.equalities(statement.scale):
                rows.append(block.operator.dense())
                values.append(np.broadcast_to(block.values, block.operator.rows))
    return np.vstack(rows), np.concatenate(values)
