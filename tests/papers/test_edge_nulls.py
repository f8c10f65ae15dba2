"""Nulls from a few controlled elements: the paper's tables, and the closed forms in general."""

import itertools

import numpy as np
import pytest
from scipy import linalg, optimize

import convexarray as ca
from convexarray import edge_nulls

LINE = ca.linear_array(10)
PAIRS = np.degrees(
    [
        (-1.2001, -1.1718),
        (-0.8137, -0.7854),
        (-0.2576, -0.2293),
        (-1.2143, -1.1577),
        (-0.8278, -0.7712),
        (-0.2717, -0.2152),
    ]
)


def rows(theta, n=10):
    return np.exp(1j * np.pi * np.sin(np.radians(theta))[..., None] * (np.arange(n) - (n - 1) / 2))


def test_uniform_losses_and_the_peaks_between_the_nulls():
    weights = edge_nulls.two_nulls(LINE, PAIRS)
    published = [-0.2238, -0.2784, -1.4107, -0.2228, -0.2749, -1.3647]
    assert edge_nulls.loss_db(LINE, weights) == pytest.approx(published, abs=5e-5)
    peaks = [
        np.abs(rows(np.linspace(*pair, 501)) @ w / w.sum()).max()
        for pair, w in zip(PAIRS, weights, strict=True)
    ]
    expected = [-84.4, -73.3, -50.2, -72.3, -61.1, -37.8]
    assert 20 * np.log10(peaks) == pytest.approx(expected, abs=0.05)


def test_losses_with_all_ten_free():
    designs = [ca.Problem(LINE, look=0, subject_to=[ca.Null(*pair)]).solve() for pair in PAIRS]
    expected = [-0.0603, -0.0647, -0.5496, -0.0594, -0.0619, -0.5399]
    assert [design.gain_db - 10 for design in designs] == pytest.approx(expected, abs=5e-5)


def test_inner_taper_and_its_losses():
    taper = edge_nulls.inner_taper(10)
    half = [0, 0.2271, 0.5183, 0.8138, 1]
    assert taper == pytest.approx(half + half[::-1], abs=5e-5)
    losses = edge_nulls.loss_db(LINE, edge_nulls.two_nulls(LINE, PAIRS[:3], weights=taper))
    assert losses == pytest.approx([-1.6388, -1.6106, -0.9392], abs=5e-5)


def test_papers_parameters_for_equal_weights():
    taper = edge_nulls.inner_taper(10, 0, last=8, step=np.degrees(np.arcsin(1 / 8)))
    assert taper == pytest.approx([0, *[1] * 8, 0], abs=1e-12)


@pytest.mark.parametrize("spacing", [0.5, 0.7])
def test_papers_own_taper(spacing):
    step = np.degrees(np.arcsin(1 / (4 * spacing * 8)))
    half = [0, 0.6638, 0.8398, 0.9315, 1]
    taper = edge_nulls.inner_taper(10, 3, last=17, step=step, spacing=spacing)
    assert taper == pytest.approx(half + half[::-1], abs=5e-5)


def test_papers_taper_has_its_beam_and_sidelobes_but_not_its_losses():
    *losses, sidelobes, widening = ca.problems.compare("edge-nulls-tapered")
    assert [row.obtained for row in losses] == pytest.approx([-0.514, -0.470, -0.896], abs=5e-4)
    assert all(row.verdict == "not reproduced" and "unexplained" in row.reason for row in losses)
    assert sidelobes.obtained == pytest.approx(-29.3, abs=0.05)
    assert widening.obtained == pytest.approx(7.5, abs=0.1)


def test_ten_is_the_only_size_with_the_published_losses():
    def fits(n):
        line = ca.linear_array(n)
        losses = edge_nulls.loss_db(line, edge_nulls.two_nulls(line, PAIRS[:3]))
        return np.allclose(losses, [-0.2238, -0.2784, -1.4107], atol=0.01)

    assert list(filter(fits, range(4, 65))) == [10]


@pytest.mark.parametrize("n", [9, 10])
def test_literal_form_is_equations_nine_to_twelve(n):
    def inner(theta):
        return rows(theta, n)[..., 1:-1].sum(axis=-1)

    def cosine(theta):
        return np.cos(np.pi * (n - 1) * np.sin(np.radians(theta)))

    (first, second), theta = PAIRS[1], np.linspace(-90, 90, 181)
    span = cosine(second) - cosine(first)
    expected = (
        inner(theta)
        - inner(first) * (cosine(second) - cosine(theta)) / span
        - inner(second) * (cosine(theta) - cosine(first)) / span
    )
    design = edge_nulls.literal_symmetric_nulls(n, PAIRS[1])
    assert design.pattern(theta) == pytest.approx(expected, abs=1e-9)


