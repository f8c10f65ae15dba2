"""The pattern along a cut, against its masks, on rectangular or polar axes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.projections.polar import PolarAxes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from convexarray._errors import CoverageError, InputError
from convexarray._model.ratio_constraints import LOWER, UPPER
from convexarray._model.result import Result, main_beam, statement_of
from convexarray._model.terms.level import Level
from convexarray._model.weight_matrix import flat
from convexarray._numbers import Real, positive, real_array, to_db
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.element_responses import in_coverage
from convexarray._physics.arrays.steering import lobe_angle
from convexarray._physics.elements.scattering import hertz
from convexarray._physics.measurement.peak_search import SILENCE_DB
from convexarray._plots import beams, canvas, cuts, levels, masks
from convexarray._plots.cuts import Cut, Trace
from convexarray._plots.request import Request

_MOST_CURVES = 5  # frequencies of a design that are all drawn


@dataclass(frozen=True, eq=False)
class View:
    """All that is drawn along one cut. `curves` has the levels in dB, by their legend's entry."""

    result: Result
    cut: Cut
    scale: levels.Scale
    components: list[str]
    angle: Real
    curves: dict[str, Real]
    traces: list[Trace]
    active: tuple[Real, Real]
    nulls: Real
    #: Whether the frequencies are those at which the masks were verified.
    as_designed: bool

    @classmethod
    def of(
        cls,
        result: Result,
        cut: Cut,
        polarization: str | None = None,
        frequency: ArrayLike | None = None,
    ) -> View:
        scale, traces = levels.Scale.of(result), cuts.traces(result, cut)
        shown = levels.components(result, (trace.mask for trace in traces), polarization)
        frequencies = _frequencies(result, frequency)
        angle = cut.samples(result, max(frequencies))
        tuned, curves = frequency is not None or frequencies != [result.array.frequency or 1], {}
        added = "all beams" * ((result.beams or 1) > 1)
        for component in shown:
            for each in frequencies:
                at = _named(result, each) if tuned else ""
                name = canvas.phrase(added, levels.component_name(result, component), at)
                curves[name] = scale.level_db(result, cut.at(angle), component, each)
        if all(np.isnan(curve).all() for curve in curves.values()):
            raise CoverageError(
                f"The element data holds no direction of the cut {cut.label}. "
                "Give a phi= or theta= that it covers."
            )
        where, level = levels.active_points(result, scale, shown)
        # The peaks in an area seldom lie exactly on a cut; these are within 0.05 dB of it.
        place, near = cut.locate(where.vectors, 0.1 * lobe_angle(result.array))
        near &= frequency is None
        active = place[near], level[near]
        traces = [trace for trace in traces if levels.applies(trace.mask, trace.side, shown)]
        traces = [trace for trace in traces if levels.holds_at(result, trace.mask, frequencies)]
        place, near = cut.locate(levels.nulls(result).vectors, 1e-6)
        nulls, designed = place[near], frequency is None
        return cls(result, cut, scale, shown, angle, curves, traces, active, nulls, designed)

    def limits(self, floor_db: float | None) -> tuple[float, float]:
        bounds = [(trace.side, trace.bound_db) for trace in self.traces]
        return levels.limits(list(self.curves.values()), bounds, floor_db)


def rectangular(view: View, request: Request) -> Axes:
    ax = framed(view, view.limits(request.floor_db), request)
    _draw(view, ax, lambda angle, level: (angle, level), request)
    foot = np.full(len(view.nulls), 0.02)
    masks.draw_nulls(ax, view.nulls, foot, transform=ax.get_xaxis_transform())
    canvas.legend(ax)
    return ax


def framed(view: View, limits: tuple[float, float], request: Request) -> Axes:
    """Rectangular axes, set to show this view and any pattern that they already hold."""
    ax, (bottom, top), span = canvas.axes(request.ax), limits, view.cut.span
    top += 0.08 * (top - bottom)
    if canvas.drawn(ax, "pattern"):
        bottom = min(bottom, ax.get_ylim()[0]) if request.floor_db is None else bottom
        top = max(top, ax.get_ylim()[1])
        span = min(span[0], ax.get_xlim()[0]), max(span[1], ax.get_xlim()[1])
    ax.set(xlim=span, ylim=(bottom, top))
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 1.5, 3, 4.5, 6, 10]))
    canvas.rule(ax, view.cut.label, view.scale.label)
    return ax


