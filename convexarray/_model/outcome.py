"""What a method found, the verdict on it, and the records that a design carries."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, TypeAlias

import numpy as np

from convexarray._model.certificate import Certificate, implying
from convexarray._model.conditions import TOLERANCE_DB, Condition, Prescribed, Reading
from convexarray._model.custom_constraints import Constraints
from convexarray._model.quantity import Quantity, caption
from convexarray._model.ratio_constraints import Samples
from convexarray._model.rows import Toward
from convexarray._model.statement import Measurement, Statement
from convexarray._model.translation import conditions
from convexarray._numbers import Complex, Real
from convexarray._physics.geometry.directions import Direction, Directions
from convexarray._solvers.canonicalization import Goal
from convexarray._solvers.cone_program import Program

Status: TypeAlias = Literal["optimal", "local", "nearest", "unmet"]

#: A level below this counts as zero, which nothing beats.
ZERO_DB = -160.0
_ACTIVE_DB = 0.05
_FINE = 10  # dB of objective for each dB of violation, which is more than most requirements' price
_CUSTOM_GAP = 1e-5  # of the value of an objective that has no unit


@dataclass(frozen=True, eq=False)
class Distribution:
    """Values at directions: three arrays of one length, with the angles in degrees.

    If some places are near, `distance` has their range from the origin, and inf for the rest.
    If some are not at the array's own frequency, `frequency` has each one's, in a band's units.
    """

    theta: Real
    phi: Real
    values: Real
    distance: Real | None = None
    frequency: Real | None = None


def distribution(where: Directions, values: Real, own: float | None = None) -> Distribution:
    """`own` is the array's frequency."""
    tuned = where.frequency_ratio * (own or 1) if (where.frequency_ratio != 1).any() else None
    return Distribution(where.theta, where.phi, values, where.ranges, tuned)


def shared_out(
    parts: Iterable[tuple[Real, Directions | None]], own: float | None
) -> Distribution | None:
    """The parts of a price that have places. One place against a peak has a part for each row."""
    placed = [(part.reshape(len(where), -1).sum(axis=1), where) for part, where in parts if where]
    if not placed:
        return None
    values, places = zip(*placed, strict=True)
    return distribution(Directions.join(places), np.concatenate(values), own)


def places_of(spread: Distribution) -> Directions:
    return Directions.at(spread.theta, spread.phi, spread.distance)


@dataclass(frozen=True)
class Requirement:
    """How one requirement fares, measured on the final weights.

    Attributes:
        name: As given by `name=`, or made from the quantity.
        limit: Its bounds as text.
        margin_db: The decibels to spare; negative when violated. For an equality, how far its
            relative error lies below −120 dB.
        met: Whether the margin is at least −0.01 dB.
        exact: Whether it is an equality.
        worst_direction: The `(theta, phi)` at which the margin is least, if it has a direction.
            For a near place it is `(theta, phi, distance)`, whose `position` is (x, y, z).
        worst_frequency: Over a band, the frequency at which it is least, in the band's units.
        price: The objective gained, in its unit, for each dB of relaxing it, from the duals. It is
            None for equalities, and for methods that have no duals.
        active: The peaks that touch or cross the mask, with their excess in dB; or the
            directions of a `Null`.
        multipliers: The price, shared out among the directions at which the mask was held.
    """

    name: str
    limit: str
    margin_db: float
    met: bool
    exact: bool = False
    worst_direction: Direction | None = None
    worst_frequency: float | None = None
    price: float | None = None
    active: Distribution | None = field(default=None, repr=False, compare=False)
    multipliers: Distribution | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class Objective:
    """The objective, measured on the final weights. `unit` is "dB", "degrees", "elements" or "".

    Over a band, gain or directivity at `look` is optimised at the array's own frequency, and
    `least_over_band` is its least value at any. For other objectives that is None.
    """

    name: str
    maximize: bool
    value: float
    unit: str
    least_over_band: float | None = None


@dataclass(frozen=True)
class User:
    """What one user receives, through its nominal channel; over a band, at its worst frequency.

    Attributes:
        beam: The beam that it listens to.
        sinr_db: The power of that beam, over that of the others plus noise.
        rate: log₂(1 + SINR), in bit/s/Hz.
        direction: Its `(theta, phi)`, if it has one.
    """

    beam: int
    sinr_db: float
    rate: float
    direction: Direction | None = None


@dataclass(frozen=True)
class Step:
    """One step of a method. What a method does not track is None.

    Attributes:
        excess_db: The largest violation of a finite bound.
        objective: The objective's value, in its own unit.
        directivity_db: In the SNR iteration, the directivity.
        notch_db: In the SNR iteration, the highest level where the mask asks for zero.
        residual: The total excess of power Δ.
        directions: How many directions the step held the masks at.
    """

    excess_db: float | None = None
    objective: float | None = None
    directivity_db: float | None = None
    notch_db: float | None = None
    residual: float | None = None
    directions: int | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a method hands to the verifier. `bound` is in the objective's unit."""

    measurement: Measurement
    method: str
    solver: str
    bound: float | None = None
    prices: Mapping[Quantity, float] = field(default_factory=dict)
    multipliers: Mapping[Quantity, Distribution] = field(default_factory=dict)
    history: tuple[Step, ...] = ()
    samples: Samples = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    goal: Goal | None = None
    #: The program of the last step, where it is not simply the statement's own.
    step: Program | None = None
    interference: Distribution | None = None
    nearest: bool = False
    #: The phase shifters of a hybrid network.
    analog: Complex | None = None
    #: What proves the bound. Without it the bound is a solver's word.
    certificate: Certificate | None = None

    @property
    def weights(self) -> Complex:
        return self.measurement.weights

    @property
    def met(self) -> bool:
        return self.measurement.met

    @property
    def value(self) -> float:
        return self.measurement.objective.value


