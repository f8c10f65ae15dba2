"""Element patterns from files, in whichever format their content shows."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from convexarray import _numbers as numbers
from convexarray._errors import InputError, warn
from convexarray._files.patterns import (
    cst_ascii,
    cst_source,
    feko,
    grasp_cuts,
    grasp_grids,
    hfss,
    nec,
    plain_table,
    planet,
)
from convexarray._files.patterns.blocks import Block, across_band, at_frequency, one_block
from convexarray._files.text import PathLike, Text, blamed, read_text
from convexarray._numbers import Real, altered
from convexarray._physics.arrays.bands import Band
from convexarray._physics.elements.patterns import Element, radiator
from convexarray._physics.elements.sampled import SampledPattern
from convexarray._physics.elements.scattering import SPEED_OF_LIGHT
from convexarray._physics.elements.swept import SweptPattern
from convexarray._physics.measurement.passivity import warn_if_active

_FORMATS = (
    (feko.recognizes, feko.read),
    (cst_source.recognizes, cst_source.read),
    (grasp_grids.recognizes, grasp_grids.read),
    (hfss.recognizes, hfss.read),
    (grasp_cuts.recognizes, grasp_cuts.read),
    (cst_ascii.recognizes, cst_ascii.read),
    (nec.recognizes, nec.read),
    (planet.recognizes, planet.read),
)


@overload
def read_pattern(path: PathLike, frequency: Band, **options: Any) -> Element: ...


@overload
def read_pattern(
    path: PathLike, frequency: float | None = None, **options: Any
) -> SampledPattern: ...


def read_pattern(  # type: ignore[misc]
    path: PathLike,
    frequency: float | Band | None = None,
    *,
    block: int | str | None = None,
    incident_power: float | None = None,
    phase_center: ArrayLike | None = None,
    boresight: str | None = None,
    encoding: str | None = None,
) -> Element:
    """The element pattern in a solver's export or a plain table.

    HFSS `.ffd`, CST `.ffs` and ASCII, FEKO `.ffe`, NEC-2 output, GRASP `.cut` and `.grd`, and
    MSI/Planet are told apart by their content. A peak field rE in volts becomes f = rE √(2π/ηP),
    so that |f|² is realised gain for the incident power P. Where P is not known it is left out,
    and the pattern is not `calibrated`.

    Args:
        path: The file.
        frequency: In Hz. It is needed when the file holds several. A `Band` keeps all that it
            needs, and the pattern is interpolated between them; else it is a `SampledPattern`.
        block: Which pattern, where several share a frequency or the file states none: a number
            from 0, or the name of a FEKO configuration or request, or of an HFSS variation.
        incident_power: P in watts, in place of what the file says. Give 1 for a file without
            units whose values are the realised gain, or its root.
        phase_center: The element's position (x, y, z) in the solver's model, in metres with
            `frequency` and otherwise in wavelengths. The phases are referred to it. By default
            they stay as they are in the file.
        boresight: For a table in azimuth and elevation, the axis at az = el = 0: "x" as in MATLAB,
            with elevation toward +z; or "z" as in a chamber, with elevation toward +y.
        encoding: The code page of a file that is neither Unicode nor Windows-1252.
    """
    frequency = as_tuning(frequency)
    if incident_power is not None:
        incident_power = numbers.positive("incident_power", incident_power)
    center = None if phase_center is None else numbers.real_array("phase_center", phase_center)
    if center is not None and center.shape != (3,):
        raise InputError(f"phase_center has shape {center.shape}. Give one point (x, y, z).")
    text = read_text(path, encoding)
    chosen = [one_block(text, each, block) for each in read_blocks(text, frequency, boresight)]
    patterns = []
    for each in chosen:
        tuned, centers = each.frequency if isinstance(frequency, Band) else frequency, None
        if center is not None:
            position = center * (tuned / SPEED_OF_LIGHT if tuned else 1)
            centers = offset(each, position, tuned or each.frequency)
        with blamed(text.path):
            patterns.append(
                assemble([each], [incident_power or each.incident_power], centers, tuned)
            )
    if (axes := chosen[0].axes) is not None:
        warn(
            f"{text.path} gives its angles in turned axes, and the pattern stays in them. To place "
            f"it as in the model, give Array orientation=[{(axes.round(9) + 0).tolist()}]."
        )
    if (middle := patterns[len(patterns) // 2]).calibrated and not middle.note:
        warn_if_active(middle, [str(text.path)])
    return swept(patterns, chosen, frequency)


def as_tuning(frequency: float | Band | None) -> float | Band | None:
    """A reader's `frequency=`."""
    if frequency is None or isinstance(frequency, Band):
        return frequency
    return numbers.positive("frequency", frequency)


def swept(
    patterns: Sequence[SampledPattern], blocks: Sequence[Block], band: float | Band | None
) -> Element:
    """The patterns of those blocks as one element."""
    if not isinstance(band, Band) or len(patterns) == 1:
        return patterns[0]
    if len({(each.polarized, radiator(each).ports) for each in patterns}) > 1:
        raise InputError("The patterns differ in kind between frequencies. Export them together.")
    frequencies = np.array([block.frequency for block in blocks])
    # A file that rounds its frequencies still spans the band.
    frequencies[[0, -1]] = min(frequencies[0], band.low), max(frequencies[-1], band.high)
    return SweptPattern(frequencies, tuple(patterns), (band.low + band.high) / 2)


def read_blocks(
    text: Text, frequency: float | Band | None, boresight: str | None
) -> list[list[Block]]:
    """The patterns that a file holds at one frequency, or at each that a band needs."""
    if boresight is not None:
        boresight = numbers.one_of("boresight", boresight, ("x", "z"))
    top = text.lines(1 << 16)[:400]
    readers = (read for recognizes, read in _FORMATS if top and recognizes(top))
    blocks = next(readers, partial(plain_table.read, boresight=boresight))(text)
    if isinstance(frequency, Band):
        return across_band(text, blocks, frequency)
    return [at_frequency(text, blocks, frequency)]


def offset(block: Block, position: Real, frequency: float | None) -> Real:
    """A position of the model, in wavelengths, as seen from the block's own origin and axes."""
    relative = position - np.array(block.origin) * (frequency or 0) / SPEED_OF_LIGHT
    return np.asarray(relative if block.axes is None else relative @ block.axes)


def assemble(
    blocks: Sequence[Block],
    powers: Sequence[float | None],
    centers: Real | None,
    frequency: float | None,
) -> SampledPattern:
    """Blocks on one grid as one pattern, calibrated if the power into each of them is known."""
    calibrated, lead = None not in powers, blocks[0]
    field = np.stack([block.field for block in blocks], axis=1)
    for port, (block, power) in enumerate(zip(blocks, powers, strict=True)):
        advance = np.exp(2j * np.pi * block.delay * (frequency or 0) / SPEED_OF_LIGHT)
        field[:, port] *= advance / np.sqrt(power if power and calibrated else 1)
    field = field[:, 0] if len(blocks) == 1 else field
    scalar = len(field) == 1
    pattern = SampledPattern(
        lead.theta,
        lead.phi,
        field[0] if scalar else field,
        "scalar" if scalar else "spherical",
        phase_center=centers,
        ground=lead.ground,
        grid=lead.grid,
        known=lead.known,
    )
    # Set afterwards, so that the caller's check of the power can name the file.
    return altered(pattern, calibrated=calibrated, note=lead.note)
