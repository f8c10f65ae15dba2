# %% [markdown]
# # 14. Focusing in the near field
#
# **Question.** A receiver stands 20 wavelengths from an array that is 24 wide. How much does an
# ordinary beam lose there, and can the array keep a place beside it, or behind it, quiet?
#
# ## The mathematics
#
# From close by, each element is $r_n$ wavelengths away, and its wave is a sphere:
#
# $$F(p) = \sum_n w_n \frac{e^{-j 2\pi r_n}}{r_n} = a(p)^T w .$$
#
# Only the row $a$ has changed. The field is still linear in the weights, so all that was convex
# stays so. By Cauchy and Schwarz the most gain comes from $w = \bar a(p)$, and it is
# $\sum_n 1/r_n^2$.
#
# Far away, $r_n \approx r - x_n \sin\theta + x_n^2 \cos^2\theta / 2r$, and the last term fades.
# Within about $2D^2$ of an array of width $D$ it does not. Then two places in one direction have
# different rows, so a beam has a depth, and a null can lie straight behind its focus.
#
# ## In CVXPY

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import convexarray as ca

# %%
n = 48
array = ca.linear_array(n)


def row(x, z):
    r = np.hypot(np.asarray(x)[..., None] - array.positions[:, 0], z)
    return np.exp(-2j * np.pi * r) / r


focus, beside = row(0, 20), row(np.linspace(2, 8, 120), 20)
w = cp.Variable(n, complex=True)
held = [focus @ w == 1, cp.abs(beside @ w) <= 10 ** (-40 / 20)]
least = cp.Problem(cp.Minimize(cp.sum_squares(w)), held).solve(solver="CLARABEL")

print(f"most gain:         {20 * np.log10(np.linalg.norm(focus)):.2f} dB")
print(f"with a quiet line: {-10 * np.log10(least):.2f} dB")
print(f"a plane wave:      {10 * np.log10(abs(focus.sum()) ** 2 / n):.2f} dB")

# %% [markdown]
# ## In convexarray
#
# A `near` point stands wherever a direction can, and a `segment` is held at every point.

# %%
receiver, line = ca.near(0, 0, 20), ca.segment((2, 0, 20), (8, 0, 20))
quiet = ca.Level(line, max_db=-40, name="quiet")
design = ca.Problem(array, look=receiver, subject_to=[quiet]).solve()
assert abs(design.gain_db + 10 * np.log10(least)) < 0.01
print(design)

# %% [markdown]
# ## The picture
#
# The second design keeps its focus, and has a null in the very same direction.

# %%
behind = ca.Problem(array, look=receiver, subject_to=[ca.Null(ca.near(0, 0, 30))]).solve()
plane = ca.rectangle((-15, 0, -2), (30, 0, 0), (0, 0, 42))
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 6), layout="constrained")
design.plot_field(plane, ax=left, floor_db=-50, label="a quiet line")
behind.plot_field(plane, ax=right, floor_db=-50, label="a null behind the focus")

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Phase shifters alone can focus. Find the phases for the point (5, 0, 15). The
# starter only points a plane wave toward it.

# %%
wishes = [ca.PhaseOnly(), ca.Gain(min_db=-7.8)]
exercise_1 = ca.Problem(array, look=ca.near(5, 0, 15), subject_to=wishes)
answer_1 = ca.tapers.steer(array, np.degrees(np.arctan2(5, 15)))
print(exercise_1.check(answer_1))

# %% [markdown]
# **Exercise 2.** Put the null behind the focus with the projection of lesson 6. Then move it closer
# to the focus, and watch what it costs.

# %%
wishes = [ca.Null(ca.near(0, 0, 30)), ca.Gain(min_db=-11)]
exercise_2 = ca.Problem(array, look=receiver, subject_to=wishes)
answer_2 = focus.conj()
print(exercise_2.check(answer_2))

# %%
if plt.get_backend().lower() != "agg":
    plt.show()
