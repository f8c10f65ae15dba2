"""A statement as a script: a paragraph for each requirement, and then the loop that solves it."""

from __future__ import annotations

import io
import math
import os
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from convexarray._errors import InfeasibleError, InputTypeError, SolverError
from convexarray._files.atomic import write_bytes
from convexarray._methods import dispatch, frequency_exchange, method_choice
from convexarray._methods.monitor import Monitor
from convexarray._model.atoms import Each
from convexarray._model.beam_objectives import AboutNull, Narrowest
from convexarray._model.conditions import Condition
from convexarray._model.custom_constraints import Constraints
from convexarray._model.discrete import Count, Listed
from convexarray._model.placement import Placed
from convexarray._model.quantity import caption
from convexarray._model.rates import Rates
from convexarray._model.ratio_constraints import Limit
from convexarray._model.rows import Field, Toward
from convexarray._model.semi_infinite import Probe
from convexarray._model.statement import Statement
from convexarray._numbers import shown
from convexarray._physics.geometry.directions import Directions, describe
from convexarray._reports.formulas import written
from convexarray._scripts import choices, loops, motion, widths
from convexarray._scripts.bounds import ZERO_DB
from convexarray._scripts.grids import Grids
from convexarray._scripts.page import WIDTH, Page, comment, number, sequence
from convexarray._scripts.products import Products
from convexarray._scripts.rule import Rule
from convexarray._scripts.rules import Rules
from convexarray._scripts.starts import starts
from convexarray._scripts.steering import Responses

_ONE_PROGRAM = 12_000  # places up to which a whole grid goes into one program
_EACH_PROGRAM = 20_000  # and places × weights, up to which it goes into each of a sequence
_WIDTH_FINENESS = 40  # a beam's width is only as exact as the grid


def script(statement: Statement, path: str | os.PathLike[str] | None) -> str:
    if not isinstance(path, str | os.PathLike | None):
        raise InputTypeError(f"path={shown(path)} is not a path. Give one such as 'design.py'.")
    method_choice.require_size(statement)
    text, tables = _Script(frequency_exchange.on_few(statement).safe).printed(
        beside=path is not None
    )
    if path is not None:
        if tables:
            np.savez(stored := io.BytesIO(), **tables)
            write_bytes(
                Path(os.fspath(path).removesuffix(".py") + ".tables.npz"), stored.getvalue()
            )
        write_bytes(Path(path), text.encode())
    return text


