"""What `to_cvxpy` gives a reader: names, duals, and a grid of one's own."""

import cvxpy as cp
import numpy as np
import pytest
import witnessed

import convexarray as ca

LINE = ca.linear_array(12)
MASK = ca.Level(ca.outside(-14, 14), max_db=-28, name="sidelobes")
PROBLEM = ca.Problem(LINE, 0, subject_to=[MASK, ca.Null(40, name="jammer")])


def solved(model):
    model.problem.solve(solver="CLARABEL")
    assert model.problem.status == "optimal"
    return model


def test_variables_and_constraints_have_names():
    model = PROBLEM.to_cvxpy(grid=2)
    assert set(model.problem.var_dict) == {"w", "objective"}
    assert list(model.constraints) == ["sidelobes", "jammer", "scale", "objective"]
    assert sum(map(len, model.constraints.values())) == len(model.problem.constraints)


@pytest.mark.skipif(not hasattr(cp.Constraint, "set_label"), reason="this CVXPY has no labels")
def test_a_printed_model_reads_as_its_requirements():
    lines = [line.strip() for line in str(PROBLEM.to_cvxpy(grid=2).problem).splitlines()]
    assert lines[1:4] == [
        f"subject to sidelobes: abs(A[sidelobes] @ w / {10 ** (-28 / 20):.6g}) <= 1",
        "jammer: A[jammer] @ w == 0",
        "scale: A[scale] @ w == 1",
    ]
    assert len(lines) == 5


@pytest.mark.parametrize("seed", [7, 56, 91, 121])
def test_the_model_of_a_deep_mask_can_be_solved(seed):
    given = witnessed.case(seed, 24)
    weights = solved(given.problem.to_cvxpy()).weights.value
    assert given.leak_db(weights) < 0.01
    assert given.merit_db(weights) > given.merit_db(given.witness) - 0.01


def test_the_first_program_of_a_shaped_beam_has_a_solution():
    sector = ca.Level(ca.between(-15, 15), min_db=-1, max_db=0)
    problem = ca.Problem(LINE, subject_to=sector)
    checked = problem.check(solved(problem.to_cvxpy(grid=0.2)).weights.value)
    assert checked.requirements[0].margin_db > -0.01


def test_the_first_program_of_a_ratio_improves_on_plain_weights():
    users = ca.UserSINR([-20, 10])
    problem = ca.Problem(LINE, maximize=users, subject_to=ca.Power(max=1), beams=2)
    checked = problem.check(solved(problem.to_cvxpy(grid=1)).weights.value)
    assert 0 < checked.objective.value <= 10 * np.log10(12 / 2)  # two users share a gain of N


def test_a_price_is_the_slope_of_the_objective():
    def cost_db(level_db):
        problem = ca.Problem(LINE, 0, subject_to=ca.Level(MASK.region, level_db, name="mask"))
        model = solved(problem.to_cvxpy(grid=1))
        return 20 * np.log10(model.problem.value), model

    slope, model = (cost_db(-28.01)[0] - cost_db(-27.99)[0]) / 0.02, cost_db(-28)[1]
    assert model.price("mask") == pytest.approx(slope, rel=0.01)
    shares = model.multipliers("mask")
    assert shares.values.sum() == pytest.approx(model.price("mask"))
    touching = LINE.steering_matrix(shares.theta[shares.values > 1e-4]) @ model.weights.value
    assert 20 * np.log10(np.abs(touching)) == pytest.approx(-28, abs=0.01)


@pytest.mark.parametrize("grid", [2, np.arange(-90, 91, 2), ca.points(np.arange(-90, 91, 2))])
def test_a_stated_grid_gives_what_plain_cvxpy_does_on_it(grid):
    theta = np.r_[-90:-13:2, 14:91:2]
    rows = np.exp(1j * np.pi * np.outer(np.sin(np.radians([0, 40, *theta])), np.arange(12) - 5.5))
    w = cp.Variable(12, complex=True)
    constraints = [rows[:2] @ w == [1, 0], cp.abs(rows[2:] @ w) <= 10 ** (-28 / 20)]
    cp.Problem(cp.Minimize(cp.norm(w)), constraints).solve(solver="CLARABEL")
    model = solved(PROBLEM.to_cvxpy(grid=grid))
    assert model.weights.value == pytest.approx(w.value, abs=1e-5)
    assert sorted(model.multipliers("sidelobes").theta) == pytest.approx(theta)


