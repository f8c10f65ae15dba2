import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from convexarray import Array, CoverageError, DesignWarning, InputError, TooLargeError
from convexarray._physics.elements.patterns import radiator
from convexarray._physics.elements.sampled import SampledPattern
from convexarray._physics.measurement.beam import Beam

THETA, PHI = np.arange(0, 181, 5), np.arange(0, 360, 5)
RANDOM = np.random.default_rng(1)
ANYWHERE = (
    np.append(np.degrees(np.arccos(RANDOM.uniform(-1, 1, 400))), [0, 0.3, 179.6, 180, 40, 40]),
    np.append(RANDOM.uniform(-180, 180, 400), [70, 200, 10, 33, 359.9, 177.6]),
)


def direction(theta, phi):
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    return np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], axis=-1)


def smooth(theta, phi):
    x, y, z = np.moveaxis(direction(theta, phi), -1, 0)
    return 1 + 0.5 * x + 0.3j * y * z + 0.4 * z


def crossed(theta, phi):
    """(E_theta, E_phi) of short dipoles along x and y in quadrature: right-handed toward +z."""
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    return np.stack([np.cos(t), np.full(t.shape, -1j)]) * np.exp(-1j * p)


def sample(function, theta=THETA, phi=PHI, *basis, **options):
    theta = np.asarray(theta, float)
    return SampledPattern(theta, phi, function(theta[:, None], phi), *basis, **options)


def field(pattern, theta, phi, component=None):
    return Array([0], pattern).steering_matrix(theta, phi, component)[..., 0]


GRIDS = {
    "no seam": (THETA, PHI),
    "repeated seam": (THETA, np.arange(0, 361, 5)),
    "centred phi": (THETA, np.arange(-180, 181, 5)),
    "odd count of phi": (THETA, np.arange(0, 360, 4.8)),
    "signed theta": (np.arange(-180, 180, 5), np.arange(-90, 91, 5)),
    "theta past 180": (np.arange(0, 360, 5), np.arange(0, 181, 5)),
    "half turn without its end": (np.arange(-180, 181, 5), np.arange(0, 180, 5)),
    "double cover": (np.arange(-180, 181, 5), np.arange(0, 361, 5)),
    "cell centres": (np.arange(2.5, 180, 5), np.arange(2.5, 360, 5)),
    "descending": (THETA[::-1], PHI[::-1]),
    "uneven": (np.r_[0:30:2, 30:181:5], np.r_[0:90:3, 90:360:5]),
}


@pytest.mark.parametrize("grid", GRIDS)
def test_every_grid_of_the_sphere_gives_the_same_field(grid):
    # A cubic spline errs by at most 5h⁴/384 of the fourth derivative: 8e-7 for each harmonic.
    scalar = sample(smooth, *GRIDS[grid])
    assert np.abs(field(scalar, *ANYWHERE) - smooth(*ANYWHERE)).max() < 1e-5
    vector = sample(crossed, *GRIDS[grid], "spherical")
    found = [field(vector, *ANYWHERE, name) for name in ("theta", "phi")]
    assert np.abs(found - crossed(*ANYWHERE)).max() < 1e-5


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(1, 9), st.integers(1, 9), st.floats(1, 19), st.floats(1, 40), st.integers(0, 99))
def test_samples_are_reproduced(rows, columns, down, across, seed):
    theta, phi = 10 + down * np.arange(rows), -100 + across * np.arange(columns)
    values = np.random.default_rng(seed).normal(size=(rows, columns, 2)) @ [1, 1j]
    found = field(SampledPattern(theta, phi, values), theta[:, None], phi)
    assert np.abs(found - values).max() < 1e-10


@pytest.mark.parametrize(("theta", "phi"), [(0, 20), (180, 77), (60, 0), (60, 180)])
def test_slope_is_continuous_over_the_poles_and_the_seam(theta, phi):
    values = np.random.default_rng(2).normal(size=(7, 12))
    values[[0, -1]] = 1
    pattern = SampledPattern(np.arange(0, 181, 30), np.arange(0, 360, 30), values)
    steps = np.array([-1e-5, 0, 1e-5])  # so short that the curvature does not show
    path = (theta, phi + steps) if theta == 60 else (theta + steps, phi)
    before, after = np.diff(field(pattern, *path)) / 1e-5
    assert abs(after - before) < 1e-4 * abs(after)


def test_scalar_with_many_values_at_the_pole_does_not_ring():
    pattern = sample(lambda theta, phi: crossed(theta, phi)[0])
    assert field(pattern, 2.5, 30) == pytest.approx(crossed(2.5, 30)[0], abs=1e-5)


def test_three_bases_describe_one_field():
    along_theta, along_phi = crossed(THETA[:, None], PHI)
    cos, sin = np.cos(np.radians(PHI)), np.sin(np.radians(PHI))
    x, y = along_theta * cos - along_phi * sin, along_theta * sin + along_phi * cos
    right, left = (x + 1j * y) / 2**0.5, (x - 1j * y) / 2**0.5
    for basis, pair in (("ludwig3", (x, y)), ("circular", (right, left))):
        pattern = SampledPattern(THETA, PHI, pair, basis)
        assert np.abs(field(pattern, *ANYWHERE, "phi") - crossed(*ANYWHERE)[1]).max() < 1e-5
        assert field(pattern, 0, 0, "rhcp") == pytest.approx(2**0.5)
        assert field(pattern, 0, 0, "lhcp") == pytest.approx(0, abs=1e-12)


