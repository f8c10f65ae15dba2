"""Conditions written as mathematics."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from convexarray._model.atoms import UNIT, Distance, Each, Length, Norm, Peak, RealPart, Sum
from convexarray._model.beam_objectives import AboutNull
from convexarray._model.conditions import Condition, Formula, Prescribed
from convexarray._model.filtering import Filters
from convexarray._model.links import Leaks
from convexarray._model.normalization import Scale
from convexarray._model.ratio_constraints import UPPER, Limit
from convexarray._model.rows import Added, Field, Radiation, Rows, Toward, Weights
from convexarray._numbers import from_db
from convexarray._physics.arrays.bands import Tuning
from convexarray._physics.geometry.directions import describe

_WRITTEN: dict[type[Length], tuple[str, str]] = {
    Norm: ("||{}||", r"\|{}\|"),
    Each: ("|{}|", "|{}|"),
    Peak: ("max|{}|", r"\max|{}|"),
    Sum: ("sum|{}|", r"\sum|{}|"),
    RealPart: ("Re {}", r"\mathrm{{Re}}\,{}"),
}
_LISTED = 3  # places or frequencies that are named one by one
_TANGENT = "Each step replaces it by its tangent at the last weights."
_PATTERN = (
    "A lower bound on |F| is not convex. It is linear in a uniform line's autocorrelation, and "
    "otherwise is replaced at each step by a bound on Re F at the last phase."
)
_SLOPE = Formula(
    "minimise ||w|| with F(look) = 0 and F'(look) fixed",
    r"\text{minimise}\ \|w\|:\ F(\hat r_\text{look}) = 0,\ F'(\hat r_\text{look})\ \text{fixed}",
    "A norm under linear equations. A mask follows the lobes from step to step.",
)


def written(conditions: Sequence[Condition], scale: Scale) -> Formula:
    """All the conditions of one term."""
    if any(isinstance(each, AboutNull) for each in conditions):
        return _SLOPE
    limits = [each for each in conditions if type(each) is Limit]
    if len(conditions) == len(limits) == 2 and _two_sided(*limits):
        return _between(limits[0], limits[1], scale)
    parts = list(dict.fromkeys(_of_condition(each, scale) for each in conditions))
    texts, latex = [part.text for part in parts], [part.latex for part in parts]
    if len(parts) > 1 and all(text.startswith("minimise ") for text in texts):
        return Formula(
            "minimise the highest of " + "; ".join(t.removeprefix("minimise ") for t in texts),
            r"\text{minimise the highest of}\ "
            + r";\ ".join(each.removeprefix(r"\text{minimise}\ ") for each in latex),
            "The highest of convex functions is convex."
            if all(limit.convex(scale) for limit in limits)
            else _reasons(parts),
        )
    return Formula(", ".join(texts), r",\quad ".join(latex), _reasons(parts))


def _reasons(parts: list[Formula]) -> str:
    return " ".join(dict.fromkeys(part.reason for part in parts))


def _of_condition(condition: Condition, scale: Scale) -> Formula:
    if type(condition) is Limit:
        text, latex = (_line(condition, scale, latex) for latex in (False, True))
        return Formula(text + _places(condition, scale), latex, _reason(condition, scale))
    own = condition.formula(scale)
    if not isinstance(condition, Prescribed):
        return own
    why = "F is linear in the weights, so this is a linear equation."
    field = isinstance(_base(condition.rows), Toward)
    return Formula(
        own.text + _where(condition.rows, scale), own.latex, why if field else own.reason
    )


def _two_sided(upper: Limit, lower: Limit) -> bool:
    same = upper.top is lower.top and upper.over.rows is None and upper.over == lower.over
    return same and upper.side != lower.side and upper.top.rows is not None


def _between(upper: Limit, lower: Limit, scale: Scale) -> Formula:
    def line(latex: bool) -> str:
        (top, over, high), low = _terms(upper, scale, latex), _terms(lower, scale, latex)[2]
        sign = r"\le" if latex else "<="
        if callable(upper.bound) and callable(lower.bound):
            low, high = (each.replace("r(", f"r{mark}(") for each, mark in ((low, "'"), (high, "")))
        if low == high and not callable(upper.bound):
            return f"{top} = {high} {over}".rstrip()
        return f"{f'{low} {over}'.rstrip()} {sign} {top} {sign} {high} {over}".rstrip()

    return Formula(line(False) + _places(upper, scale), line(True), _reason(lower, scale))


def _base(rows: Rows | None) -> Rows | None:
    return rows.base if isinstance(rows, Added) else rows


def _places(limit: Limit, scale: Scale) -> str:
    top, over = (_where(side.rows, scale) for side in (limit.top, limit.over))
    if top and over and top != over:
        return f"{top}, with the {'max' if isinstance(limit.over, Peak) else 'second'}{over}"
    return (top or over) + f" ({limit.text})" * isinstance(limit.bound, np.ndarray)


def _where(rows: Rows | None, scale: Scale) -> str:
    """Words for whatever of the rows their symbol does not show."""
    base = _base(rows)
    if isinstance(base, Field):
        return f" on {base.region}{_frequencies(base.tuning, scale)}"
    if not isinstance(base, Toward):
        return ""
    many = len(base.directions)
    named = ", ".join(map(describe, base.directions)) if many <= _LISTED else f"{many} places"
    derivatives = f", with {base.order} derivative{'s' * (base.order > 1)}" * bool(base.order)
    return f" at {named}" * (many > 1) + derivatives + _frequencies(base.tuning, scale)


def _frequencies(tuning: Tuning | None, scale: Scale) -> str:
    """Those of a term, where they are not the problem's."""
    if tuning is None or tuning is scale.setting.tuning:
        return ""
    own = scale.setting.array.frequency
    name, unit = ("f", " Hz") if own else ("f/f0", "")
    low, high = (f"{end * (own or 1):.6g}" for end in (tuning.low, tuning.high))
    if tuning.listed is None:
        return f" for {low} <= {name} <= {high}{unit}"
    if len(tuning.listed) > _LISTED:
        return f" at {len(tuning.listed)} values of {name} from {low} to {high}{unit}"
    return f" at {name} = {', '.join(f'{each * (own or 1):.6g}' for each in tuning.listed)}{unit}"


