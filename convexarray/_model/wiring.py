"""How the feed network ties the weights: elements that are fixed, and groups that share one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from convexarray import _numbers as numbers
from convexarray._conic.blocks import Block, Equality
from convexarray._errors import InputError, InputTypeError
from convexarray._model.quantity import Formula, Quantity, Reading, exactly
from convexarray._model.setting import Setting
from convexarray._numbers import Complex, Index, norm, shown
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.geometry.directions import Directions


def proportional(size: int, elements: Index, values: Complex) -> Equality:
    """The weights of `elements` are `values` times some common complex factor."""
    pivot = int(np.abs(values).argmax())
    others = np.arange(len(elements)) != pivot
    leader = Matrix.selection(size, np.full(len(elements) - 1, elements[pivot]))
    followers = Matrix.selection(size, elements[others]).values
    return Equality(Matrix(followers - leader.scaled(values[others] / values[pivot]).values))


@dataclass(frozen=True, eq=False, repr=False)
class Fixed(Quantity):
    """Elements that cannot be controlled, as `{index: weight}`. The result holds these values.

    Non-zero weights set the scale of all the others. A failed element is `{index: 0}`.
    """

    weights: Mapping[int, complex]

    _exact = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.weights, Mapping):
            raise InputTypeError(f"Fixed got {shown(self.weights)}. Give a dict, as in {{0: 1.0}}.")
        if self.weights:
            values = numbers.complex_array("Fixed's weights", list(self.weights.values()))
            if values.ndim != 1:
                raise InputError(
                    f"Fixed got {shown(self.weights)}. Give one number for each index."
                )
            keys = numbers.indices("Fixed", list(self.weights)).tolist()
            numbers.settle(self, weights=dict(zip(keys, values.tolist(), strict=True)))

    @property
    def _label(self) -> str:
        return f"Fixed, {len(self.weights)} element{'s' * (len(self.weights) != 1)}"

    def _held(self, size: int) -> tuple[Index, Complex]:
        keys = np.array(list(self.weights), int)
        values = np.array(list(self.weights.values()), complex)
        return numbers.within("Fixed", keys, size) if len(keys) else keys, values

    def _require(self, setting: Setting, where: Directions) -> list[Block]:
        elements, values = self._held(setting.size)
        if not (setting.floating and values.any()):
            return [Equality(Matrix.selection(setting.size, elements), values)]
        leader = max(setting.fixed, key=lambda n: abs(setting.fixed[n]))
        others = elements != leader
        elements, values = (
            np.r_[leader, elements[others]],
            np.r_[setting.fixed[leader], values[others]],
        )
        return [proportional(setting.size, elements, values)]

    def _margin(self, setting: Setting, weights: Complex) -> Reading:
        elements, values = self._held(setting.size)
        return exactly(
            np.abs(weights[elements] - values).max(initial=0) / (np.abs(weights).max() or 1)
        )

    def _snapped(self, setting: Setting, weights: Complex) -> Complex:
        elements, values = self._held(setting.size)
        weights = weights.copy()
        weights[elements] = values
        return weights

    def _formula(self, sense: str | None) -> Formula:
        return Formula(
            f"wₙ = cₙ for {len(self.weights)} elements", "w_n = c_n", "These are linear equations."
        )


@dataclass(frozen=True, eq=False, repr=False)
class Subarrays(Quantity):
    """The elements of each group share one weight. Elements in no group stay free.

    Args:
        groups: A list of lists of element numbers.
        tapers: Fixed complex factors inside the groups, so that wₙ = taperₙ × the group's weight:
            one list for each group, or a flat array with one value for each element.
    """

    groups: Sequence[Sequence[int]] | Index
    tapers: Sequence[ArrayLike] | Complex | None = None

    _exact = True

    def __post_init__(self) -> None:
        super().__post_init__()
        listed = isinstance(self.groups, Sequence | np.ndarray) and len(self.groups)
        if not listed or any(np.ndim(np.array(group, object)) != 1 for group in self.groups):
            raise InputTypeError(
                f"groups={shown(self.groups)} is not a list of groups. Give [[0, 1], [2, 3]]."
            )
        numbers.settle(
            self, groups=tuple(numbers.indices("groups", group) for group in self.groups)
        )
        if self.tapers is not None:
            given = self.tapers if isinstance(self.tapers, Sequence | np.ndarray) else [self.tapers]
            numbers.settle(self, tapers=tuple(numbers.complex_array("tapers", t) for t in given))

    @property
    def _label(self) -> str:
        return f"Subarrays, {len(self.groups)} groups"

    def _members(self, size: int) -> list[tuple[Index, Complex]]:
        """Each group's elements and their taper."""
        numbers.within("groups", np.concatenate(self.groups), size)
        groups = [np.asarray(group) % size for group in self.groups]
        tapers: Any = np.ones(size) if self.tapers is None else self.tapers
        if len(tapers) == size and all(np.ndim(value) == 0 for value in tapers):
            tapers = [np.array(tapers, complex)[group] for group in groups]
        if [np.shape(t) for t in tapers] != [g.shape for g in groups] or not all(
            map(np.any, tapers)
        ):
            raise InputError(
                f"tapers does not fit the groups. Give {size} values, or one list for each group, "
                "and no group all zeros."
            )
        return list(zip(groups, tapers, strict=True))

    def _check(self, setting: Setting) -> None:
        self._members(setting.size)

    def _require(self, setting: Setting, where: Directions) -> list[Block]:
        ties = [proportional(setting.size, *member) for member in self._members(setting.size)]
        return [
            Equality(Matrix(sparse.vstack([tie.operator.values for tie in ties], format="csr")))
        ]

    def _snapped(self, setting: Setting, weights: Complex) -> Complex:
        weights = weights.copy()
        for group, taper in self._members(setting.size):
            weights[group] = taper * (np.vdot(taper, weights[group]) / norm(taper) ** 2)
        return weights

    def _margin(self, setting: Setting, weights: Complex) -> Reading:
        error = np.abs(weights - self._snapped(setting, weights)).max()
        return exactly(error / (np.abs(weights).max() or 1))

    def _formula(self, sense: str | None) -> Formula:
        return Formula(
            f"wₙ = tₙ·z_g in {len(self.groups)} groups",
            "w_n = t_n z_g",
            "These are linear equations.",
        )
