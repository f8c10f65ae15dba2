"""What every term of a problem shares, and where it gets its rows."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from convexarray import _numbers as numbers
from convexarray._errors import InputError, UnsupportedError
from convexarray._model.rows import Field, Radiation, Rows, Table, Toward, Weights
from convexarray._model.shapes import REFERENCE, Length
from convexarray._model.tolerance import Tolerance
from convexarray._numbers import Complex, Index
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.bands import Tuning
from convexarray._physics.elements import polarization as polarizations
from convexarray._physics.elements.polarization import Polarization
from convexarray._physics.geometry.channels import Channels
from convexarray._physics.geometry.directions import Direction, Directions, Point
from convexarray._physics.geometry.regions import Region, require_region

_T = TypeVar("_T")
_N = TypeVar("_N", bound=np.generic)


class Setting:
    """What `Quantity.shapes` is given: the `array`, the `look` direction, and sources of rows."""

    array: Array
    look: Direction | None

    @property
    def reference(self) -> Length:
        """The field that counts as 0 dB: |F(look)|, or else 1."""
        return REFERENCE

    def weights(self, elements: Sequence[int] | Index | None = None) -> Rows:
        """The weights of `elements`, or of all."""
        size = len(self.array)
        if elements is None:
            return Weights(size)
        return Weights(
            size, numbers.within("elements", numbers.indices("elements", elements), size)
        )

    def field(self, region: Region, polarization: str | None = None) -> Rows:
        """F everywhere in `region`, across the problem's band and under its tolerance.

        `polarization` is as for `Level`: by default the total field.
        """
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Scene(Setting):
    """The whole setting, with what only the package sees."""

    array: Array
    look: Direction | None = None
    polarization: Polarization | None = None
    tolerance: Tolerance | None = None
    tuning: Tuning | None = None
    beams: int | None = None
    #: The user's array, if `array` is that with its elements moved.
    home: Array | None = None
    cache: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def field(self, region: Region, polarization: str | None = None) -> Rows:
        if isinstance(region, Channels):
            return Table(region.rows(len(self.array)))
        component = None
        if polarization is not None and polarization != "total":
            numbers.one_of("polarization", polarization, polarizations.COMPONENTS)
            self.array._require_polarized(polarization)
            if polarization in ("co", "cross") and self.polarization is None:
                raise InputError(
                    f"polarization={polarization!r} is relative to the look polarisation. "
                    "Give Problem a look= or a polarization=."
                )
            fallback = self.polarization or polarizations.NAMED["x"]
            component = polarizations.resolve(polarization, fallback)
        region = require_region("region", region)
        return Field(self.array, region, component, self.tuning, polarization)

    def radiation(self, plane: bool = False) -> Radiation:
        return self.remembered(("radiation", plane), lambda: Radiation(self.array, plane))

    def toward(self, where: Direction) -> Toward:
        """The field in one direction, in the look polarisation."""
        component = self.polarization or self.array._dominant(Directions.at(*where))
        return Toward(self.array, (where,), component)

    def rows(self, where: Directions) -> Complex:
        """The responses in the look polarisation, shape (M, N)."""
        component = self.polarization or self.array._dominant(where[:1])
        return self.array._responses(where, component)[:, 0]

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return len(self.array) * (self.beams or 1)

    @cached_property
    def single(self) -> Scene:
        """The setting of one beam, in which terms are written."""
        return replace(self, beams=None) if self.beams else self

    def shaped(self, weights: NDArray[_N]) -> NDArray[_N]:
        """The unknowns as users see them."""
        return weights.reshape(self.beams, -1).T if self.beams else weights

    @cached_property
    def look_row(self) -> Complex:
        assert self.look is not None
        return np.asarray(self.rows(Directions.at(*self.look))[0])

    def remembered(self, key: Hashable, make: Callable[[], _T]) -> _T:
        """What `make` returns, computed once for all the programs of one solve."""
        if key not in self.cache:
            self.cache[key] = make()
        result: _T = self.cache[key]
        return result

    def require_look(self, what: str) -> Direction:
        if self.look is None:
            raise InputError(
                f"{what} is measured at the look direction. Give Problem a look=; or with beams=, "
                "use over=points(...) or UserSINR."
            )
        return self.look

    def require_beam(self, term: object, beam: int) -> None:
        if beam >= (count := self.beams or 1):
            raise InputError(
                f"beam={beam} of {type(term).__name__} is out of range: beams count from 0, and "
                f"the problem has {count}. Give a lower one, or give Problem beams={beam + 1}."
            )

    def require_direction(self, what: str) -> Direction:
        if isinstance(look := self.require_look(what), Point):
            raise UnsupportedError(
                f"{what} is about far directions, and look={look} is near. Bound the field beside "
                "the focus with Level(segment(p, q), max_db=)."
            )
        return look

    def refuse_band(self, term: object, instead: str) -> None:
        if self.tuning:
            raise UnsupportedError(f"{term!r} cannot be held across a band. {instead}")
