"""The certificate of a semidefinite bound: what dual variables prove, convex problem or not.

Square each inequality, multiply it by any μ ≥ 0, and add. That gives xᴴAx ≤ τ²·xᴴLx for every
solution x. So if A − τ²L is positive definite, no weights reach τ. This is the dual of the
semidefinite relaxation, and one Cholesky factorisation checks it.

Another method's duals lie on the very edge of proving anything: at an optimum A − τ²L is singular,
so the least error makes it indefinite. `repair_duals` adds a little more of every upper limit, and
at need of the radius, which makes them dual feasible.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import linalg, sparse

from convexarray._numbers import Complex, Real, amplitude_db, lengths, norm
from convexarray._solvers.qcqp import Qcqp, Shares
from convexarray._solvers.sampled_problem import Inequality, Side, System
from convexarray._solvers.socp_certificate import Scope
from convexarray._threads import threads_for

_DIRECT = 500  # rows up to which an eigenvalue is found directly, and not by Lanczos's method
_LANCZOS_STEPS = 60  # they come within about 0.1% of the end of any spectrum
_CLEAR = 1e5  # times the rounding: with no eigenvalue below that, it costs nothing that shows
_ETA = 1e-7
#: The fractions by which τ² is lowered until the check passes.
_RETREATS = (1e-9, 1e-6, 1e-4, 2e-3, 1e-2, 0.1, 0.5)

#: Multipliers for some of a system's inequalities.
DualEstimates: TypeAlias = Mapping[Inequality, Shares]

#: What is added of the upper limits and of the radius, as parts of the goal's weight.
_ADDITIONS = (
    *((part, 0.0) for part in (1e-8, 1e-6, 3e-5)),
    *((part, part) for part in (1e-5, 1e-4, 1e-3, 1e-2, 1e-1)),
)


@dataclass(frozen=True, eq=False)
class QuadraticProof:
    """Multipliers for each of the blocks of `Qcqp(system, length)`."""

    multipliers: tuple[Shares, ...]
    length: float

    def least(self, system: System) -> float:
        """A τ that no weights within the radius go below: 0 if nothing is proved, inf if all is."""
        squares = Qcqp(system, self.length)
        if not squares.subspace.size:
            return math.inf
        with np.errstate(all="ignore"), threads_for(4 * squares.size**3 / 3):
            return math.sqrt(_least_square(squares, self.multipliers))

    def scope(self, system: System) -> Scope:
        """It has no limit if the proof makes no use of the radius."""
        squares = Qcqp(system, self.length)
        radius, unit = float(squares.blocks[-1].limit[0]), squares.unit.operator
        if not self.multipliers[-1].rows.any():
            return Scope()
        if unit is None:
            return Scope(radius, amplitude_db(radius / system.least_length))
        if unit.width >= system.size and sparse.issparse(unit.explicit().values):
            return Scope()  # the unit is ‖w‖ itself
        return Scope(radius, amplitude_db(radius * norm(unit.dense())))

    def shares(self, system: System) -> list[tuple[Inequality, Real]]:
        """The multiplier on the square of each limit, by inequality."""
        blocks = Qcqp(system, self.length).blocks[:-1]
        return [(b, each.rows) for b, each in zip(blocks, self.multipliers[:-1], strict=True)]

    def everywhere(self) -> QuadraticProof:
        """The same, with no use made of the radius."""
        return replace(self, multipliers=(*self.multipliers[:-1], self.multipliers[-1].times(0)))


@dataclass(frozen=True, eq=False)
class Found:
    """A proof, the τ that it proves, and any weights that come near to refuting it."""

    proof: QuadraticProof
    tau: float
    leading: Complex | None = None
    #: The relaxation's own optimum, which stands for wwᴴ.
    products: Complex | None = None


def _least_square(squares: Qcqp, multipliers: tuple[Shares, ...]) -> float:
    parts = squares.parts(multipliers)
    (fixed, fixed_trace), (stretched, trace) = map(squares.form, parts)
    if not math.isfinite(fixed_trace + trace):
        return 0.0
    # Forming these and factoring them moves no eigenvalue by more than this part of the trace.
    rounding = np.finfo(float).eps * (2 * squares.size + 8 * squares.subspace.condition)
    diagonal = np.diag_indices(len(fixed))
    fixed[diagonal] -= rounding * fixed_trace
    stretched[diagonal] += rounding * trace
    square = _confirmed(fixed, stretched)
    if square < math.inf and len(fixed) <= _DIRECT:
        values, axes = np.linalg.eigh(fixed)
        if -2 < values[0] / (rounding * fixed_trace or 1) < _CLEAR:
            axes = squares.subspace.vectors(axes)
            signs = zip(parts, (-1, 1), strict=True)
            forms = [_by_rows(squares, each, axes, sign * rounding) for each, sign in signs]
            return max(square, _confirmed(*forms))
    return square


def _by_rows(squares: Qcqp, parts: list[tuple[Side, Real]], axes: Complex, lean: float) -> Complex:
    """A form that errs to the side of `lean`, in twice the digits of `Qcqp.form`.

    Along its own axes each entry is accurate to a part of the diagonal entries beside it. What
    turning the rows adds is an error e in a length r, and 2re ≤ ηr² + e²/η.
    """
    total, diagonal = np.zeros((axes.shape[1],) * 2, complex), np.zeros(axes.shape[1])
    sign, most = math.copysign(1, lean), 2 * np.finfo(float).eps * axes.shape[1] ** 2
    for side, density in parts:
        if density.any():
            rows = (squares.rows(side) * np.sqrt(abs(density))[:, None, None]).reshape(
                -1, len(axes)
            )
            turned = rows @ axes
            gram = turned.conj().T @ turned
            total += (math.copysign(1, density.sum()) + sign * _ETA) * gram
            diagonal += most * gram.diagonal().real + 2 * (lean * norm(rows)) ** 2 / _ETA
    return total + np.diag(sign * diagonal)


def _confirmed(fixed: Complex, stretched: Complex) -> float:
    """Nearly the largest s at which fixed − s·stretched is seen to be positive definite."""
    root = factor(fixed)
    if root is None or not stretched.any():
        return 0.0 if root is None else math.inf
    highest = _highest(stretched, root)
    del root
    for retreat in _RETREATS[3 * (len(fixed) > _DIRECT) :]:
        square = (1 - retreat) / highest if highest > 0 else 0.0
        difference = stretched * -square
        difference += fixed
        if math.isfinite(square) and factor(difference) is not None:
            return square
    return 0.0


def factor(form: Complex) -> Complex | None:
    """C with CCᴴ = form, if that is positive definite: lower triangular, or just its diagonal."""
    diagonal = form.diagonal()
    if np.count_nonzero(form) == np.count_nonzero(diagonal):
        return np.sqrt(diagonal) if (diagonal.real > 0).all() else None
    root, failed = linalg.lapack.zpotrf(form, lower=True)
    return None if failed or not np.isfinite(root.diagonal()).all() else np.asarray(root)


def divided(root: Complex, columns: Complex, adjoint: bool = False) -> Complex:
    """C⁻¹·columns, or C⁻ᴴ·columns, for a `factor` C."""
    if root.ndim == 1:
        return columns * (1 / root.real)[:, None]
    how = "C" if adjoint else "N"
    return np.asarray(linalg.solve_triangular(root, columns, how, True, check_finite=False))


def _highest(form: Complex, root: Complex) -> float:
    """An estimate of the largest eigenvalue of C⁻¹·form·C⁻ᴴ."""
    size = len(form)
    if size <= _DIRECT:
        whitened = divided(root, divided(root, form).conj().T)
        return float(np.linalg.eigvalsh(whitened)[-1]) if np.isfinite(whitened).all() else math.inf
    basis, images = np.zeros((2, _LANCZOS_STEPS, size), complex)
    vector = np.random.default_rng(0).normal(size=2 * size).view(complex)
    for step in range(_LANCZOS_STEPS):
        basis[step] = vector / norm(vector)
        image = divided(root, form @ divided(root, basis[step, :, None], True))
        vector = images[step] = image[:, 0]
        for _ in range(2):
            vector = vector - (basis @ vector.conj()).conj() @ basis
        if not norm(vector) > 1e-10 * norm(images[step]):
            break
    projected = basis.conj() @ images.T
    return float(np.linalg.eigvalsh(projected)[-1]) if np.isfinite(projected).all() else math.inf


def repair_duals(squares: Qcqp, weights: Complex, estimates: DualEstimates, enough: float) -> Found:
    """The best proof, or the first that reaches a τ of `enough`. `weights` size the rows."""
    blocks, found = squares.blocks, list[Found]()
    given = [estimates.get(block) or Shares.none(block) for block in blocks]
    even = [squares.even(block, weights).rows * (block.large.count == 1) for block in blocks]
    goal = sum(
        float(each.densities(block)[0] @ lengths(block.small.fields(weights)) ** 2)
        for block, each in zip(squares.goal, given, strict=False)
    )
    for on_limits, on_radius in _ADDITIONS:
        parts = [on_limits] * (len(blocks) - 1) + [on_radius]
        # The goal grows too, to pay for the constant sides of what is added.
        grown = [
            each.times(1 + sum(parts) * (k < len(squares.goal))) for k, each in enumerate(given)
        ]
        multipliers = tuple(
            Shares(each.rows + part * goal * rows, each.mean + part * each.mean.mean())
            for each, part, rows in zip(grown, parts, even, strict=True)
        )
        proof = QuadraticProof(multipliers, squares.length)
        found.append(Found(proof, proof.least(squares.system)))
        if found[-1].tau >= enough or (on_radius > 1e-4 and 0 < found[-1].tau < found[-2].tau):
            break
    return max(found, key=lambda each: each.tau)
