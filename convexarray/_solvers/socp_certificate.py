"""What multipliers prove about a convex system, recomputed on the weights themselves.

For any vector u, Re(uᴴAw) ≤ ‖u‖‖Aw‖. Adding that over every inequality, with any multiples of the
equations, gives  Re(gᴴw) + K ≤ Λτ − Λ′/τ  for all feasible weights. A solver's multipliers make g
nearly zero. What is left of it is charged in full, as ‖g‖ times a radius on ‖w‖.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from convexarray._numbers import Complex, Inexact, Real, amplitude_db, lengths, norm
from convexarray._physics.arrays.operators import Matrix, Operator
from convexarray._solvers.canonicalization import ERRORS, PARTS
from convexarray._solvers.cone_program import Solution
from convexarray._solvers.real_coordinates import RANK, balanced, plain
from convexarray._solvers.sampled_problem import Inequality, System
from convexarray._threads import threads_for

#: The radius is this many times the length of the plain beam's weights, or of the solution if that
#: is longer. Such weights have 60 dB less gain.
RADIUS = 1e3
#: Past this many plain beams the residual is mere rounding, and the radius need only be this many
#: solutions.
_ROUNDED, _NEAR = 1e8, 10
_NEGLIGIBLE = 1e-6  # a relative loss to the residual that is not worth repairing
_SLIGHT = 3e-4  # and one, of 0.003 dB, that is not worth another factorisation
#: Of its excess over 1, what a ray of infeasibility must prove. The excess itself is chance.
_REFUTING = 0.9
_QR_ENTRIES = 3_000_000  # up to here the repair can afford not to square its condition number


@dataclass(frozen=True)
class Scope:
    """The radius on ‖w‖ within which a proof holds, and the gain that weights so long have lost."""

    radius: float = math.inf
    loss_db: float = math.inf


@dataclass(frozen=True, eq=False)
class LinearProof:
    """One array of multipliers for each of `blocks(system)`; see the module's formula."""

    pulls: tuple[Inexact, ...]
    #: The least weight on each inequality. More than ‖u‖ pays where its bound depends on w.
    heads: tuple[Real | float, ...]
    #: By their run of weights, subgradients of the errors' reach. They may cancel that much of g.
    errors: Mapping[int, Inexact]
    #: The t₀ of the program's goal.
    reached: float
    radius: float

    @classmethod
    def of(cls, system: System, solution: Solution, reached: float = 0.0) -> LinearProof:
        """From a solver's duals, with their residual moved into the multipliers if that helps."""
        convex = blocks(system)
        duals = {cone.source: np.nan_to_num(dual) for cone, dual in solution.duals.items()}
        found = duals | {cone.source: np.nan_to_num(u) for cone, u in solution.pulls.items()}
        pulls = tuple(found.get((PARTS, block), found.get(block, _none(block))) for block in convex)
        heads = tuple(
            duals.get(block, 0.0) if block.small.spread or not block.large.held else 0.0
            for block in convex
        )
        runs = {spread.run for spread in system.spreads}
        errors = {run: found[ERRORS, run] for run in runs if (ERRORS, run) in found}
        usual, length = system.least_length, norm(solution.weights)
        radius = min(RADIUS * max(usual, length), max(_ROUNDED * usual, _NEAR * length))
        best, sums = cls(pulls, heads, errors, reached, radius), _Sums(system)
        least, ideal = sums.least(best), sums.least(replace(best, radius=0.0), charged=False)
        ray = solution.status == "infeasible" and ideal > 1
        enough = 1 + _REFUTING * (ideal - 1) if ray else math.inf
        if least < min(ideal * (1 - _NEGLIGIBLE), enough):
            for proof in sums.repaired(best):
                tau = sums.least(proof)
                # No repair regains what a cost on the feed, or a solver's few digits, has lost.
                level = abs(tau - least) <= _NEGLIGIBLE * least and tau >= ideal * (1 - _SLIGHT)
                if tau > least:
                    best, least = proof, tau
                if level or least >= min(ideal * (1 - 10 * _NEGLIGIBLE), enough):
                    break
        return best

    def least(self, system: System) -> float:
        """A τ that no weights within the radius go below: 0 if nothing is proved, inf if all is."""
        return _Sums(system).least(self)

    def scope(self, system: System) -> Scope:
        """It has no limit where the system itself bounds ‖w‖."""
        if any(map(_own_radius, blocks(system))):
            return Scope()
        return Scope(self.radius, amplitude_db(self.radius / system.least_length))

    def shares(self, system: System) -> list[tuple[Inequality, Inexact]]:
        return list(zip(blocks(system), self.pulls, strict=True))


def blocks(system: System) -> list[Inequality]:
    """The inequalities that take part."""
    return [block for block in system.blocks if block.convex]


