"""An element pattern that is known at several frequencies.

Its phase runs on with frequency by the delay to its phase centre and along its feed, often too
fast for any interpolation. That delay is found and set aside, and put back afterwards.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from convexarray._errors import CoverageError
from convexarray._numbers import Complex, Inexact, Real, lengths
from convexarray._physics.elements.patterns import Composite, Element, radiator
from convexarray._physics.elements.phase_centers import fitted_centers
from convexarray._physics.elements.sampled import SampledPattern, interpolant
from convexarray._physics.elements.scattering import hertz
from convexarray._physics.geometry.spherical_geometry import Circle

_NEIGHBOURS = 4  # frequencies through which a cubic is laid
_PROBES = 48  # directions along each axis of the grid at which the delay is found
_SLACK = 1e-6  # of a frequency: as far as a file's rounding may put it inside the band


@dataclass(frozen=True, eq=False, repr=False)
class SweptPattern(Composite):
    """`patterns` at rising `frequencies` in Hz. `own` is the frequency of the array."""

    frequencies: Real
    patterns: tuple[SampledPattern, ...]
    own: float

    def __repr__(self) -> str:
        return f"<SweptPattern: {len(self.patterns)} frequencies, {self._span}>"

    @property
    def _span(self) -> str:
        return f"{hertz(self.frequencies[0])} to {hertz(self.frequencies[-1])}"

    def toward(self, vectors: Real) -> Inexact:
        return self.tuned(vectors, np.ones(len(vectors)))

    def tuned(self, vectors: Real, ratios: Real) -> Inexact:
        wanted, known = ratios * self.own, self.frequencies
        outside = (wanted < known[0] * (1 - _SLACK)) | (wanted > known[-1] * (1 + _SLACK))
        for beyond in wanted[outside]:
            raise CoverageError(
                f"The element pattern holds {self._span}, and not {hertz(beyond)}. Read it with a "
                "wider frequency=Band(low, high)."
            )
        count, (common, centers) = min(_NEIGHBOURS, len(known)), self.advance
        first = np.clip(np.searchsorted(known, wanted) - count // 2, 0, len(known) - count)
        advance = common + vectors @ centers.T
        total = np.zeros((len(vectors), self.ports, 3 if self.polarized else 1), complex)
        for k, pattern in enumerate(self.patterns):
            rows = np.flatnonzero((first <= k) & (k < first + count))
            others = known[first[rows, None] + np.arange(count)]
            apart = np.where(others == known[k], 1, known[k] - others)
            share = np.where(others == known[k], 1, (wanted[rows, None] - others) / apart).prod(1)
            if len(rows := rows[share != 0]):
                turns = (wanted[rows, None] - known[k]) * advance[rows]
                factors = share[share != 0, None] * np.exp(2j * np.pi * turns)
                total[rows] += factors[..., None] * radiator(pattern).toward(vectors[rows])
        return total

    @cached_property
    def advance(self) -> tuple[Real, Real]:
        """For each port, a and b in seconds such that its phase is about 2πf(a + b·r̂)."""
        vectors, known = interpolant(self.patterns[0]).nodes(_PROBES)
        for pattern in self.patterns[1:]:
            known = known & radiator(pattern).covers(vectors.reshape(-1, 3)).reshape(known.shape)

        def sampled(pattern: SampledPattern) -> Complex:
            values = np.zeros((*known.shape, self.ports, 3 if self.polarized else 1), complex)
            values[known] = radiator(pattern).toward(vectors[known])
            return values

        common, centers = np.zeros(self.ports), np.zeros((self.ports, 3))
        steps = np.diff(self.frequencies)
        # The smallest step wraps round the least, and tells the others how many turns they made.
        for done, k in enumerate(np.argsort(steps, kind="stable")):
            change = (sampled(self.patterns[k + 1]) * sampled(self.patterns[k]).conj()).sum(axis=-1)
            change *= np.exp(-2j * np.pi * steps[k] * (common + vectors @ centers.T))
            moved = fitted_centers(vectors, change[..., None])
            left = (change * np.exp(-2j * np.pi * vectors @ moved.T)).sum(axis=(0, 1))
            share = steps[k] / np.square(np.sort(steps)[: done + 1]).sum()
            common, centers = common + share * np.angle(left) / (2 * np.pi), centers + share * moved
        return common, centers

    def at(self, frequency: float) -> Element:
        return self if frequency == self.own else replace(self, own=frequency)

    @property
    def parts(self) -> tuple[Element, ...]:
        return self.patterns

    @property
    def lines(self) -> list[Circle]:
        return radiator(self.patterns[0]).lines

    @property
    def ports(self) -> int:
        return radiator(self.patterns[0]).ports

    def port(self, index: int) -> Element:
        return self if self.ports == 1 else self.each_port[index]

    @cached_property
    def each_port(self) -> list[SweptPattern]:
        ports = zip(*(interpolant(pattern).each_port for pattern in self.patterns), strict=True)
        return [replace(self, patterns=patterns) for patterns in ports]

    @cached_property
    def dispersion(self) -> float:
        common, centers = self.advance
        # Samples can show one ripple for every two of them.
        ripples = 0.5 / np.diff(self.frequencies).mean()
        return float(self.own * (np.abs(common).max() + 2 * lengths(centers).max() + ripples))
