"""Weights from which a local search can begin."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from convexarray._conic.blocks import Floor
from convexarray._methods.options import Options
from convexarray._model.statement import Samples, Statement
from convexarray._numbers import Complex, Real, lengths, norm
from convexarray._physics.geometry.directions import Directions


def starts(
    statement: Statement, options: Options, samples: Samples, relaxed: Complex | None = None
) -> Iterator[Complex]:
    """The user's start, one from the convex `relaxed` optimum or the mask, then seeded ones."""
    setting, random = statement.setting, np.random.default_rng(options.seed)

    def on_program_scale(weights: Complex) -> Complex:
        field = setting.look_row @ weights if setting.anchored and setting.peak_row is None else 1
        return weights / (field or 1)

    if options.start is not None:
        yield on_program_scale(options.start)
    usable = relaxed is not None and norm(relaxed) > 1e-6 * norm(setting.start)
    base = relaxed if relaxed is not None and usable else setting.start
    beams = [floor for floor in statement.program(samples, statement.goal()).floors if floor.where]
    positions = statement.array.positions
    centre, aperture = positions.mean(axis=0), max(statement.array._diameter, 0.5)
    for attempt in itertools.count():
        weights, disorder = base, 0.5 if attempt else 1e-3
        if beams:
            # First in phase, then out of focus, and then also off the array's centre.
            defocus = (0, 0.25, random.uniform(-0.4, 0.4))[min(attempt, 2)] * aperture
            source = centre + (attempt > 1) * 0.3 * (random.choice(positions) - centre)
            weights, disorder = _illuminating(beams, source, defocus), 0.01 if attempt else 0
        noise = random.normal(size=2 * setting.size).view(complex)
        yield on_program_scale(weights + noise * disorder * norm(weights) / norm(noise))


def _illuminating(beams: list[Floor], source: Real, defocus: float) -> Complex:
    """The sum of beams toward every direction with a lower bound, as if sent from `source`.

    `defocus` is how far, in wavelengths, the source seems to move across the whole sector.
    """
    vectors = Directions.join([beam.where for beam in beams if beam.where]).vectors
    offsets = lengths(vectors - vectors.mean(axis=0))
    path = vectors @ source + defocus / 2 * offsets**2 / (offsets.max() or 1)
    levels = np.concatenate([beam.size for beam in beams if beam.size is not None])
    wanted = np.split(levels * np.exp(2j * np.pi * path), np.cumsum([b.large.rows for b in beams]))
    weights = np.sum(
        [
            beam.large.adjoint(np.repeat(part[:, None], beam.large.width, axis=1))
            for beam, part in zip(beams, wanted, strict=False)
        ],
        axis=0,
    )
    field = np.concatenate([lengths(beam.large.apply(weights)) for beam in beams])
    return np.asarray(weights * norm(levels) / (norm(field) or 1))
