"""Terms at their own frequencies, and a filter behind each element."""

import csv

import cvxpy as cp
import numpy as np
import pytest
from scipy import io, signal

import convexarray as ca

SPEED, RATE, SPEECH = 343.0, 8000.0, ca.Band(1500, 3500)
MICROPHONES = ca.linear_array(8, 0.04, frequency=2500, speed=SPEED)
X = (np.arange(8) - 3.5) * 0.04


def rows(x, theta, f, count):
    """For each angle and frequency, a table with an entry for each element and tap."""
    theta, f = (np.asarray(a, float)[..., None, None] for a in np.broadcast_arrays(theta, f))
    early = x[:, None] * np.sin(np.radians(theta)) / SPEED - np.arange(count) / RATE
    return np.exp(2j * np.pi * f * early)


def field(x, weights, theta, f):
    return np.einsum("...nl,nl", rows(x, theta, f, weights.shape[1]), weights)


def db(values):
    return 20 * np.log10(np.abs(values))


def filtered(*terms, count=16, real=True, array=MICROPHONES, **settings):
    return ca.Problem(array, subject_to=terms, taps=ca.Taps(count, RATE, real), **settings)


@pytest.fixture(scope="module")
def design():
    passed = ca.Response(0, 1, delay=7.5, within_db=-35)
    sides = ca.Level(ca.outside(-40, 40))
    return filtered(passed, ca.Power(max=1), minimize=sides, band=SPEECH).solve()


def test_masks_hold_at_every_direction_and_frequency(design):
    taps, f = design.weights, np.linspace(1500, 3500, 201)
    sides = np.outer([-1, 1], np.linspace(40, 90, 51)).ravel()
    assert (design.status, taps.shape, taps.dtype) == ("optimal", (8, 16), float)
    assert design.objective.value == pytest.approx(-27.51, abs=0.006)
    assert db(field(X, taps, sides[:, None], f)).max() == pytest.approx(-27.51, abs=0.006)
    assert db(field(X, taps, 0, f) - np.exp(-2j * np.pi * f * 7.5 / RATE)).max() < -34.99
    assert (taps**2).sum() < 1.0001
    assert design.certificate.verify() == pytest.approx(design.bound, abs=1e-6)


@pytest.mark.parametrize("theta", [0, 25, -55])
def test_scipy_filters_plane_waves_into_the_predicted_pattern(design, theta):
    tones, t = np.array([1600, 2300, 3400]), np.arange(160) / RATE
    arrival = t + X[:, None] * np.sin(np.radians(theta)) / SPEED
    heard = np.cos(2 * np.pi * tones * arrival[..., None]).sum(axis=-1)
    output = sum(signal.lfilter(h, 1, x) for h, x in zip(design.weights, heard, strict=True))
    predicted = np.exp(2j * np.pi * t[:, None] * tones) @ design.pattern(theta, frequency=tones)
    assert output[16:] == pytest.approx(predicted.real[16:], abs=1e-10)
    assert design.at(2300).pattern(theta) == pytest.approx(design.pattern(theta, frequency=2300))


@pytest.mark.parametrize(("real", "jitter"), [(True, 0), (True, 0.01), (False, 0), (False, 0.01)])
def test_taps_on_a_grid_match_plain_cvxpy(real, jitter):
    x = X[:5] + jitter * np.sin(np.arange(5) ** 2)
    sides, f = np.r_[-90:-19:10, 60:91:10], np.linspace(1500, 3500, 7)
    problem = filtered(
        ca.Response(20, 1, frequency=f, delay=2, within_db=-25),
        ca.Amplitude(max=0.15),
        ca.Fixed({1: 0}),
        minimize=[ca.Level(ca.points(sides), frequency=f), ca.Level(ca.points(20), frequency=300)],
        array=ca.Array(x, frequency=2000, speed=SPEED),
        count=7,
        real=real,
    )
    w = cp.Variable((5, 7), complex=not real)

    def at(theta, f):
        return rows(x, theta, f, 7).reshape(-1, 35) @ cp.vec(w, order="C")

    worst = cp.maximum(cp.max(cp.abs(at(sides[:, None], f))), cp.max(cp.abs(at(20, 300))))
    error = cp.abs(at(20, f) - np.exp(-2j * np.pi * f * 2 / RATE))
    held = [error <= 10 ** (-25 / 20), cp.abs(w) <= 0.15, w[1] == 0]
    found = problem.solve()
    assert found.status == "optimal"
    least = cp.Problem(cp.Minimize(worst), held).solve(solver="CLARABEL")
    assert found.objective.value == pytest.approx(db(least), abs=2e-3)
    assert problem.check(w.value).objective.value == pytest.approx(db(least), abs=2e-3)


