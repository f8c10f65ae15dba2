"""Element patterns: what one element radiates, with the phase referred to its own position."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from convexarray._errors import InputError, InputTypeError
from convexarray._numbers import Flags, Index, Inexact, Real, norm, number, one_of, real_array
from convexarray._physics.geometry import directions
from convexarray._physics.geometry.directions import DirectionFunction
from convexarray._physics.geometry.spherical_geometry import Circle
from convexarray._shown import shown


class Element(ABC):
    """The far-field pattern of an element, or of each element of an array.

    Make one with `cosine`, `dipole`, `SampledPattern` or `read_pattern`. A function of
    `(theta, phi)`, or a list with one pattern for each element, serves wherever one is wanted.
    """

    @property
    @abstractmethod
    def _radiator(self) -> Radiator: ...

    @property
    def polarized(self) -> bool:
        """Whether the pattern has two polarisations rather than one scalar value."""
        return False

    @property
    def calibrated(self) -> bool:
        """Whether |field|² is realised gain: the field for one unit of incident power."""
        return False


class Radiator(Element):
    """An element as the package uses it. Each kind but `SampledPattern` is its own."""

    @property
    def _radiator(self) -> Radiator:
        return self

    @abstractmethod
    def toward(self, vectors: Real) -> Inexact:
        """The field toward M unit vectors, with shape (M, ports, components).

        `ports` is 1 when all elements share the pattern. `components` is 1 for a scalar pattern
        and 3 for a polarised one: Cartesian components are smooth at the poles and easy to rotate.
        """

    def tuned(self, vectors: Real, ratios: Real) -> Inexact:
        """The same, each at so many times the array's frequency."""
        return self.toward(vectors)

    def at(self, frequency: float) -> Element | None:
        """The element of an array with that frequency in Hz, if it is another."""
        return None

    def covers(self, vectors: Real) -> Flags:
        """Where the field is known. Elsewhere `toward` raises `CoverageError`."""
        return np.ones(len(vectors), bool)

    @property
    def lines(self) -> list[Circle]:
        """The circles that hold its samples. Where it covers no area, its cuts are among them."""
        return []

    @property
    def ports(self) -> int:
        return 1

    def port(self, index: int) -> Element:
        """The pattern of one element."""
        return self

    def subset(self, chosen: Index) -> Element:
        """The patterns of some of its several ports."""
        return as_element([self.port(n) for n in chosen], len(chosen))

    @property
    def radius(self) -> float:
        """The radius in wavelengths of an aperture whose pattern would vary as fast."""
        return 0.0

    @property
    def dispersion(self) -> float:
        """The spread of delays, in periods, whose field would vary as fast with frequency."""
        return 0.0

    @property
    def two_dimensional(self) -> bool:
        """Whether the structure is endless along y, so that it radiates in the x–z plane only."""
        return False


def radiator(element: Element) -> Radiator:
    return element._radiator  # noqa: SLF001


def at_frequency(element: Element, frequency: float) -> Element:
    return radiator(element).at(frequency) or element


ElementLike: TypeAlias = Element | DirectionFunction | Sequence[Element | DirectionFunction] | None


@dataclass(frozen=True)
class Isotropic(Radiator):
    def toward(self, vectors: Real) -> Inexact:
        return np.ones((len(vectors), 1, 1))


@dataclass(frozen=True)
class Cosine(Radiator):
    q: float

    def toward(self, vectors: Real) -> Inexact:
        cosine = vectors[:, 2, None, None]
        if self.q == 0:
            return np.where(cosine > -1e-15, 1.0, 0.0)
        return np.where(cosine > 1e-15, np.abs(cosine) ** self.q, 0.0)

    @property
    def radius(self) -> float:
        return float(np.sqrt(self.q)) / 2


@dataclass(frozen=True)
class Dipole(Radiator):
    axis: tuple[float, ...]
    length: float

    polarized = True

    def toward(self, vectors: Real) -> Inexact:
        # With c = cos ψ from the axis and h the half length, the field along ψ̂ is
        # (cos khc − cos kh)/sin ψ. As a product of sincs it has no 0/0, on the axis or at h = 0.
        c = vectors @ np.array(self.axis)
        half = self.length / 2
        shape = np.sinc(half * (1 + c)) * np.sinc(half * (1 - c)) / np.sinc(half) ** 2
        return np.asarray(shape[:, None] * (c[:, None] * vectors - self.axis))[:, None]

    @property
    def radius(self) -> float:
        return self.length / 2


