"""From what a method found to a design: the status, the records and the cautions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from convexarray._api.design import Design
from convexarray._errors import CoverageError, InputError, TooLargeError, warn
from convexarray._model import outcome as outcomes
from convexarray._model.coupling import Coupling
from convexarray._model.feeds import Power
from convexarray._model.gain import SINR, Gain
from convexarray._model.hardware import Quantized
from convexarray._model.level import Level
from convexarray._model.outcome import Objective, Outcome
from convexarray._model.responses import Slope
from convexarray._model.statement import Statement
from convexarray._numbers import Complex, norm
from convexarray._physics.arrays.bands import Band
from convexarray._physics.measurement.power import radiated_power

_SUPERDIRECTIVE = 4.0  # times less power radiated than by the same feeds with random phases


def verified(
    statement: Statement, outcome: Outcome, band: Band | None, given: Complex | None = None
) -> Design:
    """The design, holding the `given` weights if the outcome only judges them."""
    setting, objective, measurement = statement.setting, statement.objective, outcome.measurement
    weights = measurement.weights if given is None else given
    if given is None and statement.look is None and norm(weights) < 1e-7 * norm(setting.start):
        raise InputError(
            "The best weights are all zero, since nothing asks for a field. "
            "Give Problem a look=, or require a Response or a Level with min_db=."
        )
    records = outcomes.requirements(statement, outcome)
    terms = (objective, *measurement.margins)
    couplings = [term for term in terms if isinstance(term, Coupling)]
    steps = statement.terms(Quantized)
    named = zip(records, measurement.margins, strict=True)
    masks = {record.name: term for record, term in named if isinstance(term, Level)}
    if isinstance(objective, Level) and abs(reached := measurement.objective.value) < 250:
        low, high = (reached, None) if statement.maximize else (None, reached)
        masks[f"{objective.name or 'level'} reached"] = replace(objective, min_db=low, max_db=high)
    design = Design(
        array=statement.array,
        weights=weights,
        status=outcomes.status(statement, outcome),
        method=outcome.method,
        solver=outcome.solver or None,
        objective=Objective(
            objective.name or objective._label,
            statement.maximize,
            measurement.objective.value,
            objective._unit,
        ),
        bound=outcomes.bound(statement, outcome),
        requirements=records,
        history=outcome.history,
        notes=outcome.notes + _scope(statement),
        tolerance=statement.tolerance,
        band=band,
        codes=steps[0]._codes(setting, weights) if steps else {},
        interference=outcome.interference,
        _aim=statement.look,
        _aim_polarization=statement.polarization,
        _twin=isinstance(objective, Slope),
        _masks=masks,
        _receive=couplings[0]._ports(setting) if couplings else None,
    )
    if given is None and (caution := _caution(statement, design)):
        warn(caution)
        return replace(design, notes=(*design.notes, caution))
    return design


def _caution(statement: Statement, design: Design) -> str | None:
    objective = statement.objective
    vanished = design.objective and design.objective.value < outcomes.ZERO_DB
    if vanished and isinstance(objective, Level) and not objective.region._finite:
        return (
            f"The level on {objective.region} can be driven down to rounding error, so lowering "
            "it is ill-posed. Require a finite depth there, and maximise Gain or Directivity."
        )
    if isinstance(objective, SINR) and objective._blind(statement.setting, design.weights):
        return (
            "The interference is singular, as it is with fewer snapshots than elements, and there "
            "is no noise. So the SINR has no limit but rounding. Give noise= to load the diagonal."
        )
    guard, limit = (Gain, "Gain(min_db=) floor") if statement.look else (Power, "Power(max=) limit")
    has_beam = statement.look or statement.terms(Level)
    if has_beam and not statement.terms(guard) and _superdirective(design):
        return (
            "The design is superdirective: errors in the weights disturb it "
            f"{design.sensitivity_db:.0f} dB more than a uniform beam. "
            f"Add a {limit} to make it buildable."
        )
    return None


def _superdirective(design: Design) -> bool:
    if design._twin or design.taper_efficiency > 0.2:
        return False
    try:
        strongest = int(np.abs(design.weights).argmax())
        alone = radiated_power(design.array, np.eye(1, len(design.array), strongest, complex)[0])
        return design.incident_power * alone > _SUPERDIRECTIVE * design.radiated_power
    except (CoverageError, TooLargeError):
        return False


def _scope(statement: Statement) -> tuple[str, ...]:
    """What the masks, a tolerance or a band do not reach, and what rounding hides."""
    notes = []
    if statement.tolerance:
        share = statement.tolerance.percentile
        when = (
            "all errors within the tolerance"
            if share is None
            else f"at least {share:g}% of builds, at each direction, by a safe bound"
        )
        notes.append(
            f"Margins of masks are for {when}. Everything else is for the nominal weights."
        )
    if statement.tuning:
        notes.append(
            "Masks and gain floors hold across the band. Levels are relative to the field at the "
            "array's own frequency, where the other figures and the element patterns are taken."
        )
    regions = [mask.region for mask in statement.terms(Level)]
    on_arcs = all(not r._areas and r._arcs and all(a.signed for a in r._arcs) for r in regions)
    if regions and on_arcs and np.ptp(statement.array.positions[:, 1]) > 1e-6:
        notes.append(
            "The masks are arcs of the x-z plane, and bound no other direction. For all sidelobes "
            "give an area, such as hemisphere() - cone(look, half_angle)."
        )
    if statement.delicate:
        notes.append(
            "Excitations whose power is lost in rounding are left out of the optimum and its bound."
        )
    return tuple(notes)
