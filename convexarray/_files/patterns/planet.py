"""MSI/Planet files: a horizontal and a vertical cut, in decibels below the stated gain.

The antenna faces +z, with +y up. Horizontal angles run clockwise as seen from above, and so toward
−x. Vertical angles run downward from the horizon, and on round the back.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from convexarray._errors import CoverageError, warn
from convexarray._files.patterns import far_field
from convexarray._files.patterns.blocks import Block, stated_frequency
from convexarray._files.patterns.gridding import gather
from convexarray._files.tables.headings import DIPOLE_DB, HERTZ
from convexarray._files.text import NUMBER, Line, Text
from convexarray._numbers import Real, from_db, shown, to_db
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.arrays.element_responses import in_coverage
from convexarray._physics.elements.charts import GLOBES
from convexarray._physics.elements.patterns import radiator
from convexarray._physics.elements.splines import WIDEST_STEP
from convexarray._physics.geometry.directions import angles, unit_vectors
from convexarray._physics.measurement.beam import Beam

_GRID = "elevation_azimuth"
_CUTS = ("horizontal", "vertical")
_CUT = re.compile(r"(horizontal|vertical)[\s,;:=]+(\d+)[\s,;]*", re.IGNORECASE)
_CROSSING = re.compile(r"cuts cross at azimuth (\d{1,3}) and downtilt (-?\d{1,2})\b")
_REBUILT = (
    "The element's pattern is known on two cuts, and the sphere is rebuilt by adding them in dB. "
    "Levels off the cuts, and the directivity, are estimates."
)
_SAME_DB = 0.5
_DEEPEST_DB = 100
_WIDEST_APERTURE = 25  # wavelengths, whose beam is two steps wide


@dataclass(frozen=True, eq=False)
class _Cut:
    lines: list[int]
    angle: Real
    loss: Real

    @property
    def whole(self) -> bool:
        ordered = np.sort(self.angle)
        return bool(np.diff(ordered, append=ordered[0] + 360).max() <= WIDEST_STEP)

    def at(self, angle: Real | float) -> Real:
        return np.asarray(np.interp(angle, self.angle, self.loss, period=360))


def recognizes(top: list[Line]) -> bool:
    return any(_CUT.fullmatch(line[:100]) for _, line in top[:100])


def read(text: Text) -> list[Block]:
    lines = text.lines()
    marks = [(n, found) for n, (_, line) in enumerate(lines) if (found := _CUT.fullmatch(line))]
    cuts = {}
    for (start, mark), stop in zip(marks, [*(n for n, _ in marks[1:]), len(lines)], strict=True):
        name, line, body = mark[1].lower(), lines[start][0], lines[start + 1 : stop]
        if name in cuts:
            raise text.error(line, f"this is a second {name} cut. Keep one antenna in a file.")
        count = text.count(line, text.number(line, mark[2]), "the number of angles")
        angle, loss = text.matrix(body, count, 2, "an angle, and the dB below the gain").T
        # Some makers write the losses as negative levels.
        cuts[name] = _Cut([n for n, _ in body], angle % 360, -loss if loss.max() <= 0 else loss)
    if missing := [name for name in _CUTS if name not in cuts]:
        raise text.truncated(f"before its {missing[0]} cut")
    header = lines[: marks[0][0]]
    gain_db, frequency = _gain_db(text, header), _frequency(text, header)
    horizontal, vertical = (cuts[name] for name in _CUTS)
    crossing = _crossing(header, horizontal, vertical)
    where = _directions(horizontal.angle, vertical.angle, *crossing)
    # Where the cuts meet, or one repeats its first angle, the earlier sample holds.
    kept = np.unique(where, axis=1, return_index=True)[1]
    levels = (gain_db or 0) - np.append(horizontal.loss, vertical.loss)[kept]
    numbers = np.array(horizontal.lines + vertical.lines)[kept].tolist()
    if levels.max() > 1000:
        raise text.error(numbers[levels.argmax()], f"{levels.max():g} dB is no gain. Correct it.")
    values = np.asarray(from_db(levels)[None], complex)
    first, second, field, known = gather(
        text, numbers, where[0, kept], where[1, kept], values, _GRID
    )
    power = None if gain_db is None else 1.0
    block = Block(lines[0][0], first, second, field, frequency, incident_power=power)
    block = replace(block, reference="element", lacks="phase", grid=_GRID, known=known)
    if known is None or not (horizontal.whole and vertical.whole):
        return [block]
    losses = _rebuilt(horizontal, vertical, *crossing, -first[:, None], -second)
    field = np.where(known, field, from_db((gain_db or 0) - losses))
    return [replace(block, field=field, known=None, note=_REBUILT)]


def _rebuilt(
    horizontal: _Cut, vertical: _Cut, azimuth: float, tilt: float, down: Real, around: Real
) -> Real:
    """Return the loss toward any direction, by the summing method.

    The vertical cut's front gives way to its back between 60° and 120° from it. The horizontal
    cut fades out toward the poles, where it has no meaning. No loss passes those of the cuts.
    """
    away = np.abs((around - azimuth + 180) % 360 - 180)
    back = np.sin(np.pi / 2 * np.clip((away - 60) / 60, 0, 1)) ** 2

    def upright(angle: Real | float) -> Real:
        return np.asarray((1 - back) * vertical.at(angle) + back * vertical.at(180 - angle))

    to_pole = np.abs(down - tilt) / np.where(down > tilt, 90 - tilt, 90 + tilt)
    losses = upright(down) + (1 - to_pole**8) * (horizontal.at(around) - upright(tilt))
    given = np.append(horizontal.loss, vertical.loss)
    return np.asarray(np.clip(losses, given.min(), given.max()))


def write(beam: Beam, name: str) -> Iterator[str]:
    """The two cuts that cross at the whole degrees nearest to the look direction."""
    beam, quantity, _ = far_field.scaled(beam)
    x, y, z = unit_vectors(*beam.look)
    tilt = round(float(np.degrees(np.arctan2(-y, np.hypot(x, z)))))
    azimuth = round(float(np.degrees(np.arctan2(-x, z)))) % 360
    if abs(tilt) == 90:  # the vertical cut passes through a pole wherever it lies
        azimuth = tilt = 0
    turn = np.arange(360.0)
    vectors = GLOBES[_GRID].vectors(*_directions(turn, turn, azimuth, tilt))
    if radiator(beam.array.element).two_dimensional or not in_coverage(beam.array, vectors).all():
        raise CoverageError(
            "The elements are not known all round a horizontal and a vertical cut, which "
            "MSI/Planet needs. Give elements that cover the sphere, or export another format."
        )
    if (width := aperture_of(beam.array).diameter) > _WIDEST_APERTURE:
        warn(
            f"An array {width:.0f} wavelengths wide has lobes too narrow for "
            "MSI/Planet's steps of 1°, and the file may miss their peaks. Prefer another format."
        )
    levels = np.maximum(to_db(beam.pattern(*angles(vectors), "total")), -3 * _DEEPEST_DB)
    if abs(shortfall_db := levels[azimuth] - levels[0]) > _SAME_DB / 5:
        warn(
            f"The beam is steered to azimuth {azimuth}°, and the vertical cut goes through it. "
            "Planning tools that take that cut to lie at azimuth 0° will rebuild the sphere "
            f"wrongly, by {abs(shortfall_db):.1f} dB. Export the beam at azimuth 0 and turn the "
            "antenna in the tool, or export another format."
        )
    yield f"NAME {' '.join(name.split())}\n"
    if beam.array.frequency:
        yield f"FREQUENCY {beam.array.frequency / 1e6:.12g}\n"
    yield f"GAIN {levels.max():.3f} dBi\n"
    yield f"COMMENT The gain is {quantity}. "
    yield f"The cuts cross at azimuth {azimuth} and downtilt {tilt}\n"
    losses = np.minimum(levels.max() - levels, _DEEPEST_DB).reshape(2, -1)
    for cut, loss in zip(_CUTS, losses, strict=True):
        yield f"{cut.upper()} 360\n" + "".join(f"{n} {dB:.3f}\n" for n, dB in enumerate(loss))


def _directions(horizontal: Real, vertical: Real, azimuth: float, tilt: float) -> Real:
    """The chart's elevation and azimuth for one cut and then the other, shape (2, M)."""
    behind = (vertical > 90) & (vertical < 270)
    down = np.where(behind, 180 - vertical, (vertical + 180) % 360 - 180)
    below = np.append(np.full(len(horizontal), tilt), down)
    around = np.append(horizontal, azimuth + 180 * behind)
    return np.asarray(np.round([-below, -around % 360], 6) + 0.0)


