"""Contours and the azimuth–elevation map lie where the pattern says."""

import numpy as np
import pytest

import convexarray as ca
from convexarray._physics.geometry.regions import parts_of

SQUARE = {"type": "Polygon", "coordinates": [[(172, 40), (-172, 40), (-172, 50), (172, 50)]]}
ORBIT = {"satellite_longitude": 170, "aim": (178, 44)}


def contour(ax):
    return ax.collections[0].get_paths()[0].vertices


def outline(ax):
    (line,) = (line for line in ax.lines if line.get_gid() == "mask")
    return line.get_xydata()[np.isfinite(line.get_xdata())], line.get_label()


@pytest.fixture
def spot():
    pytest.importorskip("shapely")
    land = ca.Gain(over=ca.footprint(SQUARE, **ORBIT), min_db=0, name="$land$")
    return ca.Problem(ca.planar_array(6, 6, spacing=4), subject_to=[land]).check(np.full(36, 2))


def test_contours_in_sines_are_at_their_gain_and_north_is_up(spot):
    ax = spot.plot_contours(levels_db=[12])
    field = spot.pattern([ca.uv(u, v) for u, v in contour(ax)])
    assert 20 * np.log10(abs(field) / 12) == pytest.approx(12, abs=0.01)
    assert ax.yaxis_inverted() and spot.plot().axes[0].yaxis_inverted()


def test_the_ground_map_shows_the_shape_and_the_beam_across_the_antimeridian(spot):
    ax = spot.plot_footprint(levels_db=[spot.directivity_db - 1], quantity="directivity")
    places, label = outline(ax)
    corners = [*places.min(axis=0), *places.max(axis=0)]
    assert corners == pytest.approx([172, 40, 188, 50], abs=2e-3) and label == r"\$land\$"
    where = parts_of(
        ca.footprint({"type": "MultiPoint", "coordinates": contour(ax)}, **ORBIT)
    ).points
    level_db = 20 * np.log10(abs(spot.pattern(where.theta, where.phi)) / 72)
    assert level_db == pytest.approx(-1, abs=0.01)


def test_a_ground_map_needs_a_satellite():
    with pytest.raises(ca.InputError, match="Give a footprint"):
        ca.evaluate(ca.planar_array(2, 2), np.ones(4)).plot_footprint()


@pytest.mark.parametrize("boresight", ["x", "z"])
def test_the_azimuth_elevation_map_peaks_at_the_beam(boresight):
    az, el = np.radians([40, 25])
    look = ca.azel(40, 25) if boresight == "x" else ca.uv(np.cos(el) * np.sin(az), np.sin(el))
    array = ca.Array(np.random.default_rng(0).uniform(-1, 1, (20, 3)))
    behind = ca.Level(ca.cone((90, 180) if boresight == "x" else 180, 20), max_db=0)
    design = ca.Problem(array, look, subject_to=[behind]).check(ca.tapers.steer(array, look))
    ax = design.plot_azel(boresight)
    image = ax.images[0].get_array()
    row, column = np.unravel_index(image.argmax(), image.shape)
    peak = np.linspace(-180, 180, image.shape[1])[column], np.linspace(-90, 90, len(image))[row]
    assert peak == pytest.approx((40, 25), abs=0.7)
    # The mask lies across the seam, and no line runs from one side to the other.
    (line,) = (line for line in ax.lines if line.get_gid() == "mask")
    assert np.nanmax(abs(np.diff(line.get_xdata()))) < 2
