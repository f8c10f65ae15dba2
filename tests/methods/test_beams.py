"""Several beams. The reference values are from plain CVXPY, or from closed forms."""

import dataclasses

import cvxpy as cp
import numpy as np
import pytest

import convexarray as ca

LINE, ANGLES = ca.linear_array(8), [-20, 0, 10]
USERS = ca.points(ANGLES)
SERVED = ca.UserSINR(USERS, min_db=10)


def rows(array, theta):
    return np.exp(2j * np.pi * np.outer(np.sin(np.radians(theta)), array.positions[:, 0]))


def fading(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / 2**0.5


def sinr(channels, weights, noise=1):
    powers = np.abs(channels @ weights) ** 2
    own = powers.diagonal()
    return own / (powers.sum(axis=1) - own + noise)


def proved(problem, **options):
    design = problem.solve(**options)
    assert design.status == "optimal"
    assert design.certificate.verify() == pytest.approx(design.bound, abs=1e-6)
    return design


@pytest.mark.parametrize(("solver", "method"), [("auto", "duality"), ("structured", "cone")])
def test_the_least_power_for_three_users(solver, method):
    design = proved(ca.Problem(LINE, subject_to=[SERVED], beams=3), solver=solver)
    assert (design.method, design.weights.shape) == (method, (8, 3))
    assert design.incident_power == pytest.approx(4.32319, abs=1e-5)
    assert sinr(rows(LINE, ANGLES), design.weights) == pytest.approx(10, rel=1e-6)
    assert [user.rate for user in design.users] == pytest.approx([np.log2(11)] * 3)
    easier = ca.Problem(LINE, subject_to=[ca.UserSINR(USERS, 9.99)], beams=3).solve()
    slope = (design.objective.value - easier.objective.value) / 0.01
    assert design.requirements[0].price == pytest.approx(slope, abs=1e-3)


def test_the_hottest_amplifier():
    design = proved(ca.Problem(LINE, minimize=ca.Amplitude(), subject_to=[SERVED], beams=3))
    assert design.covariance.diagonal().real.max() == pytest.approx(0.54131, abs=1e-5)


def test_a_mask_bounds_the_added_powers_everywhere():
    mask = ca.Level(ca.between(35, 90), max_db=-10)
    design = proved(ca.Problem(LINE, subject_to=[SERVED, mask], beams=3))
    assert design.incident_power == pytest.approx(4.5302, abs=1e-4)
    theta = np.linspace(35, 90, 5001)
    assert design.pattern(theta) == pytest.approx(rows(LINE, theta) @ design.weights)
    assert (np.abs(design.pattern(theta)) ** 2).sum(axis=1).max() <= 0.1 * 10**0.001


@pytest.mark.parametrize("method", ["duality", "cone"])
def test_the_best_worst_sinr(method):
    problem = ca.Problem(LINE, maximize=ca.UserSINR(USERS), subject_to=ca.Power(max=10), beams=3)
    assert "quasiconvex" in str(problem.explain())
    design = proved(problem, method=method)
    assert design.objective.value == pytest.approx(13.606, abs=1e-3)
    assert design.requirements[0].price == pytest.approx(1 / 1.0067, abs=2e-3)


def test_users_with_their_own_targets_noise_and_beams_agree_with_plain_cvxpy():
    channels, least, noise, beam = fading(0, 4, 5), [3, 6, 0, 9], [1, 0.1, 2, 1e-2], [2, 0, 3, 1]
    w = cp.Variable((5, 4), complex=True)
    cones = [
        cp.norm(cp.hstack([channels[k] @ w, noise[k] ** 0.5]))
        <= (1 + 10 ** (-least[k] / 10)) ** 0.5 * cp.real(channels[k] @ w[:, beam[k]])
        for k in range(4)
    ]
    power = cp.Problem(cp.Minimize(cp.sum_squares(w)), cones).solve(solver="CLARABEL")
    users = ca.UserSINR(ca.channels(channels), least, beam, noise)
    for method in ("duality", "cone"):
        design = proved(ca.Problem(ca.linear_array(5), subject_to=users, beams=4), method=method)
        assert design.incident_power == pytest.approx(power, rel=1e-5)


def test_one_beam_for_four_users():
    users = ca.UserSINR(ca.points([-40, -5, 20, 50]), min_db=10)
    design = proved(ca.Problem(LINE, subject_to=users))
    assert (design.weights.shape, design.incident_power) == ((8,), pytest.approx(4.10629, abs=1e-4))


def test_as_many_beams_as_elements_reach_any_covariance():
    targets, amplifiers = ca.Level(ca.points([-30, 30])), ca.Amplitude(max=0.1**0.5)
    problem = ca.Problem(ca.linear_array(10), maximize=targets, subject_to=amplifiers, beams=10)
    assert 10 ** (proved(problem).objective.value / 10) == pytest.approx(5, abs=1e-4)


@pytest.mark.slow
def test_the_semidefinite_optimum_is_factored_where_the_search_stops_short():
    terms = [ca.Amplitude(max=1), ca.Level(ca.outside(-30, 30), max_db=0)]
    array, sector = ca.linear_array(32), ca.Level(ca.between(-20, 20))
    design = proved(ca.Problem(array, maximize=sector, subject_to=terms, beams=32))
    powers = (np.abs(rows(array, np.linspace(-20, 20, 4001)) @ design.weights) ** 2).sum(axis=1)
    assert 10 * np.log10(powers.min()) == pytest.approx(design.bound, abs=0.01)


def test_spare_beams_sense_while_two_users_are_served():
    terms = [ca.UserSINR(ca.points([-20, 10]), min_db=10), ca.Power(max=10)]
    design = proved(
        ca.Problem(LINE, maximize=ca.Level(ca.between(30, 50)), subject_to=terms, beams=10)
    )
    assert design.objective.value == pytest.approx(15.266, abs=3e-3)
    assert sinr(rows(LINE, [-20, 10]), design.weights).min() >= 9.99


@pytest.mark.parametrize(("uncertainty", "true_db"), [(0, -13.96), (3, 11.24)])
def test_an_uncertain_look_keeps_mvdr_from_nulling_the_signal(uncertainty, true_db):
    array = ca.linear_array(10)
    signal, jammers = 10**0.5 * rows(array, [5]), 10**1.5 * rows(array, [30, 50])
    rest = np.eye(10) + jammers.T @ jammers.conj()
    objective = ca.SINR(covariance=rest + signal.T @ signal.conj(), uncertainty=uncertainty)
    w = proved(ca.Problem(array, 2, objective)).weights
    found = np.abs(signal @ w)[0] ** 2 / (w @ rest @ w.conj()).real
    assert 10 * np.log10(found) == pytest.approx(true_db, abs=0.01)


def test_uncertain_channels_hold_for_errors_built_to_be_worst():
    channels, radius = fading(1, 3, 6), np.array([0.05, 0.15, 0.0])
    users = ca.UserSINR(ca.channels(channels), 8, uncertainty=radius)
    design = proved(ca.Problem(ca.linear_array(6), subject_to=users, beams=3))
    assert "worst channels" in " ".join(design.notes)
    w, target = design.weights, 10**0.8
    for k, h in enumerate(channels):
        # The S-lemma's worst error, from its multiplier.
        form = w @ np.diag(np.where(np.arange(3) == k, 1 / target, -1)) @ w.conj().T
        low, high = -np.linalg.eigvalsh(form)[0], 1e9
        for _ in range(200):
            error = -np.linalg.solve(form.T + (low + high) / 2 * np.eye(6), form.T @ h)
            middle = (low + high) / 2
            low, high = (middle, high) if np.linalg.norm(error) > radius[k] else (low, middle)
        worst = sinr(np.tile(h + error, (3, 1)), w)[k]
        assert 10 * np.log10(worst / target) == pytest.approx(0, abs=0.01)


def wmmse(channels, power, start):
    w = start * power**0.5 / np.linalg.norm(start)
    for _ in range(300):
        fields, noise = channels @ w, np.linalg.norm(w) ** 2 / power
        u = fields.diagonal() / ((np.abs(fields) ** 2).sum(axis=1) + noise)
        weight = 1 / (1 - (u.conj() * fields.diagonal()).real)
        load = weight * np.abs(u) ** 2
        gram = channels.conj().T * load @ channels + load.sum() / power * np.eye(len(w))
        w = np.linalg.solve(gram, channels.conj().T * u * weight)
    return np.log2(1 + sinr(channels, w * power**0.5 / np.linalg.norm(w))).sum()


@pytest.mark.parametrize(("size", "count", "power"), [(4, 4, 10), (4, 6, 100), (8, 5, 30)])
def test_the_sum_rate_is_no_worse_than_wmmse(size, count, power):
    channels = fading(size + count, count, size)
    rate, limit = ca.SumRate(ca.channels(channels)), ca.Power(max=power)
    design = ca.Problem(ca.linear_array(size), maximize=rate, subject_to=limit, beams=count).solve()
    starts = [channels.conj().T, *fading(0, 7, size, count)]
    assert (design.status, design.objective.unit) == ("local", "bit/s/Hz")
    assert design.objective.value == pytest.approx(
        np.log2(1 + sinr(channels, design.weights)).sum()
    )
    assert (
        design.bound
        > design.objective.value
        >= max(wmmse(channels, power, w) for w in starts) - 1e-4
    )


def test_orthogonal_users_get_the_water_filling_rate():
    rate = ca.SumRate(ca.channels(np.diag([2, 1, 0.1])), priorities=[1, 2, 1])
    design = proved(
        ca.Problem(ca.linear_array(3), maximize=rate, subject_to=ca.Power(max=4.75), beams=3)
    )
    assert design.objective.value == pytest.approx(np.log2(8) + 2 * np.log2(4), abs=1e-3)


@pytest.mark.parametrize("chains", [6, 4, 3])
def test_hybrid_networks(chains):
    users = ca.UserSINR(ca.channels(channels := fading(2, 3, 12)), 10)
    digital = ca.Problem(ca.linear_array(12), subject_to=users, beams=3).solve()
    design = ca.Problem(ca.linear_array(12), subject_to=[users, ca.Hybrid(chains)], beams=3).solve()
    assert np.abs(design.analog) == pytest.approx(np.ones((12, chains)))
    assert design.analog @ design.digital == pytest.approx(design.weights, abs=1e-9)
    assert sinr(channels, design.weights).min() >= 9.99
    assert design.bound == pytest.approx(digital.objective.value, abs=1e-4)
    # Phases matched to the channels, with zero forcing behind them, are the usual recipe.
    analog = np.exp(-1j * np.angle(channels.T))
    recipe = 10 * np.linalg.norm(analog @ np.linalg.inv(channels @ analog)) ** 2
    assert design.incident_power <= recipe
    assert design.status == "optimal" or chains < 6


def test_a_feed_network_confines_every_beam():
    matrix = fading(3, 8, 4)
    design = proved(ca.Problem(LINE, subject_to=[SERVED, ca.FeedNetwork(matrix)], beams=3))
    assert matrix @ design.ports == pytest.approx(design.weights, abs=1e-9)
    seen = ca.channels(rows(LINE, ANGLES) @ np.linalg.qr(matrix)[0])
    reduced = ca.Problem(ca.linear_array(4), subject_to=ca.UserSINR(seen, 10), beams=3).solve()
    assert design.incident_power == pytest.approx(reduced.incident_power, rel=1e-6)


def test_terms_are_about_one_beam_or_each_or_their_sum():
    coupling = fading(4, 2, 8)
    terms = [
        ca.Response(-20, 1, beam=0),
        ca.Response(25, 0.8j, beam=1),
        ca.Null(60),
        ca.Null(25, beam=0),
        ca.Level(ca.between(-90, -10), max_db=-12, beam=1),
        ca.Coupling(coupling, max_level_db=-6),
        ca.Fixed({3: 0}),
        ca.Subarrays([[0, 1]], beam=0),
    ]
    w = proved(ca.Problem(LINE, subject_to=terms, beams=2)).weights
    assert rows(LINE, [-20, 25, 60]) @ w[:, 0] == pytest.approx([1, 0, 0], abs=1e-9)
    assert rows(LINE, [25, 60]) @ w[:, 1] == pytest.approx([0.8j, 0], abs=1e-9)
    assert np.abs(rows(LINE, np.linspace(-90, -10, 2001)) @ w[:, 1]).max() <= 10 ** (-11.99 / 20)
    assert np.linalg.norm(coupling @ w) == pytest.approx(10**-0.3, rel=1e-5)
    assert (*w[3], w[0, 0]) == (0, 0, w[1, 0])


@pytest.mark.parametrize("size", [1e-7, 1e7])
def test_the_unit_of_the_channels_changes_nothing(size):
    def power(size):
        terms = [
            ca.UserSINR(ca.channels(size * fading(5, 3, 8)), 10),
            ca.Null(ca.channels(fading(6, 1, 8))),
        ]
        design = proved(ca.Problem(LINE, subject_to=terms, beams=3))
        assert np.abs(fading(6, 1, 8) @ design.weights).max() * size < 1e-9
        return design.incident_power * size**2

    assert power(size) == pytest.approx(power(1), rel=1e-6)


def test_each_beam_is_phase_only_at_its_own_amplitude():
    users = ca.UserSINR(ca.points([-20, 30]), [10, 16])
    design = ca.Problem(LINE, subject_to=[users, ca.PhaseOnly()], beams=2).solve()
    levels = 20 * np.log10(np.abs(design.weights))
    assert design.status in ("optimal", "local")
    assert np.ptp(levels, axis=0).max() < 1e-6
    assert levels[0, 1] - levels[0, 0] == pytest.approx(6, abs=0.5)


def test_users_who_cannot_all_be_served_are_named():
    users = ca.UserSINR(ca.points([-20, 10, 10, 40]), min_db=10, name="users")
    with pytest.raises(ca.InfeasibleError, match="among user 1 at 10° and user 2 at 10°") as caught:
        ca.Problem(LINE, subject_to=users, beams=4).solve()
    # Two users in one place can have 0 dB at best.
    assert (caught.value.conflict, caught.value.relax_db) == (
        ("users",),
        pytest.approx(10, abs=0.02),
    )
    assert caught.value.certificate.verify() == pytest.approx(10, abs=0.02)


def test_a_beam_is_an_ordinary_design_and_the_whole_is_reported_stored_and_drawn(tmp_path):
    terms = [SERVED, ca.Level(ca.between(35, 90), max_db=-15, beam=2), ca.Hybrid(6)]
    problem = ca.Problem(LINE, subject_to=terms, beams=3)
    design = problem.solve()
    assert design.beam(1).gain_db == ca.evaluate(LINE, design.weights[:, 1]).gain_db
    with pytest.raises(ca.InputError, match=r"design.beam\(k\)"):
        _ = design.gain_db
    assert problem.check(design.weights).status == "local"
    assert str(design).count("3.459") == 3
    design.save(tmp_path / "design.json")
    again = ca.load(tmp_path / "design.json")
    assert (str(again), again.users) == (str(design), design.users)
    assert np.array_equal(again.analog, design.analog)
    for suffix in ("csv", "npz", "mat"):
        design.export(path := tmp_path / f"weights.{suffix}")
        assert ca.read_weights(path, beam=2) == pytest.approx(design.weights[:, 2])
    drawn = [artist.get_gid() for artist in again.plot_cut().get_children()]
    assert (drawn.count("beam"), drawn.count("users")) == (3, 1)


def test_a_users_own_quantity_is_carried_onto_the_beams():
    @dataclasses.dataclass(frozen=True, eq=False)
    class Ends(ca.Quantity):
        def shapes(self, setting):
            return [ca.terms.Ratio(ca.terms.Norm(np.eye(8)[[0, 7]]), max_db=-10)]

    w = proved(ca.Problem(LINE, subject_to=[SERVED, Ends()], beams=3)).weights
    assert np.linalg.norm(w[[0, 7]]) ** 2 == pytest.approx(0.1, rel=1e-5)


def test_a_sum_rate_needs_no_power_limit_where_equations_fix_the_users_fields():
    rate = ca.SumRate(ca.points([0, 20]))
    design = ca.Problem(LINE, 0, rate, subject_to=[ca.Response(20, 0.5)]).solve()
    assert design.objective.value == pytest.approx(np.log2(1 + 1) + np.log2(1 + 0.25))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ca.Problem(LINE, 0, beams=2), "look=0.*beams=2"),
        (lambda: ca.Problem(LINE, beams=0), "beams"),
        (lambda: ca.Problem(LINE, subject_to=SERVED, beams=2), "3 users need a beam each"),
        (lambda: ca.Problem(LINE, subject_to=ca.Null(3, beam=2), beams=2), "beam=2.*out of range"),
        (lambda: ca.Problem(LINE, subject_to=ca.Response(3, 1), beams=2), "Give it beam="),
        (lambda: ca.Problem(LINE, maximize=ca.SumRate(USERS), beams=3), "without end"),
        (lambda: ca.Problem(LINE, 0, ca.SumRate(USERS)).solve(), "without end"),
        (
            lambda: ca.Problem(LINE, subject_to=ca.UserSINR(ca.channels(np.ones((8, 2))), 0)),
            "Transpose",
        ),
        (
            lambda: ca.Problem(LINE, subject_to=ca.UserSINR(USERS, 0, uncertainty=3)),
            "user 0 at -20°",
        ),
        (lambda: ca.channels([[1, np.nan]]), "channels"),
        (lambda: ca.UserSINR(ca.between(0, 10), 3), "not a finite set"),
        (lambda: ca.UserSINR(USERS, [1, 2]), "does not fit 3 users"),
        (lambda: ca.UserSINR(USERS, 3, noise=0), "noise"),
        (lambda: USERS | ca.channels([1, 2]), "no directions"),
    ],
)
def test_misuse_is_explained(make, message):
    with pytest.raises(ca.InputError, match=message):
        make()
