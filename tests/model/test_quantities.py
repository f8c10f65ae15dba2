import cvxpy as cp
import numpy as np
import pytest
from independent import arcs, db, dolph_level_db, dolph_weights, levels, steering

import convexarray as ca

LINE = ca.linear_array(10)
SOLVERS = pytest.mark.parametrize("solver", ["CLARABEL", "structured"])


@SOLVERS
@pytest.mark.parametrize(("n", "edge"), [(8, 20), (21, 9), (40, 11.7)])
def test_minimax_sidelobes_are_dolph_chebyshev(n, edge, solver):
    problem = ca.Problem(ca.linear_array(n), look=0, minimize=ca.Level(ca.outside(-edge, edge)))
    design, level = problem.solve(solver=solver), dolph_level_db(n, edge)
    assert design.status == "optimal"
    assert design.bound - 1e-4 <= level <= design.objective.value + 1e-9
    assert design.sidelobe_db == pytest.approx(level, abs=0.01)
    assert db(design.weights) == pytest.approx(db(dolph_weights(n, level)), abs=0.01)


def test_endfire_directivity_approaches_n_squared():
    found = []
    for spacing in (0.3, 0.1, 0.02):
        array = ca.linear_array(4, spacing * 0.299792458, frequency=1e9)
        problem = ca.Problem(array, look=90, maximize=ca.Directivity())
        if spacing < 0.2:
            with pytest.warns(ca.DesignWarning, match="superdirective.*Gain"):
                found.append(problem.solve().directivity_db)
        else:
            found.append(problem.solve().directivity_db)
    assert found == sorted(found)
    assert found[-1] == pytest.approx(db(4), abs=0.01)


def test_a_gain_floor_tames_superdirectivity():
    array = ca.linear_array(8, 0.15)
    floor = [ca.Gain(min_db=3)]
    design = ca.Problem(array, look=90, maximize=ca.Directivity(), subject_to=floor).solve()
    assert design.gain_db == pytest.approx(3, abs=1e-4)
    assert design.requirements[0].price > 0


@SOLVERS
def test_mvdr_and_lcmv_match_their_formulas(solver):
    jammers = steering(LINE, np.array([-35.0, 50]))
    covariance = 1000 * jammers.T @ jammers.conj() + np.eye(10)
    inverse = np.linalg.inv(covariance.conj())
    fixed = [ca.Response(25, 0.5j), ca.Null(-10)]
    for terms, count in (([], 1), (fixed, 3)):
        rows, values = steering(LINE, np.array([5.0, 25, -10]))[:count], [1, 0.5j, 0][:count]
        expected = inverse @ rows.conj().T @ np.linalg.solve(rows @ inverse @ rows.conj().T, values)
        sinr = -10 * np.log10((expected @ covariance @ expected.conj()).real)
        for objective in (ca.SINR(covariance=covariance), ca.SINR(interferers=[-35, 50])):
            design = ca.Problem(LINE, 5, objective, subject_to=terms).solve(solver=solver)
            assert design.weights == pytest.approx(expected, abs=1e-6)
            assert design.objective.value == pytest.approx(sinr, abs=1e-6)


def test_an_interference_density_is_an_integral_in_degrees():
    sinr = ca.SINR(density=lambda t, p: t / 10, region=ca.between(30, 60), noise=2)
    theta = np.linspace(30, 60, 3001)
    power = np.trapezoid(theta / 10 * np.abs(steering(LINE, theta).sum(axis=1)) ** 2, theta)
    found = ca.Problem(LINE, 0, sinr).check(np.ones(10)).objective.value
    assert found == pytest.approx(10 * np.log10(100 / (power + 20)), abs=0.005)


@pytest.mark.parametrize("order", [0, 1, 3])
def test_a_null_of_higher_order_zeroes_the_derivatives(order):
    design = ca.Problem(LINE, look=0, subject_to=[ca.Null(40, order=order)]).solve()
    x, row = LINE.positions[:, 0], steering(LINE, 40)
    rows = np.array([np.ones(10), *(row * x**k for k in range(order + 1))])
    assert design.weights == pytest.approx(np.linalg.pinv(rows)[:, 0], abs=1e-6)


def test_a_null_on_a_plane_is_flat_in_every_bearing():
    array = ca.planar_array(5, 5, element=ca.cosine(1))
    design = ca.Problem(array, look=0, subject_to=[ca.Null((40, 30), order=1)]).solve()
    rows = steering(array, 40, 30) * np.array([np.ones(25), *array.positions.T[:2]])
    assert design.weights == pytest.approx(np.linalg.pinv([np.ones(25), *rows])[:, 0], abs=1e-6)


