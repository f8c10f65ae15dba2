"""Contours of gain over the shapes that a beam serves or avoids."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from convexarray._errors import InputError
from convexarray._model.result import Result
from convexarray._numbers import Real, one_of, real_array
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.geometry.geostationary import Vantage
from convexarray._physics.geometry.regions import Region, parts_of, require_region
from convexarray._plots import canvas, levels, maps, masks
from convexarray._plots.projections import Chart, Ground
from convexarray._plots.request import Request

_BELOW_PEAK_DB = np.array([20, 10, 6, 4, 2])
_RANGE_DB = 40
_BORDER = 0.3  # of the shapes' extent, shown round them


def shapes(result: Result, extra: Sequence[object] = ()) -> dict[str, Region]:
    """Each region of the design's masks once, by name, and then the user's."""
    own = [(mask.name and name, mask.region) for name, mask in levels.far_masks(result).items()]
    given = [(None, require_region("A shape to draw", each)) for each in extra]
    named, seen = dict[str, Region](), set[bytes]()
    for name, region in (*own, *given):
        if (drawing := _outline(region).tobytes()) not in seen:
            name = (name or str(region)).removesuffix(" reached")
            named[f"{name} #{len(named) + 1}" if name in named else name] = region
            seen.add(drawing)
    return named


def vantage_of(regions: dict[str, Region]) -> Vantage | None:
    return next(filter(None, (parts_of(region).vantage for region in regions.values())), None)


def ground(regions: dict[str, Region]) -> Ground:
    if (vantage := vantage_of(regions)) is None:
        raise InputError(
            "No mask of this design is on the Earth, so the satellite is not known. Give a "
            "footprint to draw, as in plot_footprint(footprint(...))."
        )
    return Ground(vantage)


def draw(
    result: Result,
    chart: Chart,
    regions: dict[str, Region],
    request: Request,
    levels_db: ArrayLike | None = None,
    quantity: str = "gain",
) -> Axes:
    scale = _scale(result, one_of("quantity", quantity, ("gain", "directivity")))
    shown = levels.components(result, levels.far_masks(result).values(), request.polarization)[0]
    apertures = np.full(2, aperture_of(result.array).span)
    window = _window(chart, regions, 1 / max(apertures[0], 1))
    x, y = chart.pixels(apertures, window)
    vectors, visible = chart.vectors(x, y)
    image = maps.spread(scale.level_db(result, Directions.toward(vectors[visible]), shown), visible)
    peak = float(np.nanmax(image))
    chosen = round(peak) - _BELOW_PEAK_DB if levels_db is None else levels_db
    if not (steps := np.unique(real_array("levels_db", chosen))).size:
        raise InputError("levels_db is empty. Give at least one level, or leave it out.")

    ax = canvas.axes(request.ax, chart.size)
    shading = canvas.map_style({}, peak - _RANGE_DB, peak, cmap="YlGnBu", alpha=0.55)
    picture = ax.imshow(image, origin="lower", extent=maps.extent(x, y), **shading)
    canvas.color_bar(ax, picture, scale.label, levels.component_name(result, shown))
    options: dict[str, Any] = {"colors": "#08306b", "linewidths": 0.7, "linestyles": "-"}
    if "cmap" in request.style:
        del options["colors"]
    lines = ax.contour(x, y, image, steps, **(options | request.style))
    for text in ax.clabel(lines, fmt="%g", fontsize="x-small"):
        text.set_path_effects([patheffects.withStroke(linewidth=2, foreground="white")])
    for region, entry in zip(regions.values(), masks.entries(regions), strict=True):
        maps.outline(ax, chart, region, *entry)
    ax.set(xlim=window[0], ylim=window[1], xlabel=chart.labels[0], ylabel=chart.labels[1])
    if isinstance(chart, Ground):
        ax.set_aspect(1 / max(math.cos(math.radians(window[1].mean())), 0.3))
    elif vantage_of(regions):
        ax.invert_yaxis()  # v runs south
    canvas.title(ax, request.label)
    canvas.legend_below(ax, ncols=2)
    return ax


def _outline(region: Region) -> Real:
    return np.vstack([maps.traced(region), parts_of(region).points.vectors])


def _scale(result: Result, quantity: str) -> levels.Scale:
    if quantity == "directivity":
        return levels.Scale(result.radiated_power**0.5, "Directivity (dBi)")
    words = "Realised gain (dBi)" if result.array.calibrated else "Array gain (dB)"
    return levels.Scale(result.incident_power**0.5, words)


def _window(chart: Chart, regions: dict[str, Region], lobe: float) -> Real:
    """The (low, high) of each coordinate that show the shapes, and a lobe of that many radians."""
    reach = np.array(chart.reach, float)
    places = chart.places(np.vstack([np.zeros((0, 3)), *map(_outline, regions.values())]))
    places = places[np.isfinite(places).all(axis=1)]
    if not len(places):
        return np.outer(reach, [-1, 1])
    border = max(_BORDER * np.ptp(places, axis=0).max(), min(lobe / chart.radians / 2, 30))
    ends = places.min(axis=0) - border, places.max(axis=0) + border
    return np.asarray(np.clip(ends, -reach, reach).T)
