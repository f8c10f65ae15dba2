"""Free positions: closed forms, scans by brute force, and the gradient of the joint merit."""

from functools import partial

import numpy as np
import pytest
from independent import arcs, around, levels
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import pdist

import convexarray as ca
from convexarray._methods import method_choice
from convexarray._methods.placement import penalty_function, position_search
from convexarray._methods.placement.penalty_function import Layouts, PenaltyFunction
from convexarray._model.placement import Placed

LINE, GRID = ca.linear_array(8, 0.7), ca.planar_array(3, 3, 0.8)
SIDELOBES, FREE = ca.Level(ca.outside(-12, 12)), ca.Movable(min_spacing=0.4)
BEYOND = arcs((-90, -12), (12, 90))


def equal(count):
    return ca.Fixed(dict.fromkeys(range(count), 1))


def lowest(*terms, array=LINE):
    return ca.Problem(array, 0, minimize=SIDELOBES, subject_to=terms)


@pytest.fixture(scope="module")
def placed():
    return lowest(equal(8), ca.Movable(min_spacing=0.5, fixed=[0, -1])).solve(restarts=2)


def test_equal_feeds_reach_the_best_of_a_scan_over_symmetric_lines(placed):
    steps, sines = np.arange(0.25, 1.96, 0.025), np.sin(np.radians(np.linspace(12, 90, 200)))
    inner = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
    inner = inner[(np.diff(inner) > 0.499).all(axis=1)]
    halves = np.column_stack([inner, np.full(len(inner), 2.45)])
    scan = np.abs(np.cos(2 * np.pi * halves[:, :, None] * sines).mean(axis=1)).max(axis=1).min()
    measured = levels(placed.array, placed.weights, BEYOND, look=(0, 0)).max()
    assert placed.objective.value == pytest.approx(measured, abs=0.005)
    assert measured < 20 * np.log10(scan) + 0.01
    assert (placed.status, placed.bound, placed.certificate) == ("local", None, None)


def test_the_elements_keep_their_order_their_line_and_their_distance(placed):
    x = placed.array.positions[:, 0]
    assert np.diff(x).min() > 0.5 - 1e-9 and not placed.array.positions[:, 1:].any()
    assert x[[0, -1]].tolist() == LINE.positions[[0, -1], 0].tolist()
    assert placed.weights.tolist() == [1] * 8


def test_a_single_state_is_equal_feeds(placed):
    design = lowest(ca.States([2j]), ca.Movable(min_spacing=0.5, fixed=[0, -1])).solve(restarts=1)
    assert design.objective.value == pytest.approx(placed.objective.value, abs=0.02)
    assert design.weights.tolist() == [2j] * 8 and not design.codes["state"].any()


def test_a_placed_design_saves_and_loads(placed, tmp_path):
    placed.save(tmp_path / "placed.json")
    loaded = ca.load(tmp_path / "placed.json")
    assert np.array_equal(loaded.array.positions, placed.array.positions)
    assert str(loaded) == str(placed)


def test_a_resumed_sweep_has_the_positions_that_were_found(tmp_path):
    def pair(gap):
        return ca.Problem(ca.Array([0, 1]), 0, ca.Directivity(), subject_to=[ca.Movable(gap)])

    for _ in ("solved", "read"):
        (row,) = ca.sweep(pair, [0.8], folder=tmp_path, restarts=1)
        assert pdist(row.design.array.positions)[0] == pytest.approx(0.8)


def test_a_pair_finds_the_spacing_of_most_directivity_in_metres():
    best = minimize_scalar(lambda d: np.sinc(2 * d), bounds=(0.5, 1), method="bounded")
    array = ca.Array([[0, -0.05], [0, 0.05]], frequency=1e9)
    free = ca.Movable(min_spacing=0.06, radius=0.3)
    design = ca.Problem(array, 0, ca.Directivity(), subject_to=[free]).solve(restarts=1)
    assert pdist(design.array.positions)[0] == pytest.approx(best.x, abs=2e-3)
    assert 10 ** (design.directivity_db / 10) == pytest.approx(2 / (1 + best.fun), rel=1e-5)
    assert not design.array.positions[:, ::2].any()


