"""Real coordinates x for the complex weights, w = basis·x, and the equalities written in them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from convexarray._numbers import Complex, Index, Real, norm
from convexarray._physics.arrays.operators import Matrix, dense
from convexarray._solvers.cone_program import Equality, Program

#: A combination of balanced equations that is shorter than this is rounding error.
RANK = 1e-12


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The basis has shape (N, n), dense or sparse.

    When it only pairs elements, `half` and `opposite` list the pairs, and `scale` is the length of
    the factor on each. That lets a lattice fill its normal matrix without products. `equalities`
    is then what `solved` would give, had the symmetry been exact.
    """

    basis: Any
    scale: float | None = None
    half: Index | None = None
    opposite: Index | None = None
    equalities: tuple[Real, Real] | None = None

    @property
    def size(self) -> int:
        return int(self.basis.shape[1])

    def weights(self, x: Real) -> Complex:
        return np.asarray(self.basis @ x)

    def gradient(self, direction: Complex) -> Real:
        """The gradient in x of Re(directionᴴ w)."""
        return np.asarray((self._transposed @ direction.conj()).real)

    @cached_property
    def _transposed(self) -> Any:
        return self.basis.T

    def real_part(self, operator: Matrix) -> Any:
        """The real matrix that gives Re(operator·w)."""
        return (operator.values @ self.basis).real

    def both_parts(self, operator: Matrix) -> Any:
        """The real matrix that gives operator·w, each real part followed by its imaginary part."""
        product = operator.values @ self.basis
        if not sparse.issparse(product):
            return np.stack([product.real, product.imag], axis=1).reshape(-1, self.size)
        order = np.arange(2 * product.shape[0]).reshape(2, -1).T.ravel()
        stacked = sparse.vstack([product.real, product.imag], format="csr")[order]
        stacked.eliminate_zeros()
        return stacked


def plain(size: int, scale: float = 1.0, real: bool = False) -> Coordinates:
    """The real parts, then the imaginary parts unless the weights are `real`."""
    if real:
        return Coordinates(sparse.eye_array(size, dtype=complex, format="csr") * scale, scale)
    columns = np.arange(2 * size).reshape(2, size).T.ravel()
    entries = np.tile([scale, 1j * scale], size), columns, 2 * np.arange(size + 1)
    return Coordinates(sparse.csr_array(entries), scale)


def mirrored(program: Program, solutions: Solutions) -> Coordinates | None:
    """N coordinates for the weights that equal their own reversed conjugate, if that loses nothing.

    When reversing and conjugating maps the program onto itself, the mean of an optimum and its
    image is an optimum too. That is tested on random weights that satisfy the equalities.
    """
    mirror, start = program.mirror, solutions.least
    if any(count > 1 for count in program.extras.values()):
        return None
    if mirror is None or abs(start @ start[mirror]) < (1 - 1e-9) * norm(start) ** 2:
        return None
    phase = np.exp(1j * np.angle(start @ start[mirror]))
    if program.real and abs(phase - 1) > 1e-9:
        return None
    random = np.random.default_rng(0)
    noise = random.normal(size=2 * program.size).view(complex)
    trial = solutions.nearest(noise * (norm(start) or 1) / norm(noise))
    image = phase * trial[mirror].conj()
    if norm(solutions.nearest(image) - image) > 1e-10 * norm(image):
        return None
    extras = {name: np.full(n, random.random()) for name, n in program.extras.items()}
    pairs = [(program.cost.value(trial, extras), program.cost.value(image, extras))]
    for cone in program.cones:
        # The rows of a sparse block, such as one amplitude each, may trade places.
        trades = isinstance(cone.operator, Matrix) and sparse.issparse(cone.operator.values)
        first, second = (cone.slack(w, extras) for w in (trial, image))
        pairs.append((np.sort(first), np.sort(second)) if trades else (first, second))
    if any(np.abs(a - b).max() > 1e-9 * (1 + np.abs(a).max()) for a, b in pairs):
        return None
    everyone = np.arange(program.size)
    half = np.concatenate([everyone[everyone < mirror], everyone[everyone == mirror]])
    # An element at the centre is its own mirror: its imaginary part is the column cut off.
    columns = np.arange(len(half) if program.real else program.size)
    rows, scale = half[columns % len(half)], (norm(start) or 1) / np.sqrt(2)
    parts = np.where(columns < len(half), 1, 1j)
    entries = np.r_[parts, parts.conj()] * (scale * np.sqrt(phase))
    basis = sparse.csr_array((entries, (np.r_[rows, mirror[rows]], np.tile(columns, 2))))
    paired = Coordinates(basis, scale, half, mirror[half])
    return replace(paired, equalities=_within(paired, solutions))


