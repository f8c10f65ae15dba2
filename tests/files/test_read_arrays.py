import contextlib
import json
import re
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from convexarray import DesignWarning, Error, InputError, TooLargeError
from convexarray._files.patterns.port_arrays import read_array

PLACES = [(0.9, 0.0, 0.0), (-0.3, 1.2, 0.1)]
NAMES = ("A[1,2] feed:1", "A[1,1] feed:1")
STEMS = ("port_10", "port_2")
THETA, PHI = np.array([7, 52, 133]), np.array([200, 11, -80])
WAVE = 1e9 / 299_792_458
TEXT = "Source Name   File Name   X   Y   Z\n" + "".join(
    f"{name} {stem} {x} {y} {z}\n"
    for name, stem, (x, y, z) in zip(NAMES, STEMS, PLACES, strict=True)
)
XML = "<Metadata><ElementPatterns>\n{}</ElementPatterns>\n</Metadata>\n".format(
    "".join(
        f"<Source name='{name}'><Filename>{stem}.ffd  </Filename>\n"
        f"<ReferenceLocation>{x},{y},{z}  </ReferenceLocation><PowerInfo>\n"
        "<Power Freq='2GHz'><IncidentPower>9</IncidentPower></Power>\n"
        "<Power Freq='1GHz'><IncidentPower>0.5 </IncidentPower></Power></PowerInfo></Source>\n"
        for name, stem, (x, y, z) in zip(NAMES, STEMS, PLACES, strict=True)
    )
)
PATTERNS = {
    name: {
        "file_name": f"D:\\work\\{stem.upper()}.ffd",
        "location": list(map(str, place)),
        "incident_power": {"1000000000.0": 0.5},
    }
    for name, stem, place in zip(NAMES, STEMS, PLACES, strict=True)
}
JSON = json.dumps({"element_pattern": PATTERNS}, indent=1)


@pytest.fixture(scope="module")
def elements(antenna):
    return [antenna.but(place=PLACES[0]), antenna.but(moment=(0, 1, 1j), place=PLACES[1])]


