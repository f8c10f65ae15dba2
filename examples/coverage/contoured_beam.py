"""The most gain over an L-shaped area: with free weights, within a ripple, and by phase alone."""

import matplotlib.pyplot as plt

import convexarray as ca

array = ca.planar_array(12, 12, element=ca.cosine(1))
area = ca.uv_polygon([(-0.4, -0.3), (0.4, -0.3), (0.4, 0), (0, 0), (0, 0.4), (-0.4, 0.4)])
beyond = ca.Level(ca.hemisphere() - ca.cone(0, 45), max_db=-25, relative_to=area, name="beyond")
cases = {
    "free weights": [],
    "flat and contained": [ca.Ripple(area, max_db=0.5, name="ripple"), beyond],
    "phase only": [ca.PhaseOnly()],
}

figure, axes = plt.subplots(1, 3, figsize=(14, 5), layout="constrained")
for ax, (name, terms) in zip(axes, cases.items(), strict=True):
    design = ca.Problem(array, maximize=ca.Gain(over=area), subject_to=terms).solve()
    print(f"{name:18}  {design.status}: {design.objective.value:.2f} dB or more everywhere")
    design.plot_uv(ax=ax)
    ax.set_title(f"{name}: {design.objective.value:.2f} dB")

plt.show()
