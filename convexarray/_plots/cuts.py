"""A cut through the sphere of directions, and the parts of a design's masks that lie on it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from convexarray._errors import InputError
from convexarray._model.result import Result, brief_of
from convexarray._model.terms.level import Level, sides_of
from convexarray._numbers import Flags, Real, interval, lengths, number, shown
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.geometry.directions import Directions, angles, unit_vectors
from convexarray._physics.geometry.parts import Parts
from convexarray._physics.geometry.regions import Region, parts_of
from convexarray._physics.geometry.spherical_geometry import Arc, Circle
from convexarray._physics.measurement.grading import require_nodes
from convexarray._physics.measurement.mask_discontinuities import find_steps
from convexarray._physics.measurement.peak_search import SILENCE_DB
from convexarray._plots import levels

_PER_LOBE = 16  # a lobe's top then lies within 0.05 dB of a sample
_MASK_STEP = 0.02  # degrees, as fine as the verifier scans a mask function
_THIN = 0.02  # wavelengths
_Z = np.array([0.0, 0, 1])


@dataclass(frozen=True)
class Cut:
    """The signed theta at constant phi, or with `azimuthal` phi at constant theta. In degrees."""

    constant: float
    azimuthal: bool = False
    span: tuple[float, float] = (-180.0, 180.0)

    @property
    def label(self) -> str:
        varied, held = ("φ", "θ") if self.azimuthal else ("θ", "φ")
        return f"{varied} (degrees) at {held} = {round(self.constant, 2) + 0.0:g}°"

    @property
    def arc(self) -> Arc:
        if not self.azimuthal:
            return Arc(Circle(np.zeros(3), _Z, unit_vectors(90, self.constant)), *self.span)
        radius, _, height = unit_vectors(self.constant, 0)
        return Arc(Circle(height * _Z, *(radius * np.eye(3)[:2])), *self.span)

    def at(self, angle: Real) -> Directions:
        pair = (self.constant, angle) if self.azimuthal else (angle, self.constant)
        return Directions.at(*pair)

    def samples(self, result: Result, frequency: float | None = None) -> Real:
        """Angles close enough to trace every lobe, up to that frequency."""
        ratio = levels.frequency_ratio(result, frequency)
        aperture = max(ratio, 1) * aperture_of(result.array).span
        width = self.span[1] - self.span[0]
        count = max(math.radians(width) * aperture * _PER_LOBE, 10 * width, 720)
        require_nodes(count)
        return np.linspace(*self.span, 2 * math.ceil(count / 2) + 1)

    def locate(self, vectors: Real, reach: float = 1e-7) -> tuple[Real, Flags]:
        """The angle nearest to each direction, and whether that is within `reach` radians."""
        arc = self.arc
        assert isinstance(arc.curve, Circle)
        angle = np.clip(arc.wrapped(arc.curve.nearest(vectors)), *self.span)
        return angle, lengths(arc.curve.vectors(angle) - vectors) < reach


@dataclass(frozen=True, eq=False)
class Trace:
    """One side of a mask along a cut: runs parted by NaN, or with `isolated` single points."""

    name: str
    mask: Level
    side: int
    angle: Real
    bound_db: Real
    isolated: bool


def choose(
    result: Result, phi: float | None = None, theta: float | None = None, span: object = None
) -> Cut:
    """The cut that was asked for, with what was left open chosen to suit the design."""
    if phi is not None and theta is not None:
        raise InputError(
            f"phi={shown(phi)} and theta={shown(theta)} are two cuts. Give phi= for a cut "
            "through the z axis, or theta= for one round it."
        )
    if theta is not None:
        cut = Cut(number("theta", theta, -180, 180), azimuthal=True)
        if cut.constant % 180 == 0:
            raise InputError(f"theta={theta:g} is a single direction. Give one off the z axis.")
    else:
        cut = _natural(result) if phi is None else Cut(number("phi", phi))
    if span is None:
        return replace(cut, span=(-90.0, 90.0)) if _front_suffices(result, cut) else cut
    first, last = interval("span", span, -360, 360)
    if not 0 < last - first <= 360:
        raise InputError(f"span={shown(span)} is not usable. Give a width above 0 and up to 360°.")
    return replace(cut, span=(first, last))


def is_line(result: Result) -> bool:
    return bool(aperture_of(result.array).extents[1] < _THIN)


def holding(region: Region) -> Cut | None:
    """A cut on which the whole region lies, if there is one."""
    if (parts := parts_of(region)).areas:
        return None
    along = [arc.curve.vectors(np.linspace(arc.start, arc.stop, 7)) for arc in parts.arcs]
    vectors = np.vstack([parts.points.vectors, *along])
    theta, phi = map(float, angles(vectors[lengths(vectors[:, :2]).argmax()]))
    cuts = [Cut(round(phi, 9) % 180), Cut(round(theta, 9), azimuthal=True)]
    return next((cut for cut in cuts if cut.locate(vectors)[1].all()), None)


def _natural(result: Result) -> Cut:
    """The cut that holds the most masks, or else one through the beam."""
    regions = (mask.region for mask in levels.far_masks(result).values())
    held = [holding(r) for r in regions if parts_of(r).arcs or len(parts_of(r).points) > 1]
    if cuts := [cut for cut in held if cut]:
        return max(cuts, key=cuts.count)
    theta, phi = result.look[:2]
    if is_line(result):
        axis_theta, axis_phi = angles(aperture_of(result.array).axes[0])
        across = theta == 0 and len(result.array) > 1 and 1 < axis_theta < 179
        return Cut(round(float(axis_phi), 9) % 180 if across else phi)
    return Cut(theta, azimuthal=True) if abs(theta - 90) <= 10 else Cut(phi)


def _front_suffices(result: Result, cut: Cut) -> bool:
    """Whether the back half is empty or repeats the front, and nothing is asked of it."""
    if cut.azimuthal or ((aim := brief_of(result).aim) and abs(aim[0]) > 90):
        return False
    if any((np.abs(t.angle[np.isfinite(t.bound_db)]) > 90.001).any() for t in traces(result, cut)):
        return False
    angle, scale = np.linspace(-89.9, 89.9, 181), levels.Scale(1.0, "")
    front, back = (scale.level_db(result, cut.at(t), "total") for t in (angle, 180 - angle))
    faint = np.nanmax(front, initial=SILENCE_DB) - 100
    radiates = back > faint
    # A mirror image is left out, unless the beam lies across the mirror and would be cut in half.
    mirrored = (np.abs(back - front)[radiates] < 0.01).all()
    return not radiates.any() or bool(mirrored and abs(result.look[0]) < 80)


def traces(result: Result, cut: Cut) -> list[Trace]:
    """Each side of each mask, wherever the cut runs along or through its region."""
    found = []
    for name, mask in levels.far_masks(result).items():
        region = parts_of(mask.region)
        single = [arc.at(np.array([arc.start])) for arc in region.arcs if arc.start == arc.stop]
        points = Directions.join([region.points, *single])
        angle, on_cut = cut.locate(points.vectors)
        for side in sides_of(mask):
            bound = partial(levels.bound_db, mask, side)
            runs = [_run(bound, *stretch) for stretch in _stretches(region, cut)]
            dots = [np.array([angle[on_cut], bound(points[on_cut])])]
            for parts, isolated in ((runs, False), (dots, True)):
                x, y = np.hstack([np.zeros((2, 0)), *parts])
                y[side * y >= -SILENCE_DB] = np.nan  # no bound here
                if np.isfinite(y).any():
                    found.append(Trace(name, mask, side, x, y, isolated))
    return found


def _stretches(parts: Parts, cut: Cut) -> Iterator[tuple[Arc, Callable[[Real], Directions]]]:
    """The parts of the cut in the region, with directions as its mask function expects them."""
    whole = cut.arc

    def in_area(angle: Real) -> Directions:
        return Directions.toward(whole.curve.vectors(angle))

    def on_arc(arc: Arc, angle: Real) -> Directions:
        assert isinstance(arc.curve, Circle)
        own = arc.wrapped(arc.curve.nearest(whole.curve.vectors(angle)))
        return arc.at(np.clip(own, arc.start, arc.stop))

    for area in parts.areas:
        yield from ((part, in_area) for part in whole.clipped(area.contains, [area]))
    for arc in parts.arcs:
        yield from ((part, partial(on_arc, arc)) for part in whole.clipped(arc.contains, [], [arc]))


def _run(
    bound: Callable[[Directions], Real], part: Arc, where: Callable[[Real], Directions]
) -> Real:
    """Angles and bounds, shape (2, M), with both sides of each step and a NaN to end the line."""

    def level(angle: Real) -> Real:
        # Just inside the ends, since rounding could carry an end itself over a step or a seam.
        return bound(where(np.clip(angle.ravel(), part.start + 1e-9, part.stop - 1e-9)))

    scan = np.linspace(part.start, part.stop, math.ceil((part.stop - part.start) / _MASK_STEP) + 2)
    values = level(scan)
    steps = find_steps(level, scan[:-1, None], scan[1:, None], values[:-1], values[1:])
    angle = np.sort(np.concatenate([scan, *(side.ravel() for side in steps)]))
    return np.array([np.append(angle, part.stop), np.append(level(angle), np.nan)])
