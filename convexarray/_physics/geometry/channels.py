"""Places that are known only by their links to the elements."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from convexarray._errors import InputError, UnsupportedError
from convexarray._numbers import Complex, complex_array
from convexarray._physics.geometry.parts import Parts
from convexarray._physics.geometry.regions import Region


@dataclass(frozen=True, eq=False, repr=False)
class Channels(Region):
    """A region with no directions, and a row of `matrix` for each of its places."""

    matrix: Complex = field(kw_only=True)

    def rows(self, size: int) -> Complex:
        if self.matrix.shape[1] != size:
            turn = " Transpose it, with no conjugate." * (len(self.matrix) == size)
            raise InputError(
                f"channels has shape {self.matrix.shape}, but the array has {size} elements. "
                f"Give a row for each place and a column for each element.{turn}"
            )
        return self.matrix

    def _alone(self, other: object = None) -> NoReturn:
        raise UnsupportedError(
            f"{self} has no directions to combine with a region's. Stack the matrices, or give "
            "each its own term."
        )

    __or__ = __ror__ = __and__ = __rand__ = __sub__ = __rsub__ = __invert__ = _alone


def channels(H: ArrayLike) -> Region:
    """Measured or simulated links, shape (M, N): the field at place m is `H[m] @ w`.

    Nothing is conjugated. They serve as users, and as the place of a `Level`, `Gain` or `Null`.

    >>> channels([[1, 1j], [1, -1]])
    channels(2 places)
    """
    matrix = np.atleast_2d(complex_array("channels", H)).copy()
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(
            f"channels has shape {matrix.shape}. Give a matrix with a row for each place and a "
            "column for each element."
        )
    matrix.setflags(write=False)
    label = f"channels({len(matrix)} place{'s' * (len(matrix) > 1)})"
    return Channels(label, Parts(linked=len(matrix)), matrix=matrix)
