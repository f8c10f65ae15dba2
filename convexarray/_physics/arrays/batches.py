"""An operator's products with many sets of weights at once, for searches.

These are fast rather than exact: they may be in single precision, or interpolated.
"""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
from scipy import sparse

from convexarray._numbers import Complex, Index, Real
from convexarray._physics.arrays.operators import LatticeRows, Operator

_GRIDDED = 200  # elements from which interpolation costs less than a dense product
_OVERSAMPLING = 3
#: Nodes along each axis of the kernel, by bytes of a value. Errors are about 3e-5 and 2e-7 of ‖w‖.
_TAPS = {8: 5, 16: 7}


class Batched(Protocol):
    def apply(self, weights: Complex) -> Complex:
        """From shape (S, N) to (S, rows × width)."""

    def adjoint(self, values: Complex) -> Complex:
        """From shape (S, rows × width) to (S, N)."""


def batched(operator: Operator, kind: type = np.complex128) -> Batched:
    """`kind` is the complex type of all that goes in and comes out."""
    if isinstance(operator, LatticeRows) and len(operator.lattice.sites) >= _GRIDDED:
        return _Gridded(operator, kind)
    values = operator.explicit().values
    if not sparse.issparse(values):
        return _Dense(values, kind)
    diagonal = values.diagonal()
    if values.shape == (values.nnz, values.nnz) and diagonal.all():
        return _Diagonal(diagonal, kind)
    return _Sparse(values, kind)


class _Diagonal:
    def __init__(self, values: Complex, kind: type) -> None:
        self.values: Complex = np.asarray(values, kind)

    def apply(self, weights: Complex) -> Complex:
        return weights * self.values

    def adjoint(self, values: Complex) -> Complex:
        return values * self.values.conj()


class _Dense:
    def __init__(self, values: Complex, kind: type) -> None:
        self.values: Complex = np.asarray(values, kind)

    def apply(self, weights: Complex) -> Complex:
        return weights @ self.values.T

    def adjoint(self, values: Complex) -> Complex:
        return (values.conj() @ self.values).conj()


class _Sparse:
    def __init__(self, values: Any, kind: type) -> None:
        self.forward = sparse.csr_array(values).astype(kind)
        self.backward = self.forward.conj().T.tocsr()

    def apply(self, weights: Complex) -> Complex:
        return np.ascontiguousarray((self.forward @ weights.T).T)

    def adjoint(self, values: Complex) -> Complex:
        return np.asarray(self.backward @ values.T).T


class _Gridded:
    """A lattice's pattern on a regular grid of phases, interpolated to the rows.

    This is a non-uniform Fourier transform, with the kernel of Barnett, Magland and af Klinteberg
    (2019). Each row costs a few dozen products, however many elements there are.
    """

    def __init__(self, rows: LatticeRows, kind: type) -> None:
        taps, self.shape = _TAPS[np.dtype(kind).itemsize], rows.lattice.shape
        self.sites, angles = rows.lattice.sites.T, 2 * np.angle(rows.halves)
        (first, a, along), (second, b, across) = map(_axis, angles, self.shape, (taps, taps))
        self.first: Complex = first.astype(kind)
        self.second: Complex = second.astype(kind)
        # The kernel is centred on a site, which along an even axis is half a step off centre.
        off_centre = rows.halves[np.array(self.shape) % 2 == 0].prod(axis=0)
        self.gains = (rows.gains * off_centre).astype(kind)
        nodes = (a[:, :, None] * len(second) + b[:, None]).ravel()
        kernel = (along[:, :, None] * across[:, None]).ravel().astype(self.gains.real.dtype)
        self.kernel = sparse.csr_array(
            (kernel, nodes, np.arange(rows.rows + 1) * taps**2),
            shape=(rows.rows, len(first) * len(second)),
        )
        self.transposed = self.kernel.T

    def apply(self, weights: Complex) -> Complex:
        grid = np.zeros((len(weights), *self.shape), weights.dtype)
        grid[:, *self.sites] = weights
        nodes = (self.first @ grid @ self.second.T).reshape(len(weights), -1)
        return np.asarray(_real_times(self.kernel, nodes) * self.gains)

    def adjoint(self, values: Complex) -> Complex:
        nodes = _real_times(self.transposed, values.conj() * self.gains)
        grid = self.first.T @ nodes.reshape(len(values), len(self.first), -1) @ self.second
        return np.asarray(grid[:, *self.sites].conj())


def _axis(angles: Real, count: int, taps: int) -> tuple[Complex, Index, Real]:
    """The transform from sites to the nodes in use; each angle's nodes; and its share of each."""
    period, sites = _OVERSAMPLING * count, np.arange(count) - count // 2
    steepness = 0.97 * np.pi * taps * (1 - 0.5 / _OVERSAMPLING)

    def kernel(offsets: Real) -> Real:
        return np.asarray(np.exp(steepness * (np.sqrt(abs(1 - (2 * offsets / taps) ** 2)) - 1)))

    places = angles[:, None] * (period / (2 * np.pi))
    near = np.ceil(places - taps / 2).astype(int) + np.arange(taps)
    used = np.bincount(near.ravel() % period, minlength=period) > 0
    offsets = (np.arange(16 * taps) + 0.5) / 16 - taps / 2
    spectrum = np.cos(2 * np.pi / period * np.outer(sites, offsets)) @ kernel(offsets) / 16
    table = np.exp(2j * np.pi / period * np.outer(np.flatnonzero(used), sites)) / spectrum
    return table, (np.cumsum(used) - 1)[near % period], kernel(places - near)


def _real_times(matrix: Any, values: Complex) -> Complex:
    """A real sparse matrix times each row of `values`, without making the matrix complex."""
    parts = np.ascontiguousarray(values.T).view(matrix.dtype)
    return np.ascontiguousarray((matrix @ parts).view(values.dtype).T)
