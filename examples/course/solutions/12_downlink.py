# %% [markdown]
# # Solutions to lesson 12
#
# **Exercise 1.** Zero forcing: the pseudo-inverse gives each user its own beam alone.

# %%
import numpy as np

import convexarray as ca

# %%
H, gamma = ca.linear_array(8).steering_matrix([-20, 0, 10]), 10.0
answer_1 = np.linalg.pinv(H) * gamma**0.5
print(f"zero forcing needs {np.linalg.norm(answer_1) ** 2:.5f}")

# %% [markdown]
# **Exercise 2.** With gains $G_{kj} = |h_k v_j|^2$, each SINR reads
# $G_{kk} p_k / \gamma - \sum_{j \ne k} G_{kj} p_j = 1$.

# %%
uplink = np.zeros(3)
for _ in range(500):
    receivers = np.linalg.solve(np.eye(8) + H.conj().T * uplink @ H, H.conj().T)
    uplink = 1 / ((1 + 1 / gamma) * np.diag(H @ receivers).real)
gains = np.abs(H @ receivers) ** 2
powers = np.linalg.solve(np.diag(np.diag(gains)) * (1 + 1 / gamma) - gains, np.ones(3))
answer_2 = receivers * np.sqrt(powers)
print(f"the optimum needs {np.linalg.norm(answer_2) ** 2:.5f}")
