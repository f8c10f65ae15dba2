"""Rows: linear functions of the weights. Each kind is formed only when a program needs it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from convexarray._model.weight_matrix import Carried, Columns
from convexarray._numbers import Complex, Index, Real, lengths, norm
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.bands import Frequencies, Tuning
from convexarray._physics.arrays.element_responses import responses_of
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.arrays.steering import Steering, derivatives
from convexarray._physics.elements.patterns import radiator
from convexarray._physics.elements.polarization import Polarization
from convexarray._physics.geometry.directions import Direction, Directions, describe
from convexarray._physics.geometry.parts import Parts
from convexarray._physics.geometry.regions import Region, parts_of
from convexarray._physics.measurement.peak_search import Search
from convexarray._physics.measurement.power import power_matrix, radiated_power, square_root
from convexarray._physics.measurement.quadrature import quadrature


class VariesWithFrequency(Exception):
    """A term needs one frequency at a time, and was given a band. It is then asked for each.

    `knots` are the frequencies of its data, as ratios to the array's own.
    """

    def __init__(self, knots: Real | None = None) -> None:
        self.knots = np.zeros(0) if knots is None else knots


class Rows:
    """Finitely many rows, unless they are a `Field`."""

    #: How a formula writes their product with the weights: as text, and as LaTeX.
    symbol: ClassVar[tuple[str, str]] = ("Aw", "Aw")

    @cached_property
    def operator(self) -> Matrix:
        raise NotImplementedError

    @property
    def single(self) -> Complex | None:
        """The row, if there is just one."""
        return self.operator.dense()[0] if self.operator.values.shape[0] == 1 else None

    def norm(self, weights: Complex) -> float:
        return norm(self.operator.apply(weights))

    def direction(self, row: int) -> Direction | None:
        return None

    @property
    def ratios(self) -> Real | float:
        """The frequency of each row, over the array's own."""
        return 1.0

    def on(self, columns: Columns) -> Rows:
        """The same rows on some beams."""
        return Added(self, columns)

    @property
    def plain(self) -> Rows:
        """As they were written for one beam."""
        return self

    @property
    def measured(self) -> str | None:
        """In words, any data in them that hold only where the elements stand now."""
        return None

    @property
    def assumed_constant(self) -> str | None:
        """In words, any data in them that were given at one frequency, and serve for all."""
        return self.measured

    @property
    def unmixed(self) -> Rows:
        """Rows with the same null space, each column of which depends on its own element alone."""
        return self


@dataclass(frozen=True, eq=False)
class Added(Rows):
    """Rows that are written for one beam, on several."""

    base: Rows
    columns: Columns

    @property
    def symbol(self) -> tuple[str, str]:  # type: ignore[override]
        return self.base.symbol

    @cached_property
    def operator(self) -> Matrix:
        return self.columns.carry(self.base.operator, self.base.ratios)

    def norm(self, weights: Complex) -> float:
        if isinstance(ratio := self.base.ratios, np.ndarray):
            return super().norm(weights)
        return norm(np.array([self.base.norm(each) for each in self.columns.of(weights, ratio)]))

    def direction(self, row: int) -> Direction | None:
        return self.base.direction(row)

    @property
    def plain(self) -> Rows:
        return self.base

    @property
    def unmixed(self) -> Rows:
        return replace(self, base=self.base.unmixed)


@dataclass(frozen=True, eq=False)
class Weights(Rows):
    """The weights of `elements`, or of all."""

    size: int
    elements: Index | None = None

    symbol = ("w", "w")

    @cached_property
    def operator(self) -> Matrix:
        return Matrix.selection(self.size, self.elements)

    def on(self, columns: Columns) -> Rows:
        every = self.elements is None and columns.complete
        return Weights(columns.size, None if every else columns.places(self.elements))


@dataclass(frozen=True, eq=False)
class Table(Rows):
    """The rows of a matrix, dense or sparse. It is for the one frequency of any `tuning`."""

    matrix: Complex
    measured: str | None = field(default=None, kw_only=True)
    tuning: Tuning | None = field(default=None, kw_only=True)
    #: Whether the matrix was interpolated from data at several frequencies.
    interpolated: bool = field(default=False, kw_only=True)

    @property
    def ratios(self) -> float:
        return self.tuning.low if self.tuning else 1.0

    @property
    def assumed_constant(self) -> str | None:
        return None if self.interpolated else self.measured

    @cached_property
    def operator(self) -> Matrix:
        return Matrix(self.matrix)


