"""A reflecting surface whose cells each have four measured states. The optimum is exact."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap

import convexarray as ca

plt.style.use("tableau-colorblind10")
source, user = -20, 45
surface = ca.planar_array(32, 32, element=ca.cosine(1)).illuminated(source)

# These stand for a measurement: uneven phases, a lossy state, and a spread from cell to cell.
nominal = np.array([0.95, 0.6, 0.85, 0.9]) * np.exp(1j * np.radians([0, 75, 160, 250]))
spread = np.random.default_rng(0).normal(0, 0.04, (len(surface), 4, 2)) @ [1, 1j]
table = nominal * (1 + spread)

problem = ca.Problem(surface, maximize=ca.Level(ca.points(user)), subject_to=[ca.States(table)])
design = problem.solve()
print(f"{design.status}: {design.objective.value:.3f} dB toward the user")
print("Cells in each state:", *np.bincount(design.codes["state"]))

figure, axes = plt.subplot_mosaic("AA;BC", figsize=(10, 8), layout="constrained")
design.plot_cut(ax=axes["A"])
for state, values in enumerate(table.T):
    axes["B"].plot(values.real, values.imag, ".", markersize=2, color=f"C{state}")
axes["B"].set(xlabel="Real part", ylabel="Imaginary part", title="The states", aspect="equal")
colors = ListedColormap([f"C{state}" for state in range(4)])
axes["C"].imshow(design.codes["state"].reshape(32, 32).T, cmap=colors, origin="lower")
axes["C"].set(xlabel="Cell along x", ylabel="Cell along y", title="Each cell's choice")

plt.show()
