"""The lowest sidelobes from 18 of 24 sites: with equal feeds, and with any weights."""

import matplotlib.pyplot as plt

import convexarray as ca

plt.style.use("tableau-colorblind10")
sites, sidelobes = ca.linear_array(24), ca.Level(ca.outside(-6, 6), name="sidelobes")
count = ca.ElementCount(max=18)

figure, axes = plt.subplots(2, figsize=(10, 7), layout="constrained")
for label, terms in (("equal feeds", [count, ca.States([0, 1])]), ("any weights", [count])):
    design = ca.Problem(sites, look=0, minimize=sidelobes, subject_to=terms).solve()
    print(f"{label}: {design.objective.value:.2f} dB; nothing is below {design.bound:.2f} dB")
    design.plot_cut(ax=axes[0], label=label, floor_db=-40)
    design.plot_weights(ax=axes[1], linestyle="none")

plt.show()