def test_least_peak_amplitude_is_uniform():
    design = ca.Problem(LINE, look=30, minimize=ca.Amplitude()).solve()
    assert design.weights == pytest.approx(steering(LINE, 30).conj() / 10, abs=1e-5)


def test_most_field_under_amplitude_limits():
    limits = np.linspace(0.1, 1, 10)
    problem = ca.Problem(LINE, maximize=ca.Response(20), subject_to=[ca.Amplitude(max=limits)])
    assert problem.solve().objective.value == pytest.approx(db(limits.sum()), abs=1e-5)


def test_power_of_a_group():
    design = ca.Problem(LINE, look=0, subject_to=[ca.Power([0, 1], max=0.005)]).solve()
    assert design.weights == pytest.approx([0.05] * 2 + [0.9 / 8] * 8, abs=1e-5)


def test_a_sloping_mask_holds():
    def slope(theta, phi):
        return -20 - 0.3 * np.abs(theta)

    array, theta = ca.linear_array(24), arcs((-90, -8), (8, 90))
    design = ca.Problem(array, 0, subject_to=[ca.Level(ca.outside(-8, 8), max_db=slope)]).solve()
    excess = (levels(array, design.weights, theta, look=0) - slope(theta, 0)).max()
    assert abs(excess) < 0.01
    assert design.requirements[0].margin_db == pytest.approx(-excess, abs=1e-3)


def test_fixed_weights_set_the_scale_and_are_kept_exactly():
    held = dict.fromkeys(range(2, 8), 0.7 + 0.1j)
    design = ca.Problem(LINE, 0, ca.Gain(), subject_to=[ca.Fixed(held)]).solve()
    assert design.weights[2:8].tolist() == list(held.values())
    assert design.weights == pytest.approx(np.full(10, 0.7 + 0.1j), abs=1e-5)


def test_an_absolute_limit_beside_fixed_weights_and_look_is_iterated():
    terms = [ca.Fixed(dict.fromkeys(range(8), 1)), ca.Power([8, 9], max=0.5)]
    design = ca.Problem(LINE, 0, ca.Gain(), subject_to=terms).solve()
    assert design.weights[8:] == pytest.approx([0.5, 0.5], abs=1e-3)
    assert design.status == "optimal"


@pytest.mark.parametrize("combine", ["total", "each", "coherent"])
def test_coupling_below_the_uniform_beam_matches_raw_cvxpy(combine):
    matrix = np.random.default_rng(2).normal(size=(3, 20)).view(complex)
    look, w = steering(LINE, 15), cp.Variable(10, complex=True)
    size = {"total": cp.norm, "each": cp.abs, "coherent": lambda x: cp.abs(cp.sum(x))}[combine]
    limit = size(cp.Constant(matrix @ look.conj() / 10)).value * 0.1
    raw = cp.Problem(cp.Minimize(cp.norm(w)), [look @ w == 1, size(matrix @ w) <= limit])
    term = ca.Coupling(matrix, below_uniform_db=20, combine=combine)
    design = ca.Problem(LINE, 15, ca.Gain(), subject_to=[term]).solve()
    assert design.gain_db == pytest.approx(-db(raw.solve(solver="CLARABEL")), abs=1e-4)


def test_subarrays_equal_the_reduced_problem():
    array, theta = ca.linear_array(16), np.r_[-50:-11, 16:51]
    spread = np.kron(np.eye(8), [[1], [0.8j**0.1]])
    z = cp.Variable(8, complex=True)
    bounds = [
        steering(array, 2) @ spread @ z == 1,
        cp.abs(steering(array, theta) @ spread @ z) <= 0.1,
    ]
    least = cp.Problem(cp.Minimize(cp.norm(spread @ z)), bounds).solve(solver="CLARABEL")
    groups = ca.Subarrays(np.arange(16).reshape(8, 2), tapers=spread.sum(axis=1))
    design = ca.Problem(
        array, 2, subject_to=[groups, ca.Level(ca.points(theta), max_db=-20)]
    ).solve()
    assert design.status == "optimal"
    assert design.weights == pytest.approx(spread @ z.value, abs=1e-4)
    assert design.gain_db == pytest.approx(-db(least), abs=1e-5)


