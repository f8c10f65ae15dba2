"""Array types, decibels, and the checks that turn arguments into numbers on entry."""

from __future__ import annotations

import dataclasses
import difflib
import math
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from convexarray._errors import InputError, InputTypeError
from convexarray._shown import shown as shown

Real: TypeAlias = NDArray[np.floating[Any]]
Complex: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Inexact: TypeAlias = NDArray[np.inexact[Any]]
Index: TypeAlias = NDArray[np.signedinteger[Any]]
Flags: TypeAlias = NDArray[np.bool_]
_T = TypeVar("_T")
#: Its multiples spread evenly round a turn, with no pattern that a grid could share.
GOLDEN = (5**0.5 - 1) / 2


def to_db(amplitude: ArrayLike) -> Real:
    """20 log10 |amplitude|, with -inf at zero."""
    with np.errstate(divide="ignore"):
        return np.asarray(20 * np.log10(np.abs(amplitude)))


def from_db(level_db: ArrayLike) -> Real:
    """The amplitude 10^(level/20)."""
    with np.errstate(over="ignore"):
        return np.asarray(10 ** (np.asarray(level_db, float) / 20))


def amplitude_db(amplitude: ArrayLike) -> float:
    """`to_db` of one number."""
    return float(to_db(amplitude))


def power_db(power: float) -> float:
    """10 log10 of one power."""
    return amplitude_db(power) / 2


def norm(values: ArrayLike) -> float:
    """The Euclidean length of all the values."""
    with np.errstate(over="ignore", under="ignore"):
        length = float(np.linalg.norm(values))
    if 1e-140 < length < math.inf:
        return length
    return float(np.hypot.reduce(np.abs(values), axis=None, initial=0.0))  # it forms no squares


def lengths(rows: Inexact) -> Real:
    """The Euclidean length along the last axis."""
    if rows.shape[-1] == 1:
        return np.asarray(np.abs(rows[..., 0]))
    if rows.shape[-1] == 2 and np.iscomplexobj(rows):  # a field, whose square may overflow
        return np.asarray(np.hypot(np.abs(rows[..., 0]), np.abs(rows[..., 1])))
    if rows.dtype.kind == "f":  # several times faster than `norm` on short rows
        return np.asarray(np.sqrt(np.einsum("...i,...i", rows, rows)))
    return np.asarray(np.linalg.norm(rows, axis=-1))


def runs(count: int, step: int) -> list[slice]:
    """`count` rows, `step` at a time or else singly. With no rows there is one empty run."""
    step = max(step, 1)
    return [slice(start, start + step) for start in range(0, count or 1, step)]


def firsts(rows: Real) -> Index:
    """Where each distinct row first stands, in rising order. `np.unique` is slow on rows."""
    order = np.lexsort(rows.T)
    new = np.ones(len(rows), bool)
    new[1:] = (rows[order[1:]] != rows[order[:-1]]).any(axis=1)
    return np.sort(order[new])


def _coerce(name: str, value: object, kinds: str, wanted: str) -> NDArray[Any]:
    try:
        values = np.array(value)
    except (TypeError, ValueError) as cause:
        raise InputError(f"{name}={shown(value)} is ragged. Give {wanted}.") from cause
    if values.dtype.kind not in kinds:
        raise InputTypeError(f"{name}={shown(value)} is not usable. Give {wanted}.")
    bad = ~np.isfinite(values)
    if bad.any():
        where = f" at index {np.argwhere(bad)[0].tolist()}" if values.ndim else ""
        raise InputError(f"{name} holds {values[bad][0]}{where}. Give finite values.")
    return values


def real_array(name: str, value: object) -> Real:
    """A finite real copy of `value`."""
    return _coerce(name, value, "iuf", "real numbers in a regular shape").astype(float)


def complex_array(name: str, value: object) -> Complex:
    """A finite complex copy of `value`."""
    return _coerce(name, value, "iufc", "numbers in a regular shape").astype(complex)


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """One finite real number within [low, high]."""
    values = _coerce(name, value, "iuf", "a real number")
    if values.ndim:
        raise InputTypeError(f"{name}={shown(value)} has several values. Give one number.")
    _require_range(name, values.item(), low, high)
    return float(values)


def _require_range(name: str, value: float | np.integer, low: float, high: float) -> None:
    if not low <= value <= high:
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name}={shown(value)} is out of range. Give a value {span}.")


def positive(name: str, value: object) -> float:
    """One finite number above zero."""
    result = number(name, value)
    if result <= 0:
        raise InputError(f"{name}={shown(value)} is not positive. Give a value above zero.")
    return result


def whole(name: str, value: object, low: int = 1, high: float = math.inf) -> int:
    """One integer within [low, high]."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise InputTypeError(f"{name}={shown(value)} is not an integer. Give a whole number.")
    _require_range(name, value, low, high)
    return int(value)


def interval(
    name: str, value: object, low: float = -math.inf, high: float = math.inf
) -> tuple[float, float]:
    """An ordered pair of numbers within [low, high]."""
    values = real_array(name, value)
    if values.shape != (2,):
        raise InputError(f"{name}={shown(value)} is not a pair. Give (lower, upper).")
    first, second = (number(name, end, low, high) for end in values)
    if first > second:
        raise InputError(f"{name}={shown(value)} is reversed. Give the lower end first.")
    return first, second


def indices(name: str, value: object) -> Index:
    """Distinct element numbers. Negative ones count from the end, as in a list."""
    if isinstance(value, Collection) and not isinstance(value, np.ndarray):
        value = list(value)
    if isinstance(value, list | np.ndarray) and not np.size(np.array(value, object)):
        raise InputError(f"{name} is empty. Give at least one element number.")
    return _coerce(name, value, "iu", "element numbers, counted from 0").ravel().astype(int)


def within(name: str, chosen: Index, size: int) -> Index:
    """`chosen` as non-negative indices into `size` elements, each named once."""
    outside = chosen[(chosen >= size) | (chosen < -size)]
    if outside.size:
        raise InputError(
            f"{name} names element {outside[0]}, but there are {size}. Use 0 to {size - 1}."
        )
    values, counts = np.unique(chosen % size, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"{name} names element {values[counts.argmax()]} twice. Name it once.")
    return chosen % size


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    """One of the named choices, with a suggestion after a misspelling."""
    if isinstance(value, str) and value in choices:
        return value
    typed = value[:200] if isinstance(value, str) else shown(value)
    close = difflib.get_close_matches(typed, list(choices), n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    raise InputError(
        f"{name}={shown(value)} is not known. {hint}Choose from {', '.join(map(repr, choices))}."
    )


def settle(instance: object, **values: object) -> None:
    """Store checked arguments on a frozen dataclass, with arrays made read-only."""
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
        object.__setattr__(instance, name, value)


def check(instance: object, checks: Mapping[str, Callable[[str, Any], object]]) -> None:
    """Settle the named fields as their checks return them. An optional one may be None."""
    for name, checked in checks.items():
        value = getattr(instance, name)
        if value is not None or _fields(instance)[name].default is not None:
            settle(instance, **{name: checked(name, value)})


def decibels(name: str, value: object) -> float:
    return number(name, value, -300, 300)


def _fields(instance: Any) -> dict[str, dataclasses.Field[Any]]:
    return {field.name: field for field in dataclasses.fields(instance)}


def altered(instance: _T, **changes: object) -> _T:
    """A frozen dataclass with checked values replaced, and without its constructor or caches."""
    copy, names = object.__new__(type(instance)), _fields(instance)
    settle(copy, **({name: getattr(instance, name) for name in names} | changes))
    return copy
