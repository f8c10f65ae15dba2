"""The cases of Litvinov, Mishchenko and Shelkoplyasov, measured here on a dense grid."""

import numpy as np
import pytest

import convexarray as ca

THETA = np.linspace(-90, 90, 18001)
PATH = 2 * np.pi * 0.55 * np.arange(32)
STEERED = np.exp(-1j * PATH * np.sin(np.radians(20)))
NOTCH = np.abs(THETA + 50) <= 5


def field(weights):
    """|F| over its value at 20°."""
    t = np.radians(np.r_[20, THETA])
    values = np.abs(np.cos(t) * (np.exp(1j * np.outer(np.sin(t), PATH)) @ weights))
    return values[1:] / values[0]


def merit_db(weights):
    return 10 * np.log10(180 / np.trapezoid(field(weights) ** 2, THETA))


def excess_db(weights):
    away, cosine = np.abs(THETA - 20), np.cos(np.radians(THETA))
    envelope = np.select(
        [NOTCH, away >= 11.75, away >= 5.9], [0.005, 0.02 * cosine, 0.07 * cosine], 9
    )
    return 20 * np.log10((field(weights) / envelope).max())


@pytest.mark.parametrize(("taper", "expected"), [(1, 17.169), (ca.tapers.cosine(32), 16.101)])
def test_figure_of_merit_of_plain_tapers(taper, expected):
    table = ca.problems.compare("envelope-linear", taper * STEERED)
    assert table["figure of merit"].obtained == pytest.approx(expected, abs=5e-4)
    assert table.design.objective.value - 3.0103 == pytest.approx(expected, abs=5e-4)


def test_cone_program_holds_the_mask_everywhere():
    design = ca.problems.get("envelope-linear").solve()
    assert design.status == "optimal"
    assert excess_db(design.weights) <= 0.01
    assert merit_db(design.weights) == pytest.approx(16.694, abs=0.002)


def test_snr_defaults_meet_the_mask():
    design = ca.problems.get("envelope-linear").solve("snr")
    assert design.status == "local"
    assert excess_db(design.weights) <= 0.01
    assert merit_db(design.weights) >= 16.6


def test_papers_step_on_the_finite_notch():
    options = ca.problems.entry("envelope-linear-snr").options
    weights = ca.problems.get("envelope-linear").solve("snr", **options).weights
    assert merit_db(weights) == pytest.approx(16.69, abs=0.02)
    assert excess_db(weights) <= 0.01


def test_papers_step_on_the_zero_notch():
    design = ca.problems.entry("envelope-linear-snr").solve()
    assert (design.status, len(design.history)) == ("unmet", 500)
    assert merit_db(design.weights) == pytest.approx(16.7, abs=0.05)
    assert 20 * np.log10(field(design.weights)[NOTCH].max()) < -50
    last = design.history[-1]
    assert last.directivity_db - 3.0103 == pytest.approx(16.67, abs=0.005)
    assert last.notch_db == pytest.approx(-53, abs=0.5)


def iterated(alpha, **options):
    problem, step = ca.problems.get("envelope-linear", notch=0), alpha / np.radians(0.1)
    return problem.solve("snr", rule="fixed", step=step, keep="last", **options)


# The last step depends on the quadrature, which the paper does not state. These are the ranges that
# equation (11) gives in plain NumPy on five even grids, from 0.02° to 0.2°, rounded outward.
@pytest.mark.parametrize(
    ("alpha", "merit", "notch"),
    [
        (0.1, (16.55, 16.59), (-73.8, -70.6)),
        (0.01, (16.62, 16.65), (-60.4, -59.6)),
        (0.001, (16.67, 16.68), (-53.4, -52.4)),
    ],
)
def test_each_step_size_settles_as_the_paper_says(alpha, merit, notch):
    design = iterated(alpha)
    assert merit[0] < merit_db(design.weights) < merit[1]
    assert notch[0] < 20 * np.log10(field(design.weights)[NOTCH].max()) < notch[1]
    settled = design.history[50:]
    assert np.ptp([step.directivity_db for step in settled]) < 0.05
    assert max(step.excess_db for step in settled) < 1


