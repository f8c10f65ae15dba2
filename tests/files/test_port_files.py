"""A file for each port, numbered as CST numbers them."""

import numpy as np
import pytest

import convexarray as ca

pytestmark = pytest.mark.filterwarnings("error")

PORTS = np.arange(1, 12)
PLACES = {"positions": 0.15 * PORTS, "phase_reference": "element"}


@pytest.fixture
def files(antenna, save, tmp_path):
    """Port n has a field n times that of port 1."""
    return [
        save(antenna.but(moment=(n / 9, 0, 0)).ffs(), f"farfield (f=1) [{n}].ffs", tmp_path)
        for n in PORTS
    ]


def order(array):
    field = array.steering_matrix(0, 0, "x")
    return np.round(np.abs(field / field[np.abs(field).argmin()])).tolist()


def test_the_folder_is_read_by_number(files, save, tmp_path):
    save("x\n1\n", "layout2.csv", tmp_path)
    save("not at this frequency", "farfield (f=2.4) [1].ffs", tmp_path)
    assert order(ca.read_array(tmp_path, 1e9, **PLACES)) == PORTS.tolist()


def test_alphabetical_order_is_reported(files):
    with pytest.warns(ca.DesignWarning, match="alphabetical order.* Give the folder itself"):
        array = ca.read_array(sorted(files), 1e9, **PLACES)
    assert order(array) == [10, 11, *range(1, 10)]


def test_the_order_of_a_listing_is_reported(files, tmp_path):
    if (listing := list(tmp_path.iterdir())) == files:
        pytest.skip("this disk lists files as they were made")
    with pytest.warns(ca.DesignWarning, match="probably scrambled"):
        ca.read_array(listing, 1e9, **PLACES)


def test_a_chosen_order_passes_in_silence(files):
    assert order(ca.read_array(files[3:] + files[:3], 1e9, **PLACES)) == [*range(4, 12), 1, 2, 3]


def test_a_folder_that_lacks_a_port_or_has_two_sets_is_refused(files, save, tmp_path):
    files[4].unlink()
    with pytest.raises(ca.InputError, match="no file for port 5"):
        ca.read_array(tmp_path, 1e9, **PLACES)
    save("other", "near [1].txt", tmp_path)
    with pytest.raises(ca.InputError, match=r"near \[n\]\.txt.* several"):
        ca.read_array(tmp_path, 1e9, **PLACES)
