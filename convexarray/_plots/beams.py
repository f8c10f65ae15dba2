"""What a design of several beams adds to a plot of its pattern: each beam, and the users."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from convexarray._model.result import Result
from convexarray._numbers import Real
from convexarray._physics.arrays.steering import lobe_angle
from convexarray._plots import levels, masks
from convexarray._plots.cuts import Cut

_NAMED = 10  # beams that have a colour of their own, and so a place in the legend
_IDLE = 1e-4  # of the strongest beam's largest weight


def draw(
    result: Result,
    cut: Cut,
    angle: Real,
    scale: levels.Scale,
    component: str,
    ax: Axes,
    place: masks.Placement,
) -> None:
    several = (result.beams or 1) > 1
    sizes = np.abs(result.weights).max(axis=0)
    for k in np.flatnonzero(sizes > _IDLE * sizes.max()).tolist() if several else ():
        level = scale.level_db(result, cut.at(angle), component, beam=k)
        label = f"beam {k}" if len(sizes) <= _NAMED else None
        x, y = place(angle, level)
        ax.plot(x, y, color=f"C{k}", linewidth=0.9, label=label, gid="beam", zorder=1.9)
    where, beams = levels.users(result)
    along, near = cut.locate(where.vectors, 0.1 * lobe_angle(result.array))
    seen = np.flatnonzero(near)
    own = [scale.level_db(result, where[k : k + 1], component, beam=beams[k])[0] for k in seen]
    draw_users(ax, *place(along[near], np.array(own)), [f"C{beams[k]}" for k in seen])


def draw_users(ax: Axes, x: Real, y: Real, colors: Any) -> None:
    if len(x):
        ax.scatter(
            x, y, 60, colors, marker="v", edgecolors="0.1", label="users", gid="users", zorder=4
        )
