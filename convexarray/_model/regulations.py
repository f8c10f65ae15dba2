"""The earth-station envelopes of the ITU and the FCC. docs/coverage.md names the texts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from convexarray._errors import InputError
from convexarray._model.terms.envelope import (
    Allocation,
    Basis,
    Envelope,
    OffAxisCurve,
    Pieces,
    Spans,
)
from convexarray._numbers import Real, norm, number, one_of, positive
from convexarray._physics.geometry.directions import (
    Direction,
    DirectionLike,
    angles,
    direction,
    unit_vectors,
)
from convexarray._physics.geometry.parts import Parts
from convexarray._physics.geometry.regions import (
    Region,
    between,
    cone,
    parts_of,
    require_region,
    sphere,
)
from convexarray._physics.geometry.spherical_geometry import Arc, Circle


@dataclass(frozen=True)
class _Rule:
    """An envelope from `first` degrees off the axis to the end of its last piece."""

    first: float
    pieces: Pieces


_S465: Pieces = ((48, 32, 25), (180, -10, 0))
_S580: Pieces = ((20, 29, 25), (26.3, -3.5, 0), *_S465)

_NEAR: Pieces = ((7, 29, 25), (9.2, 8, 0))
_TO_0_DBI: Pieces = ((19.1, 32, 25), (180, 0, 0))
_CROSS: Pieces = ((7, 19, 25),)
_PLANES = ("tangent", "perpendicular")
#: Co-polar in the tangent plane and in the perpendicular one, and then cross-polar in each.
_GAIN = {
    "Ku": (
        _Rule(1.5, _NEAR + _TO_0_DBI),
        _Rule(3, _TO_0_DBI),
        _Rule(1.8, _CROSS),
        _Rule(3, _CROSS),
    ),
    "Ka": (
        _Rule(2, _NEAR + _TO_0_DBI),
        _Rule(3.5, ((7, 32, 25), (9.2, 10.9, 0), (19.1, 35, 25), (180, 3, 0))),
        _Rule(2, _CROSS),
        _Rule(2, _CROSS),
    ),
    "other": (_Rule(1.5, _NEAR + _S465), _Rule(3, _S465), _Rule(1.8, _CROSS), _Rule(3, _CROSS)),
}
#: Each envelope of EIRP density is one of gain, with this density fed into it.
_DENSITY = {
    "C": ("other", -2.7),
    "Ku": ("Ku", -14.0),
    "extended Ku": ("other", -14.0),
    "Ka": ("Ka", 3.5),
}
#: The spans in GHz that each band of 47 CFR § 25.103 has for transmission to a satellite.
_UPLINKS: dict[str, Spans] = {
    "C": ((5.85, 6.725),),
    "Ku": ((14.0, 14.5),),
    "extended Ku": ((13.75, 14.0),),
    "Ka": ((24.75, 25.25), (27.5, 30.0)),
}
#: Those of the envelopes of gain, which receiving antennas are held to as well.
_GAIN_BANDS: dict[str, Spans] = {
    "Ku": ((11.7, 12.2), (14.0, 14.5)),
    "Ka": ((18.3, 20.2), (24.75, 25.25), (27.5, 30.0)),
    "other": ((0, 14.0), (14.5, 24.75), (25.25, 27.5), (30.0, np.inf)),
}
_STRIP = 3.0  # degrees on either side of the geostationary arc, within which S.580 applies


def itu_s580(
    look: DirectionLike,
    diameter: float | None = None,
    *,
    start: float | None = None,
    within: Region | None = None,
    skew: float | None = None,
) -> list[Envelope]:
    """The design objective of Recommendation ITU-R S.580-6, continued by S.465-6.

    At ψ degrees off the axis it is 29 − 25 log₁₀ ψ dBi to 20°, −3.5 to 26.3°, 32 − 25 log₁₀ ψ to
    48°, and −10 beyond. It bounds realised gain for calibrated elements, and otherwise directivity.

    The text asks for that only within 3° of the geostationary arc (recommends 1 and 2, and note 5).
    By default it is held all round `look`, which is on the safe side at any skew. With `skew` it is
    held in that strip, and `itu_s465` elsewhere.

    Args:
        look: The direction of the satellite.
        diameter: The aperture D in wavelengths. The envelope starts at 100/D degrees, or at 1°.
        start: The angle at which it starts instead, in degrees.
        within: The directions that count, such as `hemisphere()`. By default all do.
        skew: The direction of the geostationary arc, as for `fcc_25_209`.
    """
    rule = _Rule(max(1, 100 / _diameter(diameter, start)), _S580)
    if skew is None:
        return _all_round("ITU-R S.580-6", look, rule, start, within)
    strip = _strip(direction("look", look), number("skew", skew, -360, 360))
    space = sphere() if within is None else require_region("within", within)
    envelopes = []
    if not parts_of(inside := space & strip).empty:
        envelopes += _all_round("ITU-R S.580-6", look, rule, start, inside)
    if not parts_of(outside := space - strip).empty:
        envelopes += itu_s465(look, diameter, start=start, within=outside)
    return envelopes


def itu_s465(
    look: DirectionLike,
    diameter: float | None = None,
    *,
    start: float | None = None,
    within: Region | None = None,
) -> list[Envelope]:
    """The reference pattern of ITU-R S.465-6: 32 − 25 log₁₀ ψ dBi to 48°, and −10 beyond.

    It starts as `itu_s580` does, except that under 50 wavelengths it starts at 114 D^−1.09 degrees,
    or at 2°. The arguments are the same.
    """
    size = _diameter(diameter, start)
    first = max(1, 100 / size) if size >= 50 else max(2, 114 * size**-1.09)
    return _all_round("ITU-R S.465-6", look, _Rule(first, _S465), start, within)


def fcc_25_209(
    look: DirectionLike,
    band: str = "Ku",
    *,
    plane: str = "both",
    skew: float = 0,
    cross_polar: bool = False,
    start: float | None = None,
    within: Region | None = None,
) -> list[Envelope]:
    """The gain envelopes of 47 CFR § 25.209(a) and (b), with no allowance for any excess.

    They bound realised gain for calibrated elements, and otherwise directivity.

    Args:
        look: The direction of the satellite.
        band: "Ku" for the conventional Ku band, "Ka" for 24.75–25.25 and 27.5–30 GHz, or "other".
            A problem refuses one that contradicts its array's `frequency`.
        plane: "tangent" to the geostationary arc, "perpendicular" to it, or "both". With "any" the
            tangent plane's envelope holds all round, and so at every skew.
        skew: The angle in degrees by which the tangent plane is turned about `look`, from the
            array's x axis toward its y axis.
        cross_polar: Whether to add the cross-polar envelopes, which need polarised elements.
        start: The least angle off the axis that counts, where that is beyond the rule's own.
        within: The directions that count, such as `hemisphere()`. By default all do.
    """
    rules = _GAIN[one_of("band", band, _GAIN)][: 4 if cross_polar else 2]
    envelopes = _in_planes("FCC 25.209", look, rules, plane, skew, start, within)
    return _in_band(envelopes, band, _GAIN_BANDS)


def fcc_25_218(
    look: DirectionLike,
    band: str = "Ku",
    *,
    input_db: float | None = None,
    on_axis_db: float | None = None,
    plane: str = "both",
    skew: float = 0,
    cross_polar: bool = False,
    start: float | None = None,
    within: Region | None = None,
) -> list[Envelope]:
    """The off-axis EIRP densities of 47 CFR § 25.218 for digital carriers.

    `band` is "C" for paragraph (d), "Ku" for (f), which is the conventional band of 14–14.5 GHz,
    "extended Ku" for (h), which is 13.75–14 GHz, or "Ka" for (i). A problem refuses one that
    contradicts its array's `frequency`. Densities are in dBW/4 kHz, or in the Ka band dBW/MHz.
    `input_db` and `on_axis_db` are as for `off_axis_eirp`, and the rest as for `fcc_25_209`.
    """
    shape, fed_db = _DENSITY[one_of("band", band, _DENSITY)]
    cross = (_Rule(2 if band == "Ka" else 1.5, _CROSS),) * 2 if cross_polar else ()
    envelopes = _in_planes("FCC 25.218", look, _GAIN[shape][:2] + cross, plane, skew, start, within)
    return _in_band(_at_power(envelopes, input_db, on_axis_db, fed_db), band, _UPLINKS)


def off_axis_eirp(
    look: DirectionLike,
    limits: Mapping[float, float | tuple[float, float]],
    start: float,
    *,
    input_db: float | None = None,
    on_axis_db: float | None = None,
    within: Region | None = None,
) -> list[Envelope]:
    """Any limit on the EIRP, or on its density, all round `look` from `start` degrees off it.

    With neither `input_db` nor `on_axis_db`, the elements must be calibrated and the problem have
    no `look`: |wₙ|² is then the power into each element, and |F|² the EIRP.

    Args:
        look: The direction of the satellite.
        limits: For the angle ψ at which each piece ends, its level in dB, or (a, b) for
            a − b log₁₀ ψ: `{7: (15, 25), 9.2: -6, 180: -14}`.
        start: In degrees.
        input_db: The power fed to the antenna, in the limits' unit. The EIRP is that plus the
            gain in dBi, as `itu_s580` takes it.
        on_axis_db: Instead, the EIRP toward the problem's `look`. This form is convex.
        within: The directions that count. By default all do.
    """
    if not (isinstance(limits, Mapping) and limits):
        raise InputError("limits is no table of pieces. Give {end: level, end: (a, b), ...}.")
    pieces = []
    for end, level in limits.items():
        name = f"limits[{number('An angle of limits', end, 0, 180):g}]"
        a, b = level if isinstance(level, tuple | list) and len(level) == 2 else (level, 0)
        pieces.append((float(end), number(name, a, -300, 300), number(name, b, -100, 100)))
    rule = _Rule(positive("start", start), tuple(sorted(pieces)))
    return _at_power(_all_round("off-axis EIRP", look, rule, None, within), input_db, on_axis_db)


def _diameter(diameter: float | None, start: float | None) -> float:
    if (diameter is None) == (start is None):
        raise InputError(
            "The envelope starts at an angle that depends on the aperture. Give either diameter= "
            "in wavelengths, or start= in degrees."
        )
    return np.inf if diameter is None else positive("diameter", diameter)


def _at_power(
    envelopes: list[Envelope], input_db: float | None, on_axis_db: float | None, fed_db: float = 0.0
) -> list[Envelope]:
    """What is left to bound of an EIRP `fed_db` above the envelopes, once the power is taken."""
    if input_db is not None and on_axis_db is not None:
        raise InputError("input_db= and on_axis_db= both set the power. Give one of them.")
    basis: Basis = "eirp"
    if input_db is not None:
        basis, fed_db = "gain", fed_db - number("input_db", input_db, -200, 200)
    elif on_axis_db is not None:
        basis, fed_db = "relative", fed_db - number("on_axis_db", on_axis_db, -200, 200)
    return [replace(each, max_db=each.max_db.raised(fed_db), basis=basis) for each in envelopes]


def _in_band(envelopes: list[Envelope], band: str, bands: Mapping[str, Spans]) -> list[Envelope]:
    allocation = Allocation(band, tuple(bands.items()))
    return [replace(each, allocation=allocation) for each in envelopes]


def _all_round(
    name: str, look: DirectionLike, rule: _Rule, start: float | None, within: Region | None
) -> list[Envelope]:
    axis, first = direction("look", look), rule.first if start is None else positive("start", start)
    region = _off_axis(sphere(), axis, replace(rule, first=first), within)
    return _some(name, [] if region is None else [_envelope(name, region, axis, rule)])


def _in_planes(
    title: str,
    look: DirectionLike,
    rules: tuple[_Rule, ...],
    plane: str,
    skew: float,
    start: float | None,
    within: Region | None,
) -> list[Envelope]:
    axis, skew = direction("look", look), number("skew", skew, -360, 360)
    least = 0 if start is None else positive("start", start)
    plane, envelopes = one_of("plane", plane, ("both", *_PLANES, "any")), []
    for k, rule in enumerate(rules):
        cross, across = divmod(k, 2)
        if plane == "any" and not across:
            space, words = sphere(), "any plane"
        elif plane in ("both", _PLANES[across]):
            space, words = _great_circle(axis, skew + 90 * across), _PLANES[across]
        else:
            continue
        if region := _off_axis(space, axis, replace(rule, first=max(rule.first, least)), within):
            envelope = _envelope(f"{title} {words}{', cross-polar' * cross}", region, axis, rule)
            envelopes.append(replace(envelope, polarization=("co", "cross")[cross]))
    return _some(title, envelopes)


def _envelope(name: str, region: Region, axis: Direction, rule: _Rule) -> Envelope:
    return Envelope(replace(region, _label=name), OffAxisCurve(axis, rule.pieces), name=name)


def _off_axis(space: Region, axis: Direction, rule: _Rule, within: Region | None) -> Region | None:
    """The part of `space` where the rule applies, if there is any."""
    last = rule.pieces[-1][0]
    if rule.first >= last:
        return None
    region = (space if last == 180 else space & cone(axis, last)) - cone(axis, rule.first)
    if within is not None:
        region = require_region("within", within) & region
    return None if parts_of(region).empty else region


def _some(name: str, envelopes: list[Envelope]) -> list[Envelope]:
    if not envelopes:
        raise InputError(
            f"{name} would bound no direction. Widen within=, or start nearer the axis; a "
            "diameter is in wavelengths."
        )
    return envelopes


def _great_circle(axis: Direction, turn: float) -> Region:
    """Through `axis`, leaving it toward +x and then turned by `turn` degrees about it."""
    look, heading = unit_vectors(*axis), _heading(axis, turn)
    if max(abs(look[1]), abs(heading[1])) < 1e-12:
        return between(-180, 180)
    return Region("a plane", Parts(arcs=(Arc(Circle(np.zeros(3), look, heading)),)))


def _strip(axis: Direction, turn: float) -> Region:
    """The directions within `_STRIP` degrees of that great circle."""
    pole = np.cross(unit_vectors(*axis), _heading(axis, turn))
    first, second = (cone(np.array(angles(each)), 90 - _STRIP) for each in (pole, -pole))
    return sphere() - first - second


def _heading(axis: Direction, turn: float) -> Real:
    look = unit_vectors(*axis)
    along = np.eye(3)[0] - look[0] * look
    along = along / norm(along) if norm(along) > 1e-9 else np.cross([0, 1, 0], look)
    return np.asarray(
        np.cos(np.radians(turn)) * along + np.sin(np.radians(turn)) * np.cross(look, along)
    )
