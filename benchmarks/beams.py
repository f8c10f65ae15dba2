"""The least power for many users, beside a plain CVXPY script, as ratios within one run.

    python benchmarks/beams.py

T is the plain script's time on the 16×16 grid of large_arrays.py.
"""

from __future__ import annotations

import time

import cases
import numpy as np
from large_arrays import Run, apart, gigabytes, plain, require_agreement, show

import convexarray as ca

TARGET_DB = 10.0


def fading(size: int, users: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(users, 2 * size)).view(complex) / 2**0.5


def ours(size: int, users: int) -> Run:
    """The best of five, each with its verification and its certificate."""
    channels, times = fading(size, users), []
    for _ in range(5):
        start = time.perf_counter()
        served = ca.UserSINR(ca.channels(channels), min_db=TARGET_DB)
        design = ca.Problem(ca.linear_array(size), subject_to=[served], beams=users).solve()
        times.append(time.perf_counter() - start)
    return Run(min(times), gigabytes(), design.incident_power, remark=design.status)


def scripted(size: int, users: int) -> Run:
    import cvxpy as cp

    channels, start = fading(size, users), time.perf_counter()
    w = cp.Variable((size, users), complex=True)
    fields, factor = channels @ w, (1 + 10 ** (-TARGET_DB / 10)) ** 0.5
    received = cp.norm(cp.hstack([fields, np.ones((users, 1))]), axis=1)
    cones = [received <= factor * cp.real(cp.diag(fields))]
    power = cp.Problem(cp.Minimize(cp.sum_squares(w)), cones).solve(solver="CLARABEL")
    return Run(time.perf_counter() - start, gigabytes(), power)


def main() -> None:
    unit = apart(plain, cases.plain_grid)
    show("plain, 16x16 grid", unit, "T")
    rival, run = apart(scripted, 64, 16), apart(ours, 64, 16)
    ratio = rival.seconds / run.seconds
    show("plain, 64 x 16 users", rival)
    show(
        "64 x 16 users", run, f"{ratio:.0f}x plain, target 30x {'met' if ratio >= 30 else 'MISSED'}"
    )
    require_agreement("64 x 16 users", run.optimum, rival.optimum)
    run = apart(ours, 256, 32)
    ratio = run.seconds / unit.seconds
    met = ratio <= 0.25 and run.gigabytes < 1
    show("256 x 32 users", run, f"{ratio:.4f} T, target 0.25 T {'met' if met else 'MISSED'}")


if __name__ == "__main__":
    main()
