"""The semidefinite relaxation of a problem, solved for its dual variables.

For a trial τ it finds the least z by which the goal's squared limits must give way. A side with one
value gets a variable, so that the rows that share it stay sparse. If one such side fixes the scale
of the whole goal, the multipliers are the best for every τ. Otherwise τ is tried again.

A presolve merges squares, and makes them real where a symmetry allows. None of this is trusted: a
mistake could only make the dual variables prove less.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from convexarray._numbers import Complex, Index, Inexact, Real, lengths, norm
from convexarray._solvers.qcqp import Qcqp, Shares
from convexarray._solvers.sampled_problem import Inequality, Side
from convexarray._solvers.sdp_certificate import Found, QuadraticProof
from convexarray._solvers.sdp_interior_point import Iterate, LowRankProgram

#: The most weights for which a program takes no more than some seconds.
MOST_ELEMENTS = 400
#: The most rows of fields in one program. A step costs their cube.
MOST_ROWS = 1200
#: τ² is found to this part of its distance from the trial, but within these relative errors.
_CLOSENESS, _FINEST, _COARSEST = 0.03, 1e-6, 2e-3
_ROOM = 1e-7  # is added to each limit, since equal amplitudes leave no interior
_SMALL, _MANY_TRIALS, _FEW_TRIALS = 64, 9, 3  # up to that size a trial is quick
_FREE = 1e-3  # the part of that distance which is given up for a proof with no radius
_FAINT = 1e-3  # of the longest row: the least by which a row is divided

_ALIKE = 1e-9


def relaxed(
    squares: Qcqp, weights: Complex, trial: float, useless: float, in_time: Callable[[], bool]
) -> Found | None:
    """`weights` size the rows and choose among them, and `trial` is a guess at τ.

    The search ends once it is clear that no τ above `useless` can be proved.
    """
    goal, best, too_high = squares.goal, None, math.inf
    exact = len(goal) == 1 and 1 in (goal[0].small.count, goal[0].large.count)
    trials = 1 if exact else _MANY_TRIALS if squares.size <= _SMALL else _FEW_TRIALS
    for tried in range(trials):
        found = _Layout(squares, weights, trial).solved(in_time)
        tau = found.tau if found else 0.0
        best = found if tau > (best.tau if best else 0) else best
        too_high = trial if tau < trial else too_high
        settled = abs(tau / trial - 1) < _COARSEST / 4 or tau == math.inf
        if settled or too_high <= useless or not in_time():
            break
        if best is None or not tried:
            trial = best.tau if best else trial / 2
        else:
            trial = min(2 * best.tau, math.sqrt(best.tau * too_high))
    return best


@dataclass(frozen=True, eq=False)
class _Rows:
    """Some of the program's rows: where they start, what they stand for, and their divisors."""

    start: int
    kept: Index
    sizes: Real

    def multipliers(self, y: Real, count: int) -> Real:
        found = np.zeros(count)
        found[self.kept] = y[self.start : self.start + len(self.kept)] / self.sizes
        return found