def _none(block: Inequality) -> Inexact:
    operator = None if block.small.held else block.small.operator
    if operator is None:
        return np.zeros(len(block.limit))
    return np.zeros((operator.rows, operator.width), complex)


def _own_radius(block: Inequality) -> float | None:
    """The most that ‖w‖ can be, for τ = 1, if the inequality bounds every weight."""
    operator = block.small.operator
    if not (isinstance(operator, Matrix) and sparse.issparse(operator.values) and block.large.held):
        return None
    entries = operator.values.tocoo()
    size = entries.shape[1]
    one_each = all(np.array_equal(np.sort(each), np.arange(size)) for each in entries.coords)
    if not one_each or entries.shape[0] != size or block.small.centre is not None:
        return None
    least = float(np.abs(entries.data).min())
    return norm(np.broadcast_to(block.limit, operator.rows)) / least if least else None


class _Sums:
    """The formula's terms, for any multipliers on one system."""

    def __init__(self, system: System) -> None:
        self.system, self.blocks = system, blocks(system)
        self.coordinates = plain(system.size, real=system.real)
        self.rows, self.values = balanced(system.pinned_equalities, self.coordinates)
        left, strengths, right = np.linalg.svd(self.rows, full_matrices=False)
        kept = strengths > RANK
        self.left, self.strengths, self.right = left[:, kept], strengths[kept], right[kept]
        self.maps = [block.small.exact or block.small.operator for block in self.blocks]

    def terms(self, proof: LinearProof) -> tuple[Complex, float, float, float]:
        """g, K, Λ and Λ′."""
        system, constant, rising, falling = self.system, 0.0, 0.0, 0.0
        g, reach = np.zeros(system.size, complex), defaultdict[int, Any](float)
        parts = zip(self.blocks, self.maps, proof.pulls, proof.heads, strict=True)
        for block, rows, pull, head in parts:
            small, large, in_goal = block.small, block.large, block in system.goal
            shares = np.maximum(pull.real, 0) if small.held else np.maximum(lengths(pull), head)
            if small.combine == "sum":
                shares = shares.max(keepdims=True)
            # A larger side that varies is taken at `reached`, which can then only be refuted.
            factor = proof.reached if in_goal and not (small.held or large.held) else 1.0
            each = (shares * block.limit * factor).reshape(large.rows, -1).sum(axis=1)
            allowed = float(each.sum())
            if not small.held:
                assert rows is not None
                g += rows.adjoint(pull)
                constant -= 0 if small.centre is None else np.vdot(pull, small.centre).real
            # The goal's τ multiplies a constant side. Beside errors it is taken at `reached`.
            stretch = proof.reached if in_goal else 1.0
            if small.held and in_goal and not large.held:
                falling, on_small, on_large = falling + shares.sum(), stretch, 1.0
            elif large.held and in_goal:
                constant += shares.sum() * small.held
                rising, on_small, on_large = rising + allowed, 1.0, stretch
            else:
                constant += shares.sum() * small.held - allowed * large.held
                on_small = on_large = 1.0
            if not large.held and large.operator:
                g -= large.operator.adjoint(each[:, None])
                constant += 0 if large.centre is None else each @ large.centre[:, 0].real
            if small.spread:
                run, rates = small.spread.run, small.spread.reach
                every = np.broadcast_to(rates, (len(shares), rates.shape[1]))
                reach[run] = reach[run] + on_small * (shares @ every)
            if large.spread:
                run = large.spread.run
                reach[run] = reach[run] + on_large * (each @ large.spread.reach)
        for run, errors in proof.errors.items():
            room = np.minimum(reach[run] / np.maximum(lengths(errors), 1e-300), 1)
            g += (errors * room[:, None]).ravel()
        return *self._on_equalities(g, constant), rising, falling

    def _on_equalities(self, g: Complex, constant: float) -> tuple[Complex, float]:
        """With the multiple of the equations added that leaves the least of g."""
        x = self.coordinates.gradient(g)
        for _ in range(2):
            multiples = self.left @ (self.right @ x / self.strengths)
            x, constant = x - multiples @ self.rows, constant + float(multiples @ self.values)
        return self.coordinates.weights(x), constant

    def _clash(self, radius: float) -> bool:
        """Whether a combination of the equations reads 0 = 1."""
        multiples = self.values
        for _ in range(2):
            multiples = multiples - self.left @ (multiples @ self.left)
        if norm(multiples) <= 1e-7 * norm(self.values):
            return False
        return float(multiples @ self.values) > norm(multiples @ self.rows) * radius

    def least(self, proof: LinearProof, charged: bool = True) -> float:
        if self._clash(proof.radius):
            return math.inf
        g, constant, rising, falling = self.terms(proof)
        residual = norm(g) * charged
        radii = [(_own_radius(block), block in self.system.goal) for block in self.blocks]
        charges = [(0, r) if goal else (r, 0) for r, goal in radii if r] or [(proof.radius, 0)]
        tau = max(
            _root(constant - residual * a, rising + residual * b, falling) for a, b in charges
        )
        if any(not (block.small.held or block.large.held) for block in self.system.goal):
            return proof.reached if tau >= proof.reached else 0.0
        stretched = (
            b.small.spread if self.system.inverted else b.large.spread for b in self.system.goal
        )
        t = 1 / tau if self.system.inverted and tau else tau
        if any(stretched) and t < proof.reached:
            # The errors were taken at a t that is not shown to be reached.
            return 1 / proof.reached if self.system.inverted else 0.0
        return tau

    def repaired(self, proof: LinearProof) -> Iterator[LinearProof]:
        """Multipliers changed as little as will cancel g, those that are large the most."""
        movable = [
            (k, block.small.operator, lengths(pull) / np.broadcast_to(block.limit, len(pull)))
            for k, (block, pull) in enumerate(zip(self.blocks, proof.pulls, strict=True))
            if block.small.operator and not block.small.held
        ]
        if not any(density.any() for *_, density in movable):
            return
        movable = [(k, rows, d / self._typical(proof, k)) for k, rows, d in movable]
        shrunk = {run: each * (1 - 10 * _NEGLIGIBLE) for run, each in proof.errors.items()}
        proof = replace(proof, errors=shrunk)
        for inverse in _inverses(self.system, [(rows, d) for _, rows, d in movable]):
            step, trial = self._along_equalities(inverse), proof
            for _ in range(4):
                change, pulls = step(self.terms(trial)[0]), list(trial.pulls)
                for k, rows, density in movable:
                    pulls[k] = pulls[k] - density[:, None] * rows.apply(change)
                trial = replace(trial, pulls=tuple(pulls))
                yield trial

    def _typical(self, proof: LinearProof, k: int) -> float:
        """The factor between a block's limit and the length of its rows where they touch it."""
        if self.blocks[k] not in self.system.goal:
            return 1.0
        return self.least(replace(proof, radius=0.0), charged=False) or 1.0

    def _along_equalities(
        self, inverse: Callable[[Complex], Complex]
    ) -> Callable[[Complex], Complex]:
        """From g to the d that the equations allow, with Hd = g but for a multiple of them."""
        span = self.coordinates.weights(self.right.T)
        bent = inverse(span)
        schur = np.linalg.pinv((span.conj().T @ bent).real)

        def step(g: Complex) -> Complex:
            free = inverse(g[:, None])[:, 0]
            return np.asarray(free - bent @ (schur @ (span.conj().T @ free).real))

        return step


