"""The cases of Martsafey and Shvaiko, against values recomputed apart from this package."""

import numpy as np
import pytest
from scipy import optimize

import convexarray as ca

MATRIX = ca.parallel_plate_coupling(range(20, 25), range(5))
THETA = np.linspace(-np.pi / 2, np.pi / 2, 4001)[:, None]
ELEMENT = np.sqrt(np.pi / 2) * 2 * np.cos(THETA) / (1 + np.cos(THETA))
#: ‖FIELDS @ w‖² is the radiated power, by the trapezoidal rule.
FIELDS = ELEMENT * np.exp(0.5j * np.pi * np.sin(THETA) * np.arange(5)) / np.sqrt(2 * 4000)


def table_row(design):
    """Radiated and incident power with ΣA = 5, directivity, gain, and γ at the first guide."""
    scale = 25 / abs(design.weights.sum()) ** 2
    ratios = 10 ** (np.array([design.directivity_db, design.gain_db]) / 10)
    return (
        design.radiated_power * scale,
        design.incident_power * scale,
        *ratios,
        design.coupling_db[0],
    )


def assert_printed(values, printed):
    """Each value rounds to its text."""
    for value, text in zip(values, printed.split(), strict=True):
        assert f"{value:.{len(text.partition('.')[2])}f}" == text


def test_uniform_array():
    design = ca.problems.get("coupling-max-gain").check(np.ones(5))
    assert_printed(table_row(design), "4.604 5.000 8.530 7.854 -47.79")


def test_sums_over_too_few_guides_bracket_the_published_radiated_power():
    sums = [
        5 - np.linalg.norm(ca.parallel_plate_coupling(guides, range(5)).sum(axis=1)) ** 2
        for guides in (range(5), range(-1, 6))
    ]
    assert_printed(sums, "4.82 4.68")


@pytest.mark.parametrize(
    ("amplitudes", "phases", "printed"),
    [
        ([1.25, 0.78, 1.3, 1.09, 0.99], [18.5, -0.5, 0, 37.5, -28.3], "4.806 6.029 8.44 -81.5"),
        ([1.06, 1.09, 1.27, 1.01, 0.75], [13.7, 3.2, 0, 29.1, -0.75], "5.080 5.507 7.99 -64.5"),
    ],
)
def test_printed_weights(amplitudes, phases, printed):
    weights = amplitudes * np.exp(-1j * np.radians(phases))
    design = ca.Problem(ca.parallel_plate_array(5), minimize=ca.Coupling(MATRIX)).check(weights)
    directivity = 10 ** (design.directivity_db / 10)
    found = design.radiated_power, design.incident_power, directivity, design.coupling_db[0]
    assert_printed(found, printed)


def printed_weights(amplitudes, phases):
    return amplitudes * np.exp(-1j * np.radians(phases))


def below_uniform_db(weights):
    received = np.linalg.norm(weights @ MATRIX.T, axis=-1)
    return 20 * np.log10(np.linalg.norm(MATRIX.sum(axis=1)) / received)


def test_truncated_sum_and_the_misprint_both_ways():
    table = ca.problems.compare("coupling-max-gain")
    for name, printed in {
        "radiated power, uniform, truncated sum": "4.711",
        "gain, uniform, truncated sum": "8.038",
        "efficiency, uniform, truncated sum": "0.942",
        "radiated power, as printed, truncated sum": "5.216",
        "gain, as printed, truncated sum": "7.57",
        "received power below uniform, corrected": "35.4",
    }.items():
        assert_printed([table[name].obtained], printed)
        assert table[name].verdict == "reproduced under a stated reading"
    misprinted = table["received power below uniform, as printed"]
    assert_printed([misprinted.obtained], "16.8")
    assert misprinted.verdict == "not reproduced"
    assert [row.met for row in table.designs] == [False, True]


def test_problem_six_is_improved_on_in_its_objective_alone():
    table = ca.problems.compare("coupling-max-directivity")
    assert [row.verdict for row in table.rows[:6]] == ["improved on", *[None] * 5]
    truncated = [table[f"{x}, printed weights, truncated sum"] for x in ("radiated power", "gain")]
    assert_printed([row.obtained for row in truncated], "5.02 7.02")


def test_only_the_last_phase_can_be_the_misprint():
    table = np.array([[1.06, 1.09, 1.27, 1.01, 0.75], [13.7, 3.2, 0, 29.1, -0.75]])
    scans, best = np.linspace([0, -180], [3, 180], 7201), np.zeros((2, 5))
    for row, guide in np.ndindex(2, 5):
        tables = np.tile(table[:, None], (1, len(scans), 1))
        tables[row, :, guide] = scans[:, row]
        best[row, guide] = below_uniform_db(printed_weights(*tables)).max()
    assert best.flat[:-1].max() < 28 < 35 < best.flat[-1]


@pytest.mark.parametrize(
    ("amplitudes", "phases"),
    [
        ([1.25, 0.78, 1.3, 1.09, 0.99], [18.5, -0.5, 0, 37.5, -28.3]),
        ([1.06, 1.09, 1.27, 1.01, 0.75], [13.7, 3.2, 0, 29.1, -10.75]),
    ],
)
def test_published_coupling_lies_within_the_rounding_of_the_weights(amplitudes, phases):
    errors = np.random.default_rng(0).uniform(-0.005, 0.005, (5000, 5))
    weights = printed_weights(amplitudes + errors, phases)
    gamma_db = 20 * np.log10(np.abs(weights @ MATRIX[0])) - 10 * np.log10(5.2)
    meets = below_uniform_db(weights / weights.mean(axis=1, keepdims=True)) >= 35
    assert (meets & (np.abs(gamma_db + 88) < 0.5)).any()


