"""Chooses a back end for a program, checks what it claims, and falls back when it fails."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from typing import TypeAlias

import numpy as np

from convexarray._errors import InputError, InputTypeError, SolverError
from convexarray._numbers import norm, one_of, shown
from convexarray._solvers import socp_interior_point
from convexarray._solvers.cone_program import NumericalFailure, Program, Solution
from convexarray._solvers.real_coordinates import Coordinates, Solutions, mirrored, plain, whitened
from convexarray._solvers.size_limits import MAX_CVXPY_ENTRIES, require_cvxpy_size

_STRUCTURED_PAYS = 1_500  # coefficients; Clarabel is quicker on fewer
_STRUCTURED_SIZE = 64  # elements from which it pays however few the rows
_WHITENED_ENTRIES = 8_000_000  # beyond this, rescaling costs more than all the rest
_RETRIED_ENTRIES = 300_000  # beyond this, a few more digits are not worth another attempt
_RETRIED_FOREIGN = 100  # the same in weights, where the size of a user's constraints is unknown
_LEAN = 400  # extra variables, beyond two for each weight, that a dense normal matrix can afford
_REATTEMPTS, _FINEST = 5, 1e-10  # which leaves out the first-order solver
_VIOLATION = 2e-4  # of a bound's size: about 0.002 dB
_USELESS = 0.05  # the same, for an answer that is not even a rough one

#: Raises `NumericalFailure` if a solution's claim does not hold up.
Audit: TypeAlias = Callable[[Solution], None]


def solver_name(solver: object) -> str:
    """The name of an installed CVXPY solver, or "auto" or "structured", in its proper case."""
    if not isinstance(solver, str):
        raise InputTypeError(f"solver={shown(solver)} is not a name. Give one such as 'CLARABEL'.")
    if solver.lower() in ("auto", socp_interior_point.NAME):
        return solver.lower()
    from convexarray._solvers import cvxpy_interface

    name, installed = solver.upper(), cvxpy_interface.installed()
    if name in cvxpy_interface.known() and name not in installed:
        raise InputError(
            f"solver={solver!r} is not installed. Install it for CVXPY, or use 'auto', "
            f"'{socp_interior_point.NAME}' or one of {', '.join(installed)}."
        )
    return one_of("solver", name, ["auto", socp_interior_point.NAME, *installed])


def solve(
    program: Program, solver: str = "auto", attempts: int | None = None, audit: Audit | None = None
) -> Solution:
    """The first answer that holds up, or else the first rough one."""
    solutions = Solutions.of(program.equalities, program.size, program.real)
    if solutions is None:
        clash = Solution("infeasible", "elimination")
        try:
            if audit:
                audit(clash)
        except NumericalFailure:
            raise SolverError(
                "The equations are too nearly dependent to be solved or refuted. Remove one, or "
                "give a null a finite depth."
            ) from None
        return clash
    causes, rough, cause = [], None, None
    for name, attempt in islice(_attempts(program, solver, solutions), attempts):
        if rough and name == "SCS":
            break
        program.seconds_left()
        try:
            solution = _checked(program, solutions, attempt())
            if audit:
                audit(solution)
        except NumericalFailure as stall:
            causes.append(f"{name}: {stall}")
            cause = stall.__cause__ or cause
            continue
        if not solution.rough:
            return solution
        rough = rough or solution
        if program.entries > _RETRIED_ENTRIES or (
            program.foreign and program.size > _RETRIED_FOREIGN
        ):
            break  # too slow to try again for a few more digits
    if rough:
        return rough
    raise SolverError(
        f"No solver gave a usable answer. {'; '.join(causes)}. The problem is probably "
        "ill-conditioned: add a Gain floor, or ease the deepest levels."
    ) from cause


def solve_again(program: Program, solver: str, audit: Audit) -> Solution:
    """To more digits, for an answer that passes `audit`. A large program gets one attempt."""
    attempts = 1 if program.entries > _RETRIED_ENTRIES else _REATTEMPTS
    return solve(replace(program, accuracy=_FINEST), solver, attempts, audit)


def _attempts(
    program: Program, solver: str, solutions: Solutions
) -> Iterator[tuple[str, Callable[[], Solution]]]:
    ordinary = plain(program.size, norm(solutions.least) or program.length, program.real)
    white = cache(partial(whitened, program))
    can_whiten = program.entries + program.size**2 <= _WHITENED_ENTRIES
    ill_conditioned = program.ill_conditioned and can_whiten
    applies = bool(program.cones and not program.foreign and not program.squares)
    lean = sum(program.extras.values()) <= 2 * program.size + _LEAN
    pays = lean and (program.entries >= _STRUCTURED_PAYS or program.size >= _STRUCTURED_SIZE)
    leads = applies and (solver == socp_interior_point.NAME or (solver == "auto" and pays))

    def ours() -> Iterator[tuple[str, Callable[[], Solution]]]:
        paired = None if ill_conditioned else mirrored(program, solutions)
        if paired:
            yield socp_interior_point.NAME, partial(socp_interior_point.solve, program, paired)
        if not ill_conditioned:
            yield socp_interior_point.NAME, partial(socp_interior_point.solve, program, ordinary)
        if can_whiten:
            yield (
                f"{socp_interior_point.NAME}, rescaled",
                lambda: socp_interior_point.solve(program, white()),
            )

    def through(name: str, rescale: bool, **options: float) -> Solution:
        from convexarray._solvers import cvxpy_interface

        coordinates: Coordinates = white() if rescale else ordinary
        return cvxpy_interface.solve(program, coordinates, name, **options)

    if leads:
        yield from ours()
        if program.entries > MAX_CVXPY_ENTRIES:
            return
    require_cvxpy_size(program.entries)
    first = "CLARABEL" if solver in ("auto", socp_interior_point.NAME) else solver
    for name in dict.fromkeys([first, "CLARABEL", "SCS"]):
        if name == "SCS" and first != name and applies and lean and not leads:
            yield from ours()
        yield (
            name,
            partial(through, name, ill_conditioned or (can_whiten and name == "SCS" != first)),
        )
        if can_whiten and not ill_conditioned and name in (first, "CLARABEL"):
            yield f"{name}, rescaled", partial(through, name, True)
        if name == "CLARABEL":
            shifted = partial(through, name, ill_conditioned, static_regularization_constant=1e-6)
            yield f"{name}, regularised", shifted
    if first == "SCS" and applies and lean:
        yield from ours()


def _checked(program: Program, solutions: Solutions, solution: Solution) -> Solution:
    """The solution with its equalities made exact, if it then lies in every cone."""
    if solution.status != "solved":
        return solution
    if not np.isfinite(solution.weights).all():
        raise NumericalFailure("its weights are not finite")
    weights = solutions.nearest(solution.weights)
    worst = min((cone.slack(weights, solution.extras).min() for cone in program.cones), default=0)
    if worst < -_USELESS:
        raise NumericalFailure(f"its weights miss a bound by {-worst:.0%}")
    return replace(solution, weights=weights, rough=solution.rough or worst < -_VIOLATION)
