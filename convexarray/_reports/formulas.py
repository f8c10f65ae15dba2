"""Conditions written as mathematics."""

from __future__ import annotations

from collections.abc import Sequence

from convexarray._model.conditions import Condition, Formula
from convexarray._model.limits import UPPER, Limit
from convexarray._model.links import Leaks
from convexarray._model.rows import Field
from convexarray._model.scale import Scale
from convexarray._model.shapes import Distance, Each, Length, Norm, Peak, RealPart, Sum
from convexarray._numbers import from_db, shown
from convexarray._physics.arrays.bands import Band

_WRITTEN: dict[type[Length], tuple[str, str]] = {
    Norm: ("‖{}‖", r"\|{}\|"),
    Each: ("|{}|", "|{}|"),
    Peak: ("max|{}|", r"\max|{}|"),
    Sum: ("Σ|{}|", r"\sum|{}|"),
    RealPart: ("Re {}", r"\mathrm{{Re}}\,{}"),
    Distance: ("|{} − c|", "|{} - c|"),
}
_NOT_CONVEX = (
    "A lower bound on a modulus or a norm is not convex. In a uniform line's autocorrelation a "
    "power pattern is linear; otherwise each step replaces it by its tangent at the last weights."
)


def written(conditions: Sequence[Condition], scale: Scale) -> Formula:
    """All the conditions of one term."""
    parts = [_of_limit(c, scale) if type(c) is Limit else c.formula(scale) for c in conditions]
    return Formula(
        ", ".join(part.text for part in parts),
        r",\quad ".join(part.latex for part in parts),
        " ".join(dict.fromkeys(part.reason for part in parts)),
    )


def _of_limit(limit: Limit, scale: Scale) -> Formula:
    fields = (side.rows for side in (limit.top, limit.over) if isinstance(side.rows, Field))
    where = " and ".join(dict.fromkeys(_where(field) for field in fields))
    text, latex = (_line(limit, scale, latex) for latex in (False, True))
    return Formula(text + f" on {where}" * bool(where), latex, _reason(limit, scale))


def _where(field: Field) -> str:
    given = field.frequency
    if isinstance(given, Band):
        return f"{field.region} for {given.low:g} ≤ f ≤ {given.high:g}"
    return f"{field.region}" + (f" at f = {shown(given)}" if given else "")


def _line(limit: Limit, scale: Scale, latex: bool) -> str:
    top, over = (
        _less_errors(side, _length(side, scale, latex), latex) for side in (limit.top, limit.over)
    )
    upper, bound = limit.side == UPPER, limit.bound
    if bound is None:
        if not top:  # to raise 1/x is to lower x
            top, over, upper = over, top, not upper
        many = any(isinstance(s, Each) and s.rows.single is None for s in (limit.top, limit.over))
        verb, worst = ("minimise", "max") if upper else ("maximise", "min")
        lead = (rf"\text{{{verb}}}\ " if latex else f"{verb} ") + (
            "\\" * latex + f"{worst} "
        ) * many
        return lead + (f"{top} / {over}" if over else top)
    if not top and isinstance(bound, float):
        top, over, upper, bound = over, top, not upper, -bound
    factor = f"{from_db(bound):.4g}" if isinstance(bound, float) else "c"
    if callable(bound):
        factor = r"r(\hat r)" if latex else "r(θ, φ)"
    sign = (r"\le" if upper else r"\ge") if latex else "≤" if upper else "≥"
    return f"{top or 1} {sign} {factor}" + (f" {over}" if over else "")


def _length(length: Length, scale: Scale, latex: bool) -> str:
    """Empty for what programs hold at 1."""
    if length.rows is None:
        side = scale.side(length)
        return "" if side.held or not side.operator else "s"
    if isinstance(length.rows, Leaks):
        return ("‖({}, σ)‖", r"\|({}, \sigma)\|")[latex].format(length.rows.symbol[latex])
    return _WRITTEN[type(length)][latex].format(length.rows.symbol[latex])


def _less_errors(length: Length, written: str, latex: bool) -> str:
    errors = r"- \varepsilon\|w\|" if latex else "− ε‖w‖"
    return f"({written or 1} {errors})" if length.spread else written


def _reason(limit: Limit, scale: Scale) -> str:
    if not limit.convex(scale):
        return _NOT_CONVEX
    if isinstance(limit.large, RealPart):
        return "It is linear."
    if limit.large.rows:
        return "Nothing else fixes a beam's phase, so one modulus may be taken as a real part."
    if limit.mask:
        return "|F| is the modulus of a linear function: one cone for each direction."
    if limit.top.rows is None:
        return "With F(look) = 1 the ratio is one over a norm, and a norm is convex."
    return "A norm is convex."