def _terms(limit: Limit, scale: Scale, latex: bool) -> tuple[str, str, str]:
    """The top, what it is over, and the bound. Powers are written as powers."""
    top, over = (_length(side, scale, latex) for side in (limit.top, limit.over))
    rows, bound, exponent = _base(limit.top.rows), limit.bound, 1
    if isinstance(limit.top, Norm) and limit.over == UNIT and not over:
        if isinstance(rows, Weights):
            top, exponent = (r"\sum_n |w_n|^2" if latex else "sum|w_n|²"), 2
        elif isinstance(rows, Radiation):
            top, exponent = "w^H P w", 2
    if callable(bound):
        return top, over, r"r(\hat r)" if latex else "r(theta, phi)"
    if not isinstance(bound, float):
        return top, over, "c"
    return top, over, f"{from_db(bound if top else -bound) ** exponent:.4g}"


def _line(limit: Limit, scale: Scale, latex: bool) -> str:
    (top, over, factor), upper = _terms(limit, scale, latex), limit.side == UPPER
    less, more = (r"\le", r"\ge") if latex else ("<=", ">=")
    if limit.spans_amplitudes and isinstance(limit.bound, float):
        each, least = _length(limit.large, scale, latex), from_db(-limit.side * limit.bound)
        return f"{each} = a" if least == 1 else f"{least:.4g} a {less} {each} {less} a"
    if not top and (limit.bound is None or isinstance(limit.bound, float)):
        top, over, upper = over, top, not upper  # to raise 1/x is to lower x
    if limit.bound is not None:
        return f"{top or 1} {less if upper else more} {factor} {over}".rstrip()
    if upper and isinstance(limit.top, Peak) and isinstance(limit.over, Each):
        return rf"\text{{minimise}}\ {top} / \min{over}" if latex else f"minimise {top} / min{over}"
    sides = (side for side in (limit.top, limit.over) if isinstance(side, Each | Distance))
    many = any(side.rows.single is None for side in sides)
    verb, worst = ("minimise", "max") if upper else ("maximise", "min")
    lead = (rf"\text{{{verb}}}\ " if latex else f"{verb} ") + ("\\" * latex + f"{worst} ") * many
    return lead + (f"{top} / {over}" if over else top)


def _length(length: Length, scale: Scale, latex: bool) -> str:
    """Empty for what programs hold at 1."""
    code = _nominal(length, scale, latex)
    errors = r"- \varepsilon\|w\|" if latex else "- epsilon ||w||"
    return f"({code or 1} {errors})" if length.spread else code


def _nominal(length: Length, scale: Scale, latex: bool) -> str:
    if (rows := length.rows) is None:
        side = scale.side(length)
        return "" if side.held or not side.operator or scale.kind == "peak" else "s"
    symbol, form = rows.symbol[latex], _WRITTEN.get(type(length), _WRITTEN[Each])[latex]
    if isinstance(rows, Leaks):
        return ("||({}, sigma)||", r"\|({}, \sigma)\|")[latex].format(symbol)
    if isinstance(_base(rows), Weights) and not isinstance(length, Norm):
        symbol = ("w_n", "w_n")[latex]
    columns = rows.columns if isinstance(rows, Added | Field) else None
    if columns and len(columns.chosen) > 1 and not isinstance(columns, Filters):
        form = form if isinstance(length, Norm) else form.replace("|{}|", _WRITTEN[Norm][latex])
    if isinstance(length, Distance):
        symbol += " - " + _target(length, latex)
    return form.format(symbol)


def _target(length: Distance, latex: bool) -> str:
    if length.value.size > 1:
        return "c"
    value = complex(length.value.item())
    code = f"({value.real:.4g}{value.imag:+.4g}j)" if value.imag else f"{value.real:.4g}"
    return code + (r" e^{-j2\pi f\tau}" if latex else " exp(-j2 pi f tau)") * bool(length.delay)


def _reason(limit: Limit, scale: Scale) -> str:
    large = _base(limit.large.rows)
    if scale.kind == "peak" and limit.relative:
        return "Against the mean field of the last step's twin lobes, it is a cone at each place."
    if not limit.convex(scale):
        if large is None:
            return "It depends on a scale s that programs do not hold, so it is not convex."
        if isinstance(large, Field) and not isinstance(limit.large, Peak):
            return _PATTERN
        what = "The lower bound" if limit.spans_amplitudes else "A length on the larger side"
        return f"{what} is not convex. {_TANGENT}"
    if isinstance(limit.large, RealPart):
        return "It is linear."
    if large:
        return "Nothing else fixes a beam's phase, so one modulus may be taken as a real part."
    if limit.mask:
        return "|F| is the modulus of a linear function: one cone for each place."
    if limit.top.rows is None and not limit.top.spread:
        return "With F(look) = 1 the ratio is one over a norm, and a norm is convex."
    if limit.top.rows is None:
        return "With F(look) = 1 the signal is concave, so each value of the ratio is a cone."
    return f"A {'norm' if isinstance(limit.small, Norm) else 'modulus'} is convex."
