"""Weights from which a local search can begin."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from convexarray._conic.inequalities import Inequality, System
from convexarray._methods.options import Options
from convexarray._model.statement import Statement
from convexarray._numbers import Complex, Real, lengths, norm
from convexarray._physics.geometry.directions import Directions


def starts(
    statement: Statement, options: Options, system: System, relaxed: Complex | None = None
) -> Iterator[Complex]:
    """The user's start, one from the convex `relaxed` optimum or the mask, then seeded ones."""
    random, on_program_scale = np.random.default_rng(options.seed), system.on_program_scale
    if options.start is not None:
        yield on_program_scale(options.start)
    usable = relaxed is not None and norm(relaxed) > 1e-6 * norm(system.plain)
    base = relaxed if relaxed is not None and usable else system.plain
    blocks = (*system.goal, *system.inequalities)
    beams = [
        block
        for block in blocks
        if block.large.steering
        and block.where
        and not block.large.held
        and block.large.combine == "each"
    ]
    positions = statement.array.positions
    centre, aperture = positions.mean(axis=0), max(statement.array._diameter, 0.5)
    for attempt in itertools.count():
        weights, disorder = base, 0.5 if attempt else 1e-3
        if beams:
            # First in phase, then out of focus, and then also off the array's centre.
            defocus = (0, 0.25, random.uniform(-0.4, 0.4))[min(attempt, 2)] * aperture
            source = centre + (attempt > 1) * 0.3 * (random.choice(positions) - centre)
            weights, disorder = _illuminating(beams, source, defocus), 0.01 if attempt else 0
        noise = random.normal(size=2 * system.size).view(complex)
        yield on_program_scale(weights + noise * disorder * norm(weights) / norm(noise))


def _illuminating(beams: list[Inequality], source: Real, defocus: float) -> Complex:
    """The sum of beams toward every direction with a lower bound, as if sent from `source`.

    `defocus` is how far, in wavelengths, the source seems to move across the whole sector.
    """
    vectors = Directions.join([beam.where for beam in beams if beam.where]).vectors
    offsets = lengths(vectors - vectors.mean(axis=0))
    path = vectors @ source + defocus / 2 * offsets**2 / (offsets.max() or 1)
    levels = np.concatenate([1 / beam.limit for beam in beams])
    wanted = np.split(levels * np.exp(2j * np.pi * path), np.cumsum([b.large.rows for b in beams]))
    rows = [beam.large.operator for beam in beams if beam.large.operator]
    pairs = zip(rows, wanted, strict=False)
    weights = np.sum([r.adjoint(np.repeat(part[:, None], r.width, 1)) for r, part in pairs], axis=0)
    field = np.concatenate([lengths(each.apply(weights)) for each in rows])
    return np.asarray(weights * norm(levels) / (norm(field) or 1))
