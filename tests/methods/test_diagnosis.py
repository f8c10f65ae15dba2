import pickle

import cvxpy as cp
import numpy as np
import pytest
from independent import db, dolph_edge, dolph_level_db, steering

import convexarray as ca

LINE = ca.linear_array(16)


def error_of(*terms, look=0, **keywords):
    with pytest.raises(ca.InfeasibleError) as caught:
        ca.Problem(LINE, look, subject_to=terms, **keywords).solve()
    return caught.value


def test_the_relaxation_is_the_distance_to_dolphs_level():
    tight = ca.Level(ca.outside(-8, 8), max_db=-40, name="tight")
    error = error_of(
        ca.Gain(min_db=3), tight, ca.Null(60), ca.Level(ca.between(30, 40), max_db=-20)
    )
    assert error.conflict == ("tight",)
    assert error.relax_db == pytest.approx(40 + dolph_level_db(16, 8), abs=0.01)
    assert f"{error.relax_db:.2f} dB" in str(error)
    assert pickle.loads(pickle.dumps(error)).conflict == error.conflict


def test_a_pair_in_conflict_is_named_without_bystanders():
    mask = ca.Level(ca.outside(-14, 14), max_db=-40, name="mask")
    error = error_of(
        ca.Amplitude(max=0.5, name="bystander"), mask, ca.Gain(min_db=11.9, name="gain")
    )
    assert error.conflict == ("mask", "gain")
    assert "bystander" not in str(error)
    for change, possible in ((0.02, True), (-0.02, False)):
        eased = error.relax_db + change
        terms = [ca.Level(mask.region, max_db=-40 + eased), ca.Gain(min_db=11.9 - eased)]
        design = ca.Problem(LINE, 0, subject_to=terms).nearest("all")
        assert design.status == ("optimal" if possible else "nearest")


def test_a_mask_over_the_look_direction_says_so():
    error = error_of(ca.Level(ca.outside(-10, 10), max_db=-30), look=20)
    assert "covers the look direction 20°" in str(error)


def test_equations_in_conflict_have_no_relaxation():
    error = error_of(ca.Null(0, name="null"), ca.Null(30))
    assert (error.conflict, error.relax_db) == (("null",), np.inf)


def test_a_singular_pair_of_nulls_says_why():
    pair = np.degrees(np.arcsin([0.3, 0.3 + 2 / 15]))
    assert "singular" in str(error_of(ca.Fixed(dict.fromkeys(range(1, 15), 1)), ca.Null(*pair)))


@pytest.mark.parametrize("solver", ["CLARABEL", "structured"])
def test_the_very_edge_of_feasibility(solver):
    edge = dolph_edge(16, -30)

    def solve(level):
        mask = ca.Level(ca.outside(-edge, edge), max_db=level)
        return ca.Problem(LINE, 0, subject_to=[mask]).solve(solver=solver)

    assert solve(-29.98).status == solve(-30).status == "optimal"
    with pytest.raises(ca.InfeasibleError):
        solve(-30.02)


def test_nearest_has_the_least_total_excess_of_power():
    grid, w = np.r_[-90:-5, 6:91], cp.Variable(16, complex=True)
    excess = cp.sum(cp.pos(cp.square(cp.abs(steering(LINE, grid) @ w)) - 1e-4))
    least = cp.Problem(cp.Minimize(excess), [cp.sum(w) == 1, w[3] == 0]).solve(solver="CLARABEL")
    terms = [ca.Level(ca.points(grid), max_db=-40), ca.Fixed({3: 0})]
    design = ca.Problem(LINE, 0, subject_to=terms).nearest()
    assert design.status == "nearest"
    assert [each.met for each in design.requirements] == [False, True]
    found = np.maximum(np.abs(steering(LINE, grid) @ design.weights) ** 2 - 1e-4, 0).sum()
    assert design.residual == pytest.approx(found) == pytest.approx(least, rel=1e-4)


