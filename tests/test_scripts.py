"""The scripts of convex problems: their length, formulas, tables and names."""

import ast
import math
import runpy

import cvxpy as cp
import numpy as np
import pytest
import witnessed
from scripted import LINE, MASK, PANEL, assert_agrees, case, run

import convexarray as ca
from convexarray._cli import main

RANDOM = np.random.default_rng(0)
slow = pytest.mark.slow


def looped(theta, phi):
    return np.array([-22 if angle < 40 else -32 for angle in theta])


def test_a_line_under_a_mask_with_a_null_takes_under_forty_lines():
    array = ca.linear_array(16, spacing=0.55, element=ca.cosine(1))
    mask = ca.Level(ca.outside(8, 33), max_db=-30, name="sidelobes")
    problem = ca.Problem(array, 20, ca.Directivity(), subject_to=[mask, ca.Null(-50)])
    text = problem.to_script()
    assert len(text.splitlines()) < 40
    imports = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Import)]
    assert sorted(node.names[0].name for node in imports) == ["cvxpy", "numpy"]
    assert "grid" in ast.get_docstring(ast.parse(text))
    names = run(text)
    assert names["w"].is_complex()
    assert names["sidelobes"].dual_value.max() > 0
    assert names["weights"] == pytest.approx(problem.solve().weights, abs=1e-4)
    assert_agrees(problem, names["weights"])


@pytest.mark.parametrize("objective", [None, ca.Directivity(), ca.Directivity(plane=True)])
@pytest.mark.parametrize("level", [-60, lambda theta, phi: np.where(theta > 50, -40, -30)])
@pytest.mark.parametrize("count", [8, 100])
def test_the_length_of_a_lines_script_does_not_depend_on_its_mask(count, level, objective):
    terms = [ca.Level(ca.outside(5, 35), max_db=level), ca.Null(-50)]
    problem = ca.Problem(ca.linear_array(count, element=ca.cosine(1)), 20, objective, None, terms)
    assert len(problem.to_script().splitlines()) < 40


@pytest.mark.parametrize(
    "seed", [8, 26, 48, 68, *(pytest.param(seed, marks=slow) for seed in (2, 11, 36, 56, 85, 91))]
)
def test_deep_masks_hold_up_to_their_edges(seed):
    given = witnessed.case(seed, 32)
    weights = run(given.problem.to_script())["weights"]
    assert given.leak_db(weights) < 0.05
    best = given.merit_db(given.problem.solve().weights)
    assert given.merit_db(weights) == pytest.approx(best, abs=0.02)


class Differences(ca.Quantity):
    def shapes(self, setting):
        rows = ca.terms.Each(np.diff(np.eye(len(setting.array)), axis=0))
        return [ca.terms.Ratio(rows, setting.reference, max_db=-30)]


