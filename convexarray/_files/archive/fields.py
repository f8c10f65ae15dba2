"""The fields that count in a fingerprint, so that a class can grow and stored sweeps still match.

A class keeps the name, and the attributes, that it had in version 1. A field added since counts
only once it differs from its default, which must therefore mean what version 1 did.
"""

from __future__ import annotations

import dataclasses
import inspect
from typing import Any

from convexarray._physics.geometry.regions import Region

_VERSION_1 = {
    "Problem": "array look maximize minimize subject_to polarization tolerance band",
    "Tolerance": "amplitude_db phase percentile",
    "Band": "low high steering",
    # Quantities
    "Quantity": "name",
    "ActiveReflection": "max_db",
    "Amplitude": "max elements",
    "Beamwidth": "sidelobe_db region",
    "Coupling": "matrix isolation_db below_uniform_db max_level_db combine receive transmit",
    "Custom": "function",
    "Directivity": "min_db plane",
    "DynamicRange": "max_db",
    "ElementCount": "min_spacing",
    "Fixed": "weights",
    "Gain": "min_db",
    "Level": "region max_db min_db polarization",
    "Null": "directions order",
    "Power": "elements max",
    "Quantized": "phase_bits amplitude_step_db amplitude_bits",
    "RadiatedPower": "max equal",
    "Response": "direction value",
    "SINR": "min_db interferers interference_db covariance density region noise",
    "Slope": "bearing",
    "Subarrays": "groups tapers",
    # Arrays and elements
    "Array": "positions element frequency orientation s_matrix names",
    "Cosine": "q",
    "Dipole": "axis length",
    "ElementList": "members",
    "EmbeddedDipoles": "axis wires centers strengths",
    "FunctionElement": "function",
    "Isotropic": "",
    "ParallelPlate": "width",
    "SampledPattern": "theta phi field basis phase_center calibrated ground",
    # Regions
    "Arc": "curve start stop signed",
    "Area": "shape",
    "Cap": "axis half_angle",
    "Circle": "centre first second",
    "Combination": "operation left right",
    "Directions": "theta phi vectors waves frequency_ratio share",
    "Disc": "centre radius",
    "Parts": "areas arcs points",
    "Region": "_label",
}


def defining_fields(value: Any) -> dict[str, object]:
    """The fields of a dataclass that say what it is. Those of a user's own class all do."""
    kinds = [kind for kind in type(value).__mro__ if kind.__module__.startswith("convexarray.")]
    listed = [_VERSION_1[kind.__name__] for kind in kinds if kind.__name__ in _VERSION_1]
    first = " ".join(listed).split()
    ours = {name for kind in kinds for name in inspect.get_annotations(kind)}
    rest = [
        field.name
        for field in dataclasses.fields(value)
        if not (listed and field.name in ours and _is_unused(value, field))
    ]
    fields = {name: getattr(value, name) for name in (*first, *rest)}
    if isinstance(value, Region):  # whose parts were its own fields in version 1
        fields |= {f"_{k}": v for k, v in defining_fields(fields.pop("_parts")).items()}
    return fields


def _is_unused(value: Any, field: dataclasses.Field[Any]) -> bool:
    """Whether a field is None, a cache, or at the default of its class or of its constructor."""
    held = getattr(value, field.name)
    if held is None or not field.compare:
        return True
    defaults = [field.default]
    if field.default_factory is not dataclasses.MISSING:
        defaults.append(field.default_factory())
    if argument := inspect.signature(type(value)).parameters.get(field.name):
        defaults.append(argument.default)
    # An array's comparison is not a plain truth, and it is nobody's default.
    return any(held is default or (held == default) is True for default in defaults)
