"""The pattern over the upper hemisphere, as a map in u and v with the masks' outlines."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes

from convexarray._errors import CoverageError
from convexarray._model.result import Result
from convexarray._model.terms.level import Level
from convexarray._numbers import Flags, Real, positive
from convexarray._physics.geometry.directions import Directions
from convexarray._plots import beams, canvas, levels, masks

_PER_LOBE = 5
_PIXELS = (301, 1601)  # the least and the most along each axis
_MOST_STEPS = 8  # a mask function with more values than this is taken to slope
_HALO = [patheffects.withStroke(linewidth=2.6, foreground="white")]


def draw(
    result: Result,
    ax: Axes | None,
    polarization: str | None,
    frequency: float | None,
    floor_db: float | None,
    label: object,
    style: dict[str, Any],
) -> Axes:
    scale = levels.Scale.of(result)
    shown = levels.components(result, result._masks.values(), polarization)[:1]
    u, v = _pixels(result, frequency)
    visible = u**2 + v**2 <= 1
    height = np.sqrt(np.maximum(1 - u**2 - v**2, 0))
    where = Directions.toward(np.stack([u, v, height], axis=-1)[visible])
    image = np.full(u.shape, np.nan)
    image[visible] = scale.level_db(result, where, shown[0], frequency)
    if np.isnan(image).all():
        raise CoverageError(
            "The element data covers no area of the upper hemisphere. Use plot_cut() instead."
        )
    applying = {
        name: (mask, sides)
        for name, mask in result._masks.items()
        if (sides := [side for side in mask._sides if levels.applies(mask, side, shown)])
    }
    bounds = [
        (side, levels.bound_db(mask, side, _probes(mask, where)))
        for mask, sides in applying.values()
        for side in sides
    ]
    # The rows through the beam hold the highest sidelobes; 10 dB more brings out the others.
    row, column = np.unravel_index(np.nanargmax(image), image.shape)
    bottom, top = levels.limits([image[row], image[:, column]], bounds, floor_db)
    bottom -= 10 if floor_db is None else 0

    ax = canvas.axes(ax, (6.4, 5.8))
    du, dv = 1 / (u.shape[1] - 1), 1 / (u.shape[0] - 1)
    options: dict[str, Any] = {"cmap": "viridis"}
    options |= {} if "norm" in style else {"vmin": bottom, "vmax": top}
    extent = (-1 - du, 1 + du, -1 - dv, 1 + dv)
    picture = ax.imshow(image, origin="lower", extent=extent, **(options | style))
    words = ", ".join(filter(None, [scale.label, levels.component_name(result, shown[0])]))
    ax.figure.colorbar(picture, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=words)
    horizon = np.exp(1j * np.linspace(0, 2 * np.pi, 361))
    ax.plot(horizon.real, horizon.imag, color="0.4", linewidth=1)

    for k, (name, (mask, sides)) in enumerate(applying.items()):
        few = len(applying) <= len(canvas.DASHES)
        _outline(ax, mask, canvas.literal(name) if few else "masks", canvas.DASHES[k * few])
        inside = _in_areas(mask, where)
        for side in sides:
            table = np.full(u.shape, np.nan)
            table.flat[np.flatnonzero(visible)[inside]] = levels.bound_db(mask, side, where[inside])
            _steps(ax, u, v, table)
    if frequency is None:
        active = levels.active_points(result, scale, shown)[0].vectors
        masks.draw_active(ax, *active[active[:, 2] >= -1e-9, :2].T)
        users = levels.users(result)[0].vectors
        beams.draw_users(ax, users[:, 0], users[:, 1], "white")
        nulls = levels.nulls(result).vectors
        nulls = nulls[nulls[:, 2] >= -1e-9]
        masks.draw_nulls(ax, nulls[:, 0], nulls[:, 1], ax.transData)
    ax.set(xlim=(-1.03, 1.03), ylim=(-1.03, 1.03), xlabel="u = sin θ cos φ")
    ax.set(ylabel="v = sin θ sin φ", xticks=np.linspace(-1, 1, 5), yticks=np.linspace(-1, 1, 5))
    if label is not None:
        ax.set_title(canvas.literal(label))
    canvas.legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.12), frameon=False)
    return ax


def _pixels(result: Result, frequency: float | None) -> tuple[Real, Real]:
    array = result.array
    ratio = 1 if frequency is None else positive("frequency", frequency) / (array.frequency or 1)
    extents = np.ptp(array.positions, axis=0)
    apertures = ratio * (extents[:2] + extents[2] + 2 * array.element._radius)
    counts = (np.clip(2 * math.ceil(_PER_LOBE * size) + 1, *_PIXELS) for size in apertures)
    u, v = np.meshgrid(*(np.linspace(-1, 1, count) for count in counts))
    return u, v


def _in_areas(mask: Level, where: Directions) -> Flags:
    inside = np.zeros(len(where), bool)
    for area in mask.region._areas:
        inside |= area.contains(where.vectors)
    return inside


def _probes(mask: Level, pixels: Directions) -> Directions:
    """Directions all over a mask's region, from which to learn how deep it goes."""
    along = [arc.at(np.linspace(arc.start, arc.stop, 181)) for arc in mask.region._arcs]
    return Directions.join([pixels[_in_areas(mask, pixels)], mask.region._points, *along])


def _outline(ax: Axes, mask: Level, name: str, dashes: str) -> None:
    region = mask.region
    style: dict[str, Any] = {"color": canvas.MASK_COLOR, "label": name, "gid": "mask"}
    arcs = [*region._arcs, *(edge for area in region._areas for edge in area.edges)]
    gap = np.full((1, 3), np.nan)
    runs = [np.vstack([arc.traced(361).vectors, gap]) for arc in arcs]
    path = np.vstack([gap, *runs])
    path[path[:, 2] < -1e-9] = np.nan
    if np.isfinite(path).any():
        ax.plot(*path[:, :2].T, linestyle=dashes, linewidth=1.1, path_effects=_HALO, **style)
    points = region._points.vectors[region._points.vectors[:, 2] >= -1e-9]
    if len(points):
        few = len(points) < 100
        style |= {"marker": "s", "markeredgecolor": "white", "markeredgewidth": 0.6 * few}
        ax.plot(*points[:, :2].T, linestyle="none", markersize=5 if few else 1, **style)


def _steps(ax: Axes, u: Real, v: Real, bound_db: Real) -> None:
    """The lines along which a mask function steps."""
    values = np.unique(bound_db[np.isfinite(bound_db)])
    if 1 < len(values) <= _MOST_STEPS:
        # Contours of the rank lie midway between pixels, however large the step.
        rank = np.where(np.isfinite(bound_db), np.searchsorted(values, bound_db), np.nan)
        between = np.arange(len(values) - 1) + 0.5
        ax.contour(u, v, rank, between, colors="white", linewidths=0.8)
