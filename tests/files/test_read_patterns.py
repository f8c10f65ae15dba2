import contextlib
import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from convexarray import Array, DesignWarning, Error, InputError, InputTypeError, TooLargeError
from convexarray._files.patterns.reading import read_pattern
from convexarray._physics.elements.patterns import radiator

FORMATS = ("ffd", "ffs", "ffe", "nec", "cut", "cst", "table")
THETA, PHI = np.array([0, 15, 60, 90, 135, 180]), np.array([30, 345, 120, 0, 195, 90])


@pytest.fixture(scope="module")
def small(antenna):
    return antenna.but(theta=(30, 60, 90), phi=(0, 30, 60))


@settings(max_examples=70, derandomize=True, deadline=None)
@given(
    st.sampled_from(FORMATS),
    st.tuples(*[st.complex_numbers(min_magnitude=0.01, max_magnitude=2)] * 3),
    st.sampled_from([(0, 181, 45), (-180, 180, 60), (0, 360, 30), (-20, 21, 10), (40, 70, 15)]),
    st.sampled_from([(0, 361, 60), (-180, 180, 45), (0, 181, 30), (-90, 91, 90), (25, 26, 1)]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_every_format_reads_back_what_was_written(
    antenna, save, fields, form, moment, theta, phi, encoding, ending
):
    source = antenna.but(moment=moment, theta=tuple(range(*theta)), phi=tuple(range(*phi)))
    path = save(getattr(source, form)().replace("\n", ending).encode(encoding))
    grid = np.array(source.theta)[:, None], source.phi
    expected = source.gain_field(*grid, watts=0.5 if form == "ffs" else 1)
    pattern = read_pattern(path)
    rounding = 2e-4 if form == "nec" else 1e-7  # NEC prints phases to 0.01°
    assert np.abs(fields(pattern, *grid) - expected).max() < rounding * np.abs(expected).max()
    assert pattern.calibrated == (form == "ffs")


@pytest.mark.parametrize(
    ("form", "options", "watts"),
    [
        ("nec", {"fortran": True}, None),
        ("nec", {"fortran": True, "distance": 100.1}, None),
        ("nec", {"distance": 7.3}, None),
        ("ffs", {"watts": -1}, None),
        ("ffe", {"result": "Directivity"}, None),
        ("ffe", {"result": "Realised Gain"}, 0.25),
        ("cut", {"components": 2, "title": ""}, None),
        ("cut", {"components": 3, "conical": True}, None),
        ("cut", {"title": "Cut file normalized to realized gain"}, 1),
        ("cst", {"names": ("Horiz", "Verti")}, None),
        ("cst", {"names": ("Cross", "Copol")}, None),
        ("cst", {"names": ("Left", "Right")}, None),
        ("cst", {"names": ("Left", "Right"), "turn": False}, None),
        ("cst", {"quantity": "E", "unit": "V/m"}, None),
        ("cst", {"quantity": "E", "unit": "dBV/m"}, None),
        ("cst", {"quantity": "Dir.", "unit": ""}, None),
        ("cst", {"quantity": "Gain", "unit": "dBi"}, None),
        ("cst", {"quantity": "Grlz", "unit": "dB"}, 1),
        ("cst", {"quantity": "Grlz", "unit": ""}, 1),
    ],
)
def test_dialects_give_the_same_field_and_calibrate_only_on_evidence(
    antenna, save, fields, form, options, watts
):
    pattern = read_pattern(save(getattr(antenna, form)(**options)), 1e9)
    expected = antenna.gain_field(THETA, PHI, watts=watts or 1)
    assert fields(pattern, THETA, PHI) == pytest.approx(expected, abs=1e-4)
    assert pattern.calibrated == (watts is not None)


@pytest.mark.parametrize("form", ["ffd", "ffs", "ffe", "nec", "table"])
def test_one_of_several_frequencies_must_be_chosen(small, save, fields, form):
    path = save(getattr(small.but(frequencies=(1e9, 1.5e9)), form)())
    pattern = read_pattern(path, 1.5e9, incident_power=2)
    assert fields(pattern, 60, 30) == pytest.approx(small.gain_field(60, 30, 1.5e9, 2), rel=2e-4)
    assert pattern.calibrated
    for frequency in (None, 1.2e9):
        with pytest.raises(InputError, match=r"1 GHz, 1\.5 GHz"):
            read_pattern(path, frequency=frequency)


def test_blocks_that_share_a_frequency_are_chosen_by_number_or_name(small, save, fields):
    other = small.but(moment=(0, 1, 0))
    feko, grasp = save(small.ffe("A") + other.ffe("B")), save(small.cut() + other.cut())
    for path, block in ((feko, "B"), (feko, 1), (grasp, 1)):
        assert fields(read_pattern(path, block=block), 60, 30) == pytest.approx(
            other.gain_field(60, 30)
        )
    for path, block in ((feko, None), (feko, "C"), (feko, "FarField1"), (grasp, 2)):
        with pytest.raises(InputError, match=r"holds 2 patterns .* block="):
            read_pattern(path, block=block)


def test_nec_frequency_matches_to_the_digits_that_it_prints(small, save):
    path = save(small.but(frequencies=(299_792_458,)).nec())
    assert read_pattern(path, 299_792_458).polarized
    with pytest.raises(InputError, match=r"It holds 299\.79 MHz"):
        read_pattern(path, 300e6)


def test_nec_over_ground_is_zero_below_the_horizon(antenna, save, fields):
    pattern = read_pattern(save(antenna.nec(environment="FINITE GROUND.  SOMMERFELD SOLUTION")))
    expected = antenna.gain_field(THETA, PHI) * (THETA <= 90)
    assert fields(pattern, THETA, PHI) == pytest.approx(expected, abs=1e-4)


def test_phase_center_refers_the_pattern_to_the_element(antenna, save, fields):
    path = save(antenna.but(place=(2, -1, 0.5)).ffe(extra=["#Origin: (1, 1, 1)"]))
    pattern = read_pattern(path, 1e9, phase_center=(3, 0, 1.5))
    assert fields(pattern, 37, 101) == pytest.approx(antenna.gain_field(37, 101), abs=1e-3)


def test_turned_axes_and_too_much_power_are_reported(antenna, save):
    with pytest.warns(DesignWarning, match="turned axes"):
        read_pattern(save(antenna.ffs(z="1 0 0", x="0 1 0")))
    radiated = 14 * (8 * np.pi / 3) / (2 * 376.73)
    with pytest.warns(DesignWarning, match=r"sample\.txt radiates 2 times"):
        read_pattern(save(antenna.ffd()), incident_power=radiated / 2)


def test_hfss_without_a_frequency_and_with_commas(save):
    pattern = read_pattern(save("0,90,2\n0,0,1\n1.0,0,0,0\n0; 2.0; 0; 0\n"), 5e9)
    assert pattern.field[0, 1, 0] / pattern.field[0, 0, 0] == pytest.approx(2j)


@pytest.mark.parametrize(
    ("header", "row", "component", "expected"),
    [
        ("theta,phi,real,imag", "30,0,3,4", None, 3 + 4j),
        ("Theta (°);Phi (°);Gain (dBi);Phase (°)", "30;0;20,0;90", None, 10j),
        ("phi theta mag phase_rad", "0 30 2 3.14159265", None, -2),
        ("theta\tdb\tphase_deg", "30\t-inf\t0", None, 0),
        ("theta,phi,eth_db,eth_phase,eph_db,eph_phase", "30,0,0,0,20,90", "phi", 10j),
        ("θ,φ,co_re,co_im,cx_re,cx_im", "30,0,1,2,3,4", "y", 3 + 4j),
        ("theta,phi,lhcp_mag,lhcp_phase,rhcp_mag,rhcp_phase", "30,0,1,0,2,90", "rhcp", 2j),
        (
            "Theta [deg],Phi [deg],re(rETheta) [mV],im(rETheta) [mV],re(rEPhi) [V],im(rEPhi) [V]",
            "30,0,1000,0,0,0",
            "theta",
            (2 * np.pi / 376.7303) ** 0.5,
        ),
    ],
)
def test_columns_of_a_plain_table(save, header, row, component, expected):
    array = Array([0], read_pattern(save(f"Range measurement\n\n{header}\n{row}\n")))
    assert array.steering_matrix(30, 0, component)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("theta,phi,re,im\n0,0,1,0\n0,0,2,0\n", "line 3: .* other values on line 2"),
        ("theta,phi,re,im\n0,0,1,0\n5,0,1,0\n0,5,1,0\n", "no row for theta 5, phi 5"),
        ("theta,phi,etheta_re,etheta_im\n0,0,1,0\n", "line 1: these columns do not make up"),
        ("theta,phi,mag,phase_offset\n0,0,1,5\n", "line 1: the heading 'phase_offset' is not"),
        ("theta,phi,gain,phase\n0,0,-3,0\n", "line 2: -3 is no magnitude"),
        ("0,0,1,0\n5,0,1,0\n", "line 1: the format is not known"),
        ("cuts\n0 1 1 0 1 1 3\n1 0 0 0 0 0\n", "line 2: NCOMP is 3, so this is a near field"),
        ("cuts\n0 1 1 0 4 1 2\n1 0 0 0\n", "line 2: ICOMP is 4"),
        ("##File Type: Electric near field\n", "line 1: this is 'Electric near field'"),
        ("// CST\n3.0\nMultipoles\n", "line 3: the data type is 'Multipoles'"),
        ("Roll[deg.] Azim.[deg.] Abs(V)[V]\n0 0 1\n", "line 1: the angles are not Theta and Phi"),
        ("0 0 1\n0 0 1\n1 0 nan 0\n", "line 3: 'nan' is not a usable number"),
        ("0 0 1\n0 0 1\n1 0 0 0\n1 0 0 0\n", "line 4: .* follows the 1 rows"),
        (b"PK\x03\x04\x14\x00\x00\x00\x08\x00\xff\xfe" * 9, "not a text file"),
        (" \n", "is empty"),
    ],
)
def test_refusals_name_the_file_and_the_cause(save, content, message):
    with pytest.raises(InputError, match=rf"sample\.txt.*{message}"):
        read_pattern(save(content))


