import dataclasses
import pickle

import cvxpy as cp
import numpy as np
import pytest
from independent import arcs, levels

import convexarray as ca

ARRAY = ca.linear_array(20, element=ca.cosine(1))
MASK = ca.Level(ca.outside(0, 20), max_db=-30, name="<b>$side_lobes$</b>\x1b[31m")
PROBLEM = ca.Problem(ARRAY, 10, ca.Directivity(), subject_to=[MASK, ca.Null(-50)])


@pytest.fixture(scope="module")
def design():
    return PROBLEM.solve()


def test_a_design_is_frozen_and_can_be_pickled(design):
    with pytest.raises(dataclasses.FrozenInstanceError):
        design.status = "local"
    with pytest.raises(ValueError, match="read-only"):
        design.weights[0] = 0
    assert str(pickle.loads(pickle.dumps(design))) == str(design)


def test_the_pattern_broadcasts(design):
    assert design.pattern(np.zeros((3, 1)), np.zeros(4)).shape == (3, 4)
    assert design.pattern(10) == pytest.approx(1)


def test_the_model_gives_the_same_optimum_and_can_be_extended(design):
    model = PROBLEM.to_cvxpy()
    assert model.problem.is_dcp()
    model.problem.solve(solver="CLARABEL")
    assert model.weights.value == pytest.approx(design.weights, abs=1e-4)
    assert -20 * np.log10(model.problem.value) == pytest.approx(design.directivity_db, abs=1e-3)
    extra = [cp.abs(model.weights[0]) <= 0.005]
    cp.Problem(model.problem.objective, model.problem.constraints + extra).solve(solver="CLARABEL")
    assert abs(model.weights.value[0]) == pytest.approx(0.005, abs=1e-6)
    assert levels(ARRAY, model.weights.value, arcs((-90, 0), (20, 90)), look=10, q=1).max() < -29.95


def test_the_model_of_an_impossible_problem_is_infeasible():
    model = ca.Problem(ARRAY, 0, subject_to=[ca.Level(ca.outside(-2, 2), max_db=-40)]).to_cvxpy()
    model.problem.solve(solver="CLARABEL")
    assert model.problem.status == "infeasible"


@pytest.mark.parametrize(
    ("problem", "kind"),
    [
        (PROBLEM, "convex, a second-order cone program"),
        (ca.Problem(ARRAY, subject_to=[ca.Level(ca.between(0, 9), min_db=0)]), "autocorrelation"),
        (ca.Problem(ARRAY, 0, subject_to=[ca.PhaseOnly(), ca.Null(30)]), "sequence"),
        (ca.Problem(ARRAY, 0, minimize=ca.Beamwidth(-25)), "quasiconvex"),
        (
            ca.Problem(
                ARRAY, 0, ca.Slope(), subject_to=[ca.Level(ca.outside(-15, 15), max_db=-25)]
            ),
            "follows the peak",
        ),
        (ca.Problem(ca.linear_array(4), 0, minimize=ca.ElementCount(0.7)), "combinatorial"),
        (
            ca.Problem(
                ARRAY,
                10,
                subject_to=[MASK],
                tolerance=ca.Tolerance(0.01, 0.1),
                band=ca.Band(0.99, 1.01),
            ),
            "convex",
        ),
    ],
)
def test_every_kind_of_problem_explains_itself_and_has_a_model(problem, kind):
    explanation = problem.explain()
    assert kind in str(explanation).split("Size")[0].replace("\n", " ")
    assert explanation._repr_markdown_().count("$") == 4
    model = problem.to_cvxpy()
    model.problem.solve(solver="CLARABEL")
    assert model.problem.status == "optimal"


def test_check_judges_any_weights_in_any_scale(design):
    assert PROBLEM.check(design.weights * 7j).status == "local"
    uniform = ca.tapers.steer(ARRAY, 10)
    verdict = PROBLEM.check(uniform)
    theta = arcs((-90, 0), (20, 90))
    found = levels(ARRAY, uniform, theta, look=10, q=1)
    assert verdict.status == "unmet"
    assert verdict.requirements[0].margin_db == pytest.approx(-30 - found.max(), abs=1e-3)
    assert verdict.requirements[0].worst_direction[0] == pytest.approx(
        theta[found.argmax()], abs=0.05
    )
    assert str(verdict).count("VIOLATED") == 2


def test_the_report_is_short_and_names_stay_text(design):
    text, markup = str(design), design._repr_html_()
    assert text.startswith("optimal")
    assert len(text.splitlines()) < 17
    assert f"{design.directivity_db:.2f}  dBi" in text
    assert "\x1b" not in text
    assert "&lt;b&gt;$side_lobes$" in markup
    assert "<b>$" not in markup + PROBLEM.explain()._repr_markdown_()


def test_the_report_says_when_the_peak_sidelobe_is_not_masked():
    def report(edge):
        mask = ca.Level(ca.outside(-edge, edge), max_db=-30)
        return str(ca.Problem(ca.linear_array(32), 0, subject_to=[mask]).solve())

    assert "outside the masked region" in report(9)
    assert "outside the masked region" not in report(5)


def test_misplaced_terms_are_told_where_they_go():
    with pytest.raises(ca.InputTypeError, match="as tolerance="):
        ca.Problem(ARRAY, 0, subject_to=[MASK, ca.Tolerance(0.5, 3)])
    with pytest.raises(ca.InputTypeError, match="Level"):
        ca.Null(ca.cone(40, 5))
    with pytest.warns(ca.DesignWarning, match="one null"):
        ca.Null([30, 50])


def test_a_covariance_from_too_few_snapshots_asks_for_loading():
    snapshots = np.random.default_rng(0).normal(size=(20, 12)).view(complex)
    covariance = snapshots @ snapshots.conj().T
    with pytest.warns(ca.DesignWarning, match="noise="):
        design = ca.Problem(ARRAY, 10, ca.SINR(covariance=covariance)).solve()
    # The covariance has a null space, so no SINR is the best. The weights pass the solver's bound.
    assert (design.status, design.bound) == ("local", None)
    loaded = ca.Problem(ARRAY, 10, ca.SINR(covariance=covariance, noise=0.01)).solve()
    assert loaded.status == "optimal" and "noise=" not in str(loaded)


def test_the_report_names_a_grating_lobe_and_an_arc_on_a_plane():
    assert "a grating lobe" in str(ca.Problem(ca.linear_array(16, 0.9), 30).solve())
    cut = ca.Level(ca.outside(-30, 30), max_db=-20)
    assert (
        "no other direction"
        in ca.Problem(ca.planar_array(6, 2), 0, subject_to=cut).solve().notes[0]
    )
