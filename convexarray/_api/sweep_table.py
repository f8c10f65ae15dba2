"""Sweep: the rows that `sweep` returns, as a table, a plot or a codebook."""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from convexarray._api.design import Design
from convexarray._errors import MissingExtraError
from convexarray._files.archive.points import FIGURES
from convexarray._files.tables import export
from convexarray._numbers import one_of
from convexarray._reports.text_layout import Table, fixed, for_console, paragraphs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLES = {
    "gain_db": ("gain", "dB"),
    "directivity_db": ("directivity", "dBi"),
    "sidelobe_db": ("peak sidelobe", "dB"),
    "beamwidth": ("beamwidth", "degrees"),
    "margin_db": ("least margin", "dB"),
}
_LONGEST_LABEL = 200


@dataclass(frozen=True, eq=False)
class Row:
    """One point of a sweep. Its figures are those of `design`, and NaN where there are none.

    Attributes:
        value: What `make_problem` was given.
        status: The design's status; or with no design, "infeasible" (proved so) or "failed".
        reason: Why there is no design, or which requirements it misses. Otherwise it is empty.
        objective: The objective's value, in its own unit.
        margin_db: The least margin of the requirements, leaving out equalities that are met.
    """

    value: Any
    status: str
    reason: str
    design: Design | None = field(repr=False)
    objective: float = math.nan
    gain_db: float = math.nan
    directivity_db: float = math.nan
    sidelobe_db: float = math.nan
    beamwidth: float = math.nan
    margin_db: float = math.nan


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Sequence[Row]):
    """What `sweep` returns: a sequence of rows, in the order of the values. Print it for the table.

    Attributes:
        rows: Each has `value`, `status`, `reason` and `design`, and the figures `objective`,
            `gain_db`, `directivity_db`, `sidelobe_db`, `beamwidth` (degrees) and `margin_db`.
            An "infeasible" or "failed" row has no design, and NaN for its figures.
    """

    rows: tuple[Row, ...]

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    @overload
    def __getitem__(self, index: int) -> Row: ...

    @overload
    def __getitem__(self, index: slice) -> Sweep: ...

    def __getitem__(self, index: int | slice) -> Row | Sweep:
        return Sweep(self.rows[index]) if isinstance(index, slice) else self.rows[index]

    def __repr__(self) -> str:
        counts = Counter(row.status for row in self)
        parts = "".join(f", {count} {status}" for status, count in counts.items())
        return f"<Sweep: {len(self)} point{'s' * (len(self) != 1)}{parts}>"

    def __str__(self) -> str:
        reasons = (f"{label(row.value)}: {row.reason}" for row in self if row.reason)
        table = self._table(reasons=False).text()
        return for_console(f"{table}\n\n{paragraphs(reasons, rest=2)}".rstrip())

    def _repr_html_(self) -> str:
        return self._table(reasons=True).html()

    @property
    def values(self) -> tuple[Any, ...]:
        """The value of each point."""
        return tuple(row.value for row in self)

    @property
    def designs(self) -> tuple[Design | None, ...]:
        """The design of each point, or None where there is none."""
        return tuple(row.design for row in self)

    def to_pandas(self) -> Any:
        """A `DataFrame` with a row for each point: its value, status, figures and reason."""
        try:
            import pandas as pd
        except ImportError as cause:
            raise MissingExtraError(
                "to_pandas needs pandas. Install it with: pip install 'convexarray[sweep]'"
            ) from cause
        columns = ("value", "status", *FIGURES, "reason")
        return pd.DataFrame({name: [getattr(row, name) for row in self] for name in columns})

    def plot(
        self, ax: Axes | None = None, *, y: str = "objective", xlabel: str = "value", **style: Any
    ) -> Axes:
        """Draw one figure against the values, and mark the points that have no design.

        Args:
            ax: The Matplotlib axes to draw on, which are returned. By default, new ones.
            y: "objective", "gain_db", "directivity_db", "sidelobe_db", "beamwidth" or "margin_db".
            xlabel: What the values are, as plain text.
            **style: For the curve, such as `label=` or `color=`.
        """
        from convexarray._plots.sweep import draw

        titles = xlabel, self._title(one_of("y", y, FIGURES))
        labels, statuses = list(map(label, self.values)), [row.status for row in self]
        return draw(
            self.values, labels, statuses, [getattr(row, y) for row in self], titles, ax, style
        )

    def export(self, path: str | os.PathLike[str], *, conjugate: bool = False) -> None:
        """Write every point's weights as a codebook: .csv, .npz or .mat, by the path's ending.

        A CSV file has a line for each beam and element. The others hold `weights` of shape
        (beams, N), with NaN for a point that has no design. Quantised designs add their integer
        codes. `conjugate=True` writes conj(w), for programs that form wᴴv.
        """
        entries = [
            export.Entry(row.value, label(row.value, 17), row.status, row.reason, row.design)
            for row in self
        ]
        export.export_codebook(entries, path, conjugate=conjugate)

    def _title(self, figure: str) -> str:
        if figure in _TITLES:
            name, unit = _TITLES[figure]
        else:
            goals = (design.objective for design in self.designs if design)
            titles = {(goal.name, goal.unit) for goal in goals if goal}
            name, unit = titles.pop() if len(titles) == 1 else ("objective", "")
        return f"{name} ({unit})" if unit else name

    def _table(self, *, reasons: bool) -> Table:
        def cells(row: Row) -> list[str]:
            texts = [f"{row.objective:.5g}", *(fixed(getattr(row, name)) for name in _TITLES)]
            known = ("" if text == "nan" else text for text in texts)
            return [label(row.value), row.status, *known, row.reason if reasons else ""]

        header = ("value", "status", "objective", *map(", ".join, _TITLES.values()), "reason")
        return Table(list(map(cells, self)), "<<" + ">" * len(FIGURES) + "<", header)


def label(value: object, digits: int = 8) -> str:
    """A swept value as text. With 17 digits its numbers are exact."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return repr(value) if digits >= 17 else f"{value:.{digits}g}"
    if isinstance(value, Mapping):
        text = ", ".join(f"{key}={label(item, digits)}" for key, item in value.items())
    elif isinstance(value, list | tuple):
        text = f"({', '.join(label(item, digits) for item in value[:_LONGEST_LABEL])})"
    elif isinstance(value, str):
        return value
    else:
        text = re.sub(" at 0x[0-9a-fA-F]+", "", str(value))
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
