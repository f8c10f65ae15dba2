"""Anyone's design, in the forms that people have it, as `Problem.check` judges it."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from convexarray._api.design import Design, load
from convexarray._api.problem import Problem
from convexarray._errors import InputError
from convexarray._files.tables.positions import read_positions
from convexarray._files.tables.weights import element_order, read_weights
from convexarray._files.text import MAX_LIST_BYTES, read_text
from convexarray._model.terms.movable import Movable
from convexarray._numbers import Real, shown
from convexarray._physics.arrays.array import as_new_positions

_ON_OFF = re.compile(r"[\s,;]*[01][01\s,;]*")
_SAME_PLACE = 1e-4  # wavelengths: positions are often printed to four decimals


def judged(
    problem: Problem, weights: ArrayLike | Design | None, positions: ArrayLike | None = None
) -> Design:
    """The design measured again. `positions` are in the array's unit; no weights means all 1."""
    if isinstance(weights, Design):
        positions = in_unit(weights.array.positions, problem) if positions is None else positions
        weights = weights.weights
    feeds = np.ones(len(problem.array)) if weights is None else _feeds(weights)
    if positions is None:
        return problem.check(feeds)
    if movable(problem):
        return problem.check(feeds, positions=positions)
    # Moving the whole array changes no level.
    shift = np.ptp(
        as_new_positions(positions, problem.array) - problem.array.positions, axis=0
    ).max()
    if shift > 2 * _SAME_PLACE:
        raise InputError(
            f"The positions differ from the entry's by up to {shift:.3g} wavelengths, and its "
            "elements do not move. Give weights for its own array, in its order."
        )
    return problem.check(feeds)


def movable(problem: Problem) -> bool:
    """Whether the positions are part of the design."""
    return any(isinstance(term, Movable) for term in problem.subject_to)


def in_unit(wavelengths: Real, problem: Problem) -> Real:
    """Lengths in the unit of the problem's array: metres if it has a frequency."""
    return wavelengths * problem.array.wavelength


def read(
    problem: Problem, weights_file: Path | None, positions_file: Path | None
) -> tuple[ArrayLike | Design | None, Real | None]:
    """The arguments of `judged`, from a table, an on/off pattern or a saved design."""
    positions = None if positions_file is None else _read_positions(positions_file, problem)
    if weights_file is None:
        return None, positions
    if weights_file.suffix.lower() == ".json":
        return load(weights_file), positions
    if (problem.beams or 1) > 1:
        beams = [read_weights(weights_file, beam=k) for k in range(problem.beams or 1)]
        return np.transpose(beams), positions
    try:
        weights = read_weights(weights_file)
    except InputError as cause:
        if (pattern := _pattern_in(weights_file)) is not None:
            return pattern, positions
        if positions is None and movable(problem):
            raise InputError(f"{cause} For positions alone, give --positions FILE.") from cause
        raise
    if positions is None and movable(problem):
        try:
            positions = _read_positions(weights_file, problem)[element_order(weights_file)]
        except InputError as cause:
            raise InputError(
                f"The entry's elements move, and no positions could be read beside the weights. "
                f"Add a column x, or give --positions FILE. ({cause})"
            ) from cause
    return weights, positions


def _pattern_in(path: Path) -> str | None:
    try:
        lines = read_text(path, None, MAX_LIST_BYTES).lines()
    except InputError:
        return None
    text = " ".join(line for _, line in lines if not line.startswith("#"))
    return text if _ON_OFF.fullmatch(text) else None


def _read_positions(path: Path, problem: Problem) -> Real:
    return in_unit(read_positions(path, frequency=problem.array.frequency).positions, problem)


def _feeds(weights: ArrayLike) -> ArrayLike:
    """Weights from an on/off pattern, as text or as truth values; any others as they are."""
    if isinstance(weights, str):
        if not _ON_OFF.fullmatch(weights):
            raise InputError(
                f"weights={shown(weights)} is no on/off pattern. Give a 0 or a 1 for each element, "
                "or numbers; read_weights reads a file."
            )
        return [int(digit) for digit in weights if digit in "01"]
    with suppress(ValueError):  # check() explains a ragged list
        if np.asarray(weights).dtype == bool:
            return np.asarray(weights, float)
    return weights
