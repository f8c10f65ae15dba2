"""Polygons in u–v, against Matplotlib's point-in-polygon test and patterns in plain NumPy."""

import numpy as np
import pytest
from independent import db, unit
from matplotlib.figure import Figure
from matplotlib.path import Path
from witnessed import box, fan, peak_db, rows

import convexarray as ca

L = np.array([(-0.4, -0.3), (0.4, -0.3), (0.4, 0), (0, 0), (0, 0.4), (-0.4, 0.4)])


def star(random, count, centre=(0, 0), radii=(0.1, 0.5)):
    """A polygon all of which is seen from its centre."""
    bearings = (np.arange(count) + random.uniform(0, 0.4, count)) * 2 * np.pi / count
    reach = random.uniform(*radii, (count, 1))
    return centre + reach * np.c_[np.cos(bearings), np.sin(bearings)]


def holds(region, flat):
    return region.contains(*np.transpose([ca.uv(*point) for point in flat]))


def inside(vertices, vectors):
    return Path(vertices).contains_points(vectors[:, :2]) & (vectors[:, 2] >= 0)


@pytest.mark.parametrize("vertices", [L, L[::-1], [*L, L[0]], np.repeat(L, 2, axis=0)])
def test_an_l_is_two_boxes_however_it_is_listed(vertices):
    boxes = ca.uv_box((-0.4, 0.4), (-0.3, 0)) | ca.uv_box((-0.4, 0), (-0.3, 0.4))
    grid = np.indices((13, 13)).reshape(2, -1).T / 10 - 0.6  # with every corner, and along sides
    assert (holds(ca.uv_polygon(vertices), grid) == holds(boxes, grid)).all()
    assert holds(boxes, grid).sum() == 9 * 4 + 5 * 4
    assert not ca.uv_polygon(vertices).contains(170, 200)


@pytest.mark.parametrize("count", [5, 100, 3000])
def test_every_corner_and_side_belongs_to_a_polygon_and_to_what_is_left(count):
    vertices = star(np.random.default_rng(count), count)
    outline = np.vstack([vertices, (vertices + np.roll(vertices, 1, axis=0)) / 2])[
        :: count // 30 | 1
    ]
    assert holds(ca.uv_polygon(vertices), outline).all()
    assert holds(ca.hemisphere() - ca.uv_polygon(vertices), outline).all()


@pytest.mark.parametrize("seed", range(4))
def test_polygons_combine_with_other_regions_even_past_the_horizon(seed):
    random = np.random.default_rng(seed)
    outer = star(random, random.integers(4, 80), radii=(0.4, 1.3))
    hole, centre = star(random, random.integers(4, 80), random.uniform(-0.5, 0.5, 2)), (0.7, 0.2)
    region = ca.uv_polygon(outer) - ca.uv_polygon(hole) - ca.uv_disc(0.4, centre)
    region -= ca.cone((50, 200), 20)

    def expected(r):
        removed = (np.hypot(*(r[:, :2] - centre).T) < 0.4) | (r @ unit(50, 200) > np.cos(np.pi / 9))
        return inside(outer, r) & ~inside(hole, r) & ~removed

    theta, phi = random.uniform(0, 100, 20000), random.uniform(0, 360, 20000)
    within = expected(unit(theta, phi))
    assert (region.contains(theta, phi) == within).all()
    cut = np.linspace(-100.01, 100, 3000)
    assert ((region & ca.between(-120, 120)).contains(cut) == expected(unit(cut))).all()

    # A small array's pattern is highest and lowest on the edges, which the search must know.
    array, weights = ca.planar_array(2, 2, 0.2), np.exp(1j * random.uniform(-0.7, 0.7, 4))
    levels = db(rows(array.positions, unit(theta, phi)[within]) @ weights)
    for bound, sampled in (({"max_db": 0}, -levels.max()), ({"min_db": 0}, levels.min())):
        found = ca.Problem(array, subject_to=[ca.Level(region, **bound)]).check(weights)
        worst = found.requirements[0]
        assert worst.margin_db <= sampled + 1e-3
        near = unit(*worst.worst_direction) + random.normal(0, 1e-4, (20000, 3))
        assert expected(near / np.linalg.norm(near, axis=1, keepdims=True)).any()


def test_polygons_that_share_a_side_leave_no_seam():
    left, right = [(0, 0), (0.3, 0.4), (-0.3, 0.2)], [(0, 0), (0.4, 0), (0.45, 0.6)]
    rest = ca.hemisphere() - ca.uv_polygon(left) - ca.uv_polygon(right)
    assert holds(rest, [(0.15, 0.2), (0.3, 0.4), (0.375, 0.5)]).tolist() == [False, True, True]


