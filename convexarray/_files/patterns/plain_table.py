"""A pattern as a plain table: angles, and complex or magnitude-and-phase columns."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from convexarray._errors import InputError
from convexarray._files.patterns import far_field, hfss_report
from convexarray._files.patterns.blocks import PER_VOLT, Block, stated_frequency
from convexarray._files.patterns.gridding import gather
from convexarray._files.tables.cells import find_table
from convexarray._files.tables.headings import (
    DIPOLE_DB,
    HERTZ,
    VOLTS,
    WATTS,
    Column,
    Heading,
    meanings,
)
from convexarray._files.tables.table import Table
from convexarray._files.text import Text
from convexarray._numbers import Complex, Real, from_db, shown, to_db
from convexarray._physics.elements.charts import THETA_PHI, sample_angles
from convexarray._physics.elements.polarization import to_spherical
from convexarray._physics.elements.sampled import MAX_SAMPLES

_PLACES = {
    "theta": Column("theta|th"),
    "phi": Column("phi|ph"),
    "az": Column("az|azim|azimuth"),
    "el": Column("el|elev|elevation"),
    "u": Column("u", ()),
    "v": Column("v", ()),
}
_PAIRS = (("theta", "phi"), ("el", "az"), ("u", "v"))
_FREQUENCY = {"frequency": Column("f|freq|frequency", HERTZ)}
_PARTS = {
    "real": "real|re",
    "imag": "imaginary|imag|im",
    "size": "magnitude|mag|amplitude|amp|abs|level|normalize|db(?:[12]0)?(?:normalize)?",
    "phase": "phase|pha|c?ang(?:deg|rad)?|angle|arg",
}
_COMPONENTS = {
    "theta": "theta|th|t",
    "phi": "phi|ph|p",
    "x": "x|l3x|copol|co|horizontal|h",
    "y": "y|l3y|crosspol|cross|xpol|cx|vertical|v",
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
_VOLTS = {"v/m": PER_VOLT} | {unit: PER_VOLT * size for unit, size in VOLTS.items()}
_SCALES = _VOLTS | {"dbd": 10 ** (DIPOLE_DB / 20)}
_AZIMUTH_ELEVATION = "elevation_azimuth"
_ALONG_ANGLES = "e?h|e?v(?!$)|horizontal|vertical"
_NO_PHASES = (
    "The element's table has no phases, and a component that it lacks is taken as zero. Levels "
    "hold for its own components and their total, and for no other polarisation."
)
_TELLING = "pha|phase|im|imag|imaginary"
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
    function: str  # the words for the part, such as HFSS's db10normalize


def read(text: Text, boresight: str | None) -> list[Block]:
    tables = hfss_report.tables(text)
    if not tables and (table := find_table(text, _has_pattern, MAX_SAMPLES)):
        tables = {"": table}
    if not tables or not all(_has_pattern(table.headings) for table in tables.values()):
        raise _unknown(text, next(iter(tables.values()), None))
    found = (_blocks(_distinct(table), name, boresight) for name, table in tables.items())
    return [block for blocks in found for block in blocks]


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
        return len(headings) > 1 and bool(
            _places(headings) - {"u", "v"} or any(map(_kind, headings))
        )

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
    if _pair(table.headings):
        return table.error(f"none of {listed} is a field or a gain. {_REMEDY}")
    return table.error(
        f"the columns {listed} give no directions. Name them theta and phi, az and el, or u and v."
    )


def _blocks(table: Table, name: str, boresight: str | None) -> list[Block]:
    basis, components = _components(table)
    pair, places = _pair(table.headings), _without_levels(table).find(_PLACES | _FREQUENCY)
    kinds = {n: kind for n, title in enumerate(table.headings) if (kind := _kind(title))}
    fields = [column for parts in components for column in parts.values()]
    phased = any(kinds[column].part != "size" for column in fields)
    lacking = ["phi"] * (pair[1] not in places and "az" not in places) + ["the phase"] * (
        not phased
    )
    table.account_for_rest(
        [*places.values(), *kinds],
        "",
        "" if phased else _TELLING,
        "Head the plane of a cut phi, and a phase phase_deg.",
        "".join(f", and {each} is taken as 0" for each in lacking),
    )
    grid = _grid(table, pair, boresight, fields)
    angles = [places.get(pair[0]), places.get(pair[1], places.get("az"))]
    used = [n for n in (*angles, *fields, places.get("frequency")) if n is not None]
    decibels = [column for column in fields if kinds[column].decibels]
    data = dict(zip(used, table.numbers(used, decibels, optional=fields), strict=True))
    first, second = (
        np.zeros(len(table.rows))
        if n is None
        else data[n]
        if grid == "uv"
        else table.degrees(n, data[n])
        for n in angles
    )
    values = np.array([_values(table, parts, kinds, data) for parts in components])
    sizes = [kinds[column] for column in fields if kinds[column].part != "phase"]
    realized = all(k.quantity.startswith("reali") and "norm" not in k.function for k in sizes)
    frequencies, tuning = np.zeros_like(first), places.get("frequency")
    if tuning is not None:
        frequencies = data[tuning] * HERTZ[table.headings[tuning].unit or "hz"]
    found, lines, text = [], np.array(table.lines), table.text
    order = np.argsort(frequencies, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(frequencies[order])) + 1):
        line, frequency = int(lines[rows[0]]), float(frequencies[rows[0]])
        down, across, field, known = gather(
            text, lines[rows].tolist(), first[rows], second[rows], values[:, rows], grid, mend=True
        )
        chart = grid
        if grid == _AZIMUTH_ELEVATION and boresight == "x":
            chart, down, field = THETA_PHI, 90 - down[::-1], field[:, ::-1]
            known = None if known is None else known[::-1]
        if basis != "scalar":
            field = to_spherical(basis, field, sample_angles(chart, down, across)[1])
        found.append(
            Block(
                line,
                down,
                across,
                field,
                None if tuning is None else stated_frequency(text, line, frequency),
                name,
                incident_power=1.0 if realized else None,
                reference="element",
                lacks=None if phased else "phase",
                grid=chart,
                known=known,
                note="" if phased or basis == "scalar" else _NO_PHASES,
            )
        )
    return found


def _grid(table: Table, pair: tuple[str, ...], boresight: str | None, fields: list[int]) -> str:
    """Return the chart of the file's own angles."""
    if pair[0] != "el":
        return "uv" if pair[0] == "u" else THETA_PHI
    if boresight is None:
        raise table.error(
            "azimuth and elevation are ambiguous. Give boresight='x' if az = el = 0 is +x, as in "
            "MATLAB, or boresight='z' if it is the antenna's normal, as in a chamber."
        )
    if title := next((h for n in fields if (h := table.headings[n]).has(_ALONG_ANGLES)), None):
        raise table.error(
            f"{title.text!r} may lie along the azimuth and elevation, or along Ludwig's third "
            "basis. Head Ludwig's components co and cx, or give others to SampledPattern."
        )
    return _AZIMUTH_ELEVATION


