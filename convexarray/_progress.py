"""A one-line progress bar for long runs, shown only where a person is watching."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

_T = TypeVar("_T")
_QUIET_SECONDS = 1.0
_REDRAW_SECONDS = 0.1
_WIDTH = 24


@dataclass(eq=False)
class _Loop:
    label: str
    total: int
    done: int = 0
    #: For the outermost: when it is next drawn, and the longest line so far.
    due: float = 0.0
    drawn: int = 0


_running: list[_Loop] = []


def progress(items: Iterable[_T], total: int, label: str) -> Iterator[_T]:
    """The items, with a bar on standard error if it is a terminal or a notebook.

    The bar is the outermost loop's, followed by the count of the innermost. It appears after a
    second, and is erased at the end.
    """
    if sys.stderr is None or not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        yield from items
        return
    _running.append(loop := _Loop(label, total, due=time.monotonic() + _QUIET_SECONDS))
    try:
        for loop.done, item in enumerate(items):
            _draw(_running[0], loop)
            yield item
    finally:
        _running.remove(loop)
        if loop.drawn:
            print(f"\r{' ' * loop.drawn}\r", end="", file=sys.stderr, flush=True)


def _draw(outer: _Loop, inner: _Loop) -> None:
    if time.monotonic() < outer.due:
        return
    bar = "#" * (_WIDTH * outer.done // outer.total)
    line = f"{outer.label} [{bar:<{_WIDTH}}] {outer.done}/{outer.total}"
    line += "" if inner is outer else f", {inner.label} {inner.done}/{inner.total}"
    print(f"\r{line:<{outer.drawn}}", end="", file=sys.stderr, flush=True)
    outer.due, outer.drawn = time.monotonic() + _REDRAW_SECONDS, max(outer.drawn, len(line))
