"""Files that the solvers themselves wrote, against values worked out independently of this code."""

import csv

import numpy as np
import pytest

from convexarray import Array, CoverageError, DesignWarning, InputError
from convexarray._files.patterns.port_arrays import read_array
from convexarray._files.patterns.reading import read_pattern
from convexarray._files.patterns.touchstone import read_touchstone
from convexarray._files.tables.positions import read_positions
from convexarray._physics.measurement.beam import Beam
from convexarray._physics.measurement.power import power_matrix, radiated_power

PER_VOLT = (2 * np.pi / 376.7303) ** 0.5
THETA, PHI = np.random.default_rng(0).uniform((0, 0), (180, 360), (300, 2)).T


@pytest.mark.parametrize("folder", ["ffd", "ffs", "cst_txt", "ffe", "nec", "cut"])
def test_every_block_has_its_expected_peak_and_directivity(exports, fields, folder):
    with (exports / "EXPECTED.tsv").open() as file:
        rows = [r for r in csv.DictReader(file, delimiter="\t") if r["file"].startswith(folder)]
    assert rows
    for row in rows:
        path = exports / row["file"]
        if "nearfield" in path.name:
            with pytest.raises(InputError, match=r"line 2: .* near field"):
                read_pattern(path)
            continue
        which = (
            {"frequency": float(row["freq_hz"])} if row["freq_hz"] else {"block": int(row["block"])}
        )
        pattern = read_pattern(path, incident_power=20, **which)
        assert pattern.field.shape == (2, int(row["n_theta"]), int(row["n_phi"]))
        scale = (1 if folder == "cut" or path.name == "test_sph.txt" else PER_VOLT) / 20**0.5
        peak = np.linalg.norm(fields(pattern, float(row["peak_theta"]), float(row["peak_phi"])))
        # At a pole the samples of all cuts are one direction, and they differ by their rounding.
        assert peak / scale == pytest.approx(float(row["peak_abs"]), rel=2e-4), row
        array, weights = Array([0], pattern), np.ones(1, complex)
        if row["D_integrated_dBi"]:
            directivity_db = 10 * np.log10(peak**2 / radiated_power(array, weights))
            # The table's trapezoid rule is biased by up to a few hundredths of a decibel.
            assert directivity_db == pytest.approx(float(row["D_integrated_dBi"]), abs=0.03), row
        else:
            with pytest.raises(CoverageError):
                radiated_power(array, weights)


@pytest.mark.parametrize(
    "name", ["FF_L3_lin_pos360", "FF_spherical_lin_pos360", "FF_spherical_lin_sym180", "test_sph"]
)
def test_cst_exports_of_one_horn_agree(exports, fields, name):
    source = fields(read_pattern(exports / "ffs/CircWG_origin.ffs", 1e9), THETA, PHI)
    # Directivity is relative to the radiated power, and the source's gain to the 0.5 W fed.
    power = 0.5 / 0.4810441 if name == "test_sph" else 0.5
    pattern = read_pattern(exports / f"cst_txt/{name}.txt", 1e9, incident_power=power)
    assert np.abs(fields(pattern, THETA, PHI) - source).max() < 1e-3 * np.abs(source).max()


@pytest.mark.parametrize(
    ("name", "power"), [("test_elaz", 0.5 / 0.4810441), ("test_azel_Epat_sph", 0.5)]
)
def test_cst_angle_systems_agree_with_theta_and_phi(exports, fields, name, power):
    source = fields(read_pattern(exports / "ffs/CircWG_origin.ffs", 1e9), THETA, PHI)
    pattern = read_pattern(exports / f"cst_txt/{name}.txt", 1e9, incident_power=power)
    assert np.abs(fields(pattern, THETA, PHI) - source).max() < 1e-3 * np.abs(source).max()


@pytest.mark.parametrize("block", [0, 5, 10])
def test_grasp_grid_agrees_with_the_cuts_of_the_same_horn(exports, fields, block):
    grid = read_pattern(exports / "grd/FF_phth_ludwig3_pos180.grd", 1e9 + 5e7 * block)
    cuts = read_pattern(exports / "cut/FFcut_spherical.cut", block=block)
    assert fields(grid, THETA, PHI) == pytest.approx(fields(cuts, THETA, PHI), abs=1e-8)


def test_grasp_bases_agree(exports):
    first, second = (
        read_pattern(exports / f"cut/grasp10_spherical_polar_{basis}_farfield.cut", block=2).field
        for basis in ("linear", "thetaphi")
    )
    assert np.abs(first - second).max() < 1e-8 * np.abs(first).max()


def test_right_handed_element_is_right_handed(exports):
    array = Array([0], read_pattern(exports / "cut/center_element_rhcp_excited.cut"))
    assert array.steering_matrix(0, 0, "rhcp")[0] == pytest.approx(-3.34217 + 1.24939j)
    assert array.element.calibrated


def test_uniform_beam_of_the_64_port_array(exports):
    array = read_array(exports / "ffd/set_64port_patch", incident_power=1)
    beam = Beam(array, np.ones(64, complex), (0, 0))
    assert beam.directivity_db == pytest.approx(23.04, abs=0.1)
    assert beam.gain_db == pytest.approx(22.76, abs=0.01)
    assert array.names[1] == "A[1,2]patch_3p5GHz1_1:1"


@pytest.mark.parametrize("index", ["", "hfss_metadata.xml", "pyaedt_antenna_metadata.json"])
def test_2x2_array_has_the_powers_that_hfss_states(exports, index):
    pytest.importorskip("skrf")
    array = read_array(exports / "ffd/set_2x2_patch_26GHz" / index, 21e9)
    accepted = 1 - (np.abs(array.s_matrix) ** 2).sum(axis=0)
    assert accepted == pytest.approx([0.1877, 0.2233, 0.2450, 0.2831], abs=1e-3)
    radiated = np.diag(power_matrix(array)).real
    assert radiated == pytest.approx([0.0636155, 0.0728183, 0.0711738, 0.0717083], rel=3e-3)


def test_2x2_array_has_a_port_that_is_not_passive(exports):
    with pytest.warns(DesignWarning, match=r"exportfield_0\.ffd\) radiates 2\.7\d times"):
        read_array(exports / "ffd/set_2x2_patch_26GHz", 26e9)


def test_touchstone_files_of_other_programs(exports):
    pytest.importorskip("skrf")
    folder = exports / "touchstone"
    measured = read_touchstone(folder / "Agilent_E5071B.s4p", 5e8)
    assert 20 * np.log10(abs(measured[0, 1])) == pytest.approx(-52.57496)
    assert read_touchstone(folder / "ansys.ts")[1, 1] == pytest.approx(-0.9945831782)
    assert read_touchstone(folder / "hfss2019R2.s10p", 9e8)[0, 0] == pytest.approx(-5.44779196e-4)
    assert read_touchstone(folder / "Sweep_DV8806.s40p", 30e9).shape == (40, 40)


def test_station_layout(exports):
    with pytest.warns(UserWarning, match="51 flagged elements"):
        array = read_positions(exports / "layouts/ska_low_aavs2.txt", 299_792_458)
    assert (len(array), array.names[0]) == (256, "Ant061")
    assert array.positions[0].tolist() == [6.95, 5.356, 0]
