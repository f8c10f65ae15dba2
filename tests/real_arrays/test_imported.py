"""Every kind of problem on an array that was read from a solver's files."""

from pathlib import Path

import numpy as np
import pytest
from short_dipoles import (
    FREQUENCY,
    WAVELENGTH,
    X,
    Y,
    arc,
    components,
    db,
    frame,
    random_weights,
)

import convexarray as ca

COUNT, LOOK = 10, 10
POSITIONS = np.outer(np.arange(COUNT) / 2, X)
AXES = Y + np.random.default_rng(6).normal(scale=0.02, size=(COUNT, 3, 2)) @ [1, 1j]
S_MATRIX = 0.03 * random_weights(COUNT**2, seed=7).reshape(COUNT, COUNT)
SIDELOBES = ca.outside(-10, 30)
MASK = ca.Level(SIDELOBES, max_db=-20)


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    """Ten unequal dipoles, written as HFSS files and read back."""
    theta, phi = np.arange(0, 181, 6), np.arange(0, 361, 6)
    fields = components(0 * POSITIONS, AXES, theta[:, None], phi)
    folder, paths = tmp_path_factory.mktemp("export"), []
    for n in range(COUNT):
        pairs = np.column_stack([fields[name][..., n].ravel() for name in ("theta", "phi")])
        header = f"0 180 {len(theta)}\n0 360 {len(phi)}\nFrequencies 1\nFrequency {FREQUENCY}"
        paths.append(folder / f"port_{n}.ffd")
        np.savetxt(paths[-1], pairs.view(float), header=header, comments="")
    return ca.read_array(paths, FREQUENCY, positions=POSITIONS * WAVELENGTH, s_matrix=S_MATRIX)


def co_polar(theta):
    return components(POSITIONS, AXES, theta)["y"]


def total_db(weights, theta, ratio=1.0):
    fields = components(ratio * POSITIONS, AXES, theta)
    return db(np.hypot(abs(fields["theta"] @ weights), abs(fields["phi"] @ weights)))


def sidelobe_db(weights, ratio=1.0):
    peak_db = total_db(weights, arc((-90, -10), (30, 90)), ratio).max()
    return peak_db - db(co_polar(LOOK) @ weights)


def on_steps(values, step):
    return np.allclose(values / step, np.round(values / step), atol=1e-6)


def worst_sidelobe_db(weights):
    rng = np.random.default_rng(8)
    signs = rng.choice([-1, 1], (2, COUNT, 200))
    builds = weights[:, None] * 10 ** (0.1 * signs[0] / 20) * np.exp(1j * np.radians(signs[1]))
    return (total_db(builds, arc((-90, -10), (30, 90))) - db(co_polar(LOOK) @ builds)).max()


