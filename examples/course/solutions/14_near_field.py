# %% [markdown]
# # Solutions to lesson 14
#
# **Exercise 1.** Each element is advanced by the phase that its own path will take away.

# %%
import numpy as np

import convexarray as ca

# %%
array = ca.linear_array(48)
answer_1 = np.exp(2j * np.pi * np.hypot(5 - array.positions[:, 0], 15))
print(ca.evaluate(array, answer_1, look=ca.near(5, 0, 15)))

# %% [markdown]
# **Exercise 2.** The loss is the part of the focus's row that lies along the null's. It grows
# without limit as the two places meet.

# %%
focus, null = array.steering_matrix(ca.near(0, 0, [20, 30]))
answer_2 = focus.conj() - null.conj() * (null @ focus.conj()) / np.linalg.norm(null) ** 2
print(ca.evaluate(array, answer_2, look=ca.near(0, 0, 20)))
