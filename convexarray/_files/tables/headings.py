"""Column headings: a name and a unit, however they were spelt."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

WAVELENGTHS = "wavelengths"
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "km": 1e3}
METRES |= {"in": 0.0254, "mil": 2.54e-5, "ft": 0.3048}
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}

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
    "linear": "lin|linear",
    "mv": "mv",
    "volts": "volts?",
} | {unit: unit for unit in HERTZ}
_SYMBOLS = str.maketrans({"θ": "theta", "φ": "phi", "λ": " lambda", "μ": "u", "°": " deg "})


@dataclass(frozen=True)
class Heading:
    """A heading as written, its words in lower case, and its unit, which is empty if unstated."""

    text: str
    words: tuple[str, ...]
    unit: str

    @property
    def key(self) -> str:
        return "".join(self.words)


def unit_named(spelling: str) -> str | None:
    """The package's own name for a unit."""
    plain = " ".join(_words(spelling))
    return next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, plain)), None)


def heading(text: str) -> Heading:
    """`x (mm)`, `X [mm]`, `x/mm`, `x in mm` and `x_mm` are all x in millimetres."""
    if bracket := re.fullmatch(r"(.*\S)\s*\[([^\[\]]*)\]", text[:200]):
        unit = unit_named(bracket[2]) or "".join(bracket[2].lower().split())
        return Heading(text, tuple(_words(bracket[1])), unit)
    words = _words(text[:200])
    if len(words) > 1 and (named := unit_named(words[-1])):
        return Heading(text, tuple(words[: -2 if words[1:][-2:-1] == ["in"] else -1]), named)
    return Heading(text, tuple(words), "")


def _words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().translate(_SYMBOLS)
    return re.findall(r"[^\W_]+", plain)
