"""Discrete choices, held while the elements move, since a smooth search cannot make them."""

from __future__ import annotations

import numpy as np

from convexarray._model.conditions import Condition
from convexarray._model.discrete import Count
from convexarray._model.outcome import Outcome
from convexarray._model.quantity import Stated
from convexarray._model.statement import Statement
from convexarray._model.variables import Held
from convexarray._numbers import GOLDEN, Complex, Index


def holding(statement: Statement, weights: Complex, which: Index | None = None) -> Statement:
    """With these weights for some of the unknowns, or for all."""
    term = Stated([Held(np.arange(len(weights)) if which is None else which, weights)])
    aim = None if isinstance(statement.aim, Count) else statement.objective
    return statement.seeking(aim, statement.maximize).requiring((*statement.requirements, term))


def forced(statement: Statement) -> Complex | None:
    """The weights, where the requirements leave no choice of them."""
    unknowns = statement.scale.unknowns
    for condition in statement.required(Condition):
        if (weights := condition.only_weights(statement.scale)) is not None:
            return weights
    return unknowns.held if len(unknowns.fixed) == unknowns.size else None


def narrowed(statement: Statement, last: Outcome | None) -> Statement:
    """With forced weights held; or under a count, with the weakest elements of `last` off.

    To lower a count that is the objective, one more goes off.
    """
    unknowns, size = statement.scale.unknowns, len(statement.array)
    if (weights := forced(statement)) is not None:
        return statement if len(unknowns.fixed) == unknowns.size else holding(statement, weights)
    # With nothing to go by, steps of the golden ratio spread those that stay.
    sizes = 1 + np.arange(size) * GOLDEN % 1
    if last:
        sizes = np.abs(last.weights).reshape(-1, size).max(axis=0)
    for element, value in unknowns.fixed.items():
        sizes[element % size] = np.inf if value else 0
    counts = [count.most for count in statement.required(Count) if count.most]
    if isinstance(statement.aim, Count):
        counts.append(max(int(np.count_nonzero(sizes)) - bool(last and last.met), 1))
    if not counts:
        return statement
    off = np.argsort(-sizes, kind="stable")[min(counts) :]
    off = np.add.outer(np.arange(0, unknowns.size, size), off[np.isfinite(sizes[off])]).ravel()
    return holding(statement, np.zeros(len(off), complex), off)