# The terms beside MASK, and what must then be true of the weights.
KINDS = {
    "gain": ({"maximize": ca.Gain()}, lambda w: sidelobe_db(w) > -20.01),
    "null": ({"subject_to": [ca.Null(-50)]}, lambda w: total_db(w, -50) < total_db(w, LOOK) - 90),
    "response": (
        {"subject_to": [ca.Response(50, 0.05j)]},
        lambda w: abs(co_polar(50) @ w / (co_polar(LOOK) @ w) - 0.05j) < 1e-5,
    ),
    "minimax": ({"minimize": ca.Level(SIDELOBES)}, lambda w: sidelobe_db(w) < -25),
    "beamwidth": ({"minimize": ca.Beamwidth(-20, ca.between(-90, 90))}, None),
    "fixed": ({"subject_to": [ca.Fixed({0: 0, 4: 1j})]}, lambda w: (w[0], w[4]) == (0, 1j)),
    "subarrays": (
        {"subject_to": [ca.Subarrays([[0, 1], [8, 9]])]},
        lambda w: np.allclose(w[[0, 8]], w[[1, 9]]),
    ),
    "dynamic range": ({"subject_to": [ca.DynamicRange(4)]}, lambda w: np.ptp(db(w)) < 4.01),
    "quantized": (
        {"subject_to": [ca.Quantized(phase_bits=5, amplitude_step_db=1)]},
        lambda w: on_steps(np.angle(w / w[0]), np.pi / 16) and on_steps(db(w / abs(w).max()), 1),
    ),
    "thinning": ({"minimize": ca.ElementCount()}, lambda w: np.count_nonzero(w) < COUNT),
    "tolerance": ({"tolerance": ca.Tolerance(0.1, 1)}, lambda w: worst_sidelobe_db(w) < -20),
    "band": (
        {"band": ca.Band(0.95 * FREQUENCY, 1.05 * FREQUENCY)},
        lambda w: max(sidelobe_db(w, ratio) for ratio in np.linspace(0.95, 1.05, 11)) < -19.99,
    ),
    "active reflection": (
        {"subject_to": [ca.ActiveReflection(max_db=-14)]},
        lambda w: db(S_MATRIX @ w / w).max() < -13.99,
    ),
    "custom": (
        {"subject_to": [ca.Custom(lambda w: [w[0] == 0.5 * w[1]])]},
        lambda w: np.isclose(w[0], 0.5 * w[1]),
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_masked_problem_on_an_imported_array(imported, kind):
    terms, holds = KINDS[kind]
    terms = terms | {"subject_to": [MASK, *terms.get("subject_to", [])]}
    design = ca.Problem(imported, LOOK, polarization="y", **terms).solve()
    assert design.status in ("optimal", "local")
    assert sidelobe_db(design.weights) <= -19.99
    if holds:
        assert holds(design.weights)
    else:
        half = design.objective.value / 2
        beyond = arc((-90, LOOK - half), (LOOK + half, 90))
        assert total_db(design.weights, beyond).max() - db(co_polar(LOOK) @ design.weights) < -19.99
        assert half < 20


def test_most_directivity_of_an_imported_array_is_the_closed_form(imported):
    cosines, shares = np.polynomial.legendre.leggauss(48)
    fields = components(
        POSITIONS, AXES, np.degrees(np.arccos(cosines))[:, None], np.arange(0, 360, 4)
    )
    power = sum(
        np.einsum("t,tpm,tpn->mn", shares / 180, fields[name].conj(), fields[name])
        for name in ("theta", "phi")
    )
    row = co_polar(LOOK)
    design = ca.Problem(imported, LOOK, maximize=ca.Directivity(), polarization="y").solve()
    expected = 10 * np.log10((row @ np.linalg.solve(power, row.conj())).real)
    assert design.directivity_db == pytest.approx(expected, abs=1e-3)


def test_mvdr_on_an_imported_array_is_the_closed_form(imported):
    source, row = imported.steering_matrix(-30, 0, "y"), imported.steering_matrix(LOOK, 0, "y")
    covariance = np.eye(COUNT) + np.outer(source, source.conj())
    problem = ca.Problem(imported, LOOK, maximize=ca.SINR(covariance=covariance), polarization="y")
    expected = np.linalg.solve(covariance, row).conj()
    assert problem.solve().weights == pytest.approx(expected / (row @ expected), rel=1e-4)


def test_difference_beam_of_an_imported_array_is_the_projected_slope(imported):
    row, slope = co_polar(LOOK), co_polar(LOOK + 1e-4) - co_polar(LOOK - 1e-4)
    expected = (slope - row * np.vdot(row, slope) / np.vdot(row, row)).conj()
    weights = ca.Problem(imported, LOOK, maximize=ca.Slope(), polarization="y").solve().weights
    likeness = abs(np.vdot(expected, weights)) / np.linalg.norm(expected) / np.linalg.norm(weights)
    assert likeness == pytest.approx(1, abs=1e-6)


def test_phase_only_notch_on_an_imported_array(imported):
    terms = [ca.Level(ca.between(48, 52), max_db=-30), ca.PhaseOnly()]
    weights = ca.Problem(imported, LOOK, subject_to=terms, polarization="y").solve().weights
    assert np.ptp(db(weights)) < 1e-9
    assert total_db(weights, arc((48, 52))).max() - db(co_polar(LOOK) @ weights) <= -29.99


@pytest.mark.slow
def test_flat_top_on_an_imported_array(imported):
    top = ca.Level(ca.between(-15, 15), min_db=-1, max_db=1)
    rest = ca.Level(ca.outside(-30, 30), max_db=-18)
    design = ca.Problem(imported, 0, subject_to=[top, rest], polarization="y").solve()
    reference_db = db(co_polar(0) @ design.weights)
    assert abs(total_db(design.weights, arc((-15, 15))) - reference_db).max() <= 1.01
    assert total_db(design.weights, arc((-90, -30), (30, 90))).max() - reference_db <= -17.99


def test_impossible_mask_on_an_imported_array_is_named(imported):
    mask = ca.Level(ca.outside(5, 15), max_db=-30, name="narrow")
    with pytest.raises(ca.InfeasibleError, match="narrow"):
        ca.Problem(imported, LOOK, subject_to=[mask]).solve()


def test_masked_design_on_a_real_export_holds_at_the_files_own_samples():
    folder = Path(__file__).resolve().parents[3] / "shared" / "data" / "ffd" / "set_64port_patch"
    if not folder.is_dir():
        pytest.skip("the solvers' real exports are not distributed with the package")
    mask = ca.Level(ca.outside(6, 54), max_db=-30)
    array = ca.read_array(folder, incident_power=1)
    design = ca.Problem(
        array, 30, maximize=ca.Gain(), subject_to=[mask], polarization="theta"
    ).solve()

    theta, phi = np.arange(0, 181, 6), np.arange(0, 361, 6)
    waves, field = frame(theta[:, None], phi)[0] * 3.5e9 / 299_792_458, 0
    index = (folder / "exportelement.txt").read_text().splitlines()[1:]
    for line, weight in zip(filter(str.strip, index), design.weights, strict=True):
        _, stem, *position = line.split()
        volts = np.loadtxt(folder / f"{stem}.ffd", skiprows=4).view(complex).reshape(31, 61, 2)
        field += weight * volts * np.exp(2j * np.pi * waves @ np.array(position, float))[..., None]
    field *= np.sqrt(2 * np.pi / 376.730)  # realised gain is 2π|rE|²/η for each watt
    total = np.linalg.norm(field, axis=-1)

    assert design.status == "optimal"
    assert design.gain_db == pytest.approx(
        db(field[5, 0, 0] / np.linalg.norm(design.weights)), abs=1e-3
    )
    masked = np.r_[total[:2, 0], total[9:16, 0], total[:16, 30]]
    assert db(masked / field[5, 0, 0]).max() <= -29.99
