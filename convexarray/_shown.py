"""How a value appears in a message, so that it never buries the cause."""

from __future__ import annotations

import inspect
import itertools
import math
import reprlib
from typing import Any, cast

import numpy as np

_LONGEST_SHOWN = 60
_MOST_ENTRIES = 8


def shown(value: object) -> str:
    """A value as it appears in a message: on one short line, and at once whatever its size."""
    for items in (6, 3, 1):
        text = " ".join(line.strip() for line in _Brief(items).repr(value).splitlines())
        if len(text) <= _LONGEST_SHOWN:
            return text
    return _outline(value)


class _Brief(reprlib.Repr):
    """Shows a few items of each list, and only the outline of anything else that holds many."""

    def __init__(self, items: int) -> None:
        super().__init__()
        self.maxlevel, self.maxother = 3, _LONGEST_SHOWN
        self.maxlist = self.maxtuple = self.maxset = self.maxfrozenset = self.maxdict = items

    def repr1(self, value: Any, level: int) -> str:
        if isinstance(value, np.ndarray | np.generic):
            if value.ndim > 1 and not 0 < value.size <= _MOST_ENTRIES:
                return _outline(value)
            head = np.asarray(value)[:7] if value.ndim == 1 else value
            return super().repr1(head.tolist(), level)
        if isinstance(value, str | bytes):
            return self.repr_str(cast(str, value), level)
        if isinstance(value, int) and value.bit_length() > 128:
            return f"<an integer of about {math.log10(abs(value)):.0f} digits>"
        if isinstance(value, dict | set | frozenset) and len(value) > _MOST_ENTRIES:
            # Otherwise all of it would be sorted.
            kind, items = (dict, value.items()) if isinstance(value, dict) else (set, value)
            value = kind(itertools.islice(items, _MOST_ENTRIES))
        elif isinstance(value, list | tuple):
            rows = value[:7]
            if any(isinstance(row, list | tuple | np.ndarray) and _size(row) > 6 for row in rows):
                return _outline(value)
            if len(value) > _MOST_ENTRIES:
                value = list(rows) if isinstance(value, list) else tuple(rows)
        return super().repr1(value, level)

    def repr_instance(self, value: Any, level: int) -> str:
        if inspect.isfunction(value):
            return f"<function {value.__name__}>"
        theirs = not type(value).__module__.startswith(("builtins", "convexarray"))
        if theirs and _size(value) > _MOST_ENTRIES:
            return _outline(value)
        return super().repr_instance(value, level)


def _size(value: Any) -> int:
    try:
        return int(math.prod(value.shape) if hasattr(value, "shape") else len(value))
    except Exception:  # it is being shown because something is wrong with it
        return 0


def _outline(value: object) -> str:
    kind = "array" if isinstance(value, np.ndarray) else type(value).__name__
    if isinstance(shape := getattr(value, "shape", None), tuple):
        return f"<{kind} of shape {shape}>"
    return f"<{kind} of length {_size(value):,}>" if _size(value) else f"<{kind}>"
