import numpy as np
import pytest
from independent import steering
from scipy import optimize

import convexarray as ca
from convexarray._physics.arrays.batches import batched
from convexarray._physics.arrays.steering import Steering
from convexarray._physics.geometry.directions import Directions
from convexarray._solvers.augmented_lagrangian import AugmentedLagrangian
from convexarray._solvers.lbfgs import minimize_lbfgs
from convexarray._solvers.parametrization import Parametrization

LINE, BEAM, REST = ca.linear_array(10), ca.between(-15, 15), ca.outside(-35, 35)
FLOOR, MASK = ca.Level(BEAM, min_db=-1), ca.Level(REST, max_db=-40)
PROBLEMS = {
    "peaks and phases": {
        "minimize": ca.Ripple(BEAM),
        "subject_to": [ca.PhaseOnly(), ca.Level(REST, max_db=-10, relative_to=BEAM)],
    },
    "worst errors, wiring and a null": {
        "look": 0,
        "subject_to": [FLOOR, MASK, ca.Null(40), ca.Fixed({0: 0.3}), ca.Subarrays([[1, 2]])],
        "tolerance": ca.Tolerance(0.1, 1),
    },
    "an absolute scale and random errors": {
        "subject_to": [FLOOR, MASK, ca.Response(25, 1j), ca.Amplitude(max=0.1)],
        "tolerance": ca.Tolerance(0.1, 1, percentile=90),
    },
    "a distance": {"minimize": ca.Response(25, 1j), "subject_to": [FLOOR]},
    "a real part": {"look": 0, "maximize": ca.Response(25), "subject_to": [FLOOR, ca.Power(max=1)]},
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_merit_has_the_systems_ratios_and_its_own_gradient(name):
    statement = ca.Problem(LINE, **PROBLEMS[name])._statement()
    system, unknowns = statement.system(statement.samples(cover=True)), statement.scale.unknowns
    random = np.random.default_rng(0)
    near = np.eye(10)[5] + 0.05 * random.normal(size=(3, 20)).view(complex)
    merit = AugmentedLagrangian(system)
    controls = Parametrization(system, unknowns.wiring, unknowns.equal_amplitudes, near[0])
    points = controls.points(near)
    weights = controls.weights(points)
    goal, excess = merit.standing(weights)
    ratios = [[b.ratios(w).max() for b in (*system.goal, *system.inequalities)] for w in weights]
    assert np.exp(np.c_[goal, excess]) == pytest.approx(np.array(ratios), rel=1e-4)

    multipliers = merit.updated(weights, 3, merit.unpriced(3))
    step = 1e-7 * random.normal(size=points.shape)
    up, down = (merit(controls.weights(points + s), 5, multipliers)[0] for s in (step, -step))
    slopes = controls.traced(points)[1](merit(weights, 5, multipliers)[1])
    assert (up - down) / 2 == pytest.approx(np.vecdot(slopes, step), rel=1e-5, abs=0)


@pytest.mark.parametrize("array", [ca.linear_array(230), ca.planar_array(18, 13, 0.7), LINE])
@pytest.mark.parametrize(("kind", "error"), [(np.complex64, 2e-4), (np.complex128, 2e-6)])
def test_batched_products_are_those_of_the_steering_matrix(array, kind, error):
    random = np.random.default_rng(1)
    theta, phi = random.uniform((0, 0), (90, 360), (150, 2)).T
    matrix = steering(array, theta, phi)
    product = batched(Steering(array, Directions.at(theta, phi)).operator(), kind)
    weights, fields = (
        (random.normal(size=(2, 2 * n)).view(complex) / (2 * n) ** 0.5).astype(kind)
        for n in (len(array), 150)
    )
    assert np.abs(product.apply(weights) - weights @ matrix.T).max() < error
    assert np.abs(product.adjoint(fields) - fields @ matrix.conj()).max() < error


def test_every_start_reaches_the_bottom_of_rosenbrocks_valley():
    def valley(points):
        return optimize.rosen(points.T), np.array([optimize.rosen_der(x) for x in points])

    starts = np.random.default_rng(2).uniform(-2, 2, (12, 2))
    points = minimize_lbfgs(valley, starts, 300, tolerance=1e-20)
    assert points == pytest.approx(np.ones((12, 2)), abs=1e-6)
