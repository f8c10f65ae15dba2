import itertools

import numpy as np
import pytest
from independent import arcs, db, levels, steering

import convexarray as ca
from convexarray._methods.discrete_settings import choices
from convexarray._methods.incremental_evaluation import IncrementalEvaluator, Moves
from convexarray._methods.phase_sweep import Sweep

QUADRANTS = 1j ** np.arange(4)


def every(table):
    """All the weights that a table allows, one set in each row."""
    return np.array(list(itertools.product(*table)), complex)


def lossy(random, count):
    phases = np.arange(4) * np.pi / 2 + random.normal(0, 0.3, (count, 4))
    return random.uniform(0.3, 1, phases.shape) * np.exp(1j * phases)


@pytest.mark.parametrize("kind", ["own", "shared", "with zero", "in line", "square"])
def test_the_sweep_equals_trying_every_choice(kind):
    random = np.random.default_rng(0)
    for trial in range(24):
        table = {
            "own": lossy(random, 4),
            "shared": lossy(random, 1),
            "with zero": np.r_[0, QUADRANTS][None],
            "in line": np.arange(4)[None] + 0j,
            "square": np.array([[0, 1, 1j, 1 + 1j, -1, 1 - 1j]]),
        }[kind] * np.ones((4, 1))
        # Whole quarter turns make many changes fall on one angle.
        row = random.choice(QUADRANTS, 4) if trial % 2 else random.normal(size=8).view(complex)
        offset, base = (0.3 - 1j, 1.0) if trial % 3 == 0 else (0j, 0.0)
        fields = np.abs(offset + every(table) @ row)
        powers = base + (np.abs(every(table)) ** 2).sum(axis=1)
        sweep = Sweep(row, table, np.ones(4), offset, base)
        assert sweep.most_field().field == pytest.approx(fields.max(), rel=1e-12)
        most = (fields[powers > 0] ** 2 / powers[powers > 0]).max()
        assert sweep.most_gain().gain == pytest.approx(most, rel=1e-10)


def test_field_and_gain_toward_one_direction_are_optimal_and_differ():
    array, table = ca.linear_array(7), lossy(np.random.default_rng(1), 7)
    states, fields = [ca.States(table)], np.abs(every(table) @ steering(array, 25))
    field = ca.Problem(array, maximize=ca.Level(ca.points(25)), subject_to=states).solve()
    gain = ca.Problem(array, 25, ca.Gain(), subject_to=states).solve()
    optima = db(fields).max(), db(fields / np.linalg.norm(every(table), axis=1)).max()
    for design, optimum in zip((field, gain), optima, strict=True):
        assert (design.status, design.method) == ("optimal", "sweep")
        assert design.objective.value == pytest.approx(optimum, abs=1e-9)
        assert design.certificate.verify() == pytest.approx(optimum, abs=1e-9)
        assert design.weights.tolist() == table[np.arange(7), design.codes["state"]].tolist()
    assert field.codes["state"].tolist() != gain.codes["state"].tolist()


def test_two_bits_of_phase_toward_one_direction_are_optimal():
    array = ca.linear_array(7)
    design = ca.Problem(array, 17, ca.Gain(), subject_to=[ca.Quantized(2), ca.PhaseOnly()]).solve()
    best = np.abs(every([QUADRANTS] * 7) @ steering(array, 17)).max()
    assert design.status == "optimal"
    assert design.gain_db == pytest.approx(db(best / 7**0.5), abs=1e-9)


def test_a_surface_past_the_element_limit_loses_what_two_bits_must():
    surface = ca.planar_array(100, 100).illuminated((20, 170))
    level = ca.Level(ca.points(41, 33))
    problem = ca.Problem(surface, maximize=level, subject_to=[ca.States(QUADRANTS)])
    design = problem.solve()
    assert design.status == "optimal"
    assert design.objective.value == pytest.approx(db(10_000 * np.sinc(1 / 4)), abs=0.01)
    assert "sweep" in str(problem.explain())
    quiet = ca.Level(ca.points(0), max_db=0)
    with pytest.raises(ca.TooLargeError):
        ca.Problem(surface, maximize=level, subject_to=[ca.States(QUADRANTS), quiet]).solve()


