"""A user's CVXPY expression, rewritten so that every cone inside it is of order 1.

A solver's tolerances are absolute inside each cone. So ‖x‖² at 1e-14 is noise to it, and dividing
the whole expression afterwards does not help. But ‖x‖² = s²‖x/s‖² for any s.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom
from cvxpy.constraints import Equality, Inequality

_HOMOGENEOUS = {"Pnorm", "PnormApprox", "norm1", "norm_inf", "abs", "max", "min", "sum_largest"}
_HOMOGENEOUS |= {"maximum", "minimum", "normNuc", "sigma_max"}


def balanced(node: Any, twin: Any) -> Any:
    """`twin` is the same expression or constraint, with values for its variables."""
    if isinstance(node, Equality | Inequality):
        size = _size(*twin.args)
        return type(node)(
            *(balanced(a, b) / size for a, b in zip(node.args, twin.args, strict=True))
        )
    if not isinstance(node, Atom) or node.is_affine():
        return node
    parts, kind = [balanced(a, b) for a, b in zip(node.args, twin.args, strict=True)], type(node)
    sizes = [_size(part) for part in twin.args]
    if kind.__name__ in _HOMOGENEOUS:
        size = _size(*twin.args)
        return size * node.copy([part / size for part in parts])
    if kind.__name__.lower() in ("power", "powerapprox"):
        return sizes[0] ** float(node.p.value) * node.copy([parts[0] / sizes[0]])
    if kind is cp.quad_over_lin:
        return sizes[0] ** 2 / sizes[1] * node.copy([parts[0] / sizes[0], parts[1] / sizes[1]])
    if kind is cp.QuadForm:
        return sizes[0] ** 2 * node.copy([parts[0] / sizes[0], parts[1]])
    return node.copy(parts)


def _size(*expressions: Any) -> float:
    with np.errstate(all="ignore"):
        values = [expression.value for expression in expressions]
    if any(value is None for value in values):
        return 1.0
    size = max(float(abs(value).max()) for value in map(np.asarray, values))
    return size if 0 < size < np.inf else 1.0
