import ast
import contextlib
import io
import os
import subprocess
import sys
from pathlib import Path

import convexarray as ca

PRINTS_EVERYTHING = r"""
import sys, convexarray as ca

def masked(level):
    mask = ca.Level(ca.outside(-20, 20), max_db=level, name="\u03b8 20\u00b0")
    return ca.Problem(ca.linear_array(8), 0, ca.Gain(), subject_to=[mask, ca.Null(50)])

problem = masked(-20)
design = problem.solve()
curve = ca.sweep(masked, [-20, -90])
print(problem.explain(), design, curve, sep="\n")
print(design.monte_carlo(ca.Tolerance(0.5, 3), trials=20))
print(*map(ca.problems.entry, ca.problems.names()), ca.problems.compare("envelope-linear"))
print(sys.stdout.errors)
"""


def test_everything_prints_in_windows_1252_and_the_stream_is_left_alone():
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    command = [sys.executable, "-c", PRINTS_EVERYTHING]
    done = subprocess.run(command, capture_output=True, env=environment)
    assert done.returncode == 0, done.stderr
    text = done.stdout.decode("cp1252")
    assert text.count(r"\u03b8 20°") == text.count("\\u") >= 4
    assert text.split()[-1] == "strict"


def test_the_packages_own_words_keep_to_windows_1252():
    root = Path(__file__).parents[1]
    sources = [*root.glob("convexarray/**/*.py"), *root.glob("problems/*.py")]
    # Plots draw their text, and readers look for symbols in users' files.
    for source in (
        path for path in sources if not {"_plots", "tables", "text.py"} & set(path.parts)
    ):
        nodes = list(ast.walk(ast.parse(source.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts = (n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings)
        text = "".join(each for each in texts if isinstance(each, str))
        assert text.encode("cp1252", "replace").decode("cp1252") == text, source


def test_reports_follow_a_redirected_output_and_their_columns_stay_aligned():
    problem = ca.Problem(ca.linear_array(4), 0, ca.Gain())
    curve = ca.sweep(lambda _: problem, ["θ = 0°", "plain"])
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), "cp1252")):
        header, first, second = str(curve).splitlines()
    assert first.startswith(r"\u03b8 = 0°")
    assert header.index("status") == first.index("optimal") == second.index("optimal")
    with contextlib.redirect_stdout(io.StringIO()):
        assert "θ = 0°" in str(curve)