def test_thinning_a_short_line_finds_the_best_of_all_choices():
    array, theta = ca.linear_array(14), arcs((-90, -11), (11, 90), step=0.1)
    tried = every([[0, 1]] * 14)[1:]
    tried = tried[tried.sum(axis=1).real <= 10]
    best = db(
        np.abs(tried @ steering(array, theta[theta > 0]).T).max(axis=1) / tried.sum(axis=1)
    ).min()
    terms = [ca.States([0, 1]), ca.ElementCount(max=10)]
    design = ca.Problem(array, 0, minimize=ca.Level(ca.outside(-11, 11)), subject_to=terms).solve()
    assert set(design.weights) == {0, 1} and design.weights.sum().real <= 10
    assert design.objective.value == pytest.approx(best, abs=0.01)
    assert design.certificate.verify() == pytest.approx(design.bound) and design.bound < best


@pytest.mark.slow
def test_the_fewest_equal_feeds_under_a_mask_are_the_fewest_of_all_choices():
    array, theta = ca.linear_array(14), arcs((9, 90), step=0.1)
    tried = every([[0, 1]] * 14)[1:]
    counts = tried.sum(axis=1).real
    least = counts[db(np.abs(tried @ steering(array, theta).T).max(axis=1) / counts) <= -10].min()
    terms = [ca.States([0, 1]), ca.Level(ca.outside(-9, 9), max_db=-10)]
    design = ca.Problem(array, 0, minimize=ca.ElementCount(), subject_to=terms).solve()
    assert (design.status, design.objective.value) == ("local", least)


def test_a_table_under_an_absolute_mask_finds_the_best_of_all_choices():
    array, table = ca.linear_array(7), lossy(np.random.default_rng(2), 7)
    wanted, other = (db(every(table) @ steering(array, theta)) for theta in (20, 30))
    terms = [ca.States(table), ca.Level(ca.points(30), max_db=-10)]
    design = ca.Problem(array, maximize=ca.Level(ca.points(20)), subject_to=terms).solve()
    assert design.objective.value == pytest.approx(wanted[other <= -10].max(), abs=1e-6)
    assert design.objective.value < design.bound <= wanted.max() + 1e-9


def test_states_compose_with_wiring_and_spacing_and_are_stored(tmp_path):
    array, values = ca.linear_array(16, 0.45), [0, 1, 0.5]
    terms = [
        ca.States(values),
        ca.Fixed({7: 0.8, 3: 0}),
        ca.Subarrays([[0, 15]], [[1, 0.9]]),
        ca.ElementCount(0.9, max=7),
    ]
    problem = ca.Problem(array, 0, minimize=ca.Level(ca.outside(-10, 10)), subject_to=terms)
    design = problem.solve(restarts=1)
    weights, codes = design.weights, design.codes["state"]
    assert design.status == "local"
    assert (weights[7], codes[7], weights[3], weights[15]) == (0.8, -1, 0, 0.9 * weights[0])
    assert (
        np.delete(weights, [7, 15]).tolist() == np.delete(np.take(values, codes), [7, 15]).tolist()
    )
    assert np.diff(np.flatnonzero(weights)).min() >= 2 and np.count_nonzero(weights) <= 7
    design.save(tmp_path / "design.json")
    assert ca.load(tmp_path / "design.json").codes["state"].tolist() == codes.tolist()


def test_check_asks_for_states_up_to_a_common_factor():
    terms = [ca.States([0, 1]), ca.ElementCount(max=3)]
    problem = ca.Problem(ca.linear_array(4), 0, subject_to=terms)
    assert problem.check([2j, 0, 2j, 2j]).codes["state"].tolist() == [1, 0, 1, 1]
    verdicts = [problem.check(w).status for w in ([2j, 0, 2j, 2j], [1, 0, 0.9, 1], [1, 1, 1, 1])]
    assert verdicts == ["local", "unmet", "unmet"]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([], "empty"),
        (1, "not a table"),
        ([0], "Every state is zero"),
        ([1, -1, 1], "repeated value 1"),
        (np.exp(2j * np.pi * np.arange(5) / 4), "repeated"),
        ([[1, -1], [1j, 1j], [1, 0]], "in row 1"),
        ([[1, -1], [1, 0]], "has 3 elements"),
        ([1, np.nan], "values"),
    ],
)
def test_a_bad_table_is_refused(values, message):
    with pytest.raises(ca.InputError, match=message):
        ca.Problem(ca.linear_array(3), 0, subject_to=[ca.States(values)])


