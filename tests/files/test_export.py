import csv

import numpy as np
import pytest
from scipy.io import loadmat

import convexarray as ca

WEIGHTS = np.array([1, 0.1j, -0.5, 0])
HEADER = "element,x_wavelengths,y_wavelengths,z_wavelengths,amplitude,amplitude_db,phase_deg"


def design(names=None):
    return ca.evaluate(ca.Array([0, 0.15, 0.3, 0.45], frequency=1e9, names=names), WEIGHTS)


def columns(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return {column[0]: list(column[1:]) for column in zip(*csv.reader(file), strict=True)}


def test_csv_states_each_elements_place_amplitude_and_phase(tmp_path):
    design().export(path := tmp_path / "w.CSV")
    stated = columns(path)
    assert set(stated.pop("status")) == {"local"}
    table = {name: list(map(float, cells)) for name, cells in stated.items()}
    assert ",".join(table) == HEADER
    assert table["element"] == [0, 1, 2, 3]
    assert table["x_wavelengths"] == pytest.approx(np.arange(4) * 0.15 / 0.299792458, rel=1e-15)
    assert table["amplitude"] == [1, 0.1, 0.5, 0]
    assert table["amplitude_db"] == pytest.approx([0, -20, -6.0206, -np.inf], abs=1e-4)
    assert table["phase_deg"] == [0, 90, 180, 0]


@pytest.mark.parametrize("conjugate", [False, True])
def test_read_weights_reads_the_csv_back_to_rounding(conjugate, tmp_path):
    random = np.random.default_rng(3)
    weights = random.normal(size=(50, 2)) @ [1, 1j] * 10 ** random.uniform(-12, 3, 50)
    ca.evaluate(ca.linear_array(50), weights).export(tmp_path / "w.csv", conjugate=conjugate)
    np.testing.assert_allclose(ca.read_weights(tmp_path / "w.csv"), weights, rtol=2e-15)


def test_names_that_begin_like_a_formula_stay_text(tmp_path):
    design(["=1+1", "+x", " -2", "\t@SUM(A1)"]).export(path := tmp_path / "w.csv")
    assert list(columns(path))[:2] == ["element", "name"]
    assert columns(path)["name"] == ["'=1+1", "'+x", "' -2", "' @SUM(A1)"]


@pytest.mark.parametrize(
    "name",
    ['a,"b"', "a\n=b", "x;=1", "# 1", "a #b", "", "Sum", "порт", "3", '"', "a\tb|c", "\ud800"],
)
def test_no_name_disturbs_the_weights(name, tmp_path):
    design([name] * 4).export(path := tmp_path / "w.csv")
    assert ca.read_weights(path) == pytest.approx(WEIGHTS)
    assert len(columns(path)["name"]) == 4


def test_quantised_weights_carry_their_integer_codes(tmp_path):
    weights = 10 ** (-np.array([0, 1, 3]) / 20) * np.exp(2j * np.pi * np.array([0, 5, 2]) / 8)
    steps = ca.Quantized(phase_bits=3, amplitude_step_db=0.5)
    quantised = ca.Problem(ca.linear_array(3), 0, subject_to=[steps]).check(weights)
    for ending in ("csv", "npz", "mat"):
        quantised.export(tmp_path / f"w.{ending}")
    table = columns(tmp_path / "w.csv")
    assert ",".join(table) == HEADER + ",phase_code,amplitude_code,status"
    assert (table["phase_code"], table["amplitude_code"]) == (["0", "5", "2"], ["0", "2", "6"])
    assert ca.read_weights(tmp_path / "w.csv") == pytest.approx(weights)
    with np.load(tmp_path / "w.npz") as stored:
        assert stored["phase_code"].tolist() == [0, 5, 2]
    assert loadmat(tmp_path / "w.mat")["amplitude_code"].tolist() == [[0], [2], [6]]


def test_npz_is_exact_and_needs_no_pickle(tmp_path):
    design(["a", "bb", "=c", "é"]).export(tmp_path / "w.npz")
    with np.load(tmp_path / "w.npz", allow_pickle=False) as stored:
        assert stored["weights"].tobytes() == WEIGHTS.tobytes()
        assert stored["names"].tolist() == ["a", "bb", "=c", "é"]
        assert (stored["frequency_hz"], stored["conjugated"]) == (1e9, False)


def test_conjugated_mat_weights_give_the_same_pattern_as_w_hermitian_v(tmp_path):
    original = design(["a", "bb", "c", "é"])
    original.export(tmp_path / "w.mat", conjugate=True)
    stored = loadmat(tmp_path / "w.mat")
    steering = np.exp(2j * np.pi * stored["positions_wavelengths"][:, :1] * np.sin(np.radians(25)))
    assert (stored["weights"].conj().T @ steering).item() == pytest.approx(original.pattern(25))
    assert [name.item() for name in stored["names"][:, 0]] == ["a", "bb", "c", "é"]


def test_a_refused_export_leaves_the_file_alone(tmp_path):
    (path := tmp_path / "w.xlsx").write_text("before")
    with pytest.raises(ca.InputError, match=r"\.csv, \.npz or \.mat"):
        design().export(path)
    with pytest.raises(ca.InputTypeError, match="conjugate='no'"):
        design().export(tmp_path / "w.csv", conjugate="no")
    assert path.read_text() == "before" and list(tmp_path.iterdir()) == [path]


def test_one_beam_of_a_codebook_reads_back(tmp_path):
    def beam(look):
        return ca.Problem(ca.linear_array(4), look, subject_to=ca.Null(50))

    book, path = ca.sweep(beam, [0, 50, 20]), tmp_path / "book.csv"
    book.export(path)
    assert ca.read_weights(path, beam=2) == pytest.approx(book[2].design.weights, abs=1e-15)
    for choice, words in [(None, "beams 0 to 2"), (3, "beam=3"), (1, "infeasible")]:
        with pytest.raises(ca.InputError, match=words):
            ca.read_weights(path, beam=choice)
    book.export(tmp_path / "book.npz")
    with pytest.raises(ca.InputError, match=r"numpy\.load"):
        ca.read_weights(tmp_path / "book.npz")


@pytest.mark.parametrize("ending", ["csv", "npz", "mat"])
@pytest.mark.parametrize("conjugate", [False, True])
def test_a_file_says_whether_it_is_conjugated(tmp_path, ending, conjugate):
    weights, path = np.array([1, 2j, -1 - 1j]), tmp_path / f"w.{ending}"
    ca.evaluate(ca.linear_array(3), weights).export(path, conjugate=conjugate)
    assert ca.read_weights(path) == pytest.approx(weights)
    if ending == "csv":
        assert columns(path).get("conjugated") == (["1"] * 3 if conjugate else None)
        assert float(columns(path)["phase_deg"][1]) == (-90 if conjugate else 90)


@pytest.mark.parametrize("ending", ["csv", "npz", "mat"])
def test_a_beam_of_a_conjugated_codebook_reads_back(tmp_path, ending):
    book = ca.sweep(lambda look: ca.Problem(ca.linear_array(4), look=look), [0, 30])
    book.export(path := tmp_path / f"book.{ending}", conjugate=True)
    assert ca.read_weights(path, beam=1) == pytest.approx(book.designs[1].weights)
    with pytest.raises(ca.InputError, match="codebook of the beams 0 to 1"):
        ca.read_weights(path)


def test_a_mark_that_a_spreadsheet_rewrote_still_holds(save):
    assert ca.read_weights(save("re;im;conjugated\n0;1;TRUE\n0;1;1,0\n0;1;0\n")).imag.tolist() == [
        -1,
        -1,
        1,
    ]
    with pytest.raises(ca.InputError, match="line 3: 'conjugated' is no flag"):
        ca.read_weights(save("re,im,conjugated\n0,1,1\n0,1,\n"))


def test_the_states_of_a_surface_reach_its_table_and_its_codebook(tmp_path):
    states = np.array([1, 0.8j, -0.9])

    def steered(angle):
        return ca.Problem(ca.linear_array(6), angle, subject_to=[ca.States(states)])

    book = ca.sweep(steered, [10, 40])
    weights = np.array([design.weights for design in book.designs])
    book.export(tmp_path / "book.npz")
    assert states[np.load(tmp_path / "book.npz")["state_code"]] == pytest.approx(weights)
    for source, expected in (book, weights.ravel()), (book.designs[0], weights[0]):
        source.export(tmp_path / "feeds.csv")
        with (tmp_path / "feeds.csv").open() as file:
            codes = [int(row["state_code"]) for row in csv.DictReader(file)]
        assert states[codes] == pytest.approx(expected)
    assert ca.read_weights(tmp_path / "feeds.csv") == pytest.approx(weights[0])
