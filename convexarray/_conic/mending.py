"""Proofs from the multipliers of other methods, which lie on the very edge of proving anything.

At an optimum A − τ²L is singular, so the least error makes it indefinite. A little more of every
upper limit, and at need of the radius, moves it inside.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

from convexarray._conic.inequalities import Inequality
from convexarray._conic.quadratic_proof import Found, QuadraticProof
from convexarray._conic.squares import Shares, Squares
from convexarray._numbers import Complex, lengths

#: Multipliers for some of a system's inequalities.
Hints: TypeAlias = Mapping[Inequality, Shares]

#: What is added of the upper limits and of the radius, as parts of the goal's weight.
_ADDITIONS = (
    *((part, 0.0) for part in (1e-8, 1e-6, 3e-5)),
    *((part, part) for part in (1e-5, 1e-4, 1e-3, 1e-2, 1e-1)),
)


def mended(squares: Squares, weights: Complex, hints: Hints, enough: float) -> Found:
    """The best proof, or the first that reaches a τ of `enough`. `weights` size the rows."""
    blocks, found = squares.blocks, list[Found]()
    given = [hints.get(block) or Shares.none(block) for block in blocks]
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
