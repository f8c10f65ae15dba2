"""The array and its element patterns in a saved design."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from convexarray._errors import CoverageError, InputError
from convexarray._files.archive.json_records import Json, Record, array_entries, array_entry
from convexarray._numbers import Flags, Inexact, Real, altered, lengths, positive
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.arguments import require_size
from convexarray._physics.arrays.array import Array, unlit
from convexarray._physics.arrays.dipoles import EmbeddedDipoles
from convexarray._physics.arrays.illumination import Illumination
from convexarray._physics.arrays.waveguides import ParallelPlate
from convexarray._physics.elements.charts import THETA_PHI
from convexarray._physics.elements.patterns import (
    Cosine,
    Dipole,
    Element,
    ElementList,
    Isotropic,
    Radiator,
    as_element,
    cosine,
    dipole,
    radiator,
)
from convexarray._physics.elements.sampled import SampledPattern
from convexarray._physics.elements.scattering import SPEED_OF_LIGHT, SParameters, wave_speed
from convexarray._physics.elements.standards import Tr38901, tr38901
from convexarray._physics.elements.swept import SweptPattern
from convexarray._physics.geometry import directions

_KINDS = (
    "isotropic",
    "cosine",
    "dipole",
    "tr38901",
    "parallel_plate",
    "coupled_dipoles",
    "sampled",
    "sampled_grid",
    "swept",
    "absent",
)
_STEPS = (5.0, 2.0, 1.0, 0.5)  # degrees, tried in turn for a function's samples
_CLOSE = 1e-6  # of the peak field
_MOST_SAMPLES = 2_000_000  # for all of an array's functions together


@dataclass(frozen=True)
class Absent(Radiator):
    """The place of a pattern that could be neither stored nor sampled."""

    two_components: bool

    def toward(self, vectors: Real) -> Inexact:
        raise CoverageError(
            "This design was saved without its element pattern. Build the array again, and use "
            "evaluate(array, design.weights)."
        )

    def covers(self, vectors: Real) -> Flags:
        return np.zeros(len(vectors), bool)

    @property
    def polarized(self) -> bool:
        return self.two_components


def array_record(array: Array, losses: list[str]) -> Json:
    """The array as JSON. What cannot be stored is described in `losses`."""
    if lit := aperture_of(array).illumination:
        # A shape of its own, which a release that knows no illumination refuses.
        parts = array_entries(lit, *vars(lit))
        return {"illumination": parts, "surface": array_record(unlit(array), losses)}
    listed = isinstance(array.element, ElementList)
    members = array.element.members if isinstance(array.element, ElementList) else [array.element]
    # Each use of one function is wrapped apart, but needs only one set of samples.
    keys = [id(getattr(member, "function", member)) for member in members]
    distinct = dict(zip(keys, members, strict=True))
    places = {key: n for n, key in enumerate(distinct)}
    errors: list[float | None] = []
    records = [_element_record(each, len(distinct), errors) for each in distinct.values()]
    if sampled := [error for error in errors if error is not None]:
        losses.append(
            "A function given as the element pattern could not be stored. Samples of it stand in, "
            f"with errors of up to about {max(sampled):.0e} of its peak field."
        )
    if None in errors:
        losses.append(
            "A function given as the element pattern could be neither stored nor sampled, so the "
            "saved design holds its weights and requirements but has no pattern."
        )
    return {
        "positions": array_entry(array.positions),
        "frequency": array.frequency,
        **array_entries(array, "orientation", "s_matrix"),
        "names": array.names and list(array.names),
        "elements": records,
        "element_of_port": array_entry([places[key] for key in keys]) if listed else None,
    } | ({} if array.speed == SPEED_OF_LIGHT else {"speed": array.speed})


def array_from(record: Record) -> Array:
    if "illumination" not in record.entries:
        return _plain_array_from(record)
    surface, lit = _plain_array_from(record.record("surface")), record.record("illumination")
    strengths = lit.array("strengths", "complex", (None,))
    paths, wave = lit.array("paths", "real", (None,)), lit.array("wave", "real", (3,))
    if not {len(strengths), len(paths)} <= {1, len(surface)}:
        raise record.error(
            "illumination", "has neither one value for all elements nor one for each"
        )
    return altered(surface, _illumination=Illumination(strengths, paths, wave))


def _plain_array_from(record: Record) -> Array:
    positions = record.array("positions", "real", (None, 3))
    size = len(positions)
    require_size(size)
    names = record.texts("names") if record.has("names") else None
    if names is not None and len(names) != size:
        raise record.error("names", f"lists {len(names)} ports for {size} positions")
    elements = list(map(_element_from, record.records("elements")))
    listed = record.has("element_of_port")
    chosen = record.array("element_of_port", "integer", (size,)).tolist() if listed else [0]
    if not size or set(chosen) != set(range(len(elements))):
        raise record.error("elements", "does not give each port one pattern")
    element = as_element([elements[n] for n in chosen] if listed else elements[0], size)
    frequency = record.optional_number("frequency")
    scattering = None
    if record.holds("s_parameters"):
        part = record.record("s_parameters")
        sampled = part.array("f", "real", (None,))
        if len(sampled) < 2 or (np.diff(sampled) <= 0).any():
            raise part.error("f", "is not two or more rising frequencies")
        scattering = SParameters(sampled, part.array("s", "complex", (len(sampled), size, size)))
    # The constructor would take the positions for metres, and repeat its warnings.
    return altered(
        Array([0.0]),
        positions=positions,
        element=element,
        frequency=None if frequency is None else positive("frequency", frequency),
        orientation=record.optional_array("orientation", "real", (size, 3, 3)),
        s_matrix=record.optional_array("s_matrix", "complex", (size, size)),
        _scattering=scattering,
        names=names,
        speed=wave_speed(record.number("speed") if "speed" in record.entries else None, frequency),
    )


def _element_record(element: Element, among: int, errors: list[float | None]) -> Json:
    match element:
        case Isotropic():
            return {"kind": "isotropic"}
        case Cosine():
            return {"kind": "cosine", "q": element.q}
        case Dipole():
            return {"kind": "dipole", "axis": array_entry(element.axis), "length": element.length}
        case Tr38901():
            return {"kind": "tr38901", "slant": element.slant}
        case ParallelPlate():
            return {"kind": "parallel_plate", "width": element.width}
        case EmbeddedDipoles():
            parts = array_entries(element, "axis", "wires", "centers", "strengths")
            return {"kind": "coupled_dipoles", **parts}
        case SampledPattern():
            record = {
                "kind": "sampled",
                **array_entries(element, "theta", "phi", "field"),
                "basis": element.basis,
                "phase_center": array_entry(element.phase_center),
                "calibrated": element.calibrated,
                "ground": element.ground,
                **({"note": element.note} if element.note else {}),
            }
            if element.grid == THETA_PHI and element.known is None:
                return record
            # A kind of its own, which a release that knows no such grids refuses.
            known = None if element.known is None else array_entry(element.known.astype(int))
            return record | {"kind": "sampled_grid", "grid": element.grid, "known": known}
        case SweptPattern():
            return {
                "kind": "swept",
                "frequencies": array_entry(element.frequencies),
                "own": element.own,
                "patterns": [_element_record(each, among, errors) for each in element.patterns],
            }
        case Absent():
            return {"kind": "absent", "polarized": element.polarized}
    stand_in, error = _stand_in(element, _MOST_SAMPLES // (among * radiator(element).ports))
    errors.append(error)
    return _element_record(stand_in, among, errors)


def _element_from(record: Record) -> Element:
    match record.choice("kind", _KINDS):
        case "isotropic":
            return Isotropic()
        case "cosine":
            return cosine(record.number("q"))
        case "dipole":
            dipole(_axis(record), record.number("length"))  # checks, but would rescale the axis
            return Dipole(_axis(record), record.number("length"))
        case "tr38901":
            return tr38901(record.optional_number("slant"))
        case "parallel_plate":
            return ParallelPlate(positive("width", record.number("width")))
        case "coupled_dipoles":
            wires, centers = (record.array(key, "real", (None, 3)) for key in ("wires", "centers"))
            strengths = record.array("strengths", "complex", (len(wires), len(centers)))
            return EmbeddedDipoles(_axis(record), wires, centers, strengths)
        case "sampled" | "sampled_grid" as kind:
            plain = kind == "sampled"
            ragged = not plain and record.has("known")
            # Calibration is set afterwards, so that the check of its power does not warn again.
            return altered(
                SampledPattern(
                    record.array("theta", "real", (None,)),
                    record.array("phi", "real", (None,)),
                    record.array("field", "complex", None),
                    record.text("basis"),
                    phase_center=record.optional_array("phase_center", "real", None),
                    ground=record.flag("ground"),
                    grid=THETA_PHI if plain else record.text("grid"),
                    known=record.array("known", "integer", (None, None)) != 0 if ragged else None,
                ),
                calibrated=record.flag("calibrated"),
                note=record.text("note") if record.holds("note") else "",
            )
        case "swept":
            return _swept_from(record)
    return Absent(record.flag("polarized"))


def _swept_from(record: Record) -> SweptPattern:
    parts = record.records("patterns")
    frequencies = record.array("frequencies", "real", (len(parts),))
    patterns = [each for each in map(_element_from, parts) if isinstance(each, SampledPattern)]
    kinds = {(radiator(each).ports, each.polarized) for each in patterns}
    if len(patterns) < max(len(parts), 2) or len(kinds) > 1 or np.diff(frequencies).min() <= 0:
        raise record.error("patterns", "is not like sampled patterns at rising frequencies")
    return SweptPattern(frequencies, tuple(patterns), positive("own", record.number("own")))


def _axis(record: Record) -> tuple[float, ...]:
    return tuple(record.array("axis", "real", (3,)).tolist())


def _stand_in(element: Element, most: int) -> tuple[Element, float | None]:
    """Samples on the coarsest grid that follows `element` closely, and their relative error."""
    # A formula such as cos(θ)**1.5 has values only in front.
    for last in (180.0, 90.0):
        probes = directions.unit_vectors(
            np.linspace(0.1, last - 0.1, 997), np.arange(997) * 137.508
        )
        steps = [step for step in _STEPS if last * 360 / step**2 <= most] or [15.0]
        try:
            truth = radiator(element).toward(probes)
            for step in steps:
                pattern = _sampled(element, last, step)
                miss = lengths(radiator(pattern).toward(probes) - truth).max()
                error = float(miss / (lengths(truth).max() or 1))
                if error < _CLOSE:
                    break
        except InputError:
            continue
        return pattern, error
    return Absent(element.polarized), None


def _sampled(element: Element, last: float, step: float) -> SampledPattern:
    theta, phi = np.arange(0, last + step / 2, step), np.arange(-180, 180, step)
    # Just off the poles phi keeps its meaning, and just above the horizon a ground has no effect.
    near = np.where(theta == 90, 90 - 1e-9, np.clip(theta, 1e-9, 180 - 1e-9))[:, None]
    fields = radiator(element).toward(directions.unit_vectors(near, phi).reshape(-1, 3))
    fields = np.moveaxis(fields.reshape(len(theta), len(phi), radiator(element).ports, -1), 2, 0)
    ground = last > 90 and not fields[:, theta > 90].any()
    if element.polarized:
        parts = np.array(
            [(fields * unit).sum(-1) for unit in directions.tangent_vectors(near, phi)]
        )
    else:
        parts = fields[..., 0]
    kept = theta <= (90 if ground else last)
    basis = "spherical" if element.polarized else "scalar"
    pattern = SampledPattern(theta[kept], phi, parts[..., kept, :], basis, ground=ground)
    return altered(pattern, calibrated=element.calibrated)
