"""Custom: a user's own CVXPY constraints or objective."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from convexarray._errors import InputTypeError
from convexarray._model.custom_constraints import Constraints
from convexarray._model.quantity import Quantity, Shape, Usage
from convexarray._model.setting import Scene
from convexarray._numbers import shown, whole


@dataclass(frozen=True, eq=False, repr=False)
class Custom(Quantity):
    """`function(w)` returns CVXPY constraints on the complex weights, an expression of shape (N,).

    As an objective it returns one real expression: convex to minimise, concave to maximise. The
    weights are on the problem's scale. A problem with such a term is always solved through CVXPY.
    With `beams=K` the shape is (N, K), unless `beam` names one.

    >>> import cvxpy as cp
    >>> real_weights = Custom(lambda w: [cp.imag(w) == 0], name="real weights")
    """

    function: Callable[[Any], Any]

    _usage = Usage(beams="whole")

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.function):
            raise InputTypeError(
                f"Custom got {shown(self.function)}. Give a function of the weights."
            )

    def shapes(self, setting: Scene) -> list[Shape]:
        if self.beam is not None:
            setting.require_beam(self, whole("beam", self.beam, 0))
        return [
            Constraints(self.function, self.name or "Custom", beams=setting.count, beam=self.beam)
        ]
