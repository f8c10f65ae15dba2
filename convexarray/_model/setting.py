"""What every term of a problem shares, and where it gets its rows."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from convexarray import _numbers as numbers
from convexarray._errors import InputError, UnsupportedError
from convexarray._model.atoms import REFERENCE, Each, Length
from convexarray._model.filtering import Filters
from convexarray._model.rows import (
    Field,
    Radiation,
    Rows,
    Table,
    Toward,
    VariesWithFrequency,
    Weights,
)
from convexarray._model.tolerance import ErrorSources, Tolerance
from convexarray._model.weight_matrix import Columns
from convexarray._numbers import Complex, Index, Real
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.bands import (
    FrequencyLike,
    Taps,
    Tuning,
    as_frequencies,
    delay_phasors,
    tap_spacing,
)
from convexarray._physics.arrays.element_responses import (
    dominant_of,
    require_polarized,
    responses_of,
)
from convexarray._physics.elements import polarization as polarizations
from convexarray._physics.elements.polarization import Polarization
from convexarray._physics.elements.scattering import SParameters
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

    def field(
        self, region: Region, polarization: str | None = None, frequency: FrequencyLike = None
    ) -> Rows:
        """F everywhere in `region`, across the problem's band and under its tolerance.

        `polarization` and `frequency` are as for `Level`: by default it is the total field.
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
    taps: Taps | None = None
    #: Where delay lines are aimed, if there are any.
    delayed_toward: Direction | None = None
    #: Whether the unknowns are one column, as terms see them, even though there are taps.
    untapped: bool = False
    #: The user's array, if `array` is that with its elements moved.
    home: Array | None = None
    #: For each term that varies with frequency, the finitely many at which it is held. With None,
    #: such terms are measured across the whole band.
    frequencies: Mapping[Hashable, tuple[float, ...]] | None = None
    #: The subarrays or ports, if there are any, to which errors belong by default.
    controls: ErrorSources | None = None
    #: How errors and uncertain channels are taken. As "stated", they are measured at their true
    #: worst, and systems hold only cases that can occur, and so relax the problem. The "safe" form
    #: encloses them in a larger set, which is convex: it gives designs, but it proves nothing.
    uncertainty: Literal["stated", "safe", "nominal"] = "stated"
    #: For the safe form, weights that show how a pattern is shared among groups with one error.
    typical_weights: Complex | None = None
    #: Unlike the `cache`, this is shared by all the settings that are derived from one.
    scans: dict[Hashable, Any] = field(default_factory=dict)
    cache: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def tuned(self, frequency: FrequencyLike) -> Tuning | None:
        """A term's own frequencies, or else the problem's; None for the array's own."""
        given = as_frequencies(frequency)
        if given is None and not self.tuning and self.taps:
            given = (self.array.frequency or 1,)
        return Tuning.of(given, self.array, self.delayed_toward, self.taps) or self.tuning

    def field(
        self, region: Region, polarization: str | None = None, frequency: FrequencyLike = None
    ) -> Rows:
        if isinstance(region, Channels):
            if frequency is not None:
                raise InputError("channels() has no other frequency. Leave out frequency=.")
            return self.table(region.rows(len(self.array)), "channels")
        component = None
        if polarization is not None and polarization != "total":
            numbers.one_of("polarization", polarization, polarizations.COMPONENTS)
            require_polarized(self.array, polarization)
            if polarization in ("co", "cross") and self.polarization is None:
                raise InputError(
                    f"polarization={polarization!r} is relative to the look polarisation. "
                    "Give Problem a look= or a polarization=."
                )
            fallback = self.polarization or polarizations.NAMED["x"]
            component = polarizations.resolve(polarization, fallback)
        region = require_region("region", region)
        return Field(
            self.array,
            region,
            component,
            self.tuned(frequency),
            polarization,
            frequency=as_frequencies(frequency),
            scans=self.scans,
        )

    @cached_property
    def error_sources(self) -> ErrorSources:
        """Whose errors the tolerance is about, for one column of weights."""
        assert self.tolerance is not None
        return ErrorSources.of(self.tolerance, len(self.array), self.controls)

    @cached_property
    def all_error_sources(self) -> ErrorSources:
        """The same for all the unknowns."""
        sources = self.error_sources
        return sources.on_columns(self.count, not self.taps) if self.count else sources

    def one_frequency(self, knots: Real | None = None) -> Tuning | None:
        """Return the frequency for which a term is to form its rows; None is the array's own.

        Under a band there is no such one, and the term is asked again for each. `knots` are the
        frequencies in Hz at which its data are sampled.
        """
        if self.tuning and self.tuning.continuous:
            own = self.array.frequency or 1
            raise VariesWithFrequency(None if knots is None else knots / own)
        return self.tuning

    def at(self, ratio: float) -> Scene:
        """Return the setting at one frequency of its band."""
        assert self.tuning is not None
        return replace(self, tuning=self.tuning.at(ratio))

    def table(self, data: Complex | SParameters, measured: str) -> Table:
        """Return measured rows as the weights meet them, through any delay lines and filters."""
        if isinstance(data, SParameters):
            tuning = self.one_frequency(data.f)
            matrix = data.at((tuning.low if tuning else 1) * (self.array.frequency or 1))
        else:
            tuning = self.one_frequency() if self.taps or self.delayed_toward else None
            matrix = data
        if tuning and tuning.delayed_toward and matrix.shape[1] == len(self.array):
            matrix = matrix * delay_phasors(self.array, tuning)
        interpolated = isinstance(data, SParameters)
        return Table(matrix, measured=measured, tuning=tuning, interpolated=interpolated)

    def radiation(self, plane: bool = False, across_band: bool = True) -> Radiation:
        tuning = self.one_frequency() if across_band else None
        key = "radiation", plane, tuning
        return self.remembered(key, lambda: Radiation(self.array, plane, tuning))

    @property
    def squints(self) -> bool:
        """Whether the field at `look` can change across the band."""
        aperture = aperture_of(self.array)
        alters = aperture.element.dispersion or aperture.illumination
        return bool(self.tuning and (self.delayed_toward is None or alters))

    def signal(self, what: str) -> Length:
        """Return |F(look)| at the one frequency for which a term forms its rows."""
        look, tuning = self.require_look(what), self.one_frequency()
        if not self.squints:
            return REFERENCE
        rows = Toward(self.array, (look,), self.component(Directions.at(*look)), tuning=tuning)
        return REFERENCE if np.array_equal(rows.single, self.look_row) else Each(rows)  # type: ignore[arg-type]

    def component(self, where: Directions) -> Polarization | None:
        """The look polarisation, or else the one that is strongest at the first of the places."""
        return self.polarization or dominant_of(self.array, where[:1])

    def toward(self, where: Direction) -> Toward:
        """The field in one direction, in the look polarisation."""
        return Toward(self.array, (where,), self.component(Directions.at(*where)))

    def rows(self, where: Directions) -> Complex:
        """The responses in the look polarisation, shape (M, N)."""
        return responses_of(self.array, where, self.component(where))[:, 0]

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return len(self.array) * (self.count or 1)

    @property
    def count(self) -> int | None:
        """The columns of the unknowns, if they are a matrix."""
        return self.taps.count if self.taps and not self.untapped else self.beams

    @property
    def columns(self) -> Columns:
        size, count = len(self.array), self.count or 1
        if self.taps:
            return Filters(size, count, tuple(range(count)), tap_spacing(self.taps, self.array))
        return Columns(size, count, tuple(range(count)))

    @property
    def mirror(self) -> Index | None:
        """The unknowns that a symmetry might exchange. That of filters also reverses time."""
        if (mirror := aperture_of(self.array).mirror) is None:
            return None
        places = self.columns.places(mirror).reshape(-1, len(mirror))
        return (places[::-1] if self.taps else places).ravel()

    @cached_property
    def single(self) -> Scene:
        """The setting of one beam, in which terms are written."""
        return replace(self, beams=None, untapped=True) if self.count else self

    def shaped(self, weights: NDArray[_N]) -> NDArray[_N]:
        """The unknowns as users see them."""
        return weights.reshape(self.count, -1).T if self.count else weights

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
            remedy = "Give Problem a look=."
            if self.beams:
                remedy = "With beams= there is no look=: use over=points(...) or UserSINR."
            if self.taps:
                remedy = "With taps= there is no look=: use Response, Level and Power."
            raise InputError(f"{what} is measured at the look direction. {remedy}")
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

    def misfit(self, name: str, matrix: ArrayLike, remedy: str) -> InputError:
        """For a matrix that has not a row or a column for each element."""
        return InputError(
            f"{name} has shape {np.shape(matrix)}, but the array has {self.size} elements. {remedy}"
        )
