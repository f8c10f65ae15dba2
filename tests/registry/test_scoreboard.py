"""Verdicts, published designs, anyone's design in any form, and the entries that are slow."""

import json

import numpy as np
import pytest

import convexarray as ca
from convexarray._cli import main
from convexarray._registry import catalogue
from convexarray.problems import Entry, Figure, PublishedDesign


def gain(design):
    return 10 ** (design.gain_db / 10)


def line(n=8):
    """Its gain is the number of equal feeds that are on, and at most n."""
    return ca.Problem(ca.linear_array(n), look=0, maximize=ca.Gain())


SCORE = Figure("gain", gain, "", better="higher")


@pytest.fixture
def register(tmp_path, monkeypatch):
    """Adds the entry "mine", and returns the path of its reference."""

    def add(problem=line, figures=(SCORE,), **fields):
        entry = Entry("mine", "A line", problem, citation="A textbook", figures=figures, **fields)
        listing = catalogue.Listing(entry, __name__, tmp_path / "mine.json")
        monkeypatch.setitem(catalogue.installed().listings, "mine", [listing])
        return listing.path

    monkeypatch.chdir(tmp_path)
    return add


READING = {"reading": "The feeds are equal.", "readings_tried": 3}


@pytest.mark.parametrize(
    ("published", "verdict", "note"),
    [
        ({"published": 8, **READING}, "reproduced under a stated reading", "Readings tried: 3."),
        ({"published": 9, **READING}, "not reproduced", "Readings tried: 3."),
        ({"published": 8, "incomplete": "No size is given."}, "not comparable", "No size"),
        ({"published": 20, "limit": "at most"}, "reproduced", ""),
        ({"published": 7.9, "limit": "at most"}, "not reproduced", "No reason"),
        ({"published": 2, "limit": "at least", "better": "higher"}, "reproduced", ""),
        ({"published": 8.1, "limit": "at least"}, "not reproduced", "No reason"),
        ({"incomplete": "No size is given."}, None, ""),
    ],
)
def test_verdicts_on_a_gain_of_eight(register, published, verdict, note):
    register(figures=[Figure("gain", gain, "", **published)])
    (row,) = ca.problems.compare("mine")
    assert row.verdict == verdict
    assert note in row.reason and bool(note) == bool(row.reason)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Figure("a", gain, reading="So."), "how many readings"),
        (lambda: Figure("a", gain, readings_tried=2), "how many readings"),
        (lambda: Figure("a", gain, limit="at mots"), "'at most'"),
        (lambda: Figure("a", gain, design=abs, method="snr"), "Keep one"),
        (lambda: PublishedDesign("a"), "is empty"),
        (lambda: PublishedDesign("a", [1], claimed="good"), "claimed='good'"),
    ],
)
def test_a_faulty_record_is_refused(make, words):
    with pytest.raises(ca.Error, match=words):
        make()


def test_summary_counts_each_value_once_under_its_source(register, tmp_path):
    figures = [
        Figure("gain", gain, "", published=8),
        Figure("again", gain, "", published=8, counted=False),
        Figure("less", gain, "", published=7, better="higher"),
    ]
    register(figures=figures, source="Me | <i>")
    page = tmp_path / "page.md"
    page.write_text("<!-- summary by source -->\n<!-- end of summary by source -->\n")
    assert main(["compare", "mine", "--update", "--markdown", str(page), "--markdown", "b.md"]) == 0
    assert r"| Me \| &lt;i&gt; | 2 | 1 | 0 | 1 | 0 | 0 |" in page.read_text(encoding="utf-8")
    assert "| again | 8 | 8.00 | reproduced (repeat) |" in (tmp_path / "b.md").read_text("utf-8")


