"""Column headings: a name and a unit, however they were spelt, and what a reader looks for."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

WAVELENGTHS = "wavelengths"
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "km": 1e3}
METRES |= {"in": 0.0254, "mil": 2.54e-5, "ft": 0.3048}
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
WATTS = {"w": 1.0, "kw": 1e3, "mw": 1e-3, "uw": 1e-6, "nw": 1e-9, "pw": 1e-12}
VOLTS = {"v": 1.0, "kv": 1e3, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
DEGREES = {"deg": 1.0, "rad": 180 / math.pi}
DIPOLE_DB = 2.15  # dBi, the gain that is 0 dBd
_DIGITS = r"[-+]?[.,]?[0-9][0-9.,]*(?<!,)(?:[eEdD][-+]?[0-9]+)?"
_NUMERIC = re.compile(_DIGITS)
_DIMENSIONS = (METRES, HERTZ, WATTS, VOLTS, SECONDS, DEGREES)
# In a heading these letters are more often a name, as in real_w or co_v.
_LETTERS = {"w": "w", "v": "v", "s": "s", "v/m": "v/m", '"': "in"}
_MEASURE = re.compile(
    rf"([-+]?[0-9]{{1,3}}(?: [0-9]{{3}})+(?:[.,][0-9]*)?|{_DIGITS}|-inf) ?([^\d\s.,]\S{{0,15}})",
    re.IGNORECASE,
)

_SPELLINGS = {
    WAVELENGTHS: "wavelengths?|lambdas?|lambda0|wl|wvl",
    "m": "m|met(er|re)s?",
    "cm": "cm|centimet(er|re)s?",
    "mm": "mm|millimet(er|re)s?",
    "um": "um|microns?|micromet(er|re)s?",
    "km": "km|kilomet(er|re)s?",
    "in": "in|inch|inches",
    "mil": "mils?",
    "ft": "ft|foot|feet",
    "deg": "degs?|degrees?",
    "rad": "rads?|radians?",
    "db": "db|dbi|dbic",
    "dbd": "dbd",
    "linear": "lin|linear",
    "v": "volts?",
    "w": "watts?",
    "s": "seconds",
} | {unit: unit for unit in (*HERTZ, *WATTS, *VOLTS, *SECONDS, "dbm", "dbw") if len(unit) > 1}
_SPELLINGS["mw"] += "|milliwatts?"
_SYMBOLS = str.maketrans({"θ": "theta", "φ": "phi", "λ": " lambda", "μ": "u", "°": " deg "})


@dataclass(frozen=True)
class Heading:
    """A heading as written, its words in lower case, and its unit, which is empty if unstated.

    The unit may be `inferred` from the cells below.
    """

    text: str
    words: tuple[str, ...]
    unit: str
    inferred: bool = False

    @property
    def key(self) -> str:
        return "".join(self.words)

    def has(self, words: str) -> bool:
        """Whether it has these whole `words`, a regular expression. A capital may start a word."""
        parted = _words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", self.text[:200]))
        return re.search(rf"\b(?:{words})\b", " ".join(parted)) is not None


@dataclass(frozen=True)
class Column:
    """A column's `names`, as a regular expression for the whole key, and any `units` it takes."""

    names: str
    units: Collection[str] | None = None

    def matches(self, title: Heading) -> bool:
        return re.fullmatch(self.names, title.key) is not None


def meanings(declared: Mapping[str, Column], headings: Iterable[Heading]) -> set[str]:
    """Return which of the declared columns a header has."""
    return {k for title in headings for k, column in declared.items() if column.matches(title)}


@lru_cache(256)
def unit_named(spelling: str) -> str | None:
    """The package's own name for a unit."""
    plain = " ".join(_words(spelling))
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, plain)), None)


def measure(cell: str) -> tuple[str, str] | None:
    """The number and the unit of a cell such as "62.5 mm" or "-45deg"."""
    if len(cell) < 80 and (match := _MEASURE.fullmatch(cell)):
        spelt = match[2].isalpha() or match[2] == "°"
        unit = _LETTERS.get(match[2].lower()) or (spelt and unit_named(match[2]))
        return (match[1], unit) if unit else None
    return None


def is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether a cell is a number, perhaps with its unit."""
    return is_numeric(cell) or measure(cell) is not None


def is_length(cell: str) -> bool:
    """Whether a cell may be a coordinate, as "2 mm" may and the name "2W" may not."""
    found = measure(cell)
    return found[1] in (WAVELENGTHS, *METRES) if found else is_numeric(cell)


def conversion(unit: str, wanted: str) -> float | None:
    """The factor from one unit to another, if there is one."""
    if unit == wanted:
        return 1.0
    scales = next((each for each in _DIMENSIONS if unit in each and wanted in each), None)
    return scales[unit] / scales[wanted] if scales else None


def heading(text: str) -> Heading:
    """`x (mm)`, `X [mm]`, `x/mm`, `x in mm` and `x_mm` are all x in millimetres."""
    if bracket := re.fullmatch(r"(.*\S)\s*\[([^\[\]]*)\]", text[:200]):
        unit = unit_named(bracket[2]) or "".join(bracket[2].lower().split())
        return Heading(text, tuple(_words(bracket[1])), unit)
    if letter := re.fullmatch(r"(.*\S)\s+\(([WwVs])\)", text[:200]):  # but abs(w) is of a weight
        return Heading(text, tuple(_words(letter[1])), letter[2].lower())
    words = _words(text[:200])
    if len(words) > 1 and (named := unit_named(words[-1])):
        return Heading(text, tuple(words[: -2 if words[1:][-2:-1] == ["in"] else -1]), named)
    return Heading(text, tuple(words), "")


def _words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().translate(_SYMBOLS)
    return re.findall(r"[^\W_]+", plain)