def _distinct(table: Table) -> Table:
    """Without repeats of a column, such as the angle that HFSS writes again before each trace."""
    first = [table.headings.index(title) for title in table.headings]
    kept = [n for n, m in enumerate(first) if n == m or table.cells(n) != table.cells(m)]
    if len(kept) == len(first):
        return table
    rows = [[row[n] for n in kept] for row in table.rows]
    return replace(table, headings=[table.headings[n] for n in kept], rows=rows)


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


def _without_levels(table: Table) -> Table:
    """Return the table with no words for headings such as "Theta (dB)", which are no angles."""
    headings = [replace(h, words=()) if h.unit == "db" else h for h in table.headings]
    return replace(table, headings=headings)


def _places(headings: Sequence[Heading]) -> set[str]:
    return meanings(_PLACES, (title for title in headings if title.unit != "db"))


def _pair(headings: Sequence[Heading]) -> tuple[str, ...]:
    """Return the coordinates that the header names, or nothing. A cut in theta needs no phi."""
    named = _places(headings) | {"phi"}
    return next((pair for pair in _PAIRS if named >= set(pair)), ())


def _kind(title: Heading) -> _Column | None:
    # HFSS's rETotal is the size of rE, and no real part.
    match = _COLUMN.fullmatch("magretotal" if title.key == "retotal" else title.key)
    if not match or _places([title]) or title.key in ("", "f"):
        return None
    words = [word for word in (match["before"], match["after"]) if word]
    parts = {_named(_PARTS, word) or "" for word in words}
    quantity = match["gain"] or match["quantity"] or ""
    decibels = title.unit.startswith("db") or any(word.startswith("db") for word in words)
    if not parts and (quantity or decibels):
        parts = {"phase" if title.unit in ("deg", "rad") else "size"}
    if len(parts) != 1:
        return None
    component = _named(_COMPONENTS, match["component"]) or ""
    return _Column(component, parts.pop(), quantity, decibels, "".join(words))


