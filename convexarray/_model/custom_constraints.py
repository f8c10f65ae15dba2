"""A user's own CVXPY constraints or objective, as a condition."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from convexarray._errors import InputError, InputTypeError, UnsupportedError
from convexarray._model.conditions import Condition, Formula, Reading, exactly
from convexarray._model.normalization import Scale
from convexarray._numbers import Complex, norm, shown
from convexarray._quiet import quiet
from convexarray._solvers.cone_program import CustomBlock


@dataclass(frozen=True, eq=False)
class Constraints(Condition):
    """`function(w)` gives constraints, or for another `role` than "subject_to" an expression."""

    function: Callable[[Any], Any]
    name: str
    role: str = "subject_to"
    #: With several beams, it gets a matrix of them all, or the one `beam`.
    beams: int | None = None
    beam: int | None = None

    unit = ""
    text = "holds"
    sets_phase = True

    def call(self, weights: Any) -> Any:
        if self.beams:
            weights = weights.reshape((weights.size // self.beams, self.beams), order="F")
            weights = weights if self.beam is None else weights[:, self.beam]
        try:
            with quiet():
                return self.function(weights)
        except Exception as cause:
            raise InputError(
                f"The function of {self.name} failed: {cause!r}. It gets one complex "
                "CVXPY expression; use cvxpy functions on it, such as cp.abs and cp.real."
            ) from cause

    def _made(self, weights: Any) -> list[Any]:
        """The constraints, or the one expression to minimise."""
        made = self._constraints if self.role == "subject_to" else self._cost
        parts = made(self.call(weights))
        variables = (variable for part in parts for variable in part.variables())
        if any(v.attributes["integer"] or v.attributes["boolean"] for v in variables):
            raise UnsupportedError(
                f"The function of {self.name} has integer variables, so it is not convex. "
                "For discrete weights use States, Quantized or ElementCount."
            )
        return parts

    def _constraints(self, result: Any) -> list[Any]:
        import cvxpy as cp

        constraints = list(result) if isinstance(result, list | tuple) else [result]
        for constraint in constraints:
            if not isinstance(constraint, cp.Constraint):
                raise InputTypeError(
                    f"The function of {self.name} returned {shown(constraint)}. "
                    "Return CVXPY constraints, such as [cp.abs(w) <= 1]."
                )
            if not constraint.is_dcp():
                raise UnsupportedError(
                    f"A constraint of {self.name} is not convex by the DCP rules. "
                    "Write convex <= concave or affine == affine; for lower bounds on a modulus "
                    "use Level(min_db=) or DynamicRange."
                )
        return constraints

    def _cost(self, value: Any) -> list[Any]:
        import cvxpy as cp

        if not (isinstance(value, cp.Expression) and value.is_scalar() and value.is_real()):
            raise InputTypeError(
                f"As an objective, the function of {self.name} returned "
                f"{shown(value)}. Return one real CVXPY expression, such as cp.norm1(w)."
            )
        cost = -value if self.role == "maximize" else value
        if not cost.is_convex():
            raise UnsupportedError(
                f"The objective {self.name} is not convex by the DCP rules. "
                "Minimise a convex expression, or maximise a concave one."
            )
        return [cost]

    def _at(self, weights: Complex) -> list[Any]:
        import cvxpy as cp

        return self._made(cp.Variable(len(weights), complex=True, value=weights))

    def scale_invariant(self, scale: Scale) -> bool:
        """Whether a complex factor on the weights is seen to make no difference to what holds."""
        factor = 2 * np.exp(0.7j)
        for first, second in zip(
            *(self._at(c * _ordinary(scale)) for c in (1, factor)), strict=True
        ):
            if not hasattr(first, "expr") or len(first.args) != 2 or first.expr.value is None:
                return False
            before, after = np.abs(first.expr.value), np.abs(second.expr.value)
            if not any(np.allclose(after, before * 2**power, 1e-9, 0) for power in (1, 2)):
                return False
        return True

    def block(self, scale: Scale, owner: object) -> CustomBlock:
        return CustomBlock(partial(self._balanced, scale), owner, float(self.role != "subject_to"))

    def _balanced(self, scale: Scale, weights: Any) -> Any:
        from convexarray._solvers.cvxpy_scaling import balanced

        if scale.to_design != 1:
            weights = scale.to_design * weights
        pairs = zip(self._made(weights), self._at(scale.to_design * _ordinary(scale)), strict=True)
        parts = [balanced(part, twin) for part, twin in pairs]
        return parts if self.role == "subject_to" else parts[0]

    def typical(self, scale: Scale) -> float:
        """The size of an objective's value, for ordinary weights."""
        with quiet():
            size = abs(self.value(scale, _ordinary(scale)).value)
        return size if 0 < size < np.inf else 1.0

    def margin(self, scale: Scale, weights: Complex) -> Reading:
        import cvxpy as cp

        variable = cp.Variable(len(weights), complex=True)
        constraints = self._made(variable)
        if any(v is not variable for c in constraints for v in c.variables()):
            # It has variables of its own: find the nearest weights that some values of them allow.
            nearest = cp.Problem(cp.Minimize(cp.norm(variable - weights)), constraints)
            with quiet():
                return exactly(abs(nearest.solve(solver="CLARABEL")) / (np.abs(weights).max() or 1))
        variable.value = weights
        shaken = self._at(weights + _ordinary(scale) * norm(weights) / norm(_ordinary(scale)))
        errors = []
        for constraint, twin in zip(constraints, shaken, strict=True):
            with quiet():
                sides = [np.abs(side.value).max() for side in (*constraint.args, *twin.args)]
            errors.append(np.max(constraint.violation()) / np.nanmax([*sides, 1e-300]))
        return exactly(float(max(errors, default=0)))

    def value(self, scale: Scale, weights: Complex) -> Reading:
        cost = self._at(weights)[0].value
        if cost is None:
            raise UnsupportedError(
                "A Custom objective may depend on the weights alone. Remove its other variables."
            )
        return Reading(float(np.real(cost).item()) * (-1 if self.role == "maximize" else 1))

    def from_ratio(self, tau: float) -> float:
        return -tau if self.role == "maximize" else tau

    def formula(self, scale: Scale) -> Formula:
        verb = {"minimize": "minimise", "maximize": "maximise"}.get(self.role)
        text, latex = (
            (f"{verb} f(w)", rf"\text{{{verb}}}\ f(w)") if verb else ("w in C", r"w \in C")
        )
        return Formula(
            text, latex, "CVXPY checks it by the rules of disciplined convex programming."
        )


def _ordinary(scale: Scale) -> Complex:
    """Weights of the plain size, with no symmetry that could make an expression vanish."""
    noise = np.random.default_rng(0).normal(size=2 * len(scale.plain)).view(complex)
    return np.asarray(scale.plain + noise * (0.5 * norm(scale.plain) / norm(noise)))
