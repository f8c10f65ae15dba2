"""The search among placements: races of fresh starts, then jumps from the best that are known."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from convexarray._conic.descent import Stage
from convexarray._methods.options import Options
from convexarray._methods.placement.landscape import Landscape, Layouts
from convexarray._methods.placement.proposals import Proposals
from convexarray._numbers import Complex
from convexarray._progress import progress

#: The bluntest merit, the total power of the sidelobes, sets the density of the whole aperture.
_FRESH = Stage(2, 51), Stage(4, 71), Stage(10, 81, 1 / 2), Stage(30, 101, 1 / 4)
_JUMPED = Stage(10, 61), Stage(30, 81, 1 / 2)
_FINAL = Stage(60, 151), Stage(150, 201, 1 / 2)

_WORK = 1e11  # in the unit of `Landscape.cost`: the most for a whole search, about half a minute
_PASS_WORK = 2e7  # the same for one pass over all the starts of a race
_PASSES, _OVERHEAD = 190, 6e6  # that a start gets on average; a race's bookkeeping for each
_FEWEST, _MOST = 4, 32  # starts in a race
_FIRST_RACES, _CYCLE = 3, 4  # of fresh starts before any jumps, and then one in so many
_FINALISTS = 1 / 4  # of a race, since a blunt merit already ranks them well
_FOR_A_RACE = 5  # elements that earn one more race with no gain
_KEPT = 4  # designs from which jumps are made
_GAIN = 1e-3  # in nepers, about 0.01 dB: what makes a design better, or another one


def explored(
    landscape: Landscape,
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
    raced = partial(landscape.raced, stop=options.watch.expired)
    kept = raced(first, _JUMPED + _FINAL)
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
        found = raced(raced(starts, stages)[: math.ceil(count * _FINALISTS)], _FINAL)
        idle = 0 if found.scores[0] < kept.scores[0] - _GAIN else idle + 1
        kept = Layouts.join([kept, found])
        kept = kept[np.flatnonzero(np.diff(kept.scores, prepend=-np.inf) > _GAIN)[:_KEPT]]
        final = race + 1 == races or (idle >= patience and not options.restarts)
        yield kept[:1], (final := final or options.watch.expired())
        if final:
            return
