"""A digest of what a problem says, which is the same in every process.

A problem's function counts by what it returns, so that rewording it changes nothing, and editing a
global that it reads does. Any other function is never called: it counts by its code, and by what
that refers to.
"""

from __future__ import annotations

import dataclasses
import hashlib
import inspect
import os
import re
from collections.abc import Mapping, Set
from contextlib import suppress
from functools import cache, cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from convexarray._errors import InputError
from convexarray._files.archive.fields import defining_fields
from convexarray._files.archive.sampled_bounds import sample_bound
from convexarray._model.custom_constraints import Constraints
from convexarray._model.quantity import Quantity
from convexarray._model.terms.custom import Custom
from convexarray._model.terms.level import Level, sides_of
from convexarray._numbers import Real
from convexarray._physics.arrays.array import Array, scattering_of
from convexarray._physics.geometry import directions

_Shape: TypeAlias = tuple[int, int | None]  # a problem's elements, and its beams or taps

_DEEPEST = 40  # objects within objects
_RESOLUTION = 2.0**32  # of an array's peak; the last bits vary with the BLAS and its threads


def fingerprint(
    value: object, elements: int | None = None, columns: int | None = None, *, exact: bool = True
) -> str:
    """A hexadecimal digest. With a problem's number of `elements`, its functions are probed.

    `columns` is the number of its beams or taps. Unless it is `exact`, each array is rounded
    against its largest entry, as it was in the sweep folders of format versions 1 and 2.
    """
    return _digest(_describe(value, (elements, columns) if elements else None, (), exact))


def _digest(data: str | bytes) -> str:
    return hashlib.sha256(data.encode() if isinstance(data, str) else data).hexdigest()


