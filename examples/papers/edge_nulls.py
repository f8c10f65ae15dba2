"""Nulls with the fewest controlled elements: figures 1 to 5 of a paper on marine radar.

Beyond the paper, it suppresses a whole interval, and chooses which elements to control.
"""

import matplotlib.pyplot as plt
import numpy as np

import convexarray as ca

plt.style.use("tableau-colorblind10")
THETA = np.linspace(-90, 90, 7201)

for name in ("edge-nulls", "edge-nulls-tapered", "edge-nulls-symmetric"):
    print(ca.problems.compare(name), end="\n\n")

array = ca.linear_array(10)
pairs = np.degrees([(-1.2001, -1.1718), (-0.8137, -0.7854), (-0.2576, -0.2293)])
wide = np.degrees([(-1.2143, -1.1577), (-0.8278, -0.7712), (-0.2717, -0.2152)])
taper = ca.edge_nulls.inner_taper(10, first=3, last=17, step=np.degrees(np.arcsin(1 / 16)))


def level_db(weights, array=array):
    return 20 * np.log10(np.abs(array.steering_matrix(THETA) @ weights / weights.sum()) + 1e-9)


figure, axes = plt.subplots(1, 2, sharey=True, figsize=(11, 4), layout="constrained")
figure.suptitle("Figure 1: the partial pattern, of the eight inner elements")
inner = {"equal weights": np.pad(np.ones(8), 1), "the paper's taper": taper}
for ax, (label, weights) in zip(axes, inner.items(), strict=True):
    partial = ca.evaluate(array, weights, 0)
    ax.plot(THETA, level_db(weights))
    ax.set_title(f"{label}: {partial.beamwidth:.1f}° wide, {partial.sidelobe_db:.1f} dB sidelobes")
    ax.set(ylim=(-60, 3), xticks=range(-90, 91, 30), xlabel="θ (degrees)")
axes[0].set_ylabel("level (dB)")

forms = {
    "Figure 2, equal inner weights": (pairs, ca.edge_nulls.two_nulls(array, pairs)),
    "Figure 3, nulls twice as far apart": (wide, ca.edge_nulls.two_nulls(array, wide)),
    "Figure 4, the taper": (pairs, ca.edge_nulls.two_nulls(array, pairs, weights=taper)),
    "Figure 5, symmetric": (pairs, ca.edge_nulls.symmetric_nulls(array, pairs)),
}
figure, grid = plt.subplots(4, 3, sharex=True, sharey=True, figsize=(13, 10), layout="constrained")
for row, (form, (nulls, weights)) in zip(grid, forms.items(), strict=True):
    for ax, pair, each in zip(row, nulls, weights, strict=True):
        ax.plot(THETA, level_db(np.ones(10)), color="0.75", linewidth=1, label="uniform")
        ax.plot(THETA, level_db(each), label="with nulls")
        ax.axvspan(*pair, color="C1", alpha=0.4, label="between the nulls")
        ax.set_title(f"{form}: ρ = {ca.edge_nulls.loss_db(array, each):.2f} dB", fontsize=10)
        ax.set(ylim=(-100, 10), xticks=range(-90, 91, 30))
for ax, pair in zip(grid[-1], pairs, strict=True):
    literal = ca.edge_nulls.literal_symmetric_nulls(10, pair)
    curve = level_db(literal.weights, literal.array)
    ax.plot(THETA, curve, "k:", linewidth=1, label="equations (9) to (12) as written")
figure.supxlabel("θ (degrees)")
figure.supylabel("level (dB)")
figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)

print("controlled  loss, dB  best elements for nulls at -14.8 and -13.1 degrees")
choices = [ca.edge_nulls.choose_elements(array, k, ca.Null(*pairs[2])) for k in range(2, 11)]
for choice in choices:
    print(f"{len(choice.elements):10}  {choice.loss_db:8.4f}  {choice.elements}")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
left.axvspan(-55, -40, color="0.9")
left.plot(THETA, level_db(ca.edge_nulls.two_nulls(array, [-55, -40])), label="a null at each end")
lowest = ca.edge_nulls.suppress(array, ca.between(-55, -40))
left.plot(THETA, level_db(lowest.weights), "--", label="the lowest peak")
left.set(xlim=(-70, -25), ylim=(-70, -10), xlabel="θ (degrees)", ylabel="level (dB)")
left.set_title("An interval, by the two end elements")
left.legend(loc="upper center")
right.plot(range(2, 11), [choice.loss_db for choice in choices], "o-")
right.set(xlabel="controlled elements", ylabel="loss ρ (dB)", title="The best set of each size")

plt.show()
