"""The power that reaches each receive element."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from convexarray._errors import InputError
from convexarray._model.result import Result
from convexarray._plots import canvas
from convexarray._plots.request import Request


def draw(result: Result, request: Request) -> Axes:
    gamma = result.coupling_db
    if gamma is None:
        raise InputError(
            "This design has no receive elements. Put a Coupling in its problem; for other "
            "weights, use that problem's check(weights)."
        )
    ax = canvas.axes(request.ax)
    style = canvas.line_style(ax, "coupling", request.style, marker="o", markersize=4, linewidth=1)
    ax.plot(np.arange(len(gamma)), gamma, label=canvas.caption(request.label), **style)
    canvas.count_along(ax)
    canvas.rule(ax, "Receive element", "γ, received over radiated power (dB)")
    canvas.legend(ax)
    return ax
