"""Quantised, thinned and tabled arrays, as ratios to the unit T of large_arrays.py.

    python benchmarks/discrete.py [--unit SECONDS] [CASE ...]

Each case runs in a fresh process. Its figure is measured again here, from the weights alone.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass

import cases
import numpy as np
from large_arrays import apart, gigabytes, plain
from shaped_beams import verdict

import convexarray as ca

LOOK, SOURCE, USER = (30, 45), (20, 180), (40, 30)


def stepped() -> ca.Problem:
    mask = ca.Level(ca.hemisphere() - ca.cone(LOOK, 15), max_db=-30)
    terms = [mask, ca.Quantized(phase_bits=5, amplitude_step_db=0.5)]
    return ca.Problem(ca.planar_array(16, 16), LOOK, ca.Gain(), subject_to=terms)


def measured_states() -> np.ndarray:
    """Four reflection coefficients for each of 10,000 cells, with losses and errors of phase."""
    random = np.random.default_rng(0)
    phases = np.arange(4) * np.pi / 2 + random.normal(0, 0.2, (10_000, 4))
    return random.uniform(0.6, 1, phases.shape) * np.exp(1j * phases)


def surface() -> ca.Problem:
    cells = ca.planar_array(100, 100).illuminated(SOURCE)
    states = ca.States(measured_states())
    return ca.Problem(cells, maximize=ca.Level(ca.points(*USER)), subject_to=[states])


def haupt() -> ca.Problem:
    return ca.problems.get("haupt-thinning")


def row(array: ca.Array, *toward: tuple[float, float]) -> np.ndarray:
    """The product of the elements' phasors toward those directions."""
    theta, phi = np.radians(np.transpose(toward))
    waves = np.sin(theta) * np.array([np.cos(phi), np.sin(phi)])
    return np.exp(2j * np.pi * array.positions[:, :2] @ waves.sum(axis=1))


def gain_db(design: ca.Design) -> float:
    weights = design.weights
    return 20 * np.log10(abs(row(design.array, LOOK) @ weights) / np.linalg.norm(weights))


def depth_db(design: ca.Design) -> float:
    """How far the sidelobes lie below the beam."""
    sines = np.linspace(0.01136, 1, 40_000)
    pattern = np.polyval(design.weights, np.exp(1j * np.pi * np.r_[-sines, sines]))
    return 20 * np.log10(abs(design.weights.sum()) / np.abs(pattern).max())


def lead_db(design: ca.Design) -> float:
    """How far the field tops the best that any of 720 phases of the sum gives."""
    phasors = row(design.array, SOURCE, USER)
    terms, each = phasors[:, None] * measured_states(), np.arange(len(phasors))
    turns = np.exp(2j * np.pi * np.arange(720) / 720)
    rival = max(abs(terms[each, (terms * turn).real.argmax(axis=1)].sum()) for turn in turns)
    return 20 * np.log10(abs(phasors @ design.weights) / rival)


@dataclass(frozen=True)
class Case:
    problem: Callable[[], ca.Problem]
    figure: Callable[[ca.Design], float]
    least_db: float
    most_time: float
    statuses: tuple[str, ...] = ("local", "optimal")


CASES = {
    # Version 0.1.0 reached this gain.
    "stepped": Case(stepped, gain_db, 22.881, 1 / 8),
    "haupt": Case(haupt, depth_db, 22.8, 1),
    "surface": Case(surface, lead_db, -1e-9, 1 / 20, ("optimal",)),
}


def report(name: str, unit: float) -> str:
    case, start = CASES[name], time.perf_counter()
    design = case.problem().solve()
    seconds, figure = time.perf_counter() - start, case.figure(design)
    checks = {
        "status": design.status in case.statuses,
        "figure": figure >= case.least_db,
        "time": seconds <= case.most_time * unit,
    }
    return (
        f"{name:<9}{design.objective.value:8.3f} dB, bound {design.bound:8.3f}, {design.status:<8}"
        f"{case.figure.__name__} {figure:7.3f} {seconds:6.2f} s {gigabytes():4.2f} GB  "
        f"{seconds / unit:.3f} T, target {case.most_time:g} T  {verdict(checks)}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help=", ".join(CASES))
    parser.add_argument("--unit", type=float, help="T in seconds, from large_arrays.py")
    given = parser.parse_args()
    for name in set(given.cases) - set(CASES):
        parser.error(f"{name} is not a case.")
    unit = given.unit or apart(plain, cases.plain_grid).seconds
    for name in given.cases or CASES:
        print(apart(report, name, unit), flush=True)


if __name__ == "__main__":
    main()
