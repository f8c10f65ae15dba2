"""Versioned documents of strict JSON, and the numbers and arrays inside them."""

from __future__ import annotations

import base64
import hashlib
import json
import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from convexarray._errors import InputError, InputTypeError, TooLargeError, explained
from convexarray._files.atomic import write_bytes
from convexarray._files.markup import distinct_names, parse_json
from convexarray._files.text import Text, read_bytes, require_bytes
from convexarray._numbers import one_of, shown

Json: TypeAlias = dict[str, Any]
_Shape: TypeAlias = tuple[int | None, ...] | None

MAX_BYTES = 1 << 30
_MOST_LISTED = 10_000  # numbers of an array; more are packed, at under half the size
_SPECIAL = ("inf", "-inf", "nan")
_PACKED = {"integer": "<i8", "real": "<f8", "complex": "<c16"}
_SHRINK = "Export the weights alone, or sample the element patterns more coarsely."
_RESTORE = "Restore it, or save it again."


class NewerVersionError(InputError):
    """A file is in a format that only a later release can read."""


def number_entry(value: float | None) -> float | str | None:
    """A number as strict JSON, which has no infinities or NaN."""
    if value is None:
        return None
    return float(value) if math.isfinite(value) else str(float(value))


def array_entry(values: ArrayLike | None, most_listed: int = _MOST_LISTED) -> Json | None:
    """An array, exact to the bit: as lists of numbers, or if it is large as packed bytes."""
    if values is None:
        return None
    array = np.asarray(values)
    kind = {"c": "complex", "f": "real"}.get(array.dtype.kind, "integer")
    entry: Json = {"type": kind, "shape": list(array.shape)}
    if array.size > most_listed:
        return entry | {"base64": base64.b64encode(array.astype(_PACKED[kind]).tobytes()).decode()}
    if kind == "integer":
        return entry | {"values": array.astype(int).ravel().tolist()}
    parts = {"real": array.real, "imag": array.imag} if kind == "complex" else {"values": array}
    return entry | {key: list(map(number_entry, part.flat)) for key, part in parts.items()}


def array_entries(source: object, *names: str) -> Json:
    """Those attributes of `source`, each as an array under its own name."""
    return {name: array_entry(getattr(source, name)) for name in names}


@dataclass(frozen=True)
class Record:
    """One JSON object, whose entries are checked as they are taken. `place` names it in errors."""

    entries: Mapping[str, Any]
    place: str = ""

    def has(self, key: str) -> bool:
        """Whether an entry that may be null has a value."""
        return self._take(key, (object,), "a value") is not None

    def holds(self, key: str) -> bool:
        """The same, for an entry that earlier versions lack."""
        return self.entries.get(key) is not None

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.place}{key} {problem}.")

    def _take(self, key: str, kinds: tuple[type, ...], wanted: str) -> Any:
        if key not in self.entries:
            raise self.error(key, "is missing")
        if object not in kinds and type(self.entries[key]) not in kinds:
            raise self.error(key, f"is {shown(self.entries[key])}, not {wanted}")
        return self.entries[key]

    def text(self, key: str) -> str:
        return str(self._take(key, (str,), "text"))

    def choice(self, key: str, choices: Collection[str]) -> Any:
        return one_of(self.place + key, self.text(key), choices)

    def flag(self, key: str) -> bool:
        return bool(self._take(key, (bool,), "true or false"))

    def whole(self, key: str) -> int:
        return int(self._take(key, (int,), "a whole number"))

    def number(self, key: str) -> float:
        if self.entries.get(key) in _SPECIAL:
            return float(self.entries[key])
        return float(self._take(key, (int, float), "a number"))

    def finite(self, key: str) -> float:
        if not math.isfinite(value := self.number(key)):
            raise self.error(key, f"is {value}, not a finite number")
        return value

    def optional_number(self, key: str) -> float | None:
        return self.number(key) if self.has(key) else None

    def optional_text(self, key: str) -> str | None:
        return self.text(key) if self.has(key) else None

    def optional_array(self, key: str, kind: str, shape: _Shape) -> NDArray[Any] | None:
        return self.array(key, kind, shape) if self.has(key) else None

    def record(self, key: str) -> Record:
        return Record(self._take(key, (dict,), "an object"), f"{self.place}{key}.")

    def items(self, key: str) -> Record:
        items = self._take(key, (list,), "a list")
        return Record({f"[{n}]": item for n, item in enumerate(items)}, self.place + key)

    def records(self, key: str) -> list[Record]:
        items = self.items(key)
        return list(map(items.record, items.entries))

    def texts(self, key: str) -> tuple[str, ...]:
        items = self.items(key)
        return tuple(map(items.text, items.entries))

    def array(self, key: str, kind: str, shape: _Shape, *, finite: bool = True) -> NDArray[Any]:
        """A read-only array. None in `shape` stands for any length."""
        entry = self.record(key)
        entry.choice("type", [kind])
        sizes = entry.items("shape")
        found = tuple(map(sizes.whole, sizes.entries))
        wanted = found if shape is None else shape
        if len(found) != len(wanted) or any(
            size < 0 or other not in (None, size) for size, other in zip(found, wanted, strict=True)
        ):
            raise self.error(key, f"has shape {found}, which does not fit the rest")
        values = entry.flat(kind)
        if values.size != math.prod(found):
            raise self.error(key, f"holds {values.size} numbers, but its shape is {found}")
        if finite and not np.isfinite(values).all():
            raise self.error(key, "holds a number that is not finite")
        values.setflags(write=False)
        return values.reshape(found)

    def flat(self, kind: str) -> NDArray[Any]:
        if "base64" in self.entries:
            return np.frombuffer(
                base64.b64decode(self.text("base64"), validate=True), _PACKED[kind]
            )
        if kind == "complex":
            # Adding 1j times the imaginary parts would lose the signs of zeros.
            parts = [self._listed(key, "real") for key in ("real", "imag")]
            return np.column_stack(parts).view(complex).ravel()
        return self._listed("values", kind)

    def _listed(self, key: str, kind: str) -> NDArray[Any]:
        items = self.items(key)
        take = items.whole if kind == "integer" else items.number
        return np.array(list(map(take, items.entries)), _PACKED[kind])


