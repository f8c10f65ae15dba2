"""What a `Custom` function makes, as CVXPY code again.

Its expression trees are written out, which needs neither its source nor what it refers to.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from convexarray._model.custom_constraints import Constraints
from convexarray._scripts.page import NoFormula, Page, no_script, number, same

#: By the class of a node: its operator, and how tightly Python binds that.
_OPERATORS = {
    "Inequality": ("<=", 0),
    "Equality": ("==", 0),
    "AddExpression": ("+", 1),
    "MulExpression": ("@", 2),
    "DivExpression": ("/", 2),
}
_LISTS = {"Hstack": "hstack", "Vstack": "vstack"}
_SIGN = 3


def written(page: Page, condition: Constraints, weights: Any) -> list[str]:
    """Code for each constraint, or for the one expression. `weights` are values to check it at."""
    w = cp.Variable(weights.shape, complex=True, value=weights)
    own = w if condition.beam is None or not condition.beams else w[:, condition.beam]
    made, writer = replace(condition, beams=None).call(own), _Writer(page, w)
    try:
        return [
            writer.checked(part) for part in (made if isinstance(made, list | tuple) else [made])
        ]
    except NoFormula as cause:
        raise no_script(
            f"{condition.name}, whose function uses {cause}",
            "Leave it out and add it to the script yourself, or use to_cvxpy().",
        ) from None


class _Writer:
    def __init__(self, page: Page, w: Any) -> None:
        self.page, self.variables = page, {"w": w}

    def checked(self, part: Any) -> str:
        code = self.code(part)
        try:
            again = self.page.value(code, cp=cp, **self.variables)
            sides = [
                each.args if isinstance(each, cp.Constraint) else [each] for each in (part, again)
            ]
            with np.errstate(all="ignore"):
                values = [[side.value for side in each] for each in sides]
        except Exception as cause:
            raise NoFormula(f"{type(part).__name__} in a form that cannot be rebuilt") from cause
        for first, second in zip(*values, strict=True):
            if first is not None and not same(np.nan_to_num(second), np.nan_to_num(first), 1e-9):
                raise NoFormula(f"{type(part).__name__} in a form that cannot be rebuilt")
        return code

    def code(self, node: Any, binding: int = 0) -> str:
        text, own = self._node(node)
        return text if own >= binding else f"({text})"

    def _node(self, node: Any) -> tuple[str, int]:
        kind, atom = type(node).__name__, _SIGN + 1
        if isinstance(node, cp.Variable):
            return self._variable(node), atom
        if isinstance(node, cp.Constant | cp.Parameter):
            value = node.value.toarray() if sparse.issparse(node.value) else node.value
            return self.page.numbers("coefficients", value), _SIGN if not np.ndim(value) else atom
        first = node.args[0]
        if kind == "Promote":
            return self._node(first)
        if kind in _OPERATORS:
            sign, binding = _OPERATORS[kind]
            rest = [self.code(each, binding + 1) for each in node.args[1:]]
            if all(isinstance(each, cp.Constant) for each in node.args[:2]):
                rest[0] = f"cp.Constant({rest[0]})"
            text = f" {sign} ".join([self.code(first, binding), *rest])
            return text.replace(" + -", " - "), binding
        if kind == "NegExpression":
            return "-" + self.code(first, _SIGN), _SIGN
        if kind in ("index", "special_index"):
            return f"{self.code(first, atom)}[{self._key(node.get_data()[-1])}]", atom
        arguments = [self.code(each) for each in node.args]
        if kind in _LISTS:
            return f"cp.{_LISTS[kind]}([{', '.join(arguments)}])", atom
        return self._call(node, arguments), atom

    def _call(self, node: Any, arguments: list[str]) -> str:
        kind, data = type(node).__name__, list(node.get_data() or [])
        if isinstance(node, cp.Constraint):
            data = data[:-1]  # its number
        axis = [] if getattr(node, "axis", None) is None else [f"axis={int(node.axis)}"]
        if kind.startswith("Pnorm"):
            name, rest = "norm", [number(float(node.p)), *axis]
        elif kind.startswith("Power"):
            name, rest = "power", [number(float(node.p.value))]
        elif kind in ("Sum", "max", "min", "norm1", "norm_inf", "quad_over_lin"):
            name, rest = (
                kind.lower(),
                [*axis, *["keepdims=True"] * getattr(node, "keepdims", False)],
            )
        else:
            name, rest = kind, [self._plain(each, kind) for each in data]
        if not hasattr(cp, name):
            module = type(node).__module__
            if not (
                module.startswith("cvxpy.") and (module + kind).replace(".", "").isidentifier()
            ):
                raise NoFormula(f"{kind!r}, which is not CVXPY's")
            name = f"{module.removeprefix('cvxpy.')}.{kind}"
        return f"cp.{name}({', '.join([*arguments, *rest])})"

    def _variable(self, variable: Any) -> str:
        for name, known in self.variables.items():
            if known.id == variable.id:
                return name
        flags = "".join(f", {key}=True" for key, on in variable.attributes.items() if on is True)
        if any(value not in (True, False, None) for value in variable.attributes.values()):
            raise NoFormula("a variable with bounds")
        name = self.page.name("auxiliary")
        self.page.define(name, f"{name} = cp.Variable({variable.shape}{flags})")
        self.variables[name] = variable
        return name

    def _key(self, key: Any) -> str:
        if isinstance(key, tuple):
            return ", ".join(map(self._key, key))
        if isinstance(key, slice):
            ends = ["" if end is None else str(int(end)) for end in (key.start, key.stop, key.step)]
            return ":".join(ends).removesuffix(":")
        return "None" if key is None else self.page.numbers("chosen", key)

    def _plain(self, value: Any, kind: str) -> str:
        if value is None or isinstance(value, bool) or (isinstance(value, str) and value in "CF"):
            return repr(value)
        if isinstance(value, tuple):
            return "(" + "".join(f"{self._plain(each, kind)}, " for each in value).rstrip() + ")"
        if isinstance(value, cp.Expression):
            return self.code(value)
        if np.asarray(value).dtype.kind in "iufc":
            return self.page.numbers("coefficients", value)
        raise NoFormula(f"cp.{kind} with options")
