"""A design as a JSON document. docs/files.md defines it, and every release must read it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

import numpy as np

from convexarray._errors import Error, warn
from convexarray._files.archive.arrays import array_from, array_record
from convexarray._files.archive.json_records import (
    Json,
    Record,
    array_entries,
    array_entry,
    number_entry,
    read_document,
    write_document,
)
from convexarray._files.archive.masks import band_from, mask_from, mask_record
from convexarray._files.text import PathLike, as_path
from convexarray._model.outcome import (
    Distribution,
    Objective,
    Requirement,
    Status,
    Step,
    User,
    places_of,
)
from convexarray._model.result import Brief, Result, brief_of
from convexarray._model.terms.level import Level
from convexarray._model.tolerance import ErrorSources, Tolerance
from convexarray._physics.arrays.arguments import MAX_ELEMENTS
from convexarray._physics.arrays.array import Array, scattering_of
from convexarray._physics.arrays.bands import Taps
from convexarray._physics.elements.polarization import Polarization
from convexarray._physics.geometry.directions import Direction, Pair, Point

_R = TypeVar("_R", bound=Result)

FORMAT = "convexarray design"
VERSION = 3
_NETWORKS = ("ports", "analog", "digital")
_STEP_FIGURES = ("excess_db", "objective", "directivity_db", "notch_db", "residual")


def save(result: Result, path: PathLike) -> None:
    file = as_path(path)
    losses: list[str] = []
    array = array_record(result.array, losses) | _scattering_record(result)
    masks = [
        {"requirement": name, **mask_record(name, mask, losses)}
        for name, mask in brief_of(result).masks.items()
    ]
    content = {
        "not_stored": losses,
        **report_record(result),
        "residual": _residual(result),
        "masks": masks,
        "array": array,
    }
    write_document(file, FORMAT, VERSION, content)
    # Only now, so that the file is written even where warnings are errors.
    if losses:
        warn(f"{file} is saved, but not all of it exactly. {' '.join(losses)}")


def load(path: PathLike, kind: type[_R]) -> _R:
    with read_document(as_path(path), FORMAT, VERSION) as record:
        notes = record.texts("not_stored")
        if "sha256" not in record.entries:
            notes += ("The file had no checksum, so its report may not be that of its weights.",)
        masks = {mask.text("requirement"): mask_from(mask) for mask in record.records("masks")}
        result = result_from(record, kind, array_from(record.record("array")), masks, notes)
        if record.has("residual"):
            vars(result)["residual"] = record.number("residual")
        return result


def _residual(result: Result) -> float | str | None:
    """Δ where the report shows it, since samples of a mask would give a slightly different one."""
    try:
        return number_entry(result.residual) if result.status == "nearest" else None
    except Error:
        return None  # a mask's function fails, which is stated with that mask


def report_record(result: Result) -> Json:
    """All of a result but its array and masks."""
    objective, tolerance, band = result.objective, result.tolerance, result.band
    brief = brief_of(result)
    polarization = brief.polarization
    return {
        "status": result.status,
        "method": result.method,
        "solver": result.solver,
        "weights": array_entry(
            result.weights + 0j if result.taps else result.weights, MAX_ELEMENTS
        ),
        "columns": result.weights.shape[1] if result.weights.ndim > 1 else None,
        "codes": {name: array_entry(codes, MAX_ELEMENTS) for name, codes in result.codes.items()},
        "look": _direction_record(brief.aim),
        "polarization": polarization
        and {
            "basis": polarization.basis,
            "jones": array_entry(np.array(polarization.jones, complex)),
        },
        "difference_beam": bool(brief.twin),
        "objective": objective
        and {
            "name": objective.name,
            "maximize": bool(objective.maximize),
            "value": number_entry(objective.value),
            "unit": objective.unit,
            "least_over_band": number_entry(objective.least_over_band),
        },
        "bound": number_entry(result.bound),
        "tolerance": tolerance and vars(tolerance),
        "band": band and vars(band),
        "taps": result.taps and vars(result.taps),
        "delay_lines": bool(brief.delayed),
        "controls": brief.controls and array_entries(brief.controls, "labels", "network"),
        "wanted": list(map(_direction_record, brief.wanted)),
        "notes": list(result.notes),
        "requirements": list(map(_requirement_record, result.requirements)),
        "history": list(map(_step_record, result.history)),
        "users": list(map(_user_record, result.users)),
        **{
            key: array_entry(part)
            for key in _NETWORKS
            if (part := getattr(result, key)) is not None
        },
        "interference": _distribution_record(result.interference),
        "receive": None if brief.receive is None else array_entry(brief.receive + 0j),
    }


def result_from(
    record: Record,
    kind: type[_R],
    array: Array,
    masks: Mapping[str, Level],
    notes: tuple[str, ...] = (),
) -> _R:
    """The inverse of `report_record`, with further `notes`."""
    size, codes = len(array), record.record("codes")
    shape = (size, record.whole("columns")) if record.holds("columns") else (size,)
    optional: dict[str, Any] = {}
    if record.has("objective"):
        part = record.record("objective")
        optional["objective"] = Objective(
            part.text("name"),
            part.flag("maximize"),
            part.number("value"),
            part.text("unit"),
            part.number("least_over_band") if part.holds("least_over_band") else None,
        )
    if record.has("tolerance"):
        part = record.record("tolerance")
        optional["tolerance"] = Tolerance(
            part.number("amplitude_db"),
            part.number("phase"),
            part.optional_number("percentile"),
            per=part.entries.get("per", "element"),  # which is all that earlier versions knew
        )
    if record.has("band"):
        optional["band"] = band_from(record.record("band"))
    if record.holds("taps"):
        part = record.record("taps")
        optional["taps"] = Taps(part.whole("count"), part.number("sample_rate"), part.flag("real"))
        if shape[1:] != (optional["taps"].count,) or not array.frequency:
            raise record.error("taps", "does not fit the weights and the array")
    if record.holds("users"):
        optional["users"] = tuple(map(_user_from, record.records("users")))
        if not all(0 <= user.beam < math.prod(shape[1:]) for user in optional["users"]):
            raise record.error("users", "names a beam that the weights do not have")
    optional |= {key: record.array(key, "complex", None) for key in _NETWORKS if record.holds(key)}
    wanted = record.items("wanted") if record.holds("wanted") else Record({})
    brief = Brief(
        _direction_from(record, "look"),
        _polarization_from(record.record("polarization")) if record.has("polarization") else None,
        record.flag("difference_beam"),
        masks,
        record.optional_array("receive", "complex", (None, size)),
        record.holds("delay_lines") and record.flag("delay_lines"),
        _controls_from(record.record("controls"), size) if record.holds("controls") else None,
        tuple(filter(None, (_direction_from(wanted, key) for key in wanted.entries))),
    )
    return kind(
        array=array,
        weights=record.array("weights", "complex", shape),
        status=record.choice("status", get_args(Status)),
        method=record.text("method"),
        solver=record.optional_text("solver"),
        bound=record.optional_number("bound"),
        requirements=tuple(map(_requirement_from, record.records("requirements"))),
        history=tuple(map(_step_from, record.records("history"))),
        notes=record.texts("notes") + notes,
        codes={name: codes.array(name, "integer", shape) for name in codes.entries},
        interference=_distribution_from(record, "interference"),
        _brief=brief,
        **optional,
    )


def _scattering_record(result: Result) -> Json:
    """The S-parameters that the design's band needs, where the array has them across frequency."""
    data, band = scattering_of(result.array), result.band
    if data is None or band is None or not result.array.frequency:
        return {}
    low, high = min(band.low, result.array.frequency), max(band.high, result.array.frequency)
    return {"s_parameters": array_entries(data.covering(low, high), "f", "s")}


