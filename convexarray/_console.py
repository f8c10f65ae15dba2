"""Spells out the symbols that an output cannot show: θ ≤ 30° becomes theta <= 30 deg in ASCII.

The spelling is a codec's error handler, so it acts only where a character would have raised
`UnicodeEncodeError`. Importing this module gives it to a standard output that would raise, which
covers whatever is printed there: reports, names, notes and errors alike.
"""

from __future__ import annotations

import codecs
import io
import sys
import unicodedata
from contextlib import suppress
from typing import TextIO

_HANDLER = "convexarray.spell"
_SPELLINGS = {
    "°": " deg",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "≈": "~",
    "−": "-",
    "–": "-",
    "—": "--",
    "×": "x",
    "±": "+/-",
    "‖": "||",
    "·": ".",
    "∘": ".*",
    "Σ": "sum",
    "∫": "int ",
    "∈": "in",
    "∞": "inf",
    "→": "->",
    "½": "(1/2)",
    "√": "sqrt",
    "′": "'",
    "’": "'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
    "\N{COMBINING MACRON}": "*",  # the bar of a conjugate
}


def spelled(text: str, stream: TextIO | None = None) -> str:
    """The text as `stream` can show it; by default, whichever stream is now standard output."""
    encoding = _encoding(stream or sys.stdout)
    return text.encode(encoding, _HANDLER).decode(encoding, "replace")


def in_ascii(text: str) -> str:
    return text.encode("ascii", _HANDLER).decode("ascii", "replace")


def _encoding(stream: TextIO | None) -> str:
    try:
        return codecs.lookup(getattr(stream, "encoding", "")).name
    except (LookupError, TypeError):
        return "utf-8"  # it takes text as it is, like StringIO


def _spell(error: UnicodeError) -> tuple[str | bytes, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text, at = error.object, error.start
    if "\udc80" <= text[at] <= "\udcff" and not error.encoding.startswith(("utf-16", "utf-32")):
        return text[at].encode("ascii", "surrogateescape"), at + 1  # a raw byte of a file's name
    mark = _script(text[at])
    continues = at > 0 and _script(text[at - 1]) == mark
    return ("" if continues else mark) + _word(text[at]), at + 1


def _script(character: str) -> str:
    """The mark that raises or lowers a character, as in TeX."""
    kind = unicodedata.decomposition(character).partition(" ")[0]
    return {"<super>": "^", "<sub>": "_"}.get(kind, "")


def _word(character: str) -> str:
    if character.isascii() or character in _SPELLINGS:
        return _SPELLINGS.get(character, character)
    if (parts := unicodedata.normalize("NFKD", character)) != character:
        return "".join(_word(part) for part in parts if not unicodedata.combining(part))
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        letter = name.split()[-1].lower().replace("lamda", "lambda")
        return letter.title() if "CAPITAL" in name else letter
    return character.encode("ascii", "backslashreplace").decode()


def _protect(stream: TextIO | None) -> None:
    """UTF is left alone, and so is a stream that was told what to do with such characters."""
    if (
        isinstance(stream, io.TextIOWrapper)
        and stream.errors in ("strict", "surrogateescape")
        and not _encoding(stream).startswith("utf")
    ):
        with suppress(OSError, ValueError):  # it is closed
            stream.reconfigure(errors=_HANDLER)


codecs.register_error(_HANDLER, _spell)
_protect(sys.stdout)
