import numpy as np
import pytest
from hypothesis import given
from independent import seeded, seeds, unit

import convexarray as ca
from convexarray._physics.geometry.regions import parts_of


def test_regions_are_closed_and_differences_keep_their_edge():
    assert ca.between(-10, 20).contains([-10, 20, 20.01]).tolist() == [True, True, False]
    assert (ca.hemisphere() - ca.cone(0, 10)).contains([9.99, 10, 90], 33).tolist() == [0, 1, 1]
    rest = ca.outside(-10, 10) - ca.between(20, 30)
    assert rest.contains([20, 25, 30, -25, 91]).tolist() == [1, 0, 1, 1, 0]


def test_a_difference_leaves_no_seam_on_a_shared_edge():
    assert not (ca.hemisphere() - ca.patch(theta=(60, 90))).contains(90, 10)


def test_a_negative_theta_is_the_other_half_plane():
    assert ca.between(-40, -30).contains(35, 180)
    assert ca.patch(theta=(30, 40), phi=(170, -170)).contains(-35)


def test_patches_of_zero_width_are_curves():
    assert ca.patch(theta=(90, 90)).contains([90, 89.9], 123).tolist() == [True, False]
    assert ca.patch(theta=(0, 90), phi=(45, 45)).contains(30, [45, 46]).tolist() == [True, False]


def test_points_pair_up_by_broadcasting():
    grid = ca.points(np.array([10, 20])[:, None], [0, 90]) - ca.cone((20, 90), 1)
    assert grid.contains([10, 10, 20, 20, 15], [0, 90, 0, 90, 0]).tolist() == [1, 1, 1, 0, 0]


@seeded(20)
@given(seeds)
def test_set_operations_follow_their_definitions(seed):
    random = np.random.default_rng(seed)
    axis, half = (random.uniform(0, 60), random.uniform(0, 360)), random.uniform(25, 70)
    centre, low = random.uniform(-0.4, 0.4, 2), random.uniform(-0.6, 0.3)
    region = (ca.cone(axis, half) | ca.uv_box(u=(low, low + 0.3))) - ca.uv_disc(0.2, centre)
    theta, phi = random.uniform(0, 180, 2000), random.uniform(0, 360, 2000)
    r = unit(theta, phi)
    in_cone = r @ unit(*axis) >= np.cos(np.radians(half))
    in_box = (r[:, 2] >= 0) & (r[:, 0] >= low) & (r[:, 0] <= low + 0.3)
    in_disc = (r[:, 2] >= 0) & (np.hypot(*(r[:, :2] - centre).T) <= 0.2)
    assert (region.contains(theta, phi) == (in_cone | in_box) & ~in_disc).all()
    cut = np.linspace(-179.9, 179.9, 1500)
    expected = region.contains(cut) & (np.abs(cut) <= 170)
    if expected.any():
        assert ((region & ca.between(-170, 170)).contains(cut) == expected).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ca.between(10, -10), "reversed"),
        (lambda: ca.between(0, 200), "out of range"),
        (lambda: ca.cone(0, 10) - ca.hemisphere(), "empty"),
        (lambda: ca.points([1, 2], [1, 2, 3]), "do not pair"),
        (lambda: ca.cone(0, np.nan), "finite"),
        (lambda: ca.between(0, 1) | (2, 3), "not a region"),
    ],
)
def test_bad_regions_are_named(make, message):
    with pytest.raises(ca.Error, match=message):
        make()


EMPTY = [
    lambda: ca.outside(-90, 90),
    lambda: ca.points([]),
    lambda: ca.uv_box(u=(0.8, 0.9), v=(0.8, 0.9)),
    lambda: ca.uv_box(u=(1.2, 1.4)),
    lambda: ca.uv_disc(0.1, center=(2, 0)),
    lambda: ca.cone(0, 10) & ca.cone(60, 10),
    lambda: ca.between(0, 10) & ca.between(20, 30),
]


@pytest.mark.parametrize("make", EMPTY)
def test_an_empty_part_changes_nothing(make):
    """Two elements half a wave apart have |F| = 2 cos(π/2 · sin θ), which is √2 at 30°."""
    arc = ca.between(30, 60)
    for region in (arc | make(), make() | arc, arc - make(), arc & ~make(), (make() & arc) | arc):
        assert region.contains([29, 30, 60, 61]).tolist() == [False, True, True, False]
        problem = ca.Problem(ca.linear_array(2), subject_to=[ca.Level(region, max_db=0)])
        assert problem.check([1, 1]).requirements[0].margin_db == pytest.approx(-3.0103, abs=1e-4)


@pytest.mark.parametrize("make", EMPTY)
def test_a_region_that_is_empty_overall_is_refused_where_it_is_used(make):
    assert not make().contains([0, 5, 25, 90]).any()
    with pytest.raises(ca.Error, match="is empty"):
        ca.Level(make(), max_db=-30)
    with pytest.raises(ca.Error, match="is empty"):
        ca.Beamwidth(sidelobe_db=-20, region=make())


def test_a_complement_is_the_rest_of_the_sphere():
    assert (~ca.cone(0, 25)).contains([0, 24, 25, 180]).tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    ("region", "upper"),
    [
        (ca.hemisphere(), True),
        (ca.hemisphere() - ca.cone((20, 0), 10), True),
        (ca.cone((60, 40), 30), True),
        (ca.cone((60, 40), 30.1), False),
        (ca.cone((170, 0), 5), False),
        (ca.sphere() - ca.cone((20, 0), 10), False),
        (ca.sphere() - ca.hemisphere(), False),
        (ca.sphere(), False),
    ],
    ids=str,
)
def test_an_area_knows_whether_it_keeps_above_the_horizon(region, upper):
    assert parts_of(region).areas[0].upper == upper
