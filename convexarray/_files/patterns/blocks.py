"""What every pattern reader yields: a far field on a grid, with all that the file says of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from convexarray import _numbers as numbers
from convexarray._errors import InputError
from convexarray._files.text import Text
from convexarray._numbers import Complex, Flags, Real, norm, shown
from convexarray._physics.arrays.bands import Band
from convexarray._physics.arrays.dipoles import FREE_SPACE_IMPEDANCE
from convexarray._physics.elements.charts import THETA_PHI
from convexarray._physics.elements.scattering import choose_frequency, hertz

#: Turns a peak rE in volts into the root of 4π times the intensity, |rE|²/2η, in watts.
PER_VOLT = math.sqrt(2 * math.pi / FREE_SPACE_IMPEDANCE)


@dataclass(frozen=True, eq=False)
class Block:
    """One pattern of a file.

    Attributes:
        line: Where it starts.
        field: (E_theta, E_phi) with shape (2, T, P), or a scalar with shape (1, T, P). Its square
            over `incident_power` is realised gain.
        incident_power: In watts, or 1 for a realised gain. None if the file does not say.
        reference: What the phases refer to in this format, as a rule.
        origin: That point in metres, where the reference is the origin.
        axes: The rotation whose columns are the x, y and z of the angles, if not the model's own.
        precision: The relative rounding of the frequency, where it is written with few digits.
        delay: The distance in metres over which the phase has run on, by exp(−jkr).
        lacks: What an array would need, and this export has lost.
        grid: What `theta` and `phi` hold, as for `SampledPattern`.
        known: Which samples the file gives, if not all.
        note: What reports say of a pattern that is partly assumed.
    """

    line: int
    theta: Real
    phi: Real
    field: Complex
    frequency: float | None = None
    name: str = ""
    incident_power: float | None = None
    reference: Literal["element", "origin"] = "origin"
    origin: tuple[float, ...] = (0.0, 0.0, 0.0)
    axes: Real | None = None
    ground: bool = False
    precision: float = 0.0
    delay: float = 0.0
    lacks: Literal["phase", "level", None] = None
    grid: str = THETA_PHI
    known: Flags | None = None
    note: str = ""


def pairs(columns: Real) -> Complex:
    """Columns (Re, Im, Re, Im, …) of M rows as complex components, shape (components, M)."""
    return np.asarray(columns[:, 0::2] + 1j * columns[:, 1::2]).T


def stated_frequency(text: Text, line: int, value: float) -> float:
    if value <= 0:
        raise text.error(line, f"the frequency is {value:g}. It must be above zero.")
    return value


def frame(text: Text, line: int, x: Sequence[float], z: Sequence[float] | Real) -> Real | None:
    """The rotation with these x and z axes, or None if they are the model's own."""
    first, third = (np.array(axis) / (norm(axis) or 1) for axis in (x, z))
    if norm(second := np.cross(third, first)) < 1 - 1e-6:
        raise text.error(line, "the axes are not at right angles. Export the file again.")
    second /= norm(second)
    axes = np.stack([np.cross(second, third), second, third], axis=1)
    return None if np.allclose(axes, np.eye(3), atol=1e-9) else axes


def at_frequency(text: Text, blocks: list[Block], frequency: float | None) -> list[Block]:
    """The blocks at `frequency`. Those of a file that states none are taken to be at it."""
    stated = [block.frequency for block in blocks if block.frequency is not None]
    if not stated:
        return blocks
    available = np.unique(stated)
    if frequency is not None:
        nearest = float(available[np.argmin(np.abs(available - frequency))])
        if abs(nearest - frequency) <= blocks[0].precision * frequency:
            frequency = nearest
    chosen = available[choose_frequency(str(text.path), available, frequency)]
    return [block for block in blocks if block.frequency == chosen]


def across_band(text: Text, blocks: list[Block], band: Band) -> list[list[Block]]:
    """The blocks at each frequency that the band needs."""
    stated = np.unique([block.frequency for block in blocks if block.frequency is not None])
    kept = needed(str(text.path), stated, band, blocks[0].precision)
    return [[block for block in blocks if block.frequency == each] for each in kept]


def needed(source: str, available: Real, band: Band, precision: float = 0.0) -> Real:
    """Of rising frequencies, those in the band and the next beyond each end that lies between."""
    slack = 1 + max(precision, 1e-6)
    first = np.searchsorted(available, band.low * slack, "right") - 1
    last = np.searchsorted(available, band.high / slack)
    if first < 0 or last == len(available):
        ends = dict.fromkeys(map(hertz, available[[0, -1]] if len(available) else ()))
        raise InputError(
            f"{source} holds {' to '.join(ends) or 'no stated frequency'}, which does not span "
            f"{hertz(band.low)} to {hertz(band.high)}. Export the whole band; or give one "
            "frequency, whose pattern is then taken as constant."
        )
    return available[min(first, last) : max(first, last) + 1]


def one_block(text: Text, blocks: list[Block], choice: int | str | None) -> Block:
    """The block with that number or name, of those at one frequency."""
    if choice is None:
        found = blocks
    elif isinstance(choice, str):
        found = [block for block in blocks if choice in (block.name, *block.name.split("/"))]
    else:
        found = blocks[numbers.whole("block", choice, 0) :][:1]
    if len(found) == 1:
        return found[0]
    names = [f"{n} ({block.name or f'line {block.line}'})" for n, block in enumerate(blocks[:24])]
    frequency = blocks[0].frequency
    where = f"at {hertz(frequency)}" if frequency else "of no stated frequency"
    asked = "" if choice is None else f"block={shown(choice)} does not name one pattern. "
    raise InputError(
        f"{asked}{text.path} holds {len(blocks)} pattern{'s' * (len(blocks) > 1)} {where}: "
        f"{', '.join(names)}{', …' * (len(blocks) > 24)}. Choose one with block=."
    )
