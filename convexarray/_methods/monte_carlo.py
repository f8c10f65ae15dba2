"""Random builds of a design, each measured against the masks as finely as the design was."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from convexarray._model.ratio_constraints import ENDLESS_DB
from convexarray._model.result import Result, brief_of, main_beam, required_masks, statement_of
from convexarray._model.tolerance import ErrorSources, Tolerance
from convexarray._numbers import Complex, Flags, Real, from_db, lengths, runs, to_db
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.measurement import lobes
from convexarray._physics.measurement.grading import Grid
from convexarray._physics.measurement.peak_search import Search
from convexarray._progress import progress

_PIECE = 1 << 18  # complex numbers in one piece of a matrix
_TABLE = 1 << 23  # directions × builds held at once
_MOST_IN_BLOCK, _CLIMBS = 256, 8192  # builds, and peaks, that are worked on together
# How far below a build's highest node another lobe's node may lie, and that lobe yet be the
# highest. Arcs have 16 nodes to a lobe, areas and bands 4, and a dip can be far narrower.
_ARC_WINDOW_DB, _WINDOW_DB = 1.0, 4.0


@dataclass(frozen=True, eq=False)
class Builds:
    """`trials` copies of a design, with errors. They are drawn again from `seed` when needed."""

    result: Result
    tolerance: Tolerance
    failures: Real
    trials: int
    seed: int

    def weights(self, first: int, count: int) -> Complex:
        """The feeds of consecutive builds, shape (count, N, K), however the trials are divided."""
        size, source = len(self.result.array), np.random.PCG64(self.seed)
        drawn = max(size, self._sources.count)
        source.advance(3 * drawn * first)
        count = min(count, self.trials - first)
        gain, phase, luck = np.random.Generator(source).random((count, 3, drawn)).swapaxes(0, 1)
        errors = from_db(self.tolerance.amplitude_db * (2 * gain - 1))
        turns = np.exp(1j * math.radians(self.tolerance.phase) * (2 * phase - 1))
        built = self._sources.built_weights(self.result.weights.reshape(size, -1), errors * turns)
        return np.asarray(built * (luck[:, :size] >= self.failures)[..., None])

    @cached_property
    def _sources(self) -> ErrorSources:
        controls = brief_of(self.result).controls
        return ErrorSources.of(self.tolerance, len(self.result.array), controls)

    def _blocks(self, most: int = _PIECE) -> Iterator[tuple[slice, Complex]]:
        step = max(min(most, _PIECE // self.result.weights.size), 1)
        for first in range(0, self.trials, step):
            yield slice(first, first + step), self.weights(first, step)

    @cached_property
    def _at_look(self) -> Real:
        """Each build's |F| and ‖w‖ toward the design's `look`, shape (2, trials)."""
        look = main_beam(self.result).steering(Directions.at(*self.result.look))
        return np.hstack(
            [[_magnitudes(look, w)[:, 0], lengths(lengths(w))] for _, w in self._blocks()]
        )

    @property
    def gains_db(self) -> Real:
        field, feed = self._at_look
        return to_db(field / np.where(feed > 0, feed, 1))

    @cached_property
    def _references(self) -> Real:
        """The field that counts as 0 dB in each build."""
        array, brief = self.result.array, brief_of(self.result)
        if brief.twin:
            region, component = lobes.visible_space(array), brief.polarization
            search = Search(array, region, component, covered_only=True)
            peaks = from_db(self._worst(search, np.ones(self.trials)))
            return np.where(self._at_look[1] > 0, peaks, 0)
        absolute = brief.aim is None and brief.masks
        return np.ones(self.trials) if absolute else self._at_look[0]

    @cached_property
    def _divisors(self) -> Real:
        return np.where(self._references > 0, self._references, 1)

    def margins_db(self) -> dict[str, Real]:
        """By mask, the decibels that each build has to spare. One with no beam has −inf."""
        statement, margins = statement_of(self.result), {}
        for name, mask in required_masks(self.result).items():
            probes = (probe for probe in statement.probes.values() if probe.owner is mask)
            sides = [self._worst(probe.search, self._divisors, mask.beam) for probe in probes]
            margin = -np.max(sides, axis=0)
            margin = np.where(np.abs(margin) < ENDLESS_DB, margin, np.copysign(np.inf, margin))
            margins[name] = np.where(self._references > 0, margin, -np.inf)
        return margins

    def fields(self, steering: Steering) -> Iterator[Real]:
        """|F| over each build's 0 dB field, shape (trials, M), a run of directions at a time."""
        for part in runs(len(steering.where), _TABLE // 2 // self.trials):
            run = Steering(steering.array, steering.where[part], steering.component)
            table = np.vstack([_magnitudes(run, weights) for _, weights in self._blocks()])
            yield table / self._divisors[:, None]

    def _worst(self, search: Search, divisors: Real, beam: int | None = None) -> Real:
        """Each build's largest excess in dB: of one beam, or of all with their powers added."""
        beams = slice(None) if beam is None else slice(beam, beam + 1)
        nodes = sum(math.prod(grid.shape) for grids in search.grids for grid in grids)
        step = min(max(_TABLE // nodes, 1), _MOST_IN_BLOCK)
        count = math.ceil(self.trials / max(min(step, _PIECE // self.result.weights.size), 1))
        blocks = progress(self._blocks(step), count, "Monte Carlo")
        return np.concatenate(
            [_excess_db(search, w[..., beams] / divisors[rows, None, None]) for rows, w in blocks]
        )


class _BuildGrid(Grid):
    """Another grid, with the number of a build as one more axis, which `share` hands on.

    The peaks of all the builds can then be climbed together.
    """

    def __init__(self, grid: Grid, count: int) -> None:
        self.grid, self.shape, self.per_lobe = grid, (*grid.shape, count), (*grid.per_lobe, 1.0)
        self.free, self.periodic, self.dimension = grid.free, grid.periodic, grid.dimension

    def locate(self, coordinates: Real) -> tuple[Directions, Flags]:
        where, inside = self.grid.locate(coordinates[:, :-1])
        return replace(where, share=coordinates[inside, -1]), inside

    def measure(self, nodes: Real) -> Real:
        return self.grid.measure(nodes[:, :-1])


def _excess_db(search: Search, builds: Complex) -> Real:
    """The largest excess of each build: found on the nodes, then between them."""
    table = cache(partial(_magnitudes, builds=builds))

    def summits(k: int) -> list[tuple[Grid, Real, Real]]:
        return search.summits(lambda steering: table(steering)[k])

    found = [summits(k) for k in range(len(builds))]
    worst = np.array([max(tops.max(initial=-np.inf) for *_, tops in each) for each in found])
    highest_node = worst.copy()
    for layer in zip(*found, strict=True):
        grid = layer[0][0]
        owner = np.repeat(np.arange(len(builds)), [len(tops) for *_, tops in layer])
        points = np.column_stack([np.vstack([nodes for _, nodes, _ in layer]), owner])
        values = np.concatenate([tops for *_, tops in layer])
        window = _ARC_WINDOW_DB if len(grid.shape) == 1 and search.sign > 0 else _WINDOW_DB
        near = np.flatnonzero(values >= highest_node[owner] - window)
        for part in np.array_split(near, len(near) // _CLIMBS + 1):
            paired, stacked = partial(_paired, builds=builds), _BuildGrid(grid, len(builds))
            _, _, tops = search.refine(paired, stacked, points[part], values[part])
            np.maximum.at(worst, owner[part], tops)
    return worst


def _responses(steering: Steering) -> Iterator[tuple[Directions, Complex]]:
    """Runs of directions, with the elements' responses there, shape (M, width, N)."""
    array = steering.array
    step = max(_PIECE // len(array), 1)
    for start in range(0, len(steering.where), step):
        run = Steering(array, steering.where[start : start + step], steering.component)
        for rows, piece in run.pieces():
            yield run.where[rows], piece.explicit().dense().reshape(piece.rows, -1, len(array))


def _magnitudes(steering: Steering, builds: Complex) -> Real:
    """|F| of every build in every direction, shape (builds, M)."""
    parts = [
        lengths(lengths(np.tensordot(builds, responses, (1, 2))).swapaxes(1, 2))
        for _, responses in _responses(steering)
    ]
    return np.hstack([np.zeros((len(builds), 0)), *parts])


def _paired(steering: Steering, builds: Complex) -> Real:
    """|F| in each direction, of the one build that it belongs to."""
    parts = [
        lengths(lengths(responses @ builds[np.rint(where.share).astype(int)]))
        for where, responses in _responses(steering)
    ]
    return np.concatenate([np.zeros(0), *parts])
