"""Custom: a user's own CVXPY constraints or objective."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from convexarray._conic.blocks import Block, Foreign
from convexarray._errors import InputError, InputTypeError, UnsupportedError
from convexarray._model.quantity import Formula, Goal, Quantity, Reading, exactly
from convexarray._model.setting import Setting
from convexarray._numbers import Complex, shown
from convexarray._physics.geometry.directions import Directions
from convexarray._quiet import quiet


@dataclass(frozen=True, eq=False, repr=False)
class Custom(Quantity):
    """`function(w)` returns CVXPY constraints on the complex weights, an expression of shape (N,).

    As an objective it returns one real expression: convex to minimise, concave to maximise. The
    weights are on the problem's scale. A problem with such a term is always solved through CVXPY.

    >>> import cvxpy as cp
    >>> real_weights = Custom(lambda w: [cp.imag(w) == 0], name="real weights")
    """

    function: Callable[[Any], Any]

    _senses = ("minimize", "maximize")
    _exact = True
    _unit = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.function):
            raise InputTypeError(
                f"Custom got {shown(self.function)}. Give a function of the weights."
            )

    @property
    def _limit(self) -> str:
        return "holds"

    def _check(self, setting: Setting) -> None:
        if setting.floating:
            raise UnsupportedError(
                "Custom beside look= and non-zero Fixed weights is not convex, since the weights' "
                "scale is then unknown while solving. Leave out look= or write the fixed weights "
                "into the Custom function."
            )

    def _call(self, weights: Any) -> Any:
        try:
            with quiet():
                return self.function(weights)
        except Exception as cause:
            raise InputError(
                f"The function of {self.name or 'Custom'} failed: {cause!r}. It gets one complex "
                "CVXPY expression; use cvxpy functions on it, such as cp.abs and cp.real."
            ) from cause

    def _constraints(self, weights: Any) -> list[Any]:
        import cvxpy as cp

        result = self._call(weights)
        constraints = list(result) if isinstance(result, list | tuple) else [result]
        for constraint in constraints:
            if not isinstance(constraint, cp.Constraint):
                raise InputTypeError(
                    f"The function of {self.name or 'Custom'} returned {shown(constraint)}. "
                    "Return CVXPY constraints, such as [cp.abs(w) <= 1]."
                )
            if not constraint.is_dcp():
                raise UnsupportedError(
                    f"A constraint of {self.name or 'Custom'} is not convex by the DCP rules. "
                    "Write convex <= concave or affine == affine; for lower bounds on a modulus "
                    "use Level(min_db=) or DynamicRange."
                )
        return constraints

    def _expression(self, weights: Any, maximize: bool) -> Any:
        import cvxpy as cp

        value = self._call(weights)
        if not (isinstance(value, cp.Expression) and value.is_scalar() and value.is_real()):
            raise InputTypeError(
                f"As an objective, the function of {self.name or 'Custom'} returned "
                f"{shown(value)}. Return one real CVXPY expression, such as cp.norm1(w)."
            )
        if not (value.is_concave() if maximize else value.is_convex()):
            raise UnsupportedError(
                f"The objective {self.name or 'Custom'} is not convex by the DCP rules. "
                "Minimise a convex expression, or maximise a concave one."
            )
        return value

    def _require(self, setting: Setting, where: Directions) -> list[Block]:
        return [Foreign(lambda weights, _: self._constraints(weights))]

    def _optimise(self, setting: Setting, where: Directions, goal: Goal) -> list[Block]:
        def tie(weights: Any, extras: Any) -> list[Any]:
            value, t = self._expression(weights, goal.maximize), goal.estimate * extras["objective"]
            return [value >= t if goal.maximize else value <= t]

        return [Foreign(tie)]

    def _margin(self, setting: Setting, weights: Complex) -> Reading:
        import cvxpy as cp

        variable = cp.Variable(setting.size, complex=True)
        constraints = self._constraints(variable)
        if any(v is not variable for c in constraints for v in c.variables()):
            # It has variables of its own: find the nearest weights that some values of them allow.
            nearest = cp.Problem(cp.Minimize(cp.norm(variable - weights)), constraints)
            with quiet():
                return exactly(abs(nearest.solve(solver="CLARABEL")) / (np.abs(weights).max() or 1))
        variable.value = weights
        errors = [
            np.max(c.violation())
            / max(np.abs(weights).max(), *(np.abs(a.value).max() for a in c.args), 1e-30)
            for c in constraints
        ]
        return exactly(float(max(errors, default=0)))

    def _value(self, setting: Setting, weights: Complex, maximize: bool) -> Reading:
        import cvxpy as cp

        variable = cp.Variable(setting.size, complex=True, value=weights)
        value = self._expression(variable, maximize).value
        if value is None:
            raise UnsupportedError(
                "A Custom objective may depend on the weights alone. Remove its other variables."
            )
        return Reading(float(np.real(value).item()))

    def _from_variable(self, t: float) -> float:
        return t

    def _formula(self, sense: str | None) -> Formula:
        verb = {"minimize": "minimise", "maximize": "maximise"}.get(sense or "")
        text, latex = (f"{verb} f(w)", rf"\text{{{verb}}}\ f(w)") if verb else ("w ∈ C", r"w \in C")
        return Formula(
            text, latex, "CVXPY checks it by the rules of disciplined convex programming."
        )
