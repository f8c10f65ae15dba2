"""The best energy under a sidelobe envelope, for a line and for a square grid."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import convexarray as ca
from convexarray.problems import Entry, Figure

CITATION = (
    "A. V. Litvinov, S. E. Mishchenko and S. A. Shelkoplyasov, on amplitude-phase synthesis of an "
    "array under limits on the sidelobe envelope. Journal of Radio Electronics, 2018, no. 8."
)
SOURCE = "Envelope: Litvinov, Mishchenko and Shelkoplyasov"
#: The step of method="snr" for each unit of the paper's α, read as a plain sum over a 0.1° grid.
STEP_PER_ALPHA = 1 / math.radians(0.1)


def decibels(field: float) -> float:
    return 20 * math.log10(field) if field else -math.inf


def times_cosine(field: float) -> Callable[[Any, Any], Any]:
    return lambda theta, phi: 20 * np.log10(field * np.cos(np.radians(theta)))


def linear(notch: float = 0.005) -> ca.Problem:
    """32 elements at 0.55λ with the field cos θ, looking at 20°. `notch` is a ratio of fields."""
    shoulders = ca.between(8.25, 14.1) | ca.between(25.9, 31.75)
    return ca.Problem(
        ca.linear_array(32, spacing=0.55, element=ca.cosine(1)),
        look=20,
        maximize=ca.Directivity(plane=True),
        subject_to=[
            ca.Level(shoulders, max_db=times_cosine(0.07), name="near sidelobes"),
            ca.Level(ca.outside(8.25, 31.75), max_db=times_cosine(0.02), name="far sidelobes"),
            ca.Level(ca.between(-55, -45), max_db=decibels(notch), name="notch"),
        ],
    )


def zero_notch(notch: float = 0.0) -> ca.Problem:
    return linear(notch)


def planar(n: int = 32) -> ca.Problem:
    """n×n elements at 0.55λ with the field cos θ, at broadside. The radii scale as 32/n."""
    if n < 7:
        raise ca.InputError(f"n={n} leaves no room for the far sidelobes. Give at least 7.")
    beam, near = ca.uv_disc(0.1 * 32 / n), ca.uv_disc(0.19 * 32 / n)
    start = math.degrees(math.asin(min(0.3 * 32 / n, 0.8)))
    sector = ca.patch(theta=(start, 90), phi=(-15, 15))
    return ca.Problem(
        ca.planar_array(n, n, spacing=0.55, element=ca.cosine(1)),
        look=0,
        maximize=ca.Gain(),
        subject_to=[
            ca.Level(near - beam, max_db=decibels(0.07), name="near sidelobes"),
            ca.Level(ca.hemisphere() - near, max_db=decibels(0.02), name="far sidelobes"),
            ca.Level(sector, max_db=decibels(0.005), name="low sector"),
        ],
    )


def iteration(alpha: float, steps: int) -> dict[str, Any]:
    """The options of method="snr" for the paper's fixed step, run to the end."""
    to_the_end = {"max_steps": steps, "stop_when_met": False, "keep": "last"}
    return {"rule": "fixed", "step": alpha * STEP_PER_ALPHA, "shrink": 0.5, **to_the_end}


def uniform(problem: ca.Problem) -> ca.Design:
    return ca.evaluate(problem.array, ca.tapers.steer(problem.array, 0), 0)


def cosine_taper(problem: ca.Problem) -> ca.Design:
    return ca.evaluate(problem.array, ca.tapers.steer(problem.array, 20, ca.tapers.cosine(32)), 20)


def merit_db(design: ca.Design) -> float:
    """π|F(look)|² / ∫|F|² dθ over ±90°: half the directivity in the plane."""
    theta = np.linspace(-90, 90, 3601)
    mean = np.trapezoid(np.abs(design.pattern(theta)) ** 2, theta) / 180
    return 10 * math.log10(abs(design.pattern(design.look)) ** 2 / mean)


def notch_db(design: ca.Design) -> float:
    peak = np.abs(design.pattern(np.linspace(-55, -45, 1001))).max()
    return decibels(peak / abs(design.pattern(20)))


def directivity_db(design: ca.Design) -> float:
    return design.directivity_db


def excess_db(design: ca.Design) -> float:
    return -min(requirement.margin_db for requirement in design.requirements)