def test_states_meet_no_exact_equation_and_no_second_set():
    for other, message in ((ca.Null(30), "finite depth"), (ca.Quantized(2), "Keep one")):
        with pytest.raises(ca.UnsupportedError, match=message):
            ca.Problem(ca.linear_array(4), 0, subject_to=[ca.States([1, -1]), other]).solve()


def test_a_mask_that_no_weights_meet_is_proved_impossible_for_states():
    terms = [ca.States([0, 1]), ca.Level(ca.outside(-5, 5), max_db=-25)]
    with pytest.raises(ca.InfeasibleError) as caught:
        ca.Problem(ca.linear_array(8), 0, subject_to=terms).solve()
    assert caught.value.certificate.verify() > 20


@pytest.mark.slow
def test_the_best_four_of_nine_elements_against_interference():
    array, sinr = ca.linear_array(9), ca.SINR(interferers=[8, -25])
    rows = steering(array, np.array([8, -25]))
    covariance = np.eye(9) + 1000 * rows.conj().T @ rows
    subsets = map(list, itertools.combinations(range(9), 4))
    best = max(np.linalg.inv(covariance[np.ix_(s, s)]).sum().real for s in subsets)
    design = ca.Problem(array, 0, sinr, subject_to=[ca.ElementCount(max=4)]).solve()
    assert np.count_nonzero(design.weights) == 4
    assert design.objective.value == pytest.approx(10 * np.log10(best), abs=1e-3)
    assert design.bound >= design.objective.value


def test_so_many_elements_give_that_much_gain_and_no_more():
    array, count = ca.linear_array(12), ca.ElementCount(max=5)
    design = ca.Problem(array, 10, ca.Gain(), subject_to=[count]).solve()
    assert design.status == "optimal"
    assert design.certificate.verify() == pytest.approx(10 * np.log10(5))
    with pytest.raises(ca.InfeasibleError, match="at least 8 elements"):
        ca.Problem(array, 10, subject_to=[count, ca.Gain(min_db=9)]).solve()


def test_a_limit_on_each_amplitude_proves_the_count():
    limit = [ca.Amplitude(max=0.22)]
    design = ca.Problem(ca.linear_array(7), 0, minimize=ca.ElementCount(), subject_to=limit).solve()
    assert design.bound == design.certificate.verify() == 5


def test_steps_pass_through_a_fixed_weight():
    array, mask = ca.linear_array(12), ca.Level(ca.outside(-6, 27), max_db=-20)
    terms = [mask, ca.Quantized(4, 1), ca.Fixed({5: 2j})]
    design = ca.Problem(array, 10, subject_to=terms).solve(restarts=1)
    steps = np.r_[np.angle(design.weights / 2j) * 8 / np.pi, db(design.weights / 2)]
    assert design.status == "local" and design.weights[5] == 2j
    assert steps == pytest.approx(np.round(steps), abs=1e-9)
    assert levels(array, design.weights, arcs((-90, -6), (27, 90)), look=10).max() <= -19.99


def test_a_difference_beam_on_steps_has_a_null_of_stated_depth():
    array = ca.linear_array(12)
    design = ca.Problem(array, 10, ca.Slope(), subject_to=[ca.Quantized(4, 1)]).solve(restarts=1)
    peak = levels(array, design.weights, arcs((-10, 30))).max()
    assert design.status == "local" and design.requirements[-1].name == "null at look"
    assert levels(array, design.weights, 10) - peak <= -39.99
    assert 0 < design.gap < 0.3


BEAM, REST = ca.between(-10, 10), ca.outside(-25, 25)
CHANNELS = ca.channels(np.random.default_rng(3).normal(size=(2, 12)).view(complex))
SIDES = {
    "norms": {"look": 5, "maximize": ca.Directivity(), "subject_to": [ca.Gain(3), ca.Power(max=9)]},
    "peaks": {"minimize": ca.Ripple(BEAM), "subject_to": [ca.DynamicRange(3), ca.Fixed({0: 1})]},
    "worst errors": {"look": 0, "minimize": ca.Level(REST), "tolerance": ca.Tolerance(0.1, 1)},
    "random errors": {
        "subject_to": [ca.Level(BEAM, min_db=0), ca.Subarrays([[0, 1]], [[1, 0.5]])],
        "tolerance": ca.Tolerance(0.1, 1, percentile=90),
    },
    "a distance": {"minimize": ca.Response(25, 1j)},
    "rates": {"beams": 2, "maximize": ca.SumRate(CHANNELS), "subject_to": [ca.Amplitude(max=2)]},
}


