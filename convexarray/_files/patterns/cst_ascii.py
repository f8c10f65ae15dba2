"""CST's ASCII export of a far-field plot: magnitude and phase of two components."""

from __future__ import annotations

import re

import numpy as np

from convexarray._files.patterns.blocks import PER_VOLT, Block
from convexarray._files.patterns.gridding import gather
from convexarray._files.patterns.plain_table import amplitudes
from convexarray._files.tables.cells import find_table
from convexarray._files.tables.headings import Heading
from convexarray._files.tables.table import Table
from convexarray._files.text import Line, Text
from convexarray._numbers import Complex, Flags, Real
from convexarray._physics.arrays.dipoles import FREE_SPACE_IMPEDANCE
from convexarray._physics.elements.charts import GLOBES, THETA_PHI, sample_angles
from convexarray._physics.elements.polarization import to_spherical
from convexarray._physics.elements.sampled import MAX_SAMPLES
from convexarray._physics.geometry.directions import tangent_vectors

_ANGLES = {
    ("theta", "phi"): THETA_PHI,
    ("elev", "azim"): "elevation_azimuth",
    ("alpha", "epsi"): "alpha_epsilon",
    ("u", "v"): "uv",
}
# CST's co-polar direction is y unless the plot was set otherwise, which the file does not record.
_PAIRS: dict[tuple[str, ...], str] = {
    ("theta", "phi"): "spherical",
    ("horiz", "verti"): "ludwig3",
    ("cross", "copol"): "ludwig3",
    ("right", "left"): "circular",
    ("azimu", "eleva"): "elevation_azimuth",
    ("alpha", "epsil"): "alpha_epsilon",
}
_FIELDS = {"v": PER_VOLT, "e": PER_VOLT, "epattern": PER_VOLT, "h": PER_VOLT * FREE_SPACE_IMPEDANCE}
_POWERS = ("dir", "gain", "grlz")
_FIELD_UNITS = ("v", "v/m", "a/m", "dbv", "dbv/m", "dba/m", "db(v)", "db(v/m)", "db(a/m)")
_TOTAL = r"abs\s*\(\s*(v|e|h|p|e-pattern|dir\.?|gain|grlz|rcs)\s*\)\s*\["


def recognizes(top: list[Line]) -> bool:
    return any(re.search(_TOTAL, line[:1000], re.IGNORECASE) for _, line in top[:20])


def read(text: Text) -> list[Block]:
    table = find_table(
        text, lambda titles: len(titles) > 2 and any(map(_is_magnitude, titles)), MAX_SAMPLES
    )
    keys = table.keys if table else []
    angles = next((pair for pair in _ANGLES if set(pair) <= set(keys)), None)
    if table is None or angles is None:
        raise text.error(
            table.header_line if table else text.lines()[0][0],
            "the angles are not Theta and Phi, Elev. and Azim., Alpha and Epsi., or u and v. "
            "Export a plot in one of those systems, or a far-field source (.ffs).",
        )
    grid = _ANGLES[angles]
    totals = (n for n, title in enumerate(table.headings) if re.match(_TOTAL, title.text.lower()))
    total = next(totals, 2)
    quantity = keys[total].removeprefix("abs")
    if quantity not in (*_FIELDS, *_POWERS):
        raise table.error(
            f"{table.headings[total].text!r} is not read. Export the E-pattern, a gain or "
            "directivity."
        )
    names = next((pair for pair in _PAIRS if _has(keys, pair)), ())
    foreign = bool(names) and _PAIRS[names] in GLOBES and _PAIRS[names] != grid
    if foreign or (not names and any(key.startswith("phase") for key in keys)):
        raise table.error(
            "the components are not known. Export those of the angles, Ludwig 3 or Left/Right."
        )
    sizes = [keys.index(f"abs{name}") for name in names] or [total]
    phases = [keys.index(f"phase{name}") for name in names]
    decibels = [column for column in sizes if _in_decibels(table, column, quantity)]
    columns = table.numbers([*map(keys.index, angles), *sizes, *phases], decibels)
    values = np.array(
        [
            amplitudes(table, size, decibels=column in decibels, power=quantity in _POWERS) + 0j
            for column, size in zip(sizes, columns[2:], strict=False)
        ]
    )
    if names:
        values *= np.exp(1j * np.radians(columns[4:]))
    theta, phi, field, known = gather(text, table.lines, columns[0], columns[1], values, grid)
    if names:
        field = _spherical(_PAIRS[names], field, theta, phi, grid, known)
    block = Block(
        table.lines[0],
        theta,
        phi,
        field * _FIELDS.get(quantity, 1),
        incident_power=1.0 if quantity == "grlz" else None,
        delay=0.0 if quantity in ("v", "epattern") else 1.0,
        lacks="phase" if not names else "level" if quantity in ("dir", "gain") else None,
        grid=grid,
        known=known,
    )
    return [block]


def _is_magnitude(title: Heading) -> bool:
    return title.words[:1] == ("abs",)


def _has(keys: list[str], pair: tuple[str, ...]) -> bool:
    return all(part + name in keys for name in pair for part in ("abs", "phase"))


def _in_decibels(table: Table, column: int, quantity: str) -> bool:
    units = ("db", *(() if quantity in _POWERS else _FIELD_UNITS))
    return table.unit(column, units).startswith("db")


def _spherical(
    basis: str, field: Complex, theta: Real, phi: Real, grid: str, known: Flags | None
) -> Complex:
    if grid in GLOBES and grid != THETA_PHI and basis in (grid, "circular"):
        return _from_ludwig2(basis, field, theta, phi, grid)
    if basis != "circular" or grid != THETA_PHI:
        return to_spherical(basis, field, sample_angles(grid, theta, phi)[1])
    # Left and Right are built on θ̂ and φ̂, so their phases turn with phi at the pole. Only if
    # they stay still there can they have been built on Ludwig's basis.
    given = np.ones(field.shape[1:], bool) if known is None else known
    rows, columns = np.nonzero(given & (theta == 0)[:, None])
    pole, peak = field[:, rows, columns], np.abs(field).max()
    telling = (np.abs((phi[columns] - phi[columns[:1]] + 180) % 360 - 180) > 20).any()
    level = np.abs(pole).max(initial=0)
    if telling and level > 0.01 * peak and np.abs(pole - pole[..., :1]).max() < 0.02 * level:
        return to_spherical(basis, field, phi)
    return to_spherical(basis, field, np.zeros_like(phi))


def _from_ludwig2(basis: str, field: Complex, first: Real, second: Real, grid: str) -> Complex:
    """Components along a grid's own angles. At +z they are x and y, as for Left and Right."""
    if basis == "circular":
        field = to_spherical(basis, field, np.zeros(1))
    along = GLOBES[grid].tangents(first[:, None], second)
    x, y = along[::-1] if grid == "elevation_azimuth" else along
    vector = field[0, ..., None] * x + field[1, ..., None] * y
    units = tangent_vectors(*sample_angles(grid, first, second))
    return np.stack([(vector * unit).sum(axis=-1) for unit in units])
