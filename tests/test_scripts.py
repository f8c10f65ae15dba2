"""Scripts are run as a user would run them, and their weights are judged by the package."""

import ast
import contextlib
import io
import runpy
import warnings

import cvxpy as cp
import numpy as np
import pytest

import convexarray as ca
from convexarray._cli import main

LINE = ca.linear_array(10)
PANEL = ca.planar_array(3, 4, element=ca.cosine(1))
MASK = ca.Level(ca.outside(-18, 18), max_db=-25, name="sidelobes")
SECTOR = ca.between(-15, 15)
RANDOM = np.random.default_rng(0)
slow = pytest.mark.slow


def run(text):
    names = {}
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # CVXPY's remarks on accuracy; the weights are checked
        exec(text, names)
    return names


def assert_agrees(problem, weights, within=0.02):
    """The requirements hold everywhere, and the objective is no worse than that of `solve`."""
    checked, solved = problem.check(weights), problem.solve()
    assert min((each.margin_db for each in checked.requirements), default=0) > -0.05
    loss = (checked.objective.value - solved.objective.value) * (-1) ** solved.objective.maximize
    assert loss < within
    assert np.linalg.norm(weights) == pytest.approx(np.linalg.norm(solved.weights), rel=0.2)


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


def case(name, *arguments, marks=(), **keywords):
    return pytest.param(lambda: ca.Problem(*arguments, **keywords), id=name, marks=marks)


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
    ],
)
def test_a_short_loop_comes_near_the_search(make):
    problem = make()
    checked, solved = problem.check(run(problem.to_script())["weights"]), problem.solve()
    assert min((each.margin_db for each in checked.requirements), default=0) > -0.05
    assert checked.objective.value == pytest.approx(solved.objective.value, abs=0.3)


@slow
def test_moved_elements_come_near_the_search():
    terms = [ca.Movable(0.3), ca.States([1])]
    problem = ca.Problem(ca.linear_array(8, 0.6), 0, None, ca.Level(ca.outside(-14, 14)), terms)
    names = run(problem.to_script())
    checked = problem.check(names["weights"], positions=names["positions"])
    assert checked.status == "local"
    assert checked.objective.value < problem.solve().objective.value + 0.05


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
    with pytest.raises(ca.InputTypeError, match="path=3"):
        ca.Problem(LINE, 0).to_script(3)
    with pytest.raises(ca.InputError, match="cannot be written"):
        ca.Problem(LINE, 0).to_script(tmp_path / "missing" / "design.py")


def test_the_command_prints_an_entrys_script(capsys):
    assert main(["show", "dolph-chebyshev", "--script", "n=8"]) == 0
    assert capsys.readouterr().out == ca.problems.get("dolph-chebyshev", n=8).to_script()
    assert main(["show", "dolph-chebyshev", "--script", "--json"]) == 2


@slow
@pytest.mark.parametrize("name", ca.problems.names())
def test_the_script_of_each_small_entry_agrees(name):
    entry, problem = ca.problems.entry(name), ca.problems.get(name)
    program = compile(problem.to_script(), name, "exec")
    if len(problem.array) > 40:
        return
    names, reference = run(program), ca.problems.reference(name)
    assert names["weights"].shape == reference.weights.shape
    if entry.method in ("nearest", "snr", "regularization"):
        return  # these entries' requirements cannot be met
    moved = {"positions": names["positions"]} if "shift" in names else {}
    checked, best = problem.check(names["weights"], **moved), reference.objective
    assert min((each.margin_db for each in checked.requirements), default=0) > -0.05
    loss = (checked.objective.value - best.value) * (-1) ** best.maximize
    # The search finds a better local optimum of the wide beam than four starts do. Below -140 dB
    # an objective is zero to a solver's tolerance.
    assert loss < 0.02 or name == "superdarn-wide-beam" or checked.objective.value < -140
