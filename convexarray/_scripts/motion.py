"""Elements that move: each program takes the fields as linear in small shifts of them too."""

from __future__ import annotations

import ast
import textwrap
from dataclasses import replace

from convexarray._model.placement import Placed
from convexarray._scripts.page import Page, listed, names_in, number
from convexarray._scripts.rule import Rule

#: The library's functions whose first argument is a matrix that they multiply by the weights.
_MULTIPLYING = {"each_beam", "signals", "leaks", "worst_leaks", "rate_tangent"}


def linearised(page: Page, code: str, setup: tuple[str, ...] = ()) -> str:
    """With `Moving` round each matrix that depends on the positions and multiplies the weights.

    The lines of `setup` give names to some of those.
    """
    named = dict(line.split(" = ", 1) for line in setup)

    def wrapped(matrix: ast.expr) -> ast.expr:
        text = named.get(ast.unparse(matrix), ast.unparse(matrix))
        moves = "positions" in page.needed([text])
        return ast.parse(f"Moving(lambda: {text})", mode="eval").body if moves else matrix

    tree = ast.parse(code)
    for node in list(ast.walk(tree)):
        match node:
            case ast.BinOp(op=ast.MatMult()) if "w" in names_in(ast.unparse(node.right)):
                node.left = wrapped(node.left)
            case ast.Call(func=ast.Name(id=name)) if name in _MULTIPLYING:
                node.args[0] = wrapped(node.args[0])
    return ast.unparse(tree)


def moved(page: Page, rule: Rule) -> Rule:
    """Its bound may give way, since the first positions may not allow it."""
    code = linearised(page, rule.code, rule.setup)
    bounds = "Moving(" in code and " <= " in code and not rule.defines
    return replace(rule, code=code, soft=rule.soft or bounds)


def define_place(page: Page, codes: list[str]) -> None:
    """Define `place`, which moves the elements and renews the matrices that some code holds."""
    matrices = [
        name
        for name in page.needed(codes)
        if name in page.constants and "positions" in page.needed([name])
    ]
    lines = [f"global {', '.join(['positions', *matrices])}", "positions = where"]
    for name in matrices:
        lines += [line for line in page.definitions[name].splitlines() if line[0] != "#"]
    page.define("place", "def place(where):\n" + textwrap.indent("\n".join(lines), "    "))


def function(page: Page, placed: Placed) -> str:
    """The text of `move`, which is called as `solve` is."""
    room, shape = placed.room, f"(N, {placed.room.dimension})"
    page.define("axes_of_motion", f"axes_of_motion = np.array({listed(room.axes.round(14))})")
    page.define("shift", f"shift = np.zeros({shape})  # a variable, while the elements may move")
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


def move(cost, steps=60):
    """Solve while the elements move by ever smaller steps. They are left in `positions`."""
    global shift
    for reach in np.geomspace(0.1, 0.001, steps):
        shift = cp.Variable({shape}, value=np.zeros({shape}))
        solve(cost, *may_move(reach), rounds=2)
        place(positions + shift.value @ axes_of_motion)
        shift = np.zeros({shape})
        begin(w.value)
    return solve(cost)
'''.strip()
