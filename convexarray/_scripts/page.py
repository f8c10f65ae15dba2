"""The page on which a script is written: its names, numbers, comments and definitions."""

from __future__ import annotations

import ast
import builtins
import itertools
import keyword
import re
import textwrap
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from convexarray._errors import TooLargeError, UnsupportedError
from convexarray._reports.text_layout import printable
from convexarray._scripts.library import LIBRARY, RESERVED

WIDTH = 100
_INLINE = 6  # numbers that still read well inside a formula
_RUN, _RUNS = 4, 3  # even numbers that are worth a formula, and such runs that fit on a line
_BESIDE = 200  # numbers above which a table goes into a file, if there is one
_DECIMAL = 3000  # numbers above which an embedded table is written as its bytes
_MOST_NUMBERS = 20_000_000  # 320 MB in a file, and twice that as text
_SYMBOLS = str.maketrans({"°": " deg", "±": "+/-", "×": "x", "·": ".", "²": "^2", "–": "-"})
_FILLERS = {"at", "of", "in", "the", "over", "deg", "directions", "element", "elements"}


class NoFormula(Exception):
    """Something cannot be written as a formula. The text says what."""


def no_script(what: str, remedy: str = "Use to_cvxpy() for its model.") -> UnsupportedError:
    return UnsupportedError(f"No script can be written for {what}. {remedy}")


class Page:
    """What a script may use. Only the definitions that its body comes to need are printed."""

    def __init__(self) -> None:
        self.definitions = dict(LIBRARY)
        self.tables: dict[str, tuple[NDArray[Any], str]] = {}
        self._taken = {*RESERVED, *LIBRARY, *keyword.kwlist, *dir(builtins)}
        self._values: dict[str, Any] = {"np": np}
        self._constants: dict[tuple[str, str], str] = {}

    def name(self, words: str, suffix: str = "") -> str:
        """A new identifier, from the first words of anyone's text."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _in_ascii(words, "ignore").replace("dB", ""))
        found = re.findall(r"[a-z]+[0-9]*|(?<=[a-z] )[0-9]$", spaced.lower())
        kept = [word for word in found if word not in _FILLERS] or ["requirement"]
        stem = "_".join(dict.fromkeys(kept[:3]))[:30].lstrip("_0123456789") or "requirement"
        stem += suffix
        numbered = (f"{stem}_{k}" if k > 1 else stem for k in range(1, len(self._taken) + 2))
        self._taken.add(name := next(each for each in numbered if each not in self._taken))
        return name

    def define(self, name: str, text: str) -> str:
        self.definitions[name] = textwrap.dedent(text).strip()
        self._values.pop(name, None)
        return name

    def constant(self, words: str, code: str, remark: str = "", before: str = "") -> str:
        """A name for the value of `code`, which is then computed once, after the lines `before`."""
        if (before, code) not in self._constants:
            name = self._constants[before, code] = self.name(words)
            lines = [*comment(remark), before, f"{name} = {code}"]
            self.define(name, "\n".join(filter(None, lines)))
        return self._constants[before, code]

    @property
    def constants(self) -> Collection[str]:
        return self._constants.values()

    def forget(self, name: str) -> None:
        """Take back a constant that was only a guess."""
        self._constants = {key: each for key, each in self._constants.items() if each != name}
        self._taken.remove(name)
        del self.definitions[name], self._values[name]

    def numbers(self, words: str, values: ArrayLike, remark: str = "") -> str:
        """A formula for some numbers if they are evenly spaced or few, and otherwise a table."""
        table = np.asarray(values)
        table = table.real if np.iscomplexobj(table) and not table.imag.any() else table
        if not table.ndim:
            return number(table.item())
        if table.ndim == 1 and table.dtype.kind in "if" and (even := in_runs(table)):
            return even
        if table.size <= _INLINE and len(few := f"np.array({listed(table)})") < WIDTH // 2:
            return few
        for name, (known, _) in self.tables.items():
            if known.dtype == table.dtype and np.array_equal(known, table):
                return name
        if table.size + sum(known.size for known, _ in self.tables.values()) > _MOST_NUMBERS:
            raise TooLargeError(
                f"This script needs tables of over {_MOST_NUMBERS:,} numbers. Use fewer elements "
                "or a smaller region, or an element that has a formula, such as cosine(q)."
            )
        name = self.name(words)
        self.tables[name], self._values[name] = (table, remark), table
        return name

    def value(self, code: str, **given: Any) -> Any:
        """What an expression of the script will come to. No user's text is ever in one."""
        for name in self.needed([code]):
            if name not in self._values and name not in given:
                exec(self.definitions[name], self._values)
        with np.errstate(all="ignore"):
            return eval(code, self._values | given)

    def first_equal(self, formulas: Iterable[str], truth: ArrayLike, **given: Any) -> str | None:
        """The first formula that gives these values, so that no guess goes unchecked."""
        return next((code for code in formulas if same(self.value(code, **given), truth)), None)

    def needed(self, codes: Iterable[str]) -> list[str]:
        """The definitions and tables behind some code, each after those that it needs."""
        order, seen = list[str](), set[str]()

        def visit(code: str) -> None:
            for name in names_in(code):
                if name not in seen and (name in self.definitions or name in self.tables):
                    seen.add(name)
                    visit(self.definitions.get(name, ""))
                    order.append(name)

        for code in codes:
            visit(code)
        return order

    def printed(self, heading: str, body: list[str], beside: bool) -> tuple[str, dict[str, Any]]:
        """The script, and with `beside` the tables that it loads from a file of the same name."""
        needed = self.needed(body)
        first = self.needed(["N", "K", "STEP", "AREA_STEP", "CELL", "positions", "steering"])
        needed = list(dict.fromkeys([*(name for name in first if name in needed), *needed]))
        tables = {name: self.tables[name] for name in needed if name in self.tables}
        stored = {
            n: values for n, (values, _) in tables.items() if beside and values.size > _BESIDE
        }
        parts = [f"{heading}\n\nimport cvxpy as cp\nimport numpy as np"]
        if stored:
            parts.append('tables = np.load(__file__.removesuffix(".py") + ".tables.npz")')
        for name, (values, remark) in tables.items():
            code = f'tables["{name}"]' if name in stored else _embedded(values)
            parts.append("\n".join([*comment(remark), f"{name} = {code}"]))
        parts += [self.definitions[name] for name in needed if name not in tables]
        text = "".join(_spaced([*parts, *filter(None, body)]))
        return "".join(map(_folded, text.splitlines(keepends=True))), stored


