"""Sector beams by multi-parameter regularisation: Gorobets and Nosenko (2000).

The paper's weights, patterns and sweeps over the half-width h and the size N, by two readings of
its method and by the global one; and the trade-off between a flat sector and low sidelobes.
"""

import matplotlib.pyplot as plt
import numpy as np

import convexarray as ca

plt.style.use("tableau-colorblind10")
METHODS = {
    "least possible Δ": ca.problems.entry("sector"),
    "regularisation": ca.problems.entry("sector-regularization"),
    "literal functional": ca.problems.entry("sector-literal"),
}
THETA = np.linspace(-40, 40, 1601)
RESIDUAL, SIDELOBE = "residual Δ", "peak sidelobe outside the sector (dB)"

for entry in METHODS.values():
    print(ca.problems.compare(entry.name), end="\n\n")

WIDTHS = (0.14, 0.22, 0.24)
solved = {label: {h: entry.solve(h=h) for h in WIDTHS} for label, entry in METHODS.items()}

figure, axes = plt.subplots(2, 3, sharex=True, sharey="row", figsize=(12, 6), layout="constrained")
figure.suptitle("Figure 1: the weights, relative to the largest")
for (top, bottom), (label, designs) in zip(axes.T, solved.items(), strict=True):
    for (h, design), marker in zip(designs.items(), "osx", strict=True):
        weights = design.weights / design.weights[np.abs(design.weights).argmax()]
        # Wrapped at −90°, so that the signs of real weights show as 0° and 180°.
        phases = (np.degrees(np.angle(weights)) + 90) % 360 - 90
        style = {"marker": marker, "fillstyle": "none", "label": f"h = {h} rad"}
        top.plot(range(1, 21), np.abs(weights), **style)
        bottom.plot(range(1, 21), phases, linestyle="none", **style)
    top.set_title(label)
    bottom.set(xlabel="element", xticks=[1, 5, 10, 15, 20], yticks=range(-90, 271, 90))
axes[0, 0].set_ylabel("amplitude")
axes[1, 0].set_ylabel("phase (degrees)")
figure.legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=3)

figure, axes = plt.subplots(1, 3, sharey=True, figsize=(12, 4.5), layout="constrained")
figure.suptitle("Figure 2: their patterns")
for ax, h in zip(axes, WIDTHS, strict=True):
    for (label, designs), style in zip(solved.items(), ("C0-", "C1--", "C3-."), strict=True):
        ax.plot(THETA, 20 * np.log10(np.abs(designs[h].pattern(THETA))), style, label=label)
    ax.plot(THETA, np.where(np.abs(THETA) <= np.degrees(h), 0, -20), "k:", label="mask")
    ax.set(ylim=(-60, 5), xlabel="θ (degrees)", title=f"h = {h} rad")
axes[0].set_ylabel("level (dB)")
figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)

figure, axes = plt.subplots(2, 2, sharex="col", figsize=(11, 7), layout="constrained")
figure.suptitle("Figures 3 and 4: sweeps over the sector and the size")
widths, sizes = np.linspace(0.02, 0.26, 7), range(8, 41, 8)
for (label, entry), color in zip(METHODS.items(), ("C0", "C1", "C3"), strict=True):
    for spacing, style in ((0.6, "o-"), (0.5, "s--")):
        sweeps = [(widths, [entry.solve(h=h, spacing=spacing) for h in widths])]
        if spacing == 0.6:
            sweeps.append((sizes, [entry.solve(h=0.08, n=n) for n in sizes]))
        for (top, bottom), (x, designs) in zip(axes.T, sweeps, strict=False):
            name = f"{label}, d = {spacing}λ"
            top.plot(x, [design.sidelobe_db for design in designs], style, color=color, label=name)
            bottom.plot(x, [design.residual for design in designs], style, color=color)
axes[0, 0].set(ylabel=SIDELOBE, title="N = 20")
axes[0, 1].set(ylabel=SIDELOBE, title="h = 0.08 rad")
axes[1, 0].set(ylabel=RESIDUAL, xlabel="half-width h (radians)")
axes[1, 1].set(ylabel=RESIDUAL, xlabel="elements N", xticks=sizes)
figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)

# A beam pays for low sidelobes with its flat top.
problem, edge = ca.problems.get("sector", h=0.14), np.degrees(0.14)


def flattest(sidelobe_db):
    """The least droop within the sector, with these sidelobes from 8° beyond it."""
    mask = [
        ca.Level(ca.between(-edge - 8, edge + 8), max_db=0),
        ca.Level(ca.outside(-edge - 8, edge + 8), max_db=sidelobe_db),
    ]
    sector = ca.Level(ca.between(-edge, edge))
    return ca.Problem(problem.array, maximize=sector, subject_to=mask).solve()


levels_db = range(-30, -81, -10)
designs = [flattest(level) for level in levels_db]
curves = {
    "least Δ": problem.nearest(),
    "flattest at −50 dB": designs[2],
    "flattest at −80 dB": designs[5],
}
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.8), layout="constrained")
figure.suptitle("A flat sector or low sidelobes, at h = 0.14 rad")
for (label, design), style in zip(curves.items(), ("-", "--", "-."), strict=True):
    left.plot(THETA, 20 * np.log10(np.abs(design.pattern(THETA))), style, label=label)
left.set(ylim=(-100, 5), xlabel="θ (degrees)", ylabel="level (dB)")
figure.legend(loc="outside lower left", ncols=3)
right.plot(levels_db, [-design.objective.value for design in designs], "o-")
right.set(xlabel="sidelobes from h + 8° (dB)", ylabel="droop within the sector (dB)")

figure, axes = plt.subplots(2, figsize=(9, 7), layout="constrained")
for ax, name in zip(axes, ("cosecant", "three-lobe"), strict=True):
    ca.problems.get(name).solve().plot_cut(ax=ax, floor_db=-50)
    ax.set_title(ca.problems.entry(name).summary)

plt.show()
