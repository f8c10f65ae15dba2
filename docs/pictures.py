"""Redraws the README's gallery. Its first panel is the README's own example."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

import convexarray as ca

DOCS = Path(__file__).resolve().parent


def main() -> None:
    plt.switch_backend("Agg")
    readme, example = (DOCS.parent / "README.md").read_text(encoding="utf-8"), {}
    exec(re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0], example)
    figure, axes = plt.subplots(1, 4, figsize=(16, 3.9), layout="constrained")
    example["design"].plot_cut(ax=axes[0])

    corners = [(-0.4, -0.3), (0.4, -0.3), (0.4, 0), (0, 0), (0, 0.4), (-0.4, 0.4)]
    contoured = ca.Problem(ca.planar_array(16, 16), maximize=ca.Gain(over=ca.uv_polygon(corners)))
    contoured.solve().plot_uv(ax=axes[1], floor_db=-15)

    users = ca.UserSINR(ca.points([-35, 0, 20]), min_db=10)
    ca.Problem(ca.linear_array(10), subject_to=[users], beams=3).solve().plot_cut(
        ax=axes[2], floor_db=-20
    )

    beside = ca.segment((1.5, 0, 20), (15, 0, 20)) | ca.segment((-15, 0, 20), (-1.5, 0, 20))
    focus = ca.Problem(
        ca.linear_array(64), ca.near(0, 0, 20), subject_to=[ca.Level(beside, max_db=-30)]
    )
    focus.solve().plot_field(ax=axes[3], floor_db=-40)

    titles = "A mask", "A contoured beam", "Several users", "A focus, with quiet zones"
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title)
        if legend := ax.get_legend():
            legend.remove()
    figure.savefig(DOCS / "gallery.png", dpi=75)


if __name__ == "__main__":
    main()
