"""Sector, cosecant and three-lobe beams from a line of twenty elements."""

import math
from typing import Any

import numpy as np

import convexarray as ca
from convexarray.problems import Entry, Figure

CITATION = (
    'N. N. Gorobets and O. N. Nosenko, "On class of linear antenna arrays synthesis problem '
    'solutions by multiparametric method of regularization", received 4 May 2000.'
)
SOURCE = "Sector: Gorobets and Nosenko"
GRID = np.arange(-90.0, 91.0)


def line(n: int, spacing: float) -> ca.Array:
    return ca.linear_array(n, spacing, element=ca.cosine(2.5))


def sector(h: float = 0.08, n: int = 20, spacing: float = 0.6) -> ca.Problem:
    """On a 1° grid, power within 1 ± 0.01 for |θ| ≤ h radians, and at most 0.01 elsewhere."""
    if not 0 <= h < math.pi / 2:
        raise ca.InputError(f"h={h:g} is out of range. Give the half-width in radians, below pi/2.")
    inside = np.abs(GRID) <= math.degrees(h)
    low, high = 10 * math.log10(0.99), 10 * math.log10(1.01)
    return ca.Problem(
        line(n, spacing),
        subject_to=[
            ca.Level(ca.points(GRID[inside]), min_db=low, max_db=high, name="sector"),
            ca.Level(ca.points(GRID[~inside]), max_db=-20, name="sidelobes"),
        ],
    )


def literal(h: float = 0.14, n: int = 20, spacing: float = 0.6) -> ca.Problem:
    """The same with F(0) = 1, without which the printed functional is least at zero weights."""
    problem = sector(h, n, spacing)
    return ca.Problem(problem.array, look=0, subject_to=problem.subject_to)


def control_groups(theta: Any, phi: Any) -> Any:
    """48 control parameters: one for each degree within ±20°, and for each 10° of |θ| beyond."""
    return np.where(np.abs(theta) <= 20, theta, 100 + np.ceil(np.abs(theta) / 10))


def cosecant(
    n: int = 20, spacing: float = 0.6, start: float = 6.0, stop: float = 35.0
) -> ca.Problem:
    """The least feed power for a cosecant-squared beam from `start` to `stop` degrees."""
    mask = ca.masks.cosecant_squared(start, stop, ripple_db=0.5, sidelobe_db=-25, transition=8)
    return ca.Problem(line(n, spacing), subject_to=mask)


def three_lobe(n: int = 20, spacing: float = 0.6) -> ca.Problem:
    """The least feed power for three equal lobes, each 6° wide and 25° apart."""
    lobes = [(-28, -22), (-3, 3), (22, 28)]
    mask = ca.masks.multi_lobe(lobes, ripple_db=0.5, sidelobe_db=-20, transition=6)
    return ca.Problem(line(n, spacing), subject_to=mask)


def residual(drift: float, **arguments: Any) -> Figure:
    return Figure(
        "residual", lambda d: d.residual, "", better="lower", drift=drift, digits=3, **arguments
    )


def peak_sidelobe(**arguments: Any) -> Figure:
    return Figure("peak sidelobe", lambda design: design.sidelobe_db, better="lower", **arguments)


def sector_figures(drift: float) -> list[Figure]:
    return [
        residual(drift),
        residual(drift, at={"h": 0.14}),
        residual(drift, at={"h": 0.22}),
        residual(drift, at={"h": 0.24}, remark="The paper finds no usable sector from h = 0.23."),
        peak_sidelobe(remark=TRADE_OFF, drift=0.5, digits=1, at={"h": 0.14}),
    ]


def published_sidelobe(**arguments: Any) -> Figure:
    return Figure(
        "peak sidelobe as 20 log10 of power",
        lambda design: 2 * design.sidelobe_db,
        published=-80,
        limit="at most",
        remark="The paper says below -80 dB at h = 0.14 and 0.15, which share one grid mask.",
        reading="One control parameter, u = 10, serves every direction outside the sector, and the "
        "paper's decibels are 20 log10 of power. Twelve values of u were tried, with two "
        "conventions for the decibel.",
        readings_tried=24,
        digits=1,
        **arguments,
    )


FEED_POWER = Figure("feed power", lambda d: 10 * math.log10(d.incident_power), better="lower")
NO_SET_UP = (
    "The paper names this mask and gives no set-up. The mask is ours, on its sector's array."
)
TRADE_OFF = (
    "The mask asks for -20 dB only, and Delta gains nothing below that. The paper's -80 dB belongs "
    "to a rounded beam with a larger Delta: see sector-literal."
)

ENTRIES = [
    Entry(
        "sector",
        "A flat sector with no transition band: the least possible residual",
        sector,
        citation=CITATION,
        source=SOURCE,
        method="nearest",
        assumptions=["The paper sweeps h. The default, 0.08, is the value for its sweep over n."],
        figures=sector_figures(0.01),
    ),
    Entry(
        "sector-regularization",
        "The same sector by multi-parameter regularisation",
        sector,
        citation=CITATION,
        source=SOURCE,
        method="regularization",
        options={"groups": control_groups},
        assumptions=[
            "The search over the control parameters is not described. Ours pulls the pattern "
            "toward its own value clipped into the bounds, and weights each group by its residual.",
            "The seven groups outside ±20° are not described. Each takes 10° on both sides.",
        ],
        figures=sector_figures(0.03),
    ),
    Entry(
        "sector-literal",
        "The same sector by the paper's functional as printed, for one control parameter u",
        literal,
        citation=CITATION,
        source=SOURCE,
        method="regularization",
        options={"control": 10.0},
        option_parameters={"u": "control"},
        assumptions=[
            "As printed, with a0 = 0 and A = I, the functional is least at zero weights. The field "
            "at broadside is held at 1.",
            "The search over the control parameters is not described. Every direction outside the "
            "sector has the same u, and those inside have none.",
            "The weights are then in phase, the lobe is narrower than the sector and most of the "
            "residual lies inside it, as the paper says. Its ranges of h for d = 0.5 lambda do not "
            "fit.",
        ],
        figures=[
            residual(0.001),
            peak_sidelobe(),
            published_sidelobe(),
            published_sidelobe(at={"h": 0.15}, counted=False),
            peak_sidelobe(at={"h": 0.13}),
        ],
    ),
    Entry(
        "cosecant",
        "A cosecant-squared beam with the least feed power",
        cosecant,
        citation=CITATION,
        source=SOURCE,
        assumptions=[NO_SET_UP],
        figures=[FEED_POWER],
    ),
    Entry(
        "three-lobe",
        "Three flat lobes with the least feed power",
        three_lobe,
        citation=CITATION,
        source=SOURCE,
        assumptions=[NO_SET_UP],
        figures=[FEED_POWER],
    ),
]
