"""The parts from which a quantity is written. docs/architecture.md has an example.

A subclass of `Quantity` defines `shapes(setting)`, which returns `Ratio`s and `Equation`s. Their
rows are a matrix of shape (M, N), `setting.weights(elements)` or `setting.field(region)`.
"""

from convexarray._model.setting import Setting
from convexarray._model.shapes import Each, Equation, Norm, Peak, Ratio

__all__ = ["Each", "Equation", "Norm", "Peak", "Ratio", "Setting"]
