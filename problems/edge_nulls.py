"""Two nulls from the two end elements of a line, for a radar that must see past a large ship."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import convexarray as ca
from convexarray.problems import Entry, Figure

CITATION = (
    '"Forming zero sidelobe levels in the pattern of a linear array with a minimum number of '
    'controlled weights", a paper on marine radar. Our copy has no authors or date.'
)
#: The paper's pairs of nulls, in radians: three close ones, then three wide ones.
PAIRS = [
    (-1.2001, -1.1718),
    (-0.8137, -0.7854),
    (-0.2576, -0.2293),
    (-1.2143, -1.1577),
    (-0.8278, -0.7712),
    (-0.2717, -0.2152),
]


def nulled(weights: Any, controlled: int, radians: Sequence[float]) -> ca.Problem:
    """A half-wave line that keeps `weights`, but for `controlled` elements at each end."""
    inner = {k: weights[k] for k in range(controlled, len(weights) - controlled)}
    return ca.Problem(
        ca.linear_array(len(weights), spacing=0.5),
        look=0,
        maximize=ca.Gain(),
        subject_to=[ca.Fixed(inner), ca.Null(*map(math.degrees, radians))],
    )


def uniform(n: int = 10, first: float = -1.2001, second: float = -1.1718) -> ca.Problem:
    return nulled(ca.tapers.uniform(n), 1, [first, second])


def tapered(
    n: int = 10,
    first: float = -1.2001,
    second: float = -1.1718,
    step: float | None = None,
    l1: int = 3,
    l2: int | None = None,
) -> ca.Problem:
    """The taper lowers the directions l1 to l2, `step` apart. None is the paper's value."""
    step = math.asin(1 / (2 * (n - 2))) if step is None else step
    last = 2 * n - 3 if l2 is None else l2
    taper = ca.edge_nulls.inner_taper(n, l1, last=last, step=math.degrees(step))
    return nulled(taper, 1, [first, second])


def symmetric(n: int = 10, first: float = -1.2001, second: float = -1.1718) -> ca.Problem:
    return nulled(ca.tapers.uniform(n), 2, [first, second, -first, -second])


def loss_db(design: ca.Design) -> float:
    return float(ca.edge_nulls.loss_db(design.array, design.weights))


def literal(problem: ca.Problem) -> ca.Design:
    """Equations (9) to (12) as they are written, for the problem's nulls."""
    nulls = next(term for term in problem.subject_to if isinstance(term, ca.Null))
    theta = [direction[0] for direction in nulls.directions[:2]]
    return ca.edge_nulls.literal_symmetric_nulls(len(problem.array), theta)


def literal_loss_db(design: ca.Design) -> float:
    """ρ with the paper's N. The outermost elements lie N − 1 half waves from the centre."""
    n = round(2 * design.array.positions[:, 0].max()) + 1
    return design.gain_db - 10 * math.log10(n)


def losses(
    published: Sequence[float], name: str = "loss", measure: Any = loss_db, **arguments: Any
) -> list[Figure]:
    """ρ for the first pairs of nulls."""
    return [
        Figure(
            name,
            measure,
            published=value,
            tolerance=0.00005,
            drift=0.001,
            digits=4,
            at={"first": first, "second": second} if k else {},
            **arguments,
        )
        for k, (value, (first, second)) in enumerate(zip(published, PAIRS, strict=False))
    ]


def between_nulls(pair: int, **arguments: Any) -> Figure:
    """The paper makes one claim for each three pairs. The last pair, the worst, counts for it."""
    first, second = PAIRS[pair]
    theta = np.degrees(np.linspace(first, second, 201))
    return Figure(
        "peak between",
        lambda design: 20 * math.log10(np.abs(design.pattern(theta) / design.pattern(0)).max()),
        reason="The losses show that the weights are the same. The level rises toward the main "
        "beam by more than the paper says.",
        digits=1,
        at={"first": first, "second": second},
        counted=pair % 3 == 2,
        **arguments,
    )


def inner_only(problem: ca.Problem) -> ca.Design:
    """The fixed elements alone, which give the paper's partial pattern."""
    fixed = next(term for term in problem.subject_to if isinstance(term, ca.Fixed))
    weights = [fixed.weights.get(k, 0) for k in range(len(problem.array))]
    return ca.evaluate(problem.array, weights, 0)


