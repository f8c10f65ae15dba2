"""The examples of CVX and CVXPY, tapers from metaheuristics, and the classical closed forms."""

import numpy as np
import pytest
from scipy import optimize

import convexarray as ca


def flat_top_program(period_samples):
    """The example's linear program in the autocorrelation: its optimum, and its least power."""

    def power(omega):
        phases = np.outer(omega, range(1, 20))
        return np.column_stack([np.ones(len(omega)), 2 * np.cos(phases), 2 * np.sin(phases)])

    omega, reach = np.linspace(-np.pi, np.pi, 600), 2 * np.pi * 0.45
    beam = power(omega[(omega >= -reach) & (omega <= -reach * np.cos(np.radians(40)))])
    rest = power(omega[(omega >= -reach * np.cos(np.radians(50))) & (omega <= reach)])
    period = power(np.linspace(-np.pi, np.pi, period_samples))
    blocks = [(beam, 0, 10**0.01), (-beam, 0, -(10**-0.01)), (rest, -1, 0), (-period, 0, 0)]
    matrix = np.vstack([np.column_stack([rows, np.full(len(rows), t)]) for rows, t, _ in blocks])
    limits = np.concatenate([np.full(len(rows), limit) for rows, _, limit in blocks])
    tight = {"primal_feasibility_tolerance": 1e-10}
    best = optimize.linprog(np.eye(40)[-1], matrix, limits, bounds=(None, None), options=tight)
    return best.fun, (power(np.linspace(-np.pi, np.pi, 50_000)) @ best.x[:-1]).min()


def test_published_flat_top_has_negative_power_between_its_samples():
    level, least = flat_top_program(600)
    assert level == pytest.approx(0.00342815, abs=5e-9)
    assert least == pytest.approx(-8.4e-5, abs=5e-7)


def test_flat_top_is_the_best_that_weights_can_give():
    design = ca.problems.get("cvx-flat-top").solve()
    assert design.status == "optimal"
    assert design.objective.value == pytest.approx(
        10 * np.log10(flat_top_program(6000)[0]), abs=0.01
    )


def test_least_beamwidth_of_the_random_array():
    with pytest.warns(ca.DesignWarning, match="superdirective"):
        design = ca.problems.get("cvxpy-min-beamwidth").solve()
    assert (design.status, design.objective.value) == ("optimal", pytest.approx(18))
    assert np.linalg.norm(design.weights) == pytest.approx(2.27469, abs=5e-6)
    phi = np.arange(1, 361)
    positions = 5 * np.random.RandomState(1).random_sample((36, 2))
    paths = positions @ [np.cos(np.radians(phi)), np.sin(np.radians(phi))]
    field = np.abs(design.weights @ np.exp(2j * np.pi * paths))
    assert field[59] == pytest.approx(1)
    assert field[np.abs(phi - 60) >= 9].max() <= 0.1001


def horizon_peak_db(design, half_width=10):
    phi = np.radians(np.linspace(60 + half_width, 420 - half_width, 34001))
    paths = design.array.positions[:, :2] @ [np.cos(phi), np.sin(phi)]
    peak = np.abs(design.weights @ np.exp(2j * np.pi * paths)).max()
    return 20 * np.log10(peak / abs(design.pattern(90, 60)))


@pytest.mark.filterwarnings("ignore:The design is superdirective")
def test_cvx_least_sidelobe_on_its_grid_and_everywhere():
    design = ca.problems.get("cvx-min-sidelobe").solve()
    assert 10 ** (design.objective.value / 20) == pytest.approx(0.0703021, abs=1e-6)
    assert horizon_peak_db(design) == pytest.approx(-22.87, abs=0.005)
    held = ca.problems.get("cvx-min-sidelobe", everywhere=True).solve()
    assert horizon_peak_db(held) == pytest.approx(-23.015, abs=0.01)


@pytest.mark.filterwarnings("ignore:The design is superdirective")
def test_cvx_least_noise_on_its_grid_and_everywhere():
    design = ca.problems.get("cvx-min-noise").solve()
    assert np.linalg.norm(design.weights) == pytest.approx(0.651607, abs=1e-6)
    assert horizon_peak_db(design) == pytest.approx(-19.83, abs=0.005)
    held = ca.problems.get("cvx-min-noise", everywhere=True).solve()
    assert np.linalg.norm(held.weights) == pytest.approx(0.66453, abs=2e-4)
    assert horizon_peak_db(held) == pytest.approx(-20, abs=0.01)
    assert not ca.problems.compare("cvx-min-noise", design.weights, everywhere=True).met


@pytest.mark.filterwarnings("ignore:The design is superdirective")
def test_cvx_least_beamwidth():
    design = ca.problems.get("cvx-min-beamwidth").solve()
    assert (design.status, design.objective.value) == ("optimal", pytest.approx(2 * 10))
    with pytest.raises(ca.InfeasibleError):
        ca.problems.get("cvx-min-noise", half_width=9).solve()


@pytest.mark.parametrize(
    ("name", "n", "edge", "claimed"),
    [
        ("sparrow-taper-8", 8, 0.276625, -21.2569),
        ("sparrow-taper-24", 24, 0.098505, -24.0121),
        ("pelican-taper-20", 20, 0.151345, -32.92),
    ],
)
def test_searched_tapers_have_their_claimed_level_and_dolphs_is_lower(name, n, edge, claimed):
    dolph = -20 * np.log10(np.cosh((n - 1) * np.arccosh(1 / np.cos(np.pi * edge / 2))))
    table = ca.problems.compare(name)
    (theirs,) = table.designs
    assert (theirs.claimed, table[0].verdict) == (claimed, "improved on")
    assert theirs.measured == pytest.approx(claimed, abs=0.005)
    assert theirs.ours == pytest.approx(dolph, abs=0.01)
    assert dolph - 0.01 < theirs.bound < dolph + 1e-6


@pytest.mark.parametrize(("n", "level"), [(7, -20), (20, -30), (33, -55)])
def test_minimax_sidelobes_are_dolphs(n, level):
    design = ca.problems.get("dolph-chebyshev", n=n, sidelobe_db=level).solve()
    assert design.sidelobe_db == pytest.approx(level, abs=0.01)


@pytest.mark.parametrize("n", [2, 3, 4])
def test_endfire_directivity_tends_to_n_squared(n):
    with pytest.warns(ca.DesignWarning):
        design = ca.problems.get("endfire-superdirective", n=n, spacing=0.02).solve()
    assert n**2 * 0.995 < 10 ** (design.directivity_db / 10) < n**2
