"""The command, as a user at a terminal or a script meets it."""

import json
import os
import re
import subprocess
import sys

import pytest

import convexarray as ca
from convexarray._cli import main


def python(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 120} | options
    return subprocess.run([sys.executable, *arguments], check=False, **options)


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_run_prints_the_result_beside_the_papers(capsys):
    assert main(["run", "envelope-linear"]) == 0
    out = capsys.readouterr().out
    assert re.search(r"figure of merit, dB +16\.7 +16\.69 +16\.69", out)
    assert "its figure for the zero notch" in out
    for name in ("near sidelobes", "far sidelobes", "notch"):
        assert re.search(rf"{name} +<= .* 0\.00 ", out)


def test_list_names_every_entry(capsys):
    assert main(["list"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == ca.problems.names()


@pytest.mark.parametrize("name", ca.problems.names())
def test_show_gives_the_source(name, capsys):
    assert main(["show", name]) == 0
    citation = ca.problems.entry(name).citation
    assert citation[:40] in capsys.readouterr().out
    assert main(["show", name, "--json"]) == 0
    assert strict(capsys.readouterr().out)["citation"] == citation


@pytest.mark.parametrize(
    "words", ["h=0.14 --json", "--json h=0.14 n=20", "--h 0.14 --json", "--json --h=.14"]
)
def test_parameters(words, capsys):
    assert main(["run", "sector", *words.split()]) == 0
    result = strict(capsys.readouterr().out)
    assert (result["status"], result["parameters"]["h"]) == ("nearest", 0.14)
    assert result["rows"][0]["obtained"] == pytest.approx(1.918, abs=5e-4)


def test_an_infinite_margin_is_null_in_json(capsys):
    assert main(["run", "envelope-linear-snr", "--json"]) == 0
    result = strict(capsys.readouterr().out)
    assert result["requirements"][-1]["margin_db"] is None
    assert len(result["weights"]["imaginary"]) == 32


def test_plot_is_written(tmp_path):
    assert main(["run", "edge-nulls", "--plot", str(tmp_path / "nulls.png")]) == 0
    assert (tmp_path / "nulls.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("sidelobe_db", "code"), [(-30, 0), (-25, 1)])
def test_weights_from_a_file_are_scored(sidelobe_db, code, tmp_path):
    path = tmp_path / "weights.csv"
    path.write_text(
        "real,imag\n" + "".join(f"{w},0\n" for w in ca.tapers.chebyshev(20, sidelobe_db))
    )
    assert main(["run", "dolph-chebyshev", "--weights", str(path)]) == code


def test_markdown_replaces_the_table_alone(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("A\n<!-- comparison table -->\nstale\n<!-- end of comparison table -->\nB\n")
    assert main(["compare", "edge-nulls", "--markdown", str(page)]) == 0
    text = page.read_text(encoding="utf-8")
    assert (text[:2], text[-2:], "stale" in text) == ("A\n", "B\n", False)
    assert "| `edge-nulls` | loss, dB | -0.2238 | -0.2238 | reproduced |" in text
    page.write_text("My notes")
    assert main(["compare", "edge-nulls", "--markdown", str(page)]) == 2
    assert page.read_text() == "My notes"


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ("", 2, "usage"),
        ("solve", 2, "invalid choice"),
        ("list h=1", 2, "unrecognized"),
        ("run secter", 2, "Did you mean 'sector'"),
        ("compare secter", 2, "Did you mean 'sector'"),
        ("run sector h", 2, "h=0.14"),
        ("run sector --h", 2, "with a value"),
        ("run sector h=nan", 2, "finite"),
        ("run sector weights=1", 2, "not known"),
        ("show sector n=0", 2, "n=0"),
        ("run sector --plot picture.doc", 2, ".png"),
        ("run sector --plot absent/picture.png", 2, "no folder"),
        ("run sector --weights absent.csv", 2, "absent.csv"),
        ("run envelope-linear notch=0", 2, "finite depth"),
        ("run coupling-gain-floor share=1.5", 3, "Gain"),
    ],
)
def test_a_mistake_gives_a_message_and_a_code(words, code, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(words.split()) == code
    output = capsys.readouterr()
    assert message in output.err
    assert not output.out


@pytest.mark.parametrize(
    ("failure", "code"), [(ca.SolverError("stalled"), 4), (KeyboardInterrupt, 130)]
)
def test_a_solve_that_stops_has_its_own_code(failure, code, monkeypatch):
    def stop(*arguments, **options):
        raise failure

    monkeypatch.setattr(ca.Problem, "solve", stop)
    assert main(["run", "edge-nulls"]) == code


def test_help_and_list_import_neither_cvxpy_nor_matplotlib():
    script = (
        "import sys; from convexarray._cli import main; main(['--help']); main(['list']);"
        "sys.exit('cvxpy' in sys.modules or 'matplotlib' in sys.modules)"
    )
    done = python("-c", script)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"exit codes" in done.stdout and b"three-lobe" in done.stdout


def test_an_ascii_console_gets_escapes():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = python("-m", "convexarray", "show", "envelope-linear", env=environment)
    assert (done.returncode, done.stderr) == (0, b"")
    assert r"8.25\xb0" in done.stdout.decode("ascii")


@pytest.mark.skipif(sys.platform == "win32", reason="a closed pipe raises another error there")
def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = python("-m", "convexarray", "list", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
