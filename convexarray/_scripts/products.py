"""Rows times the weights, as code. A product is a list of vectors: the components of each row."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from convexarray._model.filtering import Filters
from convexarray._model.links import Leaks, Links, Signals
from convexarray._model.placement import Placed
from convexarray._model.rows import Added, Interference, Radiation, Received, Rows, Toward, Weights
from convexarray._model.statement import Statement
from convexarray._model.weight_matrix import Columns
from convexarray._numbers import Complex, Index, lengths, norm
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.element_responses import gains_of, in_coverage
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.elements.polarization import Polarization
from convexarray._physics.geometry.directions import Direction, Directions
from convexarray._scripts.grids import Grids
from convexarray._scripts.page import Page, listed, no_script, number, same, sequence
from convexarray._scripts.steering import Responses

_POWER_ERROR = 1e-6  # of a power matrix, by which a rule of integration may differ from it
_SINGULAR = 1e-10  # of its largest eigenvalue: below this, rounding must be charged for
_MOST_NODES = 4_000_000  # directions × elements of a rule
_TALLEST = 9  # rows for each element, beyond which a square root is the quicker to solve with
_ORDER = 3.5, 12  # Gauss nodes for each wavelength of the aperture, and for the element's pattern
_ARCSINE = "np.degrees(np.arcsin(u))"
_FEW = 4  # directions that are written inside a formula


class Products:
    def __init__(
        self, page: Page, statement: Statement, responses: Responses, grids: Grids
    ) -> None:
        self.page, self.responses, self.grids = page, responses, grids
        self.setting, self.array = statement.setting, statement.array
        self.columns = self.setting.count
        #: Whether the elements move. Each column of a matrix must then be one element's formula.
        self.moving = bool(statement.required(Placed))
        #: All the unknowns as one vector.
        self.flat = 'cp.vec(w, order="F")' if self.columns else "w"

    def of(self, rows: Rows) -> list[str]:
        if isinstance(rows, Added):
            if isinstance(base := rows.base, Weights):
                chosen = "" if base.elements is None else f"[{self.index(base.elements)}]"
                return self.on([f"np.eye(N){chosen}"], rows.columns)
            ratios = self.page.numbers("frequencies", base.ratios, "Over the array's own.")
            return self.on(self.matrices(base), rows.columns, ratios)
        if isinstance(rows, Weights):
            return [self.weights(rows.elements)]
        if isinstance(rows, Signals):
            return [f"signals({self.links(rows.links)})"]
        if isinstance(rows, Leaks):
            doubt = ""
            if rows.links.radius.any():
                doubt = "".join(
                    f", {self.page.constant(name, self.page.numbers(name, each))}"
                    for name, each in zip(("stretch", "doubt"), rows.widening, strict=True)
                )
            return [f"*{'worst_' * bool(doubt)}leaks({self.links(rows.links)}{doubt})"]
        return [f"{matrix} @ {self.flat}" for matrix in self.matrices(rows)]

    def on(self, matrices: list[str], columns: Columns | None, ratio: str = "1") -> list[str]:
        """Matrices for plain weights, times those of some beams, or the taps at a frequency."""
        if isinstance(columns, Filters):
            self.page.define(
                "tapped",
                f'''
                def tapped(rows, ratio):
                    """Rows for every tap of every element. Each tap delays by one more sample."""
                    periods = {number(columns.spacing)} * np.arange(K)  # of the array's frequency
                    delays = np.exp(-2j * np.pi * np.outer(ratio, periods))
                    return (delays[:, :, None] * rows[:, None]).reshape(len(rows), -1)
                ''',
            )
            matrices, columns = [f"tapped({matrix}, {ratio})" for matrix in matrices], None
        if columns is None:
            return [f"{matrix} @ {self.flat}" for matrix in matrices]
        if len(columns.chosen) == 1:
            return [f"{matrix} @ w[:, {columns.chosen[0]}]" for matrix in matrices]
        return [f"*each_beam({matrix})" for matrix in matrices]

    def table(self, words: str, values: Complex, remark: str = "") -> str:
        """Numbers that hold only for the elements' present positions."""
        if self.moving:
            raise no_script(
                f"Movable elements whose {words} would be a table",
                "Solve it, and write the script of a problem on design.array.",
            )
        return self.page.numbers(words, values, remark)

    def weights(self, elements: Index | None) -> str:
        if elements is None:
            return self.flat
        beams, within = np.divmod(elements, len(self.array))
        if self.columns and len(set(beams)) == 1:
            return f"w[{self.index(within)}, {beams[0]}]"
        return f"{self.flat}[{self.index(elements)}]"

    def index(self, elements: Index) -> str:
        if len(elements) > 1 and (np.diff(elements) == 1).all() and elements[0] >= 0:
            return f"{elements[0]}:{elements[-1] + 1}"
        few = listed(elements)
        return few if len(few) < 40 else self.page.numbers("chosen", elements, "Element numbers.")

    def links(self, links: Links) -> str:
        """The users' channels, and the beam of each."""
        remark = "Each user's channel, over the root of its noise."
        rows = self.toward(links.where, self.setting.polarization) if links.where else None
        code = None
        if rows and (made := self.page.value(rows[0])).shape == links.channels.shape:
            factors = (lengths(links.channels) / np.maximum(lengths(made), 1e-300)).round(14)
            guesses = [rows[0], f"{self.page.numbers('gains', factors)}[:, None] * {rows[0]}"]
            code = self.page.first_equal(guesses, links.channels)
        name = self.page.constant("channels", code, remark) if code else None
        write = self.table if links.where else self.page.numbers
        name = name or write("channels", links.channels, remark)
        own = self.page.numbers("own beam", links.beam)
        return f"{name}, {self.page.constant('own', own, 'The beam of each user.')}"

    def toward(self, where: Directions, component: Polarization | None) -> list[str] | None:
        """The steering matrices of a list of places, if they have a formula."""
        near = where.nearby
        if near.any() != near.all() or not self.responses.has_formula(bool(near.any())):
            return None
        grid = self.grids.at(where)
        code = grid.code
        if len(where) <= _FEW:
            columns = np.atleast_2d(self.page.value(code))
            code = ", ".join(listed(each if len(each) > 1 else each[0]) for each in columns)
        return self.responses.matrices(code, component, grid.near)

    def row(self, row: Complex) -> str:
        """A matrix of that one row."""
        at_look = self.setting.look is not None and np.array_equal(row, self.setting.look_row)
        return self._matrices_of(Matrix(row[None]), "look row" if at_look else "row", at_look)[0]

    def matrices(self, rows: Rows) -> list[str]:
        if isinstance(rows, Radiation):
            return [self._radiation(rows)]
        if isinstance(rows, Interference):
            return [self._interference(rows)]
        if isinstance(rows, Toward):
            where = Directions.of(rows.directions)
            where = (
                rows.tuning.spread(where, rows.tuning.nodes(self.array)) if rows.tuning else where
            )
            found = None if rows.order else self.toward(where, rows.component)
            if found and (len(found) == 1 or not rows.tuning):
                return found if len(found) == 1 else [f"np.vstack([{', '.join(found)}])"]
            return self._matrices_of(rows.operator, "responses", True)
        name = "coupling" if isinstance(rows, Received) else "rows"
        return self._matrices_of(rows.operator, name, False)

    def _matrices_of(self, operator: Matrix, name: str, of_field: bool) -> list[str]:
        table = operator.dense().reshape(operator.rows, operator.width, -1)
        look, polarization = self.setting.look, self.setting.polarization
        if look is not None and table.size == self.setting.size:
            guesses = self.toward(Directions.at(*look), polarization) or []
            if code := self.page.first_equal(
                [*guesses, *self._slopes(guesses, table[0])], table[0]
            ):
                return [code]
        write = self.table if of_field else self.page.numbers
        return [write(name, part) for part in table.transpose(1, 0, 2)]

    def _slopes(self, at_look: list[str], row: Complex) -> Iterator[str]:
        """A derivative with angle: the response times a linear function of the position."""
        for code in at_look:
            parts = np.c_[self.array.positions, np.ones(len(self.array))] * self.page.value(code).T
            *heading, rest = np.linalg.lstsq(parts, row[0])[0]
            turning = (
                f"2j * np.pi * positions @ {listed((np.imag(heading) / (2 * np.pi)).round(11))}"
            )
            yield f"({turning} + {number(np.round(rest, 11))}) * {code}".replace(" + 0)", ")")

    def zeros(self, rows: Rows) -> list[str]:
        """A product that is zero when the rows' is. Derivatives can then be of the array factor."""
        base, columns = (rows.base, rows.columns) if isinstance(rows, Added) else (rows, None)
        if not (isinstance(base, Toward) and base.order and not base.tuning):
            return self.of(rows)
        found = self.toward(Directions.of(base.directions), base.component)
        spanned = np.flatnonzero(np.ptp(self.array.positions, axis=0) > 1e-12)
        code = f"moments({found[0]}, {listed(spanned)}, {base.order})" if found else ""
        if code and _same_span(self.page.value(code), base.operator.dense()):
            return self.on([code], columns)
        return self.of(rows)

    def _radiation(self, rows: Radiation) -> str:
        factor = rows.operator.dense()
        truth, size = factor.conj().T @ factor, len(self.array)
        where = "round the x-z plane" if rows.plane else "over the sphere"
        remark = f"|radiation @ w|^2 is the mean of |F|^2 {where}"
        values = np.linalg.eigvalsh(truth)
        for before, code, how in self._rules(rows) if self.responses.has_formula(False) else ():
            name = self.page.constant("radiation", code, f"{remark}, by {how}.", before)
            made = self.page.value(name)
            if same(made.conj().T @ made, truth, _POWER_ERROR):
                awkward = values[0] < _SINGULAR * values[-1] or len(made) > _TALLEST * size
                if len(made) > size and awkward and not self.moving:
                    return self.page.constant("radiation root", f"root({name}.conj().T @ {name})")
                return name
            self.page.forget(name)
        return self.table("radiation", factor, f"{remark}.")

    def _rules(self, rows: Radiation) -> Iterator[tuple[str, str, str]]:
        """Guesses at the rows of an integral: lines that come first, their code, and the rule."""
        array, polarized = self.array, self.array.element.polarized
        first = math.ceil(_ORDER[0] * aperture_of(array).span) + _ORDER[1]
        if self.responses.on_a_line:
            # Round the line only the element's pattern changes, which gives a constant factor.
            ring = Directions.at([0, 180] if rows.plane else np.linspace(-180, 180, 7201)[1:], 90)
            around = float(np.mean(np.abs(gains_of(array, ring, None)) ** 2)) / 2
            theta, u = ("90 * u", "theta / 90") if rows.plane else (_ARCSINE, "sin(theta)")
            for order in (first, 2 * first, 4 * first):
                nodes = f"u, shares = np.polynomial.legendre.leggauss({order})"
                shares = f"np.sqrt({number(round(around, 12))} * shares)[:, None]"
                yield nodes, f"{shares} * steering({theta})", f"Gauss's rule in u = {u}"
        if not (rows.plane or polarized or self.moving):
            apart = "np.linalg.norm(positions[:, None] - positions, axis=-1)"
            yield "", f"root(np.sinc(2 * {apart}))", "its closed form"
        parts = self.responses.matrices("theta, phi", None, False)
        code = ", ".join(f"np.sqrt(shares)[:, None] * {part}" for part in parts)
        for order in (first, 2 * first, 4 * first):
            if len(array) * order * (2 if rows.plane else 8 * order) <= _MOST_NODES:
                nodes = f"theta, phi, shares = {'circle' if rows.plane else 'sphere'}_rule({order})"
                yield nodes, f"np.vstack([{code}])" if len(parts) > 1 else code, "Gauss's rule"

    def _interference(self, rows: Interference) -> str:
        remark = "|interference @ w|^2 is the power of all but the signal."
        where, blocks = rows.sources.where, []
        if len(where):
            if not (parts := self.toward(where, rows.sources.component)):
                return self.table("interference", rows.operator.dense(), remark)
            powers = self.page.numbers("powers", where.share, "Of each source.")
            blocks += [f"np.sqrt({powers})[:, None] * {part}" for part in parts]
        if rows.noise:
            blocks.append(f"np.sqrt({number(rows.noise)}) * np.eye(N)")
        if rows.covariance is not None:
            blocks.append(f"root({self.page.numbers('covariance', rows.covariance)}.conj())")
        code = sequence("np.vstack([", blocks, "])", len("interference = "))
        return self.page.constant("interference", code, remark)

    def through_look(self, peak: Direction) -> list[str]:
        """The rows of the lobe with this peak, and of its twin beyond the null at `look`."""
        assert self.setting.look is not None
        look, top = Directions.of([self.setting.look, peak]).vectors
        sides = []
        for sign in (1, -1):
            cut = look + sign * np.outer(np.linspace(0.2, 2, 181), top - look * (top @ look))
            where = Directions.toward(cut / lengths(cut)[:, None])
            where = where[in_coverage(self.array, where.vectors)]
            code = None
            if self.responses.has_formula(False):
                away = listed((sign * (top - look * (top @ look))).round(6))
                offsets = f"np.outer(np.linspace(0.2, 2, 181), {away})"
                places = f"*angles({listed(look.round(12))} + {offsets})"
                code = self.responses.matrices(places, self.setting.polarization, False)[0]
            remark = "A cut through one of the twin lobes."
            sides.append(
                self.page.constant("lobe", code, remark)
                if code
                else self.table("lobe", self.setting.rows(where), remark)
            )
        return sides


def _same_span(first: Complex, second: Complex) -> bool:
    residuals = (
        norm(a - np.linalg.lstsq(b.T, a.T, rcond=1e-10)[0].T @ b) / (norm(a) or 1)
        for a, b in itertools.permutations([first, second])
    )
    return max(residuals) < 1e-7


def modulus(parts: list[str]) -> str:
    return f"cp.abs({parts[0]})" if single(parts) else f"total({', '.join(parts)})"


def vector(parts: list[str]) -> str:
    return parts[0] if single(parts) else f"cp.hstack([{', '.join(parts)}])"


def single(parts: list[str]) -> bool:
    return len(parts) == 1 and not parts[0].startswith("*")
