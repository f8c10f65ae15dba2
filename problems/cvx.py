"""The antenna examples of CVX and CVXPY: on their own grids, or with masks held everywhere."""

import math
from typing import Any

import numpy as np

import convexarray as ca
from convexarray.problems import Entry, Figure

from ._cvx_positions import positions

SOURCE = "CVX and CVXPY examples"
CITATION = (
    "The antenna_array_design examples of CVX, after H. Lebret and S. Boyd, "
    '"Antenna array pattern synthesis via convex optimization" (1997).'
)
LOOK = (90, 60)
AZIMUTHS = np.arange(1, 361)
STOPPED = ca.Band(500, 1000), ca.Band(2500, 3000)


def flat_top(
    n: int = 20, spacing: float = 0.45, ripple_db: float = 0.1, everywhere: bool = False
) -> ca.Problem:
    """Flat within 40° of the line's axis, and as low as can be from 50°."""
    array = ca.linear_array(n, spacing)
    beam, rest = ca.between(90 - 40, 90), ca.between(-90, 90 - 50)
    if not everywhere:
        # The example samples the phase step ω = −2πd cos(angle from the axis) over a whole period.
        cosines = -np.linspace(-np.pi, np.pi, 600) / (2 * np.pi * spacing)
        theta = np.degrees(np.arcsin(cosines[np.abs(cosines) <= 1]))
        beam, rest = ca.points(theta[theta >= 90 - 40]), ca.points(theta[theta <= 90 - 50])
    return ca.Problem(
        array,
        minimize=ca.Level(rest, name="stop band"),
        subject_to=[ca.Level(beam, min_db=-ripple_db, max_db=ripple_db, name="pass band")],
    )


def horizon(everywhere: bool, half_width: float = 0) -> ca.Region:
    """The array's own plane from `half_width` off the look direction: all of it, or every 1°."""
    if not 0 <= half_width < 180:
        raise ca.InputError(f"half_width={half_width:g} is out of range. Give 0 to 180 degrees.")
    if everywhere:
        return ca.patch(theta=(90, 90), phi=(60 + half_width, 420 - half_width))
    return ca.points(90, AZIMUTHS[np.abs((AZIMUTHS - 60 + 180) % 360 - 180) >= half_width])


def min_sidelobe(half_width: float = 10.0, everywhere: bool = False) -> ca.Problem:
    """40 random elements in a 5λ square, with the least peak round their own plane."""
    sidelobes = ca.Level(horizon(everywhere, half_width), name="sidelobes")
    return ca.Problem(ca.Array(positions(40)), LOOK, minimize=sidelobes)


def min_noise(
    half_width: float = 10.0, sidelobe_db: float = -20.0, everywhere: bool = False
) -> ca.Problem:
    """36 such elements, with the least ‖w‖ under the mask."""
    sidelobes = ca.Level(horizon(everywhere, half_width), max_db=sidelobe_db, name="sidelobes")
    return ca.Problem(ca.Array(positions(36)), LOOK, minimize=ca.Power(), subject_to=[sidelobes])


def cvx_min_beamwidth(sidelobe_db: float = -20.0, everywhere: bool = False) -> ca.Problem:
    """The same 36, with the narrowest beam."""
    beamwidth = ca.Beamwidth(sidelobe_db, horizon(everywhere))
    return ca.Problem(ca.Array(positions(36)), LOOK, minimize=beamwidth)


def min_beamwidth(sidelobe_db: float = -20.0, everywhere: bool = False) -> ca.Problem:
    """CVXPY's version of it, whose 36 elements are drawn by NumPy."""
    array = ca.Array(5 * np.random.RandomState(1).random_sample((36, 2)))
    return ca.Problem(array, LOOK, minimize=ca.Beamwidth(sidelobe_db, horizon(everywhere)))


def broadband(everywhere: bool = False) -> ca.Problem:
    """A 6×6 lattice with two taps, which passes 70° at two frequencies and stops all else.

    With `everywhere` the masks hold at every angle, and across the bands between the example's
    stopped frequencies, and between its passed ones.
    """
    array = ca.Array(0.45 * np.indices((6, 6)).reshape(2, -1).T, frequency=1750, speed=2000)
    azimuths, passed = np.linspace(1, 360, 180), [1500, 2000]
    aim = float(azimuths[np.abs(azimuths - 70).argmin()])
    sides, circle = ca.points(90, azimuths[np.abs(azimuths - 70) > 10]), ca.points(90, azimuths)
    masks: list[tuple[ca.Region, Any]] = [(sides, passed), (circle, [500, 1000, 2500, 3000])]
    if everywhere:
        sides, circle = ca.patch(theta=(90, 90), phi=(80, 420)), ca.patch(theta=(90, 90))
        masks = [(sides, ca.Band(1500, 2000)), (circle, STOPPED[0]), (circle, STOPPED[1])]
    return ca.Problem(
        array,
        minimize=[ca.Level(region, frequency=each) for region, each in masks],
        subject_to=[ca.Response((90, aim), 1, frequency=passed, name="pass")],
        taps=ca.Taps(2, 8000, real=False),
    )


def between_frequencies_db(design: ca.Design) -> float:
    """The highest level in the two stop bands, between the example's frequencies as well."""
    stopped = [ca.Level(ca.patch(theta=(90, 90)), frequency=band) for band in STOPPED]
    problem = ca.Problem(design.array, minimize=stopped, taps=ca.Taps(2, 8000, real=False))
    return objective(problem.check(design.weights))