def write_document(path: Path, name: str, version: int, content: Json) -> None:
    """Write the entries one to a line, after the format's name, its version and a checksum."""
    document = {"format": name, "version": version, "sha256": _checksum(content), **content}
    lines = (f'"{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items())
    data = ("{\n" + ",\n".join(lines) + "\n}\n").encode("ascii")
    require_bytes(f"{path} would be", len(data), MAX_BYTES, _SHRINK)
    write_bytes(path, data)


@contextmanager
def read_document(path: Path, name: str, version: int) -> Iterator[Record]:
    """The checked document. An error in taking it apart is blamed on the file."""
    entries = _parse(path)
    if not isinstance(entries, dict) or entries.get("format") != name:
        raise InputError(f"{path} is not a saved {name}. Give a file that was written as one.")
    found = entries.get("version")
    if isinstance(found, int | float) and found > version:
        raise NewerVersionError(
            f"{path} has format version {found}, which is newer than version {version}, the latest "
            "that this release reads. Upgrade convexarray."
        )
    content = {k: v for k, v in entries.items() if k not in ("format", "version", "sha256")}
    try:
        record = Record(entries)
        if record.whole("version") < 1:
            raise record.error("version", f"is {found}, but versions start at 1")
        if "sha256" in entries and record.text("sha256") != _checksum(content):
            raise InputError(
                "its content does not match its checksum. If it was edited on purpose, delete its "
                '"sha256" line.'
            )
        yield record
    except TooLargeError as cause:
        raise TooLargeError(f"{path}: {cause}") from cause
    except (InputTypeError, ValueError, OverflowError) as cause:
        raise InputError(f"{path} is damaged: {cause} {_RESTORE}") from cause


def _checksum(content: Json) -> str:
    canonical = json.dumps(content, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(canonical.encode("ascii")).hexdigest()


def _parse(path: Path) -> Any:
    # Not `read_text`, which would alter look-alike characters in users' names.
    data = read_bytes(path, MAX_BYTES, _SHRINK)
    with explained(f"{path} is damaged, or is not JSON", _RESTORE):
        text = Text(path, data.decode("utf-8-sig"))
    return parse_json(
        text, _RESTORE, object_pairs_hook=distinct_names, parse_constant=_refuse_constant
    )


def _refuse_constant(token: str) -> None:
    raise ValueError(f"{token} is not a JSON number")