def test_fifteen_idle_guides_alone_give_the_published_coupling():
    def gamma_db(idle):
        return ca.problems.get("coupling-max-gain", idle=idle).check(np.ones(5)).coupling_db[0]

    assert [idle for idle in range(10, 22) if round(gamma_db(idle)) == -48] == [15]


def test_most_directivity_is_superdirective():
    with pytest.warns(ca.DesignWarning, match="superdirective"):
        design = ca.problems.get("coupling-max-directivity").solve()
    assert design.status == "optimal"
    assert_printed(table_row(design), "3.938 38.05 9.973 1.032 -80.0")


def test_most_directivity_with_the_papers_incident_power():
    problem = ca.problems.get("coupling-max-directivity")
    # With ΣA = 5 the field is 5√(2πa); the problem's scale is a field of 1.
    power = ca.Power(max=6.07 / (25 * 2 * np.pi * 0.25))
    design = ca.Problem(
        problem.array, 0, ca.Directivity(), None, [*problem.subject_to, power]
    ).solve()
    radiated, incident, directivity, gain, gamma = table_row(design)
    assert_printed([radiated, incident, gain, gamma], "4.538 6.07 6.470 -80.9")

    def powers(x):
        w = x.view(complex) * 5 / x.view(complex).sum()
        return [np.linalg.norm(matrix @ w) ** 2 for matrix in (FIELDS, np.eye(5), MATRIX)]

    start = ca.problems.reference("coupling-max-gain").weights.copy().view(float)
    limits = 6.07, np.linalg.norm(MATRIX.sum(axis=1)) ** 2 * 10**-3.5
    within = {"type": "ineq", "fun": lambda x: 1 - np.divide(powers(x)[1:], limits)}
    least = optimize.minimize(lambda x: powers(x)[0], start, constraints=within, tol=1e-10).fun
    assert directivity == pytest.approx(25 * np.pi / 2 / least, abs=1e-5)
    assert_printed([directivity], "8.6545")


def test_most_gain():
    design = ca.problems.get("coupling-max-gain").solve()
    assert design.status == "optimal"
    assert_printed(table_row(design), "4.992 5.220 7.867 7.523 -80.5")


def test_least_received_power_is_the_least_generalised_singular_value():
    root = np.linalg.qr(FIELDS, mode="r")
    least = np.linalg.svd(MATRIX @ np.linalg.inv(root), compute_uv=False)[-1]
    design = ca.problems.get("coupling-min-received").solve()
    assert design.status == "optimal"
    assert design.radiated_power == pytest.approx(4.604, abs=5e-4)
    received = np.linalg.norm(MATRIX @ design.weights) / np.linalg.norm(root @ design.weights)
    assert 20 * np.log10(received / least) == pytest.approx(0, abs=0.02)


@pytest.mark.filterwarnings("ignore:The design is superdirective")
@pytest.mark.parametrize(
    ("name", "share"),
    [("coupling-gain-floor", 7.523 / 7.854), ("coupling-directivity-floor", 9.973 / 8.530)],
)
def test_conjugate_problem_at_the_optimums_floor_returns_to_the_limit(name, share):
    weights = ca.problems.get(name, share=share).solve().weights
    below = np.linalg.norm(MATRIX.mean(axis=1)) / np.linalg.norm(MATRIX @ weights / weights.sum())
    # The floors are known to four digits, and a small change in one moves the coupling much.
    assert 20 * np.log10(below) == pytest.approx(35, abs=0.3)


@pytest.mark.parametrize(("share", "printed"), [(0.2, "61.6"), (0.12, "60.1")])
def test_compensation(share, printed):
    weights = ca.problems.get("coupling-compensation", share=share).solve().weights
    matrix = ca.parallel_plate_coupling(range(24, 29), range(14))
    assert weights[:9].tolist() == [1] * 9
    assert np.sum(np.abs(weights[9:]) ** 2) <= 9 * share * 1.001
    ratio = np.linalg.norm(matrix[:, :9].sum(axis=1)) / np.linalg.norm(matrix @ weights)
    assert_printed([20 * np.log10(ratio)], printed)


def test_printed_compensation_weights_do_not_cancel():
    printed = [0.15, 0.12, 0.31, 0.36, 0.22] * np.exp(
        -1j * np.radians([-118.9, 49.2, 0, 56.2, 97.1])
    )
    matrix = ca.parallel_plate_coupling(range(24, 29), range(14))
    alone = np.linalg.norm(matrix[:, :9].sum(axis=1))
    assert np.linalg.norm(matrix @ np.r_[np.ones(9), printed]) > alone * 10 ** (-10 / 20)
    turned = np.outer(np.exp(1j * np.radians(np.arange(0, 360, 0.1))), matrix[:, 9:] @ printed)
    least = np.linalg.norm(matrix[:, :9].sum(axis=1) + turned, axis=1).min()
    assert 20 * np.log10(alone / least) < 18
