"""What version 2 stored opens whole. Never write its fixtures again with a later version."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import convexarray as ca

FIXTURES = Path(__file__).parent / "fixtures"


def test_beams_with_their_users_and_networks():
    design = ca.load(FIXTURES / "beams-version-2.json")
    # The two users' rows are orthogonal, so each gets its own plain beam.
    assert np.abs(design.pattern([-30, 30])) ** 2 == pytest.approx(10 * np.eye(2), abs=1e-4)
    assert [(user.beam, user.direction[0]) for user in design.users] == [(0, -30), (1, 30)]
    assert design.analog @ design.digital == pytest.approx(design.ports)
    assert design.ports == pytest.approx(design.weights)
    assert "beam 1" in str(design)


def test_taps_in_air():
    design = ca.load(FIXTURES / "taps-version-2.json")
    assert (design.taps, design.array.speed) == (ca.Taps(4, 8000), 343)
    for frequency in (1500, 2500):
        delayed = np.exp(-2j * np.pi * frequency / 8000)
        assert design.pattern(0, frequency=frequency) == pytest.approx(delayed)


def test_states_on_a_lit_surface_with_near_places():
    design = ca.load(FIXTURES / "near-version-2.json")
    assert design.weights == pytest.approx(np.array([1, -1])[design.codes["state"]])
    feed, focus = np.hypot(0.5**1.5, [3, 5])
    assert abs(design.pattern(ca.near(0, 0, 5))) == pytest.approx(4 / (feed * focus))
    assert all(name in str(design) for name in ("segment", "uv_polygon"))


def test_a_sweep_of_several_beams_resumes(tmp_path, monkeypatch):
    def problem(least_db):
        users = ca.UserSINR(ca.points([-30, 30]), least_db)
        return ca.Problem(ca.linear_array(4), subject_to=[users], beams=2)

    folder = shutil.copytree(FIXTURES / "sweep-version-2", tmp_path / "sweep")
    monkeypatch.setattr(ca.Problem, "solve", lambda *_, **__: pytest.fail("solved again"))
    (row,) = ca.sweep(problem, [10], folder=folder)
    assert row.design.incident_power == pytest.approx(5)


@pytest.mark.parametrize("ending", ["csv", "npz", "mat"])
def test_exported_weights_are_those_of_the_design(ending):
    taps, beams = (ca.load(FIXTURES / f"{name}-version-2.json") for name in ("taps", "beams"))
    assert ca.read_weights(FIXTURES / f"taps-version-2.{ending}") == pytest.approx(taps.weights)
    second = ca.read_weights(FIXTURES / f"beams-version-2.{ending}", beam=1)
    assert second == pytest.approx(beams.weights[:, 1])
