"""The report on a design: its status, its figures, and each requirement's margin and price."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import KDTree

from convexarray._errors import CoverageError, TooLargeError
from convexarray._model.outcome import Requirement
from convexarray._model.result import Result, brief_of, main_beam
from convexarray._numbers import norm
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.elements.patterns import radiator
from convexarray._physics.elements.scattering import hertz
from convexarray._physics.geometry.directions import Direction, Directions, Point, describe
from convexarray._physics.geometry.regions import parts_of
from convexarray._reports.text_layout import Table, fixed, page_html, paragraphs, printable

_MEANINGS = {
    "optimal": "verified, and proved the best",
    "local": "verified, with no proof that it is the best",
    "nearest": "the closest design to requirements that were not met",
    "unmet": "some requirement is violated",
}
_MAX_LISTED_PORTS = 16
_POINTED = 0.01  # degrees: a smaller pointing error is not worth a row
_FAR_APART = 10.0  # wavelengths between neighbours, past which a slip of units is likely


def text(result: Result) -> str:
    parts = [_headline(result), *(table.text("  ") for table in _tables(result))]
    return "\n\n".join([*parts, paragraphs(_notes(result), 2, 2)]).rstrip()


def markup(result: Result) -> str:
    return page_html(_headline(result), _tables(result), _notes(result))


def _notes(result: Result) -> tuple[str, ...]:
    places = np.unique(result.array.positions, axis=0)
    gap = KDTree(places).query(places, k=[2])[0].min()
    if not _FAR_APART <= gap < math.inf:
        return result.notes
    return (
        *result.notes,
        f"The closest elements are {gap:,.0f} wavelengths apart. If that is not meant, check the "
        "units: lengths are in wavelengths, or in metres when frequency= is given in Hz.",
    )


def _headline(result: Result) -> str:
    if result.method == "given" and not result.requirements and result.status == "local":
        return f"Given weights on {len(result.array)} elements"
    how = (
        "given weights"
        if result.method == "given"
        else f"method {result.method}" + f", solver {result.solver}" * bool(result.solver)
    )
    return printable(f"{result.status}: {_MEANINGS[result.status]} ({how})")


def _tables(result: Result) -> list[Table]:
    single = result.weights.any() and (result.beams or 1) == 1
    if taps := result.taps:
        kind = f"{'real' if taps.real else 'complex'}, at {hertz(taps.sample_rate)}"
        figures = [("taps", str(taps.count), f"for each element, {kind}")]
        figures += [("sum of squares", f"{norm(result.weights) ** 2:.4g}", "")]
    else:
        figures = _figures(result) if single else [("beams", str(result.beams or 1), "")]
        figures += _powers(result)
    tables = [Table([*_objective(result), *figures], "<><")]
    if result.users:
        tables.append(_users(result))
    if result.requirements:
        rate = result.objective and result.objective.unit == "bit/s/Hz"
        price = "price, bit/s/Hz per dB" if rate else "price, dB/dB"
        header = ("requirement", "limit", "margin, dB", "worst at", price, "")
        tables.append(
            Table([_requirement(result, each) for each in result.requirements], "<<>>><", header)
        )
    reflection = result.active_reflection_db
    if reflection is not None:
        worst = np.fmax.reduce(reflection.reshape(len(reflection), -1), axis=1)
        tables.append(_ports(result, worst))
    return tables


def _users(result: Result) -> Table:
    powers = (np.abs(result.weights.reshape(len(result.array), -1)) ** 2).sum(axis=0)
    rows = [
        (
            str(k),
            describe(user.direction) if user.direction else "",
            str(user.beam),
            f"{powers[user.beam]:.4g}",
            fixed(user.sinr_db),
            fixed(user.rate, 3),
        )
        for k, user in enumerate(result.users)
    ]
    return Table(rows, "<>>>>>", ("user", "at", "beam", "its power", "SINR, dB", "rate, bit/s/Hz"))


def _objective(result: Result) -> list[tuple[str, str, str]]:
    objective = result.objective
    if objective is None or result.status == "nearest":
        return []

    def value(number: float) -> str:
        return f"{number:.6g}" if objective.unit in ("", "elements") else fixed(number, 3)

    remark = objective.unit
    if result.bound is not None:
        remark += f", bound {value(result.bound)}"
        remark += f", gap {value(result.gap)}" if result.status == "local" and result.gap else ""
    verb = "maximise" if objective.maximize else "minimise"
    rows = [(f"{verb} {objective.name}", value(objective.value), remark.lstrip(", "))]
    if objective.least_over_band is not None:
        rows.append(("least over the band", value(objective.least_over_band), objective.unit))
    return rows


def _figures(result: Result) -> list[tuple[str, str, str]]:
    at = f"at {describe(result.look)}" + (
        f", polarisation {result.polarization}" if result.polarization else ""
    )
    if isinstance(result.look, Point):
        return [
            ("focusing gain", fixed(result.gain_db), f"dB {at}"),
            ("taper efficiency", f"{result.taper_efficiency:.3g}", ""),
        ]
    unit = "dB in the plane" if radiator(result.array.element).two_dimensional else "dBi"
    if result.array.calibrated:
        rows = [("realised gain", fixed(result.gain_db), f"{unit} {at}")]
    else:
        rows = [("array gain", fixed(result.gain_db), f"dB (uncalibrated) {at}")]
    pencil = all(parts_of(region).finite for region in main_beam(result).shaped)
    if pencil and result.pointing_error >= _POINTED:
        remark = f"degrees: the peak is at {describe(result.peak)}"
        rows.append(("pointing error", fixed(result.pointing_error), remark))
    try:
        rows.append(("directivity", fixed(result.directivity_db), unit))
    except (CoverageError, TooLargeError):
        rows.append(("directivity", "unknown", "the pattern cannot be integrated over the sphere"))
    try:
        where = result.sidelobe_direction
        rows.append(("peak sidelobe", *(_sidelobe(result, where) if where else ("none", ""))))
    except TooLargeError:
        rows.append(("peak sidelobe", "unknown", "the aperture is too wide to search"))
    if not math.isnan(result.beamwidth):
        remark = "degrees"
        if aperture_of(result.array).extents[1] > 1e-6 and not math.isnan(result.cross_beamwidth):
            remark += f" along theta, and {result.cross_beamwidth:.2f} across"
        rows.append(("beamwidth", fixed(result.beamwidth), remark))
    sensitivity = (
        f"(sensitivity {result.sensitivity_db:.1f} dB)" if result.taper_efficiency < 0.5 else ""
    )
    rows.append(("taper efficiency", f"{result.taper_efficiency:.3g}", sensitivity))
    if result.status == "nearest" and brief_of(result).masks:
        rows.append(("total excess of power", f"{result.residual:.4g}", ""))
    return rows


def _sidelobe(result: Result, where: Direction) -> tuple[str, str]:
    grating = result.sidelobe_db > -6 and main_beam(result).in_phase(Directions.at(*where)).all()
    remark = ", a grating lobe" if grating else ""
    caps = [mask for mask in brief_of(result).masks.values() if mask.max_db is not None]
    above = any(
        callable(cap.max_db) or result.sidelobe_db > (cap.max_db or 0) + 0.01 for cap in caps
    )
    if above and not any(cap.region.contains(*where) for cap in caps):
        remark += ", outside the masked region"
    return fixed(result.sidelobe_db), f"dB at {describe(where)}{remark}"


def _powers(result: Result) -> list[tuple[str, str, str]]:
    rows = [("incident power", f"{result.incident_power:.4g}", "")]
    if not (
        result.array.calibrated or brief_of(result).receive is not None or result.accepted_power
    ):
        return rows if result.beams or result.users else []
    if result.accepted_power is not None:
        rows.append(("accepted power", f"{result.accepted_power:.4g}", ""))
    try:
        rows.append(("radiated power", f"{result.radiated_power:.4g}", ""))
        if result.efficiency is not None:
            rows.append(("efficiency", fixed(result.efficiency, 3), ""))
        if (coupling := result.coupling_db) is not None:
            remark = f"dB at the first receive port, {coupling.max():.2f} dB at the worst"
            rows.append(("coupling (gamma)", fixed(coupling[0]), remark))
    except (CoverageError, TooLargeError):
        pass  # the directivity row has said why
    return rows


def _requirement(result: Result, requirement: Requirement) -> tuple[str, ...]:
    where = describe(requirement.worst_direction) if requirement.worst_direction else ""
    if frequency := requirement.worst_frequency:
        when = hertz(float(f"{frequency:.4g}")) if result.array.frequency else f"{frequency:.3f} f0"
        where = f"{where}, {when}" if where else when
    margin = "met" if requirement.exact and requirement.met else fixed(requirement.margin_db)
    verdict = "" if requirement.met else "VIOLATED"
    return requirement.name, requirement.limit, margin, where, fixed(requirement.price, 3), verdict


def _ports(result: Result, reflection: np.ndarray) -> Table:
    """Each port's active reflection; of a large array, the worst few."""
    ports = np.arange(len(reflection))
    title = "port"
    if len(ports) > _MAX_LISTED_PORTS:
        ports, title = np.argsort(-reflection)[:8], f"port (worst 8 of {len(ports)})"
    names = result.array.names or [str(n) for n in range(len(reflection))]
    rows = [(names[n], "off" if np.isnan(reflection[n]) else fixed(reflection[n])) for n in ports]
    return Table(rows, "<>", (title, "active reflection, dB"))