def _has_pattern(headings: Sequence[Heading]) -> bool:
    return bool(_pair(headings)) and any(map(_kind, headings))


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
            best = [n for n, title in enumerate(table.headings) if title in _preferred(named)]
            if not best:
                return {}
            if len(best) > 1:
                both = " and ".join(repr(table.headings[n].text) for n in best[:2])
                raise table.error(f"both {both} give the same values. Keep one of them.")
            found[part] = best[0]
        return found

    def complete(component: str) -> dict[str, int]:
        return columns(component, "real", "imag") or columns(component, "size", "phase")

    for pair, basis in _BASES.items():
        if all(both := [complete(component) for component in pair]):
            return basis, both
    present = [kind for kind in kinds.values() if kind]
    if not any(kind.component and kind.part != "size" for kind in present):
        plain = all(kind.part == "size" for kind in present)
        if scalar := complete("") or (columns("", "size") if plain else {}):
            return "scalar", [scalar]
        sizes = {basis: [columns(each, "size") for each in pair] for pair, basis in _BASES.items()}
        if plain:
            return max(sizes.items(), key=lambda option: sum(map(len, option[1])))
    raise table.error(f"these columns do not make up a field. {_REMEDY}")


def _values(
    table: Table, parts: dict[str, int], kinds: dict[int, _Column], data: dict[int, Real]
) -> Complex:
    def scaled(column: int) -> Real:
        title, kind, values = table.headings[column], kinds[column], data[column]
        sizes = ("db", "dbd", "dbm", "dbw", *WATTS) if kind.part == "size" else ()
        table.unit(column, ("linear", *_VOLTS, *sizes))
        if kind.part == "size":
            power = title.unit in WATTS or re.fullmatch(_POWER, kind.quantity) is not None
            # No magnitude is negative throughout, so these can only be levels.
            below = not title.unit and not (values > 0).any() and len(np.unique(values)) > 1
            if stated := re.match("db([12]0)", kind.function):
                values = values * (10 if power else 20) / int(stated[1])
            values = amplitudes(table, values, decibels=kind.decibels or below, power=power)
        return values * _SCALES.get(title.unit, 1)

    if not parts:
        return np.zeros(len(table.rows), complex)
    if "real" in parts:
        return np.asarray(scaled(parts["real"]) + 1j * scaled(parts["imag"]))
    phase = data[parts["phase"]] if "phase" in parts else np.zeros(1)
    if "phase" in parts and not kinds[parts["phase"]].function.endswith("rad"):
        phase = np.radians(table.degrees(parts["phase"], phase))
    return np.asarray(scaled(parts["size"]) * np.exp(1j * phase))
