"""Users' links: what each receives of its own beam, and of all the others."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from convexarray._model.atoms import UNIT, Distance, Each, Length
from convexarray._model.rows import Rows
from convexarray._numbers import Complex, Index, Real, lengths
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.geometry.directions import Direction, Directions, describe
from convexarray._solvers.sampled_problem import Spread

#: About how many times further a channel's error moves the interference, in proportion, than the
#: signal. Any value is safe; the bound on the interference is tight at the true one.
_LEVERAGE = 10.0


@dataclass(frozen=True, eq=False)
class Links:
    """User k has the row `channels[k]`, known to within `radius[k]`, and listens to `beam[k]`.

    Rows and radii are in units of the root of that user's noise.
    """

    channels: Complex
    beam: Index
    beams: int
    radius: Real
    where: Directions | None

    def label(self, user: int) -> str:
        return f"user {user}" + (f" at {describe(self.where.one(user))}" if self.where else "")

    def sinr(self, weights: Complex) -> Real:
        """For the nominal channels."""
        powers = np.abs(self.channels @ weights.reshape(self.beams, -1).T) ** 2
        return np.asarray(powers[self.own] / (1 + np.where(self.own, 0, powers).sum(axis=1)))

    @cached_property
    def nominal(self) -> Links:
        return replace(self, radius=0 * self.radius)

    @cached_property
    def own(self) -> Index:
        return np.asarray(self.beam[:, None] == np.arange(self.beams))

    @cached_property
    def signal(self) -> Length:
        """|h·w| − ε‖w‖ for each user's own beam w, which is the least that errors can make it."""
        length = Each(Signals(self))
        if self.radius.any():
            length.spread = Spread(self.radius[:, None] * self.own, self.channels.shape[1])
        return length

    @cached_property
    def rest(self) -> Length:
        """The root of interference plus noise."""
        if self.beams == 1:
            return UNIT
        rows = Leaks(self)
        noise = np.zeros((len(self.beam), rows.operator.width), complex)
        noise[np.arange(len(self.beam)), self.beam] = -1
        return Distance(rows, noise)

    def on_beams(self, factors: Real) -> sparse.csr_array:
        """Row (k, b) is user k's channel on beam b, times factors[k, b]."""
        (users, size), (user, beam) = self.channels.shape, np.nonzero(factors)
        starts = np.r_[0, np.cumsum((factors != 0).ravel())] * size
        values = self.channels[user] * factors[user, beam, None]
        columns = beam[:, None] * size + np.arange(size)
        shape = users * self.beams, self.beams * size
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=shape)


@dataclass(frozen=True, eq=False)
class Signals(Rows):
    """Each user's channel on its own beam."""

    links: Links

    symbol = ("h_k·w_k", "h_k w_k")

    @cached_property
    def operator(self) -> Matrix:
        own = self.links.own
        rows = self.links.on_beams(own * 1.0)[np.flatnonzero(own)]
        return Matrix(rows if self.links.beams > 1 else rows.toarray())

    @property
    def measured(self) -> str | None:
        return None if self.links.where else "channels"

    def direction(self, row: int) -> Direction | None:
        return self.links.where.one(row) if self.links.where else None


@dataclass(frozen=True, eq=False)
class Leaks(Rows):
    """Each user's channel on the other beams, W, with a row of zeros in place of its own.

    Errors make that at most ‖hW‖ + ε‖W‖. For any δ > 0 its square is at most
    (1 + δ)‖hW‖² + (1 + 1/δ)ε²‖W‖², which is the length of a wider row. So the form is safe.
    """

    links: Links

    symbol = ("h_k·W_-k", "h_k W_{-k}")

    @cached_property
    def widening(self) -> tuple[Real, Real]:
        """For each user, the factors on ‖hW‖ and on ‖W‖."""
        delta = np.minimum(_LEVERAGE * self.links.radius / lengths(self.links.channels), 1)
        return np.sqrt(1 + delta), self.links.radius * np.sqrt(1 + 1 / np.maximum(delta, 1e-300))

    @cached_property
    def operator(self) -> Matrix:
        links, others, (stretch, reach) = self.links, ~self.links.own, self.widening
        rows = links.on_beams(others * stretch[:, None])
        if not links.radius.any():
            return Matrix(rows, links.beams)
        parts = []
        for user, factors in enumerate(others * reach[:, None]):
            feeds = sparse.diags_array(np.repeat(factors, links.channels.shape[1]), format="csr")
            parts += [rows[user * links.beams : (user + 1) * links.beams], feeds]
        return Matrix(sparse.vstack(parts, format="csr"), links.beams + rows.shape[1])
