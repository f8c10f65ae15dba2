"""How a point gets to the worker of a process pool, which may never have seen its function.

A pool pickles a function by name. A spawned worker knows no name from a notebook or from under the
main guard, and a worker that fails to unpickle its task breaks the whole pool.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import cloudpickle

from convexarray._api.problem import Problem
from convexarray._api.sweep_task import Answer, Task, work
from convexarray._errors import InputTypeError


@dataclass(frozen=True)
class Unopened:
    """What a worker answers if it cannot unpickle a parcel."""

    cause: str


@dataclass(frozen=True)
class Parcel:
    """A task that is pickled only as it leaves, and that arrives as a task or as `Unopened`."""

    task: Task
    dumps: Callable[[Any], bytes]

    def __reduce__(self) -> tuple[Any, ...]:
        return _opened, (self.dumps(self.task),)


def _opened(contents: bytes) -> Task | Unopened:
    try:
        task: Task = pickle.loads(contents)
    except Exception as cause:
        return Unopened(f"{type(cause).__name__}: {cause}")
    return task


def receive(task: Any) -> Answer | Unopened:
    """What an executor runs, on one of `ways` as it arrives."""
    return task if isinstance(task, Unopened) else work(task)


def ways(task: Task, executor: Executor) -> Iterator[Task | Parcel]:
    """The forms in which the task can be sent, best first. Each is made only if it is needed."""
    if not isinstance(executor, ProcessPoolExecutor):
        yield task  # threads share it, and clusters have their own means
        return
    # By value, a function goes with its globals as they are now, not as the worker last saw them.
    # But an initializer is there to set the worker's globals, and only a name reaches those.
    order = [cloudpickle.dumps, pickle.dumps]
    for dumps in order[::-1] if getattr(executor, "_initializer", None) else order:
        try:
            dumps(task)
        except Exception:
            continue
        yield Parcel(task, dumps)
    # The function cannot go, but the problem that it makes usually can.
    made = Task(_itself, task.problem(), task.options, task.stored)
    try:
        cloudpickle.dumps(made)
    except Exception as cause:
        raise InputTypeError(
            f"Neither make_problem nor its problem can be pickled ({cause}). Open files and make "
            "locks inside make_problem, or use a ThreadPoolExecutor."
        ) from cause
    yield Parcel(made, cloudpickle.dumps)


def _itself(problem: Problem) -> Problem:
    return problem
