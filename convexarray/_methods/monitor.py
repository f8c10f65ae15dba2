"""The monitor of a solve: its deadline, and its incumbent, the best design verified so far."""

from __future__ import annotations

import math
import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import TypeVar

from convexarray._model.custom_constraints import Constraints
from convexarray._model.outcome import Outcome, better
from convexarray._model.ratio_constraints import Limit
from convexarray._model.statement import Statement
from convexarray._numbers import positive
from convexarray._progress import progress

_T = TypeVar("_T")

_OPERATIONS_PER_SECOND = 2e10  # of dense linear algebra, on one ordinary core
_GRACE = 0.2  # seconds by which one step may pass a deadline


@dataclass(eq=False)
class _Record:
    best: Outcome | None = None
    cut_short: bool = False
    started: float = field(default_factory=time.monotonic)


@dataclass(frozen=True, eq=False)
class Monitor:
    """One solve has one record, which all its methods share. `statement` is the user's own."""

    statement: Statement | None = None
    deadline: float = math.inf
    record: _Record = field(default_factory=_Record)
    #: Whether even a convex program stops at the deadline, as it does within a search.
    strict: bool = False

    @classmethod
    def over(cls, statement: Statement, time_limit: float | None) -> Monitor:
        endless = time_limit is None or (isinstance(time_limit, float) and time_limit == math.inf)
        seconds = math.inf if endless else positive("time_limit", time_limit)
        plain = isinstance(statement.aim, Limit | Constraints) and statement.scale.kind != "peak"
        return cls(statement, time.monotonic() + seconds, strict=not (plain and statement.convex))

    def for_convex(self) -> Monitor:
        """For the steps of a convex problem, which run to their end if it is the user's own."""
        return self if self.strict else replace(self, deadline=math.inf)

    def part(self, share: float) -> Monitor:
        """For a first stage, which may take that share of the time that is left."""
        now = time.monotonic()
        return replace(self, deadline=now + share * (self.deadline - now))

    def on(self, statement: Statement) -> Monitor:
        """For a statement that stands in for the user's, whose designs are then the ones kept."""
        return replace(self, statement=statement)

    def expired(self) -> bool:
        """Ask only where there is more to do, since the design then says that it was cut short."""
        late = time.monotonic() >= self.deadline
        self.record.cut_short |= late
        return late

    def affords(self, operations: float) -> bool:
        """Whether a step of so many floating-point operations would end near the deadline."""
        seconds = operations / _OPERATIONS_PER_SECOND - _GRACE
        return not replace(self, deadline=self.deadline - max(seconds, 0)).expired()

    def affords_another_solve(self) -> bool:
        """Whether half as much time is left as has been spent. No solve can stop in its set-up."""
        spent = time.monotonic() - self.record.started
        return not replace(self, deadline=self.deadline - spent / 2).expired()

    def steps(self, items: Collection[_T], label: str) -> Iterator[_T]:
        """The first item, and the rest while there is time, with a progress bar."""
        for done, item in enumerate(progress(items, len(items), label)):
            if done and self.expired():
                return
            yield item

    def offered(self, statement: Statement, outcome: Outcome) -> Outcome:
        """The same outcome, which is kept if it is the best so far for the user's statement."""
        if statement is self.statement:
            self.record.best = better(statement, self.record.best, outcome)
        return outcome

    def noted(self, outcome: Outcome) -> Outcome:
        note = "The time limit cut the search short. More time may give a better design or bound."
        return replace(outcome, notes=(*outcome.notes, note)) if self.record.cut_short else outcome

    def interrupted(self) -> Outcome | None:
        best, note = self.record.best, "The search was interrupted. This is its best design so far."
        return best and replace(best, notes=(*best.notes, note))
