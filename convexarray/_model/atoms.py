"""The shapes in which a quantity is stated: ratios of lengths, equations, and choices."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from convexarray import _numbers as numbers
from convexarray._errors import InputError, InputTypeError
from convexarray._model.rows import Added, Field, Rows, Table, Weights
from convexarray._model.weight_matrix import Columns
from convexarray._numbers import Complex, Real, shown
from convexarray._physics.geometry.directions import DirectionFunction
from convexarray._solvers.sampled_problem import Spread

Bound: TypeAlias = ArrayLike | DirectionFunction | None


def as_rows(value: Rows | ArrayLike) -> Rows:
    if isinstance(value, Rows):
        return value
    if sparse.issparse(value):
        value = value.toarray()  # type: ignore[union-attr]
    matrix = np.atleast_2d(numbers.complex_array("rows", value))
    if matrix.ndim != 2 or not matrix.size:
        raise InputError(f"rows has shape {matrix.shape}. Give a matrix of shape (M, N).")
    return Table(matrix)


class Length:
    """A size of the weights: one value, or one for each of some rows."""

    rows: Rows | None = None
    #: How far an uncertainty of the rows can move it, which always counts against it.
    spread: Spread | None = None

    def on(self, columns: Columns) -> Length:
        """The same length of some beams, with their powers added."""
        return self


@dataclass(frozen=True)
class Constant(Length):
    """A size that the problem sets, and not the term."""

    name: str
    spread: Spread | None = field(default=None, compare=False)


#: The field that counts as 0 dB, and the unit of the weights' scale.
REFERENCE, UNIT = Constant("reference"), Constant("unit")


class Measure(Length):
    """A length of some rows."""

    rows: Rows

    def __init__(self, rows: Rows | ArrayLike) -> None:
        self.rows = as_rows(rows)

    def on(self, columns: Columns) -> Length:
        if isinstance(self.rows, Weights) and len(columns.chosen) > 1:
            return type(self)(Added(self.rows, columns.apart))
        return type(self)(self.rows.on(columns))


class Norm(Measure):
    """‖Aw‖: the root of the rows' total power. That of a field is an integral in degrees."""

    def __init__(self, rows: Rows | ArrayLike) -> None:
        super().__init__(rows.integrated() if isinstance(rows, Field) else rows)

    def on(self, columns: Columns) -> Length:
        return Norm(self.rows.on(columns))


def is_feed(length: Length) -> bool:
    """Whether it is ‖w‖, of all the weights."""
    rows = length.rows
    return isinstance(length, Norm) and isinstance(rows, Weights) and rows.elements is None


class Each(Measure):
    """|Aw|ᵢ, one value for each row, or for each place of a field."""


class Peak(Measure):
    """maxᵢ |Aw|ᵢ: the longest row, or the highest place of a field."""


class Sum(Measure):
    """Σᵢ |Aw|ᵢ."""


class RealPart(Measure):
    """Re(Aw) of a single row, with its phase taken from the reference."""


class Distance(Measure):
    """|Aw − value|ᵢ, one value for each row. Wider rows have a row of values each.

    The value for a field is relative to the reference, and comes `delay` periods late.
    """

    def __init__(self, rows: Rows, value: Complex, delay: float = 0.0) -> None:
        self.rows, self.value, self.delay = rows, value, delay

    def at(self, ratios: Real | float) -> Complex:
        """The value at so many times the array's frequency."""
        return np.asarray(self.value * np.exp(-2j * np.pi * self.delay * np.asarray(ratios)))

    def on(self, columns: Columns) -> Length:
        return Distance(self.rows.on(columns), self.value, self.delay)


@dataclass(frozen=True, eq=False)
class Ratio:
    """20 log10(top / over), within bounds; or with none, the value of an objective.

    Where there are many values, each is bounded. An objective lowers the highest of them, or raises
    the least.

    Args:
        top: A `Norm`, `Each` or `Peak`, or `setting.reference`.
        over: Likewise. By default it is 1, in the units of the weights' scale.
        max_db: A number, one for each row, or for a field a function of arrays (theta, phi).
        min_db: Likewise.
        text: The bounds as a report should show them.
    """

    top: Length
    over: Length = UNIT
    _: KW_ONLY
    max_db: Bound = None
    min_db: Bound = None
    text: str | None = None

    def __post_init__(self) -> None:
        for name, value in (("top", self.top), ("over", self.over)):
            if not isinstance(value, Length):
                raise InputTypeError(
                    f"Ratio's {name} is {shown(value)}, not a length. Give Norm(rows), Each(rows), "
                    "Peak(rows) or setting.reference."
                )


@dataclass(frozen=True, eq=False)
class Equation:
    """Aw = value, relative to F(look) if there is one. The value is one for all, or for each row.

    As an objective it lowers the largest |Aw − value|, or with no value raises Re(Aw).
    """

    rows: Rows | ArrayLike
    value: ArrayLike | None = None
    _: KW_ONLY
    text: str = "exact"
    #: How late the value comes, in periods of the array's frequency.
    delay: float = 0.0
