"""From a term's shapes to conditions, refusing shapes that make no sense."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from operator import methodcaller

import numpy as np

from convexarray import _numbers as numbers
from convexarray._errors import InputError, InputTypeError, UnsupportedError
from convexarray._model.atoms import (
    REFERENCE,
    Bound,
    Distance,
    Each,
    Equation,
    Norm,
    Ratio,
    RealPart,
    as_rows,
)
from convexarray._model.band_equations import Throughout
from convexarray._model.conditions import Condition, Prescribed
from convexarray._model.custom_constraints import Constraints
from convexarray._model.discrete import Listed
from convexarray._model.quantity import Quantity, Worst, bounded, caption, unbounded, usage_of
from convexarray._model.ratio_constraints import LOWER, UPPER, Limit
from convexarray._model.rows import Errors, Field, Rows, Table, Toward, VariesWithFrequency, Weights
from convexarray._model.setting import Scene
from convexarray._model.states import OneOf
from convexarray._numbers import Complex, Real, shown

_LEAST_FREQUENCIES = 17  # in a grid across any band, since a notch can ripple within one lobe
_PER_LOBE = 8  # further frequencies for each lobe that a field can have across the band
_MOST_KNOTS = 64  # frequencies of a term's data at which a model holds it


def conditions(term: Quantity, role: str, setting: Scene) -> tuple[Condition, ...]:
    """`role` is the keyword of `Problem` that took the term."""

    def translated() -> Iterator[Condition]:
        if isinstance(term, Worst):
            for k, member in enumerate(term.members):
                yield from (_adopted(term, k, c) for c in conditions(member, role, setting))
        elif (knots := frequency_knots(term, setting)) is None:
            yield from _translated(term, role, setting)
        else:
            chosen = (setting.frequencies or {}).get(term)
            for ratio in chosen or frequency_grid(setting, knots, _MOST_KNOTS):
                yield from conditions_at(term, role, setting, ratio)

    found = setting.remembered((term, role), lambda: tuple(translated()))
    if not found:
        raise InputError(f"{caption(term)} has no shapes. Return at least one.")
    return found


def conditions_at(term: Quantity, role: str, setting: Scene, ratio: float) -> list[Condition]:
    """Return the conditions at one frequency, of a term that varies with frequency."""
    return [
        replace(each, number=(each.number, ratio)) if isinstance(each, Limit) else each
        for each in _translated(term, role, setting.at(ratio))
    ]


def frequency_knots(term: Quantity, setting: Scene) -> Real | None:
    """Return the frequencies of a term's data, or None if it need not be held at each in turn."""

    def knots() -> Real | None:
        try:
            _shapes(term, setting)
        except VariesWithFrequency as varying:
            return varying.knots
        return None

    return setting.remembered((term, "knots"), knots)


def frequency_grid(setting: Scene, knots: Real, most_knots: int | None = None) -> list[float]:
    """Return ratios that resolve every ripple across the band, the array's own frequency first."""
    tuning = setting.tuning
    assert tuning is not None
    knots = knots[(knots > tuning.low) & (knots < tuning.high)]
    if most_knots and len(knots) > most_knots:
        knots = knots[:: math.ceil(len(knots) / most_knots)]
    count = _LEAST_FREQUENCIES + 2 * math.ceil(_PER_LOBE / 2 * tuning.lobes(setting.array))
    centre = float(np.clip(1, tuning.low, tuning.high))
    ratios = np.union1d(tuning.chebyshev_points(count).round(12), knots.round(12))
    ratios = ratios.clip(tuning.low, tuning.high)
    return [centre, *ratios[np.abs(ratios - centre) > 1e-9].tolist()]


def _shapes(term: Quantity, setting: Scene) -> Sequence[object]:
    def shapes() -> Sequence[object]:
        whole = usage_of(term).beams == "whole"
        if setting.taps and usage_of(term).beams == "each":
            raise UnsupportedError(f"{term!r} is about plain weights, not taps. Leave it out.")
        if term.beam is not None and not whole:
            setting.require_beam(term, term.beam)
        given = term.shapes(setting if whole else setting.single)
        return given if isinstance(given, list | tuple) else [given]

    return setting.remembered((term, "shapes"), shapes)


