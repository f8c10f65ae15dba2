"""The index of an HFSS element export, as text, XML or JSON: each port's file, place and power."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from convexarray._errors import InputError, TooLargeError
from convexarray._files.markup import distinct_names, parse_json, parse_xml
from convexarray._files.tables.cells import find_table
from convexarray._files.tables.headings import HERTZ, METRES, Heading
from convexarray._files.text import MAX_LIST_BYTES, Text, read_text
from convexarray._numbers import shown
from convexarray._physics.arrays.arguments import MAX_ELEMENTS

_KINDS = (".xml", ".json", ".txt", ".csv")  # the first two also state the powers


@dataclass(frozen=True)
class Source:
    """One port: its position in metres, and its incident power in watts by frequency in Hz."""

    name: str
    file: str
    position: list[float]
    line: int | None
    powers: dict[float, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Export:
    text: Text
    sources: list[Source]
    touchstone: str = ""

    def find(self, name: str, suffix: str = "") -> Path | None:
        """A file that the index names. It is sought only in the index's folder and below it."""
        folder, given = self.text.path.parent, PureWindowsPath(name)
        parts = (given.name,) if given.anchor or ".." in given.parts else given.parts
        try:
            for ending in (suffix, ""):
                if parts and (path := folder.joinpath(*parts[:-1], parts[-1] + ending)).is_file():
                    return path
            # Windows, where these files are made, ignores letter case.
            wanted = (given.name.lower(), given.name.lower() + suffix)
            return next((p for p in sorted(folder.iterdir()) if p.name.lower() in wanted), None)
        except (OSError, ValueError):
            return None


def read_export(text: Text) -> Export | None:
    """The export that `text` lists, or None if it is not an index."""
    start = text.content.lstrip()[:1]
    if start in "<{" and len(text.content) > MAX_LIST_BYTES:
        raise TooLargeError(
            f"{text.path} is past the limit of {MAX_LIST_BYTES >> 20} MB for an index. "
            "Export fewer frequencies."
        )
    export = {"<": _from_xml, "{": _from_json}.get(start, _from_table)(text)
    if export is not None:
        seen: set[str] = set()
        for source in export.sources:
            if source.file in seen:
                raise text.error(
                    source.line, f"{shown(source.file)} is listed twice. Give each port its own."
                )
            seen.add(source.file)
    return export


def find_export(contents: Sequence[Path], encoding: str | None) -> Export | None:
    """The export among a folder's files, which may hold its index in more than one form."""
    files = [path for path in contents if path.suffix.lower() in _KINDS]
    exports = []
    for file in sorted(files, key=lambda path: _KINDS.index(path.suffix.lower())):
        try:
            text = read_text(file, encoding, MAX_LIST_BYTES)
        except InputError:
            continue  # whatever else lies in the folder is not ours to judge
        marked = re.search(r"elementpatterns|element_pattern|source.?name", text.content.lower())
        if marked and (export := read_export(text)):
            exports.append(export)
    if not exports:
        return None
    listed = [{e.find(source.file, ".ffd") for source in e.sources} for e in exports]
    for export, content in zip(exports, listed, strict=True):
        if content != listed[0]:
            raise InputError(
                f"{exports[0].text.path} and {export.text.path.name} list different files. "
                "Give the path of the index that you mean."
            )
    return exports[0]


def _is_index(headings: Sequence[Heading]) -> bool:
    return {title.key for title in headings} >= {"sourcename", "filename"}


def _from_table(text: Text) -> Export | None:
    table = find_table(text, _is_index, MAX_ELEMENTS)
    if table is None:
        return None
    if missing := [axis.upper() for axis in "xyz" if axis not in table.keys]:
        raise table.error(f"this index has no column {missing[0]}. Add it, or export again.")
    name, file, *axes = map(table.keys.index, ("sourcename", "filename", "x", "y", "z"))
    units = [table.unit(axis, METRES) or "m" for axis in axes]
    places = table.numbers(axes).T * [METRES[unit] for unit in units]
    rows = zip(table.cells(name), table.cells(file), places.tolist(), table.lines, strict=True)
    return Export(text, [Source(*row) for row in rows])


def _from_xml(text: Text) -> Export:
    root, sources = parse_xml(text), []
    for node in root.iter("source"):
        line = int(node.attrib["line"])
        file, place = (node.findtext(tag, "").strip() for tag in ("filename", "referencelocation"))
        if not file or not place:
            raise text.error(
                line, "this Source lacks its Filename or ReferenceLocation. Export it again."
            )
        powers = {
            _hertz(text, int(power.attrib["line"]), power.get("freq", "")): text.number(
                int(power.attrib["line"]), value
            )
            for power in node.iter("power")
            if (value := power.findtext("incidentpower", "").strip())
        }
        position = text.numbers((line, place), 3, "the ReferenceLocation in metres")
        sources.append(Source(node.get("name", file).strip(), file, position, line, powers))
    if not sources:
        raise text.error(1, "this XML lists no Source. Give the index of an HFSS element export.")
    return Export(text, sources, root.findtext(".//touchstoneinfo/filename", "").strip())


def _from_json(text: Text) -> Export:
    root = parse_json(text, "Export it again.", object_pairs_hook=distinct_names, parse_int=float)
    ports = root.get("element_pattern")
    if not isinstance(ports, dict) or not ports:
        raise text.error(1, "this JSON has no 'element_pattern'. Give a PyAEDT antenna index.")
    sources, start, line = [], 0, 1
    for name, entry in ports.items():
        if (found := text.content.find(json.dumps(name), start)) >= 0:
            line, start = line + text.content.count("\n", start, found), found
        entry = entry if isinstance(entry, dict) else {}
        file, place, stated = (entry.get(k) for k in ("file_name", "location", "incident_power"))
        if not (isinstance(file, str) and isinstance(place, list) and len(place) == 3):
            raise text.error(
                line, f"{shown(name)} needs a 'file_name' and a 'location' of three numbers."
            )
        powers = {
            _hertz(text, line, key): text.number(line, str(value))
            for key, value in (stated.items() if isinstance(stated, dict) else ())
            if value is not None
        }
        position = [text.number(line, str(value)) for value in place]
        sources.append(Source(name, file.strip(), position, line, powers))
    return Export(text, sources, str(root.get("touchstone_file") or "").strip())


def _hertz(text: Text, line: int, value: str) -> float:
    plain = value.strip().lower()
    unit = next((unit for unit in reversed(HERTZ) if plain.endswith(unit)), "")
    return text.number(line, plain.removesuffix(unit)) * HERTZ[unit or "hz"]
