"""Earth stations under limits off the beam's axis.

A line of saturated amplifiers gains 10 dB by tapering instead of backing off. A steered panel is
then held under ITU-R S.580 in every direction.
"""

import matplotlib.pyplot as plt
import numpy as np

import convexarray as ca

plt.style.use("tableau-colorblind10")
figure, axes = plt.subplot_mosaic("AA;BC", figsize=(12, 9), layout="constrained")

limit = ca.Level(
    ca.outside(-5, 5),
    max_db=lambda theta, phi: np.maximum(29 - 25 * np.log10(abs(theta)), -10),
    name="off-axis limit",
)
problem = ca.Problem(
    ca.linear_array(32), maximize=ca.Level(ca.points(0)), subject_to=[limit, ca.Amplitude(max=1)]
)
design = problem.solve()
back_off_db = problem.check(np.ones(32)).requirements[0].margin_db
uniform = problem.check(np.full(32, 10 ** (back_off_db / 20)))
print(f"{design}\n\nA uniform beam, backed off, reaches {uniform.objective.value:.1f} dB.\n")
design.plot_cut(ax=axes["A"], label="optimal", floor_db=-30)
uniform.plot_cut(ax=axes["A"], label="uniform", floor_db=-30, linestyle="--")

panel, satellite = ca.planar_array(12, 12, element=ca.cosine(1)), (25, 0)
envelope = ca.masks.itu_s580(satellite, diameter=6)
design = ca.Problem(panel, satellite, maximize=ca.Gain(), subject_to=envelope).solve()
print(design)
design.plot_cut(ax=axes["B"])
design.plot_azel("z", ax=axes["C"]).set_xlim(-90, 90)

plt.show()
