"""Limits on which controls may be on together, for a discrete search."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from convexarray._methods.choices import Choices
from convexarray._model.discrete import Apart, Count
from convexarray._model.statement import Statement
from convexarray._numbers import Index, Real


@dataclass(frozen=True, eq=False)
class Crowd:
    """At most `most` elements are on, and no two that clash. Each control has `sizes` of them.

    `on` is 1 for each control that is on, and 0 for the rest.
    """

    sizes: Real
    fixed: int
    most: float
    #: The clashes between each two controls, shape (K, K), and of each with itself or a fixed one.
    clashes: Real | None = None
    barred: Real | float = 0.0

    @classmethod
    def of(cls, statement: Statement, choices: Choices) -> Crowd | None:
        counts, spacings = statement.required(Count), statement.required(Apart)
        if not (choices.switch_off and (counts or spacings or isinstance(statement.aim, Count))):
            return None
        members, fixed = (choices.wiring != 0).astype(np.float32), choices.held != 0
        most = min((count.most for count in counts if count.most), default=math.inf)
        if not spacings:
            return cls(members.sum(axis=0), int(fixed.sum()), most)
        pairs = np.vstack([spacing.clashes for spacing in spacings])
        close = sparse.csr_array((np.ones(len(pairs), np.float32), pairs.T), (len(fixed),) * 2)
        close = members.T @ (close + close.T)
        clashes = (close @ members).toarray()
        barred = close @ fixed + clashes.diagonal() / 2
        np.fill_diagonal(clashes, 0)
        return cls(members.sum(axis=0), int(fixed.sum()), most, clashes, barred)

    def count(self, on: Real) -> float:
        return self.fixed + float(self.sizes @ on)

    def excess(self, on: Real) -> float:
        return max(self.count(on) - self.most, 0) + self._clashing(on)

    def _clashing(self, on: Real) -> float:
        return 0.0 if self.clashes is None else float(on @ (self.clashes @ on / 2 + self.barred))

    def rivals(self, on: Real) -> Real:
        """How many clashes each control has, or would have if it were on."""
        return np.asarray(0 * on if self.clashes is None else self.clashes @ on + self.barred)

    def excess_of_pairs(self, on: Real, controls: Index, switched: Real) -> Real:
        """After each two of some moves, which switch their controls on (1), off (−1) or neither."""
        added = self.sizes[controls] * switched
        excess = np.maximum(added[:, None] + added + max(self.count(on) - self.most, -1e9), 0)
        if self.clashes is not None:
            added = self.rivals(on)[controls] * switched
            excess += self._clashing(on) + added[:, None] + added
            excess += self.clashes[np.ix_(controls, controls)] * np.outer(switched, switched)
        return np.asarray(excess)

    def thinned(self, on: Real, worth: Real) -> Real:
        """As many of those that are on as can stay so, with the most `worth` first."""
        kept = 0 * on
        if self.clashes is None:
            order = np.argsort(-worth, kind="stable")
            fits = np.cumsum((self.sizes * on)[order]) <= self.most - self.fixed
            kept[order] = on[order] * fits
            return kept
        room, rivals = self.most - self.fixed, kept + self.barred
        for k in np.argsort(-worth, kind="stable"):
            if on[k] and not rivals[k] and self.sizes[k] <= room:
                kept[k], room, rivals = 1, room - self.sizes[k], rivals + self.clashes[k]
        return kept
