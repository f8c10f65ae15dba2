"""A problem shown as mathematics."""

from __future__ import annotations

import html
import re
from dataclasses import dataclass

from convexarray._model.conditions import Formula
from convexarray._model.quantity import caption
from convexarray._model.statement import Statement
from convexarray._model.tolerance import error_radius
from convexarray._physics.geometry.directions import Point, describe
from convexarray._reports.formulas import written
from convexarray._reports.text_layout import for_console, paragraphs, printable
from convexarray._solvers.sampled_problem import System


@dataclass(frozen=True, repr=False)
class Explanation:
    """What `Problem.explain` returns: text when printed, typeset mathematics in a notebook."""

    _heading: tuple[str, ...]
    _terms: tuple[tuple[str, Formula], ...]

    def __str__(self) -> str:
        lines = [paragraphs(self._heading), ""]
        for k, (name, formula) in enumerate(self._terms):
            lead = "" if k == 0 else "subject to " if k == 1 else " " * 11
            lines += [lead + formula.text, paragraphs([f"{name}: {formula.reason}"], 15, 15)]
        return for_console("\n".join(lines))

    __repr__ = __str__

    def _repr_markdown_(self) -> str:
        rows = [
            r"\text{subject to}" * (k == 1) + rf"\quad & {formula.latex} && ({k + 1})"
            for k, (_, formula) in enumerate(self._terms)
        ]
        mathematics = "$$\n\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}\n$$"
        reasons = [
            f"{k + 1}. **{_literal(name)}**: {_literal(formula.reason)}"
            for k, (name, formula) in enumerate(self._terms)
        ]
        return "\n\n".join([*map(_literal, self._heading), mathematics, "\n".join(reasons)])


def _literal(text: str) -> str:
    """Text that neither Markdown, HTML nor the mathematics renderer will act on."""
    escaped = re.sub(
        r"[\\`*_\[\]|~!]", lambda mark: f"&#{ord(mark[0])};", html.escape(printable(text))
    )
    return escaped.replace("$", "<span>&#36;</span>")


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def explain(statement: Statement, kind: str, system: System) -> Explanation:
    """`kind` is the problem's class, and `system` the first that would be solved."""
    setting, scale = statement.setting, statement.scale
    terms = [(caption(statement.objective), written(statement.aims, scale))]
    if statement.look and scale.pins(setting.look_row):
        why = "It fixes the scale and the phase, and is linear."
        text, latex = f"F({describe(statement.look)}) = 1", r"F(\hat r_\text{look}) = 1"
        terms.append(("look", Formula(text, latex, why)))
    terms += [
        (name, written(statement.conditions[term], scale)) for term, name in statement.names.items()
    ]
    if setting.tolerance:
        why = "This is the safe form: errors move F by at most a norm, so masks stay sets of cones."
        text, latex = (
            ("sum|f_n||w_n|", r"\sum_n |f_n||w_n|")
            if setting.tolerance.percentile is None
            else ("max|f_n|·||w||", r"\max_n|f_n|\,\|w\|")
        )
        radius = f"{error_radius(setting.tolerance):.4g}"
        text, latex = f"|F| ± {radius} {text} in place of |F|", rf"|F| \to |F| \pm {radius}{latex}"
        terms.append(("tolerance", Formula(text, latex, why)))
    if tuning := setting.tuning:
        why = "F is linear in the weights at every frequency, so the masks gain more cones."
        low, high = f"{tuning.low:.4g}", f"{tuning.high:.4g}"
        text, latex = f"for {low} <= f/f0 <= {high}", rf"{low} \le f/f_0 \le {high}"
        terms.append(("band", Formula(text, latex, why)))
    equations = sum(block.operator.values.shape[0] for block in system.pinned_equalities)
    cones = sum(len(block.limit) for block in system.blocks if block.convex)
    others = sum(len(block.limit) for block in system.blocks) - cones
    size = (
        f"Size: {system.size} {'real' if system.real else 'complex'} weights, "
        f"{_counted(equations, 'equation')}, {_counted(cones, 'cone')} and "
        f"{_counted(others, 'bound')} that {'is' if others == 1 else 'are'} not convex in the "
        "first program."
    )
    fields = [probe.field for probe in statement.probes.values()]
    if not all(field.finite for field in fields):
        size += " Masks on regions gain a cone at each true peak until they hold everywhere."
    pattern = (
        "The pattern is F(r) = sum w_n f_n(r) exp(+j 2 pi p_n·r), which is linear in the weights w."
    )
    if isinstance(statement.look, Point) or any(field.parts.nearby for field in fields):
        pattern += " At a near place, r_n from element n, it is sum w_n f_n exp(-j2 pi r_n) / r_n."
    if setting.beams:
        pattern += " Each beam has its own w and F, and a norm such as ||F|| adds their powers."
    if setting.taps:
        pattern += " With taps, w_n = sum_l w_nl exp(-j2 pi f l / sample_rate) at the frequency f."
    return Explanation((f"Class: {kind}.", size, pattern), tuple(terms))
