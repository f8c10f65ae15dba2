"""Users whose channels are known only to within a ball, and who hear other users' beams.

For given beams, whether a user's SINR is at least γ throughout its ball is a trust-region
subproblem: the least of an indefinite quadratic form over the ball. Dinkelbach's iteration on γ
then gives the worst SINR exactly.

See Moré and Sorensen, "Computing a trust region step", SIAM J. Sci. Stat. Comput. 4 (1983).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from convexarray._model.conditions import Reading
from convexarray._model.links import Links
from convexarray._model.normalization import Scale
from convexarray._model.ratio_constraints import Limit, Realisations
from convexarray._numbers import Complex, Index, Real, lengths, to_db
from convexarray._physics.geometry.directions import Directions
from convexarray._solvers.sampled_problem import Inequality

_MOST_STEPS = 40  # of Dinkelbach's iteration, which converges superlinearly
_SETTLED = 1e-9  # a relative change of the SINR
_HALVINGS = 60  # of the logarithm of the trust region's multiplier
#: A worst error is added with its part that makes interference turned by these angles too, since
#: the next beams could otherwise hide from it by a change of phase.
_TURNS = np.exp(1j * np.array([0, 0.35, -0.35, 2.1, -2.1]))


@dataclass(frozen=True, eq=False)
class WorstChannels:
    """For each user, its least SINR and the error of its channel that gives it.

    `leaking` is the part of that error which raises the interference.
    """

    sinr: Real
    errors: Complex
    leaking: Complex


def worst_channels(links: Links, weights: Complex) -> WorstChannels:
    # Only the part of an error in the span of the beams has any effect.
    basis, beams = np.linalg.qr(weights.reshape(links.beams, -1).T)
    nominal, own = links.channels @ basis, links.own
    errors, leaking = np.zeros((2, *nominal.shape), complex)
    sinr = links.sinr(weights)
    for _ in range(_MOST_STEPS):
        factors = np.where(own, 1, -sinr[:, None])
        values, axes = np.linalg.eigh((beams * factors[:, None]) @ beams.conj().T)
        step = _trust_region(values, (nominal[:, None] @ axes)[:, 0], links.radius)
        trial = (step[:, None] @ axes.conj().mT)[:, 0]
        powers = np.abs((nominal + trial) @ beams) ** 2
        reached = powers[own] / (1 + np.where(own, 0, powers).sum(axis=1))
        lower, settled = reached < sinr, (reached >= sinr * (1 - _SETTLED)).all()
        errors[lower], sinr = trial[lower], np.minimum(sinr, reached)
        leaking[lower] = ((step * (values < 0))[:, None] @ axes.conj().mT)[lower, 0]
        if settled:
            break
    return WorstChannels(sinr, errors @ basis.conj().T, leaking @ basis.conj().T)


def _trust_region(values: Real, centre: Complex, radius: Real) -> Complex:
    """Minimise Σ valuesᵢ·|centreᵢ + stepᵢ|² over ‖step‖ ≤ radius, for each row of rising values."""
    size = np.abs(values).max(axis=1, keepdims=True) + 1e-300
    values = values / size
    shifted = values - np.minimum(values[:, :1], 0)

    def step_at(logarithm: Real) -> Complex:
        return np.asarray(-values * centre / (shifted + np.exp(logarithm)[:, None]))

    low, high = np.full((2, len(values)), [[-40.0], [40.0]])
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        inside = lengths(step_at(middle)) <= radius
        low, high = np.where(inside, low, middle), np.where(inside, middle, high)
    step = step_at(high)
    # In the "hard case" the step falls short, and the rest goes along the lowest eigenvector.
    spare = np.maximum(radius**2 - lengths(step) ** 2, 0) * (values[:, 0] < 0)
    step[:, 0] = np.sqrt(np.abs(step[:, 0]) ** 2 + spare) * np.exp(1j * np.angle(step[:, 0]))
    return step


@dataclass(frozen=True, eq=False, kw_only=True)
class UncertainSINR(Limit):
    """Each user's SINR for every channel in its ball. Its own sides are the nominal channels'."""

    links: Links

    def uncertain(self, scale: Scale) -> bool:
        return True

    def excess(self, scale: Scale, weights: Complex) -> Reading:
        sinr = np.maximum(worst_channels(self.links, weights).sinr, 1e-300)
        excess = -to_db(np.sqrt(sinr) * self._factors(scale))
        user = int(excess.argmax())
        return Reading(
            float(excess[user]), self.links.where.one(user) if self.links.where else None
        )

    def realisations(self, scale: Scale, weights: Complex, where: Directions) -> Realisations:
        worst, users = worst_channels(self.links, weights), np.flatnonzero(self.links.radius)
        errors = worst.errors[users] + (_TURNS[:, None, None] - 1) * worst.leaking[users]
        return Realisations(np.vstack(errors), users=np.tile(users, len(_TURNS)))

    def realised(self, scale: Scale, cases: Realisations) -> Iterator[Inequality]:
        users: Index | None = cases.users
        assert users is not None
        # No rounding may take an error out of its ball, or a proof would be about another problem.
        room = self.links.radius[users] / np.maximum(lengths(cases.errors), 1e-300)
        channels = self.links.channels[users] + cases.errors * np.minimum(room, 1)[:, None]
        links = Links(channels, self.links.beam[users], self.links.beams, 0 * room, None)
        bound = np.asarray(self.bound)[users] if np.ndim(self.bound) else self.bound  # type: ignore[arg-type]
        limit = Limit(self.owner, self.number, links.signal, links.rest, self.side, bound)
        for block in limit.inequalities(scale, {}):
            yield replace(block, large=replace(block.large, phase="any", held=False))
