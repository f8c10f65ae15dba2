"""Arrays of embedded element patterns: an HFSS export, or one pattern file for each port."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from convexarray import _numbers as numbers
from convexarray._errors import InputError, InputTypeError, MissingExtraError, explained, warn
from convexarray._files.patterns import port_files
from convexarray._files.patterns.blocks import Block, one_block
from convexarray._files.patterns.hfss_index import Export, find_export, read_export
from convexarray._files.patterns.reading import as_tuning, assemble, offset, read_blocks, swept
from convexarray._files.patterns.touchstone import read_sweep
from convexarray._files.tables.positions import read_positions
from convexarray._files.text import PathLike, Text, as_path, blamed, read_text
from convexarray._numbers import Real, shown
from convexarray._physics.arrays.arguments import checked_positions, require_size
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.bands import Band
from convexarray._physics.elements.charts import CHARTS
from convexarray._physics.elements.sampled import SampledPattern, require_samples
from convexarray._physics.elements.scattering import (
    SPEED_OF_LIGHT,
    SParameters,
    choose_frequency,
    hertz,
    swept_parameters,
    wave_speed,
)
from convexarray._physics.measurement.passivity import warn_if_active


@dataclass(frozen=True)
class _Port:
    path: Path
    name: str
    block: Block


@dataclass(frozen=True)
class _Options:
    """How each file is read."""

    block: int | str | None
    boresight: str | None
    encoding: str | None


def read_array(
    path: PathLike | Sequence[PathLike],
    frequency: float | Band | None = None,
    *,
    positions: ArrayLike | Array | PathLike | None = None,
    phase_reference: str | None = None,
    incident_power: ArrayLike | None = None,
    block: int | str | None = None,
    boresight: str | None = None,
    s_matrix: object = None,
    names: Sequence[str] | None = None,
    encoding: str | None = None,
    speed: float | None = None,
) -> Array:
    """The array whose ports have the embedded patterns that a solver exported.

    Args:
        path: An HFSS export, by its index (text, XML or JSON) or its folder. Or a list of files,
            one for each port in order, in any format of `read_pattern`. Or a folder of such
            files, numbered by port. Or one such file that holds a pattern for each port.
        frequency: In Hz. It is needed when the files hold several, or when an index's hold none.
            A `Band` keeps all that it needs, and the array's own is its centre.
        positions: As for `Array`: in metres with `frequency`, and otherwise in wavelengths. Or an
            array, or a file for `read_positions`. An HFSS index gives them, and so do CST and
            FEKO files that each have their own origin.
        phase_reference: "element" if each pattern's phase refers to that element's position, the
            default for HFSS and plain tables. "origin" if it refers to the origin of the model,
            or to the one that the file states: the default for CST, FEKO, NEC and GRASP.
        incident_power: The watts sent into a port while its pattern was computed: one number, or
            one for each. If neither this nor the export gives it, gains are uncalibrated. HFSS
            uses 1 W in a modal design, and 0.01 W for 1 V on a 50 Ω terminal.
        block: Which pattern of each file, as for `read_pattern`.
        boresight: For tables in azimuth and elevation, as for `read_pattern`.
        s_matrix: A matrix, a scikit-rf `Network` or a Touchstone file, in place of the one that
            the index names.
        names: A name for each port, in place of those of the index or the files.
        encoding: The code page of files that are neither Unicode nor Windows-1252.
        speed: Of the wave, in m/s. By default that of an array given as `positions`, or of light.
    """
    band = as_tuning(frequency)
    frequency = (band.low + band.high) / 2 if isinstance(band, Band) else band
    if phase_reference is not None:
        numbers.one_of("phase_reference", phase_reference, ("element", "origin"))
    export, sweep = _read(path, band, _Options(block, boresight, encoding))
    ports = sweep[len(sweep) // 2]
    blocks = [port.block for port in ports]
    tuned = frequency or next((b.frequency for b in blocks if b.frequency), None)
    if speed is None and isinstance(positions, Array) and positions.frequency and tuned:
        speed = positions.speed
    velocity = wave_speed(speed, tuned)
    if positions is None:
        places = _stated_positions(export, ports, tuned) * (SPEED_OF_LIGHT / velocity)
    else:
        places = _given_positions(positions, frequency, tuned, len(ports), velocity)
    patterns = []
    for each in sweep:
        here = each[0].block.frequency if len(sweep) > 1 else tuned
        at = places * (here / tuned if here and tuned else 1)
        patterns.append(_pattern(each, at, here, phase_reference, incident_power))
    pattern = patterns[len(sweep) // 2]
    turned = any(b.axes is not None for b in blocks)
    if isinstance(s_matrix, str | os.PathLike):
        sweep_of_ports = read_sweep(s_matrix)
        s_matrix = SParameters(sweep_of_ports.frequencies, sweep_of_ports.matrices)
    elif s_matrix is None and export and export.touchstone:
        s_matrix = _named_scattering(export, tuned, isinstance(band, Band))
    if isinstance(band, Band) and tuned and (across := swept_parameters("s_matrix", s_matrix)):
        s_matrix = across.including(tuned)
    array = Array(
        places * (velocity / tuned if tuned else 1),
        swept(patterns, [each[0].block for each in sweep], band),
        tuned,
        orientation=[np.eye(3) if b.axes is None else b.axes for b in blocks] if turned else None,
        s_matrix=s_matrix,
        names=[port.name for port in ports] if names is None else names,
        speed=speed,
    )
    if pattern.calibrated:
        labels = [f"Element {n} ({port.path})" for n, port in enumerate(ports)]
        stretch = (blocks[0].frequency or 1) / (tuned or 1) if len(sweep) > 1 else 1
        warn_if_active(pattern, labels, None if turned else array.positions * stretch)
    return array


def _pattern(
    ports: list[_Port], places: Real, frequency: float | None, reference: str | None, power: object
) -> SampledPattern:
    """The ports' patterns at one frequency, each with its phase referred to its own place."""
    blocks = [port.block for port in ports]
    centers = np.array(
        [
            offset(b, place, frequency) * ((reference or b.reference) == "origin")
            for b, place in zip(blocks, places, strict=True)
        ]
    )
    powers = _powers(ports, power)
    with blamed(ports[0].path):
        return assemble(blocks, powers, centers if centers.any() else None, frequency)


