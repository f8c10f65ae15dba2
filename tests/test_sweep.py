import csv
import dataclasses
import importlib
import json
import math
import multiprocessing
import os
import subprocess
import sys
import threading
import types
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
import threadpoolctl
from matplotlib.figure import Figure
from scipy.io import loadmat

import convexarray as ca
from convexarray import _progress
from convexarray._api.sweep import sweep
from convexarray._files.archive.fingerprint import fingerprint

# Other processes need a module that they can import by name, which a test file is not.
FAMILY = """
import os, signal
from pathlib import Path
import cvxpy as cp, numpy as np, convexarray as ca

def steered(angle):
    return ca.Problem(ca.linear_array(8), look=angle)

def with_functions(angle):
    array = ca.linear_array(8, element=lambda theta, phi: 2 + np.cos(np.radians(theta)))
    mask = ca.Level(ca.between(60, 80), max_db=lambda theta, phi: -theta / 3)
    small = ca.Custom(lambda w: [cp.abs(w[0]) <= 0.1])
    return ca.Problem(array, look=angle, subject_to=[mask, small])

def fatal_at_20(angle):
    if angle == 20:
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    return steered(angle)

def fatal_once(marker, angle):
    if angle == 20 and not Path(marker).exists():
        Path(marker).touch()
        fatal_at_20(angle)
    return steered(angle)
"""
UNIFORM_DB = 10 * math.log10(8)


@pytest.fixture(scope="module")
def family(tmp_path_factory):
    folder = tmp_path_factory.mktemp("family")
    (folder / "sweep_family.py").write_text(FAMILY)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        yield importlib.import_module("sweep_family")
    del sys.modules["sweep_family"]


@pytest.fixture
def solves(monkeypatch):
    """The look angle of each problem that this process solves."""
    angles, solve = [], ca.Problem.solve

    def counted(problem, **options):
        angles.append(problem.look[0])
        return solve(problem, **options)

    monkeypatch.setattr(ca.Problem, "solve", counted)
    return angles


def steered(angle):
    return ca.Problem(ca.linear_array(8), look=angle)


def masked(level_db):
    mask = ca.Level(ca.outside(-20, 20), max_db=level_db)
    return ca.Problem(ca.linear_array(8), 0, ca.Gain(), subject_to=[mask])


@pytest.fixture(scope="module")
def curve():
    return sweep(masked, [-10, -25, -80, 999, -20])


def statuses(result):
    return [row.status for row in result]


def test_gain_falls_as_the_mask_deepens_and_bad_points_are_rows(curve):
    assert curve.values == (-10, -25, -80, 999, -20)
    assert statuses(curve) == ["optimal", "optimal", "infeasible", "failed", "optimal"]
    assert curve[0].gain_db == pytest.approx(UNIFORM_DB, abs=1e-4)
    assert curve[0].objective > curve[4].objective > curve[1].objective
    assert curve[1].sidelobe_db == pytest.approx(-25, abs=0.02)
    assert "outside(-20, 20)" in curve[2].reason and "max_db=999" in curve[3].reason
    assert curve.designs[2] is None and math.isnan(curve[2].gain_db)
    with pytest.raises(dataclasses.FrozenInstanceError):
        curve.rows = ()


def test_options_reach_the_solver_and_a_missed_mask_is_named():
    (row,) = sweep(masked, iter([-80]), method="snr", max_steps=2)
    assert (row.status, row.design.method) == ("unmet", "snr")
    assert row.margin_db < 0 and "outside(-20, 20) is missed" in row.reason


def test_the_table_is_aligned_and_converts_to_pandas(curve):
    header, first, *_ = str(curve).splitlines()
    end = header.index("gain, dB") + len("gain, dB")
    assert first[:end].endswith(" 9.03") and "999: max_db=999" in str(curve)
    pytest.importorskip("pandas")
    frame = curve.to_pandas()
    assert frame["status"].tolist() == statuses(curve)
    assert frame["gain_db"].isna().tolist() == [False, False, True, True, False]


