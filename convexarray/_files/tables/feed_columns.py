"""The ways in which a table's columns give a complex feed, which must agree if there are more."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from convexarray._files.tables.headings import DEGREES, VOLTS, WATTS, Column, heading
from convexarray._files.tables.table import Table
from convexarray._numbers import Complex, Real, from_db

_FIGURE = r"(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?"
COMPLEX = re.compile(
    rf"\(?(?:([-+]?{_FIGURE})(?= ?[-+]|\)|$))? ?(?:([-+]? ?{_FIGURE})[ijIJ])?(?<=[\w.])\)?"
)
#: The factor to volts or watts, or for a level to their decibels.
_SIZES = {"linear": 1.0, **VOLTS, **WATTS, "db": 1.0, "dbw": 1.0, "dbm": 1e-3}
_OF = "(w|weights?|excitation|feed)?"
COLUMNS = {
    "real": Column(f"{_OF}(re|real|realpart){_OF}|i|inphase"),
    "imag": Column(f"{_OF}(im|imag|imaginary|imaginarypart){_OF}|q|quadrature"),
    "phase": Column(f"{_OF}(phase|angle|ang|arg){_OF}", DEGREES),
    "amplitude": Column(f"{_OF}(amplitude|amp|ampl|magnitude|mag|abs){_OF}", _SIZES),
    "weight": Column("(complex)?(w|weights?|excitation)", _SIZES),
    "power": Column(f"{_OF}(power|pwr){_OF}", _SIZES),
    "gain": Column("gain|level", ("db", "linear")),
    "attenuation": Column("att|attn|atten|attenuation|attenuator", ("db",)),
}
_AGREEMENT = 0.02  # of the largest feed, which allows for rounding


def columns(table: Table) -> dict[str, int]:
    """Return the column of each part. An amplitude in decibels beside another is a "level"."""
    headings = list(table.headings)
    for column, title in enumerate(headings):
        if title.unit[:2] == "db" and COLUMNS["amplitude"].matches(title):
            headings[column] = replace(title, words=("db",))
        elif title.key == "i" and "q" not in table.keys:  # then it numbers the rows
            headings[column] = replace(title, words=())
    found = replace(table, headings=headings).find(COLUMNS | {"level": Column("db", _SIZES)})
    if len(lone := found.keys() & {"real", "imag"}) == 1:
        title = table.headings[found[lone.pop()]]
        raise table.error(f"{title.text!r} is half of a complex number. Give real and imag.")
    return found


def values(table: Table, parts: dict[str, int]) -> Complex:
    """Return the feed in each row."""
    feed = _complex(table, parts)
    given = ("amplitude", "weight", "level", "power", "gain")
    sizes = [
        name for name in given if name in parts and not (name == "weight" and feed is not None)
    ]
    polar = [parts[name] for name in (*sizes, "attenuation", "phase") if name in parts]
    decibels = [column for column in polar if table.headings[column].unit[:2] == "db"]
    # A spreadsheet turns -inf into an error value, which says nothing in a second column.
    spare = [parts[name] for name in sizes[feed is None :]]
    data = dict(zip(polar, table.numbers(polar, decibels, spare) if polar else (), strict=True))
    magnitudes = {parts[name]: _magnitudes(table, name, parts[name], data) for name in sizes}
    turn = None
    if "phase" in parts:
        turn = np.exp(1j * np.radians(table.degrees(parts["phase"], data[parts["phase"]])))
    if feed is None:
        feed = next(iter(magnitudes.values()), np.ones(len(table.rows))) + 0j
        feed *= 1 if turn is None else turn
    elif turn is not None:
        sign = np.copysign(1, np.nan_to_num(next(iter(magnitudes.values()), 1)))
        _require_agreement(table, parts["phase"], feed, np.abs(feed) * sign * turn, 1)
    for column in spare:
        other, known = np.abs(magnitudes[column]), np.abs(magnitudes[column]) > 0
        # Levels may have any reference.
        ratio = np.median(np.abs(feed[known]) / other[known]) if known.any() else 1
        _require_agreement(table, column, np.abs(feed), other, float(ratio))
    if "attenuation" in parts:
        losses, title = data[parts["attenuation"]], table.headings[parts["attenuation"]]
        table.require(losses >= 0, f"{title.text!r} is negative. Give it as a loss, or as gain_db.")
        if not title.unit:
            raise table.error(f"{title.text!r} has no unit. Head it '{title.text} (dB)'.")
        feed = feed * from_db(-losses)
    return np.asarray(feed)


def _complex(table: Table, parts: dict[str, int]) -> Complex | None:
    """Return the feeds from two columns, or from cells such as 0.5-2j, if there are such."""
    if "real" in parts:
        pair = [parts["real"], parts["imag"]]
        if len({table.headings[column].unit for column in pair} - {""}) > 1:
            raise table.error("real and imag differ in their units. Give both in the same.")
    elif "weight" in parts and re.search(
        r"\d[ijIJ]", "".join(cells := table.cells(parts["weight"]))
    ):
        matches = ((COMPLEX.fullmatch(cell), cell) for cell in cells)
        rows = [[p.replace(" ", "") for p in m.groups("0")] if m else [c, c] for m, c in matches]
        table, pair = replace(table, headings=[heading("weight")] * 2, rows=rows), [0, 1]
    else:
        return None
    real, imag = table.numbers(pair)
    return np.asarray(real + 1j * imag)


def _magnitudes(table: Table, name: str, column: int, data: dict[int, Real]) -> Real:
    title, values = table.headings[column], data[column]
    factor = _SIZES.get(title.unit, 1)
    if title.unit[:2] == "db":
        table.require(~(values > 1000), f"{title.text!r} is no level in dB. Correct it.")
        return np.asarray(from_db(values) * np.sqrt(factor))
    if title.unit in WATTS or (name == "power" and title.unit not in VOLTS):
        table.require(~(values < 0), f"{title.text!r} is no power. Correct it, or its unit.")
        return np.asarray(np.sqrt(values * factor))
    # HFSS gives a modal source in watts and a terminal one in volts.
    sources = "source" in table.keys and title.key == "magnitude"
    if not title.unit and (name == "gain" or sources) and not np.isin(values, (0, 1)).all():
        units = ("W", "V") if sources else ("dB", "linear")
        headed = " or ".join(f"'{title.text} ({unit})'" for unit in units)
        raise table.error(f"{title.text!r} is ambiguous without its unit. Head it {headed}.")
    if not title.unit and values.max() <= 0 and values.min() < values.max():
        table.warn(
            f"no value of {title.text!r} is above zero, and they are read as linear. If they are "
            "in dB, head the column amplitude_db."
        )
    return values * factor


def _require_agreement(
    table: Table, column: int, feed: Complex, other: Complex, ratio: float
) -> None:
    """Refuse a second form of the feeds that differs from them, as it stands and by `ratio`."""
    wrong = [np.abs(k * other - feed) > _AGREEMENT * np.abs(feed).max() for k in (1, ratio)]
    problem = f"{table.headings[column].text!r} and the other columns disagree in this row"
    table.require(~min(wrong, key=np.sum), f"{problem}. Delete the column that is out of date.")
