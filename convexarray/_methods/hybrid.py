"""Few chains behind phase shifters: split the digital optimum, or else search for the phases.

For given phases the chains are a fixed feed network, and the rest is an ordinary problem.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from convexarray._errors import UnsupportedError
from convexarray._methods.discrete_bounds import BestBound
from convexarray._methods.multistart import Multistart
from convexarray._methods.options import Method, Options, attempted
from convexarray._model.discrete import Coded
from convexarray._model.networks import Chains, at_ports, split
from convexarray._model.outcome import Outcome, better, proved
from convexarray._model.statement import Statement
from convexarray._model.terms.networks import FeedNetwork
from convexarray._numbers import Complex, Real, lengths
from convexarray._physics.arrays.operators import Matrix
from convexarray._solvers.parametrization import Parametrization
from convexarray._solvers.sampled_problem import System

_STARTS, _ATTEMPTS = 12, 3  # in a race, and races while the requirements are unmet
_DISORDER, _JITTER = 0.5, 0.01  # radians: on the later starts, and on all, to break ties
_DIGITAL_SHARE = 0.4  # of the time that is left, where a search for the phases is to follow
_FITTINGS = 30  # alternations between the two factors, for a start


def accepts(statement: Statement) -> bool:
    return bool(statement.required(Chains))


def step(statement: Statement, outcome: Outcome | None = None) -> Statement:
    if outcome is None or outcome.analog is None:
        return statement.without(statement.having(Chains))
    return behind(statement, outcome.analog)


def behind(statement: Statement, analog: Complex) -> Statement:
    """Return the statement with its phase shifters set, which makes them a fixed network."""
    hybrid = statement.having(Chains)
    return statement.requiring(
        FeedNetwork(analog, name=statement.names[term]) if term in hybrid else term
        for term in statement.requirements
    )


def solve(statement: Statement, options: Options, inner: Method) -> Outcome:
    for coded in statement.having(Coded):
        raise UnsupportedError(
            f"Hybrid cannot be combined with {coded!r}: its steps are those of the elements' "
            "weights, which are sums over the chains. Solve without it, round design.analog, and "
            "solve again with FeedNetwork(rounded) in place of Hybrid."
        )
    chains = min(statement.required(Chains), key=lambda each: each.count)
    searched = chains.count < min(2 * (statement.setting.beams or 1), len(statement.array))
    digital = inner(step(statement), options.part(_DIGITAL_SHARE if searched else 1))
    weights = digital.weights
    if (analog := chains.analog(statement.setting.shaped(weights))) is not None:
        return replace(digital, measurement=statement.measure(weights), analog=analog)
    best = None
    for found in _proposals(step(statement).safe, options, chains.count, weights):
        best = better(statement, best, _through(statement, options, inner, found))
        best = BestBound.by(digital).given(best)
        if best.met and (proved(statement, best) or not options.restarts):
            break
    assert best is not None
    if digital.met and not best.met:
        note = f"Digital weights meet the requirements, so {chains.text} may be too few."
        best = replace(best, notes=(*best.notes, note))
    return replace(best, method="hybrid")


def _through(statement: Statement, options: Options, inner: Method, found: Outcome) -> Outcome:
    """The best design with the analog part that was found."""
    fixed = step(statement, found)
    outcome = replace(found, measurement=fixed.measure(found.weights))
    if not options.monitor.expired() and (
        solved := attempted(inner, fixed, options.onward(outcome))
    ):
        outcome = solved if solved.met else better(fixed, outcome, solved)
    stated = dict(zip(fixed.requirements, statement.requirements, strict=True))
    margins = {stated.get(term, term): each for term, each in outcome.measurement.margins.items()}
    measurement = replace(outcome.measurement, margins=margins)
    return replace(outcome, measurement=measurement, analog=found.analog)


def _proposals(
    statement: Statement, options: Options, chains: int, weights: Complex
) -> Iterator[Outcome]:
    """The usual search, over the two factors, from ways of nearly splitting the weights."""
    search, count = Multistart(statement, options), options.restarts or _ATTEMPTS
    search.controls = _Factors(search.system, chains, np.random.default_rng(options.seed))
    for _ in options.monitor.steps(range(count), "searching the phases"):
        yield search.run(itertools.repeat(search.system.on_program_scale(weights), _STARTS))


class _Factors(Parametrization):
    """A point holds the phases of A, the parts of D, and the size if the scale is absolute."""

    def __init__(self, system: System, chains: int, random: np.random.Generator) -> None:
        super().__init__(system, Matrix.selection(system.size).values, False)
        self.shape, self.random = (system.size // system.beams, chains, system.beams), random

    def network(self, point: Real) -> Complex:
        return np.asarray(self.factors(point)[0][0])

    def points(self, weights: Complex) -> Real:
        """Each is another factorisation that comes near."""
        size, points = self.shape[0], list[Real]()
        for plain in super().points(weights):
            beams = plain[: 2 * self.count].view(complex).reshape(-1, size).T
            analog = self._first_phases(beams, disorder=_DISORDER * bool(points))
            for _ in range(_FITTINGS):
                digital = at_ports(analog, beams)
                pull = (beams - analog @ digital) @ digital.conj().T
                analog = np.exp(1j * np.angle(analog + pull / np.linalg.norm(digital, 2) ** 2))
            digital = np.ravel(at_ports(analog, beams) * size**0.5).view(float)
            points.append(np.r_[np.angle(analog).ravel(), digital, plain[2 * self.count :]])
        return np.array(points)

    def _first_phases(self, beams: Complex, disorder: float) -> Complex:
        """A chain for each beam, strongest first, and a second for as many as there are."""
        size, chains, _ = self.shape
        strengths = lengths(beams.T) * np.exp(disorder * self.random.normal(size=beams.shape[1]))
        used = [beam for beam in beams.T[np.argsort(-strengths)] if beam.any()]
        spare = chains - len(used)
        phases = [p for k, b in enumerate(used) for p in (split(b) if k < spare else [np.angle(b)])]
        phases = (phases + [np.zeros(size)] * chains)[:chains]
        noise = (disorder + _JITTER) * self.random.normal(size=(size, chains))
        return np.asarray(np.exp(1j * (np.transpose(phases) + noise)))

    def factors(self, points: Real) -> tuple[Complex, Complex]:
        """D is stored √N times larger, since each of its entries moves N weights."""
        size, chains, beams = self.shape
        phases, parts, _ = np.hsplit(points, [size * chains, (size + 2 * beams) * chains])
        digital = np.ascontiguousarray(parts).view(complex).reshape(-1, chains, beams)
        return np.exp(1j * phases).reshape(-1, size, chains), digital / size**0.5

    def traced(self, points: Real) -> tuple[Complex, Callable[[Complex], Real]]:
        points, count = points.astype(float), len(points)
        analog, digital = self.factors(points)
        product = np.ascontiguousarray((analog @ digital).mT).reshape(count, -1).view(float)
        weights, to_product = super().traced(np.hstack([product, points[:, -1:][:, : self.sized]]))

        def pull(gradient: Complex) -> Real:
            slopes = to_product(gradient.astype(complex))
            each = np.ascontiguousarray(slopes[:, : 2 * self.count]).view(complex)
            each = each.reshape(count, -1, self.shape[0]).mT
            phases = ((each @ digital.conj().mT) * analog.conj()).imag.reshape(count, -1)
            parts = (analog.conj().mT @ each / self.shape[0] ** 0.5).reshape(count, -1).view(float)
            return np.hstack([phases, parts, slopes[:, 2 * self.count :]])

        return weights, pull
