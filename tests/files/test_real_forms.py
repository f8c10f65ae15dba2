"""Small invented files in forms that people have. Each is read rightly, or refused by its cause."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import convexarray as ca
from convexarray._physics.geometry.regions import parts_of

pytestmark = pytest.mark.filterwarnings("error")

CASES = Path(__file__).with_name("cases")
HALF = 10 ** (-6 / 20)


def polar(sizes, degrees):
    return np.multiply(sizes, np.exp(1j * np.radians(degrees)))


def gain_db(pattern, theta, phi, component=None):
    row = ca.Array([0], pattern).steering_matrix(theta, phi, component)
    return 20 * np.log10(np.abs(row[..., 0]))


@pytest.fixture
def case(save):
    """The path of a case by its name, or of a file with the given content."""
    return lambda given: save(given) if "\n" in given else CASES / given


@pytest.mark.parametrize(
    ("given", "sizes", "degrees"),
    [
        ("sources_alphabetical.csv", 1, -10 * np.arange(1, 12)),
        ("sources_terminated.csv", [1, 0, 0.5], [0, 0, -90]),
        ("sources_microwatts.csv", [0.02, 1], [0, -45]),
        ("weights_by_channel.csv", [1, 0.5, 0.25], [0, 45, 90]),
        ("weights_phase_only.csv", 1, [0, 45, 90]),
        ("weights_attenuation.csv", [HALF, 1, HALF], [0, 45, 90]),
        ("weights_complex.csv", [0.5, 1, 0.5], [0, -45, -90]),
        ("beam.exi", [0.5, 1, 0.5], [0, -45, -90]),
        ("cst_array_pairs.tsv", [0.5, 1, 0.5, 0.25], [0, -45, -90, -135]),
        *(
            (f"{name},amplitude\n2,0.5\n1,1\n", [1, 0.5], 0)
            for name in ("Antenna", "Element ID", "Element No.", "Ch", "Port #")
        ),
        ("Antenna,amplitude\n107,0.5\n103,1\n", [1, 0.5], 0),
        ("Port,amplitude\nP10,0.5\nP9,1\n", [1, 0.5], 0),
        ("Gain (dB),Phase\n-6,0\n0,90\n", [HALF, 1], [0, 90]),
        ("weight,phase\n0.5,0\n1,90\n", [0.5, 1], [0, 90]),
        ("I,Q\n0.5,0\n0,1\n", [0.5, 1], [0, 90]),
        ("i,amplitude\n1,0.5\n2,1\n", [0.5, 1], 0),
        ("amplitude,att_db,enabled\n0.5,6,yes\n1,0,no\n", [HALF / 2, 0], 0),
        ("amplitude,phase,real,imag\n0.5,0,0.5,0\n1,45,0.7071,0.7071\n", [0.5, 1], [0, 45]),
        ("amplitude,level_db\n2,0\n1,-6.02\n", [2, 1], 0),
        ("amplitude,photo\n0.5,a.png\n1,b.png\n", [0.5, 1], 0),
        (" (5.0e-01+0.0e+00j)\n (0.0e+00-1.0e+00j)\n", [0.5, 1], [0, -90]),
        ("0.5+0i,0-1i\n", [0.5, 1], [0, -90]),
        ("0.5000 + 0.0000i\n0.0000 - 1.0000i\n", [0.5, 1], [0, -90]),
        ("element;weight\n1;-1j\n0;0,5\n", [0.5, 1], [0, -90]),
    ],
)
def test_weights(case, given, sizes, degrees):
    assert ca.read_weights(case(given)) == pytest.approx(polar(sizes, degrees), abs=1e-4)


def test_a_variable_of_any_name_holds_the_weights(tmp_path):
    weights = np.array([0.5, 1j, -2])
    np.save(tmp_path / "a.npy", weights)
    np.savez(tmp_path / "a.npz", weights)
    savemat(tmp_path / "a.mat", {"taper": weights})
    for ending in ("npy", "npz", "mat"):
        assert ca.read_weights(tmp_path / f"a.{ending}").tolist() == weights.tolist()
    savemat(tmp_path / "a.mat", {"taper": weights, "other": weights})
    with pytest.raises(ca.InputError, match="several variables"):
        ca.read_weights(tmp_path / "a.mat")


def test_delays_and_frequencies_need_the_frequency(case):
    found = ca.read_weights(CASES / "weights_delay.csv", frequency=100)
    assert found == pytest.approx(polar(1, [0, -45, -90]))
    listed = case("freq (GHz),amplitude\n1,1\n1,2\n2,3\n2,4\n")
    assert ca.read_weights(listed, frequency=2e9).tolist() == [3, 4]
    with pytest.raises(ca.InputError, match="frequency"):
        ca.read_weights(listed)


@pytest.mark.parametrize("ending", ["csv", "npz", "mat"])
def test_an_exports_delays_are_not_applied_twice(tmp_path, ending):
    array = ca.linear_array(4, spacing=0.15, frequency=1e9)
    design = ca.Problem(array, 30, band=ca.Band(0.9e9, 1.1e9, "delay")).solve()
    design.export(path := tmp_path / f"feeds.{ending}")
    assert ca.read_weights(path) == pytest.approx(design.weights)
    assert ca.read_weights(path, frequency=1e9) == pytest.approx(design.weights)
    # With true delays, the feeds still add in phase toward 30° at another frequency.
    feeds = ca.read_weights(path, frequency=1.1e9)
    row = np.exp(2j * np.pi * 1.1 * array.positions[:, 0] * 0.5)
    assert abs(row @ feeds) == pytest.approx(np.abs(feeds).sum())


def test_exported_sources_keep_the_arrays_order(tmp_path):
    design = ca.evaluate(ca.Array([0, 1, 2], names=["P3:1", "P1:1", "P2:1"]), [1, 2j, 3])
    design.export(path := tmp_path / "sources.csv", format="hfss")
    assert ca.read_weights(path) == pytest.approx(design.weights)


def test_sources_that_an_export_might_have_written_are_ordered_with_a_warning(save):
    path = save("Source,Magnitude,Phase\nP10:1,4W,0.5deg\nP9:1,1W,0.5deg\n")
    with pytest.warns(ca.DesignWarning, match="order of their numbers"):
        assert np.abs(ca.read_weights(path)) == pytest.approx([1, 2])


def positions(path):
    return ca.read_positions(path, 3e9)


def stations(path):
    return ca.read_stations(path, 13)


def foot(path, **options):
    return ca.footprint(path, 13, (5, 15), margin=0.1, **options)


@pytest.mark.parametrize(
    ("read", "given", "message"),
    [
        (ca.read_weights, "sources_no_unit.csv", r"'Magnitude \(W\)' or 'Magnitude \(V\)'"),
        (ca.read_weights, "weights_edited.csv", "line 3: .* disagree"),
        (ca.read_weights, "weights_delay.csv", r"'delay \(ms\)'.* frequency="),
        (ca.read_weights, "amplitude,delay\n1,0\n1,2\n", "'delay' has no unit"),
        (ca.read_weights, "amplitude,phase,PhaseOffset\n1,0,5\n", "'PhaseOffset' is not under"),
        (ca.read_weights, "amplitude,taper\n1,0.5\n", "'taper' is not understood"),
        (ca.read_weights, "amplitude,polarity\n1,+\n1,-\n", "'polarity' is not understood"),
        (ca.read_weights, "gain,phase\n4,0\n", "'gain' is ambiguous"),
        (ca.read_weights, "amplitude,imag\n1,1\n", "'imag' is half"),
        (positions, "x,y,tilt\n0,0,5\n1,0,9\n", "'tilt' is not understood"),
        (positions, "x,y,el (deg)\n0,0,5\n1,0,9\n", r"'el \(deg\)' is not understood"),
        (positions, "x,y,theta\n0,0,5\n1,0,9\n", "'theta' could turn"),
        (positions, "x,y,nx,ny\n0,0,1,0\n1,0,0,1\n", "all of nx, ny and nz"),
        (stations, "stations_no_goal.csv", "min_db= in the call"),
        (stations, "lat,lon,min,Max EIRP (dBW)\n0,0,3,50\n", "'Max EIRP .* not understood"),
        (stations, "lat,lon,min\n-40N,0,3\n", "the latitude is marked '-N'"),
        (stations, "lat,lon,min\n40E,3N,3\n", "the longitude is marked 'N'"),
        (stations, "lat,lat min,lon,min\n40,75,3,3\n", "from 0 to below 60"),
        (ca.read_pattern, "chamber_boresight.csv", "boresight='x'.*boresight='z'"),
        (ca.read_pattern, "theta,gain\n0,1\n10,nan\n", "line 3: a value is missing"),
        (foot, "past_the_horizon.geojson", "min_elevation="),
        (foot, "contour.gxt", "GXT.*GeoJSON"),
        (foot, '<?xml version="1.0"?>\n<kml></kml>', "KML.*GeoJSON"),
    ],
)
def test_refusals_name_the_cause(case, read, given, message):
    pytest.importorskip("shapely")
    with pytest.raises(ca.InputError, match=message):
        read(case(given))


@pytest.mark.parametrize(("body", "name"), [(b"", "HDF5"), (b"\0Conventions\0SOFA", "SOFA")])
def test_binary_formats_are_named(save, body, name):
    with pytest.raises(ca.InputError, match=f"{name}.*SampledPattern"):
        ca.read_pattern(save(b"\x89HDF\r\n\x1a\n" + body))


@pytest.mark.parametrize(
    ("read", "header"),
    [(ca.read_weights, "real,imag"), (positions, "x,z"), (stations, "theta,min")],
)
def test_other_unknown_numbers_are_named_in_one_warning(save, read, header):
    with pytest.warns(ca.DesignWarning, match="'cost', 'mass' hold numbers") as caught:
        read(save(f"{header},cost,remark,mass\n0,1,5,new,7\n1,2,9,old,3\n"))
    assert len(caught) == 1


def test_elements_face_as_their_columns_say(save):
    tilts = np.radians([0, 30, 60])
    normals = positions(CASES / "cst_array_turned.tsv").orientation[:, :, 2]
    assert normals == pytest.approx(np.column_stack([np.sin(tilts), 0 * tilts, np.cos(tilts)]))
    for columns in (None, "x y z nx ny nz"):
        array = ca.read_positions(CASES / "speakers_normals.csv", columns=columns)
        assert array.orientation[:, :, 2].round(9).tolist() == [[-1, 0, 0], [0, -1, 0], [1, 0, 0]]
    turned = positions(save("x,phi,theta,gamma\n0,90,90,90\n")).orientation[0]
    assert turned.T.round(9).tolist() == [[-1, 0, 0], [0, 0, 1], [0, 1, 0]]


def test_flagged_elements_are_kept_and_named():
    with pytest.warns(ca.DesignWarning, match="1 flagged element kept: a2"):
        assert len(positions(CASES / "station_flagged.txt")) == 3


@pytest.mark.parametrize(
    "given",
    [
        "stations_hemisphere_columns.csv",
        "stations_letters.csv",
        "stations_no_goal.csv",
        "lat;lon\n40°30′N;3°45'00\"W\nS 20,25;28:30 E\n",
        "Lat Deg,Lat Min,Lon Deg,Lon Min\n40,30,-3,45\n-20,15,28,30\n",
    ],
)
def test_places_of_stations(case, given):
    pytest.importorskip("shapely")
    parts = parts_of(ca.read_stations(case(given), 13, min_db=3).region)
    places = parts.vantage.places(parts.points.vectors)
    assert places == pytest.approx(np.array([(-3.75, 40.5), (28.5, -20.25)]))


def test_goals_of_stations():
    pytest.importorskip("shapely")
    assert stations(CASES / "stations_upper_goal.csv").max_db.tolist() == [33, 31]
    assert ca.read_stations(CASES / "stations_no_goal.csv", 13, min_db=7).min_db.tolist() == [7, 7]


def test_outlines():
    pytest.importorskip("shapely")
    assert foot(CASES / "contour_line.geojson").contains(0, 0)
    with pytest.warns(ca.DesignWarning, match="no area are skipped: 2"):
        assert foot(CASES / "collapsed_islands.geojson").contains(0, 0)
    assert foot(CASES / "past_the_horizon.geojson", min_elevation=0).contains(0, 0)


@pytest.mark.parametrize("elevation", [0, 10, 60])
@pytest.mark.parametrize("satellite", [13, 175])
def test_the_whole_earth_above_an_elevation_is_a_known_cone(satellite, elevation):
    pytest.importorskip("shapely")
    world = [[(-180, -90), (180, -90), (180, 90), (-180, 90), (-180, -90)]]
    shape = json.dumps({"type": "Polygon", "coordinates": world})
    region = ca.footprint(shape, satellite, min_elevation=elevation)
    # By the law of sines, in the plane of the equator.
    rim = np.degrees(np.arcsin(6378.137 / 42164.17 * np.cos(np.radians(elevation))))
    assert region.contains(np.linspace(-rim + 0.01, rim - 0.01, 801), 0).all()
    assert not region.contains([-rim - 0.01, rim + 0.01], 0).any()


@pytest.mark.parametrize("name", ["chamber_azimuth.csv", "chamber_boresight.csv"])
def test_the_boresight_of_azimuth_and_elevation(name):
    for boresight, theta in (("x", 90), ("z", 0)):
        pattern = ca.read_pattern(CASES / name, boresight=boresight)
        assert gain_db(pattern, theta, 0) == pytest.approx(7)


def test_an_isolated_dropout_is_interpolated(save):
    with pytest.warns(ca.DesignWarning, match=r"\(azimuth, elevation\) = \(-150, -30\)"):
        ca.read_pattern(CASES / "chamber_one_missing.csv", boresight="z")
    rows = "".join(f"{t},{'NaN' if t == 20 else 1 + t}\n" for t in range(0, 50, 10))
    with pytest.warns(ca.DesignWarning, match="interpolated"):
        assert ca.read_pattern(save("theta,mag\n" + rows)).field[2, 0] == pytest.approx(21)


VOLT_DB = 10 * np.log10(2 * np.pi / 376.7303)


@pytest.mark.parametrize(
    ("header", "cells", "component", "expected_db", "calibrated"),
    [
        (
            "re(rEL3X) [V],im(rEL3X) [V],re(rEL3Y) [V],im(rEL3Y) [V]",
            "6,8,1,0",
            "x",
            20 + VOLT_DB,
            0,
        ),
        ("mag(rETotal) [V],cang_deg(rETotal) [deg]", "1,400", None, VOLT_DB, 0),
        ("dB(RealizedGainRHCP) []", "-3", "rhcp", -3, 1),
        ("dB(RealizedGainRHCP) [],dB(RealizedGainLHCP) []", "-3,-20", "lhcp", -20, 1),
        ("dB10normalize(RealizedGainTotal) []", "-3", None, -3, 0),
        ("dB10normalize(rETotal) []", "-3", None, -6, 0),
        ("rETotal [mV]", "100", None, VOLT_DB - 20, 0),
        ("rETotal [uV]", "100", None, VOLT_DB - 80, 0),
    ],
)
def test_headings_of_hfss_reports(save, header, cells, component, expected_db, calibrated):
    pattern = ca.read_pattern(save(f"Phi [deg],Theta [deg],{header}\n40,30,{cells}\n"))
    assert gain_db(pattern, 30, 40, component) == pytest.approx(expected_db, abs=1e-4)
    assert pattern.calibrated == calibrated


def test_cuts_that_agree_ahead_and_behind_cross_there():
    pattern = ca.read_pattern(CASES / "lopsided.msi")
    assert gain_db(pattern, [20, 0], [-90, 0]) == pytest.approx([3.5, 2.0])


def test_the_sphere_is_rebuilt_from_two_cuts_and_reports_say_so(tmp_path):
    pattern = ca.read_pattern(CASES / "tilted.msi")
    # Azimuth 30° and 30° down, where the cuts lose 2.56 and 5.33 dB.
    x, y, z = -np.sqrt(3) / 4, -0.5, 0.75
    found = gain_db(pattern, np.degrees(np.arccos(z)), np.degrees(np.arctan2(y, x)))
    assert found == pytest.approx(5 - 2.56 - 5.33, abs=0.01)
    array, mask = ca.linear_array(8, element=pattern), ca.Level(ca.outside(-35, 35), max_db=-25)
    design = ca.Problem(array, 0, subject_to=[mask]).solve()
    design.save(tmp_path / "design.json")
    again = ca.evaluate(ca.load(tmp_path / "design.json").array, design.weights)
    assert design.status == "optimal" and "rebuilt" in str(design) and "rebuilt" in str(again)


@pytest.mark.parametrize("factor", [1.05, 3, 0.1])
def test_a_source_is_calibrated_only_by_powers_that_fit_its_field(antenna, save, factor):
    watts = 14 * (8 * np.pi / 3) / (2 * 376.7303)  # of a short dipole, with |moment|² = 14
    path = save(antenna.ffs().replace("-1\n-1\n", f"{factor * watts}\n-1\n"))
    if factor == 1.05:
        assert ca.read_pattern(path).calibrated
        return
    with pytest.warns(ca.DesignWarning, match="do not calibrate it"):
        assert not ca.read_pattern(path).calibrated


def test_exported_cuts_suit_other_readers(tmp_path):
    ca.evaluate(ca.linear_array(2), [1, 1]).export_pattern(path := tmp_path / "a.cut", step=30)
    sevens = [line.split() for line in path.read_text().splitlines() if len(line.split()) == 7]
    assert [float(cells[3]) for cells in sevens] == list(range(0, 360, 30))


def test_touchstone_with_its_impedances_in_comments(tmp_path):
    skrf = pytest.importorskip("skrf")
    s = np.array([[[0.1, 0.2j], [0.3, -0.4]]])
    network = skrf.Network(frequency=skrf.Frequency.from_f([1], unit="GHz"), s=s, z0=[50, 75])
    network.write_touchstone(str(tmp_path / "pair"), write_z0=True)
    assert ca.read_touchstone(tmp_path / "pair.s2p") == pytest.approx(s[0])


@pytest.mark.parametrize(
    "span", [((0, 180), (0, 360)), ((-180, 180), (0, 180)), ((0, 360), (0, 180))]
)
@pytest.mark.parametrize("pole", ["own", "zero", "mixed"])
def test_grasp_grids_are_in_the_basis_of_the_folded_direction(antenna, save, fields, span, pole):
    theta, phi = (np.arange(low, high + 1, 10) for low, high in span)
    field = antenna.volts(theta[:, None], phi) * np.where(theta % 360 > 180, -1, 1)[:, None]
    for row in np.flatnonzero(theta % 180 == 0):
        written = {"own": phi, "zero": 0 * phi, "mixed": phi + 180 * (phi > 90) + 37 * (phi < 50)}
        field[:, row] = antenna.volts(theta[row], written[pole])
    head = f"++++\n1\n1 1 2 7\n0 0\n{phi[0]} {theta[0]} {phi[-1]} {theta[-1]}\n"
    head += f"{len(phi)} {len(theta)} 0\n"
    rows = "".join(f"{a.real} {a.imag} {b.real} {b.imag}\n" for a, b in field.reshape(2, -1).T)
    where = np.array([0, 3, 40, 120, 177, 180])[:, None], np.arange(5, 360, 40)
    found = fields(ca.read_pattern(save("Field data in grid\n" + head + rows)), *where)
    assert found == pytest.approx(antenna.volts(*where), abs=2e-3)
