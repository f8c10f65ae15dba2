# %% [markdown]
# # Solutions to lesson 13
#
# **Exercise 1.** The loading must swamp the signal's eigenvalue, about 100, and stay well below
# the jammers', about 10,000.

# %%
import numpy as np

import convexarray as ca

# %%
array = ca.linear_array(10)
rows = array.steering_matrix([5, 30, 50])
R = np.eye(10) + rows.T * [10, 1000, 1000] @ rows.conj()
answer_1 = np.linalg.solve(R.conj() + 200 * np.eye(10), array.steering_matrix(2).conj())

# %% [markdown]
# **Exercise 2.** Along $\bar h$, the worst signal is $(\|h\| - \varepsilon)\|w\|$.

# %%
row = array.steering_matrix(20)
length = np.linalg.norm(row)
answer_2 = row.conj() / length * 10**0.5 / (length - 0.5)
print(f"power {np.linalg.norm(answer_2) ** 2:.4f}")