FORMULAS = [
    case("flat null", LINE, 0, subject_to=[MASK, ca.Null(40, order=2)]),
    case(
        "stepped mask",
        LINE,
        0,
        subject_to=ca.Level(
            MASK.region, max_db=lambda t, p: np.where(t > 40, -40, np.where(t < -60, np.inf, -20))
        ),
    ),
    case("mask in phi", LINE, 0, subject_to=ca.Level(MASK.region, lambda t, p: np.cos(p) - 26)),
    case(
        "mask on a segment",
        LINE,
        ca.near(0, 0, 6),
        subject_to=ca.Level(ca.segment((2.5, 0, 6), (6, 0, 6)), lambda t, p: -t),
    ),
    case(
        "deep part of a mask",
        LINE,
        0,
        subject_to=ca.Level(MASK.region, lambda t, p: np.where(abs(t - 50) < 5, -90, np.inf)),
    ),
    case("a region with no edge", PANEL, 0, None, ca.Amplitude(), ca.Level(ca.sphere(), 1)),
    case("fixed", LINE, 0, subject_to=[ca.Fixed({4: 1, 5: 1 + 0.2j, 0: 0}), ca.Null(30)]),
    case(
        "subarrays",
        LINE,
        0,
        minimize=ca.Level(MASK.region),
        subject_to=ca.Subarrays([[0, 1], [2, 3, 4]], [[1, 1j], [1, 1, 1]]),
    ),
    case("tolerance", LINE, 0, minimize=ca.Level(MASK.region), tolerance=ca.Tolerance(0.2, 2, 95)),
    case("interference", LINE, 0, ca.SINR(interferers=[20, -40]), subject_to=ca.Response(3, 0.9j)),
    case("difference", LINE, 0, ca.Slope(), subject_to=ca.Level(ca.outside(-25, 25), max_db=-22)),
    case(
        "regions",
        PANEL,
        0,
        minimize=ca.Level(
            ca.uv_disc(0.15, (0.7, 0.3))
            | ca.uv_box((-0.9, -0.6), (0, 0.3))
            | ca.uv_polygon([(0, -0.6), (0.3, -0.9), (-0.3, -0.8)])
            | ca.patch((50, 70), (80, 110))
            | ca.patch((40, 80), (200, 200))
            | ca.points(45, 300)
        ),
        subject_to=ca.Gain(9),
    ),
    case(
        "near",
        LINE,
        ca.near(0, 0, 6),
        subject_to=[ca.Level(ca.segment((2.5, 0, 6), (6, 0, 6)), max_db=-25), ca.Null(50)],
    ),
    case(
        "taps",
        ca.linear_array(4, 0.06, frequency=2000, speed=343),
        minimize=ca.Level(ca.between(50, 90), frequency=[1800, 2400]),
        subject_to=[
            ca.Response(0, 1, frequency=ca.Band(1800, 2400), delay=1.5, within_db=-30),
            ca.Null(-40, frequency=[2000]),
            ca.Power(max=1),
        ],
        taps=ca.Taps(4, 8000),
    ),
    case("worst errors", LINE, 0, subject_to=MASK, tolerance=ca.Tolerance(0.05, 0.5), marks=slow),
    *(
        case(
            f"band by {steering}",
            LINE,
            10,
            subject_to=[ca.Level(ca.outside(-12, 34), max_db=-25), ca.Gain(8)],
            band=ca.Band(0.9, 1.1, steering),
            marks=slow,
        )
        for steering in ("phase", "delay")
    ),
    case(
        "planar",
        PANEL,
        (10, 30),
        subject_to=[ca.Level(ca.hemisphere() - ca.cone((10, 30), 45), max_db=-18)],
        marks=slow,
    ),
    case("width", LINE, 10, minimize=ca.Beamwidth(-25), marks=slow),
    pytest.param(lambda: ca.problems.get("cosecant"), id="cosecant", marks=slow),
]


@pytest.mark.parametrize("make", FORMULAS)
def test_these_problems_need_no_table(make, tmp_path):
    problem = make()
    text = problem.to_script(tmp_path / "design.py")
    assert [path.name for path in tmp_path.iterdir()] == ["design.py"]
    assert (tmp_path / "design.py").read_text() == text
    assert_agrees(problem, run(text)["weights"])


@pytest.mark.parametrize(
    "angles",
    [
        np.r_[-90:-19, 25:91],
        np.r_[-60, 20:50:2],
        np.degrees(np.arcsin(np.r_[np.linspace(-1, -0.4, 31), np.linspace(0.4, 1, 31)])),
    ],
    ids=["a gap", "a stray", "even sines"],
)
def test_places_that_are_even_but_for_gaps_are_a_formula(angles):
    text = ca.Problem(LINE, 0, minimize=ca.Level(ca.points(angles))).to_script()
    assert "np.array([" not in text
    assert run(text)["theta"] == pytest.approx(angles, abs=1e-9)


