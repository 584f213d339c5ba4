"""The built-in probes, made of dipoles: boresight +z, polarized along x."""

import math

import numpy as np

from . import apertures
from .dipoles import SPEED_OF_LIGHT, Dipoles


def dipole(hz: float) -> Dipoles:
    return Dipoles(hz, np.zeros((1, 3)), np.array([[1.0 + 0j, 0, 0]]), np.zeros((1, 3), complex))


def huygens(hz: float) -> Dipoles:
    return Dipoles.huygens(hz, np.zeros((1, 3)), [1.0])


def horn(hz: float, diameter: float | None = None) -> Dipoles:
    wavelength = SPEED_OF_LIGHT / hz
    radius = (diameter or 2 * wavelength) / 2
    positions, areas = apertures.disc(radius, 2 * math.pi / wavelength)
    return Dipoles.huygens(hz, positions, areas * (1 - (positions**2).sum(axis=1) / radius**2))


def waveguide(hz: float, width: float | None = None, height: float | None = None) -> Dipoles:
    wavelength = SPEED_OF_LIGHT / hz
    width = width or 0.75 * wavelength
    positions, areas = apertures.rectangle(height or width / 2, width, 2 * math.pi / wavelength)
    return Dipoles.huygens(hz, positions, areas * np.cos(np.pi * positions[:, 1] / width))
