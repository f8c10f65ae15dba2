"""Scripts are run as a user would run them, and their weights are judged by the package."""

import contextlib
import io
import warnings

import numpy as np
import pytest

import convexarray as ca

LINE = ca.linear_array(10)
PANEL = ca.planar_array(3, 4, element=ca.cosine(1))
MASK = ca.Level(ca.outside(-18, 18), max_db=-25, name="sidelobes")
SECTOR = ca.between(-15, 15)


def run(text):
    """The script's names, and what it printed as `said`."""
    names = {}
    with contextlib.redirect_stdout(said := io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # CVXPY's remarks on accuracy; the weights are checked
        exec(text, names)
    return names | {"said": said.getvalue()}


def assert_agrees(problem, weights, within=0.02):
    """The requirements hold everywhere, and the objective is no worse than that of `solve`."""
    checked, solved = problem.check(weights), problem.solve()
    assert min((each.margin_db for each in checked.requirements), default=0) > -0.05
    loss = (checked.objective.value - solved.objective.value) * (-1) ** solved.objective.maximize
    assert loss < within
    assert np.linalg.norm(weights) == pytest.approx(np.linalg.norm(solved.weights), rel=0.2)


def case(name, *arguments, marks=(), **keywords):
    return pytest.param(lambda: ca.Problem(*arguments, **keywords), id=name, marks=marks)
