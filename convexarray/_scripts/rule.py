"""One constraint of a script, as code, with what the loops round it must know."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass

from convexarray._scripts.bounds import KEPT
from convexarray._scripts.grids import Grid


@dataclass(frozen=True)
class Rule:
    """A constraint. With a grid it is a function of the grid's columns."""

    code: str
    grid: Grid | None = None
    #: Lines that come first.
    setup: tuple[str, ...] = ()
    #: Whether it is a tangent's, and may give way.
    soft: bool = False
    #: The variable that it bounds, and whether from below (1) or above (−1).
    defines: tuple[str, int] | None = None
    #: Whether it asks for a field at the places of its grid.
    lights: bool = False
    #: Whether it asks for a field of some size, and not only for a ratio.
    asks: bool = False
    #: What tells its name from those of the requirement's other constraints.
    suffix: str = ""
    #: For the sidelobes of a beam whose width is sought, the part of the grid that they start with.
    within: str = ""
    #: For a deep mask, its rows over their bounds.
    deep: str = ""

    def function(self, name: str, masked: bool) -> str:
        """Its definition. A `masked` one is given the columns of its grid."""
        grid = self.grid
        columns = (*grid.columns, *grid.tables) if grid and masked else ()
        lines = [*(grid.lines if grid and not masked else ()), *self.setup, f"return {self.code}"]
        return f"def {name}({', '.join(columns)}):\n" + textwrap.indent("\n".join(lines), "    ")

    def mask(self, name: str) -> str:
        """Code for the function of that name on the grid."""
        assert self.grid is not None
        if self.within:
            return f"space.within({self.within})"
        columns = ", ".join(f"{each}={each}" for each in (*self.grid.columns, *self.grid.tables))
        return f"Mask({name}, {self.grid.cells}, {columns})"

    @property
    def on_cut(self) -> bool:
        """Whether it has no grid, or else is held at all of some values of theta."""
        grid = self.grid
        return not grid or (
            grid.columns == ("theta",) and KEPT not in grid.more and not self.within
        )

    @property
    def moving(self) -> bool:
        """Whether it depends on the weights of the last step."""
        return any(f"{name}(" in self.code for name in ("tangent", "product", "Moving"))
