"""Networks between a few signals and many elements."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from convexarray import _numbers as numbers
from convexarray._errors import InputError
from convexarray._model.networks import Chains, Spanned
from convexarray._model.quantity import REQUIRED, Quantity, Shape, Usage
from convexarray._model.setting import Scene
from convexarray._numbers import whole


@dataclass(frozen=True, eq=False, repr=False)
class FeedNetwork(Quantity):
    """weights = matrix @ ports, as behind overlapped subarrays or a Butler matrix.

    `matrix` has a row for each element and a column for each port. `design.ports` has the ports'
    values, with a column for each beam. Other terms are still about the elements' weights.
    """

    matrix: ArrayLike

    _usage = Usage(REQUIRED)

    def __post_init__(self) -> None:
        super().__post_init__()
        matrix = numbers.complex_array("matrix", self.matrix)
        if matrix.ndim != 2 or not matrix.any():
            raise InputError(
                f"FeedNetwork's matrix has shape {matrix.shape}, or is all zeros. Give a row for "
                "each element and a column for each port."
            )
        numbers.settle(self, matrix=matrix)

    def shapes(self, setting: Scene) -> list[Shape]:
        if len(matrix := np.asarray(self.matrix)) != setting.size:
            raise setting.misfit("FeedNetwork's matrix", matrix, "Give a row for each.")
        return [Spanned(matrix)]


@dataclass(frozen=True, eq=False, repr=False)
class Hybrid(Quantity):
    """weights = design.analog @ design.digital: each of `chains` feeds every element in some phase.

    `analog` is (N, chains), with entries of modulus 1. With twice as many chains as beams nothing
    is lost. With fewer the design is local, and its bound is the fully digital optimum.
    """

    chains: int

    _usage = Usage(REQUIRED, beams="whole", checks={"chains": partial(whole, low=1, high=16_384)})

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.beam is not None:
            raise InputError(
                f"beam={self.beam!r} is given to Hybrid, whose chains carry all. Leave it out."
            )

    def shapes(self, setting: Scene) -> list[Shape]:
        return [Chains(self.chains)]