class _Layout:
    """The rows of the program for one trial. Its columns are squares, or free variables."""

    def __init__(self, squares: Qcqp, weights: Complex, trial: float) -> None:
        self.squares, self.weights, self.trial = squares, weights, trial
        self.vectors: list[Complex] = []
        #: Rows, columns and values. A free variable k has the column −1 − k, and z is the first.
        self.entries: list[list[Any]] = []
        self.starts: list[int] = []
        self.count, self.free = 1, 1
        sides = (side for block in squares.blocks for side in (block.small, block.large))
        self.crowding = sum(side.rows for side in sides if self._many(side)) / MOST_ROWS
        self.rows = [self._add(block, k) for k, block in enumerate(squares.blocks)]

    def _add(self, block: Inequality, number: int) -> tuple[_Rows, _Rows | None]:
        """The rows of its limits, and those under its peak."""
        in_goal, small, large = number < len(self.squares.goal), block.small, block.large
        factors = (block.limit * (self.trial if in_goal else 1 + _ROOM)) ** 2
        lower, upper = (lengths(side.fields(self.weights)) ** 2 for side in (small, large))
        upper = np.maximum(upper, _FAINT * upper.max() or (lower.max() / factors.max() or 1))
        allowed = factors * upper
        if small.count == 1:
            typical = max(lower.max(), allowed.min())
            kept = self._kept(large, typical / allowed)
            sizes = np.maximum(allowed, typical)[kept]
        else:
            kept = self._kept(small, lower / allowed)
            sizes = allowed[kept]
        limits, peak = self._new(kept, sizes), None
        places = limits.start + np.arange(len(kept))
        if small.count == 1:
            top, peak = self._variable(small, 1, typical, lower, len(kept))
            self._put(places, top, typical / sizes)
        else:
            self._put_squares(places, small, kept, 1 / sizes)
        if large.count == 1:
            bottom = self._variable(large, -1, upper[0], upper, len(kept))[0]
            self._put(places, bottom, -allowed[kept] / sizes)
        else:
            self._put_squares(places, large, kept, -factors[kept] / sizes)
        if in_goal:
            self._put(places, -1, -(typical if small.count == 1 else allowed[kept]) / sizes)
        if number == 0:
            self.falling = small.count == 1 and large.count > 1
            self.top_size = typical if self.falling else 1.0
            if 1 in (small.count, large.count):
                self._put(0, top if self.falling else bottom, 1.0)
            else:
                self._put_squares(0 * kept, large, kept, 1 / (len(kept) * upper[kept]))
        return limits, peak if small.combine == "peak" else None

    def _many(self, side: Side) -> bool:
        return side.steering is not None or side.rows > self.squares.size

    def _kept(self, side: Side, ratios: Real) -> Index:
        """All the rows if there is room. Otherwise the tightest, and others evenly spread."""
        everyone = np.arange(len(ratios))
        if self.crowding <= 1 or not self._many(side):
            return everyone
        count = math.ceil(len(ratios) / self.crowding / 2)
        tightest = np.argsort(-ratios, kind="stable")[:count]
        return np.union1d(tightest, np.linspace(0, len(ratios) - 1, count).astype(int))

    def _new(self, kept: Index, sizes: Real) -> _Rows:
        self.starts.append(self.count)
        self.count += len(kept)
        return _Rows(self.starts[-1], kept, sizes)

    def _variable(
        self, side: Side, sign: int, typical: float, values: Real, users: int
    ) -> tuple[int, _Rows]:
        """One that lies above (1) or below (−1) the side's squares, in units of `typical`."""
        self.free += 1
        kept = self._kept(side, values)
        rows = self._new(kept, np.full(len(kept), typical * math.sqrt(len(kept) / users)))
        places = rows.start + np.arange(len(kept))
        self._put_squares(places, side, kept, sign / rows.sizes)
        self._put(places, -self.free, -sign * typical / rows.sizes)
        return -self.free, rows

    def _put(self, rows: Index | int, columns: Index | int, values: Real | float) -> None:
        self.entries.append([np.ravel(a) for a in np.broadcast_arrays(rows, columns, values)])

    def _put_squares(self, places: Index, side: Side, kept: Index, factors: Real) -> None:
        if side.operator and len(kept) < side.rows:
            centre = None if side.centre is None else side.centre[kept]
            side = replace(side, operator=side.operator.take(kept), centre=centre, steering=None)
        rows = self.squares.rows(side)
        rows = np.asarray(np.linalg.qr(rows, "r")) if rows.shape[1] > rows.shape[2] else rows
        columns = sum(map(len, self.vectors)) + np.arange(rows[..., 0].size).reshape(len(rows), -1)
        self.vectors.append(rows.reshape(-1, self.squares.size))
        self._put(places[:, None], columns, factors[:, None])

    def _program(self) -> tuple[LowRankProgram, Sums]:
        rows, columns, values = map(np.concatenate, zip(*self.entries, strict=True))
        free, shape = columns < 0, (self.count, sum(map(len, self.vectors)))
        on_squares = sparse.csr_array((values[~free], (rows[~free], columns[~free])), shape)
        on_free = sparse.csr_array((values[free], (rows[free], -1 - columns[free])))
        groups = np.searchsorted(self.starts, np.arange(self.count), "right")
        sums = Sums.of(self.squares, np.vstack(self.vectors), on_squares, groups)
        return LowRankProgram(sums.vectors, sums.on_squares, on_free), sums

    def _promise(self, point: Iterate) -> tuple[float, float]:
        """τ² over the trial's, as the dual has it, and the error in z that will do."""
        z = -point.multipliers[0]
        size = max(1 - z if self.falling else 1 + z, _FINEST)
        error = size * min(max(_CLOSENESS * abs(z), _FINEST), _COARSEST)
        return 1 / size if self.falling else size, error

    def _candidates(
        self, program: LowRankProgram, in_time: Callable[[], bool]
    ) -> Iterator[Iterate]:
        """The iterates that are close enough to the optimum, and then the last few."""
        latest: list[Iterate] = []
        for point in program.iterates():
            latest = [point, *latest[:3]]
            gap = max(point.gap, abs(point.free[0] + point.multipliers[0]))
            errors = max(point.dual_error, point.primal_error)
            if gap < self._promise(point)[1] and errors < _COARSEST:
                yield point
            if not in_time():
                break
        yield from latest

    def solved(self, in_time: Callable[[], bool]) -> Found | None:
        best, squares, tries = None, self.squares, 0
        with np.errstate(all="ignore"):
            try:
                program, sums = self._program()
            except (linalg.LinAlgError, ValueError):
                return None
            for point in self._candidates(program, in_time):
                tries += point.feasible
                proof = self._proof((point.multipliers + point.multipliers[sums.partners]) / 2)
                if (tau := proof.least(squares.system)) > (best[1] if best else 0):
                    best = proof, tau, point
                promised = self._promise(point)[0]
                lost = 1 - (tau / self.trial) ** 2 / promised
                if lost < min(_CLOSENESS * abs(promised - 1), _COARSEST) + _FINEST or tries > 4:
                    break
        if best is None:
            return None
        proof, tau, point = best
        if (unlimited := proof.everywhere().least(squares.system)) >= tau - _FREE * abs(
            tau - self.trial
        ):
            proof, tau = proof.everywhere(), unlimited
        x, count = sums.basis @ np.linalg.eigh(point.products)[1][:, -1], squares.system.size
        leading = x[:count] * (squares.length / x[count] if x[count:].any() else 1)
        products = sums.basis @ point.products @ sums.basis.conj().T
        unit = products[count, count].real / squares.length**2 if len(x) > count else 1
        return Found(proof, tau, leading, products[:count, :count] / unit)

    def _proof(self, y: Real) -> QuadraticProof:
        multipliers = [
            Shares(
                limits.multipliers(y, len(block.limit)),
                peak.multipliers(y, block.small.rows) if peak else np.ones(1),
            )
            for block, (limits, peak) in zip(self.squares.blocks, self.rows, strict=True)
        ]
        if self.falling:
            # The row that fixes the scale has a multiplier too, which belongs to the smaller side.
            total = self.top_size * multipliers[0].rows.sum()
            multipliers[0] = multipliers[0].times(1 + y[0] / total)
        return QuadraticProof(tuple(multipliers), self.squares.length)