def test_an_exact_response_across_a_band_gives_frosts_constraint():
    found = filtered(ca.Response(0, 1, delay=3), count=8, band=SPEECH).solve()
    assert found.status == "optimal"
    assert found.weights == pytest.approx(np.outer(np.ones(8), np.eye(8)[3]) / 8, abs=1e-6)


def test_taps_hold_a_null_across_a_band():
    passed = ca.Response(0, 1, delay=7.5, within_db=-30)
    found = filtered(passed, ca.Null(50), band=SPEECH).solve()
    assert found.status == "optimal"
    assert db(field(X, found.weights, 50, np.linspace(1500, 3500, 999))).max() < -120


def test_the_least_error_of_a_response_is_a_chebyshev_filter():
    one = ca.Array([0.0], frequency=1000, speed=SPEED)
    bands = [(1, ca.Band(0, 1000)), (0, ca.Band(1600, 4000))]
    errors = [ca.Response(0, value, delay=10, frequency=band) for value, band in bands]
    found = filtered(minimize=errors, count=21, array=one).solve()
    remez = signal.remez(21, [0, 1000, 1600, 4000], [1, 0], fs=RATE, grid_density=256)
    assert found.weights[0] == pytest.approx(remez, abs=1e-4)


def test_real_taps_shape_a_level_with_no_phase_asked():
    flat = ca.Level(ca.points(0), min_db=-0.5, max_db=0.5, frequency=SPEECH)
    quiet = ca.Level(ca.between(60, 90), max_db=-20, frequency=SPEECH)
    found = filtered(flat, quiet, count=3).solve()
    assert found.status == "local"
    assert np.abs(db(field(X, found.weights, 0, np.linspace(1500, 3500, 300)))).max() < 0.51


def test_filters_focus_on_a_talker():
    talker, other = ca.near(0, 0, 0.3), ca.segment((0.25, 0, 0.2), (0.4, 0, 0.2))
    terms = ca.Response(talker, 1, delay=11, within_db=-20), ca.Level(other, max_db=-20)
    found = filtered(*terms, count=8, band=SPEECH).solve()
    f, r = np.linspace(1500, 3500, 200)[:, None], np.hypot(X, 0.3)
    each = np.exp(-2j * np.pi * f * np.arange(8) / RATE) @ found.weights.T
    heard = (each * np.exp(-2j * np.pi * f * r / SPEED) * MICROPHONES.wavelength / r).sum(axis=1)
    error = db(heard - np.exp(-2j * np.pi * f[:, 0] * 11 / RATE)).max()
    assert error == pytest.approx(-20, abs=0.01)


def test_the_nearest_design_keeps_its_response_at_every_frequency():
    passed = ca.Response(0, 1, delay=2, within_db=-30)
    terms = passed, ca.Power(max=0.2), ca.Level(ca.points([20, 30]), max_db=-60)
    found, f = filtered(*terms, count=5, band=SPEECH).nearest(), np.linspace(1500, 3500, 400)
    assert found.status == "nearest"
    assert db(field(X, found.weights, 0, f) - np.exp(-2j * np.pi * f * 2 / RATE)).max() < -29.99


def test_cvxs_broadband_example_leaks_between_its_frequencies():
    on_a_grid = ca.problems.get("cvx-broadband").solve()
    assert 10 ** (on_a_grid.objective.value / 20) == pytest.approx(0.491879, abs=1e-6)
    stopped, circle = np.linspace([500, 2500], [1000, 3000], 101).reshape(-1, 1), np.arange(720) / 2
    leak = db(on_a_grid.pattern(90, circle, frequency=stopped)).max()
    assert leak == pytest.approx(0.88, abs=0.01)


@pytest.mark.slow
def test_the_same_held_everywhere_does_not_leak():
    found = ca.problems.get("cvx-broadband", everywhere=True).solve()
    stopped, circle = np.linspace([500, 2500], [1000, 3000], 101).reshape(-1, 1), np.arange(720) / 2
    assert found.objective.value < -5.1
    assert db(found.pattern(90, circle, frequency=stopped)).max() < found.objective.value + 0.01


def test_each_term_has_its_own_frequencies():
    array, x = ca.linear_array(16), (np.arange(16) - 7.5) / 2
    terms = [
        ca.Level(ca.outside(-5, 25), max_db=-20),
        ca.Level(ca.between(40, 50), max_db=-45, frequency=ca.Band(1.2, 1.3)),
        ca.Level(ca.between(20, 25), max_db=-25, frequency=3),
        ca.Null(-40, frequency=[0.8, 1.1], order=1),
        ca.Response(10, 0.9, frequency=1.1, within_db=-40),
    ]
    found = ca.Problem(array, look=10, subject_to=terms, band=ca.Band(0.98, 1.02)).solve()

    def at(theta, ratio):
        return (
            np.exp(2j * np.pi * (ratio * np.sin(np.radians(theta)))[..., None] * x) @ found.weights
        )

    assert found.status == "optimal"
    assert at(np.array(10), 1) == pytest.approx(1)
    assert db(at(np.linspace(40, 50, 99)[:, None], np.linspace(1.2, 1.3, 99))).max() < -44.99
    assert db(at(np.linspace(20, 25, 999), 3)).max() < -24.99
    assert db(at(np.array([[-40.01], [-40], [-39.99]]), np.array([0.8, 1.1]))).max() < -100
    assert db(at(np.array(10), 1.1) - 0.9) < -39.99
    assert 1.2 <= found.requirements[1].worst_frequency <= 1.3


