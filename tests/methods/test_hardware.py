import cvxpy as cp
import numpy as np
import pytest
from independent import arcs, db, levels, steering

import convexarray as ca

LINE = ca.linear_array(32)
MASK, THETA = ca.Level(ca.outside(13, 27), max_db=-30), arcs((-90, 13), (27, 90), step=0.02)


def worst_built_db(weights, amplitude_db, phase):
    """The highest level over THETA, each direction with the corner errors that raise it most."""
    terms, look = steering(LINE, THETA) * weights, steering(LINE, 20) * weights
    corners = np.outer(
        10 ** (np.array([-1, 1]) * amplitude_db / 20), np.exp(np.radians([-phase, phase]) * 1j)
    ).ravel()
    along = terms * terms.sum(axis=1, keepdims=True).conj()
    errors = corners[(along[..., None] * corners).real.argmax(axis=-1)]
    return db((terms * errors).sum(axis=1) / (errors @ look)).max()


def test_worst_errors_break_the_nominal_design_but_not_the_tolerant_one():
    nominal = ca.Problem(LINE, 20, subject_to=[MASK]).solve()
    tolerant = ca.Problem(LINE, 20, subject_to=[MASK], tolerance=ca.Tolerance(0.1, 1)).solve()
    assert tolerant.status == "optimal"
    # No more cautious than the box of errors: some corner of it touches the mask.
    assert worst_built_db(tolerant.weights, 0.1, 1) == pytest.approx(-30, abs=0.01)
    assert worst_built_db(nominal.weights, 0.1, 1) > -29


def test_a_percentile_holds_at_every_direction():
    design = ca.Problem(
        LINE, 20, subject_to=[MASK], tolerance=ca.Tolerance(0.3, 3, percentile=95)
    ).solve()
    random = np.random.default_rng(0)
    errors = 10 ** (random.uniform(-0.3, 0.3, (2000, 32)) / 20) * np.exp(
        1j * np.radians(random.uniform(-3, 3, (2000, 32)))
    )
    built = (design.weights * errors).T
    found = np.percentile(
        db(steering(LINE, THETA[::10]) @ built / (steering(LINE, 20) @ built)), 95, axis=1
    )
    assert -32 < found.max() <= -30


def test_minimax_under_a_tolerance_is_the_edge_of_feasibility():
    tolerance = ca.Tolerance(0.1, 1)
    least = ca.Problem(LINE, 20, minimize=ca.Level(MASK.region), tolerance=tolerance).solve()
    mask = ca.Level(MASK.region, max_db=least.objective.value - 1)
    with pytest.raises(ca.InfeasibleError, match="cause is Tolerance") as caught:
        ca.Problem(LINE, 20, subject_to=[mask], tolerance=tolerance).solve()
    assert caught.value.relax_db == pytest.approx(1, abs=0.02)


def off_steps(weights, bits, step_db):
    phases = np.angle(weights / weights[0]) / (2 * np.pi) * 2**bits
    depths = db(weights / np.abs(weights).max()) / step_db
    return max(np.abs(part - np.round(part)).max() for part in (phases, depths))


def test_quantised_weights_meet_a_mask_that_rounding_misses():
    smooth = ca.Problem(LINE, 20, ca.Gain(), subject_to=[MASK]).solve()
    w = smooth.weights / np.abs(smooth.weights).max()
    rounded = 10 ** (np.round(db(w) * 2) / 40) * np.exp(
        2j * np.pi * np.round(np.angle(w) * 16 / np.pi) / 32
    )
    assert levels(LINE, rounded, THETA, look=20).max() > -28
    design = ca.Problem(LINE, 20, ca.Gain(), subject_to=[MASK, ca.Quantized(5, 0.5)]).solve()
    assert design.status == "local"
    assert off_steps(design.weights, 5, 0.5) < 1e-9
    assert levels(LINE, design.weights, THETA, look=20).max() <= -29.99
    assert design.gap == pytest.approx(smooth.gain_db - design.gain_db, abs=1e-3)
    rebuilt = 10 ** (-design.codes["amplitude"] / 40) * np.exp(
        2j * np.pi * design.codes["phase"] / 32
    )
    assert rebuilt / (steering(LINE, 20) @ rebuilt) == pytest.approx(design.weights)


def test_one_phase_bit_cannot_steer_and_says_why():
    terms = [ca.Level(ca.outside(0, 45), max_db=-40), ca.Quantized(phase_bits=1)]
    design = ca.Problem(ca.linear_array(16), 20, subject_to=terms).solve()
    assert design.status == "unmet"
    assert "cause is the steps" in str(design)


