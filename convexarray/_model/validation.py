"""Refuses terms that do not fit together, and problems past the limits of size."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from convexarray._errors import InputError, TooLargeError, UnsupportedError, warn
from convexarray._model.band_equations import Throughout
from convexarray._model.beam_objectives import AboutNull, Narrowest
from convexarray._model.custom_constraints import Constraints
from convexarray._model.discrete import Listed
from convexarray._model.placement import MAX_MOVED, Placed
from convexarray._model.quantity import Quantity, caption
from convexarray._model.ratio_constraints import LOWER, UPPER, Limit
from convexarray._model.setting import Scene
from convexarray._model.statement import Statement
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.proximity import check_clearance
from convexarray._physics.geometry.directions import Direction, Directions, Point, describe
from convexarray._physics.geometry.nearby import region_at
from convexarray._physics.geometry.regions import Region, parts_of

MAX_SOLVED_ELEMENTS = 8192
MAX_STATED_WEIGHTS = 10_000_000  # in any problem, even one that only checks given weights
MAX_RESPONSES = 5_000_000_000  # elements × points


def require_few_weights(setting: Scene) -> None:
    if (size := setting.size) > MAX_STATED_WEIGHTS:
        raise TooLargeError(
            f"{len(setting.array):,} elements with {setting.count:,} beams or taps each are "
            f"{size:,} weights. A problem states up to {MAX_STATED_WEIGHTS:,}, and a solve takes "
            f"up to {MAX_SOLVED_ELEMENTS:,}. Use fewer."
        )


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
    if setting.tolerance:
        _ = setting.error_sources  # which refuses groups that do not fit the array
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


def require_scale(statement: Statement) -> None:
    """Refuse to lower an absolute level when any design stays feasible as it shrinks to nothing."""
    limits = statement.required(Limit)
    if statement.scale.kind != "absolute" or not any(limit.large.rows for limit in limits):
        return
    if any(each.sets_phase or each.discrete for each in statement.every):
        return
    # A field at a few places can be zero with weights of any size.
    regions = [aim for aim in statement.goal_limits if aim.mask and not aim.mask.field.finite]
    if any(aim.large.rows is None for aim in regions) and not any(limit.asks for limit in limits):
        raise vanishing(statement)


def vanishing(statement: Statement) -> InputError:
    """Return the error for a problem whose best weights are zero."""
    ratios = [statement.names[each.owner] for each in statement.required(Limit) if each.large.rows]
    cause = "The best weights are all zero, since nothing asks for a field."
    if ratios:
        cause = (
            f"The weights' scale is free: {ratios[0]} is a ratio, which holds however small they "
            f"are, so {caption(statement.objective)} is least when they are all zero."
        )
    return InputError(
        f"{cause} Give Problem a look=, or require a Response, a UserSINR or a Level with min_db=."
    )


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
    along_y = along_y and np.ptp(positions[:, 1]) > 1e-9 and aperture_of(statement.array).shared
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
