"""Proofs state their scope, nothing is lost, limits hold, and reports are of the beam asked for."""

import csv
import json
import time

import cvxpy as cp
import numpy as np
import pytest
import witnessed_jobs
from independent import around, db, steering, unit

import convexarray as ca

LINE = ca.linear_array(8)


def table(path):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    return {name: [row[name] for row in rows] for name in rows[0]}


def column(columns, name):
    return np.array(columns[name], float)


@pytest.mark.parametrize("first", range(0, 20, 5))
def test_no_verdict_is_refuted_by_a_nearly_optimal_witness(first):
    _, words, slacks = zip(*map(witnessed_jobs.verdict, range(first, first + 5)), strict=True)
    assert set(words) == {"optimal"}
    assert sum(slack < 0.49 for slack in slacks) >= 4  # so a bound 0.5 dB too high would fail


@pytest.mark.parametrize(("centre", "radius"), [((45.5, 0.5), 0.25), ((45.53, 10.47), 0.05)])
def test_a_narrow_notch_of_a_mask_function_holds_on_an_area(centre, radius):
    def mask(theta, phi):
        return np.where(unit(theta, phi) @ unit(*centre) >= np.cos(np.radians(radius)), -60, -15)

    array, sides = ca.planar_array(8, 8), ca.hemisphere() - ca.cone(0, 20)
    design = ca.Problem(array, 0, subject_to=[ca.Level(sides, max_db=mask)]).solve()
    assert design.status == "optimal"
    assert db(steering(array, *around(centre, 0, radius, 2)) @ design.weights).max() < -59.99


def test_a_narrow_notch_of_a_mask_function_holds_on_an_arc():
    mask = ca.Level(ca.outside(-20, 20), lambda t, _: np.where(abs(t - 38.337) < 0.001, -60, -12))
    design = ca.Problem(LINE, 0, subject_to=[mask]).solve()
    assert db(steering(LINE, [38.336, 38.338]) @ design.weights).max() < -59.99


@pytest.mark.filterwarnings("ignore::convexarray.DesignWarning")
def test_a_bound_is_beaten_only_beyond_the_scope_that_it_states():
    design = ca.Problem(
        ca.linear_array(13, 0.05), 0, minimize=ca.Level(ca.outside(-12, 12))
    ).solve()
    loss_db = design.certificate.gain_loss_db
    assert f"lose up to {loss_db:.0f} dB of gain" in " ".join(design.notes)
    # Riblet's pattern is T₆ of a linear function of cos ψ. Its weights' norm is its rms value.
    edge, end = np.cos(0.1 * np.pi * np.sin(np.radians([12, 90])))
    psi = np.linspace(0, np.pi, 1000, endpoint=False)
    pattern = np.polynomial.Chebyshev.basis(6, (end, edge))(np.cos(psi))
    beyond_scope = db(np.sqrt(13 * np.mean(pattern**2)) / pattern[0]) > loss_db >= 60
    assert beyond_scope or design.bound <= -db(pattern[0])


def test_an_infeasibility_states_its_scope():
    mask = ca.Level(ca.outside(-5, 5), max_db=-30)
    with pytest.raises(ca.InfeasibleError, match=r"lose up to \d+ dB of gain") as caught:
        ca.Problem(LINE, 0, subject_to=[mask]).solve()
    assert caught.value.certificate.gain_loss_db >= 60 - 1e-9


def test_a_bound_on_gain_has_no_limit_to_state():
    design = ca.Problem(LINE, 0, subject_to=[ca.Null(40)]).solve()
    assert (design.certificate.gain_loss_db, design.notes) == (np.inf, ())


CLOSE, NULLS = ca.linear_array(8, 0.15), ca.Null(-40, -20, 20, 40, 60)
SUPERDIRECTIVE = {
    "a region": {"maximize": ca.Directivity(over=ca.between(85, 90))},
    "beams": {"subject_to": [ca.UserSINR(ca.points([0, 5]), 10), NULLS], "beams": 2},
    "a response": {"subject_to": [ca.Response(0, 1), NULLS]},
    "one element's power": {"look": 0, "subject_to": [NULLS, ca.Power([0], max=1e9)]},
    "a vacuous power": {"look": 0, "subject_to": [NULLS, ca.Power(max=1e9)]},
}


@pytest.mark.parametrize("case", SUPERDIRECTIVE)
def test_a_superdirective_design_gets_its_warning(case):
    with pytest.warns(ca.DesignWarning, match="superdirective"):
        ca.Problem(CLOSE, **SUPERDIRECTIVE[case]).solve()


