"""Conditions on how few signals make the weights: through a given matrix, or phase shifters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from convexarray._errors import UnsupportedError
from convexarray._model.conditions import Condition, Formula, Reading, exactly
from convexarray._model.normalization import Scale
from convexarray._model.weight_matrix import Columns
from convexarray._numbers import Complex, Real
from convexarray._physics.arrays.operators import Matrix
from convexarray._solvers.cone_program import Equality

_RANK = 1e-8  # of the strongest: a weaker combination of beams is below what an equality allows


@dataclass(frozen=True, eq=False)
class Spanned(Condition):
    """Each beam's weights are `matrix` times some values at its ports."""

    matrix: Complex
    columns: Columns | None = None

    def on(self, columns: Columns) -> Sequence[Condition]:
        return [replace(self, columns=columns)]

    @cached_property
    def _across(self) -> Matrix:
        """Orthonormal rows that give zero for all such weights."""
        rows = Matrix(linalg.null_space(self.matrix.conj().T).conj().T)
        return Matrix(self.columns.carry(rows).values) if self.columns and rows.rows else rows

    def equalities(self, scale: Scale) -> list[Equality]:
        return [Equality(self._across)] if self._across.rows else []

    def margin(self, scale: Scale, weights: Complex) -> Reading:
        errors = np.abs(self._across.apply(weights)) if self._across.rows else np.zeros(1)
        return exactly(errors.max() / (np.abs(weights).max() or 1))

    def formula(self, scale: Scale) -> Formula:
        why = "To lie in the span of a matrix is a set of linear equations."
        return Formula(f"w = Bz for {self.matrix.shape[1]} ports z", "w = Bz", why)


@dataclass(frozen=True, eq=False)
class Chains(Condition):
    """W = AD, where A has `count` columns, and entries of modulus 1."""

    count: int

    discrete = True

    @property
    def text(self) -> str:
        return f"{self.count} chain{'s' * (self.count > 1)}"

    def analog(self, weights: Complex) -> Complex | None:
        """An A for weights of shape (N,) or (N, K), if there are chains enough for a closed form.

        Any complex number is the sum of two of equal modulus, so two chains make any one vector.
        """
        size = len(weights)
        if self.count >= size:
            return np.exp(2j * np.pi * np.outer(np.arange(size), np.arange(self.count)) / size)
        beams = [beam for beam in weights.T.reshape(-1, size) if beam.any()]
        for vectors in (beams, linalg.orth(weights.reshape(size, -1), _RANK).T):
            phases = [phase for vector in vectors for phase in split(vector)]
            if len(phases) <= self.count:
                return np.exp(
                    1j * np.transpose(phases + [np.zeros(size)] * (self.count - len(phases)))
                )
        return None

    def margin(self, scale: Scale, weights: Complex) -> Reading:
        beams = scale.setting.shaped(weights)
        if (analog := self.analog(beams)) is None:
            raise UnsupportedError(
                f"Whether {self.text} can make these weights cannot be told from the weights "
                "alone. Check them with FeedNetwork(analog) in place of Hybrid."
            )
        return exactly(np.abs(analog @ at_ports(analog, beams) - beams).max() / np.abs(beams).max())

    def formula(self, scale: Scale) -> Formula:
        why = (
            "A product of unknowns is not convex. Twice as many chains as beams lose nothing; with "
            "fewer, a search proposes A, and D is then solved for."
        )
        return Formula(f"W = AD with |A_nr| = 1 and {self.text}", "W = AD,\\ |A_{nr}| = 1", why)


def split(vector: Complex) -> list[Real]:
    """The phases of one or two vectors of equal amplitudes, whose span holds this one."""
    angle, sizes = np.angle(vector), np.abs(vector) / np.abs(vector).max()
    if sizes.min() > 1 - _RANK:
        return [angle]
    return [angle + np.arccos(sizes), angle - np.arccos(sizes)]


def at_ports(matrix: Complex, weights: Complex) -> Complex:
    """The least values at a network's ports that give these weights, or come nearest."""
    return np.asarray(np.linalg.lstsq(matrix, weights)[0], complex)
