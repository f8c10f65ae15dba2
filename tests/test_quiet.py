import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cvxpy as cp
import pytest

import convexarray as ca
from convexarray._quiet import quiet


def is_heard(message="a caution", category=UserWarning):
    """Whether a warning gets out. The tests' filter makes it an error if it does."""
    try:
        warnings.warn(message, category, stacklevel=1)
    except category:
        return True
    return False


def test_only_the_thread_inside_is_silenced():
    with ThreadPoolExecutor(1) as other, quiet():
        assert not is_heard() and other.submit(is_heard).result()
    assert is_heard()


def test_a_category_and_a_message_narrow_it_and_it_nests():
    with quiet(ca.DesignWarning, "Odd (very)"):
        with quiet():
            assert not is_heard()
        assert not is_heard("Odd (very) indeed", ca.DesignWarning)
        assert is_heard("Even", ca.DesignWarning) and is_heard("Odd (very)")


def test_a_silenced_warning_is_still_shown_the_first_time_it_gets_out():
    with warnings.catch_warnings(record=True, action="default") as shown:
        with quiet():
            is_heard()
        assert not shown
        is_heard()
    assert len(shown) == 1


def test_the_filters_are_as_before_after_an_error_or_an_overlap_with_catch_warnings():
    before = list(warnings.filters)
    with pytest.raises(KeyError), quiet():
        raise KeyError
    theirs = warnings.catch_warnings()
    with quiet():
        theirs.__enter__()
    assert warnings.filters == before
    theirs.__exit__(None, None, None)
    assert warnings.filters == before


def test_many_threads_never_hear_their_own_nor_lose_another_warning():
    def alternate(_):
        for _ in range(500):
            with quiet():
                assert not is_heard()
            assert is_heard()

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(alternate, range(4)))
    finally:
        sys.setswitchinterval(interval)


def test_a_threaded_sweep_leaves_warnings_on_while_it_runs_and_after():
    together, heard = threading.Barrier(3, timeout=60), []

    def problem(angle):
        calls = []

        def small(weights):
            if not calls:  # all three are held inside at once
                calls.append(together.wait())
                heard.append(bystander.submit(is_heard).result())
            warnings.warn("from another library", stacklevel=1)
            return [cp.abs(weights[0]) <= 0.1]

        return ca.Problem(ca.linear_array(8), angle, subject_to=[ca.Custom(small)])

    ca.Problem(ca.linear_array(2), 0).solve(solver="CLARABEL")  # imports add filters of their own
    before = list(warnings.filters)
    with ThreadPoolExecutor(3) as pool, ThreadPoolExecutor(1) as bystander:
        result = ca.sweep(problem, range(6), executor=pool)
    assert [row.status for row in result] == ["optimal"] * 6 and heard == [True] * 6
    assert warnings.filters == before and is_heard()


def test_the_package_never_swaps_the_filters_of_the_whole_process():
    sources = Path(ca.__file__).parent.rglob("*.py")
    assert not [path for path in sources if b"catch_warnings(" in path.read_bytes()]
