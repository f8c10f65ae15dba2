"""Problem: what an array must do."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from convexarray._api.design import Design
from convexarray._api.verdict import verified
from convexarray._errors import InputError, InputTypeError
from convexarray._files.text import PathLike
from convexarray._methods import dispatch, frequency_exchange, method_choice, views
from convexarray._methods.monitor import Monitor
from convexarray._methods.stated_grids import GridLike
from convexarray._model.error_controls import controls_of
from convexarray._model.outcome import Outcome
from convexarray._model.quantity import (
    Quantity,
    members,
    require_objective,
    require_quantity,
    with_implied,
)
from convexarray._model.setting import Scene
from convexarray._model.statement import Statement
from convexarray._model.tolerance import Tolerance
from convexarray._model.validation import (
    MAX_SOLVED_ELEMENTS,
    require_clear,
    require_few_weights,
    require_fit,
)
from convexarray._model.weight_matrix import flat
from convexarray._numbers import norm, one_of, settle, shown, whole
from convexarray._physics.arrays.array import Array, as_weights, require_array
from convexarray._physics.arrays.bands import Band, Taps, Tuning, has_delay_lines
from convexarray._physics.geometry.directions import Direction
from convexarray._physics.geometry.nearby import PlaceLike, place
from convexarray._physics.measurement.beam import look_polarization
from convexarray._reports.explanation import Explanation, explain
from convexarray._scripts.script import script

if TYPE_CHECKING:
    from convexarray._methods.cvxpy_export import Model


@dataclass(frozen=True, eq=False, init=False)
class Problem:
    """An objective and requirements on the weights of an array.

    Args:
        array: The array.
        look: The beam's direction in degrees: `(theta, phi)`, or the signed angle in the x–z
            plane; or a focus, `near(x, y, z)`. Levels are relative to the field there. Without it
            they are absolute.
        maximize: The quantity to raise; or a list, of which the least is raised.
        minimize: The quantity to lower; or a list, of which the highest is lowered. With neither,
            the feed power is minimised.
        subject_to: The requirements: quantities with bounds, or lists of them.
        polarization: For polarised arrays, the component meant at `look`: "theta", "phi", "x", "y"
            (Ludwig 3), "rhcp" or "lhcp". By default it is the array's dominant one there.
        tolerance: Excitation errors under which the masks must still hold.
        band: Frequencies across which the requirements must hold.
        beams: The number K of independent signals. The weights are then (N, K), there is no
            `look`, and levels are absolute. docs/beams.md says what each term then means.
        taps: A filter behind each element. The weights are then (N, count), there is no `look`,
            and levels are absolute.

    >>> import convexarray as ca
    >>> sidelobes = ca.Level(ca.outside(-10, 10), max_db=-30)
    >>> design = ca.Problem(ca.linear_array(20), look=0, subject_to=[sidelobes]).solve()
    >>> design.status, round(design.sidelobe_db, 1)
    ('optimal', -30.0)
    """

    array: Array
    look: Direction | None
    maximize: Quantity | None
    minimize: Quantity | None
    subject_to: tuple[Quantity, ...]
    polarization: str | None
    tolerance: Tolerance | None
    band: Band | None
    beams: int | None = None
    taps: Taps | None = None

    def __init__(
        self,
        array: Array,
        look: PlaceLike | None = None,
        maximize: Quantity | Sequence[Quantity] | None = None,
        minimize: Quantity | Sequence[Quantity] | None = None,
        subject_to: Iterable[Quantity | Sequence[Quantity]] | Quantity = (),
        *,
        polarization: str | None = None,
        tolerance: Tolerance | None = None,
        band: Band | None = None,
        beams: int | None = None,
        taps: Taps | None = None,
    ) -> None:
        if taps is not None and (look is not None or beams is not None):
            raise InputError(
                "With taps= there is no look= or beams=, and levels are absolute. Aim the beam "
                "with Response(direction, 1, delay=, within_db=), in one problem for each beam."
            )
        if beams is not None and look is not None:
            raise InputError(
                f"look={shown(look)} sets the scale of a single beam, and beams={shown(beams)} has "
                "none. Leave out look=, and aim each beam with UserSINR or Response(..., beam=)."
            )
        if maximize is not None and minimize is not None:
            raise InputError(
                f"maximize={maximize!r} and minimize={minimize!r} are two objectives. "
                "Keep one, and give the other a bound in subject_to=."
            )
        for name, value, kind in (
            ("tolerance", tolerance, Tolerance),
            ("band", band, Band),
            ("taps", taps, Taps),
        ):
            if value is not None and not isinstance(value, kind):
                raise InputTypeError(
                    f"{name}={shown(value)} is not usable. Give {kind.__name__}(...)."
                )
        settle(
            self,
            array=require_array(array),
            look=None if look is None else place("look", look),
            maximize=require_objective("maximize", maximize),
            minimize=require_objective("minimize", minimize),
            subject_to=tuple(dict.fromkeys(_requirements(subject_to))),
            polarization=polarization,
            tolerance=tolerance,
            band=band,
            taps=taps,
            beams=None if beams is None else whole("beams", beams, 1, MAX_SOLVED_ELEMENTS),
        )
        require_clear(self.array, self.look, [self.maximize, self.minimize, *self.subject_to])
        require_fit(self._statement())

    def _statement(self) -> Statement:
        """A fresh one for each call, so that nothing a solve computes outlives it."""
        array, look, objective = self.array, self.look, self.maximize or self.minimize
        polarization = look_polarization(array, look, self.polarization)
        terms = (*members(objective), *self.subject_to)
        delayed = has_delay_lines(self.band, *(getattr(term, "frequency", None) for term in terms))
        if delayed and look is None:
            raise InputError("steering='delay' aims the delay lines at the beam. Give look=.")
        toward = look if delayed else None
        tuning = Tuning.of(self.band, array, toward, self.taps)
        setting = Scene(
            array,
            look,
            polarization,
            self.tolerance,
            tuning,
            self.beams,
            self.taps,
            toward,
            controls=controls_of(array, self.subject_to),
        )
        require_few_weights(setting)
        requirements = with_implied(objective, self.subject_to)
        return Statement(setting, objective, self.maximize is not None, requirements)

    def solve(
        self,
        method: str = "auto",
        solver: str = "auto",
        *,
        time_limit: float | None = None,
        **options: Any,
    ) -> Design:
        """Find the weights, and verify them in NumPy apart from the solver.

        Args:
            method: "auto" picks the strongest that applies of "duality", "cone", "eigen",
                "autocorrelation" and "sequence". "snr" and "regularization" are the papers'
                iterations, which always return a design.
            solver: "auto", "structured", or any installed CVXPY solver such as "CLARABEL".
            time_limit: Seconds after which a search returns its best verified design so far, with
                a note. A convex problem runs to its end.
            **options: For the first six methods: `restarts`, `seed`, `start` (weights) and
                `max_steps` of a local search; `semidefinite=True` for its bound; and `factor`,
                "flat" or "minimum-phase", among a line's equivalent weights. For "snr": `rule`
                ("adaptive", "fixed" or "proportional"), `step`, `shrink` (the factor that lowers ρ
                in the fixed rule), `max_steps`, `stop_when_met`, `min_directivity_db` and `keep`
                (the "best" step or the "last"). For "regularization": `regularizer` (A), `prior`
                (a₀), `groups` (a function of direction that labels the control parameters),
                `delta` and `max_steps`; or `control` (a number or a function of direction), the
                parameters for which the paper's literal functional is minimised once.

        Raises:
            InfeasibleError: The requirements are proved impossible.
            KeyboardInterrupt: On Ctrl-C. Its `design` is the best verified so far, or None.
        """
        statement = self._statement()
        run = partial(dispatch.solve, statement, method, solver, options)
        return self._watched(statement, run, time_limit)

    def nearest(
        self,
        relax: Iterable[Quantity | str] | Quantity | str | None = None,
        solver: str = "auto",
        *,
        time_limit: float | None = None,
        **options: Any,
    ) -> Design:
        """The design that violates the requirements least; if they can be met, the solution.

        By default only the `Level` requirements give way, for the least total excess of power Δ:
        the distance of |F|² from its bounds, summed over points or integrated in degrees.

        Args:
            relax: Requirements or their names, or "all". These give way by the same, least number
                of dB, and the objective is optimised there.
            solver: As for `solve`, and so are `time_limit` and the options.
        """
        statement = self._statement()
        terms = None if relax is None else _relaxed(statement, relax)
        run = partial(dispatch.closest, statement, terms, solver, options)
        return self._watched(statement, run, time_limit)

    def _watched(
        self, statement: Statement, run: Callable[[Monitor], Outcome], time_limit: float | None
    ) -> Design:
        monitor = Monitor.over(statement, time_limit)
        try:
            return verified(statement, monitor.noted(run(monitor)), self.band)
        except KeyboardInterrupt as interruption:
            best = monitor.interrupted()
            best = best and frequency_exchange.measured(statement, best)
            vars(interruption)["design"] = best and verified(statement, best, self.band)
            raise

    def check(self, weights: ArrayLike, *, positions: ArrayLike | None = None) -> Design:
        """Judge anyone's weights, (N,) or (N, K): the status is "unmet", or "local" if all is met.

        Where the problem sets the weights' scale, any common complex factor makes no difference.
        With `Movable` it judges `positions` too, which are as for `Array` and in the array's unit.
        """
        statement = self._statement()
        given = flat(as_weights(weights, self.array, statement.setting.count))
        if statement.scale.unknowns.real and norm(given.imag) > 1e-9 * norm(given):
            raise InputError("weights are complex, but the taps are real. Give Taps real=False.")
        if positions is not None:
            statement = views.placed(statement, positions)
        return verified(statement, views.judged(statement, given), self.band, given)

    def to_cvxpy(
        self, method: str = "auto", *, grid: GridLike | None = None, **options: Any
    ) -> Model:
        """The problem as a CVXPY model, with `.problem`, `.weights` and `.constraints` by name.

        The problem is solved first, so that the model holds each mask at the directions that
        matter. For a method that is a sequence, the model is its last step. With `look` and
        non-zero `Fixed` weights, `.weights` has F(look) = 1 and so differs from a design's by a
        common factor.

        Args:
            method: As for `solve`, and so are the options.
            grid: Builds the model with no solve, and holds the masks on this grid alone: a step in
                degrees, a list of angles, or `points(...)`. A sequence gives its first step.

        >>> import convexarray as ca, cvxpy as cp
        >>> model = ca.Problem(ca.linear_array(4), look=0).to_cvxpy()
        >>> constraints = [*model.problem.constraints, model.weights[0] == 0]
        >>> _ = cp.Problem(model.problem.objective, constraints).solve(solver="CLARABEL")
        >>> abs(model.weights.value).round(3).tolist()
        [0.0, 0.333, 0.333, 0.333]
        """
        if grid is not None:
            return views.model_on_grid(self._statement(), grid, method, options)
        return views.model(self._statement(), method, options)

    def to_script(self, path: PathLike | None = None) -> str:
        """The text of a stand-alone program that solves the problem with NumPy and CVXPY alone.

        It has a named constraint for each requirement, and leaves the solution in `weights`. A
        problem that is not convex gets a short loop of convex programs, with a local result.

        Args:
            path: Where to write it. Large tables then go beside it, as NAME.tables.npz, and are
                otherwise embedded.

        >>> import convexarray as ca
        >>> script = ca.Problem(ca.linear_array(4), look=0, subject_to=[ca.Null(40)]).to_script()
        >>> print(*(line for line in script.splitlines() if "==" in line), sep="\\n")
        look = steering(0) @ w == 1  # F(0 deg) = 1 sets the scale and the phase.
        null = steering(40) @ w == 0  # Null at 40 deg: F(40 deg) = 0
        """
        return script(self._statement(), path)

    def explain(self) -> Explanation:
        """The program as mathematics, with its class and size, and why each term is convex."""
        statement = self._statement()
        return explain(
            statement.safe, method_choice.classify(statement), views.first_system(statement)
        )


def statement_for(problem: Problem) -> Statement:
    return problem._statement()  # noqa: SLF001


def _requirements(given: object) -> Iterator[Quantity]:
    """The quantities in a list, and in any lists within it, such as those of `masks`."""
    for term in given if isinstance(given, Iterable) else [given]:
        if isinstance(term, Tolerance | Band | Taps):
            keyword = type(term).__name__.lower()
            raise InputTypeError(f"subject_to has {term!r}. Give it to Problem as {keyword}=.")
        if isinstance(term, list | tuple):
            yield from _requirements(term)
        else:
            yield require_quantity("subject_to", term)


def _relaxed(
    statement: Statement, relax: Iterable[Quantity | str] | Quantity | str
) -> list[Quantity]:
    by_name = {name: term for term, name in statement.names.items()}
    if isinstance(relax, str) and relax == "all" and relax not in by_name:
        return statement.soft_requirements
    terms = []
    for item in relax if isinstance(relax, Iterable) and not isinstance(relax, str) else [relax]:
        term = (
            item
            if isinstance(item, Quantity) and item in statement.names
            else by_name[one_of("relax", item, by_name)]
        )
        if term not in statement.soft_requirements:
            raise InputError(
                f"relax= names {statement.names[term]}, an equality with no dB to give. Remove it "
                "from the problem instead."
            )
        terms.append(term)
    return terms
