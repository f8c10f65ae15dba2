"""sweep: a family of problems, solved here or by an executor, and resumed from a folder."""

from __future__ import annotations

import itertools
import os
import pickle
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from convexarray._api import sweep_reuse
from convexarray._api.design import Design
from convexarray._api.problem import Problem
from convexarray._api.sweep_spread import spread
from convexarray._api.sweep_table import Row, Sweep, label
from convexarray._api.sweep_task import Answer, Task, failure
from convexarray._errors import InputError, InputTypeError, TooLargeError, warn
from convexarray._files.archive.designs import result_from
from convexarray._files.archive.json_records import NewerVersionError, Record
from convexarray._files.archive.points import (
    Point,
    array_of,
    masks_from,
    point_files,
    read_point,
    write_point,
)
from convexarray._model.terms.level import Level
from convexarray._numbers import shown
from convexarray._physics.arrays.array import Array
from convexarray._progress import progress

_V = TypeVar("_V")

MAX_POINTS = 100_000


def sweep(
    make_problem: Callable[[_V], Problem],
    values: Iterable[_V],
    *,
    folder: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    **options: Any,
) -> Sweep:
    """Solve `make_problem(value)` for each value: a trade-off curve, or a codebook of beams.

    A point that is infeasible or fails becomes a row with its reason, and the sweep goes on.

    Args:
        make_problem: Returns the `Problem` for one value, and the same one each time it is asked.
            It may be a lambda or a closure, or come from a notebook, with any executor.
        values: Numbers, directions, or any other objects. The rows keep their order.
        folder: Where each point is stored as it ends. A later sweep solves only the values that
            are missing there, or that failed. Each stored design is measured again first.
        executor: Any `concurrent.futures.Executor`, such as a `ProcessPoolExecutor` or Dask's
            `client.get_executor()`. It is left open. By default the points are solved here in turn.
        **options: Passed to `Problem.solve`.

    Raises:
        InputError: The folder holds a point of one of these values from another problem, or a
            script starts processes with no main guard.

    >>> import convexarray as ca
    >>> lines = sweep(lambda n: ca.Problem(ca.linear_array(n), look=0), [10, 100])
    >>> [round(row.gain_db, 3) for row in lines]
    [10.0, 20.0]
    """
    listed = _checked(make_problem, values, executor)
    tasks = [Task(make_problem, value, options, folder is not None) for value in listed]
    files = [] if folder is None else point_files(folder, listed)
    rows: dict[int, Row] = {}
    for index, file in enumerate(progress(files, len(files), "Resuming")):
        if row := _resumed(tasks[index], file):
            rows[index] = row
    pending = {index: task for index, task in enumerate(tasks) if index not in rows}
    arrays: dict[bytes, Array] = {}
    unsaved: list[InputError] = []
    in_turn = ((index, task.solve()) for index, task in pending.items())
    answers = in_turn if executor is None else spread(pending, executor)
    # BLAS's limit is the whole process's, so for a pool of threads it has to be held from here.
    with nullcontext() if executor is None else threadpool_limits(1), closing(answers):
        for index, answer in progress(answers, len(pending), "Sweep"):
            rows[index] = _row(tasks[index], answer, arrays)
            # A failure may be the machine's, so it is tried again next time.
            if files and rows[index].status != "failed":
                try:
                    write_point(files[index], label(listed[index]), answer.point)
                except InputError as cause:
                    unsaved.append(cause)
    if unsaved:
        warn(f"{len(unsaved)} of the points are in the result, but not in the folder. {unsaved[0]}")
    return Sweep(tuple(rows[index] for index in range(len(tasks))))


def _checked(make_problem: object, values: Iterable[_V], executor: object) -> list[_V]:
    if not callable(make_problem):
        raise InputTypeError(
            f"make_problem={shown(make_problem)} is not a function. Give one that takes a value "
            "and returns a Problem."
        )
    if executor is not None and not isinstance(executor, Executor):
        raise InputTypeError(
            f"executor={shown(executor)} is not a concurrent.futures.Executor. Give one such as "
            "ProcessPoolExecutor(), or for Dask client.get_executor()."
        )
    try:
        items = None if isinstance(values, str | bytes) else iter(values)
    except TypeError:
        items = None
    if items is None:
        raise InputTypeError(
            f"values={shown(values)} is not a list. Give one value for each point."
        )
    listed = list(itertools.islice(items, MAX_POINTS + 1))
    if not listed:
        raise InputError("values is empty. Give at least one value.")
    if len(listed) > MAX_POINTS:
        raise TooLargeError(f"values is past the limit of {MAX_POINTS:,} points. Give fewer.")
    return listed


def _resumed(task: Task, file: Path) -> Row | None:
    """The row of a stored point, or None if it has to be solved."""
    if not file.exists():
        return None
    try:
        problem = task.problem()
        mark = task.fingerprint(problem)
    except Exception:
        return None  # solving meets the same error, and makes it the row's reason
    try:
        point = read_point(file)
        if point.problem == mark:
            design = _rebuilt(point, problem)
            disagreement = sweep_reuse.disagreement(problem, design) if design else None
            same = point.exact == task.fingerprint(problem, exact=True)
            if point.exact is None:
                doubt = disagreement or sweep_reuse.overturned(problem, design)
            else:
                doubt = disagreement if same else "Some of its numbers differ in their last digits."
            if not doubt:
                return _filled(task, point, design)
            if same or point.exact is None or not disagreement:
                warn(f"The stored point for the value {label(task.value)} is solved again. {doubt}")
                return None
    except NewerVersionError:
        raise
    except (ValueError, OverflowError) as cause:
        warn(f"The stored point for the value {label(task.value)} is solved again. {cause}")
        return None
    raise InputError(
        f"The folder {file.parent} belongs to another problem: its point for the value "
        f"{label(task.value)} was solved with a different array, terms or options. Nothing was "
        "changed. Give another folder, or delete this one's point files to start again."
    )


def _row(task: Task, answer: Answer, arrays: dict[bytes, Array]) -> Row:
    """The row of a new point. Equal arrays from workers become one, to save memory."""
    point, design = answer.point, answer.design
    try:
        if answer.pickled:
            array, masks = answer.pickled
            if array not in arrays:
                arrays[array] = pickle.loads(array)
            design = _design(point, arrays[array], pickle.loads(masks))
        elif point.design and not design:
            problem = task.problem()
            if task.fingerprint(problem) != point.problem:
                raise InputError(
                    "make_problem gave another problem in the worker than here. Make it depend on "
                    "its value alone, and seed any random numbers."
                )
            design = _rebuilt(point, problem)
    except Exception as cause:
        point, design = failure(cause).point, None
    return _filled(task, point, design)


def _filled(task: Task, point: Point, design: Design | None) -> Row:
    return Row(task.value, point.status, point.reason, design, **point.figures)


def _rebuilt(point: Point, problem: Problem) -> Design | None:
    if point.design is None:
        return None
    record = Record(point.design)
    return _design(point, array_of(record, problem.array), masks_from(record, problem.subject_to))


def _design(point: Point, array: Array, masks: Mapping[str, Level]) -> Design:
    record = Record(point.design or {})
    return result_from(record, Design, array, masks, record.texts("not_stored"))
