# %% [markdown]
# # 15. A filter behind each element
#
# **Question.** Speech spans more than an octave, so a line of microphones is twice as many
# wavelengths long for the high notes as for the low. How can one beam serve them all?
#
# ## The mathematics
#
# Give each microphone a weight for each frequency, through a filter of $L$ taps at the sample rate
# $f_s$. With $c$ the speed of sound,
#
# $$F(\theta, f) = \sum_{n, l} w_{nl} \, e^{j 2\pi f (x_n \sin\theta / c \; - \; l / f_s)} .$$
#
# This is linear in the taps. It is the pattern of a planar array, with space along one axis and
# time along the other, so a mask is now an area in angle and frequency.
#
# Toward the talker the sound must pass unchanged, but for a delay of $d$ samples:
#
# $$|F(0, f) - e^{-j 2\pi f d / f_s}| \le \varepsilon .$$
#
# That is a cone at each frequency. A delay in the middle of the filter lets it look both ways in
# time. Each microphone's own noise comes out multiplied by $\sum w_{nl}^2$, so that needs a limit.
#
# ## In CVXPY

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import convexarray as ca

# %%
n, count, speed, rate = 8, 9, 343, 8000
x, delay = (np.arange(n) - (n - 1) / 2) * 0.04, (count - 1) / 2
frequencies, sides = np.linspace(1500, 3500, 5), np.r_[-90:-39:5, 40:91:5]


def rows(theta):
    early = np.multiply.outer(np.sin(np.radians(theta)), x)[..., None] / speed
    turns = np.multiply.outer(frequencies, early - np.arange(count) / rate)
    return np.exp(2j * np.pi * turns).reshape(-1, n * count)


w = cp.Variable(n * count)
error = rows([0]) @ w - np.exp(-2j * np.pi * frequencies * delay / rate)
held = [cp.abs(error) <= 10 ** (-30 / 20), cp.norm(w) <= 1]
peak = cp.Problem(cp.Minimize(cp.max(cp.abs(rows(sides) @ w))), held).solve(solver="CLARABEL")
print(f"on the grid: {20 * np.log10(peak):.2f} dB")

# %% [markdown]
# ## In convexarray
#
# With the same lists of angles and frequencies the answer is the same. With a region and a `Band`,
# the requirements hold between them too, where the grid's design leaks as in lesson 4.

# %%
array, taps = ca.linear_array(n, 0.04, frequency=2500, speed=speed), ca.Taps(count, rate)


def problem(region, frequency):
    talker = ca.Response(0, 1, frequency=frequency, delay=delay, within_db=-30)
    rest = ca.Level(region, frequency=frequency)
    return ca.Problem(array, minimize=rest, subject_to=[talker, ca.Power(max=1)], taps=taps)


on_the_grid = problem(ca.points(sides), frequencies).solve()
assert abs(on_the_grid.objective.value - 20 * np.log10(peak)) < 0.01

speech = ca.Band(1500, 3500)
everywhere = problem(ca.outside(-40, 40), speech)
leaking, design = everywhere.check(w.value.reshape(n, count)), everywhere.solve()
print(f"between its samples: {leaking.objective.value:.2f} dB")
print(design)

# %% [markdown]
# ## The picture

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(12, 5), layout="constrained")
leaking.plot_band(ax=left, floor_db=-50, label="designed at five frequencies")
design.plot_band(ax=right, floor_db=-50, label="designed everywhere")

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** The plainest beam delays and sums. Toward broadside, which taps give a delay of
# exactly three samples with the least noise?

# %%
wishes = [ca.Response(0, 1, delay=3), ca.Power(max=1 / n)]
exercise_1 = ca.Problem(array, subject_to=wishes, band=speech, taps=taps)
answer_1 = np.ones((n, count)) / (n * count)
print(exercise_1.check(answer_1))

# %% [markdown]
# **Exercise 2.** Toward 20° each microphone needs its own fraction of a sample. The ideal filter
# for a delay of $d$ samples is $\operatorname{sinc}(l - d)$. The starter rounds each delay instead.

# %%
wishes = [ca.Response(20, 1, delay=delay, within_db=-28), ca.Power(max=1 / n)]
exercise_2 = ca.Problem(array, subject_to=wishes, band=ca.Band(1500, 3000), taps=taps)
delays = delay + x * np.sin(np.radians(20)) / speed * rate
answer_2 = np.eye(count)[np.rint(delays).astype(int)] / n
print(exercise_2.check(answer_2))

# %%
if plt.get_backend().lower() != "agg":
    plt.show()
