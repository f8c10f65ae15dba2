import numpy as np
import pytest
from scipy import integrate

from convexarray import InputError, TooLargeError, linear_array, planar_array
from convexarray._physics.arrays.dipoles import coupled_dipoles, mutual_impedance
from convexarray._physics.measurement.beam import Beam
from convexarray._physics.measurement.power import power_matrix


@pytest.mark.parametrize(
    ("across", "along", "ohms"),
    [
        (0, 0, 73.1 + 42.5j),
        (0.1, 0, 67.3 + 7.5j),
        (0.25, 0, 40.8 - 28.3j),
        (0.5, 0, -12.5 - 29.9j),
        (1, 0, 4.0 + 17.7j),
        (0, 0.5, 26.4 + 20.2j),
        (0, 1, -4.1 - 0.7j),
        (0.5, 0.5, -11.9 - 7.8j),
    ],
)
def test_impedances_are_those_of_the_textbooks(across, along, ohms):
    assert mutual_impedance(across, along) == pytest.approx(ohms, abs=0.1)


@pytest.mark.parametrize(("across", "along"), [(0.03, 0.2), (0.7, 1.3), (0, 0.8)])
def test_closed_form_is_the_induced_emf_integral(across, along):
    def integrand(z):
        reach = np.hypot(across, along + z - np.array([-0.25, 0.25]))
        return 29.9792458j * np.sum(np.exp(-2j * np.pi * reach) / reach) * np.cos(2 * np.pi * z)

    expected = integrate.quad(integrand, -0.25, 0.25, complex_func=True)[0]
    assert mutual_impedance(across, along) == pytest.approx(expected, rel=1e-7)


def test_lone_dipole_is_matched_and_has_gain_2_15_dbi():
    array = coupled_dipoles([0])
    assert array.element.calibrated
    assert abs(array.s_matrix[0, 0]) < 1e-12
    assert Beam(array, np.ones(1, complex), (0, 0)).gain_db == pytest.approx(2.15, abs=0.005)


def test_s_matrix_holds_the_impedances():
    s = coupled_dipoles([0, 0.5], reference_impedance=50).s_matrix
    impedances = 50 * (np.eye(2) + s) @ np.linalg.inv(np.eye(2) - s)
    assert impedances[0] == pytest.approx([73.1 + 42.5j, -12.5 - 29.9j], abs=0.1)


@pytest.mark.parametrize(
    ("positions", "options"),
    [
        (linear_array(6, 0.3), {}),
        (planar_array(3, 2), {"reference_impedance": 50}),
        (
            np.random.default_rng(3).uniform(-1, 1, (5, 3)),
            {"axis": (1, 2, 2), "reference_impedance": 30 + 20j},
        ),
    ],
)
def test_radiated_and_reflected_power_add_up_to_the_incident(positions, options):
    array = coupled_dipoles(positions, **options)
    reflected = array.s_matrix.conj().T @ array.s_matrix
    assert np.abs(power_matrix(array) + reflected - np.eye(len(array))).max() < 1e-9
    assert np.abs(array.s_matrix - array.s_matrix.T).max() < 1e-12


def test_unfed_ports_still_scatter():
    array = coupled_dipoles(linear_array(12))
    part = array.subset([0, 1])
    lost = (array.s_matrix.conj().T @ array.s_matrix)[:2, :2]
    assert np.abs(power_matrix(part) + lost - np.eye(2)).max() < 1e-9


def test_positions_are_metres_with_a_frequency():
    array = coupled_dipoles([0, 0.5], 299_792_458 / 2, names=["a", "b"])
    assert array.s_matrix == pytest.approx(coupled_dipoles([0, 0.25]).s_matrix)
    assert (array.frequency, array.names) == (299_792_458 / 2, ("a", "b"))


def test_impossible_arrays_are_refused():
    with pytest.raises(InputError, match="Dipoles 0 and 1 overlap"):
        coupled_dipoles([0, 0.4], axis="x")
    with pytest.raises(InputError, match="positive real part"):
        coupled_dipoles([0, 0.4], reference_impedance=50j)
    with pytest.raises(TooLargeError, match="past the limit"):
        coupled_dipoles(np.arange(3000))
