"""What a quantity is: an immutable term that states its shapes."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal, TypeAlias

from convexarray._errors import InputError, InputTypeError, UnsupportedError
from convexarray._model.atoms import Equation, Ratio
from convexarray._model.conditions import Condition
from convexarray._model.states import OneOf
from convexarray._numbers import Real, check, real_array, settle, shown, whole

Shape: TypeAlias = Ratio | Equation | OneOf | Condition

_LONGEST = 60  # characters of a label that lists its members


@dataclass(frozen=True)
class Usage:
    """How a built-in term may be used, so that a misuse is refused in that term's own words."""

    #: The keywords of `Problem` that can take it.
    roles: tuple[str, ...] = ("subject_to", "minimize", "maximize")
    #: The arguments that make it a requirement.
    bounds: tuple[str, ...] = ()
    #: What to write instead of any other use.
    instead: str = "List it in subject_to=."
    #: With several beams and no `beam`, its ratios are of their "added" powers, or hold for "each".
    #: A "whole" one sees all the beams, and states its shapes on them itself.
    beams: Literal["added", "each", "whole"] = "added"
    #: A note for the report of any design that has it as a requirement.
    remark: str = ""
    #: For each argument that is checked alone, the function that does so.
    checks: Mapping[str, Callable[[str, Any], object]] = dataclasses.field(default_factory=dict)


REQUIRED, LOWERED, RAISED = ("subject_to",), ("subject_to", "minimize"), ("subject_to", "maximize")


@dataclass(frozen=True, eq=False, repr=False)
class Quantity:
    """A physical quantity: the objective of a problem or, given bounds, a requirement.

    Every quantity takes `name=`, which reports and errors use, and `beam=`, which makes it about
    that one of a problem's beams. To write a new one, subclass this and define
    `shapes`, with the parts in `convexarray.terms`; docs/architecture.md has an example.
    """

    _: KW_ONLY
    name: str | None = None
    beam: int | None = None

    _usage: ClassVar[Usage] = Usage()

    def __post_init__(self) -> None:
        if self.name is not None and not isinstance(self.name, str):
            raise InputTypeError(f"name={shown(self.name)} is not text. Give a string.")
        if self.beam is not None and self._usage.beams != "whole":
            settle(self, beam=whole("beam", self.beam, 0))
        check(self, self._usage.checks)

    def __repr__(self) -> str:
        given = [
            f"{field.name}={shown(value)}"
            for field in sorted(
                dataclasses.fields(self),
                key=lambda field: (field.name == "name", field.name == "beam"),
            )
            if (value := getattr(self, field.name)) is not None and value is not field.default
            if field.repr
        ]
        return f"{type(self).__name__}({', '.join(given)})"

    def shapes(self, setting: Any) -> Sequence[Shape]:
        """The quantity as `Ratio`s, `Equation`s or a `OneOf`, on what a `terms.Setting` offers."""
        raise UnsupportedError(
            f"{type(self).__name__} does not say what it is. Give the class a method "
            "shapes(self, setting)."
        )

    @property
    def _label(self) -> str:
        """The name used when none is given."""
        return type(self).__name__

    @property
    def _implied(self) -> tuple[Quantity, ...]:
        """Requirements that come with it, and have their own line in a report."""
        return ()


@dataclass(frozen=True, eq=False, repr=False)
class Stated(Quantity):
    """Shapes that a method adds to a statement, written on all its unknowns."""

    given: Sequence[Shape]

    _usage = Usage(beams="whole")

    def shapes(self, setting: Any) -> Sequence[Shape]:
        return self.given


@dataclass(frozen=True, eq=False, repr=False)
class Worst(Quantity):
    """The objective `minimize=[a, b]`, the highest of them; or `maximize=[a, b]`, the least."""

    members: tuple[Quantity, ...]

    def __repr__(self) -> str:
        return repr(list(self.members))

    @property
    def _label(self) -> str:
        listed = ", ".join(dict.fromkeys(map(caption, self.members)))
        return f"worst of {listed if len(listed) <= _LONGEST else f'{len(self.members)} terms'}"


def members(objective: Quantity | None) -> tuple[Quantity, ...]:
    return objective.members if isinstance(objective, Worst) else (objective,) if objective else ()


def usage_of(term: Quantity) -> Usage:
    return term._usage  # noqa: SLF001


def require_objective(role: str, value: object) -> Quantity | None:
    if not isinstance(value, list | tuple):
        return None if value is None else require_quantity(role, value)
    if not value:
        raise InputError(f"{role}=[] names nothing. Give a quantity, or leave it out.")
    listed = tuple(require_quantity(role, member) for member in value)
    return Worst(listed) if len(listed) > 1 else listed[0]


def caption(term: Quantity) -> str:
    return term.name or term._label + f", beam {term.beam}" * isinstance(term.beam, int)  # noqa: SLF001


def with_implied(objective: Quantity | None, terms: Sequence[Quantity]) -> tuple[Quantity, ...]:
    stated = (*members(objective), *terms)
    return (*terms, *(implied for term in stated for implied in term._implied))  # noqa: SLF001


def require_quantity(role: str, value: object) -> Quantity:
    """`value`, if it is a quantity that the keyword `role` of `Problem` can take."""
    if isinstance(value, type) and issubclass(value, Quantity):
        raise InputTypeError(
            f"{role} has the class {value.__name__}. Call it: {value.__name__}(...)."
        )
    if not isinstance(value, Quantity):
        raise InputTypeError(
            f"{role} has {shown(value)}, which is not a quantity. Give one such as Gain() or "
            "Level(region, max_db=-30); wrap CVXPY constraints in Custom(lambda w: [...])."
        )
    try:
        hash(value)
    except TypeError:
        raise InputTypeError(
            f"{type(value).__name__} cannot be hashed. Declare it with "
            "@dataclass(frozen=True, eq=False)."
        ) from None
    usage = usage_of(value)
    if role not in usage.roles and role == "subject_to":
        raise UnsupportedError(f"{value!r} can only be an objective. {usage.instead}")
    if role not in usage.roles:
        raise UnsupportedError(f"{role}={value!r} cannot be solved. {usage.instead}")
    given = [name for name in usage.bounds if getattr(value, name) is not None]
    if role == "subject_to" and usage.bounds and not given:
        raise unbounded(value, usage.bounds)
    if role != "subject_to" and given:
        raise bounded(role, value, given[0])
    return value


def one_or_each(name: str, value: object, count: int, things: str) -> Real:
    """One real number for all of so many `things`, or one for each."""
    values = real_array(name, value)
    if values.shape not in ((), (count,)):
        raise InputError(
            f"{name}={shown(value)} does not fit {count} {things}. "
            "Give one value for all, or one for each."
        )
    return values


def unbounded(term: Quantity, names: Sequence[str]) -> InputError:
    return InputError(f"{term!r} in subject_to= has no bound. Give it {'= or '.join(names)}=.")


def bounded(role: str, term: Quantity, name: str) -> InputError:
    return InputError(
        f"{role}={term!r} has the bound {name}=, and an objective takes none. "
        "Leave it out, and list a second, bounded one in subject_to=."
    )