def _read(
    path: object, frequency: float | Band | None, options: _Options
) -> tuple[Export | None, list[list[_Port]]]:
    """Any index, and the ports at each frequency that is kept."""
    if not isinstance(path, str | os.PathLike):
        if not isinstance(path, Iterable) or isinstance(path, bytes | set | frozenset):
            raise InputTypeError(
                f"path={shown(path)} is not usable. Give an index file, a folder, or a list of "
                "files in the order of the ports."
            )
        files = [as_path(file) for file in path]
        if not files:
            raise InputError("path is an empty list. Give a file for each port.")
        port_files.warn_if_scrambled(files)
        return None, _each_file(files, [f.stem for f in files], frequency, options)
    if os.path.isdir(folder := as_path(path)):  # noqa: PTH112 (Path's raises for over-long names)
        with explained(f"{folder} cannot be read", "Check the path."):
            contents = sorted(file for file in folder.iterdir() if file.is_file())
        if (export := find_export(contents, options.encoding)) is None:
            families = port_files.by_frequency(folder, contents, frequency)
            read = ((_read(files, at, options)[1], at) for files, at in families)
            return None, [_stating(ports, at) for sweep, at in read for ports in sweep]
    else:
        export = read_export(text := read_text(path, options.encoding))
    if export is None:
        sweep = read_blocks(text, frequency, options.boresight)
        return None, [_in_one_file(text, found, options.block) for found in sweep]
    return export, _each_source(export, frequency, options)


