"""The spread of many builds' patterns along a cut, against the masks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from convexarray._numbers import Real
from convexarray._physics.measurement.peak_search import SILENCE_DB
from convexarray._plots import canvas, masks, pattern
from convexarray._plots.request import Request


def draw(
    view: pattern.View, percentiles: Real, envelopes: Callable[[Real, Real], Real], request: Request
) -> Axes:
    """The nominal pattern, and a curve for each percentile, from `envelopes(theta, phi)`."""
    nominal, where = next(iter(view.curves.values())), view.cut.at(view.angle)
    covered = ~np.isnan(nominal)
    curves = np.full((len(percentiles), len(where)), np.nan)
    curves[:, covered] = np.maximum(envelopes(where.theta[covered], where.phi[covered]), SILENCE_DB)
    (bottom, top), label = view.limits(request.floor_db), request.label
    ax = pattern.framed(view, (bottom, max(top, np.nanmax(curves))), request)
    options = canvas.line_style(ax, "pattern", request.style)
    color, overlaid = options["color"], bool(canvas.drawn(ax, "pattern"))
    faint: dict[str, Any] = {"color": color if overlaid or label else "0.45", "linewidth": 0.7}
    ax.plot(view.angle, nominal, label=canvas.caption(label, "nominal"), **options | faint)
    for k, order in enumerate(np.argsort(-percentiles)):
        name = canvas.caption(label, f"percentile {percentiles[order]:g}")
        dashes: dict[str, Any] = {"linestyle": canvas.DASHES[k % len(canvas.DASHES)]}
        ax.plot(view.angle, curves[order], label=name, **{**dashes, **options})
    low, high = curves.min(axis=0), curves.max(axis=0)
    ax.fill_between(view.angle, low, high, color=color, alpha=0.15, linewidth=0)
    colors = {view.components[0]: color}
    on_the_sum = [trace for trace in view.traces if trace.mask.beam is None]
    masks.draw(ax, on_the_sum, lambda angle, level: (angle, level), label, colors)
    canvas.legend(ax)
    return ax
