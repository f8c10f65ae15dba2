"""Whole solve() calls beside a plain CVXPY script, as ratios within one run.

    python benchmarks/large_arrays.py [--station POSITIONS.txt] [--scaling] [CASE ...]

Each case runs in a fresh process, so that its peak memory is its own. T is the plain script's time
on the 16×16 grid. The command fails if two optima differ by more than 1e-4.
"""

from __future__ import annotations

import argparse
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import get_context
from typing import Any

import cases
import numpy as np

import convexarray as ca
from convexarray._solvers import socp_interior_point
from convexarray._solvers.socp_certificate import LinearProof

AGREEMENT = 1e-4


@dataclass(frozen=True)
class Run:
    seconds: float
    gigabytes: float
    #: N‖w‖² at F(look) = 1, or for the line the radiated power; and a proved bound on it.
    optimum: float
    bound: float | None = None
    factorising: float = 0.0
    proving: float = 0.0
    remark: str = ""


def gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )


def clocked(owner: object, name: str) -> list[float]:
    """From now on, the seconds of each call of a function."""
    real, seconds = getattr(owner, name), list[float]()

    def timed(*arguments: Any, **options: Any) -> Any:
        start = time.perf_counter()
        result = real(*arguments, **options)
        seconds.append(time.perf_counter() - start)
        return result

    setattr(owner, name, timed)
    return seconds


def repeated(solve: Callable[[], Any]) -> tuple[Any, Run]:
    """The best of up to five calls, with no optimum yet."""
    factorising, proofs = clocked(socp_interior_point, "cholesky"), clocked(LinearProof, "of")
    checks, times = clocked(LinearProof, "least"), list[float]()
    while len(times) < 5 and sum(times) < 15:
        start = time.perf_counter()
        result = solve()
        times.append(time.perf_counter() - start)
    shares = sum(factorising) / sum(times), sum(proofs + checks) / sum(times)
    return result, Run(min(times), gigabytes(), np.nan, None, *shares)


def impossible(make: Callable[[], ca.Problem]) -> Run:
    def refuse() -> ca.InfeasibleError:
        try:
            raise SystemExit(str(make().solve()))
        except ca.InfeasibleError as error:
            return error

    error, run = repeated(refuse)
    remark = f"relax by {error.relax_db:.3f} dB, {error.certificate.verify():.3f} dB proved"
    return replace(run, remark=remark)


def ours(make: Callable[[], ca.Problem], **options: Any) -> Run:
    """Each solve is of a new problem on a new array."""
    design, run = repeated(lambda: make().solve(**options))
    if not options and design.status != "optimal":
        raise SystemExit(str(design))
    size, value = len(design.array), design.objective.value
    optimum, bound = (
        None if db is None else size * 10 ** (-db / 10) for db in (value, design.bound)
    )
    worst = min((each.margin_db for each in design.requirements), default=np.inf)
    remark = f"{design.directivity_db:.3f} dBi, margin {worst:.3f} dB, {len(design.history)} steps"
    return replace(run, optimum=optimum, bound=bound, remark=remark)


def plain(make: Callable[[], cases.Plain]) -> Run:
    """A complex variable, a dense steering matrix, and one vectorised bound."""
    import cvxpy as cp

    start = time.perf_counter()
    case = make()
    w = cp.Variable(len(case.look), complex=True)
    cost = cp.sum_squares(w if case.factor is None else case.factor @ w)
    bounds = [case.look @ w == 1, cp.abs(case.steering @ w) <= case.limits]
    value = cp.Problem(cp.Minimize(cost), bounds).solve(solver="CLARABEL")
    return Run(time.perf_counter() - start, gigabytes(), len(case.look) * value)


def apart(task: Callable[..., Run], *arguments: Any, **options: Any) -> Run:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(task, *arguments, **options).result()


def show(name: str, run: Run, verdict: str = "") -> None:
    share = (
        f"{run.factorising:4.0%} Cholesky {run.proving:4.0%} proof" if run.factorising else " " * 24
    )
    line = f"{name:<24}{run.seconds:8.2f} s {run.gigabytes:5.2f} GB {share}  {run.optimum:.5f}"
    print(f"{line}  {verdict}  {run.remark}".rstrip(), flush=True)