def test_an_export_holds_the_delays(tmp_path):
    array, band = ca.linear_array(16, 0.15, frequency=1e9), ca.Band(0.85e9, 1.15e9, "delay")
    mask = ca.Level(ca.outside(25, 60), max_db=-22)
    design = ca.Problem(array, 40, subject_to=[mask], band=band).solve()
    design.export(tmp_path / "w.csv")
    design.export(tmp_path / "w.npz")
    columns = table(tmp_path / "w.csv")
    delays, theta = column(columns, "delay_s"), np.r_[-90:25.1:0.1, 60:90:0.1]
    assert np.array_equal(np.load(tmp_path / "w.npz")["delay_s"], delays)
    for ratio in (0.85, 1.15):
        feeds = ca.read_weights(tmp_path / "w.csv") * np.exp(
            -2j * np.pi * (ratio - 1) * 1e9 * delays
        )
        assert db(steering(array, theta, ratio=ratio) @ feeds).max() < -21.99
    with pytest.warns(ca.DesignWarning, match="delay lines"):
        design.export(tmp_path / "sources.csv", format="hfss")


def test_an_export_holds_both_stages_of_a_hybrid(tmp_path):
    terms = [ca.UserSINR(ca.points([-20, 10]), 10), ca.Hybrid(4)]
    design = ca.Problem(LINE, subject_to=terms, beams=2).solve()
    design.export(tmp_path / "w.csv")
    columns, feeds = table(tmp_path / "w.csv"), 0
    for k in range(4):
        digital = column(columns, f"digital_{k}_real") + 1j * column(columns, f"digital_{k}_imag")
        feeds += np.exp(1j * np.radians(column(columns, f"analog_{k}_deg"))) * digital
    assert feeds == pytest.approx(design.weights.T.ravel())
    assert ca.read_weights(tmp_path / "w.csv", beam=1) == pytest.approx(design.weights[:, 1])


def test_an_unmet_design_stays_unmet_in_its_beams_and_its_files(tmp_path):
    users = ca.UserSINR(ca.points([-20, 10]), 10)
    design = ca.Problem(LINE, subject_to=[users], beams=2).check(np.eye(8, 2))
    design.export(tmp_path / "w.csv")
    design.export(tmp_path / "w.npz")
    assert set(table(tmp_path / "w.csv")["status"]) == {"unmet"}
    assert np.load(tmp_path / "w.npz")["status"] == design.beam(0).status == "unmet"


def test_a_stored_point_is_not_returned_for_a_limit_that_rounding_would_hide(tmp_path):
    def swept(first):
        limits = ca.Amplitude(max=[first] + [1e9] * 7)
        return ca.sweep(lambda _: ca.Problem(LINE, 0, subject_to=[limits]), [0], folder=tmp_path)

    swept(0.1)
    with pytest.raises(ca.InputError, match="belongs to another problem"):
        swept(0.01)
    with pytest.warns(ca.DesignWarning, match="solved again"):
        swept(0.1 * (1 + 1e-12))


def test_a_stored_point_is_measured_again(tmp_path):
    def problem(level):
        return ca.Problem(LINE, 0, subject_to=[ca.Level(ca.outside(-25, 25), max_db=level)])

    ca.sweep(problem, [-25], folder=tmp_path)
    (path,) = tmp_path.iterdir()
    stored = json.loads(path.read_text())
    del stored["sha256"]
    stored["design"]["weights"]["real"] = [0.125] * 8
    path.write_text(json.dumps(stored))
    with pytest.warns(ca.DesignWarning, match="solved again. The margin"):
        (row,) = ca.sweep(problem, [-25], folder=tmp_path)
    highest = db(steering(LINE, np.arange(25, 90, 0.01)) @ row.design.weights).max()
    assert highest == pytest.approx(-25, abs=0.01)


def test_a_saved_user_on_a_beam_that_is_not_there_is_damage(tmp_path):
    users, path = ca.UserSINR(ca.points([-20, 10]), 10), tmp_path / "design.json"
    ca.Problem(LINE, subject_to=[users], beams=2).solve().save(path)
    stored = json.loads(path.read_text())
    del stored["sha256"]
    stored["users"][0]["beam"] = 10**9
    path.write_text(json.dumps(stored))
    with pytest.raises(ca.InputError, match="users names a beam"):
        ca.load(path)