@pytest.mark.parametrize("order", [0, 1])
def test_positions_alone_make_a_null_that_is_impossible_where_they_stand(order):
    terms = equal(8), ca.Null(37, order=order)
    with pytest.raises(ca.InfeasibleError):
        lowest(*terms).solve()
    design = lowest(*terms, FREE).solve(restarts=1)
    x = design.array.positions[:, 0]
    assert design.status == "local"
    assert abs(x**order @ np.exp(2j * np.pi * x * np.sin(np.radians(37)))) < 1e-6


def test_a_mask_that_no_search_meets_is_unmet_and_not_impossible():
    mask = ca.Level(ca.outside(-3, 3), max_db=-40)
    design = ca.Problem(LINE, 0, subject_to=[mask, equal(8), FREE]).solve(restarts=1)
    assert design.status == "unmet" and design.requirements[-1].met


@pytest.mark.slow
def test_moving_breaks_the_grating_lobe_of_a_steered_flat_array():
    array = ca.Array(ca.planar_array(3, 3, 1.0).positions, ca.cosine(1))
    rest = ca.Level(ca.hemisphere() - ca.cone(30, 25))
    problem = ca.Problem(array, 30, minimize=rest, subject_to=[ca.PhaseOnly(), FREE])
    design = problem.solve(restarts=1)
    measured = levels(design.array, design.weights, *around((30, 0), 25), look=(30, 0), q=1).max()
    assert design.objective.value == pytest.approx(measured, abs=0.02) and measured < -7
    assert np.ptp(np.abs(design.weights)) < 1e-9
    assert np.abs(design.array.positions).max() < 1 + 1e-9
    assert pdist(design.array.positions).min() > 0.4 - 1e-9


def test_a_start_that_breaks_the_spacing_is_only_a_template():
    tilted = np.outer(np.arange(4) * 0.2, [0.6, 0, 0.8])
    free = ca.Movable(min_spacing=1, fixed=[0], radius=2)
    positions = lowest(free, array=ca.Array(tilted)).solve(restarts=1).array.positions
    along = positions @ [0.6, 0, 0.8]
    assert positions == pytest.approx(np.outer(along, [0.6, 0, 0.8]), abs=1e-12)
    assert along[0] == 0 and np.abs(along).max() < 2 + 1e-9 and pdist(positions).min() > 1 - 1e-9


def test_with_no_room_to_move_the_answer_is_that_of_the_fixed_array():
    design = lowest(ca.Movable(min_spacing=0.7)).solve(restarts=1)
    assert design.array.positions == pytest.approx(LINE.positions, abs=1e-8)
    assert design.objective.value == pytest.approx(lowest().solve().objective.value, abs=0.01)


def test_the_same_seed_gives_the_same_positions_and_a_time_limit_still_gives_a_design(placed):
    problem = lowest(equal(8), ca.Movable(min_spacing=0.5, fixed=[0, -1]))
    assert np.array_equal(problem.solve(restarts=2).array.positions, placed.array.positions)
    hurried = problem.solve(time_limit=1e-3, restarts=10**6)
    assert hurried.status == "local" and any("time limit" in note for note in hurried.notes)


@pytest.mark.parametrize(
    ("positions", "margin_db"),
    [
        ([0, 0.6, 2], 20 * np.log10(1.2)),
        ([0, 0.25, 2], -20 * np.log10(2)),
        ([0, 1, 2.5], -20 * np.log10(2)),
        ([0.1, 1, 2], -20 * np.log10(1.2)),
        ([[0, 0], [1, 0.1], [2, 0]], -20 * np.log10(1.2)),
    ],
)
def test_check_judges_spacing_extent_fixed_elements_and_the_line(positions, margin_db):
    problem = lowest(ca.Movable(min_spacing=0.5, fixed=[0]), array=ca.Array([0, 1, 2]))
    design = problem.check([1, 1, 1], positions=positions)
    assert design.requirements[0].margin_db == pytest.approx(margin_db)
    assert design.status == ("local" if margin_db > 0 else "unmet")
    measured = levels(ca.Array(positions), np.ones(3), BEYOND, look=(0, 0)).max()
    assert design.objective.value == pytest.approx(measured, abs=0.005)


