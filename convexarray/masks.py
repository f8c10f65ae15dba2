"""Masks for shaped beams and for earth stations, as lists of named requirements.

A shaped beam lies in the x–z plane. Its list of `Level`s holds the beam within ±`ripple_db` of its
shape, the sidelobes below `sidelobe_db`, and the transition bands between the two below the top of
the beam. Angles are signed degrees from +z. The masks cover the arc `within`, which a column along
z would set to (0, 180). Without `look=` the levels are absolute, 0 dB being |F| = 1.

>>> import convexarray as ca
>>> mask = ca.masks.sector(-15, 15, sidelobe_db=-25, transition=8)
>>> [level.name for level in mask]
['beam', 'transitions', 'sidelobes']
>>> ca.Problem(ca.linear_array(16), subject_to=mask).solve().status
'optimal'
"""

from __future__ import annotations

import itertools
import operator
from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from convexarray import _numbers as numbers
from convexarray._errors import InputError
from convexarray._model.regulations import fcc_25_209, fcc_25_218, itu_s465, itu_s580, off_axis_eirp
from convexarray._model.terms.level import Level
from convexarray._numbers import Real, shown, to_db
from convexarray._physics.geometry.regions import between

__all__ = [
    "cosecant_squared",
    "fcc_25_209",
    "fcc_25_218",
    "itu_s465",
    "itu_s580",
    "multi_lobe",
    "off_axis_eirp",
    "sector",
]


def sector(
    a: float,
    b: float,
    *,
    ripple_db: float = 0.5,
    sidelobe_db: float = -20,
    transition: float = 5,
    within: tuple[float, float] = (-90, 90),
) -> list[Level]:
    """A flat top at 0 dB for a ≤ θ ≤ b, with sidelobes from `transition` degrees beyond it."""
    span, ripple = _span("(a, b)", (a, b), within), numbers.positive("ripple_db", ripple_db)
    beam = Level(between(*span), min_db=-ripple, max_db=ripple, name="beam")
    return [beam, *_surroundings([span], ripple, sidelobe_db, transition, within)]


def cosecant_squared(
    a: float,
    b: float,
    *,
    horizon: float = 0,
    ripple_db: float = 0.5,
    sidelobe_db: float = -20,
    transition: float = 5,
    within: tuple[float, float] = (-90, 90),
) -> list[Level]:
    """The power csc²(θ − horizon) for a ≤ θ ≤ b, which lights a level flight path evenly.

    The level is 20 log10 (sin ε₀ / sin ε), where ε = |θ − horizon| is the elevation and ε₀ its
    least value in the beam. So the end nearest `horizon`, which may lie on either side, is at 0 dB.
    """
    span, ripple = _span("(a, b)", (a, b), within), numbers.positive("ripple_db", ripple_db)
    ground = numbers.number("horizon", horizon, -180, 180)
    elevations = np.abs(np.subtract(span, ground))
    if span[0] <= ground <= span[1] or elevations.max() > 90:
        raise InputError(
            f"The beam from {span[0]:g}° to {span[1]:g}° does not lie above horizon={ground:g}. "
            "Give angles on one side of it, more than 0° and at most 90° away."
        )
    lowest = np.sin(np.radians(elevations.min()))

    def shape_db(theta: Real) -> Real:
        return to_db(lowest / np.sin(np.radians(theta - ground)))

    beam = Level(
        between(*span),
        min_db=lambda theta, phi: shape_db(theta) - ripple,
        max_db=lambda theta, phi: shape_db(theta) + ripple,
        name="beam",
    )
    return [beam, *_surroundings([span], ripple, sidelobe_db, transition, within)]


def multi_lobe(
    lobes: Sequence[tuple[float, float]],
    *,
    levels_db: ArrayLike = 0,
    ripple_db: float = 0.5,
    sidelobe_db: float = -20,
    transition: float = 5,
    within: tuple[float, float] = (-90, 90),
) -> list[Level]:
    """Several flat lobes, each given as (a, b), named "lobe 1" and so on in the order given.

    `levels_db` is one level for all, or one for each. A gap between two lobes that is narrower
    than twice `transition` is all transition.
    """
    ends, levels = numbers.real_array("lobes", lobes), numbers.real_array("levels_db", levels_db)
    if ends.ndim != 2 or not len(ends):
        raise InputError(f"lobes={shown(lobes)} is not a list of pairs. Give [(a, b), (c, d)].")
    if levels.shape not in ((), (len(ends),)):
        raise InputError(
            f"levels_db={shown(levels_db)} does not fit the lobes. Give one level, or {len(ends)}."
        )
    spans = [_span(f"lobes[{k}]", pair, within) for k, pair in enumerate(ends)]
    for first, second in itertools.pairwise(sorted(spans)):
        if second[0] <= first[1]:
            raise InputError(f"The lobes {first} and {second} meet. Leave a gap, or join them.")
    ripple = numbers.positive("ripple_db", ripple_db)
    each = np.resize(levels, len(spans)).tolist()
    beams = [
        Level(between(*span), min_db=level - ripple, max_db=level + ripple, name=f"lobe {k + 1}")
        for k, (span, level) in enumerate(zip(spans, each, strict=True))
    ]
    return [*beams, *_surroundings(spans, levels.max() + ripple, sidelobe_db, transition, within)]


def _span(name: str, value: object, within: tuple[float, float]) -> tuple[float, float]:
    first, last = numbers.interval("within", within, -180, 180)
    a, b = numbers.interval(name, value, -180, 180)
    if a < first or b > last:
        raise InputError(
            f"{name}=({a:g}, {b:g}) is not within=({first:g}, {last:g}). Move it, or widen that."
        )
    return a, b


def _surroundings(
    spans: list[tuple[float, float]],
    top_db: float,
    sidelobe_db: float,
    transition: float,
    within: tuple[float, float],
) -> list[Level]:
    """The transitions and the sidelobes, where the beams leave room for them."""
    width = numbers.positive("transition", transition)
    level = numbers.number("sidelobe_db", sidelobe_db)
    if level >= top_db:
        raise InputError(
            f"sidelobe_db={level:g} is not below the top of the beam, {top_db:g} dB. "
            "Give a lower level, such as -20."
        )
    transitions, sidelobes = [], []
    ends = [-np.inf, *np.ravel(sorted(spans)), np.inf]
    for low, high in zip(ends[::2], ends[1::2], strict=True):
        if high - low > 2 * width:
            sidelobes.append((low + width, high - width))
            transitions += [(low, low + width), (high - width, high)]
        else:
            transitions.append((low, high))
    levels = []
    parts = ("transitions", transitions, top_db), ("sidelobes", sidelobes, level)
    for name, arcs, bound in parts:
        if visible := [between(a, b) for a, b in np.clip(arcs, *within) if a < b]:
            levels.append(Level(reduce(operator.or_, visible), max_db=bound, name=name))
    return levels
