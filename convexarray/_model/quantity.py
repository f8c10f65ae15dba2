"""What a quantity is: a term that lowers itself to blocks, and measures itself in NumPy."""

from __future__ import annotations

import dataclasses
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from convexarray._conic.blocks import Affine, Block, Cone
from convexarray._errors import InputTypeError, UnsupportedError
from convexarray._model.setting import Setting
from convexarray._numbers import Complex, amplitude_db, lengths, shown
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.geometry.directions import Direction, Directions
from convexarray._physics.measurement.search import Peaks

#: A requirement is met when its margin is no further below zero than this.
TOLERANCE_DB = 0.01
#: An equality is met when its relative error is below this level.
EXACT_DB = -120.0


@dataclass(frozen=True, eq=False)
class Reading:
    """A requirement's margin, or an objective's value, and where it is decided."""

    value: float
    direction: Direction | None = None
    peaks: tuple[Peaks, ...] = ()
    frequency_ratio: float | None = None


def exactly(error: float, direction: Direction | None = None) -> Reading:
    """The margin of an equality with this relative error."""
    return Reading(EXACT_DB - amplitude_db(max(error, 1e-16)), direction)


@dataclass(frozen=True)
class Formula:
    """A term for `Problem.explain`: as plain text, as LaTeX, and why it is convex or is not."""

    text: str
    latex: str
    reason: str


@dataclass(frozen=True, eq=False)
class Goal:
    """What an objective is lowered with. Programs optimise the variable t/estimate, near 1."""

    maximize: bool
    estimate: float
    #: A value that t is known to reach, from the last program of a refinement.
    reached: float = 0.0

    @property
    def bound(self) -> Affine:
        return Affine.of("objective", self.estimate)


@dataclass(frozen=True, eq=False, repr=False)
class Quantity:
    """A physical quantity: the objective of a problem or, given bounds, a requirement.

    Every quantity takes `name=`, which reports and errors use.
    """

    _: KW_ONLY
    name: str | None = None

    #: The arguments that make it a requirement. With none, it always is one.
    _bounds: ClassVar[tuple[str, ...]] = ()
    #: The keywords of `Problem` that can take it as the objective.
    _senses: ClassVar[tuple[str, ...]] = ()
    #: What to write instead of any other use as an objective.
    _instead: ClassVar[str] = "List it in subject_to=."
    #: Whether it is an equality, which no number of decibels relaxes.
    _exact: ClassVar[bool] = False
    _unit: ClassVar[str] = "dB"

    def __post_init__(self) -> None:
        if self.name is not None and not isinstance(self.name, str):
            raise InputTypeError(f"name={shown(self.name)} is not text. Give a string.")

    def __repr__(self) -> str:
        given = [
            f"{field.name}={shown(value)}"
            for field in sorted(dataclasses.fields(self), key=lambda field: field.name == "name")
            if (value := getattr(self, field.name)) is not None and value is not field.default
        ]
        return f"{type(self).__name__}({', '.join(given)})"

    @property
    def _label(self) -> str:
        """The name used when none is given."""
        return type(self).__name__

    @property
    def _limit(self) -> str:
        """The bounds in a few characters."""
        return "exact"

    @property
    def _relative(self) -> bool:
        """Whether it is measured against F(look), when there is a look direction."""
        return False

    @property
    def _convex(self) -> bool:
        return True

    def _phase_blind(self, setting: Setting) -> bool:
        """Whether it depends on the power pattern alone, and so on a line's autocorrelation."""
        return False

    def _check(self, setting: Setting) -> None:
        """Refuse what does not fit this array or these other terms."""

    def _contradiction(self, setting: Setting) -> tuple[str, float] | None:
        """Why it cannot be met even alone, and by how many dB, if that is plain to see."""
        return None

    def _samples(self, setting: Setting, cover: bool) -> Directions:
        """The directions to begin with. With `cover`, enough to keep the whole pattern in check."""
        return Directions.at([])

    def _require(self, setting: Setting, where: Directions) -> list[Block]:
        """The requirement as blocks, held at the directions `where`."""
        raise NotImplementedError

    def _margin(self, setting: Setting, weights: Complex) -> Reading:
        """How many dB the weights, on the problem's scale, have to spare."""
        raise NotImplementedError

    def _optimise(self, setting: Setting, where: Directions, goal: Goal) -> list[Block]:
        """Blocks that tie the variable t to the quantity."""
        raise NotImplementedError

    def _value(self, setting: Setting, weights: Complex, maximize: bool) -> Reading:
        """The quantity as an objective, in `_unit`."""
        raise NotImplementedError

    def _estimate(self, setting: Setting) -> float:
        """The size of t for plain weights."""
        return 1.0

    def _from_variable(self, t: float) -> float:
        """The objective's value, in `_unit`, that t stands for."""
        return amplitude_db(max(t, 0))

    def _lowers_variable(self, maximize: bool) -> bool:
        return not maximize

    def _snapped(self, setting: Setting, weights: Complex) -> Complex:
        """A solver's weights with the last rounding of an equality removed."""
        return weights

    def _formula(self, sense: str | None) -> Formula:
        """As a requirement, or as the objective for `sense`."""
        raise NotImplementedError

    def _refuse_band(self, setting: Setting, instead: str) -> None:
        if setting.tuning:
            raise UnsupportedError(f"{self!r} cannot be held across a band. {instead}")


@dataclass(frozen=True, eq=False, repr=False)
class Norm(Quantity):
    """A quantity that is decided by the longest row of one operator."""

    def _operator(self, setting: Setting) -> Matrix:
        raise NotImplementedError

    def _optimise(self, setting: Setting, where: Directions, goal: Goal) -> list[Block]:
        return [Cone.sized(self._operator(setting), goal.bound, goal.estimate)]

    def _estimate(self, setting: Setting) -> float:
        reach = np.abs(setting.start).max() * 1e-3 * abs(self._operator(setting).values).max()
        return float(max(lengths(self._operator(setting).apply(setting.start)).max(), reach)) or 1.0
