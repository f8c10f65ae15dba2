"""Errors in the excitation: their sizes, whose they are, and a safe bound on what they add."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph

from convexarray._errors import InputError, InputTypeError
from convexarray._numbers import (
    Complex,
    Index,
    from_db,
    indices,
    number,
    one_of,
    settle,
    shown,
    within,
)


@dataclass(frozen=True)
class Tolerance:
    """Each control is built with an error of up to ±`amplitude_db` dB and ±`phase` degrees.

    Given to `Problem(..., tolerance=)`, it makes every `Level` hold for all errors in that box, the
    change at `look` included.

    Args:
        amplitude_db: The largest error of gain.
        phase: The largest error of phase.
        percentile: From 80 to 99.9999. The errors are then independent and uniform. The masks hold
            for the nominal weights, and at each direction in that percentage of builds. They are
            held by a safe bound: the pattern moves by at most z times its own deviation,
            where z is the two-sided normal quantile. For single elements that is σ max|fₙ| ‖w‖.
        per: What has one error, the same in all beams. With "control" it is each `Subarrays` group
            or `FeedNetwork` port, and otherwise each element. Or give "element", or a list of
            groups of elements; any element in no group has an error of its own.
    """

    amplitude_db: float = 0.0
    phase: float = 0.0
    percentile: float | None = None
    _: KW_ONLY
    per: Literal["control", "element"] | Sequence[Sequence[int]] = "control"

    def __post_init__(self) -> None:
        settle(
            self,
            amplitude_db=number("amplitude_db", self.amplitude_db, 0, 40),
            phase=number("phase", self.phase, 0, 180),
            per=_checked_owners(self.per),
        )
        if self.percentile is not None:
            settle(self, percentile=number("percentile", self.percentile, 80, 99.9999))

    def __repr__(self) -> str:
        given = [f"amplitude_db={self.amplitude_db}", f"phase={self.phase}"]
        if self.percentile is not None:
            given.append(f"percentile={self.percentile}")
        if self.per != "control":
            given.append(f"per={shown(self.per)}")
        return f"Tolerance({', '.join(given)})"


def _checked_owners(per: Any) -> object:
    if isinstance(per, str):
        return one_of("per", per, ("control", "element"))
    listed = isinstance(per, Sequence | np.ndarray) and len(per)
    if not listed or any(np.ndim(np.array(group, object)) != 1 for group in per):
        raise InputTypeError(
            f"per={shown(per)} is not usable. Give 'control', 'element', or groups such as "
            "[[0, 1], [2, 3]]."
        )
    return tuple(tuple(indices("per", group).tolist()) for group in per)


@dataclass(frozen=True, eq=False)
class ErrorSources:
    """Which error each weight has. Port p has the error `labels[p]`, and the ports feed `network`.

    With no network, the ports are the elements themselves.
    """

    labels: Index
    network: Complex | None = None

    @classmethod
    def of_groups(cls, size: int, groups: Sequence[Index]) -> ErrorSources:
        """Give each group one error. Groups that overlap are one group."""
        members = np.concatenate(groups)
        leaders = np.concatenate([np.full(len(group), group[0]) for group in groups])
        links = sparse.coo_array((np.ones(len(members)), (members, leaders)), shape=(size, size))
        labels = csgraph.connected_components(links, directed=False)[1]
        return cls(labels.astype(int))

    @classmethod
    def of(cls, tolerance: Tolerance, size: int, controls: ErrorSources | None) -> ErrorSources:
        """Return those that a tolerance names, on `size` elements behind some `controls`."""
        if isinstance(tolerance.per, str):
            return (controls if tolerance.per == "control" else None) or cls(np.arange(size))
        groups = [within("per", np.array(group), size) % size for group in tolerance.per]
        listed, counts = np.unique(np.concatenate(groups), return_counts=True)
        if (counts > 1).any():
            raise InputError(
                f"per= lists element {listed[counts.argmax()]} more than once. Give each element "
                "to one group at most."
            )
        return cls.of_groups(size, groups)

    @property
    def count(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def each_element(self) -> bool:
        return self.network is None and self.count == len(self.labels)

    def on_columns(self, count: int, shared: bool) -> ErrorSources:
        """Return the same on beams, which have `shared` errors, or on taps, which do not."""
        offsets = np.arange(count)[:, None] * (0 if shared else self.count)
        network = None if self.network is None else np.kron(np.eye(count), self.network) + 0j
        return ErrorSources((self.labels + offsets).ravel(), network)

    @cached_property
    def _to_ports(self) -> Complex:
        assert self.network is not None
        return np.linalg.pinv(self.network)

    @cached_property
    def _membership(self) -> Any:
        ports = np.arange(len(self.labels))
        return sparse.csr_array((np.ones(len(ports)), (ports, self.labels)))

    def _summed(self, values: Complex) -> Complex:
        """Add up the last axis, of one value for each port, by their errors."""
        if np.array_equal(self.labels, np.arange(len(self.labels))):
            return values
        sums = values.reshape(-1, values.shape[-1]) @ self._membership
        return np.ascontiguousarray(sums).reshape(*values.shape[:-1], self.count)

    def contributions(self, rows: Complex, weights: Complex) -> Complex:
        """Return c, with a last axis for the errors e, such that the built field is c·e."""
        if self.network is None:
            return self._summed(rows * weights)
        return self._summed((rows @ self.network) * (self._to_ports @ weights))

    def built_rows(self, rows: Complex, errors: Complex) -> Complex:
        """Return the rows, shape (M, width, N), that give the field with each one's errors."""
        factors = errors[:, None, self.labels]
        if self.network is None:
            return np.asarray(rows * factors)
        return np.asarray(((rows @ self.network) * factors) @ self._to_ports)

    def built_weights(self, weights: Complex, errors: Complex) -> Complex:
        """Return weights of shape (N, K) as they are built with each row of errors: (T, N, K)."""
        factors = errors[:, self.labels, None]
        if self.network is None:
            return np.asarray(weights * factors)
        return np.asarray(self.network @ ((self._to_ports @ weights) * factors))


def error_radius(tolerance: Tolerance) -> float:
    """Return the radius of a disc round 1 that holds the box of errors, or else z times σ."""
    phase = math.radians(tolerance.phase)
    if tolerance.percentile is None:
        return float(abs(from_db(tolerance.amplitude_db) * np.exp(1j * phase) - 1))
    # The mean of exp(x) over |x| ≤ a is sinh(a)/a. The errors' common mean cancels in a level.
    a = math.log(from_db(tolerance.amplitude_db)) or 1e-12
    mean = math.sinh(a) / a * np.sinc(phase / math.pi)
    variance = max(math.sinh(2 * a) / (2 * a) / mean**2 - 1, 0)
    return float(special.ndtri(0.5 + tolerance.percentile / 200) * math.sqrt(variance))
