"""Points stored in a folder, and the fingerprints by which they are known again."""

import json
import os

import cvxpy as cp
import numpy as np
import pytest

import convexarray as ca
from convexarray._api.sweep import sweep
from convexarray._files.archive.fingerprint import fingerprint


def steered(angle):
    return ca.Problem(ca.linear_array(8), look=angle)


def masked(level_db):
    mask = ca.Level(ca.outside(-20, 20), max_db=level_db)
    return ca.Problem(ca.linear_array(8), 0, ca.Gain(), subject_to=[mask])


def statuses(result):
    return [row.status for row in result]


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
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 4}))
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


@pytest.mark.parametrize("columns", [{"beams": 2}, {"taps": ca.Taps(2, 8000)}])
def test_a_custom_term_on_a_matrix_of_weights_is_stored(tmp_path, columns):
    def pinned(value):
        array = ca.linear_array(4, 0.08, frequency=2000, speed=343)
        pin = ca.Custom(lambda w: [w[0, 1] == value])
        return ca.Problem(array, minimize=ca.Power(), subject_to=[pin], **columns)

    for _ in ("solved", "resumed"):
        (row,) = sweep(pinned, [2], folder=tmp_path)
        assert row.design.weights[0, 1] == pytest.approx(2)


def test_a_custom_term_on_another_beam_is_another_problem(tmp_path):
    def pinned(beam):
        pin = ca.Custom(lambda w: [w[0] == 1], beam=beam)
        return ca.Problem(ca.linear_array(4), minimize=ca.Power(), subject_to=[pin], beams=2)

    sweep(lambda _: pinned(0), [0], folder=tmp_path)
    with pytest.raises(ca.InputError, match="belongs to another problem"):
        sweep(lambda _: pinned(1), [0], folder=tmp_path)
