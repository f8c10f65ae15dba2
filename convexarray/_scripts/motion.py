"""Elements that move: each program takes the field as linear in small shifts of them too."""

from __future__ import annotations

import re
from dataclasses import replace

from convexarray._model.placement import Placed
from convexarray._scripts.page import Page, listed, names_in, no_script, number
from convexarray._scripts.rules import Rule

_PRODUCT = re.compile(r"(?<![\w.])steering\(((?:[^()]|\([^()]*\))*)\) @ w(?![\w\[])")
_STILL = {"steering", "phases", "near"}


def linearised(page: Page, code: str) -> str:
    """With `field` for each product of a steering matrix and the weights."""
    code = _PRODUCT.sub(r"field(\1)", code)
    inner = (name for name in names_in(code) if name != "field")
    if "ratio" in code or "polarization" in code or _STILL & {*page.needed(inner)}:
        raise no_script(
            "Movable with more than one beam's far field at one frequency",
            "Solve it, and write the script of a problem on design.array.",
        )
    return code


def moved(page: Page, rule: Rule) -> Rule:
    """Its bound may give way, since the first positions may not allow it."""
    code = linearised(page, rule.code)
    for line in rule.setup:
        linearised(page, line)
    bounds = "field(" in code and " <= " in code and not rule.defines
    return replace(rule, code=code, soft=rule.soft or bounds)


def loop(page: Page, placed: Placed) -> str:
    room, count = placed.room, placed.room.dimension
    page.define("axes_of_motion", f"axes_of_motion = np.array({listed(room.axes.round(14))})")
    page.define("shift", f"shift = cp.Variable((N, {count}), value=np.zeros((N, {count})))")
    page.define("before", "before = np.zeros(N)  # the weights when the elements last moved")
    page.define(
        "field",
        '''
        def field(theta, phi=0):
            """The pattern, which to first order is also linear in a shift of each element."""
            rows, turns = steering(theta, phi), direction(theta, phi) @ axes_of_motion.T
            slopes = [2j * np.pi * column[:, None] * rows * before for column in turns.T]
            return rows @ w + sum(slope @ shift[:, d] for d, slope in enumerate(slopes))
        ''',
    )
    inside = f"cp.norm(places + shift, axis=1) <= {number(room.radius or 0)}"
    if room.radius is None:
        beyond, normals = room.walls(0 * room.corners[0])
        normal, offset = page.numbers("wall normals", normals.T), page.numbers("walls", -beyond)
        inside = f"(places + shift) @ {normal} <= np.tile({offset}, (N, 1))"
    fixed = f"\n        shift[{page.numbers('unmoved', placed.fixed)}] == 0," * bool(
        len(placed.fixed)
    )
    return f'''
def may_move(reach):
    """The elements stay in their room, and apart along the lines that now join them."""
    places = (positions - {listed(room.origin.round(14))}) @ axes_of_motion.T
    m, n = np.triu_indices(N, 1)
    gaps = np.linalg.norm(places[m] - places[n], axis=1)
    widening = cp.sum(cp.multiply(places[m] - places[n], shift[m] - shift[n]), axis=1) / gaps
    return [
        cp.abs(shift) <= reach,
        {inside},
        gaps + widening >= np.minimum({placed.spacing * (1 + 1e-7):.9g}, gaps + reach / 4),{fixed}
    ]


# Move the elements by ever smaller steps. The result is local, and is left in `positions`.
for step in range(60):
    before = w.value
    solve(cost, *may_move(0.1 * 0.92**step), rounds=2)
    positions = positions + shift.value @ axes_of_motion
    shift.value = np.zeros(shift.shape)
before = np.zeros(N)
if not solve(cost):
    print("The requirements were not met. These weights come nearest.")
'''.strip()
