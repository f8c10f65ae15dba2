"""The best energy under a sidelobe envelope: Litvinov, Mishchenko and Shelkoplyasov (2018).

The paper's SNR iteration on its 32-element line, beside the cone program's true optimum, and its
planar case: figures 1 to 8.
"""

import matplotlib.pyplot as plt
import numpy as np

import convexarray as ca

plt.style.use("tableau-colorblind10")
HALF_DB = 10 * np.log10(2)  # the paper's figure of merit is half the directivity in the plane
MERIT = "figure of merit (dB)"
TO_THE_END = {"stop_when_met": False, "keep": "last"}

print(
    ca.problems.compare("envelope-linear"), ca.problems.compare("envelope-linear-snr"), sep="\n\n"
)


def iterated(problem, alpha, steps):
    """The paper's fixed step. Its α is for a plain sum over a 0.1° grid."""
    step = alpha / np.radians(0.1)
    return problem.solve("snr", rule="fixed", step=step, max_steps=steps, **TO_THE_END)


def track(design, quantity):
    return np.array([getattr(step, quantity) for step in design.history])


zero_notch = ca.problems.get("envelope-linear", notch=0)
runs = {alpha: iterated(zero_notch, alpha, 500) for alpha in (0.1, 0.01, 0.001)}
optimum = ca.problems.get("envelope-linear").solve()
line, steered = optimum.array, ca.tapers.steer(optimum.array, 20)
cosine = ca.evaluate(line, steered * ca.tapers.cosine(32), 20)

figure, ax = plt.subplots(figsize=(10, 5), layout="constrained")
figure.suptitle("Figure 1: the line under its envelope")
optimum.plot_cut(ax=ax, label="cone program, 0.005 notch", floor_db=-70)
runs[0.001].plot_cut(ax=ax, label="SNR iteration", floor_db=-70, linestyle="--")
cosine.plot_cut(ax=ax, label="cosine taper", floor_db=-70, linewidth=0.8)

figure, axes = plt.subplots(3, sharex=True, figsize=(10, 9), layout="constrained")
figure.suptitle("The pattern after 500 steps, for each step size")
for ax, (alpha, design) in zip(axes, runs.items(), strict=True):
    design.plot_cut(ax=ax, floor_db=-90)
    ax.set_title(f"α = {alpha}: notch at {design.history[-1].notch_db:.1f} dB", loc="left")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
figure.suptitle("Figures 2 and 3: the weights, without the phase that steers the beam")
elements = np.arange(1, 33)
for (alpha, design), marker in zip(runs.items(), "os^", strict=True):
    taper = design.weights / steered
    style = {"marker": marker, "markersize": 4, "label": f"α = {alpha}"}
    left.plot(elements, np.abs(taper) / np.abs(taper).max(), **style)
    right.plot(elements, np.degrees(np.angle(taper)), **style)
left.plot(elements, ca.tapers.cosine(32), "k--", linewidth=1, label="cosine")
left.set(xlabel="element", ylabel="amplitude")
right.set(xlabel="element", ylabel="phase (degrees)")
left.legend()

figure, (merit, excess, notch) = plt.subplots(3, sharex=True, figsize=(9, 8), layout="constrained")
figure.suptitle("Figures 4 and 5: convergence on the zero notch")
for alpha, design in runs.items():
    steps = np.arange(1, 501)
    merit.semilogx(steps, track(design, "directivity_db") - HALF_DB, label=f"α = {alpha}")
    excess.semilogx(steps, track(design, "excess_db"))
    notch.semilogx(steps, track(design, "notch_db"))
merit.set(ylabel=MERIT)
excess.set(ylabel="excess over the envelope (dB)")
notch.set(ylabel="level in the notch (dB)", xlabel="step")
figure.legend(loc="outside lower center", ncols=3)

figure, ax = plt.subplots(layout="constrained")
depths_db = np.arange(-35, -101, -5)
designs = [ca.problems.get("envelope-linear", notch=10 ** (d / 20)).solve() for d in depths_db]
ax.plot(depths_db, [d.objective.value - HALF_DB for d in designs], "o-", label="cone program")
slow = runs[0.001]
ax.plot(
    track(slow, "notch_db")[59::20],
    track(slow, "directivity_db")[59::20] - HALF_DB,
    "s",
    markersize=4,
    label="SNR iteration, α = 0.001, steps 60 to 500",
)
ax.set(xlabel="level in the notch (dB)", ylabel=MERIT, title="What a deeper notch costs")
ax.legend()

planar = iterated(ca.problems.get("envelope-planar"), 0.01, 200)
best = ca.problems.reference("envelope-planar")
figure, axes = plt.subplots(1, 3, figsize=(16, 5), layout="constrained")
figure.suptitle(
    f"Figures 6 to 8: the 32×32 grid after 200 steps, with {planar.directivity_db:.2f} dBi. "
    f"The cone program's optimum has {best.directivity_db:.2f} dBi"
)
planar.plot_uv(ax=axes[0])
planar.plot_weights("amplitude", ax=axes[1])
# A few elements near the corners have almost no amplitude, and phases that would hide the rest.
planar.plot_weights("phase", ax=axes[2], cmap="RdBu_r", clim=(-30, 30))
axes[2].collections[0].colorbar.set_ticks(range(-30, 31, 10))
for ax, title in zip(axes, ("pattern", "amplitudes", "phases, clipped at ±30°"), strict=True):
    ax.set_title(title)

plt.show()
