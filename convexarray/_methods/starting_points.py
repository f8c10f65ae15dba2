"""Starting points for a local search, above all by the principle of stationary phase.

Starts decide a shaped beam. On an area, random phases leave vortices: nulls that no small step
removes. A smooth phase front that maps the aperture onto the coverage region has none. By
stationary phase, the part of the aperture at x sends its power toward the slope of the front
there. A front is given as its path length, in wavelengths, at each element.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from convexarray._methods.options import Options
from convexarray._model.statement import Statement
from convexarray._model.weight_matrix import Carried
from convexarray._numbers import Complex, Real, lengths, norm
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.element_responses import dominant_of, responses_of
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.geometry.directions import Directions
from convexarray._solvers.augmented_lagrangian import AugmentedLagrangian
from convexarray._solvers.parametrization import Parametrization
from convexarray._solvers.sampled_problem import Inequality, Side, System
from convexarray._solvers.successive_halving import Candidates, Stage, successive_halving

_SPILL = 0.4  # over the root of a region's width in lobes: how far past its edge a front should aim
_SPILLS, _ROUGH = (-1, 3), 0.2  # later fronts vary that by such factors, and their phases so much
#: Radians of noise that break a symmetry in which a search would stay: on a base, and on a beam.
_TRACE, _JITTER = 1e-3, 0.02
_DISORDER = 0.1, 3  # radians, from nearly the same weights to wholly random ones
_IN_GAIN = 0.2  # of the noise in phase, since phases are what tell local optima apart
_DEFOCUS, _OFF_CENTRE = 0.25, 0.3  # of the aperture: how far a sum of beams' source moves
_OTHERS = 0.03  # what all the others add to a lone element, so that they have a gradient
_VANISHED = 1e-6  # of the plain beam
#: Fronts, sums of beams, scattered phases and an element alone. Only small arrays reach the later.
_FIRST, _LATER = "ffffffbaffffffff", "fsssfbssssss"
_PARITIES = 1, 0, 1, -1, 1  # mostly even, as the best phases for a symmetric beam usually are

_THIN = 0.05  # of the aperture's length: an extent that counts as none
_CELLS = 400  # that stand for the elements, and for the directions
_IN_A_CELL = 5  # samples, so that no cell within a region is empty
_ROUND = 0.2  # a relative difference of two curvatures that counts as none
_ACROSS = 8  # cells at least, so that a region's shape shows
#: A blur of so many wavelengths, or that part of the longest path, converges in so many steps.
_BLUR, _SHARPEST, _SINKHORN_STEPS = 0.03, 100, 60
#: A line's starts are chirps round that of stationary phase, with up to so many radians of noise.
_LINE_STARTS, _LINE_STRETCH, _LINE_NOISE = 24, (0.7, 1.4), 0.6
_LINE_PER_LOBE, _LINE_LEAST = 6, 9  # samples, between which its ripple hardly dips
_LINE_STAGES = Stage(3, 25), Stage(15, 35, 1 / 2), Stage(80, 50, 1 / 6)


def starts(
    statement: Statement, options: Options, system: System, relaxed: Complex | None = None
) -> Iterator[Complex]:
    """The user's start, and then seeded ones without end, the most promising first.

    They are on the programs' scale. `relaxed` solves the system's convex part.
    """
    array, random = statement.array, np.random.default_rng(options.seed)
    if options.start is not None:
        yield system.on_program_scale(options.start)
    fields = [b for b in system.blocks if b.large.steering]
    beams = [block for block in fields if block.large.combine == "each"] or fields
    if system.size > len(array):
        found = _in_columns(array, system, beams, random)
    elif beams:
        found = _shaped(_Lit(array, beams), random)
    else:
        found = _scattered(array, [*usable([relaxed], system.plain), system.plain], random)
    yield from (system.on_program_scale(w if w.any() else system.plain) for w in found)


def usable(weights: Sequence[Complex | None], plain: Complex) -> list[Complex]:
    """Those that are more than a solver's error. A relaxation's optimum may be zero."""
    return [each for each in weights if each is not None and norm(each) > _VANISHED * norm(plain)]


def _in_columns(
    array: Array, system: System, lit: list[Inequality], random: np.random.Generator
) -> Iterator[Complex]:
    """Every row with a lower bound is fed in some phase. A beam with its own region is shaped."""
    own = defaultdict[int, list[Inequality]](list)
    for block in lit:
        if isinstance(seen := block.large.steering, Carried) and len(seen.columns.chosen) == 1:
            side = Side(seen.steering.operator(), None, block.large.combine, steering=seen.steering)
            own[seen.columns.chosen[0]].append(replace(block, large=side))
    shaped = {k: _shaped(_Lit(array, blocks), random) for k, blocks in own.items()}
    blocks = [b for b in system.blocks if b.large.operator]
    for attempt in itertools.count():
        weights = np.zeros(system.size, complex)
        for block, rows in ((b, b.large.operator) for b in blocks if b.large.operator):
            part = rows.adjoint(np.exp(2j * np.pi * random.random((rows.rows, rows.width))))
            size = max(norm(rows.apply(part)) * block.limit.mean(), 1e-150)
            weights += part / size * rows.rows**0.5
        weights = weights if weights.any() else system.plain
        noise = random.normal(size=2 * system.size).view(complex)
        disorder = random.random() if attempt else _JITTER / 2
        weights = weights + noise * norm(weights) / norm(noise) * disorder
        for k, found in shaped.items():
            weights.reshape(-1, len(array))[k] = next(found)
        yield weights


def _shaped(lit: _Lit, random: np.random.Generator) -> Iterator[Complex]:
    yield (in_phase := lit.illuminating(lit.array.positions.mean(axis=0), 0))
    yield from lit.crossed(random)
    fronts, sums = lit.fronts(random), lit.beams(random)
    # Where the beam is only a few lobes wide, or the array is small, its best form is no front.
    scattered = _scattered(lit.array, [in_phase], random)
    # One element lights everything, as no front can if the region is most of the sphere.
    alone = _scattered(lit.array, [lit.alone()], random)
    kinds = {"f": fronts, "b": sums, "s": scattered, "a": alone}
    yield from (next(kinds[kind]) for kind in itertools.chain(_FIRST, itertools.cycle(_LATER)))


def _scattered(
    array: Array, bases: list[Complex], random: np.random.Generator
) -> Iterator[Complex]:
    """The bases with ever more disorder, up to phases that are wholly random."""
    for attempt, base in enumerate(itertools.cycle(bases)):
        disorder = _TRACE if attempt < len(bases) else random.uniform(*_DISORDER)
        yield base * np.exp(disorder * _noise(array, random, _PARITIES[attempt % len(_PARITIES)]))


def _noise(array: Array, random: np.random.Generator, parity: int) -> Complex:
    """Mostly in phase. If the array is symmetric, its phase is even for `parity` 1, or odd for −1.

    A search keeps a symmetry that it starts with, and in half the unknowns finds the best sooner.
    """
    gain, phase = random.normal(size=(2, len(array)))
    if parity and (mirror := aperture_of(array).mirror) is not None:
        gain, phase = (gain + gain[mirror]) / 2**0.5, (phase + parity * phase[mirror]) / 2**0.5
    return np.asarray(_IN_GAIN * gain + 1j * phase)


@dataclass(frozen=True, eq=False)
class _Lit:
    """The directions in which a field has a lower bound."""

    array: Array
    blocks: list[Inequality]

    @cached_property
    def steerings(self) -> list[Steering]:
        return [s for b in self.blocks if isinstance(s := b.large.steering, Steering)]

    @cached_property
    def where(self) -> Directions:
        return Directions.join([steering.where for steering in self.steerings])

    @cached_property
    def levels(self) -> Real:
        """The field wanted in each direction."""
        limits = [b.limit if b.large.count > 1 else np.ones(b.large.rows) for b in self.blocks]
        return np.asarray(1 / np.concatenate(limits))

    @cached_property
    def offsets(self) -> Real:
        return aperture_of(self.array).centred

    @cached_property
    def middle(self) -> tuple[Real, Complex]:
        """The wave in the middle of the region, and the phases that send a beam along it."""
        waves = self.where.waves
        centre = (waves.max(axis=0) + waves.min(axis=0)) / 2
        nearest = self.where[lengths(waves - centre).argmin(0, keepdims=True)]
        component = self.steerings[0].component or dominant_of(self.array, nearest)
        row = responses_of(self.array, nearest, component)[0, 0]
        turn = 2 * np.pi * self.offsets @ (nearest.waves[0] - centre)
        return centre, np.exp(1j * (turn - np.angle(row)))

    def beams(self, random: np.random.Generator) -> Iterator[Complex]:
        """Out of focus, and after the first also off the array's centre."""
        centre = self.array.positions.mean(axis=0)
        aperture = max(aperture_of(self.array).diameter, 0.5)
        for attempt in itertools.count():
            defocus = (random.uniform(-2, 2) if attempt else 1) * _DEFOCUS * aperture
            shift = (attempt > 0) * _OFF_CENTRE * random.choice(self.offsets)
            yield self.illuminating(centre + shift, defocus) * self._jitter(random)

    def _jitter(self, random: np.random.Generator) -> Complex:
        return np.asarray(np.exp(_JITTER * _noise(self.array, random, 0)))

    def illuminating(self, source: Real, defocus: float) -> Complex:
        """The sum of beams toward every direction, as if sent from `source`.

        `defocus` is how far, in wavelengths, the source seems to move across the whole region.
        """
        vectors = self.where.vectors
        offsets = lengths(vectors - vectors.mean(axis=0))
        path = vectors @ source + defocus / 2 * offsets**2 / (offsets.max() or 1)
        ends = np.cumsum([block.large.rows for block in self.blocks])
        wanted = np.split(self.levels * np.exp(2j * np.pi * path), ends[:-1])
        operators = [block.large.operator for block in self.blocks if block.large.operator]
        parts = zip(operators, wanted, strict=True)
        weights = sum(a.adjoint(np.repeat(f[:, None], a.width, axis=1)) for a, f in parts)
        return self._sized(np.asarray(weights))

    def alone(self) -> Complex:
        """Mostly the element nearest the array's centre."""
        weights = _OTHERS * self.middle[1] / len(self.array)
        weights[lengths(self.offsets).argmin()] = 1
        return self._sized(weights)

    def _sized(self, weights: Complex) -> Complex:
        """So that the field is about as strong as is wanted."""
        field = np.concatenate([lengths(block.large.fields(weights)) for block in self.blocks])
        return weights * (norm(self.levels) / (norm(field) or 1))

    def fronts(self, random: np.random.Generator) -> Iterator[Complex]:
        """Bowls and saddles, and then the same stretched either way and roughened."""
        centre, beam = self.middle
        fronts = PhaseFronts(self.offsets, self.where.waves - centre, self.levels**2)
        spill = _SPILL / max(fronts.lobes, 1) ** 0.5
        for attempt in itertools.count():
            stretch, disorder = 1 + spill, _JITTER
            if attempt:
                stretch, disorder = 1 + spill * random.uniform(*_SPILLS), random.uniform(0, _ROUGH)
            twists = [random.uniform(0, np.pi)] if attempt else [np.pi / 4, 0]
            paths = [fronts.quadratic(stretch, twist) for twist in twists if fronts.flat]
            paths += [fronts.quadratic(stretch), fronts.transported(stretch, 1)]
            paths += [fronts.transported(stretch, -1)]
            paths += [fronts.transported(stretch, (-1) ** attempt, twists[0])] * fronts.flat
            for k, path in enumerate(paths):
                noise = disorder * _noise(self.array, random, (attempt + k) % 2)
                yield self._sized(beam * np.exp(noise - 2j * np.pi * path))

    def crossed(self, random: np.random.Generator) -> Iterator[Complex]:
        """On a grid, the product of the best lines for the region's extent along its two axes."""
        lattice = aperture_of(self.array).lattice
        if not lattice or np.linalg.matrix_rank(lattice.steps, 1e-9) < 2:
            return
        centre, beam = self.middle
        turns = (self.where.waves - centre) @ lattice.steps.T
        spans = list(zip(lattice.shape, np.ptp(turns, axis=0).round(6), strict=True))
        lines = {span: flat_line(*span, random) for span in dict.fromkeys(spans)}
        first, second = (lines[span][at] for span, at in zip(spans, lattice.sites.T, strict=True))
        beam = beam * np.exp(-1j * np.pi * lattice.sites @ (turns.max(axis=0) + turns.min(axis=0)))
        for other in (second, second.conj()):
            yield self._sized(beam * first * other * self._jitter(random))