@dataclass(frozen=True, eq=False)
class Errors(Table):
    """Some rows less their wanted share of the look row."""

    symbol = ("F - c", "F - c")


@dataclass(frozen=True, eq=False)
class Received(Table):
    """What reaches receive ports. `ports` has a row for each, before any combiner."""

    ports: Complex

    symbol = ("Cw", "Cw")


@dataclass(frozen=True, eq=False)
class Toward(Rows):
    """The field in some directions, with `order` derivatives for each lobe's width of angle.

    With no `component` there is a row for each polarisation. A `tuning` repeats them at its nodes.
    """

    array: Array
    directions: tuple[Direction, ...]
    component: Polarization | None = None
    order: int = 0
    #: Whether the derivatives are combined into independent rows.
    independent: bool = True
    tuning: Tuning | None = None

    @property
    def symbol(self) -> tuple[str, str]:  # type: ignore[override]
        first, *others = self.directions
        return "F" if others else f"F({describe(first)})", r"F(\hat r_k)"

    @cached_property
    def _cases(self) -> list[tuple[Direction, float]]:
        ratios = self.tuning.nodes(self.array).tolist() if self.tuning else [1.0]
        return list(itertools.product(self.directions, ratios))

    @cached_property
    def _groups(self) -> list[Complex]:
        return [self._at(*case) for case in self._cases]

    @property
    def ratios(self) -> Real | float:
        each = [ratio for _, ratio in self._cases]
        return np.repeat(each, list(map(len, self._groups))) if self.tuning else 1.0

    def _at(self, where: Direction, ratio: float) -> Complex:
        def tuned(path: Directions) -> Directions:
            return self.tuning.spread(path, np.full(1, ratio)) if self.tuning else path

        rows = responses_of(self.array, tuned(Directions.at(*where)), self.component)[0]
        if not self.order:
            return np.asarray(rows)
        # Derivatives along order + 1 bearings determine all the partial derivatives.
        bearings = np.arange(self.order + 1) * 180 / (self.order + 1)
        slopes = [derivatives(self.array, where, b, self.order, None, tuned)[1:] for b in bearings]
        stacked = np.vstack([rows, np.reshape(slopes, (-1, len(self.array)))])
        if not self.independent:
            return np.asarray(stacked[lengths(stacked) >= 1e-8 * lengths(stacked).max()])
        _, strengths, independent = np.linalg.svd(stacked, full_matrices=False)
        kept = strengths > 1e-8 * strengths[0]
        return np.asarray(strengths[kept, None] * independent[kept]) if kept.any() else rows

    @cached_property
    def operator(self) -> Matrix:
        return Matrix(np.vstack(self._groups))

    @property
    def unmixed(self) -> Toward:
        return replace(self, independent=False)

    def direction(self, row: int) -> Direction:
        ends = np.cumsum([len(group) for group in self._groups])
        return self._cases[int(np.searchsorted(ends, row, "right"))][0]


class Quadratic(Rows):
    """A triangular R with ‖Rw‖² equal to some power. That is measured without R."""

    @property
    def single(self) -> None:
        return None

    @property
    def sources(self) -> Steering:
        """Directions whose powers, each times its share, add up to this, but for any `floor`."""
        raise NotImplementedError

    @property
    def floor(self) -> float:
        """The factor on ‖w‖² in that power."""
        return 0.0


@dataclass(frozen=True, eq=False)
class Radiation(Quadratic):
    """The mean of |F|² over the sphere, or round the x–z plane, at the frequency of `tuning`."""

    array: Array
    plane: bool = False
    tuning: Tuning | None = None

    symbol = ("P^½ w", "P^{1/2} w")

    @property
    def ratios(self) -> float:
        return self.tuning.low if self.tuning else 1.0

    @property
    def sources(self) -> Steering:
        plane = self.plane or radiator(self.array.element).two_dimensional
        if not self.tuning:
            steering, shares = quadrature(self.array, plane)
            return Steering(self.array, replace(steering.where, share=shares))
        # One rule serves half an octave, so that a search across the band need not remake it.
        highest = 2 ** (math.ceil(2 * math.log2(max(self.ratios, 1.01))) / 2)
        steering, shares = quadrature(self.array, plane, highest)
        where = replace(steering.where, share=shares)
        return Steering(self.array, self.tuning.spread(where, np.full(1, self.ratios)))

    @cached_property
    def operator(self) -> Matrix:
        if not self.tuning:
            return Matrix(square_root(power_matrix(self.array, self.plane)))
        sources = self.sources
        return Matrix(square_root(sources.gram(sources.where.share)))

    def norm(self, weights: Complex) -> float:
        if not self.tuning:
            return float(radiated_power(self.array, weights, self.plane) ** 0.5)
        sources = self.sources
        return norm(sources.where.share**0.5 * sources.magnitude(weights))


