"""Entries and comparisons as strict JSON, for other programs to read."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from convexarray._errors import CoverageError, TooLargeError
from convexarray._registry.comparison import Comparison
from convexarray._registry.records import Entry


def dumps(value: object) -> str:
    """ASCII text. JSON has no infinity or NaN, so those are null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False)


def of_entry(entry: Entry, parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {
        **_fields(entry, "name summary citation source method options slow assumptions"),
        "parameters": parameters,
        "figures": [_fields(f, "name unit published limit remark at") for f in entry.figures],
        "designs": [_fields(design, "name claimed remark at") for design in entry.designs],
    }


def of_comparison(comparison: Comparison) -> dict[str, Any]:
    design = comparison.design
    columns = "name unit published reference obtained verdict reason moved limit counted"
    return {
        **_fields(comparison, "name parameters met passed moved shortfall stored"),
        "score_bound": comparison.bound,
        **_fields(design, "status method solver bound"),
        "objective": design.objective and _fields(design.objective, "name maximize value unit"),
        **_fields(design, "gain_db directivity_db sidelobe_db beamwidth notes"),
        "requirements": [
            _fields(requirement, "name limit margin_db met worst_direction price")
            for requirement in design.requirements
        ],
        "rows": [_fields(row, columns) for row in comparison],
        "designs": [
            _fields(row, "name claimed measured ours bound met remark")
            for row in comparison.designs
        ],
        "weights": {"real": design.weights.real, "imaginary": design.weights.imag},
        "positions_wavelengths": design.array.positions,
    }


def _fields(record: object, names: str) -> dict[str, Any]:
    values = dict.fromkeys(names.split())
    for name in values:
        try:
            values[name] = getattr(record, name)
        except (CoverageError, TooLargeError):
            continue  # a figure that this array's data cannot give
    return values


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int | str):
        return value
    return getattr(value, "__name__", str(value))