def _translated(term: Quantity, role: str, setting: Scene) -> Iterator[Condition]:
    scene = setting if usage_of(term).beams == "whole" else setting.single
    for number, shape in enumerate(_shapes(term, setting)):
        made = _of_shape(term, number, shape, role, scene)
        yield from _on_beams(term, made, setting) if scene.size < setting.size else made


def _adopted(term: Worst, k: int, condition: Condition) -> Limit:
    if not isinstance(condition, Limit) or condition.unit != "dB":
        raise UnsupportedError(
            f"{term.members[k]!r} cannot share an objective. List quantities in dB, such as Level."
        )
    return replace(condition, owner=term, number=(k, condition.number))


def _of_shape(
    term: Quantity, number: int, shape: object, role: str, setting: Scene
) -> Sequence[Condition]:
    if isinstance(shape, Ratio):
        return _of_ratio(term, number, shape, role, setting)
    if isinstance(shape, Equation):
        return [_of_equation(term, number, shape, role, setting)]
    if isinstance(shape, OneOf):
        return [_of_set(term, np.asarray(shape.values), role, setting)]
    if isinstance(shape, Condition):
        return [replace(shape, role=role) if isinstance(shape, Constraints) else shape]
    raise InputTypeError(
        f"The shapes of {caption(term)} hold {shown(shape)}. Return a list of Ratio, Equation or "
        "OneOf objects."
    )


def _on_beams(term: Quantity, made: Sequence[Condition], setting: Scene) -> Iterator[Condition]:
    """The conditions of one shape, carried from a single beam onto those that the term is about."""
    columns, each_alone = setting.columns, usage_of(term).beams == "each"
    if setting.taps:
        # Taps share their power and their field. Any other limit on weights is on each tap.
        tops = [condition.top for condition in made if isinstance(condition, Limit)]
        each_alone = any(
            isinstance(top.rows, Weights) and not isinstance(top, Norm) for top in tops
        )
    elif term.beam is not None:
        columns = replace(columns, chosen=(term.beam,))
    elif any(condition.sets_phase for condition in made):
        raise InputError(
            f"{caption(term)} sets a complex field, and each beam has its own. Give it beam=."
        )
    for k, some in enumerate(columns.singly() if each_alone else [columns]):
        carried = cache(methodcaller("on", some))
        for each in made:
            if isinstance(each, Limit):
                yield replace(
                    each, number=(each.number, k), top=carried(each.top), over=carried(each.over)
                )
            elif parts := each.on(some):
                yield from parts
            else:
                use = "taps=. Leave it out" if setting.taps else "beams=. Design that beam alone"
                raise UnsupportedError(f"{term!r} is not available with {use}.")


def _of_ratio(term: Quantity, number: int, ratio: Ratio, role: str, setting: Scene) -> list[Limit]:
    each = [
        length.rows for length in (ratio.top, ratio.over) if isinstance(length, Each | Distance)
    ]
    for length in (ratio.top, ratio.over):
        _require_columns(term, length.rows, setting)
    counts = {None if isinstance(rows, Field) else rows.operator.rows for rows in each} - {1}
    if len(counts) > 1 or sum(isinstance(rows, Field) for rows in each) > 1:
        raise UnsupportedError(
            f"{caption(term)} divides each of some rows by each of others that do not pair with "
            "them. Give both the same finite number of rows, or take the Peak or Norm of one."
        )
    count = counts.pop() if counts else 1
    given = {
        side: (name, _checked(term, name, bound, count))
        for side, name, bound in ((UPPER, "max_db", ratio.max_db), (LOWER, "min_db", ratio.min_db))
        if bound is not None
    }
    if role != "subject_to":
        for name, _ in given.values():
            raise bounded(role, term, name)
        return [Limit(term, number, ratio.top, ratio.over, UPPER if role == "minimize" else LOWER)]
    if not given:
        raise unbounded(term, ("max_db", "min_db"))
    text = ratio.text or bounds_text(ratio.min_db, ratio.max_db)
    return [
        Limit(term, number, ratio.top, ratio.over, side, bound, text)
        for side, (_, bound) in given.items()
    ]