def test_published_designs_are_measured_and_not_believed(register, capsys):
    designs = [
        PublishedDesign("<thinned>", "11011011", claimed=7.5),
        PublishedDesign("small", [1, 2, 2, 1], at={"n": 4}),
    ]
    register(designs=designs, bound=lambda gain_db: 10 ** (gain_db / 10))
    table = ca.problems.compare("mine")
    values = np.array([(row.measured, row.ours, row.bound) for row in table.designs])
    assert values == pytest.approx(np.array([(6, 8, 8), (3.6, 4, 4)]), abs=1e-3)
    assert [row.name for row in table.designs] == ["<thinned>", "small (n=4)"]
    assert "<thinned> 7.5 6.00 8.00 8.00" in " ".join(str(table).split())
    assert "&lt;thinned&gt;" in table._repr_html_()
    assert [row.name for row in ca.problems.compare("mine", n=4).designs] == ["small"]
    assert main(["run", "mine", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["designs"][0]["measured"] == pytest.approx(6)


def test_no_bound_is_shown_for_a_score_that_is_not_the_objective(register):
    register()
    assert ca.problems.compare("mine").bound is None
    register(figures=[Figure("gain", lambda design: design.gain_db)])
    assert ca.problems.compare("mine").bound == pytest.approx(10 * np.log10(8), abs=1e-3)


@pytest.mark.parametrize(
    "pattern", ["11011011", "1101 1011\n", "1,1,0,1,1,0,1,1", np.arange(8) % 3 != 2]
)
def test_an_on_off_pattern_is_scored(register, pattern):
    register()
    assert ca.problems.compare("mine", pattern).shortfall == pytest.approx(2)


@pytest.mark.parametrize(
    "content",
    [
        b"11011011",
        b"# my thinning\n1101\n1011\n",
        b"\xef\xbb\xbf1\r\n1\r\n0\r\n1\r\n1\r\n0\r\n1\r\n1\r\n",
        "1;1;0;1;1;0;1;1".encode("utf-16"),
    ],
)
def test_an_on_off_pattern_is_read_from_a_file(register, content, tmp_path, capsys):
    register()
    (tmp_path / "on.txt").write_bytes(content)
    assert main(["run", "mine", "--weights", "on.txt", "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["rows"][0]["obtained"] == pytest.approx(6)


def test_a_saved_design_is_scored_on_its_own_array_alone(register, capsys):
    register()
    line().solve().save("same.json")
    ca.Problem(ca.linear_array(8, 0.7), look=0).solve().save("wider.json")
    assert main(["run", "mine", "--weights", "same.json"]) == 0
    assert main(["run", "mine", "--weights", "wider.json"]) == 2
    assert "do not move" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"weights": "1101"}, "8"),
        ({"weights": "weights.csv"}, "read_weights"),
        ({"weights": "00000000"}, "zero"),
        ({"positions": np.arange(8) * 0.6}, "do not move"),
        ({"positions": np.arange(4) * 0.5}, "both halves"),
    ],
)
def test_a_design_that_does_not_fit_is_refused(register, design, words):
    register()
    with pytest.raises(ca.InputError, match=words):
        ca.problems.compare("mine", **design)


def test_a_given_design_does_not_borrow_our_reason():
    assert "Dolph" in ca.problems.compare("sparrow-taper-8")[0].reason
    assert "Dolph" not in ca.problems.compare("sparrow-taper-8", "10111101")[0].reason


def test_the_entrys_own_positions_may_have_another_origin(register):
    register()
    assert ca.problems.compare("mine", positions=np.arange(8) * 0.5).passed


METRES = 0.299792458  # in a wavelength


def pair():
    array = ca.Array([0, METRES / 2], frequency=1e9)
    free = ca.Movable(min_spacing=0.2 * METRES, radius=0.7 * METRES)
    return ca.Problem(array, look=0, maximize=ca.Directivity(), subject_to=[free])


def pair_directivity(spacing, weights=(1, 1)):
    a, b = weights
    return (a + b) ** 2 / (a**2 + b**2 + 2 * a * b * np.sinc(2 * spacing))


@pytest.fixture
def sliding(register):
    score = Figure("directivity", lambda d: 10 ** (d.directivity_db / 10), "", better="higher")
    theirs = PublishedDesign("close", positions=[0, 0.25 * METRES])
    return register(pair, [score], designs=[theirs])


@pytest.mark.parametrize("positions", [[0, 0.1], [0.1, 0.82]])
def test_positions_too_close_or_too_far_out_fail(sliding, positions):
    table = ca.problems.compare("mine", positions=METRES * np.array(positions))
    assert (table.passed, table.design.status) == (False, "unmet")


def test_positions_are_scored_where_the_elements_move(sliding):
    table = ca.problems.compare("mine", positions=[0, 0.7 * METRES])
    assert table.passed and table[0].obtained == pytest.approx(pair_directivity(0.7))
    assert table.designs[0].measured == pytest.approx(pair_directivity(0.25))
    assert ca.problems.compare("mine", table.design)[0].obtained == pytest.approx(table[0].obtained)


