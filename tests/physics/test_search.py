"""Masks hold where ripples are finest: in deep notches, at corners, and in narrow dips."""

import numpy as np
import pytest
import witnessed
from independent import db, unit
from witnessed import Place, arc, box, patch, peak_db, ring

import convexarray as ca

LINE = ca.linear_array(32)


def excess_db(array, mask, place, limit, objective=ca.Gain, band=None):
    design = ca.Problem(array, 0, maximize=objective(), subject_to=[mask], band=band).solve()
    assert design.status == "optimal"
    return peak_db(array.positions, design.weights / design.weights.sum(), place) - limit


@pytest.mark.parametrize(
    ("array", "place", "limit", "objective"),
    [
        (LINE, arc(2, 12), -60, ca.Gain),
        (LINE, arc(8, 23), -100, ca.Gain),
        (LINE, arc(5, 5.5), -140, ca.Gain),
        (ca.planar_array(8, 8), patch((36, 56), (0, 90)), -80, ca.Directivity),
        (ca.planar_array(8, 8), patch((65, 90), (0, 100)), -100, ca.Gain),
        (ca.planar_array(10, 10), box((0.3, 0.33), (-0.2, 0.3)), -110, ca.Gain),
        (ca.planar_array(10, 10), ring((35, 20), 0, 9), -110, ca.Gain),
    ],
    ids=lambda value: str(getattr(value, "region", "")),
)
def test_a_deep_notch_holds(array, place, limit, objective):
    mask = ca.Level(place.region, max_db=limit)
    assert abs(excess_db(array, mask, place, limit, objective)) < 0.01


def test_a_deep_notch_holds_between_the_steps_of_a_mask_function():
    mask = ca.Level(ca.between(-90, 90), lambda t, p: np.where((t >= 8) & (t <= 23), -100, np.inf))
    assert abs(excess_db(LINE, mask, arc(8, 23), -100)) < 0.01


def test_a_deep_notch_holds_within_the_cliffs_of_a_mask_function():
    def limit(theta, phi):
        return np.where((theta >= 42) & (theta <= 46) & (phi >= 10) & (phi <= 95), -75, np.inf)

    mask, place = ca.Level(ca.hemisphere(), limit), patch((42, 46), (10, 95))
    assert abs(excess_db(ca.planar_array(6, 6), mask, place, -75)) < 0.01


@pytest.mark.parametrize("last", [30, 34])
def test_a_deep_notch_holds_across_a_band(last):
    place = Place(
        None, lambda s, t: unit(30 + (last - 30) * s) * (0.85 + 0.3 * t[..., None]), (40, 300)
    )
    mask = ca.Level(ca.between(30, last) if last > 30 else ca.points(30), max_db=-110)
    assert abs(excess_db(LINE, mask, place, -110, band=ca.Band(0.85, 1.15))) < 0.01


@pytest.mark.parametrize("centre", [10.03, 10.11, 10.19])
def test_a_narrow_dip_of_a_mask_function_is_seen(centre):
    def mask(theta, phi):
        return 3 - 0.1 * theta - 20 * np.exp(-(((theta - centre) / 0.03) ** 2))

    problem = ca.Problem(ca.linear_array(1), subject_to=[ca.Level(ca.between(0, 30), mask)])
    margin = problem.check([1]).requirements[0].margin_db
    assert margin == pytest.approx(mask(centre, 0), abs=0.005)


@pytest.mark.parametrize("planar", [False, True])
def test_a_lower_bound_finds_the_deepest_of_several_narrow_dips(planar):
    """On each axis F is a product of factors z − zₖ, one of them with zₖ very near the circle."""
    sines, radii = np.array([-0.4, 0.0513, 0.4]), np.array([0.99, 0.99999, 0.99])
    zeros = radii * np.exp(1j * np.pi * sines)
    weights = np.poly(zeros)[::-1]
    least = np.prod(np.abs(np.exp(1j * np.pi * sines[1]) - zeros))
    array, region = ca.linear_array(4), ca.between(-30, 30)
    if planar:
        array, region = ca.planar_array(4, 2), ca.uv_box((-0.5, 0.5), (-0.3, 0.3))
        weights, least = np.kron(weights, [1, -0.5]), 0.5 * least
    design = ca.Problem(array, subject_to=[ca.Level(region, min_db=-60)]).check(weights)
    assert design.requirements[0].margin_db == pytest.approx(db(least) + 60, abs=0.01)


@pytest.mark.parametrize("axis", [(1, 0), (0, 1), (0.6, 0.8)])
def test_a_line_has_the_same_sidelobes_along_any_axis(axis):
    array = ca.Array(np.outer(np.arange(64) / 2, axis), element=ca.cosine(1))
    u = np.linspace(1 / 32, 1 / 16, 2001)
    first = db(np.sinc(32 * u) / np.sinc(u / 2) * np.sqrt(1 - u**2)).max()
    assert ca.evaluate(array, np.ones(64)).sidelobe_db == pytest.approx(first, abs=0.001)


@pytest.mark.parametrize(("seed", "most"), [(k, 14 if k < 24 else 40) for k in range(30)])
def test_no_verdict_is_false_on_a_problem_with_a_witness(seed, most):
    """`benchmarks/verdicts.py` runs as many more as are wanted."""
    word, amount_db = witnessed.verdict(seed, most)
    assert word == "optimal", f"{word}, by {amount_db:.4f} dB"