def test_a_square_round_visible_space_is_the_hemisphere():
    square = ca.uv_polygon([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    assert square.contains([0, 90, 90, 91], [0, 0, 45, 0]).tolist() == [True, True, True, False]


def excess_db(array, region, places, limit):
    mask = ca.Level(region, max_db=limit)
    design = ca.Problem(array, 0, maximize=ca.Gain(), subject_to=[mask]).solve()
    assert design.status == "optimal"
    return max(peak_db(array.positions, design.weights, place) for place in places) - limit


def test_a_deep_notch_holds_on_an_l():
    places = [box((0.3, 0.7), (-0.15, 0)), box((0.3, 0.5), (0, 0.2))]
    region = ca.uv_polygon(L / 2 + (0.5, 0))
    assert abs(excess_db(ca.planar_array(8, 8), region, places, -80)) < 0.01


@pytest.mark.parametrize("count", [60, 2000])
def test_a_notch_holds_on_a_jagged_outline(count):
    vertices = star(np.random.default_rng(1), count, (0.5, 0.1), (0.13, 0.17))
    places = [fan((0.5, 0.1), vertices)]
    assert abs(excess_db(ca.planar_array(6, 6), ca.uv_polygon(vertices), places, -60)) < 0.01


def test_a_mask_holds_at_the_tip_of_one_thin_spike_among_thousands_of_vertices():
    bearings = np.arange(5000) * 2 * np.pi / 5000
    vertices = (-0.3, 0) + 0.2 * np.c_[np.cos(bearings), np.sin(bearings)]
    vertices[::100] += 0.1 * (vertices[::100] - (-0.3, 0)) * np.cos(bearings[::100, None] * 7) ** 2
    mask = ca.Level(ca.uv_polygon(vertices), max_db=0)
    found = ca.Problem(ca.linear_array(2), subject_to=[mask]).check([1, 1]).requirements[0]
    assert found.margin_db == pytest.approx(-db(2 * np.cos(np.pi * 0.08 / 2)), abs=1e-6)


def test_a_lower_bound_finds_a_null_inside_a_thin_arm():
    """One zero of F = (x − x₀) + j(y − y₀) lies between the arm's two sides."""
    x, y = np.exp(1j * np.pi * np.array([0.5, 0.3003]))
    array = ca.Array([(0, 0), (0.5, 0), (0, 0.5)])
    weights = [-x - 1j * y, 1, 1j]
    arm = [(0.1, 0.3), (0.9, 0.3), (0.9, 0.301), (0.1, 0.301)]
    region = ca.uv_polygon([(0.1, -0.1), *arm, (-0.9, 0.301), (-0.9, -0.1)])
    found = ca.Problem(array, subject_to=[ca.Level(region, min_db=-80)]).check(weights)
    assert found.requirements[0].margin_db < -10


@pytest.mark.parametrize(
    ("vertices", "message"),
    [
        ([(0, 0), (0.5, 0.5), (0.5, 0), (0, 0.5)], r"crosses.*\[0\].*\[2\].*\(0.25, 0.25\)"),
        ([(0, 0), (0.4, 0), (0.4, 0.4), (0.2, 0), (0, 0.4)], "touches itself"),
        ([(0, 0), (0.4, 0), (0.2, 0), (0.2, 0.4)], "touches itself"),
        ([*L, *L], "touches itself"),
        ([(0, 0), (0.5, 0), (0, 0)], "no area"),
        ([(0, 0), (0.1, 0.1), (0.3, 0.3), (0.2, 0.2)], "no area"),
        (np.zeros((0, 2)), "no area"),
        ([(0, 0), (0.5, np.nan), (0, 0.5)], "finite"),
        (L.T, r"shape \(2, 6\)"),
        ("L", "real numbers"),
        ([(0.9, 0.9), (1, 0.9), (1, 1)], "outside visible space"),
        ([(-20, -20), (20, -20), (0, 30)], "not degrees"),
        ([(0, 0), (1e300, 0), (0, 1e300)], "outside visible space"),
        (star(np.random.default_rng(0), 20_001), "limit of 20,000"),
    ],
)
def test_bad_polygons_are_named(vertices, message):
    with pytest.raises(ca.Error, match=message):
        ca.uv_polygon(vertices)


@pytest.mark.filterwarnings("ignore::convexarray.DesignWarning")
@pytest.mark.parametrize("limit", [-20, lambda theta, phi: -20 - theta / 10])
def test_a_design_with_a_polygon_is_saved_loaded_and_drawn(limit, tmp_path):
    region = ca.uv_polygon(L) - ca.uv_polygon(L / 4 - 0.15)
    problem = ca.Problem(ca.planar_array(6, 6), (40, 45), subject_to=[ca.Level(region, limit)])
    design = problem.check(np.ones(36))
    design.save(tmp_path / "design.json")
    loaded = ca.load(tmp_path / "design.json")
    assert loaded.requirements[0].margin_db == design.requirements[0].margin_db
    ax = loaded.plot_uv(ax=Figure().add_subplot())
    (drawn,) = [line.get_xydata() for line in ax.lines if line.get_gid() == "mask"]
    for corner in [*L, *(L / 4 - 0.15)]:
        assert np.nanmin(np.hypot(*(drawn - corner).T)) < 1e-9
