"""HFSS far-field data, `.ffd`."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from convexarray._files.patterns import far_field
from convexarray._files.patterns.blocks import PER_VOLT, Block, pairs, stated_frequency
from convexarray._files.tables.headings import HERTZ, is_numeric
from convexarray._files.text import Line, Text, split_numbers
from convexarray._physics.elements.sampled import require_samples


def recognizes(top: list[Line]) -> bool:
    rows = [split_numbers(line) for _, line in top[:3]]
    ranges = len(rows) > 1 and all(len(row) == 3 and all(map(is_numeric, row)) for row in rows[:2])
    return ranges and (len(rows) == 2 or len(rows[2]) != 3 or top[2][1][0] in "fF")


def read(text: Text) -> list[Block]:
    lines = text.lines()
    ranges = [_range(text, *pair) for pair in zip(lines, ("theta", "phi"), strict=False)]
    size = ranges[0][2] * ranges[1][2]
    require_samples(f"{text.path}, line {lines[1][0]}: the grid", size)
    body = lines[2:]
    declared = None
    if body and (match := re.match(r"frequencies[\s,;:=]*(.*?)[,;]*$", body[0][1], re.IGNORECASE)):
        value = text.number(body[0][0], match[1])
        declared, body = text.count(body[0][0], value, "the number of frequencies"), body[1:]
    if not body:
        raise text.truncated("before the first row of the field")
    starts = [index for index, (_, line) in enumerate(body) if index == 0 or line[0] in "fF"]
    blocks = []
    for start, stop in zip(starts, [*starts[1:], len(body)], strict=True):
        keyed = declared is not None or len(starts) > 1 or body[start][1][0] in "fF"
        frequency = _frequency(text, body[start]) if keyed else None
        rows = text.matrix(body[start + keyed : stop], size, 4, "Re and Im of E_theta and E_phi")
        theta, phi = (np.linspace(*span) for span in ranges)
        field = PER_VOLT * pairs(rows).reshape(2, len(theta), len(phi))  # phi runs fastest
        blocks.append(Block(body[start][0], theta, phi, field, frequency, reference="element"))
    if declared is not None and len(blocks) < declared:
        raise text.truncated(f"after {len(blocks)} of its {declared} frequencies")
    if declared is not None and len(blocks) > declared:
        raise text.error(
            blocks[declared].line, f"only {declared} frequencies are declared. Correct the count."
        )
    return blocks


def write(far: far_field.FarField) -> Iterator[str]:
    for angle in (far.theta, far.phi):
        yield f"{angle[0]:.10g} {angle[-1]:.10g} {len(angle)}\n"
    if far.frequency:
        yield f"Frequencies 1\nFrequency {far.frequency:.12e}\n"
    yield from far_field.rows(*far.field / PER_VOLT)


def _range(text: Text, line: Line, name: str) -> tuple[float, float, int]:
    start, stop, value = text.numbers(line, 3, f"the first {name}, the last and their number")
    count = text.count(line[0], value, f"the number of {name} samples")
    if count > 1 and start == stop:
        raise text.error(line[0], f"all {count} {name} are {start:g}. Correct the range.")
    return start, stop, count


def _frequency(text: Text, line: Line) -> float:
    match = re.fullmatch(r"frequency[\s,;:=]*(\S+?) ?([kmgt]?hz)?[,;]*", line[1][:100].lower())
    if not match:
        raise text.error(line[0], "expected 'Frequency' and a value in Hz. Export the file again.")
    return stated_frequency(text, line[0], text.number(line[0], match[1]) * HERTZ[match[2] or "hz"])