@pytest.mark.parametrize("kind", SIDES)
def test_updated_ratios_equal_those_of_the_moved_weights(kind):
    random, given = np.random.default_rng(4), SIDES[kind]
    terms = [ca.States(lossy(random, 6)), *given.get("subject_to", [])]
    if kind == "random errors":
        terms[0] = ca.States(QUADRANTS)
    statement = ca.Problem(ca.linear_array(6), **given | {"subject_to": terms})._statement()
    system, wired = statement.system(statement.samples(cover=True)), choices(statement, None)
    blocks, before = (*system.goal, *system.inequalities), wired.settings.drawn(random)
    after, moved = before.copy(), np.array([[1], [3]])
    after[moved] = (before[moved] + 1) % 4
    old, new = (wired.settings.values(codes) / 2 for codes in (before, after))
    tally = IncrementalEvaluator(blocks, wired, 2.0)
    tally.place(old)
    found = tally.ratios(Moves(moved, old[moved], new[moved]))
    for block, part in zip(blocks, tally.parts, strict=True):
        expected = block.ratios(wired.weights(after))[: part.stop - part.start]
        assert found[part, 0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("table", [[1, -1], [[1, -1], [0.5, 1j], [2, -1]]])
def test_the_bound_on_states_lets_every_beam_use_the_largest(table):
    array, rows = ca.linear_array(3), np.broadcast_to(table, (3, 2))
    problem = ca.Problem(
        array, maximize=ca.Level(ca.points(0)), subject_to=ca.States(table), beams=2
    )
    one_beam = max(abs(sum(choice)) for choice in itertools.product(*rows))
    relaxed = np.abs(rows).max(axis=1).sum()
    design = problem.solve()
    assert design.objective.value == pytest.approx(10 * np.log10(2 * one_beam**2))
    assert design.objective.value <= design.bound < 10 * np.log10(2 * relaxed**2) + 0.01


def test_states_for_two_users_are_not_called_optimal_below_a_witness():
    users, states = ca.UserSINR([-20, 25]), ca.States([1, -1, 1j, -1j])
    problem = ca.Problem(ca.linear_array(6), maximize=users, subject_to=states, beams=2)
    witness = np.array([[-1, -1j, 1, 1j, 1j, -1], [-1, 1j, 1j, 1, -1j, -1]]).T
    assert problem.solve().bound >= problem.check(witness).objective.value


def test_a_beam_with_no_element_on_has_no_range_to_break():
    terms = [ca.States([0, 1]), ca.DynamicRange(3)]
    problem = ca.Problem(ca.linear_array(3), minimize=ca.Power(), subject_to=terms, beams=2)
    design = problem.check([[1, 0], [1, 0], [0, 0]])
    assert design.status == "local"
    assert "DynamicRange" in str(design)


def test_steps_of_one_amplitude_grow_to_meet_an_absolute_level():
    array, angles = ca.linear_array(4), [-10, 25]
    terms = [ca.Level(ca.points(angles), min_db=0), ca.Quantized(2), ca.PhaseOnly()]
    design = ca.Problem(array, minimize=ca.Power(), subject_to=terms).solve()
    choices = np.array(list(itertools.product(QUADRANTS, repeat=4)))
    rows = np.exp(1j * np.pi * np.outer(np.sin(np.radians(angles)), np.arange(4)))
    least = 4 / np.abs(choices @ rows.T).min(axis=1).max() ** 2
    assert design.status != "unmet"
    assert design.objective.value == pytest.approx(10 * np.log10(least), abs=0.01)


def test_steps_of_one_amplitude_grow_to_serve_two_users():
    terms = [ca.UserSINR([-20, 25], 10), ca.Quantized(3), ca.PhaseOnly()]
    design = ca.Problem(ca.linear_array(32), minimize=ca.Power(), subject_to=terms, beams=2).solve()
    assert design.status == "local"
    assert np.ptp(np.abs(design.weights), axis=0).max() < 1e-9