def test_literal_form_does_not_give_the_published_losses_either():
    literal = ca.problems.compare("edge-nulls-symmetric").rows[3:]
    assert [row.obtained for row in literal] == pytest.approx([-0.229, -2.080, -4.320], abs=6e-4)
    assert {row.verdict for row in literal} == {"not reproduced"}


def test_inner_taper_has_the_least_sidelobe_energy():
    sidelobes = np.exp(1j * np.outer(np.pi * np.arange(4, 27) / 15, range(15)))
    # Least squares over all the changes that keep the sum of the weights at 1.
    changes, start = linalg.null_space(np.ones((1, 15))), np.full(15, 1 / 15)
    best = start - changes @ np.linalg.lstsq(sidelobes @ changes, sidelobes @ start)[0]
    taper = edge_nulls.inner_taper(17, first=4)
    assert taper[1:-1] / taper.sum() == pytest.approx(best, abs=1e-6)


def test_symmetric_form():
    weights = edge_nulls.symmetric_nulls(LINE, PAIRS[:3])
    assert edge_nulls.loss_db(LINE, weights) == pytest.approx([-0.715, -0.492, -3.860], abs=5e-4)
    assert weights.dtype == float
    assert weights[:, 2:8].tolist() == [[1] * 6] * 3
    for pair, w in zip(PAIRS, weights, strict=False):
        assert np.abs(rows(np.r_[pair, -pair]) @ w).max() < 1e-11
    assert ca.problems.get("edge-nulls-symmetric").solve().weights == pytest.approx(weights[0])


def test_symmetric_form_with_a_centre_element():
    w = edge_nulls.symmetric_nulls(ca.linear_array(9), [25, 40], free=(4, -1))
    assert w.tolist() == w[::-1].tolist()
    assert np.abs(rows([25, 40, -25, -40], 9) @ w).max() < 1e-12


@pytest.mark.parametrize("seed", range(4))
def test_closed_form_is_the_solvers_answer_on_any_array(seed):
    random = np.random.default_rng(seed)
    array = ca.Array(random.uniform(-2, 2, (9, 3)), element=ca.cosine(1))
    given = ca.tapers.steer(array, 0, random.uniform(0.5, 1, 9))
    free = random.choice(9, 2, replace=False)
    theta, phi = random.uniform(20, 70, (3, 5, 2)), random.uniform(0, 360, (3, 5, 2))
    weights = edge_nulls.two_nulls(array, theta, phi, weights=given, free=free)
    assert weights.shape == (3, 5, 9)
    held = ca.Fixed({n: given[n] for n in range(9) if n not in free})
    nulls = ca.Null(*zip(theta[2, 1], phi[2, 1], strict=True))
    design = ca.Problem(array, look=0, subject_to=[held, nulls]).solve()
    assert weights[2, 1] == pytest.approx(design.weights, abs=1e-6)


def test_suppressing_an_interval_reaches_the_minimax_level():
    design = edge_nulls.suppress(LINE, ca.between(-50, -42))
    assert design.weights[1:-1] == pytest.approx(np.ones(8), abs=0)
    steering = rows(np.linspace(-50, -42, 161))

    def level(ends):
        w = np.r_[ends[0] + 1j * ends[1], np.ones(8), ends[2] + 1j * ends[3]]
        return np.abs(steering @ w / w.sum())

    start = edge_nulls.two_nulls(LINE, [-49, -43])[[0, -1]].copy().view(float)
    above = {"type": "ineq", "fun": lambda x: x[4] - 100 * level(x)}
    best = optimize.minimize(lambda x: x[4], [*start, 1], constraints=above, tol=1e-9)
    assert design.objective.value == pytest.approx(20 * np.log10(best.x[4] / 100), abs=0.02)


def best_loss_db(free, nulls, n):
    """By a basis of the weights that have the nulls and equal fixed elements."""
    fixed = np.delete(np.eye(n), free, axis=0)
    basis = linalg.null_space(np.vstack([rows(nulls, n), np.diff(fixed, axis=0)]))
    return 10 * np.log10(np.linalg.norm(basis.sum(axis=0)) ** 2 / n)