class _Solved(dict[Probe, Directions]):
    """The places that the package's own solve needs, found only if a table is."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement

    def __missing__(self, probe: Probe) -> Directions:
        if not self:
            with suppress(InfeasibleError, SolverError):
                samples = dispatch.solve(self.statement, "auto", "auto", {}, Monitor()).samples
                self.update(
                    {p: samples[k] for k, p in self.statement.probes.items() if k in samples}
                )
        return self.setdefault(probe, Directions.at([]))


class _Script:
    def __init__(self, statement: Statement) -> None:
        self.statement, self.scale, self.page = statement, statement.scale, Page()
        used = (rows for condition in statement.every for rows in condition.rows_used)
        tunings = [rows.tuning for rows in used if isinstance(rows, Field | Toward) and rows.tuning]
        tuning = statement.setting.tuning or next(iter(tunings), None)
        highest = max((each.high for each in tunings), default=1)
        fine = isinstance(statement.aim, Narrowest) and not statement.setting.tuning
        self.grids = Grids(self.page, statement.array, highest, _WIDTH_FINENESS if fine else 1)
        responses = Responses(self.page, statement.array, tuning)
        self.products = Products(self.page, statement, responses, self.grids)
        self.rules = Rules(statement, self.products, _Solved(statement))
        self.idle = _idle(statement)
        thinned = choices.switches_off(statement) and self.scale.unknowns.beam_range_db < math.inf
        self.limits = [
            each
            for each in statement.limits
            if each is not self.idle and not (thinned and each.spanned)
        ]
        #: Each paragraph's comment, and its constraints by name.
        self.paragraphs: list[tuple[str, dict[str, Rule]]] = []
        kind = "taps" if statement.setting.taps else "beams"
        self.page.define("K", f"K = {statement.setting.count}  # {kind}, each a column of w")
        self.page.define("factor", "factor = cp.Variable(complex=True)  # of the fixed weights")

    @property
    def named(self) -> dict[str, Rule]:
        return {name: rule for _, rules in self.paragraphs for name, rule in rules.items()}

    def add(self, name: str, remark: str, rules: Iterator[Rule] | list[Rule]) -> None:
        made = list(rules)
        differ = len({rule.suffix for rule in made}) > 1
        self.paragraphs.append(
            (remark, {self.page.name(name, rule.suffix * differ): rule for rule in made})
        )

    def printed(self, beside: bool) -> tuple[str, dict[str, Any]]:
        statement = self.statement
        self._refuse_zero()
        self._add_scale()
        for term, name in statement.names.items():
            each = statement.conditions[term]
            stated = [c for c in each if c in self.limits or not isinstance(c, Limit)]
            remark = f"{name}: {written(each, self.scale).text}"
            if any(isinstance(c, Limit) and c.endless for c in each):
                remark += (
                    f". No weights give zero over an interval, so this asks for {ZERO_DB:g} dB."
                )
            self.add(name, remark, [rule for c in stated for rule in self.rules.of(c)])
        outer = self._outer(cost := self._cost())
        if self.products.moving:
            cost = motion.linearised(self.page, cost)
            for _, named in self.paragraphs:
                named.update({name: motion.moved(self.page, rule) for name, rule in named.items()})
        assigned = bool(outer) or self._is_local(cost)
        self.looping = assigned or self.places > _ONE_PROGRAM
        self.masks = self._sampled() if self.looping else []
        body = ["\n".join(self._variable(assigned))]
        body += [self._paragraph(remark, named) for remark, named in self.paragraphs if named]
        aim = "\n".join(
            comment(f"{caption(statement.objective)}: {written(statement.aims, self.scale).text}")
        )
        if self.looping:
            body += [*self._loop(aim, cost), *outer]
        else:
            objective = f"cp.Maximize({cost[1:]})" if cost[0] == "-" else f"cp.Minimize({cost})"
            body.append(f"{aim}\n{loops.once(objective, list(self.named))}")
        body[-1] += "\n" + "\n" * self.looping + "\n".join(self._result())
        motion.define_place(self.page, body)
        if self.page.definitions.get("begin", "").splitlines()[2:] == ["    w.value = start"]:
            body = [loops.with_plain_starts(text) for text in body]
        return self.page.printed(self._heading(), body, beside)

    @property
    def places(self) -> float:
        return sum(rule.grid.size for rule in self.named.values() if rule.grid)

    def _sampled(self) -> list[str]:
        """The constraints that a loop's programs hold at only a few of their places."""
        small = self.places * self.statement.setting.size <= _EACH_PROGRAM
        whole = small and all(rule.on_cut for rule in self.named.values())
        return [name for name, rule in self.named.items() if rule.grid and not whole]

    def _variable(self, assigned: bool) -> Iterator[str]:
        """The lines that define w. Only a plain variable can be `assigned` a value."""
        deep = [(each, name) for _, each in self.paragraphs for name in each if each[name].deep]
        if assigned or self.scale.kind == "free" or not deep:
            shape = "(N, K)" if self.statement.setting.count else "N"
            yield f"w = cp.Variable({shape}{', complex=True' * (not self.scale.unknowns.real)})"
            return
        yield "# Under so deep a mask the weights nearly cancel, so solve in a better scaled basis."
        matrices = ["np.eye(N)"]
        for named, name in deep:
            rule = named[name]
            assert rule.grid is not None
            matrices.append(rows := self.page.name(name, "_rows"))
            yield from rule.grid.lines
            if name in self.masks:
                columns = rule.grid.columns + rule.grid.tables
                yield f"some = random.choice(len({columns[0]}), 50 * N)"
                yield from (f"{column} = {column}[some]" for column in columns)
            else:
                named[name] = Rule(f"cp.abs({rows} @ w) <= 1")
            yield f"{rows} = {rule.deep}"
        yield f'basis = np.linalg.inv(np.linalg.qr(np.vstack([{", ".join(matrices)}]), mode="r"))'
        yield "w = basis @ cp.Variable(N, complex=True)"

    def _refuse_zero(self) -> None:
        for limit in (each for each in self.statement.limits if each.mask):
            if callable(limit.bound):
                samples = {p.key: p.first_samples(cover=True) for p in limit.probes.values()}
                list(limit.inequalities(self.scale, samples))

    def _heading(self) -> str:
        array = self.statement.array
        text = f"Weights for {len(array)} elements. Angles are degrees."
        if self.grids.stated:
            text += f" Masks hold on a grid, {', '.join(self.grids.stated)}."
        lines = textwrap.wrap(text, WIDTH - 6)
        return '"""' + "\n".join(lines) + '"""'

    def _add_scale(self) -> None:
        scale, look, flat = self.scale, self.statement.look, self.products.flat
        if scale.pin is not None and (scale.kind != "fixed" or scale.floating):
            what = "Every requirement is a ratio, so one field may be set to 1."
            if scale.kind == "peak":
                what = "The slope at the look direction sets the scale, and is linear."
            elif look:
                what = f"F({describe(look)}) = 1 sets the scale and the phase."
            name = "look" if look and scale.kind != "peak" else "scale"
            self.add(name, what, [Rule(f"{self.products.row(scale.pin)} @ {flat} == 1")])
        elif scale.kind == "free":
            code = f"norm_tangent({flat}) == 1"
            self.add("scale", "Every requirement is a ratio, so hold |w| near 1.", [Rule(code)])

    def _cost(self) -> str:
        """Code for what is to be lowered. Any constraints that define it are added."""
        statement, rules, aim = self.statement, self.rules, self.statement.aim
        for null in (each for each in statement.aims if isinstance(each, AboutNull)):
            self.add("null", "A difference beam has a null at the look direction.", rules.of(null))
        if isinstance(aim, Constraints):
            code = rules.custom(aim)[0]
            return f"-({code})" if statement.maximize else f"({code})" if code[0] == "-" else code
        if isinstance(aim, Rates):
            priorities = self.page.numbers("priorities", aim.priorities)
            return f"-rate_tangent({self.products.links(aim.links)}, {priorities})"
        if not (limits := statement.goal_limits):
            return f"cp.norm({self.products.flat})"
        if len(limits) == 1 and not limits[0].probes:
            small, large = (rules.length(limits[0], sign) for sign in (1, -1))
            side = limits[0].small if large == "1" else limits[0].large
            if "1" in (small, large) and side.rows and "tangent" not in large:
                many = isinstance(side, Each) or "abs" in small[:7] or "total" in small[:6]
                if large == "1":
                    return f"cp.max({small})" if many else small
                return f"-cp.min({large})"
        ratio = rules.variable(
            "worst", "nonneg=True" if len(limits) > 1 or limits[0].small.rows else ""
        )
        made = [rule for limit in limits for rule in rules.of_limit(limit, ratio)]
        name = caption(statement.objective)
        self.add(name, f"{name}: `{ratio}` stands for the objective, as a ratio of fields.", made)
        return "-" * (made[-1].defines == (ratio, -1)) + ratio

    def _is_local(self, cost: str) -> bool:
        return Rule(cost).moving or any(rule.moving or rule.soft for rule in self.named.values())

    def _paragraph(self, remark: str, named: dict[str, Rule]) -> str:
        parts, last = ["\n".join(comment(remark))], None
        (name, rule), *others = named.items()
        line = f"{name} = {rule.code}  {parts[0]}"
        if not (others or rule.grid or rule.moving or rule.setup) and len(line) <= WIDTH:
            return line
        for name, rule in named.items():
            grid = rule.grid
            lines = grid.lines if grid and (not last or grid.lines != last.lines) else []
            last = grid if grid and (name in self.masks or not rule.moving) else last
            if name not in self.masks and not rule.moving:
                parts[-1] += "".join(
                    f"\n{line}" for line in [*lines, *rule.setup, f"{name} = {rule.code}"]
                )
                continue
            gap = "\n" if parts[-1].splitlines()[-1].startswith("#") else "\n\n\n"
            parts[-1] += gap + rule.function(name, name in self.masks)
            if name in self.masks:
                parts.append("\n".join([*lines, f"{name} = {rule.mask(name)}"]))
        return "\n\n\n".join(parts)

    def _loop(self, aim: str, cost: str) -> Iterator[str]:
        named, masks = self.named, self.masks
        calls = {name: name + "()" * (name in masks or rule.moving) for name, rule in named.items()}
        held = (
            f"eased({calls[name]})" if rule.soft else calls[name] for name, rule in named.items()
        )
        yield "def constraints():\n" + textwrap.indent(sequence("return [", held, "]", 4), "    ")
        yield f"{aim}\ndef cost():\n    return {cost}"
        self.page.define("begin", "\n    ".join(self._begin(calls)))
        if not self._is_local(cost):
            yield loops.convex(masks)
            if not isinstance(self.statement.aim, Narrowest):
                yield 'assert solve(cost), "The requirements cannot be met, or the solver failed."'
            return
        soft = any(rule.soft for rule in named.values())
        ranged = any(limit.spanned for limit in self.limits)
        sized = [calls[name] for name, rule in named.items() if rule.soft and rule.asks]
        tried = starts(self.statement, self.products, named, whole=not masks)
        yield loops.local(masks, soft, ranged, rising=cost[0] == "-")
        yield loops.from_starts(tried, sized * (self.scale.kind == "absolute"), soft, ranged)

    def _begin(self, calls: dict[str, str]) -> Iterator[str]:
        scale = self.scale
        yield "def begin(start):"
        yield '"""Give each variable the value that goes with these weights."""'
        if scale.unknowns.real:
            yield "start = start.real"
        if scale.pin is not None and not scale.unknowns.real:
            yield f"w.value = start / ({self.products.row(scale.pin)} @ start.T.ravel())"
        else:
            yield "w.value = start" + " / np.linalg.norm(start)" * (scale.kind == "free")
        if scale.floating:
            element, value = max(scale.unknowns.fixed.items(), key=lambda item: abs(item[1]))
            yield f"factor.value = w.value[{element}] / {number(value)}"
        if "unit" in self.page.definitions:
            table = choices.states(self.page, self.statement.required(Listed)[0], scale)
            yield f"unit.value = abs(pick_with_factor(w.value, {table})[1])"
        bounded: dict[tuple[str, int], list[str]] = {}
        for name, rule in self.named.items():
            if rule.defines:
                bounded.setdefault(rule.defines, []).append(f"excess({calls[name]}).max()")
        for (variable, sign), parts in bounded.items():
            worst = parts[0] if len(parts) == 1 else f"max({', '.join(parts)})"
            yield f"{variable}.value = 1"
            yield f"{variable}.value = {'1 / ' * (sign < 0)}{worst}"

    def _outer(self, cost: str) -> list[str]:
        """The loops that call `solve` again and again: to move, to narrow or thin, and to build."""
        statement, aim, page = self.statement, self.statement.aim, self.page
        functions = [motion.function(page, placed) for placed in statement.required(Placed)]
        values = choices.values(page, statement)
        nearest = choices.nearest(page, statement, bool(values) and isinstance(aim, Count))
        calls = [f"if not move(cost):\n    {loops.UNMET}"] * self.products.moving
        if isinstance(aim, Narrowest):
            name = page.name("sidelobes")
            rule, loop = widths.narrowest(self.rules, aim, name, bool(nearest))
            remark = f"Outside the beam, the level is at most {aim.level_db:g} dB."
            self.paragraphs.append((remark, {name: rule}))
            calls = [loop]
        elif isinstance(aim, Count):
            clashes = choices.too_close(page, statement.required(Condition))
            calls.append(loops.fewest(clashes, bool(statement.setting.count)))
            calls += [loops.FEWEST_BUILT] * bool(values)
        elif nearest:
            calls.append(f"if not build(cost):\n    {loops.UNMET}")
        if nearest:
            first, local = list(choices.turned(page, statement)), self._is_local(cost)
            functions += [nearest, loops.judged(self._sampled(), not values)]
            functions.append(
                loops.build(first, choices.controls(page, self.scale), not values, local)
            )
        return [*functions, *calls]

    def _result(self) -> Iterator[str]:
        statement, scale = self.statement, self.scale
        if scale.floating:
            yield "weights = w.value / factor.value"
        elif scale.kind == "states":
            table = choices.states(self.page, statement.required(Listed)[0], scale)
            yield f"weights = pick_with_factor(w.value, {table})[0]"
        elif scale.kind == "peak":
            cuts = ", ".join(self.rules.twin_lobes)
            yield f"weights = w.value / np.abs(np.vstack([{cuts}]) @ w.value).max()"
        elif scale.kind == "free":
            yield "w.value = w.value / np.linalg.norm(w.value)"
            deferred = [each for each in statement.required(Limit) if each not in statement.limits]
            sizes = []
            for rule in (rule for limit in deferred for rule in self.rules.of(limit)):
                yield from (*(rule.grid.lines if rule.grid else ()), *rule.setup)
                sizes.append(name := self.page.name("over"))
                yield f"{name} = excess({rule.code}).max()"
            largest = f" / max([{', '.join(sizes)}])  # as large as the limits allow"
            yield "weights = w.value" + largest * bool(sizes)
        elif self.idle:
            (rule,) = self.rules.of(self.idle)
            yield f"weights = w.value / excess({rule.code}).max()  # exactly that power"
        else:
            yield "weights = w.value"
        yield "print(weights)"


def _idle(statement: Statement) -> Limit | None:
    """The upper half of a norm's one value, if all else would shrink the weights anyway.

    Beside the tangent of the lower half, it would leave the weights no room to move.
    """
    limits = (*statement.goal_limits, *statement.limits)
    alone = sum(bool(each.large.rows) for each in limits) == 1 and statement.goal_limits
    if not alone or any(each.sets_phase for each in statement.every):
        return None
    return next((upper for upper, _ in statement.held_norms if statement.scale.pin is None), None)
