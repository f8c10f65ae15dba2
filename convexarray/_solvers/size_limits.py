"""The sizes past which a program is refused, before its memory is taken."""

from __future__ import annotations

from convexarray._errors import TooLargeError

MAX_CVXPY_ENTRIES = 10_000_000
MAX_DENSE_ENTRIES = 200_000_000
_CVXPY_BYTES = 700  # for each complex coefficient, through CVXPY and Clarabel
_DENSE_BYTES = 48  # the same in the structured back end, where there is no lattice


def require_cvxpy_size(entries: int) -> None:
    if entries > MAX_CVXPY_ENTRIES:
        raise TooLargeError(
            f"This model has {entries:,} coefficients, for which CVXPY would need about "
            f"{entries * _CVXPY_BYTES / 1e9:.0f} GB; the limit is {MAX_CVXPY_ENTRIES:,}. "
            "Use solver='structured' without Custom terms, or fewer elements or directions."
        )


def require_dense_size(entries: int) -> None:
    if entries > MAX_DENSE_ENTRIES:
        raise TooLargeError(
            f"This program has {entries:,} coefficients, which would need about "
            f"{entries * _DENSE_BYTES / 1e9:.0f} GB; the limit is {MAX_DENSE_ENTRIES:,}. Use fewer "
            "elements or a smaller region, or identical elements on a lattice."
        )
