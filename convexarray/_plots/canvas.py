"""Axes, colours and legends, the same for every plot."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
from matplotlib import cbook
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from convexarray._errors import InputError, InputTypeError
from convexarray._numbers import shown
from convexarray._reports.text_layout import printable

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
_COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#7F7F7F")
ACTIVE_COLOR = "#D55E00"
MASK_COLOR = "#222222"
_LABEL_INCHES = 0.45  # the height of the ticks, their labels and the axis label
DASHES = ("-", "--", ":", "-.")
_CORNER = 30  # characters: a wider legend would hide the beam, and goes above the axes


def figure(width: float, height: float) -> Figure:
    """A new figure of that size in inches, which `pyplot.show()` will find."""
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width, height), layout="constrained")


def axes(
    ax: Axes | None, size: tuple[float, float] = (7.5, 4.2), projection: str = "rectilinear"
) -> Axes:
    """The user's axes, or those of a new figure."""
    if ax is None:
        return figure(*size).add_subplot(projection=projection)
    if not isinstance(ax, Axes):
        raise InputTypeError(
            f"ax={shown(ax)} is not one Matplotlib Axes. Give one from plt.subplots(), or none."
        )
    if ax.name != projection:
        raise InputError(
            f"ax has the {ax.name} projection, which does not suit this plot. "
            f"Make it with figure.add_subplot(projection={projection!r})."
        )
    return ax


def literal(text: object) -> str:
    """A user's text, written so that Matplotlib shows it as it is."""
    plain = printable(str(text))
    if mpl.rcParams["text.parse_math"]:
        plain = plain.replace("$", r"\$")
    # A legend leaves out whatever starts with an underscore.
    return f"\N{ZERO WIDTH SPACE}{plain}" if plain.startswith("_") else plain


def phrase(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def caption(label: object, *details: str) -> str:
    """A legend's entry: the user's label, if any, and what sets this curve apart."""
    return literal(phrase("" if label is None else str(label), *details))


def title(ax: Axes, label: object, **placement: Any) -> None:
    if label is not None:
        ax.set_title(literal(label), **placement)


def drawn(ax: Axes, kind: str) -> list[Line2D]:
    """The lines of one kind that are already on the axes."""
    return [line for line in ax.lines if line.get_gid() == kind]


def line_style(ax: Axes, kind: str, style: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    """Keywords for a line of that kind: the user's, over the defaults and the next free colour."""
    taken = {mpl.colors.to_hex(line.get_color()).upper() for line in drawn(ax, kind)}
    free = [color for color in _COLORS if color not in taken]
    color = free[0] if free else _COLORS[len(drawn(ax, kind)) % len(_COLORS)]
    given = cbook.normalize_kwargs(style, Line2D)
    return {"color": color, "linewidth": 1.3, "gid": kind} | defaults | given


def map_style(style: dict[str, Any], low: float, high: float, **defaults: Any) -> dict[str, Any]:
    """Keywords for a map: the user's, over the defaults and colours from `low` to `high`."""
    limits = {} if "norm" in style else {"vmin": low, "vmax": high}
    return {"cmap": "viridis"} | defaults | limits | style


def color_bar(ax: Axes, picture: ScalarMappable, *words: str) -> None:
    """Beside the axes and as tall as they are, whatever their aspect."""
    ax.figure.colorbar(picture, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=phrase(*words))


def legend(ax: Axes, *others: Axes, **placement: Any) -> None:
    """One entry for each distinct label on these axes, if there are any."""
    entries: dict[str, Any] = {}
    for each in (ax, *others):
        for handle, label in zip(*each.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if entries:
        options: dict[str, Any] = {"loc": "best", "fontsize": "small", "framealpha": 0.9}
        widest = max(map(len, entries))
        if widest > _CORNER and not placement and ax.figure.figure.get_layout_engine():
            placement = {"loc": "lower left", "bbox_to_anchor": (0, 1), "frameon": False}
            placement["ncols"] = 2 if widest < 2 * _CORNER else 1
        ax.legend(entries.values(), entries.keys(), **(options | placement))


def legend_below(ax: Axes, ncols: int = 1) -> None:
    """The legend under the x label, however tall the axes are."""
    under = ax.transAxes + ScaledTranslation(0, -_LABEL_INCHES, ax.figure.dpi_scale_trans)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
    legend(ax, ncols=ncols, frameon=False, **place)


def rule(ax: Axes, x_label: str, y_label: str) -> None:
    """Name both axes, and put a faint grid behind the data."""
    ax.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
    ax.grid(True, color="0.88", linewidth=0.6)


def count_along(ax: Axes) -> None:
    """Put the x axis's ticks at whole numbers."""
    whole = MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    ax.xaxis.set_major_locator(whole)