def _crossing(header: list[Line], horizontal: _Cut, vertical: _Cut) -> tuple[float, float]:
    """The azimuth and downtilt at which the cuts meet.

    That is straight ahead if they agree there and behind. Otherwise, where one cut is weaker
    straight ahead than the other is at its peak, the other was taken through the beam.
    """
    if stated := _CROSSING.search(" ".join(line for _, line in header).lower()):
        return float(stated[1]) % 360, float(np.clip(int(stated[2]), -89, 89))
    ends = np.array([0.0, 180.0])
    if np.abs(horizontal.at(ends) - vertical.at(ends)).max() <= _SAME_DB:
        return 0.0, 0.0
    floor, found = max(horizontal.loss.min(), vertical.loss.min()) + _SAME_DB, []
    for cut, reach in ((horizontal, 181), (vertical, 90)):
        signed = (cut.angle + 180) % 360 - 180
        loss = np.where(np.abs(signed) < reach, cut.loss, np.inf)
        ahead = loss[np.abs(signed).argmin()] <= max(floor, loss.min())
        found.append(0.0 if ahead else float(signed[np.lexsort((np.abs(signed), loss))[0]]))
    return found[0] % 360, found[1]


def _entry(header: list[Line], key: str) -> Line | None:
    """The line of a keyword, and what follows it in lower case."""
    for number, line in header:
        if found := re.fullmatch(rf"{key}\b[\s,;:=]*(.*?[^\s,;])[\s,;]*", line[:200].lower()):
            return number, re.sub(r"(?<=\d),(?=\d)", ".", found[1])
    return None


def _gain_db(text: Text, header: list[Line]) -> float | None:
    """The gain in dBi. It is in dBd unless it says otherwise."""
    if (entry := _entry(header, "gain")) is None:
        return None
    line, value = entry
    unit, number = re.findall("db[a-z]*", value), re.sub(r"db[a-z]*|[\s,;:=()\[\]]", " ", value)
    if unit not in ([], ["dbd"], ["dbi"], ["dbic"]):
        raise text.error(line, f"the gain {shown(value)} has no known reference. Use dBi or dBd.")
    return text.number(line, number) + DIPOLE_DB * (unit in ([], ["dbd"]))


def _frequency(text: Text, header: list[Line]) -> float | None:
    """The frequency, if the file names just one rather than a band."""
    line, value = _entry(header, "frequency") or (0, "")
    if found := re.fullmatch(rf"({NUMBER})[\s,;]*([kmg]?hz)?", value):
        return stated_frequency(text, line, text.number(line, found[1]) * HERTZ[found[2] or "mhz"])
    return None
