"""Beams that are not convex, beside a plain search, as ratios within one run.

    python benchmarks/shaped_beams.py [--unit SECONDS] [CASE ...]

Each solve is a whole `solve()` with default options, its verification and its bound, in a process
of its own. Both searches' gains are measured here, on a much finer grid than either used. T is the
plain CVXPY script's time in large_arrays.py; it is measured unless --unit gives it. The command
fails if a design is unmet, claims more than that grid finds, or passes its own bound.
"""

from __future__ import annotations

import argparse
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import cases
import numpy as np
from large_arrays import apart, gigabytes, plain
from plain_search import Beam, search
from threadpoolctl import threadpool_limits

import convexarray as ca

BOX = (-0.3, -0.3), (0.3, -0.3), (0.3, 0.3), (-0.3, 0.3)
L_SHAPE = (-0.4, -0.3), (0.4, -0.3), (0.4, 0), (0, 0), (0, 0.4), (-0.4, 0.4)
MOST_RATIO, MOST_GIGABYTES = 10, 2


@dataclass(frozen=True)
class Case:
    """A line of n within ± some degrees, or n×n over a polygon, and the dB that it must reach."""

    n: int
    region: float | tuple[tuple[float, float], ...]
    least_db: float = -math.inf
    most_bound_db: float = math.inf
    phase_only: bool = True

    def problem(self) -> ca.Problem:
        if isinstance(self.region, tuple):
            array, region = ca.planar_array(self.n, self.n), ca.uv_polygon(self.region)
        else:
            array, region = ca.linear_array(self.n), ca.between(-self.region, self.region)
        hardware = [ca.PhaseOnly()] if self.phase_only else []
        return ca.Problem(array, maximize=ca.Gain(over=region), subject_to=hardware)

    def beam(self, fineness: int) -> Beam:
        """Five or more directions to a lobe, times `fineness`, with some on every edge."""
        if not isinstance(self.region, tuple):
            edge = math.sin(math.radians(self.region))
            u = np.linspace(-edge, edge, fineness * max(400, round(12 * edge * self.n)))
            return Beam((self.n, 1), u, np.zeros(1), np.ones((len(u), 1), bool))
        steps = 10 * fineness * max(4, math.ceil(self.n / 4))
        ends = np.rint(np.array([np.min(self.region, 0), np.max(self.region, 0)]).T * steps)
        u, v = (np.arange(low, high + 1) / steps for low, high in ends)
        notch = (u[:, None] > 0) & (v > 0) & (self.region == L_SHAPE)
        return Beam((self.n, self.n), u, v, ~notch)


CASES = {
    "line-64": Case(64, 30, 2.43, 2.90),
    "line-256": Case(256, 20, 4.31, 4.62),
    "box-12": Case(12, BOX, 6.90, 8.57),
    "L-free": Case(16, L_SHAPE, 8.30, 8.43, phase_only=False),
    "L": Case(16, L_SHAPE, 6.83, 8.43),
    "box-32": Case(32, BOX),
    "box-64": Case(64, BOX),
}


def minimax() -> ca.Problem:
    sidelobes = ca.Level(ca.outside(-5, 5))
    return ca.Problem(ca.linear_array(32), 0, minimize=sidelobes, subject_to=[ca.PhaseOnly()])


def superdarn(mhz: float, sidelobe_db: float) -> ca.Problem:
    return ca.problems.get("superdarn-wide-beam", mhz=mhz, sidelobe_db=sidelobe_db)


#: Each with the most dB that it may end at, and the most T that it may take.
LOWERED = {
    "superdarn-10.8": (partial(superdarn, 10.8, -9.99), 1.86, 1 / 8),
    "superdarn-12.3": (partial(superdarn, 12.3, -9.33), 2.71, 1 / 8),
    "minimax-32": (minimax, math.inf, 1 / 8),
}


def timed(task: Callable[[], object]) -> tuple[object, float]:
    """The least time of up to three runs."""
    times = []
    while len(times) < 3 and sum(times) < 3:
        start = time.perf_counter()
        result = task()
        times.append(time.perf_counter() - start)
    return result, min(times)


def ours(make: Callable[[], ca.Problem]) -> tuple:
    design, seconds = timed(lambda: make().solve())
    if design.status == "unmet":
        raise SystemExit(str(design))
    bound = math.nan if design.bound is None else design.bound
    places = design.array.positions
    ordered = design.weights[np.lexsort((places[:, 1], places[:, 0]))]
    return ordered, design.objective.value, bound, seconds, gigabytes()


def rival(case: Case) -> tuple:
    """On one thread, since NumPy's and SciPy's pools of them can slow it fiftyfold."""
    with threadpool_limits(1):
        return timed(lambda: search(case.beam(1), case.phase_only))


def against_plain(name: str, case: Case) -> None:
    weights, claimed, bound, seconds, memory = apart(ours, case.problem)
    (theirs, their_seconds), fine = apart(rival, case), case.beam(12)
    gain, their_gain = (fine.least_gain_db(w.reshape(fine.shape)) for w in (weights, theirs))
    if claimed > gain + 1e-3 or gain > bound + 0.01:
        raise SystemExit(f"{name}: claimed {claimed}, measured {gain}, and the bound is {bound}.")
    ratio = seconds / their_seconds
    checks = {
        "gain": claimed >= max(case.least_db, their_gain - 0.01),
        "bound": bound <= case.most_bound_db,
        "time": ratio <= MOST_RATIO,
        "memory": memory < MOST_GIGABYTES,
    }
    print(
        f"{name:<15}{claimed:7.3f} dB, bound {bound:7.3f} {seconds:6.2f} s {memory:4.2f} GB   "
        f"plain {their_gain:6.3f} dB {their_seconds:5.2f} s   {ratio:4.1f}x  {verdict(checks)}",
        flush=True,
    )


def against_unit(name: str, unit: float) -> None:
    make, most_db, most_time = LOWERED[name]
    _, value, bound, seconds, memory = apart(ours, make)
    checks = {"level": value <= most_db, "time": seconds <= most_time * unit}
    print(
        f"{name:<15}{value:7.3f} dB, bound {bound:7.3f} {seconds:6.2f} s {memory:4.2f} GB   "
        f"{seconds / unit:.3f} T  {verdict(checks)}",
        flush=True,
    )


def verdict(checks: dict[str, bool]) -> str:
    missed = [name for name, met in checks.items() if not met]
    return f"MISSED {', '.join(missed)}" if missed else "met"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help=", ".join([*CASES, *LOWERED]))
    parser.add_argument("--unit", type=float, help="T in seconds, from large_arrays.py")
    given = parser.parse_args()
    for name in given.cases or [*CASES, *LOWERED]:
        if name in CASES:
            against_plain(name, CASES[name])
        elif name in LOWERED:
            given.unit = given.unit or apart(plain, cases.plain_grid).seconds
            against_unit(name, given.unit)
        else:
            parser.error(f"{name} is not a case.")


if __name__ == "__main__":
    main()
