"""Stored references: an entry's solutions, how each was made, and the value of each figure."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import numpy as np

from convexarray._errors import InputError
from convexarray._files.atomic import write_bytes
from convexarray._model.outcome import Status
from convexarray._numbers import Complex, Real, one_of


@dataclass(frozen=True, eq=False)
class Solution:
    """One solve's result. `positions` are in wavelengths, and None unless the elements move."""

    weights: Complex
    positions: Real | None
    recipe: str
    method: str
    solver: str | None
    status: Status
    bound: float | None


@dataclass(frozen=True, eq=False)
class Reference:
    """The first solution is the entry's own at its defaults. Only slow entries have more."""

    solutions: Sequence[Solution]
    values: Mapping[str, float]


def read(path: Path) -> Reference | None:
    if not path.exists():
        return None
    try:
        stored = json.loads(path.read_text(encoding="utf-8-sig"))
        solutions = [_solution(record) for record in (stored, *stored.get("others", ()))]
        return Reference(solutions, {name: float(v) for name, v in stored["values"].items()})
    except (AttributeError, KeyError, OSError, TypeError, ValueError) as cause:
        raise InputError(
            f"The reference {path} cannot be read: {cause!r}. "
            f"Write it again with: convexarray compare {path.stem} --update"
        ) from cause


def _solution(record: Mapping[str, Any]) -> Solution:
    """The first release stored the weights alone."""
    status = record.get("status", "local")
    one_of("status", status, get_args(Status))
    return Solution(
        np.array(record["real"], float) + 1j * np.array(record["imaginary"], float),
        np.array(record["positions"], float) if "positions" in record else None,
        str(record.get("recipe", "")),
        str(record.get("method", "given")),
        str(record["solver"]) if "solver" in record else None,
        status,
        float(record["bound"]) if "bound" in record else None,
    )


def write(path: Path, reference: Reference) -> None:
    first, *others = reference.solutions
    values = {name: _rounded(value) for name, value in reference.values.items()}
    lines = [f'"values": {json.dumps(values, indent=2, ensure_ascii=False)}', _lines(first)]
    if others:
        lines.append('"others": [' + ", ".join(f"{{\n{_lines(each)}\n}}" for each in others) + "]")
    write_bytes(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def _rounded(value: float) -> float | str:
    """JSON has no infinity, so one is kept as text."""
    return float(f"{value:.8g}") if math.isfinite(value) else str(value)


def _lines(solution: Solution) -> str:
    # Weights keep every digit, since some cancel deeply.
    fields = {
        "recipe": solution.recipe,
        "method": solution.method,
        "solver": solution.solver,
        "status": solution.status,
        "bound": None if solution.bound is None else _rounded(solution.bound),
        "real": solution.weights.real.tolist(),
        "imaginary": solution.weights.imag.tolist(),
        "positions": None if solution.positions is None else solution.positions.tolist(),
    }
    return ",\n".join(f'"{k}": {json.dumps(v)}' for k, v in fields.items() if v is not None)
