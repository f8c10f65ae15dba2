"""Low sidelobes from equal feeds: the density of the elements takes the place of a taper.

The positions come from a local search, so no bound goes with them.
"""

import matplotlib.pyplot as plt
import numpy as np

import convexarray as ca

plt.style.use("tableau-colorblind10")
array = ca.linear_array(24, spacing=0.7)
equal = ca.Fixed(dict.fromkeys(range(24), 1))
free = ca.Movable(min_spacing=0.5, fixed=[0, -1])
sidelobes = ca.Level(ca.outside(-4.2, 4.2), name="sidelobes")
problem = ca.Problem(array, look=0, minimize=sidelobes, subject_to=[equal, free])

design, even = problem.solve(), ca.evaluate(array, np.ones(24), look=0)
print(design)
print("Gaps in wavelengths:", np.diff(design.array.positions[:, 0]).round(2))

figure, (above, below) = plt.subplots(
    2, figsize=(10, 6), height_ratios=(4, 1), layout="constrained"
)
even.plot_cut(ax=above, label="evenly spaced", floor_db=-40)
design.plot_cut(ax=above, label="moved", floor_db=-40)
for row, each in enumerate((even, design)):
    below.plot(each.array.positions[:, 0], np.full(24, row), "o")
below.set_yticks([0, 1], ["evenly spaced", "moved"])
below.set(xlabel="x (wavelengths)", ylim=(1.6, -0.6))

plt.show()
