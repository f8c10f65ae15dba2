"""The shape that gives each weight a finite set of values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from convexarray._errors import InputError, TooLargeError
from convexarray._numbers import Complex, complex_array, settle, shown

MAX_STATES = 4096


@dataclass(frozen=True, eq=False)
class OneOf:
    """Each weight is one of `values`: shape (S,), or (N, S) for a table of each element's own.

    The values are complex, and set the weights' scale. It is a requirement, and never an objective.
    """

    values: ArrayLike

    def __post_init__(self) -> None:
        settle(self, values=checked_states("OneOf", self.values))


def checked_states(what: str, given: ArrayLike) -> Complex:
    values = complex_array("values", given)
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(
            f"{what} got {shown(given)}, {'not a' if values.size else 'an empty'} table. "
            "Give a list of complex values, as in [1, -1], or one such row for each element."
        )
    if not values.any():
        raise InputError("Every state is zero, so there is no pattern. Give one that is not.")
    table = np.atleast_2d(values)
    if table.shape[1] > MAX_STATES:
        raise TooLargeError(
            f"{what} got {table.shape[1]:,} states; the limit is {MAX_STATES:,}. For a table "
            "of each element's own give shape (N, S), and for even steps use Quantized."
        )
    # Rounded first, so that values which differ only by rounding are sorted side by side.
    size = np.abs(table).max()
    order = np.argsort(np.round(table / size, 9), axis=1, kind="stable")
    table = np.take_along_axis(table, order, axis=1)
    for row, column in np.argwhere(np.abs(np.diff(table)) <= 1e-9 * size)[:1]:
        place = f" in row {row}" * (values.ndim == 2)
        raise InputError(
            f"{what} has the repeated value {np.real_if_close(table[row, column]):.6g}{place}. "
            "List each state once."
        )
    return values
