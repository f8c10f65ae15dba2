"""A reflecting surface that sends a wave toward a user, and keeps it from a second receiver."""

import matplotlib.pyplot as plt
import numpy as np

import convexarray as ca

plt.style.use("tableau-colorblind10")
source, user, other = -20, 45, 20  # a plain sheet would send the wave to the other receiver
surface = ca.planar_array(12, 12, element=ca.cosine(1)).illuminated(source)
quiet = ca.Level(ca.points(other), max_db=-30, name="other receiver")

sheet = ca.evaluate(surface, np.ones(len(surface)))
design = ca.Problem(
    surface, look=user, maximize=ca.Gain(), subject_to=[ca.PhaseOnly(), quiet]
).solve()
print(design)

figure, axes = plt.subplot_mosaic("AA;BC", figsize=(10, 8), layout="constrained")
design.plot_cut(ax=axes["A"], label="designed phases", floor_db=-50)
sheet.plot_cut(ax=axes["A"], label="plain sheet", floor_db=-50, linestyle="--")
design.plot_uv(ax=axes["B"])
design.plot_weights("phase", ax=axes["C"])

plt.show()