@pytest.mark.parametrize(
    ("text", "option", "weights"),
    [
        ("x_wavelengths\n0\n0.7\n", "--positions", (1, 1)),
        (f"0\n{0.7 * METRES}\n", "--positions", (1, 1)),
        ("x_wavelengths,amplitude\n0,1\n0.7,2\n", "--weights", (1, 2)),
        ("element,x_wavelengths,amplitude\n1,0.7,2\n0,0,1\n", "--weights", (1, 2)),
    ],
)
def test_positions_are_read_from_a_file(sliding, text, option, weights, tmp_path, capsys):
    (tmp_path / "design.csv").write_text(text)
    assert main(["run", "mine", option, "design.csv", "--json"]) == (weights != (1, 1))
    result = json.loads(capsys.readouterr().out)
    assert result["rows"][0]["obtained"] == pytest.approx(pair_directivity(0.7, weights))
    assert result["positions_wavelengths"][1] == pytest.approx([0.7, 0, 0])


@pytest.mark.parametrize("text", ["real,imag\n1,0\n1,0\n", "x\n0\n0.2\n"])
def test_half_a_design_asks_for_the_other_option(sliding, text, tmp_path, capsys):
    (tmp_path / "design.csv").write_text(text)
    assert main(["run", "mine", "--weights", "design.csv"]) == 2
    assert "--positions FILE" in capsys.readouterr().err


def test_an_export_carries_its_positions(sliding, capsys):
    pair().check([1, 2], positions=[0, 0.7 * METRES]).export("design.csv")
    assert main(["run", "mine", "--weights", "design.csv", "--json"]) == 1  # equal feeds are best
    row = json.loads(capsys.readouterr().out)["rows"][0]
    assert row["obtained"] == pytest.approx(pair_directivity(0.7, (1, 2)))


def test_a_reference_keeps_its_positions(sliding):
    assert main(["compare", "mine", "--update"]) == 0
    stored = json.loads(sliding.read_text())
    stored["positions"] = [[0, 0, 0], [0.6, 0, 0]]
    sliding.write_text(json.dumps(stored))
    directivity_db = ca.problems.reference("mine").directivity_db
    assert 10 ** (directivity_db / 10) == pytest.approx(pair_directivity(0.6))


@pytest.fixture
def solves(monkeypatch):
    """The size of each problem that is solved."""
    sizes, solve = [], ca.Problem.solve

    def counted(problem, *arguments, **options):
        sizes.append(len(problem.array))
        return solve(problem, *arguments, **options)

    monkeypatch.setattr(ca.Problem, "solve", counted)
    return sizes


@pytest.fixture
def slow(register):
    path = register(figures=[SCORE, Figure("gain", gain, "", at={"n": 4})], slow=True)
    assert main(["compare", "mine", "--update"]) == 0
    return path


def test_a_slow_entry_is_solved_on_request_alone(slow, solves):
    table = ca.problems.compare("mine")
    assert (table.stored, table.passed, table.design.status) == (True, True, "optimal")
    assert [row.obtained for row in table] == pytest.approx([8, 4])
    assert "stored design" in str(table) and "None" not in str(table.design)
    assert main(["compare", "mine"]) == 0
    assert solves == []
    assert not ca.problems.compare("mine", solve=True).stored
    assert main(["compare", "mine", "--solve"]) == 0
    assert not ca.problems.compare("mine", n=5).stored
    assert solves == [8, 4, 8, 4, 5]


def test_a_stored_design_that_was_spoilt_fails_and_loses_its_status(slow):
    stored = json.loads(slow.read_text())
    stored["real"][0] = 0
    slow.write_text(json.dumps(stored))
    table = ca.problems.compare("mine")
    assert (table[0].obtained, table.design.status) == (pytest.approx(7), "local")
    assert main(["compare", "mine"]) == 1


def test_a_design_stored_with_other_options_is_solved_again(slow, register, solves):
    register(slow=True, options={"seed": 1})
    assert not ca.problems.compare("mine").stored
    assert solves == [8]


def test_a_reference_of_the_first_release_still_opens(register):
    register().write_text(
        json.dumps({"values": {"gain": 8}, "real": [1] * 8, "imaginary": [0] * 8})
    )
    assert main(["compare", "mine"]) == 0
    assert ca.problems.compare("mine", "11111110").shortfall == pytest.approx(1)