EMBEDDED = ca.SampledPattern(np.arange(0, 181, 30), np.arange(0, 360, 60), np.ones((2, 7, 6)))


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: ca.Movable(min_spacing=0), ca.InputError, "min_spacing"),
        (lambda: ca.Movable(0.5, beam=1), ca.InputError, "beam=1 is given to Movable"),
        (lambda: lowest(ca.Movable(0.4, fixed=[8])), ca.InputError, "element 8"),
        (lambda: lowest(ca.Movable(0.71)), ca.InputError, "at most 7"),
        (lambda: lowest(ca.Movable(0.69, fixed=[2]), FREE), ca.InputError, "more than one"),
        (lambda: lowest(ca.Movable(0.8, [1, 2], 9)), ca.InputError, "1 and 2 are fixed 0.7"),
        (lambda: lowest(ca.Movable(0.1, [0], 2)), ca.InputError, "beyond radius"),
        (lambda: lowest(ca.Movable(1.5), array=GRID), ca.InputError, "cannot fit"),
        (lambda: lowest(ca.Movable(0.81), array=GRID).solve(), ca.InputError, "seem to fit"),
        (lambda: lowest(FREE, array=ca.Array(np.eye(4, 3))), ca.UnsupportedError, "thick"),
        (lambda: lowest(FREE, array=ca.Array([0, 1], EMBEDDED)), ca.UnsupportedError, "embedded"),
        (
            lambda: lowest(FREE, array=ca.Array([0, 1], s_matrix=np.eye(2) / 9)),
            ca.UnsupportedError,
            "S matrix",
        ),
        (lambda: lowest(FREE, ca.Coupling(np.eye(8), 3)), ca.UnsupportedError, "Coupling"),
        (
            lambda: lowest(FREE, ca.Level(ca.channels(np.eye(8)), 0)),
            ca.UnsupportedError,
            "channels",
        ),
        (lambda: lowest(FREE).solve("snr"), ca.UnsupportedError, "Movable"),
        (lambda: lowest().check([1] * 8, positions=range(8)), ca.InputError, "do not move"),
        (lambda: lowest(FREE).check([1] * 8, positions=[0, 1]), ca.InputError, "2 positions"),
    ],
)
def test_what_cannot_move_or_fit_is_explained(make, error, words):
    with pytest.raises(error, match=words):
        make()


MASK = ca.Level(ca.outside(-5, 40), max_db=-20)
MIXED = ca.Array(LINE.positions, [ca.dipole("y"), ca.dipole("x")] * 4)
AREA = ca.Level(ca.hemisphere() - ca.cone(20, 30))


def moving(*terms, array=LINE, free=FREE, **given):
    return ca.Problem(array, subject_to=[*terms, free], **given)._statement()


