"""How a method converged, step by step."""

from __future__ import annotations

from dataclasses import fields
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes

from convexarray._errors import InputError
from convexarray._model.outcome import Step
from convexarray._model.result import Result
from convexarray._numbers import one_of
from convexarray._plots import canvas
from convexarray._plots.request import Request

_NAMES = {
    "excess_db": "Excess over the mask (dB)",
    "directivity_db": "Directivity (dBi)",
    "notch_db": "Highest level in the notch (dB)",
    "residual": "Residual Δ",
    "directions": "Directions held",
}


def draw(result: Result, quantity: str | None, request: Request) -> Axes:
    chosen = _chosen(result, quantity)
    ax, label = canvas.axes(request.ax), request.label
    marker = "o" if len(result.history) <= 40 else ""
    options = canvas.line_style(ax, "history", request.style, marker=marker, markersize=4)
    if len(chosen) == 1:
        _curve(ax, result, chosen[0], canvas.caption(label), options)
        canvas.legend(ax)
        return ax
    right = _right_axes(ax)
    _curve(ax, result, chosen[0], canvas.caption(label, "excess"), options)
    dashed = options | {"linestyle": "--"}
    _curve(right, result, chosen[1], canvas.caption(label, "directivity"), dashed)
    right.grid(False)
    # Both curves settle, so the legend goes above the axes, clear of wherever they do.
    canvas.legend(ax, right, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def _chosen(result: Result, quantity: str | None) -> list[str]:
    known = [field.name for field in fields(Step)]
    tracked = [n for n in known if any(getattr(step, n) is not None for step in result.history)]
    if not tracked:
        raise InputError(
            f"This design has no history: method={result.method!r} recorded no steps. "
            "Use plot() to see its pattern."
        )
    if quantity is not None:
        if one_of("quantity", quantity, known) not in tracked:
            raise InputError(
                f"quantity={quantity!r} is not tracked by method={result.method!r}. "
                f"Choose from {', '.join(map(repr, tracked))}."
            )
        return [quantity]
    if "directivity_db" in tracked:
        return [name for name in ("excess_db", "directivity_db") if name in tracked]
    return [next(name for name in ("residual", "objective", *tracked) if name in tracked)]


def _curve(ax: Axes, result: Result, name: str, label: str, options: dict[str, Any]) -> None:
    values = np.array([getattr(step, name) for step in result.history], float)
    ax.plot(np.arange(1, len(values) + 1), values, label=label, **options)
    finite = values[np.isfinite(values)]
    if name == "residual" and len(finite) and 0 < 20 * finite.min() < finite.max():
        ax.set_yscale("log")
    elif ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useOffset=False)
    canvas.count_along(ax)
    canvas.rule(ax, "Step", _NAMES.get(name) or _objective_name(result))


def _objective_name(result: Result) -> str:
    if result.objective is None:
        return "Objective"
    unit = result.objective.unit
    return canvas.literal(result.objective.name + (f" ({unit})" if unit else ""))


def _right_axes(ax: Axes) -> Axes:
    """The second scale that an earlier history put on these axes, or a new one."""
    for other in ax.get_shared_x_axes().get_siblings(ax):
        if other.get_gid() == "directivity" and other.get_subplotspec() == ax.get_subplotspec():
            return cast(Axes, other)
    right = ax.twinx()
    right.set_gid("directivity")
    return right
