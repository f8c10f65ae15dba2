"""Basin hopping among placements: multistart from fresh layouts, then perturbations of the best."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from convexarray._methods.options import Options
from convexarray._methods.placement.penalty_function import Layouts, PenaltyFunction
from convexarray._model.placement import Placed
from convexarray._numbers import Complex, Index, Real, lengths
from convexarray._progress import progress
from convexarray._solvers.successive_halving import Stage

#: The bluntest merit, the total power of the sidelobes, sets the density of the whole aperture.
_FRESH = Stage(2, 51), Stage(4, 71), Stage(10, 81, 1 / 2), Stage(30, 101, 1 / 4)
_JUMPED = Stage(10, 61), Stage(30, 81, 1 / 2)
_FINAL = Stage(60, 151), Stage(150, 201, 1 / 2)

_WORK = (
    1e11  # in the unit of `PenaltyFunction.cost`: the most for a whole search, about half a minute
)
_PASS_WORK = 2e7  # the same for one pass over all the starts of a race
_PASSES, _OVERHEAD = 190, 6e6  # that a start gets on average; a race's bookkeeping for each
_FEWEST, _MOST = 4, 32  # starts in a race
_FIRST_RACES, _CYCLE = 3, 4  # of fresh starts before any jumps, and then one in so many
_FINALISTS = 1 / 4  # of a race, since a blunt merit already ranks them well
_FOR_A_RACE = 5  # elements that earn one more race with no gain
_KEPT = 4  # designs from which jumps are made
_GAIN = 1e-3  # in nepers, about 0.01 dB: what makes a design better, or another one

_GOLDEN = np.pi * (3 - 5**0.5)
_RADII = np.linspace(0, 1, 201)
_RIMS = 0.05, 0.6  # the density at the rim, over that in the middle
_TAPERED, _SHRUNK = 0.85, 0.1  # the shares of starts that thin outward, and that leave room unused
_PACKED = {1: 1.0, 2: 0.9}  # elements for each spacing, or its square, in the box round the room
#: Symmetries of rotation. Equal feeds double an odd one in the pattern, leaving fewer lobes.
_FOLDS = {1: (1, 2), 2: (1, 2, 3, 3, 5, 5, 7, 9)}
_SITES = 5  # tried for each element, in looking for a hole
_POWERS = 0.7, 3  # of the cosine in a density: from a broad taper to a narrow one
_CLIPPINGS = 10  # after which a density both sums to 1 and fits the spacing
_TWIST = 3  # radians, which at full disorder leave nothing of the sunflower
_JUMPS = "shake", "scatter", "near hole", "any hole"
_SHAKE, _SCATTER, _NEARBY = (0.05, 0.3), 0.6, 3  # pitches: small enough to keep most of a design
_MOST_MOVED, _ONE_IN = 4, 5  # a jump moves fewer elements than this, or scatters one in so many


def explored(
    landscape: PenaltyFunction,
    proposals: Proposals,
    first: Layouts,
    feeds: Iterator[Complex],
    options: Options,
) -> Iterator[tuple[Layouts, bool]]:
    """After each race, the best design so far and whether it is final.

    `first` is a start, and `feeds` gives the weights of further ones, without end.
    """
    count = int(np.clip(_PASS_WORK / landscape.cost, _FEWEST, _MOST))
    # The more elements, the more local optima, and the longer a gain is worth waiting for.
    patience, idle = 1 + len(proposals.placed.free) // _FOR_A_RACE, 0
    successive_halving = partial(landscape.successive_halving, stop=options.monitor.expired)
    kept = successive_halving(first, _JUMPED + _FINAL)
    affordable = _WORK / (_PASSES * (count * landscape.cost + _OVERHEAD))
    races = options.restarts or math.ceil(affordable)
    stages: tuple[Stage, ...]
    for race in progress(range(races), races, "racing placements"):
        if race < _FIRST_RACES or race % _CYCLE == _FIRST_RACES - 1:
            places = [proposals.fresh() for _ in range(count)]
            weights, stages = list(itertools.islice(feeds, count)), _FRESH
        else:
            parents = kept[(proposals.random.geometric(0.5, count) - 1) % len(kept)]
            places = [proposals.jumped(each) for each in parents.places]
            weights, stages = list(parents.weights), _JUMPED
        starts = Layouts(np.array(places), np.array(weights), np.zeros(count))
        found = successive_halving(
            successive_halving(starts, stages)[: math.ceil(count * _FINALISTS)], _FINAL
        )
        idle = 0 if found.scores[0] < kept.scores[0] - _GAIN else idle + 1
        kept = Layouts.join([kept, found])
        kept = kept[np.flatnonzero(np.diff(kept.scores, prepend=-np.inf) > _GAIN)[:_KEPT]]
        final = race + 1 == races or (idle >= patience and not options.restarts)
        yield kept[:1], (final := final or options.monitor.expired())
        if final:
            return


@dataclass(frozen=True, eq=False)
class Proposals:
    placed: Placed
    random: np.random.Generator

    @property
    def home(self) -> Real:
        return self.placed.room.places(self.placed.home)

    def even(self) -> Real:
        """The elements spread over the whole room."""
        return self._assigned(self._spread(_RADII**self.placed.room.dimension, 1, 0.0))

    def fresh(self) -> Real:
        room, random, size = self.placed.room, self.random, len(self.placed.home)
        rim = random.uniform(*_RIMS) if random.random() < _TAPERED else 1.0
        density = rim + (1 - rim) * np.cos(np.pi / 2 * _RADII) ** random.uniform(*_POWERS)
        # The densest that the spacing allows, over the mean.
        most = np.prod(2 * room.half_widths / self.placed.spacing) / size
        most *= _PACKED[room.dimension]
        rings = np.diff(_RADII**room.dimension, prepend=0)
        for _ in range(_CLIPPINGS):
            density = np.minimum(density / (density @ rings), most)
        shares = np.cumsum(density * rings)
        folds = random.choice(_FOLDS[room.dimension])
        unit = self._spread(shares / shares[-1], folds, random.uniform(0, 1) ** 2)
        shrunk = random.uniform(min(most ** (-1 / room.dimension), 1), 1)
        return self._assigned(unit * (shrunk if random.random() < _SHRUNK else 1))

    def _spread(self, shares: Real, folds: int, disorder: float) -> Real:
        """Points in a ball, with `shares` of them within `_RADII`, and a symmetry of `folds`."""
        size, random = len(self.placed.home), self.random
        if self.placed.room.dimension == 1:
            noise = random.normal(size=size) * disorder / size
            ranks = np.linspace(-1, 1, size) + (noise - noise[::-1] * (folds == 2))
            return np.asarray(np.sign(ranks) * np.interp(np.abs(ranks), shares, _RADII))[:, None]
        # A sunflower in each sector. Those left over stand in the middle.
        folds = folds if size >= 2 * folds else 1
        count, spare = divmod(size, folds)
        ranks = (spare + folds * (np.arange(count) + 0.5)) / size
        turns = (_GOLDEN * np.arange(count) + _TWIST * disorder * random.normal(size=count)) / folds
        turns = turns[:, None] + 2 * np.pi * (np.arange(folds) / folds + random.random())
        points = np.interp(ranks, shares, _RADII)[:, None] * np.exp(1j * turns)
        middle = np.interp((spare > 1) * spare / size / 2, shares, _RADII)
        inmost = middle * np.exp(2j * np.pi * np.arange(spare) / (spare or 1))
        points = np.r_[points.ravel(), inmost]
        return np.column_stack([points.real, points.imag])

    def _assigned(self, unit: Real) -> Real:
        places = self.placed.room.stretched(unit)
        held = linear_sum_assignment(cdist(self.home[self.placed.fixed], places))[1]
        result, free = self.home, self.placed.free
        result[free] = np.delete(places, held, axis=0)
        return np.asarray(result[self.order(result)])

    def order(self, places: Real) -> Index:
        """Which of these places each element should take, for the least moves from home."""
        order, free = np.arange(len(places)), self.placed.free
        if self.placed.room.dimension == 1:
            order[free[np.argsort(self.home[free, 0])]] = free[np.argsort(places[free, 0])]
        else:
            costs = cdist(self.home[free], places[free], "sqeuclidean")
            order[free] = free[linear_sum_assignment(costs)[1]]
        return order

    def jumped(self, places: Real) -> Real:
        """With all the elements shaken, or some neighbours scattered, or a few moved into holes."""
        random, free, room, places = self.random, self.placed.free, self.placed.room, places.copy()
        pitch = (np.prod(2 * room.half_widths) / len(places)) ** (1 / room.dimension)
        kind = _JUMPS[random.integers(len(_JUMPS))]
        if kind == "shake":
            places += random.normal(size=places.shape) * pitch * random.uniform(*_SHAKE)
        elif kind == "scatter":
            distances = lengths(places - places[random.choice(free)])
            near = np.argsort(distances)[: random.integers(2, _MOST_MOVED + len(places) // _ONE_IN)]
            places[near] += random.normal(size=places[near].shape) * pitch * _SCATTER
        else:
            reach = _NEARBY * pitch if kind == "near hole" else room.half_widths
            for element in random.choice(free, random.integers(1, _MOST_MOVED)):
                sites = places[element] + random.normal(size=(_SITES, room.dimension)) * reach
                inside = room.walls(sites)[0].max(axis=1) <= 0
                if inside.any():
                    places[element] = sites[(cdist(sites, places).min(axis=1) * inside).argmax()]
        return np.clip(places, -room.half_widths, room.half_widths)
