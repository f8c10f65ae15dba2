"""Rows of angles and values, gathered onto a grid."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from convexarray._errors import InputError, warn
from convexarray._files.text import Line, Text
from convexarray._numbers import Complex, Flags, Real
from convexarray._physics.elements.charts import CHARTS, THETA_PHI
from convexarray._physics.elements.sampled import MAX_SAMPLES
from convexarray._physics.elements.splines import WIDEST_STEP

_MOST_DROPOUTS = 0.05  # of a grid's samples


def on_grid(
    text: Text, rows: Sequence[Line], theta: Real, phi: Real, values: Complex
) -> tuple[Real, Real, Complex]:
    """Rows in any order, with `values` of shape (components, M), as theta, phi and a full grid."""
    return gather(text, [n for n, _ in rows], theta, phi, values, THETA_PHI, gaps=False)[:3]


def gather(
    text: Text,
    lines: Sequence[int],
    first: Real,
    second: Real,
    values: Complex,
    grid: str,
    *,
    gaps: bool = True,
    mend: bool = False,
) -> tuple[Real, Real, Complex, Flags | None]:
    """As `on_grid`, for any chart. With `gaps` the rows may be cuts, and flags say which exist.

    With `mend`, an isolated sample that is absent or NaN is interpolated, with a warning.
    """
    names = CHARTS[grid].names
    if (wild := np.maximum(np.abs(first), np.abs(second)) > 720).any():
        row = int(wild.argmax())
        raise text.error(
            lines[row],
            f"({first[row]:g}, {second[row]:g}) is no direction. Give degrees within ±720.",
        )
    (down, rows), (across, columns) = (
        np.unique(np.round(angle, 8) + 0.0, return_inverse=True) for angle in (first, second)
    )
    cells, once, same = np.unique(
        rows * len(across) + columns, return_index=True, return_inverse=True
    )
    if (clash := (np.abs(values - values[:, once[same]]) > 0).any(axis=0)).any():
        row = int(clash.argmax())
        raise text.error(
            lines[row],
            f"{names[0]} {first[row]:g}, {names[1]} {second[row]:g} was given other values on line "
            f"{lines[once[same[row]]]}. Keep one pattern in a table, with each direction once.",
        )
    shape = len(down), len(across)
    given = ~np.isnan(values).any(axis=0)
    if len(cells) == shape[0] * shape[1] and given.all():
        return down, across, values[:, once].reshape(-1, *shape), None

    def refusal() -> InputError:
        gap = int(np.argmax(np.append(cells != np.arange(len(cells)), True)))
        row, column = divmod(gap, len(across))
        # The hole lies in the cut that is the less complete of the two that cross there.
        ring, meridian = rows == row, columns == column
        cut = ring if ring.sum() / len(across) < meridian.sum() / len(down) else meridian
        return text.error(
            lines[int(np.flatnonzero(cut)[-1])],
            f"there is no row for {names[0]} {down[row]:g}, {names[1]} {across[column]:g}. The "
            f"file is truncated, or its angles are not a grid: give every {names[0]} at every "
            f"{names[1]}{', or whole cuts' * gaps}.",
        )

    if not gaps or shape[0] * shape[1] > MAX_SAMPLES:
        raise refusal()
    known, field = np.zeros(shape, bool), np.zeros((len(values), *shape), complex)
    known[rows[given], columns[given]] = True
    field[:, rows[given], columns[given]] = values[:, given]
    if given.all() and _is_whole(down, across, known, grid):
        return down, across, field, known
    filled = _interpolate_dropouts(down, across, field, known) if mend else []
    for row, column in filled:
        known[row, column] = True
    if not (sound := known[rows, columns]).all():
        raise text.error(
            lines[int(sound.argmin())],
            "a value is missing, and is not between two others. Give it.",
        )
    if not _is_whole(down, across, known, grid):
        raise refusal()
    places = ", ".join(f"({across[column]:g}, {down[row]:g})" for row, column in filled[:10])
    if filled:
        warn(
            f"{text.path} has no value at ({names[1]}, {names[0]}) = {places}"
            f"{', …' * (len(filled) > 10)}. Each is interpolated from its neighbours."
        )
    return down, across, field, None if known.all() else known


def _interpolate_dropouts(
    down: Real, across: Real, field: Complex, known: Flags
) -> list[tuple[int, int]]:
    """Fill in the samples that lie between known ones and beside no other gap, and list them."""
    from scipy.interpolate import PchipInterpolator

    around = np.pad(known, 1, constant_values=True)
    isolated = ~known & around[2:, 1:-1] & around[:-2, 1:-1] & around[1:-1, 2:] & around[1:-1, :-2]
    if isolated.sum() > max(1, _MOST_DROPOUTS * known.size):
        return []
    filled = []
    for row, column in np.argwhere(isolated).tolist():
        estimates = []
        for angles, at, line, has in (
            (down, row, field[:, :, column], known[:, column]),
            (across, column, field[:, row], known[row]),
        ):
            if 0 < at < len(angles) - 1:
                parts = np.stack([line.real, line.imag])[..., has]
                real, imag = PchipInterpolator(angles[has], parts, axis=2)(angles[at])
                estimates.append(real + 1j * imag)
        if estimates:
            field[:, row, column] = np.mean(estimates, axis=0)
            filled.append((row, column))
    return filled


def _is_whole(down: Real, across: Real, known: Flags, grid: str) -> bool:
    """Whether the gaps are meant, rather than rows that were lost."""
    chart = CHARTS[grid]
    # A pole is one direction and needs one row, and beyond a map's rim there is none.
    poles = np.ptp(chart.vectors(down[:, None], np.array([0.0, 90.0])), axis=1).max(axis=1) < 1e-9
    needed = chart.exists(down[:, None], across) & ~(poles[:, None] & (grid != "uv"))
    missing = needed & ~known
    if not missing.any():
        return True
    rows, columns = np.nonzero(missing)
    if min(np.ptp(rows), np.ptp(columns)) == 0 and np.ptp(rows + columns) == len(rows) - 1:
        return False  # one unbroken run
    known = known & needed
    near = np.outer(np.diff(down) <= WIDEST_STEP, np.diff(across) <= WIDEST_STEP)
    cells = near & known[1:, 1:] & known[1:, :-1] & known[:-1, 1:] & known[:-1, :-1]
    on_cut = (known.sum(axis=0) >= 3) | (known.sum(axis=1) >= 3)[:, None]
    area = cells.any() and known.sum() > missing.sum()
    return bool(on_cut[known].all() and not area and grid != "uv")


def require_grid(text: Text, line: int, field: Complex, declared: tuple[int, int]) -> None:
    if field.shape[1:] != declared:
        raise text.error(
            line,
            f"{declared[0]} theta by {declared[1]} phi are declared, but the rows hold "
            f"{field.shape[1]} by {field.shape[2]}. Export the file again.",
        )