def polar(view: View, request: Request) -> Axes:
    bottom, top = view.limits(request.floor_db)
    ax = cast(PolarAxes, canvas.axes(request.ax, (6.4, 6.0), "polar"))
    top += 0.05 * (top - bottom)
    first, last = view.cut.span
    if canvas.drawn(ax, "pattern"):
        # Earlier curves were clipped at the centre, which therefore cannot move.
        bottom, top = ax.get_rmin(), max(top, ax.get_rmax())
        first = min(first, ax.get_thetamin())
        last = min(max(last, ax.get_thetamax()), first + 360)

    def place(angle: Real, level: Real) -> tuple[Real, Real]:
        return np.radians(angle), np.clip(level, bottom, top)

    _draw(view, ax, place, request)
    ax.set_theta_zero_location("E" if view.cut.azimuthal else "N")
    ax.set_theta_direction(1 if view.cut.azimuthal else -1)
    ticks = np.asarray(MaxNLocator(12, steps=[1, 1.5, 3, 6, 10]).tick_values(first, last))
    ticks = ticks[(ticks >= first) & (ticks <= last) & (ticks > last - 360)]
    ax.set_thetagrids(ticks, [f"{tick:g}°".replace("-", "−") for tick in ticks])
    ax.set(xlim=np.radians([first, last]), ylim=(bottom, top))
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], prune="lower"))
    ax.tick_params(axis="y", labelsize="small")
    ax.grid(True, color="0.85", linewidth=0.6)
    if np.isclose(last - first, 360):
        strongest = np.nanargmax(np.fmax.reduce(list(view.curves.values())))
        ax.set_rlabel_position(30 * round(view.angle[strongest] / 30) + 195)  # behind the beam
    # A half disc leaves the top and bottom quarters of its square empty.
    half = not view.cut.azimuthal and np.allclose((first, last), (-90, 90))
    above, below = (0.83, 0.16) if half else (1.07, -0.07)
    ax.set_title(f"{view.scale.label}\nagainst {view.cut.label}", fontsize="medium", y=above)
    canvas.legend(ax, loc="upper center", bbox_to_anchor=(0.5, below), ncols=2, frameon=False)
    return ax


def _draw(view: View, ax: Axes, place: masks.Placement, request: Request) -> None:
    result, label, style = view.result, request.label, request.style
    # With one colour for all the curves of a labelled design, dashes tell them apart.
    together = label is not None or "color" in style or "c" in style
    lines: list[Line2D] = []
    for k, (name, level) in enumerate(view.curves.items()):
        defaults: dict[str, Any] = {"linewidth": 1.3 if len(view.angle) < 6000 else 0.6}
        if together and lines:
            dashes = canvas.DASHES[k % len(canvas.DASHES)]
            defaults |= {"color": lines[0].get_color(), "linestyle": dashes}
        elif (result.beams or 1) > 1 and not (lines or together):
            defaults["color"] = "0.15"
        options = canvas.line_style(ax, "pattern", style, **defaults)
        lines += ax.plot(*place(view.angle, level), label=canvas.caption(label, name), **options)
    if result.tolerance and view.traces and view.as_designed:
        share = result.tolerance.percentile
        name = canvas.caption(label, "worst errors" if share is None else f"{share:g}% of builds")
        x, y = place(view.angle, _with_errors(view))
        color = lines[0].get_color()
        ax.plot(x, y, color=color, alpha=0.55, linewidth=0.8, label=name, gid="tolerance")
    firsts = lines[:: len(lines) // len(view.components)]
    colors = {name: line.get_color() for name, line in zip(view.components, firsts, strict=True)}
    masks.draw(ax, view.traces, place, label, colors)
    masks.draw_active(ax, *place(*view.active))
    beams.draw(result, view.cut, view.angle, view.scale, view.components[0], ax, place)


def _with_errors(view: View) -> Real:
    """The highest level that errors within the tolerance can give, which is what a mask bounds."""
    result, where = view.result, view.cut.at(view.angle)
    statement = statement_of(result, result.tolerance).seeking(Level(view.traces[0].mask.region))
    covered = in_coverage(result.array, where.vectors)
    limit, scale = statement.goal_limits[0], statement.scale
    reference = float(limit.size(scale, flat(result.weights), LOWER)[0][0])
    field = limit.magnitude(scale, flat(result.weights), UPPER, reference)
    tuned, tuning = [where[covered]], statement.setting.tuning
    if tuning:
        count = 5 + math.ceil(8 * (tuning.high - tuning.low) * aperture_of(result.array).diameter)
        ratios = np.linspace(tuning.low, tuning.high, count)
        tuned = [tuned[0].tuned(np.full(covered.sum(), r), tuning.delayed_toward) for r in ratios]
    steerings = (main_beam(result).steering(at, view.components[0]) for at in tuned)
    highest = np.max([field(steering) for steering in steerings], axis=0)
    level = np.full(len(where), np.nan)
    level[covered] = np.maximum(to_db(highest), SILENCE_DB)
    return level


def _frequencies(result: Result, frequency: ArrayLike | None) -> list[float]:
    """Those asked for; or else the array's own, with those that the design names."""
    own, named = result.array.frequency or 1.0, levels.named_frequencies(result)
    if frequency is not None:
        given = dict.fromkeys(real_array("frequency", frequency).flat)
        chosen = [positive("frequency", each) for each in given]
        if not chosen:
            raise InputError("frequency is empty. Give one frequency or several, or leave it out.")
        result.pattern([], frequency=max(chosen))  # rejects wrong units before they size a cut
        return chosen
    if not named:
        return [own]
    middle = own if named[0] <= own <= named[-1] else (named[0] + named[-1]) / 2
    shown = named if len(named) <= _MOST_CURVES else [named[0], named[-1]]
    return list(dict.fromkeys([middle, *shown]))


def _named(result: Result, frequency: float) -> str:
    return hertz(frequency) if result.array.frequency else f"{frequency:.6g} f₀"
