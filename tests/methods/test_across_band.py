"""Every requirement holds at every frequency of a band."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from independent import db, steering

import convexarray as ca
from convexarray.terms import Norm, Ratio

LINE, BAND = ca.linear_array(10, 0.45), ca.Band(0.9, 1.1)
RATIOS = np.linspace(0.9, 1.1, 201)


def across(array, theta, phi=0.0, q=None, ratios=RATIOS):
    return np.array([steering(array, theta, phi, q, ratio) for ratio in ratios])


def radiated(weights):
    gaps = LINE.positions[:, :1] - LINE.positions[:, 0]
    return (weights.conj() @ np.sinc(2 * RATIOS[:, None, None] * gaps) @ weights).real


def network(size=4):
    """S-parameters that turn with frequency, in the form of a scikit-rf Network."""
    random, f = np.random.default_rng(3), np.linspace(0.8e9, 1.2e9, 21)
    fixed, turning = random.normal(size=(2, size, 2 * size)).view(complex) / 12
    return SimpleNamespace(f=f, s=fixed + turning * np.exp(-5j * f / 1e9)[:, None, None])


def test_a_maximised_sinr_is_its_least_over_the_band():
    array, ratios = ca.planar_array(8, 8, element=ca.cosine(0.6)), np.linspace(0.95, 1.05, 201)
    jammed = ca.SINR(interferers=[(45, 170)], interference_db=50)
    design = ca.Problem(array, (20, 0), maximize=jammed, band=ca.Band(0.95, 1.05)).solve()
    signal, jammer = np.abs(across(array, [20, 45], [0, 170], 0.6, ratios) @ design.weights).T ** 2
    least = 10 * np.log10(signal / (1e5 * jammer + design.incident_power)).min()
    assert design.status == "optimal"
    assert design.objective.value == pytest.approx(least, abs=0.002)
    assert least > 17.5


@pytest.mark.filterwarnings("ignore::convexarray.DesignWarning")
def test_bounds_on_directivity_and_radiated_power_hold_across_the_band():
    lowest = {"minimize": ca.Level(ca.outside(5, 35)), "band": BAND}
    directive = ca.Problem(LINE, 20, subject_to=[ca.Directivity(8.9)], **lowest).solve().weights
    least = (db(across(LINE, 20) @ directive) - db(radiated(directive)) / 2).min()
    assert least == pytest.approx(8.9, abs=0.01)
    quiet = ca.Problem(LINE, 20, subject_to=[ca.RadiatedPower(max=0.127)], **lowest).solve()
    assert db(radiated(quiet.weights).max() / 0.127) / 2 == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("objective", [ca.Gain(), ca.Directivity()])
def test_an_objective_at_look_stays_at_the_centre_and_the_report_adds_its_least(objective):
    design = ca.Problem(LINE, 20, objective, band=BAND).solve()
    alone = ca.Problem(LINE, 20, objective).solve()
    power = (
        radiated(design.weights) if isinstance(objective, ca.Directivity) else design.incident_power
    )
    least = (db(across(LINE, 20) @ design.weights) - db(power) / 2).min()
    assert design.objective.value == pytest.approx(alone.objective.value, abs=1e-6)
    assert design.objective.least_over_band == pytest.approx(least, abs=0.005)
    assert "least over the band" in str(design)


def test_directivity_over_a_region_is_the_least_over_the_band():
    problem = ca.Problem(LINE, maximize=ca.Directivity(over=ca.between(10, 20)), band=BAND)
    weights = steering(LINE, 15).conj()
    fields = db(across(LINE, np.linspace(10, 20, 101)) @ weights).min(axis=1)
    least = (fields - db(radiated(weights)) / 2).min()
    assert problem.check(weights).objective.value == pytest.approx(least, abs=0.005)


def test_users_are_served_across_the_band():
    users = ca.UserSINR(ca.points([-20, 0, 15]), min_db=10)
    design = ca.Problem(LINE, subject_to=[users], beams=3, band=BAND).solve()
    powers = np.abs(across(LINE, [-20, 0, 15]) @ design.weights) ** 2
    own = np.diagonal(powers, axis1=1, axis2=2)
    least = 10 * np.log10(own / (1 + powers.sum(axis=2) - own)).min(axis=0)
    assert design.status == "optimal"
    assert least == pytest.approx([10, 10, 10], abs=0.01)
    assert [user.sinr_db for user in design.users] == pytest.approx(least, abs=0.01)


@pytest.mark.parametrize("delays", ["phase", "delay"])
def test_s_parameters_are_held_at_each_of_their_frequencies(delays, tmp_path):
    data, band = network(), ca.Band(0.9e9, 1.1e9, delays)
    array = ca.linear_array(4, 0.15, frequency=1e9)
    array = ca.Array(array.positions * array.wavelength, frequency=1e9, s_matrix=data)
    terms = [ca.Coupling(data, receive=[0], isolation_db=3), ca.ActiveReflection(max_db=0)]
    weights, inside = np.array([1, 1j, -1, -1j]), np.abs(data.f - 1e9) < 0.101e9
    turns = np.outer(data.f[inside] / 1e9 - 1, array.positions[:, 0] / 2) * (delays == "delay")
    waves = np.einsum("fmn,fn->fm", data.s[inside], weights * np.exp(-2j * np.pi * turns))
    expected = [-3 - db(waves[:, 0] / 2).max(), -db(waves).max()]
    design = ca.Problem(array, 30, subject_to=terms, band=band).check(weights)
    assert [each.margin_db for each in design.requirements] == pytest.approx(expected, abs=0.01)
    assert "S matrix" not in " ".join(design.notes)
    design.save(tmp_path / "design.json")
    again = ca.Problem(ca.load(tmp_path / "design.json").array, 30, subject_to=terms, band=band)
    assert again.check(weights).requirements == design.requirements


def test_a_band_past_the_s_parameters_is_refused():
    array, coupling = ca.linear_array(4, 0.15, frequency=1e9), ca.Coupling(network())
    with pytest.raises(ca.CoverageError, match=r"800 MHz to 1\.2 GHz"):
        ca.Problem(array, 0, minimize=coupling, band=ca.Band(0.7e9, 1.1e9))


def test_data_at_one_frequency_is_named():
    terms = [ca.Coupling(np.ones((1, 10)), max_level_db=-10), ca.Null(ca.channels(np.eye(1, 10)))]
    notes = " ".join(ca.Problem(LINE, 20, subject_to=terms, band=BAND).solve().notes)
    assert "constant across the band: the element patterns, a Coupling matrix, channels" in notes


def test_a_norm_of_a_field_in_a_term_of_the_user_holds_across_the_band():
    @dataclass(frozen=True, eq=False)
    class Spill(ca.Quantity):
        def shapes(self, setting):
            return [Ratio(Norm(setting.field(ca.points([40, 50]))), setting.reference, max_db=-30)]

    design = ca.Problem(LINE, 0, subject_to=[Spill()], band=BAND).solve()
    highest = db(np.linalg.norm(across(LINE, [40, 50]) @ design.weights, axis=1)).max()
    assert highest == pytest.approx(-30, abs=0.01)


def test_the_peak_inside_an_area_and_a_band_is_found():
    area = ca.uv_polygon([(0.496, 0.264), (0.599, 0.256), (0.596, 0.349), (0.51, 0.357)])
    terms = [ca.Response(0, 1, delay=1.5, within_db=-9.452), ca.Power(max=0.3617)]
    array = ca.planar_array(3, 3, 0.6155, element=ca.cosine(1), frequency=1e3, speed=1e3)
    design = ca.Problem(
        array,
        minimize=ca.Level(area),
        subject_to=[*terms, ca.Subarrays([[0, 1]])],
        band=ca.Band(800, 1200),
        taps=ca.Taps(4, 4e3),
    ).solve()
    u, v = np.meshgrid(np.linspace(0.51, 0.596, 44), np.linspace(0.265, 0.349, 43))
    ratios = np.linspace(0.8, 1.2, 201)
    feeds = np.exp(-0.5j * np.pi * np.outer(ratios, np.arange(4))) @ design.weights.T
    rows = across(array, *ca.uv(u.ravel(), v.ravel()), 1, ratios)
    assert db(rows @ feeds[:, :, None]).max() < design.objective.value + 0.005
