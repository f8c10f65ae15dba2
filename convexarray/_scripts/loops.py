"""The last part of a script: one program, or a loop of them."""

from __future__ import annotations

import re
import textwrap

from convexarray._scripts.library import SOLVER
from convexarray._scripts.page import WIDTH, sequence
from convexarray._scripts.starts import Starts

UNMET = 'print("These weights do not meet the requirements.")'
#: Changes of one or two weights that a script tries. One that needs a program takes longer.
_TRIALS, _SOLVED_TRIALS = 2000, 400


def once(objective: str, constraints: list[str]) -> str:
    listed = sequence("constraints = [", constraints, "]")
    line = f"problem = cp.Problem({objective}, [{', '.join(constraints)}])"
    if len(line) > 100:
        line = f"{listed}\nproblem = cp.Problem({objective}, constraints)"
    return f"{line}\nproblem.solve({SOLVER})\nassert w.value is not None, problem.status"


def convex(masks: list[str]) -> str:
    tighten = sequence("[mask.tighten() for mask in [", masks, "]]")
    done = f"not any({tighten})" if masks else ""
    if not masks:
        return '''
def solve(cost, *extra):
    """Lower cost() under the constraints and any more. Return whether they can be met."""
    return solved(cost(), [*constraints(), *extra])
'''.strip()
    return f'''
def solve(cost, *extra):
    """Lower cost(), adding the places where a mask fails, until none does. Return if all holds."""
    for _ in range(50):
        if not solved(cost(), [*constraints(), *extra]):
            return False
        if {textwrap.indent(done, " " * 8).strip()}:
            return True
    return False
'''.strip()


def local(masks: list[str], soft: bool, ranged: bool, rising: bool) -> str:
    """With `soft` some constraints have slack, and with `ranged` the amplitudes have leeway.

    A `rising` objective is a negative cost.
    """
    tighten = sequence("any([mask.tighten() for mask in [", masks, "]])", 16)
    lines = [
        f"def solve(cost, *extra, rounds={'60, loose=0.3' if ranged else 150}):",
        '    """Lower cost() by a sequence of programs, each built round the weights of the last.',
        '    Return whether the requirements are met."""',
        *["    global leeway"] * ranged,
        "    least = 1e-7 * abs(cost().value) + 1e-15",
        "    for step in range(rounds):",
        "        last = cost().value",
        "        size = max(abs(last), least)",
    ]
    objective, settled = "cost() / size", "abs(cost().value - last) < 5e-5 * size"
    if ranged:
        lines.append("        # With no leeway, a tangent would leave a phase no room to turn.")
        lines.append("        leeway = loose * (1e-5 / loose) ** (step / rounds)")
        settled += " and leeway < 1e-4"
    if soft:
        lines.append("        penalty = min(100 * 1.3**step, 1e4)")
        if rising:
            lines.append("        # The floor on the cost keeps slack from buying an endless gain.")
            objective = f"cp.maximum({objective}, -10)"
        objective += " + penalty * slack"
        settled += " and (slack.value < 1e-5 or penalty == 1e4)" * (not ranged)
    lines.append(f"        if not solved({objective}, [*constraints(), *extra]):")
    lines += ["            return False", "        begin(w.value)"]
    if masks:
        lines += [textwrap.indent(f"if {tighten}:", " " * 8), "            continue"]
    lines += [f"        if {settled}:", "            break"]
    return "\n".join([*lines, f"    return {'slack.value < 1e-4' if soft else True}"])


def from_starts(starts: Starts, sized: list[str], soft: bool, ranged: bool) -> str:
    """Each start is scaled to about meet the constraints `sized`."""
    if not starts.clauses:
        run = "solve(cost)" if soft else 'assert solve(cost), "No weights were found."'
        return f"begin({starts.code})\n{run}"
    parts = starts.code, *starts.clauses
    if len(tried := f"starts = [{' '.join(parts)}]") > WIDTH:
        tried = "\n    ".join(["starts = [", *parts]) + "\n]"
    lines = [
        "# The result is local, and the start decides it. Try several, and go on from the best.",
        *filter(None, [starts.first, tried]),
        "results = []",
        "for start in starts:",
        "    begin(start)",
    ]
    if sized:
        excesses = ", ".join(f"excess({each})" for each in sized)
        excesses = f"np.r_[{excesses}]" if len(sized) > 1 else excesses
        lines.append(f"    begin(start * np.median({excesses}))")
    brief = f"solve(cost, rounds={25 if ranged else 12})"
    if soft:
        lines += ["    slack.value = 1", f"    {brief}"]
    miss = "max(slack.value, 1e-3)" if soft else f"not {brief}"
    lines.append(f"    results.append(({miss}, cost().value, len(results), w.value))")
    lines += ["begin(min(results)[-1])", f"if not solve(cost{', loose=0.01' * ranged}):"]
    return "\n".join([*lines, f"    {UNMET}"])


def with_plain_starts(text: str) -> str:
    """With assignments in place of `begin`, for a script in which that would do no more."""
    text = re.sub(r"\n *begin\(w\.value\)$", "", text, flags=re.MULTILINE)
    return re.sub(r"^( *)begin\((.*)\)$", r"\1w.value = \2", text, flags=re.MULTILINE)