def objective(design: ca.Design) -> float:
    return design.objective.value if design.objective else math.nan


def norm(design: ca.Design) -> float:
    """‖w‖, for a field of 1 in the look direction."""
    return float(10 ** (-design.gain_db / 20))


def half_width(design: ca.Design) -> float:
    return objective(design) / 2


def norm_figure(**arguments: Any) -> Figure:
    return Figure("norm of the weights", norm, "", better="lower", drift=0.001, **arguments)


def true_peak_db(design: ca.Design) -> float:
    """The highest level from 10° off the beam, between the grid's directions as well."""
    sidelobes = ca.Level(horizon(everywhere=True, half_width=10))
    return objective(ca.Problem(design.array, LOOK, minimize=sidelobes).check(design.weights))


TRUE_PEAK = Figure("peak level between the samples", true_peak_db, at={"half_width": 10.0})
GRID = "The mask is held on the example's grid alone, unless everywhere=True."
EVERYWHERE = {"everywhere": True}
FROM_A_SOLVER: dict[str, Any] = {
    "tolerance": 1e-6,
    "remark": "Both values come from solvers, so they are compared to 1e-6.",
}

ENTRIES = [
    Entry(
        "cvx-min-sidelobe",
        "The lowest sidelobes of a random planar array, round its own plane",
        min_sidelobe,
        citation=f"{CITATION} This is ant_array_min_sidelobe.",
        source=SOURCE,
        assumptions=[GRID],
        bound=lambda level_db: 10 ** (level_db / 20),
        figures=[
            Figure(
                "peak field",
                lambda design: 10 ** (objective(design) / 20),
                "",
                published=0.0703021,
                better="lower",
                drift=1e-4,
                digits=7,
                **FROM_A_SOLVER,
            ),
            TRUE_PEAK,
            Figure("peak level", objective, better="lower", digits=3, at=EVERYWHERE),
        ],
    ),
    Entry(
        "cvx-broadband",
        "The lowest stop bands of a planar array with a filter behind each element",
        broadband,
        citation=f"{CITATION} This is broadband_array_min_sidelobe.",
        source=SOURCE,
        assumptions=[GRID],
        bound=lambda level_db: 10 ** (level_db / 20),
        figures=[
            Figure(
                "peak field",
                lambda design: 10 ** (objective(design) / 20),
                "",
                published=0.491879,
                better="lower",
                drift=1e-4,
                digits=6,
                **FROM_A_SOLVER,
            ),
            Figure(
                "peak level between the frequencies",
                between_frequencies_db,
                at={"everywhere": False},
            ),
            Figure("peak level", objective, better="lower", digits=3, at=EVERYWHERE),
        ],
    ),
    Entry(
        "cvx-min-noise",
        "The least thermal noise of a random planar array with -20 dB sidelobes",
        min_noise,
        citation=f"{CITATION} This is ant_array_min_therm_noise.",
        source=SOURCE,
        assumptions=[GRID],
        bound=lambda power_db: 10 ** (power_db / 20),
        figures=[
            norm_figure(published=0.651607, digits=6, **FROM_A_SOLVER),
            TRUE_PEAK,
            norm_figure(digits=5, at=EVERYWHERE),
        ],
    ),
    Entry(
        "cvx-min-beamwidth",
        "The narrowest beam of that array with -20 dB sidelobes",
        cvx_min_beamwidth,
        citation=f"{CITATION} This is ant_array_min_beamwidth.",
        source=SOURCE,
        assumptions=[GRID, "On the grid, the half-width is a whole number of degrees."],
        slow=True,
        bound=lambda width: width / 2,
        figures=[
            Figure("half-width", half_width, "degrees", published=10, better="lower"),
            Figure("half-width", half_width, "degrees", better="lower", at=EVERYWHERE),
        ],
    ),
    Entry(
        "cvx-flat-top",
        "A flat-topped beam with the lowest stop band, by spectral factorisation",
        flat_top,
        citation=f"{CITATION} This is line_array_spec_fact.",
        source=SOURCE,
        assumptions=[GRID, "The power is non-negative everywhere, and not at the samples alone."],
        bound=lambda level_db: 10 ** (level_db / 10),
        figures=[
            Figure(
                "stop-band power",
                lambda design: 10 ** (objective(design) / 10),
                "",
                published=0.00342815,
                better="lower",
                reason="The published power pattern falls to -8.4e-5 between its samples, so no "
                "weights have it. Ours is the best that weights can give.",
                drift=1e-5,
                digits=6,
            )
        ],
    ),
    Entry(
        "cvxpy-min-beamwidth",
        "The narrowest beam of a random planar array with -20 dB sidelobes",
        min_beamwidth,
        citation="CVXPY's example of the least beamwidth of an antenna array.",
        source=SOURCE,
        assumptions=[GRID],
        bound=lambda width: width / 2,
        figures=[
            Figure("half-width", half_width, "degrees", published=9, better="lower", digits=1),
            Figure(
                "norm of the weights",
                norm,
                "",
                published=1.66,
                better="lower",
                reason="The printed value is not the optimum of the example's own program: no "
                "weights of that norm meet its constraints.",
                drift=0.005,
                digits=4,
            ),
        ],
    ),
]