@dataclass(frozen=True, eq=False)
class PhaseFronts:
    """For elements at `offsets` from their centre, and the `powers` wanted along some `waves`."""

    offsets: Real
    waves: Real
    powers: Real

    @cached_property
    def _axes(self) -> Real:
        """Of the aperture's line or plane, shape (3, 1 or 2). Those of a square are its sides."""
        _, strengths, axes = np.linalg.svd(self.offsets, full_matrices=False)
        axes = axes[:2][strengths[:2] >= _THIN * strengths[0]].T
        if axes.shape[1] == 2:
            turn = np.angle(((self.offsets @ axes @ (1, 1j)) ** 4).sum() * -1) / 4
            axes = axes @ _rotation(turn)
        return np.asarray(axes)

    @cached_property
    def _places(self) -> Real:
        return self.offsets @ self._axes

    @cached_property
    def _targets(self) -> tuple[Real, Real]:
        """Even cells of the region, since samples crowd along edges, and each one's share."""
        middles, sums, counts = _cells(self.waves @ self._axes, self.powers)
        return middles, sums / counts / (sums / counts).sum()

    @cached_property
    def _aim(self) -> Real:
        """The path that tilts the beam to the region's centre of power."""
        return np.asarray(self._places @ (self._targets[1] @ self._targets[0]))

    @property
    def flat(self) -> bool:
        """Whether the aperture has two dimensions, and so can have saddles."""
        return len(self._axes.T) == 2

    @property
    def lobes(self) -> float:
        """About how many lobes lie across the region."""
        return float(np.mean(np.ptp(self._places, axis=0) * np.ptp(self._targets[0], axis=0)))

    def quadratic(self, stretch: float, twist: float | None = None) -> Real:
        """The bowl whose slopes have the region's covariance, or with a `twist` such a saddle."""
        return self._aim + stretch * self._bent(twist)

    def transported(self, stretch: float, sign: int, twist: float | None = None) -> Real:
        """A bowl that follows the region's shape, diverging or for `sign` −1 converging."""
        path = self._transports[sign]
        if twist is not None:
            path = path + sign * (self._bent(twist) - self._bent(None))
        return self._aim + stretch * path

    def _bent(self, twist: float | None) -> Real:
        """Where the aperture is made round, ½xᵀHx spreads a beam with the covariance H².

        A saddle does as well as a bowl. If H is round too, it may lie at any angle: the `twist`.
        """
        targets, shares = self._targets
        values, vectors = np.linalg.eigh(self._places.T @ self._places / len(self._places))
        root = (vectors * np.sqrt(values.clip(min=1e-12))) @ vectors.T
        spread = (targets - shares @ targets) @ root
        squares, axes = np.linalg.eigh((spread.T * shares) @ spread)
        bends = np.sqrt(squares.clip(min=0))
        if twist is not None and self.flat:
            axes = _rotation(twist) if bends[0] > (1 - _ROUND) * bends[1] else axes
            bends = bends * (-1, 1)
        return np.asarray((self._places @ np.linalg.inv(root) @ axes) ** 2 @ bends / 2)

    @cached_property
    def _transports(self) -> dict[int, Real]:
        return {sign: sign * self._transport(sign * self._places) for sign in (1, -1)}

    def _transport(self, places: Real) -> Real:
        """The potential of optimal transport, by Sinkhorn's iteration: equal shares of the aperture
        light equal shares of the region."""
        sources, masses, _ = _cells(places, np.ones(len(places)))
        targets, shares = self._targets
        targets = targets - shares @ targets
        gains = sources @ targets.T
        blur = max(np.abs(gains).max() / _SHARPEST, _BLUR)
        kernel, factors = np.exp((gains - gains.max(axis=1, keepdims=True)) / blur), shares
        for _ in range(_SINKHORN_STEPS):
            factors = shares / (masses / (kernel @ factors) @ kernel + 1e-200)
        exponents = places @ targets.T / blur + np.log(factors + 1e-200)
        return np.asarray(blur * special.logsumexp(exponents, axis=1))


