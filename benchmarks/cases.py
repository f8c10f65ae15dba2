"""The benchmark's problems, each for convexarray and, where it is compared, as plain matrices."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

import convexarray as ca


@dataclass(frozen=True)
class Plain:
    """Minimise ‖factor·w‖² with look·w = 1 and |steering·w| ≤ limits."""

    look: np.ndarray
    steering: np.ndarray
    limits: np.ndarray
    factor: np.ndarray | None = None


def envelope(n: int, theta: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """The planar envelope as a field, with its radii scaled from 32×32 to n×n."""
    sine = np.sin(np.radians(theta))
    low = (sine >= min(0.3 * 32 / n, 0.8)) & (np.abs(phi) <= 15)
    return np.where(low, 0.005, np.where(sine < 0.19 * 32 / n, 0.07, 0.02))


def uv_grid(n: int, steps: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The sidelobe directions of a grid with `steps` from u = 0 to 1; by default four to a lobe."""
    steps = steps or math.ceil(4 * 0.55 * n)
    u, v = np.meshgrid(*[np.arange(-steps, steps + 1) / steps] * 2)
    sine = np.hypot(u, v)
    kept = (sine >= 0.1 * 32 / n) & (sine < 1)
    return np.degrees(np.arcsin(sine[kept])), np.degrees(np.arctan2(v[kept], u[kept]))


def positions(n: int, jitter: float) -> np.ndarray:
    offsets = np.random.default_rng(0).uniform(-jitter, jitter, (n * n, 2))
    return ca.planar_array(n, n, 0.55).positions[:, :2] + offsets


def grid(n: int = 16, jitter: float = 0.0, steps: int | None = None) -> ca.Problem:
    mask = ca.Level(
        ca.points(*uv_grid(n, steps)), max_db=lambda t, p: 20 * np.log10(envelope(n, t, p))
    )
    return ca.Problem(ca.Array(positions(n, jitter), ca.cosine(1)), 0, ca.Gain(), subject_to=[mask])


def plain_grid(n: int = 16, jitter: float = 0.0) -> Plain:
    theta, phi = uv_grid(n)
    t, p = np.radians([theta, phi])
    phases = (
        np.column_stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p)]) @ positions(n, jitter).T
    )
    steering = np.cos(t)[:, None] * np.exp(2j * np.pi * phases)
    return Plain(np.ones(n * n), steering, envelope(n, theta, phi))


def plain_line() -> Plain:
    """The linear envelope case on a 0.1° grid, with the two steps that fall between its points."""
    theta = np.r_[np.arange(-899, 142) / 10, np.arange(259, 900) / 10, 8.25, 31.75]
    limits = np.where((theta > 8.25) & (theta < 31.75), 0.07, 0.02) * np.cos(np.radians(theta))
    limits[(theta >= -55) & (theta <= -45)] = 0.005
    x, t = 0.55 * np.arange(32), np.radians(np.r_[20, theta])
    rows = np.cos(t)[:, None] * np.exp(2j * np.pi * np.outer(np.sin(t), x))
    # The mean of cos²θ·exp(jz sin θ) over the front half of the circle is (J₀ + J₂)/4.
    power = linalg.toeplitz(special.jv(0, 2 * np.pi * x) + special.jv(2, 2 * np.pi * x)) / 4
    return Plain(rows[0], rows[1:], limits, linalg.cholesky(power))


def planar(n: int) -> ca.Problem:
    return ca.problems.get("envelope-planar", n=n)


def objective(aim: str, level_db: float = -30) -> ca.Problem:
    """The most "gain" or "directivity" under one level, or the least "peak", on 32×32."""
    array = ca.planar_array(32, 32, element=ca.cosine(1))
    sidelobes = ca.hemisphere() - ca.cone((0, 0), 6)
    if aim == "peak":
        return ca.Problem(array, 0, minimize=ca.Level(sidelobes))
    most = ca.Gain() if aim == "gain" else ca.Directivity()
    return ca.Problem(array, 0, most, subject_to=[ca.Level(sidelobes, max_db=level_db)])


def long_line() -> ca.Problem:
    mask = ca.Level(ca.outside(-0.25, 0.25), max_db=-40)
    return ca.Problem(ca.linear_array(1000), 0, ca.Gain(), subject_to=[mask])


def station(path: str) -> ca.Problem:
    """A beam 30° from the zenith at 110 MHz, with the last 10° above the horizon at −35 dB."""
    horizon = ca.Level(ca.patch(theta=(80, 90)), max_db=-35)
    return ca.Problem(ca.read_positions(path, 110e6), (30, 45), ca.Gain(), subject_to=[horizon])
