"""The printed output of NEC-2, in the layouts of nec2c and of the Fortran programs."""

from __future__ import annotations

import re

import numpy as np

from convexarray._files.patterns import blocks, gridding
from convexarray._files.patterns.blocks import PER_VOLT, Block
from convexarray._files.text import NUMBER, Line, Text
from convexarray._numbers import shown

_TITLE = re.compile(r"-[- ]* RADIATION PATTERNS [- ]*-")
_FREQUENCY = re.compile(rf"FREQUENCY\s*[:=]\s*({NUMBER})\s*MHZ")
_CARD = re.compile(r"[* ]*(?:DATA CARD NO|INPUT LINE)\W*\d+\s+RP\s+\d+\s+(\d{1,9})\s+(\d{1,9})\s")
_RANGE = re.compile(rf"EXP\(-JKR\)/R\s*[:=]\s*({NUMBER})\s*AT PHASE\s*[:=]?\s*({NUMBER})")
_ROW = re.compile(r"[-+]?\d*\.\d")
_SENSE = re.compile("LINEAR|RIGHT|LEFT")
_TOUCHING = re.compile(r"(?<=\d)-")  # Fortran leaves no blank before a sign that fills its field


def recognizes(top: list[Line]) -> bool:
    marks = r"NUMERICAL ELECTROMAGNETICS CODE|- (RADIATION PATTERNS|STRUCTURE SPECIFICATION) -"
    return any(re.search(marks, line[:200].upper()) for _, line in top)


def read(text: Text) -> list[Block]:
    lines = [(number, line[:400].upper()) for number, line in text.lines()]
    found: list[Block] = []
    frequency, ground, cuts = None, False, set()
    for index, (number, line) in enumerate(lines):
        if line[0].isdigit():
            continue
        if match := _FREQUENCY.match(line):
            frequency = blocks.stated_frequency(text, number, 1e6 * text.number(number, match[1]))
        elif match := _CARD.match(line):
            cuts.add((max(int(match[1]), 1), max(int(match[2]), 1)))
        elif "- ANTENNA ENVIRONMENT -" in line:
            ground = any("GROUND" in below for _, below in lines[index + 1 : index + 2])
        elif _TITLE.match(line):
            found.append(_block(text, lines, index, frequency, ground, cuts))
    if not found:
        raise text.error(
            lines[-1][0],
            "the output ends with no RADIATION PATTERNS. Run NEC to the end with an RP card.",
        )
    return found


def _block(
    text: Text,
    lines: list[Line],
    title: int,
    frequency: float | None,
    ground: bool,
    cuts: set[tuple[int, int]],
) -> Block:
    scale, start = complex(PER_VOLT), title + 1
    while start < min(len(lines), title + 9) and not _ROW.match(lines[start][1]):
        number, line = lines[start]
        if match := _RANGE.match(line):
            size, phase = (text.number(number, part) for part in match.groups())
            if size < 1e-40:
                raise text.error(number, "the range is not usable. Set it to 0 on the RP card.")
            scale /= size * np.exp(1j * np.radians(phase))
        start += 1
    stop = start
    while stop < len(lines) and (_ROW.match(lines[stop][1]) or _SENSE.search(lines[stop][1])):
        stop += 1
    if stop == start:
        raise text.error(lines[title][0], "this pattern has no rows. Run NEC again to the end.")
    body = [(n, _TOUCHING.sub(" -", _SENSE.sub(" ", line))) for n, line in lines[start:stop]]
    rows = text.matrix(body, len(body), 11, "angles, gains, polarisation, E_theta and E_phi")
    if stop == len(lines) and not re.search(r"\.\d\d$", lines[-1][1]):
        raise text.truncated(f"in the middle of the row {shown(lines[-1][1])}")
    values = scale * (rows[:, [7, 9]] * np.exp(1j * np.radians(rows[:, [8, 10]]))).T
    theta, phi, field = gridding.on_grid(text, body, rows[:, 0], rows[:, 1], values)
    # Over ground, rows below the horizon are left out whatever the card asked for.
    if cuts and not any(
        across == len(phi) and (down == len(theta) or (ground and down > len(theta)))
        for down, across in cuts
    ):
        raise text.error(
            body[-1][0],
            f"the pattern stops at {len(theta)} theta by {len(phi)} phi, which no RP card asked "
            "for. The file is truncated or damaged: run NEC again.",
        )
    return Block(lines[title][0], theta, phi, field, frequency, ground=ground, precision=5e-5)