def test_quantising_composes_with_subarrays_and_failed_elements():
    terms = [
        ca.Level(ca.outside(-5, 11), max_db=-19),
        ca.Quantized(5, 1),
        ca.Subarrays(np.arange(32).reshape(16, 2)),
        ca.Fixed({0: 0, 1: 0}),
    ]
    design = ca.Problem(LINE, 3, subject_to=terms).solve()
    assert design.status == "local"
    assert design.weights[::2].tolist() == design.weights[1::2].tolist()
    assert design.weights[0] == 0
    assert off_steps(design.weights[2:], 5, 1) < 1e-9


def test_an_exact_null_on_steps_is_refused():
    with pytest.raises(ca.UnsupportedError, match="finite depth"):
        ca.Problem(LINE, 0, subject_to=[ca.Null(30), ca.Quantized(4)]).solve()


def test_a_phase_only_notch_costs_under_a_tenth_of_a_db():
    terms = [ca.Level(ca.between(37, 43), max_db=-45), ca.PhaseOnly()]
    design = ca.Problem(LINE, 0, ca.Gain(), subject_to=terms).solve()
    assert np.ptp(db(design.weights)) < 1e-9
    assert levels(LINE, design.weights, arcs((37, 43)), look=0).max() <= -44.99
    assert design.gain_db > 10 * np.log10(32) - 0.1


def test_phase_only_sidelobes_need_the_sequence():
    array = ca.linear_array(20)
    design = ca.Problem(
        array, 0, subject_to=[ca.Level(ca.outside(-8, 8), max_db=-15), ca.PhaseOnly()]
    ).solve(restarts=1)
    assert design.method == "sequence"
    assert np.ptp(db(design.weights)) < 1e-9
    assert levels(array, design.weights, arcs((-90, -8), (8, 90)), look=0).max() <= -14.99


def test_dynamic_range_is_kept():
    mask = ca.Level(ca.outside(-6, 6), max_db=-25)
    assert np.ptp(db(ca.Problem(LINE, 0, subject_to=[mask]).solve().weights)) > 7.5
    design = ca.Problem(LINE, 0, subject_to=[mask, ca.DynamicRange(7)]).solve()
    assert np.ptp(db(design.weights)) <= 7.01
    assert levels(LINE, design.weights, arcs((-90, -6), (6, 90)), look=0).max() <= -24.99


@pytest.mark.slow
def test_thinning_does_as_well_as_plain_reweighting_and_cannot_spare_an_element():
    array, theta = ca.linear_array(21, 0.3), np.r_[-90:-13:1.5, 14:90.1:1.5]
    w, costs = cp.Variable(21, complex=True), cp.Parameter(21, nonneg=True)
    bounds = [cp.sum(w) == 1, cp.abs(steering(array, theta) @ w) <= 0.1]
    plain, counts = cp.Problem(cp.Minimize(costs @ cp.abs(w)), bounds), []
    for constant in (1e-1, 1e-2, 1e-3):
        costs.value = np.ones(21)
        for _ in range(6):
            plain.solve(solver="CLARABEL")
            costs.value = 1 / (np.abs(w.value) / np.abs(w.value).max() + constant)
        counts.append((np.abs(w.value) > 1e-5).sum())
    mask = ca.Level(ca.points(theta), max_db=-20)
    design = ca.Problem(array, 0, minimize=ca.ElementCount(), subject_to=[mask]).solve()
    active = np.flatnonzero(design.weights)
    assert design.status == "local"
    assert design.objective.value == len(active) <= min(counts)
    assert levels(array, design.weights, theta, look=0).max() <= -19.99
    for spared in active:
        with pytest.raises(ca.InfeasibleError):
            ca.Problem(array.subset(active[active != spared]), 0, subject_to=[mask]).solve()


@pytest.mark.slow
def test_thinning_keeps_a_least_spacing():
    array, mask = ca.linear_array(25, 0.2), ca.Level(ca.outside(-15, 15), max_db=-15)
    design = ca.Problem(
        array, 0, minimize=ca.ElementCount(min_spacing=0.6), subject_to=[mask]
    ).solve()
    assert design.status == "local"
    assert np.diff(array.positions[design.weights != 0, 0]).min() >= 0.6 - 1e-9
    assert levels(array, design.weights, arcs((-90, -15), (15, 90)), look=0).max() <= -14.99


def test_a_gain_floor_alone_fixes_the_count():
    floor = [ca.Gain(min_db=6.5)]
    design = ca.Problem(ca.linear_array(8), 0, minimize=ca.ElementCount(), subject_to=floor).solve()
    assert (design.objective.value, design.status) == (5, "optimal")


