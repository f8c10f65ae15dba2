"""What is unknown: the weights, less those that the feed network fixes or ties together."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from convexarray._model.conditions import Condition, Formula, Reading, exactly
from convexarray._model.weight_matrix import Columns
from convexarray._numbers import Complex, Flags, Index, norm
from convexarray._physics.arrays.operators import Matrix
from convexarray._solvers.cone_program import Equality

if TYPE_CHECKING:
    from convexarray._model.normalization import Scale

#: Some elements, and the factors by which they follow one common weight.
Group = tuple[Index, Complex]
_LINEAR = "These are linear equations."


@dataclass(frozen=True, eq=False)
class Unknowns:
    size: int
    #: The weights that cannot be controlled, by element.
    fixed: dict[int, complex] = field(default_factory=dict)
    groups: tuple[Group, ...] = ()
    #: The most by which the amplitudes of the fed elements may differ.
    range_db: float = math.inf
    #: Sets of weights, such as one beam's, that share an amplitude of their own.
    even: tuple[Index, ...] = ()
    #: Whether they have no imaginary parts.
    real: bool = False
    #: The most by which the amplitudes may differ within any one beam.
    beam_range_db: float = math.inf

    @property
    def equal_amplitudes(self) -> bool:
        return self.range_db == 0

    @cached_property
    def held(self) -> Complex:
        """The fixed weights, with zeros for the rest."""
        values = np.zeros(self.size, complex)
        values[list(self.fixed)] = list(self.fixed.values())
        return values

    @cached_property
    def active(self) -> Index:
        """The elements that are not fixed at zero."""
        return np.setdiff1d(np.arange(self.size), [n for n, v in self.fixed.items() if not v])

    @cached_property
    def taper(self) -> Complex:
        """The fixed factor between each element and the weight that controls it."""
        taper = np.ones(self.size, complex)
        for elements, factors in self.groups:
            taper[elements] = factors
        return taper

    @cached_property
    def wiring(self) -> Any:
        """The sparse B, shape (N, K), with w = Bz for K free controls z.

        Each element has one control at most. The first is the factor on any non-zero fixed weights,
        with the subarrays that hold them. Ties that overlap are left to their equations.
        """
        owner, factors = np.arange(self.size), self.taper.copy()
        for elements, _ in self.groups:
            owner[elements] = elements[0]
        for n, value in self.fixed.items():
            if owner[n] >= 0 and factors[n]:
                tied = owner == owner[n]
                owner[tied], factors[tied] = -1, factors[tied] * value / factors[n]
        fed = np.flatnonzero(factors)
        columns = np.unique(owner[fed], return_inverse=True)[1]
        shape = self.size, columns.max(initial=-1) + 1
        return sparse.csr_array((factors[fed], (fed, columns)), shape=shape)

    @cached_property
    def controlled(self) -> Flags:
        """The elements that follow a free control: not fixed, nor tied to one that is."""
        return np.asarray(abs(self.wiring[:, int(self.held.any()) :]).sum(axis=1) > 0)

    def snapped(self, weights: Complex) -> Complex:
        """A solver's weights, on the problem's scale, with the last rounding removed."""
        weights = weights.real + 0j if self.real else weights.copy()
        if self.equal_amplitudes:
            amplitude = np.abs(self.held).max() or np.abs(weights[self.active]).mean()
            weights[self.active] = amplitude * np.exp(1j * np.angle(weights[self.active]))
        for fed in (np.intersect1d(each, self.active) for each in self.even):
            weights[fed] = np.abs(weights[fed]).mean() * np.exp(1j * np.angle(weights[fed]))
        weights = _along(self.groups, weights)
        weights[list(self.fixed)] = list(self.fixed.values())
        return weights


def proportional(size: int, elements: Index, values: Complex) -> Equality:
    """The weights of `elements` are `values` times some common complex factor."""
    pivot = int(np.abs(values).argmax())
    others = (elements != elements[pivot]) | (values != values[pivot])
    leader = Matrix.selection(size, np.full(others.sum(), elements[pivot]))
    followers = Matrix.selection(size, elements[others]).values
    return Equality(Matrix(followers - leader.scaled(values[others] / values[pivot]).values))


def _along(groups: tuple[Group, ...], weights: Complex) -> Complex:
    weights = weights.copy()
    for group, taper in groups:
        weights[group] = taper * (np.vdot(taper, weights[group]) / norm(taper) ** 2)
    return weights


@dataclass(frozen=True, eq=False)
class Held(Condition):
    """Some weights have given values. Programs hold them up to the factor that is the scale."""

    elements: Index
    values: Complex

    wiring = True

    def on(self, columns: Columns) -> Sequence[Condition]:
        return [Held(columns.places(self.elements), np.tile(self.values, len(columns.chosen)))]

    def equalities(self, scale: Scale) -> list[Equality]:
        held = scale.unknowns.held
        if not (self.values.any() and held.any()):
            return [Equality(Matrix.selection(len(held), self.elements), self.values)]
        leader = int(np.abs(held).argmax())
        elements, values = np.r_[leader, self.elements], np.r_[held[leader], self.values]
        return [proportional(len(held), elements, values)]

    def margin(self, scale: Scale, weights: Complex) -> Reading:
        error = np.abs(weights[self.elements] - self.values).max(initial=0)
        return exactly(error / (np.abs(weights).max() or 1))

    def formula(self, scale: Scale) -> Formula:
        return Formula(f"w_n = c_n for {len(self.elements)} elements", "w_n = c_n", _LINEAR)


@dataclass(frozen=True, eq=False)
class Tied(Condition):
    """The elements of each group follow one weight."""

    groups: tuple[Group, ...]

    wiring = True

    def on(self, columns: Columns) -> Sequence[Condition]:
        beams = columns.singly()
        return [Tied(tuple((beam.places(g), taper) for beam in beams for g, taper in self.groups))]

    def equalities(self, scale: Scale) -> list[Equality]:
        ties = [proportional(scale.unknowns.size, *group).operator.values for group in self.groups]
        return [Equality(Matrix(sparse.vstack(ties, format="csr")))]

    def margin(self, scale: Scale, weights: Complex) -> Reading:
        error = np.abs(weights - _along(self.groups, weights)).max()
        return exactly(error / (np.abs(weights).max() or 1))

    def formula(self, scale: Scale) -> Formula:
        return Formula(f"w_n = t_n·z_g in {len(self.groups)} groups", "w_n = t_n z_g", _LINEAR)
