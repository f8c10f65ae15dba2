"""Conditions as CVXPY constraints. They are told apart by their shapes, never by their terms."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from convexarray._methods import difference_beam
from convexarray._model.atoms import REFERENCE, Distance, Each, Length, Norm, Peak, RealPart, Sum
from convexarray._model.band_equations import Throughout
from convexarray._model.beam_objectives import AboutNull
from convexarray._model.conditions import Condition, Prescribed
from convexarray._model.custom_constraints import Constraints
from convexarray._model.discrete import Listed
from convexarray._model.links import Leaks
from convexarray._model.networks import Spanned
from convexarray._model.ratio_constraints import UPPER, Limit
from convexarray._model.rows import Weights
from convexarray._model.semi_infinite import Probe
from convexarray._model.statement import Statement
from convexarray._model.tolerance import error_radius
from convexarray._model.variables import Held, Tied
from convexarray._model.weight_matrix import Columns
from convexarray._numbers import Complex
from convexarray._physics.arrays.element_responses import gains_of, responses_of
from convexarray._physics.geometry.directions import Directions
from convexarray._physics.measurement import lobes
from convexarray._scripts import bounds
from convexarray._scripts.choices import states_of
from convexarray._scripts.grids import Grid
from convexarray._scripts.page import no_script, number
from convexarray._scripts.products import Products, modulus, vector
from convexarray._scripts.rule import Rule
from convexarray._solvers.sampled_problem import Spread

_TABLE_SAMPLES = 6  # to a lobe, where an area's fields must be tabulated


class Rules:
    """`solved` gives places at which to hold a mask where the fields have no formula."""

    def __init__(
        self, statement: Statement, products: Products, solved: Mapping[Probe, Directions]
    ) -> None:
        self.statement, self.scale, self.solved = statement, statement.scale, solved
        self.products, self.page, self.grids = products, products.page, products.grids

    def of(self, condition: Condition) -> Iterator[Rule]:
        products, page = self.products, self.page
        if isinstance(condition, Limit):
            yield from self.of_limit(condition)
        elif isinstance(condition, Throughout):
            (block,) = condition.equalities(self.scale)
            remark = "The combinations of the rows across the band that are independent."
            rows, values = products.table("band rows", block.operator.dense(), remark), block.values
            yield Rule(f"{rows} @ {products.flat} == {page.numbers('band values', values)}")
        elif isinstance(condition, Prescribed):
            yield Rule(self._equation(condition))
        elif isinstance(condition, Held) and len(condition.elements):
            values = condition.values
            code = page.numbers("fixed values", values if np.ptp(values) else values[0])
            code += " * factor" * bool(self.scale.floating and values.any())
            yield Rule(f"{products.weights(condition.elements)} == {code.removeprefix('1 * ')}")
        elif isinstance(condition, Tied):
            yield Rule(self._ties(condition))
        elif isinstance(condition, Spanned):
            network = page.numbers("network", condition.matrix, "From ports to elements.")
            chosen = condition.columns.chosen if condition.columns else ()
            own, count = (
                "w",
                f"({condition.matrix.shape[1]}, K)"
                if products.columns
                else condition.matrix.shape[1],
            )
            if len(chosen) == 1:
                own, count = f"w[:, {chosen[0]}]", condition.matrix.shape[1]
            ports = self.variable("ports", f"{count}, complex=True")
            yield Rule(f"{own} == {network} @ {ports}")
        elif isinstance(condition, AboutNull):
            yield Rule(f"{products.row(condition.look)} @ w == 0")
        elif isinstance(condition, Constraints):
            yield from map(Rule, self.custom(condition))
        elif isinstance(condition, Listed) and condition.table.shape[1] == 1:
            column = states_of(condition, self.scale)[:, 0]
            code = page.numbers("feeds", column if np.ptp(column) else column[0])
            code += " * factor" * (self.scale.kind == "states" or self.scale.floating)
            yield Rule(f"{products.flat} == {code.removeprefix('1 * ')}")
        elif isinstance(condition, Listed) and self.scale.kind == "absolute":
            yield Rule(f"cp.abs(w) <= {number(np.abs(states_of(condition, self.scale)).max())}")
        elif not (condition.discrete or isinstance(condition, Held)):
            raise no_script(f"the condition {condition.formula(self.scale).text}")

    def custom(self, condition: Constraints) -> list[str]:
        from convexarray._scripts import custom

        noise = np.random.default_rng(0).normal(size=2 * len(self.scale.plain)).view(complex)
        return custom.written(self.page, condition, self.statement.setting.shaped(noise))

    def variable(self, words: str, arguments: str = "") -> str:
        name = self.page.name(words)
        return self.page.define(name, f"{name} = cp.Variable({arguments})")

    def _equation(self, condition: Prescribed) -> str:
        if not condition.relative:
            return f"{vector(self.products.zeros(condition.rows))} == 0"
        values, row = self.page.numbers("values", condition.values), self.scale.reference_row
        if row is not None and not self.scale.pins(row):
            values = f"cp.multiply({values}, {self.products.row(row)} @ w)"
        return f"{vector(self.products.of(condition.rows))} == {values}"

    def _ties(self, condition: Tied) -> str:
        elements = np.concatenate([group for group, _ in condition.groups])
        tapers = np.concatenate([taper for _, taper in condition.groups])
        sizes = np.array([len(group) for group, _ in condition.groups])
        shared = self.variable("group weights", f"{len(sizes)}, complex=True")
        counts = self.page.numbers("group sizes", sizes if np.ptp(sizes) else sizes[0])
        code = f"{shared}[np.repeat(np.arange({len(sizes)}), {counts})]"
        if (tapers != 1).any():
            code = f"cp.multiply({self.page.numbers('tapers', tapers)}, {code})"
        return f"{self.products.weights(elements)} == {code}"

    def of_limit(self, limit: Limit, ratio: str | None = None) -> Iterator[Rule]:
        """small ≤ k·large. For an objective, k is the variable `ratio` or one over it."""
        soft = not limit.convex(self.scale) and ratio is None
        if (peak := limit.probes.get(1)) and peak.summed_up:
            small = self.variable("peak level")
            for places, setup, length in self._on_grids(limit, peak, 1):
                yield Rule(f"{length} <= {small}", places, setup, defines=(small, 1))
        else:
            small = "" if peak else self.length(limit, 1)
        mask = limit.mask
        large = "" if mask and mask.search.sign < 0 else self.length(limit, -1)
        sides = self._on_grids(limit, mask, mask.search.sign) if mask else [(None, (), "")]
        for grid, setup, length in sides:
            left, right, defines, deep = small or length, large or length, None, ""
            if ratio and left == "1":
                left, defines = ratio, (ratio, -1)
            elif ratio:
                right, defines = ratio if right == "1" else f"product({ratio}, {right})", (ratio, 1)
            else:
                if grid and callable(limit.bound):
                    grid, bound = bounds.varying(self.grids, limit, grid)
                else:
                    bound = bounds.constant(self.page, limit, self.scale)
                many = callable(limit.bound) or np.ndim(limit.bound) > 0  # type: ignore[arg-type]
                if right == "1" and limit.small.rows is None:
                    right = "cp.Constant(1)"  # the scale decides it, but it stays a constraint
                plain = grid and right == "1" and re.fullmatch(r"cp\.abs\((.+) @ w\)", left)
                if plain and bounds.deep(limit, self.scale):
                    deep = f"{plain[1]} / " + (f"np.c_[{bound}]" if many else bound)
                    left = f"cp.abs({deep} @ w)"
                elif limit.side == UPPER:
                    right = _times(bound, right, many)
                else:
                    left = _times(bound, left, many)
                right = f"(1 + leeway) * {right}" if limit.spanned else right
            code, suffix = f"{left} <= {right}", "_max" if limit.side == UPPER else "_min"
            yield Rule(code, grid, setup, soft, defines, not large, limit.asks, suffix, deep=deep)

    def length(self, limit: Limit, sign: int) -> str:
        """The smaller side (1), which is convex, or something concave within the larger (−1)."""
        length = limit.small if sign == 1 else limit.large
        if length.rows is None:
            return self._with_errors(self._constant(length, sign), limit, length, sign)
        if probe := limit.probes.get(sign):
            return self._highest(limit, probe)
        rows, fed = length.rows, self.scale.unknowns.active
        if sign < 0 and isinstance(length, Each) and isinstance(rows, Weights):
            elements = np.arange(rows.size) if rows.elements is None else rows.elements
            rows = (
                rows
                if np.isin(elements, fed).all()
                else Weights(rows.size, elements[np.isin(elements, fed)])
            )
        parts = self.products.of(rows)
        if isinstance(length, Distance):
            parts = self._less(parts, length)
        code = self._small(length, parts) if sign == 1 else self._large(length, parts)
        if (
            sign == 1
            and isinstance(length, Each)
            and not isinstance(kept := limit.fed(self.scale), slice)
        ):
            code += f"[{self.products.index(kept)}]" * (1 < rows.operator.rows != len(kept))
        return self._with_errors(code, limit, length, sign)

    def _less(self, parts: list[str], length: Distance) -> list[str]:
        if isinstance(length.rows, Leaks):
            return [*parts, f"np.ones({len(length.rows.links.beam)})"]
        return [f"{vector(parts)} - {self.page.numbers('target', length.value)}"]

    def _small(self, length: Length, parts: list[str]) -> str:
        if isinstance(length, Norm):
            return f"cp.norm({vector(parts)})"
        if isinstance(length, Peak | Sum):
            return f"cp.{'max' if isinstance(length, Peak) else 'sum'}({modulus(parts)})"
        return modulus(parts)

    def _large(self, length: Length, parts: list[str]) -> str:
        assert length.rows is not None
        if self.scale.pins(length.rows.single):
            return "1"
        if isinstance(length, RealPart) or self.scale.aligned is not None:
            return f"cp.real({parts[0]})"
        if isinstance(length, Norm):
            return f"norm_tangent({vector(parts)})"
        code = f"tangent({', '.join(parts)})"
        if isinstance(length, Sum):
            return f"cp.sum({code})"
        return f"peak_{code}" if isinstance(length, Peak) else code

    @cached_property
    def twin_lobes(self) -> list[str]:
        """For a difference beam, the rows of a cut through each."""
        steepest = difference_beam.null_of(self.statement).steepest
        return self.products.through_look(lobes.find_peak(self.statement.array, steepest) or (0, 0))

    def _constant(self, length: Length, sign: int) -> str:
        scale = self.scale
        if scale.kind == "peak":
            first, second = self.twin_lobes
            return f"(peak_tangent({first} @ w) + peak_tangent({second} @ w)) / 2"
        row = scale.reference_row if length == REFERENCE else scale.unit_row
        if row is None and scale.kind == "states":
            remark = "the size of the factor between the weights and their states"
            return self.page.define("unit", f"unit = cp.Variable(nonneg=True)  # {remark}")
        if row is None or scale.pins(row):
            return "1"
        value = "factor" if scale.floating else f"{self.products.row(row)} @ w"
        return f"cp.abs({value})" if sign == 1 else f"tangent({value})"

    def _with_errors(self, code: str, limit: Limit, length: Length, sign: int) -> str:
        setting = self.statement.setting
        if length.spread:
            errors = self._spread(length.spread)
        elif length == REFERENCE and setting.tolerance and setting.look and limit.errs:
            errors = self._errors([self.products.row(setting.look_row)], None)
        else:
            return code
        return f"({code} {'+' if sign == 1 else '-'} {errors})"

    def _spread(self, spread: Spread) -> str:
        if spread.run == self.scale.unknowns.size:
            reach = spread.reach[:, 0]
            radius = self.page.numbers("radius", reach if np.ptp(reach) else reach[0])
            return f"{radius} * cp.norm({self.products.flat})"
        sizes = "cp.norm(w, axis=0)" if spread.run > 1 else f"cp.abs({self.products.flat})"
        return f"{self.page.numbers('radii', spread.reach)} @ {sizes}"

    def _errors(self, matrices: list[str], columns: Columns | None) -> str:
        beams = columns.chosen if columns else None
        tolerance = self.statement.setting.tolerance
        assert tolerance is not None
        sources, factor = self.statement.setting.error_sources, 1.0
        if tolerance.percentile is not None:  # errors that a group shares add up in phase
            factor = float(np.bincount(sources.labels).max()) ** 0.5
        radius = number(factor * error_radius(tolerance))
        if tolerance.percentile is None:
            how = f"at most: a disc of radius {radius} holds their box"
            code = f"{radius} * strengths @ cp.abs(w)"
        else:
            how = f"in {tolerance.percentile:g}% of builds"
            code = f"{radius} * strengths.max(axis=1) * cp.norm({self.products.flat})"
        if beams and tolerance.percentile is None:
            code = f"{radius} * strengths @ cp.sum(cp.abs(w[:, beams]), axis=1)"
        self.page.define(
            "error",
            f'''
            def error(*rows{", beams" * bool(beams)}):
                """How far errors in the weights move the field, {how}."""
                strengths = np.linalg.norm(rows, axis=0)
                return {code}
            ''',
        )
        return f"error({', '.join(matrices)}{f', beams={list(beams)}' if beams else ''})"

    def _highest(self, limit: Limit, probe: Probe) -> str:
        """The tangent at a field's peak. A coarser grid finds a lower one, which is safe."""
        where, field = probe.search.samples(_TABLE_SAMPLES * 2), probe.field
        remark = f"The rows of {field.region}, whose highest level is 0 dB."
        grid = next(self.grids.over(probe.search))
        plain = grid.size < np.inf and not field.tuning
        if plain and self.products.responses.has_formula(grid.near):
            made = self.products.responses.matrices(grid.arguments, field.component, grid.near)
            names = [self.page.constant("main beam", each, remark, grid.lines[0]) for each in made]
        elif made := self.products.toward(where, field.component) or []:
            names = [self.page.constant("main beam", each, remark) for each in made]
        else:
            rows = responses_of(field.array, where, field.component).transpose(1, 0, 2)
            names = [self.products.table("main beam", each, remark) for each in rows]
        ratios = self.page.numbers("frequencies", where.frequency_ratio) if field.tuning else "1"
        code = f"peak_tangent({', '.join(self.products.on(names, field.columns, ratios))})"
        if self.statement.setting.tolerance and limit.errs:
            return f"({code} - cp.max({self._errors(names, field.columns)}))"
        return code

    def _on_grids(
        self, limit: Limit, probe: Probe, sign: int
    ) -> Iterator[tuple[Grid, tuple[str, ...], str]]:
        """Each grid of a field, with the lines and the code for its length there."""
        field, responses = probe.field, self.products.responses
        for grid in self.grids.over(probe.search):
            formula = responses.has_formula(grid.near)
            tabled = (
                callable(limit.bound)
                and probe is limit.mask
                and not bounds.formula(self.page, limit)[0]
            )
            if (tabled or not formula) and (grid.size == np.inf or field.tuning):
                grid = self._sparse(probe, grid.near)
            if formula:
                matrices = responses.matrices(grid.arguments, field.component, grid.near)
            else:
                grid, matrices = self._tabulated(grid, probe)
            setup: tuple[str, ...] = ()
            errs = self.statement.setting.tolerance and limit.errs
            if errs and matrices[0].endswith(")"):
                names = list("ABC"[: len(matrices)])
                setup, matrices = (
                    tuple(f"{a} = {b}" for a, b in zip(names, matrices, strict=True)),
                    names,
                )
            parts = self.products.on(matrices, field.columns, grid.ratio)
            if isinstance(length := limit.small if sign == 1 else limit.large, Distance):
                late = f"np.exp(-2j * np.pi * {number(length.delay)} * {grid.ratio})"
                value = number(length.value.item())
                parts = [f"{parts[0]} - {_times(value, late if length.delay else '1', False)}"]
            code = modulus(parts) if sign == 1 else self._large(Each(field), parts)
            if errs:
                errors = self._errors(matrices, field.columns)
                code = f"{code} + {errors}" if sign == 1 else f"({code} - {errors})"
            yield grid, setup, code

    def _sparse(self, probe: Probe, near: bool) -> Grid:
        """For a table, as few places as will do: an even choice, and those that a solve needs."""
        where = Directions.join([probe.search.samples(_TABLE_SAMPLES), self.solved[probe]])
        self.grids.stated["in tables, with the peaks that one solution had"] = None
        return self.grids.at(where[where.nearby == near].distinct())

    def _tabulated(self, grid: Grid, probe: Probe) -> tuple[Grid, list[str]]:
        """With the elements' fields as a table."""
        field = probe.field
        where = self.grids.places(grid, field.tuning)
        remark = "The field of each element at each place, without the phase of its position."
        values: Complex = gains_of(field.array, where, field.component) + 0j
        form = f"(pattern[:, {{}}] * phases({grid.arguments}))"
        if not where.plane_waves:
            remark, form = "The response of each element at each place.", "pattern[:, {}]"
            values = responses_of(field.array, where, field.component)
        grid = grid.adding("pattern", self.products.table("fields", values, remark))
        return replace(grid, known=where), [form.format(k) for k in range(values.shape[1])]


def _times(factor: str, code: str, many: bool) -> str:
    if "1" in (factor, code):
        return code if factor == "1" else factor
    return f"cp.multiply({factor}, {code})" if many else f"{factor} * {code}"
