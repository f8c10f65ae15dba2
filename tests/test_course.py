"""The lessons run, open as notebooks, and set exercises that their solutions pass."""

import ast
import re
import runpy
from collections.abc import Iterator
from pathlib import Path

import jupytext
import matplotlib as mpl
import matplotlib.pyplot as plt
import nbformat
import pytest

COURSE = Path(__file__).parents[1] / "examples" / "course"
LESSONS = sorted(COURSE.glob("*.py"))
SOLUTIONS = sorted((COURSE / "solutions").glob("*.py"))


def short_name(path: Path) -> str:
    return path.relative_to(COURSE).as_posix()


@pytest.fixture
def empty_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Iterator[Path]:
    """Work in an empty folder, with no window and no figures left from other tests."""
    mpl.use("Agg")
    plt.close("all")
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    plt.close("all")


def test_every_lesson_is_numbered_listed_and_solved() -> None:
    names = [lesson.name for lesson in LESSONS]
    assert [int(name[:2]) for name in names] == list(range(1, len(names) + 1))
    assert [solution.name for solution in SOLUTIONS] == names
    assert re.findall(r"\]\((\w+\.py)\)", (COURSE / "README.md").read_text("utf-8")) == names


@pytest.mark.parametrize("path", LESSONS + SOLUTIONS, ids=short_name)
def test_script_converts_to_a_notebook_with_the_same_code(path: Path) -> None:
    notebook = nbformat.reads(jupytext.writes(jupytext.read(path), "ipynb"), as_version=4)
    nbformat.validate(notebook)
    assert notebook.cells[0].cell_type == "markdown"
    assert notebook.cells[0].source.startswith("# ")

    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert ast.dump(ast.parse(code)) == ast.dump(ast.parse(path.read_text("utf-8")))
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            assert cell.source.count("$") % 2 == 0, f"unclosed mathematics in: {cell.source}"


@pytest.mark.slow
@pytest.mark.parametrize("path", LESSONS, ids=short_name)
def test_lesson_runs_and_only_the_solutions_pass(path: Path, empty_folder: Path) -> None:
    lesson = runpy.run_path(str(path), run_name="__main__")
    assert plt.get_fignums(), "a lesson has a picture"
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    solution = runpy.run_path(str(COURSE / "solutions" / path.name), run_name="__main__")
    assert not list(empty_folder.iterdir())

    numbers = re.findall(r"\*\*Exercise (\d)\.\*\*", path.read_text("utf-8"))
    assert numbers in (["1", "2"], ["1", "2", "3"])
    for number in numbers:
        exercise = lesson[f"exercise_{number}"]
        starter = exercise.check(lesson[f"answer_{number}"])
        worked = exercise.check(solution[f"answer_{number}"])
        assert starter.status == "unmet", f"exercise {number}:\n{starter}"
        assert worked.status == "local", f"exercise {number}:\n{worked}"
