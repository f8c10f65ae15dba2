"""The rival on shaped beams: a short search written for one job, with NumPy and SciPy alone.

It raises the least gain of a half-wave grid by L-BFGS on a soft minimum, from parabolic fronts.
Its directions form a grid too, so a pattern is a product of three small matrices. It checks
nothing between them, and proves nothing.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

STRETCHES = np.linspace(0.8, 1.3, 6)
SHARPNESSES = 3, 15, 80, 400
STEPS = 200


@dataclass(frozen=True)
class Beam:
    """Elements in `shape`, and the directions (u[i], v[j]) that are `lit`."""

    shape: tuple[int, int]
    u: np.ndarray
    v: np.ndarray
    lit: np.ndarray

    @cached_property
    def places(self) -> list[np.ndarray]:
        return [(np.arange(n) - (n - 1) / 2) / 2 for n in self.shape]

    @cached_property
    def tables(self) -> list[np.ndarray]:
        pairs = zip((self.u, self.v), self.places, strict=True)
        return [np.exp(2j * np.pi * np.outer(sines, places)) for sines, places in pairs]

    def fields(self, weights: np.ndarray) -> np.ndarray:
        return np.linalg.multi_dot([self.tables[0], weights, self.tables[1].T])[self.lit]

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        grid = np.zeros(self.lit.shape, complex)
        grid[self.lit] = values.conj()
        return np.linalg.multi_dot([self.tables[0].T, grid, self.tables[1]]).conj()

    def least_gain_db(self, weights: np.ndarray) -> float:
        return 20 * np.log10(np.abs(self.fields(weights)).min() / np.linalg.norm(weights))


def search(beam: Beam, phase_only: bool) -> np.ndarray:
    def weights(x: np.ndarray) -> np.ndarray:
        return (np.exp(1j * x) if phase_only else x.view(complex)).reshape(beam.shape)

    def loss(x: np.ndarray, sharpness: float) -> tuple[float, np.ndarray]:
        w = weights(x)
        fields, feed = beam.fields(w), np.vdot(w, w).real
        power = fields.real**2 + fields.imag**2
        shares = (power.min() / power) ** sharpness
        slope = 2 * (w / feed - beam.adjoint(shares / shares.sum() * fields / power))
        slope = (slope * w.conj()).imag if phase_only else slope.view(float)
        return np.log(shares.sum()) / sharpness - np.log(power.min() / feed), slope.ravel()

    def front(sines: np.ndarray, x: np.ndarray, stretch: float) -> np.ndarray:
        return np.pi * (stretch * np.ptp(sines) / (np.ptp(x) or 1) * x - sines[0] - sines[-1]) * x

    random, found = np.random.default_rng(0), []
    for stretch in STRETCHES:
        along, across = map(front, (beam.u, beam.v), beam.places, (stretch, stretch))
        phases = (along[:, None] + across + random.normal(0, 0.1, beam.shape)).ravel()
        x = phases if phase_only else np.exp(1j * phases).view(float)
        for sharpness in SHARPNESSES:
            options = {"maxiter": STEPS}
            x = optimize.minimize(loss, x, (sharpness,), "L-BFGS-B", True, options=options).x
        found.append(weights(x))
    return max(found, key=beam.least_gain_db)
