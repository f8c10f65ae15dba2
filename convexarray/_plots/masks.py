"""Masks, shaded along a cut or outlined on a map, and the points that touch them."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes

from convexarray._model.ratio_constraints import UPPER
from convexarray._numbers import Real
from convexarray._physics.measurement.peak_search import SILENCE_DB
from convexarray._plots import canvas, levels
from convexarray._plots.cuts import Trace

Placement = Callable[[Real, Real], tuple[Real, Real]]  # angles and levels to the axes' coordinates

_MOST_NAMED = 4  # masks that the legend lists one by one
_HALO = [patheffects.withStroke(linewidth=2.6, foreground="white")]  # keeps a dark line visible
#: A white marker that shows on any map.
HOLLOW: dict[str, Any] = {"color": "white", "markeredgecolor": canvas.MASK_COLOR}


def draw(
    ax: Axes, traces: list[Trace], place: Placement, label: object, colors: dict[str, Any]
) -> None:
    """The masks that the axes lack. `colors` are those of the curves, by polarisation.

    The masks of a later design or a second polarisation take their curve's colour and no shading,
    which would seem to forbid the first curve too.
    """
    main = next(iter(colors))
    earlier = canvas.drawn(ax, "mask")
    names = list(dict.fromkeys(trace.name for trace in traces))
    for trace in traces:
        x, y = place(trace.angle, trace.bound_db)
        if any(np.array_equal(line.get_xydata(), np.c_[x, y], equal_nan=True) for line in earlier):
            continue
        component = levels.bounded_component(trace.mask)
        component = component if component in colors else main
        secondary = bool(earlier) or component != main
        named = len(names) <= _MOST_NAMED
        style: dict[str, Any] = {
            "color": colors[component] if secondary else canvas.MASK_COLOR,
            "label": canvas.caption(label if earlier else None, trace.name if named else "masks"),
            "gid": "mask",
            "zorder": 2.5,
        }
        if trace.isolated:
            # The triangle's tip is on the bound, and its body on the forbidden side.
            marker = 7 if trace.side == UPPER else 6
            size = 7 if len(x) < 30 else 3
            ax.plot(x, y, linestyle="none", marker=marker, markersize=size, **style)
            continue
        # In a design's own colour, a solid mask would pass for its pattern.
        choices = canvas.DASHES[1:] if secondary else canvas.DASHES
        dashes = choices[names.index(trace.name) % len(choices) if named else 0]
        ax.plot(x, y, linestyle=dashes, linewidth=1.2, **style)
        if not secondary:
            beyond = place(trace.angle, np.full(len(x), -trace.side * SILENCE_DB))[1]
            ax.fill_between(x, y, beyond, color="0.5", alpha=0.16, linewidth=0)


def entries(names: Collection[str]) -> list[tuple[str, int]]:
    """For each mask on a map, its legend's entry and its kind of line. Many share one of each."""
    if len(names) > len(canvas.DASHES):
        return [("masks", 0)] * len(names)
    return [(canvas.literal(name), kind) for kind, name in enumerate(names)]


def draw_outline(ax: Axes, path: Real, entry: str, kind: int, **style: Any) -> None:
    """A mask's edge on a map, through the places (x, y) of `path`."""
    style |= {"linestyle": canvas.DASHES[kind], "linewidth": 1.1, "path_effects": _HALO}
    ax.plot(*path.T, color=canvas.MASK_COLOR, label=entry, gid="mask", **style)


def draw_dots(ax: Axes, x: Real, y: Real, entry: str, **style: Any) -> None:
    """A mask's single places on a map."""
    ax.plot(x, y, linestyle="none", color=canvas.MASK_COLOR, label=entry, gid="mask", **style)


def draw_nulls(ax: Axes, x: Real, y: Real, **style: Any) -> None:
    if len(x):
        ax.plot(x, y, "^", label="required nulls", gid="null", zorder=3, **HOLLOW, **style)


def draw_active(ax: Axes, x: Real, y: Real) -> None:
    if len(x):
        size, edge = (4.5, 0.5) if len(x) < 80 else (3, 0)
        look: dict[str, Any] = {"color": canvas.ACTIVE_COLOR, "markeredgecolor": "white"}
        look |= {"markersize": size, "markeredgewidth": edge, "zorder": 3}
        ax.plot(x, y, "o", label="active points", gid="active", **look)