def _stating(ports: list[_Port], frequency: float | Band | None) -> list[_Port]:
    """With the frequency that their files are named by, where they state none themselves."""
    named = frequency if isinstance(frequency, float) else None
    return [replace(p, block=replace(p.block, frequency=p.block.frequency or named)) for p in ports]


def _in_one_file(text: Text, found: list[Block], block: int | str | None) -> list[_Port]:
    if block is not None:
        named = [b for b in found if block in b.name.split("/")]
        found = named or [one_block(text, found, block)]
    ports = [_Port(text.path, b.name or f"{text.path.stem}:{n}", b) for n, b in enumerate(found)]
    require_samples(str(text.path), len(ports) * found[0].field[0].size)
    for port in ports:
        _require_match(port, ports[0])
    return ports


def _each_source(
    export: Export, frequency: float | Band | None, options: _Options
) -> list[list[_Port]]:
    files = []
    for source in export.sources:
        if (file := export.find(source.file, ".ffd")) is None:
            raise export.text.error(
                source.line,
                f"the pattern {source.file!r} of port {source.name!r} is missing. "
                "Put it in the folder of this index.",
            )
        files.append(file)
    sweep = _each_file(files, [s.name for s in export.sources], frequency, options)
    for ports in sweep:
        for index, (port, source) in enumerate(zip(ports, export.sources, strict=True)):
            tuned = port.block.frequency or (frequency if isinstance(frequency, float) else 0)
            for stated, power in source.powers.items():
                if abs(stated - tuned) <= 1e-6 * tuned and power > 0:
                    ports[index] = replace(port, block=replace(port.block, incident_power=power))
    return sweep


def _each_file(
    files: list[Path],
    names: list[str],
    frequency: float | Band | None,
    options: _Options,
) -> list[list[_Port]]:
    require_size(len(files))
    sweep: list[list[_Port]] = []
    for file, name in zip(files, names, strict=True):
        text = read_text(file, options.encoding)
        listed = read_blocks(text, frequency, options.boresight)
        blocks = [one_block(text, found, options.block) for found in listed]
        sweep = sweep or [[] for _ in blocks]
        if len(blocks) != len(sweep):
            raise InputError(
                f"{file} holds other frequencies than {files[0]}. Export every port in one sweep."
            )
        samples = len(files) * sum(each.field[0].size for each in blocks)
        require_samples(f"{file} with the other ports", samples)
        for ports, each in zip(sweep, blocks, strict=True):
            ports.append(_Port(file, name, each))
            _require_match(ports[-1], next((p for p in ports if p.block.frequency), ports[0]))
            _require_match(ports[-1], ports[0])
    return sweep


def _require_match(port: _Port, lead: _Port) -> None:
    own, other = port.block, lead.block
    problem = None
    if own.lacks == "phase":
        problem = "this pattern has no phase, which an array needs. Export the complex field."
    elif not _same_grid(own, other):
        problem = (
            f"its grid ({_grid(own)}) is not that of {lead.path} ({_grid(other)}). "
            "Export every port on one grid."
        )
    elif (len(own.field), own.ground) != (len(other.field), other.ground):
        problem = (
            f"it differs from {lead.path} in having two polarisations or a ground. "
            "Export every port in the same way."
        )
    elif own.frequency and other.frequency:
        slack = max(own.precision, other.precision, 1e-6) * own.frequency
        if abs(own.frequency - other.frequency) > slack:
            problem = (
                f"it is at {hertz(own.frequency)}, but {lead.path} is at "
                f"{hertz(other.frequency)}. Export every port at one frequency."
            )
    if problem:
        raise InputError(f"{port.path}, line {own.line}: {problem}")


def _same_grid(own: Block, other: Block) -> bool:
    return (
        (own.grid, own.field.shape[1:]) == (other.grid, other.field.shape[1:])
        and np.allclose(own.theta, other.theta, 0, 1e-5)
        and np.allclose(own.phi, other.phi, 0, 1e-5)
        and np.array_equal(np.asarray(own.known), np.asarray(other.known))
    )


