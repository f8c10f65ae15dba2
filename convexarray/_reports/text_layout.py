"""Tables and paragraphs of text, aligned for a terminal or marked up for a notebook."""

from __future__ import annotations

import html
import sys
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_SIDES = {"<": "left", ">": "right"}


@dataclass(frozen=True)
class Table:
    """Rows of cells. `align` has "<" or ">" for each column. Empty columns are left out."""

    rows: Sequence[Sequence[str]]
    align: str
    header: Sequence[str] | None = None

    def _lines(self) -> tuple[list[list[str]], list[str]]:
        used = [k for k in range(len(self.align)) if any(row[k] for row in self.rows)]
        rows = [self.header, *self.rows] if self.header else self.rows
        return [[printable(row[k]) for k in used] for row in rows], [self.align[k] for k in used]

    def text(self, indent: str = "") -> str:
        rows, align = self._lines()
        rows = [list(map(for_console, row)) for row in rows]  # first, since it changes their widths
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        formats = [f"{side}{width}" for side, width in zip(align, widths, strict=True)]
        return "\n".join((indent + "  ".join(map(format, row, formats))).rstrip() for row in rows)

    def html(self) -> str:
        rows, align = self._lines()
        lines = []
        for k, row in enumerate(rows):
            tag = "th" if self.header and k == 0 else "td"
            cells = (
                f'<{tag} style="text-align:{_SIDES[side]}">{html.escape(cell)}</{tag}>'
                for cell, side in zip(row, align, strict=True)
            )
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(lines)}</table>'


def page_html(headline: str, tables: Sequence[Table], notes: Sequence[str]) -> str:
    body = "".join(table.html() for table in tables)
    body += "".join(f"<p>{html.escape(note)}</p>" for note in notes)
    headline = f"<p><b>{html.escape(headline)}</b></p>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{headline}{body}</div>'


def paragraphs(texts: Iterable[str], first: int = 0, rest: int = 0) -> str:
    """Each text wrapped for a terminal, with its `first` line and the `rest` indented."""
    wrapper = textwrap.TextWrapper(96, initial_indent=" " * first, subsequent_indent=" " * rest)
    return "\n".join(wrapper.fill(for_console(printable(text))) for text in texts)


def for_console(text: str) -> str:
    """Return the text with an escape for each character that standard output lacks.

    The package's own words keep to Windows-1252, but a user's names need not.
    """
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def printable(text: str) -> str:
    """A user's text on one line, with nothing that a terminal would act on."""
    return "".join(character if character.isprintable() else " " for character in text)


def fixed(value: float | None, digits: int = 2, unit: str = "") -> str:
    """A number with no negative zero, or nothing for None."""
    return "" if value is None else f"{round(value, digits) + 0.0:.{digits}f}{unit}"
