"""An equation that holds at every frequency of a band.

The rows at enough Chebyshev points determine those between. Nearly all of them are dependent, so
programs hold the few combinations that are not.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from convexarray._errors import UnsupportedError
from convexarray._model.conditions import Prescribed
from convexarray._model.normalization import Scale
from convexarray._numbers import norm
from convexarray._physics.arrays.operators import Matrix
from convexarray._solvers.cone_program import Equality

_LOST = 1e-9  # of the strongest combination: far below the error that an equality is allowed
_ROUNDING, _DISTINCT = 1e-13, 1e-4  # strengths between these show that the rank has no end
_MISSED = 1e-7  # of the values: a part that no weights give
_LARGEST = 1e4  # times the plainest weights: more than any filter could use


@dataclass(frozen=True, eq=False)
class Throughout(Prescribed):
    caption: str = field(kw_only=True)

    def equalities(self, scale: Scale) -> list[Equality]:
        key = self, scale.kind
        return [scale.setting.remembered(key, lambda: self._independent(scale))]

    def _independent(self, scale: Scale) -> Equality:
        (block,) = super().equalities(scale)
        rows, values = block.operator.dense(), np.asarray(block.values)
        if scale.unknowns.real:
            rows, values = np.vstack([rows.real, rows.imag]), np.r_[values.real, values.imag]
        left, strengths, right = np.linalg.svd(rows, full_matrices=False)
        relative = strengths / strengths.max(initial=1e-300)
        kept = relative > _LOST
        parts = left[:, kept].conj().T @ values
        least = parts / strengths[kept]
        # Plain weights have no delays to spare, so only a true identity holds across a band.
        endless = not scale.setting.taps and ((relative > _ROUNDING) & (relative < _DISTINCT)).any()
        silent = kept.sum() == rows.shape[1] and not values.any()
        missed = norm(values - left[:, kept] @ parts) > _MISSED * norm(values)
        huge = norm(least) * strengths.max(initial=0) > _LARGEST * norm(values)
        if endless or silent or missed or huge:
            remedy = "within_db=-40" if self.relative else "a depth: Level(points(...), max_db=-60)"
            raise UnsupportedError(
                f"{self.caption} cannot be held across a band, since no weights give it exactly "
                f"at every frequency. Give it a list as frequency=, or {remedy}."
            )
        return Equality(Matrix(right[kept] + 0j), least + 0j)
