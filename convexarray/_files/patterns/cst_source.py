"""CST far-field sources, `.ffs`. Comments vary between writers, so values are known by position."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from convexarray._errors import CoverageError, warn
from convexarray._files.patterns import blocks, far_field, gridding
from convexarray._files.patterns.blocks import PER_VOLT, Block
from convexarray._files.tables.headings import is_numeric
from convexarray._files.text import Line, Text
from convexarray._numbers import Complex, Real
from convexarray._physics.elements.sampled import require_samples
from convexarray._physics.elements.scattering import SPEED_OF_LIGHT
from convexarray._physics.measurement.passivity import SLACK

_HEADER = 6  # version, data type, number of frequencies, position, z axis, x axis
_FEWEST_ANGLES = 5  # on each axis, for an integral over the sphere


def recognizes(top: list[Line]) -> bool:
    values = [line.lower() for _, line in _values(top)[:2]]
    typed = len(values) == 2 and is_numeric(values[0]) and values[1] in ("farfield", "multipoles")
    return typed or (top[0][1].startswith("//") and "farfield source file" in top[0][1].lower())


def read(text: Text) -> list[Block]:
    lines = _values(text.lines())
    if len(lines) > 1 and lines[1][1].lower() != "farfield":
        raise text.error(
            lines[1][0],
            f"the data type is {lines[1][1][:40]!r}. Export a version 3 source of type Farfield.",
        )
    if len(lines) < _HEADER:
        raise text.truncated("within its header")
    meaning = "the number of frequencies"
    count = text.count(lines[2][0], text.numbers(lines[2], 1, meaning)[0], meaning)
    origin, z, x = (text.numbers(line, 3, "x, y and z") for line in lines[3:_HEADER])
    axes = blocks.frame(text, lines[5][0], x, z)
    found: list[Block] = []
    start = _HEADER + 4 * count
    for index in range(count):
        if start >= len(lines):
            raise text.truncated(f"after {index} of its {count} frequencies")
        summary = lines[_HEADER + 4 * index :][:4]
        stated = [text.numbers(line, 1, "a power or a frequency")[0] for line in summary]
        radiated, _, power, frequency = stated
        line = lines[start][0]
        across, down = (
            text.count(line, value, "the number of samples")
            for value in text.numbers(lines[start], 2, "the numbers of phi and theta samples")
        )
        require_samples(f"{text.path}, line {line}: the grid", across * down)
        stop = start + 1 + across * down
        body = lines[start + 1 : stop if index < count - 1 else None]
        rows = text.matrix(body, across * down, 6, "phi, theta, Re and Im of E_theta and E_phi")
        theta, phi, field = gridding.on_grid(
            text, body, rows[:, 1], rows[:, 0], blocks.pairs(rows[:, 2:])
        )
        gridding.require_grid(text, line, field, (down, across))
        if min(radiated, power) > 0 and not _radiates(
            text, summary[0][0], radiated, theta, phi, field
        ):
            power = -1
        found.append(
            Block(
                line,
                theta,
                phi,
                PER_VOLT * field,
                blocks.stated_frequency(text, summary[3][0], frequency),
                incident_power=power if power > 0 else None,  # -1 stands for unknown
                origin=tuple(origin),
                axes=axes,
            )
        )
        start = stop
    return found


def _radiates(text: Text, line: int, watts: float, theta: Real, phi: Real, field: Complex) -> bool:
    """Whether the field carries the stated power. If not, the powers may be mere efficiencies."""
    if np.ptp(theta) != 180 or np.ptp(phi) != 360 or min(field.shape[1:]) < _FEWEST_ANGLES:
        return True
    from scipy.integrate import simpson

    rings = np.trapezoid((np.abs(PER_VOLT * field) ** 2).sum(axis=0), phi) / 360
    carried = simpson(rings * np.abs(np.sin(np.radians(theta))), x=np.radians(theta)) / 2
    if not (agrees := bool(watts / SLACK <= carried <= watts * SLACK)):
        warn(
            f"{text.path}, line {line}: the radiated power is stated as {watts:.4g} W, but the "
            f"field carries {carried:.4g} W. So the file's powers do not calibrate it: give "
            "incident_power=, in watts."
        )
    return agrees


def write(far: far_field.FarField) -> Iterator[str]:
    if (far.theta[0], far.theta[-1]) != (0, 180) or len(far.phi) == 1:
        raise CoverageError(
            "The elements are not known over the whole sphere, which a CST source needs. Export "
            ".ffd, .cut or .csv, which may hold a part."
        )
    # Only the power fed to calibrated elements is known. -1 stands for unknown.
    powers = (far.radiated or -1, -1, 1 if far.quantity == "realized gain" else -1)
    sections = {
        "Version:": "3.0",
        "Data Type": "Farfield",
        "#Frequencies": "1",
        "Position": " ".join(f"{x:.12e}" for x in far.origin * SPEED_OF_LIGHT / far.tuned + 0.0),
        "zAxis": "0 0 1",
        "xAxis": "1 0 0",
        "Radiated/Accepted/Stimulated Power , Frequency": "".join(
            f"{value:.12e}\n" for value in (*powers, far.tuned)
        ),
        ">> Total #phi samples, total #theta samples": f"{len(far.phi)} {len(far.theta)}",
    }
    yield "// CST Farfield Source File\n\n"
    yield from (f"// {title}\n{value}\n\n" for title, value in sections.items())
    yield "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):\n"
    yield from far_field.rows(far.phi[:, None], far.theta, *far.field.swapaxes(1, 2) / PER_VOLT)


def _values(lines: list[Line]) -> list[Line]:
    return [line for line in lines if not line[1].startswith("//")]
