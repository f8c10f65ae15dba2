"""A limit's bound as code: a number, a formula in theta and phi, or else a table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from convexarray._model.atoms import UNIT, Norm
from convexarray._model.normalization import Scale
from convexarray._model.ratio_constraints import UPPER, Limit, bound_db
from convexarray._numbers import Real, from_db, norm
from convexarray._scripts.grids import Grid, Grids
from convexarray._scripts.page import Page, names_in
from convexarray._scripts.tracing import traced

#: What a script holds in place of a zero that no weights can give.
ZERO_DB = -80.0
#: The line from which a grid drops the places that have no bound.
KEPT = "kept = np.isfinite(mask_db)"
_DEEP_DB = -62.0  # below the plain beam, past which a solver's tolerance shows in a mask


def deep(limit: Limit, scale: Scale) -> bool:
    """Whether a mask lies far below the field that plain weights could give there."""
    assert limit.mask is not None
    where = limit.mask.first_samples(cover=True)
    squares = limit.mask.field.toward(where).element_magnitudes() ** 2
    reach = np.sqrt(squares.mean(axis=1) * len(scale.plain)) * norm(scale.plain)
    return bool((from_db(bound_db(limit.bound, UPPER, where) - _DEEP_DB) < reach).any())


def constant(page: Page, limit: Limit, scale: Scale) -> str:
    """As a ratio of amplitudes, in whichever way the user seems to have given it."""
    levels = np.asarray(ZERO_DB if limit.endless else limit.bound, float)
    if levels.ndim:
        return page.numbers("bounds", from_db(levels[limit.fed(scale)]))
    level_db, amplitude = float(levels), float(from_db(levels))
    forms = [(level_db, "10 ** ({} / 20)"), (amplitude, "{}"), (amplitude**2, "np.sqrt({})")]
    of_power = isinstance(limit.top, Norm) and limit.over == UNIT
    short = [each for each in forms[:: -1 if of_power else 1] if len(f"{each[0]:.12g}") < 8]
    value, form = (short or forms)[0]
    return form.format(f"{value:.12g}") if level_db else "1"


def formula(page: Page, limit: Limit) -> tuple[str | None, Real]:
    """That of a mask function, if it has one, and its values all over the region."""
    assert callable(limit.bound) and limit.mask is not None
    trial = limit.mask.search.samples(4)
    truth, formulas = bound_db(limit.bound, limit.side, trial), traced(page, limit.bound)
    return page.first_equal(formulas or [], truth, theta=trial.theta, phi=trial.phi), truth


def varying(grids: Grids, limit: Limit, grid: Grid) -> tuple[Grid, str]:
    """The grid less any places with no bound, and the bound there as a ratio of amplitudes."""
    assert limit.mask is not None
    code, truth = formula(grids.page, limit)
    if not code:
        truth = bound_db(limit.bound, limit.side, grids.places(grid, limit.mask.field.tuning))
        code = grids.page.numbers("mask levels", truth, "In dB.")
    elif not {"theta", "phi"}.intersection(names_in(code)) <= set(grid.columns):
        angles = "theta, phi = angles(np.c_[x, y, z])" if grid.near else "phi = 0 * theta"
        grid = replace(grid, more=(*grid.more, angles))
    grid = grid.adding("mask_db", code)
    if np.isinf(truth).any():
        names = (*grid.columns, *grid.tables)
        kept = f"{', '.join(names)} = {', '.join(f'{name}[kept]' for name in names)}"
        grid = replace(grid, more=(*grid.more, KEPT, kept))
    return grid, "10 ** (mask_db / 20)"
