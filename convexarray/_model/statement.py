"""A problem as data: its terms' conditions, the system that they make, and their measurement."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
from scipy.linalg import lapack

from convexarray._model import choice_of_normalization
from convexarray._model.atoms import Norm
from convexarray._model.band_search import worst_frequencies
from convexarray._model.conditions import TOLERANCE_DB, Condition, Reading
from convexarray._model.custom_constraints import Constraints
from convexarray._model.links import Links, Signals
from convexarray._model.normalization import Scale
from convexarray._model.quantity import Quantity, Stated, caption, members, usage_of
from convexarray._model.ratio_constraints import Limit, Realisations, Samples
from convexarray._model.rows import Quadratic, Radiation, Weights
from convexarray._model.semi_infinite import Found, Probe
from convexarray._model.setting import Scene
from convexarray._model.translation import conditions, frequency_knots
from convexarray._numbers import Complex, Real, altered, from_db, norm
from convexarray._physics.arrays.array import Array
from convexarray._physics.geometry.directions import Direction, Directions
from convexarray._solvers.canonicalization import Goal
from convexarray._solvers.sampled_problem import Inequality, System

_C = TypeVar("_C", bound=Condition)
_SIDELOBE = 0.03  # of the plain beam's peak: a first guess at a level that is to be lowered
_ILL = 1e-5  # a reciprocal condition number below which a solver needs rescaled coordinates


@dataclass(frozen=True, eq=False)
class Measurement:
    """Weights on the problem's scale, with their objective and margins as NumPy finds them."""

    weights: Complex
    objective: Reading
    margins: Mapping[Quantity, Reading]
    #: The largest violation in dB, after any easing.
    excess_db: float
    #: The array on which they were measured.
    array: Array

    @property
    def met(self) -> bool:
        return self.excess_db <= TOLERANCE_DB

    @property
    def found(self) -> dict[Hashable, Found]:
        """The extremes of each field, by the key of its samples."""
        readings = (self.objective, *self.margins.values())
        return {found.probe.key: found for reading in readings for found in reading.found}

    def highest(self, within_db: float) -> Samples:
        """The peaks of each field that are so near its highest."""
        peaks = {key: found.peaks for key, found in self.found.items()}
        return {k: p.where[p.excess_db > p.excess_db.max() - within_db] for k, p in peaks.items()}


