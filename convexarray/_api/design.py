"""Design: a verified result, with its report, plots and files."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from convexarray._api.monte_carlo import MonteCarlo, simulate
from convexarray._api.plotted import Plotted
from convexarray._errors import InputError, UnsupportedError
from convexarray._files.archive import designs
from convexarray._files.patterns import writing
from convexarray._files.tables import export
from convexarray._model.outcome import Status
from convexarray._model.result import Brief, brief_of
from convexarray._model.tolerance import Tolerance
from convexarray._numbers import positive, whole
from convexarray._physics.arrays.array import Array, as_weights, require_array, retuned
from convexarray._physics.elements.sampled import notes_on
from convexarray._physics.geometry.directions import Point, unit_vectors
from convexarray._physics.geometry.nearby import PlaceLike, place, region_at
from convexarray._physics.measurement.beam import look_polarization
from convexarray._physics.measurement.lobes import within_reach
from convexarray._reports import summary


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(Plotted):
    """Weights, and what was measured and proved about them. Print it for the report.

    A design comes from `Problem.solve`, `Problem.nearest`, `Problem.check`, `evaluate` or `load`.
    It is frozen, and each figure of merit is computed when first asked for.

    Attributes:
        array: The array.
        weights: The complex feeds, shape (N,), or (N, K) with `beams=K`. Never conjugated.
        status: "optimal" (global, proved and verified), "local" (verified, with no proof of the
            best), "nearest" or "unmet" (some requirement is violated).
        method: The method that ran, or "given" for weights from elsewhere.
        solver: The back end that solved the last program.
        objective: The objective's name, value and unit.
        bound: A value of the objective that no weights can beat, in its unit; or None.
        requirements: A `Requirement` for each one, in the problem's order.
        history: A `Step` for each step of the method.
        notes: Remarks on how the result was reached, and its limits.
        tolerance: The errors that the masks allow for, if any.
        band: The band over which the masks hold, if any.
        codes: Each element's integer "phase" and "amplitude" on steps, or its "state" in a table.
        interference: For the SNR iteration, its final density ρ.
        users: A `User` for each one that a `UserSINR` or a `SumRate` names.
        ports: With a `FeedNetwork`, the values at its ports: `weights = matrix @ ports`.
        taps: The filters, if `weights` has shape (N, count). Figures of merit are then taken at the
            array's own frequency.
        analog: With `Hybrid`, the phase shifters, shape (N, chains).
        digital: With `Hybrid`, what the chains carry: `weights = analog @ digital`.
    """

    def __str__(self) -> str:
        return summary.text(self)

    def __repr__(self) -> str:
        return f"<Design: {self.status}, {len(self.array)} elements, method {self.method}>"

    def _repr_html_(self) -> str:
        return summary.markup(self)

    def beam(self, k: int) -> Design:
        """Beam k, counted from 0, as a design that is "unmet" or "nearest" if the whole is.

        Its figures are taken at its peak; or at a user, if that is near or lies in another lobe.
        """
        if not self.beams and whole("k", k, 0, 0) == 0:
            return self
        k = whole("k", k, 0, (self.beams or 1) - 1)
        served = [user.direction for user in self.users if user.beam == k]
        focus = served[0] if len(served) == 1 and isinstance(served[0], Point) else None
        stages: dict[str, Any] = {"analog": self.analog}
        for name in ("ports", "digital"):
            stages[name] = None if getattr(self, name) is None else getattr(self, name)[:, k]
        part = Design(
            array=self.array,
            weights=self.weights[:, k],
            status=self._status_of_part,
            method="given",
            band=self.band,
            tolerance=self.tolerance,
            codes={name: codes[:, k] for name, codes in self.codes.items()},
            _brief=Brief(
                focus,
                self._brief.polarization,
                receive=self._brief.receive,
                controls=self._brief.controls,
            ),
            **stages,
        )
        far = tuple(place for place in served if place and not isinstance(place, Point))
        if not (far and part.weights.any()):
            return part
        peak = unit_vectors(*part.look[:2])[None]
        if any(within_reach(self.array, region_at(place), peak)[0] for place in far):
            return part
        return replace(part, _brief=replace(brief_of(part), wanted=far))

    @property
    def _status_of_part(self) -> Status:
        """No proof is about a part alone, but a violation may be."""
        return "local" if self.status == "optimal" else self.status

    def at(self, frequency: float) -> Design:
        """A design with `Taps` at one frequency in Hz, as the plain weights that do the same there.

        Its array is at that frequency too, so it has the usual figures and plots.
        """
        if not (self.taps and self.array.frequency):
            raise InputError("at() is for a design with taps. Use pattern(..., frequency=).")
        frequency = positive("frequency", frequency)
        turns = frequency / self.taps.sample_rate * np.arange(self.taps.count)
        plain = evaluate(retuned(self.array, frequency), self.weights @ np.exp(-2j * np.pi * turns))
        brief = replace(brief_of(plain), wanted=self._brief.wanted)
        return replace(plain, status=self._status_of_part, _brief=brief)

    def _plain(self) -> Design:
        """Itself, if it has no taps."""
        if self.taps:
            raise UnsupportedError(
                "This is for plain weights, and the design has taps. Ask design.at(frequency)."
            )
        return self

    def monte_carlo(
        self,
        tolerance: Tolerance | None = None,
        *,
        seed: int = 0,
        trials: int = 1000,
        failures: ArrayLike = 0.0,
    ) -> MonteCarlo:
        """Build the design many times with random errors, and check each build against the masks.

        A build's weights are wₙ·10^(aₙ/20)·exp(jφₙ), with all aₙ and φₙ independent and uniform.
        By default there is one error for each `Subarrays` group or `FeedNetwork` port, and
        otherwise for each element; see `Tolerance`. It is the same in every beam.

        Args:
            tolerance: The bounds ±`amplitude_db` and ±`phase`. By default the design's own.
            seed: The same seed gives the same builds, and more trials only add to them.
            trials: The number of builds, at most 1,000,000.
            failures: The probability that an element gives nothing: one for all, or shape (N,).

        >>> import convexarray as ca
        >>> uniform = ca.evaluate(ca.linear_array(10), [1] * 10, look=0)
        >>> builds = uniform.monte_carlo(ca.Tolerance(amplitude_db=0.5, phase=5), trials=200)
        >>> round(float(builds.gains_db.mean()), 1)
        10.0
        """
        return simulate(self._plain(), tolerance, seed, trials, failures)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Store the design as JSON, with its array and report, for `load` to read back.

        The weights are exact to the bit. What cannot be stored, such as a user's function, is named
        in a warning and in the file.
        """
        designs.save(self, path)

    def export(
        self, path: str | os.PathLike[str], *, conjugate: bool = False, format: str | None = None
    ) -> None:
        """Write the weights as .csv, .npz or .mat, by the path's ending.

        The file also holds the status, any delay lines, and the stages of any network.
        `conjugate=True` writes conj(w), for MATLAB's `pattern` and others that form wᴴv.
        `format="hfss"` makes a .csv file HFSS's table of sources, in watts and degrees.
        """
        export.export(self, path, conjugate=conjugate, format=format)

    def export_pattern(
        self,
        path: str | os.PathLike[str],
        polarization: str | None = None,
        *,
        step: float | None = None,
    ) -> None:
        """Write the whole array's pattern as .ffd, .ffs, .cut, .msi, .pln or .csv, by the ending.

        Args:
            polarization: That which scalar elements are given: "x" (Ludwig 3, the default), "y",
                "theta", "phi", "rhcp" or "lhcp".
            step: Of the grid, in degrees. By default it is fine enough to keep the directivity.
        """
        writing.export_pattern(self, path, polarization, step)


def evaluate(
    array: Array,
    weights: ArrayLike,
    look: PlaceLike | None = None,
    *,
    polarization: str | None = None,
) -> Design:
    """The figures of merit and plots for any weights, shape (N,), at `look` or else at their peak.

    >>> import convexarray as ca
    >>> round(ca.evaluate(ca.linear_array(10), [1] * 10).directivity_db, 6)
    10.0
    """
    aim = None if look is None else place("look", look)
    return Design(
        array=require_array(array),
        weights=as_weights(weights, array),
        status="local",
        method="given",
        notes=notes_on(array.element),
        _brief=Brief(aim, look_polarization(array, aim, polarization)),
    )


def load(path: str | os.PathLike[str]) -> Design:
    """The design that `Design.save` stored, with its array, report and masks.

    The weights are exact to the bit, and nothing in the file is ever run. Where samples stand in
    for a user's function, the design's `notes` say so.

    Raises:
        InputError: The file is missing, damaged, of another kind, or from a newer version.
        TooLargeError: It is past 1,024 MB.
    """
    return designs.load(path, Design)