def _describe(value: Any, shape: _Shape | None, within: tuple[int, ...], exact: bool) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if value is None or isinstance(value, int | float | complex | str | bytes | range):
        return repr(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        return _numbers(value, exact)
    if isinstance(value, type | ModuleType):
        return value.__name__
    if id(value) in within or len(within) > _DEEPEST:
        return "..."
    if callable(value):
        behaviour = _behaviour(value) if shape else None
        return _describe(behaviour or _definition(value), None, (*within, id(value)), exact)
    if isinstance(value, Quantity) and not _is_ours(type(value).shapes):
        return type(value).__name__ + _describe(
            _attributes(value), None, (*within, id(value)), exact
        )
    describe = partial(_describe, shape=shape, within=(*within, id(value)), exact=exact)
    if isinstance(value, list | tuple):
        return _digest(repr(list(map(describe, value))))
    if isinstance(value, Set | Mapping):
        items = value.items() if isinstance(value, Mapping) else value
        return _digest(repr(sorted(map(describe, items))))
    return type(value).__name__ + describe(_contents(value, shape, exact))


def _contents(value: Any, shape: _Shape | None, exact: bool) -> object:
    """What defines an object, in terms of simpler ones."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if shape and isinstance(value, Custom):
        import cvxpy as cp

        elements, columns = shape
        custom = Constraints(value.function, value.name or "Custom", beams=columns, beam=value.beam)
        weights = cp.Variable(elements * (columns or 1), complex=True)
        return value.name, _tree(custom.call(weights), {}, exact)
    if dataclasses.is_dataclass(value):
        fields = defining_fields(value)
        if exact and isinstance(value, Array) and (swept := scattering_of(value)):
            fields["s_parameters"] = swept
        return (fields, _mask_samples(value)) if shape and isinstance(value, Level) else fields
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names
    if sparse.issparse(value):
        return cast("Any", value).toarray()
    if type(value).__name__ in ("Series", "DataFrame"):  # whose attributes hold caches
        return value.to_dict()
    return getattr(value, "__dict__", None) or re.sub("0x[0-9a-fA-F]+", "", repr(value))


def _is_ours(definition: Any) -> bool:
    return bool(definition.__module__.startswith("convexarray."))


def _attributes(term: Quantity) -> dict[str, object]:
    """The methods and values of a user's own term. A property counts by its code, cached or not."""
    kinds = [kind for kind in type(term).__mro__[:-1] if not _is_ours(kind)]
    found = dict[str, object]()
    for name in {name for each in (term, *kinds) for name in vars(each) if name[:2] != "__"}:
        match getattr(type(term), name, None):
            case property(fget=code) | cached_property(func=code):
                found[name] = code
            case _:
                found[name] = getattr(term, name)
    return found


def _numbers(values: NDArray[Any], exact: bool) -> str:
    if values.dtype.kind in "biu":
        return _digest(repr(values.shape).encode() + values.astype("<i8").tobytes())
    flat = np.ascontiguousarray(values, complex if values.dtype.kind == "c" else float)
    flat = flat.ravel().view(float)
    if exact:
        return _digest(repr(values.shape).encode() + (flat + 0.0).astype("<f8").tobytes())
    peak = np.abs(flat[np.isfinite(flat)]).max(initial=0) or 1
    rounded = np.nan_to_num(np.rint(flat / peak * _RESOLUTION), nan=0.5) + 0.0
    return _digest(f"{values.shape}{peak:.9e}".encode() + rounded.astype("<f8").tobytes())


@cache
def _probes() -> tuple[Real, Real]:
    """Directions all round the x–z plane, and on a spiral over the sphere."""
    count, cut = 20_000, np.linspace(-180, 180, 7201)
    theta = np.degrees(np.arccos(np.linspace(1, -1, count)))
    phi = np.arange(count) * 137.50776 % 360 - 180
    return np.r_[cut, theta], np.r_[np.zeros_like(cut), phi]


def _behaviour(function: Any) -> list[NDArray[Any]] | None:
    """What a function of direction returns, or None if it is no such function everywhere."""
    try:
        values = directions.call("function", function, *_probes())
        parts = list(map(np.asarray, values if isinstance(values, tuple) else [values]))
    except Exception:
        return None
    return parts if all(part.dtype.kind in "biufcU" for part in parts) else None


def _mask_samples(mask: Level) -> list[object]:
    """A mask's functions on its own region, where the places of their steps matter."""
    samples: list[object] = []
    for side in sides_of(mask):
        if callable(mask.max_db if side > 0 else mask.min_db):
            with suppress(InputError):
                bound = sample_bound(mask.region, sides_of(mask)[side])
                # A huge number that stands for no bound would swamp the others in the rounding.
                parts = (bound.points, *bound.arcs, bound.grid)
                samples += [np.clip(part, -1000, 1000) for part in parts]
    return samples


def _definition(function: Any) -> object:
    if isinstance(function, partial):
        return function.func, function.args, function.keywords
    if isinstance(function, MethodType):
        return function.__self__, _definition(function.__func__)
    if not isinstance(function, FunctionType):
        call = inspect.getattr_static(function, "__call__", None)
        code = _definition(call) if isinstance(call, FunctionType) else None
        return getattr(function, "__name__", None), getattr(function, "__dict__", None), code
    cells = []
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the variable is not yet assigned
            cells.append(cell.cell_contents)
    # A library's globals hold caches, and are not what its user edits.
    installed = "site-packages" in function.__code__.co_filename
    names = set() if installed else _names(function.__code__) & function.__globals__.keys()
    used = {name: function.__globals__[name] for name in names}
    return function.__code__, function.__defaults__, function.__kwdefaults__, cells, used


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _tree(node: Any, variables: dict[int, int], exact: bool) -> object:
    """CVXPY expressions or constraints, without the serial numbers that each process gives them."""
    import cvxpy as cp

    if isinstance(node, cp.Variable):
        attributes = {
            name: _tree(value, variables, exact) for name, value in node.attributes.items()
        }
        return variables.setdefault(node.id, len(variables)), node.shape, attributes
    if isinstance(node, cp.Constant | cp.Parameter):
        return node.value
    if isinstance(node, cp.Expression | cp.Constraint):
        data = node.get_data() or []
        data = data[:-1] if isinstance(node, cp.Constraint) else data
        parts = [_tree(part, variables, exact) for part in (*node.args, *data)]
        # Flat, so that a long chain of sums is not cut off at the limit of depth.
        return fingerprint([type(node).__name__, parts], exact=exact)
    if isinstance(node, list | tuple) or inspect.isgenerator(node):
        return [_tree(part, variables, exact) for part in node]
    return node
