"""The last part of a script: one program, or a loop of them."""

from __future__ import annotations

import textwrap

from convexarray._scripts.library import SOLVER
from convexarray._scripts.page import sequence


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


def local(masks: list[str], penalty: float | None) -> str:
    """`penalty` is the first cost of the slack, if there is one."""
    tighten = sequence("any([mask.tighten() for mask in [", masks, "]])", 16)
    lines = [
        "def solve(cost, *extra, rounds=150):",
        '    """Lower cost() by a sequence of programs, each built round the weights of the last.',
        '    Return whether the requirements are met."""',
        "    least = 1e-7 * abs(cost().value) + 1e-15",
        "    for step in range(rounds):",
        "        last = cost().value",
        "        size = max(abs(last), least)",
    ]
    objective, settled = "cost() / size", "abs(cost().value - last) < 5e-5 * size"
    if penalty:
        lines.append(f"        penalty = min({penalty:g} * 1.3**step, 1e4)")
        objective += " + penalty * slack"
        settled += " and (slack.value < 1e-5 or penalty == 1e4)"
    lines.append(f"        if not solved({objective}, [*constraints(), *extra]):")
    lines += ["            return False", "        begin(w.value)"]
    if masks:
        lines += [textwrap.indent(f"if {tighten}:", " " * 8), "            continue"]
    lines += [f"        if {settled}:", "            break"]
    return "\n".join([*lines, f"    return {'slack.value < 1e-4' if penalty else True}"])


def from_starts(starts: list[str], sized: list[str], penalty: float | None) -> str:
    """Each start is code for weights, which are scaled to about meet the constraints `sized`."""
    if len(starts) == 1 and penalty:
        return f"begin({starts[0]})\nsolve(cost)"
    if len(starts) == 1:
        return f'begin({starts[0]})\nassert solve(cost), "No weights were found."'
    lines = [
        "# The result is local, and the start decides it. Try several, and go on from the best.",
        sequence("starts = [", starts, "]"),
        "results = []",
        "for start in starts:",
        "    begin(start)",
    ]
    if sized:
        excesses = ", ".join(f"excess({each})" for each in sized)
        lines.append(f"    begin(start * np.median(np.r_[{excesses}]))")
    rounds = 12 if penalty != 1 else 40  # a penalty that starts low takes longer to bite
    if penalty:
        lines += ["    slack.value = 1", f"    solve(cost, rounds={rounds})"]
    miss = "max(slack.value, 1e-3)" if penalty else f"not solve(cost, rounds={rounds})"
    lines.append(f"    results.append(({miss}, cost().value, len(results), w.value))")
    lines += ["begin(min(results)[-1])", "if not solve(cost):"]
    return "\n".join(
        [*lines, '    print("The requirements were not met. These weights come nearest.")']
    )


def fewest(clashes: str | None) -> str:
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
        solve(lambda: cp.sum(cp.abs(w) / (amplitudes + floor)), cp.multiply(off, w) == 0)
        amplitudes = np.abs(w.value) / np.abs(w.value).max(){apart if clashes else ""}
    off = amplitudes < 1e-4
    if not solve(cost, cp.multiply(off, w) == 0):
        continue
    best = w.value
    for n in np.argsort(amplitudes):  # try to do without each of the rest, weakest first
        trial = off | (np.arange(N) == n)
        if not off[n] and solve(cost, cp.multiply(trial, w) == 0):
            off, best = trial, w.value
    results.append(best * ~off)
assert results, "No choice of elements met the requirements."
w.value = min(results, key=np.count_nonzero)
""".strip()


def projected(masks: list[str], free_values: bool) -> str:
    """With `free_values` the choice is only of which elements are on."""
    finish = """
off = w.value == 0
if solve(cost, cp.multiply(off, w) == 0):  # the best weights for those elements
    w.value = w.value * ~off
else:
    print("These elements do not meet the requirements.")"""
    if not free_values:
        finish = """
if min(results)[0] > 1.001:
    print(f"These weights miss a requirement by {20 * np.log10(min(results)[0]):.2f} dB.")"""
    tighten = textwrap.indent(sequence("for mask in [", masks, "]:", 4), "    ")
    tighten = f"{tighten}\n        mask.tighten()\n" if masks else ""
    return f"""
# Only some weights can be built. Pull the solution toward the nearest of those, ever harder, and
# carry over what is left of the gap (ADMM). Of all those tried, keep the best.
gap, results, size = 0, [], abs(cost().value)
for step in range(60):
    allowed, free = nearest(w.value + gap), w.value
    gap = gap + free - allowed
    begin(allowed)
{tighten}    miss = max([1.001, *(excess(each).max() for each in constraints() if is_bound(each))])
    results.append((miss, cost().value, step, w.value))
    begin(free)
    pull = 1.2**step / np.linalg.norm(free) ** 2
    solve(lambda: cost() / size + pull * cp.sum_squares(w - allowed + gap))
begin(min(results)[-1]){finish}
""".strip()
