"""Each solver that comes with the package works, on its lowest version too (`.ci/lowest`)."""

import math
import tomllib
from pathlib import Path

import cvxpy as cp
import pytest

import convexarray as ca


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_each_solver_finds_the_gain_with_one_feed_held_down(solver):
    # The other seven share the remaining 0.95 equally, and the gain is 1 / Σ|w|².
    small = ca.Custom(lambda w: [cp.abs(w[0]) <= 0.05])
    design = ca.Problem(ca.linear_array(8), 20, ca.Gain(), subject_to=[small]).solve(solver=solver)
    assert design.gain_db == pytest.approx(-10 * math.log10(0.05**2 + 0.95**2 / 7), abs=1e-3)


def test_every_folder_of_the_package_is_installed():
    root = Path(__file__).parents[1]
    listed = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    folders = {path.parent.relative_to(root) for path in (root / "convexarray").rglob("*.py")}
    assert {".".join(folder.parts) for folder in folders} <= set(listed["packages"])
