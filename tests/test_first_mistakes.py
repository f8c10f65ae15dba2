"""What a newcomer writes either works, or is told what to write."""

import numpy as np
import pytest

import convexarray as ca

LINE = ca.linear_array(8)


@pytest.mark.parametrize("convert", [ca.uv, ca.azel])
@pytest.mark.parametrize("first", [[0.1, -0.5], [0.1, -0.5, 0]])
def test_arrays_of_coordinates_are_the_directions_of_each(convert, first):
    beam, second = ca.evaluate(ca.planar_array(3, 2), np.arange(6) + 1j), [0.3, 0.7]
    each = np.array([[beam.pattern(convert(a, b)) for b in second] for a in first])
    grid = convert(np.array(first)[:, None], second)
    assert beam.pattern(grid) == pytest.approx(each) == beam.pattern(*grid)
    assert beam.pattern(ca.points(convert(first, 0.3))) == pytest.approx(each[:, 0])


def test_the_wrong_one_of_many_coordinates_is_named():
    with pytest.raises(ca.InputError, match=r"\(0.9, 0.6\) is not visible"):
        ca.uv([0, 0.9], 0.6)
    with pytest.raises(ca.InputError, match="el=-91"):
        ca.azel(0, [5, -91])
    with pytest.raises(ca.InputError, match="not one direction"):
        ca.Problem(LINE, ca.uv([0, 0.1], 0))


def test_users_may_be_a_list_of_places():
    users = ca.UserSINR([20, (30, 180), ca.near(0, 0, 9)], min_db=3)
    design = ca.Problem(LINE, subject_to=[users], beams=3).solve()
    x, r = LINE.positions[:, 0], np.hypot(LINE.positions[:, 0], 9)
    far = np.exp(2j * np.pi * np.outer(np.sin(np.radians([20, -30])), x))
    powers = abs(np.vstack([far, np.exp(-2j * np.pi * r) / r]) @ design.weights) ** 2
    own = np.diag(powers)
    assert 10 * np.log10(own / (1 + powers.sum(axis=1) - own)) == pytest.approx([3] * 3, abs=0.01)
    with pytest.raises(ca.InputTypeError, match=r"channels\(H\)"):
        ca.UserSINR(np.ones((2, 8)))


def test_pairs_given_as_theta_and_phases_given_as_states_are_questioned():
    with pytest.warns(ca.DesignWarning, match="4 values of theta"):
        ca.points([(30, 0), (20, 90)])
    with pytest.warns(ca.DesignWarning, match="phases in degrees"):
        ca.States([0, 180])


def test_a_region_in_the_place_of_a_bound_is_sent_to_over():
    with pytest.raises(ca.InputTypeError, match=r"Gain\(over=between"):
        ca.Gain(ca.between(-20, 20))


def test_wavelengths_given_as_metres_are_a_cause_of_the_conflict():
    mask = ca.Level(ca.outside(-20, 20), max_db=-20)
    with pytest.raises(ca.InfeasibleError, match="lengths are in metres"):
        ca.Problem(ca.linear_array(4, 0.5, frequency=7e9), 0, subject_to=[mask]).solve()


def test_a_legend_clears_the_label_of_a_low_map():
    quiet = ca.Level(ca.rectangle((-6, -0.2, 4), (3, 0, 0), (0, 0.4, 0)), max_db=-20)
    design = ca.Problem(ca.planar_array(4, 4), ca.near(2, 0, 4), subject_to=[quiet]).solve()
    ax = design.plot().axes[0]
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().y1 < ax.xaxis.label.get_window_extent().y0


def test_a_column_for_each_beam_is_not_taken_for_a_planar_grid():
    with pytest.raises(ca.InputError, match="beams= or taps="):
        ca.evaluate(LINE, np.ones((8, 2)))