def test_position_phase_is_removed_before_interpolating():
    # Twenty wavelengths out, the phase turns by 630° from one sample to the next.
    places = np.array([[20.0, 0, 0], [-3, 17, 2]])
    phases = np.exp(2j * np.pi * direction(THETA[:, None], PHI) @ places.T).transpose(2, 0, 1)
    pattern = SampledPattern(THETA, PHI, smooth(THETA[:, None], PHI) * phases, phase_center=places)
    expected = smooth(*ANYWHERE)[:, None] * np.exp(2j * np.pi * direction(*ANYWHERE) @ places.T)
    array = Array(places, pattern)
    assert np.abs(array.steering_matrix(*ANYWHERE) - expected).max() < 1e-5
    assert np.abs(array.subset([1]).steering_matrix(*ANYWHERE) - expected[:, 1:]).max() < 1e-5


def test_an_offset_that_nobody_stated_is_found_and_kept():
    def displaced(theta, phi):
        return smooth(theta, phi) * np.exp(2j * np.pi * direction(theta, phi) @ [-3.3, 0.8, 1.1])

    assert np.abs(field(sample(displaced), *ANYWHERE) - displaced(*ANYWHERE)).max() < 1e-4


@pytest.mark.parametrize(
    ("theta", "phi", "inside", "outside"),
    [
        (np.arange(0, 91, 5), PHI, [(90, 3), (-90, 0), (0, 0)], [(90.01, 3), (180, 0)]),
        (np.arange(-180, 181, 2), [30], [(0, 0), (-33, 30), (179, 210)], [(20, 31), (20, 0)]),
        ([90], np.arange(91), [(90, 0), (90, 44.5)], [(90, 91), (89, 10), (90, -1)]),
        (np.arange(-60, 61, 5), [0, 90], [(-12, 0), (12, 270)], [(12, 45), (61, 0)]),
        (np.arange(-7, 8), [0, 15, 30], [(3, 20), (3, 200)], [(3, 100), (8, 0)]),
        (np.r_[0:61:5, 120:181:5], PHI, [(58, 1), (122, 1)], [(90, 1)]),
        (THETA, np.r_[0:61:5, 300:360:5], [(50, -2), (50, 302)], [(50, 180), (50, 62)]),
        (np.arange(10, 171, 5), PHI, [(10, 1)], [(9, 1), (0, 0), (171, 0)]),
    ],
)
def test_directions_without_data_are_refused(theta, phi, inside, outside):
    pattern = sample(smooth, theta, phi)
    flags = radiator(pattern).covers(direction(*np.transpose(inside + outside)))
    assert flags.tolist() == [True] * len(inside) + [False] * len(outside)
    for where in inside:
        assert field(pattern, *where) == pytest.approx(smooth(*where), abs=1e-4)
    for where in outside:
        with pytest.raises(CoverageError, match=r"no data toward .* It covers theta"):
            field(pattern, *where)


def test_short_monopole_over_ground_has_directivity_three():
    pattern = sample(lambda t, p: np.sin(np.radians(t)) + 0 * p, THETA[:19], ground=True)
    assert field(pattern, [90, 90.001, 180], 0) == pytest.approx([1, 0, 0])
    beam = Beam(Array([0], pattern), np.ones(1, complex), (90, 0))
    assert beam.directivity_db == pytest.approx(10 * np.log10(3), abs=1e-4)


def test_narrow_beam_is_integrated_finely_enough():
    pattern = sample(
        lambda t, p: np.maximum(np.cos(np.radians(t)), 0) ** 400 + 0 * p,
        np.arange(0, 180.1, 0.5),
        np.arange(0, 360, 30),
    )
    beam = Beam(Array([0], pattern), np.ones(1, complex), (0, 0))
    assert beam.directivity_db == pytest.approx(10 * np.log10(2 * 801), abs=1e-3)


def test_attributes_and_pickle_rebuild_the_same_pattern():
    pair = crossed(THETA[:, None], PHI)[:, None] * np.array([0.5, 0.2j])[:, None, None]
    pattern = SampledPattern(THETA, PHI, pair, "ludwig3", phase_center=[0.1, 0, 0], calibrated=True)
    expected = radiator(pattern).toward(direction(*ANYWHERE))
    names = ("theta", "phi", "field", "basis", "phase_center", "calibrated", "ground")
    rebuilt = SampledPattern(**{name: getattr(pattern, name) for name in names})
    for copy in (rebuilt, pickle.loads(pickle.dumps(pattern))):
        assert copy.calibrated
        assert np.array_equal(radiator(copy).toward(direction(*ANYWHERE)), expected)


def test_calibrated_data_may_not_radiate_much_more_than_it_is_fed():
    SampledPattern(THETA, PHI, np.full((37, 72), 1.15**0.5), calibrated=True)
    SampledPattern(THETA, PHI, np.full((37, 72), 10))
    with pytest.warns(DesignWarning, match=r"element 1 radiates 1\.3 times"):
        SampledPattern(THETA, PHI, np.ones((37, 72)) * [[[1]], [[1.3**0.5]]], calibrated=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((THETA, PHI, np.ones((72, 37))), r"give \(37, 72\)"),
        ((THETA, PHI, np.ones((37, 72)), "spherical"), r"give \(2, 37, 72\)"),
        ((THETA, PHI, np.ones((2, 37, 72)), "ludwig"), "Did you mean 'ludwig3'"),
        (([0, 5, 5], [0], np.ones(3)), "theta holds 5 twice"),
        ((np.ones((2, 2)), [0], np.ones(2)), "not a mesh"),
        (([0, 5], [0], [1, np.nan]), "field holds nan"),
    ],
)
def test_bad_arguments_name_the_remedy(arguments, message):
    with pytest.raises(InputError, match=message):
        SampledPattern(*arguments)


def test_size_is_refused_before_the_samples_are_copied():
    with pytest.raises(TooLargeError, match="past the limit"):
        SampledPattern(THETA, PHI, np.broadcast_to(1.0, (10**7, 37, 72)))
