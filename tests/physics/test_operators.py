import numpy as np
import pytest
from independent import steering
from scipy.spatial.transform import Rotation

import convexarray as ca
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.harmonics import phasors_of
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.geometry.directions import Directions

RANDOM = np.random.default_rng(0)
GRID = ca.planar_array(12, 9, (0.5, 0.6)).positions
LATTICES = {
    "line": ca.linear_array(70),
    "odd line": ca.linear_array(83),
    "gapped line": ca.Array(np.delete(np.arange(77) * 0.5, [1, 30, 31, 74])),
    "grid": ca.Array(GRID + 3),
    "thinned": ca.Array(GRID[RANDOM.permutation(108)[:70]]),
    "triangular": ca.triangular_array(9, 8),
    "tilted": ca.Array(Rotation.from_euler("zx", [0.3, 1]).apply(GRID.copy())),
}
OTHERS = {
    "jittered": ca.Array(GRID + RANDOM.normal(size=GRID.shape) * 1e-6),
    "ring": ca.circular_array(64, 5),
}
WHERE = Directions.at(RANDOM.uniform(0, 180, 50), RANDOM.uniform(0, 360, 50))


def noise(*shape):
    return np.random.default_rng(1).normal(size=(*shape, 2)) @ (1, 1j)


@pytest.mark.parametrize("name", [*LATTICES, *OTHERS])
def test_a_lattice_is_detected_and_never_assumed(name):
    array = (LATTICES | OTHERS)[name]
    assert (aperture_of(array).lattice is not None) == (name in LATTICES)
    matrix, operator = steering(array, WHERE.theta, WHERE.phi), Steering(array, WHERE)
    weights, density = noise(len(array)), np.arange(50.0) % 3
    for each in (operator, operator.operator()):
        assert each.apply(weights)[:, 0] == pytest.approx(matrix @ weights, abs=1e-9)
    assert operator.operator().dense() == pytest.approx(matrix, abs=1e-9)
    assert operator.gram(density) == pytest.approx(matrix.conj().T * density @ matrix, abs=1e-9)


@pytest.mark.parametrize("name", ["line", "odd line", "grid"])
@pytest.mark.parametrize("flaw", [0, 1e-12])
def test_mirrored_weights_keep_the_least_flaw_in_their_symmetry(name, flaw):
    array = LATTICES[name]
    weights = (noise(len(array)) + noise(len(array))[::-1].conj()) * np.exp(0.7j)
    rows, matrix = Steering(array, WHERE).operator(), steering(array, WHERE.theta, WHERE.phi)
    assert rows.apply(weights)[:, 0] == pytest.approx(matrix @ weights, abs=1e-9)
    change = rows.apply(weights + flaw * np.eye(len(array))[3]) - rows.apply(weights)
    assert change[:, 0] == pytest.approx(flaw * matrix[:, 3], abs=1e-13)


@pytest.mark.parametrize(
    ("operator", "size"),
    [
        *((Steering(array, WHERE), len(array)) for array in (LATTICES | OTHERS).values()),
        (Steering(ca.circular_array(6, 1, ca.dipole("y"), outward=True), WHERE), 6),
        (Matrix(noise(6, 4), width=2).scaled(noise(3)), 4),
        (Matrix.selection(5, np.array([3, 1])).scaled(2j).as_norm(), 5),
    ],
)
def test_every_operator_has_its_adjoint(operator, size):
    weights = noise(size)
    image = operator.apply(weights)
    values = noise(*image.shape)[::-1]
    assert np.vdot(values, image) == pytest.approx(np.vdot(operator.adjoint(values), weights))


@pytest.mark.parametrize(
    ("operator", "size"),
    [
        *((Steering(array, WHERE).operator(), len(array)) for array in LATTICES.values()),
        (Matrix(noise(6, 4), width=2), 4),
        (Matrix.selection(5, np.array([3, 1])).scaled(2j), 5),
    ],
)
@pytest.mark.parametrize("order", "CF")
def test_the_forms_of_an_outer_product_are_squared_lengths(operator, size, order):
    weights = noise(size)
    products = np.asarray(np.outer(weights, weights.conj()), order=order)
    squares = (np.abs(operator.apply(weights)) ** 2).sum(axis=1)
    assert operator.forms(products) == pytest.approx(squares)


def test_no_piece_of_a_large_pattern_is_large():
    array = ca.Array(RANDOM.uniform(0, 40, (1000, 2)))
    pieces = Steering(array, Directions.at(np.linspace(0, 90, 3000))).pieces()
    assert [piece.values.size <= 2**20 for _, piece in pieces] == [True] * 3


@pytest.mark.parametrize("reach", [1, 1e6])
def test_many_phasors_are_exact_to_rounding(reach):
    turns = np.random.default_rng(0).uniform(-reach, reach, (300, 70))
    exact = np.exp(2j * np.pi * (turns - np.rint(turns)))
    assert np.abs(phasors_of(turns) - exact).max() < 1e-15
