"""The tails of the cones, grouped so that each group adds to the normal matrix in one step.

With T the real tail rows of cone i, a group adds Σ dᵢ (TᵀT + 2uuᵀ), where u = Tᵀvᵢ.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from convexarray._conic.coordinates import Coordinates, dense
from convexarray._numbers import Index, Real
from convexarray._physics.arrays.filters import FilterRows
from convexarray._physics.arrays.operators import LatticeRows
from convexarray._threads import threads_for

_PIECE = 1 << 21  # real numbers of a dense matrix that are worked on at once


class Tails(Protocol):
    def apply(self, x: Real) -> Real: ...

    def adjoint(self, z: Real) -> Real: ...

    def add_normal(self, normal: Real, density: Real, v: Real) -> None:
        """Add the group's part to `normal`, whose upper triangle alone is read.

        `v` has one row for each cone.
        """

    def cross(self, columns: Real, v: Real) -> Real:
        """Σᵢ columns[i]ᵀ uᵢᵀ, which couples the tails to variables in the heads."""


class ExplicitTails:
    """Any rows, written out as one dense or sparse real matrix."""

    def __init__(self, matrix: Any) -> None:
        self.matrix, self.transposed = matrix, matrix.T

    def apply(self, x: Real) -> Real:
        return np.asarray(self.matrix @ x)

    def adjoint(self, z: Real) -> Real:
        return np.asarray(self.transposed @ z)

    def _along(self, v: Real) -> Any:
        """The vectors u, one row for each cone."""
        if not sparse.issparse(self.matrix):
            return np.einsum("kq,kqn->kn", v, self.matrix.reshape(*v.shape, -1))
        starts = np.arange(len(v) + 1) * v.shape[1]
        return sparse.csr_array((v.ravel(), np.arange(v.size), starts)) @ self.matrix

    def add_normal(self, normal: Real, density: Real, v: Real) -> None:
        if sparse.issparse(self.matrix):
            along = self._along(v)
            part = self.transposed @ (self.matrix * np.repeat(density, v.shape[1])[:, None])
            part = (part + along.T @ (along * (2 * density)[:, None])).tocoo()
            normal[part.row, part.col] += part.data
            return
        # I + 2vvᵀ is the square of I + βvvᵀ, so a single symmetric product does it.
        beta = 2 / (1 + np.sqrt(1 + 2 * (v * v).sum(axis=1)))
        roots = np.eye(v.shape[1]) + beta[:, None, None] * v[:, :, None] * v[:, None, :]
        roots, tails = np.sqrt(density)[:, None, None] * roots, self.matrix.reshape(*v.shape, -1)
        for piece in pieces(len(v), tails[0].size):
            rows = (roots[piece] @ tails[piece]).reshape(-1, len(normal))
            with threads_for(rows.size * len(normal)):
                normal += blas.dsyrk(1, rows.T, lower=1).T

    def cross(self, columns: Real, v: Real) -> Real:
        return np.asarray(columns.T @ self._along(v))


class NormTail(ExplicitTails):
    """One wide cone. Its TᵀT never changes, so it is formed once."""

    @cached_property
    def _gram(self) -> Any:
        gram = self.transposed @ self.matrix
        return gram.tocoo() if sparse.issparse(gram) else gram

    def _along(self, v: Real) -> Real:
        return self.adjoint(v[0])[None]

    def add_normal(self, normal: Real, density: Real, v: Real) -> None:
        gram, u = self._gram, self._along(v)[0]
        for rows in _bands(len(u)):
            normal[rows, rows.start :] += (2 * density[0] * u[rows, None]) * u[rows.start :]
        if sparse.issparse(gram):
            normal[gram.row, gram.col] += density[0] * gram.data
        else:
            normal += density[0] * dense(gram)


class LatticeTails:
    """Rows of a lattice or of filters. Their part of the normal matrix is Toeplitz plus Hankel.

    Cone i adds dᵢ(|F|² + 2 Re(v̄F)²) = dᵢ((1 + |v|²)|F|² + Re(v̄²F²)) to the quadratic form.
    """

    def __init__(self, rows: LatticeRows | FilterRows, coordinates: Coordinates) -> None:
        self.rows, self.coordinates = rows, coordinates

    def apply(self, x: Real) -> Real:
        return self.rows.apply(self.coordinates.weights(x)).view(float).ravel()

    def adjoint(self, z: Real) -> Real:
        return self.coordinates.gradient(self.rows.adjoint(z.view(complex)))

    @cached_property
    def _places(self) -> tuple[Index, Index]:
        rows, half, opposite = self.rows, self.coordinates.half, self.coordinates.opposite
        if half is None or opposite is None:
            everyone = np.arange(self.coordinates.basis.shape[0])
            return rows.differences(everyone, everyone), rows.sums()
        return rows.differences(half, half), rows.differences(half, opposite)

    def add_normal(self, normal: Real, density: Real, v: Real) -> None:
        assert self.coordinates.scale is not None
        density, phasor = density * self.coordinates.scale**2, v.view(complex)[:, 0]
        if self.coordinates.half is None:
            toeplitz = self.rows.toeplitz_table(density * (1 + np.abs(phasor) ** 2))
            hankel = self.rows.hankel_table(density * phasor.conj() ** 2).conj()
        else:
            # Mirrored weights keep F in phase with v, so the form is d(1 + 2|v|²)|F|² alone.
            toeplitz = hankel = self.rows.toeplitz_table(density * (2 + 4 * np.abs(phasor) ** 2))
        # Either way it is Re(ζᴴTζ + ζᴴKζ̄), where ζ = a + jb and x = (a, b); b may be absent.
        first, second = self._places
        count, rest = len(first), len(normal) - len(first)
        for rows in _bands(count):
            t, k = toeplitz.take(first[rows]), hankel.take(second[rows])
            minus, diagonal = k[:, :rest] - t[:, :rest], rows.start
            upper, lower = normal[:count][rows], normal[count:][rows]
            upper[:, diagonal:count] += t.real[:, diagonal:] + k.real[:, diagonal:]
            upper[:, count:] += minus.imag
            lower[:, count + diagonal :] -= minus.real[: len(lower), diagonal:]

    def cross(self, columns: Real, v: Real) -> Real:
        return np.array([self.adjoint((column[:, None] * v).ravel()) for column in columns.T])


def pieces(rows: int, entries: int) -> list[slice]:
    """Runs of rows of so many entries each, whose copies take little memory."""
    step = max(_PIECE // entries, 1)
    return [slice(start, start + step) for start in range(0, rows, step)]


def _bands(size: int) -> list[slice]:
    """Runs of rows of a square matrix, each small enough to stay in the processor's cache."""
    step = max(32_768 // size, 1)
    return [slice(start, start + step) for start in range(0, size, step)]
