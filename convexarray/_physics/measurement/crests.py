"""The crests of a pattern's ridges. A mask on an area flattens lobes into long ones."""

from __future__ import annotations

import numpy as np

from convexarray._numbers import Real, from_db
from convexarray._physics.measurement.grading import Grid

_SPACING = 0.4  # lobes along a crest, within which a held ridge can hardly rise


def crests(grid: Grid, nodes: Real, excess_db: Real, floor_db: float) -> Real:
    """Evenly spaced coordinates along the crests above `floor_db`, from the excess at the nodes."""
    table, cells = np.full(grid.shape, np.nan), tuple(np.rint(nodes).astype(int).T)
    table[cells] = from_db(np.minimum(excess_db - floor_db, 300))
    high = excess_db > floor_db
    nodes, cells = nodes[high], tuple(index[high] for index in cells)
    before, after = (np.array([np.roll(table, n, a)[cells] for a in (0, 1)]) for n in (1, -1))
    bends, found = 2 * table[cells] - before - after, []
    for across, along in ((0, 1), (1, 0)):
        on = (table[cells] > before[across]) & (table[cells] >= after[across])
        on &= ~(bends[along] > bends[across])
        on &= cells[along] % max(round(_SPACING * grid.per_lobe[along]), 1) == 0
        # The top of the parabola through three nodes.
        shift = (after - before)[across, on] / (2 * bends[across, on])
        found.append(nodes[on] + np.outer(shift, np.eye(len(grid.shape))[across]))
    return np.vstack(found)
