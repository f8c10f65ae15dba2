"""Touchstone files, through scikit-rf."""

from __future__ import annotations

import io
import re
from dataclasses import dataclass

import numpy as np

from convexarray._errors import MissingExtraError, TooLargeError
from convexarray._files.tables.text import Line, PathLike, Text, read_text
from convexarray._numbers import Complex, Real, complex_array
from convexarray._physics.elements.scattering import choose_frequency
from convexarray._quiet import quiet

MAX_PORTS = 4096


@dataclass(frozen=True, eq=False)
class Sweep:
    """S matrices of shape (frequencies, N, N), with the ports' names if the file has them."""

    frequencies: Real
    matrices: Complex
    names: list[str]


def read_touchstone(path: PathLike, frequency: float | None = None) -> Complex:
    """The S matrix in a Touchstone file of version 1 or 2, shape (N, N).

    It refers to the file's own port impedances. This needs scikit-rf, which comes with
    `pip install convexarray[touchstone]`.

    Args:
        path: A `.sNp` or `.ts` file.
        frequency: In Hz. It is needed when the file holds several, and must be one of them.
    """
    sweep = read_sweep(path)
    return np.array(sweep.matrices[choose_frequency(str(path), sweep.frequencies, frequency)])


def read_sweep(path: PathLike) -> Sweep:
    text = read_text(path)
    _check_counts(text)
    try:
        # Network(path) would first try to unpickle the file. This class only parses text.
        from skrf.io.touchstone import Touchstone
    except ImportError as cause:
        raise MissingExtraError(
            f"Reading {text.path} needs scikit-rf. Run: pip install 'convexarray[touchstone]'"
        ) from cause
    stream = io.StringIO(text.content)
    stream.name = text.path.name
    try:
        with quiet(), np.errstate(all="ignore"):
            parsed = Touchstone(stream)
            frequencies, matrices = parsed.get_sparameter_arrays()
    except Exception as cause:
        raise text.error(
            None, f"scikit-rf cannot read it as Touchstone ({cause!r}). Export it again."
        ) from cause
    with text.blamed():
        return Sweep(frequencies, complex_array("S", matrices), list(parsed.port_names or ()))


def _check_counts(text: Text) -> None:
    """Find damage while its line is known, and before a declared size is believed."""
    keywords: dict[str, tuple[int, str]] = {}
    rows: list[tuple[int, list[str]]] = []
    last: list[Line] = []
    section = "network data"
    for number, line in text.lines():
        line = line.partition("!")[0].strip()
        if line.startswith("["):
            section, _, value = line[1:].lower().partition("]")
            keywords[section] = (number, value.strip())
        elif line and not line.startswith("#") and section == "network data":
            rows.append((number, line.split()))
            last = [*last[-1:], (number, line)]
    ports = _ports(text, keywords)
    full = keywords.get("matrix format", (0, "full"))[1] == "full"
    size = 1 + (2 * ports**2 if full else ports * (ports + 1))
    total, previous = 0, -np.inf
    for number, cells in rows:
        if total % size == 0:
            frequency = text.number(number, cells[0])
            if frequency < previous and ports == 2 and len(cells) == 5:
                break  # noise parameters follow
            previous = frequency
        try:
            sound = np.isfinite(sum(map(float, cells)))
        except ValueError:
            sound = False
        if not sound or total % size + len(cells) > size:
            raise text.error(
                number,
                f"this row does not fit the {size} numbers that a {ports}-port has at each "
                "frequency. Check it, and the number of ports in the file's name.",
            )
        total += len(cells)
    declared = keywords.get("number of frequencies")
    if not total or total % size or (declared and total // size < text.number(*declared)):
        raise text.truncated(f"before the data of a {ports}-port is complete")
    text.require_whole(last)


def _ports(text: Text, keywords: dict[str, tuple[int, str]]) -> int:
    named = re.fullmatch(r"\.[sgyzh]([0-9]+)p", text.path.suffix.lower())
    line, value = keywords.get("number of ports", (1, named[1] if named else ""))
    if not value:
        raise text.error(
            None, "the number of ports is not stated. Name a version 1 file .sNp, as in .s4p."
        )
    ports = text.count(line, text.number(line, value), "the number of ports")
    if ports > MAX_PORTS:
        raise TooLargeError(
            f"{text.path} has {ports:,} ports, past the limit of {MAX_PORTS:,}. Export fewer."
        )
    return ports