def test_without_its_extras_only_to_pandas_is_lost(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with ThreadPoolExecutor(1) as pool:
        result = sweep(steered, [0], executor=pool)
    assert statuses(result) == ["optimal"]
    with pytest.raises(ca.Error, match=r"convexarray\[sweep\]"):
        result.to_pandas()


def test_the_plot_sorts_the_values_and_marks_points_with_no_design(curve):
    line, infeasible, failed = curve.plot(Figure().subplots(), y="sidelobe_db").lines
    assert line.get_xdata().tolist() == [-80, -25, -20, -10, 999]
    assert line.get_ydata()[1:3] == pytest.approx([-25, -20], abs=0.02)
    assert (infeasible.get_xdata().tolist(), failed.get_xdata().tolist()) == ([-80], [999])


def test_users_text_stays_text(tmp_path):
    text = r"=<b>$\bad{$"
    result = sweep(lambda _: ca.Problem(ca.linear_array(2), 0, ca.Gain(name=text)), [text, "b"])
    assert "<b>" not in result._repr_html_() and "&lt;b&gt;" in result._repr_html_()
    ax = result.plot(Figure().subplots(), xlabel=text)
    ax.figure.savefig(tmp_path / "plot.png", dpi=30)
    assert ax.get_xticklabels()[0].get_text() == ax.get_xlabel() == text
    result.export(tmp_path / "book.csv")
    assert f'0,"\'{text}",optimal,0' in (tmp_path / "book.csv").read_text()


def test_a_codebook_has_integer_codes_and_keeps_the_place_of_a_failed_beam(tmp_path):
    def quantised(angle):
        return ca.Problem(ca.linear_array(4), angle, subject_to=[ca.Quantized(phase_bits=2)])

    book = sweep(quantised, [30, 400, -30])
    for ending in ("csv", "npz", "mat"):
        book.export(tmp_path / f"book.{ending}", conjugate=ending == "mat")
    with np.load(tmp_path / "book.npz", allow_pickle=False) as stored:
        codes, weights = stored["phase_code"], stored["weights"]
        assert stored["values"].tolist() == [30, 400, -30]
    # Half a wavelength apart, a beam at 30° needs a quarter turn from each element to the next.
    assert codes.dtype.kind == "i" and (np.diff(codes) % 4).tolist() == [[3] * 3, [0] * 3, [1] * 3]
    assert np.isnan(weights[1]).all() and np.array_equal(weights[2], book[2].design.weights)
    np.testing.assert_array_equal(loadmat(tmp_path / "book.mat")["weights"], weights.conj())
    lines = list(csv.DictReader((tmp_path / "book.csv").read_text().splitlines()))
    assert [line["beam"] for line in lines] == list("000012222")
    assert [int(line["phase_code"]) for line in lines[5:]] == codes[2].tolist()
    assert (lines[4]["status"], lines[4]["reason"]) == ("failed", book[1].reason)


def test_a_codebook_of_different_arrays_is_padded(tmp_path):
    sweep(lambda n: ca.Problem(ca.linear_array(n), 0), [1, 2]).export(tmp_path / "book.npz")
    with np.load(tmp_path / "book.npz") as stored:
        np.testing.assert_allclose(stored["weights"], [[1, np.nan], [0.5, 0.5]], atol=1e-6)
        assert stored["positions_wavelengths"].shape == (2, 2, 3)


@pytest.mark.parametrize(
    "arguments",
    [
        {"make_problem": 3},
        {"values": 3},
        {"values": "abc"},
        {"values": []},
        {"values": iter(int, 1)},
        {"executor": 2},
        {"folder": __file__},
    ],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(ca.Error, match=next(iter(arguments))):
        sweep(**({"make_problem": steered, "values": [0]} | arguments))


def test_the_bar_shows_only_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
    sweep(steered, [0, 10])
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    sweep(steered, [0, 10])
    assert "Sweep [" in capsys.readouterr().err


def test_a_folder_keeps_what_is_final_and_retries_what_failed(tmp_path, solves):
    first = sweep(masked, [-20, -80, 999], folder=tmp_path / "new" / "folder")
    assert len(list((tmp_path / "new" / "folder").iterdir())) == len(solves) == 2
    again = sweep(masked, np.array([-20.0, -80, 999]), folder=tmp_path / "new" / "folder")
    assert len(solves) == 2 and str(again[:2]) == str(first[:2])
    assert str(again[0].design) == str(first[0].design)
    assert again[0].design.weights.tobytes() == first[0].design.weights.tobytes()
    mended = sweep(lambda level: masked(-15), [999], folder=tmp_path / "new" / "folder")
    assert statuses(mended) == ["optimal"]


def test_a_stored_sweep_can_be_reordered_and_extended(tmp_path, solves):
    sweep(steered, [0, 10, 10], folder=tmp_path)
    result = sweep(steered, [5, 10, 0], folder=tmp_path, method="auto")
    assert solves == [0, 10, 10, 5] and [row.design.look[0] for row in result] == [5, 10, 0]


def test_points_of_another_problem_are_noticed_and_left_alone(tmp_path):
    sweep(steered, [0], folder=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for make, options in [(lambda angle: steered(angle + 1), {}), (steered, {"seed": 1})]:
        with pytest.raises(ca.InputError, match="belongs to another problem"):
            sweep(make, [10, 0], folder=tmp_path, **options)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_damaged_point_is_solved_again_but_a_newer_one_is_not_touched(tmp_path, solves):
    sweep(steered, [0], folder=tmp_path)
    (path,) = tmp_path.iterdir()
    path.write_text(path.read_text()[:200])
    with pytest.warns(ca.DesignWarning, match="solved again"):
        assert statuses(sweep(steered, [0], folder=tmp_path)) == ["optimal"]
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 3}))
    with pytest.raises(ca.InputError, match="newer"):
        sweep(steered, [0], folder=tmp_path)
    assert solves == [0, 0]