def _root(constant: float, rising: float, falling: float) -> float:
    """The least τ > 0 with K ≤ Λτ − Λ′/τ."""
    if rising:
        return (constant + math.sqrt(constant**2 + 4 * rising * falling)) / (2 * rising)
    if falling:
        return -falling / constant if constant < 0 else math.inf
    return math.inf if constant > 0 else 0.0


def _inverses(
    system: System, parts: Sequence[tuple[Operator, Real]]
) -> Iterator[Callable[[Complex], Complex]]:
    """Solvers for H = Σ densityᵢ AᵢᴴAᵢ, each with a shift: the quick, then the more careful."""
    parts = [*parts]
    gram: Any = sum(rows.gram(density) for rows, density in parts)
    level = float(np.trace(gram).real) / system.size
    # The equations' own rows may be seen by no cone. Weight there changes nothing.
    for block in system.pinned_equalities:
        weight = level / max(lengths(block.operator.dense()).max(initial=0), 1e-150) ** 2
        parts.append((block.operator, np.full(block.operator.rows, weight * (not block.real))))
        gram += block.operator.gram(parts[-1][1])

    gram = gram.real if system.real else gram

    def solver(factor: Complex) -> Callable[[Complex], Complex]:
        return lambda right: linalg.cho_solve((factor, False), right, check_finite=False)

    for shift in (1e-13, 1e-9):
        try:
            with threads_for(4 * system.size**3 / 3):
                factor = linalg.cholesky(
                    gram + shift * level * np.eye(system.size), overwrite_a=True
                )
        except linalg.LinAlgError:
            continue
        yield solver(factor)
    if sum(rows.rows * rows.width for rows, _ in parts) * system.size <= _QR_ENTRIES:
        table = np.vstack([r.scaled(np.sqrt(d)).dense() for r, d in parts])
        triangle = np.linalg.qr(np.vstack([table.real, table.imag]) if system.real else table, "r")
        for shift in (1e-8, 1e-10, 1e-12):
            shifted = np.vstack([triangle, shift * math.sqrt(level) * np.eye(system.size)])
            yield solver(np.asarray(np.linalg.qr(shifted, "r")))
