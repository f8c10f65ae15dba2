"""CST's ASCII export of a far-field plot: magnitude and phase of two components."""

from __future__ import annotations

import re

import numpy as np

from convexarray._files.patterns.blocks import PER_VOLT, Block, on_grid
from convexarray._files.patterns.table import amplitudes
from convexarray._files.tables.cells import Table, find_table
from convexarray._files.tables.headings import Heading
from convexarray._files.tables.text import Line, Text
from convexarray._numbers import Complex, Real
from convexarray._physics.arrays.dipoles import FREE_SPACE_IMPEDANCE
from convexarray._physics.elements.sampled import MAX_SAMPLES, to_spherical

# CST's co-polar direction is y unless the plot was set otherwise, which the file does not record.
_PAIRS = {
    ("theta", "phi"): "spherical",
    ("horiz", "verti"): "ludwig3",
    ("cross", "copol"): "ludwig3",
    ("right", "left"): "circular",
}
_FIELDS = {"v": PER_VOLT, "e": PER_VOLT, "epattern": PER_VOLT, "h": PER_VOLT * FREE_SPACE_IMPEDANCE}
_POWERS = ("dir", "gain", "grlz")
_FIELD_UNITS = ("v", "v/m", "a/m", "db", "dbv", "dbv/m", "dba/m", "db(v)", "db(v/m)", "db(a/m)")
_TOTAL = r"abs\s*\(\s*(v|e|h|p|e-pattern|dir\.?|gain|grlz|rcs)\s*\)\s*\["


def recognizes(top: list[Line]) -> bool:
    return any(re.search(_TOTAL, line[:1000], re.IGNORECASE) for _, line in top[:20])


def read(text: Text) -> list[Block]:
    table = find_table(text, lambda titles: sum(map(_is_magnitude, titles[2:])) > 0, MAX_SAMPLES)
    if table is None or {title.key for title in table.headings[:2]} != {"theta", "phi"}:
        raise text.error(
            table.header_line if table else text.lines()[0][0],
            "the angles are not Theta and Phi. Export a 3D plot in spherical or Ludwig 3 "
            "coordinates, or a far-field source (.ffs).",
        )
    keys = [title.key for title in table.headings]
    quantity = keys[2].removeprefix("abs")
    if quantity not in (*_FIELDS, *_POWERS):
        raise text.error(
            table.header_line,
            f"{table.headings[2].text!r} is not read. Export the E-pattern, a gain or directivity.",
        )
    names = next((pair for pair in _PAIRS if _has(keys, pair)), ())
    if not names and any(key.startswith("phase") for key in keys):
        raise text.error(
            table.header_line,
            "the components are not known. Export Theta/Phi, Ludwig 3 or Left/Right.",
        )
    sizes = [keys.index(f"abs{name}", 3) for name in names] or [2]
    phases = [keys.index(f"phase{name}") for name in names]
    decibels = [column for column in sizes if _in_decibels(table, column, quantity)]
    columns = table.numbers([keys.index("theta"), keys.index("phi"), *sizes, *phases], decibels)
    values = np.array(
        [
            amplitudes(table, size, decibels=column in decibels, power=quantity in _POWERS) + 0j
            for column, size in zip(sizes, columns[2:], strict=False)
        ]
    )
    if names:
        values *= np.exp(1j * np.radians(columns[4:]))
    theta, phi, field = on_grid(text, table.lines, columns[0], columns[1], values)
    if names:
        field = _spherical(_PAIRS[names], field, theta, phi)
    block = Block(
        table.lines[0],
        theta,
        phi,
        field * _FIELDS.get(quantity, 1),
        incident_power=1.0 if quantity == "grlz" else None,
        delay=0.0 if quantity in ("v", "epattern") else 1.0,
        lacks="phase" if not names else "level" if quantity in ("dir", "gain") else None,
    )
    return [block]


def _is_magnitude(title: Heading) -> bool:
    return title.words[:1] == ("abs",)


def _has(keys: list[str], pair: tuple[str, str]) -> bool:
    return all(part + name in keys[3:] for name in pair for part in ("abs", "phase"))


def _in_decibels(table: Table, column: int, quantity: str) -> bool:
    title = table.headings[column]
    if title.unit not in (("", "db") if quantity in _POWERS else _FIELD_UNITS):
        raise table.text.error(
            table.header_line,
            f"the unit of {title.text!r} is not known. Export with linear scaling.",
        )
    return title.unit.startswith("db")


def _spherical(basis: str, field: Complex, theta: Real, phi: Real) -> Complex:
    if basis != "circular":
        return to_spherical(basis, field, phi)
    # Left and Right are built on θ̂ and φ̂, so their phases turn with phi at the pole. Only if
    # they stay still there can they have been built on Ludwig's basis.
    pole, peak = field[:, theta == 0], np.abs(field).max()
    telling = np.ptp(phi) > 20 and np.ptp(phi) != 360 * (len(phi) - 1)
    level = np.abs(pole).max(initial=0)
    if telling and level > 0.01 * peak and np.abs(pole - pole[..., :1]).max() < 0.02 * level:
        return to_spherical(basis, field, phi)
    return to_spherical(basis, field, np.zeros_like(phi))
