"""The weights in a NumPy or MATLAB file: those of `export`, or its only variable."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from convexarray._errors import InputError, TooLargeError
from convexarray._numbers import Complex, complex_array
from convexarray._quiet import quiet

LOADERS = {".npy": "numpy.load", ".npz": "numpy.load", ".mat": "scipy.io.loadmat"}
_MOST_WEIGHTS = 1 << 25
_NAMES = ("sample_rate_hz", "weights", "beams", "conjugated", "reason", "delay_s", "frequency_hz")


def read(file: Path, beam: int | None, frequency: float | None) -> Complex:
    stored = _load(file)
    if "weights" not in stored:
        raise InputError(f"{file} has several variables or none. Name the weights 'weights'.")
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
    weights = weights.conj() if mark.item() else weights
    if not (frequency and "delay_s" in stored and "frequency_hz" in stored):
        return weights
    delays = np.reshape(stored["delay_s"], (-1, stored["delay_s"].shape[-1]))
    delays = delays[beam or 0, : len(weights)] if "reason" in stored else delays.ravel()
    return np.asarray(
        weights * np.exp(-2j * np.pi * (frequency - stored["frequency_hz"].item()) * delays)
    )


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
    def wanted(sizes: dict[str, int]) -> dict[str, str]:
        names = {"weights": min(sizes)} if len(sizes) == 1 else {n: n for n in _NAMES if n in sizes}
        if any(sizes[name] > _MOST_WEIGHTS for name in names.values()):
            raise TooLargeError(
                f"{file} is past the limit of {_MOST_WEIGHTS:,} weights. Use fewer."
            )
        return names

    try:
        with file.open("rb") as stream, quiet():
            if file.suffix.lower() == ".mat":
                from scipy.io import loadmat, whosmat

                names = wanted({name: math.prod(shape) for name, shape, _ in whosmat(stream)})
                stored = loadmat(stream, variable_names=list(names.values()))
            elif file.suffix.lower() == ".npy":
                stored = {"": np.load(file, mmap_mode="r", allow_pickle=False)}
                names = wanted({"": stored[""].size})
            else:
                stored = np.load(stream, allow_pickle=False)
                sizes = {name: stored.zip.getinfo(f"{name}.npy").file_size for name in stored}
                names = wanted({name: (size - 128) // 16 for name, size in sizes.items()})
            return {meaning: np.array(stored[name]) for meaning, name in names.items()}
    except TooLargeError:
        raise
    except Exception as cause:
        reason = getattr(cause, "strerror", None) or f"it is not a plain {file.suffix} file"
        raise InputError(
            f"{file} cannot be read: {reason}. Check the path, or export it again "
            "(from MATLAB with -v7, since -v7.3 is HDF5)."
        ) from cause
