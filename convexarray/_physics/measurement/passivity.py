"""The check that calibrated patterns radiate no more power than they are fed."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from convexarray._errors import warn
from convexarray._numbers import Complex, Real, lengths
from convexarray._physics.elements.patterns import Element, Radiator, radiator
from convexarray._physics.geometry.directions import unit_vectors

SLACK = 1.2  # sound exports are off by several per cent, and by more for the worst weights
_MOST_WORK = 4e9  # products spent on the matrix of all ports together


def warn_if_active(element: Element, labels: Sequence[str], positions: Real | None = None) -> None:
    """Warn if one port, or at `positions` any combination of ports, gives out more than it gets."""
    source = radiator(element)
    each = sum((np.abs(rows) ** 2).sum(axis=0) for rows in _weighted(source, _order(source, 0)))
    over = np.flatnonzero(np.asarray(each) > SLACK)
    if over.size:
        worst = int(np.argmax(each))
        others = f" So do {over.size - 1} more ports." if over.size > 1 else ""
        warn(
            f"{labels[worst]} radiates {np.max(each):.3g} times the power that it is fed, which "
            f"no passive antenna can.{others} Gains will be too high. Check the incident power, "
            "and that each pattern was exported with only its own port driven."
        )
    elif positions is not None and len(positions) > 1:
        order = _order(source, 2 * lengths(positions - positions.mean(axis=0)).max())
        if order < 200 and 24 * (order * len(positions)) ** 2 < _MOST_WORK:
            matrix = sum(rows.conj().T @ rows for rows in _weighted(source, order, positions))
            if (most := np.linalg.eigvalsh(matrix)[-1]) > SLACK:
                warn(
                    f"Driven together, these ports can radiate {most:.3g} times the power that "
                    "they are fed, which no passive array can. Gains may be too high. Check the "
                    "positions, the phase reference and the incident power."
                )


def _order(element: Radiator, diameter: float) -> int:
    """Gauss nodes in theta for each hemisphere."""
    return min(math.ceil(2 * (diameter + 2 * element.radius)) + 12, 200)


def _weighted(element: Radiator, order: int, positions: Real | None = None) -> Iterator[Complex]:
    """Rows R, a few at a time, for which Σ RᴴR is the mean of fᴴf where the data reaches."""
    nodes, shares = np.polynomial.legendre.leggauss(order)
    theta = np.concatenate([45 * (nodes + 1), 45 * (nodes + 3)])
    phi = (np.arange(4 * order) + 0.5) * 90 / order
    areas = np.tile(shares, 2) * np.sin(np.radians(theta)) * np.pi / (8 * len(phi))
    for rings in np.array_split(np.arange(len(theta)), order // 4):
        vectors = unit_vectors(theta[rings, None], phi).reshape(-1, 3)
        covered = element.covers(vectors)
        rows = np.sqrt(np.repeat(areas[rings], len(phi))[covered, None]) + 0j
        if positions is not None:
            rows = rows * np.exp(2j * np.pi * vectors[covered] @ positions.T)
        fields = element.toward(vectors[covered]) * rows[:, :, None]
        yield fields.swapaxes(1, 2).reshape(-1, element.ports)
