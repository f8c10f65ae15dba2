"""Layouts as observatories, surveyors and microphone arrays publish them."""

import numpy as np
import pytest

from convexarray import DesignWarning, InputError, InputTypeError, read_positions

pytestmark = pytest.mark.filterwarnings("error")

ONE_METRE = 299_792_458.0
PLACES = np.array([[0, 0, 0.1], [5.5, 1, 0.9], [-4, 6, -0.7]])
GRID = 1.5 * np.array([(east, north, 0) for east in (-1, 0, 1) for north in (-1, 0, 1)])


def rows(values, form="{} {} {}"):
    return "".join(form.format(*row, n=n) + "\n" for n, row in enumerate(values.tolist(), 1))


def earth_centered(latitude, longitude):
    """`GRID`, level on the WGS 84 ellipsoid at that place."""
    sin, cos = np.sin(np.radians([latitude, longitude])), np.cos(np.radians([latitude, longitude]))
    up = np.array([cos[0] * cos[1], cos[0] * sin[1], sin[0]])
    east, north = (-sin[1], cos[1], 0), (-sin[0] * cos[1], -sin[0] * sin[1], cos[0])
    axes = np.array([6_378_137, 6_378_137, 6_356_752.314245])
    return axes**2 * up / np.linalg.norm(axes * up) + 900 * up + GRID @ [east, north, up]


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("# Three stands, metres\n# Stand  East  North  Elev\n", "S{n} {} {} {}"),
        ("# coordsys=UTM\n# Easting Northing el diam\n", "{} {} {} 6.0"),
        ("x,y,Altitude (m)\n", "{},{},{}"),
        ("E N h\n", "{} {} {}"),
        ("el x y alt\n", "{n} {} {} {}"),
        ("# observatory=DEMO\n# coordsys=LOC\n", "{} {} {} 12. P{n}"),
        ("", "{} {} {} 1{n}.5 P{n}"),
        ("", "{n}W {} {} {}"),
        ("local_x,local_y,local_z,rcu_x,rcu_y\n", "{},{},{},0,0"),
        ("x,y,z\n", "{} m,{} m,{}m"),
        ("name x y z\n", "A{n} {} m {} m {} m"),
        ("", "{} m;{} m;{} m"),
    ],
)
def test_heights_are_found_under_any_usual_name(save, head, form):
    array = read_positions(save(head + rows(PLACES, form)), ONE_METRE)
    assert array.positions == pytest.approx(PLACES)


@pytest.mark.parametrize("name", ["depth", "Höhe", "h", "geoid", "value", "dz (m)"])
def test_a_column_that_may_be_the_height_is_reported(save, name):
    with pytest.warns(DesignWarning, match="holds numbers but is not read, and z is taken as 0"):
        array = read_positions(save(f"x,y,{name}\n" + rows(PLACES, "{},{},{}")), ONE_METRE)
    assert not array.positions[:, 2].any()


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("el,x,y", "{n},{},{}"),
        (",x,y", "{n},{},{}"),
        ("x,y,diameter,tile_id", "{},{},1.5,7"),
    ],
)
def test_columns_that_are_no_height_pass_in_silence(save, head, form):
    array = read_positions(save(f"{head}\n{rows(PLACES, form)}"), ONE_METRE)
    assert array.positions == pytest.approx(PLACES * [1, 1, 0])


def test_the_unit_of_an_elevation_is_its_own(save):
    array = read_positions(save("x,y,elev (ft)\n" + rows(PLACES, "{},{},{}")), ONE_METRE)
    assert array.positions == pytest.approx(PLACES * [1, 1, 0.3048])


@pytest.mark.parametrize("number", ["{n}", "{n}.000e+00", "10{n}", "{n}0"])
def test_numbered_rows_are_reported_and_can_be_named(save, number):
    path = save(rows(PLACES, number + " {} {}"))
    with pytest.warns(DesignWarning, match="the first column counts .*columns="):
        read_positions(path, ONE_METRE)
    for columns in (["index", "x", "y"], ["", "E", "N"], "n, x, y"):
        array = read_positions(path, ONE_METRE, columns=columns)
        assert array.positions == pytest.approx(PLACES * [1, 1, 0])


