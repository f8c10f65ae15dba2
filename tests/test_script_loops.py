"""The scripts of problems that are not convex, and those of the registry."""

import pytest
from scripted import LINE, MASK, PANEL, SECTOR, assert_agrees, case, run

import convexarray as ca

SHORT = ca.linear_array(6)
LOOSE = ca.Level(ca.outside(-25, 25), max_db=-16)
STEPS = ca.Quantized(4, 1.0)
QUARTERS, THIRDS = ca.States([1, 1j, -1, -1j]), ca.States([0.5, 1j, -1])
PAIRS = ca.Subarrays([[0, 1], [8, 9]], [[0.7, 1], [1, 0.7]])
SERVED = [ca.UserSINR([-20, 25], 10), ca.Power(max=8)]
LOOK, AROUND = ca.points(3), ca.between(-5, 9)
slow = pytest.mark.slow


@slow
@pytest.mark.parametrize(
    "make",
    [
        case("phases", LINE, 0, subject_to=[ca.PhaseOnly(), ca.Level(ca.between(30, 40), -30)]),
        case("least gain", LINE, maximize=ca.Gain(over=SECTOR)),
        case(
            "ripple",
            LINE,
            minimize=ca.Ripple(SECTOR),
            subject_to=ca.Level(ca.outside(-28, 28), max_db=-20, relative_to=SECTOR),
        ),
        case("least gain, with a look", LINE, 3, ca.Gain(over=SECTOR)),
        case("a floor at the look", LINE, 3, None, ca.Ripple(SECTOR), ca.Level(LOOK, min_db=-2)),
        case("users, flat", SHORT, 3, ca.UserSINR([2, -25]), None, ca.Ripple(AROUND, max_db=2)),
        case("steps", LINE, 0, subject_to=[ca.Quantized(4, 1.0), ca.Level(MASK.region, -20)]),
        case("states", LINE, 20, ca.Gain(), subject_to=ca.States([1, 1j, -1, -1j])),
        case(
            "a surface",
            PANEL.illuminated(20),
            maximize=ca.Level(ca.points(-40)),
            subject_to=ca.States([1, -1]),
        ),
        case("some elements", LINE, 0, subject_to=[ca.ElementCount(max=8), ca.Null(30)]),
        case(
            "fewest",
            ca.linear_array(15, 0.25),
            0,
            None,
            ca.ElementCount(),
            ca.Level(ca.outside(-25, 25), -18),
        ),
        case("a range", LINE, 0, None, ca.Level(MASK.region), ca.DynamicRange(4)),
        case("least gain on an area", PANEL, maximize=ca.Gain(over=ca.cone(0, 25))),
        case("on or off", LINE, 0, None, ca.Level(MASK.region), ca.States([0, 1])),
        case("states, fixed", LINE, 10, ca.Gain(), subject_to=[QUARTERS, ca.Fixed({0: 0, 4: 1})]),
        case("states, tapered", LINE, 10, ca.Gain(), subject_to=[QUARTERS, PAIRS]),
        case("states, limited", SHORT, 10, ca.Gain(), subject_to=[THIRDS, ca.Power(max=2.5)]),
        case("steps, fixed", LINE, 0, subject_to=[STEPS, LOOSE, ca.Fixed({0: 0.3, 4: 1})]),
        case("steps, tapered", LINE, 0, subject_to=[STEPS, LOOSE, PAIRS]),
        case("steps, width", SHORT, 0, minimize=ca.Beamwidth(-20), subject_to=STEPS),
        case("steps, fewest", LINE, 0, None, ca.ElementCount(), [STEPS, LOOSE]),
        case("range, fewest", LINE, 0, None, ca.ElementCount(), [ca.DynamicRange(3), LOOSE]),
        case("phases, some", LINE, 20, subject_to=[ca.PhaseOnly(), ca.ElementCount(max=7)]),
        case("beams, fewest", LINE, None, None, ca.ElementCount(), SERVED, beams=2),
    ],
)
def test_a_short_loop_comes_near_the_search(make):
    problem = make()
    checked, solved = problem.check(run(problem.to_script())["weights"]), problem.solve()
    assert min((each.margin_db for each in checked.requirements), default=0) > -0.05
    sign = -1 if solved.objective.maximize else 1
    assert sign * (checked.objective.value - solved.objective.value) < 0.3
    assert solved.bound is None or sign * (checked.objective.value - solved.bound) > -0.05


