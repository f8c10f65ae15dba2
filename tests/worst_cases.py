"""Worst cases under errors, computed apart from the package: by the S-lemma, and by enumeration."""

import itertools
import warnings

import cvxpy as cp
import numpy as np


def _s_lemma(channels, radius, sinr_db, noise):
    """Covariances, and constraints under which each user has that SINR throughout its ball."""
    users, size = channels.shape
    beams = [cp.Variable((size, size), hermitian=True) for _ in range(users)]
    constraints, gamma = [beam >> 0 for beam in beams], 10 ** (sinr_db / 10)
    for k, row in enumerate(channels):
        form, weight = beams[k] * (1 + 1 / gamma) - sum(beams), cp.Variable(nonneg=True)
        lifted = np.vstack([np.eye(size), row])
        ball = np.diag(np.r_[np.ones(size), -(radius**2)])
        corner = np.diag(np.r_[np.zeros(size), 1])
        matrix = lifted @ form @ lifted.conj().T + weight * ball - noise * corner
        constraints.append(cp.hermitian_wrap(matrix) >> 0)
    return cp.real(cp.trace(sum(beams))), constraints


def least_power_db(channels, radius, sinr_db):
    """The optimum of the S-lemma SDP, for one user on each beam; inf if it has no solution."""
    noise = cp.Variable()
    power, constraints = _s_lemma(channels, radius, sinr_db, noise)
    problem = cp.Problem(cp.Maximize(noise), [*constraints, power == 1])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem.solve(solver="CLARABEL")
    return -10 * np.log10(noise.value) if noise.value > 1e-6 else np.inf


def worst_sinr_db(channels, radius, weights, beams=None):
    """Each user's least SINR: bisection on the dual of the trust-region subproblem."""
    found = []
    for k, row in zip(range(len(channels)) if beams is None else beams, channels, strict=True):
        own, rest = weights[:, [k]], np.delete(weights, k, axis=1)
        low, high = -100.0, 100.0
        while high - low > 1e-5:
            middle = (low + high) / 2
            form = own @ own.conj().T / 10 ** (middle / 10) - rest @ rest.conj().T
            values, axes = np.linalg.eigh(form)
            parts, start = np.abs(row @ axes) ** 2, max(-values[0], 0)
            span = np.log(np.abs(values).max()) + np.array([-30.0, 30.0])
            for _ in range(5):
                tried = np.linspace(*span, 41)
                weight = start + np.exp(tried)[:, None]
                dual = (parts * values * weight / (values + weight)).sum(1) - weight[
                    :, 0
                ] * radius**2
                span = tried[np.clip(dual.argmax() + np.array([-1, 1]), 0, 40)]
            low, high = (middle, high) if dual.max() >= 1 else (low, middle)
        found.append(low)
    return np.array(found)


def box_errors(count, amplitude_db, phase, phases=2):
    """Every choice of the extreme gains and of some even phases, for `count` controls."""
    gains = 10 ** (np.unique([-amplitude_db, amplitude_db]) / 20)
    turns = np.exp(1j * np.radians(np.unique(np.linspace(-phase, phase, phases))))
    return np.array(list(itertools.product(np.outer(gains, turns).ravel(), repeat=count)))


def worst_level_db(parts, at_look, amplitude_db, phase, sign=1, starts=12):
    """The extreme of ‖parts·e‖/|at_look·e| at each place, by coordinate search from many starts.

    `parts` has shape (places, components, controls). `at_look` may be None.
    """
    choices = np.ravel(box_errors(1, amplitude_db, phase, 21))
    errors = np.random.default_rng(0).choice(choices, (starts, len(parts), parts.shape[2]))
    for _, k in itertools.product(range(8), range(parts.shape[2])):
        steps = choices[:, None, None] - errors[:, :, k]
        fields = np.einsum("pck,spk->spc", parts, errors) + steps[..., None] * parts[:, :, k]
        levels = np.linalg.norm(fields, axis=-1)
        if at_look is not None:
            levels /= np.abs(errors @ at_look + steps * at_look[k])
        errors[:, :, k] = choices[(sign * levels).argmax(axis=0)]
    return 20 * np.log10(sign * (sign * levels).max(axis=(0, 1)))
