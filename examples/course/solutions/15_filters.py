# %% [markdown]
# # Solutions to lesson 15
#
# **Exercise 1.** At broadside the microphones hear the same sound, so only the sum of each tap over
# them matters. It must be 1 for tap 3, and 0 for the rest. Equal shares have the least squares.

# %%
import numpy as np

# %%
n, count = 8, 9
answer_1 = np.zeros((n, count))
answer_1[:, 3] = 1 / n

# %% [markdown]
# **Exercise 2.** A microphone that hears the sound early waits that much longer. Cutting the sinc
# off leaves ripples in the response, which a gentle window smooths.

# %%
x = (np.arange(n) - (n - 1) / 2) * 0.04
delays = (count - 1) / 2 + x * np.sin(np.radians(20)) / 343 * 8000
lags = np.arange(count) - delays[:, None]
answer_2 = np.sinc(lags) * np.sinc(lags / 6) / n
print(answer_2.round(3))