@dataclass(frozen=True)
class FunctionElement(Radiator):
    """A user's function of (theta, phi): one complex value, or the pair (E_theta, E_phi)."""

    function: DirectionFunction

    def toward(self, vectors: Real) -> Inexact:
        theta, phi = directions.angles(vectors)
        values = directions.call("element", self.function, theta, phi)
        pair = self.polarized and isinstance(values, tuple | list | np.ndarray)
        parts = [
            directions.per_direction("element", part, theta, phi, "biufc")
            for part in (values if pair else [values])  # type: ignore[union-attr]
        ]
        if not np.isfinite(parts).all():
            raise InputError("The function given as element returned inf. Return finite fields.")
        if not pair:
            return parts[0][:, None, None]
        along_theta, along_phi = directions.tangent_vectors(theta, phi)
        return np.asarray(parts[0][:, None] * along_theta + parts[1][:, None] * along_phi)[:, None]

    @cached_property
    def polarized(self) -> bool:
        values = directions.call("element", self.function, np.array([20.0, 40, 60]), np.zeros(3))
        listed = isinstance(values, tuple | list | np.ndarray)
        return listed and np.array(values, object).shape[:1] == (2,)


class Composite(Radiator):
    """An element made of several others, which are all scalar or all polarised."""

    @property
    @abstractmethod
    def parts(self) -> Sequence[Element]: ...

    def covers(self, vectors: Real) -> Flags:
        return np.asarray(np.all([radiator(part).covers(vectors) for part in self.parts], axis=0))

    @cached_property
    def radius(self) -> float:
        return max(radiator(part).radius for part in self.parts)

    @property
    def polarized(self) -> bool:
        return self.parts[0].polarized

    @property
    def calibrated(self) -> bool:
        return all(part.calibrated for part in self.parts)


@dataclass(frozen=True)
class ElementList(Composite):
    """One pattern for each element."""

    members: tuple[Element, ...]

    @property
    def parts(self) -> Sequence[Element]:
        return self.members

    def toward(self, vectors: Real) -> Inexact:
        return np.hstack([radiator(member).toward(vectors) for member in self.members])

    def tuned(self, vectors: Real, ratios: Real) -> Inexact:
        return np.hstack([radiator(member).tuned(vectors, ratios) for member in self.members])

    def at(self, frequency: float) -> Element:
        return ElementList(tuple(at_frequency(member, frequency) for member in self.members))

    @property
    def dispersion(self) -> float:
        return max(radiator(member).dispersion for member in self.members)

    @property
    def ports(self) -> int:
        return len(self.members)

    def port(self, index: int) -> Element:
        return self.members[index]


def isotropic() -> Element:
    """The field 1 in every direction. Arrays have it by default."""
    return Isotropic()


def cosine(q: float = 1.0) -> Element:
    """The *field* pattern cos^q θ for θ ≤ 90°, and zero behind. Its directivity is 2(2q + 1)."""
    return Cosine(number("q", q, 0))


def dipole(axis: str | Sequence[float] = "z", length: float = 0.5) -> Element:
    """A thin centre-fed dipole with a sinusoidal current, polarised, with field 1 at broadside.

    At the angle ψ from the axis the field is proportional to (cos(πL cos ψ) − cos πL)/sin ψ.

    Args:
        axis: "x", "y", "z" or a vector of three numbers.
        length: L, always in wavelengths, up to 1.5. Zero gives the short dipole, sin ψ.
    """
    if isinstance(axis, str):
        axis = np.eye(3)["xyz".index(one_of("axis", axis, ("x", "y", "z")))].tolist()
    vector = real_array("axis", axis)
    if vector.shape != (3,) or not vector.any():
        raise InputError(f"axis={shown(axis)} has no direction. Give 'x', 'y', 'z' or (x, y, z).")
    return Dipole(tuple((vector / norm(vector)).tolist()), number("length", length, 0, 1.5))


def as_element(value: object, count: int) -> Element:
    """What a user gave as `element=`, for an array of `count` elements."""
    if value is None:
        return Isotropic()
    if isinstance(value, list | tuple):
        members = tuple(as_element(member, 1) for member in value)
        if len({member.polarized for member in members}) > 1:
            raise InputError("element mixes scalar and polarised patterns. Use one kind for all.")
        value = members[0] if len(members) == count == 1 else ElementList(members)
    if isinstance(value, Element):
        ports = radiator(value).ports
        if ports != count and (ports != 1 or isinstance(value, ElementList)):
            raise InputError(
                f"element has {ports} patterns for {count} positions. "
                "Give one for all, or a list with one for each."
            )
        return value
    if value in (cosine, dipole, isotropic) if callable(value) else True:
        raise InputTypeError(
            f"element={shown(value)} is not a pattern. Give cosine(q), dipole(), a function of "
            "(theta, phi), a sampled pattern, or a list with one for each element."
        )
    element = FunctionElement(value)  # type: ignore[arg-type]
    element.toward(directions.unit_vectors([0.0, 30, 60], 0.0))
    return element