def test_the_most_field_is_not_bought_with_power_that_does_nothing():
    array, theta = ca.linear_array(24, 0.3), np.r_[-90:-5.9:0.25, 6:90.1:0.25]
    terms = [ca.Amplitude(max=1), ca.Level(ca.points(theta), max_db=-8)]
    with pytest.warns(ca.DesignWarning, match="superdirective"):
        design = ca.Problem(array, maximize=ca.Level(ca.points(0)), subject_to=terms).solve()
    w = cp.Variable(24, complex=True)
    limits = [cp.abs(w) <= 1, cp.abs(steering(array, theta) @ w) <= 10 ** (-8 / 20)]
    most = cp.Problem(cp.Maximize(cp.real(cp.sum(w))), limits).solve(solver="CLARABEL")
    nearly = cp.real(cp.sum(w)) >= most * 10 ** (-0.004 / 20)
    least = cp.Problem(cp.Minimize(cp.norm(w)), [*limits, nearly]).solve(solver="CLARABEL")
    assert design.status == "optimal"
    assert db(most) - 0.0051 < design.objective.value <= db(most) + 1e-4
    assert db(np.linalg.norm(design.weights)) < db(least) + 0.51


@pytest.mark.slow
def test_a_terminal_under_a_regulation_gives_up_its_last_thousandths_of_a_decibel():
    places = ca.triangular_array(38, 44, 0.57).positions
    places = places[np.linalg.norm(places - places.mean(axis=0), axis=1) <= 9.6]
    theta, phi = np.arange(181), np.arange(0, 360, 5)
    field = np.outer(1.68 * np.cos(np.radians(theta)).clip(0) ** 0.6, np.ones(len(phi)))
    element = ca.SampledPattern(theta, phi, field, calibrated=True, phase_center=(0, 0, 0))
    terms = [ca.Amplitude(max=0.002828), ca.masks.fcc_25_218(60, "Ku")]
    problem = ca.Problem(ca.Array(places, element), None, ca.Level(ca.points(60)), subject_to=terms)
    design = problem.solve()
    assert (design.status, design.objective.value) == ("optimal", pytest.approx(6.635, abs=0.003))
    assert design.incident_power < 10**-0.1 * 1022 * 0.002828**2


def test_figures_are_taken_at_the_beam_that_was_asked_for():
    surface = ca.planar_array(20, 20, element=ca.cosine(1)).illuminated((25, 180))
    one_bit = [ca.States([1, -1])]
    design = ca.Problem(surface, maximize=ca.Level(ca.points(45)), subject_to=one_bit).solve()
    assert design.look == (45, 0)
    assert design.sidelobe_db > 1  # the quantisation lobe, which lies nearer the normal
    both = ca.Problem(surface, maximize=ca.Level(ca.points([45, -10])), subject_to=one_bit).solve()
    assert both.bound <= db(400 * np.cos(np.radians(25)) * np.cos(np.radians(45))) + 1e-9


def test_the_report_gives_the_pointing_error():
    array, theta = ca.planar_array(8, 8, element=ca.cosine(1)), np.arange(50, 60, 0.001)
    design = ca.Problem(array, 60).solve()
    peak = theta[np.abs(steering(array, theta, q=1) @ design.weights).argmax()]
    assert design.pointing_error == pytest.approx(60 - peak, abs=0.002)
    assert f"the peak is at {peak:.0f}°" in str(design)
    assert "pointing" not in str(ca.Problem(LINE, 60).solve())


def test_the_bound_on_interfering_links_respects_their_fixed_weights():
    channels = np.random.default_rng(0).normal(size=(4, 8)).view(complex)
    alone = [ca.Fixed({n: 0 for n in range(4) if n != k}, beam=k) for k in range(4)]
    rate, terms = ca.SumRate(ca.channels(channels)), [ca.Amplitude(max=1), *alone]
    design = ca.Problem(ca.linear_array(4), maximize=rate, subject_to=terms, beams=4).solve()
    assert design.bound == pytest.approx(np.log2(1 + np.abs(channels.diagonal()) ** 2).sum())


def test_a_gain_floor_with_taps_does_not_vanish():
    terms = [ca.Response(0, 1, delay=1, within_db=-10), ca.Power(max=1)]
    design = ca.Problem(
        ca.linear_array(6, frequency=1e3, speed=1e3),
        minimize=ca.Level(ca.between(45, 70)),
        subject_to=[*terms, ca.Gain(2, over=ca.between(-8, 8))],
        taps=ca.Taps(3, 4e3),
        band=ca.Band(800, 1200),
    ).solve(restarts=1)
    assert all(requirement.met for requirement in design.requirements)


