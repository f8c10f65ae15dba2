"""The coupling paper's printed weights, measured again beside its own figures for them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import convexarray as ca
from convexarray.problems import Figure

from ._coupling_measures import (
    MAIN,
    directivity,
    directivity_ratio,
    efficiency,
    first_guide_db,
    gain,
    receive_matrix,
    reduction_db,
    truncated_efficiency,
    truncated_gain,
)

Make = Callable[[ca.Problem], ca.Design]


def weights(amplitudes: Sequence[float], phases: Sequence[float]) -> Any:
    """The paper's phases are for exp(−jωt), so they are conjugated."""
    return np.multiply(amplitudes, np.exp(-1j * np.radians(phases)))


UNIFORM = np.ones(5)
TABLE_1 = weights([1.25, 0.78, 1.3, 1.09, 0.99], [18.5, -0.5, 0, 37.5, -28.3])
TABLE_2 = weights([1.06, 1.09, 1.27, 1.01, 0.75], [13.7, 3.2, 0, 29.1, -0.75])
TABLE_2_CORRECTED = weights([1.06, 1.09, 1.27, 1.01, 0.75], [13.7, 3.2, 0, 29.1, -10.75])
TABLE_4 = weights([0.15, 0.12, 0.31, 0.36, 0.22], [-118.9, 49.2, 0, 56.2, 97.1])
COMPENSATED = np.r_[np.ones(MAIN), TABLE_4]

RECEIVE = receive_matrix(5, 15, 5)
#: Printed weights belong to the published set-up, and are shown at no other.
PUBLISHED_SET_UP = {"idle": 15}


def as_printed(feeds: Any) -> Make:
    """On their own scale, and at the pattern's peak, where the paper takes its figures."""
    return lambda problem: ca.Problem(problem.array, minimize=ca.Coupling(RECEIVE)).check(feeds)


def uniform(problem: ca.Problem) -> ca.Design:
    return problem.check(np.ones(len(problem.array)))


def below_uniform_db(design: ca.Design) -> float:
    """The received power, against that of unit weights."""
    return 20 * math.log10(
        np.linalg.norm(RECEIVE @ UNIFORM) / np.linalg.norm(RECEIVE @ design.weights)
    )


def truncated_radiated(design: ca.Design) -> float:
    return design.incident_power * truncated_efficiency(design)


TRUNCATED_SUM: dict[str, Any] = {
    "reading": "The reflected waves are summed from the first fed guide onward, and not behind it. "
    "That is likely, and not certain.",
    "readings_tried": 20,
}
MISPRINT: dict[str, Any] = {
    "reading": "The last phase, printed as -0.75°, is read as -10.75°. Each printed number was "
    "scanned, and no other gets past 28 dB.",
    "readings_tried": 10,
}
TOO_HIGH = (
    "This sums all the reflected waves, and makes the uniform gain exactly 2 pi N a / lambda. The "
    "published value is higher: see the next row."
)
FEW_DIGITS = (
    "The weights are printed to too few digits to fix this: -88 dB lies within their rounding."
)
UNEXPLAINED = (
    "This is unexplained. The printed phases seem to be relative to the third auxiliary guide, and "
    "no phase against the main array gives more than 18 dB of cancellation."
)


def ratio(name: str, measure: Callable[[ca.Design], float], **arguments: Any) -> Figure:
    return Figure(name, measure, "", drift=0.002, digits=3, **arguments)


def energies(
    case: str, published: Sequence[float], objective: str = "", **arguments: Any
) -> list[Figure]:
    """A row of the paper's table 3: each power exactly, and by the truncated sum."""
    radiated, incident, gains, share = published
    figures = [
        ratio(
            f"incident power, {case}", lambda d: d.incident_power, published=incident, **arguments
        )
    ]
    for name, value, exact, truncated in (
        ("radiated power", radiated, lambda d: d.radiated_power, truncated_radiated),
        ("gain", gains, gain, truncated_gain),
        ("efficiency", share, efficiency, truncated_efficiency),
    ):
        counted = name != objective  # that is counted where it is set beside our optimum
        stated = {"published": value, "counted": counted, **TRUNCATED_SUM, **arguments}
        figures += [
            ratio(f"{name}, {case}", exact, remark=TOO_HIGH, **arguments),
            ratio(f"{name}, {case}, truncated sum", truncated, **stated),
        ]
    return figures


