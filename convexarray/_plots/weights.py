"""The amplitudes or phases of the weights, along a line or on the layout."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from convexarray._model.result import Result, main_beam
from convexarray._numbers import Real, lengths, one_of
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._plots import band, canvas, cuts
from convexarray._plots.request import Request

_OFF = 1e-12  # of the largest amplitude
_PHASE_TICKS = (-180, -90, 0, 90, 180)


@dataclass(frozen=True, eq=False)
class _Layout:
    """The elements on a sheet, in wavelengths. One wavelength is `stretch` units of its x axis."""

    places: Real
    labels: tuple[str, str]
    stretch: float = 1.0


def draw(result: Result, part: str, request: Request) -> Axes:
    one_of("part", part, ("amplitude", "phase"))
    if result.taps:
        return band.draw_taps(result, request)
    weights, label, style = result.weights, request.label, request.style
    if result.beams and not cuts.is_line(result):
        weights = lengths(weights) * np.exp(1j * np.angle(main_beam(result).weights))
    amplitude = np.abs(weights) / (np.abs(weights).max() or 1)
    # Rounding must not scatter weights of one sign between +180° and −180°.
    phase = 180 - (180 - np.round(np.angle(weights, deg=True), 4)) % 360
    values = np.where(amplitude > _OFF, amplitude if part == "amplitude" else phase, np.nan)
    layout = _layout(result.array)
    name = "Amplitude (largest = 1)" if part == "amplitude" else "Phase (degrees)"
    if cuts.is_line(result):
        ax = canvas.axes(request.ax, (7.5, 3.2))
        for k, column in enumerate(values.T.reshape(-1, len(values))):
            own = {"color": f"C{k}"} | style if (result.beams or 1) > 1 else style
            _along_line(ax, layout.places[:, 0], column, part, None if k else label, own)
        canvas.rule(ax, layout.labels[0], name)
        canvas.legend(ax)
        return ax
    ax = canvas.axes(request.ax, (6.4, 5.2))
    if (result.beams or 1) > 1:
        name += ",\nall beams" if part == "amplitude" else ",\nthe strongest beam"
    discs = _on_sheet(ax, layout, values, part, style)
    ticks = _PHASE_TICKS if part == "phase" else None
    ax.figure.colorbar(discs, ax=ax, label=name, ticks=ticks)
    ax.set(xlabel=layout.labels[0], ylabel=layout.labels[1])
    if layout.stretch != 1:
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 3, 4.5, 9, 10]))
    canvas.title(ax, label, loc="left")
    canvas.legend(ax, loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
    return ax


def _along_line(
    ax: Axes, place: Real, values: Real, part: str, label: object, style: dict[str, Any]
) -> None:
    order, size = np.argsort(place), float(np.clip(40 / len(place) ** 0.5, 1.5, 5))
    # A line between wrapped phases would draw jumps that are not there.
    joined = "-" if part == "amplitude" else "none"
    options = canvas.line_style(
        ax, "weights", style, marker="o", markersize=size, linestyle=joined, linewidth=0.8
    )
    ax.plot(place[order], values[order], label=canvas.caption(label), **options)
    off = place[np.isnan(values)]
    _cross_out(ax, off, np.zeros(len(off)), size + 1, options["color"], label)
    if part == "phase":
        ax.set(ylim=(-200, 200), yticks=_PHASE_TICKS)
    else:
        ax.set_ylim(-0.06, 1.08)


def _on_sheet(
    ax: Axes, layout: _Layout, values: Real, part: str, style: dict[str, Any]
) -> EllipseCollection:
    distinct, spot = np.unique(np.round(layout.places, 6), axis=0, return_inverse=True)
    gaps = np.asarray(KDTree(distinct).query(distinct, k=2)[0])[:, 1]
    pitch, few = float(np.median(gaps)), len(values) <= 400
    # Elements that share a spot, such as two polarisations, are drawn one inside another.
    order = np.argsort(spot.ravel(), kind="stable")
    ranked = spot.ravel()[order]
    depth = np.empty(len(values))
    depth[order] = np.arange(len(values)) - np.searchsorted(ranked, ranked)
    # Gaps between thousands of discs would only make a moiré.
    on, size = ~np.isnan(values), (0.9 if few else 1.3) * pitch / (1 + depth)
    places = layout.places * (layout.stretch, 1)
    discs = EllipseCollection(
        size[on] * layout.stretch,
        size[on],
        0,
        units="xy",
        offsets=places[on],
        offset_transform=ax.transData,
        edgecolors="0.35",
        linewidths=0.4 if few else 0,
    )
    colors, limits = ("viridis", (0, 1)) if part == "amplitude" else ("twilight", (-180, 180))
    discs.set(**({"array": values[on], "cmap": colors, "clim": limits} | style))
    ax.add_collection(discs, autolim=False)
    across = np.ptp(layout.places, axis=0).max() / pitch + 1
    _cross_out(ax, places[~on, 0], places[~on, 1], float(np.clip(90 / across, 2, 7)), "0.3", None)
    margin = pitch * np.array([layout.stretch, 1])
    ax.update_datalim([places.min(axis=0) - margin / 2, places.max(axis=0) + margin / 2])
    ax.set_aspect(layout.stretch, adjustable="datalim")
    ax.autoscale_view()
    return discs


def _cross_out(ax: Axes, x: Real, y: Real, size: float, color: Any, label: object) -> None:
    if len(x):
        name = canvas.caption(label, "off")
        ax.plot(x, y, "x", markersize=size, color=color, label=name, gid="off")


def _layout(array: Array) -> _Layout:
    """A cylinder round z unrolled; anything else seen along its thinnest direction."""
    positions, axes, extents = array.positions, aperture_of(array).axes, aperture_of(array).extents
    radius = lengths(positions[:, :2])
    if extents[2] > 0.02 and np.ptp(radius) < 1e-3 * radius.mean():
        azimuth = np.arctan2(np.round(positions[:, 1], 9) + 0.0, positions[:, 0])
        places = np.column_stack([azimuth * radius.mean(), positions[:, 2]])
        labels = "Azimuth on the cylinder (degrees)", "z (wavelengths)"
        return _Layout(places, labels, float(np.degrees(1 / radius.mean())))
    spread = np.ptp(positions, axis=0)
    if (spread > 0.02).sum() > max((extents > 0.02).sum(), 1):  # a tilted line or plane
        labels = "Along the array (wavelengths)", "Across the array (wavelengths)"
        signs = np.sign(axes[np.arange(3), np.abs(axes).argmax(axis=1)])
        return _Layout(positions @ (axes * signs[:, None])[:2].T, labels)
    widest = np.argsort(-spread, kind="stable")[:2]
    first, second = np.sort(widest) if extents[1] > 0.02 else widest
    labels = f"{'xyz'[first]} (wavelengths)", f"{'xyz'[second]} (wavelengths)"
    return _Layout(positions[:, [first, second]], labels)