@dataclass(frozen=True, eq=False)
class Interference(Quadratic):
    """Σ power·|F|² over some sources, plus noise·‖w‖² and wᵀ·covariance·conj(w)."""

    find_sources: Callable[[], Steering]
    noise: float = 0.0
    covariance: Complex | None = None
    #: The frequency of the sources, over the array's own.
    ratios: float = 1.0

    symbol = ("R^½ w", "R^{1/2} w")

    @cached_property
    def sources(self) -> Steering:
        """The share of each direction is its power."""
        return self.find_sources()

    @property
    def floor(self) -> float:
        return self.noise

    @property
    def measured(self) -> str | None:
        return None if self.covariance is None else "a covariance"

    @cached_property
    def operator(self) -> Matrix:
        total = self.sources.gram(self.sources.where.share)
        total += self.noise * np.eye(len(total))
        if self.covariance is not None:
            total += self.covariance.conj()
        return Matrix(square_root(total))

    def norm(self, weights: Complex) -> float:
        power = self.sources.where.share @ self.sources.magnitude(weights) ** 2
        if self.covariance is not None:
            power += abs(weights @ self.covariance @ weights.conj())
        return float((power + self.noise * norm(weights) ** 2) ** 0.5)

    def blind(self, weights: Complex) -> bool:
        """Whether these weights receive nothing but rounding error."""
        if self.noise:
            return False
        return self.norm(weights) ** 2 < 1e-13 * (norm(self.operator.values) * norm(weights)) ** 2


@dataclass(frozen=True, eq=False)
class Field(Rows):
    """The field at every place of a region, and at every frequency of `tuning`.

    A tolerance applies to it unless it is `nominal`. Plots show its bounds if it is `drawn`.
    """

    array: Array
    region: Region
    component: Polarization | None = None
    tuning: Tuning | None = None
    #: The component as the user named it.
    polarization: str | None = None
    nominal: bool = False
    drawn: bool = True
    #: The beams whose powers it adds, where there are several.
    columns: Columns | None = None
    #: The frequencies as the user gave them, if they are not the problem's.
    frequency: Frequencies = None
    #: What one solve has learnt of its mask functions, since to scan one on an area is slow.
    scans: dict[Hashable, Any] = field(default_factory=dict)

    symbol = ("F", r"F(\hat r)")

    def toward(self, where: Directions) -> Steering | Carried:
        return self.seen(Steering(self.array, where, self.component))

    def seen(self, steering: Steering) -> Steering | Carried:
        """The map from the unknowns, for one from the elements."""
        return self.columns.seen(steering) if self.columns else steering

    def on(self, columns: Columns) -> Rows:
        return replace(self, columns=columns)

    @property
    def parts(self) -> Parts:
        return parts_of(self.region)

    @property
    def finite(self) -> bool:
        return self.parts.finite and not (self.tuning and self.tuning.continuous)

    @cached_property
    def places(self) -> Directions:
        """Its isolated points, each at every node of the tuning."""
        points, tuning = self.parts.points, self.tuning
        return tuning.spread(points, tuning.nodes(self.array)) if tuning else points

    @cached_property
    def single(self) -> Complex | None:
        if not self.finite or len(self.places) > 1:
            return None
        rows = responses_of(self.array, self.places, self.component)[0]
        if self.columns:
            rows = self.columns.carry(Matrix(rows), self.places.frequency_ratio).dense()
        return np.asarray(rows[0]) if len(rows) == 1 and lengths(rows)[0] else None

    def integrated(self) -> Interference:
        """∫|F|² in degrees, or the sum over a finite region.

        Over frequencies of its own it is their mean. Across the problem's band it is taken at each.
        """
        tuning = self.tuning
        if tuning and tuning.continuous and self.frequency is None:
            raise VariesWithFrequency
        search = Search(self.array, self.region, tuning=tuning)
        ratio = tuning.low if tuning and tuning.low == tuning.high else 1.0
        return Interference(
            lambda: Steering(self.array, search.quadrature(), self.component), ratios=ratio
        )