def _rotation(angle: float) -> Real:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


def _cells(points: Real, values: Real) -> tuple[Real, Real, Real]:
    """The mean point, the sum of the values and the count, in each cell of a grid that has any."""
    across = max(min(_CELLS, len(points) / _IN_A_CELL) ** (1 / points.shape[1]), _ACROSS) // 1
    fractions = (points - points.min(axis=0)) / (np.ptp(points, axis=0) + 1e-9)
    cell = np.unique(np.floor(fractions * across), axis=0, return_inverse=True)[1].ravel()
    counts = np.bincount(cell).astype(float)
    middles = np.column_stack([np.bincount(cell, column) / counts for column in points.T])
    return middles, np.bincount(cell, values).astype(float), counts


def flat_line(count: int, span: float, random: np.random.Generator) -> Complex:
    """Phases for an even line whose field stays high while its phase step moves by `span` turns."""
    sites = np.arange(count) - (count - 1) / 2
    turns = np.linspace(-span / 2, span / 2, int(_LINE_PER_LOBE * count * span) + _LINE_LEAST)
    field = Side(Matrix(np.exp(2j * np.pi * np.outer(turns, sites))))
    goal = Inequality(Side(), field, np.ones(len(turns)))
    system = System(count, (goal,), (), (), np.ones(count, complex), homogeneous=True)
    phases = np.outer(np.linspace(*_LINE_STRETCH, _LINE_STARTS), np.pi * span / count * sites**2)
    phases += random.normal(size=phases.shape) * random.uniform(0, _LINE_NOISE, (_LINE_STARTS, 1))
    merit = AugmentedLagrangian(system, np.complex64)
    controls = Parametrization(system, Matrix.selection(count).values, phases_only=True)
    best = successive_halving(
        merit, controls, Candidates(phases, merit.unpriced(_LINE_STARTS)), _LINE_STAGES
    )
    return np.asarray(np.exp(1j * best.points[0].astype(float)))
