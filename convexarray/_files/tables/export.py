"""Weights for other programs: one design's, or a codebook of many, as CSV, .npz or .mat."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real as RealNumber
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from convexarray._errors import InputError, InputTypeError, warn
from convexarray._files.atomic import write_bytes
from convexarray._files.tables.cells import SUMMARY
from convexarray._files.text import PathLike, as_path
from convexarray._model.result import Result, brief_of, only_beam
from convexarray._numbers import Complex, Real, one_of, shown, to_db
from convexarray._physics.arrays.bands import has_delay_lines
from convexarray._physics.arrays.element_responses import delay_periods
from convexarray._reports.text_layout import printable

_CODES = ("phase", "amplitude", "state")
_COLUMNS = (
    "element",
    "name",
    "x_wavelengths",
    "y_wavelengths",
    "z_wavelengths",
    "amplitude",
    "amplitude_db",
    "phase_deg",
    *(f"{name}_code" for name in _CODES),
    "conjugated",
    "delay_s",
    "delay_periods",
)
_TAP_COLUMNS = ("element", "name", "tap", "delay_s", "real", "imag", "conjugated")
_STAGES = ("ports", "analog", "digital")
_SOURCES = ("Source", "Magnitude", "Phase")
_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]")


@dataclass(frozen=True)
class Entry:
    """One beam of a codebook. `label` is its value as text; one that failed has no `result`."""

    value: object
    label: str
    status: str
    reason: str
    result: Result | None


def export(
    result: Result, path: PathLike, *, conjugate: bool = False, format: str | None = None
) -> None:
    file = _target(path, conjugate)
    if format is not None:
        one_of("format", format, ("hfss",))
        if file.suffix.lower() != ".csv":
            raise InputError(
                f"HFSS's table of sources is a CSV file, but {file} does not end in .csv."
            )
        _write_csv(file, _SOURCES, _sources(result, conjugate))
        if lacking := _lacking_in_sources(result):
            warn(f"{file} is written, but HFSS's table of sources cannot say {lacking}.")
        return
    if file.suffix.lower() == ".csv":
        rows = (_tap_rows if result.taps else _rows)(result, conjugate)
        columns = _TAP_COLUMNS if result.taps else ("beam", *_COLUMNS)
        _write_csv(file, columns, [row | {"status": result.status} for row in rows])
        return
    variables: dict[str, Any] = {
        "weights": _weights(result, conjugate),
        "positions_wavelengths": result.array.positions,
        "conjugated": bool(conjugate),
        **{f"{name}_code": codes for name, codes in result.codes.items()},
        "status": result.status,
        **_delays(result),
        **_stages(result, conjugate),
    }
    if result.beams:
        variables["beams"] = result.beams
    if result.taps:
        variables["sample_rate_hz"] = result.taps.sample_rate
    if result.array.frequency:
        variables["frequency_hz"] = result.array.frequency
    if result.array.names:
        variables["names"] = np.array(result.array.names)
    _write_variables(file, variables)


def export_codebook(entries: Sequence[Entry], path: PathLike, *, conjugate: bool = False) -> None:
    file = _target(path, conjugate)
    if not any(entry.result for entry in entries):
        raise InputError("No point of the sweep has weights to export. Print it for the reasons.")
    if any(entry.result and entry.result.weights.ndim > 1 for entry in entries):
        raise InputError(
            "A codebook holds one beam for each point, and these have several or taps. Export each "
            "of sweep.designs."
        )
    if file.suffix.lower() != ".csv":
        _write_variables(file, _codebook(entries, conjugate))
        return
    rows = []
    for beam, entry in enumerate(entries):
        value = str(entry.value) if _is_number(entry.value) else _text_cell(entry.label)
        shared = {"beam": str(beam), "value": value, "status": entry.status}
        if entry.result:
            rows += [shared | row for row in _rows(entry.result, conjugate)]
        else:
            rows.append(shared | {"reason": _text_cell(entry.reason)})
    _write_csv(file, ("beam", "value", "status", *_COLUMNS, "reason"), rows)


def _target(path: PathLike, conjugate: object) -> Path:
    file = as_path(path)
    if not isinstance(conjugate, bool | np.bool_):
        raise InputTypeError(f"conjugate={shown(conjugate)} is not a flag. Give True or False.")
    if file.suffix.lower() not in (".csv", ".npz", ".mat"):
        raise InputError(
            f"{file} does not end in .csv, .npz or .mat, so its format is not known. Use one of "
            "those endings. For JSON with the report, use design.save()."
        )
    return file


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | np.number) and isinstance(value, RealNumber)


def _weights(result: Result, conjugate: bool) -> Complex:
    return result.weights.conj() if conjugate else result.weights


def _delays(result: Result) -> dict[str, Real]:
    """Each element's delay line, if there are any: in seconds, or else in periods.

    The weights are the feeds at the array's own frequency f₀, so their phases include the delays
    there. At f the feed is weight·exp(−j2π(f − f₀)·delay).
    """
    brief = brief_of(result)
    if not (brief.delayed or has_delay_lines(result.band)):
        return {}
    periods = delay_periods(result.array, brief.aim or result.look)
    periods, frequency = periods - periods.min(), result.array.frequency
    return {"delay_s": periods / frequency} if frequency else {"delay_periods": periods}


def _stages(result: Result, conjugate: bool) -> dict[str, Complex]:
    parts = {name: getattr(result, name) for name in _STAGES}
    return {k: part.conj() if conjugate else part for k, part in parts.items() if part is not None}


def _stage_columns(result: Result, conjugate: bool) -> dict[str, Real]:
    """Each element's phase on each chain, and in every row what each chain or port carries."""
    columns: dict[str, Real] = {}
    for stage, values in _stages(result, conjugate).items():
        if stage == "analog":
            columns |= {f"analog_{k}_deg": np.angle(each, True) for k, each in enumerate(values.T)}
            continue
        for k, value in enumerate(values):
            for part, number in (("real", value.real), ("imag", value.imag)):
                columns[f"{stage.removesuffix('s')}_{k}_{part}"] = np.full(
                    len(result.array), number
                )
    return columns


