"""A pattern as a plain table: angles, and complex or magnitude-and-phase columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from convexarray._files.patterns.blocks import PER_VOLT, Block, on_grid, stated_frequency
from convexarray._files.tables.cells import Table, find_table
from convexarray._files.tables.headings import HERTZ, Heading
from convexarray._files.tables.text import Text
from convexarray._numbers import Complex, Real, from_db
from convexarray._physics.elements.sampled import MAX_SAMPLES, to_spherical

_ANGLES = {"theta": "theta|th", "phi": "phi|ph", "az": "az|azimuth", "el": "el|elev|elevation"}
_PARTS = {
    "real": "real|re",
    "imag": "imaginary|imag|im",
    "size": "magnitude|mag|amplitude|amp|abs|level|db",
    "phase": "phase|pha|angdeg|angle|ang|arg",
}
_COMPONENTS = {
    "theta": "theta|th|t",
    "phi": "phi|ph|p",
    "x": "x|copol|co|horizontal|h",
    "y": "y|crosspol|cross|xpol|cx|vertical|v",
    "rhcp": "rhcp|rhc|right",
    "lhcp": "lhcp|lhc|left",
    "": "total|",
}
_BASES = {("theta", "phi"): "spherical", ("x", "y"): "ludwig3", ("rhcp", "lhcp"): "circular"}
_POWER = "reali[sz]edgain|gain|directivity|dir|power"
_ANY_PART = "|".join(_PARTS.values())
_COLUMN = re.compile(
    f"(?P<before>{_ANY_PART})?(?P<quantity>{_POWER}|field|pattern|re|e|f)?"
    f"(?P<component>{'|'.join(_COMPONENTS.values())})(?P<gain>{_POWER})?(?P<after>{_ANY_PART})?"
)
_VOLTS = {"v": PER_VOLT, "volts": PER_VOLT, "v/m": PER_VOLT, "mv": PER_VOLT / 1000}
_REMEDY = (
    "Give real and imag, or magnitude (or db) and phase, for one scalar field or for each of "
    "two components, as in etheta_real, etheta_imag, ephi_real, ephi_imag."
)


@dataclass(frozen=True)
class _Column:
    component: str
    part: str
    quantity: str
    decibels: bool


def read(text: Text) -> list[Block]:
    table = find_table(text, _has_pattern, MAX_SAMPLES)
    if table is None:
        raise text.error(
            text.lines(1 << 20)[0][0] if text.content[: 1 << 20].strip() else 1,
            "the format is not known. Give HFSS .ffd, CST .ffs or ASCII, FEKO .ffe, NEC-2 output, "
            f"GRASP .cut, or a table whose header names theta, phi and the field. {_REMEDY}",
        )
    basis, components = _components(table)
    angles = {
        name: column
        for name in _ANGLES
        if (column := table.column(name, lambda h, name=name: _angle(h) == name)) is not None  # type: ignore[misc]
    }
    tuning = table.column("the frequency", lambda title: title.key in ("f", "freq", "frequency"))
    fields = [column for parts in components for column in parts.values()]
    kinds = {column: kind for column in fields if (kind := _kind(table.headings[column]))}
    used = [*angles.values(), *fields, *([] if tuning is None else [tuning])]
    decibels = [column for column, kind in kinds.items() if kind.decibels]
    data = dict(zip(used, table.numbers(used, decibels), strict=True))
    degrees = {name: _degrees(table, column, data[column]) for name, column in angles.items()}
    theta = degrees["theta"] if "theta" in degrees else 90 - degrees["el"]
    phi = degrees.get("phi", degrees.get("az", np.zeros_like(theta)))
    values = np.array([_values(table, parts, kinds, data) for parts in components])
    sizes = [kind for kind in kinds.values() if kind.part != "phase"]
    realized = all(kind.quantity.startswith("reali") for kind in sizes)
    frequencies = np.zeros_like(theta) if tuning is None else data[tuning] * _hertz(table, tuning)
    found, lines = [], np.array(table.lines)
    order = np.argsort(frequencies, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(frequencies[order])) + 1):
        line, frequency = int(lines[rows[0]]), float(frequencies[rows[0]])
        polar, around, field = on_grid(
            text, lines[rows].tolist(), theta[rows], phi[rows], values[:, rows]
        )
        found.append(
            Block(
                line,
                polar,
                around,
                field if basis == "scalar" else to_spherical(basis, field, around),
                None if tuning is None else stated_frequency(text, line, frequency),
                incident_power=1.0 if realized else None,
                reference="element",
                lacks="phase" if len(fields) == 1 else None,
            )
        )
    return found


def amplitudes(table: Table, values: Real, *, decibels: bool, power: bool) -> Real:
    """Field magnitudes from a column of levels, of powers or of magnitudes."""
    if (wrong := values > 1000 if decibels else values < 0).any():
        raise table.text.error(
            table.lines[int(wrong.argmax())],
            f"{values[wrong.argmax()]:g} is no {'level in dB' if decibels else 'magnitude'}. "
            "Correct it, or put the right unit in the heading, as in 'magnitude (dB)'.",
        )
    return from_db(values) if decibels else np.sqrt(values) if power else values


def _named(spellings: dict[str, str], word: str) -> str | None:
    return next((name for name, forms in spellings.items() if re.fullmatch(forms, word)), None)


def _angle(title: Heading) -> str | None:
    return None if title.unit == "db" else _named(_ANGLES, title.key)


def _kind(title: Heading) -> _Column | None:
    match = _COLUMN.fullmatch(title.key)
    if not match or _angle(title) or title.key in ("", "f"):
        return None
    words = [word for word in (match["before"], match["after"]) if word]
    parts = {_named(_PARTS, word) or "" for word in words}
    quantity = match["gain"] or match["quantity"] or ""
    decibels = title.unit.startswith("db") or "db" in words
    if not parts and (quantity or decibels):
        parts = {"phase" if title.unit in ("deg", "rad") else "size"}
    if len(parts) != 1:
        return None
    return _Column(_named(_COMPONENTS, match["component"]) or "", parts.pop(), quantity, decibels)


def _has_pattern(headings: Sequence[Heading]) -> bool:
    angles = set(map(_angle, headings))
    return ("theta" in angles or angles >= {"az", "el"}) and any(map(_kind, headings))


def _components(table: Table) -> tuple[str, list[dict[str, int]]]:
    """The basis, and for each of its components the column of each part."""
    kinds = {title: _kind(title) for title in table.headings}

    def columns(component: str, *parts: str) -> dict[str, int]:
        found = {}
        for part in parts:
            named = [
                h for h, k in kinds.items() if k and (k.component, k.part) == (component, part)
            ]
            # Of a magnitude and its level in dB, either will do.
            linear = [h for h in named if (kind := kinds[h]) and not kind.decibels] or named
            column = table.column(f"the same values ({part})", linear.__contains__)
            if column is None:
                return {}
            found[part] = column
        return found

    def complete(component: str) -> dict[str, int]:
        return columns(component, "real", "imag") or columns(component, "size", "phase")

    for pair, basis in _BASES.items():
        if all(both := [complete(component) for component in pair]):
            return basis, both
    present = [kind for kind in kinds.values() if kind]
    if not any(kind.component and kind.part != "size" for kind in present):
        unread = any(re.search("pha|im", h.key) for h, k in kinds.items() if not k or k.component)
        plain = all(kind.part == "size" for kind in present) and not unread
        if scalar := complete("") or (columns("", "size") if plain else {}):
            return "scalar", [scalar]
    raise table.text.error(table.header_line, f"these columns do not make up a field. {_REMEDY}")


def _values(
    table: Table, parts: dict[str, int], kinds: dict[int, _Column], data: dict[int, Real]
) -> Complex:
    def scaled(column: int) -> Real:
        title, kind, values = table.headings[column], kinds[column], data[column]
        if title.unit not in ("", "linear", *_VOLTS, *(["db"] if kind.part == "size" else [])):
            raise table.text.error(
                table.header_line,
                f"the unit of {title.text!r} is not known. Use none, V or mV, or dB for a level.",
            )
        if kind.part == "size":
            power = re.fullmatch(_POWER, kind.quantity) is not None
            values = amplitudes(table, values, decibels=kind.decibels, power=power)
        return values * _VOLTS.get(title.unit, 1)

    if "real" in parts:
        return np.asarray(scaled(parts["real"]) + 1j * scaled(parts["imag"]))
    phase = _degrees(table, parts["phase"], data[parts["phase"]]) if "phase" in parts else 0
    return np.asarray(scaled(parts["size"]) * np.exp(1j * np.radians(phase)))


def _degrees(table: Table, column: int, values: Real) -> Real:
    title = table.headings[column]
    if title.unit not in ("", "deg", "rad"):
        raise table.text.error(
            table.header_line, f"the unit of {title.text!r} is not an angle. Use deg or rad."
        )
    return np.degrees(values) if title.unit == "rad" else values


def _hertz(table: Table, column: int) -> float:
    title = table.headings[column]
    if (title.unit or "hz") not in HERTZ:
        raise table.text.error(
            table.header_line, f"the unit of {title.text!r} is not known. Use Hz, MHz or GHz."
        )
    return HERTZ[title.unit or "hz"]
