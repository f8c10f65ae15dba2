"""Footprints against the geometry of the orbit, written out here with no library."""

import json
import sys

import numpy as np
import pytest

import convexarray as ca
from convexarray._model.result import brief_of
from convexarray._physics.geometry.regions import parts_of

shapely = pytest.importorskip("shapely")
pytest.importorskip("pymap3d")

ORBIT = {"satellite_longitude": 13, "aim": (10, 46)}


def rays(lon, lat, satellite_longitude, aim):
    def ground(lon, lat):
        lon, lat = np.radians(np.broadcast_arrays(lon, lat))
        e2 = (2 - 1 / 298.257223563) / 298.257223563
        radius = 6378137 / np.sqrt(1 - e2 * np.sin(lat) ** 2)
        parts = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), (1 - e2) * np.sin(lat)
        return np.stack([radius * part for part in parts], axis=-1)

    def unit(vectors):
        return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)

    angle = np.radians(satellite_longitude)
    satellite = 42164170 * np.array([np.cos(angle), np.sin(angle), 0])
    east, z = np.array([-np.sin(angle), np.cos(angle), 0]), unit(ground(*aim) - satellite)
    x = unit(east - east @ z * z)
    return unit(ground(lon, lat) - satellite) @ np.array([x, np.cross(z, x), z]).T


def angles(vectors):
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x))


