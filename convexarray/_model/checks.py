"""Refuses terms that do not fit together, and problems past the limits of size."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from convexarray._errors import InputError, TooLargeError, UnsupportedError, warn
from convexarray._model.discrete import Listed
from convexarray._model.extents import AboutNull, Narrowest
from convexarray._model.foreign import Constraints
from convexarray._model.limits import LOWER, UPPER, Limit
from convexarray._model.placement import MAX_MOVED, Placed
from convexarray._model.quantity import Quantity, caption
from convexarray._model.statement import Statement
from convexarray._model.throughout import Throughout
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.proximity import check_clearance
from convexarray._physics.geometry.directions import Direction, Directions, Point, describe
from convexarray._physics.geometry.nearby import region_at
from convexarray._physics.geometry.regions import Region, parts_of

MAX_SOLVED_ELEMENTS = 8192
MAX_RESPONSES = 5_000_000_000  # elements × points


def require_clear(array: Array, look: Direction | None, terms: Sequence[Quantity | None]) -> None:
    """Check that the near places which a problem names are clear of the elements."""

    def regions(value: object) -> Iterator[Region]:
        if isinstance(value, Region | Point):
            yield value if isinstance(value, Region) else region_at(value)
        elif isinstance(value, Quantity | tuple | list):
            for item in vars(value).values() if isinstance(value, Quantity) else value:
                yield from regions(item)

    for region in regions([look, *terms]):
        check_clearance(array, region)


def require_fit(statement: Statement) -> None:
    scale, setting = statement.scale, statement.setting
    limits = (*statement.goal_limits, *statement.required(Limit))
    if not len(scale.unknowns.active):
        raise InputError("Fixed holds every element at zero. Leave at least one to be fed.")
    if setting.taps:
        _require_free_taps(statement)
    for equation in statement.required(Throughout):
        equation.equalities(scale)  # which refuses one that has no meaning
    if scale.floating and any(isinstance(each, Constraints) for each in statement.every):
        raise UnsupportedError(
            "Custom beside look= and non-zero Fixed weights is not convex, since the weights' "
            "scale is then unknown while solving. Leave out look= or write the fixed weights "
            "into the Custom function."
        )
    capped = any(each.small.rows and not each.large.rows for each in statement.required(Limit))
    capped |= bool(statement.required(Listed))
    served = any(aim in statement.links for aim in statement.goal_limits)
    if served and scale.kind == "absolute" and not (capped or statement.required(Constraints)):
        raise endless(statement)
    if statement.required(Placed):
        _require_portable(statement)
    twin = any(isinstance(aim, AboutNull) for aim in statement.aims)
    tuned = setting.tuning or any(probe.field.tuning for probe in statement.probes.values())
    if twin and (setting.tolerance or tuned or scale.unknowns.held.any()):
        raise UnsupportedError(
            "A difference beam cannot be combined with a tolerance, a band or non-zero Fixed "
            "weights. Leave those out."
        )
    masked = isinstance(statement.aim, Narrowest) or any(limit.errs for limit in limits)
    if setting.tolerance and not masked:
        raise UnsupportedError(
            "tolerance= protects masks, and there is none. Add a Level, or leave it out."
        )
    if statement.look and statement.look[0] and (hint := unresolved(statement)):
        warn(hint)
    masks = [limit for limit in statement.required(Limit) if limit.levels]
    if statement.look and not any(limit.side == LOWER for limit in masks):
        for limit in masks:
            _question_sign(statement, limit)


def endless(statement: Statement) -> UnsupportedError:
    return UnsupportedError(
        f"The objective {statement.objective!r} can be improved without end. "
        "Limit the weights with Power(max=) or Amplitude(max=)."
    )


def _require_portable(statement: Statement) -> None:
    """Refuses what was measured with the elements where they stand."""
    if len(statement.required(Placed)) > 1:
        raise InputError("subject_to has more than one Movable. Keep one.")
    for term, each in statement.owned:
        for data in filter(None, (rows.measured for c in each for rows in c.rows_used)):
            raise UnsupportedError(
                f"Movable cannot work with {data}, as in {caption(term)}: such data hold only "
                "where the elements stand now. Place the elements without it, then measure again."
            )


def _require_free_taps(statement: Statement) -> None:
    if statement.scale.unknowns.held.any() or any(each.discrete for each in statement.every):
        raise UnsupportedError(
            "Taps take any values. Leave out the terms that restrict or move them; Power, "
            "Amplitude, Subarrays and Fixed({n: 0}) do apply."
        )


def unresolved(statement: Statement) -> str | None:
    """A hint, if the beam is aimed within a plane in which the array has no extent."""
    look, positions = statement.look, statement.array.positions
    along_y = len(positions) > 1 and np.ptp(positions[:, ::2], axis=0).max() <= 1e-9
    if not (look and along_y) or isinstance(look, Point) or look[1] % 180:
        return None
    return (
        f"The elements lie along y, so they cannot tell look={describe(look)} from any other "
        f"direction of the x-z plane. Give look=({look[0]:g}, 90), and regions such as "
        "between(a, b, phi=90)."
    )


def _question_sign(statement: Statement, limit: Limit) -> None:
    assert limit.mask and statement.look
    high, region = limit.bound, limit.mask.field.region
    beside = not parts_of(region).holds(Directions.at(*statement.look))[0]
    if limit.side == UPPER and isinstance(high, float) and high > 0 and beside:
        warn(
            f"max_db={high:g} on {region} lets sidelobes rise above the beam. "
            f"Levels are relative to look: did you mean {-high:g}?"
        )


def require_size(statement: Statement) -> None:
    size, what = statement.setting.size, "weights" if statement.setting.count else "elements"
    if size > MAX_SOLVED_ELEMENTS:
        raise TooLargeError(
            f"Solving for {size:,} {what} would take about {100 * size**2 / 1e9:,.0f} GB; "
            f"the limit is {MAX_SOLVED_ELEMENTS:,}. Use fewer, or design each axis of a grid "
            "apart."
        )
    if size > MAX_MOVED and statement.required(Placed):
        raise TooLargeError(
            f"Movable places at most {MAX_MOVED:,} elements, and this array has {size:,}. "
            "Use fewer, or place subarrays as elements."
        )
    points = sum(len(parts.points) for parts in {p.field.parts for p in statement.probes.values()})
    if points * size > MAX_RESPONSES:
        raise TooLargeError(
            f"{points:,} points on {size:,} elements are {16 * points * size / 1e9:,.0f} GB of "
            f"responses; the limit is {16 * MAX_RESPONSES / 1e9:,.0f} GB. Give a region, not "
            "a grid."
        )