@pytest.mark.parametrize("form", ["ffd", "ffs", "ffe", "nec"])
def test_truncation_after_any_row_is_found(small, save, form):
    lines = getattr(small.but(frequencies=(1e9, 2e9)), form)().splitlines(keepends=True)
    end = len(lines) - 2 * (form == "nec")
    for lost in range(1, 10):
        with pytest.raises(InputError, match=r"sample\.txt, line \d+"):
            read_pattern(save("".join(lines[: end - lost])), 1e9)


def test_truncation_within_the_last_number_or_set_is_found(small, save):
    with pytest.raises(InputError, match="middle of a number"):
        read_pattern(save(small.ffd()[:-5]))
    assert read_pattern(save(small.ffd()[:-1])).polarized
    with pytest.raises(InputError, match="after 2 of the 3 cuts"):
        read_pattern(save(small.cut() + small.but(phi=(0, 30)).cut()), block=0)


def test_declared_sizes_and_file_sizes_are_limited(save):
    for header in ("0 180 100000\n0 360 100000\n", "0 180 2\n0 360 2\nFrequencies 1e12\n"):
        with pytest.raises(TooLargeError, match=r"line \d.*past the limit"):
            read_pattern(save(header + "1 0 0 0\n"))
    with (path := save("")).open("wb") as file:
        file.truncate(513 << 20)
    with pytest.raises(TooLargeError, match="512 MB"):
        read_pattern(path)
    path.unlink()


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match=r"absent\.ffd cannot be read"):
        read_pattern(tmp_path / "absent.ffd")
    with pytest.raises(InputError, match="is a folder"):
        read_pattern(tmp_path)
    with pytest.raises(InputTypeError, match="not a file name"):
        read_pattern(3)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(
    st.sampled_from(FORMATS),
    st.floats(0, 1),
    st.sampled_from([0, 1, 2, 9, 10**6]),
    st.sampled_from(["", "0", "-1", "1e999", "1e40", "nan", "x", "\n", ",", '"', "#", "\0", "2.5"]),
)
def test_damaged_files_raise_only_our_errors(small, save, form, place, lost, added):
    tokens = re.split(r"([\s,]+)", getattr(small, form)())
    start = int(place**2 * len(tokens))
    path = save("".join([*tokens[:start], added, *tokens[start + lost :]]))
    with contextlib.suppress(Error), warnings.catch_warnings():
        warnings.simplefilter("ignore", DesignWarning)
        pattern = read_pattern(path)
        vectors = np.eye(3)[radiator(pattern).covers(np.eye(3))]
        assert np.isfinite(radiator(pattern).toward(vectors)).all()
