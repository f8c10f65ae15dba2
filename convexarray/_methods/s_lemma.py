"""The semidefinite program (SDP) for users whose channels lie in balls, by the S-lemma.

With the covariance Xⱼ in place of each beam's wⱼwⱼᴴ, let Q = Xₖ/γ − Σ Xⱼ over the other beams. User
k has the SINR γ for every row h + δ with ‖δ‖ ≤ ε if, and only if, some λ ≥ 0 makes

    [I; h] Q [I; h]ᴴ + diag(λI, −λε² − noise)

positive semidefinite. The optimum nearly always has rank one, and then gives the best beams. The
dual variable of that inequality is a mixture of errors within the ball, and these alone prove the
bound.

See Wang, So, Chang, Ma and Chi, "Outage constrained robust transmit optimization for multiuser MISO
downlinks", IEEE Trans. Signal Processing 62 (2014), and Boyd and Vandenberghe, appendix B.2.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from convexarray._errors import SolverError
from convexarray._model.ratio_constraints import Realisations, Samples
from convexarray._model.statement import Statement
from convexarray._model.uncertain_channels import UncertainSINR
from convexarray._numbers import Complex, from_db, lengths, norm
from convexarray._quiet import quiet
from convexarray._solvers.cone_program import stacked
from convexarray._solvers.qcqp import squarable
from convexarray._solvers.sampled_problem import Side, System

#: The dimensions of one beam, and of them all, up to which a solver takes about a second.
MOST_DIMENSIONS, MOST_IN_ALL = 12, 64
_MOST_WEIGHTS = 1024  # up to which those dimensions are worth finding
_FAINT = 1e-6  # a relative size that is only rounding, or a solver's error


@dataclass(frozen=True, eq=False)
class Optimum:
    """The leading eigenvector of each covariance, and the errors of the dual variables.

    `margin` is positive if the ratio that was tried can be beaten, and negative if it cannot.
    """

    weights: Complex
    margin: float
    realised: dict[Hashable, Realisations]


def fits(statement: Statement) -> bool:
    only_channels = all(isinstance(limit, UncertainSINR) for limit in statement.uncertain)
    if not only_channels or statement.setting.size > _MOST_WEIGHTS:
        return False
    if any(each.sets_phase for each in statement.every):
        return False
    system = statement.nominal.system(statement.samples(cover=True))
    dimensions = len(_span(system).T)
    return dimensions <= MOST_DIMENSIONS and dimensions * system.beams <= MOST_IN_ALL


def _span(system: System) -> Complex:
    """Return an orthonormal basis for the weights of one beam that anything but its power sees.

    The best beams lie in it, and so do the worst errors. Often it is just the span of the channels.
    """
    size = system.size // system.beams
    seen = [stacked(system.equalities, system.size).reshape(-1, size)]
    for side in (side for block in system.blocks for side in (block.small, block.large)):
        if side.operator and side.rows > 1:
            seen.append(side.operator.dense().reshape(-1, size))
        elif side.operator:
            for own in np.hsplit(side.operator.dense(), system.beams):
                gram = own.conj().T @ own
                beyond_power = gram - np.linalg.eigvalsh(gram)[0] * np.eye(size)
                seen.append(beyond_power * (norm(beyond_power) > _FAINT * norm(gram)))
    rows = np.vstack(seen)
    rows = rows[lengths(rows) > 0]
    return np.asarray(linalg.orth((rows / lengths(rows)[:, None]).conj().T, _FAINT))


def solve(
    statement: Statement, samples: Samples, weights: Complex, tau: float, longest: float
) -> Optimum:
    """Meet the requirements, and beat the objective's ratio `tau` by as much as possible.

    That is one step of Dinkelbach's iteration, and it is exact for an objective that is a power.
    `weights` size the constraints, and ‖w‖ is at most `longest`.
    """
    import cvxpy as cp

    system = replace(statement, realised={}).system(samples)
    # If nothing but noise depends on the power, the most that is allowed is best.
    full_power = np.isfinite(longest) and len(statement.links) == len(system.blocks)
    length = longest if full_power else norm(weights)
    weights = weights * (length / norm(weights))
    # The covariances are linear in one real variable, which CVXPY compiles far faster than it does
    # complex matrices. Each of `beams` has the matrix that multiplies each entry of that variable.
    span = _span(system)
    beams = length**2 * _covariances(system, span)
    x, margin = cp.Variable(beams.shape[1]), cp.Variable()
    constraints = [_linear(beam / length**2, x) >> 0 for beam in beams]
    power = np.trace(beams.sum(axis=0), axis1=1, axis2=2).real @ x / longest**2
    if np.isfinite(longest):
        constraints.append(power == 1 if full_power else power <= 1)
    for block in filter(squarable, system.blocks):
        aimed = block in system.goal
        limit = block.limit**2 * (tau**2 if aimed else 1)
        size = np.maximum(limit * lengths(block.large.fields(weights)) ** 2, 1e-30)
        small, large = (_squared(side, span, beams, x) for side in (block.small, block.large))
        excess = cp.multiply(1 / size, small) - cp.multiply(limit / size, large)
        constraints.append(excess + aimed * margin <= 0)
    inequalities = {}
    for each in statement.uncertain:
        assert isinstance(each, UncertainSINR)
        aimed, links = each in statement.goal_limits, each.links
        bound_db = np.zeros(len(links.beam)) + np.asarray(0 if each.bound is None else each.bound)
        least = from_db(bound_db - statement.easing_db.get(each.owner, 0)) / (tau if aimed else 1)
        for user in np.flatnonzero(links.radius).tolist():
            channel, beam, gamma = links.channels[user], links.beam[user], least[user] ** 2
            signal = abs(channel @ weights.reshape(links.beams, -1)[beam]) ** 2 / gamma or 1
            form = (beams[beam] * (1 + 1 / gamma) - beams.sum(axis=0)) / signal
            noise = 1 / signal + aimed * margin
            inequalities[each, user] = _inequality(
                form, x, noise, channel @ span, links.radius[user]
            )
    _solve(cp.Problem(cp.Maximize(margin), [*constraints, *inequalities.values()]))
    realised: dict[Hashable, Realisations] = {}
    for (each, user), lmi in inequalities.items():
        errors = each.links.radius[user] * _unit_errors(lmi.dual_value) @ span.conj().T
        cases = Realisations(errors, users=np.full(len(errors), user))
        realised[each.key] = realised[each.key] + cases if each.key in realised else cases
    powers, vectors = np.linalg.eigh(np.tensordot(x.value, beams, (0, 1)))
    leading = vectors[:, :, -1] * np.sqrt(powers[:, -1:].clip(min=0))
    return Optimum((leading @ span.T).ravel(), float(margin.value), realised)


def _solve(problem: Any) -> None:
    import cvxpy as cp

    try:
        with quiet():
            problem.solve(solver="CLARABEL")
    except cp.SolverError as cause:
        raise SolverError(f"The semidefinite program failed: {cause}") from cause
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolverError(f"The semidefinite program ended with the status {problem.status!r}.")


def _covariances(system: System, span: Complex) -> Complex:
    """Return a real basis for the Hermitian matrices that the equations allow: (K, P, n, n)."""
    rows = np.vstack([stacked(system.equalities, system.size), 0 * system.plain])
    bases = [linalg.null_space(own @ span) for own in np.hsplit(rows, system.beams)]
    size, ends = len(bases[0]), np.cumsum([basis.shape[1] ** 2 for basis in bases])
    matrices = np.zeros((system.beams, ends[-1], size, size), complex)
    for own, basis, end in zip(matrices, bases, ends, strict=True):
        first, second = np.indices((basis.shape[1],) * 2).reshape(2, -1)
        products = basis.T[first, :, None] * basis.T[second, None].conj()
        products *= np.where(first > second, 1j, 1)[:, None, None]
        own[end - len(products) : end] = (products + products.conj().mT) / 2
    return matrices


def _linear(matrices: Complex, x: Any) -> Any:
    """Return Σ xₚ·matricesₚ as a real symmetric matrix of twice the size."""
    import cvxpy as cp

    real = np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])
    coefficients = sparse.csr_array(real.reshape(len(real), -1).T)
    return cp.reshape(coefficients @ x, real.shape[1:], order="C")


def _squared(side: Side, span: Complex, beams: Complex, x: Any) -> Any:
    """Return the squared length of each row, which is linear in the covariances."""
    if side.operator is None:
        return np.ones(1)
    rows = side.operator.dense().reshape(side.rows, side.operator.width, len(beams), -1) @ span
    forms = np.einsum("rwkm,rwkn->rkmn", rows, rows.conj())
    total = np.tensordot(forms, beams, ([1, 2, 3], [0, 2, 3])).real @ x
    return total if side.centre is None else total + lengths(side.centre) ** 2


def _inequality(form: Complex, x: Any, noise: Any, channel: Complex, radius: float) -> Any:
    """Return the S-lemma's inequality, for errors in units of the radius."""
    import cvxpy as cp

    size, lifted = len(channel), np.vstack([radius * np.eye(len(channel)), channel])
    ball = np.diag(np.tile(np.r_[np.ones(size), -1], 2))
    corner = np.diag(np.tile(np.r_[np.zeros(size), 1], 2))
    matrix = _linear(lifted @ form @ lifted.conj().T, x)
    return matrix + cp.Variable(nonneg=True) * ball - noise * corner >> 0


def _unit_errors(dual: Any) -> Complex:
    """Return errors in the unit ball, a mixture of which has the moments of a dual variable.

    They are the ends of the chords through its mean, along the axes of its covariance.
    """
    (upper_left, upper_right), (lower_left, lower_right) = (
        np.hsplit(half, 2) for half in np.vsplit(dual, 2)
    )
    moments = upper_left + lower_right + 1j * (lower_left - upper_right)
    moments = moments / (moments[-1, -1].real or 1)
    mean = moments[-1, :-1]
    variances, axes = np.linalg.eigh(moments[:-1, :-1] - np.outer(mean.conj(), mean))
    chords = axes.T.conj()[variances > _FAINT]
    middle = -(chords @ mean.conj()).real
    half = np.sqrt(np.maximum(middle**2 + 1 - norm(mean) ** 2, 0))
    ends = [mean + (middle + sign * half)[:, None] * chords for sign in (1, -1)]
    return np.vstack([mean, *ends])
