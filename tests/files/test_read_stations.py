"""Tables of stations, and the problems that they state."""

import numpy as np
import pytest

import convexarray as ca
from convexarray._physics.geometry.regions import parts_of

INF = np.inf


@pytest.fixture
def read(tmp_path):
    def stations(content, *orbit):
        (tmp_path / "stations.csv").write_text(content, encoding="utf-8")
        return ca.read_stations(tmp_path / "stations.csv", *orbit)

    return stations


@pytest.mark.parametrize(
    "content",
    [
        "name,theta,phi,min_db,max_db\nA,30,90,7.5,\nB,90,0,,-20\n",
        "Site;u;v;Min gain (dBi);Max gain (dBi)\nA;0;0,5;7,5;n/a\nB;1;0;-;-20\n",
        "Stations\n\nGmax [dBd]\tEl\tAz\tGmin\tname\n\t60\t90\t7.5\tA\n-22.15\t0\t0\t\tB\n",
    ],
    ids=["angles", "sines", "azimuth"],
)
def test_each_kind_of_table_gives_the_same_stations(read, content):
    stations = read(content)
    assert stations.names == ("A", "B") and stations.region.contains([30, 90], [90, 0]).all()
    assert stations.min_db == pytest.approx([7.5, -INF])
    assert stations.max_db == pytest.approx([INF, -20])


def test_places_on_the_earth_are_those_of_a_footprint(read):
    pytest.importorskip("shapely")
    stations = read("Latitude,Longitude,min\n46,10,3\n-20,30,4\n", 13, (10, 46))
    spots = ca.footprint({"type": "MultiPoint", "coordinates": [(10, 46), (30, -20)]}, 13, (10, 46))
    assert parts_of(stations.region).points.vectors == pytest.approx(parts_of(spots).points.vectors)
    with pytest.raises(ca.InputError, match=r"line 3: the station .* beyond the horizon"):
        read("lon,lat,min\n10,46,3\n130,20,4\n", 13)


def test_the_best_margin_shares_the_power_in_proportion_to_the_goals(read, tmp_path):
    # The beams of a half-wave line of 8 are orthogonal at these sines, so their gains add up to 8.
    stations = read("u,v,min,max\n0,0,3,\n0.25,0,0,\n-0.5,0,-2,\n0.4,0,,30\n")
    problem = ca.Problem(
        ca.linear_array(8), maximize=stations.margin(), subject_to=stations.requirements()
    )
    design, best_db = problem.solve(), 10 * np.log10(8 / (10**0.3 + 1 + 10**-0.2))
    assert design.objective.value == pytest.approx(best_db, abs=0.005)
    assert design.bound is None or design.bound >= best_db - 1e-6
    design.save(tmp_path / "design.json")
    margins_db = stations.margins_db(ca.load(tmp_path / "design.json"))
    assert margins_db[:3] == pytest.approx([best_db] * 3, abs=0.02)
    assert design.requirements[1].margin_db == pytest.approx(margins_db[3])


@pytest.mark.parametrize("quantity", [ca.Gain, ca.Directivity])
def test_stations_at_one_place_get_the_tightest_goal(read, quantity):
    stations = read("theta,min,max\n0,1,20\n0,4,15\n0,2,18\n")
    array = ca.Array([0.0], ca.cosine(1))
    design = ca.Problem(array, subject_to=stations.requirements(quantity)).check([2])
    gain_db = 10 * np.log10(6 if quantity is ca.Directivity else 1)
    margins = [each.margin_db for each in design.requirements]
    assert margins == pytest.approx([gain_db - 4, 15 - gain_db])
    assert stations.margins_db(design, quantity) == pytest.approx(gain_db - np.array([1, 4, 2]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("theta,gain\n0,3\n", "the heading 'gain' is not understood"),
        ("lon,lat,min\n0,0,3\n", "Give satellite_longitude="),
        ("theta,min,max\n0,3,\n5,,\n", "line 3: the station has no goal"),
        ("theta,min,max\n0,3,2\n", "line 2: the least gain is above"),
        ("theta,min\n0,high\n", "line 2"),
        ("theta,min (dBW)\n0,50\n", "the unit of .* is not understood"),
        ("u,v,min\n30,0,3\n", "not degrees"),
        ("theta,min,min gain\n0,1,2\n", "Keep one"),
    ],
)
def test_tables_that_are_refused(read, content, message):
    with pytest.raises(ca.InputError, match=message):
        read(content)