def test_a_full_disk_does_not_lose_the_sweep(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(ca.DesignWarning, match="No space"):
        assert statuses(sweep(steered, [0, 5], folder=tmp_path)) == ["optimal"] * 2


def stepped(edge):
    return lambda theta, phi: np.where(theta > edge, -30, -20)


def only_in_front(scale):
    def element(theta, phi):
        assert (np.abs(theta) <= 90).all()
        return scale

    return element


TERMS = [
    lambda x: ca.Level(ca.between(30, 60 + x), -20),
    lambda x: ca.Level(ca.cone(50, 5 + x * 1e-7), -20),
    lambda x: ca.Level(ca.points([40, 50 + x, 60]), -20),
    lambda x: ca.Level(ca.between(30, 60), stepped(41.01 + x * 1e-3)),
    lambda x: ca.Level(ca.between(30, 60), only_in_front(-20 - x)),
    lambda x: ca.Level(ca.between(30, 60), lambda t, p: np.where(t > 50, 1e30, -20 - x)),
    lambda x: ca.Null(40, 50 + x),
    lambda x: ca.Response(40, 0.1j * x),
    lambda x: ca.Fixed({x: 0}),
    lambda x: ca.Subarrays([[0, 1 + x]]),
    lambda x: ca.Coupling(np.eye(2, 8, x), isolation_db=20),
    lambda x: ca.Quantized(phase_bits=3 + x),
    lambda x: ca.Custom(lambda w: [cp.abs(w[x]) <= 1]),
    lambda x: ca.Custom(lambda w: [cp.norm(w, 1 + x) <= 1]),
    lambda x: ca.Custom(lambda w: [cp.abs(w) <= cp.Parameter(value=1 + x)]),
]
PROBLEMS = [
    *(lambda x, term=term: ca.Problem(ca.linear_array(8), 0, subject_to=term(x)) for term in TERMS),
    lambda x: ca.Problem(ca.linear_array(8, 0.5 + x * 1e-6), 0),
    lambda x: ca.Problem(ca.linear_array(8, element=stepped(50 + x)), 0),
    lambda x: ca.Problem(ca.linear_array(8, element=only_in_front(1 + x))),
    lambda x: ca.Problem(ca.coupled_dipoles(ca.linear_array(8), reference_impedance=50 + x), 0),
    lambda x: ca.Problem(ca.linear_array(8), 0, ca.SINR(covariance=np.eye(8) + x)),
]


@pytest.mark.parametrize("make", PROBLEMS)
def test_the_fingerprint_follows_the_problem_and_not_the_objects(make):
    assert fingerprint(make(0), 8) == fingerprint(make(0), 8) != fingerprint(make(1), 8)


def test_functions_among_the_values_are_told_apart_but_never_called():
    calls = []
    assert fingerprint(lambda a, b: calls.append(1)) != fingerprint(lambda a, b: calls.append(2))
    assert not calls


@pytest.mark.slow
def test_a_killed_sweep_resumes_in_another_process(family, tmp_path, solves):
    script = (
        "import sys, sweep_family as family; from convexarray._api.sweep import sweep\n"
        "make = lambda angle: family.fatal_at_20(angle) and family.with_functions(angle)\n"
        "sweep(make, [0, 10, 20, 30], folder=sys.argv[1])"
    )
    killed = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True)
    assert killed.returncode and not killed.stderr
    result = sweep(family.with_functions, [0, 10, 20, 30], folder=tmp_path)
    assert solves == [20, 30] and statuses(result) == ["optimal"] * 4
    assert result[1].design.pattern(10) == pytest.approx(1)


