"""What the tests of sweeps share."""

import pytest

import convexarray as ca


@pytest.fixture
def solves(monkeypatch):
    """The look angle of each problem that this process solves."""
    angles, solve = [], ca.Problem.solve

    def counted(problem, **options):
        angles.append(problem.look[0])
        return solve(problem, **options)

    monkeypatch.setattr(ca.Problem, "solve", counted)
    return angles
