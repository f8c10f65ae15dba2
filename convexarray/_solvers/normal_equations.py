"""Assembly of the normal matrix, with the cones grouped so that each group adds in one step."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import blas
from scipy.sparse import csgraph

from convexarray._numbers import Index, Real, runs
from convexarray._physics.arrays.filters import FilterRows
from convexarray._physics.arrays.operators import LatticeRows
from convexarray._solvers.real_coordinates import Coordinates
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

    def add_normal(self, normal: Real, density: Real, v: Real) -> None:
        assert self.coordinates.scale is not None
        density, phasor = density * self.coordinates.scale**2, v.view(complex)[:, 0]
        if self.coordinates.half is None:
            toeplitz = self.rows.toeplitz_table(density * (1 + np.abs(phasor) ** 2))
            hankel = self.rows.hankel_table(density * phasor.conj() ** 2).conj()
        else:
            # Mirrored weights keep F in phase with v, so the form is d(1 + 2|v|²)|F|² alone.
            toeplitz = hankel = self.rows.toeplitz_table(density * (2 + 4 * np.abs(phasor) ** 2))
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
    """The same for mirrored weights. Each F is then a real amplitude times a phasor of its own."""

    rows: LatticeRows

    def __init__(self, rows: LatticeRows, coordinates: Coordinates) -> None:
        super().__init__(rows, coordinates)
        assert coordinates.half is not None and coordinates.opposite is not None
        # The weights of a pair lie either side of a common phase, so their product has twice that.
        pair = [coordinates.half[0], coordinates.opposite[0]]
        self._turn = np.exp(
            0.5j * np.angle(coordinates.weights(np.ones(coordinates.size))[pair].prod())
        )
        self._gains = rows.gains * self._turn

    def apply(self, x: Real) -> Real:
        grid = self.rows.lattice.spread(self.coordinates.weights(x) / self._turn)
        return np.asarray(self.rows.terms.real_values(grid) * self._gains).view(float)

    def adjoint(self, z: Real) -> Real:
        grid = self.rows.terms.sums((z.view(complex).conj() * self._gains).real.copy())
        return self.coordinates.gradient(grid[*self.rows.lattice.sites.T].conj() * self._turn)


class ShortTails(PairedTails):
    """The same where those amplitudes are so few that one product with all of them is quicker."""

    @cached_property
    def _amplitudes(self) -> Real:
        """Each F over its gain, as a matrix on x."""
        rows = replace(self.rows, gains=np.full(self.rows.rows, 1 / self._turn))
        return np.asarray(self.coordinates.real_part(rows.explicit()).copy())

    def apply(self, x: Real) -> Real:
        return np.asarray(self._amplitudes @ x * self._gains).view(float)

    def adjoint(self, z: Real) -> Real:
        return np.asarray((z.view(complex).conj() * self._gains).real.copy() @ self._amplitudes)
