"""Bounds on problems that are not convex, against plain CVXPY and against hidden weights."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from independent import db, steering
from scipy import sparse

import convexarray as ca
from convexarray._methods import sdp_relaxation
from convexarray._methods.options import Options
from convexarray._methods.sdp_relaxation import SdpRelaxation
from convexarray._model.setting import Scene
from convexarray._model.statement import Statement
from convexarray._solvers.qcqp import Shares, Subspace

SIZE = 7
EVEN = ca.linear_array(SIZE)
UNEVEN = ca.Array(np.arange(SIZE) / 2 + np.random.default_rng(0).uniform(-0.1, 0.1, SIZE))
BEAM, REST = np.linspace(-15, 20, 8), np.r_[-80:-39:8, 45:81:7].astype(float)


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ (1, 1j)


def proof_of(array, look, objective, maximize, terms):
    """The bound with no search for a design, with its proof and that proof's system."""
    statement = Statement(Scene(array, look and (look, 0.0)), objective, maximize, tuple(terms))
    relaxation = SdpRelaxation(statement, Options(), statement.samples(True), noise(1, len(array)))
    found = relaxation.dual_bound(1.0)
    return statement.from_ratio(found.tau), found.proof, relaxation.squares.system


def plain_relaxation(array, build):
    """The optimum in dB of what `build` makes from X = wwᴴ and the powers of any rows."""
    products = cp.Variable((len(array),) * 2, hermitian=True)

    def power(rows):
        rows = rows if np.ndim(rows) == 2 else steering(array, np.atleast_1d(rows))
        return cp.real(cp.sum(cp.multiply(rows @ products, rows.conj()), axis=1))

    objective, constraints = build(power, power(np.eye(len(array))))
    return db(cp.Problem(objective, [products >> 0, *constraints]).solve("CLARABEL")) / 2


def level(angles, **bounds):
    return ca.Level(ca.points(angles), **bounds)


PORTS = noise(2, 3, SIZE) / 5
CASES = {
    "phase-only sidelobes": (
        (5.0, level(REST), False, [ca.PhaseOnly()]),
        lambda power, fed: (cp.Minimize(cp.max(power(REST))), [power(5) == 1, fed[1:] == fed[0]]),
    ),
    "range of amplitudes": (
        (5.0, level(REST), False, [ca.DynamicRange(2)]),
        lambda power, fed: (
            cp.Minimize(cp.max(power(REST))),
            [power(5) == 1, cp.max(fed) <= 10**0.2 * cp.min(fed)],
        ),
    ),
    "least gain": (
        (None, ca.Gain(over=ca.points(BEAM)), True, [ca.PhaseOnly()]),
        lambda power, fed: (cp.Maximize(cp.min(power(BEAM))), [fed == 1 / SIZE]),
    ),
    "shaped mask": (
        (None, ca.Power(), False, [level(BEAM, min_db=-1, max_db=1), level(REST, max_db=-15)]),
        lambda power, fed: (
            cp.Minimize(cp.sum(fed)),
            [power(BEAM) >= 10**-0.1, power(BEAM) <= 10**0.1, power(REST) <= 10**-1.5],
        ),
    ),
    "ripple": (
        (5.0, ca.Ripple(ca.points(BEAM)), False, [level(REST, max_db=-20)]),
        lambda power, fed: (
            cp.Minimize(cp.max(power(BEAM))),
            [power(BEAM) >= 1, power(REST) <= 1e-2 * power(5)],
        ),
    ),
    "isolation": (
        (5.0, ca.Gain(), True, [ca.Coupling(PORTS, isolation_db=15, combine="each")]),
        lambda power, fed: (cp.Maximize(power(5)[0]), [sum(fed) == 1, power(PORTS) <= 10**-1.5]),
    ),
}


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("array", [EVEN, UNEVEN], ids=["even", "uneven"])
@pytest.mark.parametrize("name", CASES)
def test_the_bound_is_the_optimum_of_the_semidefinite_relaxation(name, array):
    problem, build = CASES[name]
    assert proof_of(array, *problem)[0] == pytest.approx(plain_relaxation(array, build), abs=0.012)


