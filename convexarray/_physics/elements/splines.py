"""Bicubic splines through samples on a grid of theta and phi.

The samples are scalars or Cartesian components, so that (θ, φ) and (−θ, φ + 180°) hold the same
value. Continued by that rule over the poles, and round the seam, they have no edge to spoil the
spline, except where the data really ends.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from convexarray._numbers import Complex, Flags, Index, Real
from convexarray._physics.elements.charts import SAME, Place

WIDEST_STEP = 60.0  # degrees; cuts that lie further apart say nothing of what is between them
_OVERLAP = 24  # a cubic spline forgets its ends by 0.27 a node, so to rounding after this many


@dataclass(frozen=True, eq=False)
class Axis:
    """The B-splines along one angle, and the spans (start, stop) in which there is data."""

    knots: Real
    degree: int
    spans: Real

    def locate(self, angle: Real, slack: Real | float) -> tuple[Real, Flags]:
        """The angles on the turn that the data uses, and whether each lies within a span."""
        low, high = self.spans[0, 0], self.spans[-1, 1]
        start = (low + high) / 2 - 180
        turned = start + (angle - start) % 360
        span = np.maximum(np.searchsorted(self.spans[:, 0], turned + slack, "right") - 1, 0)
        first, last = self.spans[span].T
        return np.clip(turned, first, last), (turned >= first - slack) & (turned <= last + slack)

    def basis(self, angle: Real) -> tuple[Index, Real]:
        """The numbers and the values of the splines that are not zero at each angle."""
        from scipy.interpolate import BSpline

        rows = BSpline.design_matrix(angle, self.knots, self.degree, extrapolate=True)
        shape = (len(angle), self.degree + 1)
        return rows.indices.reshape(shape), rows.data.reshape(shape)


@dataclass(frozen=True, eq=False)
class Outline:
    """The nodes of a grid with gaps, and which are `known`."""

    theta: Real
    phi: Real
    known: Flags

    def holds(self, theta: Real, phi: Real, slack: Real) -> Flags:
        """Whether every corner is known of the cell, or the line, on which each place lies."""
        rows, columns = _ends(self.theta, theta, SAME), _ends(self.phi, phi, slack)
        return np.asarray(self.known[rows[:, None], columns].all(axis=(0, 1)))


@dataclass(frozen=True, eq=False)
class Surface:
    """Several functions of direction, with `table[i, j]` their coefficients of one spline pair."""

    theta: Axis
    phi: Axis
    table: Complex
    outline: Outline | None = None

    def locate(self, places: Iterator[Place]) -> tuple[Real, Real, Flags]:
        """The angles by which the grid knows each direction, and whether it covers it."""
        theta, phi, covered = self._locate(*next(places))
        while not covered.all() and (other := next(places, None)):
            rest = ~covered
            theta[rest], phi[rest], covered[rest] = self._locate(*(part[rest] for part in other))
        return theta, phi, covered

    def _locate(self, theta: Real, phi: Real, slack: Real) -> tuple[Real, Real, Flags]:
        (theta, along), (phi, around) = self.theta.locate(theta, SAME), self.phi.locate(phi, slack)
        held = self.outline.holds(theta, phi, slack) if self.outline else True
        return theta, phi, along & around & held

    def at(self, theta: Real, phi: Real) -> Complex:
        """Every function at the angles from `locate`, shape (M, functions)."""
        height, width, count = self.table.shape
        if not len(theta):
            return np.zeros((0, count), complex)
        (rows, down), (columns, across) = self.theta.basis(theta), self.phi.basis(phi)
        cells = rows[:, :, None] * width + columns[:, None]
        shares = down[:, :, None] * across[:, None]
        starts = np.arange(0, cells.size + 1, cells[0].size)
        design = csr_array((shares.ravel(), cells.ravel(), starts), (len(theta), height * width))
        # The design matrix is real, so real and imaginary parts pass as separate columns.
        return np.asarray(design @ self.table.reshape(-1, count).view(float)).view(complex)


def fit(theta: Real, phi: Real, values: Complex) -> Surface:
    """The surface through `values`, shape (T, P, functions), on any grid of angles in degrees."""
    theta, phi, values = _folded(theta, phi, values)
    (theta, rows), (phi, columns) = arranged(theta), arranged(phi)
    around, table = fit_circle(phi, values[np.ix_(rows, columns)].swapaxes(0, 1))
    table = table.swapaxes(0, 1)
    if _closes(phi) and len(theta) > 1 and theta[0] > -SAME and theta[-1] < 180 + SAME:
        along, table = _fit_over_poles(theta, phi, around, table)
    else:
        along, table = fit_circle(theta, table)
    return Surface(along, around, np.ascontiguousarray(table))


def fit_flat(theta: Real, phi: Real, values: Complex, known: Flags) -> Surface:
    """The surface through `values` at `arranged` angles, with no joins over poles."""
    around, table = fit_circle(phi, values.swapaxes(0, 1))
    along, table = fit_circle(theta, table.swapaxes(0, 1))
    outline = None if known.all() else Outline(theta, phi, known)
    return Surface(along, around, np.ascontiguousarray(table), outline)


def _ends(nodes: Real, angle: Real, slack: Real | float) -> Index:
    """The nodes below and above each angle, shape (2, M). At a node they are the same."""
    closed = np.append(nodes, nodes[0] + 360)
    below = np.searchsorted(closed, angle + slack, "right") - 1
    return np.asarray(np.stack([below, np.searchsorted(closed, angle - slack)]) % len(nodes))


def _distinct(angle: Real) -> tuple[Real, Index, Index]:
    """The different angles in 0…360°, the first place of each, and which each given one is."""
    turned = (angle + SAME) % 360 - SAME
    order = np.argsort(turned, kind="stable")
    group = np.empty(len(angle), int)
    group[order] = np.cumsum(np.diff(turned[order], prepend=turned[order[0]]) > SAME)
    first = np.unique(group, return_index=True)[1]
    return turned[first], first, group


def arranged(angle: Real) -> tuple[Real, Index]:
    """The different angles in rising order, starting after the widest gap, with their places."""
    nodes, places, _ = _distinct(angle)
    gaps = np.diff(nodes, prepend=nodes[-1] - 360)
    start = int(np.argmax(gaps > gaps.max() - SAME))
    return np.append(nodes[start:], nodes[:start] + 360), np.roll(places, -start)


def _bridged(nodes: Real) -> Flags:
    """Which steps are interpolated: not the very wide ones, nor holes in a finer grid."""
    steps = np.diff(nodes)
    beside = np.pad(steps, 1)
    usual = np.maximum(beside[:-2], beside[2:]) if len(steps) > 1 else steps
    return np.asarray(steps <= np.clip(4 * usual, 15, WIDEST_STEP) + SAME)


def _joins(gap: float, nodes: Real) -> bool:
    """Whether a gap at the seam or over a pole is just one more step of the grid."""
    widest = np.diff(nodes)[_bridged(nodes)].max(initial=0)
    return bool(gap <= min(1.5 * widest, WIDEST_STEP) + SAME)


def _closes(nodes: Real) -> bool:
    return _joins(nodes[0] + 360 - nodes[-1], nodes)


def _spans(nodes: Real) -> Real:
    holes = np.flatnonzero(~_bridged(nodes))
    return np.stack([nodes[np.append(0, holes + 1)], nodes[np.append(holes, -1)]], axis=1)


def _folded(theta: Real, phi: Real, values: Complex) -> tuple[Real, Real, Complex]:
    """Cuts through the poles as a grid with theta in 0…180°, if they go all round in phi."""
    signed = (theta + 180) % 360 - 180
    pole = np.abs(np.abs(signed) - 90) > 90 - SAME
    behind = (signed < 0) & ~pole
    if not behind.any():
        return theta, phi, values
    polar, _, row = _distinct(np.abs(signed))
    azimuth, _, column = _distinct(np.append(phi, phi + 180))
    source = np.full((len(polar), len(azimuth)), -1)
    places = np.arange(len(theta) * len(phi)).reshape(len(theta), -1)
    for chosen, columns in ((behind | pole, column[len(phi) :]), (~behind, column[: len(phi)])):
        source[np.ix_(row[chosen], columns)] = places[chosen]
    sampled = (source >= 0).all(axis=0)
    whole = (sampled == (source[np.unique(row[~pole])] >= 0).any(axis=0)).all()
    if not (whole and _closes(arranged(azimuth[sampled])[0])):
        return theta, phi, values
    return polar, azimuth[sampled], values.reshape(places.size, -1)[source[:, sampled]]


def _fit_line(nodes: Real, values: Complex, spans: Real) -> tuple[Axis, Complex]:
    """The spline along the first axis, without the coefficients that no span needs."""
    from scipy.interpolate import make_interp_spline

    if len(nodes) == 1:
        return Axis(nodes[0] + np.array([-1.0, 1.0]), 0, spans), values
    degree = min(3, len(nodes) - 1)
    spline = make_interp_spline(nodes, values, degree, check_finite=False)
    first = max(int(np.searchsorted(spline.t, spans[0, 0])) - degree - 1, 0)
    last = min(int(np.searchsorted(spline.t, spans[-1, 1], "right")), len(nodes))
    return Axis(spline.t[first : last + degree + 1], degree, spans), spline.c[first:last]


def fit_circle(nodes: Real, values: Complex) -> tuple[Axis, Complex]:
    if not _closes(nodes):
        return _fit_line(nodes, values, _spans(nodes))
    turns, places = np.divmod(np.arange(-_OVERLAP, len(nodes) + _OVERLAP + 1), len(nodes))
    spans = _spans(np.append(nodes, nodes[0] + 360))
    return _fit_line(nodes[places] + 360 * turns, values[places], spans)


def _fit_over_poles(theta: Real, phi: Real, around: Axis, table: Complex) -> tuple[Axis, Complex]:
    """The spline along theta, running on over each pole into the opposite meridian."""
    spans, peak, crossed = _spans(theta), np.abs(table).max(), []
    for end, pole in ((0, 0.0), (-1, 180.0)):
        gap = 2 * abs(theta[end] - pole)
        # A scalar such as E_theta alone has many values at a pole, and no smooth way over it.
        torn = gap < SAME and np.abs(table[end] - table[end, 0]).max() > 0.05 * peak
        crossed.append(not torn and _joins(gap, theta))
        if crossed[-1]:
            spans[end, end] = pole
    # The great circle: down this meridian, then up the opposite one.
    back = np.flatnonzero(np.abs(theta - 90) < 90 - SAME)[::-1]
    circle, rows = np.append(theta, 360 - theta[back]), np.append(np.arange(len(theta)), back)
    reach = _OVERLAP if all(crossed) else min(_OVERLAP, len(back))
    steps = np.arange(-reach * crossed[0], len(theta) + reach * crossed[1])
    turns, places = np.divmod(steps, len(circle))
    values, opposite = table[rows[places]], places >= len(theta)
    if opposite.any():
        columns, shares = around.basis(around.locate(phi + 180, SAME)[0])
        meridians = values[opposite].swapaxes(0, 1)
        terms = zip(columns.T, shares.T, strict=True)
        turned = sum(share[:, None, None] * meridians[column] for column, share in terms)
        values[opposite] = fit_circle(phi, np.asarray(turned))[1].swapaxes(0, 1)
    return _fit_line(circle[places] + 360 * turns, values, spans)