@pytest.mark.parametrize("k", [2, 3, 5, 10])
def test_exhaustive_choice_is_the_best_set(k):
    nulls = [-14.7, -13.1]
    choice = edge_nulls.choose_elements(LINE, k, ca.Null(*nulls))
    best = max(best_loss_db(free, nulls, 10) for free in itertools.combinations(range(10), k))
    assert (choice.search, len(choice.elements)) == ("exhaustive", k)
    assert choice.loss_db == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(
    "null",
    [
        ca.Null(ca.near(3, 0, 5)),
        ca.Null(40, frequency=1.5),
        ca.Null(ca.channels([[0.2, 1j, -0.3, 2, 0.5 - 1j]])),
    ],
    ids=["near", "frequency", "channels"],
)
def test_choice_is_the_best_set_for_any_kind_of_null(null):
    array = ca.linear_array(5)
    fixed = (ca.Fixed(dict.fromkeys(held, 1)) for held in itertools.combinations(range(5), 3))
    best = max(ca.Problem(array, 0, subject_to=[each, null]).solve().gain_db for each in fixed)
    choice = edge_nulls.choose_elements(array, 2, null)
    assert choice.design.gain_db == pytest.approx(best, abs=1e-5)


def test_greedy_choice_cannot_be_improved_by_one_swap():
    nulls = [-31, 12, 47]
    choice = edge_nulls.choose_elements(ca.linear_array(32), 6, ca.Null(*nulls))
    assert choice.search == "greedy"
    chosen = set(choice.elements)
    assert choice.loss_db == pytest.approx(best_loss_db(choice.elements, nulls, 32), abs=1e-5)
    for out, into in itertools.product(chosen, set(range(32)) - chosen):
        assert best_loss_db(list(chosen - {out} | {into}), nulls, 32) <= choice.loss_db + 1e-5


def test_choice_under_a_mask_loses_no_more_than_the_end_elements():
    array, notch = ca.linear_array(6), ca.Level(ca.between(28, 34), max_db=-35)
    choice = edge_nulls.choose_elements(array, 2, notch)
    ends = ca.Problem(array, 0, subject_to=[ca.Fixed(dict.fromkeys(range(1, 5), 1)), notch]).solve()
    assert choice.design.gain_db >= ends.gain_db - 1e-6
    assert np.abs(choice.design.pattern(31) / choice.design.pattern(0)) <= 10 ** (-34.99 / 20)


def test_too_few_elements_for_the_nulls():
    with pytest.raises(ca.InfeasibleError, match="Control more"):
        edge_nulls.choose_elements(LINE, 1, ca.Null(20, 33, 50))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: edge_nulls.two_nulls(LINE, np.degrees(np.arcsin([0.5, 0.5 + 2 / 9]))), "whole"),
        (lambda: edge_nulls.two_nulls(LINE, [[20, 25], [33, 33]]), "33° and 33° are a singular"),
        (lambda: edge_nulls.two_nulls(ca.linear_array(8, 0.5, ca.cosine()), [20, 90]), "radiate"),
        (lambda: edge_nulls.two_nulls(LINE, [20, 30, 40]), r"shape \(3,\)"),
        (lambda: edge_nulls.two_nulls(LINE, [20, 30], free=(0, 1, 2)), "not two"),
        (lambda: edge_nulls.two_nulls(ca.linear_array(2), [20, 30]), "no beam"),
        (lambda: edge_nulls.symmetric_nulls(LINE, [20, -20]), "singular"),
        (lambda: edge_nulls.symmetric_nulls(LINE, [20, 30], free=(0, 9)), "mirror"),
        (lambda: edge_nulls.symmetric_nulls(LINE, [20, 30], weights=range(10)), "symmetric"),
        (lambda: edge_nulls.symmetric_nulls(ca.Array([0, 1, 3, 7]), [20, 30]), "symmetrically"),
        (lambda: edge_nulls.inner_taper(6), "smaller first"),
        (lambda: edge_nulls.inner_taper(10, 3, last=2), "last=2"),
        (lambda: edge_nulls.inner_taper(10, step=0), "step=0"),
        (lambda: edge_nulls.inner_taper(10, last=10**9), "too many"),
        (lambda: edge_nulls.literal_symmetric_nulls(10, PAIRS), "one pair"),
        (lambda: edge_nulls.literal_symmetric_nulls(2, [20, 30]), "n=2"),
        (lambda: edge_nulls.loss_db(LINE, np.ones(9)), "shape"),
        (lambda: edge_nulls.choose_elements(LINE, 11, ca.Null(20)), "k=11"),
    ],
)
def test_bad_input_is_explained(call, words):
    with pytest.raises(ca.InputError, match=words):
        call()
