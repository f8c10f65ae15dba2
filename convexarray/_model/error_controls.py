"""The controls of a problem's feed: the subarrays or ports to which errors belong by default."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from convexarray._model.networks import Spanned
from convexarray._model.quantity import Quantity
from convexarray._model.setting import Scene
from convexarray._model.terms.networks import FeedNetwork
from convexarray._model.terms.wiring import Subarrays
from convexarray._model.tolerance import ErrorSources
from convexarray._model.variables import Tied
from convexarray._physics.arrays.array import Array


def controls_of(array: Array, terms: Sequence[Quantity]) -> ErrorSources | None:
    """Return the ports of a `FeedNetwork`, or else any `Subarrays`, that all the beams share."""
    feeds = [t for t in terms if isinstance(t, FeedNetwork | Subarrays) and t.beam is None]
    shapes = [shape for term in feeds for shape in term.shapes(Scene(array))]
    for shape in shapes:
        if isinstance(shape, Spanned):
            return ErrorSources(np.arange(shape.matrix.shape[1]), shape.matrix)
    groups = tuple(group for shape in shapes if isinstance(shape, Tied) for group in shape.groups)
    if not groups:
        return None
    return ErrorSources.of_groups(len(array), [elements for elements, _ in groups])
