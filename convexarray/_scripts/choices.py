"""Discrete conditions, each as a function that gives the nearest weights that it allows."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from convexarray._model.conditions import Condition
from convexarray._model.discrete import Apart, Count, Listed, Steps
from convexarray._model.networks import Chains
from convexarray._model.normalization import Scale
from convexarray._model.statement import Statement
from convexarray._numbers import Complex, Index, from_db
from convexarray._scripts.page import Page, number


def switches_off(statement: Statement) -> bool:
    """Then a range of amplitudes holds only for the elements that are on, so `nearest` keeps it."""
    return any(each.switches_off for each in statement.every)


def values(page: Page, statement: Statement) -> list[str]:
    """Lines that move `z` to values that can be built. There are none if any will do."""
    scale, lines = statement.scale, list[str]()
    for each in statement.required(Condition):
        if isinstance(each, Listed) and each.table.shape[1] > 1:  # one state is an equation
            lines += _among_states(page, each, scale)
        elif isinstance(each, Steps):
            lines += _on_controls(page, scale, _in_range(scale), _on_steps(each))
        elif isinstance(each, Chains):
            lines += _through_chains(each, scale)
    if not lines and switches_off(statement) and scale.unknowns.beam_range_db < math.inf:
        lines += _on_controls(page, scale, _in_range(scale))
    return lines


def nearest(page: Page, statement: Statement, counted: bool) -> str | None:
    """The function, unless any weights will do. With `counted`, up to `most` elements are on."""
    scale, required = statement.scale, statement.required(Condition)
    counts = [str(each.most) for each in statement.required(Count)] + ["most"] * counted
    lines = values(page, statement)
    if counts:
        most = counts[0] if len(counts) == 1 else f"min({', '.join(counts)})"
        masked = ["z = (z.T * on).T"]
        lines = [*_strongest(page, required, scale, most), *masked, *lines, *masked * bool(lines)]
    if not lines:
        return None
    if scale.unknowns.groups:
        leaders = page.numbers("leaders", _leaders(scale), "The element that each one follows.")
        taper = _taper(page, scale)
        lines.insert(0, f"z = {taper} * (z / np.where({taper} != 0, {taper}, 1))[{leaders}]")
    return "\n    ".join(["def nearest(z):", *lines, "return z"])


def controls(page: Page, scale: Scale) -> str:
    """Code for the elements whose weights can be changed, with one of each subarray."""
    count = len(scale.setting.array)
    free = np.unique(_leaders(scale)[scale.unknowns.controlled.reshape(-1, count).all(axis=0)])
    return "N" if len(free) in (0, count) else page.numbers("controls", free)


def _leaders(scale: Scale) -> Index:
    leaders = np.arange(count := len(scale.setting.array))
    for elements, taper in scale.unknowns.groups:
        leaders[elements % count] = elements[np.abs(taper).argmax()] % count
    return leaders


def _taper(page: Page, scale: Scale) -> str:
    return page.numbers("taper", scale.setting.shaped(scale.unknowns.taper))


def too_close(page: Page, conditions: list[Condition]) -> str | None:
    """The name of a table of the pairs that cannot both be on, if there are any."""
    if not (least := [each.wavelengths for each in conditions if isinstance(each, Apart)]):
        return None
    gaps = "np.linalg.norm(positions[:, None] - positions, axis=-1)"
    return page.constant(
        "too close", f"({gaps} < {max(least) * (1 - 1e-9):.12g}) & ~np.eye(N, dtype=bool)"
    )


def states_of(condition: Listed, scale: Scale) -> Complex:
    """The weights that each element can have, in a row, after any taper or fixed weight."""
    unknowns = scale.unknowns
    fixed = unknowns.wiring[:, [0]].toarray() * unknowns.held.any()
    return np.where(unknowns.controlled[:, None], unknowns.taper[:, None] * condition.table, fixed)


def states(page: Page, condition: Listed, scale: Scale) -> str:
    table = states_of(condition, scale)
    shared = bool((table == table[0]).all())
    return page.constant("states", page.numbers("table", table[0] if shared else table))


def turned(page: Page, statement: Statement) -> Iterator[str]:
    """Code that turns the solution toward any states, where nothing fixes its common phase."""
    scale = statement.scale
    if (
        scale.kind != "absolute"
        or scale.setting.count
        or any(c.sets_phase for c in statement.every)
    ):
        return
    for condition in statement.required(Listed):
        factor = f"pick_with_factor(w.value, {states(page, condition, scale)})[1]"
        yield "# The common phase is free, so start from the one that suits the states best."
        yield f"begin(w.value / np.sign({factor}))"


def _strongest(page: Page, required: list[Condition], scale: Scale, most: str) -> Iterator[str]:
    clashes = too_close(page, required)
    yield "on = np.zeros(N, bool)"
    if fixed := sorted({n % len(scale.setting.array) for n in np.flatnonzero(scale.unknowns.held)}):
        yield f"on[{page.numbers('always on', fixed)}] = True"
    yield "for n in np.argsort(-np.linalg.norm(z.reshape(N, -1), axis=1)):  # the strongest stay on"
    yield f"    on[n] |= on.sum() < {most}" + f" and not any({clashes}[n] & on)" * bool(clashes)


def _among_states(page: Page, condition: Listed, scale: Scale) -> Iterator[str]:
    if scale.kind == "states" or scale.floating:
        yield f"z = np.multiply(*pick_with_factor(z, {states(page, condition, scale)}))"
    else:
        yield f"z = pick(z, {states(page, condition, scale)})"


def _on_controls(page: Page, scale: Scale, *changes: Iterator[str]) -> Iterator[str]:
    """Round lines that change the `amplitude` and `phase` of each free control."""
    unknowns, control, weight = scale.unknowns, "z", "amplitude * np.exp(1j * phase)"
    if (unknowns.taper != 1).any():
        taper = _taper(page, scale)
        control, weight = f"z / np.where({taper} != 0, {taper}, 1)", f"{taper} * {weight}"
    yield f"amplitude, phase = np.abs({control}), np.angle({control})"
    if unknowns.fixed:
        fixed = page.constant("fixed", page.numbers("held", np.flatnonzero(~unknowns.controlled)))
        yield f"amplitude.T.flat[{fixed}], kept = 0, z.T.flat[{fixed}]"
    yield from (line for lines in changes for line in lines)
    yield f"z = {weight}"
    if unknowns.fixed:
        yield f"z.T.flat[{fixed}] = kept"


def _in_range(scale: Scale) -> Iterator[str]:
    if scale.unknowns.beam_range_db < math.inf:
        half = float(from_db(scale.unknowns.beam_range_db / 2))
        within = f"np.clip(amplitude, middle / {number(half)}, middle * {number(half)})"
        yield "fed = amplitude > 1e-6 * amplitude.max()"
        yield "middle = np.nanmedian(np.where(fed, amplitude, np.nan), axis=0)"
        yield f"amplitude = fed * {within if half > 1 else 'middle'}"


def _on_steps(steps: Steps) -> Iterator[str]:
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


def _through_chains(chains: Chains, scale: Scale) -> Iterator[str]:
    if chains.count >= 2 * (scale.setting.beams or 1):
        return  # two chains make any beam, as a complex number is the sum of two of one size
    yield "target = z.reshape(N, -1)"
    yield f"analog = np.exp(1j * np.angle(np.linalg.svd(target)[0][:, :{chains.count}]))"
    yield "for _ in range(50):  # the digital weights, and then each chain's phases, in turn"
    yield "    digital = np.linalg.lstsq(analog, target)[0]"
    yield f"    for k in range({chains.count}):"
    yield "        rest = target - analog @ digital + np.outer(analog[:, k], digital[k])"
    yield "        analog[:, k] = np.exp(1j * np.angle(rest @ digital[k].conj()))"
    yield "z = (analog @ np.linalg.lstsq(analog, target)[0]).reshape(z.shape)"
