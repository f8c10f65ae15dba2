"""A problem as data: its checked terms, the program that they make, and their measurement."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
from scipy.linalg import lapack

from convexarray._conic.blocks import Affine, Block, Cone, Floor, Program
from convexarray._errors import InputError, InputTypeError, TooLargeError, UnsupportedError
from convexarray._model.extent import ElementCount
from convexarray._model.feeds import Amplitude, Power, RadiatedPower
from convexarray._model.gain import SINR, Directivity, Gain
from convexarray._model.hardware import PhaseOnly
from convexarray._model.level import Level
from convexarray._model.quantity import TOLERANCE_DB, Goal, Quantity, Reading
from convexarray._model.responses import Response
from convexarray._model.setting import Setting
from convexarray._model.tolerance import Tolerance
from convexarray._model.wiring import Fixed, Subarrays
from convexarray._numbers import Complex, from_db, shown
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.bands import Tuning
from convexarray._physics.elements.polarization import Polarization
from convexarray._physics.geometry.directions import Direction, Directions

#: The directions at which a program holds each mask.
Samples: TypeAlias = Mapping[Quantity, Directions]
_Q = TypeVar("_Q", bound=Quantity)

MAX_SOLVED_ELEMENTS = 8192
MAX_RESPONSES = 5_000_000_000  # elements × points


@dataclass(frozen=True, eq=False)
class Measurement:
    """Weights on the problem's scale, with their objective and margins as NumPy finds them."""

    weights: Complex
    objective: Reading
    margins: Mapping[Quantity, Reading]
    #: The largest violation in dB, after any easing.
    excess_db: float

    @property
    def met(self) -> bool:
        return self.excess_db <= TOLERANCE_DB


