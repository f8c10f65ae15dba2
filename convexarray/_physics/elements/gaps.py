"""Splines through a grid that has only some of its samples: cuts, or a ragged outline.

Along a line of the grid, a bicubic spline depends on that line's samples alone. So a cut is
interpolated as if it stood by itself, whatever fills the gaps beside it.
"""

from __future__ import annotations

import numpy as np

from convexarray._numbers import Complex, Flags, Real
from convexarray._physics.elements import splines
from convexarray._physics.elements.charts import SAME


def fill(
    rows: Real, columns: Real, values: Complex, known: Flags, *, globe: bool
) -> tuple[Real, Real, Complex, Flags]:
    """The distinct angles, a value at every node, and which of those the samples vouch for."""
    rows, values, known = _merged(rows, values, known)
    columns, values, known = _merged(columns, values.swapaxes(0, 1), known.T)
    values, known = values.swapaxes(0, 1), known.T
    # One sample at a pole serves every cut that reaches it.
    poles = globe & (np.abs((rows + 90) % 180 - 90) < SAME) & known.any(axis=1)
    meridians = known[~poles].sum(axis=0) > 1
    for pole in np.flatnonzero(poles):
        values[pole, ~known[pole]] = values[pole, known[pole].argmax()]
        known[pole] = True
    distance = np.where(known, 0, np.inf)
    for column in np.flatnonzero(meridians):
        _fill_line(rows, values[:, column], distance[:, column])
    for row in range(len(rows)):
        _fill_line(columns, values[row], distance[row])
    return rows, columns, values, distance == 0


def _merged(angle: Real, values: Complex, known: Flags) -> tuple[Real, Complex, Flags]:
    """Each angle of the first axis once, with the samples of its repeats, as at a seam."""
    nodes, places = splines.arranged(angle)
    merged, have = values[places], known[places]
    for repeat in np.setdiff1d(np.arange(len(angle)), places):
        node = np.abs((nodes - angle[repeat] + 180) % 360 - 180).argmin()
        new = known[repeat] & ~have[node]
        merged[node, new], have[node, new] = values[repeat, new], True
    return nodes, merged, have


def _fill_line(angle: Real, values: Complex, distance: Real) -> None:
    """Improve a line's values where its samples are nearer than the `distance` of those used."""
    have = distance == 0
    if have.all() or have.sum() < 2:
        return
    nodes, places = splines.arranged(angle[have])
    axis, table = splines.fit_circle(nodes, values[have][places])
    spans = axis.spans[axis.spans[:, 1] > axis.spans[:, 0]]
    if not len(spans):
        return

    def spline(at: Real) -> Complex:
        numbers, shares = axis.basis(at)
        return np.asarray(np.einsum("mk,mkf->mf", shares, table[numbers]))

    low, high = spans.T
    turned = (angle[:, None] - (low + high) / 2 + 180) % 360 + (low + high) / 2 - 180
    beyond = turned - np.clip(turned, low, high)
    span = np.abs(beyond).argmin(axis=1)
    turned, beyond = (part[np.arange(len(angle)), span] for part in (turned, beyond))
    edge, gap = turned - beyond, np.where(np.abs(beyond) > SAME, np.abs(beyond), 0)
    # Reflected through its end, the data goes on with the same slope and stays bounded.
    guess = 2 * spline(edge) - spline(np.clip(edge - beyond, low[span], high[span]))
    nearer = gap < distance
    values[nearer], distance[nearer] = guess[nearer], gap[nearer]