@pytest.fixture
def folder(elements, save, tmp_path):
    for element, stem in zip(elements, STEMS, strict=True):
        save(element.but(place=(0, 0, 0)).ffd(), f"{stem}.ffd", tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def check(elements, fields):
    def compare(array, watts=1):
        expected = np.stack([e.gain_field(THETA, PHI, watts=watts) for e in elements], axis=-1)
        assert array.positions == pytest.approx(np.array(PLACES) * WAVE)
        assert fields(array, THETA, PHI) == pytest.approx(expected, abs=3e-4)

    return compare


@pytest.mark.parametrize(
    ("index", "name", "watts"),
    [(TEXT, "eep.txt", None), (XML, "a.xml", 0.5), (JSON, "a.json", 0.5)],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_hfss_export_by_index_or_folder(folder, save, check, index, name, watts, encoding):
    save("<notes", "other.xml", folder)
    for path in (save(index.encode(encoding), name, folder), folder):
        array = read_array(path)
        check(array, watts or 1)
        assert (array.names, array.frequency) == (NAMES, 1e9)
        assert array.element.calibrated == (watts is not None)
    stated = read_array(folder, 1e9, incident_power=[2, 2])
    check(stated, 2)
    assert stated.element.calibrated


@pytest.mark.parametrize("form", ["ffd", "ffs", "ffe", "nec", "cut", "cst", "table"])
def test_list_of_files_has_its_formats_phase_reference(elements, save, check, form):
    origin = [save(getattr(e, form)()) for e in elements]
    own = [save(getattr(e.but(place=(0, 0, 0)), form)()) for e in elements]
    watts = 0.5 if form == "ffs" else 1
    check(read_array(own if form in ("ffd", "table") else origin, 1e9, positions=PLACES), watts)
    check(read_array(origin, 1e9, positions=PLACES, phase_reference="origin"), watts)
    check(read_array(own, 1e9, positions=PLACES, phase_reference="element"), watts)


def test_configurations_of_one_file_are_ports(elements, save, check):
    path = save("".join(element.ffe(f"P{n}") for n, element in enumerate(elements)))
    table = save("x y z\n" + "".join(f"{x} {y} {z}\n" for x, y, z in PLACES))
    check(array := read_array(path, 1e9, positions=table))
    assert array.names == ("P0/FarField1", "P1/FarField1")
    check(read_array(path, positions=np.array(PLACES) * WAVE))
    with pytest.raises(InputError, match="Give positions="):
        read_array(path)
    with pytest.raises(InputError, match="3 rows, but there are 2 patterns"):
        read_array(path, positions=[0, 1, 2])


def test_sources_bring_their_own_origins_and_axes(antenna, save, check):
    # In axes whose x, y and z are the model's y, z and x, the moment (0, 1, j) reads (1, j, 0).
    first = antenna.ffs(origin="0.9 0 0")
    second = antenna.but(moment=(1, 1j, 0)).ffs(origin="-0.3 1.2 0.1", z="1 0 0", x="0 1 0")
    check(read_array([save(first), save(second)]), 0.5)


def test_named_touchstone_file_is_put_in_the_order_of_the_index(folder, save, monkeypatch):
    pytest.importorskip("skrf")
    index = json.dumps({"element_pattern": PATTERNS, "touchstone_file": "s.s2p"})
    save(index, "a.json", folder)
    with pytest.warns(DesignWarning, match=r"'s\.s2p', which is missing"):
        assert read_array(folder).s_matrix is None
    ports = f"! Port[1] = {NAMES[1]}\n! Port[2] = {NAMES[0]}\n"
    path = save(f"# GHz S RI R 50\n{ports}1 .1 0 .2 0 .3 0 .4 0\n", "s.s2p", folder)
    assert read_array(folder).s_matrix.tolist() == [[0.4, 0.2], [0.3, 0.1]]
    assert read_array(folder, s_matrix=path).s_matrix.tolist() == [[0.1, 0.3], [0.2, 0.4]]
    monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
    assert read_array(folder).s_matrix is None


def test_ports_that_together_radiate_too_much_are_reported(antenna, save):
    # Each radiates 0.9 of its power, but two copies of one field in phase radiate twice that.
    watts = 14 * (8 * np.pi / 3) / (2 * 376.7303) / 0.9
    with pytest.warns(DesignWarning, match=r"together, these ports can radiate 1\.8 times"):
        read_array([save(antenna.ffs(watts=watts))] * 2, positions=[0, 0.5])


def test_directivity_exports_lose_the_ports_relative_level(elements, save):
    with pytest.warns(DesignWarning, match="relative to the others"):
        read_array([save(e.cst("Dir.", "dBi")) for e in elements], 1e9, positions=PLACES)


def test_ports_must_be_present_and_alike(antenna, folder, save):
    index = save(TEXT, "eep.txt", folder)
    save(antenna.but(phi=(0, 90)).ffd(), "port_2.ffd", folder)
    with pytest.raises(InputError, match=r"port_2\.ffd, line 4: its grid .* is not that of"):
        read_array(index)
    path = save(antenna.but(frequencies=(2e9,)).ffd(), "port_2.ffd", folder)
    with pytest.raises(InputError, match=r"port_2\.ffd, line 4: it is at 2 GHz"):
        read_array(index)
    path.unlink()
    with pytest.raises(InputError, match=r"eep\.txt, line 3: the pattern 'port_2' .* is missing"):
        read_array(index)
    with pytest.raises(InputError, match="has no phase"):
        read_array([save("theta,gain\n0,1\n")] * 2, positions=[0, 1])


@pytest.mark.parametrize(
    ("index", "error", "message"),
    [
        ("<a>" * 1000, TooLargeError, "nested past the limit"),
        ('{"a":' * 1000, TooLargeError, "nested past the limit"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', InputError, "entities are not expanded"),
        (XML[:-30], InputError, r"line \d+: the XML is damaged"),
        (JSON[:-30], InputError, r"line \d+: the JSON is damaged"),
        (TEXT.replace("port_10", "port_2"), InputError, "line 3: 'port_2' is listed twice"),
        (TEXT.replace("Z", "Q"), InputError, "line 1: this index has no column Z"),
    ],
    ids=range(7),
)
def test_bad_indexes_are_refused(folder, save, index, error, message):
    with pytest.raises(error, match=message):
        read_array(save(index, "index", folder))


def test_folder_needs_exactly_one_export(folder, save):
    with pytest.raises(InputError, match="holds no HFSS index"):
        read_array(save("theta,gain\n0,1\n").parent)
    save(XML, "a.xml", folder)
    save(TEXT.replace("port_2", "port_3"), "b.txt", folder)
    with pytest.raises(InputError, match="list different files"):
        read_array(folder)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from([TEXT, XML, JSON]),
    st.floats(0, 1),
    st.sampled_from([0, 1, 2, 7, 1000]),
    st.sampled_from(["", "0", "-1", "1e999", "null", "[]", "{}", "x", "\n", '"', "/", ".."]),
)
def test_damaged_indexes_raise_only_our_errors(antenna, save, index, place, lost, added):
    tokens = re.split(r"""([\s,<>"']+)""", index)
    start = int(place * len(tokens))
    path = save("".join([*tokens[:start], added, *tokens[start + lost :]]))
    for stem in STEMS:
        save(antenna.but(theta=(10, 20), phi=(0, 10)).ffd(), f"{stem}.ffd", path.parent)
    with contextlib.suppress(Error), warnings.catch_warnings():
        warnings.simplefilter("ignore", DesignWarning)
        assert np.isfinite(read_array(path).positions).all()
