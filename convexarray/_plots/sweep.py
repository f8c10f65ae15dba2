"""A sweep's curve, with the points that have no design marked along its foot."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from convexarray._plots import canvas
from convexarray._reports.text_layout import printable

_MOST_TICKS = 12
_LONGEST_TICK = 24
_PLAIN = {"parse_math": False, "usetex": False}


def draw(
    values: Sequence[object],
    labels: Sequence[str],
    statuses: Sequence[str],
    figures: Sequence[float],
    titles: tuple[str, str],
    ax: Axes | None,
    style: dict[str, Any],
) -> Axes:
    """`figures` against `values`; or against their `labels` in order, unless all are numbers."""
    ax = canvas.axes(ax)
    numeric = all(isinstance(value, Real) and math.isfinite(value) for value in values)
    x = np.array(values if numeric else range(len(values)), float)
    y, status, order = np.array(figures, float), np.array(statuses, str), np.argsort(x)
    unmet = np.isin(status, ("unmet", "nearest"))
    style = canvas.line_style(ax, "sweep", style, marker="o", markersize=4 if len(x) <= 60 else 2)
    style["label"] = canvas.caption(style.get("label"))
    (curve,) = ax.plot(x[order], np.where(unmet, np.nan, y)[order], **style)
    if unmet.any():
        ax.plot(x[unmet], y[unmet], "o", color=curve.get_color(), fillstyle="none", label="unmet")
    for name, marker, color in (("infeasible", "x", canvas.ACTIVE_COLOR), ("failed", "^", "0.5")):
        if (at := x[status == name]).size:
            # Along the foot of the axes, since these points have no figure.
            foot, along = np.full(len(at), 0.03), ax.get_xaxis_transform()
            ax.plot(at, foot, marker, color=color, transform=along, label=name)
    if not numeric:
        _name_ticks(ax, labels)
    elif all(isinstance(value, int | np.integer) for value in values):
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    canvas.legend(ax)
    canvas.rule(ax, *(printable(str(title)) for title in titles))
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set(**_PLAIN)
    if isinstance(formatter := ax.yaxis.get_major_formatter(), ScalarFormatter):
        formatter.set_useOffset(False)
    return ax


def _name_ticks(ax: Axes, labels: Sequence[str]) -> None:
    places = range(0, len(labels), math.ceil(len(labels) / _MOST_TICKS))
    texts = [printable(labels[place]) for place in places]
    texts = [text if len(text) <= _LONGEST_TICK else text[:_LONGEST_TICK] + "…" for text in texts]
    crowded = len(texts) * max(map(len, texts)) > 60
    slant = {"rotation": 35, "horizontalalignment": "right"} if crowded else {}
    ax.set_xticks(places, texts, minor=False, **_PLAIN, **slant)
