"""What a source published: its figures and its designs, and the verdict on each figure."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from decimal import Decimal
from typing import Any, Literal, TypeAlias, get_args

from numpy.typing import ArrayLike

from convexarray import _numbers as numbers
from convexarray._api.design import Design
from convexarray._api.problem import Problem
from convexarray._errors import InputError, InputTypeError
from convexarray._numbers import shown

Verdict: TypeAlias = Literal[
    "reproduced",
    "reproduced under a stated reading",
    "improved on",
    "not comparable",
    "not reproduced",
]
Limit: TypeAlias = Literal["at most", "at least"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)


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
            of `published` as written, so 16.7 gives 0.05 and -48 gives 0.5; or 0 for a `limit`.
        better: "higher" or "lower", where a difference is an improvement or a shortfall.
        remark: What `published` refers to, where that needs saying. It is always shown.
        reason: Why ours may differ. It is shown unless the value is reproduced.
        drift: How far a fresh solve may lie from the stored reference, which it fails beyond.
        digits: The decimal places to print.
        at: The parameters at which it is taken, where they are not the entry's defaults.
        design: Where it is not taken on a solution, a function from the problem to the design: a
            uniform taper, say, or the source's printed weights.
        method: Where it is taken on another method's solution, that method.
        options: That method's options; or with no `method`, changes to the entry's own.
        limit: "at most" or "at least", where `published` is a bound that the source claims. Any
            value on that side reproduces it.
        reading: How the source is read, where that was chosen with `published` in view.
        readings_tried: How many readings were tried in all. It must come with `reading`.
        incomplete: What the source leaves out, where that makes `published` not comparable.
        counted: False where another figure has the same published value, and counts for it.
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
    method: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    limit: Limit | None = None
    reading: str = ""
    readings_tried: int | None = None
    incomplete: str = ""
    counted: bool = True

    def __post_init__(self) -> None:
        if not callable(self.measure):
            raise InputTypeError(f"measure={shown(self.measure)} is not a function of a design.")
        if self.better is not None:
            numbers.one_of("better", self.better, ("higher", "lower"))
        if self.limit is not None:
            numbers.one_of("limit", self.limit, get_args(Limit))
        if self.published is not None:
            numbers.number("published", self.published)
        if self.tolerance is not None:
            numbers.number("tolerance", self.tolerance, 0)
        numbers.number("drift", self.drift, 0)
        numbers.whole("digits", self.digits, 0)
        if bool(self.reading) == (self.readings_tried is None):
            raise InputError(
                f"The figure {self.name!r} needs both reading= and readings_tried=, or neither. "
                "Say how the source is read, and how many readings were tried."
            )
        if self.readings_tried is not None:
            numbers.whole("readings_tried", self.readings_tried)
        if self.design and (self.method or self.options):
            raise InputError(
                f"The figure {self.name!r} has design= beside method= or options=. Keep one."
            )


def label_of(figure: Figure) -> str:
    return labelled(figure.name, figure.at)


def is_own(figure: Figure) -> bool:
    """Whether it is taken on the entry's own solution, and so can score anyone's."""
    return not (figure.design or figure.method or figure.options)


def lead(figure: Figure, value: float, other: float) -> float:
    """How much better `value` is than `other`. With no better side, any difference is worse."""
    if figure.better is None:
        return -abs(value - other)
    return value - other if figure.better == "higher" else other - value


def _agrees(figure: Figure, value: float, published: float) -> bool:
    if figure.limit:
        beyond = value - published if figure.limit == "at most" else published - value
        return beyond <= (figure.tolerance or 0)
    last_digit = 10.0 ** int(Decimal(str(published)).as_tuple().exponent)
    return abs(value - published) <= (
        last_digit / 2 if figure.tolerance is None else figure.tolerance
    )


def judged(figure: Figure, value: float, met: bool) -> tuple[Verdict | None, str]:
    """The verdict and its note. A design that has not `met` its mask improves on nothing."""
    if figure.published is None:
        return None, figure.remark
    notes = [figure.remark]
    if figure.reading:
        notes += [figure.reading, f"Readings tried: {figure.readings_tried}."]
    verdict: Verdict
    if figure.incomplete:
        verdict = "not comparable"
        notes.append(figure.incomplete)
    elif _agrees(figure, value, figure.published):
        verdict = "reproduced under a stated reading" if figure.reading else "reproduced"
    else:
        better = met and lead(figure, value, figure.published) > 0
        verdict = "improved on" if better else "not reproduced"
        notes.append(figure.reason or "No reason for the difference is known.")
    return verdict, " ".join(filter(None, notes))


@dataclass(frozen=True, eq=False)
class PublishedDesign:
    """A design that a source printed. `Problem.check` measures the entry's score on it again.

    Args:
        name: Whose it is, in a few words.
        weights: Shape (N,), or an on/off pattern such as "110011". By default all are 1.
        positions: Where the entry lets them move, as for `Array` and in the array's unit.
        claimed: The score that the source gives for it, if it gives one.
        remark: Shown beside it.
        at: The parameters that it is for, where they are not the entry's defaults.
    """

    name: str
    weights: ArrayLike | None = None
    _: KW_ONLY
    positions: ArrayLike | None = None
    claimed: float | None = None
    remark: str = ""
    at: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.weights is None and self.positions is None:
            raise InputError(f"The design {self.name!r} is empty. Give weights, positions or both.")
        if self.claimed is not None:
            numbers.number("claimed", self.claimed)


def labelled(name: str, parameters: Mapping[str, Any]) -> str:
    where = ", ".join(f"{key}={value}" for key, value in parameters.items())
    return f"{name} ({where})" if where else name