def test_threads_use_one_blas_thread_each_and_the_limit_is_then_lifted():
    seen = set()

    def counts():
        return {each["num_threads"] for each in threadpoolctl.threadpool_info()}

    def watched(angle):
        seen.update(counts())
        return steered(angle)

    sweep(steered, [0])  # loads the solvers' own libraries
    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = counts()
        result = sweep(watched, range(6), executor=pool)
        assert seen == {1} and counts() == before
    assert [row.design.look[0] for row in result] == list(range(6))


def test_processes_take_lambdas_and_a_broken_pool_loses_no_stored_point(
    family, tmp_path, solves, monkeypatch
):
    def with_element(element):
        return ca.Problem(ca.linear_array(2, element=element), 0)

    lock, stranger = threading.Lock(), types.ModuleType("only_in_this_process")
    exec("def flat(theta, phi): return 1", vars(stranger))
    monkeypatch.setitem(sys.modules, stranger.__name__, stranger)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        plain = sweep(lambda angle: steered(angle), [0, 10], executor=pool)
        functions = sweep(family.with_functions, [5], executor=pool)
        both = sweep(lambda angle: family.with_functions(angle), [5], executor=pool)
        locked = sweep(lambda angle: lock and steered(angle), [5], executor=pool)
        neither = sweep(lambda angle: with_element(lambda t, p: lock and 1), [0], executor=pool)
        hidden = sweep(lambda angle: with_element(stranger.flat), [0], executor=pool)
        broken = sweep(family.fatal_at_20, [0, 20, 30], executor=pool, folder=tmp_path)
        after = sweep(family.steered, [0], executor=pool)
    assert not solves and plain[0].design.array is plain[1].design.array
    assert [row.design.gain_db for row in plain] == pytest.approx([UNIFORM_DB] * 2)
    assert functions[0].design.pattern(5) == pytest.approx(1)
    assert both[0].design.pattern(5) == pytest.approx(1) == locked[0].design.pattern(5)
    assert "can be pickled" in neither[0].reason and "No module named" in hidden[0].reason
    assert "main guard" not in broken[1].reason
    assert statuses(broken) == ["optimal", "failed", "failed"]
    assert "BrokenProcessPool" in broken[1].reason and "BrokenProcessPool" in after[0].reason
    assert statuses(sweep(steered, [0, 20, 30], folder=tmp_path)) == ["optimal"] * 3
    assert solves == [20, 30]


