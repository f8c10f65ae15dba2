"""A design's pattern in decibels, on the scale and in the polarisations that its masks use."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from convexarray._model.outcome import places_of
from convexarray._model.ratio_constraints import LOWER, UPPER
from convexarray._model.result import Result, brief_of, main_beam, statement_of
from convexarray._model.terms.level import Level, sides_of
from convexarray._numbers import Real, lengths, norm, number, positive, to_db
from convexarray._physics.arrays import element_responses
from convexarray._physics.arrays.bands import Band, Tuning, as_frequencies
from convexarray._physics.arrays.element_responses import in_coverage
from convexarray._physics.geometry.directions import Directions, Point
from convexarray._physics.geometry.parts import Parts
from convexarray._physics.geometry.regions import Region, distant, parts_of
from convexarray._physics.measurement.beam import Beam
from convexarray._physics.measurement.peak_search import SILENCE_DB

_PIECE = 16_384  # directions at a time, which bounds the memory of a map
_DEEPEST_DB = 160.0  # further below the peak than this, a level is only rounding


@dataclass(frozen=True)
class Scale:
    """The field that counts as 0 dB, and the words for it."""

    reference: float
    label: str

    @classmethod
    def of(cls, result: Result, nearby: bool = False) -> Scale:
        """For directions, or else for near places. Only a mask compares one with the other."""
        brief = brief_of(result)
        near = [mask for mask in brief.masks.values() if parts_of(mask.region).nearby]
        compared = isinstance(brief.aim, Point) == nearby or (near if nearby else far_masks(result))
        if brief.aim and compared:
            reference = abs(statement_of(result).scale.reference(result.weights))
            if brief.masks or reference > 1e-12 * norm(result.weights):
                origin = "the peak" if brief.twin else "look"
                return cls(max(reference, 1e-30), f"Level relative to {origin} (dB)")
        if nearby or (brief.masks and not brief.aim) or result.beams or result.users:
            return cls(1.0, "Absolute level (dB)")
        beam = Beam(result.array, result.weights) if brief.aim else main_beam(result)
        peak = float(abs(beam.pattern(beam.look[0], beam.look[1], "total")))
        return cls(peak, "Level relative to the peak (dB)")

    def level_db(
        self,
        result: Result,
        where: Directions,
        component: str,
        frequency: float | None = None,
        beam: int | None = None,
    ) -> Real:
        """The level of one beam or of them all, NaN where there is no element data."""
        level = np.full(len(where), np.nan)
        rays = (
            where.vectors if where.ranges is None else element_responses.rays(result.array, where)
        )
        covered = np.flatnonzero(in_coverage(result.array, rays))
        for part in np.array_split(covered, len(covered) // _PIECE + 1) if len(covered) else ():
            places = Region("a plot", Parts(points=where[part]))
            field = result.pattern(places, polarization=component, frequency=frequency)
            if result.beams:
                field = lengths(field) + 0j if beam is None else field[:, beam]
            level[part] = np.maximum(to_db(field / self.reference), SILENCE_DB)
        return level


def far_masks(result: Result) -> dict[str, Level]:
    """The masks on directions, without their near parts."""
    parts = ((name, mask, distant(mask.region)) for name, mask in brief_of(result).masks.items())
    return {
        name: mask if far is mask.region else replace(mask, region=far)
        for name, mask, far in parts
        if not parts_of(far).empty
    }


def frequencies_of(result: Result, mask: Level) -> Band | tuple[float, ...]:
    """Those at which a mask holds."""
    return as_frequencies(mask.frequency) or result.band or (result.array.frequency or 1.0,)


def named_frequencies(result: Result) -> list[float]:
    """In order, the ends of the design's bands and the frequencies that its masks list."""
    masks = brief_of(result).masks.values()
    given = [result.band, *(frequencies_of(result, mask) for mask in masks)]
    ends = ((each.low, each.high) if isinstance(each, Band) else each or () for each in given)
    return sorted({frequency for each in ends for frequency in each})


def frequency_ratio(result: Result, frequency: float | None) -> float:
    """A frequency over the array's own, which None stands for."""
    own = result.array.frequency or 1
    return 1 if frequency is None else positive("frequency", frequency) / own


