import io
import sys

import numpy as np
import pytest
from independent import arcs, around, dolph_edge, levels
from scipy import linalg

import convexarray as ca
from convexarray import _progress

LINE = ca.linear_array(24)


def masked(region, level=-30):
    return ca.Problem(LINE, 0, subject_to=[ca.Level(region, max_db=level)])


PROBLEM = masked(ca.outside(-8, 8))


@pytest.mark.parametrize("level", [-25, -50])
def test_snr_iteration_approaches_the_cone_optimum(level):
    problem = masked(ca.outside(-12, 12), level)
    design = problem.solve(method="snr")
    assert design.status == "local"
    assert levels(LINE, design.weights, arcs((-90, -12), (12, 90)), look=0).max() <= level + 0.01
    assert 0 <= problem.solve().gain_db + 0.002 - design.gain_db < 0.1


def test_snr_iteration_on_a_conformal_array():
    array = ca.cylindrical_array(12, 3, 1.0, element=ca.cosine(1))
    problem = ca.Problem(
        array, 90, subject_to=[ca.Level(ca.sphere() - ca.cone(90, 55), max_db=-18)]
    )
    design = problem.solve(method="snr")
    assert design.status == "local"
    assert np.abs(design.pattern(*around((90, 0), 55, step=1))).max() <= 10 ** (-17.99 / 20)


def test_the_step_means_the_same_on_any_grid():
    def gain(region):
        return masked(region).solve("snr", rule="fixed", step=0.2, max_steps=10).gain_db

    found = [gain(ca.points(arcs((-90, -8), (8, 90), step=step))) for step in (0.05, 0.2)]
    assert found == pytest.approx([gain(ca.outside(-8, 8))] * 2, abs=0.01)


def test_the_three_stopping_rules():
    assert "met" in PROBLEM.solve("snr").notes[0]
    assert len(PROBLEM.solve("snr", max_steps=150, stop_when_met=False).history) == 150
    floored = PROBLEM.solve("snr", min_directivity_db=13.6)
    assert floored.history[-1].directivity_db < 13.6 <= floored.directivity_db
    assert floored.status == "unmet"


@pytest.mark.parametrize("method", ["snr", "regularization"])
def test_an_impossible_mask_ends_at_the_limit_with_a_true_status(method):
    design = masked(ca.outside(-2, 2), -50).solve(method, max_steps=30)
    assert design.status == "unmet"
    assert len(design.history) <= 30


@pytest.mark.parametrize("method", ["snr", "regularization"])
def test_the_closed_form_of_a_step_agrees_with_its_model(method):
    problem = ca.Problem(LINE, 0, subject_to=[*PROBLEM.subject_to, ca.Null(40)])
    model = problem.to_cvxpy(method, max_steps=8)
    model.problem.solve(solver="CLARABEL")
    assert model.weights.value == pytest.approx(
        problem.solve(method, max_steps=8).weights, abs=1e-6
    )


def test_an_iteration_never_ignores_a_term():
    problem = ca.Problem(LINE, 0, subject_to=[*PROBLEM.subject_to, ca.Amplitude(max=0.1)])
    with pytest.raises(ca.UnsupportedError, match="Amplitude"):
        problem.solve("snr")


def test_a_heavy_regulariser_keeps_the_prior():
    prior = np.linspace(1, 2, 24) / 36
    design = PROBLEM.solve("regularization", regularizer=1e9 * np.eye(24), prior=prior)
    assert design.weights == pytest.approx(prior, abs=1e-5)


@pytest.mark.parametrize(("n", "level", "look"), [(10, -25, 0), (31, -40, 0)])
def test_least_beamwidth_is_dolphs(n, level, look):
    design = ca.Problem(ca.linear_array(n), look, minimize=ca.Beamwidth(level)).solve()
    assert design.status == "optimal"
    assert design.objective.value == pytest.approx(2 * dolph_edge(n, level), abs=0.02)
    assert design.sidelobe_db == pytest.approx(level, abs=0.01)


@pytest.mark.slow
def test_least_beamwidth_on_a_plane_is_no_narrower_than_on_its_side():
    design = ca.Problem(ca.planar_array(4, 4), 0, minimize=ca.Beamwidth(-20)).solve()
    half = design.objective.value / 2
    assert half >= dolph_edge(4, -20) - 0.01
    assert levels(design.array, design.weights, *around((0, 0), half, 90), 0).max() <= -19.99


def test_least_coupling_at_a_fixed_radiated_power_is_an_eigenvalue():
    array = ca.linear_array(5, 0.35)
    matrix = np.random.default_rng(0).normal(size=(7, 10)).view(complex)
    x = array.positions[:, 0]
    least = linalg.eigvalsh(matrix.conj().T @ matrix, np.sinc(2 * (x - x[:, None])))[0]
    problem = ca.Problem(
        array, minimize=ca.Coupling(matrix), subject_to=[ca.RadiatedPower(equal=3)]
    )
    design = problem.solve()
    assert (design.status, design.method) == ("optimal", "eigen")
    assert np.linalg.norm(matrix @ design.weights) ** 2 == pytest.approx(3 * least)
    assert design.radiated_power == pytest.approx(3)


def test_isolation_holds_and_its_semidefinite_bound_closes_the_gap():
    matrix = np.random.default_rng(0).normal(size=(5, 16)).view(complex) / 10
    problem = ca.Problem(
        ca.linear_array(8), 10, ca.Gain(), subject_to=[ca.Coupling(matrix, isolation_db=30)]
    )
    local, proved = problem.solve(), problem.solve(semidefinite=True)
    ratio = np.linalg.norm(matrix @ local.weights) / np.linalg.norm(local.weights)
    assert ratio == pytest.approx(10**-1.5, rel=1e-3)
    assert (local.status, proved.status) == ("optimal", "optimal")


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_is_shown_only_on_a_terminal(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    PROBLEM.solve("snr")
    assert ("SNR iteration [" in stream.getvalue()) == terminal
    assert not _progress._running


@pytest.mark.parametrize("method", ["snr", "regularization"])
def test_symmetry_changes_no_step_of_an_iteration(method):
    mask, nudged = ca.Level(ca.outside(2, 18), max_db=-25), LINE.positions.copy()
    nudged[0, 0] += 1e-8
    exact, near = (
        ca.Problem(array, 10, subject_to=[mask, ca.Null(-40)]).solve(method, max_steps=3).weights
        for array in (LINE, ca.Array(nudged))
    )
    assert exact == pytest.approx(near, abs=1e-6)
