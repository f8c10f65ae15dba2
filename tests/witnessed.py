"""Random problems that are known to be feasible, and a judge of what is said about them.

Each problem's limits are read off hidden *witness* weights, which therefore meet it. Patterns,
regions and objectives are computed here in plain NumPy, and owe nothing to the package.
"""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
from independent import db, unit
from scipy import ndimage

import convexarray as ca

SLACK_DB = 0.01  # by which a mask may leak, or the witness beat an optimum or a bound
FAULTS = ("leak", "false infeasibility", "false optimum", "false bound", "false certificate")
MOST = 14
OBJECTIVES = ("gain", "directivity", "feed", "level")


@dataclass(frozen=True)
class Place:
    """A region, and a map from the unit interval or square onto it for the judge."""

    region: ca.Region
    chart: object
    nodes: tuple
    corners: object = None

    def waves(self, at):
        return self.chart(*np.moveaxis(at, -1, 0))

    def mesh(self, thinning=1):
        """Chebyshev nodes, which crowd toward every edge."""
        axes = [np.sin(np.linspace(0, np.pi / 2, n // thinning + 2)) ** 2 for n in self.nodes]
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def rows(positions, waves):
    return np.exp(2j * np.pi * waves @ positions.T)


def peak_db(positions, weights, place):
    """The highest level on a place: on a fine mesh, and then closely round its highest nodes."""
    mesh = place.mesh()
    field = np.abs(rows(positions, place.waves(mesh)) @ weights)
    tops = (field == ndimage.maximum_filter(field, 3)) & (field > 0.9 * field.max())
    at = np.arcsin(np.sqrt(mesh[tops][np.argsort(-field[tops])[:80]]))
    k = len(place.nodes)
    stencil = (np.indices((5,) * k).reshape(k, -1).T - 2) * np.pi / 4 / np.array(place.nodes)
    for size in 0.5 ** np.arange(6):
        trials = at[:, None] + size * stencil
        field = np.abs(rows(positions, place.waves(np.sin(trials) ** 2)) @ weights)
        at = trials[np.arange(len(at)), field.argmax(axis=1)]
    if place.corners is not None:
        field = np.append(field, np.abs(rows(positions, place.waves(place.corners)) @ weights))
    return float(db(field.max()))


def _mix(ends, share):
    return ends[0] + (ends[1] - ends[0]) * share


def _uv(u, v):
    return np.stack([u, v, np.sqrt(np.maximum(1 - u**2 - v**2, 0))], axis=-1)


def arc(a, b):
    return Place(ca.between(a, b), lambda s: unit(_mix((a, b), s)), (600,))


def patch(theta, phi):
    region = ca.patch(theta=theta, phi=phi)
    return Place(region, lambda s, t: unit(_mix(theta, s), _mix(phi, t)), (70, 110))


def box(u, v):
    return Place(ca.uv_box(u, v), lambda s, t: _uv(_mix(u, s), _mix(v, t)), (80, 80))


def fan(centre, vertices):
    """A polygon in u–v, all of which is seen from `centre`."""
    closed = np.vstack([vertices, vertices[:1]]) - centre

    def chart(s, t):
        u, v = (s * np.interp(t * len(vertices), np.arange(len(closed)), x) for x in closed.T)
        return _uv(centre[0] + u, centre[1] + v)

    corners = np.c_[np.ones(len(closed)), np.linspace(0, 1, len(closed))]
    return Place(ca.uv_polygon(vertices), chart, (40, max(300, 4 * len(vertices))), corners)


def ring(centre, inner, outer):
    """Between two cones, or the whole of the outer one."""
    frame = np.stack([unit(centre[0] + 90, centre[1]), unit(90, centre[1] + 90), unit(*centre)])
    region = ca.cone(centre, outer) - ca.cone(centre, inner) if inner else ca.cone(centre, outer)
    return Place(region, lambda s, t: unit(_mix((inner, outer), s), 360 * t) @ frame, (60, 200))


def _arcs(random, look, lobe):
    """Up to three arcs that keep clear of the beam, and of each other."""
    places = []
    for side in random.permutation([-1, 1])[: random.integers(1, 3)]:
        start = look + side * lobe * random.uniform(0.6, 3)
        for _ in range(random.integers(1, 3)):
            stop = np.clip(start + side * 10 ** random.uniform(-0.3, 2), -90, 90)
            if abs(start) < 89:
                places.append(arc(*sorted((start, stop))))
            start = stop + side * random.uniform(0.01, 20)
    return places[:3] or [arc(-90, -80)]


def _area(random, look):
    bearing, kind = random.uniform(0, 360), random.integers(6)
    width = 10 ** random.uniform(0, 1.4)
    if kind == 0:
        theta = look[0] + random.uniform(15, 35)
        return patch((theta, min(theta + width, 90)), (bearing, bearing + random.uniform(10, 120)))
    if kind == 1:
        return ring((look[0] + width / 2 + random.uniform(15, 35), bearing), 0, width / 2)
    if kind == 2:
        inner = random.uniform(20, 35)
        return ring(look, inner, inner + width)
    if kind == 3:
        count = random.choice([3, 4, 7, 12, 50])
        turns = (np.arange(count) + random.uniform(0, 0.4, count)) * 2 * np.pi / count
        spokes = random.uniform(0.08, 0.25, count) * (
            np.cos(turns) + 1j * np.sin(turns) * width / 25
        )
        centre = random.uniform(0.6, 0.72) * np.exp(1j * np.radians(bearing))
        corners = centre + spokes * np.exp(2j * np.pi * random.random())
        return fan((centre.real, centre.imag), np.c_[corners.real, corners.imag])
    near = random.uniform(0.45, 0.6)
    across = np.sort(random.choice([-1, 1]) * np.array([near, near + width / 100]))
    along = np.sort(random.uniform(-0.5, 0.5, 2))
    return box(*[tuple(across), tuple(along)][:: random.choice([-1, 1])])


def _layout(random, planar, most):
    spacing = random.choice([0.5, np.pi / 6, random.uniform(0.4, 0.7)])
    if planar:
        shape = random.integers(3, round(1.3 * most**0.5) + 1, 2)
        sites = np.c_[np.indices(shape).reshape(2, -1).T, np.zeros(shape.prod())]
    else:
        sites = np.outer(np.arange(random.integers(6, most + 1)), [1.0, 0, 0])
    if random.random() < 0.2:
        sites += random.uniform(-0.15, 0.15, sites.shape) * [1, planar, 0]
    sites -= sites.mean(axis=0) * random.integers(2)
    return (sites * spacing).round(random.integers(2, 16))


def _witness(random, positions, look, places, nulls):
    """Least squares: 1 at `look`, 0 at the nulls, and pressed down by up to 120 dB elsewhere."""
    basis = np.eye(len(positions))
    if nulls:
        basis = np.linalg.svd(rows(positions, unit(*np.transpose(nulls))))[2][len(nulls) :].conj().T
    pressed = [basis / len(positions) ** 0.5]
    for place in places:
        held = rows(positions, place.waves(place.mesh(8)).reshape(-1, 3))
        pressed.append(held @ basis * 10 ** random.uniform(0.5, 5) / len(held) ** 0.5)
    factor = np.linalg.inv(np.linalg.qr(np.vstack(pressed), mode="r"))
    toward = rows(positions, unit(*look))
    weights = basis @ factor @ (toward @ basis @ factor).conj()
    return weights / (toward @ weights)


def _stepped(places, limits):
    """Arcs as one requirement, whose mask is a function that is unbounded between them."""
    ends = [np.degrees(np.arcsin(place.waves(np.array([[0.0], [1]]))[:, 0])) for place in places]

    def mask(theta, phi):
        return np.select([(a <= theta) & (theta <= b) for a, b in ends], limits, np.inf)

    return ca.Level(ca.between(-90, 90), max_db=mask)


@dataclass(frozen=True)
class Case:
    problem: ca.Problem
    positions: np.ndarray
    look: tuple
    witness: np.ndarray
    masks: list
    nulls: list
    objective: str
    lowered: Place

    def merit_db(self, weights):
        """The objective, signed so that more is better, of weights with F(look) = 1."""
        if self.objective == "level":
            return -peak_db(self.positions, weights, self.lowered)
        if self.objective == "directivity":
            gaps = np.linalg.norm(self.positions[:, None] - self.positions, axis=-1)
            return -db(weights.conj() @ np.sinc(2 * gaps) @ weights) / 2
        return -db(np.linalg.norm(weights))

    def leak_db(self, weights):
        return max(peak_db(self.positions, weights, place) - limit for place, limit in self.masks)


def case(seed, most=MOST):
    """A line of up to `most` elements, or now and then a plane of a few more."""
    random = np.random.default_rng(seed)
    planar = random.random() < most / 160
    positions, objective = _layout(random, planar, most), random.choice(OBJECTIVES)
    if planar:
        look = (random.choice([0, random.uniform(0, 15)]), random.uniform(0, 360))
        places = [_area(random, look) for _ in range(random.integers(1, 3))]
    else:
        look = (random.choice([0, 20, random.uniform(-50, 50)]), 0.0)
        places = _arcs(random, look[0], 57 / np.ptp(positions[:, 0]))
    nulls = [
        (random.choice([-1, 1]) * random.uniform(55, 85), planar * random.uniform(0, 360))
        for _ in range(random.choice([0, 0, 1, 3]))
    ]
    witness = _witness(random, positions, look, places, nulls)
    spare = partial(random.choice, [0.02, 0.5, 3])
    masks = [(place, max(peak_db(positions, witness, place) + spare(), -130)) for place in places]
    lowered = places[0]
    if objective == "level":
        beside = look[0] - 1.5 * 57 / np.ptp(positions[:, 0])
        lowered = ring(look, 25, 70) if planar else arc(-90, max(beside, -80))
    terms = [ca.Level(place.region, max_db=limit) for place, limit in masks]
    if not planar and random.random() < 0.25:
        terms = [_stepped(places, [limit for _, limit in masks])]
    terms += [ca.Null(null) for null in nulls]
    if objective in ("directivity", "level"):
        terms.append(ca.Gain(min_db=-db(np.linalg.norm(witness)) - spare()))
    aims = {
        "gain": {"maximize": ca.Gain()},
        "directivity": {"maximize": ca.Directivity()},
        "feed": {},
        "level": {"minimize": ca.Level(lowered.region)},
    }
    problem = ca.Problem(ca.Array(positions), look, subject_to=terms, **aims[objective])
    return Case(problem, positions, look, witness, masks, nulls, objective, lowered)


def verdict(seed, most=MOST, solver="auto"):
    """One of the `FAULTS`, or else the design's status or the error's name; and the dB at issue."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ca.DesignWarning)
            given = case(seed, most)
            design = given.problem.solve(solver=solver)
    except ca.InfeasibleError:
        return "false infeasibility", np.nan
    except ca.SolverError:
        return "SolverError", np.nan
    weights = design.weights / (rows(given.positions, unit(*given.look)) @ design.weights)
    leak, known = given.leak_db(weights), given.merit_db(given.witness)
    reached = given.merit_db(weights)
    if given.objective == "level":  # the level that it claims is a mask too
        leak = max(leak, -reached - design.objective.value)
    for null in given.nulls:
        leak = max(leak, db(rows(given.positions, unit(*null)) @ weights) + 100)
    if design.status != "unmet" and leak > SLACK_DB:
        return "leak", leak
    if design.status == "optimal" and known > reached + SLACK_DB:
        return "false optimum", known - reached
    if design.bound is not None:
        beaten = known - design.bound * (1 if design.objective.maximize else -1)
        if beaten > SLACK_DB:
            return "false bound", beaten
        proof = design.certificate
        if proof is None or not np.isclose(proof.verify(), design.bound, rtol=0, atol=1e-6):
            return "false certificate", np.nan
        # The witness lies within the radius, so the bound above did speak of it.
        if np.linalg.norm(given.witness) > proof.radius:
            return "short radius", db(np.linalg.norm(given.witness) / proof.radius)
    return design.status, leak
