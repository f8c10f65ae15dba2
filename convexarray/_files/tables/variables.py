"""The weights in a NumPy or MATLAB file, as `export` writes them."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from convexarray._errors import InputError, TooLargeError
from convexarray._numbers import Complex, complex_array
from convexarray._quiet import quiet

LOADERS = {".npz": "numpy.load", ".mat": "scipy.io.loadmat"}
_MOST_WEIGHTS = 1 << 25
_NAMES = ("sample_rate_hz", "weights", "beams", "conjugated", "reason")


def read(file: Path, beam: int | None) -> Complex:
    stored = _load(file)
    if "weights" not in stored:
        raise InputError(f"{file} has no variable named weights. Save them under that name.")
    weights = np.asarray(stored["weights"])
    if weights.dtype.kind not in "iufc" or not weights.size or weights.ndim > 2:
        raise InputError(
            f"{file}: weights is not a vector or a matrix of numbers. Export it again."
        )
    tapped = "sample_rate_hz" in stored and beam is None
    if "beams" in stored:  # of one design, with a column for each
        weights = _one_beam(file, np.atleast_2d(weights.T), beam)
    elif "reason" in stored or (weights.squeeze().ndim == 2 and not tapped):
        weights = _one_beam(file, np.atleast_2d(weights), beam)
    elif beam is not None:
        raise InputError(f"{file} holds the weights of one beam. Leave out beam=.")
    weights = complex_array(f"{file}: weights", weights if tapped else weights.ravel())
    mark = np.asarray(stored.get("conjugated", False))
    if mark.size != 1 or mark.dtype.kind not in "biuf" or mark.item() not in (0, 1):
        raise InputError(f"{file}: conjugated is neither true nor false. Export it again.")
    return weights.conj() if mark.item() else weights


def _one_beam(file: Path, book: Any, beam: int | None) -> Any:
    if beam is None and len(book) == 1:
        beam = 0
    if beam is None or beam >= len(book):
        raise InputError(
            f"{file} is a codebook of the beams 0 to {len(book) - 1}, and beam={beam} is none of "
            f"them. Choose one with beam=, or read all with {LOADERS[file.suffix.lower()]}."
        )
    # NaN fills a beam that failed, and the end of one that has fewer elements than others.
    if not (present := np.flatnonzero(~np.isnan(book[beam]))).size:
        raise InputError(f"{file}: beam {beam} is infeasible or failed. Choose another.")
    return book[beam, : present[-1] + 1]


def _load(file: Path) -> dict[str, Any]:
    def require_size(count: int) -> None:
        if count > _MOST_WEIGHTS:
            raise TooLargeError(
                f"{file} is past the limit of {_MOST_WEIGHTS:,} weights. Use fewer."
            )

    try:
        with file.open("rb") as stream, quiet():
            if file.suffix.lower() == ".mat":
                from scipy.io import loadmat, whosmat

                shapes = (shape for name, shape, _ in whosmat(stream) if name in _NAMES)
                require_size(max(map(math.prod, shapes), default=0))
                return dict(loadmat(stream, variable_names=_NAMES))
            with np.load(stream, allow_pickle=False) as stored:
                names = [name for name in _NAMES if name in stored]
                for name in names:
                    require_size((stored.zip.getinfo(f"{name}.npy").file_size - 128) // 16)
                return {name: stored[name] for name in names}
    except TooLargeError:
        raise
    except Exception as cause:
        reason = getattr(cause, "strerror", None) or f"it is not a plain {file.suffix} file"
        raise InputError(
            f"{file} cannot be read: {reason}. Check the path, or export it again "
            "(from MATLAB, with -v7)."
        ) from cause
