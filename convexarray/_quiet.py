"""Keeps warnings in, for one thread only.

`warnings.catch_warnings` swaps the whole process's filters. Two threads that overlap in it silence
everyone meanwhile, and can each restore the other's filters, which leaves warnings off for good.
"""

from __future__ import annotations

import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import cast


class _ThreadPattern(threading.local):
    """Stands for a filter's regular expression, and matches nothing until a thread sets `match`.

    Matching runs no Python code, so no thread is paused half-way through a list that is changing.
    """

    match: Callable[[str], object] = re.compile("(?!)").match


@contextmanager
def quiet(category: type[Warning] = Warning, message: str = "") -> Iterator[None]:
    """Ignore this thread's warnings of `category` whose text starts with `message`."""
    pattern = _ThreadPattern()
    pattern.match = re.compile(re.escape(message)).match
    rule = ("ignore", pattern, category, None, 0)
    filters = _filters()
    filters.insert(0, rule)
    try:
        yield
    finally:
        # Someone's `catch_warnings` may have copied the list since. A rule left in a copy is idle.
        del pattern.match
        for each in (filters, _filters()):
            with suppress(ValueError):
                each.remove(rule)


def _filters() -> list[object]:
    return cast(list[object], warnings.filters)
