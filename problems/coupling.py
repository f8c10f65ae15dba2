"""The most gain or directivity of a row of waveguides, with little power in those that receive."""

import math
from typing import Any

import numpy as np

import convexarray as ca
from convexarray.problems import Entry, Figure, PublishedDesign

from . import _coupling_printed as printed
from ._coupling_measures import (
    AUXILIARY,
    MAIN,
    all_guides_db,
    cancelled_db,
    directivity,
    directivity_ratio,
    efficiency,
    first_guide_db,
    gain,
    incident,
    radiated,
    receive_matrix,
    received_db,
    reduction_db,
    truncated_gain,
)

CITATION = (
    'V. V. Martsafey and I. G. Shvaiko, "Synthesis of antenna arrays by the criterion of maximum '
    'gain factor", received 30 December 1982.'
)
SOURCE = "Coupling: Martsafey and Shvaiko"


def isolated(
    objective: ca.Quantity, n: int, idle: int, receivers: int, below_uniform_db: float
) -> ca.Problem:
    array = ca.parallel_plate_array(n)
    limit = ca.Coupling(receive_matrix(n, idle, receivers), below_uniform_db=below_uniform_db)
    return ca.Problem(array, look=0, maximize=objective, subject_to=[limit])


def max_directivity(
    n: int = 5, idle: int = 15, receivers: int = 5, below_uniform_db: float = 35.0
) -> ca.Problem:
    """The paper's problem 6."""
    return isolated(ca.Directivity(), n, idle, receivers, below_uniform_db)


def max_gain(
    n: int = 5, idle: int = 15, receivers: int = 5, below_uniform_db: float = 35.0
) -> ca.Problem:
    """Problem 7."""
    return isolated(ca.Gain(), n, idle, receivers, below_uniform_db)


def min_received(n: int = 5, idle: int = 15, receivers: int = 5) -> ca.Problem:
    """Problem 8: the array radiates what the uniform one does, in any direction."""
    array = ca.parallel_plate_array(n)
    return ca.Problem(
        array,
        minimize=ca.Coupling(receive_matrix(n, idle, receivers)),
        subject_to=[ca.RadiatedPower(equal=ca.evaluate(array, np.ones(n)).radiated_power)],
    )


def gain_floor(n: int = 5, idle: int = 15, receivers: int = 5, share: float = 0.9) -> ca.Problem:
    """The conjugate of problem 7: keep `share` of the uniform array's gain."""
    array = ca.parallel_plate_array(n)
    floor = ca.Gain(min_db=ca.evaluate(array, np.ones(n), 0).gain_db + 10 * math.log10(share))
    received = ca.Coupling(receive_matrix(n, idle, receivers))
    return ca.Problem(array, look=0, minimize=received, subject_to=[floor])


def directivity_floor(
    n: int = 5, idle: int = 15, receivers: int = 5, share: float = 0.9
) -> ca.Problem:
    """The conjugate of problem 6: keep `share` of the uniform array's directivity."""
    array = ca.parallel_plate_array(n)
    least_db = ca.evaluate(array, np.ones(n), 0).directivity_db + 10 * math.log10(share)
    received = ca.Coupling(receive_matrix(n, idle, receivers))
    return ca.Problem(array, look=0, minimize=received, subject_to=[ca.Directivity(least_db)])


def compensation(idle: int = 15, receivers: int = 5, share: float = 0.2) -> ca.Problem:
    """Problem 9: nine uniform guides, and the next five fed with at most `share` of their power."""
    return ca.Problem(
        ca.parallel_plate_array(MAIN + AUXILIARY),
        minimize=ca.Coupling(receive_matrix(MAIN, idle, receivers, MAIN + AUXILIARY)),
        subject_to=[
            ca.Fixed(dict.fromkeys(range(MAIN), 1.0), name="main array"),
            ca.Power(range(MAIN, MAIN + AUXILIARY), max=share * MAIN, name="auxiliary power"),
        ],
    )


def side_figures() -> list[Figure]:
    """The rest of table 3 for our optimum. The paper's values belong to its own weights."""
    return [
        Figure("radiated power", radiated, "", drift=0.01, digits=3),
        Figure("incident power", incident, "", drift=0.1, digits=3),
        Figure("efficiency", efficiency, "", drift=0.002, digits=3),
        Figure("coupling at the first guide", first_guide_db, drift=0.1),
    ]


def incident_for_uniform_radiation(design: ca.Design) -> float:
    uniform = ca.evaluate(design.array, np.ones(len(design.array)))
    return uniform.radiated_power / efficiency(design)


def ratio_of(decibels: float) -> float:
    return float(10 ** (decibels / 10))


ASSUMPTIONS = [
    "The number of idle guides is not stated. Of twelve tried, 15 alone gives the published "
    "-48 dB at the first receive guide of the uniform array.",
    "The number of receive guides is not stated, and is taken as 5. Their powers are summed.",
    "The paper takes its coupling coefficients from elsewhere. Ours are the Wiener–Hopf solution.",
]
FLOOR = "The paper states this problem and gives no result. The floor, 90% of uniform, is ours."
NOT_PRINTED: dict[str, Any] = {
    "incomplete": "The paper gives this for one of its solutions, whose weights it does not print.",
    "drift": 0.02,
    "digits": 3,
}

