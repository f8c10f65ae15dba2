"""Certificates: multipliers from which anyone can recompute a bound, with no solver."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from convexarray._model.quantity import Quantity, caption
from convexarray._model.ratio_constraints import Samples
from convexarray._model.statement import Statement
from convexarray._numbers import Inexact, Real, amplitude_db
from convexarray._solvers.sampled_problem import Inequality, System
from convexarray._solvers.socp_certificate import Scope
from convexarray._threads import one_thread


class Proof(Protocol):
    """Multipliers for the inequalities of a system."""

    def least(self, system: System) -> float:
        """A τ that no weights go below: 0 if nothing is proved, and inf if none are feasible."""

    def scope(self, system: System) -> Scope:
        """The weights for which that holds."""

    def shares(self, system: System) -> Sequence[tuple[Inequality, Inexact]]: ...


@dataclass(frozen=True, eq=False)
class Evidence:
    """A proof about a statement held at some places.

    It bounds the objective, or else the factor by which the requirements `giving` must give way.
    """

    statement: Statement
    samples: Samples
    proof: Proof
    scope: Scope
    giving: frozenset[Quantity] | None = None

    @classmethod
    def of(
        cls,
        statement: Statement,
        samples: Samples,
        proof: Proof,
        system: System,
        giving: frozenset[Quantity] | None = None,
    ) -> Evidence:
        """Keep a proof for a system, without anything that the solve has computed."""
        stated = statement.seeking(statement.objective, statement.maximize)
        return cls(stated.afresh(), samples, proof, proof.scope(system), giving)

    def system(self) -> System:
        """Built anew from the terms, and not kept."""
        system = self.statement.afresh().system(self.samples)
        return system if self.giving is None else system.easing(self.giving)

    def in_units(self, tau: float) -> float:
        """The objective's bound, or the dB by which the requirements miss."""
        if self.giving is None:
            return self.statement.from_ratio(tau)
        given = (self.statement.easing_db.get(term, 0.0) for term in self.giving)
        return tau if math.isinf(tau) else amplitude_db(tau) + min(given, default=0.0)


@dataclass(frozen=True, eq=False)
class Multipliers:
    """The part of a certificate that belongs to one bound of one term.

    Attributes:
        name: The term's name.
        values: One for each row of the bound. Those of cones are complex vectors.
        theta: The rows' directions in degrees, if they have any.
        phi: Likewise.
        distance: Their ranges from the origin, if some places are near.
    """

    name: str
    values: Inexact = field(repr=False)
    theta: Real | None = field(default=None, repr=False)
    phi: Real | None = field(default=None, repr=False)
    distance: Real | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """What proves `Design.bound`, or an `InfeasibleError`. It is neither saved nor pickled.

    >>> import convexarray as ca
    >>> design = ca.Problem(ca.linear_array(10), look=0, maximize=ca.Gain()).solve()
    >>> round(design.certificate.verify(), 4)
    10.0
    """

    _evidence: Evidence | None
    #: From what the evidence shows to what is claimed.
    _meaning: Callable[[float], float] = float

    @one_thread()
    def verify(self) -> float:
        """Recompute the bound in NumPy from the multipliers and the problem's own rows.

        It is in the unit of `Design.bound`. For an `InfeasibleError` it is the dB by which the
        requirements are proved to miss, or inf where they are equations.
        """
        if not (evidence := self._evidence):
            return self._meaning(math.nan)
        return self._meaning(evidence.in_units(evidence.proof.least(evidence.system())))

    @cached_property
    def multipliers(self) -> tuple[Multipliers, ...]:
        """The multipliers and their places. A bound in closed form has none."""
        if not (evidence := self._evidence):
            return ()
        found = []
        for block, values in evidence.proof.shares(evidence.system()):
            assert isinstance(block.owner, Quantity)
            name, where = evidence.statement.names.get(block.owner), block.where
            places = (where.theta, where.phi, where.ranges) if where else ()
            found.append(Multipliers(name or caption(block.owner), np.array(values), *places))
        return tuple(found)

    @property
    def radius(self) -> float:
        """The proof covers all weights with ‖w‖ up to this; inf where it covers all there are.

        With a look direction, the weights meant have F(look) = 1.
        """
        return self._evidence.scope.radius if self._evidence else math.inf

    @property
    def gain_loss_db(self) -> float:
        """The same limit as a loss of gain, of 60 dB or more: it is where the proof stops.

        Weights beyond it need so much more feed power for their field than the plainest beam.
        """
        return self._evidence.scope.loss_db if self._evidence else math.inf

    def __repr__(self) -> str:
        return f"<Certificate: {'multipliers' if self._evidence else 'a closed form'}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()

    def __deepcopy__(self, memo: object) -> Certificate:
        return self


def scope_of(certificate: Certificate | None, subject: str) -> list[str]:
    """Return a sentence on the weights that a proof leaves out, if there are any."""
    if certificate is None or math.isinf(certificate.gain_loss_db):
        return []
    return [
        f"{subject} covers all weights that lose up to {certificate.gain_loss_db:.0f} dB of gain, "
        "and says nothing of more superdirective ones."
    ]


def closed_form(bound: Callable[[], float]) -> Certificate:
    return Certificate(None, lambda _: bound())


def implying(certificate: Certificate, then: Callable[[float], float]) -> Certificate:
    """The certificate of a claim that follows from another's."""
    first = certificate._meaning  # noqa: SLF001
    return replace(certificate, _meaning=lambda shown: then(first(shown)))
