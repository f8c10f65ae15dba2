"""GRASP spherical cuts, `.cut`. They state no frequency: a repeated cut starts the next set."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from convexarray._files.patterns import far_field, grasp
from convexarray._files.patterns.blocks import Block, pairs
from convexarray._files.tables.headings import is_numeric
from convexarray._files.text import Line, Text, split_numbers
from convexarray._numbers import Complex
from convexarray._physics.elements.polarization import to_spherical


@dataclass(frozen=True, eq=False)
class _Cut:
    line: int
    title: str
    constant: float
    sweep: tuple[float, float, int]  # first angle, step, count
    basis: str
    conical: bool
    values: Complex


def recognizes(top: list[Line]) -> bool:
    return any(
        _is_header(line) and all(len(split_numbers(row)) != 7 for _, row in top[n + 1 : n + 2])
        for n, (_, line) in enumerate(top[:2])
    )


def read(text: Text) -> list[Block]:
    lines, start = text.lines(), 0
    sets: list[dict[float, _Cut]] = [{}]
    while start < len(lines):
        # The line of free text may be blank, and is then not among the lines.
        titled = not _is_header(lines[start][1])
        if start + titled == len(lines):
            raise text.truncated("before the header of a cut, or has a stray last line")
        cut = _cut(text, lines, start + titled, lines[start][1] if titled else "")
        if cut.constant in sets[-1]:
            sets.append({})
        sets[-1][cut.constant] = cut
        start += titled + 1 + cut.sweep[2]
    if len(sets[-1]) < len(sets[0]) and list(sets[-1]) == list(sets[0])[: len(sets[-1])]:
        raise text.truncated(f"after {len(sets[-1])} of the {len(sets[0])} cuts of its last set")
    return [_block(text, list(cuts.values())) for cuts in sets]


def write(far: far_field.FarField) -> Iterator[str]:
    """A polar cut of E_theta and E_phi at each phi, once round the circle.

    Some readers take any line of seven words for a header, so the title has more.
    """
    sweep = f"{far.theta[0]:.10g} {far.theta[1] - far.theta[0]:.12g} {len(far.theta)}"
    for column, phi in enumerate(far.phi[far.phi < 360]):
        yield f"Field data in polar cuts, normalized to {far.quantity}\n{sweep} {phi:.10g} 1 1 2\n"
        yield from far_field.rows(*far.field[..., column])


def _is_header(line: str) -> bool:
    cells = split_numbers(line[:400])
    codes = len(cells) == 7 and all(re.fullmatch(r"-?\d+", cells[n]) for n in (2, 4, 5, 6))
    return codes and all(map(is_numeric, cells))


def _cut(text: Text, lines: list[Line], start: int, title: str) -> _Cut:
    line = lines[start][0]
    first, step, size, constant, components, kind, width = text.numbers(
        lines[start], 7, "V_INI V_INC V_NUM C ICOMP ICUT NCOMP"
    )
    count = text.count(line, size, "V_NUM")
    basis, problem = grasp.basis(text, line, components, width), None
    if kind not in (1, 2):
        problem = f"ICUT is {kind:g}. Export polar or conical far-field cuts."
    elif (count > 1 and step == 0) or max(abs(first), abs(first + step * (count - 1))) > 720:
        problem = f"{count} steps of {step:g} from {first:g} are no angles. Export spherical cuts."
    if problem:
        raise text.error(line, problem)
    rows = text.matrix(lines[start + 1 : start + 1 + count], count, 4, "two complex components")
    sweep = (first, step, count)
    return _Cut(line, title, constant, sweep, basis, kind == 2, pairs(rows))


def _block(text: Text, cuts: list[_Cut]) -> Block:
    lead = cuts[0]
    for cut in cuts:
        if (cut.sweep, cut.basis, cut.conical) != (lead.sweep, lead.basis, lead.conical):
            raise text.error(
                cut.line,
                f"this cut differs in its angles or components from that on line {lead.line}. "
                "Export all cuts on one grid.",
            )
    swept = lead.sweep[0] + lead.sweep[1] * np.arange(lead.sweep[2])
    fixed = np.array([cut.constant for cut in cuts])
    theta, phi = (fixed, swept) if lead.conical else (swept, fixed)
    field = np.stack([cut.values for cut in cuts], axis=1 if lead.conical else 2)
    if lead.conical:
        field = grasp.turned_at_poles(lead.basis, field, theta, phi)
    else:
        field = to_spherical(lead.basis, field, phi)
    return Block(lead.line, theta, phi, field, incident_power=grasp.incident_power(lead.title))
