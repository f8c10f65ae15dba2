"""Any two features work together, but for the pairs that are listed as refused."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import convexarray as ca

pytestmark = pytest.mark.filterwarnings("ignore::convexarray.DesignWarning")

ARRAY = ca.Array((np.arange(6) - 2.5) / 2, frequency=1e3, speed=1e3)
MASK = ca.Level(ca.between(50, 90), max_db=-6)
#: Each feature is a requirement, or else some arguments of `Problem`.
FEATURES = {
    "Amplitude": ca.Amplitude(max=2),
    "Coupling": ca.Coupling(np.full((1, 6), 0.1) * [1, -1, 1, -1, 1, -1], max_level_db=0),
    "Custom": ca.Custom(lambda w: [cp.abs(w) <= 2]),
    "DynamicRange": ca.DynamicRange(12),
    "ElementCount": ca.ElementCount(max=5),
    "Fixed": ca.Fixed({0: 1}),
    "Null": ca.Null(-40),
    "PhaseOnly": ca.PhaseOnly(),
    "Quantized": ca.Quantized(phase_bits=3),
    "States": ca.States([0, 1, 1j, -1, -1j]),
    "Subarrays": ca.Subarrays([[0, 1], [2, 3], [4, 5]]),
    "Slope": {"maximize": ca.Slope()},
    "band": {"band": ca.Band(950, 1050)},
    "tolerance": {"tolerance": ca.Tolerance(0.1, 1)},
    "taps": {"band": ca.Band(950, 1050), "taps": ca.Taps(2, 4e3)},
}
#: For a mathematical reason: an exact equation on a finite set or a band, or two sets of values.
CONTRADICTORY = {
    ("Null", "Quantized"),
    ("Null", "States"),
    ("Null", "band"),
    ("Null", "taps"),
    ("Quantized", "States"),
}
#: These have a meaning, but no method takes them.
UNSUPPORTED = {
    *((name, "Slope") for name in ("Amplitude", "Coupling", "Fixed", "States")),
    *(("Slope", name) for name in ("band", "tolerance", "taps")),
    *((name, "taps") for name in ("DynamicRange", "ElementCount", "Fixed", "PhaseOnly")),
    *((name, "taps") for name in ("Quantized", "States")),
    *(("Custom", name) for name in ("Fixed", "Quantized", "States")),
}


@pytest.mark.slow
@pytest.mark.parametrize("pair", list(itertools.combinations(FEATURES, 2)), ids=" with ".join)
def test_a_pair_is_solved_or_is_listed_as_refused(pair):
    requirements, arguments = [MASK], {}
    for feature in map(FEATURES.get, pair):
        if isinstance(feature, dict):
            arguments |= feature
        else:
            requirements.append(feature)

    def solve():
        if "taps" in arguments:  # which have no look direction
            ahead = ca.Response(0, 4, delay=0.5, within_db=-3)
            problem = ca.Problem(ARRAY, subject_to=[ahead, *requirements[1:]], **arguments)
        else:
            problem = ca.Problem(ARRAY, 0, subject_to=requirements, **arguments)
        return problem, problem.solve()

    if pair in CONTRADICTORY | UNSUPPORTED:
        with pytest.raises((ca.InputError, ca.InfeasibleError)):
            solve()
        return
    problem, design = solve()
    assert design.status in ("optimal", "local")
    assert problem.check(design.weights).status == "local"
