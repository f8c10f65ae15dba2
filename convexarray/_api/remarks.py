"""What a design's report says in words: the scope of its verdict, and any caution."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from convexarray._errors import CoverageError, TooLargeError
from convexarray._model.atoms import Norm, is_feed
from convexarray._model.certificate import Certificate, scope_of
from convexarray._model.outcome import ZERO_DB, Outcome
from convexarray._model.quantity import usage_of
from convexarray._model.ratio_constraints import UPPER, Limit
from convexarray._model.result import Result, beams_of
from convexarray._model.rows import Added, Interference, Weights
from convexarray._model.statement import Statement
from convexarray._numbers import norm, power_db
from convexarray._physics.elements.patterns import radiator
from convexarray._physics.elements.sampled import notes_on
from convexarray._physics.geometry.directions import Point
from convexarray._physics.measurement.beam import Beam
from convexarray._physics.measurement.power import radiated_power

_SUPERDIRECTIVE = 4.0  # times less power radiated than by the same feeds with random phases
_EFFICIENT = 0.2  # a taper efficiency above which no design is superdirective enough to warn of
_NOISY = 30.0  # the norm of taps, for a response of about 1: noise then gains 30 dB
_RESTRAINING_DB = 10.0  # a limit on the feed with less margin than this is what its user accepts
_FAINT = 1e-3  # of the strongest beam's weights: a beam that carries nothing


def remarks(
    statement: Statement, outcome: Outcome, certificate: Certificate | None, solved: bool
) -> Iterator[str]:
    """Yield what the margins and the bound do not reach, and why a solve met too little."""
    yield from dict.fromkeys(filter(None, (usage_of(t).remark for t in statement.requirements)))
    if solved and not (outcome.met or outcome.nearest or outcome.notes):
        yield (
            "No weights that meet the requirements were found, and no proof that there are none. "
            "Call nearest() for the closest design, or give a search more restarts=."
        )
    yield from notes_on(statement.array.element)
    yield from _on_errors(statement)
    yield from _on_band(statement)
    regions = [p.field.parts for p in statement.probes.values() if p.owner in statement.masks]
    on_arcs = all(not r.areas and r.arcs and all(a.signed for a in r.arcs) for r in regions)
    if regions and on_arcs and np.ptp(statement.array.positions[:, 1]) > 1e-6:
        yield (
            "The masks are arcs of the x-z plane, and bound no other direction. For all sidelobes "
            "give an area, such as hemisphere() - cone(look, half_angle)."
        )
    nearby = any(probe.field.parts.nearby for probe in statement.probes.values())
    if nearby or isinstance(statement.look, Point):
        yield "The near field is taken as the sum of the elements' own far fields."
    if outcome.bound is not None and not statement.varying and statement.ill_conditioned:
        yield "Excitations whose power is lost in rounding are left out of the optimum and bound."
    yield from scope_of(certificate, "The bound")
    if outcome.bound is not None and not outcome.certificate:
        yield f"The bound is the word of the solver, {outcome.solver}: it is unchecked."


def _on_errors(statement: Statement) -> Iterator[str]:
    if tolerance := statement.setting.tolerance:
        sources = statement.setting.error_sources
        owner = "element" if sources.each_element else "group"
        owner = owner if sources.network is None else "port"
        if tolerance.percentile is None:
            yield (
                f"Margins of masks are for the worst errors within the tolerance, one for each "
                f"{owner}. Everything else is for the nominal weights."
            )
            if not all(limit.realisable(statement.scale) for limit in statement.uncertain):
                yield (
                    "A level against a region's peak takes each of the two at its own worst, which "
                    "is safe: its true margin may be larger. Any bound is for no errors at all."
                )
        else:
            yield (
                f"With one error for each {owner}, each direction keeps to the masks in at least "
                f"{tolerance.percentile:g}% of builds. The margins come from a safe bound on that "
                "percentile, so the true ones may be larger; monte_carlo() measures them. What is "
                "proved is only that no error-free weights pass the bound, and not that this "
                "design is the best for that percentile."
            )
    if any(links.radius.any() for links in statement.safe.links.values()):
        yield (
            "Margins and objectives of UserSINR are for the worst channels within the uncertainty. "
            "The users' own figures are for the nominal channels."
        )


def _on_band(statement: Statement) -> Iterator[str]:
    setting = statement.setting
    if not setting.tuning:
        return
    if not setting.taps:
        yield (
            "Requirements hold across the band, and a user's SINR is its least there. "
            if statement.links
            else "Requirements hold across the band. "
        ) + "Levels are relative to the field at the array's own frequency, as are other figures."
    used = (rows for condition in statement.every for rows in condition.rows_used)
    constant = list(dict.fromkeys(filter(None, (rows.assumed_constant for rows in used))))
    if not radiator(statement.array.element).dispersion:
        constant.insert(0, "the element patterns")
    if constant:
        listed = ", ".join(constant)
        yield f"Given at one frequency, and taken as constant across the band: {listed}."


def caution_for(statement: Statement, outcome: Outcome, design: Result) -> str | None:
    """Return a warning for a design that is well defined, but probably not what was meant."""
    aim = statement.aim if isinstance(statement.aim, Limit) else None
    vanished = design.objective and design.objective.value < ZERO_DB
    if vanished and aim and aim.mask and aim.side == UPPER and not aim.mask.field.parts.finite:
        return (
            f"The level on {aim.mask.field.region} can be driven down to rounding error, so "
            "lowering it is ill-posed. Require a finite depth there, and maximise Gain or "
            "Directivity."
        )
    if aim and isinstance(rest := aim.small.rows, Interference) and rest.blind(design.weights):
        return (
            "The interference is singular, as it is with fewer snapshots than elements, and there "
            "is no noise. So the SINR has no limit but rounding. Give noise= to load the diagonal."
        )
    if _restrained(statement, outcome):
        return None
    limit = "Gain(min_db=) floor" if statement.look else "Power(max=) limit"
    if statement.scale.kind == "free":
        limit = "Gain(min_db=, over=) floor"
    if design.taps and norm(design.weights) > _NOISY:
        return (
            f"The taps' squares add up to {norm(design.weights) ** 2:.3g}, which magnifies noise "
            f"and errors. Add a {limit} to make them buildable."
        )
    largest = np.abs(design.weights).max()
    for beam in () if design.taps else beams_of(design):
        if np.abs(beam.weights).max() > _FAINT * largest and _superdirective(beam):
            return (
                "The design is superdirective: errors in the weights disturb it "
                f"{-power_db(beam.taper_efficiency):.0f} dB more than a uniform beam. "
                f"Add a {limit} to make it buildable."
            )
    return None


def _restrained(statement: Statement, outcome: Outcome) -> bool:
    """Whether the user has limited the whole feed's power, and the design is near that limit."""
    for limit in statement.required(Limit):
        rows = limit.small.rows
        whole = is_feed(limit.small)
        if isinstance(limit.small, Norm) and isinstance(rows, Added) and rows.columns.complete:
            whole = isinstance(rows.base, Weights) and rows.base.elements is None
        # Where the scale is free, weights shrink to meet an absolute limit, and keep their shape.
        binding = limit in statement.limits
        if whole and binding and outcome.measurement.margins[limit.owner].value < _RESTRAINING_DB:
            return True
    return False


def _superdirective(beam: Beam) -> bool:
    # With no look direction the efficiency needs a search for the peak, so it comes last.
    if beam.aim is not None and not beam.twin and beam.taper_efficiency > _EFFICIENT:
        return False
    try:
        strongest = np.eye(1, len(beam.array), int(np.abs(beam.weights).argmax()), complex)[0]
        reactive = radiated_power(beam.array, strongest) > _SUPERDIRECTIVE * beam.efficiency
        return reactive and beam.taper_efficiency <= _EFFICIENT
    except (CoverageError, TooLargeError):
        return False
