"""A thinned line from a genetic algorithm: which elements to leave on, with equal feeds."""

import math

import numpy as np

import convexarray as ca
from convexarray.problems import Entry, Figure, PublishedDesign

CITATION = (
    'R. L. Haupt, "Thinned arrays using genetic algorithms", IEEE Transactions on Antennas and '
    "Propagation 42(7), 1994."
)
#: From the centre outward, 1 for an element that is on.
HALF = (
    "11111111111111111111111111111111111111111111001111"
    "10011111110111110100001010111001001011100010101101"
)


def thinned_line(n: int = 200, on: int = 154, edge: float = 0.01136) -> ca.Problem:
    """Of `n` half-wave sites, `on` at most are fed. Sidelobes start at sin θ = `edge`."""
    angle = math.degrees(math.asin(edge))
    return ca.Problem(
        ca.linear_array(n),
        look=0,
        minimize=ca.Level(ca.outside(-angle, angle), name="sidelobes"),
        subject_to=[ca.States([0, 1]), ca.ElementCount(max=on)],
    )


def peak_level_db(design: ca.Design) -> float:
    return design.objective.value if design.objective else math.nan


ENTRIES = [
    Entry(
        "haupt-thinning",
        "The lowest sidelobes with 154 of 200 equal elements on, against a genetic algorithm",
        thinned_line,
        citation=CITATION,
        source="Thinning: Haupt",
        assumptions=[
            "The design is taken from the repository RayY721/OPA-design. The paper's own figure "
            "for its level was not seen.",
            "The sidelobes start at `edge`, the sin theta at which that design's main lobe falls "
            "to its own sidelobe level.",
            "That design is symmetric. The problem does not ask for symmetry, and ours has none.",
        ],
        figures=[Figure("peak level", peak_level_db, better="lower", drift=0.3)],
        designs=[PublishedDesign("genetic algorithm", np.array([*HALF[::-1], *HALF], float))],
        slow=True,
    )
]
