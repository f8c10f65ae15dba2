"""The registry's free-position problems with default options, against the best known levels.

    python benchmarks/positions.py [--seed SEED] [ENTRY ...]

T is the unit of large_arrays.py, and is measured in the same run. Each level is measured again here
on a dense grid, from the positions alone. The command fails if that differs from the design's, or
if two elements are too close.
"""

from __future__ import annotations

import argparse
import time

import cases
import large_arrays
import numpy as np
from scipy.spatial.distance import pdist

import convexarray as ca

#: In dB: the better of the published level and that of a short purpose-written search.
KNOWN = {
    "sparrow-positions-16": -22.70,
    "sparrow-positions-24": -24.25,
    "sparse-line-78": -25.66,
    "sparse-line-132": -27.00,
    "sparse-line-251": -27.68,
    "sparse-disc-100": -29.48,
}
WITHIN_DB, MOST_T, AGREEMENT_DB = 0.1, 2, 0.02


def level_db(positions: np.ndarray, edge: float) -> float:
    """The peak of equal feeds beyond sin θ = `edge`. Half of space mirrors the other half."""
    x, y = positions[:, :2].T
    sines = np.linspace(edge, 1, int(80 * np.ptp(x)))
    azimuths = np.linspace(0, np.pi, int(200 * np.ptp(y)) + 1)
    cuts = (np.outer(sines, x * np.cos(phi) + y * np.sin(phi)) for phi in azimuths)
    peak = max(np.abs(np.exp(2j * np.pi * turns).mean(axis=1)).max() for turns in cuts)
    return float(20 * np.log10(peak))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("entries", nargs="*", help=", ".join(KNOWN))
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    if unknown := set(given.entries) - set(KNOWN):
        parser.error(f"{unknown.pop()} is not one of {', '.join(KNOWN)}")
    unit = large_arrays.apart(large_arrays.plain, cases.plain_grid).seconds
    print(f"T is {unit:.1f} s", flush=True)
    for name in given.entries or KNOWN:
        start = time.perf_counter()
        design = ca.problems.get(name).solve(seed=given.seed)
        ratio, parameters = (time.perf_counter() - start) / unit, ca.problems.entry(name).parameters
        reached, positions = design.objective.value, design.array.positions
        met = reached <= KNOWN[name] + WITHIN_DB and ratio <= MOST_T
        print(
            f"{name:<22}{reached:8.2f} dB, known {KNOWN[name]:.2f}  {ratio:5.2f} T  "
            f"{'met' if met else 'MISSED'}",
            flush=True,
        )
        again, gap = level_db(positions, parameters["edge"]), pdist(positions).min()
        if abs(again - reached) > AGREEMENT_DB or gap < parameters["gap"] * (1 - 1e-9):
            raise SystemExit(f"{name}: a dense grid gives {again:.3f} dB, and a gap is {gap}.")


if __name__ == "__main__":
    main()
