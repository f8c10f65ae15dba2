"""The most field or gain toward one place, from discrete states: exactly, by `envelope`."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from convexarray._methods.choices import Choices, Ladder, Table, choices
from convexarray._methods.envelope import Reached, Sweep
from convexarray._methods.options import Method, Options
from convexarray._methods.picking import measured
from convexarray._model.certificate import closed_form
from convexarray._model.conditions import Condition
from convexarray._model.discrete import Coded, Listed, Steps
from convexarray._model.limits import Limit
from convexarray._model.outcome import Outcome
from convexarray._model.shapes import REFERENCE, UNIT, RealPart, is_feed
from convexarray._model.statement import Statement
from convexarray._numbers import Complex

_MOST_WORK = 1e8  # states² × the tables that differ
_MOST_CHANGES = 2e7  # states × controls


@dataclass(frozen=True, eq=False)
class _Aimed:
    """An objective |row·w|, or if `gain`, that over ‖w‖."""

    row: Complex
    gain: bool
    wired: Choices

    def best(self) -> Reached:
        wiring, held, settings = self.wired.wiring, self.wired.held, self.wired.settings
        assert isinstance(settings, Table)
        loads, base = abs(wiring).power(2).sum(axis=0), float(np.vdot(held, held).real)
        sweep = Sweep(self.row @ wiring, settings.states, loads, complex(self.row @ held), base)
        return sweep.most_gain() if self.gain else sweep.most_field()

    def ratio(self, reached: Reached) -> float:
        """The τ of a system."""
        return (reached.power**0.5 if self.gain else 1) / max(reached.field, 1e-300)


def _aimed(statement: Statement) -> _Aimed | None:
    """The statement's objective and hardware, if a sweep is exact for them."""
    coded, scale, listed = statement.required(Coded), statement.scale, statement.required(Listed)
    if len(coded) != 1 or len(statement.aims) != 1 or type(aim := statement.aim) is not Limit:
        return None
    small, large = aim.small, aim.large
    errs = small.spread or large.spread or (aim.errs and statement.setting.tolerance)
    if errs or isinstance(large, RealPart) or large == UNIT:
        return None
    looking = large == REFERENCE and statement.look is not None
    row = statement.setting.look_row if looking else large.rows.single if large.rows else None
    gain = is_feed(small)
    absolute = small == UNIT or (small == REFERENCE and statement.look is None)
    if row is None or scale.kind == "peak" or not (gain or (absolute and listed)):
        return None
    wired = choices(statement, scale.plain)
    if isinstance(ladder := wired.settings, Ladder):
        steps = statement.required(Steps)[0]
        whole = steps.phase_bits and (steps.step_db or not ladder.deepest)
        count = ladder.phases * (ladder.deepest + 1)
        work = count**2 * (wired.count if ladder.deepest else 1)
        if not (whole and wired.even and work <= _MOST_WORK):
            return None
        states = ladder.values(np.arange(count)[:, None], np.zeros(1, int)).T
        wired = replace(wired, settings=Table(np.broadcast_to(states, (wired.count, count))))
    assert isinstance(wired.settings, Table)
    states = wired.settings.states
    if not states.size or states.size > _MOST_CHANGES:
        return None
    even_row = np.ptp(np.abs(row)) <= 1e-14 * np.abs(row).max()
    shared = (states == states[0]).all() and (
        not gain or even_row or np.ptp(np.abs(states)) < 1e-14 * np.abs(states).max()
    )
    work = states.shape[1] * (states.shape[1] if shared else states.size)
    return _Aimed(row, gain, wired) if work <= _MOST_WORK else None


def accepts(statement: Statement) -> bool:
    """Whether nothing else is required, but what the table of settings holds already."""

    ranged = not statement.required(Listed)
    held = (
        c.wiring or isinstance(c, Coded) or (ranged and c.spans_amplitudes)
        for c in statement.required(Condition)
    )
    return all(held) and _aimed(statement) is not None


def relaxed(statement: Statement) -> Outcome | None:
    """The optimum with any other requirements left out, which bounds the objective."""
    if not (aimed := _aimed(statement)):
        return None
    reached, afresh = aimed.best(), statement.afresh()

    def optimum() -> float:
        again = _aimed(afresh.afresh())
        assert again is not None
        return afresh.from_ratio(again.ratio(again.best()))

    measurement = measured(statement, aimed.wired.weights(reached.codes))
    bound = statement.from_ratio(aimed.ratio(reached))
    return Outcome(measurement, "sweep", "", bound, certificate=closed_form(optimum))


def solve(statement: Statement, options: Options, inner: Method) -> Outcome:
    outcome = relaxed(statement)
    assert outcome is not None
    return outcome
