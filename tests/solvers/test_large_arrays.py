"""The short cuts that large programs take lose nothing."""

import dataclasses

import numpy as np
import pytest
from independent import around, db, dolph_level_db, levels, steering

import convexarray as ca
from convexarray._methods import socp
from convexarray._physics.arrays.operators import Matrix
from convexarray._physics.measurement.peak_search import Search
from convexarray._solvers import socp_interior_point
from convexarray._solvers.canonicalization import to_cone_program
from convexarray._solvers.normal_equations import (
    ExplicitTails,
    PairedTails,
    RealNormTail,
    ShortTails,
)
from convexarray._solvers.real_coordinates import Solutions, mirrored

GRID = ca.planar_array(9, 8).positions
SHEARED = GRID + np.outer(GRID[:, 1], [0.5, 0, 0]) + 0.3
MIRRORED = {
    "even line": lambda: ca.linear_array(70),
    "odd line": lambda: ca.linear_array(83),
    "odd plane": lambda: ca.planar_array(9, 11, element=ca.cosine(1)),
    "sheared and shuffled": lambda: ca.Array(np.random.default_rng(0).permutation(SHEARED)),
    "thinned": lambda: ca.Array(np.delete(GRID, [0, 11, 60, 71], axis=0)),
}


def first_program(problem):
    statement = problem._statement()
    system = statement.system(statement.samples(cover=True))
    return to_cone_program(system, statement.goal(system))


@pytest.mark.parametrize("kind", MIRRORED)
def test_real_products_give_what_the_written_rows_give(kind):
    random, array = np.random.default_rng(0), MIRRORED[kind]()
    region = ca.points(random.uniform(0, 80, 50), random.uniform(0, 360, 50))
    program = first_program(ca.Problem(array, (20, 30), minimize=ca.Level(region)))
    paired = mirrored(program, Solutions.of(program.equalities, len(array)))
    rows, factor = program.cones[0].operator, random.normal(size=(30, len(array)))
    for quick, written in (
        (PairedTails(rows, paired), rows.explicit()),
        (ShortTails(rows, paired), rows.explicit()),
        (RealNormTail(factor, paired), Matrix(factor).as_norm()),
    ):
        plain, x = ExplicitTails(paired.both_parts(written)), random.normal(size=len(array))
        z, density = random.normal(size=len(plain.matrix)), random.random(written.rows)
        assert quick.apply(x) == pytest.approx(plain.apply(x), abs=1e-12)
        assert quick.adjoint(z) == pytest.approx(plain.adjoint(z), abs=1e-12)
        normals = np.zeros((2, len(array), len(array)))
        for tails, normal in zip((quick, plain), normals, strict=True):
            tails.add_normal(normal, density, plain.apply(x).reshape(written.rows, -1))
        assert np.triu(normals[0]) == pytest.approx(np.triu(normals[1]), abs=1e-12)


@pytest.mark.parametrize(("edge", "hands_over"), [(8, False), (20, True)])
def test_single_precision_hands_over_when_it_is_too_blunt(edge, hands_over, monkeypatch):
    mask = ca.Level(ca.outside(-edge, edge), max_db=0.9 * dolph_level_db(24, edge))
    program = first_program(ca.Problem(ca.linear_array(24), 0, subject_to=[mask]))
    paired = mirrored(program, Solutions.of(program.equalities, 24))
    expected, real, kinds = (
        socp_interior_point.solve(program, paired),
        socp_interior_point.cholesky,
        [],
    )
    monkeypatch.setattr(socp_interior_point, "_SINGLE", 0)
    monkeypatch.setattr(socp_interior_point, "cholesky", lambda m: kinds.append(m.dtype) or real(m))
    found = socp_interior_point.solve(dataclasses.replace(program, accuracy=1e-5), paired)
    assert found.value == pytest.approx(expected.value, rel=2e-5)
    assert (kinds[0], kinds[-1] == np.float64) == (np.float32, hands_over)


def test_crests_follow_the_rings_of_a_circular_array():
    """A ring's pattern is J₀(2πr sin θ), whose first ridge lies at the first zero of J₁."""
    search = Search(ca.circular_array(64, 2.0), ca.hemisphere() - ca.cone(0, 8))
    found = search.crests(lambda rows: rows.magnitude(np.full(64, 1 / 64)), -9)
    assert 4 * np.pi * np.sin(np.radians(found.theta)) == pytest.approx(3.8317, abs=0.03)
    assert np.diff(np.sort(found.phi % 360)).max() < 30


PLANE, LOOK = ca.planar_array(15, 14, element=ca.cosine(1)), (10, 30)
SIDES = ca.hemisphere() - ca.cone(LOOK, 12)


@pytest.mark.slow
def test_the_least_peak_of_a_large_plane_is_the_edge_of_what_is_possible():
    design = ca.Problem(PLANE, LOOK, minimize=ca.Level(SIDES)).solve()
    lowest = design.objective.value
    assert (design.status, design.certificate.verify()) == ("optimal", pytest.approx(design.bound))
    found = levels(PLANE, design.weights, *around(LOOK, 12, 100, 0.25), LOOK, q=1).max()
    assert found == pytest.approx(lowest, abs=0.005)
    with pytest.raises(ca.InfeasibleError) as caught:
        ca.Problem(PLANE, LOOK, subject_to=[ca.Level(SIDES, max_db=lowest - 3)]).solve()
    assert caught.value.relax_db == pytest.approx(3, abs=0.02)
    assert caught.value.certificate.verify() == pytest.approx(3, abs=0.02)


@pytest.mark.filterwarnings("ignore::convexarray.DesignWarning")
@pytest.mark.parametrize(("spacing", "look"), [(0.5, 20), (0.45, 90)])
def test_a_cost_on_the_feed_is_dropped_where_superdirectivity_pays(spacing, look, monkeypatch):
    monkeypatch.setattr(socp, "LARGE", 0)
    array, idle = ca.linear_array(30, spacing), ca.Level(ca.between(-40, -30), max_db=-3)
    design = ca.Problem(array, look, ca.Directivity(), subject_to=[idle]).solve()
    toward, x = steering(array, look), array.positions[:, 0]
    most = db(toward @ np.linalg.solve(np.sinc(2 * (x[:, None] - x)), toward.conj())) / 2
    assert (design.status, design.directivity_db) == ("optimal", pytest.approx(most, abs=1e-3))
