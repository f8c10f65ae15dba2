"""A 16×16 array at 3λ shaped to a country from orbit, beside the plain search, within one run.

    python benchmarks/country.py

The countries are those of examples/coverage/country.py. Each of our times is the CPU time of a
whole `solve()` with default options, its verification and its bound. Both designs are judged by
`Problem.check`, all over the footprint. The command fails if a design is unmet or has no bound.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from plain_search import Beam, search

import convexarray as ca

_T = TypeVar("_T")

MAINLAND = [(-2, 12), (7, 9), (13, 14), (22, 13), (26, 20), (21, 24), (15, 21), (11, 24), (12, 31)]
MAINLAND += [(5, 33), (1, 27), (3, 21), (-3, 18)]
ISLAND = [(17, 6), (21, 5), (22, 8), (18, 9)]
NEIGHBOUR = [(33, 29), (41, 26), (46, 32), (42, 39), (35, 37)]
ORBIT = {"satellite_longitude": 13, "aim": (11, 19), "margin": 0.05}
SIZE, SPACING = 16, 3
PER_LOBE = 20  # directions for the plain search, which sees the border only through them
MOST_RATIO = 10


def footprint(*outlines: list[tuple[int, int]]) -> ca.Region:
    return ca.footprint({"type": "MultiPolygon", "coordinates": [[o] for o in outlines]}, **ORBIT)


def sampled(region: ca.Region) -> Beam:
    """The region on a grid of sines, scaled to those of a half-wave array."""
    sines = np.arange(-0.1, 0.1, 1 / (SIZE * SPACING * PER_LOBE))
    places = sines[:, None] + 1j * sines
    lit = region.contains(np.degrees(np.arcsin(np.abs(places))), np.angle(places, deg=True))
    rows, columns = lit.any(axis=1), lit.any(axis=0)
    u, v = 2 * SPACING * sines[rows], 2 * SPACING * sines[columns]
    return Beam((SIZE, SIZE), u, v, lit[np.ix_(rows, columns)])


def timed(task: Callable[..., _T], *arguments: object) -> tuple[_T, float]:
    start = time.process_time()
    return task(*arguments), time.process_time() - start


def main() -> None:
    array, home = ca.planar_array(SIZE, SIZE, SPACING), footprint(MAINLAND, ISLAND)
    isolation = ca.Level(footprint(NEIGHBOUR), max_db=-27, relative_to=home)
    for masks in ([], [isolation]):
        for hardware in ([], [ca.PhaseOnly()]):
            problem = ca.Problem(array, maximize=ca.Gain(over=home), subject_to=masks + hardware)
            design, seconds = timed(problem.solve)
            if design.status == "unmet" or design.bound is None:
                raise SystemExit(str(design))
            name = ("phase-only" if hardware else "free") + ", neighbour" * len(masks)
            gain_db = design.objective.value
            line = f"{name:22}{gain_db:7.3f} dB, bound {design.bound:7.3f} {seconds:6.2f} s"
            if not masks:
                weights, their_seconds = timed(search, sampled(home), bool(hardware))
                their_db = problem.check(weights.ravel()).objective.value
                met = gain_db >= their_db and seconds <= MOST_RATIO * their_seconds
                line += f"   plain {their_db:6.3f} dB {their_seconds:5.2f} s   "
                line += f"{seconds / their_seconds:4.1f}x  {'met' if met else 'MISSED'}"
            print(line, flush=True)


if __name__ == "__main__":
    main()