def _lacking_in_sources(result: Result) -> str:
    lacking = []
    if result.status in ("unmet", "nearest"):
        lacking.append("that the design misses its requirements")
    if _delays(result):
        lacking.append("what the delay lines are, so it holds at the array's own frequency alone")
    return ", or ".join(lacking)


def _text_cell(text: str) -> str:
    """Quoted, and marked by an apostrophe where it would be taken for a formula or a total."""
    text = printable(text)
    mark = "'" if _FORMULA.match(text) or SUMMARY.fullmatch(text.strip()) else ""
    return '"' + mark + text.replace('"', '""') + '"'


def _rows(result: Result, conjugate: bool) -> list[dict[str, str]]:
    if result.beams:
        return [
            {"beam": str(k)} | row
            for k in range(result.beams)
            for row in _rows(_column(result, k), conjugate)
        ]
    weights, array = _weights(result, conjugate), result.array
    phase = np.where(weights == 0, 0, np.degrees(np.angle(weights)))
    figures = (*array.positions.T, np.abs(weights), to_db(weights), phase)
    columns = {"element": list(map(str, range(len(array))))}
    for name, values in zip(_COLUMNS[2:8], figures, strict=True):
        columns[name] = list(map(repr, (values + 0.0).tolist()))
    for name, values in (_delays(result) | _stage_columns(result, conjugate)).items():
        columns[name] = list(map(repr, (values + 0.0).tolist()))
    if "delay_s" in columns:
        columns["frequency_hz"] = [repr(array.frequency)] * len(array)
    for name, codes in result.codes.items():
        columns[f"{name}_code"] = list(map(str, codes.tolist()))
    if conjugate:
        columns["conjugated"] = ["1"] * len(array)
    if array.names:
        columns["name"] = list(map(_text_cell, array.names))
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def _tap_rows(result: Result, conjugate: bool) -> list[dict[str, str]]:
    assert result.taps is not None
    names, rows = result.array.names, []
    for (n, tap), value in np.ndenumerate(_weights(result, conjugate)):
        figures = {"delay_s": tap / result.taps.sample_rate, "real": value.real, "imag": value.imag}
        row = {"element": str(n), "tap": str(tap)}
        row |= {name: repr(float(figure) + 0.0) for name, figure in figures.items()}
        row |= {"name": _text_cell(names[n])} if names else {}
        rows.append(row | ({"conjugated": "1"} if conjugate else {}))
    return rows


def _column(result: Result, k: int) -> Result:
    codes = {name: each[:, k] for name, each in result.codes.items()}
    stages = _stages(result, conjugate=False)
    own: dict[str, Any] = {name: each[:, k] for name, each in stages.items() if name != "analog"}
    return replace(result, weights=result.weights[:, k], codes=codes, **own)


