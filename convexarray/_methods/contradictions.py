"""Limits that are impossible on their face, each with a closed form for how far it misses."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from convexarray._errors import InputError
from convexarray._model.conditions import TOLERANCE_DB
from convexarray._model.limits import LOWER, UPPER, Limit, bound_db
from convexarray._model.rows import Received, Weights
from convexarray._model.shapes import Each, Norm
from convexarray._model.statement import Statement
from convexarray._model.terms.level import crossed
from convexarray._numbers import amplitude_db
from convexarray._physics.geometry.directions import Directions, describe

_SILENT = 1e-12  # of the strongest response: rounding error
_CHECKED = 20_000_000  # responses

#: The reason with its remedy, and what computes the miss in dB.
Contradiction = tuple[str, Callable[[], float]]


def contradiction(statement: Statement, limit: Limit) -> Contradiction | None:
    _require_ordered(statement, limit)
    found = (kind(statement, limit) for kind in (_covers_look, _below_fixed, _beyond_isolation))
    return next((each for each in found if each and each[1]() > TOLERANCE_DB), None)


def require_audible(statement: Statement) -> None:
    """Refuse to raise the least field of a region in part of which the elements radiate nothing."""
    for mask in (limit.mask for limit in statement.goal_limits):
        if mask and mask.search.sign == LOWER and len(where := statement.samples(True)[mask.key]):
            where = where[:: 1 + len(where) * len(statement.array) // _CHECKED]
            strongest = mask.field.toward(where).element_magnitudes().max(axis=1)
            if strongest.min() <= _SILENT * strongest.max():
                raise InputError(
                    f"The elements radiate nothing toward {describe(where.one(strongest.argmin()))}"
                    f", so no weights improve {statement.objective!r}. Leave that direction out of "
                    "the region."
                )


def _require_ordered(statement: Statement, upper: Limit) -> None:
    for lower in statement.required(Limit) if upper.mask and upper.side == UPPER else ():
        varies = callable(upper.bound) or callable(lower.bound)
        if upper.mask and lower.side == LOWER and lower.top is upper.top and varies:
            nodes = upper.mask.search.quadrature()
            low, high = (bound_db(each.bound, each.side, nodes) for each in (lower, upper))
            if (low > high).any():
                k = int(np.argmax(low > high))
                place = f" at {describe(nodes.one(k))} on {upper.mask.field.region}"
                raise crossed(low[k], high[k], place)


def _covers_look(statement: Statement, limit: Limit) -> Contradiction | None:
    look, mask = statement.look, limit.mask
    if not (look and mask and limit.levels and limit.side == UPPER):
        return None
    if mask.field.tuning and not mask.field.tuning.includes(1):
        return None
    same = mask.field.polarization in (None, "total", "co") and statement.scale.kind != "peak"
    if not (same and mask.field.parts.holds(Directions.at(*look))[0]):
        return None

    def miss() -> float:
        return -float(bound_db(limit.bound, UPPER, Directions.at(*look))[0])

    shaped = any(each.mask and each.side == LOWER for each in statement.required(Limit))
    return (
        f"its region {mask.field.region} covers the look direction {describe(look)}, where the "
        f"level is 0 dB by definition but the mask allows {-miss():.4g} dB. "
        f"Leave {'out look=' if shaped else 'the main beam out of the region'}",
        miss,
    )


def _below_fixed(statement: Statement, limit: Limit) -> Contradiction | None:
    scale = statement.scale
    if not (isinstance(limit.small.rows, Weights) and limit.large.rows is None) or limit.relative:
        return None
    reason = "the Fixed weights alone exceed it. Scale them down"
    return reason, lambda: limit.excess(scale, scale.unknowns.held).value


def _beyond_isolation(statement: Statement, limit: Limit) -> Contradiction | None:
    ports, fed, bound = limit.small.rows, limit.large.rows, limit.bound
    if not (isinstance(ports, Received) and isinstance(fed, Weights) and isinstance(bound, float)):
        return None
    if not isinstance(limit.large, Norm) or len(ports.matrix) < fed.size:
        return None
    share = len(ports.matrix) ** -0.5 if isinstance(limit.small, Each) else 1

    def miss() -> float:
        return amplitude_db(np.linalg.svd(ports.matrix, compute_uv=False)[-1] * share) - bound

    return f"no weights isolate these ports by more than {-bound - miss():.2f} dB", miss