def test_a_difference_beam_with_no_mask_is_the_odd_ramp():
    array = ca.linear_array(12)
    design, x = ca.Problem(array, 25, ca.Slope()).solve(), array.positions[:, 0]
    ramp = x * steering(array, 25).conj()
    assert design.status == "optimal"
    assert abs(np.vdot(ramp, design.weights)) == pytest.approx(
        np.linalg.norm(ramp) * np.linalg.norm(design.weights)
    )
    slope = 2 * np.pi * np.cos(np.radians(25)) * np.linalg.norm(x)
    assert design.objective.value == pytest.approx(db(slope), abs=1e-5)


def test_a_difference_beam_keeps_a_mask_relative_to_its_peak():
    array, mask = ca.linear_array(16), ca.Level(ca.outside(-7, 28), max_db=-30)
    design = ca.Problem(array, 10, ca.Slope(), subject_to=[mask]).solve()
    peak = levels(array, design.weights, arcs((-7, 28))).max()
    rest = levels(array, design.weights, arcs((-90, -7), (28, 90))).max()
    assert design.status == "local"
    assert rest - peak == pytest.approx(-30, abs=0.01)
    assert design.sidelobe_db == pytest.approx(-30, abs=0.01)
    assert levels(array, design.weights, 10) < peak - 120
    left, right = (levels(array, design.weights, arcs(side)).max() for side in [(-7, 10), (10, 28)])
    assert left == pytest.approx(right, abs=0.05)


@pytest.mark.parametrize("kind", ["phase", "delay"])
def test_a_band_squints_only_with_phase_shifters_and_holds_its_mask_throughout(kind):
    array = ca.linear_array(24, 0.045, frequency=3e9)
    band, mask = ca.Band(2.7e9, 3.3e9, kind), ca.Level(ca.outside(18, 44), max_db=-30)
    design = ca.Problem(array, 30, subject_to=[mask], band=band).solve()
    assert design.status == "optimal"

    def field(theta, ratio):
        delays = steering(array, 30, ratio=1 - ratio) if kind == "delay" else 1
        return np.abs(steering(array, theta, ratio=ratio) * delays @ design.weights)

    theta, beam = arcs((-90, 18), (44, 90), step=0.05), arcs((20, 40))
    highest = max(field(theta, ratio).max() for ratio in np.linspace(0.9, 1.1, 67))
    assert db(highest) == pytest.approx(-30, abs=0.01)
    squinted = np.degrees(np.arcsin(0.5 / 1.1)) if kind == "phase" else 30
    assert beam[field(beam, 1.1).argmax()] == pytest.approx(squinted, abs=0.1)
    assert np.abs(design.pattern(beam, frequency=3.3e9)) == pytest.approx(field(beam, 1.1))


def test_a_gain_floor_holds_across_a_band():
    array = ca.linear_array(24, 0.45)
    design = ca.Problem(array, 30, subject_to=[ca.Gain(min_db=10)], band=ca.Band(0.9, 1.1)).solve()
    fields = [
        steering(array, 30, ratio=ratio) @ design.weights for ratio in np.linspace(0.9, 1.1, 99)
    ]
    assert db(fields).min() - db(np.linalg.norm(design.weights)) == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize("term", [ca.PhaseOnly(), ca.DynamicRange(max_db=3)], ids=repr)
@pytest.mark.slow
def test_removed_elements_do_not_count_toward_the_amplitudes_range(term):
    array, mask = ca.linear_array(10), ca.Level(ca.outside(-25, 25), max_db=-10)
    design = ca.Problem(array, 0, minimize=ca.ElementCount(), subject_to=[mask, term]).solve()
    fed = design.weights[design.weights != 0]
    assert design.status == "local" and len(fed) < 10
    assert np.ptp(db(fed)) <= term.max_db + 0.01


def test_an_objective_that_reaches_zero_does_not_make_a_search_impossible():
    array = ca.linear_array(10)
    design = ca.Problem(array, 0, minimize=ca.Null(-50), subject_to=[ca.PhaseOnly()]).solve()
    assert np.ptp(db(design.weights)) < 0.01
    assert levels(array, design.weights, -50).max() < -100


@pytest.mark.slow
def test_the_nearest_difference_beam_is_as_near_as_one_that_can_be_asked_for():
    def problem(level):
        mask = ca.Level(ca.outside(-20, 20), max_db=level)
        return ca.Problem(ca.linear_array(12), 0, ca.Slope(), subject_to=[mask])

    assert problem(-28).solve().status == "local"
    assert problem(-80).nearest().requirements[0].margin_db > -52