PROBLEMS = {
    "area": partial(moving, ca.Directivity(14), array=GRID, look=20, minimize=AREA),
    "nulls": partial(moving, MASK, ca.Null(-30, order=1), ca.Response(20, 0.5j), look=15),
    "band": partial(moving, MASK, ca.PhaseOnly(), look=15, band=ca.Band(0.9, 1.1, "delay")),
    "mixed": partial(moving, MASK, array=MIXED, look=15, tolerance=ca.Tolerance(0.1, 1)),
    "sinr": partial(
        moving, array=LINE.illuminated(10), look=15, maximize=ca.SINR(interferers=[20])
    ),
    "slope": partial(moving, MASK, look=15, maximize=ca.Slope()),
    "phase": partial(moving, ca.Gain(9), look=15, maximize=ca.Response(17)),
    "shaped": partial(moving, maximize=ca.Gain(over=ca.between(0, 30))),
    "beams": partial(
        moving, MASK, ca.Power(max=1), beams=2, maximize=ca.SumRate(ca.points([0, 9]))
    ),
    "near": partial(
        moving, look=ca.near(0, 0, 5), minimize=ca.Level(ca.segment((1, 0, 5), (3, 0, 5)))
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_merit_has_the_gradient_that_it_claims(name):
    statement = PROBLEMS[name](free=ca.Movable(0.7, fixed=[1]))
    random = np.random.default_rng(0)
    smooth = method_choice.innermost(statement)
    ground = PenaltyFunction(
        smooth, *statement.required(Placed), smooth.samples(True), np.complex128
    )
    weights = smooth.scale.plain * (1 + 0.2 * random.normal(size=(2, len(smooth.scale.plain))))
    places = ground.home + 0.05 * random.normal(size=(2, *ground.home.shape))
    layouts = ground.successive_halving(
        Layouts(places, weights, np.zeros(2)), [penalty_function.Stage(5, 2)]
    )
    points = ground._points(layouts)
    step = 1e-6 * random.normal(size=points.shape)
    (above, _), (below, _), (_, slopes) = (
        ground._function(5, layouts.multipliers, points + k * step) for k in (1, -1, 0)
    )
    assert (above - below) / 2 == pytest.approx((slopes * step).sum(axis=1), rel=1e-3)


@pytest.mark.parametrize("name", ["area", "sinr", "beams", "near"])
def test_the_merit_far_from_home_is_the_objective_there(name):
    statement, random = PROBLEMS[name](), np.random.default_rng(0)
    smooth, (placed,) = position_search.step(statement), statement.required(Placed)
    samples = {key: probe.search.samples(8) for key, probe in smooth.probes.items()}
    ground = PenaltyFunction(smooth, placed, samples, np.complex128)
    places = 0.8 * random.permutation(ground.home)
    weights = random.normal(size=smooth.scale.plain.shape) + 1j
    ground.motion.stance.take(places[None])
    there = smooth.moved(placed.room.positions(places))
    claimed = smooth.from_ratio(np.exp(ground.merit.standing(weights[None])[0][0]))
    assert claimed == pytest.approx(there.measure(weights).objective.value, abs=0.05)


@pytest.mark.slow
def test_free_positions_narrow_a_beam_and_lower_a_count():
    narrowest = ca.Beamwidth(sidelobe_db=-15)
    fixed, moved = (
        ca.Problem(LINE, 0, minimize=narrowest, subject_to=[equal(8), *terms]).solve()
        for terms in ([], [FREE])
    )
    edge = moved.objective.value / 2
    assert edge < fixed.objective.value / 2 - 3 and moved.bound == 0
    assert levels(moved.array, moved.weights, arcs((edge, 90)), look=(0, 0)).max() < -14.99
    mask = ca.Level(ca.outside(-12, 12), max_db=-20)
    fixed, moved = (
        ca.Problem(ca.linear_array(14), 0, minimize=ca.ElementCount(), subject_to=terms).solve()
        for terms in ([mask], [mask, FREE])
    )
    assert np.count_nonzero(moved.weights) < np.count_nonzero(fixed.weights) - 1
    assert levels(moved.array, moved.weights, BEYOND, look=(0, 0)).max() < -19.99


@pytest.mark.slow
def test_a_count_that_fails_where_they_stand_is_met_by_moving():
    terms = [ca.Level(ca.outside(-12, 12), max_db=-17), ca.ElementCount(max=6)]
    design = ca.Problem(LINE, 0, subject_to=[*terms, FREE]).solve(restarts=2)
    assert design.status == "local" and np.count_nonzero(design.weights) == 6
    assert levels(design.array, design.weights, BEYOND, look=(0, 0)).max() < -16.99


@pytest.mark.slow
def test_nearest_gives_way_on_the_mask_and_never_on_the_spacing(placed):
    mask = ca.Level(ca.outside(-12, 12), max_db=-25)
    free = ca.Movable(min_spacing=0.5, fixed=[0, -1])
    design = ca.Problem(LINE, 0, subject_to=[mask, equal(8), free]).nearest("all")
    assert design.status == "nearest" and design.requirements[-1].met
    assert design.requirements[0].margin_db == pytest.approx(-25 - placed.objective.value, abs=0.1)