def first_guide(case: str, **arguments: Any) -> Figure:
    return Figure(f"coupling at the first guide, {case}", first_guide_db, **arguments)


def isolation(case: str, **arguments: Any) -> Figure:
    return Figure(f"received power below uniform, {case}", below_uniform_db, digits=1, **arguments)


def uniform_figures() -> list[Figure]:
    return [
        ratio(
            "directivity, uniform",
            directivity,
            published=8.54,
            reason="The two differ by 0.1%. The paper does not say how it integrates the pattern.",
            design=uniform,
        ),
        *energies("uniform", [4.71, 5.0, 8.04, 0.942], design=uniform),
        first_guide(
            "uniform",
            published=-48,
            reading="The number of idle guides is not stated. From 10 to 21, only 15 gives this.",
            readings_tried=12,
            design=uniform,
        ),
    ]


def problem_6_figures() -> list[Figure]:
    table_1: dict[str, Any] = {"design": as_printed(TABLE_1), "at": PUBLISHED_SET_UP}
    why = "This is unexplained. The printed weights miss the published powers by up to 2.4%."
    return [
        ratio("directivity, printed weights", directivity, published=8.4, counted=False, **table_1),
        *energies("printed weights", [5.14, 6.07, 7.14, 0.85], reason=why, **table_1),
        first_guide("printed weights", published=-88, incomplete=FEW_DIGITS, **table_1),
        isolation("printed weights", **table_1),
    ]


def problem_7_figures() -> list[Figure]:
    table_2: dict[str, Any] = {"design": as_printed(TABLE_2), "at": PUBLISHED_SET_UP}
    corrected = table_2 | {"design": as_printed(TABLE_2_CORRECTED)}
    limit: dict[str, Any] = {"published": 35, "limit": "at least"}
    misprint = "The last phase is a misprint: see the corrected row."
    apart = "This is unexplained. The two differ by 1%, with the last phase corrected or not."
    rounded = "The published 0.945 is 5.2 / 5.5, a ratio of rounded figures."
    worse = "With the correction, the truncated sum no longer gives the published 7.6."
    return [
        isolation("as printed", reason=misprint, counted=False, **limit, **table_2),
        isolation("corrected", **MISPRINT, **limit, **corrected),
        first_guide("as printed", **table_2),
        first_guide("corrected", published=-88, incomplete=FEW_DIGITS, **corrected),
        ratio("directivity, as printed", directivity, published=8.06, reason=apart, **table_2),
        ratio("directivity, corrected", directivity, **corrected),
        *energies("as printed", [5.2, 5.5, 7.6, 0.945], "gain", reason=rounded, **table_2),
        ratio("gain, corrected, truncated sum", truncated_gain, remark=worse, **corrected),
    ]


def problem_9_figures() -> list[Figure]:
    table_4: dict[str, Any] = {"design": lambda p: p.check(COMPENSATED), "at": PUBLISHED_SET_UP}
    return [
        Figure(
            "reduction of received power, printed weights",
            reduction_db,
            published=35,
            limit="at least",
            reason=UNEXPLAINED,
            digits=1,
            **table_4,
        ),
        ratio(
            "directivity over the main array's, printed weights",
            directivity_ratio,
            published=1.2,
            reason=UNEXPLAINED,
            **table_4,
        ),
        ratio(
            "auxiliary over main power, printed weights",
            lambda design: design.incident_power / MAIN - 1,
            published=0.12,
            limit="at most",
            **table_4,
        ),
    ]