def better(statement: Statement, first: Outcome | None, second: Outcome) -> Outcome:
    """Of two that meet the requirements the one with the better objective; else the nearer."""

    def rank(outcome: Outcome) -> tuple[float, float]:
        found = outcome.measurement
        value = -found.objective.value if statement.maximize else found.objective.value
        # Nothing is won by leaning on the verifier's tolerance.
        leaning = max(found.excess_db - TOLERANCE_DB / 3, 0) * (statement.aim.unit == "dB")
        return (0, value + _FINE * leaning) if found.met else (1, found.excess_db)

    return first if first and rank(first) <= rank(second) else second


def gap(statement: Statement, outcome: Outcome) -> float:
    """How much better than these weights the optimum may be.

    Weights that lean on no tolerance cannot pass a true bound. One that they do pass says nothing.
    """
    value = outcome.value
    if outcome.bound is None or outcome.bound == value:
        return math.inf if outcome.bound is None else 0.0
    found = outcome.bound - value if statement.maximize else value - outcome.bound
    refuted = outcome.measurement.excess_db <= 0 and found < -_allowed_gap(statement, value)
    return math.inf if refuted else found


def _allowed_gap(statement: Statement, value: float) -> float:
    if isinstance(aim := statement.aim, Constraints):
        return _CUSTOM_GAP * max(abs(value), 1e-4 * aim.typical(statement.scale))
    return TOLERANCE_DB


def is_zero(statement: Statement, measurement: Measurement) -> bool:
    """Whether a level that is to be lowered has vanished."""
    lowered = statement.aim.unit == "dB" and not statement.maximize
    return lowered and measurement.objective.value < ZERO_DB


def proved(statement: Statement, outcome: Outcome, share: float = 1.0) -> bool:
    """Whether the bound closes the gap to that `share` of the tolerance."""
    if outcome.bound is not None and is_zero(statement, outcome.measurement):
        return True
    return gap(statement, outcome) <= share * _allowed_gap(statement, outcome.value)


def optimal(statement: Statement, outcome: Outcome) -> bool:
    return outcome.met and proved(statement, outcome)


def bound(statement: Statement, outcome: Outcome) -> tuple[float | None, Certificate | None]:
    """The bound, weakened to the value of any weights that pass it within the masks' 0.01 dB."""
    if math.isinf(gap(statement, outcome)) and not proved(statement, outcome):
        return None, None
    if not (outcome.met and gap(statement, outcome) < 0):
        return outcome.bound, outcome.certificate
    value, weaker = outcome.value, max if statement.maximize else min
    return value, outcome.certificate and implying(outcome.certificate, partial(weaker, value))


def status(statement: Statement, outcome: Outcome) -> Status:
    if not all(reading.value >= -TOLERANCE_DB for reading in outcome.measurement.margins.values()):
        return "nearest" if outcome.nearest else "unmet"
    return "optimal" if proved(statement, outcome) else "local"


def requirements(statement: Statement, outcome: Outcome) -> tuple[Requirement, ...]:
    return tuple(_requirement(statement, outcome, term) for term in outcome.measurement.margins)


def _requirement(statement: Statement, outcome: Outcome, term: Quantity) -> Requirement:
    reading, own = outcome.measurement.margins[term], statement.array.frequency
    parts = conditions(term, "subject_to", statement.setting)
    return Requirement(
        name=statement.names.get(term) or caption(term),
        limit=", ".join(dict.fromkeys(part.text for part in parts)),
        margin_db=reading.value,
        met=reading.value >= -TOLERANCE_DB,
        exact=all(part.exact for part in parts),
        worst_direction=reading.direction,
        worst_frequency=reading.frequency_ratio and reading.frequency_ratio * (own or 1),
        price=outcome.prices.get(term),
        active=_active(parts, reading, own),
        multipliers=outcome.multipliers.get(term),
    )


def _active(
    parts: tuple[Condition, ...], reading: Reading, own: float | None
) -> Distribution | None:
    if peaks := [found.peaks for found in reading.found if not found.probe.summed_up]:
        where = Directions.join([each.where for each in peaks])
        excess = np.concatenate([each.excess_db for each in peaks])
        return distribution(where[excess > -_ACTIVE_DB], excess[excess > -_ACTIVE_DB], own)
    zeros = [part.rows for part in parts if isinstance(part, Prescribed) and not part.relative]
    if nulls := [where for rows in zeros if isinstance(rows, Toward) for where in rows.directions]:
        return distribution(Directions.of(nulls), np.zeros(len(nulls)))
    return None
