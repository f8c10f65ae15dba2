"""The parts from which a quantity is written. docs/architecture.md has an example.

A subclass of `Quantity` defines `shapes(setting)`, which returns `Ratio`s, `Equation`s or `OneOf`.
Rows are a matrix of shape (M, N), `setting.weights(elements)` or `setting.field(region)`.
"""

from convexarray._model.atoms import Each, Equation, Norm, Peak, Ratio
from convexarray._model.setting import Setting
from convexarray._model.states import OneOf

__all__ = ["Each", "Equation", "Norm", "OneOf", "Peak", "Ratio", "Setting"]
