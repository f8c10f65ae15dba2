"""What the ports exchange: coupling into receive ports, and reflection at the fed ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from convexarray import _numbers as numbers
from convexarray._errors import InputError
from convexarray._model.atoms import Each, Norm, Ratio
from convexarray._model.quantity import LOWERED, REQUIRED, Quantity, Shape, Usage
from convexarray._model.rows import Received, Table
from convexarray._model.setting import Scene
from convexarray._numbers import Complex, Index, decibels, from_db, indices, norm, to_db
from convexarray._physics.arrays.array import scattering_of
from convexarray._physics.elements.scattering import (
    SParameters,
    is_network,
    port_matrix,
    swept_parameters,
)
from convexarray._physics.geometry.directions import unit_vectors

_BOUNDS = "isolation_db", "below_uniform_db", "max_level_db"


@dataclass(frozen=True, eq=False, repr=False)
class Coupling(Quantity):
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

    Over a band it holds at every frequency. A `Network` is interpolated linearly between its own.
    """

    matrix: Any
    isolation_db: float | None = None
    below_uniform_db: float | None = None
    max_level_db: float | None = None
    combine: Literal["total", "each", "coherent"] = "total"
    receive: Sequence[int] | Index | None = None
    transmit: Sequence[int] | Index | None = None

    _usage = Usage(
        LOWERED,
        _BOUNDS,
        "Its greatest value is not a convex problem. Use minimize=, or give it a bound.",
        checks={"receive": indices, "transmit": indices, **dict.fromkeys(_BOUNDS, decibels)},
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        numbers.one_of("combine", self.combine, ("total", "each", "coherent"))
        if not is_network(self.matrix):
            numbers.settle(self, matrix=port_matrix("matrix", self.matrix, None))
        if (self.isolation_db or 0) < 0:
            raise InputError(
                f"isolation_db={self.isolation_db:g} is negative. Isolation is how far the coupled "
                f"power lies below the fed power: give {-(self.isolation_db or 0):g}."
            )

    def shapes(self, setting: Scene) -> list[Shape]:
        table = self._ports(setting)
        ports = waves = table.matrix
        if self.combine == "coherent":
            waves = ports.sum(axis=0)[None] / len(ports) ** 0.5
        rows = Received(
            waves,
            ports,
            measured=table.measured,
            tuning=table.tuning,
            interpolated=table.interpolated,
        )
        received = Each(rows) if self.combine == "each" else Norm(rows)
        shapes: list[Shape] = []
        if (depth := self.isolation_db) is not None:
            feed = Norm(setting.weights())
            shapes.append(Ratio(received, feed, max_db=-depth, text=f"{depth:g} dB below feed"))
        if (depth := self.below_uniform_db) is not None:
            uniform = waves @ _uniform_beam(setting)
            most = (np.abs(uniform) if self.combine == "each" else norm(uniform)) * from_db(-depth)
            most_db, text = to_db(np.maximum(most, 1e-13)), f"{depth:g} dB below uniform"
            shapes.append(Ratio(received, setting.reference, max_db=most_db, text=text))
        if self.max_level_db is not None or not shapes:
            shapes.append(Ratio(received, setting.reference, max_db=self.max_level_db))
        return shapes

    @cached_property
    def _swept(self) -> SParameters | None:
        swept = swept_parameters("matrix", self.matrix)
        return swept and SParameters(swept.f, self._chosen(swept.s))

    def _chosen(self, matrices: Complex) -> Complex:
        for axis, name in ((-2, "receive"), (-1, "transmit")):
            if (chosen := getattr(self, name)) is not None:
                matrices = matrices.take(numbers.within(name, chosen, matrices.shape[axis]), axis)
        return matrices

    def _ports(self, setting: Scene) -> Table:
        """The waves at the receive ports for a unit wave into each element, shape (M, N)."""
        frequency = setting.array.frequency
        data = self._swept if setting.tuning and frequency else None
        given = data or self._chosen(port_matrix("matrix", self.matrix, frequency))
        table = setting.table(given, "a Coupling matrix")
        if table.matrix.shape[1] != setting.size:
            remedy = "Give one column for each, or choose ports with transmit= and receive=."
            raise setting.misfit("Coupling's matrix", table.matrix, remedy)
        return table


def _uniform_beam(setting: Scene) -> Complex:
    """Equal amplitudes, phased so that all the elements add up to 1 at `look`."""
    look = setting.require_look("below_uniform_db")
    path = np.exp(2j * np.pi * setting.array.positions @ unit_vectors(*look[:2]))
    uniform = np.exp(-1j * np.angle(np.where(setting.look_row != 0, setting.look_row, path)))
    return np.asarray(uniform / abs(setting.look_row @ uniform))


@dataclass(frozen=True, eq=False, repr=False)
class ActiveReflection(Quantity):
    """Each port's active reflection 20 log10 |(Sw)ₙ / wₙ| is at most `max_db`.

    S is the array's `s_matrix`. Ports fixed at zero are left out. This is not convex. Over a band
    it holds at every frequency of the Touchstone file or `Network` that S came from, and between.
    """

    max_db: float

    _usage = Usage(REQUIRED, beams="each", checks={"max_db": decibels})

    def shapes(self, setting: Scene) -> list[Shape]:
        if setting.array.s_matrix is None:
            raise InputError(
                "ActiveReflection needs S-parameters, and this array has none. "
                "Give Array or read_array an s_matrix=."
            )
        swept = scattering_of(setting.array) if setting.tuning else None
        reflected = setting.table(swept or setting.array.s_matrix, "the S matrix")
        return [Ratio(Each(reflected), Each(setting.weights()), max_db=self.max_db)]