def holds_at(result: Result, mask: Level, frequencies: Iterable[float]) -> bool:
    """Whether a mask with its own frequencies has one of these. The others are always drawn."""
    tuning = Tuning.of(as_frequencies(mask.frequency), result.array, taps=result.taps)
    return not tuning or any(tuning.includes(frequency_ratio(result, f)) for f in frequencies)


def bounded_component(mask: Level) -> str:
    return mask.polarization or "total"


def components(result: Result, masks: Iterable[Level], polarization: str | None) -> list[str]:
    """The polarisation that was asked for; or else those that the masks bound, and the beam's."""
    if polarization is not None:
        main_beam(result).steering(Directions.at([]), polarization)  # rejects one that it lacks
        return [polarization]
    if not result.array.element.polarized:
        return ["total"]
    bounded = list(dict.fromkeys(map(bounded_component, masks)))
    shows_beam = {"total", "co", result.polarization}.intersection(bounded)
    return bounded if shows_beam else ["co", *bounded]


def component_name(result: Result, component: str) -> str:
    if not result.array.element.polarized:
        return ""
    names = {"total": "total field", "co": "co-polar", "cross": "cross-polar"}
    return names.get(component, f"{component} polarisation")


def applies(mask: Level, side: int, shown: list[str]) -> bool:
    """Whether that side of a mask bounds a shown component. A cap on the total caps each part."""
    own = bounded_component(mask)
    return own in shown or (own == "total" and side == UPPER)


def bound_db(mask: Level, side: int, where: Directions) -> Real:
    """One side of a mask, with ±400 dB standing for infinity."""
    return np.clip(sides_of(mask)[side](where), SILENCE_DB, -SILENCE_DB)


def active_points(
    result: Result, scale: Scale, shown: list[str], nearby: bool = False
) -> tuple[Directions, Real]:
    """Where the shown components touch or cross their masks, and their levels there."""
    places, levels = [], [np.zeros(0)]
    for record in result.requirements:
        mask, active = brief_of(result).masks.get(record.name), record.active
        if mask is None or active is None or bounded_component(mask) not in shown:
            continue
        kept = places_of(active).nearby == nearby
        where, excess = places_of(active)[kept], active.values[kept]
        sides = np.array([bound_db(mask, s, where) + s * excess for s in sides_of(mask)])
        # A record does not say which side was touched: it is the one nearer the pattern.
        level = scale.level_db(result, where, bounded_component(mask), beam=mask.beam)
        places.append(where)
        levels.append(sides[np.abs(sides - level).argmin(axis=0), np.arange(len(where))])
    return Directions.join(places), np.concatenate(levels)


def users(result: Result, nearby: bool = False) -> tuple[Directions, list[int]]:
    """The users that have a direction, or else a near place, and their beams."""
    placed = [
        (user.direction, user.beam)
        for user in result.users
        if user.direction and isinstance(user.direction, Point) == nearby
    ]
    return Directions.of([where for where, _ in placed]), [k for _, k in placed]


def nulls(result: Result, nearby: bool = False) -> Directions:
    """The directions, or else the near places, in which a null was required."""
    places = (record.active for record in result.requirements if record.exact)
    where = Directions.join([places_of(each) for each in places if each])
    return where[where.nearby == nearby]


def limits(
    curves: list[Real], bounds: list[tuple[int, Real]], floor_db: float | None
) -> tuple[float, float]:
    """A range of decibels that shows the beam, the typical sidelobe and every finite mask."""
    peak = max(float(np.nanmax(curve, initial=SILENCE_DB)) for curve in curves)
    top, depths = peak, [peak - 20]
    for curve in curves:
        inner = curve[1:-1]
        lobes = inner[(inner > curve[:-2]) & (inner > curve[2:]) & (inner > peak - _DEEPEST_DB)]
        depths += [float(np.median(lobes))] if len(lobes) else []
    for side, bound in bounds:
        finite = bound[np.abs(bound - peak) < _DEEPEST_DB]
        if len(finite):
            depths.append(float(np.percentile(finite, 2)))
            top = max(top, finite.max() if side == LOWER else min(finite.max(), peak + 10))
    if floor_db is None:
        return 10.0 * math.floor((min(depths) - 16) / 10), float(top)
    return number("floor_db", floor_db, SILENCE_DB, math.floor(top - 0.5)), float(top)
