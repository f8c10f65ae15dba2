"""Nulls from a few controlled elements, while the others keep their weights.

The closed forms take thousands of pairs of nulls at once, fast enough for a radar to follow its
targets. `Fixed` with `Null` in a `Problem` gives the same weights, and takes other terms too.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from convexarray import _numbers as numbers
from convexarray import tapers
from convexarray._api.design import Design, evaluate
from convexarray._api.problem import Problem
from convexarray._errors import InfeasibleError, InputError, SolverError, TooLargeError
from convexarray._methods import element_selection
from convexarray._model.atoms import Equation
from convexarray._model.quantity import Quantity
from convexarray._model.rows import Toward
from convexarray._model.setting import Scene
from convexarray._model.terms.gain import Gain
from convexarray._model.terms.level import Level
from convexarray._model.terms.responses import Null
from convexarray._model.terms.wiring import Fixed
from convexarray._numbers import Complex, Index, Inexact, Real, lengths, norm, shown, to_db
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.array import Array, as_weights, require_array
from convexarray._physics.arrays.element_responses import responses_of
from convexarray._physics.arrays.layouts import linear_array
from convexarray._physics.geometry.directions import (
    DirectionLike,
    Directions,
    checked_directions,
    describe,
    direction,
)
from convexarray._physics.geometry.regions import Region
from convexarray._physics.measurement.beam import look_polarization
from convexarray._progress import progress

__all__ = [
    "Choice",
    "choose_elements",
    "inner_taper",
    "literal_symmetric_nulls",
    "loss_db",
    "suppress",
    "symmetric_nulls",
    "two_nulls",
]

_SINGULAR = 1e-9
_MOST_TAPER_TERMS = 10**8  # elements × sidelobe directions
_MOST_CLOSED_FORMS, _MOST_SOLVES = 50_000, 200  # sets of elements in an exhaustive search


def two_nulls(
    array: Array,
    theta: ArrayLike,
    phi: ArrayLike = 0.0,
    *,
    weights: ArrayLike | None = None,
    free: Sequence[int] = (0, -1),
    polarization: str | None = None,
) -> Complex:
    """Weights with F = 0 in two directions, from a 2×2 system for the two `free` elements.

    Args:
        theta, phi: In degrees. They broadcast to shape (..., 2), one pair of nulls in each row.
        weights: Shape (N,), all 1 by default. Those of the free elements are replaced.
        polarization: For a polarised array, the component to null.

    Returns:
        Shape (..., N).

    Raises:
        InputError: A pair is singular. For the ends of a line that is when
            (N − 1)(d/λ)(sin θ₁ − sin θ₂) is a whole number.

    >>> from convexarray import linear_array
    >>> two_nulls(linear_array(10), [[-46, -45], [20, 24]]).shape
    (2, 10)
    """
    pair, (where, shape) = _two(free, require_array(array)), _pairs(theta, phi)
    result = np.tile(_given(weights, array, pair), (len(where) // 2, 1))
    rows = array.steering_matrix(where.theta, where.phi, polarization).reshape(-1, 2, len(array))
    why = (
        f"elements {pair[0]} and {pair[1]} respond in the same ratio in both directions, so they "
        "cannot set the two fields apart. That is so when their spacing in wavelengths times "
        "(sin theta1 - sin theta2) is a whole number, or when one of them does not radiate there"
    )
    largest = np.abs(rows).max(axis=2)
    scale = largest.prod(axis=1) * (largest.min(axis=1) > 1e-12)
    result[:, pair] = _cancelling(rows[..., pair], rows @ result[0], scale, where, why)
    return result.reshape(*shape, len(array))


def symmetric_nulls(
    array: Array,
    theta: ArrayLike,
    phi: ArrayLike = 0.0,
    *,
    weights: ArrayLike | None = None,
    free: Sequence[int] = (0, 1),
) -> Real:
    """Real, symmetric weights with the four nulls ±θ₁ and ±θ₂, for a flat array or a line.

    The array factor Σ wₙ cos(2π pₙ·r̂) is even, so two real numbers null four directions: the
    weights of the two `free` elements, each shared with its mirror image through the centre.
    The other arguments and the result are as for `two_nulls`.
    """
    aperture = aperture_of(require_array(array))
    mirror, alike = aperture.mirror, aperture.shared and not aperture.illumination
    if mirror is None or not alike or np.ptp(array.positions[:, 2]) > 1e-9:
        raise InputError(
            "symmetric_nulls needs identical elements in the x–y plane, placed symmetrically about "
            "their centre. Use Fixed and Null in a Problem for this array."
        )
    pair, (where, shape) = _two(free, array), _pairs(theta, phi)
    if mirror[pair[0]] == pair[1]:
        raise InputError(
            f"free={shown(free)} are mirror images, which share one weight. "
            "Name two elements on the same side, such as (0, 1)."
        )
    given = _given(weights, array, np.r_[pair, mirror[pair]])
    if norm(given - given[mirror].real) > 1e-9 * norm(given):
        raise InputError(
            f"weights={shown(weights)} are not real and symmetric. Give such, or use two_nulls."
        )
    rows = np.cos(2 * np.pi * where.vectors @ aperture.centred.T).reshape(-1, 2, len(array))
    shared = np.zeros((len(array), 2))
    shared[pair, [0, 1]] = shared[mirror[pair], [0, 1]] = 1
    why = (
        "the two pairs of elements respond in the same ratio in both directions, as they do when "
        "theta2 = ±theta1, so they cannot set the two fields apart"
    )
    values = _cancelling(rows @ shared, rows @ given.real, np.ones(len(rows)), where, why)
    return np.asarray(given.real + values.real @ shared.T).reshape(*shape, len(array))


def literal_symmetric_nulls(
    n: int, theta: ArrayLike, *, weights: ArrayLike | None = None, spacing: float = 0.5
) -> Design:
    """The nulls ±θ₁ and ±θ₂ by the paper's equations (9) to (12), as they are written.

    They give G = G_inner + a + b cos((n − 1)ψ), with ψ = 2π·spacing·sin θ. No line of n elements
    has that pattern, so the design has an array of its own: the n − 2 inner elements, one at the
    centre with the weight a, and two with b/2 that lie twice as far out as the line's ends. If n is
    odd, a is added to the inner element at the centre. `symmetric_nulls` keeps the line instead.

    Args:
        theta: θ₁ and θ₂, in degrees.
        weights: Shape (n,), real and symmetric, all 1 by default. The two at the ends are unused.

    >>> literal_symmetric_nulls(10, [30, 40]).array.positions[[0, 1, 5], 0].tolist()
    [-4.5, -1.75, 0.0]
    """
    line = linear_array(numbers.whole("n", n, 3), spacing)
    inner = _given(weights, line, np.array([0, n - 1]))[1:-1]
    if _pairs(theta, 0.0)[1]:
        raise InputError(f"theta={shown(theta)} holds several pairs of nulls. Give one pair.")
    x = line.positions[:, 0]
    places, feeds = np.r_[2 * x[0], x[1:-1], 2 * x[-1]], np.pad(inner, 1)
    if n % 2 == 0:
        places, feeds = np.insert(places, n // 2, 0), np.insert(feeds, n // 2, 0)
    array = Array(places)
    return evaluate(array, symmetric_nulls(array, theta, weights=feeds, free=(0, n // 2)), 0)


def inner_taper(
    n: int,
    first: int = 3,
    *,
    last: int | None = None,
    step: float | None = None,
    spacing: float = 0.5,
) -> Real:
    """The n − 2 inner weights of a line with the least sidelobe energy, between two zeros.

    w = D⁻¹1 minimises Σ|F|² over the directions sin θ = ±l·sin(step), l = first … last, for a fixed
    broadside field; D sums the outer products of those steering vectors. A larger `first` gives a
    wider beam and lower sidelobes. The shape is (n,), and the largest weight is 1.

    Args:
        first, last: The paper's L₁ and L₂. By default `last` lies as far before the next grating
            lobe as `first` lies after the beam.
        step: The paper's Δθ, in degrees. By default sin(step) = 1 / (2·spacing·(n − 2)).
        spacing: In wavelengths. It matters only with `step`.

    >>> inner_taper(10)[:5].round(4).tolist()
    [0.0, 0.2271, 0.5183, 0.8138, 1.0]

    The paper's own taper has sin(step) = 1 / (4·spacing·(n − 2)), and runs from 3 to 2n − 3:

    >>> inner_taper(10, 3, last=17, step=np.degrees(np.arcsin(1 / 16)))[:5].round(4).tolist()
    [0.0, 0.6638, 0.8398, 0.9315, 1.0]
    """
    m, first = numbers.whole("n", n, 3, 4096) - 2, numbers.whole("first", first, 0)
    spacing, phase_step = numbers.positive("spacing", spacing), np.pi / m
    if step is not None:
        step = numbers.number("step", step, 1e-4, 90)
        phase_step = 2 * np.pi * spacing * np.sin(np.radians(step))
    if last is None:
        last = math.floor(2 * np.pi / phase_step + 1e-9) - first
    else:
        last = numbers.whole("last", last, first)
    if m * (last - first) > _MOST_TAPER_TERMS:
        raise TooLargeError(
            f"{last - first + 1:,} sidelobe directions are too many for n={n}. "
            "Give a larger step, or a smaller last."
        )
    psi = phase_step * np.arange(first, last + 1)
    energy = linalg.toeplitz(np.cos(np.outer(np.arange(m), psi)).sum(axis=1))
    if np.linalg.eigvalsh(energy)[0] <= 1e-12 * m:
        raise InputError(
            f"With n={n} and first={first}, many tapers have no energy at the {len(psi)} sidelobe "
            "directions. Give a smaller first, a larger last, or more elements."
        )
    taper = np.linalg.solve(energy, np.ones(m))
    return np.pad((taper + taper[::-1]) / (taper + taper[::-1]).max(), 1)


def loss_db(array: Array, weights: ArrayLike, look: DirectionLike = 0) -> Real:
    """ρ = 10 log10(|F(look)|² / (Σ|fₙ(look)|² Σ|wₙ|²)): gain relative to the most possible.

    It is never positive. For isotropic elements it is |F|² / (N Σ|w|²). Weights of shape (..., N)
    give the shape (...).
    """
    aim, given = direction("look", look), numbers.complex_array("weights", weights)
    component = look_polarization(require_array(array), aim, None)
    if given.shape[-1:] != (len(array),) or not given.any(axis=-1).all():
        raise InputError(
            f"weights has shape {given.shape} or a row of zeros. Give shape (..., {len(array)})."
        )
    row = responses_of(array, Directions.at(*aim), component)[0, 0]
    return to_db(given @ row / (norm(row) * lengths(given)))[()]


def suppress(
    array: Array,
    region: Region,
    *,
    free: Sequence[int] = (0, -1),
    weights: ArrayLike | None = None,
    look: DirectionLike = 0,
    subject_to: Iterable[Quantity] = (),
) -> Design:
    """The lowest peak level over a whole `region` that the `free` elements can give.

    The others keep `weights`, shape (N,), by default the uniform beam toward `look`. The level
    reached is the design's `objective.value`. `subject_to=[Gain(min_db=)]` limits the loss.
    """
    held = _held(_beam(array, weights, look), _elements(free, array))
    terms = [held, *Problem(array, look, subject_to=subject_to).subject_to]
    return Problem(array, look, minimize=Level(region), subject_to=terms).solve()


@dataclass(frozen=True)
class Choice:
    """Which elements to control.

    Attributes:
        elements: Their numbers, in ascending order.
        design: The most gain with those free. Its status speaks of these elements alone.
        loss_db: Its ρ, as `loss_db` gives it.
        search: "exhaustive" if every set was tried, or else "greedy", which may miss the best.
    """

    elements: tuple[int, ...]
    design: Design
    loss_db: float
    search: Literal["exhaustive", "greedy"]


def choose_elements(
    array: Array,
    k: int,
    subject_to: Iterable[Quantity] | Quantity,
    *,
    weights: ArrayLike | None = None,
    look: DirectionLike = 0,
) -> Choice:
    """The `k` elements whose control meets the requirements with the least loss of gain.

    The others keep `weights`, shape (N,), by default the uniform beam toward `look`. Every set is
    tried if there are at most 50,000 and the requirements are simple nulls, which have a closed
    form; or at most 200 otherwise. Above that a greedy search starts with all the elements free,
    fixes those that are missed least, and then swaps single elements while that helps.

    >>> import convexarray as ca
    >>> choose_elements(ca.linear_array(10), 2, ca.Null(-46, -45)).search
    'exhaustive'
    """
    given = _beam(array, weights, look)
    k = numbers.whole("k", k, 1, len(array))
    terms = Problem(array, look, subject_to=subject_to).subject_to

    def solved(free: Index) -> Design:
        return Problem(array, look, Gain(), subject_to=[_held(given, free), *terms]).solve()

    simple = [term for term in terms if isinstance(term, Null) and _is_simple(term, array)]
    if simple and len(simple) == len(terms) and not array.element.polarized:
        places = [direction("look", look), *(d for null in simple for d in null.directions)]
        rows = responses_of(array, Directions.of(places), None)[:, 0]
        score, most = element_selection.by_projection(rows, given), _MOST_CLOSED_FORMS
    else:
        score, most = _by_solving(solved), _MOST_SOLVES
    if exhaustive := math.comb(len(array), k) <= most:
        sets = np.array(list(itertools.combinations(range(len(array)), k)))
        scores = score(sets)
        best, efficiency = sets[scores.argmax()], scores.max()
    else:
        best, efficiency = element_selection.greedy(score, len(array), k)
    if efficiency <= 0:
        remedy = "Control more elements, or ease the requirements."
        if exhaustive and not scores.any():
            raise InfeasibleError(f"No {k} of the elements can meet the requirements. {remedy}")
        raise SolverError(f"The search found no {k} elements that will do. {remedy}")
    design = solved(best)
    elements, loss = tuple(sorted(best.tolist())), -design.sensitivity_db
    return Choice(elements, design, loss, "exhaustive" if exhaustive else "greedy")


def _is_simple(null: Null, array: Array) -> bool:
    """Whether its `directions` say it all: it has no derivatives, frequencies or channels."""
    if null.order or null.frequency is not None:
        return False
    shapes = null.shapes(Scene(array))
    return all(isinstance(shape, Equation) and isinstance(shape.rows, Toward) for shape in shapes)


def _by_solving(solved: Callable[[Index], Design]) -> element_selection.Score:
    def efficiency(free: Index) -> float:
        try:
            design = solved(free)
        except InfeasibleError:
            return 0.0
        return -1.0 if design.status == "unmet" else design.taper_efficiency

    return lambda sets: np.array([efficiency(s) for s in progress(sets, len(sets), "elements")])


def _cancelling(
    system: Inexact, partial: Inexact, scale: Real, where: Directions, why: str
) -> Inexact:
    """The x, shape (P, 2), with system @ x = −partial."""
    singular = (np.abs(np.linalg.det(system)) <= _SINGULAR * scale) | (scale == 0)
    if singular.any():
        first, second = (describe(where.one(2 * singular.argmax() + n)) for n in (0, 1))
        raise InputError(
            f"The nulls at {first} and {second} are a singular pair: {why}. "
            "Move one null a little, or choose other elements with free=."
        )
    return np.asarray(-np.linalg.solve(system, partial[..., None])[..., 0])


def _pairs(theta: ArrayLike, phi: ArrayLike) -> tuple[Directions, tuple[int, ...]]:
    where, shape = checked_directions(theta, phi)
    if shape[-1:] != (2,) or not len(where):
        raise InputError(
            f"theta and phi have shape {shape}. Give two nulls, or shape (..., 2) for many pairs."
        )
    return where, shape[:-1]


def _elements(free: Sequence[int], array: Array) -> Index:
    return numbers.within("free", numbers.indices("free", free), len(array))


def _two(free: Sequence[int], array: Array) -> Index:
    if len(pair := _elements(free, array)) != 2:
        raise InputError(f"free={shown(free)} is not two elements. Name two, or use a Problem.")
    return pair


def _given(weights: ArrayLike | None, array: Array, free: Index) -> Complex:
    """The weights that stay, with zeros at the free elements."""
    given = np.ones(len(array), complex) if weights is None else as_weights(weights, array)
    given[free] = 0
    if not given.any():
        raise InputError("Only the free elements are fed, so the nulls leave no beam. Feed others.")
    return given


def _beam(array: Array, weights: ArrayLike | None, look: DirectionLike) -> Complex:
    steered = tapers.steer(array, look)
    return steered if weights is None else as_weights(weights, array)


def _held(weights: Complex, free: Index) -> Fixed:
    return Fixed({n: weights[n] for n in np.delete(np.arange(len(weights)), free).tolist()})
