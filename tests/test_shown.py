import collections
import functools
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import convexarray as ca
from convexarray._numbers import shown

MATRIX = np.random.default_rng(0).normal(size=(40, 32))


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (np.float64(1.5), "1.5"),
        (np.array(2j), "2j"),
        ("two\nlines", r"'two\nlines'"),
        (np.eye(2), "[[1.0, 0.0], [0.0, 1.0]]"),
        ([np.int8(1), (2, np.array([3]))], "[1, (2, [3])]"),
        ({0: 1.0}, "{0: 1.0}"),
        (np.arange(100), "[0, 1, 2, 3, 4, 5, ...]"),
        (range(10**12), "range(0, 1000000000000)"),
        (MATRIX, "<array of shape (40, 32)>"),
        (MATRIX.tolist(), "<list of length 40>"),
        ({"S": MATRIX}, "{'S': <array of shape (40, 32)>}"),
        (sparse.csr_array(MATRIX), "<csr_array of shape (40, 32)>"),
        (lambda: 0, "<function <lambda>>"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_small_values_are_whole_and_matrices_are_outlined(value, text):
    assert shown(value) == text


class Broken:
    def __repr__(self):
        raise RuntimeError

    def __len__(self):
        raise RuntimeError


class Wordy:
    def __repr__(self):
        return "many\n  lines " * 1000


def test_any_value_fits_one_short_line_without_being_expanded():
    endless = []
    endless.append(endless)
    # Written out, most of these would not fit in any memory.
    for value in [
        np.broadcast_to(np.pi, (10**6, 10**6)),
        np.broadcast_to(np.pi * (1 + 1j), 10**12),
        np.empty((10**12, 0)),
        [np.broadcast_to(1, 10**12)] * 10**5,
        functools.reduce(lambda inner, _: [inner] * 6, range(50), np.pi),
        functools.reduce(lambda inner, _: dict.fromkeys("abcdefgh", inner), range(50), 0),
        collections.defaultdict(list, dict.fromkeys(range(10**5), MATRIX)),
        collections.deque([MATRIX] * 10**5),
        set(range(10**5)),
        np.ones(9, np.longdouble),
        endless,
        -(10**5000),
        "\0" * 10**6,
        b"x" * 10**6,
        Path("folder/" * 100),
        Broken(),
        Wordy(),
    ]:
        text = shown(value)
        assert 0 < len(text) <= 60 and text.isprintable()


@pytest.mark.parametrize(
    "wrong", [MATRIX, MATRIX.tolist(), MATRIX * 1j], ids=["array", "list", "j"]
)
@pytest.mark.parametrize(
    "call",
    [
        ca.linear_array,
        lambda wrong: ca.linear_array(4, wrong),
        lambda wrong: ca.linear_array(4, element=wrong),
        lambda wrong: ca.Problem(wrong, 0),
        lambda wrong: ca.Problem(ca.linear_array(4), wrong),
        lambda wrong: ca.Level(wrong, -20),
        lambda wrong: ca.Level(ca.sphere(), -20, polarization=wrong),
        lambda wrong: ca.sweep(wrong, [0]),
        lambda wrong: ca.Problem(ca.linear_array(4), 0, polarization=wrong),
        ca.read_weights,
        ca.problems.entry,
    ],
)
def test_a_misplaced_matrix_gets_a_short_message(call, wrong):
    with pytest.raises(ca.Error) as caught:
        call(wrong)
    assert len(str(caught.value).partition("Choose from")[0]) < 200
