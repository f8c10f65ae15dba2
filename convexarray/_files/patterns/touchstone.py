"""Touchstone files, through scikit-rf.

It is given each file as plain S parameters to parse, since it misreads some other forms. Y, Z, G,
H and mixed-mode matrices are converted here.
"""

from __future__ import annotations

import io
import re
from dataclasses import dataclass

import numpy as np

from convexarray._errors import MissingExtraError, TooLargeError, warn
from convexarray._files.text import Line, PathLike, Text, blamed, read_text
from convexarray._numbers import Complex, Real, complex_array
from convexarray._physics.elements.scattering import choose_frequency
from convexarray._quiet import quiet

MAX_PORTS = 4096
_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))
_KEPT = ("version", "number of ports", "number of frequencies", "reference", "matrix format")


@dataclass(frozen=True, eq=False)
class Sweep:
    """S matrices of shape (frequencies, N, N), with the ports' names if the file has them."""

    frequencies: Real
    matrices: Complex
    names: list[str]


@dataclass(frozen=True)
class _Layout:
    """What the option line and the keywords say, and the rows of network data."""

    unit: str
    parameter: str
    form: str
    resistances: list[str]
    keywords: dict[str, Line]
    rows: list[Line]


def read_touchstone(path: PathLike, frequency: float | None = None) -> Complex:
    """The S matrix in a Touchstone file of version 1 or 2, shape (N, N).

    It is single-ended, and refers to the file's own port impedances: Y, Z, G, H and mixed-mode
    data are converted. This needs scikit-rf: `pip install convexarray[touchstone]`.

    Args:
        path: A `.sNp` or `.ts` file.
        frequency: In Hz. It is needed when the file holds several, and must be one of them.
    """
    sweep = read_sweep(path)
    return np.array(sweep.matrices[choose_frequency(str(path), sweep.frequencies, frequency)])


def read_sweep(path: PathLike) -> Sweep:
    text = read_text(path)
    layout = _layout(text)
    ports = _ports(text, layout.keywords)
    rows = _network_rows(text, layout, ports)
    try:
        # Network(path) would first try to unpickle the file. This class only parses text.
        from skrf.io.touchstone import Touchstone
    except ImportError as cause:
        raise MissingExtraError(
            f"Reading {text.path} needs scikit-rf. Run: pip install 'convexarray[touchstone]'"
        ) from cause
    stream = io.StringIO(_as_scattering(text, layout, rows))
    stream.name = text.path.name
    try:
        with quiet(), np.errstate(all="ignore"):
            parsed = Touchstone(stream)
            frequencies, matrices = parsed.get_sparameter_arrays()
    except Exception as cause:
        raise text.error(
            None, f"scikit-rf cannot read it as Touchstone ({cause!r}). Export it again."
        ) from cause
    with blamed(text.path):
        matrices = complex_array(layout.parameter.upper(), matrices)
    if layout.parameter != "s":
        matrices = _scattering(text, layout, matrices, np.asarray(parsed.z0))
    names = list(parsed.port_names or ())
    if "mixed-mode order" in layout.keywords:
        modes = _modes(text, layout.keywords["mixed-mode order"], ports)
        return Sweep(frequencies, modes.T @ matrices @ modes, [])
    if {name[:4].lower() for name in names} >= {"diff", "comm"}:
        warn(
            f"{text.path} has ports named as differential and common modes, but no [Mixed-Mode "
            "Order]. Its matrix is read as it stands. Export single-ended S parameters."
        )
    return Sweep(frequencies, matrices, names)


def _layout(text: Text) -> _Layout:
    keywords: dict[str, Line] = {}
    rows: list[Line] = []
    option: Line | None = None
    section = "network data"
    for number, line in text.lines():
        line = line.partition("!")[0].strip().lower()
        if line.startswith("["):
            section, _, value = line[1:].partition("]")
            keywords[section] = (number, value.strip())
        elif line.startswith("#"):
            option = option or (number, line[1:])
        elif line and section == "network data":
            rows.append((number, line))
        elif line and section in ("reference", "mixed-mode order"):
            keywords[section] = (keywords[section][0], f"{keywords[section][1]} {line}")
    # The options may come in any order, and each has a default.
    number, line = option or (1, "")
    resistances = re.search(r"\br\b((?:\s+[-+.(\d]\S*)*)", line)
    words = (
        line[: resistances.start()] + line[resistances.end() :] if resistances else line
    ).split()
    if stray := [word for word in words if not any(word in group for group in _OPTIONS)]:
        raise text.error(
            number,
            f"the option {stray[0][:20]!r} is not known, so the package cannot read it as "
            "Touchstone. Write the line as in '# GHz S RI R 50'.",
        )
    unit, parameter, form = (next((w for w in words if w in g), g[0]) for g in _OPTIONS)
    listed = resistances[1].split() if resistances else []
    return _Layout(unit, parameter, form, listed, keywords, rows)


