"""FEKO far fields, `.ffe`: a block for each frequency, request and configuration."""

from __future__ import annotations

import re

import numpy as np

from convexarray._files.patterns import blocks, gridding
from convexarray._files.patterns.blocks import PER_VOLT, Block
from convexarray._files.tables.headings import heading
from convexarray._files.text import Line, Text
from convexarray._numbers import Complex, Real
from convexarray._physics.elements.sampled import require_samples

_COLUMNS = ("theta", "phi", "reetheta", "imetheta", "reephi", "imephi")


def recognizes(top: list[Line]) -> bool:
    return any(re.match(r"##\s*file type|#\s*no\. of theta", line.lower()) for _, line in top)


def read(text: Text) -> list[Block]:
    sections: list[tuple[list[Line], list[Line]]] = []
    for number, line in text.lines():
        if line.startswith("##"):
            key, _, value = line.partition(":")
            if heading(key).key == "filetype" and heading(value).key != "farfield":
                raise text.error(number, f"this is {value.strip()[:40]!r}. Export a far field.")
        elif line.startswith("#"):
            if not sections or sections[-1][1]:
                sections.append(([], []))
            sections[-1][0].append((number, line))
        elif not line.startswith("**"):
            if not sections:
                raise text.error(number, "data comes before any header. Export the file again.")
            sections[-1][1].append((number, line))
    if not sections or not sections[-1][1]:
        raise text.truncated("before the rows of a block")
    return [_block(text, header, body) for header, body in sections]


def _block(text: Text, header: list[Line], body: list[Line]) -> Block:
    start = header[0][0]
    entries = {
        heading(line.partition(":")[0]).key: (number, line.partition(":")[2].strip())
        for number, line in header
    }

    def number(key: str, meaning: str) -> tuple[int, float]:
        if key not in entries:
            raise text.error(start, f"this block does not give {meaning}. Export it again.")
        return entries[key][0], text.number(*entries[key])

    def vector(key: str, default: list[float]) -> list[float]:
        if key not in entries:
            return default
        line, value = entries[key]
        return text.numbers((line, re.sub(r"[()\[\]]", " ", value)), 3, "x, y and z")

    for key, refused in (("coordinatesystem", "(?!spherical)"), ("resulttype", "rcs|radar")):
        if key in entries and re.match(refused, entries[key][1].lower()):
            raise text.error(
                entries[key][0],
                f"{entries[key][1][:40]!r} is not read. Export an antenna's far field against "
                "theta and phi.",
            )
    down, across = (
        text.count(*number(f"noof{name}samples", meaning), meaning)
        for name in ("theta", "phi")
        for meaning in [f"the number of {name} samples"]
    )
    require_samples(f"{text.path}, line {start}: the grid", down * across)
    titled = next((line for line in header if re.match(r'#\s*"', line[1])), header[-1])
    names = [heading(name).key for name in re.findall(r'"([^"]*)"', titled[1])]
    if not set(_COLUMNS) <= set(names):
        raise text.error(
            titled[0],
            "the columns Theta, Phi and Re and Im of Etheta and Ephi are not all here. "
            "Export the complex field.",
        )
    rows = text.matrix(body, down * across, len(names), "one for each column of the header")
    chosen = rows[:, [names.index(name) for name in _COLUMNS]]
    values = PER_VOLT * blocks.pairs(chosen[:, 2:])
    theta, phi, field = gridding.on_grid(text, body, chosen[:, 0], chosen[:, 1], values)
    gridding.require_grid(text, start, field, (down, across))
    u, v = vector("uvector", [1, 0, 0]), vector("vvector", [0, 1, 0])
    labels = (entries[key][1] for key in ("configurationname", "requestname") if key in entries)
    return Block(
        start,
        theta,
        phi,
        field,
        blocks.stated_frequency(text, *number("frequency", "its frequency")),
        name="/".join(labels),
        incident_power=_incident_power(names, rows, values),
        origin=tuple(vector("origin", [0, 0, 0])),
        axes=blocks.frame(text, start, u, np.cross(u, v)),
    )


def _incident_power(names: list[str], rows: Real, values: Complex) -> float | None:
    """Only realised gain shows it: gain and directivity leave out what the port reflects."""
    for column, name in enumerate(names):
        if re.fullmatch("reali[sz]edgaintotal", name):
            power = (np.abs(values) ** 2).sum(axis=0)
            gain_db = rows[power.argmax(), column]
            if power.any() and abs(gain_db) < 300:
                return float(power.max() / 10 ** (gain_db / 10))
    return None
