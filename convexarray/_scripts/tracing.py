"""A user's function of (theta, phi) as a formula, found by calling it on symbols.

That needs no source, so it serves closures and notebooks too. Callers check the result by value.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from convexarray._model.terms.envelope import OffAxisCurve
from convexarray._scripts.page import NoFormula, Page, listed, number

_LONGEST = 2000  # characters, past which a table reads better
_ATOM, _POWER, _SIGN = 9, 8, 7
#: Each operator with how tightly Python binds it.
_OPERATORS: dict[Any, tuple[str, int]] = {
    np.power: ("**", _POWER),
    np.multiply: ("*", 6),
    np.divide: ("/", 6),
    np.remainder: ("%", 6),
    np.add: ("+", 5),
    np.subtract: ("-", 5),
    np.bitwise_and: ("&", 4),
    np.bitwise_or: ("|", 3),
    np.less: ("<", 1),
    np.less_equal: ("<=", 1),
    np.greater: (">", 1),
    np.greater_equal: (">=", 1),
    np.equal: ("==", 1),
}
_SIGNS = {np.negative: "-", np.invert: "~"}
#: NumPy's functions that act on each direction alone, beside its universal ones.
_POINTWISE = (
    *(np.where, np.clip, np.interp, np.select, np.sinc, np.round, np.real, np.imag, np.angle),
    *(np.ones_like, np.zeros_like, np.full_like, np.polyval, np.nan_to_num, np.i0),
)


class Symbol(NDArrayOperatorsMixin):
    """Stands for an array, and records what NumPy is asked to do with it."""

    def __init__(self, page: Page, text: str, binding: int = _ATOM) -> None:
        if len(text) > _LONGEST:
            raise NoFormula("a long function")
        self.page, self.text, self.binding = page, text, binding

    def __array__(self, dtype: Any = None, **_: Any) -> Any:
        """np.asarray wraps it as an object. NumPy then calls methods named for its functions."""
        if dtype is not None:
            raise NoFormula("a function that needs the values themselves")
        wrapped = np.empty((), object)
        wrapped[()] = self
        return wrapped

    def __getattr__(self, name: str) -> Any:
        if not isinstance(function := getattr(np, name, None), np.ufunc):
            raise AttributeError(name)
        return partial(function, self)

    def __bool__(self) -> bool:
        raise NoFormula("a function that branches on the values")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Symbol:
        options.pop("out", None)  # x += y also binds x to the result
        name = str(ufunc.__name__)
        if method != "__call__" or options or vars(np).get(name) is not ufunc:
            raise NoFormula(name)
        if ufunc in _SIGNS:
            return Symbol(self.page, _SIGNS[ufunc] + self._operand(inputs[0], _SIGN), _SIGN)
        if ufunc not in _OPERATORS:
            return self._call(name.replace("absolute", "abs"), inputs, {})
        sign, binding = _OPERATORS[ufunc]
        left = self._operand(inputs[0], binding + (binding in (_POWER, 1)))
        return Symbol(self.page, f"{left} {sign} {self._operand(inputs[1], binding + 1)}", binding)

    def __array_function__(self, function: Any, _: Any, inputs: Any, options: Any) -> Symbol:
        if function not in _POINTWISE:
            raise NoFormula(function.__name__)
        return self._call(function.__name__, inputs, options)

    def clip(self, *limits: Any, **options: Any) -> Symbol:
        least, most = (*limits, None, None)[:2]
        return self._call("clip", (self, options.get("min", least), options.get("max", most)), {})

    def _call(self, name: str, inputs: Any, options: dict[str, Any]) -> Symbol:
        if not all(key.isascii() and key.isidentifier() for key in options):
            raise NoFormula(name)
        named = (f"{key}={self._operand(value, 0)}" for key, value in options.items())
        arguments = ", ".join([*(self._operand(value, 0) for value in inputs), *named])
        return Symbol(self.page, f"np.{name}({arguments})")

    def _operand(self, value: Any, binding: int) -> str:
        if isinstance(value := _unwrapped(value), Symbol):
            return value.text if value.binding >= binding else f"({value.text})"
        if isinstance(value, list | tuple):
            return f"[{', '.join(self._operand(each, 0) for each in value)}]"
        if value is None or value is float or value is complex:
            return "None" if value is None else "float" if value is float else "complex"
        if np.asarray(value).dtype.kind not in "biufc":
            raise NoFormula("an argument that is not a number")
        text = self.page.numbers("table", value) if np.ndim(value) else number(complex(value))
        return f"({text})" if text.startswith("-") and binding > _SIGN else text


def _unwrapped(value: Any) -> Any:
    return value[()] if isinstance(value, np.ndarray) and value.dtype == object else value


def traced(page: Page, function: Callable[[Any, Any], Any]) -> list[str] | None:
    """A formula in theta and phi for each value that the function returns, if it has one."""
    if isinstance(function, OffAxisCurve):
        pieces = page.numbers(
            "pieces", function.pieces, "Up to psi, the level is a - b log10(psi)."
        )
        return [f"off_axis(direction(theta, phi), {listed(function.axis)}, {pieces})"]
    theta, phi = Symbol(page, "theta"), Symbol(page, "phi")
    try:
        with np.errstate(all="ignore"):
            result = function(theta, phi)
        parts = map(_unwrapped, result if isinstance(result, list | tuple) else [result])
        return [(each if isinstance(each, Symbol) else 0 * theta + each).text for each in parts]
    except Exception:  # whatever a function makes of a symbol, it only means that a table is needed
        return None
