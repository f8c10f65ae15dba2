"""The smooth merit function of the local search, with its gradient.

Each inequality is summed up by a soft maximum of the logarithms of its ratios. That of the goal is
lowered, and an augmented Lagrangian holds the others at zero and the equalities exact. Everything
is done for S sets of weights at once, shape (S, N), on the programs' scale. The gradient g of a
real function of complex weights is such that its change is Re(gᴴ dw). `Custom` terms are left out.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import special

from convexarray._numbers import Complex, Index, Real
from convexarray._physics.arrays.batches import Batched, batched
from convexarray._physics.arrays.operators import Operator
from convexarray._solvers.cone_program import stacked
from convexarray._solvers.sampled_problem import Inequality, Side, System

#: From the slope with respect to some values, the gradient with respect to the weights.
_Pull: TypeAlias = Callable[[Real], "Complex | float"]
#: What makes an operator's products, in a given precision. Each adjoint gets the slope of the whole
#: merit, with its sign, so that it can take the slope of anything else that its rows depend on.
Products: TypeAlias = Callable[[Operator, type], Batched]

_TINY = 1e-30  # a power that stands for zero, within the range of single precision
_ROUNDED = 1e-6  # of a row's power: how far the corner of max(value, 0) is rounded
_STIFFNESS = 0.5  # of the penalties, for each unit of sharpness
_MOST_PRICE = 1e3  # in dB of the goal for each dB of a requirement


@dataclass(frozen=True, eq=False)
class Multipliers:
    """What the augmented Lagrangian has learnt, with a row for each set of weights."""

    #: For each inequality: the slope of the goal against it, and how far its soft maximum lies
    #: above the true one, times the sharpness.
    prices: Real
    blur: Real
    #: For each independent equation.
    pulls: Complex

    def __getitem__(self, chosen: Index | slice) -> Multipliers:
        return Multipliers(self.prices[chosen], self.blur[chosen], self.pulls[chosen])


class AugmentedLagrangian:
    """`kind` is the complex type of the products. Single precision is about twice as fast."""

    def __init__(
        self, system: System, kind: type = np.complex128, products: Products = batched
    ) -> None:
        self.system, self.kind, self.real = system, kind, np.finfo(kind).dtype
        self._goal = [_Block(block, kind, products) for block in system.goal]
        self._held = [_Block(block, kind, products) for block in system.inequalities]
        #: The equalities as orthonormal rows: `equations` @ w = `targets`.
        self.equations, self.targets = _orthonormal(system)

    def unpriced(self, count: int) -> Multipliers:
        prices, blur = np.zeros((2, count, len(self._held)))
        return Multipliers(prices, blur, np.zeros((count, len(self.targets)), complex))

    @np.errstate(over="ignore", invalid="ignore")  # a step that is far too long is just turned down
    def __call__(
        self, weights: Complex, sharpness: float, multipliers: Multipliers
    ) -> tuple[Real, Complex]:
        """The merit, which is about ln τ where the requirements hold, and its gradient."""
        unit, size = self._unit(weights)
        value: Real = np.zeros(len(weights))
        gradient, stiffness = np.zeros_like(unit), _STIFFNESS * sharpness
        if goal := [block.soft(unit, size, sharpness) for block in self._goal]:
            value, _, shares = soft_maximum(np.column_stack([g[0] for g in goal]), sharpness)
            for (_, _, pull), share in zip(goal, shares.T, strict=True):
                gradient += pull(share)
        for k, block in enumerate(self._held):
            soft, _, pull = block.soft(unit, size, sharpness)
            excess, before = soft - multipliers.blur[:, k] / sharpness, multipliers.prices[:, k]
            price = np.maximum(before + stiffness * excess, 0)
            value = value + (price**2 - before**2) / (2 * stiffness)
            if price.any():
                gradient += pull(price)
        if len(self.targets):
            errors = self.errors(weights)
            pulls = multipliers.pulls + stiffness * errors
            value = value + np.vecdot(pulls + multipliers.pulls, errors).real / 2
            gradient += pulls @ self.equations.conj()
            gradient -= np.vecdot(pulls, errors).real[:, None] * unit
        return value, gradient / size

    def errors(self, weights: Complex) -> Complex:
        """In the equations, relative to ‖w‖."""
        return np.asarray((weights @ self.equations.T - self.targets) / self._unit(weights)[1])

    def standing(self, weights: Complex) -> tuple[Real, Real]:
        """ln τ, and the logarithm of the largest ratio of each inequality, with no smoothing."""
        goal = self._levels(self._goal, weights, 1.0)[1]
        worst = goal.max(axis=1) if self._goal else np.zeros(len(weights))
        return worst, self._levels(self._held, weights, 1.0)[1]

    def updated(self, weights: Complex, sharpness: float, old: Multipliers) -> Multipliers:
        """The multipliers after the merit has been lowered to `weights`."""
        (soft, hard), stiffness = (
            self._levels(self._held, weights, sharpness),
            _STIFFNESS * sharpness,
        )
        prices = old.prices + stiffness * (soft - old.blur / sharpness)
        pulls = old.pulls + stiffness * self.errors(weights)
        return Multipliers(prices.clip(0, _MOST_PRICE), (soft - hard) * sharpness, pulls)

    def refocused(self, weights: Complex, sharpness: float, old: Multipliers) -> Multipliers:
        """The same prices, with the blur that these rows have at this sharpness."""
        soft, hard = self._levels(self._held, weights, sharpness)
        return replace(old, blur=(soft - hard) * sharpness)

    def _levels(self, blocks: list[_Block], weights: Complex, sharpness: float) -> Real:
        """The soft and the true maxima, shape (2, S, blocks)."""
        unit, size = self._unit(weights)
        found = [block.soft(unit, size, sharpness)[:2] for block in blocks]
        return np.reshape(found, (len(blocks), 2, len(weights))).transpose(1, 2, 0).astype(float)

    def _unit(self, weights: Complex) -> tuple[Complex, Real]:
        """Products are taken with weights of length 1, which suits any precision."""
        size = np.sqrt(np.vecdot(weights, weights).real)[:, None] + _TINY
        return (weights * (1 / size)).astype(self.kind, copy=False), size


def soft_maximum(values: Real, sharpness: float) -> tuple[Real, Real, Real]:
    """ln Σ exp(sharpness·value) / sharpness for each row, its true maximum, and its slopes."""
    if values.shape[1] == 1:
        return values[:, 0], values[:, 0], np.ones_like(values)
    top = values.max(axis=1)
    shares = values - top[:, None]
    shares *= sharpness
    np.exp(np.maximum(shares, -30, out=shares), out=shares)  # underflow is slow
    total = shares.sum(axis=1)
    shares *= (1 / total)[:, None]
    return top + np.log(total) / sharpness, top, shares


class _Block:
    def __init__(self, block: Inequality, kind: type, products: Products) -> None:
        self.small = _Lengths(block.small, 1, kind, products)
        self.large = _Lengths(block.large, -1, kind, products)
        self.limit = np.log(np.maximum(block.limit, _TINY)).astype(self.small.real)
        self.shares = block.shares

    def soft(self, unit: Complex, size: Real, sharpness: float) -> tuple[Real, Real, _Pull]:
        """The soft and the true maximum of ln(small/(limit·large)), and the former's pull."""
        small, over, pull_small = self.small.logarithms(unit, size, sharpness)
        large, under, pull_large = self.large.logarithms(unit, size, sharpness)
        ratios = small - large - self.limit
        if self.shares is None:
            soft, top, shares = soft_maximum(ratios, sharpness)
        else:
            soft = top = np.logaddexp(0, -2 * ratios) @ self.shares / -2
            shares = (self.shares * special.expit(-2 * ratios)).astype(ratios.dtype)

        def pull(slope: Real) -> Complex | float:
            each = shares * slope[:, None].astype(shares.dtype)
            whole = each.sum(axis=1, keepdims=True)
            rising = pull_small(each if small.shape[1] > 1 else whole)
            return rising + pull_large(-each if large.shape[1] > 1 else -whole)

        return soft, top - over + under, pull