def test_named_columns_replace_a_header(save):
    path = save("Rechts;Hoch;Tiefe\n" + rows(1000 * PLACES, "{};{};{}"))
    array = read_positions(path, ONE_METRE, columns=["y (mm)", "x (mm)", ""])
    assert array.positions == pytest.approx(PLACES[:, [1, 0, 2]] * [1, 1, 0])
    with pytest.raises(InputError, match="3 columns, but columns= names 2"):
        read_positions(path, columns=["x", "y"])
    with pytest.raises(InputError, match="names no axes"):
        read_positions(path, columns=["a", "b", "c"])
    with pytest.raises(InputTypeError, match="not a list of headings"):
        read_positions(path, columns=[1, 2, 3])


@pytest.mark.parametrize("site", [(50, 10), (-26.7, 116.7), (0, -70), (-89.9, 45)])
@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("# observatory=DEMO\n# coordsys=XYZ\n# x y z diam pad\n", "{} {} {} 1.0 P{n}"),
        ("STATION,ANTENNA-ID,ETRS-X,ETRS-Y,ETRS-Z,RCU-X,RCU-Y\n", "D1,{n},{},{},{},0,0"),
    ],
)
def test_earth_centred_coordinates_become_east_north_and_up(save, site, head, form):
    path = save(head + rows(metres := earth_centered(*site), form))
    assert read_positions(path, 2 * ONE_METRE).positions == pytest.approx(2 * GRID, abs=1e-6)
    kept = read_positions(path, ONE_METRE, earth_centered=False)
    assert kept.positions == pytest.approx(metres, abs=1e-6)


@pytest.mark.parametrize("form", ["{} {} {}", "{} {} {} 13.5", "{} {} {} 1{n} M{n} alt-az"])
def test_unmarked_earth_centred_coordinates_are_known_by_their_size(save, form):
    path = save(rows(earth_centered(-30.7, 21.4), form))
    with pytest.warns(DesignWarning, match="Earth-centred coordinates, to judge by their size"):
        assert read_positions(path, ONE_METRE).positions == pytest.approx(GRID, abs=1e-6)
    told = read_positions(path, ONE_METRE, earth_centered=True)
    assert told.positions == pytest.approx(GRID, abs=1e-6)
    with pytest.raises(InputError, match=r"Earth-centred metres\. Give frequency="):
        read_positions(path)


def test_a_map_grid_as_far_from_zero_as_the_earths_radius_is_left_alone(save):
    metres = PLACES + np.array([500_000, 6_355_000, 30])
    array = read_positions(save("x y z\n" + rows(metres)), ONE_METRE)
    assert array.positions == pytest.approx(metres, abs=1e-6)


def test_units_in_cells_may_differ(save):
    path = save("x,y\n0,0 mm\n62.5 mm,1in\n12.5 cm,0\n")
    expected = np.array([[0, 0, 0], [0.0625, 0.0254, 0], [0.125, 0, 0]])
    assert read_positions(path, ONE_METRE).positions == pytest.approx(expected)


def test_microphones_of_acoular(save):
    body = rows(PLACES, '<pos Name="M{n}" x="\t{}\t" y="{}" z="{}"/>')
    array = read_positions(save(f'<?xml version="1.0"?>\n<MicArray>{body}</MicArray>'), ONE_METRE)
    assert array.positions == pytest.approx(PLACES)
    assert array.names == ("M1", "M2", "M3")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n5 mm,0\n7,0\n", "line 3: '7' has no unit"),
        ("x,y\n5 mm,1\n7 mm,2\n", "differ in their units, and one has none"),
        ("x\n5 mm\n7 deg\n", "line 3: '7 deg' cannot be converted"),
        ("# coordsys=WGS84\n8.1 50.2 0 12 A\n8.2 50.2 0 12 B\n", "longitudes and latitudes"),
        ("ax,ay,bx,by\n0,0,1,1\n1,0,2,2\n", "both 'a' and 'b' could be the positions"),
        ("<MicArray><mic x='1'/></MicArray>", "this XML has no <pos"),
        ("<MicArray>\n<pos x='0' y='0' z='0'/>\n<pos x=", "line 3: the XML is damaged"),
    ],
)
def test_refusals_name_the_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        read_positions(save(content), ONE_METRE)