@dataclass(frozen=True, eq=False)
class Sums:
    """The rows Σᵥ on_squaresᵢᵥ·|vectorsᵥ·z|², where x = basis·z.

    Row i must share its multiplier with row `partners[i]`.
    """

    basis: Complex
    vectors: Inexact
    on_squares: Any
    partners: Index

    @classmethod
    def of(cls, squares: Qcqp, vectors: Complex, on_squares: Any, groups: Index) -> Sums:
        """From vectors on x. A symmetry may exchange the rows of one of the `groups`."""
        basis = squares.subspace.vectors(np.eye(squares.subspace.size, dtype=complex))
        sums, mirror = cls(basis, vectors @ basis, on_squares, np.arange(len(groups))), None
        if squares.system.mirror is not None:
            mirror = np.r_[squares.system.mirror, np.arange(squares.system.size, squares.size)]
        return (sums if mirror is None else sums.paired(mirror, groups)).merged().whitened()

    def paired(self, mirror: Index, groups: Index) -> Sums:
        """For real z, if reversing and conjugating x maps the rows onto themselves.

        The mean of an optimum xxᴴ and its image is then an optimum too. It is real in a basis of
        vectors that are their own images.
        """
        image = self.basis[mirror].conj()
        turn = self.basis.conj().T @ image
        if norm(self.basis @ turn - image) > _ALIKE * norm(image):
            return self
        mixed = _noise(len(turn), len(turn))
        mirrored = turn @ mixed.conj()
        here, there = (np.abs(self.vectors @ z[:, 0]) ** 2 for z in (mixed, mirrored))
        values = [self.on_squares @ each for each in (here, there)]
        first, second = (np.lexsort([each, groups]) for each in values)
        sizes = abs(self.on_squares) @ here
        if (np.abs(values[0][first] - values[1][second]) > 1e3 * _ALIKE * sizes[first]).any():
            return self
        mixed += mirrored
        mixed = mixed @ np.linalg.inv(np.linalg.qr(np.vstack([mixed.real, mixed.imag]), "r"))
        # |a·z|² = (Re a·z)² + (Im a·z)². Turned so, the row of a field has no second part.
        rows = self.vectors @ mixed
        rows *= np.exp(-0.5j * np.angle((rows**2).sum(axis=1)))[:, None]
        two = np.flatnonzero(lengths(rows.imag) > _ALIKE * lengths(rows.real))
        both = sparse.hstack([self.on_squares, self.on_squares[:, two]], "csr")
        vectors = np.vstack([rows.real, rows.imag[two]])
        return Sums(self.basis @ mixed, vectors, both, second[np.argsort(first)])

    def merged(self) -> Sums:
        """With each vector that is a multiple of another listed once."""
        sizes = lengths(self.vectors)
        units = self.vectors / np.where(sizes > 0, sizes, 1)[:, None]
        marks = np.rint(np.abs(units @ _noise(units.shape[1], 2)) / _ALIKE) @ (1, 1j)
        _, first, which = np.unique(marks, return_index=True, return_inverse=True)
        gather = sparse.csr_array((sizes**2, (np.arange(len(which)), which)))
        return replace(self, vectors=units[first], on_squares=self.on_squares @ gather)

    def whitened(self) -> Sums:
        """In the basis that makes all the terms of all the rows add up to ‖z‖²."""
        root = np.linalg.qr(self.vectors * np.sqrt(abs(self.on_squares).sum(axis=0))[:, None], "r")
        basis, vectors = (
            linalg.solve_triangular(root, m.T, "T").T for m in (self.basis, self.vectors)
        )
        return replace(self, basis=basis, vectors=np.ascontiguousarray(vectors))


def _noise(rows: int, columns: int) -> Complex:
    return np.random.default_rng(0).normal(size=(rows, 2 * columns)).view(complex)
