"""What every term of a problem shares: the array, the look direction and the weights' scale."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from convexarray._conic.blocks import Affine, Block, Cone, Equality, Floor
from convexarray._errors import InputError
from convexarray._model.tolerance import Tolerance
from convexarray._numbers import Complex, Index, Real, norm
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.bands import Tuning
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.elements.polarization import Polarization
from convexarray._physics.geometry.directions import Direction, Directions
from convexarray._physics.measurement import lobes

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class Setting:
    array: Array
    look: Direction | None = None
    polarization: Polarization | None = None
    tolerance: Tolerance | None = None
    tuning: Tuning | None = None
    #: The weights that cannot be controlled, by element.
    fixed: dict[int, complex] = field(default_factory=dict)
    #: Whether programs set F(look) = 1. They need not when no term refers to `look`.
    anchored: bool = False
    equal_amplitudes: bool = False
    #: Whether some mask has a lower bound, so that the beam need not peak at `look`.
    shaped: bool = False
    #: The subarrays: each one's elements, and their taper.
    groups: tuple[tuple[Index, Complex], ...] = ()
    #: For a difference beam, a row whose product with the weights is about their peak field.
    peak_row: Complex | None = None
    cache: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.array)

    def remembered(self, key: Hashable, make: Callable[[], _T]) -> _T:
        """What `make` returns, computed once for all the programs of one solve."""
        if key not in self.cache:
            self.cache[key] = make()
        result: _T = self.cache[key]
        return result

    def require_look(self, what: str) -> None:
        if self.look is None:
            raise InputError(f"{what} is measured at the look direction. Give Problem a look=.")

    def rows(self, where: Directions) -> Complex:
        """The responses in the look polarisation, shape (M, N)."""
        component = self.polarization or self.array._dominant(where[:1])
        return self.array._responses(where, component)[:, 0]

    @cached_property
    def look_row(self) -> Complex:
        assert self.look is not None
        return np.asarray(self.rows(Directions.at(*self.look))[0])

    @cached_property
    def active(self) -> Index:
        """The elements that are not fixed at zero."""
        return np.array([n for n in range(self.size) if self.fixed.get(n, 1) != 0], int)

    @cached_property
    def taper(self) -> Complex:
        """The fixed factor between each element and the weight that controls it."""
        taper = np.ones(self.size, complex)
        for elements, factors in self.groups:
            taper[elements] = factors
        return taper

    @cached_property
    def scale_row(self) -> Complex | None:
        """The row that gives the factor on the non-zero fixed weights, if there are any."""
        values = np.zeros(self.size, complex)
        values[list(self.fixed)] = list(self.fixed.values())
        return np.asarray(values.conj() / norm(values) ** 2) if values.any() else None

    @property
    def floating(self) -> bool:
        """Whether programs hold the fixed weights only up to a free complex factor."""
        return self.anchored and self.scale_row is not None

    @cached_property
    def start(self) -> Complex:
        """Plain weights on the programs' scale, to size things by."""
        if self.anchored and self.peak_row is None:
            return self.look_row.conj() / norm(self.look_row) ** 2
        if self.scale_row is not None:
            return self.scale_row.conj() / norm(self.scale_row) ** 2
        return np.full(self.size, 1 / self.size, complex)

    def on_scale(self, weights: Complex) -> Complex:
        """The same excitation with the fixed weights at their values, or else F(look) = 1."""
        row = self.scale_row
        if row is None and self.look is not None:
            row = self.look_row if self.peak_row is None else self.peak_row
        factor = 1 if row is None else row @ weights
        return weights / factor if factor else weights

    def reference(self, weights: Complex) -> float:
        """The field that counts as 0 dB."""
        if self.look is None:
            return 1.0
        if self.peak_row is None:
            return float(abs(self.look_row @ weights))
        peak = Directions.at(*(lobes.find_peak(self.array, weights) or self.look))
        return float(Steering(self.array, peak, self.polarization).magnitude(weights)[0])

    def feed_norm(self) -> Matrix:
        """The operator whose rows are all at most ‖w‖ long, and one of them that long."""
        if self.equal_amplitudes:
            # ‖w‖ is then √N max|wₙ|, which makes the convex relaxation nearly tight.
            return Matrix.selection(self.size, self.active).scaled(len(self.active) ** 0.5)
        return Matrix.selection(self.size).as_norm()

    def absolute(self, operator: Matrix, limit: Real | float) -> Block:
        """Rows at most `limit` long, in the units of the weights' scale."""
        if self.scale_row is None or not self.floating:
            return Cone.within(operator, limit)
        factor = np.outer(np.broadcast_to(limit, operator.rows), self.scale_row)
        return Floor(Matrix(factor), small=operator)

    def spread(self, magnitudes: Real) -> Affine:
        """`Tolerance._spread` as a bound in the extras that `blocks` defines."""
        assert self.tolerance is not None
        if self.tolerance.percentile is None and magnitudes.shape[1] > 1:
            return Affine(extras={"amplitudes": self.tolerance._radius * magnitudes})
        return Affine.of("feed", self.tolerance._radius * magnitudes.max(axis=1))

    def blocks(self) -> list[Block]:
        """The scale, and the extras in which a tolerance or a difference beam is written."""
        blocks: list[Block] = []
        if self.peak_row is not None:
            peak = Affine(weights=Matrix(self.peak_row[None])) + Affine.of("peak", -1.0)
            blocks.append(Cone(None, peak, np.ones(1)))
        elif self.anchored:
            blocks.append(Equality(Matrix(self.look_row[None]), 1.0))
        if self.tolerance and self.tolerance.percentile is not None:
            whole = Matrix.selection(self.size).as_norm()
            blocks.append(Cone.sized(whole, Affine.of("feed"), norm(self.start)))
        elif self.tolerance:
            total = Affine.of("feed") + Affine(extras={"amplitudes": -np.ones((1, self.size))})
            blocks.append(self.amplitudes())
            blocks += [Cone(None, total, np.ones(1))] if self.array._shared else []
        return blocks

    def amplitudes(self) -> Cone:
        """|wₙ| ≤ amplitudesₙ."""
        bound = Affine.each("amplitudes", self.size)
        return Cone.sized(Matrix.selection(self.size), bound, float(np.abs(self.start).max()))
