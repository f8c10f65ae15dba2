"""An array's responses in many directions, handled in pieces of bounded size."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import chebyshev

from convexarray._numbers import Complex, Inexact, Real, lengths, runs
from convexarray._physics.arrays import element_responses
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.element_responses import gains_of, responses_of
from convexarray._physics.arrays.operators import LatticeRows, Matrix, Operator
from convexarray._physics.elements.polarization import Polarization
from convexarray._physics.geometry.directions import Direction, Directions, great_circle
from convexarray._physics.geometry.lattice import Lattice

_PIECE = 1 << 20  # complex numbers in one piece
_FEW = 1 << 13  # up to so many, the rows themselves cost less than a lattice's tables
_ROUNDING = 2e-14  # of the largest coordinate
_KEPT = 12  # pieces that are stored for the next product; any more are computed again


@dataclass(frozen=True, eq=False)
class Steering:
    """The map from weights to one component of the field, or to all that make up the total."""

    array: Array
    where: Directions
    component: Polarization | None = None
    #: Whether the positions may be rounded onto a lattice.
    rounded: bool = True
    _kept: dict[int, Operator] = field(default_factory=dict, repr=False)

    @property
    def lattice(self) -> Lattice | None:
        """That of the array, where it gives fast products."""
        return aperture_of(self.array).lattice if self.rounded and self.where.plane_waves else None

    def _slices(self) -> list[slice]:
        entries = 2 * sum(lattice.shape) if (lattice := self.lattice) else len(self.array)
        return runs(len(self.where), _PIECE // entries)

    def pieces(self) -> Iterator[tuple[slice, Operator]]:
        """Consecutive directions, with the operator for each run of them."""
        for rows in self._slices():
            piece = self._kept.get(rows.start) or self._piece(self.where[rows])
            if len(self._kept) < _KEPT:
                self._kept[rows.start] = piece
            yield rows, piece

    def _piece(self, where: Directions) -> Operator:
        if lattice := self.lattice:
            return self.on_lattice(lattice, where)
        rows = responses_of(self.array, where, self.component)
        return Matrix(rows.reshape(-1, len(self.array)), rows.shape[1])

    def on_lattice(self, lattice: Lattice, where: Directions) -> LatticeRows:
        gains = gains_of(self.array, where, self.component)[:, 0, 0]
        waves, ratio = where.waves, where.frequency_ratio
        if lit := aperture_of(self.array).illumination:
            waves = waves + np.outer(ratio, lit.wave)
            gains = gains * np.exp(-2j * np.pi * ratio * lit.paths)
        return LatticeRows.toward(lattice, waves, gains)

    @property
    def entries(self) -> int:
        """How many coefficients its operator writes out."""
        return 0 if self.lattice else len(self.where) * len(self.array)

    def operator(self) -> Operator:
        """All the rows at once."""
        if self.entries <= _PIECE:
            return self._piece(self.where)
        width = self._piece(self.where[:1]).width
        values = np.empty((len(self.where), width, len(self.array)), complex)
        for rows in self._slices():
            values[rows] = responses_of(self.array, self.where[rows], self.component)
        return Matrix(values.reshape(-1, len(self.array)), width)

    def exact(self) -> Steering | None:
        """The same map with no lattice, if the lattice is further from the truth than rounding."""
        lattice, positions = self.lattice, self.array.positions
        if not lattice:
            return None
        error = np.abs(lattice.origin + lattice.sites @ lattice.steps - positions).max()
        if error <= _ROUNDING * np.abs(positions).max():
            return None
        return Steering(self.array, self.where, self.component, rounded=False)

    def apply(self, weights: Inexact) -> Complex:
        """The field, shape (M, width)."""
        if self.lattice and len(self.where) * len(self.array) <= _FEW:
            return np.asarray(responses_of(self.array, self.where, self.component) @ weights)
        return np.concatenate([piece.apply(weights) for _, piece in self.pieces()])

    def magnitude(self, weights: Inexact) -> Real:
        return lengths(self.apply(weights))

    def adjoint(self, values: Inexact) -> Complex:
        return np.asarray(sum(piece.adjoint(values[rows]) for rows, piece in self.pieces()))

    def gram(self, density: Real) -> Complex:
        """The matrix G with wᴴGw = Σ densityᵢ |Fᵢ|²."""
        return gram_of([(self, density)])

    def element_magnitudes(self) -> Real:
        """|fₙ| in each direction, shape (M, N), or (M, 1) when the elements are alike."""
        gains = (gains_of(self.array, self.where[rows], self.component) for rows in self._slices())
        return np.concatenate([np.linalg.norm(piece, axis=1) for piece in gains])


def gram_of(parts: Sequence[tuple[Steering, Real]]) -> Complex:
    """The sum of `Steering.gram` over several sets of directions of one array."""
    array = parts[0][0].array
    pieces = ((piece, density[rows]) for part, density in parts for rows, piece in part.pieces())
    if (lattice := parts[0][0].lattice) and all(part.lattice for part, _ in parts):
        table = sum(piece.sparse_table(d) for piece, d in pieces if isinstance(piece, LatticeRows))
        return np.asarray(table).take(lattice.differences())
    total = np.zeros((len(array),) * 2, complex)
    for piece, density in pieces:
        total += piece.explicit().gram(density)
    return total


def lobe_angle(array: Array) -> float:
    """The angle in radians over which no element's phase, from the centre, turns by a radian."""
    return 1 / (np.pi * (aperture_of(array).span + 1))


def derivatives(
    array: Array,
    where: Direction,
    bearing: float,
    order: int,
    component: Polarization | None,
    tuned: Callable[[Directions], Directions] = lambda path: path,
) -> Complex:
    """The responses' derivatives 0…`order` along a `great_circle`, shape (order + 1, width, N).

    The unit of angle is `lobe_angle`. They come from a Chebyshev fit, so they serve any element.
    """
    nodes, span = chebyshev.chebpts1(order + 12), 0.25 * order
    path = tuned(great_circle(where, bearing, lobe_angle(array) * span * nodes))
    if component is None and array.element.polarized:
        # θ̂ and φ̂ turn abruptly near a pole, and Cartesian components do not.
        fields = element_responses.fields_at(array, path).transpose(0, 2, 1)
        values: Inexact = fields * element_responses.phases(array, path)[:, None]
    else:
        values = responses_of(array, path, component)
    series = chebyshev.chebfit(nodes, values.reshape(len(nodes), -1), len(nodes) - 1)
    rows = [chebyshev.chebval(0, chebyshev.chebder(series, k)) / span**k for k in range(order + 1)]
    return np.reshape(rows, (order + 1, *values.shape[1:]))
