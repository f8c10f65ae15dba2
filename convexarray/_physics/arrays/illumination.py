"""The wave that falls on a reflecting surface, as a factor on each element's response."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from convexarray._numbers import Complex, Index, Real


@dataclass(frozen=True, eq=False)
class Illumination:
    """At ν times the array's frequency, element n receives strengthₙ exp(j2πν (pₙ·wave − pathₙ)).

    `strengths` and `paths`, in wavelengths, have one value for each element or one for all. A
    plane wave's phase is kept apart in `wave`, since it only slides the array factor along u and
    v: where the rest is `even`, a lattice keeps its fast products.
    """

    strengths: Complex
    paths: Real
    wave: Real

    @property
    def even(self) -> bool:
        return len(self.strengths) == len(self.paths) == 1

    def turns(self, positions: Real) -> Real:
        """The phase at each position over 2π, at the array's own frequency."""
        return np.asarray(positions @ self.wave - self.paths)

    def factors(self, positions: Real) -> Complex:
        """What each element receives at the array's own frequency."""
        return np.asarray(self.strengths * np.exp(2j * np.pi * self.turns(positions)))

    def subset(self, chosen: Index) -> Illumination:
        return replace(
            self,
            strengths=self.strengths if len(self.strengths) == 1 else self.strengths[chosen],
            paths=self.paths if len(self.paths) == 1 else self.paths[chosen],
        )
