"""What version 1 stored opens whole."""

import shutil
from dataclasses import dataclass, field, make_dataclass
from pathlib import Path

import cvxpy
import numpy as np
import pytest
import version_1

import convexarray as ca
from convexarray._files.archive.fingerprint import fingerprint

FIXTURES = Path(__file__).parent / "fixtures"
STATUS = {"impossible": {"infeasible"}}
#: Their verdicts were about a conservative form, or are stored with no proof.
OVERTURNED = ("tolerance", "impossible")


@pytest.mark.parametrize("value", version_1.VALUES, ids=str)
def test_a_stored_sweep_resumes_and_solves_only_what_is_in_doubt(value, tmp_path, monkeypatch):
    if isinstance(value, str) and value == "custom" and not cvxpy.__version__.startswith("1.9."):
        pytest.skip("a Custom term counts by its CVXPY expression, here that of CVXPY 1.9")
    folder = shutil.copytree(FIXTURES / "sweep-version-1", tmp_path / "sweep")
    if str(value) in OVERTURNED:
        with pytest.warns(ca.DesignWarning, match="is solved again"):
            ca.sweep(version_1.problem, [value], folder=folder)
    monkeypatch.setattr(ca.Problem, "solve", lambda *_, **__: pytest.fail("solved again"))
    (row,) = ca.sweep(version_1.problem, [value], folder=folder)
    assert row.status in STATUS.get(str(value), {"optimal", "local"})
    if row.design:
        verdict = version_1.problem(value).check(row.design.weights)
        assert all(requirement.met for requirement in verdict.requirements)


def grown(*fields):
    """`Band` as a later version might have it."""
    old = [("low", float), ("high", float), ("steering", str, "phase")]
    kind = make_dataclass("Band", [*old, *fields])
    kind.__module__ = ca.Band.__module__
    return kind


def test_a_new_field_counts_only_once_it_is_used():
    cache = ("cache", dict, field(default_factory=dict, compare=False))
    later = grown(("count", int, 3), ("gaps", list, field(default_factory=list)), cache)
    stored = fingerprint(ca.Band(1, 2))
    assert fingerprint(later(1, 2)) == fingerprint(later(1, 2, cache={1: 2})) == stored
    used = [later(1, 2, count=4), later(1, 2, count=np.array([3, 3])), later(1, 2, gaps=[1])]
    assert len({stored, *map(fingerprint, used)}) == 4


def test_every_field_of_a_class_of_the_user_counts_even_at_its_default():
    def own(default):
        @dataclass(frozen=True)
        class Mine(ca.Gain):
            scale: float = default

        return Mine()

    assert fingerprint(own(1)) == fingerprint(own(1)) != fingerprint(own(2))


@pytest.mark.parametrize(("name", "beam"), [("weights", None), ("codebook", 1)])
def test_exported_weights_read_back(name, beam):
    steered = np.exp(-2j * np.pi * np.arange(-0.75, 1, 0.5) * np.sin(np.radians(20))) / 4
    folder = FIXTURES / "exports-version-1"
    assert ca.read_weights(folder / f"{name}.csv", beam=beam) == pytest.approx(steered)
    # These carry no mark, so they are read as they stand.
    unmarked = ca.read_weights(folder / f"{name}-conjugated.csv", beam=beam)
    assert unmarked == pytest.approx(steered.conj())
