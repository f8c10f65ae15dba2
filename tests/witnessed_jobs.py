"""Random problems with bands, errors, subarrays and taps, each with a nearly optimal witness.

SciPy's SLSQP finds the witness, on patterns in plain NumPy. The limits are then read off it on a
finer grid, so that it meets them. A bound that is wrong by half a decibel therefore shows.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from independent import db
from scipy import optimize
from worst_cases import box_errors, worst_level_db, worst_sinr_db

import convexarray as ca

SLACK_DB = 0.01  # by which a limit may leak, or the witness beat an optimum or a bound
SPARE_DB = 0.01  # between the witness and the limits
KINDS = ("band", "interference", "tolerance", "users", "taps")


@dataclass(frozen=True)
class Job:
    """`levels(weights, fine)` has a value in dB at each sample of each limit; lower is better."""

    problem: object  # from the limits
    levels: object
    cost_db: object
    witness: np.ndarray


def _crowded(low, high, count):
    return low + (high - low) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2


def _rows(x, theta, ratios=(1.0,), delayed_toward=0.0):
    """Shape (frequencies × angles, N)."""
    ratios, sines = np.asarray(ratios)[:, None], np.sin(np.radians(np.atleast_1d(theta)))
    waves = ratios * sines - (ratios - 1) * np.sin(np.radians(delayed_toward))
    return np.exp(2j * np.pi * np.outer(waves, x))


def _least(cost, room, start):
    constraint = {"type": "ineq", "fun": room}
    found = optimize.minimize(cost, start, method="SLSQP", constraints=constraint).x
    return found if np.isfinite(found).all() else start


def _witness(random, weights_of, start, levels):
    """The least power under limits a little tighter than those that `start` meets."""
    limits = [each.max() - random.uniform(0, 2) for each in levels(weights_of(start), False)]

    def room(x):
        pairs = zip(levels(weights_of(x), False), limits, strict=True)
        return np.concatenate([1 - 10 ** ((each - limit) / 20) for each, limit in pairs])

    return weights_of(_least(lambda x: _power_db(weights_of(x)), room, start))


def _power_db(weights):
    return float(db(np.linalg.norm(weights)))


def _line(random, controls, each):
    """Positions, a look direction, a masked arc, and the wiring of `each` elements to a control."""
    x = np.arange(controls * each) * random.uniform(0.45, 0.6)
    look = random.uniform(-25, 25) / each**2
    edge = np.sin(np.radians(look)) + random.uniform(0.9, 1.5) / (np.ptp(x) + 0.5)
    arc = min(np.degrees(np.arcsin(min(edge, 1))), 70), random.uniform(75, 90)
    groups = np.arange(len(x)).reshape(controls, each)
    wiring = np.repeat(np.eye(controls), each, axis=0)
    at_look = _rows(x, look)[0]

    def weights_of(parts):
        weights = wiring @ np.ascontiguousarray(parts).view(complex)
        return weights / (at_look @ weights)

    start = (at_look @ wiring).conj().view(float) / each
    return x, look, arc, [ca.Subarrays(groups)] * int(each > 1), wiring, weights_of, start


def _band(random):
    x, look, arc, ties, _, weights_of, start = _line(random, *random.integers([4, 1], [9, 3]))
    width, steering = random.uniform(0.02, 0.15), random.choice(["phase", "delay"])
    band, toward = ca.Band(1 - width, 1 + width, steering), look * (steering == "delay")
    rows = [
        _rows(x, _crowded(*arc, angles), _crowded(band.low, band.high, ratios), toward)
        for angles, ratios in ((50, 5), (500, 41))
    ]

    def levels(weights, fine):
        return [db(rows[fine] @ weights)]

    def problem(limit):
        terms = [ca.Level(ca.between(*arc), max_db=limit), *ties]
        return ca.Problem(ca.Array(x), look, subject_to=terms, band=band)

    return Job(problem, levels, _power_db, _witness(random, weights_of, start, levels))


def _interference(random):
    x, look, _, ties, _, weights_of, start = _line(random, *random.integers([4, 1], [9, 3]))
    jammers = [side * random.uniform(40, 80) for side in (-1, 1)][: random.integers(1, 3)]
    strength_db, width = random.uniform(10, 45), random.uniform(0.02, 0.1)
    steering = random.choice(["phase", "delay"])
    band, toward = ca.Band(1 - width, 1 + width, steering), look * (steering == "delay")

    def losses_db(weights, count):
        rows = _rows(x, [look, *jammers], _crowded(band.low, band.high, count), toward)
        powers = np.abs(rows @ weights).reshape(count, -1) ** 2
        rest = 10 ** (strength_db / 10) * powers[:, 1:].sum(axis=1) + np.linalg.norm(weights) ** 2
        return 10 * np.log10(rest / powers[:, 0])

    start = np.r_[start, losses_db(weights_of(start), 21).max()]
    found = _least(lambda x: x[-1], lambda x: x[-1] - losses_db(weights_of(x[:-1]), 21), start)
    sinr = ca.SINR(interferers=jammers, interference_db=strength_db)
    return Job(
        lambda: ca.Problem(ca.Array(x), look, sinr, subject_to=ties, band=band),
        lambda weights, fine: [],
        lambda weights: losses_db(weights, 801).max(),
        weights_of(found[:-1]),
    )


def _tolerance(random):
    x, look, arc, ties, wiring, weights_of, start = _line(random, *random.integers([3, 1], [5, 4]))
    sizes = random.uniform(0.1, 1), random.uniform(1, 8)
    sizes = [(sizes[0], 0), (0, sizes[1]), sizes][random.integers(3)]
    corners, at_look = box_errors(wiring.shape[1], *sizes).T, _rows(x, look)[0]
    rows = [_rows(x, _crowded(*arc, count)) for count in (40, 300)]

    def levels(weights, fine):
        parts, reference = (rows[fine] * weights) @ wiring, (at_look * weights) @ wiring
        found = db(parts @ corners / (reference @ corners)).max(axis=1)
        if fine:  # a phase between its ends can be worse than any corner
            near = found > found.max() - 0.3
            found[near] = np.maximum(
                found[near], worst_level_db(parts[near, None], reference, *sizes, starts=4)
            )
        return [found]

    def problem(limit):
        terms = [ca.Level(ca.between(*arc), max_db=limit), *ties]
        return ca.Problem(ca.Array(x), look, subject_to=terms, tolerance=ca.Tolerance(*sizes))

    return Job(problem, levels, _power_db, _witness(random, weights_of, start, levels))


def _users(random):
    size, count = random.integers([4, 2], [7, 4])
    channels = random.normal(size=(count, 2 * size)).view(complex) / 2**0.5
    radius, beams = random.uniform(0.03, 0.3), np.linalg.pinv(channels) * random.uniform(1, 4)
    target = 10 ** (worst_sinr_db(channels, radius, beams).min() / 10)

    def weights_of(x):
        return np.ascontiguousarray(x[count:]).view(complex).reshape(size, count)

    def room(x):
        """The dual of each user's trust-region subproblem, whose variables come first in x."""
        weights, factors = weights_of(x), np.eye(count) * (1 + 1 / target) - 1
        values, axes = np.linalg.eigh((weights * factors[:, None]) @ weights.conj().T)
        parts = np.abs(np.einsum("kn,knm->km", channels, axes)) ** 2
        weight = np.exp(x[:count].clip(-30, 30)) - values[:, 0]
        return weight * ((parts * values / (values + weight[:, None])).sum(axis=1) - radius**2) - 1

    start = np.r_[
        np.full(count, np.log(1 / radius)), np.ascontiguousarray(beams).ravel().view(float)
    ]
    witness = weights_of(_least(lambda x: _power_db(weights_of(x)), room, start))

    def problem(limit):
        users = ca.UserSINR(ca.channels(channels), min_db=-limit, uncertainty=radius)
        return ca.Problem(ca.linear_array(size), subject_to=[users], beams=count)

    return Job(problem, lambda w, fine: [-worst_sinr_db(channels, radius, w)], _power_db, witness)


