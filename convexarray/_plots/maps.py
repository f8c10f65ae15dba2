"""The pattern as a map, in u and v or in azimuth and elevation, with the masks' outlines."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from convexarray._errors import CoverageError
from convexarray._model.result import Result
from convexarray._model.terms.level import Level, sides_of
from convexarray._numbers import Flags, Real
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.elements.patterns import radiator
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.geometry.regions import Region, parts_of
from convexarray._plots import beams, canvas, levels, masks
from convexarray._plots.projections import Chart, Sines
from convexarray._plots.request import Request

_MOST_STEPS = 8  # a mask function with more values than this is taken to slope
_MARKERS = "s^Dv"


def draw(result: Result, chart: Chart, request: Request) -> Axes:
    scale, frequency = levels.Scale.of(result), request.frequency
    shown = levels.components(result, levels.far_masks(result).values(), request.polarization)[:1]
    u, v = chart.pixels(_apertures(result, chart, frequency), np.outer(chart.reach, [-1, 1]))
    vectors, visible = chart.vectors(u, v)
    where = Directions.toward(vectors[visible])
    image = spread(scale.level_db(result, where, shown[0], frequency), visible)
    applying = {
        name: (mask, sides)
        for name, mask in levels.far_masks(result).items()
        if (sides := [side for side in sides_of(mask) if levels.applies(mask, side, shown)])
    }
    bounds = [
        (side, levels.bound_db(mask, side, _probes(mask, where)))
        for mask, sides in applying.values()
        for side in sides
    ]
    # The rows through the beam hold the highest sidelobes; 10 dB more brings out the others.
    row, column = np.unravel_index(np.nanargmax(image), image.shape)
    bottom, top = levels.limits([image[row], image[:, column]], bounds, request.floor_db)
    bottom -= 10 if request.floor_db is None else 0

    ax, style = canvas.axes(request.ax, chart.size), canvas.map_style(request.style, bottom, top)
    picture = ax.imshow(image, origin="lower", extent=extent(u, v), **style)
    canvas.color_bar(ax, picture, scale.label, levels.component_name(result, shown[0]))
    chart.frame(ax)

    for (mask, sides), entry in zip(applying.values(), masks.entries(applying), strict=True):
        outline(ax, chart, mask.region, *entry)
        inside = parts_of(mask.region).spans(where.vectors, arcs=False)
        for side in sides:
            table = np.full(u.shape, np.nan)
            table.flat[np.flatnonzero(visible)[inside]] = levels.bound_db(mask, side, where[inside])
            _steps(ax, u, v, table)
    if frequency is None:
        masks.draw_active(ax, *_shown(chart, levels.active_points(result, scale, shown)[0]))
        beams.draw_users(ax, *_shown(chart, levels.users(result)[0]), "white")
        masks.draw_nulls(ax, *_shown(chart, levels.nulls(result)))
    ax.set(xlabel=chart.labels[0], ylabel=chart.labels[1])
    canvas.title(ax, request.label)
    canvas.legend_below(ax)
    return ax


def spread(level_db: Real, visible: Flags) -> Real:
    """An image from the levels at its `visible` pixels."""
    if np.isnan(level_db).all():
        raise CoverageError("The element data covers no area of this map. Use plot_cut() instead.")
    image = np.full(visible.shape, np.nan)
    image[visible] = level_db
    return image


def extent(x: Real, y: Real) -> tuple[float, float, float, float]:
    """The outer edges of a mesh of pixels."""
    dx, dy = (x[0, 1] - x[0, 0]) / 2, (y[1, 0] - y[0, 0]) / 2
    return x[0, 0] - dx, x[0, -1] + dx, y[0, 0] - dy, y[-1, 0] + dy


def _apertures(result: Result, chart: Chart, frequency: float | None) -> Real:
    """The wavelengths that set the detail along each axis of the map."""
    array, ratio = result.array, levels.frequency_ratio(result, frequency)
    extents, diameter = np.ptp(array.positions, axis=0), aperture_of(array).diameter
    sizes = extents[:2] + extents[2] if isinstance(chart, Sines) else np.full(2, diameter)
    return np.asarray(ratio * (sizes + 2 * radiator(array.element).radius))


def _shown(chart: Chart, where: Directions) -> tuple[Real, Real]:
    """The x and y of those directions that are on the map."""
    places = chart.places(where.vectors)
    x, y = places[np.isfinite(places).all(axis=1)].T
    return x, y


def _probes(mask: Level, pixels: Directions) -> Directions:
    """Directions all over a mask's region, from which to learn how deep it goes."""
    parts = parts_of(mask.region)
    along = [arc.at(np.linspace(arc.start, arc.stop, 181)) for arc in parts.arcs]
    return Directions.join([pixels[parts.spans(pixels.vectors, arcs=False)], parts.points, *along])


def traced(region: Region) -> Real:
    """Directions along a region's arcs and edges, with NaN between them."""
    arcs = [*parts_of(region).arcs, *parts_of(region).edges]
    gap = np.full((1, 3), np.nan)
    return np.vstack([gap, *(np.vstack([arc.traced(361).vectors, gap]) for arc in arcs)])


def outline(ax: Axes, chart: Chart, region: Region, entry: str, kind: int) -> None:
    """`kind` chooses among the lines and the markers."""
    if np.isfinite(path := chart.path(traced(region))).any():
        masks.draw_outline(ax, path, entry, kind)
    x, y = _shown(chart, parts_of(region).points)
    if len(x):
        size, edge = (5, 0.6) if len(x) < 100 else (1, 0)
        look = {"markersize": size, "markeredgecolor": "white", "markeredgewidth": edge}
        masks.draw_dots(ax, x, y, entry, marker=_MARKERS[kind], **look)


def _steps(ax: Axes, u: Real, v: Real, bound_db: Real) -> None:
    """The lines along which a mask function steps."""
    values = np.unique(bound_db[np.isfinite(bound_db)])
    if 1 < len(values) <= _MOST_STEPS:
        # Contours of the rank lie midway between pixels, however large the step.
        rank = np.where(np.isfinite(bound_db), np.searchsorted(values, bound_db), np.nan)
        between = np.arange(len(values) - 1) + 0.5
        ax.contour(u, v, rank, between, colors="white", linewidths=0.8)
