"""Text files: the one place that opens and decodes them, and that words their errors."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from convexarray._errors import InputError, InputTypeError, TooLargeError, explained
from convexarray._numbers import Real, shown

PathLike: TypeAlias = str | os.PathLike[str]
Line: TypeAlias = tuple[int, str]  # its number, counted from 1, and its trimmed text

MAX_BYTES = 512 << 20
MAX_LIST_BYTES = 32 << 20  # files with one entry for each element
MAX_LINES = 10_000_000
LARGEST = 1e50  # no angle, length or field is larger, and its square is still finite
NUMBER = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"

_ENCODINGS = ["utf_32", "utf_16", "utf_8", "cp1252"]
_SAMPLES = "and give its angles and fields to ca.SampledPattern."
_SHAPES = "Convert its contours to GeoJSON, for ca.footprint."
#: Formats that are only named. Each is known by its ending or by its first bytes.
_FOREIGN = {
    "SOFA": (rb"\A\.sofa\n|\A.*\n\x89HDF(?s:.*)SOFA", f"Open it with sofar or h5py, {_SAMPLES}"),
    "HDF5": (rb"\A.*\n(\x89HDF|MATLAB 7\.3)", f"Open it with h5py, {_SAMPLES}"),
    "GXT": (rb"\A\.gxt\n|\[(FormatInfo|GeoMain)\]", _SHAPES),
    "KML": (rb"\A\.km[lz]\n|<kml\b", _SHAPES),
}
_LOOKALIKES = (("\ufeff", ""), ("\u200b", ""), ("\xa0", " "), ("\u202f", " "), ("\u2212", "-"))


@dataclass(frozen=True)
class Text:
    """A decoded file, with every line end made a newline."""

    path: Path
    content: str

    def lines(self, most: int | None = None) -> list[Line]:
        """The lines that are not blank, from the whole file or its first `most` characters."""
        trimmed = map(str.strip, self.content[:most].split("\n"))
        return [line for line in enumerate(trimmed, 1) if line[1]]

    def error(self, line: int | None, message: str) -> InputError:
        return InputError(f"{self.path}{'' if line is None else f', line {line}'}: {message}")

    def truncated(self, what: str) -> InputError:
        last = self.content.rstrip().count("\n") + 1
        return self.error(last, f"the file ends {what}. It is truncated: export it again.")

    def number(self, line: int, cell: str) -> float:
        """One finite number, with a point or a comma as its decimal mark."""
        plain = cell.strip().replace(",", ".")
        # Fortran drops the E before an exponent of three digits.
        plain = re.sub(r"(?<=[0-9]{6})(?=[-+][0-9]{3}$)", "e", plain)
        if re.fullmatch(NUMBER, plain):
            value = float(plain.lower().replace("d", "e"))
            if abs(value) <= LARGEST:
                return value
        raise self.error(
            line, f"{shown(cell)} is not a usable number. Correct it, or export the file again."
        )

    def numbers(self, line: Line, count: int, meaning: str) -> list[float]:
        """The `count` numbers that make up a line of a solver's file."""
        cells = split_numbers(line[1])
        if len(cells) != count:
            raise self.error(
                line[0],
                f"expected {count} number{'s' * (count > 1)} ({meaning}), but found "
                f"{shown(line[1])}. The file is damaged or truncated: export it again.",
            )
        return [self.number(line[0], cell) for cell in cells]

    def count(self, line: int, value: float, meaning: str) -> int:
        """A declared count, checked before anything is made that large."""
        if value < 1 or value != int(value):
            raise self.error(line, f"{meaning} is {value:g}. It must be a whole number above 0.")
        if value > MAX_LINES:
            raise TooLargeError(
                f"{self.path}, line {line}: {meaning} is {value:g}, past the limit of "
                f"{MAX_LINES:,}. Export fewer samples."
            )
        return int(value)

    def matrix(self, lines: Sequence[Line], count: int, width: int, meaning: str) -> Real:
        """`count` rows of `width` numbers, which must be all that `lines` holds."""
        if len(lines) < count:
            where = lines[-1][0] if lines else self.content.rstrip().count("\n") + 1
            raise self.error(
                where,
                f"the data stops after {len(lines):,} of the {count:,} rows that its header "
                "declares. The file is truncated: export it again.",
            )
        if len(lines) > count:
            raise self.error(
                lines[count][0],
                f"{shown(lines[count][1])} follows the {count:,} rows that the header declares. "
                "Correct the counts, or export the file again.",
            )
        self.require_whole(lines)
        try:
            rows = np.loadtxt([line for _, line in lines], comments=None, ndmin=2)
            if rows.shape == (count, width) and (np.abs(rows) <= LARGEST).all():
                return rows
        except ValueError:
            pass  # the slower way knows more spellings, and names the line at fault
        return np.array([self.numbers(line, width, meaning) for line in lines])

    def require_whole(self, lines: Sequence[Line]) -> None:
        """Refuse a file cut off within its very last number, where 1.5e-08 would read as 1.5."""
        if len(lines) < 2 or not self.content.endswith(lines[-1][1]):
            return
        before, last = (
            [re.sub(r"\d", "0", cell.lstrip("+-")).replace("-", "+") for cell in cells[-2:]]
            for cells in (split_numbers(line) for _, line in lines[-2:])
        )
        usual = before[-1]
        fixed = "e" in usual.lower() and len(last) == 2 and before[0] == last[0] == usual
        if fixed and last[1] != usual and usual.startswith(last[1]):
            raise self.truncated("in the middle of a number")