SPARSE, FREE = ca.linear_array(8, 0.6), ca.Movable(0.3)
LOWEST, WIDER = ca.Level(ca.outside(-14, 14)), ca.Level(ca.outside(-16, 16))


@slow
@pytest.mark.parametrize(
    "make",
    [
        case("equal feeds", SPARSE, 0, None, LOWEST, [FREE, ca.States([1])]),
        case("directivity", SPARSE, 0, ca.Directivity(), None, [FREE, LOOSE]),
        case("a band", SPARSE, 0, None, WIDER, FREE, band=ca.Band(0.9, 1.1)),
        case("errors", SPARSE, 0, None, LOWEST, FREE, tolerance=ca.Tolerance(0.2, 2, 95)),
        case("interference", SPARSE, 0, ca.SINR(interferers=[6, -40]), subject_to=FREE),
        case("users", SPARSE, None, None, ca.Power(), [FREE, ca.UserSINR([-4, 4], 10)], beams=2),
    ],
)
def test_moved_elements_come_near_the_search(make):
    problem = make()
    names, solved = run(problem.to_script()), problem.solve()
    checked = problem.check(names["weights"], positions=names["positions"])
    assert min(each.margin_db for each in checked.requirements) > -0.05
    sign = -1 if solved.objective.maximize else 1
    assert sign * (checked.objective.value - solved.objective.value) < 0.05


def test_a_small_loop_holds_its_whole_grid_in_each_program():
    assert "class Mask" not in ca.Problem(LINE, maximize=ca.Gain(over=SECTOR)).to_script()
    assert "class Mask" in ca.Problem(PANEL, maximize=ca.Gain(over=ca.cone(0, 25))).to_script()


def test_a_script_says_when_its_steps_miss_an_equation():
    problem = ca.Problem(ca.linear_array(3), 0, subject_to=[ca.States([1, 1j]), ca.Null(17)])
    names = run(problem.to_script().replace("effort=1", "effort=0.01"))
    assert "do not meet the requirements" in names["said"]


#: No weights meet these. The registry solves them by a paper's own iteration, or for a residual.
IMPOSSIBLE = ["sector", "sector-literal", "sector-regularization"]
ZERO_NOTCH = "envelope-linear-snr"


@slow
@pytest.mark.parametrize("name", sorted({*ca.problems.names()} - {*IMPOSSIBLE, ZERO_NOTCH}))
def test_the_script_of_each_small_entry_agrees(name):
    problem = ca.problems.get(name)
    program = compile(problem.to_script(), name, "exec")
    if len(problem.array) > 40:
        return
    names, best = run(program), ca.problems.reference(name).objective
    moved = {"positions": names["positions"]} if "shift" in names else {}
    checked = problem.check(names["weights"], **moved)
    assert min((each.margin_db for each in checked.requirements), default=0) > -0.05
    loss = (checked.objective.value - best.value) * (-1) ** best.maximize
    if name == "downlink-robust":  # whose script is the safe form, and costs more than the optimum
        assert loss > 0 and checked.status == "local"
        return
    assert loss < 0.02 or checked.objective.value < -140  # which is zero to a solver's tolerance


@slow
@pytest.mark.parametrize("name", IMPOSSIBLE)
def test_the_script_of_an_impossible_entry_misses_by_what_solve_says(name):
    problem = ca.problems.get(name)
    names = run(problem.to_script())
    assert "do not meet the requirements" in names["said"]
    with pytest.raises(ca.InfeasibleError) as caught:
        problem.solve()
    # The script misses the floor alone, where `solve` eases the floor and the ceiling alike.
    missed = -sum(each.margin_db for each in problem.check(names["weights"]).requirements)
    assert missed / 2 == pytest.approx(caught.value.relax_db, abs=0.2)


@slow
def test_the_script_of_a_zero_notch_agrees_with_one_at_minus_80_db():
    weights = run(ca.problems.get(ZERO_NOTCH).to_script())["weights"]
    assert_agrees(ca.problems.get(ZERO_NOTCH, notch=1e-4), weights)
