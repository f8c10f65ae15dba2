"""The lobes of a pattern: its peak, its width, and the highest of the others."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy import optimize
from scipy.spatial import KDTree

from convexarray._numbers import Complex, Flags, Real, from_db, lengths, norm
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.element_responses import in_coverage
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.elements.patterns import Cosine, Isotropic, radiator
from convexarray._physics.geometry.directions import (
    Direction,
    Directions,
    Pair,
    great_circle,
    turned,
    unit_vectors,
)
from convexarray._physics.geometry.parts import Parts
from convexarray._physics.geometry.regions import Region, between, hemisphere, parts_of, sphere
from convexarray._physics.geometry.spherical_geometry import Arc, Circle
from convexarray._physics.measurement.grading import require_nodes
from convexarray._physics.measurement.peak_search import SILENCE_DB, Search

_FLAT = 0.02  # wavelengths: an array thinner than this counts as a plane or a line
_NOISE_DB = 260.0  # further below the peak than this, a lobe is rounding error
_NODE_LOSS_DB = 2.5  # the most by which the best node of a lobe lies below its top
_BATCH, _GROWTH = 256, 16  # lobes or steps that cost no more than a call; and their later growth
#: dB that decide among equal peaks: for the x–z plane, then for +z, then for +x.
_IN_PLANE_DB, _UPWARD_DB, _ONWARD_DB = 5e-4, 2e-4, 1e-6
_PER_LOBE, _WIDEST_STEP = 16, 0.25  # along a cut; the second, in degrees, is for the element's sake
_LEAST_STEPS = 8  # on the way to a lobe, however near
_RISE = 1e-4  # of a field: more than rounding, so that a level floor is no valley
_MOST_CLIMBS, _SAME_DEGREES = 30, 1e-4  # to the top of one lobe, and a step that is none
_LEVEL = 1e-9  # a relative rise that is only rounding
_ZOOMS = 7  # each four times closer, which finds a peak to about 1e-5 degrees


def lobes(
    array: Array, weights: Complex, region: Region
) -> Iterator[tuple[Directions, Real, float]]:
    """The local maxima of the total field in batches, highest first.

    With each batch of directions and levels in dB comes a level that no later lobe reaches.
    """
    search = Search(array, region, covered_only=True)

    def magnitude(steering: Steering) -> Real:
        return steering.magnitude(weights)

    grid, points, values = search.inner_summits(magnitude)[0]
    order = np.argsort(-values)
    order = order[values[order] > max(values.max(initial=SILENCE_DB) - _NOISE_DB, SILENCE_DB)]
    if len(array) > 1 and aperture_of(array).extents[1] < _FLAT and grid.dimension == 2:
        order = order[np.sort(np.unique(points[order, 0], return_index=True)[1])]  # one per cone
    for start in range(0, len(order), _BATCH):
        batch, rest = order[start : start + _BATCH], values[order[start + _BATCH :]]
        _, tops, levels = search.refine(magnitude, grid, points[batch], values[batch])
        ranked, ceiling = np.argsort(-levels), rest.max(initial=-np.inf) + _NODE_LOSS_DB
        yield grid.locate(tops[ranked])[0], levels[ranked], ceiling


def visible_space(array: Array) -> Region:
    """Where the array can radiate, as far as its element data reaches."""
    aperture, along_x = aperture_of(array), not np.ptp(array.positions[:, 1:], axis=0).any()
    if along_x and aperture.shared and isinstance(array.element, Isotropic | Cosine):
        return between(-90, 90)  # every cone round the line has its peak on this arc
    around = Directions.at(np.arange(0.5, 180)[:, None], np.arange(1, 360, 7))  # off any cut
    if aperture.element.two_dimensional or not in_coverage(array, around.vectors).any():
        return between(-180, 180)
    return hemisphere() if isinstance(array.element, Cosine) and aperture.shared else sphere()


@lru_cache(maxsize=2)
def _known_space(array: Array) -> Region:
    """Visible space, with every cut of elements that are known only along cuts."""
    space, element = visible_space(array), radiator(array.element)
    if parts_of(space).areas or element.two_dimensional:
        return space
    turn = np.eye(3) if array.orientation is None else array.orientation[0]
    between_nodes = np.arange(0.37, 360, 3)
    for line in radiator(element.port(0)).lines:
        circle = Circle(turn @ line.centre, turn @ line.first, turn @ line.second)
        if in_coverage(array, circle.vectors(between_nodes)).any():
            space |= Region("a cut", Parts(arcs=(Arc(circle),)))
    return space


def find_peak(array: Array, weights: Complex) -> Direction | None:
    """The direction of the strongest field. Of equals, the one in the x–z plane nearest +z."""
    candidates = []
    for bonus, region in ((_IN_PLANE_DB, between(-180, 180)), (0, _known_space(array))):
        for where, levels, ceiling in lobes(array, weights, region):
            x, _, z = where.vectors.T
            scores = levels + bonus + _UPWARD_DB * z + _ONWARD_DB * x
            candidates.append((scores.max(), where.one(scores.argmax())))
            if ceiling < levels[0]:
                break
    if not candidates:
        return None
    theta, phi = max(candidates)[1]
    if phi == 0:
        theta = _cut_peak(_cut(array, weights, (0, 0), 0), theta, _cut_step(array))
    return Pair((round(theta, 6) + 0.0, round(phi, 6) + 0.0))


def strongest(array: Array, weights: Complex, regions: Sequence[Region]) -> Direction:
    """Return the direction of the strongest field within some regions."""
    found = [
        Search(array, region).peaks(lambda steering: steering.magnitude(weights), math.inf)
        for region in regions
    ]
    best = max(found, key=lambda peaks: peaks.excess_db.max())
    theta, phi = best.where.one(best.excess_db.argmax())
    return Pair((round(theta, 6) + 0.0, round(phi, 6) + 0.0))


def nearest_peak(array: Array, weights: Complex, start: Direction) -> Direction:
    """Return the top of the lobe that holds `start`, by climbing along theta and across it in turn.

    A line's lobes are cones, along which only the element's pattern changes, so it keeps to theta.
    """
    step, wide = _cut_step(array), aperture_of(array).extents[1] > _FLAT
    here = start
    for _ in range(_MOST_CLIMBS):
        moved = 0.0
        for bearing in (0, 90) if wide else (0,):
            field = _cut(array, weights, here, bearing)
            top = 0.0
            for sign in (1, -1):
                values = np.nan_to_num(field(sign * step * np.arange(_BATCH)))
                rising = int(np.argmin(np.r_[np.diff(values) > _LEVEL * values[:-1], False]))
                top = top or sign * step * rising
            top = _cut_peak(field, top, step)
            if abs(top) > _SAME_DEGREES:
                along = Pair((here[0] + top, here[1]))
                across = great_circle(here, bearing, np.radians([top])).one(0)
                here, moved = across if bearing else along, moved + abs(top)
        if moved < _SAME_DEGREES * 10:
            break
    return Pair((round(here[0], 6) + 0.0, round(here[1], 6) + 0.0))


def sidelobes(
    array: Array,
    weights: Complex,
    look: Direction,
    skipped: Callable[[Directions], Flags],
    above_db: float,
) -> list[tuple[Direction, float]]:
    """The highest lobe outside the main beam, then any others whose level is above `above_db`.

    A lobe belongs to the main beam when no valley parts it from `look`.
    """
    found, highest = list[tuple[Direction, float]](), -math.inf
    for where, levels, ceiling in lobes(array, weights, _known_space(array)):
        for k in np.flatnonzero(~skipped(where)):
            if levels[k] <= min(highest, above_db):
                break
            if _valley_between(array, weights, unit_vectors(*look), where.vectors[k]):
                found.append((where.one(k), float(levels[k])))
                highest = max(highest, levels[k])
        if ceiling <= min(highest, above_db):
            break
    return sorted(found, key=lambda lobe: -lobe[1])


def folded(array: Array, look: Real, vectors: Real) -> Real:
    """Of the directions that the layout cannot tell from each vector, the one nearest `look`."""
    aperture = aperture_of(array)
    blind = aperture.axes[aperture.extents < _FLAT]
    hidden, toward = vectors @ blind.T @ blind, look @ blind.T @ blind
    if norm(toward) < 1e-9:
        return vectors
    return np.asarray(vectors - hidden + lengths(hidden)[..., None] * toward / norm(toward))


def within_reach(array: Array, region: Region, vectors: Real) -> Flags:
    """Which directions lie in `region` or, since it may be a cut or points, half a lobe from it."""
    nodes = Search(array, region).samples(per_lobe=4).vectors
    close: Flags = KDTree(nodes).query(vectors)[0] < 0.5 / (aperture_of(array).diameter + 1)
    return parts_of(region).spans(vectors) | close


def _valley_between(array: Array, weights: Complex, look: Real, lobe: Real) -> bool:
    """Whether the field dips below half power on the way to a lobe, and rises again."""
    target = folded(array, look, lobe)
    sideways = target - look * (look @ target)
    angle = math.atan2(norm(sideways), look @ target)
    if angle < 1e-6:
        return False
    if norm(sideways) < 1e-6:  # straight behind: any way round will do
        sideways = np.cross(look, np.eye(3)[np.abs(look).argmin()])
    count = math.ceil(math.degrees(angle) / _cut_step(array)) + _LEAST_STEPS

    def dips(steps: int) -> bool:
        path = turned(look, sideways, np.arange(steps) * angle / (count - 1))
        where = Directions.toward(path[in_coverage(array, path)])
        field = Steering(array, where).magnitude(weights)
        before, after = np.maximum.accumulate(field), np.maximum.accumulate(field[::-1])[::-1]
        return bool(((field < before * from_db(-3)) & (field < after * (1 - _RISE))).any())

    return dips(min(count, _BATCH)) or dips(count)  # the first valley is seldom far


def beamwidth(array: Array, weights: Complex, look: Direction, bearing: float) -> float:
    """The half-power width in degrees of the lobe at `look`, along a `great_circle`.

    It is 360 when the field never falls that far, and NaN when the element data ends first.
    """
    field, step = _cut(array, weights, look, bearing), _cut_step(array)
    level = float(field(np.zeros(1))[0])
    lobe = np.concatenate([_walk(field, 0, sign * step, level * 0.5**0.5)[0] for sign in (-1, 1)])
    top = _cut_peak(field, float(lobe[np.argmax(np.round(field(lobe) / (level or 1), 9))]), step)
    half = float(field(np.array([top]))[0]) * 0.5**0.5
    width = 0.0
    for sign in (-1, 1):
        above, beyond = _walk(field, top, sign * step, half)
        if beyond is None or np.isnan(beyond):
            return 360.0 if beyond is None else math.nan
        last = above[-1]
        edge = optimize.brentq(lambda x: field(np.array([x]))[0] - half, last, last + sign * step)
        width += abs(edge - top)
    return min(width, 360.0)


def _walk(
    field: Callable[[Real], Real], start: float, step: float, floor: float
) -> tuple[Real, float | None]:
    """The angles from `start` until the field falls below `floor`, and its value there if it does.

    The stretch grows by stages, since a whole turn round a wide aperture is millions of steps.
    """
    turn, count = math.ceil(360 / abs(step)) + 1, _BATCH
    while True:
        require_nodes(count := min(count, turn))
        angles = start + step * np.arange(count)
        values = field(angles)
        if (fallen := np.flatnonzero(~(values[1:] >= floor)) + 1).size:
            return angles[: fallen[0]], float(values[fallen[0]])
        if count == turn:
            return angles, None
        count *= _GROWTH


def _cut_step(array: Array) -> float:
    return min(math.degrees(1 / (_PER_LOBE * (aperture_of(array).span + 0.1))), _WIDEST_STEP)


def _cut(
    array: Array, weights: Complex, start: Direction, bearing: float
) -> Callable[[Real], Real]:
    """|F| against the degrees along a great circle, NaN where there is no element data."""

    def field(degrees: Real) -> Real:
        where = great_circle(start, bearing, np.radians(degrees))
        covered = in_coverage(array, where.vectors)
        result = np.full(len(where), np.nan)
        result[covered] = Steering(array, where[covered]).magnitude(weights)
        return result

    return field


def _cut_peak(field: Callable[[Real], Real], near: float, step: float) -> float:
    offsets = np.array([0, -1, 1, -2, 2, -3, 3, -4, 4]) / 4
    for size in step * 0.25 ** np.arange(_ZOOMS):
        values = np.nan_to_num(field(near + size * offsets))
        near += size * offsets[np.argmax(values >= values.max() * (1 - 1e-13))]
    return float(near)
