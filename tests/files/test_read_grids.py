"""Patterns on other grids than theta by phi: CST's angle systems, GRASP's grids, and cuts."""

import re

import numpy as np
import pytest

import convexarray as ca
from convexarray._files.archive.fingerprint import fingerprint

pytestmark = pytest.mark.filterwarnings("error")

THETA, PHI = np.array([0, 3, 17, 28, 33]), np.array([40, 200, 95, -20, 130])
SPHERE = np.random.default_rng(1).uniform((0, 0), (180, 360), (50, 2)).T
CST = "Abs(V)[V]  Abs({0})[V]  Phase({0})[deg.]  Abs({1})[V]  Phase({1})[deg.]  Ax.Ratio[ ]"
WAVE = 1e9 / 299_792_458


def sin(degrees):
    return np.sin(np.radians(degrees))


def cos(degrees):
    return np.cos(np.radians(degrees))


def angles(x, y, z):
    return np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x))


def alone(pattern):
    return ca.evaluate(ca.Array([0], pattern), [1])


@pytest.fixture(scope="module")
def moved(antenna):
    """Off the origin, so that no mirror image of the pattern passes for it."""
    return antenna.but(place=(0.05, -0.03, 0.02))


@pytest.mark.parametrize(
    ("head", "names"),
    [
        ("Elev. [deg.]  Azim. [deg.]", ("Azimu", "Eleva")),
        ("Elev. [deg.]  Azim. [deg.]", ("Right", "Left")),
        ("Alpha [deg.]  Epsi. [deg.]", ("Alpha", "Epsil")),
    ],
)
def test_cst_angle_systems(moved, save, fields, head, names):
    lines = [f"{head}  {CST.format(*names)}", "-" * 99]
    for b in range(-180, 180, 10):
        for a in range(-90, 91, 10):
            outward = [cos(a) * sin(b), sin(a), cos(a) * cos(b)]
            units = np.array([[cos(b), 0, -sin(b)], [-sin(a) * sin(b), cos(a), -sin(a) * cos(b)]])
            if "Alpha" in head:
                outward, units = np.take(outward, [1, 0, 2]), units[::-1, [1, 0, 2]]
            pair = units @ moved.moment * np.exp(2j * np.pi * WAVE * np.dot(outward, moved.place))
            if "Right" in names:
                pair = np.array([[1, 1j], [1, -1j]]) @ pair / 2**0.5
            cells = " ".join(f"{abs(part)} {np.angle(part, deg=True)}" for part in pair)
            lines.append(f"{a} {b} 1 {cells} 1")
    pattern = ca.read_pattern(save("\n".join(lines)))
    assert fields(pattern, *SPHERE) == pytest.approx(moved.gain_field(*SPHERE), abs=2e-4)
    assert 10 ** (alone(pattern).directivity_db / 10) == pytest.approx(
        (np.abs(moved.volts(*alone(pattern).look)) ** 2).sum() * 1.5 / 14, rel=1e-3
    )


def test_cst_field_of_no_stated_unit(antenna, save):
    pattern = ca.read_pattern(save(antenna.but(moment=(0, 0, 1)).cst("E", "")))
    assert alone(pattern).directivity_db == pytest.approx(10 * np.log10(1.5), abs=1e-3)
    assert not pattern.calibrated


GRIDS = {
    1: (0.7, lambda u, v: (u, v, np.sqrt(1 - u * u - v * v))),
    4: (40, lambda az, el: (-sin(az) * cos(el), sin(el), cos(az) * cos(el))),
    5: (40, lambda az, el: (-az, el, np.hypot(az, el) / np.tan(np.radians(np.hypot(az, el))))),
    6: (40, lambda az, el: (-sin(az), cos(az) * sin(el), cos(az) * cos(el))),
    9: (40, lambda az, el: (sin(az) * cos(el), sin(el), cos(az) * cos(el))),
    10: (40, lambda az, el: (sin(az), cos(az) * sin(el), cos(az) * cos(el))),
}


def grd(antenna, kind, ragged=False):
    """Ludwig-3 components at 1 and 2 GHz. A `ragged` grid keeps the samples within a circle."""
    reach, outward = GRIDS.get(kind, (None, None))
    limits = (-reach, -reach, reach, reach) if reach else (0, 0, 360, 180)
    xs, ys = np.linspace(limits[0], limits[2], 30), np.linspace(limits[1], limits[3], 26)
    lines = ["Field data in grid", "FREQUENCIES [GHz]:", "0.1E+01 0.2E+01", "++++", "1"]
    lines += [f"2 3 2 {kind}", "0 0", "0 0"]
    for frequency in (1e9, 2e9):
        lines += [" ".join(map(str, limits)), f"30 26 {int(ragged)}"]
        for y in ys:
            kept = np.flatnonzero(np.hypot(xs, y) <= (1.1 * reach if ragged else np.inf))
            lines += [f"{kept[0] + 1} {len(kept)}"] * ragged
            theta, phi = angles(*outward(xs[kept], y + 0 * kept)) if reach else (y, xs)
            south, east = antenna.gain_field(theta, phi, frequency)
            pairs = south * cos(phi) - east * sin(phi), south * sin(phi) + east * cos(phi)
            lines += [f"{a.real} {a.imag} {b.real} {b.imag}" for a, b in zip(*pairs, strict=True)]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(("kind", "ragged"), [(7, False), (1, True), *((k, False) for k in GRIDS)])
