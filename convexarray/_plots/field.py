"""The near field over a plane, with the elements, the focus, the nulls and the masks on it."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from scipy.spatial import KDTree

from convexarray._errors import CoverageError, InputError
from convexarray._model.result import Result, brief_of
from convexarray._model.terms.level import sides_of
from convexarray._numbers import Real, lengths, norm, shown
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.proximity import ON_TOP
from convexarray._physics.geometry.directions import Directions, Point, coordinates
from convexarray._physics.geometry.panels import Panel
from convexarray._physics.geometry.regions import Region, parts_of
from convexarray._plots import canvas, levels, masks
from convexarray._plots.request import Request

_PER_WAVELENGTH = 6
_PIXELS = (201, 601)  # the least and the most along each side
_MOST_RESPONSES = 60_000_000  # pixels × elements, which is some seconds of work
_PIECE = 1 << 20  # of those at a time
_MARGIN = 0.15  # of the size of what a plane must show


def wanted(result: Result) -> bool:
    """Whether the design is about near places."""
    return bool(len(_landmarks(result)))


def draw(result: Result, plane: Region | None, request: Request) -> Axes:
    panel = _natural(result) if plane is None else _rectangle(plane)
    aim, every = brief_of(result).aim, brief_of(result).masks
    scale, sizes = levels.Scale.of(result, nearby=True), lengths(panel.sides)
    parts = levels.components(result, every.values(), request.polarization)[:1]
    image = _image(result, panel, scale, parts[0], request.frequency)
    if np.isnan(image).all():
        raise CoverageError("The element data does not reach this plane. Give another.")
    near_masks = {name: mask for name, mask in every.items() if parts_of(mask.region).nearby}
    bounds = [
        (side, levels.bound_db(mask, side, Directions.near(_corners(mask.region))))
        for mask in near_masks.values()
        for side in sides_of(mask)
    ]
    # Beside an element the field has no limit, so the brightest pixels do not set the colours.
    top = max(float(np.nanpercentile(image, 99.5)), 0 if isinstance(aim, Point) else -400)
    limits = levels.limits([np.array([top])], bounds, request.floor_db)
    axes = panel.sides / sizes[:, None]
    start = axes @ panel.corner
    extent = (start[0], start[0] + sizes[0], start[1], start[1] + sizes[1])

    ax = canvas.axes(request.ax, (6.4, 5.8))
    aspect = "equal" if sizes.max() < 3 * sizes.min() else "auto"
    style = canvas.map_style(request.style, *limits, aspect=aspect)
    picture = ax.imshow(image, origin="lower", extent=extent, **style)
    canvas.color_bar(ax, picture, scale.label, levels.component_name(result, parts[0]))

    def on_plane(points: Real) -> Real:
        """The coordinates of those that lie in it, to within a pixel."""
        off = np.abs((points - panel.corner) @ np.cross(*axes))
        return np.asarray(axes @ points[off < sizes.max() / _PIXELS[1]].T)

    def mark(points: Real, name: str, marker: str, size: float) -> None:
        if (flat := on_plane(points)).size:
            ax.plot(*flat, marker, markersize=size, markeredgewidth=0.6, label=name, **masks.HOLLOW)

    mark(result.array.positions * result.array.wavelength, "elements", "o", 3)
    for mask, (entry, kind) in zip(near_masks.values(), masks.entries(near_masks), strict=True):
        where = parts_of(mask.region).points
        mark(where[where.nearby].locations, entry, "s", 4)
        for zone in parts_of(mask.region).panels:
            if len(path := on_plane(_meeting(zone, panel)).T):
                masks.draw_outline(ax, path, entry, kind, marker="s" if len(path) == 1 else "")
    mark(levels.users(result, True)[0].locations, "users", "D", 6)
    if isinstance(aim, Point):
        mark(aim.position[None], "focus", "*", 11)
    if request.frequency is None:
        active = levels.active_points(result, scale, parts, True)[0]
        masks.draw_active(ax, *on_plane(active.locations))
        masks.draw_nulls(ax, *on_plane(levels.nulls(result, True).locations))
    unit = "m" if result.array.frequency else "wavelengths"
    across, up = (f"{_axis_name(axis)} ({unit})" for axis in axes)
    ax.set(xlim=extent[:2], ylim=extent[2:], xlabel=across, ylabel=up)
    canvas.title(ax, _place_of(panel) if request.label is None else request.label)
    canvas.legend_below(ax)
    return ax


def _rectangle(plane: object) -> Panel:
    panels = parts_of(plane).panels if isinstance(plane, Region) else ()
    if len(panels) != 1 or not panels[0].edges:
        raise InputError(
            f"plane={shown(plane)} is not one rectangle. Give rectangle(corner, side, other_side)."
        )
    return panels[0]


def _image(
    result: Result, panel: Panel, scale: levels.Scale, component: str, frequency: float | None
) -> Real:
    array, ratio = result.array, levels.frequency_ratio(result, frequency)
    most = max(min(_PIXELS[1], math.isqrt(_MOST_RESPONSES // len(array))), _PIXELS[0] // 2)
    wanted = ratio * _PER_WAVELENGTH * lengths(panel.sides) / array.wavelength
    counts = np.clip(wanted, _PIXELS[0], most).astype(int)
    centres = np.stack(np.meshgrid(*((np.arange(n) + 0.5) / n for n in counts)), axis=-1)
    points = panel.at(centres.reshape(-1, 2))
    gaps = KDTree(array.positions).query(points / array.wavelength)[0]
    clear, image = np.flatnonzero(gaps > 2 * ON_TOP), np.full(len(points), np.nan)
    for part in np.array_split(clear, len(clear) * len(array) // _PIECE + 1):
        image[part] = scale.level_db(result, Directions.near(points[part]), component, frequency)
    return image.reshape(counts[::-1])


def _corners(region: Region) -> Real:
    where, panels = parts_of(region).points, parts_of(region).panels
    return np.vstack([where[where.nearby].locations, *(panel.corners for panel in panels)])


def _landmarks(result: Result) -> Real:
    """The focus first, then the users, the nulls and the corners of the masks."""
    focus = [aim.position] if isinstance(aim := brief_of(result).aim, Point) else []
    zones = (_corners(mask.region) for mask in brief_of(result).masks.values())
    named = levels.users(result, True)[0], levels.nulls(result, True)
    return np.vstack([*focus, *(where.locations for where in named), *zones])


def _natural(result: Result) -> Panel:
    """Of the planes along two axes through the first landmark, the one that holds the most."""
    array, marks = result.array, _landmarks(result)
    elements = array.positions * array.wavelength
    if not len(marks):
        reach = max(aperture_of(array).diameter, 2) * array.wavelength
        marks = elements.mean(axis=0) + 2 * reach * Directions.at(*result.look).vectors
    everything = np.vstack([marks, elements])
    held = np.abs(marks - marks[0]) < 1e-6 * np.ptp(everything, axis=0).max()
    normal = max((1, 0, 2), key=lambda axis: held[:, axis].sum())
    depths = elements[:, normal]
    beside = depths.min() - 1e-9 <= marks[0, normal] <= depths.max() + 1e-9
    showing = everything if beside or len(marks) == 1 else marks
    low, high = showing.min(axis=0), showing.max(axis=0)
    kept = np.arange(3) != normal
    margin = np.maximum(_MARGIN * (high - low)[kept].max(), array.wavelength)
    corner = np.where(kept, low - margin, marks[0])
    return Panel(corner, np.diag(high - low + 2 * margin)[kept])


def _meeting(zone: Panel, plane: Panel) -> Real:
    """The outline of a zone that lies in the plane; or else the points where that crosses it."""
    corners, normal = zone.corners, np.cross(*plane.sides)
    height = (corners - plane.corner) @ normal / norm(normal)
    height[np.abs(height) < 1e-6 * norm(plane.sides)] = 0
    crossing = np.flatnonzero(height[:-1] * height[1:] < 0)
    shares = height[crossing] / (height[crossing] - height[crossing + 1])
    cuts = corners[crossing] + shares[:, None] * (corners[crossing + 1] - corners[crossing])
    return np.vstack([corners[height == 0], cuts])


def _axis_name(axis: Real) -> str:
    k = int(np.abs(axis).argmax())
    if abs(axis[k]) > 1 - 1e-9:
        return "−" * int(axis[k] < 0) + "xyz"[k]
    return f"along {coordinates(axis.round(3))}"


def _place_of(panel: Panel) -> str:
    fixed = np.flatnonzero(~panel.sides.any(axis=0))
    return "".join(f"{'xyz'[k]} = {panel.corner[k] + 0.0:.4g}" for k in fixed)
