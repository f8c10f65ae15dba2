"""Antenna array design by convex optimisation."""

from convexarray import edge_nulls, masks, problems, tapers, terms
from convexarray._api.design import Design, evaluate, load
from convexarray._api.monte_carlo import MonteCarlo
from convexarray._api.problem import Problem
from convexarray._api.sweep import sweep
from convexarray._api.sweep_table import Sweep
from convexarray._errors import (
    CoverageError,
    DesignWarning,
    Error,
    InfeasibleError,
    InputError,
    InputTypeError,
    MissingExtraError,
    SolverError,
    TooLargeError,
    UnsupportedError,
)
from convexarray._files.geojson import footprint
from convexarray._files.patterns.port_arrays import read_array
from convexarray._files.patterns.reading import read_pattern
from convexarray._files.patterns.touchstone import read_touchstone
from convexarray._files.tables.positions import read_positions
from convexarray._files.tables.stations import read_stations
from convexarray._files.tables.weights import read_weights
from convexarray._model.certificate import Certificate
from convexarray._model.outcome import Distribution, Objective, Requirement, Step, User
from convexarray._model.quantity import Quantity
from convexarray._model.terms.coupling import ActiveReflection, Coupling
from convexarray._model.terms.custom import Custom
from convexarray._model.terms.extent import Beamwidth, ElementCount
from convexarray._model.terms.feeds import Amplitude, Power, RadiatedPower
from convexarray._model.terms.gain import SINR, Directivity, Gain
from convexarray._model.terms.hardware import DynamicRange, PhaseOnly, Quantized, States
from convexarray._model.terms.level import Level, Ripple
from convexarray._model.terms.movable import Movable
from convexarray._model.terms.networks import FeedNetwork, Hybrid
from convexarray._model.terms.responses import Null, Response, Slope
from convexarray._model.terms.stations import Stations
from convexarray._model.terms.users import SumRate, UserSINR
from convexarray._model.terms.wiring import Fixed, Subarrays
from convexarray._model.tolerance import Tolerance
from convexarray._physics.arrays.array import Array
from convexarray._physics.arrays.bands import Band, Taps
from convexarray._physics.arrays.dipoles import coupled_dipoles
from convexarray._physics.arrays.layouts import (
    circular_array,
    cylindrical_array,
    linear_array,
    planar_array,
    triangular_array,
)
from convexarray._physics.arrays.waveguides import parallel_plate_array, parallel_plate_coupling
from convexarray._physics.elements.patterns import Element, cosine, dipole, isotropic
from convexarray._physics.elements.sampled import SampledPattern
from convexarray._physics.elements.standards import tr38901
from convexarray._physics.geometry.channels import channels
from convexarray._physics.geometry.directions import azel, uv
from convexarray._physics.geometry.nearby import near, rectangle, segment
from convexarray._physics.geometry.regions import (
    Region,
    between,
    cone,
    hemisphere,
    outside,
    patch,
    points,
    sphere,
    uv_box,
    uv_disc,
    uv_polygon,
)

__all__ = [
    "SINR",
    "ActiveReflection",
    "Amplitude",
    "Array",
    "Band",
    "Beamwidth",
    "Certificate",
    "Coupling",
    "CoverageError",
    "Custom",
    "Design",
    "DesignWarning",
    "Directivity",
    "Distribution",
    "DynamicRange",
    "Element",
    "ElementCount",
    "Error",
    "FeedNetwork",
    "Fixed",
    "Gain",
    "Hybrid",
    "InfeasibleError",
    "InputError",
    "InputTypeError",
    "Level",
    "MissingExtraError",
    "MonteCarlo",
    "Movable",
    "Null",
    "Objective",
    "PhaseOnly",
    "Power",
    "Problem",
    "Quantity",
    "Quantized",
    "RadiatedPower",
    "Region",
    "Requirement",
    "Response",
    "Ripple",
    "SampledPattern",
    "Slope",
    "SolverError",
    "States",
    "Stations",
    "Step",
    "Subarrays",
    "SumRate",
    "Sweep",
    "Taps",
    "Tolerance",
    "TooLargeError",
    "UnsupportedError",
    "User",
    "UserSINR",
    "azel",
    "between",
    "channels",
    "circular_array",
    "cone",
    "cosine",
    "coupled_dipoles",
    "cylindrical_array",
    "dipole",
    "edge_nulls",
    "evaluate",
    "footprint",
    "hemisphere",
    "isotropic",
    "linear_array",
    "load",
    "masks",
    "near",
    "outside",
    "parallel_plate_array",
    "parallel_plate_coupling",
    "patch",
    "planar_array",
    "points",
    "problems",
    "read_array",
    "read_pattern",
    "read_positions",
    "read_stations",
    "read_touchstone",
    "read_weights",
    "rectangle",
    "segment",
    "sphere",
    "sweep",
    "tapers",
    "terms",
    "tr38901",
    "triangular_array",
    "uv",
    "uv_box",
    "uv_disc",
    "uv_polygon",
]
