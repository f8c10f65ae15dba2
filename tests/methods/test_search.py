import itertools
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from independent import arcs, db, levels

import convexarray as ca
from convexarray import _progress
from convexarray._methods import monitor
from convexarray._model.statement import Statement

VIEW, THETA = ca.between(-30, 30), arcs((-30, 30))
BOX = ca.uv_polygon([(-0.3, -0.3), (0.3, -0.3), (0.3, 0.3), (-0.3, 0.3)])
UNEVEN = ca.Array(np.arange(14) / 2 + np.random.default_rng(0).uniform(-0.05, 0.05, 14))


def broadened(n, *terms):
    return ca.Problem(
        ca.linear_array(n), maximize=ca.Gain(over=VIEW), subject_to=[ca.PhaseOnly(), *terms]
    )


def gains(design, theta, phi=0.0, q=None):
    feed = np.linalg.norm(design.weights)
    return levels(design.array, design.weights, theta, phi, q=q) - db(feed)


def over_box():
    u, v = np.meshgrid(*[np.linspace(-0.3, 0.3, 121)] * 2)
    return np.degrees(np.arcsin(np.hypot(u, v))), np.degrees(np.arctan2(v, u))


@pytest.fixture
def ticking(monkeypatch):
    """A clock that moves a second each time that a search looks at it."""
    monkeypatch.setattr(monitor, "time", SimpleNamespace(monotonic=itertools.count().__next__))


def test_phases_alone_spread_a_line_nearly_as_well_as_power_allows():
    design = broadened(64).solve()
    assert (design.status, design.method) == ("local", "sequence")
    assert np.ptp(db(design.weights)) < 1e-9
    assert design.objective.value == pytest.approx(gains(design, THETA).min(), abs=1e-3)
    # The mean gain over all u is 1, and the view is half of them.
    assert 2.43 < design.objective.value < 10 * np.log10(2)


@pytest.mark.slow
def test_a_saddle_lights_a_box_better_than_two_lines_multiplied():
    lit = ca.Gain(over=ca.between(*np.degrees(np.arcsin([-0.3, 0.3]))))
    line = ca.Problem(ca.linear_array(12), maximize=lit, subject_to=[ca.PhaseOnly()]).solve()
    grid = ca.planar_array(12, 12)
    design = ca.Problem(grid, maximize=ca.Gain(over=BOX), subject_to=[ca.PhaseOnly()]).solve()
    assert gains(design, *over_box()).min() > 2 * line.objective.value + 0.5


@pytest.mark.slow
def test_the_search_finds_the_global_least_ripple_of_a_uniform_line():
    # With the top within ±r, a ripple of 2r and sidelobes relative to its peak are the same masks.
    rest = ca.outside(-44, 44)
    terms = [ca.Level(rest, max_db=-28, relative_to=VIEW)]
    problem = ca.Problem(ca.linear_array(12), minimize=ca.Ripple(VIEW), subject_to=terms)
    design = problem.solve("sequence")
    top = levels(design.array, design.weights, THETA)
    assert design.objective.value == pytest.approx(np.ptp(top), abs=1e-3)
    assert (
        levels(design.array, design.weights, arcs((-90, -44), (44, 90))).max() < top.max() - 27.99
    )
    flatter = ca.Level(VIEW, max_db=0, min_db=0.03 - np.ptp(top))
    with pytest.raises(ca.InfeasibleError):
        ca.Problem(design.array, subject_to=[flatter, ca.Level(rest, max_db=-28)]).solve()


def test_a_contoured_beam_keeps_its_ripple_and_survives_a_file(tmp_path):
    array = ca.planar_array(6, 6, element=ca.cosine(1))
    terms = [ca.Ripple(BOX, max_db=0.8), ca.Null((60, 20)), ca.Fixed({0: 0})]
    design = ca.Problem(array, maximize=ca.Directivity(over=BOX), subject_to=terms).solve()
    inside = gains(design, *over_box(), q=1)
    assert design.status == "local" and design.weights[0] == 0
    assert np.ptp(inside) < 0.81 and gains(design, 60, 20, q=1) < -120
    losses_db = 10 * np.log10(design.radiated_power / design.incident_power)
    assert design.objective.value == pytest.approx(inside.min() - losses_db, abs=5e-3)
    design.save(tmp_path / "beam.json")
    assert str(ca.load(tmp_path / "beam.json")) == str(design)


def test_gain_bounds_may_be_functions_and_ceilings():
    def floor(theta, phi):
        return 4 - theta / 8

    terms = [ca.Gain(floor, over=ca.between(0, 40)), ca.Gain(over=ca.between(-60, -20), max_db=-25)]
    design = ca.Problem(UNEVEN, subject_to=terms).solve()
    assert (gains(design, theta := arcs((0, 40))) - floor(theta, 0)).min() > -0.01
    assert gains(design, arcs((-60, -20))).max() < -24.99


