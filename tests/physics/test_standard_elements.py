"""The 3GPP element against its definition, in the standard's own axes."""

import numpy as np
import pytest

import convexarray as ca

# The standard's element faces +x with +z up. These columns are where our x, y and z then point.
UPRIGHT = [[[0, 0, 1], [1, 0, 0], [0, 1, 0]]]


@pytest.mark.parametrize("slant", [None, 45])
def test_gain_is_8_dbi_and_directivity_9_826(slant, tmp_path):
    ca.evaluate(ca.Array([0], ca.tr38901(slant)), [1]).save(tmp_path / "element.json")
    design = ca.load(tmp_path / "element.json")
    assert design.array.element == ca.tr38901(slant) and design.array.calibrated
    assert design.gain_db == pytest.approx(8)
    assert design.directivity_db == pytest.approx(9.826, abs=1e-3)
    assert design.beamwidth == pytest.approx(65 * (10 * np.log10(2) / 3) ** 0.5)


def test_field_is_that_of_the_table():
    theta, phi = np.meshgrid(np.arange(1, 180, 7.0), np.arange(-179, 180, 11.0))
    vertical = -np.minimum(12 * ((theta - 90) / 65) ** 2, 30)
    horizontal = -np.minimum(12 * (phi / 65) ** 2, 30)
    field = 10 ** ((8 - np.minimum(-(vertical + horizontal), 30)) / 20)
    array = ca.Array([0], ca.tr38901(-30), orientation=UPRIGHT)
    assert array.steering_matrix(theta, phi, "theta")[..., 0] == pytest.approx(field * 3**0.5 / 2)
    assert array.steering_matrix(theta, phi, "phi")[..., 0] == pytest.approx(-field / 2)