ENTRIES = [
    Entry(
        "coupling-max-directivity",
        "Most directivity of five waveguides, with coupling 35 dB below uniform",
        max_directivity,
        citation=CITATION,
        source=SOURCE,
        assumptions=ASSUMPTIONS,
        bound=ratio_of,
        figures=[
            Figure(
                "directivity",
                directivity,
                "",
                published=8.4,
                better="higher",
                reason="The optimum is superdirective; the paper's search stopped short of it.",
                digits=3,
            ),
            Figure("gain", gain, "", drift=0.01, digits=3),
            *side_figures(),
            *printed.problem_6_figures(),
        ],
        designs=[
            PublishedDesign(
                "table 1",
                printed.TABLE_1,
                claimed=8.4,
                remark="The claim is at the pattern's peak, and the score at broadside. Some "
                "weights that round to these do meet the limit.",
            )
        ],
    ),
    Entry(
        "coupling-max-gain",
        "Most gain of five waveguides, with coupling 35 dB below uniform",
        max_gain,
        citation=CITATION,
        source=SOURCE,
        assumptions=ASSUMPTIONS,
        bound=ratio_of,
        figures=[
            Figure(
                "gain",
                gain,
                "",
                published=7.6,
                better="higher",
                incomplete="The paper does not say how it sums the reflected waves, and its gains "
                "are high. The next row and the published designs compare like with like.",
                counted=False,
                digits=3,
            ),
            Figure(
                "gain at the peak, truncated sum",
                lambda design: truncated_gain(ca.evaluate(design.array, design.weights)),
                "",
                published=7.6,
                better="higher",
                reason="Ours is the global optimum of the exact gain.",
                digits=3,
                **printed.TRUNCATED_SUM,
            ),
            Figure("directivity", directivity, "", drift=0.01, digits=3),
            *side_figures(),
            *printed.problem_7_figures(),
            *printed.uniform_figures(),
        ],
        designs=[
            PublishedDesign(
                "table 2, as printed",
                printed.TABLE_2,
                claimed=7.6,
                remark="The claim fits the truncated sum, and the score is the exact gain.",
            ),
            PublishedDesign(
                "table 2, corrected",
                printed.TABLE_2_CORRECTED,
                claimed=7.6,
                remark="The last phase is -10.75°, and not the printed -0.75°.",
            ),
        ],
    ),
    Entry(
        "coupling-min-received",
        "Least coupling of five waveguides at a fixed radiated power",
        min_received,
        citation=CITATION,
        source=SOURCE,
        assumptions=ASSUMPTIONS,
        figures=[
            Figure("coupling into all guides", all_guides_db, better="lower", drift=0.5, digits=1),
            Figure(
                "coupling at the first guide",
                first_guide_db,
                published=-85,
                better="lower",
                reason="Nothing in problem 8 asks for a useful beam. Its global optimum has far "
                "less coupling than the paper's point, and a poor beam.",
                drift=3,
                digits=0,
            ),
            Figure("directivity", directivity, "", published=7.4, **NOT_PRINTED),
            Figure("gain", gain, "", published=6.5, **NOT_PRINTED),
            Figure("efficiency", efficiency, "", published=0.88, **NOT_PRINTED),
            Figure(
                "incident power", incident_for_uniform_radiation, "", published=5.35, **NOT_PRINTED
            ),
        ],
    ),
    Entry(
        "coupling-gain-floor",
        "Least coupling of five waveguides that keep 90% of the uniform gain",
        gain_floor,
        citation=CITATION,
        source=SOURCE,
        assumptions=[*ASSUMPTIONS, FLOOR],
        figures=[
            Figure("received power for a unit field", received_db, better="lower", drift=0.05),
            Figure("gain", gain, "", digits=3),
        ],
    ),
    Entry(
        "coupling-directivity-floor",
        "Least coupling of five waveguides that keep 90% of the uniform directivity",
        directivity_floor,
        citation=CITATION,
        source=SOURCE,
        assumptions=[*ASSUMPTIONS, FLOOR],
        figures=[
            Figure("received power for a unit field", received_db, better="lower", drift=0.05),
            Figure("directivity", directivity, "", digits=3),
        ],
    ),
    Entry(
        "coupling-compensation",
        "Five auxiliary waveguides cancel the coupling from nine fixed ones",
        compensation,
        citation=CITATION,
        source=SOURCE,
        assumptions=ASSUMPTIONS,
        figures=[
            Figure("received power", cancelled_db, better="lower", drift=0.05),
            *(
                Figure(
                    "reduction of received power",
                    reduction_db,
                    published=35,
                    limit="at least",
                    remark="The paper reports more than 35 dB, with under 12% of the main array's "
                    "power. Ours is the global optimum.",
                    counted=False,
                    drift=0.05,
                    digits=1,
                    at={"share": share},
                )
                for share in (0.2, 0.12)
            ),
            Figure("directivity over the main array's", directivity_ratio, ""),
            *printed.problem_9_figures(),
        ],
        designs=[PublishedDesign("table 4", printed.COMPENSATED, remark=printed.UNEXPLAINED)],
    ),
]
