"""The record with which a collection describes a case."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from convexarray import _numbers as numbers
from convexarray._api.design import Design
from convexarray._api.problem import Problem
from convexarray._errors import Error, InputError, InputTypeError
from convexarray._methods.dispatch import METHODS
from convexarray._numbers import shown
from convexarray._registry.figures import Figure, PublishedDesign, is_own, label_of
from convexarray._reports.text_layout import for_console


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
        option_parameters: More parameters, each with the name of the option that it sets.
        designs: The designs that were published, to be measured again.
        bound: A function from a value of the objective to the score, by which the proved bound is
            shown. It is not needed where the score is the objective itself.
        slow: Whether `compare` checks the stored designs, and solves again only on request.
        source: A short name for the source, under which its verdicts are counted.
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
    option_parameters: Mapping[str, str] = field(default_factory=dict)
    designs: Sequence[PublishedDesign] = ()
    bound: Callable[[float], float] | None = None
    slow: bool = False
    source: str = ""

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", self.name)):
            raise InputError(f"name={shown(self.name)} will not do. Give one like 'flat-top-2'.")
        numbers.one_of("method", self.method, (*METHODS, "nearest"))
        for option in self.option_parameters.values():
            numbers.one_of("option_parameters", option, self.options)
        if not callable(self.problem) or inspect.Parameter.empty in self.parameters.values():
            raise InputTypeError(
                f"problem={shown(self.problem)} of {self.name} is not usable. Give a function that "
                "returns a Problem, with a default for every argument."
            )
        figures = tuple(self.figures)
        if not figures or not all(isinstance(figure, Figure) for figure in figures):
            raise InputTypeError(f"figures of {self.name} is not usable. Give a list of Figure.")
        if figures[0].at or not is_own(figures[0]):
            raise InputError(
                f"The first figure of {self.name} is its score: give no at=, design=, method= or "
                "options=."
            )
        if len({label_of(figure) for figure in figures}) < len(figures):
            raise InputError(f"Two figures of {self.name} have the same name. Rename one.")
        for figure in figures:
            parameters_of(self, figure.at)
            numbers.one_of("method", figure.method or self.method, (*METHODS, "nearest"))
        designs = tuple(self.designs)
        if not all(isinstance(design, PublishedDesign) for design in designs):
            raise InputTypeError(
                f"designs of {self.name} is not usable. Give a list of PublishedDesign."
            )
        for design in designs:
            parameters_of(self, design.at)
        assumed = [self.assumptions] if isinstance(self.assumptions, str) else self.assumptions
        numbers.settle(self, figures=figures, designs=designs, assumptions=tuple(assumed))

    def __str__(self) -> str:
        return for_console(repr(self))

    @property
    def parameters(self) -> dict[str, Any]:
        """Each parameter's default."""
        arguments = inspect.signature(self.problem).parameters
        return {name: argument.default for name, argument in arguments.items()} | {
            name: self.options[option] for name, option in self.option_parameters.items()
        }

    def solve(self, **parameters: Any) -> Design:
        """The entry's problem, solved in the way that the entry records."""
        return recipe_of(self, parameters).applied(problem_of(self, parameters))


def parameters_of(entry: Entry, given: Mapping[str, Any]) -> dict[str, Any]:
    """All the parameters. A given one must be a number where its default is."""
    chosen = entry.parameters
    for name, value in given.items():
        if not chosen:
            raise InputError(f"{entry.name} has no parameters. Leave out {name}=.")
        default = entry.parameters[numbers.one_of("parameter", name, chosen)]
        if type(default) is int:
            value = numbers.whole(name, value, -(2**63))
        elif type(default) is float:
            value = numbers.number(name, value)
        elif type(default) is bool and isinstance(value, str):
            raise InputTypeError(f"{name}={shown(value)} is not usable. Give True or False.")
        chosen[name] = value
    return chosen


def problem_of(entry: Entry, given: Mapping[str, Any]) -> Problem:
    chosen = parameters_of(entry, given)
    try:
        arguments = inspect.signature(entry.problem).parameters
        problem = entry.problem(**{name: chosen[name] for name in arguments})
    except Error:
        raise
    except (ArithmeticError, TypeError, ValueError) as cause:
        raise InputError(
            f"{entry.name} cannot be set up with {chosen}: {cause}. "
            f"Its defaults are {entry.parameters}."
        ) from cause
    if not isinstance(problem, Problem):
        raise InputTypeError(f"{entry.name} gave {shown(problem)}. It must return a Problem.")
    return problem


def recipe_of(entry: Entry, given: Mapping[str, Any], figure: Figure | None = None) -> Recipe:
    """How the entry is solved at these parameters, or how the figure's own design is."""
    chosen = parameters_of(entry, given)
    if figure and figure.method:
        return Recipe(chosen, figure.method, figure.options)
    set_by_parameters = {key: chosen[name] for name, key in entry.option_parameters.items()}
    changes = figure.options if figure else {}
    return Recipe(chosen, entry.method, {**entry.options, **set_by_parameters, **changes})


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that decides one solve of an entry. As text, it names the stored solution."""

    parameters: Mapping[str, Any]
    method: str
    options: Mapping[str, Any]

    def __str__(self) -> str:
        return f"{settings(self.parameters)}: {self.call()}".removeprefix(": ")

    def call(self, number_format: str = "") -> str:
        if self.method == "nearest":
            return f"problem.nearest({settings(self.options, number_format)})"
        return f"problem.solve({settings({'method': self.method, **self.options}, number_format)})"

    def applied(self, problem: Problem) -> Design:
        if self.method == "nearest":
            return problem.nearest(**self.options)
        return problem.solve(self.method, **self.options)


def settings(values: Mapping[str, Any], number_format: str = "") -> str:
    """Keyword arguments as they would be typed."""

    def short(value: object) -> str:
        if isinstance(value, float):
            return format(value, number_format)
        return getattr(value, "__name__", repr(value))

    return ", ".join(f"{name}={short(value)}" for name, value in values.items())
