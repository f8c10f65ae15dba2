"""Quantities written outside the package, with public names only."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np
import pytest
from independent import arcs, levels, steering

import convexarray as ca
from convexarray.terms import Each, Equation, Norm, OneOf, Peak, Ratio

ARRAY, THETA = ca.linear_array(16), np.r_[-90:-11:2, 12:91:2]
MASK = ca.Level(ca.points(THETA), max_db=-22, name="mask")
DIFFERENCES = np.diff(np.eye(16), axis=0)


@dataclass(frozen=True, eq=False)
class Roughness(ca.Quantity):
    max_db: float | None = None

    def shapes(self, setting):
        return [Ratio(Norm(DIFFERENCES), setting.reference, max_db=self.max_db)]


def written(make):
    return type("Own", (ca.Quantity,), {"shapes": lambda self, setting: make(setting)})()


def plain(limit_db):
    w = cp.Variable(16, complex=True)
    held = [
        cp.sum(w) == 1,
        cp.abs(steering(ARRAY, THETA) @ w) <= 10 ** (-22 / 20),
        cp.norm(DIFFERENCES @ w) <= 10 ** (limit_db / 20),
    ]
    return 20 * np.log10(cp.Problem(cp.Minimize(cp.norm(w)), held).solve(solver="CLARABEL"))


@pytest.mark.parametrize("solver", ["structured", "CLARABEL"])
def test_it_has_a_margin_a_price_and_a_certificate(solver):
    design = ca.Problem(ARRAY, 0, subject_to=[MASK, Roughness(-32)]).solve(solver=solver)
    record = design.requirements[1]
    assert (design.status, design.solver, record.name) == ("optimal", solver, "Roughness")
    assert design.certificate.verify() == pytest.approx(plain(-32), abs=1e-4)
    assert record.margin_db == pytest.approx(0, abs=1e-4)
    assert record.price == pytest.approx((plain(-32.02) - plain(-31.98)) / 0.04, rel=0.02)


def test_it_takes_its_place_in_a_conflict():
    with pytest.raises(ca.InfeasibleError) as caught:
        ca.Problem(ARRAY, 0, subject_to=[MASK, ca.Amplitude(max=1), Roughness(-60)]).solve()
    assert caught.value.conflict == ("mask", "Roughness")


def test_a_ratio_that_is_not_convex_gets_the_search():
    sector, rest = ca.between(-20, 20), ca.outside(-32, 32)
    contrast = written(lambda s: [Ratio(Peak(s.field(rest)), Each(s.field(sector)), max_db=-12)])
    design = ca.Problem(ARRAY, subject_to=[contrast, ca.PhaseOnly()]).solve()
    inside, outside = (
        levels(ARRAY, design.weights, arcs(*e)) for e in ([(-20, 20)], [(-90, -32), (32, 90)])
    )
    assert design.requirements[0].margin_db == pytest.approx(
        inside.min() - outside.max() - 12, abs=2e-3
    )


def test_an_equation_holds_exactly():
    even = written(lambda s: [Equation(np.eye(16) - np.eye(16)[::-1], 0)])
    weights = ca.Problem(ARRAY, 3, subject_to=[even]).solve().weights
    assert weights == pytest.approx(weights[::-1], abs=1e-12)


def test_a_set_for_each_weight_is_searched_like_states():
    table = np.exp(1j * np.outer(np.arange(1, 7), [0, 1, 2.5]))
    array, own = ca.linear_array(6), written(lambda s: [OneOf(table)])
    design = ca.Problem(array, 20, ca.Gain(), subject_to=own).solve()
    fields = np.array(list(itertools.product(*table))) @ steering(array, [20])[0]
    assert design.status == "optimal"
    assert design.gain_db == pytest.approx(10 * np.log10(np.abs(fields).max() ** 2 / 6))
    with pytest.raises(ca.UnsupportedError, match="subject_to"):
        ca.Problem(array, 20, minimize=own)


def smoothness(order, limit_db, measure=Norm):
    class Smooth(ca.Quantity):
        ORDER = order

        def __init__(self):
            self.limit_db = limit_db

        @cached_property
        def rows(self):
            return np.diff(np.eye(16), self.ORDER, axis=0)

        def shapes(self, setting):
            return [Ratio(measure(self.rows), setting.reference, max_db=self.limit_db)]

    return Smooth()


@pytest.mark.parametrize("edited", [(2, -32), (1, -33), (1, -32, Peak)])
def test_a_sweeps_folder_is_not_taken_for_that_of_an_edited_term(edited, tmp_path):
    def swept(term):
        return ca.sweep(lambda look: ca.Problem(ARRAY, look, subject_to=term), [1], folder=tmp_path)

    term = smoothness(1, -32)
    assert swept(term)[0].gain_db == swept(term)[0].gain_db == swept(smoothness(1, -32))[0].gain_db
    with pytest.raises(ca.InputError, match="another problem"):
        swept(smoothness(*edited))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda s: [], "no shapes"),
        (lambda s: [np.eye(16)], "Return a list of Ratio"),
        (lambda s: [Ratio(np.eye(16), max_db=0)], "not a length"),
        (lambda s: [Ratio(Norm(np.eye(3)), max_db=0)], "16 elements"),
        (lambda s: [Ratio(Norm(np.eye(16)))], "no bound"),
        (lambda s: [OneOf(np.tile([1, 2j], (3, 1)))], "16 elements"),
        (lambda s: [OneOf([1, 1])], "OneOf has the repeated value"),
        (lambda s: [Ratio(Each(np.eye(16)), max_db=[1, 2])], "does not fit"),
    ],
)
def test_shapes_that_make_no_sense_are_explained(make, message):
    with pytest.raises(ca.Error, match=message):
        ca.Problem(ARRAY, 0, subject_to=[written(make)])


def test_own_term_on_measured_channels_cannot_move_with_the_elements():
    links = ca.channels(np.ones((1, 16)))
    leak = written(lambda setting: [Ratio(Each(setting.field(links)), max_db=-10)])
    with pytest.raises(ca.UnsupportedError, match="Movable cannot work with channels, as in Own"):
        ca.Problem(ARRAY, 20, subject_to=[leak, ca.Movable(0.4)])