@dataclass(frozen=True, eq=False)
class Statement:
    """Methods derive one statement from another. All of them share the setting, and its cache."""

    setting: Scene
    stated_objective: Quantity | None = None
    stated_maximize: bool = False
    requirements: tuple[Quantity, ...] = ()
    #: How many dB the programs give way on each requirement.
    easing_db: Mapping[Quantity, float] = field(default_factory=dict)
    #: A row whose product with the weights is to be 0 dB, in place of the look direction's.
    reference: Complex | None = None
    #: With that, the `Scale.to_design` at which a user's own constraints see the weights.
    to_design: complex = 1
    #: The errors for which systems hold each uncertain limit, by its key.
    realised: Mapping[Hashable, Realisations] = field(default_factory=dict)

    @property
    def array(self) -> Array:
        return self.setting.array

    @property
    def look(self) -> Direction | None:
        return self.setting.look

    def seeking(self, objective: Quantity | None, maximize: bool = False) -> Statement:
        return replace(self, stated_objective=objective, stated_maximize=maximize)

    def requiring(self, requirements: Iterable[Quantity]) -> Statement:
        return replace(self, requirements=tuple(requirements))

    def without(self, terms: Iterable[Quantity]) -> Statement:
        left_out = set(terms)
        return self.requiring(term for term in self.requirements if term not in left_out)

    def eased(self, terms: Iterable[Quantity], amount_db: float) -> Statement:
        return replace(self, easing_db={**self.easing_db, **dict.fromkeys(terms, amount_db)})

    def afresh(self, **changes: object) -> Statement:
        """With nothing remembered, and any `changes` to its setting."""
        return replace(self, setting=replace(self.setting, **changes))  # type: ignore[arg-type]

    @cached_property
    def uncertain(self) -> list[Limit]:
        """The limits that are to hold for some set of errors, which no one system states."""
        return [each for each in (*self.goal_limits, *self.limits) if each.uncertain(self.scale)]

    @cached_property
    def safe(self) -> Statement:
        """With its errors enclosed in a convex set. That gives designs, and never a bound."""
        return self.afresh(uncertainty="safe") if self.uncertain else self

    @cached_property
    def nominal(self) -> Statement:
        """With no errors. That relaxes it."""
        return self.afresh(uncertainty="nominal") if self.uncertain else self

    def least_excess(self, terms: Collection[Quantity]) -> Statement:
        """Return the problem of the fewest dB by which the bounds of `terms` must all give way."""
        limits = [replace(c, as_excess=True) for c in self.limits if c.owner in terms]
        return self.without(c.owner for c in limits).seeking(Stated(limits, name="excess"))

    def on(self, array: Array) -> Statement:
        """On its own array with the elements elsewhere."""
        home = self.setting.home or self.array
        return self if array is self.array else self.afresh(array=array, home=home)

    def moved(self, positions: Real) -> Statement:
        """With the elements at these positions, in wavelengths."""
        return self.on(altered(self.array, positions=positions))

    def facing(self, weights: Complex, where: Directions | None = None) -> Statement:
        """If 0 dB is the peak: with that taken as the mean field of these weights `where`.

        By default that is where they peak.
        """
        if self.scale.kind != "peak":
            return self
        rows = self.setting.rows(where or self.scale.peak(weights))
        return replace(self, reference=np.exp(-1j * np.angle(rows @ weights)) @ rows / len(rows))

    @cached_property
    def conditions(self) -> dict[Quantity, tuple[Condition, ...]]:
        return {term: conditions(term, "subject_to", self.setting) for term in self.requirements}

    @property
    def owned(self) -> list[tuple[Quantity, tuple[Condition, ...]]]:
        """Each term with its conditions, the objective first."""
        return [(self.objective, self.aims), *self.conditions.items()]

    def required(self, kind: type[_C]) -> list[_C]:
        return [c for each in self.conditions.values() for c in each if isinstance(c, kind)]

    @property
    def every(self) -> list[Condition]:
        """The objective's conditions, and then the requirements'."""
        return [*self.aims, *self.required(Condition)]

    def where(self, test: Callable[[Condition], object]) -> list[Quantity]:
        """The requirements with a condition that passes the test."""
        return [term for term, each in self.conditions.items() if any(map(test, each))]

    def having(self, kind: type[Condition]) -> list[Quantity]:
        return self.where(lambda condition: isinstance(condition, kind))

    @cached_property
    def masks(self) -> list[Quantity]:
        """The requirements that bound a field's level against the reference, and do no more."""
        others = self.where(lambda c: not (isinstance(c, Limit) and c.levels))
        return [term for term in self.conditions if term not in others]

    @cached_property
    def soft_requirements(self) -> list[Quantity]:
        """The requirements that some decibels relax. Equal amplitudes are not among them."""
        equal = self.scale.unknowns.equal_amplitudes
        return self.where(lambda c: not (c.exact or (equal and c.spans_amplitudes)))

    @cached_property
    def _choice(self) -> choice_of_normalization.Choice:
        stated = self.stated_objective
        role = "maximize" if self.stated_maximize else "minimize"
        aims = conditions(stated, role, self.setting) if stated else ()
        return choice_of_normalization.chosen(
            self.setting, aims, self.required(Condition), self.reference
        )

    @cached_property
    def scale(self) -> Scale:
        scale = self._choice.scale
        return scale if self.to_design == 1 else replace(scale, to_design=self.to_design)

    @property
    def objective(self) -> Quantity:
        return self.stated_objective or self._choice.objective

    @property
    def maximize(self) -> bool:
        return self.stated_maximize if self.stated_objective else self._choice.maximize

    @cached_property
    def aims(self) -> tuple[Condition, ...]:
        """The objective's conditions. The first gives its unit, and the worst its value."""
        return conditions(self.objective, "maximize" if self.maximize else "minimize", self.setting)

    @property
    def aim(self) -> Condition:
        return self.aims[0]

    @cached_property
    def goal_limits(self) -> list[Limit]:
        return [aim for aim in self.aims if isinstance(aim, Limit)]

    @cached_property
    def limits(self) -> list[Limit]:
        """Those that programs hold. A free scale meets absolute ones afterwards."""
        return [each for each in self.required(Limit) if each not in self._choice.deferred]

    @cached_property
    def held_norms(self) -> list[tuple[Limit, Limit]]:
        """Pairs of limits that together give a norm one value."""
        pairs = zip(self.limits, self.limits[1:], strict=False)
        return [
            (first, second)
            for first, second in pairs
            if isinstance(first.top, Norm) and first.over.rows is None
            if first.top is second.top and first.bound == second.bound
        ]

    @cached_property
    def links(self) -> dict[Limit, Links]:
        """The limits that are about users, the objective's first, each with its users' links."""
        limits = (*self.goal_limits, *self.required(Limit))
        return {c: c.large.rows.links for c in limits if isinstance(c.large.rows, Signals)}

    @cached_property
    def with_one_spare(self) -> Statement:
        """With one beam for all those that no term tells apart. Its relaxation is the same."""
        terms = (self.objective, *self.requirements)
        apart = self.required(Constraints) or any(usage_of(t).beams == "each" for t in terms)
        if apart or not self.setting.beams:
            return self
        named = [term.beam for term in terms if isinstance(term.beam, int)]
        named += [int(links.beam.max()) for links in self.links.values()]
        beams = max(named, default=0) + 2
        fewer = self.seeking(self.objective, self.maximize).afresh(beams=beams)
        return fewer if beams < self.setting.beams else self

    @cached_property
    def probes(self) -> dict[Hashable, Probe]:
        limits = (*self.goal_limits, *self.limits)
        return {probe.key: probe for limit in limits for probe in limit.probes.values()}

    @cached_property
    def convex(self) -> bool:
        return (
            not self.discrete
            and self.convex_goal
            and all(c.convex(self.scale) for c in self.limits)
        )

    @property
    def convex_goal(self) -> bool:
        return all(limit.convex(self.scale) for limit in self.goal_limits)

    @property
    def discrete(self) -> list[Quantity]:
        """The requirements that are choices."""
        return self.where(lambda condition: condition.discrete)

    @cached_property
    def names(self) -> dict[Quantity, str]:
        """Each requirement's name, numbered where two would be the same."""
        given = {term: caption(term) for term in self.requirements}
        totals, seen, names = Counter(given.values()), Counter[str](), {}
        for term, name in given.items():
            seen[name] += 1
            names[term] = f"{name} #{seen[name]}" if totals[name] > 1 else name
        return names

    def _lowers(self, fits: Callable[[object], bool]) -> bool:
        return any(
            isinstance(each.small, Norm) and fits(each.small.rows) for each in self.goal_limits
        )

    @property
    def seeks_least_feed(self) -> bool:
        return self._lowers(lambda rows: isinstance(rows, Weights))

    def samples(self, cover: bool = False) -> dict[Hashable, Directions]:
        """The first places of each field. The least power, fed or radiated, keeps it in check."""
        sparing = self.seeks_least_feed or self._lowers(
            lambda rows: isinstance(rows, Radiation) and not rows.plane
        )
        cover = cover or not (sparing and self.scale.pins(self.scale.reference_row) and self.look)
        return {
            key: self.setting.remembered((key, cover), partial(probe.first_samples, cover))
            for key, probe in self.probes.items()
        }

    def spread(self, per_lobe: float) -> dict[Hashable, Directions]:
        """About so many places to each lobe of each field."""
        return {key: probe.search.samples(per_lobe) for key, probe in self.probes.items()}

    def system(self, samples: Samples) -> System:
        scale = self.scale
        every = [(term, condition) for term, each in self.owned for condition in each]
        inequalities = [
            block.eased(float(from_db(self.easing_db.get(limit.owner, 0))))
            for limit in self.limits
            for block in self._blocks(limit, samples)
        ]
        goal = tuple(block for limit in self.goal_limits for block in self._blocks(limit, samples))
        centred = any(block.small.centre is not None for block in (*goal, *inequalities))
        system = System(
            scale.unknowns.size,
            goal,
            tuple(inequalities),
            tuple(replace(b, owner=term) for term, c in every for b in c.equalities(scale)),
            scale.plain,
            tuple(c.block(scale, term) for term, c in every if isinstance(c, Constraints)),
            scale.pin,
            homogeneous=scale.kind != "absolute" and not centred,
            mirror=self.setting.mirror,
            beams=self.setting.beams or 1,
            real=scale.unknowns.real,
            ill_conditioned=self.ill_conditioned,
        )
        return system.resized() if scale.kind == "absolute" else system

    def _blocks(self, limit: Limit, samples: Samples) -> Iterator[Inequality]:
        yield from limit.inequalities(self.scale, samples)
        if (cases := self.realised.get(limit.key)) and limit.uncertain(self.scale):
            yield from limit.realised(self.scale, cases)

    def goal(self, system: System) -> Goal:
        """With the size that the programs' variable has for plain weights."""
        if isinstance(self.aim, Constraints):
            return Goal(self.aim.typical(self.scale))
        if not system.goal:
            return Goal(1.0)
        small, large = system.goal[0].small, system.goal[0].large
        if system.inverted:
            return Goal(large.reach(system.plain))
        sidelobes = small.steering and small.combine == "each"
        top = small.typical(system.plain) * (_SIDELOBE if sidelobes else 1)
        return Goal(top / large.typical(system.plain))

    def from_ratio(self, tau: float) -> float:
        """The objective's value that the τ of a system stands for."""
        return self.aim.from_ratio(tau)

    @cached_property
    def ill_conditioned(self) -> bool:
        """Whether the objective is a norm that some weights hardly affect."""
        forms = (limit.small.rows for limit in self.goal_limits)
        factors = [rows.operator.values for rows in forms if isinstance(rows, Quadratic)]
        return any(lapack.get_lapack_funcs("trcon", (r,))(r)[0] < _ILL for r in factors)

    def on_scale(self, weights: Complex) -> Complex:
        """The same excitation on the problem's scale."""
        if self.scale.kind != "free":
            return self.scale.applied(weights)
        weights = weights / (norm(weights) or 1)
        room = [limit.margin(self.scale, weights).value for limit in self._choice.deferred]
        return weights * from_db(min((each for each in room if math.isfinite(each)), default=0))

    def finished(self, weights: Complex) -> Complex:
        """A solver's weights on the problem's scale, with its exact terms made exact."""
        weights = self.scale.unknowns.snapped(self.scale.applied(weights))
        return weights if self.scale.kind == "fixed" else self.on_scale(weights)

    def evaluate(self, weights: Complex) -> Measurement:
        return self.measure(self.finished(weights))

    def _scale_of(self, weights: Complex) -> Scale:
        """Return the scale, with any elements that these weights switch off held at zero."""
        scale = self.scale
        if not any(each.switches_off for each in self.every):
            return scale
        fixed = dict.fromkeys(np.flatnonzero(weights == 0).tolist(), 0j) | scale.unknowns.fixed
        return replace(scale, unknowns=replace(scale.unknowns, fixed=fixed))

    def measure(self, weights: Complex) -> Measurement:
        scale = self._scale_of(weights)
        margins = {
            term: _worst([condition.margin(scale, weights) for condition in each], -1)
            for term, each in self.conditions.items()
        }
        values = [aim.value(scale, weights) for aim in self.goal_limits or self.aims]
        objective = _worst(values, -1 if self.maximize else 1)
        measurement = self._measurement(weights, objective, margins)
        if self.setting.frequencies is None and self.varying:
            return self.across_band(measurement, self.worst_frequencies(weights))
        return measurement

    def _measurement(
        self, weights: Complex, objective: Reading, margins: Mapping[Quantity, Reading]
    ) -> Measurement:
        excess = (-reading.value - self.easing_db.get(term, 0) for term, reading in margins.items())
        worst = max(
            (math.inf if math.isnan(value) else value for value in excess), default=-math.inf
        )
        return Measurement(weights, objective, margins, worst, self.array)

    @cached_property
    def varying(self) -> dict[Quantity, str]:
        """The terms that are held at one frequency of the band at a time, with their roles."""
        role = "maximize" if self.maximize else "minimize"
        roles = dict.fromkeys(members(self.objective), role)
        roles |= dict.fromkeys(self.requirements, "subject_to")
        return {t: r for t, r in roles.items() if frequency_knots(t, self.setting) is not None}

    def worst_frequencies(self, weights: Complex) -> dict[Quantity, list[Reading]]:
        """Return the local worst cases across the band, for each term that is `varying`."""
        scale = self._scale_of(weights)
        return {t: worst_frequencies(t, role, scale, weights) for t, role in self.varying.items()}

    def across_band(
        self, measurement: Measurement, worst: Mapping[Quantity, list[Reading]]
    ) -> Measurement:
        """Return a measurement at some frequencies, with the `worst_frequencies` taken in."""
        objective, margins = measurement.objective, dict(measurement.margins)
        for term, readings in worst.items():
            if self.varying[term] == "subject_to":
                margins[term] = _worst([*readings, margins[term]], -1)
            else:
                objective = _worst([*readings, objective], -1 if self.maximize else 1)
        return self._measurement(measurement.weights, objective, margins)


def _worst(readings: list[Reading], sign: int) -> Reading:
    """The highest, or for −1 the least, with all that was found on the way."""
    worst = max(readings, key=lambda reading: sign * reading.value)
    return replace(worst, found=tuple(found for reading in readings for found in reading.found))
