"""Two results with closed forms: Dolph's equal sidelobes, and the limit of endfire directivity."""

import math

import numpy as np

import convexarray as ca
from convexarray.problems import Entry, Figure

SOURCE = "Closed forms: Dolph, Uzkov"


def dolph_chebyshev(n: int = 20, sidelobe_db: float = -30.0) -> ca.Problem:
    """The lowest sidelobes of a half-wave line, outside Dolph's beam for that level."""
    if n < 3 or sidelobe_db >= 0:
        raise ca.InputError(
            f"n={n}, sidelobe_db={sidelobe_db:g}: give n >= 3 and a negative level."
        )
    # The pattern is T_{n−1}(x₀ cos(ψ/2)), which falls to its ripple where the argument is 1.
    x0 = math.cosh(math.acosh(10 ** (-sidelobe_db / 20)) / (n - 1))
    edge = math.degrees(math.asin(2 / math.pi * math.acos(1 / x0)))
    return ca.Problem(ca.linear_array(n), look=0, minimize=ca.Level(ca.outside(-edge, edge)))


def endfire(n: int = 4, spacing: float = 0.1) -> ca.Problem:
    """The most directivity along a line of isotropic elements."""
    return ca.Problem(ca.linear_array(n, spacing), look=90, maximize=ca.Directivity())


def peak_level_db(design: ca.Design) -> float:
    return design.objective.value if design.objective else math.nan


def distance_from_dolph(design: ca.Design) -> float:
    taper = ca.tapers.chebyshev(len(design.array), -30)
    return float(np.abs(design.weights / design.weights.sum() * taper.sum() - taper).max())


def directivity(design: ca.Design) -> float:
    return float(10 ** (design.directivity_db / 10))


ENTRIES = [
    Entry(
        "dolph-chebyshev",
        "The lowest sidelobes for a given beam width, against Dolph's closed form",
        dolph_chebyshev,
        citation="The closed form of C. L. Dolph (1946).",
        source=SOURCE,
        assumptions=[
            "The result holds for any size and level. Twenty elements and -30 dB are ours."
        ],
        figures=[
            Figure("peak level", peak_level_db, published=-30, tolerance=0.01, better="lower"),
            Figure(
                "largest difference from Dolph's weights",
                distance_from_dolph,
                "",
                published=0,
                tolerance=0.002,
                drift=0.002,
                digits=3,
                at={"sidelobe_db": -30.0},
            ),
        ],
    ),
    Entry(
        "endfire-superdirective",
        "The most endfire directivity, which tends to N² as the spacing shrinks",
        endfire,
        citation="The limit N² of A. I. Uzkov (1946).",
        source=SOURCE,
        assumptions=["The limit holds for any size. Four elements and the spacings are ours."],
        bound=lambda directivity_db: 10 ** (directivity_db / 10),
        figures=[
            Figure("directivity", directivity, "", better="higher", digits=3),
            Figure("sensitivity", lambda design: design.sensitivity_db, drift=0.1, digits=1),
            Figure(
                "directivity",
                directivity,
                "",
                published=16,
                tolerance=0.05,
                better="higher",
                remark="N² is the limit at zero spacing.",
                digits=3,
                at={"spacing": 0.02},
            ),
        ],
    ),
]