def test_levels_relative_to_the_whole_patterns_peak_give_the_ordinary_beam():
    array, rest = ca.linear_array(8), ca.outside(-22, 22)
    aimed = ca.Problem(array, 0, ca.Gain(), subject_to=[ca.Level(rest, max_db=-25)]).solve()
    relative = ca.Level(rest, max_db=-25, relative_to=ca.between(-90, 90))
    design = ca.Problem(array, subject_to=[relative]).solve()
    assert design.objective.value == pytest.approx(aimed.objective.value, abs=0.01)


def test_phases_alone_give_an_exact_null():
    design = broadened(12, ca.Null(50)).solve()
    assert design.status == "local" and np.ptp(db(design.weights)) < 1e-9
    assert gains(design, 50) < -120


def test_a_start_is_never_made_worse():
    best = broadened(10).solve()
    again = broadened(10).solve(start=best.weights, restarts=1, seed=5)
    assert again.objective.value >= best.objective.value - 1e-9


@pytest.mark.slow
def test_the_nearest_gain_floor_is_the_most_that_can_be_had():
    best = broadened(8).solve().objective.value
    terms = [ca.Gain(4, over=VIEW), ca.PhaseOnly()]
    design = ca.Problem(ca.linear_array(8), subject_to=terms).nearest()
    assert design.status == "nearest"
    assert gains(design, THETA).min() == pytest.approx(best, abs=0.02)


def test_objectives_with_no_answer_are_refused():
    with pytest.raises(ca.UnsupportedError, match="without end"):
        ca.Problem(UNEVEN, maximize=ca.Level(VIEW)).solve()
    front = ca.planar_array(3, 3, element=ca.cosine(1))
    with pytest.raises(ca.InputError, match="radiate nothing toward"):
        ca.Problem(front, maximize=ca.Gain(over=ca.cone(85, 10))).solve()


def test_a_time_limit_gives_a_verified_design_and_says_so(ticking):
    hurried, whole = broadened(16).solve(time_limit=4), broadened(16).solve(time_limit=1e6)
    assert "time limit" in str(hurried) and "time limit" not in str(whole)
    assert hurried.objective.value == pytest.approx(gains(hurried, THETA).min(), abs=1e-3)
    assert hurried.objective.value < whole.objective.value


SIDELOBES = ca.Level(ca.outside(-16, 16), max_db=-20)
ITERATIVE = {
    "bisection": {"minimize": ca.Beamwidth(-20)},
    "thinning": {"minimize": ca.ElementCount(), "subject_to": [SIDELOBES]},
    "quantising": {"subject_to": [SIDELOBES, ca.Quantized(3, 3)]},
    "difference": {
        "maximize": ca.Slope(),
        "subject_to": [ca.Level(ca.outside(-22, 22), max_db=-20)],
    },
}


@pytest.mark.parametrize("name", ITERATIVE)
def test_every_search_heeds_the_limit(name, ticking):
    problem = ca.Problem(UNEVEN, 0, **ITERATIVE[name])
    design = problem.solve(time_limit=0.5)
    assert "time limit" in str(design)
    assert (problem.check(design.weights).status == "unmet") == (design.status == "unmet")


def test_a_convex_problem_runs_to_its_end(ticking):
    design = ca.Problem(UNEVEN, 0, subject_to=[SIDELOBES]).solve(time_limit=0.5)
    assert design.status == "optimal" and not design.notes


@pytest.mark.parametrize("limit", [0, -1, float("nan"), "10"])
def test_a_time_limit_is_a_positive_number(limit):
    with pytest.raises((ca.InputError, ca.InputTypeError), match="time_limit"):
        broadened(8).solve(time_limit=limit)


@pytest.mark.parametrize("measured", [0, 2])
def test_an_interruption_carries_the_best_design_so_far(measured, monkeypatch):
    measure, calls = Statement.measure, itertools.count()

    def interrupted(statement, weights):
        if next(calls) == measured:
            raise KeyboardInterrupt
        return measure(statement, weights)

    monkeypatch.setattr(Statement, "measure", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        broadened(24).solve()
    design = caught.value.design
    if not measured:
        assert design is None
        return
    assert design.status == "local" and "interrupted" in str(design)
    assert design.objective.value == pytest.approx(gains(design, THETA).min(), abs=1e-3)


def test_a_search_shows_its_stages_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(_progress, "_REDRAW_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    broadened(6).solve()
    shown = capsys.readouterr().err
    assert "searching 2/" in shown and "sharpening" in shown
    assert not shown.split("\r")[-2].strip()