def _controls_from(record: Record, size: int) -> ErrorSources:
    network = record.optional_array("network", "complex", (size, None))
    count = size if network is None else network.shape[1]
    labels = record.array("labels", "integer", (count,))
    if not count or not 0 <= labels.min() <= labels.max() < count:
        raise record.error("labels", "names a control that the array does not have")
    return ErrorSources(labels, network)


def _polarization_from(record: Record) -> Polarization:
    jones = tuple(record.array("jones", "complex", (2,)).tolist())
    return Polarization(record.choice("basis", ("spherical", "ludwig3")), jones)


def _direction_record(where: Direction | None) -> Json | None:
    names = ("theta", "phi", "distance")
    return None if where is None else dict(zip(names, map(float, where), strict=False))


def _direction_from(record: Record, key: str) -> Direction | None:
    if not record.has(key):
        return None
    part = record.record(key)
    pair = part.finite("theta"), part.finite("phi")
    return Point((*pair, part.finite("distance"))) if "distance" in part.entries else Pair(pair)


def _distribution_record(spread: Distribution | None) -> Json | None:
    if spread is None:
        return None
    rows = [spread.theta, spread.phi, spread.values, places_of(spread).distances, spread.frequency]
    count = 5 if spread.frequency is not None else 3 if spread.distance is None else 4
    return array_entry(np.array(rows[:count], float))


def _distribution_from(record: Record, key: str) -> Distribution | None:
    if not record.has(key):
        return None
    rows = record.array(key, "real", (None, None), finite=False)
    if len(rows) not in (3, 4, 5):
        raise record.error(key, f"has {len(rows)} rows, not theta, phi, values and up to two more")
    nearby = len(rows) > 3 and np.isfinite(rows[3]).any()
    return Distribution(rows[0], rows[1], rows[2], rows[3] if nearby else None, *rows[4:])


def _requirement_record(requirement: Requirement) -> Json:
    return {
        "name": requirement.name,
        "limit": requirement.limit,
        "margin_db": number_entry(requirement.margin_db),
        "met": bool(requirement.met),
        "exact": bool(requirement.exact),
        "worst_direction": _direction_record(requirement.worst_direction),
        "worst_frequency": number_entry(requirement.worst_frequency),
        "price": number_entry(requirement.price),
        "active": _distribution_record(requirement.active),
        "multipliers": _distribution_record(requirement.multipliers),
    }


def _requirement_from(record: Record) -> Requirement:
    return Requirement(
        name=record.text("name"),
        limit=record.text("limit"),
        margin_db=record.number("margin_db"),
        met=record.flag("met"),
        exact=record.flag("exact"),
        worst_direction=_direction_from(record, "worst_direction"),
        worst_frequency=record.optional_number("worst_frequency"),
        price=record.optional_number("price"),
        active=_distribution_from(record, "active"),
        multipliers=_distribution_from(record, "multipliers"),
    )


def _user_record(user: User) -> Json:
    figures = {"sinr_db": number_entry(user.sinr_db), "rate": number_entry(user.rate)}
    return {"beam": user.beam, **figures, "direction": _direction_record(user.direction)}


def _user_from(record: Record) -> User:
    figures = record.number("sinr_db"), record.number("rate")
    return User(record.whole("beam"), *figures, _direction_from(record, "direction"))


def _step_record(step: Step) -> Json:
    figures = {key: number_entry(getattr(step, key)) for key in _STEP_FIGURES}
    return figures | {"directions": None if step.directions is None else int(step.directions)}


def _step_from(record: Record) -> Step:
    figures = {key: record.optional_number(key) for key in _STEP_FIGURES}
    count = record.whole("directions") if record.has("directions") else None
    return Step(**figures, directions=count)
