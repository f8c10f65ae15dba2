"""The fields of a limit: where programs first hold them, and the search for their worst places."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass

from convexarray._model.quantity import Quantity
from convexarray._model.rows import Field
from convexarray._numbers import Real
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.measurement.peak_search import Magnitude, Peaks, Search

_ALL_POINTS = 40_000  # directions × elements up to which a finite set enters a program whole
_SHORT = 256  # elements up to which covering an arc costs less than the rounds that it saves


@dataclass(frozen=True, eq=False)
class Probe:
    """One field of a limit, with the search for its worst places.

    It is bounded at each place, or else `summed_up` by its peak.
    """

    owner: Quantity
    key: Hashable
    field: Field
    search: Search
    summed_up: bool

    def first_samples(self, cover: bool) -> Directions:
        """With `cover`, enough to keep the whole pattern in check."""
        field = self.field
        size = field.columns.size if field.columns else len(field.array)
        if field.finite:
            points = field.places
            if len(points) * size <= _ALL_POINTS * (1 if field.toward(points).entries else 100):
                return points
            return points[:: math.ceil(len(points) / (4 * size))] if cover else points[:0]
        sparing = self.search.sign > 0 and not self.summed_up
        if cover or not (sparing and (field.parts.wide or len(field.array) > _SHORT)):
            # Angle and frequency multiply, so filters start from fewer samples along each.
            return self.search.samples(per_lobe=1 if field.tuning and field.tuning.delay else 2)
        return Directions.at([])

    def searched(self, magnitude: Magnitude, level_db: float) -> Found:
        return Found(self, magnitude, self.search.peaks(magnitude, level_db))


@dataclass(frozen=True, eq=False)
class Found:
    """The extremes of a probe's field, for given weights."""

    probe: Probe
    magnitude: Magnitude
    peaks: Peaks

    def excess_db(self, where: Directions) -> Real:
        return self.probe.search.excess_db(self.magnitude, where)
