"""The fields of short dipoles, worked out from their definitions."""

import numpy as np

import convexarray as ca

X, Y, Z = np.eye(3)
FREQUENCY = 3e9
WAVELENGTH = 299_792_458 / FREQUENCY
NAMES = ("theta", "phi", "x", "y", "rhcp", "lhcp")


def db(value):
    return 20 * np.log10(np.abs(value))


def frame(theta, phi):
    """The unit vectors r̂, θ̂ and φ̂, each with a last axis of 3."""
    t, p = np.broadcast_arrays(np.radians(theta), np.radians(phi))
    radial = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], axis=-1)
    along_phi = np.stack([-np.sin(p), np.cos(p), 0 * p], axis=-1)
    return radial, np.cross(along_phi, radial), along_phi


def components(positions, axes, theta, phi=0.0):
    """Each named component of short dipoles, whose field is (â·r̂)r̂ − â; the last axis is N."""
    radial, along_theta, along_phi = frame(theta, phi)
    path = np.exp(2j * np.pi * radial @ np.transpose(positions))
    e_theta, e_phi = (-(unit @ np.transpose(axes)) * path for unit in (along_theta, along_phi))
    cos, sin = along_phi[..., 1:2], -along_phi[..., :1]
    x, y = e_theta * cos - e_phi * sin, e_theta * sin + e_phi * cos
    circular = (x + 1j * y) / np.sqrt(2), (x - 1j * y) / np.sqrt(2)
    return dict(zip(NAMES, (e_theta, e_phi, x, y, *circular), strict=True))


def short_dipoles(positions, axes):
    return ca.Array(positions, element=[ca.dipole(tuple(axis), length=0) for axis in axes])


def random_weights(count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, 2)) @ [1, 1j]


def arc(*spans):
    return np.concatenate([np.linspace(a, b, 2001) for a, b in spans])
