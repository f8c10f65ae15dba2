"""Random builds, against the textbook's statistics and against dense grids."""

import dataclasses
import pickle

import numpy as np
import pytest

import convexarray as ca
from convexarray._methods import monte_carlo

LINE = ca.linear_array(16)
ERRORS = ca.Tolerance(amplitude_db=0.5, phase=4)
TAPER = np.hamming(16)
SIDELOBES = ca.Level(ca.outside(-18, 18), max_db=-30, name="sidelobes")


def tapered(**options):
    return ca.Problem(LINE, look=0, subject_to=[SIDELOBES], **options).check(TAPER)


def every_build(builds):
    return np.array([builds.weights(k) for k in range(builds.trials)]).T


@pytest.mark.parametrize(("look", "failures"), [(0, 0), (None, 0.05)])
def test_mean_error_sidelobes_match_the_textbook(look, failures):
    # The mean power at a null is P [(1 − P) + σₐ² + P σᵩ²] Σ|w|², where P is the probability that
    # an element works. Failures also move each build's F(look), so that case is taken absolutely.
    problem = ca.Problem(ca.linear_array(100), look, subject_to=[ca.Level(ca.points(50), max_db=0)])
    design = problem.check(np.full(100, 0.01))
    builds = design.monte_carlo(ERRORS, trials=4000, failures=failures)
    amplitude, phase = (0.5 * np.log(10) / 20) ** 2 / 3, np.radians(4) ** 2 / 3
    working = 1 - failures
    floor = working * (failures + amplitude + working * phase) / 100
    nulls = np.degrees(np.arcsin(np.arange(1, 50) / 50))
    measured = builds.mean_power_db(nulls)
    assert measured == pytest.approx(10 * np.log10(floor), abs=0.3)
    assert measured.mean() == pytest.approx(10 * np.log10(floor), abs=0.1)
    if not failures:
        # The field at a null is Rayleigh: nine builds in ten are below ln 10 times the mean power.
        ninety = builds.envelope_db(90, nulls).mean()
        assert ninety == pytest.approx(10 * np.log10(np.log(10) * floor), abs=0.1)


def test_errors_fill_their_bounds_and_failures_have_their_probability():
    chances = np.r_[1, 0.3, np.zeros(14)]
    builds = ca.evaluate(LINE, TAPER, 0).monte_carlo(ERRORS, trials=1000, failures=chances)
    errors = every_build(builds) / TAPER[:, None]
    assert (errors == 0).mean(axis=1) == pytest.approx(chances, abs=0.04)
    for values in (20 * np.log10(abs(errors[2:])) / 0.5, np.angle(errors[2:], deg=True) / 4):
        assert 0.999 < abs(values).max() <= 1
        assert values.var() == pytest.approx(1 / 3, rel=0.03)


@pytest.mark.parametrize("band", [None, ca.Band(0.95, 1.1)])
def test_margins_gains_and_yield_agree_with_a_dense_grid(band):
    builds = tapered(band=band).monte_carlo(ERRORS, trials=60, seed=3)
    weights, half = every_build(builds), np.linspace(18, 90, 1500)
    sines = np.outer(
        np.sin(np.radians(np.r_[-half, half])), np.linspace(0.95, 1.1, 7) if band else 1
    )
    fields = np.abs(np.exp(2j * np.pi * np.outer(sines, LINE.positions[:, 0])) @ weights)
    margins = -30 - 20 * np.log10(fields.max(axis=0) / abs(weights.sum(axis=0)))
    assert builds.margins_db["sidelobes"] == pytest.approx(margins, abs=0.003)
    assert 0 < builds.yield_fraction == np.mean(margins >= -0.01) < 1
    gains = abs(weights.sum(axis=0)) ** 2 / (abs(weights) ** 2).sum(axis=0)
    assert builds.gains_db == pytest.approx(10 * np.log10(gains))


@pytest.mark.parametrize(
    "problem",
    [
        ca.Problem(
            ca.planar_array(5, 5, element=ca.dipole()),
            look=(10, 30),
            subject_to=[ca.Level(ca.hemisphere() - ca.cone(0, 45), max_db=lambda t, p: -t / 5)],
        ),
        ca.Problem(LINE, subject_to=[ca.Level(ca.between(-3, 3), min_db=21, max_db=24)]),
        ca.Problem(LINE, 0, subject_to=[ca.Level(ca.points([30, -50]), max_db=-20)]),
        ca.Problem(LINE, 0, maximize=ca.Slope(), subject_to=[SIDELOBES]),
    ],
    ids=["area", "absolute", "points", "difference"],
)
def test_each_build_has_the_margin_that_check_gives_it(problem):
    odd = isinstance(problem.maximize, ca.Slope)
    weights = LINE.positions[:, 0] if odd else np.ones(len(problem.array))
    builds = problem.check(weights).monte_carlo(ERRORS, trials=4)
    [(name, margins)] = builds.margins_db.items()
    for k, margin in enumerate(margins):
        [record] = (r for r in problem.check(builds.weights(k)).requirements if r.name == name)
        assert margin == pytest.approx(record.margin_db, abs=0.003)