@dataclass(frozen=True, eq=False)
class Statement:
    """Methods derive one statement from another with `replace`; all of them share the cache."""

    array: Array
    look: Direction | None
    polarization: Polarization | None
    stated_objective: Quantity | None
    stated_maximize: bool
    requirements: tuple[Quantity, ...]
    tolerance: Tolerance | None = None
    tuning: Tuning | None = None
    #: How many dB the programs give way on each requirement.
    easing_db: Mapping[Quantity, float] = field(default_factory=dict)
    peak_row: Complex | None = None
    cache: dict[Hashable, Any] = field(default_factory=dict)

    def terms(self, kind: type[_Q]) -> list[_Q]:
        return [term for term in self.requirements if isinstance(term, kind)]

    @cached_property
    def setting(self) -> Setting:
        size, fixed = len(self.array), dict[int, complex]()
        for term in self.terms(Fixed):
            elements, values = term._held(size)
            fixed.update(zip(elements.tolist(), values.tolist(), strict=True))
        stated = self.stated_objective
        relative = stated is None or any(t._relative for t in (stated, *self.requirements))
        return Setting(
            self.array,
            self.look,
            self.polarization,
            self.tolerance,
            self.tuning,
            fixed,
            anchored=self.look is not None and (relative or not any(fixed.values())),
            equal_amplitudes=bool(self.terms(PhaseOnly)),
            shaped=any(not mask._convex for mask in self.terms(Level)),
            groups=tuple(group for term in self.terms(Subarrays) for group in term._members(size)),
            peak_row=self.peak_row,
            cache=self.cache,
        )

    @cached_property
    def objective(self) -> Quantity:
        """By default the least feed power; for a unit field at `look`, that is the most gain."""
        return self.stated_objective or (
            Gain() if self.setting.floating else Power(name="feed power")
        )

    @property
    def maximize(self) -> bool:
        return self.stated_maximize if self.stated_objective else self.setting.floating

    @cached_property
    def convex(self) -> bool:
        absolute = any(isinstance(t, Power | Amplitude | RadiatedPower) for t in self.requirements)
        return (
            all(term._convex for term in self.requirements)
            and not (self.maximize and isinstance(self.objective, Level))
            and not (self.setting.floating and absolute)
            and all(term._squinted(self.setting, 1) is None for term in self.terms(Gain))
        )

    @cached_property
    def names(self) -> dict[Quantity, str]:
        """Each requirement's name, numbered where two would be the same."""
        given = {term: term.name or term._label for term in self.requirements}
        totals, seen, names = Counter(given.values()), Counter[str](), {}
        for term, name in given.items():
            seen[name] += 1
            names[term] = f"{name} #{seen[name]}" if totals[name] > 1 else name
        return names

    def seeking(self, objective: Quantity | None, maximize: bool = False) -> Statement:
        return replace(self, stated_objective=objective, stated_maximize=maximize)

    def requiring(self, requirements: Iterable[Quantity]) -> Statement:
        return replace(self, requirements=tuple(requirements))

    def eased(self, terms: Iterable[Quantity], amount_db: float) -> Statement:
        return replace(self, easing_db={**self.easing_db, **dict.fromkeys(terms, amount_db)})

    def samples(self, cover: bool = False) -> dict[Quantity, Directions]:
        """The first directions of each mask. The feed power alone keeps a pattern in check."""
        cover = cover or not (isinstance(self.objective, Gain | Power) and self.setting.anchored)
        terms = [term for term in (self.objective, *self.requirements) if isinstance(term, Level)]
        return {
            term: self.setting.remembered(
                (term, "samples", cover), partial(term._samples, self.setting, cover)
            )
            for term in terms
        }

    def goal(self, estimate: float | None = None, reached: float = 0.0) -> Goal:
        return Goal(self.maximize, estimate or self.objective._estimate(self.setting), reached)

    def program(self, samples: Samples, goal: Goal | None) -> Program:
        """The blocks of every term. With no goal there is no objective."""
        nowhere, setting = Directions.at([]), self.setting
        blocks, cost = setting.blocks(), Affine()
        if goal:
            blocks += _owned(
                self.objective._optimise(setting, samples.get(self.objective, nowhere), goal),
                self.objective,
            )
            cost = Affine.of(
                "objective", 1.0 if self.objective._lowers_variable(self.maximize) else -1.0
            )
        for term in self.requirements:
            ratio = float(from_db(self.easing_db.get(term, 0)))
            for block in _owned(term._require(setting, samples.get(term, nowhere)), term):
                gives = ratio != 1 and block.owner is term and isinstance(block, Cone | Floor)
                blocks.append(block.eased(ratio) if gives else block)  # type: ignore[union-attr]
        return Program(
            setting.size, tuple(blocks), cost, mirror=self.array._mirror, delicate=self.delicate
        )

    @cached_property
    def delicate(self) -> bool:
        """Whether the objective is a norm that some weights hardly affect."""
        if not isinstance(self.objective, Directivity | RadiatedPower | SINR):
            return False
        factor = self.objective._operator(self.setting).values
        return bool(lapack.get_lapack_funcs("trcon", (factor,))(factor)[0] < 1e-5)

    def finished(self, weights: Complex) -> Complex:
        """A solver's weights on the problem's scale, with its exact terms made exact."""
        weights = self.setting.on_scale(weights)
        for term in sorted(self.requirements, key=lambda term: isinstance(term, Fixed)):
            weights = term._snapped(self.setting, weights)
        return weights if self.setting.scale_row is not None else self.setting.on_scale(weights)

    def measure(self, weights: Complex) -> Measurement:
        setting = self.setting
        if isinstance(self.objective, ElementCount):
            # Terms on the fed elements do not apply to those that were removed.
            removed = dict.fromkeys(np.flatnonzero(weights == 0).tolist(), 0j)
            setting = replace(setting, fixed=removed | setting.fixed)
        margins = {term: term._margin(setting, weights) for term in self.requirements}
        excess = (-reading.value - self.easing_db.get(term, 0) for term, reading in margins.items())
        worst = max(
            (math.inf if math.isnan(value) else value for value in excess), default=-math.inf
        )
        return Measurement(
            weights, self.objective._value(self.setting, weights, self.maximize), margins, worst
        )

    def check(self) -> None:
        """Refuse terms that are misused, or that do not fit together."""
        if self.stated_objective is not None:
            _check_objective(self.stated_objective, self.stated_maximize)
        for term in self.requirements:
            _check_requirement(term)
        if not len(self.setting.active):
            raise InputError("Fixed holds every element at zero. Leave at least one to be fed.")
        for term in (self.objective, *self.requirements):
            term._check(self.setting)
        if self.setting.floating and isinstance(self.objective, Power | Amplitude | RadiatedPower):
            raise UnsupportedError(
                f"minimize={self.objective!r} is in units of the Fixed weights while other terms "
                "are relative to look, and together that is not convex. Use maximize=Gain() or "
                "Directivity(), or leave out look= and give absolute levels."
            )
        masked = (
            self.terms(Level)
            or self.objective._unit == "degrees"
            or isinstance(self.objective, Level)
        )
        if self.tolerance and not masked:
            raise UnsupportedError(
                "tolerance= protects masks, and there is none. Add a Level, or leave it out."
            )

    def check_size(self) -> None:
        size = len(self.array)
        if size > MAX_SOLVED_ELEMENTS:
            raise TooLargeError(
                f"Solving for {size:,} elements would take about {100 * size**2 / 1e9:,.0f} GB; "
                f"the limit is {MAX_SOLVED_ELEMENTS:,}. Use fewer, or design each axis of a grid "
                "apart."
            )
        terms = (self.objective, *self.requirements)
        points = sum(len(term.region._points) for term in terms if isinstance(term, Level))
        if points * size > MAX_RESPONSES:
            raise TooLargeError(
                f"{points:,} points on {size:,} elements are {16 * points * size / 1e9:,.0f} GB of "
                f"responses; the limit is {16 * MAX_RESPONSES / 1e9:,.0f} GB. Give a region, not "
                "a grid."
            )


def _owned(blocks: list[Block], owner: Quantity) -> list[Block]:
    return [replace(block, owner=block.owner or owner) for block in blocks]


def require_quantity(name: str, value: object) -> Quantity:
    if isinstance(value, Quantity):
        return value
    if isinstance(value, type) and issubclass(value, Quantity):
        raise InputTypeError(
            f"{name} has the class {value.__name__}. Call it: {value.__name__}(...)."
        )
    raise InputTypeError(
        f"{name} has {shown(value)}, which is not a quantity. Give one such as Gain() or "
        "Level(region, max_db=-30); wrap CVXPY constraints in Custom(lambda w: [...])."
    )


def _check_objective(term: Quantity, maximize: bool) -> None:
    sense = "maximize" if maximize else "minimize"
    if sense not in term._senses:
        raise UnsupportedError(f"{sense}={term!r} cannot be solved. {term._instead}")
    bounds = ("value",) if isinstance(term, Response) and maximize else term._bounds
    if given := [name for name in bounds if getattr(term, name) is not None]:
        raise InputError(
            f"{sense}={term!r} has the bound {given[0]}=, and an objective takes none. "
            "Leave it out, and list a second, bounded one in subject_to=."
        )


def _check_requirement(term: Quantity) -> None:
    if type(term)._require is Quantity._require:
        raise UnsupportedError(f"{term!r} can only be an objective. {term._instead}")
    bounds = ("value",) if isinstance(term, Response) else term._bounds
    if bounds and all(getattr(term, name) is None for name in bounds):
        raise InputError(f"{term!r} in subject_to= has no bound. Give it {'= or '.join(bounds)}=.")
