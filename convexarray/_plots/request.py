"""What a caller asks of a plot. This module needs no Matplotlib."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Request:
    """The arguments that plots share, as `Design.plot_cut` describes them."""

    ax: Axes | None
    label: object = None
    style: dict[str, Any] = field(default_factory=dict)
    floor_db: float | None = None
    polarization: str | None = None
    frequency: float | None = None
