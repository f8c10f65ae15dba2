"""What follows from an array's layout: its size, its axes, and its symmetries."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from convexarray._numbers import Complex, Index, Real, lengths
from convexarray._physics.elements.patterns import Radiator
from convexarray._physics.geometry.lattice import Lattice, find_lattice, find_mirror

if TYPE_CHECKING:
    from convexarray._physics.arrays.array import Array
    from convexarray._physics.arrays.illumination import Illumination

_LATTICE_PAYS = 64  # elements; below this a dense matrix is faster


@dataclass(frozen=True, eq=False)
class Aperture:
    """Lengths are in wavelengths."""

    positions: Real
    element: Radiator
    illumination: Illumination | None
    #: Whether every element has the same pattern, which then multiplies an array factor.
    shared: bool

    @property
    def centred(self) -> Real:
        return np.asarray(self.positions - self.positions.mean(axis=0))

    @cached_property
    def diameter(self) -> float:
        return 2 * float(lengths(self.centred).max())

    @property
    def span(self) -> float:
        """The diameter with the elements' own size, which sets the width of a lobe."""
        return self.diameter + 2 * self.element.radius

    @cached_property
    def axes(self) -> Real:
        """The principal axes as rows, longest first."""
        centred = self.centred
        return np.asarray(np.linalg.eigh(centred.T @ centred)[1].T[::-1])

    @cached_property
    def extents(self) -> Real:
        """Along each of those."""
        return np.asarray(np.ptp(self.centred @ self.axes.T, 0))

    @cached_property
    def lattice(self) -> Lattice | None:
        pays = self.shared and len(self.positions) >= _LATTICE_PAYS
        return find_lattice(self.positions) if pays else None

    @cached_property
    def mirror(self) -> Index | None:
        return find_mirror(self.positions)

    @cached_property
    def incident(self) -> Complex:
        """The factor that an illumination puts on each element: 1 where there is none."""
        lit = self.illumination
        return lit.factors(self.positions) if lit else np.ones(len(self.positions), complex)


def aperture_of(array: Array) -> Aperture:
    return array._aperture  # noqa: SLF001
