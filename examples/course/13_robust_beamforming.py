# %% [markdown]
# # 13. Robust beamforming
#
# **Question.** An adaptive array is told to listen at 2°, but its signal comes from 5°. Why does it
# go deaf, and what cures it?
#
# ## The mathematics
#
# MVDR holds $a w = 1$ for the assumed row $a$, and lowers the output power. A measured covariance
# $R$ contains the signal too. If the signal's true row is not quite $a$, the cheapest way to lower
# the output is to null it.
#
# So hold the response for *every* row $a + e$ with $\|e\| \le \varepsilon$. The worst error points
# against the weights, and takes away $\varepsilon\|w\|$. All those constraints are one cone:
#
# $$\text{minimise } w^T R\, \bar w \quad \text{subject to} \quad
# \mathrm{Re}\, a w - \varepsilon \|w\| \ge 1 .$$

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import convexarray as ca

# %%
array = ca.linear_array(10)
assumed, signal, *jammers = array.steering_matrix([2, 5, 30, 50])
rest = np.eye(10) + sum(1000 * np.outer(row, row.conj()) for row in jammers)
R = rest + 10 * np.outer(signal, signal.conj())


def true_sinr_db(w):
    return 10 * np.log10(10 * abs(signal @ w) ** 2 / (w @ rest @ w.conj()).real)


# %% [markdown]
# ## In CVXPY

# %%
w, root = cp.Variable(10, complex=True), np.linalg.cholesky(R).T
worst = cp.real(assumed @ w) - 3 * cp.norm(w)
cp.Problem(cp.Minimize(cp.norm(root @ w)), [worst >= 1]).solve(solver="CLARABEL")

# %% [markdown]
# ## In convexarray


# %%
def listening(uncertainty):
    return ca.Problem(array, 2, maximize=ca.SINR(covariance=R, uncertainty=uncertainty)).solve()


plain, robust = listening(0), listening(3)
print(f"MVDR {true_sinr_db(plain.weights):.2f} dB, robust {true_sinr_db(robust.weights):.2f} dB")
assert abs(true_sinr_db(robust.weights) - true_sinr_db(w.value)) < 0.01

# %% [markdown]
# ## It is diagonal loading
#
# At the optimum the gradients of the cost and the constraint are parallel, which gives
# $w \propto (\bar R + \delta I)^{-1} \bar a$. This is the loading of lesson 2. What the cone adds
# is the choice of $\delta$, from something that an engineer can estimate: how wrong $a$ may be.
#
# ## The picture
#
# The null at 5° is gone, and those on the jammers stay. On the right, the ball must be about large
# enough to hold the true row. Beyond that, caution costs little, until $\varepsilon$ nears
# $\|a\| = \sqrt{10}$ and the beam stops adapting.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
plain.plot_cut(ax=left, label="MVDR", linestyle="--", floor_db=-60)
robust.plot_cut(ax=left, label="robust", floor_db=-60)
left.axvline(5, color="0.4", linewidth=0.8)
radii = np.linspace(0, 3.1, 24)
right.plot(radii, [true_sinr_db(listening(radius).weights) for radius in radii])
right.axvline(np.linalg.norm(signal - assumed), color="0.4", linewidth=0.8, label="the true error")
right.set(xlabel="Uncertainty ε", ylabel="True SINR (dB)")
right.legend()

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** With no solver, find a loading $\delta$ that gives a true SINR of 15 dB. The
# starter has none. The exercise looks at the true direction, so it measures the true SINR for a
# signal of unit power, 10 dB weaker than ours.

# %%
exercise_1 = ca.Problem(array, 5, subject_to=[ca.SINR(5, covariance=rest)])
answer_1 = np.linalg.solve(R.conj(), assumed.conj())
print(exercise_1.check(answer_1))

# %% [markdown]
# **Exercise 2.** The same idea protects a transmitter. One user at 20° needs 10 dB, and its row is
# known to within 0.5. The starter is exact for the nominal row. How much larger must it be?

# %%
row = array.steering_matrix(20)
user = ca.UserSINR(ca.points(20), min_db=10, uncertainty=0.5)
exercise_2 = ca.Problem(array, subject_to=[user, ca.Power(max=1.42)])
answer_2 = row.conj() * 10**0.5 / 10
print(exercise_2.check(answer_2))

# %%
if plt.get_backend().lower() != "agg":
    plt.show()
