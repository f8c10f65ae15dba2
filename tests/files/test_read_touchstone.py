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


def ri(matrix):
    return " ".join(f"{value.real} {value.imag}" for value in np.ravel(matrix))


def version_2(options, data, *keywords, ports=2):
    head = f"[Version] 2.0\n# GHz {options}\n[Number of Ports] {ports}\n[Number of Frequencies] 1"
    return "\n".join([head, *keywords, "[Network Data]", f"1 {data}", "[End]\n"])


@pytest.mark.parametrize("kind", "ZYHG")
@pytest.mark.parametrize("ohms", [None, (50, 75)])
def test_other_parameters_become_s(save, kind, ohms):
    scattering = np.array([[0.2 + 0.1j, 0.3j], [-0.4, 0.1 - 0.2j]])
    # The columns are the voltages and currents for a unit wave into each port.
    root = np.sqrt(ohms or (1, 1))[:, None]
    (v1, v2), (i1, i2) = root * (np.eye(2) + scattering), (np.eye(2) - scattering) / root
    sides = {"Z": ([v1, v2], [i1, i2]), "H": ([v1, i2], [i1, v2])}
    sides |= {"Y": sides["Z"][::-1], "G": sides["H"][::-1]}
    matrix = np.array(sides[kind][0]) @ np.linalg.inv(sides[kind][1])
    content = f"# GHz {kind} RI R 50\n1 {ri(matrix.T)}\n"  # version 1 is normalised
    if ohms:
        keywords = "[Two-Port Data Order] 12_21", "[Reference] 50 75"
        content = version_2(f"{kind} RI R 50", ri(matrix), *keywords)
    assert read_touchstone(save(content, "a.s2p")) == pytest.approx(scattering)


def test_admittance_of_one_port(save):
    assert read_touchstone(save(f"# Y RI\n1 {2 / 3} 0\n", "a.s1p"))[0, 0] == pytest.approx(0.2)


@pytest.mark.parametrize("order", ["12_21", "21_12"])
@pytest.mark.parametrize("half", ["Upper", "Lower"])
def test_a_two_ports_triangle_has_no_order(save, order, half):
    keywords = f"[Two-Port Data Order] {order}", f"[Matrix Format] {half}"
    path = save(version_2("S RI R 50", ri([0.11, 0.27, 0.43]), *keywords), "a.ts")
    assert read_touchstone(path) == pytest.approx(np.array([[0.11, 0.27], [0.27, 0.43]]))


def test_mixed_modes_become_single_ended(save):
    # A wave into the differential mode returns there; one into port 2 leaves by the common mode.
    mixed = [[0, 0, 0], [0, -0.2, 0], [0.4 * 2**0.5, 0, 0]]
    content = version_2("S RI R 50", ri(mixed), "[Mixed-Mode Order] S2 D1,3 C1,3", ports=3)
    expected = np.array([[-0.1, 0.4, 0.1], [0, 0, 0], [0.1, 0.4, -0.1]])
    assert read_touchstone(save(content, "a.ts")) == pytest.approx(expected)
    with pytest.raises(InputError, match="mixed-mode order does not account"):
        read_touchstone(save(content.replace("C1,3", "S1"), "a.ts"))


def test_a_zero_in_decibels_is_minus_infinity(save):
    path = save("# GHz S DB R 50\n1 -20 0 -inf 0 -Inf 0 -20 0\n", "a.s2p")
    assert read_touchstone(path) == pytest.approx(0.1 * np.eye(2))