def witnessed(seed):
    """A problem whose limits some random weights just meet, and those weights' objective."""
    random = np.random.default_rng(seed)
    size, look = int(random.integers(4, 10)), random.uniform(-20, 20)
    positions = np.arange(size) * random.uniform(0.3, 0.7) + random.choice(
        [0, 0.1]
    ) * random.random(size)
    scattering = noise(seed, size, size) / 10
    array = ca.Array(positions.round(random.integers(2, 15)), s_matrix=scattering)
    weights = np.exp(0.6j * random.normal(size=size)) * random.uniform(0.5, 1, size)
    weights[1] = weights[0]
    weights /= steering(array, [look])[0] @ weights if seed % 2 else 1
    beam, rest = random.uniform(-25, 25, 6), random.uniform(30, 90, 9) * random.choice([-1, 1], 9)
    lit, dark = (db(steering(array, angles) @ weights) for angles in (beam, rest))
    feed, ports = db(np.linalg.norm(weights)), scattering[:2]
    terms = [
        level(beam, min_db=lit.min(), max_db=lit.max()),
        level(rest, max_db=dark.max()),
        ca.Ripple(ca.points(beam), np.ptp(lit)),
        ca.DynamicRange(np.ptp(db(weights))),
        ca.Coupling(ports, isolation_db=max(feed - db(np.linalg.norm(ports @ weights)), 0)),
        ca.ActiveReflection(db(scattering @ weights / weights).max()),
        ca.Gain(lit.min() - feed, over=ca.points(beam)),
        ca.Subarrays([[0, 1]]),
        ca.Fixed({2: weights[2], 3: weights[3]}),
        ca.Response(50, steering(array, [50])[0] @ weights),
    ]
    objective, maximize, value = [
        (level(rest), False, dark.max()),
        (ca.Gain(over=ca.points(beam)), True, lit.min() - feed),
        (ca.Ripple(ca.points(beam)), False, np.ptp(lit)),
    ][seed % 3]
    chosen = [terms[0], *(term for term in terms[1:] if random.random() < 0.5)]
    return (array, look if seed % 2 else None, objective, maximize, chosen), value


@pytest.mark.parametrize("seed", range(18))
def test_no_multipliers_rule_out_weights_that_exist(seed):
    problem, value = witnessed(seed)
    bound, proof, system = proof_of(*problem)
    sign, random = -1 if problem[3] else 1, np.random.default_rng(seed)
    assert -np.inf < sign * bound <= sign * value + 1e-6
    for spread in (1e-4, 1e-2, 3):
        tampered = tuple(
            Shares(*(v * (1 + spread * random.normal(size=len(v))) for v in (m.rows, m.mean)))
            for m in proof.multipliers
        )
        least = replace(proof, multipliers=tampered).least(system)
        assert least <= 10 ** (sign * value / 20) * (1 + 1e-7)


@pytest.mark.parametrize("wrong", [np.nan, np.inf, -1.0, 0.0])
def test_senseless_multipliers_prove_nothing(wrong):
    _, proof, system = proof_of(UNEVEN, *CASES["shaped mask"][0])
    tampered = tuple(Shares(np.full(len(m.rows), wrong), m.mean) for m in proof.multipliers)
    assert replace(proof, multipliers=tampered).least(system) == 0


def test_a_subspace_is_that_of_its_sparse_and_dense_equations():
    ties = sparse.csr_array([[1, -2j, 0, 0, 0, 0, 0], [0, 1, 1, 0, 0, 0, 0], [0, 0, 0, 0, 3, 0, 0]])
    rows = noise(3, 2, 7)
    subspace = Subspace.of([ties, rows, 2 * rows[:1]], 7)
    basis, form = subspace.vectors(np.eye(2)), rows.T @ rows.conj()
    assert np.vstack([ties.toarray(), rows]) @ basis == pytest.approx(0, abs=1e-12)
    assert basis.conj().T @ basis == pytest.approx(np.eye(2))
    assert subspace.restricted(form) == pytest.approx(basis.conj().T @ form @ basis)


