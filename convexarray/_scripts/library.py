"""The functions from which scripts are put together. A script holds those that it uses."""

from __future__ import annotations

import ast

#: With its usual regularisation, Clarabel often fails at its first step on a dense norm.
SOLVER = 'solver="CLARABEL", static_regularization_constant=1e-7'
#: Places that a curve gets beyond those for its lobes. They serve some ten ripples at its ends.
CROWD = 320
_TEXT = '''
def direction(theta, phi=0):
    """Unit vectors, one to a row, from angles in degrees."""
    t, p = np.broadcast_arrays(np.radians(np.atleast_1d(theta)), np.radians(phi))
    return np.column_stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)])


def angles(r):
    """Theta and phi of unit vectors, in degrees."""
    x, y, z = np.moveaxis(r, -1, 0)
    return np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])


def along_theta(theta, phi):
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    return np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], axis=-1)


def along_phi(theta, phi):
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    return np.stack([-np.sin(p), np.cos(p), 0 * t], axis=-1)


def along_x(theta, phi):
    """The first polarisation of Ludwig's third definition."""
    p = np.radians(phi)[..., None]
    return along_theta(theta, phi) * np.cos(p) - along_phi(theta, phi) * np.sin(p)


def along_y(theta, phi):
    """The second polarisation of Ludwig's third definition."""
    p = np.radians(phi)[..., None]
    return along_theta(theta, phi) * np.sin(p) + along_phi(theta, phi) * np.cos(p)


def between(first, last, count):  # Chebyshev's points, which crowd toward the ends as ripples do
    return first + (last - first) * np.sin(np.linspace(0, np.pi / 2, count)) ** 2


def steps(first, last):
    """Angles at most STEP apart, with both ends."""
    return between(first, last, int(np.pi / 2 * (last - first) / STEP) + CROWD)


def area(inside, top, bottom, *edges):
    """Theta and phi of the edges, and of the places for which inside(r): those of an even spiral,
    AREA_STEP apart, and a cloud beside the edges, where ripples crowd."""
    high, low = np.cos(np.radians([top, bottom]))
    count = int(2 * np.pi * (high - low) / np.radians(AREA_STEP) ** 2) + 1
    theta = np.degrees(np.arccos(np.linspace(high, low, count)))
    spiral = direction(theta, 137.50776405 * np.arange(count))
    edges = np.hstack([np.zeros((2, 0)), *edges])
    cloud = np.repeat(direction(*edges), 30, axis=0)
    cloud += random.normal(size=cloud.shape) * random.uniform(0, AREA_STEP / 6, (len(cloud), 1))
    r = np.vstack([spiral, cloud / np.linalg.norm(cloud, axis=1, keepdims=True)])
    return np.hstack([edges, angles(r[inside(r)])])


def in_cone(r, theta, phi, half_angle):
    return r @ direction(theta, phi)[0] >= np.cos(np.radians(half_angle))


def in_disc(r, u, v, radius):
    return np.hypot(r[:, 0] - u, r[:, 1] - v) <= radius


def panel(corner, sides, counts):
    """The x, y and z of a grid on a segment or a rectangle."""
    fractions = np.stack(np.meshgrid(*(between(0, 1, count) for count in counts)), axis=-1)
    return (corner + fractions @ sides).reshape(-1, 3).T


def curve(theta, phi):
    return np.array(np.broadcast_arrays(np.atleast_1d(theta), phi), float)


def rim(theta, phi, half_angle, first, last):
    """Part of the rim of a cone round (theta, phi), from one bearing to another."""
    bearing, half = np.radians(steps(first, last))[:, None], np.radians(half_angle)
    aside = along_theta(theta, phi) * np.cos(bearing) + along_phi(theta, phi) * np.sin(bearing)
    return angles(direction(theta, phi) * np.cos(half) + aside * np.sin(half))


def from_uv(u, v):
    return np.degrees([np.arcsin(np.minimum(np.hypot(u, v), 1)), np.arctan2(v, u)])


def uv_circle(u, v, radius, first, last):
    bearing = np.radians(steps(first, last))
    return from_uv(u + radius * np.cos(bearing), v + radius * np.sin(bearing))


def uv_sides(corners):
    """Straight lines in u-v through these corners."""
    along = np.r_[0, np.cumsum(np.degrees(np.hypot(*np.diff(corners, axis=0).T)))]
    places = np.union1d(along, steps(0, along[-1]))
    return from_uv(*(np.interp(places, along, column) for column in corners.T))


def in_polygon(r, *rings):
    """A point is inside if a ray from it crosses an odd number of sides."""
    u, v, inside = r[:, 0], r[:, 1], np.zeros(len(r), bool)
    for ring in rings:
        for (a, b), (c, d) in zip(ring, np.roll(ring, 1, axis=0)):
            inside ^= ((b > v) != (d > v)) & ((u - a) * (d - b) ** 2 < (c - a) * (v - b) * (d - b))
    return inside


def across(frequencies, places):
    """Each place at each frequency."""
    places = np.atleast_2d(places)
    return np.vstack([np.tile(places, len(frequencies)), np.repeat(frequencies, places.shape[1])])


def off_axis(r, axis, pieces):
    """Levels against the angle psi from an axis."""
    axis = direction(*axis)[0]
    psi = np.degrees(np.arctan2(np.linalg.norm(np.cross(r, axis), axis=1), r @ axis))
    _, a, b = pieces[np.searchsorted(pieces[:-1, 0], psi - 1e-11)].T
    return a - b * np.log10(np.maximum(psi, 1e-9))


def sphere_rule(order):
    """Theta, phi and the shares of Gauss's rule for a mean over the sphere, half by half."""
    nodes, shares = np.polynomial.legendre.leggauss(order)
    theta, phi = np.meshgrid(45 * np.r_[nodes + 1, nodes + 3], np.arange(4 * order) * 90 / order)
    shares = np.tile(shares, 2) * np.sin(np.radians(theta))
    return theta.ravel(), phi.ravel(), shares.ravel() / shares.sum()


def circle_rule(order):
    """Theta, phi and the shares of Gauss's rule for a mean round the x-z plane, half by half."""
    nodes, shares = np.polynomial.legendre.leggauss(order)
    return 90 * np.r_[nodes, nodes + 2], np.zeros(2 * order), np.tile(shares, 2) / 4


def root(matrix):
    """R with |R w|^2 = w^H matrix w. Modes that are lost in rounding are charged at its level."""
    values, vectors = np.linalg.eigh(matrix)
    lengths = np.sqrt(np.maximum(values, 0) + 1e-15 * values[-1])
    return np.linalg.qr(lengths[:, None] * vectors.conj().T, mode="r")


def moments(rows, axes, order):
    """Rows times the powers of the coordinates, whose sums are the array factor's derivatives."""
    powers = np.argwhere(np.ones([order + 1] * len(axes)))
    scaled = positions[:, axes] / np.abs(positions).max()
    return np.vstack([rows * np.prod(scaled**k, axis=1) for k in powers if k.sum() <= order])


def each_beam(rows):
    return [rows @ w[:, k] for k in range(K)]


def signals(channels, beam):
    """What each user receives of its own beam."""
    if w.ndim == 1:
        return channels @ w
    return sum(cp.multiply(beam == k, channels @ w[:, k]) for k in range(w.shape[1]))


def leaks(channels, beam):
    """What each user receives of each of the other beams."""
    return [cp.multiply(beam != k, channels @ w[:, k]) for k in range(w.size // N) if w.ndim == 2]


def worst_leaks(channels, beam, stretch, reach):
    """More than any error of a channel can make of those: a safe bound, and not an exact one."""
    nominal = [cp.multiply(stretch, cp.abs(leak)) for leak in leaks(channels, beam)]
    return nominal + [reach * (beam != k) * cp.norm(w[:, k]) for k in range(K)]


def matched(channels, beam):
    """Each beam aimed at its own users."""
    weights = channels.conj().T @ (beam[:, None] == np.arange(w.size // N))
    return weights.reshape(w.shape) / np.linalg.norm(channels) ** 2


def rate_tangent(channels, beam, priorities):
    """A concave function that is nowhere above the sum rate, and touches it at the present weights.
    It comes from |s|^2 / d >= 2 Re(conj(y) s) - |y|^2 d, which is an equality at y = s / d."""
    signal = signals(channels, beam)
    rest = sum((cp.abs(leak) ** 2 for leak in leaks(channels, beam)), cp.Constant(1))
    y = signal.value / rest.value
    sinr = 2 * cp.real(cp.multiply(y.conj(), signal)) - cp.multiply(np.abs(y) ** 2, rest)
    return priorities @ cp.log(1 + sinr) / np.log(2)


def total(*fields):
    """The length of a field with several components, at each place."""
    return cp.norm(cp.vstack(fields), axis=0)


def tangent(*fields):
    """A linear function that is nowhere above |field|, and touches it at the present weights."""
    field = cp.vstack(fields)
    along = field.value / np.maximum(np.linalg.norm(field.value, axis=0), 1e-30)
    return cp.sum(cp.real(cp.multiply(along.conj(), field)), axis=0)


def norm_tangent(vector):
    """A linear function that is nowhere above the norm, and touches it at the present weights."""
    return cp.real(vector.value.conj() / np.linalg.norm(vector.value) @ vector)


def peak_tangent(*fields):
    """The tangent of |field| at the place where it is now highest."""
    highest = np.linalg.norm([field.value for field in fields], axis=0).argmax()
    return cp.sum(tangent(*(field[highest] for field in fields)))


def product(ratio, length):
    """ratio * length, made linear round their present values."""
    return cp.multiply(length.value, ratio) + ratio.value * (length - length.value)


def excess(constraint):
    """The left side over the right, at the present weights: at most 1 where it holds."""
    small, large = constraint.args
    return np.atleast_1d(small.value / np.maximum(large.value, 1e-30))


def miss_of(constraint):
    """Above 1 where it fails. An equation with other variables than w holds by construction."""
    if isinstance(constraint, cp.constraints.Inequality):
        return excess(constraint).max() / 1.001
    return 0.999 + np.max(constraint.violation()) if len(constraint.variables()) == 1 else 1


def solved(objective, constraints):
    """Whether a program has a solution. If it has none, the variables keep their values."""
    problem = cp.Problem(cp.Minimize(objective), constraints)
    before = [(variable, variable.value) for variable in problem.variables()]
    try:
        problem.solve(SOLVER)
    except cp.SolverError:
        return False
    if w.value is not None:
        return True
    for variable, value in before:
        variable.value = value
    return False


def eased(constraint):
    """A tangent asks for more than its requirement does, so it may give way, at a cost."""
    small, large = constraint.args
    return small <= large + slack * np.maximum(small.value, np.max(large.value) / 30)


class Mask:
    """A constraint on a fine grid. Programs hold it at a few places, and gain those that fail."""

    def __init__(self, constraint, cells, **grid):
        self.constraint, self.cells, self.grid = constraint, cells, grid
        self.cell = np.round(cells) @ 4099.0 ** np.arange(cells.shape[1])  # a number for each
        self.order = np.random.default_rng(0).permutation(len(self.cell))
        self.held = self.first = self.one_in_each_cell(self.order)

    def __call__(self, chosen=None):
        chosen = self.held if chosen is None else chosen
        return self.constraint(**{name: values[chosen] for name, values in self.grid.items()})

    def within(self, kept):
        grid = {name: values[kept] for name, values in self.grid.items()}
        return Mask(self.constraint, self.cells[kept], **grid)

    def one_in_each_cell(self, places):
        return places[np.unique(self.cell[places], return_index=True)[1]]

    def tighten(self):
        """Hold the worst place of each cell that fails by 0.005 dB. Return whether any is new."""
        for places in (self.order[:20_000], self.order):  # a quick look first
            pieces = np.array_split(places, 1 + len(places) * w.size // 1_000_000)
            over = np.concatenate([excess(self(piece)) for piece in pieces])
            worst = self.one_in_each_cell(places[np.argsort(-over)[: np.sum(over > 1.0006)]])
            if len(new := np.setdiff1d(worst, self.held)):
                self.held = np.unique(np.r_[self.first, self.held[excess(self()) > 0.9], new])
                return True
        return False


class Moving:
    """A matrix whose product with the weights is, to first order, linear in `shift` as well.
    Each column depends on one element alone, so one small step of them all gives every slope."""

    def __init__(self, rows):
        here, self.rows, self.slopes = positions, rows(), []
        for axis in axes_of_motion:
            place(here + 1e-6 * axis)
            self.slopes.append((rows() - self.rows) / 1e-6)
        place(here)

    def __matmul__(self, weights):
        slopes = [slope * weights.value for slope in self.slopes]
        return self.rows @ weights + sum(slope @ shift[:, d] for d, slope in enumerate(slopes))


def fan(r, focus):
    """Weights that send a beam along each unit vector. The beams seem to leave from across
    `focus` wavelengths of the aperture, as from a lens that is out of focus."""
    offsets = np.linalg.norm(r - r.mean(axis=0), axis=1)
    paths = r @ positions.mean(axis=0) + focus * offsets**2 / (2 * offsets.max() + 1e-9)
    return np.exp(2j * np.pi * (paths - positions @ r.T)).mean(axis=1) / N


def pick(z, states):
    """The nearest state to each weight. `states` has one row for all, or one for each weight."""
    states = np.broadcast_to(states, (z.size, np.shape(states)[-1]))
    nearest = np.abs(z.T.reshape(-1, 1) - states).argmin(axis=1)
    return states[np.arange(z.size), nearest].reshape(z.T.shape).T


def pick_with_factor(z, states):
    """The states, and the factor common to all of them, that come nearest to z."""
    top = np.abs(z).argmax()
    own = np.broadcast_to(states, (N, np.shape(states)[-1]))[top]
    around = np.mean(np.abs(z)) / np.abs(own).max() * np.exp(2j * np.pi * np.arange(64) / 64)
    tried = [pick(z / factor, states) for factor in [*(z[top] / own[own != 0]), *around]]
    best = max(tried, key=lambda each: abs(np.vdot(each, z)) / (np.linalg.norm(each) or 1))
    return best, np.vdot(best, z) / np.vdot(best, best)


def shaken(start, amount):
    noise = random.normal(size=(*start.shape, 2)) @ [1, 1j]
    return start + amount * noise * np.linalg.norm(start) / np.linalg.norm(noise)
'''.replace("SOLVER", SOLVER).replace("CROWD", str(CROWD))

LIBRARY = {
    node.name: str(ast.get_source_segment(_TEXT, node))
    for node in ast.parse(_TEXT).body
    if isinstance(node, ast.FunctionDef | ast.ClassDef)
} | {
    "slack": "slack = cp.Variable(nonneg=True)  # how far the tangents give way",
    "leeway": "leeway = 0  # by which the amplitudes may leave their range, for now",
    "random": "random = np.random.default_rng(0)",
}
#: Names that scripts use for themselves, which no requirement or table may take.
RESERVED = {
    *("np", "cp", "w", "weights", "positions", "element", "steering", "near", "phases", "error"),
    *("tables", "problem", "theta", "phi", "ratio", "pattern", "mask_db", "constraints", "cost"),
    *("solve", "begin", "start", "starts", "results", "met", "kept", "factor", "off", "on", "low"),
    *("high", "reach", "best", "distance", "width", "space", "nearest", "allowed", "free", "gap"),
    *("size", "step", "shares", "amplitudes", "crowded", "trial", "miss", "pull", "mask"),
    *("rounds", "floor", "tapped", "place", "shift", "move", "may_move", "axes_of_motion"),
    *("build", "judged", "changed", "most", "unit", "thinned", "some", "basis", "lit"),
    *"knruxyz",
}