def require_agreement(name: str, first: float, second: float | None) -> None:
    if second is None or abs(first / second - 1) > AGREEMENT:
        raise SystemExit(
            f"{name}: the optima {first} and {second} differ by more than {AGREEMENT}."
        )


def targets(chosen: list[str], station: str | None) -> None:
    reference = apart(plain, cases.plain_grid)
    show("plain, 16x16 grid", reference, "T")
    side_by_side = {
        "grid": (cases.grid, None, 100),
        "jittered": (partial(cases.grid, jitter=0.02), partial(cases.plain_grid, jitter=0.02), 25),
        "envelope-linear": (partial(ca.problems.get, "envelope-linear"), cases.plain_line, 5),
    }
    for name, (make, make_plain, wanted) in side_by_side.items():
        if name in chosen or not chosen:
            rival = reference if make_plain is None else apart(plain, make_plain)
            if make_plain:
                show(f"plain, {name}", rival)
            run = apart(ours, make)
            ratio = rival.seconds / run.seconds
            show(
                name,
                run,
                f"{ratio:.0f}x plain, target {wanted}x {'met' if ratio >= wanted else 'MISSED'}",
            )
            require_agreement(name, run.optimum, rival.optimum)
    steps = {
        "method": "snr",
        "rule": "fixed",
        "step": 5.73,
        "max_steps": 200,
        "stop_when_met": False,
    }
    alone = {
        "32x32": (partial(cases.planar, 32), {}, 0.25, 1),
        "64x64": (partial(cases.planar, 64), {}, 1, 1),
        "snr": (partial(cases.planar, 32), steps, 1, np.inf),
        "line": (cases.long_line, {}, 0.25, np.inf),
    }
    for name, (make, options, most, memory) in alone.items():
        if name in chosen or not chosen:
            run = apart(ours, make, **options)
            ratio = run.seconds / reference.seconds
            met = ratio <= most and run.gigabytes < memory
            show(name, run, f"{ratio:.3f} T, target {most:g} T {'met' if met else 'MISSED'}")
            if not options:
                require_agreement(name, run.optimum, run.bound)
    if station:
        run = apart(ours, partial(cases.station, station))
        show("station", run, f"{run.seconds / reference.seconds:.3f} T")


def objectives() -> None:
    """Other objectives, and a mask that cannot be met, beside the most gain."""

    def in_db(run: Run) -> Run:
        return replace(run, optimum=10 * np.log10(32**2 / run.optimum))

    gain = apart(ours, partial(cases.objective, "gain"))
    show("32x32, most gain", in_db(gain), "G")
    others = {
        "most directivity": (ours, partial(cases.objective, "directivity"), 3),
        "least peak": (ours, partial(cases.objective, "peak"), 8),
        "impossible": (impossible, partial(cases.objective, "gain", -45), 5),
    }
    for name, (task, make, most) in others.items():
        run = apart(task, make)
        ratio = run.seconds / gain.seconds
        verdict = f"{ratio:.1f} G, target {most} G {'met' if ratio <= most else 'MISSED'}"
        show(f"32x32, {name}", in_db(run), verdict)


def scaling() -> None:
    for n in (8, 16, 24, 32, 48):
        show(f"{n}x{n}, everywhere", apart(ours, partial(cases.planar, n)))
    for steps in (36, 72, 144, 288):
        make = partial(cases.grid, n=32, steps=steps)
        show(f"32x32, {len(cases.uv_grid(32, steps)[0]):,} points", apart(ours, make))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "cases",
        nargs="*",
        help="grid, jittered, envelope-linear, 32x32, 64x64, snr, line, objectives",
    )
    parser.add_argument("--station", help="a table of antenna positions in metres, for 110 MHz")
    parser.add_argument(
        "--scaling", action="store_true", help="growth with elements and directions"
    )
    given = parser.parse_args()
    if given.scaling:
        scaling()
        return
    if given.cases != ["objectives"]:
        targets(given.cases, given.station)
    if "objectives" in given.cases or not given.cases:
        objectives()


if __name__ == "__main__":
    main()
