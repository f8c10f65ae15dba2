"""Files numbered by port, as in "farfield (f=2.4) [11].ffs": their order, and a folder's."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from convexarray._errors import InputError, warn
from convexarray._files.patterns.blocks import needed
from convexarray._physics.arrays.bands import Band

_ENDINGS = (".ffs", ".ffd", ".ffe", ".cut", ".grd", ".out", ".nout", ".txt", ".csv", ".tsv", ".dat")
# CST's bracket may hold a mode too, as in [2(1)] or [2,1]. Failing that, the last number counts.
_STATED = re.compile(r"\(f=(\d+(?:\.\d+)?)\)")
_PORT = re.compile(r"(.*)\[(\d[\d,() ]*)\](.*)|(.*?)(\d+)(\D*)")


def warn_if_scrambled(files: Sequence[Path]) -> None:
    """Warn of an order that nobody chose: alphabetical, or as the system lists the folder."""
    names = list(map(str, files))
    if len({re.sub(r"\d+", "0", name) for name in names}) > 1:
        return
    numbers = [list(map(int, re.findall(r"\d+", name))) for name in names]
    late = next((n for n in range(1, len(files)) if numbers[n] < numbers[n - 1]), None)
    alphabetical = names == sorted(names) or list(files) == sorted(files)
    if late and (alphabetical or _as_listed(files)):
        warn(
            f"{files[late - 1]} is given before {files[late]}: the files are in "
            f"{'alphabetical order' if alphabetical else 'the order of a folder listing'}, not "
            "that of their numbers, so the ports are probably scrambled. They are read as given. "
            "Give the folder itself, or list the files by number."
        )


def _as_listed(files: Sequence[Path]) -> bool:
    """Whether the order is that of `glob`. With a few files, any order may be so by chance."""
    try:
        given = set(files)
        return len(files) > 4 and [f for f in files[0].parent.iterdir() if f in given] == files
    except (OSError, ValueError):
        return False


def by_frequency(
    folder: Path, files: Sequence[Path], frequency: float | Band | None
) -> list[tuple[list[Path], float | Band | None]]:
    """The ports' files, and what to read in them. CST has a family for each frequency of a band."""
    if not isinstance(frequency, Band):
        return [(in_folder(folder, files, frequency), frequency)]
    stated = np.unique([float(found[1]) for file in files if (found := _STATED.search(file.name))])
    if not stated.any():
        return [(in_folder(folder, files, None), frequency)]
    stated *= 1000.0 ** round(math.log(frequency.high / stated[-1], 1000))
    kept = needed(str(folder), stated, frequency).tolist()
    return [(in_folder(folder, files, each), each) for each in kept]


def in_folder(folder: Path, files: Sequence[Path], frequency: float | None) -> list[Path]:
    """The one numbered family among a folder's files, in the order of the ports."""
    families: dict[str, list[tuple[list[int], Path]]] = {}
    for file in files:
        hidden = file.name.startswith((".", "~$"))
        if file.suffix.lower() in _ENDINGS and not hidden and (match := _PORT.fullmatch(file.stem)):
            before, port, after = (part for part in match.groups() if part is not None)
            name = f"{before}{'[n]' if match[2] else '<n>'}{after}{file.suffix}".lower()
            families.setdefault(name, []).append((list(map(int, re.findall(r"\d+", port))), file))
    names = [name for name, family in families.items() if len(family) > 1 or "[n]" in name]
    if not names:
        raise InputError(
            f"{folder} holds no HFSS index (text, XML or JSON), and no patterns numbered by port. "
            "Give the index file, or a list of the ports' files in order, with positions=."
        )
    tuned = [name for name in names if _may_be_at(name, frequency)]
    if len(tuned) != 1:
        raise InputError(
            f"{folder} holds the files {', '.join(map(repr, (tuned or names)[:6]))}, of which "
            f"{'several' if tuned else 'none'} fit frequency={frequency}. Give the frequency in "
            "their names, or a list of the ports' files in order."
        )
    family = sorted(families[tuned[0]])
    expected = min(family[0][0][0], 1)
    for place, (port, file) in enumerate(family):
        if port[0] > expected or (place and port == family[place - 1][0]):
            cause = f"no file for port {expected}" if port[0] > expected else "a port twice"
            raise InputError(
                f"{folder} has {cause}, before {file.name}. Export each port once, or give a "
                "list of the files that you mean, in order."
            )
        expected = port[0] + 1
    return [file for _, file in family]


def _may_be_at(name: str, frequency: float | None) -> bool:
    """CST names a file by its frequency, in the project's unit, which it leaves out."""
    stated = _STATED.search(name)
    if not stated or frequency is None:
        return True
    return any(math.isclose(float(stated[1]) * 1000**n, frequency, rel_tol=1e-4) for n in range(5))
