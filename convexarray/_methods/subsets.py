"""Which few elements to control: a closed-form score for nulls, and a greedy search."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from convexarray._numbers import Complex, Index, Real, lengths, norm

_SINGULAR, _NONE = 1e-9, 1e-6  # a strength, and a length of rows of length 1, that are rounding
_PIECE = 1_000_000  # entries that are scored at once
_STAGES = 4  # one in so many of the surplus goes at a time, since those that stay then matter more

#: The taper efficiency reached with each row's elements free. It is 0 where the requirements are
#: impossible, and −1 where a local search did not meet them.
Score: TypeAlias = Callable[[Index], Real]


def by_projection(rows: Complex, weights: Complex) -> Score:
    """The best gain is the part of the look row, the first, that the nulls' rows leave."""
    rows = rows / np.maximum(lengths(rows), 1e-300)[:, None]

    def score(sets: Index) -> Real:
        # An orthonormal basis: each free element, and the fixed ones taken together.
        free = rows[:, sets].transpose(1, 0, 2)
        rest = norm(weights) ** 2 - lengths(weights[sets]) ** 2
        held = rest > 1e-12 * norm(weights) ** 2
        together = rows @ weights - np.einsum("smk,sk->sm", free, weights[sets])
        together *= (held / np.sqrt(np.where(held, rest, 1)))[:, None]
        basis = np.concatenate([free, together[..., None]], axis=2)
        _, singular, spans = np.linalg.svd(basis[:, 1:], full_matrices=False)
        shares = np.einsum("sk,srk->sr", basis[:, 0], spans.conj()) * (singular > _SINGULAR)
        best = basis[:, 0] - np.einsum("sr,srk->sk", shares, spans)
        # With no share of the fixed elements, the free weights would have to be infinite.
        finite = (np.abs(best[:, -1]) > _NONE * lengths(best)) | ~held
        return np.where(finite & (lengths(best) > _NONE), lengths(best) ** 2, 0)

    def in_pieces(sets: Index) -> Real:
        count = min(1 + sets.size * len(rows) // _PIECE, len(sets))
        return np.concatenate([score(piece) for piece in np.array_split(sets, count)])

    return in_pieces


def greedy(score: Score, size: int, k: int) -> tuple[Index, float]:
    """Drop the elements that are missed least until k remain, then swap while that helps."""
    chosen = np.arange(size)
    while len(chosen) > k:
        without = np.array([np.delete(chosen, n) for n in range(len(chosen))])
        needed_first = chosen[np.argsort(score(without), kind="stable")]
        chosen = needed_first[: -max((len(chosen) - k) // _STAGES, 1)]
    best = score(chosen[None])[0]
    while True:
        others = np.setdiff1d(np.arange(size), chosen)
        swaps = np.array([np.r_[np.delete(chosen, n), new] for n in range(k) for new in others])
        scores = score(swaps)
        if scores.max() <= best + _NONE / 10 * abs(best):
            return chosen, float(best)
        chosen, best = swaps[scores.argmax()], scores.max()
