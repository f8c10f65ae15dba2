"""Filters behind microphones, held everywhere, beside a plain CVXPY script on a grid.

    python benchmarks/broadband.py [--memory GB]

Each line of microphones has twice as many taps as elements. The plain script has four samples to a
lobe in angle and in frequency. It is run at each size for which it should fit in that memory, and
the target is judged at the largest. The command fails if its optimum, which is that of a
relaxation, lies above ours.
"""

from __future__ import annotations

import argparse
import math
import time

import numpy as np
from large_arrays import Run, apart, gigabytes, show

import convexarray as ca

SPEED, RATE, SPACING, LOW, HIGH, ERROR_DB = 343.0, 8000.0, 0.04, 1500.0, 3500.0, -35.0
SIZES = 8, 12, 16, 24, 32
PER_LOBE = 4
PLAIN_BYTES = 700  # for each complex coefficient, through CVXPY and Clarabel
WANTED = 20


def edge(size: int) -> float:
    """The beam narrows as the line grows: ±40° for 8 microphones, and ±10° for 32."""
    return 320 / size


def problem(size: int) -> ca.Problem:
    return ca.Problem(
        ca.linear_array(size, SPACING, frequency=(LOW + HIGH) / 2, speed=SPEED),
        minimize=ca.Level(ca.outside(-edge(size), edge(size))),
        subject_to=[ca.Response(0, 1, delay=size - 0.5, within_db=ERROR_DB), ca.Power(max=1)],
        band=ca.Band(LOW, HIGH),
        taps=ca.Taps(2 * size, RATE),
    )


def grid(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The sines of the angles, and the frequencies."""
    crossing, first = (size - 1) * SPACING / SPEED, math.sin(math.radians(edge(size)))
    sines = np.linspace(first, 1, math.ceil(PER_LOBE * (1 - first) * crossing * HIGH) + 1)
    lobes = (HIGH - LOW) * (crossing + (2 * size - 1) / RATE)
    return np.r_[-sines, sines], np.linspace(LOW, HIGH, math.ceil(PER_LOBE * lobes) + 1)


def ours(size: int) -> Run:
    start = time.process_time()
    design = problem(size).solve()
    assert design.objective is not None
    return Run(
        time.process_time() - start, gigabytes(), design.objective.value, remark=design.status
    )


def scripted(size: int) -> Run:
    import cvxpy as cp

    (sines, frequencies), start = grid(size), time.process_time()
    x, delays = (np.arange(size) - (size - 1) / 2) * SPACING, np.arange(2 * size) / RATE

    def rows(sines: np.ndarray) -> np.ndarray:
        early = np.multiply.outer(sines, x)[..., None] / SPEED - delays
        return np.exp(2j * np.pi * np.multiply.outer(frequencies, early)).reshape(-1, 2 * size**2)

    taps, wanted = cp.Variable(2 * size**2), np.exp(-2j * np.pi * frequencies * (size - 0.5) / RATE)
    held = [cp.abs(rows(np.zeros(1)) @ taps - wanted) <= 10 ** (ERROR_DB / 20), cp.norm(taps) <= 1]
    peak = cp.Problem(cp.Minimize(cp.max(cp.abs(rows(sines) @ taps))), held).solve(
        solver="CLARABEL"
    )
    run = time.process_time() - start, gigabytes(), 20 * math.log10(peak)
    true = problem(size).check(taps.value.reshape(size, -1)).objective
    assert true is not None
    return Run(*run, remark=f"{true.value:.2f} dB between its samples")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--memory", type=float, default=4.0, help="GB for the plain script")
    memory, ratio, compared = parser.parse_args().memory, math.nan, "no size"
    for size in SIZES:
        name = f"{size} x {2 * size} taps"
        needed = PLAIN_BYTES * math.prod(map(len, grid(size))) * 2 * size**2 / 1e9
        run = apart(ours, size)
        if needed > memory:
            show(name, run, f"plain would need about {needed:.0f} GB")
            continue
        show(f"plain, {name}", rival := apart(scripted, size))
        ratio, compared = rival.seconds / run.seconds, name
        show(name, run, f"{ratio:.0f}x plain")
        if rival.optimum > run.optimum + 0.01:
            raise SystemExit(f"{name}: the grid's optimum lies above the one held everywhere.")
    print(f"At {compared}: {ratio:.0f}x, target {WANTED}x {'met' if ratio >= WANTED else 'MISSED'}")
    print(
        f"At {name}: {run.gigabytes:.2f} GB, target 1 GB {'met' if run.gigabytes < 1 else 'MISSED'}"
    )


if __name__ == "__main__":
    main()
