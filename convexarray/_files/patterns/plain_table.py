"""A pattern as a plain table: angles, and complex or magnitude-and-phase columns."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from convexarray._errors import InputError
from convexarray._files.patterns import far_field, hfss_report
from convexarray._files.patterns.blocks import PER_VOLT, Block, stated_frequency
from convexarray._files.patterns.grids import gather
from convexarray._files.tables.cells import find_table
from convexarray._files.tables.headings import DIPOLE_DB, HERTZ, WATTS, Heading
from convexarray._files.tables.table import Table
from convexarray._files.tables.text import Text
from convexarray._numbers import Complex, Real, from_db, shown, to_db
from convexarray._physics.elements.charts import THETA_PHI, sample_angles
from convexarray._physics.elements.polarization import to_spherical
from convexarray._physics.elements.sampled import MAX_SAMPLES

_ANGLES = {"theta": "theta|th", "phi": "phi|ph", "az": "az|azimuth", "el": "el|elev|elevation"}
_SINES = {"u": "u", "v": "v"}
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
_SCALES = _VOLTS | {"dbd": 10 ** (DIPOLE_DB / 20)}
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
    tables = hfss_report.tables(text)
    if not tables and (table := find_table(text, _has_pattern, MAX_SAMPLES)):
        tables = {"": table}
    if not tables or not all(_has_pattern(table.headings) for table in tables.values()):
        raise _unknown(text, next(iter(tables.values()), None))
    return [block for name, table in tables.items() for block in _blocks(_distinct(table), name)]


def write(far: far_field.FarField) -> Iterator[str]:
    level = np.maximum(to_db(np.hypot(*np.abs(far.field))), -300).round(4)
    name = f"{far.quantity.replace(' ', '_')}_db"
    yield f"theta_deg,phi_deg,etheta_real,etheta_imag,ephi_real,ephi_imag,{name}"
    yield ",frequency_hz\n" if far.frequency else "\n"
    tuning = [np.array(far.frequency)] if far.frequency else []
    yield from far_field.rows(
        far.theta[:, None], far.phi, *far.field, level, *tuning, delimiter=","
    )


def _unknown(text: Text, table: Table | None) -> InputError:
    """Why there is no pattern: half a header, or no header at all."""

    def half(headings: Sequence[Heading]) -> bool:
        return len(headings) > 1 and any(_angle(title) or _kind(title) for title in headings)

    with suppress(InputError):
        table = table or find_table(text, half, MAX_SAMPLES)
    if table is None:
        return text.error(
            text.lines(1 << 20)[0][0] if text.content[: 1 << 20].strip() else 1,
            "the format is not known. Give HFSS .ffd, CST .ffs or ASCII, FEKO .ffe, NEC-2 output, "
            "GRASP .cut or .grd, MSI/Planet, or a table whose header names theta, phi and the "
            f"field. {_REMEDY}",
        )
    listed = shown(", ".join(title.text for title in table.headings))
    if _has_angles(table.headings):
        return table.error(f"none of {listed} is a field or a gain. {_REMEDY}")
    return table.error(
        f"the columns {listed} give no directions. Name them theta and phi, az and el, or u and v."
    )


def _blocks(table: Table, name: str) -> list[Block]:
    text = table.text
    basis, components = _components(table)
    grid = THETA_PHI if _has_angles(table.headings) else "uv"
    angles = {
        angle: column
        for angle, forms in (_ANGLES if grid == THETA_PHI else _SINES).items()
        if (column := table.column(angle, partial(_is_angle, forms))) is not None
    }
    tuning = table.keyed("the frequency", "f|freq|frequency")
    fields = [column for parts in components for column in parts.values()]
    kinds = {column: kind for column in fields if (kind := _kind(table.headings[column]))}
    used = [*angles.values(), *fields, *([] if tuning is None else [tuning])]
    decibels = [column for column, kind in kinds.items() if kind.decibels]
    data = dict(zip(used, table.numbers(used, decibels), strict=True))
    if grid == THETA_PHI:
        theta, phi = _theta_phi(table, {angle: (n, data[n]) for angle, n in angles.items()}, used)
    else:
        theta, phi = data[angles["u"]], data[angles["v"]]
    values = np.array([_values(table, parts, kinds, data) for parts in components])
    if len(fields) == 1:
        others = [n for n, title in enumerate(table.headings) if _kind(title)]
        outcome = "the phase is taken as 0. If it is the phase, head it phase_deg"
        table.warn_of_unread([*used, *others], outcome, angles=True)
    sizes = [kind for kind in kinds.values() if kind.part != "phase"]
    realized = all(kind.quantity.startswith("reali") for kind in sizes)
    frequencies = np.zeros_like(theta) if tuning is None else data[tuning] * _hertz(table, tuning)
    found, lines = [], np.array(table.lines)
    order = np.argsort(frequencies, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(frequencies[order])) + 1):
        line, frequency = int(lines[rows[0]]), float(frequencies[rows[0]])
        first, second, field, known = gather(
            text, lines[rows].tolist(), theta[rows], phi[rows], values[:, rows], grid
        )
        if basis != "scalar":
            field = to_spherical(basis, field, sample_angles(grid, first, second)[1])
        found.append(
            Block(
                line,
                first,
                second,
                field,
                None if tuning is None else stated_frequency(text, line, frequency),
                name,
                incident_power=1.0 if realized else None,
                reference="element",
                lacks="phase" if len(fields) == 1 else None,
                grid=grid,
                known=known,
            )
        )
    return found


def _distinct(table: Table) -> Table:
    """Without repeats of a column, such as the angle that HFSS writes again before each trace."""
    first = [table.headings.index(title) for title in table.headings]
    kept = [n for n, m in enumerate(first) if n == m or table.cells(n) != table.cells(m)]
    if len(kept) == len(first):
        return table
    rows = [[row[n] for n in kept] for row in table.rows]
    return replace(table, headings=[table.headings[n] for n in kept], rows=rows)


def _theta_phi(
    table: Table, angles: dict[str, tuple[int, Real]], used: list[int]
) -> tuple[Real, Real]:
    degrees = {name: table.degrees(*column) for name, column in angles.items()}
    theta = degrees["theta"] if "theta" in degrees else 90 - degrees["el"]
    if (phi := degrees.get("phi", degrees.get("az"))) is not None:
        return theta, phi
    for column, title in enumerate(table.headings):
        angle = title.unit in ("deg", "rad") or re.search("cut|plane|roll", title.key)
        if angle and column not in used and not _kind(title) and len(set(table.cells(column))) == 1:
            used.append(column)
            table.warn(
                f"the column {title.text!r} is not read, and phi is taken as 0. If it gives the "
                "plane of the cut, head it phi."
            )
    return theta, np.zeros_like(theta)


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


def _is_angle(forms: str, title: Heading) -> bool:
    return title.unit != "db" and re.fullmatch(forms, title.key) is not None


def _angle(title: Heading) -> str | None:
    return next((name for name, forms in _ANGLES.items() if _is_angle(forms, title)), None)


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


def _has_angles(headings: Sequence[Heading]) -> bool:
    angles = set(map(_angle, headings))
    return "theta" in angles or angles >= {"az", "el"}


def _has_pattern(headings: Sequence[Heading]) -> bool:
    sines = {title.key for title in headings if not title.unit} >= _SINES.keys()
    return (sines or _has_angles(headings)) and any(map(_kind, headings))


def _preferred(columns: dict[Heading, _Column]) -> list[Heading]:
    """Realised gain before all else, and gain before directivity. Then linear before dB."""
    quantities = [kind.quantity for kind in columns.values()]
    if any(quantity.startswith("reali") for quantity in quantities):
        columns = {title: k for title, k in columns.items() if k.quantity.startswith("reali")}
    elif "gain" in quantities:
        columns = {title: k for title, k in columns.items() if not k.quantity.startswith("dir")}
    return [title for title, kind in columns.items() if not kind.decibels] or list(columns)


def _components(table: Table) -> tuple[str, list[dict[str, int]]]:
    """The basis, and for each of its components the column of each part."""
    kinds = {title: _kind(title) for title in table.headings}

    def columns(component: str, *parts: str) -> dict[str, int]:
        found = {}
        for part in parts:
            named = {
                h: k for h, k in kinds.items() if k and (k.component, k.part) == (component, part)
            }
            column = table.column(f"the same values ({part})", _preferred(named).__contains__)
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
    raise table.error(f"these columns do not make up a field. {_REMEDY}")


def _values(
    table: Table, parts: dict[str, int], kinds: dict[int, _Column], data: dict[int, Real]
) -> Complex:
    def scaled(column: int) -> Real:
        title, kind, values = table.headings[column], kinds[column], data[column]
        sizes = ("db", "dbd", "dbm", "dbw", *WATTS) if kind.part == "size" else ()
        table.unit(column, ("linear", *_VOLTS, *sizes), "Use none, V or mV, or dB for a level.")
        if kind.part == "size":
            power = title.unit in WATTS or re.fullmatch(_POWER, kind.quantity) is not None
            # No magnitude is negative throughout, so these can only be levels.
            below = not title.unit and values.max() <= 0 and values.min() < values.max()
            values = amplitudes(table, values, decibels=kind.decibels or below, power=power)
        return values * _SCALES.get(title.unit, 1)

    if "real" in parts:
        return np.asarray(scaled(parts["real"]) + 1j * scaled(parts["imag"]))
    phase = table.degrees(parts["phase"], data[parts["phase"]]) if "phase" in parts else 0
    return np.asarray(scaled(parts["size"]) * np.exp(1j * np.radians(phase)))


def _hertz(table: Table, column: int) -> float:
    return HERTZ[table.unit(column, HERTZ, "Use Hz, MHz or GHz.") or "hz"]
