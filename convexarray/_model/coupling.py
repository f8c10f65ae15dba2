"""What the ports exchange: coupling into receive ports, and reflection at the fed ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from convexarray import _numbers as numbers
from convexarray._conic.blocks import Block, Cone, Floor
from convexarray._errors import InputError
from convexarray._model.quantity import TOLERANCE_DB, Formula, Norm, Quantity, Reading
from convexarray._model.setting import Setting
from convexarray._numbers import Complex, Index, Real, amplitude_db, from_db, lengths, norm
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.elements.scattering import is_network, port_matrix
from convexarray._physics.geometry.directions import Directions, unit_vectors

_LINEARISED = "A length on the larger side is not convex. Each step replaces it by its tangent."


@dataclass(frozen=True, eq=False, repr=False)
class Coupling(Norm):
    """The power ‖matrix @ w‖² that reaches receive ports, to minimise or to bound.

    Args:
        matrix: Shape (M, N), the wave at each receive port for a unit wave into each element; or
            a larger S matrix or scikit-rf `Network`, with `receive` and `transmit`.
        isolation_db: It is at least this far below the fed power Σ|wₙ|². This is not convex.
        below_uniform_db: It is this far below that of the uniform beam with the same field at
            `look`. With "each", every port is compared with its own uniform value.
        max_level_db: It is at most this level, on the scale of `Level`.
        combine: "total" sums the ports' powers, "each" bounds every port, and "coherent" is the
            power |Σ waves|²/M behind an ideal combiner.
        receive: The rows of `matrix` to use, counted from 0.
        transmit: The columns of `matrix` to use, one for each element of the array.
    """

    matrix: Any
    isolation_db: float | None = None
    below_uniform_db: float | None = None
    max_level_db: float | None = None
    combine: Literal["total", "each", "coherent"] = "total"
    receive: Sequence[int] | Index | None = None
    transmit: Sequence[int] | Index | None = None

    _bounds = ("isolation_db", "below_uniform_db", "max_level_db")
    _senses = ("minimize",)
    _instead = "Its greatest value is not a convex problem. Use minimize=, or give it a bound."

    def __post_init__(self) -> None:
        super().__post_init__()
        numbers.one_of("combine", self.combine, ("total", "each", "coherent"))
        if not is_network(self.matrix):
            numbers.settle(self, matrix=port_matrix("matrix", self.matrix, None))
        for name in ("receive", "transmit"):
            if (value := getattr(self, name)) is not None:
                numbers.settle(self, **{name: numbers.indices(name, value)})
        for name in self._bounds:
            if (value := getattr(self, name)) is not None:
                numbers.settle(self, **{name: numbers.number(name, value, -300, 300)})
        if (self.isolation_db or 0) < 0:
            raise InputError(
                f"isolation_db={self.isolation_db:g} is negative. Isolation is how far the coupled "
                f"power lies below the fed power: give {-(self.isolation_db or 0):g}."
            )

    @property
    def _limit(self) -> str:
        forms = ("{:g} dB below feed", "{:g} dB below uniform", "<= {:g} dB")
        values = (getattr(self, name) for name in self._bounds)
        return ", ".join(f.format(v) for f, v in zip(forms, values, strict=True) if v is not None)

    @property
    def _relative(self) -> bool:
        levelled = self.below_uniform_db is not None or self.max_level_db is not None
        return levelled or self.isolation_db is None

    @property
    def _convex(self) -> bool:
        return self.isolation_db is None

    def _ports(self, setting: Setting) -> Complex:
        """The waves at the receive ports for a unit wave into each element, shape (M, N)."""
        matrix = port_matrix("matrix", self.matrix, setting.array.frequency)
        for axis, name in enumerate(("receive", "transmit")):
            if (chosen := getattr(self, name)) is not None:
                matrix = matrix.take(numbers.within(name, chosen, matrix.shape[axis]), axis)
        if matrix.shape[1] != setting.size:
            raise InputError(
                f"Coupling's matrix has shape {matrix.shape}, but the array has {setting.size} "
                "elements. Give one column for each, or choose ports with transmit= and receive=."
            )
        return matrix

    def _check(self, setting: Setting) -> None:
        self._ports(setting)
        if self.below_uniform_db is not None:
            setting.require_look("below_uniform_db")

    def _operator(self, setting: Setting) -> Matrix:
        ports = self._ports(setting)
        if self.combine == "coherent":
            return Matrix(ports.sum(axis=0)[None] / len(ports) ** 0.5)
        return Matrix(ports) if self.combine == "each" else Matrix(ports).as_norm()

    def _received(self, setting: Setting, weights: Complex) -> Real:
        """The root of the received power: one value, or one for each port."""
        waves = self._ports(setting) @ weights
        if self.combine == "coherent":
            return np.asarray(np.abs(waves.sum(keepdims=True)) / len(waves) ** 0.5)
        return np.abs(waves) if self.combine == "each" else lengths(waves[None])

    def _ceiling(self, setting: Setting) -> Real | None:
        """The tighter of the convex bounds, for a unit field at `look`."""
        limits = [] if self.max_level_db is None else [from_db(self.max_level_db)]
        if self.below_uniform_db is not None and setting.look:
            path = np.exp(2j * np.pi * setting.array.positions @ unit_vectors(*setting.look))
            # Equal amplitudes, phased so that all the elements add up at look.
            uniform = np.exp(
                -1j * np.angle(np.where(setting.look_row != 0, setting.look_row, path))
            )
            received = self._received(setting, uniform) / abs(setting.look_row @ uniform)
            limits.append(np.maximum(received * from_db(-self.below_uniform_db), 1e-13))
        return np.asarray(np.min(np.broadcast_arrays(*limits), axis=0)) if limits else None

    def _contradiction(self, setting: Setting) -> tuple[str, float] | None:
        operator = self._operator(setting)
        if self.isolation_db is None or operator.values.shape[0] < setting.size:
            return None
        best = -amplitude_db(
            np.linalg.svd(operator.values, compute_uv=False)[-1] / operator.rows**0.5
        )
        if best >= self.isolation_db - TOLERANCE_DB:
            return None
        return (
            f"no weights isolate these ports by more than {best:.2f} dB",
            self.isolation_db - best,
        )

    def _require(self, setting: Setting, where: Directions) -> list[Block]:
        operator, ceiling = self._operator(setting), self._ceiling(setting)
        blocks: list[Block] = [] if ceiling is None else [Cone.within(operator, ceiling)]
        if self.isolation_db is not None:
            fed = Matrix.selection(setting.size).as_norm().scaled(from_db(-self.isolation_db))
            groups = np.split(operator.values, operator.rows)
            blocks += [Floor(fed, small=Matrix(rows).as_norm()) for rows in groups]
        return blocks

    def _value(self, setting: Setting, weights: Complex, maximize: bool) -> Reading:
        received = self._received(setting, weights).max()
        return Reading(amplitude_db(received) - amplitude_db(setting.reference(weights)))

    def _margin(self, setting: Setting, weights: Complex) -> Reading:
        ceiling = self._ceiling(setting)
        limits = [] if ceiling is None else [ceiling * setting.reference(weights)]
        if self.isolation_db is not None:
            limits.append(from_db(-self.isolation_db) * norm(weights))
        received = self._received(setting, weights)
        return Reading(
            -amplitude_db(max((received / np.maximum(each, 1e-300)).max() for each in limits))
        )

    def _formula(self, sense: str | None) -> Formula:
        text, latex = {
            "total": ("‖Cw‖", r"\|Cw\|"),
            "each": ("max|(Cw)ₘ|", r"\max_m |(Cw)_m|"),
            "coherent": ("|Σ(Cw)ₘ|/√M", r"|\textstyle\sum_m (Cw)_m|/\sqrt M"),
        }[self.combine]
        if sense:
            return Formula(f"minimise {text}", rf"\text{{minimise}}\ {latex}", "A norm is convex.")
        if self.isolation_db is None:
            return Formula(f"{text} ≤ c ({self._limit})", rf"{latex} \le c", "A norm is convex.")
        return Formula(f"{text} ≤ k‖w‖ ({self._limit})", rf"{latex} \le k\|w\|", _LINEARISED)


@dataclass(frozen=True, eq=False, repr=False)
class ActiveReflection(Quantity):
    """Each port's active reflection 20 log10 |(Sw)ₙ / wₙ| is at most `max_db`.

    S is the array's `s_matrix`. Ports fixed at zero are left out. This is not convex.
    """

    max_db: float

    def __post_init__(self) -> None:
        super().__post_init__()
        numbers.settle(self, max_db=numbers.number("max_db", self.max_db, -300, 300))

    @property
    def _limit(self) -> str:
        return f"<= {self.max_db:g} dB"

    @property
    def _convex(self) -> bool:
        return False

    def _reflected(self, setting: Setting) -> Matrix:
        if setting.array.s_matrix is None:
            raise InputError(
                "ActiveReflection needs S-parameters, and this array has none. "
                "Give Array or read_array an s_matrix=."
            )
        return Matrix(setting.array.s_matrix[setting.active])

    def _check(self, setting: Setting) -> None:
        self._reflected(setting)

    def _require(self, setting: Setting, where: Directions) -> list[Block]:
        incident = Matrix.selection(setting.size, setting.active).scaled(from_db(self.max_db))
        return [Floor(incident, small=self._reflected(setting))]

    def _margin(self, setting: Setting, weights: Complex) -> Reading:
        reflected = lengths(self._reflected(setting).apply(weights))
        ratios = reflected / np.maximum(np.abs(weights[setting.active]), 1e-200)
        return Reading(self.max_db - amplitude_db(ratios.max()))

    def _formula(self, sense: str | None) -> Formula:
        limit = f"{from_db(self.max_db):.4g}"
        return Formula(f"|(Sw)ₙ| ≤ {limit}|wₙ|", rf"|(Sw)_n| \le {limit}\,|w_n|", _LINEARISED)
