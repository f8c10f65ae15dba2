"""Tails whose matrix falls into dense blocks on separate variables, as with several beams."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas
from scipy.sparse import csgraph

from convexarray._conic.sections import ExplicitTails
from convexarray._numbers import Real
from convexarray._threads import threads_for

_DENSE_ROW = 8  # entries in a row, on average, from which dense products of blocks are faster


def in_blocks(matrix: Any) -> bool:
    return bool(sparse.issparse(matrix) and matrix.nnz >= _DENSE_ROW * matrix.shape[0])


class BlockTails(ExplicitTails):
    """TᵀT has those blocks alone. The vectors u join them, and are few."""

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
