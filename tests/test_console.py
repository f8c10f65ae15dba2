import contextlib
import io
import os
import subprocess
import sys

import pytest

import convexarray as ca
from convexarray._console import spelled

PRINTS_EVERYTHING = r"""
import sys, convexarray as ca

def masked(level):
    mask = ca.Level(ca.outside(-20, 20), max_db=level, name="\u03b8 \u2265 20\u00b0 \u5929")
    return ca.Problem(ca.linear_array(8), 0, ca.Gain(), subject_to=[mask, ca.Null(50)])

problem = masked(-20)
design = problem.solve()
curve = ca.sweep(masked, [-20, -90])
print(problem, problem.explain(), design, design.requirements, curve, curve[1], sep="\n")
print(design.monte_carlo(ca.Tolerance(0.5, 3), trials=20), ca.Gain.__doc__)
print(*map(ca.problems.entry, ca.problems.names()), ca.problems.compare("envelope-linear"))
try:
    masked(-90).solve()
except ca.Error as error:
    print(error, repr(error))
print(sys.stdout.errors)
"""


def printed(script, encoding):
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode(encoding.partition(":")[0])


def stream(encoding):
    return io.TextIOWrapper(io.BytesIO(), encoding)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", r"theta >= 20° \u5929"),
        pytest.param("ascii", r"theta >= 20 deg \u5929", marks=pytest.mark.slow),
        pytest.param("utf-8", "θ ≥ 20° 天", marks=pytest.mark.slow),
    ],
)
def test_everything_prints_on_any_output(encoding, name):
    text = printed(PRINTS_EVERYTHING, encoding)
    assert text.count(name) >= 6
    assert (text.split()[-1] == "strict") == (encoding == "utf-8")


@pytest.mark.slow
def test_an_error_handler_that_the_user_chose_is_kept():
    assert printed(r"import convexarray; print('\u03b8')", "ascii:replace").strip() == "?"


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("utf-8", "‖wᴴR⁻¹v₁₂‖² ≤ λ/2 ± 3° … Ω é"),
        ("utf-16", "‖wᴴR⁻¹v₁₂‖² ≤ λ/2 ± 3° … Ω é"),
        ("cp1252", "||w^HR^-¹v_12||² <= lambda/2 ± 3° … Omega é"),
        ("ascii", "||w^HR^-1v_12||^2 <= lambda/2 +/- 3 deg ... Omega e"),
    ],
)
def test_only_what_the_output_lacks_is_spelled(encoding, expected):
    assert spelled("‖wᴴR⁻¹v₁₂‖² ≤ λ/2 ± 3° … Ω é", stream(encoding)) == expected


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437", "cp932", "utf-8", "utf-16"])
@pytest.mark.slow
def test_no_character_is_beyond_it(encoding):
    text = "".join(map(chr, [*range(0x3400), *range(0xDC00, 0xDD00), *range(0xFB00, 0x10000)]))
    assert len(spelled(text, stream(encoding)).encode(encoding, "replace")) > len(text) / 2


def test_reports_follow_a_redirected_output_and_their_columns_stay_aligned():
    problem = ca.Problem(ca.linear_array(4), 0, ca.Gain())
    curve = ca.sweep(lambda _: problem, ["θ = 0°", "plain"])
    with contextlib.redirect_stdout(stream("ascii")):
        print(problem.explain(), curve, *map(ca.problems.entry, ca.problems.names()))
        header, first, second = str(curve).splitlines()
    assert first.startswith("theta = 0 deg")
    assert header.index("status") == first.index("optimal") == second.index("optimal")
    with contextlib.redirect_stdout(io.StringIO()):
        assert "θ = 0°" in str(curve) and not str(problem.explain()).isascii()