def fewest(clashes: str | None, columns: bool) -> str:
    """With `columns` an element has several weights, and is off when all of them are zero."""
    sizes, measured, off, trial = "cp.abs(w)", "np.abs(w.value)", "off", "trial"
    if columns:
        sizes, measured = "cp.norm(w, axis=1)", "np.linalg.norm(w.value, axis=1)"
        off, trial = "off[:, None]", "trial[:, None]"
    apart = f"""
        on = amplitudes > 1e-4
        crowded = on & ({clashes} @ on > 0)
        if step >= 9 and not crowded.any():
            break
        if step >= 9:  # the strongest element with a neighbour too close wins
            off |= {clashes}[np.argmax(amplitudes * crowded)]"""
    return f"""
# The sum of |w_n| / (|last w_n| + floor) counts the elements that are on, once it has settled.
results = []
for floor in (0.3, 0.1, 0.03, 0.001):
    amplitudes, off = random.uniform(0.5, 1, N), np.zeros(N, bool)
    for step in range({"10 + N" if clashes else 10}):
        solve(lambda: cp.sum({sizes} / (amplitudes + floor)), cp.multiply({off}, w) == 0)
        amplitudes = {measured} / {measured}.max(){apart if clashes else ""}
    off = amplitudes < 1e-4
    if not solve(cost, cp.multiply({off}, w) == 0):
        continue
    best = w.value
    for n in np.argsort(amplitudes):  # try to do without each of the rest, weakest first
        trial = off | (np.arange(N) == n)
        if not off[n] and solve(cost, cp.multiply({trial}, w) == 0):
            off, best = trial, w.value
    results.append(best * ~{off})
assert results, "No choice of elements met the requirements."
w.value = min(results, key=np.count_nonzero)
""".strip()


FEWEST_BUILT = f"""
# Weights that can be built may need more elements than those.
thinned = w.value
for most in range(thinned.reshape(N, -1).any(axis=1).sum(), N + 1):
    begin(thinned)
    if build(cost):
        break
else:
    {UNMET}
""".strip()


def judged(masks: list[str], free_values: bool) -> str:
    """With `free_values` the choice is only of which elements are on."""
    if free_values:
        return '''
def judged(z):
    """1 if these elements can meet the requirements, their least cost, and the weights for it."""
    met = solve(cost, cp.multiply(z == 0, w) == 0)
    return (1, cost().value, w.value * (z != 0)) if met else (2, cost().value, z)
'''.strip()
    tighten = sequence("if any([mask.tighten() for mask in [", masks, "]]):", 4)
    again = textwrap.indent(f"\n{tighten}\n    begin(z)", "    ") if masks else ""
    return f'''
def judged(z):
    """The worst ratio by which these weights miss a requirement, their cost, and the weights."""
    begin(z){again}
    return max([1, *map(miss_of, constraints())]), cost().value, w.value
'''.strip()


def build(first: list[str], controls: str, free_values: bool, local: bool) -> str:
    """The text of `build`, which is called as `solve` is. The lines `first` prepare its start."""
    prepared, brief = "".join(f"\n    {line}" for line in first), ", rounds=2" * local
    changes, differs = "z[[m, n]] = z[[n, m]]", "np.any((trial == 0) != (now[-1] == 0))"
    if not free_values:
        differs = "not np.allclose(trial, now[-1], 1e-3, 0)"
        changes = """if random.random() < 0.3:
        z[[m, n]] = z[[n, m]]
    else:
        noise = random.normal(size=(*z[m].shape, 2)) @ [1, 1j]
        z[m] += noise * np.abs(z).max() * 10 ** random.uniform(-1.3, 0.3)"""
    return f'''
def changed(z):
    z, (m, n) = z.copy(), random.choice({controls}, 2)
    {changes}
    return z


def build(cost, effort=1):
    """Go on to weights that can be built. Return whether they meet the requirements."""{prepared}
    # Pull it toward the nearest of those, ever harder, and carry over the gap that is left (ADMM).
    gap, results, size = 0, [], abs(cost().value) or 1
    for step in range(60):
        allowed, free = nearest(w.value + gap), w.value
        gap = gap + free - allowed
        results.append(judged(allowed))
        begin(free)
        pull = 1.2**step / np.linalg.norm(free) ** 2
        solve(lambda: cost() / size + pull * cp.sum_squares(w - allowed + gap){brief})
    # Change the best a little at a time, and accept a loss ever less often (annealing).
    now = best = min(results, key=lambda result: result[:2])
    for heat in np.linspace(0.05, 0, int({_SOLVED_TRIALS if free_values else _TRIALS} * effort)):
        trial = nearest(changed(now[-1]))
        if {differs}:
            trial = judged(trial)
            loss = 3 * (trial[0] - now[0]) + (trial[1] - now[1]) / (abs(now[1]) or 1)
            now = trial if loss < heat * random.exponential() else now
            best = min(best, trial, key=lambda result: result[:2])
    begin(best[-1])
    return best[0] == 1
'''.strip()
