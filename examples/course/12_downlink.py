# %% [markdown]
# # 12. The downlink: several beams at once
#
# **Question.** One array talks to three users at the same time, on the same frequency. Each hears
# the other two as noise. What is the least power that serves them all?
#
# ## The mathematics
#
# User $k$ has the row $h_k$ and the beam $w_k$. The signals are independent, so powers add:
#
# $$\mathrm{SINR}_k = \frac{|h_k w_k|^2}{\sum_{j \ne k} |h_k w_j|^2 + 1} \ge \gamma .$$
#
# A lower bound on a modulus is not convex. But the phase of a whole beam changes no power, so each
# beam can be turned until $h_k w_k$ is real. What is left is a cone:
#
# $$\sqrt\gamma\, \big\| (h_k w_j)_{j \ne k},\ 1 \big\| \le \mathrm{Re}\, h_k w_k .$$
#
# This works once for each beam. Two users on one beam would need two phases, and that problem,
# multicast, is hard.

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import convexarray as ca

# %% [markdown]
# ## In CVXPY

# %%
array, angles, gamma = ca.linear_array(8), [-20, 0, 10], 10.0
H = array.steering_matrix(angles)

W = cp.Variable((8, 3), complex=True)
cones = [
    gamma**0.5 * cp.norm(cp.hstack([H[k] @ W[:, np.arange(3) != k], 1])) <= cp.real(H[k] @ W[:, k])
    for k in range(3)
]
least = cp.Problem(cp.Minimize(cp.sum_squares(W)), cones).solve(solver="CLARABEL")

# %% [markdown]
# ## In convexarray

# %%
users = ca.UserSINR(ca.points(angles), min_db=10)
problem = ca.Problem(array, subject_to=[users], beams=3)
design = problem.solve()
print(design)
assert abs(design.incident_power - least) < 1e-4

# %% [markdown]
# ## The dual is the uplink
#
# Let the users send, with powers $\lambda_k$. The best receiver for user $k$ is
# $(I + \sum_j \lambda_j h_j^H h_j)^{-1} h_k^H$. Raise each power until its SINR is $\gamma$. These
# powers are the multipliers of our program, the receivers point along its beams, and the two links
# need the same total. The package solves large cases this way.

# %%
powers = np.zeros(3)
for _ in range(500):
    receivers = np.linalg.solve(np.eye(8) + H.conj().T * powers @ H, H.conj().T)
    powers = 1 / ((1 + 1 / gamma) * np.diag(H @ receivers).real)
print(f"uplink {powers.sum():.5f}, downlink {least:.5f}")
assert abs(powers.sum() - least) < 1e-4

# %% [markdown]
# ## The picture
#
# Zero forcing puts an exact null of each beam on the other users. The optimum lets a little
# through, and saves power. The saving is large where noise matters more than interference, or
# where users stand close together.

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
design.plot_cut(ax=left, floor_db=-30)
targets_db = np.arange(-10, 21, 2.5)
best = [
    ca.Problem(array, subject_to=[ca.UserSINR(ca.points([-20, 0, 5]), db)], beams=3).solve()
    for db in targets_db
]
forcing = np.linalg.norm(np.linalg.pinv(array.steering_matrix([-20, 0, 5]))) ** 2
right.plot(targets_db, targets_db + 10 * np.log10(forcing), "--", label="zero forcing")
right.plot(targets_db, [each.objective.value for each in best], label="optimum")
right.set(xlabel="SINR of users at −20°, 0° and 5° (dB)", ylabel="Total power (dB)")
right.legend()

# %% [markdown]
# ## Exercises
#
# **Exercise 1.** Serve the users with a power of at most 4.4. The starter points a plain beam at
# each, and ignores the others.

# %%
exercise_1 = ca.Problem(array, subject_to=[users, ca.Power(max=4.4)], beams=3)
answer_1 = H.conj().T * gamma**0.5 / 8
print(exercise_1.check(answer_1))

# %% [markdown]
# **Exercise 2.** Now the limit is 4.33, which zero forcing misses. Point the beams along
# `receivers`. Their powers then follow from three linear equations, one for each SINR.

# %%
exercise_2 = ca.Problem(array, subject_to=[users, ca.Power(max=4.33)], beams=3)
answer_2 = np.linalg.pinv(H) * gamma**0.5
print(exercise_2.check(answer_2))

# %%
if plt.get_backend().lower() != "agg":
    plt.show()