def _sources(result: Result, conjugate: bool) -> list[dict[str, str]]:
    """HFSS's table of sources in a modal design: |w|² in watts, and the phase in degrees."""
    if result.taps:
        raise InputError("HFSS takes feeds at one frequency. Export design.at(frequency).")
    if conjugate:
        raise InputError(
            "conjugate=True would mirror the beam in HFSS, which takes the feeds. Leave it out."
        )
    if not 1e-100 < (peak := np.abs(only_beam(result).weights).max()) < 1e100:
        raise InputError(f"The largest weight is {peak:g}, which is no power. Scale the weights.")
    names = result.array.names or [f"{n + 1}:1" for n in range(len(result.array))]
    rows = []
    for name, row in zip(names, _rows(result, conjugate=False), strict=True):
        # HFSS writes its own names with no quotation marks.
        plain = re.fullmatch(r"\w[\w.:\[\]]*", name) and not SUMMARY.fullmatch(name)
        source = name if plain else _text_cell(name)
        cells = source, f"{float(row['amplitude']) ** 2:.15g}W", f"{row['phase_deg']}deg"
        rows.append(dict(zip(_SOURCES, cells, strict=True)))
    return rows


def _write_csv(file: Path, columns: Sequence[str], rows: Sequence[dict[str, str]]) -> None:
    """The `columns` that are used come first, in their order, and then any others."""
    present = dict.fromkeys(name for row in rows for name in row)
    used = list(dict.fromkeys([*(name for name in columns if name in present), *present]))
    lines = [used, *([row.get(name, "") for name in used] for row in rows)]
    text = "".join(",".join(cells) + "\n" for cells in lines)
    # Spreadsheets take a file for Unicode only if it has the mark.
    write_bytes(file, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _codebook(entries: Sequence[Entry], conjugate: bool) -> dict[str, Any]:
    solved = {beam: entry.result for beam, entry in enumerate(entries) if entry.result}
    arrays = [result.array for result in solved.values()]

    def stacked(parts: dict[int, NDArray[Any]], missing: complex) -> NDArray[Any]:
        shape = np.max([part.shape for part in parts.values()], axis=0)
        table = np.full((len(entries), *shape), missing)
        for beam, part in parts.items():
            table[beam][tuple(slice(length) for length in part.shape)] = part
        return table

    weights = {beam: _weights(result, conjugate) for beam, result in solved.items()}
    positions = {beam: result.array.positions for beam, result in solved.items()}
    alike = all(np.array_equal(array.positions, arrays[0].positions) for array in arrays)
    variables: dict[str, Any] = {
        "weights": stacked(weights, complex(np.nan, np.nan)),
        "positions_wavelengths": arrays[0].positions if alike else stacked(positions, np.nan),
        "conjugated": bool(conjugate),
        "values": _values(entries),
        "status": np.array([entry.status for entry in entries]),
        "reason": np.array([entry.reason for entry in entries]),
    }
    for name in _CODES:
        if codes := {beam: each.codes[name] for beam, each in solved.items() if name in each.codes}:
            variables[f"{name}_code"] = stacked(codes, -1)
    extras = {beam: _delays(each) | _stages(each, conjugate) for beam, each in solved.items()}
    for name in dict.fromkeys(name for each in extras.values() for name in each):
        parts = {beam: each[name] for beam, each in extras.items() if name in each}
        variables[name] = stacked(parts, complex(np.nan, np.nan) if name in _STAGES else np.nan)
    if arrays[0].frequency and len({array.frequency for array in arrays}) == 1:
        variables["frequency_hz"] = arrays[0].frequency
    if arrays[0].names and len({array.names for array in arrays}) == 1:
        variables["names"] = np.array(arrays[0].names)
    return variables


def _values(entries: Sequence[Entry]) -> NDArray[Any]:
    """The swept values as numbers if they make a regular table, and otherwise as text."""
    try:
        values = np.array([entry.value for entry in entries])
        if values.dtype.kind in "biufc":
            return values
    except (TypeError, ValueError):
        pass
    return np.array([entry.label for entry in entries])


def _write_variables(file: Path, variables: dict[str, Any]) -> None:
    buffer: Any = io.BytesIO()
    if file.suffix.lower() == ".npz":
        np.savez(buffer, **variables)
    else:
        from scipy.io import savemat

        # Cell arrays, since a matrix of characters would pad the shorter texts with blanks.
        cells = {
            name: np.array(list(map(printable, value.tolist())), object)
            for name, value in variables.items()
            if isinstance(value, np.ndarray) and value.dtype.kind == "U"
        }
        savemat(buffer, variables | cells, oned_as="column")
    write_bytes(file, buffer.getvalue())
