"""Fewer squares, and real ones where a symmetry allows, for the search for multipliers.

Nothing here is trusted: a mistake could only make the multipliers prove less.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from convexarray._conic.squares import Squares
from convexarray._numbers import Complex, Index, Inexact, lengths, norm

_ALIKE = 1e-9


@dataclass(frozen=True, eq=False)
class Sums:
    """The rows Σᵥ on_squaresᵢᵥ·|vectorsᵥ·z|², where x = basis·z.

    Row i must share its multiplier with row `partners[i]`.
    """

    basis: Complex
    vectors: Inexact
    on_squares: Any
    partners: Index

    @classmethod
    def of(cls, squares: Squares, vectors: Complex, on_squares: Any, groups: Index) -> Sums:
        """From vectors on x. A symmetry may exchange the rows of one of the `groups`."""
        basis = squares.subspace.vectors(np.eye(squares.subspace.size, dtype=complex))
        sums, mirror = cls(basis, vectors @ basis, on_squares, np.arange(len(groups))), None
        if squares.system.mirror is not None:
            mirror = np.r_[squares.system.mirror, np.arange(squares.system.size, squares.size)]
        return (sums if mirror is None else sums.paired(mirror, groups)).merged().whitened()

    def paired(self, mirror: Index, groups: Index) -> Sums:
        """For real z, if reversing and conjugating x maps the rows onto themselves.

        The mean of an optimum xxᴴ and its image is then an optimum too. It is real in a basis of
        vectors that are their own images.
        """
        image = self.basis[mirror].conj()
        turn = self.basis.conj().T @ image
        if norm(self.basis @ turn - image) > _ALIKE * norm(image):
            return self
        mixed = _noise(len(turn), len(turn))
        mirrored = turn @ mixed.conj()
        here, there = (np.abs(self.vectors @ z[:, 0]) ** 2 for z in (mixed, mirrored))
        values = [self.on_squares @ each for each in (here, there)]
        first, second = (np.lexsort([each, groups]) for each in values)
        sizes = abs(self.on_squares) @ here
        if (np.abs(values[0][first] - values[1][second]) > 1e3 * _ALIKE * sizes[first]).any():
            return self
        mixed += mirrored
        mixed = mixed @ np.linalg.inv(np.linalg.qr(np.vstack([mixed.real, mixed.imag]), "r"))
        # |a·z|² = (Re a·z)² + (Im a·z)². Turned so, the row of a field has no second part.
        rows = self.vectors @ mixed
        rows *= np.exp(-0.5j * np.angle((rows**2).sum(axis=1)))[:, None]
        two = np.flatnonzero(lengths(rows.imag) > _ALIKE * lengths(rows.real))
        both = sparse.hstack([self.on_squares, self.on_squares[:, two]], "csr")
        vectors = np.vstack([rows.real, rows.imag[two]])
        return Sums(self.basis @ mixed, vectors, both, second[np.argsort(first)])

    def merged(self) -> Sums:
        """With each vector that is a multiple of another listed once."""
        sizes = lengths(self.vectors)
        units = self.vectors / np.where(sizes > 0, sizes, 1)[:, None]
        marks = np.rint(np.abs(units @ _noise(units.shape[1], 2)) / _ALIKE) @ (1, 1j)
        _, first, which = np.unique(marks, return_index=True, return_inverse=True)
        gather = sparse.csr_array((sizes**2, (np.arange(len(which)), which)))
        return replace(self, vectors=units[first], on_squares=self.on_squares @ gather)

    def whitened(self) -> Sums:
        """In the basis that makes all the terms of all the rows add up to ‖z‖²."""
        root = np.linalg.qr(self.vectors * np.sqrt(abs(self.on_squares).sum(axis=0))[:, None], "r")
        basis, vectors = (
            linalg.solve_triangular(root, m.T, "T").T for m in (self.basis, self.vectors)
        )
        return replace(self, basis=basis, vectors=np.ascontiguousarray(vectors))


def _noise(rows: int, columns: int) -> Complex:
    return np.random.default_rng(0).normal(size=(rows, 2 * columns)).view(complex)
