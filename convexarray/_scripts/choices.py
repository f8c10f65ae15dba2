"""Discrete conditions, each as a function that gives the nearest weights that it allows."""

from __future__ import annotations

from collections.abc import Iterator

from convexarray._model.conditions import Condition
from convexarray._model.discrete import Apart, Count, Listed, Steps
from convexarray._model.networks import Chains
from convexarray._model.scale import Scale
from convexarray._scripts.page import Page, no_script, number


def nearest(page: Page, discrete: list[Condition], scale: Scale) -> list[str]:
    """Lines that move `z` to such weights: first which elements are on, and then their values."""
    lines = list(_switched(page, discrete, scale))
    values = [each for each in discrete if not isinstance(each, Count | Apart)]
    return lines + [line for each in values for line in _set(page, each, scale)]


def too_close(page: Page, conditions: list[Condition]) -> str | None:
    """The name of a table of the pairs that cannot both be on, if there are any."""
    if not (least := [each.wavelengths for each in conditions if isinstance(each, Apart)]):
        return None
    gaps = "np.linalg.norm(positions[:, None] - positions, axis=-1)"
    return page.constant(
        "too close", f"({gaps} < {max(least) * (1 - 1e-9):.12g}) & ~np.eye(N, dtype=bool)"
    )


def states(page: Page, condition: Listed) -> str:
    table = condition.table
    shared = bool((table == table[0]).all())
    return page.constant("states", page.numbers("table", table[0] if shared else table))


def turned(page: Page, conditions: list[Condition], scale: Scale) -> list[str]:
    """Code that turns the solution toward any states, where nothing fixes its common phase."""
    if scale.kind != "absolute" or scale.setting.count or any(c.sets_phase for c in conditions):
        return []
    remark = "# The common phase is free, so start from the one that suits the states best."
    return [
        f"{remark}\nbegin(w.value / np.sign(pick_with_factor(w.value, {states(page, c)})[1]))"
        for c in conditions
        if isinstance(c, Listed)
    ]


def _switched(page: Page, discrete: list[Condition], scale: Scale) -> Iterator[str]:
    if not (counts := [each.most for each in discrete if isinstance(each, Count) and each.most]):
        return
    clashes = too_close(page, discrete)
    yield "on = np.zeros(N, bool)"
    if fixed := [n for n, value in scale.unknowns.fixed.items() if value]:
        yield f"on[{page.numbers('always on', fixed)}] = True"
    yield "for n in np.argsort(-np.linalg.norm(z.reshape(N, -1), axis=1)):  # the strongest stay on"
    yield f"    on[n] |= on.sum() < {min(counts)}" + f" and not any({clashes}[n] & on)" * bool(
        clashes
    )
    yield "z = (z.T * on).T"


def _among_states(page: Page, condition: Listed, scale: Scale) -> Iterator[str]:
    unknowns = scale.unknowns
    if unknowns.fixed or (unknowns.taper != 1).any():
        raise no_script("States beside fixed weights or the tapers of subarrays")
    if scale.kind == "absolute":
        yield f"z = pick(z, {states(page, condition)})"
    else:
        yield f"z = np.multiply(*pick_with_factor(z, {states(page, condition)}))"


def _set(page: Page, condition: Condition, scale: Scale) -> list[str]:
    if isinstance(condition, Listed) and condition.table.shape[1] == 1:
        return []  # with no choice to make, it is an equation
    if isinstance(condition, Listed):
        return list(_among_states(page, condition, scale))
    if isinstance(condition, Steps):
        return list(_on_steps(page, condition, scale))
    if isinstance(condition, Chains):
        return list(_through_chains(condition, scale))
    raise no_script(f"the condition {condition.formula(scale).text}")


def _on_steps(page: Page, steps: Steps, scale: Scale) -> Iterator[str]:
    unknowns = scale.unknowns
    taper = page.numbers("taper", unknowns.taper) if (unknowns.taper != 1).any() else None
    if taper:
        yield f"z = z / np.where({taper} != 0, {taper}, 1)"
    yield "amplitude, phase = np.abs(z), np.angle(z)"
    if unknowns.equal_amplitudes:
        yield "amplitude = np.where(amplitude > 1e-6 * amplitude.max(), np.median(amplitude), 0)"
    if steps.phase_bits:
        count = 2**steps.phase_bits
        yield f"common = np.angle(np.sum(amplitude * np.exp({count}j * phase))) / {count}"
        yield f"step = 2 * np.pi / {count}"
        yield "phase = common + np.round((phase - common) / step) * step"
    if steps.step_db:
        size = number(steps.step_db)
        yield f"code = np.round(-20 * np.log10(amplitude / amplitude.max() + 1e-30) / {size})"
        if steps.amplitude_bits:
            yield f"code = np.minimum(code, {2**steps.amplitude_bits - 1})"
        yield f"amplitude = amplitude.max() * 10 ** (-{size} * code / 20)"
    yield f"z = {f'{taper} * ' if taper else ''}amplitude * np.exp(1j * phase)"
    if off := [n for n, value in unknowns.fixed.items() if not value]:
        yield f"z.T.flat[{page.numbers('failed', off)}] = 0"


def _through_chains(chains: Chains, scale: Scale) -> Iterator[str]:
    if chains.count >= 2 * (scale.setting.beams or 1):
        yield "# Two chains make any beam: a complex number is the sum of two of one size."
        return
    yield "target = z.reshape(N, -1)"
    yield f"analog = np.exp(1j * np.angle(np.linalg.svd(target)[0][:, :{chains.count}]))"
    yield "for _ in range(50):  # the digital weights, and then each chain's phases, in turn"
    yield "    digital = np.linalg.lstsq(analog, target)[0]"
    yield f"    for k in range({chains.count}):"
    yield "        rest = target - analog @ digital + np.outer(analog[:, k], digital[k])"
    yield "        analog[:, k] = np.exp(1j * np.angle(rest @ digital[k].conj()))"
    yield "z = (analog @ np.linalg.lstsq(analog, target)[0]).reshape(z.shape)"
