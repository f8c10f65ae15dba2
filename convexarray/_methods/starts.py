"""Weights from which a local search can begin.

Starts decide a shaped beam. On an area, random phases leave vortices: nulls that no small step
removes. A smooth phase front that maps the aperture onto the lit region has none.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from convexarray._conic.inequalities import Inequality, Side, System
from convexarray._methods.fronts import Fronts, flat_line
from convexarray._methods.options import Options
from convexarray._model.columns import Carried
from convexarray._model.statement import Statement
from convexarray._numbers import Complex, Real, lengths, norm
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.responses import dominant_of, responses_of
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.geometry.directions import Directions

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
        fronts = Fronts(self.offsets, self.where.waves - centre, self.levels**2)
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
