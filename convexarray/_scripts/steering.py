"""An array's positions and its steering matrix, as formulas where they have them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from convexarray._numbers import Real, norm
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.bands import Tuning
from convexarray._physics.arrays.element_responses import responses_of
from convexarray._physics.elements.patterns import (
    Cosine,
    Dipole,
    Element,
    FunctionElement,
    Isotropic,
)
from convexarray._physics.elements.polarization import NAMED, Polarization
from convexarray._physics.elements.standards import Tr38901
from convexarray._physics.geometry.directions import Directions
from convexarray._scripts.page import Page, listed, number, same
from convexarray._scripts.tracing import traced

_TRIALS = 200  # directions at which a formula is compared with the array itself
_BASES = {"spherical": ("along_theta", "along_phi"), "ludwig3": ("along_x", "along_y")}


class Responses:
    """Defines `positions` and `steering` on a page. With no formula, `steering` is `phases`."""

    def __init__(self, page: Page, array: Array, tuning: Tuning | None) -> None:
        self.page, self.array, self.tuning = page, array, tuning
        page.define("N", f"N = {len(array)}")
        page.define("positions", f"{self._positions()}  # in wavelengths")
        self._define_phases()
        self._has_element = self._define_steering()
        self._checked: dict[bool, bool] = {}

    @property
    def on_a_line(self) -> bool:
        """Whether isotropic or cosine elements lie along x."""
        array, plain = self.array, isinstance(self.array.element, Isotropic | Cosine)
        return (
            plain
            and aperture_of(array).shared
            and not (array.positions[:, 1:].any() or aperture_of(array).illumination)
        )

    def has_formula(self, near: bool) -> bool:
        """For near places, or for directions."""
        if near not in self._checked:
            self._checked[near] = self._has_element and self._agrees(near)
        return self._checked[near]

    def matrices(self, arguments: str, component: Polarization | None, near: bool) -> list[str]:
        """One for each component that makes up the field, at places with a formula."""
        if near:
            return [f"near({arguments})"]
        if not self.array.element.polarized or (
            component is None and aperture_of(self.array).shared
        ):
            return [f"steering({arguments})"]
        parts = [component] if component else [NAMED["theta"], NAMED["phi"]]
        return [f"steering({arguments}, polarization={self._unit(part)})" for part in parts]

    def _unit(self, component: Polarization) -> str:
        first, second = _BASES[component.basis]
        a, b = (complex(np.round(part, 14)) for part in component.jones)
        if (a, b) in ((1, 0), (0, 1)):
            return first if a else second
        code = f"lambda *at: {number(a)} * {first}(*at) + {number(b)} * {second}(*at)"
        named = str(component) if str(component) in NAMED else "polarized"
        return self.page.constant(named, code.replace("+ -", "- "), "A unit polarisation vector.")

    def _positions(self) -> str:
        positions = self.array.positions
        code = self.page.first_equal(_layouts(positions), positions)
        if code is None:
            used = int(np.flatnonzero(np.r_[1, positions[:, 1:].any(axis=0)]).max()) + 1
            code = self.page.numbers("coordinates", positions[:, :used], "Of each element.")
            code = code if used == 3 else f"np.pad({code}, ((0, 0), (0, {3 - used})))"
        return f"positions = {code}"

    @property
    def _signature(self) -> str:
        return "theta, phi=0" + ", ratio=1" * bool(self.tuning)

    def _phase_lines(self) -> tuple[list[str], str]:
        """The lines that come first, and the phasors of position."""
        lines, wave, tuning = ["r = direction(theta, phi)"], "r", self.tuning
        if tuning:
            lines.append("ratio = np.reshape(ratio, (-1, 1))  # to the array's own frequency")
            wave = "(ratio * r)"
            if tuning.delayed_toward is not None:
                lines.append(f"delayed = direction({listed(tuning.delayed_toward[:2])[1:-1]})")
                wave = "(ratio * r - (ratio - 1) * delayed)"
        if not (lit := aperture_of(self.array).illumination):
            return lines, f"np.exp(2j * np.pi * {wave} @ positions.T)"
        paths = f"positions @ {listed(lit.wave.round(15))}"
        if lit.paths.any():
            paths += f" - {self.page.numbers('feed paths', lit.paths, 'In wavelengths.')}"
        lines.append(f"incident = {paths}  # the phase of the illumination, in turns")
        return (
            lines,
            f"np.exp(2j * np.pi * ({wave} @ positions.T + {'ratio * ' * bool(tuning)}incident))",
        )

    def _define_phases(self) -> None:
        lines, phasors = self._phase_lines()
        doc = '"""exp(j 2 pi p_n . r), with a row for each direction r."""'
        self.page.define(
            "phases", _function(f"phases({self._signature})", doc, *lines, f"return {phasors}")
        )

    def _define_steering(self) -> bool:
        array, signature = self.array, self._signature
        lines, phasors = self._phase_lines()
        factors = []
        if not isinstance(array.element, Isotropic):
            if not (body := _element(self.page, array.element)):
                return False
            self.page.define("element", _function("element(r)", *body))
            lines += self._fields()
            factors.append("f")
            signature += ", polarization=None" * array.element.polarized
        if (lit := aperture_of(array).illumination) and (lit.strengths != 1).any():
            factors.append(self.page.numbers("illumination", lit.strengths, "Its strength."))
        self._define_near(factors)
        if self.on_a_line and not self.tuning and array.element != Cosine(0):
            lines = ["t, p = (np.radians(np.reshape(angle, (-1, 1))) for angle in (theta, phi))"]
            phasors = "np.exp(2j * np.pi * np.sin(t) * np.cos(p) * positions[:, 0])"
            if isinstance(cosine := array.element, Cosine):
                factors = ["np.maximum(np.cos(t), 0)" + f" ** {number(cosine.q)}" * (cosine.q != 1)]
        own = "f_n(r) " * bool(factors)
        doc = (
            f'"""The pattern is F = steering(...) @ w, the sum of w_n {own}exp(j 2 pi p_n . r)."""'
        )
        result = f"return {' * '.join([*factors, phasors])}"
        self.page.define("steering", _function(f"steering({signature})", doc, *lines, result))
        return True

    def _define_near(self, factors: list[str]) -> None:
        array, tuning = self.array, self.tuning
        unit = f" / {number(array.wavelength)}" * (array.wavelength != 1)
        lines = [
            f"offsets = np.c_[x, y, z][:, None]{unit} - positions",
            "distances = np.linalg.norm(offsets, axis=-1)",
        ]
        if "f" in factors:
            lines.append("r = offsets / distances[..., None]")
            if array.orientation is not None:
                axes = self.page.numbers(
                    "axes", array.orientation, "Each element's own, as columns."
                )
                lines.append(f'r = np.einsum("mni,nij->mnj", r, {axes})')
            lines.append("f = element(r)")
        paths = "distances"
        if aperture_of(array).illumination:
            lines.append(self._phase_lines()[0][-1])
            paths = "(distances - incident)"
        paths = "np.reshape(ratio, (-1, 1)) * " * bool(tuning) + paths
        wave = f"np.exp(-2j * np.pi * {paths}) / distances"
        doc = '"""The field at near places is near(...) @ w: a spherical wave from each element."""'
        signature = f"near(x, y, z{', ratio=1' * bool(tuning)})"
        self.page.define(
            "near", _function(signature, doc, *lines, f"return {' * '.join([*factors, wave])}")
        )

    def _fields(self) -> Iterator[str]:
        """Lines that set f, with a row for each direction."""
        array = self.array
        if array.orientation is None:
            yield "f = element(r)[:, None]"
        else:
            axes = self.page.numbers("axes", array.orientation, "Each element's own, as columns.")
            yield f'f = element(np.einsum("mi,nij->mnj", r, {axes}))'
            if array.element.polarized:
                yield f'f = np.einsum("mnj,nij->mni", f, {axes})'
        if array.element.polarized:
            yield "if polarization:"
            yield "    f = np.sum(f * polarization(theta, phi).conj()[..., None, :], axis=-1)"
            yield "else:"
            yield "    f = np.linalg.norm(f, axis=-1)"

    def _agrees(self, near: bool) -> bool:
        random = np.random.default_rng(0)
        where = Directions.at(random.uniform(0, 180, _TRIALS), random.uniform(-180, 180, _TRIALS))
        given, arguments = {"theta": where.theta, "phi": where.phi}, "theta, phi"
        if near:
            places = (
                where.vectors * (np.abs(self.array.positions).max() + 3) * 2 * self.array.wavelength
            )
            where, given, arguments = (
                Directions.near(places),
                dict(zip("xyz", places.T, strict=True)),
                "x, y, z",
            )
        if tuning := self.tuning:
            given["ratio"] = random.uniform(tuning.low, tuning.high, _TRIALS)
            where, arguments = (
                where.tuned(given["ratio"], tuning.delayed_toward),
                f"{arguments}, ratio",
            )
        try:
            found = [
                self.page.value(code, **given) for code in self.matrices(arguments, None, near)
            ]
        except (ArithmeticError, TypeError, ValueError):
            return False
        return same(np.stack(found, axis=1), responses_of(self.array, where, None), 1e-9)


def _function(signature: str, *lines: str) -> str:
    return "\n    ".join([f"def {signature}:", *lines])


def _layouts(positions: Real) -> Iterator[str]:
    """Guesses at a formula: a line, a rectangular lattice, and a ring."""
    count, centre = len(positions), positions.mean(axis=0).round(13)
    shift = f" + {listed(centre)}" * bool(centre.any())
    step = (positions[-1] - positions[0]) / max(count - 1, 1)
    yield f"np.outer(np.arange(N) - {number((count - 1) / 2)}, {listed(step.round(14))}){shift}"
    for rows in (k for k in range(2, count) if count % k == 0):
        columns = count // rows
        strides = (positions[[columns, 1]] - positions[0]).round(14)
        middle = listed([(rows - 1) / 2, (columns - 1) / 2])
        yield f"(np.argwhere(np.ones(({rows}, {columns}))) - {middle}) @ {listed(strides)}{shift}"
    radius = number(norm(positions[0] - centre))
    yield f"{radius} * direction(90, 360 * np.arange(N) / N){shift}"


def _element(page: Page, element: Element) -> list[str] | None:
    """The body of a function of unit vectors r. A polarised field has three components."""
    if isinstance(element, Cosine):
        power = f" ** {number(element.q)}" * (element.q != 1)
        field = f"np.maximum(r[..., 2], 0){power}" if element.q else "1.0 * (r[..., 2] > -1e-15)"
        return [f"return {field}  # cos(theta){power}, and nothing behind"]
    if isinstance(element, Dipole):
        return [
            '"""A thin dipole with a sinusoidal current. The sincs avoid 0/0 on its axis."""',
            f"axis, half = np.array({listed(element.axis)}), {number(element.length / 2)}",
            "c = (r @ axis)[..., None]",
            "strength = np.sinc(half * (1 + c)) * np.sinc(half * (1 - c)) / np.sinc(half) ** 2",
            "return strength * (c * r - axis)",
        ]
    if isinstance(element, Tr38901):
        return list(_base_station(element.slant))
    parts = traced(page, element.function) if isinstance(element, FunctionElement) else None
    if not parts or len(parts) != 1 + element.polarized:
        return None
    if not element.polarized:
        return ["theta, phi = angles(r)", f"return {parts[0]}"]
    return [
        "theta, phi = angles(r)",
        *(f"e_{name} = {part}" for name, part in zip(("theta", "phi"), parts, strict=True)),
        "first, second = along_theta(theta, phi), along_phi(theta, phi)",
        "return e_theta[..., None] * first + e_phi[..., None] * second",
    ]


def _base_station(slant: float | None) -> Iterator[str]:
    yield '"""The element of 3GPP TR 38.901, Table 7.3-1."""'
    yield "x, y, z = np.moveaxis(r, -1, 0)"
    yield "el, az = np.arctan2(y, np.hypot(x, z)), np.arctan2(x, z)"
    yield "gain_db = 8 - np.minimum(12 * (el**2 + az**2) / np.radians(65) ** 2, 30)"
    if slant is None:
        yield "return 10 ** (gain_db / 20)"
        return
    yield "up = np.stack([-np.sin(el) * np.sin(az), np.cos(el), -np.sin(el) * np.cos(az)], axis=-1)"
    yield "aside = np.stack([np.cos(az), 0 * az, -np.sin(az)], axis=-1)"
    yield f"slant = np.radians({number(slant)})"
    yield "return 10 ** (gain_db[..., None] / 20) * (aside * np.sin(slant) - up * np.cos(slant))"
