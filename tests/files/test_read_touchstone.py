import pickle
import sys

import numpy as np
import pytest

from convexarray import Error, InputError, TooLargeError
from convexarray._files.patterns.touchstone import read_touchstone

pytest.importorskip("skrf")

TWO_PORT = "! 20 °C\n# GHz S RI R 50\n1 .1 0 .2 0 .3 0 .4 0\n2 0 .1 0 .2 0 .3 0 .4\n"
VERSION_2 = """[Version] 2.0
# MHz S MA R 50
[Number of Ports] 3
[Number of Frequencies] 1
[Reference]
50 75 50
[Matrix Format] Lower
[Network Data]
100 .1 0
.2 90 .3 0
.4 180 .5 0 .6 0
[End]
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("noise", ["", "1 0.5 0.3 40 0.2\n"])
def test_two_port_rows_list_s21_before_s12(save, encoding, noise):
    path = save((TWO_PORT + noise).encode(encoding), "pair.S2P")
    assert read_touchstone(path, 2e9) == pytest.approx(np.array([[0.1j, 0.3j], [0.2j, 0.4j]]))
    with pytest.raises(InputError, match="1 GHz, 2 GHz"):
        read_touchstone(path)


def test_version_two_triangle_is_mirrored(save):
    expected = np.array([[0.1, 0.2j, -0.4], [0.2j, 0.3, 0.5], [-0.4, 0.5, 0.6]])
    assert read_touchstone(save(VERSION_2, "three.ts")) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (TWO_PORT[:-6], "a.s2p", "line 4: the file ends"),
        ("# GHz S RI R 50\n1 .1 0\n", "a.s2p", "line 2: the file ends"),
        (TWO_PORT, "a.s1p", "line 3: this row does not fit"),
        (TWO_PORT.replace(".3 0 .4 0", "x 0 .4 0"), "a.s2p", "line 3: this row does not fit"),
        (TWO_PORT.replace("RI", "XY"), "a.s2p", "cannot read it as Touchstone"),
        (TWO_PORT, "a.txt", "number of ports is not stated"),
        (VERSION_2.replace("Frequencies] 1", "Frequencies] 2"), "a.ts", "truncated"),
    ],
)
def test_damage_is_named(save, content, name, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_touchstone(save(content, name), 1e9)


def test_declared_ports_are_limited(save):
    with pytest.raises(TooLargeError, match="past the limit"):
        read_touchstone(save(TWO_PORT, "a.s99999p"))


def test_a_pickle_is_never_loaded(save, tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "loaded").mkdir, ()

    with pytest.raises(InputError):
        read_touchstone(save(pickle.dumps(Marker(), protocol=0), "a.s2p"))
    assert not (tmp_path / "loaded").exists()


def test_missing_extra_names_the_remedy(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
    with pytest.raises(Error, match=r"convexarray\[touchstone\]"):
        read_touchstone(save(TWO_PORT, "a.s2p"), 1e9)