LINEAR_ASSUMPTIONS = [
    "The paper leaves gaps of 0.1° in its envelope. They are closed at 8.25° and 31.75°.",
    "The paper's figure of merit is pi·|F(look)|² over the integral of |F|² across ±90°, which is "
    "3.01 dB below Directivity(plane=True).",
]
HALVING = (
    "The factor that lowers the interference is illegible, and is read as one half. Of 11 rules "
    "tried, factors from 0.4 to 0.9 settle for all three steps, as the paper says."
)
NO_RADII = "The envelope's radii, its low sector's level and the scale of the step are not given."

ENTRIES = [
    Entry(
        "envelope-linear",
        "Most directivity of a 32-element line under an envelope with a notch",
        linear,
        citation=CITATION,
        source=SOURCE,
        assumptions=LINEAR_ASSUMPTIONS,
        bound=lambda directivity_db: directivity_db - 10 * math.log10(2),
        figures=[
            Figure(
                "figure of merit",
                merit_db,
                published=16.7,
                better="higher",
                remark="The paper's 16.7 dB is its figure for the zero notch; it gives none for "
                "the 0.005 notch. This figure is 3.01 dB below the directivity in the plane.",
                counted=False,
            ),
            Figure("figure of merit, cosine taper", merit_db, published=16.1, design=cosine_taper),
        ],
    ),
    Entry(
        "envelope-linear-snr",
        "The same line with a zero notch, by 500 steps of the SNR iteration",
        zero_notch,
        citation=CITATION,
        source=SOURCE,
        method="snr",
        options=iteration(0.001, 500),
        assumptions=[
            *LINEAR_ASSUMPTIONS,
            "The scale of the step alpha = 0.001 is not stated. It is read as unit noise and a "
            "plain sum over a 0.1° grid, which is 0.573 for each radian.",
            "The quadrature is not stated either. On even grids from 0.02° to 0.2°, the last notch "
            "varies by 0.8 dB for alpha = 0.001 and by 3 dB for alpha = 0.1.",
            HALVING,
            "No weights give zero over an interval, so the status is always unmet.",
        ],
        figures=[
            Figure("figure of merit", merit_db, published=16.7, better="higher", remark=HALVING),
            Figure("notch", notch_db, drift=1, digits=1),
            *(
                Figure(
                    f"{name}, alpha = {alpha}", measure, drift=drift, options=iteration(alpha, 500)
                )
                for alpha in (0.01, 0.1)
                for name, measure, drift in (
                    ("figure of merit", merit_db, 0.02),
                    ("notch", notch_db, 1),
                )
            ),
        ],
    ),
    Entry(
        "envelope-planar",
        "Most gain of a 32×32 grid under a two-level envelope with a low sector",
        planar,
        citation=CITATION,
        source=SOURCE,
        assumptions=[
            "The radii are not given. In sin theta the beam is free below 0.1, and the level is "
            "0.07 up to 0.19 and 0.02 beyond. The low sector's level, 0.005, is not given either.",
            "The objective is gain, which is what the iteration's noise term stands for.",
            "The iteration's alpha = 0.01 is scaled as for the line, to 5.73 for each steradian.",
        ],
        slow=True,
        figures=[
            Figure("gain", lambda design: design.gain_db, better="higher", digits=3),
            Figure(
                "directivity",
                directivity_db,
                "dBi",
                published=33.54,
                digits=3,
                remark="Ours is the cone program's optimum, and the paper's the end of 200 steps.",
                incomplete=NO_RADII,
                counted=False,
            ),
            Figure(
                "directivity, 200 SNR steps",
                directivity_db,
                "dBi",
                published=33.54,
                incomplete=NO_RADII,
                method="snr",
                options=iteration(0.01, 200),
                drift=0.1,
            ),
            Figure(
                "excess, 200 SNR steps",
                excess_db,
                remark="As in the paper, the iteration meets its envelope.",
                method="snr",
                options=iteration(0.01, 200),
                drift=0.1,
            ),
            Figure("directivity, uniform", directivity_db, "dBi", published=35.9, design=uniform),
            Figure("gain", lambda design: design.gain_db, better="higher", digits=3, at={"n": 8}),
        ],
    ),
]