def _within(paired: Coordinates, solutions: Solutions) -> tuple[Real, Real]:
    """The equalities in paired coordinates, whose columns are orthogonal.

    Their span maps onto itself, so each of its directions lies wholly among the paired weights or
    wholly across them. Counting rank anew would take a trace of asymmetry for one more equation.
    """
    squares = np.bincount(paired.basis.indices, np.abs(paired.basis.data) ** 2)
    columns = solutions.coordinates.basis @ solutions.span
    inside = paired.gradient(columns) / np.sqrt(squares)[:, None]
    left, strengths, _ = np.linalg.svd(inside, full_matrices=False)
    span = np.linalg.qr(left[:, strengths > 0.5] * np.sqrt(squares)[:, None])[0]
    return span, span @ (paired.gradient(solutions.least) / squares @ span)


def whitened(program: Program) -> Coordinates:
    """Coordinates in which the program's rows, each over its size, have orthonormal columns."""
    base = plain(program.size, real=program.real)
    rows = []
    for cone in program.cones:
        if cone.operator:
            rows.append(base.both_parts(cone.operator.explicit().scaled(1 / cone.size)))
        if cone.bound.weights:
            rows.append(base.real_part(cone.bound.weights.scaled(1 / cone.size)))
    rows += [equations(program.equalities, base)[0], np.zeros((base.size, base.size))]
    triangle = np.linalg.qr(np.vstack([dense(part) for part in rows]), mode="r")
    try:
        _, strengths, axes = linalg.svd(triangle)
    except linalg.LinAlgError:  # the fast driver fails now and then
        _, strengths, axes = linalg.svd(triangle, lapack_driver="gesvd")
    # Directions that no row sees at all keep an ordinary scale, so that they stay near zero.
    top = strengths[0] or 1
    strengths = np.where(strengths < 1e-14 * top, top, np.maximum(strengths, 1e-10 * top))
    return Coordinates(base.basis @ (axes.T / strengths))


def equations(equalities: Sequence[Equality], coordinates: Coordinates) -> tuple[Real, Real]:
    """The equalities as the dense real system Ax = b."""
    rows: list[Real] = [np.zeros((0, coordinates.size))]
    values: list[Real] = [np.zeros(0)]
    for block in equalities:
        wanted = block.targets.astype(complex)
        part = coordinates.real_part if block.real else coordinates.both_parts
        rows.append(dense(part(block.operator)))
        values.append(wanted.real if block.real else wanted.view(float))
    return np.vstack(rows), np.concatenate(values)


def balanced(equalities: Sequence[Equality], coordinates: Coordinates) -> tuple[Real, Real]:
    """`equations`, with the longest row of each block of length 1."""
    rows, values = equations(equalities, coordinates)
    # The two parts of a complex row share one scale: either alone may be mere rounding.
    sizes, start = np.linalg.norm(rows, axis=1), 0
    for block in equalities:
        stop = start + block.operator.values.shape[0] * (1 if block.real else 2)
        sizes[start:stop], start = sizes[start:stop].max(initial=0) or 1, stop
    return rows / sizes[:, None], values / sizes


def solved(equalities: Sequence[Equality], coordinates: Coordinates) -> tuple[Real, Real] | None:
    """An orthonormal basis of the equalities' rows and their least solution; None if they clash."""
    rows, values = balanced(equalities, coordinates)
    left, strengths, right = np.linalg.svd(rows, full_matrices=False)
    rank = int((strengths > RANK).sum())
    x = right[:rank].T @ (left[:, :rank].T @ values / strengths[:rank])
    return (right[:rank].T, x) if norm(rows @ x - values) <= 1e-7 * norm(values) else None


@dataclass(frozen=True, eq=False)
class Solutions:
    """All the weights that satisfy some equalities: `least`, plus any that are normal to `span`."""

    span: Real
    least: Complex
    coordinates: Coordinates

    @classmethod
    def of(cls, equalities: Sequence[Equality], size: int, real: bool = False) -> Solutions | None:
        coordinates = plain(size, real=real)
        found = solved(equalities, coordinates)
        return found and cls(found[0], coordinates.weights(found[1]), coordinates)

    def nearest(self, weights: Complex) -> Complex:
        x = self.coordinates.gradient(weights)
        return self.least + self.coordinates.weights(x - self.span @ (x @ self.span))
