"""The vectors that satisfy some homogeneous equations, with no dense basis formed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from convexarray._numbers import Complex, Index, lengths

#: A combination of unit equations that is shorter than this is left out. That only adds vectors.
_FAINT = 1e-9


@dataclass(frozen=True, eq=False)
class Subspace:
    """Its orthonormal basis B is `wiring`, which solves the sparse equations, times reflections.

    Rounding turns the basis away from the true subspace by about `condition` units in the last
    place.
    """

    wiring: Any
    reflections: tuple[Complex, Complex] | None
    condition: float

    @classmethod
    def of(cls, equations: Sequence[Any], size: int) -> Subspace:
        """Each of `equations` is a matrix of `size` columns, dense or sparse."""
        ties = [rows for rows in equations if sparse.issparse(rows)]
        wiring, condition = _wiring(sparse.vstack([sparse.csr_array((0, size)), *ties], "csr"))
        rest = [_unit(rows) @ wiring for rows in equations if not sparse.issparse(rows)]
        if not (sum(map(len, rest)) and wiring.shape[1]):
            return cls(wiring, None, condition)
        _, strengths, right = np.linalg.svd(np.vstack(rest), full_matrices=False)
        kept = strengths > _FAINT
        if not kept.any():
            return cls(wiring, None, condition)
        reflections = linalg.qr(right[kept].conj().T.astype(complex), mode="raw")[0]
        return cls(wiring, reflections, condition * max(strengths[0], 1) / strengths[kept][-1])

    @property
    def size(self) -> int:
        return int(self.wiring.shape[1]) - (len(self.reflections[1]) if self.reflections else 0)

    @property
    def whole(self) -> bool:
        return bool(self.size == self.wiring.shape[0])

    def coordinates(self, columns: Complex) -> Complex:
        """Bᴴ·columns."""
        wired = np.asarray(self.wiring.conj().T @ columns, complex)
        return self._reflected(wired, "C")[len(wired) - self.size :]

    def vectors(self, coordinates: Complex) -> Complex:
        """B·coordinates."""
        padded = np.pad(coordinates, ((self.wiring.shape[1] - self.size, 0), (0, 0)))
        return np.asarray(self.wiring @ self._reflected(padded.astype(complex, copy=False), "N"))

    def restricted(self, form: Complex) -> Complex:
        """Bᴴ·form·B, for a Hermitian form."""
        return form if self.whole else self.coordinates(_adjoint(self.coordinates(form)))

    def extended(self, form: Complex) -> Complex:
        """B·form·Bᴴ, for a Hermitian form."""
        return form if self.whole else self.vectors(_adjoint(self.vectors(form)))

    def _reflected(self, columns: Complex, how: str) -> Complex:
        if not (self.reflections and columns.size):
            return columns
        room = 64 * columns.shape[1]
        return np.asarray(linalg.lapack.zunmqr("L", how, *self.reflections, columns, room, True)[0])


def _adjoint(scratch: Complex) -> Complex:
    return np.asarray(np.conjugate(scratch, out=scratch).T)


def _unit(rows: Complex) -> Complex:
    """With the longest row of length 1. A short row beside it may be mere rounding."""
    return np.asarray(rows / (lengths(rows).max(initial=0) or 1))


def _wiring(ties: Any) -> tuple[Any, float]:
    """A sparse basis for sparse equations, from each set of unknowns that they link."""
    size, pattern = ties.shape[1], (ties != 0).astype(float)
    labels = csgraph.connected_components(pattern.T @ pattern, directed=False)[1]
    tied = np.asarray(pattern.sum(axis=0)).ravel() > 0
    order: list[Index] = [np.flatnonzero(~tied)]
    bases, condition, by_column = [sparse.eye_array(len(order[0]))], 1.0, ties.tocsc()
    for label in np.unique(labels[tied]):
        order.append(np.flatnonzero(labels == label))
        part = by_column[:, order[-1]]
        rows = part[np.unique(part.indices)].toarray()
        _, strengths, right = np.linalg.svd(rows / np.maximum(lengths(rows), 1e-300)[:, None])
        rank = int((strengths > _FAINT).sum())
        bases.append(sparse.coo_array(right[rank:].conj().T))
        condition = max(condition, strengths[0] / strengths[rank - 1])
    places = np.empty(size, int)
    places[np.concatenate(order)] = np.arange(size)
    return sparse.csr_array(sparse.block_diag(bases, "csr"))[places], condition
