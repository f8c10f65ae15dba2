"""One figure for a design: its pattern against the masks, its amplitudes and its phases."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from convexarray._model.result import Result
from convexarray._physics.arrays.element_responses import in_coverage
from convexarray._physics.elements.patterns import radiator
from convexarray._physics.geometry.directions import unit_vectors
from convexarray._plots import band, canvas, contours, cuts, field, levels, maps, pattern, weights
from convexarray._plots.projections import Sines
from convexarray._plots.request import Request

_MAP_KEYWORDS = ("cmap", "vmin", "vmax", "norm")


def draw(result: Result, label: object, style: dict[str, Any]) -> Figure:
    if result.taps:
        figure = canvas.figure(8.5, 8)
        above, below = figure.subplots(2, height_ratios=(2.2, 1))
        draw_pattern(result, Request(above, label, style))
        band.draw_taps(result, Request(below))
        return figure
    if field.wanted(result) or _needs_map(result):
        figure = canvas.figure(10.5, 6.2)
        panels = figure.subplot_mosaic("Fa;Fp", width_ratios=(1.6, 1))
    else:
        flat = cuts.is_line(result)
        figure = canvas.figure(9, 6.4 if flat else 7.4)
        panels = figure.subplot_mosaic("FF;ap", height_ratios=(1.9 if flat else 1.3, 1))
    draw_pattern(result, Request(panels["F"], label, style))
    shared = {k: v for k, v in style.items() if k in ("color", "c") and cuts.is_line(result)}
    weights.draw(result, "amplitude", Request(panels["a"], style=shared))
    weights.draw(result, "phase", Request(panels["p"], style=shared))
    return figure


def draw_pattern(result: Result, request: Request) -> Axes:
    """The pattern alone, in the form that suits the design and the axes."""
    if getattr(request.ax, "name", None) == "polar":
        return pattern.polar(pattern.View.of(result, cuts.choose(result)), request)
    # Keywords that style a line mean nothing to a map, and the caller did not choose the form.
    colors = {key: value for key, value in request.style.items() if key in _MAP_KEYWORDS}
    if field.wanted(result):
        return field.draw(result, None, replace(request, style=colors))
    if result.taps:
        return band.draw(result, cuts.choose(result), None, replace(request, style=colors))
    if not _needs_map(result):
        return pattern.rectangular(pattern.View.of(result, cuts.choose(result)), request)
    if contours.vantage_of(shapes := contours.shapes(result)):
        return contours.draw(result, Sines(), shapes, replace(request, style={}))
    return maps.draw(result, Sines(), replace(request, style=colors))


def _needs_map(result: Result) -> bool:
    """Whether no one cut tells the story, and the upper hemisphere does."""
    array = result.array
    if cuts.is_line(result) or radiator(array.element).two_dimensional:
        return False
    held = {cuts.holding(mask.region) for mask in levels.far_masks(result).values()}
    if len(held) == 1 and None not in held:
        return False
    around = unit_vectors(20, np.arange(7, 360, 45))
    return abs(result.look[0]) < 80 and bool(in_coverage(array, around).any())
