"""The problems whose sweep folder and exports are in `files/fixtures`, as version 1 wrote them.

Between them they use every quantity, element and kind of region of that version. Never edit a
problem here, and never write the fixtures again with a later version.
"""

import numpy as np

import convexarray as ca

LINE = ca.linear_array(4)
SQUARE = ca.planar_array(2, 2, element=ca.cosine(1))
MATRIX = np.array([[0.25, 0.125j, 0.0625, 0], [0, 0.5, 0.25j, 0.125]])


def _on_a_line(*terms, **options):
    return ca.Problem(LINE, look=10, subject_to=terms, **options)


def _sampled():
    theta, phi = np.arange(0, 181, 45), np.arange(0, 360, 90)
    field = np.outer(2 - theta / 180, np.ones(4))
    return ca.SampledPattern(theta, phi, field, phase_center=(0, 0, 0), calibrated=True)


def _custom():
    import cvxpy as cp

    return _on_a_line(ca.Custom(lambda w: [cp.abs(w[0]) <= 0.125], name="edge"))


def _areas():
    caps = ca.cone((70, 0), 10) | ca.patch(theta=(70, 80), phi=(90, 120))
    discs = ca.uv_disc(0.125, (-0.75, 0)) & ca.uv_box((-1, 0), (-0.5, 0.5))
    masks = [ca.Level(region, max_db=-1) for region in (caps, discs, ca.sphere() - ca.hemisphere())]
    return ca.Problem(SQUARE, look=(10, 30), subject_to=masks)


def _hardware():
    array = ca.Array(
        [0, 0.125, 0.25],
        ca.dipole("y"),
        1.25e9,
        orientation=[np.eye(3)] * 3,
        s_matrix=np.eye(3) / 8,
        names=["a", "b", "c"],
    )
    terms = [ca.ActiveReflection(-6), ca.Level(ca.points(60), max_db=0, polarization="phi")]
    return ca.Problem(array, look=0, subject_to=terms, polarization="y")


PROBLEMS = {
    "arcs": lambda: _on_a_line(
        ca.Level(ca.outside(-30, 50), max_db=lambda theta, phi: -8 - np.abs(theta) // 45),
        ca.Level(ca.between(-60, -50) | ca.points([70, 80]), max_db=-12, name="notch"),
        maximize=ca.Directivity(),
    ),
    "areas": _areas,
    "floor": lambda: ca.Problem(LINE, subject_to=[ca.Level(ca.between(-5, 5), 1, -1)]),
    "responses": lambda: _on_a_line(ca.Null(-40, order=1), ca.Response(ca.uv(0.5, 0), 0.5j)),
    "slope": lambda: _on_a_line(maximize=ca.Slope()),
    "ratios": lambda: _on_a_line(
        ca.Gain(3),
        ca.Directivity(1, plane=True),
        ca.SINR(-20, density=1, region=ca.between(40, 50), noise=1),
        ca.SINR(-20, covariance=np.eye(4)),
        maximize=ca.SINR(interferers=[-30, ca.azel(50, 0)]),
    ),
    "feeds": lambda: _on_a_line(
        ca.Power([0, 1], max=1),
        ca.Amplitude(1),
        ca.RadiatedPower(max=100),
        ca.Coupling(MATRIX, max_level_db=0, combine="each"),
    ),
    "wiring": lambda: _on_a_line(ca.Fixed({0: 1j}), ca.Subarrays([[2, 3]]), maximize=ca.Gain()),
    "phase only": lambda: _on_a_line(ca.PhaseOnly(), maximize=ca.Gain()),
    "steps": lambda: _on_a_line(ca.Quantized(3), ca.DynamicRange(6), maximize=ca.Gain()),
    "beamwidth": lambda: _on_a_line(minimize=ca.Beamwidth(-15)),
    "count": lambda: _on_a_line(ca.Null(-40), minimize=ca.ElementCount(0.5)),
    "custom": _custom,
    "tolerance": lambda: _on_a_line(
        ca.Level(ca.between(50, 60), max_db=-10), tolerance=ca.Tolerance(0.25, 2)
    ),
    "band": lambda: _on_a_line(ca.Level(ca.between(50, 60), max_db=-10), band=ca.Band(0.9, 1.1)),
    "hardware": _hardware,
    "elements": lambda: ca.Problem(
        ca.Array(
            [0, 0.5, 1, 1.5],
            [ca.isotropic(), ca.cosine(2), lambda theta, phi: 1 + 0 * theta, ca.cosine(1)],
        ),
        look=0,
    ),
    "sampled": lambda: ca.Problem(ca.linear_array(2, element=_sampled()), look=0),
    "dipoles": lambda: ca.Problem(ca.coupled_dipoles([0, 0.5]), look=0),
    "waveguides": lambda: ca.Problem(ca.parallel_plate_array(2), look=0),
    "impossible": lambda: _on_a_line(ca.Gain(20)),
}
# A swept value is fingerprinted too, for the name of its file.
VALUES = [*PROBLEMS, ca.between(40, 50), ca.Level(ca.points(45), max_db=-20), ca.linear_array(3)]


def problem(value):
    if isinstance(value, ca.Array):
        return ca.Problem(value, look=0)
    if isinstance(value, ca.Region):
        return _on_a_line(ca.Level(value, max_db=-20))
    return _on_a_line(value) if isinstance(value, ca.Level) else PROBLEMS[value]()


def steered(look):
    """Its weights are exp(−j2π x sin(look)) / 4."""
    return ca.Problem(LINE, look=look, maximize=ca.Gain())
