"""The narrowest beam: a mask on all of space, of which each step holds the part beyond a reach."""

from __future__ import annotations

from dataclasses import replace

from convexarray._model.beam_objectives import Narrowest
from convexarray._model.ratio_constraints import Limit
from convexarray._model.translation import conditions
from convexarray._numbers import norm
from convexarray._physics.arrays.aperture import aperture_of
from convexarray._physics.geometry.directions import unit_vectors
from convexarray._scripts.page import listed, number
from convexarray._scripts.rule import Rule
from convexarray._scripts.rules import Rules

_HALVINGS = 17  # which find the width to about a thousandth of a degree
_SEARCHED_HALVINGS = 10  # where each is a search, whose own error is larger


def narrowest(rules: Rules, aim: Narrowest, name: str, built: bool) -> tuple[Rule, str]:
    """The mask, which is to have this name, and the loop. With `built` each step calls `build`."""
    statement = rules.statement
    (shut,) = conditions(aim.shut, "subject_to", statement.setting)
    assert isinstance(shut, Limit) and shut.mask and statement.look
    (rule,), look = rules.of(shut), unit_vectors(*statement.look)
    assert rule.grid is not None
    least = "distance[distance >= reach].min()" if aim.finite else "reach"
    if aim.axes is None:
        distance = f"np.arccos(np.clip({{}} @ {listed(look.round(14))}, -1, 1))"
        width = f"np.degrees(2 * {least})"
    else:
        offsets = f"({{}} - {listed(look.round(14))})"
        distance = f"np.linalg.norm({offsets} @ {listed(aim.axes.T.round(14))}, axis=1)"
        ends = f"{number(round(norm(aim.axes @ look), 14))} + np.array([-reach, reach])"
        width = f"np.ptp(np.degrees(np.arcsin(np.clip({ends}, -1, 1))))"
    places = shut.mask.search.samples(2).vectors
    farthest = 0.999 * float(rules.page.value(distance.format("r"), r=places).max())
    first = min(2 / (aperture_of(statement.array).diameter + 1), farthest / 2)
    directions = f"direction({', '.join(each for each in rule.grid.columns if each != 'ratio')})"
    more = f"distance = {distance.format(directions)}", f"space = {rule.mask(name)}"
    grid = replace(rule.grid, more=(*rule.grid.more, *more))
    solve, state, restore = "solve(cost)", "w.value", "w.value, reach = best, high"
    if rules.products.moving:
        solve, state = "move(cost, steps=20)", "(w.value, positions)"
        restore = "w.value, reach = best[0], high\nplace(best[1])"
    solve += " and build(cost, effort=0.25)" * built
    halvings = _SEARCHED_HALVINGS if built or rules.products.moving else _HALVINGS
    return (
        replace(rule, grid=grid, within=f"distance >= {first:.6g}"),
        f"""
# A wider beam is easier, so bisect on the distance from the look direction where the mask begins.
low, high, reach, best = 0, {farthest:.6g}, {first:.6g}, None
for _ in range({halvings}):
    {name} = space.within(distance >= reach)
    if {solve}:
        high, best = reach, {state}
    else:
        low = reach
    reach = min((low + high) / 2, 2 * reach)
assert best is not None, "No beam is wide enough."
{restore}
width = {width}  # in degrees
""".strip(),
    )