def test_custom_constraints_and_objectives():
    design = ca.Problem(LINE, 0, subject_to=[ca.Custom(lambda w: [cp.abs(w[0]) <= 0.01])]).solve()
    assert design.weights == pytest.approx([0.01] + [0.11] * 9, abs=1e-5)
    assert (design.status, design.solver) == ("optimal", "CLARABEL")
    costs = np.arange(10, 0, -1)
    cheapest = ca.Custom(lambda w: costs @ cp.abs(w))
    assert ca.Problem(LINE, 0, minimize=cheapest).solve().weights == pytest.approx(
        np.eye(10)[9], abs=1e-5
    )


def test_custom_terms_are_measured_even_with_variables_of_their_own():
    def ramp(w):
        return [w == cp.Variable() * np.arange(10)]

    problem = ca.Problem(LINE, 0, subject_to=[ca.Custom(ramp)])
    assert problem.solve().weights == pytest.approx(np.arange(45, step=4.5) / 202.5, abs=1e-6)
    assert problem.check(np.ones(10)).status == "unmet"


MASK = ca.Level(ca.outside(-20, 20), max_db=-20)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ca.Problem(LINE, 0, minimize=ca.Gain()), "not a convex problem. Use maximize="),
        (lambda: ca.Problem(LINE, 0, maximize=ca.Power()), "Use minimize="),
        (lambda: ca.Problem(LINE, 0, maximize=ca.Gain), "Call it"),
        (lambda: ca.Problem(LINE, 0, ca.Gain(), ca.Power()), "two objectives"),
        (lambda: ca.Problem(LINE, 0, minimize=MASK), "an objective takes none"),
        (lambda: ca.Problem(LINE, 0, subject_to=[ca.Gain()]), "has no bound"),
        (lambda: ca.Problem(LINE, 0, subject_to=[ca.Beamwidth(-20)]), "only be an objective"),
        (lambda: ca.Problem(LINE, maximize=ca.Gain()), "look="),
        (lambda: ca.Problem(LINE, np.nan), "finite"),
        (lambda: ca.Problem(LINE, 0, subject_to=[ca.Fixed({10: 1})]), "element 10"),
        (lambda: ca.Problem(LINE, 0, ca.SINR(covariance=np.eye(3))), "10 elements"),
        (lambda: ca.Problem(LINE, 0, subject_to=[ca.Coupling(np.eye(3), 20)]), "10 elements"),
        (lambda: ca.Problem(LINE, 0, tolerance=ca.Tolerance(1, 1)), "there is none"),
        (lambda: ca.Problem(LINE, 0, polarization="x"), "scalar"),
        (lambda: ca.Problem(LINE, subject_to=[MASK]).solve(), "nothing asks for a field"),
        (lambda: ca.Problem(LINE, maximize=ca.Response(0)).solve(), "without end"),
        (lambda: ca.Problem(LINE, 0).solve(solver="CLARABELL"), "Did you mean 'CLARABEL'"),
        (lambda: ca.Problem(LINE, 0).solve(step=1), "no option step="),
        (lambda: ca.Problem(ca.linear_array(20000), 0).solve(), "GB; the limit"),
        (lambda: ca.SINR(covariance=np.diag([1, -1])), "not positive semidefinite"),
        (lambda: ca.Level(ca.between(0, 1), max_db=-3, min_db=0), "min_db=0 is above max_db=-3"),
        (lambda: ca.Level((0, 1), max_db=-3), "not a region"),
        (lambda: ca.Level(ca.between(0, 1), max_db=np.nan), "finite"),
    ],
)
def test_misuse_says_why_and_what_to_write(make, message):
    with pytest.raises(ca.Error, match=message) as caught:
        make()
    assert isinstance(caught.value, ValueError | TypeError)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (ca.Level(ca.between(30, 40), max_db=-np.inf), "finite depth"),
        (ca.Level(ca.between(30, 40), max_db=lambda t, p: np.log(-t)), "returned NaN at 30"),
        (ca.Level(ca.between(30, 40), max_db=lambda t, p: -20 if t > 35 else -30), "np.where"),
        (ca.Level(ca.between(30, 40), max_db=-10, min_db=lambda t, p: t - 45), "is above max_db"),
        (ca.Custom(lambda w: [cp.abs(w) >= 1]), "not convex"),
        (ca.Custom(lambda w: w), "Return CVXPY constraints"),
    ],
)
def test_bad_functions_are_explained(term, message):
    with pytest.raises(ca.Error, match=message):
        ca.Problem(LINE, 0, subject_to=[term]).solve()


def test_a_positive_sidelobe_level_warns():
    with pytest.warns(ca.DesignWarning, match="did you mean -30"):
        ca.Problem(LINE, 0, subject_to=[ca.Level(ca.outside(-20, 20), max_db=30)])
