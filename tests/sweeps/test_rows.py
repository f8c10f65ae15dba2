"""A sweep's rows, as a table, a plot and a codebook."""

import csv
import dataclasses
import math
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.io import loadmat

import convexarray as ca
from convexarray import _progress
from convexarray._api.sweep import sweep

UNIFORM_DB = 10 * math.log10(8)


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
