"""GRASP spherical grids, `.grd`: free text down to "++++", then one set a frequency or beam."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from convexarray._files.patterns import grasp, grasp_poles
from convexarray._files.patterns.blocks import Block, pairs, stated_frequency
from convexarray._files.tables.headings import HERTZ
from convexarray._files.text import NUMBER, Line, Text
from convexarray._numbers import Complex, Flags, shown
from convexarray._physics.elements.charts import THETA_PHI, sample_angles
from convexarray._physics.elements.polarization import to_spherical
from convexarray._physics.elements.sampled import require_samples

# For each IGRID: the chart, whether X is its first coordinate, and the sign of X on it.
_GRIDS = {
    1.0: ("uv", True, 1),
    4.0: ("elevation_azimuth", False, -1),
    5.0: ("theta_xy", True, -1),
    6.0: ("alpha_epsilon", True, -1),
    7.0: (THETA_PHI, False, 1),
    9.0: ("elevation_azimuth", False, 1),
    10.0: ("alpha_epsilon", True, 1),
}
_UNIT = "([kmgt]?hz)"


def recognizes(top: list[Line]) -> bool:
    marked = any(line[:4] == "++++" and below == "1" for (_, line), (_, below) in pairwise(top))
    return marked or any(line.lower() == "field data in grid" for _, line in top[:3])


def read(text: Text) -> list[Block]:
    lines = text.lines()
    mark = next((n for n, (_, line) in enumerate(lines) if line.startswith("++++")), len(lines))
    if mark + 2 >= len(lines):
        raise text.truncated("within its header")
    line = lines[mark + 2][0]
    sets, components, width, kind = text.numbers(lines[mark + 2], 4, "NSET ICOMP NCOMP IGRID")
    count, basis = text.count(line, sets, "NSET"), grasp.basis(text, line, components, width)
    if kind not in _GRIDS:
        raise text.error(line, f"IGRID is {kind:g}, which is not spherical. Export a far field.")
    frequencies = _frequencies(text, lines[:mark], count)
    power = grasp.incident_power(" ".join(title for _, title in lines[:mark]))
    blocks, start = [], mark + 3 + count
    for index in range(count):
        if start + 2 >= len(lines):
            raise text.truncated(f"after {index} of its {count} sets")
        center = text.numbers(lines[mark + 3 + index], 2, "IX IY")
        block, start = _set(text, lines, start, center, basis, kind)
        frequency = frequencies[index] if frequencies else None
        blocks.append(replace(block, frequency=frequency, incident_power=power))
    if start < len(lines):
        raise text.error(
            lines[start][0],
            f"{shown(lines[start][1])} follows the {count} sets that the header declares. "
            "Correct the counts, or export the file again.",
        )
    return blocks


def _frequencies(text: Text, header: list[Line], count: int) -> list[float]:
    """The frequency of each set, or an empty list if the header does not settle them."""
    found: list[float] = []
    for place, (line, title) in enumerate(header):
        if listed := re.match(rf"frequencies\s*\[{_UNIT}\]\s*:(.*)", title.lower()):
            cells = listed[2].split()
            for _, below in header[place + 1 :]:
                if not re.match(NUMBER, below):
                    break
                cells += below.split()
            found = [text.number(line, cell) * HERTZ[listed[1]] for cell in cells]
        elif re.match(r"frequency\s*:", plain := title[:10_000].lower()):
            stated = re.findall(rf"(?<![\d.])({NUMBER})\s*{_UNIT}", plain)
            found = [text.number(line, value) * HERTZ[unit] for value, unit in stated]
            steps = re.search(r"number_of_frequencies\s*:\s*(\d{1,6})", plain)
            if steps and len(found) == 2:
                found = np.linspace(found[0], found[1], int(steps[1])).tolist()
        if found:
            found = [stated_frequency(text, line, value) for value in found]
            break
    return found * count if len(found) == 1 else found if len(found) == count else []


def _set(
    text: Text, lines: list[Line], start: int, center: list[float], basis: str, kind: float
) -> tuple[Block, int]:
    """One set, and where the next starts."""
    limits = text.numbers(lines[start], 4, "XS YS XE YE")
    line = lines[start + 1][0]
    *sizes, ragged = text.numbers(lines[start + 1], 3, "NX NY KLIMIT")
    nx, ny = (text.count(line, size, "the number of samples") for size in sizes)
    require_samples(f"{text.path}, line {line}: the grid", nx * ny)
    x, y = (
        np.linspace(low, high, size) + steps * (high - low) / max(size - 1, 1)
        for low, high, size, steps in zip(limits[:2], limits[2:], (nx, ny), center, strict=True)
    )
    field, known, stop = _samples(text, lines, start + 2, (ny, nx), bool(ragged))
    grid, x_first, sign = _GRIDS[kind]
    first, second = (sign * x, y) if x_first else (y, sign * x)
    if x_first:
        field, known = field.swapaxes(1, 2), known.T
    if basis == "spherical":
        field = grasp_poles.continued(field, known, first, second, grid)
    elif grid == THETA_PHI and nx > 1:
        field = grasp.turned_at_poles(basis, field, first, second)
    else:
        field = to_spherical(basis, field, sample_angles(grid, first, second)[1])
    gaps = None if known.all() else known
    return Block(lines[start][0], first, second, field, grid=grid, known=gaps), stop


def _samples(
    text: Text, lines: list[Line], start: int, shape: tuple[int, int], ragged: bool
) -> tuple[Complex, Flags, int]:
    """The components (2, NY, NX), which of them are given, and the line after them."""
    known = np.full(shape, not ragged)
    body = [] if ragged else lines[start : start + known.size]
    start += len(body)
    for row in range(shape[0] * ragged):
        if start >= len(lines):
            raise text.truncated(f"after {row} of the {shape[0]} rows of a set")
        begin, size = map(int, text.numbers(lines[start], 2, "IS IN"))
        if size and not 0 < begin < begin + size <= shape[1] + 1:
            raise text.error(
                lines[start][0], f"this row does not lie within NX = {shape[1]}. Export it again."
            )
        known[row, begin - 1 : begin - 1 + size] = True
        body += lines[start + 1 : start + 1 + size]
        start += 1 + size
    if not known.any():
        raise text.error(lines[start - 1][0], "this set has no samples. Export it again.")
    field = np.zeros((2, *shape), complex)
    field[:, known] = pairs(text.matrix(body, int(known.sum()), 4, "two complex components"))
    return field, known, start