def mean_sidelobe_db(design: ca.Design) -> float:
    """The mean of the decibels over angle, from the first null to endfire."""
    theta = np.arange(0.0005, 90, 0.001)
    level_db = 20 * np.log10(np.abs(design.pattern(theta) / design.pattern(0)))
    return float(level_db[np.argmax(np.diff(level_db) > 0) :].mean())


def widening(design: ca.Design) -> float:
    """In per cent, against the same inner elements fed uniformly."""
    plain = ca.evaluate(design.array, np.sign(np.abs(design.weights)), 0)
    return 100 * (design.beamwidth / plain.beamwidth - 1)


SOURCE = "Edge nulls: a paper on marine radar"
TEN_ELEMENTS = (
    "The number of elements is not stated. Of the 61 sizes from 4 to 64, only N = 10 gives the six "
    "losses of the uniform case."
)
ASSUMPTIONS = [TEN_ELEMENTS, "Angles are in radians, as in the paper."]
CLOSE = "The paper says about -80 dB, read as within 5 dB."
WIDE = "The paper says that the level does not exceed -40 to -60 dB."
UNIFORM_LOSSES = [-0.2238, -0.2784, -1.4107, -0.2228, -0.2749, -1.3647]
SYMMETRIC_LOSSES = [-1.0848, -1.5527, -2.4359]

ENTRIES = [
    Entry(
        "edge-nulls",
        "Two nulls from the end elements of a uniform line",
        uniform,
        citation=CITATION,
        source=SOURCE,
        assumptions=ASSUMPTIONS,
        figures=[
            *losses(UNIFORM_LOSSES, better="higher", remark=TEN_ELEMENTS),
            *(between_nulls(pair, published=-80, tolerance=5, remark=CLOSE) for pair in (0, 1, 2)),
            *(between_nulls(k, published=-40, limit="at most", remark=WIDE) for k in (3, 4, 5)),
        ],
    ),
    Entry(
        "edge-nulls-tapered",
        "The same nulls, with the paper's inner taper of least sidelobe energy",
        tapered,
        citation=CITATION,
        source=SOURCE,
        assumptions=[
            *ASSUMPTIONS,
            "The taper has the paper's step, arcsin(1 / (2(n - 2))), and its limits 3 and 2n - 3. "
            "The real part of its matrix D is taken, which puts the sidelobe directions on both "
            "sides of the beam.",
        ],
        figures=[
            # No side is better: a difference that nobody can explain is no improvement.
            *losses(
                [-0.4202, -0.4620, -2.7293],
                reason="This is unexplained. The taper has the sidelobes and the beam that the "
                "paper describes, but not its losses.",
            ),
            Figure(
                "mean sidelobe of the taper",
                mean_sidelobe_db,
                published=-30,
                tolerance=1,
                remark="The paper says both about -30 dB and beyond it, read as within 1 dB.",
                reading="The mean is taken of the decibels, over angle. The mean power, and either "
                "mean over sin theta, is 4 to 8 dB higher. A taper with twice the step was tried "
                "too.",
                readings_tried=5,
                digits=1,
                design=inner_only,
            ),
            Figure(
                "widening of the beam",
                widening,
                "%",
                published=10,
                tolerance=5,
                remark="The paper says about 10%, read as 5 to 15%. This is at half power; between "
                "the first nulls it is 11.5%.",
                reading="The step is as printed, with the real part of D. Twice it gives 31%.",
                readings_tried=2,
                digits=1,
                design=inner_only,
            ),
        ],
    ),
    Entry(
        "edge-nulls-symmetric",
        "Four symmetric nulls from the two outer pairs of elements",
        symmetric,
        citation=CITATION,
        source=SOURCE,
        assumptions=[
            *ASSUMPTIONS,
            "The paper's equations (9) to (12) add a constant and a cosine, which match no "
            "elements of the line. The problem adjusts the two outer pairs instead, and the "
            "equations as written have rows of their own.",
        ],
        figures=[
            *losses(
                SYMMETRIC_LOSSES,
                reason="This is unexplained. Here the two outer pairs of elements are adjusted.",
                counted=False,
            ),
            *losses(
                SYMMETRIC_LOSSES,
                "loss, equations as written",
                literal_loss_db,
                reason="This is unexplained. The constant and the cosine of equations (9) to (12) "
                "match no elements of a ten-element line.",
                design=literal,
            ),
        ],
    ),
]
