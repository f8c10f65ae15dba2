"""The choices that the methods share, and the signal that requirements cannot hold."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

from convexarray import _numbers as numbers
from convexarray._errors import SolverError
from convexarray._methods.monitor import Monitor
from convexarray._model.certificate import Certificate
from convexarray._model.outcome import Outcome
from convexarray._model.ratio_constraints import Samples
from convexarray._model.statement import Statement
from convexarray._numbers import Complex, Real


@dataclass(frozen=True, eq=False)
class Options:
    """See `Problem.solve`. Those from `samples` on are for one method to pass to another.

    `samples` are the directions of an earlier solve, and `rounds` limits the refinement of masks.
    Without `thorough`, no time goes on what only extremely superdirective weights could do.
    Without `proving`, bounds and impossibility are a solver's word, and only fit to guide a search.
    Without `relaxing`, a local search keeps the bound of the problem's convex part.
    """

    method: str = "auto"
    solver: str = "auto"
    restarts: int | None = None
    seed: int = 0
    max_steps: int = 80
    semidefinite: bool = False
    factor: str = "flat"
    start: Complex | None = None
    samples: Samples = field(default_factory=dict)
    rounds: int = 40
    thorough: bool = True
    proving: bool = True
    relaxing: bool = True
    #: Where the elements of `start` stood, in wavelengths.
    positions: Real | None = None
    monitor: Monitor = field(default_factory=Monitor)

    def __post_init__(self) -> None:
        if self.restarts is not None:
            numbers.whole("restarts", self.restarts)
        numbers.whole("seed", self.seed, 0)
        numbers.whole("max_steps", self.max_steps)
        numbers.one_of("factor", self.factor, ("flat", "minimum-phase"))

    def part(self, share: float) -> Options:
        """For a first stage, which may take that share of the time that is left."""
        return replace(self, monitor=self.monitor.part(share))

    def onward(self, earlier: Outcome) -> Options:
        """For a problem close to an `earlier` one: a local search goes on from where that ended."""
        weights, positions = earlier.weights, earlier.measurement.array.positions
        return replace(self, start=weights, positions=positions, restarts=self.restarts or 1)


Method: TypeAlias = Callable[[Statement, Options], Outcome]


class Impossible(Exception):
    """A relaxation of the requirements has no solution, so they have none. `samples` show it.

    The `certificate`, if there is one, proves that they miss by `miss_db`.
    """

    def __init__(
        self, samples: Samples, certificate: Certificate | None = None, miss_db: float = 0.0
    ) -> None:
        self.samples, self.certificate, self.miss_db = samples, certificate, miss_db


def attempted(method: Method, statement: Statement, options: Options) -> Outcome | None:
    """One trial of a search, or None if it fails. It proves nothing, since it only guides."""
    try:
        return method(statement, replace(options, proving=False))
    except (Impossible, SolverError):
        return None
