"""The weights from which a script's sequence of programs begins."""

from __future__ import annotations

import math

from convexarray._model.statement import Statement
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._scripts.products import Products
from convexarray._scripts.rule import Rule

_FOCUSES = (0, 0.25, -0.25, 0.12, 0.4)  # of the aperture, for the starts of a shaped beam
#: Equal amplitudes cannot taper, so their beams must leave from most of the aperture.
_FLAT_FOCUSES = (0.35, 0.45, 0.55, 0.7)
_NUDGE, _SHAKES = 0.01, (0.5, 0.5, 1.0)  # noise on a start, relative to its size


def starts(statement: Statement, products: Products, named: dict[str, Rule]) -> list[str]:
    """Code for each."""
    scale, columns = statement.scale, statement.setting.count
    plain = f"np.ones({'(N, K)' if columns else 'N'}) / N"
    if scale.pin is not None and not columns and (scale.kind != "fixed" or scale.floating):
        plain = f"{products.row(scale.pin)}[0].conj()"
    if links := next(iter(statement.links.values()), None):
        plain = f"matched({products.links(links)})"
    limits = (*statement.goal_limits, *statement.limits)
    if scale.kind == "peak" or all(limit.convex(scale) for limit in limits):
        return [plain]
    lit = {name: r.grid for name, r in named.items() if r.lights and r.grid and not r.grid.near}
    if not lit or columns:
        return [f"shaken({plain}, {amount:g})" for amount in (_NUDGE, *_SHAKES)]
    aperture, flat = aperture_of(statement.array), scale.unknowns.range_db < math.inf
    focuses = (f"{each * aperture.diameter:.2g}" for each in (_FLAT_FOCUSES if flat else _FOCUSES))
    incident = " * phases(0)[0].conj()" * bool(aperture.illumination)
    fans = [f"fan([{', '.join(lit)}], {float(focus):g})" for focus in focuses]
    fans = [(f"np.exp(1j * np.angle({fan})) / N" if flat else fan) + incident for fan in fans]
    # Equal amplitudes and areas have many local optima, so their starts are also shaken hard.
    rugged = flat or any(grid.size == math.inf for grid in lit.values())
    amounts = (_NUDGE, _SHAKES[0]) if rugged else (_NUDGE,)
    return [f"shaken({fan}, {amount:g})" for amount in amounts for fan in fans]
