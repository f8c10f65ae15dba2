"""Why requirements are infeasible: an irreducible conflict, and how far it must be relaxed.

Limits that contradict each other on their face have closed forms, and need no solver.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from convexarray._errors import InfeasibleError, InputError, SolverError
from convexarray._methods import (
    autocorrelation_lp,
    discrete_bounds,
    error_exchange,
    sdp_relaxation,
    socp,
)
from convexarray._methods.options import Impossible, Options
from convexarray._methods.subproblem import Subproblem
from convexarray._model.atoms import Each, Norm
from convexarray._model.certificate import closed_form, scope_of
from convexarray._model.conditions import TOLERANCE_DB, Prescribed
from convexarray._model.placement import Placed
from convexarray._model.quantity import Quantity, caption
from convexarray._model.ratio_constraints import LOWER, UPPER, Limit, bound_db
from convexarray._model.rows import Received, Weights
from convexarray._model.statement import Statement
from convexarray._model.terms.level import crossed
from convexarray._model.terms.users import singly
from convexarray._model.validation import unresolved
from convexarray._model.variables import Held
from convexarray._numbers import Real, amplitude_db
from convexarray._physics.geometry.directions import Directions, describe
from convexarray._solvers.canonicalization import to_cone_program
from convexarray._solvers.real_coordinates import Solutions

_MAX_SUBSETS, _BRIEF_ROUNDS = 60, 8  # each subset is a solve; a large array's gets so few rounds
_FIRST_EASING_DB, _GROWTH, _MOST_EASING_DB = 2.0, 3, 200.0  # most conflicts are of a few dB
_MOST_PARTS = 4096  # parts × weights, up to which each part is tried
_SPARSE = 10  # wavelengths between neighbours, from which the unit of length is in doubt
_SHORTFALLS_DB = (0.02, 0.2)  # how far below the least easing a proof is sought

_SILENT = 1e-12  # of the strongest response: rounding error
_CHECKED = 20_000_000  # responses

#: The reason with its remedy, and what computes the miss in dB.
Contradiction = tuple[str, Callable[[], float]]


def reject_contradictions(statement: Statement) -> None:
    """Raise for what is impossible on its face."""
    require_audible(statement)
    for limit in statement.required(Limit):
        if found := contradiction(statement, limit):
            name, (reason, miss) = statement.names[limit.owner], found
            message = f"{name} cannot be met: {reason}, or relax it by {miss():.2f} dB."
            raise InfeasibleError(message, [name], miss(), certificate=closed_form(miss))
    _refute_fixed(statement)


def _refute_fixed(statement: Statement) -> None:
    """Raise if the equations hold only with the fixed weights scaled to nothing."""
    if not statement.scale.floating or statement.required(Placed):
        return
    others = statement.where(lambda c: not c.exact or c.discrete or c.sets_phase)
    held = Subproblem(statement.afresh(look=None).seeking(None).without(others), {})
    if Solutions.of(held.system.pinned_equalities, held.system.size, held.system.real) is None:
        held.solved(to_cone_program(held.system, None), Options())


def impossible(statement: Statement, options: Options) -> Impossible | None:
    """A proof that the requirements are impossible, if one is found."""
    if statement.required(Placed):
        return None  # a proof at some positions says nothing of others
    statement = discrete_bounds.continuous(statement.seeking(None)).seeking(None)
    if statement.uncertain:
        if (proof := impossible(statement.nominal, options)) or not statement.convex:
            return proof
        with contextlib.suppress(SolverError):
            return error_exchange.refutation(statement, options)
        return None
    lifts = not statement.convex and autocorrelation_lp.obstacle(statement) is None
    try:
        _refute_fixed(statement)
        if lifts:
            autocorrelation_lp.relaxation(statement, options)
        else:
            socp.feasible(statement, options)
            if options.semidefinite and not statement.convex:
                return sdp_relaxation.refutation(statement, options, statement.scale.plain)
    except SolverError:
        pass
    except Impossible as proof:
        return proof.with_traceback(None)
    return None


def easing_needed(
    statement: Statement, terms: Sequence[Quantity], options: Options
) -> tuple[float, Impossible | None]:
    """The dB by which `terms` must all relax before nothing refutes them, and the best proof."""
    if not terms:
        return math.inf, impossible(statement, options)
    # Elsewhere the factor multiplies something that varies, and no one program can find it.
    if statement.convex and (statement.uncertain or statement.scale.aligned is None):
        try:
            if statement.uncertain:
                return error_exchange.least_easing(statement, terms, options)
            return socp.least_easing(statement, terms, options)
        except Impossible as proof:
            return math.inf, proof
        except SolverError:
            pass
    proofs = [impossible(statement, options)]
    if not proofs[0]:
        return math.nan, None

    # A proof from squares costs more than the program that it checks, so only the last is made.
    guiding = replace(options, proving=options.proving and statement.convex)

    def enough(amount: float, options: Options = guiding) -> bool:
        proofs.append(impossible(statement.eased(terms, amount), options))
        return not proofs[-1]

    amount = least_amount(enough)
    for shortfall in () if guiding.proving or math.isinf(amount) else _SHORTFALLS_DB:
        if shortfall >= amount or not enough(amount - shortfall, options):
            break
    return amount, _best(*proofs)


def _best(*proofs: Impossible | None) -> Impossible:
    return max(filter(None, proofs), key=lambda proof: proof.miss_db)


def least_amount(
    enough: Callable[[float], bool],
    resolution: float = TOLERANCE_DB,
    stop: Callable[[], bool] = bool,
) -> float:
    """The least number of dB that is `enough`, by bisection; inf if none is."""
    low, high = 0.0, _FIRST_EASING_DB
    while not enough(high):
        if high >= _MOST_EASING_DB:
            return math.inf
        low, high = high, _GROWTH * high
    while high - low > resolution and not stop():
        middle = (low + high) / 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def smallest_conflict(statement: Statement, options: Options) -> list[Quantity]:
    """A set from which no requirement can be spared; the smallest of all, if few need trying."""
    known: dict[frozenset[Quantity], bool] = {}

    def clash(terms: Sequence[Quantity]) -> bool:
        key = frozenset(terms)
        if key not in known:
            harmless = not key or any(key <= other for other, bad in known.items() if not bad)
            known[key] = not harmless and bool(impossible(statement.requiring(terms), options))
        return known[key]

    conflict = list(statement.requirements)
    for term in statement.requirements:
        if clash(rest := [other for other in conflict if other is not term]):
            conflict = rest
    smaller = itertools.chain.from_iterable(
        itertools.combinations(statement.requirements, size) for size in range(1, len(conflict))
    )
    return list(next(filter(clash, itertools.islice(smaller, _MAX_SUBSETS)), conflict))


def explained(
    statement: Statement, options: Options, proof: Impossible, amount: float | None = None
) -> InfeasibleError:
    """The error for requirements proved impossible. `amount` is the easing of all, if known."""
    options = replace(options, samples=proof.samples)
    if statement.setting.size >= socp.LARGE:
        options = replace(options, thorough=False, rounds=_BRIEF_ROUNDS)
    conflict = smallest_conflict(statement, options)
    names = [statement.names[term] for term in conflict]
    core = statement.requiring(conflict)
    bounded, fewer = core.soft_requirements, len(conflict) < len(statement.requirements)
    if amount is None or fewer:
        amount, other = easing_needed(core, bounded, options)
        proof = other if fewer and other and other.certificate else _best(proof, other)
    hurried = options.monitor.for_convex().expired()
    amount = math.nan if hurried else amount  # programs that were given up refute nothing
    if amount < -TOLERANCE_DB:
        raise SolverError(
            "The solvers disagree on whether the requirements can be met, which happens when only "
            "superdirective weights do. Add a Gain floor, or ease the mask."
        )
    listed = _listed(names) or "The requirements"
    lines = [f"{listed} cannot be met{' together' if len(names) > 1 else ''}."]
    if math.isfinite(amount):
        which = "each" if len(names) > 1 else "it"
        if len(bounded) < len(conflict):
            which = ", ".join(statement.names[term] for term in bounded)
        lines.append(f"Relax {which} by {max(amount, TOLERANCE_DB):.2f} dB,")
        lines.append("or call nearest() for the closest design.")
    elif math.isinf(amount):
        lines.append("No relaxation of their bounds helps: remove one, or free more elements.")
    if hurried:
        lines.append("The time limit passed before the least relaxation, or conflict, was found.")
    else:
        lines += _among_parts(core, options) + _causes(core, options)
    lines += scope_of(proof.certificate, "The proof")
    if not proof.certificate:
        lines.append("This is the solver's word: its multipliers could not be checked apart.")
    return InfeasibleError(" ".join(lines), names, amount, certificate=proof.certificate)


def _among_parts(core: Statement, options: Options) -> list[str]:
    """Where a requirement is for many users: a set of them from which none can be spared."""
    served = {c: links for c, links in core.safe.links.items() if c.owner in core.requirements}
    whole = core.without(limit.owner for limit in served).requirements
    left = [user for c, links in served.items() for user in singly(links, np.asarray(c.bound))]
    if not left:
        return []
    for part in left.copy() if len(left) * core.setting.size <= _MOST_PARTS else ():
        rest = [other for other in left if other is not part]
        left = rest if impossible(core.requiring([*whole, *rest]), options) else left
    names = list(dict.fromkeys(map(caption, left)))
    verb = "is among" if len(names) > 1 else "needs only"
    return [f"The conflict {verb} {_listed(names)}."]


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def _is_sparse(positions: Real) -> bool:
    gaps = KDTree(positions).query(positions, [2])[0]
    return len(positions) > 1 and bool(gaps.min() >= _SPARSE)


def _causes(core: Statement, options: Options) -> list[str]:
    setting, causes = core.setting, [hint] if (hint := unresolved(core)) else []
    if core.uncertain and not impossible(core.nominal, options):
        errors = setting.tolerance if any(c.errs for c in core.uncertain) else "uncertainty="
        causes.append(f"The cause is {errors}: without those errors no conflict is found.")
    if core.array.frequency and _is_sparse(core.array.positions):
        causes.append(
            f"No two elements are within {_SPARSE} wavelengths of each other. With frequency=, "
            "lengths are in metres."
        )
    if setting.tuning and not impossible(core.afresh(tuning=None, frequencies=None), options):
        causes.append("The cause is the band: at the array's own frequency no conflict is found.")
    nulls = any(not equation.relative for equation in core.required(Prescribed))
    alone = bool(core.look) and len(core.requirements) == 1
    if nulls and core.required(Held):
        causes.append(
            "The free elements cannot set these nulls independently: they are too few, or their "
            "responses toward two of the nulls are proportional, which makes the equations "
            "singular."
        )
    elif nulls and alone:
        causes.append(
            "A null lies on the look direction or a grating lobe of it, or there are more nulls "
            "than the elements allow."
        )
    elif alone and core.masks and core.convex and not causes:
        causes.append(
            "The mask may leave too little room for the main beam, or cover a grating lobe or a "
            "mirror image of it."
        )
    return causes


def contradiction(statement: Statement, limit: Limit) -> Contradiction | None:
    _require_ordered(statement, limit)
    found = (kind(statement, limit) for kind in (_covers_look, _below_fixed, _beyond_isolation))
    return next((each for each in found if each and each[1]() > TOLERANCE_DB), None)


def require_audible(statement: Statement) -> None:
    """Refuse to raise the least field of a region in part of which the elements radiate nothing."""
    for mask in (limit.mask for limit in statement.goal_limits):
        if mask and mask.search.sign == LOWER and len(where := statement.samples(True)[mask.key]):
            where = where[:: 1 + len(where) * len(statement.array) // _CHECKED]
            strongest = mask.field.toward(where).element_magnitudes().max(axis=1)
            if strongest.min() <= _SILENT * strongest.max():
                raise InputError(
                    f"The elements radiate nothing toward {describe(where.one(strongest.argmin()))}"
                    f", so no weights improve {statement.objective!r}. Leave that direction out of "
                    "the region."
                )


def _require_ordered(statement: Statement, upper: Limit) -> None:
    for lower in statement.required(Limit) if upper.mask and upper.side == UPPER else ():
        varies = callable(upper.bound) or callable(lower.bound)
        if upper.mask and lower.side == LOWER and lower.top is upper.top and varies:
            nodes = upper.mask.search.quadrature()
            low, high = (bound_db(each.bound, each.side, nodes) for each in (lower, upper))
            if (low > high).any():
                k = int(np.argmax(low > high))
                place = f" at {describe(nodes.one(k))} on {upper.mask.field.region}"
                raise crossed(low[k], high[k], place)


def _covers_look(statement: Statement, limit: Limit) -> Contradiction | None:
    look, mask = statement.look, limit.mask
    if not (look and mask and limit.levels and limit.side == UPPER):
        return None
    if mask.field.tuning and not mask.field.tuning.includes(1):
        return None
    same = mask.field.polarization in (None, "total", "co") and statement.scale.kind != "peak"
    if not (same and mask.field.parts.holds(Directions.at(*look))[0]):
        return None

    def miss() -> float:
        return -float(bound_db(limit.bound, UPPER, Directions.at(*look))[0])

    shaped = any(each.mask and each.side == LOWER for each in statement.required(Limit))
    return (
        f"its region {mask.field.region} covers the look direction {describe(look)}, where the "
        f"level is 0 dB by definition but the mask allows {-miss():.4g} dB. "
        f"Leave {'out look=' if shaped else 'the main beam out of the region'}",
        miss,
    )


def _below_fixed(statement: Statement, limit: Limit) -> Contradiction | None:
    scale = statement.scale
    if not (isinstance(limit.small.rows, Weights) and limit.large.rows is None) or limit.relative:
        return None
    reason = "the Fixed weights alone exceed it. Scale them down"
    return reason, lambda: limit.excess(scale, scale.unknowns.held).value


def _beyond_isolation(statement: Statement, limit: Limit) -> Contradiction | None:
    ports, fed, bound = limit.small.rows, limit.large.rows, limit.bound
    if not (isinstance(ports, Received) and isinstance(fed, Weights) and isinstance(bound, float)):
        return None
    if not isinstance(limit.large, Norm) or len(ports.matrix) < fed.size:
        return None
    share = len(ports.matrix) ** -0.5 if isinstance(limit.small, Each) else 1

    def miss() -> float:
        return amplitude_db(np.linalg.svd(ports.matrix, compute_uv=False)[-1] * share) - bound

    return f"no weights isolate these ports by more than {-bound - miss():.2f} dB", miss
