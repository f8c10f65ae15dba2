"""Verdicts under errors are about the errors that were stated, and not about a safe form."""

import numpy as np
import pytest
from independent import arcs, db, steering
from worst_cases import box_errors, least_power_db, worst_level_db, worst_sinr_db

import convexarray as ca

LINE, ANGLES = ca.linear_array(8), [-20, 0, 10]
GROUPS = np.arange(64).reshape(8, 8)
NEAR_SIDELOBES = ca.between(-9, -3) | ca.between(3, 9)


def downlink(radius):
    users = ca.UserSINR(ca.points(ANGLES), min_db=10, uncertainty=radius)
    return ca.Problem(LINE, subject_to=[users], beams=3)


def fading(seed, users, size):
    return np.random.default_rng(seed).normal(size=(users, 2 * size)).view(complex) / 2**0.5


def at_corners_db(array, weights, theta, tolerance, wiring=None):
    """The highest level at any corner of the box, relative to broadside."""
    wiring = np.eye(len(array)) if wiring is None else wiring
    corners = box_errors(wiring.shape[1], tolerance.amplitude_db, tolerance.phase).T
    fields = (steering(array, np.r_[0, theta]) * weights) @ wiring @ corners
    return db(fields[1:] / fields[0]).max()


@pytest.mark.parametrize(("radius", "power_db"), [(0.1, 6.770), (0.3, 7.795), (0.4, 8.657)])
def test_uncertain_users_get_the_optimum_of_the_s_lemma(radius, power_db):
    design = downlink(radius).solve()
    assert design.status == "optimal"
    assert design.objective.value == pytest.approx(power_db, abs=0.01)
    assert design.certificate.verify() == pytest.approx(power_db, abs=0.01)
    margin = worst_sinr_db(steering(LINE, ANGLES), radius, design.weights).min() - 10
    assert downlink(radius).check(design.weights).requirements[0].margin_db == pytest.approx(
        margin, abs=1e-3
    )


@pytest.mark.slow
def test_near_the_edge_of_feasibility_the_sdp_finishes_the_exchange():
    channels = fading(5, 4, 5)
    users = ca.UserSINR(ca.channels(channels), min_db=7.5, uncertainty=0.3)
    problem = ca.Problem(ca.linear_array(5), subject_to=[users], beams=4)
    with pytest.raises(ca.InfeasibleError) as caught:
        ca.Problem(
            problem.array, subject_to=[ca.UserSINR(users.users, 20, None, 1, 0.3)], beams=4
        ).solve()
    most_db = 20 - caught.value.relax_db
    assert least_power_db(channels, 0.3, most_db + 0.1) == np.inf
    nearly = ca.UserSINR(users.users, min_db=most_db - 0.3, uncertainty=0.3)
    design = ca.Problem(problem.array, subject_to=[nearly], beams=4).solve()
    assert (design.status, design.method) == ("optimal", "S-lemma")
    assert design.bound == pytest.approx(least_power_db(channels, 0.3, most_db - 0.3), abs=0.05)


def test_past_the_size_of_the_exchange_a_safe_design_is_only_local(monkeypatch):
    monkeypatch.setattr("convexarray._methods.error_exchange.MOST_WEIGHTS_FOR_USERS", 8)
    design = downlink(0.3).solve()
    assert design.status == "local"
    assert design.bound < 7.795 < design.objective.value
    assert worst_sinr_db(steering(LINE, ANGLES), 0.3, design.weights).min() > 10


def test_a_mask_that_a_taper_holds_at_every_corner_is_not_impossible():
    tolerance, theta = ca.Tolerance(0.5, 0), arcs((25, 90), step=0.05)
    mask = ca.Level(ca.outside(-25, 25), max_db=-24.6)
    problem = ca.Problem(LINE, 0, subject_to=[mask], tolerance=tolerance)
    taper = ca.tapers.chebyshev(8, -35)
    margin = -24.6 - at_corners_db(LINE, taper, theta, tolerance)
    assert problem.check(taper).requirements[0].margin_db == pytest.approx(margin, abs=2e-3)
    design = problem.solve()
    assert design.status == "optimal"
    assert at_corners_db(LINE, design.weights, theta, tolerance) == pytest.approx(-24.6, abs=0.01)
    assert design.bound <= db(np.linalg.norm(taper) / taper.sum())


def test_an_impossible_tolerance_is_refuted_by_errors_that_can_occur():
    def problem(level):
        mask = ca.Level(ca.outside(-25, 25), max_db=level)
        return ca.Problem(LINE, 0, subject_to=[mask], tolerance=ca.Tolerance(0.5, 0))

    with pytest.raises(ca.InfeasibleError, match="The cause is Tolerance") as caught:
        problem(-30).solve()
    amount = caught.value.relax_db
    assert caught.value.certificate.verify() == pytest.approx(amount, abs=0.01)
    eased = problem(-30 + amount + 0.02).solve()
    worst = at_corners_db(LINE, eased.weights, arcs((25, 90), step=0.05), eased.tolerance)
    assert worst == pytest.approx(-30 + amount, abs=0.04)


