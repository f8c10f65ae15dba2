"""Multipliers for systems too large for an interior-point method, by Lawson's reweighting.

Given multipliers, 1/τ² is the largest eigenvalue of A⁻¹L. A power of that matrix is a mixture of
the weights that come nearest to refuting the bound, and each row that the mixture violates gets a
larger multiplier. The first power evens out the rows' density, and higher ones sharpen the bound.
Any multipliers are a proof, so single precision and a few steps will do.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from convexarray._numbers import Complex, Real
from convexarray._solvers.qcqp import Qcqp, Shares
from convexarray._solvers.sampled_problem import Inequality
from convexarray._solvers.sdp_certificate import (
    Found,
    QuadraticProof,
    divided,
    factor,
    repair_duals,
)
from convexarray._threads import threads_for

#: How often the matrix is squared at each step. Large systems stop early, within `_EFFORT`.
_SQUARINGS = (0,) * 5 + (1,) * 2 + (2,) * 7 + (3,) * 6 + (4,) * 20
_EFFORT = 1.2e7  # steps times entries of the matrix
_PLAIN_STEPS = 4  # have no momentum, since they are long
_LEAST_STEPS = 5  # are too few for the requirements to count, so they are left out
_MOMENTUM = 0.5
_LONGEST = 2.0  # change of a multiplier's logarithm in one step
_INSIDE = 0.999  # of the largest multipliers that are known to prove anything
_MODEST = 1e-2  # the first weight of a requirement beside the goal


def reweighted(squares: Qcqp, weights: Complex, in_time: Callable[[], bool]) -> Found | None:
    """`weights` size the rows. So few steps would not improve on the bound of a convex part."""
    if not all(block.convex for block in squares.goal):
        return _lawson(squares, weights, in_time)
    goal, *others = squares.goal
    floors = [block for block in squares.blocks if block.small.held and not block.convex]
    if floors and not others and goal.small.count == 1 and not goal.small.held:
        return _chained(squares, floors, weights, in_time)
    return None


def _chained(
    squares: Qcqp, floors: Sequence[Inequality], weights: Complex, in_time: Callable[[], bool]
) -> Found | None:
    """The goal's side is at least some multiple of the floors' rows, which are at least 1.

    Sought directly, the floors' multipliers would lie at the edge of those that prove anything.
    """
    system, (goal,) = squares.system, squares.goal
    ratios = replace(
        system,
        goal=tuple(replace(floor, small=goal.small) for floor in floors),
        inequalities=(),
        equalities=tuple(block for block in system.equalities if not np.any(block.values)),
        pin=None,
        homogeneous=True,
    )
    found = _lawson(Qcqp.near(ratios, weights), weights, in_time)
    if not (found and 0 < found.tau < np.inf):
        return None
    parts = list(zip(ratios.goal, found.proof.multipliers, strict=False))
    mean = np.sum([each.densities(block)[0] for block, each in parts], axis=0)
    estimates = {goal: Shares(mean.sum(keepdims=True), mean)}
    for floor, (_, each) in zip(floors, parts, strict=True):
        estimates[floor] = Shares(each.rows * _INSIDE * found.tau**2, np.ones(1))
    return repair_duals(squares, weights, estimates, np.finfo(float).tiny)


def _lawson(squares: Qcqp, weights: Complex, in_time: Callable[[], bool]) -> Found | None:
    shares = [squares.even(block, weights) for block in squares.blocks]
    sound, goals = None, len(squares.goal)
    moves = [Shares(0 * each.rows, 0 * each.mean) for each in shares]
    steps = max(int(_EFFORT / squares.size**2), _LEAST_STEPS)
    # Both of these keep A diagonal where the goal's smaller side is, and that saves most of a step.
    radius, shares[-1] = shares[-1].times(_MODEST), shares[-1].times(0)
    shares[goals:] = [each.times(_MODEST * (steps > _LEAST_STEPS)) for each in shares[goals:]]
    with np.errstate(all="ignore"), threads_for(8 * squares.size**3):
        for step, squarings in enumerate((*_SQUARINGS[:steps], None)):
            root = factor(squares.form(squares.parts(shares)[0])[0])
            if root is None:  # some weights show in no row, or the requirements outweigh the goal
                shares[-1] = shares[-1] if shares[-1].rows.any() else radius
                shares[goals:] = [each.times(_MODEST**0.5) for each in shares[goals:]]
                continue
            sound = QuadraticProof(tuple(shares), squares.length)
            if squarings is None or not in_time():
                break
            excess = _excess(squares, shares, _mixture(squares, shares, root, squarings))
            kept, pace = _MOMENTUM * (step >= _PLAIN_STEPS), 0.5**squarings
            moves = [
                Shares(kept * move.rows + pace * each.rows, kept * move.mean + pace * each.mean)
                for move, each in zip(moves, excess, strict=True)
            ]
            shares = [
                Shares(each.rows * np.exp(move.rows), each.mean * np.exp(move.mean))
                for each, move in zip(shares, moves, strict=True)
            ]
    return Found(sound, sound.least(squares.system)) if sound else None


def _mixture(squares: Qcqp, shares: Sequence[Shares], root: Complex, squarings: int) -> Complex:
    """(A⁻¹L)ᵖA⁻¹ for p = 2^squarings, where A has this root."""
    power = divided(root, squares.form(squares.parts(shares)[1])[0])
    power = divided(root, np.conjugate(power, out=power).T)
    power = (power / power.diagonal().real.max()).astype(np.complex64)
    for _ in range(squarings):
        power = power @ power
        power /= power.diagonal().real.max()
    power = divided(root, power, adjoint=True)
    return squares.subspace.extended(divided(root, np.conjugate(power, out=power).T, adjoint=True))


def _excess(squares: Qcqp, shares: Sequence[Shares], mixture: Complex) -> list[Shares]:
    """The logarithm of each row's square over its limit, and for a peak over the rows' mean."""
    values = {
        side: np.maximum(squares.values(side, mixture), 1e-300) if used else np.ones(side.rows)
        for block, used in zip(squares.blocks, (each.rows.any() for each in shares), strict=True)
        for side in (block.small, block.large)
    }
    fixed, stretched = (sum(d @ values[side] for side, d in part) for part in squares.parts(shares))
    found = []
    for k, (block, each) in enumerate(zip(squares.blocks, shares, strict=True)):
        small, above = values[block.small], np.ones(1)
        if block.small.count == 1:
            mean = each.mean @ small / each.mean.sum()
            small, above = mean, small / mean
        allowed = values[block.large] * block.limit**2
        allowed *= fixed / stretched if k < len(squares.goal) else 1
        found.append(Shares(_logarithm(small / allowed), _logarithm(above)))
    return found


def _logarithm(ratios: Real) -> Real:
    return np.asarray(np.nan_to_num(np.log(ratios)).clip(-_LONGEST, _LONGEST))
