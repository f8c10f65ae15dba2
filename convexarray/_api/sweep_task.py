"""One point of a sweep, solved wherever an executor puts it."""

from __future__ import annotations

import math
import os
import pickle
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from threadpoolctl import threadpool_limits

from convexarray._api.design import Design
from convexarray._api.problem import Problem
from convexarray._errors import Error, InfeasibleError, InputTypeError
from convexarray._files.archive.fingerprint import fingerprint
from convexarray._files.archive.points import Point, design_record
from convexarray._model.result import brief_of
from convexarray._numbers import altered, shown
from convexarray._progress import progress

_INTERPRETER = uuid.uuid4().hex


@dataclass(frozen=True)
class Answer:
    """A point, with its design if it was solved in the caller's process.

    From another process come the pickled array and masks instead, or neither if they hold a lambda.
    """

    point: Point
    design: Design | None = None
    pickled: tuple[bytes, bytes] | None = None


class Task:
    """A plain class, since Dask would look inside a tuple or a dataclass for tasks of its own."""

    def __init__(
        self,
        make: Callable[[Any], Problem],
        value: object,
        options: Mapping[str, Any],
        stored: bool,
    ) -> None:
        self.make, self.value, self.options, self.stored = make, value, options, stored
        self.origin = _process()
        self.token = uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        """No two tasks are one, or a cluster could answer with the failure that it remembers."""
        return self.token

    def problem(self) -> Problem:
        problem = self.make(self.value)
        if not isinstance(problem, Problem):
            raise InputTypeError(
                f"make_problem returned {shown(problem)}. Return a Problem, without solving it."
            )
        return problem

    def fingerprint(self, problem: Problem, exact: bool = False) -> str:
        options = {"method": "auto", "solver": "auto", **self.options}
        columns = problem.taps.count if problem.taps else problem.beams
        return fingerprint([problem, options], len(problem.array), columns, exact=exact)

    def solve(self) -> Answer:
        try:
            return self._solve(self.problem())
        except Exception as cause:
            return failure(cause)

    def _solve(self, problem: Problem) -> Answer:
        mark = self.fingerprint(problem) if self.stored else ""
        exact = self.fingerprint(problem, exact=True) if self.stored else None
        try:
            design = problem.solve(**self.options)
        except InfeasibleError as proof:
            return Answer(Point("infeasible", str(proof), mark, exact=exact))
        point = Point(design.status, _shortfall(design), mark, _figures(design), exact=exact)
        away = self.origin != _process()
        if self.stored or away:
            point = replace(point, design=design_record(design, problem.array, problem.subject_to))
        if not away:
            return Answer(point, design)
        try:
            pickled = (
                pickle.dumps(altered(design.array)),
                pickle.dumps(dict(brief_of(design).masks)),
            )
        except Exception:
            return Answer(replace(point, problem=mark or self.fingerprint(problem)))
        return Answer(point, pickled=pickled)


def work(task: Task) -> Answer:
    """Solve the point, as one of several workers."""
    # While workers share the cores, BLAS threads only get in each other's way.
    with threadpool_limits(1):
        # As the outermost loop, this keeps the methods from drawing bars of their own.
        (answer,) = (each.solve() for each in progress([task], 1, "Sweep"))
    return answer


def failure(cause: BaseException, context: str = "") -> Answer:
    text = str(cause) if isinstance(cause, Error) else f"{type(cause).__name__}: {cause}"
    return Answer(Point("failed", context + text.removesuffix(": ")))


def _process() -> tuple[str, int]:
    """A forked process shares the first part, and one on another machine may share the second."""
    return _INTERPRETER, os.getpid()


def _shortfall(design: Design) -> str:
    missed = (each for each in design.requirements if not each.met)
    return "; ".join(f"{each.name} is missed by {-each.margin_db:.2f} dB" for each in missed)


def _figures(design: Design) -> dict[str, float]:
    margins = [each.margin_db for each in design.requirements if not (each.exact and each.met)]
    figures = {
        "objective": float(design.objective.value) if design.objective else math.nan,
        "margin_db": float(min(margins, default=math.nan)),
    }
    for name in ("gain_db", "directivity_db", "sidelobe_db", "beamwidth"):
        try:
            figures[name] = float(getattr(design, name))
        except Error:
            figures[name] = math.nan  # the elements' data does not reach, or the array is too wide
    return figures