def _checked(term: Quantity, name: str, bound: Bound, count: int | None) -> Bound:
    """`count` is the number of values that it bounds, or None for a field's."""
    if count is None and (callable(bound) or (name == "max_db" and bound == -np.inf)):
        return bound
    values = numbers.real_array(name, bound)
    if values.shape not in ((), (count,)):
        raise InputError(
            f"{name}={shown(bound)} does not fit {caption(term)}. Give one number, or "
            + (f"{count}." if count else "a function of (theta, phi).")
        )
    return values if values.ndim else float(values)


def bounds_text(least: Bound, most: Bound) -> str:
    low, high = (
        f"{bound:.4g} dB" if isinstance(bound, int | float) else "mask" for bound in (least, most)
    )
    if least is None or most is None:
        return f"<= {high}" if least is None else f">= {low}"
    return "within mask" if low == high == "mask" else f"{low.removesuffix(' dB')} to {high}"


def _of_equation(
    term: Quantity, number: int, equation: Equation, role: str, setting: Scene
) -> Condition:
    rows = as_rows(equation.rows)
    _require_columns(term, rows, setting)
    values = numbers.complex_array("value", 0 if equation.value is None else equation.value)
    if isinstance(rows, Field) and role == "minimize" and not values.ndim:
        error = Distance(rows, values, equation.delay) if values else Each(rows)
        return Limit(term, number, error, REFERENCE, UPPER)
    if isinstance(rows, Field) and rows.parts.finite:
        places = tuple(map(rows.parts.points.one, range(len(rows.parts.points))))
        rows = Toward(rows.array, places, rows.component, tuning=rows.tuning)
    if isinstance(rows, Field):
        raise UnsupportedError(
            f"{caption(term)} sets a field on {rows.region} exactly. Give the rows of "
            "array.steering_matrix, or bound the error with a Ratio or within_db=."
        )
    if values.ndim and values.shape != (rows.operator.rows,):
        raise InputError(
            f"value has shape {values.shape}, but {caption(term)} has {rows.operator.rows} rows. "
            "Give one value for all, or one for each."
        )
    if equation.delay:
        values = Distance(rows, values, equation.delay).at(rows.ratios)
    if role == "subject_to":
        if equation.value is None:
            raise unbounded(term, ("value",))
        if isinstance(rows, Toward) and rows.tuning and rows.tuning.continuous:
            return Throughout(rows, values, equation.text, caption=caption(term))
        return Prescribed(rows, values, equation.text)
    if role == "maximize":
        if equation.value is not None:
            raise bounded(role, term, "value")
        if rows.single is None:
            raise UnsupportedError(f"maximize={term!r} has several rows. Give it one.")
        return Limit(term, number, RealPart(rows), REFERENCE, LOWER)
    if not values.any():
        return Limit(term, number, Each(rows), REFERENCE, UPPER)
    if setting.look is None:
        return Limit(term, number, Distance(rows, values), REFERENCE, UPPER)
    errors = rows.operator.dense() - np.outer(values, setting.look_row)
    return Limit(term, number, Each(Errors(errors)), REFERENCE, UPPER)


def _of_set(term: Quantity, values: Complex, role: str, setting: Scene) -> Listed:
    if role != "subject_to":
        raise UnsupportedError(f"{role}={term!r} is a set, with no value. List it in subject_to=.")
    count = len(setting.array)
    if values.ndim == 2 and len(values) != count:
        remedy = f"Give ({count}, S), with a row for each element, or (S,) for all."
        raise setting.misfit(caption(term), values, remedy)
    return Listed(np.broadcast_to(values, (count, values.shape[-1])))


def _require_columns(term: Quantity, rows: Rows | None, setting: Scene) -> None:
    if isinstance(rows, Table) and rows.matrix.shape[1] != setting.size:
        raise InputError(
            f"The rows of {caption(term)} have shape {rows.matrix.shape}, but the array has "
            f"{setting.size} elements. Give one column for each."
        )
