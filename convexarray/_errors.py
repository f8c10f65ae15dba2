"""The package's errors and warnings."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any


class Error(Exception):
    """Base class of every error that convexarray raises."""


class InputError(Error, ValueError):
    """An argument or a file holds a value that cannot be used."""


class InputTypeError(Error, TypeError):
    """An argument is the wrong kind of thing."""


class CoverageError(InputError):
    """A direction lies outside the data of a sampled pattern."""


class UnsupportedError(InputError):
    """The terms, or the method asked for, do not form a problem that can be solved here."""


class TooLargeError(InputError):
    """A problem or a file is past a stated size limit."""


class SolverError(Error, RuntimeError):
    """Every solver that was tried failed. The message gives each one's cause."""


class OutOfTime(SolverError):
    """The time limit passed before a program was solved. Methods catch it, and users never do."""


class MissingExtraError(Error, ImportError):
    """An optional dependency is not installed. The message names the extra that has it."""


class InfeasibleError(Error):
    """The requirements are proved impossible.

    Attributes:
        conflict: The names of a smallest set of requirements that cannot hold together.
        relax_db: How far their bounds must all move for that set to be met. It is infinite when
            no amount would do, and NaN when it could not be computed.
        certificate: The `Certificate` of the proof; None where that is a solver's word.
    """

    def __init__(
        self,
        message: str,
        conflict: Sequence[str] = (),
        relax_db: float = float("nan"),
        *,
        certificate: Any = None,
    ) -> None:
        super().__init__(message)
        self.conflict = tuple(conflict)
        self.relax_db = relax_db
        self.certificate = certificate


class DesignWarning(UserWarning):
    """The answer is well defined, but probably not what was meant."""


def warn(message: str) -> None:
    """Issue a `DesignWarning` that points at the caller's line outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "convexarray":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DesignWarning, stacklevel=level)


@contextmanager
def explained(problem: str, remedy: str) -> Iterator[None]:
    """Turn the system's refusal of a path, or of a file's bytes, into an `InputError`."""
    try:
        yield
    except Error:
        raise
    except (OSError, ValueError) as cause:
        reason = getattr(cause, "strerror", None) or cause
        raise InputError(f"{problem}: {reason}. {remedy}") from cause
