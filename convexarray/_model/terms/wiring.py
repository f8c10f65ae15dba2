"""How the feed network ties the weights: elements that are fixed, and groups that share one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convexarray import _numbers as numbers
from convexarray._errors import InputError, InputTypeError
from convexarray._model.quantity import REQUIRED, Quantity, Shape, Usage
from convexarray._model.setting import Scene
from convexarray._model.variables import Held, Tied
from convexarray._numbers import Complex, Index, shown


@dataclass(frozen=True, eq=False, repr=False)
class Fixed(Quantity):
    """Elements that cannot be controlled, as `{index: weight}`. The result holds these values.

    Non-zero weights set the scale of all the others. A failed element is `{index: 0}`.
    """

    weights: Mapping[int, complex]

    _usage = Usage(REQUIRED)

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

    def shapes(self, setting: Scene) -> list[Shape]:
        keys = np.array(list(self.weights), int)
        values = np.array(list(self.weights.values()), complex)
        return [Held(numbers.within("Fixed", keys, setting.size) if len(keys) else keys, values)]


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

    _usage = Usage(REQUIRED)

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

    def shapes(self, setting: Scene) -> list[Shape]:
        size = setting.size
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
        return [Tied(tuple(zip(groups, tapers, strict=True)))]