def _network_rows(text: Text, layout: _Layout, ports: int) -> list[Line]:
    """The rows before any noise parameters, with damage found while its line is known."""
    size = 1 + (2 * ports**2 if _is_full(layout) else ports * (ports + 1))
    total, previous, rows = 0, -np.inf, []
    for number, line in layout.rows:
        cells = line.split()
        if total % size == 0:
            frequency = text.number(number, cells[0])
            if frequency <= previous and ports == 2 and len(cells) == 5:
                break
            previous = frequency
        try:
            # In decibels, a zero is written -inf.
            given = (cell for cell in cells if cell != "-inf" or layout.form != "db")
            sound = np.isfinite(sum(map(float, given)))
        except ValueError:
            sound = False
        if not sound or total % size + len(cells) > size:
            raise text.error(
                number,
                f"this row does not fit the {size} numbers that a {ports}-port has at each "
                "frequency. Check it, and the number of ports in the file's name.",
            )
        total += len(cells)
        rows.append((number, line))
    declared = layout.keywords.get("number of frequencies")
    if not total or total % size or (declared and total // size < text.number(*declared)):
        raise text.truncated(f"before the data of a {ports}-port is complete")
    lines = text.content.split("\n")
    text.require_whole([(n, lines[n - 1].partition("!")[0].strip()) for n, _ in rows[-2:]])
    return rows


def _is_full(layout: _Layout) -> bool:
    return layout.keywords.get("matrix format", (0, "full"))[1] == "full"


def _as_scattering(text: Text, layout: _Layout, rows: list[Line]) -> str:
    """The file with its numbers called S, and its comments, which may hold names and impedances."""
    keywords = {key: layout.keywords[key][1] for key in _KEPT if key in layout.keywords}
    head = [f"[{key}] {value}" for key, value in keywords.items()]
    option = f"# {layout.unit} s {layout.form} r {' '.join(layout.resistances or ['50'])}"
    head.insert("version" in keywords, option)
    if "version" in keywords:
        # A triangle has no order, and scikit-rf would transpose it before it is mirrored.
        order = layout.keywords.get("two-port data order", (0, "21_12"))[1]
        head += [
            f"[two-port data order] {order if _is_full(layout) else '12_21'}",
            "[network data]",
        ]
    comments = [line for line in text.lines() if line[1].startswith("!")]
    return "\n".join([*head, *(line for _, line in sorted(comments + rows)), ""])


def _scattering(text: Text, layout: _Layout, matrices: Complex, impedances: Complex) -> Complex:
    """S = D (I + M)⁻¹ (M − I), for M normalised to the ports' resistances.

    D is +1 at a port whose current M takes, and −1 at one whose voltage it takes.
    """
    ports, name, problem = matrices.shape[-1], layout.parameter.upper(), None
    sign = np.array({"Z": [1] * ports, "Y": [-1] * ports, "H": [1, -1], "G": [-1, 1]}[name])
    if len(sign) != ports:
        problem = f"{name} parameters are for two ports, but there are {ports}"
    elif "mixed-mode order" in layout.keywords:
        problem = f"mixed-mode {name} parameters are not read"
    elif impedances.imag.any() or (impedances.real <= 0).any():
        problem = f"these {name} parameters refer to impedances that are not resistances"
    if problem is None:
        if not layout.keywords.get("version", (0, "1"))[1].startswith("1"):
            scale = impedances.real ** (-sign / 2)  # version 1 is normalised already
            matrices = scale[:, :, None] * matrices * scale[:, None]
        unit = np.eye(ports)
        try:
            return np.asarray(sign[:, None] * np.linalg.solve(unit + matrices, matrices - unit))
        except np.linalg.LinAlgError:
            problem = f"these {name} parameters have no S matrix"
    raise text.error(None, f"{problem}. Export single-ended S parameters.")


def _modes(text: Text, order: Line, ports: int) -> Real:
    """The rows that make each listed mode's wave of the single-ended ones."""
    modes = np.zeros((ports, ports))
    entries = re.sub(r"\s*,\s*", ",", order[1]).split()
    for row, entry in enumerate(entries[:ports]):
        if re.fullmatch(r"s\d{1,4}|[dc]\d{1,4},\d{1,4}", entry):
            pair = [int(port) - 1 for port in entry[1:].split(",")]
            if min(pair) >= 0 and max(pair) < ports:
                signs = {"s": [1], "d": [1, -1], "c": [1, 1]}[entry[0]]
                modes[row, pair] = np.divide(signs, np.sqrt(len(pair)))
    if len(entries) != ports or not np.allclose(modes @ modes.T, np.eye(ports)):
        raise text.error(
            order[0],
            f"this mixed-mode order does not account for each of the {ports} ports. Give a port "
            "as S1, or a pair as both D1,2 and C1,2.",
        )
    return modes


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