def test_grasp_grids(moved, save, fields, kind, ragged):
    pattern = ca.read_pattern(save(grd(moved, kind, ragged)), 2e9)
    assert fields(pattern, THETA, PHI) == pytest.approx(moved.gain_field(THETA, PHI, 2e9), abs=3e-4)
    if kind != 7:
        with pytest.raises(ca.CoverageError, match="no data toward"):
            fields(pattern, *((70, 45) if ragged else (160, 0)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 3 2 7", "2 3 3 7", "near field"),
        ("2 3 2 7", "2 3 2 3", "IGRID is 3, which is not spherical"),
        ("30 26 0", "30 27 0", "truncated"),
    ],
)
def test_grasp_grids_that_are_refused(antenna, save, old, new, message):
    with pytest.raises(ca.InputError, match=message):
        ca.read_pattern(save(grd(antenna, 7).replace(old, new)), 1e9)


def test_a_pattern_on_another_grid_is_saved_whole(moved, save, fields, tmp_path):
    pattern = ca.read_pattern(save(grd(moved, 1, ragged=True)), 1e9)
    ca.evaluate(ca.Array([0], pattern), [1], look=0).save(tmp_path / "design.json")
    loaded = ca.load(tmp_path / "design.json").array.element
    assert np.array_equal(fields(loaded, THETA, PHI), fields(pattern, THETA, PHI))
    assert np.array_equal(loaded.known, pattern.known)


def test_the_grid_is_part_of_a_fingerprint():
    same = [0, 10], [0, 10], np.eye(2)
    others = {}, {"grid": "theta_xy"}, {"known": np.tri(2, dtype=bool)}
    assert len({fingerprint(ca.SampledPattern(*same, **other)) for other in others}) == 3


@pytest.mark.parametrize("turning", [False, True])
def test_the_poles_of_conical_cuts_may_be_written_at_phi_zero(antenna, save, fields, turning):
    lines = antenna.cut(conical=True).splitlines()
    if not turning:
        count = len(antenna.phi)
        lines[2 : 2 + count], lines[-count:] = [lines[2]] * count, [lines[-count]] * count
    theta, phi = np.array([-4, 4, 4, 176, 176]), np.array([0, 0, 100, 40, 250])
    pattern = ca.read_pattern(save("\n".join(lines) + "\n"))
    assert fields(pattern, theta, phi) == pytest.approx(antenna.gain_field(theta, phi), abs=1e-4)


def level(theta, phi):
    return 2 + cos(theta) + 0.4 * sin(theta) * cos(phi - 25)


def table(directions):
    return "theta,phi,magnitude\n" + "".join(f"{t},{p},{level(t, p)}\n" for t, p in directions)


CIRCLE = [(t, 0) for t in range(0, 181, 10)] + [(t, 180) for t in range(170, 0, -10)]
PLANES = [(t, p) for p in (0, 90, 180, 270) for t in range(0, 181, 10)]
THREE = PLANES + [(90, p) for p in range(0, 360, 10) if p % 90]


@pytest.mark.parametrize(
    ("directions", "held"),
    [(CIRCLE, [(4, 0), (4, 180), (177, 180)]), (THREE, [(33, 90), (124, 180), (90, 47)])],
)
def test_cuts_are_good_for_their_planes_alone(save, directions, held):
    design = alone(ca.read_pattern(save(table(directions))))
    theta, phi = np.transpose(held)
    assert design.pattern(theta, phi) == pytest.approx(level(theta, phi), abs=1e-4)
    with pytest.raises(ca.CoverageError, match="only cuts"):
        design.pattern(40, 40)
    with pytest.raises(ca.CoverageError, match="only cuts"):
        _ = design.directivity_db


@pytest.mark.parametrize("lost", [slice(-2, None), slice(-25, None), slice(100, 102)])
def test_lost_rows_are_not_taken_for_cuts(save, lost):
    directions = [(t, p) for p in range(0, 360, 30) for t in range(0, 181, 10)]
    del directions[lost]
    with pytest.raises(ca.InputError, match=r"there is no row for theta .* truncated"):
        ca.read_pattern(save(table(directions)))


def test_cst_columns_may_be_in_any_order(antenna, save, fields):
    head, _, *rows = antenna.cst().splitlines()
    lines = [re.findall(r"\S[^\[]*\[[^\]]*\]", head), *map(str.split, rows)]
    pattern = ca.read_pattern(save("".join(",".join(cells[::-1]) + "\n" for cells in lines)))
    assert fields(pattern, *SPHERE) == pytest.approx(antenna.gain_field(*SPHERE), abs=1e-4)