def test_nearest_by_name_has_the_least_worst_case():
    mask = ca.Level(ca.outside(-8, 8), max_db=-40, name="mask")
    design = ca.Problem(LINE, 0, subject_to=[mask]).nearest(relax=["mask"])
    assert design.sidelobe_db == pytest.approx(dolph_level_db(16, 8), abs=0.02)


def test_nearest_cannot_help_what_it_may_not_relax():
    problem = ca.Problem(
        LINE, 0, subject_to=[ca.Gain(min_db=20), ca.Level(ca.between(30, 40), max_db=-20)]
    )
    with pytest.raises(ca.InfeasibleError, match="relax=") as caught:
        problem.nearest()
    assert caught.value.relax_db == pytest.approx(20 - db(4), abs=0.01)


def test_a_large_line_is_told_how_far_dolph_is():
    mask = ca.Level(ca.outside(-1, 1), max_db=-70, name="sidelobes")
    with pytest.raises(ca.InfeasibleError) as caught:
        ca.Problem(ca.linear_array(240), 0, subject_to=[ca.Gain(min_db=10), mask]).solve()
    assert list(caught.value.conflict) == ["sidelobes"]
    assert caught.value.relax_db == pytest.approx(dolph_level_db(240, 1) + 70, abs=0.02)


@pytest.mark.parametrize("limit", [ca.Amplitude(max=0.5), ca.Power(max=0.25)], ids=repr)
def test_a_fixed_weight_above_a_limit_is_impossible(limit):
    with pytest.raises(ca.InfeasibleError, match="Fixed weights alone") as caught:
        ca.Problem(LINE, 0, subject_to=[ca.Fixed({3: 1j}), limit]).solve()
    assert caught.value.relax_db == pytest.approx(db(2))


def test_no_weights_isolate_by_more_than_the_least_singular_value():
    matrix = np.random.default_rng(0).normal(size=(7, 6)) / 10
    most_db = -20 * np.log10(np.linalg.svd(matrix)[1][-1])
    isolation = ca.Coupling(matrix, isolation_db=most_db + 12)
    with pytest.raises(ca.InfeasibleError, match="no weights isolate") as refusal:
        ca.Problem(ca.linear_array(6), 0, subject_to=[isolation]).solve()
    assert refusal.value.relax_db == pytest.approx(12)
    assert refusal.value.certificate.verify() == pytest.approx(12)


def test_as_many_nulls_as_elements_leave_no_power_to_radiate():
    terms = [ca.Null(-40, -10, 20, 50, name="nulls"), ca.RadiatedPower(equal=1, name="power")]
    with pytest.raises(ca.InfeasibleError) as refusal:
        ca.Problem(ca.linear_array(4), minimize=ca.Power(), subject_to=terms).solve()
    assert set(refusal.value.conflict) == {"nulls", "power"}


def test_nearest_eases_a_gain_that_needs_more_elements_than_are_allowed():
    terms = [ca.Gain(9, name="gain"), ca.ElementCount(max=4)]
    design = ca.Problem(ca.linear_array(10), 0, subject_to=terms).nearest(relax="all")
    assert design.status == "nearest" and np.count_nonzero(design.weights) == 4
    assert design.gain_db == pytest.approx(10 * np.log10(4), abs=0.03)


def test_nearest_says_that_elements_are_too_few_for_what_it_keeps():
    terms = [ca.Gain(9), ca.ElementCount(max=4), ca.Level(ca.outside(-30, 30), max_db=-10)]
    with pytest.raises(ca.InfeasibleError, match="need at least 8 elements"):
        ca.Problem(ca.linear_array(10), 0, subject_to=terms).nearest()


def test_the_nearest_design_beside_fixed_weights_eases_to_the_most_directivity():
    terms = [ca.Fixed({3: 0.2}), ca.Directivity(12)]
    problem = ca.Problem(
        ca.linear_array(8), 0, maximize=ca.Gain(over=ca.between(-9, 9)), subject_to=terms
    )
    margin_db = problem.nearest(relax="all").requirements[1].margin_db
    assert margin_db == pytest.approx(10 * np.log10(8) - 12, abs=0.05)
