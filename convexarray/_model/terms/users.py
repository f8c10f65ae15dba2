"""What users receive: each one's SINR, and the sum of their rates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from convexarray import _numbers as numbers
from convexarray._errors import InputError, InputTypeError, TooLargeError, UnsupportedError
from convexarray._model.atoms import Ratio
from convexarray._model.links import Links
from convexarray._model.quantity import RAISED, Quantity, Shape, Usage, one_or_each
from convexarray._model.rates import Rates
from convexarray._model.ratio_constraints import LOWER
from convexarray._model.setting import Scene
from convexarray._model.translation import bounds_text
from convexarray._model.uncertain_channels import UncertainSINR
from convexarray._numbers import Real, lengths, shown
from convexarray._physics.geometry.channels import Channels, channels
from convexarray._physics.geometry.directions import Directions, Pair
from convexarray._physics.geometry.nearby import PlaceLike, place
from convexarray._physics.geometry.parts import Parts
from convexarray._physics.geometry.regions import Region, parts_of, points, require_region

Users: TypeAlias = Region | Sequence[PlaceLike]

MAX_LINK_ENTRIES = 4_000_000  # users × weights
_LINK_BYTES = 1000  # for each of those, in a search from several starts


def _region_of(users: object) -> Region:
    """A region as it is, or else the places of a list, in its order."""
    if isinstance(users, Region):
        return users
    if isinstance(users, Pair):
        return points(users)
    if not (isinstance(users, list) and users):
        raise InputTypeError(
            f"users={shown(users)} is not usable. Give a list of places, points(...), near(...), "
            "or channels(H) for a matrix."
        )
    where = Directions.of([place("users", each) for each in users])
    return Region(f"{len(where)} place{'s' * (len(where) > 1)}", Parts(points=where))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class _Served(Quantity):
    """A quantity of some users. Each argument is one value for all, or one for each."""

    users: Region

    def _settle(self, users: Users, name: str | None, **each: object) -> None:
        numbers.settle(self, users=_region_of(users), name=name)
        numbers.settle(self, **{key: self._checked(key, value) for key, value in each.items()})
        self.__post_init__()

    @property
    def _count(self) -> int:
        users = require_region("users", self.users)
        if not (parts := parts_of(users)).finite:
            raise InputError(
                f"users={users} is not a finite set. Give points(...), near(...) or channels(H)."
            )
        return parts.linked or len(parts.points)

    def _checked(self, name: str, given: Any) -> Any:
        if given is None and name in ("beam", "min_db"):
            return None
        values = one_or_each(name, given, self._count, "users")
        if name == "beam":
            beams = [numbers.whole(name, each, 0) for each in np.ravel(given).tolist()]
            return tuple(beams) if values.ndim else beams[0]
        for value in (values.min(), values.max()):
            if name == "noise":
                numbers.positive(name, float(value))
            numbers.number(name, float(value), *((-300, 300) if name == "min_db" else (0,)))
        return values if values.ndim else float(values)

    def _each(self, name: str) -> Real:
        return np.broadcast_to(getattr(self, name, 0.0), self._count)

    def _links(self, setting: Scene) -> Links:
        if setting.taps:
            raise UnsupportedError(f"{self!r} is about plain weights. Leave out taps=.")
        count, beams, where = self._count, setting.beams or 1, None
        if count * setting.size > MAX_LINK_ENTRIES:
            raise TooLargeError(
                f"{count:,} users who each hear {setting.size:,} weights would take about "
                f"{count * setting.size * _LINK_BYTES / 1e9:,.0f} GB; the limit on their product "
                f"is {MAX_LINK_ENTRIES:,}. Serve fewer users at once."
            )
        if isinstance(self.users, Channels):
            rows = self.users.rows(len(setting.array))
        else:
            where, tuning = parts_of(self.users).points, setting.one_frequency()
            where = tuning.spread(where, tuning.nodes(setting.array)) if tuning else where
            rows = setting.rows(where)
        beam = np.arange(count) * (beams > 1) if self.beam is None else self._each("beam")
        if self.beam is None and 1 < beams < count:
            raise InputError(
                f"{count} users need a beam each, but beams={beams}. Give Problem beams={count}, "
                "or say with beam= which users share one."
            )
        setting.require_beam(self, int(beam.max()))
        root, radius = np.sqrt(self._each("noise")), self._each("uncertainty")
        links = Links(rows / root[:, None], beam.astype(int), beams, radius / root, where)
        for user in np.flatnonzero(lengths(rows) <= radius + 1e-12 * lengths(rows).max()).tolist():
            why = (
                f"is no longer than its uncertainty={radius[user]:g}" if radius[user] else "is zero"
            )
            raise InputError(
                f"The channel of {links.label(user)} {why}, so no beam is sure to reach "
                "it. Leave that user out" + ", or lower the uncertainty." * bool(radius[user])
            )
        return links


@dataclass(frozen=True, eq=False, repr=False, init=False)
class UserSINR(_Served):
    """|hₖ·wₖ|² / (Σ |hₖ·wⱼ|² + noise) for each user k, with the sum over the other beams j.

    Maximised, it is the least of them. With one user on each beam it is convex. The arguments
    after `users` are one value for all, or one for each. Over a band it holds at every frequency.

    Args:
        users: `points`, `near`, `channels`, or a list of directions and near points.
        min_db: The least SINR, as a requirement.
        beam: The beam that a user listens to. By default user k has beam k, and with a single
            beam all share it.
        noise: The noise power at a user.
        uncertainty: The radius of a 2-norm ball round a user's row, for all of which the SINR
            holds. docs/beams.md says how that is solved with several beams.
    """

    min_db: ArrayLike | None = None
    noise: ArrayLike = 1.0
    uncertainty: ArrayLike = 0.0

    _usage = Usage(RAISED, ("min_db",), "Use maximize=, or give it min_db=.", beams="whole")

    def __init__(
        self,
        users: Users,
        min_db: ArrayLike | None = None,
        beam: int | Sequence[int] | None = None,
        noise: ArrayLike = 1.0,
        uncertainty: ArrayLike = 0.0,
        *,
        name: str | None = None,
    ) -> None:
        self._settle(users, name, min_db=min_db, beam=beam, noise=noise, uncertainty=uncertainty)

    def shapes(self, setting: Scene) -> list[Shape]:
        links = self._links(setting)
        # With one beam nothing interferes, and the safe form is exact.
        if setting.uncertainty == "safe" or links.beams == 1 or not links.radius.any():
            return [Ratio(links.signal, links.rest, min_db=self.min_db)]
        ratio = Ratio(links.nominal.signal, links.nominal.rest, min_db=self.min_db)
        if setting.uncertainty == "nominal":
            return [ratio]
        text = bounds_text(self.min_db, None)
        return [
            UncertainSINR(self, 0, ratio.top, ratio.over, LOWER, self.min_db, text, links=links)
        ]


def singly(links: Links, min_db: ArrayLike) -> list[Quantity]:
    """A requirement for each user, for a conflict to name."""
    least = np.broadcast_to(min_db, len(links.beam))
    return [
        UserSINR(channels(row), least[k], links.beam[k], 1, links.radius[k], name=links.label(k))
        for k, row in enumerate(links.channels)
    ]


@dataclass(frozen=True, eq=False, repr=False, init=False)
class SumRate(_Served):
    """Σ priority·log₂(1 + SINR) over the users, in bit/s/Hz: `maximize=SumRate(users)`.

    It is not convex, and may leave weak users unserved; add a `UserSINR` to prevent that. The
    arguments are as for `UserSINR`.
    """

    noise: ArrayLike = 1.0
    priorities: ArrayLike = 1.0

    _usage = Usage(
        ("maximize",),
        instead="Use maximize=. For a least rate r, require UserSINR of 10 log10(2**r - 1) dB.",
        beams="whole",
    )

    def __init__(
        self,
        users: Users,
        beam: int | Sequence[int] | None = None,
        noise: ArrayLike = 1.0,
        priorities: ArrayLike = 1.0,
        *,
        name: str | None = None,
    ) -> None:
        self._settle(users, name, beam=beam, noise=noise, priorities=priorities)
        if not np.any(self.priorities):
            raise InputError("priorities are all zero. Give at least one user a positive one.")

    def shapes(self, setting: Scene) -> list[Shape]:
        links, shares = self._links(setting), self._each("priorities")
        return [Rates(self, 0, links.signal, links.rest, LOWER, links=links, priorities=shares)]