def names_in(code: str) -> list[str]:
    nodes = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Name)]
    return [node.id for node in sorted(nodes, key=lambda node: (node.lineno, node.col_offset))]


def _folded(line: str) -> str:
    """A long constraint, with each side on a line of its own."""
    found = re.fullmatch(r"( *)(return |\w+ = )([^#]+?) ([<=]=) ([^#]+)\n", line)
    if len(line) <= WIDTH + 1 or not found or found[3].count("(") != found[3].count(")"):
        return line
    indent, lead, left, sign, right = found.groups()
    return f"{indent}{lead}(\n{indent}    {left}\n{indent}    {sign} {right}\n{indent})\n"


def _spaced(paragraphs: list[str]) -> Iterator[str]:
    """With two empty lines round a function, and none between short assignments."""
    for text, following in itertools.pairwise(paragraphs):
        edges = ast.parse(text).body[-1:] + ast.parse(following).body[:1]
        wide = any(isinstance(node, ast.FunctionDef | ast.ClassDef) for node in edges)
        yield text + "\n" * (3 if wide else 2 if "\n" in text + following else 1)
    yield paragraphs[-1] + "\n"


def same(found: ArrayLike, truth: ArrayLike, relative: float = 1e-11) -> bool:
    found, truth = np.asarray(found), np.asarray(truth)
    if found.ndim and found.shape != truth.shape:
        return False
    size = np.abs(truth[np.isfinite(truth)]).max(initial=0)
    return bool(np.allclose(found, truth, rtol=0, atol=relative * size))


def _in_ascii(text: str, errors: str) -> str:
    parted = unicodedata.normalize("NFKD", text.translate(_SYMBOLS))
    return (
        "".join(c for c in parted if not unicodedata.combining(c)).encode("ascii", errors).decode()
    )


def comment(text: str) -> list[str]:
    """Anyone's text as comment lines. It is plain ASCII, so nothing in it can end a line."""
    return [
        f"# {line}"
        for line in textwrap.wrap(_in_ascii(printable(text), "backslashreplace"), WIDTH - 2)
    ]


def number(value: complex) -> str:
    """To fifteen digits, which hides the rounding of arithmetic."""
    if isinstance(value, complex) and value.imag:
        return f"({value.real + 0.0:.15g}{value.imag:+.15g}j)"
    return f"{value.real + 0.0:.15g}".replace("inf", "np.inf").replace("nan", "np.nan")


def listed(values: ArrayLike) -> str:
    table = np.asarray(values)
    if table.dtype == bool:
        return repr(table.tolist())
    return f"[{', '.join(map(listed, table))}]" if table.ndim else number(table.item())


def sequence(start: str, items: Iterable[str], end: str, indent: int = 0) -> str:
    """On one line if they fit, and otherwise each on its own."""
    items = list(items)
    if len(line := start + ", ".join(items) + end) + indent <= WIDTH:
        return line
    return "\n".join([start, *(f"    {item}," for item in items), end])


def in_runs(values: NDArray[Any]) -> str | None:
    """A formula for numbers that are evenly spaced but for a few gaps."""
    if len(values) < _RUN or not np.isfinite(values).all():
        return None
    steps = np.diff(values)
    gaps = np.flatnonzero(~np.isclose(steps, np.median(steps), rtol=1e-6, atol=0))
    if len(gaps) >= min(_RUNS, len(values) // _RUN):
        return None
    codes = [_even(run) for run in np.split(values, gaps + 1)]
    if None in codes:
        return None
    return f"np.r_[{', '.join(filter(None, codes))}]" if len(gaps) else codes[0]


def _even(values: NDArray[Any]) -> str | None:
    if len(values) < 2:
        return number(values.item())
    if not same(np.linspace(values[0], values[-1], len(values)), values):
        return None
    first, last, step = values[0].item(), values[-1].item(), (values[1] - values[0]).item()
    if values.dtype.kind == "i" and step:
        return f"np.arange({first}, {last + step}{f', {step}' * (step != 1)})"
    if first == last:
        return f"np.full({len(values)}, {number(first)})"
    return f"np.linspace({number(first)}, {number(last)}, {len(values)})"


def _embedded(values: NDArray[Any]) -> str:
    if values.size > _DECIMAL:
        data = values.astype(values.dtype.newbyteorder("<"))
        digits = data.tobytes().hex()
        return f'np.frombuffer(bytes.fromhex("{digits}"), "{data.dtype.str}").reshape{data.shape}'
    wide = values.ndim > 1 and values[0].size > 3
    texts = [f"{listed(row)}," for row in values] if wide else [listed(values)[1:-1]]
    lines = (
        line for text in texts for line in textwrap.wrap(text, WIDTH - 4, break_on_hyphens=False)
    )
    return "\n".join(["np.array([", *(f"    {line}" for line in lines), "])"])
