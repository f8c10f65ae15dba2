"""Stations: directions that each have their own least or greatest gain."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from convexarray._errors import InputError, InputTypeError
from convexarray._model.atoms import Ratio
from convexarray._model.quantity import Quantity, Shape, Usage
from convexarray._model.ratio_constraints import LOWER, UPPER, Limit
from convexarray._model.result import Result, brief_of
from convexarray._model.setting import Scene
from convexarray._model.terms.gain import Directivity, Gain
from convexarray._numbers import Real, lengths, shown, to_db
from convexarray._physics.geometry.directions import unit_vectors
from convexarray._physics.geometry.regions import Region, parts_of
from convexarray._physics.measurement.peak_search import SILENCE_DB

_SAME = 1e-9  # radians within which two stations are at one place


@dataclass(frozen=True, eq=False)
class Goals:
    """A level for each of some unit vectors, as a function of (theta, phi)."""

    vectors: Real
    levels_db: Real

    def __repr__(self) -> str:
        return f"<{len(self.levels_db)} goals>"

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.vectors)

    def __call__(self, theta: ArrayLike, phi: ArrayLike = 0.0) -> Real:
        return np.asarray(self.levels_db[self._tree.query(unit_vectors(theta, phi))[1]])


@dataclass(frozen=True, eq=False, repr=False)
class Margin(Quantity):
    """The least number of decibels by which a gain exceeds its lower bound, to maximise."""

    floor: Gain | Directivity

    _usage = Usage(
        ("maximize",),
        instead="Use maximize=, and list the stations' requirements() in subject_to=.",
    )

    def shapes(self, setting: Scene) -> list[Shape]:
        (ratio,) = self.floor.shapes(setting)
        assert isinstance(ratio, Ratio)
        return [Limit(self, 0, ratio.top, ratio.over, LOWER, ratio.min_db)]


@dataclass(frozen=True, eq=False, repr=False)
class Stations:
    """The stations of a table, from `read_stations`.

    Each method takes the `quantity` that the goals are for: `Gain` or `Directivity`.

    Attributes:
        names: One for each station.
        region: Their directions, as a finite region.
        min_db: The least gain at each, or −inf.
        max_db: The greatest gain at each, or inf.
    """

    names: tuple[str, ...]
    region: Region
    min_db: Real
    max_db: Real

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        least, most = (np.isfinite(bound).sum() for bound in (self.min_db, self.max_db))
        return f"<{len(self)} stations: {least} with a least gain, {most} with a greatest>"

    def requirements(self, quantity: type[Gain | Directivity] = Gain) -> list[Quantity]:
        """One requirement for all the least gains and then one for the greatest, where any are."""
        return [term for side in (LOWER, UPPER) if (term := self._term(side, quantity))]

    def margin(self, quantity: type[Gain | Directivity] = Gain) -> Quantity:
        """An objective to maximise: the least excess in dB of any station over its least gain."""
        if (floor := self._term(LOWER, quantity)) is None:
            raise InputError("No station has a least gain, so there is no margin to raise.")
        return Margin(floor, name="stations' margin")

    def margins_db(self, design: Result, quantity: type[Gain | Directivity] = Gain) -> Real:
        """The dB that each station has to spare in a design, at the array's own frequency."""
        where, component = (
            parts_of(self.region).points,
            None if brief_of(design).polarization else "total",
        )
        power = design.incident_power if _checked(quantity) is Gain else design.radiated_power
        beams = design.pattern(where.theta, where.phi, component).reshape(len(where), -1)
        gain_db = to_db(lengths(beams) / power**0.5).clip(SILENCE_DB)
        return np.asarray(np.minimum(gain_db - self.min_db, self.max_db - gain_db))

    def _term(self, side: int, quantity: type[Gain | Directivity]) -> Gain | Directivity | None:
        bound = self.max_db if side == UPPER else self.min_db
        if not (given := np.isfinite(bound)).any():
            return None
        where, tightest = parts_of(self.region).points[given], side * bound[given]
        # Stations at one place all get the tightest of their goals.
        first, second = KDTree(where.vectors).query_pairs(_SAME, output_type="ndarray").T
        np.minimum.at(tightest, np.r_[first, second], tightest[np.r_[second, first]])
        name = f"stations' {'greatest' if side == UPPER else 'least'} gains"
        goals = Goals(where.vectors, side * tightest)
        least, most = (None, goals) if side == UPPER else (goals, None)
        over = Region(name, replace(parts_of(self.region), points=where))
        return _checked(quantity)(least, over=over, max_db=most, name=name)


def _checked(quantity: type[Gain | Directivity]) -> type[Gain | Directivity]:
    if quantity is not Gain and quantity is not Directivity:
        raise InputTypeError(f"quantity={shown(quantity)} has no goals. Give Gain or Directivity.")
    return quantity
