"""Several beams, users and targets: one small case of each kind, on half-wave lines.

The problems are standard, but these cases are our own, so they have no published values.
"""

import math
from collections.abc import Callable

import numpy as np

import convexarray as ca
from convexarray.problems import Entry, Figure

SOURCE = "Several beams: standard problems"
ANGLES = (-20.0, 0.0, 10.0)


def fading(users: int, n: int, seed: int) -> ca.Region:
    """Rayleigh channels of unit mean power."""
    return ca.channels(
        np.random.default_rng(seed).normal(size=(users, 2 * n)).view(complex) / 2**0.5
    )


def downlink(n: int = 8, sinr_db: float = 10.0, uncertainty: float = 0.0) -> ca.Problem:
    users = ca.UserSINR(ca.points(ANGLES), sinr_db, uncertainty=uncertainty)
    return ca.Problem(ca.linear_array(n), subject_to=[users], beams=3)


def robust_downlink(n: int = 8, sinr_db: float = 10.0, uncertainty: float = 0.1) -> ca.Problem:
    return downlink(n, sinr_db, uncertainty)


def amplifiers(n: int = 8, sinr_db: float = 10.0) -> ca.Problem:
    users = ca.UserSINR(ca.points(ANGLES), sinr_db)
    return ca.Problem(ca.linear_array(n), minimize=ca.Amplitude(), subject_to=[users], beams=3)


def balancing(n: int = 8, power: float = 10.0) -> ca.Problem:
    worst, limit = ca.UserSINR(ca.points(ANGLES)), ca.Power(max=power)
    return ca.Problem(ca.linear_array(n), maximize=worst, subject_to=[limit], beams=3)


def multicast(n: int = 8, snr_db: float = 10.0) -> ca.Problem:
    users = ca.UserSINR(ca.points([-40, -5, 20, 50]), snr_db)
    return ca.Problem(ca.linear_array(n), subject_to=[users])


def probing(n: int = 10, target: float = 30.0) -> ca.Problem:
    targets, limit = ca.Level(ca.points([-target, target])), ca.Amplitude(max=n**-0.5)
    return ca.Problem(ca.linear_array(n), maximize=targets, subject_to=[limit], beams=n)


def sensing(n: int = 8, sinr_db: float = 10.0, power: float = 10.0) -> ca.Problem:
    terms = [ca.UserSINR(ca.points([-20, 10]), sinr_db), ca.Power(max=power)]
    sector = ca.Level(ca.between(30, 50))
    return ca.Problem(ca.linear_array(n), maximize=sector, subject_to=terms, beams=n + 2)


def sum_rate(n: int = 4, users: int = 4, power: float = 10.0, seed: int = 0) -> ca.Problem:
    rate, limit = ca.SumRate(fading(users, n, seed)), ca.Power(max=power)
    return ca.Problem(ca.linear_array(n), maximize=rate, subject_to=[limit], beams=users)


def hybrid(n: int = 12, chains: int = 6, seed: int = 0) -> ca.Problem:
    terms = [ca.UserSINR(fading(3, n, seed), 10), ca.Hybrid(chains)]
    return ca.Problem(ca.linear_array(n), subject_to=terms, beams=3)


def _received(array: ca.Array, theta: float, power: float) -> np.ndarray:
    row = array.steering_matrix(theta)
    return np.asarray(power * np.outer(row, row.conj()))


def _disturbance(array: ca.Array) -> np.ndarray:
    jammers = _received(array, 30, 1e3) + _received(array, 50, 1e3)
    return np.asarray(np.eye(len(array)) + jammers)


def robust_mvdr(n: int = 10, uncertainty: float = 3.0) -> ca.Problem:
    array = ca.linear_array(n)
    measured = _disturbance(array) + _received(array, 5, 10)
    return ca.Problem(array, 2, ca.SINR(covariance=measured, uncertainty=uncertainty))


def true_sinr_db(design: ca.Design) -> float:
    rest = (design.weights @ _disturbance(design.array) @ design.weights.conj()).real
    return 10 * math.log10(10 * abs(design.pattern(5)) ** 2 / rest)


def objective(design: ca.Design) -> float:
    return design.objective.value if design.objective else math.nan


def _entry(name: str, summary: str, problem: Callable[..., ca.Problem], *figures: Figure) -> Entry:
    return Entry(
        name,
        summary,
        problem,
        citation="A standard problem, in a case of our own.",
        source=SOURCE,
        assumptions=["Isotropic elements at half a wavelength, and noise 1."],
        figures=figures,
    )


POWER = Figure("feed power", objective, better="lower", digits=3)
LEVEL = Figure("least level", objective, better="higher", digits=3)
ENTRIES = [
    _entry(
        "downlink-min-power",
        "The least power that gives three users their SINR",
        downlink,
        POWER,
    ),
    _entry(
        "downlink-amplifiers",
        "The same users, with the least power in the hottest amplifier",
        amplifiers,
        Figure("hottest amplifier", objective, better="lower", digits=3),
    ),
    _entry(
        "downlink-balancing",
        "The best worst SINR for a total power",
        balancing,
        Figure("least SINR", objective, better="higher", digits=3),
    ),
    _entry(
        "downlink-robust",
        "The least power that serves users whose channels are uncertain",
        robust_downlink,
        POWER,
    ),
    _entry(
        "downlink-sum-rate",
        "The highest sum of rates on fading channels",
        sum_rate,
        Figure("sum rate", objective, "bit/s/Hz", better="higher", digits=3),
    ),
    _entry(
        "downlink-hybrid",
        "The least power through a few chains and phase shifters",
        hybrid,
        POWER,
    ),
    _entry(
        "multicast",
        "One beam for four users, at the least power",
        multicast,
        POWER,
    ),
    _entry(
        "radar-probing",
        "The most power on the weaker of two targets, from equal amplifiers",
        probing,
        LEVEL,
    ),
    _entry(
        "joint-sensing",
        "The most power over a sector while two users are served",
        sensing,
        LEVEL,
    ),
    _entry(
        "robust-mvdr",
        "MVDR whose look direction is 3° off a signal that it also receives",
        robust_mvdr,
        Figure("worst-case output", objective, better="higher", digits=3),
        Figure("true SINR", true_sinr_db),
        Figure("true SINR", true_sinr_db, at={"uncertainty": 0.0}),
    ),
]
