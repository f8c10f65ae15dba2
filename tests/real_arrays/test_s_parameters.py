"""Coupling, accepted power and active reflection, against closed forms."""

import numpy as np
import pytest
from scipy import optimize
from short_dipoles import FREQUENCY, WAVELENGTH, db, random_weights

import convexarray as ca

TRANSMIT, RECEIVE = [5, 0, 1, 2, 3, 4], [7, 6]


@pytest.fixture(scope="module")
def dipoles():
    return ca.coupled_dipoles(np.arange(8) * WAVELENGTH / 2, FREQUENCY)


@pytest.mark.parametrize("form", ["ndarray", "Network"])
def test_coupling_between_chosen_ports_gives_the_regularised_matched_feed(dipoles, form):
    # Not symmetric, so that rows taken for columns would show.
    matrix = given = 0.05 * random_weights(64, seed=4).reshape(8, 8)
    if form == "Network":
        skrf = pytest.importorskip("skrf")
        frequencies = skrf.Frequency.from_f([2e9, FREQUENCY, 4e9], unit="Hz")
        given = skrf.Network(frequency=frequencies, s=[matrix.T, matrix, 2 * matrix])
    array, leak = dipoles.subset(TRANSMIT), matrix[RECEIVE][:, TRANSMIT]
    row = dipoles.steering_matrix(20, 0, "y")[TRANSMIT]

    def feed(multiplier):
        weights = np.linalg.solve(np.eye(6) + multiplier * leak.conj().T @ leak, row.conj())
        return weights / (row @ weights)

    multiplier = optimize.brentq(lambda m: db(np.linalg.norm(leak @ feed(m))) + 50, 0, 1e6)
    limit = ca.Coupling(given, max_level_db=-50, receive=RECEIVE, transmit=TRANSMIT)
    design = ca.Problem(array, 20, maximize=ca.Gain(), subject_to=[limit]).solve()
    assert design.status == "optimal"
    assert design.weights == pytest.approx(feed(multiplier), abs=1e-4)


def test_isolation_reaches_the_gain_that_duality_allows(dipoles):
    array, leak = dipoles.subset(TRANSMIT), dipoles.s_matrix[RECEIVE][:, TRANSMIT]
    row, ratio = array.steering_matrix(20, 0, "y"), 10 ** (-50 / 10)
    # Under wᴴQw ≤ 0, the gain is at most the largest eigenvalue of aaᴴ − λQ for any λ ≥ 0.
    excess = leak.conj().T @ leak - ratio * np.eye(6)
    most = optimize.minimize_scalar(
        lambda x: np.linalg.eigvalsh(np.outer(row.conj(), row) - np.exp(x) * excess)[-1],
        bounds=(0, 20),
    ).fun
    limit = ca.Coupling(dipoles.s_matrix, isolation_db=50, receive=RECEIVE, transmit=TRANSMIT)
    design = ca.Problem(array, 20, maximize=ca.Gain(), subject_to=[limit]).solve()
    isolation_db = db(np.linalg.norm(design.weights) / np.linalg.norm(leak @ design.weights))
    assert isolation_db == pytest.approx(50, abs=0.01)
    assert design.gain_db == pytest.approx(10 * np.log10(most), abs=0.01)


def test_lossless_dipoles_radiate_the_power_that_they_accept(dipoles):
    weights = random_weights(8)
    design = ca.evaluate(dipoles, weights)
    cosines, shares = np.polynomial.legendre.leggauss(48)
    field = design.pattern(np.degrees(np.arccos(cosines))[:, None], np.arange(0, 360, 4), "total")
    radiated = shares @ (abs(field) ** 2).mean(axis=1) / 2
    reflected = dipoles.s_matrix @ weights
    assert design.accepted_power == pytest.approx(np.sum(abs(weights) ** 2 - abs(reflected) ** 2))
    assert design.accepted_power == pytest.approx(radiated, rel=1e-6)


def test_active_reflection_of_a_pair_follows_the_textbook_impedances():
    own, mutual = 73.1 + 42.5j, -12.5 - 29.9j
    pair = ca.coupled_dipoles([0, 0.5], reference_impedance=50)
    for sign in (1, -1):
        active = own + sign * mutual
        expected = db((active - 50) / (active + 50))
        design = ca.evaluate(pair, [1, sign])
        assert design.active_reflection_db == pytest.approx([expected] * 2, abs=0.05)


def test_active_reflection_is_reported_for_each_fed_port():
    matrix, weights = 0.1 * random_weights(16, seed=5).reshape(4, 4), np.array([1, 2j, 0, -0.5])
    design = ca.evaluate(ca.Array(np.arange(4) / 2, s_matrix=matrix), weights)
    fed = [0, 1, 3]
    expected = db((matrix @ weights)[fed] / weights[fed])
    assert design.active_reflection_db[fed] == pytest.approx(expected)
    assert np.isnan(design.active_reflection_db[2])
    table = str(design).split("active reflection, dB")[1].split()
    assert table[1::2] == [f"{expected[0]:.2f}", f"{expected[1]:.2f}", "off", f"{expected[2]:.2f}"]


def test_active_reflection_limit_binds_and_is_met(dipoles):
    def worst_db(weights):
        return db(dipoles.s_matrix @ weights / weights).max()

    row = dipoles.steering_matrix(40, 0, "y")
    limit_db = worst_db(row.conj()) - 1.5
    limit = ca.ActiveReflection(max_db=limit_db)
    design = ca.Problem(dipoles, 40, maximize=ca.Gain(), subject_to=[limit]).solve()
    assert design.status in ("local", "optimal")
    assert worst_db(design.weights) == pytest.approx(limit_db, abs=0.01)
    assert design.gain_db < db(np.linalg.norm(row))


def test_active_reflection_needs_an_s_matrix():
    with pytest.raises(ca.InputError, match="s_matrix"):
        ca.Problem(ca.linear_array(4), 0, subject_to=[ca.ActiveReflection(max_db=-10)])
