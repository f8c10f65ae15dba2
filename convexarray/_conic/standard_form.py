"""A program as: minimise c·x such that s = Gx + h lies in the cones, and x in a subspace."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from convexarray._conic.blocks import Affine, Cone, Program
from convexarray._conic.cones import Cones, Scaling
from convexarray._conic.coordinates import Coordinates
from convexarray._conic.sections import (
    PIECE,
    BlockTails,
    ExplicitTails,
    LatticeTails,
    NormTail,
    PairedTails,
    RealNormTail,
    ShortTails,
    Tails,
)
from convexarray._numbers import Complex, Index, Real, runs
from convexarray._physics.arrays.operators import LatticeRows, Matrix, Operator, dense

_SPARSE_PAYS = 160  # variables; with fewer, dense products of sparse rows are faster
_DENSE_ROW = 8  # entries in a row, on average, from which dense products of blocks are faster
_SHORT = 1 << 18  # real entries up to which a lattice's rows are quicker written out
_WIDE = 4  # a cone alone in its block and wider than this is a norm


@dataclass(frozen=True, eq=False)
class _Section:
    """Cones of one kind. Their heads depend on the `columns` of x through `heads`."""

    cones: slice
    entries: slice
    tails: Tails | None
    columns: Index
    heads: Real


class StandardForm:
    """x is the weights' coordinates, then the extras. G is only ever applied section by section."""

    def __init__(self, program: Program, coordinates: Coordinates) -> None:
        self.coordinates, self.extras = coordinates, {}
        self.size = coordinates.size
        for name, count in program.extras.items():
            self.extras[name], self.size = slice(self.size, self.size + count), self.size + count
        groups = self._groups(program)
        self.blocks = [cone for group in groups for cone in group]
        widths = [2 * cone.operator.width if cone.operator else 0 for cone in self.blocks]
        self.cones = Cones(np.repeat(widths, [cone.rows for cone in self.blocks]))
        self.sections: list[_Section] = []
        first, entry = 0, self.cones.count
        for group in groups:
            rows = sum(cone.rows for cone in group)
            length = rows * 2 * group[0].operator.width if group[0].operator else 0
            places = slice(first, first + rows), slice(entry, entry + length)
            self.sections.append(_Section(*places, self._tails(group), *self._heads(group)))
            first, entry = first + rows, entry + length
        centres = [
            np.zeros(cone.rows * width)
            if cone.centre is None
            else (-cone.centre / cone.size[:, None]).view(float).ravel()
            for cone, width in zip(self.blocks, widths, strict=True)
        ]
        self.h = np.concatenate([cone.bound.constant / cone.size for cone in self.blocks] + centres)
        self.c = self._rows(program.cost, 1, np.arange(self.size))[0]

    def _groups(self, program: Program) -> list[list[Cone]]:
        kinds: dict[object, list[Cone]] = defaultdict(list)
        for cone in program.cones:
            operator = cone.operator
            if operator is None:
                kinds["half-spaces", cone.bound.weights is None].append(cone)
            elif self._separable(cone):
                kinds[type(operator)].append(cone)
            elif not isinstance(operator, Matrix) or not sparse.issparse(operator.values):
                alone = cone.rows == 1 or cone.bound.weights
                kinds[cone if alone else operator.width].append(cone)
            else:
                kinds[cone].append(cone)
        return list(kinds.values())

    def _separable(self, cone: Cone) -> bool:
        scalar_heads = all(c.shape[1] == 1 for c in cone.bound.extras.values())
        plain = self.coordinates.scale is not None and cone.bound.weights is None
        return not isinstance(cone.operator, Matrix) and plain and scalar_heads

    def _tails(self, group: list[Cone]) -> Tails | None:
        operators = [cone.operator.scaled(1 / cone.size) for cone in group if cone.operator]
        if not operators:
            return None
        if self._separable(group[0]):
            kind: Any = type(operators[0])
            rows = kind.joined(operators)
            if kind is not LatticeRows or self.coordinates.half is None:
                return LatticeTails(rows, self.coordinates)
            short = rows.rows * self.size <= _SHORT
            return (ShortTails if short else PairedTails)(rows, self.coordinates)
        first, large = operators[0], self.size > _SPARSE_PAYS
        wide = first.rows == len(group) == 1 and first.width > _WIDE
        if isinstance(first, Matrix) and sparse.issparse(first.values):
            matrix = self.coordinates.both_parts(first)
            matrix = matrix if large else dense(matrix)
        elif wide and large and self.coordinates.scale and np.isrealobj(first.explicit().values):
            return RealNormTail(first.explicit().values, self.coordinates)
        else:
            matrix = self._written_out(operators)
        if sparse.issparse(matrix) and matrix.nnz >= _DENSE_ROW * matrix.shape[0]:
            return BlockTails(matrix)
        return NormTail(matrix) if wide else ExplicitTails(matrix)

    def _written_out(self, operators: list[Operator]) -> Real:
        """The real matrix of the rows, filled in pieces so that no copy of it all is made."""
        columns, filled = self.coordinates.size, 0
        matrix = np.empty((sum(2 * each.rows * each.width for each in operators), columns))
        for operator in operators:
            for rows in runs(operator.rows, PIECE // (2 * operator.width * columns)):
                part = self.coordinates.both_parts(operator.take(rows).explicit())
                matrix[filled : filled + len(part)], filled = part, filled + len(part)
        return matrix

    def _heads(self, group: list[Cone]) -> tuple[Index, Real]:
        used = np.zeros(self.size, bool)
        for cone in group:
            used[: self.coordinates.size] |= cone.bound.weights is not None
            for name in cone.bound.extras:
                used[self.extras[name]] = True
        columns = np.flatnonzero(used)
        rows = [self._rows(cone.bound, cone.rows, columns) / cone.size[:, None] for cone in group]
        return columns, np.vstack(rows)

    def _rows(self, form: Affine, count: int, columns: Index) -> Real:
        """The linear part of `form`, on those columns of x that include all that it uses."""
        rows = np.zeros((count, len(columns)))
        if form.weights:
            rows[:, : self.coordinates.size] = dense(self.coordinates.real_part(form.weights))
        for name, coefficient in form.extras.items():
            start = np.searchsorted(columns, self.extras[name].start)
            rows[:, start : start + coefficient.shape[1]] = dense(coefficient)
        return rows

    def apply(self, x: Real) -> Real:
        """Gx."""
        result = np.empty(len(self.h))
        for section in self.sections:
            result[section.cones] = section.heads @ x[section.columns]
            if section.tails:
                result[section.entries] = section.tails.apply(x[: self.coordinates.size])
        return result

    def adjoint(self, z: Real) -> Real:
        """Gᵀz."""
        result = np.zeros(self.size)
        for section in self.sections:
            result[section.columns] += z[section.cones] @ section.heads
            if section.tails:
                result[: self.coordinates.size] += section.tails.adjoint(z[section.entries])
        return result

    def fill_normal(self, normal: Real, scaling: Scaling) -> None:
        """Write GᵀW⁻²G into the upper triangle of `normal`."""
        normal.fill(0)
        inner, offset = self.coordinates.size, self.cones.count
        for section in self.sections:
            density, v0 = scaling.density[section.cones], scaling.v0[section.cones]
            v1 = scaling.v1[section.entries.start - offset : section.entries.stop - offset]
            v1, columns = v1.reshape(len(v0), -1), section.columns
            if section.tails:
                section.tails.add_normal(normal[:inner, :inner], density, v1)
            if not len(columns):
                continue
            rows = section.heads * np.sqrt(density * (2 * v0**2 - 1))[:, None]
            normal[np.ix_(columns, columns)] += rows.T @ rows
            if section.tails:
                cross = section.tails.cross(section.heads * (2 * density * v0)[:, None], v1)
                normal[columns, :inner] += cross
                normal[:inner, columns] += cross.T

    def duals(self, z: Real) -> dict[Cone, Real]:
        """The multipliers of the heads, block by block, in the blocks' own units."""
        parts = np.split(z[: self.cones.count], np.cumsum([cone.rows for cone in self.blocks]))
        return {cone: part / cone.size for cone, part in zip(self.blocks, parts, strict=False)}

    def pulls(self, z: Real) -> dict[Cone, Complex]:
        """The multipliers of the tails likewise, each of shape (rows, width)."""
        found, tails = {}, z[self.cones.count :].view(complex)
        for cone in self.blocks:
            if cone.operator:
                part, tails = np.split(tails, [cone.rows * cone.operator.width])
                found[cone] = -part.reshape(cone.rows, -1) / cone.size[:, None]
        return found