class _Lengths:
    """One side of an inequality: the smaller for `sign` 1, and the larger for −1."""

    def __init__(self, side: Side, sign: int, kind: type, products: Products) -> None:
        self.side, self.sign, self.real = side, sign, np.finfo(kind).dtype
        self.product = side.operator and products(side.operator, kind)

    def logarithms(
        self, unit: Complex, size: Real, sharpness: float
    ) -> tuple[Real, Real | float, _Pull]:
        """Of its values over `size`, how far softening has raised them, and their pull."""
        each, pull = self._rows(unit, size)
        if self.side.combine == "each":
            return each, 0.0, pull
        # The logarithm of a sum is a soft maximum of sharpness 1.
        peak = self.side.combine == "peak"
        soft, top, shares = soft_maximum(each, sharpness if peak else 1.0)
        return soft[:, None], (soft - top) * peak, lambda slope: pull(slope * shares)

    def _rows(self, unit: Complex, size: Real) -> tuple[Real, _Pull]:
        side, product = self.side, self.product
        if product:
            fields = product.apply(unit).reshape(len(unit), side.rows, -1)
        else:
            fields = (1 / size[:, None]).astype(unit.dtype)
        if side.centre is not None:
            fields = fields - (side.centre / size[:, None]).astype(unit.dtype)
        if fields.shape[2] > 1:
            power = np.vecdot(fields, fields).real + _TINY
        else:
            power = np.square(np.abs(fields[:, :, 0])) + _TINY

        def back(slopes: Complex) -> Complex | float:
            return product.adjoint(slopes.reshape(len(unit), -1)) if product else 0.0

        if side.spread is None and side.phase != "real":
            return np.log(power) / 2, lambda slope: back(fields * (slope / power)[:, :, None])
        # A real part, or a length less its errors, can be negative. It is bent to stay above zero.
        length, (errors, pull_errors) = np.sqrt(power), self._errors(unit)
        value = (fields[:, :, 0].real if side.phase == "real" else length) + errors
        root = np.sqrt(value**2 + _ROUNDED * power)
        twice = np.where(value > 0, root + value, _ROUNDED * power / (root + np.abs(value)))

        def pull(slope: Real) -> Complex | float:
            direct = slope / root
            slopes = fields * (direct * _ROUNDED / twice)[:, :, None]
            along = 1 if side.phase == "real" else fields / length[:, :, None]
            return back(slopes + along * direct[:, :, None]) + pull_errors(direct)

        return np.log(twice / 2), pull

    def _errors(self, unit: Complex) -> tuple[Real | float, _Pull]:
        """What errors add to each row."""
        spread = self.side.spread
        if spread is None:
            return 0.0, lambda _: 0.0
        reach = (self.sign * spread.reach).astype(self.real)
        sizes = np.linalg.norm(unit.reshape(len(unit), -1, spread.run), axis=2) + _TINY
        sums = sizes.reshape(len(unit), reach.shape[1], -1).sum(axis=2)
        return sums @ reach.T, lambda slope: np.repeat(slope @ reach / sizes, spread.run, 1) * unit


def _orthonormal(system: System) -> tuple[Complex, Complex]:
    """Independent rows and values that say what the equalities do."""
    rows = stacked(system.equalities, system.size)
    values = np.concatenate([np.zeros(0), *(block.targets for block in system.equalities)])
    sizes = np.linalg.norm(rows, axis=1) + _TINY
    left, strengths, right = np.linalg.svd(rows / sizes[:, None], full_matrices=False)
    kept = strengths > 1e-10 * strengths.max(initial=0)
    return right[kept], left[:, kept].conj().T @ (values / sizes) / strengths[kept]