def _grid(block: Block) -> str:
    axes = zip(CHARTS[block.grid].names, (block.theta, block.phi), strict=True)
    spans = ", ".join(f"{len(a)} {name} from {a[0]:g} to {a[-1]:g}" for name, a in axes)
    return spans if block.known is None else f"{spans}, with {block.known.sum()} samples"


def _stated_positions(export: Export | None, ports: list[_Port], frequency: float | None) -> Real:
    metres = [s.position for s in export.sources] if export else [p.block.origin for p in ports]
    if not export and len(ports) > 1 and not np.ptp(metres, axis=0).any():
        raise InputError(
            f"{ports[0].path} and the other patterns do not say where the elements are. "
            f"Give positions=, with a row for each of the {len(ports)} ports."
        )
    if export and frequency is None:
        raise export.text.error(
            None,
            "its positions are in metres, and its patterns state no frequency. Give frequency=.",
        )
    return np.asarray(np.array(metres) * (frequency or 0) / SPEED_OF_LIGHT)


def _given_positions(
    value: object, frequency: float | None, tuned: float | None, count: int, speed: float
) -> Real:
    """The positions in wavelengths. `frequency` is the user's, and `tuned` perhaps the files'."""
    if isinstance(value, str | os.PathLike):
        value = read_positions(value, frequency, speed=speed if frequency else None)
    if isinstance(value, Array):
        places = value.positions * (
            value.wavelength * tuned / speed if tuned and value.frequency else 1
        )
    else:
        places = checked_positions(value) * (frequency / speed if frequency else 1)
        if frequency is None and tuned and len(distinct := np.unique(places, axis=0)) > 1:
            Array(distinct)  # warns if these look like metres
    if len(places) != count:
        raise InputError(
            f"positions has {len(places)} rows, but there are {count} patterns. "
            "Give one for each port, and check that no file is missing."
        )
    return places


def _powers(ports: list[_Port], given: object) -> list[float | None]:
    if given is not None:
        values = numbers.real_array("incident_power", given)
        if values.shape not in ((), (len(ports),)) or (values <= 0).any():
            raise InputError(
                f"incident_power={shown(given)} does not fit. Give one number of watts above "
                f"zero, or one for each of the {len(ports)} ports."
            )
        return list(np.broadcast_to(values, len(ports)).tolist())
    powers = [port.block.incident_power for port in ports]
    unsure = [p for p in ports if p.block.lacks == "level"]
    if any(powers):
        unsure = [p for p in ports if p.block.incident_power is None]
    if unsure and len(ports) > 1:
        warn(
            f"{unsure[0].path} does not keep its port's level relative to the others, so the "
            "array's pattern may be off. Export fields or realised gains with their incident "
            "power, or give incident_power=."
        )
    return powers


def _named_scattering(export: Export, frequency: float | None, between: bool) -> SParameters | None:
    """The S-parameters that the index names, in its order of ports. Patterns serve without them.

    With `between`, the array's frequency may lie between two of theirs.
    """
    without = "The array has no s_matrix."
    if (path := export.find(export.touchstone)) is None:
        warn(f"{export.text.path} names {export.touchstone!r}, which is missing. {without}")
        return None
    try:
        sweep = read_sweep(path)
    except MissingExtraError:
        return None
    data = SParameters(sweep.frequencies, sweep.matrices)
    try:
        if between and frequency and len(data.f) > 1:
            data = data.including(frequency)
        matrix = data.s[choose_frequency(str(path), data.f, frequency)]
    except InputError as cause:
        warn(f"{cause} {without}")
        return None
    names = [source.name for source in export.sources]
    if set(names) <= set(sweep.names) and len(set(names)) == len(names):
        order = [sweep.names.index(name) for name in names]
        return data.of_ports(np.array(order))
    if len(matrix) != len(names) or set(names) & set(sweep.names):
        raise InputError(
            f"The {len(matrix)} ports of {path} are not the {len(names)} that {export.text.path} "
            "lists. Export both together, or give s_matrix=."
        )
    return data
