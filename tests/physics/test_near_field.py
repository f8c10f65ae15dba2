"""Near points, segments and rectangles, against sums written out here."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import convexarray as ca

LINE = ca.linear_array(64)
QUIET = ca.segment((1.5, 0, 20), (15, 0, 20)) | ca.segment((-15, 0, 20), (-1.5, 0, 20))


def spherical(positions, x, y, z, ratio=1.0):
    points = np.stack(np.broadcast_arrays(x, y, z), axis=-1)
    r = np.linalg.norm(points[..., None, :] - positions, axis=-1)
    return np.exp(-2j * np.pi * ratio * r) / r


def db(values):
    return 20 * np.log10(np.abs(values))


def test_the_gain_at_a_focus_is_the_sum_of_inverse_squares():
    problem = ca.Problem(LINE, look=ca.near(0, 0, 50), maximize=ca.Gain())
    design, row = problem.solve(), spherical(LINE.positions, 0, 0, 50)
    assert design.status == "optimal"
    assert design.gain_db == pytest.approx(db(np.linalg.norm(row)), abs=1e-6)
    assert design.gain_db == pytest.approx(-16.060, abs=5e-4)
    assert design.gain_db - problem.check(np.ones(64)).gain_db == pytest.approx(12.05, abs=5e-3)
    assert design.look.position.tolist() == [0, 0, 50]
    assert "near(0, 0, 50)" in str(design)
    focused = ca.tapers.steer(LINE, ca.near(0, 0, 50))
    assert np.angle(focused * row) == pytest.approx(0, abs=1e-9)


def test_a_null_can_lie_behind_the_focus():
    null = ca.Null(ca.near(0, 0, 150))
    design = ca.Problem(LINE, look=ca.near(0, 0, 50), subject_to=[null]).solve()
    assert -16.060 - design.gain_db == pytest.approx(0.343, abs=1e-3)
    assert abs(spherical(LINE.positions, 0, 0, 150) @ design.weights) < 1e-9


def test_a_quiet_line_holds_at_every_point():
    mask = ca.Level(QUIET, max_db=-30)
    design = ca.Problem(LINE, look=ca.near(0, 0, 20), subject_to=[mask]).solve()
    x = np.outer([-1, 1], np.linspace(1.5, 15, 5000))
    highest = db(spherical(LINE.positions, x, 0, 20) @ design.weights).max()
    assert design.status == "optimal"
    assert design.gain_db == pytest.approx(-9.361, abs=2e-3)
    assert highest < -29.99
    assert design.requirements[0].margin_db == pytest.approx(-30 - highest, abs=1e-3)
    assert design.certificate.verify() == pytest.approx(design.bound, abs=1e-6)


@pytest.mark.parametrize("distance", [1e5, 1e9])
def test_a_place_that_recedes_gives_the_far_design(distance):
    def toward(degrees):
        return ca.near(
            distance * np.sin(np.radians(degrees)), 0, distance * np.cos(np.radians(degrees))
        )

    array, sides = ca.linear_array(16, element=ca.cosine(1)), np.arange(-80, 5, 2)
    far, near = (
        ca.Problem(array, at(20), subject_to=[ca.Level(at(sides), max_db=-30), ca.Null(at(50))])
        for at in (ca.points, toward)
    )
    far, near = far.solve(), near.solve()
    assert near.gain_db + db(distance) == pytest.approx(far.gain_db, abs=2e-3)
    assert near.weights / distance == pytest.approx(far.weights, abs=1e-4)


def test_a_quiet_rectangle_holds_everywhere_and_matches_plain_cvxpy():
    array = ca.planar_array(8, 8)
    zone = ca.Level(ca.rectangle((2, -1, 5), (3, 0, 0), (0, 2, 0)), max_db=-45)
    design = ca.Problem(array, look=ca.near(0, 0, 5), subject_to=[zone]).solve()

    def rows(count):
        x, y = np.linspace(2, 5, count)[:, None], np.linspace(-1, 1, count)
        return spherical(array.positions, x, y, 5).reshape(-1, 64)

    assert design.status == "optimal"
    assert db(rows(200) @ design.weights).max() < -44.99
    w = cp.Variable(64, complex=True)
    held = [spherical(array.positions, 0, 0, 5) @ w == 1, cp.abs(rows(16) @ w) <= 10 ** (-45 / 20)]
    on_a_grid = -db(cp.Problem(cp.Minimize(cp.norm(w)), held).solve(solver="CLARABEL"))
    assert -1e-3 < on_a_grid - design.gain_db < 0.05


@pytest.mark.parametrize("seed", range(2))
def test_the_search_finds_the_peak_of_any_weights_close_to_the_array(seed):
    random = np.random.default_rng(seed)
    array = ca.Array(random.uniform(-6, 6, (20, 3)) * (1, 1, 0.1))
    weights = random.normal(size=40).view(complex)
    t = np.linspace(0, 1, 400)
    line = np.linspace([-30, 1, 1.7], [40, -2, 2.5], 40_000).T
    sheet = -8 + 16 * t[:, None], 1, 1.7 + 12 * t
    for region, points in (
        (ca.segment((-30, 1, 1.7), (40, -2, 2.5)), line),
        (ca.rectangle((-8, 1, 1.7), (16, 0, 0), (0, 0, 12)), sheet),
    ):
        found = ca.Problem(array, minimize=ca.Level(region)).check(weights).objective.value
        assert -1e-3 < found - db(spherical(array.positions, *points) @ weights).max() < 0.02


def test_near_regions_combine():
    plane = ca.rectangle((-4, -4, 6), (8, 0, 0), (0, 8, 0))
    spot = ca.rectangle((-1, -1, 6), (0, 2, 0), (2, 0, 0))
    mask = ca.Level((plane - spot) | ca.between(30, 50), max_db=-18)
    array = ca.planar_array(8, 8, 0.9)
    design = ca.Problem(array, ca.near(0, 0, 6), subject_to=[mask]).solve()
    x, y = np.meshgrid(*[np.linspace(-4, 4, 161)] * 2)
    level = db(spherical(array.positions, x, y, 6) @ design.weights)
    assert -18.1 < level[np.maximum(abs(x), abs(y)) >= 1].max() < -17.99
    assert db(design.pattern(np.linspace(30, 50, 500))).max() < -17.99
    across = ca.Problem(array, maximize=ca.Level(ca.segment((-9, 0, 6), (0.5, 0, 6)) & spot))
    least = level[80, 60:91].min()
    assert across.check(design.weights).objective.value == pytest.approx(least, abs=0.01)
    with pytest.raises(ca.UnsupportedError, match="parallel sides"):
        plane - ca.rectangle((0, 0, 6), (1, 1, 0), (-1, 1, 0))


def test_lengths_are_metres_at_the_waves_own_speed():
    array = ca.linear_array(12, 0.05, frequency=3430, speed=343)
    assert array.wavelength == pytest.approx(0.1)
    assert np.diff(ca.linear_array(3, frequency=3430, speed=343).positions[:, 0]) == pytest.approx(
        0.5
    )
    rows = array.steering_matrix(ca.near([[0.1], [0.2]], 0, [0.5, 0.6, 0.7]))
    assert rows == pytest.approx(spherical(array.positions, np.c_[[1, 2]], 0, [5, 6, 7]))
    with pytest.raises(ca.InputError, match="needs frequency="):
        ca.Array([0, 0.04], speed=343)


def test_each_element_is_seen_along_its_own_ray():
    array = ca.planar_array(3, 2, element=ca.dipole("x", 0))
    weights, point = np.arange(1, 7) * np.exp(1j * np.arange(6)), np.array([1, 2, 3])
    rays = point - array.positions
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    field = (weights * spherical(array.positions, *point)) @ (rays[:, :1] * rays - (1, 0, 0))
    total = ca.evaluate(array, weights, look=0).pattern(ca.near(*point), polarization="total")
    assert total == pytest.approx(np.linalg.norm(field))
    ring = ca.circular_array(8, 2, ca.cosine(2), outward=True)
    rays = point - ring.positions
    facing = (rays * ring.positions).sum(axis=1) / 2 / np.linalg.norm(rays, axis=1)
    expected = np.maximum(facing, 0) ** 2 * spherical(ring.positions, *point)
    assert ring.steering_matrix(ca.near(*point)) == pytest.approx(expected)


@pytest.mark.parametrize("steering", ["phase", "delay"])
def test_a_quiet_line_holds_across_a_band(steering):
    array, zone = ca.linear_array(24), ca.Level(ca.segment((5, 0, 10), (9, 0, 10)), max_db=-35)
    band = ca.Band(0.9, 1.1, steering)
    design = ca.Problem(array, ca.near(2, 0, 10), subject_to=[zone], band=band).solve()
    to_focus = np.linalg.norm(array.positions - (2, 0, 10), axis=1) * (steering == "delay")
    levels = [
        spherical(array.positions, np.linspace(5, 9, 400), 0, 10, ratio)
        @ (design.weights * np.exp(2j * np.pi * (ratio - 1) * to_focus))
        for ratio in np.linspace(0.9, 1.1, 81)
    ]
    assert db(levels).max() == pytest.approx(-35, abs=0.01)


def test_a_feed_makes_a_reflectarray():
    cells, feed = ca.planar_array(10, 10, element=ca.cosine(1)), np.array([-2.0, 0, 6])
    surface = cells.illuminated(ca.near(*feed), feed=ca.cosine(6))
    rays = cells.positions - feed
    r = np.linalg.norm(rays, axis=1)
    lit = (rays @ -feed / r / np.linalg.norm(feed)) ** 6 * (6 / r) * np.exp(-2j * np.pi * r) / r
    assert surface.steering_matrix(20, 40) == pytest.approx(lit * cells.steering_matrix(20, 40))
    design = ca.Problem(surface, look=0, maximize=ca.Gain(), subject_to=[ca.PhaseOnly()]).solve()
    assert design.gain_db == pytest.approx(db(np.abs(lit).sum() / 10), abs=0.01)
    plain = ca.evaluate(cells, design.weights * lit, look=0)
    assert design.directivity_db == pytest.approx(plain.directivity_db)


def test_cells_receive_the_part_of_a_feed_in_their_own_polarisation():
    cell, above = ca.Array([0.0], ca.dipole("x")), ca.near(0, 0, 4)
    slanted = cell.illuminated(above, ca.dipole((1, 1, 0)))
    assert abs(slanted.steering_matrix(0, 0, "x")) == pytest.approx(0.5**0.5 / 4)
    with pytest.raises(ca.InputError, match="receive nothing"):
        cell.illuminated(above, ca.dipole("y"))


def test_places_too_close_are_questioned_or_refused():
    array = ca.linear_array(5)
    with pytest.warns(ca.DesignWarning, match="within 0.6 wavelengths of element 2"):
        ca.Problem(array, look=ca.near(0, 0, 0.6))
    through = ca.Level(ca.segment((0.5, 0, -1), (0.5, 0, 1)), max_db=-20)
    for bad in (
        lambda: ca.Problem(array, look=ca.near(0.5, 0, 0)),
        lambda: ca.Problem(array, look=0, subject_to=[through]),
        lambda: ca.Problem(array, look=0, subject_to=[ca.Null(ca.near(0.5, 0, 0))]),
        lambda: array.steering_matrix(ca.near(0.5, 0, 0)),
        lambda: array.illuminated(ca.near(0.5, 0, 0)),
    ):
        with pytest.raises(ca.InputError, match="on top of element 3"):
            bad()


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (lambda: ca.near([1, 2], [1, 2, 3], 0), "do not pair up"),
        (lambda: ca.segment((0, 0, 1), (0, 0, 1)), "use near"),
        (lambda: ca.segment((0, 1), (0, 0, 1)), r"Give \(x, y, z\)"),
        (lambda: ca.rectangle((0, 0, 5), (1, 0, 5), (0, 1, 5)), "right angles"),
        (lambda: ca.Problem(LINE, look=ca.near([0, 1], 0, 9)), "not one place"),
        (lambda: ca.Null(QUIET), "finite depth"),
        (lambda: ca.Problem(LINE, ca.near(0, 0, 9), ca.Slope()), "far directions"),
        (
            lambda: ca.Problem(LINE, ca.near(2, 0, 20), None, None, ca.Level(QUIET, -9)).solve(),
            "covers",
        ),
    ],
)
def test_bad_places_are_explained(bad, words):
    with pytest.raises(ca.Error, match=words):
        bad()


def test_a_near_design_is_saved_and_drawn(tmp_path):
    array = ca.linear_array(16, 0.05, frequency=3430, speed=343)
    zone = ca.rectangle((0.3, 0, 0.5), (0.2, 0, 0), (0, 0, 0.2)) | ca.near(-0.4, 0, 0.4)
    terms = [ca.Level(zone, max_db=-30, name="quiet"), ca.Null(ca.near(0, 0, 1.2), 60)]
    design = ca.Problem(array, ca.near(0, 0, 0.6), subject_to=terms).solve()
    design.save(tmp_path / "near.json")
    for copy in (ca.load(tmp_path / "near.json"), pickle.loads(pickle.dumps(design))):
        assert str(copy) == str(design)
        assert copy.pattern(ca.near(0, 0, 0.6)) == pytest.approx(1)
    ax = ca.load(tmp_path / "near.json").plot_field()
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert lines["focus"].tolist() == [[0, 0.6]]
    assert lines["required nulls"].tolist() == [[0, 1.2]]
    assert lines["quiet"].max(axis=0) == pytest.approx([0.5, 0.7])
    image, (left, right, low, high) = ax.images[0].get_array(), ax.images[0].get_extent()
    x, z = left + 150.5 * (right - left) / image.shape[1], low + 90.5 * (high - low) / len(image)
    assert image[90, 150] == pytest.approx(db(design.pattern(ca.near(x, 0, z))))
    assert design.plot_cut().lines
    assert design.monte_carlo(ca.Tolerance(1, 10), trials=5).yield_fraction == 0


@pytest.mark.slow
def test_users_in_one_direction_are_told_apart_by_their_range():
    depths = np.array([15, 40, 200])
    rows = spherical(LINE.positions, 0, 0, depths)
    near, measured = (
        ca.Problem(LINE, beams=3, subject_to=[ca.UserSINR(users, 10, noise=1e-3)]).solve()
        for users in (ca.near(0, 0, depths), ca.channels(rows))
    )
    powers = np.abs(rows @ near.weights) ** 2
    assert np.diag(powers) / (powers.sum(axis=1) - np.diag(powers) + 1e-3) == pytest.approx(
        10, 1e-3
    )
    assert near.incident_power == pytest.approx(measured.incident_power, 1e-4)
    assert np.abs(near.pattern(ca.near(0, 0, depths))) ** 2 == pytest.approx(powers)
    assert "near(0, 0, 200)" in str(near)
    assert near.beam(1).gain_db == pytest.approx(
        db(rows[1] @ near.weights[:, 1] / np.linalg.norm(near.weights[:, 1]))
    )
    assert "users" in [line.get_label() for line in near.plot().axes[0].lines]