SCRIPT_START = """
import dataclasses, json, multiprocessing, sys, threading
from concurrent.futures import ProcessPoolExecutor
import cvxpy as cp, numpy as np, convexarray as ca

COUNT = 2
def outer(angle):
    return ca.Problem(ca.linear_array(COUNT), angle)
def initialize():
    global COUNT
    COUNT = 5
def pool(**options):
    return ProcessPoolExecutor(1, multiprocessing.get_context(sys.argv[1]), **options)
def report(make, values, **options):
    rows = ca.sweep(make, values, **options)
    print(json.dumps([row.reason or round(10 ** (row.gain_db / 10), 3) for row in rows]))
"""
GUARDED = """
if __name__ == "__main__":
    COUNT = 3
    @dataclasses.dataclass
    class Case:
        count: int
    def flat(theta, phi):
        return np.ones_like(theta)
    def inner(case):
        loose = ca.Custom(lambda w: [cp.abs(w) <= 9])
        return ca.Problem(ca.linear_array(case.count, element=flat), 0, subject_to=[loose])
    def closure(count):
        return lambda extra: inner(Case(count + extra))
    with pool() as workers:
        report(outer, [0], executor=workers)
        COUNT = 4
        report(outer, [0], executor=workers)
        report(inner, [Case(6), Case(7)], executor=workers, folder="points")
        report(inner, [Case(7), Case(6)], folder="points")
        report(closure(8), [1], executor=workers)
    with pool(initializer=initialize) as workers:
        report(outer, [0], executor=workers)
        report(inner, [Case(6)], executor=workers)
"""


def run_script(folder, text, method="spawn", on_disk=True):
    (folder / "script.py").write_text(SCRIPT_START + text)
    source = ["script.py"] if on_disk else ["-c", SCRIPT_START + text]
    done = subprocess.run(
        [sys.executable, *source, method], cwd=folder, capture_output=True, text=True, timeout=300
    )
    return [json.loads(line) for line in done.stdout.splitlines()], done.stderr


@pytest.mark.parametrize(
    "method",
    [
        pytest.param(method, marks=[] if method == "spawn" else pytest.mark.slow)
        for method in multiprocessing.get_all_start_methods()
    ],
)
@pytest.mark.slow
def test_functions_and_classes_from_under_the_main_guard_reach_the_workers(tmp_path, method):
    # The gain of a uniform line is its number of elements.
    gains, errors = run_script(tmp_path, GUARDED, method)
    assert (gains, errors) == ([[3], [4], [6, 7], [7, 6], [9], [5], [6]], "")


@pytest.mark.slow
def test_functions_with_no_file_reach_the_workers_as_a_notebooks_must(tmp_path):
    cells = GUARDED.partition("    with pool(initializer")[0]
    assert run_script(tmp_path, cells, on_disk=False) == ([[3], [4], [6, 7], [7, 6], [9]], "")


@pytest.mark.slow
def test_a_script_with_no_main_guard_is_told_so_and_does_not_run_on_in_the_worker(tmp_path):
    text = "with pool() as workers: report(outer, [0, 5], executor=workers)"
    (reasons,), errors = run_script(tmp_path, text)
    assert ['if __name__ == "__main__"' in reason for reason in reasons] == [True, True]
    assert "The script has no main guard" in errors


class Scripted(Executor):
    """Ends the first future by `action`, and leaves the others waiting."""

    def __init__(self, action):
        self.action, self.futures = action, []

    def submit(self, function, *arguments):
        self.futures.append(Future())
        self.action(self.futures[0]) if len(self.futures) == 1 else None
        return self.futures[-1]


def test_a_cancelled_point_is_a_row_and_an_interrupt_cancels_the_rest():
    assert "cancelled" in sweep(steered, [0], executor=Scripted(Future.cancel))[0].reason
    executor = Scripted(lambda future: future.set_exception(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        sweep(steered, [0, 1, 2], executor=executor)
    assert [future.cancelled() for future in executor.futures] == [False, True, True]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_dask_cluster_finishes_the_sweep_although_a_worker_is_killed(family, tmp_path):
    distributed = pytest.importorskip("distributed")
    marker, angles = tmp_path / "killed", list(range(0, 60, 5))
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        result = sweep(
            lambda angle: family.fatal_once(marker, angle),
            angles,
            executor=client.get_executor(),
            folder=tmp_path / "points",
        )
        functions = sweep(family.with_functions, [5], executor=client.get_executor())
    assert marker.exists() and statuses(result) == ["optimal"] * len(angles)
    assert [row.design.look[0] for row in result] == angles
    assert [row.design.gain_db for row in result] == pytest.approx([UNIFORM_DB] * len(angles))
    assert functions[0].design.pattern(5) == pytest.approx(1)
    assert len(list((tmp_path / "points").iterdir())) == len(angles)