TILTS = np.c_[np.linspace(-0.3, 0.3, 8), np.zeros(8), np.ones(8)]
TABLES = [
    case("a quantity of one's own", LINE, 0, subject_to=[MASK, Differences()]),
    case("a mask with no formula", LINE, 0, subject_to=ca.Level(MASK.region, max_db=looped)),
    case(
        "scattered dipoles",
        ca.Array(RANDOM.uniform(-1, 1, (8, 2)), ca.dipole("x")),
        0,
        ca.Directivity(),
        subject_to=[
            ca.Level(ca.cone((50, 40), 8), max_db=-20),
            ca.Level(ca.between(30, 60), max_db=-15, polarization="co"),
        ],
    ),
    case(
        "turned elements",
        ca.Array(np.arange(8) / 2, ca.tr38901(45), orientation=TILTS),
        0,
        subject_to=ca.Level(ca.outside(-22, 22), max_db=-22),
        marks=slow,
    ),
    case(
        "embedded patterns",
        ca.coupled_dipoles(ca.linear_array(6)),
        0,
        subject_to=[ca.Level(ca.between(25, 60), max_db=-22), ca.Null(-40)],
    ),
    case(
        "embedded patterns on an area",
        ca.coupled_dipoles(ca.linear_array(6)),
        0,
        subject_to=ca.Level(ca.cone(60, 30), max_db=-25),
        marks=slow,
    ),
    case(
        "custom terms",
        LINE,
        0,
        minimize=ca.Custom(lambda w: cp.norm1(w) + 2 * cp.sum_squares(w)),
        subject_to=ca.Custom(
            lambda w: [
                cp.abs(w[1:] - w[:-1]) <= 0.03,
                cp.norm(cp.hstack([w[0], w[[1, 3]] @ np.array([1, 2j])])) <= 0.15,
            ]
        ),
    ),
]


@pytest.mark.parametrize("make", TABLES)
def test_tables_are_embedded_where_no_formula_will_do(make):
    problem = make()
    assert_agrees(problem, run(problem.to_script())["weights"])


def test_large_tables_go_beside_the_file(tmp_path):
    problem = ca.Problem(
        ca.coupled_dipoles(ca.linear_array(6)), 0, subject_to=ca.Level(ca.between(25, 40), -22)
    )
    text = problem.to_script(tmp_path / "design.py")
    assert len(text) < 5000 < len(problem.to_script())
    assert (tmp_path / "design.tables.npz").exists()
    assert_agrees(problem, runpy.run_path(str(tmp_path / "design.py"))["weights"])


@pytest.mark.parametrize(
    "name",
    ['x"""\nraise SystemExit', "a\rraise SystemExit\u2028", "import", "w", "np", "主瓣", "\\"],
)
def test_a_name_stays_text(name):
    terms = [ca.Null(30, name=name), ca.Level(ca.points(50), max_db=-30, name=name)]
    problem = ca.Problem(ca.linear_array(4), 0, ca.Gain(name=name), subject_to=terms)
    text = problem.to_script()
    assert text.isascii()
    assert run(text)["weights"] == pytest.approx(problem.solve().weights, abs=1e-4)


def test_an_impossible_problem_has_a_script_that_says_so():
    problem = ca.Problem(LINE, 0, subject_to=[ca.Null(30), ca.Response(30, 1)])
    with pytest.raises(AssertionError, match="infeasible"):
        run(problem.to_script())


def test_what_has_no_script_is_named(tmp_path):
    class Own(cp.abs):
        pass

    own = ca.Custom(lambda w: [Own(w) <= 1], name="my limit")
    with pytest.raises(ca.UnsupportedError, match=r"my limit.*to_cvxpy"):
        ca.Problem(LINE, 0, subject_to=own).to_script()
    tabled = ca.linear_array(4, element=lambda t, p: np.vectorize(math.cos)(t / 100))
    with pytest.raises(ca.UnsupportedError, match=r"Movable.*table.*design\.array"):
        ca.Problem(tabled, 0, subject_to=[ca.Movable(0.3), ca.Null(40)]).to_script()
    with pytest.raises(ca.InputTypeError, match="path=3"):
        ca.Problem(LINE, 0).to_script(3)
    with pytest.raises(ca.InputError, match="cannot be written"):
        ca.Problem(LINE, 0).to_script(tmp_path / "missing" / "design.py")


def test_the_command_prints_an_entrys_script(capsys):
    assert main(["show", "dolph-chebyshev", "--script", "n=8"]) == 0
    assert capsys.readouterr().out == ca.problems.get("dolph-chebyshev", n=8).to_script()
    assert main(["show", "dolph-chebyshev", "--script", "--json"]) == 2
