"""The registry: its own entries, the scoring of given weights, and other people's collections."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import convexarray as ca
from convexarray._cli import main
from convexarray._registry import catalogue, pages, references
from convexarray._registry.figures import VERDICTS, lead
from convexarray._registry.records import recipe_of
from convexarray.problems import Entry, Figure, PublishedDesign

ROOT = Path(__file__).parents[2]
NAMES = ca.problems.names()
COLLECTION = """
import convexarray as ca
from convexarray.problems import Entry, Figure

def line(n=8):
    return ca.Problem(ca.linear_array(n), look=0, maximize=ca.Gain())

def gain(design):
    return 10 ** (design.gain_db / 10)

ENTRIES = [
    Entry("NAME", "A line", line, citation="A textbook", figures=[
        Figure("same", gain, "", published=8.0, better="higher"),
        Figure("less", gain, "", published=7.9, better="higher", reason="<b>Rounded</b> down."),
        Figure("more", gain, "", published=8.1, better="higher"),
        Figure("no side", gain, "", published=7),
        Figure("same", gain, "", published=4, at={"n": 4}),
    ])
]
"""


@pytest.fixture(scope="module")
def tables():
    return {name: ca.problems.compare(name) for name in NAMES}


def test_the_promised_names_are_there():
    promised = """envelope-linear envelope-planar coupling-max-directivity coupling-max-gain
    coupling-min-received coupling-compensation edge-nulls edge-nulls-tapered edge-nulls-symmetric
    sector cosecant three-lobe dolph-chebyshev endfire-superdirective cvx-flat-top
    cvxpy-min-beamwidth sector-literal cvx-min-sidelobe cvx-min-noise cvx-min-beamwidth"""
    assert set(promised.split()) <= set(NAMES)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_each_entry_matches_its_reference_and_every_miss_has_a_reason(name, tables):
    table = tables[name]
    assert [row.name for row in table if row.reference is None] == []
    assert table.stored == ca.problems.entry(name).slow
    assert [row.name for row in table if row.moved] == []
    assert table.passed
    for row in table:
        assert (row.verdict is None) == (row.published is None)
        assert "No reason" not in row.reason


@pytest.mark.parametrize("name", NAMES)
def test_each_reference_was_solved_as_its_entry_records(name):
    listing = catalogue.installed().find(name)
    assert references.read(listing.path).solutions[0].recipe == str(recipe_of(listing.entry, {}))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_no_design_that_meets_the_requirements_beats_the_bound(name, tables):
    table, score = tables[name], ca.problems.entry(name).figures[0]
    scores = [(row.measured, row.bound) for row in table.designs if row.met]
    for value, bound in [(table[0].obtained, table.bound), *scores]:
        assert bound is None or lead(score, value, bound) <= score.drift
    if table.bound is not None and table.design.status == "optimal":
        assert table[0].obtained == pytest.approx(table.bound, rel=0.005, abs=score.drift)


@pytest.mark.slow
def test_each_published_value_is_counted_once(tables):
    counts = Counter()
    for name, table in tables.items():
        for row in table:
            if row.verdict:
                counts[ca.problems.entry(name).source, row.published, row.unit] += row.counted
    # The coupling paper has −88 dB in two rows of its table, and 35 dB for two of its problems.
    assert {value: n for (_, value, _), n in counts.items() if n != 1} == {-88: 2, 35: 2}


@pytest.mark.slow
def test_the_pages_and_the_readme_are_current(tables):
    for name in ("papers.md", "scoreboard.md"):
        page = (ROOT / "docs" / name).read_text(encoding="utf-8")
        assert pages.filled(pages.read(ROOT / "docs" / name), list(tables.values())) == page
    verdicts = Counter(row.verdict for table in tables.values() for row in table if row.counted)
    readme = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    sentence = re.search(r"Of \d+ published values.*?\.", readme)[0]
    assert re.findall(r"\d+", sentence) == [
        str(verdicts.total()),
        *(str(verdicts[v]) for v in VERDICTS),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in NAMES if ca.problems.entry(name).slow])
def test_a_slow_entry_solves_to_its_reference(name):
    assert main(["compare", name, "--solve"]) == 0


@pytest.mark.parametrize("name", NAMES)
def test_stored_weights_give_the_stored_values(name):
    table = ca.problems.compare(name, ca.problems.reference(name))
    assert table.passed
    assert [row.obtained for row in table] == pytest.approx(
        [row.reference for row in table], rel=1e-4, abs=1e-6
    )


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"envelope-planar"}))
def test_random_weights_fail(name):
    shape = ca.problems.reference(name).weights.shape
    weights = np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]
    assert not ca.problems.compare(name, weights).passed


@pytest.mark.parametrize(
    "name", ["envelope-linear", "edge-nulls", "coupling-max-gain", "coupling-compensation"]
)
def test_a_common_factor_changes_no_score(name):
    table = ca.problems.compare(name, (3 - 4j) * ca.problems.reference(name).weights)
    assert table.passed and table.met and not table.moved


def test_absolute_levels_depend_on_the_scale():
    assert not ca.problems.compare("sector", 2 * ca.problems.reference("sector").weights).passed


def test_weights_that_break_the_mask_do_not_improve_on_the_paper():
    uniform = ca.tapers.steer(ca.problems.get("envelope-linear").array, 20)
    table = ca.problems.compare("envelope-linear", uniform)
    assert table.shortfall == pytest.approx(16.694 - 17.169, abs=0.002)
    assert (table.met, table.passed, table[0].verdict) == (False, False, "not reproduced")
    assert "violates near sidelobes" in str(table)


def test_weights_that_meet_the_mask_can_still_fall_short():
    cautious = ca.problems.get("coupling-max-gain", below_uniform_db=60).solve()
    table = ca.problems.compare("coupling-max-gain", cautious.weights)
    assert table.met and not table.passed
    assert table.shortfall == pytest.approx(7.523 - 10 ** (cautious.gain_db / 10), abs=1e-3)


def test_weights_are_scored_at_other_parameters_against_a_fresh_solve():
    table = ca.problems.compare(
        "dolph-chebyshev", ca.tapers.chebyshev(9, -40), n=9, sidelobe_db=-40
    )
    assert table.passed
    assert (table[0].published, table[0].reference) == (None, pytest.approx(-40, abs=0.01))


def test_published_values_follow_the_parameters():
    assert ca.problems.compare("edge-nulls", n=12)["loss"].published is None
    row = ca.problems.compare("edge-nulls", first=-0.8137, second=-0.7854)["loss"]
    assert (row.published, row.verdict) == (-0.2784, "reproduced")


@pytest.mark.parametrize(
    ("name", "parameters", "words"),
    [
        ("envelope-liner", {}, "Did you mean 'envelope-linear'"),
        ("sector", {"spacings": 0.5}, "Did you mean 'spacing'"),
        ("sector", {"h": 14}, "radians"),
        ("sector", {"h": "wide"}, "h='wide'"),
        ("sector", {"n": 2.5}, "whole number"),
        ("envelope-linear", {"notch": -46}, "cannot be set up"),
        ("envelope-planar", {"n": 4}, "at least 7"),
        ("cvx-min-noise", {"everywhere": "no"}, "True or False"),
        ("cvx-min-noise", {"half_width": 200}, "0 to 180"),
        ("sparrow-taper-8", {"edge": 16}, "between 0 and 1"),
        ("sector-literal", {"u": "ten"}, "u='ten'"),
    ],
)
def test_mistakes_are_explained(name, parameters, words):
    with pytest.raises(ca.Error, match=words):
        ca.problems.get(name, **parameters)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"name": "../up"}, "will not do"),
        ({"method": "nearst"}, "'nearest'"),
        ({"problem": lambda n: None}, "default"),
        ({"figures": []}, "list of Figure"),
        ({"figures": [Figure("a", abs)] * 2}, "same name"),
        ({"figures": [Figure("a", abs), Figure("b", abs, at={"m": 1})]}, "'m' is not known"),
        ({"figures": [Figure("a", abs, method="snr")]}, "is its score"),
        ({"designs": [[1, 1]]}, "list of PublishedDesign"),
        ({"designs": [PublishedDesign("a", [1], at={"m": 1})]}, "'m' is not known"),
        ({"options": {"control": 1}, "option_parameters": {"u": "contrl"}}, "'control'"),
    ],
)
def test_a_faulty_entry_is_refused(changes, words):
    fields = {"name": "a", "problem": lambda n=1: None, "figures": [Figure("a", abs)]} | changes
    with pytest.raises(ca.Error, match=words):
        Entry(summary="", citation="", **fields)


def test_one_new_file_adds_a_paper_with_computed_verdicts(install):
    install(paper=COLLECTION.replace("NAME", "my-line"))
    assert set(ca.problems.names()) == {*NAMES, "my-line"}
    table = ca.problems.compare("my-line")
    verdicts = ["reproduced", "improved on", "not reproduced", "not reproduced", "reproduced"]
    assert [row.verdict for row in table] == verdicts
    assert table["same (n=4)"].obtained == pytest.approx(4)
    assert "&lt;b&gt;Rounded" in table._repr_html_()


def test_a_duplicate_name_is_an_error(install):
    install(paper=COLLECTION.replace("NAME", "sector"))
    for call in (ca.problems.names, lambda: ca.problems.get("sector")):
        with pytest.raises(ca.InputError, match=r"registered by both.*paper"):
            call()
    assert len(ca.problems.get("edge-nulls").array) == 10


@pytest.mark.parametrize("fault", ["1 / 0", "def (", "ENTRIES = [1]", "raise SystemExit"])
def test_a_broken_module_leaves_the_others(install, fault):
    install(broken=fault, paper=COLLECTION.replace("NAME", "my-line"))
    with pytest.warns(ca.DesignWarning, match="broken were left out"):
        assert set(ca.problems.names()) == {*NAMES, "my-line"}
    with pytest.raises(ca.InputError, match="broken were left out"):
        ca.problems.get("its-entry")


def test_the_command_stores_a_reference_and_notices_when_it_moves(install, capsys):
    stored = install(paper=COLLECTION.replace("NAME", "my-line")) / "my-line.json"
    assert main(["compare", "my-line"]) == 1
    assert "has no reference" in capsys.readouterr().err
    assert main(["compare", "my-line", "--update"]) == main(["compare", "my-line"]) == 0
    assert ca.problems.reference("my-line").weights == pytest.approx(np.full(8, 1 / 8))
    stored.write_text(stored.read_text().replace('"less": 8.0', '"less": 8.1'))
    assert main(["compare", "my-line", "edge-nulls"]) == main(["run", "my-line"]) == 1
    output = capsys.readouterr()
    assert "MOVED" in output.out and "my-line: less moved" in output.err
    stored.write_text("{")
    assert main(["run", "my-line"]) == 2
    assert "--update" in capsys.readouterr().err