@pytest.mark.parametrize("sizes", [(0.5, 0), (0, 6), (0.4, 4)])
@pytest.mark.parametrize(("side", "look"), [(1, 0), (1, None), (-1, 0), (-1, None)])
def test_a_margin_is_that_of_the_worst_errors_in_the_box(sizes, side, look):
    weights, theta = np.hanning(10)[1:-1] + 0.1j, [25, 40, 70] if side == 1 else [0, 4, 7]
    parts, at_look = steering(LINE, theta)[:, None] * weights, None if look is None else weights
    worst = side * (side * worst_level_db(parts, at_look, *sizes, side)).max()
    mask = ca.Level(ca.points(theta), **{"max_db" if side == 1 else "min_db": -1.0})
    terms = [mask, ca.Fixed({0: weights[0]})] if look is None else [mask]
    verdict = ca.Problem(LINE, look, subject_to=terms, tolerance=ca.Tolerance(*sizes)).check(
        weights
    )
    assert verdict.requirements[0].margin_db == pytest.approx(side * (-1 - worst), abs=5e-3)


def test_a_percentile_gives_a_local_design_and_says_what_was_proved():
    def problem(level, tolerance):
        mask = ca.Level(ca.outside(-25, 25), max_db=level)
        return ca.Problem(LINE, 0, subject_to=[mask], tolerance=tolerance)

    likely = ca.Tolerance(0.5, 5, percentile=95)
    design = problem(-20, likely).solve()
    assert design.status == "local"
    assert design.bound == pytest.approx(problem(-20, None).solve().bound, abs=0.01)
    assert "What is proved is only" in " ".join(design.notes)
    assert problem(-30, likely).solve().status == "unmet"
    with pytest.raises(ca.InfeasibleError):
        problem(-60, likely).solve()


def subarrayed(level, **options):
    terms = [ca.Subarrays(GROUPS), ca.Level(NEAR_SIDELOBES, max_db=level)]
    return ca.Problem(ca.linear_array(64), 0, subject_to=terms, **options)


def test_the_yield_is_that_of_one_error_for_each_phase_shifter(tmp_path):
    weights = subarrayed(-28).solve().weights
    subarrayed(-25).check(weights).save(tmp_path / "design.json")
    design = ca.load(tmp_path / "design.json")
    random, rows = (
        np.random.default_rng(1),
        steering(design.array, arcs((-9, -3), (3, 9), step=0.05)),
    )
    gain, phase = random.uniform(-1, 1, (2, 8, 2000))
    errors = np.repeat(10 ** (0.5 * gain / 20) * np.exp(np.radians(5) * 1j * phase), 8, axis=0)
    expected = np.mean(db((rows * weights) @ errors / (weights @ errors)).max(axis=0) <= -25)

    def built(**per):
        return design.monte_carlo(ca.Tolerance(0.5, 5, **per), trials=500).yield_fraction

    assert built() == built(per=GROUPS) == pytest.approx(expected, abs=0.07)
    assert expected < 0.4 < 0.95 < built(per="element")


def test_a_percentile_holds_for_errors_of_whole_subarrays():
    design = subarrayed(-22, tolerance=ca.Tolerance(0.5, 5, percentile=95)).solve()
    assert design.status == "local"
    assert -25 < design.monte_carlo(trials=1000).envelope_db(95, arcs((3, 9), step=0.2)).max() < -22


def test_the_errors_of_a_network_are_those_of_its_ports():
    butler = np.exp(1j * np.pi * np.outer(np.arange(8) - 3.5, [-1, 0, 1]) / 4)
    terms = [ca.Level(ca.outside(-30, 30), max_db=-24), ca.FeedNetwork(butler)]
    design = ca.Problem(LINE, 0, subject_to=terms, tolerance=ca.Tolerance(0.5, 0)).solve()
    fields = (
        steering(LINE, np.r_[0, arcs((30, 90))]) @ butler * design.ports @ box_errors(3, 0.5, 0).T
    )
    assert design.status == "optimal"
    assert db(fields[1:] / fields[0]).max() == pytest.approx(-24, abs=0.01)
    built = design.monte_carlo(trials=1).weights(0)
    assert np.allclose(butler @ np.linalg.lstsq(butler, built)[0], built)


@pytest.mark.parametrize(
    ("per", "message"),
    [("port", "'control'"), ([0, 1], "groups"), ([[0, 1], [1, 2]], "more than once"), ([[9]], "9")],
)
def test_bad_owners_of_errors_are_named(per, message):
    with pytest.raises(ca.Error, match=message):
        ca.Problem(LINE, 0, minimize=ca.Level(ca.points(40)), tolerance=ca.Tolerance(1, per=per))