def test_fixed_rule_is_the_papers_equation_eleven():
    theta = np.r_[-90:14:0.1, 26:90:0.1]
    rows = np.exp(1j * np.outer(np.sin(np.radians(theta)), PATH - PATH.mean()))
    look = np.exp(1j * np.sin(np.radians(20)) * (PATH - PATH.mean()))
    density = np.zeros(len(theta))
    for _ in range(12):
        weights = np.linalg.solve(np.eye(32) + rows.conj().T * density @ rows, look.conj())
        weights /= look @ weights
        ratio = np.abs(rows @ weights) / 0.03
        density = np.select([ratio > 1, ratio < 0.7], [density + 0.1, 0.8 * density], density)
    mask = ca.Level(ca.points(theta), max_db=20 * np.log10(0.03))
    problem = ca.Problem(ca.linear_array(32, 0.55), 20, subject_to=[mask])
    options = {"shrink": 0.8, "max_steps": 12, "stop_when_met": False, "keep": "last"}
    design = problem.solve("snr", rule="fixed", step=0.1 / np.radians(0.1), **options)
    assert design.weights == pytest.approx(weights, abs=1e-7)


def test_last_step_need_not_be_the_best():
    last = iterated(0.1, max_steps=14)
    best = ca.problems.get("envelope-linear", notch=0).solve(
        "snr", rule="fixed", step=0.1 / np.radians(0.1), max_steps=14
    )
    assert last.objective.value == pytest.approx(last.history[-1].directivity_db)
    assert last.requirements[1].margin_db < best.requirements[1].margin_db


@pytest.mark.parametrize("option", [{"shrink": 2}, {"shrink": -0.5}, {"keep": "first"}])
def test_bad_options_of_the_iteration_are_named(option):
    with pytest.raises(ca.InputError, match=next(iter(option))):
        ca.problems.get("envelope-linear").solve("snr", **option)


def test_cone_program_refuses_the_zero_notch():
    with pytest.raises(ca.UnsupportedError, match="finite depth"):
        ca.problems.get("envelope-linear", notch=0).solve()


def test_uniform_planar_array():
    array = ca.problems.get("envelope-planar").array
    assert ca.evaluate(array, np.ones(1024), 0).directivity_db == pytest.approx(35.935, abs=5e-4)


def planar_excess_db(weights, n):
    u = np.linspace(-1, 1, 40 * n + 1)
    along = np.exp(2j * np.pi * 0.55 * np.outer(u, range(n)))
    s, phi = np.hypot(u[:, None], u), np.degrees(np.arctan2(u, u[:, None]))
    level = np.abs(along @ weights.reshape(n, n) @ along.T / weights.sum())
    low = (s >= min(9.6 / n, 0.8)) & (np.abs(phi) <= 15)
    envelope = np.select([low, s >= 6.08 / n, s >= 3.2 / n], [0.005, 0.02, 0.07], 9)
    return 20 * np.log10((level * np.sqrt(np.maximum(1 - s**2, 0)) / envelope).max())


def test_small_planar_design_touches_its_envelope():
    design = ca.problems.get("envelope-planar", n=8).solve()
    assert design.status == "optimal"
    assert -0.05 <= planar_excess_db(design.weights, 8) <= 0.01


def assert_planar_optimum(design):
    assert planar_excess_db(design.weights, 32) <= 0.01
    power = 1024 * np.sum(np.abs(design.weights / design.weights.sum()) ** 2)
    assert 10 * np.log10(power / 1.2072) == pytest.approx(0, abs=0.002)
    assert design.directivity_db == pytest.approx(35.099, abs=0.002)


def test_stored_planar_solution():
    assert_planar_optimum(ca.problems.reference("envelope-planar"))


@pytest.mark.slow
def test_planar_optimum():
    assert_planar_optimum(ca.problems.get("envelope-planar").solve())


@pytest.mark.slow
def test_papers_two_hundred_steps_meet_the_planar_envelope():
    design = ca.problems.get("envelope-planar").solve(
        "snr", rule="fixed", step=5.73, max_steps=200, stop_when_met=False, keep="last"
    )
    assert planar_excess_db(design.weights, 32) <= 0.01
    assert design.directivity_db == pytest.approx(35.01, abs=0.005)
