"""What the programs of a large array give up for speed, until their last rounds."""

from __future__ import annotations

from dataclasses import dataclass, replace

from convexarray._conic.blocks import Affine, Cone, Program
from convexarray._conic.inequalities import System
from convexarray._numbers import norm
from convexarray._physics.arrays.operators import Matrix


@dataclass(frozen=True)
class Pace:
    """The relative error that will do, and a cost on ‖w‖ over that of the plain beam.

    Many weights of a large array hardly show in its pattern. With no cost they grow huge, raise
    sharp ripples between the samples, and need rescaled coordinates.
    """

    accuracy: float
    feed_cost: float = 0.0

    def set(self, program: Program, system: System) -> Program:
        program = replace(program, accuracy=self.accuracy)
        if not self.feed_cost:
            return program
        feed, plain = Matrix.selection(program.size).as_norm(), norm(system.plain)
        program = program.adding(Cone.sized(feed, Affine.of("length", plain), plain))
        cost = program.cost + Affine.of("length", self.feed_cost)
        return replace(program, cost=cost, delicate=False)


EXACT = Pace(Program.accuracy)
#: Digits far beyond those to which samples hold a mask are not worth their time. This cost moves
#: an objective by under 0.001 dB for each length of the plain beam.
FINE = Pace(1e-5, 1e-4)
#: For a round that only serves to find more samples.
COARSE = Pace(1e-3, 1e-2)