def holds(region, lon, lat, orbit=ORBIT):
    return region.contains(*angles(rays(lon, lat, **orbit)))


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def feature(geometry, **properties):
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def coast(count, seed=0):
    turn, k = np.arange(count) * 2 * np.pi / count, np.arange(1, count // 2)
    spectrum = np.random.default_rng(seed).normal(size=2 * len(k)).view(complex) / k**1.5
    radius = 5 * np.exp(0.15 * np.fft.fft(np.r_[0, spectrum], count).real)
    return np.c_[10 + radius * np.cos(turn), 46 + radius * np.sin(turn)]


def test_east_is_x_and_south_is_y():
    for place, phi in (((5, 0), 0), ((0, -5), 90)):
        spot = ca.footprint({"type": "Point", "coordinates": place}, 0)
        assert parts_of(spot).points.phi[0] == pytest.approx(phi, abs=1e-9)
    # The triangle of the Earth's centre, the satellite and a point on the equator.
    theta = np.arctan2(6378.137 * np.sin(np.pi / 3), 42164.17 - 6378.137 / 2)
    assert ca.footprint(shapely.Point(-40, 0), -100).contains(np.degrees(theta), 0)


def test_membership_is_that_of_the_map_with_islands_holes_and_a_long_coast():
    land = shapely.Polygon(coast(3000), [box(9, 45, 11, 47)])
    isles = shapely.MultiPolygon([shapely.box(9.5, 45.5, 10, 46), shapely.box(20, 30, 50, 35)])
    region = ca.footprint([land, isles], **ORBIT)
    lon, lat = np.random.default_rng(1).uniform((0, 28), (52, 55), (20_000, 2)).T
    whole = land | isles
    apart = ~shapely.intersects_xy(whole.boundary.buffer(2e-3), lon, lat)
    assert (holds(region, lon, lat) == shapely.contains_xy(whole, lon, lat))[apart].all()
    assert holds(region, *shapely.get_coordinates(whole.segmentize(0.037)).T).all()


@pytest.mark.parametrize(
    "shape",
    [
        polygon(box(170, -20, -170, -10)),
        polygon(box(170, -20, 190, -10)),
        {
            "type": "MultiPolygon",
            "coordinates": [[box(170, -20, 180, -10)], [box(-180, -20, -170, -10)]],
        },
    ],
    ids=["uncut", "to 360", "cut"],
)
@pytest.mark.parametrize("longitude", [160.3, -175.1])
def test_the_antimeridian_leaves_no_seam(shape, longitude):
    orbit = {"satellite_longitude": longitude, "aim": (-179, -15)}
    region = ca.footprint(shape, **orbit)
    inside = holds(region, [169.99, 170, 180, -170, -169.99], -15, orbit)
    assert inside.tolist() == [False, True, True, True, False]
    assert len(parts_of(region).areas[0].shape.right.sizes) == 1


@pytest.mark.parametrize("margin", [0.02, 0.5])
@pytest.mark.parametrize(
    "shape",
    [shapely.Polygon(coast(400)), shapely.Point(60, -40), shapely.LineString([(0, 0), (40, 50)])],
    ids=["area", "point", "line"],
)
def test_a_margin_is_an_angle_all_round(shape, margin):
    from scipy.spatial import KDTree

    region = ca.footprint(shape, **ORBIT, margin=margin)
    outline = rays(*shapely.get_coordinates(shape.segmentize(0.002)).T, **ORBIT)
    edge = np.vstack([arc.traced(9).vectors for arc in parts_of(region).areas[0].edges])
    distance = np.degrees(2 * np.arcsin(KDTree(outline).query(edge)[0] / 2))
    assert margin <= distance.min() and distance.max() < 1.02 * margin


def test_every_form_of_geojson_gives_the_same_region(tmp_path):
    ring = box(5, 42, 15, 50)
    halves = [feature(polygon(box(5, 42, 9, 50))), feature(polygon(box(9, 42, 15, 50)))]
    collection = {"type": "FeatureCollection", "features": [*halves, feature(None)]}
    (tmp_path / "land.geojson").write_text(json.dumps(collection), encoding="utf-8-sig")
    forms = [
        tmp_path / "land.geojson",
        json.dumps(collection),
        polygon(ring[::-1]),
        polygon(ring[:-1]),
        polygon([[*corner, 120.0] for corner in ring]),
        polygon(np.array(ring)),
        {"type": "GeometryCollection", "geometries": [polygon(ring), polygon()]},
        shapely.Polygon(ring),
    ]
    lon, lat = np.meshgrid([4.99, 5, 9, 15, 15.01], [41.99, 42, 50, 50.01])
    expected = (np.abs(lon - 10) <= 5) & (np.abs(lat - 46) <= 4)
    for form in forms:
        assert (holds(ca.footprint(form, **ORBIT), lon, lat) == expected).all()
    assert str(ca.footprint(feature(polygon(ring), NAME="Alpia"), **ORBIT)) == "footprint(Alpia)"


def test_rings_may_touch_and_a_crossed_outline_is_mended():
    touching = [polygon(box(0, 40, 5, 45), [[0, 42], [2, 41], [2, 43]]), polygon(box(5, 45, 8, 48))]
    assert holds(ca.footprint(touching, **ORBIT), [5, 1.5, 6], [45, 42, 44]).tolist() == [1, 0, 0]
    with pytest.warns(ca.DesignWarning, match="not a valid polygon"):
        bow = ca.footprint(polygon([[0, 40], [10, 50], [10, 40], [0, 50]]), **ORBIT)
    assert holds(bow, [1, 9, 5], [45, 45, 49]).tolist() == [True, True, False]


def test_the_worst_level_on_a_map_is_found_and_survives_saving(tmp_path):
    land = shapely.Polygon(coast(500), [box(9, 45, 11, 47)]) | shapely.box(24, 36, 24.05, 36.05)
    region = ca.footprint(land, **ORBIT)
    array = ca.planar_array(8, 8, spacing=2)
    masks = [ca.Level(region, min_db=0), ca.Level(region, max_db=40)]
    design = ca.Problem(array, subject_to=masks).check(np.ones(64))
    places = shapely.get_coordinates(land.segmentize(0.01))
    levels = 20 * np.log10(abs(design.pattern(*angles(rays(*places.T, **ORBIT)))))
    margins = [each.margin_db for each in design.requirements]
    assert margins == pytest.approx([levels.min(), 40 - levels.max()], abs=0.005)
    design.save(tmp_path / "map.json")
    loaded = next(iter(brief_of(ca.load(tmp_path / "map.json")).masks.values())).region
    assert holds(loaded, [24.02, 10, 12], [36.02, 46, 46]).tolist() == [True, False, True]
    assert parts_of(loaded).vantage == parts_of(region).vantage


@pytest.mark.parametrize(
    ("shape", "orbit", "message"),
    [
        (polygon(box(100, 10, 110, 20)), ORBIT, "beyond the horizon"),
        (feature(polygon(box(0, 60, 10, 85)), name="Norland"), ORBIT, "Norland.*beyond the hor"),
        (polygon(box(-30, 120, -20, 140)), {"satellite_longitude": 140}, "seem swapped"),
        (polygon(box(-20, -70, -10, -60)), {"satellite_longitude": -100}, "in view with lat"),
        (polygon(box(-180, -60, 180, 60)), {"satellite_longitude": 180}, "round the Earth"),
        (polygon(box(5e5, 5e6, 6e5, 6e6)), ORBIT, "not in degrees"),
        (polygon(box(0, 0, 1, 1)), {"satellite_longitude": 0, "aim": (170, 0)}, "aim reaches"),
        (polygon(box(0, 0, 1, 1)), {**ORBIT, "margin": -1}, "margin=-1"),
        (polygon(*box(0, 0, 1, 1)), ORBIT, "depth of its brackets"),
        (polygon([box(0, 0, 1, 1)]), ORBIT, "depth of the brackets"),
        (polygon([[0, 0], [1, 1], [0, 0]]), ORBIT, "too few"),
        (polygon([[0, 0], [1, 1], [2, 2]]), ORBIT, "no area"),
        (polygon([[0, 0], [1, np.nan], [2, 0]]), ORBIT, "finite"),
        (shapely.LineString([(0, 0), (1, 1)]), ORBIT, "margin="),
        ({"type": "Topology"}, ORBIT, "not known"),
        ({"type": "FeatureCollection", "features": []}, ORBIT, "no geometry"),
        ('{"type": ', ORBIT, "not JSON"),
        (polygon([[0, 0]] * 200_001), ORBIT, "200,000 positions"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_seen_is_refused(shape, orbit, message):
    with pytest.raises(ca.InputError, match=message):
        ca.footprint(shape, **orbit)


def test_a_swap_that_stays_in_view_is_noticed_by_the_aim():
    with pytest.warns(ca.DesignWarning, match="swapped"):
        ca.footprint(polygon(box(42, 5, 50, 15)), **ORBIT)


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "shapely", None)
    with pytest.raises(ca.MissingExtraError, match=r"convexarray\[coverage\]"):
        ca.footprint(polygon(box(0, 0, 1, 1)), 0)
