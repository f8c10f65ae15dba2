"""Problems on elements whose data covers only a part of the sphere."""

import numpy as np
import pytest
from short_dipoles import arc, db, frame

import convexarray as ca


@pytest.fixture(scope="module")
def measured_to_60():
    theta, phi = np.arange(0, 61, 5), np.arange(0, 360, 15)
    field = np.outer(np.cos(np.radians(theta)), np.ones(len(phi)))
    return ca.linear_array(8, element=ca.SampledPattern(theta, phi, field))


@pytest.mark.parametrize(
    "terms",
    [
        {"look": 70},
        {"subject_to": [ca.Level(ca.between(30, 65), max_db=-20)]},
        {"subject_to": [ca.Level(ca.hemisphere() - ca.patch((0, 30)), max_db=0)]},
        {"subject_to": [ca.Null(-75)]},
        {"subject_to": [ca.Response(75, 0.1)]},
        {"maximize": ca.Directivity()},
        {"maximize": ca.SINR(interferers=[80])},
    ],
    ids=["look", "arc", "area", "null", "response", "directivity", "interferer"],
)
def test_direction_beyond_the_data_is_an_error(measured_to_60, terms):
    with pytest.raises(ca.CoverageError):
        ca.Problem(measured_to_60, **({"look": 0} | terms)).solve()


def test_problem_within_the_data_solves_and_prints(measured_to_60):
    mask = ca.Level(ca.between(20, 60), max_db=-30)
    design = ca.Problem(measured_to_60, 0, subject_to=[mask]).solve()
    radial = frame(arc((20, 60)), 0)[0]
    field = radial[:, 2] * (
        np.exp(2j * np.pi * radial @ measured_to_60.positions.T) @ design.weights
    )
    assert db(field).max() == pytest.approx(-30, abs=0.01)
    assert "optimal" in str(design)
