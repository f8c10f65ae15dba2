"""The weights from which a script's sequence of programs begins."""

from __future__ import annotations

import math
from dataclasses import dataclass

from convexarray._model.statement import Statement
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._scripts.page import listed, sequence
from convexarray._scripts.products import Products
from convexarray._scripts.rule import Rule

_FOCUSES = (0, 0.25, -0.25, 0.12, 0.4)  # of the aperture, for the starts of a shaped beam
#: Equal amplitudes cannot taper, so their beams must leave from most of the aperture.
_FLAT_FOCUSES = (0.35, 0.45, 0.55, 0.7)
_NUDGE, _SHAKES = 0.01, (0.5, 0.5, 1.0)  # noise on a start, relative to its size


@dataclass(frozen=True)
class Starts:
    """Code for some weights, the `for` clauses that make several, and a line that comes first."""

    code: str
    clauses: tuple[str, ...] = ()
    first: str = ""


def starts(statement: Statement, products: Products, named: dict[str, Rule], whole: bool) -> Starts:
    """With `whole`, constraints are on all of their grids, and not in a `Mask`."""
    scale, columns = statement.scale, statement.setting.count
    plain = f"np.ones({'(N, K)' if columns else 'N'}) / N"
    if scale.pin is not None and not columns and (scale.kind != "fixed" or scale.floating):
        plain = f"{products.row(scale.pin)}[0].conj()"
    if links := next(iter(statement.links.values()), None):
        plain = f"matched({products.links(links)})"
    limits = (*statement.goal_limits, *statement.limits)
    if scale.kind == "peak" or all(limit.convex(scale) for limit in limits):
        return Starts(plain)
    lit = {name: r.grid for name, r in named.items() if r.lights and r.grid and not r.grid.near}
    if not lit or columns:
        return Starts(f"shaken({plain}, amount)", (f"for amount in {(_NUDGE, *_SHAKES)}",))
    aperture, flat = aperture_of(statement.array), scale.unknowns.range_db < math.inf
    focuses = (f"{each * aperture.diameter:.2g}" for each in (_FLAT_FOCUSES if flat else _FOCUSES))
    incident = " * phases(0)[0].conj()" * bool(aperture.illumination)
    fan = ("np.exp(1j * np.angle(fan(lit, focus))) / N" if flat else "fan(lit, focus)") + incident
    each = f"for focus in {listed([float(focus) for focus in focuses])}"
    places = f"np.vstack([mask.cells[mask.first, :3] for mask in [{', '.join(lit)}]]) * CELL"
    if whole:
        codes = list(dict.fromkeys(grid.code for grid in lit.values()))
        places = f"direction({codes[0] if len(codes) == 1 else sequence('np.r_[', codes, ']', 18)})"
    # Equal amplitudes and areas have many local optima, so their starts are also shaken hard.
    if flat or any(grid.size == math.inf for grid in lit.values()):
        amounts = f"for amount in {_NUDGE, _SHAKES[0]}"
        return Starts(f"shaken({fan}, amount)", (amounts, each), f"lit = {places}")
    return Starts(f"shaken({fan}, {_NUDGE})", (each,), f"lit = {places}")
