"""The records with which a collection describes its cases."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from decimal import Decimal
from typing import Any, Literal

from convexarray import _numbers as numbers
from convexarray._api.design import Design
from convexarray._api.problem import Problem
from convexarray._console import spelled
from convexarray._errors import Error, InputError, InputTypeError
from convexarray._methods.dispatch import METHODS
from convexarray._numbers import shown


@dataclass(frozen=True, eq=False)
class Figure:
    """One number measured on a design, and what the source printed for it.

    Args:
        name: What it is, in a few words.
        measure: The number, from a design. It should not depend on the weights' scale unless the
            problem's own terms do.
        unit: Such as "dB", or "" for a ratio.
        published: The source's value, if it gives one.
        tolerance: How close counts as reproduced. By default it is half a unit in the last digit
            of `published` as written, so 16.7 gives 0.05 and -48 gives 0.5.
        better: "higher" or "lower", where a difference is an improvement or a shortfall.
        remark: What `published` refers to, where that needs saying. It is always shown.
        reason: Why ours may differ. It is shown unless the value is reproduced.
        drift: How far a fresh solve may lie from the stored reference, which it fails beyond.
        digits: The decimal places to print.
        at: The parameters at which it is taken, where they are not the entry's defaults.
        design: Where it is not taken on the entry's own solution, a function from the problem to
            the design: a uniform taper, say, or another method's result.
    """

    name: str
    measure: Callable[[Design], float]
    unit: str = "dB"
    _: KW_ONLY
    published: float | None = None
    tolerance: float | None = None
    better: Literal["higher", "lower"] | None = None
    remark: str = ""
    reason: str = ""
    drift: float = 0.02
    digits: int = 2
    at: Mapping[str, Any] = field(default_factory=dict)
    design: Callable[[Problem], Design] | None = None

    def __post_init__(self) -> None:
        if not callable(self.measure):
            raise InputTypeError(f"measure={shown(self.measure)} is not a function of a design.")
        if self.better is not None:
            numbers.one_of("better", self.better, ("higher", "lower"))
        if self.published is not None:
            numbers.number("published", self.published)
        if self.tolerance is not None:
            numbers.number("tolerance", self.tolerance, 0)
        numbers.number("drift", self.drift, 0)
        numbers.whole("digits", self.digits, 0)

    @property
    def _label(self) -> str:
        where = ", ".join(f"{name}={value}" for name, value in self.at.items())
        return f"{self.name} ({where})" if where else self.name

    @property
    def _tolerance(self) -> float:
        if self.tolerance is not None:
            return self.tolerance
        return 0.5 * 10.0 ** int(Decimal(str(self.published or 0)).as_tuple().exponent)

    def _lead(self, value: float, other: float) -> float:
        """How much better `value` is than `other`. With no better side, any difference is worse."""
        if self.better is None:
            return -abs(value - other)
        return value - other if self.better == "higher" else other - value


@dataclass(frozen=True, eq=False)
class Entry:
    """A named case: its problem, how it is solved, and the figures to compare.

    A module lists its entries in `ENTRIES`. Each one's reference solution is stored beside the
    module as NAME.json, by `convexarray compare NAME --update`.

    Args:
        name: Lower-case words and digits joined by hyphens.
        summary: One line.
        problem: A function that returns the `Problem`. Its arguments, which all need defaults,
            are the entry's parameters.
        citation: The source.
        figures: The first is the entry's score, by which a user's weights pass or fail, and is
            taken on the entry's own solution.
        assumptions: What the source leaves open, and what was chosen.
        method: A method of `Problem.solve`, or "nearest" for `Problem.nearest`.
        options: That method's options.
    """

    name: str
    summary: str
    problem: Callable[..., Problem]
    _: KW_ONLY
    citation: str
    figures: Sequence[Figure]
    assumptions: Sequence[str] = ()
    method: str = "auto"
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", self.name)):
            raise InputError(f"name={shown(self.name)} will not do. Give one like 'flat-top-2'.")
        numbers.one_of("method", self.method, (*METHODS, "nearest"))
        if not callable(self.problem) or inspect.Parameter.empty in self.parameters.values():
            raise InputTypeError(
                f"problem={shown(self.problem)} of {self.name} is not usable. Give a function that "
                "returns a Problem, with a default for every argument."
            )
        figures = tuple(self.figures)
        if not figures or not all(isinstance(figure, Figure) for figure in figures):
            raise InputTypeError(f"figures of {self.name} is not usable. Give a list of Figure.")
        if figures[0].at or figures[0].design:
            raise InputError(
                f"The first figure of {self.name} is its score: give no at= or design=."
            )
        if len({figure._label for figure in figures}) < len(figures):
            raise InputError(f"Two figures of {self.name} have the same name. Rename one.")
        for figure in figures:
            self._chosen(figure.at)
        assumed = [self.assumptions] if isinstance(self.assumptions, str) else self.assumptions
        numbers.settle(self, figures=figures, assumptions=tuple(assumed))

    def __str__(self) -> str:
        return spelled(repr(self))

    @property
    def parameters(self) -> dict[str, Any]:
        """Each parameter's default."""
        return {name: p.default for name, p in inspect.signature(self.problem).parameters.items()}

    def solve(self, **parameters: Any) -> Design:
        """The entry's problem, solved in the way that the entry records."""
        return self._solved(self._built(parameters))

    def _chosen(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """All the parameters. A given one must be a number where its default is."""
        chosen = self.parameters
        for name, value in given.items():
            if not chosen:
                raise InputError(f"{self.name} has no parameters. Leave out {name}=.")
            default = self.parameters[numbers.one_of("parameter", name, chosen)]
            if type(default) is int:
                value = numbers.whole(name, value, -(2**63))
            elif type(default) is float:
                value = numbers.number(name, value)
            chosen[name] = value
        return chosen

    def _built(self, given: Mapping[str, Any]) -> Problem:
        chosen = self._chosen(given)
        try:
            problem = self.problem(**chosen)
        except Error:
            raise
        except (ArithmeticError, TypeError, ValueError) as cause:
            raise InputError(
                f"{self.name} cannot be set up with {chosen}: {cause}. "
                f"Its defaults are {self.parameters}."
            ) from cause
        if not isinstance(problem, Problem):
            raise InputTypeError(f"{self.name} gave {shown(problem)}. It must return a Problem.")
        return problem

    def _solved(self, problem: Problem) -> Design:
        if self.method == "nearest":
            return problem.nearest(**self.options)
        return problem.solve(self.method, **self.options)