def _taps(random):
    size, count = random.integers([3, 2], [6, 5])
    x, delay = np.arange(size) * random.uniform(0.35, 0.5), (count - 1) / 2
    band = ca.Band(random.uniform(600, 950), random.uniform(1050, 1400))
    arc = random.uniform(35, 60), random.uniform(65, 90)

    def filters(theta, ratios):
        rows = _rows(x, theta, ratios).reshape(len(ratios), -1, size, 1)
        delays = np.exp(-0.5j * np.pi * np.outer(ratios, np.arange(count) - delay))
        return (rows * delays[:, None, None]).reshape(-1, size * count)

    ratios = [_crowded(band.low / 1e3, band.high / 1e3, each) for each in (9, 101)]
    ahead = [filters(0, each) for each in ratios]
    aside = [filters(_crowded(*arc, n), each) for n, each in zip((14, 150), ratios, strict=True)]

    def levels(weights, fine):
        return [db(ahead[fine] @ weights.ravel() - 1), db(aside[fine] @ weights.ravel())]

    def problem(error_db, limit):
        terms = [
            ca.Response(0, 1, delay=delay, within_db=error_db),
            ca.Level(ca.between(*arc), max_db=limit),
        ]
        array = ca.Array(x, frequency=1e3, speed=1e3)
        return ca.Problem(array, subject_to=terms, band=band, taps=ca.Taps(count, 4e3))

    rows = np.vstack([ahead[0], aside[0] / 4])
    rows = np.vstack([rows.real, rows.imag, 0.5 * np.eye(size * count)])
    start = np.linalg.lstsq(rows, np.arange(len(rows)) < len(ahead[0]))[0]
    witness = _witness(random, lambda parts: parts.reshape(size, count), start, levels)
    return Job(problem, levels, _power_db, witness)


def verdict(seed):
    """The kind of job; its status, or else a fault; and the dB from the bound to the witness."""
    kind = KINDS[seed % len(KINDS)]
    makers = dict(zip(KINDS, (_band, _interference, _tolerance, _users, _taps), strict=True))
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        job = makers[kind](np.random.default_rng(seed))
        limits = [float(each.max()) + SPARE_DB for each in job.levels(job.witness, True)]
        try:
            design = job.problem(*limits).solve()
        except ca.InfeasibleError:
            return kind, "false infeasibility", np.nan
        except ca.SolverError:
            return kind, "SolverError", np.nan
    sign = -1 if design.objective.maximize else 1
    known, reached = job.cost_db(job.witness), job.cost_db(design.weights)
    pairs = zip(job.levels(design.weights, True), limits, strict=True)
    leaks = [reached - sign * design.objective.value, *(a.max() - b for a, b in pairs)]
    slack = np.nan if design.bound is None else known - sign * design.bound
    if design.status != "unmet" and max(leaks) > SLACK_DB:
        return kind, "leak", slack
    if design.status == "optimal" and reached > known + SLACK_DB:
        return kind, "false optimum", slack
    if slack < -SLACK_DB:
        return kind, "false bound", slack
    if design.bound is not None and not np.isclose(design.certificate.verify(), design.bound):
        return kind, "false certificate", slack
    return kind, design.status, slack
