"""The tails of the cones, grouped so that each group adds to the normal matrix in one step.

With T the real tail rows of cone i, a group adds Σ dᵢ (TᵀT + 2uuᵀ), where u = Tᵀvᵢ.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import blas
from scipy.sparse import csgraph

from convexarray._conic.coordinates import Coordinates
from convexarray._numbers import Complex, Index, Inexact, Real
from convexarray._physics.arrays.filters import FilterRows
from convexarray._physics.arrays.operators import LatticeRows, powers, runs
from convexarray._threads import threads_for

PIECE = 1 << 21  # real numbers of a dense matrix that are worked on at once
_CACHED = 1 << 15  # and so many stay in the processor's cache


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
        for piece in runs(len(v), PIECE // tails[0].size):
            rows = (roots[piece] @ tails[piece]).reshape(-1, len(normal))
            with threads_for(rows.size * len(normal)):
                normal += blas.dsyrk(1, rows.T, lower=1).T

    def cross(self, columns: Real, v: Real) -> Real:
        return np.asarray(columns.T @ self._along(v))


class BlockTails(ExplicitTails):
    """A sparse matrix that falls into dense blocks on separate variables, as with several beams.

    TᵀT has those blocks alone. The vectors u join them, and are few.
    """

    def __init__(self, matrix: Any) -> None:
        super().__init__(matrix)
        graph = sparse.block_array([[None, abs(matrix)], [abs(matrix).T, None]])
        of_rows, of_columns = np.split(csgraph.connected_components(graph)[1], [matrix.shape[0]])
        self.blocks = []
        for label in np.intersect1d(of_rows, of_columns):
            rows, columns = np.flatnonzero(of_rows == label), np.flatnonzero(of_columns == label)
            self.blocks.append((rows, columns, matrix[rows][:, columns].toarray()))

    def _along(self, v: Real) -> Real:
        return np.asarray(super()._along(v).toarray())

    def add_normal(self, normal: Real, density: Real, v: Real) -> None:
        roots = np.repeat(np.sqrt(density), v.shape[1])
        for rows, columns, block in self.blocks:
            scaled = block * roots[rows, None]
            normal[np.ix_(columns, columns)] += scaled.T @ scaled
        along = self._along(v) * np.sqrt(2 * density)[:, None]
        with threads_for(along.size * len(normal)):
            normal += blas.dsyrk(1, along.T, lower=1).T


class NormTail(ExplicitTails):
    """One wide cone. Its TᵀT never changes, so it is formed once."""

    @cached_property
    def _gram(self) -> Any:
        gram = self.transposed @ self.matrix
        return gram.tocoo() if sparse.issparse(gram) else gram

    def _along(self, v: Real) -> Real:
        return self.adjoint(v[0])[None]

    def add_normal(self, normal: Real, density: Real, v: Real) -> None:
        gram, u = self._gram, self._along(v)[0].astype(normal.dtype)
        for rows in runs(len(u), _CACHED // len(u)):
            part = 2 * u[rows, None] * u[rows.start :]
            if not sparse.issparse(gram):
                part += gram[rows, rows.start :]
            normal[rows, rows.start :] += float(density[0]) * part
        if sparse.issparse(gram):
            normal[gram.row, gram.col] += density[0] * gram.data


class RealNormTail(NormTail):
    """The norm of a dense real matrix times the weights, which acts on both their parts alike."""

    def __init__(self, matrix: Real, coordinates: Coordinates) -> None:
        super().__init__(matrix)
        self.coordinates = coordinates

    def apply(self, x: Real) -> Real:
        weights = self.coordinates.weights(x)
        return np.column_stack(
            [self.matrix @ part.copy() for part in (weights.real, weights.imag)]
        ).ravel()

    def adjoint(self, z: Real) -> Real:
        real, imaginary = (part @ self.matrix for part in z.reshape(-1, 2).T.copy())
        return self.coordinates.gradient(real + 1j * imaginary)

    @cached_property
    def _gram(self) -> Real:
        with threads_for(self.matrix.size * len(self.matrix)):
            gram, basis = self.transposed @ self.matrix, self.coordinates.basis
        parts = [sparse.csr_array(part.T, copy=True) for part in (basis.real, basis.imag)]
        for part in parts:
            part.eliminate_zeros()
        return np.asarray(sum(part @ np.ascontiguousarray((part @ gram).T) for part in parts))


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

    def _toeplitz(self, density: Real) -> Complex:
        return self.rows.toeplitz_table(density)

    def add_normal(self, normal: Real, density: Real, v: Real) -> None:
        assert self.coordinates.scale is not None
        density, phasor = density * self.coordinates.scale**2, v.view(complex)[:, 0]
        if self.coordinates.half is None:
            toeplitz = self._toeplitz(density * (1 + np.abs(phasor) ** 2))
            hankel = self.rows.hankel_table(density * phasor.conj() ** 2).conj()
        else:
            # Mirrored weights keep F in phase with v, so the form is d(1 + 2|v|²)|F|² alone.
            toeplitz = hankel = self._toeplitz(density * (2 + 4 * np.abs(phasor) ** 2))
        toeplitz, hankel = (
            table.astype(np.result_type(normal, 1j)) for table in (toeplitz, hankel)
        )
        # Either way it is Re(ζᴴTζ + ζᴴKζ̄), where ζ = a + jb and x = (a, b); b may be absent.
        first, second = self._places
        count, rest = len(first), len(normal) - len(first)
        for rows in runs(count, _CACHED // count):
            t, k = toeplitz.take(first[rows]), hankel.take(second[rows])
            minus, diagonal = k[:, :rest] - t[:, :rest], rows.start
            upper, lower = normal[:count][rows], normal[count:][rows]
            upper[:, diagonal:count] += t.real[:, diagonal:] + k.real[:, diagonal:]
            upper[:, count:] += minus.imag
            lower[:, count + diagonal :] -= minus.real[: len(lower), diagonal:]

    def cross(self, columns: Real, v: Real) -> Real:
        return np.array([self.adjoint((column[:, None] * v).ravel()) for column in columns.T])


class PairedTails(LatticeTails):
    """The same for mirrored weights. Each F is then a real amplitude times a phasor of its own.

    That amplitude is twice the real part of what half the elements give, so real products do.
    """

    def __init__(self, rows: LatticeRows, coordinates: Coordinates) -> None:
        super().__init__(rows, coordinates)
        assert coordinates.half is not None and coordinates.opposite is not None
        sites, pairs = rows.lattice.sites, np.array([coordinates.half, coordinates.opposite])
        ends = sites[pairs, 0]
        self._half = np.where(ends[0] <= ends[1], *pairs)
        self._sites, self._count = tuple(sites[self._half].T), 1 + (pairs[0] != pairs[1])
        # The terms of a pair lie either side of F, so their product has twice its phase.
        angles, weights = np.angle(rows.phasors), coordinates.weights(np.ones(coordinates.size))
        twice = sites[pairs[:, 0]].sum(axis=0) @ angles + np.angle(weights[pairs[:, 0]].prod())
        self._phasor = np.exp(1j * (np.angle(rows.gains) + twice / 2))
        height, width = rows.lattice.shape
        gains = rows.gains * self._phasor.conj() * np.exp(0.5j * (width - 1) * angles[1])
        self._field = _RealSeries(gains, angles, self._sites[0].max() + 1, width)
        self._power = _RealSeries(np.abs(gains) ** 2, angles, height, 2 * width - 1)

    def apply(self, x: Real) -> Real:
        grid = np.zeros(self._field.shape, complex)
        grid[self._sites] = self.coordinates.weights(x)[self._half] * self._count
        return np.asarray(self._field.values(grid) * self._phasor).view(float)

    def adjoint(self, z: Real) -> Real:
        grid = self._field.sums((z.view(complex) * self._phasor.conj()).real)
        direction = np.zeros(self.coordinates.basis.shape[0], complex)
        direction[self._half] = grid[self._sites].conj() * self._count
        return self.coordinates.gradient(direction)

    def _toeplitz(self, density: Real) -> Complex:
        half = self._power.sums(density)
        return np.vstack([half[:0:-1, ::-1].conj(), half]).ravel()


class _RealSeries:
    """The terms gainᵢ exp(j(aαᵢ + bβᵢ)), for a from 0 and b centred on 0, in real products.

    The exponentials of ±bβ are combinations of one cosine and one sine.
    """

    def __init__(self, gains: Inexact, angles: Real, height: int, width: int) -> None:
        self.shape, self._runs = (height, width), list[tuple[slice, Real, Real]]()
        upper = np.eye(width)[:, width // 2 :]
        sines = 1j * (upper - upper[::-1])[:, width % 2 :]
        self._mixing = np.hstack([np.maximum(upper, upper[::-1]), sines])
        for run in runs(len(gains), _CACHED // max(2 * height, width)):
            along, across = np.exp(1j * angles[:, run])
            first = powers(along, height) * gains[run]
            second = powers(across, (width + 1) // 2) * np.exp(
                0.5j * (1 - width % 2) * angles[1, run]
            )
            parts = np.vstack([second.real, second.imag[width % 2 :]])
            self._runs.append((run, np.vstack([first.real, first.imag]), parts))

    def values(self, grid: Complex) -> Real:
        """For each i, the real part of the sum of the terms times `grid`."""
        mixed = grid @ self._mixing
        parts = np.vstack([mixed.real, -mixed.imag])
        return np.concatenate(
            [np.einsum("ai,ai->i", first, parts @ second) for _, first, second in self._runs]
        )

    def sums(self, shares: Real) -> Complex:
        """For each (a, b), the sum of the terms times `shares`."""
        parts = sum((first * shares[run]) @ second.T for run, first, second in self._runs)
        real, imaginary = np.split(parts, 2)
        return np.asarray((real + 1j * imaginary) @ self._mixing.T)