@pytest.mark.parametrize(
    "asked",
    [
        (None, ca.Gain(over=ca.between(-20, 20)), True, [ca.PhaseOnly()]),
        (None, ca.Power(), False, [ca.Level(ca.between(-20, 20), min_db=3), ca.Null(50)]),
        (5.0, ca.Gain(), True, [ca.Level(ca.between(-20, 20), min_db=0)]),
    ],
)
def test_reweighting_comes_near_the_relaxation(asked, monkeypatch):
    problem = ca.linear_array(40), *asked
    tight = proof_of(*problem)[0]
    monkeypatch.setattr(sdp_relaxation, "MOST_ELEMENTS", 0)
    assert -0.01 < (proof_of(*problem)[0] - tight) * (1 if asked[2] else -1) < 0.15


def test_a_long_line_is_bounded_near_what_the_width_of_its_beam_allows():
    """At half-wave spacing the mean gain over u is 1, so ±30° gets at most 2."""
    bound = proof_of(ca.linear_array(1420), None, ca.Gain(over=ca.between(-30, 30)), True, [])[0]
    assert bound == pytest.approx(db(2) / 2, abs=0.5)


def test_a_polarised_design_is_close_to_its_bound():
    array, beam = ca.planar_array(3, 3, element=ca.dipole("x")), ca.cone(0, 25)
    design = ca.Problem(array, subject_to=[ca.Level(beam, min_db=-1, max_db=1)]).solve(restarts=1)
    assert design.gap < 0.2
    assert design.certificate.verify() == pytest.approx(design.bound)
    assert all(each.values.min() >= 0 for each in design.certificate.multipliers)


def flat_top(array, depth, edge):
    masks = ca.Level(ca.between(-20, 20), 0.5, -0.5), ca.Level(ca.outside(-edge, edge), depth)
    return ca.Problem(array, subject_to=masks)


def test_the_autocorrelation_proves_its_bound_and_its_refusal():
    design = flat_top(ca.linear_array(12), -30, 40).solve()
    assert design.method == "autocorrelation"
    assert design.certificate.verify() == pytest.approx(design.objective.value, abs=0.01)
    with pytest.raises(ca.InfeasibleError) as raised:
        flat_top(EVEN, -30, 25).solve()
    assert raised.value.certificate.verify() == pytest.approx(raised.value.relax_db, abs=0.05)


def test_an_unmet_design_says_when_no_other_would_do():
    design = flat_top(UNEVEN, -30, 25).solve(restarts=1)
    (note,) = (note for note in design.notes if "proved to miss" in note)
    missed = -min(requirement.margin_db for requirement in design.requirements)
    assert design.status == "unmet"
    assert 1 < float(note.split("at least ")[1].split()[0]) < missed


@pytest.mark.parametrize("least", [1e-1, 1e-7])
def test_an_eigenvalue_is_proved_at_any_depth(least):
    """At half-wave spacing the radiated power is the feed power."""
    left, right = (np.linalg.qr(noise(seed, SIZE, SIZE))[0] for seed in (4, 5))
    coupling = ca.Coupling(left * np.geomspace(1, least, SIZE) @ right)
    design = ca.Problem(EVEN, minimize=coupling, subject_to=[ca.RadiatedPower(equal=1)]).solve()
    assert (design.method, design.status) == ("eigen", "optimal")
    assert db(least) - 0.01 < design.certificate.verify() <= db(least)


@pytest.mark.slow
def test_the_narrowest_beam_of_limited_range_is_bounded_by_more_than_its_convex_part():
    def narrowest(*terms):
        return ca.Problem(EVEN, 0, minimize=ca.Beamwidth(-20), subject_to=terms).solve(restarts=1)

    free, limited = narrowest(), narrowest(ca.DynamicRange(3))
    assert free.objective.value + 1 < limited.certificate.verify() <= limited.objective.value
