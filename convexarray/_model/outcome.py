"""What a method found, the verdict on it, and the records that a design carries."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from convexarray._conic.blocks import Program
from convexarray._model.level import Level
from convexarray._model.quantity import TOLERANCE_DB, Goal, Quantity
from convexarray._model.responses import Null
from convexarray._model.statement import Measurement, Samples, Statement
from convexarray._numbers import Real
from convexarray._physics.geometry.directions import Direction, Directions

Status: TypeAlias = Literal["optimal", "local", "nearest", "unmet"]

#: A level below this counts as zero, which nothing beats.
ZERO_DB = -160.0
_ACTIVE_DB = 0.05


@dataclass(frozen=True, eq=False)
class Distribution:
    """Values at directions: three arrays of one length, with the angles in degrees."""

    theta: Real
    phi: Real
    values: Real

    @classmethod
    def _of(cls, where: Directions, values: Real) -> Distribution:
        return cls(where.theta, where.phi, values)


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
        worst_frequency: Over a band, the frequency at which it is least, in the band's units.
        price: The dB of objective gained for each dB by which it is relaxed, from the duals. It is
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
    """The objective, measured on the final weights. `unit` is "dB", "degrees", "elements" or ""."""

    name: str
    maximize: bool
    value: float
    unit: str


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
    """What a method hands to the verifier. `bound` is proved, and in the objective's unit."""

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


def gap(statement: Statement, outcome: Outcome) -> float:
    """How much better than these weights the optimum may be."""
    value = outcome.measurement.objective.value
    if outcome.bound is None or outcome.bound == value:
        return math.inf if outcome.bound is None else 0.0
    return outcome.bound - value if statement.maximize else value - outcome.bound


def proved(statement: Statement, outcome: Outcome) -> bool:
    """Whether the bound closes the gap."""
    value, unit = outcome.measurement.objective.value, statement.objective._unit
    if unit == "dB" and outcome.bound is not None and not statement.maximize and value < ZERO_DB:
        return True
    return gap(statement, outcome) <= (TOLERANCE_DB if unit else 1e-5 * max(abs(value), 1e-3))


def bound(statement: Statement, outcome: Outcome) -> float | None:
    """The proved bound, or the value of weights that pass it within the masks' 0.01 dB."""
    passed = outcome.measurement.met and gap(statement, outcome) < 0
    return outcome.measurement.objective.value if passed else outcome.bound


def status(statement: Statement, outcome: Outcome) -> Status:
    if not all(reading.value >= -TOLERANCE_DB for reading in outcome.measurement.margins.values()):
        return "nearest" if outcome.nearest else "unmet"
    return "optimal" if proved(statement, outcome) else "local"


def requirements(statement: Statement, outcome: Outcome) -> tuple[Requirement, ...]:
    records = []
    for term, reading in outcome.measurement.margins.items():
        active, ratio = None, reading.frequency_ratio
        if isinstance(term, Level):
            where = Directions.join([peaks.where for peaks in reading.peaks])
            excess = np.concatenate([peaks.excess_db for peaks in reading.peaks])
            active = Distribution._of(where[excess > -_ACTIVE_DB], excess[excess > -_ACTIVE_DB])
        elif isinstance(term, Null):
            active = Distribution._of(term._where, np.zeros(len(term._where)))
        records.append(
            Requirement(
                name=statement.names.get(term) or term.name or term._label,
                limit=term._limit,
                margin_db=reading.value,
                met=reading.value >= -TOLERANCE_DB,
                exact=term._exact,
                worst_direction=reading.direction,
                worst_frequency=ratio and ratio * (statement.array.frequency or 1),
                price=outcome.prices.get(term),
                active=active,
                multipliers=outcome.multipliers.get(term),
            )
        )
    return tuple(records)
