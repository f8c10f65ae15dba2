"""The level against angle and frequency, with the masks; and the taps of filters."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from convexarray._errors import CoverageError, InputTypeError
from convexarray._model.outcome import places_of
from convexarray._model.ratio_constraints import UPPER
from convexarray._model.result import Result
from convexarray._numbers import Real, shown
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.bands import Band, Tuning
from convexarray._physics.arrays.steering import lobe_angle
from convexarray._physics.elements.patterns import radiator
from convexarray._plots import canvas, cuts, levels, masks
from convexarray._plots.request import Request

_PER_LOBE = 6
_PIXELS = (241, 1201)  # the least and the most along each axis
_MARGIN = 0.1  # of the frequencies that were asked for


def draw(result: Result, cut: cuts.Cut, band: Band | None, request: Request) -> Axes:
    if not isinstance(band, Band | None):
        raise InputTypeError(f"band={shown(band)} is not usable. Give Band(low, high).")
    low, high = _natural(result) if band is None else (band.low, band.high)
    scale, traces, array = levels.Scale.of(result), cuts.traces(result, cut), result.array
    parts = levels.components(result, (trace.mask for trace in traces), request.polarization)[:1]
    traces = [trace for trace in traces if levels.applies(trace.mask, trace.side, parts)]
    own, taps = array.frequency or 1, result.taps
    delay = taps.count * own / taps.sample_rate if taps else 0
    lobes = Tuning(low / own, high / own, delay=delay).lobes(array)
    frequencies = np.linspace(low, high, int(np.clip(_PER_LOBE * lobes, *_PIXELS)))
    lobes = np.radians(np.ptp(cut.span)) * aperture_of(array).diameter * high / own
    angles = np.linspace(*cut.span, int(np.clip(_PER_LOBE * lobes, 1.5 * _PIXELS[0], _PIXELS[1])))
    image = np.array([scale.level_db(result, cut.at(angles), parts[0], f) for f in frequencies])
    if np.isnan(image).all():
        raise CoverageError(f"The element data holds no direction of the cut {cut.label}.")
    bounds = [(trace.side, trace.bound_db) for trace in traces]
    limits = levels.limits([np.fmax.reduce(image, axis=0)], bounds, request.floor_db)

    ax = canvas.axes(request.ax, (7.5, 5.2))
    style = canvas.map_style(request.style, *limits, shading="nearest", rasterized=True)
    picture = ax.pcolormesh(angles, frequencies, image, **style)
    canvas.color_bar(ax, picture, scale.label, levels.component_name(result, parts[0]))
    for k, trace in enumerate(traces):
        _outline(ax, trace, levels.frequencies_of(result, trace.mask), k % len(canvas.DASHES))
    for active in (record.active for record in result.requirements):
        if active and active.frequency is not None:
            place, near = cut.locate(places_of(active).vectors, 0.1 * lobe_angle(array))
            near &= ~places_of(active).nearby
            masks.draw_active(ax, place[near], active.frequency[near])
    ax.set(xlim=cut.span, ylim=(low, high), xlabel=cut.label)
    ax.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.5, 3, 6, 10]))
    ax.set_ylabel("Frequency" if array.frequency else "Frequency over the array's own")
    if array.frequency:
        ax.yaxis.set_major_formatter(EngFormatter("Hz"))
    canvas.title(ax, request.label)
    canvas.legend_below(ax, ncols=2)
    return ax


def _natural(result: Result) -> tuple[float, float]:
    """Somewhat more than the frequencies of the design, as far as the elements are known."""
    own, named = result.array.frequency or 1, levels.named_frequencies(result)
    low, high = min(named, default=own), max(named, default=own)
    if radiator(result.array.element).dispersion and low < high:
        return low, high
    margin = _MARGIN * (high - low or own)
    return max(low - margin, 0 if result.taps else low / 2), high + margin


def _outline(ax: Axes, trace: cuts.Trace, held: Band | tuple[float, ...], kind: int) -> None:
    """Boxes round the angles and frequencies of a mask, which may be mere lines or points."""
    bounded = np.isfinite(trace.bound_db)
    if trace.isolated:
        runs = np.repeat(trace.angle[bounded], 2)
    else:
        edges = np.flatnonzero(np.diff(np.r_[False, bounded, False])).reshape(-1, 2)
        runs = trace.angle[edges - (0, 1)]
    spans = [(held.low, held.high)] if isinstance(held, Band) else [(f, f) for f in held]
    boxes = [
        [(a, low), (b, low), (b, high), (a, high), (a, low), (np.nan, np.nan)]
        for a, b in runs.reshape(-1, 2)
        for low, high in spans
    ]
    sign, path = "≤" if trace.side == UPPER else "≥", np.vstack(boxes)
    entry = canvas.literal(f"{trace.name}: {sign} {_range(trace.bound_db[bounded])} dB")
    if trace.isolated and not isinstance(held, Band):
        masks.draw_dots(ax, path[:, 0], path[:, 1], entry, marker="s", markersize=2.5)
    else:
        masks.draw_outline(ax, path, entry, kind)


def _range(bounds: Real) -> str:
    ends = dict.fromkeys(f"{end:.1f}" for end in (bounds.min(), bounds.max()))
    return " to ".join(ends).replace("-", "−")


def draw_taps(result: Result, request: Request) -> Axes:
    assert result.taps is not None
    ax, real = canvas.axes(request.ax, (7.5, 3.6)), result.taps.real
    values = result.weights.real if real else np.abs(result.weights)
    top = float(np.abs(values).max())
    low, colors = (-top, "RdBu_r") if real else (0, "viridis")
    style = canvas.map_style(request.style, low, top, cmap=colors, aspect="auto")
    picture = ax.imshow(values, origin="lower", interpolation="nearest", **style)
    ax.figure.colorbar(picture, ax=ax, label="Weight" if real else "Amplitude")
    ax.set(xlabel="Tap", ylabel="Element")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    canvas.title(ax, request.label)
    return ax
