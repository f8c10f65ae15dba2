"""Chooses a back end for a program, checks what it claims, and falls back when it fails."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import islice

import numpy as np

from convexarray._conic import structured
from convexarray._conic.blocks import Program, Solution, Stalled
from convexarray._conic.coordinates import Coordinates, Solutions, mirrored, plain, whitened
from convexarray._errors import InputTypeError, SolverError, TooLargeError
from convexarray._numbers import norm, one_of, shown
from convexarray._physics.arrays.operators import Matrix

MAX_CVXPY_ENTRIES = 10_000_000
MAX_DENSE_ENTRIES = 200_000_000
_CVXPY_BYTES = 700  # for each complex coefficient, through CVXPY and Clarabel
_DENSE_BYTES = 48  # the same in the structured back end, where there is no lattice
_STRUCTURED_PAYS = 1_500  # coefficients
_WHITENED_ENTRIES = 8_000_000
_VIOLATION = 2e-4  # of a bound's size: about 0.002 dB


def solver_name(solver: object) -> str:
    """The name of an installed CVXPY solver, or "auto" or "structured", in its proper case."""
    if not isinstance(solver, str):
        raise InputTypeError(f"solver={shown(solver)} is not a name. Give one such as 'CLARABEL'.")
    if solver.lower() in ("auto", structured.NAME):
        return solver.lower()
    from convexarray._conic import cvxpy_backend  # CVXPY is slow to import, and often not needed

    return one_of("solver", solver.upper(), ["auto", structured.NAME, *cvxpy_backend.installed()])


def require_cvxpy_size(program: Program) -> None:
    if program.entries > MAX_CVXPY_ENTRIES:
        raise TooLargeError(
            f"This model has {program.entries:,} coefficients, for which CVXPY would need about "
            f"{program.entries * _CVXPY_BYTES / 1e9:.0f} GB; the limit is {MAX_CVXPY_ENTRIES:,}. "
            "Use solver='structured' without Custom terms, or fewer elements or directions."
        )


def _require_dense_size(program: Program) -> None:
    entries = sum(c.operator.values.size for c in program.cones if isinstance(c.operator, Matrix))
    if entries > MAX_DENSE_ENTRIES:
        raise TooLargeError(
            f"This program has {entries:,} coefficients, which would need about "
            f"{entries * _DENSE_BYTES / 1e9:.0f} GB; the limit is {MAX_DENSE_ENTRIES:,}. Use fewer "
            "elements or a smaller region, or identical elements on a lattice."
        )


def solve(program: Program, solver: str = "auto", attempts: int | None = None) -> Solution:
    """The first answer that holds up, or else the first rough one."""
    assert not program.floors, "floors are linearised, lifted or dropped before a solve"
    _require_dense_size(program)
    solutions = Solutions.of(program.equalities, program.size)
    if solutions is None:
        return Solution("infeasible", "elimination")
    causes, rough, cause = [], None, None
    for name, attempt in islice(_attempts(program, solver, solutions), attempts):
        if rough and name == "SCS":
            break
        try:
            solution = _checked(program, solutions, attempt())
        except Stalled as stall:
            causes.append(f"{name}: {stall}")
            cause = stall.__cause__ or cause
            continue
        if not solution.rough:
            return solution
        rough = rough or solution
        if program.entries > 300_000 or (program.foreign and program.size > 100):
            break  # too slow to try again for a few more digits
    if rough:
        return rough
    raise SolverError(
        f"No solver gave a usable answer. {'; '.join(causes)}. The problem is probably "
        "ill-conditioned: add a Gain floor, or ease the deepest levels."
    ) from cause


def _attempts(
    program: Program, solver: str, solutions: Solutions
) -> Iterator[tuple[str, Callable[[], Solution]]]:
    ordinary = plain(program.size, norm(solutions.least) or 1)
    white = cache(partial(whitened, program))
    can_whiten = program.entries + program.size**2 <= _WHITENED_ENTRIES
    delicate = program.delicate and can_whiten
    applies = program.cones and not program.foreign and not program.squares
    lean = sum(program.extras.values()) <= 2 * program.size + 400
    pays = lean and (program.entries >= _STRUCTURED_PAYS or program.size >= 64)
    if applies and (solver == structured.NAME or (solver == "auto" and pays)):
        if not delicate:
            yield (
                structured.NAME,
                lambda: structured.solve(program, mirrored(program, solutions) or ordinary),
            )
        if can_whiten:
            yield f"{structured.NAME}, rescaled", lambda: structured.solve(program, white())
        if program.entries > MAX_CVXPY_ENTRIES:
            return
    require_cvxpy_size(program)
    from convexarray._conic import cvxpy_backend

    def through(name: str, rescale: bool, **options: float) -> Solution:
        coordinates: Coordinates = white() if rescale else ordinary
        return cvxpy_backend.solve(program, coordinates, name, **options)

    first = "CLARABEL" if solver in ("auto", structured.NAME) else solver
    yield first, partial(through, first, delicate)
    if can_whiten and not delicate:
        yield f"{first}, rescaled", partial(through, first, True)
    if first == "CLARABEL":
        yield (
            "CLARABEL, regularised",
            partial(through, first, delicate, static_regularization_constant=1e-6),
        )
    last = "CLARABEL" if first == "SCS" else "SCS"
    yield last, partial(through, last, can_whiten)


def _checked(program: Program, solutions: Solutions, solution: Solution) -> Solution:
    """The solution with its equalities made exact, if it then lies in every cone."""
    if solution.status != "solved":
        return solution
    if not np.isfinite(solution.weights).all():
        raise Stalled("its weights are not finite")
    weights = solutions.nearest(solution.weights)
    worst = min((cone.slack(weights, solution.extras).min() for cone in program.cones), default=0)
    if worst < -0.05:
        raise Stalled(f"its weights miss a bound by {-worst:.0%}")
    return replace(solution, weights=weights, rough=solution.rough or worst < -_VIOLATION)
