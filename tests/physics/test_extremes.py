"""Weights and lengths of absurd size give the right figures, or a clear word."""

import math
import warnings

import numpy as np
import pytest

import convexarray as ca

ARRAYS = {
    "line": ca.linear_array(6),
    "dipoles": ca.coupled_dipoles(np.arange(6) * 0.6),
}
WEIGHTS = np.array([1, 2, 3 + 0.5j, 3, 2, 1])
RATIOS = ["gain_db", "directivity_db", "sidelobe_db", "beamwidth", "cross_beamwidth", "look"]
RATIOS += ["taper_efficiency", "sensitivity_db", "efficiency", "active_reflection_db"]


@pytest.fixture(autouse=True)
def no_raw_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        yield


@pytest.mark.parametrize("scale", [1e200, 1e-200])
@pytest.mark.parametrize("name", ARRAYS)
def test_ratios_do_not_depend_on_the_size_of_the_weights(name, scale):
    plain, scaled = (ca.evaluate(ARRAYS[name], WEIGHTS * size) for size in (1, scale))
    for figure in RATIOS:
        assert getattr(scaled, figure) == pytest.approx(getattr(plain, figure), abs=1e-4), figure
    total = [design.pattern(20, 5, "total") for design in (plain, scaled)]
    assert total[1] / scale == pytest.approx(total[0])
    assert scaled.incident_power == scaled.radiated_power == (math.inf if scale > 1 else 0)
    assert "nan" not in str(scaled)


@pytest.mark.parametrize("scale", [1e200, 1e-200])
@pytest.mark.parametrize("name", ARRAYS)
def test_a_check_with_a_look_direction_ignores_the_size_of_the_weights(name, scale):
    terms = [ca.Level(ca.outside(-40, 40), max_db=-15), ca.Power(max=1), ca.Gain(min_db=3)]
    problem = ca.Problem(ARRAYS[name], 0, maximize=ca.Directivity(), subject_to=terms)
    plain, scaled = (problem.check(WEIGHTS * size) for size in (1, scale))
    margins = [[each.margin_db for each in design.requirements] for design in (plain, scaled)]
    assert margins[1] == pytest.approx(margins[0], abs=1e-6)
    assert scaled.objective.value == pytest.approx(plain.objective.value)
    assert "nan" not in str(scaled)


@pytest.mark.parametrize("name", ARRAYS)
def test_absolute_limits_judge_weights_of_any_size(name):
    terms = [ca.Level(ca.between(-40, 40), max_db=0), ca.Amplitude(max=1)]
    terms += [ca.Power(max=1), ca.RadiatedPower(max=1)]
    problem = ca.Problem(ARRAYS[name], minimize=ca.Level(ca.between(50, 60)), subject_to=terms)
    for scale, met in ((1e200, False), (1e-200, True)):
        design = problem.check(WEIGHTS * scale)
        assert [each.met for each in design.requirements] == [met] * 4
        assert "nan" not in str(design)


def test_a_slip_of_units_is_reported_with_its_likely_cause():
    design = ca.evaluate(ca.linear_array(8, 1000), np.ones(8), look=0)
    assert "1,000 wavelengths apart" in str(design) and "a grating lobe" in str(design)
    assert design.beamwidth == pytest.approx(np.degrees(0.8919 / 8000), rel=1e-3)
    assert "apart" not in str(ca.evaluate(ca.linear_array(8, 2), np.ones(8), look=0))


@pytest.mark.parametrize("array", [ca.linear_array(8, 1e7), ca.planar_array(3, 3, 1000)])
def test_an_aperture_too_wide_to_search_still_prints(array):
    assert "too wide to search" in str(ca.evaluate(array, np.ones(len(array)), look=0))