@contextmanager
def blamed(path: Path) -> Iterator[None]:
    """Name the file in an error about values that were read from it."""
    try:
        yield
    except InputError as cause:
        raise type(cause)(f"{path}: {cause}") from cause


def split_numbers(line: str) -> list[str]:
    """The cells of a line of numbers. A comma is a separator unless only it can be the point."""
    cells = line.replace(";", " ").split()
    if "," in line and ("." in line or len(cells) == 1 or re.search(r",\s|\s,|,\d+,", line)):
        return re.sub("[,;]", " ", line).split()
    return cells


def as_path(value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or not isinstance(os.fspath(value), str):
        raise InputTypeError(f"path={shown(value)} is not a file name. Give a string or a Path.")
    return Path(os.path.expanduser(value))  # noqa: PTH111 (Path's own raises for unknown users)


def read_bytes(file: Path, limit: int, remedy: str) -> bytes:
    """All that a file holds. The `remedy` is for one that is past the `limit`."""
    with explained(f"{file} cannot be read", "Check the path."):
        require_bytes(f"{file} is", file.stat().st_size, limit, remedy)
        if not file.is_file():
            raise InputError(f"{file} is a folder or a device. Give the path of a file.")
        return file.read_bytes()


def require_bytes(subject: str, size: int, limit: int, remedy: str) -> None:
    if size > limit:
        raise TooLargeError(
            f"{subject} {size / 2**20:,.0f} MB, past the limit of {limit >> 20:,} MB for this "
            f"kind of file. {remedy}"
        )


def read_text(path: object, encoding: str | None = None, limit: int = MAX_BYTES) -> Text:
    """Return the file as text: UTF-8, UTF-16, UTF-32 or Windows-1252, unless told otherwise."""
    file = as_path(path)
    data = read_bytes(file, limit, "Export fewer frequencies, angles or rows.")
    for name, (signature, remedy) in _FOREIGN.items():
        if re.search(signature, file.suffix.lower().encode(errors="replace") + b"\n" + data[:4096]):
            raise InputError(f"{file} is in the format {name}, which is not read. {remedy}")
    content = _decoded(file, data, encoding).replace("\r\n", "\n").replace("\r", "\n")
    if not content.isascii():
        for odd, plain in _LOOKALIKES:
            content = content.replace(odd, plain)
    content = content.rstrip("\x1a\0")
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise InputError(
            f"{file}, line {line}: there is a NUL character, so this is not a text file or it is "
            "damaged. Save a workbook as CSV, and a solver's result in its text format. For UTF-16 "
            "with no byte-order mark, give encoding='utf-16-le' or 'utf-16-be'."
        )
    if not content or content.isspace():
        raise InputError(f"{file} is empty. Export or save it again.")
    if content.count("\n") > MAX_LINES:
        raise TooLargeError(f"{file} is past the limit of {MAX_LINES:,} lines. Export less of it.")
    return Text(file, content)


def _decoded(file: Path, data: bytes, encoding: str | None) -> str:
    from charset_normalizer import from_bytes

    try:
        if encoding is not None:
            return data.decode(encoding)
        # A table is too unlike prose to be scored as such, so the first that decodes it is taken.
        matches = from_bytes(data, cp_isolation=_ENCODINGS, threshold=np.inf)
        return str(sorted(matches, key=lambda match: _ENCODINGS.index(match.encoding))[0])
    except (LookupError, TypeError, UnicodeError) as cause:
        kinds = "Unicode or Windows-1252" if encoding is None else f"encoding={shown(encoding)}"
        raise InputError(
            f"{file} is not text in {kinds}. Give its code page, as in encoding='cp1251', or save "
            "it as UTF-8. Save a workbook as CSV, and a solver's result in its text format."
        ) from cause