@pytest.mark.parametrize("kind", [ca.Gain, ca.Directivity])
def test_a_free_scale_is_named(kind):
    floor, level = kind(2, over=ca.between(-8, 8)), ca.Level(ca.between(45, 70))
    with pytest.raises(ca.InputError, match=r"scale is free.*look="):
        ca.Problem(LINE, minimize=level, subject_to=[floor]).solve()


@pytest.mark.parametrize(
    "constraints", [lambda w: [cp.abs(w[2] - w[3]) <= 0.002], lambda w: [cp.imag(w) == 0]]
)
def test_a_difference_beam_meets_custom_constraints_on_its_own_scale(constraints):
    design = ca.Problem(LINE, 0, maximize=ca.Slope(), subject_to=[ca.Custom(constraints)]).solve()
    assert design.status != "unmet"
    assert all(each.value(1e-7) for each in constraints(cp.Constant(design.weights)))
    assert np.abs(steering(LINE, np.arange(-90, 90, 0.01)) @ design.weights).max() == pytest.approx(
        1
    )


@pytest.mark.slow
def test_steps_that_no_continuous_weights_help_are_impossible():
    tilt = np.exp(2j * np.pi * 0.7 * np.arange(3) * np.sin(np.radians(6)))
    terms = [
        ca.Subarrays(np.arange(96).reshape(32, 3), tapers=[tilt] * 32),
        ca.Level(ca.uv_box((-0.8, 0.8), (0.07, 0.34)), max_db=-18),
        ca.Quantized(6, 0.5),
    ]
    array = ca.planar_array(8, 12, (0.5, 0.7), element=ca.tr38901())
    with pytest.raises(ca.InfeasibleError, match=r"by 7\.5\d dB"):
        ca.Problem(array, ca.uv(0.12, -0.208), maximize=ca.Gain(), subject_to=terms).solve()


@pytest.mark.slow
def test_the_exchange_does_not_cycle_on_a_superdirective_mask():
    box = (-np.sin(np.radians(6)), np.sin(np.radians(6)))
    mask = ca.Level(ca.hemisphere() - ca.uv_box(box, box), max_db=-9)
    with pytest.warns(ca.DesignWarning, match="superdirective"):
        design = ca.Problem(ca.planar_array(15, 15, 0.3), 0, subject_to=[mask]).solve()
    assert design.status == "optimal"
    assert len(design.history) < 25


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        (ca.Hybrid(4), "sums over the chains"),
        (ca.Custom(lambda w: [cp.abs(w) <= 2]), "cannot see CVXPY"),
        (ca.FeedNetwork(np.ones((8, 1))), "a network mixes"),
        (ca.Null(40), "no exact equation"),
    ],
)
def test_a_refusal_of_steps_names_its_true_cause(term, cause):
    with pytest.raises(ca.UnsupportedError, match=cause):
        ca.Problem(LINE, 0, subject_to=[term, ca.Quantized(6)]).solve()


def test_measured_elements_at_the_origin_are_not_a_line_along_y():
    elements = [lambda t, p, k=k: np.exp(1j * k * np.pi * np.sin(np.radians(t))) for k in range(4)]
    design = ca.Problem(ca.Array(np.zeros((4, 3)), elements), 30).solve()
    assert design.gain_db == pytest.approx(db(2))


def test_a_cone_program_stops_at_the_time_limit(monkeypatch):
    """The clock advances by a second each time that it is read, so no real time is measured."""
    channels = np.random.default_rng(0).normal(size=(6, 48)).view(complex)
    terms, readings = [ca.Hybrid(6), ca.Amplitude(max=1)], iter(range(10**6))
    users = ca.UserSINR(ca.channels(channels))
    problem = ca.Problem(ca.linear_array(24), maximize=users, subject_to=terms, beams=6)
    monkeypatch.setattr(time, "monotonic", lambda: next(readings))
    design = problem.solve(time_limit=20)
    assert next(readings) < 60
    assert "cut the search short" in " ".join(design.notes)


@pytest.mark.parametrize(
    "arguments",
    [
        lambda: {"array": ca.linear_array(90_000), "beams": 8000},
        lambda: {
            "array": ca.linear_array(4),
            "maximize": ca.SumRate(ca.channels(np.ones((2000, 4)))),
            "subject_to": [ca.Power(max=1)],
            "beams": 2000,
        },
    ],
)
def test_a_size_is_refused_before_its_memory_is_taken(arguments):
    with pytest.raises(ca.TooLargeError):
        ca.Problem(**arguments())