def test_plain_weights_hold_a_null_across_a_band_only_where_it_does_not_squint():
    array, band = ca.linear_array(8), ca.Band(0.9, 1.1)
    found = ca.Problem(array, look=30, subject_to=[ca.Null(0)], band=band).solve()
    assert abs(found.weights.sum()) < 1e-9
    with pytest.raises(ca.UnsupportedError, match="across a band"):
        ca.Problem(ca.linear_array(40), look=0, subject_to=[ca.Null(30)], band=band)


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (lambda: filtered(ca.Response(0, 1, frequency=4100)), "4.1 kHz is past what real taps"),
        (lambda: filtered(ca.Response(0, 1, frequency=8100), real=False), "0 Hz to 8 kHz"),
        (lambda: filtered(ca.Response(0, 1), band=ca.Band(0.9, 1.1)), "in Hz"),
        (lambda: filtered(ca.Response(0, 1), array=ca.linear_array(4)), "frequency= in Hz"),
        (lambda: filtered(look=0), "no look="),
        (lambda: filtered(ca.Response(0, 1, delay=1.5), count=4, band=SPEECH), "within_db"),
        (lambda: filtered(ca.Response(0, 1), ca.PhaseOnly()), "not taps"),
        (lambda: filtered(ca.Fixed({0: 1})), "any values"),
        (lambda: filtered(ca.Response(0, 1)).check(np.full((8, 16), 1j)), "taps are real"),
        (lambda: ca.Problem(MICROPHONES, 0, subject_to=ca.Response(9, 1, delay=2)), "taps="),
        (lambda: ca.Problem(MICROPHONES, 0, minimize=[]), "names nothing"),
        (lambda: ca.Taps(0, RATE), "count=0"),
        (lambda: ca.Null(0, frequency=[]), "not usable"),
    ],
)
def test_bad_input_is_explained(bad, words):
    with pytest.raises(ca.Error, match=words):
        bad()


def test_complex_taps_serve_a_band_round_a_carrier():
    array, band = ca.linear_array(6, frequency=10e9), ca.Band(9.7e9, 10.3e9)
    flat = ca.Response(40, 1, delay=1, within_db=-40)
    found = ca.Problem(array, subject_to=flat, taps=ca.Taps(3, 1e9, False), band=band).solve()
    f = np.linspace(9.7e9, 10.3e9, 200)
    assert db(found.pattern(40, frequency=f) - np.exp(-2j * np.pi * f / 1e9)).max() < -39.99


def test_taps_are_saved_and_exported(design, tmp_path):
    design.save(tmp_path / "taps.json")
    loaded = ca.load(tmp_path / "taps.json")
    assert (str(loaded), loaded.taps) == (str(design), design.taps)
    assert loaded.pattern(20, frequency=1700) == design.pattern(20, frequency=1700)
    for ending, read in (("npz", np.load), ("mat", io.loadmat)):
        design.export(tmp_path / f"taps.{ending}")
        stored = read(tmp_path / f"taps.{ending}")
        assert np.array_equal(stored["weights"], design.weights)
        assert stored["sample_rate_hz"] == RATE
    design.export(tmp_path / "taps.csv")
    table = np.zeros((8, 16))
    for row in csv.DictReader((tmp_path / "taps.csv").read_text().splitlines()):
        table[int(row["element"]), int(row["tap"])] = float(row["real"])
    assert np.array_equal(table, design.weights)
    for ending in ("csv", "npz", "mat"):
        assert np.array_equal(ca.read_weights(tmp_path / f"taps.{ending}"), design.weights)


def test_the_map_of_a_band_shows_the_level_and_the_mask(design):
    ax = design.plot_band(band=ca.Band(1000, 4000))
    image = ax.collections[0].get_array()
    assert image[0, 0] == pytest.approx(db(field(X, design.weights, -90, 1000)))
    (mask,) = (line.get_xydata() for line in ax.lines if line.get_gid() == "mask")
    corners = {(abs(round(x)), y) for x, y in mask[np.isfinite(mask[:, 0])]}
    assert corners == {(40, 1500), (90, 1500), (40, 3500), (90, 3500)}
    assert np.array_equal(design.plot_weights().images[0].get_array(), design.weights)