def test_a_design_for_the_worst_errors_always_passes_and_a_nominal_one_does_not():
    mask, small = ca.Level(ca.outside(-15, 15), max_db=-22), ca.Tolerance(0.2, 1.5)
    robust = ca.Problem(LINE, 0, subject_to=[mask], tolerance=small).solve().monte_carlo(trials=100)
    nominal = ca.Problem(LINE, 0, subject_to=[mask]).solve().monte_carlo(small, trials=100)
    assert (robust.tolerance, robust.yield_fraction) == (small, 1)
    assert robust.yield_interval == pytest.approx((0.025**0.01, 1))
    assert nominal.yield_fraction < 0.2


def test_builds_depend_on_the_seed_alone(monkeypatch):
    whole = tapered().monte_carlo(ERRORS, trials=30, seed=5)
    envelope = whole.envelope_db([10, 90], [[25], [40]], [0, 10, 20])
    monkeypatch.setattr(monte_carlo, "_PIECE", 100)
    monkeypatch.setattr(monte_carlo, "_TABLE", 100)
    pieces = tapered().monte_carlo(ERRORS, trials=7, seed=5)
    assert pieces.margins_db["sidelobes"] == pytest.approx(whole.margins_db["sidelobes"][:7])
    assert whole.envelope_db([10, 90], [[25], [40]], [0, 10, 20]) == pytest.approx(envelope)
    assert envelope.shape == (2, 2, 3)
    assert not np.allclose(tapered().monte_carlo(ERRORS, trials=1).weights(0), whole.weights(0))


def test_without_errors_the_envelope_is_the_pattern_at_any_frequency():
    design = ca.Problem(LINE, 20, band=ca.Band(0.9, 1.1, "delay")).check(TAPER)
    level = design.monte_carlo(ca.Tolerance(), trials=2).envelope_db(50, 33, frequency=1.1)
    assert 10 ** (level / 20) == pytest.approx(
        abs(design.pattern(33, frequency=1.1) / design.pattern(20))
    )


def test_a_build_with_every_element_dead_fails():
    builds = tapered().monte_carlo(failures=1, trials=3)
    assert builds.yield_fraction == 0
    assert (builds.gains_db == -np.inf).all()
    assert "nan" not in str(builds)


def test_result_is_frozen_and_reports_its_yield():
    builds = tapered().monte_carlo(ERRORS, trials=20)
    assert f"yield {builds.passed.sum() * 5}.0%" in str(builds)
    assert str(pickle.loads(pickle.dumps(builds))) == str(builds)
    with pytest.raises(dataclasses.FrozenInstanceError):
        builds.trials = 1
    with pytest.raises(ValueError, match="read-only"):
        builds.margins_db["sidelobes"][0] = 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": None}, "Nothing would vary"),
        ({"tolerance": 0.5}, "Give Tolerance"),
        ({"trials": 0}, "trials=0"),
        ({"trials": 10**9}, "past the limit"),
        ({"seed": -1}, "seed=-1"),
        ({"failures": 5}, "probability"),
        ({"failures": [0.1, 0.1]}, "16 elements"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ca.Error, match=message):
        tapered().monte_carlo(**({"tolerance": ERRORS} | options))


def test_an_element_has_one_error_in_all_its_beams_and_masks_add_their_powers():
    array = ca.linear_array(6)
    both = ca.Level(ca.between(50, 80), max_db=-10, name="both")
    second = ca.Level(ca.between(-80, -50), max_db=-15, beam=1, name="second")
    users = ca.UserSINR(ca.points([-15, 15]), min_db=10)
    design = ca.Problem(array, subject_to=[users, both, second], beams=2).solve()
    builds = design.monte_carlo(ca.Tolerance(1, 8), trials=4)
    rows = np.exp(1j * np.pi * np.outer(np.sin(np.radians(np.linspace(50, 80, 3001))), range(6)))
    for trial in range(4):
        weights = builds.weights(trial)
        errors = weights / design.weights
        assert errors[:, 0] == pytest.approx(errors[:, 1])
        added = 10 * np.log10((abs(rows @ weights) ** 2).sum(axis=1))
        alone = 20 * np.log10(abs(rows.conj() @ weights[:, 1]))
        assert builds.margins_db["both"][trial] == pytest.approx(-10 - added.max(), abs=1e-3)
        assert builds.margins_db["second"][trial] == pytest.approx(-15 - alone.max(), abs=1e-3)
    drawn = builds.plot().get_legend_handles_labels()[1]
    assert "both" in drawn and "second" not in drawn
