"""Sweeps in threads, processes and clusters, some of which are killed."""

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

import pytest
import threadpoolctl

import convexarray as ca
from convexarray._api.sweep import sweep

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


def steered(angle):
    return ca.Problem(ca.linear_array(8), look=angle)


def statuses(result):
    return [row.status for row in result]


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
