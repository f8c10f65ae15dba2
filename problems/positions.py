"""The lowest sidelobes from equal feeds, where the positions are free. No optimum is known."""

import math

import numpy as np

import convexarray as ca
from convexarray.problems import Entry, Figure, PublishedDesign

from .metaheuristics import EDGE, LIANG, SOURCES, peak_level_db, sidelobes

OREKHOV = (
    "A. Orekhov, the GitHub repositories ArtOreh/High-Precision-Sparse-Array-Synthesis and its "
    "planar companion, 2026. They are not known to be peer reviewed."
)
SPARSE = "Sparse arrays: Orekhov"
#: A search that starts from other rounding errors ends at another local optimum.
SEARCH_DRIFT = 0.3


def equal_feeds(array: ca.Array) -> ca.Fixed:
    return ca.Fixed(dict.fromkeys(range(len(array)), 1), name="equal feeds")


def level(claimed_db: float, drift: float) -> list[Figure]:
    return [
        Figure(
            "peak level",
            peak_level_db,
            published=claimed_db,
            better="lower",
            reason="Both come from local searches.",
            drift=drift,
            digits=3,
        )
    ]


def sparrow(gap: float, edge: float, claimed_db: float, positions: str) -> Entry:
    """A half-wave line whose inner and outer pairs stay. `positions` run from the centre out."""
    half = np.array(positions.split(), float)
    size = 2 * len(half)

    def problem(n: int = size, gap: float = gap, edge: float = edge) -> ca.Problem:
        array = ca.linear_array(n)
        free = ca.Movable(min_spacing=gap, fixed=sorted({0, (n - 1) // 2, n // 2, n - 1}))
        return ca.Problem(array, 0, minimize=sidelobes(edge), subject_to=[equal_feeds(array), free])

    return Entry(
        f"sparrow-positions-{size}",
        f"The lowest sidelobes of {size} equal feeds on a line, against positions from MSSA",
        problem,
        citation=LIANG,
        source=SOURCES[LIANG],
        assumptions=[EDGE, "The source keeps the line symmetric. This problem does not ask that."],
        figures=level(claimed_db, 0.05),
        designs=[PublishedDesign("MSSA", positions=np.r_[-half[::-1], half], claimed=claimed_db)],
        slow=True,
    )


def line(size: int, span: float, edge: float, claimed_db: float, **options: int) -> Entry:
    """The ends stay, `span` wavelengths apart."""

    def problem(
        n: int = size, span: float = span, gap: float = 0.5, edge: float = edge
    ) -> ca.Problem:
        array = ca.Array(np.linspace(-span / 2, span / 2, n))
        free = ca.Movable(min_spacing=gap, fixed=[0, -1])
        return ca.Problem(array, 0, minimize=sidelobes(edge), subject_to=[equal_feeds(array), free])

    return Entry(
        f"sparse-line-{size}",
        f"The lowest sidelobes of {size} equal feeds over {span:g} wavelengths",
        problem,
        citation=OREKHOV,
        source=SPARSE,
        options=options,
        assumptions=[EDGE],
        figures=level(claimed_db, SEARCH_DRIFT),
        slow=True,
    )


def disc(n: int = 100, radius: float = 4.5, gap: float = 0.5, edge: float = 0.18) -> ca.Problem:
    side = math.isqrt(n - 1) + 1
    array = ca.planar_array(side, side).subset(range(n))
    beyond = ca.Level(ca.hemisphere() - ca.uv_disc(edge), name="sidelobes")
    free = ca.Movable(min_spacing=gap, radius=radius)
    return ca.Problem(array, 0, minimize=beyond, subject_to=[equal_feeds(array), free])


ENTRIES = [
    sparrow(0.25, 0.137855, -22.6768, ".25 .5226 1.0038 1.3486 1.8518 2.3447 2.9948 3.75"),
    sparrow(
        0.245,
        0.09615,
        -24.0249,
        ".25 .4950 .9690 1.2760 1.7106 2.1075 2.5880 3.0307 3.5357 4.2088 4.9494 5.75",
    ),
    # This seed ends in the middle of the scatter. The default ends at either side, by processor.
    line(78, 73.0, 0.018675, -25.66, seed=1),
    line(132, 90.5, 0.014205, -25.81),
    line(251, 250.5, 0.00497, -27.68),
    Entry(
        "sparse-disc-100",
        "The lowest sidelobes of 100 equal feeds in a disc of radius 4.5 wavelengths",
        disc,
        citation=OREKHOV,
        source=SPARSE,
        assumptions=[EDGE],
        figures=level(-29.0, SEARCH_DRIFT),
        slow=True,
    ),
]
