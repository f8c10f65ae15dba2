# %% [markdown]
# # 10. Errors, quantisation and thinning
#
# **Question.** An optimum touches its mask at many lobes, so the smallest error breaks it. Real
# feeds drift, phase shifters move in steps, and every element costs money. Which of these facts can
# be put into a convex program?
#
# ## The mathematics of errors
#
# Let the weight that is built be $w_n (1 + e_n)$, with $|e_n| \le \varepsilon$. At worst all the
# errors line up, and with isotropic elements they then move the pattern by
# $\varepsilon \sum_n |w_n| = \varepsilon \|w\|_1$. A sidelobe may rise by that much and the beam
# may fall by as much. So the mask holds for *every* such error if
#
# $$|F(\theta)| + \varepsilon \|w\|_1 \le r \, (1 - \varepsilon \|w\|_1) .$$
#
# The left side is convex and the right side concave, so infinitely many possible arrays are covered
# by one convex constraint for each direction. And since $\|w\|_1 \ge |F(0)| = 1$, no mask below
# about $\varepsilon$ can be guaranteed.
#
# ## In CVXPY

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import convexarray as ca

# %%
array, edge, level_db = ca.linear_array(16), 12, -25
amplitude_db, phase = 0.1, 1.0
epsilon = abs(10 ** (amplitude_db / 20) * np.exp(1j * np.radians(phase)) - 1)
side = np.linspace(edge, 90, 301)
A, r = array.steering_matrix(np.concatenate([-side, side])), 10 ** (level_db / 20)

w, drift = cp.Variable(len(array), complex=True), cp.Variable()
constraints = [
    array.steering_matrix(0) @ w == 1,
    epsilon * cp.norm1(w) <= drift,
    cp.abs(A @ w) + drift <= r * (1 - drift),
]
power = cp.Problem(cp.Minimize(cp.sum_squares(w)), constraints).solve(solver="CLARABEL")
print(f"ε is {20 * np.log10(epsilon):.1f} dB, and the gain {-10 * np.log10(power):.3f} dB")

# %% [markdown]
# ## In convexarray
#
# The disc $|e_n| \le \varepsilon$ holds more errors than the parts can have, so the program above
# is safe but not the best. `Tolerance` holds the mask for the stated box of gains and phases alone,
# and so gains a little. `monte_carlo` then builds each design many times with random errors, and
# counts the builds that meet the mask.

# %%
mask = ca.Level(ca.outside(-edge, edge), max_db=level_db, name="sidelobes")
errors = ca.Tolerance(amplitude_db=amplitude_db, phase=phase)
nominal = ca.Problem(array, look=0, subject_to=[mask]).solve()
robust = ca.Problem(array, look=0, subject_to=[mask], tolerance=errors).solve()
assert -10 * np.log10(power) < robust.gain_db < nominal.gain_db

builds = {}
for name, design in (("nominal", nominal), ("robust", robust)):
    builds[name] = design.monte_carlo(errors, trials=200)
    print(f"{name}: gain {design.gain_db:.2f} dB, yield {builds[name].yield_fraction:.0%}")

# %% [markdown]
# ## Quantisation
#
# A digital phase shifter offers a finite set of phases, and no set of several separate points is
# convex. Rounding the optimum is the obvious move, and it breaks the mask. `Quantized` goes on from
# there, and moves one or two weights at a time until their errors cancel where the mask is
# tight. Its result is `local`, and the problem without steps supplies a bound on what a better
# search could win.

# %%
steered_mask = ca.Level(ca.outside(8, 32), max_db=-22, name="sidelobes")
smooth = ca.Problem(array, look=20, subject_to=[steered_mask])
ideal, step = smooth.solve().weights, 2 * np.pi / 2**4
rounded = np.abs(ideal) * np.exp(1j * step * np.round(np.angle(ideal) / step))
print(f"margin after rounding: {smooth.check(rounded).requirements[0].margin_db:.2f} dB")

stepped = ca.Problem(array, look=20, subject_to=[steered_mask, ca.Quantized(phase_bits=4)])
print(stepped.solve())

# %% [markdown]
# ## Thinning
#
# The number of elements in use is not convex either. Its usual stand-in is $\|w\|_1$, but that is
# useless here: it equals $F(0) = 1$ for *all* positive weights. **Reweighting** repairs it.
# Minimise $\sum_n |w_n| / (|w_n^{\text{old}}| + \eta)$ for a small $\eta$, again and again. Each
# term then roughly counts its element, and small weights are driven to zero. The result is local,
# so two searches need not pick the same elements, or even as many.

# %%
sites = ca.linear_array(13, spacing=0.25)
side = np.linspace(22, 90, 137)
rows = sites.steering_matrix(np.concatenate([-side, side]))

v, cost = cp.Variable(len(sites), complex=True), cp.Parameter(len(sites), nonneg=True)
constraints = [cp.sum(v) == 1, cp.abs(rows @ v) <= 10 ** (-20 / 20)]
sparse = cp.Problem(cp.Minimize(cost @ cp.abs(v)), constraints)
cost.value = np.ones(len(sites))
for _ in range(8):
    sparse.solve(solver="CLARABEL")
    cost.value = 1 / (np.abs(v.value) + 0.01)

wide_mask = ca.Level(ca.outside(-22, 22), max_db=-20, name="sidelobes")
thinned = ca.Problem(sites, look=0, minimize=ca.ElementCount(), subject_to=[wide_mask]).solve()
print(f"elements in use: {np.sum(np.abs(v.value) > 1e-5)} by reweighting alone, ", end="")
print(f"{thinned.objective.value:.0f} by the package ({thinned.status})")
assert thinned.objective.value <= np.sum(np.abs(v.value) > 1e-5)

# %% [markdown]
# ## The picture
#
# The robust design keeps its sidelobes far enough under the mask that the worst case, the faint
# curve, just touches it. On the right are the sites that thinning kept.

# %%
figure, (left, right) = plt.subplots(
    1, 2, figsize=(11, 4.2), width_ratios=(3, 2), layout="constrained"
)
robust.plot_cut(ax=left, label="robust", floor_db=-45)
nominal.plot_cut(ax=left, label="nominal", linestyle="--", floor_db=-45)
thinned.plot_weights(ax=right)

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Cheaper parts have larger errors. Use the inequality at the top, with
# $\|w\|_1 = 1$, to work out how deep the nominal sidelobes must be. Then design for that level.

# %%
cheap = ca.Tolerance(amplitude_db=0.15, phase=1.5)
exercise_1 = ca.Problem(array, look=0, subject_to=[mask], tolerance=cheap)
answer_1 = robust.weights
print(exercise_1.check(answer_1))

# %% [markdown]
# **Exercise 2.** The rounded weights above broke their mask. Keep phases on the steps, and solve
# for real amplitudes in CVXPY. If that is not enough, add a common phase before rounding: it leaves
# the ideal pattern alone, but changes every rounding error.

# %%
exercise_2 = stepped
answer_2 = rounded
print(exercise_2.check(answer_2))

# %% [markdown]
# **Exercise 3.** An element has failed. Recover a useful mask with those that are left.

# %%
wishes = [ca.Fixed({2: 0}, name="failure"), ca.Level(ca.outside(-edge, edge), max_db=-24)]
exercise_3 = ca.Problem(array, look=0, subject_to=wishes)
answer_3 = nominal.weights * (np.arange(len(array)) != 2)
print(exercise_3.check(answer_3))

# %%
if plt.get_backend().lower() != "agg":
    plt.show()
