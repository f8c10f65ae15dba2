"""Tables that HFSS and measuring ranges write: reports of a pattern, and sources."""

import numpy as np
import pytest

import convexarray as ca

pytestmark = pytest.mark.filterwarnings("error")

THETAS, PHIS = range(0, 181, 30), range(0, 360, 45)


def gain_db(theta, phi):
    return 6 - theta / 12 + np.sin(np.radians(theta)) * np.cos(np.radians(phi - 10))


def levels(pattern):
    return 20 * np.log10(np.abs(pattern.field))


EXPECTED = gain_db(np.array(THETAS)[:, None], np.array(PHIS))


def wide(settings=("Freq='5GHz'",), delimiter=","):
    cuts = [(n, setting, phi) for n, setting in enumerate(settings) for phi in PHIS]
    titles = [f"\"dB(GainTotal) [] - {setting} Phi='{phi}deg'\"" for _, setting, phi in cuts]
    rows = [[t, *(gain_db(t, phi) - n for n, _, phi in cuts)] for t in THETAS]
    lines = [['"Theta [deg]"', *titles], *rows]
    return "".join(delimiter.join(map(str, line)) + "\n" for line in lines)


@pytest.mark.parametrize("delimiter", [",", "\t", ";"])
def test_a_column_for_each_phi(save, delimiter):
    assert levels(ca.read_pattern(save(wide(delimiter=delimiter)))) == pytest.approx(EXPECTED)


@pytest.mark.parametrize("units", ["deg" + ",dB" * 8, "-" + ",-" * 8, '"-"' + ',"-"' * 8])
def test_a_row_of_units_under_a_wide_header(save, units):
    path = save(wide().replace("\n", f"\n{units}\n", 1))
    assert levels(ca.read_pattern(path)) == pytest.approx(EXPECTED)


def test_columns_for_each_frequency_and_variation(save):
    path = save(wide(["Freq='5GHz' L='3mm'", "Freq='5GHz' L='4mm'", "Freq='5500MHz' L='3mm'"]))
    assert levels(ca.read_pattern(path, 5.5e9)) == pytest.approx(EXPECTED - 2)
    assert levels(ca.read_pattern(path, 5e9, block="L=4mm")) == pytest.approx(EXPECTED - 1)
    with pytest.raises(ca.InputError, match=r"holds 2 patterns .*L=3mm"):
        ca.read_pattern(path, 5e9)


def test_realised_gain_is_preferred_of_two_traces(save):
    head = "Phi [deg],Freq [GHz],Theta [deg],dB(GainTotal) [],Theta [deg],dB(RealizedGainTotal) []"
    rows = [f"{p},5,{t},{gain_db(t, p)},{t},{gain_db(t, p) - 1}" for p in PHIS for t in THETAS]
    pattern = ca.read_pattern(save("\n".join([head, *rows])))
    assert levels(pattern) == pytest.approx(EXPECTED - 1)
    assert pattern.calibrated


def test_a_listing_with_words_after_its_header_and_levels_of_no_unit(save):
    head = "Far-field listing\n\nTheta(deg)  Phi(deg)    Amp     Phase    values follow below:\n"
    rows = "".join(f"{t} {p} {gain_db(t, p) - 7} {t / 3}\n" for p in PHIS for t in THETAS)
    pattern = ca.read_pattern(save(head + rows))
    assert levels(pattern) == pytest.approx(EXPECTED - 7)
    assert np.angle(pattern.field[:, 0], deg=True) == pytest.approx(np.array(THETAS) / 3)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("theta,gain\n0 deg,3 dBi\n10°,-3 dBi\n", [3, -3]),
        ("theta,gain (dBd)\n0,0\n10,-3\n", [2.15, -0.85]),
        ("freq,theta,gain_db\n2.4GHz,0,1\n2400 MHz,10,2\n", [1, 2]),
    ],
)
def test_units_of_a_pattern(save, content, expected):
    assert levels(ca.read_pattern(save(content), 2.4e9))[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("angle,gain_db\n0,1\n10,2\n", "line 1: the columns .* give no directions"),
        ("theta,phi,S21\n0,0,1\n10,0,2\n", "line 1: none of .* is a field or a gain"),
        ("theta phi gain at boresight\n0 0 1\n10 0 2\n", "line 2: .* leaves 'at boresight' over"),
    ],
)
def test_a_refusal_blames_the_header_that_is_at_fault(save, content, message):
    with pytest.raises(ca.InputError, match=message):
        ca.read_pattern(save(content))


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (ca.read_pattern, "theta,gain,Winkel\n0,1,5\n10,1,9\n", "the phase is taken as 0"),
        (ca.read_pattern, "theta,cut,gain\n0,90,1\n10,90,1\n", "phi is taken as 0"),
        (ca.read_pattern, "theta,gain\n0,1\n0.7854,1\n1.5708,1\n", "if it is in radians"),
        (ca.read_weights, "amplitude,phase\n1,0\n1,1.5708\n1,3.1416\n", "if it is in radians"),
        (ca.read_weights, "amplitude,shift\n1,0\n1,30\n", "every phase is taken as 0"),
        (ca.read_weights, "amplitude,phase\n0,0\n-3,10\n", "If they are in dB"),
    ],
)
def test_what_may_have_been_meant_otherwise_is_reported(save, read, content, message):
    with pytest.warns(ca.DesignWarning, match=message):
        read(save(content))


@pytest.mark.parametrize(
    "content",
    [
        "Source,Magnitude,Phase\nP1:1,0.25W,0deg\nP2:1,1W,-45deg\nP3:1,250mW,-90deg\n",
        "Source,Magnitude,Phase\nT1,0.5V,0deg\nT2,1V,-45deg\nT3,500 mV,-1.57079633rad\n",
        "Source;Magnitude (W);Phase\nA;0,25;0\nB;1;-45\nC;0,25;-90\n",
        "power_dbm phase\n23.9794 0\n30 -45\n23.9794 -90\n",
    ],
)
def test_a_source_in_watts_gives_its_root(save, content):
    expected = [0.5, np.exp(-0.25j * np.pi), -0.5j]
    assert ca.read_weights(save(content)) == pytest.approx(expected)