@pytest.mark.parametrize("array", [LINE, ca.Array(np.sqrt(np.arange(1, 13)) * 2.5)])
def test_one_place_against_a_peak_has_the_whole_price(array, tmp_path):
    contrast = ca.Level(ca.points(0), min_db=30, relative_to=ca.between(35, 60), name="contrast")
    problem = ca.Problem(array, 0, subject_to=contrast)
    problem.solve().save(tmp_path / "design.json")
    (record,), model = ca.load(tmp_path / "design.json").requirements, solved(problem.to_cvxpy())
    assert record.price > 0
    assert record.multipliers.values == pytest.approx([record.price])
    assert model.multipliers("contrast").values == pytest.approx([record.price], rel=0.02)


def test_a_grid_on_an_area_holds_its_edge():
    region = ca.hemisphere() - ca.cone(0, 43)
    problem = ca.Problem(ca.planar_array(3, 3), 0, minimize=ca.Level(region))
    value = 20 * np.log10(solved(problem.to_cvxpy(grid=5)).problem.value)
    assert value == pytest.approx(problem.solve().objective.value, abs=0.05)


def test_real_taps_are_a_real_variable():
    array = ca.linear_array(3, 0.06, frequency=2000, speed=343)
    terms = [ca.Response(0, 1, frequency=[1800, 2200], delay=1), ca.Null(50)]
    problem = ca.Problem(array, subject_to=terms, taps=ca.Taps(3, 8000))
    taps = solved(problem.to_cvxpy(grid=1)).weights
    assert taps.is_real()
    assert taps.value == pytest.approx(problem.solve().weights, abs=1e-5)


@pytest.mark.parametrize(
    ("term", "line"),
    [
        (ca.Null(40, 50, order=1), "F = 0 at 40°, 50°, with 1 derivative"),
        (ca.Response(3, 0.9), "F(3°) = 0.9"),
        (ca.Power(max=0.25), "sum|w_n|² <= 0.25"),
        (ca.DynamicRange(20), "0.1 a <= |w_n| <= a"),
        (ca.Level(ca.between(0, 5), 0, -20), "0.1 <= |F| <= 1 on between(0, 5)"),
        (ca.Level(ca.points(50), -40, frequency=[0.9, 1.1]), "at f/f0 = 0.9, 1.1"),
    ],
)
def test_an_explanation_writes_each_term_as_it_was_given(term, line):
    assert line in str(ca.Problem(LINE, 0, subject_to=term).explain())


def test_the_weights_of_several_beams_are_a_matrix():
    users = ca.UserSINR(ca.points([-20, 10]), min_db=10)
    problem = ca.Problem(ca.linear_array(6), subject_to=users, beams=2)
    assert problem.check(solved(problem.to_cvxpy()).weights.value).status == "local"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: PROBLEM.to_cvxpy(grid=0), "grid"),
        (lambda: PROBLEM.to_cvxpy(grid=1e-9), "coefficients"),
        (lambda: PROBLEM.to_cvxpy(grid=[0, 1]), "finer grid"),
        (lambda: PROBLEM.to_cvxpy(grid=ca.sphere()), "endless"),
        (lambda: PROBLEM.to_cvxpy("snr", grid=1), "there is none"),
        (lambda: PROBLEM.to_cvxpy(grid=5).price("sidelobes"), "no solution"),
        (lambda: PROBLEM.to_cvxpy(grid=5).price("jammer"), "no price"),
        (lambda: PROBLEM.to_cvxpy(grid=5).price("sidelobe"), "sidelobes"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(ca.Error, match=words):
        call()


@pytest.mark.parametrize(
    "look, region, band",
    [
        (ca.near(0, 0, 8), ca.segment((3, 0, 8), (7, 0, 8)), None),
        (0, ca.outside(-20, 20), ca.Band(0.9, 1.1)),
    ],
    ids=["near", "band"],
)
def test_a_fine_step_holds_a_mask_between_its_places(look, region, band):
    mask = ca.Level(region, max_db=-25)
    problem = ca.Problem(ca.linear_array(10), look, subject_to=[mask], band=band)
    checked = problem.check(solved(problem.to_cvxpy(grid=0.4)).weights.value)
    assert checked.requirements[0].margin_db == pytest.approx(0, abs=0.01)
