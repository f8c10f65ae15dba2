"""Chooses a problem's scale from its conditions, and with it the default objective."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from convexarray._model.atoms import Each
from convexarray._model.beam_objectives import AboutNull
from convexarray._model.conditions import Condition
from convexarray._model.discrete import Listed
from convexarray._model.normalization import Scale, factor_row, same_row
from convexarray._model.quantity import Quantity
from convexarray._model.ratio_constraints import Limit
from convexarray._model.rows import Field
from convexarray._model.setting import Scene
from convexarray._model.terms.feeds import Power
from convexarray._model.terms.gain import Gain, PeakGain
from convexarray._model.variables import Group, Held, Tied, Unknowns
from convexarray._numbers import Complex, Index

#: By default the least feed power; for a unit field at `look`, that is the most gain.
_LEAST_FEED, _MOST_GAIN = Power(name="feed power"), Gain()


@dataclass(frozen=True, eq=False)
class Choice:
    scale: Scale
    #: The objective of a problem that states none.
    objective: Quantity = _LEAST_FEED
    maximize: bool = False
    #: Absolute upper limits that a free scale meets by shrinking the weights.
    deferred: tuple[Limit, ...] = ()


def chosen(
    setting: Scene, aims: Sequence[Condition], required: Sequence[Condition], peak: Complex | None
) -> Choice:
    unknowns, every = _unknowns(setting, required), (*aims, *required)
    null = next((aim for aim in aims if isinstance(aim, AboutNull)), None)
    if null or peak is not None:
        return Choice(Scale(setting, unknowns, "peak", null.slope if null else peak, None, peak))
    if unknowns.held.any():
        if setting.look is not None and (not aims or any(each.relative for each in every)):
            return Choice(Scale(setting, unknowns, "fixed", setting.look_row), _MOST_GAIN, True)
        return Choice(Scale(setting, unknowns, "fixed", factor_row(unknowns)))
    listed = any(isinstance(each, Listed) for each in required)
    if setting.look is not None and listed:
        return Choice(Scale(setting, unknowns, "states", setting.look_row), _MOST_GAIN, True)
    if setting.look is not None:
        return Choice(Scale(setting, unknowns, "look", setting.look_row))
    scale = Scale(setting, unknowns, "absolute")
    if listed or any(each.sets_phase for each in every):
        return Choice(scale)
    limits = [each for each in every if isinstance(each, Limit)]
    lower = [limit for limit in limits if limit.large.rows]
    rows = None if unknowns.real else _one_for_each_beam(setting, lower)
    row = rows[0] if rows is not None and len(rows) == 1 else None
    lit = [limit.large.rows for limit in lower if isinstance(limit.large.rows, Field)]
    deferred = tuple(limit for limit in limits if limit.large.rows is None)
    if any(limit.asks for limit in lower) or any(aim in deferred for aim in aims):
        # One lower bound |F| ≥ c may be taken as Re F ≥ c, since nothing else fixes its phase.
        return Choice(replace(scale, aligned=rows))
    if not (lit or any(aim in lower for aim in aims)):
        return Choice(scale)
    scale = replace(scale, kind="free", pin=row if (setting.beams or 1) == 1 else None)
    if not lit:
        return Choice(scale, deferred=deferred)
    everywhere = [limit for limit in lower if isinstance(limit.large, Each)]
    floors = [field for field in lit if any(limit.large.rows is field for limit in everywhere)]
    kind, region = Gain if floors else PeakGain, (floors or lit)[0].region
    objective = setting.remembered((kind, region), lambda: kind(over=region))
    return Choice(scale, objective, True, deferred)


def _one_for_each_beam(setting: Scene, limits: Sequence[Limit]) -> Complex | None:
    """The rows on the larger sides of all of them, if no beam has two."""
    found: dict[int, Complex] = {}
    for large in (limit.large for limit in limits):
        assert large.rows is not None
        rows = [single] if (single := large.rows.single) is not None else []
        if not rows and isinstance(large, Each) and not isinstance(large.rows, Field):
            operator = large.rows.operator
            if operator.values.shape[0] == operator.rows <= (setting.beams or 1):
                rows = list(operator.dense())
        if not rows:
            return None
        for row in rows:
            beams = np.unique(np.flatnonzero(row) * (setting.beams or 1) // setting.size)
            if len(beams) != 1 or not same_row(found.setdefault(int(beams[0]), row), row):
                return None
    return np.array(list(found.values())) if found else None


def _unknowns(setting: Scene, required: Sequence[Condition]) -> Unknowns:
    fixed, groups, range_db, even = dict[int, complex](), list[Group](), math.inf, list[Index]()
    within_beam_db = np.full(setting.size, math.inf)
    for each in required:
        if isinstance(each, Held):
            fixed.update(zip(each.elements.tolist(), each.values.tolist(), strict=True))
        elif isinstance(each, Tied):
            groups += each.groups
        elif isinstance(each, Limit) and each.spanned and isinstance(each.bound, float):
            elements, allowed_db = each.spanned.elements, each.side * each.bound
            if elements is None:
                range_db = min(range_db, allowed_db)
            elif len(elements) == len(setting.array):
                within_beam_db[elements] = np.minimum(within_beam_db[elements], allowed_db)
            if elements is not None and not allowed_db:
                even.append(elements)
    # Evening out amplitudes would spoil an equation that the weights meet.
    even = [] if any(each.equation for each in required) else even
    real = bool(setting.taps and setting.taps.real)
    beam_range_db = min(range_db, float(within_beam_db.max()))
    return Unknowns(setting.size, fixed, tuple(groups), range_db, tuple(even), real, beam_range_db)
